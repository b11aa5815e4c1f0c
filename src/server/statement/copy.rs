//! `COPY … TO STDOUT`, with its options in brackets or in the older syntax without.

use super::query::{self, Query};
use super::reader::Reader;
use crate::base::diagnostic::clipped;
use crate::server::error::{Error, Served};
use crate::server::values::{CopyFormat, CopyStyle, Quoted};
use crate::sql::types::{Datum, Type};

/// The options as they are given, before the format supplies the rest.
#[derive(Default)]
struct Options {
    style: Option<CopyStyle>,
    delimiter: Option<u8>,
    null: Option<String>,
    has_header: bool,
    quote: Option<u8>,
    escape: Option<u8>,
    quoted: Option<Quoted>,
}

/// Takes all up to the options, and gives the query whose rows are copied.
pub fn source(reader: &mut Reader) -> Served<Query> {
    let query = match reader.bracketed()? {
        Some(mut inside) => Query::read(&mut inside)?,
        None => whole_table(reader)?,
    };

    if reader.sees("from") {
        return Err(Error::new(
            "25006",
            "COPY FROM is not allowed: the database is read-only",
        ));
    }
    reader.expect("to")?;

    if !reader.take("stdout") {
        return Err(Error::unsupported("COPY to a file or a program")
            .hint("Use `COPY … TO STDOUT`, or `\\copy` in psql."));
    }
    Ok(query)
}

pub fn format(reader: &mut Reader) -> Served<CopyFormat> {
    let mut options = Options::default();
    reader.take("with");

    match reader.bracketed()? {
        Some(list) => {
            for mut item in list.items() {
                options.read(&mut item)?;
                item.expect_end()?;
            }
        }
        None => {
            while !reader.is_empty() {
                options.read_older(reader)?;
            }
        }
    }
    options.complete()
}

fn whole_table(reader: &mut Reader) -> Served<Query> {
    let before = *reader;
    reader.name()?;
    if reader.take(".") {
        reader.name()?;
    }
    let table = before
        .text()
        .strip_suffix(reader.text())
        .unwrap_or_default();

    let columns = match reader.bracketed()? {
        Some(list) if query::has_subquery(&list) => return Err(list.expected("names of columns")),
        Some(list) => names(list).map(|_| list.text())?,
        None => "*",
    };
    Ok(Query::new(format!(
        "SELECT {columns} FROM {}",
        table.trim_end()
    )))
}

fn names(list: Reader) -> Served<Vec<String>> {
    let mut names = Vec::new();
    for mut item in list.items() {
        names.push(item.name()?);
        item.expect_end()?;
    }
    Ok(names)
}

impl Options {
    fn read(&mut self, reader: &mut Reader) -> Served<()> {
        let name = reader.name()?;
        reader.take("as");

        match &*name {
            "format" => self.style = Some(style(&reader.value()?)?),
            "delimiter" => self.delimiter = Some(byte(reader, &name)?),
            "quote" => self.quote = Some(byte(reader, &name)?),
            "escape" => self.escape = Some(byte(reader, &name)?),
            "null" => self.null = Some(reader.value()?),
            "header" if reader.is_empty() => self.has_header = true,
            "header" => {
                self.has_header = Datum::parse(&reader.value()?, Type::Bool)? == true.into()
            }
            "force_quote" if reader.take("*") => self.quoted = Some(Quoted::All),
            "force_quote" => {
                let list = reader
                    .bracketed()?
                    .ok_or_else(|| reader.expected("`(` or `*`"))?;
                self.quoted = Some(Quoted::Columns(names(list)?));
            }
            "encoding" => {
                if !matches!(
                    &*reader.value()?.to_lowercase(),
                    "utf8" | "utf-8" | "unicode"
                ) {
                    return Err(Error::unsupported("an encoding other than UTF8"));
                }
            }
            _ => {
                return Err(Error::unsupported(&format!(
                    "the option `{}` of COPY",
                    clipped(&name)
                )));
            }
        }
        Ok(())
    }

    fn read_older(&mut self, reader: &mut Reader) -> Served<()> {
        match reader.take_any(&["binary", "csv", "header", "force quote *", "force quote"]) {
            Some("header") => self.has_header = true,
            Some("force quote *") => self.quoted = Some(Quoted::All),
            Some("force quote") => {
                let mut columns = vec![reader.name()?];
                while reader.take(",") {
                    columns.push(reader.name()?);
                }
                self.quoted = Some(Quoted::Columns(columns));
            }
            Some(name) => self.style = Some(style(name)?),
            None => self.read(reader)?,
        }
        Ok(())
    }

    fn complete(self) -> Served<CopyFormat> {
        let style = self.style.unwrap_or(CopyStyle::Text);
        let is_csv = style == CopyStyle::Csv;

        if !is_csv && (self.quote.is_some() || self.escape.is_some() || self.quoted.is_some()) {
            return Err(invalid(
                "QUOTE, ESCAPE and FORCE_QUOTE are only for the format csv",
            ));
        }
        if style == CopyStyle::Binary
            && (self.delimiter.is_some() || self.null.is_some() || self.has_header)
        {
            return Err(invalid(
                "DELIMITER, NULL and HEADER are not for the format binary",
            ));
        }

        let quote = self.quote.unwrap_or(b'"');
        let format = CopyFormat {
            style,
            delimiter: self.delimiter.unwrap_or(if is_csv { b',' } else { b'\t' }),
            null: self
                .null
                .unwrap_or_else(|| if is_csv { "" } else { "\\N" }.into()),
            has_header: self.has_header,
            quote,
            escape: self.escape.unwrap_or(quote),
            quoted: self.quoted.unwrap_or(Quoted::Columns(Vec::new())),
        };

        if format.is_ambiguous() {
            return Err(invalid(
                "with this DELIMITER, NULL and QUOTE, the rows could not be read back",
            ));
        }
        Ok(format)
    }
}

fn style(name: &str) -> Served<CopyStyle> {
    match name {
        "text" => Ok(CopyStyle::Text),
        "csv" => Ok(CopyStyle::Csv),
        "binary" => Ok(CopyStyle::Binary),
        _ => Err(invalid("the formats of COPY are text, csv and binary")),
    }
}

fn byte(reader: &mut Reader, option: &str) -> Served<u8> {
    match reader.value()?.as_bytes() {
        &[byte] => Ok(byte),
        _ => Err(invalid(format!(
            "{} must be one ASCII character",
            option.to_uppercase()
        ))),
    }
}

fn invalid(message: impl Into<String>) -> Error {
    Error::new("22023", message)
}
