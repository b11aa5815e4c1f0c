//! The keywords that follow a column's name, and those that follow a table's columns.

use super::{Column, Domain, Heading, Place, Schema};
use crate::base::diagnostic::{clipped, closest};
use crate::base::notation::{Format, Notation};
use crate::base::{Code, ColumnType, Diagnostic, Fallible, Set, Span, Symbols, Value, number};
use crate::program::constant;
use crate::syntax::ast::{self, Setting, Term, TermKind};

const COLUMN_KEYWORDS: [&str; 9] = [
    "KEY", "ROW", "PRIVATE", "IN", "BETWEEN", "MISSING", "FORMAT", "SINCE", "FROM",
];

/// The most decimal places of a NUMERIC, as in PostgreSQL.
const MOST_PLACES: usize = 1000;

#[derive(PartialEq)]
pub enum Privacy {
    AsTheTable,
    Private,
}

/// The settings of one table or column that are still to be read.
pub struct Settings<'a, 's> {
    rest: &'a [Setting<'s>],
    seen: Vec<&'s str>,
    /// The file that they are in.
    text: &'a str,
}

impl<'a, 's> Settings<'a, 's> {
    pub fn new(rest: &'a [Setting<'s>], text: &'a str) -> Self {
        let seen = Vec::new();
        Self { rest, seen, text }
    }

    pub fn of_table(mut self, schema: &mut Schema) -> Fallible<()> {
        let dialect = &mut schema.dialect;
        while let Some(setting) = self.next()? {
            match setting.keyword {
                "PUBLIC" => schema.public = true,
                "FROM" => schema.source = Some(self.text(setting, "FROM 'visits 2024.csv'")?),
                "TRIM" => dialect.trims = flag(setting)?,
                "RAGGED" => dialect.is_ragged = flag(setting)?,
                "MULTILINE" => dialect.is_multiline = flag(setting)?,
                "NO" => dialect.lacks_header = flag(self.after(setting, "HEADER", "NO HEADER")?)?,
                "SKIP" if self.rest.first().is_some_and(|it| it.keyword == "FIRST") => {
                    dialect.skips_first = count(self.after(setting, "FIRST", "SKIP FIRST 1")?)?;
                }
                "SKIP" => {
                    dialect.skips_last = count(self.after(setting, "LAST", "SKIP LAST 1")?)?
                }
                "ENCODING" => dialect.encoding = Some(self.encoding(setting)?),
                "SEPARATOR" => dialect.separator = Some(self.byte(setting, "SEPARATOR ':'")?),
                "QUOTE" => dialect.quote = Some(self.byte(setting, "QUOTE \"'\"")?),
                "DECIMAL" => dialect.marks.decimal = Some(self.mark(setting, "DECIMAL ','")?),
                "THOUSANDS" => dialect.marks.thousands = Some(self.mark(setting, "THOUSANDS ','")?),
                _ => {
                    return Err(misplaced(setting)
                        .help("Write `NO HEADER`, `SKIP FIRST 1` or `SKIP LAST 1`."));
                }
            }
        }

        if dialect.marks.decimal.is_some() && dialect.marks.decimal == dialect.marks.thousands {
            return Err(invalid("DECIMAL and THOUSANDS name the same mark")
                .label(schema.span, "in this table")
                .help("For `1.234,5`, write `DECIMAL ',' THOUSANDS '.'`."));
        }
        Ok(())
    }

    /// Adds a column to `schema`.
    pub fn of_column(
        mut self,
        written: &ast::Column,
        schema: &mut Schema,
        symbols: &mut Symbols,
    ) -> Fallible<Privacy> {
        let index = schema.columns.len();
        let mut privacy = Privacy::AsTheTable;
        let mut column = Column {
            span: written.span,
            name: written.name.text.to_string(),
            kind: self.kind()?,
            place: Place::Argument(index),
            domain: Domain::Any,
            nullable: true,
            missing: Vec::new(),
            notation: Notation {
                marks: schema.dialect.marks,
                ..Notation::default()
            },
            heading: Heading::Own,
        };

        while let Some(setting) = self.next()? {
            match setting.keyword {
                "KEY" | "ROW" => self.key(setting, &mut column, schema)?,
                "PRIVATE" => privacy = flag(setting).map(|_| Privacy::Private)?,
                "IN" | "BETWEEN" if column.domain != Domain::Any => {
                    return Err(misplaced(setting).help("Give a list or a range, and not both."));
                }
                "IN" => self.list(setting, &mut column, symbols)?,
                "BETWEEN" => self.range(setting, &mut column, symbols)?,
                "MISSING" => column.missing = self.texts(setting, "MISSING ('0', 'NA')")?,
                "FORMAT" => self.format(setting, &mut column)?,
                "SINCE" => column.notation.since = Some(year(setting)?),
                "FROM" => column.heading = self.heading(setting)?,
                _ => return Err(unknown_keyword(setting)),
            }
        }

        let is_described = column.domain != Domain::Any
            || column.heading != Heading::Own
            || !column.missing.is_empty();
        if schema.is_row_number(index) && is_described {
            return Err(
                invalid("a ROW NUMBER is not read, so it takes no other setting")
                    .label(written.span, "here")
                    .help("Write it as in `id ROW NUMBER`."),
            );
        }

        column.nullable &= schema.key != Some(index);
        schema.columns.push(column);
        Ok(privacy)
    }

    fn kind(&mut self) -> Fallible<Option<ColumnType>> {
        let Some((setting, rest)) = self.rest.split_first() else {
            return Ok(None);
        };
        let mut kinds = ColumnType::DECLARABLE.into_iter();
        let Some(kind) = kinds.find(|kind| kind.keyword() == setting.keyword) else {
            return Ok(None);
        };
        self.rest = rest;

        match (&kind, &setting.values[..]) {
            (_, []) => Ok(Some(kind)),
            (ColumnType::Numeric { .. }, [_, scale]) => match whole_number(scale) {
                Some(scale @ ..=MOST_PLACES) => Ok(Some(ColumnType::Numeric {
                    scale: Some(scale as u32),
                })),
                _ => Err(malformed(setting, "NUMERIC(8, 2)")),
            },
            (ColumnType::Numeric { .. }, _) => Err(malformed(setting, "NUMERIC(8, 2)")),
            _ => flag(setting).map(|_| None),
        }
    }

    fn key(&mut self, setting: &Setting, column: &mut Column, schema: &mut Schema) -> Fallible<()> {
        if let Some(earlier) = schema.key.replace(schema.columns.len()) {
            let error =
                invalid("a table can only have one key").label(setting.span, "a second one");
            let error = match schema.columns.get(earlier) {
                Some(first) => error.label(first.span, "the first one"),
                None => error,
            };
            return Err(error.help("If no one column tells the rows apart, add `id ROW NUMBER`."));
        }
        if setting.keyword == "KEY" {
            return flag(setting).map(drop);
        }

        schema.is_numbered = flag(self.after(setting, "NUMBER", "id ROW NUMBER")?)?;
        if *column.kind.get_or_insert(ColumnType::Integer) != ColumnType::Integer {
            return Err(malformed(setting, "id ROW NUMBER"));
        }
        if !schema.public {
            return Err(invalid("only a PUBLIC table can have a ROW NUMBER")
                .label(setting.span, "these numbers would count private rows")
                .help("Declare the table PUBLIC, and mark the secret columns PRIVATE."));
        }
        Ok(())
    }

    fn list(&self, setting: &Setting, column: &mut Column, symbols: &mut Symbols) -> Fallible<()> {
        let mut seen = Set::new();
        let mut values = Vec::new();
        for term in &setting.values {
            let value = self.value(term, column, symbols)?;
            if seen.insert(value) && value != Value::NULL {
                values.push(value);
            }
        }
        if values.is_empty() {
            return Err(malformed(setting, "IN (low, high, NULL)"));
        }

        column.nullable = seen.contains(&Value::NULL);
        column.domain = Domain::List(values);
        Ok(())
    }

    fn range(
        &mut self,
        start: &Setting,
        column: &mut Column,
        symbols: &mut Symbols,
    ) -> Fallible<()> {
        const FORM: &str = "BETWEEN 0 AND 120 OR NULL";
        let end = self.take("AND").ok_or_else(|| malformed(start, FORM))?;
        let low = self.value(only(start, FORM)?, column, symbols)?;
        let high = self.value(only(end, FORM)?, column, symbols)?;

        let is_range = ![low, high].contains(&Value::NULL)
            && low.is_number() == high.is_number()
            && symbols.compare(low, high).is_le();
        if !is_range {
            return Err(invalid("this range holds no value")
                .label(start.span.to(end.span), "here")
                .help("Write two values of one type, the lower one first."));
        }

        column.domain = Domain::Range { low, high };
        column.nullable = match self.take("OR") {
            Some(or) => flag(self.after(or, "NULL", FORM)?)?,
            None => false,
        };
        Ok(())
    }

    /// A constant of a list or a range, as the type of its column.
    fn value(&self, term: &Term, column: &Column, symbols: &mut Symbols) -> Fallible<Value> {
        if matches!(&self.text[term.span.range()], "NULL" | "null") {
            return Ok(Value::NULL);
        }
        let spelling = spelling(term, self.text)?;
        let Some(kind) = &column.kind else {
            return Ok(constant(term, symbols).unwrap_or(Value::NULL));
        };

        kind.read(&spelling, symbols).ok_or_else(|| {
            let message = format!("`{}` is not {}", clipped(&spelling), kind.one());
            Diagnostic::error(Code::WrongType, message)
                .label(
                    term.span,
                    format!("so `{}` cannot have this value", column.name),
                )
                .help(super::constants::how_to_write(kind))
        })
    }

    fn format(&self, setting: &Setting, column: &mut Column) -> Fallible<()> {
        let pattern = self.text(setting, "FORMAT 'DD/MM/YYYY'")?;
        let format = column
            .kind
            .as_ref()
            .and_then(|kind| Format::parse(&pattern, kind));
        column.notation.format = format.ok_or_else(|| {
            invalid("this format does not suit the type of its column")
                .label(setting.span, "here")
                .help("Write the type first. A date takes 'DD/MM/YYYY', 'MM/DD/YYYY', 'YY-MM-DD', 'SERIAL' or 'UNIX', a BOOLEAN takes its words, as in 'ja/nein', and any type takes the text around a `#`, as in '# kg'.")
        })?;

        let is_short = matches!(column.notation.format, Format::Fields(_))
            && !pattern.to_uppercase().contains("YYYY");
        let has_century =
            column.notation.since.is_some() || self.rest.iter().any(|it| it.keyword == "SINCE");
        if is_short && !has_century {
            return Err(invalid("two digits do not say which century a year is in")
                .label(setting.span, "here")
                .help("Add the earliest year that they can mean, as in `SINCE 1930`."));
        }
        Ok(())
    }

    fn heading(&self, setting: &Setting) -> Fallible<Heading> {
        const FORM: &str = "FROM 'Date of birth'";
        match whole_number(only(setting, FORM)?) {
            Some(0) => Err(malformed(setting, "FROM 1")),
            Some(position) => Ok(Heading::Position(position - 1)),
            None => self.text(setting, FORM).map(Heading::Named),
        }
    }

    fn encoding(&self, setting: &Setting) -> Fallible<&'static encoding_rs::Encoding> {
        let label = self.text(setting, "ENCODING 'windows-1252'")?;
        let label = label.to_lowercase().replace("latin-", "latin");

        encoding_rs::Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
            invalid(format!("I do not know the encoding `{}`", clipped(&label)))
                .label(setting.span, "here")
                .help("Use a name that web browsers know, such as 'windows-1252', 'iso-8859-2', 'macintosh' or 'shift_jis'.")
        })
    }

    fn byte(&self, setting: &Setting, form: &str) -> Fallible<u8> {
        match *self.text(setting, form)?.as_bytes() {
            [byte] if !matches!(byte, b'\n' | b'\r') => Ok(byte),
            _ => Err(malformed(setting, form)),
        }
    }

    fn mark(&self, setting: &Setting, form: &str) -> Fallible<char> {
        let mark = self.text(setting, form)?.parse::<char>().ok();
        mark.filter(|mark| !mark.is_alphanumeric() && !matches!(mark, '-' | '+'))
            .ok_or_else(|| malformed(setting, form))
    }

    fn text(&self, setting: &Setting, form: &str) -> Fallible<String> {
        spelling(only(setting, form)?, self.text)
    }

    fn texts(&self, setting: &Setting, form: &str) -> Fallible<Vec<String>> {
        if setting.values.is_empty() {
            return Err(malformed(setting, form));
        }
        let trimmed = |term| Ok(spelling(term, self.text)?.trim().to_owned());
        setting.values.iter().map(trimmed).collect()
    }

    fn next(&mut self) -> Fallible<Option<&'a Setting<'s>>> {
        let Some((setting, rest)) = self.rest.split_first() else {
            return Ok(None);
        };
        self.rest = rest;

        if setting.keyword != "SKIP" && self.seen.contains(&setting.keyword) {
            return Err(invalid(format!("`{}` is written twice", setting.keyword))
                .label(setting.span, "again here")
                .help("Remove one."));
        }
        self.seen.push(setting.keyword);
        Ok(Some(setting))
    }

    fn take(&mut self, keyword: &str) -> Option<&'a Setting<'s>> {
        let (setting, rest) = self
            .rest
            .split_first()
            .filter(|(it, _)| it.keyword == keyword)?;
        self.rest = rest;
        Some(setting)
    }

    /// The second word of a keyword that has two.
    fn after(&mut self, first: &Setting, second: &str, form: &str) -> Fallible<&'a Setting<'s>> {
        let second = self.take(second).filter(|_| first.values.is_empty());
        second.ok_or_else(|| malformed(first, form))
    }
}

/// A constant as it is written, without its quotes.
pub fn spelling(term: &Term, text: &str) -> Fallible<String> {
    match &term.kind {
        TermKind::Variable(name) => Err(invalid(format!(
            "`{name}` is a variable, and not a constant"
        ))
        .label(term.span, "a capitalised word needs quotes")
        .help(format!("Write `'{name}'`."))
        .fix(term.span, format!("'{name}'"))),
        TermKind::Apply(name, args) if args.is_empty() => Ok(name.to_string()),
        _ => Ok(text[term.span.range()].split_whitespace().collect()),
    }
}

/// Checks that a keyword has nothing after it.
fn flag(setting: &Setting) -> Fallible<bool> {
    match setting.values.first() {
        None => Ok(true),
        Some(value) => Err(invalid(format!("`{}` takes no value", setting.keyword))
            .label(value.span, "I did not expect this")
            .help("Put a comma between columns, and write keywords in upper case.")),
    }
}

fn only<'a, 's>(setting: &'a Setting<'s>, form: &str) -> Fallible<&'a Term<'s>> {
    match &setting.values[..] {
        [value] => Ok(value),
        _ => Err(malformed(setting, form)),
    }
}

fn count(setting: &Setting) -> Fallible<usize> {
    let form = format!("SKIP {} 1", setting.keyword);
    whole_number(only(setting, &form)?).ok_or_else(|| malformed(setting, &form))
}

fn year(setting: &Setting) -> Fallible<i16> {
    const FORM: &str = "SINCE 1930";
    match whole_number(only(setting, FORM)?) {
        Some(year @ 1000..=9900) => Ok(year as i16),
        _ => Err(malformed(setting, FORM)),
    }
}

fn whole_number(term: &Term) -> Option<usize> {
    match &term.kind {
        TermKind::Number(exact) => number::to_integer(exact)?.try_into().ok(),
        _ => None,
    }
}

pub fn invalid(message: impl Into<String>) -> Diagnostic {
    Diagnostic::error(Code::InvalidCommand, message)
}

fn malformed(setting: &Setting, form: &str) -> Diagnostic {
    invalid(format!("I cannot read this `{}`", setting.keyword))
        .label(setting.span, "here")
        .help(format!("Write it as in `{form}`."))
}

fn misplaced(setting: &Setting) -> Diagnostic {
    invalid(format!(
        "I did not expect `{}` here",
        clipped(setting.keyword)
    ))
    .label(setting.span, "here")
}

fn unknown_keyword(setting: &Setting) -> Diagnostic {
    let kinds = ColumnType::DECLARABLE;
    let known = kinds.iter().map(ColumnType::keyword).chain(COLUMN_KEYWORDS);
    let word = Span {
        end: setting.span.start + setting.keyword.len() as u32,
        ..setting.span
    };
    let meant = match setting.keyword {
        "VARCHAR" | "CHAR" | "STRING" => Some("TEXT"),
        "INT" | "BIGINT" | "SMALLINT" => Some("INTEGER"),
        "DECIMAL" => Some("NUMERIC"),
        "FLOAT" | "REAL" => Some("DOUBLE"),
        "BOOL" => Some("BOOLEAN"),
        "DATETIME" => Some("TIMESTAMP"),
        other => closest(other, known),
    };

    match meant {
        Some(meant) => misplaced(setting).help(format!("Did you mean `{meant}`?")).fix(word, meant),
        None => misplaced(setting).help(
            "A column is its name, a type, `KEY` or `ROW NUMBER`, `PRIVATE`, and `IN (…)` or `BETWEEN … AND …`.",
        ),
    }
}
