//! Grounding as Prolog would search: from the goals down, left to right, with terms that are partly known.
//!
//! It serves the programs that joins over whole constants cannot: those that pass open lists, call terms
//! or collect answers. Each call has a table, so a recursion that repeats a call ends.

mod body;
mod builtins;
mod calls;
mod collect;
mod export;
mod proofs;
mod search;
mod tables;
mod term;
mod unordered;

use super::goals::{impossible_evidence, observed, uncertain_evidence};
use super::{Call, Ground, GroundGoal, Request, Scope};
use crate::base::relation::{Columns, Row};
use crate::base::{Code, Diagnostic, Fallible, Span, Symbols};
use crate::program::{Atom, BeliefId, ClauseKind, PredicateId};
use export::Export;
use search::Search;
use tables::{AnswerId, TableId};
use term::{Args, Store, Term, ground_row};

/// The tables that the ground program is made from.
#[derive(Default)]
struct Roots {
    tables: Vec<TableId>,
    complete: Vec<PredicateId>,
    goals: Vec<GroundGoal>,
    /// The answers to goals that only hold for the way in which they were asked.
    illogical: Vec<(AnswerId, Row, Span)>,
}

pub fn ground(request: Request, scope: Scope, symbols: &mut Symbols) -> Fallible<Ground> {
    let mut search = Search::new(request, symbols);
    let mut roots = Roots::default();

    search.solve_scope(scope, &mut roots)?;
    for (position, goal) in request.program.goals.iter().enumerate() {
        if goal.belief == BeliefId::DEFAULT || goal.belief == request.belief {
            search.solve_goal(position, &mut roots)?;
        }
    }

    let ground = search.export(&roots)?;
    drop(search);

    let mut grounder = request.grounder(symbols);
    grounder.ground = ground;
    grounder.complete_columns()?;
    Ok(grounder.finish(roots.goals))
}

/// Grounds those of `predicates` that need no arguments.
pub fn list(
    request: Request,
    predicates: &[PredicateId],
    symbols: &mut Symbols,
) -> Fallible<Ground> {
    let mut search = Search::new(request, symbols);
    let mut roots = Roots::default();

    for &predicate in predicates {
        search.try_listing(predicate, &mut roots)?;
    }
    search.export(&roots)
}

impl Search<'_> {
    fn solve_scope(&mut self, scope: Scope, roots: &mut Roots) -> Fallible<()> {
        let program = self.program;
        let mut formulas: Vec<_> = program.constraints.iter().collect();

        for clause in program
            .clauses
            .iter()
            .filter(|it| it.kind != ClauseKind::Plain)
        {
            self.solve_call(&Call::whole(clause.heads[0].atom.predicate), roots)?;
        }
        if let Scope::Tables(further) = scope {
            for predicate in program.tables() {
                match program.predicates.has_tables {
                    true => self.solve_call(&Call::whole(predicate), roots)?,
                    false => self.try_listing(predicate, roots)?,
                }
            }
            for call in further {
                self.solve_call(call, roots)?;
            }
            formulas.extend(program.secrets.iter().map(|secret| &secret.formula));
        }

        for formula in formulas {
            let mut atoms = Vec::new();
            formula.visit_atoms(&mut |atom| atoms.push(atom.clone()));

            let mut store = Store::default();
            store.extend(formula.variables.len() as u32);
            for atom in atoms {
                let args = self.terms.of_patterns(&atom.args);
                self.solve_relation(atom.predicate, &args, &store, atom.span, roots)?;
            }
        }
        Ok(())
    }

    /// A predicate that is only a table by default may be one that needs its arguments.
    fn try_listing(&mut self, predicate: PredicateId, roots: &mut Roots) -> Fallible<()> {
        if !self.planner.is_callable(predicate, Columns::NONE) {
            return Ok(());
        }
        match self.solve_call(&Call::whole(predicate), roots) {
            Err(error) if matches!(error.code, Code::UnboundVariable | Code::LiteralOrder) => {
                Ok(())
            }
            outcome => outcome,
        }
    }

    fn solve_call(&mut self, call: &Call, roots: &mut Roots) -> Fallible<()> {
        let predicate = &self.program.predicates[call.predicate];
        let mut store = Store::default();
        let mut key = call.key.iter();
        let argument = |column| match call.known.contains(column).then(|| key.next()) {
            Some(Some(&value)) => Term::Ground(value),
            _ => store.fresh(),
        };
        let args: Args = (0..predicate.arity).map(argument).collect();

        let span = predicate
            .table
            .as_ref()
            .map_or(predicate.span, |it| it.span);
        self.solve_relation(call.predicate, &args, &store, span, roots)?;
        roots
            .complete
            .extend((call.known == Columns::NONE).then_some(call.predicate));
        Ok(())
    }

    /// Solves a call whose answers will be read as rows, each of which means the same to every reader.
    fn solve_relation(
        &mut self,
        predicate: PredicateId,
        args: &[Term],
        store: &Store,
        span: Span,
        roots: &mut Roots,
    ) -> Fallible<()> {
        if self.request.public[predicate].is_some() {
            return Ok(());
        }

        let table = self.solve(predicate, args, store)?;
        if !self.found.tables[table].is_logical() {
            for answer in self.found.tables[table].answers.clone() {
                self.ground_answer(answer, span)?;
            }
            return Err(self.depends_on_call(predicate, span));
        }

        roots.tables.push(table);
        Ok(())
    }

    fn depends_on_call(&self, predicate: PredicateId, span: Span) -> Diagnostic {
        let signature = self.program.predicates[predicate].signature();
        Diagnostic::error(
            Code::LiteralOrder,
            format!("the rows of `{signature}` depend on which of its arguments are known"),
        )
        .label(span, "this needs them to be the same for every call")
        .help("In its rules, give each argument its value before `var`, `findall`, `\\+` or another test reads it.")
    }

    fn solve_goal(&mut self, position: usize, roots: &mut Roots) -> Fallible<()> {
        let goal = &self.program.goals[position];
        let mut store = Store::default();
        store.extend(goal.variables as u32);
        let Some(condition) = &goal.condition else {
            return self.add_instances(position, &store, roots);
        };

        let (table, args) = self.solve_atom(condition, &store)?;
        for id in self.found.tables[table].answers.clone() {
            let answer = &self.found.answers[id];
            if goal.observed.is_some() && !answer.is_certain {
                return Err(uncertain_evidence(goal));
            }

            let mut store = store.clone();
            let first = store.extend(answer.variables);
            let found = self.terms.shifted(&answer.args, first);
            if self.terms.unify(&args, &found, &mut store) {
                self.add_instances(position, &store, roots)?;
            }
        }
        self.check_limits()
    }

    fn solve_atom(&mut self, atom: &Atom, store: &Store) -> Fallible<(TableId, Args)> {
        let args = self.terms.of_patterns(&atom.args);
        Ok((self.solve(atom.predicate, &args, store)?, args))
    }

    fn add_instances(&mut self, position: usize, store: &Store, roots: &mut Roots) -> Fallible<()> {
        let goal = &self.program.goals[position];
        let written = self.terms.of_patterns(goal.observed.as_slice());
        let value = written.first().map(|&term| {
            let value = self.terms.value(term, store);
            value.unwrap_or_else(|| self.terms.symbols.text("_"))
        });
        let Some(observed) = observed(goal, value, self.terms.symbols)? else {
            return Ok(());
        };

        let (id, _) = self.solve_atom(&goal.atom, store)?;
        let table = &self.found.tables[id];
        let is_logical = table.is_logical();
        let answers = table.answers.clone();

        // An atom counts even if nothing derives it: as a probability of 0, or as a contradiction.
        let mut rows = Vec::from_iter(ground_row(&table.args).filter(|_| answers.is_empty()));
        for answer in answers {
            let row = self.ground_answer(answer, goal.atom.span)?;
            if !is_logical {
                roots.illogical.push((answer, row.clone(), goal.atom.span));
            }
            rows.push(row);
        }
        if rows.is_empty() && observed == Some(true) {
            return Err(impossible_evidence(goal));
        }

        roots.tables.push(id);
        roots.goals.extend(rows.into_iter().map(|args| GroundGoal {
            goal: position,
            args,
            observed,
        }));
        Ok(())
    }

    fn export(&mut self, roots: &Roots) -> Fallible<Ground> {
        self.check_limits()?;
        let mut export = Export::new(self.request, &self.found);

        for &table in &roots.tables {
            export.add_table(table);
        }
        for &predicate in &roots.complete {
            export.mark_complete(predicate);
        }
        export.write_rules();

        for (answer, row, span) in &roots.illogical {
            let predicate = self.found.tables[self.found.answers[*answer].table].predicate;
            let call = row.iter().copied().map(Term::Ground).collect();
            let asked = self.found.by_call.get(&(predicate, call));
            let has_failed = asked.is_some_and(|&it| self.found.tables[it].answers.is_empty());

            if has_failed || !export.name(*answer, row) {
                return Err(self.depends_on_call(predicate, *span));
            }
        }
        Ok(export.finish())
    }
}
