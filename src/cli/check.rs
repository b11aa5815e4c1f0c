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
use crate::check::{Audience, Checked, Premise, Shape, Verdict};
use crate::data::disk;
use crate::model::Model;
use crate::repl;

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

/// What has been found in the models so far.
#[derive(Default)]
struct Findings {
    reports: Vec<Report>,
    beliefs: Vec<Json>,
    allowances: Vec<Json>,
    drawing: String,
}

impl Check {
    pub fn execute(self, console: &Console) -> Done {
        let mut findings = Findings::default();
        // A reader who has seen enough must not change the exit status.
        let mut printed = Ok(());
        for (number, path) in self.models.iter().enumerate() {
            let text = self.check(number, path, &mut findings, console);
            printed = printed.and(console.print(&text));
        }

        let reports = &mut findings.reports;
        let is_drawable = !findings.drawing.is_empty() || !reports.iter().any(Report::has_errors);
        if let Some(path) = self.graph.as_ref().filter(|_| is_drawable)
            && let Err(error) = self.draw(path, &findings.drawing)
        {
            self.report(error.into(), reports, console);
        }

        let has_errors = reports.iter().any(Report::has_errors);
        let is_denied = self.deny_warnings && !reports.iter().all(Report::is_empty);
        if self.json {
            printed = console.print(&format!("{}\n", findings.json()));
        } else if let Some(code) = reports.iter().flat_map(Report::codes).next() {
            let denial = match is_denied && !has_errors {
                true => "Warnings fail this check, because of --deny-warnings. ",
                false => "",
            };
            console.notice("");
            console.notice(&format!(
                "{denial}For more about a code, try `atk explain {code}`."
            ));
        }

        match has_errors || is_denied {
            true => Err(Failure::Shown),
            false => Ok(printed?),
        }
    }

    /// Adds one model to `findings`, and gives what is to be printed of it.
    fn check(
        &self,
        number: usize,
        path: &Path,
        findings: &mut Findings,
        console: &Console,
    ) -> String {
        let (checked, (audiences, on_noise)) = console.with_progress(|| {
            let model = Model::load(path, self.source.options());
            let checked = Checked::new(model, self.graph.is_some().then_some(number));
            let allowances = checked.allowances();
            (checked, allowances)
        });
        let verdicts = checked.verdicts;
        let is_silent = checked.report.is_empty() && on_noise.is_empty();

        self.report(checked.report, &mut findings.reports, console);
        self.report(on_noise, &mut findings.reports, console);
        findings
            .drawing
            .extend(verdicts.iter().map(|it| &*it.drawing));
        if self.json {
            findings
                .beliefs
                .extend(verdicts.iter().map(|it| describe(path, it)));
            findings
                .allowances
                .extend(audiences.iter().map(|it| describe_audience(path, it)));
            return String::new();
        }

        if !is_silent && !verdicts.is_empty() {
            console.notice("");
        }
        let beliefs = verdicts.iter().map(|verdict| summary(path, verdict));
        beliefs
            .chain(audiences.iter().map(audience_summary))
            .collect()
    }

    fn report(&self, report: Report, reports: &mut Vec<Report>, console: &Console) {
        if !self.json {
            console.show(&report);
        }
        reports.push(report);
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

impl Findings {
    fn json(&self) -> Json {
        let diagnostics: Json = self.reports.iter().flat_map(Report::json).collect();
        let mut all = json!({"beliefs": self.beliefs, "diagnostics": diagnostics});

        if !self.allowances.is_empty() {
            all["allowances"] = json!(self.allowances);
        }
        all
    }
}

fn describe_audience(path: &Path, audience: &Audience) -> Json {
    let tables: Json = audience.tables.iter().map(repl::json::allowance).collect();
    json!({"model": path.display().to_string(), "users": audience.users, "tables": tables})
}

fn audience_summary(audience: &Audience) -> String {
    let heading = format!("Allowances for noise, for {}:", audience.names());
    let lines = [heading]
        .into_iter()
        .chain(repl::text::allowances(&audience.tables));
    lines
        .map(|line| printable(&line).into_owned() + "\n")
        .collect()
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
