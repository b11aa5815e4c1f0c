//! The tokens of a file, each with the comments that come before it.

use crate::base::{Code, Diagnostic, Fallible, FileId, Span, limits};
use crate::syntax::lexer::{Context, Lexer};
use crate::syntax::token::Token;

pub struct Words<'s> {
    /// The last one is empty. It holds the comments at the end of the file.
    pub list: Vec<Word<'s>>,
}

pub struct Word<'s> {
    pub token: Token<'s>,
    pub text: &'s str,
    pub comments: Vec<Comment<'s>>,
    pub gap: Gap,
    /// For an opening bracket, the position of the closing one. Otherwise its own.
    pub last: usize,
}

pub struct Comment<'s> {
    pub text: &'s str,
    pub gap: Gap,
}

/// What comes between a word or a comment and the one before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Gap {
    Blanks,
    LineEnd,
    EmptyLine,
}

impl<'s> Words<'s> {
    /// Reads text that has no syntax errors.
    pub fn read(file: FileId, source: &'s str) -> Fallible<Self> {
        let (mut list, mut comments, mut open) = (Vec::<Word>::new(), Vec::new(), Vec::new());
        let (mut read, mut least_gap) = (0, Gap::LineEnd);
        // Whether the latest closing bracket is that of `USERS IN {…}`.
        let mut closes_users = false;
        for (start, token, end) in Lexer::new(source, Context::Clause) {
            let gap = Gap::of(&source[read..start]).max(least_gap);
            (read, least_gap) = (end, Gap::Blanks);
            let at = list.len();
            let ends_block = !closes_users
                && list
                    .last()
                    .is_some_and(|word| word.token == Token::CloseBlock);
            match token {
                Token::Comment => {
                    comments.push(Comment {
                        text: source[start..end].trim_end(),
                        gap,
                    });
                    continue;
                }
                // A block needs no full stop.
                Token::Stop if ends_block => {
                    least_gap = if comments.is_empty() {
                        Gap::Blanks
                    } else {
                        gap
                    };
                    continue;
                }
                Token::Open | Token::OpenList | Token::OpenBlock => open.push(at),
                Token::Close | Token::CloseList | Token::CloseBlock => {
                    if let Some(opening) = open.pop() {
                        list[opening].last = at;
                        closes_users = opening > 0 && list[opening - 1].token == Token::In;
                    }
                }
                _ => {}
            }
            // Brackets that only group make no node, so the parser has not counted them.
            if open.len() > 2 * usize::from(limits::NESTING) {
                return Err(Diagnostic::error(
                    Code::Limit,
                    "these brackets are nested too deeply to format",
                )
                .label(
                    Span::new(file, start..end),
                    format!("this is level {}", open.len()),
                )
                .help("Remove the brackets that are not needed."));
            }
            let text = if token == Token::If {
                ":-"
            } else {
                &source[start..end]
            };
            list.push(Word {
                token,
                text,
                comments: std::mem::take(&mut comments),
                gap,
                last: at,
            });
        }
        list.push(Word {
            token: Token::Invalid(""),
            text: "",
            comments,
            gap: Gap::LineEnd,
            last: list.len(),
        });
        Ok(Self { list })
    }

    /// Whether both have the same tokens, with the same comments between them.
    pub fn says_the_same_as(&self, other: &Words) -> bool {
        let same = |(a, b): (&Word, &Word)| {
            a.token == b.token
                && a.comments.len() == b.comments.len()
                && a.comments
                    .iter()
                    .zip(&b.comments)
                    .all(|(a, b)| a.lines().eq(b.lines()))
        };
        self.list.len() == other.list.len() && self.list.iter().zip(&other.list).all(same)
    }
}

impl<'s> Comment<'s> {
    pub fn runs_to_end_of_line(&self) -> bool {
        self.text.starts_with('%')
    }

    pub fn lines(&self) -> impl Iterator<Item = &'s str> + use<'s> {
        lines(self.text).map(str::trim_end)
    }
}

impl Gap {
    fn of(blanks: &str) -> Self {
        match lines(blanks).take(3).count() {
            1 => Gap::Blanks,
            2 => Gap::LineEnd,
            _ => Gap::EmptyLine,
        }
    }
}

fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.split("\r\n").flat_map(|part| part.split(['\r', '\n']))
}
