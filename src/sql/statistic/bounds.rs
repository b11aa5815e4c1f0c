//! What an expression could be, when its variables have too many values to try them all.
//!
//! The true value is later forced inside these bounds. So a mistake here costs accuracy, and no secret.

use std::borrow::Cow;

use super::steady::{self, Table};
use super::{Noisy, Refusal};
use crate::base::deeply;
use crate::base::index::Id;
use crate::sql::engine::Watch;
use crate::sql::functions::{Traits, VALUE_BYTES};
use crate::sql::plan::{Expr, Op};
use crate::sql::session::Environment;
use crate::sql::types::{Datum, Type};

/// The most values that are kept one by one, and the most combinations of them that are tried.
pub const MOST_VALUES: usize = 1024;
const MOST_COMBINATIONS: usize = 1 << 14;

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
            _ => Bounds::open(),
        }
    }

    pub fn open() -> Bounds {
        Bounds {
            is_open: true,
            ..Bounds::default()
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
        let known = self.ends_and_values().filter(|value| !value.is_null());
        extremes(known.cloned())
    }

    fn ends_and_values(&self) -> impl Iterator<Item = &Datum> + Clone {
        self.span.iter().flatten().chain(&self.values)
    }

    fn without_null(mut self) -> Bounds {
        self.values.retain(|value| !value.is_null());
        self
    }
}

pub fn extremes(values: impl Iterator<Item = Datum> + Clone) -> Option<[Datum; 2]> {
    Some([
        values.clone().min_by(Datum::compare)?,
        values.max_by(Datum::compare)?,
    ])
}

/// Works out bounds for one class of rows, and refuses what could not be evaluated [steadily](steady).
pub struct Bounder<'b> {
    /// A column's id is its position in this.
    pub row: Vec<Bounds>,
    /// How many columns, from the first, are private.
    pub variables: usize,
    pub environment: &'b Environment,
    pub watch: &'b Watch,
}

impl Bounder<'_> {
    /// Adds to `tables` those that evaluating `expr` needs. An error counts as NULL.
    pub fn bounds(&self, expr: &Expr, tables: &mut Vec<Table>) -> Noisy<Bounds> {
        Ok(self.visit(expr, tables)?.0)
    }

    /// Also whether it reads a private column.
    fn visit(&self, expr: &Expr, tables: &mut Vec<Table>) -> Noisy<(Bounds, bool)> {
        let mut is_private = expr
            .as_column()
            .is_some_and(|id| id.index() < self.variables);
        let mut args = Vec::new();
        for arg in &expr.args {
            let (bounds, reads_private) = deeply(|| self.visit(arg, tables))?;
            args.push(bounds);
            is_private |= reads_private;
        }

        let must_be_short = is_private || matches!(expr.op, Op::Call(_)) && steady::is_cheap(expr);
        if must_be_short {
            check_arguments(expr, &args)?;
        }
        let bounds = self.combined(expr, args, tables)?;
        if must_be_short {
            check_short(bounds.ends_and_values())?;
        }
        Ok((bounds, is_private))
    }

    fn combined(
        &self,
        expr: &Expr,
        mut args: Vec<Bounds>,
        tables: &mut Vec<Table>,
    ) -> Noisy<Bounds> {
        Ok(match &expr.op {
            Op::Column(id) => self.row[id.index()].clone(),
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
            _ => self.applied(expr, &args, tables)?,
        })
    }

    fn applied(&self, expr: &Expr, args: &[Bounds], tables: &mut Vec<Table>) -> Noisy<Bounds> {
        let lists: Vec<&[Datum]> = args.iter().map(|arg| &arg.values[..]).collect();
        if args.iter().all(Bounds::is_listed)
            && let Some(results) = self.results(expr, &lists)?
        {
            if !steady::is_cheap(expr) {
                let table = Table {
                    args: lists.into_iter().map(Vec::from).collect(),
                    results: results.clone(),
                };
                self.watch.hold(table.bytes())?;
                tables.push(table);
            }
            return Ok(Bounds::of(results));
        }
        check_cheap(expr)?;

        let is_strict =
            matches!(expr.op, Op::Call(function) if !function.traits.contains(Traits::TAKES_NULL));
        let is_null = |arg: &Bounds| arg.is_listed() && arg.extremes().is_none();
        if is_strict && args.iter().any(is_null) {
            return Ok(Bounds::of([Datum::Null]));
        }

        let may_be_null = match expr.op {
            Op::Call(function) if matches!(function.name, "greatest" | "least") => {
                args.iter().all(Bounds::may_be_null)
            }
            _ => args.iter().any(Bounds::may_be_null),
        };
        let null = Bounds::of(may_be_null.then_some(Datum::Null));
        Ok(match &expr.op {
            Op::IsNull => Bounds::of([false, may_be_null].map(Datum::Bool)),
            _ if expr.ty == Type::Bool => Bounds::of([false, true].map(Datum::Bool)).or(null),
            _ => self.numbers(expr, args)?.or(null),
        })
    }

    /// Its value for each combination of arguments, if there are few enough.
    pub fn results(&self, expr: &Expr, args: &[&[Datum]]) -> Noisy<Option<Vec<Datum>>> {
        let count = args
            .iter()
            .try_fold(1_usize, |count, values| count.checked_mul(values.len()));
        let Some(count) = count.filter(|&count| count <= MOST_COMBINATIONS) else {
            return Ok(None);
        };

        let mut results = Vec::new();
        let mut bytes = 0;
        for mut number in 0..count {
            let mut chosen = Vec::new();
            for values in args {
                chosen.push(Cow::Borrowed(&values[number % values.len()]));
                number /= values.len();
            }

            self.watch.check()?;
            results.push(expr.apply(&chosen, self.environment).unwrap_or_default());
            bytes += results[results.len() - 1].bytes();
            if bytes > VALUE_BYTES {
                return Ok(None);
            }
        }
        Ok(Some(results))
    }
}

fn check_cheap(expr: &Expr) -> Noisy<()> {
    let function = match expr.op {
        Op::Call(function) if !steady::is_cheap(expr) => function,
        _ => return Ok(()),
    };
    if expr.ty.is_text() || expr.ty.element().is_some() {
        return Err(Refusal::of("text that is made from a private range"));
    }

    let refusal = Refusal::of(&format!("`{}` of a private range", function.name));
    Err(refusal.help(if steady::is_cheap_for_floats(function.name) {
        "Cast its arguments to double precision."
    } else {
        "Put the values in bands with CASE."
    }))
}

fn check_arguments(expr: &Expr, args: &[Bounds]) -> Noisy<()> {
    check_short(args.iter().flat_map(Bounds::ends_and_values))?;

    match &expr.op {
        Op::Among(values) => check_short(values.iter()),
        Op::Call(function) if matches!(function.name, "round" | "trunc" | "numeric") => {
            let is_many =
                |it: &Datum| matches!(it, Datum::Int(places) if places.abs() > steady::DIGITS);
            match &args[1..] {
                [.., places] if places.is_open || places.ends_and_values().any(is_many) => {
                    Err(too_long())
                }
                _ => Ok(()),
            }
        }
        _ => Ok(()),
    }
}

fn check_short<'d>(mut values: impl Iterator<Item = &'d Datum>) -> Noisy<()> {
    if values.all(steady::is_short) {
        Ok(())
    } else {
        Err(too_long())
    }
}

fn too_long() -> Refusal {
    Refusal::of("so long a value beside a private range").help(&format!(
        "Keep numbers to {} digits on each side of the point, and text to {} bytes.",
        steady::DIGITS,
        steady::BYTES
    ))
}
