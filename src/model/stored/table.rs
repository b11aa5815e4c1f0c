//! One declared table in an `.atkb`: the types that its data gave it, and its public rows.

use std::path::Path;
use std::sync::Arc;

use super::constants::{Decoder, Encoder};
use super::wire;
use crate::base::codec::{Damaged, Decoded, Reader, Writer, ensure};
use crate::base::diagnostic::clipped;
use crate::base::relation::Relation;
use crate::base::{Code, ColumnType, Diagnostic, Fallible, Symbols};
use crate::data::{self, Cells, Column, Snapshot, Table};
use crate::program::{Program, Schema};

/// The most decimal places that PostgreSQL gives a number.
const MOST_PLACES: usize = 16_383;

#[derive(Default)]
pub struct StoredTable {
    cells: Option<Cells>,
    fingerprint: Option<u64>,
    /// Version 1 has none.
    columns: Option<Vec<StoredColumn>>,
}

/// The parts of a [`Column`] that are not in its declaration.
struct StoredColumn {
    kind: Option<ColumnType>,
    source_type: Option<String>,
    has_one_spelling: bool,
    doubt: Option<Diagnostic>,
    hint: Option<String>,
}

pub fn write(
    table: &Table,
    fingerprint: Option<u64>,
    symbols: &Symbols,
    constants: &mut Encoder,
    out: &mut Writer,
) {
    for column in &table.columns {
        write_column(column, out);
    }

    if let Some(cells) = &table.cells {
        out.optional(fingerprint, Writer::long);
        constants.relation(&cells.relation, symbols, out);
        out.optional(cells.order.as_deref(), |out, order| {
            out.list(order, |out, &row| out.word(row))
        });
        out.flag(cells.has_hidden_order);
    }
}

/// A table for each of the program's schemas.
pub fn read_all(
    version: u32,
    reader: &mut Reader,
    program: &Program,
    constants: &Decoder,
) -> Decoded<Vec<StoredTable>> {
    if version > wire::FIRST_VERSION {
        return program
            .schemas
            .iter()
            .map(|it| read(reader, it, constants))
            .collect();
    }

    // Version 1 has the PUBLIC tables alone, in the order of their predicates.
    ensure(program.schemas.iter().all(Schema::is_plain))?;
    let mut tables: Vec<StoredTable> = program
        .schemas
        .iter()
        .map(|_| StoredTable::default())
        .collect();
    let mut public: Vec<_> = program
        .schemas
        .iter()
        .zip(&mut tables)
        .filter(|(it, _)| it.public)
        .collect();
    public.sort_by_key(|(schema, _)| schema.predicate);

    for (schema, table) in public {
        // Its fingerprint would spare reading the table, but only that can find the duplicates.
        reader.optional(Reader::long)?;
        let mut cells = Cells::new(
            constants.relation(schema.columns.len(), reader)?.into(),
            None,
        );
        cells.has_hidden_order = true;
        table.cells = Some(cells);
    }
    Ok(tables)
}

impl StoredTable {
    pub fn relation(&self) -> Option<&Arc<Relation>> {
        self.cells.as_ref().map(|cells| &cells.relation)
    }

    /// The table as the database has it now, or without one as it was stored. A belief about other
    /// PUBLIC rows is not what users believe, so those must not have changed.
    pub fn current(
        self,
        path: &Path,
        program: &Program,
        schema: &Schema,
        snapshot: Option<&mut Snapshot>,
        symbols: &Arc<Symbols>,
        warnings: &mut Vec<Diagnostic>,
    ) -> Fallible<Table> {
        let Some(snapshot) = snapshot else {
            return Ok(self.restored(schema, symbols));
        };
        if self.fingerprint.is_some() && self.fingerprint == snapshot.fingerprint(schema) {
            return Ok(self.restored(schema, symbols));
        }

        let mut layer = Symbols::layer(symbols);
        let mut table = snapshot.table(program, schema, &mut layer, warnings)?;
        let (Some(now), Some(then)) = (&table.cells, self.relation()) else {
            return Ok(table);
        };

        let only_in = |left: &Relation, right: &Relation, verb: &str| {
            let row = left.rows().find(|row| right.find(row).is_none())?;
            Some(format!(
                "it has {verb} `{}`",
                clipped(&layer.show_atom(&schema.name, row))
            ))
        };
        if now.relation.rows().eq(then.rows()) {
            table
                .cells
                .iter_mut()
                .for_each(|cells| cells.relation = then.clone());
        } else if let Some(change) =
            only_in(&now.relation, then, "gained").or_else(|| only_in(then, &now.relation, "lost"))
        {
            let reason = format!("the PUBLIC table `{}` has changed", schema.name);
            return Err(wire::stale(path, &reason).label(schema.span, change));
        }
        Ok(table)
    }

    fn restored(self, schema: &Schema, symbols: &Symbols) -> Table {
        let mut table = Table::declared(schema, symbols);
        table.cells = self.cells;

        let Some(columns) = self.columns else {
            data::settle_types(&mut table, schema, symbols, &[], &[]);
            return table;
        };
        for (column, stored) in table.columns.iter_mut().zip(columns) {
            column.kind = stored.kind;
            column.source_type = stored.source_type;
            column.has_one_spelling = stored.has_one_spelling;
            column.doubt = stored.doubt;
            column.hint = stored.hint;
        }
        table
    }
}

fn read(reader: &mut Reader, schema: &Schema, constants: &Decoder) -> Decoded<StoredTable> {
    let columns = schema.columns.iter().map(|_| read_column(reader));
    let mut table = StoredTable {
        columns: Some(columns.collect::<Decoded<_>>()?),
        ..StoredTable::default()
    };
    if !schema.public {
        return Ok(table);
    }

    table.fingerprint = reader
        .optional(Reader::long)?
        .filter(|_| !schema.has_private_columns());
    let relation = constants.relation(schema.arguments().count(), reader)?;
    let order =
        reader.optional(|reader| reader.list(|reader| reader.below(relation.len() as usize)))?;

    let mut cells = Cells::new(relation.into(), order);
    cells.has_hidden_order = reader.flag()?;
    table.cells = Some(cells);
    Ok(table)
}

fn write_column(column: &Column, out: &mut Writer) {
    out.optional(column.kind.as_ref(), |out, kind| {
        out.flag(matches!(kind, ColumnType::Opaque(_)));
        out.text(kind.keyword());
        if let ColumnType::Numeric { scale } = kind {
            out.optional(*scale, Writer::word);
        }
    });
    out.optional(column.source_type.as_deref(), Writer::text);
    out.flag(column.has_one_spelling);
    out.optional(column.doubt.as_ref(), |out, doubt| {
        out.text(&doubt.message);
        out.list(&doubt.notes, |out, note| out.text(note));
        out.text(doubt.help.as_deref().unwrap_or_default());
    });
    out.optional(column.hint.as_deref(), Writer::text);
}

fn read_column(reader: &mut Reader) -> Decoded<StoredColumn> {
    let text = |reader: &mut Reader| reader.text().map(str::to_owned);

    Ok(StoredColumn {
        kind: reader.optional(read_type)?,
        source_type: reader.optional(text)?,
        has_one_spelling: reader.flag()?,
        doubt: reader.optional(|reader| {
            let doubt = Diagnostic::error(Code::UnsettledType, text(reader)?);
            let notes: Vec<String> = reader.list(text)?;
            Ok(notes
                .into_iter()
                .fold(doubt, Diagnostic::note)
                .help(text(reader)?))
        })?,
        hint: reader.optional(text)?,
    })
}

fn read_type(reader: &mut Reader) -> Decoded<ColumnType> {
    let is_opaque = reader.flag()?;
    let name = reader.text()?;

    match ColumnType::DECLARABLE
        .into_iter()
        .find(|kind| kind.keyword() == name)
    {
        _ if is_opaque => Ok(ColumnType::Opaque(name.into())),
        Some(ColumnType::Numeric { .. }) => Ok(ColumnType::Numeric {
            scale: reader.optional(|reader| reader.below(MOST_PLACES + 1))?,
        }),
        kind => kind.ok_or(Damaged),
    }
}
