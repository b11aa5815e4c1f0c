//! What is known about each open document, worked out at most once by whoever first needs it.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use lsp_types::Uri;

use super::documents::{Documents, Library, identity};
use crate::base::report::Report;
use crate::base::{Code, Diagnostic, SourceFile, Symbols};
use crate::check::{Checked, check};
use crate::model::Options;
use crate::program::{self, Allowed, stdlib};

/// The editor's state at one moment. Cloning it is cheap.
#[derive(Clone, Default)]
pub struct Workspace {
    pub documents: Documents,
    pub library: Library,
    /// For each open document, the model that starts there.
    pub analyses: BTreeMap<PathBuf, Arc<Analysis>>,
}

/// One model, as its text stood at one moment.
pub struct Analysis {
    pub key: PathBuf,
    documents: Documents,
    pub resolved: OnceLock<Resolved>,
    pub checked: OnceLock<Checked>,
}

/// The quick stage, whose cost follows the length of the text.
pub struct Resolved {
    pub report: Report,
    /// The identity of each of the report's sources.
    pub files: Vec<PathBuf>,
}

impl Workspace {
    /// Changes a document, and starts afresh on each model that may read it.
    pub fn edit<E>(
        &mut self,
        change: impl FnOnce(&mut Documents) -> Result<Option<PathBuf>, E>,
    ) -> Result<(), E> {
        if let Some(changed) = change(&mut self.documents)? {
            self.renew(|analysis| {
                analysis.resolved.get().is_none_or(|resolved| {
                    let lacks_a_file = resolved
                        .report
                        .diagnostics
                        .iter()
                        .any(|found| matches!(found.code, Code::File | Code::Encoding));
                    lacks_a_file || resolved.files.contains(&changed)
                })
            });
        }
        Ok(())
    }

    pub fn renew(&mut self, is_stale: impl Fn(&Analysis) -> bool) {
        let mut old = std::mem::take(&mut self.analyses);
        for key in self.documents.0.keys() {
            let fresh = || {
                let (key, documents) = (key.clone(), self.documents.clone());
                Arc::new(Analysis {
                    key,
                    documents,
                    resolved: OnceLock::new(),
                    checked: OnceLock::new(),
                })
            };
            self.analyses.insert(
                key.clone(),
                old.remove(key)
                    .filter(|old| !is_stale(old))
                    .unwrap_or_else(fresh),
            );
        }
    }

    /// The models to report on. A file that an open one includes is only checked as a part of it.
    pub fn roots(&self) -> impl Iterator<Item = &Arc<Analysis>> {
        let reads = |outer: &Analysis, inner: &Analysis| outer.resolve().files.contains(&inner.key);
        self.analyses.values().filter(move |this| {
            // Of files that include each other, the first stands for all.
            let covers = |other: &Arc<Analysis>| {
                reads(other, this) && (other.key < this.key || !reads(this, other))
            };
            !self.analyses.values().any(covers)
        })
    }

    /// The models that a document is a part of.
    pub fn models_of(&self, uri: &Uri) -> impl Iterator<Item = &Arc<Analysis>> {
        let key = self.documents.key(uri);
        self.roots()
            .filter(move |root| key.is_some_and(|key| root.resolve().files.contains(key)))
    }

    /// The document, and then every other file of the models that it is a part of.
    pub fn files_around(&self, uri: &Uri) -> Option<Vec<Arc<SourceFile>>> {
        let mut files = vec![self.documents.find(uri)?.source.clone()];
        for source in self
            .models_of(uri)
            .flat_map(|model| model.resolve().report.sources.iter())
        {
            if files.iter().all(|known| known.name != source.name) {
                files.push(source.clone());
            }
        }
        Some(files)
    }

    pub fn uri(&self, file: &SourceFile) -> Option<Uri> {
        match file.name.starts_with(stdlib::FOLDER) {
            true => self.library.uri(file),
            false => self.documents.uri(&identity(Path::new(&file.name))),
        }
    }
}

impl Analysis {
    pub fn resolve(&self) -> &Resolved {
        self.resolved.get_or_init(|| {
            let report = self.guarded(|root| {
                let (program, mut diagnostics) =
                    program::resolve(root, &self.documents, &mut Symbols::new());
                Allowed::of(&program.sources).silence(&mut diagnostics);
                Report::new(diagnostics, &program.sources)
            });
            let report = report.unwrap_or_else(|fault| fault);
            let included = report
                .sources
                .iter()
                .skip(1)
                .map(|source| identity(Path::new(&source.name)));
            Resolved {
                files: std::iter::once(self.key.clone()).chain(included).collect(),
                report,
            }
        })
    }

    /// All that `atk check` finds. Its cost follows the data, and can be minutes.
    pub fn check(&self) -> &Checked {
        self.checked.get_or_init(|| {
            let checked = self.guarded(|root| check(root, &self.documents, Options::default()));
            let mut checked = checked.unwrap_or_else(|fault| Checked::new(Err(fault), None));
            // A database that only the editor stays away from is not missing.
            if checked
                .model
                .as_ref()
                .is_some_and(|model| model.program.database.is_some())
            {
                checked
                    .report
                    .diagnostics
                    .retain(|found| found.code != Code::MissingDatabase);
            }
            // An open snapshot would keep the owner of the database from writing to it.
            checked.model = checked.model.map(|model| model.with_public_rows_only());
            checked
        })
    }

    /// The fullest report that there is so far.
    pub fn report(&self) -> &Report {
        self.checked
            .get()
            .map_or_else(|| &self.resolve().report, |checked| &checked.report)
    }

    /// A fault in one analysis must not end the editing session.
    fn guarded<T>(&self, work: impl FnOnce(Arc<SourceFile>) -> T) -> Result<T, Report> {
        let root = &self.documents.0[&self.key].source;
        catch_unwind(AssertUnwindSafe(|| work(root.clone()))).map_err(|_| {
            let error = Diagnostic::error(Code::Unsupported, "I could not analyse this model")
                .help("This is a fault in AtkLog. `atk check` shows more.");
            Report::new(vec![error], &vec![root.clone()].into())
        })
    }
}
