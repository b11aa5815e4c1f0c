//! The constants of an `.atkb`, numbered by first use. What nothing stored refers to is not written.

use crate::base::codec::{Damaged, Decoded, Reader, Writer, ensure};
use crate::base::index::NONE;
use crate::base::relation::{Relation, Row};
use crate::base::{Constant, Map, Symbols, Value, deeply, limits, number};
use crate::program::Bindings;

const TEXT: u32 = 0;
const INTEGER: u32 = 1;
const NUMBER: u32 = 2;
const COMPOUND: u32 = 3;
const NULL_TEXT: u32 = 4;

#[derive(Default)]
pub struct Encoder {
    entries: Writer,
    by_entry: Map<Writer, u32>,
    by_value: Map<Value, u32>,
}

impl Encoder {
    /// Readies it for the values of other [`Symbols`].
    pub fn forget_values(&mut self) {
        self.by_value.clear();
    }

    pub fn row(&mut self, row: &[Value], symbols: &Symbols, out: &mut Writer) {
        row.iter()
            .for_each(|&value| out.word(self.number_of(value, symbols)));
    }

    pub fn relation(&mut self, relation: &Relation, symbols: &Symbols, out: &mut Writer) {
        out.word(relation.len());
        relation.rows().for_each(|row| self.row(row, symbols, out));
    }

    pub fn finish(self) -> Writer {
        let mut out = Writer::default();
        out.count(self.by_entry.len());
        out.append(&self.entries);
        out
    }

    fn number_of(&mut self, value: Value, symbols: &Symbols) -> u32 {
        if value == Bindings::UNBOUND {
            return NONE;
        }
        if let Some(&known) = self.by_value.get(&value) {
            return known;
        }
        let mut entry = Writer::default();
        match symbols.get(value) {
            _ if value == Value::NULL_TEXT => entry.word(NULL_TEXT),
            Constant::Text(text) => {
                entry.word(TEXT);
                entry.text(text);
            }
            Constant::Number(exact) if let Some(integer) = number::to_integer(&exact) => {
                entry.word(INTEGER);
                entry.long(integer as u64);
            }
            Constant::Number(exact) => {
                entry.word(NUMBER);
                entry.rational(&exact);
            }
            Constant::Compound(functor, args) => {
                entry.word(COMPOUND);
                entry.count(args.len());
                self.row(&[functor], symbols, &mut entry);
                deeply(|| self.row(args, symbols, &mut entry));
            }
        }
        let next = self.by_entry.len() as u32;
        let number = *self.by_entry.entry(entry).or_insert_with_key(|entry| {
            self.entries.append(entry);
            next
        });
        self.by_value.insert(value, number);
        number
    }
}

pub struct Decoder(Vec<Value>);

impl Decoder {
    /// Leaves [`Symbols::index_texts`] to the caller.
    pub fn read(reader: &mut Reader, symbols: &mut Symbols) -> Decoded<Self> {
        let count = reader.count()?;
        let mut decoder = Decoder(Vec::with_capacity(count));
        for _ in 0..count {
            let value = match reader.word()? {
                TEXT => symbols.unindexed_text(reader.text()?),
                NULL_TEXT => Value::NULL_TEXT,
                INTEGER => symbols.integer(reader.long()? as i64),
                NUMBER => symbols.number(&reader.rational()?),
                COMPOUND => {
                    let (arity, functor) = (reader.count()?, decoder.value(reader)?);
                    ensure(arity > 0 && symbols.as_text(functor).is_some())?;
                    symbols.compound(functor, &decoder.row(arity, reader)?)
                }
                _ => return Err(Damaged),
            };
            ensure(symbols.depth(value) <= 2 * limits::TERM_DEPTH)?;
            decoder.0.push(value);
        }
        Ok(decoder)
    }

    #[inline]
    pub fn value(&self, reader: &mut Reader) -> Decoded<Value> {
        self.0.get(reader.word()? as usize).copied().ok_or(Damaged)
    }

    pub fn row(&self, arity: usize, reader: &mut Reader) -> Decoded<Row> {
        (0..arity).map(|_| self.value(reader)).collect()
    }

    /// The values of some variables, not all of which need have one.
    pub fn bindings(&self, variables: usize, reader: &mut Reader) -> Decoded<Row> {
        let value = |_| match reader.word()? {
            NONE => Ok(Bindings::UNBOUND),
            number => self.0.get(number as usize).copied().ok_or(Damaged),
        };
        (0..variables).map(value).collect()
    }

    pub fn relation(&self, arity: usize, reader: &mut Reader) -> Decoded<Relation> {
        let rows = reader.below(reader.words_left().checked_div(arity).unwrap_or(1) + 1)?;
        let mut cells = Vec::with_capacity(rows as usize * arity);
        for _ in 0..rows as usize * arity {
            cells.push(self.value(reader)?);
        }
        Ok(Relation::of_distinct(arity, rows, cells))
    }
}
