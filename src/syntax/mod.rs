//! From text to syntax trees: a logos lexer feeding the lalrpop grammar in `grammar/`.

pub mod ast;
mod build;
mod errors;
pub mod lexer;
pub mod token;

use std::sync::LazyLock;

use crate::base::{Diagnostic, Fallible, FileId};
use ast::{Formula, Parsed, Secret, Statement};
use lexer::{Context, Lexer};
use token::Token;

lalrpop_util::lalrpop_mod!(
    #[allow(clippy::all, unused_imports)]
    grammar,
    "/atklog.rs"
);

static PARSER: LazyLock<grammar::ParsedParser> = LazyLock::new(grammar::ParsedParser::new);

/// Parses a whole file. A broken statement is reported and left out.
pub fn parse_file(file: FileId, text: &str) -> (Vec<Statement<'_>>, Vec<Diagnostic>) {
    match parse(file, text, Token::StartFile, Context::Clause) {
        (Some(Parsed::File(statements)), diagnostics) => (statements, diagnostics),
        (_, diagnostics) => (before_the_unfinished_end(file, text), diagnostics),
    }
}

/// Recovery skips to the end of a statement or a block, so text that stops short is given one.
fn before_the_unfinished_end(file: FileId, text: &str) -> Vec<Statement<'_>> {
    let mended = [Token::Stop, Token::CloseBlock]
        .into_iter()
        .find_map(|ending| {
            let mut builder = build::Builder {
                file,
                text,
                diagnostics: Vec::new(),
            };
            let ending = [Token::Invalid(""), ending].map(|token| (text.len(), token, text.len()));
            PARSER
                .parse(
                    &mut builder,
                    tokens(text, Token::StartFile, Context::Clause).chain(ending),
                )
                .ok()
        });
    match mended {
        Some(Parsed::File(statements)) => statements,
        _ => Vec::new(),
    }
}

/// Parses a formula and an optional `given` part. Spans point into the attached text.
pub fn parse_question(text: &str) -> Fallible<(Formula<'_>, Option<Formula<'_>>)> {
    match parse_line(
        FileId::ATTACHED,
        text,
        Token::StartQuestion,
        Context::Formula,
    )? {
        Parsed::Question(formula, given) => Ok((formula, given)),
        _ => unreachable!("the start token selects the production"),
    }
}

/// Parses one `SECRET` command without its full stop.
pub fn parse_secret(file: FileId, text: &str) -> Fallible<Secret<'_>> {
    match parse_line(file, text, Token::StartSecret, Context::Clause)? {
        Parsed::Secret(secret) => Ok(secret),
        _ => unreachable!("the start token selects the production"),
    }
}

/// Whether `error` only says that the text stopped too soon, so that more lines could mend it.
pub fn is_unfinished(error: &Diagnostic) -> bool {
    error.message == errors::UNFINISHED
}

/// `text` up to the end of its last token that is not a comment.
pub fn without_final_comments(text: &str) -> &str {
    if !text.contains(['%', '/']) {
        return text.trim_end();
    }
    let code = Lexer::new(text, Context::Formula).filter(|(_, token, _)| *token != Token::Comment);
    &text[..code.last().map_or(0, |(_, _, end)| end)]
}

/// Text that spans lines, joined into one and without its comments.
pub fn on_one_line(text: &str) -> String {
    if !text.contains(['\n', '\r']) {
        return text.to_owned();
    }
    let lines = text
        .lines()
        .map(|line| without_final_comments(line).trim_start());
    lines
        .filter(|line| !line.is_empty())
        .collect::<Vec<_>>()
        .join(" ")
}

fn parse_line<'s>(
    file: FileId,
    text: &'s str,
    start: Token<'s>,
    context: Context,
) -> Fallible<Parsed<'s>> {
    let (parsed, diagnostics) = parse(file, text, start, context);
    match (diagnostics.into_iter().next(), parsed) {
        (Some(error), _) => Err(error),
        (None, Some(parsed)) => Ok(parsed),
        (None, None) => unreachable!("a failed parse has a diagnostic"),
    }
}

/// The grammar has one public rule, since each costs an automaton. `start` picks a production.
fn parse<'s>(
    file: FileId,
    text: &'s str,
    start: Token<'s>,
    context: Context,
) -> (Option<Parsed<'s>>, Vec<Diagnostic>) {
    let mut builder = build::Builder {
        file,
        text,
        diagnostics: Vec::new(),
    };
    let parsed = PARSER.parse(&mut builder, tokens(text, start, context));
    let parsed = parsed.map_err(|error| builder.report(error)).ok();
    (parsed, builder.diagnostics)
}

fn tokens<'s>(
    text: &'s str,
    start: Token<'s>,
    context: Context,
) -> impl Iterator<Item = (usize, Token<'s>, usize)> {
    std::iter::once((0, start, 0))
        .chain(Lexer::new(text, context).filter(|(_, token, _)| *token != Token::Comment))
}
