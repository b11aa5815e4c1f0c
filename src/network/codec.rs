//! A table as it is stored, in a compiled model and in a history.

use super::{Law, Table};
use crate::base::codec::{Damaged, Decoded, Reader, Writer, ensure};
use crate::base::{Rational, number};

const WEIGHTS: u32 = 0;
const FUNCTION: u32 = 1;
const SUM: u32 = 2;

impl Table {
    pub fn write(&self, out: &mut Writer) {
        out.word(self.states);
        out.words(&self.parents);

        match &self.law {
            Law::Weights(weights) => {
                out.word(WEIGHTS);
                out.list(weights, Writer::rational);
            }
            Law::Function(states) => {
                out.word(FUNCTION);
                out.words(states);
            }
            Law::Sum => out.word(SUM),
        }
    }

    pub fn read(reader: &mut Reader, most_states: usize) -> Decoded<Table> {
        let mut read_states = |reader: &mut Reader| {
            let states = reader.below(most_states + 1)?;
            ensure(states >= 2).map(|()| states)
        };
        let mut table = Table {
            states: read_states(reader)?,
            parents: reader.list(&mut read_states)?,
            law: Law::Sum,
        };

        match reader.word()? {
            WEIGHTS => {
                let weights: Vec<Rational> = reader.list(Reader::rational)?;
                let entries = table.configurations().saturating_mul(table.states.into());
                ensure(weights.len() as u64 == entries)?;
                ensure(weights.iter().all(number::is_probability))?;
                ensure(weights.chunks(table.states as usize).all(adds_up))?;
                table = Table::new(table.states, table.parents, weights);
            }
            FUNCTION => {
                let forced: Box<[u32]> =
                    reader.list(|reader| reader.below(table.states as usize))?;
                ensure(forced.len() as u64 == table.configurations())?;
                table.law = Law::Function(forced);
            }
            SUM => {
                ensure(matches!(*table.parents, [left, right] if left + right - 1 == table.states))?
            }
            _ => return Err(Damaged),
        }
        Ok(table)
    }
}

fn adds_up(weights: &[Rational]) -> bool {
    let sum = weights.iter().fold(Rational::ZERO, |sum, it| sum + it);
    sum.is_one()
}
