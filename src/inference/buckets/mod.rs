//! A junction tree whose tables can be replaced, and whose variables can be maximised or drawn.
//!
//! Learning runs one tree with many sets of rates, and with many examples that observe the same nodes.
//! None of this is behind a decision, so it uses logarithms of floats and carries no bound on its error.

mod order;

use std::collections::BTreeMap;

use crate::base::index::{Id, Lists, NONE};
use crate::base::{Map, Set, number};
use crate::inference::failure::{Failure, Inferred};
use crate::network::{Literal, Network, NodeId, Table};

/// The states that some evidence leaves to each node that it is about.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Findings(BTreeMap<NodeId, Vec<bool>>);

impl Findings {
    /// Fails if `literal` is plainly at odds with what is there.
    pub fn add(&mut self, literal: Literal, network: &Network) -> Inferred<()> {
        let is_possible = literal.as_constant().unwrap_or_else(|| {
            let allowed = self.mention(literal.node, network);
            for (state, is_allowed) in (0..).zip(allowed.iter_mut()) {
                *is_allowed &= literal.holds_in(state);
            }
            allowed.contains(&true)
        });

        match is_possible {
            true => Ok(()),
            false => Err(Failure::Impossible(literal.node)),
        }
    }

    /// Makes it be about `node`, without ruling anything out.
    pub fn mention(&mut self, node: NodeId, network: &Network) -> &mut [bool] {
        let all = || vec![true; network.states(node) as usize];
        self.0.entry(node).or_insert_with(all)
    }

    /// The only state that is left to a node, if there is just one.
    pub fn pinned(&self, node: NodeId) -> Option<u32> {
        let mut states = (0..).zip(self.0.get(&node)?).filter(|it| *it.1);
        states
            .next()
            .filter(|_| states.next().is_none())
            .map(|it| it.0)
    }

    /// Each node, and whether it is pinned. Findings with the same pattern can share a tree.
    pub fn pattern(&self) -> Vec<(NodeId, bool)> {
        let nodes = self.0.keys();
        nodes
            .map(|&node| (node, self.pinned(node).is_some()))
            .collect()
    }

    /// The nodes that it is about and their ancestors, in order.
    pub fn ancestors(&self, network: &Network) -> Vec<NodeId> {
        let mut nodes: Vec<NodeId> = self.0.keys().copied().collect();
        let mut seen: Set<NodeId> = nodes.iter().copied().collect();

        let mut next = 0;
        while let Some(&node) = nodes.get(next) {
            nodes.extend(network.parents(node).iter().filter(|&&it| seen.insert(it)));
            next += 1;
        }
        nodes.sort_unstable();
        nodes
    }
}

/// The logarithm of each entry of a table. An entry too small for a float keeps its size.
pub fn logarithms(table: &Table) -> Vec<f64> {
    table.probabilities().map(number::logarithm).collect()
}

pub struct Buckets {
    /// One for each node that is not pinned. Each comes before its parent.
    cliques: Vec<Clique>,
    /// The cliques of the variables that number each clique's rows, the last changing fastest.
    separators: Lists<u32>,
    /// One for each node.
    factors: Vec<Factor>,
    /// From the entries of a clique to positions in a table, or in a child's rows.
    maps: Vec<Vec<u32>>,
    /// After [`collect`](Self::collect), the distribution of each clique's variable in each row.
    entries: Vec<f64>,
    rows: Vec<f64>,
}

struct Clique {
    node: NodeId,
    states: usize,
    is_maximised: bool,
    entries: std::ops::Range<usize>,
    rows: std::ops::Range<usize>,
    parent: u32,
    /// From its parent's entries to its own rows.
    map: u32,
}

struct Factor {
    node: NodeId,
    /// [`NONE`] if the node and its parents are all pinned.
    clique: u32,
    map: u32,
}

/// Findings, in the terms of one tree.
pub struct Case {
    /// For each factor, where the pinned states put it in its table.
    offsets: Vec<u32>,
    /// Cliques, each with a state that is ruled out.
    exclusions: Vec<(u32, u32)>,
}

impl Buckets {
    /// A tree over `nodes`, which must include their parents. The others are summed out before those that
    /// are maximised.
    pub fn new(
        network: &Network,
        nodes: &[NodeId],
        findings: &Findings,
        is_maximised: impl Fn(NodeId) -> bool,
    ) -> Inferred<Self> {
        let free: Vec<NodeId> = nodes
            .iter()
            .copied()
            .filter(|&it| findings.pinned(it).is_none())
            .collect();
        let order = order::find(network, nodes, &free, &is_maximised)?;

        let mut clique_of = vec![0; free.len()];
        for (clique, &variable) in (0..).zip(&order.variables) {
            clique_of[variable as usize] = clique;
        }

        let mut buckets = Self {
            cliques: Vec::new(),
            separators: Lists::default(),
            factors: Vec::new(),
            maps: Vec::new(),
            entries: Vec::new(),
            rows: Vec::new(),
        };
        for (variable, separator) in order.cliques() {
            let node = free[variable as usize];
            let states = |&it: &u32| network.states(free[it as usize]) as usize;
            let rows = separator.iter().map(states).product();

            let separator = separator.iter().map(|&it| clique_of[it as usize]);
            buckets.add_clique(node, states(&variable), rows, separator, is_maximised(node));
        }

        let clique = |node: NodeId| Some(clique_of[free.binary_search(&node).ok()?]);
        buckets.add_maps(network, nodes, clique);
        Ok(buckets)
    }

    fn add_clique(
        &mut self,
        node: NodeId,
        states: usize,
        rows: usize,
        separator: impl Iterator<Item = u32> + Clone,
        is_maximised: bool,
    ) {
        let last = self.cliques.last();
        let first_entry = last.map_or(0, |it| it.entries.end);
        let first_row = last.map_or(0, |it| it.rows.end);

        self.separators.push(separator.clone());
        self.cliques.push(Clique {
            node,
            states,
            is_maximised,
            entries: first_entry..first_entry + rows * states,
            rows: first_row..first_row + rows,
            parent: separator.min().unwrap_or(NONE),
            map: NONE,
        });
    }

    fn add_maps(
        &mut self,
        network: &Network,
        nodes: &[NodeId],
        clique_of: impl Fn(NodeId) -> Option<u32>,
    ) {
        let mut known = Map::new();

        for id in 0..self.cliques.len() {
            let parent = self.cliques[id].parent;
            if parent != NONE {
                let axis = |&it: &u32| (Some(it), self.cliques[it as usize].states as u32);
                let axes: Vec<_> = self.separators.get(id as u32).iter().map(axis).collect();
                self.cliques[id].map = self.map(parent, &axes, &mut known);
            }
        }

        for &node in nodes {
            let axes: Vec<_> = family(network, node)
                .map(|it| (clique_of(it), network.states(it)))
                .collect();
            let clique = axes.iter().filter_map(|it| it.0).min();
            let map = clique.map_or(NONE, |clique| self.map(clique, &axes, &mut known));

            self.factors.push(Factor {
                node,
                clique: clique.unwrap_or(NONE),
                map,
            });
        }
    }

    /// The map from the entries of `clique` into an array with these axes. Each is a variable, unless that
    /// is pinned, and its number of states. Most maps have been made before.
    fn map(
        &mut self,
        clique: u32,
        axes: &[(Option<u32>, u32)],
        known: &mut Map<Vec<(u32, u32)>, u32>,
    ) -> u32 {
        let step = |&variable: &u32| {
            let later = axes.iter().position(|axis| axis.0 == Some(variable));
            let stride = later.map_or(0, |at| axes[at + 1..].iter().map(|axis| axis.1).product());
            (self.cliques[variable as usize].states as u32, stride)
        };
        let steps = self
            .separators
            .get(clique)
            .iter()
            .chain([&clique])
            .map(step);

        *known.entry(steps.collect()).or_insert_with_key(|steps| {
            let mut map = vec![0];
            for &(states, stride) in steps {
                let spread = |&at: &u32| (0..states).map(move |state| at + state * stride);
                map = map.iter().flat_map(spread).collect();
            }
            self.maps.push(map);
            self.maps.len() as u32 - 1
        })
    }

    /// `findings` must have the pattern that the tree was made for.
    pub fn case(&self, network: &Network, findings: &Findings) -> Case {
        let offset = |factor: &Factor| {
            let place = |at, node| at * network.states(node) + findings.pinned(node).unwrap_or(0);
            family(network, factor.node).fold(0, place)
        };

        let mut exclusions = Vec::new();
        for (id, clique) in (0..).zip(&self.cliques) {
            let allowed = findings.0.get(&clique.node).into_iter().flatten();
            exclusions.extend((0..).zip(allowed).filter(|it| !it.1).map(|it| (id, it.0)));
        }

        Case {
            offsets: self.factors.iter().map(offset).collect(),
            exclusions,
        }
    }

    /// Eliminates every variable, given the [`logarithms`] of each node's table. The result is the
    /// logarithm of the probability of the case, or of its best world.
    pub fn collect<'t>(&mut self, case: &Case, tables: impl Fn(NodeId) -> &'t [f64]) -> f64 {
        let last = self.cliques.last();
        self.entries.clear();
        self.entries
            .resize(last.map_or(0, |it| it.entries.end), 0.0);
        self.rows.resize(last.map_or(0, |it| it.rows.end), 0.0);
        let mut total = 0.0;

        for (factor, &offset) in self.factors.iter().zip(&case.offsets) {
            let table = &tables(factor.node)[offset as usize..];
            match self.cliques.get(factor.clique as usize) {
                Some(clique) => add(
                    &mut self.entries[clique.entries.clone()],
                    &self.maps[factor.map as usize],
                    table,
                ),
                None => total += table[0],
            }
        }
        for &(clique, state) in &case.exclusions {
            let clique = &self.cliques[clique as usize];
            for row in self.entries[clique.entries.clone()].chunks_mut(clique.states) {
                row[state as usize] = f64::NEG_INFINITY;
            }
        }

        for clique in &self.cliques {
            let message = &mut self.rows[clique.rows.clone()];
            let rows = self.entries[clique.entries.clone()].chunks_mut(clique.states);
            for (row, weight) in rows.zip(message.iter_mut()) {
                *weight = eliminate(row, clique.is_maximised);
            }

            match self.cliques.get(clique.parent as usize) {
                Some(parent) => add(
                    &mut self.entries[parent.entries.clone()],
                    &self.maps[clique.map as usize],
                    message,
                ),
                None => total += message[0],
            }
        }
        total
    }

    /// After [`collect`](Self::collect), tells `count` the probability of each entry of each node's table.
    pub fn count(&mut self, case: &Case, mut count: impl FnMut(NodeId, usize, f64)) {
        for clique in self.cliques.iter().rev() {
            let separator = &mut self.rows[clique.rows.clone()];
            separator.fill(f64::from(clique.parent == NONE));
            if let Some(parent) = self.cliques.get(clique.parent as usize) {
                let joint = self.entries[parent.entries.clone()].iter();
                for (chance, &row) in joint.zip(&self.maps[clique.map as usize]) {
                    separator[row as usize] += chance;
                }
            }

            let rows = self.entries[clique.entries.clone()].chunks_mut(clique.states);
            for (row, chance) in rows.zip(separator) {
                row.iter_mut().for_each(|entry| *entry *= *chance);
            }
        }

        for (factor, &offset) in self.factors.iter().zip(&case.offsets) {
            let Some(clique) = self.cliques.get(factor.clique as usize) else {
                count(factor.node, offset as usize, 1.0);
                continue;
            };
            let joint = self.entries[clique.entries.clone()].iter();
            for (&chance, &at) in joint.zip(&self.maps[factor.map as usize]) {
                count(factor.node, (offset + at) as usize, chance);
            }
        }
    }

    /// After [`collect`](Self::collect), gives each free node its best state, or one that is drawn.
    pub fn choose(&self, random: &mut fastrand::Rng, states: &mut [u32]) {
        for (id, clique) in self.cliques.iter().enumerate().rev() {
            let separator = self
                .separators
                .get(id as u32)
                .iter()
                .map(|&it| &self.cliques[it as usize]);
            let row = separator.fold(0, |row, it| {
                row * it.states + states[it.node.index()] as usize
            });

            let chances =
                &self.entries[clique.entries.start + row * clique.states..][..clique.states];
            states[clique.node.index()] = draw(chances.iter().copied(), random);
        }
    }
}

/// A position, by its chance. Rounding never picks one that has none.
pub fn draw(chances: impl Iterator<Item = f64>, random: &mut fastrand::Rng) -> u32 {
    let mut left = random.f64();
    let mut chosen = 0;

    for (state, chance) in (0..).zip(chances).filter(|it| it.1 > 0.0) {
        chosen = state;
        left -= chance;
        if left < 0.0 {
            break;
        }
    }
    chosen
}

/// A node's parents and then the node, as they index its table.
fn family(network: &Network, node: NodeId) -> impl Iterator<Item = NodeId> {
    network.parents(node).iter().copied().chain([node])
}

fn add(entries: &mut [f64], map: &[u32], logarithms: &[f64]) {
    for (entry, &at) in entries.iter_mut().zip(map) {
        *entry += logarithms[at as usize];
    }
}

/// Turns a row of logarithms into a distribution, and returns the logarithm of its sum or its maximum.
fn eliminate(row: &mut [f64], is_maximised: bool) -> f64 {
    let largest = row.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    if is_maximised || largest == f64::NEG_INFINITY {
        let best = row.iter().position(|&it| it == largest);
        row.fill(0.0);
        row[best.unwrap_or(0)] = 1.0;
        return largest;
    }

    row.iter_mut()
        .for_each(|entry| *entry = (*entry - largest).exp());
    let sum: f64 = row.iter().sum();
    row.iter_mut().for_each(|entry| *entry /= sum);
    largest + sum.ln()
}
