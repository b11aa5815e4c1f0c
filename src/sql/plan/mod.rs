//! The bound, typed plan of a query: a tree of relational operators.
//!
//! Each column has an id that no other column of the statement has. So an expression names a column
//! of an enclosing query just as it names one of its own.

mod evaluate;
mod expr;
mod prune;
mod walk;

use std::sync::Arc;

use super::catalog::Table;
use super::functions::Aggregate;
use super::types::Type;
use crate::base::index::id;
pub use expr::{Expr, Op};
pub use walk::Part;

id!(ColumnId);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Column {
    pub id: ColumnId,
    pub ty: Type,
}

#[derive(Clone, PartialEq)]
pub struct Plan {
    pub operator: Operator,
    pub inputs: Vec<Plan>,
    /// The columns that the operator makes. See [`outputs`](Self::outputs) for all that it gives.
    pub columns: Vec<Column>,
}

#[derive(Clone, PartialEq)]
pub enum Operator {
    /// These columns of a table.
    Scan {
        table: Arc<Table>,
        positions: Vec<usize>,
    },
    /// The rows of this number among those that are handed to the engine with the plan.
    Supplied(usize),
    Values(Vec<Vec<Expr>>),
    /// The elements of arrays side by side, and then their position.
    Unnest(Vec<Expr>),
    Filter(Expr),
    Project(Vec<Expr>),
    /// The right input may name columns of the left one.
    Join {
        kind: JoinKind,
        on: Expr,
    },
    /// The keys, and then the calls. With no key there is one row, whatever the input.
    Aggregate {
        keys: Vec<Expr>,
        calls: Vec<AggregateCall>,
    },
    /// The input's columns, and then the calls.
    Window(Vec<WindowCall>),
    Distinct,
    Set(SetOperator),
    /// Rows that are alike in `keys` go by `ties`, so that their order is the same on every run.
    Sort {
        keys: Vec<SortKey>,
        ties: Vec<Expr>,
    },
    Limit {
        offset: u64,
        limit: Option<u64>,
    },
    /// The first input, and then the second over and over.
    Recursive {
        keeps_duplicates: bool,
    },
    /// The latest rows of the [`Recursive`](Self::Recursive) whose first column this is.
    WorkTable(ColumnId),
}

#[derive(Clone, Copy, PartialEq)]
pub enum JoinKind {
    Inner,
    Left,
    Full,
}

#[derive(Clone, Copy, PartialEq)]
pub enum SetOperator {
    UnionAll,
    Union,
    Intersect,
    Except,
}

#[derive(Clone, PartialEq)]
pub struct SortKey {
    pub expr: Expr,
    pub descending: bool,
    pub nulls_first: bool,
}

#[derive(Clone, PartialEq)]
pub struct AggregateCall {
    pub function: Aggregate,
    pub ty: Type,
    pub args: Vec<Expr>,
    pub is_distinct: bool,
    pub filter: Option<Expr>,
    pub order: Vec<SortKey>,
}

#[derive(Clone, PartialEq)]
pub struct WindowCall {
    pub call: AggregateCall,
    pub partition: Vec<Expr>,
    pub order: Vec<SortKey>,
    pub frame: Option<Frame>,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Frame {
    pub unit: FrameUnit,
    pub start: FrameEdge,
    pub end: FrameEdge,
}

#[derive(Clone, Copy, PartialEq)]
pub enum FrameUnit {
    Rows,
    Range,
    Groups,
}

/// In the order that they lie in. A distance is in rows, groups, days or microseconds.
#[derive(Clone, Copy, PartialEq)]
pub enum FrameEdge {
    First,
    Preceding(u64),
    Current,
    Following(u64),
    Last,
}

impl Plan {
    pub fn leaf(operator: Operator, columns: Vec<Column>) -> Plan {
        Plan {
            operator,
            inputs: Vec::new(),
            columns,
        }
    }

    /// One row of no columns.
    pub fn unit() -> Plan {
        Plan::leaf(Operator::Values(vec![Vec::new()]), Vec::new())
    }

    /// An operator over this plan that makes `columns`.
    pub fn making(self, operator: Operator, columns: Vec<Column>) -> Plan {
        Plan {
            operator,
            inputs: vec![self],
            columns,
        }
    }

    /// An operator over this plan that makes no column.
    pub fn then(self, operator: Operator) -> Plan {
        self.making(operator, Vec::new())
    }

    pub fn filtered(self, condition: Expr) -> Plan {
        if condition.is_true() {
            self
        } else {
            self.then(Operator::Filter(condition))
        }
    }

    pub fn joined(self, kind: JoinKind, right: Plan, on: Expr) -> Plan {
        Plan {
            operator: Operator::Join { kind, on },
            inputs: vec![self, right],
            columns: Vec::new(),
        }
    }

    pub fn crossed(self, right: Plan) -> Plan {
        self.joined(JoinKind::Inner, right, Expr::truth(true))
    }

    /// Whether the columns of its inputs are among its outputs.
    pub fn passes_inputs(&self) -> bool {
        use Operator::*;
        matches!(
            self.operator,
            Filter(_) | Join { .. } | Window(_) | Distinct | Sort { .. } | Limit { .. }
        )
    }

    pub fn outputs(&self) -> Vec<Column> {
        let passed = self.inputs.iter().filter(|_| self.passes_inputs());
        passed
            .flat_map(Plan::outputs)
            .chain(self.columns.iter().copied())
            .collect()
    }

    /// Whether this is a scan that reads something private.
    pub fn is_private_scan(&self) -> bool {
        let Operator::Scan { table, positions } = &self.operator else {
            return false;
        };
        table.is_private() || positions.iter().any(|&at| table.is_private_column(at))
    }

    /// Whether it plainly has one row at most.
    pub fn is_single(&self) -> bool {
        match &self.operator {
            Operator::Values(rows) => rows.len() <= 1,
            Operator::Aggregate { keys, .. } => keys.is_empty(),
            Operator::Limit {
                limit: Some(0 | 1), ..
            } => true,
            Operator::Project(_) | Operator::Filter(_) | Operator::Sort { .. } => {
                self.inputs[0].is_single()
            }
            _ => false,
        }
    }
}

impl SortKey {
    pub fn ascending(expr: Expr) -> SortKey {
        SortKey {
            expr,
            descending: false,
            nulls_first: false,
        }
    }
}

impl AggregateCall {
    pub fn plain(function: Aggregate, ty: Type, args: Vec<Expr>) -> Self {
        Self {
            function,
            ty,
            args,
            is_distinct: false,
            filter: None,
            order: Vec::new(),
        }
    }
}

/// Hands out the ids of a statement's columns.
#[derive(Clone, Default)]
pub struct ColumnIds(u32);

impl ColumnIds {
    /// For ids that no column of `plan` has.
    pub fn after(plan: &Plan) -> Self {
        let mut last = 0;
        plan.part().visit(&mut |part| {
            if let Part::Plan(plan) = part {
                last = plan
                    .columns
                    .iter()
                    .fold(last, |last, column| last.max(column.id.0));
            }
        });
        Self(last)
    }

    pub fn fresh(&mut self, ty: Type) -> Column {
        self.0 += 1;
        Column {
            id: ColumnId(self.0),
            ty,
        }
    }

    /// `plan` with new columns for `exprs`, and no others.
    pub fn project(&mut self, plan: Plan, exprs: Vec<Expr>) -> Plan {
        let columns = exprs.iter().map(|expr| self.fresh(expr.ty)).collect();
        plan.making(Operator::Project(exprs), columns)
    }
}
