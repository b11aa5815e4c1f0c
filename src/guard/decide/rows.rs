//! Decides a query with many rows, one secret at a time.
//!
//! Once all rows are known, a secret depends only on those that the Bayes ball reaches from it,
//! usually its close relatives. The search goes through their values, the most telling first. A
//! partial answer that reaches the threshold is enough: some way of completing it then does too.
//!
//! Rows that are independent given the secret, such as its subject's children, each multiply its odds
//! by a factor of their own. So they are searched apart, and the worst case is a product.

use super::judge::{Judge, Output, OutputValue, Protected, Violation, first_found, grouped};
use crate::base::limits::{self, Budget};
use crate::base::{Map, Set, deeply};
use crate::guard::lineage::Observable;
use crate::inference::{BeliefState, Cone, Inferred, Observed, Odds};
use crate::network::{Literal, Network, NodeId};

/// The outputs that read one node, and how much they tell about it together.
struct Readers {
    outputs: Vec<Output>,
    observed: Observed,
}

/// A search for the answers that make one secret most likely.
struct Search<'a> {
    judge: Judge<'a>,
    protected: &'a Protected,
    /// How many values of an output to follow up.
    breadth: usize,
    path: Vec<OutputValue>,
    /// The highest odds that have been met, and the values that gave them.
    highest: Odds,
    highest_at: Vec<OutputValue>,
    visits: Budget,
}

/// A value of an output that is worth following up.
struct Branch {
    belief: f64,
    value: OutputValue,
    claim: Literal,
}

impl Judge<'_> {
    /// The nodes of `outputs` must all be known to inference.
    pub(super) fn by_rows(
        self,
        state: &mut BeliefState,
        outputs: &[Output],
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        const MANY_OUTPUTS: usize = 10;
        let readers = readers_by_node(outputs, &state.network);

        let mut searches = Vec::new();
        for secret in self.secrets_near(state, readers.keys().copied()) {
            let protected = self.protected(state, secret, budget)?;
            let Some(protected) = protected.filter(|it| it.before.is_possible(true)) else {
                continue;
            };
            let relevant = relevant_outputs(state, self.literal(secret).node, &readers, budget)?;

            // A quick look at every secret comes before a full search of any.
            let found = Search::new(self, &protected, 1).run(state, &relevant, budget)?;
            if found.is_some() {
                return Ok(found);
            }
            searches.push((protected, relevant));
        }

        if searches
            .iter()
            .any(|(_, relevant)| relevant.len() > MANY_OUTPUTS)
        {
            let found = budget.share(4, |budget| self.by_extremes(state, outputs, budget));
            if found.is_some() {
                return Ok(found);
            }
        }

        let searches = searches.iter();
        first_found(
            searches.map(|(secret, relevant)| self.in_parts(state, secret, relevant, budget)),
        )
    }

    /// The protected secrets that are not shown to be safe from the leaves of `cone`.
    pub(super) fn doubtful(
        self,
        state: &mut BeliefState,
        cone: &Cone,
        budget: &mut Budget,
    ) -> Inferred<Vec<Protected>> {
        let readers = readers_by_node(&Output::states_of(&cone.leaves), &state.network);
        let mut doubtful = Vec::new();

        for secret in self.secrets_near(state, cone.leaves.iter().copied()) {
            let protected = self.protected(state, secret, budget)?;
            let Some(protected) = protected.filter(|it| it.before.is_uncertain()) else {
                continue;
            };

            let relevant = relevant_outputs(state, self.literal(secret).node, &readers, budget)?;
            let found = budget.share(8, |budget| {
                self.in_parts(state, &protected, &relevant, budget)
            });
            if !matches!(found, Ok(None)) {
                doubtful.push(protected);
            }
        }
        Ok(doubtful)
    }

    fn in_parts(
        self,
        state: &mut BeliefState,
        protected: &Protected,
        outputs: &[Output],
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        const FEW_OUTPUTS: usize = 4;
        let node = self.literal(protected.secret).node;
        let full_search = || Search::new(self, protected, usize::MAX);
        if outputs.len() <= FEW_OUTPUTS || state.network.states(node) > 2 {
            return full_search().run(state, outputs, budget);
        }

        let nodes: Vec<NodeId> = outputs.iter().map(Output::node).collect();
        let numbers = state.partition_given(&nodes, node, budget)?;
        let parts = grouped(numbers.into_iter().zip(outputs.iter().copied()).collect());

        let mut worst = protected.before;
        let mut values = Vec::new();
        for part in &parts {
            let mut search = full_search();
            let found = search.run(state, part, budget)?;
            if found.is_some() {
                return Ok(found);
            }
            worst = worst.moved_as(&protected.before, &search.highest);
            values.extend(search.highest_at);
        }
        if parts.len() == 1 || self.is_surely_safe(protected, &worst) == Some(true) {
            return Ok(None);
        }

        let observables: Map<usize, Observable> = outputs
            .iter()
            .map(|it| (it.candidate, it.observable))
            .collect();
        let claim = |it: &OutputValue| observables[&it.candidate].is(it.value, &state.network);
        let given: Vec<Literal> = values.iter().map(claim).collect();

        if self.stays_safe(state, protected, &worst, &given, budget)? {
            // Floats picked these values, so others may be better by a hair.
            return full_search().run(state, outputs, budget);
        }
        Ok(Some(protected.lifted_to(worst, values)))
    }
}

impl<'a> Search<'a> {
    fn new(judge: Judge<'a>, protected: &'a Protected, breadth: usize) -> Self {
        Self {
            judge,
            protected,
            breadth,
            path: Vec::new(),
            highest: protected.before,
            highest_at: Vec::new(),
            visits: Budget::new(limits::ANSWERS_PER_SECRET),
        }
    }

    fn run(
        &mut self,
        state: &mut BeliefState,
        outputs: &[Output],
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        let Some((output, later)) = outputs.split_first() else {
            return Ok(None);
        };

        let mut branches = Vec::new();
        for value in output.observable.values(&state.network) {
            let claim = output.observable.is(value, &state.network);
            if !state.odds(claim, budget)?.is_possible(true) {
                continue;
            }

            let value = output.with_value(value);
            let (after, is_safe) = self.suppose(state, claim, budget)?;
            let path = || [&self.path[..], &[value]].concat();
            if !is_safe {
                return Ok(Some(self.protected.lifted_to(after, path())));
            }

            // A belief is an average over the answers that complete it, so the highest is a complete one.
            if later.is_empty() && self.highest.raise_to(&after) {
                self.highest_at = path();
            }
            // No further answer revives a secret that has been ruled out.
            if !later.is_empty() && after.is_possible(true) {
                let belief = after.probability();
                branches.push(Branch {
                    belief,
                    value,
                    claim,
                });
            }
        }

        branches.sort_by(|a, b| b.belief.total_cmp(&a.belief));
        for branch in branches.into_iter().take(self.breadth) {
            self.path.push(branch.value);
            let found = state.supposing(branch.claim, budget, |state, budget| {
                deeply(|| self.run(state, later, budget))
            })?;
            self.path.pop();

            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }

    /// The odds of the secret given `claim` too, and whether it is safe with them.
    fn suppose(
        &mut self,
        state: &mut BeliefState,
        claim: Literal,
        budget: &mut Budget,
    ) -> Inferred<(Odds, bool)> {
        self.visits.spend(1)?;
        let secret = self.judge.literal(self.protected.secret);

        state.supposing(claim, budget, |state, budget| {
            let after = state.odds(secret, budget)?;
            let is_safe = self
                .judge
                .stays_safe(state, self.protected, &after, &[], budget)?;
            Ok((after, is_safe))
        })
    }
}

fn readers_by_node(outputs: &[Output], network: &Network) -> Map<NodeId, Readers> {
    let mut by_node = Map::<NodeId, Vec<Output>>::new();
    for &output in outputs {
        by_node.entry(output.node()).or_default().push(output);
    }

    let readers = by_node.into_iter().map(|(node, outputs)| {
        let observed = observed_by(&outputs, network.states(node));
        (node, Readers { outputs, observed })
    });
    readers.collect()
}

/// How much the values of `outputs` tell about their one node.
fn observed_by(outputs: &[Output], states: u32) -> Observed {
    let mut asked = Set::new();
    for output in outputs {
        match output.observable {
            Observable::Truth(literal) => asked.insert(literal.state()),
            Observable::State(_) => return Observed::Fully,
        };
    }

    if asked.len() as u32 + 1 >= states {
        Observed::Fully
    } else {
        Observed::Partly
    }
}

/// The outputs that still bear on `secret` once all of them are known, nearest first.
fn relevant_outputs(
    state: &BeliefState,
    secret: NodeId,
    readers: &Map<NodeId, Readers>,
    budget: &mut Budget,
) -> Inferred<Vec<Output>> {
    let observed = |node| readers.get(&node).map_or(Observed::Not, |it| it.observed);
    let reach = state.reach(&[secret], observed);
    budget.spend(reach.steps())?;

    let reached = reach.observed.iter().filter_map(|node| readers.get(node));
    Ok(reached.flat_map(|it| &it.outputs).copied().collect())
}
