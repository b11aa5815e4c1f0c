//! Lints on clauses, predicates and the policy that need no data.

use super::calls::calls;
use crate::base::diagnostic::{clipped, closest};
use crate::base::index::{Id, IdVec, Lists};
use crate::base::value::quoted;
use crate::base::{
    Code, Constant, Diagnostic, Map, Rational, Set, Span, Symbols, graph, limits, number,
};
use crate::program::traps::written_variables;
use crate::program::{
    self, Callee, Clause, ClauseKind, Pattern, PredicateId, Program, VariableId, user_name,
};
use crate::syntax::ast::StatementKind;
use crate::syntax::parse_file;

/// The lints that need no data. `earlier` are the warnings of loading, which are not repeated.
pub fn lints(program: &Program, symbols: &Symbols, earlier: &[Diagnostic]) -> Vec<Diagnostic> {
    let mut found = singleton_variables(program, earlier);
    let definitions = first_definitions(program);
    found.extend(unused_predicates(program, &definitions));
    found.extend(mixed_arities(program, &definitions));
    found.extend(duplicate_clauses(program, symbols));
    found.extend(zero_thresholds(program));
    found.extend(unprotected_users(program));
    found
}

pub fn own_clauses(program: &Program) -> impl Iterator<Item = &Clause> {
    program
        .clauses
        .iter()
        .filter(|clause| !program.is_library(clause.span) && clause.kind == ClauseKind::Plain)
}

/// Where the user first defines each predicate, by a clause or as a PUBLIC table.
fn first_definitions(program: &Program) -> IdVec<PredicateId, Option<Span>> {
    let declared = program
        .predicates
        .list
        .iter()
        .map(|it| it.table.as_ref().filter(|table| table.public));
    let mut places: IdVec<PredicateId, _> = declared
        .map(|table| table.map(|table| table.span))
        .collect();
    for head in own_clauses(program).flat_map(|clause| &clause.heads) {
        if !program.predicates[head.atom.predicate].auxiliary {
            places[head.atom.predicate].get_or_insert(head.atom.span);
        }
    }
    places
}

fn singleton_variables(program: &Program, earlier: &[Diagnostic]) -> Vec<Diagnostic> {
    // `0.5::heads(C).` is the usual way to say "a coin for each C".
    let is_family_of_coins = |clause: &Clause| clause.is_probabilistic() && clause.body.is_empty();
    // The clause that stands for a negated head names no variable, and its span is only that head.
    let names_a_variable =
        |clause: &Clause| clause.variables.iter().any(|it| !it.name.starts_with('_'));
    let clauses = own_clauses(program)
        .filter(|clause| names_a_variable(clause) && !is_family_of_coins(clause));
    let goals: Set<Span> = program.goals.iter().map(|goal| goal.span).collect();
    let explained: Set<Span> = earlier
        .iter()
        .filter_map(|warning| Some(warning.labels.first()?.span))
        .collect();
    let (mut found, mut seen) = (Vec::new(), Set::new());
    for clause in clauses.filter(|clause| !goals.contains(&clause.span) && seen.insert(clause.span))
    {
        let uses: Vec<_> = written_variables(program, clause.span)
            .filter(|(name, _)| !name.starts_with('_'))
            .collect();
        let mut counts = Map::<&str, usize>::new();
        uses.iter()
            .for_each(|(name, _)| *counts.entry(name).or_default() += 1);
        // A private column's clause is for each key of its table.
        for head in clause
            .heads
            .iter()
            .filter(|it| program.predicates[it.atom.predicate].column.is_some())
        {
            for key in Pattern::variables(&head.atom.args[..1]) {
                *counts.entry(&clause.variables[key].name).or_default() += 1;
            }
        }
        let singles = uses
            .iter()
            .filter(|(name, span)| counts[name] == 1 && !explained.contains(span));
        for &(name, span) in singles.take(limits::DIAGNOSTICS) {
            let warning = Diagnostic::warning(
                Code::SingletonVariable,
                format!("`{name}` occurs only once in its clause"),
            )
            .label(span, "so it matches anything");
            found.push(
                match closest(name, uses.iter().map(|(other, _)| *other))
                    .filter(|_| name.chars().count() > 2)
                {
                    Some(meant) => warning
                        .help(format!("Did you mean `{meant}`? If not, write `_{name}`."))
                        .fix(span, meant),
                    None => warning
                        .help(format!(
                            "If that is meant, write `_{name}` or `_`. If not, check its spelling."
                        ))
                        .fix(span, format!("_{name}")),
                },
            );
        }
    }
    found
}

/// Of the predicates that nothing asked about depends on, those at the top: the others serve them.
fn unused_predicates(
    program: &Program,
    definitions: &IdVec<PredicateId, Option<Span>>,
) -> Vec<Diagnostic> {
    let has_policy = !program.secrets.is_empty() || program.database.is_some();
    let has_queries = program.goals.iter().any(|goal| goal.observed.is_none());
    // Without a TABLE command users may ask about anything, unless this is just a ProbLog program.
    // A goal in a variable could be anything too.
    if program.meta.calls_terms || (!program.predicates.has_tables && (has_policy || !has_queries))
    {
        return Vec::new();
    }
    let mut roots: Vec<u32> = program
        .tables()
        .filter(|_| program.predicates.has_tables)
        .map(|id| id.0)
        .collect();
    roots.extend(
        program
            .goals
            .iter()
            .flat_map(|goal| goal.condition.iter().chain([&goal.atom]))
            .map(|atom| atom.predicate.0),
    );
    for formula in program
        .secrets
        .iter()
        .map(|secret| &secret.formula)
        .chain(&program.constraints)
    {
        formula.visit_atoms(&mut |atom| roots.push(atom.predicate.0));
    }
    let (count, arcs) = (definitions.len(), calls(program.clauses.iter()));
    let is_used = graph::reached(count, roots, &arcs);
    let mut is_served = is_used.clone();
    let read = Lists::group(count, || arcs.iter().copied());
    let components = graph::components(count, 0..count as u32, |id, out| out.extend(read.get(id)));
    let mut found = Vec::new();
    for members in components.iter().rev() {
        let defined = members
            .iter()
            .filter_map(|&id| Some((definitions[PredicateId(id)]?, PredicateId(id))));
        if let Some((span, id)) = defined
            .min()
            .filter(|_| members.iter().all(|&id| !is_served[id as usize]))
        {
            let used = is_used
                .iter()
                .zip(program.predicates.list.iter())
                .filter(|(is_used, it)| **is_used && !it.auxiliary);
            let most = if found.len() < limits::DIAGNOSTICS {
                count
            } else {
                0
            };
            let names = used
                .take(most)
                .map(|(_, it)| &*it.name)
                .filter(|name| name.len() > 2);
            let help = match closest(&program.predicates[id].name, names) {
                Some(meant) => {
                    format!("Did you mean `{meant}`? If not, use it in a rule or remove it.")
                }
                None => "Use it in a rule, or remove it.".to_owned(),
            };
            found.push(
                Diagnostic::warning(
                    Code::UnusedPredicate,
                    format!("`{}` is never used", program.predicates[id].signature()),
                )
                .label(
                    span,
                    "no table, secret, constraint, query or evidence depends on this",
                )
                .help(help),
            );
        }
        if members
            .iter()
            .any(|&id| !program.is_library(program.predicates[PredicateId(id)].span))
        {
            members
                .iter()
                .flat_map(|&id| read.get(id))
                .for_each(|&id| is_served[id as usize] = true);
        }
    }
    found
}

fn mixed_arities(
    program: &Program,
    definitions: &IdVec<PredicateId, Option<Span>>,
) -> Vec<Diagnostic> {
    let mut found = Vec::new();
    for (id, predicate) in program.predicates.list.enumerate() {
        let mut namesakes = program.predicates.named(&predicate.name).iter();
        let first = namesakes.find_map(|&other| Some((other, definitions[other]?)));
        if let (Some(span), Some((other, earlier))) =
            (definitions[id], first.filter(|(other, _)| *other != id))
        {
            let (name, ours, theirs) = (
                &predicate.name,
                predicate.signature(),
                program.predicates[other].signature(),
            );
            found.push(
                Diagnostic::warning(
                    Code::MixedArity,
                    format!("`{name}` is defined with different numbers of arguments"),
                )
                .label(span, format!("this defines `{ours}`"))
                .label(
                    earlier,
                    format!("this defines `{theirs}`, an unrelated predicate"),
                )
                .help("Add the missing argument, or give one of them another name."),
            );
        }
    }
    found
}

fn duplicate_clauses(program: &Program, symbols: &Symbols) -> Vec<Diagnostic> {
    let (mut found, mut seen) = (Vec::new(), Map::<_, Vec<&Clause>>::new());
    for clause in own_clauses(program).filter(|clause| clause.is_probabilistic()) {
        let same = seen.entry(spelling(program, clause)).or_default();
        let overlaps =
            |other: &&&Clause| other.belongs_to(clause.belief) || clause.belongs_to(other.belief);
        let Some(earlier) = same.iter().find(overlaps) else {
            same.push(clause);
            continue;
        };
        if earlier.span == clause.span {
            continue;
        }
        let chance = match &clause.heads[..] {
            [head] => head
                .probability
                .as_ref()
                .and_then(Pattern::as_constant)
                .map(|value| symbols.get(value)),
            _ => None,
        };
        let note = match chance {
            Some(Constant::Number(chance)) => {
                let both = Rational::ONE - (Rational::ONE - &chance) * (Rational::ONE - &chance);
                let [both, chance] = [both, chance].map(|number| clipped(&number::spell(&number)));
                format!("Each tosses its own coin, so together they give {both}, not {chance}.")
            }
            _ => "Each tosses its own coin, so the heads get two chances.".to_owned(),
        };
        found.push(
            Diagnostic::warning(
                Code::DuplicateClause,
                "this probabilistic clause is written twice",
            )
            .label(clause.span, "again here")
            .label(earlier.span, "first here")
            .note(note)
            .help("Remove one, unless they stand for two independent causes.")
            .fix(clause.span, ""),
        );
    }
    found
}

/// What is the same for clauses that differ only in the names of variables and the order of literals.
fn spelling(program: &Program, clause: &Clause) -> Vec<(Role, Vec<Pattern>)> {
    fn renumbered(args: &[Pattern], numbers: &mut Map<VariableId, VariableId>) -> Vec<Pattern> {
        let renumber = |arg: &Pattern| match arg {
            Pattern::Constant(_) => arg.clone(),
            Pattern::Compound(functor, args) => {
                Pattern::Compound(*functor, renumbered(args, numbers).into())
            }
            Pattern::Variable(variable) => {
                let fresh = VariableId::new(numbers.len());
                Pattern::Variable(*numbers.entry(*variable).or_insert(fresh))
            }
        };
        args.iter().map(renumber).collect()
    }
    let role = |literal: &program::Literal| match literal.callee {
        Callee::Predicate(id) if !program.predicates[id].auxiliary => {
            Role::Literal(id, literal.positive)
        }
        Callee::Predicate(_) => {
            Role::Other(program.text(literal.span).split_whitespace().collect())
        }
        Callee::Builtin(builtin) => Role::Other(format!("{builtin:?} {}", literal.positive)),
    };
    let mut parts = Vec::new();
    for head in &clause.heads {
        parts.push((Role::Head(head.atom.predicate), &head.atom.args[..]));
        parts.push((Role::Probability, head.probability.as_slice()));
    }
    let heads = parts.len();
    parts.extend(
        clause
            .body
            .iter()
            .map(|literal| (role(literal), &literal.args[..])),
    );
    parts[heads..].sort_by(|a, b| a.0.cmp(&b.0));
    let mut numbers = Map::new();
    parts
        .into_iter()
        .map(|(role, args)| (role, renumbered(args, &mut numbers)))
        .collect()
}

#[derive(PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Role {
    Head(PredicateId),
    Probability,
    Literal(PredicateId, bool),
    Other(String),
}

fn zero_thresholds(program: &Program) -> impl Iterator<Item = Diagnostic> {
    program.secrets.iter().filter(|secret| secret.threshold.is_zero()).map(|secret| {
        Diagnostic::warning(Code::ZeroThreshold, "a threshold of 0 protects nothing")
            .label(secret.span, "no belief is below 0, so this counts as known from the start")
            .help("Write the belief that users must not reach. `THRESHOLD 1` keeps them from being certain.")
    })
}

fn unprotected_users(program: &Program) -> Vec<Diagnostic> {
    let is_covered = |user: &&String| {
        program
            .secrets
            .iter()
            .any(|secret| secret.users.contains(user))
    };
    let named = program
        .secrets
        .iter()
        .filter(|secret| !secret.users.except)
        .flat_map(|secret| &secret.users.names);
    let mut found = Vec::new();
    for belief in program.beliefs.iter().filter(|belief| !belief.users.except) {
        let Some(span) = belief.span else { continue };
        let mut written = None;
        for user in belief
            .users
            .names
            .iter()
            .filter(|user| !is_covered(user))
            .take(limits::DIAGNOSTICS)
        {
            let Some(&name) = written
                .get_or_insert_with(|| written_users(program, span))
                .get(user)
            else {
                continue;
            };
            let warning = Diagnostic::warning(
                Code::UnprotectedUser,
                format!("no secret is kept from `{user}`"),
            )
            .label(
                Span {
                    end: name.end,
                    ..span
                },
                format!("this says what `{user}` believes, but every query will be answered"),
            );
            found.push(match closest(user, named.clone().map(String::as_str)) {
                Some(meant) => warning
                    .help(format!(
                        "Did you mean `{meant}`? A secret is kept from that user."
                    ))
                    .fix(name, quoted(meant)),
                None => warning.help(format!("Add a `SECRET … FOR {user}`, or remove the name.")),
            });
        }
    }
    found
}

/// Where the `BELIEF` command under `span` names each of its users.
fn written_users(program: &Program, span: Span) -> Map<String, Span> {
    let (statements, _) = parse_file(span.file, program.text(span));
    let Some(StatementKind::Belief { users, .. }) = statements.first().map(|it| &it.kind) else {
        return Map::new();
    };
    let place = |inner: Span| Span {
        start: span.start + inner.start,
        end: span.start + inner.end,
        ..span
    };
    users
        .names
        .iter()
        .map(|name| (user_name(&name.text), place(name.span)))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{Model, Options};

    #[test]
    fn the_fix_for_a_misspelt_user_replaces_just_that_name() {
        for (header, user, fixed) in [
            ("FOR malory", "mallory", "FOR mallory"),
            (
                "'FORMER' FOR /* { */\n USERS IN {eve, 'Malory'}",
                "mallory",
                "'FORMER' FOR /* { */\n USERS IN {eve, mallory}",
            ),
            ("FOR annlee", "'ann lee'", "FOR 'ann lee'"),
        ] {
            let model = |header| {
                format!(
                    "0.5::a. BELIEF {header} {{ 0.2::a. }} SECRET a FOR eve, {user} THRESHOLD 0.9."
                )
            };
            let mut text = model(header);
            let loaded = Model::from_text("model.atk", &text, Options::default()).unwrap();
            let fix = unprotected_users(&loaded.program)[0].fix.clone().unwrap();
            text.replace_range(fix.span.range(), &fix.replacement);
            assert_eq!(text, model(fixed));
        }
    }
}
