//! A world as a folder of CSV files, which the same model can take as its database.

use std::path::Path;

use super::{World, Worlds};
use crate::base::notation::{Notation, NumberMarks};
use crate::base::relation::Row;
use crate::base::report::Report;
use crate::base::{Code, Constant, Diagnostic, Fallible, Map, Symbols, Value, number};
use crate::data::disk;
use crate::program::schema::{Column, Heading};
use crate::program::{Domain, Place, Schema};

impl Worlds<'_> {
    /// Writes each declared table. The PUBLIC rows are the real ones, and no private cell is.
    pub fn write_tables(&self, world: &World, folder: &Path, seed: u64) -> Result<(), Report> {
        self.write_folder(world, folder, seed)
            .map_err(|error| self.model.report(error))
    }

    fn write_folder(&self, world: &World, folder: &Path, seed: u64) -> Fallible<()> {
        let schemas = &self.model.program.schemas;
        if schemas.is_empty() {
            return Err(Diagnostic::error(
                Code::InvalidCommand,
                "this model declares no table to write",
            )
            .help("Declare each with its columns, as in `TABLE smokes(name).`"));
        }
        // The folder might hold the real data.
        if folder
            .read_dir()
            .is_ok_and(|mut entries| entries.next().is_some())
        {
            return Err(Diagnostic::error(
                Code::File,
                format!("`{}` is not empty", folder.display()),
            )
            .help("Name a new folder. I never write over tables."));
        }

        // The sampler has used the seed itself.
        let mut random = fastrand::Rng::with_seed(!seed);
        let mut files = Map::new();
        for (position, schema) in schemas.iter().enumerate() {
            let rows = self.rows(position, world, &mut random)?;
            if files
                .insert(file_name(schema)?, text(schema, &rows, &self.symbols)?)
                .is_some()
            {
                return Err(unwritable(schema, "it shares its file with another table"));
            }
        }

        std::fs::create_dir_all(folder).map_err(|error| disk::io_error("make", folder, &error))?;
        for schema in schemas {
            let name = file_name(schema)?;
            disk::write_atomically(&folder.join(&name), |out| out.write_all(&files[&name]))?;
        }
        Ok(())
    }

    /// The rows of a table, with a cell for each declared column.
    fn rows(
        &self,
        position: usize,
        world: &World,
        random: &mut fastrand::Rng,
    ) -> Fallible<Vec<Row>> {
        let schema = &self.model.program.schemas[position];
        let true_rows = |predicate| {
            let atoms = self.compiled.atoms.of(predicate);
            atoms.filter(|it| world.holds(it.1)).map(|it| it.0)
        };
        let Some(cells) = &self.model.tables()[position].cells else {
            let mut rows: Vec<Row> = true_rows(schema.predicate).map(Row::from_slice).collect();
            rows.sort_by(|a, b| self.symbols.compare_rows(a, b));
            return Ok(rows);
        };

        let mut rows = vec![Row::new(); cells.len()];
        for column in &schema.columns {
            let believed: Map<Value, Value> = match column.place {
                Place::Private {
                    predicate,
                    has_belief: true,
                } => true_rows(predicate).map(|it| (it[0], it[1])).collect(),
                _ => Map::new(),
            };

            for (row, public) in rows.iter_mut().zip(cells.rows()) {
                row.push(match column.place {
                    Place::Argument(at) => public[at],
                    Place::Private {
                        has_belief: true, ..
                    } => {
                        let key = public[schema.key_argument().unwrap_or(0)];
                        believed.get(&key).copied().unwrap_or(Value::NULL)
                    }
                    Place::Private { .. } => any_value(column, random),
                });
            }
        }
        Ok(rows)
    }
}

/// A value for a column that has no belief: one of its list, a whole number of its range, or else an end.
fn any_value(column: &Column, random: &mut fastrand::Rng) -> Value {
    match &column.domain {
        Domain::List(values) => random.choice(values).copied().unwrap_or(Value::NULL),
        Domain::Range { low, high } => {
            let whole = low
                .as_small()
                .zip(high.as_small())
                .and_then(|(low, high)| Value::small(random.i64(low..=high)));
            whole.unwrap_or(if random.bool() { *low } else { *high })
        }
        Domain::Any => Value::NULL,
    }
}

fn file_name(schema: &Schema) -> Fallible<String> {
    let name = schema.source.as_ref().unwrap_or(&schema.name);
    if name.contains(['/', '\\']) || name.starts_with('.') || name.ends_with(".gz") {
        return Err(unwritable(
            schema,
            "its file is packed, or in another folder",
        ));
    }

    let has_ending = schema.source.is_some() && Path::new(name).extension().is_some();
    Ok(if has_ending {
        name.clone()
    } else {
        format!("{name}.csv")
    })
}

/// The file of a table, in the dialect that is declared for it.
fn text(schema: &Schema, rows: &[Row], symbols: &Symbols) -> Fallible<Vec<u8>> {
    let dialect = &schema.dialect;
    if dialect.marks != NumberMarks::default()
        || schema
            .columns
            .iter()
            .any(|it| it.notation != Notation::default())
    {
        return Err(unwritable(
            schema,
            "it has a FORMAT, or marks of its own in numbers",
        ));
    }

    let layout = layout(schema);
    let mut writer = csv::WriterBuilder::new()
        .delimiter(dialect.separator.unwrap_or(b','))
        .quote(dialect.quote.unwrap_or(b'"'))
        .from_writer(b"skipped\n".repeat(dialect.skips_first));
    let mut write = |cell: &dyn Fn(usize) -> String| {
        let cells = layout
            .iter()
            .map(|column| column.map(cell).unwrap_or_default());
        writer.write_record(cells).expect("memory takes any text");
    };

    if !dialect.lacks_header {
        write(&|at| match &schema.columns[at].heading {
            Heading::Named(heading) => heading.clone(),
            _ => schema.columns[at].name.clone(),
        });
    }
    for row in rows {
        write(&|at| cell(row[at], symbols));
    }

    let mut bytes = writer.into_inner().expect("memory takes any text");
    bytes.extend(b"skipped\n".repeat(dialect.skips_last));
    let Some(encoding) = dialect.encoding else {
        return Ok(bytes);
    };
    match encoding.encode(&String::from_utf8_lossy(&bytes)) {
        (encoded, used, false) if used == encoding => Ok(encoded.into_owned()),
        _ => Err(unwritable(
            schema,
            "I cannot write its values in its ENCODING",
        )),
    }
}

/// The declared column in each position of the file. `ROW NUMBER` is in none.
fn layout(schema: &Schema) -> Vec<Option<usize>> {
    let is_stored = |at: &usize| !(schema.is_numbered && schema.key == Some(*at));
    let mut layout = Vec::new();
    let mut named = Vec::new();

    for at in (0..schema.columns.len()).filter(is_stored) {
        match schema.columns[at].heading {
            Heading::Position(position) => {
                layout.resize(layout.len().max(position + 1), None);
                layout[position] = Some(at);
            }
            _ => named.push(Some(at)),
        }
    }

    layout.extend(named);
    layout
}

fn cell(value: Value, symbols: &Symbols) -> String {
    match symbols.get(value) {
        _ if value == Value::NULL => String::new(),
        Constant::Text(text) => text.to_owned(),
        Constant::Number(number) => number::spell(&number),
        Constant::Compound(..) => symbols.show(value),
    }
}

fn unwritable(schema: &Schema, reason: &str) -> Diagnostic {
    Diagnostic::error(
        Code::Unsupported,
        format!(
            "I cannot write the table `{}` as it is declared",
            schema.name
        ),
    )
    .label(schema.span, reason)
    .help("Draw from a copy of the model that does without that setting.")
}
