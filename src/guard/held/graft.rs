//! Joins today's network to an earlier one, at the rows that both have.
//!
//! What a user learned of someone who has since been deleted tells of that person's relatives, and so
//! of their new relatives and new secrets. Neither network shows that alone.

use std::collections::VecDeque;

use crate::base::{Map, Rational, Set};
use crate::network::{Literal, Network, NodeId, Table};

/// A node whose state follows from a node of the earlier network.
pub struct Graft {
    pub parent: NodeId,
    pub table: Table,
}

/// One row, as each of the two networks has it.
#[derive(Clone, Copy)]
pub struct SharedRow {
    pub earlier: Literal,
    pub later: Literal,
}

/// What takes the place of those nodes of `later` that shared rows are about, and of their hidden
/// causes. `new_rows` are the nodes of its other rows.
pub fn grafts(
    earlier: &Network,
    later: &Network,
    rows: &[SharedRow],
    new_rows: &Set<NodeId>,
) -> Map<NodeId, Graft> {
    let mut rows_by_node = Map::<NodeId, Vec<SharedRow>>::new();
    for row in rows {
        if row.earlier.as_constant().is_none() && row.later.as_constant().is_none() {
            rows_by_node.entry(row.later.node).or_default().push(*row);
        }
    }

    let graft = |(node, rows): (NodeId, Vec<SharedRow>)| {
        Some((node, graft(earlier, later.states(node), &rows)?))
    };
    let mut grafts: Map<NodeId, Graft> = rows_by_node.into_iter().filter_map(graft).collect();

    // A hidden node has no name. But nodes with the same table have the same parents, in order.
    let mut nodes = Vec::from_iter(grafts.keys().copied());
    nodes.sort_unstable();
    let mut pending = VecDeque::from(nodes);

    while let Some(node) = pending.pop_front() {
        let counterpart = grafts[&node].parent;
        if earlier.table(counterpart) != later.table(node) {
            continue;
        }

        for (&parent, &cause) in earlier.parents(counterpart).iter().zip(later.parents(node)) {
            if !grafts.contains_key(&cause) && !new_rows.contains(&cause) {
                let table = identity(later.states(cause));
                grafts.insert(cause, Graft { parent, table });
                pending.push_back(cause);
            }
        }
    }
    grafts
}

fn identity(states: u32) -> Table {
    let row = |given| (0..states).map(move |state| Rational::from(u8::from(state == given)));
    Table::new(states, [states].into(), (0..states).flat_map(row).collect())
}

/// The states that agree with the earlier rows share the chance evenly. `None` if those rows are not
/// about one node, or could leave no state.
fn graft(earlier: &Network, states: u32, rows: &[SharedRow]) -> Option<Graft> {
    let parent = rows[0].earlier.node;
    if rows.iter().any(|row| row.earlier.node != parent) {
        return None;
    }

    let mut weights = Vec::new();
    for given in 0..earlier.states(parent) {
        let agrees = |state: &u32| {
            let is_same =
                |row: &SharedRow| row.later.holds_in(*state) == row.earlier.holds_in(given);
            rows.iter().all(is_same)
        };

        let agreeing = (0..states).filter(agrees).count();
        if agreeing == 0 {
            return None;
        }
        let weight = |state| Rational::from(u8::from(agrees(&state))) / Rational::from(agreeing);
        weights.extend((0..states).map(weight));
    }

    let table = Table::new(states, [earlier.states(parent)].into(), weights);
    Some(Graft { parent, table })
}
