//! Diagnostics together with their sources, drawn for a terminal or written as JSON.

use std::fmt::{self, Write};

use ariadne::{Color, Config, Fmt, IndexType, ReportKind};
use serde_json::{Value as Json, json};

use super::credentials::masked;
use super::diagnostic::{Label, Severity};
use super::text::{is_unprintable, printable};
use super::{Code, Diagnostic, FileId, SourceFile, Sources, Span, limits};

/// Errors and warnings about a model, its data or a query.
///
/// `Display` draws them as `atk` does, without colour.
#[derive(Clone, Default)]
pub struct Report {
    pub(crate) diagnostics: Vec<Diagnostic>,
    pub(crate) sources: Sources,
}

impl Report {
    pub(crate) fn new(diagnostics: Vec<Diagnostic>, sources: &Sources) -> Self {
        let mut diagnostics: Vec<_> = diagnostics
            .into_iter()
            .map(|found| with_users_lines(found, sources))
            .collect();
        // Errors go first, so that the cap never hides the last of them behind warnings.
        diagnostics.sort_by_key(|found| {
            (
                !found.is_error(),
                found.labels.first().map(|label| label.span),
            )
        });
        diagnostics.dedup_by(|a, b| a.message == b.message && a.labels == b.labels);
        let hidden = diagnostics.len().saturating_sub(limits::DIAGNOSTICS);
        diagnostics.truncate(limits::DIAGNOSTICS);
        if hidden > 0 {
            let last = diagnostics
                .pop()
                .map(|last| last.note(format!("{hidden} more are not shown.")));
            diagnostics.extend(last);
        }
        Self {
            diagnostics,
            sources: sources.clone(),
        }
    }

    /// Whether there is nothing to report.
    pub fn is_empty(&self) -> bool {
        self.diagnostics.is_empty()
    }

    /// Whether any diagnostic is an error.
    pub fn has_errors(&self) -> bool {
        self.diagnostics.iter().any(Diagnostic::is_error)
    }

    /// The stable code of each diagnostic, such as `undefined-predicate`.
    pub fn codes(&self) -> impl Iterator<Item = &'static str> {
        self.diagnostics
            .iter()
            .map(|diagnostic| diagnostic.code.name())
    }

    pub(crate) fn json(&self) -> Vec<Json> {
        let describe = |diagnostic: &Diagnostic| {
            let labels = diagnostic.labels.iter().filter_map(|label| {
                let file = self.file(diagnostic, label.span)?;
                let (line, column) = file.position(label.span.start);
                Some(json!({"file": file.name, "line": line, "column": column, "message": label.message}))
            });
            json!({
                "severity": severity_name(diagnostic.severity),
                "code": diagnostic.code.name(),
                "message": masked(&diagnostic.message),
                "help": diagnostic.help.as_deref().unwrap_or_default(),
                "notes": diagnostic.notes,
                "labels": labels.collect::<Vec<_>>(),
            })
        };
        self.diagnostics.iter().map(describe).collect()
    }

    pub(crate) fn draw(&self, colour: bool) -> String {
        let drawn: Vec<String> = self
            .diagnostics
            .iter()
            .map(|one| self.draw_one(one, colour))
            .collect();
        drawn.join("\n")
    }

    pub(crate) fn file<'a>(
        &'a self,
        diagnostic: &'a Diagnostic,
        span: Span,
    ) -> Option<&'a SourceFile> {
        match span.file {
            FileId::ATTACHED => diagnostic.attached.as_deref(),
            file => self.sources.get(file.0 as usize).map(|file| &**file),
        }
    }

    fn draw_one(&self, diagnostic: &Diagnostic, colour: bool) -> String {
        let tint = if diagnostic.is_error() {
            Color::Red
        } else {
            Color::Yellow
        };
        let title = format!(
            "{}[{}]",
            severity_name(diagnostic.severity),
            diagnostic.code.name()
        );
        let mut out = format!(
            "{}: {}\n",
            title.fg(colour.then_some(tint)),
            printable(&masked(&diagnostic.message))
        );
        let mut files: Vec<FileId> = Vec::new();
        for label in &diagnostic.labels {
            if !files.contains(&label.span.file) {
                files.push(label.span.file);
            }
        }
        for id in files {
            let labels: Vec<&Label> = diagnostic
                .labels
                .iter()
                .filter(|label| label.span.file == id)
                .collect();
            if let Some(file) = self.file(diagnostic, labels[0].span) {
                out += &excerpt(file, &labels, colour.then_some(tint))
                    .unwrap_or_else(|| places(file, &labels));
            }
        }
        let footers = diagnostic.notes.iter().map(|note| ("note", note));
        for (kind, text) in footers.chain(diagnostic.help.iter().map(|help| ("help", help))) {
            let lines: Vec<_> = text.lines().map(printable).collect();
            let _ = writeln!(
                out,
                "  {}: {}",
                kind.fg(colour.then_some(Color::Cyan)),
                lines.join("\n        ")
            );
        }
        out
    }
}

/// Makes a diagnostic that lies wholly in the standard library point at the user's own text too.
fn with_users_lines(found: Diagnostic, sources: &Sources) -> Diagnostic {
    let usage = |label: &Label| sources.get(label.span.file.0 as usize)?.usage.get();
    let lines = match found
        .labels
        .iter()
        .map(usage)
        .collect::<Option<Vec<_>>>()
        .as_deref()
    {
        Some([first, ..]) if found.code == Code::UndefinedPredicate => {
            std::slice::from_ref(&first.loaded)
        }
        Some([first, ..]) => first.behind(found.labels[0].span),
        _ => &[],
    };
    lines
        .iter()
        .fold(found, |found, line| found.label(line.span, &line.message))
}

fn severity_name(severity: Severity) -> &'static str {
    match severity {
        Severity::Error => "error",
        Severity::Warning => "warning",
    }
}

/// The labelled lines of one file, unless they are too long or too far down to be worth drawing.
fn excerpt(file: &SourceFile, labels: &[&Label], tint: Option<Color>) -> Option<String> {
    const WIDEST_LINE: usize = 400;
    const LAST_LINE: usize = 200_000;
    let lines_of =
        |label: &Label| file.position(label.span.start).0..=file.position(label.span.end).0;
    if labels
        .iter()
        .flat_map(|label| lines_of(label))
        .any(|line| file.line(line).len() > WIDEST_LINE)
    {
        return None;
    }
    // ariadne indexes all the text that it is given, so the lines that it does not need are left empty.
    // Its own line offset would not do: the margin ignores it.
    let first = labels.iter().map(|label| *lines_of(label).start()).min()?;
    let last = labels.iter().map(|label| *lines_of(label).end()).max()?;
    if last > LAST_LINE {
        return None;
    }
    let (from, padding) = (file.line(first).start, first - 1);
    let mut text = "\n".repeat(padding);
    for c in masked(&file.text[from..file.line(last).end]).chars() {
        match is_unprintable(c) && !matches!(c, '\n' | '\r' | '\t') {
            true => text.extend(std::iter::repeat_n('?', c.len_utf8())),
            false => text.push(c),
        }
    }
    text.push(' ');

    let name = printable(&file.name);
    let offset = |at: u32| at as usize - from + padding;
    let place = |label: &Label| (&*name, offset(label.span.start)..offset(label.span.end));
    let config = Config::new()
        .with_color(tint.is_some())
        .with_index_type(IndexType::Byte);
    let mut report =
        ariadne::Report::build(ReportKind::Error, place(labels[0])).with_config(config);
    let mut ordered: Vec<_> = labels.iter().enumerate().collect();
    ordered.sort_by_key(|(_, label)| {
        (
            *lines_of(label).start(),
            std::cmp::Reverse(label.span.start),
        )
    });
    for (order, (rank, label)) in ordered.into_iter().enumerate() {
        let drawn = ariadne::Label::new(place(label))
            .with_message(printable(&label.message))
            .with_order(order as i32);
        report.add_label(match tint {
            Some(tint) => drawn.with_color(if rank == 0 { tint } else { Color::Blue }),
            None => drawn,
        });
    }
    let mut drawn = Vec::new();
    let source = ariadne::Source::from(text);
    report.finish().write((&*name, source), &mut drawn).ok()?;
    // The first line is ariadne's own headline.
    Some(
        String::from_utf8_lossy(&drawn)
            .lines()
            .skip(1)
            .map(|line| line.trim_end().to_owned() + "\n")
            .collect(),
    )
}

fn places(file: &SourceFile, labels: &[&Label]) -> String {
    let place = |label: &&Label| {
        let (line, column) = file.position(label.span.start);
        format!(
            "  at {}:{line}:{column}: {}\n",
            printable(&file.name),
            printable(&label.message)
        )
    };
    labels.iter().map(place).collect()
}

impl From<Diagnostic> for Report {
    fn from(diagnostic: Diagnostic) -> Self {
        Self {
            diagnostics: vec![diagnostic],
            sources: Sources::default(),
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.draw(false))
    }
}

impl fmt::Debug for Report {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}

impl std::error::Error for Report {}
