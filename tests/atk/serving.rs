//! Runs `atk serve` on loopback, with rust-postgres as the client.

use std::io::{BufRead, BufReader};
use std::process::{Child, ChildStderr, Command, Stdio};

use postgres::{Client, NoTls, SimpleQueryMessage};

use crate::support::Sandbox;

pub const SERVE: &str = "serve model.atk --listen 127.0.0.1:0 --users users.txt --history h.db";

/// Writes `users.txt`. Each password is `secret`, hashed in one round so that logging in is quick.
pub fn add_accounts(sandbox: &Sandbox, names: impl IntoIterator<Item = impl std::fmt::Display>) {
    const VERIFIER: &str = "SCRAM-SHA-256$1:YXRrbG9nLXRlc3Qtc2FsdA==$oKkSHI738tWkOAPDUtW0q5j+YoQbf6ZReTvOjzHVpqg=:GETlCOx7owAbWFq2tvtG2vHHi1sMfIqbz1S/3sQkIpg=";
    let lines = names.into_iter().map(|name| format!("{name}:{VERIFIER}\n"));
    sandbox.write("users.txt", lines.collect::<String>());
}

pub struct Server {
    pub process: Child,
    pub port: u16,
    log: BufReader<ChildStderr>,
}

impl Server {
    pub fn start(sandbox: &Sandbox, flags: &str) -> Self {
        Self::spawn(sandbox.command(&format!("{SERVE} {flags}")))
    }

    pub fn spawn(mut command: Command) -> Self {
        let mut process = command.stderr(Stdio::piped()).spawn().unwrap();
        let mut log = BufReader::new(process.stderr.take().unwrap());

        let mut said = String::new();
        while !said.contains("Listening on") {
            let length = log.read_line(&mut said).unwrap();
            assert!(length > 0, "the server did not start: {said}");
        }

        let (_, rest) = said.rsplit_once("127.0.0.1:").unwrap();
        let (port, _) = rest.split_once(',').unwrap();
        Self {
            process,
            port: port.parse().unwrap(),
            log,
        }
    }

    /// Has it read the model and the data again.
    pub fn hang_up(&self) {
        let command = format!("kill -HUP {}", self.process.id());
        let status = Command::new("sh").args(["-c", &command]).status();
        assert!(status.unwrap().success());
    }

    /// What it tells the operator, up to the next line that has `text`.
    pub fn said(&mut self, text: &str) -> String {
        let mut said = String::new();
        while !said.contains(text) {
            let length = self.log.read_line(&mut said).unwrap();
            assert!(length > 0, "the server has ended: {said}");
        }
        said
    }

    pub fn log_in(&self, user: &str, password: &str) -> Result<Client, postgres::Error> {
        Client::configure()
            .host("127.0.0.1")
            .port(self.port)
            .user(user)
            .password(password)
            .connect(NoTls)
    }

    pub fn client(&self, user: &str) -> Client {
        self.log_in(user, "secret").unwrap()
    }
}

impl Drop for Server {
    /// With SIGKILL.
    fn drop(&mut self) {
        let _ = self.process.kill();
        self.process.wait().unwrap();
    }
}

pub fn state(error: postgres::Error) -> String {
    error
        .code()
        .map_or("closed", |state| state.code())
        .to_owned()
}

/// The first cell of each row, or the SQLSTATE.
pub fn ask(client: &mut Client, sql: &str) -> String {
    let cell = |message: &SimpleQueryMessage| match message {
        SimpleQueryMessage::Row(row) => row.get(0).map(str::to_owned),
        _ => None,
    };
    client.simple_query(sql).map_or_else(state, |reply| {
        reply.iter().filter_map(cell).collect::<Vec<_>>().join(" ")
    })
}
