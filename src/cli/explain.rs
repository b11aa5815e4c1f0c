//! `atk explain`.

use clap::Args;

use super::console::{Console, Done};
use crate::base::diagnostic::{clipped, closest};
use crate::base::{Code, Diagnostic};
use crate::check::explain::{lesson, plain, summary};

/// Explain the code of an error or a warning, with a failing and a repaired example
#[derive(Args)]
#[command(after_help = "Examples:\n  atk explain unguarded-undirected\n  atk explain")]
pub struct Explain {
    /// The name in brackets after `error` or `warning`. Without one, list them all
    code: Option<String>,
}

impl Explain {
    pub fn execute(self, console: &Console) -> Done {
        let Some(written) = self.code else {
            let width = Code::ALL
                .iter()
                .map(|code| code.name().len())
                .max()
                .unwrap_or(0);
            let line = |&code: &Code| format!("{:width$}  {}\n", code.name(), summary(code));
            return Ok(console.print(&Code::ALL.iter().map(line).collect::<String>())?);
        };
        // People paste `warning[never-true]:` as it was printed.
        let name = written
            .split(['[', ']'])
            .nth(1)
            .unwrap_or(&written)
            .trim()
            .to_lowercase()
            .replace('_', "-");
        let Some(lesson) = Code::named(&name).and_then(lesson) else {
            let names = || Code::ALL.iter().map(|code| code.name());
            let meant = closest(&name, names())
                .or_else(|| names().find(|code| name.len() > 2 && code.contains(&name)));
            let hint = meant.map_or(String::new(), |meant| format!("Did you mean `{meant}`? "));
            let error = Diagnostic::error(
                Code::UnknownName,
                format!("there is no code `{}`", clipped(&written)),
            );
            return Err(error.help(hint + "`atk explain` lists the codes.").into());
        };
        Ok(console.print(&format!("{name}\n\n{}", plain(lesson)))?)
    }
}
