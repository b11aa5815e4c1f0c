//! Connecting to PostgreSQL as libpq does. `docs/connecting.md` lists where this is stricter.

mod certificate;
mod parameters;
mod password_file;
mod server;
mod session;
mod tls;
mod url;
mod verify;

use std::error::Error;
use std::net::IpAddr;
use std::sync::mpsc;

use postgres::config::SslMode;
use postgres::{Client, NoTls};

use crate::base::{Code, Diagnostic, Fallible};
use parameters::Parameters;
use password_file::PasswordFile;
use server::Server;
use session::{Session, Wanted};
use tls::Tls;

/// Where a database is, and all that it takes to log in there.
pub struct Address {
    /// The URL without its user, its password and its options.
    pub name: String,
    servers: Vec<Server>,
    session: Session,
    passwords: PasswordFile,
    /// `None` if no server is to be reached with TLS.
    tls: Option<Tls>,
}

/// Why one attempt to connect failed.
struct Failure {
    kind: FailureKind,
    reason: String,
}

#[derive(Clone, Copy, PartialEq)]
enum FailureKind {
    /// The server is out of reach, or cannot serve this session. Another may.
    Unavailable,
    /// TLS could not be agreed on.
    Handshake,
    /// The server's certificate failed a check that was asked for.
    Certificate,
    /// The server would not let the account in this way.
    Login,
}

impl Address {
    /// Reads a URL, and fills in the rest from the environment and the user's files.
    ///
    /// No error quotes the URL: in one that is malformed, any part might be the password.
    pub fn parse(url: &str) -> Fallible<Self> {
        let parameters = Parameters::gather(url::parse(url)?, |name| std::env::var_os(name))?;
        let servers = server::list(&parameters)?;
        let database = parameters.text("dbname").unwrap_or_default();

        let mode = tls::Mode::of(&parameters)?;
        let uses_tls = mode != tls::Mode::Disable && !servers.iter().all(Server::is_socket);

        Ok(Self {
            name: format!("postgres://{}/{database}", servers[0]),
            session: Session::new(&parameters)?,
            passwords: PasswordFile::read(&parameters),
            tls: uses_tls.then(|| Tls::new(mode, &parameters)).transpose()?,
            servers,
        })
    }

    /// Tries each address of each server in turn, until one connects or refuses the login.
    pub fn connect(&self) -> Fallible<Client> {
        let mut servers: Vec<&Server> = self.servers.iter().collect();
        if self.session.shuffles_servers {
            fastrand::shuffle(&mut servers);
        }

        let mut failures = Vec::new();
        for &wanted in self.session.wanted {
            for &server in &servers {
                let mut own = Vec::new();
                if let Some(client) = self.try_server(server, wanted, &mut own) {
                    return Ok(client);
                }

                let is_final = own.iter().any(|failure| failure.kind == FailureKind::Login);
                failures.extend(own.into_iter().map(|failure| (server, failure)));
                if is_final {
                    return Err(self.explain(&failures));
                }
            }
        }
        Err(self.explain(&failures))
    }

    fn try_server(
        &self,
        server: &Server,
        wanted: Wanted,
        failures: &mut Vec<Failure>,
    ) -> Option<Client> {
        let addresses = match server.addresses() {
            Ok(addresses) => addresses,
            Err(error) => {
                failures.push(Failure::unavailable(error.to_string()));
                return None;
            }
        };

        for address in addresses {
            // `prefer` and `allow` have a second way to try.
            let tls = self.tls.as_ref().filter(|_| !server.is_socket());
            for way in tls.map_or(vec![None], Tls::ways) {
                let failure = match self.attempt(server, address, way, wanted) {
                    Ok(client) => return Some(client),
                    Err(failure) => failure,
                };

                let may_try_other_way =
                    matches!(failure.kind, FailureKind::Handshake | FailureKind::Login);
                failures.push(failure);
                if !may_try_other_way {
                    break;
                }
            }

            if failures
                .iter()
                .any(|failure| failure.kind == FailureKind::Login)
            {
                break;
            }
        }
        None
    }

    fn attempt(
        &self,
        server: &Server,
        address: Option<IpAddr>,
        tls: Option<&Tls>,
        wanted: Wanted,
    ) -> Result<Client, Failure> {
        let mut config = self.session.config.clone();
        server.configure(&mut config, address);
        config.ssl_mode(if tls.is_some() {
            SslMode::Require
        } else {
            SslMode::Disable
        });
        if let Some(password) =
            self.passwords
                .find(server, &self.session.database, &self.session.user)
        {
            config.password(password);
        }

        // The driver's own timeout ends with the TCP handshake, and a silent server must not hang us.
        let connector = tls.map(|tls| tls.connector.clone());
        let (sender, receiver) = mpsc::channel();
        std::thread::spawn(move || {
            let connected = match connector {
                Some(connector) => config.connect(connector),
                None => config.connect(NoTls),
            };
            let checked = connected
                .and_then(|mut client| Ok(wanted.is_met_by(&mut client)?.then_some(client)));
            sender.send(checked).ok();
        });

        match receiver.recv_timeout(self.session.timeout) {
            Ok(Ok(Some(client))) => Ok(client),
            Ok(Ok(None)) => Err(Failure::unavailable(
                "the server is not what `target_session_attrs` asks for",
            )),
            Ok(Err(error)) => Err(Failure::of(&error, tls)),
            Err(_) => Err(Failure::unavailable(
                "the server did not answer within `connect_timeout`",
            )),
        }
    }

    fn explain(&self, failures: &[(&Server, Failure)]) -> Diagnostic {
        let mut reasons: Vec<String> = Vec::new();
        for (server, failure) in failures {
            let reason = match self.servers.len() {
                1 => failure.reason.clone(),
                _ => format!("{server}: {}", failure.reason),
            };
            if !reasons.contains(&reason) {
                reasons.push(reason);
            }
        }

        let message = format!(
            "I cannot connect to `{}`: {}",
            self.name,
            reasons.join("; ")
        );
        let mut error = Diagnostic::error(Code::Database, message);
        let any = |kind| failures.iter().any(|(_, failure)| failure.kind == kind);

        if let Some(tls) = &self.tls
            && any(FailureKind::Certificate)
        {
            return tls.explain_refused_certificate(error);
        }
        if !any(FailureKind::Login) {
            return error.help("Check the host, the port, the database and `sslmode`.");
        }

        let unused_certificate = self
            .tls
            .as_ref()
            .and_then(|tls| tls.unused_certificate.as_ref());
        for note in self.passwords.problem.iter().chain(unused_certificate) {
            error = error.note(note);
        }
        error.help("Check the account and `sslmode`. The password comes from the URL, PGPASSWORD or `~/.pgpass`.")
    }
}

impl Failure {
    fn unavailable(reason: impl Into<String>) -> Self {
        Self {
            kind: FailureKind::Unavailable,
            reason: reason.into(),
        }
    }

    fn of(error: &postgres::Error, tls: Option<&Tls>) -> Self {
        if let Some(problem) = verify::certificate_problem(error)
            && tls.is_some_and(Tls::checks_certificate)
        {
            return Self {
                kind: FailureKind::Certificate,
                reason: format!("the server's certificate {problem}"),
            };
        }

        // The driver tells its own kinds of error apart only in words.
        let summary = error.to_string();
        let kind = match error.code() {
            Some(state) if state.code().starts_with("28") => FailureKind::Login,
            Some(_) => FailureKind::Unavailable,
            None if summary == "error connecting to server" => FailureKind::Unavailable,
            None if summary == "invalid configuration" || summary == "authentication error" => {
                FailureKind::Login
            }
            None => FailureKind::Handshake,
        };
        Self {
            kind,
            reason: reason(error),
        }
    }
}

/// What went wrong, without the server's details, which may quote rows.
pub fn reason(error: &postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(refusal), _) => refusal.message().to_owned(),
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}
