//! Comparisons: of values, of rows, and with patterns.

use sqlparser::ast::{self, BinaryOperator};

use super::Binder;
use super::scope::Scope;
use super::sets::check_width;
use crate::base::diagnostic::{clipped, listed};
use crate::program::Domain;
use crate::program::builtin::Comparison;
use crate::sql::error::{Error, Result, state};
use crate::sql::plan::{Expr, Op};
use crate::sql::types::constants::{Sorts, is_numeral};
use crate::sql::types::{Datum, Type};

pub fn comparison(operator: &BinaryOperator) -> Option<Comparison> {
    Some(match operator {
        BinaryOperator::Eq => Comparison::Equal,
        BinaryOperator::NotEq => Comparison::Unequal,
        BinaryOperator::Lt => Comparison::Less,
        BinaryOperator::LtEq => Comparison::AtMost,
        BinaryOperator::Gt => Comparison::Greater,
        BinaryOperator::GtEq => Comparison::AtLeast,
        _ => return None,
    })
}

impl Binder<'_> {
    pub(super) fn comparison(
        &mut self,
        how: Comparison,
        sides: [&ast::Expr; 2],
        scope: &Scope,
    ) -> Result<Expr> {
        let left = self.row(sides[0], scope)?;
        let right = match sides[1] {
            ast::Expr::Subquery(query) if left.len() > 1 => self.row_subquery(query, scope)?,
            other => self.row(other, scope)?,
        };
        if let ([one], [other]) = (&left[..], &right[..]) {
            check_code(sides[0], other)?;
            check_code(sides[1], one)?;
        }
        self.compare_rows(how, left, right)
    }

    /// Rows are ordered by the first pair that differs.
    pub(super) fn compare_rows(
        &mut self,
        how: Comparison,
        left: Vec<Expr>,
        right: Vec<Expr>,
    ) -> Result<Expr> {
        check_width(left.len(), right.len())?;
        let pairs = left.into_iter().zip(right);

        let strictly = match how {
            Comparison::Less | Comparison::AtMost => Comparison::Less,
            Comparison::Greater | Comparison::AtLeast => Comparison::Greater,
            _ => {
                let parts: Vec<Expr> = pairs
                    .map(|(left, right)| self.compare(how, left, right))
                    .collect::<Result<_>>()?;
                return Ok(if how == Comparison::Equal {
                    Expr::all(parts)
                } else {
                    Expr::any(parts)
                });
            }
        };

        let count = pairs.len();
        let mut ties = Vec::new();
        let mut ways = Vec::new();
        for (at, (left, right)) in pairs.enumerate() {
            let decides = self.compare(if at + 1 < count { strictly } else { how }, left, right)?;
            let mut way = ties
                .iter()
                .map(|tie| self.copy(tie))
                .collect::<Result<Vec<_>>>()?;
            if at + 1 < count {
                ties.push(Expr {
                    op: Op::Compare(Comparison::Equal),
                    ..self.copy(&decides)?
                });
            }
            way.push(decides);
            ways.push(Expr::all(way));
        }
        Ok(Expr::any(ways))
    }

    pub(super) fn compare(&mut self, how: Comparison, left: Expr, right: Expr) -> Result<Expr> {
        let is_equality = matches!(how, Comparison::Equal | Comparison::Unequal);
        for side in [&left, &right] {
            if is_equality {
                self.check_equatable(side)?
            } else {
                self.check_ordered(side)?
            }
        }

        let [left, right] = [left, right].map(|side| match self.is_blank(&side) {
            true => Expr::null(Type::Unknown),
            false => side,
        });
        let left = self.adapted(left, &right, is_equality)?;
        let right = self.adapted(right, &left, is_equality)?;
        let ty = match self.common_type([left.ty, right.ty].into_iter()) {
            Ok(Type::Float4)
                if left.ty != right.ty && left.ty.is_number() && right.ty.is_number() =>
            {
                Type::Float8
            }
            Ok(ty) if ty.is_object() && left.ty != Type::Unknown && right.ty != Type::Unknown => {
                Type::Oid
            }
            Ok(ty) => ty,
            Err(_) => {
                let message = format!(
                    "{} cannot be compared with {}",
                    left.ty.name(),
                    right.ty.name()
                );
                let error = Error::new(state::UNDEFINED_FUNCTION, message)
                    .help("Cast one of them to the type of the other.");
                return Err(self.hinted(error, &[&left, &right]));
            }
        };

        let [left_origin, right_origin] = [&left, &right].map(|side| {
            self.origin(side)
                .filter(|origin| !origin.is_partial)
                .cloned()
        });
        let sides = [self.coerce(left, ty)?, self.coerce(right, ty)?];
        if is_equality {
            check_listed(left_origin, &sides[1])?;
            check_listed(right_origin, &sides[0])?;
        }
        Ok(Expr::condition(Op::Compare(how), sides))
    }

    /// `<` must not fall back on numbers coming before text.
    pub(super) fn check_ordered(&self, side: &Expr) -> Result<()> {
        self.check_sortable(side)?;

        let is_one_kind = |sorts: Sorts| {
            !sorts.intersects(Sorts::NUMBER) || !sorts.intersects(Sorts::WORDS | Sorts::COMPOUND)
        };
        if side.ty == Type::Mixed && !self.sorts(side).is_some_and(is_one_kind) {
            let message = "this holds both numbers and text, which have no order between them";
            return Err(Error::new(state::DATATYPE_MISMATCH, message)
                .help("Cast it to text, or declare the column's type."));
        }
        Ok(())
    }

    /// A literal takes on the type of what it is compared with, so `id = '5'` finds the number 5.
    fn adapted(&mut self, literal: Expr, other: &Expr, is_equality: bool) -> Result<Expr> {
        let is_quoted = literal.ty == Type::Unknown || literal.ty.is_text();
        let is_column = other.as_constant().is_none();

        let sorts = self
            .sorts(other)
            .filter(|_| other.ty == Type::Mixed)
            .unwrap_or_default();
        let holds_numbers = other.ty.is_number()
            || sorts.intersects(Sorts::NUMBER) && !sorts.contains(Sorts::NUMERAL);
        let holds_text = other.ty.is_text()
            || !sorts.intersects(Sorts::NUMBER) && sorts.intersects(Sorts::WORDS);

        let is_respelt = match literal.ty {
            _ if is_quoted => {
                !other.ty.is_text() && !matches!(other.ty, Type::Unknown | Type::Mixed)
            }
            Type::Bool if other.ty == Type::Mixed => {
                return self.check_doubt(other).map(|()| literal);
            }
            Type::Bool => {
                is_column
                    && (other.ty.is_number() || other.ty.is_text() && self.hint(other).is_none())
            }
            Type::Date | Type::Uuid => is_column && holds_text,
            ty => ty.is_number() && is_column && holds_text && is_equality,
        };
        let text = match &literal.op {
            Op::Parameter(_) if is_respelt && literal.ty != Type::Unknown => {
                return Ok(Expr {
                    ty: other.ty,
                    ..literal
                });
            }
            Op::Constant(Datum::Null) if is_respelt => return Ok(Expr::null(other.ty)),
            Op::Constant(Datum::Text(text)) => text.clone(),
            Op::Constant(Datum::Bool(holds)) if is_respelt => holds.to_string(),
            Op::Constant(Datum::Numeric(number)) if is_respelt => number.trimmed().to_string(),
            Op::Constant(datum) if is_respelt => datum.text(literal.ty).unwrap_or_default().into(),
            _ => return Ok(literal),
        };

        let read = |text: &str, ty| Datum::parse(text, ty).map(|datum| Expr::constant(datum, ty));
        match &*text {
            "true" | "false" if other.ty.is_number() && is_column => {
                read(if text == "true" { "1" } else { "0" }, other.ty)
            }
            _ if other.ty.is_integer()
                && text.contains('-')
                && Datum::parse(&text, Type::Date).is_ok() =>
            {
                let help =
                    "If the column holds dates, declare it, as in `born DATE FORMAT 'SERIAL'`.";
                read(&text, other.ty).map_err(|error| error.help(help))
            }
            _ if other.ty.is_integer() => {
                read(&text, other.ty).or_else(|error| read(&text, Type::Numeric).map_err(|_| error))
            }
            _ if other.ty == Type::Mixed && is_quoted && holds_numbers && is_numeral(&text) => {
                Ok(read(&text, Type::Numeric).unwrap_or(literal))
            }
            _ if is_respelt => Ok(Expr::constant(text, Type::Unknown)),
            _ => Ok(literal),
        }
    }

    pub(super) fn is_distinct(&mut self, sides: [&ast::Expr; 2], scope: &Scope) -> Result<Expr> {
        let equal = self.comparison(Comparison::Equal, sides, scope)?;
        let same = equal.conjuncts().iter().map(|pair| Expr {
            op: Op::Same,
            ..pair.clone()
        });
        Ok(Expr::all(same).negated())
    }

    pub(super) fn between(
        &mut self,
        [value, low, high]: [&ast::Expr; 3],
        scope: &Scope,
    ) -> Result<Expr> {
        let [value, low, high] = [
            self.expression(value, scope)?,
            self.expression(low, scope)?,
            self.expression(high, scope)?,
        ];
        let again = self.copy(&value)?;
        Ok(Expr::all([
            self.compare(Comparison::AtLeast, value, low)?,
            self.compare(Comparison::AtMost, again, high)?,
        ]))
    }

    /// LIKE, ILIKE or SIMILAR TO. What is not text is matched as it is spelt.
    pub(super) fn matching(
        &mut self,
        operator: &str,
        [text, pattern]: [&ast::Expr; 2],
        escape: Option<&ast::Expr>,
        scope: &Scope,
    ) -> Result<Expr> {
        let [text, mut pattern] = [self.spelt(text, scope)?, self.spelt(pattern, scope)?];
        let escape = escape
            .map(|escape| self.expression(escape, scope))
            .transpose()?;

        let is_similar = operator == "~";
        if is_similar || escape.is_some() || pattern.as_constant().is_some() {
            let escape = escape.unwrap_or(Expr::constant("\\", Type::Text));
            pattern = self.call(
                if is_similar {
                    "similar_to_escape"
                } else {
                    "like_escape"
                },
                vec![pattern, escape],
            )?;
        }
        self.call(operator, vec![text, pattern])
    }

    fn spelt(&mut self, written: &ast::Expr, scope: &Scope) -> Result<Expr> {
        let mut expr = self.expression(written, scope)?;
        self.check_equatable(&expr)?;

        // The padding of a `character(n)` counts in a match, and a cast would drop it.
        if expr.ty == Type::Bpchar {
            let is_known = Expr::condition(Op::IsNull, [self.copy(&expr)?]).negated();
            let padded = self.call("concat", vec![expr])?;
            expr = Expr::new(
                Op::Case,
                Type::Text,
                vec![is_known, padded, Expr::null(Type::Text)],
            );
        }
        self.coerce(expr, Type::Text)
    }
}

/// `zip = 02139` would look for the text `2139`, and miss in silence.
pub fn check_code(written: &ast::Expr, other: &Expr) -> Result<()> {
    match written {
        ast::Expr::Value(literal)
            if let ast::Value::Number(digits, _) = &literal.value
                && other.ty.is_text()
                && !is_numeral(digits) =>
        {
            let message = format!(
                "text cannot be compared with the number {}",
                clipped(digits)
            );
            Err(Error::new(state::UNDEFINED_FUNCTION, message).help("Put it in single quotes."))
        }
        _ => Ok(()),
    }
}

/// A constant that the column's IN list rules out is most likely misspelt.
fn check_listed(origin: Option<super::Origin>, other: &Expr) -> Result<()> {
    const MOST_SHOWN: usize = 12;
    let (Some(origin), Some(datum)) =
        (origin, other.as_constant().filter(|datum| !datum.is_null()))
    else {
        return Ok(());
    };
    let column = &origin.table.columns[origin.at];
    let (Some(stored), Some(Domain::List(values))) = (
        origin.table.stored(),
        column.declared.as_ref().map(|declared| &declared.domain),
    ) else {
        return Ok(());
    };

    let reading = origin.table.facts(origin.at).reading;
    let is_it = |&value| {
        let listed = reading
            .datum(value, &stored.symbols)
            .and_then(|listed| crate::sql::types::cast::cast(listed, reading.ty, other.ty));
        listed.is_ok_and(|listed| listed.compare(datum).is_eq())
    };
    if values.iter().any(is_it) {
        return Ok(());
    }

    let message = format!(
        "`{}` is not one of the values of `{}`",
        clipped(&datum.text(other.ty).unwrap_or_default()),
        column.name
    );
    let shown = values
        .iter()
        .take(MOST_SHOWN)
        .map(|&value| stored.symbols.show(value));
    Err(Error::new(state::INVALID_TEXT_REPRESENTATION, message)
        .help(format!("They include {}.", listed(shown, "and"))))
}
