//! A statement from its text to its rows.

use std::sync::Arc;

use super::bind::{self, Bound, Output, Parameter};
use super::catalog::Catalog;
use super::engine::{self, Control, Inputs, Revealed, Sink};
use super::error::Result;
use super::parse;
use super::plan::{ColumnIds, Operator, Part, Plan};
use super::session::{Environment, Session};
use super::types::{Datum, Type};
use crate::data::PrivateRows;
use crate::program::{Place, PredicateId};

/// A bound query, with its parameters in place.
pub struct Statement {
    pub columns: Vec<Output>,
    /// Whether its result depends on the [`Session`].
    pub uses_session: bool,
    /// Its first outputs are `columns`.
    pub(super) plan: Plan,
    pub(super) environment: Environment,
    pub(super) ids: ColumnIds,
}

/// What a client is told of a statement before it runs.
#[cfg_attr(not(feature = "server"), allow(dead_code))]
pub struct Description {
    pub parameters: Vec<Type>,
    pub columns: Vec<Output>,
}

/// What a statement reads of one table.
#[derive(Debug, PartialEq)]
pub struct Read {
    pub table: String,
    /// Whether it is private which rows the table has.
    pub is_private: bool,
    pub columns: Vec<String>,
    /// Those of `columns` that are private.
    pub private: Vec<String>,
}

/// The types of a statement's columns and parameters. `given` has an entry for each parameter, or
/// for the first few, with `None` where its use is to decide.
#[cfg_attr(not(feature = "server"), allow(dead_code))]
pub fn describe(
    sql: &str,
    catalog: &Arc<Catalog>,
    session: &Arc<Session>,
    given: &[Option<Type>],
) -> Result<Description> {
    let mut types = given.to_vec();
    types.resize(parse::parameter_count(sql)?.max(given.len()), None);

    let open = |ty: Option<Type>| Parameter {
        ty: ty.unwrap_or(Type::Unknown),
        value: None,
    };
    let (bound, _) = bound(sql, catalog, session, types.into_iter().map(open).collect())?;
    Ok(Description {
        parameters: bound.parameters,
        columns: bound.columns,
    })
}

fn bound(
    sql: &str,
    catalog: &Arc<Catalog>,
    session: &Arc<Session>,
    parameters: Vec<Parameter>,
) -> Result<(Bound, Environment)> {
    let environment = Environment {
        catalog: catalog.clone(),
        session: session.clone(),
    };
    let bound = parse::with_query(sql, |query| {
        bind::bind(sql, query, &environment, parameters)
    })?;
    Ok((bound, environment))
}

impl Statement {
    pub fn bind(
        sql: &str,
        catalog: &Arc<Catalog>,
        session: &Arc<Session>,
        parameters: &[(Type, Datum)],
    ) -> Result<Statement> {
        let given = |(ty, value): &(Type, Datum)| Parameter {
            ty: *ty,
            value: Some(value.clone()),
        };
        let (
            Bound {
                plan,
                columns,
                uses_session,
                ids,
                ..
            },
            environment,
        ) = bound(
            sql,
            catalog,
            session,
            parameters.iter().map(given).collect(),
        )?;
        Ok(Statement {
            columns,
            uses_session,
            plan,
            environment,
            ids,
        })
    }

    /// Runs it on the engine, where the only private rows are those in `revealed`.
    pub fn run(&self, revealed: &Revealed, control: &Control, sink: &mut Sink) -> Result<()> {
        let inputs = Inputs {
            environment: &self.environment,
            revealed,
            supplied: &[],
        };
        engine::run(&self.plan, self.columns.len(), &inputs, control, sink)
    }

    /// The columns with no belief that it reads, each as its table's predicate and its own.
    pub fn unbelieved(&self) -> Vec<[PredicateId; 2]> {
        let mut found = Vec::new();
        self.plan.part().visit(&mut |part| {
            let Part::Plan(Plan {
                operator: Operator::Scan { table, positions },
                ..
            }) = part
            else {
                return;
            };
            for &at in positions {
                if let (
                    Some(stored),
                    Place::Private {
                        predicate,
                        has_belief: false,
                    },
                ) = (table.stored(), table.place(at))
                {
                    found.push([stored.predicate, predicate]);
                }
            }
        });

        found.sort_unstable();
        found.dedup();
        found
    }

    /// Adds all the cells of [those columns](Self::unbelieved), for a user who may see them.
    pub fn with_unbelieved(&self, revealed: Revealed, private: Arc<PrivateRows>) -> Revealed {
        Revealed {
            unbelieved: Some(private),
            ..revealed
        }
    }

    /// The tables that it reads, in order of first use.
    pub fn reads(&self) -> Vec<Read> {
        let mut tables = Vec::new();
        self.plan.part().visit(&mut |part| {
            if let Part::Plan(Plan {
                operator: Operator::Scan { table, positions },
                ..
            }) = part
            {
                match tables.iter_mut().find(|(known, _)| *known == table) {
                    Some((_, read)) => Vec::extend_from_slice(read, positions),
                    None => tables.push((table, positions.clone())),
                }
            }
        });

        let mut reads = Vec::new();
        for (table, mut positions) in tables {
            positions.sort_unstable();
            positions.dedup();

            let name = |&at: &usize| table.columns[at].name.clone();
            reads.push(Read {
                table: table.name.clone(),
                is_private: table.is_private(),
                columns: positions.iter().map(name).collect(),
                private: positions
                    .iter()
                    .filter(|&&at| table.is_private_column(at))
                    .map(name)
                    .collect(),
            });
        }
        reads
    }
}
