//! Whole worlds of a belief: the most probable one, and random ones.

mod csv;

use std::sync::Arc;

use super::{Blame, Model};
use crate::base::index::{Id, IdVec};
use crate::base::report::Report;
use crate::base::{Fallible, Map, Symbols, Value, limits, timing};
use crate::ground::Scope;
use crate::inference::buckets::{Buckets, Findings, draw, logarithms};
use crate::inference::{Failure, Inferred};
use crate::network::{Compiled, Law, Literal, Network, NodeId, Table};
use crate::program::{PredicateId, Program, stdlib};

/// The state of each node.
pub struct World(Vec<u32>);

impl World {
    pub fn holds(&self, literal: Literal) -> bool {
        literal
            .as_constant()
            .unwrap_or_else(|| literal.holds_in(self.0[literal.node.index()]))
    }
}

/// A compiled belief, with its evidence.
pub struct Worlds<'a> {
    model: &'a Model,
    compiled: Arc<Compiled>,
    symbols: Arc<Symbols>,
    findings: Findings,
}

pub struct Explanation {
    pub world: World,
    /// The logarithm of its probability, given the evidence.
    pub log_probability: f64,
    /// The same before the evidence.
    pub log_prior: f64,
}

/// Draws worlds, one after another.
pub struct Sampler<'a> {
    worlds: &'a Worlds<'a>,
    /// A tree over the evidence and its ancestors. Where that is too wide, worlds that disagree with the
    /// evidence are thrown away instead.
    tree: Result<Buckets, Failure>,
    /// The nodes that are drawn given their parents, in order.
    others: Vec<NodeId>,
    tables: FloatTables,
    random: fastrand::Rng,
}

impl Model {
    /// With `is_whole`, all of the belief that can be listed. Otherwise what its goals need.
    pub(crate) fn worlds(&self, is_whole: bool) -> Result<Worlds<'_>, Report> {
        self.compile_worlds(is_whole)
            .map_err(|error| self.report(error))
    }

    fn compile_worlds(&self, is_whole: bool) -> Fallible<Worlds<'_>> {
        self.require_public_rows()?;
        let belief = self.single_belief()?;
        let (compiled, symbols) = if is_whole {
            self.compile_whole(belief)?
        } else {
            let mut symbols = Symbols::layer(&self.symbols);
            (
                self.compile_belief(belief, Scope::Goals, &mut symbols)?,
                symbols,
            )
        };

        let mut worlds = Worlds {
            model: self,
            compiled,
            symbols: Arc::new(symbols),
            findings: Findings::default(),
        };
        for literal in worlds.blame().evidence()? {
            let added = worlds.findings.add(literal, &worlds.compiled.network);
            added.map_err(|failure| worlds.blame().explain(failure))?;
        }
        Ok(worlds)
    }

    pub(crate) fn has_queries(&self) -> bool {
        self.program
            .goals
            .iter()
            .any(|goal| goal.observed.is_none())
    }
}

impl Worlds<'_> {
    fn blame(&self) -> Blame<'_> {
        Blame {
            program: &self.model.program,
            compiled: &self.compiled,
            symbols: &self.symbols,
        }
    }

    fn report(&self, failure: Failure) -> Report {
        self.model.report(self.blame().explain_tree(failure))
    }

    /// Each atom that is left to chance, in order. One such as `member(a, [a])` only counts if it is queried.
    pub fn uncertain_atoms(&self) -> Vec<(String, Literal)> {
        let program = &*self.model.program;
        let procedures = stdlib::procedures(program);
        let ids = program.predicates.list.ids();
        let mut atoms = Vec::new();

        for id in ids.filter(|id| is_shown(program, *id) && !procedures.contains(id)) {
            atoms.extend(
                self.compiled
                    .atoms
                    .of(id)
                    .map(|(row, literal)| (id, row, literal)),
            );
        }
        atoms.extend(self.queries().filter(|it| procedures.contains(&it.0)));

        atoms.retain(|it| it.2.as_constant().is_none());
        self.sorted(atoms)
    }

    /// The atom of each query, in order.
    pub fn queried_atoms(&self) -> Vec<(String, Literal)> {
        self.sorted(self.queries().collect())
    }

    fn queries(&self) -> impl Iterator<Item = (PredicateId, &[Value], Literal)> {
        self.compiled.queries.iter().map(|(goal, row, literal)| {
            let goal = &self.model.program.goals[*goal];
            (goal.atom.predicate, &row[..], literal.signed(goal.positive))
        })
    }

    fn sorted(&self, mut atoms: Vec<(PredicateId, &[Value], Literal)>) -> Vec<(String, Literal)> {
        let predicates = &self.model.program.predicates;
        atoms.sort_by(|a, b| {
            let by_name = predicates[a.0].name.cmp(&predicates[b.0].name);
            by_name.then_with(|| self.symbols.compare_rows(a.1, b.1))
        });
        atoms.dedup();

        let show = |(id, row, literal): (PredicateId, _, _)| {
            (predicates[id].show(row, &self.symbols), literal)
        };
        atoms.into_iter().map(show).collect()
    }

    /// The likeliest truth values of `atoms`, taken together. All that they leave open is summed out.
    pub fn most_probable(&self, atoms: &[(String, Literal)]) -> Result<Explanation, Report> {
        timing::measure("inference", || self.explain(atoms)).map_err(|failure| self.report(failure))
    }

    fn explain(&self, atoms: &[(String, Literal)]) -> Inferred<Explanation> {
        let mut network = Network::layer(&self.compiled.network);
        let is_settled = settled_nodes(&mut network, atoms, &self.findings);
        let tables = FloatTables::new(&network, logarithms);

        let mut needed = self.findings.clone();
        let log_evidence = self
            .calibrate(&network, &needed.ancestors(&network), &tables, |_| false)?
            .1;
        for node in atoms
            .iter()
            .map(|it| it.1.node)
            .chain(network.nodes().filter(|&it| network.is_gate(it)))
        {
            needed.mention(node, &network);
        }

        let nodes = needed.ancestors(&network);
        let (tree, log_prior) =
            self.calibrate(&network, &nodes, &tables, |node| is_settled[node])?;
        let mut world = self.pinned_world(&network);
        tree.choose(&mut fastrand::Rng::with_seed(0), &mut world.0);

        Ok(Explanation {
            world,
            log_probability: (log_prior - log_evidence).min(0.0),
            log_prior,
        })
    }

    /// A tree that has collected the evidence, and the logarithm that it came to.
    fn calibrate(
        &self,
        network: &Network,
        nodes: &[NodeId],
        logarithms: &FloatTables,
        is_maximised: impl Fn(NodeId) -> bool,
    ) -> Inferred<(Buckets, f64)> {
        let mut tree = Buckets::new(network, nodes, &self.findings, is_maximised)?;
        let case = tree.case(network, &self.findings);

        match tree.collect(&case, |node| logarithms.of(node)) {
            f64::NEG_INFINITY => Err(Failure::Impossible(nodes[0])),
            total => Ok((tree, total)),
        }
    }

    fn pinned_world(&self, network: &Network) -> World {
        let states = network
            .nodes()
            .map(|node| self.findings.pinned(node).unwrap_or(0));
        World(states.collect())
    }

    pub fn sampler(&self, seed: u64) -> Result<Sampler<'_>, Report> {
        let network = &*self.compiled.network;
        let mut observed = self.findings.ancestors(network);
        let logarithms = FloatTables::new(network, logarithms);

        let tree = match timing::measure("inference", || {
            self.calibrate(network, &observed, &logarithms, |_| false)
        }) {
            Ok((tree, _)) => Ok(tree),
            Err(wide @ Failure::TooWide { .. }) => {
                observed.clear();
                Err(wide)
            }
            Err(failure) => return Err(self.report(failure)),
        };

        Ok(Sampler {
            worlds: self,
            tree,
            others: network
                .nodes()
                .filter(|node| observed.binary_search(node).is_err())
                .collect(),
            tables: FloatTables::new(network, |table| {
                table
                    .probabilities()
                    .map(crate::base::number::to_float)
                    .collect()
            }),
            random: fastrand::Rng::with_seed(seed),
        })
    }
}

impl Sampler<'_> {
    pub fn draw(&mut self) -> Result<World, Report> {
        let network = &*self.worlds.compiled.network;
        let mut world = self.worlds.pinned_world(network);

        for _ in 0..=limits::REJECTED_STATES / (network.len() as u64 + 1) {
            if let Ok(tree) = &self.tree {
                tree.choose(&mut self.random, &mut world.0);
            }
            for &node in &self.others {
                let table = network.table(node);
                let row =
                    table.configuration(network.parents(node).iter().map(|it| world.0[it.index()]));
                let chances = self
                    .tables
                    .of(node)
                    .chunks(table.states as usize)
                    .nth(row)
                    .unwrap_or_default();
                world.0[node.index()] = draw(chances.iter().copied(), &mut self.random);
            }

            if self
                .worlds
                .compiled
                .evidence
                .iter()
                .all(|it| world.holds(it.literal))
            {
                return Ok(world);
            }
        }

        let failure = self.tree.as_ref().err().cloned();
        Err(self.worlds.report(failure.unwrap_or(Failure::Exhausted)))
    }
}

/// Whether a predicate's atoms are part of a world, and not just of how a library works.
fn is_shown(program: &Program, id: PredicateId) -> bool {
    let predicate = &program.predicates[id];
    !predicate.auxiliary
        && !stdlib::is_internal(&program.sources[predicate.span.file], &predicate.name)
}

/// For each node, whether the truth values of `atoms` and the findings settle its state. A node that has
/// several states with no atom gets a child in which those are one.
fn settled_nodes(
    network: &mut Network,
    atoms: &[(String, Literal)],
    findings: &Findings,
) -> IdVec<NodeId, bool> {
    let mut named = vec![Vec::new(); network.len()];
    for (_, literal) in atoms {
        named[literal.node.index()].push(literal.state());
    }

    let mut is_settled = IdVec::<NodeId, bool>::default();
    let mut partly_named = Vec::new();
    for (node, named) in network.nodes().zip(&mut named) {
        named.sort_unstable();
        named.dedup();

        let follows = network.table(node).is_deterministic()
            && network.parents(node).iter().all(|&it| is_settled[it]);
        let is_known = follows
            || findings.pinned(node).is_some()
            || named.len() as u32 + 1 >= network.states(node);
        is_settled.push(is_known);
        partly_named.extend((!is_known && !named.is_empty()).then_some((node, &*named)));
    }

    for (node, named) in partly_named {
        let merged = |state| named.binary_search(&state).unwrap_or(named.len()) as u32;
        let table = network.intern(Table {
            states: named.len() as u32 + 1,
            parents: [network.states(node)].into(),
            law: Law::Function((0..network.states(node)).map(merged).collect()),
        });
        network.add(table, &[node]);
        is_settled.push(true);
    }
    is_settled
}

/// The table of each node, in floats.
struct FloatTables {
    of_node: IdVec<NodeId, usize>,
    tables: Vec<Vec<f64>>,
}

impl FloatTables {
    fn new(network: &Network, convert: impl Fn(&Table) -> Vec<f64>) -> Self {
        let mut tables = Vec::new();
        let mut known = Map::new();

        let position = |node| {
            *known.entry(network.table_id(node)).or_insert_with(|| {
                tables.push(convert(network.table(node)));
                tables.len() - 1
            })
        };
        let of_node = network.nodes().map(position).collect();
        Self { of_node, tables }
    }

    fn of(&self, node: NodeId) -> &[f64] {
        &self.tables[self.of_node[node]]
    }
}
