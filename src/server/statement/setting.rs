//! SET, and the names of settings.

use super::reader::Reader;
use super::transaction;
use crate::server::error::{Error, Served};

#[derive(Clone)]
pub struct Assignment {
    /// In lower case.
    pub name: String,
    /// `None` for the value that the session started with.
    pub value: Option<String>,
    /// It ends with the transaction.
    pub is_local: bool,
}

/// The settings that the standard has words for. SET takes their values with no `TO`.
const PHRASES: [(&str, &str); 6] = [
    ("time zone", "timezone"),
    ("transaction isolation level", "transaction_isolation"),
    ("session authorization", "session_authorization"),
    ("authorization", "session_authorization"),
    ("names", "client_encoding"),
    ("schema", "search_path"),
];

pub fn name(reader: &mut Reader) -> Served<String> {
    if let Some(name) = phrase(reader) {
        return Ok(name.into());
    }

    let mut name = reader.name()?;
    while reader.take(".") {
        name.push('.');
        name.push_str(&reader.name()?);
    }
    Ok(name.to_lowercase())
}

/// What follows SET.
pub fn assignments(reader: &mut Reader) -> Served<Vec<Assignment>> {
    let is_local = reader.take_any(&["local", "session"]) == Some("local");

    if reader.take("characteristics as transaction") {
        return isolation(reader, "default_transaction_isolation");
    }
    if reader.take("transaction snapshot") {
        return Err(Error::unsupported("SET TRANSACTION SNAPSHOT"));
    }
    if reader.take("transaction") {
        return isolation(reader, "transaction_isolation");
    }
    if reader.take("constraints") {
        reader.rest();
        return Ok(Vec::new());
    }

    let needs_sign = phrase(&mut reader.clone()).is_none() && !reader.sees("role");
    let name = name(reader)?;
    if reader.take_any(&["=", "to"]).is_none() && needs_sign {
        return Err(reader.expected("`=` or `TO`"));
    }

    let value = value(reader, &name)?;
    Ok(vec![Assignment {
        name,
        value,
        is_local,
    }])
}

fn phrase(reader: &mut Reader) -> Option<&'static str> {
    let (_, name) = PHRASES.iter().find(|(phrase, _)| reader.take(phrase))?;
    Some(name)
}

fn isolation(reader: &mut Reader, name: &str) -> Served<Vec<Assignment>> {
    let assignment = |level: &str| Assignment {
        name: name.into(),
        value: Some(level.into()),
        is_local: name == "transaction_isolation",
    };
    Ok(Vec::from_iter(transaction::modes(reader)?.map(assignment)))
}

fn value(reader: &mut Reader, name: &str) -> Served<Option<String>> {
    let is_zone = name == "timezone";
    if reader.take("default") || is_zone && reader.take("local") {
        return Ok(None);
    }
    if is_zone && reader.take("interval") {
        let offset = reader.value()?;
        reader.rest();
        return Ok(Some(offset));
    }

    let mut items = vec![reader.value()?];
    while reader.take(",") {
        items.push(reader.value()?);
    }
    Ok(Some(items.join(", ")))
}
