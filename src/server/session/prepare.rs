//! Prepared statements: the types of their parameters and columns, and running them later.

use std::sync::Arc;

use super::Session;
use super::held::{Arguments, Prepared};
use super::reply::Outcome;
use crate::base::diagnostic::counted;
use crate::server::error::{Error, Served};
use crate::server::service;
use crate::server::statement::{Execution, Preparation, Query, Statement};
use crate::server::values::Parameter;
use crate::sql::Output;
use crate::sql::statement::{self, Description};
use crate::sql::types::Type;

impl Session<'_> {
    /// `declared` has the object ids of the first parameters' types, with 0 where their use decides.
    /// `text_bytes` is the length of the statement.
    pub fn prepare(
        &mut self,
        statement: Statement,
        declared: &[u32],
        text_bytes: usize,
    ) -> Served<Prepared> {
        self.admit(&statement)?;
        let catalog = Arc::downgrade(&self.service.catalog());

        let given: Vec<Option<Type>> = declared.iter().map(|&oid| Type::from_oid(oid)).collect();
        let description = match statement.query() {
            Some(query) => self.describe_leniently(query, &given)?,
            None => Description {
                parameters: given.iter().map(|ty| ty.unwrap_or(Type::Text)).collect(),
                columns: Vec::new(),
            },
        };
        if description.parameters.len() > u16::MAX.into() {
            return Err(Error::limit(format!(
                "a statement has at most {} parameters",
                u16::MAX
            )));
        }

        let oids = declared.iter().copied().chain(std::iter::repeat(0));
        let parameters: Vec<Parameter> = oids
            .zip(description.parameters)
            .map(|(oid, ty)| Parameter::new(oid, ty))
            .collect();
        let column_bytes = description
            .columns
            .iter()
            .map(|column| size_of::<Output>() + column.name.len());

        Ok(Prepared {
            bytes: text_bytes + size_of_val(&*parameters) + column_bytes.sum::<usize>(),
            statement,
            parameters,
            columns: description.columns,
            catalog,
        })
    }

    /// `None` if it gives no rows.
    pub fn columns_of(&self, prepared: &Prepared) -> Served<Option<Vec<Output>>> {
        let held = &self.state.held;

        Ok(match &prepared.statement {
            Statement::Query(_) => Some(prepared.columns.clone()),
            Statement::Explain(_) => Some(service::explain_columns()),
            Statement::ShowAllowance => Some(service::allowance_columns()),
            Statement::Show(target) => Some(self.show(target)?.columns.clone()),
            Statement::ShowTables => Some(self.show_tables().columns.clone()),
            Statement::Execute(execution) => Some(held.prepared(&execution.name)?.columns.clone()),
            Statement::Fetch(fetch) => {
                let cursor = held.cursor(&fetch.cursor).ok();
                cursor.map(|cursor| cursor.borrow().stream.columns.clone())
            }
            _ => None,
        })
    }

    /// A client decodes rows by the types that it was told, so they must still be those.
    pub fn execute_prepared(
        &mut self,
        prepared: &Prepared,
        arguments: &Arguments,
    ) -> Served<Outcome> {
        let Statement::Query(query) = &prepared.statement else {
            return self.execute(&prepared.statement, arguments);
        };

        // Finding out first costs the user no answer.
        if prepared.catalog.as_ptr() != Arc::as_ptr(&self.service.catalog()) {
            self.admit(&prepared.statement)?;
            let types: Vec<_> = arguments.iter().map(|(ty, _)| Some(*ty)).collect();
            check_unchanged(&prepared.columns, &self.describe(query, &types)?.columns)?;
        }

        let outcome = self.execute(&prepared.statement, arguments)?;
        if let Outcome::Rows(reply) = &outcome {
            check_unchanged(&prepared.columns, &reply.columns)?;
        }
        Ok(outcome)
    }

    /// PREPARE.
    pub(super) fn prepare_by_name(&mut self, preparation: &Preparation) -> Served<Outcome> {
        let declared = self.oids_of(&preparation.types)?;
        let query = preparation.query.clone();
        let text_bytes = query.text.len();

        let mut prepared = self.prepare(Statement::Query(query), &declared, text_bytes)?;
        if let Statement::Query(query) = &mut prepared.statement {
            query.skipped = None;
        }

        self.state
            .held
            .add_prepared(preparation.name.clone(), prepared)?;
        Ok(Outcome::done("PREPARE"))
    }

    /// EXECUTE.
    pub(super) fn execute_by_name(&mut self, execution: &Execution) -> Served<Outcome> {
        let prepared = self.state.held.prepared(&execution.name)?;
        if !matches!(prepared.statement, Statement::Query(_)) {
            return Err(Error::unsupported(
                "EXECUTE of a statement that is no query",
            ));
        }
        if execution.arguments.len() != prepared.parameters.len() {
            let wanted = counted(prepared.parameters.len(), "parameter");
            let message = format!(
                "the statement takes {wanted}, and got {}",
                execution.arguments.len()
            );
            return Err(Error::new("42601", message));
        }

        let types = prepared.parameters.iter().map(|parameter| parameter.ty);
        let mut casts = Vec::new();
        for (argument, ty) in execution.arguments.iter().zip(types.clone()) {
            let brackets = if ty.element().is_some() { "[]" } else { "" };
            casts.push(format!(
                "CAST({argument} AS {}{brackets})",
                ty.entry().short_name
            ));
        }

        let values = if casts.is_empty() {
            Vec::new()
        } else {
            self.evaluate(&casts.join(", "), &[])?
        };
        let arguments: Vec<_> = types.zip(values).collect();
        self.execute_prepared(&prepared, &arguments)
    }

    pub(super) fn describe(&self, query: &Query, given: &[Option<Type>]) -> Served<Description> {
        let catalog = self.service.catalog();
        let described =
            statement::describe(&query.text, &catalog, self.state.settings.facts(), given);
        described.map_err(|error| query.locate(error))
    }

    /// Where a parameter that is declared as text does not fit, it is read as a quoted literal would be.
    fn describe_leniently(&self, query: &Query, given: &[Option<Type>]) -> Served<Description> {
        self.describe(query, given).or_else(|error| {
            let open: Vec<_> = given
                .iter()
                .map(|ty| ty.filter(|ty| !ty.is_text()))
                .collect();
            if open == given {
                return Err(error);
            }
            self.describe(query, &open).or(Err(error))
        })
    }

    fn oids_of(&self, type_names: &[String]) -> Served<Vec<u32>> {
        if type_names.is_empty() {
            return Ok(Vec::new());
        }

        let casts: Vec<String> = type_names
            .iter()
            .map(|name| format!("CAST(NULL AS {name})"))
            .collect();
        let description =
            self.describe(&Query::new(format!("SELECT {}", casts.join(", "))), &[])?;
        Ok(description
            .columns
            .iter()
            .map(|column| column.ty.oid())
            .collect())
    }
}

fn check_unchanged(before: &[Output], now: &[Output]) -> Served<()> {
    let oid = |column: &Output| column.ty.oid();

    if !before.iter().map(oid).eq(now.iter().map(oid)) {
        return Err(Error::stale_plan());
    }
    Ok(())
}
