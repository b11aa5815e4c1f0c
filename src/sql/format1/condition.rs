//! Conditions. SQL's are true, false or unknown, so each has two formulas: one for when it is true,
//! and one for when it is false.

use sqlparser::ast::{BinaryOperator, Expr, InTarget, Query, UnaryOperator};

use super::catalog::Kind;
use super::operand::Operand;
use super::translator::{Bag, Scope, Translator, all, any, compare, equal, signed};
use crate::base::diagnostic::counted;
use crate::base::{Code, Diagnostic, Fallible, Value, limits};
use crate::program::builtin::Comparison;
use crate::program::formula::Formula;
use crate::program::{Pattern, like};

impl Translator<'_> {
    /// The claim that `expression` has the value `truth`.
    pub fn condition(
        &mut self,
        expression: &Expr,
        truth: bool,
        scope: &Scope,
    ) -> Fallible<Formula> {
        self.nested(|this| match expression {
            Expr::Nested(inner) => this.condition(inner, truth, scope),
            Expr::UnaryOp {
                op: UnaryOperator::Not,
                expr,
            } => this.condition(expr, !truth, scope),
            Expr::BinaryOp {
                op: op @ (BinaryOperator::And | BinaryOperator::Or),
                ..
            } => {
                let parts = chain(expression, op)
                    .into_iter()
                    .map(|part| this.condition(part, truth, scope));
                let parts = parts.collect::<Fallible<Vec<_>>>()?;
                Ok(if (*op == BinaryOperator::And) == truth {
                    all(parts)
                } else {
                    any(parts)
                })
            }
            Expr::BinaryOp { left, op, right } if let Some(comparison) = comparison(op) => {
                this.comparison(comparison, [left, right], truth, scope)
            }
            Expr::Between {
                expr,
                negated,
                low,
                high,
            } => {
                let truth = truth != *negated;
                let parts = [
                    this.comparison(Comparison::AtLeast, [expr, low], truth, scope)?,
                    this.comparison(Comparison::AtMost, [expr, high], truth, scope)?,
                ];
                Ok(if truth { all(parts) } else { any(parts) })
            }
            Expr::IsNull(inner) => Ok(this.operand(inner, scope)?.is_null(truth)),
            Expr::IsNotNull(inner) => Ok(this.operand(inner, scope)?.is_null(!truth)),
            Expr::IsTrue(inner) => Ok(signed(this.condition(inner, true, scope)?, truth)),
            Expr::IsNotTrue(inner) => Ok(signed(this.condition(inner, true, scope)?, !truth)),
            Expr::IsFalse(inner) => Ok(signed(this.condition(inner, false, scope)?, truth)),
            Expr::IsNotFalse(inner) => Ok(signed(this.condition(inner, false, scope)?, !truth)),
            Expr::IsDistinctFrom(left, right) | Expr::IsNotDistinctFrom(left, right) => {
                let [left, right] = this.pair([left, right], scope)?;
                Ok(signed(
                    equal(&left.term, &right.term),
                    truth != matches!(expression, Expr::IsDistinctFrom(..)),
                ))
            }
            Expr::In {
                expr,
                target: InTarget::List(items),
                negated,
                global: false,
            } => {
                let needle = this.operand(expr, scope)?;
                this.in_list(&needle, items, truth != *negated, scope)
            }
            Expr::In {
                expr,
                target: InTarget::Subquery(query),
                negated,
                global: false,
            } => {
                let needle = this.operand(expr, scope)?;
                this.in_query(needle, query, truth != *negated, scope)
            }
            Expr::Like {
                negated,
                any: false,
                expr,
                pattern,
                escape_char,
            }
            | Expr::ILike {
                negated,
                any: false,
                expr,
                pattern,
                escape_char,
            } => {
                let like = Comparison::Like {
                    folds_case: matches!(expression, Expr::ILike { .. }),
                };
                let sides = [
                    this.operand(expr, scope)?,
                    this.pattern(pattern, escape_char.as_deref(), scope)?,
                ];
                Ok(three_valued(like, &sides, truth != *negated))
            }
            Expr::Exists { subquery, negated } => {
                Ok(signed(this.exists(subquery, scope)?, truth != *negated))
            }
            _ => {
                // SQLite keeps booleans as 1 and 0.
                let flag = this.operand(expression, scope)?;
                let digit = Pattern::Constant(if truth { Value::ONE } else { Value::ZERO });
                match flag.domain.kind() {
                    Kind::Integer | Kind::Decimal if truth => Ok(all([
                        flag.is_null(false),
                        equal(&flag.term, &Pattern::Constant(Value::ZERO)).negated(),
                    ])),
                    _ => Ok(any([
                        equal(&flag.term, &this.boolean(truth).term),
                        equal(&flag.term, &digit),
                    ])),
                }
            }
        })
    }

    fn pair(&mut self, [left, right]: [&Expr; 2], scope: &Scope) -> Fallible<[Operand; 2]> {
        let left = self.operand(left, scope)?;
        let right = self.operand(right, scope)?;
        let left = self.adapt(left, &right);
        let right = self.adapt(right, &left);
        Ok([left, right])
    }

    fn comparison(
        &mut self,
        how: Comparison,
        sides: [&Expr; 2],
        truth: bool,
        scope: &Scope,
    ) -> Fallible<Formula> {
        Ok(three_valued(how, &self.pair(sides, scope)?, truth))
    }

    fn in_list(
        &mut self,
        needle: &Operand,
        items: &[Expr],
        truth: bool,
        scope: &Scope,
    ) -> Fallible<Formula> {
        let (mut literals, mut parts) = (Vec::new(), Vec::new());
        for item in items {
            let item = self.operand(item, scope)?;
            let item = self.adapt(item, needle);
            match item
                .literal()
                .filter(|_| needle.term.as_constant().is_none())
            {
                Some(value) => literals.push(value),
                None => {
                    let needle = self.adapt(needle.clone(), &item);
                    parts.push(three_valued(Comparison::Equal, &[needle, item], truth));
                }
            }
        }
        if !literals.is_empty() {
            literals.sort_by(|&a, &b| self.symbols.compare(a, b));
            literals.dedup();
            parts.push(all([
                needle.is_null(false),
                signed(among(&needle.term, &literals), truth),
            ]));
        }
        Ok(if truth { any(parts) } else { all(parts) })
    }

    fn in_query(
        &mut self,
        needle: Operand,
        query: &Query,
        truth: bool,
        scope: &Scope,
    ) -> Fallible<Formula> {
        let (rows, item) = self.one_column(query, scope)?;
        let needle = self.adapt(needle, &item);
        let is_found = rows.has_row([item.is_null(false), equal(&item.term, &needle.term)]);
        if truth {
            return Ok(all([needle.is_null(false), is_found]));
        }
        // Three searches that can each use an index, where one with an `or` could not.
        let mut parts = vec![is_found.negated()];
        if item.may_be_null() {
            let (rows, item) = self.one_column(query, scope)?;
            parts.push(rows.has_row([item.is_null(true)]).negated());
        }
        if needle.may_be_null() {
            parts.push(any([
                needle.is_null(false),
                self.one_column(query, scope)?.0.has_row([]).negated(),
            ]));
        }
        Ok(all(parts))
    }

    fn one_column(&mut self, query: &Query, scope: &Scope) -> Fallible<(Bag, Operand)> {
        let rows = self.subquery(query, scope)?;
        let [only] = &rows.columns[..] else {
            let message = format!(
                "the subquery of an IN has {}",
                counted(rows.columns.len(), "column")
            );
            return Err(Diagnostic::error(Code::Sql, message)
                .label(self.place_of(query), "here")
                .help("Select one."));
        };
        let item = only.value.clone();
        Ok((rows, item))
    }

    /// A LIKE pattern whose escape character is the backslash.
    fn pattern(
        &mut self,
        written: &Expr,
        escape: Option<&Expr>,
        scope: &Scope,
    ) -> Fallible<Operand> {
        let pattern = self.operand(written, scope)?;
        let escape = escape.map(|escape| self.operand(escape, scope));
        let text = |operand: &Operand| self.symbols.as_text(operand.literal()?);
        let escape = match escape.transpose()?.as_ref().map(text) {
            None => Some('\\'),
            Some(Some(escape)) if escape.chars().count() <= 1 => escape.chars().next(),
            Some(_) => {
                return Err(self.refuse("an ESCAPE that is not one quoted character", written));
            }
        };
        let plain = match text(&pattern) {
            Some(text) => like::normalised(text, escape),
            None if escape == Some('\\') || pattern.term.as_constant().is_some() => {
                return Ok(pattern);
            }
            None => return Err(self.refuse("ESCAPE with a column as the pattern", written)),
        };
        if plain.len() > limits::LIKE_BYTES {
            let message = format!("this pattern is longer than {} bytes", limits::LIKE_BYTES);
            return Err(Diagnostic::error(Code::Limit, message)
                .label(self.place_of(written), "here")
                .help("Shorten it."));
        }
        Ok(self.text(&plain))
    }
}

/// A comparison with NULL is neither true nor false.
pub fn three_valued(comparison: Comparison, [left, right]: &[Operand; 2], truth: bool) -> Formula {
    all([
        left.is_null(false),
        right.is_null(false),
        signed(compare(comparison, &left.term, &right.term), truth),
    ])
}

/// The claim that `term` is one of the sorted `values`, as a search tree, so that a long list is cheap.
fn among(term: &Pattern, values: &[Value]) -> Formula {
    const FEW: usize = 4;
    if values.len() <= FEW {
        return any(values
            .iter()
            .map(|&value| equal(term, &Pattern::Constant(value))));
    }
    let (low, high) = values.split_at(values.len() / 2);
    let half = |comparison, values| {
        all([
            compare(comparison, term, &Pattern::Constant(high[0])),
            among(term, values),
        ])
    };
    any([half(Comparison::Less, low), half(Comparison::AtLeast, high)])
}

/// The operands of `a OP b OP c`, which the parser nests to the left.
fn chain<'e>(mut expression: &'e Expr, operator: &BinaryOperator) -> Vec<&'e Expr> {
    let mut parts = Vec::new();
    while let Expr::BinaryOp { left, op, right } = expression
        && op == operator
    {
        parts.push(&**right);
        expression = left;
    }
    parts.push(expression);
    parts.reverse();
    parts
}

pub fn comparison(operator: &BinaryOperator) -> Option<Comparison> {
    Some(match operator {
        BinaryOperator::Eq => Comparison::Equal,
        BinaryOperator::NotEq => Comparison::Unequal,
        BinaryOperator::Lt => Comparison::Less,
        BinaryOperator::LtEq => Comparison::AtMost,
        BinaryOperator::Gt => Comparison::Greater,
        BinaryOperator::GtEq => Comparison::AtLeast,
        _ => return None,
    })
}
