//! Binary decision diagrams over independent coins, each stored once.

use std::rc::Rc;

use biodivine_lib_bdd::{Bdd, BddVariable, BddVariableSet, op_function};

use crate::base::index::{IdVec, id};
use crate::base::limits::{self, Budget, Exhausted};
use crate::base::{Map, Rational};
use crate::inference::numbers::Weight;

id! {
    /// A distinct diagram. Equal functions get equal ids, so a fixpoint costs nothing once reached.
    Diagram
}

pub const FALSE: Diagram = Diagram(0);
pub const TRUE: Diagram = Diagram(1);

/// The most variables that the library can number.
pub const MOST_COINS: u64 = u16::MAX as u64 - 2;

pub struct Manager {
    variables: BddVariableSet,
    /// The chance of heads for each coin so far.
    chances: Vec<Rational>,
    diagrams: IdVec<Diagram, Rc<Bdd>>,
    ids: Map<Rc<Bdd>, Diagram>,
    results: Map<(Operation, Diagram, Diagram), Diagram>,
    /// Counts the nodes of diagrams.
    pub budget: Budget,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Operation {
    And,
    Or,
    AndNot,
}

impl Manager {
    /// A manager with room for so many `coins`, or for [`MOST_COINS`].
    pub fn new(coins: u64, budget: Budget) -> Self {
        let variables = BddVariableSet::new_anonymous(coins.min(MOST_COINS) as u16);
        let constants = [variables.mk_false(), variables.mk_true()].map(Rc::new);

        Self {
            variables,
            chances: Vec::new(),
            ids: constants.iter().cloned().zip([FALSE, TRUE]).collect(),
            diagrams: constants.into_iter().collect(),
            results: Map::new(),
            budget,
        }
    }

    /// The event that a new coin, with this chance, comes up heads.
    pub fn coin(&mut self, chance: Rational) -> Result<Diagram, Exhausted> {
        if self.chances.len() == usize::from(self.variables.num_vars()) {
            return Err(Exhausted);
        }

        let variable = BddVariable::from_index(self.chances.len());
        self.chances.push(chance);
        Ok(self.intern(self.variables.mk_var(variable)))
    }

    pub fn and(&mut self, left: Diagram, right: Diagram) -> Result<Diagram, Exhausted> {
        match (left, right) {
            (FALSE, _) | (_, FALSE) => Ok(FALSE),
            (TRUE, other) | (other, TRUE) => Ok(other),
            _ => self.apply(Operation::And, left, right),
        }
    }

    pub fn or(&mut self, left: Diagram, right: Diagram) -> Result<Diagram, Exhausted> {
        match (left, right) {
            (TRUE, _) | (_, TRUE) => Ok(TRUE),
            (FALSE, other) | (other, FALSE) => Ok(other),
            _ => self.apply(Operation::Or, left, right),
        }
    }

    pub fn and_not(&mut self, left: Diagram, right: Diagram) -> Result<Diagram, Exhausted> {
        match (left, right) {
            (FALSE, _) | (_, TRUE) => Ok(FALSE),
            (_, FALSE) => Ok(left),
            _ => self.apply(Operation::AndNot, left, right),
        }
    }

    /// The weights of tails and heads, for each coin.
    pub fn coin_weights<W: Weight>(&self) -> Vec<[W; 2]> {
        let weights = |heads| [W::of(&(Rational::ONE - heads)), W::of(heads)];
        self.chances.iter().map(weights).collect()
    }

    /// The weighted model count of a diagram.
    pub fn probability<W: Weight>(&self, diagram: Diagram, coin_weights: &[[W; 2]]) -> W {
        let diagram = &self.diagrams[diagram];

        // The two constants come first, and every other node after its children.
        let mut values = vec![W::ZERO, W::ONE];
        for pointer in diagram.pointers().skip(2) {
            let [tails, heads] = &coin_weights[diagram.var_of(pointer).to_index()];
            let mut value = tails.times(&values[diagram.low_link_of(pointer).to_index()]);
            value.add(&heads.times(&values[diagram.high_link_of(pointer).to_index()]));
            values.push(value);
        }
        values.swap_remove(diagram.root_pointer().to_index())
    }

    fn apply(
        &mut self,
        operation: Operation,
        left: Diagram,
        right: Diagram,
    ) -> Result<Diagram, Exhausted> {
        let key = (operation, left, right);
        if let Some(&known) = self.results.get(&key) {
            return Ok(known);
        }

        let left = &self.diagrams[left];
        let right = &self.diagrams[right];
        let function = match operation {
            Operation::And => op_function::and,
            Operation::Or => op_function::or,
            Operation::AndNot => op_function::and_not,
        };

        // The work can far exceed the result, but not without a large result or large operands.
        let limit = self.budget.left().min(limits::DIAGRAM_NODES / 10) as usize;
        let result = Bdd::binary_op_with_limit(limit, left, right, function).ok_or(Exhausted)?;
        self.budget
            .spend(result.size().max(left.size()).max(right.size()) as u64)?;

        let id = self.intern(result);
        self.results.insert(key, id);
        Ok(id)
    }

    fn intern(&mut self, diagram: Bdd) -> Diagram {
        let entry = self.ids.entry(Rc::new(diagram));
        *entry.or_insert_with_key(|diagram| self.diagrams.push(diagram.clone()))
    }
}
