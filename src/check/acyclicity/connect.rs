//! Connected rules: whether one atom of a rule determines the whole instance.
//!
//! The paper's join trees are the orders in which `UNQ` annotations can fix one literal after another.
//! Fixing a literal never hinders the next, so a greedy closure finds a tree whenever there is one.
//! Started from the head it decides strong connectivity, and from a literal, weak connectivity.

use super::annotation::{Annotation, AnnotationId, Annotations};
use super::rule::Rule;
use crate::base::Symbols;
use crate::base::index::Id;
use crate::program::{Builtin, Pattern};

pub enum Connection {
    /// With the annotations that it takes.
    Connected(Vec<AnnotationId>),
    /// Each literal that is left open, with the annotation that would fix it. The likeliest is first.
    Open(Vec<(usize, AnnotationId)>),
}

/// Whether the values of the `given` terms determine the variables below `wanted`.
pub fn connect<'p>(
    rule: &Rule,
    given: impl IntoIterator<Item = &'p Pattern>,
    wanted: usize,
    annotations: &mut Annotations,
) -> Connection {
    let (mut known, mut used) = (vec![false; rule.variables], Vec::new());
    given
        .into_iter()
        .for_each(|term| term.mark_bound(&mut known));
    while known[..wanted].contains(&false) {
        if !annotations.spend(1 + rule.body.len() + rule.equations.len()) {
            return Connection::Open(Vec::new());
        }
        if rule
            .equations
            .iter()
            .any(|(builtin, args)| solve(*builtin, args, &mut known, annotations.symbols))
        {
            continue;
        }
        let mut open = Vec::new();
        for (at, link) in rule
            .links()
            .filter(|(_, link)| !link.args.iter().all(|arg| arg.is_bound(&known)))
        {
            let key = (0..link.args.len())
                .filter(|&column| link.args[column].is_bound(&known))
                .collect();
            open.push((at, annotations.intern(Annotation::Unique(link.vertex, key))));
        }
        open.sort_by_cached_key(|&(_, id)| annotations.get(id).oddity(annotations.graph));
        let Some(&(at, id)) = open.iter().find(|(_, id)| annotations.holds(*id)) else {
            return Connection::Open(open);
        };
        rule.body[at]
            .args
            .iter()
            .for_each(|arg| arg.mark_bound(&mut known));
        used.push(id);
    }
    Connection::Connected(used)
}

/// Marks what a built-in computes from what is known. Says whether that is anything new.
fn solve(builtin: Builtin, args: &[Pattern], known: &mut [bool], symbols: &Symbols) -> bool {
    let mut open = (0..args.len()).filter(|&column| !args[column].is_bound(known));
    let (Some(column), None) = (open.next(), open.next()) else {
        return false;
    };
    let is_solved = match (builtin, column) {
        (Builtin::Unify, _) | (Builtin::Is, 0) | (Builtin::Length, 1) => true,
        (Builtin::Is | Builtin::Successor | Builtin::Plus, _) => {
            is_invertible(&args[column], known, symbols)
        }
        _ => false,
    };
    if is_solved {
        args[column].mark_bound(known);
    }
    is_solved
}

/// Whether an expression is one unknown variable with known values added and taken away.
fn is_invertible(expression: &Pattern, known: &[bool], symbols: &Symbols) -> bool {
    match expression {
        Pattern::Variable(variable) => !known[variable.index()],
        Pattern::Compound(functor, args)
            if matches!(symbols.as_text(*functor), Some("+" | "-")) =>
        {
            let mut open = args.iter().filter(|arg| !arg.is_bound(known));
            matches!((open.next(), open.next()), (Some(only), None) if is_invertible(only, known, symbols))
        }
        _ => false,
    }
}
