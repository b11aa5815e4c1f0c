//! The modeller's question about what a user believes.

use super::without_terminator;
use crate::base::{Code, Diagnostic, Fallible, Symbols};
use crate::ground::Call;
use crate::guard::policy::Policy;
use crate::model::Model;
use crate::program::OpenFormula;
use crate::syntax::{self, ast};

/// `F` or `F given G`. Unlike a query, it may mention hidden predicates.
pub struct BeliefQuery {
    pub claim: OpenFormula,
    pub given: Option<OpenFormula>,
    pub symbols: Symbols,
}

impl BeliefQuery {
    pub fn bind(text: &str, policy: &Policy) -> Fallible<Self> {
        let text = without_terminator(text);
        let (claim, given) = syntax::parse_question(text)?;
        let mut symbols = Symbols::layer(&policy.model.symbols);

        let claim = sentence(&claim, text, &mut symbols, policy)?;
        let given = given.map(|given| sentence(&given, text, &mut symbols, policy));
        Ok(Self {
            claim,
            given: given.transpose()?,
            symbols,
        })
    }

    /// A model that grounds the hidden atoms in `text`, if the policy's own does not.
    pub fn model_for(text: &str, policy: &Policy) -> Fallible<Option<Model>> {
        let query = Self::bind(text, policy)?;
        let secrets = policy.program().secrets.iter();

        let mut grounded = policy.model.further.clone();
        grounded.extend(partial_calls(secrets.map(|it| &it.formula), policy));

        let mut missing = partial_calls(query.given.iter().chain([&query.claim]), policy);
        missing.retain(|call| !grounded.contains(call));
        if missing.is_empty() {
            return Ok(None);
        }

        let mut model = policy.model.without_database(query.symbols);
        model.further.extend(missing);
        Ok(Some(model))
    }
}

fn sentence(
    written: &ast::Formula,
    text: &str,
    symbols: &mut Symbols,
    policy: &Policy,
) -> Fallible<OpenFormula> {
    let mut lookup = |name: &str, arity, span| policy.find_predicate(name, arity, span);
    let formula = policy
        .model
        .resolve_formula(written, text, symbols, &mut lookup)?;

    let predicates = &policy.program().predicates;
    let mut unbelieved = None;
    formula.visit_atoms(&mut |atom| {
        if predicates[atom.predicate].lacks_belief() {
            unbelieved = Some(atom);
        }
    });
    if let Some(atom) = unbelieved {
        let message = format!("`{}` has no belief", predicates[atom.predicate].name);
        return Err(Diagnostic::error(Code::UndefinedPredicate, message)
            .label(atom.span, "no clause gives this column a value")
            .help("Its secrets hold under any belief. To work with one, write clauses for it."));
    }

    if let Some(free) = formula.columns().next() {
        let name = &free.name;
        let message = "a belief is about a sentence, with no free variables";
        return Err(Diagnostic::error(Code::UnsafeFormula, message)
            .label(free.span, format!("`{name}` is free"))
            .help(format!(
                "Put a constant in its place, or start with `exists {name}:`."
            )));
    }
    Ok(formula)
}

/// The calls that `formulas` make to predicates that are grounded on demand.
fn partial_calls<'f>(
    formulas: impl Iterator<Item = &'f OpenFormula>,
    policy: &Policy,
) -> Vec<Call> {
    let mut calls = Vec::new();
    for formula in formulas {
        formula.visit_atoms(&mut |atom| {
            if policy.is_partial(atom.predicate) {
                calls.push(Call::covering(atom));
            }
        });
    }
    calls
}
