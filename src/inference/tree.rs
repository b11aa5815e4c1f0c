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

use super::layout::{CliqueId, Layout, Plan};
use super::projection::Projection;
use super::weight::{Weight, any_faint, sum};
use super::{Failure, Inferred};
use crate::base::Map;
use crate::network::{Network, NodeId, TableId};

pub struct Tree<W> {
    pub layout: Layout,
    pub tables: Vec<W>,
    /// The distribution of each clique's separator.
    pub priors: Vec<W>,
    /// Bounds the roundings behind any marginal.
    pub roundings: f64,
}

impl<W: Weight> Tree<W> {
    /// Also gives nodes near which a weight grew faint. Nothing connected to those can be trusted.
    pub fn new(network: &Network, plan: Plan) -> Inferred<(Self, Vec<NodeId>)> {
        let Plan {
            layout,
            nodes,
            factors,
            factor_projections,
            exclusions,
            ..
        } = plan;
        let (tables, priors) = (vec![W::ONE; layout.entries], vec![W::ZERO; layout.rows]);
        let roundings = roundings(&layout, factors.len());
        let mut fill = Fill {
            products: vec![0; nodes.len()],
            faint: vec![false; nodes.len()],
            tree: Self {
                layout,
                tables,
                priors,
                roundings,
            },
        };

        let mut weights = Map::<TableId, (Vec<W>, bool)>::new();
        for factor in factors {
            let (weights, is_faint) = weights.entry(factor.table).or_insert_with(|| {
                let weights: Vec<W> = network
                    .table_by_id(factor.table)
                    .probabilities()
                    .map(W::of)
                    .collect();
                let is_faint = any_faint(&weights);
                (weights, is_faint)
            });
            let (Tree { layout, tables, .. }, weights) =
                (&mut fill.tree, &weights[factor.offset as usize..]);
            let table = &mut tables[layout.cliques[factor.clique].table()];
            multiply(table, &factor_projections[factor.projection], weights);
            fill.faint[factor.clique.0 as usize] |= *is_faint;
            fill.count_product(factor.clique);
        }
        for (id, literal) in exclusions {
            let clique = fill.tree.layout.cliques[id];
            fill.tree.tables[clique.table()]
                .chunks_mut(clique.states as usize)
                .for_each(|row| row[literal.state() as usize] = W::ZERO);
        }
        let mut faint = Vec::new();
        for id in fill.tree.layout.cliques.ids() {
            let is_possible = fill.collect(id);
            if fill.tree.layout.cliques[id].parent().is_none() {
                match fill.faint[id.0 as usize] {
                    true => faint.push(nodes[id]),
                    false if !is_possible => return Err(Failure::Impossible(nodes[id])),
                    false => {}
                }
            }
        }
        let mut tree = fill.tree;
        faint.extend(
            tree.layout
                .cliques
                .ids()
                .rev()
                .filter(|&id| !tree.distribute(id))
                .map(|id| nodes[id]),
        );
        Ok((tree, faint))
    }

    /// The weight of each state of a clique's variable.
    pub fn marginal(&self, id: CliqueId) -> Vec<W> {
        let clique = &self.layout.cliques[id];
        let mut marginal = vec![W::ZERO; clique.states as usize];
        for (prior, row) in self.priors[clique.row_range()]
            .iter()
            .zip(self.tables[clique.table()].chunks_exact(clique.states as usize))
        {
            marginal
                .iter_mut()
                .zip(row)
                .for_each(|(total, entry)| total.add(&prior.times(entry)));
        }
        marginal
    }

    /// Works out a clique's prior from its parent's. `false` if that is faint.
    fn distribute(&mut self, id: CliqueId) -> bool {
        let clique = &self.layout.cliques[id];
        let (before, after) = self.priors.split_at_mut(clique.row_range().end);
        let prior = &mut before[clique.row_range()];
        let Some(parent) = clique.parent().map(|parent| &self.layout.cliques[parent]) else {
            prior.fill(W::ONE);
            return true;
        };
        prior.fill(W::ZERO);
        let above = &after[parent.row_range().start - clique.row_range().end..];
        let (mut row, mut state) = (0, 0);
        self.layout.projections[clique.projection].zip(
            &self.tables[parent.table()],
            |entry, at| {
                prior[at].add(&above[row].times(entry));
                state += 1;
                if state == parent.states {
                    (row, state) = (row + 1, 0);
                }
            },
        );
        !any_faint(prior)
    }
}

/// A tree whose tables are still products of factors and messages.
struct Fill<W> {
    tree: Tree<W>,
    /// For each clique, the products since its range was last checked.
    products: Vec<u8>,
    faint: Vec<bool>,
}

impl<W: Weight> Fill<W> {
    #[inline]
    fn count_product(&mut self, id: CliqueId) {
        const SAFE_PRODUCTS: u8 = 4;
        let products = &mut self.products[id.0 as usize];
        *products += 1;
        if *products == SAFE_PRODUCTS {
            *products = 0;
            let table = &mut self.tree.tables[self.tree.layout.cliques[id].table()];
            W::rescale(table);
            self.faint[id.0 as usize] |= any_faint(table);
        }
    }

    /// Normalises a clique's rows and multiplies their sums into its parent. `false` if all are zero.
    fn collect(&mut self, id: CliqueId) -> bool {
        let Tree {
            layout,
            tables,
            priors,
            ..
        } = &mut self.tree;
        let clique = layout.cliques[id];
        let (table, message) = (&mut tables[clique.table()], &mut priors[clique.row_range()]);
        let mut is_faint = normalise(table, message);
        W::rescale(message);
        is_faint |= any_faint(message) || self.faint[id.0 as usize];
        let is_possible = !message.iter().all(W::is_zero);
        self.faint[clique.parent().unwrap_or(id).0 as usize] |= is_faint;
        if let Some(parent) = clique.parent() {
            multiply(
                &mut tables[layout.cliques[parent].table()],
                &layout.projections[clique.projection],
                message,
            );
            self.count_product(parent);
        }
        is_possible
    }
}

/// Multiplies each entry of a clique's table by the entry of `factor` that it maps to.
#[inline]
pub fn multiply<W: Weight>(table: &mut [W], projection: &Projection, factor: &[W]) {
    let (bases, offsets) = projection.blocks();
    for (block, &base) in table.chunks_exact_mut(offsets.len()).zip(bases) {
        let factor = &factor[base as usize..];
        block
            .iter_mut()
            .zip(offsets)
            .for_each(|(entry, &offset)| *entry = entry.times(&factor[offset as usize]));
    }
}

/// Divides each row of `table` by its sum, which goes in `sums`. Says whether an entry is now faint.
#[inline]
pub fn normalise<W: Weight>(table: &mut [W], sums: &mut [W]) -> bool {
    let mut is_faint = false;
    for (row, total) in table.chunks_exact_mut(table.len() / sums.len()).zip(sums) {
        *total = sum(row);
        if !total.is_zero() {
            for entry in row {
                *entry = entry.over(total);
                is_faint |= entry.is_faint();
            }
        }
    }
    is_faint
}

fn roundings(layout: &Layout, factors: usize) -> f64 {
    let (mut below, mut longest_path) = (vec![0f32; layout.cliques.len()], 0f32);
    // A factor is converted and multiplied; a clique is divided, sends a message and misses a sum of 1.
    let mut total = 2.0 * factors as f64;
    for (id, clique) in layout.cliques.enumerate() {
        total += f64::from(clique.states) + 3.0;
        let path = (below[id.0 as usize] + clique.entries() as f32 + 4.0).next_up();
        longest_path = longest_path.max(path);
        clique
            .parent()
            .inspect(|parent| below[parent.0 as usize] = below[parent.0 as usize].max(path));
    }
    // A question goes up one path and down another.
    total + 2.0 * f64::from(longest_path)
}
