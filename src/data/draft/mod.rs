//! Looks at a database that has no model yet, and proposes declarations for its tables.
//!
//! Unlike the rest of this folder it guesses, since a person reads the result before anything is served.

mod columns;
mod file;

use std::path::Path;

use super::csv::{self, Folder};
use super::database::Database;
use super::reader::Grid;
use super::source::{Origin, Source, alike, legal_name};
use super::{is_sheet, open_catalog};
use crate::base::notation::Notation;
use crate::base::{ColumnType, Diagnostic, Fallible, FileId, Set, Span, Symbols, limits};
use crate::program::schema::{Column, Dialect, Heading};
use crate::program::{Domain, Place, PredicateId, Schema};
pub use columns::ColumnDraft;

/// A table that a database has.
pub struct Outline {
    /// A legal name, which no other table has.
    pub name: String,
    /// Its own name, or its file's, if the legal name does not find that.
    pub source: Option<String>,
    pub dialect: Dialect,
    /// Each column's legal name, and how to find it.
    pub columns: Vec<(String, Heading)>,
    /// What the modeller should check.
    pub notes: Vec<String>,
    clues: Clues,
}

/// What a file shows of itself that no declaration says.
#[derive(Default)]
struct Clues {
    /// How many lines at its end have too few cells to be rows.
    footer_lines: usize,
    /// Whether `;` separates its cells, as it does where a point groups thousands.
    has_semicolons: bool,
}

pub struct TableDraft {
    pub outline: Outline,
    pub columns: Vec<ColumnDraft>,
    /// Whether its rows can have a `ROW NUMBER`.
    pub has_order: bool,
}

pub struct Explorer {
    source: Box<dyn Source>,
    has_order: bool,
    pub tables: Vec<Outline>,
    /// What the modeller should know of the tables that are left out.
    pub notes: Vec<String>,
}

/// The cells of a table, all read as text.
struct Sample<'s> {
    grid: Grid<'s>,
    symbols: Symbols,
    origin: Origin,
}

impl Explorer {
    pub fn open(location: &str) -> Fallible<Explorer> {
        let path = Path::new(location);
        let (folder, files) = match path.file_name().and_then(|name| name.to_str()) {
            _ if path.is_dir() => {
                let mut files = Folder::new(path.to_owned()).files()?;
                files.retain(|it| {
                    csv::stem(it).is_some()
                        && !it.starts_with(['.', '~'])
                        && path.join(it).is_file()
                });
                (path, files)
            }
            Some(name) if is_sheet(path) => (
                path.parent().unwrap_or(Path::new("")),
                vec![name.to_owned()],
            ),
            _ => return Explorer::of_database(location),
        };

        let stem = |file: &String| {
            csv::stem(file)
                .or(file.split('.').next())
                .unwrap_or(file)
                .to_owned()
        };
        let stems: Vec<String> = files.iter().map(stem).collect();
        let mut tables = Vec::new();
        for (file, (name, is_found)) in files.iter().zip(legal_names(&stems, "table")) {
            let source = (path.is_dir() && !is_found).then(|| file.clone());
            tables.extend(file::outline(&folder.join(file), name, source)?);
        }

        let source = if path.is_dir() {
            Folder::new(path.to_owned())
        } else {
            Folder::around(path, 1)
        };
        Ok(Explorer {
            source: Box::new(source),
            has_order: true,
            tables,
            notes: Vec::new(),
        })
    }

    fn of_database(location: &str) -> Fallible<Explorer> {
        let mut catalog = open_catalog(location, Path::new(location))?;
        let titles = catalog.tables()?;

        let mut tables = Vec::new();
        let mut failures = Vec::new();
        for (title, (name, is_found)) in titles.iter().zip(legal_names(&titles, "table")) {
            let headings: Vec<String> = match catalog.columns(title) {
                Ok(columns) => columns.into_iter().map(|it| it.name).collect(),
                Err(error) => {
                    failures.push((title, error));
                    continue;
                }
            };
            tables.extend((!headings.is_empty()).then(|| Outline {
                name,
                source: (!is_found).then(|| title.clone()),
                dialect: Dialect::default(),
                columns: columns_of(&headings),
                notes: Vec::new(),
                clues: Clues::default(),
            }));
        }
        if tables.is_empty() && !failures.is_empty() {
            return Err(failures.swap_remove(0).1);
        }

        let notes = failures
            .iter()
            .map(|(title, error)| format!("{title} is left out. {}.", error.message));
        let has_order = catalog.keeps_order();
        Ok(Explorer {
            source: Box::new(Database(catalog)),
            has_order,
            tables,
            notes: notes.collect(),
        })
    }

    /// Reads all of a table. If it is too wide, the columns that are to be `private` are kept.
    pub fn draft(&mut self, mut outline: Outline, private: &[String]) -> Fallible<TableDraft> {
        outline.narrow(private);
        let mut outline = self.readable(outline, private)?;

        let schema = outline.as_text();
        let declared = self.source.describe(&schema)?;
        let sample = self.sample(&schema)?;
        let mut rows = 0..sample.grid.places.len();
        if matches!(sample.origin, Origin::File(_)) {
            file::refine(&mut outline, &schema, &sample, &mut rows);
        }

        let columns = columns::draft(&mut outline, &sample, rows, &declared);
        Ok(TableDraft {
            outline,
            columns,
            has_order: self.has_order,
        })
    }

    /// Leaves out what stops a table from being read: a footer of a file, or the BLOBs of a database.
    fn readable(&mut self, mut outline: Outline, private: &[String]) -> Fallible<Outline> {
        let mut scan = |outline: &Outline| {
            // A file with private columns is held to more.
            let schema = Schema {
                whole: PredicateId(u32::from(!private.is_empty())),
                ..outline.as_text()
            };
            self.source.scan(&schema, &mut |_| {}).map(drop)
        };
        let Err(error) = scan(&outline) else {
            return Ok(outline);
        };

        if error.attached.is_some() {
            for lines in 1..=outline.clues.footer_lines {
                outline.dialect.skips_last = lines;
                if scan(&outline).is_ok() {
                    outline.notes.push(
                        "CONFIRM that SKIP LAST leaves out only a footer. Its lines have too few cells to be rows."
                            .to_owned(),
                    );
                    return Ok(outline);
                }
            }

            outline.dialect.skips_last = 0;
            let is_loose = self.source.scan(&outline.as_text(), &mut |_| {}).is_ok();
            let note = is_loose.then_some("To add a setting, draft the model without `--private`.");
            return Err(note.into_iter().fold(unlabelled(error), Diagnostic::note));
        }

        let mut readable = Vec::new();
        for column in std::mem::take(&mut outline.columns) {
            outline.columns = vec![column.clone()];
            match scan(&outline) {
                Ok(()) => readable.push(column),
                Err(_) => outline.notes.push(format!(
                    "The column {} is left out, since I cannot read it.",
                    column.0
                )),
            }
        }
        outline.columns = readable;
        if outline.columns.is_empty() {
            Err(unlabelled(error))
        } else {
            Ok(outline)
        }
    }

    fn sample<'s>(&mut self, schema: &'s Schema) -> Fallible<Sample<'s>> {
        let mut symbols = Symbols::new();
        let mut grid = Grid::new(schema, vec![Domain::Any; schema.columns.len()], &[]);
        let scanned = self
            .source
            .scan(schema, &mut |batch| grid.add(batch, &mut symbols))?;

        Ok(Sample {
            grid,
            symbols,
            origin: scanned.origin,
        })
    }
}

impl Outline {
    fn narrow(&mut self, wanted: &[String]) {
        // One is kept free for a ROW NUMBER.
        let most = limits::ARITY - 1;
        if self.columns.len() > most {
            let all = self.columns.len();
            let mut others = most.saturating_sub(wanted.len());
            self.columns.retain(|(name, _)| {
                wanted.contains(name) || others.checked_sub(1).map(|left| others = left).is_some()
            });
            self.notes.push(format!(
                "Only {} of its {all} columns fit.",
                self.columns.len()
            ));
        }
    }

    /// A declaration that reads each cell as it is written.
    fn as_text(&self) -> Schema {
        let span = Span::new(FileId::ATTACHED, 0..0);
        let column = |(at, (name, heading)): (usize, &(String, Heading))| Column {
            span,
            name: name.clone(),
            kind: Some(ColumnType::Text),
            place: Place::Argument(at),
            domain: Domain::Any,
            nullable: true,
            missing: Vec::new(),
            notation: Notation::default(),
            heading: heading.clone(),
        };

        Schema {
            span,
            name: self.name.clone(),
            public: true,
            predicate: PredicateId(0),
            whole: PredicateId(0),
            columns: self.columns.iter().enumerate().map(column).collect(),
            key: None,
            is_numbered: false,
            source: self.source.clone(),
            dialect: self.dialect.clone(),
        }
    }
}

/// An error without the labels that point at a declaration, since there is none yet.
fn unlabelled(error: Diagnostic) -> Diagnostic {
    let mut bare =
        Diagnostic::error(error.code, &error.message).help(error.help.clone().unwrap_or_default());
    for label in error
        .labels
        .iter()
        .filter(|label| !label.span.range().is_empty())
    {
        bare = bare.label(label.span, &label.message);
    }

    match &error.attached {
        Some(file) => bare.attach(&file.name, &file.text),
        None => bare,
    }
}

/// A legal name for each heading, and how to find its column by that.
fn columns_of(headings: &[String]) -> Vec<(String, Heading)> {
    let column = |(at, (name, is_found)): (usize, (String, bool))| {
        let is_unique = |it: &str| {
            headings
                .iter()
                .filter(|other| other.to_lowercase() == it.to_lowercase())
                .count()
                == 1
        };
        let heading = match &headings[at] {
            _ if is_found => Heading::Own,
            own if !own.is_empty() && is_unique(own) => Heading::Named(own.clone()),
            _ => Heading::Position(at),
        };
        (name, heading)
    };

    legal_names(headings, "column")
        .into_iter()
        .enumerate()
        .map(column)
        .collect()
}

/// A different name that needs no quotes for each of `titles`, and whether it finds its title unaided.
fn legal_names(titles: &[String], noun: &str) -> Vec<(String, bool)> {
    let folded: Vec<String> = titles.iter().map(|title| title.to_lowercase()).collect();
    let mut taken = Set::new();
    let mut names = Vec::new();

    for (at, title) in titles.iter().enumerate() {
        let base = match legal_name(title) {
            name if name.is_empty() => format!("{noun}{}", at + 1),
            name if name.starts_with(|c: char| c.is_ascii_digit()) => format!("{noun}_{name}"),
            name => name,
        };
        let mut candidates = [base.clone()]
            .into_iter()
            .chain((2..).map(|count| format!("{base}_{count}")));
        let name = candidates
            .find(|name| taken.insert(name.clone()))
            .unwrap_or_default();

        let is_found = alike(&name, &folded) == [at];
        names.push((name, is_found));
    }
    names
}
