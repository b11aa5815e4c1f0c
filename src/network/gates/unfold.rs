//! Turns a claim about a gate into claims about its inputs, where that says the same.

use smallvec::{SmallVec, smallvec};

use crate::network::{Law, Literal, Network};

impl Network {
    /// Literals that together say what `literal` says, about as few of this layer's gates as can be.
    /// "No" to an `or` is a "no" about each of its inputs, and need not tie them together.
    pub fn unfold(&self, literal: Literal, out: &mut Vec<Literal>) {
        let mut pending = vec![literal];
        while let Some(literal) = pending.pop() {
            if literal == Literal::TRUE {
                continue;
            }

            if !self.unfold_once(literal, &mut pending) {
                out.push(literal);
            }
        }
    }

    /// If `literal` is about a gate and amounts to claims about its inputs, pushes those, and says so.
    pub fn unfold_once(&self, literal: Literal, out: &mut Vec<Literal>) -> bool {
        literal.as_constant().is_none()
            && self.is_gate(literal.node)
            && match self.table(literal.node).law {
                Law::Sum => self.unfold_sum(literal, out),
                _ => self.unfold_function(literal, out),
            }
    }

    /// A sum is at its least, or its most, exactly when both terms are. Says whether that is the claim.
    fn unfold_sum(&self, literal: Literal, out: &mut Vec<Literal>) -> bool {
        let sum = literal.state();
        let is_extreme = sum == 0 || sum == self.states(literal.node) - 1;
        if !literal.is_positive() || !is_extreme {
            return false;
        }

        for &term in self.parents(literal.node) {
            out.push(self.literal(term, sum.min(self.states(term) - 1)));
        }
        true
    }

    /// If `literal` amounts to a separate claim about each input, pushes those, and says so.
    fn unfold_function(&self, literal: Literal, out: &mut Vec<Literal>) -> bool {
        let table = self.table(literal.node);

        // For each input, the states that it has in some configuration that satisfies the claim.
        let none_yet = table
            .parents
            .iter()
            .map(|&states| smallvec![false; states as usize]);
        let mut allowed: SmallVec<[SmallVec<[bool; 4]>; 2]> = none_yet.collect();
        let mut satisfying = 0;
        for configuration in 0..table.configurations() as usize {
            if table
                .forced(configuration)
                .is_some_and(|state| literal.holds_in(state))
            {
                satisfying += 1;
                for (input, states) in allowed.iter_mut().enumerate() {
                    states[table.parent_state(configuration, input) as usize] = true;
                }
            }
        }

        // The claims are separate if every combination of those states satisfies it.
        let count = |states: &[bool]| states.iter().filter(|&&is_allowed| is_allowed).count();
        let combinations: usize = allowed.iter().map(|states| count(states)).product();
        if satisfying == 0 || satisfying != combinations {
            return false;
        }

        // Name the one state that is left, or else deny each that is not.
        for (&input, states) in self.parents(literal.node).iter().zip(&allowed) {
            let is_pinned = count(states) == 1;
            for (state, &is_allowed) in (0..).zip(states) {
                if is_allowed == is_pinned {
                    out.push(self.literal(input, state).signed(is_allowed));
                }
            }
        }
        true
    }
}
