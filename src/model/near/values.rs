//! The public values of each source, and where they are written.

use std::rc::Rc;

use super::flow::Source;
use super::likeness::{self, Likeness};
use crate::base::{ColumnType, Map, Set, Span, Symbols, Value};
use crate::data::{Cells, Column, Origin, Table};
use crate::program::{ClauseKind, ColumnId, Program, schema};

pub struct Values<'m> {
    pub program: &'m Program,
    pub symbols: &'m Symbols,
    tables: &'m [Table],
    heads: Map<Source, Vec<Occurrence>>,
    likeness: Likeness,
    look_alikes: Map<Source, Rc<LookAlikes>>,
}

/// The values of a source that have a look-alike anywhere, by their group. Each is there once.
pub type LookAlikes = std::collections::BTreeMap<u32, Vec<Occurrence>>;

#[derive(Clone, Copy)]
pub struct Occurrence {
    pub value: Value,
    pub source: Source,
    pub site: Site,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Site {
    Row(u32),
    Fact(Span),
    /// The head of a rule, or of a probabilistic fact.
    Head(Span),
}

impl<'m> Values<'m> {
    /// The columns alone, with no look-alikes.
    pub fn of_tables(program: &'m Program, symbols: &'m Symbols, tables: &'m [Table]) -> Self {
        Self {
            program,
            symbols,
            tables,
            heads: Map::new(),
            likeness: Likeness::default(),
            look_alikes: Map::new(),
        }
    }

    /// `constants` are those that the program compares with anything.
    pub fn add_program(&mut self, constants: impl Iterator<Item = Value>) {
        for clause in self
            .program
            .clauses
            .iter()
            .filter(|it| it.kind == ClauseKind::Plain)
        {
            let is_fact = clause.body.is_empty() && !clause.is_probabilistic();
            for atom in clause.heads.iter().map(|head| &head.atom) {
                let site = if is_fact {
                    Site::Fact(atom.span)
                } else {
                    Site::Head(atom.span)
                };
                for (at, arg) in atom.args.iter().enumerate() {
                    if let Some(value) = arg.as_constant() {
                        let source = Source::Heads(atom.predicate, at);
                        self.heads.entry(source).or_default().push(Occurrence {
                            value,
                            source,
                            site,
                        });
                    }
                }
            }
        }

        let cells = self.tables.iter().filter_map(|table| table.cells.as_ref());
        let cells = cells.flat_map(|cells| cells.relation.rows().flatten().copied());
        let heads = self.heads.values().flatten().map(|it| it.value);
        self.likeness = Likeness::of(self.symbols, cells.chain(heads).chain(constants));
    }

    pub fn group(&self, value: Value) -> Option<u32> {
        self.likeness.group(value)
    }

    /// Every public value of a source.
    pub fn of(&self, source: Source) -> impl Iterator<Item = Occurrence> {
        let column = self
            .cells(source)
            .into_iter()
            .flat_map(move |(cells, argument)| {
                (0..)
                    .zip(cells.relation.rows())
                    .map(move |(at, row)| Occurrence {
                        value: row[argument],
                        source,
                        site: Site::Row(at),
                    })
            });
        column.chain(self.heads.get(&source).into_iter().flatten().copied())
    }

    /// The first occurrence of each different value.
    pub fn distinct(&self, source: Source) -> impl Iterator<Item = Occurrence> {
        let mut seen = Set::new();
        self.of(source).filter(move |it| seen.insert(it.value))
    }

    pub fn has_look_alikes(&self) -> bool {
        !self.likeness.is_empty()
    }

    pub fn is_public(&self, source: Source) -> bool {
        self.cells(source).is_some()
    }

    /// The type of a column. Those of an inline table only count if they are declared.
    pub fn kind(&self, source: Source) -> Option<&'m ColumnType> {
        let is_guessed = self.is_written(source) && self.declaration(source)?.kind.is_none();
        self.column(source)?.kind.as_ref().filter(|_| !is_guessed)
    }

    pub fn look_alikes(&mut self, source: Source) -> Rc<LookAlikes> {
        if let Some(known) = self.look_alikes.get(&source) {
            return known.clone();
        }

        let mut found = LookAlikes::new();
        let mut seen = Set::new();
        for occurrence in self.of(source).take_while(|_| !self.likeness.is_empty()) {
            if let Some(group) = self.group(occurrence.value)
                && seen.insert(occurrence.value)
            {
                found.entry(group).or_default().push(occurrence);
            }
        }
        self.look_alikes
            .entry(source)
            .or_insert(found.into())
            .clone()
    }

    /// The different values of a column in which each one says true or false, or is missing.
    pub fn flags(&self, source: Source) -> Vec<Occurrence> {
        let mut found: Vec<Occurrence> = Vec::new();
        for occurrence in self
            .of(source)
            .filter(|it| it.value != Value::NULL && matches!(source, Source::Column(_)))
        {
            if found.iter().all(|it| it.value != occurrence.value) {
                found.push(occurrence);
            }

            // One other value, such as `unknown`, does not make it another sort of column.
            let others = found
                .iter()
                .filter(|it| likeness::truth(it.value, self.symbols).is_none());
            if found.last().is_some_and(|it| it.site == occurrence.site) && others.count() > 1 {
                return Vec::new();
            }
        }
        found
    }

    pub fn column(&self, source: Source) -> Option<&'m Column> {
        let ColumnId { schema, column } = column_id(source)?;
        Some(&self.tables[schema].columns[column])
    }

    pub fn declaration(&self, source: Source) -> Option<&'m schema::Column> {
        let ColumnId { schema, column } = column_id(source)?;
        Some(&self.program.schemas[schema].columns[column])
    }

    pub fn is_key(&self, source: Source) -> bool {
        column_id(source).is_some_and(|id| {
            let schema = &self.program.schemas[id.schema];
            schema.key == Some(id.column)
        })
    }

    /// Whether the model's author wrote the values of a source, quotes and all.
    pub fn is_written(&self, source: Source) -> bool {
        match source {
            Source::Heads(..) | Source::Unknown => true,
            Source::Column(_) => self
                .cells(source)
                .is_some_and(|(cells, _)| matches!(cells.origin, Some(Origin::Inline(_)))),
        }
    }

    /// A phrase such as "the column `consent` of `patient`".
    pub fn title(&self, source: Source) -> String {
        match source {
            Source::Heads(predicate, _) => {
                format!("`{}`", self.program.predicates[predicate].signature())
            }
            Source::Unknown => "a rule".to_owned(),
            Source::Column(id) => {
                let schema = &self.program.schemas[id.schema];
                format!(
                    "the column `{}` of `{}`",
                    schema.columns[id.column].name, schema.name
                )
            }
        }
    }

    pub fn place(&self, occurrence: Occurrence) -> String {
        let place = match occurrence.site {
            Site::Fact(span) | Site::Head(span) => Some(self.program.place(span)),
            Site::Row(row) => self
                .cells(occurrence.source)
                .and_then(|(cells, _)| cells.place(row)),
        };
        place.unwrap_or_else(|| self.title(occurrence.source))
    }

    fn cells(&self, source: Source) -> Option<(&'m Cells, usize)> {
        let cells = self.tables[column_id(source)?.schema].cells.as_ref()?;
        Some((cells, self.declaration(source)?.argument()?))
    }
}

fn column_id(source: Source) -> Option<ColumnId> {
    match source {
        Source::Column(id) => Some(id),
        Source::Heads(..) | Source::Unknown => None,
    }
}
