//! Reads the rows under a header, and refuses those whose cells may have slipped.

use std::collections::VecDeque;

use csv::StringRecord;

use super::header::{self, Header};
use super::sheet::Sheet;
use crate::base::diagnostic::{Severity, counted};
use crate::base::text::is_blank;
use crate::base::{Code, Diagnostic, Fallible, timing};

/// The rows under a header, checked and cut into cells.
pub struct Rows<'a> {
    sheet: &'a Sheet<'a>,
    header: &'a Header,
    reader: csv::Reader<&'a [u8]>,
    trims: bool,
    /// Rows that have been read, but that may turn out to be among the last, which are skipped.
    waiting: VecDeque<StringRecord>,
    skipped: usize,
    /// Where the latest row starts.
    pub last: usize,
    /// How far lines have been counted, and the line there.
    counted: (usize, u32),
    line_end: u8,
    /// Whether the file has cells that users must not see, which a slip would move into a public column.
    hides_cells: bool,
    has_quotes: bool,
    first_width: Option<usize>,
    pub warning: Option<Diagnostic>,
}

/// The declared cells of some rows, end to end.
pub struct Cut {
    pub text: String,
    pub ends: Vec<usize>,
    pub lines: Vec<u32>,
}

impl<'a> Rows<'a> {
    pub fn new(sheet: &'a Sheet, header: &'a Header, trims: bool) -> Self {
        let quote = sheet.schema.dialect.quote.unwrap_or(b'"');

        Self {
            sheet,
            header,
            reader: header::reader(
                &sheet.text[header.end..],
                header.separator,
                &sheet.schema.dialect,
            ),
            trims,
            waiting: VecDeque::new(),
            skipped: 0,
            last: 0,
            counted: (0, 1),
            line_end: sheet.line_end() as u8,
            hides_cells: sheet.schema.has_private_columns()
                || header.cells.len() > header.positions.len(),
            has_quotes: sheet.text.as_bytes()[header.end..].contains(&quote),
            first_width: None,
            warning: None,
        }
    }

    pub fn batch(&mut self) -> Fallible<Option<Cut>> {
        const CELLS: usize = 2048;
        let mut cut = Cut {
            text: String::with_capacity(8 * CELLS),
            ends: Vec::with_capacity(CELLS),
            lines: Vec::new(),
        };
        let mut record = StringRecord::new();

        while cut.ends.len() < CELLS && self.next(&mut record) {
            self.check_width(&record)?;
            self.check_evenness(&record)?;
            if self.has_quotes {
                self.check_closing_quotes(&record)?;
                self.check_lines(&record)?;
            }

            for &position in &self.header.positions {
                let cell = &record[position];
                cut.text.push_str(if self.trims {
                    cell.trim_matches(is_blank)
                } else {
                    cell
                });
                cut.ends.push(cut.text.len());
            }
            cut.lines.push(self.line(self.start(&record)));
        }

        timing::advance(self.last as u64, self.sheet.text.len() as u64);
        Ok((!cut.lines.is_empty()).then_some(cut))
    }

    fn next(&mut self, record: &mut StringRecord) -> bool {
        let dialect = &self.sheet.schema.dialect;

        // The text is valid UTF-8 in memory and rows may be ragged, so reading cannot fail.
        while self.reader.read_record(record).unwrap_or(false) {
            self.last = self.start(record);
            if record.as_slice().trim_start().is_empty() || self.repeats_header(record) {
                continue;
            }
            if self.skipped < dialect.skips_first {
                self.skipped += 1;
                continue;
            }
            if dialect.skips_last == 0 {
                return true;
            }

            self.waiting.push_back(std::mem::take(record));
            if self.waiting.len() > dialect.skips_last {
                *record = self.waiting.pop_front().unwrap_or_default();
                return true;
            }
        }
        false
    }

    /// Files that were joined end to end keep their headers. One cell alone might be a value.
    #[inline]
    fn repeats_header(&self, record: &StringRecord) -> bool {
        let cells = self.header.cells.iter().map(String::as_str);
        let mut own = record.iter();
        let first = own.next().map(|cell| cell.trim_start_matches('\u{feff}'));

        self.header.end > 0 && record.len() > 1 && first.into_iter().chain(own).eq(cells)
    }

    fn check_width(&self, record: &StringRecord) -> Fallible<()> {
        let width = self.header.cells.len();
        let is_short = || {
            self.header
                .positions
                .iter()
                .any(|&position| position >= record.len())
        };
        let is_long = || {
            record
                .iter()
                .skip(width)
                .any(|extra| !extra.trim().is_empty())
        };
        if record.len() == width || !(is_short() || is_long()) {
            return Ok(());
        }

        let start = self.start(record);
        let is_last = self.sheet.text[self.header.end + self.reader.position().byte() as usize..]
            .trim()
            .lines()
            .nth(2)
            .is_none();
        let advice = match () {
            _ if record.len() > width && record.iter().any(|cell| cell.starts_with(" \"")) => {
                " If a space comes before each quote, write `TRIM` before the table's full stop."
            }
            _ if self.counted.0 == 0 && record.len() == 1 => {
                " If it is no row of the table, write `SKIP FIRST 1` before the table's full stop."
            }
            _ if is_last && record.len() < width => {
                " If it starts a footer, write as in `SKIP LAST 1` before the table's full stop."
            }
            _ => "",
        };

        let model = if self.header.end > 0 {
            "the header"
        } else {
            "the first row"
        };
        let message = format!(
            "this row has {}, but {model} has {width}",
            counted(record.len(), "cell")
        );
        let separator = char::from(self.header.separator);
        Err(self
            .sheet
            .at(
                Diagnostic::error(Code::Database, message),
                start,
                "this row",
            )
            .help(format!(
                "Give it a cell for each column, and quote a cell that holds {separator:?}.{advice}"
            )))
    }

    /// A row that only lacks an undeclared cell, or has an empty one to spare, may have slipped too.
    fn check_evenness(&mut self, record: &StringRecord) -> Fallible<()> {
        if !self.hides_cells || self.sheet.schema.dialect.is_ragged {
            return Ok(());
        }

        let first_width = *self.first_width.get_or_insert(record.len());
        let mut unfilled = self.header.cells.iter().skip(record.len());
        let (model, width) = match () {
            _ if record.len() != first_width => ("the first row", first_width),
            _ if unfilled.any(|it| !it.trim().is_empty()) => {
                ("the header", self.header.cells.len())
            }
            _ => return Ok(()),
        };

        let message = format!(
            "this row has {}, but {model} has {width}",
            counted(record.len(), "cell")
        );
        let error = Diagnostic::error(Code::Database, message)
            .note("A private or undeclared cell may have slipped into another column.")
            .help(format!(
                "Give each row a cell for each column, and quote a cell that holds {:?}. If rows only differ at their ends, write `RAGGED` before the table's full stop.",
                char::from(self.header.separator)
            ));
        Err(self.sheet.at(error, self.start(record), "this row"))
    }

    fn check_closing_quotes(&self, record: &StringRecord) -> Fallible<()> {
        let start = self.start(record);
        let quote = self.sheet.schema.dialect.quote.unwrap_or(b'"');
        let row = &self.sheet.text.as_bytes()[start..];

        let cell = overrun_cell(row, self.header.separator, quote);
        if !cell.is_some_and(|it| self.hides_cells || it.contains(&self.line_end)) {
            return Ok(());
        }

        let error = Diagnostic::error(Code::Database, "a cell goes on after its closing quote")
            .note("A stray quote swallows all the cells up to the next one.")
            .help("Put the whole cell in quotes, and write a quote inside them twice. If the file never quotes a cell, name a mark that it does not use, as in `QUOTE '~'` before the table's full stop.");
        Err(self.sheet.at(error, start, "it opens in this row"))
    }

    fn check_lines(&mut self, record: &StringRecord) -> Fallible<()> {
        let is_suspect = !self.sheet.schema.dialect.is_multiline
            && self.warning.is_none()
            && record.as_slice().as_bytes().contains(&self.line_end)
            && (0..)
                .zip(record)
                .any(|(at, cell)| holds_rows(cell, at, self.header));
        if !is_suspect {
            return Ok(());
        }

        let (severity, code) = match self.hides_cells {
            true => (Severity::Error, Code::Database),
            false => (Severity::Warning, Code::SuspiciousCell),
        };
        let found = Diagnostic::new(severity, code, "a quoted cell seems to swallow the next row")
            .help("Remove the stray quotes. If it really is one cell of several lines, write `MULTILINE` before the table's full stop.");
        let found = self
            .sheet
            .at(found, self.start(record), "it opens in this row");

        if self.hides_cells {
            return Err(found);
        }
        self.warning = Some(found);
        Ok(())
    }

    fn start(&self, record: &StringRecord) -> usize {
        self.header.end
            + record
                .position()
                .map_or(0, |position| position.byte() as usize)
    }

    /// The line of the row at `start`, which may be in the line ending before it.
    fn line(&mut self, start: usize) -> u32 {
        let text = self.sheet.text.as_bytes();
        let start = start
            + text[start..]
                .iter()
                .take_while(|byte| matches!(byte, b'\r' | b'\n'))
                .count();
        let (from, line) = self.counted;
        let passed = text[from..start]
            .iter()
            .filter(|&&byte| byte == self.line_end)
            .count();

        self.counted = (start, line + passed as u32);
        self.counted.1
    }
}

/// The first quoted cell of the row at the start of `text` that goes on after its closing quote.
fn overrun_cell(text: &[u8], separator: u8, quote: u8) -> Option<&[u8]> {
    let ends_cell = |byte: &u8| matches!(byte, b'\r' | b'\n') || *byte == separator;
    let mut rest = &text[text.iter().position(|it| !matches!(it, b'\r' | b'\n'))?..];

    loop {
        // A quote that is written twice closes the cell and opens it again.
        let mut closed = 0;
        while rest.get(closed) == Some(&quote) {
            closed += 2 + rest[closed + 1..].iter().position(|&it| it == quote)?;
        }

        let after = &rest[closed..];
        let length = after.iter().position(ends_cell).unwrap_or(after.len());
        if closed > 0 && !after[..length].trim_ascii().is_empty() {
            return Some(&rest[..closed]);
        }
        rest = after[length..].strip_prefix(&[separator])?;
    }
}

/// Whether a cell holds the end of its own row and the start of another, as between two stray quotes.
fn holds_rows(cell: &str, position: usize, header: &Header) -> bool {
    let separators = |line: &str| line.matches(char::from(header.separator)).count();
    let (Some((first, _)), Some((_, last))) = (
        cell.split_once(['\r', '\n']),
        cell.rsplit_once(['\r', '\n']),
    ) else {
        return false;
    };
    let width = header.cells.len();

    width > 1 && position + separators(first) + 1 >= width && separators(last) >= position
}
