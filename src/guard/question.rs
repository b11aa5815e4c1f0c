//! A query, put to one belief: the few random variables whose values are its answer.

use super::Query;
use crate::base::relation::Row;
use crate::base::{Fallible, Set};
use crate::network::{Atoms, Literal, Network, NodeId, formula};

/// One line for each row that the reply might show, in the order of the reply.
pub struct Question {
    pub lines: Vec<Line>,
    /// Whether the reply could leave open which lines it is made of.
    pub is_ambiguous: bool,
}

pub struct Line {
    pub row: Row,
    /// How often the row is in the reply whatever the world.
    pub certain: u64,
    /// How much more often it is.
    pub probe: Option<Probe>,
}

/// A number that an answer reveals.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Probe {
    /// 1 if the literal holds, and otherwise 0.
    Truth(Literal),
    /// The state of a node.
    State(NodeId),
}

impl Line {
    /// How often the row could be in the reply.
    pub fn most(&self, network: &Network) -> u64 {
        self.certain
            + self
                .probe
                .map_or(0, |probe| u64::from(probe.values(network).end - 1))
    }
}

impl Probe {
    pub fn node(self) -> NodeId {
        match self {
            Probe::Truth(literal) => literal.node,
            Probe::State(node) => node,
        }
    }

    /// Its value when its node is in `state`.
    pub fn value(self, state: u32) -> u32 {
        match self {
            Probe::Truth(literal) => literal.holds_in(state).into(),
            Probe::State(_) => state,
        }
    }

    pub fn values(self, network: &Network) -> std::ops::Range<u32> {
        match self {
            Probe::Truth(_) => 0..2,
            Probe::State(node) => 0..network.states(node),
        }
    }

    /// The claim that it has `value`.
    pub fn is(self, value: u32, network: &Network) -> Literal {
        match self {
            Probe::Truth(literal) => literal.signed(value == 1),
            Probe::State(node) => network.literal(node, value),
        }
    }
}

impl Question {
    /// Adds the query's gates to `network`.
    pub fn new(query: &mut Query, atoms: &Atoms, network: &mut Network) -> Fallible<Self> {
        let mut solutions = formula::rows(&query.formula, atoms, network, &mut query.symbols)?;
        for (values, _) in &mut solutions {
            *values = query.shown.iter().map(|&column| values[column]).collect();
        }
        solutions.sort_by(|a, b| query.symbols.compare_rows(&a.0, &b.0));
        let line = |same: &[(Row, Literal)]| {
            let mut uncertain = same
                .iter()
                .map(|(_, condition)| *condition)
                .filter(|&condition| condition != Literal::TRUE);
            let count = uncertain.clone().count();
            let probe = if count > 1 {
                Some(Probe::State(network.count(uncertain.collect())))
            } else {
                uncertain.next().map(Probe::Truth)
            };
            Line {
                row: same[0].0.clone(),
                certain: (same.len() - count) as u64,
                probe,
            }
        };
        let mut lines = solutions.chunk_by(|a, b| a.0 == b.0).map(line).collect();
        let mut is_ambiguous = false;
        if let Some(shape) = &query.shape {
            super::reply::arrange(&mut lines, shape, &query.symbols);
            is_ambiguous = super::reply::is_ambiguous(&lines, shape, network, query.formula.span)?;
            super::reply::check_size(&lines, shape, &query.symbols, network)?;
        }
        Ok(Self {
            lines,
            is_ambiguous,
        })
    }

    /// Each probe, with the position of its first line. Many rows may hang on one condition.
    pub fn probes(&self) -> impl Iterator<Item = (usize, Probe)> + Clone {
        let mut seen = Set::new();
        let all = self
            .lines
            .iter()
            .enumerate()
            .filter_map(|(at, line)| Some((at, line.probe?)));
        all.filter(move |&(_, probe)| self.lines.len() == 1 || seen.insert(probe))
    }
}
