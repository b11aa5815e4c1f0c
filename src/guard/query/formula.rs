//! A query in relational calculus.

use super::{Body, Query, Selection, without_terminator};
use crate::base::{Code, Diagnostic, Fallible, Symbols};
use crate::guard::outcome::Rendering;
use crate::guard::policy::Policy;
use crate::program::OpenFormula;
use crate::program::formula::Lookup;
use crate::sql::refuse;
use crate::sql::route::{Content, Shape};
use crate::syntax::{self, ast};

pub struct FormulaQuery {
    pub formula: OpenFormula,
    pub shown: Vec<usize>,
    pub shape: Shape,
    /// The names of the reply's columns. A sentence has none.
    pub columns: Vec<String>,
    pub lacks_belief: bool,
}

impl FormulaQuery {
    pub fn selection(&self) -> Selection<'_> {
        Selection {
            formula: &self.formula,
            shown: &self.shown,
            shape: &self.shape,
            relations: &[],
            is_plain: !self.shape.columns.contains(&Content::Count),
        }
    }
}

impl Query {
    pub(super) fn formula(text: &str, rendering: Rendering, policy: &Policy) -> Fallible<Self> {
        Query::resolved(text, rendering, policy, |written, text, symbols, lookup| {
            policy.model.resolve_formula(written, text, symbols, lookup)
        })
    }

    pub(super) fn resolved(
        text: &str,
        rendering: Rendering,
        policy: &Policy,
        resolve: impl FnOnce(&ast::Formula, &str, &mut Symbols, &mut Lookup) -> Fallible<OpenFormula>,
    ) -> Fallible<Self> {
        let text = without_terminator(text);
        let parsed = syntax::parse_question(text);
        let refusal = || refuse::statement(text).map(|error| error.diagnostic);
        let (written, given) = parsed.map_err(|error| refusal().unwrap_or(error))?;
        if let Some(given) = given {
            return Err(
                Diagnostic::error(Code::Syntax, "a query cannot have a `given` part")
                    .label(given.span, "a database has no conditional answers")
                    .help("Use `and`, or ask for a belief with `:belief F given G`."),
            );
        }

        let mut symbols = Symbols::layer(&policy.model.symbols);
        let mut lookup = |name: &str, arity, span| policy.find_table(name, arity, span);
        let formula = resolve(&written, text, &mut symbols, &mut lookup)?;

        let predicates = &policy.program().predicates;
        let mut lacks_belief = false;
        formula.visit_atoms(&mut |atom| lacks_belief |= predicates[atom.predicate].lacks_belief());

        let width = formula.columns().len();
        let query = FormulaQuery {
            columns: formula.columns().map(|it| it.name.to_string()).collect(),
            shown: (0..width).collect(),
            shape: Shape {
                columns: (0..width).map(Content::Shown).collect(),
                visible: width,
                ..Shape::default()
            },
            formula,
            lacks_belief,
        };
        Ok(Query {
            text: text.into(),
            body: Body::Formula(Box::new(query)),
            rendering,
            symbols,
        })
    }
}
