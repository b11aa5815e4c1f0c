//! The text of a network's file, however it is packed and encoded.

use std::io::Read;
use std::path::{Path, PathBuf};

use encoding_rs::Encoding;

use super::xmlbif;
use crate::base::{Code, Diagnostic, Fallible, limits, text};
use crate::data::disk;

const GZIP_MAGIC: &[u8] = b"\x1f\x8b";

pub fn read(path: &Path, encoding: Option<&'static Encoding>) -> Fallible<String> {
    let name = path.display().to_string();
    let mut bytes = disk::read_bytes(path, limits::SOURCE_BYTES)?;
    if bytes.starts_with(GZIP_MAGIC) {
        bytes = unpack(&name, &bytes)?;
    }

    if let Some(encoding) = encoding {
        return text::decode_as(&name, &bytes, encoding).map_err(|error| {
            error.help("Correct `--encoding`, or leave it out if the file is UTF-8.")
        });
    }
    if let Some(text) = xmlbif::decode_as_declared(&bytes) {
        return Ok(text);
    }

    // Only the error for a legacy code page points at a byte.
    text::decode(&name, bytes).map_err(|error| match error.labels.is_empty() {
        true => error,
        false => error.help("Name its code page, as in `atk import --encoding windows-1252`, or save the file as UTF-8."),
    })
}

/// `path` without a final `.gz`.
pub fn unpacked_name(path: &Path) -> PathBuf {
    match path.extension() {
        Some(extension) if extension.eq_ignore_ascii_case("gz") => path.with_extension(""),
        _ => path.to_owned(),
    }
}

fn unpack(name: &str, packed: &[u8]) -> Fallible<Vec<u8>> {
    let mut bytes = Vec::new();
    let mut decoder = flate2::read::MultiGzDecoder::new(packed).take(limits::SOURCE_BYTES + 1);

    if let Err(error) = decoder.read_to_end(&mut bytes) {
        let message = format!("I cannot unpack `{name}`: {error}");
        return Err(Diagnostic::error(Code::File, message).help("Check that the file is complete."));
    }
    if bytes.len() as u64 > limits::SOURCE_BYTES {
        let message = format!(
            "`{name}` unpacks to more than {} MB",
            limits::SOURCE_BYTES >> 20
        );
        return Err(Diagnostic::error(Code::Limit, message).help("Import a smaller network."));
    }
    Ok(bytes)
}
