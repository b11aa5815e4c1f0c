//! The tokens of the language.

use std::borrow::Cow;

use logos::Logos;

/// A token. Those without a pattern are words that the [`Lexer`](super::lexer::Lexer) promotes
/// where they are keywords.
#[derive(Logos, Clone, Copy, Debug, PartialEq)]
#[logos(skip r"[\s\u{feff}]+")]
pub enum Token<'s> {
    #[regex(r"[\p{Lowercase}\p{Lo}][\p{Alphabetic}\p{M}0-9_]*")]
    Name(&'s str),
    #[regex(r"[\p{Lu}_][\p{Alphabetic}\p{M}0-9_]*")]
    Variable(&'s str),
    /// With its quotes and escapes; see [`unquote`].
    #[regex(r#"'([^'\\\r\n]|''|\\x[0-9a-fA-F]+\\|\\[^\r\n])*'"#)]
    #[regex(r#""([^"\\\r\n]|""|\\x[0-9a-fA-F]+\\|\\[^\r\n])*""#)]
    Quoted(&'s str),
    #[regex(r"([0-9]+(\.[0-9]+)?|\.[0-9]+)([eE][+-]?[0-9]+)?|0x[0-9a-fA-F]+|0o[0-7]+|0b[01]+")]
    Number(&'s str),
    #[regex(r"%[^\r\n]*", allow_greedy = true)]
    #[token("/*", block_comment)]
    Comment,

    #[regex(r"=|\\=|==|\\==|<|>|=<|>=|=:=|=\\=|@<|@>|@=<|@>=|=\.\.|<=|!=|<>")]
    Comparison(&'s str),
    #[regex(r"/\\|\\/")]
    Additive(&'s str),
    #[regex(r"\*|/|//|<<|>>")]
    Multiplicative(&'s str),
    #[regex(r"\*\*|\^")]
    Power(&'s str),
    #[regex(r"[+-]")]
    Sign(&'s str),
    #[token("\\+")]
    Not,
    #[token(":-")]
    #[token("<-")]
    If,
    #[token("->")]
    Arrow,
    #[token("::")]
    Weight,
    #[token(":")]
    Colon,
    #[token(",")]
    Comma,
    #[token(";")]
    Semicolon,
    #[token("|")]
    Bar,
    #[token(".")]
    Stop,
    /// Cut and the decision mark. They parse, so that they can be refused by name.
    #[regex(r"[!?]")]
    Mark(&'s str),
    #[token("(")]
    Open,
    #[token(")")]
    Close,
    #[token("[")]
    OpenList,
    #[token("]")]
    CloseList,
    #[token("{")]
    OpenBlock,
    #[token("}")]
    CloseBlock,

    Table,
    Public,
    Database,
    Constraint,
    Belief,
    Secret,
    For,
    Threshold,
    Gain,
    Strict,
    Noise,
    Answers,
    Collude,
    Missing,
    Distinct,
    /// A word that says something of a table or a column, such as `KEY`.
    Keyword(&'s str),
    /// A word that needs no brackets after `:-`, such as `dynamic`.
    Directive(&'s str),
    Users,
    All,
    In,
    NotIn,
    And,
    Or,
    Implies,
    Iff,
    Exists,
    Forall,
    Given,

    /// Text that is no token. It is declared to the grammar so that recovery sees it.
    Invalid(&'s str),
    StartFile,
    StartQuestion,
    StartSecret,
}

fn block_comment<'s>(lexer: &mut logos::Lexer<'s, Token<'s>>) -> bool {
    let end = lexer.remainder().find("*/");
    lexer.bump(end.map_or(lexer.remainder().len(), |end| end + 2));
    end.is_some()
}

/// The text that a [`Token::Quoted`] stands for. A backslash that starts no escape is itself.
pub fn unquote(token: &str) -> Cow<'_, str> {
    let (quote, mut rest) = (char::from(token.as_bytes()[0]), &token[1..token.len() - 1]);
    if !rest.contains([quote, '\\']) {
        return rest.into();
    }
    let mut text = String::new();
    while let Some(at) = rest.find([quote, '\\']) {
        text.push_str(&rest[..at]);
        let (c, length) = escape(&rest[at..]);
        text.push(c);
        rest = &rest[at + length..];
    }
    (text + rest).into()
}

/// The character that `text` starts by spelling, and the length of that spelling.
fn escape(text: &str) -> (char, usize) {
    let by_code = || {
        let digits = text[2..].bytes().take_while(u8::is_ascii_hexdigit).count();
        let c = char::from_u32(u32::from_str_radix(&text[2..2 + digits], 16).ok()?)?;
        text[2 + digits..]
            .starts_with('\\')
            .then_some((c, digits + 3))
    };
    match text.as_bytes() {
        [b'\\', b'n', ..] => ('\n', 2),
        [b'\\', b't', ..] => ('\t', 2),
        [b'\\', b'x', ..] => by_code().unwrap_or(('\\', 1)),
        [_, c @ (b'\\' | b'\'' | b'"'), ..] => (char::from(*c), 2),
        _ => (char::from(text.as_bytes()[0]), 1),
    }
}
