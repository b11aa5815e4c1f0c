//! Source files and places in them.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::diagnostic::Label;
use super::index::{IdVec, id};

id! {
    /// A file in [`Sources`].
    FileId
}

impl FileId {
    /// Text that travels with its diagnostic, such as a REPL line or a CSV file.
    pub const ATTACHED: FileId = FileId(u32::MAX);
}

/// The files of one model. Cloning shares the text.
pub type Sources = IdVec<FileId, Arc<SourceFile>>;

/// A range of bytes in a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(file: FileId, range: Range<usize>) -> Self {
        Self {
            file,
            start: range.start as u32,
            end: range.end as u32,
        }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// From the start of `self` to the end of `last`.
    pub fn to(self, last: Span) -> Self {
        Self {
            end: last.end,
            ..self
        }
    }
}

/// Decoded text, and the name that messages call it by.
#[derive(Debug)]
pub struct SourceFile {
    pub name: String,
    pub text: String,
    /// Set for a module of the standard library, once the model that loads it is resolved.
    pub usage: OnceLock<Usage>,
    line_starts: OnceLock<Vec<u32>>,
}

/// The lines of the user's own files that lead into a module of the standard library.
#[derive(Debug)]
pub struct Usage {
    pub loaded: Label,
    /// Each clause of the module, with the lines that feed or call it, if they are few.
    pub clauses: Vec<(Span, Vec<Label>)>,
}

impl Usage {
    /// The user's lines that best explain a problem at `span`.
    pub fn behind(&self, span: Span) -> &[Label] {
        let holds_it = |clause: &Span| clause.start <= span.start && span.end <= clause.end;
        let found = self
            .clauses
            .iter()
            .find(|(clause, labels)| holds_it(clause) && !labels.is_empty());
        found.map_or(std::slice::from_ref(&self.loaded), |(_, labels)| labels)
    }
}

impl SourceFile {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Arc<Self> {
        Arc::new(Self {
            name: name.into(),
            text: text.into(),
            usage: OnceLock::new(),
            line_starts: OnceLock::new(),
        })
    }

    /// The line and the column in characters, both counted from 1.
    pub fn position(&self, offset: u32) -> (usize, usize) {
        let line = self.line_number(offset);
        let before = self
            .text
            .get(self.line_starts()[line - 1] as usize..offset as usize);
        (line, before.map_or(0, |text| text.chars().count()) + 1)
    }

    pub fn line_number(&self, offset: u32) -> usize {
        self.line_starts().partition_point(|&start| start <= offset)
    }

    /// The bytes of a line, counted from 1, with its ending.
    pub fn line(&self, line: usize) -> Range<usize> {
        let start = |line: usize| {
            self.line_starts()
                .get(line)
                .map_or(self.text.len(), |&at| at as usize)
        };
        start(line - 1)..start(line)
    }

    fn line_starts(&self) -> &[u32] {
        self.line_starts.get_or_init(|| {
            let bytes = self.text.as_bytes();
            let ends_line = |at: usize| {
                bytes[at] == b'\n' || (bytes[at] == b'\r' && bytes.get(at + 1) != Some(&b'\n'))
            };
            let starts = (0..bytes.len())
                .filter(|&at| ends_line(at))
                .map(|at| at as u32 + 1);
            std::iter::once(0).chain(starts).collect()
        })
    }
}
