//! The acyclicity analysis of *Securing Databases from Probabilistic Inference*.
//!
//! A belief is acyclic if annotations on its data guard every cycle of its dependency graph. Its
//! ground graph is then a forest for all data that keeps those annotations true.
//!
//! [`graph`] builds the dependency graph, after the relaxations in [`tables`] and [`rule`]. [`order`]
//! guards its directed cycles, and [`walks`] all others. Both ask [`annotation`] for what they need.
//! [`search`] runs them, with [`loops`] for real examples, and [`report`] puts failures into words.

mod advice;
mod annotation;
mod carry;
mod connect;
mod draw;
mod graph;
mod links;
mod loops;
mod order;
mod report;
mod rule;
mod search;
mod sites;
mod structure;
mod tables;
mod turns;
mod vacuity;
mod walks;

use super::{Context, Premise, Shape};
use crate::base::{Code, Diagnostic, Fallible, Set, Span, Symbols, limits};
use crate::ground::Scope;
use crate::ground::relaxed::{self, Relaxed, Request};
use crate::network::Compiled;
use crate::program::{BeliefId, Pattern, PredicateId, Program};
use annotation::Annotations;
use graph::{Graph, Kind};
use loops::GroundGraph;
use report::Reporter;
use search::Outcome;

#[derive(Default)]
pub struct Analysis {
    /// The annotations that the proof rests on, if there is one.
    pub proof: Option<Vec<Premise>>,
    pub warnings: Vec<Diagnostic>,
    /// The predicates that have no atom even in the relaxed grounding.
    pub underivable: Vec<PredicateId>,
    /// The dependency graph, as a cluster in DOT.
    pub drawing: String,
}

pub fn analyse(context: &Context, belief: BeliefId, compiled: &Compiled, shape: Shape) -> Analysis {
    let program = &*context.model.program;
    if let Some(first) = program.meta.first {
        return Analysis {
            warnings: vec![not_analysed(first)],
            ..Analysis::default()
        };
    }

    let mut symbols = Symbols::layer(&context.model.symbols);
    let relaxed = match relax(context, belief, compiled, &mut symbols) {
        Ok(relaxed) => relaxed,
        Err(error) => {
            return Analysis {
                warnings: vec![no_relaxed_grounding(&error)],
                ..Analysis::default()
            };
        }
    };
    let extents = relaxed.extents.enumerate();
    let underivable = extents
        .filter(|(_, extent)| extent.complete && extent.rows.len() == 0)
        .map(|(id, _)| id)
        .collect();
    let mut graph = Graph::new(program, belief, relaxed, &mut symbols);

    // Merging removes loops but drops guards, so merged rules that are in trouble are also tried apart.
    const MOST_SPLITS: usize = 3;
    let (mut best, mut outcome) = attempt(context, &graph, &mut symbols, shape);
    let mut least = outcome.trouble();
    for _ in 0..MOST_SPLITS {
        if outcome.is_partial || !graph.split(&outcome.suspects, &outcome.unordered) {
            break;
        }
        let analysis;
        (analysis, outcome) = attempt(context, &graph, &mut symbols, shape);
        if outcome.trouble() < least {
            (best, least) = (analysis, outcome.trouble());
        }
    }
    Analysis {
        underivable,
        ..best
    }
}

/// Looks for a proof with the rules merged as they are now.
fn attempt(
    context: &Context,
    graph: &Graph,
    symbols: &mut Symbols,
    shape: Shape,
) -> (Analysis, Outcome) {
    let (program, belief) = (graph.program, graph.belief);
    let ground = GroundGraph::new(graph, symbols);
    let mut annotations = Annotations::new(graph, symbols, context.has_data);
    let outcome = search::search(&ground, &context.allowed, &mut annotations);

    let mut warnings = unguarded_negations(program, belief);
    let proof = outcome
        .proof
        .as_ref()
        .filter(|_| warnings.is_empty())
        .map(|proof| {
            let assumed = proof.assumed.iter().map(|&id| (false, annotations.get(id)));
            let mut all: Vec<_> = assumed
                .chain(proof.implied.iter().map(|&id| (true, annotations.get(id))))
                .collect();
            all.sort_unstable();
            all.into_iter()
                .map(|(is_implied, annotation)| premise(annotation, is_implied, graph))
                .collect()
        });
    let reporter = Reporter {
        graph,
        ground: &ground,
        annotations: &annotations,
        shape,
    };
    warnings.extend(
        outcome
            .causes
            .iter()
            .map(|(structure, alike)| reporter.report(structure, alike)),
    );
    match warnings.pop_if(|_| outcome.is_partial && !outcome.causes.is_empty()) {
        Some(last) => {
            warnings.push(last.note("The search stopped at its limit, so more may be unguarded."))
        }
        None if annotations.is_exhausted && outcome.is_partial => warnings.push(too_hard()),
        None => {}
    }
    let drawing = context.drawing.map(|model| {
        let edges = outcome
            .causes
            .iter()
            .flat_map(|(structure, alike)| [structure.edges(), alike.clone()]);
        let title = format!(
            "{}: {}",
            program.sources[crate::base::FileId(0)].name,
            program.beliefs[belief].name
        );
        draw::cluster(
            graph,
            &edges.flatten().collect::<Set<_>>(),
            &title,
            &format!("m{model}b{}", belief.0),
        )
    });
    (
        Analysis {
            proof,
            warnings,
            underivable: Vec::new(),
            drawing: drawing.unwrap_or_default(),
        },
        outcome,
    )
}

/// Grounds all that the user wrote. If that has no end, it settles for what compiling needed.
fn relax(
    context: &Context,
    belief: BeliefId,
    compiled: &Compiled,
    symbols: &mut Symbols,
) -> Fallible<Relaxed> {
    let (model, program, extents) = (
        context.model,
        &*context.model.program,
        &compiled.atoms.extents,
    );
    let items = compiled.atoms.size + (compiled.network.len() + program.clauses.len()) as u64;
    let size = limits::RELAXED_SIZE + limits::RELAXED_SIZE_PER_ATOM * items;
    let has_policy = program.predicates.has_tables || !program.secrets.is_empty();
    let scope = if has_policy || program.goals.is_empty() {
        Scope::Tables(&[])
    } else {
        Scope::Goals
    };
    let is_own =
        |id| !program.predicates[id].auxiliary && !program.is_library(program.predicates[id].span);
    let mut attempt = |is_retry: bool| {
        let listed = Vec::from_iter(
            extents
                .ids()
                .filter(|&id| extents[id].complete || (!is_retry && is_own(id))),
        );
        *symbols = Symbols::layer(&model.symbols);
        let request = Request {
            scope,
            listed: &listed,
            heeds_certainty: is_retry,
            size,
        };
        relaxed::relax(program, belief, &model.public, request, symbols)
    };
    attempt(false).or_else(|_| attempt(true))
}

fn premise(annotation: &annotation::Annotation, is_implied: bool, graph: &Graph) -> Premise {
    let predicates =
        annotation
            .vertices()
            .into_iter()
            .flat_map(|vertex| match &graph.vertices[vertex].kind {
                Kind::Predicate(id) => vec![*id],
                Kind::Table(table) => table.predicates.clone(),
                Kind::Choice(_) => Vec::new(),
            });
    Premise {
        annotation: annotation.show(graph),
        meaning: annotation.meaning(graph),
        is_implied,
        predicates: predicates.collect(),
    }
}

/// Rules that negate a variable which only their caller binds. One that is local to a negation is no
/// trouble: it has become a variable of a rule of its own, where it is positive.
fn unguarded_negations(program: &Program, belief: BeliefId) -> Vec<Diagnostic> {
    let written = program.clauses.iter().filter(|clause| {
        clause.belongs_to(belief)
            && !program.predicates[clause.heads[0].atom.predicate].auxiliary
            && !program.is_library(clause.span)
            && clause.body.iter().any(|literal| !literal.positive)
    });
    let warn = |clause: &crate::program::Clause| {
        let bound = Pattern::variables(
            clause
                .body
                .iter()
                .filter(|it| it.positive)
                .flat_map(|it| &it.args),
        );
        let mut negated = clause
            .body
            .iter()
            .filter(|literal| !literal.positive && literal.predicate().is_some());
        let (literal, loose) = negated.find_map(|literal| {
            Some((
                literal,
                literal
                    .variables()
                    .into_iter()
                    .find(|variable| bound.binary_search(variable).is_err())?,
            ))
        })?;
        let name = &clause.variables[loose].name;
        let warning = Diagnostic::warning(Code::UnguardedNegation, format!("`{name}` is negated, but no positive literal lists its values"))
            .label(literal.span, format!("this holds for every `{name}` that the data does not mention"))
            .note("The rule works when it is called with a value, but only a negation-guarded program can be proved acyclic.")
            .help(format!("Add a positive literal that lists the values, such as `item({name})`."));
        Some(warning)
    };
    written.filter_map(warn).collect()
}

fn no_relaxed_grounding(error: &Diagnostic) -> Diagnostic {
    let warning = Diagnostic::warning(Code::Limit, "I cannot tell whether this model is acyclic")
        .note("The analysis grounds the model as if every uncertain negated atom were false, and that fails here. Answers are not affected.")
        .help("Let positive literals and comparisons bound this rule, or accept it with `% atk: allow(limit)`.");
    error.labels.iter().take(1).fold(warning, |warning, label| {
        warning.label(label.span, error.message.clone())
    })
}

fn not_analysed(builtin: Span) -> Diagnostic {
    Diagnostic::warning(Code::Limit, "I cannot tell whether this model is acyclic")
        .label(builtin, "the analysis cannot follow this built-in")
        .note("It knows rules over whole constants, and no goals or terms as data. Answers and decisions are exact all the same.")
        .help("Say it with plain rules, or accept it with `% atk: allow(limit)`.")
}

fn too_hard() -> Diagnostic {
    Diagnostic::warning(Code::Limit, "the search for a proof of acyclicity passed its limit")
        .note("Today's data makes no loop in what was searched. Answers are not affected.")
        .help("Put each guard in the rule where paths part or meet, or start the file with `% atk: allow(limit)`.")
}
