//! UNION, INTERSECT, EXCEPT and VALUES, in which several values share a column and need one type.

use sqlparser::ast::{self, SetExpr, SetQuantifier};

use super::query::Rows;
use super::scope::Scope;
use super::{Binder, Origin};
use crate::base::diagnostic::counted;
use crate::base::limits;
use crate::sql::error::{Error, Result, state};
use crate::sql::plan::{Column, Expr, Operator, Plan, SetOperator};
use crate::sql::types::Type;
use crate::sql::types::constants::Sorts;

impl Binder<'_> {
    pub(super) fn set_operation(
        &mut self,
        whole: &SetExpr,
        written: ast::SetOperator,
        quantifier: SetQuantifier,
        scope: &Scope,
    ) -> Result<Rows> {
        let is_all = quantifier == SetQuantifier::All;
        let operator = match written {
            _ if !is_all
                && !matches!(quantifier, SetQuantifier::None | SetQuantifier::Distinct) =>
            {
                return Err(self.refuse(format!("{written} {quantifier}"), whole));
            }
            ast::SetOperator::Union if is_all => SetOperator::UnionAll,
            ast::SetOperator::Union => SetOperator::Union,
            ast::SetOperator::Intersect => SetOperator::Intersect,
            ast::SetOperator::Except => SetOperator::Except,
            ast::SetOperator::Minus => return Err(self.refuse(written, whole)),
        };
        let counts_copies = is_all && operator != SetOperator::UnionAll;

        // A chain of one operator is taken whole, so that its length is not a depth.
        let mut first = whole;
        let mut later = Vec::new();
        while let SetExpr::SetOperation {
            left,
            op,
            set_quantifier,
            right,
        } = first
            && (*op, *set_quantifier) == (written, quantifier)
            && (later.is_empty() || !counts_copies)
        {
            later.push(&**right);
            first = left;
        }

        let mut sides = vec![self.body(first, scope)?];
        for side in later.into_iter().rev() {
            let rows = self.body(side, scope)?;
            check_width(sides[0].names.len(), rows.names.len())
                .map_err(|error| self.at(error, side))?;
            sides.push(rows);
        }
        self.combined(operator, sides, counts_copies)
            .map_err(|error| self.at(error, whole))
    }

    /// With `counts_copies`, the copies of a row are numbered, so that each is a row of its own.
    pub(super) fn combined(
        &mut self,
        operator: SetOperator,
        sides: Vec<Rows>,
        counts_copies: bool,
    ) -> Result<Rows> {
        let names = sides[0].names.clone();
        let values: Vec<Vec<Expr>> = sides.iter().map(Rows::values).collect();

        let mut columns = Vec::new();
        for at in 0..names.len() {
            let column =
                self.shared_column(&values.iter().map(|row| &row[at]).collect::<Vec<_>>())?;
            for row in values.iter().filter(|_| operator != SetOperator::UnionAll) {
                self.check_equatable(&row[at])?;
            }
            columns.push(column);
        }

        let types: Vec<Type> = columns.iter().map(|column| column.ty).collect();
        let mut inputs = Vec::new();
        for side in sides {
            let mut input = self.operand(side, &types)?;
            if counts_copies {
                let row = input.outputs().into_iter().map(Expr::from).collect();
                input = self.numbered("row_number", input, row, Vec::new()).0;
            }
            inputs.push(input);
        }
        if counts_copies {
            columns.push(self.ids.fresh(Type::Int8));
        }
        Ok(Rows::new(
            Plan {
                operator: Operator::Set(operator),
                inputs,
                columns,
            },
            names,
        ))
    }

    /// The column that holds all of `values`. Numbers and text can share one, as in the model.
    fn shared_column(&mut self, values: &[&Expr]) -> Result<Column> {
        let is_constant = |ty: Type| {
            ty.is_number() || ty.is_text() || matches!(ty, Type::Bool | Type::Mixed | Type::Unknown)
        };
        let typed = || values.iter().filter(|value| !self.is_blank(value));
        let is_blank = typed().next().is_none();
        let ty = match self.common_type(typed().map(|value| value.ty)) {
            Err(_) if values.iter().all(|value| is_constant(value.ty)) => Type::Mixed,
            ty => ty?,
        };
        let column = self.ids.fresh(ty);
        self.blanks.extend(is_blank.then_some(column.id));

        let doubtful = values.iter().find_map(|value| self.doubtful_origin(value));
        let mut origins = values.iter().filter_map(|value| self.origin(value));
        let origin = doubtful.or_else(|| {
            origins.find(|origin| origin.table.facts(origin.at).sorts.contains(Sorts::NULL))
        });
        if let Some(origin) = origin.cloned() {
            self.origins.insert(
                column.id,
                Origin {
                    key: None,
                    is_partial: true,
                    ..origin
                },
            );
        }
        Ok(column)
    }

    /// A plan whose only outputs are the named columns of `rows`, with these types.
    pub(super) fn operand(&mut self, mut rows: Rows, types: &[Type]) -> Result<Plan> {
        rows.order.clear();
        let rows = self.retyped(rows, types)?;

        if rows.plan.outputs().len() > types.len() {
            let values = rows.values();
            return Ok(self.project(rows.plan, values));
        }
        Ok(rows.plan)
    }

    /// The same rows with these types. What has no type yet, and is given none, becomes text.
    pub(super) fn retyped(&mut self, mut rows: Rows, types: &[Type]) -> Result<Rows> {
        let settled = |ty| if ty == Type::Unknown { Type::Text } else { ty };

        if let Operator::Project(exprs) = &mut rows.plan.operator {
            for ((expr, column), &ty) in exprs.iter_mut().zip(&mut rows.plan.columns).zip(types) {
                if expr.ty == Type::Unknown {
                    *expr = self.coerce(expr.clone(), settled(ty))?;
                    column.ty = expr.ty;
                }
            }
        }
        if rows
            .columns()
            .iter()
            .zip(types)
            .all(|(column, &ty)| column.ty == settled(ty))
        {
            return Ok(rows);
        }

        let values = rows
            .values()
            .into_iter()
            .zip(types)
            .map(|(value, &ty)| value.cast(ty))
            .collect();
        Ok(self.reprojected(rows, values))
    }

    pub(super) fn values(&mut self, written: &ast::Values, scope: &Scope) -> Result<Rows> {
        self.level = super::Level::default();
        let width = written.rows.first().map_or(0, |row| row.content.len());
        if width == 0 || width > limits::SQL_COLUMNS {
            return Err(self.refuse(format!("VALUES with {}", counted(width, "column")), written));
        }

        let mut rows = Vec::new();
        for row in &written.rows {
            check_width(width, row.content.len()).map_err(|error| self.at(error, written))?;
            rows.push(self.expressions(&row.content, scope)?);
        }

        let mut columns = Vec::new();
        for at in 0..width {
            let ty = self
                .common_type(rows.iter().map(|row| row[at].ty))
                .map_err(|error| self.at(error, written))?;
            for row in &mut rows {
                row[at] = self
                    .coerce(row[at].clone(), ty)
                    .map_err(|error| self.at(error, written))?;
            }
            columns.push(self.ids.fresh(ty));
        }

        let names = (1..=width)
            .map(|number| format!("column{number}"))
            .collect();
        Ok(Rows::new(
            Plan::leaf(Operator::Values(rows), columns),
            names,
        ))
    }
}

pub fn check_width(first: usize, other: usize) -> Result<()> {
    if first != other {
        let message = format!(
            "this has {}, and the other side has {first}",
            counted(other, "column")
        );
        return Err(
            Error::new(state::SYNTAX_ERROR, message).help("Give as many columns on each side.")
        );
    }
    Ok(())
}
