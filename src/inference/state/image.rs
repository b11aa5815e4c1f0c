//! A [`Calibration`] as bytes, so that a compiled model need not work it out again.
//!
//! It is only a cache. An image in another version is ignored, so the tree is free to change.

use super::calibration::Calibration;
use crate::base::codec::{Damaged, Decoded, Reader, Writer, ensure};
use crate::base::index::{Id, IdVec, NONE};
use crate::base::limits;
use crate::inference::tree::{
    Clique, CliqueId, JunctionTree, NodeStatus, NodeStatuses, Projection, ProjectionId, Topology,
};
use crate::network::{Network, NodeId};

/// Raise this when the bytes, or the meaning of anything in a [`JunctionTree`], change.
const VERSION: u32 = 1;

impl Calibration {
    pub fn image(&self, network: &Network) -> Vec<u8> {
        let tree = &self.tree;
        let topology = &tree.topology;
        let mut out = Writer::default();

        out.words(&[
            VERSION,
            topology.width as u32,
            topology.projections.len() as u32,
        ]);
        for projection in topology.projections.iter() {
            out.words(&projection.bases);
            out.words(&projection.offsets);
        }

        let cliques: Vec<[u32; 4]> = topology.cliques.iter().map(StoredClique::words).collect();
        out.words(cliques.as_flattened());
        out.list(network.nodes(), |out, node| {
            out.word(topology.status(node).to_bits())
        });
        out.list(&self.unserved, |out, node| out.word(node.0));

        out.floats(&tree.tables);
        out.floats(&tree.separators);
        out.floats(&[tree.roundings]);
        out.into_bytes()
    }

    /// `None` unless `bytes` hold a well-formed tree in this version.
    pub fn from_image(bytes: &[u8]) -> Option<Self> {
        Self::read(&mut Reader::new(bytes)).ok()
    }

    /// Whether it has the nodes of `network`, with their states.
    pub fn fits(&self, network: &Network) -> bool {
        let topology = &self.tree.topology;
        let has_its_states = |node| match topology.status(node) {
            NodeStatus::Free(id) => {
                let clique = topology.cliques.get(id.index());
                clique.is_some_and(|clique| clique.states == network.states(node))
            }
            NodeStatus::Pinned(state) => state < network.states(node),
            NodeStatus::Absent => true,
        };

        self.unserved
            .iter()
            .all(|node| node.index() < network.len())
            && network.nodes().all(has_its_states)
    }

    fn read(reader: &mut Reader) -> Decoded<Self> {
        let topology = read_topology(reader)?;
        let unserved = reader.words()?.into_iter().map(NodeId).collect();

        let tables = read_weights(reader, topology.entries)?;
        let separators = read_weights(reader, topology.rows)?;
        let roundings = *reader.floats()?.first().ok_or(Damaged)?;
        ensure(roundings >= 0.0)?;

        let tree = JunctionTree {
            topology,
            tables,
            separators,
            roundings,
        };
        Ok(Self { tree, unserved })
    }
}

fn read_topology(reader: &mut Reader) -> Decoded<Topology> {
    let [VERSION, width, projection_count] = reader.words()?[..] else {
        return Err(Damaged);
    };

    let mut projections = IdVec::default();
    for _ in 0..projection_count {
        let bases = reader.words()?.into();
        let offsets = reader.words()?.into();
        projections.push(Projection { bases, offsets });
    }

    let cliques = check_cliques(reader.words()?.as_chunks().0, &projections)?;
    let statuses = NodeStatuses::Dense(reader.words()?);
    Ok(Topology::new(
        cliques,
        projections,
        statuses,
        width as usize,
    ))
}

fn read_weights(reader: &mut Reader, count: usize) -> Decoded<Vec<f64>> {
    let weights = reader.floats()?;

    // With no early exit, the loop is vectorised.
    let are_in_range = weights
        .iter()
        .fold(true, |all, weight| all & (0.0..2.0).contains(weight));
    ensure(weights.len() == count && are_in_range)?;
    Ok(weights)
}

/// Accepts only cliques that form a forest, and whose projections stay inside their tables.
fn check_cliques(
    stored: &[[u32; 4]],
    projections: &[Projection],
) -> Decoded<IdVec<CliqueId, Clique>> {
    let extents: Vec<Extent> = projections.iter().map(Extent::of).collect::<Decoded<_>>()?;
    let mut cliques = Vec::with_capacity(stored.len());
    let mut all_entries = 0;

    for (id, &words) in (0..).zip(stored) {
        let clique = StoredClique::from(words);
        ensure((1..=limits::LIVE_CLIQUE_ENTRIES).contains(&clique.entries()))?;
        all_entries += clique.entries();
        ensure(all_entries <= u32::MAX.into())?;

        if clique.parent == NONE {
            ensure(clique.rows == 1)?;
        } else {
            let parent = StoredClique::from(*stored.get(clique.parent as usize).ok_or(Damaged)?);
            let extent = extents.get(clique.projection.index()).ok_or(Damaged)?;
            ensure(clique.parent > id)?;
            ensure(extent.entries == parent.entries() && extent.last_row < clique.rows.into())?;
        }

        let StoredClique {
            parent,
            states,
            rows,
            projection,
        } = clique;
        cliques.push(Clique::after(
            cliques.last(),
            parent,
            states,
            rows,
            projection,
        ));
    }
    Ok(cliques.into())
}

/// A clique as it is stored, in four words that have yet to be checked.
struct StoredClique {
    parent: u32,
    states: u32,
    rows: u32,
    projection: ProjectionId,
}

impl StoredClique {
    fn words(clique: &Clique) -> [u32; 4] {
        let parent = clique.parent().map_or(NONE, |id| id.0);
        [parent, clique.states, clique.rows, clique.projection.0]
    }

    fn entries(&self) -> u64 {
        u64::from(self.states) * u64::from(self.rows)
    }
}

impl From<[u32; 4]> for StoredClique {
    fn from([parent, states, rows, projection]: [u32; 4]) -> Self {
        let projection = ProjectionId(projection);
        Self {
            parent,
            states,
            rows,
            projection,
        }
    }
}

/// How many entries a projection maps from, and the last row that it maps to.
struct Extent {
    entries: u64,
    last_row: u64,
}

impl Extent {
    fn of(Projection { bases, offsets }: &Projection) -> Decoded<Self> {
        let largest = |words: &[u32]| {
            words
                .iter()
                .max()
                .map(|&word| u64::from(word))
                .ok_or(Damaged)
        };
        Ok(Self {
            entries: bases.len() as u64 * offsets.len() as u64,
            last_row: largest(bases)? + largest(offsets)?,
        })
    }
}
