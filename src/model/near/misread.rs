//! Cells that are kept as text, where a secret orders or joins them as the numbers or dates that they spell.

use super::flow::{Meeting, MeetingKind, Source, Sources};
use super::likeness;
use super::order::{self, Disorder};
use super::values::{Occurrence, Values};
use crate::base::diagnostic::clipped;
use crate::base::text::is_blank;
use crate::base::{ColumnType, Set, Value, types, value};
use crate::data::guess;

pub fn examine(meeting: &Meeting, values: &Values) -> Option<Disorder> {
    let own = &meeting.sources;
    match &meeting.kind {
        MeetingKind::OrderedWith(_, constant) => texts(own, values).find_map(|source| {
            padded(
                source,
                &|cell, bare| crosses(cell, bare, *constant, values),
                values,
            )
            .or_else(|| order::is_date(*constant, values).then(|| local_date(source, values))?)
        }),
        MeetingKind::OrderedAmong(_, others) => {
            let both: Sources = own.union(others).copied().collect();
            texts(&both, values).find_map(|source| {
                padded(source, &|_, _| true, values)
                    .or_else(|| local_date(source, values))
                    .or_else(|| (own != others).then(|| numerals(source, &both, values))?)
            })
        }
        MeetingKind::Joins(others) => {
            unjoined(own, others, values).or_else(|| unjoined(others, own, values))
        }
        _ => None,
    }
}

fn texts(sources: &Sources, values: &Values) -> impl Iterator<Item = Source> {
    let is_text = |source: &Source| values.kind(*source) == Some(&ColumnType::Text);
    sources.iter().copied().filter(is_text)
}

/// The different cells of a source that are text.
fn cells<'v>(source: Source, values: &'v Values) -> impl Iterator<Item = (Occurrence, &'v str)> {
    let known = values.distinct(source).filter(|it| it.value != Value::NULL);
    known.filter_map(|it| Some((it, values.symbols.as_text(it.value)?)))
}

/// Whether a cell is on another side of `constant` than it would be without its padding.
fn crosses(cell: &str, bare: &str, constant: Value, values: &Values) -> bool {
    let text = values.symbols.as_text(constant);
    text.is_some_and(|it| cell.cmp(it) != bare.cmp(it))
}

fn padded(
    source: Source,
    matters: &dyn Fn(&str, &str) -> bool,
    values: &Values,
) -> Option<Disorder> {
    let witness = values.of(source).find(|it| {
        let cell = values.symbols.as_text(it.value).unwrap_or_default();
        let bare = cell.trim_matches(is_blank);
        !bare.is_empty() && bare.len() < cell.len() && matters(cell, bare)
    })?;

    let help = "Correct the data, or write `TRIM` before the table's full stop.";
    Some(disorder(
        witness,
        "whose spaces put it out of order",
        help.to_owned(),
        values,
    ))
}

/// A date that does not start with its year, month and day.
fn local_date(source: Source, values: &Values) -> Option<Disorder> {
    let (witness, _) = cells(source, values).find(|(it, cell)| {
        !order::starts_a_date(cell.get(..10).unwrap_or(cell))
            && !likeness::is_numeral(it.value, values.symbols)
            && guess::moments(cell).next().is_some()
    })?;

    let help = declaration(witness, values);
    Some(disorder(
        witness,
        "which is text and not a date",
        help,
        values,
    ))
}

/// A numeral that sorts elsewhere as text than as a number, among the cells of both sides.
fn numerals(source: Source, both: &Sources, values: &Values) -> Option<Disorder> {
    let mut numerals = Vec::new();
    for (occurrence, cell) in both.iter().flat_map(|&it| cells(it, values)) {
        if likeness::is_numeral(occurrence.value, values.symbols) {
            numerals.extend(types::decimal(cell).map(|number| (cell, number, occurrence)));
        }
    }
    numerals.sort_by_key(|(cell, ..)| *cell);

    let swapped = numerals.windows(2).filter(|pair| pair[0].1 > pair[1].1);
    let witness = swapped.flatten().find(|it| it.2.source == source)?.2;
    let help = declaration(witness, values);
    Some(disorder(
        witness,
        "which is text and not a number",
        help,
        values,
    ))
}

/// A cell of `own` that has no partner among `others`, but might if it were read as its type.
fn unjoined(own: &Sources, others: &Sources, values: &Values) -> Option<Disorder> {
    let mut kinds = others.iter().filter_map(|&it| values.kind(it));
    let wanted = kinds.next().filter(|&first| kinds.all(|it| it == first));
    let wanted =
        wanted.filter(|it| it.is_dated() || matches!(it, ColumnType::Boolean | ColumnType::Time));

    for &source in own.difference(others) {
        let Some(column) = values.column(source) else {
            continue;
        };
        let wanted = wanted.filter(|&it| column.kind.as_ref().is_some_and(|own| own != it));
        if wanted.is_none() && column.doubt.is_none() {
            continue;
        }

        let is_misread = |value: Value| {
            let text = values.symbols.as_text(value);
            match wanted {
                Some(kind) if kind.admits(value, values.symbols) => false,
                Some(ColumnType::Boolean) => likeness::truth(value, values.symbols).is_some(),
                // A numeral that has a partner is its look-alike, and is reported as that.
                _ if likeness::is_numeral(value, values.symbols) => false,
                _ => text.is_some_and(guess::is_value),
            }
        };
        let partners = others.iter().flat_map(|&it| values.of(it));
        let partners: Set<Value> = partners.map(|it| it.value).collect();
        let mut strays = values
            .distinct(source)
            .filter(|it| !partners.contains(&it.value));

        if let Some(witness) = strays.find(|it| is_misread(it.value)) {
            let help = match wanted {
                Some(kind) => format!("Declare both columns {}.", kind.keyword()),
                None => declaration(witness, values),
            };
            return Some(disorder(
                witness,
                "which is not read as the type that it is joined with",
                help,
                values,
            ));
        }
    }
    None
}

fn declaration(witness: Occurrence, values: &Values) -> String {
    const MOST_SAMPLES: usize = 100;
    let name = values.column(witness.source).map_or("", |it| &it.name);
    let samples = cells(witness.source, values)
        .take(MOST_SAMPLES)
        .map(|(_, cell)| cell);
    let samples: Vec<&str> = samples.filter(|it| guess::is_value(it)).collect();

    guess::offer(name, &guess::readings(&samples))
        .unwrap_or_else(|| format!("Declare the type of `{}`.", value::quoted(name)))
}

fn disorder(witness: Occurrence, problem: &str, help: String, values: &Values) -> Disorder {
    Disorder {
        message: format!(
            "{} holds `{}`, {problem}",
            values.title(witness.source),
            clipped(&values.symbols.show(witness.value))
        ),
        help: format!(
            "{help} If it is meant as it stands, write `% atk: allow(near-miss)` above this statement."
        ),
        witness: Some(witness),
    }
}
