//! Carries out one line at a time. A line that fails changes nothing.

use std::path::PathBuf;

use super::command::Command;
use crate::base::diagnostic::counted;
use crate::base::report::Report;
use crate::base::{Code, Diagnostic, Fallible, Map, value};
use crate::guard::why::Explanation;
use crate::guard::{
    Answer, Decision, Event, Guard, Outcome, Query, Standing, User, World, without_terminator,
};
use crate::model::{Model, Probability};
use crate::program::{Program, traps, user_name};
use crate::sql;
use crate::store::Store;

pub struct Session {
    pub guard: Guard,
    pub user: String,
    path: PathBuf,
    is_sampled: bool,
    store: Option<Store>,
    /// Each user's last denied `:try`, and the length of their history then.
    tried: Map<String, (Event, usize)>,
}

pub enum Reply {
    Asked(Outcome),
    Tried(Decision),
    Observed(Answer),
    Belief(Probability),
    User,
    SecretAdded(String),
    /// Those nearest their thresholds, and how many there are.
    Secrets(Vec<Standing>, usize),
    History(Vec<Event>),
    Why(Option<Explanation>),
    Undone(Option<Event>),
    Reset(usize),
    Reloaded(Report),
    Help,
    Quit,
}

impl Session {
    pub const TRANSCRIPT_START: &str = "% Replay with: ";

    pub fn new(path: PathBuf, model: &Model) -> Result<Self, Report> {
        let user = model
            .options
            .user
            .as_deref()
            .or(model.program.first_user.as_deref())
            .unwrap_or("attacker");
        Ok(Self {
            guard: Guard::open(model)?,
            user: user_name(user),
            path,
            is_sampled: !model.has_database(),
            store: None,
            tried: Map::new(),
        })
    }

    /// Takes on every user's stored history, and stores all events from now on.
    pub fn restore(&mut self, store: Store) -> Result<(), Report> {
        for name in store.users()? {
            let (user, world) = self.guard.user(&name);
            store.turn(user, &mut 0, world, |_| ())?;
        }
        self.store = Some(store);
        Ok(())
    }

    pub fn close(&self) {
        self.store.as_ref().inspect(|store| store.close());
    }

    pub fn program(&self) -> &Program {
        self.guard.policy.program()
    }

    /// What to say if there is no real database.
    pub fn sampling_notice(&self) -> Option<String> {
        let seed = self.guard.policy.model.options.seed;
        self.is_sampled.then(|| format!("The model has no database, so you play against a world drawn from the belief (--seed {seed})."))
    }

    pub fn greeting(&self) -> String {
        let secrets = self
            .program()
            .secrets
            .iter()
            .filter(|secret| secret.users.contains(&self.user))
            .count();
        let user = crate::base::text::printable(&self.user);
        format!(
            "You are {user}, under {}. Type a query, or :help.",
            counted(secrets, "SECRET command")
        )
    }

    /// The start of a transcript: what replaying it needs.
    pub fn preamble(&self) -> String {
        let seed = if self.is_sampled {
            format!(" --seed {}", self.guard.policy.model.options.seed)
        } else {
            String::new()
        };
        let path = self.path.display().to_string();
        format!(
            "{}atk repl {}{seed} < THIS_FILE\n:user {}\n",
            Self::TRANSCRIPT_START,
            crate::base::text::printable(&path),
            value::quoted(&self.user)
        )
    }

    /// Warnings about the query in a line that has been carried out, if there are any.
    pub fn doubts(&self, line: &str) -> Option<Report> {
        if !line.contains(char::is_uppercase) {
            return None;
        }
        let (Command::Ask(query) | Command::Try(query) | Command::Observe(query)) =
            Command::parse(line).ok()??
        else {
            return None;
        };
        if sql::text::is_select(query) {
            return None;
        }
        let found = traps::in_query(query, &self.guard.policy.model.symbols);
        let found: Vec<_> = found
            .into_iter()
            .map(|warning| warning.attach("<query>", query))
            .collect();
        (!found.is_empty()).then(|| Report::new(found, &self.program().sources))
    }

    pub fn execute(&mut self, line: &str) -> Result<Option<Reply>, Report> {
        const MOST_SECRETS: usize = 1000;
        let Some(command) = Command::parse(line)? else {
            return Ok(None);
        };
        self.prepare_for(&command)?;
        let (guard, user) = (&mut self.guard, &*self.user);
        Ok(Some(match command {
            Command::Ask(query) => Reply::Asked(self.durably(query, User::ask)?),
            Command::Observe(query) => Reply::Observed(self.durably(query, User::observe)?),
            Command::Try(query) => {
                let decision =
                    guard.with_query(user, query, |user, query, _| user.decide(query))?;
                if let Decision::Deny(denial) = &decision {
                    let event = Event {
                        query: without_terminator(query).into(),
                        outcome: Outcome::Denied(denial.clone()),
                        unguarded: false,
                    };
                    self.tried
                        .insert(user.to_owned(), (event, guard.user(user).0.history.len()));
                }
                Reply::Tried(decision)
            }
            Command::Belief(formula) => Reply::Belief(guard.belief(user, formula)?),
            Command::Secret(command) => guard
                .add_secret(command)
                .map(|()| Reply::SecretAdded(command.to_owned()))?,
            Command::User(name) => {
                self.user = name;
                Reply::User
            }
            Command::Secrets => {
                let (standings, total) = guard
                    .user(user)
                    .0
                    .secrets(MOST_SECRETS)
                    .map_err(|error| guard.report(error, line))?;
                Reply::Secrets(standings, total)
            }
            Command::History => Reply::History(guard.user(user).0.history.clone()),
            Command::Why => Reply::Why(self.why()?),
            Command::Undo => {
                let history = &guard.user(user).0.history;
                let last = history
                    .iter()
                    .rposition(|event| matches!(event.outcome, Outcome::Answered(_)));
                let undone = last.map(|position| history[position].clone());
                last.map_or(Ok(()), |position| self.rewind(position))?;
                Reply::Undone(undone)
            }
            Command::Reset => {
                let events = guard.user(user).0.history.len();
                self.rewind(0).map(|()| Reply::Reset(events))?
            }
            Command::Reload => {
                let model = Model::load(&self.path, guard.policy.model.options.clone())?;
                guard.reload(&model)?;
                self.is_sampled = !model.has_database();
                self.tried.clear();
                Reply::Reloaded(guard.warnings())
            }
            Command::Help => Reply::Help,
            Command::Quit => Reply::Quit,
        }))
    }

    /// With a store, what the user knows may have grown in another process, and it never shrinks.
    fn prepare_for(&mut self, command: &Command) -> Fallible<()> {
        let Some(store) = &self.store else {
            return Ok(());
        };
        match command {
            Command::Undo | Command::Reset => {
                Err(Diagnostic::error(Code::ReplCommand, "a stored history cannot be taken back")
                    .note("The user has seen those answers. A guard that forgot them could grant the rest of an attack.")
                    .help("To experiment, use `:try`, or start the REPL without `--history`."))
            }
            Command::Try(_) | Command::Belief(_) | Command::Secrets | Command::History | Command::Why => {
                let (user, world) = self.guard.user(&self.user);
                store.turn(user, &mut (user.history.len() as u64), world, |_| ())
            }
            _ => Ok(()),
        }
    }

    /// Asks a query. If there is a store, the event is in it before this returns.
    fn durably<T>(
        &mut self,
        text: &str,
        ask: impl FnOnce(&mut User, Query, &World) -> Fallible<T>,
    ) -> Result<T, Report> {
        self.guard
            .with_query(&self.user, text, |user, query, world| match &self.store {
                None => ask(user, query, world),
                Some(store) => {
                    store.turn(user, &mut (user.history.len() as u64), world, |user| {
                        ask(user, query, world)
                    })?
                }
            })
    }

    fn why(&mut self) -> Result<Option<Explanation>, Report> {
        let (user, world) = self.guard.user(&self.user);
        let asked = user
            .history
            .iter()
            .rposition(|event| matches!(event.outcome, Outcome::Denied(_)));
        let (event, position) = match (asked, self.tried.get(&self.user)) {
            (asked, Some((event, position))) if asked.is_none_or(|asked| asked < *position) => {
                (event, *position)
            }
            (Some(position), _) => (&user.history[position], position),
            (None, _) => return Ok(None),
        };
        user.explain(event.clone(), position, world)
            .map(Some)
            .map_err(|error| self.guard.report(error, ""))
    }

    fn rewind(&mut self, position: usize) -> Result<(), Report> {
        let (user, world) = self.guard.user(&self.user);
        let rewound = user.rewound(position, world).map(|earlier| *user = earlier);
        rewound.map_err(|error| self.guard.report(error, ""))?;
        self.tried.remove(&self.user);
        Ok(())
    }
}
