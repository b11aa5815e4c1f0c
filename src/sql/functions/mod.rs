//! Functions and operators, with PostgreSQL's meaning.
//!
//! Each is one entry in a table: its name, its signatures and its body. An operator goes by its symbol.

pub mod aggregate;
mod array;
mod digits;
mod format;
mod moments;
mod number;
mod pattern;
mod period;
mod regex;
mod session;
mod text;
mod time;

use std::borrow::Cow;
use std::sync::LazyLock;

use bitflags::bitflags;

use super::error::{Error, Result};
use super::session::Environment;
use super::types::{Datum, Interval, Numeric, Type, cast};
use super::{engine, system};
use crate::base::Map;
pub use aggregate::Aggregate;
pub use array::{ARRAY, SLICE, SUBSCRIPT};
pub use text::quote_identifier;

/// The largest value that a function may make, in bytes.
pub const VALUE_BYTES: usize = 64 << 20;

/// The types of the parameters, and that of the result.
pub type Signature = (&'static [Type], Type);

pub struct Function {
    pub name: &'static str,
    pub signatures: &'static [Signature],
    pub traits: Traits,
    body: fn(&Call) -> Result<Datum>,
}

bitflags! {
    #[derive(Clone, Copy, PartialEq)]
    pub struct Traits: u8 {
        /// The body is called with NULLs too. Without this, a NULL argument gives NULL.
        const TAKES_NULL = 1;
        /// The last parameter may be repeated.
        const VARIADIC = 1 << 1;
        /// The body gives an array, and each element is a row.
        const SET = 1 << 2;
        /// The result depends on the session.
        const SESSION = 1 << 3;
    }
}

/// The arguments of one call. They have the types of one of the function's signatures.
pub struct Call<'c> {
    pub args: &'c [Cow<'c, Datum>],
    pub types: &'c [Type],
    pub result: Type,
    pub environment: &'c Environment,
}

/// Every cast, written or implied.
pub static CAST: Function = function("cast", &[], |call| {
    let [from, to] = [call.types[0], call.result];
    match call.get(0) {
        Datum::Text(name) if to.is_object() && name.parse::<u32>().is_err() => {
            system::object_id(to, name, call.environment).map(Datum::Int)
        }
        Datum::Int(id) if from.is_object() && to.is_text() => {
            Ok(system::object_name(from, *id, call.environment)
                .unwrap_or_else(|| id.to_string())
                .into())
        }
        datum => cast::cast(datum.clone(), from, to),
    }
});

/// Text that is the same just for rows of equal values.
pub static ROW_KEY: Function = function("row", &[], |call| {
    check_size(call.args.iter().map(|arg| 2 * arg.bytes()).sum())?;

    let mut key = Vec::new();
    for (value, &ty) in call.args.iter().zip(call.types) {
        engine::write_key(value, ty, &mut key);
    }
    Ok(String::from_utf8_lossy(&key).into_owned().into())
})
.with(Traits::TAKES_NULL);

pub const fn function(
    name: &'static str,
    signatures: &'static [Signature],
    body: fn(&Call) -> Result<Datum>,
) -> Function {
    Function {
        name,
        signatures,
        traits: Traits::empty(),
        body,
    }
}

/// The functions of a name, which is in lower case.
pub fn named(name: &str) -> &'static [&'static Function] {
    by_name().get(name).map_or(&[], Vec::as_slice)
}

pub fn names() -> impl Iterator<Item = &'static str> {
    by_name().keys().copied()
}

fn by_name() -> &'static Map<&'static str, Vec<&'static Function>> {
    static BY_NAME: LazyLock<Map<&str, Vec<&Function>>> = LazyLock::new(|| {
        let tables = [
            number::FUNCTIONS,
            text::FUNCTIONS,
            pattern::FUNCTIONS,
            time::FUNCTIONS,
            period::FUNCTIONS,
            format::FUNCTIONS,
            digits::FUNCTIONS,
            array::FUNCTIONS,
            session::FUNCTIONS,
            system::FUNCTIONS,
        ];

        let mut by_name = Map::<_, Vec<_>>::new();
        for function in tables.into_iter().flatten() {
            by_name.entry(function.name).or_default().push(function);
        }
        by_name
    });
    &BY_NAME
}

impl Function {
    pub const fn with(mut self, traits: Traits) -> Self {
        self.traits = self.traits.union(traits);
        self
    }

    pub fn call(&self, call: &Call) -> Result<Datum> {
        if !self.traits.contains(Traits::TAKES_NULL) && call.args.iter().any(|arg| arg.is_null()) {
            return Ok(Datum::Null);
        }
        (self.body)(call)
    }
}

impl PartialEq for Function {
    fn eq(&self, other: &Function) -> bool {
        std::ptr::eq(self, other)
    }
}

/// Declares a way to read an argument whose type the signature has settled.
macro_rules! argument {
    ($name:ident, $ty:ty, $pattern:pat => $value:expr) => {
        pub fn $name(&self, at: usize) -> $ty {
            match self.get(at) {
                $pattern => $value,
                _ => unreachable!("the binder casts each argument to its parameter's type"),
            }
        }
    };
}

impl Call<'_> {
    pub fn get(&self, at: usize) -> &Datum {
        &self.args[at]
    }

    /// Whether an optional argument is given.
    pub fn has(&self, at: usize) -> bool {
        at < self.args.len()
    }

    /// An argument of any type, as PostgreSQL would send it.
    pub fn shown(&self, at: usize) -> Option<Cow<'_, str>> {
        self.get(at).text(self.types[at])
    }

    argument!(bool, bool, Datum::Bool(holds) => *holds);
    argument!(int, i64, Datum::Int(integer) => *integer);
    argument!(float, f64, Datum::Float(float) => *float);
    argument!(numeric, &Numeric, Datum::Numeric(number) => number);
    argument!(text, &str, Datum::Text(text) => text);
    argument!(date, i32, Datum::Date(days) => *days);
    argument!(micros, i64, Datum::Time(micros) | Datum::Timestamp(micros) => *micros);
    argument!(interval, Interval, Datum::Interval(interval) => *interval);
    argument!(array, &[Datum], Datum::Array(elements) => elements);
}

/// Refuses to make a value of so many bytes.
pub fn check_size(bytes: usize) -> Result<()> {
    if bytes > VALUE_BYTES {
        let message = format!("a value would be larger than {} MB", VALUE_BYTES >> 20);
        return Err(Error::limit(message).help("Make shorter texts, arrays and series."));
    }
    Ok(())
}
