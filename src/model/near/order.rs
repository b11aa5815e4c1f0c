//! Order comparisons that would fall back on "numbers come before text".

use super::flow::{Meeting, MeetingKind, Source, mirrored};
use super::likeness;
use super::values::{Occurrence, Values};
use crate::base::diagnostic::{Severity, clipped};
use crate::base::{Code, ColumnType, Diagnostic, Span, Value, value};
use crate::program::builtin::Comparison;

/// Why some values cannot be ordered.
pub struct Disorder {
    pub message: String,
    pub help: String,
    /// A value that shows it.
    pub witness: Option<Occurrence>,
}

impl Disorder {
    pub fn diagnostic(self, severity: Severity, span: Span) -> Diagnostic {
        Diagnostic::new(severity, Code::UnsettledType, self.message)
            .label(span, "so this comparison would miss rows")
            .help(self.help)
    }
}

pub fn examine(meeting: &Meeting, values: &Values) -> Option<Disorder> {
    let mut sources = meeting.sources.iter().copied();

    match &meeting.kind {
        MeetingKind::NumberTest => sources.find_map(|source| numeral_among_numbers(source, values)),
        MeetingKind::Computed => sources
            .filter(|&source| {
                values
                    .column(source)
                    .is_some_and(|it| it.kind == Some(ColumnType::Text))
            })
            .find_map(|source| numeral(source, values)),
        MeetingKind::OrderedWith(comparison, constant) => sources.find_map(|source| {
            unordered(source, values)
                .or_else(|| against_constant(source, *constant, values))
                .or_else(|| against_spelling(source, *comparison, *constant, values))
        }),
        MeetingKind::OrderedAmong(comparison, others) => {
            let mut all = sources.clone().chain(others.iter().copied());
            let mut pairs = sources.flat_map(|left| others.iter().map(move |&right| (left, right)));
            all.find_map(|source| unordered(source, values))
                .or_else(|| {
                    pairs.find_map(|(left, right)| against_column(left, *comparison, right, values))
                })
        }
        MeetingKind::Equals(constant) if is_date_among_numbers(*constant, meeting, values) => {
            sources.find_map(|source| against_constant(source, *constant, values))
        }
        MeetingKind::Equals(_) | MeetingKind::Joins(_) | MeetingKind::JoinsItself => None,
    }
}

/// Whether a date is sought where a file has only numbers, as a spreadsheet's dates may be.
pub fn is_date_among_numbers(constant: Value, meeting: &Meeting, values: &Values) -> bool {
    let holds_numbers = |&source: &Source| {
        let kind = values
            .column(source)
            .and_then(|column| column.kind.as_ref());
        kind.is_some_and(ColumnType::is_number) && !values.is_written(source)
    };

    is_date(constant, values) && meeting.sources.iter().all(holds_numbers)
}

pub fn is_date(constant: Value, values: &Values) -> bool {
    let text = values.symbols.as_text(constant);
    text.is_some_and(|text| text.contains('-') && starts_a_date(text))
}

/// A source whose values have no order among themselves.
fn unordered(source: Source, values: &Values) -> Option<Disorder> {
    // Whoever writes both numbers and words in a model can see that they do.
    if values.is_written(source) {
        return numeral_among_numbers(source, values);
    }

    let column = values.column(source)?;
    if let Some(ColumnType::Opaque(name)) = &column.kind {
        return Some(Disorder {
            message: format!(
                "{} has the type `{name}`, whose order I do not know",
                values.title(source)
            ),
            help: format!(
                "Convert it in a view. To order it by its spelling, declare `{} TEXT`.",
                value::quoted(&column.name)
            ),
            witness: None,
        });
    }

    let doubt = column.doubt.as_ref()?;
    Some(Disorder {
        message: doubt.message.clone(),
        help: doubt.help.clone().unwrap_or_default(),
        witness: values
            .of(source)
            .find(|it| !it.value.is_number() && it.value != Value::NULL),
    })
}

fn numeral_among_numbers(source: Source, values: &Values) -> Option<Disorder> {
    let is_mixed = values
        .column(source)
        .is_none_or(|column| column.doubt.is_some());
    values
        .of(source)
        .take_while(|_| is_mixed)
        .find(|it| it.value.is_number())?;

    numeral(source, values)
}

fn numeral(source: Source, values: &Values) -> Option<Disorder> {
    let witness = values
        .of(source)
        .find(|it| likeness::is_numeral(it.value, values.symbols))?;
    let shown = clipped(&values.symbols.show(witness.value));
    let help = match values.column(source) {
        Some(column) => format!(
            "Declare `{} NUMERIC`, or correct the cell.",
            value::quoted(&column.name)
        ),
        None => "Write it without quotes.".to_owned(),
    };

    Some(Disorder {
        message: format!(
            "{} holds `{shown}`, which is text and not a number",
            values.title(source)
        ),
        help,
        witness: Some(witness),
    })
}

fn against_constant(source: Source, constant: Value, values: &Values) -> Option<Disorder> {
    let symbols = values.symbols;
    let is_written = values.is_written(source);
    if is_written && constant.is_number() {
        return numeral(source, values).filter(|_| {
            values
                .declaration(source)
                .is_none_or(|it| it.kind.is_none())
        });
    }

    let column = values.column(source)?;
    let kind = column.kind.as_ref().filter(|_| constant != Value::NULL)?;
    let fits = match kind {
        _ if kind.is_number() => {
            constant.is_number() || (is_written && !likeness::is_numeral(constant, symbols))
        }
        // The start of a date, such as '1970' or '1970-06', sorts where it should.
        _ if kind.is_dated() => {
            symbols.as_text(constant).is_some_and(starts_a_date) || kind.admits(constant, symbols)
        }
        ColumnType::Time => symbols
            .as_text(constant)
            .is_some_and(|text| text.find(':') == Some(2)),
        _ => !constant.is_number(),
    };

    let name = value::quoted(&column.name);
    let help = match &column.hint {
        Some(hint) => hint.clone(),
        None if is_date(constant, values) && kind.is_number() => format!(
            "If it holds a spreadsheet's count of days, declare `{name} DATE FORMAT 'SERIAL'`. For dates such as 19701231, declare `{name} DATE`."
        ),
        None => format!(
            "Write the constant as its cells are written, or declare `{name} {}` to have it read as that.",
            kind.keyword()
        ),
    };
    (!fits).then(|| Disorder {
        message: format!(
            "{} is {}, but `{}` is not",
            values.title(source),
            kind.keyword(),
            clipped(&symbols.show(constant))
        ),
        help,
        witness: None,
    })
}

/// A date or a time that is not written as the values of its column are, and so sorts elsewhere.
fn against_spelling(
    source: Source,
    comparison: Comparison,
    constant: Value,
    values: &Values,
) -> Option<Disorder> {
    let kind = values.kind(source)?;
    let text = values.symbols.as_text(constant)?;
    let canonical = kind.canonical(text).filter(|it| it != text)?;

    let is_there = || {
        let known = values.symbols.known_text(&canonical);
        !values.is_public(source) || values.of(source).any(|it| Some(it.value) == known)
    };
    let is_harmless = match () {
        _ if canonical.starts_with(text) => ignores_ties(comparison) || !is_there(),
        _ if *kind == ColumnType::Date && text.starts_with(&canonical) => {
            !ignores_ties(comparison) || !is_there()
        }
        _ => false,
    };

    (!is_harmless).then(|| Disorder {
        message: format!(
            "{} is {}, but `{}` is compared with it as text",
            values.title(source),
            kind.keyword(),
            clipped(&values.symbols.show(constant))
        ),
        help: format!(
            "Write it as the column's values are: {}.",
            value::quoted(&canonical)
        ),
        witness: None,
    })
}

/// A value sorts just after its own short form. Whether `value comparison short_form` is right even so.
fn ignores_ties(comparison: Comparison) -> bool {
    matches!(comparison, Comparison::Less | Comparison::AtLeast)
}

fn against_column(
    left: Source,
    comparison: Comparison,
    right: Source,
    values: &Values,
) -> Option<Disorder> {
    use ColumnType::{Date, Text, Timestamp, TimestampTz};
    let (first, second) = values.kind(left).zip(values.kind(right))?;

    let all = |source, test: &dyn Fn(Value) -> bool| {
        values.is_public(source) && values.of(source).all(|it| test(it.value))
    };
    let is_after_midnight = |value| {
        let text = values.symbols.as_text(value);
        text.is_none_or(|it| !it.contains(" 00:00:00"))
    };
    let agrees = |source, own: &ColumnType, comparison, other: &ColumnType| match (own, other) {
        (Timestamp | TimestampTz, Date) => {
            ignores_ties(comparison) || all(source, &is_after_midnight)
        }
        (TimestampTz, Timestamp) => ignores_ties(comparison),
        (Text, _) => !other.is_number() && all(source, &|it| other.admits(it, values.symbols)),
        _ => false,
    };

    let is_sound = first == second
        || (first.is_number() && second.is_number())
        || agrees(left, first, comparison, second)
        || agrees(right, second, mirrored(comparison), first);
    (!is_sound).then(|| Disorder {
        message: format!(
            "{} is {}, but {} is {}",
            values.title(left),
            first.keyword(),
            values.title(right),
            second.keyword()
        ),
        help: "Declare the same type for both.".to_owned(),
        witness: None,
    })
}

pub fn starts_a_date(text: &str) -> bool {
    const SHAPE: &[u8] = b"0000-00-00 00:00:00";
    let fits = |(byte, &shape): (u8, &u8)| {
        if shape == b'0' {
            byte.is_ascii_digit()
        } else {
            byte == shape
        }
    };

    (4..=SHAPE.len()).contains(&text.len()) && text.bytes().zip(SHAPE).all(fits)
}
