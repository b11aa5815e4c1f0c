//! Grounding: from a belief's clauses to the ground rules that could ever fire.
//!
//! One mechanism serves bottom-up and on-demand evaluation. A *call* names a predicate and the
//! arguments that are known, possibly none, and runs each clause that can answer it once. A body
//! that reaches a recursive literal takes the answers so far, then waits on an index for later
//! ones. So every combination of rows is met exactly once, a new atom costs only the joins that it
//! completes, and nothing recurses on the depth of the data.

mod builtins;
mod columns;
mod faults;
mod goals;
mod join;
mod plan;
pub mod relaxed;
mod schedule;

use std::ops::Deref;
use std::sync::Arc;

use crate::base::index::{IdVec, Lists, id};
use crate::base::relation::{Columns, Relation, Row};
use crate::base::{Fallible, Symbols, Value, limits};
use crate::program::{Atom, BeliefId, ClauseId, PredicateId, Program};

id! {
    /// A ground atom that is not known to be certain.
    AtomId
}

impl AtomId {
    /// Stands for every atom that holds in all worlds.
    pub const CERTAIN: AtomId = AtomId(u32::MAX >> 1);
    /// Stands for every atom that no rule derives.
    pub const IMPOSSIBLE: AtomId = AtomId((u32::MAX >> 1) - 1);
}

/// The rows of each PUBLIC table.
pub type PublicRows = IdVec<PredicateId, Option<Arc<Relation>>>;

/// How much of a belief to ground. Its queries, evidence and constraints are always included.
#[derive(Clone, Copy, Debug)]
pub enum Scope<'a> {
    Goals,
    /// Also every table and secret, and these further calls.
    Tables(&'a [Call]),
}

/// A request for all atoms of a predicate that have `key` in the `known` columns.
#[derive(Clone, Debug, PartialEq)]
pub struct Call {
    pub predicate: PredicateId,
    pub known: Columns,
    pub key: Row,
}

impl Call {
    /// The call that covers every instance of `atom`.
    pub fn covering(atom: &Atom) -> Self {
        let known = (0..atom.args.len())
            .filter(|&column| atom.args[column].as_constant().is_some())
            .collect();
        Self {
            predicate: atom.predicate,
            known,
            key: atom
                .args
                .iter()
                .filter_map(|arg| arg.as_constant())
                .collect(),
        }
    }
}

/// `size` is the limit on atoms, calls and ground rules, before the allowance for rows and clauses.
pub fn ground(
    program: &Program,
    belief: BeliefId,
    public: &PublicRows,
    scope: Scope,
    size: u64,
    symbols: &mut Symbols,
) -> Fallible<Ground> {
    let mut grounder = schedule::Grounder::new(program, belief, public, size, symbols);
    grounder.call_roots(scope)?;
    let goals = grounder.goals(belief)?;
    grounder.complete_columns()?;
    Ok(grounder.finish(goals))
}

/// The rows that some predicates might have. One that needs its arguments gets none.
pub fn list<const N: usize>(
    program: &Program,
    belief: BeliefId,
    public: &PublicRows,
    predicates: [PredicateId; N],
    symbols: &mut Symbols,
) -> Fallible<[Rows; N]> {
    let mut grounder =
        schedule::Grounder::new(program, belief, public, limits::GROUND_SIZE, symbols);
    for predicate in predicates {
        if grounder.planner.is_callable(predicate, Columns::NONE) {
            grounder.call(predicate, Columns::NONE, &[], false)?;
        }
    }

    let mut extents = grounder.ground.extents;
    Ok(predicates
        .map(|id| std::mem::replace(&mut extents[id].rows, Rows::Derived(Relation::new(0)))))
}

/// A ground program. What is certain has been left out of its bodies.
#[derive(Debug, Default)]
pub struct Ground {
    pub extents: IdVec<PredicateId, Extent>,
    /// Each atom's predicate and row.
    pub atoms: IdVec<AtomId, (PredicateId, u32)>,
    pub rules: Rules,
    pub goals: Vec<GroundGoal>,
}

/// The atoms of one predicate that might be true.
#[derive(Debug)]
pub struct Extent {
    pub rows: Rows,
    /// The atom of each row. Empty for a PUBLIC table.
    pub atoms: Vec<AtomId>,
    /// Whether these are all of them, and not just those that were called for.
    pub complete: bool,
}

impl Extent {
    #[inline]
    pub fn atom(&self, row: u32) -> AtomId {
        self.atoms
            .get(row as usize)
            .copied()
            .unwrap_or(AtomId::CERTAIN)
    }

    pub fn find(&self, args: &[Value]) -> AtomId {
        self.rows
            .find(args)
            .map_or(AtomId::IMPOSSIBLE, |row| self.atom(row))
    }
}

#[derive(Debug)]
pub enum Rows {
    Public(Arc<Relation>),
    Derived(Relation),
}

impl Deref for Rows {
    type Target = Relation;
    #[inline]
    fn deref(&self) -> &Relation {
        match self {
            Rows::Public(rows) => rows,
            Rows::Derived(rows) => rows,
        }
    }
}

/// Ground rules, by number. Each tosses its own coin, which picks at most one of its heads.
#[derive(Debug, Default)]
pub struct Rules {
    pub clauses: Vec<ClauseId>,
    /// Each head with its probability.
    pub heads: Lists<(AtomId, Value)>,
    pub bodies: Lists<GroundLiteral>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct GroundLiteral(u32);

impl GroundLiteral {
    pub fn new(atom: AtomId, positive: bool) -> Self {
        Self(atom.0 << 1 | u32::from(positive))
    }

    pub fn atom(self) -> AtomId {
        AtomId(self.0 >> 1)
    }

    pub fn is_positive(self) -> bool {
        self.0 & 1 == 1
    }
}

/// An instance of one of the program's goals.
#[derive(Debug)]
pub struct GroundGoal {
    /// Its position in [`Program::goals`].
    pub goal: usize,
    pub args: Row,
    /// For evidence, whether the atom itself was observed to be true.
    pub observed: Option<bool>,
}
