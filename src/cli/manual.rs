//! `atk completions` and `atk man`, both made from the definition of the command line.

use std::io::{self, Write};
use std::path::PathBuf;

use clap::{Args, CommandFactory};
use clap_complete::Shell;
use clap_mangen::Man as Page;

use super::Cli;
use super::console::Done;
use crate::data::disk;

/// Print a script that lets a shell complete atk's commands
#[derive(Args)]
#[command(after_help = "Examples:
  atk completions bash > ~/.local/share/bash-completion/completions/atk
  atk completions fish > ~/.config/fish/completions/atk.fish")]
pub struct Completions {
    /// The shell to write it for
    shell: Shell,
}

/// Print the manual page, or write one for each command
#[derive(Args)]
#[command(after_help = "Examples:\n  atk man | man -l -\n  atk man -o ~/.local/share/man/man1")]
pub struct Man {
    /// Write atk.1, atk-check.1 and the others to this folder
    #[arg(short, long, value_name = "FOLDER")]
    output: Option<PathBuf>,
}

impl Completions {
    pub fn execute(self) -> Done {
        // The generator panics if it cannot write, as to a closed pipe.
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "atk", &mut script);
        Ok(io::stdout().write_all(&script)?)
    }
}

impl Man {
    pub fn execute(self) -> Done {
        let mut atk = Cli::command().disable_help_subcommand(true);
        atk.build();
        let Some(folder) = self.output else {
            return Ok(page(&atk).render(&mut io::stdout().lock())?);
        };
        std::fs::create_dir_all(&folder)
            .map_err(|error| disk::io_error("create", &folder, &error))?;
        let mut pending = vec![&atk];
        while let Some(command) = pending.pop() {
            pending.extend(command.get_subcommands());
            let page = page(command);
            disk::write_atomically(&folder.join(page.get_filename()), |out| page.render(out))?;
        }
        Ok(())
    }
}

fn page(command: &clap::Command) -> Page {
    Page::new(command.clone()).source(concat!("AtkLog ", env!("CARGO_PKG_VERSION")))
}
