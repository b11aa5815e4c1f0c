//! `atk init`.

use std::collections::BTreeSet;

use clap::Args;

use super::console::{Console, Done};
use super::examples;
use crate::base::credentials;
use crate::base::value::quoted;
use crate::base::{Code, Diagnostic, Fallible, limits};
use crate::data;

/// Write out an example, or print a first draft of a model
#[derive(Args)]
#[command(
    after_help = "Examples:\n  atk init --example hospital\n  atk init --db hospital.db > hospital.atk"
)]
#[group(required = true, multiple = false)]
pub struct Init {
    /// Declare the tables of a SQLite file, a folder of CSV files or a postgres:// URL
    #[arg(long, value_name = "LOCATION")]
    db: Option<String>,
    /// Write NAME.atk, and a script for the REPL, to the current folder
    #[arg(long, value_name = "NAME", value_parser = examples::names())]
    example: Option<String>,
}

impl Init {
    pub fn execute(self, console: &Console) -> Done {
        match self.example {
            Some(name) => examples::write(&name, console),
            None => Ok(console.print(&draft(&self.db.unwrap_or_default())?)?),
        }
    }
}

fn draft(location: &str) -> Fallible<String> {
    const START: &str = "% Every table starts out private. Write PUBLIC before the full stop of each one whose rows\n\
        % everyone knows, and delete the tables and columns that users should not ask about.\n";
    const RENAME: &str = "They are left out until they differ in more than case.";
    let tables = data::outline(location)?;
    if tables.is_empty() {
        return Err(
            Diagnostic::error(Code::Database, format!("`{location}` has no tables")).help(
                "Name a SQLite file, a folder of CSV files or a postgres:// URL that has some.",
            ),
        );
    }
    let (mut out, mut first) = (START.to_owned(), None);
    let (_, clashing_tables) = told_apart(tables.iter().map(|(name, _)| name));
    out.extend(
        clashing_tables
            .iter()
            .map(|name| format!("% Several tables are called `{}`. {RENAME}\n", spelt(name))),
    );
    for (name, columns) in tables
        .iter()
        .filter(|(name, _)| !clashing_tables.contains(&name.to_lowercase()))
    {
        let (columns, clashing) = told_apart(columns.iter());
        for column in clashing {
            out += &format!(
                "% Several columns of `{}` are called `{}`. {RENAME}\n",
                spelt(name),
                spelt(&column)
            );
        }
        let list: Vec<String> = columns
            .iter()
            .take(limits::ARITY)
            .map(|column| spelt(column))
            .collect();
        if columns.len() > list.len() {
            out += &format!(
                "% Only the first {} of its {} columns fit.\n",
                list.len(),
                columns.len()
            );
        }
        if !list.is_empty() {
            out += &format!("TABLE {}({}).\n", spelt(name), list.join(", "));
            first.get_or_insert((&**name, list.len()));
        }
    }
    let (first, arity) = first.unwrap_or(("some_private_table", 1));
    let public = credentials::removed(location);
    if public != location {
        out += "\n% The password is left out. Put it in the environment variable PGPASSWORD.";
    }
    let variables: Vec<String> = (1..=arity).map(|at| format!("X{at}")).collect();
    let atom = format!("{}({})", spelt(first), variables.join(", "));
    Ok(format!(
        "{out}\nDATABASE {}.\n\n\
         % What users believe. Each row that a private table might hold needs a clause, such as:\n\
         % 0.1::{atom} :- some_public_table({}).\n\n\
         % What they must not come to believe:\n\
         % SECRET {atom} FOR ALL USERS THRESHOLD 0.5.\n",
        in_quotes(&public),
        variables.join(", "),
    ))
}

/// The names that are unique without regard to case, and the others in lower case. A model cannot say
/// which of those it means.
fn told_apart<'n>(
    names: impl Iterator<Item = &'n String> + Clone,
) -> (Vec<&'n String>, BTreeSet<String>) {
    let mut seen = BTreeSet::new();
    let clashing: BTreeSet<String> = names
        .clone()
        .filter_map(|name| seen.replace(name.to_lowercase()))
        .collect();
    (
        names
            .filter(|name| !clashing.contains(&name.to_lowercase()))
            .collect(),
        clashing,
    )
}

/// Names are matched without regard to case, so `Patient` needs no quotes as `patient`. Words that
/// the language uses itself do.
fn spelt(name: &str) -> String {
    let folded = name.to_lowercase();
    let declaration = format!("TABLE {folded}({folded}).");
    let is_bare = quoted(&folded) == folded
        && crate::syntax::parse_file(crate::base::FileId::ATTACHED, &declaration)
            .1
            .is_empty();
    if is_bare { folded } else { in_quotes(name) }
}

fn in_quotes(text: &str) -> String {
    Some(quoted(text))
        .filter(|spelling| spelling.starts_with('\''))
        .unwrap_or_else(|| format!("'{text}'"))
}
