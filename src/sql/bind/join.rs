//! Joins, and the columns that USING and NATURAL merge.

use sqlparser::ast::{Ident, Join, JoinConstraint, JoinOperator};

use super::Binder;
use super::from::{Source, Surroundings, side_by_side};
use super::scope::{Field, Scope, named};
use crate::program::builtin::Comparison;
use crate::sql::error::{Error, Result, state};
use crate::sql::plan::{Expr, JoinKind, Op};

impl Binder<'_> {
    /// Each join is a level of the plan, so it counts as one of depth.
    pub(super) fn joins(
        &mut self,
        left: Source,
        joins: &[Join],
        around: Surroundings,
    ) -> Result<Source> {
        let Some((last, earlier)) = joins.split_last() else {
            return Ok(left);
        };
        let left = self.nested(|this| this.joins(left, earlier, around))?;
        self.join(left, last, around)
            .map_err(|error| self.at(error, last))
    }

    fn join(&mut self, mut left: Source, join: &Join, around: Surroundings) -> Result<Source> {
        use JoinOperator::*;
        let (kind, constraint) = match &join.join_operator {
            Join(constraint) | Inner(constraint) | CrossJoin(constraint) => {
                (JoinKind::Inner, constraint)
            }
            Left(constraint)
            | LeftOuter(constraint)
            | Right(constraint)
            | RightOuter(constraint) => (JoinKind::Left, constraint),
            FullOuter(constraint) => (JoinKind::Full, constraint),
            _ => return Err(Error::unsupported("this kind of join")),
        };
        let is_right = matches!(join.join_operator, Right(_) | RightOuter(_));

        let visible = if is_right || kind == JoinKind::Full {
            &[][..]
        } else {
            &left.fields
        };
        let mut right = self.factor(
            &join.relation,
            Surroundings {
                lateral: &around.lateral.inner(visible),
                ..around
            },
        )?;

        let mut merged = Vec::new();
        let mut conditions = Vec::new();
        for name in self.shared_names(constraint, &left, &right)? {
            let [own, other] = [
                self.take_field(&mut left, &name)?,
                self.take_field(&mut right, &name)?,
            ];
            let equal = self.compare(Comparison::Equal, own.value, other.value)?;
            let value = match kind {
                JoinKind::Full => Expr::new(Op::Coalesce, equal.args[0].ty, equal.args.clone()),
                _ => equal.args[usize::from(is_right)].clone(),
            };
            merged.push(Field::new(own.name, value));
            conditions.push(equal);
        }

        merged.extend(side_by_side(left.fields, right.fields)?);
        match constraint {
            JoinConstraint::On(condition) => {
                conditions.push(self.condition(condition, &around.outer.inner(&merged))?)
            }
            JoinConstraint::None if !matches!(join.join_operator, CrossJoin(_)) => {
                return Err(
                    Error::new(state::SYNTAX_ERROR, "this join has no condition")
                        .help("Add ON or USING, or write CROSS JOIN."),
                );
            }
            _ => {}
        }

        let [kept, other] = if is_right {
            [right.plan, left.plan]
        } else {
            [left.plan, right.plan]
        };
        Ok(Source {
            plan: kept.joined(kind, other, Expr::all(conditions)),
            fields: merged,
            order: Vec::new(),
        })
    }

    /// The columns that USING or NATURAL merges.
    fn shared_names(
        &mut self,
        constraint: &JoinConstraint,
        left: &Source,
        right: &Source,
    ) -> Result<Vec<Ident>> {
        let is_visible = |field: &&Field| !field.is_merged;
        let is_on_right = |name: &Ident| {
            !named(name, right.fields.iter().filter(is_visible), |field| {
                &field.name
            })
            .is_empty()
        };

        match constraint {
            JoinConstraint::Using(names) => names
                .iter()
                .map(|name| Ok(self.qualified(name)?.1.clone()))
                .collect(),
            JoinConstraint::Natural => {
                self.spend(left.fields.len() * right.fields.len() / 16)?;
                Ok(left
                    .fields
                    .iter()
                    .filter(is_visible)
                    .map(|field| Ident::new(&field.name))
                    .filter(is_on_right)
                    .collect())
            }
            JoinConstraint::UsingAlias(..) => Err(Error::unsupported("USING with an alias")),
            JoinConstraint::On(_) | JoinConstraint::None => Ok(Vec::new()),
        }
    }

    /// Marks a column as merged.
    fn take_field(&mut self, side: &mut Source, name: &Ident) -> Result<Field> {
        let scope = Scope {
            fields: &side.fields,
            ..Scope::default()
        };
        let found = self.field(None, name, &scope)?;
        let field = found.clone();

        if let Some(at) = side.fields.element_offset(found) {
            side.fields[at].is_merged = true;
        }
        Ok(field)
    }
}
