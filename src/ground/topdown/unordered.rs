//! Lists whose order is an accident of the engine, as when a recursion calls itself back.
//!
//! Such a list is only harmless if nothing looks at its order.

use super::search::{Caller, Frame, Search};
use super::term::Term;
use crate::base::{Code, Diagnostic, Fallible};
use crate::program::{Builtin, Callee, Collection, Literal, Pattern, PredicateId, VariableId};

/// The library's predicates from a list to a result that is the same in any order.
const SUMMARIES: [&str; 9] = [
    "avg", "length", "max", "max_list", "min", "min_list", "sort", "sum", "sum_list",
];

impl Search<'_> {
    pub fn check_order(&mut self, caller: &Caller, collection: Collection) -> Fallible<()> {
        if self.ignores_order(&caller.frame) {
            return Ok(());
        }

        let message = format!(
            "the list of this `{}` would depend on the order of execution",
            collection.name()
        );
        Err(Diagnostic::error(Code::Unsupported, message)
            .label(caller.span, "its goal has a recursion that calls itself back, or finds an answer that a negation first ruled out")
            .help("Pass the list to `sort/2`, `length/2`, `member/2` or `sum_list/2` in the same rule, and to nothing else."))
    }

    /// `frame` has just come to the literal that makes the list.
    fn ignores_order(&mut self, frame: &Frame) -> bool {
        let program = self.program;
        let clause = &program.clauses[frame.definition.0];
        if program.is_library(clause.span) {
            let head = &clause.heads[0].atom;
            return &*program.predicates[head.predicate].name == "aggregate"
                && self.names_summary(&head.args[0], frame);
        }

        let at = frame.next - 1;
        let Pattern::Variable(list) = clause.body[at].args[0] else {
            return false;
        };
        let heads = clause.heads.iter().flat_map(|head| &head.atom.args);
        let mut others = clause.body.iter().enumerate().filter(|it| it.0 != at);

        !Pattern::variables(heads).contains(&list)
            && others
                .all(|(_, it)| !it.variables().contains(&list) || self.is_blind(it, list, frame))
    }

    fn is_blind(&mut self, literal: &Literal, list: VariableId, frame: &Frame) -> bool {
        let [first, second] = &literal.args[..] else {
            return false;
        };
        let takes = |whole: &Pattern, other: &Pattern| {
            *whole == Pattern::Variable(list) && !Pattern::variables([other]).contains(&list)
        };

        match literal.callee {
            Callee::Builtin(Builtin::Length | Builtin::Sort) => takes(first, second),
            Callee::Predicate(id) if self.is_from_library(id) => {
                match &*self.program.predicates[id].name {
                    "member" => takes(second, first),
                    // It binds an open item to the first that matches.
                    "memberchk" => takes(second, first) && self.is_known(first, frame),
                    name => SUMMARIES.contains(&name) && takes(first, second),
                }
            }
            _ => false,
        }
    }

    fn names_summary(&mut self, function: &Pattern, frame: &Frame) -> bool {
        let function = self.terms.of_patterns(std::slice::from_ref(function))[0];
        let Term::Ground(function) = frame.store.follow(function) else {
            return false;
        };

        self.terms.symbols.as_text(function).is_some_and(|name| {
            let defined = self.program.predicates.find(name, 2);
            SUMMARIES.contains(&name) && defined.is_none_or(|id| self.is_from_library(id))
        })
    }

    fn is_known(&mut self, pattern: &Pattern, frame: &Frame) -> bool {
        let terms = self.terms.of_patterns(std::slice::from_ref(pattern));
        self.terms.variables(&terms, &frame.store).is_empty()
    }

    fn is_from_library(&self, id: PredicateId) -> bool {
        let mut definitions = self.planner.definitions.get(id.0).iter();
        self.program.predicates[id].table.is_none()
            && definitions.all(|it| self.program.is_library(self.program.clauses[it.0].span))
    }
}
