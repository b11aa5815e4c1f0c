//! Shares a question out between a junction tree and decision diagrams.

use crate::base::limits::{self, Budget};
use crate::inference::elimination::TreeLimits;
use crate::inference::failure::{Failure, Inferred};
use crate::inference::relevance::Part;
use crate::inference::tree::{NodeStatus, TreePlan, WidePart};
use crate::network::{Literal, Network};

/// What calibrating a tree in floats costs.
pub const STEPS_PER_ENTRY: u64 = 4;

/// The probabilities of `targets`, given the evidence of `part`.
#[derive(Clone, Copy)]
pub struct Problem<'a> {
    pub network: &'a Network,
    pub part: &'a Part,
    pub targets: &'a [Literal],
}

/// The answer for one target, in some arithmetic.
pub trait Solution: Sized {
    /// Solves on the tree of `plan`, which was made within `limits` and covers all the targets.
    fn on_tree(
        problem: Problem,
        plan: TreePlan,
        limits: TreeLimits,
        budget: &mut Budget,
    ) -> Inferred<Vec<Self>>;

    /// Solves on diagrams of at most `most_nodes` in all.
    fn on_diagrams(problem: Problem, most_nodes: u64, budget: &mut Budget) -> Inferred<Vec<Self>>;
}

/// Diagrams get the first try at a wide part that is mostly logic, and the last at any other.
pub fn solve<S: Solution>(problem: Problem, budget: &mut Budget) -> Inferred<Vec<S>> {
    let Problem { network, part, .. } = problem;
    let gates = part
        .nodes
        .iter()
        .filter(|&&node| network.table(node).is_deterministic());

    if 3 * gates.count() >= part.nodes.len() {
        solve_with(problem, Effort::Modest, budget)
    } else {
        solve_with(problem, Effort::Full, budget)
    }
}

/// How far a tree, and then diagrams, may grow.
#[derive(Clone, Copy, PartialEq)]
enum Effort {
    /// Small limits, so that diagrams get an early turn. Full effort follows if both fail.
    Modest,
    Full,
}

impl Effort {
    fn tree_limits(self) -> TreeLimits {
        match self {
            Effort::Modest => TreeLimits {
                clique_entries: 1 << 17,
                ..TreeLimits::ONE_OFF
            },
            Effort::Full => TreeLimits::ONE_OFF,
        }
    }

    fn diagram_nodes(self) -> u64 {
        match self {
            Effort::Modest => limits::DIAGRAM_NODES / 10,
            Effort::Full => limits::DIAGRAM_NODES,
        }
    }
}

fn solve_with<S: Solution>(
    problem: Problem,
    effort: Effort,
    budget: &mut Budget,
) -> Inferred<Vec<S>> {
    const STEPS_PER_NODE: u64 = 100;

    let Problem {
        network,
        part,
        targets,
    } = problem;
    budget.spend(STEPS_PER_NODE * part.nodes.len() as u64)?;
    let mut plan = TreePlan::new(network, part, effort.tree_limits())?;
    let mut solutions: Vec<Option<S>> = targets.iter().map(|_| None).collect();

    // A wide part is solved even if it has no target, since its evidence may be impossible.
    for wide in std::mem::take(&mut plan.too_wide) {
        let is_inside = |&at: &usize| {
            let node = targets[at].node;
            plan.topology.status(node) == NodeStatus::Absent
                && wide.part.nodes.binary_search(&node).is_ok()
        };
        let positions: Vec<usize> = (0..targets.len()).filter(is_inside).collect();
        let inside: Vec<Literal> = positions.iter().map(|&at| targets[at]).collect();

        let found = solve_wide(network, wide, &inside, effort, budget)?;
        for (at, solution) in positions.into_iter().zip(found) {
            solutions[at] = Some(solution);
        }
    }

    let unsolved = targets
        .iter()
        .zip(&solutions)
        .filter(|(_, solution)| solution.is_none());
    let unsolved: Vec<Literal> = unsolved.map(|(&target, _)| target).collect();
    let rest = Problem {
        targets: &unsolved,
        ..problem
    };
    let mut found = S::on_tree(rest, plan, effort.tree_limits(), budget)?.into_iter();

    let merged = solutions
        .into_iter()
        .filter_map(|solution| solution.or_else(|| found.next()));
    Ok(merged.collect())
}

fn solve_wide<S: Solution>(
    network: &Network,
    wide: WidePart,
    targets: &[Literal],
    effort: Effort,
    budget: &mut Budget,
) -> Inferred<Vec<S>> {
    let problem = Problem {
        network,
        part: &wide.part,
        targets,
    };

    match S::on_diagrams(problem, effort.diagram_nodes(), budget) {
        Err(Failure::Exhausted) if effort == Effort::Modest => {
            solve_with(problem, Effort::Full, budget)
        }
        Err(Failure::Exhausted) => Err(Failure::TooWide {
            width: wide.width,
            nodes: wide.part.nodes,
        }),
        outcome => outcome,
    }
}
