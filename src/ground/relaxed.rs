//! The relaxed grounding: every coin comes up, and every negated atom is taken to be false.

use super::growth::Reviews;
use super::schedule::{Frame, Grounder};
use super::{AtomId, Extent, PublicRows, Rows, Scope};
use crate::base::index::{Id, IdVec, Lists};
use crate::base::limits::{self, Budget};
use crate::base::relation::Columns;
use crate::base::{Fallible, Symbols, Value, graph};
use crate::program::{BeliefId, Clause, ClauseId, ClauseKind, PredicateId, Program};

/// Everything that could be derived if nothing stood in the way. Nothing is folded away.
pub struct Relaxed {
    pub extents: IdVec<PredicateId, Extent>,
    pub instances: Instances,
}

/// Groundings of clauses. One that several calls reach may be listed more than once.
#[derive(Default)]
pub struct Instances {
    pub clauses: Vec<ClauseId>,
    /// The values of each one's variables.
    pub values: Lists<Value>,
    /// For each predicate, whether relaxing adds no atom to it.
    is_exact: Vec<bool>,
    heeds_certainty: bool,
}

/// What to ground, and how.
pub struct Request<'a> {
    pub scope: Scope<'a>,
    /// Predicates to ground in full as well, if they need no arguments.
    pub listed: &'a [PredicateId],
    /// Whether a negated atom that is certainly true stops the user's rules too, and not only the library's.
    pub heeds_certainty: bool,
    /// The most instances and calls.
    pub size: u64,
}

pub fn relax(
    program: &Program,
    belief: BeliefId,
    public: &PublicRows,
    Request {
        scope,
        listed,
        heeds_certainty,
        size,
    }: Request,
    symbols: &mut Symbols,
) -> Fallible<Relaxed> {
    let mut grounder = Grounder::new(program, belief, public, size, symbols);
    let is_exact = grounder.exact_predicates(heeds_certainty);
    grounder.relaxed = Some(Instances {
        is_exact,
        heeds_certainty,
        ..Instances::default()
    });
    (grounder.size, grounder.steps) = (
        Budget::new(size),
        Budget::new(size * limits::JOIN_STEPS_PER_SIZE),
    );
    grounder.reviews = Reviews::new(size, size);
    for &predicate in listed {
        if grounder.planner.is_callable(predicate, Columns::NONE) {
            grounder.call(predicate, Columns::NONE, &[], false)?;
        }
    }
    grounder.call_roots(scope)?;
    grounder.goals(belief)?;
    Ok(Relaxed {
        instances: grounder.relaxed.unwrap_or_default(),
        extents: grounder.ground.extents,
    })
}

impl Grounder<'_> {
    /// The library sorts and counts its input with negation, which would have no end if it were
    /// relaxed. Where the negated predicate is exact, keeping to it loses no real instance.
    #[inline]
    pub fn skips_negation(&self, clause: &Clause, negated: PredicateId) -> bool {
        let is_kept = |relaxed: &Instances| {
            relaxed.is_exact[negated.index()]
                && (relaxed.heeds_certainty || self.program.is_library(clause.span))
        };
        self.relaxed
            .as_ref()
            .is_some_and(|relaxed| !is_kept(relaxed))
    }

    /// Those that depend on no coin, and on no negation but stratified ones that are kept to.
    fn exact_predicates(&self, heeds_certainty: bool) -> Vec<bool> {
        let (program, strata) = (self.program, &self.planner.strata);
        let rules = || {
            program.clauses.iter().flat_map(|clause| {
                clause
                    .heads
                    .iter()
                    .map(move |head| (head.atom.predicate, clause))
            })
        };
        let is_relaxed = |&(head, clause): &(PredicateId, &Clause)| {
            let mut negated = clause
                .body
                .iter()
                .filter(|it| !it.positive)
                .filter_map(|it| it.predicate());
            let is_skipped = |id: PredicateId| {
                !(heeds_certainty || program.is_library(clause.span))
                    || strata[id.index()] == strata[head.index()]
            };
            clause.is_probabilistic() || clause.kind != ClauseKind::Plain || negated.any(is_skipped)
        };
        let plain = rules().filter(|(_, clause)| !clause.is_probabilistic());
        let readers: Vec<_> = plain
            .flat_map(|(head, clause)| {
                clause
                    .body
                    .iter()
                    .filter_map(move |it| Some((it.predicate()?.0, head.0)))
            })
            .collect();
        let sources = rules().filter(is_relaxed).map(|(head, _)| head.0);
        graph::reached(strata.len(), sources, &readers)
            .into_iter()
            .map(|is_reached| !is_reached)
            .collect()
    }

    /// Records one grounding of a clause, and makes all its heads certain.
    #[cold]
    pub fn emit_relaxed(&mut self, id: ClauseId, frame: &Frame) -> Fallible<()> {
        if let Some(instances) = &mut self.relaxed {
            instances.clauses.push(id);
            instances
                .values
                .push(frame.bindings.values().iter().copied());
        }
        for head in &self.program.clauses[id].heads {
            let args = frame.bindings.build_row(&head.atom.args, self.symbols);
            self.check_terms(id, &args)?;
            let extent = &mut self.ground.extents[head.atom.predicate];
            if let Rows::Derived(rows) = &mut extent.rows
                && let (row, true) = rows.insert(&args)
            {
                extent.atoms.push(AtomId::CERTAIN);
                self.announce(head.atom.predicate, row);
            }
        }
        self.grow(id, 1)
    }
}
