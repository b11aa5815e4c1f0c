//! From the nodes of a network to variables and factors.

use smallvec::SmallVec;

use super::factors::{Factor, FactorGraph, Scope, positions};
use crate::base::Map;
use crate::base::limits::{self, Budget};
use crate::inference::failure::{Failure, Inferred};
use crate::inference::numbers::Weight;
use crate::network::{Literal, Network, NodeId, TableId};

/// What a node is to a factor graph.
#[derive(Clone, Copy)]
pub enum Slot {
    /// The evidence leaves it only this state, so it needs no variable.
    Pinned(u32),
    Variable(u32),
}

pub struct Loader<'n, W> {
    pub graph: FactorGraph<W>,
    network: &'n Network,
    slots: Map<NodeId, Slot>,
    converted: Map<TableId, Vec<W>>,
    room: Budget,
}

impl<'n, W: Weight> Loader<'n, W> {
    pub fn new(network: &'n Network) -> Self {
        Self {
            graph: FactorGraph::new(),
            network,
            slots: Map::new(),
            converted: Map::new(),
            room: Budget::new(limits::FACTOR_ENTRIES),
        }
    }

    /// Takes up the literals that leave a node one state. They must come before any use of it.
    pub fn pin(&mut self, evidence: &[Literal]) {
        for &literal in evidence {
            if let Some(state) = self.network.pinned_state(literal) {
                self.slots
                    .entry(literal.node)
                    .or_insert(Slot::Pinned(state));
            }
        }
    }

    pub fn is_pinned(&self, node: NodeId) -> bool {
        matches!(self.slots.get(&node), Some(Slot::Pinned(_)))
    }

    /// Makes a variable that the graph has already stand for `node`.
    pub fn identify(&mut self, node: NodeId, variable: u32) {
        self.slots.insert(node, Slot::Variable(variable));
    }

    /// A node that has no slot gets a new variable.
    pub fn slot(&mut self, node: NodeId) -> Slot {
        let states = self.network.states(node);
        let new = || Slot::Variable(self.graph.add_variable(states, node));
        *self.slots.entry(node).or_insert_with(new)
    }

    /// Rules out the states in which `literal` is false.
    pub fn observe(&mut self, literal: Literal) -> Inferred<()> {
        match self.slot(literal.node) {
            Slot::Pinned(state) if literal.holds_in(state) => {}
            Slot::Pinned(_) => return Err(Failure::Impossible(literal.node)),
            Slot::Variable(variable) => {
                let states = self.network.states(literal.node);
                self.graph
                    .factors
                    .push(Factor::of_literal(variable, states, literal));
            }
        }
        Ok(())
    }

    /// Adds the table of `node`, cut down to the states that are pinned.
    pub fn add_table(&mut self, node: NodeId) -> Inferred<()> {
        let network = self.network;
        let table = network.table(node);
        let entries = table.configurations().saturating_mul(table.states.into());
        self.reserve(entries)?;

        let mut scope = Scope::new();
        let mut axes = SmallVec::<[_; 4]>::new();
        let mut stride = entries as usize;
        for &member in network.parents(node).iter().chain([&node]) {
            let states = network.states(member) as usize;
            stride /= states;

            let kept = match self.slot(member) {
                Slot::Pinned(state) => state as usize..state as usize + 1,
                Slot::Variable(variable) => {
                    scope.push(variable);
                    0..states
                }
            };
            axes.push(kept.map(move |state| state * stride));
        }

        let convert = || table.probabilities().map(W::of).collect();
        let whole = self.converted.entry(network.table_id(node));
        let whole = whole.or_insert_with(convert);
        let weights: Vec<W> = if scope.len() == axes.len() {
            whole.clone()
        } else {
            let kept = positions(axes.into_iter()).into_iter();
            kept.map(|at| whole[at].clone()).collect()
        };

        if !scope.is_empty() {
            self.graph.factors.push(Factor { scope, weights });
            self.graph.roundings += 2.0;
        } else if weights[0].is_zero() {
            return Err(Failure::Impossible(node));
        }
        Ok(())
    }

    /// A new variable whose state is the sum of those of two others.
    pub fn add_sum(&mut self, terms: [u32; 2]) -> Inferred<u32> {
        let [left, right] = terms.map(|term| self.graph.states[term as usize] as usize);
        let states = left + right - 1;
        self.reserve((left * right * states) as u64)?;

        let mut weights = vec![W::ZERO; left * right * states];
        for (configuration, row) in weights.chunks_mut(states).enumerate() {
            row[configuration / right + configuration % right] = W::ONE;
        }

        let node = self.graph.nodes[terms[0] as usize];
        let sum = self.graph.add_variable(states as u32, node);
        let scope = Scope::from_slice(&[terms[0], terms[1], sum]);
        self.graph.factors.push(Factor { scope, weights });
        Ok(sum)
    }

    /// Small tables are not counted, since they take no more room than the network does.
    fn reserve(&mut self, entries: u64) -> Inferred<()> {
        Ok(self
            .room
            .spend(entries.saturating_sub(limits::TREE_ENTRIES_PER_VARIABLE))?)
    }
}

impl<W: Weight> Factor<W> {
    /// 1 where `literal` holds of `variable`, and 0 elsewhere.
    fn of_literal(variable: u32, states: u32, literal: Literal) -> Self {
        let weight = |state| match literal.holds_in(state) {
            true => W::ONE,
            false => W::ZERO,
        };
        Factor::unary(variable, (0..states).map(weight).collect())
    }
}
