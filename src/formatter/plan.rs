//! The style: where words get a space, and where a line may break.

use super::page::{Break, Indent, Item, Margin};
use super::words::{Comment, Gap, Word, Words};
use crate::base::deeply;
use crate::syntax::token::Token;

pub fn plan<'s>(words: &Words<'s>) -> Vec<Item<'s>> {
    let mut plan = Plan {
        words: &words.list,
        at: 0,
        comments_done: false,
        items: Vec::new(),
    };
    plan.statements(words.list.len() - 1, Indent::Flush);
    plan.items
}

/// What a run of words is, which decides how its operators are spaced.
#[derive(Clone, Copy, PartialEq)]
enum Part {
    Heads,
    Term,
    Formula,
}

struct Plan<'w, 's> {
    words: &'w [Word<'s>],
    /// The next word. Each method that takes an `end` moves this up to it.
    at: usize,
    /// Whether the comments before the next word have been placed.
    comments_done: bool,
    items: Vec<Item<'s>>,
}

impl<'s> Plan<'_, 's> {
    /// One statement a line, and then the comments that come before `end`.
    fn statements(&mut self, end: usize, indent: Indent) {
        let first = self.at;
        loop {
            // An empty line is kept, unless it opens a block.
            let mut widest = if self.at == first {
                Break::Always
            } else {
                Break::EmptyLine
            };
            let mut start_line = |plan: &mut Self, gap| {
                let wanted = if gap == Gap::EmptyLine {
                    Break::EmptyLine
                } else {
                    Break::Always
                };
                plan.items.push(Item::Break(wanted.min(widest), indent));
                widest = Break::EmptyLine;
            };
            let word = &self.words[self.at];
            for comment in &word.comments {
                if comment.gap != Gap::Blanks {
                    start_line(self, comment.gap);
                }
                self.comment(comment);
            }
            self.comments_done = true;
            if self.at == end {
                return;
            }
            start_line(self, word.gap);
            self.statement();
        }
    }

    fn statement(&mut self) {
        let ends_it = |at: usize| match self.words[at].token {
            Token::OpenBlock => self.words[at - 1].token != Token::In,
            token => token == Token::Stop,
        };
        let last_word = self.words.len() - 1;
        let end = self
            .outermost(last_word)
            .find(|&at| ends_it(at))
            .unwrap_or(last_word);
        self.group(Margin::ThisLine, |plan| {
            match plan.next() {
                Token::Table => plan.table(end),
                Token::Database
                | Token::Belief
                | Token::Missing
                | Token::Distinct
                | Token::Noise
                | Token::Collude => plan.run(end, Part::Term),
                Token::Secret | Token::Constraint => plan.policy(end),
                _ => plan.clause(end),
            }
            plan.spaced(plan.next() == Token::OpenBlock);
        });
        if self.words[end].token == Token::OpenBlock {
            let close = self.words[end].last;
            // At the margin, however far the header was indented.
            self.group(Margin::OuterGroup, |plan| {
                if close > plan.at || !plan.words[close].comments.is_empty() {
                    plan.statements(close, Indent::Deeper);
                    plan.items.push(Item::Break(Break::Always, Indent::Flush));
                }
                plan.word();
            });
        }
    }

    fn clause(&mut self, end: usize) {
        let neck = self.find(end, Token::If);
        if neck == self.at {
            self.word();
            self.space();
            return self.sequence(end, Part::Term, Indent::Deeper);
        }
        self.group(Margin::ThisLine, |plan| {
            plan.sequence(neck, Part::Heads, Indent::Flush)
        });
        if neck < end {
            self.spaced(true);
            self.may_break(Break::OrSpace, Indent::Deeper);
            self.sequence(end, Part::Term, Indent::Deeper);
        }
    }

    /// The settings of a table's file get a line of their own if they do not fit.
    fn table(&mut self, end: usize) {
        let is_setting = |&at: &usize| matches!(self.words[at].token, Token::Keyword(_));
        let settings = self.outermost(end).find(is_setting).unwrap_or(end);

        self.run(settings, Part::Term);
        if settings < end {
            self.may_break(Break::OrSpace, Indent::Deeper);
            self.run(end, Part::Term);
        }
    }

    /// A `SECRET` or a `CONSTRAINT`.
    fn policy(&mut self, end: usize) {
        let users = self.find(end, Token::For);
        let threshold = self
            .find(end, Token::Threshold)
            .min(self.find(end, Token::Gain));

        self.word();
        self.space();
        self.group(Margin::ThisLine, |plan| {
            plan.sequence(users, Part::Formula, Indent::Deeper)
        });
        for part_end in [threshold, end].into_iter().filter(|_| users < end) {
            self.may_break(Break::OrSpace, Indent::Deeper);
            self.run(part_end, Part::Term);
        }
    }

    /// Operands between the loosest connective, which breaks with the current group.
    fn sequence(&mut self, end: usize, part: Part, indent: Indent) {
        // A quantifier takes all that follows it.
        let is_quantifier =
            |at: &usize| matches!(self.words[*at].token, Token::Exists | Token::Forall);
        let ranked = self.outermost(end).take_while(|at| !is_quantifier(at));
        let ranked: Vec<_> = ranked
            .filter_map(|at| Some((tightness(self.words[at].token)?, at)))
            .collect();
        let Some(&(loosest, _)) = ranked.iter().min() else {
            return self.run(end, part);
        };
        let operand = |plan: &mut Self, end| {
            plan.group(Margin::ThisLine, |plan| {
                plan.sequence(end, part, Indent::Deeper)
            })
        };
        for &(_, connective) in ranked.iter().filter(|(rank, _)| *rank == loosest) {
            operand(self, connective);
            if self.next() == Token::Comma || part == Part::Heads {
                self.spaced(!matches!(self.next(), Token::Comma | Token::Semicolon));
                self.may_break(Break::OrSpace, indent);
            } else {
                self.may_break(Break::OrSpace, indent);
                self.word();
                self.space();
            }
        }
        operand(self, end);
    }

    /// Words without a connective. A comma among them lists something, and lines are filled.
    fn run(&mut self, end: usize, part: Part) {
        self.group(Margin::ThisLine, |plan| {
            let is_comma = |at: &usize| plan.words[*at].token == Token::Comma;
            let commas = plan
                .outermost(end)
                .take_while(|_| part != Part::Formula)
                .filter(is_comma);
            let ends: Vec<usize> = commas.map(|comma| comma + 1).chain([end]).collect();
            plan.phrase(ends[0], part);
            for &end in &ends[1..] {
                plan.group(Margin::OuterGroup, |plan| {
                    plan.may_break(Break::OrSpace, Indent::Deeper);
                    plan.phrase(end, part);
                });
            }
        });
    }

    fn phrase(&mut self, end: usize, part: Part) {
        let first = self.at;
        while self.at < end {
            let (at, token) = (self.at, self.next());
            self.spaced(at > first && self.wants_space(part));
            let close = self.words[at].last;
            let follows_keyword = at > 0 && matches!(self.words[at - 1].token, Token::Keyword(_));
            if token == Token::Open && !self.follows_operand(at) && !follows_keyword {
                self.group(Margin::ThisLine, |plan| {
                    plan.may_break(Break::OrNothing, Indent::Deeper);
                    plan.sequence(
                        close,
                        if part == Part::Formula {
                            part
                        } else {
                            Part::Term
                        },
                        Indent::Deeper,
                    );
                    plan.may_break(Break::OrNothing, Indent::Flush);
                });
            } else if close > at {
                self.run(close, Part::Term);
            } else if token == Token::Colon && part == Part::Formula {
                self.group(Margin::ThisLine, |plan| {
                    plan.may_break(Break::OrSpace, Indent::Deeper);
                    plan.sequence(end, part, Indent::Deeper);
                });
            }
        }
    }

    /// Whether a space goes before the next word of a phrase.
    fn wants_space(&self, part: Part) -> bool {
        use Token::*;
        let (at, before) = (self.at, &self.words[self.at - 1]);
        // `1/20` and `father/2` read as one thing.
        let is_tight_slash = |slash: usize| {
            self.words[slash].text == "/"
                && matches!(self.words[slash - 1].token, Number(_) | Name(_))
                && matches!(self.words[slash + 1].token, Number(_))
        };
        match (before.token, self.next()) {
            (_, Close | CloseList | CloseBlock | Comma | Weight | Colon | Bar) => false,
            // `:-` is another token.
            (Colon, next) => matches!(next, Sign(_)),
            (Weight | Bar, _) => false,
            (Not, Open) => before.text != "not" || part == Part::Formula,
            (Sign(_), _) => self.follows_operand(at - 1),
            (Keyword("NUMERIC"), Open) => false,
            (_, Open) => !self.follows_operand(at),
            _ => !is_tight_slash(at) && !is_tight_slash(at - 1),
        }
    }

    fn follows_operand(&self, at: usize) -> bool {
        use Token::*;
        let before = at.checked_sub(1).map(|before| self.words[before].token);
        matches!(
            before,
            Some(Name(_) | Variable(_) | Quoted(_) | Number(_) | Mark(_) | Close | CloseList)
        )
    }

    /// The words from here up to `end` that are in no further brackets.
    fn outermost(&self, end: usize) -> impl Iterator<Item = usize> {
        let after = move |&at: &usize| (at < end).then(|| self.words[at].last + 1);
        std::iter::successors(Some(self.at), after).take_while(move |&at| at < end)
    }

    fn find(&self, end: usize, token: Token) -> usize {
        self.outermost(end)
            .find(|&at| self.words[at].token == token)
            .unwrap_or(end)
    }

    fn next(&self) -> Token<'s> {
        self.words[self.at].token
    }

    fn group(&mut self, margin: Margin, fill: impl FnOnce(&mut Self)) {
        self.items.push(Item::Begin(margin));
        deeply(|| fill(self));
        self.items.push(Item::End);
    }

    fn spaced(&mut self, with_space: bool) {
        if with_space {
            self.space();
        }
        self.word();
    }

    fn space(&mut self) {
        if !self.inner_comments(Indent::Deeper) {
            self.items.push(Item::Text(" "));
        }
    }

    fn may_break(&mut self, kind: Break, indent: Indent) {
        let must = self.inner_comments(indent);
        if !must {
            self.items.push(Item::Break(kind, indent));
        }
    }

    fn word(&mut self) {
        self.inner_comments(Indent::Deeper);
        self.items.push(Item::Text(self.words[self.at].text));
        (self.at, self.comments_done) = (self.at + 1, false);
    }

    /// Places the comments before the next word of a statement. `true` if they end the line.
    fn inner_comments(&mut self, indent: Indent) -> bool {
        if std::mem::replace(&mut self.comments_done, true) {
            return false;
        }
        let mut ends_line = false;
        for comment in &self.words[self.at].comments {
            if comment.gap != Gap::Blanks {
                self.items.push(Item::Break(Break::Always, indent));
            }
            self.comment(comment);
            ends_line |= comment.gap != Gap::Blanks || comment.runs_to_end_of_line();
        }
        self.items
            .extend(ends_line.then_some(Item::Break(Break::Always, indent)));
        ends_line
    }

    fn comment(&mut self, comment: &Comment<'s>) {
        if comment.gap == Gap::Blanks {
            if comment.runs_to_end_of_line() {
                return self.items.push(Item::Remark(comment.text));
            }
            self.items.push(Item::Text(" "));
        }
        let mut lines = comment.lines();
        self.items.extend(lines.next().map(Item::Text));
        self.items.extend(lines.map(Item::Verbatim));
    }
}

/// How tightly a connective binds.
fn tightness(token: Token) -> Option<u8> {
    Some(match token {
        Token::Iff => 0,
        Token::Implies => 1,
        Token::Or | Token::Semicolon => 2,
        Token::Arrow => 3,
        Token::And | Token::Comma => 4,
        _ => return None,
    })
}
