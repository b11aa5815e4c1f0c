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
! 22023 a function has no value for this number

SELECT ln(0);
! 22003 double precision out of range

SELECT greatest(1, 2.5, NULL), least(qty, id), width_bucket(price, 0, 20, 4) FROM sale WHERE id = 4;
# greatest numeric, least int8, width_bucket int4
| 2.5 | 4 | 1 |

SELECT gcd(12, 18), lcm(4, 6), factorial(20), scale(1.230), min_scale(1.230), trim_scale(1.230), num_nulls(1, NULL), num_nonnulls(1, NULL);
! 0A000 the function gcd is not supported

SELECT sin(1), atan2(1, 2), cot(1), degrees(pi()), radians(180), tanh(1), sinh(1), cosh(1);
! 0A000 the function cot is not supported

SELECT 5 & 3, 5 | 3, 5 # 3, ~5, 1 << 4, @ -2, |/ 16, ||/ 27, -2 ^ 2;
! 0A000 the operator `~` is not supported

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

SELECT qty BETWEEN 1 AND 3, qty NOT BETWEEN SYMMETRIC 3 AND 1, qty IN (1, NULL), qty = ANY (ARRAY[0, 3]), qty IS DISTINCT FROM NULL FROM sale WHERE id IN (1, 4, 5) ORDER BY id;
! 0A000 BETWEEN SYMMETRIC is not supported

SELECT to_char(1234.5, 'FM999,999.00'), to_char(-1234.567, '9999.99'), to_char(7, '000'), to_char(0.5, '990.0%'), to_char(0.5, '9.99'), to_char(12345, '999'), to_char(12, 'FM$999D00');
! 42883 there is no function `to_char(numeric, unknown)`

SELECT to_char(price, 'FM9,999,990.99'), to_char(qty, 'S99'), to_char(-weight, '999G999D9MI'), to_char(-qty, '99PR') FROM sale ORDER BY id;
! 42883 there is no function `to_char(numeric, unknown)`

SELECT to_number('1,234.50', '9,999.99');
! 0A000 the function to_number is not supported

SELECT random();
! 0A000 the function random is not supported

SELECT 1::money;
! 0A000 the type `money` is not supported
