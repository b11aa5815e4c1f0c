//! What the `NOISE` commands of a model give each user, before any query.

use std::sync::Arc;

use crate::base::diagnostic::{clipped, listed};
use crate::base::{Code, Diagnostic, Fallible, Span};
use crate::guard::{Group, Past, Policy, TableAllowance, User};
use crate::model::Model;

/// Some users whose allowances are the same.
pub struct Audience {
    pub users: Vec<String>,
    pub tables: Vec<TableAllowance>,
    /// The first `NOISE` command that covers one of them.
    span: Span,
}

pub fn audiences(model: &Model) -> Fallible<Vec<Audience>> {
    let mut audiences = Vec::<Audience>::new();
    // Making the policy also checks those who collude.
    let needs_policy = !model.program.noise.is_empty() || !model.program.collusions.is_empty();
    if !needs_policy || model.require_public_rows().is_err() {
        return Ok(audiences);
    }

    let (policy, ()) = Policy::new(model, |_, _| ())?;
    let past = Arc::new(Past::new(&Arc::new(policy)));
    let program = past.policy.program();

    for command in &program.noise {
        for name in Group::of(command.users.clone()).representatives(program) {
            let tables = User::new(past.policy.group_of(name), &past).allowances(name)?;
            let name = name.trim().to_owned();

            match audiences.iter_mut().find(|it| it.tables == tables) {
                _ if tables.is_empty() => {}
                Some(same) if same.users.contains(&name) => {}
                Some(same) => same.users.push(name),
                None => audiences.push(Audience {
                    users: vec![name],
                    tables,
                    span: command.span,
                }),
            }
        }
    }
    Ok(audiences)
}

impl Audience {
    pub fn names(&self) -> String {
        const MOST: usize = 6;
        let more = (self.users.len() > MOST).then(|| format!("{} more", self.users.len() - MOST));
        listed(self.users.iter().take(MOST).cloned().chain(more), "and")
    }

    /// For each table about which they can get no noisy answer.
    pub fn warnings(&self) -> impl Iterator<Item = Diagnostic> {
        self.tables.iter().filter(|it| it.is_blocked).map(|it| {
            let secret = clipped(it.limited_by.as_deref().unwrap_or("a secret"));
            let message = format!(
                "no statistic of all of `{}` can be given to {}",
                it.table,
                self.names()
            );

            Diagnostic::warning(Code::NoAllowance, message)
                .label(self.span, "this has no allowance to spend")
                .note(format!(
                    "`{secret}` is at or over its threshold before any query."
                ))
                .help("Bound the secret with `GAIN`, which leaves room whatever the prior belief.")
        })
    }
}
