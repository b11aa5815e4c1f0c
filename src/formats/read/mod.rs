//! From another tool's network to a program with one annotated disjunction for each row of a table.

mod bif;
mod hugin;
mod net;
mod program;
mod rows;
mod scanner;
mod uai;
mod xmlbif;

use std::path::Path;

use super::{EVIDENCE_COMMENT, Format, evidence_path};
use crate::base::report::Report;
use crate::base::{Code, Diagnostic, Fallible, FileId, SourceFile, Sources, limits, text, timing};
use crate::data::disk;
use net::Net;

/// A network that has been turned into a program.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Import {
    /// The text of the program. It queries every state of every variable.
    pub program: String,
    /// What had to be changed on the way.
    pub warnings: Report,
}

/// Reads a BIF, XMLBIF, Hugin or UAI file. The format is told from what the file holds.
pub fn import(path: impl AsRef<Path>) -> Result<Import, Report> {
    let (path, mut sources, mut warnings) = (path.as_ref(), Sources::default(), Vec::new());
    match timing::measure("importing", || translate(path, &mut sources, &mut warnings)) {
        Ok(program) => Ok(Import {
            program,
            warnings: Report::new(warnings, &sources),
        }),
        Err(error) => Err(Report::new(vec![error], &sources)),
    }
}

fn translate(
    path: &Path,
    sources: &mut Sources,
    warnings: &mut Vec<Diagnostic>,
) -> Fallible<String> {
    let name = path.display().to_string();
    let bytes = disk::read_bytes(path, limits::SOURCE_BYTES)?;
    let text = xmlbif::decode_as_declared(&bytes).map_or_else(|| text::decode(&name, bytes), Ok)?;
    let source = SourceFile::new(&name, text);
    let (file, text) = (
        sources.push(source.clone()),
        source.text.trim_end_matches(['\u{1a}', '\0']),
    );
    let format = recognise(text).or(Format::of_path(path));
    let mut net = match format {
        Some(Format::Bif) => bif::read(file, text)?,
        Some(Format::Xmlbif) => xmlbif::read(file, text)?,
        Some(Format::Net) => hugin::read(file, text)?,
        Some(Format::Uai) => uai::read(file, text, warnings)?,
        _ => {
            return Err(Diagnostic::error(
                Code::Network,
                format!("I cannot tell the format of `{name}`"),
            )
            .help("I read BIF, XMLBIF, Hugin (`.net`) and UAI. Unpack a compressed file first."));
        }
    };
    if format == Some(Format::Uai) && evidence_path(path).is_file() {
        let path = evidence_path(path);
        let source = SourceFile::new(
            path.display().to_string(),
            disk::read_text(&path, limits::SOURCE_BYTES)?,
        );
        uai::read_evidence(sources.push(source.clone()), &source.text, &mut net)?;
    }
    observe_comments(file, text, &mut net)?;
    net.check()?;
    rows::normalise(&mut net, warnings)?;
    program::write(
        &net,
        &path.file_name().unwrap_or_default().to_string_lossy(),
        warnings,
    )
}

fn recognise(text: &str) -> Option<Format> {
    let is_comment = |line: &str| {
        ["%", "#", "//", "/*", "*"]
            .iter()
            .any(|mark| line.starts_with(mark))
    };
    let line = text
        .split(['\n', '\r'])
        .map(str::trim)
        .find(|line| !line.is_empty() && !is_comment(line))?;
    match &*line
        .split(|c: char| !c.is_ascii_alphabetic())
        .next()?
        .to_ascii_lowercase()
    {
        "" if line.starts_with('<') => Some(Format::Xmlbif),
        "network" | "variable" | "probability" => Some(Format::Bif),
        "net" | "node" | "class" | "discrete" | "potential" => Some(Format::Net),
        "bayes" | "markov" => Some(Format::Uai),
        _ => None,
    }
}

/// Takes back the evidence that `atk compile` left in comments.
fn observe_comments(file: FileId, text: &str, net: &mut Net) -> Fallible<()> {
    for (at, _) in text.match_indices(EVIDENCE_COMMENT) {
        let mut scanner =
            scanner::Scanner::at(file, text, &hugin::SYNTAX, at + EVIDENCE_COMMENT.len());
        let name = scanner.word("the name of the observed variable")?;
        scanner.expect('=')?;
        let variable = net.find(&name)?;
        let state = net.variables[variable].state(&scanner.word("the observed state")?)?;
        net.evidence.push((variable, state));
    }
    Ok(())
}
