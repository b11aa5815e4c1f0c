//! Searches for a closed walk with no guarded turn: an unguarded undirected structure.
//!
//! Going round a ground loop for ever is a walk that no guard stops. A walk has finitely many states, so
//! that is a cycle in the graph of states, and there is none unless some strongly connected component
//! holds a turn. The states multiply with the facts that a walk remembers, so the search starts with a
//! short memory, and lengthens it only on the edges that are still in doubt.

use std::collections::VecDeque;

use petgraph::graph::{DiGraph, NodeIndex};
use petgraph::visit::NodeFiltered;

use super::graph::{EdgeId, Step};
use super::turns::{FOREVER, State, Turns};
use crate::base::Map;
use crate::base::index::{IdVec, NONE};

const DEPTHS: [u32; 6] = [1, 2, 4, 8, 16, FOREVER];

pub enum Finding {
    AllGuarded,
    Unguarded(Vec<Step>),
    TooHard,
}

pub struct Walks {
    /// The edges that an unguarded walk might still take.
    pub in_doubt: IdVec<EdgeId, bool>,
    /// A position in [`DEPTHS`], and the states that walks with such a memory reach.
    level: usize,
    states: Option<DiGraph<Step, ()>>,
}

impl Walks {
    pub fn new(in_doubt: IdVec<EdgeId, bool>) -> Self {
        Self {
            in_doubt,
            level: 0,
            states: None,
        }
    }

    /// A short unguarded walk. To get another, take one of its edges out of doubt.
    pub fn find(&mut self, turns: &mut Turns) -> Finding {
        const SAMPLE: usize = 16;
        const LARGEST_SAMPLE: usize = 64;
        while let Some(&depth) = DEPTHS.get(self.level) {
            self.drop_dead_ends(turns);
            if !self.in_doubt.contains(&true) {
                return Finding::AllGuarded;
            }
            let Some(states) = self.states.take().or_else(|| self.explore(turns, depth)) else {
                break;
            };
            let component = self.turning_components(&states);
            if !self.in_doubt.contains(&true) {
                return Finding::AllGuarded;
            }
            if !turns.annotations.spend(states.edge_count() / 4) {
                break;
            }
            let starts = states
                .node_indices()
                .filter(|&state| component[state.index()] != NONE && states[state].is_down());
            let mut best: Option<Vec<Step>> = None;
            for (tried, start) in starts.take(LARGEST_SAMPLE).enumerate() {
                if (tried >= SAMPLE && best.is_some()) || turns.annotations.is_exhausted {
                    break;
                }
                let walk = closed_walk(
                    &states,
                    &component,
                    start,
                    best.as_ref().map_or(usize::MAX, Vec::len),
                    turns,
                );
                best = walk.filter(|walk| is_unguarded(walk, turns)).or(best);
            }
            match best {
                Some(walk) if !turns.annotations.is_exhausted => {
                    self.states = Some(states);
                    return Finding::Unguarded(walk);
                }
                _ => self.level += 1,
            }
        }
        Finding::TooHard
    }

    /// A walk can only leave a site that has one edge by turning back, which is often guarded.
    fn drop_dead_ends(&mut self, turns: &mut Turns) {
        let graph = turns.annotations.graph;
        turns.annotations.spend(graph.edges.len() / 4);
        let open = |steps: &[Step]| {
            steps
                .iter()
                .filter(|step| self.in_doubt[step.edge()])
                .count()
        };
        let mut degrees: Vec<usize> = graph.sites.leaving.iter().map(open).collect();
        let mut ends: VecDeque<usize> = (0..degrees.len())
            .filter(|&site| degrees[site] == 1)
            .collect();
        while let Some(site) = ends.pop_front() {
            let only = graph
                .sites
                .leaving
                .get(site as u32)
                .iter()
                .find(|step| self.in_doubt[step.edge()]);
            if let Some(&step) = only.filter(|&&step| turns.is_connected(step)) {
                let neighbour = graph.sites.ends(step).1 as usize;
                self.in_doubt[step.edge()] = false;
                degrees[neighbour] -= 1;
                ends.extend((degrees[neighbour] == 1).then_some(neighbour));
            }
        }
    }

    /// The states of all walks along the edges in doubt, each labelled with its last step.
    fn explore(&self, turns: &mut Turns, depth: u32) -> Option<DiGraph<Step, ()>> {
        let graph = turns.annotations.graph;
        let (mut states, mut ids, mut queue) = (DiGraph::new(), Map::new(), VecDeque::new());
        let mut intern = |state: State, states: &mut DiGraph<Step, ()>, queue: &mut VecDeque<_>| {
            *ids.entry(state).or_insert_with_key(|new| {
                let id = states.add_node(new.last);
                queue.push_back((id, new.clone()));
                id
            })
        };
        // Every walk that matters has a leg that goes down.
        for edge in self.in_doubt.ids().filter(|&edge| self.in_doubt[edge]) {
            intern(turns.begin(Step::down(edge)), &mut states, &mut queue);
        }
        while let Some((id, state)) = queue.pop_front() {
            let onward = graph.sites.leaving.get(graph.sites.ends(state.last).1);
            if !turns.annotations.spend(4 + onward.len()) {
                return None;
            }
            for &step in onward.iter().filter(|step| self.in_doubt[step.edge()]) {
                if !turns.is_guarded(&state, step) {
                    let next = intern(turns.advance(&state, step, depth), &mut states, &mut queue);
                    states.add_edge(id, next, ());
                }
            }
        }
        Some(states)
    }

    /// Numbers the strongly connected components that hold a turn, and leaves only their edges in doubt.
    fn turning_components(&mut self, states: &DiGraph<Step, ()>) -> Vec<u32> {
        let open = NodeFiltered::from_fn(states, |state| self.in_doubt[states[state].edge()]);
        let components = petgraph::algo::kosaraju_scc(&open);
        let mut numbers = vec![NONE; states.node_count()];
        self.in_doubt.fill(false);
        for (number, members) in (0..).zip(components) {
            if members
                .iter()
                .any(|&state| states[state].is_down() != states[members[0]].is_down())
            {
                for state in members {
                    (numbers[state.index()], self.in_doubt[states[state].edge()]) = (number, true);
                }
            }
        }
        numbers
    }
}

/// The shortest walk from `start` that comes back to it by a turn, if it is shorter than `limit`.
fn closed_walk(
    states: &DiGraph<Step, ()>,
    component: &[u32],
    start: NodeIndex,
    limit: usize,
    turns: &mut Turns,
) -> Option<Vec<Step>> {
    let (mut before, mut queue) = (
        Map::<NodeIndex, NodeIndex>::new(),
        VecDeque::from([(start, 1)]),
    );
    while let Some((state, length)) = queue.pop_front().filter(|(_, length)| *length < limit) {
        let mut degree = 0;
        for next in states
            .neighbors(state)
            .filter(|next| component[next.index()] == component[start.index()])
        {
            if next == start && !states[state].is_down() {
                let back = std::iter::successors(Some(state), |state| before.get(state).copied());
                return Some(
                    Vec::from_iter(back)
                        .into_iter()
                        .rev()
                        .map(|state| states[state])
                        .collect(),
                );
            }
            if next != start && length + 1 < limit && before.try_insert(next, state).is_ok() {
                queue.push_back((next, length + 1));
            }
            degree += 1;
        }
        turns.annotations.spend(1 + degree / 8);
    }
    None
}

/// Whether a walk that forgets nothing can go round. Facts last for two legs, so two rounds settle it.
fn is_unguarded(walk: &[Step], turns: &mut Turns) -> bool {
    let mut state = turns.begin(walk[0]);
    walk[1..].iter().chain(walk).all(|&step| {
        let is_open = !turns.is_guarded(&state, step);
        state = turns.advance(&state, step, FOREVER);
        is_open
    })
}
