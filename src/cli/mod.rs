//! The `atk` command line.

mod check;
mod compile;
mod console;
mod examples;
mod explain;
mod fmt;
mod history;
mod import;
mod init;
mod learn;
mod lsp;
mod manual;
mod repl;
mod run;
#[cfg(feature = "server")]
mod serve;
#[cfg(feature = "server")]
mod user;
mod worlds;

use std::process::ExitCode;

use clap::{Args, Parser, Subcommand};

use crate::base::report::Report;
use crate::base::timing;
use crate::guard::Guard;
use crate::model::{Model, Options};
use console::{Console, Failure};

/// Stop probabilistic inference attacks on databases.
///
/// A model says what an attacker believes, as a ProbLog program, and what must stay secret. The guard
/// denies any query whose answer could lift a belief in a secret to its threshold.
#[derive(Parser)]
#[command(name = "atk", version)]
#[command(after_help = "Examples:
  atk init --example hospital    write out a model to start from
  atk check hospital.atk         find its mistakes
  atk repl hospital.atk          play the attacker

Exit status: 0 success (a denial is one), 1 errors in the input, 2 wrong usage.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print how long each stage took, on standard error
    #[arg(long, global = true)]
    timings: bool,
}

#[derive(Subcommand)]
enum Command {
    Check(check::Check),
    Explain(explain::Explain),
    Run(run::Run),
    Mpe(worlds::Mpe),
    Sample(worlds::Sample),
    Learn(learn::Learn),
    Compile(compile::Compile),
    Import(import::Import),
    Repl(repl::Repl),
    Fmt(fmt::Fmt),
    Init(init::Init),
    #[cfg(feature = "server")]
    Serve(serve::Serve),
    #[cfg(feature = "server")]
    User(user::User),
    History(history::History),
    Lsp(lsp::Lsp),
    Completions(manual::Completions),
    Man(manual::Man),
}

/// What every command that takes a model takes with it.
#[derive(Args)]
struct Source {
    /// Use this database instead of the model's own
    #[arg(long, value_name = "LOCATION")]
    db: Option<String>,
    /// Use this user's belief
    #[arg(long, value_name = "NAME")]
    user: Option<String>,
}

impl Source {
    fn options(&self) -> Options {
        Options {
            database: self.db.clone(),
            user: self.user.clone(),
            ..Options::default()
        }
    }
}

/// What to warn of on opening a guard. A secret that has no instance would protect nothing in silence.
fn warnings(model: &Model, guard: &Guard) -> Report {
    let (policy, mut model) = (&guard.policy, model.clone());
    model.symbols = policy.model.symbols.clone();
    let beliefs: Vec<_> = policy
        .beliefs
        .iter()
        .map(|belief| (belief.id, belief.compiled.clone()))
        .collect();
    let found = [
        guard.warnings().diagnostics,
        crate::check::impossible_secrets(&model, &beliefs),
    ];
    Report::new(found.concat(), &policy.program().sources)
}

/// Runs `atk` with the arguments of this process.
pub fn main() -> ExitCode {
    let cli = Cli::parse();
    let console = Console::new();
    let outcome = crate::base::deeply(|| match cli.command {
        Command::Check(check) => check.execute(&console),
        Command::Explain(explain) => explain.execute(&console),
        Command::Run(run) => run.execute(&console),
        Command::Mpe(mpe) => mpe.execute(&console),
        Command::Sample(sample) => sample.execute(&console),
        Command::Learn(learn) => learn.execute(&console),
        Command::Compile(compile) => compile.execute(&console),
        Command::Import(import) => import.execute(&console),
        Command::Repl(repl) => repl.execute(&console),
        Command::Fmt(fmt) => fmt.execute(&console),
        Command::Init(init) => init.execute(&console),
        #[cfg(feature = "server")]
        Command::Serve(serve) => serve.execute(&console),
        #[cfg(feature = "server")]
        Command::User(user) => user.execute(&console),
        Command::History(history) => history.execute(&console),
        Command::Lsp(lsp) => lsp.execute(),
        Command::Completions(completions) => completions.execute(),
        Command::Man(man) => man.execute(),
    });
    if cli.timings {
        timing::totals().iter().for_each(|(stage, time)| {
            console.notice(&format!("{stage}: {:.3} ms", time.as_secs_f64() * 1e3))
        });
    }
    match outcome {
        Ok(()) => ExitCode::SUCCESS,
        Err(Failure::Io(error)) if error.kind() == std::io::ErrorKind::BrokenPipe => {
            ExitCode::SUCCESS
        }
        Err(Failure::Io(error)) => {
            console.notice(&format!("error: {error}"));
            ExitCode::FAILURE
        }
        Err(Failure::Report(report)) => {
            console.show(&report);
            ExitCode::FAILURE
        }
        Err(Failure::Shown) => ExitCode::FAILURE,
    }
}
