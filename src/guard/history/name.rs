//! The name of a row: its table and its values, as bytes that mean the same under any model.

use crate::base::codec::{Damaged, Decoded, Reader, Writer};
use crate::base::relation::Row;
use crate::base::{Constant, Symbols, Value, deeply, limits};
use crate::guard::policy::{Policy, RowId};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RowName(Box<[u8]>);

const NULL: u32 = 0;
const TEXT: u32 = 1;
const INTEGER: u32 = 2;
const NUMBER: u32 = 3;
const COMPOUND: u32 = 4;

impl RowName {
    pub fn new(table: &str, values: &[Value], symbols: &Symbols) -> Self {
        let mut writer = Writer::short();
        writer.text(table);
        write_values(values, symbols, &mut writer);
        Self(writer.as_bytes().into())
    }

    pub fn of(row: RowId, policy: &Policy) -> Self {
        let table = &policy.program().predicates[row.table].name;
        RowName::new(table, policy.possible.values(row), &policy.model.symbols)
    }

    /// The possible private row that has this name today. `symbols` are a layer over the policy's.
    pub fn find(&self, policy: &Policy, symbols: &mut Symbols) -> Decoded<Option<RowId>> {
        let program = policy.program();
        let (table, values) = self.read(symbols)?;
        let is_private = |&id: &_| {
            program.is_table(id) && !policy.is_partial(id) && !program.predicates[id].is_public()
        };

        let table = program.predicates.find(table, values.len());
        Ok(table
            .filter(is_private)
            .and_then(|id| policy.possible.find(id, &values)))
    }

    pub fn from_bytes(bytes: &[u8]) -> Self {
        Self(bytes.into())
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// Shared subterms can make a name exponentially longer than its row. It is then cut short.
    pub fn is_whole(&self) -> bool {
        self.0.len() <= limits::ROW_NAME_BYTES
    }

    pub fn table(&self) -> Decoded<&str> {
        Reader::new(&self.0).text()
    }

    /// The name of its table, and its values.
    pub fn read(&self, symbols: &mut Symbols) -> Decoded<(&str, Row)> {
        let mut reader = Reader::new(&self.0);
        Ok((reader.text()?, read_values(&mut reader, symbols)?))
    }
}

fn write_values(values: &[Value], symbols: &Symbols, writer: &mut Writer) {
    if writer.as_bytes().len() <= limits::ROW_NAME_BYTES {
        writer.list(values, |writer, &value| write_value(value, symbols, writer));
    }
}

fn write_value(value: Value, symbols: &Symbols, writer: &mut Writer) {
    if value == Value::NULL {
        return writer.word(NULL);
    }
    if let Some(integer) = value.as_small() {
        writer.word(INTEGER);
        return writer.word((integer as i32).cast_unsigned());
    }

    match symbols.get(value) {
        Constant::Text(text) => {
            writer.word(TEXT);
            writer.text(text);
        }
        Constant::Number(number) => {
            writer.word(NUMBER);
            writer.rational(&number);
        }
        Constant::Compound(functor, args) => {
            writer.word(COMPOUND);
            write_value(functor, symbols, writer);
            deeply(|| write_values(args, symbols, writer));
        }
    }
}

fn read_values(reader: &mut Reader, symbols: &mut Symbols) -> Decoded<Row> {
    reader.list(|reader| deeply(|| read_value(reader, symbols)))
}

fn read_value(reader: &mut Reader, symbols: &mut Symbols) -> Decoded<Value> {
    Ok(match reader.word()? {
        NULL => Value::NULL,
        TEXT => symbols.exact_text(reader.text()?),
        INTEGER => symbols.integer(reader.word()?.cast_signed().into()),
        NUMBER => symbols.number(&reader.rational()?),
        COMPOUND => {
            let functor = deeply(|| read_value(reader, symbols))?;
            let args = read_values(reader, symbols)?;
            symbols.compound(functor, &args)
        }
        _ => return Err(Damaged),
    })
}
