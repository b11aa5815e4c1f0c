//! What a client's text asks for: a SELECT, or one of the statements that drivers send around it.

use std::ops::Range;

use sqlparser::tokenizer::{Token, TokenWithSpan};

use super::error::{Error, Served};
use crate::base::limits;
use crate::sql::refuse_statement;
use crate::sql::text::{self, Offsets};

#[derive(Clone)]
pub enum Statement {
    Empty,
    Select(Select),
    /// `SELECT version()` and its like: each column's name, and the setting that it shows.
    Facts(Vec<(String, String)>),
    Begin,
    Commit,
    Rollback,
    Savepoint,
    Release,
    RollbackTo,
    /// A setting and its value, or `None` for its default.
    Set(String, Option<String>),
    Reset(String),
    Show(String),
    ShowTables,
    /// One prepared statement, or all.
    Deallocate(Option<String>),
    Discard,
    /// Has nothing to do here but report its tag.
    Nothing(&'static str),
}

#[derive(Clone)]
pub struct Select {
    pub text: String,
    /// Where it starts in all that the client sent.
    pub start: usize,
    /// It came after EXPLAIN.
    pub is_dry_run: bool,
    /// The place of each `$n` in `text`, and `n - 1`.
    pub parameters: Vec<(Range<usize>, usize)>,
}

type Placed = (Token, Range<usize>);

/// The statements in `sql`. One that is refused is only an error once its turn comes.
pub fn split(sql: &str) -> Served<Vec<Served<Statement>>> {
    let mut offsets = Offsets::new(sql);
    let place =
        |TokenWithSpan { token, span }| (token, offsets.of(span.start)..offsets.of(span.end));
    let tokens = text::tokens(sql)
        .map_err(|error| Error::from(error).within(sql, 0))?
        .into_iter();
    let tokens: Vec<Placed> = tokens
        .filter(|token| !matches!(token.token, Token::Whitespace(_)))
        .map(place)
        .collect();
    let statements = tokens
        .split(|(token, _)| *token == Token::SemiColon)
        .filter(|tokens| !tokens.is_empty());
    Ok(statements.map(|tokens| classify(sql, tokens)).collect())
}

fn classify(sql: &str, tokens: &[Placed]) -> Served<Statement> {
    const LONGEST_COMMAND: usize = 64;
    let is_query = |(token, _): &Placed| *token == Token::LParen || is_word(token, "select");
    if is_query(&tokens[0]) {
        // Pools send this when they take a connection back.
        if matches!(tokens, [_, (name, _), _, _] if is_word(name, "pg_advisory_unlock_all")) {
            return Ok(Statement::Nothing("SELECT 0"));
        }
        return facts(&tokens[1..]).map_or_else(
            || select(sql, tokens, false),
            |facts| Ok(Statement::Facts(facts)),
        );
    }
    let words: Vec<String> = tokens
        .iter()
        .take(LONGEST_COMMAND)
        .map(|(token, _)| word(token))
        .collect();
    let words: Vec<&str> = words.iter().map(String::as_str).collect();
    Ok(match words[..] {
        ["explain", "analyze" | "analyse" | "verbose", ..] => return Err(explain_option()),
        ["explain", "(", option, ..] if !matches!(option, "select" | "(") => {
            return Err(explain_option());
        }
        ["explain", _, ..] => return select(sql, &tokens[1..], true),
        ["begin", ..] | ["start", "transaction", ..] => Statement::Begin,
        ["commit" | "end"] | ["commit" | "end", "work" | "transaction"] => Statement::Commit,
        ["rollback" | "abort"] | ["rollback" | "abort", "work" | "transaction"] => {
            Statement::Rollback
        }
        ["rollback", "to", _, ..] | ["rollback", "work" | "transaction", "to", _, ..] => {
            Statement::RollbackTo
        }
        ["commit" | "rollback", ..] => {
            return Err(Error::unsupported("a chained or prepared transaction"));
        }
        ["savepoint", _] => Statement::Savepoint,
        ["release", _] | ["release", "savepoint", _] => Statement::Release,
        ["deallocate", "all"] | ["deallocate", "prepare", "all"] => Statement::Deallocate(None),
        ["deallocate", name] | ["deallocate", "prepare", name] => {
            Statement::Deallocate(Some(name.into()))
        }
        ["discard", "all"] => Statement::Discard,
        ["close", "all"] => Statement::Nothing("CLOSE CURSOR ALL"),
        ["unlisten", _] => Statement::Nothing("UNLISTEN"),
        ["show", "tables"] => Statement::ShowTables,
        ["show", _, ..] => Statement::Show(setting(&words[1..])),
        ["reset", _, ..] => Statement::Reset(setting(&words[1..])),
        ["set", "session" | "local", ref rest @ ..] | ["set", ref rest @ ..] => set(rest)?,
        _ => return Err(refusal(sql, tokens)),
    })
}

fn select(sql: &str, tokens: &[Placed], is_dry_run: bool) -> Served<Statement> {
    let start = tokens[0].1.start;
    let mut text = sql[start..tokens[tokens.len() - 1].1.end].to_owned();
    if !text::is_select(&text) {
        // In a history, `select(…)` would be read back as an atom.
        let rest = text
            .strip_prefix("select(")
            .ok_or_else(|| refusal(sql, tokens))?;
        text = format!("SELECT({rest}");
    }
    let parameter = |(token, place): &Placed| {
        let Token::Placeholder(name) = token else {
            return None;
        };
        let number = name
            .strip_prefix('$')?
            .parse::<u16>()
            .ok()?
            .checked_sub(1)?;
        Some((place.start - start..place.end - start, number.into()))
    };
    let parameters = tokens.iter().filter_map(parameter).collect();
    Ok(Statement::Select(Select {
        text,
        start,
        is_dry_run,
        parameters,
    }))
}

impl Select {
    /// The statement with literals in place of its parameters, so that a history can hold it whole.
    pub fn bound(&self, literals: &[String]) -> Served<Select> {
        let (mut text, mut from) = (String::new(), 0);
        for (place, number) in &self.parameters {
            text.push_str(&self.text[from..place.start]);
            // Spaces keep a literal from running into its neighbours.
            let before = if text.ends_with([' ', '(']) { "" } else { " " };
            let after = if self.text[place.end..].starts_with(|c| !matches!(c, ' ' | ')' | ',')) {
                " "
            } else {
                ""
            };
            text.extend([before, &literals[*number], after]);
            from = place.end;
            if text.len() > limits::SQL_BYTES {
                let limit = limits::SQL_BYTES >> 10;
                return Err(Error::limit(format!(
                    "with its parameters, this statement is longer than {limit} kB"
                )));
            }
        }
        Ok(Select {
            text: text + &self.text[from..],
            parameters: Vec::new(),
            ..*self
        })
    }
}

fn set(words: &[&str]) -> Served<Statement> {
    let (name, value) = match words {
        ["transaction" | "characteristics" | "constraints", ..] => {
            return Ok(Statement::Nothing("SET"));
        }
        ["time", "zone", value @ ..] => ("timezone".to_owned(), value),
        ["names", value @ ..] => ("client_encoding".to_owned(), value),
        ["schema", value @ ..] => ("search_path".to_owned(), value),
        [name @ ("role" | "authorization"), value @ ..] => (setting(&[name]), value),
        _ => match words.iter().position(|word| matches!(*word, "=" | "to")) {
            Some(at @ 1..) if at + 1 < words.len() => (setting(&words[..at]), &words[at + 1..]),
            _ => return Err(Error::new("42601", "SET takes a name, `=` and a value")),
        },
    };
    Ok(Statement::Set(
        name,
        (value != ["default"]).then(|| value.concat().replace(',', ", ")),
    ))
}

fn setting(words: &[&str]) -> String {
    match words {
        ["transaction", "isolation", "level"] => "transaction_isolation".into(),
        ["authorization"] | ["session", "authorization"] => "session_authorization".into(),
        _ => words.concat().to_lowercase(),
    }
}

/// A select list that has nothing but functions which describe the session.
fn facts(list: &[Placed]) -> Option<Vec<(String, String)>> {
    const LONGEST_ITEM: usize = 8;
    let fact = |item: &[Placed]| {
        let is_plain =
            |(token, _): &Placed| matches!(token, Token::Word(word) if word.quote_style.is_none());
        let item = Some(item)
            .filter(|item| item.len() <= LONGEST_ITEM && item.first().is_some_and(is_plain))?;
        let words: Vec<String> = item.iter().map(|(token, _)| word(token)).collect();
        let words: Vec<&str> = words.iter().map(String::as_str).collect();
        let words = words.strip_prefix(&["pg_catalog", "."]).unwrap_or(&words);
        let (setting, rest) = match words {
            ["version", "(", ")", rest @ ..] => ("atk.version", rest),
            ["current_database", "(", ")", rest @ ..] | ["current_catalog", rest @ ..] => {
                ("atk.database", rest)
            }
            ["current_schema", "(", ")", rest @ ..] | ["current_schema", rest @ ..] => {
                ("atk.schema", rest)
            }
            ["current_user" | "session_user" | "user", rest @ ..] => {
                ("session_authorization", rest)
            }
            ["current_setting", "(", name, ")", rest @ ..] => (*name, rest),
            _ => return None,
        };
        let name = match rest {
            [] => words[0],
            ["as", alias] | [alias] => alias,
            _ => return None,
        };
        Some((name.to_owned(), setting.to_lowercase()))
    };
    let facts: Vec<_> = list
        .split(|(token, _)| *token == Token::Comma)
        .map(fact)
        .collect::<Option<_>>()?;
    (facts.len() <= limits::SQL_COLUMNS).then_some(facts)
}

fn is_word(token: &Token, keyword: &str) -> bool {
    matches!(token, Token::Word(word) if word.quote_style.is_none() && word.value.eq_ignore_ascii_case(keyword))
}

/// A token without its quotes, or in lower case if it has none.
fn word(token: &Token) -> String {
    match token {
        Token::Word(word) if word.quote_style.is_some() => word.value.clone(),
        Token::SingleQuotedString(text) | Token::EscapedStringLiteral(text) => text.clone(),
        _ => token.to_string().to_lowercase(),
    }
}

fn explain_option() -> Error {
    Error::unsupported("EXPLAIN with an option")
        .hint("`EXPLAIN query` tells whether the query would be answered.")
}

fn refusal(sql: &str, tokens: &[Placed]) -> Error {
    let start = tokens[0].1.start;
    refuse_statement(&sql[start..]).map_or_else(
        || {
            let first = crate::base::diagnostic::clipped(&tokens[0].0.to_string());
            Error::new(
                "42601",
                format!("I do not know a statement that starts with `{first}`"),
            )
            .hint("Send a SELECT.")
        },
        |error| Error::from(error).within(sql, start),
    )
}
