//! Whether a walk through the dependency graph can take one more step, or a guard forbids it.
//!
//! A walk turns where it arrives down an edge and leaves up one, or the reverse. The stretches between
//! turns are its legs. A turn back along the same edge is guarded if the rule is connected. Any turn is
//! guarded if a fact from the leg before it conflicts with a fact from the leg after it.

use std::collections::BTreeSet;
use std::rc::Rc;

use smallvec::SmallVec;

use super::annotation::{Annotation, AnnotationId, Annotations};
use super::connect::{Connection, connect};
use super::graph::{RuleId, Step};
use super::links::{self, Fact};
use crate::base::Map;
use crate::base::index::{IdVec, id};

id!(FactId);

/// Facts, each with the number of steps since it was met. Sorted.
type Memory = SmallVec<[(FactId, u32); 3]>;

/// A walk, as far as its next steps depend on it.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct State {
    pub last: Step,
    /// What the leg before this one, and this leg, say about the atom at the end of `last`.
    earlier: Memory,
    present: Memory,
}

/// A memory that forgets nothing.
pub const FOREVER: u32 = u32::MAX;

pub struct Turns<'s, 'a> {
    pub annotations: &'s mut Annotations<'a>,
    /// The annotations that guards have rested on.
    pub used: BTreeSet<AnnotationId>,
    /// If present, no other annotation may be used.
    pub allowed: Option<BTreeSet<AnnotationId>>,
    facts: IdVec<FactId, Fact>,
    fact_ids: Map<Fact, FactId>,
    at_start: IdVec<Step, Option<Rc<[FactId]>>>,
    /// The annotation that would set two facts at odds, with its oddity.
    separators: Map<(FactId, FactId), Option<(u8, AnnotationId)>>,
    connections: Map<(RuleId, Option<usize>), Option<Vec<AnnotationId>>>,
}

impl<'s, 'a> Turns<'s, 'a> {
    pub fn new(annotations: &'s mut Annotations<'a>) -> Self {
        let (used, allowed, facts, fact_ids, separators, connections) = Default::default();
        let at_start = vec![None; 2 * annotations.graph.edges.len()].into();
        Self {
            annotations,
            used,
            allowed,
            facts,
            fact_ids,
            at_start,
            separators,
            connections,
        }
    }

    /// A walk of one step.
    pub fn begin(&mut self, last: Step) -> State {
        let present = self
            .at_start(last.reversed())
            .iter()
            .map(|&fact| (fact, 1))
            .collect();
        State {
            last,
            earlier: Memory::new(),
            present,
        }
    }

    /// Whether a guard forbids `step` after `state`.
    pub fn is_guarded(&mut self, state: &State, step: Step) -> bool {
        let before = if step.is_down() == state.last.is_down() {
            &state.earlier
        } else {
            &state.present
        };
        (step == state.last.reversed() && self.is_connected(step)) || self.conflicts(before, step)
    }

    /// The walk after one more step. It remembers the facts of the last `depth` steps.
    pub fn advance(&mut self, state: &State, step: Step, depth: u32) -> State {
        let mut next = self.begin(step);
        if step.is_down() == state.last.is_down() {
            next.earlier = self.carried(&state.earlier, step, depth);
            next.present
                .extend(self.carried(&state.present, step, depth));
            tidy(&mut next.present);
        } else {
            next.earlier = self.carried(&state.present, step, depth);
        }
        next
    }

    /// Whether the atom at the start of `step` determines the instance of its rule.
    pub fn is_connected(&mut self, step: Step) -> bool {
        let graph = self.annotations.graph;
        let (id, at) = graph.edges[step.edge()];
        let needed = self
            .connections
            .entry((id, step.is_down().then_some(at)))
            .or_insert_with(|| {
                let rule = &graph.rules[id];
                match connect(
                    rule,
                    &graph.start(step).args,
                    rule.visible,
                    self.annotations,
                ) {
                    Connection::Connected(used) => Some(used),
                    Connection::Open(_) => None,
                }
            });
        let is_allowed = |id| {
            self.allowed
                .as_ref()
                .is_none_or(|allowed| allowed.contains(id))
        };
        let needed = needed
            .as_ref()
            .filter(|needed| needed.iter().all(is_allowed));
        self.used.extend(needed.into_iter().flatten());
        needed.is_some()
    }

    fn conflicts(&mut self, before: &Memory, step: Step) -> bool {
        /// The oddity of an annotation that can only hold if a rule never fires.
        const DEADLY: u8 = 8;
        if before.is_empty() {
            return false;
        }
        let after = self.at_start(step);
        let pairs = || {
            before
                .iter()
                .flat_map(|&(ours, _)| after.iter().map(move |&theirs| (ours, theirs)))
        };
        if pairs().any(|(ours, theirs)| self.facts[ours].contradicts(&self.facts[theirs])) {
            return true;
        }
        if !self.annotations.spend(before.len() * after.len() / 2) {
            return false;
        }
        let mut reasons = SmallVec::<[_; 4]>::new();
        for (ours, theirs) in pairs() {
            let Some((oddity, id)) = self.separator(ours, theirs) else {
                continue;
            };
            let is_deadly = after.contains(&ours)
                || before.iter().any(|&(fact, _)| fact == theirs)
                || matches!(self.annotations.get(id), Annotation::Disjoint([left, right]) if left == right);
            if self
                .allowed
                .as_ref()
                .is_none_or(|allowed| allowed.contains(&id))
                && (self.annotations.has_data || !is_deadly)
            {
                reasons.push((oddity + DEADLY * u8::from(is_deadly), id));
            }
        }
        reasons.sort_unstable();
        let reason = reasons
            .into_iter()
            .map(|(_, id)| id)
            .find(|&id| self.annotations.holds(id));
        self.used.extend(reason);
        reason.is_some()
    }

    fn separator(&mut self, ours: FactId, theirs: FactId) -> Option<(u8, AnnotationId)> {
        *self
            .separators
            .entry((ours.min(theirs), ours.max(theirs)))
            .or_insert_with(|| {
                self.annotations.spend(4);
                let annotation = self.facts[ours].separator(&self.facts[theirs])?;
                Some((
                    annotation.oddity(self.annotations.graph),
                    self.annotations.intern(annotation),
                ))
            })
    }

    fn at_start(&mut self, step: Step) -> Rc<[FactId]> {
        if let Some(known) = &self.at_start[step] {
            return known.clone();
        }
        let graph = self.annotations.graph;
        let is_affordable = graph.start(step).args.is_empty()
            || self.annotations.spend(graph.rule(step.edge()).body.len());
        let facts = if is_affordable {
            links::facts(graph, step)
        } else {
            Vec::new()
        };
        let mut ids: Vec<FactId> = facts
            .into_iter()
            .map(|(fact, _)| self.intern(fact))
            .collect();
        ids.sort_unstable();
        ids.dedup();
        self.at_start[step].insert(ids.into()).clone()
    }

    fn carried(&mut self, memory: &Memory, step: Step, depth: u32) -> Memory {
        let mut carried = Memory::new();
        for &(fact, age) in memory.iter().filter(|(_, age)| *age < depth) {
            self.annotations.spend(1);
            let fact = self.facts[fact].carried(self.annotations.graph, step);
            carried.extend(fact.map(|fact| (self.intern(fact), age + u32::from(depth != FOREVER))));
        }
        tidy(&mut carried);
        carried
    }

    fn intern(&mut self, fact: Fact) -> FactId {
        *self
            .fact_ids
            .entry(fact)
            .or_insert_with_key(|new| self.facts.push(new.clone()))
    }
}

/// Keeps the youngest of equal facts.
fn tidy(memory: &mut Memory) {
    memory.sort_unstable();
    memory.dedup_by_key(|(fact, _)| *fact);
}
