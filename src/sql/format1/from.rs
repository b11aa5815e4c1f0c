//! The FROM clause: tables, subqueries and inner joins.

use sqlparser::ast::{
    Ident, Join, JoinConstraint, JoinOperator, ObjectName, TableAlias, TableFactor, TableWithJoins,
};

use super::condition::three_valued;
use super::translator::{Bag, Column, Scope, Translator, alias, named};
use crate::base::diagnostic::{clipped, counted};
use crate::base::{Code, Diagnostic, Fallible};
use crate::program::Atom;
use crate::program::builtin::Comparison;
use crate::program::formula::Formula;

impl Translator<'_> {
    pub fn from(&mut self, tables: &[TableWithJoins], outer: &Scope) -> Fallible<Bag> {
        tables.iter().try_fold(Bag::default(), |rows, table| {
            Ok(product(rows, self.joined(table, outer)?))
        })
    }

    /// The last part of a name, which may be in the schema `public`.
    pub fn unqualified<'n>(&self, name: &'n ObjectName) -> Fallible<&'n Ident> {
        match name
            .0
            .iter()
            .map(|part| part.as_ident())
            .collect::<Vec<_>>()[..]
        {
            [Some(name)] => Ok(name),
            [Some(schema), Some(name)] if schema.value.eq_ignore_ascii_case("public") => Ok(name),
            _ => Err(self.refuse("a schema other than `public`", name).help(
                "There are no system catalogs. On the server, `SHOW TABLES` lists the tables.",
            )),
        }
    }

    fn joined(&mut self, table: &TableWithJoins, outer: &Scope) -> Fallible<Bag> {
        let first = self.factor(&table.relation, outer)?;
        table
            .joins
            .iter()
            .try_fold(first, |left, join| self.join(left, join, outer))
    }

    fn join(&mut self, left: Bag, join: &Join, outer: &Scope) -> Fallible<Bag> {
        use JoinOperator::*;
        let constraint = match &join.join_operator {
            Join(constraint) | Inner(constraint) | CrossJoin(constraint) => constraint,
            Left(_) | LeftOuter(_) => return Err(self.refuse_outer_join("LEFT JOIN", join)),
            Right(_) | RightOuter(_) => return Err(self.refuse_outer_join("RIGHT JOIN", join)),
            FullOuter(_) => return Err(self.refuse_outer_join("FULL JOIN", join)),
            _ => return Err(self.refuse("a join other than an inner join", join)),
        };
        let right = self.factor(&join.relation, outer)?;
        match constraint {
            JoinConstraint::None => Ok(product(left, right)),
            JoinConstraint::On(condition) => {
                let mut rows = product(left, right);
                let scope = Scope {
                    columns: &rows.columns,
                    outer: Some(outer),
                };
                rows.conditions
                    .push(self.condition(condition, true, &scope)?);
                Ok(rows)
            }
            JoinConstraint::Using(names) => {
                let names = names
                    .iter()
                    .map(|name| self.unqualified(name).cloned())
                    .collect::<Fallible<_>>()?;
                self.using(left, right, names)
            }
            JoinConstraint::Natural => {
                self.spend(left.columns.len() * right.columns.len() / 16)?;
                let visible = |column: &&Column| !column.is_merged;
                let shared = left
                    .columns
                    .iter()
                    .filter(visible)
                    .map(|column| Ident::new(&column.name))
                    .filter(|name| {
                        !named(name, right.columns.iter().filter(visible), |column| {
                            &column.name
                        })
                        .is_empty()
                    });
                let shared = shared.collect();
                self.using(left, right, shared)
            }
            JoinConstraint::UsingAlias(..) => Err(self.refuse("USING with an alias", join)),
        }
    }

    fn refuse_outer_join(&self, name: &str, join: &Join) -> Diagnostic {
        self.refuse(name, join)
            .help("Use an inner join, and NOT EXISTS for the rows that have no partner.")
    }

    /// Each pair of columns becomes one, ahead of all the others.
    fn using(&mut self, mut left: Bag, mut right: Bag, names: Vec<Ident>) -> Fallible<Bag> {
        let mut merged = Bag::default();
        for name in &names {
            let kept = self.merge(&mut left, name)?;
            let other = self.merge(&mut right, name)?;
            merged.conditions.push(three_valued(
                Comparison::Equal,
                &[kept.value.clone(), other.value],
                true,
            ));
            merged.columns.push(kept);
        }
        Ok(product(merged, product(left, right)))
    }

    fn merge(&mut self, side: &mut Bag, name: &Ident) -> Fallible<Column> {
        let found = self.column(
            None,
            name,
            &Scope {
                columns: &side.columns,
                outer: None,
            },
        )?;
        let merged = Column::new(&found.name, found.value.clone());
        let at = side.columns.element_offset(found);
        at.inspect(|&at| side.columns[at].is_merged = true);
        Ok(merged)
    }

    fn factor(&mut self, factor: &TableFactor, outer: &Scope) -> Fallible<Bag> {
        let (rows, alias) = match factor {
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
                args: None,
                with_hints,
                version: None,
                with_ordinality: false,
                partitions,
                json_path: None,
                index_directives,
                ..
            } if with_hints.is_empty() && partitions.is_empty() && index_directives.is_empty() => {
                (self.table(self.unqualified(name)?)?, alias)
            }
            TableFactor::Derived { lateral: true, .. } => {
                return Err(self.refuse("LATERAL", factor));
            }
            TableFactor::Derived {
                subquery, alias, ..
            } => (self.subquery(subquery, outer)?, alias),
            TableFactor::NestedJoin {
                table_with_joins,
                alias,
            } => (
                self.nested(|this| this.joined(table_with_joins, outer))?,
                alias,
            ),
            _ => return Err(self.refuse("a function or a hint in FROM", factor)),
        };
        match alias {
            Some(alias) => self.renamed(rows, alias),
            None => Ok(rows),
        }
    }

    /// A hidden predicate gets the same error as a name that means nothing.
    fn table(&mut self, name: &Ident) -> Fallible<Bag> {
        let tables = &self.catalog.tables;
        let table = match named(name, tables.iter(), |table| &table.name)[..] {
            [table] => table,
            [] => {
                let known: Vec<&str> = tables.iter().map(|table| &*table.name).collect();
                return Err(self.unknown(Code::NotATable, "table", name, &known));
            }
            _ => {
                let message = format!("more than one table is called `{}`", clipped(&name.value));
                return Err(Diagnostic::error(Code::Sql, message)
                    .label(self.place(name), "this could be any of them")
                    .help(
                        "Put the exact name in double quotes, or give the tables different names.",
                    ));
            }
        };
        let mut rows = Bag::default();
        for (name, domain) in &table.columns {
            let value = self.fresh(&mut rows, name, *domain)?;
            rows.columns.push(Column {
                table: Some(table.name.clone()),
                ..Column::new(name, value)
            });
        }
        let args = rows
            .columns
            .iter()
            .map(|column| column.value.term.clone())
            .collect();
        rows.conditions.push(Formula::Atom(Atom {
            span: self.whole(),
            predicate: table.id,
            args,
        }));
        Ok(rows)
    }

    fn renamed(&self, mut rows: Bag, names: &TableAlias) -> Fallible<Bag> {
        rows.columns.retain(|column| !column.is_merged);
        if names.columns.len() > rows.columns.len() {
            let message = format!(
                "`{}` has only {}",
                clipped(&names.name.value),
                counted(rows.columns.len(), "column")
            );
            return Err(Diagnostic::error(Code::Sql, message)
                .label(self.place(&names.name), "more than that are named here")
                .help("Name fewer columns."));
        }
        rows.columns
            .iter_mut()
            .for_each(|column| column.table = Some(names.name.value.clone()));
        rows.columns
            .iter_mut()
            .zip(&names.columns)
            .for_each(|(column, new)| column.name = alias(&new.name));
        Ok(rows)
    }
}

fn product(mut left: Bag, right: Bag) -> Bag {
    left.columns.extend(right.columns);
    left.variables.extend(right.variables);
    left.conditions.extend(right.conditions);
    left
}
