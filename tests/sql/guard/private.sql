-- A user with no secrets gets the whole language over private rows, and no way to write.
\model examples/server/clinic.atk
\user doctor

INSERT INTO cancer VALUES ('dana');
! 25006 INSERT is not allowed: the database is read-only

update cancer set name = 'x';
! 25006 UPDATE is not allowed: the database is read-only

DELETE FROM cancer;
! 25006 DELETE is not allowed: the database is read-only

DROP TABLE cancer;
! 25006 DROP is not allowed: the database is read-only

SELECT * INTO copy FROM smokes;
! 25006 SELECT INTO is not allowed: the database is read-only

WITH s AS (SELECT 1) SELECT * FROM s;
# ?column? int4
| 1 |

SELECT * FROM (WITH s AS (SELECT 1) SELECT * FROM s) x;
# ?column? int4
| 1 |

SELECT name FROM smokes FOR UPDATE;
! 0A000 FOR UPDATE or FOR SHARE is not supported

SELECT name, COUNT(*) FROM smokes GROUP BY name;
# name text, count int8
| bob | 1 |
| carl | 1 |
| erin | 1 |

SELECT 1 FROM smokes HAVING 1 = 1;
# ?column? int4
| 1 |

SELECT DISTINCT ON (name) name FROM smokes;
# name text
| bob |
| carl |
| erin |

SELECT * FROM smokes LEFT JOIN cancer USING (name);
# name text
| bob |
| carl |
| erin |

SELECT * FROM smokes TABLESAMPLE SYSTEM (10);
! 0A000 TABLESAMPLE is not supported

SELECT max(born) FROM patient;
# max int8
| 1985 |

SELECT COUNT(*) OVER () FROM patient;
# count int8
| 6 |
| 6 |
| 6 |
| 6 |
| 6 |
| 6 |

SELECT name, COUNT(*) FROM patient;
! 42803 `name` has no one value in a group

SELECT 1 / born FROM patient;
# ?column? int8
| 0 |
| 0 |
| 0 |
| 0 |
| 0 |
| NULL |

SELECT born % 2 FROM patient;
# ?column? int8
| 0 |
| 0 |
| 1 |
| 1 |
| 1 |
| NULL |

SELECT name::int FROM cancer;
! 22P02 `alice` is not a value of type integer

SELECT CASE WHEN born > 1 THEN 1 END FROM patient;
# case int4
| 1 |
| 1 |
| 1 |
| 1 |
| 1 |
| NULL |

SELECT (SELECT name FROM cancer);
! 21000 a subquery that is used as a value gave more than one row

SELECT * FROM (SELECT name FROM cancer LIMIT 1) x;
# name text
| alice |

SELECT name FROM smokes EXCEPT ALL SELECT name FROM cancer;
# name text
