//! The language server. Only this module knows the protocol's types.
//!
//! The main loop keeps the text of the open documents, and does nothing that takes long. Each edit
//! makes a new [`Analysis`](analysis::Analysis) of the models that it touches. Other threads fill
//! those in and answer requests, each on a [`Workspace`] that later edits cannot change.

mod analysis;
mod completion;
mod diagnostics;
mod documents;
mod hover;
mod navigation;
mod outline;
mod position;
mod schedule;

use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};

use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use lsp_types::notification::{self as notice, Notification as _};
use lsp_types::request::{self, Request as _};
use serde_json::{Value as Json, json};

use analysis::Workspace;
use schedule::{Schedule, Stage};

enum Event {
    Received(Message),
    Finished(Stage),
    InputEnded,
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Starting,
    Serving,
    ShutDown,
}

struct Server {
    phase: Phase,
    can_watch_files: bool,
    workspace: Workspace,
    schedule: Schedule,
}

/// Serves one editor on standard input and output. `false` if it left without a `shutdown`.
pub fn serve() -> bool {
    let (events, inbox) = mpsc::channel();
    let schedule = Schedule::new(events.clone());
    let mut server = Server {
        phase: Phase::Starting,
        can_watch_files: false,
        workspace: Workspace::default(),
        schedule,
    };
    spawn(move || read_messages(&events));
    let mut patience = None;
    loop {
        let first = match patience {
            Some(patience) => inbox.recv_timeout(patience),
            None => inbox.recv().map_err(RecvTimeoutError::from),
        };
        // A burst of edits is taken whole, so that only the last is analysed.
        for event in first.into_iter().chain(inbox.try_iter()) {
            match event {
                Event::Received(Message::Request(request)) => server.request(request),
                Event::Received(Message::Notification(notice))
                    if notice.method != notice::Exit::METHOD =>
                {
                    server
                        .notification(notice)
                        .unwrap_or_else(|error| log(&error))
                }
                Event::Received(Message::Response(_)) => {}
                Event::Finished(stage) => server.schedule.finished(stage),
                Event::Received(Message::Notification(_)) | Event::InputEnded => {
                    server.workspace.library.remove();
                    return server.phase == Phase::ShutDown;
                }
            }
        }
        patience = (server.phase == Phase::Serving)
            .then(|| server.schedule.advance(&server.workspace))
            .flatten();
    }
}

fn read_messages(events: &Sender<Event>) {
    let mut input = io::stdin().lock();
    loop {
        match Message::read(&mut input) {
            Ok(Some(message)) => drop(events.send(Event::Received(message))),
            Err(error) if error.kind() == io::ErrorKind::InvalidData => log(&error),
            Ok(None) | Err(_) => return drop(events.send(Event::InputEnded)),
        }
    }
}

impl Server {
    fn request(&mut self, request: Request) {
        let refuse = |code: ErrorCode, why: &str| {
            send(Response::new_err(
                request.id.clone(),
                code as i32,
                why.into(),
            ))
        };
        match (self.phase, &*request.method) {
            (Phase::Starting, request::Initialize::METHOD) => {
                let watching = "/capabilities/workspace/didChangeWatchedFiles/dynamicRegistration";
                self.can_watch_files = request.params.pointer(watching) == Some(&Json::Bool(true));
                self.phase = Phase::Serving;
                send(Response::new_ok(request.id, introduction()));
            }
            (Phase::Starting, _) => {
                refuse(ErrorCode::ServerNotInitialized, "send `initialize` first")
            }
            (Phase::ShutDown, _) => refuse(ErrorCode::InvalidRequest, "the server has shut down"),
            (_, request::Shutdown::METHOD) => {
                self.phase = Phase::ShutDown;
                send(Response::new_ok(request.id, ()));
            }
            (_, request::HoverRequest::METHOD) => {
                self.answer::<request::HoverRequest>(request, hover::hover)
            }
            (_, request::GotoDefinition::METHOD) => {
                self.answer::<request::GotoDefinition>(request, navigation::definition)
            }
            (_, request::References::METHOD) => {
                self.answer::<request::References>(request, navigation::references)
            }
            (_, request::DocumentSymbolRequest::METHOD) => {
                self.answer::<request::DocumentSymbolRequest>(request, navigation::document_symbols)
            }
            (_, request::WorkspaceSymbolRequest::METHOD) => self
                .answer::<request::WorkspaceSymbolRequest>(request, navigation::workspace_symbols),
            (_, request::Completion::METHOD) => {
                self.answer::<request::Completion>(request, completion::complete)
            }
            (_, request::CodeActionRequest::METHOD) => {
                self.answer::<request::CodeActionRequest>(request, diagnostics::quick_fixes)
            }
            (_, request::Formatting::METHOD) => {
                self.answer::<request::Formatting>(request, formatting)
            }
            (_, method) => refuse(
                ErrorCode::MethodNotFound,
                &format!("`{method}` is not supported"),
            ),
        }
    }

    fn answer<R: request::Request + 'static>(
        &self,
        request: Request,
        handler: fn(&Workspace, R::Params) -> R::Result,
    ) {
        let (workspace, Request { id, params, .. }) = (self.workspace.clone(), request);
        spawn(move || {
            let reply = serde_json::from_value(params)
                .map_err(|error| (ErrorCode::InvalidParams, error.to_string()))
                .and_then(|params| {
                    catch_unwind(AssertUnwindSafe(|| handler(&workspace, params))).map_err(|_| {
                        (
                            ErrorCode::InternalError,
                            "this is a fault in AtkLog".to_owned(),
                        )
                    })
                });
            send(match reply {
                Ok(result) => Response::new_ok(id, result),
                Err((code, why)) => Response::new_err(id, code as i32, why),
            });
        });
    }

    fn notification(
        &mut self,
        Notification { method, params }: Notification,
    ) -> serde_json::Result<()> {
        use serde_json::from_value;
        let workspace = &mut self.workspace;
        match &*method {
            _ if self.phase != Phase::Serving => {}
            notice::Initialized::METHOD if self.can_watch_files => {
                let watchers =
                    json!({"watchers": [{"globPattern": "**/*.{atk,pl,csv,db,sqlite,sqlite3}"}]});
                let method = notice::DidChangeWatchedFiles::METHOD;
                let wish = json!({"registrations": [{"id": "files", "method": method, "registerOptions": watchers}]});
                send(Request::new(
                    0.into(),
                    request::RegisterCapability::METHOD.into(),
                    wish,
                ));
            }
            notice::DidOpenTextDocument::METHOD => {
                workspace.edit(|open| Ok(open.open(from_value(params)?)))?
            }
            notice::DidChangeTextDocument::METHOD => {
                workspace.edit(|open| Ok(open.change(from_value(params)?)))?
            }
            notice::DidCloseTextDocument::METHOD => {
                workspace.edit(|open| Ok(open.close(from_value(params)?)))?
            }
            notice::DidSaveTextDocument::METHOD | notice::DidChangeWatchedFiles::METHOD => {
                workspace.renew(|_| true)
            }
            _ => {}
        }
        Ok(())
    }
}

fn introduction() -> Json {
    json!({
        "serverInfo": {"name": "atk", "version": env!("CARGO_PKG_VERSION")},
        "capabilities": {
            "positionEncoding": "utf-16",
            "textDocumentSync": {"openClose": true, "change": lsp_types::TextDocumentSyncKind::INCREMENTAL, "save": true},
            "hoverProvider": true,
            "definitionProvider": true,
            "referencesProvider": true,
            "documentSymbolProvider": true,
            "workspaceSymbolProvider": true,
            "completionProvider": {},
            "codeActionProvider": {"codeActionKinds": [lsp_types::CodeActionKind::QUICKFIX]},
            "documentFormattingProvider": true,
        },
    })
}

/// Text with syntax errors is left as it is. The diagnostics show them already.
fn formatting(
    workspace: &Workspace,
    params: lsp_types::DocumentFormattingParams,
) -> Option<Vec<lsp_types::TextEdit>> {
    let source = &workspace.documents.find(&params.text_document.uri)?.source;
    let new_text = crate::formatter::format(crate::base::FileId(0), &source.text).ok()?;
    let range = position::Cursor::new(source).range(0..source.text.len());
    Some(Vec::from_iter(
        (new_text != source.text).then_some(lsp_types::TextEdit { range, new_text }),
    ))
}

/// If the editor has gone, the end of its input stops the server.
fn send(message: impl Into<Message>) {
    let _ = message.into().write(&mut io::stdout().lock());
}

fn log(error: &dyn std::error::Error) {
    let message = crate::base::diagnostic::clipped(&error.to_string());
    let params = lsp_types::LogMessageParams {
        typ: lsp_types::MessageType::ERROR,
        message,
    };
    send(Notification::new(notice::LogMessage::METHOD.into(), params));
}

fn spawn(work: impl FnOnce() + Send + 'static) {
    const STACK_BYTES: usize = 16 << 20;
    std::thread::Builder::new()
        .stack_size(STACK_BYTES)
        .spawn(work)
        .expect("the system can start a thread");
}
