//! A lineage in little room. That of a wide query mostly counts upwards, and so packs to next to nothing.

use super::{Candidate, Gate, Lineage};
use crate::guard::policy::RowId;
use crate::network::{Literal, NodeId};

pub struct Packed {
    /// It has no gates and no candidates.
    frame: Lineage,
    /// Each gate, with 0 for the number of a row. And how many come in a row.
    gates: Vec<(Gate, usize)>,
    rows: Column,
    inputs: LiteralLists,
    certain: Column,
    looks: Column,
    conditions: LiteralLists,
    counts: Column,
}

/// Numbers, as the differences between neighbours, each with how often it repeats.
#[derive(Default)]
struct Column {
    runs: Vec<(u64, u32)>,
    last: u64,
}

#[derive(Default)]
struct LiteralLists {
    lengths: Column,
    /// Twice the number of the gate, and 1 more if it is to hold.
    literals: Column,
}

impl Packed {
    /// `counts` say how often each candidate is there.
    pub fn new(lineage: &Lineage, counts: &[u64]) -> Self {
        let mut gates = Vec::<(Gate, usize)>::new();
        for (mut gate, _) in lineage.circuit.gates() {
            if let Gate::Row(id) = &mut gate {
                id.row = 0;
            }
            match gates.last_mut() {
                Some((last, repeats)) if *last == gate => *repeats += 1,
                _ => gates.push((gate, 1)),
            }
        }

        let candidates = || lineage.candidates.iter();
        Self {
            frame: Lineage {
                window: lineage.window,
                is_assumed: lineage.is_assumed,
                ..Lineage::default()
            },
            gates,
            rows: Column::of(lineage.circuit.rows().map(|id| id.row.into())),
            inputs: LiteralLists::of(lineage.circuit.gates().map(|(_, inputs)| inputs)),
            certain: Column::of(candidates().map(|it| it.certain)),
            looks: Column::of(candidates().map(|it| it.look.into())),
            conditions: LiteralLists::of(lineage.conditions.iter()),
            counts: Column::of(counts.iter().copied()),
        }
    }

    pub fn unpack(&self) -> (Lineage, Vec<u64>) {
        let mut lineage = self.frame.clone();

        let mut rows = self.rows.numbers();
        let gates = self.gates.iter();
        let gates = gates.flat_map(|&(gate, repeats)| std::iter::repeat_n(gate, repeats));
        for (mut gate, inputs) in gates.zip(self.inputs.lists()) {
            if let Gate::Row(RowId { row, .. }) = &mut gate {
                *row = rows.next().expect("each row has a number") as u32;
            }
            lineage.circuit.add(gate, inputs);
        }

        for (certain, look) in self.certain.numbers().zip(self.looks.numbers()) {
            let look = look as u32;
            lineage.candidates.push(Candidate { certain, look });
        }
        for conditions in self.conditions.lists() {
            lineage.conditions.push(conditions);
        }
        (lineage, self.counts.numbers().collect())
    }
}

impl Column {
    fn of(numbers: impl Iterator<Item = u64>) -> Self {
        let mut column = Column::default();
        for number in numbers {
            column.push(number);
        }
        column
    }

    fn push(&mut self, number: u64) {
        let difference = number.wrapping_sub(std::mem::replace(&mut self.last, number));
        match self.runs.last_mut() {
            Some((last, repeats)) if *last == difference => *repeats += 1,
            _ => self.runs.push((difference, 1)),
        }
    }

    fn numbers(&self) -> impl Iterator<Item = u64> {
        let runs = self.runs.iter();
        let differences = runs.flat_map(|&(it, repeats)| std::iter::repeat_n(it, repeats as usize));
        differences.scan(0u64, |number, difference| {
            *number = number.wrapping_add(difference);
            Some(*number)
        })
    }
}

impl LiteralLists {
    fn of<'l>(lists: impl Iterator<Item = &'l [Literal]>) -> Self {
        let mut packed = LiteralLists::default();
        for list in lists {
            packed.lengths.push(list.len() as u64);
            for literal in list {
                let gate = u64::from(literal.node.0);
                packed
                    .literals
                    .push(2 * gate + u64::from(literal.is_positive()));
            }
        }
        packed
    }

    fn lists(&self) -> impl Iterator<Item = Vec<Literal>> {
        let literal = |number: u64| Literal::new(NodeId((number / 2) as u32), 1, number % 2 == 1);
        let mut literals = self.literals.numbers().map(literal);

        let lengths = self.lengths.numbers();
        lengths.map(move |length| literals.by_ref().take(length as usize).collect())
    }
}
