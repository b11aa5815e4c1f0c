//! What the parts of the translation share: bags of rows, scopes, and small builders of formulas.

use sqlparser::ast::Ident;

use super::catalog::{Catalog, Domain};
use super::operand::Operand;
use crate::base::diagnostic::{clipped, closest, listed};
use crate::base::index::IdVec;
use crate::base::limits::{self, Budget};
use crate::base::{Code, Diagnostic, Fallible, FileId, Span, Symbols, deeply};
use crate::program::builtin::Comparison;
use crate::program::formula::Formula;
use crate::program::{Pattern, Variable, VariableId};
use crate::sql::text;

pub struct Translator<'a> {
    pub sql: &'a str,
    pub catalog: &'a Catalog,
    pub symbols: &'a mut Symbols,
    pub variables: IdVec<VariableId, Variable>,
    depth: usize,
    budget: Budget,
}

/// Rows with duplicates: one row of `columns` for each solution of `conditions` in `variables`.
#[derive(Default)]
pub struct Bag {
    pub columns: Vec<Column>,
    pub variables: Vec<VariableId>,
    pub conditions: Vec<Formula>,
}

#[derive(Clone)]
pub struct Column {
    pub table: Option<String>,
    pub name: String,
    pub value: Operand,
    /// USING has merged it with another, so only its table's name reaches it.
    pub is_merged: bool,
}

/// The columns that an expression can name: its own query's, and then the enclosing ones'.
#[derive(Clone, Copy, Default)]
pub struct Scope<'s> {
    pub columns: &'s [Column],
    pub outer: Option<&'s Scope<'s>>,
}

impl<'a> Translator<'a> {
    pub fn new(sql: &'a str, catalog: &'a Catalog, symbols: &'a mut Symbols) -> Self {
        let budget = Budget::new(limits::SQL_PARTS);
        Self {
            sql,
            catalog,
            symbols,
            variables: IdVec::default(),
            depth: 0,
            budget,
        }
    }

    pub fn whole(&self) -> Span {
        Span::new(FileId::ATTACHED, 0..self.sql.len())
    }

    pub fn place(&self, name: &Ident) -> Span {
        text::span(self.sql, name.span)
    }

    /// A new variable of `bag`. No two quantifiers may share one, since the planner lifts them.
    pub fn fresh(&mut self, bag: &mut Bag, name: &str, domain: Domain) -> Fallible<Operand> {
        const PARTS_PER_VARIABLE: usize = 100;
        self.spend(PARTS_PER_VARIABLE)?;
        let variable = self.variables.push(Variable {
            name: name.into(),
            span: self.whole(),
        });
        bag.variables.push(variable);
        Ok(Operand::new(Pattern::Variable(variable), domain))
    }

    pub fn spend(&mut self, parts: usize) -> Fallible<()> {
        self.budget.spend(parts as u64).map_err(|_| {
            Diagnostic::error(Code::Limit, "this statement has too many parts")
                .help("Use fewer tables, columns and subqueries.")
        })
    }

    /// Translates a part that lies one level deeper.
    pub fn nested<T>(&mut self, work: impl FnOnce(&mut Self) -> Fallible<T>) -> Fallible<T> {
        self.spend(1)?;
        if self.depth >= 2 * limits::SQL_NESTING {
            return Err(text::too_deep());
        }
        self.depth += 1;
        let outcome = deeply(|| work(self));
        self.depth -= 1;
        outcome
    }

    /// The column of this name in the innermost scope that has one.
    pub fn column<'s>(
        &mut self,
        table: Option<&Ident>,
        name: &Ident,
        scope: &Scope<'s>,
    ) -> Fallible<&'s Column> {
        let scopes = || std::iter::successors(Some(scope), |scope| scope.outer);
        let is_reached = |column: &&Column| match table {
            Some(table) => column.belongs_to(table),
            None => !column.is_merged,
        };
        for scope in scopes() {
            self.spend(scope.columns.len() / 16)?;
            match named(name, scope.columns.iter().filter(is_reached), |column| {
                &column.name
            })[..]
            {
                [] => {}
                [column] => return Ok(column),
                _ => {
                    let message =
                        format!("more than one column is called `{}`", clipped(&name.value));
                    return Err(Diagnostic::error(Code::Sql, message)
                        .label(self.place(name), "this could be any of them")
                        .help(
                            "Give each table a name of its own with AS, and write `table.column`.",
                        ));
                }
            }
        }
        let known: Vec<&str> = scopes()
            .flat_map(|scope| scope.columns)
            .filter(is_reached)
            .map(|column| &*column.name)
            .collect();
        match table {
            Some(table) if known.is_empty() => Err(self.not_in_from(table)),
            _ => Err(self.unknown(Code::UnknownColumn, "column", name, &known)),
        }
    }

    pub fn not_in_from(&self, table: &Ident) -> Diagnostic {
        Diagnostic::error(
            Code::NotATable,
            format!("`{}` is not in the FROM clause", clipped(&table.value)),
        )
        .label(self.place(table), "here")
        .help("Add it there. A table that has an alias goes by its alias.")
    }

    pub fn unknown(&self, code: Code, noun: &str, name: &Ident, known: &[&str]) -> Diagnostic {
        const MOST_LISTED: usize = 12;
        let quoted = known
            .iter()
            .take(MOST_LISTED)
            .map(|name| format!("`{name}`"));
        let help = match closest(&name.value, known.iter().copied()) {
            Some(meant) => format!("Did you mean `{meant}`?"),
            None if code == Code::UnknownColumn
                && (known.is_empty() || name.quote_style.is_some()) =>
            {
                "Text goes in single quotes, as in `'bob'`.".to_owned()
            }
            None if known.is_empty() => format!("There are no {noun}s."),
            None => format!("The {noun}s include {}.", listed(quoted, "and")),
        };
        Diagnostic::error(
            code,
            format!("there is no {noun} `{}`", clipped(&name.value)),
        )
        .label(self.place(name), "here")
        .help(help)
    }
}

impl Column {
    pub fn new(name: impl Into<String>, value: Operand) -> Self {
        Self {
            table: None,
            name: name.into(),
            value,
            is_merged: false,
        }
    }

    pub fn belongs_to(&self, table: &Ident) -> bool {
        self.table.as_ref().is_some_and(|own| spells(table, own))
    }
}

impl Bag {
    /// The claim that it has a row for which `also` holds.
    pub fn has_row(mut self, also: impl IntoIterator<Item = Formula>) -> Formula {
        self.conditions.extend(also);
        Formula::exists(self.variables, all(self.conditions))
    }

    /// The claim that it has this row. Here NULL equals NULL.
    pub fn contains(self, row: &[Column]) -> Formula {
        let equal: Vec<Formula> = self.equals(row).collect();
        self.has_row(equal)
    }

    pub fn equals(&self, row: &[Column]) -> impl Iterator<Item = Formula> {
        self.columns
            .iter()
            .zip(row)
            .map(|(own, other)| equal(&own.value.term, &other.value.term))
    }

    /// The same rows, each once.
    pub fn distinct(self) -> Bag {
        let used = Pattern::variables(self.columns.iter().map(|column| &column.value.term));
        let (variables, witnesses) = self
            .variables
            .iter()
            .partition(|&id| used.binary_search(id).is_ok());
        let conditions = vec![Formula::exists(witnesses, all(self.conditions))];
        Bag {
            columns: self.columns,
            variables,
            conditions,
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

fn spells(name: &Ident, declared: &str) -> bool {
    fn folded(text: &str) -> impl Iterator<Item = char> {
        text.chars().flat_map(char::to_lowercase)
    }
    name.value == declared
        || (name.quote_style.is_none() && folded(&name.value).eq(folded(declared)))
}

/// The name that an alias gives.
pub fn alias(name: &Ident) -> String {
    if name.quote_style.is_some() {
        name.value.clone()
    } else {
        name.value.to_lowercase()
    }
}

pub fn compare(comparison: Comparison, left: &Pattern, right: &Pattern) -> Formula {
    Formula::Compare(comparison, [left.clone(), right.clone()])
}

pub fn equal(left: &Pattern, right: &Pattern) -> Formula {
    compare(Comparison::Equal, left, right)
}

pub fn all(parts: impl IntoIterator<Item = Formula>) -> Formula {
    let mut flat = Vec::new();
    for part in parts {
        match part {
            Formula::And(inner) => flat.extend(inner),
            part => flat.push(part),
        }
    }
    if flat.len() == 1 {
        flat.remove(0)
    } else {
        Formula::And(flat)
    }
}

pub fn any(parts: impl IntoIterator<Item = Formula>) -> Formula {
    let mut parts: Vec<Formula> = parts.into_iter().collect();
    if parts.len() == 1 {
        parts.remove(0)
    } else {
        Formula::Or(parts)
    }
}

pub fn constant(holds: bool) -> Formula {
    if holds { all([]) } else { any([]) }
}

pub fn signed(formula: Formula, holds: bool) -> Formula {
    if holds { formula } else { formula.negated() }
}
