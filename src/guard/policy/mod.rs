//! What decisions are made from: the compiled beliefs and the secrets. No private row is in here.

mod belief;
mod clusters;
mod groups;
mod names;
mod pooling;
mod possible;
mod units;

use std::sync::{Arc, OnceLock};

use super::noise::Findings;
use crate::base::{Diagnostic, Fallible, FileId, SourceFile, Symbols, parallel, timing};
use crate::ground::Scope;
use crate::model::{Blame, Model};
use crate::network::Compiled;
use crate::program::{BeliefId, Collusion, Program};
use crate::sql::catalog::Catalog;
use crate::sql::format1;
use crate::syntax;
pub use belief::{Belief, Bound};
pub use clusters::ClusterId;
pub use groups::Group;
pub use possible::{PossibleRows, RowId};
pub use units::{Unit, UnitLiteral};

pub struct Policy {
    /// Its constants include those that grounding made, and it has no way to the database.
    pub model: Model,
    /// The beliefs that someone holds.
    pub beliefs: Vec<Belief>,
    pub possible: PossibleRows,
    /// None of these overlap.
    collusions: Vec<Collusion>,
    /// Whether someone with a secret, or a group with one, may hold the top-level clauses alone.
    needs_default: bool,
    clusters: clusters::ClusterLabels,
    pub(super) findings: Findings,
    /// Why those who hold the top-level clauses alone get no answers, if they do not.
    pub(super) refusal: Option<Diagnostic>,
    /// Made when SQL first needs it.
    catalog: OnceLock<Arc<Catalog>>,
    format1_catalog: OnceLock<format1::Catalog>,
}

impl Policy {
    /// Compiles and calibrates each belief. Work that needs only the networks can go on `meanwhile`.
    ///
    /// Which beliefs it has never depends on a private row, since the catalog follows from them.
    pub fn new<T: Send>(
        model: &Model,
        meanwhile: impl Fn(&Model, &PossibleRows) -> T + Sync,
    ) -> Fallible<(Policy, T)> {
        let held = model.program.held_beliefs();

        match (Policy::of_beliefs(model, &held, &meanwhile), &held[..]) {
            // The top-level clauses need not make sense alone, if nothing is kept from those who hold them.
            (Err(error), [BeliefId::DEFAULT, blocks @ ..]) if !model.program.needs_default() => {
                let (mut policy, other) = Policy::of_beliefs(model, blocks, &meanwhile)?;
                policy.refusal = Some(error);
                Ok((policy, other))
            }
            (compiled, _) => compiled,
        }
    }

    fn of_beliefs<T: Send>(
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

        let calibrate = || {
            let beliefs = possible.beliefs();
            let calibrated = beliefs.map(|(id, it)| Belief::new(id, it, &model));
            calibrated.collect::<Fallible<_>>()
        };
        let (beliefs, other) = parallel::both(
            possible.beliefs().map(|(_, it)| it.network.len()).sum(),
            || timing::measure("calibrating", calibrate),
            || meanwhile(&model, &possible),
        );

        let policy = Policy {
            beliefs: beliefs?,
            collusions: groups::merged(&model.program),
            needs_default: model.program.needs_default() || !model.program.collusions.is_empty(),
            clusters: OnceLock::new(),
            model,
            possible,
            findings: Findings::default(),
            refusal: None,
            catalog: OnceLock::new(),
            format1_catalog: OnceLock::new(),
        };
        policy.check_collusions()?;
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
    pub fn catalog(&self) -> &Arc<Catalog> {
        self.catalog.get_or_init(|| {
            let beliefs = self.beliefs.iter().map(|belief| belief.compiled.clone());
            Catalog::new(&self.model, beliefs.collect())
        })
    }

    /// The tables as the queries in a history of format 1 saw them.
    pub fn format1_catalog(&self) -> &format1::Catalog {
        self.format1_catalog.get_or_init(|| {
            let program = self.program();
            let mut catalog = format1::Catalog::default();

            for id in program.tables().filter(|&id| !self.is_partial(id)) {
                let rows = std::iter::once(self.possible.of(id));
                catalog.add(id, &program.predicates[id], rows, &self.model.symbols);
            }
            catalog
        })
    }

    /// How many noisy statements about the same rows are meant to fit, if `user` gets any.
    pub fn noisy_answers(&self, user: &str) -> Option<u32> {
        let commands = self.program().noise.iter();
        commands
            .filter(|it| it.users.contains(user))
            .map(|it| it.answers)
            .max()
    }

    /// The model with one more `SECRET` command.
    pub fn with_secret(&self, command: &str) -> Fallible<Model> {
        let mut program = self.program().clone();
        let mut symbols = Symbols::layer(&self.model.symbols);
        let mut resolve = |file| {
            let written = syntax::parse_secret(file, command)?;
            let mut lookup = |name: &str, arity, span| self.find_predicate(name, arity, span);
            self.program()
                .resolve_secret(&written, command, &mut symbols, &mut lookup)
        };

        // The first reading is for its errors, which point into the line and not into a new file.
        resolve(FileId::ATTACHED)?;
        let file = program.sources.push(SourceFile::new("<repl>", command));
        program.secrets.push(resolve(file)?);

        let mut model = self.model.without_database(symbols);
        model.program = Arc::new(program);
        model.check_last_secret()?;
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
