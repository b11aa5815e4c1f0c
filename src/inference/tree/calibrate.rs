//! A calibrated junction tree.
//!
//! Each clique holds the distribution of its variable given its separator and all the evidence, so
//! the tree is itself a Bayesian network, whose joint distribution is the posterior.
//!
//! The error bound argues backwards. Read as exact numbers, the stored tables multiply to the true
//! posterior times a constant, up to one rounding for each operation that made them: whatever a row
//! was divided by was multiplied into the parent, so its own error cancels. Reading a marginal adds
//! the amount by which rows miss a sum of 1, and the roundings along one path. So errors add up, and
//! never compound.

use super::indexing::Factors;
use super::plan::TreePlan;
use super::table::{multiply, normalise};
use super::topology::{CliqueId, Topology};
use crate::base::Map;
use crate::base::index::IdVec;
use crate::inference::failure::{Failure, Inferred};
use crate::inference::numbers::{Weight, any_near_underflow};
use crate::network::{Literal, Network, NodeId, Table, TableId};

pub struct JunctionTree<W> {
    pub topology: Topology,
    /// The table of each clique, end to end.
    pub tables: Vec<W>,
    /// The distribution of each clique's separator, end to end.
    pub separators: Vec<W>,
    /// Bounds the roundings behind any marginal.
    pub roundings: f64,
}

pub struct Calibrated<W> {
    pub tree: JunctionTree<W>,
    /// Nodes near which a weight came close to underflow. Nothing connected to them can be trusted.
    pub underflows: Vec<NodeId>,
}

impl<W: Weight> JunctionTree<W> {
    /// Fills in a plan, collects the evidence towards each root, and distributes it back.
    pub fn calibrate(network: &Network, plan: TreePlan) -> Inferred<Calibrated<W>> {
        let mut collector = Collector::new(plan.topology, plan.factors.list.len());
        collector.multiply_in(network, plan.factors);
        for (id, literal) in plan.exclusions {
            collector.exclude(id, literal);
        }

        let mut underflows = Vec::new();
        for id in plan.nodes.ids() {
            let is_possible = collector.collect(id);
            if collector.tree.topology.cliques[id].parent().is_some() {
                continue;
            }

            // After an underflow, even a zero may be wrong.
            if collector.is_near_underflow[id] {
                underflows.push(plan.nodes[id]);
            } else if !is_possible {
                return Err(Failure::Impossible(plan.nodes[id]));
            }
        }

        let mut tree = collector.tree;
        for id in plan.nodes.ids().rev() {
            tree.distribute(id);
            if any_near_underflow(tree.separator(id)) {
                underflows.push(plan.nodes[id]);
            }
        }
        Ok(Calibrated { tree, underflows })
    }

    #[inline]
    pub fn table(&self, id: CliqueId) -> &[W] {
        &self.tables[self.topology.cliques[id].entry_range()]
    }

    /// The distribution of a clique's separator.
    #[inline]
    pub fn separator(&self, id: CliqueId) -> &[W] {
        &self.separators[self.topology.cliques[id].row_range()]
    }

    /// The weight of each state of a clique's variable.
    pub fn marginal(&self, id: CliqueId) -> Vec<W> {
        let states = self.topology.cliques[id].states as usize;
        let mut marginal = vec![W::ZERO; states];

        for (chance, row) in self
            .separator(id)
            .iter()
            .zip(self.table(id).chunks_exact(states))
        {
            for (total, entry) in marginal.iter_mut().zip(row) {
                total.add(&chance.times(entry));
            }
        }
        marginal
    }

    /// Works out the distribution of a clique's separator from that of its parent's.
    fn distribute(&mut self, id: CliqueId) {
        let clique = &self.topology.cliques[id];
        let rows = clique.row_range();
        let Some(parent) = clique.parent() else {
            return self.separators[rows].fill(W::ONE);
        };
        let parent = &self.topology.cliques[parent];

        let (earlier, later) = self.separators.split_at_mut(parent.row_range().start);
        let separator = &mut earlier[rows];
        separator.fill(W::ZERO);

        let mut row = 0;
        let mut state = 0;
        let entries = &self.tables[parent.entry_range()];
        self.topology.projections[clique.projection].zip(entries, |entry, at| {
            separator[at].add(&later[row].times(entry));
            state += 1;
            if state == parent.states {
                state = 0;
                row += 1;
            }
        });
    }
}

/// A tree whose tables are still products of factors and messages.
struct Collector<W> {
    /// Its `separators` hold each clique's message to its parent meanwhile.
    tree: JunctionTree<W>,
    /// For each clique, the products since its range was last checked.
    unchecked_products: IdVec<CliqueId, u8>,
    /// For each clique, whether that was so anywhere in its subtree.
    is_near_underflow: IdVec<CliqueId, bool>,
}

/// One of the network's tables, in weights.
struct Converted<W> {
    weights: Vec<W>,
    is_near_underflow: bool,
}

impl<W: Weight> Converted<W> {
    fn new(table: &Table) -> Self {
        let weights: Vec<W> = table.probabilities().map(W::of).collect();
        Self {
            is_near_underflow: any_near_underflow(&weights),
            weights,
        }
    }
}

impl<W: Weight> Collector<W> {
    fn new(topology: Topology, factors: usize) -> Self {
        Self {
            unchecked_products: vec![0; topology.cliques.len()].into(),
            is_near_underflow: vec![false; topology.cliques.len()].into(),
            tree: JunctionTree {
                tables: vec![W::ONE; topology.entries],
                separators: vec![W::ZERO; topology.rows],
                roundings: roundings(&topology, factors),
                topology,
            },
        }
    }

    fn multiply_in(&mut self, network: &Network, factors: Factors) {
        let mut converted = Map::<TableId, Converted<W>>::new();
        for factor in factors.list {
            let convert = || Converted::new(network.table_by_id(factor.table));
            let source = converted.entry(factor.table).or_insert_with(convert);

            let entries = self.tree.topology.cliques[factor.clique].entry_range();
            let weights = &source.weights[factor.offset as usize..];
            multiply(
                &mut self.tree.tables[entries],
                &factors.projections[factor.projection],
                weights,
            );

            self.is_near_underflow[factor.clique] |= source.is_near_underflow;
            self.count_product(factor.clique);
        }
    }

    /// Rules out the one state that a negative literal denies.
    fn exclude(&mut self, id: CliqueId, literal: Literal) {
        let clique = self.tree.topology.cliques[id];
        for row in self.tree.tables[clique.entry_range()].chunks_mut(clique.states as usize) {
            row[literal.state() as usize] = W::ZERO;
        }
    }

    /// Normalises a clique's rows and multiplies their sums into its parent. `false` if all are zero.
    fn collect(&mut self, id: CliqueId) -> bool {
        let JunctionTree {
            topology,
            tables,
            separators,
            ..
        } = &mut self.tree;
        let clique = topology.cliques[id];
        let message = &mut separators[clique.row_range()];

        self.is_near_underflow[id] |= normalise(&mut tables[clique.entry_range()], message);
        W::rescale(message);
        self.is_near_underflow[id] |= any_near_underflow(message);
        let is_possible = !message.iter().all(W::is_zero);

        if let Some(parent) = clique.parent() {
            let table = &mut tables[topology.cliques[parent].entry_range()];
            multiply(table, &topology.projections[clique.projection], message);

            self.is_near_underflow[parent] |= self.is_near_underflow[id];
            self.count_product(parent);
        }
        is_possible
    }

    /// Brings a table back into range before one more product could underflow unnoticed.
    #[inline]
    fn count_product(&mut self, id: CliqueId) {
        const SAFE_PRODUCTS: u8 = 4;

        self.unchecked_products[id] += 1;
        if self.unchecked_products[id] < SAFE_PRODUCTS {
            return;
        }

        let table = &mut self.tree.tables[self.tree.topology.cliques[id].entry_range()];
        W::rescale(table);
        self.is_near_underflow[id] |= any_near_underflow(table);
        self.unchecked_products[id] = 0;
    }
}

/// Bounds the roundings behind any marginal of a tree.
fn roundings(topology: &Topology, factors: usize) -> f64 {
    // A factor is converted and multiplied.
    let mut in_tables = 2.0 * factors as f64;
    let mut longest_below: IdVec<CliqueId, f32> = vec![0.0; topology.cliques.len()].into();
    let mut longest_path = 0f32;

    for (id, clique) in topology.cliques.enumerate() {
        // A clique is divided, sends a message and misses a sum of 1.
        in_tables += f64::from(clique.states) + 3.0;

        let path = (longest_below[id] + clique.entries() as f32 + 4.0).next_up();
        longest_path = longest_path.max(path);
        if let Some(parent) = clique.parent() {
            longest_below[parent] = longest_below[parent].max(path);
        }
    }

    // A question goes up one path and down another.
    in_tables + 2.0 * f64::from(longest_path)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Rational;
    use crate::inference::elimination::TreeLimits;
    use crate::inference::fixtures::{Siblings, coin, rational, siblings};
    use crate::inference::numbers::Extended;
    use crate::inference::relevance::Part;

    fn calibrate<W: Weight>(network: &Network, evidence: &[Literal]) -> Inferred<Calibrated<W>> {
        let part = Part::whole(network, evidence.to_vec());
        JunctionTree::calibrate(network, TreePlan::new(network, &part, TreeLimits::ONE_OFF)?)
    }

    #[test]
    fn evidence_flows_into_the_tables_above_it() {
        let Siblings { network, kim, .. } = siblings();
        let tree = calibrate::<Rational>(&network, &[kim]).unwrap().tree;

        // Kim is pinned, which leaves the gene given Lee, and Lee at the root.
        let [gene, lee] = [CliqueId(0), CliqueId(1)];
        assert_eq!(tree.topology.cliques[gene].parent(), Some(lee));
        assert_eq!(tree.table(lee), ["0.7", "0.3"].map(rational));
        assert_eq!(tree.table(gene)[2..], ["0.2", "0.8"].map(rational));
        assert_eq!(tree.marginal(gene), ["0.6", "0.4"].map(rational));
    }

    #[test]
    fn impossible_evidence_is_an_exact_zero() {
        let mut network = Network::default();
        let cause = coin(&mut network, &[], &["0.5"]);
        let copy = coin(&mut network, &[cause], &["0", "1"]);
        let opposite = coin(&mut network, &[cause], &["1", "0"]);

        let failure = calibrate::<f64>(&network, &[copy, opposite]).err();
        assert_eq!(failure, Some(Failure::Impossible(cause.node)));
    }

    #[test]
    fn floats_report_an_underflow_that_extended_ones_do_not_have() {
        let mut network = Network::default();
        let cause = coin(&mut network, &[], &["0.5"]);
        let signs: Vec<Literal> = (0..200)
            .map(|_| coin(&mut network, &[cause], &["0.001", "0.9"]))
            .collect();

        assert!(
            calibrate::<f64>(&network, &signs)
                .unwrap()
                .underflows
                .contains(&cause.node)
        );
        assert_eq!(
            calibrate::<Extended>(&network, &signs).unwrap().underflows,
            []
        );
    }
}
