//! Runs the steps of a plan, and emits a ground rule for each way through them.

use smallvec::SmallVec;

use super::builtins::{self, Outcome};
use super::plan::Step;
use super::schedule::{Frame, Grounder, Plan};
use super::{AtomId, GroundLiteral, Rows};
use crate::base::diagnostic::clipped;
use crate::base::relation::{Columns, Index};
use crate::base::{Code, Diagnostic, Fallible, Span, Symbols, Value, deeply, limits, number};
use crate::program::builtin::evaluate;
use crate::program::{
    Bindings, Callee, Clause, ClauseId, ClauseKind, Pattern, PredicateId, Program, VariableId,
    fit_to_one,
};

impl Grounder<'_> {
    /// Follows `plan` from step `from`. The caller takes back what this adds to `frame`.
    pub fn run(&mut self, plan: &Plan, from: usize, frame: &mut Frame) -> Fallible<()> {
        for (at, step) in plan.order.steps.iter().enumerate().skip(from) {
            let literal = step.literal;
            if self.has_faults
                && !step
                    .known
                    .iter()
                    .all(|column| frame.bindings.is_ground(&literal.args[column]))
            {
                continue;
            }
            let predicate = match literal.callee {
                Callee::Predicate(predicate) => predicate,
                Callee::Builtin(builtin) => {
                    match builtins::run(
                        builtin,
                        &literal.args,
                        step.known,
                        &mut frame.bindings,
                        self.symbols,
                    ) {
                        Ok(Outcome::Holds(holds)) if holds == literal.positive => {}
                        Ok(Outcome::Holds(_)) => return Ok(()),
                        Ok(Outcome::Range(range)) => {
                            return self.count_through(plan, at, range, frame);
                        }
                        Err(undefined) if undefined.is_avoidable() => self.hold_fault(at, frame),
                        Err(undefined) => return Err(self.fault(undefined, plan, at, frame)),
                    }
                    continue;
                }
            };
            let key = frame.bindings.build_row(
                step.known.iter().map(|column| &literal.args[column]),
                self.symbols,
            );
            if !self.ground.extents[predicate].complete {
                self.check_terms(plan.clause_id, &key)?;
                self.call(predicate, step.known, &key, step.recursive)?;
            }
            if key.len() < literal.args.len() {
                return self.scan(plan, at, predicate, &key, frame);
            }
            match (self.ground.extents[predicate].find(&key), literal.positive) {
                (_, false) if self.skips_negation(plan.clause, predicate) => {}
                (AtomId::IMPOSSIBLE, true) if step.recursive => {
                    return self.suspend(plan, at, predicate, &key, frame);
                }
                (AtomId::IMPOSSIBLE, true) | (AtomId::CERTAIN, false) => return Ok(()),
                (AtomId::CERTAIN, true) => {}
                (AtomId::IMPOSSIBLE, false) if !step.recursive => {}
                (AtomId::IMPOSSIBLE, false) => {
                    frame
                        .body
                        .push(self.unsettled(plan.clause_id, predicate, key)?)
                }
                (atom, positive) => frame.body.push(GroundLiteral::new(atom, positive)),
            }
        }
        if self.has_faults {
            self.raise_fault(plan, frame)?;
        }
        if let Some((variable, place)) = plan.order.stuck {
            return Err(unbound_variable(plan.clause, variable, place));
        }
        if plan.overlaps
            && !self
                .emitted
                .insert((plan.clause_id, frame.bindings.values().into()))
        {
            return Ok(());
        }
        self.emit(plan.clause_id, frame)
    }

    fn scan(
        &mut self,
        plan: &Plan,
        at: usize,
        predicate: PredicateId,
        key: &[Value],
        frame: &mut Frame,
    ) -> Fallible<()> {
        let Step {
            known, recursive, ..
        } = plan.order.steps[at];
        if recursive {
            self.suspend(plan, at, predicate, key, frame)?;
        }
        if known == Columns::NONE {
            return (0..self.ground.extents[predicate].rows.len())
                .try_for_each(|row| self.take_row(plan, at, predicate, row, frame));
        }
        // The chain runs from the newest row backwards, so it misses rows that are added meanwhile.
        let index = self.index(predicate, known);
        let mut next = self.progress[predicate].indexes[index]
            .first(&self.ground.extents[predicate].rows, key);
        while let Some(row) = next {
            self.take_row(plan, at, predicate, row, frame)?;
            next = self.progress[predicate].indexes[index].next(row);
        }
        Ok(())
    }

    /// The position of an up-to-date index on `known`.
    pub fn index(&mut self, predicate: PredicateId, known: Columns) -> usize {
        let indexes = &mut self.progress[predicate].indexes;
        let at = indexes
            .iter()
            .position(|index| index.columns == known)
            .unwrap_or_else(|| {
                indexes.push(Index::new(known));
                indexes.len() - 1
            });
        indexes[at].catch_up(&self.ground.extents[predicate].rows);
        at
    }

    /// Matches the literal of step `at` with one row, and goes on from there.
    pub fn take_row(
        &mut self,
        plan: &Plan,
        at: usize,
        predicate: PredicateId,
        row: u32,
        frame: &mut Frame,
    ) -> Fallible<()> {
        let (mark, length) = (frame.bindings.mark(), frame.body.len());
        let extent = &self.ground.extents[predicate];
        let matches = frame.bindings.unify_row(
            &plan.order.steps[at].literal.args,
            extent.rows.row(row),
            self.symbols,
        );
        if matches && extent.atom(row) != AtomId::CERTAIN {
            frame.body.push(GroundLiteral::new(extent.atom(row), true));
        }
        self.branch(plan, at, matches, frame)?;
        frame.bindings.undo(mark);
        frame.body.truncate(length);
        Ok(())
    }

    fn count_through(
        &mut self,
        plan: &Plan,
        at: usize,
        range: std::ops::RangeInclusive<i64>,
        frame: &mut Frame,
    ) -> Fallible<()> {
        let (mark, length) = (frame.bindings.mark(), frame.body.len());
        for integer in range {
            let value = self.symbols.integer(integer);
            self.check_terms(plan.clause_id, &[value])?;
            let matches =
                frame
                    .bindings
                    .unify(&plan.order.steps[at].literal.args[2], value, self.symbols);
            self.branch(plan, at, matches, frame)?;
            frame.bindings.undo(mark);
            frame.body.truncate(length);
        }
        Ok(())
    }

    #[inline]
    fn branch(&mut self, plan: &Plan, at: usize, matches: bool, frame: &mut Frame) -> Fallible<()> {
        const SHALLOW: usize = 16;
        if self.steps.spend(1).is_err() {
            return Err(self.endless(
                plan.clause_id,
                "its joins try too many combinations of rows",
            ));
        }
        match matches {
            false => Ok(()),
            true if at < SHALLOW => self.run(plan, at + 1, frame),
            true => deeply(|| self.run(plan, at + 1, frame)),
        }
    }

    /// Adds one grounding of a clause.
    pub fn emit(&mut self, id: ClauseId, frame: &Frame) -> Fallible<()> {
        if self.relaxed.is_some() {
            return self.emit_relaxed(id, frame);
        }
        let clause = &self.program.clauses[id];
        if clause.kind != ClauseKind::Plain {
            let atom = &clause.heads[0].atom;
            let key = frame.bindings.build(&atom.args[0], self.symbols);
            self.null_atom(atom.predicate, key);
            return self.grow(id, 1);
        }

        let mut heads = SmallVec::<[(AtomId, Value); 2]>::new();
        for head in &clause.heads {
            heads.push((
                AtomId::CERTAIN,
                head.probability
                    .as_ref()
                    .map_or(Some(Value::ONE), Pattern::as_constant)
                    .unwrap_or(Value::NIL),
            ));
        }
        if heads
            .iter()
            .any(|&(_, probability)| probability == Value::NIL)
        {
            let computed = probabilities(self.program, clause, &frame.bindings, self.symbols)?;
            for (head, probability) in heads.iter_mut().zip(computed) {
                head.1 = probability;
            }
        }
        let is_certain = frame.body.is_empty() && heads.len() == 1 && heads[0].1 == Value::ONE;
        let mut is_new = false;
        for (head, (atom, _)) in clause.heads.iter().zip(&mut heads) {
            let (predicate, args) = (
                head.atom.predicate,
                frame.bindings.build_row(&head.atom.args, self.symbols),
            );
            self.check_terms(id, &args)?;
            let extent = &mut self.ground.extents[predicate];
            let Rows::Derived(rows) = &mut extent.rows else {
                unreachable!("no clause defines a PUBLIC table")
            };
            let row;
            (row, is_new) = rows.insert(&args);
            if is_new {
                extent.atoms.push(if is_certain {
                    AtomId::CERTAIN
                } else {
                    self.ground.atoms.push((predicate, row))
                });
            }
            // Earlier rules may name an atom that only now turns out certain, so it still gets a rule.
            *atom = extent.atoms[row as usize];
            if is_certain {
                extent.atoms[row as usize] = AtomId::CERTAIN;
            }
            if is_new {
                self.announce(predicate, row);
            }
        }
        if heads.iter().all(|&(atom, _)| atom == AtomId::CERTAIN) {
            return self.grow(id, is_new.into());
        }
        let rules = &mut self.ground.rules;
        rules.clauses.push(id);
        rules.heads.push(heads.iter().copied());
        rules.bodies.push(frame.body.iter().copied());
        self.grow(id, (heads.len() + frame.body.len() / 8) as u64)
    }

    /// Accounts for something that stays in memory.
    #[inline]
    pub fn grow(&mut self, clause: ClauseId, size: u64) -> Fallible<()> {
        if self.size.spend(size).is_err() {
            return Err(self.endless(clause, "it has made too many atoms, calls and ground rules"));
        }
        match self.size.left() < self.reviews.due {
            true => self.review(clause),
            false => Ok(()),
        }
    }

    #[inline]
    pub fn check_terms(&self, clause: ClauseId, values: &[Value]) -> Fallible<()> {
        if values
            .iter()
            .any(|&value| self.symbols.depth(value) > limits::TERM_DEPTH)
        {
            return Err(self.endless(
                clause,
                &format!(
                    "it has built a term more than {} levels deep",
                    limits::TERM_DEPTH
                ),
            ));
        }
        if self.symbols.built_bytes() > limits::BUILT_BYTES {
            return Err(self.endless(clause, "it has built too many new terms and numbers"));
        }
        Ok(())
    }
}

pub fn with_bindings(
    error: Diagnostic,
    clause: &Clause,
    bindings: &Bindings,
    symbols: &Symbols,
) -> Diagnostic {
    match bindings.show(&clause.variables, symbols) {
        Some(case) => error.note(format!("This happens when {case}.")),
        None => error,
    }
}

/// The probability of each head of a clause whose body has been matched.
pub fn probabilities(
    program: &Program,
    clause: &Clause,
    bindings: &Bindings,
    symbols: &mut Symbols,
) -> Fallible<SmallVec<[Value; 2]>> {
    let written = clause
        .heads
        .iter()
        .map(|head| head.probability.as_ref()?.as_constant());
    if let Some(written) = written.collect() {
        return Ok(written);
    }

    let mut probabilities = Vec::new();
    for head in &clause.heads {
        let computed = head
            .probability
            .as_ref()
            .map_or(Ok(1.into()), |expression| {
                evaluate(expression, bindings, symbols)
            });
        let probability = computed.map_err(|undefined| {
            with_bindings(undefined.at(clause.span), clause, bindings, symbols)
        })?;
        if !number::is_probability(&probability) {
            let args = bindings.build_row(&head.atom.args, symbols);
            let atom = clipped(&program.predicates[head.atom.predicate].show(&args, symbols));
            let error = Diagnostic::error(
                Code::Probability,
                format!("the probability of `{atom}` is not between 0 and 1"),
            )
            .label(
                head.atom.span,
                format!("it comes to {}", clipped(&number::spell(&probability))),
            )
            .help("Check the data that it is computed from, or cap it with `min` and `max`.");
            return Err(with_bindings(error, clause, bindings, symbols));
        }
        probabilities.push(probability);
    }
    if let Err(sum) = fit_to_one(&mut probabilities) {
        let error = Diagnostic::error(
            Code::Probability,
            "the probabilities of this disjunction add up to more than 1",
        )
        .label(
            clause.span,
            format!("they come to {}", clipped(&number::spell(&sum))),
        )
        .help("At most one head is chosen. Divide each by the total.");
        return Err(with_bindings(error, clause, bindings, symbols));
    }
    Ok(probabilities.iter().map(|it| symbols.number(it)).collect())
}

pub fn unbound_variable(clause: &Clause, variable: VariableId, place: Span) -> Diagnostic {
    let variable = &clause.variables[variable];
    let error = Diagnostic::error(
        Code::UnboundVariable,
        format!("nothing gives `{}` a value", variable.name),
    )
    .label(variable.span, "neither the body nor the call binds this");
    let is_inside = place.start <= variable.span.start && variable.span.end <= place.end;
    let error = if is_inside {
        error
    } else {
        error.label(place, "this needs its value")
    };
    error.help(format!("Add a positive literal that lists its values, such as `item({})`, or always call the clause with it known.", variable.name))
}
