//! Cells that do not fit their declarations, and what would mend that.

use super::guess::{self, in_quotes};
use super::source::Origin;
use crate::base::diagnostic::{clipped, counted};
use crate::base::{Code, ColumnType, Diagnostic, Symbols};
use crate::program::Domain;
use crate::program::schema::Column;

/// How many cells an error shows.
pub const MOST_SHOWN: usize = 3;
/// How many different cells a remedy is worked out from.
const MOST_SAMPLES: usize = 100;

#[derive(Clone, Copy, PartialEq)]
pub enum Problem {
    Type,
    Domain,
    Missing,
    RepeatedKey,
}

/// The cells of one column that have the same problem as its first bad one.
#[derive(Default)]
pub struct Faults {
    problem: Option<Problem>,
    count: usize,
    first: Vec<(u32, String)>,
    samples: Vec<String>,
}

impl Faults {
    #[cold]
    pub fn add(&mut self, problem: Problem, place: u32, cell: &str) {
        if *self.problem.get_or_insert(problem) != problem {
            return;
        }
        self.count += 1;

        let cell = clipped(cell);
        if self.first.len() < MOST_SHOWN {
            self.first.push((place, cell.clone()));
        }
        if self.samples.len() < MOST_SAMPLES && !self.samples.contains(&cell) {
            self.samples.push(cell);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.problem.is_none()
    }

    /// `places` are those of all rows. `symbols` has the constants of the column's declaration.
    pub fn error(
        &self,
        column: &Column,
        origin: &Origin,
        places: &[u32],
        symbols: &Symbols,
    ) -> Option<Diagnostic> {
        let problem = self.problem?;
        let verb = if self.count == 1 { "is" } else { "are" };
        let fault = match (problem, &column.kind, &column.domain) {
            (Problem::Type, Some(kind), _) => format!("not {}", kind.one()),
            (Problem::Missing, ..) => "missing".to_owned(),
            (Problem::RepeatedKey, ..) => "the key of an earlier row too".to_owned(),
            (_, _, Domain::Range { .. }) => "outside its range".to_owned(),
            _ => "not in its list".to_owned(),
        };

        let message = format!(
            "{} of `{}` in {origin} {verb} {fault}",
            counted(self.count, "cell"),
            column.name
        );
        let mut error = Diagnostic::error(Code::BadCell, message)
            .label(column.span, "the column is declared here");
        for (place, cell) in &self.first {
            error = error.note(format!("{} has {}.", origin.place(*place), in_quotes(cell)));
        }

        let could_be_label = |cell: &str| match problem {
            Problem::Type => {
                !cell.contains(|c: char| c.is_numeric()) && !guess::is_missing_marker(cell)
            }
            Problem::Missing => column.domain == Domain::Any,
            Problem::Domain | Problem::RepeatedKey => false,
        };
        let skip = match &self.first[..] {
            [(place, cell)] if matches!(origin, Origin::File(_)) && could_be_label(cell) => {
                skip_advice(*place, places)
            }
            _ => None,
        };

        let remedies = [skip, Some(self.remedy(problem, column, symbols))];
        Some(error.help(Vec::from_iter(remedies.into_iter().flatten()).join(" ")))
    }

    fn remedy(&self, problem: Problem, column: &Column, symbols: &Symbols) -> String {
        let samples = self.samples.iter().map(String::as_str);
        let (markers, others): (Vec<&str>, Vec<&str>) =
            samples.partition(|it| guess::is_missing_marker(it));
        let allow_null = match column.domain {
            Domain::Any => "A key cannot be missing. Fill it in, or make the key `id ROW NUMBER`.",
            Domain::List(_) => "If a cell may be missing, add NULL to the list.",
            Domain::Range { .. } => "If a cell may be missing, write `OR NULL` after the range.",
        };

        let mut remedies = Vec::new();
        if !markers.is_empty() && matches!(problem, Problem::Type | Problem::Domain) {
            remedies.push(format!(
                "To read that as NULL, add `{}`",
                guess::missing_command(&markers)
            ));
            remedies.extend((!column.nullable).then(|| allow_null.to_owned()));
        }
        remedies.extend(match (problem, &column.kind) {
            (Problem::Missing, _) => Some(allow_null.to_owned()),
            (Problem::RepeatedKey, _) => Some(
                "Remove the repeats, or drop KEY and add the column `id ROW NUMBER`.".to_owned(),
            ),
            _ if others.is_empty() => None,
            (Problem::Type, Some(kind)) => Some(type_remedy(column, kind, &others)),
            _ if others.iter().any(|it| it.trim() != *it) => Some(
                "To drop the spaces around cells, write `TRIM` before the table's full stop."
                    .to_owned(),
            ),
            _ => Some(format!(
                "Its values are {}. Correct the data, or widen the declaration.",
                column.domain.describe(symbols)
            )),
        });
        remedies.join(" ")
    }
}

fn type_remedy(column: &Column, kind: &ColumnType, cells: &[&str]) -> String {
    guess::offer(&column.name, &guess::readings_as(kind, cells)).unwrap_or_else(|| {
        let command = guess::missing_command(&cells[..1]);
        format!("Correct it, or declare the column TEXT. If it means that the value is unknown, add `{command}`")
    })
}

/// What to declare if the row at `place`, among all `places`, is one of units or of totals.
pub fn skip_advice(place: u32, places: &[u32]) -> Option<String> {
    let (row, setting) = match places {
        [first, _, ..] if *first == place => ("units", "SKIP FIRST 1"),
        [_, .., last] if *last == place => ("totals", "SKIP LAST 1"),
        _ => return None,
    };
    Some(format!(
        "If this row holds {row}, write `{setting}` before the table's full stop."
    ))
}
