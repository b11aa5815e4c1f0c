//! Finds the secrets that an answer might lift to their thresholds, without visiting the others.
//!
//! A belief in a subtree is an average over the subtree's separator, so it moves by no more than
//! the separator's distribution does, in total variation. Each subtree carries a *certificate*: a
//! distribution, and the *slack*, how far from it the separator may stray before any secret below
//! could change sides. The search stops wherever all the answers stay within the slack.

use super::layout::{CliqueId, Slot};
use super::odds::relative_error;
use super::overlay::{Ascent, Certificate, Overlay};
use super::tree::Tree;
use super::weight::Float;
use crate::base::deeply;
use crate::base::index::{IdVec, Lists};
use crate::network::Literal;

#[derive(Clone, Copy, Debug)]
pub struct Watched {
    /// The caller's number for it.
    pub id: u32,
    pub literal: Literal,
    pub threshold: f64,
}

/// The secrets in one tree, and the certificates that hold before any answer.
pub struct Watch {
    secrets: Lists<Watched>,
    /// Only the children that have a secret below them.
    children: Lists<CliqueId>,
    /// Measured at the tree's priors. Infinite where there is no secret below.
    slacks: IdVec<CliqueId, f64>,
}

impl Watch {
    pub fn new<W: Float>(tree: &Tree<W>, watched: &[Watched]) -> Self {
        let cliques = &tree.layout.cliques;
        let placed = |watched: &Watched| match tree.layout.slot(watched.literal.node) {
            Slot::Free(clique) => Some((clique.0, *watched)),
            _ => None,
        };
        let secrets = Lists::group(cliques.len(), || watched.iter().filter_map(placed));
        let mut slacks: IdVec<CliqueId, f64> = vec![f64::INFINITY; cliques.len()].into();
        for (id, clique) in cliques.enumerate() {
            if !secrets.get(id.0).is_empty() {
                let marginal = tree.marginal(id);
                for secret in secrets.get(id.0) {
                    let belief: f64 = (0..)
                        .zip(&marginal)
                        .filter(|(state, _)| secret.literal.holds_in(*state))
                        .map(|(_, weight)| weight.float())
                        .sum();
                    slacks[id] = slacks[id].min((belief - secret.threshold).abs());
                }
            }
            clique
                .parent()
                .inspect(|&parent| slacks[parent] = slacks[parent].min(slacks[id]));
        }
        let links = || {
            cliques
                .enumerate()
                .filter(|(id, _)| slacks[*id].is_finite())
                .filter_map(|(id, clique)| Some((clique.parent()?.0, id)))
        };
        Self {
            children: Lists::group(cliques.len(), links),
            secrets,
            slacks,
        }
    }

    /// Whether there is a secret in a clique's subtree.
    #[inline]
    pub fn covers(&self, id: CliqueId) -> bool {
        self.slacks[id].is_finite()
    }

    /// Adds every secret that is below its threshold and would not be after one of the answers, and
    /// perhaps a few more. `ascent` is that of `literal`, and both answers are possible.
    pub fn suspects<W: Float>(
        &self,
        tree: &Tree<W>,
        overlay: &mut Overlay<W>,
        literal: Literal,
        ascent: &Ascent<W>,
        stack: &mut Vec<Views<W>>,
        out: &mut Vec<u32>,
    ) {
        let Some(&(root, at)) = ascent.path.last().filter(|(root, _)| self.covers(*root)) else {
            return;
        };
        // An answer's view is a quotient, and a certificate compares two views.
        let margin = 8.0 * relative_error(overlay.roundings(tree) + 8.0);
        stack.clear();
        stack.push([W::ONE; 3]);
        let mut search = Search {
            watch: self,
            tree,
            overlay,
            literal,
            ascent,
            surprises: ascent.likelihoods[at].map(|chance| W::ONE.over(&chance)),
            margin,
            stack,
            out,
        };
        search.visit(root, 0, Some(ascent.path.len() - 1), 0);
    }
}

/// A probability as it is now, after a "no", and after a "yes".
pub type Views<W> = [W; 3];

struct Search<'a, W> {
    watch: &'a Watch,
    tree: &'a Tree<W>,
    overlay: &'a mut Overlay<W>,
    literal: Literal,
    ascent: &'a Ascent<W>,
    /// One over the chance of a "no", and of a "yes". Where `f64` serves, neither chance is faint,
    /// so what a view loses to underflow stays negligible when it is multiplied by these.
    surprises: [W; 2],
    /// Bounds the absolute error of any of the views.
    margin: f64,
    stack: &'a mut Vec<Views<W>>,
    out: &'a mut Vec<u32>,
}

impl<W: Float> Search<'_, W> {
    /// Searches a subtree whose separator is on the stack from `rows_at`, and returns its slack.
    /// `rung` is the clique's place in the ascent, if it has one.
    fn visit(&mut self, id: CliqueId, rows_at: usize, rung: Option<usize>, depth: usize) -> f64 {
        const SHALLOW: usize = 64;
        let clique = &self.tree.layout.cliques[id];
        let entries_at = self.stack.len();
        self.push_entries(id, rows_at, rung);
        let mut slack = self.check_secrets(id, entries_at);

        let next_rung = rung.and_then(|rung| rung.checked_sub(1));
        for &child_id in self.watch.children.get(id.0) {
            let (child, child_at) = (&self.tree.layout.cliques[child_id], self.stack.len());
            self.stack
                .resize(child_at + child.rows as usize, [W::ZERO; 3]);
            let (entries, rows) = self.stack.split_at_mut(child_at);
            self.tree.layout.projections[child.projection]
                .zip(&entries[entries_at..], |entry, row| {
                    add(&mut rows[row], entry)
                });
            self.overlay.steps += 8 + clique.entries() as u64;

            let rung = next_rung.filter(|&rung| self.ascent.path[rung].0 == child_id);
            let left = self.slack_left(child_id, child_at);
            let mut child_slack = left[0];
            if rung.is_some() || left.iter().any(|&left| left <= self.margin) {
                let mut descend = || self.visit(child_id, child_at, rung, depth + 1);
                child_slack = if depth < SHALLOW {
                    descend()
                } else {
                    deeply(descend)
                };
                // The path is about to change, and a certificate that is nearly as good may stay.
                if rung.is_none() && child_slack > 2.0 * left[0].max(self.margin) {
                    self.overlay.certify(
                        child_id,
                        child_slack,
                        self.stack[child_at..].iter().map(|views| views[0].float()),
                    );
                }
            }
            slack = slack.min(child_slack);
            self.stack.truncate(child_at);
        }
        self.stack.truncate(entries_at);
        slack
    }

    /// Pushes the views of each entry of a clique.
    #[inline]
    fn push_entries(&mut self, id: CliqueId, rows_at: usize, rung: Option<usize>) {
        let (clique, table) = (
            &self.tree.layout.cliques[id],
            self.overlay.table(self.tree, id),
        );
        let entries_at = self.stack.len();
        self.stack.resize(entries_at + table.len(), [W::ZERO; 3]);
        let (rows, entries) = self.stack.split_at_mut(entries_at);
        let states = clique.states as usize;
        for ((out, weights), row) in entries
            .chunks_exact_mut(states)
            .zip(table.chunks_exact(states))
            .zip(&rows[rows_at..])
        {
            out.iter_mut()
                .zip(weights)
                .for_each(|(out, weight)| *out = row.map(|view| view.times(weight)));
        }
        // On the path, the answers bear on a clique from below and not through its separator.
        let reweigh = |entry: &mut Views<W>, likelihoods: [W; 2]| {
            let now = entry[0];
            *entry = [
                now,
                now.times(&likelihoods[0].times(&self.surprises[0])),
                now.times(&likelihoods[1].times(&self.surprises[1])),
            ];
        };
        match rung.map(|rung| rung.checked_sub(1)) {
            None => {}
            Some(None) => {
                let likelihoods = |state| {
                    if self.literal.holds_in(state) {
                        [W::ZERO, W::ONE]
                    } else {
                        [W::ONE, W::ZERO]
                    }
                };
                entries
                    .iter_mut()
                    .zip((0..clique.states).cycle())
                    .for_each(|(entry, state)| reweigh(entry, likelihoods(state)));
            }
            Some(Some(below)) => {
                let (child, at) = self.ascent.path[below];
                let likelihoods = &self.ascent.likelihoods[at..];
                self.tree.layout.projections[self.tree.layout.cliques[child].projection]
                    .zip(entries, |entry, row| reweigh(entry, likelihoods[row]));
            }
        }
    }

    /// Notes the clique's own suspects, and returns the least distance of a secret from its threshold.
    #[inline]
    fn check_secrets(&mut self, id: CliqueId, entries_at: usize) -> f64 {
        let mut slack = f64::INFINITY;
        for secret in self.watch.secrets.get(id.0) {
            let (mut belief, entries) = ([W::ZERO; 3], &self.stack[entries_at..]);
            let states = (0..self.tree.layout.cliques[id].states).cycle();
            entries
                .iter()
                .zip(states)
                .filter(|(_, state)| secret.literal.holds_in(*state))
                .for_each(|(entry, _)| add(&mut belief, entry));
            self.overlay.steps += entries.len() as u64;
            let belief = belief.map(W::float);
            if belief[0] <= secret.threshold + self.margin
                && belief[1].max(belief[2]) >= secret.threshold - self.margin
            {
                self.out.push(secret.id);
            }
            slack = slack.min((belief[0] - secret.threshold).abs());
        }
        slack
    }

    /// How much of a subtree's certified slack each view of its separator leaves.
    #[inline]
    fn slack_left(&self, id: CliqueId, rows_at: usize) -> Views<f64> {
        let mut distance = [0.0; 3];
        let measure = |(views, certified): (&Views<W>, f64)| {
            add(
                &mut distance,
                &views.map(|view| (view.float() - certified).abs()),
            )
        };
        let rows = self.stack[rows_at..].iter();
        let slack = match self.overlay.certificate(id) {
            Certificate::Stale => f64::NEG_INFINITY,
            Certificate::Own { slack, measured_at } => {
                rows.zip(measured_at.iter().map(|&chance| chance.into()))
                    .for_each(measure);
                slack
            }
            Certificate::Shared => {
                rows.zip(
                    self.tree.priors[self.tree.layout.cliques[id].row_range()]
                        .iter()
                        .map(|prior| prior.float()),
                )
                .for_each(measure);
                self.watch.slacks[id]
            }
        };
        distance.map(|distance| slack - distance / 2.0)
    }
}

#[inline(always)]
fn add<W: Float>(total: &mut Views<W>, views: &Views<W>) {
    total
        .iter_mut()
        .zip(views)
        .for_each(|(total, view)| total.add(view));
}
