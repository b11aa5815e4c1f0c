-- Groups, outer joins and windows over private rows.
\model tests/sql/models/ward.atk

SELECT ward, count(*) FROM person GROUP BY ward HAVING count(*) > 1;
# ward text, count int8
| a | 2 |
| b | 2 |

SELECT ward, count(*) FROM person JOIN ill USING (name) GROUP BY ward;
! 42501 permission denied for this query

SELECT ward, count(*) FROM person JOIN ill USING (name) WHERE ward <> 'c' GROUP BY ward;
# ward text, count int8
| a | 1 |
| b | 2 |

SELECT p.name FROM person p LEFT JOIN ill i ON i.name = p.name WHERE i.name IS NULL AND ward = 'a';
# name text
| bob |

SELECT p.name FROM person p LEFT JOIN ill i ON i.name = p.name WHERE i.name IS NULL;
! 42501 permission denied for this query

SELECT name, rank() OVER (ORDER BY name DESC) FROM ill WHERE name < 'e' ORDER BY 2;
# name text, rank int8
| di | 1 |
| cy | 2 |
| ann | 3 |

SELECT * FROM (SELECT name, rank() OVER (ORDER BY name DESC) FROM ill) r WHERE name < 'e';
! 42501 permission denied for this query
