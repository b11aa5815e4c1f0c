//! Carries out one line at a time. A line that fails changes nothing.

use std::path::PathBuf;

use super::command::Command;
use crate::base::diagnostic::counted;
use crate::base::report::Report;
use crate::base::{Code, Diagnostic, Fallible, Map, value};
use crate::guard::{
    Answer, Decision, Event, Explanation, Guard, Outcome, Rendering, Request, SecretStatus,
    Verdict, without_terminator,
};
use crate::model::{Model, Probability};
use crate::program::{Program, traps, user_name};
use crate::sql;
use crate::store::{AnswerEntry, Answers, Store, Turn};

pub struct Session {
    pub guard: Guard,
    pub user: String,
    path: PathBuf,
    is_sampled: bool,
    rendering: Rendering,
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
    Secrets(Vec<SecretStatus>, usize),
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

    pub fn new(path: PathBuf, model: &Model, rendering: Rendering) -> Result<Self, Report> {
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
            rendering,
            store: None,
            tried: Map::new(),
        })
    }

    /// Takes on every user's stored history, and stores all events from now on.
    pub fn restore(&mut self, store: Store) -> Result<(), Report> {
        store.add_version(&self.guard)?;
        for name in store.users()? {
            catch_up(&store, &mut self.guard, &name)?;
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

        Ok(Some(match command {
            Command::Ask(text) => Reply::Asked(self.ask(self.request(text))?),
            Command::Observe(text) => self.observe(text)?,
            Command::Try(text) => Reply::Tried(self.try_out(text)?),
            Command::Belief(formula) => Reply::Belief(self.guard.belief(&self.user, formula)?),
            Command::Secret(command) => {
                self.guard.add_secret(command)?;
                Reply::SecretAdded(command.to_owned())
            }
            Command::User(name) => {
                self.user = name;
                Reply::User
            }
            Command::Secrets => {
                let secrets = self.guard.account(&self.user).0.user.secrets(MOST_SECRETS);
                let (statuses, total) = secrets.map_err(|error| self.guard.report(error, line))?;
                Reply::Secrets(statuses, total)
            }
            Command::History => Reply::History(self.history().to_vec()),
            Command::Why => Reply::Why(self.why()?),
            Command::Undo => Reply::Undone(self.undo()?),
            Command::Reset => {
                let events = self.history().len();
                self.rewind(0)?;
                Reply::Reset(events)
            }
            Command::Reload => Reply::Reloaded(self.reload()?),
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
                catch_up(store, &mut self.guard, &self.user).map(drop)
            }
            _ => Ok(()),
        }
    }

    fn request<'t>(&self, text: &'t str) -> Request<'t> {
        Request {
            text,
            rendering: self.rendering,
            unguarded: false,
        }
    }

    fn ask(&mut self, request: Request) -> Result<Outcome, Report> {
        let outcome = match &self.store {
            Some(store) => ask_durably(store, &mut self.guard, &self.user, request),
            None => {
                let (account, world) = self.guard.account(&self.user);
                account.ask(request, world, |_| Ok(()))
            }
        };
        outcome.map_err(|error| self.guard.report(error, request.text))
    }

    fn observe(&mut self, text: &str) -> Result<Reply, Report> {
        let request = Request {
            unguarded: true,
            ..self.request(text)
        };

        Ok(match self.ask(request)? {
            Outcome::Answered(answer) => Reply::Observed(answer),
            denied => Reply::Asked(denied),
        })
    }

    fn try_out(&mut self, text: &str) -> Result<Decision, Report> {
        let decision = self.guard.decide_as(&self.user, text, self.rendering)?;

        if let Decision::Deny(denial) = &decision {
            let event = Event {
                query: without_terminator(text).into(),
                verdict: Verdict::Deny(denial.clone()),
            };
            let position = self.history().len();
            self.tried.insert(self.user.clone(), (event, position));
        }
        Ok(decision)
    }

    fn history(&mut self) -> &[Event] {
        &self.guard.account(&self.user).0.history
    }

    fn why(&mut self) -> Result<Option<Explanation>, Report> {
        let (account, world) = self.guard.account(&self.user);
        let asked = account.history.iter().rposition(Event::is_denied);

        let (event, position) = match (asked, self.tried.get(&self.user)) {
            (asked, Some((event, position))) if asked.is_none_or(|asked| asked < *position) => {
                (event, *position)
            }
            (Some(position), _) => (&account.history[position], position),
            (None, _) => return Ok(None),
        };

        let before = &account.history[..position];
        let explanation = account
            .user
            .explain(event.clone(), before, self.rendering, world);
        explanation
            .map(Some)
            .map_err(|error| self.guard.report(error, ""))
    }

    fn undo(&mut self) -> Result<Option<Event>, Report> {
        let history = self.history();
        let Some(position) = history.iter().rposition(|event| !event.is_denied()) else {
            return Ok(None);
        };

        let undone = history[position].clone();
        self.rewind(position)?;
        Ok(Some(undone))
    }

    fn rewind(&mut self, position: usize) -> Result<(), Report> {
        let (account, world) = self.guard.account(&self.user);
        match account.user.rewound(&account.history[..position], world) {
            Ok(earlier) => account.user = earlier,
            Err(error) => return Err(self.guard.report(error, "")),
        }

        account.history.truncate(position);
        self.tried.remove(&self.user);
        Ok(())
    }

    fn reload(&mut self) -> Result<Report, Report> {
        let model = Model::load(&self.path, self.guard.policy.model.options.clone())?;
        self.guard.reload(&model, |old, new| match &self.store {
            Some(store) => store.add_version(new),
            None => old.number_successor(new),
        })?;

        self.is_sampled = !model.has_database();
        self.tried.clear();
        Ok(self.guard.warnings())
    }
}

/// Locks a user, and adds what other processes have stored to their history.
fn catch_up<'s>(store: &'s Store, guard: &mut Guard, user: &str) -> Fallible<Turn<'s>> {
    let (account, world) = guard.account(user);
    let history = &mut account.history;
    store.begin(&mut account.user, world, Answers::Read, |event| {
        history.push(event)
    })
}

fn ask_durably(
    store: &Store,
    guard: &mut Guard,
    user: &str,
    request: Request,
) -> Fallible<Outcome> {
    let turn = catch_up(store, guard, user)?;
    let (account, world) = guard.account(user);
    let outcome = account.ask(request, world, |event| turn.commit([event]))?;

    if let Some(Verdict::Permit(permit)) = account.history.last().map(|event| &event.verdict)
        && let Some(answer) = &permit.answer
    {
        // The permit is on record, so the answer is owed even if its copy cannot be written.
        let _ = store.add_answers(&[AnswerEntry::new(user, account.user.events, answer)]);
    }
    Ok(outcome)
}
