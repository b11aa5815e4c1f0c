//! `atk learn`.

use std::path::PathBuf;

use clap::Args;
use serde_json::{Value as Json, json};

use super::Source;
use super::console::{Console, Done, Failure};
use crate::base::diagnostic::counted;
use crate::base::{Code, Diagnostic, number};
use crate::data::disk;
use crate::model::Options;
use crate::model::learn::{self, Estimate, Learned, Settings};

const RELEASE: &str = "These rates come from private rows, so the new model is a release about those rows. The guard does not account for it.";

/// Fill in each t(_) of a model from its database, or from examples
#[derive(Args)]
#[command(
    after_help = "Examples:\n  atk learn draft.atk -o clinic.atk\n  atk learn alarm.pl examples.pl --smoothing 0"
)]
pub struct Learn {
    /// An .atk or ProbLog program with `t(_)` or `t(0.3)` in place of some probabilities
    model: PathBuf,
    /// Files of evidence, with a line of `---` between examples [default: the database]
    examples: Vec<PathBuf>,
    /// Write the model with its rates to this file, instead of printing it
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    #[command(flatten)]
    source: Source,
    /// Use the BELIEF block of this name
    #[arg(long, value_name = "NAME", conflicts_with = "user")]
    belief: Option<String>,
    /// What each outcome counts for before any data; 0 allows rates of 0 and 1
    #[arg(long, value_name = "COUNT", default_value_t = 0.5, value_parser = smoothing)]
    smoothing: f64,
    /// Picks the start of each t(_)
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Stop EM after about this many passes over the data
    #[arg(long, value_name = "N", default_value_t = 5000)]
    iterations: u32,
    /// Write one JSON object, with the model and the diagnostics in it
    #[arg(long)]
    json: bool,
}

fn smoothing(text: &str) -> Result<f64, &'static str> {
    let count = text
        .parse()
        .ok()
        .filter(|count| (0.0..=1e9).contains(count));
    count.ok_or("it must be a number from 0 to 1e9")
}

impl Learn {
    pub fn execute(self, console: &Console) -> Done {
        let output = self.output.filter(|path| path.as_os_str() != "-");
        let target = output.as_ref().and_then(|path| path.canonicalize().ok());
        if target.is_some()
            && self
                .examples
                .iter()
                .any(|it| it.canonicalize().ok() == target)
        {
            let error = Diagnostic::error(Code::File, "the output is one of the files of examples");
            return Err(error.help("Name another file for the model.").into());
        }

        let options = Options {
            belief: self.belief,
            ..self.source.options()
        };
        let settings = Settings {
            examples: self.examples,
            smoothing: self.smoothing,
            seed: self.seed,
            iterations: self.iterations,
        };
        let learned = match console.with_progress(|| learn::learn(&self.model, options, &settings))
        {
            Err(report) if self.json => {
                console.print(&format!("{}\n", json!({"diagnostics": report.json()})))?;
                return Err(Failure::Shown);
            }
            outcome => outcome?,
        };

        if let Some(path) = &output {
            disk::write_atomically(path, |out| out.write_all(learned.text.as_bytes()))?;
        }
        if self.json {
            return Ok(console.print(&format!("{}\n", as_json(&learned)))?);
        }

        console.show(&learned.warnings);
        for line in summary(&learned) {
            console.notice(&line);
        }
        if output.is_none() {
            console.print(&learned.text)?;
        }
        Ok(())
    }
}

fn summary(learned: &Learned) -> Vec<String> {
    let cells = |it: &Estimate| {
        let data = format!("{} of {}", count(it.chosen), count(it.tosses));
        [
            it.line.to_string(),
            it.head.clone(),
            number::spell(&it.rate),
            data,
        ]
    };
    let mut rows = vec![["line", "head", "rate", "chosen"].map(str::to_owned)];
    rows.extend(learned.estimates.iter().map(cells));

    let width = |at: usize| {
        rows.iter()
            .map(|row| row[at].chars().count().min(60))
            .max()
            .unwrap_or(0)
    };
    let [lines, heads, rates] = [0, 1, 2].map(width);
    let line = |[line, head, rate, data]: &[String; 4]| {
        format!("{line:>lines$}  {head:heads$}  {rate:rates$}  {data}")
    };
    let mut summary: Vec<String> = rows.iter().map(line).collect();

    let data = learned.examples.map_or("the database".to_owned(), |it| {
        counted(it as usize, "example")
    });
    let method = match learned.iterations {
        0 => "counting".to_owned(),
        iterations => format!("{} of EM", counted(iterations as usize, "iteration")),
    };
    summary.push(format!(
        "Log-likelihood {:.4} for {data}, by {method}.",
        learned.log_likelihood
    ));
    summary.extend(learned.examples.is_none().then(|| RELEASE.to_owned()));
    summary
}

/// A count, with a decimal if it is only expected.
fn count(count: f64) -> String {
    let places = usize::from((count - count.round()).abs() > 1e-6);
    format!("{count:.places$}")
}

fn as_json(learned: &Learned) -> Json {
    let rate = |it: &Estimate| {
        json!({
            "line": it.line,
            "head": it.head,
            "rate": number::to_float(&it.rate),
            "chosen": it.chosen,
            "tosses": it.tosses,
        })
    };

    json!({
        "rates": learned.estimates.iter().map(rate).collect::<Json>(),
        "log_likelihood": learned.log_likelihood,
        "iterations": learned.iterations,
        "private": learned.examples.is_none(),
        "model": learned.text,
        "diagnostics": learned.warnings.json(),
    })
}
