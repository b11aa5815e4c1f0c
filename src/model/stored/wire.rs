//! The header of an `.atkb`, which seals the rest of its bytes.
//!
//! It is [`MAGIC`], the [`VERSION`], the length of the rest in 64 bits, and its CRC-32.

use std::io::{self, Write};
use std::path::Path;

use crate::base::codec::{Damaged, Reader, Writer, ensure};
use crate::base::{Code, Diagnostic, Fallible};

/// As in PNG, a transfer that takes the file for text spoils this.
pub const MAGIC: &[u8; 8] = b"\x89ATKB\r\n\x1a";

/// Raise this when the layout changes, or when the same source would resolve or compile to something
/// with another meaning. The tests hold a frozen sample.
const VERSION: u32 = 2;

/// The oldest version that still opens. It holds PUBLIC tables as sets, and no types.
pub const FIRST_VERSION: u32 = 1;

pub fn damaged(path: &Path, reason: &str) -> Diagnostic {
    Diagnostic::error(
        Code::DamagedModel,
        format!("`{}` is damaged: {reason}", path.display()),
    )
    .help(compile_again(path))
}

pub fn stale(path: &Path, reason: &str) -> Diagnostic {
    Diagnostic::error(
        Code::StaleModel,
        format!("`{}` is out of date: {reason}", path.display()),
    )
    .help(compile_again(path))
}

fn compile_again(path: &Path) -> String {
    format!(
        "Make it again with `atk compile MODEL -o {}`.",
        path.display()
    )
}

pub fn seal(parts: &[Writer], out: &mut dyn Write) -> io::Result<()> {
    let parts = || parts.iter().map(Writer::as_bytes);
    let mut checksum = crc32fast::Hasher::new();
    for part in parts() {
        checksum.update(part);
    }

    let mut header = Writer::default();
    header.word(VERSION);
    header.long(parts().map(|part| part.len() as u64).sum());
    header.word(checksum.finalize());

    out.write_all(MAGIC)?;
    out.write_all(&header.into_bytes())?;
    for part in parts() {
        out.write_all(part)?;
    }
    Ok(())
}

/// The version, and what follows the header.
pub fn unseal<'b>(path: &Path, bytes: &'b [u8]) -> Fallible<(u32, Reader<'b>)> {
    let cut_short = |Damaged| damaged(path, "it is cut short");
    let mut reader = Reader::new(bytes);
    if !bytes.starts_with(&MAGIC[..MAGIC.len().min(bytes.len())]) {
        return Err(damaged(path, "it does not start as a compiled model does")
            .note("Copying it as text does this. If it is a program, its name must not end in `.atkb`."));
    }
    reader.take(MAGIC.len()).map_err(cut_short)?;
    let version = reader.word().map_err(cut_short)?;
    if !(FIRST_VERSION..=VERSION).contains(&version) {
        return Err(stale(
            path,
            &format!(
                "it is in version {version} of the format, and this `atk` reads versions {FIRST_VERSION} to {VERSION}"
            ),
        ));
    }
    let (length, checksum) = (
        reader.long().map_err(cut_short)?,
        reader.word().map_err(cut_short)?,
    );
    ensure(reader.rest().len() as u64 >= length).map_err(cut_short)?;
    ensure(reader.rest().len() as u64 == length && crc32fast::hash(reader.rest()) == checksum)
        .map_err(|Damaged| damaged(path, "its checksum does not match"))?;
    Ok((version, reader))
}
