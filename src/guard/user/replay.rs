//! Takes on events from the past.

use super::User;
use crate::base::diagnostic::clipped;
use crate::base::{Code, Diagnostic, Fallible};
use crate::guard::answer::{View, World, formula_answer};
use crate::guard::held::Fact;
use crate::guard::history::{
    Event, HeldRow, Permit, Recalled, RecalledLineage, Record, RowName, Verdict,
};
use crate::guard::lineage::{Gate, TracedQuery};
use crate::guard::policy::ClusterId;
use crate::guard::query::Query;
use crate::network::Literal;

/// For each of a user's beliefs, the evidence that an answer is.
type Evidence = Vec<Vec<Literal>>;

/// How the row of one gate of an earlier answer stands today.
#[derive(Clone, Copy, PartialEq)]
enum Fate {
    InCluster(ClusterId),
    /// It was in doubt then. Now it is gone, or is not.
    Former,
    /// It was not in doubt then, and either is not now or is held from when it was.
    Settled,
}

impl User {
    /// Takes on an event. One that cannot be taken on suspends the user, and stops nobody else.
    pub fn replay(&mut self, event: &Event, world: &World) -> Evidence {
        self.count_event(event);
        let (Verdict::Permit(permit), None) = (&event.verdict, &self.suspension) else {
            return Vec::new();
        };

        self.replay_permit(event, permit, world)
            .unwrap_or_else(|reason| {
                let position = self.events_of(&event.user);
                self.suspend(
                    &event.user,
                    reason.note(format!("It is their event {position}.")),
                );
                Vec::new()
            })
    }

    /// `member` is the one whose history is at fault.
    pub fn suspend(&mut self, member: &str, reason: Diagnostic) {
        let is_inherited = !self.group.members.contains(member);
        let member = clipped(if is_inherited {
            self.group.key.trim()
        } else {
            member
        });
        let message = format!("`{member}` is suspended: {}", reason.message);
        let mut suspension = Diagnostic::error(Code::StaleHistory, message).help(format!(
            "Go back to the model, the data or the history that fitted. Or let them start afresh, with `atk history HISTORY --afresh {member}`."
        ));

        for note in &reason.notes {
            suspension = suspension.note(note.clone());
        }
        self.suspension.get_or_insert(suspension);
    }

    /// The same user, with these events for a history.
    pub fn rewound(&self, events: &[Event], world: &World) -> User {
        let mut earlier = self.blank();
        for event in events {
            earlier.replay(event, world);
        }
        earlier
    }

    /// The record for a permit from a history of format 1, if today's data gives the answer that it got.
    pub fn adopt(&self, event: &Event, permit: &Permit, world: &World) -> Fallible<Record> {
        let traced = self
            .require_belief()
            .and_then(|()| Query::bind_format1(&event.query, &self.policy))
            .and_then(|query| TracedQuery::new(query, &self.policy))
            .map_err(|error| unreadable(event, &error))?;

        let lineage = &traced.lineage;
        let counts = world
            .today()
            .counts(lineage, &self.policy, self.first_belief());
        let answer = formula_answer(&traced, &lineage.runs(&counts));

        let logged = permit.answer.as_ref().map(|it| &it.answer);
        if logged != Some(&answer) {
            return Err(changed(event));
        }
        Record::new(&traced, &[], &self.policy, world.version)
    }

    fn replay_permit(
        &mut self,
        event: &Event,
        permit: &Permit,
        world: &World,
    ) -> Fallible<Evidence> {
        self.require_belief()
            .map_err(|error| unreadable(event, &error))?;

        // A user's events of format 1 are adopted all or none, so one of them will fail here.
        let Some(record) = &permit.record else {
            let record = Some(self.adopt(event, permit, world)?);
            let adopted = Permit {
                record,
                ..permit.clone()
            };
            return self.replay_permit(event, &adopted, world);
        };
        let is_known =
            |version| version == world.version || world.versions().heading(version).is_some();

        match record.recall(&self.policy).map_err(|_| damaged(event))? {
            _ if !is_known(record.version) => Err(damaged(event)),
            Recalled::Noisy(noisy) => {
                self.check_names(event, noisy.former.iter().map(|it| &it.0), record.version)?;
                self.take_on(noisy, record.version);
                Ok(Vec::new())
            }
            Recalled::Exact(recalled) if !recalled.held.iter().all(|it| is_known(it.version)) => {
                Err(damaged(event))
            }
            Recalled::Exact(recalled) => {
                self.check_names(event, recalled.names.iter().flatten(), record.version)?;
                let again = self.trace_again(event, &recalled, record.version);
                self.replay_exact(event, &again.unwrap_or(recalled), record.version, world)
            }
        }
    }

    /// Fails if an edit has given other names to rows that an answer of `version` was about.
    fn check_names<'n>(
        &self,
        event: &Event,
        names: impl Iterator<Item = &'n RowName>,
        version: u64,
    ) -> Fallible<()> {
        let renamed = self.past.renamed_since(version);
        if renamed.is_empty() || !self.has_secrets() {
            return Ok(());
        }

        let mut tables = names.filter_map(|it| it.table().ok());
        match tables.find(|&table| renamed.iter().any(|it| it == table)) {
            None => Ok(()),
            Some(table) => Err(stale(
                event,
                &format!("`{table}` has since changed its key, its columns or their types"),
            )),
        }
    }

    fn replay_exact(
        &mut self,
        event: &Event,
        recalled: &RecalledLineage,
        version: u64,
        world: &World,
    ) -> Fallible<Evidence> {
        let lineage = &recalled.lineage;
        if lineage.circuit.is_empty() {
            return Ok(Vec::new());
        }

        let read = recalled.versions_read(version);
        let (fates, held) = self.hold_again(recalled, &read, version);
        let name = |gate: usize| recalled.names[gate].clone().expect("it is a row");
        let view = world.view(&held, name);

        // This only happens where a user had no secrets, or had not yet joined their group.
        if held != read {
            let counts = |view: &View| view.counts(lineage, &self.policy, self.first_belief());
            let told = lineage.runs(&counts(&world.view(&read, name)));
            match (told == lineage.runs(&counts(&view)), self.has_secrets()) {
                (true, _) => {}
                (false, true) => return Err(changed(event)),
                (false, false) => return Ok(Vec::new()),
            }
        }

        self.expect_unjudged_answer();
        if lineage.is_assumed {
            self.become_strict();
        }
        let learned = self.learn_again(recalled, &fates, &view);
        learned.map_err(|error| unreadable(event, &error))
    }

    /// Holds the rows of an answer from `version`. Gives the fate of each gate that is a row, and the
    /// version that the user now has it from.
    fn hold_again(
        &mut self,
        recalled: &RecalledLineage,
        read: &[HeldRow],
        version: u64,
    ) -> (Vec<Option<Fate>>, Vec<HeldRow>) {
        let start = self.first_guarded_version(version);
        let has_secrets = self.has_secrets();
        let mut fates = vec![None; recalled.names.len()];
        let mut held = Vec::new();

        for &HeldRow { gate, version: own } in read {
            let name = recalled.names[gate].as_ref().expect("it is a row");
            let cluster = match recalled.lineage.circuit.gate(gate as u32) {
                Gate::Row(row) => self.policy.cluster_of(row),
                _ => None,
            };

            let mut from = if start == version && has_secrets {
                own
            } else {
                start
            };
            let mut fate = cluster.map_or(Fate::Settled, Fate::InCluster);
            if has_secrets && self.holds.was_passed_over(name, cluster, own) {
                from = own;
                fate = Fate::Settled;
            } else if has_secrets && self.holds.hold(name, cluster, from) {
                if from != start {
                    self.holds.hold(name, cluster, start);
                }
                from = self
                    .holds
                    .hold_on(name, cluster)
                    .map_or(from, |it| it.version);
                fate = cluster.map_or(Fate::Former, Fate::InCluster);
            }

            fates[gate] = Some(fate);
            held.push(HeldRow {
                gate,
                version: from,
            });
        }
        (fates, held)
    }

    /// The first version from this one in which the user had a secret. With none today, nothing is held.
    fn first_guarded_version(&self, version: u64) -> u64 {
        let is_guarded = |&it: &u64| self.past.terms(it).has_secrets_for(&self.group);
        let later = self.past.since(version).map(|heading| heading.number);

        let first = [version].into_iter().chain(later).find(is_guarded);
        first
            .filter(|_| self.has_secrets())
            .unwrap_or(self.past.current)
    }

    /// Today's network learns the parts of the answer that it can express. All parts are remembered.
    fn learn_again(
        &mut self,
        recalled: &RecalledLineage,
        fates: &[Option<Fate>],
        view: &View,
    ) -> Fallible<Evidence> {
        let lineage = &recalled.lineage;
        let policy = self.policy.clone();
        let belief = self.first_belief();
        let settled = |at: usize| {
            let value = || view.value(at, lineage.circuit.gate(at as u32), &policy, belief);
            (fates[at] == Some(Fate::Settled)).then(value)
        };

        if self.past.is_steady() && !fates.contains(&Some(Fate::Settled)) {
            return Ok(self.learn(lineage, view)?.evidence);
        }

        let counts = view.counts(lineage, &policy, belief);
        let mut expressible = Vec::new();
        for candidates in lineage.separable() {
            let excerpt = lineage.excerpt(&candidates, settled);
            let fate = |at: usize| fates[excerpt.gates[at] as usize];
            let cluster = |at| match fate(at) {
                Some(Fate::InCluster(cluster)) => Some(cluster),
                _ => None,
            };

            let is_expressible = (0..excerpt.gates.len()).all(|at| {
                fate(at) != Some(Fate::Former)
                    && cluster(at).is_none_or(|it| self.holds.is_possible(it))
            });
            if is_expressible {
                expressible.extend_from_slice(&candidates);
            }

            if self.has_secrets() {
                let name = |&gate: &u32| {
                    let is_open = fates[gate as usize] != Some(Fate::Settled);
                    recalled.names[gate as usize].clone().filter(|_| is_open)
                };
                let fact = Fact {
                    names: excerpt.gates.iter().map(name).collect(),
                    counts: candidates.iter().map(|&it| counts[it as usize]).collect(),
                    lineage: excerpt.lineage,
                };
                self.holds.remember(fact, cluster);
            }
        }

        expressible.sort_unstable();
        let excerpt = lineage.excerpt(&expressible, settled);
        let learned = self.learn(&excerpt.lineage, &view.of_excerpt(&excerpt.gates))?;
        Ok(learned.evidence)
    }

    /// A record cannot name a row that the beliefs of its day ruled out, yet the user saw it absent.
    /// So where only the beliefs have changed, the query is traced under today's.
    fn trace_again(
        &self,
        event: &Event,
        recalled: &RecalledLineage,
        version: u64,
    ) -> Option<RecalledLineage> {
        let then = self.past.heading(version)?.basis;
        let now = self.past.heading(self.past.current)?.basis;
        if !recalled.is_repeatable || then.public != now.public || then.possible == now.possible {
            return None;
        }

        let query =
            Query::bind(&event.query, &event.user, recalled.rendering, &self.policy).ok()?;
        let traced = TracedQuery::new(query, &self.policy).ok()?;
        let record = Record::new(&traced, &[], &self.policy, version).ok()?;

        match record.recall(&self.policy) {
            Ok(Recalled::Exact(again)) => again.extending(recalled),
            _ => None,
        }
    }
}

fn changed(event: &Event) -> Diagnostic {
    stale(
        event,
        "the rows that they must now hold answer it differently",
    )
}

fn unreadable(event: &Event, error: &Diagnostic) -> Diagnostic {
    stale(event, &format!("now {}", error.message))
}

fn stale(event: &Event, reason: &str) -> Diagnostic {
    Diagnostic::error(
        Code::StaleHistory,
        "an answer that they were given no longer holds",
    )
    .note(format!(
        "The query was `{}`, and {reason}.",
        clipped(&event.query)
    ))
}

fn damaged(event: &Event) -> Diagnostic {
    Diagnostic::error(
        Code::History,
        "the record of one of their queries is damaged",
    )
    .note(format!("The query was `{}`.", clipped(&event.query)))
}
