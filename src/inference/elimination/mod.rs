//! Chooses the order in which variables are summed out, which fixes the topology of the junction tree.
//!
//! Most of a pedigree goes by [`contraction`]. The core that is left is ordered by a [`greedy`]
//! search, one connected component at a time. Where that leaves much work, the order is [`anneal`]ed.

mod anneal;
mod contraction;
mod graph;
mod greedy;
mod sizes;

use crate::base::limits::{self, Budget};
pub use anneal::Annealer;
use graph::CostedOrder;
pub use graph::{Graph, Order};
use greedy::GaveUp;
pub use sizes::Sizes;

/// What a tree has to be like.
#[derive(Clone, Copy, PartialEq)]
pub struct TreeLimits {
    /// The most entries in one table.
    pub clique_entries: u64,
    /// Whether it is worth larger tables to make the tree shallow.
    pub prefers_shallow: bool,
}

impl TreeLimits {
    /// For a tree that is used once.
    pub const ONE_OFF: Self = Self {
        clique_entries: limits::CLIQUE_ENTRIES,
        prefers_shallow: false,
    };
    /// For a tree that is kept, and updated along paths to its root.
    pub const INCREMENTAL: Self = Self {
        clique_entries: limits::LIVE_CLIQUE_ENTRIES,
        prefers_shallow: true,
    };
}

/// A component for which no order within the limits was found.
pub struct TooWide {
    /// One of its variables.
    pub variable: u32,
    /// The width at which it was given up.
    pub width: usize,
}

/// An order for all of `graph`, or else the components that have none.
pub fn order(graph: Graph, tree: TreeLimits) -> Result<Order, Vec<TooWide>> {
    let per_variable = |count: usize| limits::TREE_ENTRIES_PER_VARIABLE * count as u64;
    let mut entries_left = limits::TREE_ENTRIES + per_variable(graph.states.len());

    let mut order = Order::default();
    let mut too_wide = Vec::new();
    let core = contraction::contract(graph, &mut order);

    for component in core.graph.split() {
        let original =
            |variable: u32| core.originals[component.originals[variable as usize] as usize];
        let share = 16 * tree.clique_entries + 4 * per_variable(component.originals.len());

        match order_component(&component.graph, tree, share.min(entries_left)) {
            Ok(found) => {
                entries_left = entries_left.saturating_sub(found.entries);
                for (variable, separator) in found.order.cliques() {
                    order.push(original(variable), separator.iter().copied().map(original));
                }
            }
            Err(GaveUp { width }) => too_wide.push(TooWide {
                variable: original(0),
                width,
            }),
        }
    }

    if too_wide.is_empty() {
        Ok(order)
    } else {
        Err(too_wide)
    }
}

/// One greedy order, whose tables may be far too large to list. Fails with the width that it reached.
pub fn quick_order(graph: Graph, budget: &mut Budget) -> Result<Order, usize> {
    const MANY_VARIABLES: usize = 10_000;

    let mut order = Order::default();
    let core = contraction::contract(graph, &mut order);
    let original = |variable: u32| core.originals[variable as usize];

    // Wide cliques are slow to score, and in a large graph there is no way to mend them.
    let clique_entries = match core.originals.len() {
        ..MANY_VARIABLES => 1 << 56,
        _ => limits::CLIQUE_ENTRIES,
    };
    let found = budget.at_most(limits::ORDERING_STEPS, |budget| {
        greedy::first_order(&core.graph, clique_entries, budget)
    });
    let found = found.map_err(|it| it.width)?;
    for (variable, separator) in found.order.cliques() {
        order.push(original(variable), separator.iter().copied().map(original));
    }
    Ok(order)
}

fn order_component(
    graph: &Graph,
    tree: TreeLimits,
    most_entries: u64,
) -> Result<CostedOrder, GaveUp> {
    const MANY_VARIABLES: usize = 10_000;
    const FEW_ENTRIES_PER_VARIABLE: u64 = 96;
    const DEEP: u32 = 256;
    /// How many times larger a shallow tree may be than a deep one.
    const GROWTH: u64 = 16;

    // A search is slow on a large graph, and cannot gain much on tables that are this small.
    if tree.prefers_shallow && graph.states.len() > MANY_VARIABLES {
        let few_entries = FEW_ENTRIES_PER_VARIABLE * graph.states.len() as u64;
        if let Some(shallow) = contraction::shallow_order(graph, most_entries.min(few_entries)) {
            return Ok(shallow);
        }
    }

    // The smallest tree for a ladder is one long path.
    let smallest = greedy::order(graph, tree.clique_entries, most_entries)?;
    if tree.prefers_shallow && smallest.order.height() >= DEEP {
        return Ok(contraction::shallow_order(graph, GROWTH * smallest.entries).unwrap_or(smallest));
    }
    Ok(smallest)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Yes/no variables in `rows` rows of `columns`, each linked to those left of it and above it.
    fn grid(rows: u32, columns: u32) -> Graph {
        let mut edges = Vec::new();
        for at in 0..rows * columns {
            if at % columns > 0 {
                edges.push([at - 1, at]);
            }
            if at >= columns {
                edges.push([at - columns, at]);
            }
        }

        let states = vec![2; (rows * columns) as usize];
        Graph { states, edges }
    }

    fn found(graph: Graph, tree: TreeLimits) -> Order {
        order(graph, tree).ok().expect("it is narrow enough")
    }

    #[test]
    fn the_leaves_of_a_star_go_before_its_hub() {
        let star = Graph {
            states: vec![2; 4],
            edges: vec![[0, 1], [0, 2], [0, 3]],
        };
        let order = found(star, TreeLimits::ONE_OFF);

        assert_eq!(order.variables, [1, 2, 3, 0]);
        assert_eq!(order.width(), 1);
    }

    #[test]
    fn a_chain_is_halved_in_each_round() {
        let order = found(grid(1024, 1), TreeLimits::INCREMENTAL);

        assert_eq!(order.width(), 2);
        assert!(order.height() <= 11, "{}", order.height());
    }

    #[test]
    fn a_tree_that_is_kept_trades_width_for_depth() {
        let smallest = found(grid(1000, 3), TreeLimits::ONE_OFF);
        let shallow = found(grid(1000, 3), TreeLimits::INCREMENTAL);

        assert!(smallest.width() < shallow.width());
        assert!(smallest.height() > 10 * shallow.height());
    }

    #[test]
    fn a_component_past_the_limit_is_reported_with_its_width() {
        let small_tables = TreeLimits {
            clique_entries: 1 << 6,
            prefers_shallow: false,
        };
        let too_wide = order(grid(10, 10), small_tables)
            .err()
            .expect("its treewidth is 10");

        assert_eq!(too_wide.len(), 1);
        assert!(too_wide[0].width >= 6);
    }
}
