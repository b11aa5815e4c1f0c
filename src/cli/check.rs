//! `atk check`.

use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::{Value as Json, json};

use super::Source;
use super::console::{Console, Done, Failure};
use crate::base::diagnostic::counted;
use crate::base::report::Report;
use crate::base::text::printable;
use crate::base::{Code, Diagnostic, Fallible};
use crate::check::{Checked, Premise, Shape, Verdict};
use crate::data::disk;
use crate::model::Model;

/// Report every error and warning in a model, and whether each belief is acyclic
#[derive(Args)]
#[command(
    after_help = "Examples:\n  atk check hospital.atk\n  atk check models/*.atk --deny-warnings\n  \
                        atk check hospital.atk --graph hospital.dot"
)]
pub struct Check {
    /// The models to check
    #[arg(required = true, value_name = "MODEL")]
    models: Vec<PathBuf>,
    #[command(flatten)]
    source: Source,
    /// Draw the dependency graph for Graphviz, with unguarded structures in red
    #[arg(long, value_name = "FILE.dot")]
    graph: Option<PathBuf>,
    /// Fail on warnings too
    #[arg(long)]
    deny_warnings: bool,
    /// Write one JSON object, diagnostics included
    #[arg(long)]
    json: bool,
}

impl Check {
    pub fn execute(self, console: &Console) -> Done {
        let (mut beliefs, mut reports, mut drawing) = (Vec::new(), Vec::new(), String::new());
        // A reader who has seen enough must not change the exit status.
        let mut printed = Ok(());
        for (number, path) in self.models.iter().enumerate() {
            let Checked {
                report, verdicts, ..
            } = console.with_progress(|| {
                Checked::new(
                    Model::load(path, self.source.options()),
                    self.graph.is_some().then_some(number),
                )
            });
            drawing.extend(verdicts.iter().map(|verdict| &*verdict.drawing));
            if self.json {
                beliefs.extend(verdicts.iter().map(|verdict| describe(path, verdict)));
            } else {
                console.show(&report);
                if !report.is_empty() && !verdicts.is_empty() {
                    console.notice("");
                }
                let text: String = verdicts
                    .iter()
                    .map(|verdict| summary(path, verdict))
                    .collect();
                printed = printed.and(console.print(&text));
            }
            reports.push(report);
        }
        let is_drawable = !drawing.is_empty() || !reports.iter().any(Report::has_errors);
        if let Some(Err(error)) = self
            .graph
            .as_ref()
            .filter(|_| is_drawable)
            .map(|path| self.draw(path, &drawing))
        {
            reports.push(error.into());
            reports
                .last()
                .iter()
                .filter(|_| !self.json)
                .for_each(|report| console.show(report));
        }
        let has_errors = reports.iter().any(Report::has_errors);
        let is_denied = self.deny_warnings && !reports.iter().all(Report::is_empty);
        if self.json {
            let diagnostics: Json = reports.iter().flat_map(Report::json).collect();
            printed = console.print(&format!(
                "{}\n",
                json!({"beliefs": beliefs, "diagnostics": diagnostics})
            ));
        } else if let Some(code) = reports.iter().flat_map(Report::codes).next() {
            let denial = if is_denied && !has_errors {
                "Warnings fail this check, because of --deny-warnings. "
            } else {
                ""
            };
            console.notice("");
            console.notice(&format!(
                "{denial}For more about a code, try `atk explain {code}`."
            ));
        }
        if has_errors || is_denied {
            Err(Failure::Shown)
        } else {
            Ok(printed?)
        }
    }

    fn draw(&self, path: &Path, clusters: &str) -> Fallible<()> {
        // `--graph *.atk` would otherwise replace the first model.
        let is_model = path
            .extension()
            .is_some_and(|extension| ["atk", "atkb", "pl"].iter().any(|it| extension == *it))
            || path.canonicalize().is_ok_and(|path| {
                self.models
                    .iter()
                    .any(|model| model.canonicalize().is_ok_and(|it| it == path))
            });
        if is_model {
            return Err(Diagnostic::error(
                Code::File,
                format!(
                    "I will not write a graph over the model `{}`",
                    path.display()
                ),
            )
            .help("Give `--graph` a name such as `graph.dot`."));
        }
        disk::write_atomically(path, |out| {
            write!(out, "digraph dependencies {{\n{clusters}}}\n")
        })
    }
}

fn describe(
    path: &Path,
    Verdict {
        belief,
        proof,
        shape,
        ..
    }: &Verdict,
) -> Json {
    let implied = proof.iter().flatten().filter(|premise| premise.is_implied);
    json!({
        "model": path.display().to_string(),
        "name": belief,
        "acyclic": proof.is_some(),
        "polytree": shape.is_polytree,
        "width": shape.width,
        "nodes": shape.nodes,
        "edges": shape.edges,
        "annotations": proof.iter().flatten().map(|premise| &*premise.annotation).collect::<Json>(),
        "implied": implied.map(|premise| &*premise.annotation).collect::<Json>(),
    })
}

fn summary(
    path: &Path,
    Verdict {
        belief,
        proof,
        is_explained,
        shape,
        ..
    }: &Verdict,
) -> String {
    let Shape {
        is_polytree,
        width,
        fits,
        nodes,
        edges,
    } = *shape;
    let mut lines = vec![format!(
        "{}: the belief `{belief}` is {}.",
        path.display(),
        if proof.is_some() {
            "acyclic"
        } else {
            "not proved acyclic"
        }
    )];
    lines.push(format!(
        "  Today's network {}: {}, {}, width {width}{}.",
        match (is_polytree, proof) {
            (true, Some(_)) => "is a polytree",
            (true, None) => "is a polytree all the same",
            (false, _) => "has loops",
        },
        counted(nodes, "node"),
        counted(edges, "edge"),
        if fits { "" } else { " or more" },
    ));
    let (implied, assumed): (Vec<_>, Vec<_>) = proof
        .iter()
        .flatten()
        .partition(|premise| premise.is_implied);
    lines.extend(match proof {
        None if *is_explained => None,
        None => {
            Some("  What is unguarded is allowed by a comment, or lies in the library.".to_owned())
        }
        Some(_) if assumed.is_empty() => Some("  The proof holds whatever the data.".to_owned()),
        Some(_) => Some("  The proof holds for all data that keeps these true:".to_owned()),
    });
    lines.extend(table(&assumed));
    lines.extend(
        (!implied.is_empty()).then(|| "  The rules then make these true as well:".to_owned()),
    );
    lines.extend(table(&implied));
    lines
        .iter()
        .map(|line| printable(line).into_owned() + "\n")
        .collect()
}

fn table(premises: &[&Premise]) -> Vec<String> {
    const MOST_PREMISES: usize = 30;
    const WIDEST_ANNOTATION: usize = 40;
    let (shown, rest) = premises.split_at(premises.len().min(MOST_PREMISES));
    let width = shown
        .iter()
        .map(|premise| premise.annotation.chars().count())
        .max()
        .unwrap_or(0)
        .min(WIDEST_ANNOTATION);
    let lines = shown
        .iter()
        .map(|premise| format!("    {:width$}  {}", premise.annotation, premise.meaning));
    lines
        .chain(
            (!rest.is_empty())
                .then(|| format!("    and {} more, which `--json` lists", rest.len())),
        )
        .collect()
}
