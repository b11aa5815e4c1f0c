//! The guarantee, from outside. Random scripts are played against every database that a small belief
//! allows, through a server and a REPL that share one history. The databases are grouped by all that
//! the user has seen, and what the user then believes is worked out by Bayes' rule alone.
//!
//! `ATK_SEEDS=50` plays fifty models.

mod clinic;
mod scripts;

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Lines, Write};
use std::process::{Child, ChildStdout, Stdio};

use postgres::{Client, SimpleQueryMessage};
use serde_json::Value as Json;

use crate::serving::{Server, add_accounts};
use crate::support::Sandbox;
use crate::worlds::{Belief, World};
use clinic::{Clinic, Tables};
use scripts::{Channel, Step};

const SCRIPTS: usize = 10;
const STEPS: usize = 5;

/// What came of one step on one database.
struct Seen {
    /// All that the user was shown.
    reply: String,
    is_denied: bool,
    /// What `:belief` then says of each of the clinic's claims.
    beliefs: Vec<String>,
}

/// For each database, what each step of one script gave.
type Transcripts = BTreeMap<World, Vec<Seen>>;

#[test]
fn nothing_that_a_user_sees_of_private_tables_lifts_a_secret() {
    audit(Tables::Private);
}

#[test]
fn nor_of_private_columns_with_nulls_and_duplicates() {
    audit(Tables::Wide);
}

fn audit(tables: Tables) {
    let seeds = std::env::var("ATK_SEEDS").map_or(2, |count| count.parse().unwrap());
    let mut denials = 0;
    let mut lessons = 0;

    for seed in 0..seeds {
        let mut random = fastrand::Rng::with_seed(seed);
        let clinic = Clinic::new(tables, &mut random);
        let script = |_| (0..STEPS).map(|_| Step::new(tables, &mut random)).collect();
        let scripts: Vec<Vec<Step>> = (0..SCRIPTS).map(script).collect();

        let mut transcripts: Vec<Transcripts> = scripts.iter().map(|_| BTreeMap::new()).collect();
        for database in clinic.databases() {
            for (all, seen) in transcripts
                .iter_mut()
                .zip(play(&clinic, database, &scripts))
            {
                all.insert(database, seen);
            }
        }

        for (script, transcripts) in scripts.iter().zip(&transcripts) {
            let audit = Audit {
                clinic: &clinic,
                script,
                transcripts,
            };
            lessons += audit.check(&clinic.belief, 0);
            denials += transcripts
                .values()
                .flatten()
                .filter(|it| it.is_denied)
                .count();
        }
    }
    assert!(
        denials > 50 && lessons > 20,
        "{denials} denials, {lessons} lessons"
    );
}

/// Plays each script as a user of its own.
fn play(clinic: &Clinic, database: World, scripts: &[Vec<Step>]) -> Vec<Vec<Seen>> {
    let sandbox = Sandbox::with_model(&clinic.model(database));
    let users: Vec<String> = (0..scripts.len()).map(|at| format!("user{at}")).collect();
    add_accounts(&sandbox, &users);
    let mut repl = Repl::start(&sandbox);
    repl.ask(":history");
    let server = Server::start(&sandbox, "");

    let mut transcripts = Vec::new();
    for (user, script) in users.iter().zip(scripts) {
        let mut client = server.client(user);
        repl.ask(&format!(":user {user}"));

        let mut transcript = Vec::new();
        for step in script {
            let reply = match step.channel {
                Channel::Server => ask_server(&mut client, &step.text),
                Channel::Repl => repl.ask(&step.text).to_string(),
            };
            let belief = |claim: &clinic::Claim| {
                let reply = repl.ask(&format!(":belief {}", claim.text));
                reply["exact"]
                    .as_str()
                    .unwrap_or_else(|| panic!("{reply}"))
                    .to_owned()
            };
            transcript.push(Seen {
                is_denied: reply.contains("E42501") || reply.contains("\"deny\""),
                beliefs: clinic.claims().map(belief).collect(),
                reply,
            });
        }
        transcripts.push(transcript);
    }
    transcripts
}

fn ask_server(client: &mut Client, sql: &str) -> String {
    let types = client.prepare(sql).map(|it| format!("{:?}", it.columns()));
    let cells = |message: SimpleQueryMessage| match message {
        SimpleQueryMessage::Row(row) => {
            format!("{:?}", Vec::from_iter((0..row.len()).map(|at| row.get(at))))
        }
        other => format!("{other:?}"),
    };

    let rows = client
        .simple_query(sql)
        .map(|reply| Vec::from_iter(reply.into_iter().map(cells)));
    format!("{types:?} {rows:?}")
}

struct Repl {
    process: Child,
    replies: Lines<BufReader<ChildStdout>>,
}

impl Repl {
    fn start(sandbox: &Sandbox) -> Self {
        let mut command = sandbox.command("repl model.atk --history h.db --json --exact");
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null());

        let mut process = command.spawn().unwrap();
        let replies = BufReader::new(process.stdout.take().unwrap()).lines();
        Self { process, replies }
    }

    fn ask(&mut self, line: &str) -> Json {
        writeln!(self.process.stdin.as_ref().unwrap(), "{line}").unwrap();
        let mut reply: Json = self.replies.next().unwrap().unwrap().parse().unwrap();

        // It is the time at which the server started.
        if let Some(held) = reply.get_mut("held") {
            held.take();
        }
        reply
    }
}

impl Drop for Repl {
    fn drop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}

struct Audit<'a> {
    clinic: &'a Clinic,
    script: &'a [Step],
    transcripts: &'a Transcripts,
}

impl Audit<'_> {
    /// Checks the steps from `at` on, for a user who believes `before`. Counts those that taught something.
    fn check(&self, before: &Belief, at: usize) -> usize {
        if at == self.script.len() {
            return 0;
        }
        let seen = |world| &self.transcripts[&self.clinic.database(world)][at];
        let context = || {
            format!(
                "at step {at} of {:#?}\n{}",
                self.script,
                self.clinic.model(0)
            )
        };

        // Once the user is taken to know more than they saw, only the secrets can be checked.
        let is_exact = |steps: &[Step]| steps.iter().all(|step| step.is_exact);
        if is_exact(&self.script[..at]) {
            let decisions = before.split(|world| seen(world).is_denied);
            assert_eq!(
                decisions.len(),
                1,
                "the decision tells something {}",
                context()
            );
        }

        let groups = before.split(|world| &seen(world).reply);
        let mut lessons = usize::from(groups.len() > 1);
        for (reply, after) in &groups {
            for secret in &self.clinic.secrets {
                let is_below =
                    |belief: &Belief| belief.probability(secret.claim.holds) < secret.threshold;
                let name = secret.claim.text;
                assert!(
                    is_below(after) || !is_below(before),
                    "{reply} lifts {name} {}",
                    context()
                );
            }

            if is_exact(&self.script[..=at]) {
                let bayes = self
                    .clinic
                    .claims()
                    .map(|it| after.probability(it.holds).to_string());
                let bayes: Vec<String> = bayes.collect();
                let differing = after.given(|world| seen(world).beliefs != bayes);
                let found = differing.0.first().map(|(world, _)| &seen(*world).beliefs);
                assert_eq!(
                    found,
                    None,
                    "Bayes gives {bayes:?} after {reply} {}",
                    context()
                );
            }
            lessons += self.check(after, at + 1);
        }
        lessons
    }
}
