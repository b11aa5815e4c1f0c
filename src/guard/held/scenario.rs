//! A small network for the rows around a query, as one version's belief had them.
//!
//! Rows that its snapshots lack come from the nearest version that has them, as if they were
//! independent of the rest, or else grafted on to the rows that they share.

use std::sync::Arc;

use super::graft::{Graft, SharedRow, grafts};
use super::holds::Holds;
use super::ties::Fact;
use crate::base::index::{IdVec, Lists};
use crate::base::limits::Budget;
use crate::base::{Map, Set};
use crate::guard::answer::evidence;
use crate::guard::decide::{Judge, OverThreshold, Protection, Violation};
use crate::guard::history::{RowName, Snapshot, SnapshotBelief, SnapshotSecret, Terms};
use crate::guard::lineage::{GroundQuery, Lineage};
use crate::guard::noise::{Exposure, Ledger, TableCharge};
use crate::guard::policy::{Belief, Bound, Policy, Unit, UnitLiteral};
use crate::inference::{BeliefState, Failure, Inferred, Subnetwork};
use crate::network::{Atoms, Compiled, GroundSecret, Literal, Network, NodeId, Origins};
use crate::program::PredicateId;

/// What a decision needs to know of the user, besides their holds.
#[derive(Clone, Copy)]
pub struct Judging<'a> {
    pub ledger: &'a Ledger,
    /// Whether all their secrets count as `STRICT`.
    pub is_strict: bool,
}

/// A snapshot that goes into a scenario, with one of its beliefs.
#[derive(Clone, Copy)]
pub struct Source<'s> {
    pub snapshot: &'s Snapshot,
    pub belief: &'s SnapshotBelief,
    pub terms: &'s Terms,
    pub is_todays: bool,
}

/// How the sources of a scenario are put together.
#[derive(Clone, Copy)]
pub enum Assembly {
    /// Side by side, with the secrets of those that share no row with an earlier one.
    Apart,
    /// Each grafted on to those before it, with today's secrets.
    Grafted,
}

pub struct Scenario {
    pub belief: Belief,
    state: BeliefState,
    rows: Map<RowName, Literal>,
    /// Each instance of a secret has a protection and a bound of its own.
    protections: Vec<Protection>,
    pub secrets: Vec<String>,
    ledger: Ledger,
}

/// A scenario's units are simply numbered, as the rows of one table.
const UNITS: PredicateId = PredicateId(0);

#[derive(Default)]
struct Builder {
    network: Network,
    rows: Map<RowName, Literal>,
    /// Each secret by its text, as the first source that has it does.
    claims: Map<String, Literal>,
    evidence: Vec<Literal>,
    secrets: Vec<GroundSecret>,
    texts: Vec<String>,
    bounds: Vec<Bound>,
    protections: Vec<Protection>,
    units: Vec<UnitLiteral>,
    charges: Vec<(u32, f64)>,
}

impl Scenario {
    /// Each row gets its meaning from the first of `sources` that has it.
    pub fn new(
        sources: &[Source],
        assembly: Assembly,
        holds: &Holds,
        judging: Judging,
        budget: &mut Budget,
    ) -> Inferred<Self> {
        let mut builder = Builder::default();
        for source in sources {
            match assembly {
                Assembly::Apart => builder.add(source, holds, judging),
                Assembly::Grafted => builder.graft(source, holds, judging),
            }
        }

        let mut ledger = Ledger::default();
        if !builder.charges.is_empty() {
            ledger.add(&TableCharge {
                table: UNITS,
                on_all: 0.0,
                on_some: builder.charges,
            });
        }

        let compiled = Compiled {
            network: Arc::new(builder.network),
            atoms: Atoms::new(IdVec::default(), IdVec::default()),
            origins: Origins::default(),
            queries: Vec::new(),
            evidence: Vec::new(),
            secrets: builder.secrets,
            secret_args: Lists::default(),
        };
        let evidence = &builder.evidence;
        let belief = Belief::assembled(compiled, evidence, builder.bounds, builder.units, budget)?;

        Ok(Self {
            state: BeliefState::new(&belief.engine),
            belief,
            rows: builder.rows,
            protections: builder.protections,
            secrets: builder.texts,
            ledger,
        })
    }

    pub fn learn(&mut self, fact: &Fact) -> Inferred<()> {
        self.state.network.begin_question();
        let query = self.ground(&fact.lineage, &fact.names)?;

        let claims = evidence(&fact.lineage, &query, &fact.counts, &mut self.state.network);
        self.state.learn(&claims);
        Ok(())
    }

    /// A violation that some answer has. `names` has those of the lineage's rows, by gate.
    pub fn search(
        &mut self,
        lineage: &Lineage,
        names: &[Option<RowName>],
        policy: &Policy,
    ) -> Inferred<Option<(GroundQuery, Violation)>> {
        self.state.network.begin_question();
        let query = self.ground(lineage, names)?;

        let judge = Judge {
            belief: &self.belief,
            protections: &self.protections,
            capped: &[],
        };
        let over_threshold = &mut OverThreshold::default();
        let found = judge.search(
            &mut self.state,
            &query,
            over_threshold,
            &self.ledger,
            policy,
        )?;
        Ok(found.map(|violation| (query, violation)))
    }

    /// A secret that the noise on the ledger could lift.
    pub fn overdrawn(&mut self, policy: &Policy, budget: &mut Budget) -> Inferred<Option<u32>> {
        let nodes = self.belief.compiled.network.nodes();
        let mut subnetworks: Vec<Subnetwork> =
            nodes.filter_map(|it| self.state.subnetwork(it)).collect();
        subnetworks.sort_unstable();
        subnetworks.dedup();

        let judge = Judge {
            belief: &self.belief,
            protections: &self.protections,
            capped: &[],
        };
        for subnetwork in subnetworks.chunks(1) {
            let spent = |unit| self.ledger.spent(unit);
            let exposure = Exposure::new(judge, policy, &self.state, subnetwork, &spent);
            if exposure.is_nil() {
                continue;
            }
            if let Some(exposed) = exposure.find_now(&mut self.state, subnetwork, budget)? {
                return Ok(Some(exposed.secret));
            }
        }
        Ok(None)
    }

    fn ground(&mut self, lineage: &Lineage, names: &[Option<RowName>]) -> Inferred<GroundQuery> {
        let meaning = |name: &Option<RowName>| match name {
            Some(name) => self.rows.get(name).copied().ok_or(Failure::Exhausted),
            None => Ok(Literal::FALSE),
        };
        let meanings: Vec<Literal> = names.iter().map(meaning).collect::<Inferred<_>>()?;

        let query = GroundQuery::with_rows(lineage, &|at, _| meanings[at], &mut self.state.network);
        query.map_err(|_| Failure::Exhausted)
    }
}

impl Builder {
    fn add(&mut self, source: &Source, holds: &Holds, judging: Judging) {
        let shared = self.shared_rows(source);
        if shared.len() == source.snapshot.rows.len() {
            return;
        }

        let moved = self.copy(&source.belief.network, &Map::new());
        let evidence = source.belief.evidence.iter();
        self.evidence.extend(evidence.map(|&it| moved(it)));
        if shared.is_empty() {
            self.add_secrets(source, &|it| Some(moved(it.literal)), holds, judging);
        }
        self.add_rows(source, &moved, holds, judging);
    }

    fn graft(&mut self, source: &Source, holds: &Holds, judging: Judging) {
        let shared = self.shared_rows(source);
        let network = &source.belief.network;
        let rows = source.snapshot.rows.iter().zip(&source.belief.rows);
        let new_rows = rows.filter(|it| !self.rows.contains_key(&it.0.name));
        let new_rows: Set<NodeId> = new_rows.map(|it| it.1.node).collect();
        let moved = self.copy(network, &grafts(&self.network, network, &shared, &new_rows));

        // Other evidence may be there already, and must not count twice.
        let is_new = |it: &&Literal| shared.is_empty() || new_rows.contains(&it.node);
        let evidence = source.belief.evidence.iter().filter(is_new);
        self.evidence.extend(evidence.map(|&it| moved(it)));

        let secrets = &source.belief.secrets;
        if source.is_todays {
            // The same words may now cover more people, or be about a node that has no graft.
            let claims = self.claims.clone();
            let earlier = |it: &SnapshotSecret| claims.get(&it.text).copied();
            self.add_secrets(source, &earlier, holds, judging);
            self.add_secrets(source, &|it| Some(moved(it.literal)), holds, judging);
        } else {
            for secret in secrets {
                let claim = self.claims.entry_ref(&secret.text);
                claim.or_insert(moved(secret.literal));
            }
        }
        self.add_rows(source, &moved, holds, judging);
    }

    /// Those of a source's rows that have a meaning already.
    fn shared_rows(&self, source: &Source) -> Vec<SharedRow> {
        let rows = source.snapshot.rows.iter().zip(&source.belief.rows);
        let shared = rows.filter_map(|(row, &later)| {
            let earlier = *self.rows.get(&row.name)?;
            Some(SharedRow { earlier, later })
        });
        shared.collect()
    }

    fn add_rows(
        &mut self,
        source: &Source,
        moved: &impl Fn(Literal) -> Literal,
        holds: &Holds,
        judging: Judging,
    ) {
        let mut units = Map::new();
        for (row, &literal) in source.snapshot.rows.iter().zip(&source.belief.rows) {
            if self.rows.contains_key(&row.name) {
                continue;
            }

            let literal = moved(literal);
            self.rows.insert(row.name.clone(), literal);
            if judging.ledger.is_empty() || literal.as_constant().is_some() {
                continue;
            }

            let (name, spent) = holds.spent(row, judging.ledger);
            let row = *units.entry(name).or_insert_with(|| {
                self.charges.push((self.charges.len() as u32, spent));
                self.charges.len() as u32 - 1
            });
            let unit = Unit { table: UNITS, row };
            self.units.push(UnitLiteral { unit, literal });
        }
    }

    /// Adds a network, and tells what its literals have become.
    fn copy(
        &mut self,
        network: &Network,
        grafts: &Map<NodeId, Graft>,
    ) -> impl Fn(Literal) -> Literal + use<> {
        let first = self.network.len() as u32;
        let mut tables = Map::new();

        for node in network.nodes() {
            if let Some(graft) = grafts.get(&node) {
                let table = self.network.intern(graft.table.clone());
                self.network.add(table, &[graft.parent]);
                continue;
            }

            let intern = || self.network.intern(network.table(node).clone());
            let table = *tables.entry(network.table_id(node)).or_insert_with(intern);
            let parents = network.parents(node).iter().map(|it| NodeId(first + it.0));
            self.network.add(table, &Vec::from_iter(parents));
        }

        move |mut literal| {
            if literal.as_constant().is_none() {
                literal.node.0 += first;
            }
            literal
        }
    }

    fn add_secrets(
        &mut self,
        source: &Source,
        literal: &impl Fn(&SnapshotSecret) -> Option<Literal>,
        holds: &Holds,
        judging: Judging,
    ) {
        for secret in &source.belief.secrets {
            let terms = source.terms.secrets.get(secret.command);
            let Some(terms) = terms.filter(|it| holds.group.is_among(&it.users)) else {
                continue;
            };

            let Some(literal) = literal(secret) else {
                continue;
            };

            self.secrets.push(GroundSecret {
                secret: self.secrets.len() as u32,
                literal,
            });
            self.texts.push(secret.text.clone());
            self.bounds
                .push(Bound::new(&terms.threshold, terms.gain.as_ref()));
            self.protections
                .push(match terms.is_strict || judging.is_strict {
                    true => Protection::Strict,
                    false => Protection::Threshold,
                });
        }
    }
}
