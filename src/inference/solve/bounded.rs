//! Solving in floats, with a bound on the error.

use super::strategy::{self, Problem, STEPS_PER_ENTRY, Solution};
use super::{diagram, marginals};
use crate::base::limits::Budget;
use crate::inference::elimination::TreeLimits;
use crate::inference::failure::Inferred;
use crate::inference::numbers::{Extended, Float, Odds};
use crate::inference::relevance::Part;
use crate::inference::sparse;
use crate::inference::tree::{JunctionTree, TreePlan};
use crate::network::{Literal, Network};

/// The odds of each target. Fails if the evidence is impossible.
pub fn odds(
    network: &Network,
    part: &Part,
    targets: &[Literal],
    budget: &mut Budget,
) -> Inferred<Vec<Odds>> {
    strategy::solve(
        Problem {
            network,
            part,
            targets,
        },
        budget,
    )
}

impl Solution for Odds {
    fn on_tree(
        problem: Problem,
        plan: TreePlan,
        limits: TreeLimits,
        budget: &mut Budget,
    ) -> Inferred<Vec<Odds>> {
        let Problem {
            network,
            part,
            targets,
        } = problem;
        budget.spend(STEPS_PER_ENTRY * plan.topology.entries as u64)?;

        let in_floats = JunctionTree::<f64>::calibrate(network, plan)?;
        if in_floats.underflows.is_empty() {
            return Ok(read(&in_floats.tree, targets));
        }
        drop(in_floats);

        // Underflow is rare, so planning again costs less than keeping a copy of each plan.
        let plan = TreePlan::new(network, part, limits)?;
        let extended = JunctionTree::<Extended>::calibrate(network, plan)?;
        Ok(read(&extended.tree, targets))
    }

    fn on_sparse_tables(problem: Problem, budget: &mut Budget) -> Inferred<Vec<Odds>> {
        let (weights, roundings) =
            sparse::weights::<Extended>(problem.network, problem.part, problem.targets, budget)?;
        Ok(Vec::from_iter(
            weights.into_iter().map(|it| Odds::new(it, roundings)),
        ))
    }

    fn on_diagrams(problem: Problem, most_nodes: u64, budget: &mut Budget) -> Inferred<Vec<Odds>> {
        let counts = diagram::count::<Extended>(problem, most_nodes, budget)?;
        let odds = counts
            .weights
            .iter()
            .map(|&weights| Odds::new(weights, counts.roundings));
        Ok(odds.collect())
    }
}

fn read<W: Float>(tree: &JunctionTree<W>, targets: &[Literal]) -> Vec<Odds> {
    let weights = marginals::read(tree, targets);
    weights
        .map(|weights| Odds::new(weights, tree.roundings))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::number;
    use crate::inference::fixtures::{ample, coin};
    use crate::inference::solve::exact;

    #[test]
    fn the_error_bound_covers_the_true_error_and_stays_small() {
        // A hidden chain of 300 steps, with a noisy sign of each.
        let mut network = Network::default();
        let mut chain = vec![coin(&mut network, &[], &["0.3"])];
        let mut signs = Vec::new();
        for step in 0..300 {
            chain.push(coin(&mut network, &[chain[step]], &["0.1", "0.7"]));
            signs.push(
                coin(&mut network, &[chain[step + 1]], &["0.2", "0.9"]).signed(step % 3 == 0),
            );
        }

        let part = Part::whole(&network, signs);
        let targets = [chain[0], chain[150], !chain[300]];
        let found = odds(&network, &part, &targets, &mut ample()).unwrap();
        let truths = exact(&network, &part, &targets, &mut ample()).unwrap();

        for (odds, truth) in found.iter().zip(truths) {
            let error = (odds.probability() - number::to_float(&truth.probability())).abs();
            assert!(error <= odds.error() && odds.error() < 1e-11);
        }
    }
}
