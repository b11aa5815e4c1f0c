//! From a part of a network to the topology of its junction tree: pin what is observed, moralise,
//! choose an elimination order, and give each table to a clique.

use super::indexing::{Factors, Scopes};
use super::topology::{CliqueId, NodeStatus, NodeStatuses, Topology};
use crate::base::index::IdVec;
use crate::base::{Map, parallel};
use crate::inference::elimination::{self, Graph, Order, TooWide, TreeLimits};
use crate::inference::failure::{Failure, Inferred};
use crate::inference::relevance::Part;
use crate::network::{Literal, Network, NodeId};

/// A topology, and what to fill it with.
pub struct TreePlan {
    pub topology: Topology,
    /// The node of each clique.
    pub nodes: IdVec<CliqueId, NodeId>,
    pub factors: Factors,
    /// Evidence that rules out states without pinning one.
    pub exclusions: Vec<(CliqueId, Literal)>,
    /// The components that the tree does not cover.
    pub too_wide: Vec<WidePart>,
}

/// A component that has no tree within the limits.
pub struct WidePart {
    pub part: Part,
    /// The width at which it was given up.
    pub width: usize,
}

impl TreePlan {
    pub fn new(network: &Network, part: &Part, limits: TreeLimits) -> Inferred<Self> {
        let variables = Variables::new(network, part)?;

        match elimination::order(variables.moral_graph()?, limits) {
            Ok(order) => Ok(variables.into_plan(order)),
            Err(too_wide) => {
                let (narrow, wide) = variables.split_off(&too_wide)?;
                let mut plan = TreePlan::new(network, &narrow, limits)?;
                plan.too_wide.extend(wide);
                Ok(plan)
            }
        }
    }
}

/// The nodes of a part that the evidence does not pin, numbered as variables of a [`Graph`].
struct Variables<'a> {
    network: &'a Network,
    part: &'a Part,
    /// The node of each variable.
    nodes: Vec<NodeId>,
    /// Until there is an order, a free node has the number of its variable in place of its clique.
    statuses: NodeStatuses,
}

impl<'a> Variables<'a> {
    fn new(network: &'a Network, part: &'a Part) -> Inferred<Self> {
        let mut statuses = NodeStatuses::new(part.nodes.len() + part.evidence.len(), network.len());
        for &literal in &part.evidence {
            if let Some(state) = network.pinned_state(literal) {
                statuses.set(literal.node, NodeStatus::Pinned(state));
            }
        }

        for literal in &part.evidence {
            if let NodeStatus::Pinned(state) = statuses.get(literal.node)
                && !literal.holds_in(state)
            {
                return Err(Failure::Impossible(literal.node));
            }
        }

        let is_unpinned = |&node: &NodeId| statuses.get(node) == NodeStatus::Absent;
        let nodes: Vec<NodeId> = part.nodes.iter().copied().filter(is_unpinned).collect();
        for (variable, &node) in (0..).zip(&nodes) {
            statuses.set(node, NodeStatus::Free(CliqueId(variable)));
        }

        Ok(Self {
            network,
            part,
            nodes,
            statuses,
        })
    }

    /// Links the variables of each table. A table that has none is checked on the spot.
    fn moral_graph(&self) -> Inferred<Graph> {
        let states = self.nodes.iter().map(|&node| self.network.states(node));
        let mut graph = Graph {
            states: states.collect(),
            edges: Vec::new(),
        };

        let mut scope = Vec::new();
        for &node in &self.part.nodes {
            scope.clear();
            scope.extend(
                self.network
                    .parents(node)
                    .iter()
                    .filter_map(|&parent| self.variable(parent)),
            );
            scope.extend(self.variable(node));
            if scope.is_empty() && !self.allows_pinned_states(node) {
                return Err(Failure::Impossible(node));
            }

            for (at, &variable) in scope.iter().enumerate() {
                for &earlier in &scope[..at] {
                    graph.edges.push([earlier, variable]);
                }
            }
        }
        Ok(graph)
    }

    fn into_plan(self, order: Order) -> TreePlan {
        let Self {
            network,
            part,
            nodes: unordered,
            mut statuses,
        } = self;
        let width = order.width();

        let mut nodes = Vec::with_capacity(unordered.len());
        let mut clique_of = vec![0; unordered.len()];
        for (clique, &variable) in (0..).zip(&order.variables) {
            let node = unordered[variable as usize];
            nodes.push(node);
            clique_of[variable as usize] = clique;
            statuses.set(node, NodeStatus::Free(CliqueId(clique)));
        }

        let mut separators = order.separators;
        for variable in separators.items_mut() {
            *variable = clique_of[*variable as usize];
        }
        separators.for_each_mut(|separator| separator.sort_unstable_by(|a, b| b.cmp(a)));

        let states = nodes.iter().map(|&node| network.states(node)).collect();
        let scopes = Scopes { separators, states };
        let ((cliques, projections), factors) = parallel::both(
            nodes.len(),
            || scopes.cliques(),
            || scopes.factors(network, &part.nodes, &statuses),
        );

        let mut exclusions = Vec::new();
        for &literal in &part.evidence {
            if let NodeStatus::Free(clique) = statuses.get(literal.node) {
                exclusions.push((clique, literal));
            }
        }

        TreePlan {
            topology: Topology::new(cliques, projections.list, statuses, width),
            nodes: nodes.into(),
            factors,
            exclusions,
            too_wide: Vec::new(),
        }
    }

    /// Splits the part into what a tree can hold, and each component that is `too_wide`.
    fn split_off(&self, too_wide: &[TooWide]) -> Inferred<(Part, Vec<WidePart>)> {
        let labels = self.moral_graph()?.components();
        let mut narrow = Part::default();
        let mut wide = Vec::new();

        let mut position_of_label = Map::new();
        for &TooWide { variable, width } in too_wide {
            if position_of_label
                .try_insert(labels[variable as usize], wide.len())
                .is_ok()
            {
                wide.push(WidePart {
                    part: Part::default(),
                    width,
                });
            }
        }
        let position = |variable: u32| position_of_label.get(&labels[variable as usize]).copied();

        for &node in &self.part.nodes {
            let family = || self.network.parents(node).iter().copied().chain([node]);
            let variable = family().find_map(|member| self.variable(member));
            let Some(at) = variable.and_then(position) else {
                narrow.nodes.push(node);
                continue;
            };

            let part = &mut wide[at].part;
            part.nodes.push(node);
            for member in family() {
                if let NodeStatus::Pinned(state) = self.statuses.get(member) {
                    part.evidence.push(self.network.literal(member, state));
                }
            }
        }

        for &literal in &self.part.evidence {
            match self.variable(literal.node).and_then(position) {
                Some(at) => wide[at].part.evidence.push(literal),
                None => narrow.evidence.push(literal),
            }
        }
        Ok((narrow, wide))
    }

    #[inline]
    fn variable(&self, node: NodeId) -> Option<u32> {
        match self.statuses.get(node) {
            NodeStatus::Free(CliqueId(variable)) => Some(variable),
            _ => None,
        }
    }

    /// Whether the table of a node gives a chance to the states that it and its parents are pinned to.
    fn allows_pinned_states(&self, node: NodeId) -> bool {
        let state = |&node: &NodeId| match self.statuses.get(node) {
            NodeStatus::Pinned(state) => state,
            _ => 0,
        };

        let table = self.network.table(node);
        let configuration = table.configuration(self.network.parents(node).iter().map(state));
        !table.probability(configuration, state(&node)).is_zero()
    }
}
