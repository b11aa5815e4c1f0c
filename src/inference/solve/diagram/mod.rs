//! Knowledge compilation: each state of each node as a binary decision diagram over independent
//! coins. Logic that would make a junction tree too wide, such as reachability, often stays small.

mod manager;

use std::rc::Rc;

use super::strategy::Problem;
use crate::base::limits::{self, Budget, Exhausted};
use crate::base::{Map, Rational, graph};
use crate::inference::failure::{Failure, Inferred};
use crate::inference::numbers::Weight;
use crate::inference::relevance::Part;
use crate::network::{Literal, Network, NodeId, Table};
use manager::{Diagram, FALSE, MOST_COINS, Manager, TRUE};

/// Weighted model counts.
pub struct Counts<W> {
    /// The weights against and for each target.
    pub weights: Vec<[W; 2]>,
    /// Bounds the roundings behind each weight.
    pub roundings: f64,
}

/// Compiles a problem to diagrams of at most `most_nodes` in all, and counts their models.
pub fn count<W: Weight>(
    problem: Problem,
    most_nodes: u64,
    budget: &mut Budget,
) -> Inferred<Counts<W>> {
    const STEPS_PER_NODE: u64 = 40;

    let allowed = most_nodes.min(budget.left() / STEPS_PER_NODE);
    let mut compiler = Compiler {
        network: problem.network,
        manager: Manager::new(coins_needed(problem)?, Budget::new(allowed)),
        states: Map::new(),
    };

    // A failure is paid for too.
    let counts = compiler.count(problem);
    budget.spend(STEPS_PER_NODE * (allowed - compiler.manager.budget.left()))?;
    counts
}

/// At most one for each entry of an uncertain table, but for the last of each row.
fn coins_needed(Problem { network, part, .. }: Problem) -> Result<u64, Exhausted> {
    let entries = |table: &Table| table.configurations().saturating_mul(table.states.into());
    let tables = || part.nodes.iter().map(|&node| network.table(node));
    let uncertain = || tables().filter(|table| !table.is_deterministic());

    if uncertain().count() as u64 > MOST_COINS
        || tables().any(|table| entries(table) > limits::LIVE_CLIQUE_ENTRIES)
    {
        return Err(Exhausted);
    }
    Ok(uncertain()
        .map(|table| entries(table) - table.configurations())
        .sum())
}

struct Compiler<'a> {
    network: &'a Network,
    manager: Manager,
    /// For each node, when it is in each state.
    states: Map<NodeId, Rc<[Diagram]>>,
}

impl Compiler<'_> {
    fn count<W: Weight>(&mut self, problem: Problem) -> Inferred<Counts<W>> {
        let evidence = self.compile(problem.part)?;
        if evidence == FALSE {
            return Err(Failure::Impossible(problem.part.nodes[0]));
        }

        let coins = self.manager.coin_weights();
        let mut weights = Vec::new();
        for &target in problem.targets {
            let states = self.states[&target.node].clone();
            let no = self.conjoin(evidence, &states, !target)?;
            let yes = self.conjoin(evidence, &states, target)?;
            weights.push([no, yes].map(|side| self.manager.probability(side, &coins)));
        }

        Ok(Counts {
            weights,
            roundings: 4.0 * coins.len() as f64 + 4.0,
        })
    }

    /// Compiles every node of `part`, and returns the diagram of all its evidence.
    fn compile(&mut self, part: &Part) -> Result<Diagram, Exhausted> {
        // The children of a pinned node see a constant, which keeps their diagrams small.
        let mut observations = Map::<NodeId, Vec<Literal>>::new();
        for &literal in &part.evidence {
            observations.entry(literal.node).or_default().push(literal);
            if let Some(pinned) = self.network.pinned_state(literal) {
                let states = 0..self.network.states(literal.node);
                let constants = states.map(|state| if state == pinned { TRUE } else { FALSE });
                self.states.insert(literal.node, constants.collect());
            }
        }

        let mut evidence = TRUE;
        for node in depth_first(self.network, part) {
            let states = self.compile_node(node)?;
            for &literal in observations.get(&node).into_iter().flatten() {
                evidence = self.conjoin(evidence, &states, literal)?;
            }
            self.states.entry(node).or_insert(states.into());
        }
        Ok(evidence)
    }

    /// `diagram` and `literal`, whose node has `states`.
    fn conjoin(
        &mut self,
        diagram: Diagram,
        states: &[Diagram],
        literal: Literal,
    ) -> Result<Diagram, Exhausted> {
        let state = states[literal.state() as usize];
        if literal.is_positive() {
            self.manager.and(diagram, state)
        } else {
            self.manager.and_not(diagram, state)
        }
    }

    /// When `node` is in each of its states.
    fn compile_node(&mut self, node: NodeId) -> Result<Vec<Diagram>, Exhausted> {
        let table = self.network.table(node);
        let parents = self.network.parents(node).iter();
        let parents: Vec<_> = parents.map(|parent| self.states[parent].clone()).collect();

        let rows = self.toss_rows(table)?;
        self.manager
            .budget
            .spend(rows.len() as u64 * u64::from(table.states))?;
        let column = |state: usize| rows.iter().map(|row| row[state]).collect::<Vec<_>>();

        if table.states == 2 {
            let holds = self.select(&parents, &column(1))?;
            return Ok(vec![self.manager.and_not(TRUE, holds)?, holds]);
        }

        let mut states = Vec::new();
        for state in 0..table.states as usize {
            states.push(self.select(&parents, &column(state))?);
        }
        Ok(states)
    }

    /// For each row of a table, when it picks each state.
    fn toss_rows(&mut self, table: &Table) -> Result<Vec<Vec<Diagram>>, Exhausted> {
        // Rows exclude each other, so equal rows may share their coins.
        let mut tossed = Map::<Vec<&Rational>, Vec<Diagram>>::new();
        let mut rows = Vec::new();

        for configuration in 0..table.configurations() as usize {
            let row: Vec<&Rational> = (0..table.states)
                .map(|state| table.probability(configuration, state))
                .collect();
            if !tossed.contains_key(&row) {
                tossed.insert(row.clone(), self.toss(&row)?);
            }
            rows.push(tossed[&row].clone());
        }
        Ok(rows)
    }

    /// New coins that pick a state with the given probabilities: the first head, or else the last state.
    fn toss(&mut self, row: &[&Rational]) -> Result<Vec<Diagram>, Exhausted> {
        let mut states = Vec::new();
        let mut all_tails = TRUE;
        let mut mass_left = Rational::ONE;

        for &probability in row {
            let heads = if probability.is_zero() {
                FALSE
            } else if *probability == mass_left {
                TRUE
            } else {
                self.manager.coin(probability / &mass_left)?
            };

            states.push(self.manager.and(all_tails, heads)?);
            all_tails = self.manager.and_not(all_tails, heads)?;
            mass_left -= probability;
        }
        Ok(states)
    }

    /// The one of `options` that the states of `parents` point to.
    fn select(
        &mut self,
        parents: &[Rc<[Diagram]>],
        options: &[Diagram],
    ) -> Result<Diagram, Exhausted> {
        if options.iter().all(|&option| option == options[0]) {
            return Ok(options[0]);
        }

        let states = &parents[0];
        let mut branches = Vec::new();
        for options in options.chunks(options.len() / states.len()) {
            branches.push(self.select(&parents[1..], options)?);
        }

        // "If a then true, else b" is just "a or b".
        match branches[..] {
            [low, TRUE] => return self.manager.or(states[1], low),
            [TRUE, high] => return self.manager.or(states[0], high),
            _ => {}
        }

        let mut any = FALSE;
        for (&state, branch) in states.iter().zip(branches) {
            let term = self.manager.and(state, branch)?;
            any = self.manager.or(any, term)?;
        }
        Ok(any)
    }
}

/// The nodes of `part` in an order that puts each close to its parents. Coins get this order too.
fn depth_first(network: &Network, part: &Part) -> Vec<NodeId> {
    let position = |node| Some(part.nodes.binary_search(node).ok()? as u32);
    let last_first = (0..part.nodes.len() as u32).rev();

    let order = graph::components(part.nodes.len(), last_first, |at, out| {
        out.extend(
            network
                .parents(part.nodes[at as usize])
                .iter()
                .filter_map(position),
        );
    });
    order
        .items()
        .iter()
        .map(|&at| part.nodes[at as usize])
        .collect()
}
