//! A lineage under one belief: the few random variables whose values are the answer.

use std::ops::Range;

use super::{Gate, Lineage};
use crate::base::{Code, Diagnostic, Fallible, Map, Set, limits};
use crate::guard::policy::PossibleRows;
use crate::guard::query::Window;
use crate::network::{Literal, Network, NodeId};

pub struct GroundQuery {
    /// Those that the belief allows, in the order of the reply.
    pub candidates: Vec<GroundCandidate>,
    pub window: Window,
    /// Whether the reply could leave open which candidates it is made of.
    pub is_ambiguous: bool,
}

pub struct GroundCandidate {
    /// Its position in the lineage.
    pub source: u32,
    pub look: u32,
    /// How often it is in the reply in every world of the belief.
    pub certain: u64,
    /// How much more often it is.
    pub observable: Option<Observable>,
}

/// A number that an answer reveals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Observable {
    /// 1 if the literal holds, and otherwise 0.
    Truth(Literal),
    /// The state of a node.
    State(NodeId),
}

impl GroundQuery {
    /// Adds the gates of `lineage` to `network`, which is that of `belief`.
    pub fn new(
        lineage: &Lineage,
        possible: &PossibleRows,
        belief: usize,
        network: &mut Network,
    ) -> Fallible<Self> {
        let row_meaning = |_, gate| match gate {
            Gate::Row(row) => possible.literal(belief, row),
            _ => unreachable!("a former row has no meaning under today's beliefs"),
        };
        Self::with_rows(lineage, &row_meaning, network)
    }

    /// The same in any network. `row_meaning` gets each row's gate, with its number.
    pub fn with_rows(
        lineage: &Lineage,
        row_meaning: &dyn Fn(usize, Gate) -> Literal,
        network: &mut Network,
    ) -> Fallible<Self> {
        let lower = lineage.circuit.lower(row_meaning, network);
        let mut candidates = Vec::new();
        let mut filled = 0;

        for (source, candidate) in (0..).zip(&lineage.candidates) {
            let conditions = lineage.conditions.get(source).iter().map(|&it| lower(it));
            let sure = conditions.clone().filter(|&it| it == Literal::TRUE);
            let mut certain = candidate.certain + sure.count() as u64;
            let fills = |certain| {
                lineage
                    .window
                    .end()
                    .is_some_and(|end| filled + certain >= end)
            };

            let mut observable = None;
            if !fills(certain) {
                let uncertain = conditions.filter(|it| it.as_constant().is_none());
                let (least, more) = Observable::counting(uncertain, network);
                certain += least;
                observable = more.filter(|_| !fills(certain));
            }
            let fills_limit = fills(certain);
            filled += certain;

            if certain > 0 || observable.is_some() {
                candidates.push(GroundCandidate {
                    source,
                    look: candidate.look,
                    certain,
                    observable,
                });
            }
            if fills_limit {
                break;
            }
        }

        let mut query = Self {
            candidates,
            window: lineage.window,
            is_ambiguous: false,
        };
        query.is_ambiguous = !lineage.shows_all() && query.check_ambiguity(network)?;
        Ok(query)
    }

    /// Each observable, with the position of its first candidate. Many rows may hang on one
    /// condition, or on its opposite.
    pub fn observables(&self) -> impl Iterator<Item = (usize, Observable)> + Clone {
        let mut seen = Set::new();
        let candidates = self.candidates.iter().enumerate();

        candidates
            .filter_map(|(at, candidate)| Some((at, candidate.observable?)))
            .filter(move |&(_, observable)| {
                self.candidates.len() == 1 || seen.insert(observable.unsigned())
            })
    }

    pub fn nodes(&self) -> impl Iterator<Item = NodeId> {
        self.observables().map(|(_, observable)| observable.node())
    }

    /// Whether the reply is ambiguous. Refuses one that could be so for too many rows.
    fn check_ambiguity(&self, network: &Network) -> Fallible<bool> {
        let candidates = &self.candidates;
        let Some(first_uncertain) = candidates.iter().position(|it| it.observable.is_some()) else {
            return Ok(false);
        };
        let ahead = candidates[..=first_uncertain].iter().map(|it| it.certain);
        let skipped = self.window.offset.saturating_sub(ahead.sum());

        let mut alike = Map::<u32, u32>::new();
        for candidate in candidates {
            *alike.entry(candidate.look).or_default() += 1;
        }
        let lookalikes = candidates.iter().filter(|it| alike[&it.look] > 1);
        if skipped == 0 && lookalikes.clone().all(|it| it.observable.is_none()) {
            return Ok(false);
        }

        let lookalikes: u64 = lookalikes.map(|it| it.most(network)).sum();
        let lookalikes = lookalikes.min(self.window.limit.unwrap_or(u64::MAX));
        if skipped.saturating_add(lookalikes) <= limits::UNPLACED_ROWS {
            return Ok(true);
        }

        let (what, help) = if skipped > lookalikes {
            let help =
                "Go on from the last row that you saw, as in `WHERE name > 'bob' ORDER BY name`.";
            ("OFFSET", help)
        } else {
            (
                "ORDER BY a column that is not selected",
                "Select that column too.",
            )
        };
        let message = format!(
            "{what} works for at most {} private rows",
            limits::UNPLACED_ROWS
        );
        Err(Diagnostic::error(Code::Limit, message).help(help))
    }
}

impl GroundCandidate {
    /// How often the row could be in the reply.
    pub fn most(&self, network: &Network) -> u64 {
        let highest = self.observable.map_or(0, |it| it.values(network).end - 1);
        self.certain + u64::from(highest)
    }
}

impl Observable {
    /// How many of `conditions` hold in any case, and how many more do, if any can.
    fn counting(
        conditions: impl Iterator<Item = Literal> + Clone,
        network: &mut Network,
    ) -> (u64, Option<Self>) {
        let mut first_two = conditions.clone();
        let first = first_two.next();
        if first_two.next().is_none() {
            return (0, first.map(Observable::Truth));
        }

        let (certain, more) = network.count(conditions.collect());
        (certain, more.map(Observable::State))
    }

    /// One of it and its opposite, which tell the same.
    fn unsigned(self) -> Self {
        match self {
            Observable::Truth(literal) => Observable::Truth(literal.signed(literal.is_positive())),
            Observable::State(_) => self,
        }
    }

    pub fn node(self) -> NodeId {
        match self {
            Observable::Truth(literal) => literal.node,
            Observable::State(node) => node,
        }
    }

    /// Its value when its node is in `state`.
    pub fn value(self, state: u32) -> u32 {
        match self {
            Observable::Truth(literal) => literal.holds_in(state).into(),
            Observable::State(_) => state,
        }
    }

    pub fn values(self, network: &Network) -> Range<u32> {
        match self {
            Observable::Truth(_) => 0..2,
            Observable::State(node) => 0..network.states(node),
        }
    }

    /// The claim that it has `value`.
    pub fn is(self, value: u32, network: &Network) -> Literal {
        match self {
            Observable::Truth(literal) => literal.signed(value == 1),
            Observable::State(node) => network.literal(node, value),
        }
    }
}
