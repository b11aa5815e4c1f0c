//! Definitions, references and symbols.

use std::path::Path;
use std::sync::Arc;

use lsp_types::{
    DocumentSymbolParams, DocumentSymbolResponse, GotoDefinitionParams, GotoDefinitionResponse,
    Location, Range, ReferenceParams, SymbolInformation, SymbolKind, TextDocumentPositionParams,
    Uri, WorkspaceSymbolParams, WorkspaceSymbolResponse,
};

use super::analysis::Workspace;
use super::outline::{Mention, Outline, Role, Subject};
use super::position::{self, Cursor};
use crate::base::diagnostic::clipped;
use crate::base::{Set, SourceFile};
use crate::program::{Files, include_candidates, stdlib};
use crate::syntax::on_one_line;

/// A place in a document, with the outline of that document and then of the files around it.
pub struct Surroundings {
    pub offset: usize,
    pub files: Vec<(Arc<SourceFile>, Outline)>,
}

impl Surroundings {
    pub fn new(workspace: &Workspace, place: &TextDocumentPositionParams) -> Option<Self> {
        let files = workspace.files_around(&place.text_document.uri)?;
        let offset = position::offset(&files[0], place.position);
        Some(Self {
            offset,
            files: files
                .into_iter()
                .map(|file| (file.clone(), Outline::of(&file.text)))
                .collect(),
        })
    }

    pub fn mention(&self) -> Option<&Mention> {
        self.files[0].1.at(self.offset)
    }

    pub fn mentions(&self) -> impl Iterator<Item = (&SourceFile, &Mention)> {
        self.files.iter().flat_map(|(file, outline)| {
            outline
                .mentions
                .iter()
                .map(move |mention| (&**file, mention))
        })
    }

    fn locations(
        &self,
        workspace: &Workspace,
        subject: &Subject,
        wanted: impl Fn(Role) -> bool,
    ) -> Vec<Location> {
        let reach = if matches!(subject, Subject::Predicate(..)) {
            self.files.len()
        } else {
            1
        };
        let mut found = Vec::new();
        for (file, outline) in &self.files[..reach] {
            let mentions = outline
                .mentions
                .iter()
                .filter(|mention| mention.subject == *subject && wanted(mention.role));
            let mut cursor = Cursor::new(file);
            let ranges: Vec<Range> = mentions
                .map(|mention| cursor.range(mention.name.clone()))
                .collect();
            if let Some(uri) = ranges.first().and_then(|_| workspace.uri(file)) {
                found.extend(
                    ranges
                        .into_iter()
                        .map(|range| Location::new(uri.clone(), range)),
                );
            }
        }
        found
    }
}

pub fn definition(
    workspace: &Workspace,
    params: GotoDefinitionParams,
) -> Option<GotoDefinitionResponse> {
    let around = Surroundings::new(workspace, &params.text_document_position_params)?;
    let subject = &around.mention()?.subject;
    let top_of = |uri| vec![Location::new(uri, Range::default())];
    Some(GotoDefinitionResponse::Array(match subject {
        Subject::Predicate(..) => around.locations(workspace, subject, |role| role != Role::Use),
        Subject::Variable(..) => around
            .locations(workspace, subject, |_| true)
            .into_iter()
            .take(1)
            .collect(),
        Subject::Module(name) => top_of(workspace.uri(&*stdlib::module(name)?)?),
        Subject::File(name) => {
            let mut candidates = include_candidates(Path::new(&around.files[0].0.name), name);
            top_of(
                workspace
                    .documents
                    .uri(&candidates.find_map(|path| workspace.documents.identify(&path))?)?,
            )
        }
    }))
}

pub fn references(workspace: &Workspace, params: ReferenceParams) -> Option<Vec<Location>> {
    let around = Surroundings::new(workspace, &params.text_document_position)?;
    let wanted = |role| role == Role::Use || params.context.include_declaration;
    Some(around.locations(workspace, &around.mention()?.subject, wanted))
}

pub fn document_symbols(
    workspace: &Workspace,
    params: DocumentSymbolParams,
) -> Option<DocumentSymbolResponse> {
    let document = workspace.documents.find(&params.text_document.uri)?;
    Some(DocumentSymbolResponse::Flat(symbols(
        &document.source,
        &document.uri,
    )))
}

pub fn workspace_symbols(
    workspace: &Workspace,
    params: WorkspaceSymbolParams,
) -> Option<WorkspaceSymbolResponse> {
    let (mut seen, query) = (Set::new(), params.query.to_lowercase());
    let files = workspace
        .roots()
        .flat_map(|root| root.resolve().report.sources.iter());
    let files =
        files.filter(|file| !file.name.starts_with(stdlib::FOLDER) && seen.insert(&file.name));
    let all = files
        .filter_map(|file| Some(symbols(file, &workspace.uri(file)?)))
        .flatten();
    Some(WorkspaceSymbolResponse::Flat(
        all.filter(|symbol| symbol.name.to_lowercase().contains(&query))
            .collect(),
    ))
}

/// Each table, the first clause of each predicate, and each command.
fn symbols(file: &SourceFile, uri: &Uri) -> Vec<SymbolInformation> {
    let (outline, mut seen) = (Outline::of(&file.text), Set::new());
    let defined = outline
        .mentions
        .iter()
        .filter(|mention| matches!(mention.role, Role::Table | Role::Head));
    let predicates = defined
        .filter(|mention| seen.insert((&mention.subject, mention.role == Role::Table)))
        .map(|mention| {
            let kind = if mention.role == Role::Table {
                SymbolKind::STRUCT
            } else {
                SymbolKind::FUNCTION
            };
            (mention.statement.clone(), mention.subject.title(), kind)
        });
    let commands = outline.commands.iter().map(|bytes| {
        let text = &file.text[bytes.clone()];
        let header = text
            .rsplit_once('{')
            .filter(|_| text.trim_end_matches('.').ends_with('}'));
        let title = on_one_line(header.map_or(text, |(header, _)| header));
        (
            bytes.clone(),
            clipped(title.trim_end_matches([' ', '.'])),
            SymbolKind::NAMESPACE,
        )
    });
    let mut all: Vec<_> = predicates.chain(commands).collect();
    all.sort_by_key(|(bytes, ..)| bytes.start);
    let mut cursor = Cursor::new(file);
    #[expect(deprecated, reason = "the field must be given, though it is not used")]
    let symbol = |(bytes, name, kind)| {
        let location = Location::new(uri.clone(), cursor.range(bytes));
        SymbolInformation {
            name,
            kind,
            location,
            tags: None,
            deprecated: None,
            container_name: None,
        }
    };
    all.into_iter().map(symbol).collect()
}
