//! The calls and the tests of a clause or a formula, without their connectives.

use crate::base::{Span, Value};
use crate::program::builtin::{Comparison, Type};
use crate::program::formula::Formula;
use crate::program::{
    Builtin, Callee, Clause, OpenFormula, Pattern, PredicateId, Program, VariableId,
};

/// A clause's body or a formula, as a flat list.
#[derive(Default)]
pub struct Statement<'p> {
    pub calls: Vec<Call<'p>>,
    pub tests: Vec<Test<'p>>,
}

pub struct Call<'p> {
    pub span: Span,
    pub predicate: PredicateId,
    pub args: &'p [Pattern],
    pub binds: bool,
}

pub struct Test<'p> {
    pub span: Span,
    pub kind: TestKind,
    pub args: &'p [Pattern],
}

#[derive(Clone, Copy, PartialEq)]
pub enum TestKind {
    Binding,
    Equality,
    Order(Comparison),
    Number,
    Computed,
}

impl<'p> Statement<'p> {
    pub fn of_clause(clause: &'p Clause, program: &Program) -> Self {
        let mut statement = Statement::default();
        for literal in &clause.body {
            let (span, args) = (literal.span, &*literal.args);
            let kind = match literal.callee {
                Callee::Predicate(predicate) => {
                    statement.calls.push(Call {
                        span,
                        predicate,
                        args,
                        binds: literal.positive
                            && searched_list(predicate, args, program).is_none(),
                    });
                    continue;
                }
                Callee::Builtin(Builtin::Unify) if literal.positive => TestKind::Binding,
                Callee::Builtin(Builtin::Unify) => TestKind::Equality,
                Callee::Builtin(Builtin::Canonical(it) | Builtin::Ordered(it)) if it.is_order() => {
                    TestKind::Order(it)
                }
                Callee::Builtin(Builtin::Canonical(_)) => TestKind::Equality,
                Callee::Builtin(Builtin::Type(Type::Number | Type::Integer)) => TestKind::Number,
                Callee::Builtin(Builtin::Is) => {
                    statement.compute(span, &args[..1]);
                    continue;
                }
                Callee::Builtin(Builtin::Between | Builtin::Successor | Builtin::Plus) => {
                    statement.compute(span, args);
                    continue;
                }
                // Arithmetic refuses what is not a number.
                Callee::Builtin(_) => continue,
            };
            statement.tests.push(Test { span, kind, args });
        }
        statement
    }

    pub fn of_formula(formula: &'p OpenFormula) -> Self {
        let mut statement = Statement::default();
        formula.search.body.visit(&mut |part| match part {
            Formula::Atom(atom) => statement.calls.push(Call {
                span: atom.span,
                predicate: atom.predicate,
                args: &atom.args,
                binds: true,
            }),
            Formula::Compare(comparison, sides) => {
                let kind = match comparison {
                    Comparison::Equal => TestKind::Binding,
                    _ if comparison.is_order() => TestKind::Order(*comparison),
                    _ => TestKind::Equality,
                };
                statement.tests.push(Test {
                    span: formula.span,
                    kind,
                    args: sides,
                });
            }
            _ => {}
        });
        statement
    }

    fn compute(&mut self, span: Span, results: &'p [Pattern]) {
        let kind = TestKind::Computed;
        self.tests
            .extend(results.chunks(1).map(|args| Test { span, kind, args }));
    }

    pub fn binds(&self, variable: VariableId) -> bool {
        let is_it = |arg: &Pattern| *arg == Pattern::Variable(variable);
        self.calls
            .iter()
            .any(|call| call.binds && call.args.iter().any(is_it))
    }
}

/// The list in `member(X, [a, b])`.
pub fn searched_list(predicate: PredicateId, args: &[Pattern], program: &Program) -> Option<Value> {
    match (&*program.predicates[predicate].name, args) {
        ("member" | "memberchk", [_, list]) => list.as_constant(),
        _ => None,
    }
}
