//! The standard library: modules written in AtkLog and embedded in the binary.

use std::sync::Arc;

use super::{BeliefId, Callee, Clause, PredicateId, Program};
use crate::base::diagnostic::Label;
use crate::base::source::Usage;
use crate::base::{FileId, Map, Set, SourceFile, Span};
use crate::syntax::ast::{Statement, StatementKind};
use crate::syntax::parse_file;

const MODULES: &[(&str, &str)] = &[
    ("aggregate", include_str!("../../stdlib/aggregate.atk")),
    ("apply", include_str!("../../stdlib/apply.atk")),
    ("cut", include_str!("../../stdlib/cut.atk")),
    ("genetics", include_str!("../../stdlib/genetics.atk")),
    ("kinship", include_str!("../../stdlib/kinship.atk")),
    ("lists", include_str!("../../stdlib/lists.atk")),
    ("mobility", include_str!("../../stdlib/mobility.atk")),
    ("social", include_str!("../../stdlib/social.atk")),
];

/// The modules that ProbLog has too.
const PROBLOG: [&str; 4] = ["aggregate", "apply", "cut", "lists"];

/// The clauses behind `call`, which no directive loads.
pub(super) fn control() -> Arc<SourceFile> {
    SourceFile::new(
        format!("{FOLDER}/control.atk"),
        include_str!("../../stdlib/control.atk"),
    )
}

/// The virtual folder that diagnostics show the modules in.
pub const FOLDER: &str = "<stdlib>";

pub fn names() -> impl Iterator<Item = &'static str> {
    MODULES.iter().map(|(name, _)| *name)
}

pub fn module(name: &str) -> Option<Arc<SourceFile>> {
    let (_, text) = MODULES.iter().find(|(known, _)| *known == name)?;
    Some(SourceFile::new(format!("{FOLDER}/{name}.atk"), *text))
}

/// The user's directive that brings a module in, if any does.
pub fn loaded_at(program: &Program, module: &str) -> Option<Span> {
    let name = format!("{FOLDER}/{module}.atk");
    let file = program.sources.iter().find(|file| file.name == name)?;

    Some(file.usage.get()?.loaded.span)
}

/// Whether a module keeps this name to itself, as `mobility` does `mobility_step`.
pub fn is_internal(file: &SourceFile, name: &str) -> bool {
    let is_own = |(module, _)| file.name == format!("{FOLDER}/{module}.atk");
    name.split_once('_').is_some_and(is_own)
        || (name.starts_with('$') && file.name.starts_with(FOLDER))
}

/// The predicates that only ProbLog's modules define. Their atoms are steps of a computation.
pub fn procedures(program: &Program) -> Set<PredicateId> {
    let files = problog_files(program);
    let defined = |in_module: bool| {
        let clauses = program.clauses.iter();
        let clauses = clauses.filter(|it| files.contains(&it.span.file) == in_module);
        let heads = clauses.flat_map(|clause| &clause.heads);
        heads.map(|head| head.atom.predicate).collect::<Set<_>>()
    };

    defined(true).difference(&defined(false)).copied().collect()
}

fn problog_files(program: &Program) -> Vec<FileId> {
    let names = PROBLOG.map(|module| format!("{FOLDER}/{module}.atk"));
    let files = program.sources.ids();
    files
        .filter(|&file| names.contains(&program.sources[file].name))
        .collect()
}

/// A module refuses bad input with evidence that cannot hold, and gives the remedy in a comment on
/// that line. This is the remedy, if the evidence at `span` is of that kind.
pub fn remedy(program: &Program, span: Span) -> Option<&str> {
    let rest = program
        .is_library(span)
        .then(|| &program.sources[span.file].text[span.end as usize..])?;
    rest.lines().next()?.trim_start().strip_prefix("% ")
}

/// As in ProbLog, a name that the user defines hides that of its modules, which go on calling their own.
/// The other modules are there to be added to.
pub(super) fn yield_names(program: &mut Program) {
    let files = problog_files(program);
    if files.is_empty() {
        return link_twins(program, &Map::new());
    }
    let in_lists = |clause: &Clause| files.contains(&clause.span.file);
    let own = program
        .clauses
        .iter()
        .filter(|clause| !in_lists(clause) && clause.belief == BeliefId::DEFAULT);
    let own: Set<PredicateId> = own
        .flat_map(|clause| &clause.heads)
        .map(|head| head.atom.predicate)
        .collect();
    let mut hidden = Map::new();
    for clause in program.clauses.iter_mut().filter(|clause| in_lists(clause)) {
        let (atom, predicates) = (&mut clause.heads[0].atom, &mut program.predicates);
        if own.contains(&atom.predicate) || predicates[atom.predicate].table.is_some() {
            let name = predicates[atom.predicate].name.clone();
            atom.predicate = *hidden
                .entry(atom.predicate)
                .or_insert_with(|| predicates.auxiliary(&name, atom.args.len(), atom.span));
        }
    }
    for literal in program
        .clauses
        .iter_mut()
        .filter(|clause| in_lists(clause))
        .flat_map(|clause| &mut clause.body)
    {
        if let Some(&renamed) = literal.predicate().and_then(|callee| hidden.get(&callee)) {
            literal.callee = Callee::Predicate(renamed);
        }
    }
    link_twins(program, &hidden);
}

/// Links each predicate of `lists` to its twin, and keeps the library's own helpers out of the tables.
fn link_twins(program: &mut Program, hidden: &Map<PredicateId, PredicateId>) {
    for id in program.predicates.list.ids() {
        let predicate = &program.predicates[id];
        let twinned = predicate.name.strip_prefix("lists_open_");
        let is_helper = twinned.is_some() && program.is_library(predicate.span);
        if !is_helper && !predicate.name.starts_with('$') {
            continue;
        }

        let original = twinned.and_then(|name| program.predicates.find(name, predicate.arity));
        program.predicates.list[id].auxiliary |=
            program.is_library(predicate.span) || &*predicate.name == "$each";
        if let Some(original) = original {
            program.predicates.list[*hidden.get(&original).unwrap_or(&original)].twin = Some(id);
        }
    }
}

/// Which of ProbLog's modules defines this predicate.
pub(super) fn module_of(name: &str, arity: usize) -> Option<&'static str> {
    let defines = |statement: &Statement| match &statement.kind {
        StatementKind::Clause { head, .. } => head
            .as_apply()
            .is_some_and(|(known, args)| known == name && args.len() == arity),
        _ => false,
    };
    let has_it = |text: &str| {
        text.contains(&format!("\n{name}("))
            && parse_file(FileId::ATTACHED, text).0.iter().any(defines)
    };

    let mut modules = MODULES
        .iter()
        .filter(|(module, _)| PROBLOG.contains(module));
    modules.find(|(_, text)| has_it(text)).map(|it| it.0)
}

/// Tells each module which of the user's lines lead to each of its clauses, for `Report` to show.
/// `modules` has each module with the user's directive that brought it in.
pub(super) fn record_usage(program: &Program, modules: &Map<FileId, Span>) {
    if modules.is_empty() {
        return;
    }
    let border = Border::new(program, modules);
    for (&file, &directive) in modules {
        let clauses = program
            .clauses
            .iter()
            .filter(|clause| clause.span.file == file);
        let clauses = clauses.map(|clause| (clause.span, border.around(clause)));
        let goals = program.goals.iter().filter(|goal| goal.span.file == file);
        let goals = goals.map(|goal| (goal.span, border.inputs(vec![goal.atom.predicate])));
        let loaded = Label {
            span: directive,
            message: "the module is loaded here".into(),
        };
        let _ = program.sources[file].usage.set(Usage {
            loaded,
            clauses: goals.chain(clauses).collect(),
        });
    }
}

/// Where the user's text and the library meet.
#[derive(Default)]
struct Border {
    /// The user's tables and clauses for each predicate.
    supplied: Map<PredicateId, Vec<Span>>,
    /// The user's calls of each predicate.
    called: Map<PredicateId, Vec<Span>>,
    /// What the library's clauses for each predicate read.
    reads: Map<PredicateId, Vec<PredicateId>>,
}

/// With more candidates than this, to point at some of them would mislead.
const MOST_LINES: usize = 4;

impl Border {
    fn new(program: &Program, modules: &Map<FileId, Span>) -> Self {
        let mut border = Self::default();
        let note = |places: &mut Map<_, Vec<Span>>, predicate, span: Span| {
            let places = places.entry(predicate).or_default();
            if places.len() <= MOST_LINES && !places.contains(&span) {
                places.push(span);
            }
        };
        for (id, predicate) in program
            .predicates
            .list
            .enumerate()
            .filter(|(_, known)| known.is_public())
        {
            predicate
                .table
                .iter()
                .for_each(|table| note(&mut border.supplied, id, table.span));
        }
        for clause in program.clauses.iter() {
            let heads = clause.heads.iter().map(|head| head.atom.predicate);
            let calls = || {
                clause
                    .body
                    .iter()
                    .filter_map(|literal| Some((literal.predicate()?, literal.span)))
            };
            if modules.contains_key(&clause.span.file) {
                heads.for_each(|head| {
                    border
                        .reads
                        .entry(head)
                        .or_default()
                        .extend(calls().map(|call| call.0))
                });
            } else {
                heads.for_each(|head| note(&mut border.supplied, head, clause.span));
                calls().for_each(|(callee, span)| note(&mut border.called, callee, span));
            }
        }
        for goal in program
            .goals
            .iter()
            .filter(|goal| !modules.contains_key(&goal.span.file))
        {
            note(&mut border.called, goal.atom.predicate, goal.atom.span);
        }
        border
    }

    /// The user's lines that a clause of the library reads, or failing that those that call it.
    fn around(&self, clause: &Clause) -> Vec<Label> {
        let inputs = self.inputs(
            clause
                .body
                .iter()
                .filter_map(|literal| literal.predicate())
                .collect(),
        );
        if !inputs.is_empty() {
            return inputs;
        }
        labels(
            &self.called,
            &[clause.heads[0].atom.predicate],
            "this calls the module",
        )
    }

    /// The user's lines that are the fewest rules away from `predicates`.
    fn inputs(&self, mut predicates: Vec<PredicateId>) -> Vec<Label> {
        let mut seen = Set::new();
        loop {
            predicates.retain(|&predicate| seen.insert(predicate));
            if predicates.is_empty() || predicates.iter().any(|id| self.supplied.contains_key(id)) {
                return labels(&self.supplied, &predicates, "the module reads this");
            }
            predicates = predicates
                .iter()
                .filter_map(|id| self.reads.get(id))
                .flatten()
                .copied()
                .collect();
        }
    }
}

fn labels(
    places: &Map<PredicateId, Vec<Span>>,
    predicates: &[PredicateId],
    message: &str,
) -> Vec<Label> {
    let spans = predicates
        .iter()
        .filter_map(|predicate| places.get(predicate))
        .flatten();
    let labels: Vec<_> = spans
        .map(|&span| Label {
            span,
            message: message.into(),
        })
        .collect();
    if labels.len() <= MOST_LINES {
        labels
    } else {
        Vec::new()
    }
}
