//! What an SQL reply shows of a question, given its order, its offset and its limit.
//!
//! The user must be taken to know exactly that. Less would let the next answer complete a leak.
//! More would make later decisions depend on rows that the user has not seen.

use std::cmp::Ordering;

use super::question::{Line, Probe};
use super::{Answer, Cell};
use crate::base::{Code, Diagnostic, Fallible, Map, Span, Symbols, Value, limits};
use crate::network::{Literal, Network};
use crate::sql::{Content, Key, Layout};

/// Sorts the lines, and drops those that the limit hides in every world. Refuses a reply that would
/// not show which lines it is made of. The lines come from the belief, so no private row has a say.
pub fn arrange(lines: &mut Vec<Line>, layout: &Layout, symbols: &Symbols, span: Span) -> Fallible<()> {
    if !layout.order.is_empty() {
        lines.sort_by(|a, b| {
            let mut orders =
                layout.order.iter().map(|key| order(key, a.row[key.shown], b.row[key.shown], symbols));
            orders.find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
        });
    }
    if let Some((last, _)) = last_shown(lines.iter().map(|line| line.certain), layout) {
        lines.truncate(last + 1);
        lines[last].probe = None;
    }
    let Some(first_uncertain) = lines.iter().position(|line| line.probe.is_some()) else { return Ok(()) };
    let refuse = |what: &str, help: &str| {
        Err(Diagnostic::error(Code::Unsupported, format!("{what} is not supported for these private rows"))
            .label(span, "the reply would tell of rows that it does not show")
            .help(help))
    };
    if lines[..=first_uncertain].iter().map(|line| line.certain).sum::<u64>() < layout.offset {
        return refuse(
            "OFFSET",
            "Go on from the last row that you saw, as in `WHERE name > 'bob' ORDER BY name`.",
        );
    }
    if lines[0].row.len() > layout.visible {
        let mut alike = Map::<&[Value], u32>::new();
        lines.iter().for_each(|line| *alike.entry(&line.row[..layout.visible]).or_default() += 1);
        if lines.iter().any(|line| line.probe.is_some() && alike[&line.row[..layout.visible]] > 1) {
            return refuse("ORDER BY a column that is not selected", "Select that column too.");
        }
    }
    Ok(())
}

/// Refuses a reply that could be too large. Going by its real size would reveal that size.
pub fn check_size(lines: &[Line], layout: &Layout, symbols: &Symbols, network: &Network) -> Fallible<()> {
    const BYTES_PER_CELL: u64 = 32;
    let length = |value: Value| match symbols.as_text(value) {
        Some(text) => text.len(),
        None if value.as_small().is_some() => 0,
        None => symbols.show(value).len(),
    };
    let (mut fixed, mut uses) = (0, vec![0; layout.visible]);
    for column in &layout.columns {
        match column.content {
            Content::Count => return Ok(()),
            Content::Constant(value) => fixed += length(value) as u64,
            Content::Shown(at) => uses[at] += 1,
        }
    }
    fixed += BYTES_PER_CELL * layout.columns.len() as u64;
    let (mut total, mut widest) = (0, 0);
    for line in lines {
        let width =
            fixed + uses.iter().zip(&line.row).map(|(uses, &value)| uses * length(value) as u64).sum::<u64>();
        let most = line.certain + line.probe.map_or(0, |probe| u64::from(probe.values(network).end - 1));
        (total, widest) = (width.saturating_mul(most).saturating_add(total), width.max(widest));
    }
    if total.min(widest.saturating_mul(layout.limit.unwrap_or(u64::MAX))) > limits::REPLY_BYTES {
        let message =
            format!("the reply to this query could be larger than {} MB", limits::REPLY_BYTES >> 20);
        return Err(Diagnostic::error(Code::Limit, message).help("Select fewer columns, or fewer rows."));
    }
    Ok(())
}

/// The reply, given the value of each line's probe.
pub fn answer(lines: &[Line], values: &[u32], layout: &Layout, symbols: &Symbols) -> Answer {
    let cells = |row: &[Value]| -> Vec<Cell> {
        let value = |content| match content {
            Content::Shown(at) => row[at],
            Content::Constant(value) => value,
            Content::Count => Value::NULL,
        };
        layout.columns.iter().map(|column| Cell::of(value(column.content), symbols)).collect()
    };
    let rows = if layout.columns.iter().any(|column| column.content == Content::Count) {
        vec![vec![Cell::Number(counts(lines, values).sum::<u64>().to_string())]]
    } else {
        let all = lines.iter().zip(counts(lines, values));
        let all = all.flat_map(|(line, count)| std::iter::repeat_n(&line.row, count as usize));
        let shown =
            all.take(layout.end().map_or(usize::MAX, |end| end as usize)).skip(layout.offset as usize);
        shown.map(|row| cells(row)).collect()
    };
    Answer::Rows { columns: layout.columns.iter().map(|column| column.name.clone()).collect(), rows }
}

/// If the reply stops at its limit: how many lines it shows in full, and what it shows of the next,
/// whose row may be there more often still.
pub fn cut(
    lines: &[Line],
    values: &[u32],
    layout: &Layout,
    network: &mut Network,
) -> Option<(usize, Option<Literal>)> {
    let (last, shown) = last_shown(counts(lines, values), layout)?;
    let least = shown.saturating_sub(lines[last].certain) as u32;
    let claim = lines[last].probe.filter(|_| least > 0).map(|probe| match probe {
        Probe::State(node) if least + 1 < network.states(node) => network.at_least(node, least),
        _ => probe.is(least, network),
    });
    Some((last, claim))
}

fn counts(lines: &[Line], values: &[u32]) -> impl Iterator<Item = u64> {
    lines.iter().zip(values).map(|(line, &value)| line.certain + u64::from(value))
}

/// The line at which the limit is reached, and how many of its rows come before that.
fn last_shown(counts: impl Iterator<Item = u64>, layout: &Layout) -> Option<(usize, u64)> {
    let mut left = layout.end()?;
    for (at, count) in counts.enumerate() {
        if count >= left {
            return Some((at, left));
        }
        left -= count;
    }
    None
}

fn order(key: &Key, left: Value, right: Value, symbols: &Symbols) -> Ordering {
    let reversed_if = |order: Ordering, reverse: bool| if reverse { order.reverse() } else { order };
    reversed_if((left == Value::NULL).cmp(&(right == Value::NULL)), key.nulls_first)
        .then_with(|| reversed_if(symbols.compare(left, right), key.descending))
}
