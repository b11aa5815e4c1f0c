//! The record of a noisy answer: what it was charged, and the noise that was drawn for it.
//!
//! Both are settled before any private value is read.

use std::sync::Arc;

use super::name::RowName;
use super::record::{NOISY, Record};
use crate::base::Symbols;
use crate::base::codec::{Decoded, Reader, Writer, ensure};
use crate::guard::noise::TableCharge;
use crate::guard::policy::{Policy, Unit};
use crate::program::PredicateId;

/// A SHA-256 hash of the sums that were asked for and of their scales.
pub type DrawKey = [u8; 32];

pub struct NoisyRecord {
    pub key: DrawKey,
    /// The most that one row was charged.
    pub epsilon: f64,
    /// Empty, as are the charges, if the question had been answered before.
    pub draws: Arc<[i128]>,
    pub charges: Vec<TableCharge>,
    /// The charges on units that are gone, each by its table and key. With no key, on a whole table.
    pub former: Vec<(RowName, f64)>,
}

impl NoisyRecord {
    pub fn write(&self, policy: &Policy, version: u64) -> Record {
        let mut writer = Writer::default();
        writer.word(NOISY);
        writer.long(self.epsilon.to_bits());
        writer.bytes(&self.key);
        writer.list(self.draws.iter(), |writer, draw| {
            writer.bytes(&draw.to_le_bytes())
        });
        writer.list(&self.charges, |writer, charge| {
            write_charge(charge, policy, writer)
        });

        let bytes = writer.into_bytes().into();
        Record { version, bytes }
    }

    pub(super) fn read(reader: &mut Reader, policy: &Policy) -> Decoded<Self> {
        let mut record = Self {
            epsilon: read_epsilon(reader)?,
            key: read_array(reader)?,
            draws: reader.list(|reader| read_array(reader).map(i128::from_le_bytes))?,
            charges: Vec::new(),
            former: Vec::new(),
        };

        for _ in 0..reader.count()? {
            let charges = read_charges(reader, policy, &mut record.former)?;
            record.charges.extend(charges);
        }
        Ok(record)
    }
}

impl Record {
    /// The most that it charged one row, if it is the record of a noisy answer.
    pub fn charge(&self) -> Option<f64> {
        let mut reader = Reader::new(&self.bytes);
        ensure(reader.word().ok()? == NOISY).ok()?;
        read_epsilon(&mut reader).ok()
    }
}

fn write_charge(charge: &TableCharge, policy: &Policy, writer: &mut Writer) {
    writer.text(policy.unit_table_name(charge.table));
    writer.text(whole_table_name(charge.table, policy));
    writer.long(charge.on_all.to_bits());

    writer.list(&charge.on_some, |writer, &(row, epsilon)| {
        let key = policy.unit_key(Unit {
            table: charge.table,
            row,
        });
        writer.bytes(RowName::new("", key, &policy.model.symbols).as_bytes());
        writer.long(epsilon.to_bits());
    });
}

/// If a column has gained or lost its belief since, the charge goes to all that its table has now.
fn read_charges(
    reader: &mut Reader,
    policy: &Policy,
    former: &mut Vec<(RowName, f64)>,
) -> Decoded<Vec<TableCharge>> {
    let name = reader.text()?;
    let whole_name = reader.text()?;
    let on_all = read_epsilon(reader)?;

    let mut tables: Vec<_> = policy
        .unit_tables()
        .filter(|&it| policy.unit_table_name(it) == name)
        .collect();
    if tables.is_empty() {
        tables.extend(
            policy
                .unit_tables()
                .filter(|&it| whole_table_name(it, policy) == whole_name),
        );
    }
    let blank = |table| TableCharge {
        table,
        on_all,
        on_some: Vec::new(),
    };
    let mut charges: Vec<TableCharge> = tables.into_iter().map(blank).collect();

    let mut symbols = Symbols::layer(&policy.model.symbols);
    former.push((RowName::new(name, &[], &symbols), on_all));
    for _ in 0..reader.count()? {
        let written = RowName::from_bytes(reader.bytes()?);
        let (_, key) = written.read(&mut symbols)?;
        let epsilon = read_epsilon(reader)?;

        let mut is_gone = true;
        for charge in &mut charges {
            if let Some(unit) = policy.find_unit(charge.table, &key) {
                charge.on_some.push((unit.row, epsilon));
                is_gone &= policy.unit_table_name(charge.table) != name;
            }
        }
        if is_gone {
            former.push((RowName::new(name, &key, &symbols), epsilon));
        }
    }
    Ok(charges)
}

/// For a private column, the name of the table that it is in.
fn whole_table_name(table: PredicateId, policy: &Policy) -> &str {
    match policy.program().predicates[table].column {
        Some(column) => &policy.model.tables()[column.schema].name,
        None => policy.unit_table_name(table),
    }
}

fn read_epsilon(reader: &mut Reader) -> Decoded<f64> {
    let epsilon = f64::from_bits(reader.long()?);
    ensure(epsilon.is_finite() && epsilon >= 0.0).map(|()| epsilon)
}

fn read_array<const N: usize>(reader: &mut Reader) -> Decoded<[u8; N]> {
    reader
        .bytes()?
        .try_into()
        .map_err(|_| crate::base::codec::Damaged)
}
