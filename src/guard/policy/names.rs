//! Finds the table or the predicate that a query names, or says what may have been meant.

use super::Policy;
use crate::base::diagnostic::{closest, listed};
use crate::base::{Code, Diagnostic, Fallible, Span};
use crate::program::{Predicate, PredicateId};

/// A name as a query uses it.
struct Mention<'n> {
    name: &'n str,
    arity: usize,
    span: Span,
}

impl Policy {
    /// Whether only the atoms that were called for have been grounded.
    pub fn is_partial(&self, predicate: PredicateId) -> bool {
        self.beliefs
            .iter()
            .any(|belief| !belief.compiled.atoms.extents[predicate].complete)
    }

    pub fn find_table(&self, name: &str, arity: usize, span: Span) -> Fallible<PredicateId> {
        let program = self.program();
        let Some(id) = program.predicates.find(name, arity) else {
            let tables: Vec<_> = program.tables().map(|id| &program.predicates[id]).collect();
            return Err(Mention { name, arity, span }.unknown(Code::NotATable, "table", &tables));
        };

        let problem = if !program.is_table(id) {
            "is a hidden part of the belief, and not a table"
        } else if self.is_partial(id) && !program.predicates[id].lacks_belief() {
            "is grounded on demand, so no table can list it"
        } else {
            return Ok(id);
        };
        Err(
            Diagnostic::error(Code::NotATable, format!("`{name}` {problem}"))
                .label(span, "users can only ask about tables")
                .help("In the REPL, `:belief` shows what the user believes about it."),
        )
    }

    /// A table, or a hidden predicate.
    pub fn find_predicate(&self, name: &str, arity: usize, span: Span) -> Fallible<PredicateId> {
        let predicates = &self.program().predicates;
        if let Some(id) = predicates.find(name, arity)
            && !predicates[id].auxiliary
        {
            return Ok(id);
        }

        let written: Vec<_> = predicates.list.iter().filter(|it| !it.auxiliary).collect();
        Err(Mention { name, arity, span }.unknown(Code::UndefinedPredicate, "predicate", &written))
    }
}

impl Mention<'_> {
    fn unknown(&self, code: Code, kind: &str, known: &[&Predicate]) -> Diagnostic {
        const MOST_LISTED: usize = 12;
        let Mention { name, arity, span } = *self;
        let named = |name: &str| known.iter().find(|predicate| &*predicate.name == name);
        let meant = closest(name, known.iter().map(|predicate| &*predicate.name));

        let help = match named(name).or_else(|| named(meant?)) {
            Some(predicate) => format!("Did you mean `{}`?", predicate.signature()),
            None if known.is_empty() => format!("The model has no {kind}s."),
            None => {
                let first = known.iter().take(MOST_LISTED);
                let quoted = first.map(|predicate| format!("`{}`", predicate.signature()));
                format!("The {kind}s include {}.", listed(quoted, "and"))
            }
        };
        Diagnostic::error(code, format!("there is no {kind} `{name}/{arity}`"))
            .label(span, "here")
            .help(help)
    }
}
