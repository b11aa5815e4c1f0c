//! Estimates how many positive entries a table over some variables has.

use smallvec::SmallVec;

/// A table's size is taken to be a product with a term for each variable: how many states it has
/// on average, given the earlier variables of the table.
pub struct Sizes {
    states: Vec<f64>,
    /// For each variable, the tightest first.
    bounds: Vec<Vec<Bound>>,
}

struct Bound {
    given: SmallVec<[u32; 4]>,
    states: f64,
}

impl Sizes {
    /// Without zeros.
    pub fn new(states: &[u32]) -> Self {
        Self {
            states: states.iter().map(|&it| it.into()).collect(),
            bounds: states.iter().map(|_| Vec::new()).collect(),
        }
    }

    /// Notes how many `states` a variable has left, given some that have lower numbers.
    pub fn bound(&mut self, variable: u32, given: impl IntoIterator<Item = u32>, states: f64) {
        const MOST_BOUNDS: usize = 32;

        let states = states.max(1.0);
        if states < self.states[variable as usize] {
            let bounds = &mut self.bounds[variable as usize];
            let given = given.into_iter().collect();
            let at = bounds.partition_point(|it| it.states <= states);
            bounds.insert(at, Bound { given, states });
            bounds.truncate(MOST_BOUNDS);
        }
    }

    /// The size of a table over `variables`, which are those that it `has`.
    #[inline]
    pub fn of(&self, variables: impl Iterator<Item = u32>, has: impl Fn(u32) -> bool) -> f64 {
        let mut size = 1.0;
        for variable in variables {
            let mut bounds = self.bounds[variable as usize].iter();
            let tightest = bounds.find(|bound| bound.given.iter().all(|&it| has(it)));
            size *= tightest.map_or(self.states[variable as usize], |it| it.states);
        }
        size
    }

    /// The same for some variables, numbered afresh. `renumbered` gives `None` for the others.
    pub(super) fn restricted(&self, kept: &[u32], renumbered: impl Fn(u32) -> Option<u32>) -> Self {
        let bound = |bound: &Bound| {
            let given = bound.given.iter().map(|&it| renumbered(it));
            Some(Bound {
                given: given.collect::<Option<_>>()?,
                states: bound.states,
            })
        };
        let bounds = |&it: &u32| self.bounds[it as usize].iter().filter_map(bound).collect();

        Self {
            states: kept.iter().map(|&it| self.states[it as usize]).collect(),
            bounds: kept.iter().map(bounds).collect(),
        }
    }
}
