//! The items of a generated FROM clause that have no input, and the tables that must be loaded for them.

use std::sync::Arc;

use super::block::{Block, compound};
use super::callbacks::{Callback, is_plain_list};
use super::generate::{Generator, output};
use super::load::{Load, Rows, table_name};
use crate::program::Place;
use crate::sql::catalog::Table;
use crate::sql::images::Contents;
use crate::sql::plan::{Column, ColumnId, Expr};
use crate::sql::types::{Datum, Type};

impl Generator {
    pub(super) fn scan(
        &mut self,
        table: &Arc<Table>,
        positions: &[usize],
        columns: &[Column],
    ) -> Block {
        let name = table.stored().map(|stored| table_name(stored.predicate));
        let load = self.load(name, Rows::Table(table.clone()));
        let alias = self.alias();

        for (&position, column) in positions.iter().zip(columns) {
            let name = match (table.place(position), table.key) {
                (Place::Private { predicate, .. }, Some(key)) => {
                    let cells = self.load(
                        Some(table_name(predicate)),
                        Rows::Column(table.clone(), position),
                    );
                    self.program.loads[cells].contents = Contents {
                        columns: vec![0, 1],
                        indexes: vec![vec![0]],
                    };
                    self.program.loads[load].contents.add_column(key);
                    format!(
                        "(SELECT cell.a1 FROM {} AS cell WHERE cell.a0 = {alias}.a{key})",
                        table_name(predicate)
                    )
                }
                _ => {
                    self.program.loads[load].contents.add_column(position);
                    self.sources.insert(column.id, (load, position));
                    format!("{alias}.a{position}")
                }
            };
            self.names.insert(column.id, name);
        }
        Block::of(
            format!("{} AS {alias}", self.program.loads[load].name),
            columns.to_vec(),
        )
    }

    /// The number of the load of this name, or of a new one.
    fn load(&mut self, name: Option<String>, rows: Rows) -> usize {
        let loads = &mut self.program.loads;
        let is_same = |load: &Load| match (&load.rows, &rows) {
            (Rows::Table(known), Rows::Table(table)) => known == table,
            _ => Some(&load.name) == name.as_ref(),
        };

        loads.iter().position(is_same).unwrap_or_else(|| {
            let name = name.unwrap_or_else(|| format!("x{}", loads.len()));
            loads.push(Load {
                name,
                rows,
                contents: Contents::default(),
            });
            loads.len() - 1
        })
    }

    pub(super) fn supplied(&mut self, slot: usize, columns: &[Column]) -> Block {
        self.listed(Rows::Supplied(slot, types(columns)), columns)
    }

    fn listed(&mut self, rows: Rows, columns: &[Column]) -> Block {
        let load = self.load(None, rows);
        self.program.loads[load].contents.columns = (0..columns.len()).collect();
        self.sources.extend(
            columns
                .iter()
                .enumerate()
                .map(|(at, column)| (column.id, (load, at))),
        );
        self.numbered(self.program.loads[load].name.clone(), columns)
    }

    /// The name of a table with one column, which holds `values`.
    pub(super) fn list(&mut self, values: &[Datum], ty: Type) -> String {
        let rows = values.iter().map(|value| vec![value.clone()]).collect();
        let load = self.load(None, Rows::Listed(rows, vec![ty]));
        self.program.loads[load].contents.add_column(0);
        self.program.loads[load].name.clone()
    }

    /// Asks for an index on these columns, if they all come from one table.
    pub(super) fn want_index(&mut self, columns: impl Iterator<Item = Option<ColumnId>>) {
        let sources: Option<Vec<_>> = columns
            .map(|column| self.sources.get(&column?).copied())
            .collect();
        let Some(sources @ [(load, _), ..]) = sources.as_deref() else {
            return;
        };

        if sources.iter().all(|(other, _)| other == load) {
            let mut index = Contents::default();
            for &(_, position) in sources {
                index.add_column(position);
            }
            self.program.loads[*load].contents.add_index(index.columns);
        }
    }

    pub(super) fn values(&mut self, rows: &[Vec<Expr>], columns: &[Column]) -> Block {
        if columns.is_empty() {
            return Block::default();
        }

        let constants = |row: &Vec<Expr>| {
            row.iter()
                .map(|value| value.as_constant().cloned())
                .collect()
        };
        if let Some(rows) = rows.iter().map(constants).collect() {
            return self.listed(Rows::Listed(rows, types(columns)), columns);
        }

        let mut selects = Vec::new();
        for row in rows {
            let items: Vec<String> = row
                .iter()
                .enumerate()
                .map(|(at, value)| {
                    format!("{} AS a{at}", output(&self.expression(value), value.ty))
                })
                .collect();
            selects.push(Block::default().sql(&items));
        }
        self.numbered(format!("({})", compound(selects, " UNION ALL ")), columns)
    }

    pub(super) fn unnest(&mut self, arrays: &[Expr], columns: &[Column]) -> Block {
        let mut inputs = Vec::new();
        let codes = arrays
            .iter()
            .map(|array| self.code(array, &mut inputs))
            .collect();
        let list = self.callback(Callback::Zip(codes), &inputs.join(", "));

        let (block, alias) = self.unpacked(list, columns);
        if is_plain_list(&arrays.iter().map(|array| array.ty).collect::<Vec<_>>()) {
            self.names.insert(columns[0].id, format!("{alias}.value"));
        }
        self.names
            .insert(columns[arrays.len()].id, format!("({alias}.key + 1)"));
        block
    }

    /// The rows of a JSON list of packed rows, and their alias.
    pub(super) fn unpacked(&mut self, list: String, columns: &[Column]) -> (Block, String) {
        let alias = self.alias();
        self.name_all(
            columns,
            (0..columns.len())
                .map(|at| format!("field({alias}.value, {at})"))
                .collect(),
        );
        (
            Block::of(format!("json_each({list}) AS {alias}"), columns.to_vec()),
            alias,
        )
    }
}

fn types(columns: &[Column]) -> Vec<Type> {
    columns.iter().map(|column| column.ty).collect()
}
