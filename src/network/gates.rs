//! Logic gates: deterministic nodes with two parents at most, so no table grows with the data.

use smallvec::{SmallVec, smallvec};

use super::{Law, Literal, Network, NodeId, Table, TableId};
use crate::base::index::Lists;
use crate::base::{Map, deeply};

#[derive(Clone, Debug, Default)]
pub(super) struct Gates {
    /// Asking the same thing twice must give the same node, or the network would widen.
    known: Map<(TableId, SmallVec<[NodeId; 2]>), NodeId>,
    /// Search steps that [`Network::sort_by_locality`] has spent beyond what its inputs earned.
    overdraft: i64,
}

impl Network {
    /// Readies the network for a new question, and gives the length to truncate it to afterwards.
    pub fn begin_question(&mut self) -> usize {
        self.gates.overdraft = 0;
        self.len()
    }

    pub fn and(&mut self, mut inputs: Vec<Literal>) -> Literal {
        if !simplify_conjunction(&mut inputs) {
            return Literal::FALSE;
        }
        self.sort_by_locality(&mut inputs, |input| Some(input.node));
        inputs
            .into_iter()
            .reduce(|left, right| self.binary([left, right], |a, b| a && b))
            .unwrap_or(Literal::TRUE)
    }

    /// The claim that all of some term's literals hold. What terms share is factored out, so that a
    /// claim about pairs, such as "two are ill", takes a chain of gates and not one for each pair.
    pub fn any_of(&mut self, terms: &Lists<Literal>) -> Literal {
        let mut literals = terms.items().to_vec();
        literals.sort_unstable();
        literals.dedup();
        if literals.len() == terms.items().len() {
            let failures = terms.iter().map(|term| !self.and(term.to_vec())).collect();
            return !self.and(failures);
        }
        self.sort_by_locality(&mut literals, |literal| Some(literal.node));
        let ranks: Map<Literal, u32> = literals.iter().copied().zip(0..).collect();
        let mut ranked = Lists::default();
        terms
            .iter()
            .for_each(|term| _ = ranked.push(term.iter().map(|literal| ranks[literal])));
        ranked.for_each_mut(|term| term.sort_unstable_by(|a, b| b.cmp(a)));
        let mut terms: Vec<&[u32]> = ranked.iter().collect();
        terms.sort_unstable();
        self.factored(&terms, 0, &literals)
    }

    /// `terms` are sorted, and agree on their first `depth` literals, which are left out.
    fn factored(&mut self, terms: &[&[u32]], depth: usize, literals: &[Literal]) -> Literal {
        if terms[0].len() == depth {
            return Literal::TRUE;
        }
        terms
            .chunk_by(|a, b| a[depth] == b[depth])
            .fold(Literal::FALSE, |so_far, same| {
                let rest = deeply(|| self.factored(same, depth + 1, literals));
                let term = self.and(vec![literals[same[0][depth] as usize], rest]);
                !self.and(vec![!so_far, !term])
            })
    }

    pub fn iff(&mut self, left: Literal, right: Literal) -> Literal {
        match (left.as_constant(), right.as_constant()) {
            (Some(value), _) => right.signed(value),
            (_, Some(value)) => left.signed(value),
            _ => self.binary([left, right], |a, b| a == b),
        }
    }

    /// A node whose state is how many of `inputs` hold. There must be one, and none is constant.
    pub fn count(&mut self, mut inputs: Vec<Literal>) -> NodeId {
        inputs.sort_unstable();
        self.sort_by_locality(&mut inputs, |input| Some(input.node));
        let terms = inputs.chunk_by(|a, b| a.node == b.node).map(|same| {
            let (node, states) = (same[0].node, self.states(same[0].node));
            let count = |state| same.iter().filter(|input| input.holds_in(state)).count() as u32;
            self.gate(
                &[node],
                same.len() as u32 + 1,
                Law::Function((0..states).map(count).collect()),
            )
        });
        let terms: Vec<NodeId> = terms.collect();
        let sum = |left, right| {
            self.gate(
                &[left, right],
                self.states(left) + self.states(right) - 1,
                Law::Sum,
            )
        };
        terms.into_iter().reduce(sum).expect("a count has inputs")
    }

    /// A node with `states` states that is a function of up to two others. One that is missing is in state 0.
    pub fn function(
        &mut self,
        inputs: [Option<NodeId>; 2],
        states: u32,
        state: impl Fn(u32, u32) -> u32,
    ) -> NodeId {
        let [left, right] = inputs.map(|input| input.map_or(1, |node| self.states(node)));
        let mut parents: SmallVec<[NodeId; 2]> = inputs.into_iter().flatten().collect();
        parents.dedup();
        let values = match inputs[0] == inputs[1] {
            true => (0..left).map(|both| state(both, both)).collect(),
            false => (0..left * right)
                .map(|at| state(at / right, at % right))
                .collect(),
        };
        self.gate(&parents, states, Law::Function(values))
    }

    /// Literals that together say what `literal` says, about as few of this layer's gates as can be.
    /// "No" to an `or` is a "no" about each of its inputs, and need not tie them together.
    pub fn unfold(&self, literal: Literal, out: &mut Vec<Literal>) {
        let mut pending = vec![literal];
        while let Some(literal) = pending.pop() {
            if literal != Literal::TRUE
                && (!self.is_gate(literal.node) || !self.push_implied(literal, &mut pending))
            {
                out.push(literal);
            }
        }
    }

    /// If `literal` amounts to a separate claim about each parent, pushes those.
    fn push_implied(&self, literal: Literal, out: &mut Vec<Literal>) -> bool {
        if literal == Literal::FALSE {
            return false;
        }
        let (table, parents) = (self.table(literal.node), self.parents(literal.node));
        if table.law == Law::Sum {
            let is_extreme = literal.is_positive()
                && (literal.state() == 0 || literal.state() == table.states - 1);
            let extreme =
                |&parent| self.literal(parent, literal.state().min(self.states(parent) - 1));
            out.extend(parents.iter().filter(|_| is_extreme).map(extreme));
            return is_extreme;
        }
        let satisfying = (0..table.configurations() as usize).filter(|&at| {
            table
                .forced(at)
                .is_some_and(|state| literal.holds_in(state))
        });
        let mut allowed: SmallVec<[SmallVec<[bool; 4]>; 2]> = table
            .parents
            .iter()
            .map(|&states| smallvec![false; states as usize])
            .collect();
        let mark = |at: &usize| {
            (0..parents.len())
                .for_each(|parent| allowed[parent][table.parent_state(*at, parent) as usize] = true)
        };
        let count = satisfying.inspect(mark).count();
        let sizes = allowed
            .iter()
            .map(|states| states.iter().filter(|&&allowed| allowed).count());
        if count == 0 || count != sizes.clone().product::<usize>() {
            return false;
        }
        for ((&parent, allowed), size) in parents.iter().zip(&allowed).zip(sizes) {
            let named = (0..)
                .zip(allowed)
                .filter(|(_, allowed)| **allowed == (size == 1));
            out.extend(named.map(|(state, _)| self.literal(parent, state).signed(size == 1)));
        }
        true
    }

    /// Puts items whose nodes are close in the network next to each other. A chain of gates that
    /// follows a depth-first tour widens a network by a constant; in any other order, without bound.
    pub(super) fn sort_by_locality<T>(
        &mut self,
        items: &mut [T],
        node_of: impl Fn(&T) -> Option<NodeId>,
    ) {
        const FEW: usize = 8;
        const STEPS_PER_ITEM: i64 = 64;
        const LARGEST_OVERDRAFT: i64 = 8 << 20;
        if items.len() <= FEW {
            return;
        }
        // A layer's earlier gates must not sway the tour, or a repeated question would get new ones.
        let anchor = |item: &T| {
            std::iter::successors(node_of(item), |&node| self.parents(node).first().copied())
                .find(|&node| !self.is_gate(node))
        };
        let anchors: Vec<Option<NodeId>> = items.iter().map(anchor).collect();
        let mut unranked: crate::base::Set<NodeId> = anchors.iter().flatten().copied().collect();
        let compiled = self.base.as_deref().unwrap_or(self);
        let mut overdraft = self.gates.overdraft - STEPS_PER_ITEM * items.len() as i64;
        let (mut ranks, mut tour) = (Map::<NodeId, u32>::new(), Vec::new());
        for &start in anchors.iter().flatten() {
            tour.push(start);
            while let Some(node) = tour
                .pop()
                .filter(|_| !unranked.is_empty() && overdraft < LARGEST_OVERDRAFT)
            {
                let (rank, before) = (ranks.len() as u32, tour.len());
                if ranks.try_insert(node, rank).is_ok() {
                    unranked.remove(&node);
                    tour.extend(
                        compiled
                            .children(node)
                            .chain(compiled.parents(node).iter().copied()),
                    );
                    overdraft += 1 + (tour.len() - before) as i64;
                }
            }
        }
        self.gates.overdraft = overdraft.max(0);
        let keys: Vec<_> = anchors
            .iter()
            .map(|anchor| anchor.map(|node| ranks.get(&node).copied().unwrap_or(u32::MAX)))
            .collect();
        permute_by_key(items, &keys);
    }

    pub(super) fn forget_gate(&mut self, node: NodeId) {
        let key = (self.table_id(node), self.parents(node).into());
        self.gates.known.remove(&key);
    }

    fn binary(&mut self, mut inputs: [Literal; 2], function: fn(bool, bool) -> bool) -> Literal {
        const MOST_STATES: u32 = 16;
        if let Some(value) = inputs[0].as_constant() {
            // Only an `and` gets here, after an earlier link of its chain turned out constant.
            return if value { inputs[1] } else { Literal::FALSE };
        }
        let is_one_node = inputs[0].node == inputs[1].node;
        for input in inputs.iter_mut().filter(|_| !is_one_node) {
            if self.states(input.node) > MOST_STATES {
                *input = self.binary([*input; 2], |holds, _| holds);
            }
        }
        let [left, right] = inputs;
        let value = |a, b| u32::from(function(left.holds_in(a), right.holds_in(b)));
        let values: Box<[u32]> = match is_one_node {
            true => (0..self.states(left.node))
                .map(|state| value(state, state))
                .collect(),
            false => (0..self.states(left.node))
                .flat_map(|a| (0..self.states(right.node)).map(move |b| (a, b)))
                .map(|(a, b)| value(a, b))
                .collect(),
        };
        if values.iter().all(|&value| value == values[0]) {
            return Literal::constant(values[0] == 1);
        }
        let parents = [left.node, right.node];
        Literal::new(
            self.gate(
                &parents[usize::from(is_one_node)..],
                2,
                Law::Function(values),
            ),
            1,
            true,
        )
    }

    fn gate(&mut self, parents: &[NodeId], states: u32, law: Law) -> NodeId {
        let table = self.intern(Table {
            states,
            parents: parents.iter().map(|&parent| self.states(parent)).collect(),
            law,
        });
        let key = (table, SmallVec::from(parents));
        self.gates.known.get(&key).copied().unwrap_or_else(|| {
            let node = self.add(table, parents);
            self.gates.known.insert(key, node);
            node
        })
    }
}

/// Sorts a conjunction and drops what is redundant in it. `false` if it plainly cannot hold.
pub(super) fn simplify_conjunction(literals: &mut Vec<Literal>) -> bool {
    literals.retain(|&literal| literal != Literal::TRUE);
    literals.sort_unstable();
    literals.dedup();
    let is_consistent = |same: &[Literal]| match same.iter().find(|literal| literal.is_positive()) {
        Some(pinned) => same.iter().all(|literal| literal.holds_in(pinned.state())),
        None => true,
    };
    literals.last() != Some(&Literal::FALSE)
        && literals
            .chunk_by(|a, b| a.node == b.node)
            .all(is_consistent)
}

/// A stable sort of `items` by the key at the same position.
fn permute_by_key<T, K: Ord>(items: &mut [T], keys: &[K]) {
    let mut sources: Vec<usize> = (0..items.len()).collect();
    sources.sort_by_key(|&at| &keys[at]);
    for start in 0..items.len() {
        let mut at = start;
        while sources[at] != start {
            let source = std::mem::replace(&mut sources[at], at);
            items.swap(at, source);
            at = source;
        }
        sources[at] = at;
    }
}
