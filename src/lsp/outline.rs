//! Where a file names predicates, variables and other files. It needs only syntax, so it works on a
//! model that has errors.

use std::ops::Range;

use crate::base::{FileId, Span, value};
use crate::program::Builtin;
use crate::syntax::ast::{self, Formula, FormulaKind, Statement, StatementKind, Term, TermKind};
use crate::syntax::lexer::{Context, Lexer};
use crate::syntax::parse_file;
use crate::syntax::token::Token;

/// The mentions in one file, in the order of its text.
#[derive(Default)]
pub struct Outline {
    pub mentions: Vec<Mention>,
    /// Each command that names no predicate of its own.
    pub commands: Vec<Range<usize>>,
}

pub struct Mention {
    pub subject: Subject,
    pub role: Role,
    pub name: Range<usize>,
    /// The name with its arguments.
    pub whole: Range<usize>,
    pub statement: Range<usize>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Subject {
    Predicate(String, usize),
    /// With the start of the statement or the quantifier that it belongs to.
    Variable(String, u32),
    Module(String),
    File(String),
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Role {
    Table,
    /// A column `c` of a keyed table `t`, which declares `t_c`.
    Column,
    Head,
    Use,
}

impl Subject {
    /// `name/arity` for a predicate.
    pub fn title(&self) -> String {
        match self {
            Subject::Predicate(name, arity) => format!("{}/{arity}", value::quoted(name)),
            Subject::Variable(name, _) | Subject::Module(name) | Subject::File(name) => {
                name.clone()
            }
        }
    }
}

impl Outline {
    pub fn of(text: &str) -> Self {
        let mut reader = Reader {
            text,
            outline: Outline::default(),
            statement: 0..0,
            bound: Vec::new(),
        };
        reader.statements(&parse_file(FileId(0), text).0, Role::Head);
        reader.outline
    }

    /// The name that `offset` is in, or at the end of.
    pub fn at(&self, offset: usize) -> Option<&Mention> {
        let find = |offset| {
            self.mentions
                .iter()
                .find(|mention| mention.name.contains(&offset))
        };
        find(offset).or_else(|| find(offset.checked_sub(1)?))
    }
}

/// The `%` lines right above the statement that starts at `start`.
pub fn comment_above(text: &str, start: usize) -> String {
    let mut above = text[..start]
        .trim_end_matches([' ', '\t'])
        .lines()
        .rev()
        .map(str::trim_start);
    let lines = std::iter::from_fn(|| above.next()?.strip_prefix('%'));
    let mut lines: Vec<&str> = lines
        .map(str::trim)
        .filter(|line| !line.starts_with("atk:"))
        .collect();
    lines.reverse();
    lines.join("\n")
}

struct Reader<'t> {
    text: &'t str,
    outline: Outline,
    statement: Range<usize>,
    /// The quantified variables that are in scope.
    bound: Vec<(String, u32)>,
}

impl Reader<'_> {
    fn statements(&mut self, statements: &[Statement], heads: Role) {
        for Statement { span, kind } in statements {
            self.statement = span.range();
            if !matches!(
                kind,
                StatementKind::Clause { .. }
                    | StatementKind::Directive(_)
                    | StatementKind::Table(_)
            ) {
                self.outline.commands.push(self.statement.clone());
            }
            match kind {
                StatementKind::Clause { head, body } => {
                    self.goal(head, heads);
                    body.iter().for_each(|body| self.goal(body, Role::Use));
                }
                StatementKind::Directive(goal) => self.directive(goal),
                StatementKind::Table(table) => self.table(table),
                StatementKind::DatabaseAt(_)
                | StatementKind::Missing(_)
                | StatementKind::Distinct(_)
                | StatementKind::Noise { .. }
                | StatementKind::Collude(_) => {}
                StatementKind::DatabaseRows(rows) => self.statements(rows, Role::Use),
                StatementKind::Belief { statements, .. } => self.statements(statements, Role::Head),
                StatementKind::Constraint(formula) => self.formula(formula),
                StatementKind::Secret(secret) => self.formula(&secret.formula),
            }
        }
    }

    fn table(&mut self, table: &ast::Table) {
        let subject = Subject::Predicate(table.name.text.to_string(), table.columns.len());
        self.add(subject, Role::Table, table.name.span);

        let is_key = |column: &ast::Column| {
            column
                .settings
                .iter()
                .any(|it| matches!(it.keyword, "KEY" | "ROW"))
        };
        if table.columns.iter().any(is_key) {
            for column in table.columns.iter().filter(|column| !is_key(column)) {
                let name = format!("{}_{}", table.name.text, column.name.text);
                self.add(Subject::Predicate(name, 2), Role::Column, column.name.span);
            }
        }
    }

    fn goal(&mut self, term: &Term, role: Role) {
        match term.as_apply() {
            Some(("::", [probability, head])) => {
                self.variables(probability);
                self.goal(head, role);
            }
            Some(("\\+", [inner])) => self.goal(inner, role),
            Some(("query" | "evidence", [atom, value @ ..])) if role == Role::Head => {
                self.goal(atom, Role::Use);
                value.iter().for_each(|value| self.variables(value));
            }
            Some(("true" | "fail" | "false", [])) => {}
            Some(("findall" | "all" | "all_or_none", [template, goal, list]))
                if role != Role::Head =>
            {
                self.variables(template);
                self.goal(goal, role);
                self.variables(list);
            }
            Some(("forall", goals @ [_, _])) if role != Role::Head => {
                goals.iter().for_each(|goal| self.goal(goal, role));
            }
            Some((":", [head, probability])) if role == Role::Head => {
                self.goal(head, role);
                self.variables(probability);
            }
            Some((name, [_, _])) if name == "\\=" || Builtin::operator(name).is_some() => {
                self.variables(term)
            }
            Some((name, args)) => self.atom(name, args, role, term.span),
            None if matches!(term.kind, TermKind::And(_) | TermKind::Or(_)) => {
                term.children().for_each(|part| self.goal(part, role))
            }
            None => self.variables(term),
        }
    }

    fn directive(&mut self, term: &Term) {
        match term.as_apply() {
            Some(("unknown", [_])) => {}
            Some(("library", [module])) if let Some((name, [])) = module.as_apply() => {
                self.add(Subject::Module(name.into()), Role::Use, module.span)
            }
            Some((
                "/",
                [
                    name,
                    Term {
                        kind: TermKind::Number(arity),
                        ..
                    },
                ],
            )) => {
                if let (Some((text, [])), Ok(arity)) = (name.as_apply(), arity.to_string().parse())
                {
                    self.add(Subject::Predicate(text.into(), arity), Role::Use, name.span);
                }
            }
            Some((name, [])) => self.add(Subject::File(name.into()), Role::Use, term.span),
            _ => term.children().for_each(|part| self.directive(part)),
        }
    }

    fn formula(&mut self, formula: &Formula) {
        let outer = self.bound.len();
        match &formula.kind {
            FormulaKind::Atom(name, args)
                if args.is_empty() && matches!(&**name, "true" | "false") => {}
            FormulaKind::Atom(name, args) => self.atom(name, args, Role::Use, formula.span),
            FormulaKind::Compare(_, sides) => sides.iter().for_each(|side| self.variables(side)),
            FormulaKind::Exists(names, _) | FormulaKind::Forall(names, _) => {
                for &(name, span) in names {
                    self.bound.push((name.into(), span.start));
                    self.add(Subject::Variable(name.into(), span.start), Role::Use, span);
                }
            }
            _ => {}
        }
        formula
            .children()
            .iter()
            .for_each(|child| self.formula(child));
        self.bound.truncate(outer);
    }

    fn atom(&mut self, name: &str, args: &[Term], role: Role, span: Span) {
        self.add(Subject::Predicate(name.into(), args.len()), role, span);
        args.iter().for_each(|arg| self.variables(arg));
    }

    fn variables(&mut self, term: &Term) {
        term.walk(&mut |part| match part.kind {
            TermKind::Variable(name) if name != "_" => {
                let quantifier = self.bound.iter().rev().find(|(bound, _)| bound == name);
                let scope = quantifier.map_or(self.statement.start as u32, |(_, start)| *start);
                self.add(Subject::Variable(name.into(), scope), Role::Use, part.span);
            }
            _ => {}
        });
    }

    /// The name is the first token of `span`.
    fn add(&mut self, subject: Subject, role: Role, span: Span) {
        let whole = span.range();
        let first = self
            .text
            .get(whole.clone())
            .and_then(|text| Lexer::new(text, Context::Command).next());
        if let Some((_, Token::Name(name) | Token::Quoted(name) | Token::Variable(name), _)) = first
        {
            let (name, statement) = (
                whole.start..whole.start + name.len(),
                self.statement.clone(),
            );
            self.outline.mentions.push(Mention {
                subject,
                role,
                name,
                whole,
                statement,
            });
        }
    }
}
