//! Grounding: from a belief's clauses to the ground rules that could ever fire.
//!
//! One mechanism serves bottom-up and on-demand evaluation. A *call* names a predicate and the
//! arguments that are known, possibly none, and runs each clause that can answer it once. A body
//! that reaches a recursive literal takes the answers so far, then waits on an index for later
//! ones. So every combination of rows is met exactly once, a new atom costs only the joins that it
//! completes, and nothing recurses on the depth of the data.
//!
//! Those joins pass whole constants. A program that needs more is grounded by [`topdown`].

mod builtins;
mod columns;
mod faults;
mod goals;
mod growth;
mod join;
mod plan;
pub mod relaxed;
mod schedule;
mod topdown;

use std::ops::Deref;
use std::sync::Arc;

use crate::base::index::{IdVec, Lists, NONE, id};
use crate::base::relation::{Columns, Relation, Row};
use crate::base::{Code, Diagnostic, Fallible, Rational, Span, Symbols, Value, limits};
use crate::program::{Atom, BeliefId, ClauseId, PredicateId, Program};
use schedule::Grounder;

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
    pub fn whole(predicate: PredicateId) -> Self {
        Self {
            predicate,
            known: Columns::NONE,
            key: Row::new(),
        }
    }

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

/// Works out the probabilities of some atoms given another, unless that is impossible.
pub type Solver =
    fn(&Program, &Ground, &[AtomId], AtomId, &Symbols) -> Fallible<Option<Vec<Rational>>>;

/// A belief to ground.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub program: &'a Program,
    pub belief: BeliefId,
    pub public: &'a PublicRows,
    /// The limit on atoms, calls and ground rules, before the allowance for rows and clauses.
    pub size: u64,
    /// For `subquery`.
    pub solver: Solver,
}

impl Request<'_> {
    fn grounder<'a>(&'a self, symbols: &'a mut Symbols) -> Grounder<'a> {
        Grounder::new(self.program, self.belief, self.public, self.size, symbols)
    }
}

/// Joins go first, since they are faster and do not mind the order of literals.
pub fn ground(request: Request, scope: Scope, symbols: &mut Symbols) -> Fallible<Ground> {
    if request.program.meta.first.is_some() {
        return topdown::ground(request, scope, symbols);
    }

    let Stop {
        error,
        has_partial_call,
        is_early,
    } = match join(request, scope, true, symbols) {
        Ok(ground) => return Ok(ground),
        Err(stop) => stop,
    };
    if !has_partial_call && error.code != Code::UnboundVariable {
        return Err(error);
    }

    match topdown::ground(request, scope, symbols) {
        Ok(ground) => Ok(ground),
        Err(_) if is_early => join(request, scope, false, symbols).map_err(|stop| stop.error),
        Err(other) if matches!(other.code, Code::UnboundVariable | Code::LiteralOrder) => {
            Err(error)
        }
        Err(other) if other.code == Code::EndlessGrounding && !has_partial_call => Err(error),
        Err(other) => Err(other),
    }
}

/// Why joins did not ground a belief.
struct Stop {
    error: Diagnostic,
    /// Whether they left out what was known of a term, which might have ended a recursion.
    has_partial_call: bool,
    /// Whether they only stopped to let the search from the top down try.
    is_early: bool,
}

fn join(
    request: Request,
    scope: Scope,
    may_hand_over: bool,
    symbols: &mut Symbols,
) -> Result<Ground, Stop> {
    let mut grounder = request.grounder(symbols);
    grounder.may_hand_over = may_hand_over;

    let mut run = || {
        grounder.call_roots(scope)?;
        let goals = grounder.goals(request.belief)?;
        grounder.complete_columns().map(|()| goals)
    };
    match run() {
        Ok(goals) => Ok(grounder.finish(goals)),
        Err(error) => Err(Stop {
            error,
            has_partial_call: grounder.has_partial_call,
            is_early: grounder.has_partial_call && grounder.size.left() < grounder.reviews.due,
        }),
    }
}

/// The rows that some predicates might have. One that needs its arguments gets none.
pub fn list<const N: usize>(
    request: Request,
    predicates: [PredicateId; N],
    symbols: &mut Symbols,
) -> Fallible<[Rows; N]> {
    let mut extents = if request.program.meta.first.is_some() {
        topdown::list(request, &predicates, symbols)?.extents
    } else {
        let mut grounder = request.grounder(symbols);
        for predicate in predicates {
            if grounder.planner.is_callable(predicate, Columns::NONE) {
                grounder.call(predicate, Columns::NONE, &[], false)?;
            }
        }
        grounder.ground.extents
    };

    Ok(predicates
        .map(|id| std::mem::replace(&mut extents[id].rows, Rows::Derived(Relation::new(0)))))
}

/// What the size of a program and its data adds to the limit on its grounding.
fn allowance(program: &Program, public: &PublicRows) -> u64 {
    let rows: u64 = public.iter().flatten().map(|it| u64::from(it.len())).sum();
    limits::GROUND_SIZE_PER_ROW * (rows + program.clauses.len() as u64)
}

/// The extents before anything is derived.
fn empty_extents(program: &Program, public: &PublicRows) -> IdVec<PredicateId, Extent> {
    let extent = |(id, rows): (PredicateId, &Option<_>)| Extent {
        rows: rows.clone().map_or_else(
            || Rows::Derived(Relation::new(program.predicates[id].arity)),
            Rows::Public,
        ),
        atoms: Vec::new(),
        complete: rows.is_some(),
    };
    public.enumerate().map(extent).collect()
}

fn endless(rule: Span, reason: &str) -> Diagnostic {
    Diagnostic::error(Code::EndlessGrounding, "this rule grounds without end, or past the limit")
        .label(rule, reason)
        .help("Give a recursion a bound, such as `N < 100`, and make the literals of a body share variables.")
}

/// A ground program. What is certain has been left out of its bodies.
#[derive(Debug, Default)]
pub struct Ground {
    pub extents: IdVec<PredicateId, Extent>,
    /// Each atom's predicate and row. The row is `NONE` for an atom that only stands for a part of a proof.
    pub atoms: IdVec<AtomId, (PredicateId, u32)>,
    pub rules: Rules,
    pub goals: Vec<GroundGoal>,
}

impl Ground {
    /// Whether the user could write this atom.
    pub fn is_named(&self, atom: AtomId, program: &Program) -> bool {
        let (predicate, row) = self.atoms[atom];
        row != NONE && !program.predicates[predicate].auxiliary
    }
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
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
