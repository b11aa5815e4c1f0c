//! Sets of rows of constants, and the indexes that joins read them through.

use std::hash::{BuildHasher, Hasher};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use hashbrown::{DefaultHashBuilder, HashTable};
use smallvec::SmallVec;

use super::Value;
use super::index::NONE;

/// A short row, or a key, kept off the heap.
pub type Row = SmallVec<[Value; 6]>;

/// A set of columns: bit `i` is column `i`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Default)]
pub struct Columns(pub u64);

impl Columns {
    pub const NONE: Columns = Columns(0);

    pub fn contains(self, column: usize) -> bool {
        self.0 >> column & 1 == 1
    }

    pub fn iter(self) -> impl Iterator<Item = usize> + Clone {
        let remaining =
            std::iter::successors(Some(self.0), |bits| Some(bits & bits.wrapping_sub(1)));
        remaining
            .take_while(|&bits| bits != 0)
            .map(|bits| bits.trailing_zeros() as usize)
    }

    pub fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    /// The values of `row` in these columns.
    #[inline]
    pub fn of(self, row: &[Value]) -> impl Iterator<Item = Value> + Clone {
        self.iter().map(|column| row[column])
    }
}

impl FromIterator<usize> for Columns {
    fn from_iter<I: IntoIterator<Item = usize>>(columns: I) -> Self {
        Self(
            columns
                .into_iter()
                .fold(0, |bits, column| bits | 1 << column),
        )
    }
}

/// A set of rows, numbered in the order of insertion.
#[derive(Debug)]
pub struct Relation {
    arity: usize,
    len: u32,
    cells: Vec<Value>,
    rows: OnceLock<Directory>,
    /// Indexes are built on first use, and stay right for the rows that they have seen.
    indexes: Mutex<Vec<Arc<Index>>>,
}

impl Relation {
    pub fn new(arity: usize) -> Self {
        Self {
            rows: Directory::new(arity).into(),
            ..Self::of_distinct(arity, 0, Vec::new())
        }
    }

    /// A relation of `len` rows that are known to differ. They are only hashed if one is looked up.
    pub fn of_distinct(arity: usize, len: u32, cells: Vec<Value>) -> Self {
        Self {
            arity,
            len,
            cells,
            rows: OnceLock::new(),
            indexes: Mutex::default(),
        }
    }

    /// Makes room for `rows` more.
    pub fn reserve(&mut self, rows: usize) {
        self.cells.reserve(rows * self.arity);
        if self.len == 0 {
            self.rows = Directory::with_capacity(self.arity, rows).into();
        }
    }

    pub fn len(&self) -> u32 {
        self.len
    }

    #[inline]
    pub fn row(&self, row: u32) -> &[Value] {
        &self.cells[row as usize * self.arity..][..self.arity]
    }

    pub fn rows(&self) -> impl Iterator<Item = &[Value]> {
        (0..self.len).map(|row| self.row(row))
    }

    #[inline]
    pub fn find(&self, values: &[Value]) -> Option<u32> {
        self.directory()
            .find(values, |row| self.row(row).iter().copied())
    }

    /// The row's number, and whether it is new.
    #[inline]
    pub fn insert(&mut self, values: &[Value]) -> (u32, bool) {
        if let Some(row) = self.directory().find_dense(values).flatten() {
            return (row, false);
        }
        let (cells, arity) = (&self.cells, self.arity);
        let key_of = |row: u32| cells[row as usize * arity..][..arity].iter().copied();
        let directory = self.rows.get_mut().expect("it has just been read");
        let row = *directory.entry(values.iter().copied(), self.len, key_of);
        if row != self.len {
            return (row, false);
        }
        self.cells.extend_from_slice(values);
        self.len += 1;
        (row, true)
    }

    /// An index on `columns` that covers all present rows, shared with other readers.
    pub fn index(&self, columns: Columns) -> Arc<Index> {
        let mut indexes = self.indexes.lock().unwrap_or_else(PoisonError::into_inner);
        let at = indexes
            .iter()
            .position(|index| index.columns == columns)
            .unwrap_or_else(|| {
                indexes.push(Arc::new(Index::new(columns)));
                indexes.len() - 1
            });
        if indexes[at].earlier.len() < self.len as usize {
            Arc::make_mut(&mut indexes[at]).catch_up(self);
        }
        indexes[at].clone()
    }

    #[inline]
    fn directory(&self) -> &Directory {
        self.rows.get_or_init(|| {
            let mut directory = Directory::with_capacity(self.arity, self.len as usize);
            let key_of = |row| self.row(row).iter().copied();
            (0..self.len).for_each(|row| _ = directory.entry(key_of(row), row, key_of));
            directory
        })
    }
}

/// The rows of a relation that agree on some columns, chained from the newest to the oldest.
#[derive(Clone, Debug)]
pub struct Index {
    pub columns: Columns,
    newest: Directory,
    earlier: Vec<u32>,
}

impl Index {
    pub fn new(columns: Columns) -> Self {
        Self {
            columns,
            newest: Directory::new(columns.len()),
            earlier: Vec::new(),
        }
    }

    /// Adds the rows that `relation` has gained.
    #[inline]
    pub fn catch_up(&mut self, relation: &Relation) {
        let key_of = |row| self.columns.of(relation.row(row));
        for row in self.earlier.len() as u32..relation.len() {
            let previous = std::mem::replace(self.newest.entry(key_of(row), row, key_of), row);
            self.earlier
                .push(if previous == row { NONE } else { previous });
        }
    }

    #[inline]
    pub fn first(&self, relation: &Relation, key: &[Value]) -> Option<u32> {
        self.newest
            .find(key, |row| self.columns.of(relation.row(row)))
    }

    #[inline]
    pub fn next(&self, row: u32) -> Option<u32> {
        Some(self.earlier[row as usize]).filter(|&row| row != NONE)
    }

    pub fn matches(
        &self,
        relation: &Relation,
        key: &[Value],
    ) -> impl Iterator<Item = u32> + use<'_> {
        std::iter::successors(self.first(relation, key), |&row| self.next(row))
    }
}

/// Maps keys to row numbers, reading the keys themselves from the rows.
///
/// Values are numbered as they first appear, so a large table's one-column keys are usually dense.
/// Those go in an array, which a table in file order then reads almost sequentially.
#[derive(Clone, Debug)]
struct Directory {
    single: bool,
    count: usize,
    /// Holds exactly the keys whose slot is below its length.
    dense: Vec<u32>,
    sparse: HashTable<u32>,
    hasher: DefaultHashBuilder,
}

impl Directory {
    /// Array slots allowed for each key.
    const SPREAD: usize = 32;

    fn new(width: usize) -> Self {
        Self {
            single: width == 1,
            count: 0,
            dense: Vec::new(),
            sparse: HashTable::new(),
            hasher: Default::default(),
        }
    }

    fn with_capacity(width: usize, keys: usize) -> Self {
        Self {
            sparse: HashTable::with_capacity(if width == 1 { 0 } else { keys }),
            ..Self::new(width)
        }
    }

    /// Text and small integers get alternating slots; other kinds get none.
    #[inline]
    fn slot(single: bool, mut key: impl Iterator<Item = Value>) -> usize {
        match key.next() {
            Some(Value(bits)) if single && bits & 2 == 0 => (bits >> 1 | bits & 1) as usize,
            _ => usize::MAX,
        }
    }

    /// Eight keys in a row that differ only in their first value get neighbouring buckets. A table
    /// that is read in order then misses the cache an eighth as often.
    #[inline]
    fn hash(hasher: &DefaultHashBuilder, mut key: impl Iterator<Item = Value>) -> u64 {
        const PLACE: u32 = 0b11100;
        let first = key.next().map_or(0, |value| value.0);

        let mut state = hasher.build_hasher();
        state.write_u32(first & !PLACE);
        key.for_each(|value| state.write_u32(value.0));

        // The table picks a bucket by the low bits, and tells its neighbours apart by the high ones.
        let place = u64::from(first & PLACE) >> 2;
        state.finish().wrapping_add(place | place << 57)
    }

    /// The answer, if the array has it.
    #[inline(always)]
    fn find_dense(&self, key: &[Value]) -> Option<Option<u32>> {
        let &row = self
            .dense
            .get(Self::slot(self.single, key.iter().copied()))?;
        Some((row != NONE).then_some(row))
    }

    #[inline(always)]
    fn find<K: Iterator<Item = Value>>(
        &self,
        key: &[Value],
        key_of: impl Fn(u32) -> K,
    ) -> Option<u32> {
        self.find_dense(key)
            .unwrap_or_else(|| self.find_sparse(key, key_of))
    }

    #[inline(never)]
    fn find_sparse<K: Iterator<Item = Value>>(
        &self,
        key: &[Value],
        key_of: impl Fn(u32) -> K,
    ) -> Option<u32> {
        let key = key.iter().copied();
        self.sparse
            .find(Self::hash(&self.hasher, key.clone()), |&row| {
                key_of(row).eq(key.clone())
            })
            .copied()
    }

    /// The row under `key`, which becomes `fresh` if there is none.
    #[inline]
    fn entry<K: Iterator<Item = Value>>(
        &mut self,
        key: impl Iterator<Item = Value> + Clone,
        fresh: u32,
        key_of: impl Fn(u32) -> K,
    ) -> &mut u32 {
        let slot = Self::slot(self.single, key.clone());
        if slot >= self.dense.len() && slot.max(2 * self.dense.len()) < self.count * Self::SPREAD {
            self.grow(slot, &key_of);
        }
        if let Some(row) = self.dense.get_mut(slot) {
            if *row == NONE {
                (*row, self.count) = (fresh, self.count + 1);
            }
            return row;
        }
        let same = |&row: &u32| key_of(row).eq(key.clone());
        let entry = self
            .sparse
            .entry(Self::hash(&self.hasher, key.clone()), same, |&row| {
                Self::hash(&self.hasher, key_of(row))
            });
        let row = entry.or_insert(fresh).into_mut();
        self.count += usize::from(*row == fresh);
        row
    }

    #[cold]
    fn grow<K: Iterator<Item = Value>>(&mut self, slot: usize, key_of: impl Fn(u32) -> K) {
        self.dense
            .resize((slot + 1).max(self.dense.len() * 3 / 2), NONE);
        self.sparse.retain(|&mut row| {
            self.dense
                .get_mut(Self::slot(true, key_of(row)))
                .map(|slot| *slot = row)
                .is_none()
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::collections::BTreeMap;

    #[test]
    fn lookups_agree_with_a_plain_map_at_any_density() {
        let mut random = fastrand::Rng::with_seed(1);
        for range in [50, 5_000, 500_000, u32::MAX] {
            let (mut relation, mut index) = (Relation::new(2), Index::new(Columns(0b10)));
            let mut expected = BTreeMap::<Value, Vec<u32>>::new();
            for _ in 0..3_000 {
                let values = [Value(random.u32(..4)), Value(random.u32(..range))];
                let known = relation.find(&values);
                let (row, new) = relation.insert(&values);
                assert_eq!(known, (!new).then_some(row));
                if new {
                    expected.entry(values[1]).or_default().insert(0, row);
                }
                index.catch_up(&relation);
            }
            for (key, rows) in expected {
                assert_eq!(index.matches(&relation, &[key]).collect::<Vec<_>>(), rows);
            }
        }
    }
}
