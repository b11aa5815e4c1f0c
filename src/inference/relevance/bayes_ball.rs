//! Shachter's Bayes ball, which finds the nodes that can matter to some targets.

use std::collections::VecDeque;

use bitflags::bitflags;

use crate::base::Map;
use crate::network::{Network, NodeId};

/// How much is known of a node's state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Observed {
    Not,
    /// Some states are ruled out.
    Partly,
    Fully,
}

/// What the ball finds when it starts from some targets.
pub struct Reach {
    /// The nodes whose tables can matter to the targets, sorted.
    pub requisite: Vec<NodeId>,
    /// Each node that the ball reached, with the node that it first came from.
    pub came_from: Map<NodeId, NodeId>,
    /// The nodes with evidence that can matter, nearest first.
    pub observed: Vec<NodeId>,
}

impl Reach {
    /// What finding it cost.
    pub fn steps(&self) -> u64 {
        const STEPS_PER_VISIT: u64 = 20;
        STEPS_PER_VISIT * self.came_from.len() as u64
    }
}

/// Follows every trail along which `targets` and another node could say something about each other.
pub fn reach(
    network: &Network,
    targets: &[NodeId],
    how_observed: impl Fn(NodeId) -> Observed,
) -> Reach {
    reach_within(network, targets, how_observed, usize::MAX).expect("there is no limit")
}

/// The same, unless that takes in more than `most_nodes`.
pub fn reach_within(
    network: &Network,
    targets: &[NodeId],
    how_observed: impl Fn(NodeId) -> Observed,
    most_nodes: usize,
) -> Option<Reach> {
    let mut visits = Map::<NodeId, Visit>::new();
    let mut requisite = Vec::new();
    let mut observed = Vec::new();
    let mut balls: VecDeque<Ball> = targets
        .iter()
        .map(|&target| Ball::up(target, target))
        .collect();

    while let Some(ball) = balls.pop_front() {
        if visits.len() > most_nodes {
            return None;
        }

        let node = ball.at;
        let observation = how_observed(node);
        let visit = visits.entry(node).or_insert_with(|| {
            if observation != Observed::Not {
                observed.push(node);
            }
            Visit {
                came_from: ball.came_from,
                passed_to: Directions::empty(),
            }
        });

        let directions = ball.bounce(observation) - visit.passed_to;
        visit.passed_to |= directions;

        if directions.contains(Directions::PARENTS) {
            requisite.push(node);
            balls.extend(
                network
                    .parents(node)
                    .iter()
                    .map(|&parent| Ball::up(node, parent)),
            );
        }
        if directions.contains(Directions::CHILDREN) {
            balls.extend(network.children(node).map(|child| Ball::down(node, child)));
        }
    }

    requisite.sort_unstable();
    let came_from = visits
        .into_iter()
        .map(|(node, visit)| (node, visit.came_from));
    Some(Reach {
        requisite,
        came_from: came_from.collect(),
        observed,
    })
}

bitflags! {
    #[derive(Clone, Copy)]
    struct Directions: u8 {
        const PARENTS = 1;
        const CHILDREN = 2;
    }
}

struct Visit {
    came_from: NodeId,
    passed_to: Directions,
}

struct Ball {
    came_from: NodeId,
    at: NodeId,
    is_from_child: bool,
}

impl Ball {
    fn up(child: NodeId, parent: NodeId) -> Self {
        Self {
            came_from: child,
            at: parent,
            is_from_child: true,
        }
    }

    fn down(parent: NodeId, child: NodeId) -> Self {
        Self {
            came_from: parent,
            at: child,
            is_from_child: false,
        }
    }

    /// Where it goes next. A partly observed node acts as one that has an observed child.
    fn bounce(&self, observation: Observed) -> Directions {
        match (observation, self.is_from_child) {
            (Observed::Not, true) | (Observed::Partly, _) => Directions::all(),
            (Observed::Not, false) => Directions::CHILDREN,
            (Observed::Fully, true) => Directions::empty(),
            (Observed::Fully, false) => Directions::PARENTS,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::fixtures::{Siblings, coin, siblings};

    fn only(seen: NodeId, how: Observed) -> impl Fn(NodeId) -> Observed {
        move |node| if node == seen { how } else { Observed::Not }
    }

    #[test]
    fn a_known_cause_cuts_its_effects_apart() {
        let Siblings {
            network,
            gene,
            kim,
            lee,
        } = siblings();
        let reaches_lee = |how| {
            let reach = reach(&network, &[kim.node], only(gene.node, how));
            reach.came_from.contains_key(&lee.node)
        };

        assert!(reaches_lee(Observed::Not));
        assert!(reaches_lee(Observed::Partly));
        assert!(!reaches_lee(Observed::Fully));
    }

    #[test]
    fn a_known_effect_ties_its_causes_together() {
        let mut network = Network::default();
        let flu = coin(&mut network, &[], &["0.1"]);
        let cold = coin(&mut network, &[], &["0.2"]);
        let cough = coin(&mut network, &[flu, cold], &["0", "0.5", "0.9", "1"]);
        let requisite = |how| reach(&network, &[flu.node], only(cough.node, how)).requisite;

        assert_eq!(requisite(Observed::Not), [flu.node]);
        assert_eq!(
            requisite(Observed::Fully),
            [flu.node, cold.node, cough.node]
        );
    }
}
