//! The built-in predicates and functions, and exact arithmetic.

use std::cmp::Ordering;

use dashu_base::{Abs, Signed};
use dashu_int::IBig;
use smallvec::SmallVec;

use super::meta::{Collection, Inspection};
use super::{Bindings, Pattern, PredicateId, dates, rounded};
use crate::base::diagnostic::clipped;
use crate::base::{
    Code, Constant, Diagnostic, Rational, Span, Symbols, Value, deeply, limits, number,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Builtin {
    /// `=`
    Unify,
    /// `is`
    Is,
    /// `<`, `=:=` and their like, on the values of two expressions.
    Numeric(Comparison),
    /// `==`, `@<` and their like, on two terms in the canonical order.
    Canonical(Comparison),
    /// The same order on values of a typed column, where NULL is neither above nor below anything.
    Ordered(Comparison),
    Between,
    Successor,
    Plus,
    Length,
    Sort,
    Type(Type),
    /// `call/N` on a goal that is held in a variable.
    Call,
    /// With the predicate that stands for its goal. The arguments are the result, and then those of that predicate.
    Collect(Collection, PredicateId),
    Inspect(Inspection),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Equal,
    Unequal,
    Less,
    AtMost,
    Greater,
    AtLeast,
    /// SQL's LIKE and ILIKE. Only a translated query has it.
    Like {
        folds_case: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Atom,
    Atomic,
    Number,
    Integer,
    Compound,
    List,
}

impl Comparison {
    #[inline]
    pub fn holds_of(self, left: Value, right: Value, symbols: &Symbols) -> bool {
        match self {
            Comparison::Like { folds_case } => super::like::holds(left, right, folds_case, symbols),
            _ => self.holds(symbols.compare(left, right)),
        }
    }

    pub fn is_order(self) -> bool {
        use Comparison::*;
        matches!(self, Less | AtMost | Greater | AtLeast)
    }

    pub fn holds(self, order: Ordering) -> bool {
        match self {
            Comparison::Equal => order.is_eq(),
            Comparison::Unequal => order.is_ne(),
            Comparison::Less => order.is_lt(),
            Comparison::AtMost => order.is_le(),
            Comparison::Greater => order.is_gt(),
            Comparison::AtLeast => order.is_ge(),
            Comparison::Like { .. } => unreachable!("LIKE is not a matter of order"),
        }
    }
}

impl Builtin {
    /// The built-in that a binary operator stands for. `\=` is the negation of `=`.
    pub fn operator(name: &str) -> Option<Builtin> {
        use Comparison::*;
        Some(match name {
            "=" => Builtin::Unify,
            "is" => Builtin::Is,
            "=:=" => Builtin::Numeric(Equal),
            "=\\=" => Builtin::Numeric(Unequal),
            "<" => Builtin::Numeric(Less),
            "=<" => Builtin::Numeric(AtMost),
            ">" => Builtin::Numeric(Greater),
            ">=" => Builtin::Numeric(AtLeast),
            "==" => Builtin::Canonical(Equal),
            "\\==" => Builtin::Canonical(Unequal),
            "@<" => Builtin::Canonical(Less),
            "@=<" => Builtin::Canonical(AtMost),
            "@>" => Builtin::Canonical(Greater),
            "@>=" => Builtin::Canonical(AtLeast),
            _ => return None,
        })
    }

    /// Whether it works with numbers, and so can have no value.
    pub fn is_arithmetic(self) -> bool {
        use Builtin::*;
        matches!(self, Is | Numeric(_) | Between | Successor | Plus)
    }

    /// The built-in of this name, which applies unless the program defines the name itself.
    pub fn named(name: &str, arity: usize) -> Option<Builtin> {
        Some(match (name, arity) {
            ("between", 3) => Builtin::Between,
            ("succ", 2) => Builtin::Successor,
            ("plus", 3) => Builtin::Plus,
            ("length", 2) => Builtin::Length,
            ("sort", 2) => Builtin::Sort,
            ("atom", 1) => Builtin::Type(Type::Atom),
            ("atomic", 1) => Builtin::Type(Type::Atomic),
            ("number", 1) => Builtin::Type(Type::Number),
            ("integer", 1) => Builtin::Type(Type::Integer),
            ("compound", 1) => Builtin::Type(Type::Compound),
            ("is_list", 1) => Builtin::Type(Type::List),
            _ => return None,
        })
    }
}

/// Whether ProbLog has a built-in of this name that AtkLog lacks.
pub fn is_unsupported(name: &str, arity: usize) -> bool {
    const ANY_ARITY: &str = "call_in_scope try_call subquery_in_scope";
    const FIXED: &str = "!/0 ->/2 :/2 findall/4 setof/3 bagof/3 aggregate_all/3 subquery/5 assert/1 asserta/1 assertz/1 \
        retract/1 retractall/1 clause/2 clause/3 rational/1 copy_term/2 msort/2 atom_concat/3 atom_chars/2 \
        atom_length/2 possible/1 nocache/2 sample_uniform1/3 numbervars/2 numbervars/3 varnumbers/2 \
        subsumes_term/2 subsumes_chk/2 seq/1 create_scope/2 find_scope/2 set_state/1 reset_state/0 \
        check_state/1 print_state/0 cmd_args/1 consult/1 use_module/1 use_module/2 load_external/1 \
        call_external/2";
    let signature = format!("{name}/{arity}");
    ANY_ARITY.split(' ').any(|known| known == name)
        || FIXED.split_whitespace().any(|known| known == signature)
}

pub fn unsupported(signature: &str, call: Span) -> Diagnostic {
    Diagnostic::error(Code::Unsupported, format!("the built-in `{signature}` is not supported"))
        .label(call, "it is called here")
        .help("A belief cannot change or read its own clauses, or depend on the order of execution. Say it with rules, `findall/3` or `library(cut)`.")
}

/// Why an expression has no value.
#[derive(Debug)]
pub enum Undefined {
    NotANumber(String),
    NotAnInteger(Rational),
    NotADate(String),
    DivisionByZero,
    UnknownFunction(String, usize),
    Inexact(String),
    TooLarge,
    /// Joins have met a built-in that only the search from the top down can run.
    NeedsSearch,
}

impl Undefined {
    /// Whether another literal could rule out the values that cause it.
    pub fn is_avoidable(&self) -> bool {
        matches!(
            self,
            Undefined::NotANumber(_)
                | Undefined::NotAnInteger(_)
                | Undefined::NotADate(_)
                | Undefined::DivisionByZero
        )
    }

    pub fn at(self, span: Span) -> Diagnostic {
        let (code, message, help) = match self {
            Undefined::NotANumber(term) | Undefined::NotADate(term) if term == "null" => (
                Code::Arithmetic,
                "a missing value cannot be computed with".into(),
                "Add `X \\= null` to the body, and say in another clause what holds if it is missing.",
            ),
            Undefined::NotADate(term) => (
                Code::Arithmetic,
                format!("`{}` is not a date", clipped(&term)),
                "Write a date as in '1970-12-31'. If it comes from a table, declare its column DATE.",
            ),
            Undefined::NotANumber(term) => (
                Code::Arithmetic,
                format!("`{}` is not a number", clipped(&term)),
                "Compare other constants with `=`, `\\=` or `@<`. If it comes from a table, declare the type of its column.",
            ),
            Undefined::NotAnInteger(found) => (
                Code::Arithmetic,
                format!("`{}` is not an integer", clipped(&number::spell(&found))),
                "Use `round`, `floor` or `ceiling` first.",
            ),
            Undefined::DivisionByZero => (
                Code::Arithmetic,
                "this divides by zero".into(),
                "Rule that out first, as in `Y =\\= 0`.",
            ),
            Undefined::UnknownFunction(name, arity) => (
                Code::Unsupported,
                format!("the function `{name}/{arity}` is not supported"),
                "Use + - * / // mod rem div ** ^ min max abs sign floor ceiling round truncate sqrt exp log sin cos tan, year month day age days, or bit operators.",
            ),
            Undefined::Inexact(name) => (
                Code::Unsupported,
                format!(
                    "`{name}` is not supported here, because its value is not an exact rational"
                ),
                "Write it as a decimal, or write `exp`, `log` or `sqrt` directly in `is`, where they are rounded.",
            ),
            Undefined::NeedsSearch => (
                Code::UnboundVariable,
                "this built-in needs to know how it is called".into(),
                "Call it from a rule of the model.",
            ),
            Undefined::TooLarge => (
                Code::Limit,
                format!("this number grows past {} bits", limits::NUMBER_BITS),
                "Numbers are exact, so repeated multiplication makes them grow. Bound it, or round.",
            ),
        };
        Diagnostic::error(code, message)
            .label(span, "while working this out")
            .help(help)
    }
}

type Computed = Result<Rational, Undefined>;

/// The value of an expression whose variables are bound.
pub fn evaluate(expression: &Pattern, bindings: &Bindings, symbols: &Symbols) -> Computed {
    // Terms share their parts, so a small one can spell an enormous sum.
    const MOST_OPERATIONS: u32 = 1_000_000;
    Evaluator {
        bindings,
        symbols,
        operations: MOST_OPERATIONS,
    }
    .pattern(expression)
}

/// The value of a sum, difference or product of small integers. Most arithmetic in rules is that.
pub fn evaluate_small(expression: &Pattern, bindings: &Bindings, symbols: &Symbols) -> Option<i64> {
    match expression {
        Pattern::Constant(value) => value.as_small(),
        Pattern::Variable(variable) => bindings.get(*variable)?.as_small(),
        Pattern::Compound(functor, args) => {
            let [left, right] = &args[..] else {
                return None;
            };
            let operation = match symbols.as_text(*functor)? {
                "+" => i64::checked_add,
                "-" => i64::checked_sub,
                "*" => i64::checked_mul,
                _ => return None,
            };
            operation(
                evaluate_small(left, bindings, symbols)?,
                evaluate_small(right, bindings, symbols)?,
            )
        }
    }
}

pub fn integer(number: Rational) -> Result<IBig, Undefined> {
    if number.is_int() {
        Ok(number.into_parts().0)
    } else {
        Err(Undefined::NotAnInteger(number))
    }
}

struct Evaluator<'a> {
    bindings: &'a Bindings,
    symbols: &'a Symbols,
    operations: u32,
}

impl Evaluator<'_> {
    fn pattern(&mut self, pattern: &Pattern) -> Computed {
        match pattern {
            Pattern::Constant(value) => self.value(*value),
            Pattern::Variable(variable) => self.value(
                self.bindings
                    .get(*variable)
                    .ok_or_else(|| Undefined::NotANumber("_".into()))?,
            ),
            Pattern::Compound(functor, args)
                if let Some(name) = self.date_function(*functor, args.len()) =>
            {
                let values: Option<Vec<Value>> =
                    args.iter().map(|it| self.bindings.value(it)).collect();
                dates::apply(
                    name,
                    &values.ok_or_else(|| Undefined::NotADate(name.into()))?,
                    self.symbols,
                )
            }
            Pattern::Compound(functor, args) => {
                let args = args
                    .iter()
                    .map(|arg| self.pattern(arg))
                    .collect::<Result<_, _>>()?;
                self.call(*functor, args)
            }
        }
    }

    fn value(&mut self, value: Value) -> Computed {
        match self.symbols.get(value) {
            Constant::Number(number) => Ok(number),
            Constant::Text(name @ ("pi" | "e" | "inf" | "nan" | "epsilon")) => {
                Err(Undefined::Inexact(name.into()))
            }
            Constant::Text(_) | Constant::Compound(Value::CONS, _) => {
                Err(Undefined::NotANumber(self.symbols.show(value)))
            }
            Constant::Compound(functor, args)
                if let Some(name) = self.date_function(functor, args.len()) =>
            {
                dates::apply(name, args, self.symbols)
            }
            Constant::Compound(functor, args) => {
                let args = deeply(|| {
                    args.iter()
                        .map(|&arg| self.value(arg))
                        .collect::<Result<_, _>>()
                })?;
                self.call(functor, args)
            }
        }
    }

    fn date_function(&self, functor: Value, arity: usize) -> Option<&str> {
        self.symbols
            .as_text(functor)
            .filter(|name| dates::is_function(name, arity))
    }

    fn call(&mut self, functor: Value, args: SmallVec<[Rational; 2]>) -> Computed {
        self.operations = self.operations.checked_sub(1).ok_or(Undefined::TooLarge)?;
        let result = apply(self.symbols.as_text(functor).unwrap_or_default(), &args)?;
        if number::bits(&result) > limits::NUMBER_BITS {
            Err(Undefined::TooLarge)
        } else {
            Ok(result)
        }
    }
}

/// The functions follow ProbLog: `//` and `mod` round down, and `round` goes to the even neighbour.
fn apply(name: &str, args: &[Rational]) -> Computed {
    let whole = |number: &Rational| integer(number.clone());
    Ok(match (name, args) {
        ("+" | "float", [x]) => x.clone(),
        ("-", [x]) => -x,
        ("abs", [x]) => x.clone().abs(),
        ("sign", [x]) => x.signum(),
        ("floor", [x]) => x.floor().into(),
        ("ceiling", [x]) => x.ceil().into(),
        ("truncate" | "integer" | "float_integer_part", [x]) => x.trunc().into(),
        ("float_fractional_part", [x]) => x.fract(),
        ("round", [x]) if *x.denominator() == 2u8.into() => {
            ((x / Rational::from(2)).round() * 2u8).into()
        }
        ("round", [x]) => x.round().into(),
        ("+", [x, y]) => x + y,
        ("-", [x, y]) => x - y,
        ("*", [x, y]) => x * y,
        ("/" | "//" | "div" | "mod" | "rem", [_, y]) if y.is_zero() => {
            return Err(Undefined::DivisionByZero);
        }
        ("/", [x, y]) => x / y,
        ("//" | "div", [x, y]) => (x / y).floor().into(),
        ("mod" | "rem", [x, y]) => x - y * (x / y).floor(),
        ("min", [x, y]) => x.min(y).clone(),
        ("max", [x, y]) => x.max(y).clone(),
        ("**" | "^" | "exp", [x, y]) => power(x, y)?,
        ("sqrt", [x]) => square_root(x).ok_or_else(|| Undefined::Inexact(name.into()))?,
        ("<<", [x, y]) => power(&2.into(), y)? * whole(x)?,
        (">>", [x, y]) => (power(&2.into(), &-y)? * whole(x)?).floor().into(),
        ("/\\", [x, y]) => (whole(x)? & whole(y)?).into(),
        ("\\/", [x, y]) => (whole(x)? | whole(y)?).into(),
        ("xor", [x, y]) => (whole(x)? ^ whole(y)?).into(),
        (_, [_]) if rounded::function(name).is_some() => {
            return Err(Undefined::Inexact(name.into()));
        }
        _ if let Some(name) = name.strip_prefix(rounded::MARK) => match apply(name, args) {
            Err(Undefined::Inexact(_)) => rounded::apply(name, args)?,
            exact => exact?,
        },
        _ => return Err(Undefined::UnknownFunction(name.into(), args.len())),
    })
}

fn power(base: &Rational, exponent: &Rational) -> Computed {
    if !exponent.is_int() {
        return Err(Undefined::Inexact("**".into()));
    }
    let exponent = number::to_integer(exponent).ok_or(Undefined::TooLarge)?;
    if base.is_zero() && exponent < 0 {
        return Err(Undefined::DivisionByZero);
    }
    if (number::bits(base) as u64 - 1).saturating_mul(exponent.unsigned_abs())
        > limits::NUMBER_BITS as u64
    {
        return Err(Undefined::TooLarge);
    }
    Ok(base.pow(exponent as isize))
}

fn square_root(square: &Rational) -> Option<Rational> {
    let top = dashu_int::UBig::try_from(square.numerator().clone()).ok()?;
    let root = Rational::from_parts(top.nth_root(2).into(), square.denominator().nth_root(2));
    (!square.is_negative() && root.sqr() == *square).then_some(root)
}
