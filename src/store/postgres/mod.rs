//! A history in PostgreSQL, which any number of servers can share.
//!
//! A turn is one transaction, which holds an advisory lock on its user.

mod append;
mod pool;
mod schema;

use postgres::Row;

use super::backend::{
    self, Access, Answers, Backend, Locked, PAGE, VersionChange, lock_key, select_entries,
};
use super::batch::Batcher;
use super::entry::{AnswerEntry, Entry, VersionEntry, VersionSummary};
use crate::base::Fallible;
use crate::data::postgres::Address;
use append::Append;
use pool::{Lease, Pool, Values};

pub struct Postgres {
    pool: Pool,
    format: i32,
    appends: Batcher<Append, bool>,
}

impl Postgres {
    pub fn open(url: &str, access: Access) -> Fallible<Self> {
        let address = Address::parse(url)?;
        let format = schema::set_up(&mut address.connect()?, &address.name, access)?;

        let pool = Pool::new(address);
        Ok(Self {
            pool,
            format,
            appends: Batcher::new(),
        })
    }

    fn lock_key<'s>(&'s self, key: u64) -> Fallible<Box<dyn Locked + 's>> {
        // At this level, each later statement sees what the lock's last holder committed.
        let begin =
            format!("BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock({key})");

        let mut lease = self.pool.lease();
        lease.begin(&begin)?;
        Ok(Box::new(lease))
    }
}

impl Backend for Postgres {
    fn name(&self) -> &str {
        self.pool.name()
    }

    fn users(&self) -> Fallible<Vec<String>> {
        const SELECT: &str = "SELECT DISTINCT user_name FROM atk_events ORDER BY 1";
        self.pool.lease().run("read", |link| {
            let rows = link.query(SELECT, &[])?;
            rows.iter().map(|row| row.try_get(0)).collect()
        })
    }

    fn log(&self, user: Option<&str>, after: i64) -> Fallible<Vec<Entry>> {
        let select = select_entries(self.format, Answers::Read);
        let sql = format!(
            "{select} WHERE id > $1 AND ($2::text IS NULL OR user_name = $2) ORDER BY id LIMIT {PAGE}"
        );

        self.pool.lease().run("read", |link| {
            let rows = link.query(&sql, &[&after, &user])?;
            rows.iter().map(entry).collect()
        })
    }

    fn versions(&self) -> Fallible<Vec<VersionSummary>> {
        if self.format == 1 {
            return Ok(Vec::new());
        }

        self.pool.lease().run("read", |link| {
            let rows = link.query(backend::VERSION_SUMMARIES, &[])?;
            rows.iter().map(version_summary).collect()
        })
    }

    fn lock<'s>(&'s self, user: &str) -> Fallible<Box<dyn Locked + 's>> {
        self.lock_key(user_key(user))
    }

    fn appends(&self) -> bool {
        true
    }

    fn append(&self, entries: Vec<Entry>, version: u64) -> bool {
        let write_all = |all: Vec<Append>| append::write(&all, &self.pool);
        self.appends.submit(Append { entries, version }, write_all) == Some(true)
    }

    fn lock_versions<'s>(&'s self) -> Fallible<Box<dyn Locked + 's>> {
        self.lock_key(u32::from_be_bytes(*b"atkV").into())
    }

    fn add_answers(&self, answers: &[AnswerEntry]) -> Fallible<()> {
        const INSERT: &str =
            "INSERT INTO atk_answers SELECT * FROM unnest($1::text[], $2::bigint[], $3::text[])";
        let users = column(answers, |it| &it.user);
        let positions = column(answers, |it| it.position.cast_signed());
        let texts = column(answers, |it| &it.answer);

        let mut lease = self.pool.lease();
        lease.begin("BEGIN")?;
        lease.commit(INSERT, &[&users, &positions, &texts])
    }
}

impl Locked for Lease<'_> {
    fn entries(&mut self, user: &str, known: u64, answers: Answers) -> Fallible<Vec<Entry>> {
        let select = select_entries(backend::FORMAT, answers);
        let sql = format!(
            "{select} WHERE user_name = $1 AND position > $2 ORDER BY position LIMIT {PAGE}"
        );

        self.run("read", |link| {
            let rows = link.query(&sql, &[&user, &known.cast_signed()])?;
            rows.iter().map(entry).collect()
        })
    }

    fn active_users(&mut self, after: i64) -> Fallible<Vec<String>> {
        const SELECT: &str = "SELECT user_name FROM atk_events WHERE id > $1 GROUP BY user_name";

        self.run("read", |link| {
            let rows = link.query(SELECT, &[&after])?;
            rows.iter().map(|row| row.try_get(0)).collect()
        })
    }

    fn version_after(&mut self, version: u64) -> Fallible<Option<VersionEntry>> {
        self.run("read", |link| {
            let rows = link.query(backend::VERSION_AFTER, &[&version.cast_signed()])?;
            rows.first().map(version_entry).transpose()
        })
    }

    fn used_versions(&mut self) -> Fallible<Vec<i64>> {
        self.run("read", |link| {
            let rows = link.query(backend::USED_VERSIONS, &[])?;
            rows.iter().map(|row| row.try_get(0)).collect()
        })
    }

    fn unadopted_users(&mut self) -> Fallible<Vec<String>> {
        self.run("read", |link| {
            let rows = link.query(backend::UNADOPTED_USERS, &[])?;
            rows.iter().map(|row| row.try_get(0)).collect()
        })
    }

    fn horizon(&mut self, version: u64) -> Fallible<[Option<i64>; 2]> {
        self.run("read", |link| {
            let rows = link.query(backend::HORIZON, &[&version.cast_signed()])?;
            Ok([rows[0].try_get(0)?, rows[0].try_get(1)?])
        })
    }

    fn commit(self: Box<Self>, entries: Vec<Entry>) -> Fallible<()> {
        const INSERT: &str = "INSERT INTO atk_events
            (user_name, position, time_us, query, decision, detail, version, record)
            SELECT * FROM unnest($1::text[], $2::bigint[], $3::bigint[], $4::text[], $5::text[],
                $6::text[], $7::bigint[], $8::bytea[])";

        let entries = Vec::from_iter(&entries);
        with_columns(&entries, |columns| Lease::commit(*self, INSERT, columns))
    }

    fn commit_version(mut self: Box<Self>, change: &VersionChange) -> Fallible<()> {
        const DELETE: &str = "DELETE FROM atk_versions WHERE version = $1";
        const INSERT: &str = "INSERT INTO atk_versions VALUES ($1, $2, $3, $4, $5, $6)";
        const ADOPT: &str = "INSERT INTO atk_adopted
            SELECT * FROM unnest($1::text[], $2::bigint[], $3::bigint[], $4::bytea[])";

        self.run("write", |link| {
            for version in &change.removed {
                link.query(DELETE, &[version])?;
            }
            for it in &change.added {
                link.query(
                    INSERT,
                    &[
                        &it.version,
                        &it.previous,
                        &it.time,
                        &it.is_echo,
                        &it.terms,
                        &it.changes,
                    ],
                )?;
            }
            Ok(())
        })?;

        let adopted = &change.adopted;
        Lease::commit(
            *self,
            ADOPT,
            &[
                &column(adopted, |it| &it.user),
                &column(adopted, |it| it.position.cast_signed()),
                &column(adopted, |it| it.version),
                &column(adopted, |it| &it.record),
            ],
        )
    }
}

fn user_key(user: &str) -> u64 {
    lock_key(user) >> 1
}

/// Hands `work` an array for each column of `atk_events` that is written, in their order.
fn with_columns<T>(entries: &[&Entry], work: impl FnOnce(Values) -> T) -> T {
    work(&[
        &column(entries, |it| &it.user),
        &column(entries, |it| it.position.cast_signed()),
        &column(entries, |it| it.time),
        &column(entries, |it| &it.query),
        &column(entries, |it| &it.decision),
        &column(entries, |it| &it.detail),
        &column(entries, |it| it.version),
        &column(entries, |it| it.record.as_deref()),
    ])
}

/// One field of each item, as an array for `unnest`.
fn column<'i, I, T>(items: &'i [I], field: impl Fn(&'i I) -> T) -> Vec<T> {
    items.iter().map(field).collect()
}

fn entry(row: &Row) -> Result<Entry, postgres::Error> {
    Ok(Entry {
        id: row.try_get(0)?,
        user: row.try_get(1)?,
        position: row.try_get::<_, i64>(2)?.cast_unsigned(),
        time: row.try_get(3)?,
        query: row.try_get(4)?,
        decision: row.try_get(5)?,
        detail: row.try_get(6)?,
        version: row.try_get(7)?,
        record: row.try_get(8)?,
        answer: row.try_get(9)?,
    })
}

fn version_entry(row: &Row) -> Result<VersionEntry, postgres::Error> {
    Ok(VersionEntry {
        version: row.try_get(0)?,
        previous: row.try_get(1)?,
        time: row.try_get(2)?,
        is_echo: row.try_get(3)?,
        terms: row.try_get(4)?,
        changes: row.try_get(5)?,
    })
}

fn version_summary(row: &Row) -> Result<VersionSummary, postgres::Error> {
    Ok(VersionSummary {
        version: row.try_get(0)?,
        time: row.try_get(1)?,
        is_echo: row.try_get::<_, i64>(2)? != 0,
        bytes: row.try_get(3)?,
        answers: row.try_get(4)?,
    })
}
