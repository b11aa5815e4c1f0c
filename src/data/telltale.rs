//! Warnings about a table's rows as a whole.

use super::reader::Grid;
use super::source::Origin;
use super::table::Cells;
use crate::base::diagnostic::counted;
use crate::base::{Code, Constant, Diagnostic, Map, Rational, Symbols, Value, types};
use crate::program::Schema;

/// A private table is a set, so its repeats would vanish from every count.
pub fn duplicates(schema: &Schema, cells: &Cells) -> Option<Diagnostic> {
    let repeats = cells.len() - cells.relation.len() as usize;
    let message = format!(
        "the private table `{}` has {}",
        schema.name,
        counted(repeats, "duplicate row")
    );

    cells.has_duplicates().then(|| {
        Diagnostic::warning(Code::DuplicateRows, message)
            .label(schema.span, "a private table is a set, so each row counts once")
            .help("Declare a column that tells the rows apart. Or make the table PUBLIC, with `id ROW NUMBER` and PRIVATE columns.")
    })
}

/// A last row that seems to sum up the others. Only the columns that are not `PRIVATE` are looked at.
pub fn totals(
    schema: &Schema,
    grid: &Grid,
    origin: &Origin,
    symbols: &Symbols,
) -> Option<Diagnostic> {
    const WORDS: [&str; 8] = [
        "total",
        "totals",
        "grand total",
        "sum",
        "summe",
        "gesamt",
        "average",
        "mean",
    ];
    let last = grid
        .places
        .len()
        .checked_sub(1)
        .filter(|&last| last > 0 && matches!(origin, Origin::File(_)))?;
    let columns = || {
        schema
            .arguments()
            .map(|(at, _)| at)
            .filter(|&at| !schema.is_row_number(at))
    };
    let row = grid.row(last);

    let is_label = |at: usize| {
        let word = symbols
            .as_text(row[at])
            .map(|it| it.trim().trim_end_matches(':').to_lowercase());
        word.is_some_and(|it| WORDS.contains(&&*it))
            && grid.column(at).take(last).all(|it| it != row[at])
    };
    let is_gap = |at: usize| {
        row[at] == Value::NULL && grid.column(at).take(last).all(|it| it != Value::NULL)
    };
    let is_sum = |at: usize| {
        let number = |value| match symbols.get(value) {
            Constant::Number(number) => number,
            Constant::Text(text) => types::decimal(text).unwrap_or_default(),
            _ => Rational::ZERO,
        };
        let sum = || {
            grid.column(at)
                .take(last)
                .fold(Rational::ZERO, |sum, it| sum + number(it))
        };
        last > 1 && !number(row[at]).is_zero() && sum() == number(row[at])
    };

    let is_totals = columns().any(is_label) || (columns().any(is_gap) && columns().any(is_sum));
    is_totals.then(|| {
        Diagnostic::warning(
            Code::SuspiciousCell,
            format!(
                "{} seems to be a row of totals",
                origin.place(grid.places[last])
            ),
        )
        .label(schema.span, "it is read as a row of this table")
        .help("To leave it out, write `SKIP LAST 1` before the table's full stop.")
    })
}

/// `ROW NUMBER` publishes the order of a file, which tells of a private column that it is sorted by.
pub fn order(schema: &Schema, grid: &Grid, symbols: &Symbols) -> Option<Diagnostic> {
    let key = schema.key.filter(|_| schema.is_numbered)?;
    let mut private =
        (0..schema.columns.len()).filter(|&at| schema.columns[at].argument().is_none());
    let column = &schema.columns
        [private.find(|&at| is_ordered(&Vec::from_iter(grid.column(at)), symbols))?];

    let message = format!(
        "the order of the rows of `{}` follows the private column `{}`",
        schema.name, column.name
    );
    Some(
        Diagnostic::warning(Code::TellingOrder, message)
            .label(schema.columns[key].span, "this publishes that order")
            .label(
                column.span,
                "so a row's number tells of this, unseen by the guard",
            )
            .help("Shuffle the file, or sort it by a public column."),
    )
}

/// A row whose cells are all empty is skipped. So one that is counted, and has no public cell, is known
/// to have a private one.
pub fn bare_row(schema: &Schema, grid: &Grid, origin: &Origin) -> Option<Diagnostic> {
    let key = schema
        .key
        .filter(|_| schema.is_numbered && matches!(origin, Origin::File(_)))?;
    let mut private = schema.columns.iter().filter(|it| it.argument().is_none());
    let is_bare = |&row: &usize| {
        schema
            .arguments()
            .all(|(at, _)| at == key || grid.row(row)[at] == Value::NULL)
    };

    let may_be_empty = private.all(|it| it.nullable);
    let row = (0..grid.places.len())
        .take_while(|_| may_be_empty)
        .find(is_bare)?;
    let message = format!(
        "{} has no public cell, so its being counted shows that it has a private one",
        origin.place(grid.places[row])
    );
    Some(
        Diagnostic::warning(Code::TellingOrder, message)
            .label(
                schema.columns[key].span,
                "a row whose cells are all empty gets no number",
            )
            .help("Give the file a column of its own that is the KEY."),
    )
}

/// Whether neighbours are alike, or rise or fall, much more often than chance would have it.
fn is_ordered(values: &[Value], symbols: &Symbols) -> bool {
    /// Standard deviations. Chance gives this about once in a million.
    const SURPRISE: f64 = 5.0;
    /// The fewest rows in which a perfect order is worth a warning.
    const FEWEST: usize = 6;

    let mut counts: Map<Value, u64> = Map::new();
    for &value in values {
        *counts.entry(value).or_default() += 1;
    }
    if counts.len() < 2 || values.len() < FEWEST {
        return false;
    }

    let steps = values
        .windows(2)
        .map(|pair| symbols.compare(pair[0], pair[1]));
    let rises = steps.clone().filter(|step| step.is_lt()).count();
    let falls = steps.filter(|step| step.is_gt()).count();
    let commonest = counts.values().copied().max().unwrap_or(0) as usize;
    let is_grouped = rises + falls + 1 == counts.len() && counts.len() * 2 <= values.len();
    let is_perfect = (rises == 0 || falls == 0 || is_grouped) && commonest + 2 <= values.len();

    let rows = values.len() as f64;
    let alike_pairs: u64 = counts.values().map(|count| count * (count - 1)).sum();
    let expected = rows - 1.0 - alike_pairs as f64 / rows;
    let spread = (2.0 * expected * (1.0 - expected / rows)).sqrt().max(1.0);
    let changes = (rises + falls) as f64;

    is_perfect
        || expected - changes > SURPRISE * spread
        || rises.abs_diff(falls) as f64 > SURPRISE * changes.sqrt()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sorted_column_is_noticed_and_a_shuffled_one_is_not() {
        let symbols = Symbols::new();
        let mut random = fastrand::Rng::with_seed(1);

        for range in [2, 5, 1000] {
            let mut values: Vec<Value> = (0..2000)
                .filter_map(|_| Value::small(random.i64(0..range)))
                .collect();
            assert!(!is_ordered(&values, &symbols));

            // As if sorted by a public column first.
            for group in values.chunks_mut(100) {
                group.sort_by_key(|value| value.as_small());
            }
            assert!(is_ordered(&values, &symbols));
        }
    }
}
