//! A folder of CSV files, as people and spreadsheets really save them.

use std::path::{Path, PathBuf};

use csv::{ReaderBuilder, StringRecord};

use super::{Snapshot, disk};
use crate::base::diagnostic::{clipped, closest, counted, listed};
use crate::base::relation::Relation;
use crate::base::{
    Code, Diagnostic, Fallible, FileId, Span, Symbols, Value, limits, number, parallel,
};
use crate::program::{PredicateId, Program, Table};

pub struct Folder(PathBuf);

impl Folder {
    pub fn new(path: PathBuf) -> Self {
        Self(path)
    }

    /// `NAME.csv`, or else the one file that differs from it only in case or is `NAME.tsv`.
    fn file(&self, name: &str, table: &Table) -> Fallible<PathBuf> {
        let entries = self
            .0
            .read_dir()
            .map_err(|error| disk::io_error("read", &self.0, &error))?;
        let mut files: Vec<String> = entries
            .filter_map(|entry| entry.ok()?.file_name().into_string().ok())
            .collect();
        files.sort();
        let wanted = format!("{name}.csv");
        let is_like = |file: &&String| {
            ["csv", "tsv"].iter().any(|extension| {
                file.to_lowercase() == format!("{}.{extension}", name.to_lowercase())
            })
        };
        let alike: Vec<&String> = files.iter().filter(is_like).collect();
        let (problem, help) = match alike[..] {
            _ if files.contains(&wanted) => return Ok(self.0.join(wanted)),
            [only] => return Ok(self.0.join(only)),
            [] => match closest(&wanted, files.iter().map(String::as_str)) {
                Some(near) => (
                    "no file",
                    format!("It has `{near}`. Rename that, or the table."),
                ),
                None => (
                    "no file",
                    format!("Add `{wanted}`. For an empty table, the header line is enough."),
                ),
            },
            _ => (
                "several files",
                format!("Keep just one of {}.", listed(alike, "and")),
            ),
        };
        Err(Diagnostic::error(
            Code::Database,
            format!(
                "`{}` has {problem} for the table `{name}`",
                self.0.display()
            ),
        )
        .label(table.span, "it is declared here")
        .help(help))
    }
}

impl Snapshot for Folder {
    fn rows(
        &mut self,
        program: &Program,
        id: PredicateId,
        symbols: &mut Symbols,
        warnings: &mut Vec<Diagnostic>,
    ) -> Fallible<Relation> {
        let predicate = &program.predicates[id];
        let Some(table) = predicate
            .table
            .as_ref()
            .filter(|table| !table.columns.is_empty())
        else {
            return Err(Diagnostic::error(
                Code::Database,
                format!("I do not know the columns of `{}`", predicate.name),
            )
            .label(
                predicate.span,
                "this is a table, to be read from a CSV file",
            )
            .help("Declare each table with its columns, as in `TABLE cancer(name).`"));
        };
        let path = self.file(&predicate.name, table)?;
        let text = disk::read_text(&path, limits::TABLE_BYTES)?;
        Sheet {
            path: &path,
            text: text.trim_end_matches('\u{1a}'),
        }
        .rows(table, symbols, warnings)
    }

    fn fingerprint(&mut self, program: &Program, id: PredicateId) -> Option<u64> {
        let table = program.predicates[id].table.as_ref()?;
        let path = self.file(&program.predicates[id].name, table).ok()?;
        let text = disk::read_text(&path, limits::TABLE_BYTES).ok()?;
        // An extra column may be private, and a checksum would let guesses at it be tested.
        let header = Sheet {
            path: &path,
            text: &text,
        }
        .header(table)
        .ok()?;
        (header.width == table.columns.len())
            .then(|| (text.len() as u64) << 32 | u64::from(crc32fast::hash(text.as_bytes())))
    }
}

/// Each file's table, with the cells of its first line as columns.
pub fn outline(folder: &Path) -> Fallible<Vec<(String, Vec<String>)>> {
    let entries = folder
        .read_dir()
        .map_err(|error| disk::io_error("read", folder, &error))?;
    let mut tables = Vec::new();
    for path in entries
        .filter_map(|entry| Some(entry.ok()?.path()))
        .filter(|path| path.is_file())
    {
        let is_sheet = path.extension().is_some_and(|end| {
            ["csv", "tsv"]
                .iter()
                .any(|kind| end.eq_ignore_ascii_case(kind))
        });
        let name = path.file_stem().and_then(|name| name.to_str());
        let Some(name) = name.filter(|name| is_sheet && !name.starts_with('.')) else {
            continue;
        };
        let text = disk::read_text(&path, limits::TABLE_BYTES)?;
        let text = text.trim_start();
        let text = text.strip_prefix("sep=").map_or(text, |rest| {
            rest.split_once('\n').map_or("", |(_, rows)| rows)
        });
        let cells = |&separator: &u8| -> Option<Vec<String>> {
            let record = reader(text, separator).into_records().next()?.ok()?;
            Some(
                record
                    .iter()
                    .map(str::trim)
                    .filter(|cell| !cell.is_empty())
                    .map(str::to_owned)
                    .collect(),
            )
        };
        let header = b",;\t|"
            .iter()
            .filter_map(cells)
            .min_by_key(|cells| std::cmp::Reverse(cells.len()));
        tables.extend(
            header
                .filter(|cells| !cells.is_empty())
                .map(|columns| (name.to_owned(), columns)),
        );
    }
    tables.sort();
    Ok(tables)
}

struct Sheet<'a> {
    path: &'a Path,
    text: &'a str,
}

struct Header {
    separator: u8,
    /// Where the rows start in the text.
    end: usize,
    width: usize,
    /// The position of each declared column.
    positions: Vec<usize>,
}

fn reader(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(text.as_bytes())
}

fn start_of(record: &StringRecord) -> usize {
    record
        .position()
        .map_or(0, |position| position.byte() as usize)
}

impl Sheet<'_> {
    fn rows(
        &self,
        table: &Table,
        symbols: &mut Symbols,
        warnings: &mut Vec<Diagnostic>,
    ) -> Fallible<Relation> {
        let header = self.header(table)?;
        let mut relation = Relation::new(table.columns.len());
        relation.reserve(
            self.text
                .bytes()
                .filter(|&byte| byte == b'\n')
                .count()
                .min(self.text.len() / (4 * header.width)),
        );
        let mut scan = Scan {
            sheet: self,
            reader: reader(&self.text[header.end..], header.separator),
            header,
            last: 0,
            warning: None,
        };
        parallel::ahead(
            self.text.len() / 8,
            std::iter::from_fn(|| scan.batch().transpose()),
            |batch| {
                let (Batch { text, ends }, mut start) = (batch?, 0);
                let cells: Vec<&str> = ends
                    .iter()
                    .map(|&end| &text[std::mem::replace(&mut start, end)..end])
                    .collect();
                let known = symbols.find_texts(&cells);
                let values: Vec<Value> = cells
                    .iter()
                    .zip(known)
                    .map(|(cell, text)| value(cell, text, symbols))
                    .collect();
                values
                    .chunks_exact(table.columns.len())
                    .for_each(|row| _ = relation.insert(row));
                Ok(())
            },
        )?;
        let last_row = self.text[scan.last.max(scan.header.end)..].trim();
        if last_row.matches('"').count() % 2 == 1
            && (last_row.contains('\n') || last_row.starts_with('"'))
        {
            let error = Diagnostic::error(
                Code::Database,
                "a quote is never closed, so it swallows the rest of the file",
            );
            let help = "Close it. Write a quote inside quotes twice.";
            return Err(self.at(error, scan.last, "it opens in this row").help(help));
        }
        warnings.extend(scan.warning);
        Ok(relation)
    }

    /// The first line, under any usual separator, that names every column. What is above it is a title.
    fn header(&self, table: &Table) -> Fallible<Header> {
        const TITLE_LINES: usize = 50;
        let fold = |name: &str| name.trim().trim_matches(['"', '\u{feff}']).to_lowercase();
        let columns: Vec<String> = table.columns.iter().map(|column| fold(column)).collect();
        let mut best: Option<(usize, usize, Header, Vec<String>)> = None;
        for separator in *b",;\t|" {
            let (mut reader, mut record) = (reader(self.text, separator), StringRecord::new());
            for _ in 0..TITLE_LINES {
                let Ok(true) = reader.read_record(&mut record) else {
                    break;
                };
                let cells: Vec<String> = record.iter().map(fold).collect();
                let positions: Vec<usize> = columns
                    .iter()
                    .filter_map(|column| cells.iter().position(|cell| cell == column))
                    .collect();
                let rank = (columns.len() - positions.len(), start_of(&record));
                if best.as_ref().is_none_or(|best| rank < (best.0, best.1)) {
                    best = Some((
                        rank.0,
                        rank.1,
                        Header {
                            separator,
                            end: reader.position().byte() as usize,
                            width: cells.len(),
                            positions,
                        },
                        cells,
                    ));
                }
            }
        }
        let Some((_, start, header, cells)) = best else {
            return Err(Diagnostic::error(
                Code::Database,
                format!("`{}` is empty", self.path.display()),
            )
            .label(table.span, "it should hold this table")
            .help(format!(
                "Even an empty table needs its header line: `{}`.",
                table.columns.join(",")
            )));
        };
        for (column, written) in columns.iter().zip(&table.columns) {
            let (problem, help) = match (
                cells.iter().filter(|cell| *cell == column).count(),
                closest(column, cells.iter().map(String::as_str)),
            ) {
                (1, _) => continue,
                (0, Some(near)) => (
                    "no column",
                    format!("It has `{near}`. Use one name in both places."),
                ),
                (0, None) => (
                    "no column",
                    format!(
                        "The file needs a header line that names {}.",
                        listed(table.columns.iter().map(|name| format!("`{name}`")), "and")
                    ),
                ),
                _ => (
                    "more than one column",
                    "Rename or remove all but one.".to_owned(),
                ),
            };
            let error = Diagnostic::error(
                Code::Database,
                format!("`{}` has {problem} `{written}`", self.path.display()),
            );
            return Err(self
                .at(error, start, "I took this for its header")
                .label(table.span, "the table is declared here")
                .help(help));
        }
        Ok(header)
    }

    /// Labels the first line that is not empty from `offset` on.
    fn at(&self, diagnostic: Diagnostic, offset: usize, label: &str) -> Diagnostic {
        let start = self.text.len() - self.text[offset..].trim_start_matches(['\r', '\n']).len();
        let end = self.text[start..]
            .find(['\r', '\n'])
            .map_or(self.text.len(), |length| start + length);
        // The rows above only have to keep their line numbers.
        let text = "\n".repeat(self.text[..start].matches('\n').count()) + &self.text[start..end];
        diagnostic
            .label(
                Span::new(FileId::ATTACHED, text.len() - (end - start)..text.len()),
                label,
            )
            .attach(&self.path.display().to_string(), &text)
    }
}

/// The rows under a header, checked and cut into cells.
struct Scan<'a> {
    sheet: &'a Sheet<'a>,
    header: Header,
    reader: csv::Reader<&'a [u8]>,
    /// Where the latest row starts.
    last: usize,
    /// One for each file is enough.
    warning: Option<Diagnostic>,
}

/// The declared cells of some rows, end to end.
struct Batch {
    text: String,
    ends: Vec<usize>,
}

impl Scan<'_> {
    fn batch(&mut self) -> Fallible<Option<Batch>> {
        const CELLS: usize = 2048;
        let (mut batch, mut record) = (
            Batch {
                text: String::new(),
                ends: Vec::with_capacity(CELLS),
            },
            StringRecord::new(),
        );
        let Header {
            separator,
            end,
            width,
            ref positions,
        } = self.header;
        // The text is valid UTF-8 in memory and rows may be ragged, so reading cannot fail.
        while batch.ends.len() < CELLS && self.reader.read_record(&mut record).unwrap_or(false) {
            self.last = end + start_of(&record);
            if record.as_slice().trim_start().is_empty() {
                continue;
            }
            let is_short = || positions.iter().any(|&position| position >= record.len());
            if record.len() != width
                && (is_short()
                    || record
                        .iter()
                        .skip(width)
                        .any(|extra| !extra.trim().is_empty()))
            {
                let message = format!(
                    "this row has {}, but the header has {width}",
                    counted(record.len(), "cell")
                );
                let help = format!(
                    "Give it a cell for each column, and quote a cell that holds {:?}.",
                    char::from(separator)
                );
                return Err(self
                    .sheet
                    .at(
                        Diagnostic::error(Code::Database, message),
                        self.last,
                        "this row",
                    )
                    .help(help));
            }
            for cell in positions.iter().map(|&position| &record[position]) {
                batch.text.push_str(cell);
                batch.ends.push(batch.text.len());
                if self.warning.is_none() {
                    let label = "in this row, and perhaps in later ones";
                    self.warning = doubt(cell, separator)
                        .map(|warning| self.sheet.at(warning, self.last, label));
                }
            }
        }
        Ok((!batch.ends.is_empty()).then_some(batch))
    }
}

/// `text` is the constant that is spelt as `cell`, if there is one already.
#[inline]
fn value(cell: &str, text: Option<Value>, symbols: &mut Symbols) -> Value {
    match cell.as_bytes().first() {
        None => Value::NULL,
        Some(b'-' | b'0'..=b'9') if is_number(cell) => match cell.parse() {
            Ok(integer) => symbols.integer(integer),
            Err(_) => match number::parse(cell) {
                Some(number) => symbols.number(&number),
                None => symbols.text(cell),
            },
        },
        Some(_) => text.unwrap_or_else(|| symbols.text(cell)),
    }
}

/// Whether a cell is spelt as a number. A leading zero makes it a code, such as `007`.
fn is_number(cell: &str) -> bool {
    let digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = cell.strip_prefix('-').unwrap_or(cell);
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, "0"));
    digits(whole)
        && (whole == "0" || !whole.starts_with('0'))
        && digits(fraction)
        && digits(exponent.trim_start_matches(['+', '-']))
}

/// A warning for a cell that probably does not mean the text that it is.
#[inline]
fn doubt(cell: &str, separator: u8) -> Option<Diagnostic> {
    let is_blank = |c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}');
    let (problem, help) = if cell.starts_with(is_blank) || cell.ends_with(is_blank) {
        (
            "has a space around it, which makes it a different constant",
            "Remove the space, unless it is meant.",
        )
    } else if separator != b',' && cell.contains(',') && is_number(&cell.replacen(',', ".", 1)) {
        (
            "has a comma, so it is text and not a number",
            "Write numbers with a decimal point and no grouping.",
        )
    } else {
        return None;
    };
    Some(
        Diagnostic::warning(
            Code::SuspiciousCell,
            format!("the cell '{}' {problem}", clipped(cell)),
        )
        .help(help),
    )
}
