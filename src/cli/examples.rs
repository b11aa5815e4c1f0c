//! The examples that `atk init --example` writes out.

use std::path::Path;

use clap::builder::{PossibleValue, PossibleValuesParser};

use super::console::{Console, Done};
use crate::base::{Code, Diagnostic};
use crate::data::disk;

struct Example {
    name: &'static str,
    subject: &'static str,
    model: &'static str,
    script: &'static str,
}

macro_rules! examples {
    ($($name:literal $subject:literal,)*) => {
        &[$(Example {
            name: $name,
            subject: $subject,
            model: include_str!(concat!("../../examples/", $name, ".atk")),
            script: include_str!(concat!("../../examples/", $name, ".repl")),
        },)*]
    };
}

const EXAMPLES: &[Example] = examples! {
    "hospital" "a son's cancer, inferred from his parents'",
    "genome" "a gene, inferred from relatives",
    "social" "a habit, inferred from friends",
    "location" "a visit to a clinic, inferred from sightings nearby",
    "differencing" "one row, inferred from two SQL counts",
    "statistics" "counts of a secret attribute, with noise",
    "cyclic" "a model that fails the proof of acyclicity",
    "acyclic" "the repair of that model",
};

pub fn names() -> PossibleValuesParser {
    PossibleValuesParser::new(
        EXAMPLES
            .iter()
            .map(|example| PossibleValue::new(example.name).help(example.subject)),
    )
}

/// Writes `NAME.atk` and `NAME.repl` to the current folder. It replaces nothing.
pub fn write(name: &str, console: &Console) -> Done {
    let example = EXAMPLES
        .iter()
        .find(|example| example.name == name)
        .expect("clap has checked the name");
    let files = [
        (format!("{name}.atk"), example.model),
        (format!("{name}.repl"), example.script),
    ];
    let is_in_the_way = |(path, text): &&(String, &str)| {
        Path::new(path).symlink_metadata().is_ok_and(|file| {
            !file.is_file() || !std::fs::read(path).is_ok_and(|bytes| bytes == text.as_bytes())
        })
    };
    if let Some((path, _)) = files.iter().find(is_in_the_way) {
        let error = Diagnostic::error(Code::File, format!("`{path}` exists already"));
        return Err(error
            .help("Move it away, or run this in another folder.")
            .into());
    }
    for (path, text) in &files {
        disk::write_atomically(Path::new(path), |out| out.write_all(text.as_bytes()))?;
    }
    console.notice(&format!(
        "Wrote {name}.atk and {name}.repl. Try `atk repl {name}.atk < {name}.repl`."
    ));
    Ok(())
}
