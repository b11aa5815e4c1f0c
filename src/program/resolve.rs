//! Reads a model's files, following its includes, into one [`Program`].

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::meta::{self, Meaning};
use super::slashes::Slashes;
use super::{
    Belief, BeliefId, Meta, PredicateId, Program, Schema, Users, order, stdlib, undefined,
};
use crate::base::diagnostic::{closest, listed};
use crate::base::{Code, Diagnostic, Fallible, FileId, Map, Set, SourceFile, Span, Symbols};
use crate::syntax::ast::{Statement, StatementKind, Term, TermKind};
use crate::syntax::parse_file;

/// Where included files come from: the disk, or an editor's buffers.
pub trait Files {
    /// A name that is the same for every path to one file, if the file exists.
    fn identify(&self, path: &Path) -> Option<PathBuf>;
    fn read(&self, path: &Path) -> Fallible<Arc<SourceFile>>;

    fn module(&self, name: &str) -> Option<Arc<SourceFile>> {
        stdlib::module(name)
    }

    /// Whether a probability may be left to be learned.
    fn is_learning(&self) -> bool {
        false
    }

    /// Whether a database that these files name by URL is opened. If not, the model has none.
    fn may_connect(&self) -> bool {
        true
    }
}

/// The paths that `name` may stand for when the file at `from` includes it, in order.
pub fn include_candidates(from: &Path, name: &str) -> impl Iterator<Item = PathBuf> {
    ["", ".atk", ".pl"]
        .map(|ending| {
            from.parent()
                .unwrap_or(Path::new(""))
                .join(format!("{name}{ending}"))
        })
        .into_iter()
}

/// Resolves `root` and all that it includes. The program is only usable if there is no error.
pub fn resolve(
    root: Arc<SourceFile>,
    files: &dyn Files,
    symbols: &mut Symbols,
) -> (Program, Vec<Diagnostic>) {
    let mut reading = Reading::default();
    loop {
        let resolver = read(root.clone(), files, reading, symbols);
        match resolver.better_reading() {
            Some(better) => reading = better,
            None => return resolver.finish(),
        }
    }
}

/// How to read what only the whole program settles. Most programs are read once, with the default.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Reading {
    /// The built-ins whose names the program defines for itself.
    pub own_names: Set<(String, usize)>,
    /// Whether something may list the proofs of a goal, so that their order matters.
    pub keeps_proofs: bool,
    has_slash_pairs: bool,
}

fn read<'a>(
    root: Arc<SourceFile>,
    files: &'a dyn Files,
    reading: Reading,
    symbols: &'a mut Symbols,
) -> Resolver<'a> {
    symbols.has_slash_pairs = reading.has_slash_pairs;
    let mut resolver = Resolver::new(files, symbols);
    resolver.reading = reading;
    let everyone = Users {
        except: true,
        ..Users::default()
    };
    resolver.program.beliefs.push(Belief {
        name: "default".into(),
        span: None,
        users: everyone,
    });
    let identity = files
        .identify(Path::new(&root.name))
        .unwrap_or_else(|| root.name.clone().into());
    resolver.includes.push_back(Include {
        identity,
        source: root,
        belief: BeliefId::DEFAULT,
        loader: None,
    });

    let mut included = Set::new();
    while let Some(Include {
        identity,
        source,
        belief,
        loader,
    }) = resolver
        .includes
        .pop_front()
        .or_else(|| resolver.block_includes.pop_front())
    {
        if !included.contains(&(identity.clone(), BeliefId::DEFAULT))
            && included.insert((identity, belief))
        {
            resolver.file(source, belief, loader);
        }
    }
    resolver
}

struct Include {
    identity: PathBuf,
    source: Arc<SourceFile>,
    belief: BeliefId,
    /// For a module of the library, the user's directive that brings it in.
    loader: Option<Span>,
}

pub(super) struct Resolver<'a> {
    files: &'a dyn Files,
    pub symbols: &'a mut Symbols,
    pub program: Program,
    pub diagnostics: Vec<Diagnostic>,
    includes: VecDeque<Include>,
    /// These wait for the top level, which makes a block's include of the same file redundant.
    block_includes: VecDeque<Include>,
    modules: Map<FileId, Span>,
    pub reading: Reading,
    pub rates_read: u64,
    /// The names that have been read as built-ins, though a clause could still define them.
    pub assumed_builtins: Set<(String, usize)>,
    /// For each predicate with a negated head, the predicate that collects those heads.
    pub inhibitors: Map<PredicateId, PredicateId>,
    pub slashes: Slashes,
    /// The spellings of NULL in all tables.
    pub missing: Vec<String>,
}

impl<'a> Resolver<'a> {
    fn new(files: &'a dyn Files, symbols: &'a mut Symbols) -> Self {
        Self {
            files,
            symbols,
            program: Program::default(),
            diagnostics: Vec::new(),
            includes: VecDeque::new(),
            block_includes: VecDeque::new(),
            modules: Map::new(),
            reading: Reading::default(),
            rates_read: 0,
            assumed_builtins: Set::new(),
            inhibitors: Map::new(),
            slashes: Slashes::default(),
            missing: Vec::new(),
        }
    }

    pub(super) fn is_learning(&self) -> bool {
        self.files.is_learning()
    }

    /// Another reading, if this one has turned out to be wrong.
    fn better_reading(&self) -> Option<Reading> {
        let program = &self.program;
        let mut reading = self.reading.clone();

        if !self.assumed_builtins.is_empty() {
            let heads = program.clauses.iter().flat_map(|clause| &clause.heads);
            let mut defined: Set<PredicateId> = heads.map(|head| head.atom.predicate).collect();
            defined.extend(self.inhibitors.keys());

            let is_defined = |(name, arity): &&(String, usize)| {
                let found = program.predicates.find(name, *arity);
                found.is_some_and(|id| {
                    defined.contains(&id) || program.predicates[id].table.is_some()
                })
            };
            reading
                .own_names
                .extend(self.assumed_builtins.iter().filter(is_defined).cloned());
        }
        if reading != self.reading {
            return Some(reading);
        }

        // A table or a secret spells a number as `1/2` too.
        let has_data = program.predicates.has_tables
            || program.database.is_some()
            || !program.secrets.is_empty();
        reading.has_slash_pairs |= !has_data && self.slashes.are_pairs(program);
        reading.keeps_proofs |= Meta::of(program).counts_proofs;
        (reading != self.reading).then_some(reading)
    }

    /// Brings in the clauses that `call` needs. `span` is the call.
    pub(super) fn load_control(&mut self, span: Span) {
        let source = stdlib::control();
        self.includes.push_back(Include {
            identity: source.name.clone().into(),
            source,
            belief: BeliefId::DEFAULT,
            loader: Some(*self.modules.get(&span.file).unwrap_or(&span)),
        });
    }

    fn file(&mut self, source: Arc<SourceFile>, belief: BeliefId, loader: Option<Span>) {
        let file = self.program.sources.push(source.clone());
        self.modules.extend(loader.map(|loader| (file, loader)));
        let (statements, errors) = parse_file(file, &source.text);
        self.diagnostics.extend(errors);
        self.statements(statements, belief);
    }

    pub(super) fn statements(&mut self, statements: Vec<Statement>, belief: BeliefId) {
        for Statement { span, kind } in statements {
            let outcome = match kind {
                StatementKind::Clause { head, body } => {
                    self.clause(span, &head, body.as_ref(), belief)
                }
                StatementKind::Directive(goal) => self.directive(&goal, belief),
                command if belief == BeliefId::DEFAULT => self.command(span, command),
                _ => Err(Diagnostic::error(
                    Code::InvalidCommand,
                    "a file that a BELIEF block includes can only hold clauses",
                )
                .label(span, "this is a command")
                .help("Move it to the top level of the model.")),
            };
            self.diagnostics.extend(outcome.err());
        }
    }

    fn directive(&mut self, goal: &Term, belief: BeliefId) -> Fallible<()> {
        match &goal.kind {
            TermKind::And(goals) => {
                return goals
                    .iter()
                    .try_for_each(|goal| self.directive(goal, belief));
            }
            TermKind::List(_, None) => return self.include(goal, belief),
            _ => {}
        }
        match goal.as_apply() {
            Some(("consult" | "use_module" | "ensure_loaded", [file]) | ("use_module", [file, _])) => {
                self.include(file, belief)
            }
            Some(("unknown", [mode])) if matches!(mode.as_apply(), Some(("fail" | "error", []))) => {
                self.program.excused.all = matches!(mode.as_apply(), Some(("fail", _)));
                Ok(())
            }
            Some(("dynamic", signatures @ [_, ..])) => self.program.excused.add(signatures),
            // Every call has a table, clauses may stand anywhere, and cplint's need no brackets.
            Some(("table" | "discontiguous", [_, ..]) | ("pita" | "mc" | "begin_lpad" | "end_lpad", [])) => Ok(()),
            Some((name, args)) if meta::meaning(name, args.len()) == Some(Meaning::Output) => Ok(()),
            other => Err(Diagnostic::error(
                Code::Unsupported,
                format!("the directive `{}` is not supported", other.map_or("?", |goal| goal.0)),
            )
            .label(goal.span, "here")
            .help("The directives are `consult('FILE')`, `use_module(library(NAME))`, `dynamic(NAME/ARITY)` and `unknown(fail)`.")),
        }
    }

    fn include(&mut self, file: &Term, belief: BeliefId) -> Fallible<()> {
        if let TermKind::List(files, None) = &file.kind {
            return files.iter().try_for_each(|file| self.include(file, belief));
        }
        let users_directive = *self.modules.get(&file.span.file).unwrap_or(&file.span);
        let ((identity, source), loader) = match file.as_apply() {
            Some(("library", [module]))
                if matches!(module.as_apply(), Some(("pita" | "mcintyre", []))) =>
            {
                return Ok(());
            }
            Some(("library", [module])) => (library(module, self.files)?, Some(users_directive)),
            Some((name, [])) => (self.local_file(name, file.span)?, None),
            _ => {
                return Err(Diagnostic::error(
                    Code::InvalidClause,
                    "this is not the name of a file",
                )
                .label(file.span, "I expected a name")
                .help("Put the path in quotes, as in `:- consult('rules/family.atk').`"));
            }
        };
        let queue = if belief == BeliefId::DEFAULT {
            &mut self.includes
        } else {
            &mut self.block_includes
        };
        queue.push_back(Include {
            identity,
            source,
            belief,
            loader,
        });
        Ok(())
    }

    fn local_file(&self, name: &str, span: Span) -> Fallible<(PathBuf, Arc<SourceFile>)> {
        if name.ends_with(".py") {
            return Err(Diagnostic::error(Code::Unsupported, "Python modules are not supported")
                .label(span, "this is a Python module")
                .help("Run it beforehand, and supply what it computes as facts or as a PUBLIC table."));
        }
        let from = Path::new(&self.program.sources[span.file].name);
        let mut candidates = include_candidates(from, name);
        let Some((identity, path)) =
            candidates.find_map(|path| Some((self.files.identify(&path)?, path)))
        else {
            return Err(Diagnostic::error(
                Code::File,
                format!("I cannot find `{}`", from.with_file_name(name).display()),
            )
            .label(span, "it is included here")
            .help("The path is relative to the including file. I also tried it with `.atk` and `.pl`."));
        };
        Ok((
            identity,
            self.files
                .read(&path)
                .map_err(|error| error.label(span, "it is included here"))?,
        ))
    }

    /// A table may be declared after what mentions it, so this waits for the whole model.
    fn apply_schemas(&mut self) {
        for schema in &mut self.program.schemas {
            let number = schema.key.filter(|_| schema.is_numbered);
            for (_, column) in schema
                .columns
                .iter_mut()
                .enumerate()
                .filter(|(at, _)| Some(*at) != number)
            {
                column.missing.extend_from_slice(&self.missing);
            }
        }
        if self.program.schemas.iter().all(Schema::is_plain) {
            return;
        }
        self.type_clauses();
        self.expand_tables();

        let mut secrets = std::mem::take(&mut self.program.secrets);
        let mut constraints = std::mem::take(&mut self.program.constraints);
        for formula in secrets
            .iter_mut()
            .map(|it| &mut it.formula)
            .chain(&mut constraints)
        {
            let text = &self.program.sources[formula.span.file].text;
            match self
                .program
                .apply_schemas(formula.clone(), text, self.symbols)
            {
                Ok(applied) => *formula = applied,
                Err(error) => self.diagnostics.push(error),
            }
        }

        self.program.secrets = secrets;
        self.program.constraints = constraints;
    }

    fn finish(mut self) -> (Program, Vec<Diagnostic>) {
        stdlib::yield_names(&mut self.program);
        self.link_columns();
        self.check_public_tables();
        if !self.reading.has_slash_pairs {
            self.diagnostics
                .extend(self.slashes.check_numbers(&self.program));
        }
        self.apply_schemas();
        // A clause that did not resolve may have been the definition.
        let is_whole = !self.diagnostics.iter().any(Diagnostic::is_error);
        self.apply_inhibitors();
        self.define_columns();
        if is_whole {
            self.diagnostics
                .extend(self.program.check_unbelieved_columns());
        }

        let Self {
            mut program,
            mut diagnostics,
            modules,
            ..
        } = self;
        let undefined = undefined::resolve(&mut program);
        program.meta = Meta::of(&program);

        let warnings = order::warnings(&program);
        program.meta.early_tests = order::early_tests(&program, &warnings);
        if !order::is_read_as_prolog(&program) {
            diagnostics.extend(warnings);
        }
        stdlib::record_usage(&program, &modules);
        diagnostics.extend(
            undefined
                .into_iter()
                .filter(|found| is_whole || undefined::is_certain(found)),
        );
        (program, diagnostics)
    }
}

fn library(module: &Term, files: &dyn Files) -> Fallible<(PathBuf, Arc<SourceFile>)> {
    let name = module.as_apply().map_or("?", |(name, _)| name);
    if let Some(source) = files.module(name) {
        return Ok((source.name.clone().into(), source));
    }
    if [
        "assert", "scope", "string", "db", "record", "collect", "control", "aproblog",
    ]
    .contains(&name)
    {
        let message = format!("ProbLog's module `{name}` is not supported");
        return Err(Diagnostic::error(Code::Unsupported, message)
            .label(module.span, "here")
            .help(
                "Of ProbLog's modules, the library has `aggregate`, `apply`, `cut` and `lists`.",
            ));
    }
    let error = Diagnostic::error(
        Code::UnknownModule,
        format!("the library has no module `{name}`"),
    )
    .label(module.span, "here");
    Err(match closest(name, stdlib::names()) {
        Some(known) => error
            .help(format!("Did you mean `{known}`?"))
            .fix(module.span, known),
        None => error.help(format!(
            "It has {}.",
            listed(stdlib::names().map(|name| format!("`{name}`")), "and")
        )),
    })
}
