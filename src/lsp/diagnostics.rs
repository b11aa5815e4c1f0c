//! Diagnostics and their quick fixes, in the protocol's terms.

use std::path::{Path, PathBuf};

use lsp_types::{
    CodeAction, CodeActionKind, CodeActionParams, CodeActionResponse, DiagnosticRelatedInformation,
    DiagnosticSeverity, Location, NumberOrString, Range, TextEdit, WorkspaceEdit,
};

use super::analysis::{Analysis, Workspace};
use super::documents::identity;
use super::position::Cursor;
use crate::base::diagnostic::clipped;
use crate::base::report::Report;
use crate::base::{Diagnostic, Span};
use crate::program::stdlib;

/// The diagnostics of a model so far, each with the file to show it in.
pub fn of(analysis: &Analysis, workspace: &Workspace) -> Vec<(PathBuf, lsp_types::Diagnostic)> {
    let report = analysis.report();
    report
        .diagnostics
        .iter()
        .map(|found| translate(found, report, analysis, workspace))
        .collect()
}

pub fn quick_fixes(workspace: &Workspace, params: CodeActionParams) -> Option<CodeActionResponse> {
    let (uri, mut actions) = (&params.text_document.uri, Vec::new());
    let here = workspace.documents.key(uri)?;
    for model in workspace.models_of(uri) {
        let report = model.report();
        for (found, fix) in report
            .diagnostics
            .iter()
            .filter_map(|found| Some((found, found.fix.as_ref()?)))
        {
            let (key, shown) = translate(found, report, model, workspace);
            let is_asked = key == *here
                && shown.range.start <= params.range.end
                && params.range.start <= shown.range.end;
            let Some(file) = report
                .sources
                .get(fix.span.file.0 as usize)
                .filter(|_| is_asked)
            else {
                continue;
            };
            let title = match (&file.text[fix.span.range()], fix.replacement.trim()) {
                ("", new) => format!("Insert `{}`", clipped(new)),
                (old, "") => format!("Remove `{}`", clipped(old)),
                (old, new) => format!("Replace `{}` with `{}`", clipped(old), clipped(new)),
            };
            let edit = TextEdit::new(
                Cursor::new(file).range(fix.span.range()),
                fix.replacement.clone(),
            );
            let action = CodeAction {
                title,
                kind: Some(CodeActionKind::QUICKFIX),
                diagnostics: Some(vec![shown]),
                edit: Some(WorkspaceEdit::new(
                    [(workspace.uri(file)?, vec![edit])].into(),
                )),
                is_preferred: Some(true),
                ..CodeAction::default()
            };
            if !actions.contains(&action) {
                actions.push(action);
            }
        }
    }
    Some(actions.into_iter().map(Into::into).collect())
}

fn translate(
    found: &Diagnostic,
    report: &Report,
    model: &Analysis,
    workspace: &Workspace,
) -> (PathBuf, lsp_types::Diagnostic) {
    // It is shown at its first label that is in the user's own text, and not in a module or a table.
    let users_file = |span: Span| {
        report
            .sources
            .get(span.file.0 as usize)
            .filter(|file| !file.name.starts_with(stdlib::FOLDER))
    };
    let place = found
        .labels
        .iter()
        .enumerate()
        .find_map(|(at, label)| Some((at, label.span, users_file(label.span)?)));
    let (key, range) = match place {
        Some((_, span, file)) if span.file.0 == 0 => {
            (model.key.clone(), Cursor::new(file).range(span.range()))
        }
        Some((_, span, file)) => (
            identity(Path::new(&file.name)),
            Cursor::new(file).range(span.range()),
        ),
        None => (model.key.clone(), Range::default()),
    };
    let others = found
        .labels
        .iter()
        .enumerate()
        .filter(|(at, _)| place.is_none_or(|place| place.0 != *at));
    let related = others.filter_map(|(_, label)| {
        let file = report.file(found, label.span)?;
        let location = Location::new(
            workspace.uri(file)?,
            Cursor::new(file).range(label.span.range()),
        );
        Some(DiagnosticRelatedInformation {
            location,
            message: label.message.clone(),
        })
    });

    let detail = found
        .labels
        .first()
        .map(|label| label.message.clone())
        .filter(|detail| detail != "here");
    let notes = found.notes.iter().map(|note| format!("note: {note}"));
    let help = found.help.iter().map(|help| format!("help: {help}"));
    let lines: Vec<String> = [found.message.clone()]
        .into_iter()
        .chain(detail)
        .chain(notes)
        .chain(help)
        .collect();
    let shown = lsp_types::Diagnostic {
        range,
        severity: Some(if found.is_error() {
            DiagnosticSeverity::ERROR
        } else {
            DiagnosticSeverity::WARNING
        }),
        code: Some(NumberOrString::String(found.code.name().into())),
        source: Some("atk".into()),
        message: lines.join("\n"),
        related_information: Some(related.collect::<Vec<_>>())
            .filter(|related| !related.is_empty()),
        ..Default::default()
    };
    (key, shown)
}
