//! A loaded model, and the pipeline from its text to a network.

mod failure;
pub mod learn;
mod near;
mod pedigree;
mod run;
mod stored;
mod subquery;
mod tables;
mod values;
pub mod worlds;

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use crate::base::diagnostic::listed;
use crate::base::report::Report;
use crate::base::{Code, Diagnostic, Fallible, SourceFile, Symbols, limits, timing};
use crate::data::{self, PrivateRows, Snapshot};
#[allow(unused_imports)]
pub(crate) use crate::data::{Cells, Column, Table};
use crate::ground::{self, Call, PublicRows, Scope};
use crate::network::{self, Compiled};
use crate::program::{self, Allowed, BeliefId, Database, Files, Program, user_name};
pub use failure::Blame;
pub(crate) use run::probabilities;
pub use run::{Marginal, Probability};
pub use tables::ColumnInfo;

/// How to load and use a [`Model`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// A database to use instead of the model's own.
    pub database: Option<String>,
    /// The user whose belief to use. By default, the top-level clauses alone.
    pub user: Option<String>,
    /// One belief, by name, instead of a user's.
    pub belief: Option<String>,
    /// Whether to work probabilities out as fractions too.
    pub exact: bool,
    /// For a model without a database, picks the world that is drawn from the belief.
    pub seed: u64,
}

/// A program that has no errors, with the rows of its PUBLIC tables. Cloning it is cheap.
#[derive(Clone)]
pub struct Model {
    pub(crate) program: Arc<Program>,
    pub(crate) symbols: Arc<Symbols>,
    pub(crate) public: PublicRows,
    tables: Arc<[Table]>,
    pub(crate) options: Options,
    pub(crate) warnings: Vec<Diagnostic>,
    /// Hidden atoms to ground besides those that the tables and the policy need.
    pub(crate) further: Vec<Call>,
    private: Option<Arc<Mutex<Private>>>,
    /// The networks that an `.atkb` brought.
    stored: Option<Arc<stored::Stored>>,
}

/// The private rows come from the same snapshot as the public ones, but only a guard reads them.
enum Private {
    Unread(Box<Snapshot>),
    Read(Arc<PrivateRows>),
    /// There is a database, but this is why its private rows are out of reach.
    Missing(Diagnostic),
}

impl Model {
    /// Loads a program or an `.atkb`.
    pub(crate) fn from_path(
        path: &Path,
        files: &dyn Files,
        options: Options,
    ) -> Result<Model, Report> {
        if stored::is_compiled(path) {
            return Model::open_stored(path, files, options);
        }
        Model::from_files(files.read(path)?, files, options)
    }

    /// The warnings that loading gave.
    pub fn warnings(&self) -> Report {
        Report::new(self.warnings.clone(), &self.program.sources)
    }

    /// The front half of the pipeline: text → syntax → program, and the PUBLIC rows.
    pub(crate) fn from_files(
        root: Arc<SourceFile>,
        files: &dyn Files,
        options: Options,
    ) -> Result<Model, Report> {
        let mut symbols = Symbols::new();
        let (program, mut diagnostics) =
            timing::measure("parsing", || program::resolve(root, files, &mut symbols));
        let mut allowed = Allowed::of(&program.sources);
        diagnostics.append(&mut allowed.mistakes);
        allowed.silence(&mut diagnostics);
        if diagnostics.iter().any(Diagnostic::is_error) {
            return Err(Report::new(diagnostics, &program.sources));
        }
        let read = timing::measure("reading tables", || {
            let is_remote = matches!(&program.database, Some(Database::At { location, .. }) if location.contains("://"));
            let mut snapshot = match is_remote && !files.may_connect() {
                true => None,
                false => data::open(&program, options.database.as_deref())?,
            };
            let tables = tables::read(&program, snapshot.as_mut(), &mut symbols, &mut diagnostics)?;
            Ok((tables, snapshot))
        });
        let (tables, snapshot) = read.map_err(|error| {
            Report::new([&diagnostics[..], &[error]].concat(), &program.sources)
        })?;

        let rows: Vec<_> = tables
            .iter()
            .map(|it| Some(it.cells.as_ref()?.relation.clone()))
            .collect();
        let relations: Vec<_> = rows.iter().flatten().map(|rows| &**rows).collect();
        diagnostics.extend(program::traps::traps(&program, &symbols, &relations));
        allowed.silence(&mut diagnostics);

        let symbols = Arc::new(symbols);
        let model = Model {
            public: tables::public_rows(&program, &rows),
            tables: tables::sealed(tables, &symbols),
            program: Arc::new(program),
            symbols,
            private: snapshot.map(|it| Arc::new(Mutex::new(Private::Unread(Box::new(it))))),
            options,
            warnings: diagnostics,
            further: Vec::new(),
            stored: None,
        };
        model.without_near_misses()
    }

    /// Refuses a model whose secrets would miss some public rows in silence.
    fn without_near_misses(mut self) -> Result<Model, Report> {
        let (program, symbols) = (&*self.program, &self.symbols);
        let found = timing::measure("matching constants", || {
            let mut found = near::misses(program, symbols, &self.tables);
            found.extend(pedigree::check(
                program,
                symbols,
                &self.public,
                &self.tables,
            ));
            found
        });

        self.warnings.extend(found);
        match self.warnings.iter().any(Diagnostic::is_error) {
            true => Err(self.warnings()),
            false => Ok(self),
        }
    }

    /// The back half: program → ground program → network. `symbols` is a layer over the model's.
    pub(crate) fn compile_belief(
        &self,
        belief: BeliefId,
        scope: Scope,
        symbols: &mut Symbols,
    ) -> Fallible<Arc<Compiled>> {
        self.compile_within(limits::GROUND_SIZE, belief, scope, symbols)
    }

    fn compile_within(
        &self,
        size: u64,
        belief: BeliefId,
        scope: Scope,
        symbols: &mut Symbols,
    ) -> Fallible<Arc<Compiled>> {
        if let Some(compiled) = self
            .stored
            .as_ref()
            .and_then(|stored| stored.belief(&self.program, belief, scope))
        {
            return Ok(compiled);
        }
        let ground = timing::measure("grounding", || {
            ground::ground(
                request(&self.program, belief, &self.public, size),
                scope,
                symbols,
            )
        })?;
        let compiled = timing::measure("compiling", || {
            network::compile(&self.program, ground, scope, symbols)
        })?;

        values::check(&self.program, &compiled, symbols)?;
        Ok(Arc::new(compiled))
    }

    /// Compiles all of a belief. A plain ProbLog program may have no end but where its queries ask.
    pub(crate) fn compile_whole(&self, belief: BeliefId) -> Fallible<(Arc<Compiled>, Symbols)> {
        self.compile_widest(belief)
            .map(|(compiled, symbols, _)| (compiled, symbols))
    }

    /// Also says whether the network reaches beyond the queries.
    fn compile_widest(&self, belief: BeliefId) -> Fallible<(Arc<Compiled>, Symbols, bool)> {
        let compile = |size, scope| {
            let mut symbols = Symbols::layer(&self.symbols);
            self.compile_within(size, belief, scope, &mut symbols)
                .map(|compiled| (compiled, symbols, matches!(scope, Scope::Tables(_))))
        };
        let is_plain = !self.program.predicates.has_tables
            && self.program.secrets.is_empty()
            && !self.program.goals.is_empty();
        // To list every list would only find the limit, and slowly.
        if is_plain && (self.program.nests_terms() || self.program.meta.first.is_some()) {
            return compile(limits::GROUND_SIZE, Scope::Goals);
        }
        let counts = self
            .program
            .clauses
            .iter()
            .flat_map(|clause| &clause.body)
            .any(|it| it.is_arithmetic());
        let size = if is_plain && counts {
            limits::LISTING_SIZE
        } else {
            limits::GROUND_SIZE
        };
        match compile(size, Scope::Tables(&self.further)) {
            Err(error)
                if is_plain && matches!(error.code, Code::EndlessGrounding | Code::Limit) =>
            {
                compile(limits::GROUND_SIZE, Scope::Goals)
            }
            outcome => outcome,
        }
    }

    /// The beliefs that the options pick: one, unless the user has alternatives.
    pub(crate) fn chosen_beliefs(&self) -> Fallible<Vec<BeliefId>> {
        let beliefs = &self.program.beliefs;
        match (&self.options.belief, &self.options.user) {
            (Some(name), _) => beliefs
                .ids()
                .find(|&id| beliefs[id].name == *name)
                .map(|id| vec![id])
                .ok_or_else(|| {
                    let names = listed(
                        beliefs.iter().map(|belief| format!("`{}`", belief.name)),
                        "and",
                    );
                    Diagnostic::error(
                        Code::InvalidCommand,
                        format!("the model has no belief `{name}`"),
                    )
                    .help(format!("It has {names}."))
                }),
            (None, Some(user)) => Ok(self.program.beliefs_of(&user_name(user))),
            (None, None) => Ok(vec![BeliefId::DEFAULT]),
        }
    }

    /// The belief that the options pick, for a command that cannot weigh alternatives.
    fn single_belief(&self) -> Fallible<BeliefId> {
        let beliefs = self.chosen_beliefs()?;
        if let [only] = beliefs[..] {
            return Ok(only);
        }

        let names = beliefs
            .iter()
            .map(|&id| format!("`{}`", self.program.beliefs[id].name));
        Err(
            Diagnostic::error(Code::InvalidCommand, "this user has several beliefs")
                .help(format!("Pick {} with `--belief`.", listed(names, "or"))),
        )
    }

    /// Without their rows, PUBLIC tables would pass for empty, and every number would be wrong.
    pub(crate) fn require_public_rows(&self) -> Fallible<()> {
        let mut tables = self
            .program
            .predicates
            .list
            .iter()
            .filter_map(|predicate| predicate.table.as_ref());
        match tables.find(|table| table.public && self.private.is_none()) {
            None => Ok(()),
            Some(table) => Err(Diagnostic::error(
                Code::Database,
                "this model has PUBLIC tables, but no database",
            )
            .label(table.span, "these rows have to come from somewhere")
            .help("Add `DATABASE 'location'.` or `DATABASE { rows }`, or pass `--db LOCATION`.")),
        }
    }

    /// The private rows, if there is a database. Reading them ends its snapshot.
    pub(crate) fn private_rows(
        &self,
        warnings: &mut Vec<Diagnostic>,
    ) -> Fallible<Option<Arc<PrivateRows>>> {
        let Some(private) = &self.private else {
            return Ok(None);
        };
        let mut private = private.lock().unwrap_or_else(PoisonError::into_inner);
        let rows = match std::mem::replace(&mut *private, Private::Missing(closed())) {
            Private::Read(rows) => Ok(rows),
            Private::Missing(error) => Err(error),
            Private::Unread(snapshot) => timing::measure("reading tables", || {
                snapshot
                    .private_rows(&self.program, &self.symbols, warnings)
                    .map(Arc::new)
            }),
        };

        Allowed::of(&self.program.sources).silence(warnings);
        *private = rows.clone().map_or_else(Private::Missing, Private::Read);
        rows.map(Some)
    }

    /// The same model with more constants, and with no way to the private rows.
    pub(crate) fn without_database(&self, symbols: Symbols) -> Model {
        Model {
            symbols: Arc::new(symbols),
            private: None,
            ..self.clone()
        }
    }

    /// Ends the snapshot of the database without reading the private rows.
    pub(crate) fn with_public_rows_only(self) -> Model {
        let private = self
            .has_database()
            .then(|| Arc::new(Mutex::new(Private::Missing(closed()))));
        Model { private, ..self }
    }

    pub(crate) fn has_database(&self) -> bool {
        self.private.is_some()
    }

    pub(crate) fn report(&self, mut error: Diagnostic) -> Report {
        // A row of totals, say, may be what the belief rules out.
        if error.code == Code::ImpossibleDatabase {
            for warning in self
                .warnings
                .iter()
                .filter(|it| it.code == Code::SuspiciousCell)
            {
                let help = warning.help.as_deref().unwrap_or_default();
                error = error.note(format!("Also, {}. {help}", warning.message));
            }
        }
        Report::new(vec![error], &self.program.sources)
    }
}

fn request<'a>(
    program: &'a Program,
    belief: BeliefId,
    public: &'a PublicRows,
    size: u64,
) -> ground::Request<'a> {
    ground::Request {
        program,
        belief,
        public,
        size,
        solver: subquery::probabilities,
    }
}

fn closed() -> Diagnostic {
    Diagnostic::error(Code::Database, "the database has been closed")
}
