//! Which constants look alike: they differ only in type, case, spacing or leading zeros.

use std::hash::BuildHasher;

use unicode_normalization::UnicodeNormalization;

use crate::base::calendar;
use crate::base::text::is_blank;
use crate::base::{Map, Rational, Set, Symbols, Value, number, types};
use crate::data::guess::{self, TRUTH_WORDS};

/// The constants that have a look-alike, in groups. Clean data has none.
#[derive(Default)]
pub struct Likeness {
    groups: Map<Value, u32>,
    /// For each text, whether it is in a group. This spares hashing every cell.
    is_grouped: Vec<bool>,
    has_numbers: bool,
}

impl Likeness {
    /// `values` are the constants that matter, with repeats. They are only read if a text spells a number.
    pub fn of(symbols: &Symbols, values: impl Iterator<Item = Value>) -> Self {
        Self::among(symbols.texts_with_values(), symbols, values)
    }

    /// The same, where only `texts` are of interest.
    pub fn among<'t>(
        texts: impl Iterator<Item = (Value, &'t str)>,
        symbols: &Symbols,
        values: impl Iterator<Item = Value>,
    ) -> Self {
        let hasher = foldhash::quality::FixedState::default();
        let mut keyed: Vec<(u64, Value)> = Vec::new();
        let mut numerals: Map<Value, u64> = Map::new();
        let mut folded = String::new();

        for (value, text) in texts.filter(|(it, _)| *it != Value::NULL_TEXT) {
            let number = fold(text, &mut folded);
            if number.is_none() && folded == text {
                continue;
            }

            let key = hasher.hash_one(&folded);
            keyed.push((key, value));
            match number {
                Some(number) => {
                    numerals.extend(symbols.find_number(&number).map(|twin| (twin, key)))
                }
                None => keyed.extend(symbols.known_text(&folded).map(|twin| (key, twin))),
            }
        }

        // A small integer has a value whether or not anything holds it.
        if !numerals.is_empty() {
            let numbers = values.filter(|value| value.is_number());
            keyed.extend(numbers.filter_map(|value| Some((numerals.remove(&value)?, value))));
        }
        keyed.sort_unstable();
        keyed.dedup();

        let mut likeness = Likeness::default();
        for (group, members) in
            (0..).zip(keyed.chunk_by(|a, b| a.0 == b.0).filter(|it| it.len() > 1))
        {
            for &(_, value) in members {
                likeness.add(value, group);
            }
        }
        likeness
    }

    pub fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }

    #[inline]
    pub fn group(&self, value: Value) -> Option<u32> {
        let may_have_one = match value.text_index() {
            Some(at) => self.is_grouped.get(at) == Some(&true),
            None => self.has_numbers,
        };
        may_have_one.then(|| self.groups.get(&value).copied())?
    }

    fn add(&mut self, value: Value, group: u32) {
        self.groups.insert(value, group);
        match value.text_index() {
            Some(at) => {
                self.is_grouped
                    .resize(self.is_grouped.len().max(at + 1), false);
                self.is_grouped[at] = true;
            }
            None => self.has_numbers = true,
        }
    }
}

/// Writes the form that `text` shares with its look-alikes. Returns the number that it spells, if any.
fn fold(text: &str, folded: &mut String) -> Option<Rational> {
    folded.clear();
    let text = bare(text);

    if text.starts_with(|c: char| c.is_ascii_digit() || matches!(c, '-' | '+' | '.')) {
        if let Some(number) = short_decimal(text) {
            folded.push_str(&number::spell(&number));
            return Some(number);
        }
        if let Some(instant) = calendar::instant(text) {
            folded.push_str(calendar::show_timestamp(instant).trim_end_matches(" 00:00:00"));
            return None;
        }
        let is_clock = text.bytes().take(3).any(|byte| byte == b':');
        if let Some(time) = is_clock.then(|| calendar::time(text)).flatten() {
            folded.push_str(&calendar::show_time(time));
            return None;
        }
    }

    if text.bytes().all(|byte| byte.is_ascii_graphic()) {
        folded.push_str(text);
        folded.make_ascii_lowercase();
        return None;
    }
    for word in text.split(is_blank).filter(|word| !word.is_empty()) {
        folded.extend((!folded.is_empty()).then_some(' '));
        let letters = word.nfd().flat_map(char::to_uppercase);
        folded.extend(letters.flat_map(char::to_lowercase).map(straightened));
    }
    None
}

/// A cell without its padding, or the marks that spreadsheets put around text.
fn bare(text: &str) -> &str {
    let text = text.trim_matches(is_blank);
    let quoted = text.strip_prefix("=\"").or(text.strip_prefix('"'));

    match (
        quoted.and_then(|it| it.strip_suffix('"')),
        text.strip_prefix('\''),
    ) {
        (Some(inner), _) => inner,
        (None, Some(inner)) => inner.strip_suffix('\'').unwrap_or(inner),
        (None, None) if text.is_empty() => "null",
        (None, None) => text,
    }
}

/// A code such as `12E9999` would be slow to work out, and is no number that anyone writes.
fn short_decimal(text: &str) -> Option<Rational> {
    let exponent = text
        .split_once(['e', 'E'])
        .map_or("", |(_, exponent)| exponent);
    match text.parse::<i64>() {
        Ok(integer) => Some(integer.into()),
        Err(_) => (exponent.len() <= 3).then(|| types::decimal(text))?,
    }
}

/// Word processors curl quotes, and lengthen hyphens.
fn straightened(mark: char) -> char {
    match mark {
        '\u{2018}' | '\u{2019}' | '\u{2bc}' | '\u{b4}' => '\'',
        '\u{201c}' | '\u{201d}' => '"',
        '\u{2010}'..='\u{2013}' => '-',
        _ => mark,
    }
}

/// Whether `value` is text that spells a number.
pub fn is_numeral(value: Value, symbols: &Symbols) -> bool {
    symbols
        .as_text(value)
        .is_some_and(|text| short_decimal(bare(text)).is_some())
}

/// What a constant says, if it says true or false.
pub fn truth(value: Value, symbols: &Symbols) -> Option<bool> {
    match value {
        Value::ZERO => Some(false),
        Value::ONE => Some(true),
        _ => {
            let text = symbols.as_text(value)?;
            let foreign = |pair: &&str| {
                pair.split('/')
                    .position(|word| word.eq_ignore_ascii_case(text))
            };
            types::boolean(text).or_else(|| Some(TRUTH_WORDS.iter().find_map(foreign)? == 0))
        }
    }
}

/// The numbers and the dates that a cell is in some country or other.
pub fn readings(cell: &str, symbols: &Symbols) -> Set<Value> {
    let cell = bare(cell).trim_matches(['$', '€', '£', '%', ' ']);
    let numbers = guess::numbers(cell).filter_map(|it| symbols.find_number(&it));
    let dates = guess::moments(cell).filter_map(|it| {
        symbols.known_text(calendar::show_timestamp(it.local).trim_end_matches(" 00:00:00"))
    });

    numbers.chain(dates).collect()
}

pub fn difference(left: Value, right: Value, symbols: &Symbols) -> Difference {
    let (Some(left), Some(right)) = (symbols.as_text(left), symbols.as_text(right)) else {
        return Difference::Type;
    };
    let unspaced = |text: &str| text.replace(is_blank, "");

    match () {
        _ if left.to_lowercase() == right.to_lowercase() => Difference::Case,
        _ if unspaced(left) == unspaced(right) => Difference::Spacing,
        _ if left.nfd().eq(right.nfd()) => Difference::Accent,
        _ => Difference::Spelling,
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Difference {
    Type,
    Case,
    Spacing,
    Accent,
    Spelling,
}

impl std::fmt::Display for Difference {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        out.write_str(match self {
            Difference::Type => "one is text and the other a number",
            Difference::Case => "they differ in case",
            Difference::Spacing => "they differ in spacing",
            Difference::Accent => "they store an accent in different ways",
            Difference::Spelling => "they are spelt differently",
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn constants_that_a_reader_would_take_for_one_are_in_one_group() {
        let groups: [&[&str]; 8] = [
            &["no", "No", " no", "NO\u{a0}", "\"no\""],
            &["7", "007", "+7", "7.0", "=\"007\""],
            &["zo\u{eb}", "Zoe\u{308}"],
            &["1960-03-01", "1960/3/1", "1960-03-01T00:00:00Z"],
            &["van der berg", "Van  der Berg"],
            &["Nguy\u{1ec5}n", "Nguye\u{302}\u{303}n"],
            &["St John's", "St John\u{2019}s"],
            &["08:05:00", "8:05"],
        ];
        let mut symbols = Symbols::new();
        let groups = groups.map(|texts| Vec::from_iter(texts.iter().map(|it| symbols.text(it))));
        let loners = [symbols.text("Not"), symbols.text("zoe"), symbols.text("08")];
        let seven = symbols.integer(7);
        let likeness = Likeness::of(&symbols, [seven].into_iter());

        for members in &groups {
            let found: Set<_> = members
                .iter()
                .map(|&it| likeness.group(it).unwrap())
                .collect();
            assert_eq!(found.len(), 1);
        }
        assert_eq!(likeness.group(seven), likeness.group(groups[1][0]));
        assert_eq!(loners.map(|it| likeness.group(it)), [None; 3]);
    }
}
