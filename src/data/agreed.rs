//! The type of a PUBLIC column that declares none: the one that its cells agree on.
//!
//! Its constants are not changed to suit. Where they only look like a type, or disagree, the column is
//! text, and is marked with the declaration that would settle it.

use super::faults::skip_advice;
use super::guess::{self, Reading, in_quotes};
use super::reader::Scale;
use super::source::{Declared, Origin};
use super::table::{Cells, Column};
use crate::base::diagnostic::{Severity, clipped};
use crate::base::{Code, ColumnType, Constant, Diagnostic, Set, Span, Symbols, Value, value};

/// How many different cells a guess looks at.
const MOST_SAMPLES: usize = 200;

/// The public cells of one column.
pub struct Survey<'a> {
    pub cells: &'a Cells,
    pub argument: usize,
    pub symbols: &'a Symbols,
    pub scale: Scale,
    pub declared: &'a Declared,
    pub span: Span,
}

/// The first few different values of each sort.
#[derive(Default)]
struct Samples {
    numbers: Vec<Value>,
    others: Vec<Value>,
}

impl Survey<'_> {
    /// Sets the type of a column that the model gives none. Returns a warning if its cells are in doubt.
    pub fn settle(&self, column: &mut Column) -> Option<Diagnostic> {
        if matches!(self.declared, Declared::Strictly { .. }) {
            return self.check_strict(column);
        }

        let samples = self.samples();
        if samples.others.is_empty() {
            column.kind = self.number_type(&samples, column);
            return None;
        }

        let is_text = matches!(self.declared, Declared::Loosely(ColumnType::Text));
        let kinds = [
            ColumnType::Boolean,
            ColumnType::Date,
            ColumnType::Time,
            ColumnType::Timestamp,
            ColumnType::TimestampTz,
        ];
        let agreed = kinds
            .into_iter()
            .find(|kind| samples.numbers.is_empty() && self.misfit(kind).is_none());
        column.kind = Some(
            agreed
                .clone()
                .filter(|_| !is_text)
                .unwrap_or(ColumnType::Text),
        );

        match agreed {
            Some(kind) => {
                column.hint =
                    guess::offer(&column.name, &[Reading::plain(kind)]).filter(|_| is_text);
                None
            }
            None => self.question(column, &samples),
        }
    }

    /// Gives a NUMERIC the scale that all its cells are written with.
    pub fn fix_scale(&self, column: &mut Column) {
        if let (
            Some(ColumnType::Numeric {
                scale: scale @ None,
            }),
            Scale::Fixed(places @ 1..),
        ) = (&mut column.kind, self.scale)
        {
            *scale = Some(places);
        }
    }

    /// PostgreSQL has dates that no constant here stands for, such as those before the year 1.
    fn check_strict(&self, column: &mut Column) -> Option<Diagnostic> {
        let kind = column
            .kind
            .clone()
            .filter(|it| it.is_dated() || *it == ColumnType::Time)?;
        let misfit = self.misfit(&kind)?;

        column.kind = Some(ColumnType::Text);
        column.source_type = None;
        let problem = format!(
            "holds {}, which I cannot read as {}",
            self.shown(misfit),
            kind.one()
        );
        self.doubt(
            column,
            misfit,
            &problem,
            "Read it through a view that leaves such values out.".to_owned(),
        )
    }

    fn number_type(&self, samples: &Samples, column: &mut Column) -> Option<ColumnType> {
        let fits = |kind: &ColumnType| self.misfit(kind).is_none();
        match self.declared {
            Declared::Loosely(
                kind @ (ColumnType::Double | ColumnType::Numeric { scale: Some(_) }),
            ) if fits(kind) => return Some(kind.clone()),
            Declared::Loosely(kind) if samples.numbers.is_empty() => return Some(kind.clone()),
            Declared::Loosely(kind) if !kind.is_number() => {
                let spelt = self.spelt(&samples.numbers);
                let cells: Vec<&str> = spelt.iter().map(String::as_str).collect();
                let readings = match kind {
                    ColumnType::Boolean => vec![Reading::plain(ColumnType::Boolean)],
                    _ => guess::readings_as(kind, &cells),
                };
                column.hint = guess::offer(&column.name, &readings);
            }
            _ if samples.numbers.is_empty() => return None,
            _ => {}
        }

        // Tools write whole numbers as `7.0` in a column that has gaps, but `5.00` is money.
        let is_decimal = matches!(self.scale, Scale::Fixed(2..)) || !fits(&ColumnType::Integer);
        Some(if is_decimal {
            ColumnType::Numeric { scale: None }
        } else {
            ColumnType::Integer
        })
    }

    /// Looks for the type that cells which are not all numbers were meant to have.
    fn question(&self, column: &mut Column, samples: &Samples) -> Option<Diagnostic> {
        let has_digit =
            |value: &Value| self.spelling(*value).contains(|c: char| c.is_ascii_digit());
        let (mut regular, strays): (Vec<Value>, Vec<Value>) =
            samples.others.iter().partition(|it| has_digit(it));
        let first_regular = regular.first().copied();
        regular.extend(&samples.numbers);

        let spelt_strays = self.spelt(&strays);
        let stray_cells: Vec<&str> = spelt_strays.iter().map(String::as_str).collect();
        let words = stray_cells
            .iter()
            .filter(|it| !guess::is_missing_marker(it))
            .count();
        let spelt = self.spelt(&regular);
        let cells: Vec<&str> = spelt.iter().map(String::as_str).collect();
        let readings = if words <= regular.len().div_ceil(2).min(3) {
            guess::readings(&cells)
        } else {
            Vec::new()
        };

        let name = value::quoted(&column.name);
        let as_text = format!("If it is text, declare `{name} TEXT`.");
        let Some(offer) = guess::offer(&column.name, &readings) else {
            return match samples.numbers.first() {
                Some(&number) => {
                    let problem = format!(
                        "holds both numbers, such as {}, and text, such as {}",
                        self.shown(number),
                        self.shown(samples.others[0])
                    );
                    self.doubt(
                        column,
                        number,
                        &problem,
                        format!("Declare `{name} TEXT`, or correct the cells."),
                    )
                }
                None => self.plain_text(column, &stray_cells, regular.is_empty()),
            };
        };

        // Codes of one length sort as text just as they do as numbers.
        let is_code = |cell: &&str| {
            cell.len() == cells[0].len() && cell.bytes().all(|byte| byte.is_ascii_digit())
        };
        if samples.numbers.is_empty() && strays.is_empty() && cells.iter().all(is_code) {
            column.hint = Some(format!("{offer} {as_text}"));
            return None;
        }

        let witness = strays.first().copied().or(first_regular)?;
        let sort = if readings[0].kind.is_number() {
            "numbers"
        } else {
            "dates or times"
        };
        let (problem, help) = match &stray_cells[..] {
            [] if samples.numbers.is_empty() => (
                format!(
                    "seems to hold {sort}, but {} is read as text",
                    self.shown(witness)
                ),
                format!("{offer} {as_text}"),
            ),
            [] => (
                format!("holds numbers, but {} is read as text", self.shown(witness)),
                format!("{offer} {as_text}"),
            ),
            strays => {
                let command = guess::missing_command(strays);
                let help =
                    format!("{offer} To read the odd cells as NULL, add `{command}` {as_text}");
                (
                    format!(
                        "seems to hold {sort}, but also holds {}",
                        self.shown(witness)
                    ),
                    help,
                )
            }
        };
        self.doubt(column, witness, &problem, help)
    }

    /// Text can be sorted as it is, but may stand for booleans, or have a spelling of NULL.
    fn plain_text(
        &self,
        column: &mut Column,
        words: &[&str],
        has_only_words: bool,
    ) -> Option<Diagnostic> {
        let words: Vec<&str> = words
            .iter()
            .copied()
            .filter(|it| !guess::is_missing_marker(it))
            .collect();
        if has_only_words {
            let mut readings = guess::readings_as(&ColumnType::Boolean, &words);
            readings.retain(|reading| reading.kind == ColumnType::Boolean);
            column.hint = guess::offer(&column.name, &readings);
        }

        let known = guess::MISSING_MARKERS
            .iter()
            .filter_map(|it| self.symbols.known_text(it));
        let known: Vec<Value> = known.filter(|&it| it != Value::NULL).collect();
        let marker = (!known.is_empty()).then(|| self.values().find(|it| known.contains(it)))??;

        let command = guess::missing_command(&[&self.spelling(marker)]);
        let message = format!(
            "the column `{}` holds {}, which is read as text and not as NULL",
            column.name,
            self.shown(marker)
        );
        let help = format!(
            "To read it as NULL, add `{command}` If it is a value, declare `{} TEXT`.",
            value::quoted(&column.name)
        );
        self.warning(
            Diagnostic::warning(Code::SuspiciousCell, message).help(help),
            marker,
        )
    }

    /// Users may see the error, so only the warning says where the cell is.
    fn doubt(
        &self,
        column: &mut Column,
        witness: Value,
        problem: &str,
        mut help: String,
    ) -> Option<Diagnostic> {
        let describe = |severity, help: &str| {
            Diagnostic::new(
                severity,
                Code::UnsettledType,
                format!("the column `{}` {problem}", column.name),
            )
            .note("Until its type is settled, it cannot be ordered or computed with.")
            .help(help)
        };
        let error = describe(Severity::Error, &help);

        let mut rows = (0..)
            .zip(self.values())
            .filter(|(_, value)| *value == witness);
        if let (Some((row, _)), None, Some(Origin::File(_))) =
            (rows.next(), rows.next(), &self.cells.origin)
            && !guess::is_missing_marker(&self.spelling(witness))
            && !self
                .spelling(witness)
                .contains(|c: char| c.is_ascii_digit())
            && let Some(&place) = self.cells.places.get(row)
            && let Some(advice) = skip_advice(place, &self.cells.places)
        {
            help = format!("{advice} {help}");
        }
        let warning = describe(Severity::Warning, &help);

        column.doubt = Some(error);
        self.warning(warning, witness)
    }

    /// The constants of an inline table are what their author wrote, so they draw no warning.
    fn warning(&self, warning: Diagnostic, witness: Value) -> Option<Diagnostic> {
        let row = self.values().position(|value| value == witness)?;
        let place = self
            .cells
            .place(row as u32)
            .filter(|_| !matches!(self.cells.origin, Some(Origin::Inline(_))))?;

        Some(
            warning
                .label(self.span, "it has no declared type")
                .note(format!("{place} has {}.", self.shown(witness))),
        )
    }

    fn samples(&self) -> Samples {
        let mut samples = Samples::default();
        let mut seen = Set::new();

        for value in self.values().filter(|&value| value != Value::NULL) {
            let sort = if value.is_number() {
                &mut samples.numbers
            } else {
                &mut samples.others
            };
            if sort.len() < MOST_SAMPLES && seen.insert(value) {
                sort.push(value);
            }
        }
        samples
    }

    /// The first value that is not of `kind`.
    fn misfit(&self, kind: &ColumnType) -> Option<Value> {
        let is_strict = matches!(self.declared, Declared::Strictly { .. });
        let is_endless = |value| {
            is_strict && matches!(self.symbols.as_text(value), Some("infinity" | "-infinity"))
        };
        let mut seen = Set::new();

        self.values().find(|&value| {
            let is_plain = value.as_small().is_some() && kind.is_number();
            !is_plain
                && seen.insert(value)
                && !kind.admits(value, self.symbols)
                && !is_endless(value)
        })
    }

    fn values(&self) -> impl Iterator<Item = Value> {
        self.cells.relation.rows().map(|row| row[self.argument])
    }

    fn spelling(&self, value: Value) -> String {
        match self.symbols.get(value) {
            Constant::Text(text) => clipped(text),
            _ => clipped(&self.symbols.show(value)),
        }
    }

    fn spelt(&self, values: &[Value]) -> Vec<String> {
        values.iter().map(|&value| self.spelling(value)).collect()
    }

    fn shown(&self, value: Value) -> String {
        let spelling = self.spelling(value);
        if value.is_number() {
            spelling
        } else {
            in_quotes(&spelling)
        }
    }
}
