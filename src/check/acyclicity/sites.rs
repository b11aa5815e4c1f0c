//! Splits each vertex by the columns in which all its rules name constants.
//!
//! No walk can pass from `rain(mon)` to `rain(tue)` without an edge. Knowing that beforehand keeps
//! programs with many ground rules for one predicate linear, and spares them an order.

use super::graph::{Graph, Step};
use crate::base::index::{Id, IdVec, Lists};
use crate::base::relation::{Columns, Row};
use crate::base::{Map, limits};

#[derive(Default)]
pub struct Sites {
    of_start: IdVec<Step, u32>,
    /// The steps that start at each site.
    pub leaving: Lists<Step>,
}

impl Sites {
    pub fn new(graph: &Graph) -> Self {
        let constants = |step: &Step| {
            let args = &graph.start(*step).args;
            // The coin of a disjunction may have more arguments than a mask has bits.
            (0..args.len().min(limits::ARITY))
                .filter(|&column| args[column].as_constant().is_some())
                .collect::<Columns>()
                .0
        };
        let fixed = graph
            .leaving
            .iter()
            .map(|steps| steps.iter().map(constants).reduce(|a, b| a & b));
        let (fixed, mut numbers) = (Vec::from_iter(fixed), Map::new());
        let site = |step| {
            let (atom, fresh) = (graph.start(step), numbers.len() as u32);
            let columns = Columns(fixed[atom.vertex.index()].unwrap_or(0));
            let key: Row = columns
                .iter()
                .filter_map(|column| atom.args[column].as_constant())
                .collect();
            *numbers.entry((atom.vertex, key)).or_insert(fresh)
        };
        let of_start: IdVec<Step, u32> = (0..2 * graph.edges.len())
            .map(Step::new)
            .map(site)
            .collect();
        let leaving = Lists::group(numbers.len(), || {
            of_start.enumerate().map(|(step, &site)| (site, step))
        });
        Self { of_start, leaving }
    }

    /// The sites at which a step starts and ends.
    pub fn ends(&self, step: Step) -> (u32, u32) {
        (self.of_start[step], self.of_start[step.reversed()])
    }
}
