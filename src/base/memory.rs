//! Counts the memory that statements take, each on its own and all together.
//!
//! Only what follows from a statement and the public tables is ever counted, so running out tells
//! nothing about a private row.

use std::sync::atomic::{AtomicU64, Ordering};

use super::{Code, Diagnostic, limits};

/// The bytes that all the statements of this process have reserved.
static RESERVED: AtomicU64 = AtomicU64::new(0);

/// Reservations grow by this much. The first is free, so a small statement never waits for room.
const STEP: u64 = 1 << 20;

/// The memory of one statement. Dropping it gives that back.
#[derive(Debug)]
pub struct Memory {
    used: u64,
    limit: u64,
    reserved: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OutOfMemory {
    /// The statement needs more than this many bytes.
    Statement(u64),
    /// Other statements hold the rest.
    Process,
}

impl Memory {
    /// For a statement over tables with this many possible rows.
    pub fn for_statement(rows: u64) -> Self {
        Self::limited_to(limits::STATEMENT_BYTES + limits::STATEMENT_BYTES_PER_ROW * rows)
    }

    pub fn limited_to(limit: u64) -> Self {
        Self {
            used: 0,
            limit,
            reserved: 0,
        }
    }

    #[cfg_attr(not(feature = "server"), allow(dead_code))]
    pub fn used(&self) -> u64 {
        self.used
    }

    #[inline]
    pub fn take(&mut self, bytes: usize) -> Result<(), OutOfMemory> {
        self.used += bytes as u64;
        if self.used > self.limit {
            return Err(OutOfMemory::Statement(self.limit));
        }
        if self.used > self.reserved + STEP {
            return self.reserve();
        }
        Ok(())
    }

    pub fn give_back(&mut self, bytes: usize) {
        self.used -= bytes as u64;
    }

    #[cold]
    fn reserve(&mut self) -> Result<(), OutOfMemory> {
        let more = self.used.next_multiple_of(STEP) - self.reserved;
        self.reserved += more;

        let total = RESERVED.fetch_add(more, Ordering::Relaxed) + more;
        let is_alone = total == self.reserved;
        if !is_alone && total > self.limit.saturating_mul(limits::LARGEST_STATEMENTS) {
            return Err(OutOfMemory::Process);
        }
        Ok(())
    }
}

impl Drop for Memory {
    fn drop(&mut self) {
        if self.reserved > 0 {
            RESERVED.fetch_sub(self.reserved, Ordering::Relaxed);
        }
    }
}

impl OutOfMemory {
    pub fn explain(self) -> Diagnostic {
        match self {
            OutOfMemory::Statement(limit) => {
                let message = format!("this query needs more than {} MB of memory", limit >> 20);
                Diagnostic::error(Code::Limit, message)
                    .help("Join its tables on shared columns, or use fewer of them.")
            }
            OutOfMemory::Process => {
                let message = "other statements are using the memory that this query needs";
                Diagnostic::error(Code::Limit, message).help("Try again when they have finished.")
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn statements_are_limited_alone_and_together() {
        // Far more than the other tests of this process reserve.
        const LIMIT: u64 = 1 << 40;
        let largest = || {
            let mut memory = Memory::limited_to(LIMIT);
            memory.take(LIMIT as usize / 8 * 7).map(|()| memory)
        };

        let mut alone = Memory::limited_to(100);
        assert_eq!(alone.take(100), Ok(()));
        assert_eq!(alone.take(1), Err(OutOfMemory::Statement(100)));

        let mut held: Vec<Memory> = std::iter::from_fn(|| largest().ok()).collect();
        assert_eq!(held.len() as u64, limits::LARGEST_STATEMENTS);
        assert_eq!(Memory::limited_to(LIMIT).take(1000), Ok(()));

        held.pop();
        assert!(largest().is_ok());
    }
}
