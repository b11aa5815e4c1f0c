//! Grounds formulas into gates. What is PUBLIC folds away, so only what is uncertain makes a node.

use super::{Atoms, Literal, Network};
use crate::base::index::Lists;
use crate::base::limits::{self, Budget};
use crate::base::relation::{Columns, Relation, Row};
use crate::base::{Code, Diagnostic, Fallible, Map, Symbols, deeply};
use crate::program::builtin::Comparison;
use crate::program::formula::{Formula, Search};
use crate::program::safe_range::Generator;
use crate::program::{Bindings, OpenFormula, Pattern};

/// The rows that might answer a formula, each with the condition on which it does.
/// A closed formula has the empty row, unless it is false in every world.
pub fn rows(
    formula: &OpenFormula,
    atoms: &Atoms,
    network: &mut Network,
    symbols: &mut Symbols,
) -> Fallible<Vec<(Row, Literal)>> {
    let mut rows = Vec::new();
    Evaluator::run(formula, atoms, network, symbols, |evaluator| {
        evaluator.for_each_candidate(&formula.search, &mut |evaluator, row| {
            let condition = evaluator.condition(&formula.search.body)?;
            rows.extend((condition != Literal::FALSE).then(|| (row.into(), condition)));
            Ok(true)
        })
    })?;
    Ok(rows)
}

/// The condition on which a closed formula holds.
pub fn sentence(
    formula: &OpenFormula,
    atoms: &Atoms,
    network: &mut Network,
    symbols: &mut Symbols,
) -> Fallible<Literal> {
    Ok(rows(formula, atoms, network, symbols)?
        .pop()
        .map_or(Literal::FALSE, |(_, condition)| condition))
}

/// A closed formula as separate conditions that must all hold, so that a `forall` ties nothing
/// together. Each comes with the values that its variables have there.
pub fn conjuncts(
    formula: &OpenFormula,
    atoms: &Atoms,
    network: &mut Network,
    symbols: &mut Symbols,
) -> Fallible<Vec<(Bindings, Literal)>> {
    let mut found = Vec::new();
    Evaluator::run(formula, atoms, network, symbols, |evaluator| {
        evaluator.require(&formula.search.body, true, &mut found)
    })?;
    Ok(found)
}

type Evaluated<T> = Result<T, limits::Exhausted>;

struct Evaluator<'a> {
    atoms: &'a Atoms,
    network: &'a mut Network,
    symbols: &'a mut Symbols,
    bindings: Bindings,
    budget: Budget,
    searches: Map<*const Search, Searched>,
    /// The gates below this length may be in `searches`, so they are never dropped.
    kept: usize,
}

enum Searched {
    Once,
    Open,
    Closed(Literal),
}

/// The generators still to run: these, and then those of the enclosing union.
#[derive(Clone, Copy)]
struct Remaining<'g>(&'g [Generator], Option<&'g Remaining<'g>>);

impl<'a> Evaluator<'a> {
    fn run(
        formula: &OpenFormula,
        atoms: &'a Atoms,
        network: &'a mut Network,
        symbols: &'a mut Symbols,
        work: impl FnOnce(&mut Self) -> Evaluated<()>,
    ) -> Fallible<()> {
        let budget =
            Budget::new(limits::FORMULA_STEPS + limits::FORMULA_STEPS_PER_ROW * atoms.size);
        let bindings = Bindings::new(formula.variables.len());
        work(&mut Self {
            atoms,
            network,
            symbols,
            bindings,
            budget,
            searches: Map::new(),
            kept: 0,
        })
        .map_err(|_| {
            Diagnostic::error(Code::Limit, "this formula has too many cases to evaluate")
                .label(formula.span, "its variables combine in too many ways")
                .help("Join its atoms on shared variables, or narrow them with constants.")
        })
    }

    fn condition(&mut self, formula: &Formula) -> Evaluated<Literal> {
        self.budget.spend(1)?;
        Ok(match formula {
            Formula::Atom(atom) => self.atoms.literal(
                atom.predicate,
                &self.bindings.build_row(&atom.args, self.symbols),
            ),
            Formula::Compare(comparison, sides) => {
                Literal::constant(self.compare(*comparison, sides))
            }
            Formula::Not(inner) => !self.condition(inner)?,
            Formula::And(parts) => self.all(parts, true)?,
            Formula::Or(parts) => !self.all(parts, false)?,
            Formula::Iff(pair) => {
                let (left, right) = (self.condition(&pair[0])?, self.condition(&pair[1])?);
                self.network.iff(left, right)
            }
            Formula::Exists(search) => self.exists(search)?,
        })
    }

    /// A search that reads no outer variable is the same for every row, so it is not repeated.
    fn exists(&mut self, search: &Search) -> Evaluated<Literal> {
        let key = std::ptr::from_ref(search);
        let is_closed = match self.searches.get(&key) {
            Some(&Searched::Closed(condition)) => return Ok(condition),
            Some(Searched::Open) => false,
            Some(Searched::Once) => {
                self.searches.insert(key, Searched::Open);
                self.is_closed(search)
            }
            None => {
                self.searches.insert(key, Searched::Once);
                false
            }
        };
        let (mark, mut terms, mut is_certain) = (self.network.len(), Lists::default(), false);
        let parts = match &search.body {
            Formula::And(parts) => parts,
            body => std::slice::from_ref(body),
        };
        self.for_each_candidate(search, &mut |evaluator, _| {
            if let Some(term) = evaluator.conditions(parts, true)? {
                is_certain = term.is_empty();
                terms.push(term);
            }
            Ok(!is_certain)
        })?;
        let condition = self.gate(mark, |network| {
            if is_certain {
                Literal::TRUE
            } else {
                network.any_of(&terms)
            }
        })?;
        if is_closed {
            self.searches.insert(key, Searched::Closed(condition));
            self.kept = self.network.len();
        }
        Ok(condition)
    }

    fn is_closed(&self, search: &Search) -> bool {
        let mut is_closed = true;
        search.body.visit(&mut |part| {
            let patterns = match part {
                Formula::Atom(atom) => &atom.args[..],
                Formula::Compare(_, sides) => sides,
                _ => &[],
            };
            for pattern in patterns {
                pattern.visit(&mut |variable| is_closed &= self.bindings.get(variable).is_none());
            }
        });
        is_closed
    }

    /// The condition on which every part is as `holds` says.
    fn all(&mut self, parts: &[Formula], holds: bool) -> Evaluated<Literal> {
        let (mark, conditions) = (self.network.len(), self.conditions(parts, holds)?);
        self.gate(mark, |network| {
            conditions.map_or(Literal::FALSE, |conditions| network.and(conditions))
        })
    }

    /// The same as a list, with no constant in it. `None` if some part plainly is not so.
    fn conditions(&mut self, parts: &[Formula], holds: bool) -> Evaluated<Option<Vec<Literal>>> {
        let (mark, mut conditions) = (self.network.len(), Vec::new());
        for part in parts {
            match self.condition(part)?.signed(holds) {
                Literal::TRUE => {}
                Literal::FALSE => return self.gate(mark, |_| Literal::FALSE).map(|_| None),
                condition => conditions.push(condition),
            }
        }
        Ok(Some(conditions))
    }

    /// Builds a gate. If that turns out constant, the gates made for it since `mark` are dropped.
    fn gate(
        &mut self,
        mark: usize,
        build: impl FnOnce(&mut Network) -> Literal,
    ) -> Evaluated<Literal> {
        let before = self.network.len();
        let gate = build(self.network);
        self.budget.spend((self.network.len() - before) as u64)?;
        if gate.as_constant().is_some() {
            self.network.truncate(mark.max(self.kept));
        }
        Ok(gate)
    }

    fn require(
        &mut self,
        formula: &Formula,
        holds: bool,
        found: &mut Vec<(Bindings, Literal)>,
    ) -> Evaluated<()> {
        match (formula, holds) {
            (Formula::Not(inner), _) => self.require(inner, !holds, found),
            (Formula::And(parts), true) | (Formula::Or(parts), false) => parts
                .iter()
                .try_for_each(|part| self.require(part, holds, found)),
            (Formula::Exists(search), false) => self
                .for_each_candidate(search, &mut |evaluator, _| {
                    evaluator.require(&search.body, false, found).map(|()| true)
                }),
            _ => {
                let condition = self.condition(formula)?.signed(holds);
                found.extend(
                    (condition != Literal::TRUE).then(|| (self.bindings.clone(), condition)),
                );
                Ok(())
            }
        }
    }

    /// Binds the variables of `search` to each candidate in turn, for as long as `visit` says to go on.
    fn for_each_candidate(
        &mut self,
        search: &Search,
        visit: &mut dyn FnMut(&mut Self, &[crate::base::Value]) -> Evaluated<bool>,
    ) -> Evaluated<()> {
        if search.variables.is_empty() {
            return visit(self, &[]).map(drop);
        }
        let (mark, mut candidates) = (self.bindings.mark(), Relation::new(search.variables.len()));
        self.generate(Remaining(&search.candidates, None), search, &mut candidates)?;
        for row in candidates.rows() {
            search
                .variables
                .iter()
                .zip(row)
                .for_each(|(&variable, &value)| self.bindings.bind(variable, value));
            let go_on = visit(self, row)?;
            self.bindings.undo(mark);
            if !go_on {
                break;
            }
        }
        Ok(())
    }

    fn generate(
        &mut self,
        Remaining(generators, outer): Remaining,
        search: &Search,
        out: &mut Relation,
    ) -> Evaluated<()> {
        self.budget.spend(1)?;
        let Some((generator, later)) = generators.split_first() else {
            return match outer {
                Some(&outer) => self.generate(outer, search, out),
                None => Ok(_ = out.insert(
                    &search
                        .variables
                        .iter()
                        .filter_map(|&variable| self.bindings.get(variable))
                        .collect::<Row>(),
                )),
            };
        };
        let (rest, mark) = (Remaining(later, outer), self.bindings.mark());
        let mut go_on_if = |evaluator: &mut Self, matches: bool| {
            let outcome = if matches {
                deeply(|| evaluator.generate(rest, search, out))
            } else {
                evaluator.budget.spend(1)
            };
            evaluator.bindings.undo(mark);
            outcome
        };
        match generator {
            Generator::Filter(comparison, sides, holds) => {
                let passes = self.compare(*comparison, sides) == *holds;
                go_on_if(self, passes)
            }
            Generator::Match(unknown, known) => {
                let value = self.bindings.build(known, self.symbols);
                let matches = self.bindings.unify(unknown, value, self.symbols);
                go_on_if(self, matches)
            }
            Generator::Union(branches) => branches.iter().try_for_each(|branch| {
                deeply(|| self.generate(Remaining(branch, Some(&rest)), search, out))
            }),
            Generator::Scan(atom, known) => {
                let relation = &*self.atoms.extents[atom.predicate].rows;
                let key = self
                    .bindings
                    .build_row(known.iter().map(|column| &atom.args[column]), self.symbols);
                let take = |row| {
                    let matches =
                        self.bindings
                            .unify_row(&atom.args, relation.row(row), self.symbols);
                    go_on_if(self, matches)
                };
                match *known {
                    _ if key.len() == atom.args.len() => {
                        relation.find(&key).into_iter().try_for_each(take)
                    }
                    Columns::NONE => (0..relation.len()).try_for_each(take),
                    known => relation
                        .index(known)
                        .matches(relation, &key)
                        .try_for_each(take),
                }
            }
        }
    }

    fn compare(&mut self, comparison: Comparison, sides: &[Pattern; 2]) -> bool {
        let values = self.bindings.build_row(sides, self.symbols);
        comparison.holds_of(values[0], values[1], self.symbols)
    }
}
