//! Words, quoted text and punctuation: all that BIF, Hugin and UAI are made of.

use super::net::Word;
use crate::base::diagnostic::clipped;
use crate::base::{Code, Diagnostic, Fallible, FileId, Rational, Span};

pub struct Syntax {
    pub format: &'static str,
    pub marks: &'static str,
    pub line_comments: &'static [&'static str],
    pub block_comments: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Token<'s> {
    /// Any run of other characters, since real files have states such as `<5` and `Asy/Patch`.
    Word(&'s str),
    Quoted(&'s str),
    Mark(char),
    /// A quote or a comment that is never closed.
    Unclosed,
    End,
}

#[derive(Clone)]
pub struct Scanner<'s> {
    file: FileId,
    pub text: &'s str,
    syntax: &'static Syntax,
    pub token: Token<'s>,
    pub span: Span,
    /// The token before.
    pub previous: Span,
}

impl<'s> Scanner<'s> {
    pub fn new(file: FileId, text: &'s str, syntax: &'static Syntax) -> Self {
        Self::at(file, text, syntax, 0)
    }

    pub fn at(file: FileId, text: &'s str, syntax: &'static Syntax, start: usize) -> Self {
        let span = Span::new(file, start..start);
        let mut scanner = Self {
            file,
            text,
            syntax,
            token: Token::End,
            span,
            previous: span,
        };
        scanner.advance();
        scanner
    }

    /// The text after the current token.
    pub fn rest(&self) -> &'s str {
        &self.text[self.span.end as usize..]
    }

    /// The first `length` bytes of that.
    pub fn ahead(&self, length: usize) -> Span {
        let start = self.span.end as usize;
        Span::new(self.file, start..start + length)
    }

    /// A scanner that has passed over those bytes.
    pub fn beyond(&self, length: usize) -> Self {
        Self::at(
            self.file,
            self.text,
            self.syntax,
            self.span.end as usize + length,
        )
    }

    pub fn advance(&mut self) {
        let mut rest = self.text[self.span.end as usize..].trim_start();
        while let Some(length) = self.comment(rest) {
            rest = rest[length..].trim_start();
        }
        let (token, length) = match rest.chars().next() {
            None => (Token::End, 0),
            Some('/') if self.syntax.block_comments && rest.starts_with("/*") => {
                (Token::Unclosed, 2)
            }
            Some('"') => quoted(rest),
            Some(mark) if self.is_mark(mark) => (Token::Mark(mark), 1),
            Some(_) => {
                let ends = |&(at, c): &(usize, char)| {
                    !c.is_ascii_alphanumeric()
                        && (c.is_whitespace()
                            || c == '"'
                            || self.is_mark(c)
                            || self.starts_line_comment(&rest[at..]))
                };
                // Most words are plain names and numbers, which bytes are enough to find.
                let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || b"._".contains(byte);
                let plain = rest.bytes().take_while(is_plain).count();
                let mut later = rest[plain..].char_indices().map(|(at, c)| (plain + at, c));
                let length = later.find(ends).map_or(rest.len(), |(at, _)| at);
                (Token::Word(&rest[..length]), length)
            }
        };
        let start = self.text.len() - rest.len();
        (self.previous, self.token, self.span) = (
            self.span,
            token,
            Span::new(self.file, start..start + length),
        );
    }

    pub fn eat(&mut self, mark: char) -> bool {
        let is_there = self.token == Token::Mark(mark);
        if is_there {
            self.advance();
        }
        is_there
    }

    pub fn eat_keyword(&mut self, keyword: &str) -> bool {
        let is_there =
            matches!(self.token, Token::Word(word) if word.eq_ignore_ascii_case(keyword));
        if is_there {
            self.advance();
        }
        is_there
    }

    pub fn expect(&mut self, mark: char) -> Fallible<()> {
        if self.eat(mark) {
            Ok(())
        } else {
            Err(self.unexpected(&format!("`{mark}`")))
        }
    }

    pub fn word(&mut self, expected: &str) -> Fallible<Word> {
        let text = match self.token {
            Token::Word(text) => text.to_owned(),
            Token::Quoted(text) => text.replace("\\\"", "\""),
            _ => return Err(self.unexpected(expected)),
        };
        self.advance();
        Ok(Word {
            text,
            span: self.previous,
        })
    }

    pub fn count(&mut self, expected: &str) -> Fallible<usize> {
        let Token::Word(word) = self.token else {
            return Err(self.unexpected(expected));
        };
        let count = word.parse().map_err(|_| self.unexpected(expected))?;
        self.advance();
        Ok(count)
    }

    pub fn weight(&mut self) -> Fallible<Rational> {
        let Token::Word(word) = self.token else {
            return Err(self.unexpected("a probability"));
        };
        self.advance();
        super::rows::weight(word, self.previous)
    }

    /// Passes over everything up to the next `mark`, and over that too.
    pub fn skip_past(&mut self, mark: char) -> Fallible<()> {
        while !matches!(self.token, Token::End | Token::Unclosed) && self.token != Token::Mark(mark)
        {
            self.advance();
        }
        self.expect(mark)
    }

    pub fn unexpected(&self, expected: &str) -> Diagnostic {
        let (span, found, help) = match self.token {
            Token::End => (
                self.previous,
                "the file ends after this".to_owned(),
                "Check that the file is complete.",
            ),
            Token::Unclosed => (
                self.span,
                "this is never closed".to_owned(),
                "Close the quote or the comment.",
            ),
            _ => (
                self.span,
                format!("I found `{}`", clipped(&self.text[self.span.range()])),
                "Correct the file here, or save it again from the tool that made it.",
            ),
        };
        Diagnostic::error(
            Code::Network,
            format!("I expected {expected} in this {} file", self.syntax.format),
        )
        .label(span, found)
        .help(help)
    }

    fn is_mark(&self, c: char) -> bool {
        c.is_ascii_punctuation() && self.syntax.marks.bytes().any(|mark| mark == c as u8)
    }

    fn starts_line_comment(&self, text: &str) -> bool {
        let mut marks = self.syntax.line_comments.iter();
        marks.any(|mark| mark.bytes().next() == text.bytes().next() && text.starts_with(mark))
    }

    /// The length of the comment that `text` starts with.
    fn comment(&self, text: &str) -> Option<usize> {
        if self.starts_line_comment(text) {
            return Some(text.find(['\n', '\r']).unwrap_or(text.len()));
        }
        Some(
            text.strip_prefix("/*")
                .filter(|_| self.syntax.block_comments)?
                .find("*/")?
                + 4,
        )
    }
}

fn quoted(text: &str) -> (Token<'_>, usize) {
    let (bytes, mut at) = (text.as_bytes(), 1);
    while let Some(&byte) = bytes.get(at) {
        if byte == b'"' {
            return (Token::Quoted(&text[1..at]), at + 1);
        }
        at += 1 + usize::from(byte == b'\\');
    }
    (Token::Unclosed, 1)
}
