//! The extended query protocol: Parse, Bind, Describe, Execute and Close.

use pgwire::messages::data::{NoData, ParameterDescription};
use pgwire::messages::extendedquery::{
    Bind, BindComplete, Close, CloseComplete, Describe, Execute, Parse, ParseComplete,
    TARGET_TYPE_BYTE_STATEMENT,
};

use super::{Connection, Step};
use crate::base::diagnostic::counted;
use crate::server::error::{Error, Served};
use crate::server::session::{Outcome, Portal, Progress};
use crate::server::statement::{self, Fetch, Motion, Statement};
use crate::server::values::{Formats, Parameter};
use crate::sql::Output;
use crate::sql::types::{Datum, Type};

impl Connection<'_> {
    pub(super) fn parse(&mut self, parse: Parse) -> Step {
        let name = parse.name.unwrap_or_default();
        if name.is_empty() {
            self.session.state.held.deallocate(&name);
        }

        let Ok([statement]) = <[_; 1]>::try_from(statement::split(&parse.query)?) else {
            return Err(Error::new("42601", "a prepared statement is one statement").into());
        };
        let prepared = self
            .session
            .prepare(statement?, &parse.type_oids, parse.query.len())?;

        self.session.state.held.add_prepared(name, prepared)?;
        Ok(self.wire.send(ParseComplete::new())?)
    }

    pub(super) fn bind(&mut self, bind: Bind) -> Step {
        let statement_name = bind.statement_name.as_deref().unwrap_or_default();
        let prepared = self.session.state.held.prepared(statement_name)?;
        self.session.admit(&prepared.statement)?;

        let codes = &bind.result_column_format_codes;
        let width = match codes.len() {
            count @ ..=1 => count,
            count => self
                .session
                .columns_of(&prepared)?
                .map_or(count, |columns| columns.len()),
        };
        let portal = Portal {
            arguments: self.arguments(&bind, &prepared.parameters)?,
            formats: Formats::read(codes, width)?,
            prepared,
            progress: Progress::Waiting,
        };

        let name = bind.portal_name.unwrap_or_default();
        if !name.is_empty() {
            self.session.state.held.check_new(&name, portal.bytes())?;
        }
        self.session.state.held.put_portal(name, portal);
        Ok(self.wire.send(BindComplete::new())?)
    }

    pub(super) fn describe(&mut self, describe: Describe) -> Step {
        let name = describe.name.unwrap_or_default();
        let held = &self.session.state.held;

        if describe.target_type == TARGET_TYPE_BYTE_STATEMENT {
            let prepared = held.prepared(&name)?;
            let columns = self.session.columns_of(&prepared)?;

            let oids = prepared.parameters.iter().map(|parameter| parameter.oid);
            self.wire.send(ParameterDescription::new(oids.collect()))?;
            return self.describe_columns(columns, Formats::default());
        }

        if let Some(portal) = held.portal(&name) {
            let columns = self.session.columns_of(&portal.prepared)?;
            return self.describe_columns(columns, portal.formats.clone());
        }

        let cursor = held.cursor(&name)?;
        let cursor = cursor.borrow();
        Ok(self.send_description(&cursor.stream.columns, &Formats::all(cursor.format))?)
    }

    /// The guard is asked at a portal's first Execute, for all of its rows.
    pub(super) fn execute(&mut self, execute: Execute) -> Step {
        let name = execute.name.unwrap_or_default();
        let most = u64::try_from(execute.max_rows)
            .ok()
            .filter(|&most| most > 0);
        self.start_clock();

        let Some(mut portal) = self.session.state.held.take_portal(&name) else {
            return self.execute_cursor(name, most);
        };
        self.run_portal(&mut portal, most)?;

        self.session.state.held.put_portal(name, portal);
        Ok(())
    }

    pub(super) fn close(&mut self, close: Close) -> Step {
        let name = close.name.unwrap_or_default();

        match close.target_type {
            TARGET_TYPE_BYTE_STATEMENT => self.session.state.held.deallocate(&name),
            _ => self.session.state.held.close(&name),
        }
        Ok(self.wire.send(CloseComplete::new())?)
    }

    fn arguments(&self, bind: &Bind, parameters: &[Parameter]) -> Served<Vec<(Type, Datum)>> {
        if bind.parameters.len() != parameters.len() {
            let wanted = counted(parameters.len(), "parameter");
            let message = format!(
                "the statement takes {wanted}, and got {}",
                bind.parameters.len()
            );
            return Err(Error::protocol(message));
        }
        let formats = Formats::read(&bind.parameter_format_codes, parameters.len())?;
        let environment = self.session.environment();

        let mut arguments = Vec::new();
        for (at, (parameter, bytes)) in parameters.iter().zip(&bind.parameters).enumerate() {
            let datum = parameter.read(bytes.as_deref(), formats.of(at), &environment)?;
            arguments.push((parameter.ty, datum));
        }
        Ok(arguments)
    }

    fn describe_columns(&mut self, columns: Option<Vec<Output>>, formats: Formats) -> Step {
        match columns {
            Some(columns) => self.send_description(&columns, &formats)?,
            None => self.wire.send(NoData::new())?,
        }
        Ok(())
    }

    fn run_portal(&mut self, portal: &mut Portal, most: Option<u64>) -> Step {
        let prepared = &portal.prepared;
        self.session.admit(&prepared.statement)?;

        let mut reply = match std::mem::replace(&mut portal.progress, Progress::Spent) {
            Progress::Spent => {
                return Err(Error::new("55000", "this portal has run already").into());
            }
            Progress::Replying(reply) => reply,
            Progress::Waiting => {
                if most.is_some()
                    && matches!(
                        prepared.statement,
                        Statement::Query(_) | Statement::Execute(_)
                    )
                {
                    self.session.state.held.check_can_suspend()?;
                }

                let outcome = self.session.execute_prepared(prepared, &portal.arguments)?;
                self.send_notices()?;
                match outcome {
                    Outcome::Rows(reply) => reply,
                    other => return self.send_outcome(other),
                }
            }
        };

        self.send_rows(&mut reply, portal.formats.clone(), most)?;
        portal.progress = Progress::Replying(reply);
        Ok(())
    }

    /// A cursor is a portal too.
    fn execute_cursor(&mut self, cursor: String, most: Option<u64>) -> Step {
        let motion = Motion::Count(i64::MAX);

        match self
            .session
            .execute(&Statement::Fetch(Fetch { cursor, motion }), &[])?
        {
            Outcome::Rows(mut reply) => {
                let formats = Formats::all(reply.format);
                self.send_rows(&mut reply, formats, most)
            }
            other => self.send_outcome(other),
        }
    }
}
