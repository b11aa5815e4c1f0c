//! Functions whose values are irrational. They are rounded, but only where a warning has said so.
//!
//! Resolving renames each one that is written in arithmetic. One that reaches `is` inside a variable
//! keeps its name, and is refused.

use super::body::Context;
use super::builtin::Undefined;
use super::resolve::Resolver;
use super::{Pattern, pattern};
use crate::base::{Code, Diagnostic, Fallible, Rational, number};
use crate::syntax::ast::{Term, TermKind};

/// Starts the name of a function that may be rounded.
pub const MARK: char = '≈';
const DIGITS: usize = 15;

/// The function of one argument that has this name.
pub fn function(name: &str) -> Option<fn(f64) -> f64> {
    Some(match name {
        "exp" => f64::exp,
        "log" => f64::ln,
        "log2" => f64::log2,
        "log10" => f64::log10,
        "sqrt" => f64::sqrt,
        "sin" => f64::sin,
        "cos" => f64::cos,
        "tan" => f64::tan,
        "asin" => f64::asin,
        "acos" => f64::acos,
        "atan" => f64::atan,
        "sinh" => f64::sinh,
        "cosh" => f64::cosh,
        "tanh" => f64::tanh,
        _ => return None,
    })
}

pub fn apply(name: &str, args: &[Rational]) -> Result<Rational, Undefined> {
    let value = match (name, args, function(name)) {
        // What is possible must not underflow to 0.
        ("exp", [x], _) if number::to_float(x).abs() > 700.0 => {
            let half = (number::to_float(x).abs() < 20_000.0).then(|| x / Rational::from(2));
            return Ok(apply(name, &[half.ok_or(Undefined::TooLarge)?])?.sqr());
        }
        (_, [x], Some(function)) => function(number::to_float(x)),
        (_, [x, y], _) => number::to_float(x).powf(number::to_float(y)),
        _ => return Err(Undefined::UnknownFunction(name.into(), args.len())),
    };
    from_float(value).ok_or_else(|| {
        let args: Vec<String> = args.iter().map(number::spell).collect();
        Undefined::NotANumber(format!("{name}({})", args.join(", ")))
    })
}

fn from_float(value: f64) -> Option<Rational> {
    number::parse(&format!("{value:.*e}", DIGITS - 1))
}

fn is_irrational(term: &Term) -> bool {
    let is_fractional = |exponent: &Term| match &exponent.kind {
        TermKind::Number(number) => !number.is_int(),
        _ => pattern::fraction(exponent)
            .map_or(matches!(exponent.as_apply(), Some(("/", _))), |number| {
                !number.is_int()
            }),
    };
    match term.as_apply() {
        Some(("pi" | "e", [])) => true,
        Some(("**" | "^" | "exp", [base, exponent])) => {
            is_fractional(exponent) || is_irrational(base)
        }
        Some((name, [_])) => function(name).is_some(),
        _ => false,
    }
}

impl Resolver<'_> {
    /// A term that will be evaluated.
    pub(super) fn arithmetic<'s>(
        &mut self,
        context: &mut Context<'s>,
        term: &Term<'s>,
    ) -> Fallible<Pattern> {
        let mut first = None;
        term.walk(&mut |part| first = first.or(is_irrational(part).then_some(part.span)));
        let Some(span) = first else {
            return self.expression(context, term);
        };
        self.diagnostics.push(
            Diagnostic::warning(
                Code::RoundedArithmetic,
                format!("this is rounded to {DIGITS} digits"),
            )
            .label(span, "its value need not be a fraction")
            .note("Probabilities and decisions are then exact for the rounded value.")
            .help("To choose the rounding yourself, write the value as a decimal."),
        );
        self.marked(context, term)
    }

    fn marked<'s>(&mut self, context: &mut Context<'s>, term: &Term<'s>) -> Fallible<Pattern> {
        match term.as_apply() {
            Some((name @ ("pi" | "e"), [])) => {
                let value = if name == "pi" {
                    std::f64::consts::PI
                } else {
                    std::f64::consts::E
                };
                Ok(Pattern::Constant(
                    self.symbols.number(&from_float(value).unwrap_or_default()),
                ))
            }
            Some((name, args @ [_, ..])) if pattern::fraction(term).is_none() => {
                let functor = if is_irrational(term) {
                    format!("{MARK}{name}")
                } else {
                    name.to_owned()
                };
                let args = args
                    .iter()
                    .map(|arg| self.marked(context, arg))
                    .collect::<Fallible<_>>()?;
                Ok(Pattern::compound(
                    self.symbols.text(&functor),
                    args,
                    self.symbols,
                ))
            }
            _ => self.expression(context, term),
        }
    }
}
