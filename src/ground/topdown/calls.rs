//! Goals that are only known as terms, once a rule runs.

use super::body::Subgoal;
use super::search::Search;
use super::term::{Args, Store, Term};
use crate::base::value::quoted;
use crate::base::{Code, Diagnostic, Fallible, Span};
use crate::program::meta::{self, Meaning};
use crate::program::{Builtin, Callee, PredicateId, builtin};

impl Search<'_> {
    /// The literal that `call(Goal, More…)` stands for.
    pub fn called(&mut self, call: Subgoal, store: &Store) -> Fallible<Subgoal> {
        let Subgoal { span, positive, .. } = call;
        let goal = store.follow(call.args[0]);
        let parts = self.terms.functor(goal);
        let named = parts.and_then(|(name, args)| Some((self.terms.symbols.as_text(name)?, args)));
        let Some((name, mut args)) = named else {
            return Err(not_a_goal(goal, span));
        };
        args.extend_from_slice(&call.args[1..]);

        let subgoal = |callee, holds: bool, args| Subgoal {
            span,
            positive: positive == holds,
            callee,
            args,
        };
        let builtin = |builtin, args| Ok(subgoal(Callee::Builtin(builtin), true, args));
        let constant = |holds| {
            let args = Args::from_slice(&[Term::NIL; 2]);
            Ok(subgoal(Callee::Builtin(Builtin::Unify), holds, args))
        };

        let predicates = &self.program.predicates;
        let written = predicates.find(name, args.len());
        if let Some(predicate) = written.filter(|&id| predicates[id].is_defined) {
            self.check_untyped(predicate, span)?;
            return Ok(subgoal(Callee::Predicate(predicate), true, args));
        }
        if let Some(control) = predicates.find(&format!("${name}"), args.len()) {
            return Ok(subgoal(Callee::Predicate(control), true, args));
        }

        match (name, args.len(), meta::meaning(name, args.len())) {
            ("true", 0, _) | (_, _, Some(Meaning::Output)) => constant(true),
            ("fail" | "false", 0, _) => constant(false),
            ("\\=", 2, _) => Ok(subgoal(Callee::Builtin(Builtin::Unify), false, args)),
            (_, _, Some(Meaning::Builtin(meant))) => builtin(meant, args),
            (_, 2, _) if let Some(operator) = Builtin::operator(name) => builtin(operator, args),
            (_, arity, _) if let Some(named) = Builtin::named(name, arity) => builtin(named, args),
            (_, arity, _) => {
                let signature = format!("{}/{arity}", quoted(name));
                if builtin::is_unsupported(name, arity) {
                    return Err(builtin::unsupported(&signature, span));
                }
                if !self.program.excused.covers(name, arity) {
                    return Err(undefined(&signature, span));
                }
                constant(false)
            }
        }
    }

    /// The constants in an atom of a typed table are read as their types when the clause is loaded.
    fn check_untyped(&self, id: PredicateId, span: Span) -> Fallible<()> {
        let predicate = &self.program.predicates[id];
        let mut typed = self.program.schemas.iter().filter(|it| !it.is_plain());
        if predicate.column.is_none() && !typed.any(|schema| schema.whole == id) {
            return Ok(());
        }

        let message = format!(
            "`call` cannot read `{}`, which is declared with types or a key",
            predicate.signature()
        );
        Err(Diagnostic::error(Code::Unsupported, message)
            .label(span, "this goal is only known when the rule runs")
            .help("Write a rule that reads the table, and call that rule."))
    }
}

pub fn undefined(signature: &str, span: Span) -> Diagnostic {
    Diagnostic::error(
        Code::UndefinedPredicate,
        format!("`{signature}` is not defined"),
    )
    .label(span, "it is called here")
    .help("Define it, or write `:- unknown(fail).` to make undefined predicates false.")
}

fn not_a_goal(goal: Term, span: Span) -> Diagnostic {
    let (code, found) = match goal {
        Term::Variable(_) => (Code::UnboundVariable, "a variable that has no value yet"),
        _ => (Code::InvalidClause, "a number"),
    };
    Diagnostic::error(code, "I expected a goal, such as `smokes(bob)`")
        .label(span, format!("this calls {found}"))
        .help("Give the variable a goal as its value, further to the left.")
}
