//! `atk mpe` and `atk sample`.

use std::io::{self, BufWriter, Write};
use std::path::PathBuf;

use clap::Args;
use serde_json::{Value as Json, json};

use super::Source;
use super::console::{Console, Done, Failure};
use crate::base::number;
use crate::base::report::Report;
use crate::model::worlds::World;
use crate::model::{Model, Options};
use crate::network::Literal;

/// Print the most probable world, given the evidence
#[derive(Args)]
#[command(after_help = "Examples:\n  atk mpe alarm.pl\n  atk mpe alarm.pl --queries --json")]
pub struct Mpe {
    #[command(flatten)]
    belief: Belief,
    /// Find the likeliest values of the queried atoms alone, and sum out all others
    #[arg(long)]
    queries: bool,
    /// Write one JSON object, diagnostics included
    #[arg(long)]
    json: bool,
}

/// Draw random worlds from a belief, given its evidence
#[derive(Args)]
#[command(
    after_help = "Examples:\n  atk sample alarm.pl -n 1000 --evidence > examples.pl\n  atk sample hospital.atk --csv trial && atk repl hospital.atk --db trial"
)]
pub struct Sample {
    #[command(flatten)]
    belief: Belief,
    /// How many worlds to draw
    #[arg(short = 'n', long, value_name = "N", default_value_t = 1)]
    count: u64,
    /// Picks the worlds
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// Show every uncertain atom, even if the model has queries
    #[arg(long)]
    all: bool,
    /// Write each world as evidence, which `atk learn` takes as an example
    #[arg(long, conflicts_with = "json")]
    evidence: bool,
    /// Write a line of JSON for each world
    #[arg(long)]
    json: bool,
    /// Write one world to a new folder, as a CSV file for each table
    #[arg(long, value_name = "FOLDER", conflicts_with_all = ["count", "all", "evidence", "json"])]
    csv: Option<PathBuf>,
}

#[derive(Args)]
#[group(id = "chosen")]
struct Belief {
    /// An .atk or ProbLog program, or a compiled .atkb
    model: PathBuf,
    #[command(flatten)]
    source: Source,
    /// Use the BELIEF block of this name
    #[arg(long, value_name = "NAME", conflicts_with = "user")]
    belief: Option<String>,
}

impl Belief {
    fn load(self, console: &Console) -> Result<Model, Report> {
        let options = Options {
            belief: self.belief,
            ..self.source.options()
        };
        console.with_progress(|| Model::load(&self.model, options))
    }
}

impl Mpe {
    pub fn execute(self, console: &Console) -> Done {
        let is_json = self.json;
        in_json(is_json, console, self.explain(console))
    }

    fn explain(self, console: &Console) -> Done {
        let model = self.belief.load(console)?;
        let worlds = console.with_progress(|| model.worlds(!self.queries))?;
        let mut atoms = match self.queries {
            true => worlds.queried_atoms(),
            false => worlds.uncertain_atoms(),
        };
        atoms.retain(|atom| atom.1.as_constant().is_none());
        let best = console.with_progress(|| worlds.most_probable(&atoms))?;

        if self.json {
            let reply = json!({
                "atoms": as_json(&atoms, &best.world),
                "probability": best.log_probability.exp(),
                "log_probability": best.log_probability,
                "prior": best.log_prior.exp(),
                "diagnostics": model.warnings().json(),
            });
            return Ok(console.print(&format!("{reply}\n"))?);
        }

        console.show(&model.warnings());
        let mut text = String::new();
        for (atom, literal) in &atoms {
            let sign = if best.world.holds(*literal) {
                ""
            } else {
                "\\+"
            };
            text += &format!("{sign}{atom}\n");
        }

        let [given, prior] = [best.log_probability, best.log_prior].map(spell);
        text += &match given == prior {
            true => format!("% Probability: {given}\n"),
            false => format!("% Probability: {given} given the evidence, and {prior} before it\n"),
        };
        Ok(console.print(&text)?)
    }
}

impl Sample {
    pub fn execute(self, console: &Console) -> Done {
        let is_json = self.json;
        in_json(is_json, console, self.draw(console))
    }

    fn draw(self, console: &Console) -> Done {
        let model = self.belief.load(console)?;
        console.show(&model.warnings());
        let is_whole = self.all || self.csv.is_some() || !model.has_queries();
        let worlds = console.with_progress(|| model.worlds(is_whole))?;
        let mut sampler = console.with_progress(|| worlds.sampler(self.seed))?;

        if let Some(folder) = &self.csv {
            return Ok(worlds.write_tables(&sampler.draw()?, folder, self.seed)?);
        }

        let atoms = match is_whole {
            true => worlds.uncertain_atoms(),
            false => worlds.queried_atoms(),
        };
        let mut out = BufWriter::new(io::stdout().lock());
        for drawn in 0..self.count {
            let world = sampler.draw()?;
            if self.json {
                writeln!(out, "{}", json!({"atoms": as_json(&atoms, &world)}))?;
                continue;
            }

            if drawn > 0 {
                writeln!(out, "---")?;
            }
            for (atom, literal) in &atoms {
                match world.holds(*literal) {
                    holds if self.evidence => writeln!(out, "evidence({atom}, {holds}).")?,
                    true => writeln!(out, "{atom}.")?,
                    false => {}
                }
            }
        }
        Ok(out.flush()?)
    }
}

/// With `--json`, errors are JSON too.
fn in_json(is_json: bool, console: &Console, outcome: Done) -> Done {
    match outcome {
        Err(Failure::Report(report)) if is_json => {
            console.print(&format!("{}\n", json!({"diagnostics": report.json()})))?;
            Err(Failure::Shown)
        }
        outcome => outcome,
    }
}

fn as_json(atoms: &[(String, Literal)], world: &World) -> Json {
    let entry = |(atom, literal): &(String, Literal)| (atom.clone(), world.holds(*literal));
    atoms.iter().map(entry).collect()
}

/// The probability that has this logarithm, which may be too small for a float.
fn spell(logarithm: f64) -> String {
    if logarithm > -700.0 {
        return number::rounded(logarithm.exp(), 8);
    }

    let digits = logarithm / std::f64::consts::LN_10;
    format!(
        "{:.4}e{}",
        10f64.powf(digits - digits.floor()),
        digits.floor()
    )
}
