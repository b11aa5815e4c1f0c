//! Carries out one line at a time. A line that fails changes nothing.

use std::path::PathBuf;

use super::command::Command;
use crate::base::diagnostic::counted;
use crate::base::report::Report;
use crate::base::text::printable;
use crate::base::{Code, Diagnostic, Fallible, Map, value};
use crate::guard::{
    Answer, Decision, Event, Explanation, Forecast, Guard, Outcome, Rendering, Request,
    SecretStatus, TableAllowance, Verdict, without_terminator,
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
    /// How many shares of an allowance a noisy answer spends.
    shares: u32,
    /// Gives each noisy answer its seed, if the noise is fixed.
    seeds: Option<fastrand::Rng>,
    /// Each user's last denied `:try`, and the length of their history then.
    tried: Map<String, (Event, usize)>,
}

pub enum Reply {
    Asked(Outcome),
    Tried(Forecast),
    Explained(Forecast),
    Observed(Answer),
    Belief(Probability),
    User,
    Share(u32),
    Allowances(Vec<TableAllowance>),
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
        let named = model
            .options
            .user
            .as_ref()
            .or(model.program.first_user.as_ref());
        let user = named.map_or("attacker", String::as_str);

        Ok(Self {
            guard: Guard::open(model)?,
            user: user_name(user),
            path,
            is_sampled: !model.has_database(),
            rendering,
            store: None,
            shares: 1,
            seeds: None,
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

    /// Makes the noise the same in every run. With a stored history it stays random.
    pub fn fix_noise(&mut self, seed: u64) {
        self.seeds = self.store.is_none().then(|| fastrand::Rng::with_seed(seed));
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
        let secrets = self.program().secrets.iter();
        let kept = secrets.filter(|secret| secret.users.contains(&self.user));

        let commands = counted(kept.count(), "SECRET command");
        let user = printable(&self.user);
        format!("You are {user}, under {commands}. Type a query, or :help.")
    }

    /// The start of a transcript: what replaying it needs.
    pub fn preamble(&self) -> String {
        let mut arguments = printable(&self.path.display().to_string()).into_owned();
        if self.is_sampled || self.seeds.is_some() {
            arguments += &format!(" --seed {}", self.guard.policy.model.options.seed);
        }

        let start = Self::TRANSCRIPT_START;
        let user = value::quoted(&self.user);
        format!("{start}atk repl {arguments} < THIS_FILE\n:user {user}\n")
    }

    /// Warnings about the query in a line that has been carried out, if there are any.
    pub fn doubts(&self, line: &str) -> Option<Report> {
        if !line.contains(char::is_uppercase) {
            return None;
        }
        let query = Command::parse(line).ok()??.query()?;
        if sql::text::is_query(query) {
            return None;
        }

        let found = traps::in_query(query, &self.guard.policy.model.symbols);
        let found: Vec<_> = found
            .into_iter()
            .map(|it| it.attach("<query>", query))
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
            Command::Ask(text) => Reply::Asked(self.ask(text, self.request())?),
            Command::Observe(text) => self.observe(text)?,
            Command::Try(text) => Reply::Tried(self.try_out(text)?),
            Command::Explain(text) => Reply::Explained(self.try_out(text)?),
            Command::Share(shares) => {
                self.shares = shares;
                Reply::Share(shares)
            }
            Command::Allowance => {
                let allowances = self.guard.account(&self.user).0.user.allowances(&self.user);
                Reply::Allowances(allowances.map_err(|error| self.guard.report(error, line))?)
            }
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
            Command::Try(_) | Command::Explain(_) | Command::Allowance | Command::Belief(_) | Command::Secrets | Command::History | Command::Why => {
                catch_up(store, &mut self.guard, &self.user).map(drop)
            }
            _ => Ok(()),
        }
    }

    fn request(&self) -> Request {
        Request {
            shares: self.shares,
            ..Request::by(&self.user)
        }
    }

    fn ask(&mut self, text: &str, mut request: Request) -> Result<Outcome, Report> {
        request.seed = self.seeds.as_mut().map(|seeds| seeds.u64(..));

        let outcome = match &self.store {
            Some(store) => ask_durably(store, &mut self.guard, text, self.rendering, &request),
            None => {
                let (account, world) = self.guard.account(&self.user);
                account.ask(text, self.rendering, &request, world, |_| Ok(()))
            }
        };
        outcome.map_err(|error| self.guard.report(error, text))
    }

    fn observe(&mut self, text: &str) -> Result<Reply, Report> {
        let request = Request {
            unguarded: true,
            ..self.request()
        };

        Ok(match self.ask(text, request)? {
            Outcome::Answered(answer) if answer.noise().is_none() => Reply::Observed(answer),
            other => Reply::Asked(other),
        })
    }

    fn try_out(&mut self, text: &str) -> Result<Forecast, Report> {
        let request = self.request();
        let forecast = self.guard.foresee(text, self.rendering, &request)?;

        if let Decision::Deny(denial) = &forecast.decision {
            let event = Event {
                user: request.user,
                query: without_terminator(text).into(),
                verdict: Verdict::Deny(denial.clone()),
            };
            let position = self.history().len();
            self.tried.insert(self.user.clone(), (event, position));
        }
        Ok(forecast)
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
        self.tried
            .retain(|_, (event, _)| !account.user.group.members.contains(&event.user));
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
    text: &str,
    rendering: Rendering,
    request: &Request,
) -> Fallible<Outcome> {
    let user = &*request.user;
    let turn = catch_up(store, guard, user)?;
    let (account, world) = guard.account(user);
    let outcome = account.ask(text, rendering, request, world, |event| {
        turn.commit([event])
    })?;

    if let Some(Verdict::Permit(permit)) = account.history.last().map(|event| &event.verdict)
        && let Some(answer) = &permit.answer
    {
        // The permit is on record, so the answer is owed even if its copy cannot be written.
        let position = account.user.events_of(user);
        let _ = store.add_answers(&[AnswerEntry::new(user, position, answer)]);
    }
    Ok(outcome)
}
