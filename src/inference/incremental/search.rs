//! Finds the secrets that an answer might lift to their thresholds, without visiting the others.
//!
//! The search carries three distributions down from the root: as things are, after a "no" and after a
//! "yes". It stops at each subtree whose certificate covers all three.

use super::certificates::SecretIndex;
use super::overlay::{Certificate, Overlay};
use super::posterior::Posterior;
use super::propagate::Likelihoods;
use crate::base::deeply;
use crate::inference::numbers::{Float, indicator, relative_error};
use crate::inference::tree::{CliqueId, JunctionTree};
use crate::network::Literal;

/// A quantity as it is now, and as it would be after each answer.
#[derive(Clone, Copy)]
pub struct ByAnswer<T> {
    now: T,
    if_no: T,
    if_yes: T,
}

impl<T: Copy> ByAnswer<T> {
    #[inline(always)]
    fn all(value: T) -> Self {
        Self {
            now: value,
            if_no: value,
            if_yes: value,
        }
    }

    #[inline(always)]
    fn map<U>(self, change: impl Fn(T) -> U) -> ByAnswer<U> {
        ByAnswer {
            now: change(self.now),
            if_no: change(self.if_no),
            if_yes: change(self.if_yes),
        }
    }
}

impl<W: Float> ByAnswer<W> {
    #[inline(always)]
    fn add(&mut self, other: &Self) {
        self.now.add(&other.now);
        self.if_no.add(&other.if_no);
        self.if_yes.add(&other.if_yes);
    }
}

/// A yes/no question, both of whose answers are possible.
pub struct Query<'a, W> {
    pub literal: Literal,
    pub likelihoods: &'a Likelihoods<W>,
}

/// Adds to `candidates` every secret that is below its threshold and would not be after one of the
/// answers to `query`, and perhaps a few more. `stack` is only a buffer.
pub fn find_candidates<W: Float>(
    tree: &JunctionTree<W>,
    secrets: &SecretIndex,
    overlay: &mut Overlay<W>,
    query: Query<W>,
    stack: &mut Vec<ByAnswer<W>>,
    candidates: &mut Vec<u32>,
) {
    let level = query.likelihoods.top_level();
    let root = query.likelihoods.clique(level);
    if !secrets.has_secrets_in_subtree(root) {
        return;
    }

    stack.clear();
    stack.push(ByAnswer::all(W::ONE));

    let mut search = Search {
        // A posterior is a quotient, and a certificate compares two distributions.
        margin: 8.0 * relative_error(tree.roundings + overlay.roundings + 8.0) + secrets.tolerance,
        normalisers: query
            .likelihoods
            .overall()
            .map(|chance| W::ONE.over(&chance)),
        tree,
        secrets,
        overlay,
        query: Some(query),
        stack,
        candidates,
    };
    search.visit(
        Subtree {
            root,
            separator_at: 0,
            level: Some(level),
        },
        0,
    );
}

/// The distribution of a clique's entries, now and after some answer.
pub struct Joint<'a, W> {
    pub clique: CliqueId,
    pub now: &'a [W],
    pub after: &'a [W],
}

/// As [`find_candidates`], for an answer whose effect on some cliques is known, to within
/// `roundings`. They must run from the highest number down, and include each one's parent. The
/// answer must bear on the others only through them.
pub fn find_candidates_below<W: Float>(
    posterior: &mut Posterior<W>,
    joints: &[Joint<W>],
    roundings: f64,
    stack: &mut Vec<ByAnswer<W>>,
    candidates: &mut Vec<u32>,
) {
    let secrets = posterior.secrets;
    let mut search = Search {
        margin: 8.0 * relative_error(roundings + 8.0) + secrets.tolerance,
        normalisers: [W::ONE; 2],
        tree: posterior.tree,
        secrets,
        overlay: posterior.overlay,
        query: None,
        stack,
        candidates,
    };
    let is_known = |id: CliqueId| joints.binary_search_by(|it| id.cmp(&it.clique)).is_ok();

    for joint in joints {
        let entries = joint.now.iter().zip(joint.after);
        search.stack.clear();
        search.stack.extend(entries.map(|(&now, &after)| ByAnswer {
            now,
            if_no: after,
            if_yes: after,
        }));
        search.check_secrets(joint.clique, 0);

        let children = secrets.children_with_secrets(joint.clique).iter();
        for &root in children.filter(|&&child| !is_known(child)) {
            let child = Subtree {
                root,
                separator_at: joint.now.len(),
                level: None,
            };
            search.push_separator(root, 0);
            search.visit_unless_certified(child, 1);
            search.stack.truncate(child.separator_at);
        }
    }
}

struct Search<'a, W> {
    tree: &'a JunctionTree<W>,
    secrets: &'a SecretIndex,
    overlay: &'a mut Overlay<W>,
    /// Only a subtree that has a level needs it.
    query: Option<Query<'a, W>>,
    /// One over the chance of a "no", and of a "yes". Where `f64` serves, neither chance is near
    /// underflow, so what an entry loses to underflow stays negligible when it is multiplied by these.
    normalisers: [W; 2],
    /// Bounds the absolute error of any probability on the stack.
    margin: f64,
    /// For each clique that is being visited, the distribution of its separator, and then of its entries.
    stack: &'a mut Vec<ByAnswer<W>>,
    candidates: &'a mut Vec<u32>,
}

#[derive(Clone, Copy)]
struct Subtree {
    root: CliqueId,
    /// Where the distribution of its separator starts on the stack.
    separator_at: usize,
    /// The level of its root in the query's path, if the query is inside it.
    level: Option<usize>,
}

impl<W: Float> Search<'_, W> {
    /// Searches a subtree, and returns its slack.
    fn visit(&mut self, subtree: Subtree, depth: usize) -> f64 {
        let entries_at = self.stack.len();
        self.push_entries(subtree);
        let mut slack = self.check_secrets(subtree.root, entries_at);

        let level_below = subtree.level.and_then(|level| level.checked_sub(1));
        let path = level_below.zip(self.query.as_ref());
        let on_path = path.map(|(level, query)| query.likelihoods.clique(level));
        for &root in self.secrets.children_with_secrets(subtree.root) {
            let child = Subtree {
                root,
                separator_at: self.stack.len(),
                level: level_below.filter(|_| on_path == Some(root)),
            };

            self.push_separator(root, entries_at);
            slack = slack.min(self.visit_unless_certified(child, depth + 1));
            self.stack.truncate(child.separator_at);
        }

        self.stack.truncate(entries_at);
        slack
    }

    #[inline]
    fn visit_unless_certified(&mut self, subtree: Subtree, depth: usize) -> f64 {
        /// Up to this depth, the stack is not worth checking.
        const SHALLOW: usize = 64;

        // A certificate says nothing about an answer that comes from inside its subtree.
        let holds_query = subtree.level.is_some();
        let left = self.slack_left(subtree);
        let is_used_up =
            left.now <= self.margin || left.if_no <= self.margin || left.if_yes <= self.margin;
        if !holds_query && !is_used_up {
            return left.now;
        }

        let slack = if depth <= SHALLOW {
            self.visit(subtree, depth)
        } else {
            deeply(|| self.visit(subtree, depth))
        };

        // The query's path is about to change, and a certificate that is nearly as good may stay.
        if !holds_query && slack > 2.0 * left.now.max(self.margin) {
            let separator = self.stack[subtree.separator_at..].iter();
            self.overlay
                .certify(subtree.root, slack, separator.map(|row| row.now.float()));
        }
        slack
    }

    /// Pushes the distribution of a clique's entries: that of its separator, times its table.
    #[inline]
    fn push_entries(&mut self, subtree: Subtree) {
        let clique = &self.tree.topology.cliques[subtree.root];
        let table = self.overlay.table(self.tree, subtree.root);
        let states = clique.states as usize;

        let entries_at = self.stack.len();
        self.stack
            .resize(entries_at + table.len(), ByAnswer::all(W::ZERO));
        let (below, entries) = self.stack.split_at_mut(entries_at);

        let rows = entries
            .chunks_exact_mut(states)
            .zip(table.chunks_exact(states));
        for ((row, weights), chance) in rows.zip(&below[subtree.separator_at..]) {
            for (entry, weight) in row.iter_mut().zip(weights) {
                *entry = chance.map(|chance| chance.times(weight));
            }
        }

        // On the query's path, the answers bear on a clique from below and not through its separator.
        let apply_bayes = |entry: &mut ByAnswer<W>, [no, yes]: [W; 2]| {
            entry.if_no = entry.now.times(&no.times(&self.normalisers[0]));
            entry.if_yes = entry.now.times(&yes.times(&self.normalisers[1]));
        };
        match subtree.level.zip(self.query.as_ref()) {
            None => {}
            Some((0, query)) => {
                for (entry, state) in entries.iter_mut().zip(clique.entry_states()) {
                    apply_bayes(entry, indicator(query.literal.holds_in(state)));
                }
            }
            Some((level, query)) => {
                let child = query.likelihoods.clique(level - 1);
                let message = query.likelihoods.message(level - 1);
                let projection = self.tree.topology.projection_onto(child);
                projection.zip(entries, |entry, row| apply_bayes(entry, message[row]));
            }
        }
    }

    /// Pushes the distribution of a child's separator, summed from its parent's entries.
    #[inline]
    fn push_separator(&mut self, child: CliqueId, entries_at: usize) {
        let separator_at = self.stack.len();
        let rows = self.tree.topology.cliques[child].rows as usize;
        self.stack
            .resize(separator_at + rows, ByAnswer::all(W::ZERO));

        let (below, separator) = self.stack.split_at_mut(separator_at);
        let entries = &below[entries_at..];
        self.tree
            .topology
            .projection_onto(child)
            .zip(entries, |entry, row| separator[row].add(entry));
        self.overlay.steps += 8 + entries.len() as u64;
    }

    /// Notes the clique's own candidates, and returns the least distance of a secret from its threshold.
    #[inline]
    fn check_secrets(&mut self, id: CliqueId, entries_at: usize) -> f64 {
        let entries = &self.stack[entries_at..];
        let mut slack = f64::INFINITY;

        for secret in self.secrets.secrets_at(id) {
            let mut belief = ByAnswer::all(W::ZERO);
            for (entry, state) in entries
                .iter()
                .zip(self.tree.topology.cliques[id].entry_states())
            {
                if secret.literal.holds_in(state) {
                    belief.add(entry);
                }
            }
            self.overlay.steps += entries.len() as u64;

            let belief = belief.map(W::float);
            let may_be_below = belief.now <= secret.threshold + self.margin;
            let may_reach = belief.if_no.max(belief.if_yes) >= secret.threshold - self.margin;
            if may_be_below && may_reach {
                self.candidates.push(secret.id);
            }
            slack = slack.min((belief.now - secret.threshold).abs());
        }
        slack
    }

    /// How much of a subtree's certified slack each distribution of its separator leaves.
    #[inline]
    fn slack_left(&self, subtree: Subtree) -> ByAnswer<f64> {
        let separator = &self.stack[subtree.separator_at..];

        match self.overlay.certificate(subtree.root) {
            Certificate::Revoked => ByAnswer::all(f64::NEG_INFINITY),
            Certificate::Own { slack, measured_at } => {
                let certified = measured_at.iter().map(|&chance| chance.into());
                total_variation(separator, certified).map(|distance| slack - distance)
            }
            Certificate::Shared => {
                let slack = self.secrets.slack(subtree.root);
                let certified = self
                    .tree
                    .separator(subtree.root)
                    .iter()
                    .map(|chance| chance.float());
                total_variation(separator, certified).map(|distance| slack - distance)
            }
        }
    }
}

#[inline(always)]
fn total_variation<W: Float>(
    rows: &[ByAnswer<W>],
    from: impl Iterator<Item = f64>,
) -> ByAnswer<f64> {
    let mut distance = ByAnswer::all(0.0);
    for (row, other) in rows.iter().zip(from) {
        distance.add(&row.map(|chance| (chance.float() - other).abs()));
    }
    distance.map(|distance| distance / 2.0)
}
