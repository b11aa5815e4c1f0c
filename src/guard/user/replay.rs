//! Takes on events from the past.

use super::User;
use crate::base::diagnostic::clipped;
use crate::base::{Code, Diagnostic, Fallible};
use crate::guard::answer::{Reply, World};
use crate::guard::history::{Event, LoggedAnswer, Permit, Recalled, Record, Verdict};
use crate::guard::lineage::{Gate, Lineage, TracedQuery};
use crate::guard::query::Query;
use crate::network::Literal;

impl User {
    /// Takes on an event, if its answer still holds. Gives the evidence that it is under each belief.
    pub fn replay(&mut self, event: &Event, world: &World) -> Fallible<Vec<Vec<Literal>>> {
        let mut evidence = Vec::new();
        if let Verdict::Permit(permit) = &event.verdict {
            let lineage = self.recall(&event.query, permit, world)?;
            self.expect_unjudged_answer();

            let learned = self.learn(&lineage, world);
            evidence = learned
                .map_err(|error| self.unreadable(&event.query, &error))?
                .evidence;
        }

        self.events += 1;
        Ok(evidence)
    }

    /// The same user, with these events for a history.
    pub fn rewound(&self, events: &[Event], world: &World) -> Fallible<User> {
        let mut earlier = User::new(&self.name, &self.policy);
        for event in events {
            earlier.replay(event, world)?;
        }
        Ok(earlier)
    }

    fn recall(&self, text: &str, permit: &Permit, world: &World) -> Fallible<Lineage> {
        self.require_belief()
            .map_err(|error| self.unreadable(text, &error))?;

        match (&permit.record, &permit.answer) {
            (Some(record), _) => self.recall_record(text, record, world),
            (None, Some(answer)) => self.recall_format1(text, answer, world),
            (None, None) => Err(self.damaged(text)),
        }
    }

    fn recall_record(&self, text: &str, record: &Record, world: &World) -> Fallible<Lineage> {
        if !world.versions().knows(record.version) {
            return Err(self.damaged(text));
        }

        let recalled = record
            .recall(&self.policy)
            .map_err(|_| self.damaged(text))?;
        if !self.still_holds(&recalled, record.version, world) {
            return Err(self.stale(text, "the database now answers it differently"));
        }

        // A record cannot name a row that the beliefs of its day ruled out, yet the user saw it absent.
        if beliefs_differ(record.version, world)
            && let Ok(query) = Query::bind(text, recalled.rendering, &self.policy)
            && let Ok(traced) = TracedQuery::new(query, &self.policy)
        {
            let again = Record::new(&traced, &self.policy, record.version)?;
            let again = again.recall(&self.policy).map_err(|_| self.damaged(text))?;
            if !self.still_holds(&again, record.version, world) {
                return Err(self.stale(text, "the database now answers it differently"));
            }
            return Ok(again.lineage);
        }
        Ok(recalled.lineage)
    }

    /// Whether today's rows give the reply that those of `version` gave.
    fn still_holds(&self, recalled: &Recalled, version: u64, world: &World) -> bool {
        let Recalled { lineage, names, .. } = recalled;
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

    fn recall_format1(
        &self,
        text: &str,
        logged: &LoggedAnswer,
        world: &World,
    ) -> Fallible<Lineage> {
        let traced = Query::bind_format1(text, &self.policy)
            .and_then(|query| TracedQuery::new(query, &self.policy))
            .map_err(|error| self.unreadable(text, &error))?;

        let counts = world.counts(&traced.lineage, &self.policy, self.alternatives[0].belief);
        let reply = Reply::new(traced, &counts);
        if reply.whole() != logged.answer {
            return Err(self.stale(text, "the database now answers it differently"));
        }
        Ok(reply.into_lineage())
    }

    fn unreadable(&self, text: &str, error: &Diagnostic) -> Diagnostic {
        self.stale(text, &format!("now {}", error.message))
    }

    fn stale(&self, text: &str, reason: &str) -> Diagnostic {
        let message = format!("an answer that `{}` was given no longer holds", self.name);
        Diagnostic::error(Code::StaleHistory, message)
            .note(format!("The query was `{}`, and {reason}.", clipped(text)))
            .help("The guarantee is for data that does not change. Restore the data and the tables, or start a new history.")
    }

    fn damaged(&self, text: &str) -> Diagnostic {
        let message = format!("the record of a query by `{}` is damaged", self.name);
        Diagnostic::error(Code::History, message)
            .note(format!("The query was `{}`.", clipped(text)))
            .help("Restore the history from a backup. Without every answer, the guard cannot know what a user believes.")
    }
}

/// Whether the beliefs allowed other rows in `version` than they do now, over the same public rows.
fn beliefs_differ(version: u64, world: &World) -> bool {
    let versions = world.versions();
    match (versions.basis(version), versions.basis(versions.current())) {
        (Some(then), Some(now)) => then.public == now.public && then.possible != now.possible,
        _ => false,
    }
}
