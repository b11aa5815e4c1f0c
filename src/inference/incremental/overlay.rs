//! One user's changes to a shared tree: tables and certificates that are copied on write, and can
//! be rolled back to a checkpoint.

use crate::base::Map;
use crate::base::index::NONE;
use crate::inference::numbers::Float;
use crate::inference::tree::{CliqueId, JunctionTree};

pub struct Overlay<W> {
    tables: Arena<W>,
    /// Each is a slack, followed by the distribution of the separator that it was measured at.
    certificates: Arena<f32>,
    checkpoints: Vec<Checkpoint>,
    /// The roundings in these tables, beyond those of the tree.
    pub roundings: f64,
    /// Entries read or written that no budget has paid for yet.
    pub steps: u64,
}

/// What an overlay says of a clique's certificate.
pub enum Certificate<'a> {
    /// The one that all users start with still holds.
    Shared,
    /// The subtree has changed since the last one was issued.
    Revoked,
    Own {
        slack: f64,
        measured_at: &'a [f32],
    },
}

/// The start of a certificate that is revoked and has no room of its own.
const REVOKED: u32 = NONE;

struct Checkpoint {
    table_entries: usize,
    table_log: usize,
    certificate_log: usize,
    roundings: f64,
}

impl<W> Default for Overlay<W> {
    fn default() -> Self {
        Self {
            tables: Arena::new(),
            certificates: Arena::new(),
            checkpoints: Vec::new(),
            roundings: 0.0,
            steps: 0,
        }
    }
}

impl<W: Float> Overlay<W> {
    /// The user's own version of a table, or else the tree's.
    #[inline]
    pub fn table<'a>(&'a self, tree: &'a JunctionTree<W>, id: CliqueId) -> &'a [W] {
        match self.tables.starts.get(&id) {
            None => tree.table(id),
            Some(&start) => {
                &self.tables.items[start as usize..][..tree.topology.cliques[id].entries()]
            }
        }
    }

    /// A copy of a table that may be written to.
    #[inline]
    pub fn table_mut(&mut self, tree: &JunctionTree<W>, id: CliqueId) -> &mut [W] {
        let entries = tree.topology.cliques[id].entries();
        let own = self.tables.starts.get(&id).map(|&start| start as usize);
        if let Some(start) = own
            && !self.is_provisional()
        {
            return &mut self.tables.items[start..][..entries];
        }

        let end = self.tables.reserve(entries);
        match own {
            None => self.tables.items.extend_from_slice(tree.table(id)),
            Some(start) => self.tables.items.extend_from_within(start..start + entries),
        }

        let replaced = self.tables.starts.insert(id, end as u32);
        if self.is_provisional() {
            self.tables.undo_log.push((id, replaced));
        }
        &mut self.tables.items[end..]
    }

    #[inline]
    pub fn certificate(&self, id: CliqueId) -> Certificate<'_> {
        match self.certificates.starts.get(&id) {
            None => Certificate::Shared,
            Some(&REVOKED) => Certificate::Revoked,
            Some(&start) => Certificate::Own {
                slack: self.certificates.items[start as usize].into(),
                measured_at: &self.certificates.items[start as usize + 1..],
            },
        }
    }

    /// Keeps a certificate, unless it rests on changes that will be rolled back.
    pub fn certify(
        &mut self,
        id: CliqueId,
        slack: f64,
        measured_at: impl ExactSizeIterator<Item = f64>,
    ) {
        if self.is_provisional() {
            return;
        }

        let certificates = &mut self.certificates;
        let start = match certificates.starts.get(&id) {
            Some(&start) if start != REVOKED => start as usize,
            _ => {
                let length = 1 + measured_at.len();
                let start = certificates.reserve(length);
                certificates.items.resize(start + length, 0.0);
                certificates.starts.insert(id, start as u32);
                start
            }
        };

        // Short floats halve their memory. The slack pays for its own rounding and for the distribution's.
        certificates.items[start] = (slack - 2.0 * f64::from(f32::EPSILON)) as f32;
        for (stored, chance) in certificates.items[start + 1..].iter_mut().zip(measured_at) {
            *stored = chance as f32;
        }
    }

    #[inline]
    pub fn revoke_certificate(&mut self, id: CliqueId) {
        match self.certificates.starts.get(&id) {
            Some(&REVOKED) => {}
            // With no slack it certifies nothing, and it keeps its room for the next one.
            Some(&start) if !self.is_provisional() => {
                self.certificates.items[start as usize] = f32::NEG_INFINITY
            }
            _ => {
                let replaced = self.certificates.starts.insert(id, REVOKED);
                if self.is_provisional() {
                    self.certificates.undo_log.push((id, replaced));
                }
            }
        }
    }

    /// Starts changes that [`roll_back`](Self::roll_back) undoes. Checkpoints nest.
    pub fn checkpoint(&mut self) {
        self.checkpoints.push(Checkpoint {
            table_entries: self.tables.items.len(),
            table_log: self.tables.undo_log.len(),
            certificate_log: self.certificates.undo_log.len(),
            roundings: self.roundings,
        });
    }

    pub fn roll_back(&mut self) {
        let Some(checkpoint) = self.checkpoints.pop() else {
            return;
        };

        self.tables.undo_from(checkpoint.table_log);
        self.tables.items.truncate(checkpoint.table_entries);
        self.certificates.undo_from(checkpoint.certificate_log);
        self.roundings = checkpoint.roundings;
    }

    #[inline]
    fn is_provisional(&self) -> bool {
        !self.checkpoints.is_empty()
    }
}

/// A slice of items for each of some cliques, in one allocation.
struct Arena<T> {
    items: Vec<T>,
    starts: Map<CliqueId, u32>,
    /// The starts that have been replaced since the first checkpoint.
    undo_log: Vec<(CliqueId, Option<u32>)>,
}

impl<T> Arena<T> {
    fn new() -> Self {
        Self {
            items: Vec::new(),
            starts: Map::new(),
            undo_log: Vec::new(),
        }
    }

    /// Makes room for `more` items, and says where they will start. It grows by a sixteenth and not
    /// by doubling, since thousands of users each keep the unused part.
    fn reserve(&mut self, more: usize) -> usize {
        let length = self.items.len();
        if self.items.capacity() - length < more {
            self.items.reserve_exact(more.max(length / 16).max(64));
        }
        length
    }

    fn undo_from(&mut self, position: usize) {
        for (id, start) in self.undo_log.drain(position..).rev() {
            match start {
                Some(start) => self.starts.insert(id, start),
                None => self.starts.remove(&id),
            };
        }
    }
}
