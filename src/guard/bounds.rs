//! Two ways to settle a query without going through its answers: one finds a leak, and one rules it out.

use super::decide::{Judge, Probes, Violation};
use super::question::Probe;
use crate::base::limits::Budget;
use crate::inference::{BeliefState, Cone, Inferred};
use crate::network::{Literal, NodeId};

impl Judge<'_> {
    /// Whether the user could safely see all that the answer is worked out from. A belief after the
    /// answer is an average of the beliefs after that, so the answer is then safe too.
    pub fn leaves_are_safe(
        self,
        knowledge: &mut BeliefState,
        cone: &Cone,
        budget: &mut Budget,
    ) -> bool {
        let tied = knowledge.tied_leaves(cone);
        let mut are_safe = |mut leaves: Vec<NodeId>| {
            leaves.sort_unstable();
            leaves.dedup();
            let probes: Vec<_> = leaves.into_iter().map(Probe::State).enumerate().collect();
            matches!(
                budget.share(2, |budget| self.by_rows(knowledge, &probes, budget)),
                Ok(None)
            )
        };
        // Seeing behind the earlier answers too cuts their ties, and leaves little to search.
        (!tied.is_empty() && are_safe([&cone.leaves[..], &tied].concat()))
            || (!cone.gates.is_empty() && are_safe(cone.leaves.clone()))
    }

    /// Looks for a violation in the fullest and the emptiest answers. Those often say something of each
    /// input alone, as a count of zero does, and then need no new tree.
    pub fn by_extremes(
        self,
        knowledge: &mut BeliefState,
        probes: &Probes,
        budget: &mut Budget,
    ) -> Option<Violation> {
        let cone = knowledge.cone(probes.iter().map(|(_, probe)| probe.node()));
        let network = &knowledge.network;
        let when_leaves_are = |is_true: bool| -> Vec<u32> {
            // A last state of many often stands for none of a disjunction's heads.
            let state = cone.evaluate(network, |at| match network.states(cone.leaves[at]) {
                2 => is_true.into(),
                states => (states - 1) * u32::from(!is_true),
            });
            probes
                .iter()
                .map(|(_, probe)| probe.value(state(probe.node())))
                .collect()
        };
        let fullest = probes
            .iter()
            .map(|(_, probe)| probe.values(network).end - 1)
            .collect();
        let answers = [
            fullest,
            vec![0; probes.len()],
            when_leaves_are(true),
            when_leaves_are(false),
        ];
        let secrets = self.secrets_near(knowledge, cone.leaves.iter().copied());
        (0..answers.len())
            .filter(|&at| !answers[..at].contains(&answers[at]))
            .find_map(|at| {
                let share = (answers.len() - at) as u64;
                budget
                    .share(share, |budget| {
                        self.after(knowledge, probes, &answers[at], &secrets, budget)
                    })
                    .ok()?
            })
    }

    /// A violation, if `probes` could have these values and that would lift one of `secrets`.
    fn after(
        self,
        knowledge: &mut BeliefState,
        probes: &Probes,
        values: &[u32],
        secrets: &[u32],
        budget: &mut Budget,
    ) -> Inferred<Option<Violation>> {
        let (network, mut given) = (&knowledge.network, Vec::new());
        for ((_, probe), &value) in probes.iter().zip(values) {
            network.unfold(probe.is(value, network), &mut given);
        }
        if !knowledge.is_possible(&given, budget)? {
            return Ok(None);
        }
        let targets: Vec<Literal> = secrets.iter().map(|&secret| self.literal(secret)).collect();
        for (&secret, after) in secrets
            .iter()
            .zip(knowledge.odds_given(&targets, &given, budget)?)
        {
            if !self.is_below(knowledge, secret, &after, &given, budget)?
                && let Some(before) = self.protected(knowledge, secret, budget)?
            {
                let values = probes
                    .iter()
                    .zip(values)
                    .map(|(&(line, _), &value)| (line, value))
                    .collect();
                return Ok(Some(Violation {
                    secret,
                    before,
                    after,
                    values,
                }));
            }
        }
        Ok(None)
    }
}
