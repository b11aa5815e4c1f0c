//! Parse errors in plain words.

use std::convert::Infallible;

use lalrpop_util::ParseError;

use super::token::Token;
use crate::base::diagnostic::{clipped, closest, listed};
use crate::base::{Code, Diagnostic, FileId, Span};

pub const UNFINISHED: &str = "the text ends too soon";
const COMMANDS: [&str; 9] = [
    "TABLE",
    "DATABASE",
    "CONSTRAINT",
    "BELIEF",
    "SECRET",
    "MISSING",
    "DISTINCT",
    "NOISE",
    "COLLUDE",
];

pub fn describe(
    file: FileId,
    text: &str,
    error: ParseError<usize, Token, Infallible>,
) -> Diagnostic {
    match error {
        ParseError::UnrecognizedToken {
            token: (start, token, end),
            expected,
        } => unexpected(text, Span::new(file, start..end), token, &expected),
        ParseError::ExtraToken {
            token: (start, token, end),
        } => unexpected(text, Span::new(file, start..end), token, &[]),
        ParseError::UnrecognizedEof { location, expected } => {
            let start = text.floor_char_boundary(location.saturating_sub(1));
            let help = if expects(&expected, ".") {
                "End it with a full stop."
            } else {
                "Finish it, and close every bracket."
            };
            Diagnostic::error(Code::Syntax, UNFINISHED)
                .label(
                    Span::new(file, start..location),
                    format!("after this I expected {}", in_words(&expected)),
                )
                .help(help)
        }
        ParseError::InvalidToken { location } => unexpected(
            text,
            Span::new(file, location..location),
            Token::Invalid(""),
            &[],
        ),
        ParseError::User { error } => match error {},
    }
}

fn unexpected(text: &str, span: Span, token: Token, expected: &[String]) -> Diagnostic {
    if let Token::Invalid(invalid) = token {
        return not_a_token(span, invalid);
    }
    let found = &text[span.range()];
    if found == ">" && ends_in_aggregate(&text[..span.start as usize]) {
        return Diagnostic::error(Code::Unsupported, "an aggregate in a head, such as `avg<V>`, is not supported")
            .label(span, "it ends here")
            .help("Use `aggregate/5` of `library(aggregate)`, as in `mean(D, M) :- aggregate(avg, V, D, pay(_, D, V), (D, M)).`");
    }

    let error = Diagnostic::error(
        Code::Syntax,
        format!("I did not expect `{}` here", clipped(found)),
    )
    .label(span, format!("I expected {}", in_words(expected)));
    let before = text[..span.start as usize].trim_end();
    let on_new_line = text[before.len()..span.start as usize].contains(['\n', '\r']);
    let last_word = before
        .rsplit(|c: char| !c.is_alphabetic())
        .next()
        .unwrap_or_default();
    let keywords = || {
        expected
            .iter()
            .map(|name| name.trim_matches('"'))
            .filter(|name| name.chars().all(char::is_alphabetic))
    };

    if let Some(command) = closest(last_word, COMMANDS).filter(|_| !COMMANDS.contains(&last_word)) {
        let word = Span::new(span.file, before.len() - last_word.len()..before.len());
        error
            .help(format!(
                "Did you mean `{command}` instead of `{last_word}`? Command words are upper case."
            ))
            .fix(word, command)
    } else if let Some(keyword) = closest(found, keywords()) {
        error
            .help(format!("Did you mean `{keyword}`?"))
            .fix(span, keyword)
    } else if expects(expected, "a keyword")
        && expects(expected, ")")
        && matches!(token, Token::Name(_))
    {
        error.help("Put a comma between columns, and write types and other keywords in upper case.")
    } else if expects(expected, ".") && (on_new_line || token == Token::CloseBlock) {
        error.help("The statement before this one may be missing its full stop.")
    } else if token == Token::Open && last_word.starts_with(char::is_uppercase) {
        error.help(format!(
            "A capitalised word is a variable. Write `{}` or `'{last_word}'` for a predicate.",
            last_word.to_lowercase()
        ))
    } else if expects(expected, ")") && token == Token::Stop {
        error.help("A bracket is still open. Close it with `)`.")
    } else if expects(expected, ",")
        && matches!(
            token,
            Token::Name(_) | Token::Variable(_) | Token::Quoted(_) | Token::Number(_)
        )
    {
        error.help("Something may be missing before it, such as a comma.")
    } else {
        error.help(format!(
            "Remove it, or write {} before it.",
            in_words(expected)
        ))
    }
}

/// Whether `text` ends as `avg<V` does.
fn ends_in_aggregate(text: &str) -> bool {
    let is_in_word = |c: char| c.is_alphanumeric() || c == '_';
    let Some((before, variable)) = text.rsplit_once('<') else {
        return false;
    };
    let function = before.rsplit(|c| !is_in_word(c)).next().unwrap_or_default();

    function.starts_with(char::is_lowercase)
        && variable.starts_with(char::is_uppercase)
        && variable.chars().all(is_in_word)
}

fn not_a_token(span: Span, invalid: &str) -> Diagnostic {
    let first = invalid.chars().next().unwrap_or(' ');
    let (message, help) = match first {
        '\'' | '"' => (
            "this quote is never closed".to_owned(),
            "Close it on the same line. Write a quote inside quotes twice.",
        ),
        '/' => (
            "this comment is never closed".to_owned(),
            "End it with `*/`.",
        ),
        '‘' | '’' | '“' | '”' => (
            format!("`{first}` is a typographic quote"),
            "Use the straight quote `'`.",
        ),
        '.' => (
            "a range such as `1..3` is not part of the language".to_owned(),
            "Use a variable, and give it its values with `between/3`, as in `cell(X) :- between(1, 3, X).`",
        ),
        '#' => (
            "`#` does not start a comment".to_owned(),
            "Comments start with `%`.",
        ),
        _ => (
            format!(
                "the character `{first}` (U+{:04X}) is not part of the language",
                first as u32
            ),
            "Remove it, or put the name that holds it in quotes.",
        ),
    };
    let end = span.end.min(span.start + first.len_utf8() as u32);
    Diagnostic::error(Code::Syntax, message)
        .label(Span { end, ..span }, "here")
        .help(help)
}

fn expects(expected: &[String], spelling: &str) -> bool {
    expected
        .iter()
        .any(|name| name.trim_matches('"') == spelling)
}

/// The expected tokens, with the many that start or continue a term folded into a word each.
fn in_words(expected: &[String]) -> String {
    let starts_term =
        expects(expected, "a name") && expects(expected, "a number") && expects(expected, "(");
    let mut words: Vec<String> = Vec::new();
    for name in expected.iter().map(|name| name.trim_matches('"')) {
        let word = match name {
            "a name" | "a variable" | "a quoted name" | "a number" | "a mark" | "(" | "["
            | "+ or -" | "not" | "exists" | "forall"
                if starts_term =>
            {
                if expects(expected, "exists") {
                    "a formula"
                } else {
                    "a term"
                }
                .to_owned()
            }
            "+ or -" | "a bit operator" | "* or /" | "a power" | "a comparison" | "::" => {
                "an operator".to_owned()
            }
            ":" | "->" if expects(expected, "a power") || expects(expected, ";") => continue,
            "a quoted name" if expects(expected, "a name") => continue,
            "invalid text" | "given" | "a directive" => continue,
            _ if name.starts_with("a ") => name.to_owned(),
            _ => format!("`{name}`"),
        };
        if !words.contains(&word) {
            words.push(word);
        }
    }
    if words.is_empty() {
        "nothing more".to_owned()
    } else {
        listed(words, "or")
    }
}
