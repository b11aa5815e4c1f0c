//! Variables, and tables over them whose product is the weight of a world.

use smallvec::SmallVec;

use crate::base::index::Lists;
use crate::inference::elimination::Graph;
use crate::inference::numbers::Weight;
use crate::network::NodeId;

pub type Scope = SmallVec<[u32; 4]>;

#[derive(Clone)]
pub struct Factor<W> {
    /// Distinct variables. The last changes fastest.
    pub scope: Scope,
    pub weights: Vec<W>,
}

#[derive(Clone)]
pub struct FactorGraph<W> {
    /// How many states each variable has.
    pub states: Vec<u32>,
    /// For each variable, a node to blame.
    pub nodes: Vec<NodeId>,
    pub factors: Vec<Factor<W>>,
    /// Bounds the roundings behind the weight of any world.
    pub roundings: f64,
}

impl<W: Weight> FactorGraph<W> {
    pub fn new() -> Self {
        Self {
            states: Vec::new(),
            nodes: Vec::new(),
            factors: Vec::new(),
            roundings: 0.0,
        }
    }

    pub fn add_variable(&mut self, states: u32, node: NodeId) -> u32 {
        self.states.push(states);
        self.nodes.push(node);
        self.states.len() as u32 - 1
    }

    /// The entries of all factors together.
    pub fn entries(&self) -> u64 {
        let factors = self.factors.iter();
        factors.map(|factor| factor.weights.len() as u64).sum()
    }

    /// The factors that each variable is in.
    pub fn occurrences(&self) -> Lists<u32> {
        Lists::group(self.states.len(), || {
            let factors = (0..).zip(&self.factors);
            factors.flat_map(|(at, factor)| factor.scope.iter().map(move |&it| (it, at)))
        })
    }

    /// Links the variables of each factor.
    pub fn primal_graph(&self) -> Graph {
        let mut edges = Vec::new();
        for factor in &self.factors {
            for (at, &variable) in factor.scope.iter().enumerate() {
                edges.extend(factor.scope[..at].iter().map(|&other| [other, variable]));
            }
        }

        let states = self.states.clone();
        Graph { states, edges }
    }
}

impl<W: Weight> Factor<W> {
    pub fn unary(variable: u32, weights: Vec<W>) -> Self {
        let scope = Scope::from_slice(&[variable]);
        Self { scope, weights }
    }

    pub fn has_zeros(&self) -> bool {
        self.weights.iter().any(W::is_zero)
    }

    /// How far apart the states of each variable of the scope lie.
    pub fn strides(&self, states: &[u32]) -> SmallVec<[usize; 4]> {
        let mut stride = self.weights.len();
        let strides = self.scope.iter().map(|&variable| {
            stride /= states[variable as usize] as usize;
            stride
        });
        strides.collect()
    }
}

/// Steps `digits` on to the next configuration, with the last changing fastest.
#[inline]
pub fn advance(digits: &mut [u32], bases: &[u32]) {
    for (digit, &base) in digits.iter_mut().zip(bases).rev() {
        *digit += 1;
        if *digit < base {
            return;
        }
        *digit = 0;
    }
}

/// Every sum of one offset from each axis, with the last axis changing fastest.
pub fn positions<A: Iterator<Item = usize> + Clone>(axes: impl Iterator<Item = A>) -> Vec<usize> {
    let mut positions = vec![0];
    for offsets in axes {
        let mut longer = Vec::with_capacity(positions.len() * offsets.clone().count());
        for position in positions {
            longer.extend(offsets.clone().map(|offset| position + offset));
        }
        positions = longer;
    }
    positions
}
