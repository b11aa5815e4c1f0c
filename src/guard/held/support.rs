//! Which combinations of rows a belief allows at all, by variable elimination over sets of tuples.
//!
//! Most tables give every state a chance and so rule nothing out. Most beliefs therefore come to no
//! constraint, or to one for each cell: that it has one value.

use crate::base::index::Id;
use crate::base::{Map, Set, limits};
use crate::guard::history::SnapshotBelief;
use crate::network::{Literal, Network, NodeId};

/// Nodes sort after rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Variable {
    Row(usize),
    Node(NodeId),
}

/// The values that some variables can have together.
#[derive(Clone)]
pub struct Constraint {
    pub variables: Vec<Variable>,
    tuples: Set<Vec<u32>>,
}

impl Constraint {
    fn new(variables: Vec<Variable>, tuples: impl IntoIterator<Item = Vec<u32>>) -> Self {
        let tuples = tuples.into_iter().collect();
        Self { variables, tuples }
    }

    pub fn anything() -> Self {
        Constraint::new(Vec::new(), [Vec::new()])
    }

    /// That a row is there or is not.
    pub fn either(row: Variable) -> Self {
        Constraint::new(vec![row], [vec![0], vec![1]])
    }

    /// `None` if that has too many tuples.
    pub fn join(&self, other: &Constraint) -> Option<Constraint> {
        let is_shared = |it: &Variable| self.variables.contains(it);
        let (shared, added): (Vec<_>, Vec<_>) =
            other.variables.iter().copied().partition(is_shared);

        let mut extensions = Map::<Vec<u32>, Vec<Vec<u32>>>::new();
        for (key, rest) in other.values_of(&shared).zip(other.values_of(&added)) {
            extensions.entry(key).or_default().push(rest);
        }

        let mut joined = Constraint::new([&self.variables[..], &added].concat(), []);
        for (key, tuple) in self.values_of(&shared).zip(&self.tuples) {
            for rest in extensions.get(&key).into_iter().flatten() {
                joined.tuples.insert([&tuple[..], rest].concat());
            }
            if joined.tuples.len() > limits::MIXTURE_COMBINATIONS {
                return None;
            }
        }
        Some(joined)
    }

    pub fn project(&self, keep: impl Fn(&Variable) -> bool) -> Constraint {
        let variables: Vec<Variable> = self.variables.iter().copied().filter(keep).collect();
        Constraint::new(variables.clone(), self.values_of(&variables))
    }

    /// Whether it allows all that `other` does, which has the same variables.
    pub fn includes(&self, other: &Constraint) -> bool {
        let mut tuples = other.values_of(&self.variables);
        tuples.all(|tuple| self.tuples.contains(&tuple))
    }

    fn values_of(&self, variables: &[Variable]) -> impl Iterator<Item = Vec<u32>> + use<'_> {
        let place = |wanted| self.variables.iter().position(|it| it == wanted);
        let places: Vec<usize> = variables.iter().filter_map(place).collect();

        let tuples = self.tuples.iter();
        tuples.map(move |tuple| places.iter().map(|&at| tuple[at]).collect())
    }

    fn allows_all(&self, network: &Network) -> bool {
        let states = self.variables.iter().map(|variable| match *variable {
            Variable::Row(_) => 2,
            Variable::Node(node) => network.states(node) as usize,
        });
        states.fold(1, usize::saturating_mul) == self.tuples.len()
    }
}

/// Constraints on rows that together allow just what `belief` does. `number` gives the variable of
/// each row that matters. `None` if that is too much work.
pub fn support(
    belief: &SnapshotBelief,
    number: impl Fn(usize) -> Option<usize>,
) -> Option<Vec<Constraint>> {
    let network = &belief.network;
    let mut buckets = Buckets {
        network,
        of_nodes: vec![Vec::new(); network.len()],
        on_rows: Vec::new(),
    };

    for (row, &literal) in belief.rows.iter().enumerate() {
        if let Some(row) = number(row) {
            buckets.add(meaning(Variable::Row(row), literal, network));
        }
    }
    for literal in &belief.evidence {
        let states = (0..network.states(literal.node)).filter(|&it| literal.holds_in(it));
        let node = Variable::Node(literal.node);
        buckets.add(Constraint::new(vec![node], states.map(|it| vec![it])));
    }

    for node in network.nodes().rev() {
        let bucket = std::mem::take(&mut buckets.of_nodes[node.index()]);
        if bucket.is_empty() {
            continue;
        }

        let mut joined = possible_states(node, network)?;
        for constraint in &bucket {
            joined = joined.join(constraint)?;
        }
        buckets.add(joined.project(|&it| it != Variable::Node(node)));
    }
    Some(buckets.on_rows)
}

/// Each constraint waits with the last of its nodes.
struct Buckets<'n> {
    network: &'n Network,
    of_nodes: Vec<Vec<Constraint>>,
    on_rows: Vec<Constraint>,
}

impl Buckets<'_> {
    fn add(&mut self, constraint: Constraint) {
        match constraint.variables.iter().max() {
            _ if constraint.allows_all(self.network) => {}
            Some(Variable::Node(node)) => self.of_nodes[node.index()].push(constraint),
            _ => self.on_rows.push(constraint),
        }
    }
}

/// That a row is there just when `literal` holds.
fn meaning(row: Variable, literal: Literal, network: &Network) -> Constraint {
    if let Some(value) = literal.as_constant() {
        return Constraint::new(vec![row], [vec![value.into()]]);
    }

    let states = 0..network.states(literal.node);
    let tuples = states.map(|state| vec![literal.holds_in(state).into(), state]);
    Constraint::new(vec![row, Variable::Node(literal.node)], tuples)
}

/// The states of a node and of its parents that its table gives a chance.
fn possible_states(node: NodeId, network: &Network) -> Option<Constraint> {
    let table = network.table(node);
    if !table.is_deterministic() && table.probabilities().all(|it| !it.is_zero()) {
        return Some(Constraint::anything());
    }
    if table.configurations() > limits::MIXTURE_COMBINATIONS as u64 {
        return None;
    }

    let mut tuples = Vec::new();
    for configuration in 0..table.configurations() as usize {
        let parents = (0..table.parents.len()).map(|at| table.parent_state(configuration, at));
        let has_chance = |&state: &u32| !table.probability(configuration, state).is_zero();

        for state in (0..table.states).filter(has_chance) {
            tuples.push(parents.clone().chain([state]).collect());
        }
    }

    let family = network.parents(node).iter().copied().chain([node]);
    Some(Constraint::new(
        family.map(Variable::Node).collect(),
        tuples,
    ))
}
