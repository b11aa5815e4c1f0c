//! The rows of a store's tables, and what they stand for.

use std::io::{Read, Write};
use std::sync::Arc;

use flate2::Compression;
use flate2::read::ZlibDecoder;
use flate2::write::ZlibEncoder;
use jiff::Timestamp;

use super::json;
use crate::base::codec::{Reader, Writer};
use crate::guard::{Basis, Event, Heading, LoggedAnswer, Permit, Record, Terms, Verdict, Version};

/// A row of `atk_events`.
pub struct Entry {
    /// Its place among everyone's events. It is 0 until it is stored.
    pub id: i64,
    pub user: String,
    /// Its place in the user's history, from 1.
    pub position: u64,
    /// Microseconds since 1970.
    pub time: i64,
    pub query: String,
    /// `permit`, `deny`, `observe` for what was asked past the guard, or `afresh`.
    pub decision: String,
    /// The reason for a denial, in JSON. For a permit from format 1, its answer.
    pub detail: String,
    pub version: Option<i64>,
    /// The lineage of a permit, packed.
    pub record: Option<Vec<u8>>,
    /// What `atk_answers` has for it, if that was asked for.
    pub answer: Option<String>,
}

/// A row of `atk_answers`.
pub struct AnswerEntry {
    pub user: String,
    pub position: u64,
    pub answer: String,
}

/// A row of `atk_adopted`: the record for a permit of format 1.
pub struct AdoptedEntry {
    pub user: String,
    pub position: u64,
    pub version: i64,
    pub record: Vec<u8>,
}

/// A row of `atk_versions`.
pub struct VersionEntry {
    pub version: i64,
    pub previous: i64,
    pub time: i64,
    /// 0 or 1.
    pub is_echo: i64,
    /// Its basis and its terms, packed.
    pub terms: Vec<u8>,
    /// Its rows and its snapshots, packed.
    pub changes: Vec<u8>,
}

/// A version, for the operator.
pub struct VersionSummary {
    pub version: i64,
    pub time: i64,
    pub is_echo: bool,
    pub bytes: i64,
    /// How many permits refer to it.
    pub answers: i64,
}

const AFRESH: &str = "afresh";

impl Entry {
    /// Nothing in it depends on the event's answer.
    pub fn new(position: u64, event: &Event) -> Self {
        let (decision, detail, record) = match &event.verdict {
            Verdict::Deny(denial) => ("deny", json::write_denial(denial).to_string(), None),
            Verdict::Permit(permit) => {
                let decision = if permit.unguarded {
                    "observe"
                } else {
                    "permit"
                };
                (decision, String::new(), permit.record.as_ref())
            }
        };

        Self {
            id: 0,
            user: event.user.to_string(),
            position,
            time: Timestamp::now().as_microsecond(),
            query: event.query.to_string(),
            decision: decision.to_owned(),
            detail,
            version: record.map(|record| record.version.cast_signed()),
            record: record.map(|record| pack(&record.bytes)),
            answer: None,
        }
    }

    /// The operator's word that the user's earlier events no longer count.
    pub fn afresh(user: &str, position: u64) -> Self {
        Self {
            id: 0,
            user: user.to_owned(),
            position,
            time: Timestamp::now().as_microsecond(),
            query: String::new(),
            decision: AFRESH.to_owned(),
            detail: String::new(),
            version: None,
            record: None,
            answer: None,
        }
    }

    pub fn is_afresh(&self) -> bool {
        self.decision == AFRESH
    }

    /// `None` if it is damaged, or is no query.
    pub(super) fn event(&self) -> Option<Event> {
        let verdict = match &*self.decision {
            "permit" | "observe" => Verdict::Permit(self.permit()?),
            "deny" => Verdict::Deny(json::read_denial(&self.detail.parse().ok()?)?),
            _ => return None,
        };

        Some(Event {
            user: self.user.as_str().into(),
            query: self.query.as_str().into(),
            verdict,
        })
    }

    fn permit(&self) -> Option<Permit> {
        let read_answer = |text: &str| json::read_answer(&text.parse().ok()?);
        let unguarded = self.decision == "observe";

        let Some(packed) = &self.record else {
            return Some(Permit {
                unguarded,
                record: None,
                answer: Some(read_answer(&self.detail)?),
            });
        };
        let record = Record {
            version: self.version?.cast_unsigned(),
            bytes: unpack(packed)?.into(),
        };
        Some(Permit {
            unguarded,
            record: Some(record),
            answer: read_answer(self.answer.as_deref().unwrap_or(&self.detail)),
        })
    }
}

/// A stored time as RFC 3339 writes it, in UTC.
pub fn timestamp(microseconds: i64) -> String {
    let time = Timestamp::from_microsecond(microseconds).unwrap_or_default();
    format!("{time:.3}")
}

impl AdoptedEntry {
    pub fn new(entry: &Entry, record: &Record) -> Self {
        Self {
            user: entry.user.clone(),
            position: entry.position,
            version: record.version.cast_signed(),
            record: pack(&record.bytes),
        }
    }
}

impl AnswerEntry {
    pub fn new(user: &str, position: u64, answer: &LoggedAnswer) -> Self {
        Self {
            user: user.to_owned(),
            position,
            answer: json::write_answer(answer).to_string(),
        }
    }
}

impl VersionEntry {
    pub fn new(version: &Version) -> Self {
        let heading = &version.heading;
        let mut terms = Writer::default();
        heading.basis.write(&mut terms);
        heading.terms.write(&mut terms);

        let mut changes = Writer::default();
        version.write_changes(&mut changes);

        Self {
            version: heading.number.cast_signed(),
            previous: heading.previous.cast_signed(),
            time: heading.time.as_microsecond(),
            is_echo: heading.is_echo.into(),
            terms: pack(terms.as_bytes()),
            changes: pack(changes.as_bytes()),
        }
    }

    /// `None` if it is damaged.
    pub fn read(&self) -> Option<Version> {
        let terms = unpack(&self.terms)?;
        let mut terms = Reader::new(&terms);
        let heading = Heading {
            number: self.version.cast_unsigned(),
            previous: self.previous.cast_unsigned(),
            time: Timestamp::from_microsecond(self.time).ok()?,
            is_echo: self.is_echo != 0,
            basis: Basis::read(&mut terms).ok()?,
            terms: Arc::new(Terms::read(&mut terms).ok()?),
        };

        Version::read(heading, &mut Reader::new(&unpack(&self.changes)?)).ok()
    }
}

/// The bytes as they are, and then their CRC-32.
const PLAIN: u8 = 0;
const ZLIB: u8 = 1;

fn pack(bytes: &[u8]) -> Vec<u8> {
    const WORTH_COMPRESSING: usize = 1000;
    if bytes.len() < WORTH_COMPRESSING {
        return [&[PLAIN], bytes, &crc32fast::hash(bytes).to_le_bytes()].concat();
    }

    let mut encoder = ZlibEncoder::new(vec![ZLIB], Compression::fast());
    let packed = encoder.write_all(bytes).and_then(|()| encoder.finish());
    packed.expect("writing to memory does not fail")
}

fn unpack(packed: &[u8]) -> Option<Vec<u8>> {
    match packed.split_first()? {
        (&PLAIN, rest) => {
            let (bytes, checksum) = rest.split_last_chunk()?;
            (crc32fast::hash(bytes).to_le_bytes() == *checksum).then(|| bytes.to_vec())
        }
        (&ZLIB, rest) => {
            let mut bytes = Vec::new();
            ZlibDecoder::new(rest).read_to_end(&mut bytes).ok()?;
            Some(bytes)
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn packed_bytes_come_back_whole_or_not_at_all() {
        for length in [0, 10, 100_000] {
            let bytes: Vec<u8> = (0..length).map(|at| (at % 7) as u8).collect();
            let mut packed = pack(&bytes);
            assert!(packed.len() < 2000);
            assert_eq!(unpack(&packed), Some(bytes));

            assert_eq!(unpack(&packed[..packed.len() - 1]), None);
            *packed.last_mut().unwrap() ^= 1;
            assert_eq!(unpack(&packed), None);
        }
    }
}
