//! Decisions where held clusters have changed. All that is tied to one is judged under each version
//! whose snapshot the user keeps, and under today's.

use std::collections::{BTreeMap, BTreeSet};

use petgraph::unionfind::UnionFind;

use super::holds::Holds;
use super::scenario::{Assembly, Judging, Scenario, Source};
use super::ties::{Home, Kept};
use crate::base::limits::{self, Budget};
use crate::base::{Map, Set};
use crate::guard::history::{RowName, Snapshot, SnapshotId};
use crate::guard::lineage::{Gate, Lineage};
use crate::guard::noise::Ledger;
use crate::guard::policy::ClusterId;
use crate::inference::{Failure, Inferred, Odds};
use crate::network::Literal;

/// Why held clusters stand in the way of a query.
pub enum Objection {
    Leak(HeldLeak),
    /// The noise would be more than this secret leaves.
    Overdrawn(String),
    /// Rows from several versions might be impossible together.
    Mixture,
    TooHard,
}

pub struct HeldLeak {
    pub secret: String,
    pub before: Odds,
    pub after: Odds,
    pub threshold: f64,
    /// Some candidates of the lineage, and how often each is in the answer that lifts it.
    pub counts: Vec<(u32, u64)>,
}

/// What must be judged together.
#[derive(Default)]
struct Scope {
    ties: BTreeSet<usize>,
    /// Those that the query reads.
    clusters: BTreeSet<ClusterId>,
    candidates: Vec<u32>,
}

impl Holds {
    /// `belief` is the position of one that the user holds today.
    pub fn object_to(
        &mut self,
        lineage: &Lineage,
        belief: usize,
        judging: Judging,
    ) -> Option<Objection> {
        self.keep_charged(judging.ledger);
        let policy = self.past.policy.clone();
        let mut clusters = lineage
            .circuit
            .rows()
            .filter_map(|it| policy.cluster_of(it));
        if !clusters.any(|cluster| self.ties.has_changed(cluster)) {
            return None;
        }

        self.scopes_of(lineage).iter().find_map(|scope| {
            let excerpt =
                lineage.excerpt(&scope.candidates, |at| self.settled(lineage, at, belief));
            let names = self.names_in(&excerpt.lineage);

            self.first_objection(scope, judging, |scenario| {
                let found = scenario.search(&excerpt.lineage, &names, &policy)?;
                Ok(found.map(|(query, violation)| {
                    let counts = violation.counts(&query).into_iter();
                    Objection::Leak(HeldLeak {
                        secret: scenario.secrets[violation.secret as usize].clone(),
                        before: violation.before,
                        after: violation.after,
                        threshold: scenario.belief.shown_threshold(violation.secret),
                        counts: Vec::from_iter(
                            counts.map(|(at, n)| (scope.candidates[at as usize], n)),
                        ),
                    })
                }))
            })
        })
    }

    /// `ledger` has the new charges, which fall on `charged`.
    pub fn object_to_noise(
        &mut self,
        charged: &Set<ClusterId>,
        ledger: &Ledger,
    ) -> Option<Objection> {
        self.keep_charged(ledger);
        let policy = self.past.policy.clone();
        let judging = Judging {
            ledger,
            is_strict: true,
        };

        (0..self.ties.list.len()).find_map(|number| {
            let tie = &self.ties.list[number];
            let is_charged =
                |home: &Home| matches!(home, Home::Cluster(it) if charged.contains(it));
            if !tie.has_changed || !tie.homes.iter().any(is_charged) {
                return None;
            }

            let scope = Scope {
                ties: [number].into(),
                ..Scope::default()
            };
            self.first_objection(&scope, judging, |scenario| {
                let found =
                    scenario.overdrawn(&policy, &mut Budget::new(2 * limits::NOISE_STEPS))?;
                Ok(found.map(|it| Objection::Overdrawn(scenario.secrets[it as usize].clone())))
            })
        })
    }

    /// How many groups of clusters are closed to the user, since they mix versions that might clash.
    pub fn count_mixtures(&mut self, ledger: &Ledger) -> usize {
        self.keep_charged(ledger);
        let changed = (0..self.ties.list.len()).filter(|&it| self.ties.list[it].has_changed);
        let scopes = changed.map(|number| Scope {
            ties: [number].into(),
            ..Scope::default()
        });

        let snapshots: Vec<_> = scopes.map(|it| self.snapshots_in(&it)).collect();
        let is_closed = |all: &&BTreeSet<Kept>| !all.iter().all(|&it| self.is_allowed_by(it));
        snapshots.iter().filter(is_closed).count()
    }

    /// The value of a gate, if it is a row that no belief leaves in doubt.
    pub fn settled(&self, lineage: &Lineage, gate: usize, belief: usize) -> Option<bool> {
        let policy = &self.past.policy;
        match lineage.circuit.gate(gate as u32) {
            Gate::Row(row) if policy.cluster_of(row).is_none() => {
                Some(policy.possible.literal(belief, row) == Literal::TRUE)
            }
            _ => None,
        }
    }

    /// For each gate, its name if it is a row.
    pub fn names_in(&self, lineage: &Lineage) -> Vec<Option<RowName>> {
        let mut names = vec![None; lineage.circuit.gates().len()];
        for (gate, row) in lineage.circuit.numbered_rows() {
            names[gate] = Some(RowName::of(row, &self.past.policy));
        }
        names
    }

    /// Those with a cluster that has changed.
    fn scopes_of(&self, lineage: &Lineage) -> Vec<Scope> {
        let groups = lineage.separable();
        let clusters_under = |group: &Vec<u32>| {
            let gates = lineage.gates_under(group).into_iter();
            Vec::from_iter(gates.filter_map(|gate| match lineage.circuit.gate(gate) {
                Gate::Row(row) => self.past.policy.cluster_of(row),
                _ => None,
            }))
        };
        let clusters: Vec<Vec<ClusterId>> = groups.iter().map(clusters_under).collect();
        let tie_of = |cluster| self.ties.find(&Home::Cluster(cluster));

        let mut joined = UnionFind::<usize>::new(groups.len());
        let mut first_readers = Map::new();
        for (group, read) in clusters.iter().enumerate() {
            for &cluster in read {
                let key = tie_of(cluster).ok_or(cluster);
                joined.union(*first_readers.entry(key).or_insert(group), group);
            }
        }

        let mut scopes = BTreeMap::<usize, Scope>::new();
        for (group, (candidates, read)) in groups.into_iter().zip(clusters).enumerate() {
            let scope = scopes.entry(joined.find_mut(group)).or_default();
            scope.candidates.extend(candidates);
            scope.ties.extend(read.iter().filter_map(|&it| tie_of(it)));
            scope.clusters.extend(read);
        }

        let mut scopes: Vec<Scope> = scopes.into_values().collect();
        scopes.retain(|scope| scope.ties.iter().any(|&it| self.ties.list[it].has_changed));
        for scope in &mut scopes {
            scope.candidates.sort_unstable();
        }
        scopes
    }

    /// Those that are kept, and today's.
    fn snapshots_in(&self, scope: &Scope) -> BTreeSet<Kept> {
        let ties = || scope.ties.iter().map(|&it| &self.ties.list[it]);
        let tied = ties()
            .flat_map(|tie| &tie.homes)
            .filter_map(|home| match home {
                Home::Cluster(cluster) => Some(cluster),
                Home::Nowhere(_) => None,
            });

        let todays = tied.chain(&scope.clusters).map(|&cluster| Kept {
            version: self.past.current,
            snapshot: SnapshotId::Today(cluster),
        });
        ties()
            .flat_map(|tie| &tie.kept)
            .copied()
            .chain(todays)
            .collect()
    }

    fn first_objection(
        &mut self,
        scope: &Scope,
        judging: Judging,
        examine: impl Fn(&mut Scenario) -> Inferred<Option<Objection>>,
    ) -> Option<Objection> {
        let all = self.snapshots_in(scope);
        if !all.iter().all(|&kept| self.is_allowed_by(kept)) {
            return Some(Objection::Mixture);
        }

        let examined = self.examine_scenarios(scope, &all, judging, examine);
        examined.unwrap_or(Some(Objection::TooHard))
    }

    fn examine_scenarios(
        &self,
        scope: &Scope,
        all: &BTreeSet<Kept>,
        judging: Judging,
        examine: impl Fn(&mut Scenario) -> Inferred<Option<Objection>>,
    ) -> Inferred<Option<Objection>> {
        let mut snapshots = Vec::new();
        for &kept in all {
            let snapshot = self.past.packed(kept.snapshot).unpack();
            snapshots.push((kept.version, snapshot.map_err(|_| Failure::Exhausted)?));
        }

        let versions = BTreeSet::from_iter(all.iter().map(|it| it.version));
        let has_broken = |&&version: &&u64| {
            let mut own = snapshots.iter().filter(|it| it.0 == version);
            version != self.past.current && own.any(|it| self.has_broken(&it.1.rows))
        };
        let apart = versions.iter().map(|&it| (it, Assembly::Apart));
        let grafted = versions.iter().filter(has_broken);

        let mut nodes = 0;
        for (version, assembly) in apart.chain(grafted.map(|&it| (it, Assembly::Grafted))) {
            let beliefs = self.past.terms(version).beliefs.iter();

            for belief in beliefs.filter(|it| self.group.is_among(&it.holders)) {
                let sources = self.sources(&snapshots, version, &belief.name)?;
                let budget = &mut Budget::new(limits::DECISION_STEPS);
                let mut scenario = Scenario::new(&sources, assembly, self, judging, budget)?;

                nodes += scenario.belief.compiled.network.len();
                if nodes > limits::HELD_NODES {
                    return Err(Failure::Exhausted);
                }
                for fact in scope.ties.iter().flat_map(|&it| &self.ties.list[it].facts) {
                    scenario.learn(fact)?;
                }
                if let Some(objection) = examine(&mut scenario)? {
                    return Ok(Some(objection));
                }
            }
        }
        Ok(None)
    }

    /// First the snapshots of `version`, then the earlier ones from the nearest, and then the later.
    fn sources<'s>(
        &'s self,
        snapshots: &'s [(u64, Snapshot)],
        version: u64,
        belief_name: &str,
    ) -> Inferred<Vec<Source<'s>>> {
        let mut ordered = Vec::from_iter(snapshots);
        ordered.sort_by_key(|(own, _)| (*own > version, own.abs_diff(version)));

        let source = |(own, snapshot): &'s (u64, Snapshot)| {
            let terms = &**self.past.terms(*own);
            let held = snapshot.beliefs.iter().filter_map(|belief| {
                let own = terms.beliefs.get(belief.belief)?;
                let is_held = self.group.is_among(&own.holders);
                is_held.then_some((own.name != belief_name, belief))
            });

            let (_, belief) = held.min_by_key(|it| it.0).ok_or(Failure::Exhausted)?;
            Ok(Source {
                snapshot,
                belief,
                terms,
                is_todays: *own == self.past.current,
            })
        };
        ordered.into_iter().map(source).collect()
    }
}
