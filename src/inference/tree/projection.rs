//! Maps from the entries of a clique to those of a smaller table. Every inner loop runs through one.

use crate::base::Map;
use crate::base::index::{IdVec, id};

id!(ProjectionId);

/// Entry `i` maps to `bases[i / offsets.len()] + offsets[i % offsets.len()]`. So the maps stay small
/// for huge cliques, and for small ones they are a single flat loop.
#[derive(Debug)]
pub struct Projection {
    /// Where each block of entries starts in the smaller table.
    pub bases: Box<[u32]>,
    /// Where each entry of a block goes from there.
    pub offsets: Box<[u32]>,
}

/// One variable of a clique: its states, and its stride in the smaller table, or 0 if it is not there.
///
/// The two share a word, so that a list of axes is hashed and compared as plain bytes.
#[derive(Clone, Copy)]
pub struct Axis(u64);

impl Axis {
    #[inline]
    pub fn new(states: u32, stride: u32) -> Self {
        Self(u64::from(states) << 32 | u64::from(stride))
    }

    fn states(self) -> u64 {
        self.0 >> 32
    }

    fn stride(self) -> u32 {
        self.0 as u32
    }
}

impl Projection {
    /// The last of `axes` changes fastest.
    fn new(axes: &[Axis]) -> Self {
        const BLOCK_ENTRIES: u64 = 1024;

        let entries = |axes: &[Axis]| axes.iter().map(|axis| axis.states()).product::<u64>();
        let split = (0..axes.len()).find(|&split| entries(&axes[split..]) <= BLOCK_ENTRIES);
        let (slow, fast) = axes.split_at(split.unwrap_or(axes.len().saturating_sub(1)));

        Self {
            bases: positions(slow),
            offsets: positions(fast),
        }
    }

    /// The position that one entry maps to.
    pub fn at(&self, entry: usize) -> u32 {
        self.bases[entry / self.offsets.len()] + self.offsets[entry % self.offsets.len()]
    }

    /// Calls `visit` with each of a clique's `entries` and the position that it maps to.
    #[inline(always)]
    pub fn zip<T>(&self, entries: impl IntoIterator<Item = T>, mut visit: impl FnMut(T, usize)) {
        let mut entries = entries.into_iter();
        for &base in &self.bases {
            for (&offset, entry) in self.offsets.iter().zip(entries.by_ref()) {
                visit(entry, (base + offset) as usize);
            }
        }
    }
}

/// Where each configuration of `axes` lies in the smaller table.
fn positions(axes: &[Axis]) -> Box<[u32]> {
    let mut positions = vec![0];
    for axis in axes.iter().rev() {
        let faster = positions.len();
        for state in 1..axis.states() as usize {
            positions.extend_from_within(..faster);
            for position in &mut positions[state * faster..] {
                *position += state as u32 * axis.stride();
            }
        }
    }
    positions.into()
}

/// Distinct projections. A million cliques of a pedigree need a dozen between them.
#[derive(Default)]
pub struct Projections {
    pub list: IdVec<ProjectionId, Projection>,
    known: Map<Vec<u64>, ProjectionId>,
    key: Vec<u64>,
}

impl Projections {
    #[inline]
    pub fn intern(&mut self, axes: impl Iterator<Item = Axis>) -> ProjectionId {
        self.key.clear();
        self.key.extend(axes.map(|axis| axis.0));
        if let Some(&known) = self.known.get(&self.key) {
            return known;
        }

        let axes: Vec<Axis> = self.key.iter().copied().map(Axis).collect();
        let id = self.list.push(Projection::new(&axes));
        self.known.insert(self.key.clone(), id);
        id
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_variable_without_a_stride_is_summed_out() {
        // From a table over a (2 states), b (3) and c (2) to one over c and a.
        let projection = Projection::new(&[Axis::new(2, 1), Axis::new(3, 0), Axis::new(2, 2)]);

        let mut targets = Vec::new();
        projection.zip(0..12, |_, target| targets.push(target));
        assert_eq!(targets, [0, 2, 0, 2, 0, 2, 1, 3, 1, 3, 1, 3]);
    }
}
