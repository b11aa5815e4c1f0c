//! Interned constants: text, exact numbers and ground compound terms.

mod show;

use std::cmp::Ordering;
use std::hash::BuildHasher;
use std::sync::Arc;

use hashbrown::{DefaultHashBuilder, HashTable};

use super::relation::Row;
use super::{Map, Rational, deeply, number};
pub use show::{GOAL, quoted};

/// A constant. Equal constants of one [`Symbols`] are equal values.
///
/// The low two bits are the kind. The rest is a small integer, or an index into [`Symbols`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Value(pub u32);

const TEXT: u32 = 0;
const SMALL: u32 = 1;
const NUMBER: u32 = 2;
const COMPOUND: u32 = 3;

impl Value {
    /// The empty list.
    pub const NIL: Value = Value::tagged(TEXT, 0);
    /// The functor of a list cell.
    pub const CONS: Value = Value::tagged(TEXT, 1);
    /// SQL's NULL, and an empty cell.
    pub const NULL: Value = Value::tagged(TEXT, 2);
    /// The text `null` in a TEXT column. It is spelt as [`NULL`](Self::NULL) is, but is another constant.
    pub const NULL_TEXT: Value = Value::tagged(TEXT, 3);
    pub const ZERO: Value = Value::tagged(SMALL, 0);
    pub const ONE: Value = Value::tagged(SMALL, 1);

    /// The value of an integer that needs no table.
    pub fn small(integer: i64) -> Option<Value> {
        (-(1 << 29)..1 << 29)
            .contains(&integer)
            .then_some(Value((integer as u32) << 2 | SMALL))
    }

    pub fn as_small(self) -> Option<i64> {
        (self.kind() == SMALL).then_some(i64::from(self.0 as i32 >> 2))
    }

    /// The position of a text among all texts.
    #[inline]
    pub fn text_index(self) -> Option<usize> {
        (self.kind() == TEXT).then(|| self.index())
    }

    pub fn is_number(self) -> bool {
        matches!(self.kind(), SMALL | NUMBER)
    }

    const fn tagged(kind: u32, index: usize) -> Value {
        Value((index as u32) << 2 | kind)
    }

    fn kind(self) -> u32 {
        self.0 & 3
    }

    fn index(self) -> usize {
        self.0 as usize >> 2
    }
}

/// What a [`Value`] stands for.
#[derive(Debug, PartialEq)]
pub enum Constant<'a> {
    Number(Rational),
    Text(&'a str),
    Compound(Value, &'a [Value]),
}

/// The table of constants.
///
/// A query may name constants that the model does not. It interns them in a [`Symbols::layer`] of
/// its own, so the model's table is shared and never changes.
#[derive(Debug, Default)]
pub struct Symbols {
    base: Option<Arc<Symbols>>,
    /// How many constants of each kind the layers below hold.
    below: [usize; 4],
    hasher: DefaultHashBuilder,
    letters: String,
    text_ends: Vec<u32>,
    /// Each entry keeps its hash, so that growing the table reads no text.
    text_ids: HashTable<(u32, Value)>,
    numbers: Vec<Rational>,
    number_ids: Map<Rational, Value>,
    compounds: Vec<Compound>,
    compound_ids: HashTable<Value>,
    built_bytes: usize,
    /// Whether a written `1/2` is a pair, as in Prolog, and not a number.
    pub has_slash_pairs: bool,
}

#[derive(Debug)]
struct Compound {
    functor: Value,
    args: Box<[Value]>,
    depth: u32,
}

impl Symbols {
    pub fn new() -> Self {
        let mut symbols = Self::default();
        for reserved in ["[]", ".", "null"] {
            symbols.text(reserved);
        }

        // Filed under another hash, so that looking up the spelling finds NULL.
        let hash = !(symbols.hasher.hash_one("null") as u32);
        let twin = (hash, symbols.push_text("null"));
        symbols
            .text_ids
            .insert_unique(spread(hash), twin, |entry| spread(entry.0));

        symbols
    }

    /// An empty extension of `base`.
    pub fn layer(base: &Arc<Symbols>) -> Self {
        let own = [
            base.text_ends.len(),
            0,
            base.numbers.len(),
            base.compounds.len(),
        ];
        let below = std::array::from_fn(|kind| base.below[kind] + own[kind]);
        Self {
            base: Some(base.clone()),
            below,
            hasher: base.hasher.clone(),
            has_slash_pairs: base.has_slash_pairs,
            ..Self::default()
        }
    }

    pub fn text(&mut self, text: &str) -> Value {
        let hash = self.hasher.hash_one(text) as u32;
        if let Some(known) = self.find_text(hash, text) {
            return known;
        }
        let value = self.push_text(text);
        self.text_ids
            .insert_unique(spread(hash), (hash, value), |entry| spread(entry.0));
        value
    }

    /// Like [`text`](Self::text), but `null` is text too.
    pub fn exact_text(&mut self, text: &str) -> Value {
        match self.text(text) {
            Value::NULL => Value::NULL_TEXT,
            value => value,
        }
    }

    /// For each of `texts`, its value if this layer has it. Looking up many in stages lets their cache
    /// misses overlap.
    pub fn find_texts(&self, texts: &[&str]) -> Vec<Option<Value>> {
        let hashes: Vec<u32> = texts
            .iter()
            .map(|text| self.hasher.hash_one(text) as u32)
            .collect();
        let guess =
            |&hash: &u32| Some(self.text_ids.find(spread(hash), |entry| entry.0 == hash)?.1);
        let guesses: Vec<Option<Value>> = hashes.iter().map(guess).collect();
        let spell =
            |guess: &Option<Value>| guess.map(|value| self.own_text(value.index() - self.below[0]));
        let spellings: Vec<Option<&str>> = guesses.iter().map(spell).collect();
        (0..texts.len())
            .map(|at| guesses[at].filter(|_| spellings[at] == Some(texts[at])))
            .collect()
    }

    /// Like [`text`](Self::text), for many texts that differ from each other. They cannot be looked up
    /// until [`index_texts`](Self::index_texts), so that slow part can run beside other work.
    pub fn unindexed_text(&mut self, text: &str) -> Value {
        self.find_text(self.hasher.hash_one(text) as u32, text)
            .unwrap_or_else(|| self.push_text(text))
    }

    /// Whether the unindexed texts did all differ.
    pub fn index_texts(&mut self) -> bool {
        let unindexed = self.text_ids.len()..self.text_ends.len();
        self.text_ids
            .reserve(unindexed.len(), |entry| spread(entry.0));
        unindexed.into_iter().all(|index| {
            let hash = self.hasher.hash_one(self.own_text(index)) as u32;
            let is_new = self.find_text(hash, self.own_text(index)).is_none();
            let value = Value::tagged(TEXT, self.below[TEXT as usize] + index);
            self.text_ids
                .insert_unique(spread(hash), (hash, value), |entry| spread(entry.0));
            is_new
        })
    }

    #[inline]
    fn push_text(&mut self, text: &str) -> Value {
        let value = Value::tagged(TEXT, self.below[TEXT as usize] + self.text_ends.len());
        self.letters.push_str(text);
        self.text_ends.push(self.letters.len() as u32);
        value
    }

    pub fn integer(&mut self, integer: i64) -> Value {
        Value::small(integer).unwrap_or_else(|| self.number(&integer.into()))
    }

    pub fn number(&mut self, number: &Rational) -> Value {
        if let Some(known) = self.find_number(number) {
            return known;
        }
        let value = Value::tagged(NUMBER, self.below[NUMBER as usize] + self.numbers.len());
        self.built_bytes += 100 + number::bits(number) / 2;
        self.numbers.push(number.clone());
        self.number_ids.insert(number.clone(), value);
        value
    }

    pub fn compound(&mut self, functor: Value, args: &[Value]) -> Value {
        let hash = self.hasher.hash_one((functor, args));
        if let Some(known) = self.find_compound(hash, functor, args) {
            return known;
        }
        let below = self.below[COMPOUND as usize];
        let value = Value::tagged(COMPOUND, below + self.compounds.len());
        let depth = 1 + args.iter().map(|&arg| self.depth(arg)).max().unwrap_or(0);
        self.built_bytes += 64 + size_of_val(args);
        self.compounds.push(Compound {
            functor,
            args: args.into(),
            depth,
        });
        self.compound_ids.insert_unique(hash, value, |known| {
            let known = &self.compounds[known.index() - below];
            self.hasher.hash_one((known.functor, &known.args[..]))
        });
        value
    }

    /// The values here of a row of `other`'s constants.
    pub fn import_row(&mut self, other: &Symbols, row: &[Value]) -> Row {
        let import = |&value: &Value| match other.get(value) {
            _ if value == Value::NULL_TEXT => value,
            Constant::Number(number) => self.number(&number),
            Constant::Text(text) => self.text(text),
            Constant::Compound(functor, args) => {
                let (functor, args) = (
                    self.import_row(other, &[functor])[0],
                    deeply(|| self.import_row(other, args)),
                );
                self.compound(functor, &args)
            }
        };
        row.iter().map(import).collect()
    }

    pub fn has_text(&self, text: &str) -> bool {
        self.known_text(text).is_some()
    }

    pub fn known_text(&self, text: &str) -> Option<Value> {
        self.find_text(self.hasher.hash_one(text) as u32, text)
    }

    pub fn get(&self, value: Value) -> Constant<'_> {
        let (layer, index) = self.locate(value);
        match value.kind() {
            TEXT => Constant::Text(layer.own_text(index)),
            SMALL => Constant::Number((value.0 as i32 >> 2).into()),
            NUMBER => Constant::Number(layer.numbers[index].clone()),
            _ => Constant::Compound(layer.compounds[index].functor, &layer.compounds[index].args),
        }
    }

    pub fn as_text(&self, value: Value) -> Option<&str> {
        let (layer, index) = self.locate(value);
        (value.kind() == TEXT).then(|| layer.own_text(index))
    }

    /// How deep `value` nests: 0 unless it is compound.
    pub fn depth(&self, value: Value) -> u32 {
        if value.kind() != COMPOUND {
            return 0;
        }
        let (layer, index) = self.locate(value);
        layer.compounds[index].depth
    }

    /// Roughly the memory taken by this layer's numbers and compound terms.
    pub fn built_bytes(&self) -> usize {
        self.built_bytes
    }

    /// All text constants, oldest first.
    pub fn texts(&self) -> impl Iterator<Item = &str> {
        (0..self.below[TEXT as usize] + self.text_ends.len())
            .filter_map(|index| self.as_text(Value::tagged(TEXT, index)))
    }

    pub fn texts_with_values(&self) -> impl Iterator<Item = (Value, &str)> {
        (0..)
            .map(|index| Value::tagged(TEXT, index))
            .zip(self.texts())
    }

    /// The canonical order: numbers, then text by code point, then compound terms.
    pub fn compare(&self, left: Value, right: Value) -> Ordering {
        if left == right {
            return Ordering::Equal;
        }
        if let (Some(left), Some(right)) = (left.as_small(), right.as_small()) {
            return left.cmp(&right);
        }
        match (self.get(left), self.get(right)) {
            (Constant::Number(left), Constant::Number(right)) => left.cmp(&right),
            (Constant::Text(x), Constant::Text(y)) => x.cmp(y).then(left.cmp(&right)),
            (Constant::Compound(f, left), Constant::Compound(g, right)) => {
                let shape = left
                    .len()
                    .cmp(&right.len())
                    .then_with(|| self.compare(f, g));
                shape.then_with(|| deeply(|| self.compare_rows(left, right)))
            }
            (Constant::Number(_), _) | (_, Constant::Compound(..)) => Ordering::Less,
            _ => Ordering::Greater,
        }
    }

    pub fn compare_rows(&self, left: &[Value], right: &[Value]) -> Ordering {
        let differing = left.iter().zip(right).find(|(left, right)| left != right);
        differing.map_or(left.len().cmp(&right.len()), |(&left, &right)| {
            self.compare(left, right)
        })
    }

    #[inline]
    fn locate(&self, value: Value) -> (&Symbols, usize) {
        let mut layer = self;
        while let Some(base) = layer
            .base
            .as_deref()
            .filter(|_| value.index() < layer.below[value.kind() as usize])
        {
            layer = base;
        }
        (layer, value.index() - layer.below[value.kind() as usize])
    }

    #[inline]
    fn own_text(&self, index: usize) -> &str {
        let start = index
            .checked_sub(1)
            .map_or(0, |previous| self.text_ends[previous]);
        &self.letters[start as usize..self.text_ends[index] as usize]
    }

    fn find_text(&self, hash: u32, text: &str) -> Option<Value> {
        let matches = |&(known, value): &(u32, Value)| {
            known == hash && self.own_text(value.index() - self.below[0]) == text
        };
        let own = self
            .text_ids
            .find(spread(hash), matches)
            .map(|entry| entry.1);
        own.or_else(|| self.base.as_ref()?.find_text(hash, text))
    }

    pub fn find_number(&self, number: &Rational) -> Option<Value> {
        let own = number::to_integer(number)
            .and_then(Value::small)
            .or_else(|| self.number_ids.get(number).copied());
        own.or_else(|| self.base.as_ref()?.find_number(number))
    }

    fn find_compound(&self, hash: u64, functor: Value, args: &[Value]) -> Option<Value> {
        let own = self.compound_ids.find(hash, |&known| {
            self.get(known) == Constant::Compound(functor, args)
        });
        own.copied()
            .or_else(|| self.base.as_ref()?.find_compound(hash, functor, args))
    }
}

/// hashbrown reads both ends of a hash.
fn spread(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}
