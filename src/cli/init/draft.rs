//! Writes the first draft of a model for `atk init --db`.

use std::collections::BTreeSet;

use crate::base::diagnostic::{closest, listed};
use crate::base::text::printable;
use crate::base::value::quoted;
use crate::base::{
    Code, ColumnType, Constant, Diagnostic, Fallible, FileId, Rational, Set, Value, credentials,
    number,
};
use crate::data::draft::{ColumnDraft, Explorer, Outline, TableDraft};
use crate::data::guess::{self, Reading, in_quotes};
use crate::data::legal_name;
use crate::formatter;
use crate::program::schema::Heading;

/// The most values of a list that is drafted.
const MOST_LISTED: usize = 1000;
/// Numbers are listed if there are no more than this, and otherwise get a range.
const MOST_LISTED_NUMBERS: usize = 2;

const START: &str = "\
% Everyone can read what is PUBLIC here. Delete the tables and the columns that users should not ask
% about, and mark as PRIVATE those that they must not learn: `atk init --private TABLE.COLUMN` does.
";

pub fn draft(location: &str, private: &[String]) -> Fallible<String> {
    let mut explorer = Explorer::open(location)?;
    let outlines = std::mem::take(&mut explorer.tables);
    if outlines.is_empty() {
        return Err(Diagnostic::error(
            Code::Database,
            format!("`{}` has no tables", credentials::removed(location)),
        )
        .help(
            "Name a CSV file, a folder of them, a SQLite file or a postgres:// URL that has some.",
        ));
    }

    let mut wanted = vec![Vec::new(); outlines.len()];
    for name in private {
        let (table, column) = find(name, &outlines)?;
        wanted[table].push(column);
    }

    let mut draft = Draft {
        predicates: outlines.iter().map(|it| it.name.clone()).collect(),
        ..Draft::default()
    };
    for note in &explorer.notes {
        draft.tables += &format!("\n{}", comment(note));
    }
    for (outline, private) in outlines.into_iter().zip(&wanted) {
        draft.add(explorer.draft(outline, private)?, private)?;
    }

    let text = draft.finish(location);
    Ok(formatter::format(FileId::ATTACHED, &text).unwrap_or(text))
}

/// The table and the legal name of the column that `--private` names. One table need not be named.
fn find(name: &str, tables: &[Outline]) -> Fallible<(usize, String)> {
    let mut all = Vec::new();
    for (at, table) in tables.iter().enumerate() {
        for (column, _) in &table.columns {
            let mut cuts = name
                .match_indices('.')
                .map(|(dot, _)| (&name[..dot], &name[dot + 1..]));
            let is_named = cuts.any(|(left, right)| {
                legal_name(left) == table.name && legal_name(right) == *column
            });
            if is_named || (tables.len() == 1 && legal_name(name) == *column) {
                return Ok((at, column.clone()));
            }
            all.push(format!("{}.{column}", table.name));
        }
    }

    let help = match closest(name, all.iter().map(String::as_str)) {
        Some(meant) => format!("Did you mean `{meant}`?"),
        None => format!(
            "The columns include {}.",
            listed(all.iter().take(20).map(|it| format!("`{it}`")), "and")
        ),
    };
    Err(Diagnostic::error(
        Code::Database,
        format!("there is no column `{name}` to make private"),
    )
    .help(help))
}

#[derive(Default)]
struct Draft {
    tables: String,
    markers: BTreeSet<String>,
    /// The predicate of each private column.
    private: Vec<String>,
    /// The names of the tables and of their column predicates.
    predicates: Set<String>,
}

impl Draft {
    fn add(&mut self, mut table: TableDraft, private: &[String]) -> Fallible<()> {
        let is_private: Vec<bool> = table
            .columns
            .iter()
            .map(|it| private.contains(&it.name))
            .collect();
        let key = likely_key(&table, &is_private);
        let mut notes = std::mem::take(&mut table.outline.notes);
        let mut columns = Vec::new();

        if key.is_none() && !private.is_empty() {
            columns.push(format!("{} ROW NUMBER", row_number(&table)?));
            notes.push(
                "ROW NUMBER publishes the order of the rows. Shuffle them if that tells anything."
                    .to_owned(),
            );
        }
        if !private.is_empty() {
            notes.push("CONFIRM each IN and BETWEEN. They are drafted from private cells, and declaring them publishes them.".to_owned());
        }

        for (at, column) in table.columns.iter_mut().enumerate() {
            let has_predicate = key != Some(at) && (key.is_some() || !private.is_empty());
            let predicate = has_predicate.then(|| self.claim(&table.outline.name, column));
            let role = match () {
                _ if key == Some(at) => " KEY".to_owned(),
                _ if is_private[at] => format!(" PRIVATE {}", domain(column)?),
                _ => String::new(),
            };

            self.private.extend(predicate.filter(|_| is_private[at]));
            self.markers.extend(column.markers.iter().cloned());
            columns.push(declaration(column, &role, at, &table.outline));
        }

        self.tables.push('\n');
        for note in notes {
            self.tables += &comment(&note);
        }
        self.tables += &format!(
            "TABLE {}({}) PUBLIC{}.\n",
            quoted(&table.outline.name),
            columns.join(", "),
            settings(&table.outline)
        );
        Ok(())
    }

    /// The name of a column's predicate. If that is taken, the column gets another name.
    fn claim(&mut self, table: &str, column: &mut ColumnDraft) -> String {
        while !self.predicates.insert(format!("{table}_{}", column.name)) {
            if column.heading == Heading::Own {
                column.heading = Heading::Named(column.name.clone());
            }
            column.name += "_value";
        }
        format!("{table}_{}", column.name)
    }

    fn finish(self, location: &str) -> String {
        let mut out = format!("{START}{}\n", self.tables);
        if !self.markers.is_empty() {
            let markers: Vec<&str> = self.markers.iter().map(String::as_str).collect();
            out += &format!(
                "% These cells are read as NULL.\n{}\n",
                guess::missing_command(&markers)
            );
        }

        let public = credentials::removed(location);
        if public != location {
            out += "% The password is left out. Put it in the environment variable PGPASSWORD.\n";
        }
        out += &format!("DATABASE {}.\n", in_quotes(&public));

        let Some(first) = self.private.first() else {
            return out;
        };
        out += "\n% No user's odds on a private cell may rise threefold. Statistics are answered with noise.\n";
        for predicate in &self.private {
            out += &format!(
                "SECRET {}(Key, Value) FOR ALL USERS GAIN 3.\n",
                quoted(predicate)
            );
        }
        out + &format!(
            "NOISE FOR ALL USERS ANSWERS 20.\n\n\
             % For exact answers where they are safe, say what users believe, as in\n\
             % 0.2::{0}(Key, one_value); 0.8::{0}(Key, another).\n",
            quoted(first)
        )
    }
}

/// A public column that tells the rows apart, and whose name or place says that it is meant to.
fn likely_key(table: &TableDraft, is_private: &[bool]) -> Option<usize> {
    let columns = &table.columns;
    let kind = |at: usize| columns[at].reading.as_ref().map(|reading| &reading.kind);
    let candidates = (0..columns.len())
        .filter(|&at| columns[at].is_unique && !is_private[at] && columns.len() > 1);

    let is_identifier = |&at: &usize| {
        let last_word = columns[at].name.rsplit('_').next().unwrap_or_default();
        matches!(last_word, "id" | "key" | "mrn" | "uuid")
            || (at == 0
                && (last_word.ends_with("id") || matches!(last_word, "no" | "number" | "code")))
    };
    let is_name = |&at: &usize| {
        at == 0 && kind(at) == Some(&ColumnType::Text) && !columns[at].values.list.is_empty()
    };
    let is_needed = is_private.contains(&true) && !table.has_order;

    let mut found = candidates
        .clone()
        .filter(is_identifier)
        .chain(candidates.clone().filter(is_name));
    found.next().or(candidates.clone().find(|_| is_needed))
}

fn row_number(table: &TableDraft) -> Fallible<String> {
    if !table.has_order {
        let message = format!(
            "no public column tells the rows of `{}` apart",
            table.outline.name
        );
        return Err(Diagnostic::error(Code::Database, message)
            .help("A table with private columns needs a key. Give it one."));
    }

    let mut name = "id".to_owned();
    while table.columns.iter().any(|column| column.name == name) {
        name.insert_str(0, "row_");
    }
    Ok(name)
}

fn declaration(column: &ColumnDraft, role: &str, at: usize, table: &Outline) -> String {
    let mut out = quoted(&column.name);
    match column.reading.as_ref().map(|reading| &reading.kind) {
        Some(kind) => out += &format!(" {}", kind.keyword()),
        // Its list is text.
        None if role.contains("PRIVATE") => out += " TEXT",
        None => {}
    }
    out += role;

    if !column.own_markers.is_empty() {
        let markers: Vec<String> = column.own_markers.iter().map(|it| in_quotes(it)).collect();
        out += &format!(" MISSING ({})", markers.join(", "));
    }
    out.extend(column.reading.iter().map(Reading::column_settings));

    let is_whole =
        table.dialect.lacks_header && table.columns.len() < crate::base::limits::ARITY - 1;
    match &column.heading {
        Heading::Own => out,
        Heading::Position(position) if *position == at && is_whole => out,
        Heading::Position(position) => format!("{out} FROM {}", position + 1),
        Heading::Named(name) => format!("{out} FROM {}", in_quotes(name)),
    }
}

fn settings(table: &Outline) -> String {
    let dialect = &table.dialect;
    let marks = Reading {
        marks: dialect.marks,
        ..Reading::plain(ColumnType::Integer)
    };
    let settings = [
        table
            .source
            .as_ref()
            .map(|source| format!(" FROM {}", in_quotes(source))),
        dialect
            .encoding
            .map(|encoding| format!(" ENCODING '{}'", encoding.name())),
        dialect.lacks_header.then(|| " NO HEADER".to_owned()),
        (dialect.skips_first > 0).then(|| format!(" SKIP FIRST {}", dialect.skips_first)),
        (dialect.skips_last > 0).then(|| format!(" SKIP LAST {}", dialect.skips_last)),
        dialect.trims.then(|| " TRIM".to_owned()),
        Some(marks.table_settings()),
    ];

    settings.into_iter().flatten().collect()
}

/// `IN (…)` or `BETWEEN … AND …`. A range is rounded outwards, so that its ends are nobody's values.
fn domain(column: &ColumnDraft) -> Fallible<String> {
    let symbols = &column.values.symbols;
    let values = &column.values.list;
    let kind = column
        .reading
        .as_ref()
        .map_or(&ColumnType::Text, |reading| &reading.kind);
    let or_null = if column.has_nulls { " OR NULL" } else { "" };
    let year = |value: Value| {
        symbols
            .as_text(value)
            .and_then(|text| text.get(..4)?.parse::<u32>().ok())
            .unwrap_or(1)
    };

    let mut list: Vec<String> = match (values.first().zip(values.last()), kind) {
        (_, ColumnType::Boolean) => vec!["false".to_owned(), "true".to_owned()],
        (_, ColumnType::Time) => {
            return Ok(format!("BETWEEN '00:00' AND '23:59:59.999999'{or_null}"));
        }
        (Some((&low, &high)), _) if kind.is_dated() => {
            let first = (year(low) / 10 * 10).max(1);
            let last = year(high) / 10 * 10 + 9;
            let end = if *kind == ColumnType::Date {
                ""
            } else {
                " 23:59:59.999999"
            };
            return Ok(format!(
                "BETWEEN '{first:04}-01-01' AND '{last:04}-12-31{end}'{or_null}"
            ));
        }
        (Some((&low, &high)), _)
            if values.len() > MOST_LISTED_NUMBERS
                && let (Constant::Number(low), Constant::Number(high)) =
                    (symbols.get(low), symbols.get(high)) =>
        {
            return Ok(format!(
                "BETWEEN {} AND {}{or_null}",
                number::spell(&-round_up(-low)),
                number::spell(&round_up(high))
            ));
        }
        (Some(_), _) if values.len() <= MOST_LISTED => {
            values.iter().map(|&value| symbols.show(value)).collect()
        }
        (ends, _) => {
            let amount = if ends.is_some() {
                "too many values"
            } else {
                "no values"
            };
            return Err(Diagnostic::error(Code::Database, format!("the column `{}` has {amount} to draft a list from", column.name))
                .help("Draft the model without it. Then delete the column, which hides it altogether, or declare its values by hand."));
        }
    };

    list.extend(column.has_nulls.then(|| "NULL".to_owned()));
    Ok(format!("IN ({})", list.join(", ")))
}

/// The first of 0, 1, 2, 5, 10, 20, 50 and so on that is not below `number`.
fn round_up(number: Rational) -> Rational {
    let steps = [(2, 1u8), (5, 2), (2, 1)]
        .map(|(top, bottom)| Rational::from_parts(top.into(), bottom.into()));
    let mut bound = if number > Rational::ZERO {
        Rational::ONE
    } else {
        Rational::ZERO
    };

    for step in steps.iter().cycle() {
        if bound >= number {
            break;
        }
        bound *= step;
    }
    bound
}

/// A comment of lines that fit the page.
fn comment(text: &str) -> String {
    const WIDTH: usize = 98;
    let mut lines = vec!["%".to_owned()];

    for word in printable(text).split(' ') {
        match lines
            .last_mut()
            .filter(|line| line.chars().count() + word.chars().count() < WIDTH)
        {
            Some(line) => *line += &format!(" {word}"),
            None => lines.push(format!("% {word}")),
        }
    }
    lines.join("\n") + "\n"
}
