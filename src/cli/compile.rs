//! `atk compile`.

use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::error::ErrorKind;
use clap::{Args, CommandFactory};

use super::console::{Console, Done};
use super::{Cli, Source};
use crate::base::diagnostic::listed;
use crate::formats::Format;
use crate::model::{Model, Options};

/// Write a model's Bayesian network for another tool, or compile it to open faster
#[derive(Args)]
#[command(
    after_help = "Examples:\n  atk compile hospital.atk -o hospital.atkb\n  atk compile hospital.atk --user nurse -o nurse.bif\n  atk compile hospital.atk -o - --format dot | dot -Tsvg > hospital.svg"
)]
pub struct Compile {
    /// An .atk or ProbLog program, or a compiled .atkb
    model: PathBuf,
    /// The file to write, or `-` for standard output
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// The format, if the extension of OUT does not say it
    #[arg(long, value_name = "F", value_parser = format_parser())]
    format: Option<Format>,
    #[command(flatten)]
    source: Source,
    /// Use the BELIEF block of this name
    #[arg(long, value_name = "NAME", conflicts_with = "user")]
    belief: Option<String>,
}

fn format_names() -> impl Iterator<Item = &'static str> {
    Format::NAMES.iter().map(|&(name, _)| name)
}

fn format_parser() -> impl TypedValueParser<Value = Format> {
    PossibleValuesParser::new(format_names())
        .try_map(|name| Format::named(&name).ok_or("no such format"))
}

impl Compile {
    pub fn execute(self, console: &Console) -> Done {
        let Some(format) = self.format.or_else(|| Format::of_path(&self.output)) else {
            let message = format!(
                "the name of the output does not say its format; pass --format with {}",
                listed(format_names(), "or")
            );
            Cli::command()
                .error(ErrorKind::MissingRequiredArgument, message)
                .exit()
        };
        let options = Options {
            belief: self.belief,
            ..self.source.options()
        };
        let model = console.with_progress(|| Model::load(&self.model, options))?;
        console.show(&model.warnings());
        let warnings = match self.output.as_os_str() == "-" {
            true => {
                let (text, warnings) = console.with_progress(|| model.export_to_memory(format))?;
                console.print(&text).map(|()| warnings)?
            }
            false => console.with_progress(|| model.export(format, &self.output))?,
        };
        console.show(&warnings);
        Ok(())
    }
}
