//! Carries out one line at a time. A line that fails changes nothing.

use std::path::PathBuf;

use jiff::Timestamp;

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
use crate::store::{Occasion, Store};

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
    /// With the time of the oldest held row that it read.
    Asked(Outcome, Option<Timestamp>),
    Tried(Forecast),
    Explained(Forecast),
    Observed(Answer, Option<Timestamp>),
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

    /// Stores all events from now on. Each user's stored history is read when it is first needed.
    pub fn restore(&mut self, store: Store) -> Result<(), Report> {
        store.add_version(&mut self.guard, Occasion::Own)?;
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
            Command::Ask(text) => Reply::Asked(self.ask(text, self.request())?, self.held()),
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
            Command::Undo => Reply::Undone(self.undo()),
            Command::Reset => {
                let events = self.history().len();
                self.rewind(0);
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
                store.catch_up(&mut self.guard, &self.user).map(drop)
            }
            _ => Ok(()),
        }
    }

    fn held(&mut self) -> Option<Timestamp> {
        self.guard.account(&self.user).0.held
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
            Some(store) => store.ask(&mut self.guard, text, self.rendering, &request),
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
            Outcome::Answered(answer) if answer.noise().is_none() => {
                Reply::Observed(answer, self.held())
            }
            other => Reply::Asked(other, None),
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

    fn undo(&mut self) -> Option<Event> {
        let history = self.history();
        let position = history.iter().rposition(|event| !event.is_denied())?;

        let undone = history[position].clone();
        self.rewind(position);
        Some(undone)
    }

    fn rewind(&mut self, position: usize) {
        let (account, world) = self.guard.account(&self.user);
        account.user = account.user.rewound(&account.history[..position], world);
        account.history.truncate(position);
        self.tried
            .retain(|_, (event, _)| !account.user.group.members.contains(&event.user));
    }

    fn reload(&mut self) -> Result<Report, Report> {
        let model = Model::load(&self.path, self.guard.policy.model.options.clone())?;
        match &self.store {
            Some(store) => store.reload(&mut self.guard, &model)?,
            None => self.guard.reload(&model)?,
        }

        self.is_sampled = !model.has_database();
        self.tried.clear();
        Ok(self.guard.warnings())
    }
}
