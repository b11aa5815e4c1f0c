//! Guesses how a CSV file is written.

use std::cmp::Reverse;
use std::ops::Range;
use std::path::Path;

use super::{Clues, Outline, Sample, columns_of};
use crate::base::text::is_blank;
use crate::base::{Code, Fallible, Value};
use crate::data::csv::header::{self, Header};
use crate::data::csv::sheet;
use crate::data::{guess, telltale};
use crate::program::Schema;
use crate::program::schema::{Dialect, Heading};

/// What the first lines of a file say. `None` if it is empty.
pub fn outline(path: &Path, name: String, source: Option<String>) -> Fallible<Option<Outline>> {
    let mut outline = Outline {
        name,
        source,
        dialect: Dialect::default(),
        columns: Vec::new(),
        notes: Vec::new(),
        clues: Clues::default(),
    };
    let text = match sheet::read(path, &outline.dialect) {
        Err(error)
            if error.code == Code::Encoding
                && error
                    .attached
                    .as_ref()
                    .is_some_and(|it| is_legacy(&it.text)) =>
        {
            outline.dialect.encoding = Some(encoding_rs::WINDOWS_1252);
            outline.notes.push("CONFIRM the ENCODING. The file is not UTF-8, and its bytes do not tell which code page it is in.".to_owned());
            sheet::read(path, &outline.dialect)?
        }
        read => read?,
    };

    let mut lines = header::candidates(&text, &outline.dialect);
    lines.retain(|line| filled(line) > 0);
    let Some(lines) = lines
        .chunk_by(|a, b| a.separator == b.separator)
        .min_by_key(|it| Reverse(regularity(it)))
    else {
        return Ok(None);
    };

    // A spreadsheet pads a title to the width of the table, but leaves the other cells empty.
    let width = usual_width(lines);
    let fullest = lines
        .iter()
        .filter(|line| line.cells.len() == width)
        .map(filled)
        .max()
        .unwrap_or(0);
    let start = lines
        .iter()
        .position(|line| line.cells.len() >= width && filled(line) * 2 > fullest)
        .unwrap_or(0);
    let (first, rest) = (&lines[start], &lines[start + 1..]);

    let is_used = |at: &usize| {
        lines[start..]
            .iter()
            .any(|line| line.cells.get(*at).is_some_and(|it| !it.trim().is_empty()))
    };
    let used = (0..first.cells.len())
        .rfind(is_used)
        .map_or(0, |last| last + 1);

    outline.clues = Clues {
        footer_lines: footer_lines(&text, first, &outline.dialect),
        has_semicolons: first.separator == b';',
    };

    if is_data(first, rest) {
        outline.dialect.lacks_header = true;
        outline.dialect.skips_first = start;
        outline.columns = (0..used)
            .map(|at| (format!("column{}", at + 1), Heading::Position(at)))
            .collect();
        outline.notes.push(
            "Its first line seems to be a row, and not a header. Give the columns their names."
                .to_owned(),
        );
    } else {
        let headings: Vec<String> = first.cells[..used]
            .iter()
            .map(|cell| header::title(cell).to_owned())
            .collect();
        outline.columns = columns_of(&headings);
        if !rest.is_empty() && !is_header(first, rest) {
            outline.notes.push(
                "CONFIRM that the first line is a header. If it is a row, rename the columns and write NO HEADER.".to_owned(),
            );
        }
    }
    Ok(Some(outline))
}

/// Adds what only all the rows can tell. Takes rows of units and of totals out of `rows`.
pub fn refine(outline: &mut Outline, schema: &Schema, sample: &Sample, rows: &mut Range<usize>) {
    let Sample {
        grid,
        symbols,
        origin,
    } = sample;
    if symbols
        .texts()
        .any(|text| text.starts_with(is_blank) || text.ends_with(is_blank))
    {
        outline.dialect.trims = true;
    }

    if telltale::totals(schema, grid, origin, symbols).is_some() {
        rows.end -= 1;
        outline.dialect.skips_last += 1;
        outline.notes.push(
            "CONFIRM that the last row holds totals, since SKIP LAST leaves it out.".to_owned(),
        );
    }

    let has_digit = |value: Value| {
        symbols
            .as_text(value)
            .is_some_and(|text| text.contains(|c: char| c.is_ascii_digit()))
    };
    let is_unit = |at: usize| {
        let mut cells = grid.column(at).take(rows.end);
        let unit = cells
            .next()
            .filter(|&it| it != Value::NULL)
            .and_then(|it| symbols.as_text(it));
        let below: Vec<&str> = cells
            .filter(|&it| has_digit(it))
            .take(20)
            .filter_map(|it| symbols.as_text(it))
            .collect();

        unit.is_some_and(|it| !guess::is_missing_marker(it)) && !guess::readings(&below).is_empty()
    };
    if rows.len() > 2
        && !grid.row(0).iter().any(|&it| has_digit(it))
        && (0..grid.columns.len()).any(is_unit)
    {
        rows.start += 1;
        outline.dialect.skips_first += 1;
        outline.notes.push(
            "CONFIRM that the first row holds units, since SKIP FIRST leaves it out.".to_owned(),
        );
    }
}

/// How many of the last lines have fewer cells than `first`. A line with more is a damaged row.
fn footer_lines(text: &str, first: &Header, dialect: &Dialect) -> usize {
    const MOST: usize = 5;
    let lines = text.rsplit(['\r', '\n']);
    let records = lines.filter_map(|line| {
        let mut records = header::reader(line, first.separator, dialect).into_records();
        records.next()?.ok()
    });

    records
        .filter(|record| !record.as_slice().trim().is_empty())
        .take(MOST)
        .take_while(|record| record.len() < first.cells.len())
        .count()
}

/// Whether text that was read as UTF-8 is in another encoding, and is not UTF-8 with a stray byte.
fn is_legacy(lossy: &str) -> bool {
    let lost = lossy.matches(char::REPLACEMENT_CHARACTER).count();
    lossy.chars().filter(|c| !c.is_ascii()).count() < 2 * lost
}

fn filled(line: &Header) -> usize {
    line.cells
        .iter()
        .filter(|cell| !cell.trim().is_empty())
        .count()
}

/// The number of cells that the most lines have.
fn usual_width(lines: &[Header]) -> usize {
    let count = |width: usize| {
        lines
            .iter()
            .filter(|line| line.cells.len() == width)
            .count()
    };
    let widths = lines.iter().map(|line| line.cells.len());

    widths
        .max_by_key(|&width| (count(width), width))
        .unwrap_or(0)
}

/// How well a separator explains some lines: into how many it cuts the usual number of cells.
fn regularity(lines: &[Header]) -> (usize, usize) {
    match usual_width(lines) {
        1 => (0, 1),
        width => (
            lines
                .iter()
                .filter(|line| line.cells.len() == width)
                .count(),
            width,
        ),
    }
}

/// Whether a line is like those below it: a number or a date heads each column of numbers or dates.
fn is_data(first: &Header, rest: &[Header]) -> bool {
    let has_digit = |cell: &&str| cell.contains(|c: char| c.is_ascii_digit());
    let mut typed = (0..first.cells.len()).filter_map(|at| {
        let below = rest
            .iter()
            .filter_map(|line| line.cells.get(at).map(|it| it.trim()));
        let below: Vec<&str> = below.filter(has_digit).collect();
        (!guess::readings(&below).is_empty()).then(|| first.cells[at].trim())
    });

    let is_value = |cell: &str| has_digit(&cell) && !guess::readings(&[cell]).is_empty();
    typed.clone().any(is_value)
        && typed.all(|cell| is_value(cell) || cell.is_empty() || guess::is_missing_marker(cell))
}

/// Whether a line is unlike those below it: a word heads a column of numbers, dates or booleans.
fn is_header(first: &Header, rest: &[Header]) -> bool {
    first.cells.iter().enumerate().any(|(at, heading)| {
        let below = rest
            .iter()
            .filter_map(|line| Some(line.cells.get(at)?.trim()));
        let below = below.filter(|it| !it.is_empty() && !guess::is_missing_marker(it));

        !guess::readings(&Vec::from_iter(below)).is_empty()
            && guess::readings(&[heading.trim()]).is_empty()
    })
}
