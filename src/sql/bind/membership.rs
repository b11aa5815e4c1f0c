//! IN, ANY and ALL: comparisons with lists, subqueries and arrays.

use sqlparser::ast::{self, BinaryOperator, Query};

use super::Binder;
use super::comparison::{check_code, comparison};
use super::scope::Scope;
use crate::program::builtin::Comparison;
use crate::sql::error::{Error, Result, state};
use crate::sql::plan::{Expr, Op, Operator, Plan};
use crate::sql::types::{Datum, Type};

/// A comparison with each of many values.
#[derive(Clone, Copy)]
pub struct Quantified {
    pub comparison: Comparison,
    /// ALL, and not ANY.
    pub is_all: bool,
}

impl Quantified {
    /// `x = ANY (…)`, or its negation `x <> ALL (…)`.
    pub fn membership(negated: bool) -> Self {
        Self {
            comparison: if negated {
                Comparison::Unequal
            } else {
                Comparison::Equal
            },
            is_all: negated,
        }
    }

    fn is_membership(self) -> bool {
        self.comparison == Quantified::membership(self.is_all).comparison
    }
}

impl Binder<'_> {
    pub(super) fn in_list(
        &mut self,
        needle: &ast::Expr,
        items: &[ast::Expr],
        scope: &Scope,
    ) -> Result<Expr> {
        let needle = self.row(needle, scope)?;
        let mut rows = Vec::new();
        for item in items {
            check_code(item, &needle[0])?;
            rows.push(self.row(item, scope)?);
        }
        self.one_of(&needle, rows)
    }

    /// The comparisons of one value with constants become one lookup.
    fn one_of(&mut self, needle: &[Expr], rows: Vec<Vec<Expr>>) -> Result<Expr> {
        let mut lookups = Vec::<Expr>::new();
        let mut others = Vec::new();

        for row in rows {
            let needle = needle
                .iter()
                .map(|part| self.copy(part))
                .collect::<Result<_>>()?;
            let mut equal = self.compare_rows(Comparison::Equal, needle, row)?;
            let value = match &equal.args[..] {
                [own, other] if equal.op != Op::And && own.as_constant().is_none() => other
                    .as_constant()
                    .filter(|value| !value.is_null())
                    .cloned(),
                _ => None,
            };
            let Some(value) = value else {
                others.push(equal);
                continue;
            };

            equal.args.truncate(1);
            match lookups.iter_mut().find(|lookup| lookup.args == equal.args) {
                Some(Expr {
                    op: Op::Among(values),
                    ..
                }) => values.push(value),
                _ => lookups.push(Expr {
                    op: Op::Among(vec![value]),
                    ..equal
                }),
            }
        }
        Ok(Expr::any(lookups.into_iter().chain(others)))
    }

    pub(super) fn with_subquery(
        &mut self,
        needle: &ast::Expr,
        how: Quantified,
        query: &Query,
        scope: &Scope,
    ) -> Result<Expr> {
        let needle = self.row(needle, scope)?;
        let rows = self.subquery(query, scope)?;
        let types: Vec<Type> = rows.columns().iter().map(|column| column.ty).collect();

        let plan = self.operand(rows, &types)?;
        let row = plan.outputs().into_iter().map(Expr::from).collect();
        self.quantified(needle, how, plan, row)
    }

    /// `x op ALL` holds unless the opposite holds of some row.
    fn quantified(
        &mut self,
        needle: Vec<Expr>,
        how: Quantified,
        plan: Plan,
        row: Vec<Expr>,
    ) -> Result<Expr> {
        let test = match how.is_membership() {
            true => self.compare_rows(Comparison::Equal, needle, row)?,
            false => self
                .compare_rows(how.comparison, needle, row)?
                .negated_if(how.is_all),
        };
        Ok(Expr::condition(Op::Any(Box::new(plan)), [test]).negated_if(how.is_all))
    }

    /// `x op ANY (array)`, where `test` compares `x` with one element.
    pub(super) fn with_array(
        &mut self,
        needle: Expr,
        array: Expr,
        is_all: bool,
        operator: &BinaryOperator,
    ) -> Result<Expr> {
        let array = match array.ty {
            Type::Unknown => {
                self.coerce(array, needle.ty.array().unwrap_or(Type::Array(&Type::Text)))?
            }
            _ => array,
        };
        let Some(element) = array.ty.element() else {
            let error = Error::new(
                state::DATATYPE_MISMATCH,
                "ANY and ALL take an array or a subquery",
            );
            return Err(error.help("Write `ARRAY[…]`, or use IN."));
        };

        let is_membership = comparison(operator)
            .is_some_and(|comparison| Quantified { comparison, is_all }.is_membership());
        match &array.op {
            Op::Constant(Datum::Array(elements)) if is_membership => {
                let rows = elements
                    .iter()
                    .map(|datum| vec![Expr::constant(datum.clone(), element)])
                    .collect();
                return Ok(self.one_of(&[needle], rows)?.negated_if(is_all));
            }
            Op::Parameter(_) if is_membership => {
                let stand_in = Expr {
                    ty: element,
                    ..array
                };
                return self.compare(Comparison::Equal, needle, stand_in);
            }
            _ => {}
        }

        let is_known = Expr::condition(Op::IsNull, [self.copy(&array)?]).negated();
        let columns = vec![self.ids.fresh(element), self.ids.fresh(Type::Int8)];
        let test = self.binary(operator, needle, columns[0].into())?;
        let test = self.as_condition(test)?.negated_if(is_all);

        let any = Expr::condition(
            Op::Any(Box::new(Plan::leaf(Operator::Unnest(vec![array]), columns))),
            [test],
        );
        Ok(Expr::condition(
            Op::Case,
            [is_known, any.negated_if(is_all), Expr::null(Type::Bool)],
        ))
    }
}
