//! What an SQL reply shows of a question, given its order, its offset and its limit.

use std::cmp::Ordering;

use super::question::Line;
use super::{Answer, Cell};
use crate::base::{Code, Diagnostic, Fallible, Map, Span, Symbols, Value, limits};
use crate::network::Network;
use crate::sql::{Content, Key, Shape};

/// Sorts the lines, and drops those that the limit hides in every world. The lines come from the
/// belief, so no private row has a say.
pub fn arrange(lines: &mut Vec<Line>, shape: &Shape, symbols: &Symbols) {
    if !shape.order.is_empty() {
        lines.sort_by(|a, b| {
            let mut orders = shape
                .order
                .iter()
                .map(|key| order(key, a.row[key.shown], b.row[key.shown], symbols));
            orders
                .find(|order| order.is_ne())
                .unwrap_or(Ordering::Equal)
        });
    }
    if let Some(last) = last_shown(lines, shape) {
        lines.truncate(last + 1);
        lines[last].probe = None;
    }
}

/// Whether the reply could leave open which lines it is made of. Refuses one that could for too many rows.
pub fn is_ambiguous(
    lines: &[Line],
    shape: &Shape,
    network: &Network,
    span: Span,
) -> Fallible<bool> {
    let Some(first_uncertain) = lines.iter().position(|line| line.probe.is_some()) else {
        return Ok(false);
    };
    let skipped = shape.offset.saturating_sub(
        lines[..=first_uncertain]
            .iter()
            .map(|line| line.certain)
            .sum(),
    );
    let mut alike = Map::<&[Value], u32>::new();
    if lines[0].row.len() > shape.visible {
        lines
            .iter()
            .for_each(|line| *alike.entry(&line.row[..shape.visible]).or_default() += 1);
    }
    let lookalikes = lines.iter().filter(|line| {
        alike
            .get(&line.row[..shape.visible])
            .is_some_and(|&count| count > 1)
    });
    if skipped == 0 && lookalikes.clone().all(|line| line.probe.is_none()) {
        return Ok(false);
    }
    let lookalikes = lookalikes
        .map(|line| line.most(network))
        .sum::<u64>()
        .min(shape.limit.unwrap_or(u64::MAX));
    if skipped.saturating_add(lookalikes) <= limits::UNPLACED_ROWS {
        return Ok(true);
    }
    let (what, help) = match skipped > lookalikes {
        true => (
            "OFFSET",
            "Go on from the last row that you saw, as in `WHERE name > 'bob' ORDER BY name`.",
        ),
        false => (
            "ORDER BY a column that is not selected",
            "Select that column too.",
        ),
    };
    Err(Diagnostic::error(
        Code::Limit,
        format!(
            "{what} works for at most {} private rows",
            limits::UNPLACED_ROWS
        ),
    )
    .label(span, "the reply would tell of rows that it does not show")
    .help(help))
}

/// Refuses a reply that could be too large. Going by its real size would reveal that size.
pub fn check_size(
    lines: &[Line],
    shape: &Shape,
    symbols: &Symbols,
    network: &Network,
) -> Fallible<()> {
    const BYTES_PER_CELL: u64 = 32;
    let length = |value: Value| match symbols.as_text(value) {
        Some(text) => text.len(),
        None if value.as_small().is_some() => 0,
        None => symbols.show(value).len(),
    };
    let (mut fixed, mut uses) = (0, vec![0; shape.visible]);
    for column in &shape.columns {
        match column.content {
            Content::Count => return Ok(()),
            Content::Constant(value) => fixed += length(value) as u64,
            Content::Shown(at) => uses[at] += 1,
        }
    }
    fixed += BYTES_PER_CELL * shape.columns.len() as u64;
    let (mut total, mut widest) = (0, 0);
    for line in lines {
        let width = fixed
            + uses
                .iter()
                .zip(&line.row)
                .map(|(uses, &value)| uses * length(value) as u64)
                .sum::<u64>();
        (total, widest) = (
            width
                .saturating_mul(line.most(network))
                .saturating_add(total),
            width.max(widest),
        );
    }
    if total.min(widest.saturating_mul(shape.limit.unwrap_or(u64::MAX))) > limits::REPLY_BYTES {
        let message = format!(
            "the reply to this query could be larger than {} MB",
            limits::REPLY_BYTES >> 20
        );
        return Err(
            Diagnostic::error(Code::Limit, message).help("Select fewer columns, or fewer rows.")
        );
    }
    Ok(())
}

/// The reply, given the value of each line's probe.
pub fn answer(lines: &[Line], values: &[u32], shape: &Shape, symbols: &Symbols) -> Answer {
    let cells = |row: &[Value]| -> Vec<Cell> {
        let value = |content| match content {
            Content::Shown(at) => row[at],
            Content::Constant(value) => value,
            Content::Count => Value::NULL,
        };
        shape
            .columns
            .iter()
            .map(|column| Cell::of(value(column.content), symbols))
            .collect()
    };
    let rows = if shape
        .columns
        .iter()
        .any(|column| column.content == Content::Count)
    {
        vec![vec![Cell::Number(
            counts(lines, values).sum::<u64>().to_string(),
        )]]
    } else {
        shown(lines, values, shape)
            .map(|line| cells(&line.row))
            .collect()
    };
    Answer::Rows {
        columns: shape
            .columns
            .iter()
            .map(|column| column.name.clone())
            .collect(),
        rows,
    }
}

/// The line of each row of the reply.
pub fn shown<'l>(
    lines: &'l [Line],
    values: &[u32],
    shape: &Shape,
) -> impl Iterator<Item = &'l Line> {
    let all = lines.iter().zip(counts(lines, values));
    let all = all.flat_map(|(line, count)| std::iter::repeat_n(line, count as usize));
    all.take(shape.end().map_or(usize::MAX, |end| end as usize))
        .skip(shape.offset as usize)
}

fn counts(lines: &[Line], values: &[u32]) -> impl Iterator<Item = u64> {
    lines
        .iter()
        .zip(values)
        .map(|(line, &value)| line.certain + u64::from(value))
}

/// The line by which the certain rows alone reach the limit.
fn last_shown(lines: &[Line], shape: &Shape) -> Option<usize> {
    let (end, mut total) = (shape.end()?, 0);
    lines.iter().position(|line| {
        total += line.certain;
        total >= end
    })
}

fn order(key: &Key, left: Value, right: Value, symbols: &Symbols) -> Ordering {
    let reversed_if =
        |order: Ordering, reverse: bool| if reverse { order.reverse() } else { order };
    reversed_if(
        (left == Value::NULL).cmp(&(right == Value::NULL)),
        key.nulls_first,
    )
    .then_with(|| reversed_if(symbols.compare(left, right), key.descending))
}
