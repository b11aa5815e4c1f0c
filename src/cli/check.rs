//! `atk check`.

use std::path::PathBuf;

use clap::Args;
use serde_json::json;

use super::Source;
use super::console::{Console, Done, Failure};
use crate::base::limits::{self, Budget};
use crate::base::report::Report;
use crate::inference::{Part, solve};
use crate::model::{Blame, Model};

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
            .map(|path| {
                Model::load(path, self.source.options()).map_or_else(|report| report, |model| check(&model))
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

fn check(model: &Model) -> Report {
    let errors = model.program.held_beliefs().into_iter().filter_map(|belief| {
        let outcome = model.compile_whole(belief).and_then(|(compiled, symbols)| {
            let blame = Blame { program: &model.program, compiled: &compiled, symbols: &symbols.into() };
            let part = Part::ancestral(&compiled.network, blame.evidence()?, &[]);
            solve::odds(&compiled.network, &part, &[], &mut Budget::new(limits::INFERENCE_STEPS))
                .map_err(|failure| blame.explain(failure))
        });
        outcome.err()
    });
    Report::new(errors.chain(model.warnings.iter().cloned()).collect(), &model.program.sources)
}
