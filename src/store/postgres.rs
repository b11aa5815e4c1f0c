//! A history in PostgreSQL, which any number of servers can share.
//!
//! A turn is one transaction, which holds an advisory lock on its user. PostgreSQL itself flushes
//! the commits of different users together.

use std::sync::{Condvar, Mutex, PoisonError};

use postgres::{Client, Row, Statement};

use super::batch::lock;
use super::{Access, Backend, Entry, FORMAT, Locked, PAGE, check_format, failure, lock_key};
use crate::base::{Code, Diagnostic, Fallible, limits};
use crate::data::postgres::{Address, reason};

const SCHEMA: &str = "CREATE TABLE atk_events (
    id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    user_name text NOT NULL,
    position bigint NOT NULL,
    time_us bigint NOT NULL,
    query text NOT NULL,
    decision text NOT NULL,
    detail text NOT NULL,
    UNIQUE (user_name, position)
); CREATE TABLE atk_format (format integer NOT NULL)";
const SELECT: &str =
    "SELECT id, user_name, position, time_us, query, decision, detail FROM atk_events";

pub struct Postgres {
    address: Address,
    pool: Mutex<Pool>,
    returned: Condvar,
}

#[derive(Default)]
struct Pool {
    idle: Vec<Link>,
    lent: usize,
}

struct Link {
    client: Client,
    select: Statement,
    insert: Statement,
}

/// One place in the pool, and the connection that fills it.
struct Lease<'s> {
    store: &'s Postgres,
    link: Option<Link>,
    in_transaction: bool,
}

impl Postgres {
    pub fn open(url: &str, access: Access) -> Fallible<Self> {
        let address = Address::parse(url)?;
        let format = set_up(&mut address.connect()?, access);
        let format = format
            .map_err(|error| failure("open", &address.name, &reason(&error)))?
            .ok_or_else(|| {
                Diagnostic::error(
                    Code::History,
                    format!("`{}` holds no history", address.name),
                )
                .help("Name the database that `--history` was given.")
            })?;
        check_format(&address.name, format)?;
        Ok(Self {
            address,
            pool: Mutex::default(),
            returned: Condvar::new(),
        })
    }

    fn lease(&self) -> Lease<'_> {
        let is_full = |pool: &mut Pool| pool.lent >= limits::HISTORY_CONNECTIONS;
        let mut pool = self
            .returned
            .wait_while(lock(&self.pool), is_full)
            .unwrap_or_else(PoisonError::into_inner);
        pool.lent += 1;
        Lease {
            store: self,
            link: pool.idle.pop(),
            in_transaction: false,
        }
    }

    fn link(&self) -> Fallible<Link> {
        // A commit must be on disk when it returns, whatever the database's default is.
        const SETTINGS: &str =
            "SET lock_timeout = '5min'; SELECT set_config('synchronous_commit', 'on', false)
            WHERE current_setting('synchronous_commit') = 'off'";
        const INSERT: &str = "INSERT INTO atk_events (user_name, position, time_us, query, decision, detail)
            SELECT * FROM unnest($1::text[], $2::bigint[], $3::bigint[], $4::text[], $5::text[], $6::text[])";
        let mut client = self.address.connect()?;
        let select = format!(
            "{SELECT} WHERE user_name = $1 AND position > $2 ORDER BY position LIMIT {PAGE}"
        );
        let mut prepare = || {
            client.batch_execute(SETTINGS)?;
            // A plan made while the table was small would read all of it at every turn.
            client.batch_execute("SET enable_seqscan = off; SET enable_bitmapscan = off")?;
            Ok((client.prepare(&select)?, client.prepare(INSERT)?))
        };
        let (select, insert) =
            prepare().map_err(|error| failure("open", self.name(), &reason(&error)))?;
        Ok(Link {
            client,
            select,
            insert,
        })
    }
}

impl Backend for Postgres {
    fn name(&self) -> &str {
        &self.address.name
    }

    fn users(&self) -> Fallible<Vec<String>> {
        self.lease().run("read", |link| {
            let rows = link
                .client
                .query("SELECT DISTINCT user_name FROM atk_events ORDER BY 1", &[])?;
            rows.iter().map(|row| row.try_get(0)).collect()
        })
    }

    fn log(&self, user: Option<&str>, after: i64) -> Fallible<Vec<(i64, Entry)>> {
        let sql = format!(
            "{SELECT} WHERE id > $1 AND ($2::text IS NULL OR user_name = $2) ORDER BY id LIMIT {PAGE}"
        );
        self.lease().run("read", |link| {
            link.client
                .query(&sql, &[&after, &user])?
                .iter()
                .map(|row| Ok((row.try_get(0)?, entry(row)?)))
                .collect()
        })
    }

    fn lock<'s>(&'s self, user: &str) -> Fallible<Box<dyn Locked + 's>> {
        // At this level, each later statement sees what the lock's last holder committed.
        let key = lock_key(user) >> 1;
        let begin =
            format!("BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock({key})");
        let mut lease = self.lease();
        // An idle connection may have been cut since it was last used.
        let was_idle = lease.link.is_some();
        let mut begin = || lease.run("lock", |link| link.client.batch_execute(&begin));
        begin().or_else(|error| if was_idle { begin() } else { Err(error) })?;
        lease.in_transaction = true;
        Ok(Box::new(lease))
    }
}

impl Lease<'_> {
    /// A failure closes the connection, which ends its transaction.
    fn run<T>(
        &mut self,
        action: &str,
        work: impl FnOnce(&mut Link) -> Result<T, postgres::Error>,
    ) -> Fallible<T> {
        let mut link = match self.link.take() {
            Some(link) => link,
            None if self.in_transaction => {
                return Err(failure(action, self.store.name(), "the lock was lost"));
            }
            None => self.store.link()?,
        };
        let done =
            work(&mut link).map_err(|error| failure(action, self.store.name(), &reason(&error)))?;
        self.link = Some(link);
        Ok(done)
    }
}

impl Locked for Lease<'_> {
    fn after(&mut self, user: &str, known: u64) -> Fallible<Vec<Entry>> {
        self.run("read", |link| {
            link.client
                .query(&link.select, &[&user, &(known as i64)])?
                .iter()
                .map(entry)
                .collect()
        })
    }

    fn commit(mut self: Box<Self>, entries: Vec<Entry>) -> Fallible<()> {
        let texts = |field: fn(&Entry) -> &str| entries.iter().map(field).collect::<Vec<_>>();
        let numbers = |field: fn(&Entry) -> i64| entries.iter().map(field).collect::<Vec<_>>();
        self.run("write", |link| {
            link.client.execute(
                &link.insert,
                &[
                    &texts(|entry| &entry.user),
                    &numbers(|entry| entry.position as i64),
                    &numbers(|entry| entry.time),
                    &texts(|entry| &entry.query),
                    &texts(|entry| &entry.decision),
                    &texts(|entry| &entry.detail),
                ],
            )?;
            link.client.batch_execute("COMMIT")
        })?;
        self.in_transaction = false;
        Ok(())
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        if self.in_transaction {
            let _ = self.run("unlock", |link| link.client.batch_execute("ROLLBACK"));
        }
        let mut pool = lock(&self.store.pool);
        pool.lent -= 1;
        pool.idle.extend(self.link.take());
        self.store.returned.notify_one();
    }
}

/// The format of the history, if there is one or one may be made.
fn set_up(client: &mut Client, access: Access) -> Result<Option<i32>, postgres::Error> {
    // The lock outlasts a transaction, so the next one sees the tables of a server that started first.
    client.batch_execute(&format!(
        "SELECT pg_advisory_lock({})",
        i32::from_be_bytes(*b"atkH")
    ))?;
    if !client
        .query_one("SELECT to_regclass('atk_format') IS NOT NULL", &[])?
        .try_get::<_, bool>(0)?
    {
        if access == Access::Read {
            return Ok(None);
        }
        client.batch_execute(&format!(
            "{SCHEMA}; INSERT INTO atk_format VALUES ({FORMAT})"
        ))?;
    }
    client
        .query_one("SELECT format FROM atk_format", &[])?
        .try_get(0)
}

fn entry(row: &Row) -> Result<Entry, postgres::Error> {
    Ok(Entry {
        user: row.try_get(1)?,
        position: row.try_get::<_, i64>(2)? as u64,
        time: row.try_get(3)?,
        query: row.try_get(4)?,
        decision: row.try_get(5)?,
        detail: row.try_get(6)?,
    })
}
