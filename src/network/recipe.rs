//! How each table follows from the probabilities in the clauses, so that learning can change them.

use smallvec::SmallVec;

use crate::base::Value;

pub struct Recipe {
    pub kind: RecipeKind,
    pub states: usize,
    pub coins: Vec<Coin>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum RecipeKind {
    /// The node is in state 1 if any coin that is tossed comes up.
    NoisyOr,
    /// At most one coin is tossed, and it picks the state. With no pick, the node is in the state `none`,
    /// which it lacks if that cannot happen.
    Exclusive { none: usize },
}

/// The coin of one ground rule.
pub struct Coin {
    /// The states that it may pick, with their probabilities.
    pub outcomes: SmallVec<[(u32, Value); 1]>,
    /// The configurations of the parents in which it is tossed.
    pub configurations: Vec<u32>,
}
