//! The `ORDER BY` and the `LIMIT` of generated SQL.

use super::block::{Block, Stage};
use super::generate::Generator;
use crate::sql::plan::{Operator, Plan, SortKey};

/// A sort with a limit up to this keeps too few rows to count.
const FEW_ROWS: u64 = 1000;

impl Generator {
    /// Only the first `kept` rows will be read.
    pub(super) fn sort(&mut self, plan: &Plan, kept: u64) -> Block {
        let Operator::Sort { keys, ties } = &plan.operator else {
            return self.up_to(Stage::Sorted, plan);
        };
        let mut block = self.up_to(Stage::Distinct, &plan.inputs[0]);
        if kept > FEW_ROWS {
            block = self.held(block, &plan.inputs[0]);
        }

        let mut terms = Vec::new();
        for key in keys
            .iter()
            .cloned()
            .chain(ties.iter().cloned().map(SortKey::ascending))
        {
            let position = block
                .outputs
                .iter()
                .position(|column| Some(column.id) == key.expr.as_column());
            let term = position.map_or_else(|| self.key(&key.expr), |at| (at + 1).to_string());
            terms.push(term + direction(&key));
        }
        if !terms.is_empty() {
            block.tail += &format!(" ORDER BY {}", terms.join(", "));
        }
        Block {
            stage: Stage::Sorted,
            ..block
        }
    }

    pub(super) fn limit(&mut self, input: &Plan, offset: u64, limit: Option<u64>) -> Block {
        let most = |count: u64| count.min(i64::MAX as u64 / 2);
        let limit = limit.unwrap_or(u64::MAX);

        let mut block = self.sort(input, limit.saturating_add(offset));
        block.tail += &format!(" LIMIT {}", most(limit));
        if offset > 0 {
            block.tail += &format!(" OFFSET {}", most(offset));
        }
        Block {
            stage: Stage::Limited,
            ..block
        }
    }
}

pub fn direction(key: &SortKey) -> &'static str {
    match (key.descending, key.nulls_first) {
        (false, false) => " NULLS LAST",
        (false, true) => "",
        (true, false) => " DESC",
        (true, true) => " DESC NULLS FIRST",
    }
}
