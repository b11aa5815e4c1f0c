//! Rows in aligned columns.

use unicode_width::UnicodeWidthStr;

use crate::base::number::rounded;
use crate::base::text::printable;
use crate::guard::{Cell, TableAllowance};

/// A longer cell pushes the rest of its own line along, and no other.
const WIDEST_COLUMN: usize = 60;

/// The lines of a table. One with no rows has none.
pub fn of_cells(columns: &[String], rows: &[Vec<Cell>]) -> Vec<String> {
    if rows.is_empty() {
        return Vec::new();
    }

    let is_numeric = |at: usize| {
        rows.iter()
            .all(|row| matches!(row[at], Cell::Number(_) | Cell::Null))
    };
    let is_right: Vec<bool> = (0..columns.len()).map(is_numeric).collect();

    let spelt = rows
        .iter()
        .map(|row| row.iter().map(Cell::to_string).collect());
    aligned(
        std::iter::once(columns.to_vec()).chain(spelt).collect(),
        &is_right,
    )
}

pub fn allowances(tables: &[TableAllowance]) -> Vec<String> {
    let head = [
        "table",
        "ε a row",
        "spent",
        "answers left",
        "a count is within",
        "limited by",
    ];
    let mut rows = vec![head.map(String::from).to_vec()];

    for table in tables {
        rows.push(vec![
            table.table.clone(),
            rounded(table.epsilon, 4),
            rounded(table.spent, 4),
            table.answers_left.to_string(),
            format!("±{}", table.count_within),
            table.limited_by.clone().unwrap_or_default(),
        ]);
    }
    aligned(rows, &[false, true, true, true, true, false])
}

/// `is_right` says for each column whether its cells go to the right.
fn aligned(mut rows: Vec<Vec<String>>, is_right: &[bool]) -> Vec<String> {
    let mut widths = vec![0; is_right.len()];
    for row in &mut rows {
        for (cell, width) in row.iter_mut().zip(&mut widths) {
            *cell = printable(cell).into_owned();
            *width = cell.width().min(WIDEST_COLUMN).max(*width);
        }
    }

    let line = |row: &Vec<String>| {
        let mut line = String::new();
        for (at, cell) in row.iter().enumerate() {
            let gap = " ".repeat(widths[at].saturating_sub(cell.width()));
            match is_right[at] {
                true => line.extend(["  ", &gap, cell]),
                false => line.extend(["  ", cell, &gap]),
            }
        }
        line.trim_end().to_owned()
    };
    rows.iter().map(line).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_go_to_the_right_and_wide_letters_count_twice() {
        let row =
            |name: &str, count: &str| vec![Cell::Term(name.into()), Cell::Number(count.into())];
        let lines = of_cells(
            &["ward".into(), "n".into()],
            &[row("内科", "7"), row("a", "120")],
        );

        assert_eq!(lines, ["  ward    n", "  内科    7", "  a     120"]);
    }
}
