//! What a rule says about the arguments of one of its atoms, and the propagation maps that carry it on.

use smallvec::SmallVec;

use super::annotation::Annotation;
use super::graph::{Graph, Step, VertexId};
use crate::base::relation::Columns;
use crate::base::{Value, limits};
use crate::program::Pattern;

/// Something that is true of the atom at which a walk stands.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Fact {
    /// These arguments are this constant.
    Equals(Columns, Value),
    /// These arguments are not this constant.
    Differs(Columns, Value),
    /// This vertex has a row that agrees with the atom as the slots say.
    Linked(VertexId, SmallVec<[Slot; 2]>),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Slot {
    /// The value of each of these arguments, or any value if there are none.
    Shared(Columns),
    Constant(Value),
}

fn columns_of(term: &Pattern, args: &[Pattern]) -> Columns {
    // The coin of a disjunction may have more arguments than a mask has bits.
    (0..args.len().min(limits::ARITY))
        .filter(|&column| args[column] == *term)
        .collect()
}

/// The facts that the rule of `step` gives about the atom at its start, each with its literal.
pub fn facts(graph: &Graph, step: Step) -> Vec<(Fact, Option<usize>)> {
    let args = &graph.start(step).args;
    let constants = args.iter().filter_map(|arg| {
        Some((
            Fact::Equals(columns_of(arg, args), arg.as_constant()?),
            None,
        ))
    });
    let linked = graph
        .rule(step.edge())
        .links()
        .filter(|_| !args.is_empty())
        .filter_map(|(at, link)| {
            let slot = |term: &Pattern| match (columns_of(term, args), term) {
                (Columns::NONE, Pattern::Constant(value)) => Slot::Constant(*value),
                (columns, _) => Slot::Shared(columns),
            };
            Some((
                Fact::linked(link.vertex, link.args.iter().map(slot).collect())?,
                Some(at),
            ))
        });
    let exclusions = graph
        .rule(step.edge())
        .exclusions
        .iter()
        .filter_map(|(term, value)| {
            let columns = columns_of(term, args);
            (columns != Columns::NONE).then_some((Fact::Differs(columns, *value), None))
        });
    constants.chain(exclusions).chain(linked).collect()
}

impl Fact {
    fn linked(vertex: VertexId, slots: SmallVec<[Slot; 2]>) -> Option<Fact> {
        let says_something = slots.iter().any(|slot| slot.columns() != Columns::NONE);
        says_something.then_some(Fact::Linked(vertex, slots))
    }

    /// What this fact about the start of `step` says about its end.
    pub fn carried(&self, graph: &Graph, step: Step) -> Option<Fact> {
        let (from, to) = (&graph.start(step).args, &graph.end(step).args);
        let map = |columns: Columns| {
            Columns(
                columns
                    .iter()
                    .fold(0, |all, at| all | columns_of(&from[at], to).0),
            )
        };
        match self {
            Fact::Equals(columns, value) => Some(map(*columns))
                .filter(|&columns| columns != Columns::NONE)
                .map(|columns| Fact::Equals(columns, *value)),
            Fact::Differs(columns, value) => Some(map(*columns))
                .filter(|&columns| columns != Columns::NONE)
                .map(|columns| Fact::Differs(columns, *value)),
            Fact::Linked(vertex, slots) => {
                let carry = |&slot: &Slot| {
                    if let Slot::Shared(columns) = slot {
                        Slot::Shared(map(columns))
                    } else {
                        slot
                    }
                };
                Fact::linked(*vertex, slots.iter().map(carry).collect())
            }
        }
    }

    /// Whether the two cannot be true of one atom, whatever the data.
    pub fn contradicts(&self, other: &Fact) -> bool {
        match (self, other) {
            (Fact::Equals(ours, a), Fact::Equals(theirs, b)) => ours.0 & theirs.0 != 0 && a != b,
            (Fact::Equals(ours, a), Fact::Differs(theirs, b))
            | (Fact::Differs(ours, a), Fact::Equals(theirs, b)) => ours.0 & theirs.0 != 0 && a == b,
            _ => false,
        }
    }

    /// The annotation under which the two cannot be true of one atom.
    pub fn separator(&self, other: &Fact) -> Option<Annotation> {
        let (Fact::Linked(a, ours), Fact::Linked(b, theirs)) = (self, other) else {
            return None;
        };
        let all = (0..ours.len()).flat_map(|i| (0..theirs.len()).map(move |j| [i, j]));
        let pairs: Vec<_> = all
            .filter(|&[i, j]| ours[i].columns().0 & theirs[j].columns().0 != 0)
            .collect();
        let constants_agree = || {
            ours.iter().zip(theirs).map(|pair| match pair {
                (Slot::Constant(ours), Slot::Constant(theirs)) => Some(ours == theirs),
                _ => None,
            })
        };
        if a == b
            && pairs.iter().any(|[i, j]| i == j)
            && constants_agree().any(|same| same == Some(false))
        {
            // As in `age(X, young)` and `age(X, old)`: two different rows with one key.
            let key = constants_agree()
                .enumerate()
                .filter(|&(at, same)| same == Some(true) || pairs.contains(&[at, at]));
            return Some(Annotation::Unique(*a, key.map(|(at, _)| at).collect()));
        }
        (!pairs.is_empty()).then(|| Annotation::disjoint([*a, *b], &pairs))
    }
}

impl Slot {
    fn columns(self) -> Columns {
        if let Slot::Shared(columns) = self {
            columns
        } else {
            Columns::NONE
        }
    }
}
