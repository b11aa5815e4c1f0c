//! `atk user`.

use std::io::{self, BufRead, IsTerminal, Read};
use std::path::PathBuf;

use clap::{Args, Subcommand};

use super::console::{Console, Done, Failure};
use crate::base::{Code, Diagnostic, Fallible};
use crate::server::accounts::{self, IfPresent};

const PASSWORD_BYTES: usize = 1024;

/// Manage the accounts of `atk serve`
#[derive(Args)]
#[command(after_help = "Examples:\n  atk user add mallory --users users.txt")]
pub struct User {
    #[command(subcommand)]
    action: Action,
}

#[derive(Subcommand)]
enum Action {
    /// Add an account. The password comes from a prompt, or is the first line of standard input
    #[command(after_help = "Examples:\n  atk user add mallory --users users.txt\n  \
        atk user add nurse --users users.txt < password.txt")]
    Add {
        /// The name that the policy knows the user by. Case does not matter
        name: String,
        /// The file of accounts, which is made if there is none
        #[arg(long, value_name = "FILE")]
        users: PathBuf,
        /// If the account exists, change its password
        #[arg(long)]
        replace: bool,
    },
}

impl User {
    pub fn execute(self, console: &Console) -> Done {
        let Action::Add {
            name,
            users,
            replace,
        } = self.action;
        let if_present = if replace {
            IfPresent::Replace
        } else {
            IfPresent::Refuse
        };

        let name = accounts::checked_name(&name)?;
        let password = checked_password(&read_password(&name)?)?;
        accounts::add(&users, &name, &password, if_present)?;

        console.notice(&format!("`{}` now has the user `{name}`.", users.display()));
        Ok(())
    }
}

fn read_password(name: &str) -> Result<Vec<u8>, Failure> {
    if !io::stdin().is_terminal() {
        let mut line = Vec::new();
        let mut input = io::stdin().lock().take(2 * PASSWORD_BYTES as u64);
        input.read_until(b'\n', &mut line)?;
        return Ok(line);
    }

    let password = rpassword::prompt_password(format!("Password for {name}: "))?;
    if rpassword::prompt_password("Again: ")? != password {
        return Err(refusal("the two passwords differ")
            .help("Try again.")
            .into());
    }
    Ok(password.into_bytes())
}

fn checked_password(line: &[u8]) -> Fallible<String> {
    if line.len() > PASSWORD_BYTES {
        let problem = format!("the password is longer than {PASSWORD_BYTES} bytes");
        return Err(refusal(&problem).help("Choose a shorter one."));
    }
    let Some(text) = str::from_utf8(line)
        .ok()
        .filter(|text| !text.contains('\0'))
    else {
        return Err(refusal("the password is not UTF-8")
            .help("Pipe in UTF-8, and not UTF-16 or a legacy code page."));
    };

    match text
        .trim_start_matches('\u{feff}')
        .trim_end_matches(['\r', '\n'])
    {
        "" => Err(refusal("the password is empty").help("Type one at the prompt, or pipe one in.")),
        password => Ok(password.to_owned()),
    }
}

fn refusal(problem: &str) -> Diagnostic {
    Diagnostic::error(Code::Server, problem)
}
