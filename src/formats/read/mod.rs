//! From another tool's network to a program with one annotated disjunction for each row of a table.

mod bare_states;
mod bif;
mod direct;
mod dsc;
mod file;
mod hugin;
mod net;
mod program;
mod rows;
mod scanner;
mod uai;
mod xdsl;
mod xmlbif;

use std::path::{Path, PathBuf};

use super::{EVIDENCE_COMMENT, Format};
use crate::base::report::Report;
use crate::base::{Diagnostic, Fallible, FileId, SourceFile, Sources, timing};
pub use direct::NetworkFile;
use net::Net;
pub use uai::UaiOrder;

/// A network that has been turned into a program.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Import {
    /// The text of the program. It queries every state of every variable.
    pub program: String,
    /// What had to be changed on the way.
    pub warnings: Report,
}

/// What a file does not say for itself.
#[derive(Default)]
pub struct ImportOptions {
    /// By default, Unicode, or what an XML file declares.
    pub encoding: Option<&'static encoding_rs::Encoding>,
    /// For UAI. By default, the order that the file shows.
    pub order: Option<UaiOrder>,
    /// For UAI. By default, the evidence file beside the network.
    pub evidence: Option<PathBuf>,
}

/// Reads a BIF, XMLBIF, XDSL, DSC, Hugin or UAI file, which may be gzipped. The format is told from what the file holds.
pub fn import(path: impl AsRef<Path>) -> Result<Import, Report> {
    import_with(path.as_ref(), &ImportOptions::default())
}

pub fn import_with(path: &Path, options: &ImportOptions) -> Result<Import, Report> {
    let mut sources = Sources::default();
    let mut warnings = Vec::new();

    let program = timing::measure("importing", || {
        translate(path, options, &mut sources, &mut warnings)
    });
    match program {
        Ok(program) => Ok(Import {
            program,
            warnings: Report::new(warnings, &sources),
        }),
        Err(error) => Err(Report::new(vec![error], &sources)),
    }
}

fn translate(
    path: &Path,
    options: &ImportOptions,
    sources: &mut Sources,
    warnings: &mut Vec<Diagnostic>,
) -> Fallible<String> {
    let net = read_net(path, options, sources, warnings)?;
    let file_name = path.file_name().unwrap_or_default().to_string_lossy();
    program::write(&net, &file_name, warnings)
}

/// A network that has been checked, and whose rows add up to 1.
fn read_net(
    path: &Path,
    options: &ImportOptions,
    sources: &mut Sources,
    warnings: &mut Vec<Diagnostic>,
) -> Fallible<Net> {
    let name = path.display().to_string();
    let source = SourceFile::new(&name, file::read(path, options.encoding)?);
    let file = sources.push(source.clone());
    let text = source.text.trim_end_matches(['\u{1a}', '\0']);

    let format = recognise(text).or(Format::of_path(file::unpacked_name(path)));
    if format != Some(Format::Uai) && (options.order.is_some() || options.evidence.is_some()) {
        return Err(net::invalid(format!("`{name}` is not a UAI file"))
            .help("Leave out `--uai-order` and `--evidence`, which only UAI needs."));
    }

    let mut net = match format {
        Some(Format::Bif) => bif::read(file, text)?,
        Some(Format::Dsc) => dsc::read(file, text)?,
        Some(Format::Xmlbif | Format::Xdsl) => xmlbif::read(file, text, warnings)?,
        Some(Format::Net) => hugin::read(file, text, warnings)?,
        Some(Format::Uai) => {
            let mut uai = uai::read(file, text, options.order, warnings)?;
            uai::read_evidence(
                &mut uai,
                &file::unpacked_name(path),
                options.evidence.as_deref(),
                sources,
            )?;
            uai.net
        }
        _ => {
            return Err(
                net::invalid(format!("I cannot tell the format of `{name}`")).help(
                    "I read BIF, XMLBIF, XDSL, DSC, Hugin (`.net`) and UAI, plain or gzipped. Unpack any other archive first.",
                ),
            );
        }
    };

    observe_comments(file, text, &mut net)?;
    net.check()?;
    rows::normalise(&mut net, warnings)?;
    Ok(net)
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
        "belief" => Some(Format::Dsc),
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
