//! A reply as evidence.
//!
//! The user must be taken to know exactly what it shows. Less would let the next answer complete a
//! leak. More would make later decisions depend on rows that the user has not seen.

use crate::guard::lineage::{GroundCandidate, GroundQuery, Lineage, Run};
use crate::guard::query::Window;
use crate::network::{Literal, Network, NodeId};

/// Literals that together hold exactly when the reply is the one that `counts` give. Those say how
/// often each candidate of the lineage is there.
pub fn evidence(
    lineage: &Lineage,
    query: &GroundQuery,
    counts: &[u64],
    network: &mut Network,
) -> Vec<Literal> {
    let mut claims = Vec::new();
    let shows_part = query.is_ambiguous || query.window.limit.is_some();

    if shows_part && query.observables().next().is_some() {
        let automaton = Automaton::new(&lineage.runs(counts), query.window);
        automaton.add_claims(&query.candidates, network, &mut claims);
        return claims;
    }

    for candidate in &query.candidates {
        if let Some(observable) = candidate.observable {
            let value = counts[candidate.source as usize] - candidate.certain;
            network.unfold(observable.is(value as u32, network), &mut claims);
        }
    }
    claims
}

/// Accepts the candidates' counts that give one reply, where that shows only some rows, or only some
/// of each row. Its state is a *position*: how many rows have gone by, those under the offset included.
struct Automaton {
    window: Window,
    runs: Vec<PlacedRun>,
}

struct PlacedRun {
    look: u32,
    /// The position after its last row.
    end: u64,
}

/// The positions that the candidates so far could have led to.
#[derive(Clone, Copy)]
struct Frontier {
    /// The position is `start` plus the state of this node. Its state `width` means "no match".
    node: Option<NodeId>,
    start: u64,
    width: u32,
}

impl Automaton {
    fn new(runs: &[Run], window: Window) -> Self {
        let mut end = window.offset;
        let mut placed = Vec::new();
        for &Run { look, rows } in runs {
            end += rows;
            placed.push(PlacedRun { look, end });
        }
        Self {
            window,
            runs: placed,
        }
    }

    /// Where only one position fits between two candidates, the claims before and after it stay apart.
    fn add_claims(
        &self,
        candidates: &[GroundCandidate],
        network: &mut Network,
        claims: &mut Vec<Literal>,
    ) {
        let least_positions = self.least_positions(candidates, network);
        let mut frontier = Frontier {
            node: None,
            start: 0,
            width: 1,
        };

        for (at, (candidate, least)) in candidates.iter().zip(least_positions).enumerate() {
            let before = frontier;
            let read = candidate.observable.map(|it| it.node());
            let next = |state: u32, read_state: u32| {
                let extra = candidate.observable.map_or(0, |it| it.value(read_state));
                let count = candidate.certain + u64::from(extra);
                let from = (state != before.width).then(|| before.start + u64::from(state))?;
                self.advance(from, candidate, count)
                    .filter(|&to| to >= least)
            };

            let read_states = read.map_or(1, |node| network.states(node));
            let outcomes = || {
                let states = 0..before.width;
                states.flat_map(|state| (0..read_states).map(move |read| next(state, read)))
            };
            let start = outcomes()
                .flatten()
                .min()
                .expect("the real world gives the reply");
            let width = (outcomes().flatten().max().unwrap_or(start) - start) as u32 + 1;
            frontier = Frontier {
                node: None,
                start,
                width,
            };

            let inputs = [before.node, read];
            if width > 1 && at + 1 < candidates.len() {
                let state = |state, read| next(state, read).map_or(width, |to| (to - start) as u32);
                frontier.node = Some(network.function(inputs, width + 1, state));
            } else if before.node.is_some() || outcomes().any(|to| to.is_none()) {
                let matches = |state, read| next(state, read).is_some().into();
                let node = network.function(inputs, 2, matches);
                network.unfold(network.literal(node, 1), claims);
            }
        }
    }

    /// For each candidate, the lowest position after it from which the later ones could finish the reply.
    fn least_positions(&self, candidates: &[GroundCandidate], network: &Network) -> Vec<u64> {
        // An empty reply only says that the rows did not get past the offset.
        let mut position = self.runs.last().map_or(0, |last| last.end);
        let mut least_positions = vec![0; candidates.len()];

        for (candidate, least) in candidates.iter().zip(&mut least_positions).rev() {
            *least = position;
            let farthest = |from: u64| {
                self.reach(from, candidate)
                    .min(from + candidate.most(network))
            };
            while position > 0 && farthest(position - 1) >= *least {
                position -= 1;
            }
        }
        least_positions
    }

    /// The position after `count` rows of `candidate`, if they can come at `from`.
    fn advance(&self, from: u64, candidate: &GroundCandidate, count: u64) -> Option<u64> {
        let reach = self.reach(from, candidate);
        if from + count <= reach {
            return Some(from + count);
        }

        // The limit hides the rest.
        (Some(reach) == self.window.end()).then_some(reach)
    }

    /// How far any number of rows of `candidate` can get from a position.
    fn reach(&self, from: u64, candidate: &GroundCandidate) -> u64 {
        let from = from.max(self.window.offset);
        let passed = self.runs.partition_point(|run| run.end <= from);

        match self.runs.get(passed) {
            Some(run) if run.look == candidate.look => run.end,
            _ => from,
        }
    }
}
