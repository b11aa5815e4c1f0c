//! `.atkb`: a model whose beliefs have been compiled ahead of time.
//!
//! After a [header](wire) come, in order:
//!
//! 1. the [origin](origin): the source without its comments, rows and credentials;
//! 2. for each belief, an image of its [`Calibration`], which may be empty;
//! 3. the [constants](constants) that the rest refers to;
//! 4. each declared [table](table): its types and its public rows, with the fingerprint of their source;
//! 5. each compiled [belief](belief).
//!
//! The policy is resolved from the source again on opening, so no syntax tree is stored.

mod belief;
mod constants;
mod origin;
mod table;
mod wire;

use std::io::Read;
use std::path::Path;
use std::sync::{Arc, Mutex};

use super::{Blame, Model, Options, Private, tables};
use crate::base::codec::{Damaged, Decoded, Reader, Writer, ensure};
use crate::base::index::IdVec;
use crate::base::report::Report;
use crate::base::{Code, Diagnostic, Fallible, Symbols, limits, parallel, timing};
use crate::data::disk;
use crate::ground::{PublicRows, Scope};
use crate::inference::Calibration;
use crate::network::Compiled;
use crate::program::{BeliefId, Files, Program, Schema};
use constants::{Decoder, Encoder};
use origin::Origin;
use table::StoredTable;

/// The compiled beliefs that came with a model.
pub struct Stored {
    /// Each with whether it covers the tables and secrets, and not just the queries.
    beliefs: IdVec<BeliefId, Option<(Arc<Compiled>, bool)>>,
    secrets: usize,
    calibrations: Mutex<Vec<Option<Calibration>>>,
}

impl Stored {
    /// A network that serves `scope`. The REPL may have added secrets or calls that it lacks.
    pub fn belief(
        &self,
        program: &Program,
        belief: BeliefId,
        scope: Scope,
    ) -> Option<Arc<Compiled>> {
        let (compiled, is_whole) = self.beliefs[belief].as_ref()?;
        let serves = match scope {
            Scope::Goals => true,
            Scope::Tables(further) => {
                *is_whole && further.is_empty() && program.secrets.len() == self.secrets
            }
        };
        serves.then(|| compiled.clone())
    }
}

/// Whether `path` is meant as a compiled model. A pipe is not looked into, as that would drain it.
pub fn is_compiled(path: &Path) -> bool {
    let mut start = [0; wire::MAGIC.len()];
    path.extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("atkb"))
        || (path.is_file()
            && std::fs::File::open(path)
                .and_then(|mut file| file.read_exact(&mut start))
                .is_ok()
            && start == *wire::MAGIC)
}

impl Model {
    /// Compiles every belief, and writes the model to `path`.
    pub(crate) fn store(&self, path: &Path) -> Fallible<()> {
        if self.stored.is_some() {
            return Err(
                Diagnostic::error(Code::InvalidCommand, "this model is compiled already")
                    .help("Compile its source, or pick another format."),
            );
        }
        let (program, mut constants, mut body) =
            (&*self.program, Encoder::default(), Writer::default());
        body.counts([
            program.predicates.list.len(),
            program.clauses.len(),
            program.beliefs.len(),
        ]);
        for (schema, table) in program.schemas.iter().zip(self.tables()) {
            let fingerprint = self.fingerprint(schema, table);
            table::write(table, fingerprint, &self.symbols, &mut constants, &mut body);
        }

        let (held, mut images) = (program.held_beliefs(), Vec::new());
        for id in program.beliefs.ids() {
            let checked = self
                .compile_widest(id)
                .and_then(|(compiled, symbols, is_whole)| {
                    let symbols = Arc::new(symbols);
                    let blame = Blame {
                        program,
                        compiled: &compiled,
                        symbols: &symbols,
                    };
                    blame.check_evidence()?;
                    let image = if held.contains(&id) && !program.secrets.is_empty() {
                        image(blame)
                    } else {
                        None
                    };
                    Ok((compiled, symbols, is_whole, image))
                });
            // The top-level clauses need not make sense alone if no secret depends on that.
            let is_needed = id != BeliefId::DEFAULT || program.needs_default();
            let compiled = if is_needed {
                Some(checked?)
            } else {
                checked.ok()
            };
            images.push(Vec::new());
            body.optional(compiled, |body, (compiled, symbols, is_whole, image)| {
                images[id.0 as usize] = image.unwrap_or_default();
                body.flag(is_whole);
                constants.forget_values();
                timing::measure("writing", || {
                    belief::write(&compiled, program, &symbols, &mut constants, body)
                });
            });
        }
        let mut head = Writer::default();
        Origin::of(self, path).write(&mut head);
        head.list(images, |head, image| head.bytes(&image));
        timing::measure("writing", || {
            disk::write_atomically(path, |out| {
                wire::seal(&[head, constants.finish(), body], out)
            })
        })
    }

    pub(super) fn open_stored(
        path: &Path,
        files: &dyn Files,
        options: Options,
    ) -> Result<Model, Report> {
        let damaged = |Damaged| wire::damaged(path, "its parts do not fit together");
        let bytes = timing::measure("opening", || disk::read_bytes(path, limits::COMPILED_BYTES))?;
        let (version, mut reader) = timing::measure("opening", || wire::unseal(path, &bytes))?;
        let origin = Origin::read(&mut reader).map_err(damaged)?;
        let mut symbols = Symbols::new();
        let (program, mut warnings) =
            timing::measure("parsing", || origin.resolve(path, files, &mut symbols))?;
        let read = || {
            let (images, size): (Vec<&[u8]>, _) =
                (reader.list(Reader::bytes)?, reader.words_left());
            let (constants, calibrations) = parallel::both(
                size,
                || Decoder::read(&mut reader, &mut symbols),
                || images.into_iter().map(Calibration::from_image).collect(),
            );
            let (body, are_distinct) = parallel::both(
                size,
                || read_body(version, reader, &program, &constants?, calibrations),
                || symbols.index_texts(),
            );
            ensure(are_distinct).and(body)
        };
        let Body {
            tables: stored_tables,
            public,
            stored,
        } = timing::measure("opening", read).map_err(damaged)?;
        drop(bytes);

        let location = options.database.clone().or_else(|| origin.database(path));
        let database = origin.open_database(path, &program, location.as_deref());
        let report = |error| Report::new(vec![error], &program.sources);
        let (mut snapshot, missing) = match database {
            Ok(snapshot) => (snapshot, None),
            Err(error) if options.database.is_some() => return Err(report(error)),
            // Queries need no database, so only a guard reports this.
            Err(error) => (None, Some(Private::Missing(error))),
        };

        let symbols = Arc::new(symbols);
        let mut tables = Vec::new();
        for (schema, stored) in program.schemas.iter().zip(stored_tables) {
            let current = || {
                stored.current(
                    path,
                    &program,
                    schema,
                    snapshot.as_mut(),
                    &symbols,
                    &mut warnings,
                )
            };
            tables.push(timing::measure("reading tables", current).map_err(report)?);
        }
        if program.schemas.is_empty() {
            tables.extend(
                program
                    .tables()
                    .map(|id| super::Table::implied(&program, id)),
            );
        }

        let private = snapshot.map(|it| Private::Unread(Box::new(it))).or(missing);
        let model = Model {
            program: Arc::new(program),
            tables: tables::sealed(tables, &symbols),
            symbols,
            public,
            options,
            warnings,
            further: Vec::new(),
            private: private.map(|private| Arc::new(Mutex::new(private))),
            stored: Some(Arc::new(stored)),
        };

        // Later versions were checked when they were compiled.
        match version {
            wire::FIRST_VERSION => model.without_near_misses(),
            _ => Ok(model),
        }
    }

    /// The stored calibration of a belief, if `compiled` is the stored network. Only one guard gets it.
    pub(crate) fn take_calibration(
        &self,
        belief: BeliefId,
        compiled: &Arc<Compiled>,
    ) -> Option<Calibration> {
        let stored = self.stored.as_ref()?;
        stored.beliefs[belief]
            .as_ref()
            .filter(|(own, _)| Arc::ptr_eq(own, compiled))?;
        let calibration = stored
            .calibrations
            .lock()
            .ok()?
            .get_mut(belief.0 as usize)?
            .take();
        calibration.filter(|calibration| calibration.fits(&compiled.network))
    }

    /// The fingerprint of a PUBLIC table, if it has one and still holds the same rows.
    fn fingerprint(&self, schema: &Schema, table: &super::Table) -> Option<u64> {
        let Private::Unread(snapshot) = &mut *self.private.as_ref()?.lock().ok()? else {
            return None;
        };
        let then = table.cells.as_ref()?;
        let fingerprint = snapshot.fingerprint(schema)?;

        let mut symbols = Symbols::layer(&self.symbols);
        let now = snapshot
            .table(&self.program, schema, &mut symbols, &mut Vec::new())
            .ok()?
            .cells?;
        let is_same = now.order == then.order && now.relation.rows().eq(then.relation.rows());
        is_same.then_some(fingerprint)
    }
}

fn image(blame: Blame) -> Option<Vec<u8>> {
    let evidence = blame.evidence().ok()?;
    let calibration = timing::measure("calibrating", || {
        Calibration::new(&blame.compiled.network, &evidence)
    })
    .ok()?;
    Some(calibration.image(&blame.compiled.network))
        .filter(|image| u32::try_from(image.len()).is_ok())
}

struct Body {
    tables: Vec<StoredTable>,
    public: PublicRows,
    stored: Stored,
}

fn read_body(
    version: u32,
    mut reader: Reader,
    program: &Program,
    constants: &Decoder,
    calibrations: Vec<Option<Calibration>>,
) -> Decoded<Body> {
    for count in [
        program.predicates.list.len(),
        program.clauses.len(),
        program.beliefs.len(),
    ] {
        ensure(reader.word()? as usize == count)?;
    }

    let tables = table::read_all(version, &mut reader, program, constants)?;
    let relations = tables.iter().map(|table| table.relation().cloned());
    let public = tables::public_rows(program, &Vec::from_iter(relations));

    let belief = |_| {
        reader.optional(|reader| {
            let is_whole = reader.flag()?;
            Ok((
                Arc::new(belief::read(reader, program, &public, constants)?),
                is_whole,
            ))
        })
    };
    let beliefs = program.beliefs.ids().map(belief).collect::<Decoded<_>>()?;
    ensure(reader.is_finished())?;

    let stored = Stored {
        beliefs,
        secrets: program.secrets.len(),
        calibrations: calibrations.into(),
    };
    Ok(Body {
        tables,
        public,
        stored,
    })
}
