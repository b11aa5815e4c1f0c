//! Which constants look alike: they differ only in type, case, spacing or leading zeros.

use std::hash::BuildHasher;

use crate::base::calendar::{self, Convention, Moment, Order};
use crate::base::notation::NumberMarks;
use crate::base::text::is_blank;
use crate::base::{Map, Rational, Set, Symbols, Value, number, types};
use crate::data::guess::TRUTH_WORDS;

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
        let hasher = foldhash::quality::FixedState::default();
        let mut keyed: Vec<(u64, Value)> = Vec::new();
        let mut numerals: Map<Value, u64> = Map::new();
        let mut folded = String::new();

        for (value, text) in symbols
            .texts_with_values()
            .filter(|(it, _)| *it != Value::NULL_TEXT)
        {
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
    }

    if text.bytes().all(|byte| byte.is_ascii_graphic()) {
        folded.push_str(text);
        folded.make_ascii_lowercase();
        return None;
    }
    for word in text.split(is_blank).filter(|word| !word.is_empty()) {
        folded.extend((!folded.is_empty()).then_some(' '));
        for letter in word
            .chars()
            .flat_map(char::to_uppercase)
            .flat_map(char::to_lowercase)
        {
            push_decomposed(letter, folded);
        }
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

/// An accented letter may be stored as one character or as two. This writes the common ones as two.
fn push_decomposed(letter: char, out: &mut String) {
    const ACCENTS: [(char, &str, &str); 8] = [
        ('\u{300}', "àèìòù", "aeiou"),
        ('\u{301}', "áéíóúýćńśź", "aeiouycnsz"),
        ('\u{302}', "âêîôû", "aeiou"),
        ('\u{303}', "ãñõ", "ano"),
        ('\u{308}', "äëïöüÿ", "aeiouy"),
        ('\u{30a}', "åů", "au"),
        ('\u{30c}', "čěňřšž", "cenrsz"),
        ('\u{327}', "çş", "cs"),
    ];
    let decompose = |(accent, accented, plain): &(char, &str, &str)| {
        let at = accented.chars().position(|it| it == letter)?;
        Some([plain.chars().nth(at)?, *accent])
    };

    match (!letter.is_ascii()).then(|| ACCENTS.iter().find_map(decompose)) {
        Some(Some(pair)) => out.extend(pair),
        _ => out.push(letter),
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
    let marks = [(',', '.'), ('.', ','), (',', ' '), ('.', ' '), ('.', '\'')];
    let number = |(decimal, thousands)| {
        let marks = NumberMarks {
            decimal: Some(decimal),
            thousands: Some(thousands),
        };
        symbols.find_number(&marks.read(cell).filter(|_| !cell.contains(['e', 'E']))?)
    };

    let conventions = [Order::Dmy, Order::Mdy].into_iter().flat_map(|order| {
        [1900, 2000].map(|since| Convention {
            order: Some(order),
            since: Some(since),
        })
    });
    let date = |convention| {
        let local = Moment::read(cell, convention)?.local;
        symbols.known_text(calendar::show_timestamp(local).trim_end_matches(" 00:00:00"))
    };

    marks
        .into_iter()
        .filter_map(number)
        .chain(conventions.filter_map(date))
        .collect()
}

pub fn difference(left: Value, right: Value, symbols: &Symbols) -> Difference {
    let (Some(left), Some(right)) = (symbols.as_text(left), symbols.as_text(right)) else {
        return Difference::Type;
    };
    let unspaced = |text: &str| text.replace(is_blank, "");
    let has_loose_accent = |text: &str| text.contains(|c| ('\u{300}'..='\u{36f}').contains(&c));

    match () {
        _ if left.to_lowercase() == right.to_lowercase() => Difference::Case,
        _ if unspaced(left) == unspaced(right) => Difference::Spacing,
        _ if has_loose_accent(left) != has_loose_accent(right) => Difference::Accent,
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
        let groups: [&[&str]; 5] = [
            &["no", "No", " no", "NO\u{a0}", "\"no\""],
            &["7", "007", "+7", "7.0", "=\"007\""],
            &["zo\u{eb}", "Zoe\u{308}"],
            &["1960-03-01", "1960/3/1", "1960-03-01T00:00:00Z"],
            &["van der berg", "Van  der Berg"],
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
