//! One SELECT of the generated SQL, while its clauses are being added.

use crate::sql::plan::Column;

#[derive(Default)]
pub struct Block {
    pub stage: Stage,
    pub outputs: Vec<Column>,
    /// Empty if there is no FROM clause.
    pub from: String,
    pub joins: Joins,
    pub conditions: Vec<String>,
    pub is_distinct: bool,
    /// GROUP BY, ORDER BY and LIMIT.
    pub tail: String,
}

/// The last clause that a block has. An earlier one can only go in a block around it.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd)]
pub enum Stage {
    #[default]
    Rows,
    Selected,
    Distinct,
    Sorted,
    Limited,
}

/// The most restrictive kind of join in a FROM clause.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd, Eq, Ord)]
pub enum Joins {
    #[default]
    None,
    InnerOrLeft,
    Full,
}

impl Block {
    pub fn of(from: String, outputs: Vec<Column>) -> Block {
        Block {
            from,
            outputs,
            ..Block::default()
        }
    }

    pub fn sql(&self, items: &[String]) -> String {
        let mut sql = String::from(if self.is_distinct {
            "SELECT DISTINCT "
        } else {
            "SELECT "
        });
        sql += &if items.is_empty() {
            "1".into()
        } else {
            items.join(", ")
        };

        if !self.from.is_empty() {
            sql += " FROM ";
            sql += &self.from;
        }
        if !self.conditions.is_empty() {
            sql += " WHERE ";
            sql += &balanced(&self.conditions, " AND ");
        }
        sql + &self.tail
    }
}

/// Parts joined by an operator, in a tree of brackets. SQLite limits the depth of a plain chain.
pub fn balanced(parts: &[String], operator: &str) -> String {
    const FEW: usize = 8;
    if parts.len() <= FEW {
        return format!("({})", parts.join(operator));
    }

    let (left, right) = parts.split_at(parts.len() / 2);
    format!(
        "({}{operator}{})",
        balanced(left, operator),
        balanced(right, operator)
    )
}

/// SELECTs joined by a set operator. SQLite limits their number, so a long chain is nested.
pub fn compound(mut selects: Vec<String>, operator: &str) -> String {
    const MOST: usize = 200;

    while selects.len() > MOST {
        let first = selects.drain(..MOST).collect::<Vec<_>>().join(operator);
        selects.insert(0, format!("SELECT * FROM ({first})"));
    }
    selects.join(operator)
}
