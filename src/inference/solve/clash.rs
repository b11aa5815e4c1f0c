//! Explains impossible evidence by a few observations that cannot hold together.

use super::bounded::odds;
use crate::base::index::Id;
use crate::base::limits::Budget;
use crate::inference::failure::{Failure, Inferred};
use crate::inference::relevance::Part;
use crate::network::{Literal, Network, NodeId};

/// If `evidence` is impossible, the positions of a subset that is, and has no smaller one that is.
pub fn clash(
    network: &Network,
    evidence: &[Literal],
    budget: &mut Budget,
) -> Inferred<Option<Vec<usize>>> {
    if let Some(never) = evidence
        .iter()
        .position(|&literal| literal == Literal::FALSE)
    {
        return Ok(Some(vec![never]));
    }

    let mut subsets = Subsets {
        network,
        evidence,
        budget,
    };
    let Some(culprit) = subsets.culprit(0..evidence.len())? else {
        return Ok(None);
    };

    let components = network.components();
    let component = |node: NodeId| components.get(node.index());
    let connected =
        (0..evidence.len()).filter(|&at| component(evidence[at].node) == component(culprit));
    subsets.minimise(connected.collect()).map(Some)
}

/// Tests subsets of the evidence, which are given by their positions in it.
struct Subsets<'a> {
    network: &'a Network,
    evidence: &'a [Literal],
    budget: &'a mut Budget,
}

impl Subsets<'_> {
    /// The last of the shortest prefix that still clashes is needed. Keeps it, and searches before it.
    fn minimise(&mut self, mut candidates: Vec<usize>) -> Inferred<Vec<usize>> {
        const LARGEST_EXPLANATION: usize = 32;

        let mut needed = Vec::new();
        while self.culprit(needed.iter().copied())?.is_none() {
            if needed.len() == LARGEST_EXPLANATION {
                needed.extend(candidates);
                break;
            }

            candidates.truncate(self.shortest_clashing_prefix(&needed, &candidates));
            needed.extend(candidates.pop());
        }

        needed.sort_unstable();
        Ok(needed)
    }

    /// How many of `candidates` it takes to clash, together with `needed`.
    fn shortest_clashing_prefix(&mut self, needed: &[usize], candidates: &[usize]) -> usize {
        let mut possible = 0;
        let mut impossible = candidates.len();

        while impossible - possible > 1 {
            let middle = possible.midpoint(impossible);
            match self.culprit(needed.iter().chain(&candidates[..middle]).copied()) {
                Ok(Some(_)) => impossible = middle,
                // If a subset is too hard to judge, keeping more evidence is the safe side.
                Ok(None) | Err(_) => possible = middle,
            }
        }
        impossible
    }

    /// A node that is connected to the clash, if the subset has one.
    fn culprit(&mut self, subset: impl Iterator<Item = usize>) -> Inferred<Option<NodeId>> {
        let literals = subset
            .map(|at| self.evidence[at])
            .filter(|&literal| literal != Literal::TRUE);
        let part = Part::ancestral(self.network, literals.collect(), &[]);

        match odds(self.network, &part, &[], self.budget) {
            Ok(_) => Ok(None),
            Err(Failure::Impossible(node)) => Ok(Some(node)),
            Err(failure) => Err(failure),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inference::fixtures::{Siblings, ample, coin, siblings};

    #[test]
    fn only_the_observations_that_clash_are_named() {
        let Siblings {
            mut network,
            gene,
            kim,
            lee,
        } = siblings();
        let marker = coin(&mut network, &[gene], &["0", "0.5"]);
        let clash = |evidence| clash(&network, evidence, &mut ample()).unwrap();

        let possible = [kim, gene, lee, marker];
        assert_eq!(clash(&possible), None);

        let impossible = [kim, !gene, lee, marker];
        assert_eq!(clash(&impossible), Some(vec![1, 3]));
    }
}
