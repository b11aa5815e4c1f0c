//! A table as SQL sees it: typed columns, and the public cells as a bag.

use std::sync::{Arc, OnceLock};

use super::source::{Declared, Origin};
use crate::base::relation::Relation;
use crate::base::{ColumnType, Diagnostic, Symbols, Value};
use crate::program::{Domain, Place, PredicateId, Program, Schema, schema};

/// Nothing in it depends on a private row.
#[derive(Clone, Debug)]
pub struct Table {
    pub name: String,
    /// Whether it is declared PUBLIC. It may still have private columns.
    pub public: bool,
    /// The predicate over all its columns that are not `PRIVATE`.
    pub predicate: PredicateId,
    pub columns: Vec<Column>,
    pub key: Option<usize>,
    /// Present if it is PUBLIC.
    pub cells: Option<Cells>,
}

#[derive(Clone, Debug)]
pub struct Column {
    pub name: String,
    /// `None` if it is private and has no declared type, or holds only NULL.
    pub kind: Option<ColumnType>,
    /// PostgreSQL's name for its type, if that is where the type came from.
    pub source_type: Option<String>,
    /// For an opaque type, whether equal values are always printed alike, as those of an enum are.
    pub has_one_spelling: bool,
    /// The error for ordering it or computing with it, if its cells disagree about its type.
    pub doubt: Option<Diagnostic>,
    /// The declaration that would give it the type that its cells seem to mean.
    pub hint: Option<String>,
    pub place: Place,
    pub domain: Domain,
    pub nullable: bool,
}

/// The rows of a PUBLIC table, with their duplicates and without their private cells.
#[derive(Clone, Debug)]
pub struct Cells {
    pub(crate) relation: Arc<Relation>,
    /// The row of `relation` for each row of the bag, unless they are the same.
    pub(crate) order: Option<Arc<[u32]>>,
    /// Present if the order of the source must not show. The rows are sorted when they are first read.
    sorted: Option<Arc<Sorted>>,
    pub(crate) has_hidden_order: bool,
    pub(crate) origin: Option<Origin>,
    /// Where each row of `relation` is in `origin`.
    pub(crate) places: Arc<[u32]>,
}

#[derive(Debug)]
struct Sorted {
    symbols: Arc<Symbols>,
    order: OnceLock<Vec<u32>>,
}

impl Table {
    /// A table as it is declared, with no rows.
    pub fn declared(schema: &Schema, symbols: &Symbols) -> Table {
        let arity = schema.arguments().count();

        Table {
            name: schema.name.clone(),
            public: schema.public,
            predicate: schema.predicate,
            columns: schema
                .columns
                .iter()
                .map(|it| Column::declared(it, symbols))
                .collect(),
            key: schema.key,
            cells: schema
                .public
                .then(|| Cells::new(Relation::new(arity).into(), None)),
        }
    }

    /// A predicate of a model that declares no table.
    pub fn implied(program: &Program, id: PredicateId) -> Table {
        let column = |at: usize| Column::named(format!("column{}", at + 1), Place::Argument(at));

        Table {
            name: program.predicates[id].name.to_string(),
            public: false,
            predicate: id,
            columns: (0..program.predicates[id].arity).map(column).collect(),
            key: None,
            cells: None,
        }
    }

    /// Gives each column the type that its database enforces, unless the model declares another.
    pub(super) fn adopt(&mut self, declared: &[Declared]) {
        for (column, declared) in self.columns.iter_mut().zip(declared) {
            let Declared::Strictly {
                kind,
                name,
                has_one_spelling,
            } = declared
            else {
                continue;
            };
            let is_open = |own: &ColumnType| {
                own == kind
                    || (*own == ColumnType::Numeric { scale: None }
                        && own.keyword() == kind.keyword())
            };

            if column.kind.as_ref().is_none_or(is_open) {
                column.kind = Some(kind.clone());
                column.source_type = Some(name.clone());
                column.has_one_spelling = *has_one_spelling;
            }
        }
    }
}

impl Column {
    fn named(name: String, place: Place) -> Column {
        Column {
            name,
            kind: None,
            source_type: None,
            has_one_spelling: false,
            doubt: None,
            hint: None,
            place,
            domain: Domain::Any,
            nullable: true,
        }
    }

    fn declared(column: &schema::Column, symbols: &Symbols) -> Column {
        let candidates: &[ColumnType] = match column.domain {
            Domain::Any => &[],
            Domain::List(_) => &[
                ColumnType::Integer,
                ColumnType::Numeric { scale: None },
                ColumnType::Boolean,
                ColumnType::Date,
                ColumnType::Text,
            ],
            Domain::Range { .. } => &[
                ColumnType::Numeric { scale: None },
                ColumnType::Date,
                ColumnType::Text,
            ],
        };
        let values = match &column.domain {
            Domain::Any => Vec::new(),
            Domain::List(values) => values.clone(),
            Domain::Range { low, high } => vec![*low, *high],
        };
        let fits = |kind: &&ColumnType| values.iter().all(|&value| kind.admits(value, symbols));

        Column {
            kind: column
                .kind
                .clone()
                .or_else(|| candidates.iter().find(fits).cloned()),
            domain: column.domain.clone(),
            nullable: column.nullable,
            ..Column::named(column.name.clone(), column.place)
        }
    }
}

impl Cells {
    pub fn new(relation: Arc<Relation>, order: Option<Arc<[u32]>>) -> Cells {
        Cells {
            relation,
            order,
            sorted: None,
            has_hidden_order: false,
            origin: None,
            places: Arc::default(),
        }
    }

    pub fn len(&self) -> usize {
        self.order
            .as_ref()
            .map_or(self.relation.len() as usize, |order| order.len())
    }

    pub fn has_duplicates(&self) -> bool {
        self.len() > self.relation.len() as usize
    }

    /// A row, laid out as the arguments of [`Table::predicate`].
    #[inline]
    pub fn row(&self, at: usize) -> &[Value] {
        let row = match &self.sorted {
            Some(sorted) => sorted.order.get_or_init(|| self.sort(&sorted.symbols))[at],
            None => self.unsorted(at),
        };
        self.relation.row(row)
    }

    pub fn rows(&self) -> impl Iterator<Item = &[Value]> {
        (0..self.len()).map(|at| self.row(at))
    }

    /// Supplies the constants, once they are all there, for sorting.
    pub(crate) fn seal(&mut self, symbols: &Arc<Symbols>) {
        let sorted = || Sorted {
            symbols: symbols.clone(),
            order: OnceLock::new(),
        };
        self.sorted = self.has_hidden_order.then(|| Arc::new(sorted()));
    }

    /// Where a row of `relation` came from, if that is known.
    pub(crate) fn place(&self, row: u32) -> Option<String> {
        Some(self.origin.as_ref()?.place(*self.places.get(row as usize)?))
    }

    #[inline]
    pub(crate) fn unsorted(&self, at: usize) -> u32 {
        self.order.as_ref().map_or(at as u32, |order| order[at])
    }

    fn sort(&self, symbols: &Symbols) -> Vec<u32> {
        let mut order: Vec<u32> = (0..self.len()).map(|at| self.unsorted(at)).collect();
        order.sort_by(|&a, &b| symbols.compare_rows(self.relation.row(a), self.relation.row(b)));
        order
    }
}
