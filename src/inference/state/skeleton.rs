//! A few ties in a large tree, without a new tree.
//!
//! The shared tree is itself a Bayesian network of what the user believes apart from ties. In that
//! network, the ancestors of the tied rows are the cliques on their paths to the root, which are
//! few. Those and the gates are solved afresh. Everything else hangs from them unchanged, and is
//! searched by its certificates as ever.

use super::belief::{BeliefState, SHARED_BUFFERS};
use crate::base::limits::Budget;
use crate::base::{Map, Set};
use crate::inference::failure::{Failure, Inferred};
use crate::inference::incremental::Joint;
use crate::inference::numbers::{Extended, Float, Odds, Weight, indicator, sum};
use crate::inference::sparse::{
    Arithmetic, Factor, FactorGraph, Loader, Marginals, Schedule, Scope, Slot, Wanted,
};
use crate::inference::tree::{CliqueId, NodeStatus, Topology, restrict};
use crate::network::{Literal, NodeId};

pub struct Skeleton {
    /// Each comes before its children. The first variables and the first factors are theirs.
    cliques: Vec<CliqueId>,
    graph: FactorGraph<Extended>,
    schedule: Schedule,
    /// The nodes that can be asked about or given.
    slots: Map<NodeId, Slot>,
    /// For each variable that can be given, a factor over it alone that is all ones.
    switches: Map<u32, usize>,
}

impl BeliefState {
    /// The skeleton of `gates`, which are in order, and which must be all that tie their components.
    /// Any of `asked` can be asked about or given.
    pub(super) fn skeleton(
        &self,
        gates: &[NodeId],
        asked: &[NodeId],
        budget: &mut Budget,
    ) -> Inferred<Skeleton> {
        let inputs = gates.iter().flat_map(|&gate| self.network.parents(gate));
        let mut nodes: Vec<NodeId> = inputs.chain(gates).chain(asked).copied().collect();
        nodes.sort_unstable();
        nodes.dedup();

        let mut loader = Loader::new(&self.network);
        let evidence = self.evidence.about_all(&nodes);
        loader.pin(&evidence);
        nodes.retain(|&node| !self.network.is_gate(node) && !loader.is_pinned(node));
        let cliques = self.load_paths(&nodes, &mut loader);

        for &gate in gates {
            loader.add_table(gate)?;
        }
        for literal in evidence {
            loader.observe(literal)?;
        }

        let slots: Map<NodeId, Slot> = asked.iter().map(|&it| (it, loader.slot(it))).collect();
        let mut graph = loader.graph;
        let mut switches = Map::new();
        for node in asked {
            if let Slot::Variable(variable) = slots[node] {
                let ones = vec![Extended::ONE; graph.states[variable as usize] as usize];
                switches.insert(variable, graph.factors.len());
                graph.factors.push(Factor::unary(variable, ones));
            }
        }

        graph.roundings += self.engine.tree.roundings + self.overlay.roundings;
        Ok(Skeleton {
            schedule: Schedule::new(&graph, budget)?,
            cliques,
            graph,
            slots,
            switches,
        })
    }

    /// Adds to `candidates` every secret that one of `answers` would lift to its threshold, and
    /// perhaps a few that none would.
    pub(super) fn search_skeleton(
        &mut self,
        skeleton: &Skeleton,
        answers: &[Vec<Literal>],
        candidates: &mut Vec<u32>,
        budget: &mut Budget,
    ) -> Inferred<()> {
        let (now, roundings_now) = skeleton.joints(&[], budget)?;

        for answer in answers {
            let (after, roundings) = match skeleton.joints(answer, budget) {
                Err(Failure::Impossible(_)) => continue,
                solved => solved?,
            };
            let joints = skeleton.cliques.iter().zip(now.iter().zip(&after));
            let joints: Vec<Joint<f64>> = joints
                .map(|(&clique, (now, after))| Joint { clique, now, after })
                .collect();

            let mut posterior = self.shared_posterior();
            let roundings = roundings.max(roundings_now);
            SHARED_BUFFERS.with_borrow_mut(|buffers| {
                posterior.search_below(&joints, roundings, candidates, buffers)
            });
            budget.spend(posterior.take_steps())?;
        }
        Ok(())
    }

    /// Adds the user's tables on the paths from `nodes` to their roots, and gives those cliques.
    fn load_paths(&self, nodes: &[NodeId], loader: &mut Loader<Extended>) -> Vec<CliqueId> {
        let tree = &self.engine.tree;
        let topology = &tree.topology;
        let start = |node| match topology.status(node) {
            NodeStatus::Free(clique) => clique,
            _ => unreachable!("the shared tree serves the node, and the evidence leaves it open"),
        };

        let mut seen = Set::new();
        let mut paths = Vec::new();
        for &node in nodes {
            let path =
                std::iter::successors(Some(start(node)), |&it| topology.cliques[it].parent());
            paths.extend(path.take_while(|&it| seen.insert(it)).map(|it| (it, node)));
        }
        paths.sort_unstable_by_key(|&(clique, _)| !clique.0);
        let position = |clique: CliqueId| paths.partition_point(|&(it, _)| it > clique);

        for &(id, node) in &paths {
            let graph = &mut loader.graph;
            let mut scope = match topology.cliques[id].parent() {
                Some(parent) => separator(topology, id, &graph.factors[position(parent)], graph),
                None => Scope::new(),
            };
            scope.push(graph.add_variable(topology.cliques[id].states, node));

            let table = self.overlay.table(tree, id).iter();
            let weights = table.map(|weight| weight.extended()).collect();
            graph.factors.push(Factor { scope, weights });
        }

        for &node in nodes {
            loader.identify(node, position(start(node)) as u32);
        }
        paths.into_iter().map(|(clique, _)| clique).collect()
    }
}

/// The variables of a clique's `parent` that make a difference to the row that it reads.
fn separator(
    topology: &Topology,
    child: CliqueId,
    parent: &Factor<Extended>,
    graph: &FactorGraph<Extended>,
) -> Scope {
    let projection = topology.projection_onto(child);
    let axes = parent.scope.iter().zip(parent.strides(&graph.states));
    let read =
        axes.filter(|&(&it, stride)| graph.states[it as usize] > 1 && projection.at(stride) > 0);
    read.map(|(&variable, _)| variable).collect()
}

impl Skeleton {
    /// About how many entries one solution goes through.
    pub fn size(&self) -> f64 {
        self.schedule.size()
    }

    pub fn odds(
        &self,
        targets: &[Literal],
        given: &[Literal],
        budget: &mut Budget,
    ) -> Inferred<Vec<Odds>> {
        let found = self.solve(given, 0, budget)?;

        let odds = |target: &Literal| match self.slots[&target.node] {
            Slot::Pinned(state) => Odds::new(indicator::<Extended>(target.holds_in(state)), 0.0),
            Slot::Variable(variable) => {
                let marginal = &found.variables[variable as usize];
                let mut weights = [Extended::ZERO; 2];
                for (state, weight) in (0..).zip(marginal) {
                    weights[usize::from(target.holds_in(state))].add(weight);
                }
                Odds::new(weights, found.roundings + marginal.len() as f64)
            }
        };
        Ok(targets.iter().map(odds).collect())
    }

    /// The distribution of each clique's entries, and a bound on the roundings behind them.
    fn joints(&self, given: &[Literal], budget: &mut Budget) -> Inferred<(Vec<Vec<f64>>, f64)> {
        let found = self.solve(given, self.cliques.len(), budget)?;

        let normalised = |weights: &Vec<Extended>| {
            let total = sum(weights);
            weights.iter().map(|it| it.over(&total).float()).collect()
        };
        let joints = found.factors.iter().map(normalised).collect();
        Ok((joints, found.roundings + self.graph.entries() as f64))
    }

    fn solve(
        &self,
        given: &[Literal],
        factors: usize,
        budget: &mut Budget,
    ) -> Inferred<Marginals<Extended>> {
        let mut graph = self.graph.clone();
        for literal in given {
            match self.slots[&literal.node] {
                Slot::Pinned(state) if literal.holds_in(state) => {}
                Slot::Pinned(_) => return Err(Failure::Impossible(literal.node)),
                Slot::Variable(variable) => {
                    let switch = &mut graph.factors[self.switches[&variable]].weights;
                    restrict(
                        switch,
                        graph.states[variable as usize],
                        *literal,
                        Extended::ZERO,
                    );
                }
            }
        }

        let variables = &vec![true; graph.states.len()];
        Extended::follow(
            &self.schedule,
            &graph,
            Wanted { variables, factors },
            budget,
        )
    }
}
