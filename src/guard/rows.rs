//! Decides a query with many rows, one secret at a time.
//!
//! Once all rows are known, a secret depends only on those that the Bayes ball reaches from it,
//! usually its close relatives. The search goes through their values, the most telling first. A
//! partial answer that reaches the threshold is enough: some way of completing it then does too.

use super::decide::{Judge, Probes, Violation};
use super::question::Probe;
use crate::base::limits::Budget;
use crate::base::{Map, Set, deeply};
use crate::inference::{Inferred, Knowledge, Odds, Sight};
use crate::network::{Literal, NodeId};

/// The values that lead to a violation, last first, and the odds of the secret under them.
type Found = Option<(Vec<(usize, u32)>, Odds)>;

impl Judge<'_> {
    /// The nodes of `probes` must all be known to inference.
    pub fn by_rows(
        self,
        knowledge: &mut Knowledge,
        probes: &Probes,
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        const STEPS_PER_VISIT: u64 = 20;
        let mut by_node = Map::<NodeId, Vec<(usize, Probe)>>::new();
        probes.iter().for_each(|&probe| by_node.entry(probe.1.node()).or_default().push(probe));
        let sights: Map<NodeId, Sight> = by_node
            .iter()
            .map(|(&node, probes)| (node, sight(probes, knowledge.network.states(node))))
            .collect();

        let mut searches = Vec::new();
        for secret in self.secrets_near(knowledge, probes) {
            let Some(before) = self.protected(knowledge, secret, budget)? else { continue };
            let reach = knowledge.reach(&[self.literal(secret).node], |node| {
                sights.get(&node).copied().unwrap_or(Sight::Hidden)
            });
            budget.spend(STEPS_PER_VISIT * reach.came_from.len() as u64)?;
            let relevant: Vec<(usize, Probe)> =
                reach.observed.iter().filter_map(|node| by_node.get(node)).flatten().copied().collect();
            searches.push((secret, before, relevant));
            // A quick look at every secret comes before a full search of any.
            if let Some(violation) =
                self.violation(knowledge, &searches[searches.len() - 1], false, budget)?
            {
                return Ok(Some(violation));
            }
        }
        searches
            .iter()
            .find_map(|search| self.violation(knowledge, search, true, budget).transpose())
            .transpose()
    }

    /// Looks for a violation in the lowest and the highest answer of each probe. Those often say
    /// something of each input alone, as a count of zero does, and then need no new tree.
    pub fn by_extremes(
        self,
        knowledge: &mut Knowledge,
        probes: &Probes,
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        let [(line, probe)] = *probes else { return Ok(None) };
        for value in [probe.values(&knowledge.network).end - 1, 0] {
            let mut given = Vec::new();
            knowledge.network.unfold(probe.is(value, &knowledge.network), &mut given);
            if given.iter().any(|literal| knowledge.area(literal.node).is_none())
                || !knowledge.is_possible(&given, budget)?
            {
                continue;
            }
            let inputs: Vec<_> = given.iter().map(|&literal| (line, Probe::Truth(literal))).collect();
            let secrets = self.secrets_near(knowledge, &inputs);
            let targets: Vec<Literal> = secrets.iter().map(|&secret| self.literal(secret)).collect();
            for (secret, after) in secrets.into_iter().zip(knowledge.odds_given(&targets, &given, budget)?) {
                if let Some(before) = self.protected(knowledge, secret, budget)?
                    && !self.is_below(knowledge, secret, &after, &given, budget)?
                {
                    return Ok(Some(Violation { secret, before, after, values: vec![(line, value)] }));
                }
            }
        }
        Ok(None)
    }

    fn secrets_near(self, knowledge: &Knowledge, probes: &Probes) -> Vec<u32> {
        let areas: Set<_> = probes.iter().filter_map(|(_, probe)| knowledge.area(probe.node())).collect();
        let watched = areas.iter().flat_map(|area| knowledge.watched(area));
        let mut secrets: Vec<u32> =
            watched.map(|secret| secret.id).filter(|&secret| self.applies_to(secret)).collect();
        secrets.sort_unstable();
        secrets
    }

    fn violation(
        self,
        knowledge: &mut Knowledge,
        search: &(u32, Odds, Vec<(usize, Probe)>),
        backtrack: bool,
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        let &(secret, before, ref relevant) = search;
        let found = self.search(knowledge, secret, relevant, backtrack, budget)?;
        Ok(found.map(|(values, after)| Violation { secret, before, after, values }))
    }

    fn search(
        self,
        knowledge: &mut Knowledge,
        secret: u32,
        probes: &Probes,
        backtrack: bool,
        budget: &mut Budget,
    ) -> Inferred<Found> {
        let Some((&(line, probe), later)) = probes.split_first() else { return Ok(None) };
        let mut options = Vec::new();
        for value in probe.values(&knowledge.network) {
            let literal = probe.is(value, &knowledge.network);
            if !knowledge.odds(literal, budget)?.is_possible(true) {
                continue;
            }
            let (odds, is_below) = knowledge.supposing(literal, budget, |knowledge, budget| {
                let odds = knowledge.odds(self.literal(secret), budget)?;
                Ok((odds, self.is_below(knowledge, secret, &odds, &[], budget)?))
            })?;
            if !is_below {
                return Ok(Some((vec![(line, value)], odds)));
            }
            // No further answer revives a secret that has been ruled out.
            options.extend((odds.is_possible(true) && !later.is_empty()).then_some((
                odds.probability(),
                value,
                literal,
            )));
        }
        options.sort_by(|a, b| b.0.total_cmp(&a.0));
        for (_, value, literal) in options.into_iter().take(if backtrack { usize::MAX } else { 1 }) {
            let deeper = |knowledge: &mut Knowledge, budget: &mut Budget| {
                deeply(|| self.search(knowledge, secret, later, backtrack, budget))
            };
            if let Some((mut values, odds)) = knowledge.supposing(literal, budget, deeper)? {
                values.push((line, value));
                return Ok(Some((values, odds)));
            }
        }
        Ok(None)
    }
}

/// How much the values of `probes` tell about their one node.
fn sight(probes: &Probes, states: u32) -> Sight {
    let asked = probes.iter().map(|(_, probe)| match probe {
        Probe::Truth(literal) => Some(literal.state()),
        Probe::State(_) => None,
    });
    if asked.collect::<Option<Set<u32>>>().is_none_or(|asked| asked.len() as u32 + 1 >= states) {
        Sight::Pinned
    } else {
        Sight::Narrowed
    }
}
