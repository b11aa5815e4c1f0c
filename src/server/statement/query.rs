//! A query inside a statement. Its text is for [`crate::sql`] to read.

use super::reader::Reader;
use crate::base::diagnostic::clipped;
use crate::server::error::{Error, Served};
use crate::sql;

const KEYWORDS: [&str; 4] = ["select", "with", "values", "table"];

#[derive(Clone)]
pub struct Query {
    pub text: String,
    /// How many characters came before it, if it is part of what the client last sent.
    pub skipped: Option<usize>,
    /// The arguments of each call of `set_config`, whose effect only the server can have.
    pub setting_changes: Vec<String>,
}

impl Query {
    /// One that the server has put together.
    pub fn new(text: String) -> Self {
        Self {
            text,
            skipped: None,
            setting_changes: Vec::new(),
        }
    }

    /// Takes all that is left.
    pub(super) fn read(reader: &mut Reader) -> Served<Self> {
        if !is_next(reader) {
            return Err(refusal(reader));
        }
        let query = reader.rest();

        // In lower case, `select(…)` would pass for an atom.
        let mut text = query.text().to_owned();
        if !sql::text::is_query(&text) {
            let (word, rest) = sql::text::first_word(query.text());
            let end = text.len() - rest.len();
            text[end - word.len()..end].make_ascii_uppercase();
        }

        Ok(Self {
            text,
            skipped: Some(query.skipped()),
            setting_changes: setting_changes(query)?,
        })
    }

    /// Gives an error in this query its place in what the client sent.
    pub fn locate(&self, error: impl Into<Error>) -> Error {
        match self.skipped {
            Some(skipped) => error.into().within(&self.text, skipped),
            None => error.into(),
        }
    }
}

pub fn is_next(reader: &Reader) -> bool {
    let mut ahead = *reader;
    while ahead.take("(") {}
    ahead.take_any(&KEYWORDS).is_some()
}

pub fn has_subquery(reader: &Reader) -> bool {
    reader.count("select") + reader.count("table") > 0
}

pub fn changes_settings(reader: &Reader) -> bool {
    reader.count("set_config") > 0
}

/// The error for what stands where a query should.
pub fn refusal(reader: &Reader) -> Error {
    let text = reader.text();
    if text.is_empty() {
        return reader.expected("a query");
    }
    if let Some(error) = sql::refuse::statement(text) {
        return Error::from(error).within(text, reader.skipped());
    }

    let first = clipped(text.split_whitespace().next().unwrap_or(text));
    let message = format!("I do not know a statement that starts with `{first}`");
    Error::new("42601", message)
        .hint("Send a SELECT.")
        .after(reader.skipped())
}

/// A call is taken only where it is sure to be evaluated exactly once.
fn setting_changes(mut query: Reader) -> Served<Vec<String>> {
    const CLAUSES: [&str; 9] = [
        "from",
        "where",
        "having",
        "limit",
        "offset",
        "fetch",
        "union",
        "intersect",
        "except",
    ];

    let mut changes = Vec::new();
    if !changes_settings(&query) {
        return Ok(changes);
    }

    let has_clause = CLAUSES.iter().any(|clause| query.count(clause) > 0);
    if query.take("select") && !has_clause && !has_subquery(&query) {
        for mut item in query.items() {
            item.take("pg_catalog .");
            if item.take("set_config") {
                changes.extend(
                    item.bracketed()?
                        .map(|arguments| arguments.text().to_owned()),
                );
            }
        }
    }

    if changes.len() != query.count("set_config") {
        return Err(Error::unsupported("set_config in this place")
            .hint("Send `SELECT set_config(…)` with no other clause, or use SET."));
    }
    Ok(changes)
}
