//! Everything that can be said about a model without its private rows: errors, lints and acyclicity.

mod acyclicity;
mod allowances;
mod calls;
pub mod explain;
mod lints;
mod never_true;
mod secrets;

use std::sync::Arc;

use petgraph::unionfind::UnionFind;

use crate::base::report::Report;
use crate::base::{Code, Diagnostic, Fallible, SourceFile, timing};
use crate::formats::Importing;
use crate::inference::solve;
use crate::model::{Blame, Model, Options};
use crate::network::{Compiled, Literal};
use crate::program::{Allowed, BeliefId, Files, PredicateId};
pub use allowances::Audience;
use never_true::NeverTrue;
use secrets::SecretLints;
pub use secrets::impossible_secrets;

/// All that is known about one model.
pub struct Checked {
    pub report: Report,
    /// The model, unless loading it gave errors.
    pub model: Option<Model>,
    /// One for each belief that compiles.
    pub verdicts: Vec<Verdict>,
}

pub struct Verdict {
    pub belief: String,
    /// The annotations that prove the belief acyclic, if any do.
    pub proof: Option<Vec<Premise>>,
    /// Whether a warning says why there is no proof.
    pub is_explained: bool,
    pub shape: Shape,
    /// Its dependency graph as a cluster in DOT, if that was asked for.
    pub drawing: String,
}

/// An annotation that a proof rests on.
pub struct Premise {
    pub annotation: String,
    pub meaning: String,
    /// Whether the rules make it follow from the other premises.
    pub is_implied: bool,
    predicates: Vec<PredicateId>,
}

/// The network that a belief compiles to with today's data.
#[derive(Clone, Copy)]
pub struct Shape {
    /// Whether the nodes of its atoms make a polytree. The gates of secrets and constraints do not count.
    pub is_polytree: bool,
    pub width: usize,
    /// Whether its junction tree is within the limits.
    pub fits: bool,
    pub nodes: usize,
    pub edges: usize,
}

/// What all the passes share.
struct Context<'a> {
    model: &'a Model,
    allowed: Allowed,
    /// Whether the PUBLIC tables have been read. If not, nothing follows from their being empty.
    has_data: bool,
    /// If graphs are to be drawn, a number that no other model of the same drawing has.
    drawing: Option<usize>,
}

/// Loads a model and checks it.
pub fn check(root: Arc<SourceFile>, files: &dyn Files, options: Options) -> Checked {
    let model = Importing::load(files, |files| Model::from_files(root, files, options));
    Checked::new(model, None)
}

impl Checked {
    /// Checks the outcome of loading a model. With `drawing`, which numbers the model, it draws its graphs.
    pub fn new(loaded: Result<Model, Report>, drawing: Option<usize>) -> Checked {
        let model = match loaded {
            Ok(model) => model,
            Err(report) => {
                return Checked {
                    report,
                    model: None,
                    verdicts: Vec::new(),
                };
            }
        };
        let (allowed, has_data) = (
            Allowed::of(&model.program.sources),
            model.require_public_rows().is_ok(),
        );
        let context = Context {
            model: &model,
            allowed,
            has_data,
            drawing,
        };
        let (verdicts, mut diagnostics) = context.run();
        context.allowed.silence(&mut diagnostics);
        diagnostics.extend(model.warnings.iter().cloned());
        Checked {
            report: Report::new(diagnostics, &model.program.sources),
            model: Some(model),
            verdicts,
        }
    }

    /// Works out the allowances for noise, which takes as long as opening a guard, and reports on them.
    pub fn allowances(&self) -> (Vec<Audience>, Report) {
        let Some(model) = self.model.as_ref().filter(|_| !self.report.has_errors()) else {
            return (Vec::new(), Report::new(Vec::new(), &Default::default()));
        };

        let (audiences, mut diagnostics) = match allowances::audiences(model) {
            Ok(audiences) => {
                let warnings = audiences.iter().flat_map(Audience::warnings).collect();
                (audiences, warnings)
            }
            Err(error) => (Vec::new(), vec![error]),
        };
        Allowed::of(&model.program.sources).silence(&mut diagnostics);
        (audiences, Report::new(diagnostics, &model.program.sources))
    }

    /// The annotations on `predicate` that a proof of acyclicity rests on, each with its meaning.
    pub fn annotations(&self, predicate: PredicateId) -> Vec<String> {
        let mut found = Vec::new();
        for premise in self
            .verdicts
            .iter()
            .flat_map(|verdict| verdict.proof.iter().flatten())
        {
            let line = premise
                .predicates
                .contains(&predicate)
                .then(|| format!("{}: {}", premise.annotation, premise.meaning));
            found.extend(line.filter(|line| !found.contains(line)));
        }
        found
    }
}

impl Context<'_> {
    fn run(&self) -> (Vec<Verdict>, Vec<Diagnostic>) {
        let (model, program) = (self.model, &*self.model.program);
        let mut diagnostics = timing::measure("lints", || {
            lints::lints(program, &model.symbols, &model.warnings)
        });
        diagnostics.extend(
            model
                .require_public_rows()
                .err()
                .map(|error| missing_database(&error)),
        );
        let is_chosen = model.options.user.is_some() || model.options.belief.is_some();
        let beliefs = if is_chosen {
            model.chosen_beliefs()
        } else {
            Ok(program.held_beliefs())
        };
        let beliefs = beliefs
            .map_err(|error| diagnostics.push(error))
            .unwrap_or_default();

        let (mut secrets, mut atoms) = (SecretLints::new(program), NeverTrue::new(program));
        let (mut verdicts, mut compiled) = (Vec::new(), Vec::new());
        for belief in beliefs {
            match self.belief(belief, &mut secrets, &mut atoms, &mut diagnostics) {
                Ok((verdict, network)) => {
                    verdicts.push(verdict);
                    compiled.push((belief, network));
                }
                Err(error) => diagnostics.push(error),
            }
        }
        if self.has_data && !diagnostics.iter().any(Diagnostic::is_error) {
            diagnostics.extend(impossible_secrets(model, &compiled));
            diagnostics.extend(secrets.warnings());
            diagnostics.extend(atoms.warnings(&diagnostics, &model.warnings));
        }
        (verdicts, diagnostics)
    }

    fn belief(
        &self,
        belief: BeliefId,
        secrets: &mut SecretLints,
        atoms: &mut NeverTrue,
        diagnostics: &mut Vec<Diagnostic>,
    ) -> Fallible<(Verdict, Arc<Compiled>)> {
        let program = &*self.model.program;
        let (compiled, symbols) = self.model.compile_whole(belief)?;
        if self.has_data {
            let blame = Blame {
                program,
                compiled: &compiled,
                symbols: &symbols.into(),
            };
            let surveyed = timing::measure("inference", || {
                secrets.add(belief, self.model.options.user.as_deref(), blame)
            });
            diagnostics.extend(surveyed.err());
        }
        let shape = timing::measure("measuring the network", || Shape::of(&compiled));
        let mut analysis = timing::measure("acyclicity", || {
            acyclicity::analyse(self, belief, &compiled, shape)
        });
        atoms.add(belief, &compiled.atoms, &analysis.underivable);
        self.allowed.silence(&mut analysis.warnings);
        let is_explained = !analysis.warnings.is_empty();
        diagnostics.extend(analysis.warnings);
        let name = program.beliefs[belief].name.clone();
        let verdict = Verdict {
            belief: name,
            proof: analysis.proof,
            is_explained,
            shape,
            drawing: analysis.drawing,
        };
        Ok((verdict, compiled))
    }
}

impl Shape {
    fn of(compiled: &Compiled) -> Self {
        let network = &*compiled.network;
        let is_node = |literal: &&Literal| literal.as_constant().is_none();
        let last_atom = compiled
            .atoms
            .literals
            .iter()
            .filter(is_node)
            .map(|literal| literal.node)
            .max();
        let mut joined = UnionFind::<u32>::new(network.len());
        let first_loop = network.nodes().find(|&node| {
            !network
                .parents(node)
                .iter()
                .all(|parent| joined.union(parent.0, node.0))
        });
        let parents = || network.nodes().map(|node| network.parents(node).len());
        // The cliques of a polytree are its families.
        let (width, fits) = if first_loop.is_none() {
            (parents().max().unwrap_or(0), true)
        } else {
            solve::width(network)
        };
        let is_polytree = first_loop.is_none() || first_loop > last_atom;
        Self {
            is_polytree,
            width,
            fits,
            nodes: network.len(),
            edges: parents().sum(),
        }
    }
}

fn missing_database(error: &Diagnostic) -> Diagnostic {
    let warning = Diagnostic::warning(Code::MissingDatabase, error.message.clone())
        .note("I checked the model as if they were empty. The verdict holds for all rows that satisfy its annotations.")
        .help("Add `DATABASE 'location'.`, or pass `--db LOCATION`, to check the rows and the secrets too.");
    error.labels.iter().fold(warning, |warning, label| {
        warning.label(label.span, "I could not read these rows")
    })
}
