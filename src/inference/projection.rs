//! Maps from the entries of a clique to those of a smaller table. Every inner loop runs through one.

use crate::base::Map;
use crate::base::index::{IdVec, id};

id!(ProjectionId);

/// Entry `i` maps to `outer[i / inner.len()] + inner[i % inner.len()]`. So the maps stay small for
/// huge cliques, and for small ones they are a single flat loop.
#[derive(Debug)]
pub struct Projection {
    outer: Box<[u32]>,
    inner: Box<[u32]>,
}

/// The states of one variable of a clique, and in the low half its stride in the smaller table.
type Axis = u64;

impl Projection {
    fn new(axes: &[Axis]) -> Self {
        const INNER_ENTRIES: u64 = 1024;
        let offsets = |axes: &[Axis]| {
            let mut offsets = vec![0];
            for &axis in axes.iter().rev() {
                let (faster, stride) = (offsets.len(), axis as u32);
                for state in 1..(axis >> 32) as usize {
                    offsets.extend_from_within(..faster);
                    offsets[state * faster..]
                        .iter_mut()
                        .for_each(|offset| *offset += state as u32 * stride);
                }
            }
            offsets.into()
        };
        let fits = |&split: &usize| {
            axes[split..].iter().map(|axis| axis >> 32).product::<u64>() <= INNER_ENTRIES
        };
        let (outer, inner) = axes.split_at(
            (0..axes.len())
                .find(fits)
                .unwrap_or(axes.len().saturating_sub(1)),
        );
        Self {
            outer: offsets(outer),
            inner: offsets(inner),
        }
    }

    pub fn from_blocks(outer: Box<[u32]>, inner: Box<[u32]>) -> Self {
        Self { outer, inner }
    }

    /// Calls `visit` with each of a clique's `entries` and the position that it maps to.
    #[inline(always)]
    pub fn zip<T>(&self, entries: impl IntoIterator<Item = T>, mut visit: impl FnMut(T, usize)) {
        let mut entries = entries.into_iter();
        for &base in &self.outer {
            for (&offset, entry) in self.inner.iter().zip(entries.by_ref()) {
                visit(entry, (base + offset) as usize);
            }
        }
    }

    /// The map in blocks of equal length: each block's base, and the offsets within any block.
    #[inline(always)]
    pub fn blocks(&self) -> (&[u32], &[u32]) {
        (&self.outer, &self.inner)
    }
}

/// Distinct projections. A million cliques of a pedigree need a dozen between them.
#[derive(Default)]
pub struct Projections {
    pub list: IdVec<ProjectionId, Projection>,
    known: Map<Vec<Axis>, ProjectionId>,
    axes: Vec<Axis>,
}

impl Projections {
    /// `axes` gives the states of each variable of a clique, and its stride in the smaller table.
    #[inline]
    pub fn intern(&mut self, axes: impl Iterator<Item = (u32, u32)>) -> ProjectionId {
        self.axes.clear();
        axes.for_each(|(states, stride)| {
            self.axes.push(u64::from(states) << 32 | u64::from(stride))
        });
        self.known.get(&self.axes).copied().unwrap_or_else(|| {
            let id = self.list.push(Projection::new(&self.axes));
            self.known.insert(self.axes.clone(), id);
            id
        })
    }
}
