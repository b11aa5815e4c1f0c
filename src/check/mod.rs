//! Everything that can be said about a model without its private rows: errors, lints and acyclicity.

use std::sync::Arc;

use crate::base::limits::{self, Budget};
use crate::base::report::Report;
use crate::base::{Fallible, SourceFile};
use crate::inference::{Part, solve};
use crate::model::{Blame, Model, Options};
use crate::program::{BeliefId, Files, PredicateId};

/// All that is known about one model.
pub struct Checked {
    pub report: Report,
    /// The model, unless loading it gave errors.
    pub model: Option<Model>,
}

pub fn check(root: Arc<SourceFile>, files: &dyn Files, options: Options) -> Checked {
    let model = match Model::from_files(root, files, options) {
        Ok(model) => model,
        Err(report) => return Checked { report, model: None },
    };
    let errors = model.program.held_beliefs().into_iter().filter_map(|belief| compile(&model, belief).err());
    let report = Report::new(errors.chain(model.warnings.iter().cloned()).collect(), &model.program.sources);
    Checked { report, model: Some(model) }
}

impl Checked {
    /// The annotations on `predicate` that a proof of acyclicity rests on, each with its meaning.
    #[allow(dead_code)]
    pub fn annotations(&self, _predicate: PredicateId) -> Vec<String> {
        Vec::new()
    }
}

fn compile(model: &Model, belief: BeliefId) -> Fallible<()> {
    let (compiled, symbols) = model.compile_whole(belief)?;
    let blame = Blame { program: &model.program, compiled: &compiled, symbols: &symbols.into() };
    let part = Part::ancestral(&compiled.network, blame.evidence()?, &[]);
    solve::odds(&compiled.network, &part, &[], &mut Budget::new(limits::INFERENCE_STEPS))
        .map_err(|failure| blame.explain(failure))?;
    Ok(())
}
