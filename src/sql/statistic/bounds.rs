//! What an expression could be, when its variables have too many values to try them all.
//!
//! The true value is later forced inside these bounds. So a mistake here costs accuracy, and no secret.

use std::borrow::Cow;

use super::{Noisy, Refusal};
use crate::base::deeply;
use crate::base::index::Id;
use crate::sql::functions::{CAST, Traits, check_size};
use crate::sql::plan::{Expr, Op};
use crate::sql::session::Environment;
use crate::sql::types::{Datum, Type, cast};

/// The most values that are kept one by one, and the most combinations of them that are tried.
const MOST_VALUES: usize = 1024;
const MOST_COMBINATIONS: usize = 1 << 14;

/// The functions of numbers whose extremes lie at the extremes of their arguments.
const MONOTONE: &str =
    "+ - * round trunc floor ceil ceiling sign sqrt cbrt exp ln log10 greatest least width_bucket";

#[derive(Clone, Default)]
pub struct Bounds {
    /// It could be any of these, of which NULL may be one.
    pub values: Vec<Datum>,
    /// Or any number between these two.
    pub span: Option<[Datum; 2]>,
    /// Or anything at all.
    pub is_open: bool,
}

impl Bounds {
    pub fn of(values: impl IntoIterator<Item = Datum>) -> Bounds {
        let mut values: Vec<Datum> = values.into_iter().collect();
        values.sort_by(Datum::compare);
        values.dedup();
        Bounds {
            values,
            ..Bounds::default()
        }
    }

    /// A few whole numbers are listed, so that they can be the keys of groups.
    pub fn between([low, high]: [Datum; 2]) -> Bounds {
        match (&low, &high) {
            (&Datum::Int(low), &Datum::Int(high)) if high.abs_diff(low) < MOST_VALUES as u64 => {
                Bounds::of((low..=high).map(Datum::Int))
            }
            (Datum::Int(_) | Datum::Numeric(_) | Datum::Float(_), _) => Bounds {
                span: Some([low, high]),
                ..Bounds::default()
            },
            _ => Bounds {
                is_open: true,
                ..Bounds::default()
            },
        }
    }

    pub fn or(self, other: Bounds) -> Bounds {
        let ends = self.span.into_iter().chain(other.span).flatten();
        Bounds {
            span: extremes(ends),
            is_open: self.is_open || other.is_open,
            ..Bounds::of(self.values.into_iter().chain(other.values))
        }
    }

    pub fn is_listed(&self) -> bool {
        self.span.is_none() && !self.is_open
    }

    pub fn may_be_null(&self) -> bool {
        self.values.last().is_some_and(Datum::is_null)
    }

    pub fn may_be(&self, holds: bool) -> bool {
        self.values.contains(&Datum::Bool(holds))
    }

    /// The least and the greatest that it could be, if it could be anything but NULL.
    pub fn extremes(&self) -> Option<[Datum; 2]> {
        extremes(
            self.span
                .iter()
                .flatten()
                .chain(&self.values)
                .filter(|value| !value.is_null())
                .cloned(),
        )
    }

    fn without_null(mut self) -> Bounds {
        self.values.retain(|value| !value.is_null());
        self
    }
}

fn extremes(values: impl Iterator<Item = Datum> + Clone) -> Option<[Datum; 2]> {
    Some([
        values.clone().min_by(Datum::compare)?,
        values.max_by(Datum::compare)?,
    ])
}

/// The bounds of `expr`, whose columns' ids are positions in `row`. An error counts as NULL.
pub fn bounds(expr: &Expr, row: &[Bounds], environment: &Environment) -> Noisy<Bounds> {
    let args = expr
        .args
        .iter()
        .map(|arg| deeply(|| bounds(arg, row, environment)));
    let mut args: Vec<Bounds> = args.collect::<Noisy<_>>()?;

    Ok(match &expr.op {
        Op::Column(id) => row[id.index()].clone(),
        Op::Constant(datum) => Bounds::of([datum.clone()]),
        Op::Case => {
            let mut bounds = args.pop().unwrap_or_default();
            while let (Some(result), Some(condition)) = (args.pop(), args.pop()) {
                if condition.may_be(true) {
                    bounds = if condition.values.len() == 1 {
                        result
                    } else {
                        result.or(bounds)
                    };
                }
            }
            bounds
        }
        Op::Coalesce => {
            let either = |later: Bounds, first: Bounds| {
                if first.may_be_null() {
                    first.without_null().or(later)
                } else {
                    first
                }
            };
            args.into_iter()
                .rev()
                .fold(Bounds::of([Datum::Null]), either)
        }
        Op::And | Op::Or => {
            let decisive = expr.op == Op::Or;
            let can_pass = |arg: &Bounds| arg.may_be(!decisive) || arg.may_be_null();
            let outcomes = [
                (
                    Datum::Bool(decisive),
                    args.iter().any(|arg| arg.may_be(decisive)),
                ),
                (
                    Datum::Bool(!decisive),
                    args.iter().all(|arg| arg.may_be(!decisive)),
                ),
                (
                    Datum::Null,
                    args.iter().all(can_pass) && args.iter().any(Bounds::may_be_null),
                ),
            ];
            Bounds::of(
                outcomes
                    .into_iter()
                    .filter(|(_, is_possible)| *is_possible)
                    .map(|(outcome, _)| outcome),
            )
        }
        _ => applied(expr, &args, environment)?,
    })
}

fn applied(expr: &Expr, args: &[Bounds], environment: &Environment) -> Noisy<Bounds> {
    let lists: Vec<&[Datum]> = args.iter().map(|arg| &arg.values[..]).collect();
    if args.iter().all(Bounds::is_listed)
        && let Some(results) = results(expr, &lists, environment)
    {
        return Ok(Bounds::of(results));
    }

    let is_strict =
        matches!(expr.op, Op::Call(function) if !function.traits.contains(Traits::TAKES_NULL));
    if is_strict
        && args
            .iter()
            .any(|arg| arg.is_listed() && arg.extremes().is_none())
    {
        return Ok(Bounds::of([Datum::Null]));
    }

    // The time that a call takes must not depend on a private value, and that of making text could.
    if expr.ty.is_text() || expr.ty.element().is_some() {
        return Err(Refusal::of("text that is made from a private range"));
    }

    let may_be_null = args.iter().any(Bounds::may_be_null);
    let null = Bounds::of(may_be_null.then_some(Datum::Null));
    Ok(match &expr.op {
        Op::IsNull => Bounds::of([false, may_be_null].map(Datum::Bool)),
        _ if expr.ty == Type::Bool => Bounds::of([false, true].map(Datum::Bool)).or(null),
        _ => numeric_span(expr, args, environment)
            .map_or(
                Bounds {
                    is_open: true,
                    ..Bounds::default()
                },
                Bounds::between,
            )
            .or(null),
    })
}

/// Its value for each combination of arguments, if there are few enough.
fn results(expr: &Expr, args: &[&[Datum]], environment: &Environment) -> Option<Vec<Datum>> {
    let count = args
        .iter()
        .try_fold(1_usize, |count, values| count.checked_mul(values.len()))
        .filter(|&count| count <= MOST_COMBINATIONS)?;

    let mut results = Vec::new();
    let mut bytes = 0;
    for mut number in 0..count {
        let mut chosen = Vec::new();
        for values in args {
            chosen.push(Cow::Borrowed(&values[number % values.len()]));
            number /= values.len();
        }

        results.push(expr.apply(&chosen, environment).unwrap_or_default());
        bytes += results[results.len() - 1].bytes();
        check_size(bytes).ok()?;
    }
    Some(results)
}

fn numeric_span(expr: &Expr, args: &[Bounds], environment: &Environment) -> Option<[Datum; 2]> {
    let Op::Call(function) = expr.op else {
        return None;
    };
    if !expr.ty.is_number()
        || args.iter().any(|arg| arg.is_open)
        || expr.args.iter().any(|arg| !arg.ty.is_number())
    {
        return None;
    }

    let zero = |ty| cast::cast(Datum::Int(0), Type::Int4, ty).ok();
    let mut corners: Vec<Vec<Datum>> = args
        .iter()
        .map(|arg| arg.extremes().map(Vec::from))
        .collect::<Option<_>>()?;
    let spans_zero = |at: usize| {
        zero(expr.args[at].ty).filter(|zero| {
            corners[at][0].compare(zero).is_le() && corners[at][1].compare(zero).is_ge()
        })
    };

    match (function.name, &corners[..]) {
        ("abs", _) => {
            let zero = spans_zero(0);
            corners[0].extend(zero);
        }
        ("%" | "mod", [dividend, divisor])
            if let ([Datum::Int(least), _], [Datum::Int(low), Datum::Int(high)]) =
                (&dividend[..], &divisor[..]) =>
        {
            let most = low.checked_abs()?.max(high.checked_abs()?) - 1;
            return (most >= 0).then(|| [if *least < 0 { -most } else { 0 }, most].map(Datum::Int));
        }
        ("/", _) if spans_zero(1).is_none() => {}
        ("numeric", _) => {}
        (name, _) if *function == CAST || MONOTONE.split(' ').any(|monotone| monotone == name) => {}
        _ => return None,
    }

    let results = results(
        expr,
        &corners.iter().map(Vec::as_slice).collect::<Vec<_>>(),
        environment,
    )?;
    extremes(results.into_iter()).filter(|[_, high]| !high.is_null())
}
