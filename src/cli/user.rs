//! `atk user`.

use std::io::{self, BufRead, IsTerminal, Read};
use std::path::PathBuf;

use clap::{Args, Subcommand};

use super::console::{Console, Done, Failure};
use crate::base::{Code, Diagnostic};
use crate::server::accounts;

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
        let name = accounts::checked_name(&name)?;
        accounts::add(&users, &name, &password(&name)?, replace)?;
        console.notice(&format!("`{}` now has the user `{name}`.", users.display()));
        Ok(())
    }
}

fn password(name: &str) -> Result<String, Failure> {
    const LONGEST: usize = 1024;
    let refuse =
        |problem: &str, help: &str| Err(Diagnostic::error(Code::Server, problem).help(help).into());
    let mut line = Vec::new();
    if io::stdin().is_terminal() {
        line = rpassword::prompt_password(format!("Password for {name}: "))?.into_bytes();
        if rpassword::prompt_password("Again: ")?.as_bytes() != line {
            return refuse("the two passwords differ", "Try again.");
        }
    } else {
        io::stdin()
            .lock()
            .take(2 * LONGEST as u64)
            .read_until(b'\n', &mut line)?;
    }
    match str::from_utf8(&line).map(|line| {
        line.trim_start_matches('\u{feff}')
            .trim_end_matches(['\r', '\n'])
    }) {
        Ok("") => refuse(
            "the password is empty",
            "Type one at the prompt, or pipe one in.",
        ),
        _ if line.len() > LONGEST => refuse(
            &format!("the password is longer than {LONGEST} bytes"),
            "Choose a shorter one.",
        ),
        Ok(password) if !password.contains('\0') => Ok(password.to_owned()),
        _ => refuse(
            "the password is not UTF-8",
            "Pipe in UTF-8, and not UTF-16 or a legacy code page.",
        ),
    }
}
