//! Lints on secrets that protect nothing, because of what their users believe from the start.

use crate::base::diagnostic::{clipped, counted};
use crate::base::limits::{self, Budget};
use crate::base::{Code, Diagnostic, Fallible, number};
use crate::inference::{Part, Threshold, solve};
use crate::model::Blame;
use crate::network::{GroundSecret, Literal};
use crate::program::{BeliefId, Program, Secret, Users, user_name};

/// How each secret stands under the beliefs seen so far.
pub struct Survey<'a> {
    program: &'a Program,
    standings: Vec<Standing>,
}

#[derive(Clone, Default)]
struct Standing {
    /// Whether one of its users holds one of the beliefs, and whether it might then be true.
    is_held: bool,
    is_possible: bool,
    trivial: Option<Diagnostic>,
}

impl<'a> Survey<'a> {
    pub fn new(program: &'a Program) -> Self {
        Self { program, standings: vec![Standing::default(); program.secrets.len()] }
    }

    /// Weighs the secrets that are kept from the holders of a belief, or just from `user`.
    /// Fails if the belief's evidence is impossible, or if the guard could not work them out either.
    pub fn add(&mut self, belief: BeliefId, user: Option<&str>, blame: Blame) -> Fallible<()> {
        let (program, compiled) = (self.program, blame.compiled);
        let applies = |secret: &Secret| match user {
            Some(user) => secret.users.contains(&user_name(user)),
            None => is_held_by_one_of(program, belief, &secret.users),
        };
        let applies: Vec<bool> = program.secrets.iter().map(applies).collect();
        self.standings.iter_mut().zip(&applies).for_each(|(standing, applies)| standing.is_held |= applies);
        let instances: Vec<(usize, &GroundSecret)> = compiled
            .secrets
            .iter()
            .enumerate()
            .filter(|(_, instance)| applies[instance.secret as usize])
            .collect();

        let (network, evidence) = (&*compiled.network, blame.evidence()?);
        let budget = &mut Budget::new(limits::INFERENCE_STEPS);
        let part = |targets: &[Literal]| Part::ancestral(network, evidence.clone(), targets);
        let targets: Vec<Literal> = instances.iter().map(|(_, instance)| instance.literal).collect();
        let odds = solve::odds(network, &part(&targets), &targets, budget)
            .map_err(|failure| blame.explain(failure))?;
        let thresholds: Vec<Threshold> =
            program.secrets.iter().map(|secret| Threshold::new(&secret.threshold)).collect();
        let threshold = |at: usize| &thresholds[instances[at].1.secret as usize];
        let mut is_below: Vec<Option<bool>> =
            (0..odds.len()).map(|at| odds[at].is_below(threshold(at))).collect();

        let close: Vec<usize> = (0..odds.len()).filter(|&at| is_below[at].is_none()).collect();
        if !close.is_empty() {
            let targets: Vec<Literal> = close.iter().map(|&at| targets[at]).collect();
            // Exact fractions can be out of reach. That is no error, and no ground for a warning.
            let exact = solve::exact(network, &part(&targets), &targets, budget).unwrap_or_default();
            close
                .into_iter()
                .zip(exact)
                .for_each(|(at, exact)| is_below[at] = Some(exact.is_below(&threshold(at).exact)));
        }
        let all: Vec<usize> = (0..instances.len()).collect();
        for same in all.chunk_by(|&a, &b| instances[a].1.secret == instances[b].1.secret) {
            let id = instances[same[0]].1.secret as usize;
            let (secret, standing) = (&program.secrets[id], &mut self.standings[id]);
            standing.is_possible |= same.iter().any(|&at| odds[at].is_possible(true));
            let trivial: Vec<usize> =
                same.iter().copied().filter(|&at| is_below[at] == Some(false)).collect();
            if let Some(&first) =
                trivial.first().filter(|_| !secret.threshold.is_zero() && standing.trivial.is_none())
            {
                let shown = clipped(&compiled.show_secret(instances[first].0, program, blame.symbols));
                let holder = (program.beliefs.len() > 1).then(|| &*program.beliefs[belief].name);
                let warning = trivial_secret(secret, &shown, odds[first].probability(), holder);
                standing.trivial = Some(match (trivial.len(), same.len()) {
                    (_, 1) => warning,
                    (count, all) => {
                        warning.note(format!("This is so for {count} of its {}.", counted(all, "instance")))
                    }
                });
            }
        }
        Ok(())
    }

    pub fn warnings(self) -> impl Iterator<Item = Diagnostic> {
        self.program.secrets.iter().zip(self.standings).filter_map(|(secret, standing)| {
            let is_impossible = standing.is_held && !standing.is_possible && !secret.threshold.is_zero();
            standing.trivial.or_else(|| {
                let warning = Diagnostic::warning(
                    Code::ImpossibleSecret,
                    "this secret can never be true, so it protects nothing",
                )
                .label(secret.formula.span, "its users believe this with probability 0")
                .help(
                    "Check the spelling and the case of its constants, and that some clause can derive it.",
                );
                is_impossible.then_some(warning)
            })
        })
    }
}

fn trivial_secret(secret: &Secret, shown: &str, belief: f64, holder: Option<&str>) -> Diagnostic {
    let (belief, threshold) = (number::rounded(belief, 8), clipped(&number::spell(&secret.threshold)));
    let holder = holder.map_or(String::new(), |name| format!(" under the belief `{name}`"));
    Diagnostic::warning(Code::TrivialSecret, format!("`{shown}` is believed from the start, so it is not protected"))
        .label(secret.formula.span, format!("before any query, this has probability {belief}{holder}"))
        .note(format!("The guard only keeps a secret below its threshold, here {threshold}, while it is below."))
        .help(match &*belief {
            "1" => "Users are sure of it already. If they should not be, make its table private and give it a probability.".to_owned(),
            _ => format!("Raise the threshold above {belief}, or check that the belief is what users really know."),
        })
}

/// Whether some user among `users` holds `belief`.
fn is_held_by_one_of(program: &Program, belief: BeliefId, users: &Users) -> bool {
    let holds = |user: &str| users.contains(user) && program.beliefs_of(user).contains(&belief);
    let in_blocks = program.beliefs.iter().filter(|_| users.except).flat_map(|belief| &belief.users.names);
    // No command can name this user, who stands for all that none names.
    const STRANGER: &str = " ";
    users.names.iter().chain(in_blocks).map(String::as_str).chain([STRANGER]).any(holds)
}
