//! Turns the fields of a table into constants, as its columns are declared.

use std::borrow::Cow;

use super::faults::{Faults, Problem};
use super::source::{Batch, Declared, Field};
use crate::base::diagnostic::clipped;
use crate::base::notation::NumberMarks;
use crate::base::text::is_blank;
use crate::base::{ColumnType, Constant, Set, Symbols, Value, number, types};
use crate::program::schema::Column;
use crate::program::{Domain, Schema};

/// All the cells of a table, as they came.
pub struct Grid<'p> {
    pub columns: Vec<ColumnReader<'p>>,
    /// Row by row. A bad cell is NULL.
    pub values: Vec<Value>,
    pub places: Vec<u32>,
    /// The column that is made up.
    number: Option<usize>,
}

pub struct ColumnReader<'p> {
    pub column: &'p Column,
    pub faults: Faults,
    /// The first cell that may not mean what it is read as.
    pub oddity: Option<Oddity>,
    pub scale: Scale,
    missing: Vec<&'p str>,
    /// Whether its database enforces that it is text, so that `null` is a word there like any other.
    is_strict_text: bool,
    /// The column's domain, in the constants that are being read.
    range: Domain,
    list: Option<Set<Value>>,
}

pub struct Oddity {
    pub place: u32,
    pub cell: String,
    pub kind: OddityKind,
}

#[derive(Clone, Copy)]
pub enum OddityKind {
    Padded,
    /// The text `null`, in a database that tells that from NULL.
    NullAsText,
}

/// The number of decimal places that the numbers of a column are written with.
#[derive(Clone, Copy, PartialEq)]
pub enum Scale {
    Unseen,
    Fixed(u32),
    Varies,
}

impl<'p> Grid<'p> {
    /// `domains` are those of the columns, in the table of constants that the cells will go to.
    /// `declared` is what the database says of the columns of a PUBLIC table.
    pub fn new(schema: &'p Schema, domains: Vec<Domain>, declared: &[Declared]) -> Self {
        let reader = |(at, (column, domain)): (usize, (&'p Column, Domain))| {
            let is_text = matches!(
                declared.get(at),
                Some(Declared::Strictly {
                    kind: ColumnType::Text,
                    ..
                })
            );
            let (range, list) = match domain {
                Domain::List(values) => (Domain::Any, Some(Set::from_iter(values))),
                other => (other, None),
            };
            ColumnReader {
                column,
                faults: Faults::default(),
                oddity: None,
                scale: Scale::Unseen,
                missing: column.missing.iter().map(String::as_str).collect(),
                is_strict_text: is_text && column.argument().is_some(),
                range,
                list,
            }
        };

        Self {
            columns: schema
                .columns
                .iter()
                .zip(domains)
                .enumerate()
                .map(reader)
                .collect(),
            values: Vec::new(),
            places: Vec::new(),
            number: schema.key.filter(|_| schema.is_numbered),
        }
    }

    pub fn add(&mut self, batch: Batch, symbols: &mut Symbols) {
        // Only files come in batches that are large enough to gain from looking ahead.
        let mut known = Vec::new();
        if batch.places.len() > 1 {
            known = symbols.find_texts(&self.texts(batch));
        }
        let mut known = known.into_iter();
        let mut fields = batch.fields.iter();

        for &place in batch.places {
            self.places.push(place);
            for (at, column) in self.columns.iter_mut().enumerate() {
                let field = match self.number == Some(at) {
                    true => Field::Integer(self.places.len() as i64),
                    false => fields.next().copied().unwrap_or(Field::Null),
                };
                let text = match field {
                    Field::Cell(_) if column.may_be_text() => known.next().flatten(),
                    _ => None,
                };
                self.values.push(column.read(field, text, place, symbols));
            }
        }
    }

    pub fn row(&self, row: usize) -> &[Value] {
        &self.values[row * self.columns.len()..][..self.columns.len()]
    }

    pub fn column(&self, column: usize) -> impl Iterator<Item = Value> + Clone {
        self.values
            .iter()
            .skip(column)
            .step_by(self.columns.len())
            .copied()
    }

    fn texts<'b>(&self, batch: Batch<'b>) -> Vec<&'b str> {
        let stored = self
            .columns
            .iter()
            .enumerate()
            .filter(|(at, _)| self.number != Some(*at));
        let is_text: Vec<bool> = stored.map(|(_, column)| column.may_be_text()).collect();
        let text = |(field, &is_text): (&Field<'b>, &bool)| match *field {
            Field::Cell(cell) if is_text => Some(cell),
            _ => None,
        };

        batch
            .fields
            .iter()
            .zip(is_text.iter().cycle())
            .filter_map(text)
            .collect()
    }
}

impl ColumnReader<'_> {
    fn may_be_text(&self) -> bool {
        matches!(self.column.kind, None | Some(ColumnType::Text))
    }

    /// `text` is the constant that is spelt as the field, if there is one already.
    #[inline]
    fn read(
        &mut self,
        field: Field,
        text: Option<Value>,
        place: u32,
        symbols: &mut Symbols,
    ) -> Value {
        let value = match &self.column.kind {
            _ if self.is_missing(field) => Some(Value::NULL),
            None => Some(self.untyped(field, text, place, symbols)),
            Some(kind) => self.typed(kind, field, text, place, symbols),
        };

        let problem = match value {
            None => Problem::Type,
            Some(Value::NULL) if self.column.nullable => return Value::NULL,
            Some(Value::NULL) => Problem::Missing,
            Some(value) if self.is_in_domain(value, symbols) => return value,
            Some(_) => Problem::Domain,
        };
        self.faults.add(problem, place, &spelling(field));
        Value::NULL
    }

    #[inline]
    fn is_missing(&self, field: Field) -> bool {
        match field {
            Field::Null | Field::Cell("") | Field::Constant(Value::NULL, _) => true,
            Field::Cell(text) | Field::Text(text)
                if !self.may_be_text() && text.trim().is_empty() =>
            {
                true
            }
            Field::Constant(Value::NULL_TEXT, _) => self.missing.contains(&"null"),
            _ => !self.missing.is_empty() && self.missing.contains(&spelling(field).trim()),
        }
    }

    #[inline]
    fn is_in_domain(&self, value: Value, symbols: &Symbols) -> bool {
        match &self.list {
            Some(list) => list.contains(&value),
            None => self.range.contains(value, symbols),
        }
    }

    #[inline]
    fn typed(
        &mut self,
        kind: &ColumnType,
        field: Field,
        text: Option<Value>,
        place: u32,
        symbols: &mut Symbols,
    ) -> Option<Value> {
        let notation = &self.column.notation;
        match field {
            Field::Cell(cell) if *kind == ColumnType::Text && notation.is_plain() => {
                self.note_padding(cell, place);
                Some(
                    text.filter(|&it| it != Value::NULL)
                        .unwrap_or_else(|| symbols.exact_text(cell)),
                )
            }
            Field::Integer(integer) if *kind == ColumnType::Integer => {
                Some(symbols.integer(integer))
            }
            Field::Decimal(digits) if kind.is_number() => {
                self.note_scale(digits, '.');
                kind.number(&types::decimal(digits)?, symbols)
            }
            Field::Constant(value, own) => match own.get(value) {
                Constant::Number(exact) if kind.is_number() => kind.number(&exact, symbols),
                Constant::Compound(..) => None,
                _ => notation.read(kind, &spelling(field), symbols),
            },
            _ => {
                let cell = spelling(field);
                if matches!(kind, ColumnType::Numeric { .. }) {
                    self.note_scale(cell.trim(), notation.marks.point());
                }
                notation.read(kind, &cell, symbols)
            }
        }
    }

    /// A cell is a number if it is spelt as one, and otherwise text.
    #[inline]
    fn untyped(
        &mut self,
        field: Field,
        text: Option<Value>,
        place: u32,
        symbols: &mut Symbols,
    ) -> Value {
        match field {
            Field::Null => Value::NULL,
            Field::Integer(integer) => {
                self.note_scale("", '.');
                symbols.integer(integer)
            }
            Field::Decimal(digits) => self.number(digits, symbols),
            Field::Constant(value, own) => symbols.import_row(own, &[value])[0],
            Field::Text(text) if self.is_strict_text => symbols.exact_text(text),
            Field::Text(text) => {
                if text == "null" {
                    self.note(OddityKind::NullAsText, text, place);
                }
                symbols.text(text)
            }
            Field::Cell(cell) => {
                let marks = self.column.notation.marks;
                if marks != NumberMarks::default() {
                    if let Some(exact) = marks.read(cell).filter(|_| !is_code(cell)) {
                        self.note_scale(cell, marks.point());
                        return symbols.number(&exact);
                    }
                } else if matches!(cell.as_bytes()[0], b'-' | b'0'..=b'9') && is_number(cell) {
                    return self.number(cell, symbols);
                }

                self.note_padding(cell, place);
                text.unwrap_or_else(|| symbols.text(cell))
            }
        }
    }

    #[inline]
    fn number(&mut self, digits: &str, symbols: &mut Symbols) -> Value {
        if let Ok(integer) = digits.parse() {
            self.note_scale("", '.');
            return symbols.integer(integer);
        }

        match number::parse(digits) {
            Some(exact) => {
                self.note_scale(digits, '.');
                symbols.number(&exact)
            }
            None => symbols.text(digits),
        }
    }

    #[inline]
    fn note_scale(&mut self, digits: &str, point: char) {
        let fraction = digits
            .split_once(point)
            .map_or("", |(_, fraction)| fraction);
        let places = fraction.bytes().take_while(u8::is_ascii_digit).count() as u32;

        self.scale = match self.scale {
            _ if digits.contains(['e', 'E']) => Scale::Varies,
            Scale::Unseen => Scale::Fixed(places),
            Scale::Fixed(known) if known == places => self.scale,
            _ => Scale::Varies,
        };
    }

    #[inline]
    fn note_padding(&mut self, cell: &str, place: u32) {
        if self.oddity.is_none() && (cell.starts_with(is_blank) || cell.ends_with(is_blank)) {
            self.note(OddityKind::Padded, cell, place);
        }
    }

    #[cold]
    fn note(&mut self, kind: OddityKind, cell: &str, place: u32) {
        let cell = clipped(cell);
        self.oddity.get_or_insert(Oddity { place, cell, kind });
    }
}

#[inline]
fn spelling(field: Field<'_>) -> Cow<'_, str> {
    match field {
        Field::Null => "".into(),
        Field::Cell(text) | Field::Decimal(text) | Field::Text(text) => text.into(),
        Field::Integer(integer) => integer.to_string().into(),
        Field::Constant(value, symbols) => match symbols.as_text(value) {
            Some(text) => text.into(),
            None => symbols.show(value).into(),
        },
    }
}

/// Whether a cell is spelt as a number.
fn is_number(cell: &str) -> bool {
    let digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let unsigned = cell.strip_prefix('-').unwrap_or(cell);
    let (mantissa, exponent) = unsigned.split_once(['e', 'E']).unwrap_or((unsigned, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, "0"));

    digits(whole)
        && !is_code(unsigned)
        && digits(fraction)
        && digits(exponent.trim_start_matches(['+', '-']))
}

/// A leading zero or plus makes digits a code, such as `007` or a telephone number.
pub fn is_code(cell: &str) -> bool {
    matches!(cell.as_bytes(), [b'0', b'0'..=b'9', ..] | [b'+', ..])
}
