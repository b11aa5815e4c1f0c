//! Help with the line that is being typed: completion, highlighting, and lines that continue.

use std::borrow::Cow;
use std::sync::Arc;

use ariadne::{Color, Fmt};
use rustyline::Helper;
use rustyline::completion::Completer;
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::hint::Hinter;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};

use super::command::{COMMANDS, Command};
use crate::base::{Code, FileId, value};
use crate::guard::{Policy, Query, Rendering};
use crate::sql;
use crate::syntax::lexer::{Context, Lexer};
use crate::syntax::token::Token;
use crate::syntax::{self, is_unfinished};

const MOST_COMPLETIONS: usize = 200;
const KEYWORDS: &str = "and or not implies iff exists forall given SECRET FOR THRESHOLD GAIN STRICT \
    SELECT FROM WHERE GROUP ORDER HAVING JOIN LIMIT EXPLAIN";

/// It knows the policy only, so completion cannot show a private constant.
pub struct Assistant {
    pub policy: Arc<Policy>,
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
        let typed = &line[..cursor];
        let start = word_start(typed);
        let before = typed[..start].trim();

        let mut words = match before {
            ":" => commands(),
            ":user" => self.users(),
            _ if expects_value(before) => self.constants(&typed[start..]),
            _ => self.names(before),
        };
        words.retain(|word| word.starts_with(&typed[start..]));
        words.sort();
        words.dedup();

        // Keeping the last one keeps the common prefix, which is what gets inserted, the same.
        let last = words.len().saturating_sub(1);
        words.drain(MOST_COMPLETIONS.min(last)..last);
        Ok((start, words))
    }
}

impl Assistant {
    fn users(&self) -> Vec<String> {
        let program = self.policy.program();
        let of_secrets = program.secrets.iter().map(|secret| &secret.users);
        let of_beliefs = program.beliefs.iter().map(|belief| &belief.users);

        let all = of_secrets.chain(of_beliefs);
        all.flat_map(|users| users.names.iter().cloned()).collect()
    }

    fn constants(&self, prefix: &str) -> Vec<String> {
        let texts = self.policy.model.symbols.texts();
        let spelt = texts
            .skip_while(|text| ["[]", "."].contains(text))
            .map(value::quoted);
        spelt
            .filter(|constant| constant.starts_with(prefix))
            .collect()
    }

    /// The tables and the keywords, and also the hidden predicates where a line can name them.
    fn names(&self, before: &str) -> Vec<String> {
        let program = self.policy.program();
        let shows_hidden = before.starts_with(":belief") || before.starts_with("SECRET");
        let mut names: Vec<_> = KEYWORDS
            .split_whitespace()
            .map(|it| format!("{it} "))
            .collect();

        if sql::text::is_query(before) {
            for table in &self.policy.catalog().tables {
                names.push(table.name.clone());
                names.extend(table.columns.iter().map(|column| column.name.clone()));
            }
            return names;
        }

        for (id, predicate) in program.predicates.list.enumerate() {
            if program.is_table(id) || (shows_hidden && !predicate.auxiliary) {
                let bracket = if predicate.arity > 0 { "(" } else { "" };
                names.push(value::quoted(&predicate.name) + bracket);
            }
        }
        names
    }

    fn tint(&self, token: Token) -> Option<Color> {
        use Token::*;
        let predicates = &self.policy.program().predicates;

        match token {
            Name(name) if !predicates.named(name).is_empty() => Some(Color::Cyan),
            Variable(_) => Some(Color::Yellow),
            Number(_) | Quoted(_) => Some(Color::Green),
            Comment => Some(Color::BrightBlack),
            Not | And | Or | Implies | Iff | Exists | Forall | Given => Some(Color::Magenta),
            Secret | For | Threshold | Users | All | In | NotIn => Some(Color::Magenta),
            _ => None,
        }
    }

    /// Whether more of an entry is to come. SQL that has gone on to a second line runs until its `;`.
    fn goes_on(&self, entry: &str) -> bool {
        let Ok(Some(command)) = Command::parse(entry) else {
            return false;
        };

        match (command.query(), &command) {
            (Some(text), _) if sql::text::is_query(text) => {
                let is_open =
                    !text.ends_with(';') && (text.contains('\n') || self.lacks_from(text));
                is_open || sql::text::is_unfinished(text)
            }
            (Some(text), _) | (_, &Command::Belief(text)) => {
                syntax::parse_question(text).is_err_and(|error| is_unfinished(&error))
            }
            (_, Command::Secret(text)) => syntax::parse_secret(FileId::ATTACHED, text)
                .is_err_and(|error| is_unfinished(&error)),
            _ => false,
        }
    }

    /// Whether it is a list of columns whose FROM is yet to be typed.
    fn lacks_from(&self, text: &str) -> bool {
        let mut words = text.split(|c: char| !c.is_alphanumeric() && c != '_');
        if words.any(|word| word.eq_ignore_ascii_case("from")) {
            return false;
        }

        let bound = Query::bind(text, "", Rendering::Spelt, &self.policy);
        let names_a_column = bound.is_err_and(|error| {
            matches!(error.diagnostic.code, Code::UnknownColumn | Code::NotATable)
        });
        names_a_column || text.contains("(*)") || text.ends_with('*')
    }
}

fn commands() -> Vec<String> {
    let spell = |[name, argument, _]: [&str; 3]| {
        let space = if argument.is_empty() { "" } else { " " };
        format!("{}{space}", &name[1..])
    };
    COMMANDS.map(spell).into()
}

/// Where the word or the quoted constant at the end of `typed` starts.
fn word_start(typed: &str) -> usize {
    match typed.rfind('\'') {
        Some(quote) if typed.matches('\'').count() % 2 == 1 => quote,
        _ => typed
            .trim_end_matches(|c: char| c.is_alphanumeric() || c == '_')
            .len(),
    }
}

/// Whether `before` ends in a comparison, or among the arguments of an atom.
fn expects_value(before: &str) -> bool {
    let head = before
        .rfind(['(', ')'])
        .and_then(|at| before[..=at].strip_suffix('('));
    let is_in_atom =
        head.is_some_and(|head| head.ends_with(|c: char| c.is_alphanumeric() || c == '\''));

    before.ends_with(['=', '<', '>']) || (is_in_atom && !sql::text::is_query(before))
}

impl Highlighter for Assistant {
    fn highlight<'l>(&self, line: &'l str, _: usize) -> Cow<'l, str> {
        let (command, rest) = match line.starts_with(':') {
            true => line.split_at(line.find(char::is_whitespace).unwrap_or(line.len())),
            false => ("", line),
        };
        let context = if rest.starts_with("SECRET") {
            Context::Clause
        } else {
            Context::Formula
        };

        let mut out = command
            .fg((!command.is_empty()).then_some(Color::Magenta))
            .to_string();
        let mut done = 0;
        for (start, token, end) in Lexer::new(rest, context) {
            out += &format!(
                "{}{}",
                &rest[done..start],
                (&rest[start..end]).fg(self.tint(token))
            );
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
        let entry = context.input();
        Ok(match !entry.ends_with('\n') && self.goes_on(entry.trim()) {
            true => ValidationResult::Incomplete,
            false => ValidationResult::Valid(None),
        })
    }
}
