//! All that some secrets depend on, found without following any value.

use std::collections::BTreeSet;

use super::flow::{Meeting, Purpose, Source, Sources};
use crate::base::index::{Id, Lists};
use crate::base::{Constant, Map, Set, Span, Symbols, Value};
use crate::program::formula::Formula;
use crate::program::{
    Builtin, Callee, Clause, ClauseKind, OpenFormula, Pattern, PredicateId, Program, Secret,
    VariableId,
};

pub struct Reach<'p> {
    program: &'p Program,
    symbols: &'p Symbols,
    secrets: Set<Span>,
    predicates: Vec<bool>,
    waiting: Vec<PredicateId>,
    /// The columns whose values go anywhere.
    pub columns: Sources,
    /// The constants that the model's author wrote, other than straight into a table's atom.
    pub mentions: Vec<Mention>,
}

#[derive(Clone, Copy)]
pub struct Mention {
    pub value: Value,
    pub span: Span,
    pub statement: Span,
    /// The argument of a head that it is the whole of.
    pub head: Option<Source>,
}

/// How often each variable occurs in a statement.
type Uses = Map<VariableId, usize>;

impl<'p> Reach<'p> {
    pub fn of(secrets: &[Secret], program: &'p Program, symbols: &'p Symbols) -> Self {
        let count = program.predicates.list.len();
        let mut reach = Reach {
            program,
            symbols,
            secrets: secrets.iter().map(|it| it.formula.span).collect(),
            predicates: vec![false; count],
            waiting: Vec::new(),
            columns: BTreeSet::new(),
            mentions: Vec::new(),
        };
        for secret in secrets {
            reach.formula(&secret.formula);
        }

        let clauses = Lists::group(count, || {
            let plain = program
                .clauses
                .iter()
                .filter(|it| it.kind == ClauseKind::Plain);
            let numbered = plain.enumerate();
            numbered
                .flat_map(|(at, it)| it.heads.iter().map(move |head| (head.atom.predicate.0, at)))
        });
        let plain = program
            .clauses
            .iter()
            .filter(|it| it.kind == ClauseKind::Plain);
        let mut unread: Vec<Option<&Clause>> = plain.map(Some).collect();
        while let Some(predicate) = reach.waiting.pop() {
            for &at in clauses.get(predicate.0) {
                if let Some(clause) = unread[at].take() {
                    reach.clause(clause);
                }
            }
        }
        reach
    }

    pub fn covers(&self, meeting: &Meeting) -> bool {
        match meeting.purpose {
            Purpose::Defining(predicate) => self.predicates[predicate.index()],
            Purpose::Stating(..) => self.secrets.contains(&meeting.statement),
        }
    }

    fn formula(&mut self, formula: &OpenFormula) {
        let mut uses = Uses::new();
        formula.search.body.visit(&mut |part| match part {
            Formula::Atom(atom) => count(&atom.args, &mut uses),
            Formula::Compare(_, sides) => count(sides, &mut uses),
            _ => {}
        });

        let whole = formula.span;
        formula.search.body.visit(&mut |part| match part {
            Formula::Atom(atom) => self.call(atom.predicate, &atom.args, &uses, atom.span, whole),
            Formula::Compare(comparison, sides) if !comparison.is_order() => {
                for side in sides {
                    self.mention(side, whole, whole, None);
                }
            }
            _ => {}
        });
    }

    fn clause(&mut self, clause: &Clause) {
        let mut uses = Uses::new();
        for atom in clause.heads.iter().map(|head| &head.atom) {
            count(&atom.args, &mut uses);
            for (at, arg) in atom.args.iter().enumerate() {
                if self.program.column_at(atom.predicate, at).is_none() {
                    let head = Source::Heads(atom.predicate, at);
                    self.mention(arg, atom.span, clause.span, Some(head));
                }
            }
        }
        for literal in &clause.body {
            count(&literal.args, &mut uses);
        }

        for literal in &clause.body {
            match literal.callee {
                Callee::Predicate(predicate) => {
                    self.call(predicate, &literal.args, &uses, literal.span, clause.span)
                }
                Callee::Builtin(Builtin::Canonical(it)) if it.is_order() => {}
                Callee::Builtin(
                    Builtin::Unify
                    | Builtin::Canonical(_)
                    | Builtin::Sort
                    | Builtin::Call
                    | Builtin::Collect(..)
                    | Builtin::Inspect(_),
                ) => {
                    if let Some(goal) = literal.reads() {
                        self.add(goal);
                    }
                    for arg in &literal.args {
                        self.mention(arg, literal.span, clause.span, None);
                    }
                }
                Callee::Builtin(_) => {}
            }
        }
    }

    fn call(
        &mut self,
        predicate: PredicateId,
        args: &[Pattern],
        uses: &Uses,
        span: Span,
        statement: Span,
    ) {
        self.add(predicate);
        for (at, arg) in args.iter().enumerate() {
            match (self.program.column_at(predicate, at), arg) {
                (Some(column), Pattern::Variable(id)) if uses[id] > 1 => {
                    self.columns.insert(Source::Column(column));
                }
                (Some(_), _) => {}
                (None, _) => self.mention(arg, span, statement, None),
            }
        }
    }

    fn add(&mut self, predicate: PredicateId) {
        if !std::mem::replace(&mut self.predicates[predicate.index()], true) {
            self.waiting.push(predicate);
        }
    }

    /// Notes each constant in a pattern, however deep.
    fn mention(
        &mut self,
        pattern: &Pattern,
        span: Span,
        statement: Span,
        mut head: Option<Source>,
    ) {
        let mut values = match pattern {
            Pattern::Variable(_) => return,
            Pattern::Constant(value) => smallvec::SmallVec::<[Value; 4]>::from_elem(*value, 1),
            Pattern::Compound(name, args) => {
                self.name(*name);
                for arg in args {
                    crate::base::deeply(|| self.mention(arg, span, statement, None));
                }
                return;
            }
        };

        while let Some(value) = values.pop() {
            if let Constant::Compound(name, args) = self.symbols.get(value) {
                self.name(name);
                values.extend_from_slice(args);
                head = None;
                continue;
            }

            self.name(value);
            if value != Value::NULL && !self.program.is_library(statement) {
                self.mentions.push(Mention {
                    value,
                    span,
                    statement,
                    head,
                });
            }
        }
    }

    /// Where terms are called, any name may be that of a goal.
    fn name(&mut self, name: Value) {
        let program = self.program;
        let Some(text) = self
            .symbols
            .as_text(name)
            .filter(|_| program.meta.calls_terms)
        else {
            return;
        };

        for &predicate in program.predicates.named(text) {
            let arguments = 0..program.predicates[predicate].arity;
            let columns = arguments.filter_map(|at| program.column_at(predicate, at));
            self.columns.extend(columns.map(Source::Column));
            self.add(predicate);
        }
    }
}

fn count(patterns: &[Pattern], uses: &mut Uses) {
    for pattern in patterns {
        pattern.visit(&mut |id| *uses.entry(id).or_default() += 1);
    }
}
