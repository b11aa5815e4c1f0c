//! Going through the parts of a plan, subqueries included.

use smallvec::{SmallVec, smallvec};

use super::{Column, ColumnId, Expr, Op, Operator, Plan};
use crate::base::{Set, deeply};

/// A plan or an expression.
#[derive(Clone, Copy)]
pub enum Part<'p> {
    Plan(&'p Plan),
    Expr(&'p Expr),
}

/// The expressions of an operator, by shared or by mutable reference.
macro_rules! expressions {
    ($operator:expr, $iter:ident $(, $mutable:tt)?) => {{
        let mut found = SmallVec::new();
        let mut calls = Vec::new();

        match $operator {
            Operator::Values(rows) => found.extend(rows.$iter().flatten()),
            Operator::Unnest(exprs) | Operator::Project(exprs) => found.extend(exprs),
            Operator::Filter(condition) | Operator::Join { on: condition, .. } => found.push(condition),
            Operator::Aggregate { keys, calls: own } => {
                found.extend(keys);
                calls.extend(own);
            }
            Operator::Window(windows) => {
                for window in windows {
                    found.extend(window.partition.$iter());
                    found.extend(window.order.$iter().map(|key| &$($mutable)? key.expr));
                    calls.push(&$($mutable)? window.call);
                }
            }
            Operator::Sort { keys, ties } => {
                found.extend(keys.$iter().map(|key| &$($mutable)? key.expr));
                found.extend(ties);
            }
            _ => {}
        }

        for call in calls {
            found.extend(call.args.$iter().chain(call.filter.$iter()));
            found.extend(call.order.$iter().map(|key| &$($mutable)? key.expr));
        }
        found
    }};
}

impl Operator {
    pub fn expressions(&self) -> SmallVec<[&Expr; 4]> {
        expressions!(self, iter)
    }

    pub fn expressions_mut(&mut self) -> SmallVec<[&mut Expr; 4]> {
        expressions!(self, iter_mut, mut)
    }
}

impl<'p> Part<'p> {
    /// Calls `visit` on this part and on all that are inside it.
    pub fn visit(self, visit: &mut impl FnMut(Part<'p>)) {
        let mut pending: SmallVec<[Part; 8]> = smallvec![self];
        while let Some(part) = pending.pop() {
            visit(part);
            match part {
                Part::Plan(plan) => {
                    pending.extend(
                        plan.operator
                            .expressions()
                            .into_iter()
                            .rev()
                            .map(Part::Expr),
                    );
                    pending.extend(plan.inputs.iter().rev().map(Part::Plan));
                }
                Part::Expr(expr) => {
                    pending.extend(expr.args.iter().rev().map(Part::Expr));
                    pending.extend(expr.subquery().map(Part::Plan));
                }
            }
        }
    }

    pub fn has(self, mut test: impl FnMut(Part<'p>) -> bool) -> bool {
        let mut found = false;
        self.visit(&mut |part| found = found || test(part));
        found
    }

    pub fn has_plan(self, mut test: impl FnMut(&'p Plan) -> bool) -> bool {
        self.has(|part| matches!(part, Part::Plan(plan) if test(plan)))
    }

    pub fn is_private(self) -> bool {
        self.has_plan(Plan::is_private_scan)
    }

    /// Whether it reads the rows of a recursive query that lies around it.
    pub fn reads_outer_work_table(self) -> bool {
        let is_inside = |id| {
            self.has_plan(|plan| {
                matches!(plan.operator, Operator::Recursive { .. }) && plan.columns[0].id == id
            })
        };
        self.has_plan(|plan| matches!(plan.operator, Operator::WorkTable(id) if !is_inside(id)))
    }

    pub fn size(self) -> usize {
        let mut size = 0;
        self.visit(&mut |part| {
            size += match part {
                Part::Plan(plan) => 1 + plan.columns.len(),
                Part::Expr(Expr {
                    op: Op::Constant(datum),
                    ..
                }) => 1 + datum.bytes() / 64,
                Part::Expr(Expr {
                    op: Op::Among(values),
                    ..
                }) => 1 + values.len(),
                Part::Expr(_) => 1,
            }
        });
        size
    }

    /// The columns that it names but does not make, in order of first use.
    pub fn free_columns(self) -> Vec<Column> {
        let mut named = Vec::new();
        let mut known = Set::<ColumnId>::new();

        self.visit(&mut |part| match part {
            Part::Plan(plan) => known.extend(plan.columns.iter().map(|column| column.id)),
            Part::Expr(expr) => named.extend(expr.as_column().map(|id| Column { id, ty: expr.ty })),
        });
        named.retain(|column| known.insert(column.id));
        named
    }
}

impl Expr {
    pub fn part(&self) -> Part<'_> {
        Part::Expr(self)
    }

    /// Puts what `replacement` gives in place of each expression that it gives one for, outermost first.
    pub fn replace(&mut self, replacement: &mut impl FnMut(&Expr) -> Option<Expr>) {
        if let Some(new) = replacement(self) {
            return *self = new;
        }

        for arg in &mut self.args {
            deeply(|| arg.replace(replacement));
        }
        if let Some(plan) = self.subquery_mut() {
            plan.replace(replacement);
        }
    }

    /// The outermost subqueries in it.
    pub fn subqueries_mut(&mut self) -> Vec<&mut Plan> {
        let mut found = Vec::new();
        let mut pending = vec![self];

        while let Some(Expr { op, args, .. }) = pending.pop() {
            if let Op::Exists(plan) | Op::Scalar(plan) | Op::Any(plan) = op {
                found.push(&mut **plan);
            }
            pending.extend(args);
        }
        found
    }
}

impl Plan {
    pub fn part(&self) -> Part<'_> {
        Part::Plan(self)
    }

    /// Whether it reads nothing of an enclosing query.
    pub fn is_closed(&self) -> bool {
        self.part().free_columns().is_empty() && !self.part().reads_outer_work_table()
    }

    /// Its inputs, and the subqueries of its expressions.
    pub fn children_mut(&mut self) -> Vec<&mut Plan> {
        let subqueries = self
            .operator
            .expressions_mut()
            .into_iter()
            .flat_map(Expr::subqueries_mut);
        self.inputs.iter_mut().chain(subqueries).collect()
    }

    /// See [`Expr::replace`].
    pub fn replace(&mut self, replacement: &mut impl FnMut(&Expr) -> Option<Expr>) {
        for expr in self.operator.expressions_mut() {
            expr.replace(replacement);
        }
        for input in &mut self.inputs {
            deeply(|| input.replace(replacement));
        }
    }
}
