//! Settles the names that no clause defines: built-ins, unsupported built-ins and mistakes.

use super::{Builtin, Callee, PredicateId, Program, builtin};
use crate::base::diagnostic::{Severity, closest};
use crate::base::index::{Id, Lists};
use crate::base::{Code, Diagnostic, Fallible, Set, Span, graph, limits, value};
use crate::syntax::ast::{Term, TermKind};

/// The predicates that are simply false if nothing defines them.
#[derive(Clone, Debug, Default)]
pub struct Excused {
    /// `:- unknown(fail).`
    pub all: bool,
    named: Set<(String, usize)>,
}

impl Excused {
    /// Reads the arguments of `:- dynamic(…).`
    pub fn add(&mut self, signatures: &[Term]) -> Fallible<()> {
        for signature in signatures {
            if let TermKind::List(items, None) | TermKind::And(items) = &signature.kind {
                self.add(items)?;
            } else if let Some(("/", [name, arity])) = signature.as_apply()
                && let (Some((name, [])), TermKind::Number(arity)) = (name.as_apply(), &arity.kind)
                && let Ok(arity) = arity.to_string().parse()
            {
                self.named.insert((name.to_owned(), arity));
            } else {
                return Err(Diagnostic::error(
                    Code::InvalidClause,
                    "this is not the name of a predicate",
                )
                .label(
                    signature.span,
                    "I expected a name and a number of arguments",
                )
                .help("Write it as in `:- dynamic(father/2).`"));
            }
        }
        Ok(())
    }

    pub fn covers(&self, name: &str, arity: usize) -> bool {
        self.all || self.named.contains(&(name.to_owned(), arity))
    }
}

/// Whether a finding stands even though some statements could not be read.
pub fn is_certain(found: &Diagnostic) -> bool {
    found.code == Code::Unsupported || found.fix.is_some()
}

pub fn resolve(program: &mut Program) -> Vec<Diagnostic> {
    let mut defined: Vec<bool> = program
        .predicates
        .list
        .iter()
        .map(|predicate| predicate.is_public() || predicate.auxiliary || predicate.lacks_belief())
        .collect();
    for head in program.clauses.iter().flat_map(|clause| &clause.heads) {
        defined[head.atom.predicate.index()] = true;
    }
    for literal in program
        .clauses
        .iter_mut()
        .flat_map(|clause| &mut clause.body)
    {
        if let Some(id) = literal
            .predicate()
            .filter(|id| !defined[id.index()] && program.predicates[*id].table.is_none())
            && let Some(builtin) = Builtin::named(&program.predicates[id].name, literal.args.len())
        {
            literal.callee = Callee::Builtin(builtin);
        }
    }

    let mut uses: Vec<Option<Span>> = vec![None; defined.len()];
    let (mut roots, mut in_policy) = (Vec::new(), vec![false; defined.len()]);
    for formula in program
        .secrets
        .iter()
        .map(|secret| &secret.formula)
        .chain(&program.constraints)
    {
        formula.visit_atoms(&mut |atom| {
            roots.push((atom.predicate, atom.span));
            in_policy[atom.predicate.index()] = true;
        });
    }
    let goals = program
        .goals
        .iter()
        .flat_map(|goal| goal.condition.iter().chain([&goal.atom]));
    roots.extend(goals.map(|atom| (atom.predicate, atom.span)));
    roots.extend(
        program
            .predicates
            .list
            .enumerate()
            .filter_map(|(id, predicate)| Some((id, predicate.table.as_ref()?.span))),
    );
    let calls = program
        .clauses
        .iter()
        .flat_map(|clause| &clause.body)
        .filter_map(|literal| Some((literal.predicate()?, literal.span)));
    for (id, span) in calls.chain(roots.iter().copied()) {
        uses[id.index()].get_or_insert(span);
    }
    for (id, predicate) in program
        .predicates
        .list
        .enumerate()
        .map(|(id, _)| id)
        .zip(&uses)
        .collect::<Vec<_>>()
    {
        // What is left of a name that turned out to be a built-in is no table.
        program.predicates.list[id].auxiliary |= predicate.is_none() && !defined[id.index()];
        program.predicates.list[id].is_defined = defined[id.index()];
    }

    let needed = needed(program, roots.iter().map(|(id, _)| id.0));
    let undefined = program
        .predicates
        .list
        .ids()
        .filter(|id| !defined[id.index()]);
    let report = |id: PredicateId| {
        let (predicate, span) = (&program.predicates[id], uses[id.index()]?);
        if predicate.table.is_none() && builtin::is_unsupported(&predicate.name, predicate.arity) {
            return Some(builtin::unsupported(&predicate.signature(), span));
        }
        // A misspelt secret protects nothing, whatever the directive says.
        let is_excused = !program.is_missing(id)
            && (program.excused.all || predicate.table.is_none())
            && !in_policy[id.index()];
        (!is_excused).then(|| undefined_predicate(program, id, span, &defined, needed[id.index()]))
    };
    undefined
        .filter_map(report)
        .take(10 * limits::DIAGNOSTICS)
        .collect()
}

/// For each predicate, whether one of `roots` depends on it.
fn needed(program: &Program, roots: impl Iterator<Item = u32>) -> Vec<bool> {
    let count = program.predicates.list.len();
    let heads = || {
        program.clauses.enumerate().flat_map(|(id, clause)| {
            clause
                .heads
                .iter()
                .map(move |head| (head.atom.predicate.0, id))
        })
    };
    let definitions = Lists::group(count, heads);
    let reached = graph::components(count, roots, |predicate, out| {
        let bodies = definitions
            .get(predicate)
            .iter()
            .flat_map(|&clause| &program.clauses[clause].body);
        out.extend(bodies.filter_map(|literal| Some(literal.reads()?.0)));
    });
    let mut needed = vec![false; count];
    reached
        .items()
        .iter()
        .for_each(|&predicate| needed[predicate as usize] = true);
    needed
}

fn undefined_predicate(
    program: &Program,
    id: PredicateId,
    span: Span,
    defined: &[bool],
    is_needed: bool,
) -> Diagnostic {
    let predicate = &program.predicates[id];
    let severity = if is_needed {
        Severity::Error
    } else {
        Severity::Warning
    };
    if let Some(table) = &predicate.table {
        return Diagnostic::new(
            severity,
            Code::UndefinedPredicate,
            format!(
                "no clause says what users believe about the table `{}`",
                predicate.name
            ),
        )
        .label(table.span, "this table is private")
        .help(
            "Add a probabilistic clause for it, or declare it PUBLIC if everyone knows its rows.",
        );
    }
    let found = Diagnostic::new(
        severity,
        Code::UndefinedPredicate,
        format!("`{}` is not defined", predicate.signature()),
    )
    .label(span, "no clause or PUBLIC table defines this");
    let known = program
        .predicates
        .list
        .enumerate()
        .filter(|(id, known)| defined[id.index()] && !known.auxiliary);
    let known: Vec<_> = known.map(|(_, known)| known).collect();
    if program.is_library(span) {
        let own = known
            .iter()
            .filter(|known| !program.is_library(known.span))
            .map(|known| &*known.name);
        let near = closest(&predicate.name, own).map_or(String::new(), |name| {
            format!(" Is `{name}` a misspelling of it?")
        });
        return found.help(format!(
            "The module needs it. Supply it as facts or as a PUBLIC table.{near}"
        ));
    }
    if let Some(namesake) = known.iter().find(|known| known.name == predicate.name) {
        return found.help(format!(
            "Did you mean `{}`? Check the number of arguments.",
            namesake.signature()
        ));
    }
    if let Some(module) = super::stdlib::module_of(&predicate.name, predicate.arity) {
        return found.help(format!("Load it with `:- use_module(library({module})).`"));
    }
    match closest(&predicate.name, known.iter().map(|known| &*known.name)) {
        Some(name) => {
            let found = found.help(format!("Did you mean `{name}`?"));
            match program
                .text(span)
                .find(&*predicate.name)
                .filter(|_| value::quoted(name) == name)
            {
                Some(at) => found.fix(
                    Span::new(
                        span.file,
                        span.start as usize + at..span.start as usize + at + predicate.name.len(),
                    ),
                    name,
                ),
                None => found,
            }
        }
        None => found
            .help("Define it, or write `:- unknown(fail).` to make undefined predicates false."),
    }
}
