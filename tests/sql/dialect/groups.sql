-- GROUP BY, HAVING and aggregates.

SELECT count(*), count(qty), count(DISTINCT item), sum(qty), avg(qty), min(at), max(item) FROM sale;
# count int8, count int8, count int8, sum numeric, avg numeric, min timestamp, max text
| 7 | 6 | 4 | 18 | 3.0000000000000000 | 2023-12-31 18:45:10 | pen |

SELECT count(*), sum(qty), avg(price), max(at), string_agg(item, ','), array_agg(id), bool_or(qty > 1) FROM sale WHERE false;
# count int8, sum numeric, avg numeric, max timestamp, string_agg text, array_agg _int8, bool_or bool
| 0 | NULL | NULL | NULL | NULL | NULL | NULL |

SELECT item, sum(qty * price) AS total, round(avg(price), 2), sum(weight) FROM sale GROUP BY item ORDER BY total DESC NULLS LAST;
# item text, total numeric, round numeric, sum float8
| desk | 1249.95 | 1249.95 | 40 |
| pad | 39.90 | 3.99 | NULL |
| ink | 12.75 | 12.75 | 2.5 |
| pen | 7.50 | 1.22 | 1.25 |

SELECT item FROM sale GROUP BY item HAVING count(*) > 1 AND sum(qty) > (SELECT avg(qty) FROM sale);
# item text
| pen |

SELECT c.id, c.name, count(*) FROM customer c JOIN sale s ON s.customer = c.id GROUP BY c.id ORDER BY 1;
# id int8, name text, count int8
| 1 | Ada Byron | 2 |
| 2 | bob | 2 |
| 3 | Zoë Ray | 2 |

SELECT name, count(*) FROM customer GROUP BY city;
! 42803 `name` has no one value in a group

SELECT CASE WHEN price < 2 THEN 'low' WHEN price < 20 THEN 'mid' ELSE 'other' END AS band, count(*) FROM sale GROUP BY band ORDER BY band;
# band text, count int8
| low | 3 |
| mid | 2 |
| other | 2 |

SELECT extract(year FROM at) AS year, to_char(at, 'Mon') AS month, count(*) FROM sale GROUP BY 1, 2 ORDER BY min(at);
# year numeric, month text, count int8
| 2023 | Dec | 1 |
| 2024 | Jan | 2 |
| 2024 | Feb | 2 |
| 2024 | Apr | 1 |
| NULL | NULL | 1 |

SELECT count(*) FILTER (WHERE vip), sum(CASE WHEN vip THEN 1 ELSE 0 END), avg(vip::int), 100.0 * count(city) / count(*) FROM customer;
# count int8, sum int8, avg numeric, ?column? numeric
| 2 | 2 | 0.50000000000000000000 | 80.0000000000000000 |

SELECT sum(DISTINCT qty), avg(DISTINCT price), count(DISTINCT (item, qty)), count(DISTINCT item || qty) FROM sale;
# sum numeric, avg numeric, count int8, count int8
| 14 | 253.8180000000000000 | 6 | 5 |

SELECT string_agg(item, ', ' ORDER BY id DESC), string_agg(DISTINCT item, '/' ORDER BY item), array_agg(qty ORDER BY id), array_agg(DISTINCT customer) FROM sale;
# string_agg text, string_agg text, array_agg _int8, array_agg _int8
| ink, desk, pen, pad, pen, ink, pen | desk/ink/pad/pen | {3,1,3,10,NULL,1,0} | {1,2,3,NULL} |

SELECT (array_agg(item ORDER BY at DESC NULLS LAST))[1], (array_agg(id ORDER BY id))[2:4] FROM sale;
# array_agg text, array_agg _int8
| pen | {2,3,4} |

SELECT stddev(qty), stddev_pop(price), variance(qty), var_pop(weight), corr(qty, price), covar_samp(qty, weight) FROM sale;
# stddev numeric, stddev_pop numeric, variance numeric, var_pop float8, corr float8, covar_samp float8
| 3.6331804249169900 | 464.326988470649 | 13.2000000000000000 | 214.11284722222226 | -0.39385278302455046 | -6.3375 |

SELECT regr_slope(price, qty), regr_intercept(price, qty), regr_r2(price, qty), regr_count(price, qty), regr_avgx(price, qty), regr_avgy(price, qty), regr_sxx(price, qty), regr_syy(price, qty), regr_sxy(price, qty) FROM sale;
# regr_slope float8, regr_intercept float8, regr_r2 float8, regr_count int8, regr_avgx float8, regr_avgy float8, regr_sxx float8, regr_syy float8, regr_sxy float8
| -59.039565217391306 | 466.3804347826087 | 0.15512001469618358 | 5 | 3.6 | 253.83800000000002 | 55.2 | 1240387.9588800003 | -3258.9840000000004 |

SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY price), percentile_disc(0.9) WITHIN GROUP (ORDER BY qty DESC), mode() WITHIN GROUP (ORDER BY item) FROM sale;
# percentile_cont float8, percentile_disc int8, mode text
| 2.62 | 0 | pen |

SELECT percentile_cont(ARRAY[0.25, 0.5, 0.75]) WITHIN GROUP (ORDER BY qty), percentile_disc(ARRAY[0, 1]) WITHIN GROUP (ORDER BY item) FROM sale;
# percentile_cont _float8, percentile_disc _text
| {1,2,3} | {desk,pen} |

SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY at - '2023-01-01'), avg(at - '2023-01-01'), max(at) - min(at) FROM sale;
# percentile_cont interval, avg interval, ?column? interval
| 390 days 07:30:00 | 401 days 17:12:31.583333 | 105 days 17:14:50 |

SELECT bool_and(vip), bool_or(vip), every(id > 0), bit_or(id), bit_and(id), bit_xor(id) FROM customer;
# bool_and bool, bool_or bool, every bool, bit_or int8, bit_and int8, bit_xor int8
| f | t | t | 7 | 0 | 1 |

SELECT item, customer, sum(qty) FROM sale WHERE id < 4 GROUP BY ROLLUP (item, customer) ORDER BY 1, 2;
# item text, customer int8, sum numeric
| ink | 1 | 1 |
| ink | NULL | 1 |
| pen | 1 | 3 |
| pen | 2 | 3 |
| pen | NULL | 6 |
| NULL | NULL | 7 |

SELECT city, vip, grouping(city, vip), count(*) FROM customer WHERE id < 4 GROUP BY CUBE (city, vip) ORDER BY 3, 1, 2;
# city text, vip bool, grouping int4, count int8
| Bern | t | 0 | 1 |
| Bern | NULL | 0 | 1 |
| Oslo | f | 0 | 1 |
| Bern | NULL | 1 | 2 |
| Oslo | NULL | 1 | 1 |
| NULL | f | 2 | 1 |
| NULL | t | 2 | 1 |
| NULL | NULL | 2 | 1 |
| NULL | NULL | 3 | 3 |

SELECT coalesce(upper(item), 'all'), count(*) FROM sale GROUP BY GROUPING SETS ((item), ()) HAVING count(*) > 1 ORDER BY grouping(item), item;
# coalesce text, count int8
| INK | 2 |
| PEN | 3 |
| all | 7 |

SELECT item, label, count(*) FROM tag WHERE item = 'pen' GROUP BY item, ROLLUP (label) ORDER BY 2;
# item text, label text, count int8
| pen | cheap | 1 |
| pen | office | 2 |
| pen | NULL | 3 |

SELECT item, count(*), sum(qty) FROM sale WHERE false GROUP BY ROLLUP (item);
# item text, count int8, sum numeric
| NULL | 0 | NULL |

SELECT extract(year FROM at) AS year, sum(qty), rank() OVER (ORDER BY sum(qty)) FROM sale GROUP BY ROLLUP (year) ORDER BY 2;
# year numeric, sum numeric, rank int8
| NULL | 0 | 1 |
| 2023 | 1 | 2 |
| 2024 | 17 | 3 |
| NULL | 18 | 4 |

SELECT item, count(DISTINCT label) FROM tag WHERE item = 'pen' GROUP BY GROUPING SETS (item, item);
# item text, count int8
| pen | 2 |
| pen | 2 |

SELECT grouping(item) FROM sale GROUP BY qty;
! 42803 an argument of grouping is no key of the GROUP BY

SELECT count(*) FROM sale GROUP BY ();
# count int8
| 7 |

SELECT 1 FROM sale HAVING count(*) > 100;
# ?column? int4

SELECT max(n), avg(n) FROM (SELECT count(*) AS n FROM sale GROUP BY item) t;
# max int8, avg numeric
| 3 | 1.7500000000000000 |

SELECT sum(count(*)) FROM sale;
! 42803 an aggregate cannot stand here

SELECT item FROM sale WHERE count(*) > 1;
! 42803 an aggregate cannot stand here

SELECT DISTINCT ON (customer) customer, item FROM sale ORDER BY customer, at DESC;
# customer int8, item text
| 1 | ink |
| 2 | ink |
| 3 | pen |
| NULL | desk |

SELECT DISTINCT item, label FROM tag ORDER BY 1 NULLS FIRST, 2;
# item text, label text
| NULL | home |
| ink | office |
| lamp | home |
| pen | cheap |
| pen | office |

SELECT count(t.*), count(*) FROM customer c LEFT JOIN (SELECT customer FROM sale) t ON t.customer = c.id;
! 0A000 a named argument, or a whole row as one, is not supported

SELECT unnest(string_to_array(lower(name), ' ')) AS word, count(*) FROM customer WHERE id < 3 GROUP BY word ORDER BY 1;
# word text, count int8
| ada | 1 |
| bob | 1 |
| byron | 1 |

SELECT qty = ANY (ARRAY[id, 3]), count(*) FROM sale GROUP BY qty = ANY (ARRAY[id, 3]) ORDER BY 1;
# ?column? bool, count int8
| f | 4 |
| t | 2 |
| NULL | 1 |
