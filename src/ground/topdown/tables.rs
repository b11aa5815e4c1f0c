//! What the search has found: a table for each call, its answers, and how each was derived.

use std::rc::Rc;

use smallvec::SmallVec;

use super::term::Term;
use crate::base::index::{IdVec, id};
use crate::base::{Map, Value};
use crate::program::{ClauseId, PredicateId};

id!(TableId);
id!(AnswerId);
id!(DerivationId);
id!(CoinId);

#[derive(Default)]
pub struct Tables {
    pub tables: IdVec<TableId, Table>,
    pub answers: IdVec<AnswerId, Answer>,
    pub derivations: IdVec<DerivationId, Derivation>,
    pub coins: IdVec<CoinId, Coin>,
    pub by_call: Map<(PredicateId, Rc<[Term]>), TableId>,
    pub by_answer: Map<(TableId, Rc<[Term]>), AnswerId>,
    /// For an answer whose first proof failed on a certain negation, the position that it would have had.
    pub pruned: Map<(TableId, Rc<[Term]>), u32>,
    pub by_grounding: Map<(ClauseId, Rc<[Term]>), CoinId>,
}

/// The answers to one call, whatever its variables are named.
pub struct Table {
    pub predicate: PredicateId,
    pub args: Rc<[Term]>,
    pub variables: u32,
    pub answers: Vec<AnswerId>,
    /// While it may still gain answers, its position among the tables that may.
    pub open_at: Option<u32>,
    /// Whether it was called again before it was complete, or was waiting for one that was.
    pub is_cyclic: bool,
    /// The variables of the call, as bits, that were tested while they had no value. The last bit
    /// stands for all the rest.
    pub tested: u64,
    pub has_open_answer: bool,
    /// Whether a proof, here or in a callee, failed on a certain negation. Within a `findall`, ProbLog goes
    /// on with such a proof, and so may meet the answers in another order.
    pub has_pruned: bool,
    pub is_reordered: bool,
    /// What happened while it was filled, if the program has a use for the order of proofs.
    pub events: Vec<Event>,
}

impl Table {
    pub fn new(predicate: PredicateId, args: Rc<[Term]>, variables: u32) -> Self {
        Self {
            predicate,
            args,
            variables,
            answers: Vec::new(),
            open_at: None,
            is_cyclic: false,
            tested: 0,
            has_open_answer: false,
            has_pruned: false,
            is_reordered: false,
            events: Vec::new(),
        }
    }

    /// Whether each answer holds just when a call for that very atom would succeed.
    pub fn is_logical(&self) -> bool {
        self.tested == 0 && !self.has_open_answer
    }
}

/// The bit of a variable in [`Table::tested`].
pub fn tested_bit(variable: usize) -> u64 {
    1 << variable.min(63)
}

#[derive(Clone, Copy)]
pub enum Event {
    Called(TableId),
    Derived(DerivationId),
}

pub struct Answer {
    pub table: TableId,
    pub args: Rc<[Term]>,
    pub variables: u32,
    pub is_certain: bool,
    pub derivations: SmallVec<[DerivationId; 2]>,
}

pub struct Derivation {
    pub answer: AnswerId,
    /// None for a row of a PUBLIC table.
    pub clause: Option<ClauseId>,
    pub premises: Premises,
    /// The coin that must come up, and for which head.
    pub choice: Option<(CoinId, u32)>,
}

pub type Premises = SmallVec<[Premise; 3]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Premise {
    Holds(AnswerId),
    Lacks(AnswerId),
    /// No answer of the table holds.
    Fails(TableId),
    Chosen(CoinId, u32),
}

/// One grounding of a probabilistic clause.
pub struct Coin {
    pub clause: ClauseId,
    pub probabilities: SmallVec<[Value; 2]>,
}

impl Tables {
    /// The answer of `table` with these arguments, and whether it is new. It is not listed yet.
    pub fn answer(&mut self, table: TableId, args: &[Term], variables: u32) -> (AnswerId, bool) {
        let count = self.answers.len();
        let id = self
            .by_answer
            .entry((table, args.into()))
            .or_insert_with_key(|(_, args)| {
                self.answers.push(Answer {
                    table,
                    args: args.clone(),
                    variables,
                    is_certain: false,
                    derivations: SmallVec::new(),
                })
            });
        (*id, self.answers.len() > count)
    }

    pub fn derive(&mut self, derivation: Derivation) -> DerivationId {
        let is_sure = derivation
            .choice
            .is_none_or(|(coin, _)| self.coins[coin].probabilities[..] == [Value::ONE]);
        let is_certain = is_sure && derivation.premises.iter().all(|&it| self.is_certain(it));

        let answer = &mut self.answers[derivation.answer];
        let id = self.derivations.push(derivation);
        answer.is_certain |= is_certain;
        answer.derivations.push(id);
        id
    }

    pub fn is_certain(&self, premise: Premise) -> bool {
        match premise {
            Premise::Holds(answer) => self.answers[answer].is_certain,
            Premise::Fails(table) => {
                let table = &self.tables[table];
                table.open_at.is_none() && table.answers.is_empty()
            }
            Premise::Lacks(_) | Premise::Chosen(..) => false,
        }
    }

    /// Roughly the memory in use, in units of 100 bytes.
    pub fn size(&self) -> u64 {
        (2 * self.tables.len() + self.answers.len() + self.derivations.len() + self.coins.len())
            as u64
    }
}
