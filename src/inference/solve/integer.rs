//! Variable elimination in integers. Each table is scaled to whole numbers, so nothing is ever
//! reduced, and a shallow tree multiplies numbers of like size, which keeps the cost close to linear.

use dashu_base::{BitTest, Gcd, UnsignedAbs};
use dashu_int::UBig;

use crate::base::Map;
use crate::base::index::IdVec;
use crate::base::limits::Budget;
use crate::inference::failure::Inferred;
use crate::inference::tree::{CliqueId, Topology, TreePlan, restrict};
use crate::network::{Literal, Network, Table, TableId};

/// The weight of the evidence together with `literal`, whose node has clique `start`, up to a factor
/// that depends only on `plan`.
pub fn weigh(
    network: &Network,
    plan: &TreePlan,
    start: CliqueId,
    literal: Literal,
    budget: &mut Budget,
) -> Inferred<UBig> {
    const STEPS_PER_ENTRY: u64 = 30;

    let topology = &plan.topology;
    budget.spend(STEPS_PER_ENTRY * topology.entries as u64)?;
    let mut tables = vec![UBig::ONE; topology.entries];

    // Other components would only add a common factor.
    let roots = roots(topology);
    let is_connected = |id: CliqueId| roots[id] == roots[start];

    let mut scaled = Map::<TableId, Vec<UBig>>::new();
    for factor in plan
        .factors
        .list
        .iter()
        .filter(|factor| is_connected(factor.clique))
    {
        let scale = || whole_numbers(network.table_by_id(factor.table));
        let weights = &scaled.entry(factor.table).or_insert_with(scale)[factor.offset as usize..];
        let table = &mut tables[topology.cliques[factor.clique].entry_range()];

        budget.spend(cost(table, &weights[..1]))?;
        plan.factors.projections[factor.projection].zip(table, |entry, at| *entry *= &weights[at]);
    }

    for &(id, literal) in plan.exclusions.iter().chain([&(start, literal)]) {
        let clique = &topology.cliques[id];
        restrict(
            &mut tables[clique.entry_range()],
            clique.states,
            literal,
            UBig::ZERO,
        );
    }

    let mut message = Vec::new();
    for (id, clique) in topology
        .cliques
        .enumerate()
        .filter(|&(id, _)| is_connected(id))
    {
        let rows = tables[clique.entry_range()].chunks_mut(clique.states as usize);
        message = rows
            .map(|row| row.iter_mut().map(std::mem::take).sum())
            .collect();

        if let Some(parent) = clique.parent() {
            let table = &mut tables[topology.cliques[parent].entry_range()];
            budget.spend(cost(table, &message))?;
            topology
                .projection_onto(id)
                .zip(table, |entry, at| *entry *= &message[at]);
        }
    }

    // The root comes last, and has one row.
    Ok(message.pop().unwrap_or_default())
}

/// The root above each clique.
fn roots(topology: &Topology) -> IdVec<CliqueId, CliqueId> {
    let mut roots: IdVec<CliqueId, CliqueId> = topology.cliques.ids().collect();
    for id in topology.cliques.ids().rev() {
        if let Some(parent) = topology.cliques[id].parent() {
            roots[id] = roots[parent];
        }
    }
    roots
}

/// The entries of a table, times their least common denominator.
fn whole_numbers(table: &Table) -> Vec<UBig> {
    let mut common = UBig::ONE;
    for probability in table.probabilities() {
        let denominator = probability.denominator();
        common *= denominator / (&common).gcd(denominator);
    }

    let probabilities = table.probabilities();
    probabilities
        .map(|it| &common / it.denominator() * it.numerator().unsigned_abs())
        .collect()
}

/// Roughly the word operations in multiplying `table` by entries of `other`.
fn cost(table: &[UBig], other: &[UBig]) -> u64 {
    /// From this many words on, multiplying is no longer quadratic.
    const FAST_MULTIPLICATION: u64 = 200;

    let words = |numbers: &[UBig]| {
        let bits = numbers.iter().map(UBig::bit_len).max().unwrap_or(0);
        bits as u64 / 64 + 1
    };
    let left = words(table);
    let right = words(other);
    table.len() as u64 * left.max(right) * left.min(right).min(FAST_MULTIPLICATION)
}
