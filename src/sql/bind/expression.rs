//! Expressions: one arm for each piece of syntax.

use sqlparser::ast::{
    self, AccessExpr, BinaryOperator, CastKind, Ident, Query, Subscript, UnaryOperator,
};

use super::Binder;
use super::comparison::comparison;
use super::scope::{Scope, folded};
use crate::base::diagnostic::{clipped, counted};
use crate::program::builtin::Comparison;
use crate::sql::error::{Error, Result, state};
use crate::sql::functions::{ARRAY, SLICE, SUBSCRIPT};
use crate::sql::plan::{Expr, Op};
use crate::sql::types::Type;

/// The functions that are called without brackets.
const KEYWORD_FUNCTIONS: [&str; 3] = ["current_schema", "current_role", "current_catalog"];

impl Binder<'_> {
    pub(super) fn expression(&mut self, written: &ast::Expr, scope: &Scope) -> Result<Expr> {
        let expr = self.nested(|this| this.any_form(written, scope));
        let expr = expr.map_err(|error| self.at(error, written))?;
        self.as_before(expr, written)
    }

    /// A subquery has columns of its own each time that it is bound, so the first one stands for all.
    fn as_before(&mut self, expr: Expr, written: &ast::Expr) -> Result<Expr> {
        use ast::Expr::{AllOp, AnyOp, Exists, In, Subquery};
        let may_recur = matches!(
            written,
            AllOp { .. } | AnyOp { .. } | Exists { .. } | In { .. } | Subquery(_)
        );
        if !may_recur || self.level.subqueries.is_none() || !expr.part().has_plan(|_| true) {
            return Ok(expr);
        }

        let text = written.to_string();
        self.spend(text.len() / 64)?;
        let known = self.level.subqueries.get_or_insert_default();
        Ok(known.entry(text).or_insert(expr).clone())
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
            BinaryOp {
                left,
                op: BinaryOperator::Overlaps,
                right,
            } => self.overlaps([left, right], scope),
            BinaryOp { left, op, right } if is_misread(left, op, right) => Err(Error::unsupported(
                "a prefix operator in this place, without brackets,",
            )
            .help("Put brackets around it and its operand.")),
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
        let (array, subscript) = match (root, chain) {
            (_, [AccessExpr::Subscript(subscript)]) => (self.expression(root, scope)?, subscript),
            (
                ast::Expr::Identifier(table),
                [
                    AccessExpr::Dot(ast::Expr::Identifier(name)),
                    AccessExpr::Subscript(subscript),
                ],
            ) => (
                self.column(&[table.clone(), name.clone()], scope)?,
                subscript,
            ),
            (ast::Expr::Nested(record), [AccessExpr::Dot(ast::Expr::Identifier(field))])
                if let getter = format!(".{}", folded(field))
                    && !crate::sql::functions::named(&getter).is_empty() =>
            {
                let record = self.expression(record, scope)?;
                return self.call(&getter, vec![record]);
            }
            _ => return Err(Error::unsupported("a field or a second subscript")),
        };
        let Some(element) = array.ty.element() else {
            let message = format!(
                "only an array has subscripts, and this is of type {}",
                array.ty.name()
            );
            return Err(Error::new(state::DATATYPE_MISMATCH, message)
                .help("Use `substr` for a part of a text."));
        };

        let mut position = |written: Option<&ast::Expr>, default: i32| match written {
            None => Ok(Expr::constant(i64::from(default), Type::Int4)),
            Some(written) => {
                let position = self.expression(written, scope)?;
                self.explicit_cast(position, Type::Int4)
            }
        };
        let call = match subscript {
            Subscript::Index { index } => {
                let args = vec![array, position(Some(index), 1)?];
                Expr::new(Op::Call(&SUBSCRIPT), element, args)
            }
            Subscript::Slice {
                lower_bound,
                upper_bound,
                stride: None,
            } => {
                let first = position(lower_bound.as_ref(), 1)?;
                let last = position(upper_bound.as_ref(), i32::MAX)?;
                Expr::new(Op::Call(&SLICE), array.ty, vec![array, first, last])
            }
            Subscript::Slice { .. } => return Err(Error::unsupported("a slice with a stride")),
        };
        Ok(self.folded(call))
    }

    fn unary(
        &mut self,
        operator: UnaryOperator,
        written: &ast::Expr,
        scope: &Scope,
    ) -> Result<Expr> {
        let name = match (operator, written) {
            (UnaryOperator::Not, _) => return Ok(self.boolean(written, scope)?.negated()),
            (
                UnaryOperator::Minus,
                ast::Expr::BinaryOp {
                    left,
                    op: op @ BinaryOperator::PGExp,
                    right,
                },
            ) => {
                // The parser reads `-2 ^ 2` as mathematicians do, and PostgreSQL does not.
                let base = self.nested(|this| this.unary(operator, left, scope))?;
                let exponent = self.expression(right, scope)?;
                return self.binary(op, base, exponent);
            }
            (UnaryOperator::Minus, ast::Expr::Value(literal))
                if let ast::Value::Number(digits, _) = &literal.value =>
            {
                return self.number(&format!("-{digits}"));
            }
            (UnaryOperator::Minus | UnaryOperator::Plus, _) => "-",
            (UnaryOperator::BitwiseNot, _) => "~",
            (UnaryOperator::PGAbs, _) => "abs",
            (UnaryOperator::PGCubeRoot, _) => "cbrt",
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

/// Whether PostgreSQL would group it otherwise than the parser has, as in `@ x - 1` and `2 ^ -x ^ 2`.
fn is_misread(mut left: &ast::Expr, operator: &BinaryOperator, right: &ast::Expr) -> bool {
    use BinaryOperator::{Divide, Minus, Modulo, Multiply, PGExp, Plus};
    use ast::Expr::{BinaryOp, UnaryOp};

    while let BinaryOp { right: last, .. } = left {
        left = last;
    }
    match (left, operator, right) {
        (_, PGExp, UnaryOp { expr, .. }) => matches!(**expr, BinaryOp { .. }),
        (UnaryOp { op, .. }, Plus | Minus | Multiply | Divide | Modulo, _) => {
            !matches!(op, UnaryOperator::Plus | UnaryOperator::Minus)
        }
        _ => false,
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
