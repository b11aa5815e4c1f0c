//! What the translation of a plan into a formula shares: terms, bags, and small builders of formulas.

use std::sync::Arc;

use crate::base::index::{Id, IdVec};
use crate::base::limits::{self, Budget};
use crate::base::relation::Relation;
use crate::base::{FileId, Map, Span, Symbols, Value};
use crate::program::builtin::Comparison;
use crate::program::formula::Formula;
use crate::program::{Atom, Pattern, PredicateId, Variable, VariableId};
use crate::sql::catalog::Table;
use crate::sql::engine::Control;
use crate::sql::error::Error;
use crate::sql::plan::{ColumnId, ColumnIds};
use crate::sql::session::Environment;
use crate::sql::types::Type;
use crate::sql::types::constants::{Reading, Sorts};

/// The formula has no text of its own to point into.
pub const NOWHERE: Span = Span {
    file: FileId::ATTACHED,
    start: 0,
    end: 0,
};

pub type Translated<T> = Result<T, Stop>;

pub enum Stop {
    /// No formula means it. Another route may do.
    NoForm,
    Failed(Error),
}

pub struct Translator<'a> {
    pub environment: &'a Environment,
    pub control: &'a Control,
    pub symbols: &'a mut Symbols,
    pub ids: ColumnIds,
    pub variables: IdVec<VariableId, Variable>,
    pub ranges: IdVec<VariableId, Range>,
    pub terms: Map<ColumnId, Term>,
    /// The rows that the engine has worked out, which the formula reads as further predicates.
    pub relations: Vec<Arc<Relation>>,
    /// The memory that those rows took.
    pub bytes: usize,
    /// Off while a public part is tried as a plain formula, before the engine is given all of it.
    pub may_run: bool,
    budget: Budget,
}

/// A value of a row: a variable or a constant.
#[derive(Clone)]
pub struct Term {
    pub pattern: Pattern,
    pub reading: Reading,
    pub sorts: Sorts,
    /// Whether `reading` gives back each value just as it was, down to its trailing zeros.
    pub is_faithful: bool,
}

/// The values that a variable could have.
#[derive(Clone)]
pub enum Range {
    /// Argument `at` of the atom whose first variable is `atom`.
    Argument {
        rows: Extent,
        atom: VariableId,
        at: usize,
    },
    /// Those of any of these.
    Either(Vec<Pattern>),
}

/// The rows that an atom could match.
#[derive(Clone)]
pub enum Extent {
    Possible(Arc<Table>, PredicateId),
    Listed(Arc<Relation>),
}

/// Rows with duplicates: one for each solution of `conditions` in `variables`.
#[derive(Default)]
pub struct Bag {
    pub variables: Vec<VariableId>,
    pub conditions: Vec<Formula>,
}

impl<'a> Translator<'a> {
    pub fn new(
        environment: &'a Environment,
        ids: ColumnIds,
        symbols: &'a mut Symbols,
        control: &'a Control,
    ) -> Self {
        Self {
            environment,
            control,
            symbols,
            ids,
            variables: IdVec::default(),
            ranges: IdVec::default(),
            terms: Map::new(),
            relations: Vec::new(),
            bytes: 0,
            may_run: true,
            budget: Budget::new(limits::SQL_PARTS),
        }
    }

    pub fn spend(&mut self, parts: usize) -> Translated<()> {
        let too_many = |_| {
            Error::limit("this statement has too many parts")
                .help("Use fewer tables, columns and subqueries.")
        };
        self.budget
            .spend(parts as u64)
            .map_err(too_many)
            .map_err(Stop::Failed)
    }

    /// A new variable of `bag`. No two quantifiers may share one, since the planner lifts them.
    pub fn fresh(&mut self, bag: &mut Bag, range: Range) -> Translated<Pattern> {
        const PARTS_PER_VARIABLE: usize = 100;
        self.spend(PARTS_PER_VARIABLE)?;

        self.ranges.push(range);
        let variable = self.variables.push(Variable {
            name: "column".into(),
            span: NOWHERE,
        });
        bag.variables.push(variable);
        Ok(Pattern::Variable(variable))
    }

    /// Adds an atom to `bag`. Its first arguments are `given`, and the rest are new variables.
    pub fn atom(
        &mut self,
        bag: &mut Bag,
        rows: Extent,
        given: Vec<Pattern>,
        arity: usize,
    ) -> Translated<Vec<Pattern>> {
        if arity > limits::ARITY {
            return Err(Stop::NoForm);
        }
        let predicate = match &rows {
            Extent::Possible(_, predicate) => *predicate,
            Extent::Listed(relation) => {
                self.relations.push(relation.clone());
                PredicateId::new(self.environment.catalog.predicates + self.relations.len() - 1)
            }
        };

        let atom = VariableId::new(self.variables.len());
        let mut args = given;
        for at in args.len()..arity {
            args.push(self.fresh(
                bag,
                Range::Argument {
                    rows: rows.clone(),
                    atom,
                    at,
                },
            )?);
        }

        bag.conditions.push(Formula::Atom(Atom {
            span: NOWHERE,
            predicate,
            args: args.clone().into(),
        }));
        Ok(args)
    }

    pub fn boolean(&mut self, holds: bool) -> Pattern {
        Pattern::Constant(self.symbols.text(if holds { "true" } else { "false" }))
    }
}

impl Term {
    pub fn may_be_null(&self) -> bool {
        self.sorts.contains(Sorts::NULL)
    }

    /// The claim that it is NULL, or that it is not.
    pub fn is_null(&self, holds: bool) -> Formula {
        if !self.may_be_null() {
            return constant(!holds);
        }
        let comparison = if holds {
            Comparison::Equal
        } else {
            Comparison::Unequal
        };
        compare(comparison, &self.pattern, &Pattern::Constant(Value::NULL))
    }

    /// Stops unless its constants are equal, and ordered, just as its values are.
    pub fn comparable(&self) -> Translated<&Term> {
        match self.reading.ty {
            Type::Bpchar | Type::Interval | Type::Array(_) => Err(Stop::NoForm),
            ty if ty.is_float() && self.sorts.intersects(Sorts::WORDS) => Err(Stop::NoForm),
            _ => Ok(self),
        }
    }

    /// Stops unless its values can be had from its constants.
    pub fn faithful(&self) -> Translated<&Term> {
        if self.is_faithful {
            Ok(self)
        } else {
            Err(Stop::NoForm)
        }
    }
}

impl Bag {
    pub fn product(mut self, other: Bag) -> Bag {
        self.variables.extend(other.variables);
        self.conditions.extend(other.conditions);
        self
    }

    /// The claim that it has a row for which `also` holds.
    pub fn has_row(mut self, also: impl IntoIterator<Item = Formula>) -> Formula {
        self.conditions.extend(also);
        Formula::exists(self.variables, all(self.conditions))
    }

    /// The claim that it has a row in which `own` are `wanted`. Here NULL equals NULL.
    pub fn contains(self, own: &[Term], wanted: &[Term]) -> Formula {
        self.has_row(
            own.iter()
                .zip(wanted)
                .map(|(own, wanted)| equal(&own.pattern, &wanted.pattern)),
        )
    }

    /// One row for each value of `row`.
    pub fn distinct(self, row: &[Term]) -> Bag {
        let used = Pattern::variables(row.iter().map(|term| &term.pattern));
        let (variables, witnesses) = self
            .variables
            .iter()
            .partition(|&id| used.binary_search(id).is_ok());
        Bag {
            variables,
            conditions: vec![Formula::exists(witnesses, all(self.conditions))],
        }
    }
}

pub fn compare(comparison: Comparison, left: &Pattern, right: &Pattern) -> Formula {
    Formula::Compare(comparison, [left.clone(), right.clone()])
}

pub fn equal(left: &Pattern, right: &Pattern) -> Formula {
    compare(Comparison::Equal, left, right)
}

pub fn all(parts: impl IntoIterator<Item = Formula>) -> Formula {
    let mut flat = Vec::new();
    for part in parts {
        match part {
            Formula::And(inner) => flat.extend(inner),
            part => flat.push(part),
        }
    }
    if flat.len() == 1 {
        flat.remove(0)
    } else {
        Formula::And(flat)
    }
}

pub fn any(parts: impl IntoIterator<Item = Formula>) -> Formula {
    let mut parts: Vec<Formula> = parts.into_iter().collect();
    if parts.len() == 1 {
        parts.remove(0)
    } else {
        Formula::Or(parts)
    }
}

pub fn constant(holds: bool) -> Formula {
    if holds { all([]) } else { any([]) }
}

pub fn signed(formula: Formula, holds: bool) -> Formula {
    if holds { formula } else { formula.negated() }
}

/// `None` where there is no form.
pub fn optional<T>(outcome: Translated<T>) -> Translated<Option<T>> {
    match outcome {
        Err(Stop::NoForm) => Ok(None),
        outcome => outcome.map(Some),
    }
}
