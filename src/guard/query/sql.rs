//! A query in SQL: its plan, and the route that it takes through the guard.

use std::fmt::Write;
use std::sync::Arc;

use super::{Body, Query, Selection};
use crate::base::Symbols;
use crate::guard::outcome::Rendering;
use crate::guard::policy::Policy;
use crate::sql::engine::Control;
use crate::sql::error::Result;
use crate::sql::route::Route;
use crate::sql::session::Session;
use crate::sql::statement::Statement;
use crate::sql::text;
use crate::sql::types::{Datum, Type};

pub struct SqlQuery {
    pub statement: Statement,
    pub route: Route,
    pub control: Control,
    pub is_repeatable: bool,
}

/// What comes with a statement besides its text.
pub struct Context<'c> {
    pub session: Arc<Session>,
    pub parameters: &'c [(Type, Datum)],
    pub control: Control,
    pub rendering: Rendering,
}

impl Context<'_> {
    /// For a front end that has no sessions.
    pub fn plain(user: &str, rendering: Rendering) -> Self {
        let session = Session {
            user: user.to_owned(),
            database: user.to_owned(),
            now: jiff::Timestamp::now().as_microsecond(),
            settings: Vec::new(),
            as_text: rendering == Rendering::Wire,
        };

        Self {
            session: Arc::new(session),
            parameters: &[],
            control: Control::default(),
            rendering,
        }
    }
}

impl SqlQuery {
    pub fn selection(&self) -> Option<Selection<'_>> {
        let Route::Exact(exact) = &self.route else {
            return None;
        };
        Some(Selection {
            formula: &exact.formula,
            shown: &exact.shown,
            shape: &exact.shape,
            relations: &exact.relations,
            is_plain: exact.is_plain(),
        })
    }
}

impl Query {
    pub fn sql(sql: &str, context: Context, policy: &Policy) -> Result<Self> {
        let sql = text::without_terminator(sql);
        let mut symbols = Symbols::layer(&policy.model.symbols);
        let statement =
            Statement::bind(sql, policy.catalog(), &context.session, context.parameters)?;
        let route = statement.route(&mut symbols, &context.control)?;

        let is_alone = context.parameters.is_empty() && !statement.uses_session;
        let query = SqlQuery {
            is_repeatable: is_alone && !matches!(route, Route::Public),
            statement,
            route,
            control: context.control,
        };
        Ok(Query {
            text: with_parameters(sql, context.parameters).into(),
            body: Body::Sql(Box::new(query)),
            rendering: context.rendering,
            symbols,
        })
    }
}

/// The statement, and then the value of each parameter in a comment.
fn with_parameters(sql: &str, parameters: &[(Type, Datum)]) -> String {
    let mut text = sql.to_owned();
    for (number, (ty, value)) in (1..).zip(parameters) {
        let quoted = value
            .text(*ty)
            .map(|it| format!("'{}'", it.replace('\'', "''")));
        let _ = write!(
            text,
            "\n-- ${number} = {}",
            quoted.as_deref().unwrap_or("NULL")
        );
    }
    text
}
