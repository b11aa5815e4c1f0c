//! Logic gates: deterministic nodes with two parents at most, so no table grows with the data.

mod locality;
mod unfold;

use smallvec::SmallVec;

use super::{Law, Literal, Network, NodeId, Table, TableId};
use crate::base::index::{Lists, NONE};
use crate::base::{Map, deeply};

type Inputs = SmallVec<[NodeId; 2]>;

#[derive(Clone, Debug, Default)]
pub(super) struct Gates {
    /// Asking the same thing twice must give the same node, or the network would widen.
    known: Map<(TableId, [NodeId; 2]), NodeId>,
    /// Search steps that [`Network::sort_by_locality`] has spent beyond what its inputs earned.
    overdraft: i64,
}

/// A function of distinct nodes, with its value in each of their configurations.
struct TruthTable {
    inputs: Inputs,
    values: Box<[u32]>,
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
        let runs = self.sort_by_locality(&mut inputs, |input| Some(input.node));

        // In a wide question each component gets a chain of its own, which keeps its tables small.
        const WIDE: usize = 1000;
        if self.base.is_some() && inputs.len() > WIDE {
            let mut rest = inputs.into_iter();
            let chains = runs
                .into_iter()
                .map(|run| self.chain(rest.by_ref().take(run).collect()));
            inputs = chains.collect();
        }
        self.chain(inputs)
    }

    /// The claim that all of some term's literals hold. What terms share is factored out, so that a
    /// claim about pairs, such as "two are ill", takes a chain of gates and not one for each pair.
    pub fn any_of(&mut self, terms: &Lists<Literal>) -> Literal {
        let mut literals = terms.items().to_vec();
        literals.sort_unstable();
        literals.dedup();

        let share_nothing = literals.len() == terms.items().len();
        if share_nothing {
            let mut failures = Vec::with_capacity(terms.len());
            for term in terms.iter() {
                failures.push(!self.and(term.to_vec()));
            }
            return !self.and(failures);
        }

        self.sort_by_locality(&mut literals, |literal| Some(literal.node));
        let ranks: Map<Literal, u32> = literals.iter().copied().zip(0..).collect();

        let mut ranked = Lists::default();
        for term in terms.iter() {
            ranked.push(term.iter().map(|literal| ranks[literal]));
        }
        ranked.for_each_mut(|term| term.sort_unstable_by(|a, b| b.cmp(a)));

        let mut terms: Vec<&[u32]> = ranked.iter().collect();
        terms.sort_unstable();
        self.factored(&terms, 0, &literals)
    }

    pub fn iff(&mut self, left: Literal, right: Literal) -> Literal {
        match (left.as_constant(), right.as_constant()) {
            (Some(value), _) => right.signed(value),
            (_, Some(value)) => left.signed(value),
            _ => self.connective([left, right], |a, b| a == b),
        }
    }

    /// How many of `inputs` hold in any case, and a node whose state is how many more do, if any
    /// can. None of them is constant.
    pub fn count(&mut self, mut inputs: Vec<Literal>) -> (u64, Option<NodeId>) {
        inputs.sort_unstable();
        self.sort_by_locality(&mut inputs, |input| Some(input.node));

        let mut certain = 0;
        let mut terms = Vec::new();
        for same_node in inputs.chunk_by(|a, b| a.node == b.node) {
            let node = same_node[0].node;
            let holding = |state| same_node.iter().filter(|it| it.holds_in(state)).count() as u32;
            let counts: SmallVec<[u32; 4]> = (0..self.states(node)).map(holding).collect();
            let least = counts.iter().copied().fold(u32::MAX, u32::min);
            let most = counts.iter().copied().fold(0, u32::max);

            certain += u64::from(least);
            if counts[..] == [least, least + 1] {
                terms.push(node);
            } else if least < most {
                let extra = |state, _| counts[state as usize] - least;
                terms.push(self.function([Some(node), None], most - least + 1, extra));
            }
        }

        let sum = terms.into_iter().reduce(|sum, term| {
            let states = self.states(sum) + self.states(term) - 1;
            self.gate(&[sum, term], states, Law::Sum)
        });
        (certain, sum)
    }

    /// A node with `states` states that is a function of up to two others. One that is missing is in state 0.
    pub fn function(
        &mut self,
        inputs: [Option<NodeId>; 2],
        states: u32,
        state: impl Fn(u32, u32) -> u32,
    ) -> NodeId {
        let TruthTable { inputs, values } = self.tabulate(inputs, state);
        self.gate(&inputs, states, Law::Function(values))
    }

    pub(super) fn forget_gate(&mut self, node: NodeId) {
        let key = key(self.table_id(node), self.parents(node));
        self.gates.known.remove(&key);
    }

    /// The claim that all of `inputs` hold, taken in their order.
    fn chain(&mut self, inputs: Vec<Literal>) -> Literal {
        let mut all = Literal::TRUE;
        for input in inputs {
            all = match (all.as_constant(), input.as_constant()) {
                (Some(false), _) | (_, Some(true)) => all,
                (Some(true), _) | (_, Some(false)) => input,
                (None, None) => self.connective([all, input], |a, b| a && b),
            };
        }
        all
    }

    /// `terms` are sorted, and agree on their first `depth` literals, which are left out.
    fn factored(&mut self, terms: &[&[u32]], depth: usize, literals: &[Literal]) -> Literal {
        if terms[0].len() == depth {
            return Literal::TRUE;
        }

        let mut any = Literal::FALSE;
        for sharing in terms.chunk_by(|a, b| a[depth] == b[depth]) {
            let shared = literals[sharing[0][depth] as usize];
            let rest = deeply(|| self.factored(sharing, depth + 1, literals));
            let term = self.and(vec![shared, rest]);
            any = !self.and(vec![!any, !term]);
        }
        any
    }

    /// A Boolean function of two literals, neither of which is constant.
    fn connective(
        &mut self,
        mut inputs: [Literal; 2],
        function: fn(bool, bool) -> bool,
    ) -> Literal {
        const MOST_STATES: u32 = 16;

        // A node with many states is reduced to yes or no first, to keep the table small.
        if inputs[0].node != inputs[1].node {
            for input in &mut inputs {
                if self.states(input.node) > MOST_STATES {
                    *input = self.connective([*input; 2], |holds, _| holds);
                }
            }
        }

        let [left, right] = inputs;
        let value = |a, b| function(left.holds_in(a), right.holds_in(b)).into();
        let TruthTable { inputs, values } =
            self.tabulate([Some(left.node), Some(right.node)], value);
        if values.iter().all(|&value| value == values[0]) {
            return Literal::constant(values[0] == 1);
        }

        Literal::new(self.gate(&inputs, 2, Law::Function(values)), 1, true)
    }

    fn tabulate(&self, nodes: [Option<NodeId>; 2], value: impl Fn(u32, u32) -> u32) -> TruthTable {
        let [left, right] = nodes.map(|node| node.map_or(1, |node| self.states(node)));
        let values = if nodes[0] == nodes[1] {
            (0..left).map(|both| value(both, both)).collect()
        } else {
            (0..left * right)
                .map(|at| value(at / right, at % right))
                .collect()
        };

        let mut inputs: Inputs = nodes.into_iter().flatten().collect();
        inputs.dedup();
        TruthTable { inputs, values }
    }

    /// The node with this law over `inputs`, which is added unless it is there already.
    fn gate(&mut self, inputs: &[NodeId], states: u32, law: Law) -> NodeId {
        let parents = inputs.iter().map(|&input| self.states(input)).collect();
        let table = self.intern(Table {
            states,
            parents,
            law,
        });

        let key = key(table, inputs);
        if let Some(&known) = self.gates.known.get(&key) {
            return known;
        }

        let node = self.add(table, inputs);
        self.gates.known.insert(key, node);
        node
    }
}

fn key(table: TableId, inputs: &[NodeId]) -> (TableId, [NodeId; 2]) {
    let input = |at| inputs.get(at).copied().unwrap_or(NodeId(NONE));
    (table, [0, 1].map(input))
}

/// Sorts a conjunction and drops what is redundant in it. `false` if it plainly cannot hold.
pub(super) fn simplify_conjunction(literals: &mut Vec<Literal>) -> bool {
    literals.retain(|&literal| literal != Literal::TRUE);
    literals.sort_unstable();
    literals.dedup();

    let is_consistent =
        |same_node: &[Literal]| match same_node.iter().find(|literal| literal.is_positive()) {
            Some(pinned) => same_node
                .iter()
                .all(|literal| literal.holds_in(pinned.state())),
            None => true,
        };
    literals.last() != Some(&Literal::FALSE)
        && literals
            .chunk_by(|a, b| a.node == b.node)
            .all(is_consistent)
}
