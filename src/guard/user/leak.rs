//! A violation in the modeller's terms.

use super::{Finding, User};
use crate::base::limits;
use crate::guard::held::HeldLeak;
use crate::guard::lineage::TracedQuery;
use crate::guard::outcome::{Cell, Leak, PossibleAnswer};
use crate::guard::policy::Policy;
use crate::inference::Odds;
use crate::model::Probability;

impl User {
    pub(super) fn describe_leak(&self, finding: Finding, traced: &TracedQuery) -> Leak {
        let policy = &self.policy;
        let belief = &policy.beliefs[self.alternatives[finding.alternative].belief];
        let instance = finding.violation.secret as usize;
        let counts = finding.violation.counts(&finding.query);

        Leak {
            secret: belief
                .compiled
                .show_secret(instance, policy.program(), &policy.model.symbols),
            before: probability(finding.violation.before),
            after: probability(finding.violation.after),
            threshold: belief.shown_threshold(finding.violation.secret),
            answer: possible_answer(&counts, traced, policy),
        }
    }

    pub(super) fn describe_held_leak(&self, leak: HeldLeak, traced: &TracedQuery) -> Leak {
        Leak {
            secret: leak.secret,
            before: probability(leak.before),
            after: probability(leak.after),
            threshold: leak.threshold,
            answer: possible_answer(&leak.counts, traced, &self.policy),
        }
    }
}

fn probability(odds: Odds) -> f64 {
    Probability::approximate(odds.probability()).value()
}

/// `counts` has some candidates, and how often each is there.
fn possible_answer(counts: &[(u32, u64)], traced: &TracedQuery, policy: &Policy) -> PossibleAnswer {
    let counts = counts.iter().copied();
    let total = counts.clone().map(|(_, count)| count).sum();
    match traced.query.body.selection() {
        Some(it) if it.formula.columns().len() == 0 => return PossibleAnswer::Boolean(total > 0),
        Some(it) if it.shown.is_empty() => return PossibleAnswer::Count(total),
        _ => {}
    }

    let absent = counts.clone().filter(|&(_, count)| count == 0);
    PossibleAnswer::Rows {
        present: first_rows(counts, traced, policy),
        absent: first_rows(absent.map(|(candidate, _)| (candidate, 1)), traced, policy),
    }
}

/// Each candidate as often as is given, up to what a history keeps.
fn first_rows(
    counts: impl Iterator<Item = (u32, u64)>,
    traced: &TracedQuery,
    policy: &Policy,
) -> Vec<Vec<Cell>> {
    let mut room = limits::LOGGED_BYTES / 2;
    let mut rows = Vec::new();

    for candidate in counts.flat_map(|(it, count)| std::iter::repeat_n(it, count as usize)) {
        let row = Cell::row(traced.values_of(candidate, policy), &traced.query.symbols);
        match room.checked_sub(row.iter().map(Cell::bytes).sum()) {
            Some(left) => room = left,
            None => break,
        }
        rows.push(row);
    }
    rows
}
