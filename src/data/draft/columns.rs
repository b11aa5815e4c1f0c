//! Guesses the type of each column from all of its cells.

use std::ops::Range;

use super::{Outline, Sample};
use crate::base::diagnostic::{clipped, listed};
use crate::base::notation::NumberMarks;
use crate::base::text::is_blank;
use crate::base::{ColumnType, Set, Symbols, Value};
use crate::data::guess::{self, Reading};
use crate::data::reader::is_code;
use crate::data::source::Declared;
use crate::program::schema::Heading;

/// These are values as often as they are gaps, so they only count as missing among numbers and dates.
const WEAK_MARKERS: [&str; 5] = ["-", "--", ".", "na", "null"];

/// The same goes for these, in any case, but the modeller is asked to confirm them.
const UNKNOWN_WORDS: [&str; 10] = [
    "unknown",
    "unk",
    "missing",
    "not known",
    "not recorded",
    "not stated",
    "no data",
    "refused",
    "tbd",
    "??",
];

/// The most different cells that can be the odd ones out in a column.
const MOST_ODD: usize = 3;

pub struct ColumnDraft {
    pub name: String,
    pub heading: Heading,
    /// `None` if it is better left undeclared.
    pub reading: Option<Reading>,
    /// The spellings of NULL that it has, and that could mean nothing else anywhere.
    pub markers: Vec<String>,
    pub own_markers: Vec<String>,
    pub has_nulls: bool,
    /// Whether each row has a value of its own.
    pub is_unique: bool,
    pub values: Values,
}

/// The different values of a column, in order.
pub struct Values {
    pub symbols: Symbols,
    pub list: Vec<Value>,
}

/// The different cells of a column.
struct Spellings<'s> {
    cells: Vec<&'s str>,
    markers: Vec<&'s str>,
    has_gaps: bool,
    /// Cells of nothing but spaces, which are gaps unless the column is text.
    blanks: Vec<&'s str>,
    /// The few cells that keep a column from being one of numbers or dates.
    odd: Vec<&'s str>,
    /// The ways to read the cells that are not markers.
    readings: Vec<Reading>,
}

pub fn draft(
    outline: &mut Outline,
    sample: &Sample,
    rows: Range<usize>,
    declared: &[Declared],
) -> Vec<ColumnDraft> {
    let survey = |at: usize| {
        Spellings::of(
            sample,
            at,
            rows.clone(),
            outline.dialect.trims,
            &declared[at],
        )
    };
    let mut columns: Vec<Spellings> = (0..outline.columns.len()).map(survey).collect();

    // One table has one way to write numbers, so a column that is sure of it speaks for the others.
    let sure = columns
        .iter()
        .filter_map(|column| match &column.readings[..] {
            [only] if only.marks != NumberMarks::default() => Some(only.marks),
            _ => None,
        });
    outline.dialect.marks = sure
        .max_by_key(|marks| (marks.decimal.is_some(), marks.thousands.is_some()))
        .unwrap_or_default();
    for column in &mut columns {
        column.keep_to(outline.dialect.marks);
    }

    let mut drafts = Vec::new();
    for (column, (name, heading)) in columns.into_iter().zip(&outline.columns) {
        if column.readings.len() > 1 {
            let offer = guess::offer(name, &column.readings).unwrap_or_default();
            outline.notes.push(format!(
                "The cells of {name} can be read in more than one way. {offer}"
            ));
        } else if let Some(since) = column.readings.first().and_then(|it| it.notation().since) {
            outline
                .notes
                .push(format!("CONFIRM that no year of {name} is before {since}."));
        }
        outline.notes.extend(column.odd_cells(name));
        outline.notes.extend(column.merged_cells(name));
        if outline.clues.has_semicolons {
            outline.notes.extend(column.doubtful_point(name));
        }
        if column.could_be_serial_days(name) {
            outline.notes.push(format!(
                "If {name} holds a spreadsheet's count of days, declare it DATE FORMAT 'SERIAL'."
            ));
        }
        drafts.push(column.into_draft(name, heading, rows.len()));
    }
    drafts
}

impl<'s> Spellings<'s> {
    fn of(
        sample: &'s Sample,
        at: usize,
        rows: Range<usize>,
        trims: bool,
        declared: &Declared,
    ) -> Self {
        let mut seen = Set::new();
        let values = sample
            .grid
            .column(at)
            .take(rows.end)
            .skip(rows.start)
            .filter(|&it| seen.insert(it));
        let texts = values.map(|it| {
            let text = sample.symbols.as_text(it).filter(|_| it != Value::NULL)?;
            match trims {
                true => Some(text.trim_matches(is_blank)).filter(|it| !it.is_empty()),
                false => Some(text),
            }
        });
        let mut texts: Vec<Option<&str>> = texts.collect();
        texts.sort_unstable();
        texts.dedup();

        let has_gaps = texts.contains(&None);
        let (blanks, cells): (Vec<&str>, Vec<&str>) = texts
            .into_iter()
            .flatten()
            .partition(|cell| cell.trim().is_empty());

        // A database that enforces its types has NULL for what is missing.
        if let Declared::Strictly { kind, .. } = declared {
            let reading = Reading::plain(kind.clone());
            let is_declarable = !matches!(kind, ColumnType::Opaque(_))
                && (cells.is_empty() || reading.fits(&cells));
            return Spellings {
                cells,
                markers: Vec::new(),
                has_gaps,
                blanks,
                odd: Vec::new(),
                readings: Vec::from_iter(is_declarable.then_some(reading)),
            };
        }

        let (mut markers, mut cells): (Vec<&str>, Vec<&str>) = cells
            .into_iter()
            .partition(|it| guess::is_missing_marker(it));
        let mut readings = readings(&cells, declared);
        let mut odd = Vec::new();
        if readings[0].kind == ColumnType::Text
            && let Some((regular, found)) = regular_cells(&cells, declared)
        {
            odd = cells.clone();
            odd.retain(|it| regular.binary_search(it).is_err());

            // With no type, the column can be matched, but nothing can order it.
            readings = Vec::new();
            if odd.iter().all(|it| is_unknown_word(it)) {
                markers.extend(&odd);
                cells = regular;
                readings = found;
            }
        }

        if readings
            .first()
            .is_none_or(|it| it.kind == ColumnType::Text)
        {
            cells.extend(markers.extract_if(.., |it| WEAK_MARKERS.contains(it)));
        }
        Spellings {
            cells,
            markers,
            has_gaps,
            blanks,
            odd,
            readings,
        }
    }

    fn odd_cells(&self, name: &str) -> Option<String> {
        let shown = self.odd.iter().map(|it| guess::in_quotes(&clipped(it)));
        let shown = listed(shown, "and");

        Some(match self.markers.contains(self.odd.first()?) {
            true => format!("CONFIRM that {shown} in {name} can be read as MISSING."),
            false => format!(
                "CONFIRM the type of {name}, which holds numbers or dates, but also {shown}. Correct those or declare them MISSING, and give it its type. If it holds codes, declare it TEXT."
            ),
        })
    }

    /// Codes such as `250.0` and `250.00` differ, though as numbers they do not.
    fn merged_cells(&self, name: &str) -> Option<String> {
        self.readings.first().filter(|it| it.kind.is_number())?;
        let (short, long) = self.cells.iter().find_map(|&long| {
            let mut short = long.contains('.').then_some(long)?;
            loop {
                short = short
                    .strip_suffix(['0', '.'])
                    .filter(|_| short.contains('.'))?;
                if self.cells.binary_search(&short).is_ok() {
                    return Some((short, long));
                }
            }
        })?;

        Some(format!(
            "CONFIRM that {short} and {long} in {name} are one number. If they are codes, declare it TEXT."
        ))
    }

    fn doubtful_point(&self, name: &str) -> Option<String> {
        let grouped = Reading {
            marks: NumberMarks {
                decimal: Some(','),
                thousands: Some('.'),
            },
            ..self.readings.first()?.clone()
        };
        let is_decimal =
            grouped.kind.is_number() && self.readings[0].marks == NumberMarks::default();
        let cell = self
            .cells
            .iter()
            .find(|it| is_decimal && it.contains('.'))?;

        grouped.fits(&self.cells).then(|| format!(
            "CONFIRM that {cell} in {name} has a decimal point. If the point groups thousands, write DECIMAL ',' THOUSANDS '.' before the table's full stop."
        ))
    }

    /// Whether it is named as dates are, and holds numbers that are days from 1910 to 2090.
    fn could_be_serial_days(&self, name: &str) -> bool {
        const WORDS: [&str; 10] = [
            "date", "day", "born", "birth", "dob", "died", "seen", "admitted", "time", "at",
        ];
        let is_day = |cell: &&str| {
            cell.parse::<f64>()
                .is_ok_and(|days| (3_600.0..70_000.0).contains(&days))
        };

        name.split('_').any(|word| WORDS.contains(&word))
            && !self.cells.is_empty()
            && self.cells.iter().all(is_day)
    }

    fn keep_to(&mut self, marks: NumberMarks) {
        let Some(first) = self
            .readings
            .first()
            .filter(|it| it.kind.is_number() && marks != NumberMarks::default())
        else {
            return;
        };
        let kinds = [ColumnType::Integer, ColumnType::Numeric { scale: None }];
        let readings = kinds.map(|kind| Reading {
            kind,
            marks,
            format: first.format.clone(),
        });

        self.readings = Vec::from_iter(
            readings
                .into_iter()
                .find(|reading| reading.fits(&self.cells)),
        );
    }

    fn into_draft(mut self, name: &str, heading: &Heading, rows: usize) -> ColumnDraft {
        let reading = self.readings.pop().filter(|_| self.readings.is_empty());
        let used = reading.clone().unwrap_or(Reading::plain(ColumnType::Text));
        let notation = used.notation();
        if used.kind == ColumnType::Text {
            self.cells.append(&mut self.blanks);
        }

        let mut symbols = Symbols::new();
        let mut list: Vec<Value> = self
            .cells
            .iter()
            .filter_map(|cell| notation.read(&used.kind, cell, &mut symbols))
            .collect();
        list.sort_by(|&a, &b| symbols.compare(a, b));
        list.dedup();

        let has_nulls = self.has_gaps || !self.markers.is_empty() || !self.blanks.is_empty();
        let (own_markers, markers) = self
            .markers
            .iter()
            .map(|it| it.trim().to_owned())
            .partition(|it| WEAK_MARKERS.contains(&&**it) || is_unknown_word(it));
        ColumnDraft {
            name: name.to_owned(),
            heading: heading.clone(),
            reading,
            markers,
            own_markers,
            has_nulls,
            is_unique: list.len() == rows,
            values: Values { symbols, list },
        }
    }
}

fn is_unknown_word(cell: &str) -> bool {
    UNKNOWN_WORDS
        .iter()
        .any(|word| word.eq_ignore_ascii_case(cell.trim()))
}

/// The numbers or dates of a column that has only a few other cells, and the ways to read them.
fn regular_cells<'s>(
    cells: &[&'s str],
    declared: &Declared,
) -> Option<(Vec<&'s str>, Vec<Reading>)> {
    let mut regular = Vec::new();
    let mut odd = 0;
    for &cell in cells {
        let has_digit = cell.contains(|c: char| c.is_ascii_digit());
        if guess::is_value(cell) || (has_digit && !guess::readings(&[cell]).is_empty()) {
            regular.push(cell);
        } else if odd == MOST_ODD {
            return None;
        } else {
            odd += 1;
        }
    }

    let found = readings(&regular, declared);
    ((1..=regular.len() / 2).contains(&odd) && found[0].kind != ColumnType::Text)
        .then_some((regular, found))
}

/// At least one reading.
fn readings(cells: &[&str], declared: &Declared) -> Vec<Reading> {
    let text = vec![Reading::plain(ColumnType::Text)];
    if let Declared::Loosely(kind) = declared
        && *kind != ColumnType::Text
        && (cells.is_empty() || Reading::plain(kind.clone()).fits(cells))
    {
        return vec![Reading::plain(kind.clone())];
    }

    let found = match declared {
        Declared::Loosely(kind) if kind.is_dated() => guess::readings_as(kind, cells),
        _ => guess::readings(cells),
    };
    let is_identifier = |cell: &&str| {
        let is_long = cell.len() > 18 && cell.bytes().all(|byte| byte.is_ascii_digit());
        let has_bare_exponent = cell
            .split_once('E')
            .is_some_and(|(_, end)| !end.starts_with(['+', '-']));
        is_code(cell.trim_matches([' ', '=', '"', '\''])) || is_long || has_bare_exponent
    };

    match found.first().map(|reading| &reading.kind) {
        None => text,
        Some(kind) if kind.is_number() && cells.iter().any(is_identifier) => text,
        // A column of `F` alone is more likely a sex.
        Some(ColumnType::Boolean) if cells.len() == 1 && cells[0].len() == 1 => text,
        Some(_) => found,
    }
}
