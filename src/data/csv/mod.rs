//! CSV files, as people and spreadsheets really save them.

pub mod header;
mod rows;
pub mod sheet;

use std::path::{Path, PathBuf};

use super::disk;
use super::guess::in_quotes;
use super::source::{Batch, Scanned, Source, alike};
use crate::base::diagnostic::{closest, listed};
use crate::base::{Code, Diagnostic, Fallible};
use crate::program::Schema;
use sheet::Sheet;

const ENDINGS: [&str; 4] = [".csv", ".tsv", ".csv.gz", ".tsv.gz"];

/// A folder with a file for each table.
pub struct Folder {
    path: PathBuf,
    /// The file of the model's only table, whatever that is called.
    only: Option<PathBuf>,
}

impl Folder {
    pub fn new(path: PathBuf) -> Self {
        Self { path, only: None }
    }

    /// The folder of `file`. If the model has one table, `file` holds it.
    pub fn around(file: &Path, tables: usize) -> Self {
        Self {
            path: file.parent().unwrap_or(Path::new("")).to_owned(),
            only: (tables == 1).then(|| file.to_owned()),
        }
    }

    /// The names of its files, sorted.
    pub fn files(&self) -> Fallible<Vec<String>> {
        let entries = Path::new(".").join(&self.path).read_dir();
        let entries = entries.map_err(|error| disk::io_error("read", &self.path, &error))?;

        let mut files: Vec<String> = entries
            .filter_map(|it| it.ok()?.file_name().into_string().ok())
            .collect();
        files.sort();
        Ok(files)
    }

    /// The file that `FROM` names, or `NAME.csv`, or else the one whose name is most like that.
    fn file(&self, schema: &Schema) -> Fallible<PathBuf> {
        if let Some(only) = &self.only {
            return Ok(only.clone());
        }
        let name = schema.source.as_ref().unwrap_or(&schema.name);
        if schema.source.is_some() && self.path.join(name).is_file() {
            return Ok(self.path.join(name));
        }

        let mut files = self.files()?;
        let wanted = format!("{}.csv", stem(name).unwrap_or(name));
        if files.contains(&wanted) {
            return Ok(self.path.join(wanted));
        }

        // A file whose name only has another ending is worth suggesting.
        let namesake = files
            .iter()
            .find(|it| it.to_lowercase().starts_with(&name.to_lowercase()))
            .cloned();
        files.retain(|file| stem(file).is_some());
        let stems: Vec<String> = files
            .iter()
            .filter_map(|it| Some(stem(it)?.to_lowercase()))
            .collect();
        let mut found: Vec<&String> = alike(&name.to_lowercase(), &stems)
            .into_iter()
            .map(|at| &files[at])
            .collect();
        if found.iter().any(|file| !file.ends_with(".gz")) {
            found.retain(|file| !file.ends_with(".gz"));
        }

        let near = closest(&wanted, files.iter().map(String::as_str)).or(namesake.as_deref());
        let (problem, help) = match (
            &found[..],
            near.or(files
                .first()
                .filter(|_| files.len() == 1)
                .map(String::as_str)),
        ) {
            ([only], _) => return Ok(self.path.join(only)),
            ([], Some(near)) => (
                "no file",
                format!(
                    "It has `{near}`. To read that, write `FROM {}` before the table's full stop.",
                    in_quotes(near)
                ),
            ),
            ([], None) => (
                "no file",
                format!(
                    "Add `{wanted}`, or write `FROM 'FILE'` before the table's full stop. For an empty table, the header line is enough."
                ),
            ),
            (several, _) => (
                "several files",
                format!(
                    "Write `FROM 'FILE'` before the table's full stop, to pick one of {}.",
                    listed(several, "and")
                ),
            ),
        };

        let message = format!(
            "`{}` has {problem} for the table `{}`",
            self.path.display(),
            schema.name
        );
        Err(Diagnostic::error(Code::Database, message)
            .label(schema.span, "it is declared here")
            .help(help))
    }
}

impl Source for Folder {
    fn scan(&mut self, schema: &Schema, visit: &mut dyn FnMut(Batch)) -> Fallible<Scanned> {
        Sheet::open(&self.file(schema)?, schema)?.scan(visit)
    }

    fn fingerprint(&mut self, schema: &Schema) -> Option<u64> {
        Sheet::open(&self.file(schema).ok()?, schema)
            .ok()?
            .fingerprint()
    }
}

/// The name of a CSV file without its ending.
pub fn stem(file: &str) -> Option<&str> {
    ENDINGS.iter().find_map(|ending| {
        let (stem, end) = file.split_at_checked(file.len().checked_sub(ending.len())?)?;
        end.eq_ignore_ascii_case(ending).then_some(stem)
    })
}
