//! Solving exactly, for the comparisons that floats cannot settle.

use dashu_base::UnsignedAbs;
use dashu_int::{IBig, UBig};

use super::marginals::{self, Target};
use super::strategy::{self, Problem, STEPS_PER_ENTRY, Solution};
use super::{diagram, integer};
use crate::base::Rational;
use crate::base::limits::Budget;
use crate::inference::elimination::TreeLimits;
use crate::inference::failure::Inferred;
use crate::inference::relevance::Part;
use crate::inference::sparse;
use crate::inference::tree::{JunctionTree, TreePlan};
use crate::network::{Literal, Network};

/// The exact weights of each target. The evidence must be possible.
pub fn exact(
    network: &Network,
    part: &Part,
    targets: &[Literal],
    budget: &mut Budget,
) -> Inferred<Vec<Exact>> {
    strategy::solve(
        Problem {
            network,
            part,
            targets,
        },
        budget,
    )
}

/// Exact weights against and for a claim, which need not be in lowest terms.
#[derive(Clone)]
pub struct Exact {
    no: UBig,
    yes: UBig,
}

impl Exact {
    pub fn is_below(&self, threshold: &Rational) -> bool {
        let total = &self.no + &self.yes;
        IBig::from(&self.yes * threshold.denominator()) < total * threshold.numerator()
    }

    pub fn probability(&self) -> Rational {
        Rational::from_parts(self.yes.clone().into(), &self.no + &self.yes)
    }

    fn from_rationals([no, yes]: [Rational; 2]) -> Self {
        Self {
            no: no.numerator().unsigned_abs() * yes.denominator(),
            yes: yes.numerator().unsigned_abs() * no.denominator(),
        }
    }
}

impl Solution for Exact {
    /// Integers need two passes for each target. Rationals are far slower, but one tree serves all.
    fn on_tree(
        problem: Problem,
        plan: TreePlan,
        _: TreeLimits,
        budget: &mut Budget,
    ) -> Inferred<Vec<Exact>> {
        const FEW_TARGETS: usize = 8;

        let Problem {
            network, targets, ..
        } = problem;
        if targets.len() > FEW_TARGETS {
            budget.spend(100 * STEPS_PER_ENTRY * plan.topology.entries as u64)?;
            let tree = JunctionTree::<Rational>::calibrate(network, plan)?.tree;
            return Ok(marginals::read(&tree, targets)
                .map(Exact::from_rationals)
                .collect());
        }

        let mut weigh = |literal| match marginals::locate(&plan.topology, literal) {
            Target::Known(holds) => Ok(holds.into()),
            Target::In(clique) => integer::weigh(network, &plan, clique, literal, budget),
        };

        let mut solutions = Vec::new();
        for &target in targets {
            let no = weigh(!target)?;
            let yes = weigh(target)?;
            solutions.push(Exact { no, yes });
        }
        Ok(solutions)
    }

    fn on_sparse_tables(problem: Problem, budget: &mut Budget) -> Inferred<Vec<Exact>> {
        let (weights, _) = sparse::weights(problem.network, problem.part, problem.targets, budget)?;
        Ok(weights.into_iter().map(Exact::from_rationals).collect())
    }

    fn on_diagrams(problem: Problem, most_nodes: u64, budget: &mut Budget) -> Inferred<Vec<Exact>> {
        let counts = diagram::count(problem, most_nodes, budget)?;
        Ok(counts
            .weights
            .into_iter()
            .map(Exact::from_rationals)
            .collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::fixtures::{Siblings, ample, rational, siblings};

    #[test]
    fn integers_rationals_and_diagrams_all_settle_a_tie() {
        let Siblings {
            network, kim, lee, ..
        } = siblings();
        let part = Part::whole(&network, vec![kim]);
        let problem = Problem {
            network: &network,
            part: &part,
            targets: &[lee],
        };

        let in_integers = exact(&network, &part, &[lee], &mut ample());
        let in_rationals = exact(&network, &part, &[lee; 9], &mut ample());
        let on_diagrams = Exact::on_diagrams(problem, 1000, &mut ample());

        for solutions in [in_integers, in_rationals, on_diagrams] {
            let belief = &solutions.unwrap()[0];
            assert_eq!(belief.probability(), rational("0.3"));
            assert!(!belief.is_below(&rational("0.3")));
            assert!(belief.is_below(&rational("0.3000000000000000000001")));
        }
    }
}
