//! Expressions: one arm for each piece of syntax.

use sqlparser::ast::{
    self, AccessExpr, BinaryOperator, CastKind, CeilFloorKind, DateTimeField, Ident, InTarget,
    Query, Subscript, TrimWhereField, UnaryOperator,
};

use super::Binder;
use super::comparison::{Quantified, comparison};
use super::scope::{Scope, folded};
use crate::base::diagnostic::{clipped, counted};
use crate::program::builtin::Comparison;
use crate::sql::error::{Error, Result, state};
use crate::sql::functions::{ARRAY, SUBSCRIPT};
use crate::sql::plan::{Expr, Op};
use crate::sql::types::Type;

/// The functions that are called without brackets.
const KEYWORD_FUNCTIONS: [&str; 3] = ["current_schema", "current_role", "current_catalog"];

impl Binder<'_> {
    pub(super) fn expression(&mut self, written: &ast::Expr, scope: &Scope) -> Result<Expr> {
        self.nested(|this| this.any_form(written, scope))
            .map_err(|error| self.at(error, written))
    }

    pub(super) fn expressions<'w>(
        &mut self,
        written: impl IntoIterator<Item = &'w ast::Expr>,
        scope: &Scope,
    ) -> Result<Vec<Expr>> {
        written
            .into_iter()
            .map(|part| self.expression(part, scope))
            .collect()
    }

    fn any_form(&mut self, written: &ast::Expr, scope: &Scope) -> Result<Expr> {
        use ast::Expr::*;
        match written {
            Nested(inner) => self.expression(inner, scope),
            Identifier(name)
                if name.quote_style.is_none() && KEYWORD_FUNCTIONS.contains(&&*folded(name)) =>
            {
                self.call(&folded(name), Vec::new())
            }
            Identifier(name) => self.column(std::slice::from_ref(name), scope),
            CompoundIdentifier(names) => self.column(names, scope),
            CompoundFieldAccess { root, access_chain } => {
                self.subscripted(root, access_chain, scope)
            }
            Value(literal) => self.literal(&literal.value),
            TypedString(typed) => {
                let text = self.literal(&typed.value.value)?;
                self.written_cast(text, &typed.data_type)
            }
            Interval(interval) => self.interval(interval, scope),
            Cast {
                kind: CastKind::Cast | CastKind::DoubleColon,
                expr,
                data_type,
                format: None,
            } => {
                let value = self.cast_operand(expr, scope)?;
                self.written_cast(value, data_type)
            }
            Collate { expr, collation } => match &*folded(self.qualified(collation)?.1) {
                "C" | "POSIX" | "default" | "ucs_basic" => self.expression(expr, scope),
                _ => Err(Error::unsupported("a collation other than \"C\"")),
            },
            UnaryOp { op, expr } => self.unary(*op, expr, scope),
            BinaryOp {
                op: op @ (BinaryOperator::And | BinaryOperator::Or),
                ..
            } => {
                let parts = chain(written, op)
                    .into_iter()
                    .map(|part| self.boolean(part, scope));
                let parts = parts.collect::<Result<Vec<_>>>()?;
                Ok(if *op == BinaryOperator::And {
                    Expr::all(parts)
                } else {
                    Expr::any(parts)
                })
            }
            BinaryOp { left, op, right } => match comparison(op) {
                Some(how) => self.comparison(how, [left, right], scope),
                None => {
                    let [left, right] = [
                        self.expression(left, scope)?,
                        self.expression(right, scope)?,
                    ];
                    self.binary(op, left, right)
                }
            },
            Case {
                operand,
                conditions,
                else_result,
                ..
            } => self.case(
                operand.as_deref(),
                conditions,
                else_result.as_deref(),
                scope,
            ),
            Function(function) => self.function(function, scope),
            Subquery(query) => self.scalar_subquery(query, scope),
            Array(array) => {
                let elements = self.expressions(&array.elem, scope)?;
                self.array(elements)
            }
            _ => self.predicate(written, scope),
        }
    }

    fn predicate(&mut self, written: &ast::Expr, scope: &Scope) -> Result<Expr> {
        use ast::Expr::*;
        let is_null = |value| Expr::condition(Op::IsNull, [value]);
        let is_true = |condition| Expr::condition(Op::IsTrue, [condition]);

        let (claim, negated) = match written {
            IsNull(inner) => (is_null(self.settled_expression(inner, scope)?), false),
            IsNotNull(inner) => (is_null(self.settled_expression(inner, scope)?), true),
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

    fn column(&mut self, names: &[Ident], scope: &Scope) -> Result<Expr> {
        let (table, name) = match names {
            [name] => (None, name),
            [table, name] | [_, table, name] => (Some(table), name),
            _ => return Err(Error::unsupported("a name in another database")),
        };
        let value = &self.field(table, name, scope)?.value;
        self.copy(value)
    }

    fn subscripted(
        &mut self,
        root: &ast::Expr,
        chain: &[AccessExpr],
        scope: &Scope,
    ) -> Result<Expr> {
        let (array, index) = match (root, chain) {
            (_, [AccessExpr::Subscript(Subscript::Index { index })]) => {
                (self.expression(root, scope)?, index)
            }
            (
                ast::Expr::Identifier(table),
                [
                    AccessExpr::Dot(ast::Expr::Identifier(name)),
                    AccessExpr::Subscript(Subscript::Index { index }),
                ],
            ) => (self.column(&[table.clone(), name.clone()], scope)?, index),
            (ast::Expr::Nested(record), [AccessExpr::Dot(ast::Expr::Identifier(field))])
                if let getter = format!(".{}", folded(field))
                    && !crate::sql::functions::named(&getter).is_empty() =>
            {
                let record = self.expression(record, scope)?;
                return self.call(&getter, vec![record]);
            }
            _ => return Err(Error::unsupported("a field, a slice or a second subscript")),
        };
        let Some(element) = array.ty.element() else {
            let message = format!(
                "only an array has subscripts, and this is of type {}",
                array.ty.name()
            );
            return Err(Error::new(state::DATATYPE_MISMATCH, message)
                .help("Use `substr` for a part of a text."));
        };

        let index = self.expression(index, scope)?;
        let index = self.explicit_cast(index, Type::Int4)?;
        Ok(self.folded(Expr::new(Op::Call(&SUBSCRIPT), element, vec![array, index])))
    }

    fn unary(
        &mut self,
        operator: UnaryOperator,
        written: &ast::Expr,
        scope: &Scope,
    ) -> Result<Expr> {
        let name = match (operator, written) {
            (UnaryOperator::Not, _) => return Ok(self.boolean(written, scope)?.negated()),
            (UnaryOperator::Minus, ast::Expr::Value(literal))
                if let ast::Value::Number(digits, _) = &literal.value =>
            {
                return self.number(&format!("-{digits}"));
            }
            (UnaryOperator::Minus | UnaryOperator::Plus, _) => "-",
            (UnaryOperator::PGAbs, _) => "abs",
            (UnaryOperator::PGSquareRoot, _) => "sqrt",
            _ => return Err(Error::unsupported(format!("the operator `{operator}`"))),
        };

        let mut operand = self.expression(written, scope)?;
        if operand.ty == Type::Unknown {
            operand = self.coerce(operand, Type::Numeric)?;
        }
        if operator == UnaryOperator::Plus && operand.ty.is_number() {
            return Ok(operand);
        }
        self.call(name, vec![operand])
    }

    pub(super) fn binary(
        &mut self,
        operator: &BinaryOperator,
        left: Expr,
        right: Expr,
    ) -> Result<Expr> {
        if let Some(how) = comparison(operator) {
            return self.compare(how, left, right);
        }
        let symbol = match operator {
            BinaryOperator::PGCustomBinaryOperator(path) => {
                path.last().cloned().unwrap_or_default()
            }
            _ => operator.to_string(),
        };

        let is_textual =
            |side: &Expr| side.ty.is_text() || matches!(side.ty, Type::Unknown | Type::Mixed);
        let has_array = left.ty.element().or(right.ty.element()).is_some();
        match &*symbol {
            "=" => self.compare(Comparison::Equal, left, right),
            "<>" | "!=" => self.compare(Comparison::Unequal, left, right),
            "||" if !has_array && (is_textual(&left) || is_textual(&right)) => {
                let sides = vec![
                    self.coerce(left, Type::Text)?,
                    self.coerce(right, Type::Text)?,
                ];
                self.call("||", sides)
            }
            "!~" | "!~*" | "!~~" | "!~~*" => {
                Ok(self.call(&symbol[1..], vec![left, right])?.negated())
            }
            "^@" => self.call("starts_with", vec![left, right]),
            _ if crate::sql::functions::named(&symbol).is_empty() => Err(Error::unsupported(
                format!("the operator `{}`", clipped(&symbol)),
            )),
            _ => self.call(&symbol, vec![left, right]),
        }
    }

    fn case(
        &mut self,
        operand: Option<&ast::Expr>,
        arms: &[ast::CaseWhen],
        otherwise: Option<&ast::Expr>,
        scope: &Scope,
    ) -> Result<Expr> {
        let operand = operand
            .map(|operand| self.settled_expression(operand, scope))
            .transpose()?;

        let mut conditions = Vec::new();
        for arm in arms {
            conditions.push(match &operand {
                None => self.boolean(&arm.condition, scope)?,
                Some(operand) => {
                    let [operand, value] =
                        [self.copy(operand)?, self.expression(&arm.condition, scope)?];
                    self.compare(Comparison::Equal, operand, value)?
                }
            });
        }

        let mut results =
            self.expressions(arms.iter().map(|arm| &arm.result).chain(otherwise), scope)?;
        results.resize(arms.len() + 1, Expr::null(Type::Unknown));
        let (results, ty) = self.unified(results)?;

        let mut conditions = conditions.into_iter();
        let args = results
            .into_iter()
            .flat_map(|result| conditions.next().into_iter().chain([result]));
        Ok(Expr::new(Op::Case, ty, args.collect()))
    }

    fn scalar_subquery(&mut self, query: &Query, scope: &Scope) -> Result<Expr> {
        let rows = self.one_column(query, scope)?;
        let ty = rows.columns()[0].ty;
        Ok(Expr::new(
            Op::Scalar(Box::new(self.operand(rows, &[ty])?)),
            ty,
            Vec::new(),
        ))
    }

    pub(super) fn one_column(
        &mut self,
        query: &Query,
        scope: &Scope,
    ) -> Result<super::query::Rows> {
        let rows = self.subquery(query, scope)?;
        if rows.names.len() != 1 {
            let message = format!(
                "a subquery that is used as a value has {}",
                counted(rows.names.len(), "column")
            );
            return Err(Error::new(state::SYNTAX_ERROR, message).help("Select one."));
        }
        Ok(rows)
    }

    pub(super) fn array(&mut self, elements: Vec<Expr>) -> Result<Expr> {
        let (elements, element) = self.unified(elements)?;
        let ty = element
            .array()
            .ok_or_else(|| Error::unsupported("an array of arrays, or of an untyped column,"))?;
        Ok(self.folded(Expr::new(Op::Call(&ARRAY), ty, elements)))
    }

    /// An empty `ARRAY[]` takes its type from the cast around it.
    fn cast_operand(&mut self, written: &ast::Expr, scope: &Scope) -> Result<Expr> {
        match written {
            ast::Expr::Array(array) if array.elem.is_empty() => {
                Ok(Expr::constant("{}", Type::Unknown))
            }
            _ => self.expression(written, scope),
        }
    }
}

pub fn trim_function(side: Option<TrimWhereField>) -> &'static str {
    match side {
        Some(TrimWhereField::Leading) => "ltrim",
        Some(TrimWhereField::Trailing) => "rtrim",
        _ => "btrim",
    }
}

/// The operands of `a OP b OP c`, which the parser nests to the left.
fn chain<'e>(mut written: &'e ast::Expr, operator: &BinaryOperator) -> Vec<&'e ast::Expr> {
    let mut parts = Vec::new();
    while let ast::Expr::BinaryOp { left, op, right } = written
        && op == operator
    {
        parts.push(&**right);
        written = left;
    }

    parts.push(written);
    parts.reverse();
    parts
}
