//! Messages along the one path from a literal's clique to the root. Asking about the literal reads
//! only the tables on that path, and observing it rewrites only those.

use super::certificates::SecretIndex;
use super::overlay::Overlay;
use crate::inference::numbers::{Float, any_near_underflow};
use crate::inference::tree::{CliqueId, JunctionTree, multiply, normalise, restrict};
use crate::network::Literal;

/// A weight came too close to underflow for this kind of float.
#[derive(Debug)]
pub struct Underflow;

/// The messages that a literal sends towards the root. For each row of each clique on the way, they
/// give the chances that the literal is false and that it is true.
pub struct Likelihoods<W> {
    /// From the literal's own clique up.
    path: Vec<Message>,
    rows: Vec<[W; 2]>,
    /// The same chances, jointly with each entry of the latest clique.
    entries: Vec<[W; 2]>,
}

struct Message {
    clique: CliqueId,
    first_row: usize,
}

impl<W> Default for Likelihoods<W> {
    fn default() -> Self {
        Self {
            path: Vec::new(),
            rows: Vec::new(),
            entries: Vec::new(),
        }
    }
}

impl<W: Float> Likelihoods<W> {
    /// Works out the messages of `literal`, whose node has clique `start`.
    pub fn compute(
        &mut self,
        tree: &JunctionTree<W>,
        overlay: &mut Overlay<W>,
        start: CliqueId,
        literal: Literal,
    ) -> Result<(), Underflow> {
        self.path.clear();
        self.rows.clear();

        let mut next = Some(start);
        while let Some(id) = next {
            let clique = &tree.topology.cliques[id];
            self.weigh_entries(tree, id, overlay.table(tree, id), literal);

            let first_row = self.rows.len();
            self.rows.extend(
                self.entries
                    .chunks_exact(clique.states as usize)
                    .map(sum_pairs),
            );
            if any_near_underflow(self.rows[first_row..].as_flattened()) {
                return Err(Underflow);
            }

            overlay.steps += 8 + self.entries.len() as u64;
            self.path.push(Message {
                clique: id,
                first_row,
            });
            next = clique.parent();
        }
        Ok(())
    }

    /// The level of the root, where the literal's own clique is at 0.
    #[inline]
    pub fn top_level(&self) -> usize {
        self.path.len() - 1
    }

    #[inline]
    pub fn clique(&self, level: usize) -> CliqueId {
        self.path[level].clique
    }

    /// The message of the clique at `level`, followed by those above it.
    #[inline]
    pub fn message(&self, level: usize) -> &[[W; 2]] {
        &self.rows[self.path[level].first_row..]
    }

    /// The chances that the literal is false and that it is true: the one row of the root.
    #[inline]
    pub fn overall(&self) -> [W; 2] {
        self.rows[self.rows.len() - 1]
    }

    #[inline]
    fn weigh_entries(
        &mut self,
        tree: &JunctionTree<W>,
        id: CliqueId,
        table: &[W],
        literal: Literal,
    ) {
        self.entries.clear();

        let Some(child) = self.path.last() else {
            let split = |(&entry, state)| {
                if literal.holds_in(state) {
                    [W::ZERO, entry]
                } else {
                    [entry, W::ZERO]
                }
            };
            let states = tree.topology.cliques[id].entry_states();
            return self.entries.extend(table.iter().zip(states).map(split));
        };

        let message = &self.rows[child.first_row..];
        self.entries.resize(table.len(), [W::ZERO; 2]);
        let pairs = self.entries.iter_mut().zip(table);
        tree.topology
            .projection_onto(child.clique)
            .zip(pairs, |(weighed, entry), row| {
                let [no, yes] = &message[row];
                *weighed = [entry.times(no), entry.times(yes)];
            });
    }
}

#[inline]
fn sum_pairs<W: Float>(pairs: &[[W; 2]]) -> [W; 2] {
    let mut total = [W::ZERO; 2];
    for [no, yes] in pairs {
        total[0].add(no);
        total[1].add(yes);
    }
    total
}

/// Conditions on `literal`, whose node has clique `start`. `message` is only a buffer.
pub fn observe<W: Float>(
    tree: &JunctionTree<W>,
    secrets: &SecretIndex,
    overlay: &mut Overlay<W>,
    start: CliqueId,
    literal: Literal,
    message: &mut Vec<W>,
) -> Result<(), Underflow> {
    let mut next = Some(start);
    let mut child = None;
    let mut is_absorbed = false;

    while let Some(id) = next {
        let clique = &tree.topology.cliques[id];
        next = clique.parent();

        overlay.steps += 8;
        if secrets.has_secrets_in_subtree(id) {
            overlay.revoke_certificate(id);
        }
        if is_absorbed {
            continue;
        }

        let table = overlay.table_mut(tree, id);
        match child {
            None => restrict(table, clique.states, literal, W::ZERO),
            Some(child) => multiply(table, tree.topology.projection_onto(child), message),
        }
        child = Some(id);

        message.resize(clique.rows as usize, W::ZERO);
        if normalise(table, message) | any_near_underflow(message) {
            return Err(Underflow);
        }

        // Once every row is equally likely to have led to the literal, the tables above stay as they are.
        is_absorbed = is_uniform(message);
        overlay.roundings += if is_absorbed {
            2.0 * UNIFORM_WITHIN + 4.0
        } else {
            2.0
        };
        overlay.steps += 2 * clique.entries() as u64;
    }
    Ok(())
}

/// Entries that differ by this many epsilons count as equal, and the error bound is charged for it.
const UNIFORM_WITHIN: f64 = 32.0;

#[inline]
fn is_uniform<W: Float>(message: &[W]) -> bool {
    let first = message[0];
    let is_like_first =
        |entry: &W| (entry.over(&first).float() - 1.0).abs() <= UNIFORM_WITHIN * f64::EPSILON;
    !first.is_zero() && message.iter().all(is_like_first)
}
