//! A model's tables, as SQL sees them and as the grounder does.

use std::sync::Arc;

use super::{Model, Table, near};
use crate::base::relation::Relation;
use crate::base::{Diagnostic, Fallible, Symbols};
use crate::data::Snapshot;
use crate::ground::PublicRows;
use crate::program::formula::Lookup;
use crate::program::{OpenFormula, Place, Program};
use crate::syntax::ast;

/// What everyone may know of one column of a table.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ColumnInfo {
    /// The name of its table.
    pub table: String,
    /// Its own name.
    pub name: String,
    /// Its type, such as `INTEGER`, if the model, the database or the public cells give it one.
    pub type_name: Option<String>,
    /// Whether it is the `KEY` or the `ROW NUMBER` of its table.
    pub is_key: bool,
    /// Whether its cells are guarded: it is `PRIVATE`, or its table is not `PUBLIC`.
    pub is_private: bool,
}

impl Model {
    /// The columns of all tables, in the order of their declarations.
    pub fn columns(&self) -> Vec<ColumnInfo> {
        let mut found = Vec::new();
        for table in self.tables() {
            found.extend(
                table
                    .columns
                    .iter()
                    .enumerate()
                    .map(|(at, column)| ColumnInfo {
                        table: table.name.clone(),
                        name: column.name.clone(),
                        type_name: column.kind.as_ref().map(|kind| kind.keyword().to_owned()),
                        is_key: table.key == Some(at),
                        is_private: !table.public || matches!(column.place, Place::Private { .. }),
                    }),
            );
        }
        found
    }

    /// In the order of [`Program::schemas`]. With no `TABLE` command, one for each predicate.
    pub(crate) fn tables(&self) -> &[Table] {
        &self.tables
    }

    /// Resolves a user's formula, whose spans point into `text`.
    pub(crate) fn resolve_formula(
        &self,
        written: &ast::Formula,
        text: &str,
        symbols: &mut Symbols,
        lookup: &mut Lookup,
    ) -> Fallible<OpenFormula> {
        let formula = self
            .program
            .resolve_formula(written, text, symbols, lookup)?;

        near::check_query(&formula, &self.program, symbols, &self.tables)?;
        Ok(formula)
    }

    /// Refuses a secret that was added after loading, if it misses a public row by a near match.
    pub(crate) fn check_last_secret(&self) -> Fallible<()> {
        near::check_last_secret(&self.program, &self.symbols, &self.tables)
    }
}

/// Reads what is public of each table. Without a database they are empty.
pub fn read(
    program: &Program,
    mut snapshot: Option<&mut Snapshot>,
    symbols: &mut Symbols,
    warnings: &mut Vec<Diagnostic>,
) -> Fallible<Vec<Table>> {
    if program.schemas.is_empty() {
        return Ok(program
            .tables()
            .map(|id| Table::implied(program, id))
            .collect());
    }

    let mut tables = Vec::new();
    for schema in &program.schemas {
        tables.push(match &mut snapshot {
            Some(snapshot) => snapshot.table(program, schema, symbols, warnings)?,
            None => Table::declared(schema, symbols),
        });
    }
    Ok(tables)
}

pub fn sealed(mut tables: Vec<Table>, symbols: &Arc<Symbols>) -> Arc<[Table]> {
    for cells in tables.iter_mut().filter_map(|table| table.cells.as_mut()) {
        cells.seal(symbols);
    }
    tables.into()
}

/// The rows of the PUBLIC tables, and of those of their column predicates that the model mentions.
/// `tables` has the rows of each schema.
pub fn public_rows(program: &Program, tables: &[Option<Arc<Relation>>]) -> PublicRows {
    let mut public: PublicRows = program.predicates.list.iter().map(|_| None).collect();
    for (schema, rows) in program.schemas.iter().zip(tables) {
        public[schema.predicate] = rows.clone();
    }

    for (id, predicate) in program.predicates.list.enumerate() {
        if let Some(column) = predicate.column
            && let schema = &program.schemas[column.schema]
            && let Some(rows) = &tables[column.schema]
            && let (Some(key), Some(value)) = (
                schema.key_argument(),
                schema.columns[column.column].argument(),
            )
        {
            let pairs = rows.rows().flat_map(|row| [row[key], row[value]]);
            public[id] = Some(Relation::of_distinct(2, rows.len(), pairs.collect()).into());
        }
    }
    public
}
