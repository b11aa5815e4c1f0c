//! A Boolean circuit over private rows. Unlike a network's gates, it belongs to no belief.

use crate::base::index::Lists;
use crate::guard::policy::RowId;
use crate::network::{Literal, Network, NodeId};

/// Each gate comes after its inputs. An input is a [`Literal`] whose node is the number of a gate.
#[derive(Clone, Default)]
pub struct Circuit {
    gates: Vec<Gate>,
    inputs: Lists<Literal>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Gate {
    Row(RowId),
    /// A row from a history that is no possible private row today.
    FormerRow,
    All,
    /// As `All`, but only read by an `AnyTerm`, which may factor out what its terms share.
    Term,
    AnyTerm,
    Iff,
}

impl Circuit {
    /// Adds a gate, and gives the claim that it holds.
    pub fn add(&mut self, gate: Gate, inputs: impl IntoIterator<Item = Literal>) -> Literal {
        self.gates.push(gate);
        output(self.inputs.push(inputs))
    }

    pub fn is_empty(&self) -> bool {
        self.gates.is_empty()
    }

    pub fn gates(&self) -> impl DoubleEndedIterator<Item = (Gate, &[Literal])> + ExactSizeIterator {
        self.gates.iter().copied().zip(self.inputs.iter())
    }

    pub fn gate(&self, number: u32) -> Gate {
        self.gates[number as usize]
    }

    pub fn inputs(&self, number: u32) -> &[Literal] {
        self.inputs.get(number)
    }

    /// Each possible row that it reads, with the number of its gate.
    pub fn numbered_rows(&self) -> impl Iterator<Item = (usize, RowId)> {
        let gates = self.gates.iter().enumerate();
        gates.filter_map(|(at, gate)| match gate {
            Gate::Row(row) => Some((at, *row)),
            _ => None,
        })
    }

    pub fn rows(&self) -> impl Iterator<Item = RowId> {
        self.numbered_rows().map(|(_, row)| row)
    }

    /// Tells whether an output holds. `row_value` gets each row's gate, with its number.
    pub fn evaluate(&self, row_value: impl Fn(usize, Gate) -> bool) -> impl Fn(Literal) -> bool {
        let holds = |values: &[bool], input: Literal| values[gate_of(input)] == input.is_positive();
        let mut values = Vec::with_capacity(self.gates.len());

        for (at, (gate, inputs)) in self.gates().enumerate() {
            let value = match gate {
                Gate::Row(_) | Gate::FormerRow => row_value(at, gate),
                Gate::All | Gate::Term => inputs.iter().all(|&input| holds(&values, input)),
                Gate::AnyTerm => inputs.iter().any(|&input| holds(&values, input)),
                Gate::Iff => holds(&values, inputs[0]) == holds(&values, inputs[1]),
            };
            values.push(value);
        }
        move |output| holds(&values, output)
    }

    /// Adds the gates to the network of one belief, and tells what an output means there.
    /// `row_meaning` gets each row's gate, with its number.
    pub fn lower(
        &self,
        row_meaning: &dyn Fn(usize, Gate) -> Literal,
        network: &mut Network,
    ) -> impl Fn(Literal) -> Literal + use<> {
        let mut lowered = Vec::with_capacity(self.gates.len());

        for (gate, inputs) in self.gates() {
            let meaning = |&input: &Literal| meaning(&lowered, input);
            let literal = match gate {
                Gate::Row(_) | Gate::FormerRow => row_meaning(lowered.len(), gate),
                Gate::All => network.and(inputs.iter().map(meaning).collect()),
                Gate::Iff => network.iff(meaning(&inputs[0]), meaning(&inputs[1])),
                Gate::AnyTerm => self.lower_terms(inputs, &lowered, network),
                // The gate that reads it goes straight to its inputs.
                Gate::Term => Literal::FALSE,
            };
            lowered.push(literal);
        }
        move |output| meaning(&lowered, output)
    }

    fn lower_terms(
        &self,
        terms: &[Literal],
        lowered: &[Literal],
        network: &mut Network,
    ) -> Literal {
        let mut uncertain = Lists::default();

        for term in terms {
            let inputs = match self.gates[gate_of(*term)] {
                Gate::Term => self.inputs.get(term.node.0),
                _ => std::slice::from_ref(term),
            };
            let literals = || inputs.iter().map(|&input| meaning(lowered, input));

            if literals().all(|literal| literal == Literal::TRUE) {
                return Literal::TRUE;
            }
            if literals().all(|literal| literal != Literal::FALSE) {
                uncertain.push(literals().filter(|&literal| literal != Literal::TRUE));
            }
        }
        network.any_of(&uncertain)
    }

    /// Drops the gates that none of `outputs` reads, and renumbers those.
    pub fn prune(&mut self, outputs: &mut [Literal]) {
        let mut is_read = vec![false; self.gates.len()];
        for &output in &*outputs {
            is_read[gate_of(output)] = true;
        }
        for (at, (_, inputs)) in self.gates().enumerate().rev() {
            if is_read[at] {
                for &input in inputs {
                    is_read[gate_of(input)] = true;
                }
            }
        }
        if !is_read.contains(&false) {
            return;
        }

        let mut pruned = Circuit::default();
        let mut moved = vec![Literal::FALSE; self.gates.len()];
        for (at, (gate, inputs)) in self.gates().enumerate() {
            if is_read[at] {
                moved[at] = pruned.add(gate, inputs.iter().map(|&input| meaning(&moved, input)));
            }
        }

        for output in outputs {
            *output = meaning(&moved, *output);
        }
        *self = pruned;
    }
}

/// The claim that a gate holds.
fn output(gate: u32) -> Literal {
    Literal::new(NodeId(gate), 1, true)
}

fn gate_of(input: Literal) -> usize {
    input.node.0 as usize
}

/// What `input` says, if each gate stands for the literal at its place.
fn meaning(gates: &[Literal], input: Literal) -> Literal {
    gates[gate_of(input)].signed(input.is_positive())
}
