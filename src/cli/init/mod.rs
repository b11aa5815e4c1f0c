//! `atk init`.

mod draft;

use clap::{ArgGroup, Args};

use super::console::{Console, Done};
use super::examples;
use crate::base::timing;

/// Write out an example, or print a first draft of a model
#[derive(Args)]
#[command(
    after_help = "Examples:\n  atk init --example hospital\n  atk init --db hospital.db > hospital.atk\n  atk init --db visits.csv --private visits.diagnosis > visits.atk"
)]
#[group(skip)]
#[command(group(ArgGroup::new("start").required(true)))]
pub struct Init {
    /// Declare the tables of a CSV file, a folder of them, a SQLite file or a postgres:// URL
    #[arg(long, value_name = "LOCATION", group = "start")]
    db: Option<String>,
    /// Make these columns private, each with a secret
    #[arg(
        long,
        value_name = "TABLE.COLUMN",
        value_delimiter = ',',
        conflicts_with = "example"
    )]
    private: Vec<String>,
    /// Write NAME.atk, and a script for the REPL, to the current folder
    #[arg(long, value_name = "NAME", value_parser = examples::names(), group = "start")]
    example: Option<String>,
}

impl Init {
    pub fn execute(self, console: &Console) -> Done {
        if let Some(name) = self.example {
            return examples::write(&name, console);
        }

        let location = self.db.unwrap_or_default();
        let read = || timing::measure("reading tables", || draft::draft(&location, &self.private));
        Ok(console.print(&console.with_progress(read)?)?)
    }
}
