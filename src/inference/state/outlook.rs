//! Beliefs in the secrets around a query under each of its answers, without a tree to keep.
//!
//! While answers keep tying a region anew, its tree would serve just one decision. It costs less to
//! solve only what that decision needs. Those steps are the region's *rent*, and once the rent is
//! well above the price of a tree, it gets one.

use super::belief::BeliefState;
use super::regions::{RegionId, RegionTree, Subnetwork};
use super::skeleton::Skeleton;
use super::trees::{LARGE, STEPS_PER_NODE};
use crate::base::limits::Budget;
use crate::inference::failure::{Failure, Inferred};
use crate::inference::numbers::Odds;
use crate::inference::relevance::{self, Cone, Observed, Part, Reach};
use crate::inference::solve;
use crate::network::{Literal, NodeId};

/// A query, as far as an outlook needs it.
pub struct Prospect<'a> {
    /// The nodes that its answers are about.
    pub tops: &'a [NodeId],
    pub answers: &'a [Vec<Literal>],
    /// The literal of a secret, if it is one that matters.
    pub literal_of: &'a dyn Fn(u32) -> Option<Literal>,
    /// Secrets that matter however little they move.
    pub sensitive: &'a [u32],
}

pub struct Outlook {
    /// In order. No answer lifts any other to its threshold, or moves any other sensitive one.
    pub secrets: Vec<u32>,
    basis: Basis,
}

enum Basis {
    Part(Part),
    /// It leaves out some negligible answers.
    NearlyPart(Part),
    Skeleton(Box<Skeleton>),
}

impl BeliefState {
    /// Whether all `subnetworks` have trees, once those that are worth one have been given it.
    pub fn has_trees(&mut self, subnetworks: &[Subnetwork], budget: &mut Budget) -> bool {
        subnetworks.iter().all(|subnetwork| match *subnetwork {
            Subnetwork::Component(_) => true,
            Subnetwork::Region(region) => {
                self.offer_tree(region, budget);
                matches!(self.regions.list[region].tree, RegionTree::Built(_))
            }
        })
    }

    fn offer_tree(&mut self, id: RegionId, budget: &mut Budget) {
        const FEW_NODES: usize = 256;
        /// What a tree with small tables costs.
        const PRICE_PER_NODE: u64 = 8 * STEPS_PER_NODE;
        const RENT_PER_PRICE: u64 = 4;

        let region = &self.regions.list[id];
        if !matches!(region.tree, RegionTree::Unbuilt) {
            return;
        }

        // Each offer that was too low is followed by a higher one. The work of a wide answer is too
        // large to solve afresh even once.
        let price = (PRICE_PER_NODE * region.nodes as u64) << (2 * region.offers).min(24);
        let is_first = region.offers == 0;
        let is_negligible = || {
            !self
                .negligible_gates(&[Subnetwork::Region(id)], &[])
                .is_empty()
        };
        let steps = match region.nodes {
            ..=FEW_NODES if is_first => price,
            LARGE.. if is_first && region.has_many_gates() && !is_negligible() => budget.left() / 2,
            _ if region.rent >= RENT_PER_PRICE * price => price,
            _ => return,
        };

        self.regions.list[id].offers += 1;
        _ = budget.at_most(steps, |budget| self.build(id, budget));
    }

    pub fn pay_rent(&mut self, subnetworks: &[Subnetwork], steps: u64) {
        for subnetwork in subnetworks {
            if let Subnetwork::Region(region) = *subnetwork {
                self.regions.list[region].rent += steps;
            }
        }
    }

    /// `cone` is that of the prospect's tops.
    pub fn outlook(
        &mut self,
        prospect: &Prospect,
        cone: &Cone,
        budget: &mut Budget,
    ) -> Inferred<Outlook> {
        /// A query that reaches no more nodes than this is solved on those.
        const NEARBY: usize = 600;

        let how_observed = |node| self.evidence.how_observed(node, &self.network);
        let nearby = relevance::reach_within(&self.network, prospect.tops, how_observed, NEARBY);
        if let Some(reach) = nearby {
            return self.outlook_on_part(prospect, &reach, budget);
        }

        let subnetworks = self.subnetworks_under(cone);
        let negligible = self.negligible_gates(&subnetworks, prospect.tops);
        if !negligible.is_empty() {
            return self.outlook_without(prospect, &subnetworks, &negligible, budget);
        }

        let on_skeleton =
            budget.share(4, |budget| self.outlook_on_skeleton(prospect, cone, budget));
        on_skeleton.or_else(|_| {
            let reach = self.reach(prospect.tops, |_| Observed::Not);
            self.outlook_on_part(prospect, &reach, budget)
        })
    }

    /// The odds of some of an outlook's secrets, given one of its answers or none.
    pub fn odds_in(
        &self,
        outlook: &Outlook,
        targets: &[Literal],
        given: &[Literal],
        budget: &mut Budget,
    ) -> Inferred<Vec<Odds>> {
        let on_part = |part: &Part, budget: &mut Budget| {
            let mut part = part.clone();
            part.evidence.extend(given);
            solve::odds(&self.network, &part, targets, budget)
        };

        match &outlook.basis {
            Basis::Skeleton(skeleton) => skeleton.odds(targets, given, budget),
            Basis::Part(part) => on_part(part, budget),
            Basis::NearlyPart(part) => Ok(on_part(part, budget)?
                .into_iter()
                .map(Odds::blurred)
                .collect()),
        }
    }

    /// For all the secrets of `subnetworks`, as if nothing were known of the `negligible` gates.
    fn outlook_without(
        &self,
        prospect: &Prospect,
        subnetworks: &[Subnetwork],
        negligible: &[NodeId],
        budget: &mut Budget,
    ) -> Inferred<Outlook> {
        let watched = subnetworks.iter().flat_map(|it| self.watched(it));
        let (secrets, mut nodes) = prospect.among(watched.map(|it| it.id).collect());
        nodes.extend(prospect.tops);

        let reach = relevance::reach(&self.network, &nodes, |node| {
            match negligible.contains(&node) {
                true => Observed::Not,
                false => self.evidence.how_observed(node, &self.network),
            }
        });
        budget.spend(reach.steps())?;

        let basis = Basis::NearlyPart(Part {
            evidence: self.evidence.about_all(&reach.observed),
            nodes: reach.requisite,
        });
        Ok(Outlook { secrets, basis })
    }

    fn outlook_on_part(
        &mut self,
        prospect: &Prospect,
        reach: &Reach,
        budget: &mut Budget,
    ) -> Inferred<Outlook> {
        budget.spend(reach.steps())?;
        let nodes = reach.came_from.keys();
        let watched = nodes.flat_map(|&node| self.engine.secrets_at(node));
        let (secrets, mut nodes) = prospect.among(watched.map(|it| it.id).collect());

        nodes.extend(prospect.tops);
        let basis = Basis::Part(self.requisite_for(&nodes, budget)?);
        Ok(Outlook { secrets, basis })
    }

    /// Fails if the ties are too many for that to pay.
    fn outlook_on_skeleton(
        &mut self,
        prospect: &Prospect,
        cone: &Cone,
        budget: &mut Budget,
    ) -> Inferred<Outlook> {
        const NODES_PER_GATE: usize = 32;
        const ENTRIES_PER_NODE: f64 = 100.0;

        let mut gates = cone.gates.clone();
        let mut nodes = 0;
        for subnetwork in self.subnetworks_under(cone) {
            if let Subnetwork::Region(region) = subnetwork {
                gates.extend(&self.regions.list[region].gates);
            }
            for &component in self.components(&subnetwork) {
                if !self.is_on_shared_tree(component) {
                    return Err(Failure::Exhausted);
                }
                nodes += self.engine.nodes_in(component).len();
            }
        }
        if NODES_PER_GATE * (gates.len() + cone.leaves.len()) > nodes {
            return Err(Failure::Exhausted);
        }
        gates.sort_unstable();

        let mut skeleton = self.skeleton(&gates, prospect.tops, budget)?;
        if skeleton.size() > ENTRIES_PER_NODE * nodes as f64 {
            return Err(Failure::Exhausted);
        }
        let mut candidates = Vec::new();
        self.search_skeleton(&skeleton, prospect.answers, &mut candidates, budget)?;

        // The secrets of other subnetworks are independent of the answer, and have ties of their own.
        let subnetworks = self.subnetworks_under(cone);
        let is_inside = |literal: Literal| {
            let subnetwork = self.subnetwork(literal.node);
            subnetwork.is_some_and(|it| subnetworks.binary_search(&it).is_ok())
        };
        let sensitive = prospect.sensitive.iter().copied();
        candidates.extend(sensitive.filter(|&it| (prospect.literal_of)(it).is_some_and(is_inside)));

        let (secrets, mut asked) = prospect.among(candidates);
        if !secrets.is_empty() {
            asked.extend(prospect.tops);
            skeleton = self.skeleton(&gates, &asked, budget)?;
        }
        let basis = Basis::Skeleton(Box::new(skeleton));
        Ok(Outlook { secrets, basis })
    }
}

impl Prospect<'_> {
    /// Those of `secrets` that matter, in order, and their nodes.
    fn among(&self, mut secrets: Vec<u32>) -> (Vec<u32>, Vec<NodeId>) {
        secrets.sort_unstable();
        secrets.dedup();

        let with_node = |secret| Some((secret, (self.literal_of)(secret)?.node));
        secrets.into_iter().filter_map(with_node).unzip()
    }
}
