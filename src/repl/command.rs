//! What a line of input asks for.

use crate::base::diagnostic::closest;
use crate::base::{Code, Diagnostic, Fallible, FileId, Span};
use crate::syntax::{self, token::unquote};

#[derive(Debug, PartialEq)]
pub enum Command<'l> {
    Ask(&'l str),
    Secret(&'l str),
    Try(&'l str),
    Observe(&'l str),
    Belief(&'l str),
    User(String),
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
pub const COMMANDS: [[&str; 3]; 12] = [
    [":try", "QUERY", "the decision alone; nothing is learned"],
    [
        ":observe",
        "QUERY",
        "ask past the guard, to see what would leak",
    ],
    [
        ":belief",
        "F [given G]",
        "how strongly the user believes F now",
    ],
    [
        ":user",
        "NAME",
        "switch user; each has a history of their own",
    ],
    [":secrets", "", "beliefs against thresholds"],
    [":history", "", "the queries so far"],
    [":why", "", "the chain behind the last denial"],
    [":undo", "", "take back the last answer"],
    [":reset", "", "take back all of this user's answers"],
    [":reload", "", "read the model and the database again"],
    [":help", "", "this list"],
    [":quit", "", "leave"],
];

impl<'l> Command<'l> {
    /// `None` for a blank line or a comment.
    pub fn parse(line: &'l str) -> Fallible<Option<Self>> {
        // SQL has comments of its own, and `%` is an operator there.
        let query = line
            .strip_prefix(':')
            .map_or(line, |rest| rest.trim_start_matches(char::is_alphabetic));
        let line = if crate::sql::text::is_select(query) {
            line
        } else {
            syntax::without_final_comments(line)
        };
        if !line.starts_with(':') {
            let is_secret = line
                .strip_prefix("SECRET")
                .is_some_and(|rest| rest.starts_with([' ', '\t', '\n', '(']) || rest.is_empty());
            return Ok((!line.is_empty()).then(|| {
                if is_secret {
                    Command::Secret(line.strip_suffix('.').unwrap_or(line))
                } else {
                    Command::Ask(line)
                }
            }));
        }
        let (word, rest) = line
            .split_once(char::is_whitespace)
            .map_or((line, ""), |(word, rest)| (word, rest.trim()));
        let (name, place) = (
            word.trim_end_matches(['.', ';']),
            Span::new(FileId::ATTACHED, 0..word.len()),
        );
        let error = |message: String| {
            Diagnostic::error(Code::ReplCommand, message)
                .label(place, "here")
                .attach("<query>", line)
        };
        let name = match name {
            ":q" | ":exit" => ":quit",
            ":h" | ":?" => ":help",
            name => name,
        };
        let Some([_, argument, _]) = COMMANDS.iter().find(|command| command[0] == name) else {
            let help = closest(name, COMMANDS.map(|command| command[0]))
                .map_or("`:help` lists them.".into(), |meant| {
                    format!("Did you mean `{meant}`?")
                });
            return Err(error(format!("there is no command `{name}`")).help(help));
        };
        if argument.is_empty() != rest.is_empty() {
            let problem = if rest.is_empty() {
                "needs something after it"
            } else {
                "takes nothing after it"
            };
            return Err(error(format!("`{name}` {problem}")).help(format!(
                "Write `{}`.",
                format!("{name} {argument}").trim_end()
            )));
        }
        Ok(Some(match name {
            ":try" => Command::Try(rest),
            ":observe" => Command::Observe(rest),
            ":belief" => Command::Belief(rest),
            ":user" => Command::User(user(rest)),
            ":secrets" => Command::Secrets,
            ":history" => Command::History,
            ":why" => Command::Why,
            ":undo" => Command::Undo,
            ":reset" => Command::Reset,
            ":reload" => Command::Reload,
            ":help" => Command::Help,
            _ => Command::Quit,
        }))
    }
}

/// A name may be quoted as in a policy, and may end as a query does.
fn user(written: &str) -> String {
    let name = crate::guard::without_terminator(written);
    let is_quoted = name.len() >= 2
        && ['\'', '"']
            .iter()
            .any(|&quote| name.starts_with(quote) && name.ends_with(quote));
    crate::program::user_name(&if is_quoted {
        unquote(name)
    } else {
        name.into()
    })
}
