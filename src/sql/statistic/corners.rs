//! The bounds of a function of numbers, from its values at the extremes of its arguments.

use super::Noisy;
use super::bounds::{Bounder, Bounds, MOST_VALUES, extremes};
use crate::sql::functions::Traits;
use crate::sql::plan::{Expr, Op};
use crate::sql::types::{Datum, Numeric, Type, cast};

impl Bounder<'_> {
    /// All that `expr` could be, but for NULL.
    pub fn numbers(&self, expr: &Expr, args: &[Bounds]) -> Noisy<Bounds> {
        let Op::Call(function) = expr.op else {
            return Ok(Bounds::open());
        };
        if matches!(function.name, "num_nulls" | "num_nonnulls") {
            return Ok(Bounds::of((0..=args.len() as i64).map(Datum::Int)));
        }
        if !expr.ty.is_number()
            || args.iter().any(|arg| arg.is_open)
            || expr.args.iter().any(|arg| !arg.ty.is_number())
        {
            return Ok(Bounds::open());
        }

        let takes_null = function.traits.contains(Traits::TAKES_NULL);
        let corners_of = |arg: &Bounds| {
            let null = (takes_null && arg.may_be_null()).then_some(Datum::Null);
            let mut corners = Vec::from_iter(arg.extremes().into_iter().flatten().chain(null));
            corners.dedup();
            corners
        };
        let mut corners: Vec<Vec<Datum>> = args.iter().map(corners_of).collect();
        let zero_within = |at: usize| {
            let zero = cast::cast(Datum::Int(0), Type::Int4, expr.args[at].ty).ok()?;
            let [low, high] = args[at].extremes()?;
            (low.compare(&zero).is_le() && high.compare(&zero).is_ge()).then_some(zero)
        };

        // Only for these do the extremes lie at the corners.
        match function.name {
            "%" | "mod" => return Ok(remainders(&corners).map_or(Bounds::open(), Bounds::between)),
            "abs" => corners[0].extend(zero_within(0)),
            "^" | "pow" | "power" if corners[1].len() == 1 => corners[0].extend(zero_within(0)),
            "/" | "div" if zero_within(1).is_none() => {}
            "round" | "trunc" | "numeric" | "width_bucket"
                if corners[1..].iter().all(|corners| corners.len() == 1) => {}
            "+" | "-" | "*" | "floor" | "ceil" | "ceiling" | "sign" | "sqrt" | "cbrt" | "exp"
            | "ln" | "log" | "log10" | "greatest" | "least" | "cast" => {}
            _ => return Ok(Bounds::open()),
        }

        let lists: Vec<&[Datum]> = corners.iter().map(Vec::as_slice).collect();
        let mut results = self.results(expr, &lists)?.unwrap_or_default();
        // Otherwise a NULL is an error, and what lies near it is not known.
        results.retain(|result| !(takes_null && result.is_null()));
        let Some(ends) = extremes(results.into_iter()).filter(|[_, high]| !high.is_null()) else {
            return Ok(Bounds::open());
        };

        let places = match (function.name, &lists[1..]) {
            ("round" | "trunc" | "floor" | "ceil" | "ceiling" | "sign", []) => Some(0),
            ("round" | "trunc", [[Datum::Int(places)]]) => Some(*places),
            _ => None,
        };
        Ok(places
            .and_then(|places| steps(&ends, places, expr.ty))
            .map_or_else(|| Bounds::between(ends), Bounds::of))
    }
}

fn remainders(corners: &[Vec<Datum>]) -> Option<[Datum; 2]> {
    let (Datum::Int(least), Datum::Int(low), Datum::Int(high)) =
        (corners[0].first()?, corners[1].first()?, corners[1].last()?)
    else {
        return None;
    };
    let most = low.checked_abs()?.max(high.checked_abs()?) - 1;
    (most >= 0).then(|| [if *least < 0 { -most } else { 0 }, most].map(Datum::Int))
}

/// The numbers of so many places from one end to the other, if they are few.
fn steps(ends: &[Datum; 2], places: i64, ty: Type) -> Option<Vec<Datum>> {
    let exact = |end: &Datum| match end {
        Datum::Numeric(number) => Some(number.clone()),
        Datum::Float(float) if float.abs() < 1e15 => Some(Numeric::from(*float as i64)),
        _ => None,
    };
    let [low, high] = [exact(&ends[0])?, exact(&ends[1])?];
    let step = Numeric::scaled(1.into(), -places);

    let count = high.minus(&low).over(&step).ok()?.to_integer()?;
    let count = usize::try_from(count).ok().filter(|&it| it < MOST_VALUES)?;
    let numbers = std::iter::successors(Some(low), |number| Some(number.plus(&step)));
    numbers
        .take(count + 1)
        .map(|number| cast::cast(number.into(), Type::Numeric, ty).ok())
        .collect()
}
