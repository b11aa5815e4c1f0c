//! `findall`, `all`, `once` and `subquery`: built-ins that look at all the answers to a goal.
//!
//! Each makes a table of its own results, which the caller then reads like any other.

use std::rc::Rc;

use smallvec::smallvec;

use super::export::Export;
use super::proofs::Prover;
use super::search::{Caller, Search};
use super::tables::{AnswerId, Derivation, Premise, Premises, Table, TableId};
use super::term::{Args, Store, Term};
use crate::base::{Code, Diagnostic, Fallible, Rational, Span, Value};
use crate::program::{ClauseId, Collection};

/// Something that is in a list whenever its premises hold.
pub struct Item {
    /// Its first argument is the term for the list.
    pub answer: AnswerId,
    pub premises: Premises,
}

impl Search<'_> {
    /// `goal` is the table of the predicate that stands for the goal. Its first argument is the template.
    pub fn collect(
        &mut self,
        mut caller: Caller,
        goal: TableId,
        collection: Collection,
        result: Term,
    ) -> Fallible<()> {
        let span = caller.span;
        if self.found.tables[goal].open_at.is_some() {
            let message = format!("this `{}` needs its own result", collection.name());
            return Err(Diagnostic::error(Code::Unsupported, message)
                .label(span, "its goal leads back to the call that it is part of")
                .help("Let the recursion change an argument, or collect outside the recursion."));
        }

        let unbound = self.terms.variables(&caller.args, &caller.frame.store);
        if collection == Collection::Once {
            self.inherit_tests(&caller, goal);
            self.check_single(goal, span)?;
            self.hand_over(Rc::new(caller), goal);
            return Ok(());
        }
        self.mark_tested(&unbound, &caller.frame);

        let results = match self.collected.get(&(goal, collection)) {
            Some(&results) if self.unordered.contains(&results) => {
                self.check_order(&caller, collection)?;
                results
            }
            Some(&results) => results,
            None => self.results(&caller, goal, collection)?,
        };
        self.collected.insert((goal, collection), results);

        match collection {
            Collection::Subquery => caller.args[0] = result,
            _ => caller.args = smallvec![result],
        }
        self.hand_over(Rc::new(caller), results);
        Ok(())
    }

    fn check_single(&self, goal: TableId, span: Span) -> Fallible<()> {
        if self.found.tables[goal].answers.len() <= 1 {
            return Ok(());
        }
        Err(Diagnostic::error(
            Code::Unsupported,
            "`once/1` would depend on the order of execution",
        )
        .label(span, "this goal has several answers")
        .help("Say which answer is meant, or number the rules and use `library(cut)`."))
    }

    fn results(
        &mut self,
        caller: &Caller,
        goal: TableId,
        collection: Collection,
    ) -> Fallible<TableId> {
        let clause = caller.frame.definition.0;
        let predicate = self.found.tables[goal].predicate;
        let results = self.found.tables.push(Table {
            // These answers are no atoms of the predicate.
            has_open_answer: true,
            ..Table::new(predicate, Rc::new([]), 0)
        });

        if collection == Collection::Subquery {
            self.add_probabilities(results, goal, caller)?;
            return Ok(results);
        }

        let mut prover = Prover::new(self, caller.span);
        let items = match collection {
            Collection::FindAll => prover.proofs(goal)?,
            _ => prover.answers(goal)?,
        };
        let is_order_unknown = prover.is_order_unknown;
        let template = |item: &Item| self.found.answers[item.answer].args[0];
        if is_order_unknown && items.iter().any(|it| template(it) != template(&items[0])) {
            self.check_order(caller, collection)?;
            self.unordered.insert(results);
        }

        for list in self.lists(&items, results, clause)? {
            let is_empty = self.found.answers[list].args[0] == Term::NIL;
            if !(is_empty && collection == Collection::All) {
                self.found.tables[results].answers.push(list);
            }
        }
        Ok(results)
    }

    /// Each list that the items can make.
    ///
    /// They are built from the last item backwards, and equal ones merge at each step. So a list of
    /// many equal items, which is how things are counted, has only as many cases as lengths.
    fn lists(
        &mut self,
        items: &[Item],
        results: TableId,
        clause: ClauseId,
    ) -> Fallible<Vec<AnswerId>> {
        let mut lists = vec![self.step(results, 0, Term::NIL, 0, &[], clause).0];

        for (step, item) in (1..).zip(items.iter().rev()) {
            let present = self.presence(item, results, step, clause);
            let is_certain = self.found.answers[present].is_certain;
            let answer = &self.found.answers[item.answer];
            let mut store = Store::default();
            store.extend(answer.variables);
            let template = self.terms.variant(&answer.args[..1], &store);

            let mut longer = Vec::new();
            for list in lists {
                let tail = self.found.answers[list].args[0];
                let variables = self.found.answers[list].variables;
                let head = self.terms.shifted(&template.terms, variables)[0];
                let with = self.terms.compound(Value::CONS, &[head, tail]);
                let more = variables + template.variables.len() as u32;

                let cases = [
                    (with, more, Premise::Holds(present)),
                    (tail, variables, Premise::Lacks(present)),
                ];
                for &(term, variables, premise) in &cases[..if is_certain { 1 } else { 2 }] {
                    let premises = [Premise::Holds(list), premise];
                    let (list, is_new) =
                        self.step(results, step, term, variables, &premises, clause);
                    longer.extend(is_new.then_some(list));
                }
                self.check_limits()
                    .map_err(|error| too_many_lists(error, items))?;
            }
            lists = longer;
        }
        Ok(lists)
    }

    /// An answer that holds just when the item is in the list.
    fn presence(&mut self, item: &Item, results: TableId, step: i64, clause: ClauseId) -> AnswerId {
        match item.premises[..] {
            [Premise::Holds(answer)] => answer,
            _ => {
                self.step(results, -step, Term::NIL, 0, &item.premises, clause)
                    .0
            }
        }
    }

    /// Derives a list as it stands after `step`. Only its first argument is handed to the caller.
    fn step(
        &mut self,
        results: TableId,
        step: i64,
        list: Term,
        variables: u32,
        premises: &[Premise],
        clause: ClauseId,
    ) -> (AnswerId, bool) {
        let step = Term::Ground(self.terms.symbols.integer(step));
        let (answer, is_new) = self.found.answer(results, &[list, step], variables);

        self.found.derive(Derivation {
            answer,
            clause: Some(clause),
            premises: premises.into(),
            choice: None,
        });
        (answer, is_new)
    }

    /// The answers of `goal` are instances of the goal, marked 1, and the evidence, marked 0.
    fn add_probabilities(
        &mut self,
        results: TableId,
        goal: TableId,
        caller: &Caller,
    ) -> Fallible<()> {
        let is_instance =
            |id: &AnswerId| self.found.answers[*id].args[0] == Term::Ground(Value::ONE);
        let answers = self.found.tables[goal].answers.iter().copied();
        let (instances, evidence): (Vec<_>, Vec<_>) = answers.partition(is_instance);

        let mut export = Export::new(self.request, &self.found);
        let targets: Vec<_> = instances.iter().map(|&id| export.atom(id)).collect();
        let given = evidence.first().map(|&id| export.atom(id));
        let ground = export.without_columns(caller.span)?;

        let impossible = || {
            Diagnostic::error(Code::ImpossibleEvidence, "this evidence is impossible")
                .label(
                    caller.span,
                    "no world agrees with the evidence of this `subquery`",
                )
                .help("Give it atoms without variables that can hold together.")
        };
        let given = given.ok_or_else(impossible)?;
        let solved =
            (self.request.solver)(self.program, &ground, &targets, given, self.terms.symbols);
        let probabilities = solved
            .map_err(|error| error.label(caller.span, "this `subquery` needs it"))?
            .ok_or_else(impossible)?;

        let call = &self.found.tables[goal];
        let mut rows: Vec<(Args, u32, Rational)> = Vec::new();
        if instances.is_empty() {
            rows.push((call.args[..].into(), call.variables, Rational::ZERO));
        }
        for (instance, probability) in instances.into_iter().zip(probabilities) {
            let answer = &self.found.answers[instance];
            rows.push((answer.args[..].into(), answer.variables, probability));
        }

        for (mut args, variables, probability) in rows {
            args[0] = Term::Ground(self.terms.symbols.number(&probability));
            let answer = self.add_answer(results, &args, variables);
            self.found.answers[answer].is_certain = true;
        }
        Ok(())
    }
}

fn too_many_lists(error: Diagnostic, items: &[Item]) -> Diagnostic {
    error
        .note(format!(
            "It collects {} items, and each choice among the uncertain ones is a list of its own.",
            items.len()
        ))
        .help("To count, collect a constant, as in `findall(x, Goal, List)`. Equal lists are then one case.")
}
