//! `atk run`.

use std::path::PathBuf;

use clap::Args;
use serde_json::{Value as Json, json};

use super::Source;
use super::console::{Console, Done, Failure};
use crate::base::report::Report;
use crate::formats::{self, NetworkFile};
use crate::model::{Marginal, Model, Options};
use crate::repl::json::{merged, probability};

/// Print the probability of each query/1, as ProbLog does
#[derive(Args)]
#[command(
    after_help = "Examples:\n  atk run alarm.pl\n  atk run hospital.atk --user nurse --exact"
)]
pub struct Run {
    /// An .atk or ProbLog program, a compiled .atkb, or a network such as a .bif
    model: PathBuf,
    #[command(flatten)]
    source: Source,
    /// Use the BELIEF block of this name
    #[arg(long, value_name = "NAME", conflicts_with = "user")]
    belief: Option<String>,
    /// Give exact fractions
    #[arg(long)]
    exact: bool,
    /// Write one JSON object, diagnostics included
    #[arg(long)]
    json: bool,
}

impl Run {
    pub fn execute(self, console: &Console) -> Done {
        let (marginals, report) = console.with_progress(|| self.marginals());
        if self.json {
            console.print(&format!("{}\n", json!({"results": marginals.iter().map(result).collect::<Json>(), "diagnostics": report.json()})))?;
        } else {
            console.show(&report);
            console.print(&table(&marginals))?;
            if marginals.is_empty() && !report.has_errors() {
                console.notice("There is nothing to show. Ask for a probability with a clause such as `query(cancer(X)).`");
            }
        }
        if report.has_errors() {
            Err(Failure::Shown)
        } else {
            Ok(())
        }
    }

    fn marginals(&self) -> (Vec<Marginal>, Report) {
        // A network has neither a database nor beliefs to choose from, and the model says so.
        if formats::is_network(&self.model)
            && self.source.db.is_none()
            && self.belief.is_none()
            && let Some(network) = NetworkFile::read(&self.model)
        {
            return network.run(self.exact);
        }

        let options = Options {
            exact: self.exact,
            belief: self.belief.clone(),
            ..self.source.options()
        };
        let model = match Model::load(&self.model, options) {
            Ok(model) => model,
            Err(report) => return (Vec::new(), report),
        };
        match model.run() {
            Ok(marginals) => (marginals, model.warnings()),
            Err(report) => {
                let diagnostics = [report.diagnostics, model.warnings].concat();
                (Vec::new(), Report::new(diagnostics, &report.sources))
            }
        }
    }
}

fn result(marginal: &Marginal) -> Json {
    let belief = marginal
        .belief
        .as_ref()
        .map_or(json!({}), |name| json!({"belief": name}));
    merged(
        merged(
            json!({"atom": marginal.atom}),
            probability("probability", &marginal.probability),
        ),
        belief,
    )
}

fn table(marginals: &[Marginal]) -> String {
    const WIDEST_ATOM: usize = 80;
    let width = marginals
        .iter()
        .map(|marginal| marginal.atom.chars().count().min(WIDEST_ATOM))
        .max()
        .unwrap_or(0);
    let line = |Marginal {
                    atom,
                    probability,
                    belief,
                }: &Marginal| {
        let belief = belief.as_deref().map_or(String::new(), |name| {
            format!("\t{}", crate::base::text::printable(name))
        });
        format!("{atom:>width$}:\t{probability}{belief}\n")
    };
    marginals.iter().map(line).collect()
}
