//! The record of a permit: its lineage, with each private row by name.
//!
//! It is made before any private value is read, and the answer can be worked out again from it and
//! from the rows of its version. Public rows have been applied, so no change to them alters it.

use std::sync::Arc;

use super::name::RowName;
use super::noisy::NoisyRecord;
use crate::base::codec::{Damaged, Decoded, Reader, Writer, ensure};
use crate::base::{Code, Diagnostic, Fallible, Map, Set, Symbols, limits};
use crate::guard::lineage::{Candidate, Gate, Lineage, TracedQuery};
use crate::guard::outcome::Rendering;
use crate::guard::policy::Policy;
use crate::guard::query::Window;
use crate::network::{Literal, NodeId};

#[derive(Clone, Debug)]
pub struct Record {
    /// The version of the data that answered it.
    pub version: u64,
    pub bytes: Arc<[u8]>,
}

/// A record, read under today's policy.
pub enum Recalled {
    Exact(RecalledLineage),
    Noisy(NoisyRecord),
}

pub struct RecalledLineage {
    pub lineage: Lineage,
    pub rendering: Rendering,
    /// Whether the text of its query can be bound again.
    pub is_repeatable: bool,
    /// For each gate of the circuit, its name if it is a row.
    pub names: Vec<Option<RowName>>,
    pub held: Vec<HeldRow>,
}

/// A row that an answer reads from another version than its own.
#[derive(Clone, Copy, PartialEq)]
pub struct HeldRow {
    /// The number of its gate.
    pub gate: usize,
    pub version: u64,
}

/// The first word of a record.
const EXACT: u32 = 0;
pub(super) const NOISY: u32 = 1;

const ROW: u32 = 0;
const OTHER_GATES: [Gate; 4] = [Gate::All, Gate::Term, Gate::AnyTerm, Gate::Iff];

impl Record {
    pub fn new(
        traced: &TracedQuery,
        held: &[HeldRow],
        policy: &Policy,
        version: u64,
    ) -> Fallible<Self> {
        let lineage = &traced.lineage;
        let mut writer = Writer::short();
        let rendering = Rendering::ALL
            .iter()
            .position(|it| *it == traced.query.rendering);

        writer.word(EXACT);
        writer.count(rendering.expect("all are listed"));
        writer.flag(traced.query.is_repeatable());
        writer.flag(lineage.is_assumed);
        write_gates(lineage, policy, &mut writer)?;
        write_candidates(lineage, &mut writer);
        writer.list(held, |writer, row| {
            writer.count(row.gate);
            writer.long(row.version);
        });

        let bytes = writer.as_bytes().into();
        Ok(Self { version, bytes })
    }

    pub fn recall(&self, policy: &Policy) -> Decoded<Recalled> {
        let mut reader = Reader::new(&self.bytes);
        let recalled = match reader.word()? {
            EXACT => Recalled::Exact(RecalledLineage::read(&mut reader, policy)?),
            NOISY => Recalled::Noisy(NoisyRecord::read(&mut reader, policy)?),
            _ => return Err(Damaged),
        };
        ensure(reader.is_finished()).map(|()| recalled)
    }
}

fn write_gates(lineage: &Lineage, policy: &Policy, writer: &mut Writer) -> Fallible<()> {
    writer.count(lineage.circuit.gates().len());

    for (at, (gate, inputs)) in lineage.circuit.gates().enumerate() {
        let Gate::Row(id) = gate else {
            let kind = OTHER_GATES.iter().position(|other| *other == gate);
            writer.count(1 + kind.expect("a new lineage has no former row"));
            write_literals(inputs, at, writer);
            continue;
        };

        let name = RowName::of(id, policy);
        if !name.is_whole() {
            let table = &policy.program().predicates[id.table].name;
            let megabytes = limits::ROW_NAME_BYTES >> 20;
            let message = format!("a possible row of `{table}` is larger than {megabytes} MB");
            return Err(Diagnostic::error(Code::Limit, message).help("Ask about smaller rows."));
        }
        writer.word(ROW);
        writer.bytes(name.as_bytes());
    }
    Ok(())
}

fn write_candidates(lineage: &Lineage, writer: &mut Writer) {
    let gates = lineage.circuit.gates().len();

    // Where the reply shows every count, only the distinct conditions tell anything.
    if lineage.circuit.is_empty() || lineage.shows_all() {
        let mut seen = Set::new();
        let mut telling: Vec<&[Literal]> = lineage.conditions.iter().collect();
        telling.retain(|&conditions| !conditions.is_empty() && seen.insert(conditions));

        writer.flag(false);
        writer.list(telling, |writer, conditions| {
            write_literals(conditions, gates, writer)
        });
        return;
    }

    writer.flag(true);
    writer.long(lineage.window.offset);
    writer.optional(lineage.window.limit, Writer::long);

    let candidates = lineage.candidates.iter().zip(lineage.conditions.iter());
    writer.list(
        candidates.enumerate(),
        |writer, (at, (candidate, conditions))| {
            write_literals(conditions, gates, writer);
            writer.long(candidate.certain);
            writer.count(at - candidate.look as usize);
        },
    );
}

/// Each as its distance back from the gate `next`, since small numbers compress well.
fn write_literals(literals: &[Literal], next: usize, writer: &mut Writer) {
    writer.list(literals, |writer, literal| {
        let distance = next as u32 - 1 - literal.node.0;
        writer.word(distance << 1 | u32::from(literal.is_positive()));
    });
}

fn read_literals(reader: &mut Reader, next: usize) -> Decoded<Vec<Literal>> {
    reader.list(|reader| {
        let word = reader.below(2 * next)?;
        let gate = NodeId(next as u32 - 1 - (word >> 1));
        Ok(Literal::new(gate, 1, word & 1 == 1))
    })
}

impl RecalledLineage {
    /// Each row, with the version that it was read from. `version` is that of the record.
    pub fn versions_read(&self, version: u64) -> Vec<HeldRow> {
        let held: Map<usize, u64> = self.held.iter().map(|it| (it.gate, it.version)).collect();
        let rows = (0..self.names.len()).filter(|&gate| self.names[gate].is_some());

        let read = |gate| HeldRow {
            gate,
            version: held.get(&gate).copied().unwrap_or(version),
        };
        rows.map(read).collect()
    }

    /// The same, reading what `earlier` held from the same versions. `None` if it lacks a row of that.
    pub fn extending(mut self, earlier: &RecalledLineage) -> Option<Self> {
        let named = self.names.iter().enumerate();
        let gates: Map<&RowName, usize> = named
            .filter_map(|(at, it)| Some((it.as_ref()?, at)))
            .collect();
        if !earlier
            .names
            .iter()
            .flatten()
            .all(|it| gates.contains_key(it))
        {
            return None;
        }

        for row in &earlier.held {
            let gate = gates[earlier.names[row.gate].as_ref()?];
            self.held.push(HeldRow { gate, ..*row });
        }
        drop(gates);
        Some(self)
    }

    fn read(reader: &mut Reader, policy: &Policy) -> Decoded<Self> {
        let mut recalled = Self {
            rendering: Rendering::ALL[reader.below(Rendering::ALL.len())? as usize],
            is_repeatable: reader.flag()?,
            lineage: Lineage::default(),
            names: Vec::new(),
            held: Vec::new(),
        };

        recalled.lineage.is_assumed = reader.flag()?;
        recalled.read_gates(reader, policy)?;
        recalled.read_candidates(reader)?;
        recalled.held = reader.list(|reader| {
            Ok(HeldRow {
                gate: reader.below(recalled.names.len())? as usize,
                version: reader.long()?,
            })
        })?;
        Ok(recalled)
    }

    fn read_gates(&mut self, reader: &mut Reader, policy: &Policy) -> Decoded<()> {
        let mut symbols = Symbols::layer(&policy.model.symbols);

        for at in 0..reader.count()? {
            let kind = reader.below(1 + OTHER_GATES.len())?;
            if kind == ROW {
                let name = RowName::from_bytes(reader.bytes()?);
                let row = name.find(policy, &mut symbols)?;
                let gate = row.map_or(Gate::FormerRow, Gate::Row);
                self.lineage.circuit.add(gate, []);
                self.names.push(Some(name));
                continue;
            }

            let gate = OTHER_GATES[kind as usize - 1];
            let inputs = read_literals(reader, at)?;
            ensure(gate != Gate::Iff || inputs.len() == 2)?;
            self.lineage.circuit.add(gate, inputs);
            self.names.push(None);
        }
        Ok(())
    }

    fn read_candidates(&mut self, reader: &mut Reader) -> Decoded<()> {
        let lineage = &mut self.lineage;
        let shows_part = reader.flag()?;
        if shows_part {
            lineage.window = Window {
                offset: reader.long()?,
                limit: reader.optional(Reader::long)?,
            };
        }

        for at in 0..reader.count()? as u32 {
            lineage
                .conditions
                .push(read_literals(reader, self.names.len())?);

            let mut candidate = Candidate {
                certain: 0,
                look: at,
            };
            if shows_part {
                candidate.certain = reader.long()?;
                candidate.look = at.checked_sub(reader.word()?).ok_or(Damaged)?;
                ensure(candidate.certain <= u32::MAX.into())?;
            }
            lineage.candidates.push(candidate);
        }
        Ok(())
    }
}
