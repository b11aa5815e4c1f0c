//! The noisy route: a statement as sums with known effects, and a plan for all that is made from them.
//!
//! Only [`Statistic::true_sums`] reads a private value, and it cannot fail. Everything else, errors and
//! limits included, comes from public rows and from the values that private ones could have.

mod bounds;
mod build;
mod class;
mod corners;
mod digest;
mod estimate;
mod fingerprint;
mod flatten;
mod measure;
mod reading;
mod steady;
mod survey;
#[cfg(test)]
mod tests;
mod truth;

use super::engine::{self, Control, Inputs, Revealed, Sink};
use super::error::{Error, Result};
use super::plan::{ColumnId, Op, Operator, Plan};
use super::statement::Statement;
use super::types::Datum;
use crate::base::Value;
use crate::base::relation::Row;
use crate::data::PrivateRows;
use crate::program::PredicateId;
use estimate::Estimate;
use measure::Measure;
use survey::Survey;

/// The most cells of all of a statement's noisy sums.
const CELLS: usize = 1_000_000;

/// What one entry of a ledger is about.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Subject {
    /// A possible row of a private table.
    Row(PredicateId, Row),
    /// The cell of a column with a belief, in this row of the table's cells.
    Cell(PredicateId, u32),
    /// All the cells with no belief in this row of the table whose public predicate this is.
    Unbelieved(PredicateId, u32),
}

pub struct Statistic {
    pub subjects: Vec<Subject>,
    /// Those that some subject has an effect on. Each needs noise.
    pub sums: Vec<Sum>,
    /// Statistics with the same fingerprint have the same true sums, on any database.
    pub fingerprint: [u8; 32],
    aggregates: Vec<Aggregation>,
    /// The statement, with two lots of supplied rows in place of each of `aggregates`: noisy, and exact.
    rest: Plan,
}

pub struct Sum {
    /// One for each possible group.
    pub cells: usize,
    /// For each subject, the most that it can change all the cells together.
    pub effects: Vec<u128>,
    aggregate: usize,
    measure: Measure,
}

struct Aggregation {
    survey: Survey,
    estimates: Vec<Estimate>,
    /// The keys, and the calls that read nothing private.
    exact: Vec<Vec<Datum>>,
}

/// The private values.
struct Truth<'t> {
    holds: &'t dyn Fn(PredicateId, &[Value]) -> bool,
    private: Option<&'t PrivateRows>,
}

type Noisy<T> = std::result::Result<T, Refusal>;

enum Refusal {
    /// Why the statement has no noisy form.
    NoForm(String),
    Failed(Error),
}

impl Refusal {
    fn of(what: &str) -> Refusal {
        Refusal::NoForm(format!("{what} has no noisy form"))
    }

    fn help(self, help: &str) -> Refusal {
        match self {
            Refusal::NoForm(reason) => {
                Refusal::NoForm(format!("{reason}. {}", help.trim_end_matches('.')))
            }
            failed => failed,
        }
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Self {
        Refusal::Failed(error)
    }
}

impl Statement {
    /// The statement's noisy form, or why it has none.
    pub fn statistic(&self, control: &Control) -> Result<std::result::Result<Statistic, String>> {
        match build::statistic(self, control) {
            Ok(statistic) => Ok(Ok(statistic)),
            Err(Refusal::NoForm(reason)) => Ok(Err(reason)),
            Err(Refusal::Failed(error)) => Err(error),
        }
    }
}

impl Statistic {
    /// Sum by sum, and cell by cell. `holds` is asked of rows and of cells with a belief, in the
    /// catalog's constants. `private` is read for the cells with none.
    pub fn true_sums(
        &self,
        holds: &dyn Fn(PredicateId, &[Value]) -> bool,
        private: &PrivateRows,
    ) -> Vec<i128> {
        let truth = Truth {
            holds,
            private: Some(private),
        };
        self.sums
            .iter()
            .flat_map(|sum| {
                sum.measure
                    .sums(&self.aggregates[sum.aggregate].survey, &truth)
            })
            .collect()
    }

    /// Hands `sink` the reply, given the [true sums](Self::true_sums) with their noise.
    pub fn reply(
        &self,
        statement: &Statement,
        noisy: &[i128],
        control: &Control,
        sink: &mut Sink,
    ) -> Result<()> {
        let sums = self.by_sum(noisy);
        let mut supplied = Vec::new();
        for Aggregation {
            survey,
            estimates,
            exact,
        } in &self.aggregates
        {
            let row = |(group, key): (usize, &Vec<Datum>)| {
                let values = estimates
                    .iter()
                    .map(|estimate| estimate.value(group, &sums));
                key.iter()
                    .cloned()
                    .map(Ok)
                    .chain(values)
                    .collect::<Result<Vec<_>>>()
            };
            supplied.push(
                survey
                    .groups
                    .rows
                    .iter()
                    .enumerate()
                    .map(row)
                    .collect::<Result<_>>()?,
            );
            supplied.push(exact.clone());
        }

        let inputs = Inputs {
            environment: &statement.environment,
            revealed: Revealed::NONE,
            supplied: &supplied,
        };
        engine::run(&self.rest, statement.columns.len(), &inputs, control, sink)
    }

    fn by_sum<'n>(&self, mut noisy: &'n [i128]) -> Vec<&'n [i128]> {
        let cells = |sum: &Sum| {
            noisy
                .split_off(..sum.cells)
                .expect("there is a value for each cell")
        };
        self.sums.iter().map(cells).collect()
    }

    /// For each column of the reply, the half-width of an interval for its widest cell, given that of
    /// each sum. It is `None` where the column is exact, or none is known. Some need the `noisy` sums.
    pub fn within(
        &self,
        statement: &Statement,
        half_widths: &[f64],
        noisy: Option<&[i128]>,
    ) -> Vec<Option<f64>> {
        let sums = noisy.map(|noisy| self.by_sum(noisy));
        let outputs = self.rest.outputs();
        let within = |id| {
            self.estimate_of(&self.rest, id)?
                .within(half_widths, sums.as_deref())
        };
        outputs[..statement.columns.len()]
            .iter()
            .map(|column| within(column.id))
            .collect()
    }

    /// The aggregate that a column of `plan` shows as it is.
    fn estimate_of(&self, plan: &Plan, id: ColumnId) -> Option<&Estimate> {
        let position = plan.columns.iter().position(|column| column.id == id);

        match (&plan.operator, position) {
            (Operator::Supplied(slot), Some(at)) if slot % 2 == 0 => {
                let Aggregation {
                    survey, estimates, ..
                } = &self.aggregates[slot / 2];
                estimates.get(at.checked_sub(survey.private_part.keys.len())?)
            }
            (Operator::Project(exprs), Some(at)) => {
                match (exprs[at].as_column(), exprs[at].subquery()) {
                    (Some(id), _) => self.estimate_of(&plan.inputs[0], id),
                    (_, Some(inner)) if matches!(exprs[at].op, Op::Scalar(_)) => {
                        self.estimate_of(inner, inner.outputs()[0].id)
                    }
                    _ => None,
                }
            }
            (_, None) if plan.passes_inputs() => plan
                .inputs
                .iter()
                .find_map(|input| self.estimate_of(input, id)),
            _ => None,
        }
    }
}
