//! One user: their history, and what they know under each of their alternative beliefs.

use std::sync::Arc;

use super::decide::{Judge, Violation, first_found};
use super::question::Question;
use super::{
    Answer, Cell, Decision, Denial, Event, Leak, Outcome, Policy, Query, Supposed, World, lesson,
    reply,
};
use crate::base::diagnostic::clipped;
use crate::base::limits::{self, Budget};
use crate::base::{Code, Diagnostic, Fallible};
use crate::inference::{BeliefState, Inferred};
use crate::model::Probability;
use crate::network::Literal;

pub struct User {
    pub name: String,
    pub history: Vec<Event>,
    pub(super) policy: Arc<Policy>,
    pub(super) minds: Vec<Mind>,
    /// For each of the program's secrets, whether it is kept from this user.
    pub(super) applies: Vec<bool>,
}

/// What the user knows under one belief.
pub struct Mind {
    /// Its position among the policy's beliefs.
    pub belief: usize,
    pub knowledge: BeliefState,
    /// The network's length without the gates of the question at hand.
    pub kept: usize,
}

/// A query that has been put to each of a user's beliefs. Dropping it leaves no trace.
pub struct Posed<'u, 't> {
    user: &'u mut User,
    query: Query<'t>,
    questions: smallvec::SmallVec<[Question; 1]>,
}

impl User {
    pub fn new(name: &str, policy: &Arc<Policy>) -> Self {
        let held = policy.program().beliefs_of(name);
        let mind = |belief: usize| {
            let knowledge = BeliefState::new(&policy.beliefs[belief].engine);
            Mind {
                belief,
                kept: knowledge.network.len(),
                knowledge,
            }
        };
        Self {
            name: name.to_owned(),
            history: Vec::new(),
            minds: (0..policy.beliefs.len())
                .filter(|&at| held.contains(&policy.beliefs[at].id))
                .map(mind)
                .collect(),
            applies: policy
                .program()
                .secrets
                .iter()
                .map(|secret| secret.users.contains(name))
                .collect(),
            policy: policy.clone(),
        }
    }

    /// The same user before their first query.
    pub fn blank(&self) -> User {
        User::new(&self.name, &self.policy)
    }

    pub fn decide(&mut self, query: Query) -> Fallible<Decision> {
        Ok(self.pose(query)?.decide())
    }

    pub fn ask(&mut self, query: Query, world: &World) -> Fallible<Outcome> {
        let mut posed = self.pose(query)?;
        let outcome = match posed.decide() {
            Decision::Permit => Outcome::Answered(posed.answer(world)),
            Decision::Deny(denial) => Outcome::Denied(denial),
        };
        posed.record(outcome.clone(), false, world);
        Ok(outcome)
    }

    /// Answers without asking the guard.
    pub fn observe(&mut self, query: Query, world: &World) -> Fallible<Answer> {
        let posed = self.pose(query)?;
        let answer = posed.answer(world);
        posed.record(Outcome::Answered(answer.clone()), true, world);
        Ok(answer)
    }

    /// Takes on an event from the past, if its answer still holds. Gives what it taught each mind.
    pub fn replay(&mut self, event: Event, world: &World) -> Fallible<Vec<Vec<Literal>>> {
        let Outcome::Answered(recorded) = &event.outcome else {
            self.history.push(event);
            return Ok(Vec::new());
        };
        let (name, policy) = (self.name.clone(), self.policy.clone());
        let stale = |reason: &str| {
            Diagnostic::error(Code::StaleHistory, format!("an answer that `{name}` was given no longer holds"))
                .note(format!("The query was `{}`, and {reason}.", clipped(&event.query)))
                .help("The guarantee is for data that does not change. Restore the data and the tables, or start a new history.")
        };
        let posed = Query::parse(&event.query, &policy)
            .and_then(|query| self.pose(query))
            .map_err(|error| stale(&format!("now {}", error.message)))?;
        if posed.answer(world) != *recorded {
            return Err(stale("the database now answers it differently"));
        }
        Ok(posed.record(event.outcome, event.unguarded, world))
    }

    /// The same user as they were before the event at `position`.
    pub fn rewound(&self, position: usize, world: &World) -> Fallible<User> {
        let mut earlier = self.blank();
        self.history[..position]
            .iter()
            .try_for_each(|event| earlier.replay(event.clone(), world).map(drop))?;
        Ok(earlier)
    }

    pub fn pose<'u, 't>(&'u mut self, query: Query<'t>) -> Fallible<Posed<'u, 't>> {
        self.require_belief()?;
        let mut posed = Posed {
            user: self,
            query,
            questions: Default::default(),
        };
        for mind in &mut posed.user.minds {
            mind.kept = mind.knowledge.network.begin_question();
            let atoms = &posed.user.policy.beliefs[mind.belief].compiled.atoms;
            posed.questions.push(Question::new(
                &mut posed.query,
                atoms,
                &mut mind.knowledge.network,
            )?);
        }
        Ok(posed)
    }

    pub(super) fn require_belief(&self) -> Fallible<()> {
        match &self.policy.refusal {
            Some(refusal) if self.minds.is_empty() => Err(refusal.clone().note(format!(
                "No BELIEF block covers `{}`, who therefore holds the top-level clauses alone.",
                clipped(&self.name)
            ))),
            _ => Ok(()),
        }
    }
}

impl Posed<'_, '_> {
    /// Permits the query only if it is safe under every belief.
    pub fn decide(&mut self) -> Decision {
        match self.violation() {
            Ok(None) => Decision::Permit,
            Ok(Some((alternative, violation))) => Decision::Deny(Denial::Threshold(Box::new(
                self.leak(alternative, violation),
            ))),
            Err(_) => Decision::Deny(Denial::Budget),
        }
    }

    /// A violation, and the alternative belief that has it.
    pub(super) fn violation(&mut self) -> Inferred<Option<(usize, Violation)>> {
        let User {
            policy,
            minds,
            applies,
            ..
        } = &mut *self.user;
        first_found(minds.iter_mut().zip(&self.questions).enumerate().map(
            |(alternative, (mind, question))| {
                let compiled = &policy.beliefs[mind.belief].compiled;
                let judge = Judge {
                    secrets: &compiled.secrets,
                    thresholds: &policy.thresholds,
                    applies,
                };
                let mut budget = Budget::new(
                    limits::DECISION_STEPS
                        + limits::DECISION_STEPS_PER_NODE * compiled.network.len() as u64,
                );
                Ok(judge
                    .decide(&mut mind.knowledge, question, &mut budget)?
                    .map(|violation| (alternative, violation)))
            },
        ))
    }

    pub(super) fn under(&self, alternative: usize) -> (&Mind, &Question) {
        (&self.user.minds[alternative], &self.questions[alternative])
    }

    /// The true answer. Every belief allows the database, so any one of them can work it out.
    pub fn answer(&self, world: &World) -> Answer {
        let (lines, values) = (
            &self.questions[0].lines,
            world.values(&self.user.minds[0], &self.questions[0]),
        );
        if let Some(shape) = &self.query.shape {
            return reply::answer(lines, &values, shape, &self.query.symbols);
        }
        let lines = lines.iter().zip(values);
        let counts = lines.map(|(line, value)| (&line.row, line.certain + u64::from(value)));
        if self.query.formula.columns().len() == 0 {
            return Answer::Boolean(counts.map(|(_, count)| count).sum::<u64>() > 0);
        }
        let names: Vec<&str> = self
            .query
            .formula
            .columns()
            .map(|variable| &*variable.name)
            .collect();
        let present = counts.filter(|(_, count)| *count > 0);
        Answer::Rows {
            columns: self
                .query
                .shown
                .iter()
                .map(|&column| names[column].to_owned())
                .collect(),
            rows: present
                .flat_map(|(row, count)| {
                    std::iter::repeat_n(Cell::row(row, &self.query.symbols), count as usize)
                })
                .collect(),
        }
    }

    /// Adds the event to the history, and an answer to what the user knows. Gives what each mind learned.
    pub fn record(self, outcome: Outcome, unguarded: bool, world: &World) -> Vec<Vec<Literal>> {
        let mut lessons = Vec::new();
        for (mind, question) in self
            .user
            .minds
            .iter_mut()
            .zip(&self.questions)
            .filter(|_| matches!(outcome, Outcome::Answered(_)))
        {
            let values = world.values(mind, question);
            let learned = lesson::claims(
                question,
                &values,
                self.query.shape.as_ref(),
                &mut mind.knowledge.network,
            );
            mind.knowledge.learn(&learned);
            mind.kept = learned
                .iter()
                .map(|literal| literal.node.0 as usize + 1)
                .fold(mind.kept, usize::max);
            lessons.push(learned);
        }
        self.user.history.push(Event {
            query: self.query.text.into(),
            outcome,
            unguarded,
        });
        lessons
    }

    fn leak(&self, alternative: usize, mut violation: Violation) -> Leak {
        let (policy, mind, lines) = (
            &self.user.policy,
            &self.user.minds[alternative],
            &self.questions[alternative].lines,
        );
        let (compiled, instance) = (
            &policy.beliefs[mind.belief].compiled,
            violation.secret as usize,
        );
        violation.values.sort_unstable();
        let counts = violation
            .values
            .iter()
            .map(|&(line, value)| (&lines[line], lines[line].certain + u64::from(value)));
        let rows = |present: bool| {
            let chosen = counts.clone().filter(|(_, count)| (*count > 0) == present);
            chosen
                .flat_map(|(line, count)| {
                    std::iter::repeat_n(
                        Cell::row(&line.row, &self.query.symbols),
                        count.max(1) as usize,
                    )
                })
                .collect()
        };
        let total = counts.clone().map(|(_, count)| count).sum();
        let answer = match (self.query.formula.columns().len(), self.query.shown.len()) {
            (0, _) => Supposed::Boolean(total > 0),
            (_, 0) => Supposed::Count(total),
            _ => Supposed::Rows {
                present: rows(true),
                absent: rows(false),
            },
        };
        Leak {
            secret: compiled.show_secret(instance, policy.program(), &policy.model.symbols),
            before: Probability::approximate(violation.before.probability()).value(),
            after: Probability::approximate(violation.after.probability()).value(),
            threshold: policy.thresholds[compiled.secrets[instance].secret as usize].float,
            answer,
        }
    }
}

impl Drop for Posed<'_, '_> {
    fn drop(&mut self) {
        self.user
            .minds
            .iter_mut()
            .for_each(|mind| mind.knowledge.network.truncate(mind.kept));
    }
}
