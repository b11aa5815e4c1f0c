//! Solves a network as it is read, without the detour through a clause for each row. The results
//! are those of the program that `atk import` prints.

use std::path::Path;

use super::net::{self, Net, Variable};
use super::{ImportOptions, program, read_net};
use crate::base::diagnostic::counted;
use crate::base::index::Id;
use crate::base::report::Report;
use crate::base::value::quoted;
use crate::base::{Code, Diagnostic, Fallible, Rational, Sources, graph, timing};
use crate::inference::{Failure, Part};
use crate::model::{Marginal, probabilities};
use crate::network::{Literal, Network, NodeId, Table};

/// A network file that has been read.
pub struct NetworkFile {
    net: Net,
    sources: Sources,
    warnings: Vec<Diagnostic>,
}

#[derive(Default)]
struct Lowered {
    network: Network,
    evidence: Vec<Literal>,
    /// The node of each variable. One with a single state needs none.
    nodes: Vec<Option<NodeId>>,
    /// For each node, the variable whose table it comes from.
    variables: Vec<usize>,
}

impl NetworkFile {
    /// `None` if it is not a network, or is a faulty one.
    pub fn read(path: &Path) -> Option<Self> {
        let mut sources = Sources::default();
        let mut warnings = Vec::new();
        let net = timing::measure("importing", || {
            read_net(path, &ImportOptions::default(), &mut sources, &mut warnings)
        });

        Some(Self {
            net: net.ok()?,
            sources,
            warnings,
        })
    }

    /// The probability of each state of each variable, and what there is to say.
    pub fn run(mut self, is_exact: bool) -> (Vec<Marginal>, Report) {
        let marginals = self.marginals(is_exact).unwrap_or_else(|error| {
            self.warnings.insert(0, error);
            Vec::new()
        });
        (marginals, Report::new(self.warnings, &self.sources))
    }

    fn marginals(&mut self, is_exact: bool) -> Fallible<Vec<Marginal>> {
        let (names, _) = program::names(&self.net, &mut self.warnings);
        let lowered = timing::measure("compiling", || Lowered::new(&mut self.net));

        let mut queries = Vec::new();
        for (at, (variable, name)) in self.net.variables.iter().zip(&names).enumerate() {
            for (number, state) in variable.states.iter().enumerate() {
                queries.push((name, state, lowered.literal(at, number)));
            }
        }
        queries.sort_unstable();

        let targets: Vec<Literal> = queries.iter().map(|query| query.2).collect();
        let part = Part::whole(&lowered.network, lowered.evidence.clone());
        let found = probabilities(&lowered.network, &part, &targets, is_exact);
        let found = found.map_err(|failure| self.explain(failure, &lowered))?;

        let marginals = queries
            .iter()
            .zip(found)
            .map(|((name, state, _), probability)| Marginal {
                atom: format!("{}({})", quoted(name), quoted(state)),
                probability,
                belief: None,
            });
        Ok(marginals.collect())
    }

    fn explain(&self, failure: Failure, lowered: &Lowered) -> Diagnostic {
        let name = |node: NodeId| &self.net.variables[lowered.variables[node.index()]].name;

        match failure {
            Failure::Impossible(node) => {
                let message = "no world agrees with this network's evidence and the zeros in its tables";
                Diagnostic::error(Code::ImpossibleEvidence, message)
                    .label(name(node).span, "this variable is connected to the clash")
                    .help("Correct the evidence. To see which observations clash, run the program that `atk import` prints.")
            }
            Failure::TooWide { width, nodes } => {
                Diagnostic::error(Code::TooWide, "this network is too tangled to solve exactly")
                    .label(name(nodes[0]).span, format!("this is in a part that has {}", counted(nodes.len(), "node")))
                    .note(format!("The best junction tree that I found has width {width} or more, past the limit on table size."))
                    .help("AtkLog never approximates. Observe more variables, or query just a few in the program that `atk import` prints.")
            }
            Failure::Exhausted => {
                Diagnostic::error(Code::Limit, "this takes more work than the limit allows")
                    .help("Try it without `--exact`: exact fractions grow with the network.")
            }
        }
    }
}

impl Lowered {
    /// Takes the tables out of `net`.
    fn new(net: &mut Net) -> Self {
        let count = net.variables.len();
        let parents_first = graph::components(count, 0..count as u32, |variable, out| {
            let tables = net.variables[variable as usize].table.iter();
            out.extend(tables.flat_map(|it| &it.parents).map(|&it| it as u32));
        });

        let mut lowered = Lowered {
            nodes: vec![None; count],
            ..Lowered::default()
        };
        for &variable in parents_first.items() {
            lowered.add(variable as usize, &mut net.variables[variable as usize]);
        }

        for &(variable, state) in &net.evidence {
            let literal = lowered.literal(variable, state);
            lowered
                .evidence
                .extend(Some(literal).filter(|&it| it != Literal::TRUE));
        }
        lowered
    }

    fn add(&mut self, at: usize, variable: &mut Variable) {
        let net::Table {
            parents,
            weights,
            losses,
            ..
        } = variable.table.take().expect("the network has been checked");
        let parents: Vec<NodeId> = parents.iter().filter_map(|&it| self.nodes[it]).collect();
        let states = variable.states.len();

        // Rows that weigh less than 1 do so through a sign that is observed to be absent.
        if !losses.is_empty() {
            let row = [Rational::ONE, Rational::ZERO];
            let mut rows = vec![row; weights.len() / states];
            for (row, loss) in losses {
                rows[row] = [Rational::ONE - &loss, loss];
            }

            let sign = self.add_node(at, 2, &parents, rows.into_flattened());
            self.evidence.push(self.network.literal(sign, 0));
        }

        if states > 1 {
            self.nodes[at] = Some(self.add_node(at, states as u32, &parents, weights));
        }
    }

    fn add_node(
        &mut self,
        variable: usize,
        states: u32,
        parents: &[NodeId],
        weights: Vec<Rational>,
    ) -> NodeId {
        let sizes = parents.iter().map(|&it| self.network.states(it)).collect();
        let table = self.network.intern(Table::new(states, sizes, weights));
        self.variables.push(variable);
        self.network.add(table, parents)
    }

    fn literal(&self, variable: usize, state: usize) -> Literal {
        let node = self.nodes[variable];
        node.map_or(Literal::TRUE, |node| {
            self.network.literal(node, state as u32)
        })
    }
}
