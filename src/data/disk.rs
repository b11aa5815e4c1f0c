//! Whole files, read with a limit and written all at once or not at all.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::base::{Code, Diagnostic, Fallible, SourceFile, limits, text};
use crate::program::Files;

/// The file system, as a source of included files.
pub struct Disk;

impl Files for Disk {
    fn identify(&self, path: &Path) -> Option<PathBuf> {
        path.canonicalize().ok().filter(|path| !path.is_dir())
    }

    fn read(&self, path: &Path) -> Fallible<Arc<SourceFile>> {
        Ok(SourceFile::new(
            path.display().to_string(),
            read_text(path, limits::SOURCE_BYTES)?,
        ))
    }
}

pub fn read_text(path: &Path, limit: u64) -> Fallible<String> {
    text::decode(&path.display().to_string(), read_bytes(path, limit)?)
}

pub fn read_bytes(path: &Path, limit: u64) -> Fallible<Vec<u8>> {
    let too_large = || {
        Diagnostic::error(
            Code::Limit,
            format!("`{}` is larger than {} MB", path.display(), limit >> 20),
        )
        .help("Keep data in tables, and split what remains.")
    };
    let failed = |error| io_error("read", path, &error);
    let file = File::open(path).map_err(failed)?;
    let size = file.metadata().map_err(failed)?.len();
    if size > limit {
        return Err(too_large());
    }
    // A pipe or a device reports no size.
    let mut bytes = Vec::with_capacity(size as usize + 1);
    file.take(limit + 1)
        .read_to_end(&mut bytes)
        .map_err(failed)?;
    if bytes.len() as u64 > limit {
        Err(too_large())
    } else {
        Ok(bytes)
    }
}

/// Replaces the file at `path` with what `write` produces. If that fails, the old file stays.
pub fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Fallible<()> {
    let attempt = || {
        // Renaming would replace a link, or a device such as `/dev/stdout`, instead of writing to it.
        let existing = path.metadata().ok();
        if existing
            .as_ref()
            .is_some_and(|existing| !existing.is_file())
        {
            let mut out = BufWriter::new(File::options().write(true).open(path)?);
            return write(&mut out).and_then(|()| out.flush());
        }
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let folder = target
            .parent()
            .filter(|folder| !folder.as_os_str().is_empty())
            .unwrap_or(Path::new("."));
        let draft = tempfile::Builder::new()
            .prefix(".atk")
            .make_in(folder, |path| File::create_new(path))?;
        existing.map_or(Ok(()), |existing| {
            draft.as_file().set_permissions(existing.permissions())
        })?;
        let mut out = BufWriter::new(draft.as_file());
        write(&mut out)?;
        out.into_inner()?.sync_all()?;
        draft.persist(target).map(drop).map_err(io::Error::from)
    };
    attempt().map_err(|error| io_error("write", path, &error))
}

/// Makes an empty file that only its owner can read, unless the file exists.
pub fn create_private(path: &Path) -> io::Result<()> {
    let mut options = File::options();
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    options.create(true).append(true).open(path).map(drop)
}

pub fn io_error(action: &str, path: &Path, error: &io::Error) -> Diagnostic {
    let (reason, help) = match error.kind() {
        io::ErrorKind::NotFound => (
            "there is no such file or folder".to_owned(),
            "Check the spelling of the path.",
        ),
        io::ErrorKind::IsADirectory => ("it is a folder".to_owned(), "Name a file."),
        io::ErrorKind::PermissionDenied => (
            "permission was denied".to_owned(),
            "Check who owns the file and its folder.",
        ),
        _ => (
            error.to_string(),
            "Check the path and the disk, and try again.",
        ),
    };
    Diagnostic::error(
        Code::File,
        format!("I cannot {action} `{}`: {reason}", path.display()),
    )
    .help(help)
}
