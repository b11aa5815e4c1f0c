//! Parsing a query, and mending the tokens where the parser reads them otherwise than PostgreSQL.

use sqlparser::ast::Query;
use sqlparser::keywords::Keyword;
use sqlparser::tokenizer::{Token, TokenWithSpan};

use super::error::{Error, Result};
use super::text;

/// The protocol counts parameters in 16 bits.
const MOST_PARAMETERS: usize = u16::MAX as usize;

const SET_OPERATORS: &[Keyword] = &[Keyword::UNION, Keyword::INTERSECT, Keyword::EXCEPT];

/// Parses one query, and hands it to `work`.
pub fn with_query<T>(sql: &str, work: impl FnOnce(&Query) -> Result<T>) -> Result<T> {
    let tokens = with_marked_queries(mended(sql, text::tokens(sql)?)?);
    text::with_tokens(sql, tokens, |query| Ok(work(query)))?
}

/// The highest `n` of any `$n`.
pub fn parameter_count(sql: &str) -> Result<usize> {
    let number = |token: &TokenWithSpan| match &token.token {
        Token::Placeholder(name) => name.strip_prefix('$')?.parse().ok(),
        _ => None,
    };
    Ok(text::tokens(sql)?
        .iter()
        .filter_map(number)
        .filter(|&number| number <= MOST_PARAMETERS)
        .max()
        .unwrap_or(0))
}

fn mended(sql: &str, tokens: Vec<TokenWithSpan>) -> Result<Vec<TokenWithSpan>> {
    let mut mended = Vec::<TokenWithSpan>::with_capacity(tokens.len());

    for token in tokens {
        let span = token.span;
        let put = |words: &[&str]| {
            let word = |&word: &&str| {
                if word == "*" {
                    Token::Mul
                } else {
                    Token::make_keyword(word)
                }
            };
            words
                .iter()
                .map(word)
                .map(|token| TokenWithSpan::new(token, span))
                .collect::<Vec<_>>()
        };
        let refuse = |what: &str| Err(Error::unsupported(what).placed(|| text::span(sql, span)));
        let previous = mended.last().map(|previous| &previous.token);

        match &token.token {
            Token::Whitespace(_) => {}
            Token::Word(word)
                if word.quote_style.is_none()
                    && starts_query(previous)
                    && word.keyword == Keyword::TABLE =>
            {
                mended.extend(put(&["SELECT", "*", "FROM"]));
            }
            Token::Word(word)
                if word.quote_style.is_none()
                    && word.value.eq_ignore_ascii_case("isnull")
                    && !is_keyword(previous, &[Keyword::AS])
                    && previous != Some(&Token::Period) =>
            {
                mended.extend(put(&["IS", "NULL"]));
            }
            Token::Word(word)
                if word.value.eq_ignore_ascii_case("symmetric")
                    && is_keyword(previous, &[Keyword::BETWEEN]) =>
            {
                return refuse("BETWEEN SYMMETRIC");
            }
            Token::Word(word)
                if word.keyword == Keyword::EXCLUDE
                    && is_keyword(
                        previous,
                        &[Keyword::ROW, Keyword::PRECEDING, Keyword::FOLLOWING],
                    ) =>
            {
                return refuse("EXCLUDE in a window's frame");
            }
            Token::Word(word)
                if word.keyword == Keyword::FROM
                    && ends_with(&mended, &["EXISTS", "(", "SELECT"]) =>
            {
                mended.extend(put(&["NULL", "FROM"]));
            }
            Token::Word(word) if matches!(word.keyword, Keyword::ANY | Keyword::ALL) => {
                like_as_operator(&mut mended);
                mended.push(token);
            }
            Token::LParen if is_keyword(previous, &[Keyword::ROW]) => {
                mended.pop();
                mended.push(token);
            }
            _ => mended.push(token),
        }
    }
    Ok(mended)
}

/// The parser only takes ANY and ALL after the symbols that LIKE and ILIKE stand for.
fn like_as_operator(tokens: &mut Vec<TokenWithSpan>) {
    let operators: [(&[&str], Token); 4] = [
        (&["NOT", "LIKE"], Token::ExclamationMarkDoubleTilde),
        (&["NOT", "ILIKE"], Token::ExclamationMarkDoubleTildeAsterisk),
        (&["LIKE"], Token::DoubleTilde),
        (&["ILIKE"], Token::DoubleTildeAsterisk),
    ];

    if let Some((words, operator)) = operators.iter().find(|(words, _)| ends_with(tokens, words)) {
        let first = tokens.len() - words.len();
        tokens.truncate(first + 1);
        tokens[first].token = operator.clone();
    }
}

/// Whether the last tokens are these keywords and signs.
fn ends_with(tokens: &[TokenWithSpan], words: &[&str]) -> bool {
    let is_written = |(token, word): (&TokenWithSpan, &&str)| match &token.token {
        Token::Word(own) => own.quote_style.is_none() && own.value.eq_ignore_ascii_case(word),
        other => *other == Token::LParen && *word == "(",
    };
    tokens.len() >= words.len() && tokens.iter().rev().zip(words.iter().rev()).all(is_written)
}

/// In an expression, the parser takes `((SELECT …) UNION …)` for a value in brackets. An unused WITH
/// after the first bracket shows it that a query starts there.
fn with_marked_queries(tokens: Vec<TokenWithSpan>) -> Vec<TokenWithSpan> {
    let mut open = Vec::new();
    let mut starts = Vec::new();

    for (at, token) in tokens.iter().enumerate() {
        let next = tokens.get(at + 1).map(|next| &next.token);
        match token.token {
            Token::LParen => open.push(at),
            Token::RParen => {
                let start = open
                    .pop()
                    .filter(|&start| open.last().is_some_and(|&outer| outer + 1 == start));
                starts.extend(start.filter(|_| is_keyword(next, SET_OPERATORS)));
            }
            _ => {}
        }
    }
    if starts.is_empty() {
        return tokens;
    }

    let keyword = Token::make_keyword;
    let mark = [
        keyword("WITH"),
        Token::make_word("", Some('"')),
        keyword("AS"),
        Token::LParen,
        keyword("SELECT"),
        keyword("NULL"),
        Token::RParen,
    ];
    starts.sort_unstable();

    let mut marked = Vec::new();
    for (at, token) in tokens.into_iter().enumerate() {
        if starts.binary_search(&at).is_ok() {
            marked.extend(
                mark.iter()
                    .map(|mark| TokenWithSpan::new(mark.clone(), token.span)),
            );
        }
        marked.push(token);
    }
    marked
}

fn is_keyword(token: Option<&Token>, keywords: &[Keyword]) -> bool {
    matches!(token, Some(Token::Word(word)) if keywords.contains(&word.keyword))
}

fn starts_query(previous: Option<&Token>) -> bool {
    matches!(previous, None | Some(Token::LParen | Token::RParen))
        || is_keyword(previous, SET_OPERATORS)
        || is_keyword(previous, &[Keyword::ALL])
}
