//! Arithmetic, and the functions of numbers.

use std::cmp::Ordering;

use dashu_base::Signed;

use super::{Call, Function, Signature, Traits, function};
use crate::sql::error::{Error, Result};
use crate::sql::types::Type::{Any, Element, Float4, Float8, Int2, Int4, Int8, Numeric};
use crate::sql::types::cast::finite_float;
use crate::sql::types::{self, Datum, Rounding};

const INTEGER: &[Signature] = &[(&[Int4], Int4), (&[Int8], Int8), (&[Int2], Int2)];
const INTEGERS: &[Signature] = &[
    (&[Int4, Int4], Int4),
    (&[Int8, Int8], Int8),
    (&[Int2, Int2], Int2),
];
const SHIFT: &[Signature] = &[(&[Int4, Int4], Int4), (&[Int8, Int4], Int8)];
const NUMERIC: &[Signature] = &[(&[Numeric], Numeric)];
const NUMERICS: &[Signature] = &[(&[Numeric, Numeric], Numeric)];
const FLOAT: &[Signature] = &[(&[Float8], Float8)];
const FLOATS: &[Signature] = &[
    (&[Float8, Float8], Float8),
    (&[Float4, Float4], Float4),
    (&[Float8, Float4], Float8),
    (&[Float4, Float8], Float8),
];
const ANY_FLOAT: &[Signature] = &[(&[Float8], Float8), (&[Float4], Float4)];
const INEXACT: &[Signature] = &[(&[Float8], Float8), (&[Numeric], Numeric)];
const PLACES: &[Signature] = &[(&[Numeric, Int4], Numeric)];
const POWER: &[Signature] = &[(&[Float8, Float8], Float8), (&[Numeric, Numeric], Numeric)];
const LENIENT: Traits = Traits::VARIADIC.union(Traits::TAKES_NULL);

#[rustfmt::skip]
pub static FUNCTIONS: &[Function] = &[
    function("+", INTEGERS, |c| integers(c, |a, b| a + b)),
    function("-", INTEGERS, |c| integers(c, |a, b| a - b)),
    function("*", INTEGERS, |c| integers(c, |a, b| a * b)),
    function("/", INTEGERS, |c| division(c, |a, b| a / b)),
    function("%", INTEGERS, |c| division(c, |a, b| a % b)),
    function("mod", INTEGERS, |c| division(c, |a, b| a % b)),
    function("&", INTEGERS, |c| integers(c, |a, b| a & b)),
    function("|", INTEGERS, |c| integers(c, |a, b| a | b)),
    function("#", INTEGERS, |c| integers(c, |a, b| a ^ b)),
    function("<<", SHIFT, |c| shift(c, i32::wrapping_shl, i64::wrapping_shl)),
    function(">>", SHIFT, |c| shift(c, i32::wrapping_shr, i64::wrapping_shr)),
    function("-", INTEGER, |c| Datum::integer(-i128::from(c.int(0)), c.result)),
    function("~", INTEGER, |c| Ok(Datum::Int(!c.int(0)))),
    function("gcd", INTEGERS, |c| integers(c, gcd)),
    function("lcm", INTEGERS, |c| integers(c, |a, b| (a * b).abs() / gcd(a, b).max(1))),
    function("factorial", &[(&[Int8], Numeric)], factorial),
    function("abs", INTEGER, |c| Datum::integer(c.int(0).unsigned_abs(), c.result)),

    function("+", NUMERICS, |c| Ok(c.numeric(0).plus(c.numeric(1)).into())),
    function("-", NUMERICS, |c| Ok(c.numeric(0).minus(c.numeric(1)).into())),
    function("*", NUMERICS, |c| Ok(c.numeric(0).times(c.numeric(1))?.into())),
    function("/", NUMERICS, |c| Ok(c.numeric(0).over(c.numeric(1))?.into())),
    function("%", NUMERICS, |c| Ok(c.numeric(0).remainder(c.numeric(1))?.into())),
    function("mod", NUMERICS, |c| Ok(c.numeric(0).remainder(c.numeric(1))?.into())),
    function("div", NUMERICS, |c| Ok(c.numeric(0).quotient(c.numeric(1), 0, Rounding::TowardZero)?.into())),
    function("-", NUMERIC, |c| Ok(c.numeric(0).negated().into())),
    function("abs", NUMERIC, |c| Ok(c.numeric(0).abs().into())),
    function("trim_scale", NUMERIC, |c| Ok(c.numeric(0).trimmed().into())),
    function("scale", &[(&[Numeric], Int4)], |c| Datum::integer(c.numeric(0).scale, Int4)),
    function("min_scale", &[(&[Numeric], Int4)], |c| Datum::integer(c.numeric(0).trimmed().scale, Int4)),
    function("round", PLACES, |c| Ok(c.numeric(0).rounded(c.int(1), Rounding::Nearest).into())),
    function("trunc", PLACES, |c| Ok(c.numeric(0).rounded(c.int(1), Rounding::TowardZero).into())),
    function("log", NUMERICS, |c| Ok(c.numeric(1).log(c.numeric(0))?.into())),
    function("numeric", &[(&[Numeric, Int4, Int4], Numeric)], fit),

    function("+", FLOATS, |c| float(c, c.float(0) + c.float(1))),
    function("-", FLOATS, |c| float(c, c.float(0) - c.float(1))),
    function("*", FLOATS, |c| product(c, c.float(0) * c.float(1))),
    function("/", FLOATS, float_quotient),
    function("-", ANY_FLOAT, |c| float(c, -c.float(0))),
    function("abs", ANY_FLOAT, |c| float(c, c.float(0).abs())),
    function("cbrt", FLOAT, |c| float(c, c.float(0).cbrt())),
    function("degrees", FLOAT, |c| float(c, c.float(0) / 1_f64.to_radians())),
    function("radians", FLOAT, |c| float(c, c.float(0).to_radians())),
    function("sin", FLOAT, |c| defined(c, c.float(0).sin())),
    function("cos", FLOAT, |c| defined(c, c.float(0).cos())),
    function("tan", FLOAT, |c| defined(c, c.float(0).tan())),
    function("cot", FLOAT, |c| Ok(Datum::Float(1.0 / c.float(0).tan()))),
    function("sinh", FLOAT, |c| Ok(Datum::Float(c.float(0).sinh()))),
    function("cosh", FLOAT, |c| Ok(Datum::Float(c.float(0).cosh()))),
    function("tanh", FLOAT, |c| Ok(Datum::Float(c.float(0).tanh()))),
    function("asin", FLOAT, |c| defined(c, c.float(0).asin())),
    function("acos", FLOAT, |c| defined(c, c.float(0).acos())),
    function("atan", FLOAT, |c| defined(c, c.float(0).atan())),
    function("atan2", &[(&[Float8, Float8], Float8)], |c| float(c, c.float(0).atan2(c.float(1)))),
    function("pi", &[(&[], Float8)], |c| float(c, std::f64::consts::PI)),

    function("round", INEXACT, |c| whole(c, f64::round_ties_even, Rounding::Nearest)),
    function("trunc", INEXACT, |c| whole(c, f64::trunc, Rounding::TowardZero)),
    function("floor", INEXACT, |c| whole(c, f64::floor, Rounding::Down)),
    function("ceil", INEXACT, |c| whole(c, f64::ceil, Rounding::Up)),
    function("ceiling", INEXACT, |c| whole(c, f64::ceil, Rounding::Up)),
    function("sign", INEXACT, sign),
    function("sqrt", INEXACT, square_root),
    function("exp", INEXACT, exp),
    function("ln", INEXACT, |c| logarithm(c, f64::ln, types::Numeric::ln)),
    function("log", INEXACT, |c| logarithm(c, f64::log10, |number| number.log(&10.into()))),
    function("log10", INEXACT, |c| logarithm(c, f64::log10, |number| number.log(&10.into()))),
    function("^", POWER, power),
    function("pow", POWER, power),
    function("power", POWER, power),
    function("greatest", &[(&[Element], Element)], |c| extreme(c, Ordering::Greater)).with(LENIENT),
    function("least", &[(&[Element], Element)], |c| extreme(c, Ordering::Less)).with(LENIENT),
    function("num_nulls", &[(&[Any], Int4)], |c| Datum::integer(nulls(c), Int4)).with(LENIENT),
    function("num_nonnulls", &[(&[Any], Int4)], |c| Datum::integer(c.args.len() - nulls(c), Int4)).with(LENIENT),
    function("width_bucket", &[(&[Float8, Float8, Float8, Int4], Int4)], float_bucket),
    function("width_bucket", &[(&[Numeric, Numeric, Numeric, Int4], Int4)], numeric_bucket),
];

fn integers(call: &Call, operation: fn(i128, i128) -> i128) -> Result<Datum> {
    Datum::integer(
        operation(call.int(0).into(), call.int(1).into()),
        call.result,
    )
}

fn division(call: &Call, operation: fn(i128, i128) -> i128) -> Result<Datum> {
    if call.int(1) == 0 {
        return Err(Error::division_by_zero());
    }
    integers(call, operation)
}

fn gcd(left: i128, right: i128) -> i128 {
    if right == 0 {
        left.abs()
    } else {
        gcd(right, left % right)
    }
}

fn factorial(call: &Call) -> Result<Datum> {
    if call.int(0) < 0 {
        return Err(Error::invalid("a negative number has no factorial"));
    }

    let mut product = types::Numeric::from(1);
    for factor in 2..=call.int(0) {
        product = product.times(&factor.into())?;
    }
    Ok(product.into())
}

fn nulls(call: &Call) -> usize {
    call.args.iter().filter(|arg| arg.is_null()).count()
}

fn shift(call: &Call, narrow: fn(i32, u32) -> i32, wide: fn(i64, u32) -> i64) -> Result<Datum> {
    let places = call.int(1) as u32;
    Ok(Datum::Int(match call.result {
        Int4 => narrow(call.int(0) as i32, places).into(),
        _ => wide(call.int(0), places),
    }))
}

/// The cast to `numeric(precision, scale)`.
fn fit(call: &Call) -> Result<Datum> {
    let [precision, scale] = [call.int(1), call.int(2)];
    let number = call.numeric(0).rounded(scale, Rounding::Nearest);

    if !number.digits.is_zero() && number.magnitude() >= precision - scale {
        return Err(Error::out_of_range(&format!(
            "numeric({precision},{scale})"
        )));
    }
    Ok(number.into())
}

fn all_floats(call: &Call, test: fn(f64) -> bool) -> bool {
    (0..call.args.len()).all(|at| test(call.float(at)))
}

/// A result is infinite only if an argument is.
fn float(call: &Call, result: f64) -> Result<Datum> {
    if all_floats(call, f64::is_finite) {
        finite_float(result, call.result)
    } else {
        Ok(Datum::Float(result))
    }
}

/// A result is zero only if an argument is zero or infinite.
fn product(call: &Call, result: f64) -> Result<Datum> {
    if result == 0.0 && all_floats(call, |float| float.is_finite() && float != 0.0) {
        return Err(Error::out_of_range(&call.result.name()));
    }
    float(call, result)
}

/// A result is NaN only if an argument is.
fn defined(call: &Call, result: f64) -> Result<Datum> {
    if result.is_nan() && all_floats(call, |float| !float.is_nan()) {
        return Err(Error::invalid("a function has no value for this number"));
    }
    float(call, result)
}

fn float_quotient(call: &Call) -> Result<Datum> {
    if call.float(1) == 0.0 && !call.float(0).is_nan() {
        return Err(Error::division_by_zero());
    }
    product(call, call.float(0) / call.float(1))
}

fn whole(call: &Call, of_float: fn(f64) -> f64, rounding: Rounding) -> Result<Datum> {
    inexact(call, of_float, |number| Ok(number.rounded(0, rounding)))
}

fn inexact(
    call: &Call,
    of_float: fn(f64) -> f64,
    of_numeric: impl Fn(&types::Numeric) -> Result<types::Numeric>,
) -> Result<Datum> {
    match call.get(0) {
        Datum::Numeric(number) => Ok(of_numeric(number)?.into()),
        _ => defined(call, of_float(call.float(0))),
    }
}

fn square_root(call: &Call) -> Result<Datum> {
    if matches!(call.get(0), Datum::Float(..0.0)) {
        return Err(Error::no_square_root());
    }
    inexact(call, f64::sqrt, types::Numeric::square_root)
}

fn logarithm(
    call: &Call,
    of_float: fn(f64) -> f64,
    of_numeric: fn(&types::Numeric) -> Result<types::Numeric>,
) -> Result<Datum> {
    if matches!(call.get(0), Datum::Float(..=0.0)) {
        return Err(Error::no_logarithm());
    }
    inexact(call, of_float, of_numeric)
}

fn sign(call: &Call) -> Result<Datum> {
    Ok(match call.get(0) {
        Datum::Numeric(number) => types::Numeric::scaled(number.digits.signum(), 0).into(),
        _ => Datum::Float(
            call.float(0)
                .partial_cmp(&0.0)
                .map_or(0, |order| order as i8)
                .into(),
        ),
    })
}

fn exp(call: &Call) -> Result<Datum> {
    match call.get(0) {
        Datum::Numeric(number) => Ok(number.exp()?.into()),
        _ => product(call, call.float(0).exp()),
    }
}

fn power(call: &Call) -> Result<Datum> {
    if let Datum::Numeric(base) = call.get(0) {
        return Ok(base.power(call.numeric(1))?.into());
    }
    let result = call.float(0).powf(call.float(1));
    defined(call, result).and_then(|_| product(call, result))
}

/// The first argument that no other is `beyond`, leaving NULLs out.
fn extreme(call: &Call, beyond: Ordering) -> Result<Datum> {
    let known = call.args.iter().filter(|arg| !arg.is_null());
    let best = known.reduce(|best, next| {
        if next.compare(best) == beyond {
            next
        } else {
            best
        }
    });
    Ok(best.map(|best| (**best).clone()).into())
}

fn no_buckets() -> Error {
    Error::invalid("width_bucket needs finite bounds that differ, and a positive count")
}

fn float_bucket(call: &Call) -> Result<Datum> {
    let [value, low, high] = [0, 1, 2].map(|at| call.float(at));
    let count = call.int(3);
    if count <= 0 || low == high || value.is_nan() || !(high - low).is_finite() {
        return Err(no_buckets());
    }

    let bucket = (count as f64 * (value - low) / (high - low)).floor() as i64;
    Datum::integer(bucket.clamp(-1, count) + 1, Int4)
}

fn numeric_bucket(call: &Call) -> Result<Datum> {
    let [value, low, high] = [0, 1, 2].map(|at| call.numeric(at));
    let count = call.int(3);
    if count <= 0 || low.compare(high).is_eq() {
        return Err(no_buckets());
    }

    let bucket =
        value
            .minus(low)
            .times(&count.into())?
            .quotient(&high.minus(low), 0, Rounding::Down)?;
    let far = if bucket.digits.is_negative() {
        -1
    } else {
        count
    };
    Datum::integer(
        bucket.to_integer().unwrap_or(far).clamp(-1, count) + 1,
        Int4,
    )
}
