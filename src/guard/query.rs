//! A user's text, parsed and resolved against the policy's tables.

use super::Policy;
use crate::base::diagnostic::{closest, listed};
use crate::base::{Code, Diagnostic, Fallible, Span, Symbols};
use crate::ground::Call;
use crate::model::Model;
use crate::program::{OpenFormula, Predicate, PredicateId, formula};
use crate::sql::{self, Catalog, Shape, Translation};
use crate::syntax;

/// What to ask, and what of it the reply shows.
///
/// The reply lists each distinct value of the `shown` variables, and how many solutions have it.
/// With all variables shown that is a set of rows; with none, a count, or a yes or a no.
pub struct Query<'t> {
    pub text: &'t str,
    pub formula: OpenFormula,
    /// Positions among the formula's free variables.
    pub shown: Vec<usize>,
    /// How the reply is laid out, if the query is SQL.
    pub shape: Option<Shape>,
    /// The policy's constants, and those that only this query has.
    pub symbols: Symbols,
}

impl<'t> Query<'t> {
    pub fn parse(text: &'t str, policy: &Policy) -> Fallible<Self> {
        if sql::text::is_select(text) {
            return Query::sql(text, policy);
        }
        let text = without_terminator(text);
        let (written, given) = syntax::parse_question(text)
            .map_err(|error| sql::refuse_statement(text).unwrap_or(error))?;
        if let Some(given) = given {
            return Err(
                Diagnostic::error(Code::Syntax, "a query cannot have a `given` part")
                    .label(given.span, "a database has no conditional answers")
                    .help("Use `and`, or ask for a belief with `:belief F given G`."),
            );
        }
        let mut symbols = Symbols::layer(&policy.model.symbols);
        let formula = formula::resolve(&written, &mut symbols, &mut |name, arity, span| {
            find_table(policy, name, arity, span)
        })?;
        Ok(Query {
            text,
            shown: (0..formula.search.variables.len()).collect(),
            formula,
            shape: None,
            symbols,
        })
    }

    pub fn sql(text: &'t str, policy: &Policy) -> Fallible<Self> {
        let (text, mut symbols) = (
            sql::text::without_terminator(text),
            Symbols::layer(&policy.model.symbols),
        );
        let Translation {
            formula,
            shown,
            shape,
        } = sql::translate(text, policy.catalog(), &mut symbols)?;
        Ok(Query {
            text,
            formula,
            shown,
            shape: Some(shape),
            symbols,
        })
    }

    /// The same query, with its text borrowed from somewhere else.
    #[cfg(feature = "server")]
    pub fn with_text(self, text: &str) -> Query<'_> {
        let Query {
            formula,
            shown,
            shape,
            symbols,
            ..
        } = self;
        Query {
            text,
            formula,
            shown,
            shape,
            symbols,
        }
    }
}

impl Policy {
    /// The tables as SQL sees them.
    pub fn catalog(&self) -> &Catalog {
        self.catalog.get_or_init(|| {
            let (program, mut catalog) = (self.program(), Catalog::default());
            for id in program.tables().filter(|&id| !is_partial(self, id)) {
                let possible = self
                    .beliefs
                    .iter()
                    .map(|belief| &*belief.compiled.atoms.extents[id].rows);
                catalog.add(id, &program.predicates[id], possible, &self.model.symbols);
            }
            catalog
        })
    }
}

/// `F` or `F given G`. Unlike a query, it may mention hidden predicates.
pub struct BeliefQuery {
    pub claim: OpenFormula,
    pub given: Option<OpenFormula>,
    pub symbols: Symbols,
}

impl BeliefQuery {
    pub fn parse(text: &str, policy: &Policy) -> Fallible<Self> {
        let (claim, given) = syntax::parse_question(without_terminator(text))?;
        let mut symbols = Symbols::layer(&policy.model.symbols);
        let mut sentence = |written| {
            let formula = formula::resolve(&written, &mut symbols, &mut |name, arity, span| {
                find_predicate(policy, name, arity, span)
            })?;
            if let Some(free) = formula.columns().next() {
                return Err(Diagnostic::error(
                    Code::UnsafeFormula,
                    "a belief is about a sentence, with no free variables",
                )
                .label(free.span, format!("`{}` is free", free.name))
                .help(format!(
                    "Put a constant in its place, or start with `exists {}:`.",
                    free.name
                )));
            }
            Ok(formula)
        };
        let (claim, given) = (sentence(claim)?, given.map(sentence).transpose()?);
        Ok(Self {
            claim,
            given,
            symbols,
        })
    }

    /// A model that grounds the hidden atoms in `text`, if the policy's own does not.
    pub fn model_for(text: &str, policy: &Policy) -> Fallible<Option<Model>> {
        let Self {
            claim,
            given,
            symbols,
        } = Self::parse(text, policy)?;
        let mut grounded = policy.model.further.clone();
        policy.program().secrets.iter().for_each(|secret| {
            secret.formula.visit_atoms(&mut |atom| {
                grounded.extend(is_partial(policy, atom.predicate).then(|| Call::covering(atom)))
            })
        });
        let mut missing = Vec::new();
        for formula in given.iter().chain([&claim]) {
            formula.visit_atoms(&mut |atom| {
                missing.extend(
                    Some(Call::covering(atom)).filter(|call| {
                        is_partial(policy, call.predicate) && !grounded.contains(call)
                    }),
                )
            });
        }
        Ok((!missing.is_empty()).then(|| {
            let mut model = policy.model.without_database(symbols);
            model.further.extend(missing);
            model
        }))
    }
}

/// A final `.`, `?` or `;` is optional.
pub fn without_terminator(text: &str) -> &str {
    if sql::text::is_select(text) {
        return sql::text::without_terminator(text);
    }
    let code = syntax::without_final_comments(text);
    code.strip_suffix(['.', '?', ';'])
        .unwrap_or(code)
        .trim_end()
}

fn is_partial(policy: &Policy, predicate: PredicateId) -> bool {
    policy
        .beliefs
        .iter()
        .any(|belief| !belief.compiled.atoms.extents[predicate].complete)
}

pub fn find_table(policy: &Policy, name: &str, arity: usize, span: Span) -> Fallible<PredicateId> {
    let program = policy.program();
    let tables = || program.tables().map(|id| &program.predicates[id]);
    let problem = match program.predicates.find(name, arity) {
        Some(id) if !program.is_table(id) => "is a hidden part of the belief, and not a table",
        Some(id) if is_partial(policy, id) => "is grounded on demand, so no table can list it",
        Some(id) => return Ok(id),
        None => {
            return Err(unknown(
                Code::NotATable,
                "table",
                name,
                arity,
                span,
                tables().collect(),
            ));
        }
    };
    Err(
        Diagnostic::error(Code::NotATable, format!("`{name}` {problem}"))
            .label(span, "users can only ask about tables")
            .help("In the REPL, `:belief` shows what the user believes about it."),
    )
}

pub fn find_predicate(
    policy: &Policy,
    name: &str,
    arity: usize,
    span: Span,
) -> Fallible<PredicateId> {
    let predicates = &policy.program().predicates;
    let known = || {
        predicates
            .list
            .iter()
            .filter(|predicate| !predicate.auxiliary)
            .collect()
    };
    let found = predicates
        .find(name, arity)
        .filter(|&id| !predicates[id].auxiliary);
    found.ok_or_else(|| {
        unknown(
            Code::UndefinedPredicate,
            "predicate",
            name,
            arity,
            span,
            known(),
        )
    })
}

fn unknown(
    code: Code,
    kind: &str,
    name: &str,
    arity: usize,
    span: Span,
    known: Vec<&Predicate>,
) -> Diagnostic {
    const MOST_LISTED: usize = 12;
    let meant = closest(name, known.iter().map(|predicate| &*predicate.name));
    let named = |name: &str| known.iter().find(|predicate| &*predicate.name == name);
    let help = match named(name).or_else(|| named(meant?)) {
        Some(predicate) => format!("Did you mean `{}`?", predicate.signature()),
        None if known.is_empty() => format!("The model has no {kind}s."),
        None => format!(
            "The {kind}s include {}.",
            listed(
                known
                    .iter()
                    .take(MOST_LISTED)
                    .map(|predicate| format!("`{}`", predicate.signature())),
                "and"
            )
        ),
    };
    Diagnostic::error(code, format!("there is no {kind} `{name}/{arity}`"))
        .label(span, "here")
        .help(help)
}
