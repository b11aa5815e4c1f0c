//! What a line of input asks for.

use crate::base::diagnostic::closest;
use crate::base::{Code, Diagnostic, Fallible, FileId, Span};
use crate::guard::without_terminator;
use crate::program::user_name;
use crate::sql::text::{first_word, is_query};
use crate::syntax::{self, token::unquote};

#[derive(Debug, PartialEq)]
pub enum Command<'l> {
    Ask(&'l str),
    Secret(&'l str),
    Try(&'l str),
    Explain(&'l str),
    Observe(&'l str),
    Belief(&'l str),
    User(String),
    /// `SET atk.share = N`.
    Share(u32),
    Allowance,
    Secrets,
    History,
    Why,
    Undo,
    Reset,
    Reload,
    Help,
    Quit,
}

/// Each colon command, what follows it, and what it does.
#[rustfmt::skip]
pub const COMMANDS: [[&str; 3]; 13] = [
    [":try", "QUERY", "the decision alone; nothing is learned"],
    [":observe", "QUERY", "ask past the guard, to see what would leak"],
    [":belief", "F [given G]", "how strongly the user believes F now"],
    [":user", "NAME", "switch user; each has a history of their own"],
    [":secrets", "", "beliefs against thresholds"],
    [":allowance", "", "what is left for noisy answers"],
    [":history", "", "the queries so far"],
    [":why", "", "the chain behind the last denial"],
    [":undo", "", "take back the last answer"],
    [":reset", "", "take back all of this user's answers"],
    [":reload", "", "read the model and the database again"],
    [":help", "", "this list"],
    [":quit", "", "leave"],
];

/// The same for what starts with no colon.
#[rustfmt::skip]
pub const STATEMENTS: [[&str; 3]; 4] = [
    ["QUERY", "", "ask through the guard: a formula, or SQL's SELECT"],
    ["EXPLAIN", "SELECT …", "its route, what it reads, and the decision"],
    ["SET", "atk.share = N", "spend N shares on each noisy answer"],
    ["SECRET", "F FOR … THRESHOLD p", "add a secret"],
];

impl<'l> Command<'l> {
    /// `None` for a blank line or a comment.
    pub fn parse(line: &'l str) -> Fallible<Option<Self>> {
        if let Some(statement) = Command::parse_statement(line)? {
            return Ok(Some(statement));
        }

        // SQL has comments of its own, and `%` is an operator there.
        let after_name = |rest: &'l str| rest.trim_start_matches(char::is_alphabetic);
        let line = match is_query(line.strip_prefix(':').map_or(line, after_name)) {
            true => line,
            false => syntax::without_final_comments(line),
        };

        Ok(match line.strip_prefix("SECRET") {
            _ if line.is_empty() => None,
            _ if line.starts_with(':') => Some(Command::parse_colon(line)?),
            Some(rest) if rest.is_empty() || rest.starts_with([' ', '\t', '\n', '(']) => {
                Some(Command::Secret(line.strip_suffix('.').unwrap_or(line)))
            }
            _ => Some(Command::Ask(line)),
        })
    }

    /// The query in it, if it has one.
    pub fn query(&self) -> Option<&'l str> {
        match *self {
            Command::Ask(text)
            | Command::Try(text)
            | Command::Explain(text)
            | Command::Observe(text) => Some(text),
            _ => None,
        }
    }

    /// The statements that the server has too. None of them could be a formula.
    fn parse_statement(line: &'l str) -> Fallible<Option<Self>> {
        let (word, rest) = first_word(line);
        if !rest.starts_with(char::is_whitespace) {
            return Ok(None);
        }
        let is = |keyword: &str| word.eq_ignore_ascii_case(keyword);
        if is("explain") && is_query(rest) {
            return Ok(Some(Command::Explain(rest.trim())));
        }
        if !is("show") && !is("set") {
            return Ok(None);
        }

        let setting = without_terminator(rest).trim().to_lowercase();
        Ok(match setting.strip_prefix("atk.share") {
            Some(value) if is("set") => Some(Command::Share(share(value)?)),
            _ if is("show") && setting == "atk.allowance" => Some(Command::Allowance),
            _ => None,
        })
    }

    fn parse_colon(line: &'l str) -> Fallible<Self> {
        let (word, rest) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
        let rest = rest.trim();
        let name = match word.trim_end_matches(['.', ';']) {
            ":q" | ":exit" => ":quit",
            ":h" | ":?" => ":help",
            name => name,
        };

        let place = Span::new(FileId::ATTACHED, 0..word.len());
        check_use(name, rest)
            .map_err(|error| error.label(place, "here").attach("<query>", line))?;

        Ok(match name {
            ":try" => Command::Try(rest),
            ":observe" => Command::Observe(rest),
            ":belief" => Command::Belief(rest),
            ":user" => Command::User(user(rest)),
            ":secrets" => Command::Secrets,
            ":allowance" => Command::Allowance,
            ":history" => Command::History,
            ":why" => Command::Why,
            ":undo" => Command::Undo,
            ":reset" => Command::Reset,
            ":reload" => Command::Reload,
            ":help" => Command::Help,
            _ => Command::Quit,
        })
    }
}

/// Checks that there is such a command, and that `rest` is there just if it takes something.
fn check_use(name: &str, rest: &str) -> Fallible<()> {
    let error = |message: String| Diagnostic::error(Code::ReplCommand, message);

    let Some([_, argument, _]) = COMMANDS.iter().find(|command| command[0] == name) else {
        let help = match closest(name, COMMANDS.map(|command| command[0])) {
            Some(meant) => format!("Did you mean `{meant}`?"),
            None => "`:help` lists them.".into(),
        };
        return Err(error(format!("there is no command `{name}`")).help(help));
    };

    let problem = match (argument.is_empty(), rest.is_empty()) {
        (false, true) => "needs something after it",
        (true, false) => "takes nothing after it",
        _ => return Ok(()),
    };
    let usage = format!("{name} {argument}");
    Err(error(format!("`{name}` {problem}")).help(format!("Write `{}`.", usage.trim_end())))
}

/// `written` is what follows `SET atk.share`, in lower case.
fn share(written: &str) -> Fallible<u32> {
    let written = written.trim_start();
    let value = written.strip_prefix('=').or(written.strip_prefix("to"));

    match value.map(|value| value.trim().trim_matches('\'')) {
        Some("default") => Ok(1),
        Some(number) if let Ok(share @ 1..) = number.parse() => Ok(share),
        _ => Err(
            Diagnostic::error(Code::ReplCommand, "a share is a whole number from 1")
                .help("Write `SET atk.share = 3`."),
        ),
    }
}

/// A name may be quoted as in a policy, and may end as a query does.
fn user(written: &str) -> String {
    let name = without_terminator(written);
    let is_within = |quote| name.len() >= 2 && name.starts_with(quote) && name.ends_with(quote);

    match is_within('\'') || is_within('"') {
        true => user_name(&unquote(name)),
        false => user_name(name),
    }
}
