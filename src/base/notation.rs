//! How a table spells the values of a column: date formats, decimal commas, units and so on.

use std::borrow::Cow;

use jiff::civil::{self, Date};

use super::calendar::{self, Convention, Moment, Order};
use super::{ColumnType, Rational, Symbols, Value, number, types};

const MICROSECONDS: i64 = 1_000_000;
const SECONDS_IN_A_DAY: i64 = 86_400;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Notation {
    pub format: Format,
    /// The earliest year that two digits can stand for.
    pub since: Option<i16>,
    pub marks: NumberMarks,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct NumberMarks {
    pub decimal: Option<char>,
    pub thousands: Option<char>,
}

/// What `FORMAT` says.
#[derive(Clone, Debug, Default, PartialEq)]
pub enum Format {
    #[default]
    Plain,
    /// The text before and after the value, as in `$#` or `# kg`.
    Around(String, String),
    /// The words for true and false.
    Words(String, String),
    Fields(Order),
    /// Days since this date, as spreadsheets count them.
    Serial(Date),
    /// Seconds since 1970.
    Unix,
}

impl Format {
    pub fn parse(pattern: &str, kind: &ColumnType) -> Option<Format> {
        if let Some((before, after)) = pattern.split_once('#') {
            return Some(Format::Around(before.trim().into(), after.trim().into()));
        }
        if *kind == ColumnType::Boolean {
            let (yes, no) = pattern.split_once('/')?;
            return Some(Format::Words(yes.to_lowercase(), no.to_lowercase()));
        }
        if !kind.is_dated() {
            return None;
        }

        let pattern = pattern.to_uppercase();
        let places = [pattern.find('Y'), pattern.find('M'), pattern.find('D')];

        Some(match (&*pattern, places) {
            ("SERIAL", _) => Format::Serial(civil::date(1899, 12, 30)),
            ("SERIAL 1904", _) => Format::Serial(civil::date(1904, 1, 1)),
            ("UNIX", _) => Format::Unix,
            (_, [Some(y), Some(m), Some(d)]) if y < m && m < d => Format::Fields(Order::Ymd),
            (_, [Some(y), Some(m), Some(d)]) if d < m && m < y => Format::Fields(Order::Dmy),
            (_, [Some(y), Some(m), Some(d)]) if m < d && d < y => Format::Fields(Order::Mdy),
            _ => return None,
        })
    }
}

impl Notation {
    pub fn is_plain(&self) -> bool {
        matches!(self.format, Format::Plain)
    }

    /// Reads a cell that is not missing. Unlike a literal, it may lose nothing in the reading.
    pub fn read(&self, kind: &ColumnType, cell: &str, symbols: &mut Symbols) -> Option<Value> {
        let cell = self.unwrapped(cell);

        match (kind, &self.format) {
            (ColumnType::Boolean, Format::Words(yes, no)) => {
                let word = cell.trim().to_lowercase();
                let truth = (word == *yes || word == *no).then(|| word == *yes)?;
                Some(symbols.text(&truth.to_string()))
            }
            _ if kind.is_number() => self.number(kind, cell.trim(), symbols),
            _ if kind.is_dated() => Some(symbols.text(&dated(kind, self.moment(cell.trim())?)?)),
            _ => kind.read(cell, symbols),
        }
    }

    fn unwrapped<'c>(&self, cell: &'c str) -> &'c str {
        let Format::Around(before, after) = &self.format else {
            return cell;
        };
        let inner = cell.trim().strip_prefix(&**before);

        inner
            .and_then(|inner| inner.strip_suffix(&**after))
            .unwrap_or(cell)
    }

    fn number(&self, kind: &ColumnType, cell: &str, symbols: &mut Symbols) -> Option<Value> {
        if let Some(small) = cell.parse().ok().and_then(Value::small) {
            return Some(small);
        }

        // `1.000` is a thousand in half of the world.
        let could_be_grouped = cell.rsplit_once('.').is_some_and(|(_, end)| end == "000");
        if *kind == ColumnType::Integer && could_be_grouped && self.marks == NumberMarks::default()
        {
            return None;
        }

        kind.number(&self.marks.read(cell)?, symbols)
    }

    fn moment(&self, cell: &str) -> Option<Moment> {
        let mut convention = Convention {
            order: None,
            since: self.since,
        };
        let (epoch, seconds) = match self.format {
            Format::Serial(epoch) if let Some(days) = self.marks.read(cell) => {
                (epoch, serial_seconds(epoch, days)?)
            }
            Format::Unix if let Some(seconds) = self.marks.read(cell) => {
                (civil::date(1970, 1, 1), seconds)
            }
            Format::Fields(order) => {
                convention.order = Some(order);
                return Moment::read(cell, convention);
            }
            _ => return Moment::read(cell, convention),
        };
        let microseconds = (seconds * Rational::from(MICROSECONDS)).round();

        Some(Moment {
            local: calendar::after(epoch, microseconds.try_into().ok()?)?,
            has_time: true,
            offset: None,
        })
    }
}

impl NumberMarks {
    pub fn point(self) -> char {
        match self.thousands {
            Some('.') => self.decimal.unwrap_or(','),
            _ => self.decimal.unwrap_or('.'),
        }
    }

    pub fn read(self, cell: &str) -> Option<Rational> {
        let cell: Cow<str> = match cell.strip_prefix('\u{2212}') {
            Some(magnitude) => format!("-{magnitude}").into(),
            None => cell.into(),
        };
        if self == NumberMarks::default() {
            return types::decimal(&cell);
        }

        let (whole, fraction) = cell.split_once(self.point()).unwrap_or((&cell, ""));
        let whole = self.ungrouped(whole)?;

        match fraction {
            _ if whole.contains('.') => None,
            "" => types::decimal(&whole),
            _ => types::decimal(&format!("{whole}.{fraction}")),
        }
    }

    /// The last group has three digits. Those before it may have two, as in India.
    fn ungrouped(self, whole: &str) -> Option<String> {
        let is_mark = |c: char| match self.thousands {
            Some(' ') => c.is_whitespace(),
            mark => mark == Some(c),
        };
        let groups: Vec<&str> = whole.split(is_mark).collect();
        let is_grouped = match &groups[..] {
            [first, inner @ .., last] => {
                (1..=3).contains(&first.trim_start_matches(['-', '+']).len())
                    && inner.iter().all(|group| matches!(group.len(), 2 | 3))
                    && last.len() == 3
            }
            _ => true,
        };

        is_grouped.then(|| groups.concat())
    }
}

/// The whole seconds since `epoch` of a spreadsheet's count of days.
fn serial_seconds(epoch: Date, days: Rational) -> Option<Rational> {
    // Spreadsheets disagree about the days before March 1900, which some take for a leap year.
    let first_day = if epoch.year() < 1900 { 61 } else { 0 };
    let is_sure = number::to_float(&days) >= f64::from(first_day);

    is_sure.then(|| (days * Rational::from(SECONDS_IN_A_DAY)).round().into())
}

fn dated(kind: &ColumnType, moment: Moment) -> Option<String> {
    match kind {
        ColumnType::TimestampTz => moment.in_utc().map(calendar::show_instant),
        _ if moment.offset.is_some_and(|offset| offset != 0) => None,
        ColumnType::Date => moment.day().map(calendar::show_date),
        _ => Some(calendar::show_timestamp(moment.local)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(
        kind: ColumnType,
        format: &str,
        marks: [Option<char>; 2],
        cell: &str,
    ) -> Option<String> {
        let [decimal, thousands] = marks;
        let notation = Notation {
            format: Format::parse(format, &kind).unwrap_or_default(),
            since: None,
            marks: NumberMarks { decimal, thousands },
        };
        let mut symbols = Symbols::new();

        Some(notation.read(&kind, cell, &mut symbols)?).map(|value| symbols.show(value))
    }

    #[test]
    fn marks_must_stand_where_they_belong() {
        let german = |cell| read(ColumnType::Double, "# €", [Some(','), Some('.')], cell);

        assert_eq!(german("1.234,5 €").unwrap(), "1234.5");
        assert_eq!(german("61.5"), None);
        assert_eq!(read(ColumnType::Integer, "", [None, None], "1.000"), None);
    }

    #[test]
    fn serial_days_count_as_in_a_spreadsheet() {
        let serial = |kind, cell| read(kind, "SERIAL", [None, None], cell);

        assert_eq!(serial(ColumnType::Date, "21976").unwrap(), "'1960-03-01'");
        assert_eq!(
            serial(ColumnType::Timestamp, "45296.39583333").unwrap(),
            "'2024-01-05 09:30:00'"
        );
        assert_eq!(serial(ColumnType::Date, "45296.5"), None);
    }
}
