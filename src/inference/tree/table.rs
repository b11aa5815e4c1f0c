//! Operations on the table of one clique.

use super::projection::Projection;
use crate::inference::numbers::{Weight, sum};
use crate::network::Literal;

/// Multiplies each entry of `table` by the entry of `factor` that it maps to.
#[inline]
pub fn multiply<W: Weight>(table: &mut [W], projection: &Projection, factor: &[W]) {
    let Projection { bases, offsets } = projection;
    for (block, &base) in table.chunks_exact_mut(offsets.len()).zip(bases) {
        let factor = &factor[base as usize..];
        for (entry, &offset) in block.iter_mut().zip(offsets) {
            *entry = entry.times(&factor[offset as usize]);
        }
    }
}

/// Divides each row by its sum, which goes in `sums`. Says whether an entry is now near underflow.
#[inline]
pub fn normalise<W: Weight>(table: &mut [W], sums: &mut [W]) -> bool {
    let mut is_near_underflow = false;
    for (row, total) in table.chunks_exact_mut(table.len() / sums.len()).zip(sums) {
        *total = sum(row);
        if total.is_zero() {
            continue;
        }

        for entry in row {
            *entry = entry.over(total);
            is_near_underflow |= entry.is_near_underflow();
        }
    }
    is_near_underflow
}

/// Sets to `zero` the entries in which `literal`, about the clique's own variable, is false.
#[inline]
pub fn restrict<T: Clone>(table: &mut [T], states: u32, literal: Literal, zero: T) {
    for (entry, state) in table.iter_mut().zip((0..states).cycle()) {
        if !literal.holds_in(state) {
            *entry = zero.clone();
        }
    }
}
