//! Runs a built-in literal whose inputs are bound.

use std::ops::RangeInclusive;

use crate::base::relation::Columns;
use crate::base::{Constant, Rational, Symbols, Value, number};
use crate::program::builtin::{Type, Undefined, evaluate, evaluate_small, integer};
use crate::program::{Bindings, Builtin, Pattern, dates};

pub enum Outcome {
    Holds(bool),
    /// `between/3` offers each of these to its last argument.
    Range(RangeInclusive<i64>),
}

pub fn run(
    builtin: Builtin,
    args: &[Pattern],
    known: Columns,
    bindings: &mut Bindings,
    symbols: &mut Symbols,
) -> Result<Outcome, Undefined> {
    let number = |column: usize| evaluate(&args[column], bindings, symbols);
    let whole = |column: usize| number(column).and_then(integer).map(Rational::from);
    let holds = |holds: bool| Ok(Outcome::Holds(holds));
    let small = |column: usize| evaluate_small(&args[column], bindings, symbols);
    let (column, result) = match builtin {
        Builtin::Numeric(comparison) if let (Some(left), Some(right)) = (small(0), small(1)) => {
            return holds(comparison.holds(left.cmp(&right)));
        }
        Builtin::Is if let Some(value) = small(1).and_then(Value::small) => {
            return holds(bindings.unify(&args[0], value, symbols));
        }
        Builtin::Numeric(comparison)
            if let (Some(left), Some(right)) =
                (bindings.value(&args[0]), bindings.value(&args[1]))
                && let Some(order) = dates::compare(left, right, symbols) =>
        {
            return holds(comparison.holds(order));
        }
        Builtin::Numeric(comparison) => {
            return holds(comparison.holds(number(0)?.cmp(&number(1)?)));
        }
        Builtin::Canonical(comparison) => {
            let sides = bindings.build_row(args, symbols);
            return holds(comparison.holds(symbols.compare(sides[0], sides[1])));
        }
        Builtin::Ordered(comparison) => {
            let sides = bindings.build_row(args, symbols);
            let is_known = !sides.contains(&Value::NULL);
            return holds(is_known && comparison.holds(symbols.compare(sides[0], sides[1])));
        }
        Builtin::Type(kind) => {
            return holds(has_type(bindings.build(&args[0], symbols), kind, symbols));
        }
        Builtin::Unify => {
            let (from, to) = if known.contains(0) { (0, 1) } else { (1, 0) };
            let value = bindings.build(&args[from], symbols);
            return holds(bindings.unify(&args[to], value, symbols));
        }
        Builtin::Sort => {
            let sorted = sorted(bindings.build(&args[0], symbols), symbols);
            return holds(sorted.is_some_and(|sorted| bindings.unify(&args[1], sorted, symbols)));
        }
        Builtin::Between if known.contains(2) => {
            let candidate = number(2)?;
            return holds(candidate.is_int() && (whole(0)?..=whole(1)?).contains(&candidate));
        }
        Builtin::Between => {
            let end = |column| number::to_integer(&whole(column)?).ok_or(Undefined::TooLarge);
            return Ok(Outcome::Range(end(0)?..=end(1)?));
        }
        Builtin::Call | Builtin::Collect(..) | Builtin::Inspect(_) => {
            return Err(Undefined::NeedsSearch);
        }
        Builtin::Is => (0, number(1)?),
        Builtin::Successor if known.contains(0) => (1, whole(0)? + Rational::ONE),
        Builtin::Successor => (0, whole(1)? - Rational::ONE),
        Builtin::Plus if !known.contains(0) => (0, number(2)? - number(1)?),
        Builtin::Plus if !known.contains(1) => (1, number(2)? - number(0)?),
        Builtin::Plus => (2, number(0)? + number(1)?),
        Builtin::Length => match length(bindings.build(&args[0], symbols), symbols) {
            Some(length) => (1, length.into()),
            None => return holds(false),
        },
    };
    let value = symbols.number(&result);
    holds(bindings.unify(&args[column], value, symbols))
}

pub fn has_type(value: Value, kind: Type, symbols: &Symbols) -> bool {
    match (kind, symbols.get(value)) {
        (Type::List, _) => length(value, symbols).is_some(),
        (Type::Integer, Constant::Number(number)) => number.is_int(),
        (Type::Atom | Type::Atomic, Constant::Text(_)) => true,
        (Type::Number | Type::Atomic, Constant::Number(_)) => true,
        (Type::Compound, Constant::Compound(..)) => true,
        _ => false,
    }
}

/// The distinct items of a list, in the canonical order.
fn sorted(mut list: Value, symbols: &mut Symbols) -> Option<Value> {
    let mut items = Vec::new();
    while let Constant::Compound(Value::CONS, &[item, tail]) = symbols.get(list) {
        items.push(item);
        list = tail;
    }
    items.sort_by(|&left, &right| symbols.compare(right, left));
    items.dedup();
    (list == Value::NIL).then(|| {
        items.into_iter().fold(list, |tail, item| {
            symbols.compound(Value::CONS, &[item, tail])
        })
    })
}

fn length(mut list: Value, symbols: &Symbols) -> Option<usize> {
    let mut length = 0;
    while let Constant::Compound(Value::CONS, &[_, tail]) = symbols.get(list) {
        (list, length) = (tail, length + 1);
    }
    (list == Value::NIL).then_some(length)
}
