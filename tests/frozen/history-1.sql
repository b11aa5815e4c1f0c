-- A history in PostgreSQL, in format 1, over examples/server/clinic.atk.
CREATE TABLE atk_events (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    user_name text NOT NULL,
    position bigint NOT NULL,
    time_us bigint NOT NULL,
    query text NOT NULL,
    decision text NOT NULL,
    detail text NOT NULL,
    UNIQUE (user_name, position)
);
CREATE TABLE atk_format (format integer NOT NULL);
INSERT INTO atk_format VALUES (1);
INSERT INTO atk_events (user_name, position, time_us, query, decision, detail) VALUES
    ('mallory', 1, 1797751693649000, 'SELECT * FROM cancer WHERE name = ''alice''', 'permit',
     '{"columns":["name"],"rows":[["alice"]]}'),
    ('mallory', 2, 1797751693653000, 'SELECT COUNT(*) FROM cancer', 'deny', '{"reason":"budget"}');
