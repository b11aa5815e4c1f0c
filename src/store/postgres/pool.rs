//! Connections to a history in PostgreSQL, each lent for one transaction.

use std::sync::Mutex;

use postgres::types::ToSql;
use postgres::{Client, Row, Statement};

use crate::base::sync::{Place, Semaphore, lock};
use crate::base::{Fallible, Map, limits};
use crate::data::postgres::{Address, reason};
use crate::store::backend::failure;

pub type Values<'v> = &'v [&'v (dyn ToSql + Sync)];

pub struct Pool {
    address: Address,
    idle: Mutex<Vec<Link>>,
    places: Semaphore,
}

/// A connection, and the statements that have been prepared on it.
pub struct Link {
    client: Client,
    statements: Map<String, Statement>,
}

/// One place in the pool, and the connection that fills it.
pub struct Lease<'p> {
    pool: &'p Pool,
    link: Option<Link>,
    in_transaction: bool,
    _place: Place<'p>,
}

impl Pool {
    pub fn new(address: Address) -> Self {
        Self {
            address,
            idle: Mutex::default(),
            places: Semaphore::new(limits::HISTORY_CONNECTIONS),
        }
    }

    pub fn name(&self) -> &str {
        &self.address.name
    }

    pub fn lease(&self) -> Lease<'_> {
        Lease {
            _place: self.places.enter(),
            pool: self,
            link: lock(&self.idle).pop(),
            in_transaction: false,
        }
    }

    fn connect(&self) -> Fallible<Link> {
        // A commit must be on disk when it returns, whatever the database's default is. And a plan
        // made while a table was small would read all of it at every turn.
        const SETTINGS: &str = "SET lock_timeout = '5min';
            SELECT set_config('synchronous_commit', 'on', false)
                WHERE current_setting('synchronous_commit') = 'off';
            SET enable_seqscan = off; SET enable_bitmapscan = off; SET jit = off;
            SET plan_cache_mode = force_generic_plan";

        let mut client = self.address.connect()?;
        let configured = client.batch_execute(SETTINGS);
        configured.map_err(|error| failure("open", self.name(), &reason(&error)))?;

        let statements = Map::new();
        Ok(Link { client, statements })
    }
}

impl Link {
    pub fn query(&mut self, sql: &str, values: Values) -> Result<Vec<Row>, postgres::Error> {
        if !self.statements.contains_key(sql) {
            self.statements
                .insert(sql.to_owned(), self.client.prepare(sql)?);
        }
        self.client.query(&self.statements[sql], values)
    }
}

impl Lease<'_> {
    /// Runs `sql`, which starts a transaction.
    pub fn begin(&mut self, sql: &str) -> Fallible<()> {
        let was_idle = self.link.is_some();
        let mut begin = || self.run("lock", |link| link.client.batch_execute(sql));

        // An idle connection may have been cut since it was last used.
        match begin() {
            Err(_) if was_idle => begin()?,
            begun => begun?,
        }
        self.in_transaction = true;
        Ok(())
    }

    /// Ends the transaction with one last statement.
    pub fn commit(mut self, sql: &str, values: Values) -> Fallible<()> {
        self.run("write", |link| {
            link.query(sql, values)?;
            link.client.batch_execute("COMMIT")
        })?;

        self.in_transaction = false;
        Ok(())
    }

    /// A failure closes the connection, which ends its transaction.
    pub fn run<T>(
        &mut self,
        action: &str,
        work: impl FnOnce(&mut Link) -> Result<T, postgres::Error>,
    ) -> Fallible<T> {
        let name = self.pool.name();
        let mut link = match self.link.take() {
            Some(link) => link,
            None if self.in_transaction => return Err(failure(action, name, "the lock was lost")),
            None => self.pool.connect()?,
        };

        let done = work(&mut link).map_err(|error| failure(action, name, &reason(&error)))?;
        self.link = Some(link);
        Ok(done)
    }
}

impl Drop for Lease<'_> {
    fn drop(&mut self) {
        if self.in_transaction {
            let _ = self.run("unlock", |link| link.client.batch_execute("ROLLBACK"));
        }
        lock(&self.pool.idle).extend(self.link.take());
    }
}
