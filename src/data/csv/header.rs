//! Finds the separator of a file, its header line, and the declared columns in that.

use csv::{ReaderBuilder, StringRecord};

use crate::base::diagnostic::{clipped, closest, counted, listed};
use crate::base::text::is_blank;
use crate::data::guess::in_quotes;
use crate::data::source::alike;
use crate::program::Schema;
use crate::program::schema::{Column, Dialect, Heading};

pub const SEPARATORS: [u8; 4] = *b",;\t|";

/// How many lines may stand above a header.
pub const TITLE_LINES: usize = 50;

pub struct Header {
    pub separator: u8,
    /// Where its line starts in the text, and where the rows do.
    pub start: usize,
    pub end: usize,
    /// Its cells as they are written. Without a header line, those of the first row.
    pub cells: Vec<String>,
    /// The position of each declared column that was found.
    pub positions: Vec<usize>,
}

/// What is wrong with a header.
pub struct Mismatch {
    pub problem: String,
    pub help: String,
}

pub fn reader<'t>(text: &'t str, separator: u8, dialect: &Dialect) -> csv::Reader<&'t [u8]> {
    ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .quote(dialect.quote.unwrap_or(b'"'))
        .from_reader(text.as_bytes())
}

/// The first lines of a text as headers, under each separator that it may have.
pub fn candidates(text: &str, dialect: &Dialect) -> Vec<Header> {
    let mut found = Vec::new();
    for separator in dialect.separator.map_or(SEPARATORS.to_vec(), |it| vec![it]) {
        let mut reader = reader(text, separator, dialect);
        let mut record = StringRecord::new();

        for _ in 0..TITLE_LINES {
            let start = reader.position().byte() as usize;
            let Ok(true) = reader.read_record(&mut record) else {
                break;
            };
            found.push(Header {
                separator,
                start,
                end: reader.position().byte() as usize,
                cells: record.iter().map(str::to_owned).collect(),
                positions: Vec::new(),
            });
        }
    }
    found
}

/// A cell of a header without its padding.
pub fn title(cell: &str) -> &str {
    cell.trim_matches(is_blank).trim_matches('"')
}

impl Header {
    /// The first line that names the most columns. What is above it is a title.
    pub fn find(text: &str, schema: &Schema) -> Option<Header> {
        let mut candidates = candidates(text, &schema.dialect);
        if schema.dialect.lacks_header {
            return Header::first_row(candidates, schema);
        }

        for header in &mut candidates {
            let names = header.names();
            let first = |column| header.matches(column, &names).first().copied();
            header.positions = schema.stored_columns().filter_map(first).collect();
        }

        // A name that matches only without its punctuation must not beat one that matches as it is.
        let rank = |header: &Header| {
            let names = header.names();
            let exact = schema
                .stored_columns()
                .filter(|it| names.contains(&wanted(it).to_lowercase()));
            let width = if header.positions.is_empty() {
                names.len()
            } else {
                0
            };
            (
                usize::MAX - header.positions.len(),
                usize::MAX - exact.count(),
                header.start,
                usize::MAX - width,
            )
        };
        candidates.into_iter().min_by_key(rank)
    }

    /// The first column that is not there exactly once.
    pub fn mismatch(&self, schema: &Schema) -> Option<Mismatch> {
        if schema.dialect.lacks_header {
            return self.wrong_width(schema);
        }

        let names = self.names();
        let column = schema
            .stored_columns()
            .find(|it| self.matches(it, &names).len() != 1)?;
        let wanted = wanted(column);
        let unused = (0..names.len()).filter(|at| !self.positions.contains(at));
        let unused: Vec<&str> = unused
            .map(|at| title(&self.cells[at]))
            .filter(|it| !it.is_empty())
            .collect();

        let (amount, help) = match (
            &self.matches(column, &names)[..],
            closest(&wanted, unused.iter().copied()),
        ) {
            ([first, _, ..], _) => (
                "more than one",
                format!(
                    "Pick one by its position, as in `{} FROM {}`.",
                    column.name,
                    first + 1
                ),
            ),
            (_, Some(near)) => (
                "no",
                format!(
                    "It has `{near}`. Use one name in both places, or write `FROM {}` after the column.",
                    in_quotes(near)
                ),
            ),
            _ if self.positions.is_empty() => ("no", without_header(schema)),
            _ => {
                let example = in_quotes(&clipped(unused.first().unwrap_or(&"Its heading")));
                (
                    "no",
                    format!(
                        "If it has another heading, write that after the column, as in `FROM {example}`."
                    ),
                )
            }
        };
        Some(Mismatch {
            problem: format!("{amount} column `{wanted}`"),
            help,
        })
    }

    fn first_row(mut candidates: Vec<Header>, schema: &Schema) -> Option<Header> {
        // Lines that are to be skipped say nothing of the separator, and nor do blank ones.
        candidates.retain(|row| row.cells.iter().any(|cell| !cell.trim().is_empty()));
        let firsts = candidates.chunk_by(|a, b| a.separator == b.separator);
        let firsts =
            firsts.filter_map(|rows| rows.get(schema.dialect.skips_first).or(rows.first()));

        let count = schema.stored_columns().count();
        let first =
            firsts.min_by_key(|row| (row.cells.len() != count, usize::MAX - row.cells.len()));
        let position = |(at, column): (usize, &Column)| match column.heading {
            Heading::Position(at) => at,
            _ => at,
        };

        Some(Header {
            separator: first.map_or(b',', |row| row.separator),
            start: first.map_or(0, |row| row.start),
            end: 0,
            cells: first.map_or(vec![String::new(); count], |row| row.cells.clone()),
            positions: schema.stored_columns().enumerate().map(position).collect(),
        })
    }

    /// Without names, only the count shows that no column has slipped.
    fn wrong_width(&self, schema: &Schema) -> Option<Mismatch> {
        let is_placed = schema
            .stored_columns()
            .all(|it| matches!(it.heading, Heading::Position(_)));
        let is_short = self.positions.iter().any(|&at| at >= self.cells.len());
        let is_long = self
            .cells
            .iter()
            .skip(self.positions.len())
            .any(|it| !it.trim().is_empty());

        (is_short || (is_long && !is_placed)).then(|| Mismatch {
            problem: format!(
                "{}, but the table has {}",
                counted(self.cells.len(), "column"),
                self.positions.len()
            ),
            help:
                "Declare all its columns in order, or give each its position, as in `age FROM 3`."
                    .to_owned(),
        })
    }

    fn names(&self) -> Vec<String> {
        self.cells
            .iter()
            .map(|cell| title(cell).to_lowercase())
            .collect()
    }

    fn matches(&self, column: &Column, names: &[String]) -> Vec<usize> {
        match column.heading {
            Heading::Position(at) => Vec::from_iter((at < names.len()).then_some(at)),
            _ => alike(&wanted(column).to_lowercase(), names),
        }
    }
}

fn wanted(column: &Column) -> String {
    match &column.heading {
        Heading::Own => title(&column.name).to_owned(),
        Heading::Named(name) => title(name).to_owned(),
        Heading::Position(at) => (at + 1).to_string(),
    }
}

fn without_header(schema: &Schema) -> String {
    let names = listed(
        schema
            .stored_columns()
            .map(|it| format!("`{}`", wanted(it))),
        "and",
    );
    format!(
        "The file needs a header line that names {names}. If it has none, write `NO HEADER` before the table's full stop. \
         For another separator than `,`, `;`, `|` or tabs, write as in `SEPARATOR ' '`."
    )
}
