//! Names: what each part of a query can see, and how a written name finds it.

use std::cell::Cell;

use sqlparser::ast::{Cte, Ident, NamedWindowDefinition, ObjectName};

use super::Binder;
use crate::base::diagnostic::{clipped, closest, listed};
use crate::sql::error::{Error, Result, state};
use crate::sql::plan::{Column, Expr};

/// A column of a FROM clause.
#[derive(Clone)]
pub struct Field {
    pub table: Option<String>,
    pub name: String,
    pub value: Expr,
    /// USING has merged it with another, so only its table's name reaches it.
    pub is_merged: bool,
}

/// The names of one part of a query, and then those of the parts around it.
#[derive(Clone, Copy, Default)]
pub struct Scope<'s> {
    pub fields: &'s [Field],
    pub windows: &'s [NamedWindowDefinition],
    pub with: &'s [Cte],
    /// Whether each query of `with` can name itself.
    pub is_recursive: bool,
    pub work_table: Option<&'s WorkTable<'s>>,
    pub outer: Option<&'s Scope<'s>>,
}

/// What a recursive query means by its own name.
pub struct WorkTable<'s> {
    pub name: &'s Ident,
    pub names: &'s [String],
    pub columns: &'s [Column],
    pub uses: Cell<usize>,
}

impl<'s> Scope<'s> {
    /// A scope inside this one.
    pub fn inner(&'s self, fields: &'s [Field]) -> Scope<'s> {
        Scope {
            fields,
            outer: Some(self),
            ..Scope::default()
        }
    }

    /// This scope and those around it, innermost first.
    pub fn chain(&'s self) -> impl Iterator<Item = &'s Scope<'s>> {
        std::iter::successors(Some(self), |scope| scope.outer)
    }
}

impl Field {
    pub fn new(name: impl Into<String>, value: impl Into<Expr>) -> Self {
        Self {
            table: None,
            name: name.into(),
            value: value.into(),
            is_merged: false,
        }
    }

    pub fn belongs_to(&self, table: &Ident) -> bool {
        self.table.as_ref().is_some_and(|own| spells(table, own))
    }
}

impl Binder<'_> {
    /// The column of this name in the innermost scope that has one, or that has its table.
    pub(super) fn field<'s>(
        &mut self,
        table: Option<&Ident>,
        name: &Ident,
        scope: &'s Scope<'s>,
    ) -> Result<&'s Field> {
        let is_reached =
            |field: &&Field| table.map_or(!field.is_merged, |table| field.belongs_to(table));
        let mut known = Vec::new();

        for scope in scope.chain() {
            self.spend(scope.fields.len() / 16)?;
            match named(name, scope.fields.iter().filter(is_reached), |field| {
                &field.name
            })[..]
            {
                [] => known.extend(
                    scope
                        .fields
                        .iter()
                        .filter(is_reached)
                        .map(|field| &*field.name),
                ),
                [field] => return Ok(field),
                _ => {
                    let message =
                        format!("more than one column is called `{}`", clipped(&name.value));
                    let error = Error::new(state::AMBIGUOUS_COLUMN, message).help(
                        "Give each table a name of its own with AS, and write `table.column`.",
                    );
                    return Err(self.at_name(error, name));
                }
            }
            if table.is_some() && !known.is_empty() {
                break;
            }
        }

        let error = self.unknown(state::UNDEFINED_COLUMN, "column", name, &known);
        let is_text = known.is_empty() || name.quote_style.is_some();
        match table {
            Some(table) if known.is_empty() => Err(self.not_in_from(table)),
            _ if is_text && closest(&name.value, known).is_none() => {
                Err(error.help("Text goes in single quotes, as in `'bob'`."))
            }
            _ => Err(error),
        }
    }

    pub(super) fn not_in_from(&self, table: &Ident) -> Error {
        let message = format!("`{}` is not in the FROM clause", clipped(&table.value));
        let error = Error::new(state::UNDEFINED_TABLE, message)
            .help("Add it there. A table that has an alias goes by its alias.");
        self.at_name(error, table)
    }

    pub(super) fn unknown(
        &self,
        state: &'static str,
        noun: &str,
        name: &Ident,
        known: &[&str],
    ) -> Error {
        const MOST_LISTED: usize = 12;

        let quoted = known
            .iter()
            .take(MOST_LISTED)
            .map(|name| format!("`{name}`"));
        let help = match closest(&name.value, known.iter().copied()) {
            Some(meant) => format!("Did you mean `{meant}`?"),
            None if known.is_empty() => format!("There are no {noun}s."),
            None => format!("The {noun}s include {}.", listed(quoted, "and")),
        };

        let message = format!("there is no {noun} `{}`", clipped(&name.value));
        self.at_name(Error::new(state, message).help(help), name)
    }

    /// The schema of a name, if it has one, and its last part.
    pub(super) fn qualified<'n>(
        &self,
        name: &'n ObjectName,
    ) -> Result<(Option<String>, &'n Ident)> {
        let parts: Vec<_> = name.0.iter().map(|part| part.as_ident()).collect();
        let is_database = |name: &Ident| spells(name, &self.environment.session.database);

        match parts[..] {
            [Some(name)] => Ok((None, name)),
            [Some(schema), Some(name)] => Ok((Some(folded(schema)), name)),
            [Some(database), Some(schema), Some(name)] if is_database(database) => {
                Ok((Some(folded(schema)), name))
            }
            _ => Err(self.refuse("a name in another database", name)),
        }
    }
}

/// The items that `name` names. Case only counts in quotes, or to tell two items apart.
pub fn named<'i, T>(
    name: &Ident,
    items: impl Iterator<Item = &'i T>,
    key: impl Fn(&T) -> &str,
) -> Vec<&'i T> {
    let mut found: Vec<&T> = items.filter(|item| spells(name, key(item))).collect();
    if found.len() > 1 && found.iter().any(|item| key(item) == name.value) {
        found.retain(|item| key(item) == name.value);
    }
    found
}

pub fn spells(name: &Ident, declared: &str) -> bool {
    fn lower(text: &str) -> impl Iterator<Item = char> {
        text.chars().flat_map(char::to_lowercase)
    }
    name.value == declared || (name.quote_style.is_none() && lower(&name.value).eq(lower(declared)))
}

/// The name that an identifier gives.
pub fn folded(name: &Ident) -> String {
    if name.quote_style.is_some() {
        name.value.clone()
    } else {
        name.value.to_lowercase()
    }
}
