//! A [`Calibration`] as bytes, so that a compiled model need not work it out again.
//!
//! It is only a cache. An image in another version is ignored, so the tree is free to change.

use super::engine::Calibration;
use super::layout::{Clique, CliqueId, Layout, Slot, Slots};
use super::projection::{Projection, ProjectionId};
use super::tree::Tree;
use crate::base::index::{IdVec, NONE};
use crate::base::limits;
use crate::network::{Network, NodeId};

/// Raise this when the bytes, or the meaning of anything in a [`Tree`], change.
const VERSION: u32 = 1;

impl Calibration {
    /// Lists of little-endian words or floats, each after its length.
    pub fn image(&self, network: &Network) -> Vec<u8> {
        let (
            Tree {
                layout,
                tables,
                priors,
                roundings,
            },
            mut out,
        ) = (&self.tree, Vec::new());
        let shape = |it: &Clique| {
            [
                it.parent().map_or(NONE, |id| id.0),
                it.states,
                it.rows,
                it.projection.0,
            ]
        };
        let mut words = |words: &[u32]| put(words, u32::to_le_bytes, &mut out);
        words(&[
            VERSION,
            layout.width as u32,
            layout.projections.len() as u32,
        ]);
        for (outer, inner) in layout.projections.iter().map(Projection::blocks) {
            words(outer);
            words(inner);
        }
        words(&layout.cliques.iter().flat_map(shape).collect::<Vec<_>>());
        words(
            &network
                .nodes()
                .map(|node| layout.slots.bits(node))
                .collect::<Vec<_>>(),
        );
        words(&self.apart.iter().map(|node| node.0).collect::<Vec<_>>());
        for floats in [tables, priors, std::slice::from_ref(roundings)] {
            put(floats, f64::to_le_bytes, &mut out);
        }
        out
    }

    /// `None` unless `bytes` hold a well-formed tree in this version.
    pub fn from_image(mut bytes: &[u8]) -> Option<Self> {
        let mut words = || take(&mut bytes, u32::from_le_bytes);
        let [VERSION, width, projections] = words()?[..] else {
            return None;
        };
        let projections = (0..projections)
            .map(|_| Some(Projection::from_blocks(words()?.into(), words()?.into())));
        let projections = projections.collect::<Option<_>>()?;
        let cliques = cliques(words()?.as_chunks().0, &projections)?;
        let layout = Layout::new(cliques, projections, Slots::Dense(words()?), width as usize);
        let apart = words()?.into_iter().map(NodeId).collect();

        let mut floats = || take(&mut bytes, f64::from_le_bytes);
        let (tables, priors, roundings) = (floats()?, floats()?, *floats()?.first()?);
        let are_weights = |weights: &[f64]| {
            weights
                .iter()
                .fold(true, |all, it| all & (0.0..2.0).contains(it))
        };
        let fits = tables.len() == layout.entries && priors.len() == layout.rows;
        (fits && are_weights(&tables) && are_weights(&priors) && roundings >= 0.0).then_some(Self {
            tree: Tree {
                layout,
                tables,
                priors,
                roundings,
            },
            apart,
        })
    }

    /// Whether it has the nodes of `network`, with their states.
    pub fn fits(&self, network: &Network) -> bool {
        let layout = &self.tree.layout;
        let has_states = |node| match layout.slot(node) {
            Slot::Free(id) => layout
                .cliques
                .get(id.0 as usize)
                .is_some_and(|it| it.states == network.states(node)),
            Slot::Pinned(state) => state < network.states(node),
            Slot::Absent => true,
        };
        self.apart
            .iter()
            .all(|node| (node.0 as usize) < network.len())
            && network.nodes().all(has_states)
    }
}

fn cliques(
    shapes: &[[u32; 4]],
    projections: &IdVec<ProjectionId, Projection>,
) -> Option<IdVec<CliqueId, Clique>> {
    // For each projection, the entries that it maps from and the last row that it maps to.
    let extent = |(outer, inner): (&[u32], &[u32])| {
        let last = u64::from(*outer.iter().max()?) + u64::from(*inner.iter().max()?);
        Some((outer.len() as u64 * inner.len() as u64, last))
    };
    let extents: Vec<_> = projections
        .iter()
        .map(Projection::blocks)
        .map(extent)
        .collect::<Option<_>>()?;
    let entries = |&[_, states, rows, _]: &[u32; 4]| u64::from(states) * u64::from(rows);
    let (mut cliques, mut total) = (Vec::with_capacity(shapes.len()), 0);
    for (id, shape @ &[parent, states, rows, projection]) in (0..).zip(shapes) {
        let is_linked = if parent == NONE {
            rows == 1
        } else {
            let (from, last) = *extents.get(projection as usize)?;
            parent > id && from == entries(shapes.get(parent as usize)?) && last < rows.into()
        };
        let is_sized = (1..=limits::LIVE_CLIQUE_ENTRIES).contains(&entries(shape));
        total = u32::checked_add(total, (is_linked && is_sized).then(|| states * rows)?)?;
        cliques.push(Clique::after(
            cliques.last(),
            parent,
            states,
            rows,
            ProjectionId(projection),
        ));
    }
    Some(cliques.into())
}

fn put<T: Copy, const N: usize>(items: &[T], bytes: fn(T) -> [u8; N], out: &mut Vec<u8>) {
    out.extend((items.len() as u32).to_le_bytes());
    items.iter().for_each(|&item| out.extend(bytes(item)));
}

fn take<T, const N: usize>(bytes: &mut &[u8], item: impl Fn([u8; N]) -> T) -> Option<Vec<T>> {
    let count = u32::from_le_bytes(*bytes.split_off(..4)?.first_chunk()?) as usize;
    Some(
        bytes
            .split_off(..count * N)?
            .as_chunks()
            .0
            .iter()
            .map(|&chunk| item(chunk))
            .collect(),
    )
}
