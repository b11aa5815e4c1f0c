//! `atk fmt`.

use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use clap::Args;

use super::console::{Console, Done, Failure};
use crate::base::report::Report;
use crate::base::text::{decode, printable};
use crate::base::{Code, Diagnostic, Fallible, FileId, SourceFile, limits};
use crate::data::disk;
use crate::formatter;

/// Rewrite files in the canonical layout
#[derive(Args)]
#[command(
    after_help = "Examples:\n  atk fmt hospital.atk\n  atk fmt --check models/\n  atk fmt - < draft.atk"
)]
pub struct Fmt {
    /// Files, folders to search for .atk files, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Change nothing: list the files that would change, and fail if there are any
    #[arg(long)]
    check: bool,
}

impl Fmt {
    pub fn execute(self, console: &Console) -> Done {
        let (mut pending, mut has_failed) =
            (Vec::from_iter(self.files.iter().rev().cloned()), false);
        while let Some(path) = pending.pop() {
            let outcome = match path.is_dir() {
                true => entries(&path)
                    .map(|found| pending.extend(found.into_iter().rev()))
                    .map_err(Failure::from),
                false => self.file(&path, console),
            };
            has_failed |= outcome.is_err();
            match outcome {
                Err(Failure::Report(report)) => console.show(&report),
                Err(failure @ Failure::Io(_)) => return Err(failure),
                _ => {}
            }
        }
        if has_failed {
            Err(Failure::Shown)
        } else {
            Ok(())
        }
    }

    fn file(&self, path: &Path, console: &Console) -> Done {
        let is_piped = path == Path::new("-");
        let (name, old) = match is_piped {
            true => ("<stdin>".to_owned(), standard_input()?),
            false => (
                path.display().to_string(),
                disk::read_bytes(path, limits::SOURCE_BYTES)?,
            ),
        };
        let new = formatted(&name, &old)?;
        if self.check && new != old {
            // A closed pipe must not turn the failure into a success.
            let _ = console.print(&format!("{} is not formatted\n", printable(&name)));
            return Err(Failure::Shown);
        }
        if is_piped && !self.check {
            return Ok(io::stdout().write_all(&new)?);
        }
        if new == old {
            return Ok(());
        }
        if path
            .metadata()
            .is_ok_and(|file| file.permissions().readonly())
        {
            return Err(
                disk::io_error("write", path, &io::ErrorKind::PermissionDenied.into()).into(),
            );
        }
        Ok(disk::write_atomically(path, |out| out.write_all(&new))?)
    }
}

/// The `.atk` files and the folders in `folder`. Hidden ones and links are left out.
fn entries(folder: &Path) -> Fallible<Vec<PathBuf>> {
    let list = || {
        let mut found = Vec::new();
        for entry in folder.read_dir()? {
            let entry = entry?;
            let (path, kind) = (entry.path(), entry.file_type()?);
            let is_model = kind.is_file() && path.extension().is_some_and(|ending| ending == "atk");
            if (is_model || kind.is_dir())
                && !entry.file_name().as_encoded_bytes().starts_with(b".")
            {
                found.push(path);
            }
        }
        found.sort();
        Ok(found)
    };
    list().map_err(|error| disk::io_error("read", folder, &error))
}

fn standard_input() -> Result<Vec<u8>, Failure> {
    let mut bytes = Vec::new();
    if io::stdin()
        .take(limits::SOURCE_BYTES + 1)
        .read_to_end(&mut bytes)? as u64
        > limits::SOURCE_BYTES
    {
        let message = format!("the input is larger than {} MB", limits::SOURCE_BYTES >> 20);
        return Err(Diagnostic::error(Code::Limit, message)
            .help("Keep data in tables.")
            .into());
    }
    Ok(bytes)
}

/// The new bytes of a file, in the encoding that it has now.
fn formatted(name: &str, old: &[u8]) -> Result<Vec<u8>, Report> {
    let source = SourceFile::new(name, decode(name, old.to_vec())?);
    let text = formatter::format(FileId(0), &source.text)
        .map_err(|errors| Report::new(errors, &vec![source.clone()].into()))?;

    type Encode = fn(&str) -> Vec<u8>;
    let encodings: [Encode; 3] = [
        |text| text.into(),
        |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
    ];
    let marked = |encode: Encode| old.starts_with(&encode("\u{feff}"));
    let found = encodings
        .into_iter()
        .find(|&encode| marked(encode) || encode(&source.text) == old);
    let encode = found.unwrap_or(encodings[0]);
    // Without a mark, the encoding is told from the first bytes, and those have just changed.
    let bare = encode(&text);
    let needs_mark = marked(encode) || !decode(name, bare.clone()).is_ok_and(|read| read == text);
    Ok(if needs_mark {
        [encode("\u{feff}"), bare].concat()
    } else {
        bare
    })
}
