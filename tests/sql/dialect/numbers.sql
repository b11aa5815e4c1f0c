-- Arithmetic, casts and the functions of numbers.

SELECT 7 / 2, -7 / 2, -7 % 3, 7 / 2.0, 7::float / 2, 2 ^ 10, 1e3, .5, 10 / 3.000, 2.50 * 1.10;
# ?column? int4, ?column? int4, ?column? int4, ?column? numeric, ?column? float8, ?column? float8, ?column? numeric, ?column? numeric, ?column? numeric, ?column? numeric
| 3 | -3 | -1 | 3.5000000000000000 | 3.5 | 1024 | 1000 | 0.5 | 3.3333333333333333 | 2.7500 |

SELECT 2147483647 + 1;
! 22003 integer out of range

SELECT 2147483647::bigint + 1, -2147483648, 9223372036854775808, 32767::smallint + 1;
# ?column? int8, ?column? int4, ?column? numeric, ?column? int4
| 2147483648 | -2147483648 | 9223372036854775808 | 32768 |

SELECT id / qty FROM sale;
! 22012 division by zero

SELECT id / qty FROM sale WHERE qty <> 0 AND id / qty > 1 ORDER BY id;
# ?column? int8
| 2 |
| 6 |

SELECT CASE WHEN qty = 0 THEN NULL ELSE id / qty END, id / NULLIF(qty, 0), coalesce(price, qty, 0) FROM sale WHERE id > 5 ORDER BY id;
# case int8, ?column? int8, coalesce numeric
| 6 | 6 | 1249.95 |
| NULL | NULL | 0 |

SELECT round(2.5), round(2.5::float), round(-2.567, 2), round(1234, -2), trunc(2.999, 1), ceil(-1.5), floor(-1.5), sign(-3), abs(-3.0);
# round numeric, round float8, round numeric, round numeric, trunc numeric, ceil numeric, floor numeric, sign float8, abs numeric
| 3 | 2 | -2.57 | 1200 | 2.9 | -1 | -2 | -1 | 3.0 |

SELECT round(weight, 1) FROM sale;
! 42883 there is no function `round(double precision, integer)`

SELECT sqrt(2), sqrt(2.0), exp(1), ln(10.0), log(100), log(2, 8), power(2, 0.5), power(1.05, 10), mod(10, 3), div(9, 4), pi(), cbrt(27);
# sqrt float8, sqrt numeric, exp float8, ln numeric, log float8, log numeric, power numeric, power numeric, mod int4, div numeric, pi float8, cbrt float8
| 1.4142135623730951 | 1.414213562373095 | 2.718281828459045 | 2.3025850929940457 | 2 | 3.0000000000000000 | 1.4142135623730950 | 1.6288946267774414 | 1 | 2 | 3.141592653589793 | 3 |

SELECT sqrt(-1);
! 2201F a negative number has no square root

SELECT ln(0);
! 2201E only a positive number has a logarithm

SELECT greatest(1, 2.5, NULL), least(qty, id), width_bucket(price, 0, 20, 4) FROM sale WHERE id = 4;
# greatest numeric, least int8, width_bucket int4
| 2.5 | 4 | 1 |

SELECT gcd(12, 18), lcm(4, 6), factorial(20), scale(1.230), min_scale(1.230), trim_scale(1.230), num_nulls(1, NULL), num_nonnulls(1, NULL);
# gcd int4, lcm int4, factorial numeric, scale int4, min_scale int4, trim_scale numeric, num_nulls int4, num_nonnulls int4
| 6 | 12 | 2432902008176640000 | 3 | 2 | 1.23 | 1 | 1 |

SELECT sin(1), atan2(1, 2), cot(1), degrees(pi()), radians(180), tanh(1), sinh(1), cosh(1);
# sin float8, atan2 float8, cot float8, degrees float8, radians float8, tanh float8, sinh float8, cosh float8
| 0.8414709848078965 | 0.4636476090008061 | 0.6420926159343306 | 180 | 3.141592653589793 | 0.7615941559557649 | 1.1752011936438014 | 1.5430806348152437 |

SELECT 5 & 3, 5 | 3, 5 # 3, ~5, 1 << 4, @ -2, |/ 16, ||/ 27, -2 ^ 2;
# ?column? int4, ?column? int4, ?column? int4, ?column? int4, ?column? int4, ?column? int4, ?column? float8, ?column? float8, ?column? float8
| 1 | 7 | 6 | -6 | 16 | 2 | 4 | 3 | 4 |

SELECT '12'::int, ' 1.50 '::numeric, 1.5::int, 2.5::float::int, 1.005::numeric(4, 2), CAST(1 AS text), 1::boolean, 'yes'::boolean, 0.1::real, 1e15::float, 1e-5::float;
# int4 int4, numeric numeric, int4 int4, int4 int4, numeric numeric, text text, bool bool, bool bool, float4 float4, float8 float8, float8 float8
| 12 | 1.50 | 2 | 2 | 1.01 | 1 | t | t | 0.1 | 1e+15 | 1e-05 |

SELECT 'twelve'::int;
! 22P02 `twelve` is not a value of type integer

SELECT 1000::numeric(4, 2);
! 22003 numeric(4,2) out of range

SELECT 0.1::float + 0.2, 0.1 + 0.2, 'NaN'::float > 'Infinity'::float, 1 / 3::numeric, 100000 / 3.0, 1 / 30000.0;
# ?column? float8, ?column? numeric, ?column? bool, ?column? numeric, ?column? numeric, ?column? numeric
| 0.30000000000000004 | 0.3 | t | 0.33333333333333333333 | 33333.333333333333 | 0.000033333333333333333333 |

SELECT qty BETWEEN 1 AND 3, qty IN (1, NULL), qty = ANY (ARRAY[0, 3]), qty IS DISTINCT FROM NULL FROM sale WHERE id IN (1, 4, 5) ORDER BY id;
# ?column? bool, ?column? bool, ?column? bool, ?column? bool
| t | NULL | t | t |
| f | NULL | f | t |
| NULL | NULL | NULL | f |

SELECT to_char(1234.5, 'FM999,999.00'), to_char(-1234.567, '9999.99'), to_char(7, '000'), to_char(0.5, '990.0%'), to_char(0.5, '9.99'), to_char(12345, '999'), to_char(12, 'FM$999D00');
# to_char text, to_char text, to_char text, to_char text, to_char text, to_char text, to_char text
| 1,234.50 | -1234.57 |  007 |    0.5% |   .50 |  ### | $12.00 |

SELECT to_char(price, 'FM9,999,990.99'), to_char(qty, 'S99'), to_char(-weight, '999G999D9MI'), to_char(-qty, '99PR') FROM sale ORDER BY id;
# to_char text, to_char text, to_char text, to_char text
| 1.25 |  +3 |        .5- |  <3> |
| 12.75 |  +1 |       1.2- |  <1> |
| 1.25 |  +3 |        .5- |  <3> |
| 3.99 | +10 | NULL | <10> |
| 1.15 | NULL |        .2- | NULL |
| 1,249.95 |  +1 |      40.0- |  <1> |
| NULL |  +0 |       1.2- |   0  |

SELECT to_number('1,234.50', '9,999.99');
! 0A000 the function to_number is not supported

SELECT 2 BETWEEN SYMMETRIC 3 AND 1;
! 0A000 BETWEEN SYMMETRIC is not supported

SELECT random();
! 0A000 the function random is not supported

SELECT 1::money;
! 0A000 the type `money` is not supported

SELECT power(1.1, 2.5), power(2.0, -3), 1.07 ^ 30, power(1.0001, 10000), (1 + 0.05 / 365) ^ 3650, nullif(1, 1.5::float);
# power numeric, power numeric, ?column? numeric, power numeric, ?column? numeric, nullif float8
| 1.2690587062858834 | 0.1250000000000000 | 7.6122550426620292 | 2.7181459268252249 | 1.64866481376547180796 | 1 |

SELECT power(0.0, 1000000);
# power numeric
| 0.0000000000000000 |

SELECT @ -2 - 5;
! 0A000 a prefix operator in this place, without brackets, is not supported
