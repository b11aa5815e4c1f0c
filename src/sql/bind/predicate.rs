//! The tests and the functions that have a syntax of their own.

use sqlparser::ast::{self, CeilFloorKind, DateTimeField, InTarget, TrimWhereField};

use super::Binder;
use super::comparison::comparison;
use super::membership::Quantified;
use super::scope::Scope;
use crate::sql::error::{Error, Result};
use crate::sql::plan::{Expr, Op};
use crate::sql::types::Type;

impl Binder<'_> {
    pub(super) fn predicate(&mut self, written: &ast::Expr, scope: &Scope) -> Result<Expr> {
        use ast::Expr::*;
        let is_null = |value| Expr::condition(Op::IsNull, [value]);
        let is_true = |condition| Expr::condition(Op::IsTrue, [condition]);

        let (claim, negated) = match written {
            IsNull(inner) => return self.is_null(inner, false, scope),
            IsNotNull(inner) => return self.is_null(inner, true, scope),
            IsUnknown(inner) => (is_null(self.boolean(inner, scope)?), false),
            IsNotUnknown(inner) => (is_null(self.boolean(inner, scope)?), true),
            IsTrue(inner) => (is_true(self.boolean(inner, scope)?), false),
            IsNotTrue(inner) => (is_true(self.boolean(inner, scope)?), true),
            IsFalse(inner) => (is_true(self.boolean(inner, scope)?.negated()), false),
            IsNotFalse(inner) => (is_true(self.boolean(inner, scope)?.negated()), true),
            IsDistinctFrom(left, right) => (self.is_distinct([left, right], scope)?, false),
            IsNotDistinctFrom(left, right) => (self.is_distinct([left, right], scope)?, true),
            Between {
                expr,
                negated,
                low,
                high,
            } => (self.between([expr, low, high], scope)?, *negated),
            In {
                expr,
                target: InTarget::List(items),
                negated,
                global: false,
            } => (self.in_list(expr, items, scope)?, *negated),
            In {
                expr,
                target: InTarget::Subquery(query),
                negated,
                global: false,
            } => (
                self.with_subquery(expr, Quantified::membership(false), query, scope)?,
                *negated,
            ),
            AnyOp {
                left,
                compare_op,
                right,
                ..
            }
            | AllOp {
                left,
                compare_op,
                right,
            } => {
                let is_all = matches!(written, AllOp { .. });
                if let (Subquery(query), Some(comparison)) = (&**right, comparison(compare_op)) {
                    return self.with_subquery(
                        left,
                        Quantified { comparison, is_all },
                        query,
                        scope,
                    );
                }
                let [needle, array] = [
                    self.expression(left, scope)?,
                    self.expression(right, scope)?,
                ];
                return self.with_array(needle, array, is_all, compare_op);
            }
            Like {
                negated,
                any: false,
                expr,
                pattern,
                escape_char,
            } => (
                self.matching("~~", [expr, pattern], escape_char.as_deref(), scope)?,
                *negated,
            ),
            ILike {
                negated,
                any: false,
                expr,
                pattern,
                escape_char,
            } => (
                self.matching("~~*", [expr, pattern], escape_char.as_deref(), scope)?,
                *negated,
            ),
            SimilarTo {
                negated,
                expr,
                pattern,
                escape_char,
            } => (
                self.matching("~", [expr, pattern], escape_char.as_deref(), scope)?,
                *negated,
            ),
            Exists { subquery, negated } => {
                let plan = self.subquery(subquery, scope)?.plan;
                (Expr::condition(Op::Exists(Box::new(plan)), []), *negated)
            }
            _ => return self.special_function(written, scope),
        };
        Ok(claim.negated_if(negated))
    }

    /// The functions that have a syntax of their own.
    fn special_function(&mut self, written: &ast::Expr, scope: &Scope) -> Result<Expr> {
        use ast::Expr::*;
        const PLAIN: CeilFloorKind = CeilFloorKind::DateTimeField(DateTimeField::NoDateTime);

        let (name, args): (&str, Vec<&ast::Expr>) = match written {
            Extract { field, expr, .. } => {
                let unit = Expr::constant(
                    field.to_string().trim_matches(['\'', '"']).to_lowercase(),
                    Type::Text,
                );
                let source = self.expression(expr, scope)?;
                return self.call("extract", vec![unit, source]);
            }
            Substring {
                expr,
                substring_from: None,
                substring_for: Some(length),
                ..
            } => {
                let [text, length] = [
                    self.expression(expr, scope)?,
                    self.expression(length, scope)?,
                ];
                return self.call(
                    "substring",
                    vec![text, Expr::constant(1, Type::Int4), length],
                );
            }
            Substring {
                expr,
                substring_from,
                substring_for,
                shorthand,
                ..
            } => {
                let args = [&**expr]
                    .into_iter()
                    .chain(substring_from.as_deref())
                    .chain(substring_for.as_deref());
                (
                    if *shorthand { "substr" } else { "substring" },
                    args.collect(),
                )
            }
            Trim {
                trim_where,
                trim_what,
                expr,
                trim_characters,
            } => {
                let args = [&**expr]
                    .into_iter()
                    .chain(trim_what.as_deref())
                    .chain(trim_characters.iter().flatten());
                (trim_function(*trim_where), args.collect())
            }
            Overlay {
                expr,
                overlay_what,
                overlay_from,
                overlay_for,
            } => (
                "overlay",
                [&**expr, overlay_what, overlay_from]
                    .into_iter()
                    .chain(overlay_for.as_deref())
                    .collect(),
            ),
            Ceil { expr, field } if *field == PLAIN => ("ceil", vec![expr]),
            Floor { expr, field } if *field == PLAIN => ("floor", vec![expr]),
            Position { expr, r#in } => ("strpos", vec![r#in, expr]),
            AtTimeZone {
                timestamp,
                time_zone,
            } => ("timezone", vec![time_zone, timestamp]),
            _ => return Err(Error::unsupported(super::refuse::expression_name(written))),
        };

        let args = self.expressions(args, scope)?;
        self.call(name, args)
    }
}

pub fn trim_function(side: Option<TrimWhereField>) -> &'static str {
    match side {
        Some(TrimWhereField::Leading) => "ltrim",
        Some(TrimWhereField::Trailing) => "rtrim",
        _ => "btrim",
    }
}
