//! The FROM clause: tables, subqueries and functions.

use std::sync::Arc;

use sqlparser::ast::{self, ObjectName, TableAlias, TableFactor, TableWithJoins};

use super::query::Rows;
use super::scope::{Field, Scope, folded, named};
use super::{Allowed, Binder, Origin};
use crate::base::diagnostic::{clipped, counted};
use crate::sql::catalog::Table;
use crate::sql::error::{Error, Result, state};
use crate::sql::plan::{Expr, Operator, Plan, SortKey};
use crate::sql::system;
use crate::sql::types::Type;

/// The most tables and subqueries of one FROM clause.
const ITEMS: usize = 64;
/// What a column of a table costs, in parts of the statement.
const PARTS_PER_COLUMN: usize = 20;

/// The rows of a FROM clause, or of a part of one.
pub struct Source {
    pub plan: Plan,
    pub fields: Vec<Field>,
    /// The order of a subquery that stands alone.
    pub order: Vec<SortKey>,
}

/// What an item of a FROM clause can name.
#[derive(Clone, Copy)]
pub struct Surroundings<'s> {
    pub outer: &'s Scope<'s>,
    /// For LATERAL and for functions: the items before it too.
    pub lateral: &'s Scope<'s>,
}

impl From<Rows> for Source {
    fn from(rows: Rows) -> Source {
        Source {
            fields: rows.fields(),
            plan: rows.plan,
            order: rows.order,
        }
    }
}

impl Binder<'_> {
    pub(super) fn from(&mut self, items: &[TableWithJoins], outer: &Scope) -> Result<Source> {
        if items.iter().map(|item| 1 + item.joins.len()).sum::<usize>() > ITEMS {
            let message = format!("a FROM clause has more than {ITEMS} tables and subqueries");
            return Err(Error::limit(message).help("Join fewer."));
        }
        let Some((first, later)) = items.split_first() else {
            return Ok(Rows::new(Plan::unit(), Vec::new()).into());
        };

        let mut source = self.joined(
            first,
            Surroundings {
                outer,
                lateral: outer,
            },
        )?;
        for item in later {
            let right = self.joined(
                item,
                Surroundings {
                    outer,
                    lateral: &outer.inner(&source.fields),
                },
            )?;
            let fields =
                side_by_side(source.fields, right.fields).map_err(|error| self.at(error, item))?;
            source = Source {
                plan: source.plan.crossed(right.plan),
                fields,
                order: Vec::new(),
            };
        }
        Ok(source)
    }

    fn joined(&mut self, item: &TableWithJoins, around: Surroundings) -> Result<Source> {
        let first = self.factor(&item.relation, around)?;
        self.joins(first, &item.joins, around)
    }

    pub(super) fn factor(&mut self, factor: &TableFactor, around: Surroundings) -> Result<Source> {
        let (source, alias) = match factor {
            TableFactor::Table {
                sample: Some(_), ..
            }
            | TableFactor::Derived {
                sample: Some(_), ..
            } => {
                return Err(self.refuse("TABLESAMPLE", factor));
            }
            TableFactor::Table {
                name,
                alias,
                args: Some(call),
                with_ordinality: false,
                ..
            } if call.args.is_empty()
                && let Some(table) = self.table_function(name)? =>
            {
                (self.scan(table)?, alias)
            }
            TableFactor::Table {
                name,
                alias,
                args: Some(ast::TableFunctionArgs { args, .. }),
                with_ordinality,
                ..
            }
            | TableFactor::Function {
                name,
                alias,
                args,
                with_ordinality,
                ..
            } => {
                let call = |this: &mut Self| {
                    this.function_in_from(name, args, around.lateral)
                        .map(|call| vec![call])
                };
                (
                    self.function_rows(
                        &folded(self.qualified(name)?.1),
                        call,
                        *with_ordinality,
                        alias,
                    )
                    .map_err(|error| self.at(error, name))?,
                    alias,
                )
            }
            TableFactor::UNNEST {
                array_exprs,
                alias,
                with_ordinality,
                with_offset: false,
                ..
            } => {
                let calls = |this: &mut Self| {
                    let arrays = this.expressions(array_exprs, around.lateral)?;
                    arrays
                        .into_iter()
                        .map(|array| this.call("unnest", vec![array]))
                        .collect()
                };
                (
                    self.function_rows("unnest", calls, *with_ordinality, alias)
                        .map_err(|error| self.at(error, factor))?,
                    alias,
                )
            }
            TableFactor::Table {
                name,
                alias,
                with_hints,
                version: None,
                partitions,
                json_path: None,
                index_directives,
                ..
            } if with_hints.is_empty() && partitions.is_empty() && index_directives.is_empty() => {
                (self.named_table(name, around.outer)?, alias)
            }
            TableFactor::Derived {
                lateral,
                subquery,
                alias,
                ..
            } => (
                self.subquery(
                    subquery,
                    if *lateral {
                        around.lateral
                    } else {
                        around.outer
                    },
                )?
                .into(),
                alias,
            ),
            TableFactor::NestedJoin {
                table_with_joins,
                alias,
            } => (
                self.nested(|this| this.joined(table_with_joins, around))?,
                alias,
            ),
            _ => return Err(self.refuse("this kind of item in FROM", factor)),
        };

        match alias {
            Some(alias) => self.aliased(source, alias),
            None => Ok(source),
        }
    }

    /// The rows of function calls side by side. One that is no set gives one row.
    fn function_rows(
        &mut self,
        name: &str,
        calls: impl FnOnce(&mut Self) -> Result<Vec<Expr>>,
        with_ordinality: bool,
        alias: &Option<TableAlias>,
    ) -> Result<Source> {
        let values = self.allowing(Allowed::Sets, calls)?;
        if !self.level.aggregates.is_empty() || !self.level.windows.is_empty() {
            return Err(Error::unsupported(
                "an aggregate in the arguments of a function in FROM",
            ));
        }

        let (mut columns, mut arrays): (Vec<_>, Vec<_>) = self.level.sets.drain(..).unzip();
        if arrays.is_empty() {
            columns.push(self.ids.fresh(values[0].ty));
            arrays.push(self.array(values)?);
        }

        let name = alias
            .as_ref()
            .filter(|_| columns.len() == 1)
            .map_or(name.into(), |alias| folded(&alias.name));
        let mut fields: Vec<Field> = columns
            .iter()
            .map(|&column| Field::new(&name, column))
            .collect();
        let ordinality = self.ids.fresh(Type::Int8);
        columns.push(ordinality);
        fields.extend(with_ordinality.then(|| Field::new("ordinality", ordinality)));

        Ok(in_table(
            Source {
                plan: Plan::leaf(Operator::Unnest(arrays), columns),
                fields,
                order: Vec::new(),
            },
            &name,
        ))
    }

    /// A function of the catalog that gives rows of several columns.
    fn table_function(&self, name: &ObjectName) -> Result<Option<Arc<Table>>> {
        let (schema, name) = self.qualified(name)?;
        let schema = schema.as_deref().unwrap_or("pg_catalog");
        Ok(system::table(schema, &format!("{}()", folded(name))))
    }

    /// A hidden predicate gets the same error as a name that means nothing.
    fn named_table(&mut self, name: &ObjectName, scope: &Scope) -> Result<Source> {
        let (schema, name) = self.qualified(name)?;
        if schema.is_none()
            && let Some(rows) = self.named_query(name, scope)?
        {
            return Ok(in_table(rows.into(), &folded(name)));
        }

        let tables = &self.environment.catalog.tables;
        let is_public = schema.as_deref().is_none_or(|schema| schema == "public");
        let table = match named(name, tables.iter().filter(|_| is_public), |table| {
            &table.name
        })[..]
        {
            [table] => table.clone(),
            [] => system::table(schema.as_deref().unwrap_or("pg_catalog"), &folded(name))
                .ok_or_else(|| {
                    let known: Vec<&str> = tables.iter().map(|table| &*table.name).collect();
                    self.unknown(state::UNDEFINED_TABLE, "table", name, &known)
                })?,
            _ => {
                let message = format!("more than one table is called `{}`", clipped(&name.value));
                let error = Error::new(state::AMBIGUOUS_ALIAS, message).help(
                    "Put the exact name in double quotes, or give the tables different names.",
                );
                return Err(self.at_name(error, name));
            }
        };
        self.scan(table)
    }

    fn scan(&mut self, table: Arc<Table>) -> Result<Source> {
        self.spend(PARTS_PER_COLUMN * table.columns.len())?;
        self.uses_session |= table.stored().is_none();

        let positions: Vec<usize> = (0..table.columns.len()).collect();
        let columns: Vec<_> = positions
            .iter()
            .map(|&at| self.ids.fresh(table.ty(at)))
            .collect();
        let key = table.key.map(|at| columns[at].id);

        let mut fields = Vec::new();
        for (at, &column) in columns.iter().enumerate() {
            self.origins.insert(
                column.id,
                Origin {
                    table: table.clone(),
                    at,
                    key,
                    is_partial: false,
                },
            );
            fields.push(Field {
                table: Some(table.name.clone()),
                ..Field::new(&table.columns[at].name, column)
            });
        }
        Ok(Source {
            plan: Plan::leaf(Operator::Scan { table, positions }, columns),
            fields,
            order: Vec::new(),
        })
    }

    fn aliased(&self, mut source: Source, alias: &TableAlias) -> Result<Source> {
        source.fields.retain(|field| !field.is_merged);
        self.rename(
            source
                .fields
                .iter_mut()
                .map(|field| &mut field.name)
                .collect(),
            alias,
        )?;
        Ok(in_table(source, &alias.name.value))
    }

    /// Gives the first columns the names that an alias lists.
    pub(super) fn rename(&self, names: Vec<&mut String>, alias: &TableAlias) -> Result<()> {
        if alias.columns.len() > names.len() {
            let message = format!(
                "`{}` has only {}",
                clipped(&alias.name.value),
                counted(names.len(), "column")
            );
            let error =
                Error::new(state::INVALID_COLUMN_REFERENCE, message).help("Name fewer columns.");
            return Err(self.at_name(error, &alias.name));
        }

        for (name, column) in names.into_iter().zip(&alias.columns) {
            *name = folded(&column.name);
        }
        Ok(())
    }
}

fn in_table(mut source: Source, table: &str) -> Source {
    for field in &mut source.fields {
        field.table = Some(table.into());
    }
    source
}

pub fn side_by_side(mut left: Vec<Field>, right: Vec<Field>) -> Result<Vec<Field>> {
    for table in right
        .chunk_by(|one, next| one.table == next.table)
        .filter_map(|run| run[0].table.as_ref())
    {
        if left.iter().any(|field| field.table.as_ref() == Some(table)) {
            let message = format!("`{}` is in the FROM clause twice", clipped(table));
            return Err(Error::new(state::DUPLICATE_ALIAS, message)
                .help("Give one of them another name with AS."));
        }
    }

    left.extend(right);
    Ok(left)
}
