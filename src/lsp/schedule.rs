//! Decides what to analyse next, and when to publish.
//!
//! There is no queue. A free thread takes the text as it is now, so edits made in the meantime are
//! never analysed, and the result for replaced text is never looked at.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::Sender;
use std::time::{Duration, Instant};

use lsp_server::Notification;
use lsp_types::notification::{Notification as _, PublishDiagnostics};
use lsp_types::{Diagnostic, PublishDiagnosticsParams};

use super::analysis::{Analysis, Workspace};
use super::{Event, diagnostics, send, spawn};

/// A check cannot be interrupted. With two, one that has gone stale does not hold up the next.
const CHECKS_AT_ONCE: usize = 2;
/// How long to wait for a check before showing what the quick stage found.
const PATIENCE: Duration = Duration::from_millis(250);

pub enum Stage {
    Resolving,
    Checking(Arc<Analysis>),
}

pub struct Schedule {
    events: Sender<Event>,
    is_resolving: bool,
    checking: Vec<Arc<Analysis>>,
    progress: Vec<Progress>,
    published: BTreeMap<PathBuf, PublishDiagnosticsParams>,
}

/// How much of one model's analysis can be shown.
struct Progress {
    analysis: Arc<Analysis>,
    since: Instant,
    is_final: bool,
    found: Option<Vec<(PathBuf, Diagnostic)>>,
}

impl Schedule {
    pub fn new(events: Sender<Event>) -> Self {
        Self {
            events,
            is_resolving: false,
            checking: Vec::new(),
            progress: Vec::new(),
            published: BTreeMap::new(),
        }
    }

    pub fn finished(&mut self, stage: Stage) {
        match stage {
            Stage::Resolving => self.is_resolving = false,
            Stage::Checking(done) => self.checking.retain(|running| !Arc::ptr_eq(running, &done)),
        }
    }

    /// Starts what can start and publishes what is ready. Returns how soon to be called again.
    pub fn advance(&mut self, workspace: &Workspace) -> Option<Duration> {
        // Which documents are models of their own is not known until all are resolved.
        if let Some(next) = workspace
            .analyses
            .values()
            .find(|analysis| analysis.resolved.get().is_none())
        {
            if !std::mem::replace(&mut self.is_resolving, true) {
                let (next, events) = (next.clone(), self.events.clone());
                spawn(move || {
                    next.resolve();
                    let _ = events.send(Event::Finished(Stage::Resolving));
                });
            }
            return None;
        }
        let mut old = std::mem::take(&mut self.progress);
        for analysis in workspace
            .roots()
            .filter(|root| !workspace.library.holds(&root.key))
        {
            let mut progress = match old
                .iter()
                .position(|old| Arc::ptr_eq(&old.analysis, analysis))
            {
                Some(at) => old.swap_remove(at),
                None => Progress {
                    analysis: analysis.clone(),
                    since: Instant::now(),
                    is_final: false,
                    found: None,
                },
            };
            if !progress.is_final {
                progress.is_final =
                    analysis.checked.get().is_some() || analysis.resolve().report.has_errors();
                if progress.is_final
                    || (progress.found.is_none() && progress.since.elapsed() >= PATIENCE)
                {
                    progress.found = Some(diagnostics::of(analysis, workspace));
                }
            }
            if !progress.is_final {
                self.start_check(analysis);
            }
            self.progress.push(progress);
        }
        self.publish(workspace);
        let waiting = self
            .progress
            .iter()
            .filter(|progress| progress.found.is_none());
        waiting
            .map(|progress| PATIENCE.saturating_sub(progress.since.elapsed()))
            .min()
    }

    fn start_check(&mut self, analysis: &Arc<Analysis>) {
        if self.checking.len() < CHECKS_AT_ONCE
            && !self
                .checking
                .iter()
                .any(|running| Arc::ptr_eq(running, analysis))
        {
            self.checking.push(analysis.clone());
            let (analysis, events) = (analysis.clone(), self.events.clone());
            spawn(move || {
                analysis.check();
                let _ = events.send(Event::Finished(Stage::Checking(analysis)));
            });
        }
    }

    /// Sends the diagnostics of each file whose text or diagnostics have changed.
    fn publish(&mut self, workspace: &Workspace) {
        let known = workspace.documents.0.keys().chain(self.published.keys());
        let mut wanted: BTreeMap<PathBuf, Vec<Diagnostic>> =
            known.map(|key| (key.clone(), Vec::new())).collect();
        for (key, found) in self
            .progress
            .iter()
            .filter_map(|progress| progress.found.as_ref())
            .flatten()
        {
            let list = wanted.entry(key.clone()).or_default();
            // Two models may include one file.
            if !list.contains(found) {
                list.push(found.clone());
            }
        }
        for waiting in self
            .progress
            .iter()
            .filter(|progress| progress.found.is_none())
        {
            waiting
                .analysis
                .resolve()
                .files
                .iter()
                .for_each(|key| drop(wanted.remove(key)));
        }
        for (key, diagnostics) in wanted {
            let (last, document) = (self.published.remove(&key), workspace.documents.0.get(&key));
            // A closed document is cleared under the name that it was published by.
            let last_uri = last
                .as_ref()
                .filter(|_| document.is_none())
                .map(|last| last.uri.clone());
            let Some(uri) = last_uri.or_else(|| workspace.documents.uri(&key)) else {
                continue;
            };
            let params = PublishDiagnosticsParams {
                uri,
                diagnostics,
                version: document.map(|open| open.version),
            };
            if last.as_ref() != Some(&params) {
                send(Notification::new(
                    PublishDiagnostics::METHOD.into(),
                    &params,
                ));
            }
            if document.is_some() || !params.diagnostics.is_empty() {
                self.published.insert(key, params);
            }
        }
    }
}
