//! The lint on predicates that today's data never makes true.

use super::calls::calls;
use super::lints::own_clauses;
use crate::base::index::{Id, IdVec, Lists};
use crate::base::{Code, Diagnostic, Set, Span, graph};
use crate::network::{Atoms, Literal};
use crate::program::{self, BeliefId, Callee, Clause, PredicateId, Program};

/// Which predicates are false throughout the beliefs seen so far.
pub struct NeverTrue<'a> {
    program: &'a Program,
    /// For each predicate that one of those beliefs defines, whether it is false in all that do.
    is_never_true: IdVec<PredicateId, Option<bool>>,
}

impl<'a> NeverTrue<'a> {
    pub fn new(program: &'a Program) -> Self {
        Self {
            program,
            is_never_true: vec![None; program.predicates.list.len()].into(),
        }
    }

    pub fn add(&mut self, belief: BeliefId, atoms: &Atoms, underivable: &[PredicateId]) {
        let clauses = self
            .program
            .clauses
            .iter()
            .filter(|clause| clause.belongs_to(belief));
        let defined: Set<PredicateId> = clauses
            .flat_map(|clause| &clause.heads)
            .map(|head| head.atom.predicate)
            .collect();
        for id in defined {
            let is_false = atoms.extents[id].complete
                && atoms.of(id).all(|(_, literal)| literal == Literal::FALSE);
            *self.is_never_true[id].get_or_insert(true) &=
                is_false || underivable.binary_search(&id).is_ok();
        }
    }

    /// Reports the predicates at which the trouble starts, unless another warning points at them.
    pub fn warnings(self, lints: &[Diagnostic], earlier: &[Diagnostic]) -> Vec<Diagnostic> {
        let program = self.program;
        let is_about_use = |found: &&Diagnostic| {
            matches!(
                found.code,
                Code::UnusedPredicate | Code::UndefinedPredicate | Code::UnevaluatedArithmetic
            )
        };
        let explained: Vec<Span> = lints
            .iter()
            .chain(earlier)
            .filter(is_about_use)
            .filter_map(|found| Some(found.labels.first()?.span))
            .collect();
        let (count, arcs) = (self.is_never_true.len(), calls(program.clauses.iter()));
        let read = Lists::group(count, || arcs.iter().copied());
        let clauses = Lists::group(count, || {
            own_clauses(program).flat_map(|clause| {
                clause
                    .heads
                    .iter()
                    .map(move |head| (head.atom.predicate.0, (clause, head.atom.span)))
            })
        });
        let (mut found, mut is_excuse) = (Vec::new(), vec![false; count]);
        for members in
            graph::components(count, 0..count as u32, |id, out| out.extend(read.get(id))).iter()
        {
            let never = || {
                members
                    .iter()
                    .map(|&id| PredicateId(id))
                    .filter(|&id| self.is_never_true[id] == Some(true))
            };
            let is_excused = |&(clause, _): &(&Clause, Span)| {
                let is_inside = |span: &Span| {
                    span.file == clause.span.file
                        && clause.span.range().contains(&(span.start as usize))
                };
                // `h :- fail.` has a literal that spans the whole clause.
                let is_hopeless = |literal: &program::Literal| match literal.callee {
                    Callee::Predicate(id) => literal.positive && is_excuse[id.index()],
                    Callee::Builtin(_) => literal.span == clause.span,
                };
                clause.body.iter().any(is_hopeless) || explained.iter().any(is_inside)
            };
            let written = never().filter(|&id| !program.predicates[id].auxiliary);
            let mut culprits = written.filter_map(|id| {
                Some((id, clauses.get(id.0).iter().find(|it| !is_excused(it))?.1))
            });
            if let Some((id, span)) = culprits.next() {
                found.push(
                    Diagnostic::warning(Code::NeverTrue, format!("`{}` can never be true", program.predicates[id].signature()))
                        .label(span, "with today's data, no clause for this ever fires")
                        .help("Check the constants and the order of arguments in the body. A recursion needs a base case."),
                );
            }
            never()
                .filter(|&id| !program.predicates[id].auxiliary)
                .for_each(|id| is_excuse[id.index()] = true);
        }
        found
    }
}
