//! Fills in the rates that a model leaves open, from its database or from files of examples.

mod em;
mod examples;
mod rates;
mod tables;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::{Blame, Model, Options, request};
use crate::base::diagnostic::counted;
use crate::base::report::Report;
use crate::base::{
    Code, Diagnostic, Fallible, FileId, Rational, SourceFile, Span, Symbols, limits, number, timing,
};
use crate::data::disk::Disk;
use crate::ground::{self, AtomId, Ground, Request, Scope};
use crate::network;
use crate::program::{Allowed, BeliefId, Files, Program};
use em::Problem;
use examples::Examples;
use rates::Parameters;

pub struct Settings {
    /// ProbLog's files of examples. With none, the data is the database, or else the model's own evidence.
    pub examples: Vec<PathBuf>,
    /// What each outcome counts for before there is any data.
    pub smoothing: f64,
    /// Picks the start of each `t(_)`.
    pub seed: u64,
    pub iterations: u32,
}

pub struct Learned {
    /// The model's source, with the rates in place.
    pub text: String,
    pub estimates: Vec<Estimate>,
    pub log_likelihood: f64,
    /// The passes of EM over the data. It is 0 if counting was enough.
    pub iterations: u32,
    /// None if the data was the database.
    pub examples: Option<u64>,
    pub warnings: Report,
}

pub struct Estimate {
    span: Span,
    pub line: usize,
    pub head: String,
    pub rate: Rational,
    /// How often the head was chosen, and how often its coin was tossed. Where that is hidden, these
    /// are expected values.
    pub chosen: f64,
    pub tosses: f64,
}

/// The disk, for a model that may leave rates open.
struct Learner;

impl Files for Learner {
    fn identify(&self, path: &Path) -> Option<PathBuf> {
        Disk.identify(path)
    }

    fn read(&self, path: &Path) -> Fallible<Arc<SourceFile>> {
        Disk.read(path)
    }

    fn is_learning(&self) -> bool {
        true
    }
}

pub fn learn(path: &Path, options: Options, settings: &Settings) -> Result<Learned, Report> {
    let mut model = Model::from_files(Learner.read(path)?, &Learner, options)?;
    let mut warnings = model.warnings.clone();

    let outcome = model.learn(settings, &mut warnings);
    Allowed::of(&model.program.sources).silence(&mut warnings);
    warnings.extend(outcome.as_ref().err().cloned());

    let warnings = Report::new(warnings, &model.program.sources);
    match outcome {
        Ok(learned) => Ok(Learned {
            warnings,
            ..learned
        }),
        Err(_) => Err(warnings),
    }
}

impl Model {
    fn learn(&mut self, settings: &Settings, warnings: &mut Vec<Diagnostic>) -> Fallible<Learned> {
        self.require_public_rows()?;
        let belief = self.single_belief()?;
        check_learnable(&self.program, belief)?;

        let mut symbols = Symbols::layer(&self.symbols);
        let examples = timing::measure("reading examples", || {
            Examples::read(self, belief, &settings.examples, &mut symbols, warnings)
        })?;

        let program = &*self.program;
        let scope = match examples {
            Examples::Database(_) => Scope::Tables(&[]),
            Examples::Written(_) => Scope::Goals,
        };
        let request = Request {
            solver: refuse_subquery,
            ..request(program, belief, &self.public, limits::GROUND_SIZE)
        };
        let ground = timing::measure("grounding", || ground::ground(request, scope, &mut symbols))?;
        let (compiled, recipes) = timing::measure("compiling", || {
            network::compile_with_recipes(program, ground, &mut symbols)
        })?;

        let observations = examples.findings(program, &compiled, &mut symbols)?;
        let symbols = Arc::new(symbols);
        let blame = Blame {
            program,
            compiled: &compiled,
            symbols: &symbols,
        };

        let parameters = Parameters::new(program, belief, settings.smoothing);
        let (rates, fit) = timing::measure("learning", || {
            Problem::new(blame, &recipes, observations, parameters)?.solve(settings)
        })?;

        let estimates = rates.estimates(&fit.counts, program);
        warnings.extend((!fit.has_converged).then(|| unconverged(fit.iterations)));
        warnings.extend(few_rows(&estimates, examples.count().is_none()));

        Ok(Learned {
            text: rewrite(&program.sources[FileId(0)].text, &estimates),
            estimates,
            log_likelihood: fit.log_likelihood,
            iterations: fit.iterations,
            examples: examples.count(),
            warnings: Report::new(Vec::new(), &program.sources),
        })
    }
}

fn check_learnable(program: &Program, belief: BeliefId) -> Fallible<()> {
    let clauses = program.learnable.iter();
    let clauses = clauses.filter(|it| it.belief == BeliefId::DEFAULT || it.belief == belief);
    let spans: Vec<Span> = clauses.map(|it| it.rates[0].span).collect();

    if spans.is_empty() {
        return Err(Diagnostic::error(Code::InvalidCommand, "this belief has no rate to learn").help(
            "Write `t(_)` in place of a probability, as in `t(_)::smokes(X) :- person(X).` For a BELIEF block, pass `--belief NAME`.",
        ));
    }
    if let Some(&elsewhere) = spans.iter().find(|span| span.file != FileId(0)) {
        return Err(Diagnostic::error(
            Code::Unsupported,
            "I can only fill in the rates of the model's own file",
        )
        .label(elsewhere, "this is in a file that it includes")
        .help("Move the clause, or learn from that file."));
    }

    Ok(())
}

/// The stand-ins for the rates would give a `subquery` a wrong result, and learning would not change it.
fn refuse_subquery(
    _: &Program,
    _: &Ground,
    _: &[AtomId],
    _: AtomId,
    _: &Symbols,
) -> Fallible<Option<Vec<Rational>>> {
    Err(Diagnostic::error(
        Code::Unsupported,
        "I cannot learn the rates of a model that needs a `subquery`",
    )
    .help("Learn without it, and add it afterwards."))
}

/// `estimates` are in the order of the source.
fn rewrite(source: &str, estimates: &[Estimate]) -> String {
    let mut text = String::new();
    let mut copied = 0;

    for Estimate { span, rate, .. } in estimates {
        text += &source[copied..span.start as usize];
        text += &number::spell(rate);
        copied = span.end as usize;
    }
    text + &source[copied..]
}

fn unconverged(iterations: u32) -> Diagnostic {
    let message = format!(
        "the rates were still moving after {}",
        counted(iterations as usize, "iteration")
    );
    Diagnostic::warning(Code::Limit, message)
        .note("The data may hardly tell some rates apart.")
        .help("Raise `--iterations`, or give one of those rates a fixed value.")
}

/// Warns of the rates that have no data, and of those that tell much about a few private rows.
fn few_rows(estimates: &[Estimate], is_private: bool) -> Vec<Diagnostic> {
    const FEW_TOSSES: f64 = 20.0;
    const FEW_CASES: f64 = 5.0;
    let mut warnings = Vec::new();

    for Estimate {
        span,
        chosen,
        tosses,
        ..
    } in estimates
    {
        let rarer = chosen.min(tosses - chosen);
        if *tosses < 1e-9 {
            warnings.push(
                Diagnostic::warning(Code::FewRows, "no data bears on this rate")
                    .label(*span, "so it is only its start, or an even share")
                    .help("Add data in which its body holds, or write the probability yourself."),
            );
        } else if is_private && (*tosses < FEW_TOSSES || rarer < FEW_CASES) {
            warnings.push(
                Diagnostic::warning(Code::FewRows, "this rate rests on few private rows")
                    .label(*span, format!("its head is chosen in {chosen:.0} of {tosses:.0} cases"))
                    .note("Whoever sees the rate, and knows the other rows, can work out the last one.")
                    .help("Let one clause cover more rows, or take the rate from a public source."),
            );
        }
    }
    warnings
}
