//! The rows of a `DATABASE { … }` block.

use super::source::{Batch, Field, Origin, Scanned, Source};
use crate::base::diagnostic::closest;
use crate::base::relation::{Relation, Row};
use crate::base::{Code, ColumnType, Diagnostic, Fallible, Map, Span, Symbols, Value};
use crate::program::schema::Spellings;
use crate::program::{PredicateId, Program, Schema, constant};
use crate::syntax::ast::{Statement, StatementKind, Term};
use crate::syntax::parse_file;

pub struct Inline {
    path: String,
    symbols: Symbols,
    /// Each row with its line.
    tables: Map<PredicateId, Vec<(Row, u32)>>,
}

impl Inline {
    pub fn new(program: &Program, block: Span) -> Fallible<Self> {
        let file = &program.sources[block.file];
        let mut inline = Self {
            path: file.name.clone(),
            symbols: Symbols::new(),
            tables: Map::new(),
        };

        for statement in parse_file(block.file, &file.text).0 {
            if let StatementKind::DatabaseRows(rows) = statement.kind {
                for row in &rows {
                    inline.add(program, row)?;
                }
            }
        }
        Ok(inline)
    }

    fn add(&mut self, program: &Program, row: &Statement) -> Fallible<()> {
        let not_a_row = || {
            Diagnostic::error(Code::Database, "a database can only hold plain facts")
                .label(row.span, "this is not one")
                .help("Write each row as in `cancer(bob).`, with no variable, probability or body. Quote a capitalised name.")
        };
        let StatementKind::Clause { head, body: None } = &row.kind else {
            return Err(not_a_row());
        };
        let (name, args) = head
            .as_apply()
            .filter(|(name, _)| !matches!(*name, "::" | "\\+"))
            .ok_or_else(not_a_row)?;
        let values = args.iter().map(|arg| constant(arg, &mut self.symbols));
        let mut values = values.collect::<Option<Row>>().ok_or_else(not_a_row)?;

        let table = match program.schemas.iter().find(|schema| schema.name == name) {
            Some(schema) => self
                .fit(program, schema, head, &mut values)
                .map(|()| schema.whole),
            None => program
                .predicates
                .find(name, args.len())
                .filter(|&id| program.schemas.is_empty() && program.is_table(id))
                .ok_or_else(|| no_table(program, head)),
        };

        let line = program.sources[row.span.file].line_number(row.span.start);
        self.tables
            .entry(table?)
            .or_default()
            .push((values, line as u32));
        Ok(())
    }

    /// Takes out a row's own number, which it need not have, and gives text its spelling back.
    fn fit(
        &mut self,
        program: &Program,
        schema: &Schema,
        row: &Term,
        values: &mut Row,
    ) -> Fallible<()> {
        let mut args: Vec<&Term> = row.children().collect();
        if let Some(key) = schema
            .key
            .filter(|_| schema.is_numbered && args.len() == schema.columns.len())
        {
            let number = self.tables.get(&schema.whole).map_or(0, Vec::len) + 1;
            let span = args.remove(key).span;
            if values.remove(key).as_small() != Some(number as i64) {
                return Err(Diagnostic::error(
                    Code::Database,
                    format!("this is row {number} of `{}`", schema.name),
                )
                .label(span, "so its ROW NUMBER cannot be this")
                .help("Leave the number out, or declare the column a KEY."));
            }
        }
        if args.len() != schema.stored_columns().count() {
            return Err(no_table(program, row));
        }

        for ((column, arg), value) in schema.stored_columns().zip(args).zip(values) {
            if column.kind == Some(ColumnType::Text) {
                let spellings = Spellings(program.text(arg.span));
                *value = spellings
                    .read(*value, &ColumnType::Text, &mut self.symbols)
                    .unwrap_or(*value);
            }
        }
        Ok(())
    }
}

impl Source for Inline {
    fn scan(&mut self, schema: &Schema, visit: &mut dyn FnMut(Batch)) -> Fallible<Scanned> {
        for (row, line) in self.tables.get(&schema.whole).into_iter().flatten() {
            let field = |&value: &Value| Field::Constant(value, &self.symbols);
            let fields: Vec<Field> = row.iter().map(field).collect();
            visit(Batch {
                fields: &fields,
                places: &[*line],
            });
        }

        Ok(Scanned {
            origin: Origin::Inline(self.path.clone()),
            has_hidden_order: false,
            warnings: Vec::new(),
        })
    }

    fn facts(
        &mut self,
        program: &Program,
        id: PredicateId,
        symbols: &mut Symbols,
    ) -> Fallible<Relation> {
        let mut relation = Relation::new(program.predicates[id].arity);
        for (row, _) in self.tables.get(&id).into_iter().flatten() {
            relation.insert(&symbols.import_row(&self.symbols, row));
        }
        Ok(relation)
    }
}

fn no_table(program: &Program, row: &Term) -> Diagnostic {
    let (name, args) = row.as_apply().unwrap_or_default();
    let tables: Vec<PredicateId> = match &program.schemas[..] {
        [] => program.tables().collect(),
        schemas => schemas.iter().map(|schema| schema.whole).collect(),
    };
    let tables = || tables.iter().map(|&id| &program.predicates[id]);

    let column = program
        .predicates
        .find(name, args.len())
        .and_then(|id| program.predicates[id].column);
    let meant = match column {
        Some(column) => &program.schemas[column.schema].name,
        None => closest(name, tables().map(|table| &*table.name)).unwrap_or(name),
    };
    let help = match tables().find(|table| &*table.name == meant) {
        Some(table) => format!("Did you mean `{}`?", table.signature()),
        None => "Declare it with TABLE, or remove the row.".to_owned(),
    };

    Diagnostic::error(
        Code::Database,
        format!("`{name}/{}` is not a table", args.len()),
    )
    .label(row.span, "this row has no table")
    .help(help)
}
