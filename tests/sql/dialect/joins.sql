-- Joins of every kind.

SELECT c.name, s.item FROM customer c JOIN sale s ON s.customer = c.id WHERE s.qty > 1 ORDER BY 1, 2;
# name text, item text
| Ada Byron | pen |
| Zoë Ray | pad |
| bob | pen |

SELECT c.id, count(s.id) FROM customer c LEFT JOIN sale s ON s.customer = c.id AND s.item = 'pen' GROUP BY c.id ORDER BY 1;
# id int8, count int8
| 1 | 1 |
| 2 | 1 |
| 3 | 1 |
| 4 | 0 |
| 5 | 0 |

SELECT c.id, s.id FROM customer c RIGHT JOIN sale s ON s.customer = c.id AND c.vip ORDER BY 2;
# id int8, id int8
| 1 | 1 |
| 1 | 2 |
| NULL | 3 |
| NULL | 4 |
| NULL | 5 |
| NULL | 6 |
| NULL | 7 |

SELECT c.id, s.id FROM customer c FULL JOIN sale s ON s.customer = c.id WHERE c.id IS NULL OR s.id IS NULL ORDER BY 1, 2;
# id int8, id int8
| 4 | NULL |
| 5 | NULL |
| NULL | 6 |

SELECT item, n, m FROM (SELECT item, count(*) n FROM sale GROUP BY 1) a FULL JOIN (SELECT item, count(*) m FROM tag GROUP BY 1) b USING (item) ORDER BY 1;
# item text, n int8, m int8
| desk | 1 | NULL |
| ink | 2 | 1 |
| lamp | NULL | 1 |
| pad | 1 | NULL |
| pen | 3 | 3 |
| NULL | NULL | 1 |

SELECT count(*), count(a.id), count(b.id), count(t.item) FROM customer a FULL JOIN sale b ON a.id = b.customer FULL JOIN tag t ON t.item = b.item;
# count int8, count int8, count int8, count int8
| 17 | 14 | 13 | 12 |

SELECT count(*) FROM tag t, customer a FULL JOIN sale b ON a.id = b.customer AND b.qty > 1;
# count int8
| 54 |

SELECT * FROM tag NATURAL JOIN (SELECT item, qty FROM sale WHERE id < 3) s ORDER BY 1, 2;
# item text, label text, qty int8
| ink | office | 1 |
| pen | cheap | 3 |
| pen | office | 3 |
| pen | office | 3 |

SELECT a.name, b.name AS referrer FROM customer a LEFT JOIN customer b ON b.id = a.referrer ORDER BY a.id;
# name text, referrer text
| Ada Byron | NULL |
| bob | Ada Byron |
| Zoë Ray | Ada Byron |
| Dan O'Neil | bob |
| eve | Dan O'Neil |

SELECT count(*) FROM customer CROSS JOIN tag;
# count int8
| 30 |

SELECT c.id, k.one FROM customer c LEFT JOIN (SELECT customer, 1 AS one FROM sale WHERE item = 'pad') k ON k.customer = c.id ORDER BY 1;
# id int8, one int4
| 1 | NULL |
| 2 | NULL |
| 3 | 1 |
| 4 | NULL |
| 5 | NULL |

SELECT c.id, count(t.label) FROM customer c LEFT JOIN (sale s JOIN tag t ON t.item = s.item) ON s.customer = c.id GROUP BY 1 ORDER BY 1;
# id int8, count int8
| 1 | 4 |
| 2 | 4 |
| 3 | 3 |
| 4 | 0 |
| 5 | 0 |

SELECT c.id, top.item FROM customer c LEFT JOIN LATERAL (SELECT item FROM sale WHERE customer = c.id ORDER BY price DESC NULLS LAST LIMIT 1) top ON true ORDER BY 1;
# id int8, item text
| 1 | ink |
| 2 | pen |
| 3 | pad |
| 4 | NULL |
| 5 | NULL |

SELECT s.id, total, total * 2 AS twice FROM sale s CROSS JOIN LATERAL (SELECT s.qty * s.price AS total) x WHERE total > 10 ORDER BY 1;
# id int8, total numeric, twice numeric
| 2 | 12.75 | 25.50 |
| 4 | 39.90 | 79.80 |
| 6 | 1249.95 | 2499.90 |

SELECT s.id, v.* FROM sale s, LATERAL (VALUES ('qty', s.qty::numeric), ('price', s.price)) v(what, amount) WHERE s.id = 2 ORDER BY 2;
# id int8, what text, amount numeric
| 2 | price | 12.75 |
| 2 | qty | 1 |

SELECT a.id, b.id FROM customer a JOIN customer b ON lower(a.city) = lower(b.city) AND a.id < b.id;
# id int8, id int8
| 1 | 3 |

SELECT a.id, b.id FROM sale a LEFT JOIN sale b ON b.id + 1 = a.id * 2 ORDER BY 1;
# id int8, id int8
| 1 | 1 |
| 2 | 3 |
| 3 | 5 |
| 4 | 7 |
| 5 | NULL |
| 6 | NULL |
| 7 | NULL |

SELECT s.id, c.id FROM sale s JOIN customer c ON floor(s.price) = c.id ORDER BY 1;
# id int8, id int8
| 1 | 1 |
| 3 | 1 |
| 4 | 3 |
| 5 | 1 |

SELECT s.id, band FROM sale s JOIN (VALUES ('low', 0, 2), ('high', 10, 2000)) b(band, low, high) ON s.price BETWEEN low AND high ORDER BY 1;
# id int8, band text
| 1 | low |
| 2 | high |
| 3 | low |
| 5 | low |
| 6 | high |

SELECT count(*) FROM tag a JOIN tag b ON a.item IS NOT DISTINCT FROM b.item;
# count int8
| 12 |

SELECT day::date, count(s.id) FROM generate_series('2024-01-01'::date, '2024-03-01', '1 month') day LEFT JOIN sale s ON date_trunc('month', s.at) = day GROUP BY 1 ORDER BY 1;
# day date, count int8
| 2024-01-01 | 2 |
| 2024-02-01 | 2 |
| 2024-03-01 | 0 |

SELECT c.id, word, n FROM customer c, unnest(string_to_array(c.name, ' ')) WITH ORDINALITY u(word, n) WHERE c.id < 3 ORDER BY 1, 3;
# id int8, word text, n int8
| 1 | Ada | 1 |
| 1 | Byron | 2 |
| 2 | bob | 1 |

SELECT j.item FROM sale JOIN tag USING (item) AS j WHERE id = 2;
! 0A000 USING with an alias is not supported

SELECT id FROM customer, sale;
! 42702 more than one column is called `id`

SELECT count(*) FROM sale s JOIN (VALUES ('1'), ('x')) v(code) ON s.id + 0 = v.code::int WHERE v.code ~ '^[0-9]$';
# count int8
| 1 |
