//! The tables of a history in PostgreSQL, and the way from each format to the next.

use postgres::Client;
use postgres::error::SqlState;

use crate::base::{Code, Diagnostic, Fallible};
use crate::data::postgres::reason;
use crate::store::backend::{Access, FORMAT, check_format, failure};

/// What takes each format to the next, starting from nothing.
const MIGRATIONS: [&str; FORMAT as usize] = [
    "CREATE TABLE atk_events (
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
    INSERT INTO atk_format VALUES (1)",
    // The new tables go beside the old, and whoever may read or add events may do the same to them.
    // Whoever adds versions also drops those that nobody needs.
    "ALTER TABLE atk_events ADD COLUMN version bigint, ADD COLUMN record bytea;
    SELECT set_config('search_path', relnamespace::regnamespace::text, true)
        FROM pg_class WHERE oid = 'atk_events'::regclass;
    CREATE TABLE atk_answers (
        user_name text NOT NULL,
        position bigint NOT NULL,
        answer text NOT NULL,
        PRIMARY KEY (user_name, position)
    );
    CREATE INDEX atk_unversioned ON atk_events (user_name, position)
        WHERE version IS NULL AND decision IN ('permit', 'observe');
    CREATE TABLE atk_adopted (
        user_name text NOT NULL,
        position bigint NOT NULL,
        version bigint NOT NULL,
        record bytea NOT NULL,
        PRIMARY KEY (user_name, position)
    );
    CREATE TABLE atk_versions (
        version bigint PRIMARY KEY,
        previous bigint NOT NULL,
        time_us bigint NOT NULL,
        is_echo bigint NOT NULL,
        terms bytea NOT NULL,
        changes bytea NOT NULL
    );
    DO $$ DECLARE granted record; BEGIN
        FOR granted IN
            SELECT privilege_type, CASE grantee WHEN 0 THEN 'PUBLIC' ELSE grantee::regrole::text END AS role
            FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner)))
            WHERE oid = 'atk_events'::regclass AND privilege_type IN ('SELECT', 'INSERT')
        LOOP
            EXECUTE format('GRANT %s ON atk_answers, atk_adopted, atk_versions TO %s',
                granted.privilege_type, granted.role);
            IF granted.privilege_type = 'INSERT' THEN
                EXECUTE format('GRANT DELETE ON atk_versions TO %s', granted.role);
            END IF;
        END LOOP;
    END $$",
];

/// The format of the history, after making or migrating it if `access` allows.
pub fn set_up(client: &mut Client, name: &str, access: Access) -> Fallible<i32> {
    let found = format_of(client).map_err(|error| failure("open", name, &reason(&error)))?;
    if let Some(format) = found {
        check_format(name, format)?;
    }

    match (found, access) {
        (Some(FORMAT), _) => Ok(FORMAT),
        (Some(format), Access::Read) => Ok(format),
        (None, Access::Read) => Err(Diagnostic::error(
            Code::History,
            format!("`{name}` holds no history"),
        )
        .help("Name the database that `--history` was given.")),
        (_, Access::Write) => match migrate(client, found.unwrap_or(0)) {
            Ok(()) => Ok(FORMAT),
            Err(error)
                if found.is_some() && error.code() == Some(&SqlState::INSUFFICIENT_PRIVILEGE) =>
            {
                Err(failure("upgrade", name, &reason(&error)).help(
                    "Open it once as the owner of its tables, with `atk repl MODEL --history URL`.",
                ))
            }
            Err(error) => Err(failure("open", name, &reason(&error))),
        },
    }
}

/// Keeps other servers from setting up, until the connection ends.
fn format_of(client: &mut Client) -> Result<Option<i32>, postgres::Error> {
    // The lock outlasts a transaction, so the next one sees the tables of a server that started first.
    let key = i32::from_be_bytes(*b"atkH");
    client.batch_execute(&format!("SELECT pg_advisory_lock({key})"))?;

    let exists = client.query_one("SELECT to_regclass('atk_format') IS NOT NULL", &[])?;
    if !exists.try_get::<_, bool>(0)? {
        return Ok(None);
    }
    client
        .query_one("SELECT format FROM atk_format", &[])?
        .try_get(0)
}

/// One transaction, so a migration that is killed leaves the tables as they were.
fn migrate(client: &mut Client, format: i32) -> Result<(), postgres::Error> {
    let mut transaction = client.transaction()?;
    for migration in &MIGRATIONS[format as usize..] {
        transaction.batch_execute(migration)?;
    }

    transaction.execute("UPDATE atk_format SET format = $1", &[&FORMAT])?;
    transaction.commit()
}
