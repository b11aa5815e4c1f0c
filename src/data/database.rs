//! What SQLite and PostgreSQL share: finding a declared table and its columns, and reading its rows.

use super::guess::in_quotes;
use super::source::{Batch, Declared, Field, Origin, Scanned, Source, pick};
use crate::base::text::is_blank;
use crate::base::{Code, Diagnostic, Fallible};
use crate::program::Schema;
use crate::program::schema::Heading;

/// A database with a catalog, in one read-only transaction.
pub trait Catalog: Send {
    /// What messages call it. This never holds a password.
    fn name(&self) -> &str;

    /// Its tables and views, sorted.
    fn tables(&mut self) -> Fallible<Vec<String>>;

    /// Its tables and views as `schema.table`, if it has schemas.
    fn qualified_tables(&mut self) -> Fallible<Vec<String>> {
        Ok(Vec::new())
    }

    fn columns(&mut self, table: &str) -> Fallible<Vec<Described>>;

    /// Whether a scan gives the rows in the order in which they were added.
    fn keeps_order(&self) -> bool;

    /// Visits the fields of each row.
    fn scan(
        &mut self,
        table: &str,
        columns: &[Described],
        visit: &mut dyn FnMut(&[Field]),
    ) -> Fallible<()>;
}

#[derive(Clone)]
pub struct Described {
    pub name: String,
    pub declared: Declared,
}

pub struct Database(pub Box<dyn Catalog>);

/// A declared table as the database has it.
struct Found {
    name: String,
    /// What messages call it.
    title: String,
    /// All but a `ROW NUMBER`.
    columns: Vec<Described>,
}

impl Database {
    /// A table that is off the search path has to be named with its schema.
    fn find_in_schema(
        &mut self,
        wanted: &str,
        database: &str,
        missing: Diagnostic,
    ) -> Fallible<String> {
        let mut tables = self.0.qualified_tables()?;
        if wanted.contains('.') && !tables.is_empty() {
            return Ok(tables.swap_remove(pick(wanted, &tables, database, "table")?));
        }

        let ending = format!(".{}", wanted.to_lowercase());
        Err(match tables.iter().find(|table| table.to_lowercase().ends_with(&ending)) {
            Some(table) => missing.help(format!(
                "There is one in another schema. To read it, write `FROM {}` before the table's full stop.",
                in_quotes(table)
            )),
            None => missing,
        })
    }

    fn find(&mut self, schema: &Schema) -> Fallible<Found> {
        let database = format!("`{}`", self.0.name());
        let mut tables = self.0.tables()?;
        let wanted = schema.source.as_ref().unwrap_or(&schema.name);
        let name = match pick(wanted, &tables, &database, "table") {
            Ok(at) => tables.swap_remove(at),
            Err(missing) => self.find_in_schema(wanted, &database, missing)?,
        };

        let title = format!("the table `{name}` of {database}");
        let present = self.0.columns(&name)?;
        let names: Vec<String> = present.iter().map(|it| it.name.clone()).collect();

        let mut columns = Vec::new();
        for column in schema.stored_columns() {
            let at = match &column.heading {
                Heading::Own => pick(&column.name, &names, &title, "column")?,
                Heading::Named(name) => pick(name, &names, &title, "column")?,
                Heading::Position(at) if *at < names.len() => *at,
                Heading::Position(at) => {
                    let message = format!("{title} has no column {}", at + 1);
                    return Err(Diagnostic::error(Code::Database, message)
                        .help("Name the column, as in `FROM 'Date of birth'`."));
                }
            };
            columns.push(present[at].clone());
        }
        Ok(Found {
            name,
            title,
            columns,
        })
    }
}

impl Source for Database {
    fn describe(&mut self, schema: &Schema) -> Fallible<Vec<Declared>> {
        let found = self
            .find(schema)
            .map_err(|error| declared_here(error, schema))?;
        let mut declared: Vec<Declared> = found.columns.into_iter().map(|it| it.declared).collect();

        if let Some(key) = schema.key.filter(|_| schema.is_numbered) {
            declared.insert(key, Declared::Nothing);
        }
        Ok(declared)
    }

    fn scan(&mut self, schema: &Schema, visit: &mut dyn FnMut(Batch)) -> Fallible<Scanned> {
        if schema.is_numbered && !self.0.keeps_order() {
            let error = Diagnostic::error(
                Code::Database,
                "the rows of this database have no order to number",
            )
            .note("A row moves when it is updated, so its number would tell of private changes.")
            .help("Write KEY after a column that tells the rows apart, in place of ROW NUMBER.");
            return Err(declared_here(error, schema));
        }
        let found = self
            .find(schema)
            .map_err(|error| declared_here(error, schema))?;

        let mut number = 0;
        let mut take = |fields: &[Field]| {
            let trimmed: Option<Vec<Field>> =
                (schema.dialect.trims).then(|| fields.iter().map(trimmed).collect());

            number += 1;
            visit(Batch {
                fields: trimmed.as_deref().unwrap_or(fields),
                places: &[number],
            });
        };
        let scanned = self.0.scan(&found.name, &found.columns, &mut take);
        scanned.map_err(|error| declared_here(error, schema))?;

        Ok(Scanned {
            origin: Origin::Database(found.title),
            has_hidden_order: true,
            warnings: Vec::new(),
        })
    }
}

/// What is left of a field under `TRIM`. As in a file, nothing is NULL.
fn trimmed<'a>(field: &Field<'a>) -> Field<'a> {
    match *field {
        Field::Text(text) => match text.trim_matches(is_blank) {
            "" => Field::Null,
            text => Field::Text(text),
        },
        other => other,
    }
}

/// A name in SQL, whatever it holds.
pub fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

fn declared_here(error: Diagnostic, schema: &Schema) -> Diagnostic {
    error.label(schema.span, "the table is declared here")
}
