-- Subqueries, WITH, set operations and limits.

SELECT name, (SELECT sum(qty) FROM sale WHERE customer = c.id) FROM customer c ORDER BY id;
# name text, sum numeric
| Ada Byron | 4 |
| bob | 3 |
| Zoë Ray | 10 |
| Dan O'Neil | NULL |
| eve | NULL |

SELECT id FROM sale s WHERE price > (SELECT avg(price) FROM sale WHERE item = s.item) ORDER BY 1;
# id int8
| 1 |
| 3 |

SELECT (SELECT id FROM sale);
! 21000 a subquery that is used as a value gave more than one row

SELECT (SELECT item FROM sale WHERE customer = c.id ORDER BY at DESC, id LIMIT 1) FROM customer c ORDER BY id;
# item text
| ink |
| ink |
| pen |
| NULL |
| NULL |

SELECT id FROM customer c ORDER BY (SELECT count(*) FROM sale WHERE customer = c.id) DESC, id;
# id int8
| 1 |
| 2 |
| 3 |
| 4 |
| 5 |

SELECT id FROM customer WHERE id NOT IN (SELECT customer FROM sale);
# id int8

SELECT id FROM customer c WHERE NOT EXISTS (SELECT FROM sale WHERE customer = c.id) ORDER BY 1;
# id int8
| 4 |
| 5 |

SELECT id, id IN (SELECT customer FROM sale), id > ALL (SELECT qty FROM sale WHERE qty < 4), id < ANY (SELECT referrer FROM customer) FROM customer ORDER BY 1;
# id int8, ?column? bool, ?column? bool, ?column? bool
| 1 | t | f | t |
| 2 | t | f | t |
| 3 | t | f | t |
| 4 | NULL | t | NULL |
| 5 | NULL | t | NULL |

SELECT id FROM sale WHERE (item, price) IN (SELECT item, max(price) FROM sale GROUP BY 1) ORDER BY 1;
# id int8
| 1 |
| 2 |
| 3 |
| 4 |
| 6 |

SELECT id FROM sale WHERE (item, qty) = (SELECT item, qty FROM sale WHERE id = 1) ORDER BY 1;
# id int8
| 1 |
| 3 |

SELECT id FROM sale WHERE (item, id) > ('pad', 4) OR ROW(item, qty) IN (('ink', 1), ('desk', 2)) ORDER BY 1;
# id int8
| 1 |
| 2 |
| 3 |
| 5 |

SELECT (qty, price) IS NULL, (qty, price) IS NOT NULL FROM sale WHERE id > 5 ORDER BY id;
# ?column? bool, ?column? bool
| f | t |
| f | f |

SELECT item, (SELECT count(*) FROM tag t WHERE t.item = s.item) FROM sale s GROUP BY item ORDER BY 1;
# item text, count int8
| desk | 0 |
| ink | 1 |
| pad | 0 |
| pen | 3 |

SELECT customer FROM sale s GROUP BY customer HAVING EXISTS (SELECT 1 FROM customer c WHERE c.id = s.customer AND c.id < max(s.id)) ORDER BY 1;
! 0A000 an aggregate of an outer query's columns alone is not supported

SELECT id, (SELECT count(*) FROM (SELECT DISTINCT item FROM sale WHERE customer = c.id) d) FROM customer c ORDER BY 1;
# id int8, count int8
| 1 | 2 |
| 2 | 2 |
| 3 | 2 |
| 4 | 0 |
| 5 | 0 |

SELECT id, ARRAY(SELECT item FROM sale WHERE customer = c.id ORDER BY id DESC) FROM customer c ORDER BY 1;
# id int8, array _text
| 1 | {ink,pen} |
| 2 | {ink,pen} |
| 3 | {pen,pad} |
| 4 | {} |
| 5 | {} |

WITH t AS (SELECT item, sum(qty) AS n FROM sale GROUP BY 1), m(most) AS MATERIALIZED (SELECT max(n) FROM t) SELECT item FROM t, m WHERE n = most;
# item text
| pad |

WITH sale AS (SELECT * FROM sale WHERE id < 3) SELECT count(*) FROM sale a, sale b;
# count int8
| 4 |

WITH RECURSIVE n(i, f) AS (SELECT 1, 1::numeric UNION ALL SELECT i + 1, f * (i + 1) FROM n WHERE i < 25) SELECT max(f) FROM n;
# max numeric
| 15511210043330985984000000 |

WITH RECURSIVE tree AS (SELECT id, 0 AS depth, name AS path, ARRAY[id] AS seen FROM customer WHERE referrer IS NULL UNION ALL SELECT c.id, depth + 1, path || ' > ' || c.name, seen || c.id FROM tree JOIN customer c ON c.referrer = tree.id WHERE c.id <> ALL (seen)) SELECT * FROM tree ORDER BY seen;
# id int8, depth int4, path text, seen _int8
| 1 | 0 | Ada Byron | {1} |
| 2 | 1 | Ada Byron > bob | {1,2} |
| 4 | 2 | Ada Byron > bob > Dan O'Neil | {1,2,4} |
| 5 | 3 | Ada Byron > bob > Dan O'Neil > eve | {1,2,4,5} |
| 3 | 1 | Ada Byron > Zoë Ray | {1,3} |

WITH RECURSIVE ring(i) AS (VALUES (0) UNION SELECT (i + 3) % 9 FROM ring) SELECT * FROM ring ORDER BY 1;
# i int4
| 0 |
| 3 |
| 6 |

WITH RECURSIVE endless(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM endless) SELECT * FROM endless LIMIT 3;
# i int4
| 1 |
| 2 |
| 3 |

WITH RECURSIVE days AS (SELECT DATE '2024-02-28' AS day UNION ALL SELECT day + 1 FROM days WHERE day < '2024-03-01') SELECT * FROM days;
# day date
| 2024-02-28 |
| 2024-02-29 |
| 2024-03-01 |

WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT j FROM (SELECT i + 1 AS j FROM n) s WHERE j < 4) SELECT sum(i) FROM n;
! 0A000 a recursive query that names itself in a subquery, or under an aggregate or a window, is not supported

SELECT item FROM sale UNION SELECT item FROM tag ORDER BY 1;
# item text
| desk |
| ink |
| lamp |
| pad |
| pen |
| NULL |

SELECT item FROM sale INTERSECT ALL SELECT item FROM tag ORDER BY 1;
# item text
| ink |
| pen |
| pen |
| pen |

SELECT item FROM tag EXCEPT ALL SELECT item FROM sale ORDER BY 1;
# item text
| lamp |
| NULL |

SELECT 1 UNION SELECT 2 INTERSECT SELECT 3 UNION ALL SELECT 1.5 ORDER BY 1;
# ?column? numeric
| 1 |
| 1.5 |

(SELECT id FROM sale ORDER BY id DESC LIMIT 1) UNION ALL (SELECT id FROM sale ORDER BY id LIMIT 1) ORDER BY 1;
# id int8
| 1 |
| 7 |

SELECT item, sum(qty) FROM sale WHERE id < 3 GROUP BY 1 UNION ALL SELECT 'total', NULL ORDER BY 1;
# item text, sum numeric
| ink | 1 |
| pen | 3 |
| total | NULL |

VALUES (2, 'b'), (1, NULL) /* in order */;
# column1 int4, column2 text
| 2 | b |
| 1 | NULL |

TABLE tag ORDER BY 1, 2 OFFSET 4;
# item text, label text
| pen | office |
| NULL | home |

SELECT id FROM (SELECT id FROM sale ORDER BY id DESC) s LIMIT 2 /* in order */;
# id int8
| 7 |
| 6 |

SELECT qty FROM sale ORDER BY qty FETCH FIRST 2 ROWS WITH TIES;
# qty int8
| 0 |
| 1 |
| 1 |

SELECT id FROM sale ORDER BY id OFFSET 1 ROW FETCH NEXT 2 ROWS ONLY;
# id int8
| 2 |
| 3 |

SELECT id FROM sale ORDER BY id LIMIT (SELECT count(*) / 3 FROM sale);
! 0A000 a number of rows that is not a constant is not supported

SELECT id FROM sale ORDER BY id LIMIT -1;
! 2201W a number of rows cannot be negative

SELECT id FROM sale ORDER BY item = 'pen' DESC, -id LIMIT 1 + 1;
# id int8
| 5 |
| 3 |
