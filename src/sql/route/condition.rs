//! Expressions as terms and formulas. A condition is true, false or unknown, so it has two formulas:
//! one for when it is true, and one for when it is false.

use super::translator::{
    Bag, Range, Stop, Term, Translated, Translator, all, any, compare, constant, equal, optional,
    signed,
};
use crate::base::{Value, deeply, limits};
use crate::program::Pattern;
use crate::program::builtin::Comparison;
use crate::program::formula::Formula;
use crate::sql::plan::{Expr, Op, Operator, Plan};
use crate::sql::types::constants::{Reading, Sorts};
use crate::sql::types::{Datum, Type, cast};

impl Translator<'_> {
    /// The claim that `expr` has the value `truth`.
    pub fn condition(&mut self, expr: &Expr, truth: bool) -> Translated<Formula> {
        self.spend(1)?;
        if let Some(formula) = optional(deeply(|| self.plain_condition(expr, truth)))? {
            return Ok(formula);
        }

        let mut values = Bag::default();
        let flag = self.looked_up(expr, &mut values)?;
        Ok(values.has_row([equal(&flag.pattern, &self.boolean(truth))]))
    }

    fn plain_condition(&mut self, expr: &Expr, truth: bool) -> Translated<Formula> {
        let args = &expr.args[..];
        let mut values = Bag::default();

        let claim = match &expr.op {
            Op::Constant(datum) => constant(*datum == Datum::Bool(truth)),
            Op::Column(id) => equal(&self.terms[id].pattern.clone(), &self.boolean(truth)),
            Op::Not => self.condition(&args[0], !truth)?,
            Op::And | Op::Or => {
                let parts = args
                    .iter()
                    .map(|part| self.condition(part, truth))
                    .collect::<Translated<Vec<_>>>()?;
                if (expr.op == Op::And) == truth {
                    all(parts)
                } else {
                    any(parts)
                }
            }
            Op::IsTrue => signed(self.condition(&args[0], true)?, truth),
            Op::IsNull => self.term(&args[0], &mut values)?.is_null(truth),
            Op::Compare(how) => three_valued(*how, &self.pair(args, &mut values)?, truth),
            Op::Same => {
                let [left, right] = self.pair(args, &mut values)?;
                signed(equal(&left.pattern, &right.pattern), truth)
            }
            Op::Among(list) => {
                let needle = self.term(&args[0], &mut values)?;
                let list = self.sorted_constants(list, needle.comparable()?.reading)?;
                all([
                    needle.is_null(false),
                    signed(among(&needle.pattern, &list), truth),
                ])
            }
            Op::Call(function) if matches!(function.name, "~~" | "~~*") => {
                // The formula's ILIKE folds the case of all letters, and not only of ASCII.
                let is_plain = match args[1].as_constant() {
                    Some(Datum::Text(pattern)) => {
                        pattern.len() <= limits::LIKE_BYTES
                            && (function.name == "~~" || pattern.is_ascii())
                    }
                    _ => function.name == "~~",
                };
                if !is_plain {
                    return Err(Stop::NoForm);
                }

                let sides = [
                    self.spelt(&args[0], &mut values)?,
                    self.spelt(&args[1], &mut values)?,
                ];
                three_valued(
                    Comparison::Like {
                        folds_case: function.name == "~~*",
                    },
                    &sides,
                    truth,
                )
            }
            Op::Exists(plan) => signed(self.exists(plan)?, truth),
            Op::Any(plan) if truth => self.some_row(plan, &args[0])?,
            Op::Any(plan) => self.no_row(plan, &args[0])?,
            _ => return Err(Stop::NoForm),
        };
        Ok(values.has_row([claim]))
    }

    /// The value of `expr`. Any variable that it needs is added to `bag`, and has one value for each row.
    pub fn term(&mut self, expr: &Expr, bag: &mut Bag) -> Translated<Term> {
        self.spend(1)?;
        match &expr.op {
            Op::Column(id) => Ok(self.terms[id].clone()),
            Op::Constant(datum) => self.constant(datum, expr.ty),
            Op::Exists(_) => self.flag(expr, bag),
            Op::Not if matches!(expr.args[0].op, Op::Exists(_)) => self.flag(expr, bag),
            _ => match expr
                .cast_of()
                .filter(|inner| keeps_constants(inner.ty, expr.ty))
            {
                Some(inner) => {
                    let term = deeply(|| self.term(inner, bag))?;
                    Ok(Term {
                        reading: expr.ty.into(),
                        ..term
                    })
                }
                None => self.looked_up(expr, bag),
            },
        }
    }

    pub fn constant(&mut self, datum: &Datum, ty: Type) -> Translated<Term> {
        let scale = if let Datum::Numeric(number) = datum {
            number.scale
        } else {
            0
        };
        let reading = Reading { ty, scale };
        let value = reading.constant(datum, self.symbols).ok_or(Stop::NoForm)?;
        Ok(Term {
            pattern: Pattern::Constant(value),
            reading,
            sorts: Sorts::of(value, self.symbols),
            is_faithful: true,
        })
    }

    /// A variable that says whether a condition holds, which is never unknown.
    fn flag(&mut self, condition: &Expr, bag: &mut Bag) -> Translated<Term> {
        let holds = self.condition(condition, true)?;
        let values = [true, false].map(|holds| self.boolean(holds));
        let pattern = self.fresh(bag, Range::Either(values.to_vec()))?;

        let [yes, no] = values.map(|value| equal(&pattern, &value));
        bag.conditions.push(any([yes.clone(), no]));
        bag.conditions.push(Formula::Iff(Box::new([yes, holds])));
        Ok(Term {
            pattern,
            reading: Type::Bool.into(),
            sorts: Sorts::BOOLEAN,
            is_faithful: true,
        })
    }

    fn pair(&mut self, sides: &[Expr], bag: &mut Bag) -> Translated<[Term; 2]> {
        let [left, right] = [self.term(&sides[0], bag)?, self.term(&sides[1], bag)?];
        left.comparable()?;
        right.comparable()?;
        Ok([left, right])
    }

    /// A side of a LIKE. The formula's LIKE spells a constant itself, as the cast to text would.
    fn spelt(&mut self, expr: &Expr, bag: &mut Bag) -> Translated<Term> {
        let is_spelt_alike = |term: &&Term| {
            term.is_faithful
                && term.reading.scale == 0
                && !term.reading.ty.is_float()
                && !term.reading.ty.is_object()
        };
        let column = expr
            .cast_of()
            .and_then(Expr::as_column)
            .map(|id| &self.terms[&id]);

        match column
            .filter(is_spelt_alike)
            .filter(|term| term.comparable().is_ok())
        {
            Some(term) => Ok(term.clone()),
            None => self.term(expr, bag),
        }
    }

    fn sorted_constants(&mut self, list: &[Datum], reading: Reading) -> Translated<Vec<Value>> {
        let is_ordered =
            |datum: &&Datum| !matches!(datum, Datum::Float(float) if !float.is_finite());
        let constants = list
            .iter()
            .map(|datum| reading.constant(Some(datum).filter(is_ordered)?, self.symbols));
        let mut constants: Vec<Value> = constants.collect::<Option<_>>().ok_or(Stop::NoForm)?;

        constants.sort_by(|&left, &right| self.symbols.compare(left, right));
        constants.dedup();
        Ok(constants)
    }

    fn exists(&mut self, plan: &Plan) -> Translated<Formula> {
        match plan.operator {
            Operator::Limit {
                offset: 0,
                limit: Some(1..),
            } => self.exists(&plan.inputs[0]),
            _ => Ok(self.bag(plan)?.has_row([])),
        }
    }

    fn some_row(&mut self, plan: &Plan, test: &Expr) -> Translated<Formula> {
        let rows = self.bag(plan)?;
        Ok(rows.has_row([self.condition(test, true)?]))
    }

    /// The claim that `test` is false of every row, and never unknown.
    fn no_row(&mut self, plan: &Plan, test: &Expr) -> Translated<Formula> {
        if test.op != Op::Compare(Comparison::Equal) {
            let rows = self.bag(plan)?;
            return Ok(rows
                .has_row([self.condition(test, false)?.negated()])
                .negated());
        }

        // Three searches that can each use an index, where one with an `or` could not.
        let mut parts = vec![self.some_row(plan, test)?.negated()];
        let [needle, item] = self.pair(&test.args, &mut Bag::default())?;
        let is_null = |at: usize| Expr::condition(Op::IsNull, [test.args[at].clone()]);

        if item.may_be_null() {
            parts.push(self.some_row(plan, &is_null(1))?.negated());
        }
        if needle.may_be_null() {
            parts.push(any([
                self.condition(&is_null(0), false)?,
                self.exists(plan)?.negated(),
            ]));
        }
        Ok(all(parts))
    }
}

/// Whether a cast leaves the constant of each value as it is.
fn keeps_constants(from: Type, to: Type) -> bool {
    match (from, to) {
        (Type::Timestamp | Type::Timestamptz | Type::Float4 | Type::Bpchar, _) => false,
        (_, Type::Numeric) => from.is_integer(),
        (_, Type::Mixed) => {
            from.is_number()
                || from.is_text()
                || matches!(from, Type::Bool | Type::Date | Type::Time)
        }
        _ => cast::is_relabelling(from, to),
    }
}

/// A comparison with NULL is neither true nor false.
fn three_valued(comparison: Comparison, [left, right]: &[Term; 2], truth: bool) -> Formula {
    all([
        left.is_null(false),
        right.is_null(false),
        signed(compare(comparison, &left.pattern, &right.pattern), truth),
    ])
}

/// The claim that `pattern` is one of the sorted `values`, as a search tree, so that a long list is cheap.
fn among(pattern: &Pattern, values: &[Value]) -> Formula {
    const FEW: usize = 4;
    if values.len() <= FEW {
        return any(values
            .iter()
            .map(|&value| equal(pattern, &Pattern::Constant(value))));
    }

    let (low, high) = values.split_at(values.len() / 2);
    let half = |comparison, values| {
        all([
            compare(comparison, pattern, &Pattern::Constant(high[0])),
            among(pattern, values),
        ])
    };
    any([half(Comparison::Less, low), half(Comparison::AtLeast, high)])
}
