//! Exact odds in integers. Each table is scaled to whole numbers, so nothing is ever reduced, and a
//! shallow tree multiplies numbers of like size, which keeps the cost close to linear.

use dashu_base::{BitTest, Gcd, UnsignedAbs};
use dashu_int::UBig;

use super::Inferred;
use super::layout::{CliqueId, Plan};
use crate::base::Map;
use crate::base::index::IdVec;
use crate::base::limits::Budget;
use crate::network::{Literal, Network, Table, TableId};

/// The weight of the evidence together with `literal`, up to a factor that depends only on `plan`.
pub fn weigh(
    network: &Network,
    plan: &Plan,
    start: CliqueId,
    literal: Literal,
    budget: &mut Budget,
) -> Inferred<UBig> {
    const STEPS_PER_ENTRY: u64 = 30;
    let layout = &plan.layout;
    budget.spend(STEPS_PER_ENTRY * layout.entries as u64)?;
    // Other components would only add a common factor.
    let mut roots: IdVec<CliqueId, CliqueId> = layout.cliques.ids().collect();
    for id in layout.cliques.ids().rev() {
        layout.cliques[id]
            .parent()
            .inspect(|&parent| roots[id] = roots[parent]);
    }
    let mut tables = vec![UBig::ONE; layout.entries];
    let mut scaled = Map::<TableId, Vec<UBig>>::new();
    for factor in plan
        .factors
        .iter()
        .filter(|factor| roots[factor.clique] == roots[start])
    {
        let weights = &scaled
            .entry(factor.table)
            .or_insert_with(|| whole_numbers(network.table_by_id(factor.table)))
            [factor.offset as usize..];
        let table = &mut tables[layout.cliques[factor.clique].table()];
        budget.spend(cost(table, &weights[..1]))?;
        plan.factor_projections[factor.projection].zip(table, |entry, at| *entry *= &weights[at]);
    }
    for &(id, literal) in plan.exclusions.iter().chain([&(start, literal)]) {
        let entries = tables[layout.cliques[id].table()]
            .iter_mut()
            .zip((0..layout.cliques[id].states).cycle());
        entries
            .filter(|(_, state)| !literal.holds_in(*state))
            .for_each(|(entry, _)| *entry = UBig::ZERO);
    }
    let mut message = Vec::new();
    for (_, clique) in layout
        .cliques
        .enumerate()
        .filter(|(id, _)| roots[*id] == roots[start])
    {
        message = tables[clique.table()]
            .chunks_mut(clique.states as usize)
            .map(|row| row.iter_mut().map(std::mem::take).sum())
            .collect();
        if let Some(parent) = clique.parent() {
            let table = &mut tables[layout.cliques[parent].table()];
            budget.spend(cost(table, &message))?;
            layout.projections[clique.projection].zip(table, |entry, at| *entry *= &message[at]);
        }
    }
    Ok(message.pop().unwrap_or_default())
}

fn whole_numbers(table: &Table) -> Vec<UBig> {
    let denominators = table
        .probabilities()
        .map(|probability| probability.denominator());
    let common = denominators.fold(UBig::ONE, |common, denominator| {
        denominator / (&common).gcd(denominator) * common
    });
    table
        .probabilities()
        .map(|probability| {
            &common / probability.denominator() * probability.numerator().unsigned_abs()
        })
        .collect()
}

/// Roughly the word operations in multiplying `table` by entries of `other`.
fn cost(table: &[UBig], other: &[UBig]) -> u64 {
    const FAST_MULTIPLICATION: u64 = 200;
    let words = |numbers: &[UBig]| {
        numbers
            .iter()
            .map(|number| number.bit_len() as u64 / 64)
            .max()
            .unwrap_or(0)
            + 1
    };
    let (left, right) = (words(table), words(other));
    table.len() as u64 * left.max(right) * left.min(right).min(FAST_MULTIPLICATION)
}
