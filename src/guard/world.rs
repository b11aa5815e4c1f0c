//! The real database, as one world of each belief, and the check that each belief allows it.

use std::sync::Arc;

use smallvec::SmallVec;

use super::question::Question;
use super::user::Mind;
use crate::base::diagnostic::{clipped, listed};
use crate::base::limits::{self, Budget};
use crate::base::{Code, Diagnostic, Fallible, Map, Symbols, timing};
use crate::data::PrivateRows;
use crate::inference::{Cone, solve};
use crate::model::{Blame, Model};
use crate::network::{Compiled, Literal, NodeId, Source};
use crate::program::{BeliefId, PredicateId};

pub struct World {
    /// For each belief, a state for each node that agrees with the tables. Hidden nodes get any.
    states: Vec<Vec<u32>>,
}

impl World {
    pub fn new(
        model: &Model,
        beliefs: &[(BeliefId, Arc<Compiled>)],
        private: &PrivateRows,
    ) -> Fallible<World> {
        let states = beliefs.iter().map(|(id, compiled)| {
            let blame = Blame {
                program: &model.program,
                compiled,
                symbols: &model.symbols,
            };
            Reading::new(blame, private)
                .and_then(Reading::states)
                .map_err(|error| match model.program.belief_name(*id) {
                    Some(name) => error.note(format!("This is under the belief `{name}`.")),
                    None => error,
                })
        });
        timing::measure("checking the database", || {
            Ok(World {
                states: states.collect::<Fallible<_>>()?,
            })
        })
    }

    /// The true value of each line's probe, or 0 where it has none.
    pub(super) fn values(&self, mind: &Mind, question: &Question) -> SmallVec<[u32; 4]> {
        let (states, network) = (&self.states[mind.belief], &mind.knowledge.network);
        let gates = question
            .probes()
            .map(|(_, probe)| probe.node())
            .filter(|&node| network.is_gate(node));
        let cone = Cone::new(network, gates, |node| !network.is_gate(node));
        let gate_state = cone.evaluate(network, |leaf| states[cone.leaves[leaf].0 as usize]);
        let state = |node: NodeId| {
            states
                .get(node.0 as usize)
                .copied()
                .unwrap_or_else(|| gate_state(node))
        };
        question
            .lines
            .iter()
            .map(|line| {
                line.probe
                    .map_or(0, |probe| probe.value(state(probe.node())))
            })
            .collect()
    }
}

/// The database as evidence about one belief.
struct Reading<'a> {
    blame: Blame<'a>,
    /// For each atom that a private table might hold, the claim that it does or does not.
    claims: Vec<Literal>,
    /// Each table, and where its claims start.
    tables: Vec<(PredicateId, usize)>,
}

impl<'a> Reading<'a> {
    fn new(blame: Blame<'a>, private: &PrivateRows) -> Fallible<Self> {
        let Blame {
            program,
            compiled,
            symbols,
        } = blame;
        let (mut reading, mut symbols) = (
            Self {
                blame,
                claims: Vec::new(),
                tables: Vec::new(),
            },
            Symbols::layer(symbols),
        );
        for (id, rows) in private
            .tables
            .iter()
            .filter(|(id, _)| compiled.atoms.extents[*id].complete)
        {
            let start = reading.claims.len();
            reading.tables.push((*id, start));
            // Without TABLE commands, the program's plain facts need not be repeated in the database.
            let is_implied = |literal| {
                literal == Literal::TRUE && !program.predicates.has_tables && rows.len() == 0
            };
            reading.claims.extend(
                compiled
                    .atoms
                    .of(*id)
                    .map(|(_, literal)| literal.signed(is_implied(literal))),
            );
            for row in rows.rows() {
                let row = symbols.import_row(&private.symbols, row);
                let Some(at) = compiled.atoms.extents[*id].rows.find(&row) else {
                    let predicate = &program.predicates[*id];
                    let span = predicate
                        .table
                        .as_ref()
                        .map_or(predicate.span, |table| table.span);
                    let message = format!(
                        "the database holds `{}`, which the belief rules out",
                        clipped(&predicate.show(&row, &symbols))
                    );
                    return Err(impossible(message)
                        .label(span, "no clause can derive that row of this table"));
                };
                reading.claims[start + at as usize] = compiled.atoms.literal_at(*id, at);
            }
        }
        Ok(reading)
    }

    fn states(self) -> Fallible<Vec<u32>> {
        let (network, believed) = (&self.blame.compiled.network, &self.blame.compiled.evidence);
        let evidence: Vec<Literal> = self
            .claims
            .iter()
            .copied()
            .chain(believed.iter().map(|observation| observation.literal))
            .collect();
        match solve::clash(
            network,
            &evidence,
            &mut Budget::new(limits::INFERENCE_STEPS),
        ) {
            Ok(None) => {}
            Ok(Some(clash)) => return Err(self.explain(&clash)),
            Err(failure) => {
                return Err(self
                    .blame
                    .explain(failure)
                    .note("So I cannot check that the database is possible under the belief."));
            }
        }
        let (mut states, mut excluded) = (vec![0; network.len()], Map::<NodeId, Vec<u32>>::new());
        let claims = || {
            self.claims
                .iter()
                .filter(|claim| claim.as_constant().is_none())
                .map(|&claim| (claim, network.pinned_state(claim)))
        };
        claims()
            .filter(|(_, state)| state.is_none())
            .for_each(|(claim, _)| excluded.entry(claim.node).or_default().push(claim.state()));
        for (node, mut excluded) in excluded {
            excluded.sort_unstable();
            states[node.0 as usize] = (0..)
                .find(|state| excluded.binary_search(state).is_err())
                .unwrap_or(0);
        }
        claims().for_each(|(claim, state)| {
            _ = state.inspect(|&state| states[claim.node.0 as usize] = state)
        });
        Ok(states)
    }

    /// `clash` lists positions among the claims, followed by positions among the belief's evidence.
    fn explain(&self, clash: &[usize]) -> Diagnostic {
        const MOST_ROWS: usize = 12;
        let Blame {
            program,
            compiled,
            symbols,
        } = self.blame;
        let (claims, observations) =
            clash.split_at(clash.partition_point(|&at| at < self.claims.len()));
        let observations: Vec<usize> = observations
            .iter()
            .map(|at| at - self.claims.len())
            .collect();
        let (mut facts, mut clauses) = (Vec::new(), Vec::new());
        for &at in claims.iter().take(MOST_ROWS) {
            let (id, start) =
                self.tables[self.tables.partition_point(|&(_, start)| start <= at) - 1];
            let (row, predicate) = ((at - start) as u32, &program.predicates[id]);
            let verb = if self.claims[at] == compiled.atoms.literal_at(id, row) {
                "holds"
            } else {
                "lacks"
            };
            facts.push(format!(
                "{verb} `{}`",
                clipped(&predicate.show(compiled.atoms.extents[id].rows.row(row), symbols))
            ));
            let deciding = compiled
                .origins
                .clauses(self.claims[at].node)
                .iter()
                .map(|&clause| program.clauses[clause].span);
            clauses.extend(
                deciding
                    .take(3)
                    .chain(self.claims[at].as_constant().map(|_| predicate.span)),
            );
        }
        let facts = listed(facts, "and")
            + if claims.len() > MOST_ROWS {
                ", among others"
            } else {
                ""
            };
        if observations
            .iter()
            .any(|&at| matches!(compiled.evidence[at].source, Source::Constraint(_)))
        {
            let error = Diagnostic::error(
                Code::ConstraintViolated,
                format!("the database breaks a constraint: it {facts}"),
            );
            return self.blame.label_observations(error, &observations).help(
                "Correct the rows, or the constraint. Users are assumed to know that it holds.",
            );
        }
        let error = self.blame.label_observations(
            impossible(format!("the database {facts}, which the belief rules out")),
            &observations,
        );
        clauses.dedup();
        clauses
            .into_iter()
            .take(if observations.is_empty() {
                MOST_ROWS / 2
            } else {
                0
            })
            .fold(error, |error, span| {
                error.label(span, "this does not allow it")
            })
    }
}

fn impossible(message: String) -> Diagnostic {
    Diagnostic::error(Code::ImpossibleDatabase, message)
        .note("The guard only weighs answers that the user thinks possible, so it would give this away unjudged.")
        .help("Correct the rows, or add a clause that gives them a chance, however small.")
}
