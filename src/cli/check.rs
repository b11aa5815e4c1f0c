//! `atk check`.

use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::Source;
use super::console::{Console, Done, Failure};
use crate::base::report::Report;
use crate::check::check;
use crate::data::disk::Disk;
use crate::program::Files;

/// Report every error and warning in a model
#[derive(Args)]
pub struct Check {
    /// The models to check
    #[arg(required = true, value_name = "MODEL")]
    models: Vec<PathBuf>,
    #[command(flatten)]
    source: Source,
    /// Fail on warnings too
    #[arg(long)]
    deny_warnings: bool,
    /// Write one JSON object, diagnostics included
    #[arg(long)]
    json: bool,
}

impl Check {
    pub fn execute(self, console: &Console) -> Done {
        let reports: Vec<Report> = self
            .models
            .iter()
            .map(|path| match Disk.read(path) {
                Ok(root) => check(root, &Disk, self.source.options()).report,
                Err(error) => error.into(),
            })
            .collect();
        if self.json {
            console.print(&format!("{}\n", json!({"beliefs": [], "diagnostics": reports.iter().flat_map(Report::json).collect::<Vec<_>>()})))?;
        } else {
            reports.iter().for_each(|report| console.show(report));
        }
        if reports.iter().any(|report| report.has_errors() || (self.deny_warnings && !report.is_empty())) {
            Err(Failure::Shown)
        } else {
            Ok(())
        }
    }
}
