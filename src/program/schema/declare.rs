//! Reads a `TABLE` command into a [`Schema`].

use super::settings::{Privacy, Settings, invalid, spelling};
use super::{Dialect, Schema};
use crate::base::{Fallible, Set, Span};
use crate::program::Table;
use crate::program::clauses::check_arity;
use crate::program::resolve::Resolver;
use crate::syntax::ast::{self, Term};

impl Resolver<'_> {
    pub(in crate::program) fn table(&mut self, span: Span, written: &ast::Table) -> Fallible<()> {
        let name = &written.name;
        check_arity(written.columns.len(), name.span)?;
        self.check_names(span, written)?;

        let source = self.program.sources[span.file].clone();
        let whole = self
            .program
            .predicates
            .intern(&name.text, written.columns.len(), name.span);
        let mut schema = Schema {
            span,
            name: name.text.to_string(),
            public: false,
            predicate: whole,
            whole,
            columns: Vec::new(),
            key: None,
            is_numbered: false,
            source: None,
            dialect: Dialect::default(),
        };
        Settings::new(&written.settings, &source.text).of_table(&mut schema)?;

        let mut private = Vec::new();
        for column in &written.columns {
            let settings = Settings::new(&column.settings, &source.text);
            if settings.of_column(column, &mut schema, self.symbols)? == Privacy::Private {
                private.push(schema.columns.len() - 1);
            }
        }

        self.separate(&mut schema, &private)?;
        self.program.predicates.list[schema.predicate].table = Some(Table {
            span,
            columns: schema.arguments().map(|(_, it)| it.name.clone()).collect(),
            public: schema.public,
        });
        self.program.predicates.has_tables = true;
        self.program.schemas.push(schema);
        Ok(())
    }

    /// The spellings of NULL in a `MISSING` command.
    pub(in crate::program) fn missing(&mut self, span: Span, written: &[Term]) -> Fallible<()> {
        let source = self.program.sources[span.file].clone();
        for term in written {
            let spelling = spelling(term, &source.text)?;
            self.missing.push(spelling.trim().to_owned());
        }
        Ok(())
    }

    fn check_names(&self, span: Span, written: &ast::Table) -> Fallible<()> {
        let name = &written.name.text;
        if let Some(earlier) = self.program.schemas.iter().find(|it| it.name == *name) {
            return Err(invalid(format!("the table `{name}` is declared twice"))
                .label(span, "again here")
                .label(earlier.span, "first here")
                .help("Remove one of the declarations."));
        }

        let mut seen = Set::new();
        for ast::Column { name, .. } in &written.columns {
            if !seen.insert(name.text.to_lowercase()) {
                return Err(
                    invalid(format!("the column `{}` is listed twice", name.text))
                        .label(name.span, "again here")
                        .help("Give each column its own name. Case does not tell names apart."),
                );
            }
        }
        Ok(())
    }
}
