//! The relaxed grounding: every coin comes up, and every negated atom is taken to be false.

use super::schedule::{Frame, Grounder};
use super::{AtomId, Extent, PublicRows, Rows, Scope};
use crate::base::index::{IdVec, Lists};
use crate::base::limits::{self, Budget};
use crate::base::relation::Columns;
use crate::base::{Fallible, Symbols, Value};
use crate::program::{BeliefId, ClauseId, PredicateId, Program};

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
}

/// Grounds `scope`, and all of each of `listed` that needs no arguments, into at most `size` instances.
pub fn relax(
    program: &Program,
    belief: BeliefId,
    public: &PublicRows,
    (scope, listed): (Scope, &[PredicateId]),
    size: u64,
    symbols: &mut Symbols,
) -> Fallible<Relaxed> {
    let mut grounder = Grounder::new(program, belief, public, symbols);
    grounder.relaxed = Some(Instances::default());
    (grounder.size, grounder.steps) = (Budget::new(size), Budget::new(size * limits::JOIN_STEPS_PER_SIZE));
    for &predicate in listed {
        if grounder.planner.is_callable(predicate, Columns::NONE) {
            grounder.call(predicate, Columns::NONE, &[], false)?;
        }
    }
    grounder.call_roots(scope)?;
    grounder.goals(belief)?;
    Ok(Relaxed { instances: grounder.relaxed.unwrap_or_default(), extents: grounder.ground.extents })
}

impl Grounder<'_> {
    /// Records one grounding of a clause, and makes all its heads certain.
    #[cold]
    pub fn emit_relaxed(&mut self, id: ClauseId, frame: &Frame) -> Fallible<()> {
        if let Some(instances) = &mut self.relaxed {
            instances.clauses.push(id);
            instances.values.push(frame.bindings.values().iter().copied());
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
