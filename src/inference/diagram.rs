//! Knowledge compilation: each state of each node as a binary decision diagram over independent
//! coins. Logic that would make a junction tree too wide, such as reachability, often stays small.

use std::rc::Rc;

use biodivine_lib_bdd::{Bdd, BddVariable, BddVariableSet, op_function};

use super::weight::Weight;
use super::{Failure, Inferred, Part};
use crate::base::index::id;
use crate::base::limits::{self, Budget, Exhausted};
use crate::base::{Map, Rational, graph};
use crate::network::{Literal, Network, NodeId, Table};

/// The weights against and for each of `targets`, and the roundings behind them.
pub fn weigh<W: Weight>(
    network: &Network,
    part: &Part,
    targets: &[Literal],
    most_nodes: u64,
    budget: &mut Budget,
) -> Inferred<(Vec<[W; 2]>, f64)> {
    const STEPS_PER_NODE: u64 = 40;
    let allowed = most_nodes.min(budget.left() / STEPS_PER_NODE);
    let mut compiler = Compiler::new(network, part, Budget::new(allowed))?;
    let weighed = compiler.weigh(part, targets);
    budget.spend(STEPS_PER_NODE * (allowed - compiler.budget.left()))?;
    Ok((weighed?, 4.0 * compiler.chances.len() as f64 + 4.0))
}

id! {
    /// A distinct diagram. Equal functions get equal ids, so a fixpoint costs nothing once reached.
    Diagram
}

const FALSE: Diagram = Diagram(0);
const TRUE: Diagram = Diagram(1);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Operation {
    And,
    Or,
    AndNot,
}

struct Compiler<'a> {
    network: &'a Network,
    variables: BddVariableSet,
    /// The chance of heads for each coin so far.
    chances: Vec<Rational>,
    diagrams: Vec<Rc<Bdd>>,
    ids: Map<Rc<Bdd>, Diagram>,
    results: Map<(Operation, Diagram, Diagram), Diagram>,
    /// For each node, when it is in each state.
    states: Map<NodeId, Rc<[Diagram]>>,
    budget: Budget,
}

impl<'a> Compiler<'a> {
    fn new(network: &'a Network, part: &Part, budget: Budget) -> Result<Self, Exhausted> {
        const MOST_COINS: u64 = u16::MAX as u64 - 2;
        let entries = |table: &Table| table.configurations().saturating_mul(table.states.into());
        let tables = || part.nodes.iter().map(|&node| network.table(node));
        let uncertain = tables().filter(|table| !table.is_deterministic()).count() as u64;
        if uncertain > MOST_COINS
            || tables().any(|table| entries(table) > limits::LIVE_CLIQUE_ENTRIES)
        {
            return Err(Exhausted);
        }
        let coins: u64 = tables()
            .filter(|table| !table.is_deterministic())
            .map(|table| entries(table) - table.configurations())
            .sum();
        let variables = BddVariableSet::new_anonymous(coins.min(MOST_COINS) as u16);
        let diagrams = vec![Rc::new(variables.mk_false()), Rc::new(variables.mk_true())];
        let ids = diagrams.iter().cloned().zip([FALSE, TRUE]).collect();
        Ok(Self {
            network,
            variables,
            chances: Vec::new(),
            diagrams,
            ids,
            results: Map::new(),
            states: Map::new(),
            budget,
        })
    }

    fn weigh<W: Weight>(&mut self, part: &Part, targets: &[Literal]) -> Inferred<Vec<[W; 2]>> {
        let mut evidence = TRUE;
        let mut observed = Map::<NodeId, Vec<Literal>>::new();
        for &literal in &part.evidence {
            observed.entry(literal.node).or_default().push(literal);
            if let Some(pinned) = self.network.pinned_state(literal) {
                let states = (0..self.network.states(literal.node))
                    .map(|state| if state == pinned { TRUE } else { FALSE });
                self.states.insert(literal.node, states.collect());
            }
        }
        for node in depth_first(self.network, part) {
            let states: Rc<[Diagram]> = self.node(node)?.into();
            for &literal in observed.get(&node).into_iter().flatten() {
                evidence = self.restrict(evidence, &states, literal)?;
            }
            self.states.entry(node).or_insert(states);
        }
        if evidence == FALSE {
            return Err(Failure::Impossible(part.nodes[0]));
        }
        let chances: Vec<[W; 2]> = self
            .chances
            .iter()
            .map(|heads| [W::of(&(Rational::ONE - heads)), W::of(heads)])
            .collect();
        let weigh_target = |&target: &Literal| {
            let states = self.states[&target.node].clone();
            let sides = [
                self.restrict(evidence, &states, !target)?,
                self.restrict(evidence, &states, target)?,
            ];
            Ok(sides.map(|side| probability(&self.diagrams[side.0 as usize], &chances)))
        };
        targets.iter().map(weigh_target).collect()
    }

    fn restrict(
        &mut self,
        diagram: Diagram,
        states: &[Diagram],
        literal: Literal,
    ) -> Result<Diagram, Exhausted> {
        self.apply(
            if literal.is_positive() {
                Operation::And
            } else {
                Operation::AndNot
            },
            diagram,
            states[literal.state() as usize],
        )
    }

    fn node(&mut self, node: NodeId) -> Result<Vec<Diagram>, Exhausted> {
        let table = self.network.table(node);
        let parents: Vec<_> = self
            .network
            .parents(node)
            .iter()
            .map(|parent| self.states[parent].clone())
            .collect();
        // Rows exclude each other, so equal rows may share their coins.
        let mut outcomes = Map::<Vec<&Rational>, Vec<Diagram>>::new();
        let mut rows = Vec::new();
        for configuration in 0..table.configurations() as usize {
            let row: Vec<&Rational> = (0..table.states)
                .map(|state| table.probability(configuration, state))
                .collect();
            if !outcomes.contains_key(&row) {
                outcomes.insert(row.clone(), self.toss(&row)?);
            }
            rows.push(outcomes[&row].clone());
        }
        self.budget
            .spend(rows.len() as u64 * u64::from(table.states))?;
        let first = usize::from(table.states == 2);
        let column = |state: usize| rows.iter().map(|row| row[state]).collect::<Vec<_>>();
        let mut states = (first..table.states as usize)
            .map(|state| self.select(&parents, &column(state)))
            .collect::<Result<Vec<_>, _>>()?;
        if first == 1 {
            states.insert(0, self.apply(Operation::AndNot, TRUE, states[0])?);
        }
        Ok(states)
    }

    /// New coins that pick a state with the given probabilities: the first head, or else the last state.
    fn toss(&mut self, row: &[&Rational]) -> Result<Vec<Diagram>, Exhausted> {
        let (mut undecided, mut mass, mut states) = (TRUE, Rational::ONE, Vec::new());
        for &probability in row {
            let heads = match probability {
                _ if probability.is_zero() => FALSE,
                _ if *probability == mass => TRUE,
                _ if self.chances.len() == usize::from(self.variables.num_vars()) => {
                    return Err(Exhausted);
                }
                _ => {
                    self.chances.push(probability / &mass);
                    self.intern(
                        self.variables
                            .mk_var(BddVariable::from_index(self.chances.len() - 1)),
                    )
                }
            };
            states.push(self.apply(Operation::And, undecided, heads)?);
            undecided = self.apply(Operation::AndNot, undecided, heads)?;
            mass -= probability;
        }
        Ok(states)
    }

    /// The one of `options` that the states of `parents` point to.
    fn select(
        &mut self,
        parents: &[Rc<[Diagram]>],
        options: &[Diagram],
    ) -> Result<Diagram, Exhausted> {
        let Some((states, later)) = parents
            .split_first()
            .filter(|_| options.iter().any(|&option| option != options[0]))
        else {
            return Ok(options[0]);
        };
        let branches = options
            .chunks(options.len() / states.len())
            .map(|options| self.select(later, options))
            .collect::<Result<Vec<_>, _>>()?;
        // "If a then true, else b" is just "a or b".
        if let [low, high] = branches[..]
            && (low == TRUE || high == TRUE)
        {
            return if high == TRUE {
                self.apply(Operation::Or, states[1], low)
            } else {
                self.apply(Operation::Or, states[0], high)
            };
        }
        states
            .iter()
            .zip(branches)
            .try_fold(FALSE, |any, (&state, branch)| {
                let term = self.apply(Operation::And, state, branch)?;
                self.apply(Operation::Or, any, term)
            })
    }

    fn apply(
        &mut self,
        operation: Operation,
        left: Diagram,
        right: Diagram,
    ) -> Result<Diagram, Exhausted> {
        let function = match (operation, left, right) {
            (Operation::And, FALSE, _)
            | (Operation::And, _, FALSE)
            | (Operation::AndNot, FALSE, _)
            | (Operation::AndNot, _, TRUE) => return Ok(FALSE),
            (Operation::Or, TRUE, _) | (Operation::Or, _, TRUE) => return Ok(TRUE),
            (Operation::And, TRUE, other)
            | (Operation::And, other, TRUE)
            | (Operation::Or, FALSE, other)
            | (_, other, FALSE) => return Ok(other),
            (Operation::And, ..) => op_function::and,
            (Operation::Or, ..) => op_function::or,
            (Operation::AndNot, ..) => op_function::and_not,
        };
        if let Some(&known) = self.results.get(&(operation, left, right)) {
            return Ok(known);
        }
        let (a, b) = (
            &self.diagrams[left.0 as usize],
            &self.diagrams[right.0 as usize],
        );
        // The work can far exceed the result, but not without a large result or large operands.
        let limit = self.budget.left().min(limits::DIAGRAM_NODES / 10) as usize;
        let result = Bdd::binary_op_with_limit(limit, a, b, function).ok_or(Exhausted)?;
        self.budget
            .spend(result.size().max(a.size()).max(b.size()) as u64)?;
        let id = self.intern(result);
        self.results.insert((operation, left, right), id);
        Ok(id)
    }

    fn intern(&mut self, diagram: Bdd) -> Diagram {
        *self
            .ids
            .entry(Rc::new(diagram))
            .or_insert_with_key(|diagram| {
                self.diagrams.push(diagram.clone());
                Diagram(self.diagrams.len() as u32 - 1)
            })
    }
}

/// The nodes of `part` in an order that puts each close to its parents. Coins get this order too.
fn depth_first(network: &Network, part: &Part) -> Vec<NodeId> {
    let order = graph::components(
        part.nodes.len(),
        (0..part.nodes.len() as u32).rev(),
        |at, out| {
            let parents = network.parents(part.nodes[at as usize]).iter();
            out.extend(
                parents.filter_map(|parent| Some(part.nodes.binary_search(parent).ok()? as u32)),
            );
        },
    );
    order
        .items()
        .iter()
        .map(|&at| part.nodes[at as usize])
        .collect()
}

fn probability<W: Weight>(diagram: &Bdd, chances: &[[W; 2]]) -> W {
    let mut values = vec![W::ZERO, W::ONE];
    for pointer in diagram.pointers().skip(2) {
        let [tails, heads] = &chances[diagram.var_of(pointer).to_index()];
        let mut value = tails.times(&values[diagram.low_link_of(pointer).to_index()]);
        value.add(&heads.times(&values[diagram.high_link_of(pointer).to_index()]));
        values.push(value);
    }
    values.swap_remove(diagram.root_pointer().to_index())
}
