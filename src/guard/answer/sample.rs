//! Draws a database from a belief, to play against when a model has none.

use std::sync::Arc;

use super::world::{Opened, World};
use crate::base::limits::{self, Budget};
use crate::base::relation::Relation;
use crate::base::{Fallible, Symbols};
use crate::data::PrivateRows;
use crate::guard::policy::Policy;
use crate::inference::{BeliefState, Inferred};

/// Every belief should allow the result, so this tries each of them in turn until one does.
pub fn draw(policy: &Policy, seed: u64) -> Fallible<Opened> {
    const ATTEMPTS_PER_BELIEF: usize = 50;
    let beliefs = policy.beliefs.len();
    let mut random = fastrand::Rng::with_seed(seed);
    let mut best = None;

    for attempt in 0..beliefs * ATTEMPTS_PER_BELIEF {
        let belief = attempt % beliefs;
        let drawn = draw_from(policy, belief, &mut random);
        let rows = Arc::new(drawn.map_err(|failure| policy.blame(belief).explain(failure))?);

        match World::open(&policy.model, &policy.possible, &rows) {
            Ok(opened) if opened.refusal.is_none() => return Ok(opened),
            _ if matches!(best, Some(Ok(_))) => {}
            outcome => best = Some(outcome),
        }
    }

    let note =
        "The model has no database, and no world that I drew suited every belief. Give it one.";
    let best = best.expect("a policy has a belief");
    best.map_err(|error| error.note(note))
}

fn draw_from(policy: &Policy, belief: usize, random: &mut fastrand::Rng) -> Inferred<PrivateRows> {
    let program = policy.program();
    let belief = &policy.beliefs[belief];
    let mut state = BeliefState::new(&belief.engine);
    let mut budget = Budget::new(limits::INFERENCE_STEPS);
    let mut tables = Vec::new();

    for id in program.tables() {
        if program.predicates[id].is_public() {
            continue;
        }

        let mut rows = Relation::new(program.predicates[id].arity);
        for (row, literal) in belief.compiled.atoms.of(id) {
            let odds = state.odds(literal, &mut budget)?;
            let holds = !odds.is_possible(false) || random.f64() < odds.probability();

            if literal.as_constant().is_none() {
                state.learn(&[literal.signed(holds)]);
            }
            if holds {
                rows.insert(row);
            }
        }
        tables.push((id, rows));
    }

    let symbols = Symbols::layer(&policy.model.symbols);
    Ok(PrivateRows { symbols, tables })
}
