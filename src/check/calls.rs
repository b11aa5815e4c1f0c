//! Which predicates depend on which.

use crate::program::Clause;

/// Arcs from the head of each clause to what its body reads, and both ways between its heads.
pub fn calls<'c>(clauses: impl Iterator<Item = &'c Clause>) -> Vec<(u32, u32)> {
    let mut arcs = Vec::new();
    for clause in clauses {
        let first = clause.heads[0].atom.predicate.0;
        let others = clause.heads[1..].iter().map(|head| head.atom.predicate.0);
        arcs.extend(others.flat_map(|other| [(first, other), (other, first)]));
        arcs.extend(
            clause
                .body
                .iter()
                .filter_map(|literal| Some((first, literal.reads()?.0))),
        );
    }
    arcs
}
