//! One user's changes to a shared tree. An observation rewrites only the tables on the path from
//! its clique to the root, and a marginal reads only those.

use super::Odds;
use super::layout::CliqueId;
use super::tree::{Tree, multiply, normalise};
use super::weight::{Float, any_faint};
use crate::base::Map;
use crate::base::index::NONE;
use crate::network::Literal;

/// A weight came too close to underflow for this kind of float.
#[derive(Debug)]
pub struct Faint;

pub struct Overlay<W> {
    table_places: Places,
    tables: Vec<W>,
    certificate_places: Places,
    /// Each is a slack, followed by the distribution of the separator that it was measured at.
    certificates: Vec<f32>,
    roundings: f64,
    suppositions: Vec<Mark>,
    /// Entries read or written, for the caller's budget.
    pub steps: u64,
}

/// Where the user's own tables, or certificates, start.
#[derive(Default)]
struct Places {
    of: Map<CliqueId, u32>,
    /// While something is only supposed: what it replaced.
    replaced: Vec<(CliqueId, Option<u32>)>,
}

/// The place of the certificate of a clique whose subtree has changed since it was issued.
const STALE: u32 = NONE;

struct Mark {
    tables: usize,
    replaced: [usize; 2],
    roundings: f64,
}

impl Places {
    fn set(&mut self, id: CliqueId, place: u32, is_supposed: bool) {
        let before = self.of.insert(id, place);
        self.replaced.extend(is_supposed.then_some((id, before)));
    }

    fn restore(&mut self, mark: usize) {
        for (id, place) in self.replaced.drain(mark..).rev() {
            match place {
                Some(place) => self.of.insert(id, place),
                None => self.of.remove(&id),
            };
        }
    }
}

/// What a user's overlay says of a clique's certificate.
pub enum Certificate<'a> {
    Shared,
    Stale,
    Own { slack: f64, measured_at: &'a [f32] },
}

/// The cliques from a literal up to the root. For each row of each, the chances that the literal is
/// false and that it is true.
pub struct Ascent<W> {
    /// Each clique, and where its rows start.
    pub path: Vec<(CliqueId, usize)>,
    pub likelihoods: Vec<[W; 2]>,
    entries: Vec<[W; 2]>,
    sums: Vec<W>,
}

impl<W> Default for Ascent<W> {
    fn default() -> Self {
        Self {
            path: Vec::new(),
            likelihoods: Vec::new(),
            entries: Vec::new(),
            sums: Vec::new(),
        }
    }
}

impl<W: Float> Overlay<W> {
    pub fn new() -> Self {
        let (table_places, tables, certificate_places, certificates, suppositions) =
            Default::default();
        Self {
            table_places,
            tables,
            certificate_places,
            certificates,
            roundings: 0.0,
            suppositions,
            steps: 0,
        }
    }

    pub fn roundings(&self, tree: &Tree<W>) -> f64 {
        tree.roundings + self.roundings
    }

    #[inline]
    pub fn table<'a>(&'a self, tree: &'a Tree<W>, id: CliqueId) -> &'a [W] {
        let clique = &tree.layout.cliques[id];
        match self.table_places.of.get(&id) {
            None => &tree.tables[clique.table()],
            Some(&at) => &self.tables[at as usize..][..clique.entries()],
        }
    }

    #[inline]
    pub fn certificate(&self, id: CliqueId) -> Certificate<'_> {
        match self.certificate_places.of.get(&id) {
            None => Certificate::Shared,
            Some(&STALE) => Certificate::Stale,
            Some(&at) => Certificate::Own {
                slack: self.certificates[at as usize].into(),
                measured_at: &self.certificates[at as usize + 1..],
            },
        }
    }

    pub fn certify(
        &mut self,
        id: CliqueId,
        slack: f64,
        measured_at: impl ExactSizeIterator<Item = f64>,
    ) {
        if !self.suppositions.is_empty() {
            return;
        }
        let at = self.certificate_places.of.entry(id).or_insert(STALE);
        if *at == STALE {
            *at = self.certificates.len() as u32;
            make_room(&mut self.certificates, 1 + measured_at.len());
            self.certificates
                .resize(self.certificates.len() + 1 + measured_at.len(), 0.0);
        }
        let slots = self.certificates[*at as usize..].iter_mut();
        // Short floats halve their memory. The slack pays for its own rounding and for the distribution's.
        let slack = slack - 2.0 * f64::from(f32::EPSILON);
        std::iter::once(slack)
            .chain(measured_at)
            .zip(slots)
            .for_each(|(value, slot)| *slot = value as f32);
    }

    /// The odds of `literal`, whose node has clique `start`. Leaves its path in `ascent`.
    pub fn ascend(
        &mut self,
        tree: &Tree<W>,
        start: CliqueId,
        literal: Literal,
        ascent: &mut Ascent<W>,
    ) -> Result<Odds, Faint> {
        let Ascent {
            path,
            likelihoods,
            entries,
            ..
        } = ascent;
        path.clear();
        likelihoods.clear();
        let mut next = Some(start);
        while let Some(id) = next {
            let (clique, table) = (&tree.layout.cliques[id], self.table(tree, id));
            entries.clear();
            match path.last() {
                None => {
                    let split = |(&entry, state)| {
                        if literal.holds_in(state) {
                            [W::ZERO, entry]
                        } else {
                            [entry, W::ZERO]
                        }
                    };
                    entries.extend(table.iter().zip((0..clique.states).cycle()).map(split));
                }
                Some(&(child, at)) => {
                    let below = &likelihoods[at..];
                    entries.resize(table.len(), [W::ZERO; 2]);
                    let projection =
                        &tree.layout.projections[tree.layout.cliques[child].projection];
                    projection.zip(entries.iter_mut().zip(table), |(out, entry), row| {
                        *out = below[row].map(|chance| entry.times(&chance))
                    });
                }
            }
            let at = likelihoods.len();
            likelihoods.extend(entries.chunks_exact(clique.states as usize).map(|row| {
                let mut total = [W::ZERO; 2];
                row.iter()
                    .for_each(|[no, yes]| _ = (total[0].add(no), total[1].add(yes)));
                total
            }));
            if any_faint(likelihoods[at..].as_flattened()) {
                return Err(Faint);
            }
            self.steps += 8 + entries.len() as u64;
            path.push((id, at));
            next = clique.parent();
        }
        Ok(Odds::new(
            likelihoods[likelihoods.len() - 1],
            self.roundings(tree),
        ))
    }

    /// Conditions on `literal`, which must be possible. After `Faint`, its component is unusable.
    pub fn observe(
        &mut self,
        tree: &Tree<W>,
        start: CliqueId,
        literal: Literal,
        has_certificate: impl Fn(CliqueId) -> bool,
        scratch: &mut Ascent<W>,
    ) -> Result<(), Faint> {
        const TOLERANCE: f64 = 32.0;
        let (sums, mut below, mut next) = (&mut scratch.sums, None::<CliqueId>, Some(start));
        // Once every row is equally likely to have led to the literal, the tables above stay as they are.
        let mut is_absorbed = false;
        while let Some(id) = next {
            let clique = &tree.layout.cliques[id];
            next = clique.parent();
            self.steps += 8;
            if has_certificate(id) {
                self.void_certificate(id);
            }
            if is_absorbed {
                continue;
            }
            let at = self.own_table(tree, id);
            let table = &mut self.tables[at..][..clique.entries()];
            match below.replace(id) {
                None => table
                    .iter_mut()
                    .zip((0..clique.states).cycle())
                    .filter(|(_, state)| !literal.holds_in(*state))
                    .for_each(|(entry, _)| *entry = W::ZERO),
                Some(child) => multiply(
                    table,
                    &tree.layout.projections[tree.layout.cliques[child].projection],
                    sums,
                ),
            }
            sums.resize(clique.rows as usize, W::ZERO);
            if normalise(table, sums) | any_faint(sums) {
                return Err(Faint);
            }
            is_absorbed = !sums[0].is_zero()
                && sums.iter().all(|total| {
                    (total.over(&sums[0]).float() - 1.0).abs() <= TOLERANCE * f64::EPSILON
                });
            // Sums that differ by little more than their own rounding count as equal, and that is charged for.
            self.roundings += if is_absorbed {
                2.0 * TOLERANCE + 4.0
            } else {
                2.0
            };
            self.steps += 2 * table.len() as u64;
        }
        Ok(())
    }

    /// Makes the next observation one that [`retract`](Self::retract) takes back.
    pub fn begin_supposing(&mut self) {
        self.suppositions.push(Mark {
            tables: self.tables.len(),
            replaced: [
                self.table_places.replaced.len(),
                self.certificate_places.replaced.len(),
            ],
            roundings: self.roundings,
        });
    }

    pub fn retract(&mut self) {
        let Some(mark) = self.suppositions.pop() else {
            return;
        };
        self.table_places.restore(mark.replaced[0]);
        self.certificate_places.restore(mark.replaced[1]);
        self.tables.truncate(mark.tables);
        self.roundings = mark.roundings;
    }

    #[inline]
    fn void_certificate(&mut self, id: CliqueId) {
        let is_supposed = !self.suppositions.is_empty();
        match self.certificate_places.of.get(&id) {
            Some(&STALE) => {}
            // It keeps its room for the next one.
            Some(&at) if !is_supposed => self.certificates[at as usize] = f32::NEG_INFINITY,
            _ => self.certificate_places.set(id, STALE, is_supposed),
        }
    }

    /// Where a copy of a clique's table starts that may be written to.
    #[inline]
    fn own_table(&mut self, tree: &Tree<W>, id: CliqueId) -> usize {
        let (clique, is_supposed) = (&tree.layout.cliques[id], !self.suppositions.is_empty());
        let (known, end) = (
            self.table_places.of.get(&id).map(|&at| at as usize),
            self.tables.len(),
        );
        if let Some(at) = known.filter(|_| !is_supposed) {
            return at;
        }
        make_room(&mut self.tables, clique.entries());
        match known {
            None => self.tables.extend_from_slice(&tree.tables[clique.table()]),
            Some(at) => self.tables.extend_from_within(at..at + clique.entries()),
        }
        self.table_places.set(id, end as u32, is_supposed);
        end
    }
}

/// Grows by a sixteenth and not by doubling, since thousands of users each keep the unused part.
fn make_room<T>(items: &mut Vec<T>, more: usize) {
    if items.capacity() - items.len() < more {
        items.reserve_exact(more.max(items.len() / 16).max(64));
    }
}
