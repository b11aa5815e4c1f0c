-- An error is an answer: a statement that could fail on an unsafe cell is denied, whether or not it would.
\model tests/sql/models/ward.atk

SELECT 1 WHERE 1 / (SELECT count(*) FROM ill WHERE name = 'ed') > 5;
! 42501 permission denied for this query

SELECT 1 FROM ill WHERE name = 'ed' AND name::int > 0;
! 42501 permission denied for this query

SELECT (SELECT name FROM person WHERE name = 'ann' UNION ALL SELECT name FROM ill WHERE name = 'ed') IS NULL;
! 42501 permission denied for this query

SELECT 2147483647 + count(*)::int > 0 FROM ill WHERE name = 'ed';
! 42501 permission denied for this query

SELECT length(repeat('x', 1000000000 * count(*)::int)) * 0 FROM ill WHERE name = 'ed';
! 42501 permission denied for this query

WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n, ill WHERE name = 'ed') SELECT 1 FROM n HAVING count(*) < 0;
! 42501 permission denied for this query

SELECT max(name) FROM ill WHERE 1 / (length(name) - 2) > 0;
! 42501 permission denied for this query

-- Where the cells are safe to see, so is the error.

SELECT 1 / count(*) FROM ill WHERE name = 'bob';
! 22012 division by zero

SELECT name::int FROM ill WHERE name < 'b';
! 22P02 `ann` is not a value of type integer

-- A row that a public condition leaves out cannot fail.

SELECT max(name) FROM ill WHERE name <> 'ed' AND 1 / (ascii(name) - ascii('e')) < 1;
# max text
| di |

-- A hidden name is no table.

SELECT * FROM secret;
! 42P01 there is no table `secret`
