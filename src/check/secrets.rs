//! Lints on secrets that protect nothing, because of what their users believe from the start.

use std::sync::Arc;

use crate::base::diagnostic::{clipped, closest, counted};
use crate::base::limits::{self, Budget};
use crate::base::value::quoted;
use crate::base::{Code, Diagnostic, Fallible, Symbols, number};
use crate::inference::{Part, Threshold, solve};
use crate::model::{Blame, Model};
use crate::network::{Compiled, GroundSecret, Literal};
use crate::program::{Allowed, BeliefId, Pattern, Program, Secret, Users, user_name};

/// Warns of the secrets that have no ground instance under any of `beliefs` that their users hold.
/// It does no inference, and reads the ground atoms only to word a warning.
pub fn impossible_secrets(model: &Model, beliefs: &[(BeliefId, Arc<Compiled>)]) -> Vec<Diagnostic> {
    let (program, mut found, mut allowed) = (&*model.program, Vec::new(), None);
    for (id, secret) in (0..)
        .zip(&program.secrets)
        .filter(|(_, secret)| !secret.threshold.is_zero())
        .filter(|(_, secret)| secret.unbelieved_table(program).is_none())
    {
        if beliefs
            .iter()
            .all(|(_, compiled)| has_instance(compiled, id))
        {
            continue;
        }
        let user = model.options.user.as_deref();
        let is_theirs = |belief| is_kept(program, secret, belief, user);
        let held: Vec<&Compiled> = beliefs
            .iter()
            .filter(|(belief, _)| is_theirs(*belief))
            .map(|(_, compiled)| &**compiled)
            .collect();
        if held.is_empty()
            || held.iter().any(|compiled| has_instance(compiled, id))
            || model.require_public_rows().is_err()
            || allowed
                .get_or_insert_with(|| Allowed::of(&program.sources))
                .covers(Code::ImpossibleSecret, secret.formula.span)
        {
            continue;
        }
        let hint =
            (found.len() < limits::DIAGNOSTICS).then(|| misspelling(secret, &held, &model.symbols));
        found.push(impossible_secret(secret, hint.flatten()));
    }
    found
}

/// How each secret stands under the beliefs seen so far.
pub struct SecretLints<'a> {
    program: &'a Program,
    findings: Vec<SecretFindings>,
}

#[derive(Clone, Default)]
struct SecretFindings {
    /// Whether it has an instance under a belief of its users, and whether one might be true.
    has_instance: bool,
    is_possible: bool,
    trivial: Option<Diagnostic>,
}

impl<'a> SecretLints<'a> {
    pub fn new(program: &'a Program) -> Self {
        Self {
            program,
            findings: vec![SecretFindings::default(); program.secrets.len()],
        }
    }

    /// Weighs the secrets that are kept from the holders of a belief, or just from `user`.
    /// Fails if the belief's evidence is impossible, or if the guard could not work them out either.
    pub fn add(&mut self, belief: BeliefId, user: Option<&str>, blame: Blame) -> Fallible<()> {
        let (program, compiled) = (self.program, blame.compiled);
        let applies: Vec<bool> = program
            .secrets
            .iter()
            .map(|secret| {
                is_kept(program, secret, belief, user) && secret.unbelieved_table(program).is_none()
            })
            .collect();
        let instances: Vec<(usize, &GroundSecret)> = compiled
            .secrets
            .iter()
            .enumerate()
            .filter(|(_, instance)| applies[instance.secret as usize])
            .collect();

        let (network, evidence) = (&*compiled.network, blame.evidence()?);
        let budget = &mut Budget::new(limits::INFERENCE_STEPS);
        let part = |targets: &[Literal]| Part::ancestral(network, evidence.clone(), targets);
        let targets: Vec<Literal> = instances
            .iter()
            .map(|(_, instance)| instance.literal)
            .collect();
        let odds = solve::odds(network, &part(&targets), &targets, budget)
            .map_err(|failure| blame.explain(failure))?;
        let thresholds: Vec<Threshold> = program
            .secrets
            .iter()
            .map(|secret| Threshold::new(&secret.threshold))
            .collect();
        let threshold = |at: usize| &thresholds[instances[at].1.secret as usize];
        let mut is_below: Vec<Option<bool>> = (0..odds.len())
            .map(|at| odds[at].is_below(&threshold(at).odds()))
            .collect();

        let close: Vec<usize> = (0..odds.len())
            .filter(|&at| is_below[at].is_none())
            .collect();
        if !close.is_empty() {
            let targets: Vec<Literal> = close.iter().map(|&at| targets[at]).collect();
            // Exact fractions can be out of reach. That is no error, and no ground for a warning.
            let exact =
                solve::exact(network, &part(&targets), &targets, budget).unwrap_or_default();
            close
                .into_iter()
                .zip(exact)
                .for_each(|(at, exact)| is_below[at] = Some(exact.is_below(&threshold(at).exact)));
        }
        let all: Vec<usize> = (0..instances.len()).collect();
        for same in all.chunk_by(|&a, &b| instances[a].1.secret == instances[b].1.secret) {
            let id = instances[same[0]].1.secret as usize;
            let (secret, found) = (&program.secrets[id], &mut self.findings[id]);
            found.has_instance |= same.iter().any(|&at| targets[at] != Literal::FALSE);
            found.is_possible |= same.iter().any(|&at| odds[at].is_possible(true));
            let trivial: Vec<usize> = same
                .iter()
                .copied()
                .filter(|&at| is_below[at] == Some(false))
                .collect();
            if let Some(&first) = trivial
                .first()
                .filter(|_| !secret.threshold.is_zero() && found.trivial.is_none())
            {
                let shown =
                    clipped(&compiled.show_secret(instances[first].0, program, blame.symbols));
                let holder = (program.beliefs.len() > 1).then(|| &*program.beliefs[belief].name);
                let warning = trivial_secret(secret, &shown, odds[first].probability(), holder);
                found.trivial = Some(match (trivial.len(), same.len()) {
                    (_, 1) => warning,
                    (count, all) => warning.note(format!(
                        "This is so for {count} of its {}.",
                        counted(all, "instance")
                    )),
                });
            }
        }
        Ok(())
    }

    /// Secrets without any instance are left to [`impossible_secrets`].
    pub fn warnings(self) -> impl Iterator<Item = Diagnostic> {
        self.program
            .secrets
            .iter()
            .zip(self.findings)
            .filter_map(|(secret, found)| {
                let is_impossible =
                    found.has_instance && !found.is_possible && !secret.threshold.is_zero();
                found
                    .trivial
                    .or_else(|| is_impossible.then(|| impossible_secret(secret, None)))
            })
    }
}

fn has_instance(compiled: &Compiled, secret: u32) -> bool {
    // The instances are in the order of their secrets.
    let from = compiled
        .secrets
        .partition_point(|instance| instance.secret < secret);
    compiled.secrets[from..]
        .iter()
        .take_while(|it| it.secret == secret)
        .any(|it| it.literal != Literal::FALSE)
}

/// A constant of the secret that no ground atom has, and one that is spelt much like it.
fn misspelling<'s>(
    secret: &Secret,
    beliefs: &[&Compiled],
    symbols: &'s Symbols,
) -> Option<[&'s str; 2]> {
    let mut constants = Vec::new();
    secret.formula.visit_atoms(&mut |atom| {
        constants.extend(atom.args.iter().filter_map(Pattern::as_constant))
    });
    constants.into_iter().find_map(|value| {
        let written = symbols.as_text(value)?;
        let mut extents = beliefs
            .iter()
            .flat_map(|compiled| compiled.atoms.extents.iter());
        if extents.any(|extent| extent.rows.rows().any(|row| row.contains(&value))) {
            return None;
        }
        Some([written, closest(written, symbols.texts())?])
    })
}

fn impossible_secret(secret: &Secret, misspelling: Option<[&str; 2]>) -> Diagnostic {
    Diagnostic::warning(Code::ImpossibleSecret, "this secret can never be true, so it protects nothing")
        .label(secret.formula.span, "its users believe this with probability 0")
        .help(match misspelling.map(|pair| pair.map(|text| clipped(&quoted(text)))) {
            Some([written, meant]) => format!("Did you mean `{meant}`? Nothing is known of `{written}`."),
            None => "Check the spelling and the case of its constants, and that some clause can derive it."
                .to_owned(),
        })
}

fn trivial_secret(secret: &Secret, shown: &str, belief: f64, holder: Option<&str>) -> Diagnostic {
    let (belief, threshold) = (
        number::rounded(belief, 8),
        clipped(&number::spell(&secret.threshold)),
    );
    let holder = holder.map_or(String::new(), |name| format!(" under the belief `{name}`"));
    Diagnostic::warning(Code::TrivialSecret, format!("`{shown}` is believed from the start, so it is not protected"))
        .label(secret.formula.span, format!("before any query, this has probability {belief}{holder}"))
        .note(format!("The guard only keeps a secret below its threshold, here {threshold}, while it is below."))
        .help(match &*belief {
            "1" => "Users are sure of it already. If they should not be, make its table private and give it a probability.".to_owned(),
            _ => format!("Raise the threshold above {belief}, or check that the belief is what users really know."),
        })
}

/// Whether a secret is kept from a holder of `belief`, or else from just `user`.
fn is_kept(program: &Program, secret: &Secret, belief: BeliefId, user: Option<&str>) -> bool {
    match user {
        Some(user) => secret.users.contains(&user_name(user)),
        None => is_held_by_one_of(program, belief, &secret.users),
    }
}

/// Whether some user among `users` holds `belief`.
fn is_held_by_one_of(program: &Program, belief: BeliefId, users: &Users) -> bool {
    let holds = |user: &str| users.contains(user) && program.beliefs_of(user).contains(&belief);
    let in_blocks = program
        .beliefs
        .iter()
        .filter(|_| users.except)
        .flat_map(|belief| &belief.users.names);
    // No command can name this user, who stands for all that none names.
    const STRANGER: &str = " ";
    users
        .names
        .iter()
        .chain(in_blocks)
        .map(String::as_str)
        .chain([STRANGER])
        .any(holds)
}
