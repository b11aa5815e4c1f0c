//! Probabilities that are left to be learned: `t(_)` and `t(0.3)`.
//!
//! Each gets a tiny number of its own as a stand-in. Grounding and lowering treat that like any other,
//! and learning finds it again in the recipes of the tables.

use dashu_int::UBig;

use super::body::Context;
use super::resolve::Resolver;
use super::{BeliefId, Head, Pattern};
use crate::base::{Code, Constant, Diagnostic, Fallible, Rational, Span, Value};
use crate::syntax::ast::{Term, TermKind};

/// The learnable heads of one clause.
#[derive(Clone, Debug)]
pub struct Learnable {
    pub belief: BeliefId,
    pub rates: Vec<Rate>,
    /// What the clause's other heads leave of 1.
    pub room: Rational,
}

#[derive(Clone, Debug)]
pub struct Rate {
    /// The `t(…)`.
    pub span: Span,
    pub head: Span,
    pub start: Option<Rational>,
    pub stand_in: Value,
}

impl Resolver<'_> {
    /// The stand-in for `t(args)`, which is at `span`.
    pub(super) fn rate<'s>(
        &mut self,
        context: &mut Context<'s>,
        args: &[Term<'s>],
        span: Span,
        head: Span,
    ) -> Fallible<Pattern> {
        if !self.is_learning() {
            return Err(Diagnostic::error(Code::Unsupported, "this probability has not been learned yet")
                .label(span, "here")
                .help("Fill it in from data with `atk learn`, or write the probability that the attacker believes."));
        }

        let start = match args {
            [only] if matches!(only.kind, TermKind::Variable("_")) => None,
            [only] if let Some(start) = self.probability(context, only, head)?.as_constant() => {
                self.number(start)
            }
            _ => {
                return Err(Diagnostic::error(
                    Code::Unsupported,
                    "a rate for each value of a variable is not supported",
                )
                .label(span, "I expected `t(_)`, or a start such as `t(0.3)`")
                .help("Write a clause with its own `t(_)` for each value."));
            }
        };

        self.rates_read += 1;
        let denominator = UBig::from((1u64 << 50) + 2 * self.rates_read + 1);
        let stand_in = self
            .symbols
            .number(&Rational::from_parts(1.into(), denominator));
        context.rates.push(Rate {
            span,
            head,
            start,
            stand_in,
        });
        Ok(Pattern::Constant(stand_in))
    }

    /// Records the rates among the heads of a clause, if it has any.
    pub(super) fn note_rates(&mut self, context: &mut Context, heads: &[Head]) -> Fallible<()> {
        let rates = std::mem::take(&mut context.rates);
        let Some(first) = rates.first() else {
            return Ok(());
        };
        let refuse = |message: &str, help: &str| {
            Diagnostic::error(Code::Probability, message)
                .label(first.span, "this is to be learned")
                .help(help)
        };

        let mut room = Rational::ONE;
        for probability in heads.iter().filter_map(|head| head.probability.as_ref()) {
            match probability.as_constant() {
                Some(value) if rates.iter().any(|rate| rate.stand_in == value) => {}
                Some(value) => room -= self.number(value).unwrap_or_default(),
                None => {
                    let message =
                        "a disjunction cannot have both learned and computed probabilities";
                    return Err(refuse(
                        message,
                        "Write the computed ones as numbers, or learn them too.",
                    ));
                }
            }
        }
        if room < Rational::from_parts(1.into(), 1_000_000u32.into()) {
            let message = "the other heads of this disjunction leave nothing to learn";
            return Err(refuse(
                message,
                "Lower their probabilities, or learn them too.",
            ));
        }

        self.program.learnable.push(Learnable {
            belief: context.belief,
            rates,
            room,
        });
        Ok(())
    }

    fn number(&self, value: Value) -> Option<Rational> {
        match self.symbols.get(value) {
            Constant::Number(number) => Some(number),
            _ => None,
        }
    }
}
