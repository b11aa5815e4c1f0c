//! Arc consistency: a state is ruled out when some factor has no positive entry left for it.

use std::ops::Range;

use super::factors::{FactorGraph, Scope, advance};
use crate::base::index::Lists;
use crate::inference::numbers::Weight;

/// The states of all variables are numbered end to end here, and called *values*.
pub struct Supports {
    first_values: Vec<u32>,
    variable_of: Vec<u32>,
    /// A constraint is a factor that has zeros. These are its variables,
    scopes: Lists<u32>,
    /// and these the values in each of its positive entries.
    tuples: Lists<u32>,
    constraints_on: Lists<u32>,
    is_alive: Vec<bool>,
    is_supported: Vec<bool>,
    pending: Vec<u32>,
    is_pending: Vec<bool>,
    /// The values that have been ruled out, in order.
    pub trail: Vec<u32>,
    pub steps: u64,
}

/// A variable has no state left.
pub struct WipedOut(pub u32);

impl Supports {
    /// Every constraint is pending.
    pub fn new<W: Weight>(graph: &FactorGraph<W>) -> Self {
        let mut first_values = vec![0];
        let mut variable_of = Vec::new();
        for (variable, &states) in (0..).zip(&graph.states) {
            variable_of.extend(std::iter::repeat_n(variable, states as usize));
            first_values.push(variable_of.len() as u32);
        }

        let mut scopes = Lists::default();
        let mut tuples = Lists::default();
        let mut values = Vec::new();
        for factor in graph.factors.iter().filter(|it| it.has_zeros()) {
            let of =
                |list: &[u32]| Scope::from_iter(factor.scope.iter().map(|&it| list[it as usize]));
            let bases = of(&graph.states);
            let firsts = of(&first_values);

            let mut digits = Scope::from_elem(0, bases.len());
            for weight in &factor.weights {
                if !weight.is_zero() {
                    values.extend(firsts.iter().zip(&digits).map(|(a, b)| a + b));
                }
                advance(&mut digits, &bases);
            }
            scopes.push(factor.scope.iter().copied());
            tuples.push(values.drain(..));
        }

        let constraints_on = Lists::group(graph.states.len(), || {
            let scopes = (0..).zip(scopes.iter());
            scopes.flat_map(|(at, scope)| scope.iter().map(move |&variable| (variable, at)))
        });
        Self {
            is_alive: vec![true; variable_of.len()],
            is_supported: vec![false; variable_of.len()],
            pending: (0..scopes.len() as u32).collect(),
            is_pending: vec![true; scopes.len()],
            trail: Vec::new(),
            steps: 0,
            first_values,
            variable_of,
            scopes,
            tuples,
            constraints_on,
        }
    }

    /// The variable and the state that a value stands for.
    pub fn meaning(&self, value: u32) -> (u32, u32) {
        let variable = self.variable_of[value as usize];
        (variable, value - self.first_values[variable as usize])
    }

    /// The states of a variable that are not ruled out.
    pub fn alive(&self, variable: u32) -> impl Iterator<Item = u32> + Clone {
        let values = (0..).zip(&self.is_alive[self.values(variable)]);
        values.filter_map(|(state, &is_alive)| is_alive.then_some(state))
    }

    /// Rules out the other states of a variable.
    pub fn assume(&mut self, variable: u32, state: u32) {
        for (other, value) in (0..).zip(self.values(variable)) {
            if other != state && self.is_alive[value] {
                self.is_alive[value] = false;
                self.trail.push(value as u32);
            }
        }
        self.wake(variable);
    }

    pub fn propagate(&mut self) -> Result<(), WipedOut> {
        while let Some(constraint) = self.pending.pop() {
            let revised = self.revise(constraint);
            self.is_pending[constraint as usize] = false;
            revised?;
        }
        Ok(())
    }

    /// Brings back all that was ruled out since the trail had `length`.
    pub fn undo(&mut self, length: usize) {
        for value in self.trail.drain(length..) {
            self.is_alive[value as usize] = true;
        }
        for constraint in self.pending.drain(..) {
            self.is_pending[constraint as usize] = false;
        }
    }

    fn revise(&mut self, constraint: u32) -> Result<(), WipedOut> {
        let scope = Scope::from_slice(self.scopes.get(constraint));
        for &variable in &scope {
            let values = self.values(variable);
            self.is_supported[values].fill(false);
        }

        let tuples = self.tuples.get(constraint);
        self.steps += 8 + tuples.len() as u64;
        if tuples.is_empty() {
            return Err(WipedOut(scope[0]));
        }
        for tuple in tuples.chunks_exact(scope.len()) {
            if tuple.iter().all(|&value| self.is_alive[value as usize]) {
                for &value in tuple {
                    self.is_supported[value as usize] = true;
                }
            }
        }

        for variable in scope {
            if !self.is_supported[self.values(variable)].contains(&true) {
                return Err(WipedOut(variable));
            }

            let before = self.trail.len();
            for value in self.values(variable) {
                if self.is_alive[value] && !self.is_supported[value] {
                    self.is_alive[value] = false;
                    self.trail.push(value as u32);
                }
            }
            if self.trail.len() > before {
                self.wake(variable);
            }
        }
        Ok(())
    }

    fn wake(&mut self, variable: u32) {
        for &constraint in self.constraints_on.get(variable) {
            if !std::mem::replace(&mut self.is_pending[constraint as usize], true) {
                self.pending.push(constraint);
            }
        }
    }

    fn values(&self, variable: u32) -> Range<usize> {
        let variable = variable as usize;
        self.first_values[variable] as usize..self.first_values[variable + 1] as usize
    }
}
