//! The check that each belief allows the database.
//!
//! The guard only weighs answers that the user thinks possible, so it would give any other away.

use crate::base::diagnostic::{clipped, listed};
use crate::base::index::IdVec;
use crate::base::limits::{self, Budget};
use crate::base::{Code, Diagnostic, Fallible, Span, Symbols};
use crate::data::PrivateRows;
use crate::guard::policy::{PossibleRows, RowId};
use crate::inference::solve;
use crate::model::{Blame, Model};
use crate::network::{Literal, Source};
use crate::program::PredicateId;

/// The private rows, matched with the possible ones.
pub struct Reading<'a> {
    model: &'a Model,
    possible: &'a PossibleRows,
    pub is_there: IdVec<PredicateId, Vec<bool>>,
    /// The private tables that a belief lists in full.
    tables: Vec<PredicateId>,
    /// The first row that no belief allows.
    stray: Option<(PredicateId, String)>,
}

/// The database as evidence about one belief.
struct Claims<'a> {
    blame: Blame<'a>,
    /// For each atom that a private table might hold, the claim that it does or does not.
    literals: Vec<Literal>,
    /// Each table, and where its claims start.
    tables: Vec<(PredicateId, usize)>,
}

impl<'a> Reading<'a> {
    pub fn new(model: &'a Model, possible: &'a PossibleRows, private: &PrivateRows) -> Self {
        let predicates = &model.program.predicates;
        let mut symbols = Symbols::layer(&model.symbols);
        let mut reading = Self {
            model,
            possible,
            is_there: vec![Vec::new(); predicates.list.len()].into(),
            tables: Vec::new(),
            stray: None,
        };

        for (table, rows) in &private.tables {
            let mut beliefs = possible.beliefs();
            if !beliefs.any(|(_, compiled)| compiled.atoms.extents[*table].complete) {
                continue;
            }

            let mut is_there = vec![false; possible.of(*table).len() as usize];
            for row in rows.rows() {
                let values = symbols.import_row(&private.symbols, row);
                if let Some(id) = possible.find(*table, &values) {
                    is_there[id.row as usize] = true;
                } else if reading.stray.is_none() {
                    reading.stray = Some((*table, predicates[*table].show(&values, &symbols)));
                }
            }

            reading.is_there[*table] = is_there;
            reading.tables.push(*table);
        }
        reading
    }

    /// `belief` is a position among the beliefs.
    pub fn check(&self, belief: usize) -> Fallible<()> {
        let (id, compiled) = self.possible.beliefs().nth(belief).expect("it is a belief");
        let claims = self.claims(belief, self.model.blame(compiled));

        claims.and_then(|claims| claims.check()).map_err(|error| {
            match self.model.program.belief_name(id) {
                Some(name) => error.note(format!("This is under the belief `{name}`.")),
                None => error,
            }
        })
    }

    fn claims(&self, belief: usize, blame: Blame<'a>) -> Fallible<Claims<'a>> {
        if let Some((table, row)) = &self.stray {
            return Err(self.underivable(*table, row));
        }

        let atoms = &blame.compiled.atoms;
        let mut claims = Claims {
            blame,
            literals: Vec::new(),
            tables: Vec::new(),
        };

        for &table in self.tables.iter().filter(|&&it| atoms.extents[it].complete) {
            let start = claims.literals.len();
            claims.tables.push((table, start));

            // Without TABLE commands, the program's plain facts need not be repeated in the database.
            let is_there = &self.is_there[table];
            let implies_facts = !blame.program.predicates.has_tables && !is_there.contains(&true);
            for (_, literal) in atoms.of(table) {
                let is_implied = implies_facts && literal == Literal::TRUE;
                claims.literals.push(literal.signed(is_implied));
            }

            for (row, _) in (0..).zip(is_there).filter(|(_, is_there)| **is_there) {
                let id = RowId { table, row };
                let Some(at) = self.possible.place(belief, id) else {
                    let row = self.possible.show(id, blame.program, blame.symbols);
                    return Err(self.underivable(table, &row));
                };
                claims.literals[start + at as usize] = atoms.literal_at(table, at);
            }
        }
        Ok(claims)
    }

    fn underivable(&self, table: PredicateId, row: &str) -> Diagnostic {
        let predicate = &self.model.program.predicates[table];
        let span = predicate
            .table
            .as_ref()
            .map_or(predicate.span, |it| it.span);

        impossible(&format!("holds `{}`", clipped(row)))
            .label(span, "no clause can derive that row of this table")
    }
}

impl Claims<'_> {
    fn check(&self) -> Fallible<()> {
        let compiled = self.blame.compiled;
        let believed = compiled.evidence.iter().map(|it| it.literal);
        let evidence: Vec<Literal> = self.literals.iter().copied().chain(believed).collect();

        let mut budget = Budget::new(limits::INFERENCE_STEPS);
        match solve::clash(&compiled.network, &evidence, &mut budget) {
            Ok(None) => Ok(()),
            Ok(Some(clash)) => Err(self.explain(&clash)),
            Err(failure) => {
                let note = "So I cannot check that the database is possible under the belief.";
                Err(self.blame.explain(failure).note(note))
            }
        }
    }

    /// `clash` lists positions among the claims, followed by positions among the belief's evidence.
    fn explain(&self, clash: &[usize]) -> Diagnostic {
        const MOST_ROWS: usize = 12;
        const MOST_CLAUSES: usize = 6;
        let count = self.literals.len();
        let (claims, observations) = clash.split_at(clash.partition_point(|&at| at < count));
        let observations: Vec<usize> = observations.iter().map(|at| at - count).collect();

        let shown = &claims[..claims.len().min(MOST_ROWS)];
        let mut facts = listed(shown.iter().map(|&at| self.describe(at)), "and");
        if claims.len() > MOST_ROWS {
            facts += ", among others";
        }

        let evidence = &self.blame.compiled.evidence;
        let is_constraint = |&at: &usize| matches!(evidence[at].source, Source::Constraint(_));
        if observations.iter().any(is_constraint) {
            let message = format!("the database breaks a constraint: it {facts}");
            let error = Diagnostic::error(Code::ConstraintViolated, message).help(
                "Correct the rows, or the constraint. Users are assumed to know that it holds.",
            );
            return self.blame.label_observations(error, &observations);
        }

        let mut error = self
            .blame
            .label_observations(impossible(&facts), &observations);
        if observations.is_empty() {
            let mut clauses: Vec<Span> = shown.iter().flat_map(|&at| self.clauses(at)).collect();
            clauses.dedup();
            for span in clauses.into_iter().take(MOST_CLAUSES) {
                error = error.label(span, "this does not allow it");
            }
        }
        error
    }

    fn row_of(&self, claim: usize) -> (PredicateId, u32) {
        let later = self.tables.partition_point(|&(_, start)| start <= claim);
        let (table, start) = self.tables[later - 1];
        (table, (claim - start) as u32)
    }

    fn describe(&self, claim: usize) -> String {
        let (table, row) = self.row_of(claim);
        let atoms = &self.blame.compiled.atoms;
        let is_there = self.literals[claim] == atoms.literal_at(table, row);
        let verb = if is_there { "holds" } else { "lacks" };

        let values = atoms.extents[table].rows.row(row);
        let atom = self.blame.program.predicates[table].show(values, self.blame.symbols);
        format!("{verb} `{}`", clipped(&atom))
    }

    /// A few of the clauses that decide a claim.
    fn clauses(&self, claim: usize) -> Vec<Span> {
        const MOST: usize = 3;
        let program = self.blame.program;
        let literal = self.literals[claim];
        if literal.as_constant().is_some() {
            return vec![program.predicates[self.row_of(claim).0].span];
        }

        let clauses = self.blame.compiled.origins.clauses(literal.node).iter();
        clauses
            .take(MOST)
            .map(|&id| program.clauses[id].span)
            .collect()
    }
}

fn impossible(facts: &str) -> Diagnostic {
    let message = format!("the database {facts}, which the belief rules out");
    Diagnostic::error(Code::ImpossibleDatabase, message)
        .note("The guard only weighs answers that the user thinks possible, so it would give this away unjudged.")
        .help("Correct the rows, or add a clause that gives them a chance, however small.")
}
