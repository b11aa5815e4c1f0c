//! Conditional probability tables.

use crate::base::Rational;

/// The distribution of a node in each configuration of its parents.
///
/// Configurations are numbered with the last parent changing fastest.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Table {
    pub states: u32,
    /// How many states each parent has.
    pub parents: Box<[u32]>,
    pub law: Law,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Law {
    /// For each configuration, a probability for each state.
    Weights(Box<[Rational]>),
    /// For each configuration, the state that it forces.
    Function(Box<[u32]>),
    /// The sum of the states of two parents. It can be far too large to list.
    Sum,
}

impl Table {
    /// A table of `weights`, stored as a function if it leaves nothing to chance.
    pub fn new(states: u32, parents: Box<[u32]>, weights: Vec<Rational>) -> Self {
        let forced = weights
            .chunks(states as usize)
            .map(|row| Some(row.iter().position(Rational::is_one)? as u32));
        let law = forced
            .collect::<Option<_>>()
            .map_or_else(|| Law::Weights(weights.into()), Law::Function);
        Self {
            states,
            parents,
            law,
        }
    }

    pub fn configurations(&self) -> u64 {
        self.parents.iter().fold(1, |product: u64, &states| {
            product.saturating_mul(states.into())
        })
    }

    /// The state that a configuration forces, if the table is deterministic.
    #[inline]
    pub fn forced(&self, configuration: usize) -> Option<u32> {
        match &self.law {
            Law::Weights(_) => None,
            Law::Function(states) => Some(states[configuration]),
            Law::Sum => Some(
                (configuration / self.parents[1] as usize
                    + configuration % self.parents[1] as usize) as u32,
            ),
        }
    }

    pub fn is_deterministic(&self) -> bool {
        !matches!(self.law, Law::Weights(_))
    }

    #[inline]
    pub fn probability(&self, configuration: usize, state: u32) -> &Rational {
        static CERTAINTY: [Rational; 2] = [Rational::ZERO, Rational::ONE];
        match &self.law {
            Law::Weights(weights) => {
                &weights[configuration * self.states as usize + state as usize]
            }
            _ => &CERTAINTY[usize::from(self.forced(configuration) == Some(state))],
        }
    }

    /// Every probability, by configuration and then by state.
    pub fn probabilities(&self) -> impl Iterator<Item = &Rational> + Clone {
        (0..self.configurations() as usize)
            .flat_map(move |at| (0..self.states).map(move |state| self.probability(at, state)))
    }

    /// The number of the configuration in which the parents have these states.
    #[inline]
    pub fn configuration(&self, states: impl IntoIterator<Item = u32>) -> usize {
        self.parents
            .iter()
            .zip(states)
            .fold(0, |number, (&count, state)| {
                number * count as usize + state as usize
            })
    }

    /// The state of one parent in a configuration.
    pub fn parent_state(&self, configuration: usize, parent: usize) -> u32 {
        let stride: usize = self.parents[parent + 1..]
            .iter()
            .map(|&states| states as usize)
            .product();
        (configuration / stride % self.parents[parent] as usize) as u32
    }
}
