//! Decides a query with many rows, one secret at a time.
//!
//! Once all rows are known, a secret depends only on those that the Bayes ball reaches from it,
//! usually its close relatives. The search goes through their values, the most telling first. A
//! partial answer that reaches the threshold is enough: some way of completing it then does too.
//!
//! Rows that are independent given the secret, such as its subject's children, each multiply its odds
//! by a factor of their own. So they are searched apart, and the worst case is a product.

use super::decide::{Judge, Probes, Violation, first_found};
use super::question::Probe;
use crate::base::limits::{self, Budget};
use crate::base::{Map, Set, deeply};
use crate::inference::{BeliefState, Inferred, Observed, Odds};
use crate::network::{Literal, NodeId};

/// A search for the answers that make one secret most likely.
struct Search<'a> {
    judge: Judge<'a>,
    secret: u32,
    before: Odds,
    /// How many values of a probe to follow up.
    breadth: usize,
    path: Vec<(usize, u32)>,
    /// The highest odds that have been met, and the values that gave them.
    highest: (Odds, Vec<(usize, u32)>),
    visits: Budget,
}

impl Judge<'_> {
    /// The nodes of `probes` must all be known to inference.
    pub fn by_rows(
        self,
        knowledge: &mut BeliefState,
        probes: &Probes,
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        const STEPS_PER_VISIT: u64 = 20;
        const MANY_PROBES: usize = 10;
        let mut by_node = Map::<NodeId, Vec<(usize, Probe)>>::new();
        probes
            .iter()
            .for_each(|&probe| by_node.entry(probe.1.node()).or_default().push(probe));
        let sights: Map<NodeId, Observed> = by_node
            .iter()
            .map(|(&node, probes)| (node, sight(probes, knowledge.network.states(node))))
            .collect();

        let mut searches = Vec::new();
        for secret in self.secrets_near(knowledge, by_node.keys().copied()) {
            let before = self.protected(knowledge, secret, budget)?;
            let Some(before) = before.filter(|before| before.is_possible(true)) else {
                continue;
            };
            let reach = knowledge.reach(&[self.literal(secret).node], |node| {
                sights.get(&node).copied().unwrap_or(Observed::Not)
            });
            budget.spend(STEPS_PER_VISIT * reach.came_from.len() as u64)?;
            let relevant: Vec<(usize, Probe)> = reach
                .observed
                .iter()
                .filter_map(|node| by_node.get(node))
                .flatten()
                .copied()
                .collect();
            // A quick look at every secret comes before a full search of any.
            if let Some(violation) =
                Search::new(self, secret, before, 1).run(knowledge, &relevant, budget)?
            {
                return Ok(Some(violation));
            }
            searches.push((secret, before, relevant));
        }
        if searches
            .iter()
            .any(|(_, _, relevant)| relevant.len() > MANY_PROBES)
            && let Some(violation) =
                budget.share(4, |budget| self.by_extremes(knowledge, probes, budget))
        {
            return Ok(Some(violation));
        }
        first_found(searches.iter().map(|(secret, before, relevant)| {
            self.in_parts(knowledge, *secret, *before, relevant, budget)
        }))
    }

    fn in_parts(
        self,
        knowledge: &mut BeliefState,
        secret: u32,
        before: Odds,
        probes: &Probes,
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        const FEW_PROBES: usize = 4;
        let (literal, full_search) = (self.literal(secret), || {
            Search::new(self, secret, before, usize::MAX)
        });
        if probes.len() <= FEW_PROBES || knowledge.network.states(literal.node) > 2 {
            return full_search().run(knowledge, probes, budget);
        }
        let nodes: Vec<NodeId> = probes.iter().map(|(_, probe)| probe.node()).collect();
        let mut parts: Vec<_> = knowledge
            .partition_given(&nodes, literal.node, budget)?
            .into_iter()
            .zip(probes)
            .collect();
        parts.sort_by_key(|(part, _)| *part);

        let (mut bound, mut values) = (before, Vec::new());
        for part in parts.chunk_by(|a, b| a.0 == b.0) {
            let (mut search, probes): (_, Vec<_>) = (
                full_search(),
                part.iter().map(|(_, probe)| **probe).collect(),
            );
            if let Some(violation) = search.run(knowledge, &probes, budget)? {
                return Ok(Some(violation));
            }
            bound = bound.moved_as(&before, &search.highest.0);
            values.extend(search.highest.1);
        }
        if parts[0].0 == parts[parts.len() - 1].0
            || bound.is_below(self.threshold(secret)) == Some(true)
        {
            return Ok(None);
        }
        let probe_of: Map<usize, Probe> = probes.iter().copied().collect();
        let given: Vec<Literal> = values
            .iter()
            .map(|(line, value)| probe_of[line].is(*value, &knowledge.network))
            .collect();
        match self.is_below(knowledge, secret, &bound, &given, budget)? {
            // Floats picked these values, so others may be better by a hair.
            true => full_search().run(knowledge, probes, budget),
            false => Ok(Some(Violation {
                secret,
                before,
                after: bound,
                values,
            })),
        }
    }

    /// The user's secrets in the areas of `nodes`.
    pub fn secrets_near(
        self,
        knowledge: &BeliefState,
        nodes: impl Iterator<Item = NodeId>,
    ) -> Vec<u32> {
        let areas: Set<_> = nodes
            .filter_map(|node| knowledge.subnetwork(node))
            .collect();
        let watched = areas.iter().flat_map(|area| knowledge.watched(area));
        let mut secrets: Vec<u32> = watched
            .map(|secret| secret.id)
            .filter(|&secret| self.applies_to(secret))
            .collect();
        secrets.sort_unstable();
        secrets
    }
}

impl<'a> Search<'a> {
    fn new(judge: Judge<'a>, secret: u32, before: Odds, breadth: usize) -> Self {
        let visits = Budget::new(limits::ANSWERS_PER_SECRET);
        Self {
            judge,
            secret,
            before,
            breadth,
            path: Vec::new(),
            highest: (before, Vec::new()),
            visits,
        }
    }

    fn run(
        &mut self,
        knowledge: &mut BeliefState,
        probes: &Probes,
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        let Some((&(line, probe), later)) = probes.split_first() else {
            return Ok(None);
        };
        let (judge, secret, mut options) = (self.judge, self.secret, Vec::new());
        for value in probe.values(&knowledge.network) {
            let literal = probe.is(value, &knowledge.network);
            if !knowledge.odds(literal, budget)?.is_possible(true) {
                continue;
            }
            self.visits.spend(1)?;
            let (after, is_below) = knowledge.supposing(literal, budget, |knowledge, budget| {
                let odds = knowledge.odds(judge.literal(secret), budget)?;
                Ok((odds, judge.is_below(knowledge, secret, &odds, &[], budget)?))
            })?;
            let values = || [&self.path[..], &[(line, value)]].concat();
            if !is_below {
                return Ok(Some(Violation {
                    secret,
                    before: self.before,
                    after,
                    values: values(),
                }));
            }
            // A belief is an average over the answers that complete it, so the highest is a complete one.
            if later.is_empty() && self.highest.0.raise_to(&after) {
                self.highest.1 = values();
            }
            // No further answer revives a secret that has been ruled out.
            if after.is_possible(true) && !later.is_empty() {
                options.push((after.probability(), value, literal));
            }
        }
        options.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (_, value, literal) in options.into_iter().take(self.breadth) {
            self.path.push((line, value));
            let found = knowledge.supposing(literal, budget, |knowledge, budget| {
                deeply(|| self.run(knowledge, later, budget))
            })?;
            self.path.pop();
            if found.is_some() {
                return Ok(found);
            }
        }
        Ok(None)
    }
}

/// How much the values of `probes` tell about their one node.
fn sight(probes: &Probes, states: u32) -> Observed {
    let asked = probes.iter().map(|(_, probe)| match probe {
        Probe::Truth(literal) => Some(literal.state()),
        Probe::State(_) => None,
    });
    if asked
        .collect::<Option<Set<u32>>>()
        .is_none_or(|asked| asked.len() as u32 + 1 >= states)
    {
        Observed::Fully
    } else {
        Observed::Partly
    }
}
