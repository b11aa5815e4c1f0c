//! Proves the literals of a body from left to right.

use std::rc::Rc;

use smallvec::SmallVec;

use super::builtins::Outcome;
use super::search::{Caller, Frame, Search, Task, Usage};
use super::tables::{AnswerId, Coin, CoinId, Derivation, Event, Premise, TableId, tested_bit};
use super::term::{Args, Store, Term};
use crate::base::{Code, Diagnostic, Fallible, Span};
use crate::ground::join::{probabilities, unbound_variable};
use crate::ground::plan::Definition;
use crate::program::{
    Bindings, Builtin, Callee, Clause, ClauseKind, Literal, Pattern, PredicateId, VariableId,
};

/// A literal with its arguments as terms.
pub struct Subgoal {
    pub span: Span,
    pub positive: bool,
    pub callee: Callee,
    pub args: Args,
}

impl<'a> Search<'a> {
    pub fn try_clause(&mut self, table: TableId, definition: Definition) -> Fallible<()> {
        self.latest = Some((table, definition.0));
        let clause = &self.program.clauses[definition.0];
        let call = &self.found.tables[table];

        let mut store = Store::default();
        store.extend(clause.variables.len() as u32);
        let first = store.extend(call.variables);
        let args = self.terms.shifted(&call.args, first);
        let head = &clause.heads[definition.1 as usize].atom;
        let head = self.terms.of_patterns(&head.args);

        if !self.terms.unify(&head, &args, &mut store) {
            return Ok(());
        }
        self.run(Frame {
            table,
            definition,
            next: 0,
            store,
            premises: SmallVec::new(),
            delayed: SmallVec::new(),
        })
    }

    /// Goes on until the body fails, ends, or has to wait for answers.
    pub fn run(&mut self, mut frame: Frame) -> Fallible<()> {
        self.latest = Some((frame.table, frame.definition.0));
        let body = &self.clause(&frame).body;
        // The delayed literals before this one have been tried since anything last changed.
        let mut tried = 0;

        loop {
            let at = if tried < frame.delayed.len() {
                frame.delayed.remove(tried) as usize
            } else if frame.next < body.len() {
                frame.next += 1;
                frame.next - 1
            } else {
                return self.finish(frame);
            };

            let subgoal = self.subgoal(&body[at], &frame)?;
            let builtin = match subgoal.callee {
                Callee::Predicate(predicate) => {
                    let usage = match subgoal.positive {
                        true => Usage::Positive,
                        false => Usage::Negative,
                    };
                    return self.call(frame, subgoal.span, predicate, subgoal.args, usage);
                }
                Callee::Builtin(Builtin::Collect(collection, goal)) => {
                    let usage = Usage::Collect(collection, subgoal.args[0]);
                    let args = Args::from_slice(&subgoal.args[1..]);
                    return self.call(frame, subgoal.span, goal, args, usage);
                }
                Callee::Builtin(builtin) => builtin,
            };

            match self.builtin(builtin, &subgoal, &mut frame)? {
                Outcome::Holds(true) => tried = 0,
                Outcome::Holds(false) => return Ok(()),
                Outcome::Waits => {
                    frame.delayed.insert(tried, at as u32);
                    tried += 1;
                }
                Outcome::Range(integers) => {
                    let caller = Caller {
                        frame,
                        span: subgoal.span,
                        args: Args::from_slice(&subgoal.args[2..]),
                    };
                    self.tasks.push(Task::Count(Rc::new(caller), integers));
                    return Ok(());
                }
            }
        }
    }

    pub fn clause(&self, frame: &Frame) -> &'a Clause {
        &self.program.clauses[frame.definition.0]
    }

    fn subgoal(&mut self, literal: &Literal, frame: &Frame) -> Fallible<Subgoal> {
        let mut subgoal = Subgoal {
            span: literal.span,
            positive: literal.positive,
            callee: literal.callee,
            args: self.terms.of_patterns(&literal.args),
        };

        while subgoal.callee == Callee::Builtin(Builtin::Call) {
            subgoal = self.called(subgoal, &frame.store)?;
        }
        Ok(subgoal)
    }

    fn call(
        &mut self,
        frame: Frame,
        span: Span,
        predicate: PredicateId,
        args: Args,
        usage: Usage,
    ) -> Fallible<()> {
        if self.program.is_missing(predicate) {
            let signature = self.program.predicates[predicate].signature();
            return Err(super::calls::undefined(&signature, span));
        }

        let call = self.terms.variant(&args, &frame.store);
        let (table, is_new) = self.table(predicate, &call.terms, call.variables.len());
        self.note(frame.table, Event::Called(table));

        let caller = Rc::new(Caller { frame, span, args });
        self.tasks.push(Task::Return(caller, table, usage));
        if is_new {
            self.fill(table);
        }
        Ok(())
    }

    pub fn resume(&mut self, caller: Rc<Caller>, table: TableId, usage: Usage) -> Fallible<()> {
        self.latest = Some((caller.frame.table, caller.frame.definition.0));
        match usage {
            Usage::Positive => {
                self.inherit_tests(&caller, table);
                self.found.tables[caller.frame.table].has_pruned |=
                    self.found.tables[table].has_pruned;
                if self.found.tables[table].open_at.is_some() {
                    let listeners = self.listeners.entry(table).or_default();
                    listeners.push(caller.clone());
                }
                self.hand_over(caller, table);
                Ok(())
            }
            Usage::Negative => self.negate(Rc::unwrap_or_clone(caller), table),
            Usage::Collect(collection, result) => {
                self.collect(Rc::unwrap_or_clone(caller), table, collection, result)
            }
        }
    }

    pub fn hand_over(&mut self, caller: Rc<Caller>, table: TableId) {
        let count = self.found.tables[table].answers.len() as u32;
        self.tasks.push(Task::Answers(caller, table, 0..count));
    }

    pub fn take_answer(&mut self, caller: Rc<Caller>, id: AnswerId) -> Fallible<()> {
        let Caller {
            mut frame, args, ..
        } = Rc::unwrap_or_clone(caller);
        let answer = &self.found.answers[id];
        let first = frame.store.extend(answer.variables);
        let found = self.terms.shifted(&answer.args, first);

        if !self.terms.unify(&args, &found, &mut frame.store) {
            return Ok(());
        }
        frame.premises.push(Premise::Holds(id));
        self.run(frame)
    }

    fn negate(&mut self, caller: Caller, table: TableId) -> Fallible<()> {
        let premise = Premise::Fails(table);
        match self.found.is_certain(premise) {
            true => self.inherit_tests(&caller, table),
            false => self.test_early(&caller.args, caller.span, &caller.frame)?,
        }

        let answers = &self.found.tables[table].answers;
        if answers.iter().any(|&id| self.found.answers[id].is_certain) {
            let callee = self.found.tables[table].predicate;
            if self
                .program
                .is_written_as_negation(caller.span, Some(callee))
            {
                self.note_pruned(&caller.frame);
            }
            return Ok(());
        }

        let mut frame = caller.frame;
        frame.premises.push(premise);
        self.run(frame)
    }

    fn note_pruned(&mut self, frame: &Frame) {
        if !self.program.meta.counts_proofs {
            return;
        }

        let head = &self.clause(frame).heads[frame.definition.1 as usize].atom;
        let head = self.terms.of_patterns(&head.args);
        let head = self.terms.variant(&head, &frame.store).terms;

        let table = &mut self.found.tables[frame.table];
        table.has_pruned = true;
        let position = table.answers.len() as u32;
        self.found
            .pruned
            .entry((frame.table, head[..].into()))
            .or_insert(position);
    }

    /// Notes a test whose outcome could be another if the variables of `terms` had values.
    pub fn test_early(&mut self, terms: &[Term], span: Span, frame: &Frame) -> Fallible<()> {
        let unbound = self.terms.variables(terms, &frame.store);
        if !unbound.is_empty() && self.program.meta.early_tests.contains(&span) {
            return Err(Diagnostic::error(
                Code::LiteralOrder,
                "the meaning of this test depends on the order of execution",
            )
            .label(
                span,
                "a variable here has no value yet, and could get one later",
            )
            .help("Give the variable its value before the test."));
        }

        self.mark_tested(&unbound, frame);
        Ok(())
    }

    /// What the callee tested of its call, the caller has tested of its own.
    pub fn inherit_tests(&mut self, caller: &Caller, callee: TableId) {
        let tested = self.found.tables[callee].tested;
        if tested == 0 {
            return;
        }

        let call = self.terms.variant(&caller.args, &caller.frame.store);
        let variables = call.variables.into_iter().enumerate();
        let unbound: Vec<u32> = variables
            .filter(|&(number, _)| tested & tested_bit(number) != 0)
            .map(|(_, variable)| variable)
            .collect();
        self.mark_tested(&unbound, &caller.frame);
    }

    pub fn mark_tested(&mut self, unbound: &[u32], frame: &Frame) {
        if unbound.is_empty() {
            return;
        }

        let first = self.clause(frame).variables.len() as u32;
        let table = &mut self.found.tables[frame.table];
        for number in 0..table.variables {
            let now = [Term::Variable(first + number)];
            let inside = self.terms.variables(&now, &frame.store);
            if inside.iter().any(|variable| unbound.contains(variable)) {
                table.tested |= tested_bit(number as usize);
            }
        }
    }

    fn finish(&mut self, frame: Frame) -> Fallible<()> {
        let clause = self.clause(&frame);
        if let Some(&at) = frame.delayed.first() {
            let literal = &clause.body[at as usize];
            let inputs = match literal.callee {
                Callee::Builtin(Builtin::Is) => &literal.args[1..],
                _ => &literal.args,
            };
            self.require_values(inputs, literal.span, &frame)?;
            unreachable!("a built-in only waits for a variable");
        }

        let choice = match clause.is_probabilistic() {
            true => Some((self.coin(&frame)?, frame.definition.1)),
            false => None,
        };
        let head = &clause.heads[frame.definition.1 as usize].atom;
        let head = self.terms.of_patterns(&head.args);
        let head = self.terms.variant(&head, &frame.store);
        let answer = self.add_answer(frame.table, &head.terms, head.variables.len() as u32);

        // The rule for NULL is only known once the whole column is.
        if clause.kind == ClauseKind::Plain {
            self.record(Derivation {
                answer,
                clause: Some(frame.definition.0),
                premises: frame.premises,
                choice,
            });
        }
        Ok(())
    }

    /// The coin of this grounding of the clause.
    fn coin(&mut self, frame: &Frame) -> Fallible<CoinId> {
        let clause = self.clause(frame);
        let variables: Args = clause
            .variables
            .ids()
            .map(|id| Term::Variable(id.0))
            .collect();
        let grounding = self.terms.variant(&variables, &frame.store);

        if !grounding.variables.is_empty() {
            for head in &clause.heads {
                self.require_values(&head.atom.args, head.atom.span, frame)?;
                self.require_values(head.probability.as_slice(), head.atom.span, frame)?;
            }
            for literal in clause.body.iter().filter(|it| it.positive) {
                if literal.predicate().is_some() || literal.callee == Callee::Builtin(Builtin::Call)
                {
                    self.require_values(&literal.args, literal.span, frame)?;
                }
            }
        }

        let key = (frame.definition.0, Rc::from(&grounding.terms[..]));
        if let Some(&coin) = self.found.by_grounding.get(&key) {
            return Ok(coin);
        }

        let bindings = self.bindings(frame);
        let coin = self.found.coins.push(Coin {
            clause: frame.definition.0,
            probabilities: probabilities(self.program, clause, &bindings, self.terms.symbols)?,
        });
        self.found.by_grounding.insert(key, coin);
        Ok(coin)
    }

    fn require_values(&mut self, patterns: &[Pattern], place: Span, frame: &Frame) -> Fallible<()> {
        let mut variables = Pattern::variables(patterns).into_iter();
        let mut is_open = |id: &VariableId| {
            let value = self.terms.value(Term::Variable(id.0), &frame.store);
            value.is_none()
        };

        match variables.find(&mut is_open) {
            Some(variable) => Err(unbound_variable(self.clause(frame), variable, place)),
            None => Ok(()),
        }
    }

    /// The values of those of the clause's variables that are wholly known.
    pub fn bindings(&mut self, frame: &Frame) -> Bindings {
        let variables = &self.clause(frame).variables;
        let mut bindings = Bindings::new(variables.len());

        for id in variables.ids() {
            if let Some(value) = self.terms.value(Term::Variable(id.0), &frame.store) {
                bindings.bind(id, value);
            }
        }
        bindings
    }
}
