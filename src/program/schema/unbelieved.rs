//! The rules for private columns that have no clauses.
//!
//! Such a column stands for any belief in which rows are independent. Nothing can be derived from
//! it, and the only bound that holds for all those beliefs is a `GAIN` about one row.

use super::{Domain, Schema};
use crate::base::index::Id;
use crate::base::{Code, Diagnostic, Fallible, Span, graph};
use crate::program::{Atom, Pattern, PredicateId, Program, Secret};

impl Secret {
    /// The table whose columns with no belief this secret is about, if it is about any.
    pub fn unbelieved_table(&self, program: &Program) -> Option<usize> {
        let atoms = atoms(self);
        let mut predicates = atoms.iter().map(|atom| &program.predicates[atom.predicate]);

        Some(predicates.find(|it| it.lacks_belief())?.column?.schema)
    }
}

impl Program {
    pub(in crate::program) fn check_unbelieved_columns(&self) -> Vec<Diagnostic> {
        if !self.predicates.list.iter().any(|it| it.lacks_belief()) {
            return Vec::new();
        }

        let mut errors: Vec<Diagnostic> = self
            .schemas
            .iter()
            .filter_map(|it| self.mixture(it))
            .collect();
        if errors.is_empty() {
            let is_uncertain = self.uncertain_predicates();
            errors.extend(self.readers());
            errors.extend(
                self.secrets
                    .iter()
                    .filter_map(|it| self.check_secret(it, &is_uncertain).err()),
            );
        }
        if errors.is_empty() {
            errors.extend(self.schemas.iter().flat_map(|it| self.unprotected(it)));
        }
        errors
    }

    pub(in crate::program) fn check_unbelieved_secret(&self, secret: &Secret) -> Fallible<()> {
        self.check_secret(secret, &self.uncertain_predicates())
    }

    fn mixture(&self, schema: &Schema) -> Option<Diagnostic> {
        let find = |lacks: bool| {
            schema.columns.iter().find_map(|column| {
                let predicate = &self.predicates[column.private_predicate()?];
                (predicate.lacks_belief() == lacks).then_some((column.span, &predicate.name))
            })
        };
        let (without, name) = find(true)?;
        let (with, _) = find(false)?;

        let message = format!(
            "only some private columns of `{}` have clauses",
            schema.name
        );
        Some(
            Diagnostic::error(Code::NoBelief, message)
                .label(without, "this has none")
                .label(with, "this has some")
                .note("One cell of a row may say much about another, so they need one belief.")
                .help(format!(
                    "Add clauses for `{name}(Key, Value)`, or remove those of the other columns."
                )),
        )
    }

    fn unprotected(&self, schema: &Schema) -> Vec<Diagnostic> {
        let mut errors = Vec::new();
        for column in &schema.columns {
            let Some(id) = column
                .private_predicate()
                .filter(|&id| self.predicates[id].lacks_belief())
            else {
                continue;
            };
            let name = &self.predicates[id].name;
            let is_kept = |secret| atoms(secret).iter().any(|atom| atom.predicate == id);

            let (lack, remedy) = match () {
                _ if column.domain == Domain::Any => (
                    "its values must be declared",
                    "Write `IN (…)` or `BETWEEN … AND …` after PRIVATE".to_owned(),
                ),
                _ if !self.secrets.iter().any(is_kept) => (
                    "it needs a GAIN secret",
                    format!("Add `SECRET {name}(Key, Value) FOR ALL USERS GAIN 3.`"),
                ),
                _ => continue,
            };
            errors.push(
                Diagnostic::error(
                    Code::NoBelief,
                    format!("`{name}` has no clauses, so {lack}"),
                )
                .label(column.span, "this column is private")
                .help(format!(
                    "{remedy}, or add clauses that say what users believe about it."
                )),
            );
        }
        errors
    }

    /// An error for each clause, goal and constraint that reads a column with no belief.
    fn readers(&self) -> Vec<Diagnostic> {
        let literals = self.clauses.iter().flat_map(|clause| &clause.body);
        let mut uses: Vec<(PredicateId, Span)> = literals
            .filter_map(|it| Some((it.predicate()?, it.span)))
            .collect();
        uses.extend(
            self.goals
                .iter()
                .map(|it| (it.atom.predicate, it.atom.span)),
        );
        for constraint in &self.constraints {
            constraint.visit_atoms(&mut |atom| uses.push((atom.predicate, atom.span)));
        }

        uses.retain(|&(id, _)| self.predicates[id].lacks_belief());
        uses.dedup();
        let error = |(id, span)| {
            self.no_belief(id, span, "so nothing can be derived from it or assumed of it")
                .help("Add clauses that say what users believe about it. In an atom of the whole table, write `_` in its place.")
        };
        uses.into_iter().map(error).collect()
    }

    fn check_secret(&self, secret: &Secret, is_uncertain: &[bool]) -> Fallible<()> {
        let (unbelieved, others): (Vec<&Atom>, Vec<&Atom>) = atoms(secret)
            .into_iter()
            .partition(|atom| self.predicates[atom.predicate].lacks_belief());
        let Some(first) = unbelieved.first() else {
            return Ok(());
        };
        if secret.gain.is_none() {
            return Err(self
                .no_belief(first.predicate, first.span, "so there is no probability to keep below a THRESHOLD")
                .help("Write `GAIN 3` in place of the threshold, or add clauses that say what users believe about it."));
        }

        let row_of = |atom: &Atom| {
            (
                self.predicates[atom.predicate].column.map(|it| it.schema),
                atom.args[0].clone(),
            )
        };
        let is_one_key = match &first.args[0] {
            Pattern::Variable(key) => secret.formula.search.variables.contains(key),
            key => key.as_constant().is_some(),
        };
        let other_row = unbelieved
            .iter()
            .find(|atom| !is_one_key || row_of(atom) != row_of(first));
        let uncertain = others
            .iter()
            .find(|atom| is_uncertain[atom.predicate.index()]);

        match other_row.or(uncertain) {
            None => Ok(()),
            Some(atom) => Err(self
                .no_belief(first.predicate, atom.span, "so a secret about it cannot reach beyond one row, as this does")
                .help("Write a secret for each row, with the key as a free variable, or add clauses that say what users believe.")),
        }
    }

    fn no_belief(&self, column: PredicateId, span: Span, consequence: &str) -> Diagnostic {
        let message = format!(
            "no clause says what users believe about `{}`",
            self.predicates[column].name
        );
        Diagnostic::error(Code::NoBelief, message).label(span, consequence)
    }

    /// For each predicate, whether it depends on a coin.
    fn uncertain_predicates(&self) -> Vec<bool> {
        let mut tossed = Vec::new();
        let mut arcs = Vec::new();
        for clause in self.clauses.iter() {
            for head in clause.heads.iter().map(|head| head.atom.predicate.0) {
                tossed.extend(clause.is_probabilistic().then_some(head));
                arcs.extend(
                    clause
                        .body
                        .iter()
                        .filter_map(|it| Some((it.predicate()?.0, head))),
                );
            }
        }
        graph::reached(self.predicates.list.len(), tossed, &arcs)
    }
}

fn atoms(secret: &Secret) -> Vec<&Atom> {
    let mut atoms = Vec::new();
    secret.formula.visit_atoms(&mut |atom| atoms.push(atom));
    atoms
}
