//! `atk repl`.

use std::fs::File;
use std::path::PathBuf;

use clap::Args;

use super::Source;
use super::console::{Console, Done, Failure};
use crate::base::report::Report;
use crate::base::{Code, Diagnostic, timing};
use crate::data::disk;
use crate::guard::Rendering;
use crate::model::{Model, Options};
use crate::repl::{self, Session, Style};
use crate::store::{Access, Store};

/// Play an attacker against the guard
#[derive(Args)]
#[command(
    after_help = "Examples:\n  atk repl hospital.atk --user mallory\n  atk repl hospital.atk --json < queries.txt"
)]
pub struct Repl {
    /// An .atk program, a compiled .atkb, or a network such as a .bif
    model: PathBuf,
    #[command(flatten)]
    source: Source,
    /// Keep each user's history in this SQLite file or postgres:// database, and go on from it
    #[arg(long, value_name = "FILE_OR_URL")]
    history: Option<String>,
    /// Give beliefs as exact fractions too. Decisions are always exact
    #[arg(long)]
    exact: bool,
    /// Answer each line with one line of JSON
    #[arg(long)]
    json: bool,
    /// For a model without a database: which world to draw from the belief [default: 0]. Without
    /// --history it also fixes the noise, which then protects nothing
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// Write the session to a new file, which can be piped back in to replay it
    #[arg(long, value_name = "FILE")]
    transcript: Option<PathBuf>,
}

impl Repl {
    pub fn execute(self, console: &Console) -> Done {
        let (session, warnings, transcript) = match console.with_progress(|| self.open()) {
            Ok(opened) => opened,
            Err(report) if self.json => {
                return console
                    .print(&format!("{}\n", repl::json::error(&report)))
                    .map_err(Failure::Io)
                    .and(Err(Failure::Shown));
            }
            Err(report) => return Err(report.into()),
        };
        console.show(&warnings);
        session
            .sampling_notice()
            .inspect(|notice| console.notice(notice));
        let style = Style {
            json: self.json,
            colour: console.colours_output,
            colour_errors: console.colours_errors,
            transcript,
        };
        if timing::measure("answering", || repl::run(session, style))? {
            Ok(())
        } else {
            Err(Failure::Shown)
        }
    }

    fn open(&self) -> Result<(Session, Report, Option<File>), Report> {
        let model = Model::load(
            &self.model,
            Options {
                exact: self.exact,
                seed: self.seed.unwrap_or(0),
                ..self.source.options()
            },
        )?;
        let rendering = if self.json {
            Rendering::Json
        } else {
            Rendering::Spelt
        };
        let mut session = Session::new(self.model.clone(), &model, rendering)?;
        if let Some(location) = &self.history {
            session.restore(Store::open(location, Access::Write)?)?;
        }
        if let Some(seed) = self.seed {
            session.fix_noise(seed);
        }

        let warnings = super::warnings(&model, &session.guard);
        Ok((
            session,
            warnings,
            self.transcript
                .as_deref()
                .map(create_transcript)
                .transpose()?,
        ))
    }
}

/// Replaces an earlier transcript, but no other file that has something in it.
fn create_transcript(path: &std::path::Path) -> Result<File, Diagnostic> {
    let existing = path
        .is_file()
        .then(|| disk::read_bytes(path, crate::base::limits::SOURCE_BYTES))
        .transpose()?;
    if existing.is_some_and(|bytes| {
        !bytes.is_empty() && !bytes.starts_with(Session::TRANSCRIPT_START.as_bytes())
    }) {
        return Err(Diagnostic::error(
            Code::File,
            format!("`{}` exists, and is not a transcript", path.display()),
        )
        .help("Name a new file."));
    }
    File::create(path).map_err(|error| disk::io_error("write", path, &error))
}
