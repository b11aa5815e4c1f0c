//! Copies of PUBLIC tables in SQLite's form, which all statements share.
//!
//! An image is an in-memory database with some columns of one table, and some indexes. It is made
//! when a statement first needs it and never changes, so readers never wait for each other.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use rusqlite::Connection;

use super::error::Result;
use crate::program::PredicateId;

/// Past this size in all, the images that were used longest ago are dropped.
const KEPT_BYTES: u64 = 768 << 20;

#[derive(Default)]
pub struct Images {
    /// The latest to be used is last.
    entries: Mutex<Vec<Arc<Entry>>>,
}

/// Which of a table's columns are wanted, and the columns of each index.
#[derive(Clone, Default)]
pub struct Contents {
    pub columns: Vec<usize>,
    pub indexes: Vec<Vec<usize>>,
}

pub struct Image {
    pub uri: String,
    pub bytes: u64,
    /// The database lasts as long as some connection has it open.
    pub _keeper: Mutex<Connection>,
}

struct Entry {
    table: PredicateId,
    contents: Contents,
    image: OnceLock<Result<Arc<Image>>>,
}

impl Images {
    /// An image that has `wanted`. If there is none, `build` makes one at the URI that it is given.
    pub fn get(
        &self,
        table: PredicateId,
        wanted: &Contents,
        build: impl FnOnce(String, &Contents) -> Result<Image>,
    ) -> Result<Arc<Image>> {
        static MADE: AtomicU64 = AtomicU64::new(0);

        let entry = self.entry(table, wanted);
        let image = entry.image.get_or_init(|| {
            let uri = format!(
                "file:/image-{}?vfs=memdb",
                MADE.fetch_add(1, Ordering::Relaxed)
            );
            build(uri, &entry.contents).map(Arc::new)
        });

        self.trim();
        image.clone()
    }

    fn entry(&self, table: PredicateId, wanted: &Contents) -> Arc<Entry> {
        let mut entries = self.entries.lock().unwrap_or_else(PoisonError::into_inner);

        let suitable = entries
            .iter()
            .enumerate()
            .filter(|(_, entry)| entry.table == table && entry.contents.covers(wanted));
        let narrowest = suitable
            .min_by_key(|(_, entry)| entry.contents.columns.len())
            .map(|(at, _)| at);
        let entry = match narrowest {
            Some(at) => entries.remove(at),
            None => Arc::new(Entry {
                table,
                contents: wanted.clone(),
                image: OnceLock::new(),
            }),
        };

        entries.push(entry.clone());
        entry
    }

    /// Drops what failed, and what no longer fits. A running statement keeps its own images.
    fn trim(&self) {
        let mut entries = self.entries.lock().unwrap_or_else(PoisonError::into_inner);
        entries.retain(|entry| !matches!(entry.image.get(), Some(Err(_))));

        let bytes = |entry: &Arc<Entry>| {
            entry
                .image
                .get()
                .and_then(|image| image.as_ref().ok())
                .map_or(0, |image| image.bytes)
        };
        let mut total: u64 = entries.iter().map(bytes).sum();
        while total > KEPT_BYTES && entries.len() > 1 {
            total = total.saturating_sub(bytes(&entries.remove(0)));
        }
    }
}

impl Contents {
    fn covers(&self, wanted: &Contents) -> bool {
        wanted
            .columns
            .iter()
            .all(|column| self.columns.contains(column))
            && wanted
                .indexes
                .iter()
                .all(|index| self.indexes.iter().any(|own| own.starts_with(index)))
    }

    pub fn add_column(&mut self, column: usize) {
        if !self.columns.contains(&column) {
            self.columns.push(column);
        }
    }

    pub fn add_index(&mut self, index: Vec<usize>) {
        const MOST_INDEXES: usize = 4;

        self.indexes
            .retain(|own| own.len() >= index.len() || !index.starts_with(own));
        if self.indexes.len() < MOST_INDEXES
            && !self.indexes.iter().any(|own| own.starts_with(&index))
        {
            self.indexes.push(index);
        }
    }
}
