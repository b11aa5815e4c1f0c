//! `atk serve`.

use std::net::{IpAddr, Ipv4Addr, SocketAddr, TcpListener};
use std::path::PathBuf;
use std::time::Duration;

use clap::Args;

use super::console::{Console, Done, Failure};
use crate::base::diagnostic::listed;
use crate::base::report::Report;
use crate::base::{Code, Diagnostic, Fallible};
use crate::guard::Guard;
use crate::model::{Model, Options};
use crate::program::Program;
use crate::server::accounts::Accounts;
use crate::server::{self, Config, Service};
use crate::store::{Access, Store};

const PORT: u16 = 5433;

/// Guard a database, as a server that psql and PostgreSQL's drivers can talk to
#[derive(Args)]
#[command(
    after_help = "Examples:\n  atk serve hospital.atk --users users.txt --history history.db\n  \
    psql -h 127.0.0.1 -p 5433 -U mallory"
)]
pub struct Serve {
    /// An .atk program, or a compiled .atkb
    model: PathBuf,
    /// Use this database instead of the model's own
    #[arg(long, value_name = "LOCATION")]
    db: Option<String>,
    /// An IP address and a port, or either alone. Port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:5433", value_parser = address)]
    listen: SocketAddr,
    /// The accounts, from `atk user add`
    #[arg(long, value_name = "FILE")]
    users: PathBuf,
    /// Where the histories are kept: a SQLite file, or a postgres:// URL that servers can share
    #[arg(long, value_name = "FILE_OR_URL")]
    history: String,
    /// The server's certificate chain, in PEM. Clients must then use TLS
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's private key, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Accept clients without TLS, even beyond loopback
    #[arg(long)]
    allow_plaintext: bool,
    /// The most clients that may be logged in at once
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..))]
    max_connections: u32,
    /// Close a connection that sends nothing for this long. 0 never does
    #[arg(long, value_name = "SECONDS", default_value_t = 600)]
    idle_timeout: u32,
    /// Read the model and the data again this often, as SIGHUP does: 90s, 15m, 24h
    #[arg(long, value_name = "INTERVAL", value_parser = interval)]
    refresh: Option<Duration>,
}

impl Serve {
    pub fn execute(self, console: &Console) -> Done {
        let config = self.config()?;
        let accounts = self.accounts()?;
        let listener = TcpListener::bind(self.listen).map_err(|error| {
            Diagnostic::error(
                Code::Server,
                format!("I cannot listen on {}: {error}", self.listen),
            )
            .help("Choose another address or port with `--listen`.")
        })?;
        let (service, warnings) = console.with_progress(|| self.open(&accounts))?;
        warnings.iter().for_each(|report| console.show(report));
        let security = if config.tls.is_some() {
            "with"
        } else {
            "without"
        };
        let greeting = format!("Listening on {}, {security} TLS.", listener.local_addr()?);
        server::serve(listener, service, config, || console.notice(&greeting))?;
        console.notice("Stopped.");
        Ok(())
    }

    fn config(&self) -> Fallible<Config> {
        let files = self.tls_cert.as_ref().zip(self.tls_key.as_ref());
        let tls = files
            .map(|(certificate, key)| server::load_tls(certificate, key))
            .transpose()?;
        if tls.is_none() && !self.allow_plaintext && !self.listen.ip().to_canonical().is_loopback()
        {
            return Err(Diagnostic::error(Code::Server, format!("I will not listen on {} without TLS", self.listen))
                .note("Anyone on the network could read the answers that other users get.")
                .help("Pass `--tls-cert` and `--tls-key`. If something else encrypts the traffic, pass `--allow-plaintext`."));
        }
        Ok(Config {
            accounts: self.users.clone(),
            requires_tls: tls.is_some() && !self.allow_plaintext,
            tls,
            most_connections: self.max_connections as usize,
            refresh: self.refresh,
            idle_time: (self.idle_timeout > 0)
                .then(|| Duration::from_secs(self.idle_timeout.into())),
        })
    }

    fn accounts(&self) -> Fallible<Accounts> {
        let accounts = self
            .users
            .exists()
            .then(|| Accounts::read(&self.users))
            .transpose()?;
        accounts
            .filter(|accounts| !accounts.0.is_empty())
            .ok_or_else(|| {
                let path = self.users.display();
                Diagnostic::error(Code::Server, format!("there are no accounts in `{path}`"))
                    .help(format!("Add one with `atk user add NAME --users {path}`."))
            })
    }

    fn open(&self, accounts: &Accounts) -> Result<(Service, Vec<Report>), Failure> {
        let source = Source {
            model: self.model.clone(),
            database: self.db.clone(),
            accounts: self.users.clone(),
        };
        let (guard, warnings) = source.read(accounts)?;

        let store = Store::open(&self.history, Access::Write)?;
        let service = Service::new(guard, store, Box::new(move || source.read_again()))?;
        Ok((service, warnings))
    }
}

/// What a server reads when it starts, and at each reload.
struct Source {
    model: PathBuf,
    database: Option<String>,
    accounts: PathBuf,
}

impl Source {
    fn read(&self, accounts: &Accounts) -> Result<(Guard, Vec<Report>), Report> {
        let options = Options {
            database: self.database.clone(),
            ..Options::default()
        };
        let model = Model::load(&self.model, options)?;
        if !model.has_database() {
            let error = Diagnostic::error(Code::Database, "this model has no database to serve")
                .help("Add `DATABASE 'location'.`, or pass `--db LOCATION`.");
            return Err(error.into());
        }

        let guard = Guard::open(&model)?;
        let mut warnings = vec![super::warnings(&model, &guard)];
        warnings.extend(unrestricted(accounts, &model.program).map(Report::from));
        Ok((guard, warnings))
    }

    fn read_again(&self) -> Result<Guard, Report> {
        let (guard, warnings) = self.read(&Accounts::read(&self.accounts)?)?;
        warnings.into_iter().for_each(server::log_error);
        Ok(guard)
    }
}

/// A misspelt name would otherwise open the whole database in silence.
fn unrestricted(accounts: &Accounts, program: &Program) -> Option<Diagnostic> {
    const MOST_LISTED: usize = 10;
    let is_free = |name: &&String| {
        !program
            .secrets
            .iter()
            .any(|secret| secret.users.contains(name))
    };
    let names: Vec<_> = accounts
        .0
        .keys()
        .filter(is_free)
        .map(|name| format!("`{name}`"))
        .collect();
    let more = (names.len() > MOST_LISTED).then(|| format!("{} more", names.len() - MOST_LISTED));
    let names = listed(names.into_iter().take(MOST_LISTED).chain(more), "or");
    (!names.is_empty()).then(|| {
        Diagnostic::warning(Code::Server, format!("no secret is kept from {names}"))
            .help("They can read every table. If that is not meant, name them in a SECRET command.")
    })
}

fn interval(text: &str) -> Result<Duration, &'static str> {
    let unit_at = text
        .find(|c: char| !c.is_ascii_digit())
        .unwrap_or(text.len());
    let seconds = match &text[unit_at..] {
        "" | "s" => 1,
        "m" | "min" => 60,
        "h" => 3600,
        "d" => 86_400,
        _ => 0,
    };

    match text[..unit_at]
        .parse::<u32>()
        .map(|count| u64::from(count) * seconds)
    {
        Ok(total @ 1..) => Ok(Duration::from_secs(total)),
        _ => Err("write a whole number and a unit, as in 90s, 15m, 24h or 7d"),
    }
}

fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let loopback = IpAddr::from(Ipv4Addr::LOCALHOST);
    let port = text.strip_prefix("localhost").unwrap_or(text);
    match (
        text.parse(),
        text.parse(),
        port.strip_prefix(':').unwrap_or(port).parse(),
    ) {
        (Ok(address), ..) => Ok(address),
        (_, Ok(host), _) => Ok(SocketAddr::new(host, PORT)),
        (.., Ok(port)) => Ok(SocketAddr::new(loopback, port)),
        _ if text == "localhost" => Ok(SocketAddr::new(loopback, PORT)),
        _ => Err("write an IP address and a port, as in 127.0.0.1:5433 or [::1]:5433"),
    }
}
