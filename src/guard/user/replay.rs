//! Takes on events from the past.

use super::User;
use crate::base::diagnostic::clipped;
use crate::base::{Code, Diagnostic, Fallible};
use crate::guard::answer::{World, formula_answer};
use crate::guard::history::{
    Event, LoggedAnswer, Permit, Recalled, RecalledLineage, Record, Verdict,
};
use crate::guard::lineage::{Gate, Lineage, TracedQuery};
use crate::guard::query::Query;
use crate::network::Literal;

impl User {
    /// Takes on an event, if its answer still holds. Gives the evidence that it is under each belief.
    pub fn replay(&mut self, event: &Event, world: &World) -> Fallible<Vec<Vec<Literal>>> {
        let mut evidence = Vec::new();
        if let Verdict::Permit(permit) = &event.verdict
            && let Some(lineage) = self.recall(event, permit, world)?
        {
            self.expect_unjudged_answer();
            let learned = self.learn(&lineage, world);
            evidence = learned.map_err(|error| unreadable(event, &error))?.evidence;
        }

        self.count_event(event);
        Ok(evidence)
    }

    /// The same user, with these events for a history.
    pub fn rewound(&self, events: &[Event], world: &World) -> Fallible<User> {
        let mut earlier = User::new(self.group.clone(), &self.policy);
        for event in events {
            earlier.replay(event, world)?;
        }
        Ok(earlier)
    }

    /// The lineage of an exact answer. A noisy one has none, and goes on the ledger.
    fn recall(
        &mut self,
        event: &Event,
        permit: &Permit,
        world: &World,
    ) -> Fallible<Option<Lineage>> {
        self.require_belief()
            .map_err(|error| unreadable(event, &error))?;

        let record = match (&permit.record, &permit.answer) {
            (Some(record), _) if world.versions().knows(record.version) => record,
            (None, Some(answer)) => return self.recall_format1(event, answer, world).map(Some),
            _ => return Err(damaged(event)),
        };

        match record.recall(&self.policy).map_err(|_| damaged(event))? {
            Recalled::Exact(recalled) => self
                .recall_exact(event, recalled, record.version, world)
                .map(Some),
            Recalled::Noisy(noisy) => {
                self.take_on(noisy, record.version == world.version());
                Ok(None)
            }
        }
    }

    fn recall_exact(
        &self,
        event: &Event,
        recalled: RecalledLineage,
        version: u64,
        world: &World,
    ) -> Fallible<Lineage> {
        if !still_holds(&recalled, version, world) {
            return Err(changed(event));
        }

        // A record cannot name a row that the beliefs of its day ruled out, yet the user saw it absent.
        if recalled.is_repeatable
            && beliefs_differ(version, world)
            && let Ok(query) =
                Query::bind(&event.query, &event.user, recalled.rendering, &self.policy)
            && !query.lacks_belief()
            && let Ok(traced) = TracedQuery::new(query, &self.policy)
            && let Ok(Recalled::Exact(again)) =
                Record::new(&traced, &self.policy, version)?.recall(&self.policy)
        {
            return match still_holds(&again, version, world) {
                true => Ok(again.lineage),
                false => Err(changed(event)),
            };
        }
        Ok(recalled.lineage)
    }

    fn recall_format1(
        &self,
        event: &Event,
        logged: &LoggedAnswer,
        world: &World,
    ) -> Fallible<Lineage> {
        let traced = Query::bind_format1(&event.query, &self.policy)
            .and_then(|query| TracedQuery::new(query, &self.policy))
            .map_err(|error| unreadable(event, &error))?;

        let counts = world.counts(&traced.lineage, &self.policy, self.first_belief());
        if formula_answer(&traced, &traced.lineage.runs(&counts)) != logged.answer {
            return Err(changed(event));
        }
        Ok(traced.lineage)
    }
}

/// Whether today's rows give the reply that those of `version` gave.
fn still_holds(recalled: &RecalledLineage, version: u64, world: &World) -> bool {
    let RecalledLineage { lineage, names, .. } = recalled;
    let versions = world.versions();
    let is_private_row = |gate| matches!(gate, Gate::Row(id) if world.holds(id));
    let differs = |at: usize| {
        names[at]
            .as_ref()
            .is_some_and(|it| versions.differs(it, version))
    };

    let then = lineage.counts(|at, gate| is_private_row(gate) != differs(at));
    let now = lineage.counts(|_, gate| is_private_row(gate) || gate == Gate::FormerRow(true));
    then == now || lineage.runs(&then) == lineage.runs(&now)
}

/// Whether the beliefs allowed other rows in `version` than they do now, over the same public rows.
fn beliefs_differ(version: u64, world: &World) -> bool {
    let versions = world.versions();
    match (versions.basis(version), versions.basis(versions.current())) {
        (Some(then), Some(now)) => then.public == now.public && then.possible != now.possible,
        _ => false,
    }
}

fn changed(event: &Event) -> Diagnostic {
    stale(event, "the database now answers it differently")
}

fn unreadable(event: &Event, error: &Diagnostic) -> Diagnostic {
    stale(event, &format!("now {}", error.message))
}

fn stale(event: &Event, reason: &str) -> Diagnostic {
    let message = format!("an answer that `{}` was given no longer holds", event.user);
    Diagnostic::error(Code::StaleHistory, message)
        .note(format!("The query was `{}`, and {reason}.", clipped(&event.query)))
        .help("The guarantee is for data that does not change. Restore the data and the tables, or start a new history.")
}

fn damaged(event: &Event) -> Diagnostic {
    let message = format!("the record of a query by `{}` is damaged", event.user);
    Diagnostic::error(Code::History, message)
        .note(format!("The query was `{}`.", clipped(&event.query)))
        .help("Restore the history from a backup. Without every answer, the guard cannot know what a user believes.")
}
