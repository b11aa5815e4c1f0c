//! The rows of a reply, on their way to a client.

use std::sync::Arc;

use super::error::{Error, Served};
use crate::guard::{self, AnswerCopy, Cell, Noise, Reply};
use crate::sql::Output;
use crate::sql::types::Datum;
use crate::store::{AnswerEntry, AnswerLog};

pub struct Rows {
    source: guard::Rows,
    bytes: usize,
    audit: Option<Audit>,
}

/// The event that a reply belongs to.
pub struct Place {
    pub log: Arc<AnswerLog>,
    pub user: Arc<str>,
    pub position: u64,
}

/// What has been sent, for the audit log.
struct Audit {
    place: Place,
    columns: Vec<Output>,
    noise: Option<Noise>,
    copy: AnswerCopy,
}

impl Rows {
    /// With a `place`, the rows that are taken get copied to the audit log.
    pub fn of_reply(reply: Reply, place: Option<Place>) -> Self {
        let audit = place.map(|place| Audit {
            place,
            columns: reply.columns().to_vec(),
            noise: reply.noise.clone(),
            copy: AnswerCopy::default(),
        });

        Self {
            bytes: reply.bytes() as usize,
            source: reply.into_rows(),
            audit,
        }
    }

    pub fn listed(rows: Vec<Vec<Datum>>) -> Self {
        const BYTES_PER_CELL: usize = 64;
        Self {
            bytes: rows.iter().map(|row| BYTES_PER_CELL * row.len()).sum(),
            source: guard::Rows::Listed(rows.into_iter()),
            audit: None,
        }
    }

    /// Roughly the memory that it holds. This follows from the query, and not from its answer.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    fn log(&mut self) {
        let Some(Audit {
            place,
            columns,
            noise,
            copy,
        }) = self.audit.take()
        else {
            return;
        };

        let answer = copy.finish(columns.into_iter().map(|it| it.name).collect(), noise);
        place
            .log
            .add(AnswerEntry::new(&place.user, place.position, &answer));
    }
}

impl Iterator for Rows {
    type Item = Served<Vec<Datum>>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = self.source.next();
        match (&next, &mut self.audit) {
            (Some(Ok(row)), Some(audit)) => {
                audit.copy.push(|| Cell::of_datums(row, &audit.columns))
            }
            _ => self.log(),
        }
        next.map(|row| row.map_err(Error::from))
    }
}

impl Drop for Rows {
    fn drop(&mut self) {
        self.log();
    }
}
