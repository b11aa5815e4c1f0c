//! Reads the tokens of one statement, or of a part of one, from left to right.

use std::ops::Range;

use sqlparser::tokenizer::Token;

use crate::base::diagnostic::clipped;
use crate::server::error::{Error, Served};
use crate::sql::text::{self, Offsets};

pub struct Placed {
    token: Token,
    bytes: Range<usize>,
    /// How many characters come before it.
    skipped: usize,
}

#[derive(Clone, Copy)]
pub struct Reader<'t> {
    source: &'t str,
    tokens: &'t [Placed],
}

/// The tokens of `source`, without spaces and comments.
pub fn tokens(source: &str) -> Served<Vec<Placed>> {
    let all = text::tokens(source).map_err(|error| Error::from(error).within(source, 0))?;

    let mut offsets = Offsets::new(source);
    let mut placed = Vec::with_capacity(all.len());
    let mut skipped = 0;
    for token in all {
        let bytes = offsets.of(token.span.start)..offsets.of(token.span.end);
        let characters = source[bytes.clone()].chars().count();

        if !matches!(token.token, Token::Whitespace(_)) {
            placed.push(Placed {
                token: token.token,
                bytes,
                skipped,
            });
        }
        skipped += characters;
    }
    Ok(placed)
}

impl<'t> Reader<'t> {
    /// A reader for each statement that is not empty.
    pub fn statements(source: &'t str, tokens: &'t [Placed]) -> impl Iterator<Item = Self> {
        let statements = tokens.split(|placed| placed.token == Token::SemiColon);
        statements
            .filter(|tokens| !tokens.is_empty())
            .map(move |tokens| Reader { source, tokens })
    }

    pub fn is_empty(&self) -> bool {
        self.tokens.is_empty()
    }

    pub fn len(&self) -> usize {
        self.tokens.len()
    }

    /// All that is left, as it was written.
    pub fn text(&self) -> &'t str {
        match self.tokens.first().zip(self.tokens.last()) {
            Some((first, last)) => &self.source[first.bytes.start..last.bytes.end],
            None => "",
        }
    }

    /// How many characters the client sent before the next token.
    pub fn skipped(&self) -> usize {
        match self.tokens.first() {
            Some(next) => next.skipped,
            None => self.source.chars().count(),
        }
    }

    /// Whether the keywords and signs of `phrase`, which has spaces between them, come next.
    pub fn sees(&self, phrase: &str) -> bool {
        let mut tokens = self.tokens.iter();
        phrase.split(' ').all(|word| {
            let written = tokens.next().map(|next| &self.source[next.bytes.clone()]);
            written.is_some_and(|written| written.eq_ignore_ascii_case(word))
        })
    }

    /// Takes `phrase` if it comes next.
    pub fn take(&mut self, phrase: &str) -> bool {
        let is_next = self.sees(phrase);
        if is_next {
            self.tokens = &self.tokens[phrase.split(' ').count()..];
        }
        is_next
    }

    /// Takes the first of `phrases` that comes next.
    pub fn take_any<'p>(&mut self, phrases: &[&'p str]) -> Option<&'p str> {
        phrases.iter().copied().find(|phrase| self.take(phrase))
    }

    pub fn expect(&mut self, phrase: &str) -> Served<()> {
        if !self.take(phrase) {
            return Err(self.expected(&format!("`{}`", phrase.to_uppercase())));
        }
        Ok(())
    }

    pub fn expect_end(&self) -> Served<()> {
        if !self.is_empty() {
            return Err(self.expected("nothing more"));
        }
        Ok(())
    }

    /// An identifier: in lower case, unless it is in quotes.
    pub fn name(&mut self) -> Served<String> {
        let name = match self.peek() {
            Some(Token::Word(word)) if word.quote_style.is_some() => word.value.clone(),
            Some(Token::Word(word)) => word.value.to_lowercase(),
            _ => return Err(self.expected("a name")),
        };

        self.advance();
        Ok(name)
    }

    /// A name, a string or a number, as text.
    pub fn value(&mut self) -> Served<String> {
        let sign = self.take_any(&["-", "+"]).unwrap_or_default();
        let value = match self.peek() {
            Some(Token::Number(digits, _)) => format!("{sign}{digits}"),
            _ if !sign.is_empty() => return Err(self.expected("a number")),
            Some(Token::SingleQuotedString(text) | Token::EscapedStringLiteral(text)) => {
                text.clone()
            }
            Some(Token::DollarQuotedString(quoted)) => quoted.value.clone(),
            Some(Token::Word(_)) => return self.name(),
            _ => return Err(self.expected("a value")),
        };

        self.advance();
        Ok(value)
    }

    /// Takes a whole number if one comes next.
    pub fn integer(&mut self) -> Served<Option<i64>> {
        if !matches!(
            self.peek(),
            Some(Token::Number(..) | Token::Minus | Token::Plus)
        ) {
            return Ok(None);
        }

        let before = *self;
        let integer = self
            .value()?
            .parse()
            .map_err(|_| before.expected("a whole number"))?;
        Ok(Some(integer))
    }

    /// Takes a pair of brackets if one comes next, and gives what is between them.
    pub fn bracketed(&mut self) -> Served<Option<Self>> {
        if !self.take("(") {
            return Ok(None);
        }

        let inside = self.until(")");
        self.expect(")")?;
        Ok(Some(inside))
    }

    /// Takes all up to `phrase`, not counting any in brackets.
    pub fn until(&mut self, phrase: &str) -> Self {
        let before = *self;

        let mut depth = 0;
        while !self.is_empty() && (depth > 0 || !self.sees(phrase)) {
            match self.peek() {
                Some(Token::LParen | Token::LBracket) => depth += 1,
                Some(Token::RParen | Token::RBracket) => depth -= 1,
                _ => {}
            }
            self.advance();
        }

        let tokens = &before.tokens[..before.len() - self.len()];
        Reader { tokens, ..before }
    }

    /// Takes all that is left.
    pub fn rest(&mut self) -> Self {
        let tokens = std::mem::take(&mut self.tokens);
        Reader { tokens, ..*self }
    }

    /// The parts between commas.
    pub fn items(mut self) -> Vec<Self> {
        let mut items = vec![self.until(",")];
        while self.take(",") {
            items.push(self.until(","));
        }
        items
    }

    /// How often `word` occurs, in quotes or not.
    pub fn count(&self, word: &str) -> usize {
        let is_it = |placed: &&Placed| match &placed.token {
            Token::Word(found) => found.value.eq_ignore_ascii_case(word),
            _ => false,
        };
        self.tokens.iter().filter(is_it).count()
    }

    pub fn expected(&self, what: &str) -> Error {
        let found = match self.tokens.first() {
            Some(next) => format!("found `{}`", clipped(&self.source[next.bytes.clone()])),
            None => "it ends".into(),
        };

        let message = format!("I cannot read this SQL: I expected {what}, but {found}");
        Error::new("42601", message).after(self.skipped())
    }

    fn peek(&self) -> Option<&'t Token> {
        self.tokens.first().map(|next| &next.token)
    }

    fn advance(&mut self) {
        self.tokens = &self.tokens[1..];
    }
}
