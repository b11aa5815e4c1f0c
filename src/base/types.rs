//! The types of columns. Each value of a type has one constant, so equal values are equal constants.

use std::sync::Arc;

use dashu_int::UBig;

use super::{Constant, Rational, Symbols, Value, calendar, number};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum ColumnType {
    Text,
    /// 64 bits.
    Integer,
    /// The scale is the number of decimal places that every value prints with.
    Numeric {
        scale: Option<u32>,
    },
    /// A value is the shortest decimal that gives the float.
    Double,
    Boolean,
    Date,
    Time,
    Timestamp,
    /// A value is in UTC.
    TimestampTz,
    /// A PostgreSQL type that is not modelled, by name. Its values are text that can only be shown.
    Opaque(Arc<str>),
}

impl ColumnType {
    /// The types that a model can declare.
    pub const DECLARABLE: [ColumnType; 9] = [
        ColumnType::Text,
        ColumnType::Integer,
        ColumnType::Numeric { scale: None },
        ColumnType::Double,
        ColumnType::Boolean,
        ColumnType::Date,
        ColumnType::Time,
        ColumnType::Timestamp,
        ColumnType::TimestampTz,
    ];

    pub fn keyword(&self) -> &str {
        match self {
            ColumnType::Text => "TEXT",
            ColumnType::Integer => "INTEGER",
            ColumnType::Numeric { .. } => "NUMERIC",
            ColumnType::Double => "DOUBLE",
            ColumnType::Boolean => "BOOLEAN",
            ColumnType::Date => "DATE",
            ColumnType::Time => "TIME",
            ColumnType::Timestamp => "TIMESTAMP",
            ColumnType::TimestampTz => "TIMESTAMPTZ",
            ColumnType::Opaque(name) => name,
        }
    }

    /// How a sentence names one of its values: "a DATE".
    pub fn one(&self) -> String {
        match self {
            ColumnType::Text => "TEXT".to_owned(),
            ColumnType::Integer => "an INTEGER".to_owned(),
            ColumnType::Numeric { scale: Some(scale) } => {
                format!("a NUMERIC with {scale} decimal places")
            }
            _ => format!("a {}", self.keyword()),
        }
    }

    pub fn is_number(&self) -> bool {
        use ColumnType::*;
        matches!(self, Integer | Numeric { .. } | Double)
    }

    /// Whether its values have a date.
    pub fn is_dated(&self) -> bool {
        use ColumnType::*;
        matches!(self, Date | Timestamp | TimestampTz)
    }

    /// Reads a literal as this type.
    pub fn read(&self, text: &str, symbols: &mut Symbols) -> Option<Value> {
        match self {
            ColumnType::Text | ColumnType::Opaque(_) => Some(symbols.exact_text(text)),
            ColumnType::Integer | ColumnType::Numeric { .. } | ColumnType::Double => {
                self.number(&decimal(text.trim())?, symbols)
            }
            _ => Some(symbols.text(&self.canonical(text)?)),
        }
    }

    /// The value of this type that is equal to `exact`, or for a DOUBLE the nearest.
    pub fn number(&self, exact: &Rational, symbols: &mut Symbols) -> Option<Value> {
        match self {
            ColumnType::Double => Some(symbols.number(&nearest_double(exact)?)),
            _ => self.holds_number(exact).then(|| symbols.number(exact)),
        }
    }

    /// Whether `value` is NULL, or the constant of a value of this type.
    pub fn admits(&self, value: Value, symbols: &Symbols) -> bool {
        match (self, symbols.get(value)) {
            _ if value == Value::NULL => true,
            (_, Constant::Number(exact)) => self.holds_number(&exact),
            (ColumnType::Text | ColumnType::Opaque(_), Constant::Text(_)) => true,
            (_, Constant::Text(text)) => self.canonical(text).is_some_and(|own| own == text),
            (_, Constant::Compound(..)) => false,
        }
    }

    /// The constant of a boolean, a date or a time.
    pub fn canonical(&self, text: &str) -> Option<String> {
        match self {
            ColumnType::Boolean => boolean(text).map(|truth| truth.to_string()),
            ColumnType::Date => calendar::date(text).map(calendar::show_date),
            ColumnType::Time => calendar::time(text).map(calendar::show_time),
            ColumnType::Timestamp => calendar::timestamp(text).map(calendar::show_timestamp),
            ColumnType::TimestampTz => calendar::instant(text).map(calendar::show_instant),
            _ => None,
        }
    }

    fn holds_number(&self, exact: &Rational) -> bool {
        match self {
            ColumnType::Integer => number::to_integer(exact).is_some(),
            ColumnType::Numeric { scale: None } => true,
            ColumnType::Numeric { scale: Some(scale) } => {
                (exact * Rational::from(UBig::from(10u8).pow(*scale as usize))).is_int()
            }
            ColumnType::Double => nearest_double(exact).as_ref() == Some(exact),
            _ => false,
        }
    }
}

/// Reads the words that PostgreSQL and spreadsheets have for true and false.
pub fn boolean(text: &str) -> Option<bool> {
    let text = text.trim();
    let is_among = |words: [&str; 6]| words.iter().any(|word| word.eq_ignore_ascii_case(text));

    match () {
        _ if is_among(["true", "t", "yes", "y", "on", "1"]) => Some(true),
        _ if is_among(["false", "f", "no", "n", "off", "0"]) => Some(false),
        _ => None,
    }
}

/// Reads a number in base ten.
pub fn decimal(text: &str) -> Option<Rational> {
    let is_plain = |byte: u8| matches!(byte, b'0'..=b'9' | b'.' | b'-' | b'+' | b'e' | b'E');
    text.bytes().all(is_plain).then(|| number::parse(text))?
}

fn nearest_double(exact: &Rational) -> Option<Rational> {
    let float = number::to_float(exact);
    let is_in_range = float.is_finite() && (float != 0.0 || exact.is_zero());

    is_in_range.then(|| number::parse(&format!("{float:e}")))?
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_of_a_value_gives_its_one_constant() {
        let mut symbols = Symbols::new();
        for (kind, text, constant) in [
            (ColumnType::Text, "250.00", Some("'250.00'")),
            (ColumnType::Text, "null", Some("'null'")),
            (ColumnType::Integer, " 042", Some("42")),
            (ColumnType::Integer, "1,000", None),
            (ColumnType::Integer, "0x1F", None),
            (ColumnType::Numeric { scale: Some(2) }, "0.125", None),
            (ColumnType::Double, "0.10000000000000001", Some("0.1")),
            (ColumnType::Boolean, "Yes", Some("true")),
            (ColumnType::Time, "8:05 pm", Some("'20:05:00'")),
        ] {
            let value = kind.read(text, &mut symbols);

            assert_eq!(value.map(|it| symbols.show(it)).as_deref(), constant);
            assert!(value.is_none_or(|it| it != Value::NULL && kind.admits(it, &symbols)));
        }
    }
}
