//! One plain description of a problem, which feeds the terminal, JSON and editors alike.

use std::sync::Arc;

use super::{Code, FileId, SourceFile, Sources, Span};

/// The result of a step that stops at its first error.
pub type Fallible<T> = Result<T, Diagnostic>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

/// A problem in the user's input. Boxed, so that a `Result` stays small on hot paths.
#[derive(Clone, Debug)]
pub struct Diagnostic(Box<Details>);

#[derive(Clone, Debug)]
pub struct Details {
    pub severity: Severity,
    pub code: Code,
    pub message: String,
    /// The first label is the place of the problem.
    pub labels: Vec<Label>,
    pub notes: Vec<String>,
    pub help: Option<String>,
    /// An edit that carries out the help.
    pub fix: Option<Fix>,
    /// The text that spans in [`FileId::ATTACHED`] point into.
    pub attached: Option<Arc<SourceFile>>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Label {
    pub span: Span,
    pub message: String,
}

#[derive(Clone, Debug)]
pub struct Fix {
    pub span: Span,
    pub replacement: String,
}

impl Diagnostic {
    pub fn error(code: Code, message: impl Into<String>) -> Self {
        Self::new(Severity::Error, code, message)
    }

    pub fn warning(code: Code, message: impl Into<String>) -> Self {
        Self::new(Severity::Warning, code, message)
    }

    pub fn new(severity: Severity, code: Code, message: impl Into<String>) -> Self {
        let (labels, notes, message) = (Vec::new(), Vec::new(), message.into());
        Self(Box::new(Details {
            severity,
            code,
            message,
            labels,
            notes,
            help: None,
            fix: None,
            attached: None,
        }))
    }

    pub fn label(mut self, span: Span, message: impl Into<String>) -> Self {
        self.0.labels.push(Label {
            span,
            message: message.into(),
        });
        self
    }

    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.0.notes.push(note.into());
        self
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    pub fn fix(mut self, span: Span, replacement: impl Into<String>) -> Self {
        self.0.fix = Some(Fix {
            span,
            replacement: replacement.into(),
        });
        self
    }

    /// Supplies the attached text, unless there is one already.
    pub fn attach(mut self, name: &str, text: &str) -> Self {
        self.0
            .attached
            .get_or_insert_with(|| SourceFile::new(name, text));
        self
    }

    /// Attaches the file of its first label, and drops what points into the other `sources`.
    pub fn detached(mut self, sources: &Sources) -> Self {
        let first = self.labels.first().map(|label| label.span.file);
        let Some(file) = first.filter(|&file| file != FileId::ATTACHED) else {
            return self;
        };

        self.0.attached = Some(sources[file].clone());
        self.0.fix = None;
        self.0.labels.retain(|label| label.span.file == file);
        for label in &mut self.0.labels {
            label.span.file = FileId::ATTACHED;
        }
        self
    }

    pub fn is_error(&self) -> bool {
        self.severity == Severity::Error
    }
}

impl std::ops::Deref for Diagnostic {
    type Target = Details;
    fn deref(&self) -> &Details {
        &self.0
    }
}

/// The candidate that `word` is most likely a misspelling of.
pub fn closest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    const LONGEST_WORD: usize = 80;
    let folded = word.to_lowercase();
    let length = folded.chars().count();
    let reach = (length / 3).max(1).min(length.saturating_sub(1));
    let plausible = |other: &&str| {
        *other != word
            && word.len() <= LONGEST_WORD
            && other.len().abs_diff(word.len()) <= 2 * reach
    };
    let scored = candidates
        .into_iter()
        .filter(plausible)
        .map(|other| (strsim::osa_distance(&folded, &other.to_lowercase()), other));
    scored
        .filter(|&(distance, _)| distance <= reach)
        .min()
        .map(|(_, other)| other)
}

/// Joins items as a sentence would: `a, b or c`.
pub fn listed(items: impl IntoIterator<Item = impl ToString>, conjunction: &str) -> String {
    let items: Vec<String> = items.into_iter().map(|item| item.to_string()).collect();
    match items.split_last() {
        Some((last, rest)) if !rest.is_empty() => {
            format!("{} {conjunction} {last}", rest.join(", "))
        }
        _ => items.concat(),
    }
}

/// `1 row`, `2 rows`.
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// Shortens text for quoting in a message.
pub fn clipped(text: &str) -> String {
    match text.char_indices().nth(80) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.to_owned(),
    }
}
