//! Line editing: history, completion, highlighting, and lines that continue.

use std::borrow::Cow;
use std::io;
use std::path::PathBuf;
use std::sync::Arc;

use ariadne::{Color, Fmt};
use rustyline::completion::Completer;
use rustyline::error::ReadlineError;
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::hint::Hinter;
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{ColorMode, CompletionType, Config, Helper};

use super::command::{COMMANDS, Command};
use super::session::Session;
use crate::base::text::printable;
use crate::base::{FileId, value};
use crate::guard::Policy;
use crate::sql;
use crate::syntax::lexer::{Context, Lexer};
use crate::syntax::token::Token;
use crate::syntax::{self, is_unfinished};

pub struct Editor {
    lines: rustyline::Editor<Assistant, FileHistory>,
    history: Option<PathBuf>,
}

impl Editor {
    pub fn new(colour: bool) -> io::Result<Self> {
        let colour = if colour {
            ColorMode::Enabled
        } else {
            ColorMode::Disabled
        };
        let config = Config::builder()
            .completion_type(CompletionType::List)
            .color_mode(colour)
            .build();
        let mut lines = rustyline::Editor::with_config(config).map_err(io::Error::other)?;
        let history = std::env::home_dir().map(|home| home.join(".atk_history"));
        // A history that is missing or cannot be written is no reason not to start.
        history
            .as_ref()
            .inspect(|path| _ = lines.load_history(path));
        Ok(Self { lines, history })
    }

    /// The next entry, or `None` at the end of input. Ctrl-C gives an empty one.
    pub fn read(&mut self, session: &Session) -> io::Result<Option<String>> {
        self.lines.set_helper(Some(Assistant {
            policy: session.guard.policy.clone(),
        }));
        match self
            .lines
            .readline(&format!("{}> ", printable(&session.user)))
        {
            Ok(line) => {
                if let (Ok(true), Some(path)) =
                    (self.lines.add_history_entry(line.trim()), &self.history)
                {
                    let _ = self.lines.append_history(path);
                }
                Ok(Some(line))
            }
            Err(ReadlineError::Interrupted) => Ok(Some(String::new())),
            Err(ReadlineError::Eof) => Ok(None),
            Err(error) => Err(io::Error::other(error)),
        }
    }
}

/// It knows the policy only, so completion cannot show a private constant.
struct Assistant {
    policy: Arc<Policy>,
}

impl Helper for Assistant {}

impl Hinter for Assistant {
    type Hint = String;
}

impl Completer for Assistant {
    type Candidate = String;

    fn complete(
        &self,
        line: &str,
        cursor: usize,
        _: &rustyline::Context,
    ) -> rustyline::Result<(usize, Vec<String>)> {
        const MOST_CANDIDATES: usize = 200;
        const KEYWORDS: &str =
            "and or not implies iff exists forall given SECRET FOR THRESHOLD SELECT FROM WHERE";
        let (typed, program) = (&line[..cursor], self.policy.program());
        let open_quote = typed
            .rfind('\'')
            .filter(|_| typed.matches('\'').count() % 2 == 1);
        let start = open_quote.unwrap_or_else(|| {
            typed
                .trim_end_matches(|c: char| c.is_alphanumeric() || c == '_')
                .len()
        });
        let before = typed[..start].trim();
        let is_argument = before.ends_with(['=', '<', '>'])
            || before.rfind(['(', ')']).is_some_and(|at| {
                before[..=at]
                    .strip_suffix('(')
                    .is_some_and(|head| head.ends_with(|c: char| c.is_alphanumeric() || c == '\''))
            });

        let candidates: Box<dyn Iterator<Item = String>> = match before {
            ":" => Box::new(COMMANDS.into_iter().map(|[name, argument, _]| {
                format!(
                    "{}{}",
                    &name[1..],
                    if argument.is_empty() { "" } else { " " }
                )
            })),
            ":user" => {
                let users = program
                    .secrets
                    .iter()
                    .map(|secret| &secret.users)
                    .chain(program.beliefs.iter().map(|belief| &belief.users));
                Box::new(users.flat_map(|users| users.names.iter().cloned()))
            }
            _ if is_argument => Box::new(
                self.policy
                    .model
                    .symbols
                    .texts()
                    .skip_while(|text| ["[]", "."].contains(text))
                    .map(value::quoted),
            ),
            _ => {
                let shows_hidden = before.starts_with(":belief") || before.starts_with("SECRET");
                let predicates =
                    program
                        .predicates
                        .list
                        .enumerate()
                        .filter(move |(id, predicate)| {
                            program.is_table(*id) || (shows_hidden && !predicate.auxiliary)
                        });
                let names = predicates.map(|(_, predicate)| {
                    value::quoted(&predicate.name) + if predicate.arity > 0 { "(" } else { "" }
                });
                Box::new(names.chain(KEYWORDS.split(' ').map(|keyword| format!("{keyword} "))))
            }
        };
        let mut matching: Vec<String> = candidates
            .filter(|candidate| candidate.starts_with(&typed[start..]))
            .collect();
        matching.sort();
        matching.dedup();
        // Keeping the last one keeps the common prefix, which is what gets inserted, the same.
        matching.drain(
            MOST_CANDIDATES.min(matching.len().saturating_sub(1))..matching.len().saturating_sub(1),
        );
        Ok((start, matching))
    }
}

impl Highlighter for Assistant {
    fn highlight<'l>(&self, line: &'l str, _: usize) -> Cow<'l, str> {
        let command = if line.starts_with(':') {
            line.find(char::is_whitespace).unwrap_or(line.len())
        } else {
            0
        };
        let (rest, mut done) = (&line[command..], 0);
        let mut out = (&line[..command])
            .fg((command > 0).then_some(Color::Magenta))
            .to_string();
        for (start, token, end) in Lexer::new(
            rest,
            if rest.starts_with("SECRET") {
                Context::Clause
            } else {
                Context::Formula
            },
        ) {
            use Token::*;
            let tint = match token {
                Name(name) if !self.policy.program().predicates.named(name).is_empty() => {
                    Some(Color::Cyan)
                }
                Variable(_) => Some(Color::Yellow),
                Number(_) | Quoted(_) => Some(Color::Green),
                Comment => Some(Color::BrightBlack),
                Not | And | Or | Implies | Iff | Exists | Forall | Given | Secret | For
                | Threshold | Users | All | In | NotIn => Some(Color::Magenta),
                _ => None,
            };
            out += &format!("{}{}", &rest[done..start], (&rest[start..end]).fg(tint));
            done = end;
        }
        (out + &rest[done..]).into()
    }

    fn highlight_char(&self, _: &str, _: usize, kind: CmdKind) -> bool {
        kind != CmdKind::MoveCursor
    }
}

impl Validator for Assistant {
    /// An entry that stops too soon continues on the next line. An empty line ends it anyway.
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        let stops_early = match Command::parse(context.input().trim()) {
            Ok(Some(Command::Ask(text) | Command::Try(text) | Command::Observe(text)))
                if sql::text::is_select(text) =>
            {
                sql::text::is_unfinished(text)
            }
            Ok(Some(
                Command::Ask(text)
                | Command::Try(text)
                | Command::Observe(text)
                | Command::Belief(text),
            )) => syntax::parse_question(text).is_err_and(|error| is_unfinished(&error)),
            Ok(Some(Command::Secret(text))) => syntax::parse_secret(FileId::ATTACHED, text)
                .is_err_and(|error| is_unfinished(&error)),
            _ => false,
        };
        let goes_on = stops_early && !context.input().ends_with('\n');
        Ok(if goes_on {
            ValidationResult::Incomplete
        } else {
            ValidationResult::Valid(None)
        })
    }
}
