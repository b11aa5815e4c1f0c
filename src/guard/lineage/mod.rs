//! From a bound query to its lineage: how the reply depends on private rows, once the public tables
//! have been applied.
//!
//! A lineage is all that the guard judges, records and learns from. It follows from the query and
//! the policy alone.

mod circuit;
mod excerpt;
mod ground;
mod packed;
mod trace;

use super::query::Window;
use crate::base::index::Lists;
use crate::network::Literal;
pub use circuit::{Circuit, Gate};
pub use ground::{GroundCandidate, GroundQuery, Observable};
pub use packed::Packed;
pub use trace::TracedQuery;

/// The rows that a reply might show, in its order, and when it shows each.
#[derive(Clone, Default)]
pub struct Lineage {
    pub circuit: Circuit,
    pub candidates: Vec<Candidate>,
    /// For each candidate, outputs of the circuit. Each that holds adds one copy of it to the reply.
    pub conditions: Lists<Literal>,
    pub window: Window,
    /// Whether the reply may show less than this says. The user is then taken to know it all the same.
    pub is_assumed: bool,
}

/// A row that a reply might show.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Candidate {
    /// How often the public tables alone put it there.
    pub certain: u64,
    /// The first candidate that looks the same. Only a sort key that is not shown sets two apart.
    pub look: u32,
}

/// Rows of a reply that look alike and stand together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Run {
    pub look: u32,
    pub rows: u64,
}

impl Lineage {
    pub fn has_lookalikes(&self) -> bool {
        (0..).zip(&self.candidates).any(|(at, it)| it.look != at)
    }

    /// Whether the reply shows how often each candidate is there, no more and no less.
    pub fn shows_all(&self) -> bool {
        self.window == Window::ALL && !self.has_lookalikes()
    }

    /// How often each candidate is there, given the value of each row's gate.
    pub fn counts(&self, row_value: impl Fn(usize, Gate) -> bool) -> Vec<u64> {
        let holds = self.circuit.evaluate(row_value);
        let count = |(candidate, conditions): (&Candidate, &[Literal])| {
            let held = conditions.iter().filter(|&&condition| holds(condition));
            candidate.certain + held.count() as u64
        };

        let candidates = self.candidates.iter().zip(self.conditions.iter());
        candidates.map(count).collect()
    }

    /// What the reply shows, given how often each candidate is there.
    pub fn runs(&self, counts: &[u64]) -> Vec<Run> {
        let end = self.window.end().unwrap_or(u64::MAX);
        let mut runs = Vec::<Run>::new();
        let mut position = 0;

        for (&Candidate { look, .. }, &count) in self.candidates.iter().zip(counts) {
            let first = position.max(self.window.offset);
            position += count;
            let rows = position.min(end).saturating_sub(first);

            match runs.last_mut() {
                Some(last) if last.look == look => last.rows += rows,
                _ if rows > 0 => runs.push(Run { look, rows }),
                _ => {}
            }
        }
        runs
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::guard::outcome::Rendering;
    use crate::guard::query::Query;
    use crate::{Guard, Model, Options};

    const WARDS: &str = "
        TABLE person(name, ward) PUBLIC. TABLE ill(name).
        0.2::ill(X) :- person(X, _).
        DATABASE { person(ann, a). person(bob, a). person(cy, b). }";

    /// The lineage of a query, and the private rows that it names.
    fn trace(text: &str) -> (Lineage, Vec<String>) {
        let model = Model::from_text("wards.atk", WARDS, Options::default()).unwrap();
        let policy = Guard::open(&model).unwrap().policy;
        let query = Query::bind(text, "eve", Rendering::Cells, &policy).unwrap();
        let lineage = TracedQuery::new(query, &policy).unwrap().lineage;

        let show = |row| {
            policy
                .possible
                .show(row, policy.program(), &policy.model.symbols)
        };
        let mut rows: Vec<String> = lineage.circuit.rows().map(show).collect();
        rows.sort();
        (lineage, rows)
    }

    #[test]
    fn public_tables_are_applied_and_leave_only_named_private_rows() {
        let (lineage, rows) = trace("exists X: person(X, a) and ill(X)");

        assert_eq!(rows, ["ill(ann)", "ill(bob)"]);
        assert_eq!(lineage.counts(|_, _| false), [0]);
        assert_eq!(lineage.counts(|gate, _| gate == 0), [1]);
    }

    #[test]
    fn a_public_query_has_certain_candidates_and_no_circuit() {
        let (lineage, rows) = trace("exists X: person(X, Ward)");

        assert!(rows.is_empty());
        assert_eq!(lineage.counts(|_, _| unreachable!()), [1, 1]);
    }

    #[test]
    fn rows_behind_a_limit_that_public_rows_fill_are_not_read() {
        let (_, rows) = trace(
            "SELECT name FROM ill UNION SELECT name FROM person WHERE name = 'bob' ORDER BY 1 LIMIT 1",
        );
        assert_eq!(rows, ["ill(ann)"]);
    }

    #[test]
    fn packing_loses_nothing() {
        let (lineage, _) =
            trace("person(X, _) and (ill(X) iff not (ill(ann) or ill(cy) and ill(bob)))");
        let (unpacked, counts) = Packed::new(&lineage, &[1, 0, 7]).unpack();

        assert_eq!(counts, [1, 0, 7]);
        assert_eq!(unpacked.candidates, lineage.candidates);
        assert!(unpacked.circuit.gates().eq(lineage.circuit.gates()));
        assert!(unpacked.conditions.iter().eq(lineage.conditions.iter()));
    }

    #[test]
    fn a_window_cuts_runs_and_lookalikes_join_them() {
        let lineage = Lineage {
            candidates: [0, 1, 0].map(|look| Candidate { certain: 0, look }).into(),
            window: Window {
                offset: 1,
                limit: Some(3),
            },
            ..Lineage::default()
        };
        let run = |look, rows| Run { look, rows };

        assert_eq!(lineage.runs(&[2, 1, 5]), [run(0, 1), run(1, 1), run(0, 1)]);
        assert_eq!(lineage.runs(&[2, 0, 5]), [run(0, 3)]);
        assert_eq!(lineage.runs(&[0, 1, 3]), [run(0, 3)]);
    }
}
