//! The calls in generated SQL that count rows against a statement's memory.
//!
//! A count is the same on every run, where SQLite's own figure is for the whole process. Each place that
//! keeps rows has an account, which its LIMIT clause empties whenever that place is run afresh.

use super::block::{Block, Stage, balanced};
use super::encoding::collation;
use super::generate::Generator;
use crate::sql::plan::{Expr, Op, Operator, Part, Plan, SetOperator};

const BYTES_PER_ROW: usize = 24;
const BYTES_PER_VALUE: usize = 8;

impl Generator {
    pub(super) fn held_rows(&mut self, plan: &Plan) -> Block {
        let block = self.rows(plan);
        self.held(block, plan)
    }

    /// Counts the rows of `block`, which is `plan`'s, as they go by.
    pub(super) fn held(&mut self, mut block: Block, plan: &Plan) -> Block {
        if !can_grow(plan) {
            return block;
        }

        // An OFFSET keeps SQLite from merging the two blocks, which would move the count out of the loop.
        if block.stage == Stage::Limited {
            block = self.wrapped(block, false);
        }
        let account = self.account();
        block.tail += &format!(" LIMIT restart({account}) OFFSET 0");
        block.stage = Stage::Limited;
        let mut block = self.wrapped(block, false);

        let mut sizes = vec![(BYTES_PER_ROW + BYTES_PER_VALUE * block.outputs.len()).to_string()];
        for column in &block.outputs {
            if collation(column.ty).is_some() {
                sizes.push(format!(
                    "ifnull(octet_length({}), 0)",
                    self.names[&column.id]
                ));
            }
        }
        block
            .conditions
            .push(format!("hold({account}, {})", balanced(&sizes, " + ")));
        block
    }

    /// The same for rows that may be joined, where the count must not move to after the join.
    pub(super) fn held_apart(&mut self, block: Block, plan: &Plan) -> Block {
        if !can_grow(plan) {
            return block;
        }

        let mut block = self.held(block, plan);
        block.tail += " LIMIT -1 OFFSET 0";
        block.stage = Stage::Limited;
        block
    }

    /// A SELECT that counts each value as it is made. A recursive step cannot have a block around it.
    pub(super) fn counting_select(&mut self, block: &Block, account: usize) -> String {
        let counted = block
            .outputs
            .iter()
            .map(|column| format!("kept({account}, {})", self.names[&column.id]));
        self.name_all(&block.outputs, counted.collect());
        self.select(block)
    }

    pub(super) fn account(&mut self) -> usize {
        self.program.accounts += 1;
        self.program.accounts - 1
    }
}

/// Whether its rows could take much more memory than the tables that it reads.
fn can_grow(plan: &Plan) -> bool {
    !plan.is_single()
        && plan.part().has(|part| match part {
            Part::Plan(plan) => {
                matches!(
                    plan.operator,
                    Operator::Join { .. }
                        | Operator::Unnest(_)
                        | Operator::Recursive { .. }
                        | Operator::Set(SetOperator::UnionAll)
                )
            }
            Part::Expr(Expr {
                op: Op::Call(_),
                ty,
                ..
            }) => ty.is_text() || ty.element().is_some(),
            Part::Expr(_) => false,
        })
}
