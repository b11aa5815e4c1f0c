//! Sparse tables. A table is a trie with a level for each variable, and no branch that is all zero.

use smallvec::SmallVec;

use super::factors::Factor;
use crate::base::index::NONE;
use crate::inference::numbers::Weight;

pub struct Trie<W> {
    /// A node is a run with an item for each state: where the child starts, or [`NONE`].
    pub nodes: Vec<u32>,
    /// The last level, as rows that may hold zeros.
    pub weights: Vec<W>,
    /// [`NONE`] if the whole table is zero.
    pub root: u32,
}

/// A level of a trie, as it lies in a dense table.
#[derive(Clone, Copy)]
pub struct Axis {
    states: usize,
    stride: usize,
}

/// The axes of a factor, from the variable with the highest of `ranks` to that with the lowest.
pub fn axes<W: Weight>(factor: &Factor<W>, states: &[u32], ranks: &[u32]) -> SmallVec<[Axis; 4]> {
    let strides = factor.strides(states);
    let mut ranked: SmallVec<[_; 4]> = factor.scope.iter().copied().zip(strides).collect();
    ranked.sort_unstable_by_key(|&(variable, _)| !ranks[variable as usize]);

    let axis = |(variable, stride): (u32, usize)| Axis {
        states: states[variable as usize] as usize,
        stride,
    };
    ranked.into_iter().map(axis).collect()
}

impl<W: Weight> Trie<W> {
    pub fn empty() -> Self {
        Self {
            nodes: Vec::new(),
            weights: Vec::new(),
            root: NONE,
        }
    }

    pub fn from_dense(dense: &[W], axes: &[Axis]) -> Self {
        let mut trie = Trie::empty();
        trie.root = trie.add_dense(dense, axes);
        trie
    }

    /// Writes `values`, which are laid out as this trie's weights, where those lie in `dense`.
    pub fn write_dense(&self, values: &[W], axes: &[Axis], dense: &mut [W]) {
        self.write_below(self.root, values, axes, dense);
    }

    /// Makes a row of the weights from `start` on, unless they are all zero.
    #[inline]
    pub fn close_row(&mut self, start: usize) -> u32 {
        if self.weights[start..].iter().all(W::is_zero) {
            self.weights.truncate(start);
            return NONE;
        }
        start as u32
    }

    #[inline]
    pub fn add_node(&mut self, children: &[u32]) -> u32 {
        if children.iter().all(|&child| child == NONE) {
            return NONE;
        }
        self.nodes.extend(children.iter().copied());
        (self.nodes.len() - children.len()) as u32
    }

    fn add_dense(&mut self, dense: &[W], axes: &[Axis]) -> u32 {
        let Axis { states, stride } = axes[0];
        let starts = (0..states).map(|state| state * stride);

        if axes.len() == 1 {
            let start = self.weights.len();
            self.weights.extend(starts.map(|at| dense[at].clone()));
            return self.close_row(start);
        }

        let children = starts.map(|at| self.add_dense(&dense[at..], &axes[1..]));
        let children: SmallVec<[u32; 8]> = children.collect();
        self.add_node(&children)
    }

    fn write_below(&self, node: u32, values: &[W], axes: &[Axis], dense: &mut [W]) {
        if node == NONE {
            return;
        }

        let Axis { states, stride } = axes[0];
        for state in 0..states {
            let at = node as usize + state;
            let rest = &mut dense[state * stride..];
            match axes.len() {
                1 => rest[0] = values[at].clone(),
                _ => self.write_below(self.nodes[at], values, &axes[1..], rest),
            }
        }
    }
}
