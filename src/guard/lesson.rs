//! What a reply teaches.
//!
//! The user must be taken to know exactly what it shows. Less would let the next answer complete a
//! leak. More would make later decisions depend on rows that the user has not seen.

use super::question::{Line, Probe, Question};
use super::reply;
use crate::base::Value;
use crate::network::{Literal, Network, NodeId};
use crate::sql::Shape;

/// Literals that together hold exactly when the reply is the one that the probes' `values` give.
pub fn claims(
    question: &Question,
    values: &[u32],
    shape: Option<&Shape>,
    network: &mut Network,
) -> Vec<Literal> {
    let (lines, mut claims) = (&question.lines[..], Vec::new());
    match shape.filter(|shape| question.is_ambiguous || shape.limit.is_some()) {
        Some(shape) if lines.iter().any(|line| line.probe.is_some()) => {
            Shown::new(lines, values, shape).explain(lines, network, &mut claims)
        }
        _ => {
            for (line, &value) in lines.iter().zip(values) {
                line.probe
                    .inspect(|probe| network.unfold(probe.is(value, network), &mut claims));
            }
        }
    }
    claims
}

/// A reply that shows only some rows, or only some of each row. It is read as an automaton over the
/// lines, whose state is a *position*: how many rows have gone by, those under the offset included.
struct Shown<'l> {
    shape: &'l Shape,
    /// The visible part of each row, and the position after the run of equal rows that it is in.
    rows: Vec<(&'l [Value], u64)>,
}

impl<'l> Shown<'l> {
    fn new(lines: &'l [Line], values: &[u32], shape: &'l Shape) -> Self {
        let mut rows: Vec<_> = reply::shown(lines, values, shape)
            .map(|line| (&line.row[..shape.visible], 0))
            .collect();
        let mut end = shape.offset;
        for run in rows.chunk_by_mut(|a, b| a.0 == b.0) {
            end += run.len() as u64;
            run.iter_mut().for_each(|row| row.1 = end);
        }
        Self { shape, rows }
    }

    /// Where only one position fits between two lines, the claims before and after it stay apart.
    fn explain(&self, lines: &[Line], network: &mut Network, claims: &mut Vec<Literal>) {
        // The position so far is `start` plus the state of `node`. Its state `width` means "no match".
        let (mut node, mut start, mut width) = (None::<NodeId>, 0, 1);
        for (at, (line, least)) in lines
            .iter()
            .zip(self.least_positions(lines, network))
            .enumerate()
        {
            let (from, failed, inputs) = (start, width, [node, line.probe.map(Probe::node)]);
            let next = |state: u32, probed: u32| {
                let count =
                    line.certain + line.probe.map_or(0, |probe| u64::from(probe.value(probed)));
                let position =
                    (state != failed).then(|| self.advance(from + u64::from(state), line, count));
                position.flatten().filter(|&position| position >= least)
            };
            let states = inputs[1].map_or(1, |probed| network.states(probed));
            let outcomes =
                || (0..failed).flat_map(|state| (0..states).map(move |probed| next(state, probed)));
            start = outcomes()
                .flatten()
                .min()
                .expect("the real world gives the reply");
            width = outcomes()
                .flatten()
                .max()
                .map_or(1, |end| (end - start) as u32 + 1);
            node = if width > 1 && at + 1 < lines.len() {
                let state = |state, probed| {
                    next(state, probed).map_or(width, |position| (position - start) as u32)
                };
                Some(network.function(inputs, width + 1, state))
            } else {
                if node.is_some() || outcomes().any(|position| position.is_none()) {
                    let matches = network.function(inputs, 2, |state, probed| {
                        next(state, probed).is_some().into()
                    });
                    network.unfold(network.literal(matches, 1), claims);
                }
                None
            };
        }
    }

    /// For each line, the lowest position after it from which the later lines could finish the reply.
    fn least_positions(&self, lines: &[Line], network: &Network) -> Vec<u64> {
        // An empty reply only says that the rows did not get past the offset.
        let (mut least, mut position) = (
            vec![0; lines.len()],
            if self.rows.is_empty() { 0 } else { self.end() },
        );
        for (line, least) in lines.iter().zip(&mut least).rev() {
            *least = position;
            while position > 0
                && self
                    .reach(position - 1, line)
                    .min(position - 1 + line.most(network))
                    >= *least
            {
                position -= 1;
            }
        }
        least
    }

    /// The position after `count` rows of `line`, if they can come at `from`.
    fn advance(&self, from: u64, line: &Line, count: u64) -> Option<u64> {
        let reach = self.reach(from, line);
        match from + count {
            next if next <= reach => Some(next),
            _ => (Some(reach) == self.shape.end()).then_some(reach),
        }
    }

    /// How far any number of rows of `line` can get from a position.
    fn reach(&self, from: u64, line: &Line) -> u64 {
        let from = from.max(self.shape.offset);
        match self.rows.get((from - self.shape.offset) as usize) {
            Some(&(row, end)) if *row == line.row[..self.shape.visible] => end,
            _ => from,
        }
    }

    fn end(&self) -> u64 {
        self.shape.offset + self.rows.len() as u64
    }
}
