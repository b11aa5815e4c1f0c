//! Bounds how far noisy answers about correlated rows can move the odds of a secret.
//!
//! A *message* is a matrix over the states of a separator: a bound on the ratio by which the noisy
//! answers can favour one over another, through the rows on the far side of it. Those sides are
//! independent given a clique, so within it the messages multiply. Two passes give every clique the
//! product over the whole tree. `docs/security.md` has the argument.

mod flow;

use smallvec::SmallVec;

use super::elimination::TreeLimits;
use super::failure::Inferred;
use super::numbers::{Odds, relative_error};
use super::relevance::Part;
use super::tree::{CliqueId, JunctionTree, NodeStatus, TreePlan};
use crate::base::index::{IdVec, Lists};
use crate::base::limits::Budget;
use crate::network::{Literal, Network};
use flow::{Flows, Mass};

/// A matrix over a clique has the square of its entries.
const MOST_CLIQUE_ENTRIES: usize = 1 << 10;
/// Beyond this, products of ratios could overflow.
const LARGEST_RATIO: f64 = 1e100;

/// What has been spent on one row or cell, as far as one node decides it.
#[derive(Clone, Debug)]
pub struct Charge {
    /// All about that node. The row or cell differs between two states if any of these does.
    pub literals: SmallVec<[Literal; 2]>,
    pub epsilon: f64,
}

/// A posterior over some subnetworks, ready to bound the influence of noise in them.
pub struct Influence {
    tree: JunctionTree<f64>,
    children: Lists<CliqueId>,
}

/// Bounds on likelihood ratios between each two states.
#[derive(Clone)]
struct Ratios {
    states: usize,
    /// Empty where all are 1.
    entries: Vec<f64>,
}

impl Influence {
    /// `None` if the tree of `part` is too wide for this, or its weights too small.
    pub(super) fn new(
        network: &Network,
        part: &Part,
        budget: &mut Budget,
    ) -> Inferred<Option<Self>> {
        const STEPS_PER_NODE: u64 = 200;
        budget.spend(STEPS_PER_NODE * part.nodes.len() as u64)?;
        let plan = TreePlan::new(network, part, TreeLimits::INCREMENTAL)?;
        if !plan.too_wide.is_empty() || plan.topology.largest_table > MOST_CLIQUE_ENTRIES {
            return Ok(None);
        }

        let calibrated = JunctionTree::<f64>::calibrate(network, plan)?;
        if !calibrated.underflows.is_empty() {
            return Ok(None);
        }

        let tree = calibrated.tree;
        let cliques = &tree.topology.cliques;
        let children = Lists::group(cliques.len(), || {
            let all = cliques.enumerate();
            all.filter_map(|(id, clique)| Some((clique.parent()?.0, id)))
        });
        Ok(Some(Self { tree, children }))
    }

    pub fn odds(&self, literal: Literal) -> Odds {
        let Some(id) = self.clique(literal) else {
            return Odds::certain(self.is_pinned_true(literal));
        };

        let mut weights = [0.0; 2];
        for (state, weight) in (0..).zip(self.tree.marginal(id)) {
            weights[usize::from(literal.holds_in(state))] += weight;
        }
        Odds::new(weights, self.tree.roundings)
    }

    /// For each secret, the logarithm of the most that the noise could multiply its odds by. It is
    /// exactly 0 if no charge is connected to the secret, and may be infinite.
    pub fn bounds(
        &self,
        charges: &[Charge],
        secrets: &[Literal],
        budget: &mut Budget,
    ) -> Inferred<Vec<f64>> {
        const STEPS_PER_PAIR: u64 = 60;
        let cliques = &self.tree.topology.cliques;
        let pairs = |id: CliqueId| (cliques[id].entries() as u64).pow(2);
        let edges = cliques
            .enumerate()
            .map(|(id, it)| pairs(id) + it.parent().map_or(0, pairs));
        budget.spend(STEPS_PER_PAIR * edges.sum::<u64>())?;

        let charged = charges.iter().enumerate();
        let targets = secrets.iter().enumerate();
        let mut pass = Pass {
            influence: self,
            charges,
            charges_at: self.by_clique(charged.map(|(at, it)| (at, it.literals[0]))),
            secrets_at: self.by_clique(targets.map(|(at, it)| (at, *it))),
            upward: IdVec::default(),
            flows: Flows::default(),
        };

        pass.collect();
        Ok(pass.distribute(secrets))
    }

    fn clique(&self, literal: Literal) -> Option<CliqueId> {
        match self.tree.topology.status(literal.node) {
            NodeStatus::Free(id) => Some(id),
            _ => None,
        }
    }

    fn is_pinned_true(&self, literal: Literal) -> bool {
        match self.tree.topology.status(literal.node) {
            NodeStatus::Pinned(state) => literal.holds_in(state),
            _ => literal.as_constant().expect("the part holds the literal"),
        }
    }

    fn by_clique(&self, items: impl Iterator<Item = (usize, Literal)> + Clone) -> Lists<usize> {
        Lists::group(self.tree.topology.cliques.len(), || {
            let items = items.clone();
            items.filter_map(|(at, literal)| Some((self.clique(literal)?.0, at)))
        })
    }

    /// The chance of each entry of a clique.
    fn joint(&self, id: CliqueId) -> Vec<f64> {
        let states = self.tree.topology.cliques[id].states as usize;
        let separator = self.tree.separator(id);
        let entries = self.tree.table(id).iter().enumerate();
        entries
            .map(|(at, chance)| separator[at / states] * chance)
            .collect()
    }

    /// For each entry of a clique, the state of its own separator.
    fn own_rows(&self, id: CliqueId) -> Vec<usize> {
        let clique = &self.tree.topology.cliques[id];
        (0..clique.entries())
            .map(|at| at / clique.states as usize)
            .collect()
    }

    /// For each entry of a clique, the state of the separator of one of its children.
    fn child_rows(&self, id: CliqueId, child: CliqueId) -> Vec<usize> {
        let entries = self.tree.topology.cliques[id].entries();
        let mut rows = Vec::with_capacity(entries);
        self.tree
            .topology
            .projection_onto(child)
            .zip(0..entries, |_, row| rows.push(row));
        rows
    }
}

struct Pass<'a> {
    influence: &'a Influence,
    charges: &'a [Charge],
    charges_at: Lists<usize>,
    secrets_at: Lists<usize>,
    /// The message of each clique to its parent.
    upward: IdVec<CliqueId, Ratios>,
    flows: Flows,
}

impl Pass<'_> {
    fn collect(&mut self) {
        let influence = self.influence;
        for (id, clique) in influence.tree.topology.cliques.enumerate() {
            let message = match clique.parent() {
                Some(_) => {
                    let below = self.below(id);
                    self.message(id, &below, &influence.own_rows(id), clique.rows as usize)
                }
                None => Ratios::ones(1),
            };
            self.upward.push(message);
        }
    }

    fn distribute(&mut self, secrets: &[Literal]) -> Vec<f64> {
        let influence = self.influence;
        let cliques = &influence.tree.topology.cliques;
        let mut bounds = vec![0.0; secrets.len()];

        let mut has_secret: IdVec<CliqueId, bool> = vec![false; cliques.len()].into();
        for (id, clique) in cliques.enumerate() {
            has_secret[id] |= !self.secrets_at.get(id.0).is_empty();
            if let Some(parent) = clique.parent() {
                has_secret[parent] |= has_secret[id];
            }
        }

        let mut downward: IdVec<CliqueId, Ratios> = vec![Ratios::ones(1); cliques.len()].into();
        for id in cliques.ids().rev().filter(|&id| has_secret[id]) {
            let mut all = self.below(id);
            all.combine(&downward[id], &influence.own_rows(id), |ratio, above| {
                ratio * above
            });

            for at in self.secrets_at.get(id.0).to_vec() {
                bounds[at] = self.secret_bound(id, &all, secrets[at]);
            }
            for &child in influence
                .children
                .get(id.0)
                .iter()
                .filter(|&&it| has_secret[it])
            {
                let rows = influence.child_rows(id, child);
                let mut others = all.clone();
                others.combine(&self.upward[child], &rows, without);
                downward[child] = self.message(id, &others, &rows, cliques[child].rows as usize);
            }
        }
        bounds
    }

    /// The ratios within a clique through its own variable and its children.
    fn below(&self, id: CliqueId) -> Ratios {
        let influence = self.influence;
        let clique = &influence.tree.topology.cliques[id];
        let mut ratios = Ratios::ones(clique.entries());

        if !self.charges_at.get(id.0).is_empty() {
            let states: Vec<usize> = (0..clique.entries())
                .map(|at| at % clique.states as usize)
                .collect();
            ratios.combine(&self.own_ratios(id), &states, |ratio, own| ratio * own);
        }
        for &child in influence.children.get(id.0) {
            if !self.upward[child].entries.is_empty() {
                let rows = influence.child_rows(id, child);
                ratios.combine(&self.upward[child], &rows, |ratio, below| ratio * below);
            }
        }
        ratios
    }

    /// Between the states of a clique's variable, through the rows that it decides.
    fn own_ratios(&self, id: CliqueId) -> Ratios {
        let states = self.influence.tree.topology.cliques[id].states;
        let charges = || {
            self.charges_at
                .get(id.0)
                .iter()
                .map(|&at| &self.charges[at])
        };

        let mut entries = Vec::new();
        for a in 0..states {
            for b in 0..states {
                let differs = |it: &&Charge| {
                    it.literals
                        .iter()
                        .any(|it| it.holds_in(a) != it.holds_in(b))
                };
                let epsilon: f64 = charges().filter(differs).map(|it| it.epsilon).sum();
                entries.push(epsilon.exp());
            }
        }

        let states = states as usize;
        Ratios { states, entries }
    }

    /// Between the `count` groups into which `groups` puts the entries of a clique.
    fn message(&mut self, id: CliqueId, ratios: &Ratios, groups: &[usize], count: usize) -> Ratios {
        let mut message = Ratios::ones(count);
        if ratios.entries.is_empty() {
            return message;
        }

        // Each chance is a quotient of sums of the tree's weights, and a flow adds a few roundings of its own.
        let roundings = self.influence.tree.roundings + (ratios.states * ratios.states) as f64;
        let margin = 1.0 + 8.0 * relative_error(roundings + 100.0);
        let distributions = conditionals(&self.influence.joint(id), groups, count);

        message.entries = vec![1.0; count * count];
        for (a, p) in distributions
            .iter()
            .enumerate()
            .filter(|(_, p)| !p.is_empty())
        {
            for (b, q) in distributions
                .iter()
                .enumerate()
                .filter(|(b, q)| a != *b && !q.is_empty())
            {
                let ratio = |from, to| ratios.entries[from * ratios.states + to];
                message.entries[a * count + b] = capped(margin * self.flows.bound(p, q, ratio));
            }
        }
        message
    }

    fn secret_bound(&mut self, id: CliqueId, ratios: &Ratios, secret: Literal) -> f64 {
        let states = (0..self.influence.tree.topology.cliques[id].states).cycle();
        let sides = states.map(|state| usize::from(secret.holds_in(state)));
        let sides: Vec<usize> = sides.take(ratios.states).collect();

        match self.message(id, ratios, &sides, 2).entries[..] {
            [_, _, true_over_false, _] => true_over_false.ln(),
            _ => 0.0,
        }
    }
}

impl Ratios {
    fn ones(states: usize) -> Self {
        Self {
            states,
            entries: Vec::new(),
        }
    }

    /// Combines each ratio with that of `other` between the two groups that its states are in.
    fn combine(&mut self, other: &Ratios, groups: &[usize], combine: impl Fn(f64, f64) -> f64) {
        if other.entries.is_empty() {
            return;
        }

        self.entries.resize(self.states * self.states, 1.0);
        for (ratios, &a) in self.entries.chunks_exact_mut(self.states).zip(groups) {
            for (ratio, &b) in ratios.iter_mut().zip(groups) {
                *ratio = capped(combine(*ratio, other.entries[a * other.states + b]));
            }
        }
    }
}

/// The distribution over the entries of each group. It is empty for one that has no chance.
fn conditionals(joint: &[f64], groups: &[usize], count: usize) -> Vec<SmallVec<[Mass; 4]>> {
    let mut distributions = vec![SmallVec::<[Mass; 4]>::new(); count];
    for (state, (&chance, &group)) in joint.iter().zip(groups).enumerate() {
        if chance > 0.0 {
            distributions[group].push(Mass { state, chance });
        }
    }

    for masses in &mut distributions {
        let total: f64 = masses.iter().map(|mass| mass.chance).sum();
        for mass in masses {
            mass.chance /= total;
        }
    }
    distributions
}

/// A ratio that is too large to work with counts as no bound at all.
fn capped(ratio: f64) -> f64 {
    if ratio <= LARGEST_RATIO {
        ratio.max(1.0)
    } else {
        f64::INFINITY
    }
}

/// A product without one of its factors.
fn without(product: f64, factor: f64) -> f64 {
    if product.is_finite() {
        product / factor
    } else {
        product
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::fixtures::{ample, coin, siblings};

    fn bounds(
        network: &Network,
        known: &[Literal],
        charged: &[Literal],
        secrets: &[Literal],
    ) -> Vec<f64> {
        let part = Part::whole(network, known.to_vec());
        let influence = Influence::new(network, &part, &mut ample())
            .unwrap()
            .unwrap();
        let charge = |&literal| Charge {
            literals: [literal][..].into(),
            epsilon: 0.5,
        };

        let charges: Vec<Charge> = charged.iter().map(charge).collect();
        influence.bounds(&charges, secrets, &mut ample()).unwrap()
    }

    #[track_caller]
    fn assert_just_above(found: f64, worst: f64) {
        assert!(
            found >= worst && found < worst + 0.002,
            "{found} against {worst}"
        );
    }

    #[test]
    fn a_lone_row_moves_by_its_epsilon_and_leaves_others_alone() {
        let mut network = Network::default();
        let row = coin(&mut network, &[], &["0.1"]);
        let other = coin(&mut network, &[], &["0.1"]);

        let found = bounds(&network, &[], &[row], &[row, other]);
        assert_just_above(found[0], 0.5);
        assert_eq!(found[1], 0.0);
    }

    #[test]
    fn relatives_add_only_what_they_say_about_each_other() {
        let it = siblings();
        let favour = |chance: f64| 1.0 - chance + chance * 0.5_f64.exp();
        let found = bounds(&it.network, &[], &[it.kim, it.lee], &[it.gene, it.kim]);

        assert_just_above(found[0], 2.0 * (favour(0.6) / favour(0.1)).ln());

        // Lee is ill with chance 0.3 if Kim is, and otherwise with 2.1 / 17.
        assert_just_above(found[1], 0.5 + (favour(0.3) / favour(2.1 / 17.0)).ln());
    }

    #[test]
    fn a_row_that_is_known_passes_no_noise_on() {
        let it = siblings();
        assert_eq!(bounds(&it.network, &[it.gene], &[it.lee], &[it.kim]), [0.0]);
    }
}
