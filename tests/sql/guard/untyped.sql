-- Columns with no declared type, and the leniency about literals.
\model examples/server/clinic.atk
\user doctor

SELECT born FROM patient WHERE name > 'd' ORDER BY 1;
# born int8
| 1962 |
| 1985 |
| NULL |

SELECT name FROM patient ORDER BY born DESC FETCH FIRST 2 ROWS ONLY;
# name text
| fred |
| dana |

SELECT name FROM patient WHERE born = '1951' OR name LIKE 'B%' OR name ILIKE 'E_I%';
# name text
| alice |
| erin |

SELECT 1 WHERE '5%' LIKE '5!%' ESCAPE '!' AND 'a\' LIKE 'a\\' /* it's a comment */;
# ?column? int4
| 1 |

/* first */ (SELECT -1.50, E'a\tb', '7'::int, NULL, TRUE);
# ?column? numeric, ?column? text, int4 int4, ?column? text, ?column? bool
| -1.50 | a	b | 7 | NULL | t |

SELECT * FROM father f JOIN mother m USING (child);
# child text, parent text, parent text
| carl | bob | alice |

SELECT f.* FROM public.father AS f NATURAL JOIN smokes s(child);
# parent text, child text
| bob | carl |

SELECT COUNT(born) FILTER (WHERE name IS DISTINCT FROM 'bob') FROM PATIENT;
# count int8
| 4 |

SELECT COUNT(*) AS n FROM smokes WHERE '2' IN (1, 2) ORDER BY n;
# n int8
| 3 |

SELECT COUNT(*) FROM smokes ORDER BY name;
! 42803 `name` has no one value in a group

SELECT "NAME" FROM patient;
! 42703 there is no column `NAME`

SELECT DISTINCT name FROM patient ORDER BY born;
! 42P10 with DISTINCT, ORDER BY can only name what is selected

SELECT name FROM patient, (SELECT DISTINCT NULL AS n) t WHERE born < n OR name = 'bob';
# name text
| bob |
