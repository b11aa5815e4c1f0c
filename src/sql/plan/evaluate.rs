//! The value of an expression that has no subquery, for one row.

use std::borrow::Cow;

use smallvec::SmallVec;

use super::{Expr, Op};
use crate::base::deeply;
use crate::base::index::Id;
use crate::sql::error::Result;
use crate::sql::functions::{Call, check_size};
use crate::sql::session::Environment;
use crate::sql::types::{Datum, Type};

impl Expr {
    /// Here a column's id is its position in `row`. `check` can stop it before any call.
    pub fn evaluate<'v>(
        &'v self,
        row: &[&'v Datum],
        environment: &Environment,
        check: &impl Fn() -> Result<()>,
    ) -> Result<Cow<'v, Datum>> {
        let value = |at: usize| deeply(|| self.args[at].evaluate(row, environment, check));
        let count = self.args.len();

        match &self.op {
            Op::Column(id) => Ok(Cow::Borrowed(row[id.index()])),
            Op::Constant(datum) => Ok(Cow::Borrowed(datum)),
            Op::Case => {
                for at in (0..count - 1).step_by(2) {
                    if *value(at)? == Datum::Bool(true) {
                        return value(at + 1);
                    }
                }
                value(count - 1)
            }
            Op::Coalesce => {
                let mut values = (0..count).map(value);
                values
                    .find(|value| !value.as_ref().is_ok_and(|value| value.is_null()))
                    .unwrap_or(Ok(Cow::Owned(Datum::Null)))
            }
            Op::And | Op::Or => {
                let decisive = self.op == Op::Or;
                let mut outcome = Datum::Bool(!decisive);
                for at in 0..count {
                    match *value(at)? {
                        Datum::Bool(holds) if holds == decisive => {
                            return Ok(Cow::Owned(holds.into()));
                        }
                        Datum::Bool(_) => {}
                        _ => outcome = Datum::Null,
                    }
                }
                Ok(Cow::Owned(outcome))
            }
            _ => {
                let mut args = SmallVec::<[_; 2]>::new();
                let mut bytes = 0;
                for at in 0..count {
                    args.push(value(at)?);
                    bytes += args[at].bytes();
                    check_size(bytes)?;
                }
                check()?;
                self.apply(&args, environment).map(Cow::Owned)
            }
        }
    }

    /// Its value given all of its arguments' values, if it is a call or a test.
    pub fn apply(&self, args: &[Cow<Datum>], environment: &Environment) -> Result<Datum> {
        let order = |left: &Datum, right: &Datum| match (left, right, self.args[0].ty) {
            (Datum::Text(left), Datum::Text(right), Type::Bpchar) => {
                left.trim_end_matches(' ').cmp(right.trim_end_matches(' '))
            }
            _ => left.compare(right),
        };

        Ok(match &self.op {
            Op::Call(function) => {
                let types: SmallVec<[Type; 2]> = self.args.iter().map(|arg| arg.ty).collect();
                return function.call(&Call {
                    args,
                    types: &types,
                    result: self.ty,
                    environment,
                });
            }
            Op::IsNull => args[0].is_null().into(),
            Op::IsTrue => (*args[0] == Datum::Bool(true)).into(),
            Op::Same => order(&args[0], &args[1]).is_eq().into(),
            _ if args.iter().any(|arg| arg.is_null()) => Datum::Null,
            Op::Not => (*args[0] == Datum::Bool(false)).into(),
            Op::Compare(how) => how.holds(order(&args[0], &args[1])).into(),
            Op::Among(values) => {
                // All are tried, so that the time does not tell which a private value is.
                let equal = values.iter().filter(|value| order(&args[0], value).is_eq());
                (equal.count() > 0).into()
            }
            _ => unreachable!("a subquery is for the engine"),
        })
    }
}
