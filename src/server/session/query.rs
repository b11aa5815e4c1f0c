//! A session's way to the guard. Every query goes through here, once.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::Session;
use super::held::Arguments;
use super::reply::{Command, Outcome, Reply};
use super::stream::{Row, Stream};
use crate::server::error::{Error, Served, notice};
use crate::server::service::{Answered, Ask};
use crate::server::statement::{Assignment, Query};
use crate::server::values::{CopyFormat, Quoted};
use crate::sql::engine::Control;
use crate::sql::types::{Datum, Type};

impl Session<'_> {
    /// From here on the query counts as read, however many of its rows are fetched.
    pub(super) fn ask(&mut self, query: &Query, arguments: &Arguments) -> Served<Stream> {
        let request = self.request(query, arguments);
        let cancelled = request.control.cancelled.clone();
        let answered = self
            .service
            .ask(&self.user, request)
            .map_err(|error| query.locate(error))?;

        for change in &query.setting_changes {
            self.set_config(change, arguments)?;
        }
        Ok(self.stream(answered, cancelled))
    }

    pub(super) fn explain(&mut self, query: &Query, arguments: &Arguments) -> Served<Stream> {
        let request = self.request(query, arguments);
        let cancelled = request.control.cancelled.clone();
        let answered = self
            .service
            .explain(&self.user, request)
            .map_err(|error| query.locate(error))?;

        Ok(self.stream(answered, cancelled))
    }

    pub(super) fn show_allowance(&mut self) -> Served<Stream> {
        let answered = self.service.allowance(&self.user)?;
        Ok(self.stream(answered, Arc::default()))
    }

    pub(super) fn copy(
        &mut self,
        query: &Query,
        format: &CopyFormat,
        arguments: &Arguments,
    ) -> Served<Outcome> {
        // A mistake in an option must not cost the user an answer.
        if matches!(&format.quoted, Quoted::Columns(names) if !names.is_empty()) {
            let types: Vec<_> = arguments.iter().map(|(ty, _)| Some(*ty)).collect();
            format.check(&self.describe(query, &types)?.columns)?;
        }

        let stream = self.ask(query, arguments)?;
        Ok(Outcome::Copy(
            Reply::new(Command::Select, stream),
            format.clone(),
        ))
    }

    /// The values of a list of expressions that read no table.
    pub(super) fn evaluate(&mut self, list: &str, arguments: &Arguments) -> Served<Row> {
        let mut stream = self.ask(&Query::new(format!("SELECT {list}")), arguments)?;

        match (stream.next_row()?, stream.next_row()?) {
            (Some(row), None) => Ok(row),
            _ => Err(Error::unsupported(
                "a function that gives rows, in this place,",
            )),
        }
    }

    fn request<'a>(&'a self, query: &'a Query, arguments: &'a Arguments) -> Ask<'a> {
        let settings = &self.state.settings;

        let mut control = Control::default();
        control.time = control.time.min(settings.timeout.unwrap_or(control.time));
        self.cancellation.arm(&control.cancelled);

        Ask {
            text: &query.text,
            session: settings.facts(),
            parameters: arguments,
            control,
            share: settings.share,
        }
    }

    fn stream(&mut self, answered: Answered, cancelled: Arc<AtomicBool>) -> Stream {
        self.notices
            .extend(answered.notices.into_iter().map(notice));
        Stream::new(answered.columns, answered.rows, cancelled)
    }

    fn set_config(&mut self, written: &str, arguments: &Arguments) -> Served<()> {
        let values = self.evaluate(written, arguments)?;
        let text = |at: usize| values.get(at)?.text(Type::Text).map(String::from);

        let name =
            text(0).ok_or_else(|| Error::new("22004", "set_config needs the name of a setting"))?;
        let is_local = text(2)
            .map(|flag| Datum::parse(&flag, Type::Bool))
            .transpose()?;
        self.state.settings.set(&Assignment {
            name: name.to_lowercase(),
            value: text(1),
            is_local: is_local == Some(true.into()),
        })
    }
}
