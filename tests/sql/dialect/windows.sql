-- Window functions and their frames.

SELECT id, row_number() OVER w, rank() OVER (ORDER BY qty), dense_rank() OVER (ORDER BY qty DESC), ntile(3) OVER w FROM sale WINDOW w AS (ORDER BY id) ORDER BY id;
# id int8, row_number int8, rank int8, dense_rank int8, ntile int4
| 1 | 1 | 4 | 3 | 1 |
| 2 | 2 | 2 | 4 | 1 |
| 3 | 3 | 4 | 3 | 1 |
| 4 | 4 | 6 | 2 | 2 |
| 5 | 5 | 7 | 1 | 2 |
| 6 | 6 | 2 | 4 | 3 |
| 7 | 7 | 1 | 5 | 3 |

SELECT id, percent_rank() OVER (ORDER BY price), cume_dist() OVER (ORDER BY price) FROM sale ORDER BY id;
# id int8, percent_rank float8, cume_dist float8
| 1 | 0.16666666666666666 | 0.42857142857142855 |
| 2 | 0.6666666666666666 | 0.7142857142857143 |
| 3 | 0.16666666666666666 | 0.42857142857142855 |
| 4 | 0.5 | 0.5714285714285714 |
| 5 | 0 | 0.14285714285714285 |
| 6 | 0.8333333333333334 | 0.8571428571428571 |
| 7 | 1 | 1 |

SELECT id, sum(price) OVER (ORDER BY id), sum(qty) OVER (PARTITION BY item), count(*) OVER (), sum(qty) OVER (ORDER BY item) FROM sale ORDER BY id;
# id int8, sum numeric, sum numeric, count int8, sum numeric
| 1 | 1.25 | 6 | 7 | 18 |
| 2 | 14.00 | 1 | 7 | 2 |
| 3 | 15.25 | 6 | 7 | 18 |
| 4 | 19.24 | 10 | 7 | 12 |
| 5 | 20.39 | 6 | 7 | 18 |
| 6 | 1270.34 | 1 | 7 | 1 |
| 7 | 1270.34 | 1 | 7 | 2 |

SELECT id, avg(price) OVER w, max(item) OVER w, sum(weight) OVER w, stddev(qty) OVER w FROM sale WINDOW w AS (ORDER BY id ROWS BETWEEN 1 PRECEDING AND 1 FOLLOWING) ORDER BY id;
# id int8, avg numeric, max text, sum float8, stddev numeric
| 1 | 7.0000000000000000 | pen | 1.75 | 1.4142135623730950 |
| 2 | 5.0833333333333333 | pen | 2.25 | 1.1547005383792515 |
| 3 | 5.9966666666666667 | pen | 1.75 | 4.7258156262526084 |
| 4 | 2.1300000000000000 | pen | 0.75 | 4.9497474683058327 |
| 5 | 418.3633333333333333 | pen | 40.25 | 6.3639610306789277 |
| 6 | 625.5500000000000000 | pen | 41.5 | 0.70710678118654752440 |
| 7 | 1249.9500000000000000 | ink | 41.25 | 0.70710678118654752440 |

SELECT id, lag(price) OVER w, lead(qty, 2, 0) OVER w, at - lag(at) OVER w AS gap, lag(id, -1) OVER w FROM sale WINDOW w AS (ORDER BY id) ORDER BY id;
# id int8, lag numeric, lead int8, gap interval, lag int8
| 1 | NULL | 3 | NULL | 2 |
| 2 | 1.25 | 10 | 15 days 05:30:00 | 3 |
| 3 | 12.75 | NULL | 11 days 09:00:00 | 4 |
| 4 | 1.25 | 1 | 28 days 23:59:59.5 | 5 |
| 5 | 3.99 | 0 | 45 days 12:00:00.5 | 6 |
| 6 | 1.15 | 0 | -105 days -17:14:50 | 7 |
| 7 | 1249.95 | 0 | NULL | NULL |

SELECT id, first_value(item) OVER w, last_value(item) OVER w, nth_value(item, 2) OVER w FROM sale WINDOW w AS (PARTITION BY customer ORDER BY id ROWS BETWEEN UNBOUNDED PRECEDING AND UNBOUNDED FOLLOWING) ORDER BY id;
# id int8, first_value text, last_value text, nth_value text
| 1 | pen | ink | ink |
| 2 | pen | ink | ink |
| 3 | pen | ink | ink |
| 4 | pad | pen | pen |
| 5 | pad | pen | pen |
| 6 | desk | desk | NULL |
| 7 | pen | ink | ink |

SELECT item, sum(qty), round(100.0 * sum(qty) / sum(sum(qty)) OVER (), 1) AS share FROM sale GROUP BY item ORDER BY item;
# item text, sum numeric, share numeric
| desk | 1 | 5.6 |
| ink | 1 | 5.6 |
| pad | 10 | 55.6 |
| pen | 6 | 33.3 |

SELECT id, count(*) OVER (ORDER BY at RANGE BETWEEN INTERVAL '30 days' PRECEDING AND CURRENT ROW), sum(id) OVER (ORDER BY qty RANGE BETWEEN 1 PRECEDING AND 2 FOLLOWING) FROM sale ORDER BY id;
# id int8, count int8, sum numeric
| 1 | 2 | 4 |
| 2 | 3 | 19 |
| 3 | 3 | 4 |
| 4 | 2 | 4 |
| 5 | 1 | 5 |
| 6 | 1 | 19 |
| 7 | 1 | 15 |

SELECT id, count(*) OVER (ORDER BY price RANGE BETWEEN 0.1 PRECEDING AND 3 FOLLOWING) FROM sale ORDER BY id;
! 0A000 RANGE with this distance is not supported

SELECT id, count(*) OVER (ORDER BY at RANGE INTERVAL '1 month' PRECEDING) FROM sale ORDER BY id;
! 0A000 RANGE with this distance is not supported

SELECT id, sum(id) OVER (ORDER BY item GROUPS BETWEEN 1 PRECEDING AND CURRENT ROW), count(*) FILTER (WHERE qty > 1) OVER (ORDER BY id) FROM sale ORDER BY id;
# id int8, sum numeric, count int8
| 1 | 13 | 1 |
| 2 | 15 | 1 |
| 3 | 13 | 2 |
| 4 | 13 | 3 |
| 5 | 13 | 3 |
| 6 | 6 | 3 |
| 7 | 15 | 3 |

SELECT id, sum(id) OVER (ORDER BY id ROWS BETWEEN 1 PRECEDING AND 1 FOLLOWING EXCLUDE CURRENT ROW) FROM sale ORDER BY id;
! 0A000 EXCLUDE in a window's frame is not supported

SELECT id, string_agg(item, '') OVER (ORDER BY id ROWS 1 PRECEDING), array_agg(id) OVER (PARTITION BY item ORDER BY id) FROM sale ORDER BY id;
# id int8, string_agg text, array_agg _int8
| 1 | pen | {1} |
| 2 | penink | {2} |
| 3 | inkpen | {1,3} |
| 4 | penpad | {4} |
| 5 | padpen | {1,3,5} |
| 6 | pendesk | {6} |
| 7 | deskink | {2,7} |

SELECT id, sum(price) OVER (ORDER BY id ROWS BETWEEN 2 FOLLOWING AND 3 FOLLOWING), sum(price) OVER (ORDER BY id ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) FROM sale ORDER BY id;
# id int8, sum numeric, sum numeric
| 1 | 5.24 | NULL |
| 2 | 5.14 | 1.25 |
| 3 | 1251.10 | 14.00 |
| 4 | 1249.95 | 15.25 |
| 5 | NULL | 19.24 |
| 6 | NULL | 20.39 |
| 7 | NULL | 1270.34 |

SELECT n, sum(x) OVER (ORDER BY n ROWS 1 PRECEDING) FROM (VALUES (1, 1.125), (2, 2.5), (3, 3)) v(n, x) ORDER BY n;
# n int4, sum numeric
| 1 | 1.125 |
| 2 | 3.625 |
| 3 | 5.5 |

SELECT item, id FROM (SELECT *, row_number() OVER (PARTITION BY item ORDER BY price DESC NULLS LAST, id) AS place FROM sale) s WHERE place = 1 ORDER BY 1;
# item text, id int8
| desk | 6 |
| ink | 2 |
| pad | 4 |
| pen | 1 |

SELECT DISTINCT item, max(price) OVER (PARTITION BY item) FROM sale ORDER BY 1;
# item text, max numeric
| desk | 1249.95 |
| ink | 12.75 |
| pad | 3.99 |
| pen | 1.25 |

SELECT id FROM sale ORDER BY rank() OVER (ORDER BY item DESC), id LIMIT 2;
# id int8
| 1 |
| 3 |

SELECT id FROM sale WHERE rank() OVER (ORDER BY id) = 1;
! 42P20 a window function cannot stand here

SELECT count(DISTINCT item) OVER () FROM sale;
! 0A000 DISTINCT or ORDER BY among the arguments of a window function is not supported
