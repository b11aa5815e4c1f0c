//! What every stage shares: sources, diagnostics, constants, relations and small data structures.

pub mod calendar;
pub mod code;
pub mod codec;
pub mod credentials;
pub mod diagnostic;
pub mod graph;
pub mod hash;
pub mod index;
pub mod limits;
pub mod memory;
pub mod notation;
pub mod number;
pub mod parallel;
pub mod relation;
pub mod report;
pub mod source;
pub mod sync;
pub mod text;
pub mod timing;
pub mod types;
pub mod value;

pub use code::Code;
pub use diagnostic::{Diagnostic, Fallible};
pub use number::Rational;
pub use source::{FileId, SourceFile, Sources, Span};
pub use types::ColumnType;
pub use value::{Constant, Symbols, Value};

/// A hash map with a fast hasher. Its order varies between runs, so it must never reach output.
pub type Map<K, V> = hashbrown::HashMap<K, V>;
/// The set that goes with [`Map`].
pub type Set<K> = hashbrown::HashSet<K>;

/// Runs `work` with stack to spare, for recursion whose depth follows the size of the program.
pub fn deeply<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 8 << 20, work)
}
