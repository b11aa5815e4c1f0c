//! What decisions are made from: the compiled beliefs and the secrets. No private row is in here.

mod names;
mod possible;

use std::sync::{Arc, OnceLock};

use crate::base::limits::{self, Budget};
use crate::base::{Diagnostic, Fallible, FileId, SourceFile, Symbols, parallel, timing};
use crate::ground::Scope;
use crate::inference::{Engine, Threshold, Watched};
use crate::model::{Blame, Model};
use crate::network::{Compiled, GroundSecret};
use crate::program::{BeliefId, Program, resolve_secret};
use crate::sql::Catalog;
use crate::syntax;
pub use possible::{PossibleRows, RowId};

pub struct Policy {
    /// Its constants include those that grounding made, and it has no way to the database.
    pub model: Model,
    /// The beliefs that someone holds.
    pub beliefs: Vec<Belief>,
    pub possible: PossibleRows,
    /// The threshold of each of the program's secrets.
    pub thresholds: Vec<Threshold>,
    /// Why those who hold the top-level clauses alone get no answers, if they do not.
    pub(super) refusal: Option<Diagnostic>,
    /// Made when SQL first needs it.
    catalog: OnceLock<Catalog>,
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
        meanwhile: impl FnOnce(&Model, &PossibleRows) -> T + Send,
    ) -> Fallible<(Policy, T)> {
        let mut symbols = Symbols::layer(&model.symbols);
        let mut networks = Vec::new();
        for &id in held {
            let compiled = model.compile_belief(id, Scope::Tables(&model.further), &mut symbols)?;
            networks.push((id, compiled));
        }

        let model = model.without_database(symbols);
        let possible = PossibleRows::new(&model.program, networks);
        let secrets = model.program.secrets.iter();
        let thresholds: Vec<_> = secrets.map(|it| Threshold::new(&it.threshold)).collect();

        let calibrate = || {
            let beliefs = possible.beliefs();
            let calibrated = beliefs.map(|(id, it)| Belief::new(id, it, &model, &thresholds));
            calibrated.collect::<Fallible<_>>()
        };
        let (beliefs, other) = parallel::both(
            possible.beliefs().map(|(_, it)| it.network.len()).sum(),
            || timing::measure("calibrating", calibrate),
            || meanwhile(&model, &possible),
        );

        let policy = Policy {
            beliefs: beliefs?,
            model,
            possible,
            thresholds,
            refusal: None,
            catalog: OnceLock::new(),
        };
        Ok((policy, other))
    }

    pub fn program(&self) -> &Program {
        &self.model.program
    }

    pub fn blame(&self, belief: usize) -> Blame<'_> {
        self.model.blame(&self.beliefs[belief].compiled)
    }

    pub fn belief_name(&self, belief: usize) -> Option<&str> {
        self.program().belief_name(self.beliefs[belief].id)
    }

    /// The tables as SQL sees them.
    pub fn catalog(&self) -> &Catalog {
        self.catalog.get_or_init(|| {
            let program = self.program();
            let mut catalog = Catalog::default();

            for id in program.tables().filter(|&id| !self.is_partial(id)) {
                let rows = std::iter::once(self.possible.of(id));
                catalog.add(id, &program.predicates[id], rows, &self.model.symbols);
            }
            catalog
        })
    }

    /// The model with one more `SECRET` command.
    pub fn with_secret(&self, command: &str) -> Fallible<Model> {
        let mut program = self.program().clone();
        let mut symbols = Symbols::layer(&self.model.symbols);
        let mut resolve = |file| {
            let written = syntax::parse_secret(file, command)?;
            let mut lookup = |name: &str, arity, span| self.find_predicate(name, arity, span);
            resolve_secret(&written, &mut symbols, &mut lookup)
        };

        // The first reading is for its errors, which point into the line and not into a new file.
        resolve(FileId::ATTACHED)?;
        let file = program.sources.push(SourceFile::new("<repl>", command));
        program.secrets.push(resolve(file)?);

        let mut model = self.model.without_database(symbols);
        model.program = Arc::new(program);
        Ok(model)
    }
}

impl Model {
    pub(crate) fn blame<'m>(&'m self, compiled: &'m Compiled) -> Blame<'m> {
        Blame {
            program: &self.program,
            compiled,
            symbols: &self.symbols,
        }
    }
}

impl Belief {
    fn new(
        id: BeliefId,
        compiled: &Arc<Compiled>,
        model: &Model,
        thresholds: &[Threshold],
    ) -> Fallible<Self> {
        let blame = model.blame(compiled);
        let engine = Engine::new(
            compiled.network.clone(),
            &blame.evidence()?,
            model.take_calibration(id, compiled),
            &watched(&compiled.secrets, thresholds),
            &mut Budget::new(limits::INFERENCE_STEPS),
        );

        Ok(Self {
            id,
            compiled: compiled.clone(),
            engine: Arc::new(engine.map_err(|failure| blame.explain(failure))?),
        })
    }
}

/// The secrets that an answer could move: a constant one never does.
fn watched(secrets: &[GroundSecret], thresholds: &[Threshold]) -> Vec<Watched> {
    (0..)
        .zip(secrets)
        .filter(|(_, secret)| secret.literal.as_constant().is_none())
        .map(|(id, secret)| Watched {
            id,
            literal: secret.literal,
            threshold: thresholds[secret.secret as usize].float,
        })
        .collect()
}
