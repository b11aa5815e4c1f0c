//! From a compiled belief to a file that another tool reads.

mod chart;
mod names;
mod text;

use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;

use super::{Format, evidence_path, evidence_paths};
use crate::base::diagnostic::{counted, listed};
use crate::base::report::Report;
use crate::base::{Code, Diagnostic, Fallible, Symbols, timing};
use crate::data::disk;
use crate::model::{Blame, Model};
use crate::network::Compiled;
use chart::Chart;

impl Model {
    /// Compiles the model and writes it to `path`, whole or not at all. No private row is written.
    ///
    /// An `.atkb` holds every belief, and other formats the one that the [`Options`](crate::Options)
    /// pick. The result holds warnings, such as that the format has no place for evidence.
    pub fn export(&self, format: Format, path: impl AsRef<Path>) -> Result<Report, Report> {
        let path = path.as_ref();
        self.reporting(|| {
            self.spare_sources(path)?;
            if format == Format::Atkb {
                return self.store(path).map(|()| None);
            }
            let (compiled, symbols) = self.compile_chosen()?;
            let blame = Blame {
                program: &self.program,
                compiled: &compiled,
                symbols: &symbols,
            };
            let chart = chart(blame)?;
            timing::measure("writing", || {
                disk::write_atomically(path, |out| write(&chart, format, out))
            })?;
            let mut beside = None;
            // Evidence that an earlier network left there would pass for this one's.
            if format == Format::Uai
                && path.is_file()
                && (!chart.evidence.is_empty() || evidence_paths(path).any(|it| it.exists()))
            {
                disk::write_atomically(beside.insert(evidence_path(path)), |out| {
                    text::uai_evidence(&chart, out)
                })?;
            }
            Ok(evidence_warning(&chart, blame, format, beside.as_deref()))
        })
    }

    /// Like [`export`](Self::export), but gives the text.
    pub(crate) fn export_to_memory(&self, format: Format) -> Result<(String, Report), Report> {
        let mut bytes = Vec::new();
        let warnings = self.reporting(|| {
            if format == Format::Atkb {
                return Err(Diagnostic::error(
                    Code::File,
                    "a compiled model can only be written to a file",
                )
                .help(
                    "It finds its database from where it lies. Name it, as in `-o model.atkb`.",
                ));
            }
            let (compiled, symbols) = self.compile_chosen()?;
            let blame = Blame {
                program: &self.program,
                compiled: &compiled,
                symbols: &symbols,
            };
            let chart = chart(blame)?;
            write(&chart, format, &mut bytes).expect("memory takes any text");
            Ok(evidence_warning(&chart, blame, format, None))
        })?;
        Ok((
            String::from_utf8(bytes).expect("the text formats are UTF-8"),
            warnings,
        ))
    }

    fn reporting(
        &self,
        work: impl FnOnce() -> Fallible<Option<Diagnostic>>,
    ) -> Result<Report, Report> {
        let warning = self
            .require_public_rows()
            .and_then(|()| work())
            .map_err(|error| self.report(error))?;
        Ok(Report::new(
            warning.into_iter().collect(),
            &self.program.sources,
        ))
    }

    fn compile_chosen(&self) -> Fallible<(Arc<Compiled>, Arc<Symbols>)> {
        match self.chosen_beliefs()?[..] {
            [only] => self
                .compile_whole(only)
                .map(|(compiled, symbols)| (compiled, symbols.into())),
            ref several => {
                let names = listed(
                    several
                        .iter()
                        .map(|&id| format!("`{}`", self.program.beliefs[id].name)),
                    "or",
                );
                Err(Diagnostic::error(
                    Code::InvalidCommand,
                    "this user has several beliefs, and a file holds one",
                )
                .help(format!("Pick {names} with `--belief`.")))
            }
        }
    }

    fn spare_sources(&self, path: &Path) -> Fallible<()> {
        let Ok(target) = path.canonicalize() else {
            return Ok(());
        };
        let is_target = |name: &str| {
            Path::new(name)
                .canonicalize()
                .is_ok_and(|source| source == target)
        };
        match self
            .program
            .sources
            .iter()
            .any(|source| is_target(&source.name))
        {
            false => Ok(()),
            true => Err(Diagnostic::error(
                Code::File,
                format!("`{}` is part of the model", path.display()),
            )
            .help("Name another file for the output.")),
        }
    }
}

fn chart(blame: Blame) -> Fallible<Chart> {
    blame.check_evidence()?;
    timing::measure("naming", || Chart::new(blame))
}

fn write(chart: &Chart, format: Format, out: &mut dyn Write) -> io::Result<()> {
    match format {
        Format::Atkb => unreachable!("a compiled model holds more than a chart"),
        Format::Json => text::json(chart, out),
        Format::Bif => text::bif(chart, out),
        Format::Xmlbif => text::xmlbif(chart, out),
        Format::Xdsl => text::xdsl(chart, out),
        Format::Dsc => text::dsc(chart, out),
        Format::Net => text::hugin(chart, out),
        Format::Uai => text::uai(chart, out),
        Format::Dot => text::dot(chart, out),
    }
}

/// Says where the evidence went, if the format has no place for it.
fn evidence_warning(
    chart: &Chart,
    blame: Blame,
    format: Format,
    beside: Option<&Path>,
) -> Option<Diagnostic> {
    const MOST_LISTED: usize = 8;
    let help = match (format, beside) {
        _ if chart.evidence.is_empty() => return None,
        (_, Some(path)) => format!("I wrote it to `{}`. Give that to the solver too.", path.display()),
        (Format::Uai, None) => {
            "Write to a file, and I put the evidence in a second one beside it.".to_owned()
        }
        (Format::Bif | Format::Xmlbif | Format::Xdsl | Format::Dsc | Format::Net, _) => {
            "Set it in the tool that loads the network. The comments at the top of the file list it."
                .to_owned()
        }
        _ => return None,
    };
    let observed = chart
        .observed()
        .take(MOST_LISTED)
        .map(|(node, state)| format!("`{node} = {state}`"));
    let rest = chart
        .evidence
        .len()
        .checked_sub(MOST_LISTED)
        .filter(|&rest| rest > 0)
        .map(|rest| format!("{rest} more"));
    let message = format!(
        "this format has no place for evidence, and the belief has {}",
        counted(chart.evidence.len(), "observation")
    );
    let warning = Diagnostic::warning(Code::SeparateEvidence, message).note(format!(
        "The network only gives the belief's probabilities under {}.",
        listed(observed.chain(rest), "and")
    ));
    Some(
        blame
            .label_observations(
                warning,
                &Vec::from_iter(0..blame.compiled.evidence.len().min(3)),
            )
            .help(help),
    )
}
