//! Literals, parameters and the names of types.

use sqlparser::ast::{self, DataType};

use super::scope::Scope;
use super::{Binder, Parameter};
use crate::base::diagnostic::clipped;
use crate::sql::error::{Error, Result, state};
use crate::sql::plan::{Expr, Op};
use crate::sql::types::{Datum, Interval, Numeric, Type};

/// A type as a cast writes it.
pub struct TypeName {
    pub ty: Type,
    /// The numbers in its brackets.
    modifiers: Vec<i64>,
}

impl TypeName {
    pub fn of(written: &DataType) -> Result<TypeName> {
        let spelling = written
            .to_string()
            .to_lowercase()
            .replace("pg_catalog.", "")
            .replace(" array", "[]");
        let unsupported = || Error::unsupported(format!("the type `{}`", clipped(&spelling)));

        let (name, modifiers) = match spelling
            .split_once('(')
            .and_then(|(name, rest)| Some((name, rest.split_once(')')?)))
        {
            Some((name, (modifiers, rest))) => (format!("{name}{rest}"), modifiers),
            None if matches!(&*spelling, "char" | "character") => (spelling.clone(), "1"),
            None => (spelling.clone(), ""),
        };
        let modifiers = modifiers
            .split_terminator(',')
            .map(|modifier| modifier.trim().parse::<i32>().map(i64::from));
        let modifiers: Vec<i64> = modifiers
            .collect::<std::result::Result<_, _>>()
            .map_err(|_| unsupported())?;

        let ty = Type::named(&name)
            .or_else(|| Type::named(name.trim_matches('"')))
            .ok_or_else(unsupported)?;
        match (ty, &modifiers[..]) {
            (Type::Float8, [..=24]) => Ok(TypeName {
                ty: Type::Float4,
                modifiers: Vec::new(),
            }),
            (Type::Float8, [_]) | (Type::Time | Type::Timestamp | Type::Timestamptz, [6]) => {
                Ok(TypeName {
                    ty,
                    modifiers: Vec::new(),
                })
            }
            (_, [])
            | (Type::Timestamp | Type::Timestamptz, [0..=5])
            | (Type::Numeric, [1..=1000] | [1..=1000, -1000..=1000])
            | (Type::Varchar | Type::Bpchar, [1..=i64::MAX]) => Ok(TypeName { ty, modifiers }),
            _ => Err(unsupported()),
        }
    }
}

impl Binder<'_> {
    pub(super) fn literal(&mut self, literal: &ast::Value) -> Result<Expr> {
        use ast::Value::*;
        let text = match literal {
            Null => return Ok(Expr::null(Type::Unknown)),
            Boolean(holds) => return Ok(Expr::truth(*holds)),
            Number(digits, _) => return self.number(digits),
            Placeholder(name) => return self.parameter(name),
            SingleQuotedString(text)
            | EscapedStringLiteral(text)
            | UnicodeStringLiteral(text)
            | NationalStringLiteral(text) => text,
            DollarQuotedString(quoted) => &quoted.value,
            _ => return Err(Error::unsupported("a string of bits or bytes")),
        };

        if text.contains('\0') {
            return Err(Error::unsupported("a zero byte in text"));
        }
        self.spend(text.len() / 64)?;
        Ok(Expr::constant(&**text, Type::Unknown))
    }

    /// A number has the narrowest type that holds it.
    pub(super) fn number(&mut self, written: &str) -> Result<Expr> {
        let digits = written.replace('_', "");
        if let Ok(integer) = digits.parse::<i64>() {
            return Ok(Expr::constant(
                integer,
                if i32::try_from(integer).is_ok() {
                    Type::Int4
                } else {
                    Type::Int8
                },
            ));
        }

        let number = Numeric::parse(&digits).ok_or_else(|| {
            let message = format!("the number {} is too long", clipped(written));
            Error::limit(message).help("Use fewer digits, or a smaller exponent.")
        })?;
        self.spend((number.magnitude().unsigned_abs() + u64::from(number.scale)) as usize / 4)?;
        Ok(Expr::constant(number, Type::Numeric))
    }

    fn parameter(&mut self, name: &str) -> Result<Expr> {
        let at = name
            .strip_prefix('$')
            .and_then(|digits| digits.parse::<usize>().ok()?.checked_sub(1));
        let Some((at, Parameter { ty, value })) =
            at.and_then(|at| Some((at, self.parameters.get(at)?)))
        else {
            let message = format!("the parameter {} has no value", clipped(name));
            return Err(Error::new(state::UNDEFINED_PARAMETER, message)
                .help("Write the value in its place, or send it with a prepared statement."));
        };

        let expr = Expr::new(
            value.clone().map_or(Op::Parameter(at), Op::Constant),
            *ty,
            Vec::new(),
        );
        self.spend(expr.part().size())?;
        Ok(expr)
    }

    pub(super) fn written_cast(&mut self, value: Expr, written: &DataType) -> Result<Expr> {
        let TypeName { ty, mut modifiers } = TypeName::of(written)?;
        let value = self.explicit_cast(value, ty)?;
        if modifiers.is_empty() {
            return Ok(value);
        }

        if ty == Type::Numeric {
            modifiers.resize(2, 0);
        }
        let modifiers = modifiers
            .into_iter()
            .map(|modifier| Expr::constant(modifier, Type::Int4));
        let name = match ty {
            Type::Timestamp | Type::Timestamptz => "round_moment",
            _ => ty.entry().short_name,
        };
        self.call(name, [value].into_iter().chain(modifiers).collect())
    }

    /// `INTERVAL '1 day'`, or `INTERVAL '1' DAY`.
    pub(super) fn interval(&mut self, written: &ast::Interval, scope: &Scope) -> Result<Expr> {
        let value = self.expression(&written.value, scope)?;
        let Some(field) = &written.leading_field else {
            return self.explicit_cast(value, Type::Interval);
        };

        let count = match value.as_constant() {
            Some(Datum::Text(text)) if written.last_field.is_none() => {
                text.trim().parse::<i32>().ok()
            }
            _ => None,
        };
        match (count, Interval::unit(&field.to_string().to_lowercase())) {
            (Some(count), Some(unit)) => Ok(Expr::constant(
                Datum::Interval(unit.times(count.into())?),
                Type::Interval,
            )),
            _ => Err(Error::unsupported("this form of INTERVAL")
                .help("Put the units in the quotes, as in `INTERVAL '1 day 2 hours'`.")),
        }
    }
}
