//! DECLARE, FETCH and MOVE.

use super::query::Query;
use super::reader::Reader;
use crate::server::error::Served;

#[derive(Clone)]
pub struct Declaration {
    pub name: String,
    pub query: Query,
    pub is_binary: bool,
    pub scrolls: bool,
    /// It outlasts its transaction.
    pub is_held: bool,
}

#[derive(Clone)]
pub struct Fetch {
    pub cursor: String,
    pub motion: Motion,
}

/// Negative numbers count backwards.
#[derive(Clone, Copy)]
pub enum Motion {
    /// So many rows.
    Count(i64),
    /// The one row at this place.
    Absolute(i64),
    /// The one row this far away.
    Relative(i64),
}

const ALL: i64 = i64::MAX;

impl Declaration {
    pub(super) fn read(reader: &mut Reader) -> Served<Self> {
        const OPTIONS: [&str; 5] = ["binary", "scroll", "no scroll", "insensitive", "asensitive"];

        let name = reader.name()?;
        let options: Vec<&str> = std::iter::from_fn(|| reader.take_any(&OPTIONS)).collect();
        reader.expect("cursor")?;
        let hold = reader.take_any(&["with hold", "without hold"]);
        reader.expect("for")?;

        Ok(Self {
            name,
            query: Query::read(reader)?,
            is_binary: options.contains(&"binary"),
            scrolls: options.contains(&"scroll"),
            is_held: hold == Some("with hold"),
        })
    }
}

impl Fetch {
    pub(super) fn read(reader: &mut Reader) -> Served<Self> {
        // A cursor may be called `next`.
        let motion = match reader.len() {
            1 => Motion::Count(1),
            _ => motion(reader)?,
        };
        reader.take_any(&["from", "in"]);

        let cursor = reader.name()?;
        Ok(Self { cursor, motion })
    }
}

fn motion(reader: &mut Reader) -> Served<Motion> {
    const DIRECTIONS: [&str; 8] = [
        "next", "prior", "first", "last", "absolute", "relative", "forward", "backward",
    ];

    Ok(match reader.take_any(&DIRECTIONS) {
        Some("next") => Motion::Count(1),
        Some("prior") => Motion::Count(-1),
        Some("first") => Motion::Absolute(1),
        Some("last") => Motion::Absolute(-1),
        Some("absolute") => Motion::Absolute(place(reader)?),
        Some("relative") => Motion::Relative(place(reader)?),
        Some("backward") => Motion::Count(count(reader)?.saturating_neg()),
        _ => Motion::Count(count(reader)?),
    })
}

fn place(reader: &mut Reader) -> Served<i64> {
    reader
        .integer()?
        .ok_or_else(|| reader.expected("a whole number"))
}

fn count(reader: &mut Reader) -> Served<i64> {
    if reader.take("all") {
        return Ok(ALL);
    }
    Ok(reader.integer()?.unwrap_or(1))
}
