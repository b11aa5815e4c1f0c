//! From a user's text to a bound query: its names resolved against the policy's tables.

mod belief;

use super::outcome::Rendering;
use super::policy::Policy;
use crate::base::{Code, Diagnostic, Fallible, Symbols, Value};
use crate::program::{OpenFormula, Variable, formula};
use crate::sql::{self, format1};
use crate::syntax;
pub use belief::BeliefQuery;

/// A query whose names are resolved.
pub struct Query {
    pub text: Box<str>,
    pub selection: Selection,
    pub form: Form,
    pub rendering: Rendering,
    /// The policy's constants, and those that only this query has.
    pub symbols: Symbols,
}

/// What to ask, and which part of it the reply tells.
///
/// The reply is made from each distinct value of the `shown` variables, and how many solutions have
/// it. With all variables shown that is a set of rows; with none, a count, or a yes or a no.
pub struct Selection {
    pub formula: OpenFormula,
    /// Positions among the formula's free variables.
    pub shown: Vec<usize>,
    /// How many of the shown variables the user sees. The rest only sort.
    pub visible: usize,
    pub order: Vec<sql::Key>,
    pub window: Window,
}

/// An OFFSET and a LIMIT.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Window {
    pub offset: u64,
    pub limit: Option<u64>,
}

/// What the reply looks like.
pub enum Form {
    /// A yes or a no.
    Sentence,
    /// One row, with the number of solutions in a column of this name.
    Count(String),
    /// A row for each solution.
    Rows(Vec<Column>),
}

pub struct Column {
    pub name: String,
    pub content: Content,
}

#[derive(Clone, Copy)]
pub enum Content {
    /// A position among the shown variables.
    Shown(usize),
    Constant(Value),
}

impl Window {
    pub const ALL: Window = Window {
        offset: 0,
        limit: None,
    };

    /// How many rows there are up to the last that is shown, if there is a limit.
    pub fn end(self) -> Option<u64> {
        self.limit.map(|limit| limit.saturating_add(self.offset))
    }
}

impl Query {
    /// Reads a formula or a SELECT.
    pub fn bind(text: &str, rendering: Rendering, policy: &Policy) -> Fallible<Self> {
        if sql::text::is_select(text) {
            Ok(Query::sql(text, rendering, policy)?.0)
        } else {
            Query::formula(text, rendering, policy)
        }
    }

    /// Reads a query with the meaning that it has in a history of format 1.
    pub fn bind_format1(text: &str, policy: &Policy) -> Fallible<Self> {
        Query::bind(text, Rendering::Cells, policy)
    }

    fn formula(text: &str, rendering: Rendering, policy: &Policy) -> Fallible<Self> {
        let text = without_terminator(text);
        let parsed = syntax::parse_question(text);
        let (written, given) =
            parsed.map_err(|error| sql::refuse_statement(text).unwrap_or(error))?;
        if let Some(given) = given {
            return Err(
                Diagnostic::error(Code::Syntax, "a query cannot have a `given` part")
                    .label(given.span, "a database has no conditional answers")
                    .help("Use `and`, or ask for a belief with `:belief F given G`."),
            );
        }

        let mut symbols = Symbols::layer(&policy.model.symbols);
        let mut lookup = |name: &str, arity, span| policy.find_table(name, arity, span);
        let formula = formula::resolve(&written, &mut symbols, &mut lookup)?;

        let column = |(at, variable): (usize, &Variable)| Column {
            name: variable.name.to_string(),
            content: Content::Shown(at),
        };
        let width = formula.columns().len();
        let form = match width {
            0 => Form::Sentence,
            _ => Form::Rows(formula.columns().enumerate().map(column).collect()),
        };

        let selection = Selection {
            formula,
            shown: (0..width).collect(),
            visible: width,
            order: Vec::new(),
            window: Window::ALL,
        };
        Ok(Query {
            text: text.into(),
            selection,
            form,
            rendering,
            symbols,
        })
    }

    pub fn sql(
        text: &str,
        rendering: Rendering,
        policy: &Policy,
    ) -> Fallible<(Self, Vec<format1::Output>)> {
        let text = sql::text::without_terminator(text);
        let mut symbols = Symbols::layer(&policy.model.symbols);
        let translation = format1::translate(text, policy.catalog(), &mut symbols)?;
        let shape = translation.shape;

        let column = |output: &format1::Output| {
            let content = match output.content {
                format1::Content::Shown(at) => Content::Shown(at),
                format1::Content::Constant(value) => Content::Constant(value),
                format1::Content::Count => return None,
            };
            let name = output.name.clone();
            Some(Column { name, content })
        };
        let form = match shape.columns.iter().map(column).collect() {
            Some(columns) => Form::Rows(columns),
            None => Form::Count(shape.columns[0].name.clone()),
        };

        let selection = Selection {
            formula: translation.formula,
            shown: translation.shown,
            visible: shape.visible,
            order: shape.order,
            window: Window {
                offset: shape.offset,
                limit: shape.limit,
            },
        };
        let query = Query {
            text: text.into(),
            selection,
            form,
            rendering,
            symbols,
        };
        Ok((query, shape.columns))
    }

    pub fn reads_a_table(&self) -> bool {
        let mut reads_a_table = false;
        self.selection
            .formula
            .visit_atoms(&mut |_| reads_a_table = true);
        reads_a_table
    }
}

/// A final `.`, `?` or `;` is optional.
pub fn without_terminator(text: &str) -> &str {
    if sql::text::is_select(text) {
        return sql::text::without_terminator(text);
    }
    let code = syntax::without_final_comments(text);
    let bare = code.strip_suffix(['.', '?', ';']).unwrap_or(code);
    bare.trim_end()
}
