//! Reads the declared tables of one view of a database, and keeps their private cells apart.

use std::sync::Arc;

use super::agreed::Survey;
use super::faults::Problem;
use super::reader::{ColumnReader, Grid, OddityKind, Scale};
use super::source::{Declared, Origin, Source, unknown_columns};
use super::table::{Cells, Table};
use super::telltale;
use crate::base::diagnostic::listed;
use crate::base::relation::Relation;
use crate::base::{Code, Diagnostic, Fallible, Map, Symbols, Value};
use crate::program::{PredicateId, Program, Schema};

pub struct Snapshot {
    source: Box<dyn Source>,
    is_inline: bool,
    /// The private columns of the tables that have been read, and what is to be said of them.
    /// It all waits for [`Self::private_rows`], so that loading a model tells nothing of them.
    withheld: PrivateRows,
    findings: Vec<Diagnostic>,
}

/// The rows that users may not see. They have constants of their own, so that not even the numbering
/// of a belief's constants depends on them.
#[derive(Debug)]
pub struct PrivateRows {
    pub symbols: Symbols,
    /// A private column has a row for each row of its table's [`Cells`], in the same order.
    pub tables: Vec<(PredicateId, Relation)>,
}

/// A table that has been read.
struct Read<'p> {
    grid: Grid<'p>,
    origin: Origin,
    has_hidden_order: bool,
}

impl Snapshot {
    pub(super) fn new(source: Box<dyn Source>, is_inline: bool) -> Self {
        Self {
            source,
            is_inline,
            withheld: PrivateRows {
                symbols: Symbols::new(),
                tables: Vec::new(),
            },
            findings: Vec::new(),
        }
    }

    /// A table with all that is public about it.
    pub fn table(
        &mut self,
        program: &Program,
        schema: &Schema,
        symbols: &mut Symbols,
        warnings: &mut Vec<Diagnostic>,
    ) -> Fallible<Table> {
        let mut table = Table::declared(schema, symbols);
        if !schema.public {
            // If it is not there, reading its rows will say so.
            table.adopt(&self.source.describe(schema).unwrap_or_default());
            return Ok(table);
        }

        self.require_columns(program, schema)?;
        let declared = self.source.describe(schema)?;
        table.adopt(&declared);

        let (cells, scales) = match schema.has_private_columns() {
            true => self.split(schema, &declared, symbols, warnings)?,
            false => self.public(schema, &declared, symbols, warnings)?,
        };
        table.cells = Some(cells);
        warnings.extend(settle_types(
            &mut table, schema, symbols, &scales, &declared,
        ));
        Ok(table)
    }

    /// All the private rows. Each table with private columns must have been read. `symbols` are the model's.
    pub fn private_rows(
        mut self,
        program: &Program,
        symbols: &Symbols,
        warnings: &mut Vec<Diagnostic>,
    ) -> Fallible<PrivateRows> {
        if let Some(error) = self.findings.iter().find(|it| it.is_error()) {
            return Err(error.clone());
        }
        warnings.append(&mut self.findings);

        for id in program.tables().filter(|_| program.schemas.is_empty()) {
            let rows = self.source.facts(program, id, &mut self.withheld.symbols)?;
            self.withheld.tables.push((id, rows));
        }
        for schema in program.schemas.iter().filter(|schema| !schema.public) {
            self.require_columns(program, schema)?;
            let mut read = self.read_privately(schema, &[], symbols, warnings)?;
            read.check_key(schema, &self.withheld.symbols);
            read.check(|_| true, symbols, warnings)?;

            let cells = read.into_cells(schema);
            warnings.extend(telltale::duplicates(schema, &cells));
            let rows = Arc::into_inner(cells.relation).expect("nothing else has it yet");
            self.withheld.tables.push((schema.predicate, rows));
        }

        self.withheld.tables.sort_by_key(|(id, _)| *id);
        Ok(self.withheld)
    }

    pub fn fingerprint(&mut self, schema: &Schema) -> Option<u64> {
        (!schema.has_private_columns()).then(|| self.source.fingerprint(schema))?
    }

    fn public(
        &mut self,

        schema: &Schema,
        declared: &[Declared],
        symbols: &mut Symbols,
        warnings: &mut Vec<Diagnostic>,
    ) -> Fallible<(Cells, Vec<Scale>)> {
        let domains = schema.columns.iter().map(|it| it.domain.clone()).collect();
        let grid = Grid::new(schema, domains, declared);
        let mut read = Read::scan(&mut *self.source, schema, grid, symbols, warnings)?;

        read.check_key(schema, symbols);
        read.check(|_| true, symbols, warnings)?;
        warnings.extend(telltale::totals(schema, &read.grid, &read.origin, symbols));

        let scales = read.scales();
        Ok((read.into_cells(schema), scales))
    }

    /// Reads a table with private columns. Its source may be sorted by one of them, so the rows are put
    /// in the order of their keys before any of their constants reaches the model.
    fn split(
        &mut self,

        schema: &Schema,
        declared: &[Declared],
        symbols: &mut Symbols,
        warnings: &mut Vec<Diagnostic>,
    ) -> Fallible<(Cells, Vec<Scale>)> {
        let mut read = self.read_privately(schema, declared, symbols, warnings)?;
        let private = &self.withheld.symbols;
        let is_public = |reader: &ColumnReader| reader.column.argument().is_some();

        read.check_key(schema, private);
        read.check(is_public, symbols, warnings)?;
        warnings.extend(telltale::totals(schema, &read.grid, &read.origin, private));
        self.findings
            .extend(telltale::bare_row(schema, &read.grid, &read.origin));
        match read.check(|reader| !is_public(reader), symbols, &mut self.findings) {
            Ok(()) => self
                .findings
                .extend(telltale::order(schema, &read.grid, private)),
            Err(error) => self.findings.push(error),
        }

        let grid = &read.grid;
        let key = schema.key.unwrap_or(0);
        let mut order: Vec<usize> = (0..grid.places.len()).collect();
        order.sort_by(|&a, &b| private.compare(grid.row(a)[key], grid.row(b)[key]));

        for (at, column) in schema.columns.iter().enumerate() {
            if let Some(predicate) = column.private_predicate() {
                let pairs = order
                    .iter()
                    .flat_map(|&row| [grid.row(row)[key], grid.row(row)[at]]);
                let rows = Relation::of_distinct(2, order.len() as u32, pairs.collect());
                self.withheld.tables.push((predicate, rows));
            }
        }

        let arguments: Vec<usize> = schema.arguments().map(|(at, _)| at).collect();
        let mut values = Vec::with_capacity(order.len() * arguments.len());
        let mut importer = Importer::default();
        for &row in &order {
            let row = grid.row(row);
            values.extend(
                arguments
                    .iter()
                    .map(|&at| importer.import(row[at], private, symbols)),
            );
        }

        let relation = Relation::of_distinct(arguments.len(), order.len() as u32, values);
        let mut cells = Cells::new(relation.into(), None);
        cells.places = order.iter().map(|&row| grid.places[row]).collect();
        cells.origin = Some(read.origin.clone());
        Ok((cells, read.scales()))
    }

    fn read_privately<'p>(
        &mut self,

        schema: &'p Schema,
        declared: &[Declared],
        symbols: &Symbols,
        warnings: &mut Vec<Diagnostic>,
    ) -> Fallible<Read<'p>> {
        let private = &mut self.withheld.symbols;
        let domains = schema
            .columns
            .iter()
            .map(|it| it.domain.imported(symbols, private))
            .collect();

        Read::scan(
            &mut *self.source,
            schema,
            Grid::new(schema, domains, declared),
            private,
            warnings,
        )
    }

    fn require_columns(&self, program: &Program, schema: &Schema) -> Fallible<()> {
        match self.is_inline || schema.stored_columns().next().is_some() {
            true => Ok(()),
            false => Err(unknown_columns(&program.predicates[schema.whole])),
        }
    }
}

impl<'p> Read<'p> {
    fn scan(
        source: &mut dyn Source,
        schema: &Schema,
        mut grid: Grid<'p>,
        symbols: &mut Symbols,
        warnings: &mut Vec<Diagnostic>,
    ) -> Fallible<Self> {
        let scanned = source.scan(schema, &mut |batch| grid.add(batch, symbols))?;
        warnings.extend(scanned.warnings);

        Ok(Read {
            grid,
            origin: scanned.origin,
            has_hidden_order: scanned.has_hidden_order,
        })
    }

    fn check_key(&mut self, schema: &Schema, symbols: &Symbols) {
        let Some(key) = schema.key.filter(|_| !schema.is_numbered) else {
            return;
        };

        let mut keys = Relation::new(1);
        for row in 0..self.grid.places.len() {
            let value = self.grid.row(row)[key];
            if !keys.insert(&[value]).1 {
                let cell = symbols
                    .as_text(value)
                    .map_or_else(|| symbols.show(value), str::to_owned);
                self.grid.columns[key].faults.add(
                    Problem::RepeatedKey,
                    self.grid.places[row],
                    &cell,
                );
            }
        }
    }

    /// Reports on the cells of some columns.
    fn check(
        &self,
        is_wanted: impl Fn(&ColumnReader) -> bool,
        symbols: &Symbols,
        warnings: &mut Vec<Diagnostic>,
    ) -> Fallible<()> {
        let readers = || self.grid.columns.iter().filter(|reader| is_wanted(reader));
        let mut faulty = readers().filter(|reader| !reader.faults.is_empty());

        let first = faulty.next();
        if let Some(error) = first.and_then(|it| {
            it.faults
                .error(it.column, &self.origin, &self.grid.places, symbols)
        }) {
            return Err(
                match listed(faulty.map(|it| format!("`{}`", it.column.name)), "and") {
                    others if others.is_empty() => error,
                    others => error.note(format!("There are bad cells in {others} too.")),
                },
            );
        }

        // One for each table is enough.
        warnings.extend(readers().find_map(|reader| self.oddity(reader)));
        Ok(())
    }

    fn oddity(&self, reader: &ColumnReader) -> Option<Diagnostic> {
        let oddity = reader.oddity.as_ref()?;
        let (problem, help) = match oddity.kind {
            OddityKind::Padded => (
                "has a space around it, which makes it a different constant",
                "To drop such spaces, write `TRIM` before the table's full stop.",
            ),
            OddityKind::NullAsText => (
                "is text, but is taken for NULL",
                "If it is a real value, declare the column TEXT.",
            ),
        };

        let warning = Diagnostic::warning(
            Code::SuspiciousCell,
            format!("the cell '{}' {problem}", oddity.cell),
        )
        .label(reader.column.span, "it is in this column")
        .note(format!(
            "It is at {}, and there may be more.",
            self.origin.place(oddity.place)
        ));
        Some(warning.help(help))
    }

    fn scales(&self) -> Vec<Scale> {
        self.grid
            .columns
            .iter()
            .map(|reader| reader.scale)
            .collect()
    }

    fn into_cells(self, schema: &Schema) -> Cells {
        let Grid {
            values, mut places, ..
        } = self.grid;
        let arity = schema.columns.len();
        let count = places.len();

        let mut cells = if schema.key.is_some() {
            Cells::new(
                Relation::of_distinct(arity, count as u32, values).into(),
                None,
            )
        } else {
            let mut relation = Relation::new(arity);
            relation.reserve(count);
            let mut order = Vec::with_capacity(count);
            for at in 0..count {
                let (row, is_new) = relation.insert(&values[at * arity..][..arity]);
                order.push(row);
                if is_new {
                    places[row as usize] = places[at];
                }
            }

            places.truncate(relation.len() as usize);
            let has_duplicates = places.len() < count;
            Cells::new(relation.into(), has_duplicates.then(|| order.into()))
        };

        cells.places = places.into();
        cells.origin = Some(self.origin);
        cells.has_hidden_order = self.has_hidden_order && !schema.is_numbered;
        cells
    }
}

/// Gives each public column that declares no type the one that its cells agree on. `scales` and
/// `declared` may be empty, if they are not known.
pub fn settle_types(
    table: &mut Table,
    schema: &Schema,
    symbols: &Symbols,
    scales: &[Scale],
    declared: &[Declared],
) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    let Some(cells) = &table.cells else {
        return warnings;
    };

    for (argument, (at, written)) in schema.arguments().enumerate() {
        let survey = Survey {
            cells,
            argument,
            symbols,
            scale: scales.get(at).copied().unwrap_or(Scale::Varies),
            declared: declared.get(at).unwrap_or(&Declared::Nothing),
            span: written.span,
        };
        if written.kind.is_none() {
            warnings.extend(survey.settle(&mut table.columns[at]));
        }
        survey.fix_scale(&mut table.columns[at]);
    }
    warnings
}

/// Carries values from one table of constants to another, reading each only once.
#[derive(Default)]
struct Importer {
    texts: Vec<Option<Value>>,
    others: Map<Value, Value>,
}

impl Importer {
    #[inline]
    fn import(&mut self, value: Value, from: &Symbols, to: &mut Symbols) -> Value {
        let mut import = || to.import_row(from, &[value])[0];

        match value.text_index() {
            _ if value.as_small().is_some() => value,
            None => *self.others.entry(value).or_insert_with(import),
            Some(at) => {
                self.texts.resize(self.texts.len().max(at + 1), None);
                *self.texts[at].get_or_insert_with(&mut import)
            }
        }
    }
}
