//! The tables that SQL can name, and the types of their columns.
//!
//! A type comes from a declaration, from PUBLIC cells, or from the rows that some belief allows. So
//! nothing here depends on a private row.

use std::sync::{Arc, OnceLock};

use super::images::Images;
use super::session::Environment;
use super::types::constants::{Reading, Sorts};
use super::types::{Datum, Type};
use crate::base::relation::Relation;
use crate::base::{ColumnType, Diagnostic, Symbols, Value};
use crate::model::{self, Cells, Model};
use crate::network::Compiled;
use crate::program::{Domain, Place, PredicateId};

pub struct Catalog {
    /// The tables of the schema `public`.
    pub tables: Vec<Arc<Table>>,
    pub symbols: Arc<Symbols>,
    /// How many predicates the program has.
    pub(super) predicates: usize,
    pub(super) images: Images,
}

pub struct Table {
    pub name: String,
    pub columns: Vec<Column>,
    pub key: Option<usize>,
    pub source: Source,
}

pub enum Source {
    Model(Box<Stored>),
    /// A table that only the engine has, such as `pg_class`.
    Computed(fn(&Environment) -> Vec<Vec<Datum>>),
}

/// A table of the model.
pub struct Stored {
    /// For a PUBLIC table, this has only its public columns.
    pub predicate: PredicateId,
    /// The rows of a PUBLIC table, with their duplicates.
    pub cells: Option<Cells>,
    pub symbols: Arc<Symbols>,
    beliefs: Arc<[Arc<Compiled>]>,
    numbered: OnceLock<Option<Arc<Relation>>>,
    any_possible: OnceLock<Relation>,
    keys: OnceLock<Relation>,
}

pub struct Column {
    pub name: String,
    pub declared: Option<model::Column>,
    /// Worked out on first use, since that reads the whole column.
    facts: OnceLock<Facts>,
}

#[derive(Clone, Copy)]
pub struct Facts {
    pub reading: Reading,
    pub sorts: Sorts,
}

impl Catalog {
    /// A table that is only grounded on demand is left out, since nothing could list it.
    pub fn new(model: &Model, beliefs: Vec<Arc<Compiled>>) -> Arc<Catalog> {
        let beliefs: Arc<[_]> = beliefs.into();
        let is_listed = |table: &&model::Table| {
            beliefs
                .iter()
                .all(|belief| belief.atoms.extents[table.predicate].complete)
        };
        let table = |table: &model::Table| {
            let stored = Stored {
                predicate: table.predicate,
                cells: table.cells.clone(),
                symbols: model.symbols.clone(),
                beliefs: beliefs.clone(),
                numbered: OnceLock::new(),
                any_possible: OnceLock::new(),
                keys: OnceLock::new(),
            };
            Arc::new(Table {
                name: table.name.clone(),
                columns: table.columns.iter().map(Column::declared).collect(),
                key: table.key,
                source: Source::Model(Box::new(stored)),
            })
        };

        Arc::new(Catalog {
            tables: model.tables().iter().filter(is_listed).map(table).collect(),
            symbols: model.symbols.clone(),
            predicates: model.program.predicates.list.len(),
            images: Images::default(),
        })
    }
}

impl Table {
    /// A table whose `rows` are made afresh for each statement that reads it.
    pub fn computed(
        name: &str,
        columns: &[(&str, Type)],
        rows: fn(&Environment) -> Vec<Vec<Datum>>,
    ) -> Table {
        let column = |&(name, ty): &(&str, Type)| Column {
            name: name.into(),
            declared: None,
            facts: Facts {
                reading: ty.into(),
                sorts: Sorts::NULL,
            }
            .into(),
        };
        Table {
            name: name.into(),
            columns: columns.iter().map(column).collect(),
            key: None,
            source: Source::Computed(rows),
        }
    }

    pub fn stored(&self) -> Option<&Stored> {
        match &self.source {
            Source::Model(stored) => Some(stored),
            Source::Computed(_) => None,
        }
    }

    /// Whether it is private which rows it has.
    pub fn is_private(&self) -> bool {
        self.stored().is_some_and(|stored| stored.cells.is_none())
    }

    pub fn is_private_column(&self, at: usize) -> bool {
        self.is_private() || matches!(self.place(at), Place::Private { .. })
    }

    pub fn place(&self, at: usize) -> Place {
        self.columns[at]
            .declared
            .as_ref()
            .map_or(Place::Argument(at), |declared| declared.place)
    }

    /// The keys of a PUBLIC table that has one, in the order of its cells.
    pub fn keys(&self) -> &Relation {
        let (Some(stored), Some(Place::Argument(key))) =
            (self.stored(), self.key.map(|key| self.place(key)))
        else {
            unreachable!("only a keyed table is asked");
        };
        let rows = stored.cells.iter().flat_map(Cells::rows);
        stored.keys.get_or_init(|| {
            let keys: Vec<Value> = rows.map(|row| row[key]).collect();
            Relation::of_distinct(1, keys.len() as u32, keys)
        })
    }

    pub fn ty(&self, at: usize) -> Type {
        self.facts(at).reading.ty
    }

    /// Why the column cannot be ordered or computed with, if its cells disagree on a type.
    pub fn doubt(&self, at: usize) -> Option<&Diagnostic> {
        self.columns[at].declared.as_ref()?.doubt.as_ref()
    }

    pub fn facts(&self, at: usize) -> Facts {
        let column = &self.columns[at];
        *column.facts.get_or_init(|| {
            let (Some(stored), Some(declared)) = (self.stored(), &column.declared) else {
                unreachable!("a computed table is given its types");
            };
            let sorts = stored.sorts(declared);
            Facts {
                reading: reading(declared, sorts),
                sorts,
            }
        })
    }
}

impl PartialEq for Table {
    fn eq(&self, other: &Table) -> bool {
        std::ptr::eq(self, other)
    }
}

impl Stored {
    /// The rows of a predicate that each belief allows.
    pub fn possible(&self, predicate: PredicateId) -> impl Iterator<Item = &Relation> {
        self.beliefs
            .iter()
            .map(move |belief| &*belief.atoms.extents[predicate].rows)
    }

    /// The rows of a private table that any belief allows, each once.
    pub fn any_possible(&self) -> &Relation {
        if let [only] = &self.beliefs[..] {
            return &only.atoms.extents[self.predicate].rows;
        }

        self.any_possible.get_or_init(|| {
            let mut rows = self
                .possible(self.predicate)
                .flat_map(Relation::rows)
                .peekable();
            let mut all = Relation::new(rows.peek().map_or(0, |row| row.len()));
            for row in rows {
                all.insert(row);
            }
            all
        })
    }

    /// The rows of a PUBLIC table that has duplicates, each with a number at its end to keep them apart.
    pub fn numbered(&self) -> Option<Arc<Relation>> {
        let numbered = || {
            let cells = self.cells.as_ref().filter(|cells| cells.has_duplicates())?;
            let values = (0..)
                .zip(cells.rows())
                .flat_map(|(number, row)| row.iter().copied().chain(Value::small(number)));
            Some(Arc::new(Relation::of_distinct(
                cells.row(0).len() + 1,
                cells.len() as u32,
                values.collect(),
            )))
        };
        self.numbered.get_or_init(numbered).clone()
    }

    fn sorts(&self, column: &model::Column) -> Sorts {
        let of = |value| Sorts::of(value, &self.symbols);
        let among_possible = |predicate, at: usize| {
            self.possible(predicate)
                .flat_map(Relation::rows)
                .map(|row| of(row[at]))
                .collect()
        };

        match (column.place, &self.cells) {
            (Place::Argument(at), Some(cells)) => cells.rows().map(|row| of(row[at])).collect(),
            (Place::Argument(at), None) => among_possible(self.predicate, at),
            (
                Place::Private {
                    predicate,
                    has_belief: true,
                },
                _,
            ) => among_possible(predicate, 1),
            (Place::Private { .. }, _) => {
                let listed = match &column.domain {
                    Domain::List(values) => values.iter().map(|&value| of(value)).collect(),
                    _ if column.kind.is_some() => Sorts::empty(),
                    _ => Sorts::INTEGER | Sorts::DECIMAL,
                };
                if column.nullable {
                    listed | of(Value::NULL)
                } else {
                    listed
                }
            }
        }
    }
}

impl Column {
    fn declared(column: &model::Column) -> Column {
        Column {
            name: column.name.clone(),
            declared: Some(column.clone()),
            facts: OnceLock::new(),
        }
    }
}

fn reading(column: &model::Column, sorts: Sorts) -> Reading {
    let source = column.source_type.as_deref().unwrap_or_default();
    let (source, modifier) = source.split_once('(').unwrap_or((source, ""));
    let source = Type::named(source);
    let narrowed = |ty: Type, is_alike: fn(Type) -> bool| {
        source.filter(|&source| is_alike(source)).unwrap_or(ty)
    };
    let is_all = |allowed: Sorts| (allowed | Sorts::NULL).contains(sorts);

    let ty = match &column.kind {
        _ if column.doubt.is_some() => Type::Mixed,
        None => sorts.ty(),
        Some(ColumnType::Text) if !is_all(Sorts::WORDS) => Type::Mixed,
        Some(ColumnType::Text) if source == Some(Type::Bpchar) => {
            let width: u16 = modifier.trim_end_matches(')').parse().unwrap_or(0);
            return Reading {
                ty: Type::Bpchar,
                scale: width.into(),
            };
        }
        Some(ColumnType::Text) => narrowed(Type::Text, |source| {
            source.is_text() || source == Type::Uuid
        }),
        Some(ColumnType::Integer) if is_all(Sorts::INTEGER) => {
            narrowed(Type::Int8, Type::is_integer)
        }
        Some(ColumnType::Integer | ColumnType::Numeric { .. })
            if !is_all(Sorts::INTEGER | Sorts::DECIMAL) =>
        {
            Type::Mixed
        }
        Some(ColumnType::Numeric { scale: Some(scale) }) => {
            return Reading {
                ty: Type::Numeric,
                scale: *scale,
            };
        }
        Some(ColumnType::Integer | ColumnType::Numeric { .. }) => Type::Numeric,
        Some(ColumnType::Double) => narrowed(Type::Float8, Type::is_float),
        Some(ColumnType::Boolean) => Type::Bool,
        Some(ColumnType::Date) => Type::Date,
        Some(ColumnType::Time) => Type::Time,
        Some(ColumnType::Timestamp) => Type::Timestamp,
        Some(ColumnType::TimestampTz) => Type::Timestamptz,
        Some(ColumnType::Opaque(name)) if &**name == "uuid" => Type::Uuid,
        Some(ColumnType::Opaque(name)) if &**name == "interval" => Type::Interval,
        Some(ColumnType::Opaque(_)) => Type::Opaque,
    };
    ty.into()
}
