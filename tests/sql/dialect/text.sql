-- Text, patterns and arrays.

SELECT upper(name), initcap(lower(name)), length(name), octet_length(name), bit_length(name), reverse(name) FROM customer WHERE id IN (3, 4) ORDER BY id;
# upper text, initcap text, length int4, octet_length int4, bit_length int4, reverse text
| ZOë RAY | Zoë Ray | 7 | 8 | 64 | yaR ëoZ |
| DAN O'NEIL | Dan O'Neil | 10 | 10 | 80 | lieN'O naD |

SELECT name || ' of ' || city, concat(name, city, id), concat_ws('-', city, id, born), 'no. ' || id, format('%s: %L %I', id, city, name) FROM customer WHERE id > 3 ORDER BY id;
# ?column? text, concat text, concat_ws text, ?column? text, format text
| NULL | Dan O'Neil4 | 4-1972-07-04 | no. 4 | 4: NULL "Dan O'Neil" |
| eve of Lima | eveLima5 | Lima-5 | no. 5 | 5: 'Lima' eve |

SELECT left(name, 3), right(name, -2), substr(name, 2, 3), substring(name FROM 5), position(' ' IN name), split_part(name, ' ', 2), overlay(name PLACING '*' FROM 2 FOR 2) FROM customer WHERE id = 1;
# left text, right text, substr text, substring text, position int4, split_part text, overlay text
| Ada | a Byron | da  | Byron | 4 | Byron | A* Byron |

SELECT trim('  a '), trim(BOTH 'x' FROM 'xax'), trim(LEADING '0' FROM '007'), rtrim('a..', '.'), lpad('7', 3, '0'), rpad('abc', 2), repeat('ab', 2), replace('aXa', 'a', 'b'), translate('abc', 'ab', 'x');
# btrim text, btrim text, ltrim text, rtrim text, lpad text, rpad text, repeat text, replace text, translate text
| a | a | 7 | a | 007 | ab | abab | bXb | xc |

SELECT trim(BOTH FROM ' a '), trim(TRAILING FROM ' a ');
# btrim text, rtrim text
| a |  a |

SELECT md5(name), to_hex(255), ascii(name), chr(233), quote_nullable(city), quote_literal(id), starts_with(name, 'D') FROM customer WHERE id = 4;
# md5 text, to_hex text, ascii int4, chr text, quote_nullable text, quote_literal text, starts_with bool
| 67efa027751e044ed978a175ed169176 | ff | 68 | é | NULL | '4' | t |

SELECT format('%2$s %1$s|%5s|%-5s|', 'a', 'b', 'c', 'd');
! 0A000 a format other than %s, %I and %L is not supported

SELECT name FROM customer WHERE name LIKE '%o%' AND name NOT ILIKE 'D_N%' ORDER BY name;
# name text
| Ada Byron |
| Zoë Ray |
| bob |

SELECT name FROM customer WHERE name LIKE ANY (ARRAY['b%', 'e%']) AND name NOT ILIKE ALL (ARRAY['E%']) ORDER BY 1;
# name text
| bob |

SELECT name ~ '^[A-Z]', name ~* 'ray$', name !~ '\s', name SIMILAR TO '(bob|eve)%', name ~ '[[:upper:]]{1}\w+\M' FROM customer ORDER BY id;
# ?column? bool, ?column? bool, ?column? bool, ?column? bool, ?column? bool
| t | f | f | f | t |
| f | f | t | t | f |
| t | t | f | f | t |
| t | f | f | f | t |
| f | f | t | t | f |

SELECT regexp_replace(name, '[aeiou]', '', 'gi'), regexp_replace(name, '(\w+) (\w+)', '\2, \1'), substring(name FROM '[a-z]+'), regexp_match(name, '(\w)\w* (\w)') FROM customer WHERE id = 1;
# regexp_replace text, regexp_replace text, substring text, regexp_match _text
| d Byrn | Byron, Ada | da | {A,B} |

SELECT regexp_split_to_array('a, b,c', ',\s*'), regexp_count('banana', 'an'), regexp_substr('a12b345', '\d+'), regexp_split_to_array('abc', '');
# regexp_split_to_array _text, regexp_count int4, regexp_substr text, regexp_split_to_array _text
| {a,b,c} | 2 | 12 | {a,b,c} |

SELECT regexp_split_to_table(name, '\s+') FROM customer WHERE id = 1;
# regexp_split_to_table text
| Ada |
| Byron |

SELECT string_to_table('a,b', ',');
# string_to_table text
| a |
| b |

SELECT regexp_matches('a1b22', '\d+', 'g');
! 0A000 the function regexp_matches is not supported

SELECT name FROM customer ORDER BY name;
# name text
| Ada Byron |
| Dan O'Neil |
| Zoë Ray |
| bob |
| eve |

SELECT name FROM customer ORDER BY lower(name) COLLATE "C" DESC;
# name text
| Zoë Ray |
| eve |
| Dan O'Neil |
| bob |
| Ada Byron |

SELECT 'abc'::varchar(2), 'a'::char(3), 'a'::char(3) || '|', length('a'::char(3)), 'a ' = 'a'::char(3), E'a\\b', $$it's$$;
# varchar varchar, bpchar bpchar, ?column? text, length int4, ?column? bool, ?column? text, ?column? text
| ab | a   | a| | 1 | t | a\b | it's |

SELECT CASE city WHEN 'Bern' THEN 'CH' WHEN 'Oslo' THEN 'NO' END, coalesce(nullif(city, 'Lima'), '?') FROM customer ORDER BY id;
# case text, coalesce text
| CH | Bern |
| NO | Oslo |
| CH | Bern |
| NULL | ? |
| NULL | ? |

SELECT ARRAY[1, 2] || 3, array_length(ARRAY['a'], 1), cardinality('{}'::int[]), 2 = ANY ('{1,2}'), ARRAY[1, 2] @> ARRAY[1], array_to_string(ARRAY[1, NULL, 3], '-'), array_position(ARRAY['a', 'b'], 'b'), (ARRAY[1, 2, 3])[2:];
# ?column? _int4, array_length int4, cardinality int4, ?column? bool, ?column? bool, array_to_string text, array_position int4, array _int4
| {1,2,3} | 1 | 0 | t | t | 1-3 | 2 | {2,3} |

SELECT unnest(ARRAY[2, 1]), generate_series(1, 3) /* in order */;
# unnest int4, generate_series int4
| 2 | 1 |
| 1 | 2 |
| NULL | 3 |

SELECT name + 1 FROM customer;
! 42883 there is no operator `text + integer`

SELECT name FROM customer ORDER BY name COLLATE "en_US";
! 0A000 a collation other than "C" is not supported

SELECT json_agg(name ORDER BY id), json_object_agg(id, vip ORDER BY id) FROM customer;
! 0A000 the aggregate json_agg is not supported

SELECT json_build_object('name', name, 'born', born, 'ids', ARRAY[id, 2]) FROM customer WHERE id = 4;
# json_build_object json
| {"name" : "Dan O'Neil", "born" : "1972-07-04", "ids" : [4,2]} |

SELECT '{"a": 1}'::jsonb ->> 'a';
! 0A000 the type `jsonb` is not supported

SELECT soundex(name) FROM customer;
! 0A000 the function soundex is not supported

SELECT regexp_replace(' a b ', '^\s+|\s+$', '', 'g'), substring('abcd' FROM '(?i)\w+|A'), regexp_replace('f(x) (y)', '\((.*?)\)', '\1', 'g'), regexp_replace('baac', 'a*', '-', 'g');
# regexp_replace text, substring text, regexp_replace text, regexp_replace text
| a b | abcd | fx y | -b--c- |

SELECT substring('abcd' FROM 'a|\w+');
! 0A000 an alternative that starts a later one is not supported

SELECT substring('xaab' FROM 'x(a*?)(a*)');
! 0A000 a regular expression with both lazy and greedy repetitions is not supported

SELECT ARRAY[1.0] = ARRAY[1.00];
! 0A000 comparing or ordering the type numeric[] is not supported
