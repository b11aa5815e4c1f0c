//! Loading a model from files of any kind. Wherever a program may stand, a network may too, and is
//! then read as `atk import` would print it.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::import;
use crate::base::report::Report;
use crate::base::{Diagnostic, Fallible, FileId, SourceFile};
use crate::data::disk::Disk;
use crate::model::{Model, Options};
use crate::program::Files;
use crate::syntax::parse_file;

/// Files among which a network reads as a program.
pub struct Importing<'f> {
    files: &'f dyn Files,
    warnings: RefCell<Vec<Diagnostic>>,
}

impl Model {
    /// Loads the model in a file, with the files that it includes and its PUBLIC tables. The file
    /// may also be an `.atkb` that [`export`](Self::export) wrote, or a network that
    /// [`import`](crate::import) reads.
    pub fn load(path: impl AsRef<Path>, options: Options) -> Result<Model, Report> {
        Importing::load(&Disk, |files| {
            Model::from_path(path.as_ref(), files, options)
        })
    }

    /// Loads a model from text. Includes and the database are relative to `name`, as to a path.
    pub fn from_text(name: &str, text: &str, options: Options) -> Result<Model, Report> {
        let root = SourceFile::new(name, text);
        Importing::load(&Disk, |files| Model::from_files(root, files, options))
    }
}

impl<'f> Importing<'f> {
    /// The model that `load` makes of `files`, with the warnings about its networks.
    pub fn load(
        files: &'f dyn Files,
        load: impl FnOnce(&dyn Files) -> Result<Model, Report>,
    ) -> Result<Model, Report> {
        let warnings = RefCell::default();
        let importing = Importing { files, warnings };

        let mut model = load(&importing)?;
        model.warnings.extend(importing.warnings.take());
        Ok(model)
    }
}

impl Files for Importing<'_> {
    fn identify(&self, path: &Path) -> Option<PathBuf> {
        self.files.identify(path)
    }

    fn read(&self, path: &Path) -> Fallible<Arc<SourceFile>> {
        if !is_network(path) {
            return self.files.read(path);
        }

        match import(path) {
            Ok(imported) => {
                self.warnings
                    .borrow_mut()
                    .extend(detached(imported.warnings));
                Ok(SourceFile::new(
                    path.display().to_string(),
                    imported.program,
                ))
            }
            // A program may have any name.
            Err(report) => match self.files.read(path) {
                Ok(source) if is_program(&source.text) => Ok(source),
                _ => Err(detached(report).next().expect("a failure has a cause")),
            },
        }
    }

    fn may_connect(&self) -> bool {
        self.files.may_connect()
    }
}

/// Whether the name of a file says that it holds a network.
pub fn is_network(path: &Path) -> bool {
    const ENDINGS: [&str; 9] = [
        "bif", "xmlbif", "xml", "bifxml", "xbif", "net", "uai", "xdsl", "dsc",
    ];

    let name = path.to_string_lossy().to_lowercase();
    let unpacked = name.strip_suffix(".gz").unwrap_or(&name);
    let ending = unpacked.rsplit_once('.').map(|(_, ending)| ending);
    ending.is_some_and(|ending| ENDINGS.contains(&ending))
}

fn is_program(text: &str) -> bool {
    let (statements, diagnostics) = parse_file(FileId(0), text);
    !statements.is_empty() && !diagnostics.iter().any(Diagnostic::is_error)
}

/// The diagnostics of a report, each with the text that it points into, so that any report can hold it.
fn detached(report: Report) -> impl Iterator<Item = Diagnostic> {
    let sources = report.sources;
    let diagnostics = report.diagnostics.into_iter();
    diagnostics.map(move |diagnostic| diagnostic.detached(&sources))
}
