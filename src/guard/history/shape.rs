//! The shape of a table in one version, and the edits to it that a history cannot follow.
//!
//! A history knows a row by its table and its values. An edit that gives the same row another name
//! would lose what users know of it, and what they have spent on it.

use crate::base::codec::{Decoded, Reader, Writer};
use crate::base::diagnostic::listed;
use crate::base::relation::Relation;
use crate::base::{Code, Diagnostic, Value};
use crate::guard::policy::Policy;
use crate::program::{Place, Schema};

pub struct TableShape {
    name: String,
    key: Option<usize>,
    columns: Vec<ColumnShape>,
}

struct ColumnShape {
    name: String,
    access: Access,
    /// Whether some row's name has a number here, and whether one has a text.
    kinds: [bool; 2],
}

#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Access {
    Public,
    /// Private, with no belief.
    Unbelieved,
    /// Private, with a belief.
    Believed,
    /// Of a private table.
    Row,
}

impl Access {
    const ALL: [Access; 4] = [Self::Public, Self::Unbelieved, Self::Believed, Self::Row];
}

impl TableShape {
    pub fn of(schema: &Schema, policy: &Policy) -> Self {
        let rows = |predicate| policy.possible.of(predicate);
        let mut columns = Vec::new();

        for (at, column) in schema.columns.iter().enumerate() {
            let names_cells = schema.key == Some(at) && schema.has_private_columns();
            let (access, kinds) = match column.place {
                Place::Argument(at) if !schema.public => {
                    (Access::Row, kinds(rows(schema.predicate), at))
                }
                Place::Argument(at) if names_cells => {
                    (Access::Public, kinds(rows(schema.predicate), at))
                }
                Place::Argument(_) => (Access::Public, [false; 2]),
                Place::Private {
                    predicate,
                    has_belief: true,
                } => (Access::Believed, kinds(rows(predicate), 1)),
                Place::Private { .. } => (Access::Unbelieved, [false; 2]),
            };

            columns.push(ColumnShape {
                name: column.name.clone(),
                access,
                kinds,
            });
        }

        Self {
            name: schema.name.clone(),
            key: schema.key,
            columns,
        }
    }

    /// The predicates of this table whose rows are still there among `today`, under other names.
    pub fn renamed_rows(&self, today: &[TableShape]) -> Vec<String> {
        let namesakes = today.iter().filter(|it| it.name == self.name);
        let renamed = namesakes.map(|now| self.renamed_in(now));
        renamed.min_by_key(Vec::len).unwrap_or_default()
    }

    fn renamed_in(&self, now: &TableShape) -> Vec<String> {
        if !self.has_private_part() || !now.has_private_part() {
            return Vec::new();
        }
        if !self.keeps_identity_in(now) {
            let all = self.private_predicates().chain([self.name.clone()]);
            return all.collect();
        }

        let is_retyped = |then: &&ColumnShape| {
            then.access == Access::Believed
                && now.column(&then.name).is_some_and(|it| then.clashes(it))
        };
        let retyped = self.columns.iter().filter(is_retyped);
        retyped.map(|it| self.predicate_of(it)).collect()
    }

    /// Whether the same values still pick out the same row.
    fn keeps_identity_in(&self, now: &TableShape) -> bool {
        // A column may change its name, but not swap places with another.
        let carries_on = |then: usize, at: usize| {
            let [then, column] = [&self.columns[then], &now.columns[at]];
            let is_another =
                now.column(&then.name).is_some() || self.column(&column.name).is_some();
            let has_moved = then.name != column.name && is_another;
            !has_moved && !then.clashes(column)
        };

        match (self.is_private(), now.is_private(), self.key, now.key) {
            (true, true, ..) => {
                let arity = self.columns.len();
                now.columns.len() == arity && (0..arity).all(|at| carries_on(at, at))
            }
            (false, false, Some(then), Some(at)) => carries_on(then, at),
            _ => false,
        }
    }

    fn is_private(&self) -> bool {
        self.columns.iter().any(|it| it.access == Access::Row)
    }

    fn has_private_part(&self) -> bool {
        self.columns.iter().any(|it| it.access != Access::Public)
    }

    fn column(&self, name: &str) -> Option<&ColumnShape> {
        self.columns.iter().find(|it| it.name == name)
    }

    fn predicate_of(&self, column: &ColumnShape) -> String {
        format!("{}_{}", self.name, column.name)
    }

    fn private_predicates(&self) -> impl Iterator<Item = String> {
        let is_cell = |it: &&ColumnShape| !matches!(it.access, Access::Public | Access::Row);
        let columns = self.columns.iter().filter(is_cell);

        let whole = self.is_private().then(|| self.name.clone());
        columns.map(|it| self.predicate_of(it)).chain(whole)
    }

    pub fn write(&self, out: &mut Writer) {
        out.text(&self.name);
        out.list(&self.columns, |out, column| {
            out.text(&column.name);
            out.word(column.access as u32);
            out.flag(column.kinds[0]);
            out.flag(column.kinds[1]);
        });
        out.optional(self.key, Writer::count);
    }

    pub fn read(reader: &mut Reader) -> Decoded<Self> {
        let name = reader.text()?.to_owned();
        let columns: Vec<ColumnShape> = reader.list(|reader| {
            Ok(ColumnShape {
                name: reader.text()?.to_owned(),
                access: Access::ALL[reader.below(Access::ALL.len())? as usize],
                kinds: [reader.flag()?, reader.flag()?],
            })
        })?;

        let key = reader.optional(|reader| Ok(reader.below(columns.len())? as usize))?;
        Ok(Self { name, key, columns })
    }
}

impl ColumnShape {
    /// Whether one has only numbers and the other only texts.
    fn clashes(&self, other: &ColumnShape) -> bool {
        let [numbers, texts] = self.kinds;
        numbers != texts && other.kinds == [texts, numbers]
    }
}

fn kinds(rows: &Relation, argument: usize) -> [bool; 2] {
    let values = || rows.rows().map(|row| row[argument]);
    let is_text = |it: Value| it != Value::NULL && !it.is_number();
    [values().any(|it| it.is_number()), values().any(is_text)]
}

/// Warnings about what users may know of today's private data, and the history does not show.
pub fn unrecorded(earlier: &[TableShape], today: &[TableShape]) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();

    for now in today {
        let Some(then) = earlier.iter().find(|it| it.name == now.name) else {
            continue;
        };
        let was_open = |column: &&ColumnShape| {
            let before = then.column(&column.name);
            before.is_some_and(|it| it.access < Access::Believed && it.access < column.access)
        };

        for column in now.columns.iter().filter(was_open) {
            let message = format!(
                "the history does not show what users have read of `{}.{}`",
                now.name, column.name
            );
            warnings.push(
                Diagnostic::warning(Code::StaleHistory, message)
                    .note("Until now it was public, or had no belief, so no answer held its cells.")
                    .help("Put what they may remember into their belief, as evidence."),
            );
        }
    }

    let only_in = |some: &[TableShape], others: &[TableShape]| {
        let names =
            |all: &[TableShape]| Vec::from_iter(all.iter().flat_map(|it| it.private_predicates()));
        let others = names(others);
        let own = names(some).into_iter().filter(|it| !others.contains(it));
        Vec::from_iter(own.map(|it| format!("`{it}`")))
    };
    let gone = only_in(earlier, today);
    let new = only_in(today, earlier);

    if !gone.is_empty() && !new.is_empty() {
        let [gone, new] = [gone, new].map(|names| listed(names, "and"));
        let message = format!("{gone} went as {new} came");
        warnings.push(
            Diagnostic::warning(Code::StaleHistory, message)
                .note("A history knows rows by name, so under a new name nothing is held or spent.")
                .help("If that is the same data, go back to the old name in the model, and find the source with FROM."),
        );
    }
    warnings
}
