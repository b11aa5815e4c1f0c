//! Between SQL's values and the model's constants.

use bitflags::bitflags;

use super::{Datum, Numeric, Rounding, Term, Type};
use crate::base::{Constant, Rational, Symbols, Value, deeply, number};
use crate::sql::error::Result;

bitflags! {
    /// The sorts of constant that a column could hold.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
    pub struct Sorts: u8 {
        const NULL = 1;
        const INTEGER = 1 << 1;
        const DECIMAL = 1 << 2;
        /// A number that no decimal spells.
        const FRACTION = 1 << 3;
        /// `true` and `false`.
        const BOOLEAN = 1 << 4;
        const TEXT = 1 << 5;
        /// Text that is spelt as a number would be.
        const NUMERAL = 1 << 6;
        const COMPOUND = 1 << 7;

        const NUMBER = Self::INTEGER.bits() | Self::DECIMAL.bits() | Self::FRACTION.bits();
        const WORDS = Self::BOOLEAN.bits() | Self::TEXT.bits() | Self::NUMERAL.bits();
    }
}

impl Sorts {
    pub fn of(value: Value, symbols: &Symbols) -> Sorts {
        if value.as_small().is_some() {
            return Sorts::INTEGER;
        }

        match symbols.get(value) {
            _ if value == Value::NULL => Sorts::NULL,
            Constant::Number(number) if number::to_integer(&number).is_some() => Sorts::INTEGER,
            Constant::Number(number) if Numeric::from_rational(&number).is_some() => Sorts::DECIMAL,
            Constant::Number(_) => Sorts::FRACTION,
            Constant::Text("true" | "false") => Sorts::BOOLEAN,
            Constant::Text(text) if is_numeral(text) => Sorts::NUMERAL,
            Constant::Text(_) => Sorts::TEXT,
            Constant::Compound(..) => Sorts::COMPOUND,
        }
    }

    /// The type of an untyped column that holds these.
    pub fn ty(self) -> Type {
        match self - Sorts::NULL {
            Sorts::BOOLEAN => Type::Bool,
            Sorts::INTEGER => Type::Int8,
            rest if rest.is_empty() => Type::Mixed,
            rest if (Sorts::INTEGER | Sorts::DECIMAL).contains(rest) => Type::Numeric,
            rest if Sorts::WORDS.contains(rest) => Type::Text,
            _ => Type::Mixed,
        }
    }
}

/// `12`, `-0.5` and `1/3` are numerals. `007` and `1e3` are codes.
pub fn is_numeral(text: &str) -> bool {
    let is_spelling =
        |text: &str| number::parse(text).is_some_and(|number| number::spell(&number) == text);
    text.bytes()
        .all(|byte| matches!(byte, b'0'..=b'9' | b'-' | b'.' | b'/'))
        && text.splitn(2, '/').all(is_spelling)
}

/// How the constants of a column read as SQL's values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reading {
    pub ty: Type,
    /// The places that a `numeric` shows at least, or the width of a `character(n)`. A constant has neither.
    pub scale: u32,
}

impl From<Type> for Reading {
    fn from(ty: Type) -> Self {
        Reading { ty, scale: 0 }
    }
}

impl Reading {
    pub fn datum(self, value: Value, symbols: &Symbols) -> Result<Datum> {
        if let Some(integer) = value.as_small().filter(|_| self.ty.is_integer()) {
            return Ok(Datum::Int(integer));
        }

        match symbols.get(value) {
            _ if value == Value::NULL => Ok(Datum::Null),
            Constant::Text(text) if self.ty == Type::Bpchar => {
                Ok(format!("{text:0$}", self.scale as usize).into())
            }
            Constant::Text(text) => Datum::parse(text, self.ty),
            Constant::Number(number) => self.number(&number),
            Constant::Compound(..) => {
                let mut key = String::new();
                write_term_key(value, symbols, &mut key);
                Ok(Datum::Term(Box::new(Term {
                    spelling: symbols.show(value),
                    near: None,
                    key,
                })))
            }
        }
    }

    fn number(self, number: &Rational) -> Result<Datum> {
        match self.ty {
            Type::Float8 => Ok(Datum::Float(number::to_float(number))),
            Type::Numeric | Type::Mixed => Ok(match Numeric::from_rational(number) {
                Some(number) if number.scale < self.scale => {
                    number.rounded(self.scale.into(), Rounding::Nearest).into()
                }
                Some(number) => number.into(),
                None => Datum::Term(Box::new(Term {
                    spelling: number::spell(number),
                    near: Some(near(number)),
                    key: String::new(),
                })),
            }),
            ty => Datum::parse(&number::spell(number), ty),
        }
    }

    /// The constant that reads as `datum`, but for trailing zeros. Terms and arrays have none.
    pub fn constant(self, datum: &Datum, symbols: &mut Symbols) -> Option<Value> {
        Some(match datum {
            Datum::Null => Value::NULL,
            Datum::Bool(holds) => symbols.text(if *holds { "true" } else { "false" }),
            Datum::Int(integer) => symbols.integer(*integer),
            Datum::Numeric(number) => symbols.number(&number.to_rational()),
            Datum::Float(float) if float.is_finite() => {
                symbols.number(&number::parse(&datum.text(self.ty)?)?)
            }
            Datum::Term(_) | Datum::Array(_) => return None,
            _ => symbols.exact_text(&datum.text(self.ty)?),
        })
    }
}

fn near(number: &Rational) -> Numeric {
    const PLACES: usize = 60;
    let digits = number.numerator() * dashu_int::IBig::from(10).pow(PLACES) / number.denominator();
    Numeric {
        digits,
        scale: PLACES as u32,
    }
}

/// Text that sorts as the constant does: by kind, and a compound term by arity and then its parts.
fn write_term_key(value: Value, symbols: &Symbols, key: &mut String) {
    // Shared subterms can make it exponentially longer than the term.
    const LONGEST: usize = 4 << 10;

    match symbols.get(value) {
        _ if key.len() > LONGEST => {}
        Constant::Number(number) => {
            key.push('1');
            near(&number).trimmed().write_key(key);
        }
        Constant::Text(text) => key.extend(["2", text]),
        Constant::Compound(functor, args) => {
            key.push_str(&format!("3{:04}", args.len()));
            for &part in std::iter::once(&functor).chain(args) {
                deeply(|| write_term_key(part, symbols, key));
                key.push('\u{1}');
            }
        }
    }
}
