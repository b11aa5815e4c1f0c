//! One-off questions about a part of a network, each put to the engine that suits it.

use dashu_int::UBig;

use super::layout::{CliqueId, Layout, Plan, Slot};
use super::order::Aim;
use super::tree::Tree;
use super::weight::{Weight, Wide};
use super::{Failure, Inferred, Odds, Part, diagram, integer};
use crate::base::limits::{self, Budget};
use crate::base::{Map, Rational};
use crate::network::{Literal, Network};

/// The odds of each target. Fails if the evidence is impossible.
pub fn odds(
    network: &Network,
    part: &Part,
    targets: &[Literal],
    budget: &mut Budget,
) -> Inferred<Vec<Odds>> {
    let mut on_tree = |plan: &dyn Fn() -> Inferred<Plan>,
                       first: Plan,
                       targets: &[Literal],
                       budget: &mut Budget| {
        budget.spend(STEPS_PER_ENTRY * first.layout.entries as u64)?;
        let (tree, faint) = Tree::<f64>::new(network, first)?;
        if faint.is_empty() {
            return Ok(read(&tree, targets)
                .map(|weights| Odds::new(weights, tree.roundings))
                .collect());
        }
        let (tree, _) = Tree::<Wide>::new(network, plan()?)?;
        Ok(read(&tree, targets)
            .map(|weights| Odds::new(weights, tree.roundings))
            .collect())
    };
    let on_diagrams = |part: &Part, targets: &[Literal], most_nodes, budget: &mut Budget| {
        let (weights, roundings) =
            diagram::weigh::<Wide>(network, part, targets, most_nodes, budget)?;
        Ok(weights
            .into_iter()
            .map(|weights| Odds::new(weights, roundings))
            .collect())
    };
    Solver {
        network,
        budget,
        on_tree: &mut on_tree,
        on_diagrams: &on_diagrams,
    }
    .solve(part, targets, true)
}

/// Exact weights against and for a claim, which need not be in lowest terms.
#[derive(Clone)]
pub struct Exact([UBig; 2]);

impl Exact {
    pub fn is_below(&self, threshold: &Rational) -> bool {
        let [no, yes] = &self.0;
        dashu_int::IBig::from(yes * threshold.denominator()) < (no + yes) * threshold.numerator()
    }

    pub fn probability(&self) -> Rational {
        let [no, yes] = &self.0;
        Rational::from_parts(yes.clone().into(), no + yes)
    }

    fn of([no, yes]: [Rational; 2]) -> Self {
        let scaled = |weight: &Rational, other: &Rational| {
            dashu_base::UnsignedAbs::unsigned_abs(weight.numerator()) * other.denominator()
        };
        Self([scaled(&no, &yes), scaled(&yes, &no)])
    }
}

/// The exact weights of each target. The evidence must be possible.
pub fn exact(
    network: &Network,
    part: &Part,
    targets: &[Literal],
    budget: &mut Budget,
) -> Inferred<Vec<Exact>> {
    const FEW_TARGETS: usize = 8;
    let mut on_tree =
        |_: &dyn Fn() -> Inferred<Plan>, plan: Plan, targets: &[Literal], budget: &mut Budget| {
            if targets.len() > FEW_TARGETS {
                budget.spend(100 * STEPS_PER_ENTRY * plan.layout.entries as u64)?;
                return Ok(read(&Tree::<Rational>::new(network, plan)?.0, targets)
                    .map(Exact::of)
                    .collect());
            }
            let mut weigh = |literal| match place(&plan.layout, literal) {
                Ok(clique) => integer::weigh(network, &plan, clique, literal, budget),
                Err(holds) => Ok(holds.into()),
            };
            targets
                .iter()
                .map(|&target| Ok(Exact([weigh(!target)?, weigh(target)?])))
                .collect()
        };
    let on_diagrams = |part: &Part, targets: &[Literal], most_nodes, budget: &mut Budget| {
        Ok(diagram::weigh(network, part, targets, most_nodes, budget)?
            .0
            .into_iter()
            .map(Exact::of)
            .collect())
    };
    Solver {
        network,
        budget,
        on_tree: &mut on_tree,
        on_diagrams: &on_diagrams,
    }
    .solve(part, targets, true)
}

/// The width of the network's junction tree, and whether that is within the limits.
pub fn width(network: &Network) -> (usize, bool) {
    let Ok(plan) = Plan::new(network, &Part::whole(network, Vec::new()), Aim::ONCE) else {
        unreachable!("without evidence nothing is impossible")
    };
    let width = plan
        .left_out
        .iter()
        .map(|(_, width)| *width)
        .fold(plan.layout.width, usize::max);
    // Contracting a chain takes width 2, which a chain does not need.
    let is_forest = network.nodes().all(|node| network.parents(node).len() <= 1);
    (
        if is_forest { width.min(1) } else { width },
        plan.left_out.is_empty(),
    )
}

/// If `evidence` is impossible, the positions of a subset that is, and has no smaller one that is.
pub fn clash(
    network: &Network,
    evidence: &[Literal],
    budget: &mut Budget,
) -> Inferred<Option<Vec<usize>>> {
    if let Some(never) = evidence
        .iter()
        .position(|&literal| literal == Literal::FALSE)
    {
        return Ok(Some(vec![never]));
    }
    let mut culprit = |chosen: &mut dyn Iterator<Item = usize>| {
        let literals = chosen
            .map(|at| evidence[at])
            .filter(|&literal| literal != Literal::TRUE)
            .collect();
        match odds(
            network,
            &Part::ancestral(network, literals, &[]),
            &[],
            budget,
        ) {
            Ok(_) => Ok(None),
            Err(Failure::Impossible(node)) => Ok(Some(node)),
            Err(failure) => Err(failure),
        }
    };
    let Some(node) = culprit(&mut (0..evidence.len()))? else {
        return Ok(None);
    };
    let components = network.components();
    let mut candidates: Vec<usize> = (0..evidence.len())
        .filter(|&at| {
            components.get(evidence[at].node.0 as usize) == Some(&components[node.0 as usize])
        })
        .collect();
    // The last of the shortest prefix that still clashes is needed. Keep it, and search before it.
    const LARGEST_EXPLANATION: usize = 32;
    let mut needed = Vec::new();
    while culprit(&mut needed.iter().copied())?.is_none() {
        if needed.len() == LARGEST_EXPLANATION {
            needed.extend(candidates);
            break;
        }
        let (mut possible, mut impossible) = (0, candidates.len());
        while impossible - possible > 1 {
            let middle = possible.midpoint(impossible);
            // If a subset is too hard to judge, keeping more evidence is the safe side.
            let clashes = matches!(
                culprit(&mut needed.iter().chain(&candidates[..middle]).copied()),
                Ok(Some(_))
            );
            *(if clashes {
                &mut impossible
            } else {
                &mut possible
            }) = middle;
        }
        candidates.truncate(impossible);
        needed.extend(candidates.pop());
    }
    needed.sort_unstable();
    Ok(Some(needed))
}

const STEPS_PER_ENTRY: u64 = 4;
const STEPS_PER_NODE: u64 = 100;

type OnTree<'a, T> =
    dyn FnMut(&dyn Fn() -> Inferred<Plan>, Plan, &[Literal], &mut Budget) -> Inferred<Vec<T>> + 'a;
type OnDiagrams<'a, T> = dyn Fn(&Part, &[Literal], u64, &mut Budget) -> Inferred<Vec<T>> + 'a;

struct Solver<'a, T> {
    network: &'a Network,
    budget: &'a mut Budget,
    /// Gets a way to plan again, should the first plan be used up in vain.
    on_tree: &'a mut OnTree<'a, T>,
    on_diagrams: &'a OnDiagrams<'a, T>,
}

impl<T> Solver<'_, T> {
    /// Diagrams get the first try at a wide part that is mostly logic, and the last at any other.
    fn solve(
        &mut self,
        part: &Part,
        targets: &[Literal],
        may_prefer_diagrams: bool,
    ) -> Inferred<Vec<T>> {
        const MODEST_TREE: Aim = Aim {
            clique: 1 << 17,
            shallow: false,
        };
        const MODEST_DIAGRAMS: u64 = limits::DIAGRAM_NODES / 10;
        let network = self.network;
        self.budget
            .spend(STEPS_PER_NODE * part.nodes.len() as u64)?;
        let gates = part
            .nodes
            .iter()
            .filter(|&&node| network.table(node).is_deterministic())
            .count();
        let prefers_diagrams = may_prefer_diagrams && 3 * gates >= part.nodes.len();
        let aim = if prefers_diagrams {
            MODEST_TREE
        } else {
            Aim::ONCE
        };
        let mut plan = Plan::new(network, part, aim)?;

        let mut answers: Vec<Option<T>> = targets.iter().map(|_| None).collect();
        for (wide, width) in std::mem::take(&mut plan.left_out) {
            let is_here = |target: &Literal| {
                plan.layout.slot(target.node) == Slot::Absent
                    && wide.nodes.binary_search(&target.node).is_ok()
            };
            let here: Vec<Literal> = targets.iter().copied().filter(is_here).collect();
            let most_nodes = if prefers_diagrams {
                MODEST_DIAGRAMS
            } else {
                limits::DIAGRAM_NODES
            };
            let found = match (self.on_diagrams)(&wide, &here, most_nodes, self.budget) {
                Err(Failure::Exhausted) if prefers_diagrams => self.solve(&wide, &here, false),
                Err(Failure::Exhausted) => Err(Failure::TooWide {
                    width,
                    nodes: wide.nodes.clone(),
                }),
                found => found,
            }?;
            answers
                .iter_mut()
                .zip(targets)
                .filter(|(_, target)| is_here(target))
                .zip(found)
                .for_each(|((answer, _), found)| *answer = Some(found));
        }
        let rest: Vec<Literal> = targets
            .iter()
            .zip(&answers)
            .filter(|(_, answer)| answer.is_none())
            .map(|(&target, _)| target)
            .collect();
        let mut found =
            (self.on_tree)(&|| Plan::new(network, part, aim), plan, &rest, self.budget)?
                .into_iter();
        Ok(answers
            .into_iter()
            .filter_map(|answer| answer.or_else(|| found.next()))
            .collect())
    }
}

/// The clique of a literal, or its value if that is settled.
fn place(layout: &Layout, literal: Literal) -> Result<CliqueId, bool> {
    match layout.slot(literal.node) {
        Slot::Free(clique) => Ok(clique),
        Slot::Pinned(state) => Err(literal.holds_in(state)),
        Slot::Absent => Err(literal.as_constant().expect("a part holds its targets")),
    }
}

fn read<'a, W: Weight>(
    tree: &'a Tree<W>,
    targets: &'a [Literal],
) -> impl Iterator<Item = [W; 2]> + 'a {
    let mut marginals = Map::new();
    targets.iter().map(move |&target| {
        let mut weights = match place(&tree.layout, target) {
            Err(holds) => {
                return if holds {
                    [W::ZERO, W::ONE]
                } else {
                    [W::ONE, W::ZERO]
                };
            }
            Ok(clique) => marginals
                .entry(clique)
                .or_insert_with(|| with_complements(tree.marginal(clique)))
                [target.state() as usize]
                .clone(),
        };
        if !target.is_positive() {
            weights.reverse();
        }
        weights
    })
}

/// For each weight, the sum of all the others, and then itself. Subtracting would lose precision.
fn with_complements<W: Weight>(weights: Vec<W>) -> Vec<[W; 2]> {
    let (mut before, mut after) = (W::ZERO, W::ZERO);
    let mut pairs: Vec<[W; 2]> = weights
        .into_iter()
        .map(|weight| [W::ZERO, weight])
        .collect();
    for [others, weight] in &mut pairs {
        others.add(&before);
        before.add(weight);
    }
    for [others, weight] in pairs.iter_mut().rev() {
        others.add(&after);
        after.add(weight);
    }
    pairs
}
