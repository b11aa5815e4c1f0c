//! Queries as a history of format 1 holds them: as text, with the meaning that it had then.

use super::{Body, FormulaQuery, Query};
use crate::base::{Fallible, Symbols};
use crate::guard::outcome::Rendering;
use crate::guard::policy::Policy;
use crate::sql::route::{Content, Key, Shape};
use crate::sql::{format1, text};

impl Query {
    pub fn bind_format1(query: &str, policy: &Policy) -> Fallible<Self> {
        if !text::is_select(query) {
            // What was answered once must not be refused now for a near miss.
            return Query::resolved(
                query,
                Rendering::Cells,
                policy,
                |written, text, symbols, lookup| {
                    policy
                        .program()
                        .resolve_formula(written, text, symbols, lookup)
                },
            );
        }

        let query = text::without_terminator(query);
        let mut symbols = Symbols::layer(&policy.model.symbols);
        let translation = format1::translate(query, policy.format1_catalog(), &mut symbols)?;
        let outputs = translation.shape.columns.iter();

        let body = FormulaQuery {
            columns: outputs.map(|output| output.name.clone()).collect(),
            shape: shape_of(&translation.shape),
            formula: translation.formula,
            shown: translation.shown,
            lacks_belief: false,
        };
        Ok(Query {
            text: query.into(),
            body: Body::Formula(Box::new(body)),
            rendering: Rendering::Cells,
            symbols,
        })
    }
}

fn shape_of(shape: &format1::Shape) -> Shape {
    let content = |output: &format1::Output| match output.content {
        format1::Content::Shown(at) => Content::Shown(at),
        format1::Content::Constant(value) => Content::Constant(value),
        format1::Content::Count => Content::Count,
    };
    let key = |key: &format1::Key| Key {
        shown: key.shown,
        descending: key.descending,
        nulls_first: key.nulls_first,
    };

    Shape {
        columns: shape.columns.iter().map(content).collect(),
        order: shape.order.iter().map(key).collect(),
        visible: shape.visible,
        offset: shape.offset,
        limit: shape.limit,
    }
}
