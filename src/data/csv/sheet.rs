//! Cuts one file into the declared cells of its rows.

use std::io::Read;
use std::path::Path;

use csv::StringRecord;

use super::header::{self, Header};
use super::rows::{Cut, Rows};
use crate::base::{Code, Diagnostic, Fallible, FileId, Span, limits, parallel, text};
use crate::data::disk;
use crate::data::source::{Batch, Field, Origin, Scanned};
use crate::program::Schema;
use crate::program::schema::Dialect;

pub struct Sheet<'a> {
    path: String,
    pub(super) text: String,
    pub(super) schema: &'a Schema,
}

impl<'a> Sheet<'a> {
    pub fn open(path: &Path, schema: &'a Schema) -> Fallible<Self> {
        let text = read(path, &schema.dialect).map_err(|error| match error.attached {
            // The line that it would show holds private cells.
            Some(_) if schema.has_private_columns() => {
                Diagnostic::error(error.code, &error.message)
                    .help(error.help.clone().unwrap_or_default())
            }
            _ => error,
        });

        Ok(Self {
            path: path.display().to_string(),
            text: text.map_err(|error| error.label(schema.span, "it holds this table"))?,
            schema,
        })
    }

    pub fn scan(mut self, visit: &mut dyn FnMut(Batch)) -> Fallible<Scanned> {
        let mut header = self.header()?;
        let trims =
            self.schema.dialect.trims || (!self.schema.is_plain() && self.is_padded(&header));
        if trims && let Some(closed) = close_up_quotes(&self.text, header.separator) {
            self.text = closed;
            header = self.header()?;
        }

        let mut rows = Rows::new(&self, &header, trims);
        let batches = std::iter::from_fn(|| rows.batch().transpose());
        parallel::ahead(self.text.len() / 8, batches, |batch| {
            let Cut { text, ends, lines } = batch?;
            let starts = [0].iter().chain(&ends);
            let fields: Vec<Field> = starts
                .zip(&ends)
                .map(|(&start, &end)| Field::Cell(&text[start..end]))
                .collect();

            visit(Batch {
                fields: &fields,
                places: &lines,
            });
            Ok(())
        })?;
        self.check_quotes(rows.last.max(header.end))?;
        let warnings = Vec::from_iter(rows.warning);

        Ok(Scanned {
            has_hidden_order: header.cells.len() > header.positions.len(),
            origin: Origin::File(self.path),
            warnings,
        })
    }

    pub fn fingerprint(&self) -> Option<u64> {
        // An extra column may be private, and a checksum would let guesses at it be tested.
        let header = self.header().ok()?;
        let checksum =
            || (self.text.len() as u64) << 32 | u64::from(crc32fast::hash(self.text.as_bytes()));

        (header.cells.len() == header.positions.len()).then(checksum)
    }

    fn header(&self) -> Fallible<Header> {
        let Some(header) = Header::find(&self.text, self.schema) else {
            let names: Vec<&str> = self.schema.stored_columns().map(|it| &*it.name).collect();
            return Err(
                Diagnostic::error(Code::Database, format!("`{}` is empty", self.path))
                    .label(self.schema.span, "it should hold this table")
                    .help(format!(
                        "Even an empty table needs its header line: `{}`.",
                        names.join(",")
                    )),
            );
        };
        let Some(mismatch) = header.mismatch(self.schema) else {
            return Ok(header);
        };

        let error = Diagnostic::error(
            Code::Database,
            format!("`{}` has {}", self.path, mismatch.problem),
        );
        let label = if self.schema.dialect.lacks_header {
            "this is its first row"
        } else {
            "I took this for its header"
        };
        Err(self
            .at(error, header.start, label)
            .label(self.schema.span, "the table is declared here")
            .help(mismatch.help))
    }

    /// Whether the file puts a space after each separator, or lines its columns up.
    fn is_padded(&self, header: &Header) -> bool {
        const ROWS: usize = 10;
        let is_padded = |cells: &[&str]| {
            let is_spaced = |pair: &[&str]| {
                pair[0].ends_with(' ') || pair[1].starts_with(' ') || pair[1].is_empty()
            };
            cells.len() > 1
                && cells.windows(2).all(is_spaced)
                && cells.iter().any(|cell| cell.trim() != *cell)
        };
        if header.end > 0 && is_padded(&Vec::from_iter(header.cells.iter().map(String::as_str))) {
            return true;
        }

        // How the public cells are read must not depend on the others, so those are blanked.
        let columns = self.schema.stored_columns().zip(&header.positions);
        let public: Vec<usize> = columns
            .filter(|(it, _)| it.argument().is_some())
            .map(|(_, &at)| at)
            .collect();
        let is_padded_row = |row: &StringRecord| {
            let cells = row
                .iter()
                .enumerate()
                .map(|(at, cell)| if public.contains(&at) { cell } else { "" });
            is_padded(&Vec::from_iter(cells))
        };

        let reader = header::reader(
            &self.text[header.end..],
            header.separator,
            &self.schema.dialect,
        );
        let rows: Vec<StringRecord> = reader.into_records().flatten().take(ROWS).collect();
        // One row does not make a habit.
        rows.len() > 1 && rows.iter().all(is_padded_row)
    }

    fn check_quotes(&self, last_start: usize) -> Fallible<()> {
        let quote = char::from(self.schema.dialect.quote.unwrap_or(b'"'));
        let last_row = self.text[last_start..].trim();
        if last_row.matches(quote).count() % 2 == 0
            || !(last_row.contains('\n') || last_row.starts_with(quote))
        {
            return Ok(());
        }

        let error = Diagnostic::error(
            Code::Database,
            "a quote is never closed, so it swallows the rest of the file",
        );
        Err(self
            .at(error, last_start, "it opens in this row")
            .help("Close it. Write a quote inside quotes twice."))
    }

    /// Labels the first line that is not empty from `offset` on.
    pub(super) fn at(&self, diagnostic: Diagnostic, offset: usize, label: &str) -> Diagnostic {
        let rest = self.text[offset..].trim_start_matches(['\r', '\n']);
        let line = match self.schema.has_private_columns() {
            true => "(not shown, since it may hold private cells)",
            false => rest.split(['\r', '\n']).next().unwrap_or_default(),
        };

        // The rows above only have to keep their line numbers.
        let above = self.text[..self.text.len() - rest.len()]
            .matches(self.line_end())
            .count();
        let span = Span::new(FileId::ATTACHED, above..above + line.len());
        diagnostic
            .label(span, label)
            .attach(&self.path, &("\n".repeat(above) + line))
    }

    pub(super) fn line_end(&self) -> char {
        if self.text.contains('\n') { '\n' } else { '\r' }
    }
}

/// The text of a file, which may be compressed.
pub fn read(path: &Path, dialect: &Dialect) -> Fallible<String> {
    let name = path.display().to_string();
    let mut bytes = disk::read_bytes(path, limits::TABLE_BYTES)?;
    if bytes.starts_with(b"\x1f\x8b") {
        bytes = decompress(&name, &bytes)?;
    }
    if bytes.starts_with(b"PK\x03\x04")
        || bytes.starts_with(b"\xd0\xcf\x11\xe0")
        || bytes.starts_with(b"PAR1\x15")
    {
        return Err(Diagnostic::error(Code::Database, format!("`{name}` is a workbook or an archive, and not text"))
            .help("Save or unpack the table as CSV. A file that gzip has compressed can be read as it is."));
    }

    let mut text = match dialect.encoding {
        Some(encoding) => text::decode_as(&name, &bytes, encoding)?,
        None => text::decode(&name, bytes).map_err(|error| match error.attached {
            Some(_) => error.help("Save the file as UTF-8, or name its code page before the table's full stop, as in `ENCODING 'windows-1252'`."),
            None => error,
        })?,
    };
    text.truncate(text.trim_end_matches('\u{1a}').len());
    Ok(text)
}

fn decompress(name: &str, packed: &[u8]) -> Fallible<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut decoder = flate2::read::MultiGzDecoder::new(packed).take(limits::TABLE_BYTES + 1);

    match decoder.read_to_end(&mut bytes) {
        Ok(length) if length as u64 <= limits::TABLE_BYTES => Ok(bytes),
        Ok(_) => Err(Diagnostic::error(
            Code::Limit,
            format!(
                "`{name}` unpacks to more than {} MB",
                limits::TABLE_BYTES >> 20
            ),
        )
        .help("Load it into SQLite or PostgreSQL.")),
        Err(error) => Err(Diagnostic::error(
            Code::File,
            format!("I cannot unpack `{name}`: {error}"),
        )
        .help("It may be cut short. Copy it again.")),
    }
}

/// The text without the spaces between a separator and an opening quote, if it has any.
pub fn close_up_quotes(text: &str, separator: u8) -> Option<String> {
    if !text.contains(" \"") {
        return None;
    }

    let mut closed = String::with_capacity(text.len());
    let mut is_quoted = false;
    let mut was_closed = false;
    for piece in text.split_inclusive('"') {
        let Some(before) = piece.strip_suffix('"') else {
            closed.push_str(piece);
            break;
        };
        let bare = before.trim_end_matches(' ');
        let starts_cell = bare.ends_with([char::from(separator), '\n', '\r'])
            || (closed.is_empty() && bare.is_empty());
        let opens = !is_quoted && (starts_cell || (was_closed && before.is_empty()));

        closed.push_str(if opens { bare } else { before });
        closed.push('"');
        was_closed = is_quoted;
        is_quoted = opens;
    }
    Some(closed)
}
