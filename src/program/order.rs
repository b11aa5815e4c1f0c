//! Warns where Prolog's left-to-right order would give a rule another meaning.
//!
//! Prolog runs a test as soon as it meets it, even if a later literal would bind its variables. A
//! variable that every call supplies has its value from the start, so calls are followed from the
//! queries to find the arguments that may be free.

use super::builtin::Comparison;
use super::{Atom, Builtin, Callee, Clause, Literal, Pattern, PredicateId, Program};
use crate::base::index::{Id, Lists};
use crate::base::{Code, Diagnostic, Map, Set, Span};

/// For each predicate that is called, the arguments that some call leaves free, as bits.
type Free = Vec<Option<u64>>;

pub fn warnings(program: &Program) -> Vec<Diagnostic> {
    let suspects: Vec<&Clause> = program
        .clauses
        .iter()
        .filter(|clause| clause.body.iter().any(is_test) && !program.is_library(clause.span))
        .collect();
    if suspects.is_empty() {
        return Vec::new();
    }
    let (by_goals, by_anyone) = (
        free_arguments(program, false),
        free_arguments(program, true),
    );
    let check = |clause: &Clause| {
        let calls = |free: &Free| -> Vec<_> {
            let bound = |head: &Atom| Some(supplied(clause, head, free[head.predicate.index()]?));
            clause
                .heads
                .iter()
                .filter_map(|head| bound(&head.atom))
                .collect()
        };
        let is_written = !program.is_library(clause.span)
            && !program.predicates[clause.heads[0].atom.predicate].auxiliary;
        calls(&by_anyone)
            .into_iter()
            .find_map(|bound| early_test(clause, bound))
            .or_else(|| {
                calls(&by_goals)
                    .into_iter()
                    .filter(|_| is_written)
                    .find_map(|bound| early_call(clause, bound))
            })
    };
    suspects.into_iter().filter_map(check).collect()
}

/// The tests that a warning is about, and any others in their clauses, since each clause gets only one.
///
/// A search from the top down would give them Prolog's meaning. It may only do so in a program that
/// has no other, and no secret that rests on it.
pub fn early_tests(program: &Program, warnings: &[Diagnostic]) -> Set<Span> {
    if warnings.is_empty() || is_read_as_prolog(program) {
        return Set::new();
    }

    let warned: Set<Span> = warnings.iter().map(|it| it.labels[0].span).collect();
    let bodies = program.clauses.iter().map(|clause| &clause.body);
    let suspects = bodies.filter(|body| body.iter().any(|it| warned.contains(&it.span)));
    suspects
        .flatten()
        .filter(|it| is_test(it))
        .map(|it| it.span)
        .collect()
}

pub fn is_read_as_prolog(program: &Program) -> bool {
    program.meta.first.is_some() && program.secrets.is_empty()
}

/// With `by_anyone`, tables, the policy and what nothing calls yet count as asked in any way.
fn free_arguments(program: &Program, by_anyone: bool) -> Free {
    let definitions = Lists::group(program.predicates.list.len(), || {
        let clauses = program.clauses.iter();
        clauses.flat_map(|clause| {
            clause
                .heads
                .iter()
                .map(move |head| (head.atom.predicate.0, (clause, &head.atom)))
        })
    });
    let mut calls = Vec::new();
    for goal in &program.goals {
        let mut bound = vec![false; goal.variables];
        for atom in goal.condition.iter().chain([&goal.atom]) {
            calls.push((atom.predicate, unbound(&atom.args, &bound)));
            atom.args.iter().for_each(|arg| arg.mark_bound(&mut bound));
        }
    }
    if by_anyone {
        let tables = program
            .predicates
            .list
            .enumerate()
            .filter(|(_, predicate)| predicate.table.is_some());
        calls.extend(tables.map(|(id, _)| (id, u64::MAX)));
        for formula in program
            .secrets
            .iter()
            .map(|secret| &secret.formula)
            .chain(&program.constraints)
        {
            formula.visit_atoms(&mut |atom| calls.push((atom.predicate, u64::MAX)));
        }
    }

    let mut free: Free = vec![None; definitions.len()];
    let mut written = program
        .clauses
        .iter()
        .filter(|clause| by_anyone && !program.is_library(clause.span));
    let mut uncalled = |free: &Free| {
        let mut heads = written
            .by_ref()
            .map(|clause| clause.heads[0].atom.predicate);
        heads.find(|&id: &PredicateId| {
            free[id.index()].is_none() && !program.predicates[id].auxiliary
        })
    };
    while let Some((predicate, columns)) =
        calls.pop().or_else(|| Some((uncalled(&free)?, u64::MAX)))
    {
        let columns = columns | free[predicate.index()].unwrap_or(0);
        if free[predicate.index()].replace(columns) == Some(columns) {
            continue;
        }
        for &(clause, head) in definitions.get(predicate.0) {
            let mut bound = supplied(clause, head, columns);
            for literal in &clause.body {
                calls.extend(
                    literal
                        .reads()
                        .map(|callee| (callee, unbound(passed(literal), &bound))),
                );
                literal
                    .args
                    .iter()
                    .filter(|_| !is_test(literal))
                    .for_each(|arg| arg.mark_bound(&mut bound));
            }
        }
    }
    free
}

/// The arguments that go to the predicate that a literal reads.
fn passed(literal: &Literal) -> &[Pattern] {
    &literal.args[usize::from(literal.predicate().is_none())..]
}

fn unbound(args: &[Pattern], bound: &[bool]) -> u64 {
    (0..u64::BITS)
        .zip(args)
        .filter(|(_, arg)| !arg.is_bound(bound))
        .fold(0, |bits, (column, _)| bits | 1 << column)
}

/// Which variables of `clause` have a value when `head` is called with only `free` left open.
fn supplied(clause: &Clause, head: &Atom, free: u64) -> Vec<bool> {
    let mut bound = vec![false; clause.variables.len()];
    let known = (0..u64::BITS)
        .zip(&head.args)
        .filter(|(column, _)| free >> column & 1 == 0);
    known.for_each(|(_, arg)| arg.mark_bound(&mut bound));
    bound
}

fn is_test(literal: &Literal) -> bool {
    !literal.positive
        || matches!(
            literal.callee,
            Callee::Builtin(
                Builtin::Canonical(Comparison::Equal | Comparison::Unequal) | Builtin::Type(_)
            )
        )
}

/// The arguments that a literal other than a test can bind.
fn outputs(literal: &Literal) -> &[Pattern] {
    match literal.callee {
        Callee::Builtin(Builtin::Numeric(_) | Builtin::Canonical(_) | Builtin::Ordered(_)) => &[],
        Callee::Builtin(Builtin::Is) => &literal.args[..1],
        Callee::Builtin(Builtin::Between | Builtin::Length | Builtin::Sort) => {
            &literal.args[literal.args.len() - 1..]
        }
        _ => &literal.args,
    }
}

fn warning(test: Span, variable: &str) -> Diagnostic {
    Diagnostic::warning(
        Code::LiteralOrder,
        "ProbLog could give this rule another meaning",
    )
    .label(
        test,
        format!("Prolog would test this before `{variable}` has a value"),
    )
    .note("In AtkLog the order of literals does not matter: the test sees the value.")
}

/// A test on a variable that only the caller can bind, and binds after the call.
fn early_call(clause: &Clause, mut bound: Vec<bool>) -> Option<Diagnostic> {
    let binders = clause.body.iter().filter(|literal| !is_test(literal));
    binders
        .flat_map(|literal| &literal.args)
        .for_each(|arg| arg.mark_bound(&mut bound));
    // Different calls may supply a variable through different arguments.
    let mut seen = Set::new();
    for arg in &clause.heads[0].atom.args {
        Pattern::variables([arg])
            .into_iter()
            .filter(|&id| !seen.insert(id))
            .for_each(|id| bound[id.index()] = true);
    }
    clause.body.iter().find_map(|test| {
        let mut variables = test.variables().into_iter();
        let loose = variables.find(|id| !bound[id.index()] && seen.contains(id))?;
        Some(warning(test.span, &clause.variables[loose].name).help(
            "Where this rule is called, give that argument its value first, and both will agree.",
        ))
    })
}

/// A test that comes before the literal that binds its variable.
fn early_test(clause: &Clause, mut bound: Vec<bool>) -> Option<Diagnostic> {
    let mut tested = Map::<_, Span>::new();
    for literal in &clause.body {
        for variable in literal.variables() {
            if is_test(literal) {
                tested.entry(variable).or_insert(literal.span);
            } else if !std::mem::replace(&mut bound[variable.index()], true)
                && let Some(&test) = tested.get(&variable)
                && Pattern::variables(outputs(literal)).contains(&variable)
            {
                let name = &clause.variables[variable].name;
                return Some(
                    warning(test, name)
                        .label(literal.span, format!("`{name}` gets its value here"))
                        .help("Move the test to the right, and both will agree."),
                );
            }
        }
    }
    None
}
