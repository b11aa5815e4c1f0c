//! The probabilities of a program's queries.

use std::sync::Arc;

use super::{Blame, Model};
use crate::base::limits::{self, Budget};
use crate::base::relation::Row;
use crate::base::report::Report;
use crate::base::{Fallible, Rational, Symbols, number, timing};
use crate::ground::Scope;
use crate::inference::{Inferred, Odds, Part, solve};
use crate::network::{Literal, Network};
use crate::program::BeliefId;

/// A probability, and if [`Options::exact`](super::Options::exact) is set, its exact value.
#[derive(Clone, Debug, PartialEq)]
pub struct Probability {
    value: f64,
    exact: Option<Rational>,
}

impl Probability {
    /// Drops the last digits, which rounding has disturbed, so that 0.3525 prints as 0.3525.
    pub(crate) fn approximate(value: f64) -> Self {
        const SCALE: f64 = 1e14;
        let value = if value >= 0.01 {
            (value * SCALE).round() / SCALE
        } else {
            format!("{value:.13e}").parse().unwrap_or(value)
        };
        Self { value, exact: None }
    }

    pub(crate) fn exactly(exact: Rational) -> Self {
        Self {
            value: number::to_float(&exact),
            exact: Some(exact),
        }
    }

    /// The probability as a float.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// The probability in lowest terms, such as `141/400`.
    pub fn fraction(&self) -> Option<String> {
        self.exact.as_ref().map(Rational::to_string)
    }

    pub(crate) fn max(self, other: Self) -> Self {
        if (&other.exact, other.value) > (&self.exact, self.value) {
            other
        } else {
            self
        }
    }
}

/// The fraction if there is one, and otherwise eight digits, as ProbLog prints.
impl std::fmt::Display for Probability {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.pad(
            &self
                .fraction()
                .unwrap_or_else(|| number::rounded(self.value, 8)),
        )
    }
}

/// The answer to one ground query.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Marginal {
    /// The atom, without spaces.
    pub atom: String,
    /// Its probability, given the evidence and the constraints.
    pub probability: Probability,
    /// Which belief this is, if the user has several alternatives.
    pub belief: Option<String>,
}

/// The probability of each of `targets`, given the evidence of `part`.
pub fn probabilities(
    network: &Network,
    part: &Part,
    targets: &[Literal],
    is_exact: bool,
) -> Inferred<Vec<Probability>> {
    let budget = &mut Budget::new(limits::INFERENCE_STEPS);

    // Floats go first in any case, since they also find out whether the evidence is possible.
    let odds = timing::measure("inference", || solve::odds(network, part, targets, budget))?;
    if !is_exact {
        let floats = odds.iter().map(Odds::probability);
        return Ok(floats.map(Probability::approximate).collect());
    }

    let exact = timing::measure("exact inference", || {
        solve::exact(network, part, targets, budget)
    })?;
    let fractions = exact.iter().map(solve::Exact::probability);
    Ok(fractions.map(Probability::exactly).collect())
}

impl Model {
    /// The probability of each `query/1`. Only what the queries and the evidence need is grounded.
    pub fn run(&self) -> Result<Vec<Marginal>, Report> {
        let run = || {
            self.require_public_rows()?;
            let beliefs = self.chosen_beliefs()?;
            let marginals = beliefs
                .iter()
                .map(|&belief| self.marginals(belief, beliefs.len() > 1));
            marginals.collect::<Fallible<Vec<_>>>()
        };
        run()
            .map(|marginals| marginals.concat())
            .map_err(|error| self.report(error))
    }

    pub(crate) fn marginals(
        &self,
        belief: BeliefId,
        is_alternative: bool,
    ) -> Fallible<Vec<Marginal>> {
        let (program, mut symbols) = (&*self.program, Symbols::layer(&self.symbols));
        let compiled = self.compile_belief(belief, Scope::Goals, &mut symbols)?;
        let symbols = Arc::new(symbols);
        let mut queries = compiled.queries.clone();
        let key = |goal: usize| {
            (
                &program.predicates[program.goals[goal].atom.predicate].name,
                !program.goals[goal].positive,
            )
        };
        queries.sort_by(|a, b| {
            key(a.0)
                .cmp(&key(b.0))
                .then_with(|| symbols.compare_rows(&a.1, &b.1))
        });
        queries.dedup_by(|a, b| key(a.0) == key(b.0) && a.1 == b.1);

        let blame = Blame {
            program,
            compiled: &compiled,
            symbols: &symbols,
        };
        let targets: Vec<Literal> = queries.iter().map(|query| query.2).collect();
        let part = Part::ancestral(&compiled.network, blame.evidence()?, &targets);
        let probabilities = probabilities(&compiled.network, &part, &targets, self.options.exact);
        let marginal = |((goal, args, _), probability): (&(usize, Row, _), _)| {
            let (name, is_negated) = key(*goal);
            let atom = format!(
                "{}{}",
                if is_negated { "\\+" } else { "" },
                symbols.show_atom(name, args)
            );
            Marginal {
                atom,
                probability,
                belief: is_alternative.then(|| program.beliefs[belief].name.clone()),
            }
        };
        Ok(queries
            .iter()
            .zip(probabilities.map_err(|failure| blame.explain(failure))?)
            .map(marginal)
            .collect())
    }
}
