//! Evaluates a formula over rows that may or may not be there. The result is a condition on those
//! rows, built from the gates of a [`Target`].

use std::ops::ControlFlow;

use super::Literal;
use crate::base::index::Lists;
use crate::base::limits::{self, Budget, Exhausted};
use crate::base::memory::{Memory, OutOfMemory};
use crate::base::relation::{Columns, Relation, Row};
use crate::base::{Code, Diagnostic, Fallible, Map, Symbols, Value, deeply};
use crate::program::builtin::Comparison;
use crate::program::formula::{Formula, Search};
use crate::program::safe_range::Generator;
use crate::program::{Atom, Bindings, OpenFormula, Pattern, PredicateId};

/// The tables that a formula reads, and where its gates go.
pub trait Target<'a> {
    fn possible_rows(&self, predicate: PredicateId) -> &'a Relation;

    /// The possible rows of all predicates. The limit on work grows with it.
    fn total_rows(&self) -> u64;

    /// The condition on which one of the possible rows is there.
    fn row(&mut self, predicate: PredicateId, row: u32) -> Literal;

    /// No input is constant.
    fn and(&mut self, inputs: Vec<Literal>) -> Literal;

    /// The claim that all of some term's literals hold. No literal is constant, and no term is empty.
    fn any_of(&mut self, terms: &Lists<Literal>) -> Literal;

    fn iff(&mut self, left: Literal, right: Literal) -> Literal;

    /// How many nodes of a network its gates so far amount to.
    fn size(&self) -> usize;

    /// Nothing reads the gates that were added since it had this size.
    fn forget_since(&mut self, size: usize);
}

pub struct Evaluator<'e, T> {
    formula: &'e OpenFormula,
    target: &'e mut T,
    symbols: &'e mut Symbols,
    memory: &'e mut Memory,
    budget: Budget,
    bindings: Bindings,
    searches: Map<*const Search, Searched>,
    /// The gates below this size may be in `searches`, so they are never forgotten.
    kept: usize,
    /// What the target's gates and the terms that were built have been charged so far.
    charged: usize,
}

/// What is known of an `exists` that has been met before.
enum Searched {
    Once,
    /// It reads an outer variable.
    Open,
    Closed(Literal),
}

enum Overrun {
    Steps,
    Memory(OutOfMemory),
}

type Evaluated<T> = Result<T, Overrun>;

type Visit<'v, E> = dyn FnMut(&mut E, &[Value]) -> Evaluated<ControlFlow<()>> + 'v;

/// The generators still to run: these, and then those of the enclosing union.
#[derive(Clone, Copy)]
struct Remaining<'g> {
    generators: &'g [Generator],
    outer: Option<&'g Remaining<'g>>,
}

impl<'e, 'a, T: Target<'a>> Evaluator<'e, T> {
    pub fn new(
        formula: &'e OpenFormula,
        target: &'e mut T,
        symbols: &'e mut Symbols,
        memory: &'e mut Memory,
    ) -> Self {
        let steps = limits::FORMULA_STEPS + limits::FORMULA_STEPS_PER_ROW * target.total_rows();
        let mut evaluator = Self {
            formula,
            target,
            symbols,
            memory,
            budget: Budget::new(steps),
            bindings: Bindings::new(formula.variables.len()),
            searches: Map::new(),
            kept: 0,
            charged: 0,
        };
        evaluator.charged = evaluator.built_bytes();
        evaluator
    }

    /// Calls `keep` with each row that might answer the formula, and the condition on which it does.
    /// `keep` says how many bytes it has kept.
    pub fn solutions(mut self, keep: &mut dyn FnMut(&[Value], Literal) -> usize) -> Fallible<()> {
        let search = &self.formula.search;
        let outcome = self.for_each_candidate(search, &mut |this, row| {
            let condition = this.condition(&search.body)?;
            if condition != Literal::FALSE {
                this.memory.take(keep(row, condition))?;
            }
            Ok(ControlFlow::Continue(()))
        });
        outcome.map_err(|overrun| self.explain(overrun))
    }

    /// A closed formula as separate conditions that must all hold, each with its variables' values.
    pub fn conjuncts(mut self) -> Fallible<Vec<(Bindings, Literal)>> {
        let mut found = Vec::new();
        match self.require(&self.formula.search.body, true, &mut found) {
            Ok(()) => Ok(found),
            Err(overrun) => Err(self.explain(overrun)),
        }
    }

    fn explain(&self, overrun: Overrun) -> Diagnostic {
        let error = match overrun {
            Overrun::Memory(error) => error.explain(),
            Overrun::Steps => {
                Diagnostic::error(Code::Limit, "this formula has too many cases to evaluate")
                    .help("Join its atoms on shared variables, or narrow them with constants.")
            }
        };
        error.label(self.formula.span, "its variables combine in too many ways")
    }

    fn condition(&mut self, formula: &Formula) -> Evaluated<Literal> {
        self.budget.spend(1)?;
        Ok(match formula {
            Formula::Atom(atom) => self.atom(atom),
            Formula::Compare(comparison, sides) => {
                Literal::constant(self.compare(*comparison, sides))
            }
            Formula::Not(inner) => !self.condition(inner)?,
            Formula::And(parts) => self.all(parts, true)?,
            Formula::Or(parts) => !self.all(parts, false)?,
            Formula::Iff(pair) => {
                let left = self.condition(&pair[0])?;
                let right = self.condition(&pair[1])?;
                self.target.iff(left, right)
            }
            Formula::Exists(search) => self.exists(search)?,
        })
    }

    fn atom(&mut self, atom: &Atom) -> Literal {
        let values = self.bindings.build_row(&atom.args, self.symbols);
        match self.target.possible_rows(atom.predicate).find(&values) {
            Some(row) => self.target.row(atom.predicate, row),
            None => Literal::FALSE,
        }
    }

    fn compare(&mut self, comparison: Comparison, sides: &[Pattern; 2]) -> bool {
        let values = self.bindings.build_row(sides, self.symbols);
        comparison.holds_of(values[0], values[1], self.symbols)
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

        let condition = self.search(search)?;
        if is_closed {
            self.searches.insert(key, Searched::Closed(condition));
            self.kept = self.target.size();
        }
        Ok(condition)
    }

    fn search(&mut self, search: &Search) -> Evaluated<Literal> {
        let mark = self.target.size();
        let parts = match &search.body {
            Formula::And(parts) => parts,
            body => std::slice::from_ref(body),
        };

        let mut terms = Lists::default();
        let mut is_certain = false;
        self.for_each_candidate(search, &mut |this, _| {
            let Some(term) = this.conditions(parts, true)? else {
                return Ok(ControlFlow::Continue(()));
            };
            if term.is_empty() {
                is_certain = true;
                return Ok(ControlFlow::Break(()));
            }
            terms.push(term);
            Ok(ControlFlow::Continue(()))
        })?;

        self.gate(mark, |target| {
            if is_certain {
                Literal::TRUE
            } else {
                target.any_of(&terms)
            }
        })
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
        let mark = self.target.size();
        match self.conditions(parts, holds)? {
            Some(conditions) => self.gate(mark, |target| target.and(conditions)),
            None => Ok(Literal::FALSE),
        }
    }

    /// The same as a list, with no constant in it. `None` if some part plainly is not so.
    fn conditions(&mut self, parts: &[Formula], holds: bool) -> Evaluated<Option<Vec<Literal>>> {
        let mark = self.target.size();
        let mut conditions = Vec::new();

        for part in parts {
            match self.condition(part)?.signed(holds) {
                Literal::TRUE => {}
                Literal::FALSE => {
                    self.target.forget_since(mark.max(self.kept));
                    return Ok(None);
                }
                condition => conditions.push(condition),
            }
        }
        Ok(Some(conditions))
    }

    /// Builds a gate. If that turns out constant, the gates made for it since `mark` are forgotten.
    fn gate(&mut self, mark: usize, build: impl FnOnce(&mut T) -> Literal) -> Evaluated<Literal> {
        let before = self.target.size();
        let gate = build(self.target);
        self.budget.spend((self.target.size() - before) as u64)?;

        if gate.as_constant().is_some() {
            self.target.forget_since(mark.max(self.kept));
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
            (Formula::Not(inner), _) => self.require(inner, !holds, found)?,
            (Formula::And(parts), true) | (Formula::Or(parts), false) => {
                for part in parts {
                    self.require(part, holds, found)?;
                }
            }
            (Formula::Exists(search), false) => {
                self.for_each_candidate(search, &mut |this, _| {
                    this.require(&search.body, false, found)?;
                    Ok(ControlFlow::Continue(()))
                })?
            }
            _ => {
                let condition = self.condition(formula)?.signed(holds);
                if condition != Literal::TRUE {
                    found.push((self.bindings.clone(), condition));
                }
            }
        }
        Ok(())
    }

    /// Binds the variables of `search` to each candidate in turn.
    fn for_each_candidate(&mut self, search: &Search, visit: &mut Visit<Self>) -> Evaluated<()> {
        if search.variables.is_empty() {
            return visit(self, &[]).map(drop);
        }

        let mark = self.bindings.mark();
        let mut candidates = Relation::new(search.variables.len());
        let all = Remaining {
            generators: &search.candidates,
            outer: None,
        };
        self.generate(all, search, &mut candidates)?;

        for row in candidates.rows() {
            for (&variable, &value) in search.variables.iter().zip(row) {
                self.bindings.bind(variable, value);
            }
            let flow = visit(self, row)?;
            self.bindings.undo(mark);
            self.charge_for_what_was_built()?;
            if flow.is_break() {
                break;
            }
        }

        self.memory
            .give_back(candidates.len() as usize * candidate_bytes(search));
        Ok(())
    }

    fn generate(
        &mut self,
        remaining: Remaining,
        search: &Search,
        out: &mut Relation,
    ) -> Evaluated<()> {
        self.budget.spend(1)?;
        let Some((generator, later)) = remaining.generators.split_first() else {
            return match remaining.outer {
                Some(&outer) => self.generate(outer, search, out),
                None => self.add_candidate(search, out),
            };
        };

        let rest = Remaining {
            generators: later,
            ..remaining
        };
        let mark = self.bindings.mark();
        let mut go_on_if = |this: &mut Self, matches: bool| {
            let outcome = if matches {
                deeply(|| this.generate(rest, search, out))
            } else {
                Ok(this.budget.spend(1)?)
            };
            this.bindings.undo(mark);
            outcome
        };

        match generator {
            Generator::Filter(comparison, sides, holds) => {
                let passes = self.compare(*comparison, sides) == *holds;
                self.charge_for_what_was_built()?;
                go_on_if(self, passes)
            }
            Generator::Match(unknown, known) => {
                let value = self.bindings.build(known, self.symbols);
                let matches = self.bindings.unify(unknown, value, self.symbols);
                self.charge_for_what_was_built()?;
                go_on_if(self, matches)
            }
            Generator::Union(branches) => {
                for generators in branches {
                    let outer = Some(&rest);
                    deeply(|| self.generate(Remaining { generators, outer }, search, out))?;
                }
                Ok(())
            }
            Generator::Scan(atom, known) => self.scan(atom, *known, &mut go_on_if),
        }
    }

    /// Tries each row that agrees with `atom` in its `known` columns.
    fn scan(
        &mut self,
        atom: &Atom,
        known: Columns,
        go_on_if: &mut impl FnMut(&mut Self, bool) -> Evaluated<()>,
    ) -> Evaluated<()> {
        let relation = self.target.possible_rows(atom.predicate);
        let known_args = known.iter().map(|column| &atom.args[column]);
        let key = self.bindings.build_row(known_args, self.symbols);
        self.charge_for_what_was_built()?;

        let try_row = |row| {
            let values = relation.row(row);
            let matches = self.bindings.unify_row(&atom.args, values, self.symbols);
            go_on_if(self, matches)
        };
        if key.len() == atom.args.len() {
            relation.find(&key).into_iter().try_for_each(try_row)
        } else if known == Columns::NONE {
            (0..relation.len()).try_for_each(try_row)
        } else {
            let index = relation.index(known);
            index.matches(relation, &key).try_for_each(try_row)
        }
    }

    fn add_candidate(&mut self, search: &Search, out: &mut Relation) -> Evaluated<()> {
        const VALUES_PER_STEP: usize = 64;
        let values = search.variables.iter();
        let row: Row = values.filter_map(|&id| self.bindings.get(id)).collect();
        self.budget.spend((row.len() / VALUES_PER_STEP) as u64)?;

        let (_, is_new) = out.insert(&row);
        if is_new {
            self.memory.take(candidate_bytes(search))?;
        }
        Ok(())
    }

    #[inline]
    fn charge_for_what_was_built(&mut self) -> Evaluated<()> {
        let built = self.built_bytes();
        if built > self.charged {
            self.memory.take(built - self.charged)?;
            self.charged = built;
        }
        Ok(())
    }

    fn built_bytes(&self) -> usize {
        const BYTES_PER_NODE: usize = 100;
        BYTES_PER_NODE * self.target.size() + self.symbols.built_bytes()
    }
}

/// Its values, and its place in the hash table.
fn candidate_bytes(search: &Search) -> usize {
    size_of::<Value>() * search.variables.len() + 12
}

impl From<Exhausted> for Overrun {
    fn from(_: Exhausted) -> Self {
        Overrun::Steps
    }
}

impl From<OutOfMemory> for Overrun {
    fn from(error: OutOfMemory) -> Self {
        Overrun::Memory(error)
    }
}
