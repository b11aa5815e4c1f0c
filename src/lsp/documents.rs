//! The text of the open documents, and the names that files go by.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use lsp_types::{
    DidChangeTextDocumentParams, DidCloseTextDocumentParams, DidOpenTextDocumentParams, Uri,
};

use super::position;
use crate::base::{Fallible, SourceFile};
use crate::data::disk::Disk;
use crate::program::{Files, stdlib};

/// Each open document, by its [`identity`]. Cloning shares the text.
#[derive(Clone, Default)]
pub struct Documents(pub BTreeMap<PathBuf, Document>);

#[derive(Clone)]
pub struct Document {
    /// As the editor spells it.
    pub uri: Uri,
    pub version: i32,
    pub source: Arc<SourceFile>,
}

/// The methods that change a document return its identity.
impl Documents {
    pub fn open(&mut self, params: DidOpenTextDocumentParams) -> Option<PathBuf> {
        let lsp_types::TextDocumentItem {
            uri, version, text, ..
        } = params.text_document;
        let name = name_of(&uri);
        let key = identity(Path::new(&name));
        self.0.insert(
            key.clone(),
            Document {
                uri,
                version,
                source: SourceFile::new(name, text),
            },
        );
        Some(key)
    }

    pub fn change(&mut self, params: DidChangeTextDocumentParams) -> Option<PathBuf> {
        let key = self.key(&params.text_document.uri)?.clone();
        let document = self.0.get_mut(&key)?;
        for change in params.content_changes {
            let old = &document.source;
            let (start, end) = change.range.map_or((0, old.text.len()), |range| {
                (
                    position::offset(old, range.start),
                    position::offset(old, range.end),
                )
            });
            let text = [
                &old.text[..start],
                &change.text,
                &old.text[end.max(start)..],
            ]
            .concat();
            document.source = SourceFile::new(&old.name, text);
        }
        document.version = params.text_document.version;
        Some(key)
    }

    pub fn close(&mut self, params: DidCloseTextDocumentParams) -> Option<PathBuf> {
        let key = self.key(&params.text_document.uri)?.clone();
        self.0.remove(&key).map(|_| key)
    }

    pub fn key(&self, uri: &Uri) -> Option<&PathBuf> {
        self.0
            .iter()
            .find(|(_, document)| document.uri == *uri)
            .map(|(key, _)| key)
    }

    pub fn find(&self, uri: &Uri) -> Option<&Document> {
        self.0.get(self.key(uri)?)
    }

    pub fn uri(&self, key: &Path) -> Option<Uri> {
        self.0
            .get(key)
            .map(|document| document.uri.clone())
            .or_else(|| uri_of(key))
    }
}

/// Unsaved text comes before the disk.
impl Files for Documents {
    fn identify(&self, path: &Path) -> Option<PathBuf> {
        // Reading a pipe or a device could hang, or take the editor's own messages.
        Some(identity(path)).filter(|key| self.0.contains_key(key) || key.is_file())
    }

    fn read(&self, path: &Path) -> Fallible<Arc<SourceFile>> {
        self.0
            .get(&identity(path))
            .map_or_else(|| Disk.read(path), |document| Ok(document.source.clone()))
    }

    /// Opening a file must not make a connection to wherever that file says.
    fn may_connect(&self) -> bool {
        false
    }
}

/// One name for every path to a file, even one that has not been saved yet.
pub fn identity(path: &Path) -> PathBuf {
    let by_folder = || Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
    path.canonicalize()
        .ok()
        .or_else(by_folder)
        .unwrap_or_else(|| path.to_owned())
}

/// Copies of the standard library on disk, written when an editor first has to show one.
#[derive(Clone, Default)]
pub struct Library(Arc<OnceLock<Option<PathBuf>>>);

impl Library {
    pub fn uri(&self, module: &SourceFile) -> Option<Uri> {
        let folder = self.0.get_or_init(|| {
            let folder = tempfile::Builder::new()
                .prefix("atk-stdlib-")
                .tempdir()
                .ok()?;
            for name in stdlib::names() {
                std::fs::write(
                    folder.path().join(format!("{name}.atk")),
                    &stdlib::module(name)?.text,
                )
                .ok()?;
            }
            Some(identity(&folder.keep()))
        });
        uri_of(&folder.as_ref()?.join(Path::new(&module.name).file_name()?))
    }

    pub fn holds(&self, key: &Path) -> bool {
        self.0
            .get()
            .and_then(Option::as_ref)
            .is_some_and(|folder| key.starts_with(folder))
    }

    pub fn remove(&self) {
        self.0
            .get()
            .into_iter()
            .flatten()
            .for_each(|folder| drop(std::fs::remove_dir_all(folder)));
    }
}

/// The path of a `file:` URI. Any other, such as that of an untitled buffer, names itself.
fn name_of(uri: &Uri) -> String {
    if !uri
        .scheme()
        .is_some_and(|scheme| scheme.eq_lowercase("file"))
    {
        return uri.as_str().to_owned();
    }
    let path = uri.path().as_estr().decode().into_string_lossy();
    match path.as_bytes() {
        [b'/', _, b':', ..] if cfg!(windows) => path[1..].to_owned(),
        _ => path.into_owned(),
    }
}

fn uri_of(path: &Path) -> Option<Uri> {
    let mut path = path.to_str().filter(|_| path.is_absolute())?.to_owned();
    if cfg!(windows) {
        path = format!("/{}", path.trim_start_matches(r"\\?\").replace('\\', "/"));
    }
    let spelt =
        path.bytes().map(
            |byte| match byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
                true => char::from(byte).to_string(),
                false => format!("%{byte:02X}"),
            },
        );
    format!("file://{}", spelt.collect::<String>()).parse().ok()
}
