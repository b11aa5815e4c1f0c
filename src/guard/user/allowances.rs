//! What a user may spend on noisy answers, and has spent, for people to look at.

use super::User;
use crate::base::{Fallible, Rational};
use crate::guard::noise::{self, LARGEST};
use crate::guard::policy::Unit;

/// The allowance of one table or private column.
#[derive(PartialEq)]
pub struct TableAllowance {
    pub table: String,
    /// The smallest of any of its rows.
    pub epsilon: f64,
    /// The secret that keeps it from being larger.
    pub limited_by: Option<String>,
    /// Whether that secret is over its threshold, so that no noise may bear on it.
    pub is_blocked: bool,
    /// The most that has been spent on one of its rows.
    pub spent: f64,
    /// How many more statements about all of its rows that leaves room for.
    pub answers_left: u32,
    /// The half-width of a 95% interval for a count of its rows that spends one share.
    pub count_within: f64,
}

impl User {
    /// For each table on which a secret limits the noise that `member` gets, if they get any.
    pub fn allowances(&self, member: &str) -> Fallible<Vec<TableAllowance>> {
        let policy = &*self.policy;
        let mut allowances = Vec::new();
        let Some(answers) = policy.noisy_answers(member) else {
            return Ok(allowances);
        };

        for table in policy.unit_tables() {
            let units: Vec<Unit> = (0..policy.unit_count(table))
                .map(|row| Unit { table, row })
                .collect();
            let explain = |failure| policy.blame(self.first_belief()).explain(failure);
            let allowance = self.allowance(&units).map_err(explain)?;
            let blocking = self.blocking_secret(&units).map_err(explain)?;
            let limit = blocking.or(allowance.limit);
            if limit.is_none() && allowance.epsilon == LARGEST {
                continue;
            }

            let share = allowance.epsilon / f64::from(answers);
            let spent = self.ledger.most_spent(table);
            let left = (allowance.epsilon - spent) / share + 1e-6;
            let scale = Rational::try_from(1.0 / share);
            allowances.push(TableAllowance {
                table: policy.unit_table_name(table).to_owned(),
                epsilon: allowance.epsilon,
                limited_by: limit.map(|limit| limit.show(policy)),
                is_blocked: blocking.is_some(),
                spent,
                answers_left: if blocking.is_some() { 0 } else { left as u32 },
                count_within: scale.map_or(f64::INFINITY, |scale| noise::half_width(&scale)),
            });
        }
        Ok(allowances)
    }
}
