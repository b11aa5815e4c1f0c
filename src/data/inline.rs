//! The rows of a `DATABASE { … }` block.

use super::Snapshot;
use crate::base::diagnostic::closest;
use crate::base::relation::{Relation, Row};
use crate::base::{Code, Diagnostic, Fallible, Map, Span, Symbols};
use crate::program::{PredicateId, Program, constant};
use crate::syntax::ast::{Statement, StatementKind};
use crate::syntax::parse_file;

pub struct Inline {
    symbols: Symbols,
    tables: Map<PredicateId, Vec<Row>>,
}

impl Inline {
    pub fn new(program: &Program, block: Span) -> Fallible<Self> {
        let mut inline = Self {
            symbols: Symbols::new(),
            tables: Map::new(),
        };
        for statement in parse_file(block.file, &program.sources[block.file].text).0 {
            if let StatementKind::DatabaseRows(rows) = statement.kind {
                rows.iter().try_for_each(|row| inline.add(program, row))?;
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
        let values = args
            .iter()
            .map(|arg| constant(arg, &mut self.symbols))
            .collect::<Option<Row>>()
            .ok_or_else(not_a_row)?;
        let Some(table) = program
            .predicates
            .find(name, args.len())
            .filter(|&id| program.is_table(id))
        else {
            let tables = || program.tables().map(|id| &program.predicates[id]);
            let meant = closest(name, tables().map(|table| &*table.name)).unwrap_or(name);
            let help = match tables().find(|table| &*table.name == meant) {
                Some(table) => format!("Did you mean `{}`?", table.signature()),
                None => "Declare it with TABLE, or remove the row.".to_owned(),
            };
            return Err(Diagnostic::error(
                Code::Database,
                format!("`{name}/{}` is not a table", args.len()),
            )
            .label(head.span, "this row has no table")
            .help(help));
        };
        self.tables.entry(table).or_default().push(values);
        Ok(())
    }
}

impl Snapshot for Inline {
    fn rows(
        &mut self,
        program: &Program,
        table: PredicateId,
        symbols: &mut Symbols,
        _: &mut Vec<Diagnostic>,
    ) -> Fallible<Relation> {
        let mut relation = Relation::new(program.predicates[table].arity);
        for row in self.tables.get(&table).into_iter().flatten() {
            relation.insert(&symbols.import_row(&self.symbols, row));
        }
        Ok(relation)
    }
}
