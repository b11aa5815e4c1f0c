//! Shares a question out between junction trees, sparse tables and decision diagrams.

use crate::base::limits::{self, Budget};
use crate::inference::elimination::TreeLimits;
use crate::inference::failure::{Failure, Inferred};
use crate::inference::relevance::Part;
use crate::inference::tree::{NodeStatus, TreePlan, WidePart};
use crate::network::{Law, Literal, Network};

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

    fn on_sparse_tables(problem: Problem, budget: &mut Budget) -> Inferred<Vec<Self>>;

    /// Solves on diagrams of at most `most_nodes` in all.
    fn on_diagrams(problem: Problem, most_nodes: u64, budget: &mut Budget) -> Inferred<Vec<Self>>;
}

/// For the first tree that is tried. Beyond this, it pays to look for zeros and for a better order.
const SMALL_TREE: TreeLimits = TreeLimits {
    clique_entries: 1 << 12,
    ..TreeLimits::ONE_OFF
};

/// Solves each component by the first method that can.
pub fn solve<S: Solution>(problem: Problem, budget: &mut Budget) -> Inferred<Vec<S>> {
    solve_with(problem, SMALL_TREE, budget)
}

fn solve_with<S: Solution>(
    problem: Problem,
    limits: TreeLimits,
    budget: &mut Budget,
) -> Inferred<Vec<S>> {
    const STEPS_PER_NODE: u64 = 100;

    let Problem {
        network,
        part,
        targets,
    } = problem;
    budget.spend(STEPS_PER_NODE * part.nodes.len() as u64)?;
    let mut plan = TreePlan::new(network, part, limits)?;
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

        let found = solve_wide(network, wide, &inside, limits, budget)?;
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
    let mut found = S::on_tree(rest, plan, limits, budget)?.into_iter();

    let merged = solutions
        .into_iter()
        .filter_map(|solution| solution.or_else(|| found.next()));
    Ok(merged.collect())
}

/// Solves a component that has no tree within `tried`.
fn solve_wide<S: Solution>(
    network: &Network,
    wide: WidePart,
    targets: &[Literal],
    tried: TreeLimits,
    budget: &mut Budget,
) -> Inferred<Vec<S>> {
    let problem = Problem {
        network,
        part: &wide.part,
        targets,
    };
    let too_wide = |width| Failure::TooWide {
        width,
        nodes: wide.part.nodes.clone(),
    };

    if tried != SMALL_TREE {
        return match S::on_diagrams(problem, limits::DIAGRAM_NODES, budget) {
            Err(Failure::Exhausted) => Err(too_wide(wide.width)),
            outcome => outcome,
        };
    }

    if let Some(steps) = steps_before_diagrams(problem) {
        let on_sparse_tables = budget.at_most(steps, |budget| S::on_sparse_tables(problem, budget));
        if !is_past_limits(&on_sparse_tables) {
            return on_sparse_tables;
        }
        let on_diagrams = budget.share(2, |budget| {
            S::on_diagrams(problem, limits::DIAGRAM_NODES / 10, budget)
        });
        if !is_past_limits(&on_diagrams) {
            return on_diagrams;
        }
    }

    let best_width = match budget.all_but(8, |budget| S::on_sparse_tables(problem, budget)) {
        Err(Failure::TooWide { width, .. }) => width,
        Err(Failure::Exhausted) => 0,
        outcome => return outcome,
    };
    match solve_with(problem, TreeLimits::ONE_OFF, budget) {
        Err(Failure::TooWide { width, .. }) => Err(too_wide(width.max(best_width))),
        outcome => outcome,
    }
}

/// Diagrams may be far the better for logic, so they get an early turn if a third of a part is gates
/// and none of those counts. If nearly all of it is, they get it sooner.
fn steps_before_diagrams(Problem { network, part, .. }: Problem) -> Option<u64> {
    let tables = || part.nodes.iter().map(|&node| network.table(node));
    if tables().any(|table| table.law == Law::Sum) {
        return None;
    }

    let gates = tables().filter(|table| table.is_deterministic()).count();
    match 100 * gates / part.nodes.len() {
        ..33 => None,
        33..85 => Some(100_000_000),
        _ => Some(2_000_000),
    }
}

fn is_past_limits<T>(outcome: &Inferred<T>) -> bool {
    matches!(outcome, Err(Failure::TooWide { .. } | Failure::Exhausted))
}
