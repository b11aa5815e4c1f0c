//! SQL as text: telling it from a formula, its tokens and their places, and parsing it.

use sqlparser::ast::Query;
use sqlparser::dialect::PostgreSqlDialect;
use sqlparser::keywords::Keyword;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Location, Token, TokenWithSpan, Tokenizer};

use crate::base::diagnostic::clipped;
use crate::base::{Code, Diagnostic, Fallible, FileId, Span, limits};

/// Whether `text` starts as a SELECT does. `select(X)` is an atom.
pub fn is_select(text: &str) -> bool {
    let (word, rest) = first_word(text);
    word.eq_ignore_ascii_case("select") && !(word == "select" && rest.starts_with('('))
}

/// Whether `text` starts as any query does. `values(X)` and `with` are atoms.
pub fn is_query(text: &str) -> bool {
    let (word, rest) = first_word(text);
    let starters = ["select", "values", "with", "table"];
    if !starters.iter().any(|it| word.eq_ignore_ascii_case(it)) {
        return false;
    }

    let is_upper = word.bytes().all(|byte| byte.is_ascii_uppercase());
    let (next, _) = first_word(rest);
    let is_connective = ["and", "or", "implies", "iff", "given"].contains(&next);

    match &*word.to_ascii_lowercase() {
        "values" => rest.trim_start().starts_with('(') && (is_upper || !rest.starts_with('(')),
        "with" | "table" => {
            let is_named = rest
                .trim_start()
                .starts_with(|c: char| c.is_alphabetic() || c == '_' || c == '"');
            is_named && !is_connective
        }
        _ => is_select(text),
    }
}

/// The first word after any brackets and comments, and what follows it.
pub fn first_word(mut text: &str) -> (&str, &str) {
    loop {
        text = text.trim_start_matches(|c: char| c == '(' || c.is_whitespace());
        text = match text.as_bytes() {
            [b'-', b'-', ..] => text.split_once(['\n', '\r']).map_or("", |(_, rest)| rest),
            [b'/', b'*', ..] => text[2..].split_once("*/").map_or("", |(_, rest)| rest),
            _ => {
                return text.split_at(
                    text.find(|c: char| !c.is_alphanumeric() && c != '_')
                        .unwrap_or(text.len()),
                );
            }
        };
    }
}

pub fn without_terminator(sql: &str) -> &str {
    sql.trim_end_matches(|c: char| matches!(c, '.' | '?' | ';') || c.is_whitespace())
}

pub fn tokens(sql: &str) -> Fallible<Vec<TokenWithSpan>> {
    if sql.len() > limits::SQL_BYTES {
        let message = format!(
            "this statement is longer than {} kB",
            limits::SQL_BYTES >> 10
        );
        return Err(Diagnostic::error(Code::Limit, message).help("Split it into several queries."));
    }
    let mut tokens = Tokenizer::new(&PostgreSqlDialect {}, sql)
        .tokenize_with_location()
        .map_err(|error| match has_byte_escape(sql) {
            true => Diagnostic::error(
                Code::Unsupported,
                "an escape for a byte beyond ASCII is not supported",
            )
            .help("Write the character itself, or `\\uXXXX`."),
            false => syntax_error(sql, &error.message, error.location),
        })?;
    if tokens
        .iter()
        .any(|token| signed_comparison(token).is_some())
    {
        let split = |token| signed_comparison(&token).map_or_else(|| vec![token], Vec::from);
        tokens = tokens.into_iter().flat_map(split).collect();
    }
    Ok(tokens)
}

/// PostgreSQL reads `\303\211` as the bytes of one character, and the tokenizer gives up.
fn has_byte_escape(written: &str) -> bool {
    let is_high = |escape: &str| match escape.as_bytes() {
        [b'2' | b'3', b'0'..=b'7', b'0'..=b'7', ..] => true,
        [b'x', high, low, ..] => {
            high.is_ascii_hexdigit() && *high > b'7' && low.is_ascii_hexdigit()
        }
        _ => false,
    };
    written.replace("\\\\", "").split('\\').skip(1).any(is_high)
}

/// The tokenizer takes the `>-` of `x>-1` for one operator, where PostgreSQL sees two.
fn signed_comparison(token: &TokenWithSpan) -> Option<[TokenWithSpan; 2]> {
    let Token::CustomBinaryOperator(operator) = &token.token else {
        return None;
    };
    let comparison = match operator.strip_suffix(['+', '-'])? {
        "=" => Token::Eq,
        "<>" | "!=" => Token::Neq,
        "<" => Token::Lt,
        "<=" => Token::LtEq,
        ">" => Token::Gt,
        ">=" => Token::GtEq,
        _ => return None,
    };
    let sign = if operator.ends_with('-') {
        Token::Minus
    } else {
        Token::Plus
    };
    let start = token.span.start;
    let end = token.span.end;
    let middle = Location::new(end.line, end.column - 1);
    Some([
        TokenWithSpan::at(comparison, start, middle),
        TokenWithSpan::at(sign, middle, end),
    ])
}

/// Parses one SELECT, and hands it to `work`.
pub(super) fn with_query<T>(sql: &str, work: impl FnOnce(&Query) -> Fallible<T>) -> Fallible<T> {
    with_tokens(sql, tokens(sql)?, work)
}

/// The same, given the tokens of `sql`.
pub(super) fn with_tokens<T>(
    sql: &str,
    tokens: Vec<TokenWithSpan>,
    work: impl FnOnce(&Query) -> Fallible<T>,
) -> Fallible<T> {
    // A chain of operators is a tree as deep as the chain is long, and dropping it recurses.
    const STACK_PER_TOKEN: usize = 512;
    if readings(&tokens) > limits::SQL_BYTES as u64 {
        return Err(too_deep());
    }
    let stack = (512 << 10) + STACK_PER_TOKEN * tokens.len();
    stacker::maybe_grow(stack, 2 * stack, || {
        let mut parser = Parser::new(&PostgreSqlDialect {})
            .with_recursion_limit(limits::SQL_NESTING)
            .with_tokens_with_locations(tokens);
        let query = parser
            .parse_query()
            .map_err(|error| parse_error(sql, error))?;
        let mut is_ended = false;
        while parser.consume_token(&Token::SemiColon) {
            is_ended = true;
        }
        let next = parser.peek_token_ref();
        match &next.token {
            Token::EOF => work(&query),
            _ if is_ended => Err(syntax_error(
                sql,
                "a query is one statement",
                next.span.start,
            )),
            token => Err(syntax_error(
                sql,
                &format!("I did not expect `{token}`"),
                next.span.start,
            )),
        }
    })
}

/// How many tokens the parser may read. After `((SELECT` it tries each bracket as the start of the
/// subquery, so nesting those multiplies its work.
fn readings(tokens: &[TokenWithSpan]) -> u64 {
    let (mut enclosing, mut tries, mut run, mut total) = (Vec::new(), 1_u64, 0, 0_u64);
    for TokenWithSpan { token, .. } in tokens {
        match token {
            Token::Whitespace(_) => continue,
            Token::LParen => enclosing.push(tries),
            Token::RParen => tries = enclosing.pop().unwrap_or(tries),
            Token::Word(word)
                if matches!(
                    word.keyword,
                    Keyword::SELECT | Keyword::WITH | Keyword::VALUES
                ) =>
            {
                tries = tries.saturating_mul(run.max(1));
            }
            _ => {}
        }
        run = if *token == Token::LParen { run + 1 } else { 0 };
        total = total.saturating_add(tries);
    }
    total
}

/// Turns lines and columns into byte offsets. They must be asked for in order.
pub struct Offsets<'t> {
    text: &'t str,
    offset: usize,
    location: Location,
}

impl<'t> Offsets<'t> {
    pub fn new(text: &'t str) -> Self {
        Self {
            text,
            offset: 0,
            location: Location::new(1, 1),
        }
    }

    pub fn of(&mut self, location: Location) -> usize {
        while self.location < location
            && let Some(c) = self.text[self.offset..].chars().next()
        {
            let Location { line, column } = self.location;
            self.location = if c == '\n' {
                Location::new(line + 1, 1)
            } else {
                Location::new(line, column + 1)
            };
            self.offset += c.len_utf8();
        }
        self.offset
    }
}

/// The whole text, if the parser kept no place.
pub(super) fn span(sql: &str, place: sqlparser::tokenizer::Span) -> Span {
    let mut offsets = Offsets::new(sql);
    let range = if place.start.line == 0 {
        0..sql.len()
    } else {
        offsets.of(place.start)..offsets.of(place.end)
    };
    Span::new(FileId::ATTACHED, range)
}

pub(super) fn too_deep() -> Diagnostic {
    Diagnostic::error(Code::Limit, "this statement nests too deeply")
        .help("Use fewer brackets and subqueries.")
}

const ENDS_EARLY: &str = ", but it ends";

/// Whether more text could complete a statement that does not parse.
pub fn is_unfinished(sql: &str) -> bool {
    with_query(sql, |_| Ok(())).is_err_and(|error| error.message.ends_with(ENDS_EARLY))
}

fn parse_error(sql: &str, error: ParserError) -> Diagnostic {
    let (ParserError::ParserError(message) | ParserError::TokenizerError(message)) = error else {
        return too_deep();
    };
    // The place is only given as part of the message.
    let placed = message
        .rsplit_once(" at Line: ")
        .and_then(|(problem, place)| {
            let (line, column) = place.split_once(", Column: ")?;
            Some((
                problem,
                Location::new(line.parse().ok()?, column.parse().ok()?),
            ))
        });
    let (problem, location) = placed.unwrap_or((&message, Location::new(u64::MAX, 0)));
    let problem =
        problem
            .replacen("Expected: ", "I expected ", 1)
            .replacen(", found: EOF", ENDS_EARLY, 1);
    syntax_error(
        sql,
        &problem.replacen(", found: ", ", but found ", 1),
        location,
    )
}

fn syntax_error(sql: &str, problem: &str, location: Location) -> Diagnostic {
    let start = Offsets::new(sql).of(location);
    let end = sql[start..]
        .find(char::is_whitespace)
        .map_or(sql.len(), |length| start + length);
    Diagnostic::error(
        Code::Syntax,
        format!("I cannot read this SQL: {}", clipped(problem)),
    )
    .label(Span::new(FileId::ATTACHED, start..end), "here")
    .help("Write one statement, as in `SELECT name FROM patient WHERE name = 'bob'`.")
}
