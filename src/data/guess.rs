//! Works out which declarations would read some cells. It only ever suggests: nothing is read by a guess.

use crate::base::calendar::{self, Convention, Moment, Order};
use crate::base::diagnostic::{clipped, listed};
use crate::base::notation::{Format, Notation, NumberMarks};
use crate::base::{ColumnType, Rational, Symbols, value};

/// What people write where they have no value. `null` is NULL already, unless the column has a type.
pub const MISSING_MARKERS: [&str; 19] = [
    "?", "NA", "N/A", "n/a", "na", "n.a.", "#N/A", "<NA>", "NULL", "Null", "null", "\\N", "NaN",
    "nan", "NaT", "-", "--", ".", "(null)",
];

/// What spreadsheets in other languages write for true and false.
pub const TRUTH_WORDS: [&str; 5] = [
    "wahr/falsch",
    "ja/nein",
    "vrai/faux",
    "oui/non",
    "verdadero/falso",
];

/// One way to read the cells of a column.
#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    pub kind: ColumnType,
    pub format: Option<String>,
    pub marks: NumberMarks,
}

const DATED: [ColumnType; 3] = [
    ColumnType::Date,
    ColumnType::Timestamp,
    ColumnType::TimestampTz,
];
const NUMERIC: ColumnType = ColumnType::Numeric { scale: None };

/// A year of two digits is drafted as this one or later.
const SINCE: i16 = 1930;

pub fn is_missing_marker(cell: &str) -> bool {
    MISSING_MARKERS.contains(&cell.trim())
}

/// The dates that a cell is in some country or other.
pub fn moments(cell: &str) -> impl Iterator<Item = Moment> {
    let conventions = [Order::Dmy, Order::Mdy].into_iter().flat_map(|order| {
        [1900, 2000].map(|since| Convention {
            order: Some(order),
            since: Some(since),
        })
    });
    conventions.filter_map(move |convention| Moment::read(cell, convention))
}

/// The numbers that a cell is in some country or other.
pub fn numbers(cell: &str) -> impl Iterator<Item = Rational> {
    let marks = [(',', '.'), ('.', ','), (',', ' '), ('.', ' '), ('.', '\'')];
    let marks = marks.map(|(decimal, thousands)| NumberMarks {
        decimal: Some(decimal),
        thousands: Some(thousands),
    });
    let marks = marks.into_iter().filter(|_| !cell.contains(['e', 'E']));
    marks.filter_map(move |marks| marks.read(cell))
}

/// Whether a cell is a number, a date or a time. This is much quicker than finding its readings.
pub fn is_value(cell: &str) -> bool {
    cell.contains(|c: char| c.is_ascii_digit())
        && (numbers(cell).next().is_some()
            || moments(cell).next().is_some()
            || calendar::time(cell).is_some())
}

/// The plainest readings that fit all of `cells`. If there are several, the cells cannot tell which is right.
pub fn readings(cells: &[&str]) -> Vec<Reading> {
    let kinds = [
        ColumnType::Integer,
        NUMERIC,
        ColumnType::Boolean,
        ColumnType::Time,
    ]
    .into_iter()
    .chain(DATED);
    let plain = kinds.map(|kind| vec![Reading::plain(kind)]);
    let written = [ColumnType::Integer, NUMERIC].into_iter().chain(DATED);
    let mut tiers = plain.chain(written.map(|kind| notations(&kind, cells, false)));

    let found = tiers.find_map(|tier| Some(fitting(tier, cells)).filter(|it| !it.is_empty()));
    let mut found = found.unwrap_or_default();

    // `1,250` may be a decimal too.
    if found
        .first()
        .is_some_and(|it| it.kind == ColumnType::Integer && it.marks.thousands.is_some())
    {
        found.extend(
            fitting(notations(&NUMERIC, cells, false), cells)
                .into_iter()
                .filter(|it| it.marks.thousands.is_none()),
        );
    }
    found
}

/// The same for a column that is declared to be of `kind`, or else for the nearest type that fits.
pub fn readings_as(kind: &ColumnType, cells: &[&str]) -> Vec<Reading> {
    let found = fitting(notations(kind, cells, true), cells);
    if found.is_empty() {
        readings(cells)
    } else {
        found
    }
}

/// A sentence that offers the declarations of `readings` for a column.
pub fn offer(column: &str, readings: &[Reading]) -> Option<String> {
    let declarations = readings.iter().map(|reading| reading.describe(column));
    match readings.len() {
        0 => None,
        1 => Some(format!("Declare {}.", listed(declarations, "or"))),
        _ => Some(format!(
            "Declare {}, whichever is meant.",
            listed(declarations, "or")
        )),
    }
}

/// `MISSING 'NA', '?'.`
pub fn missing_command(markers: &[&str]) -> String {
    let spellings: Vec<String> = markers
        .iter()
        .map(|it| in_quotes(&clipped(it.trim())))
        .collect();
    format!("MISSING {}.", spellings.join(", "))
}

pub fn in_quotes(text: &str) -> String {
    let spelling = value::quoted(text);
    if spelling.starts_with('\'') {
        spelling
    } else {
        format!("'{text}'")
    }
}

impl Reading {
    pub fn plain(kind: ColumnType) -> Self {
        Reading {
            kind,
            format: None,
            marks: NumberMarks::default(),
        }
    }

    pub fn notation(&self) -> Notation {
        let format = self
            .format
            .as_ref()
            .and_then(|it| Format::parse(it, &self.kind));
        Notation {
            format: format.unwrap_or_default(),
            since: Some(SINCE).filter(|_| self.has_short_year()),
            marks: self.marks,
        }
    }

    pub fn fits(&self, cells: &[&str]) -> bool {
        !fitting(vec![self.clone()], cells).is_empty()
    }

    /// What follows the type of the column, after a space.
    pub fn column_settings(&self) -> String {
        let format = self
            .format
            .iter()
            .map(|it| format!(" FORMAT {}", in_quotes(it)));
        format
            .chain(self.has_short_year().then(|| format!(" SINCE {SINCE}")))
            .collect()
    }

    /// What follows the columns of the table, after a space.
    pub fn table_settings(&self) -> String {
        let marks = [
            ("DECIMAL", self.marks.decimal),
            ("THOUSANDS", self.marks.thousands),
        ];
        let setting = |(word, mark): (&str, Option<char>)| {
            Some(format!(" {word} {}", in_quotes(&mark?.to_string())))
        };
        marks.into_iter().filter_map(setting).collect()
    }

    fn describe(&self, column: &str) -> String {
        let declaration = format!(
            "`{} {}{}`",
            value::quoted(column),
            self.kind.keyword(),
            self.column_settings()
        );
        match self.table_settings().trim_start() {
            "" => declaration,
            settings => format!("{declaration} with `{settings}` before the table's full stop"),
        }
    }

    fn has_short_year(&self) -> bool {
        self.kind.is_dated()
            && self
                .format
                .as_ref()
                .is_some_and(|it| it.contains("YY") && !it.contains("YYYY"))
    }
}

/// The readings among `candidates` that fit, less those that give the same values as an earlier one.
fn fitting(candidates: Vec<Reading>, cells: &[&str]) -> Vec<Reading> {
    let mut symbols = Symbols::new();
    let mut seen = Vec::new();
    let mut found = Vec::new();

    for reading in candidates.into_iter().filter(|_| !cells.is_empty()) {
        let notation = reading.notation();
        let values = cells
            .iter()
            .map(|cell| notation.read(&reading.kind, cell, &mut symbols));
        if let Some(values) = values
            .collect::<Option<Vec<_>>>()
            .filter(|it| !seen.contains(it))
        {
            seen.push(values);
            found.push(reading);
        }
    }
    found
}

/// The ways to write a type. Unless the type `is_declared`, they must not be far-fetched.
fn notations(kind: &ColumnType, cells: &[&str], is_declared: bool) -> Vec<Reading> {
    let reading = |format: Option<String>, marks| Reading {
        kind: kind.clone(),
        format,
        marks,
    };

    if kind.is_dated() {
        let formats = [
            "DD/MM/YYYY",
            "MM/DD/YYYY",
            "DD/MM/YY",
            "MM/DD/YY",
            "SERIAL",
            "UNIX",
        ];
        let formats = formats.into_iter().take(if is_declared { 6 } else { 4 });
        let is_count = |cell: &&str| {
            cell.trim()
                .bytes()
                .all(|byte| byte.is_ascii_digit() || byte == b'.')
                && cell.matches('.').count() < 2
        };
        let is_short_count = cells.iter().all(|cell| {
            is_count(cell)
                && cell
                    .trim()
                    .split('.')
                    .next()
                    .is_some_and(|it| it.len() <= 5)
        });
        let suits = |format: &&str| *format != "UNIX" || !is_short_count;
        return formats
            .filter(suits)
            .map(|it| reading(Some(it.to_owned()), NumberMarks::default()))
            .collect();
    }
    if *kind == ColumnType::Boolean {
        let words = TRUTH_WORDS.into_iter().chain(["-1/0", "x/"]);
        return words
            .map(|it| reading(Some(it.to_owned()), NumberMarks::default()))
            .collect();
    }
    if !kind.is_number() {
        return Vec::new();
    }

    let format = cells
        .iter()
        .find_map(|cell| surroundings(cell.trim(), is_declared));
    let marks = [
        (None, None),
        (None, Some(',')),
        (Some(','), None),
        (Some(','), Some('.')),
        (None, Some(' ')),
        (Some(','), Some(' ')),
        (None, Some('\'')),
    ];
    marks
        .map(|(decimal, thousands)| reading(format.clone(), NumberMarks { decimal, thousands }))
        .into()
}

/// The format of a number with a currency or a unit.
fn surroundings(cell: &str, is_declared: bool) -> Option<String> {
    let start = cell.find(|c: char| c.is_ascii_digit() || c == '-')?;
    let end = cell.rfind(|c: char| c.is_ascii_digit())? + 1;
    let before = &cell[..start];
    let after = &cell[end..];

    let is_sign = |text: &str| {
        matches!(
            text.trim(),
            "" | "$" | "€" | "£" | "¥" | "%" | "'" | "=\"" | "\""
        )
    };
    let is_unit = after.starts_with(' ')
        && (3..=6).contains(&after.len())
        && after[1..].chars().all(char::is_lowercase);
    let is_likely = is_declared || (is_sign(before) && (is_sign(after) || is_unit));

    (is_likely && end - start < cell.len()).then(|| format!("{before}#{after}"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_that_can_be_read_in_two_ways_get_both() {
        let offered = |cells: &[&str]| offer("c", &readings(cells)).unwrap_or_default();

        assert_eq!(
            offered(&["13/03/1960", "01/03/1960"]),
            "Declare `c DATE FORMAT 'DD/MM/YYYY'`."
        );
        assert!(offered(&["01/03/1960"]).contains("'DD/MM/YYYY'` or `c DATE FORMAT 'MM/DD/YYYY'`"));
        assert!(
            offered(&["1,250"]).contains("THOUSANDS ','")
                && offered(&["1,250"]).contains("DECIMAL ','")
        );
        assert_eq!(offered(&["$5.50"]), "Declare `c NUMERIC FORMAT '$#'`.");
        assert_eq!(offered(&["p1", "p2"]), "");
    }
}
