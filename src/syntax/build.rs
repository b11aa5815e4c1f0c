//! The actions of the grammar. They keep every tree within the nesting limit, so that later passes
//! may recurse on it.

use std::borrow::Cow;
use std::convert::Infallible;

use lalrpop_util::ParseError;

use super::ast::{Formula, FormulaKind, Term, TermKind};
use super::errors;
use super::token::Token;
use crate::base::{Code, Diagnostic, FileId, Span, limits, number};

pub struct Builder<'s> {
    pub file: FileId,
    pub text: &'s str,
    pub diagnostics: Vec<Diagnostic>,
}

impl<'s> Builder<'s> {
    pub fn span(&self, start: usize, end: usize) -> Span {
        Span::new(self.file, start..end)
    }

    pub fn term(&mut self, start: usize, end: usize, kind: TermKind<'s>) -> Term<'s> {
        let term = Term::new(self.span(start, end), kind);
        if self.is_too_deep(term.depth, term.span) {
            Term::new(term.span, TermKind::Variable("_"))
        } else {
            term
        }
    }

    pub fn apply(
        &mut self,
        start: usize,
        end: usize,
        name: impl Into<Cow<'s, str>>,
        args: Vec<Term<'s>>,
    ) -> Term<'s> {
        self.term(start, end, TermKind::Apply(name.into(), args))
    }

    pub fn signed(
        &mut self,
        start: usize,
        end: usize,
        sign: &'s str,
        operand: Term<'s>,
    ) -> Term<'s> {
        match operand.kind {
            TermKind::Number(number) if sign == "-" => {
                self.term(start, end, TermKind::Number(Box::new(-*number)))
            }
            // In `-2^2`, Prolog reads the sign as part of the number.
            TermKind::Apply(name, mut sides)
                if name == "^"
                    && matches!(&sides[..], [Term { kind: TermKind::Number(_), span, .. }, _] if span.start as usize == start + 1) =>
            {
                let base = sides.remove(0);
                sides.insert(0, self.signed(start, base.span.end as usize, sign, base));
                self.apply(start, end, name, sides)
            }
            kind => self.apply(start, end, sign, vec![Term { kind, ..operand }]),
        }
    }

    pub fn number(&mut self, start: usize, end: usize, digits: &str) -> Term<'s> {
        let number = number::parse(digits).unwrap_or_else(|| {
            let error = Diagnostic::error(Code::Limit, "this number has too many digits")
                .label(
                    self.span(start, end),
                    format!("it needs more than {} bits", limits::NUMBER_BITS),
                )
                .help("Numbers are kept exactly, so use fewer digits or a smaller exponent.");
            self.diagnostics.push(error);
            Default::default()
        });
        self.term(start, end, TermKind::Number(Box::new(number)))
    }

    pub fn formula(&mut self, start: usize, end: usize, kind: FormulaKind<'s>) -> Formula<'s> {
        let formula = Formula::new(self.span(start, end), kind);
        if self.is_too_deep(formula.depth, formula.span) {
            Formula::new(formula.span, FormulaKind::And(Vec::new()))
        } else {
            formula
        }
    }

    pub fn report(&mut self, error: ParseError<usize, Token<'s>, Infallible>) {
        self.diagnostics
            .push(errors::describe(self.file, self.text, error));
    }

    /// Whether a statement holds an error that did not stop it from parsing.
    pub fn is_spoilt(&self, statement: Span) -> bool {
        self.diagnostics.last().is_some_and(|error| {
            error.code == Code::Limit && error.labels[0].span.start >= statement.start
        })
    }

    fn is_too_deep(&mut self, depth: u16, span: Span) -> bool {
        let too_deep = depth > limits::NESTING;
        if too_deep && !self.is_spoilt(span) {
            let error = Diagnostic::error(Code::Limit, "this is nested too deeply")
                .label(
                    Span {
                        end: span.start,
                        ..span
                    },
                    format!("more than {} levels start here", limits::NESTING),
                )
                .help("Split it into smaller parts.");
            self.diagnostics.push(error);
        }
        too_deep
    }
}

pub fn appended<T>(mut items: Vec<T>, last: T) -> Vec<T> {
    items.push(last);
    items
}
