//! Which states of two variables cannot go together, however far apart they are. Each state is
//! assumed in turn, to see what arc consistency makes of it.
//!
//! A bucket sees only its own tables. Without this, it would fill in entries that a table elsewhere
//! is going to multiply by zero.

use std::collections::BTreeMap;

use super::factors::FactorGraph;
use super::supports::Supports;
use crate::inference::numbers::Weight;

/// A variable with more states than a mask has bits is left out.
const MOST_STATES: u32 = u64::BITS;

#[derive(Default)]
pub struct Implications {
    /// For two variables, and each state of the first, a mask of the states that the second may have.
    /// Each pair is there both ways round.
    pub masks: BTreeMap<[u32; 2], Vec<u64>>,
    pub steps: u64,
}

impl Implications {
    /// Those that `most_steps` are enough to find.
    pub fn find<W: Weight>(graph: &FactorGraph<W>, most_steps: u64) -> Self {
        const STEPS_PER_FIND: u64 = 60;
        const MOST_PAIRS: usize = 1 << 20;

        let mut found = Implications::default();
        let mut supports = Supports::new(graph);
        if supports.propagate().is_err() {
            return found;
        }
        let settled = supports.trail.len();
        let fits = |variable: u32| graph.states[variable as usize] <= MOST_STATES;

        for variable in (0..graph.states.len() as u32).filter(|&it| fits(it)) {
            for state in 0..graph.states[variable as usize] {
                // What a contradiction has ruled out on its way is as true as it is moot.
                supports.assume(variable, state);
                _ = supports.propagate();

                for &value in &supports.trail[settled..] {
                    let (other, ruled_out) = supports.meaning(value);
                    if other != variable && fits(other) {
                        found.forbid([variable, other], [state, ruled_out], &graph.states);
                        found.forbid([other, variable], [ruled_out, state], &graph.states);
                        found.steps += STEPS_PER_FIND;
                    }
                }
                supports.undo(settled);
            }

            found.steps += std::mem::take(&mut supports.steps);
            if found.steps > most_steps || found.masks.len() > MOST_PAIRS {
                break;
            }
        }
        found
    }

    fn forbid(&mut self, pair: [u32; 2], [state, ruled_out]: [u32; 2], states: &[u32]) {
        let [first, second] = pair.map(|variable| states[variable as usize]);
        let all = || vec![u64::MAX >> (MOST_STATES - second); first as usize];
        self.masks.entry(pair).or_insert_with(all)[state as usize] &= !(1 << ruled_out);
    }
}
