//! Typed expressions. Every conversion in one is spelt out, as a call of a cast.

use super::{Column, ColumnId, Plan};
use crate::program::builtin::Comparison;
use crate::sql::functions::{CAST, Function};
use crate::sql::types::{Datum, Type};

#[derive(Clone, PartialEq)]
pub struct Expr {
    pub op: Op,
    pub ty: Type,
    pub args: Vec<Expr>,
}

#[derive(Clone, PartialEq)]
pub enum Op {
    Column(ColumnId),
    Constant(Datum),
    /// Only in a statement that is described, and not run.
    Parameter(usize),
    Call(&'static Function),
    /// Of two values of one type.
    Compare(Comparison),
    /// IS NOT DISTINCT FROM.
    Same,
    /// Whether the argument is one of these values, none of which is NULL.
    Among(Vec<Datum>),
    And,
    Or,
    Not,
    IsNull,
    IsTrue,
    /// A condition and its result, any number of times, and then the result otherwise.
    Case,
    Coalesce,
    Exists(Box<Plan>),
    /// The one value of a subquery.
    Scalar(Box<Plan>),
    /// The OR of the argument over the rows of a subquery.
    Any(Box<Plan>),
}

impl From<Column> for Expr {
    fn from(column: Column) -> Expr {
        Expr::new(Op::Column(column.id), column.ty, Vec::new())
    }
}

impl Expr {
    pub fn new(op: Op, ty: Type, args: Vec<Expr>) -> Expr {
        Expr { op, ty, args }
    }

    pub fn constant(datum: impl Into<Datum>, ty: Type) -> Expr {
        Expr::new(Op::Constant(datum.into()), ty, Vec::new())
    }

    pub fn null(ty: Type) -> Expr {
        Expr::constant(Datum::Null, ty)
    }

    pub fn truth(holds: bool) -> Expr {
        Expr::constant(holds, Type::Bool)
    }

    pub fn condition(op: Op, args: impl Into<Vec<Expr>>) -> Expr {
        Expr::new(op, Type::Bool, args.into())
    }

    pub fn equals(self, other: Expr) -> Expr {
        Expr::condition(Op::Compare(Comparison::Equal), [self, other])
    }

    pub fn all(parts: impl IntoIterator<Item = Expr>) -> Expr {
        Expr::connected(Op::And, true, parts)
    }

    pub fn any(parts: impl IntoIterator<Item = Expr>) -> Expr {
        Expr::connected(Op::Or, false, parts)
    }

    fn connected(op: Op, neutral: bool, parts: impl IntoIterator<Item = Expr>) -> Expr {
        let mut flat = Vec::new();
        for part in parts {
            if part.op == op {
                flat.extend(part.args);
            } else if part.as_constant() != Some(&Datum::Bool(neutral)) {
                flat.push(part);
            }
        }

        match flat.len() {
            0 => Expr::truth(neutral),
            1 => flat.remove(0),
            _ => Expr::condition(op, flat),
        }
    }

    pub fn negated(mut self) -> Expr {
        match self.op {
            Op::Not => self.args.remove(0),
            Op::Compare(Comparison::Unequal) => Expr {
                op: Op::Compare(Comparison::Equal),
                ..self
            },
            _ => Expr::condition(Op::Not, [self]),
        }
    }

    pub fn negated_if(self, negated: bool) -> Expr {
        if negated { self.negated() } else { self }
    }

    pub fn cast(self, ty: Type) -> Expr {
        if self.ty == ty {
            self
        } else {
            Expr::new(Op::Call(&CAST), ty, vec![self])
        }
    }

    /// What it is a cast of, if it is one.
    pub fn cast_of(&self) -> Option<&Expr> {
        (self.op == Op::Call(&CAST)).then(|| &self.args[0])
    }

    pub fn as_constant(&self) -> Option<&Datum> {
        match &self.op {
            Op::Constant(datum) => Some(datum),
            _ => None,
        }
    }

    pub fn as_column(&self) -> Option<ColumnId> {
        match self.op {
            Op::Column(id) => Some(id),
            _ => None,
        }
    }

    pub fn is_true(&self) -> bool {
        self.as_constant() == Some(&Datum::Bool(true))
    }

    /// The conditions that must all hold.
    pub fn conjuncts(&self) -> &[Expr] {
        match self.op {
            Op::And => &self.args,
            _ if self.is_true() => &[],
            _ => std::slice::from_ref(self),
        }
    }

    pub fn subquery(&self) -> Option<&Plan> {
        match &self.op {
            Op::Exists(plan) | Op::Scalar(plan) | Op::Any(plan) => Some(plan),
            _ => None,
        }
    }

    pub fn subquery_mut(&mut self) -> Option<&mut Plan> {
        match &mut self.op {
            Op::Exists(plan) | Op::Scalar(plan) | Op::Any(plan) => Some(plan),
            _ => None,
        }
    }
}
