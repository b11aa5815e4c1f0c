//! Evaluating an expression on private values, with work that hardly depends on them.
//!
//! Every part is evaluated, whichever is needed. A call is either cheap, on short values, or is looked up
//! in a [`Table`] that was made before any private value was read.

use std::borrow::Cow;
use std::slice::Iter;

use dashu_base::BitTest;
use smallvec::SmallVec;

use crate::base::deeply;
use crate::base::index::Id;
use crate::sql::functions::Traits;
use crate::sql::plan::{Expr, Op, Part};
use crate::sql::session::Environment;
use crate::sql::types::{Datum, Numeric, Rounding, Type};

/// The most digits of a short number, on each side of its point.
pub const DIGITS: i64 = 64;
/// The most bytes of any other short value.
pub const BYTES: usize = 1000;

/// The results of a call for each combination of arguments, with the first changing fastest.
pub struct Table {
    /// Each is in order.
    pub args: Vec<Vec<Datum>>,
    pub results: Vec<Datum>,
}

impl Table {
    pub fn bytes(&self) -> usize {
        let values = self.args.iter().flatten().chain(&self.results);
        size_of::<Table>() + values.map(Datum::bytes).sum::<usize>()
    }

    fn get(&self, args: &[Cow<Datum>]) -> &Datum {
        let mut number = 0;
        for (values, arg) in self.args.iter().zip(args).rev() {
            let earlier = &values[..values.len().saturating_sub(1)];
            number *= values.len();
            number += earlier.partition_point(|value| value.compare(arg).is_lt());
        }
        self.results.get(number).unwrap_or(&Datum::Null)
    }
}

/// Whether its own work is small, and about the same for all short values.
pub fn is_cheap(expr: &Expr) -> bool {
    let Op::Call(function) = expr.op else {
        return true;
    };
    let takes = |test: fn(Type) -> bool| expr.args.iter().any(|arg| test(arg.ty));
    let is_long = |ty: Type| ty.is_text() || ty.is_object() || ty.element().is_some();

    match function.name {
        _ if is_long(expr.ty) => false,
        "+" | "-" | "*" | "/" | "%" | "mod" | "div" | "&" | "|" | "#" | "<<" | ">>" | "abs"
        | "sign" | "round" | "trunc" | "floor" | "ceil" | "ceiling" | "numeric" | "greatest"
        | "least" | "width_bucket" | "num_nulls" | "num_nonnulls" | "cast" | "age" | "isfinite"
        | "overlaps" => !takes(is_long),
        "extract" | "date_part" | "date_trunc" => true,
        name => is_cheap_for_floats(name) && !takes(|ty| ty == Type::Numeric),
    }
}

/// The processor works these out for a float. For a `numeric` they are sums of series.
pub fn is_cheap_for_floats(name: &str) -> bool {
    matches!(
        name,
        "sqrt" | "cbrt" | "exp" | "ln" | "log" | "log10" | "^" | "pow" | "power"
    )
}

pub fn is_short(datum: &Datum) -> bool {
    match datum {
        Datum::Numeric(number) => i64::from(number.scale) <= DIGITS && !is_huge(number),
        _ => datum.bytes() <= size_of::<Datum>() + BYTES,
    }
}

fn is_huge(number: &Numeric) -> bool {
    // Counting digits is slow, and each takes over three bits.
    number.digits.bit_len() as i64 > 3 * DIGITS && number.magnitude() >= DIGITS
}

/// How many parts are evaluated.
pub fn size(expr: &Expr) -> usize {
    let mut size = 0;
    expr.part().visit(&mut |part| {
        size += match part {
            Part::Expr(Expr {
                op: Op::Among(values),
                ..
            }) => values.len(),
            _ => 1,
        };
    });
    size
}

/// `tables` has one for each call that is not cheap, after those of its arguments. An error counts as NULL.
pub fn evaluate<'v>(
    expr: &'v Expr,
    row: &[&'v Datum],
    tables: &mut Iter<'v, Table>,
    environment: &Environment,
) -> Cow<'v, Datum> {
    let mut args = SmallVec::<[_; 3]>::new();
    for arg in &expr.args {
        args.push(deeply(|| evaluate(arg, row, tables, environment)));
    }
    let count = |value: Datum| args.iter().filter(|arg| ***arg == value).count();

    match &expr.op {
        Op::Column(id) => Cow::Borrowed(row[id.index()]),
        Op::Constant(datum) => Cow::Borrowed(datum),
        Op::Case => {
            let last = args.len() - 1;
            let conditions = (0..last).step_by(2);
            let holding = conditions.filter(|&at| *args[at] == Datum::Bool(true));
            args.swap_remove(holding.min().map_or(last, |at| at + 1))
        }
        Op::Coalesce => {
            let known = (0..args.len()).filter(|&at| !args[at].is_null());
            known
                .min()
                .map(|at| args.swap_remove(at))
                .unwrap_or_default()
        }
        Op::And | Op::Or => {
            let decisive = expr.op == Op::Or;
            Cow::Owned(match [count(decisive.into()), count(Datum::Null)] {
                [0, 0] => Datum::Bool(!decisive),
                [0, _] => Datum::Null,
                _ => Datum::Bool(decisive),
            })
        }
        _ if is_cheap(expr) => Cow::Owned(apply(expr, &mut args, environment)),
        _ => Cow::Borrowed(tables.next().map_or(&Datum::Null, |table| table.get(&args))),
    }
}

/// A NULL saves no work: it is done on a stand-in, and thrown away.
fn apply(expr: &Expr, args: &mut [Cow<Datum>], environment: &Environment) -> Datum {
    let is_strict = match expr.op {
        Op::Call(function) => !function.traits.contains(Traits::TAKES_NULL),
        Op::Compare(_) | Op::Among(_) => true,
        _ => false,
    };

    let mut is_null = false;
    for (value, arg) in args.iter_mut().zip(&expr.args) {
        if is_strict && value.is_null() {
            *value = Cow::Owned(stand_in(arg.ty));
            is_null = true;
        }
    }

    // Bounds do not always tell how long a number could grow.
    match expr.apply(args, environment).unwrap_or_default() {
        _ if is_null => Datum::Null,
        Datum::Numeric(number) if is_huge(&number) => Datum::Null,
        Datum::Numeric(number) if i64::from(number.scale) > DIGITS => {
            number.rounded(DIGITS, Rounding::Nearest).into()
        }
        datum => datum,
    }
}

fn stand_in(ty: Type) -> Datum {
    match ty {
        Type::Numeric => Numeric::from(1).into(),
        Type::Date => Datum::Date(0),
        Type::Timestamp | Type::Timestamptz => Datum::Timestamp(0),
        _ if ty.is_integer() => Datum::Int(1),
        _ if ty.is_float() => Datum::Float(1.0),
        _ if ty.is_text() => "".into(),
        _ => Datum::Null,
    }
}
