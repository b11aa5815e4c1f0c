//! Decides which words are keywords. Almost none is reserved, so that depends on where it stands.

use logos::Logos;

use super::token::Token;

/// The words that may follow the columns of a table, besides `PUBLIC`.
pub const TABLE_KEYWORDS: [&str; 14] = [
    "FROM",
    "NO",
    "HEADER",
    "SKIP",
    "FIRST",
    "LAST",
    "ENCODING",
    "SEPARATOR",
    "QUOTE",
    "DECIMAL",
    "THOUSANDS",
    "TRIM",
    "RAGGED",
    "MULTILINE",
];

/// What the current statement is, as far as keywords go.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Context {
    Clause,
    /// A command outside its formula.
    Command,
    /// A `TABLE` command.
    Table,
    /// The formula of a `SECRET`, which runs up to `FOR`.
    SecretFormula,
    Formula,
}

/// Yields `(start, token, end)`, comments included.
pub struct Lexer<'s> {
    raw: logos::Lexer<'s, Token<'s>>,
    context: Context,
    previous: Token<'s>,
    /// Open brackets since the start of an argument list, where words are plain again.
    arguments: u32,
    /// Whether the previous token is a `:-` that starts its statement.
    is_after_neck: bool,
}

impl<'s> Lexer<'s> {
    pub fn new(text: &'s str, context: Context) -> Self {
        Self {
            raw: Token::lexer(text),
            context,
            previous: Token::Stop,
            arguments: 0,
            is_after_neck: false,
        }
    }

    fn peek(&self) -> Option<Token<'s>> {
        self.raw
            .clone()
            .find(|token| *token != Ok(Token::Comment))?
            .ok()
    }

    fn follows_operand(&self) -> bool {
        use Token::*;
        matches!(
            self.previous,
            Name(_) | Variable(_) | Quoted(_) | Number(_) | Close | CloseList
        )
    }

    fn precedes_operand(&self) -> bool {
        use Token::*;
        matches!(
            self.peek(),
            Some(Name(_) | Variable(_) | Quoted(_) | Number(_) | Open | Not)
        )
    }

    fn follows_users(&self) -> bool {
        self.follows_operand() || matches!(self.previous, Token::Users | Token::CloseBlock)
    }

    fn precedes_operator(&self, takes_numbers: bool) -> bool {
        use Token::*;
        match self.peek() {
            Some(Sign(_)) => !takes_numbers,
            next => matches!(next, Some(Additive(_) | Multiplicative(_) | Power(_))),
        }
    }

    fn starts_statement(&self) -> bool {
        self.context == Context::Clause
            && matches!(
                self.previous,
                Token::Stop | Token::OpenBlock | Token::CloseBlock
            )
    }

    fn starts_range(&self) -> bool {
        let rest = self.raw.remainder().strip_prefix('.').unwrap_or_default();
        let has_end = rest
            .trim_start_matches(' ')
            .starts_with(|c: char| c.is_alphanumeric() || c == '-');
        self.follows_operand() && has_end && !self.is_number_a_probability(rest)
    }

    /// In `a..5::b.`, a full stop comes before the probability `.5`.
    fn is_number_a_probability(&self, rest: &str) -> bool {
        let is_last_of_clause =
            self.arguments == 0 && rest.starts_with(|c: char| c.is_ascii_digit());
        let statement = rest.split(['.', '\n']).next().unwrap_or_default();
        is_last_of_clause && statement.contains("::")
    }

    fn starts_directive(&self) -> bool {
        let precedes_name = matches!(
            self.peek(),
            Some(Token::Name(_) | Token::Quoted(_) | Token::OpenList)
        );
        self.is_after_neck && precedes_name
    }

    /// Whether an operator stands alone, as in `compare(<, X, Y)`, or before its arguments, as in `>(3)`.
    fn is_operator_a_name(&self, is_sign: bool) -> bool {
        use Token::*;
        let has_arguments = !is_sign && self.raw.remainder().starts_with('(');
        let stands_alone = matches!(self.peek(), Some(Comma | Close | CloseList | Bar));
        let follows_opening = matches!(self.previous, Open | OpenList | Comma | If | Comparison(_));

        self.context == Context::Clause && follows_opening && (has_arguments || stands_alone)
    }

    fn upper_case_word(&mut self, word: &'s str) -> Option<Token<'s>> {
        if self.starts_statement() && self.peek() != Some(Token::Weight) {
            let (token, context) = match word {
                "TABLE" => (Token::Table, Context::Table),
                "DATABASE" => (Token::Database, Context::Command),
                "BELIEF" => (Token::Belief, Context::Command),
                "SECRET" => (Token::Secret, Context::SecretFormula),
                "CONSTRAINT" => (Token::Constraint, Context::Formula),
                // The variable of a probability may have one of these names, as in `NOISE/2::a`.
                _ if self.precedes_operator(word == "MISSING" || word == "DISTINCT") => {
                    return None;
                }
                "NOISE" => (Token::Noise, Context::Command),
                "COLLUDE" => (Token::Collude, Context::Command),
                "MISSING" => (Token::Missing, Context::Command),
                "DISTINCT" => (Token::Distinct, Context::Command),
                _ => return None,
            };
            self.context = context;
            return Some(token);
        }
        if self.context == Context::Table {
            return self.table_word(word);
        }
        if self.arguments > 0 || !matches!(self.context, Context::Command | Context::SecretFormula)
        {
            return None;
        }
        let token = match word {
            "FOR" => Token::For,
            "THRESHOLD" => Token::Threshold,
            _ if self.context == Context::SecretFormula => return None,
            "GAIN" if self.follows_users() => Token::Gain,
            "ANSWERS" if self.follows_users() => Token::Answers,
            "STRICT" if self.follows_operand() => Token::Strict,
            "USERS" => Token::Users,
            "ALL" => Token::All,
            "IN" => Token::In,
            "NOT" => Token::NotIn,
            _ => return None,
        };
        self.context = Context::Command;
        Some(token)
    }

    /// A word is a keyword unless it stands where a table, a column or a constant is named.
    fn table_word(&self, word: &'s str) -> Option<Token<'s>> {
        match (self.previous, self.arguments) {
            (Token::Table | Token::Open | Token::Comma, _) => None,
            (_, 0) if word == "PUBLIC" => Some(Token::Public),
            (_, 0) if !TABLE_KEYWORDS.contains(&word) => None,
            _ => Some(Token::Keyword(word)),
        }
    }

    fn lower_case_word(&self, word: &'s str) -> Option<Token<'s>> {
        let in_formula = self.arguments == 0
            && matches!(self.context, Context::Formula | Context::SecretFormula);
        let in_term = self.context == Context::Clause
            || (self.arguments > 0 && self.context != Context::Table);
        let quantifies = || in_formula && matches!(self.peek(), Some(Token::Variable(_)) | None);
        Some(match (word, self.follows_operand()) {
            ("and", true) if in_formula => Token::And,
            ("or", true) if in_formula => Token::Or,
            ("implies", true) if in_formula => Token::Implies,
            ("iff", true) if in_formula => Token::Iff,
            ("given", true) if in_formula => Token::Given,
            ("exists", false) if quantifies() => Token::Exists,
            ("forall", false) if quantifies() => Token::Forall,
            ("not", false) if in_formula || (in_term && self.precedes_operand()) => Token::Not,
            ("dynamic" | "discontiguous" | "table", false) if self.starts_directive() => {
                Token::Directive(word)
            }
            ("is", true) if in_term => Token::Comparison(word),
            ("xor", true) if in_term => Token::Additive(word),
            ("mod" | "rem" | "div", true) if in_term => Token::Multiplicative(word),
            _ => return None,
        })
    }

    /// Takes the first character of the current token as `token`, and reads the rest again.
    fn split_off(&mut self, token: Token<'s>) -> Token<'s> {
        let after = self.raw.span().start + 1;
        self.raw = Token::lexer(self.raw.source());
        self.raw.bump(after);
        token
    }
}

impl<'s> Iterator for Lexer<'s> {
    type Item = (usize, Token<'s>, usize);

    fn next(&mut self) -> Option<Self::Item> {
        let raw = self
            .raw
            .next()?
            .unwrap_or_else(|()| Token::Invalid(self.raw.slice()));
        let start = self.raw.span().start;
        let token = match raw {
            Token::Comment => return Some((start, raw, self.raw.span().end)),
            Token::Variable(word) => self.upper_case_word(word).unwrap_or(raw),
            Token::Name(word) => self.lower_case_word(word).unwrap_or(raw),
            Token::Comparison(name) | Token::Multiplicative(name)
                if self.is_operator_a_name(false) =>
            {
                Token::Name(name)
            }
            Token::Sign(name) if self.is_operator_a_name(true) => Token::Name(name),
            // Neither half of `1..2` may pass for a full stop, or for the number `.2`.
            Token::Stop if self.starts_range() => {
                self.raw.bump(1);
                Token::Invalid(self.raw.slice())
            }
            // `a(1).5::b.` holds a full stop, where `.5::b.` holds a number.
            Token::Number(digits) if digits.starts_with('.') && self.follows_operand() => {
                self.split_off(Token::Stop)
            }
            // A formula has no rules, so `X<-1` compares.
            Token::If
                if self.raw.slice() == "<-"
                    && matches!(self.context, Context::Formula | Context::SecretFormula) =>
            {
                self.split_off(Token::Comparison("<"))
            }
            _ => raw,
        };
        match token {
            Token::Open if self.arguments > 0 || self.follows_operand() => self.arguments += 1,
            Token::OpenList => self.arguments += 1,
            Token::Close | Token::CloseList => self.arguments = self.arguments.saturating_sub(1),
            Token::Stop => (self.context, self.arguments) = (Context::Clause, 0),
            Token::OpenBlock if self.previous != Token::In => self.context = Context::Clause,
            _ => {}
        }
        self.is_after_neck = token == Token::If && self.starts_statement();
        self.previous = token;
        Some((start, token, self.raw.span().end))
    }
}
