//! `atk import`.

use std::path::PathBuf;

use clap::Args;

use super::console::{Console, Done};
use crate::base::{Code, Diagnostic};
use crate::data::disk;

/// Print a BIF, XMLBIF, Hugin or UAI network as an .atk program
#[derive(Args)]
#[command(after_help = "Example:\n  atk import asia.bif -o asia.atk && atk run asia.atk")]
pub struct Import {
    /// The network; its format is told from what it holds
    network: PathBuf,
    /// Write the program to this file instead
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
}

impl Import {
    pub fn execute(self, console: &Console) -> Done {
        let import = console.with_progress(|| crate::formats::import(&self.network))?;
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
