//! Checks that a belief keeps to what is declared of private data. Users know the declarations, so a
//! belief that allows more is not what they believe.

use crate::base::diagnostic::clipped;
use crate::base::index::Lists;
use crate::base::limits::{self, Budget};
use crate::base::relation::Relation;
use crate::base::{Code, Diagnostic, Fallible, Span, Symbols, Value};
use crate::inference::{Part, solve};
use crate::network::{Compiled, Literal, Network};
use crate::program::schema::Column;
use crate::program::{PredicateId, Program};

pub fn check(program: &Program, compiled: &Compiled, symbols: &Symbols) -> Fallible<()> {
    for schema in program.schemas.iter().filter(|schema| !schema.is_plain()) {
        let rows = |predicate| Possible {
            program,
            compiled,
            symbols,
            predicate,
        };

        if !schema.public {
            for (at, column) in schema.columns.iter().enumerate() {
                rows(schema.predicate).check_values(at, column)?;
            }
            if let Some(key) = schema.key {
                rows(schema.predicate).check_keys(key, schema.columns[key].span)?;
            }
        }
        for column in &schema.columns {
            if let Some(predicate) = column.private_predicate() {
                rows(predicate).check_values(1, column)?;
                rows(predicate).check_keys(0, column.span)?;
            }
        }
    }
    Ok(())
}

/// The rows that a belief allows a private predicate.
struct Possible<'a> {
    program: &'a Program,
    compiled: &'a Compiled,
    symbols: &'a Symbols,
    predicate: PredicateId,
}

impl Possible<'_> {
    fn check_values(&self, argument: usize, column: &Column) -> Fallible<()> {
        let mut seen = Relation::new(1);
        for (row, literal) in self.rows() {
            let value = row[argument];
            if seen.insert(&[value]).1 && !column.admits(value, self.symbols) {
                let kind = column
                    .kind
                    .as_ref()
                    .filter(|kind| !kind.admits(value, self.symbols));
                let help = match kind {
                    Some(kind) => format!(
                        "`{}` is not {}. Give the column that it comes from the same type.",
                        clipped(&self.symbols.show(value)),
                        kind.one()
                    ),
                    None if value == Value::NULL => {
                        "Rule NULL out in the clause, or allow it in the column.".to_owned()
                    }
                    None => format!(
                        "Its values are {}. Correct the clause, or widen the declaration.",
                        column.domain.describe(self.symbols)
                    ),
                };

                let message = format!(
                    "the belief allows `{}`, but the column `{}` does not",
                    self.show(row),
                    column.name
                );
                let error = self.blame(Diagnostic::error(Code::WrongType, message), &[literal]);
                return Err(error
                    .label(column.span, "the column is declared here")
                    .help(help));
            }
        }
        Ok(())
    }

    /// No two rows that share a key may hold together.
    fn check_keys(&self, key: usize, declaration: Span) -> Fallible<()> {
        let (atoms, id) = (&self.compiled.atoms, self.predicate);
        let rows = &atoms.extents[id].rows;
        let mut keys = Relation::new(1);
        let owners: Vec<u32> = rows.rows().map(|row| keys.insert(&[row[key]]).0).collect();
        let groups = Lists::group(keys.len() as usize, || {
            let rows = (0..).zip(&owners).map(|(row, &owner)| (owner, row));
            rows.filter(|&(_, row)| atoms.literal_at(id, row) != Literal::FALSE)
        });

        let mut network = Network::layer(&self.compiled.network);
        let mut suspects = Vec::new();
        let mut literals = Vec::new();
        for group in groups.iter() {
            literals.clear();
            literals.extend(group.iter().map(|&row| atoms.literal_at(id, row)));
            if !self.is_one_variable(&literals) {
                suspects.push((group, at_least_two(&literals, &mut network)));
            }
        }

        suspects.retain(|(_, clash)| *clash != Literal::FALSE);
        let clashes: Vec<Literal> = suspects.iter().map(|(_, clash)| *clash).collect();
        let Some(at) = self.first_possible(&network, &clashes, declaration)? else {
            return Ok(());
        };

        let group = suspects[at].0;
        let literals: Vec<Literal> = group.iter().map(|&row| atoms.literal_at(id, row)).collect();
        let shown: Vec<String> = group
            .iter()
            .take(4)
            .map(|&row| format!("`{}`", self.show(rows.row(row))))
            .collect();
        let message = format!(
            "the key `{}` of `{}` could get two values",
            clipped(&self.symbols.show(rows.row(group[0])[key])),
            self.program.predicates[id].name
        );
        Err(self
            .blame(Diagnostic::error(Code::TwoValues, message), &literals)
            .label(declaration, "each key has one value here")
            .note(format!("Its possible rows include {}.", shown.join(", ")))
            .help("Put the values in one disjunction, as in `0.2::a; 0.8::b`, and make the bodies of its clauses exclude each other."))
    }

    /// Whether the literals are different states of one node, which is how most columns compile.
    fn is_one_variable(&self, literals: &[Literal]) -> bool {
        let state = |literal: &Literal| {
            let is_alike = literal.as_constant().is_none() && literal.node == literals[0].node;
            is_alike.then(|| self.compiled.network.pinned_state(*literal))?
        };
        let states: Option<smallvec::SmallVec<[u32; 8]>> = literals.iter().map(state).collect();

        literals.len() < 2
            || states.is_some_and(|mut states| {
                states.sort_unstable();
                states.windows(2).all(|pair| pair[0] != pair[1])
            })
    }

    /// The first of `claims` that the belief, with its evidence, gives a chance.
    fn first_possible(
        &self,
        network: &Network,
        claims: &[Literal],
        declaration: Span,
    ) -> Fallible<Option<usize>> {
        let evidence: Vec<Literal> = self.compiled.evidence.iter().map(|it| it.literal).collect();
        if claims.is_empty() || evidence.contains(&Literal::FALSE) {
            return Ok(None);
        }

        let part = Part::ancestral(network, evidence, claims);
        match solve::odds(
            network,
            &part,
            claims,
            &mut Budget::new(limits::INFERENCE_STEPS),
        ) {
            Ok(odds) => Ok(odds.iter().position(|odds| odds.is_possible(true))),
            // Whoever uses the belief will meet this too, and can explain it.
            Err(crate::inference::Failure::Impossible(_)) => Ok(None),
            Err(_) => Err(Diagnostic::error(
                Code::TwoValues,
                "I cannot tell whether a key could get two values",
            )
            .label(
                declaration,
                "the clauses for this are too tangled to solve exactly",
            )
            .help("Put the values of each key in one disjunction.")),
        }
    }

    fn rows(&self) -> impl Iterator<Item = (&[Value], Literal)> {
        let rows = self.compiled.atoms.of(self.predicate);
        rows.filter(|(_, literal)| *literal != Literal::FALSE)
    }

    fn blame(&self, mut error: Diagnostic, literals: &[Literal]) -> Diagnostic {
        const MOST_LABELS: usize = 4;
        let nodes = literals.iter().filter(|it| it.as_constant().is_none());
        let clauses = nodes.flat_map(|literal| self.compiled.origins.clauses(literal.node));
        let clauses = clauses
            .map(|&id| &self.program.clauses[id])
            .filter(|it| it.kind == crate::program::ClauseKind::Plain);

        let mut spans: Vec<Span> = clauses.map(|clause| clause.span).collect();
        spans.sort_unstable();
        spans.dedup();
        for span in spans.into_iter().take(MOST_LABELS) {
            error = error.label(span, "this can give it");
        }
        error
    }

    fn show(&self, row: &[Value]) -> String {
        clipped(&self.program.predicates[self.predicate].show(row, self.symbols))
    }
}

fn at_least_two(literals: &[Literal], network: &mut Network) -> Literal {
    let mut none = Literal::TRUE;
    let mut fewer_than_two = Literal::TRUE;

    for &literal in literals {
        let second = network.and(vec![!none, literal]);
        fewer_than_two = network.and(vec![fewer_than_two, !second]);
        none = network.and(vec![none, !literal]);
    }
    !fewer_than_two
}
