//! What one user believes now: a shared [`Engine`], conditioned on the answers so far.

use std::cell::RefCell;
use std::sync::Arc;

use super::engine::Engine;
use super::evidence::{Evidence, Observed};
use super::layout::{CliqueId, Slot};
use super::overlay::{Ascent, Faint, Overlay};
use super::part::{Reach, reach};
use super::regions::{RegionId, Regions, Solver, Subnetwork};
use super::solve::{self, Exact};
use super::tree::Tree;
use super::watch::{Views, Watch, Watched};
use super::weight::{Float, Wide};
use super::{Failure, Inferred, Odds};
use crate::base::deeply;
use crate::base::limits::Budget;
use crate::network::{Literal, Network, NodeId};

pub(super) const STEPS_PER_VISIT: u64 = 20;

pub struct BeliefState {
    pub(super) engine: Arc<Engine>,
    /// The compiled network, under the gates of this user's questions.
    pub network: Network,
    pub(super) evidence: Evidence,
    overlay: Overlay<f64>,
    pub(super) regions: Regions,
    /// Components of the shared tree that a supposition has made faint.
    faint: Vec<u32>,
}

/// What has to be undone when a supposition is retracted.
enum Supposition {
    Nothing,
    Shared,
    /// It made a component faint, so that is solved afresh meanwhile.
    Faint,
    Region(RegionId),
}

/// Where questions about a node go.
enum Place {
    Settled(u32),
    Shared(CliqueId),
    Region(RegionId, CliqueId),
    Afresh,
}

/// Buffers for a pass over a tree. They belong to the thread, since users far outnumber threads.
#[derive(Default)]
struct Scratch {
    narrow: (Ascent<f64>, Vec<Views<f64>>),
    wide: (Ascent<Wide>, Vec<Views<Wide>>),
}

thread_local! {
    static SCRATCH: RefCell<Scratch> = RefCell::default();
}

impl BeliefState {
    pub fn new(engine: &Arc<Engine>) -> Self {
        Self {
            network: Network::layer(&engine.network),
            evidence: Evidence::above(&engine.evidence),
            engine: engine.clone(),
            overlay: Overlay::new(),
            regions: Regions::default(),
            faint: Vec::new(),
        }
    }

    /// Conditions on `literals` for good. Together they must be possible.
    pub fn learn(&mut self, literals: &[Literal]) {
        if literals
            .iter()
            .any(|literal| self.subnetwork(literal.node).is_none())
        {
            for cone in self.independent(
                literals
                    .iter()
                    .map(|literal| literal.node)
                    .filter(|&node| self.subnetwork(node).is_none())
                    .collect(),
            ) {
                let merger = self.merge(cone);
                self.regions.commit(merger);
            }
        }
        literals.iter().for_each(|&literal| self.learn_one(literal));
    }

    fn learn_one(&mut self, literal: Literal) {
        if self
            .evidence
            .about(literal.node)
            .any(|known| known == literal)
        {
            return;
        }
        match self.place(literal.node) {
            Some(Place::Shared(clique)) if self.observe_shared(clique, literal).is_err() => {
                _ = self.set_apart(literal.node)
            }
            Some(Place::Region(region, clique)) => self.observe_in(region, clique, literal),
            _ => {}
        }
        self.evidence.push(literal);
    }

    /// Conditions on a possible literal for the length of `work`.
    pub fn supposing<T>(
        &mut self,
        literal: Literal,
        budget: &mut Budget,
        work: impl FnOnce(&mut Self, &mut Budget) -> Inferred<T>,
    ) -> Inferred<T> {
        let supposition = match self.built_place(literal.node, budget)? {
            Place::Settled(_) | Place::Afresh => Supposition::Nothing,
            Place::Shared(clique) => {
                self.overlay.begin_supposing();
                let observed = self.observe_shared(clique, literal);
                self.faint.extend(
                    observed
                        .is_err()
                        .then(|| self.engine.components[literal.node.0 as usize]),
                );
                observed.map_or(Supposition::Faint, |()| Supposition::Shared)
            }
            Place::Region(region, clique) => {
                self.regions.live(region).overlay.begin_supposing();
                self.observe_in(region, clique, literal);
                Supposition::Region(region)
            }
        };
        self.evidence.push(literal);
        let outcome = work(self, budget);
        self.evidence.pop();
        match supposition {
            Supposition::Nothing => {}
            Supposition::Shared => self.overlay.retract(),
            Supposition::Faint => _ = (self.overlay.retract(), self.faint.pop()),
            Supposition::Region(region) => self.regions.live(region).overlay.retract(),
        }
        outcome
    }

    pub fn supposing_all(
        &mut self,
        literals: &[Literal],
        budget: &mut Budget,
        work: &mut dyn FnMut(&mut Self, &mut Budget) -> Inferred<()>,
    ) -> Inferred<()> {
        match literals.split_first() {
            Some((&first, later)) => self.supposing(first, budget, |knowledge, budget| {
                deeply(|| knowledge.supposing_all(later, budget, work))
            }),
            None => work(self, budget),
        }
    }

    /// Whether the user thinks that `literals` could all hold.
    pub fn is_possible(&mut self, literals: &[Literal], budget: &mut Budget) -> Inferred<bool> {
        if literals.is_empty() || literals.contains(&Literal::FALSE) {
            return Ok(literals.is_empty());
        }
        let mut part = self.requisite(literals, &[], budget)?;
        part.evidence.extend(literals);
        match solve::odds(&self.network, &part, &[], budget) {
            Err(Failure::Impossible(_)) => Ok(false),
            outcome => outcome.map(|_| true),
        }
    }

    pub fn odds(&mut self, literal: Literal, budget: &mut Budget) -> Inferred<Odds> {
        self.consult(literal, None, budget)
    }

    /// The odds of `literal`. Adds to `suspects` every secret that either answer to it would lift
    /// to its threshold, and perhaps a few that it would not.
    pub fn examine(
        &mut self,
        literal: Literal,
        suspects: &mut Vec<u32>,
        budget: &mut Budget,
    ) -> Inferred<Odds> {
        self.consult(literal, Some(suspects), budget)
    }

    /// The odds of any literal of the network, given more evidence, which must be possible. Slower
    /// than [`odds`](Self::odds), but it needs no tree.
    pub fn odds_given(
        &mut self,
        targets: &[Literal],
        given: &[Literal],
        budget: &mut Budget,
    ) -> Inferred<Vec<Odds>> {
        let part = self.requisite(targets, given, budget)?;
        solve::odds(&self.network, &part, targets, budget)
    }

    /// As [`odds_given`](Self::odds_given), in integers.
    pub fn exact_given(
        &mut self,
        target: Literal,
        given: &[Literal],
        budget: &mut Budget,
    ) -> Inferred<Exact> {
        let part = self.requisite(&[target], given, budget)?;
        Ok(solve::exact(&self.network, &part, &[target], budget)?.remove(0))
    }

    /// The trails from `targets`, if the user also had the sight of each node that `more` gives.
    pub fn reach(&self, targets: &[NodeId], more: impl Fn(NodeId) -> Observed) -> Reach {
        reach(&self.network, targets, |node| {
            self.evidence.sight(node, &self.network).max(more(node))
        })
    }

    /// Tells whether learning about `sources` could change the belief in a node.
    pub fn reachable(
        &self,
        sources: &[NodeId],
        budget: &mut Budget,
    ) -> Inferred<impl Fn(NodeId) -> bool + use<>> {
        let reached = self.reach(sources, |_| Observed::Not).came_from;
        budget.spend(STEPS_PER_VISIT * reached.len() as u64)?;
        Ok(move |node| reached.contains_key(&node))
    }

    fn consult(
        &mut self,
        literal: Literal,
        mut suspects: Option<&mut Vec<u32>>,
        budget: &mut Budget,
    ) -> Inferred<Odds> {
        if let Some(value) = literal.as_constant() {
            return Ok(Odds::certain(value));
        }
        let place = self.built_place(literal.node, budget)?;
        let consulted = SCRATCH.with_borrow_mut(|Scratch { narrow, wide }| match place {
            Place::Settled(state) => Ok((Odds::certain(literal.holds_in(state)), 1)),
            Place::Afresh => Err(Faint),
            Place::Shared(clique) => consult(
                (&self.engine.tree, &self.engine.watch, &mut self.overlay),
                clique,
                literal,
                narrow,
                suspects.as_deref_mut(),
            ),
            Place::Region(region, clique) => {
                let live = self.regions.live(region);
                consult(
                    (&live.tree, &live.watch, &mut live.overlay),
                    clique,
                    literal,
                    wide,
                    suspects.as_deref_mut(),
                )
            }
        });
        if let Ok((odds, steps)) = consulted {
            budget.spend(steps)?;
            return Ok(odds);
        }
        let odds = self.odds_given(&[literal], &[], budget)?[0];
        if let Some(suspects) =
            suspects.filter(|_| odds.is_possible(false) && odds.is_possible(true))
        {
            self.suspects_afresh(literal, suspects, budget);
        }
        Ok(odds)
    }

    /// Without a tree, one solution for each answer still rules out most secrets.
    fn suspects_afresh(&mut self, literal: Literal, suspects: &mut Vec<u32>, budget: &mut Budget) {
        let (reached, area) = (
            self.reach(&[literal.node], |_| Observed::Not).came_from,
            self.subnetwork(literal.node),
        );
        let watched: Vec<Watched> = area
            .iter()
            .flat_map(|area| self.watched(area))
            .filter(|secret| reached.contains_key(&secret.literal.node))
            .copied()
            .collect();
        let targets: Vec<Literal> = watched.iter().map(|secret| secret.literal).collect();
        for answer in [literal, !literal] {
            // Secrets that are too wide together may be fine one at a time, so a failure rules out none.
            let beliefs = self
                .odds_given(&targets, &[answer], budget)
                .unwrap_or_default();
            let is_clear = |at: usize| {
                beliefs
                    .get(at)
                    .is_some_and(|odds| odds.probability() < watched[at].threshold - odds.error())
            };
            suspects.extend(
                (0..watched.len())
                    .filter(|&at| !is_clear(at))
                    .map(|at| watched[at].id),
            );
        }
    }

    fn requisite(
        &mut self,
        targets: &[Literal],
        given: &[Literal],
        budget: &mut Budget,
    ) -> Inferred<super::Part> {
        let given = || {
            given
                .iter()
                .filter(|literal| literal.as_constant().is_none())
        };
        let nodes: Vec<NodeId> = targets
            .iter()
            .filter(|literal| literal.as_constant().is_none())
            .map(|literal| literal.node)
            .collect();
        given().for_each(|&literal| self.evidence.push(literal));
        let (part, visits) = self.evidence.requisite(&self.network, &nodes);
        given().for_each(|_| self.evidence.pop());
        budget.spend(STEPS_PER_VISIT * visits as u64)?;
        Ok(part)
    }

    /// `None` if the node's tree has yet to be built.
    #[inline]
    fn place(&self, node: NodeId) -> Option<Place> {
        let (slot, region) = match self.subnetwork(node) {
            Some(Subnetwork::Component(component)) if self.engine.apart.contains(&component) => {
                return None;
            }
            Some(Subnetwork::Component(component)) if self.is_faint(component) => {
                return Some(Place::Afresh);
            }
            Some(Subnetwork::Component(_)) => (self.engine.tree.layout.slot(node), None),
            Some(Subnetwork::Region(region)) => match &self.regions.list[region].solver {
                Solver::Unbuilt => return None,
                Solver::Live(live) => (live.tree.layout.slot(node), Some(region)),
                Solver::Afresh => return Some(Place::Afresh),
            },
            None => return Some(Place::Afresh),
        };
        Some(match slot {
            Slot::Free(clique) => region.map_or(Place::Shared(clique), |region| {
                Place::Region(region, clique)
            }),
            Slot::Pinned(state) => Place::Settled(state),
            Slot::Absent => Place::Afresh,
        })
    }

    /// A tree is built before anything about its nodes is supposed, so it holds only real evidence.
    #[inline]
    fn built_place(&mut self, node: NodeId, budget: &mut Budget) -> Inferred<Place> {
        if let Some(place) = self.place(node) {
            return Ok(place);
        }
        let region = match self.subnetwork(node) {
            Some(Subnetwork::Region(region)) => region,
            _ => self.set_apart(node),
        };
        self.regions.list[region].build(&self.engine, &self.network, &self.evidence, budget)?;
        Ok(self.place(node).unwrap_or(Place::Afresh))
    }

    fn is_faint(&self, component: u32) -> bool {
        self.faint.contains(&component)
    }

    fn observe_shared(&mut self, clique: CliqueId, literal: Literal) -> Result<(), Faint> {
        SCRATCH.with_borrow_mut(|scratch| {
            self.overlay.observe(
                &self.engine.tree,
                clique,
                literal,
                |id| self.engine.watch.covers(id),
                &mut scratch.narrow.0,
            )
        })
    }

    fn observe_in(&mut self, region: RegionId, clique: CliqueId, literal: Literal) {
        let live = self.regions.live(region);
        let observed = SCRATCH.with_borrow_mut(|scratch| {
            live.overlay.observe(
                &live.tree,
                clique,
                literal,
                |id| live.watch.covers(id),
                &mut scratch.wide.0,
            )
        });
        debug_assert!(observed.is_ok(), "wide floats are never faint");
    }
}

/// The odds of a literal on one tree, and the steps that this and earlier observations took.
fn consult<W: Float>(
    (tree, watch, overlay): (&Tree<W>, &Watch, &mut Overlay<W>),
    clique: CliqueId,
    literal: Literal,
    (ascent, views): &mut (Ascent<W>, Vec<Views<W>>),
    suspects: Option<&mut Vec<u32>>,
) -> Result<(Odds, u64), Faint> {
    let odds = overlay.ascend(tree, clique, literal, ascent)?;
    if let Some(suspects) = suspects.filter(|_| odds.is_possible(false) && odds.is_possible(true)) {
        watch.suspects(tree, overlay, literal, ascent, views, suspects);
    }
    Ok((odds, std::mem::take(&mut overlay.steps)))
}
