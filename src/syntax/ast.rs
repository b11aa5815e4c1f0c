//! Syntax trees. They borrow their names from the source text.

use std::borrow::Cow;

use crate::base::{Rational, Span};

/// The result of the grammar's one entry point.
#[derive(Debug)]
pub enum Parsed<'s> {
    File(Vec<Statement<'s>>),
    Question(Formula<'s>, Option<Formula<'s>>),
    Secret(Secret<'s>),
}

#[derive(Clone, Debug)]
pub struct Statement<'s> {
    pub span: Span,
    pub kind: StatementKind<'s>,
}

#[derive(Clone, Debug)]
pub enum StatementKind<'s> {
    Clause {
        head: Term<'s>,
        body: Option<Term<'s>>,
    },
    /// `:- goal.`
    Directive(Term<'s>),
    Table(Table<'s>),
    Missing(Vec<Term<'s>>),
    Distinct(Vec<Term<'s>>),
    Noise {
        users: Users<'s>,
        answers: Term<'s>,
    },
    Collude(Users<'s>),
    DatabaseAt(Name<'s>),
    DatabaseRows(Vec<Statement<'s>>),
    Constraint(Formula<'s>),
    Belief {
        name: Option<Name<'s>>,
        users: Users<'s>,
        statements: Vec<Statement<'s>>,
    },
    Secret(Box<Secret<'s>>),
}

#[derive(Clone, Debug)]
pub struct Secret<'s> {
    pub span: Span,
    pub formula: Formula<'s>,
    pub users: Users<'s>,
    pub bound: Bound<'s>,
    pub strict: bool,
}

/// How far the belief in a secret may rise.
#[derive(Clone, Debug)]
pub enum Bound<'s> {
    Threshold(Term<'s>),
    Gain(Term<'s>),
}

#[derive(Clone, Debug)]
pub struct Table<'s> {
    pub name: Name<'s>,
    pub columns: Vec<Column<'s>>,
    pub settings: Vec<Setting<'s>>,
}

#[derive(Clone, Debug)]
pub struct Column<'s> {
    pub span: Span,
    pub name: Name<'s>,
    pub settings: Vec<Setting<'s>>,
}

/// A keyword and the constants that follow it. `program` tells which sequences of them make sense.
#[derive(Clone, Debug)]
pub struct Setting<'s> {
    pub span: Span,
    pub keyword: &'s str,
    pub values: Vec<Term<'s>>,
}

/// The users named, or with `except` everyone else.
#[derive(Clone, Debug)]
pub struct Users<'s> {
    pub except: bool,
    pub names: Vec<Name<'s>>,
}

#[derive(Clone, Debug)]
pub struct Name<'s> {
    pub span: Span,
    pub text: Cow<'s, str>,
}

/// A Prolog term. Heads and bodies are terms too; `program` tells which are well formed.
#[derive(Clone, Debug)]
pub struct Term<'s> {
    pub span: Span,
    pub depth: u16,
    pub kind: TermKind<'s>,
}

#[derive(Clone, Debug)]
pub enum TermKind<'s> {
    Variable(&'s str),
    Number(Box<Rational>),
    /// A constant, a compound term or an operator with its operands. `not` is spelt `\+` here.
    Apply(Cow<'s, str>, Vec<Term<'s>>),
    List(Vec<Term<'s>>, Option<Box<Term<'s>>>),
    /// `a, b, c`. It is flat, so that a long body is not a deep one.
    And(Vec<Term<'s>>),
    /// `a ; b ; c`
    Or(Vec<Term<'s>>),
}

impl<'s> Term<'s> {
    pub fn new(span: Span, kind: TermKind<'s>) -> Self {
        let mut term = Self {
            span,
            depth: 0,
            kind,
        };
        term.depth = term
            .children()
            .map(|child| child.depth.saturating_add(1))
            .max()
            .unwrap_or(0);
        term
    }

    pub fn as_apply(&self) -> Option<(&str, &[Term<'s>])> {
        match &self.kind {
            TermKind::Apply(name, args) => Some((name, args)),
            _ => None,
        }
    }

    pub fn children(&self) -> impl Iterator<Item = &Term<'s>> {
        let (items, tail) = match &self.kind {
            TermKind::Variable(_) | TermKind::Number(_) => (&[][..], None),
            TermKind::Apply(_, items) | TermKind::And(items) | TermKind::Or(items) => {
                (&items[..], None)
            }
            TermKind::List(items, tail) => (&items[..], tail.as_deref()),
        };
        items.iter().chain(tail)
    }

    /// Calls `visit` on this term and on all the terms inside it, in the order of the text.
    pub fn walk<'t>(&'t self, visit: &mut impl FnMut(&'t Term<'s>)) {
        visit(self);
        self.children().for_each(|child| child.walk(visit));
    }
}

/// A formula of the relational calculus.
#[derive(Clone, Debug)]
pub struct Formula<'s> {
    pub span: Span,
    pub depth: u16,
    pub kind: FormulaKind<'s>,
}

#[derive(Clone, Debug)]
pub enum FormulaKind<'s> {
    /// An atom, or `true` or `false`.
    Atom(Cow<'s, str>, Vec<Term<'s>>),
    /// The operator as written, and its operands.
    Compare(&'s str, Box<[Term<'s>; 2]>),
    Not(Box<Formula<'s>>),
    And(Vec<Formula<'s>>),
    Or(Vec<Formula<'s>>),
    Implies(Box<[Formula<'s>; 2]>),
    Iff(Box<[Formula<'s>; 2]>),
    Exists(Vec<(&'s str, Span)>, Box<Formula<'s>>),
    Forall(Vec<(&'s str, Span)>, Box<Formula<'s>>),
}

impl<'s> Formula<'s> {
    pub fn new(span: Span, kind: FormulaKind<'s>) -> Self {
        let mut formula = Self {
            span,
            depth: 0,
            kind,
        };
        formula.depth = formula
            .children()
            .iter()
            .map(|child| child.depth.saturating_add(1))
            .max()
            .unwrap_or(0);
        formula
    }

    pub fn children_mut(&mut self) -> &mut [Formula<'s>] {
        match &mut self.kind {
            FormulaKind::Atom(..) | FormulaKind::Compare(..) => &mut [],
            FormulaKind::Not(inner)
            | FormulaKind::Exists(_, inner)
            | FormulaKind::Forall(_, inner) => std::slice::from_mut(inner),
            FormulaKind::And(parts) | FormulaKind::Or(parts) => parts,
            FormulaKind::Implies(pair) | FormulaKind::Iff(pair) => &mut pair[..],
        }
    }

    pub fn children(&self) -> &[Formula<'s>] {
        match &self.kind {
            FormulaKind::Atom(..) | FormulaKind::Compare(..) => &[],
            FormulaKind::Not(inner)
            | FormulaKind::Exists(_, inner)
            | FormulaKind::Forall(_, inner) => std::slice::from_ref(inner),
            FormulaKind::And(parts) | FormulaKind::Or(parts) => parts,
            FormulaKind::Implies(pair) | FormulaKind::Iff(pair) => &pair[..],
        }
    }
}
