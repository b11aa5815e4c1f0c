//! The rows of `COPY … TO STDOUT`.

use bytes::{BufMut, BytesMut};

use super::{Encoder, Format, Formats};
use crate::base::diagnostic::clipped;
use crate::server::error::{Error, Served};
use crate::sql::Output;
use crate::sql::session::Environment;
use crate::sql::types::Datum;

/// The signature of the binary format, with no flags and no extension.
const BINARY_HEADER: &[u8] = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0";
const BINARY_TRAILER: &[u8] = b"\xff\xff";

#[derive(Clone, Copy, PartialEq)]
pub enum CopyStyle {
    Text,
    Csv,
    Binary,
}

#[derive(Clone)]
pub struct CopyFormat {
    pub style: CopyStyle,
    pub delimiter: u8,
    pub null: String,
    pub has_header: bool,
    pub quote: u8,
    pub escape: u8,
    pub quoted: Quoted,
}

/// The columns of a CSV file that are in quotes whatever they hold.
#[derive(Clone)]
pub enum Quoted {
    All,
    Columns(Vec<String>),
}

pub struct CopyWriter<'f> {
    format: &'f CopyFormat,
    encoder: Encoder,
    is_quoted: Vec<bool>,
}

impl CopyFormat {
    pub fn wire_format(&self) -> Format {
        match self.style {
            CopyStyle::Binary => Format::Binary,
            CopyStyle::Text | CopyStyle::Csv => Format::Text,
        }
    }

    /// Whether a delimiter or a NULL could be taken for something else.
    pub fn is_ambiguous(&self) -> bool {
        let null = self.null.as_bytes();
        let breaks_line = null
            .iter()
            .chain([&self.delimiter])
            .any(|byte| b"\r\n".contains(byte));

        let clashes = match self.style {
            CopyStyle::Csv => self.delimiter == self.quote || null.contains(&self.quote),
            _ => matches!(self.delimiter, b'\\' | b'.' | b'a'..=b'z' | b'0'..=b'9'),
        };
        breaks_line || clashes || null.contains(&self.delimiter)
    }

    /// Refuses to quote a column that is not there.
    pub fn check(&self, columns: &[Output]) -> Served<()> {
        let Quoted::Columns(names) = &self.quoted else {
            return Ok(());
        };

        match names
            .iter()
            .find(|&name| columns.iter().all(|column| column.name != *name))
        {
            Some(name) => {
                let message = format!("FORCE_QUOTE names `{}`, which is not copied", clipped(name));
                Err(Error::new("42703", message))
            }
            None => Ok(()),
        }
    }
}

impl<'f> CopyWriter<'f> {
    pub fn new(format: &'f CopyFormat, columns: &[Output], environment: Environment) -> Self {
        let is_quoted = |column: &Output| match &format.quoted {
            Quoted::All => true,
            Quoted::Columns(names) => names.contains(&column.name),
        };

        Self {
            format,
            encoder: Encoder::new(columns, Formats::all(format.wire_format()), environment),
            is_quoted: columns.iter().map(is_quoted).collect(),
        }
    }

    pub fn header(&self, columns: &[Output], out: &mut BytesMut) {
        if self.format.style == CopyStyle::Binary {
            out.put_slice(BINARY_HEADER);
        }
        if !self.format.has_header {
            return;
        }

        for (at, column) in columns.iter().enumerate() {
            self.separate(at, out);
            self.field(&column.name, out);
        }
        out.put_u8(b'\n');
    }

    pub fn row(&self, row: &[Datum], out: &mut BytesMut) -> Served<()> {
        if self.format.style == CopyStyle::Binary {
            out.put_i16(row.len() as i16);
            return self.encoder.write(row, out);
        }

        for (at, datum) in row.iter().enumerate() {
            self.separate(at, out);
            match self.encoder.text(datum, at) {
                None => out.put_slice(self.format.null.as_bytes()),
                Some(text) if self.is_quoted[at] => self.quoted(&text, out),
                Some(text) => self.field(&text, out),
            }
        }
        out.put_u8(b'\n');
        Ok(())
    }

    pub fn trailer(&self, out: &mut BytesMut) {
        if self.format.style == CopyStyle::Binary {
            out.put_slice(BINARY_TRAILER);
        }
    }

    fn separate(&self, at: usize, out: &mut BytesMut) {
        if at > 0 {
            out.put_u8(self.format.delimiter);
        }
    }

    fn field(&self, text: &str, out: &mut BytesMut) {
        match self.format.style {
            CopyStyle::Csv if self.needs_quotes(text) => self.quoted(text, out),
            CopyStyle::Csv => out.put_slice(text.as_bytes()),
            _ => self.escaped(text, out),
        }
    }

    fn needs_quotes(&self, text: &str) -> bool {
        let special = [self.format.delimiter, self.format.quote, b'\n', b'\r'];
        let ends_the_data = text == "\\." && self.is_quoted.len() == 1;

        text == self.format.null
            || ends_the_data
            || text.bytes().any(|byte| special.contains(&byte))
    }

    fn quoted(&self, text: &str, out: &mut BytesMut) {
        let CopyFormat { quote, escape, .. } = *self.format;

        out.put_u8(quote);
        for byte in text.bytes() {
            if byte == quote || byte == escape {
                out.put_u8(escape);
            }
            out.put_u8(byte);
        }
        out.put_u8(quote);
    }

    fn escaped(&self, text: &str, out: &mut BytesMut) {
        /// The letters for the bytes from backspace to carriage return.
        const CONTROLS: &[u8] = b"btnvfr";

        for byte in text.bytes() {
            match byte {
                8..=13 => out.put_slice(&[b'\\', CONTROLS[usize::from(byte - 8)]]),
                _ if byte == b'\\' || byte == self.format.delimiter => {
                    out.put_slice(&[b'\\', byte])
                }
                _ => out.put_u8(byte),
            }
        }
    }
}
