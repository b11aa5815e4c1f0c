//! The bytes of an `.atkb`: a header, then little-endian 32-bit words and counted strings.
//!
//! The header is [`MAGIC`], the [`VERSION`], the length of the rest in 64 bits, and its CRC-32.

use std::io::{self, Write};
use std::path::Path;

use dashu_int::{IBig, UBig};

use crate::base::{Code, Diagnostic, Fallible, Rational};

/// As in PNG, a transfer that takes the file for text spoils this.
pub const MAGIC: &[u8; 8] = b"\x89ATKB\r\n\x1a";

/// Raise this when the layout changes, or when the same source would resolve or compile to something
/// with another meaning. The tests hold a frozen sample.
const VERSION: u32 = 1;

/// What was read cannot have been written by `atk`.
#[derive(Clone, Copy, Debug)]
pub struct Damaged;

pub type Decoded<T> = Result<T, Damaged>;

pub fn ensure(condition: bool) -> Decoded<()> {
    if condition { Ok(()) } else { Err(Damaged) }
}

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
    let (mut header, mut checksum) = (Writer(MAGIC.to_vec()), crc32fast::Hasher::new());
    parts.iter().for_each(|part| checksum.update(&part.0));
    header.word(VERSION);
    header.long(parts.iter().map(|part| part.0.len() as u64).sum());
    header.word(checksum.finalize());
    std::iter::once(&header)
        .chain(parts)
        .try_for_each(|part| out.write_all(&part.0))
}

pub fn unseal<'b>(path: &Path, bytes: &'b [u8]) -> Fallible<Reader<'b>> {
    let cut_short = |Damaged| damaged(path, "it is cut short");
    let mut reader = Reader(bytes);
    if !bytes.starts_with(&MAGIC[..MAGIC.len().min(bytes.len())]) {
        return Err(damaged(path, "it does not start as a compiled model does")
            .note("Copying it as text does this. If it is a program, its name must not end in `.atkb`."));
    }
    reader.take(MAGIC.len()).map_err(cut_short)?;
    let version = reader.word().map_err(cut_short)?;
    if version != VERSION {
        return Err(stale(
            path,
            &format!(
                "it is in version {version} of the format, and this `atk` reads version {VERSION}"
            ),
        ));
    }
    let (length, checksum) = (
        reader.long().map_err(cut_short)?,
        reader.word().map_err(cut_short)?,
    );
    ensure(reader.0.len() as u64 >= length).map_err(cut_short)?;
    ensure(reader.0.len() as u64 == length && crc32fast::hash(reader.0) == checksum)
        .map_err(|Damaged| damaged(path, "its checksum does not match"))?;
    Ok(reader)
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Writer(Vec<u8>);

impl Writer {
    pub fn word(&mut self, word: u32) {
        self.0.extend(word.to_le_bytes());
    }

    pub fn long(&mut self, long: u64) {
        self.0.extend(long.to_le_bytes());
    }

    pub fn flag(&mut self, flag: bool) {
        self.word(flag.into());
    }

    pub fn count(&mut self, count: usize) {
        self.word(count as u32);
    }

    pub fn counts(&mut self, counts: impl IntoIterator<Item = usize>) {
        counts.into_iter().for_each(|count| self.count(count));
    }

    pub fn bytes(&mut self, bytes: &[u8]) {
        self.count(bytes.len());
        self.0.extend_from_slice(bytes);
    }

    pub fn text(&mut self, text: &str) {
        self.bytes(text.as_bytes());
    }

    pub fn rational(&mut self, number: &Rational) {
        self.bytes(&number.numerator().to_le_bytes());
        self.bytes(&number.denominator().to_le_bytes());
    }

    pub fn optional<T>(&mut self, item: Option<T>, write: impl FnOnce(&mut Self, T)) {
        self.flag(item.is_some());
        if let Some(item) = item {
            write(self, item);
        }
    }

    pub fn list<T>(
        &mut self,
        items: impl IntoIterator<Item = T, IntoIter: ExactSizeIterator>,
        mut write: impl FnMut(&mut Self, T),
    ) {
        let items = items.into_iter();
        self.count(items.len());
        items.for_each(|item| write(self, item));
    }

    pub fn append(&mut self, other: &Writer) {
        self.0.extend_from_slice(&other.0);
    }
}

/// Nothing that it reads is trusted: no count reserves more memory than the bytes that are left.
pub struct Reader<'b>(&'b [u8]);

impl<'b> Reader<'b> {
    #[inline]
    fn take(&mut self, length: usize) -> Decoded<&'b [u8]> {
        self.0.split_off(..length).ok_or(Damaged)
    }

    #[inline]
    pub fn word(&mut self) -> Decoded<u32> {
        let (word, rest) = self.0.split_first_chunk().ok_or(Damaged)?;
        self.0 = rest;
        Ok(u32::from_le_bytes(*word))
    }

    #[inline]
    pub fn below(&mut self, limit: usize) -> Decoded<u32> {
        self.word()
            .and_then(|word| ensure((word as usize) < limit).map(|()| word))
    }

    pub fn long(&mut self) -> Decoded<u64> {
        Ok(u64::from(self.word()?) | u64::from(self.word()?) << 32)
    }

    pub fn flag(&mut self) -> Decoded<bool> {
        Ok(self.below(2)? == 1)
    }

    /// How many items follow, each of a word at least.
    pub fn count(&mut self) -> Decoded<usize> {
        Ok(self.below(self.words_left() + 1)? as usize)
    }

    #[inline]
    pub fn bytes(&mut self) -> Decoded<&'b [u8]> {
        let length = self.word()?;
        self.take(length as usize)
    }

    #[inline]
    pub fn text(&mut self) -> Decoded<&'b str> {
        std::str::from_utf8(self.bytes()?).map_err(|_| Damaged)
    }

    pub fn rational(&mut self) -> Decoded<Rational> {
        let (top, bottom) = (
            IBig::from_le_bytes(self.bytes()?),
            UBig::from_le_bytes(self.bytes()?),
        );
        ensure(!bottom.is_zero()).map(|()| Rational::from_parts(top, bottom))
    }

    pub fn optional<T>(
        &mut self,
        read: impl FnOnce(&mut Self) -> Decoded<T>,
    ) -> Decoded<Option<T>> {
        self.flag()?.then(|| read(self)).transpose()
    }

    pub fn list<T, C: FromIterator<T>>(
        &mut self,
        mut read: impl FnMut(&mut Self) -> Decoded<T>,
    ) -> Decoded<C> {
        (0..self.count()?).map(|_| read(self)).collect()
    }

    pub fn words_left(&self) -> usize {
        self.0.len() / 4
    }

    pub fn is_finished(&self) -> bool {
        self.0.is_empty()
    }
}
