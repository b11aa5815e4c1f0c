//! `atk lsp`.

use clap::Args;

use super::console::{Done, Failure};

/// Run the language server, for an editor
#[derive(Args)]
#[command(
    after_help = "An editor starts this, and talks to it on standard input and output.\n\nExamples:\n  atk lsp"
)]
pub struct Lsp {
    /// Accepted because some editors pass it. There is no other transport
    #[arg(long)]
    stdio: bool,
}

impl Lsp {
    pub fn execute(self) -> Done {
        if crate::lsp::serve() {
            Ok(())
        } else {
            Err(Failure::Shown)
        }
    }
}
