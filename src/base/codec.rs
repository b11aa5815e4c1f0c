//! The bytes of everything that is stored: little-endian 32-bit words, and counted strings and lists.

use dashu_int::{IBig, UBig};

use super::Rational;

/// What was read cannot have been written by `atk`.
#[derive(Clone, Copy, Debug)]
pub struct Damaged;

pub type Decoded<T> = Result<T, Damaged>;

pub fn ensure(condition: bool) -> Decoded<()> {
    if condition { Ok(()) } else { Err(Damaged) }
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Writer(Vec<u8>);

impl Writer {
    /// With room for a short record.
    pub fn short() -> Self {
        Self(Vec::with_capacity(128))
    }

    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn into_bytes(self) -> Vec<u8> {
        self.0
    }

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
        for count in counts {
            self.count(count);
        }
    }

    pub fn words(&mut self, words: &[u32]) {
        self.list(words, |out, &word| out.word(word));
    }

    pub fn floats(&mut self, floats: &[f64]) {
        self.list(floats, |out, float| out.long(float.to_bits()));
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
        for item in items {
            write(self, item);
        }
    }

    pub fn append(&mut self, other: &Writer) {
        self.0.extend_from_slice(&other.0);
    }
}

/// Nothing that it reads is trusted: no count reserves more memory than the bytes that are left.
pub struct Reader<'b>(&'b [u8]);

impl<'b> Reader<'b> {
    pub fn new(bytes: &'b [u8]) -> Self {
        Self(bytes)
    }

    /// The bytes that have not been read.
    pub fn rest(&self) -> &'b [u8] {
        self.0
    }

    #[inline]
    pub fn take(&mut self, length: usize) -> Decoded<&'b [u8]> {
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

    pub fn words(&mut self) -> Decoded<Vec<u32>> {
        let words = self.arrays()?.iter().copied();
        Ok(words.map(u32::from_le_bytes).collect())
    }

    pub fn floats(&mut self) -> Decoded<Vec<f64>> {
        let floats = self.arrays()?.iter().copied();
        Ok(floats.map(f64::from_le_bytes).collect())
    }

    /// A list of items of `N` bytes each, in one piece.
    fn arrays<const N: usize>(&mut self) -> Decoded<&'b [[u8; N]]> {
        let count = self.count()?;
        Ok(self.take(count * N)?.as_chunks().0)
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
        let top = IBig::from_le_bytes(self.bytes()?);
        let bottom = UBig::from_le_bytes(self.bytes()?);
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
