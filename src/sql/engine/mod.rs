//! The engine: a plan runs as generated SQL on an embedded SQLite, with PostgreSQL's meaning.
//!
//! Its only way to a private row is [`Revealed`]. So no result, error or limit can depend on another.

mod block;
mod callbacks;
mod cursor;
mod encoding;
mod expression;
mod generate;
mod holding;
mod joins;
mod load;
mod matrix;
mod sorting;
mod sources;
mod watch;

use std::ops::ControlFlow;
use std::sync::{Arc, Once};

use rusqlite::Connection;
use rusqlite::limits::Limit;

use super::error::{Error, Result};
use super::functions::VALUE_BYTES;
use super::plan::{ColumnId, Operator, Plan};
use super::session::Environment;
use super::types::Datum;
use crate::base::relation::Row;
use crate::base::{Map, Value};
use crate::data::PrivateRows;
use crate::program::PredicateId;
use callbacks::Surroundings;
pub use cursor::Cursor;
pub use encoding::{write_key, write_spelling};
use generate::Program;
pub use watch::{Control, Watch};

/// What SQLite may take in all, for every statement and loaded table together.
const TOTAL_BYTES: u64 = 3 << 30;
/// The most texts and decimals in a statement, apart from lists. SQLite's work grows with the square.
const CONSTANTS: usize = 5000;
/// The most terms in a statement, once each column's expression is put in its places.
const TERMS: usize = 2_000_000;
/// SQLite's steps between two looks at the clock.
const STEPS_PER_CHECK: i32 = 2000;

/// Takes each row of a reply, and says whether to go on.
pub type Sink<'s> = dyn FnMut(&[Datum]) -> ControlFlow<()> + 's;

/// The true rows among some private cells that the guard has judged. Their constants are the catalog's.
#[derive(Default)]
pub struct Revealed {
    pub(super) tables: Vec<(PredicateId, Vec<Row>)>,
    /// For the columns with no belief, if the user may see all of those that the statement reads.
    pub(super) unbelieved: Option<Arc<PrivateRows>>,
}

/// All that a plan can read.
pub struct Inputs<'i> {
    pub environment: &'i Environment,
    pub revealed: &'i Revealed,
    /// The rows of each [`Operator::Supplied`].
    pub supplied: &'i [Vec<Vec<Datum>>],
}

impl Revealed {
    pub const NONE: &Revealed = &Revealed {
        tables: Vec::new(),
        unbelieved: None,
    };

    fn rows(&self, predicate: PredicateId) -> Vec<&[Value]> {
        let tables = self.tables.iter().filter(|(own, _)| *own == predicate);
        tables
            .flat_map(|(_, rows)| rows)
            .map(|row| &row[..])
            .collect()
    }
}

/// Lowers the memory that SQLite may take in this process. It cannot be raised again.
pub fn limit_total_memory(bytes: u64) -> Result<()> {
    let connection = Connection::open_in_memory()?;
    Ok(connection.pragma_update(
        None,
        "hard_heap_limit",
        bytes.clamp(1, i64::MAX as u64) as i64,
    )?)
}

/// Hands `sink` the first `width` outputs of each row of `plan`. It may wait for a client, so its
/// time does not count.
pub fn run(
    plan: &Plan,
    width: usize,
    inputs: &Inputs,
    control: &Control,
    sink: &mut Sink,
) -> Result<()> {
    let watch = Watch::new(control);
    let sink = &mut |row: &[Datum]| watch.waiting(|| sink(row));
    scan(plan, width, inputs, &watch, sink)
}

/// The same for a `sink` whose work is part of the statement's.
pub fn scan(
    plan: &Plan,
    width: usize,
    inputs: &Inputs,
    watch: &Arc<Watch>,
    sink: &mut Sink,
) -> Result<()> {
    // SQLite recurses on the depth of a statement, and cannot grow the stack as it goes.
    const STACK: usize = 1 << 20;
    const STACK_PER_PART: usize = 4 << 10;
    static LIMITED: Once = Once::new();
    LIMITED.call_once(|| _ = limit_total_memory(TOTAL_BYTES));

    let stack = STACK + STACK_PER_PART * plan.part().size().min(10_000);
    stacker::maybe_grow(stack, 2 * stack, || {
        watch.check()?;

        let constants = constant_outputs(plan);
        let program = generate::generate(plan, constants.keys().copied().collect());
        if program.constants.len() > CONSTANTS {
            let message = format!("this statement has more than {CONSTANTS} texts and decimals");
            return Err(Error::limit(message).help("Put them in an IN list, or in VALUES."));
        }
        if program.terms > TERMS {
            let message = "this statement uses too many columns that are worked out";
            return Err(Error::limit(message).help("Use fewer expressions and subqueries."));
        }
        let Program {
            sql,
            constants: bound,
            callbacks,
            loads,
            accounts,
            ..
        } = program;

        let mut connection = load::open(":memory:")?;
        let _images = watch.waiting(|| load::load_all(&connection, loads, inputs))?;
        let around = Surroundings {
            environment: inputs.environment.clone(),
            watch: watch.clone(),
        };
        callbacks::register(&connection, callbacks, accounts, &around)?;

        connection.set_limit(Limit::SQLITE_LIMIT_LENGTH, 2 * VALUE_BYTES as i32)?;
        let is_stopped = move || {
            around
                .watch
                .check()
                .map_err(|error| around.watch.fail(error))
                .is_err()
        };
        connection.progress_handler(STEPS_PER_CHECK, Some(is_stopped))?;

        let mut stream = || {
            let mut statement = connection.prepare(&sql)?;
            for (number, value) in (1..=statement.parameter_count()).zip(&bound) {
                statement.raw_bind_parameter(number, value)?;
            }

            let outputs = &plan.outputs()[..width];
            let mut reply: Vec<Datum> = outputs
                .iter()
                .map(|column| constants.get(&column.id).copied().cloned().into())
                .collect();
            let read: Vec<usize> = (0..width).filter(|&at| reply[at].is_null()).collect();

            let mut rows = statement.raw_query();
            while let Some(row) = rows.next()? {
                for &at in &read {
                    reply[at] = encoding::decode(row.get_ref(at)?, outputs[at].ty);
                }
                if sink(&reply).is_break() {
                    break;
                }
            }
            Ok(())
        };
        stream().map_err(|error| watch.explain(error))
    })
}

/// All the rows of a plan that reads nothing private.
pub fn collect(
    plan: &Plan,
    environment: &Environment,
    supplied: &[Vec<Vec<Datum>>],
    control: &Control,
) -> Result<Vec<Vec<Datum>>> {
    let inputs = Inputs {
        environment,
        revealed: Revealed::NONE,
        supplied,
    };
    let watch = Watch::new(control);
    let mut rows = Vec::new();
    let mut outcome = Ok(());

    run(plan, plan.outputs().len(), &inputs, control, &mut |row| {
        outcome = watch.hold(size_of::<Vec<Datum>>() + row.iter().map(Datum::bytes).sum::<usize>());
        rows.push(row.to_vec());
        if outcome.is_ok() {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    })?;
    outcome.map(|()| rows)
}

/// The outputs that are the same in every row.
fn constant_outputs(mut plan: &Plan) -> Map<ColumnId, &Datum> {
    while matches!(
        plan.operator,
        Operator::Limit { .. } | Operator::Sort { .. } | Operator::Distinct
    ) {
        plan = &plan.inputs[0];
    }

    let Operator::Project(exprs) = &plan.operator else {
        return Map::new();
    };
    plan.columns
        .iter()
        .zip(exprs)
        .filter_map(|(column, expr)| Some((column.id, expr.as_constant()?)))
        .collect()
}
