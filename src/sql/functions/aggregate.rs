//! Aggregates and window functions: their signatures, and the values of those that SQLite lacks.

use std::collections::{BTreeMap, VecDeque};

use dashu_int::IBig;

use super::Signature;
use super::moments::{Moments, float};
use crate::sql::error::{Error, Result, state};
use crate::sql::types::Type::{
    Any, Array, Bool, Element, Float4, Float8, Int2, Int4, Int8, Interval, Text,
};
use crate::sql::types::{self, Datum, Numeric, Rounding, Type};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Aggregate {
    Count,
    Sum,
    Avg,
    Min,
    Max,
    Variance(Spread),
    Deviation(Spread),
    Covariance(Spread),
    Correlation,
    Regression(RegressionPart),
    BitAnd,
    BitOr,
    BitXor,
    StringAgg,
    ArrayAgg,
    /// These three take their values in order, and a percentile takes its fraction after each.
    PercentileCont,
    PercentileDisc,
    Mode,
    /// The value of the only row. A second row is an error.
    Single,
    /// A function that needs a window, such as `rank`. SQLite has it under the same name.
    Positional(&'static str),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Spread {
    Sample,
    Population,
}

/// What is asked of a regression line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RegressionPart {
    Slope,
    Intercept,
    /// R².
    Fit,
    AverageX,
    AverageY,
    SquaresX,
    SquaresY,
    Products,
}

const NUMERIC: Type = Type::Numeric;
const SUM: &[Signature] = &[
    (&[Int2], Int8),
    (&[Int4], Int8),
    (&[Int8], NUMERIC),
    (&[NUMERIC], NUMERIC),
    (&[Float4], Float4),
    (&[Float8], Float8),
    (&[Interval], Interval),
];
const AVG: &[Signature] = &[
    (&[Interval], Interval),
    (&[Int2], NUMERIC),
    (&[Int4], NUMERIC),
    (&[Int8], NUMERIC),
    (&[NUMERIC], NUMERIC),
    (&[Float8], Float8),
];
const SPREAD: &[Signature] = AVG.split_at(1).1;
const PAIR: &[Signature] = &[(&[Float8, Float8], Float8)];
const SAME: &[Signature] = &[(&[Element], Element)];
const BOOL: &[Signature] = &[(&[Bool], Bool)];
const BITS: &[Signature] = &[(&[Int4], Int4), (&[Int8], Int8), (&[Int2], Int2)];
const CONTINUOUS: &[Signature] = &[
    (&[Float8, Float8], Float8),
    (&[Interval, Float8], Interval),
    (&[Float8, Array(&Float8)], Array(&Float8)),
    (&[Interval, Array(&Float8)], Array(&Interval)),
];
const DISCRETE: &[Signature] = &[
    (&[Element, Float8], Element),
    (&[Element, Array(&Float8)], Array(&Element)),
];
const SHIFT: &[Signature] = &[
    (&[Element], Element),
    (&[Element, Int4], Element),
    (&[Element, Int4, Element], Element),
];

const fn positional(
    name: &'static str,
    signatures: &'static [Signature],
) -> (&'static str, Aggregate, &'static [Signature]) {
    (name, Aggregate::Positional(name), signatures)
}

#[rustfmt::skip]
pub static AGGREGATES: &[(&str, Aggregate, &[Signature])] = &[
    ("count", Aggregate::Count, &[(&[], Int8), (&[Any], Int8)]),
    ("sum", Aggregate::Sum, SUM),
    ("avg", Aggregate::Avg, AVG),
    ("min", Aggregate::Min, SAME),
    ("max", Aggregate::Max, SAME),
    ("bool_and", Aggregate::Min, BOOL),
    ("every", Aggregate::Min, BOOL),
    ("bool_or", Aggregate::Max, BOOL),
    ("variance", Aggregate::Variance(Spread::Sample), SPREAD),
    ("var_samp", Aggregate::Variance(Spread::Sample), SPREAD),
    ("var_pop", Aggregate::Variance(Spread::Population), SPREAD),
    ("stddev", Aggregate::Deviation(Spread::Sample), SPREAD),
    ("stddev_samp", Aggregate::Deviation(Spread::Sample), SPREAD),
    ("stddev_pop", Aggregate::Deviation(Spread::Population), SPREAD),
    ("covar_samp", Aggregate::Covariance(Spread::Sample), PAIR),
    ("covar_pop", Aggregate::Covariance(Spread::Population), PAIR),
    ("corr", Aggregate::Correlation, PAIR),
    ("regr_count", Aggregate::Count, &[(&[Float8, Float8], Int8)]),
    ("regr_slope", Aggregate::Regression(RegressionPart::Slope), PAIR),
    ("regr_intercept", Aggregate::Regression(RegressionPart::Intercept), PAIR),
    ("regr_r2", Aggregate::Regression(RegressionPart::Fit), PAIR),
    ("regr_avgx", Aggregate::Regression(RegressionPart::AverageX), PAIR),
    ("regr_avgy", Aggregate::Regression(RegressionPart::AverageY), PAIR),
    ("regr_sxx", Aggregate::Regression(RegressionPart::SquaresX), PAIR),
    ("regr_syy", Aggregate::Regression(RegressionPart::SquaresY), PAIR),
    ("regr_sxy", Aggregate::Regression(RegressionPart::Products), PAIR),
    ("bit_and", Aggregate::BitAnd, BITS),
    ("bit_or", Aggregate::BitOr, BITS),
    ("bit_xor", Aggregate::BitXor, BITS),
    ("string_agg", Aggregate::StringAgg, &[(&[Text, Text], Text)]),
    ("array_agg", Aggregate::ArrayAgg, &[(&[Element], Array(&Element))]),
    ("percentile_cont", Aggregate::PercentileCont, CONTINUOUS),
    ("percentile_disc", Aggregate::PercentileDisc, DISCRETE),
    ("mode", Aggregate::Mode, SAME),
    positional("row_number", &[(&[], Int8)]),
    positional("rank", &[(&[], Int8)]),
    positional("dense_rank", &[(&[], Int8)]),
    positional("percent_rank", &[(&[], Float8)]),
    positional("cume_dist", &[(&[], Float8)]),
    positional("ntile", &[(&[Int4], Int4)]),
    positional("lag", SHIFT),
    positional("lead", SHIFT),
    positional("first_value", SAME),
    positional("last_value", SAME),
    positional("nth_value", &[(&[Element, Int4], Element)]),
];

/// What an aggregate has gathered so far.
pub struct Accumulator {
    function: Aggregate,
    result: Type,
    count: i64,
    /// Of exact numbers. Integers have a sum of their own, which is quicker.
    integers: i128,
    sum: Numeric,
    squares: Numeric,
    /// In a moving frame, how many values have each number of places. The sum shows the most.
    scales: Option<BTreeMap<u32, i64>>,
    floats: Moments,
    /// The arguments of each row, if there is no shorter way to the result.
    rows: VecDeque<[Datum; 2]>,
    keeps_rows: bool,
    bytes: usize,
}

impl Aggregate {
    pub fn is_within_group(self) -> bool {
        matches!(
            self,
            Aggregate::PercentileCont | Aggregate::PercentileDisc | Aggregate::Mode
        )
    }
}

impl Accumulator {
    /// `is_moving` says that rows will be removed too, as from a window's frame.
    pub fn new(function: Aggregate, result: Type, is_moving: bool) -> Self {
        use Aggregate::*;
        let is_summed = matches!(
            function,
            Sum | Avg | Variance(_) | Deviation(_) | Covariance(_) | Correlation | Regression(_)
        );
        Self {
            function,
            result,
            count: 0,
            integers: 0,
            sum: Numeric::default(),
            squares: Numeric::default(),
            scales: is_moving.then(BTreeMap::new),
            floats: Moments::default(),
            rows: VecDeque::new(),
            keeps_rows: !is_summed || result == Interval || is_moving && result.is_float(),
            bytes: 0,
        }
    }

    /// `second` is NULL for an aggregate of one argument.
    pub fn add(&mut self, first: Datum, second: Datum) -> Result<()> {
        if self.skips(&first, &second) {
            return Ok(());
        }
        if self.function == Aggregate::Single && self.count > 0 {
            let message = "a subquery that is used as a value gave more than one row";
            return Err(Error::new(state::CARDINALITY_VIOLATION, message)
                .help("Use an aggregate, IN or LIMIT 1."));
        }
        self.count += 1;

        match first {
            _ if self.keeps_rows => {
                self.bytes += first.bytes() + second.bytes();
                self.rows.push_back([first, second]);
            }
            Datum::Float(_) => self.floats.add(&first, &second),
            _ => self.add_exact(first, 1)?,
        }
        Ok(())
    }

    /// Takes away the earliest row, whose arguments these are.
    pub fn remove(&mut self, first: Datum, second: Datum) -> Result<()> {
        if self.skips(&first, &second) {
            return Ok(());
        }
        self.count -= 1;

        if self.rows.pop_front().is_some() {
            self.bytes = self.bytes.saturating_sub(first.bytes() + second.bytes());
            return Ok(());
        }
        self.add_exact(first, -1)
    }

    /// Puts its rows in the order of their first arguments.
    pub fn sort(&mut self) {
        let rows = self.rows.make_contiguous();
        rows.sort_by(|left, right| left[0].compare(&right[0]));
    }

    /// The memory that its rows take.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn value(&self) -> Result<Datum> {
        let values = || self.rows.iter().map(|[value, _]| value);

        match self.function {
            _ if self.count == 0 => Ok(Datum::Null),
            Aggregate::Single => Ok(values().next().cloned().into()),
            Aggregate::ArrayAgg => Ok(Datum::Array(values().cloned().collect())),
            Aggregate::StringAgg => {
                let pieces = self
                    .rows
                    .iter()
                    .flat_map(|[value, separator]| [separator, value])
                    .skip(1);
                Ok(pieces
                    .filter_map(|piece| piece.text(Text))
                    .collect::<String>()
                    .into())
            }
            Aggregate::Mode => {
                let sorted: Vec<&Datum> = values().collect();
                let runs = sorted.chunk_by(|left, right| left.compare(right).is_eq());
                Ok(runs
                    .rev()
                    .max_by_key(|run| run.len())
                    .map(|run| run[0].clone())
                    .into())
            }
            Aggregate::PercentileCont | Aggregate::PercentileDisc => match &self.rows[0][1] {
                Datum::Array(fractions) => {
                    let percentiles = fractions.iter().map(|fraction| self.percentile(fraction));
                    percentiles.collect::<Result<_>>().map(Datum::Array)
                }
                fraction => self.percentile(fraction),
            },
            Aggregate::BitAnd => Ok(self.integers().reduce(|all, next| all & next).into()),
            Aggregate::BitOr => Ok(self.integers().reduce(|all, next| all | next).into()),
            Aggregate::BitXor => Ok(self.integers().reduce(|all, next| all ^ next).into()),
            _ if self.result == Interval => self.of_intervals(),
            _ if self.result.is_float() && self.keeps_rows => {
                let mut moments = Moments::default();
                for [first, second] in &self.rows {
                    moments.add(first, second);
                }
                moments.value(self.function, self.result)
            }
            _ if self.result.is_float() => self.floats.value(self.function, self.result),
            _ => self.of_exact(),
        }
    }

    fn skips(&self, first: &Datum, second: &Datum) -> bool {
        match self.function {
            Aggregate::ArrayAgg | Aggregate::Single => false,
            Aggregate::Covariance(_) | Aggregate::Correlation | Aggregate::Regression(_) => {
                first.is_null() || second.is_null()
            }
            _ => first.is_null(),
        }
    }

    fn add_exact(&mut self, value: Datum, sign: i64) -> Result<()> {
        let has_squares = !matches!(self.function, Aggregate::Sum | Aggregate::Avg);
        let number = match value {
            Datum::Int(integer) if !has_squares => {
                self.integers += i128::from(integer) * i128::from(sign);
                return Ok(());
            }
            Datum::Int(integer) => integer.into(),
            Datum::Numeric(number) => number,
            _ => unreachable!("the signatures allow no other type"),
        };

        let signed = if sign < 0 { &number.negated() } else { &number };
        self.sum = self.sum.plus(signed);
        if has_squares {
            self.squares = self.squares.plus(&signed.times(&number)?);
        }

        if let Some(scales) = &mut self.scales {
            *scales.entry(number.scale).or_default() += sign;
            scales.retain(|_, count| *count > 0);

            let places = scales
                .keys()
                .next_back()
                .map_or(0, |&scale| i64::from(scale));
            self.sum = self.sum.rounded(places, Rounding::Nearest);
            self.squares = self.squares.rounded(2 * places, Rounding::Nearest);
        }
        Ok(())
    }

    fn of_exact(&self) -> Result<Datum> {
        let sum = self.sum.plus(&Numeric::scaled(self.integers.into(), 0));
        let count = Numeric::from(self.count);

        let (Aggregate::Variance(spread) | Aggregate::Deviation(spread)) = self.function else {
            return match self.function {
                Aggregate::Avg => Ok(sum.over(&count)?.into()),
                _ if self.result == Int8 => Datum::integer(self.integers, Int8),
                _ => Ok(sum.into()),
            };
        };

        let freedom = self.count - i64::from(spread == Spread::Sample);
        let excess = count.times(&self.squares)?.minus(&sum.times(&sum)?);
        if freedom == 0 || excess.digits <= IBig::ZERO {
            return Ok((freedom > 0).then(Numeric::default).into());
        }

        let variance = excess.over(&count.times(&freedom.into())?)?;
        Ok(match self.function {
            Aggregate::Variance(_) => variance.into(),
            _ => variance.square_root_to(variance.scale).into(),
        })
    }

    fn of_intervals(&self) -> Result<Datum> {
        let mut sum = types::Interval::default();
        for [value, _] in &self.rows {
            if let Datum::Interval(interval) = value {
                sum = sum.plus(*interval)?;
            }
        }

        if self.function == Aggregate::Avg {
            sum = sum.scaled(|part| part / self.count as f64)?;
        }
        Ok(Datum::Interval(sum))
    }

    fn integers(&self) -> impl Iterator<Item = i64> {
        self.rows.iter().filter_map(|row| match row {
            [Datum::Int(integer), _] => Some(*integer),
            _ => None,
        })
    }

    fn percentile(&self, fraction: &Datum) -> Result<Datum> {
        let &Datum::Float(fraction) = fraction else {
            return Ok(Datum::Null);
        };
        if !(0.0..=1.0).contains(&fraction) {
            return Err(Error::invalid("a percentile is between 0 and 1"));
        }

        if self.function == Aggregate::PercentileDisc {
            let position = (fraction * self.count as f64).ceil() as usize;
            return Ok(self.rows[position.max(1) - 1][0].clone());
        }
        let place = fraction * (self.count - 1) as f64;
        let [low, high] = [place.floor(), place.ceil()].map(|at| &self.rows[at as usize][0]);
        Ok(match (low, high) {
            _ if place.fract() == 0.0 => low.clone(),
            (Datum::Interval(low), Datum::Interval(high)) => Datum::Interval(
                high.plus(low.negated()?)?
                    .times(place.fract())?
                    .plus(*low)?,
            ),
            _ => Datum::Float(float(low) + place.fract() * (float(high) - float(low))),
        })
    }
}
