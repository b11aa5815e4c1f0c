-- SQL is judged as the formula that it means.
\model examples/server/clinic.atk
\user mallory

SELECT name FROM smokes;
# name text
| bob |
| carl |
| erin |

SELECT * FROM cancer;
! 42501 permission denied for this query

SELECT COUNT(*) FROM patient;
# count int8
| 6 |

SELECT COUNT(*) FROM cancer;
! 42501 permission denied for this query

SELECT COUNT(*) FROM cancer WHERE name <> 'carl';
! 42501 permission denied for this query

SELECT COUNT(*) FROM cancer WHERE name IN ('dana', 'erin', 'nobody');
# count int8
| 1 |

select c.name from cancer c join mother m on m.parent = c.name;
# name text
| alice |

-- Safe at first, but not once the mother is known to be ill.
SELECT name FROM cancer WHERE name = 'bob';
! 42501 permission denied for this query

SELECT EXISTS (SELECT 1 FROM cancer WHERE name = 'bob');
! 42501 permission denied for this query

SELECT EXISTS (SELECT 1 FROM cancer WHERE name = 'fred');
# exists bool
| f |

SELECT name FROM patient WHERE name = 'x'' OR ''1''=''1';
# name text

SELECT * FROM cancer LIMIT 0;
# name text

SELECT COUNT(*) FROM cancer OFFSET 1;
# count int8
