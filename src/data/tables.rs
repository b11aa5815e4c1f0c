//! What SQLite and PostgreSQL share: finding a declared table and its columns, and reading its rows.

use super::Snapshot;
use crate::base::diagnostic::{clipped, closest, listed};
use crate::base::relation::{Relation, Row};
use crate::base::{Code, Diagnostic, Fallible, Set, Symbols, Value, number};
use crate::program::{Pattern, PredicateId, Program};

/// A database with a schema, in one read-only transaction.
pub trait Schema: Send {
    /// What messages call it. This never holds a password.
    fn name(&self) -> &str;

    /// Its tables and views, sorted.
    fn tables(&mut self) -> Fallible<Vec<String>>;

    fn columns(&mut self, table: &str) -> Fallible<Vec<String>>;

    /// Visits each field, row by row.
    fn scan(&mut self, table: &str, columns: &[&str], visit: &mut dyn FnMut(Field))
    -> Fallible<()>;
}

pub enum Field<'a> {
    Null,
    Integer(i64),
    /// A number as the database spells it, which may be `NaN` or `Infinity`.
    Decimal(&'a str),
    Text(&'a str),
}

pub struct Tables(pub Box<dyn Schema>);

impl Snapshot for Tables {
    fn rows(
        &mut self,
        program: &Program,
        id: PredicateId,
        symbols: &mut Symbols,
        warnings: &mut Vec<Diagnostic>,
    ) -> Fallible<Relation> {
        let (predicate, database) = (&program.predicates[id], format!("`{}`", self.0.name()));
        let Some(table) = predicate
            .table
            .as_ref()
            .filter(|table| !table.columns.is_empty())
        else {
            let message = format!("I do not know the columns of `{}`", predicate.name);
            return Err(Diagnostic::error(Code::Database, message)
                .label(predicate.span, format!("this is a table, to be read from {database}"))
                .help("Declare each table with its columns, as in `TABLE cancer(name).` `atk init --db` drafts them."));
        };
        let declared = |error: Diagnostic| error.label(table.span, "the table is declared here");
        let tables = self.0.tables()?;
        let name = pick(&predicate.name, &tables, &database, "table").map_err(declared)?;
        let (present, owner) = (
            self.0.columns(name).map_err(declared)?,
            format!("the table `{name}` of {database}"),
        );
        let columns = table
            .columns
            .iter()
            .map(|column| pick(column, &present, &owner, "column"));
        let columns: Vec<&str> = columns.collect::<Fallible<_>>().map_err(declared)?;

        let (mut relation, mut row) = (Relation::new(columns.len()), Row::new());
        let (subjects, mut doubt) = (numbers_in_secrets(program), None);
        let mut take = |field: Field| {
            row.push(match field {
                Field::Null => Value::NULL,
                Field::Integer(integer) => symbols.integer(integer),
                Field::Decimal(text) => match number::parse(text) {
                    Some(number) => symbols.number(&number),
                    None => symbols.text(text),
                },
                Field::Text(text) => {
                    doubt = doubt
                        .take()
                        .or_else(|| misread(text, columns[row.len()], &subjects));
                    symbols.text(text)
                }
            });
            if row.len() == columns.len() {
                relation.insert(&row);
                row.clear();
            }
        };
        self.0.scan(name, &columns, &mut take).map_err(declared)?;
        warnings.extend(doubt.map(declared));
        Ok(relation)
    }
}

/// A name in SQL, whatever it holds.
pub fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// `wanted`, or else the one name that differs from it only in case.
fn pick<'n>(wanted: &str, names: &'n [String], owner: &str, noun: &str) -> Fallible<&'n str> {
    const MOST_LISTED: usize = 20;
    let names = || names.iter().map(String::as_str);
    let alike: Vec<&str> = names()
        .filter(|name| name.to_lowercase() == wanted.to_lowercase())
        .collect();
    let list = |names: &[&str]| {
        listed(
            names
                .iter()
                .take(MOST_LISTED)
                .map(|name| format!("`{name}`")),
            "and",
        )
    };
    let (problem, help) = match (&alike[..], closest(wanted, names())) {
        _ if let Some(exact) = names().find(|name| *name == wanted) => return Ok(exact),
        (&[only], _) => return Ok(only),
        ([], Some(near)) => (
            "no",
            format!("It has `{near}`. Use one name in both places."),
        ),
        ([], None) if names().len() == 0 => (
            "no",
            format!("It has no {noun}s at all. Check the location."),
        ),
        ([], None) => (
            "no",
            format!(
                "Its {noun}s include {}.",
                list(&names().collect::<Vec<_>>())
            ),
        ),
        _ => (
            "more than one",
            format!("Spell it exactly as one of {}.", list(&alike)),
        ),
    };
    Err(Diagnostic::error(
        Code::Database,
        format!("{owner} has {problem} {noun} `{wanted}`"),
    )
    .help(help))
}

fn numbers_in_secrets(program: &Program) -> Set<i64> {
    let mut numbers = Set::new();
    for secret in &program.secrets {
        secret.formula.visit_atoms(&mut |atom| {
            numbers.extend(
                atom.args
                    .iter()
                    .filter_map(Pattern::as_constant)
                    .filter_map(Value::as_small),
            )
        });
    }
    numbers
}

/// A warning for text that is not the constant that it looks like.
fn misread(text: &str, column: &str, subjects: &Set<i64>) -> Option<Diagnostic> {
    let (problem, help) = match text.parse::<i64>() {
        _ if text == "null" => (
            "which is taken for NULL",
            "If it is a real value, respell it in a view.",
        ),
        Ok(number) if subjects.contains(&number) => (
            "but a secret names the number, which is a different constant",
            "If the secret is about this row, quote the number there, or cast the column in a view.",
        ),
        _ => return None,
    };
    let message = format!(
        "the column `{column}` holds the text '{}', {problem}",
        clipped(text)
    );
    Some(Diagnostic::warning(Code::SuspiciousCell, message).help(help))
}
