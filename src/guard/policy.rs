//! What decisions are made from: the compiled beliefs and the secrets. No private row is in here.

use std::sync::Arc;

use crate::base::limits::{self, Budget};
use crate::base::{Diagnostic, Fallible, SourceFile, Symbols, parallel, timing};
use crate::ground::Scope;
use crate::inference::{Engine, Threshold, Watched};
use crate::model::{Blame, Model};
use crate::network::{Compiled, GroundSecret};
use crate::program::{BeliefId, Program, resolve_secret};
use crate::syntax;

pub struct Policy {
    /// Its constants include those that grounding made, and it has no way to the database.
    pub model: Model,
    /// The beliefs that someone holds.
    pub beliefs: Vec<Belief>,
    /// The threshold of each of the program's secrets.
    pub thresholds: Vec<Threshold>,
    /// Why the top-level clauses alone are not among the beliefs, if someone holds them.
    pub(super) refusal: Option<Diagnostic>,
    /// Made when SQL first needs it.
    pub(super) catalog: std::sync::OnceLock<crate::sql::Catalog>,
}

pub struct Belief {
    pub id: BeliefId,
    pub compiled: Arc<Compiled>,
    pub engine: Arc<Engine>,
}

impl Policy {
    /// Compiles and calibrates each belief. Work that needs only the networks can go on `meanwhile`.
    pub fn new<T: Send>(
        model: &Model,
        held: &[BeliefId],
        meanwhile: impl FnOnce(&Model, &[(BeliefId, Arc<Compiled>)]) -> T + Send,
    ) -> Fallible<(Policy, T)> {
        let mut symbols = Symbols::layer(&model.symbols);
        let compile = |id| {
            Ok((
                id,
                model.compile_belief(id, Scope::Tables(&model.further), &mut symbols)?,
            ))
        };
        let compiled: Vec<_> = held.iter().copied().map(compile).collect::<Fallible<_>>()?;
        let model = model.without_database(symbols);
        let thresholds: Vec<Threshold> = model
            .program
            .secrets
            .iter()
            .map(|secret| Threshold::new(&secret.threshold))
            .collect();
        let calibrate = |(id, compiled): &(BeliefId, Arc<Compiled>)| {
            let blame = Blame {
                program: &model.program,
                compiled,
                symbols: &model.symbols,
            };
            let (evidence, watched) = (blame.evidence()?, watched(&compiled.secrets, &thresholds));
            let engine = Engine::new(
                compiled.network.clone(),
                &evidence,
                model.take_calibration(*id, compiled),
                &watched,
                &mut Budget::new(limits::INFERENCE_STEPS),
            );
            let engine = Arc::new(engine.map_err(|failure| blame.explain(failure))?);
            Ok(Belief {
                id: *id,
                engine,
                compiled: compiled.clone(),
            })
        };
        let (beliefs, other) = parallel::both(
            compiled
                .iter()
                .map(|(_, compiled)| compiled.network.len())
                .sum(),
            || {
                timing::measure("calibrating", || {
                    compiled.iter().map(calibrate).collect::<Fallible<_>>()
                })
            },
            || meanwhile(&model, &compiled),
        );
        Ok((
            Policy {
                beliefs: beliefs?,
                model,
                thresholds,
                refusal: None,
                catalog: Default::default(),
            },
            other,
        ))
    }

    pub fn program(&self) -> &Program {
        &self.model.program
    }

    pub fn blame(&self, belief: usize) -> Blame<'_> {
        Blame {
            program: self.program(),
            compiled: &self.beliefs[belief].compiled,
            symbols: &self.model.symbols,
        }
    }

    pub fn belief_name(&self, belief: usize) -> Option<&str> {
        self.program().belief_name(self.beliefs[belief].id)
    }

    /// The model with one more `SECRET` command.
    pub fn with_secret(&self, command: &str) -> Fallible<Model> {
        let (mut program, mut symbols) =
            (self.program().clone(), Symbols::layer(&self.model.symbols));
        let mut lookup =
            |name: &str, arity, span| super::query::find_predicate(self, name, arity, span);
        // The first reading is for its errors, which point into the line and not into a new file.
        resolve_secret(
            &syntax::parse_secret(crate::base::FileId::ATTACHED, command)?,
            &mut symbols,
            &mut lookup,
        )?;
        let file = program.sources.push(SourceFile::new("<repl>", command));
        program.secrets.push(resolve_secret(
            &syntax::parse_secret(file, command)?,
            &mut symbols,
            &mut lookup,
        )?);
        let mut model = self.model.without_database(symbols);
        model.program = Arc::new(program);
        Ok(model)
    }
}

/// The secrets that an answer could lift: no belief is below 0, and a constant one never moves.
fn watched(secrets: &[GroundSecret], thresholds: &[Threshold]) -> Vec<Watched> {
    let can_cross = |(_, secret): &(u32, &GroundSecret)| {
        secret.literal.as_constant().is_none()
            && !thresholds[secret.secret as usize].exact.is_zero()
    };
    let watch = |(id, secret): (u32, &GroundSecret)| Watched {
        id,
        literal: secret.literal,
        threshold: thresholds[secret.secret as usize].float,
    };
    (0..).zip(secrets).filter(can_cross).map(watch).collect()
}
