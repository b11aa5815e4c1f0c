//! The product of some tries, one variable at a time. All tries have their variables in one order,
//! so nothing is hashed or sorted, and a branch that any of them lacks is never entered.

use smallvec::SmallVec;

use super::trie::Trie;
use crate::base::index::NONE;
use crate::inference::numbers::Weight;

/// What a table is in a join for.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// It only says which entries to skip.
    Filter,
    Factor,
    /// A factor whose entries each get their share of the total, in the sink of this number.
    Traced(usize),
}

/// What happens when one variable gets its state.
pub struct Level<'t, W> {
    states: usize,
    /// The tries that go on below.
    branches: SmallVec<[Branch<'t>; 2]>,
    /// The tries that end here.
    rows: SmallVec<[Row<'t, W>; 2]>,
    /// An earlier level, and the states that each of its own allows here.
    masks: Vec<(usize, &'t [u64])>,
}

struct Branch<'t> {
    nodes: &'t [u32],
    /// The next cursor is that of the child.
    cursor: usize,
}

struct Row<'t, W> {
    weights: &'t [W],
    cursor: usize,
    role: Role,
}

pub struct Join<'t, W> {
    levels: Vec<Level<'t, W>>,
    cursors: Vec<u32>,
}

/// A run through a join.
pub struct Walk<'j, 't, W> {
    levels: &'j [Level<'t, W>],
    /// For each level of each trie, the node that the states so far lead to.
    cursors: Vec<u32>,
    states: Vec<u32>,
    /// The children of the nodes that are being built.
    children: Vec<u32>,
    /// Below zero, the walk has been cut short.
    pub steps_left: i64,
    pub has_underflowed: bool,
}

/// Where the total of a join is shared out to.
pub struct Sinks<W> {
    /// For each state of each level, or for none of them.
    pub marginals: Vec<Vec<W>>,
    /// For each weight of each traced table.
    pub tables: Vec<Vec<W>>,
}

impl<'t, W: Weight> Join<'t, W> {
    /// Over variables that have these numbers of `states`.
    pub fn new(states: impl Iterator<Item = u32>) -> Self {
        let level = |states| Level {
            states: states as usize,
            branches: SmallVec::new(),
            rows: SmallVec::new(),
            masks: Vec::new(),
        };
        Self {
            levels: states.map(level).collect(),
            cursors: Vec::new(),
        }
    }

    /// Adds a trie that is not all zero, and whose variables are at `depths`, in rising order.
    pub fn add(&mut self, trie: &'t Trie<W>, depths: &[usize], role: Role) {
        let (&last, inner) = depths.split_last().expect("a table has a variable");
        self.cursors.push(trie.root);

        for &depth in inner {
            self.levels[depth].branches.push(Branch {
                nodes: &trie.nodes,
                cursor: self.cursors.len() - 1,
            });
            self.cursors.push(NONE);
        }
        self.levels[last].rows.push(Row {
            weights: &trie.weights,
            cursor: self.cursors.len() - 1,
            role,
        });
    }

    /// Keeps the variable at `depth` to the mask for the state of the one at `earlier`.
    pub fn add_masks(&mut self, earlier: usize, depth: usize, masks: &'t [u64]) {
        self.levels[depth].masks.push((earlier, masks));
    }

    pub fn walk(&self, most_steps: u64) -> Walk<'_, 't, W> {
        Walk {
            levels: &self.levels,
            cursors: self.cursors.clone(),
            states: vec![0; self.levels.len()],
            children: Vec::new(),
            steps_left: most_steps.min(i64::MAX as u64) as i64,
            has_underflowed: false,
        }
    }
}

impl<W: Weight> Walk<'_, '_, W> {
    /// Adds to `trie` the product over the first `kept` levels, with the others summed out. Stops
    /// once it has `most_entries`. Returns the node for the states before `depth`.
    pub fn project(
        &mut self,
        depth: usize,
        weight: &W,
        kept: usize,
        trie: &mut Trie<W>,
        most_entries: usize,
    ) -> u32 {
        let level = &self.levels[depth];
        let allowed = self.allowed(level);

        if depth + 1 == kept {
            let start = trie.weights.len();
            for state in 0..level.states {
                trie.weights
                    .push(match self.enter(depth, state, allowed, weight) {
                        Some(weight) => self.total(kept, &weight),
                        None => W::ZERO,
                    });
            }
            return trie.close_row(start);
        }

        if trie.weights.len() + trie.nodes.len() / 2 > most_entries {
            self.steps_left = -1;
        }
        if self.steps_left < 0 {
            return NONE;
        }

        let start = self.children.len();
        for state in 0..level.states {
            let child = match self.enter(depth, state, allowed, weight) {
                Some(weight) => self.project(depth + 1, &weight, kept, trie, most_entries),
                None => NONE,
            };
            self.children.push(child);
        }

        let node = trie.add_node(&self.children[start..]);
        self.children.truncate(start);
        node
    }

    /// The sum of all products that extend the states before `depth`, whose own is `weight`.
    pub fn total(&mut self, depth: usize, weight: &W) -> W {
        let level = &self.levels[depth];
        let allowed = self.allowed(level);
        let mut total = W::ZERO;

        if depth + 1 == self.levels.len() {
            for state in 0..level.states {
                if let Some(weight) = self.weigh(level, state, allowed, weight) {
                    self.has_underflowed |= weight.has_underflowed();
                    total.add(&weight);
                }
            }
        } else if self.steps_left >= 0 {
            for state in 0..level.states {
                if let Some(weight) = self.enter(depth, state, allowed, weight) {
                    total.add(&self.total(depth + 1, &weight));
                }
            }
        }
        total
    }

    /// As [`total`](Self::total), and gives each state and each traced entry its share of that.
    pub fn share_out(&mut self, depth: usize, weight: &W, sinks: &mut Sinks<W>) -> W {
        let level = &self.levels[depth];
        let allowed = self.allowed(level);
        let is_last = depth + 1 == self.levels.len();
        let mut total = W::ZERO;

        for state in 0..level.states {
            let Some(mut share) = self.enter(depth, state, allowed, weight) else {
                continue;
            };
            if is_last {
                self.has_underflowed |= share.has_underflowed();
            } else {
                share = self.share_out(depth + 1, &share, sinks);
            }

            total.add(&share);
            if let Some(marginal) = sinks.marginals[depth].get_mut(state) {
                marginal.add(&share);
            }
            for row in &level.rows {
                if let Role::Traced(sink) = row.role {
                    sinks.tables[sink][self.cursors[row.cursor] as usize + state].add(&share);
                }
            }
        }
        total
    }

    /// A mask of the states that the earlier ones leave a level.
    #[inline(always)]
    fn allowed(&mut self, level: &Level<W>) -> u64 {
        self.steps_left -= level.states as i64;

        let mut allowed = u64::MAX;
        for &(earlier, masks) in &level.masks {
            allowed &= masks[self.states[earlier] as usize];
        }
        allowed
    }

    /// Moves each trie on by `state`, and gives the product so far. `None` if it is zero.
    #[inline(always)]
    fn enter(&mut self, depth: usize, state: usize, allowed: u64, weight: &W) -> Option<W> {
        let level = &self.levels[depth];
        let weight = self.weigh(level, state, allowed, weight)?;

        for branch in &level.branches {
            let child = branch.nodes[self.cursors[branch.cursor] as usize + state];
            if child == NONE {
                return None;
            }
            self.cursors[branch.cursor + 1] = child;
        }

        self.states[depth] = state as u32;
        Some(weight)
    }

    #[inline(always)]
    fn weigh(&self, level: &Level<W>, state: usize, allowed: u64, weight: &W) -> Option<W> {
        // A level with more states than a mask has bits has no masks, so all bits are set.
        if allowed.wrapping_shr(state as u32) & 1 == 0 {
            return None;
        }

        let mut product = weight.clone();
        for row in &level.rows {
            let entry = &row.weights[self.cursors[row.cursor] as usize + state];
            if entry.is_zero() {
                return None;
            }
            if row.role != Role::Filter {
                product = product.times(entry);
            }
        }
        Some(product)
    }
}
