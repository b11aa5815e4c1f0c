//! `atk import`.

use std::path::PathBuf;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use encoding_rs::Encoding;

use super::console::{Console, Done};
use crate::base::{Code, Diagnostic};
use crate::data::disk;
use crate::formats::{self, ImportOptions, UaiOrder};

/// Print a BIF, XMLBIF, XDSL, DSC, Hugin or UAI network as an .atk program
#[derive(Args)]
#[command(after_help = "Example:\n  atk import asia.bif -o asia.atk && atk run asia.atk")]
pub struct Import {
    /// The network, which may be gzipped; its format is told from what it holds
    network: PathBuf,
    /// Write the program to this file instead
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// The code page of a file that is not Unicode, such as windows-1252
    #[arg(long, value_name = "NAME", value_parser = encoding)]
    encoding: Option<&'static Encoding>,
    /// Whose order a UAI file's tables are in [default: the one that the file shows]
    #[arg(long, value_name = "WRITER", value_parser = uai_order())]
    uai_order: Option<UaiOrder>,
    /// The evidence of a UAI network [default: NAME.uai.evid or NAME.evid beside it]
    #[arg(long, value_name = "FILE")]
    evidence: Option<PathBuf>,
}

fn encoding(label: &str) -> Result<&'static Encoding, &'static str> {
    Encoding::for_label_no_replacement(label.as_bytes())
        .ok_or("I know names such as windows-1252, latin1, iso-8859-2, macintosh and shift_jis")
}

fn uai_order() -> impl TypedValueParser<Value = UaiOrder> {
    PossibleValuesParser::new(UaiOrder::NAMES.map(|(name, _)| name)).map(|chosen| {
        let known = UaiOrder::NAMES.iter().find(|(name, _)| *name == chosen);
        known.expect("it is one of the possible values").1
    })
}

impl Import {
    pub fn execute(self, console: &Console) -> Done {
        let options = ImportOptions {
            encoding: self.encoding,
            order: self.uai_order,
            evidence: self.evidence,
        };
        let import = console.with_progress(|| formats::import_with(&self.network, &options))?;
        console.show(&import.warnings);

        match self.output.filter(|path| path.as_os_str() != "-") {
            None => Ok(console.print(&import.program)?),
            Some(path)
                if path.is_file()
                    && path.canonicalize().ok() == self.network.canonicalize().ok() =>
            {
                let error = Diagnostic::error(
                    Code::File,
                    format!("`{}` is the network itself", path.display()),
                );
                Err(error.help("Name another file for the program.").into())
            }
            Some(path) => Ok(disk::write_atomically(&path, |out| {
                out.write_all(import.program.as_bytes())
            })?),
        }
    }
}
