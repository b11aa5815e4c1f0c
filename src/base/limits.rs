//! Every stated limit on size, nesting and work. `docs/limits.md` explains them to users.

/// How deep terms and formulas may nest in source text.
pub const NESTING: u16 = 400;
/// The largest source file, in bytes. Spans are 32-bit offsets.
pub const SOURCE_BYTES: u64 = 256 << 20;
/// The largest compiled model, in bytes.
pub const COMPILED_BYTES: u64 = 16 << 30;
/// The largest table file, in bytes.
pub const TABLE_BYTES: u64 = 2 << 30;
/// The most states and table entries, together, of an imported network.
pub const IMPORTED_ENTRIES: usize = 5_000_000;
/// The most arguments of a predicate: a call's bound arguments are a 64-bit mask.
pub const ARITY: usize = 64;
/// The most literals in one body.
pub const BODY_LITERALS: usize = 100_000;
/// The most diagnostics in one report.
pub const DIAGNOSTICS: usize = 100;
/// The most bits in the numerator or the denominator of a written or computed number.
pub const NUMBER_BITS: usize = 100_000;

/// How deep a term built during grounding may nest. Each item of a list is a level.
pub const TERM_DEPTH: u32 = 100_000;
/// Atoms, calls and ground rules allowed to any program, before the allowance for its size.
pub const GROUND_SIZE: u64 = 6_000_000;
/// The same for listing all of a program that counts, before settling for what its queries need.
pub const LISTING_SIZE: u64 = 300_000;
/// The further allowance for each table row and clause.
pub const GROUND_SIZE_PER_ROW: u64 = 50;
/// Join steps allowed for each unit of ground size.
pub const JOIN_STEPS_PER_SIZE: u64 = 40;
/// The size at which a grounding is first looked at for a recursion that has run away.
pub const REVIEW_SIZE: u64 = 100_000;
/// Calls, answers, derivations and open terms allowed to grounding from the top down, before the allowance.
pub const TOP_DOWN_SIZE: u64 = 1_000_000;
/// Steps allowed for each unit of that size.
pub const TOP_DOWN_STEPS_PER_SIZE: u64 = 10;
/// Proofs, and parts of proofs, that one `findall` may list.
pub const PROOFS: u64 = 2_000_000;
/// Bytes of numbers and terms that grounding may build.
pub const BUILT_BYTES: usize = 128 << 20;
/// Ground rules that may be spent on unfolding the positive cycles of one belief.
pub const UNFOLDED_RULES: u64 = 5_000_000;

/// The most entries in one table of a junction tree.
pub const CLIQUE_ENTRIES: u64 = 1 << 25;
/// The most entries in one table of a junction tree that the guard keeps and updates.
pub const LIVE_CLIQUE_ENTRIES: u64 = 1 << 18;
/// Entries allowed in all tables of a junction tree, before the allowance for its size.
pub const TREE_ENTRIES: u64 = 1 << 27;
/// The further allowance for each variable.
pub const TREE_ENTRIES_PER_VARIABLE: u64 = 32;
/// The most entries in one table of a tree for `learn`, `mpe` or `sample`.
pub const BUCKET_ENTRIES: u64 = 1 << 22;
/// States that `sample` may draw and throw away for one world, where the evidence is too wide for a tree.
pub const REJECTED_STATES: u64 = 50_000_000;
/// Entries allowed in the tables of a part, as they are listed for sparse elimination.
pub const FACTOR_ENTRIES: u64 = 1 << 23;
/// Steps allowed to finding the states that exclude each other, before a sparse elimination.
pub const PROBING_STEPS: u64 = 200_000_000;
/// Steps allowed to finding the order of a sparse elimination, and as many to improving it.
pub const ORDERING_STEPS: u64 = 300_000_000;
/// Entries that one pass of a sparse elimination may visit.
pub const SPARSE_STEPS: u64 = 1_500_000_000;
/// Decision-diagram nodes that compiling one component may create.
pub const DIAGRAM_NODES: u64 = 30_000_000;

/// Rows that evaluating one formula may visit, before the allowance for the size of the tables.
pub const FORMULA_STEPS: u64 = 5_000_000;
/// The further allowance for each row.
pub const FORMULA_STEPS_PER_ROW: u64 = 10;
/// Bytes allowed to the lineage of one query, before the allowance for the size of the tables.
pub const STATEMENT_BYTES: u64 = 256 << 20;
/// The further allowance for each row.
pub const STATEMENT_BYTES_PER_ROW: u64 = 200;
/// All the statements of a process together may take as much memory as this many of the largest.
pub const LARGEST_STATEMENTS: u64 = 3;
/// The most decisions of a process that build trees of their own at one time. Others wait.
pub const WIDE_DECISIONS: usize = 4;
/// Steps allowed to one decision, before the allowance for the size of the network.
pub const DECISION_STEPS: u64 = 500_000_000;
/// The further allowance for each node.
pub const DECISION_STEPS_PER_NODE: u64 = 2_000;
/// Steps allowed to bounding the noise in one component, before the sum over its rows is used instead.
pub const NOISE_STEPS: u64 = 2_000_000_000;
/// Partial answers that the search of a set query may try for one secret.
pub const ANSWERS_PER_SECRET: u64 = 1 << 18;
/// Steps allowed to the inference behind one `atk run`, `:belief` or opening of a database.
pub const INFERENCE_STEPS: u64 = 200_000_000_000;
/// Steps allowed to checking that the evidence of an exported network is possible.
pub const EXPORT_CHECK_STEPS: u64 = 1_000_000_000;

/// The longest SQL statement, in bytes, with its parameters in place.
pub const SQL_BYTES: usize = 1 << 20;
/// How deep an SQL statement may nest.
pub const SQL_NESTING: usize = 64;
/// The most parts of an SQL statement. An expression is one, and a column of a table is 100.
pub const SQL_PARTS: u64 = 1_000_000;
/// The most columns of an SQL query.
pub const SQL_COLUMNS: usize = 1600;
/// The largest reply that a query could have, in bytes. A cell is its text and 32 more.
pub const REPLY_BYTES: u64 = 512 << 20;
/// The largest row that a reply could have, likewise.
pub const ROW_BYTES: u64 = 64 << 20;
/// The most bytes that a history keeps of one answer, or of the rows behind one denial.
pub const LOGGED_BYTES: usize = 256 << 10;
/// The longest name of a private row in a history, in bytes.
pub const ROW_NAME_BYTES: usize = 4 << 20;
/// The most nodes, in all, of the networks from other versions that one decision builds.
pub const HELD_NODES: usize = 5_000_000;
/// The most combinations of rows that showing a mixture of versions to be possible lists at once.
pub const MIXTURE_COMBINATIONS: usize = 1 << 16;
/// The most rows of a reply that could come from other private rows than they do.
pub const UNPLACED_ROWS: u64 = 256;
/// The longest LIKE pattern, in bytes.
pub const LIKE_BYTES: usize = 1000;
/// The most connections that one process makes to a history in PostgreSQL.
#[cfg(feature = "postgres")]
pub const HISTORY_CONNECTIONS: usize = 20;
/// The gates that a server's users may have learned, together, before the idlest are let go from memory.
#[cfg(feature = "server")]
pub const LEARNED_GATES: u64 = 1_000_000;
/// The latest users, who stay in memory whatever they have learned.
#[cfg(feature = "server")]
pub const RESIDENT_USERS: usize = 16;
/// The time that a client has to log in.
#[cfg(feature = "server")]
pub const LOGIN_SECONDS: u64 = 20;
/// The most prepared statements of one connection, and likewise of its portals and its settings.
#[cfg(feature = "server")]
pub const SESSION_ITEMS: usize = 2000;
/// The most bytes in the prepared statements of one connection, and likewise in its portals.
#[cfg(feature = "server")]
pub const SESSION_BYTES: usize = 16 << 20;

/// Instances allowed to the relaxed grounding of `atk check`, before the allowance for the belief's size.
pub const RELAXED_SIZE: u64 = 500_000;
/// The further allowance for each clause, and each atom and node of the compiled belief.
pub const RELAXED_SIZE_PER_ATOM: u64 = 20;
/// Steps allowed to the acyclicity analysis of one belief, before the allowance for its size.
pub const ANALYSIS_STEPS: u64 = 4_000_000;
/// The further allowance for each atom of the relaxed grounding, and each literal.
pub const ANALYSIS_STEPS_PER_ITEM: u64 = 100;
/// The most unsafe structures that are traced in one belief.
pub const UNSAFE_STRUCTURES: usize = 200;
/// The most causes of them that are reported.
pub const UNSAFE_CAUSES: usize = 20;

/// An allowance of work. It is counted in steps, so that its outcome is the same on every machine.
#[derive(Debug)]
pub struct Budget(u64);

/// A [`Budget`] ran out.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Exhausted;

impl Budget {
    pub fn new(steps: u64) -> Self {
        Self(steps)
    }

    pub fn left(&self) -> u64 {
        self.0
    }

    /// Runs `work` on one part in `parts` of what is left, so that it cannot starve what comes next.
    pub fn share<T>(&mut self, parts: u64, work: impl FnOnce(&mut Budget) -> T) -> T {
        self.at_most(self.0 / parts, work)
    }

    /// Runs `work` on all that is left but one part in `parts`.
    pub fn all_but<T>(&mut self, parts: u64, work: impl FnOnce(&mut Budget) -> T) -> T {
        self.at_most(self.0 - self.0 / parts, work)
    }

    /// Runs `work` on no more than `steps` of what is left.
    pub fn at_most<T>(&mut self, steps: u64, work: impl FnOnce(&mut Budget) -> T) -> T {
        let mut share = Budget(self.0.min(steps));
        self.0 -= share.0;
        let outcome = work(&mut share);
        self.0 += share.0;
        outcome
    }

    /// Takes `steps` if that many are left, and otherwise nothing, so that cheaper work can go on.
    #[inline]
    pub fn spend(&mut self, steps: u64) -> Result<(), Exhausted> {
        self.0 = self.0.checked_sub(steps).ok_or(Exhausted)?;
        Ok(())
    }
}
