//! Warns where Prolog's left-to-right order would give a rule another meaning.
//!
//! Prolog runs a test as soon as it meets it, even if a later literal would bind its variables. A
//! variable that every call supplies has its value from the start, so calls are followed from the
//! queries to find the arguments that may be free.

use super::builtin::Comparison;
use super::{Atom, Builtin, Callee, Clause, Literal, Pattern, PredicateId, Program};
use crate::base::index::{Id, Lists};
use crate::base::{Code, Diagnostic, Map, Span};

/// For each predicate that is called, the arguments that some call leaves free, as bits.
type Free = Vec<Option<u64>>;

pub fn warnings(program: &Program) -> Vec<Diagnostic> {
    let is_suspect = |clause: &&Clause| warning(clause, vec![false; clause.variables.len()]).is_some();
    let suspects: Vec<&Clause> = program.clauses.iter().filter(is_suspect).collect();
    if suspects.is_empty() {
        return Vec::new();
    }
    let free = free_arguments(program);
    let check = |clause: &Clause| {
        let mut called =
            clause.heads.iter().filter_map(|head| Some((&head.atom, free[head.atom.predicate.index()]?)));
        called.find_map(|(atom, free)| warning(clause, supplied(clause, atom, free)))
    };
    suspects.into_iter().filter_map(check).collect()
}

fn free_arguments(program: &Program) -> Free {
    let definitions = Lists::group(program.predicates.list.len(), || {
        let clauses = program.clauses.iter();
        clauses.flat_map(|clause| {
            clause.heads.iter().map(move |head| (head.atom.predicate.0, (clause, &head.atom)))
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
    let tables = program.predicates.list.enumerate().filter(|(_, predicate)| predicate.table.is_some());
    calls.extend(tables.map(|(id, _)| (id, u64::MAX)));
    for formula in program.secrets.iter().map(|secret| &secret.formula).chain(&program.constraints) {
        formula.visit_atoms(&mut |atom| calls.push((atom.predicate, u64::MAX)));
    }

    let mut free: Free = vec![None; definitions.len()];
    // What nothing calls yet may be asked in any way.
    let mut written = program.clauses.iter().filter(|clause| !program.is_library(clause.span));
    let mut uncalled = |free: &Free| {
        let mut heads = written.by_ref().map(|clause| clause.heads[0].atom.predicate);
        heads.find(|&id: &PredicateId| free[id.index()].is_none() && !program.predicates[id].auxiliary)
    };
    while let Some((predicate, columns)) = calls.pop().or_else(|| Some((uncalled(&free)?, u64::MAX))) {
        let columns = columns | free[predicate.index()].unwrap_or(0);
        if free[predicate.index()].replace(columns) == Some(columns) {
            continue;
        }
        for &(clause, head) in definitions.get(predicate.0) {
            let mut bound = supplied(clause, head, columns);
            for literal in &clause.body {
                calls.extend(literal.predicate().map(|callee| (callee, unbound(&literal.args, &bound))));
                literal.args.iter().filter(|_| !is_test(literal)).for_each(|arg| arg.mark_bound(&mut bound));
            }
        }
    }
    free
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
    let known = (0..u64::BITS).zip(&head.args).filter(|(column, _)| free >> column & 1 == 0);
    known.for_each(|(_, arg)| arg.mark_bound(&mut bound));
    bound
}

fn is_test(literal: &Literal) -> bool {
    !literal.positive
        || matches!(
            literal.callee,
            Callee::Builtin(Builtin::Canonical(Comparison::Equal | Comparison::Unequal))
        )
}

fn warning(clause: &Clause, mut bound: Vec<bool>) -> Option<Diagnostic> {
    if !clause.body.iter().any(is_test) {
        return None;
    }
    let mut tested = Map::<_, Span>::new();
    for literal in &clause.body {
        for variable in literal.variables() {
            if is_test(literal) {
                tested.entry(variable).or_insert(literal.span);
            } else if !std::mem::replace(&mut bound[variable.index()], true)
                && let Some(&test) = tested.get(&variable)
                && !matches!(literal.callee, Callee::Builtin(Builtin::Numeric(_) | Builtin::Canonical(_)))
            {
                let name = &clause.variables[variable].name;
                let warning =
                    Diagnostic::warning(Code::LiteralOrder, "ProbLog could give this rule another meaning")
                        .label(test, format!("Prolog would test this before `{name}` has a value"))
                        .label(literal.span, format!("`{name}` gets its value here"))
                        .note("In AtkLog the order of literals does not matter: the test sees the value.")
                        .help("Move the test to the right, and both will agree.");
                return Some(warning);
            }
        }
    }
    None
}
