//! The order in which a chain of gates takes its inputs. A chain that follows a depth-first tour
//! widens a network by a constant; in any other order, without bound.

use crate::base::{Map, Set};
use crate::network::{Network, NodeId};

/// What each item earns the tour, and how far beyond that one question's tours may go.
const STEPS_PER_ITEM: i64 = 64;
const LARGEST_OVERDRAFT: i64 = 8 << 20;

impl Network {
    /// Puts items whose nodes are close in the network next to each other. Gives the lengths of the
    /// runs of items that are connected, or none if there are few items.
    pub(in crate::network) fn sort_by_locality<T>(
        &mut self,
        items: &mut [T],
        node_of: impl Fn(&T) -> Option<NodeId>,
    ) -> Vec<usize> {
        const FEW: usize = 8;
        if items.len() <= FEW {
            return Vec::new();
        }

        let anchors: Vec<Option<NodeId>> = items
            .iter()
            .map(|item| self.anchor(node_of(item)?))
            .collect();
        let (ranks, starts) = self.tour(&anchors);

        let rank = |node| ranks.get(&node).copied().unwrap_or(u32::MAX);
        let mut keys: Vec<Option<u32>> = anchors.iter().map(|anchor| anchor.map(rank)).collect();
        permute_by_key(items, &keys);

        keys.sort_unstable();
        let run = |key: &Option<u32>| starts.partition_point(|&start| Some(start) <= *key);
        let runs = keys.chunk_by(|a, b| run(a) == run(b));
        runs.map(<[_]>::len).collect()
    }

    /// The compiled node that stands for `node`. A layer's earlier gates must not sway the tour, or a
    /// repeated question would get new ones.
    fn anchor(&self, mut node: NodeId) -> Option<NodeId> {
        while self.is_gate(node) {
            node = *self.parents(node).first()?;
        }
        Some(node)
    }

    /// Numbers compiled nodes depth first, until all `anchors` have a number or the steps run out.
    /// Also gives the number at which each component starts.
    fn tour(&mut self, anchors: &[Option<NodeId>]) -> (Map<NodeId, u32>, Vec<u32>) {
        let compiled = self.base.as_deref().unwrap_or(self);
        let mut overdraft = self.gates.overdraft - STEPS_PER_ITEM * anchors.len() as i64;
        let mut unranked: Set<NodeId> = anchors.iter().flatten().copied().collect();
        let mut ranks = Map::new();
        let mut pending = Vec::new();
        let mut starts = Vec::new();

        for &start in anchors.iter().flatten() {
            if starts.last() != Some(&(ranks.len() as u32)) {
                starts.push(ranks.len() as u32);
            }
            pending.push(start);

            while !unranked.is_empty()
                && overdraft < LARGEST_OVERDRAFT
                && let Some(node) = pending.pop()
            {
                let rank = ranks.len() as u32;
                if ranks.try_insert(node, rank).is_err() {
                    continue;
                }
                unranked.remove(&node);

                let before = pending.len();
                pending.extend(compiled.children(node));
                pending.extend(compiled.parents(node));
                overdraft += 1 + (pending.len() - before) as i64;
            }
        }

        self.gates.overdraft = overdraft.max(0);
        (ranks, starts)
    }
}

/// A stable sort of `items` by the key at the same position.
fn permute_by_key<T, K: Ord>(items: &mut [T], keys: &[K]) {
    let mut sources: Vec<usize> = (0..items.len()).collect();
    sources.sort_by_key(|&at| &keys[at]);

    // Follow each cycle of the permutation, and mark a position as done by making it its own source.
    for start in 0..items.len() {
        let mut at = start;
        while sources[at] != start {
            let source = std::mem::replace(&mut sources[at], at);
            items.swap(at, source);
            at = source;
        }
        sources[at] = at;
    }
}
