//! Where an `.atkb` came from: its source, made fit to hand out, and the way to its database.
//!
//! If the source is still where it was, it is read from there and must not have changed. That
//! brings back what the stored copy withholds.

use std::path::{Component, Path, PathBuf};
use std::sync::Arc;

use super::wire;
use crate::base::codec::{Decoded, Reader, Writer, ensure};
use crate::base::report::Report;
use crate::base::{Code, Diagnostic, Fallible, FileId, Map, SourceFile, Symbols};
use crate::data::{self, Snapshot};
use crate::model::Model;
use crate::program::{self, Database, Files, Program};
use crate::syntax::lexer::{Context, Lexer};
use crate::syntax::token::{Token, unquote};

pub struct Origin {
    /// The way from the folder of the `.atkb` to that of the model.
    folder: String,
    /// Each file's path from there, and its text. The model's own comes first.
    files: Vec<(String, String)>,
    /// The `--db` that it was compiled with: a URL, or a path from the folder of the `.atkb`.
    /// It is empty if it was withheld.
    database: Option<String>,
}

impl Origin {
    pub fn of(model: &Model, target: &Path) -> Self {
        let home = folder_of(Path::new(&model.program.sources[FileId(0)].name));
        let file = |source: &Arc<SourceFile>| {
            let path = Path::new(&source.name);
            (
                portable(path.strip_prefix(home).unwrap_or(path)),
                redacted(&source.text),
            )
        };
        let database = model
            .options
            .database
            .as_deref()
            .map(|location| match location {
                _ if may_hold_credentials(location) => String::new(),
                _ if is_url(location) => location.to_owned(),
                _ => way(&real_folder(target), Path::new(location)),
            });
        let files = model.program.sources.iter().map(file).collect();
        Self {
            folder: way(&real_folder(target), home),
            files,
            database,
        }
    }

    pub fn write(&self, out: &mut Writer) {
        out.text(&self.folder);
        out.list(&self.files, |out, (path, text)| {
            out.text(path);
            out.text(text);
        });
        out.optional(self.database.as_deref(), Writer::text);
    }

    pub fn read(reader: &mut Reader) -> Decoded<Self> {
        let text = |reader: &mut Reader| reader.text().map(str::to_owned);
        let folder = text(reader)?;
        let files: Vec<_> = reader.list(|reader| Ok((text(reader)?, text(reader)?)))?;
        ensure(!files.is_empty())?;
        Ok(Self {
            folder,
            files,
            database: reader.optional(text)?,
        })
    }

    /// The program, and its warnings. `path` is that of the `.atkb`.
    pub fn resolve(
        &self,
        path: &Path,
        originals: &dyn Files,
        symbols: &mut Symbols,
    ) -> Result<(Program, Vec<Diagnostic>), Report> {
        let (copies, root) = (Copies::new(self, path), self.root(path));
        let files: &dyn Files = if root.is_file() { originals } else { &copies };
        let files = &WithLibrary {
            files,
            origin: self,
        };
        let (program, diagnostics) = program::resolve(files.read(&root)?, files, symbols);
        let changed = program
            .sources
            .iter()
            .zip(&self.files)
            .find(|(now, (_, then))| !says_the_same(&redacted(&now.text), then));
        let reason = match changed {
            Some((source, _)) => format!("`{}` has changed", source.name),
            None if program.sources.len() != self.files.len()
                || diagnostics.iter().any(Diagnostic::is_error) =>
            {
                format!("`{}` no longer loads as it did", root.display())
            }
            None => return Ok((program, diagnostics)),
        };
        Err(wire::stale(path, &reason).into())
    }

    /// The database that it was compiled with, if that was not the model's own.
    pub fn database(&self, path: &Path) -> Option<String> {
        let location = self
            .database
            .as_ref()
            .filter(|location| !location.is_empty())?;
        Some(if is_url(location) {
            location.clone()
        } else {
            joined(&real_folder(path), location).display().to_string()
        })
    }

    pub fn open_database(
        &self,
        path: &Path,
        program: &Program,
        location: Option<&str>,
    ) -> Fallible<Option<Snapshot>> {
        let is_emptied =
            matches!(program.database, Some(Database::Inline { .. })) && !self.root(path).is_file();
        if location.is_some() || (self.database.is_none() && !is_emptied) {
            return data::open(program, location);
        }
        let help = match self.database {
            Some(_) => "Pass `--db LOCATION`.".to_owned(),
            None => {
                format!(
                    "Pass `--db LOCATION`, or put the model back at `{}`.",
                    self.root(path).display()
                )
            }
        };
        Err(Diagnostic::error(
            Code::Database,
            format!("I cannot reach the database of `{}`", path.display()),
        )
        .note("A compiled model holds no private row and no password.")
        .help(help))
    }

    fn home(&self, path: &Path) -> PathBuf {
        joined(&real_folder(path), &self.folder)
    }

    fn root(&self, path: &Path) -> PathBuf {
        self.home(path).join(&self.files[0].0)
    }
}

/// Files, with the `lists` that the model was compiled with. That module gains predicates, and the
/// stored networks count on their numbers.
struct WithLibrary<'a> {
    files: &'a dyn Files,
    origin: &'a Origin,
}

impl Files for WithLibrary<'_> {
    fn identify(&self, path: &Path) -> Option<PathBuf> {
        self.files.identify(path)
    }

    fn read(&self, path: &Path) -> Fallible<Arc<SourceFile>> {
        self.files.read(path)
    }

    fn module(&self, name: &str) -> Option<Arc<SourceFile>> {
        let now = self.files.module(name)?;
        let mut stored = self.origin.files.iter().filter(|_| name == "lists");

        Some(match stored.find(|(path, _)| *path == now.name) {
            Some((_, then)) if !says_the_same(&redacted(&now.text), then) => {
                SourceFile::new(now.name.clone(), &**then)
            }
            _ => now,
        })
    }
}

/// The stored files, standing where the real ones stood.
struct Copies<'a>(Map<PathBuf, &'a str>);

impl<'a> Copies<'a> {
    fn new(origin: &'a Origin, path: &Path) -> Self {
        let home = origin.home(path);
        Self(
            origin
                .files
                .iter()
                .map(|(name, text)| (simplified(&home.join(name)), &**text))
                .collect(),
        )
    }
}

impl Files for Copies<'_> {
    fn identify(&self, path: &Path) -> Option<PathBuf> {
        Some(simplified(path)).filter(|path| self.0.contains_key(path))
    }

    fn read(&self, path: &Path) -> Fallible<Arc<SourceFile>> {
        Ok(SourceFile::new(
            path.display().to_string(),
            self.0.get(&simplified(path)).copied().unwrap_or_default(),
        ))
    }
}

/// `text` without its comments, and with `DATABASE { }` in place of rows or credentials. Not even
/// the size of what is left out shows.
fn redacted(text: &str) -> String {
    let (mut tokens, mut out, mut copied) = (Lexer::new(text, Context::Clause), String::new(), 0);
    while let Some((start, token, end)) = tokens.next() {
        if token == Token::Comment {
            out.push_str(&text[copied..start]);
            out.push(' ');
            out.extend(text[start..end].matches('\n'));
            copied = end;
        } else if token == Token::Database {
            let mut code = tokens
                .by_ref()
                .filter(|(_, token, _)| *token != Token::Comment);
            let (closer, replacement) = match code.next() {
                Some((_, Token::OpenBlock, _)) => (Token::CloseBlock, " { }".to_owned()),
                Some((_, Token::Quoted(location), _))
                    if may_hold_credentials(&unquote(location)) =>
                {
                    (Token::Stop, " { }".to_owned())
                }
                Some((start, _, end)) => (Token::Stop, format!(" {}.", &text[start..end])),
                None => break,
            };
            out.push_str(&text[copied..end]);
            out.push_str(&replacement);
            copied = code
                .find(|(_, token, _)| *token == closer)
                .map_or(text.len(), |(_, _, end)| end);
        }
    }
    out + &text[copied..]
}

/// Whether two texts differ in layout alone.
fn says_the_same(left: &str, right: &str) -> bool {
    let tokens = |text| Lexer::new(text, Context::Clause).map(|(_, token, _)| token);
    left == right || tokens(left).eq(tokens(right))
}

fn is_url(location: &str) -> bool {
    location.contains("://")
}

fn may_hold_credentials(location: &str) -> bool {
    (is_url(location) && location.contains(['@', '?']))
        || (location.contains('=') && location.to_lowercase().contains("password"))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new(""))
}

/// The folder that holds the file itself, if `path` is a link to it.
fn real_folder(path: &Path) -> PathBuf {
    let linked = path
        .is_symlink()
        .then(|| path.canonicalize().ok())
        .flatten();
    folder_of(linked.as_deref().unwrap_or(path)).to_owned()
}

fn joined(folder: &Path, way: &str) -> PathBuf {
    if way == "." {
        folder.to_owned()
    } else {
        folder.join(way)
    }
}

/// A relative path from one folder to a place, so that the two can be moved together.
fn way(from: &Path, to: &Path) -> String {
    let absolute = |path: &Path| {
        let path = Path::new(".").join(path);
        path.canonicalize()
            .or_else(|_| std::path::absolute(&path))
            .unwrap_or(path)
    };
    let (from, to) = (absolute(from), absolute(to));
    let shared = from
        .components()
        .zip(to.components())
        .take_while(|(from, to)| from == to)
        .count();
    let up = from.components().skip(shared).map(|_| Component::ParentDir);
    let way: PathBuf = up.chain(to.components().skip(shared)).collect();
    if way.as_os_str().is_empty() {
        ".".to_owned()
    } else {
        portable(&way)
    }
}

fn portable(path: &Path) -> String {
    path.to_string_lossy()
        .replace(std::path::MAIN_SEPARATOR, "/")
}

/// `path` with its `.` and `..` worked out, for files that are not there to ask about.
fn simplified(path: &Path) -> PathBuf {
    let mut simple = PathBuf::new();
    for component in std::path::absolute(path)
        .unwrap_or_else(|_| path.to_owned())
        .components()
    {
        match component {
            Component::ParentDir => drop(simple.pop()),
            other => simple.push(other),
        }
    }
    simple
}
