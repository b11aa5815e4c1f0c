//! Draws a database from a belief, to play against when a model has none.

use std::sync::Arc;

use super::{Policy, World};
use crate::base::limits::{self, Budget};
use crate::base::relation::Relation;
use crate::base::{Fallible, Symbols};
use crate::data::PrivateRows;
use crate::inference::{BeliefState, Inferred};

/// Every belief must allow the result, so this tries each of them in turn until one does.
pub fn draw(policy: &Policy, seed: u64) -> Fallible<(World, Arc<PrivateRows>)> {
    const ATTEMPTS_PER_BELIEF: usize = 50;
    let beliefs: Vec<_> = policy
        .beliefs
        .iter()
        .map(|belief| (belief.id, belief.compiled.clone()))
        .collect();
    let mut random = fastrand::Rng::with_seed(seed);
    let mut attempts = (0..policy.beliefs.len())
        .cycle()
        .take(policy.beliefs.len() * ATTEMPTS_PER_BELIEF)
        .peekable();
    loop {
        let belief = attempts.next().unwrap_or(0);
        let rows = draw_from(policy, belief, &mut random)
            .map_err(|failure| policy.blame(belief).explain(failure))?;
        match World::new(&policy.model, &beliefs, &rows) {
            Ok(world) => return Ok((world, Arc::new(rows))),
            Err(_) if attempts.peek().is_some() => {}
            Err(error) => {
                return Err(error.note(
                    "The model has no database, and no world that I drew suited every belief. Give it one.",
                ));
            }
        }
    }
}

fn draw_from(policy: &Policy, belief: usize, random: &mut fastrand::Rng) -> Inferred<PrivateRows> {
    let (program, belief) = (policy.program(), &policy.beliefs[belief]);
    let (mut knowledge, mut budget) = (
        BeliefState::new(&belief.engine),
        Budget::new(limits::INFERENCE_STEPS),
    );
    let mut drawn = PrivateRows {
        symbols: Symbols::layer(&policy.model.symbols),
        tables: Vec::new(),
    };
    for id in program
        .tables()
        .filter(|&id| !program.predicates[id].is_public())
    {
        let mut rows = Relation::new(program.predicates[id].arity);
        for (row, literal) in belief.compiled.atoms.of(id) {
            let odds = knowledge.odds(literal, &mut budget)?;
            let holds = !odds.is_possible(false) || random.f64() < odds.probability();
            knowledge.learn(
                literal
                    .as_constant()
                    .map_or(Some(literal.signed(holds)), |_| None)
                    .as_slice(),
            );
            if holds {
                rows.insert(row);
            }
        }
        drawn.tables.push((id, rows));
    }
    Ok(drawn)
}
