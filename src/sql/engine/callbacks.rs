//! The Rust functions that a statement's SQL calls.
//!
//! Each chain of calls in the plan becomes one function of SQLite's, so that values are encoded only
//! where they cross over.

use std::borrow::Cow;
use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use rusqlite::Connection;
use rusqlite::functions::{self, Context, FunctionFlags};
use rusqlite::types::{Value, ValueRef};
use smallvec::SmallVec;

use super::encoding::{self, decode, encode};
use super::watch::Watch;
use crate::sql::error::Result;
use crate::sql::functions::aggregate::Accumulator;
use crate::sql::functions::{Aggregate, Call, Function, check_size};
use crate::sql::session::Environment;
use crate::sql::types::{Datum, Type};

/// A call that handles more bytes than this may be slow, so it looks at the clock.
const HEAVY_BYTES: usize = 1 << 10;

pub enum Callback {
    Scalar(Code),
    /// Arrays side by side, as a JSON list of packed rows, which `json_each` turns into a table.
    Zip(Vec<Code>),
    Aggregate(Aggregation),
}

/// A chain of calls.
pub enum Code {
    /// An argument from SQLite.
    Input(usize, Type),
    Constant(Datum, Type),
    Call {
        function: &'static Function,
        args: Vec<Code>,
        types: Vec<Type>,
        result: Type,
    },
}

pub struct Aggregation {
    pub function: Aggregate,
    pub args: Vec<Code>,
    pub result: Type,
    pub is_moving: bool,
    /// Whether the values are to be sorted once they have all come.
    pub sorts: bool,
}

/// What every callback has.
#[derive(Clone)]
pub struct Surroundings {
    pub environment: Environment,
    pub watch: Arc<Watch>,
}

/// One evaluation of some [`Code`].
struct Evaluation<'e> {
    context: &'e Context<'e>,
    around: &'e Surroundings,
    /// The bytes of the large values that it has read or made.
    bytes: usize,
}

/// Whether the rows of a [`Callback::Zip`] are plain JSON numbers, which is quicker.
pub fn is_plain_list(arrays: &[Type]) -> bool {
    matches!(arrays, [Type::Array(element)] if element.is_integer())
}

/// Registers the callbacks as `f0`, `f1` and so on, and the functions that any statement may call.
pub fn register(
    connection: &Connection,
    callbacks: Vec<Callback>,
    accounts: usize,
    around: &Surroundings,
) -> rusqlite::Result<()> {
    let pure = FunctionFlags::SQLITE_UTF8 | FunctionFlags::SQLITE_DETERMINISTIC;

    for (number, callback) in callbacks.into_iter().enumerate() {
        let name = &*format!("f{number}");
        let around = around.clone();
        match callback {
            Callback::Scalar(code) => connection.create_scalar_function(
                name,
                -1,
                pure,
                scalar(around, move |evaluation| {
                    Ok(encode(evaluation.run(&code)?.into_owned(), code.ty()))
                }),
            )?,
            Callback::Zip(arrays) => connection.create_scalar_function(
                name,
                -1,
                pure,
                scalar(around, move |evaluation| evaluation.zip(&arrays)),
            )?,
            Callback::Aggregate(aggregation) => connection.create_window_function(
                name,
                -1,
                pure,
                Aggregator {
                    aggregation,
                    around,
                },
            )?,
        }
    }

    register_accounts(connection, accounts, &around.watch)?;
    connection.create_scalar_function("field", 2, pure, |context| {
        let at = context.get::<i64>(1)? as usize;
        let packed = context.get_raw(0).as_bytes().unwrap_or_default();
        Ok(encoding::fields(packed)
            .nth(at)
            .map_or(Value::Null, encoding::unpack))
    })?;
    connection.create_aggregate_function("gather", -1, pure, Gather(around.watch.clone()))
}

/// `hold(account, bytes)` is true, `kept(account, value)` is the value, and `restart(account)` is no limit.
fn register_accounts(
    connection: &Connection,
    count: usize,
    watch: &Arc<Watch>,
) -> rusqlite::Result<()> {
    const BYTES_PER_VALUE: usize = 24;
    let accounts: Arc<[AtomicUsize]> = (0..count).map(|_| AtomicUsize::new(0)).collect();
    let flags = FunctionFlags::SQLITE_UTF8;

    let hold = {
        let accounts = accounts.clone();
        let watch = watch.clone();
        move |context: &Context, bytes: usize| {
            let account = &accounts[context.get::<u32>(0)? as usize];
            account.store(account.load(Relaxed) + bytes, Relaxed);
            watch.hold(bytes).map_err(|error| watch.fail(error))
        }
    };
    let keep = hold.clone();
    let watch = watch.clone();

    connection.create_scalar_function("hold", 2, flags, move |context| {
        hold(context, context.get::<i64>(1)? as usize).map(|()| true)
    })?;
    connection.create_scalar_function("kept", 2, flags, move |context| {
        let length = context.get_raw(1).as_bytes().map_or(0, <[u8]>::len);
        keep(context, BYTES_PER_VALUE + length)?;
        context.get::<Value>(1)
    })?;
    connection.create_scalar_function("restart", 1, flags, move |context| {
        watch.release(accounts[context.get::<u32>(0)? as usize].swap(0, Relaxed));
        Ok(-1)
    })
}

/// SQLite keeps the latest result of each call, so the largest one counts as held.
fn scalar(
    around: Surroundings,
    work: impl Fn(&mut Evaluation) -> Result<Value> + Send,
) -> impl Fn(&mut Context) -> rusqlite::Result<Value> + Send {
    let largest = Cell::new(0);

    move |context| {
        let outcome = work(&mut Evaluation {
            context,
            around: &around,
            bytes: 0,
        })
        .and_then(|value| {
            if let Value::Text(text) = &value
                && text.len() > largest.get()
            {
                around
                    .watch
                    .hold(text.len() - largest.replace(text.len()))?;
            }
            Ok(value)
        });
        outcome.map_err(|error| around.watch.fail(error))
    }
}

impl Code {
    pub fn ty(&self) -> Type {
        match *self {
            Code::Input(_, ty) | Code::Constant(_, ty) | Code::Call { result: ty, .. } => ty,
        }
    }
}

impl Evaluation<'_> {
    fn run<'c>(&mut self, code: &'c Code) -> Result<Cow<'c, Datum>> {
        let datum = match code {
            Code::Constant(datum, _) => return Ok(Cow::Borrowed(datum)),
            Code::Input(at, ty) => decode(self.context.get_raw(*at), *ty),
            Code::Call {
                function,
                args,
                types,
                result,
            } => {
                let mut values = SmallVec::<[_; 2]>::new();
                for arg in args {
                    values.push(self.run(arg)?);
                }
                function.call(&Call {
                    args: &values,
                    types,
                    result: *result,
                    environment: &self.around.environment,
                })?
            }
        };

        let bytes = datum.bytes();
        if bytes > HEAVY_BYTES {
            self.bytes += bytes;
            check_size(self.bytes / 3)?;
            self.around.watch.check()?;
        }
        Ok(Cow::Owned(datum))
    }

    fn zip(&mut self, arrays: &[Code]) -> Result<Value> {
        let types: Vec<Type> = arrays.iter().map(Code::ty).collect();
        let mut columns = Vec::new();
        for array in arrays {
            columns.push(match self.run(array)?.into_owned() {
                Datum::Array(elements) => elements.into_iter(),
                _ => Vec::new().into_iter(),
            });
        }

        let mut list = String::from("[");
        for _ in 0..columns
            .iter()
            .map(ExactSizeIterator::len)
            .max()
            .unwrap_or(0)
        {
            if is_plain_list(&types) {
                list.push_str(
                    columns[0]
                        .next()
                        .unwrap_or_default()
                        .text(Type::Int8)
                        .as_deref()
                        .unwrap_or("null"),
                );
            } else {
                list.push('"');
                for (column, ty) in columns.iter_mut().zip(&types) {
                    let element = encode(
                        column.next().unwrap_or_default(),
                        ty.element().unwrap_or(*ty),
                    );
                    encoding::pack((&element).into(), &mut list);
                }
                list.push('"');
            }
            list.push(',');
            check_size(list.len())?;
        }
        Ok(Value::Text(closed(list)))
    }
}

/// Ends a JSON list, each of whose items is followed by a comma.
fn closed(mut list: String) -> String {
    list.truncate(list.trim_end_matches(',').len());
    list + "]"
}

struct Aggregator {
    aggregation: Aggregation,
    around: Surroundings,
}

impl Aggregator {
    /// Adds a row or takes one away, and accounts for the memory.
    fn change(
        &self,
        context: &Context,
        accumulator: &mut Accumulator,
        change: fn(&mut Accumulator, Datum, Datum) -> Result<()>,
    ) -> rusqlite::Result<()> {
        let watch = &self.around.watch;
        let mut work = || {
            let mut evaluation = Evaluation {
                context,
                around: &self.around,
                bytes: 0,
            };
            let mut argument = |at: usize| {
                self.aggregation
                    .args
                    .get(at)
                    .map_or(Ok(Datum::Null), |code| {
                        evaluation.run(code).map(Cow::into_owned)
                    })
            };

            let before = accumulator.bytes();
            change(accumulator, argument(0)?, argument(1)?)?;
            if accumulator.bytes() == before {
                return Ok(());
            }
            watch.release(before);
            watch.hold(accumulator.bytes())
        };
        work().map_err(|error| watch.fail(error))
    }

    fn result(&self, accumulator: Option<&Accumulator>) -> rusqlite::Result<Value> {
        let watch = &self.around.watch;
        let value = |accumulator: &Accumulator| {
            if accumulator.bytes() > HEAVY_BYTES {
                watch.check()?;
            }
            accumulator.value()
        };

        let datum = accumulator
            .map_or(Ok(Datum::Null), value)
            .map_err(|error| watch.fail(error))?;
        Ok(encode(datum, self.aggregation.result))
    }
}

impl functions::Aggregate<Box<Accumulator>, Value> for Aggregator {
    fn init(&self, _: &mut Context) -> rusqlite::Result<Box<Accumulator>> {
        let Aggregation {
            function,
            result,
            is_moving,
            ..
        } = self.aggregation;
        Ok(Box::new(Accumulator::new(function, result, is_moving)))
    }

    fn step(
        &self,
        context: &mut Context,
        accumulator: &mut Box<Accumulator>,
    ) -> rusqlite::Result<()> {
        self.change(context, accumulator, Accumulator::add)
    }

    fn finalize(
        &self,
        _: &mut Context,
        mut accumulator: Option<Box<Accumulator>>,
    ) -> rusqlite::Result<Value> {
        if let Some(accumulator) = accumulator.as_mut().filter(|_| self.aggregation.sorts) {
            accumulator.sort();
        }
        self.around.watch.release(
            accumulator
                .as_ref()
                .map_or(0, |accumulator| accumulator.bytes()),
        );
        self.result(accumulator.as_deref())
    }
}

impl functions::WindowAggregate<Box<Accumulator>, Value> for Aggregator {
    fn value(&self, accumulator: Option<&mut Box<Accumulator>>) -> rusqlite::Result<Value> {
        self.result(accumulator.map(|accumulator| &**accumulator))
    }

    fn inverse(
        &self,
        context: &mut Context,
        accumulator: &mut Box<Accumulator>,
    ) -> rusqlite::Result<()> {
        self.change(context, accumulator, Accumulator::remove)
    }
}

/// The rows of a subquery as a JSON list of packed rows. SQLite has no LATERAL, and this stands in.
struct Gather(Arc<Watch>);

impl functions::Aggregate<String, String> for Gather {
    fn init(&self, _: &mut Context) -> rusqlite::Result<String> {
        Ok("[".into())
    }

    fn step(&self, context: &mut Context, list: &mut String) -> rusqlite::Result<()> {
        list.push('"');
        for at in 0..context.len() {
            let value: ValueRef = context.get_raw(at);
            encoding::pack(value, list);
        }
        list.push_str("\",");
        check_size(list.len()).map_err(|error| self.0.fail(error))
    }

    fn finalize(&self, _: &mut Context, list: Option<String>) -> rusqlite::Result<String> {
        Ok(closed(list.unwrap_or("[".into())))
    }
}
