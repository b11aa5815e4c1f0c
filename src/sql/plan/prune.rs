//! Drops the columns that nothing uses. A private column then counts only if it is read.

use super::{ColumnId, Expr, Op, Operator, Plan, SetOperator};
use crate::base::{Set, deeply};

type Needed = Set<ColumnId>;

impl Plan {
    /// The same rows, with no column made that its outputs do not need.
    pub fn pruned(mut self) -> Plan {
        let mut needed = Needed::new();
        self.need_outputs(&mut needed);
        self.prune(&mut needed);
        self
    }

    fn need_outputs(&self, needed: &mut Needed) {
        needed.extend(self.outputs().iter().map(|column| column.id));
    }

    /// Every use of a column lies above it, or to its right, so `needed` is complete on the way down.
    fn prune(&mut self, needed: &mut Needed) {
        let mut kept: Vec<bool> = self
            .columns
            .iter()
            .map(|column| needed.contains(&column.id))
            .collect();

        match &mut self.operator {
            Operator::Scan { positions, .. } => keep(positions, &kept),
            Operator::Project(exprs) => keep(exprs, &kept),
            Operator::Window(calls) => keep(calls, &kept),
            Operator::Aggregate { keys, calls } => {
                kept[..keys.len()].fill(true);
                keep(calls, &kept[keys.len()..]);
                if keys.is_empty() && calls.is_empty() {
                    return *self = Plan::unit();
                }
            }
            Operator::Sort { ties, .. } => {
                ties.retain(|tie| {
                    tie.part()
                        .free_columns()
                        .iter()
                        .all(|column| needed.contains(&column.id))
                });
            }
            Operator::Set(SetOperator::UnionAll) if self.inputs.iter().all(Plan::is_projection) => {
                for input in &self.inputs {
                    let columns = input.columns.iter().zip(&kept);
                    needed.extend(
                        columns
                            .filter(|(_, kept)| **kept)
                            .map(|(column, _)| column.id),
                    );
                }
            }
            Operator::Distinct | Operator::Set(_) | Operator::Recursive { .. } => {
                kept.fill(true);
                for input in &self.inputs {
                    input.need_outputs(needed);
                }
            }
            _ => kept.fill(true),
        }
        keep(&mut self.columns, &kept);

        for expr in self.operator.expressions_mut() {
            expr.prune(needed);
        }
        for input in self.inputs.iter_mut().rev() {
            deeply(|| input.prune(needed));
        }
    }

    fn is_projection(&self) -> bool {
        matches!(self.operator, Operator::Project(_))
    }
}

impl Expr {
    fn prune(&mut self, needed: &mut Needed) {
        for arg in &mut self.args {
            deeply(|| arg.prune(needed));
        }

        match &mut self.op {
            Op::Column(id) => _ = needed.insert(*id),
            Op::Exists(plan) => plan.prune(needed),
            Op::Scalar(plan) | Op::Any(plan) => {
                plan.need_outputs(needed);
                plan.prune(needed);
            }
            _ => {}
        }
    }
}

fn keep<T>(items: &mut Vec<T>, kept: &[bool]) {
    let mut kept = kept.iter();
    items.retain(|_| kept.next() == Some(&true));
}
