//! The grounder's state, and its queue of calls to run and answers to pass on.

use std::collections::VecDeque;
use std::rc::Rc;

use super::growth::{Reviews, Series};
use super::plan::{Definition, Order, Planner};
use super::{AtomId, Call, Ground, GroundGoal, GroundLiteral, PublicRows, Scope};
use crate::base::index::{Id, IdVec, Lists, NONE};
use crate::base::limits::{self, Budget};
use crate::base::relation::{Columns, Index, Relation, Row};
use crate::base::{Fallible, Map, Set, Symbols, Value, deeply};
use crate::program::{BeliefId, Bindings, Clause, ClauseId, Pattern, PredicateId, Program};

/// Atoms are numbered below this, and placeholders from here on, all in 31 bits.
const LARGEST_SIZE: u32 = 1 << 29;

pub struct Grounder<'a> {
    pub program: &'a Program,
    pub symbols: &'a mut Symbols,
    pub planner: Planner<'a>,
    pub ground: Ground,
    pub progress: IdVec<PredicateId, Progress>,
    /// The work of each stratum. A call to a lower one returns only when its queue is empty.
    queues: Vec<VecDeque<Task>>,
    plans: Vec<Rc<Plan<'a>>>,
    plan_ids: Map<(Definition, Columns), u32>,
    suspended: Vec<Suspended>,
    suspended_values: Lists<Value>,
    suspended_bodies: Lists<GroundLiteral>,
    /// The groundings that have been emitted, for clauses that several calls could reach.
    pub emitted: Set<(ClauseId, Row)>,
    /// Which clauses without variables have run.
    has_run: Vec<bool>,
    /// Negated atoms that had not been derived when they were met.
    unsettled: Vec<(PredicateId, Row)>,
    /// Whether any arithmetic has had no value so far.
    pub has_faults: bool,
    /// Present if this is the relaxed grounding.
    pub relaxed: Option<super::relaxed::Instances>,
    /// Whether a recursive predicate has been called with a term that was only partly known.
    pub has_partial_call: bool,
    /// Whether to stop at the first review if so.
    pub may_hand_over: bool,
    pub reviews: Reviews,
    /// For each stratum, how many generations of tasks its latest call has taken.
    pub rounds: Vec<u32>,
    pub size: Budget,
    pub steps: Budget,
}

/// How far the evaluation of one predicate has come.
#[derive(Default)]
pub struct Progress {
    /// Whether its plain facts have been added.
    opened: bool,
    modes: Vec<Mode>,
    pub indexes: Vec<Index>,
    waiting: Vec<Waiting>,
}

/// The calls to a predicate that supply the same columns.
struct Mode {
    known: Columns,
    keys: Relation,
    candidates: Rc<Candidates>,
}

#[derive(Default)]
struct Candidates {
    /// Heads with constants in all the known columns.
    by_key: Map<Row, Vec<Definition>>,
    others: Vec<Definition>,
}

/// The bodies that wait for atoms of a predicate, by the values of the `known` columns.
struct Waiting {
    known: Columns,
    keys: Relation,
    newest: Vec<u32>,
}

struct Suspended {
    plan: u32,
    step: u32,
    /// It has been given the rows below this already.
    seen: u32,
    earlier: u32,
}

enum Task {
    Call {
        predicate: PredicateId,
        mode: u32,
        key: u32,
    },
    Answer {
        predicate: PredicateId,
        row: u32,
    },
}

pub struct Plan<'p> {
    pub id: u32,
    pub clause_id: ClauseId,
    pub clause: &'p Clause,
    pub order: Order<'p>,
    /// Whether another plan could reach the same groundings.
    pub overlaps: bool,
}

/// A partly matched body.
#[derive(Default)]
pub struct Frame {
    pub bindings: Bindings,
    pub body: Vec<GroundLiteral>,
}

impl<'a> Grounder<'a> {
    pub fn new(
        program: &'a Program,
        belief: BeliefId,
        public: &PublicRows,
        size: u64,
        symbols: &'a mut Symbols,
    ) -> Self {
        let allowance = super::allowance(program, public);
        let size = (size + allowance).min(LARGEST_SIZE.into());
        Self {
            program,
            symbols,
            planner: Planner::new(program, belief),
            ground: Ground {
                extents: super::empty_extents(program, public),
                ..Ground::default()
            },
            progress: public.iter().map(|_| Progress::default()).collect(),
            queues: public.iter().map(|_| VecDeque::new()).collect(),
            plans: Vec::new(),
            plan_ids: Map::new(),
            suspended: Vec::new(),
            suspended_values: Lists::default(),
            suspended_bodies: Lists::default(),
            emitted: Set::new(),
            has_run: vec![false; program.clauses.len()],
            unsettled: Vec::new(),
            has_faults: false,
            relaxed: None,
            has_partial_call: false,
            may_hand_over: false,
            reviews: Reviews::new(size, limits::REVIEW_SIZE + allowance),
            rounds: vec![0; public.len()],
            size: Budget::new(size),
            steps: Budget::new(size * limits::JOIN_STEPS_PER_SIZE),
        }
    }

    pub fn call_roots(&mut self, scope: Scope) -> Fallible<()> {
        let program = self.program;
        let mut calls = Vec::new();
        let mut formulas: Vec<_> = program.constraints.iter().collect();
        if let Scope::Tables(further) = scope {
            // A predicate that is only a table by default may be one that needs its arguments.
            let listable = |&id: &PredicateId| {
                program.predicates.has_tables || self.planner.is_callable(id, Columns::NONE)
            };
            calls.extend(program.tables().filter(listable).map(Call::whole));
            calls.extend_from_slice(further);
            formulas.extend(program.secrets.iter().map(|secret| &secret.formula));
        }
        formulas
            .iter()
            .for_each(|formula| formula.visit_atoms(&mut |atom| calls.push(Call::covering(atom))));
        // A predicate that is complete needs no record of calls, so the broadest and lowest go first.
        calls.sort_by_key(|call| {
            (
                call.known != Columns::NONE,
                self.planner.strata[call.predicate.index()],
            )
        });
        calls
            .iter()
            .try_for_each(|call| self.call(call.predicate, call.known, &call.key, false))
    }

    /// Makes sure that the call will be answered. Unless it is `recursive`, it has been on return.
    #[inline]
    pub fn call(
        &mut self,
        predicate: PredicateId,
        known: Columns,
        key: &[Value],
        recursive: bool,
    ) -> Fallible<()> {
        if self.ground.extents[predicate].complete {
            Ok(())
        } else {
            self.schedule(predicate, known, key, recursive)
        }
    }

    fn schedule(
        &mut self,
        predicate: PredicateId,
        known: Columns,
        key: &[Value],
        recursive: bool,
    ) -> Fallible<()> {
        if !std::mem::replace(&mut self.progress[predicate].opened, true) {
            self.add_facts(predicate)?;
        }
        let stratum = self.planner.strata[predicate.index()] as usize;
        if !self.ground.extents[predicate].complete {
            self.ground.extents[predicate].complete = known == Columns::NONE;
            let mode = self.mode(predicate, known);
            if let (key, true) = self.progress[predicate].modes[mode].keys.insert(key) {
                self.queues[stratum].push_back(Task::Call {
                    predicate,
                    mode: mode as u32,
                    key,
                });
            }
        }
        if recursive {
            return Ok(());
        }

        let mut left_in_round = 0;
        self.rounds[stratum] = 0;
        while let Some(task) = self.queues[stratum].pop_front() {
            if left_in_round == 0 {
                left_in_round = self.queues[stratum].len() + 1;
                self.rounds[stratum] += 1;
            }
            left_in_round -= 1;

            deeply(|| match task {
                Task::Call {
                    predicate,
                    mode,
                    key,
                } => self.run_call(predicate, mode as usize, key),
                Task::Answer { predicate, row } => self.pass_on(predicate, row),
            })?;
        }
        Ok(())
    }

    /// Adds the clauses that need no plan. If there are no others, the predicate is complete.
    fn add_facts(&mut self, predicate: PredicateId) -> Fallible<()> {
        let mut only_facts = true;
        for at in 0..self.planner.definitions.get(predicate.0).len() {
            let (id, _) = self.planner.definitions.get(predicate.0)[at];
            let clause = &self.program.clauses[id];
            if !clause.body.is_empty() || !clause.variables.is_empty() {
                only_facts = false;
            } else if !std::mem::replace(&mut self.has_run[id.index()], true) {
                self.emit(id, &Frame::default())?;
            }
        }
        self.ground.extents[predicate].complete = only_facts;
        Ok(())
    }

    fn mode(&mut self, predicate: PredicateId, known: Columns) -> usize {
        if let Some(mode) = self.progress[predicate]
            .modes
            .iter()
            .position(|mode| mode.known == known)
        {
            return mode;
        }
        let mut candidates = Candidates::default();
        for &(clause, head) in self
            .planner
            .definitions
            .get(predicate.0)
            .iter()
            .filter(|(clause, _)| !self.has_run[clause.index()])
        {
            let args = &self.program.clauses[clause].heads[head as usize].atom.args;
            let list = match known
                .iter()
                .map(|column| args[column].as_constant())
                .collect()
            {
                Some(key) => candidates.by_key.entry(key).or_default(),
                None => &mut candidates.others,
            };
            // With nothing known, one run of a clause derives all its heads.
            if known != Columns::NONE || list.last().is_none_or(|last| last.0 != clause) {
                list.push((clause, head));
            }
        }
        let modes = &mut self.progress[predicate].modes;
        modes.push(Mode {
            known,
            keys: Relation::new(known.len()),
            candidates: Rc::new(candidates),
        });
        modes.len() - 1
    }

    fn run_call(&mut self, predicate: PredicateId, mode: usize, key: u32) -> Fallible<()> {
        let mode = &self.progress[predicate].modes[mode];
        let (known, key, candidates) = (
            mode.known,
            Row::from(mode.keys.row(key)),
            mode.candidates.clone(),
        );
        let mut plans: smallvec::SmallVec<[_; 4]> = Default::default();
        for &definition in candidates
            .by_key
            .get(&key)
            .into_iter()
            .flatten()
            .chain(&candidates.others)
        {
            let is_ground = self.program.clauses[definition.0].variables.is_empty();
            if !is_ground || !std::mem::replace(&mut self.has_run[definition.0.index()], true) {
                plans.push((self.plan(definition, known), definition.1));
            }
        }
        // Base cases first: a recursive literal that finds its atom need not wait for it.
        plans.sort_by_key(|(plan, _)| plan.order.steps.iter().any(|step| step.recursive));
        for (plan, head) in plans {
            self.grow(plan.clause_id, 1)?;
            let mut frame = Frame {
                bindings: Bindings::new(plan.clause.variables.len()),
                ..Frame::default()
            };
            let args = &plan.clause.heads[head as usize].atom.args;
            if known
                .iter()
                .zip(&key)
                .all(|(column, &value)| frame.bindings.unify(&args[column], value, self.symbols))
            {
                self.run(&plan, 0, &mut frame)?;
            }
        }
        Ok(())
    }

    fn plan(&mut self, definition: Definition, known: Columns) -> Rc<Plan<'a>> {
        if let Some(&id) = self.plan_ids.get(&(definition, known)) {
            return self.plans[id as usize].clone();
        }
        let clause = &self.program.clauses[definition.0];
        let predicate = clause.heads[definition.1 as usize].atom.predicate;
        // Once a call with nothing known is made, no other mode of the predicate can appear.
        let is_only_call = known == Columns::NONE && self.progress[predicate].modes.len() == 1;
        let is_only_plan = is_only_call
            && clause
                .heads
                .iter()
                .all(|head| head.atom.predicate == predicate);
        let overlaps = clause.is_probabilistic() && !is_only_plan && !clause.variables.is_empty();
        let (id, order) = (
            self.plans.len() as u32,
            self.planner.order(definition, known),
        );
        for step in &order.steps {
            if let Some(callee) = step.literal.predicate() {
                self.note_call(callee, &step.literal.args, step.known);
            }
        }
        self.plans.push(Rc::new(Plan {
            id,
            clause_id: definition.0,
            clause,
            order,
            overlaps,
        }));
        self.plan_ids.insert((definition, known), id);
        self.plans[id as usize].clone()
    }

    pub fn note_call(&mut self, predicate: PredicateId, args: &[Pattern], known: Columns) {
        let is_partial = |at| !known.contains(at) && matches!(args[at], Pattern::Compound(..));
        self.has_partial_call |=
            self.planner.recurses[predicate.index()] && (0..args.len()).any(is_partial);
    }

    /// The calls and the atoms of each predicate.
    pub fn series(&self) -> impl Iterator<Item = Series<'_>> {
        self.progress.enumerate().flat_map(|(predicate, progress)| {
            let calls = progress.modes.iter().map(|it| (Some(it.known), &it.keys));
            let atoms = (None, &*self.ground.extents[predicate].rows);

            calls.chain([atoms]).map(move |(known, rows)| Series {
                predicate,
                known,
                rows,
            })
        })
    }

    /// Has `frame` resumed at `step` with each later atom that matches `key`.
    pub fn suspend(
        &mut self,
        plan: &Plan,
        step: usize,
        predicate: PredicateId,
        key: &[Value],
        frame: &Frame,
    ) -> Fallible<()> {
        self.grow(
            plan.clause_id,
            1 + (frame.body.len() + frame.bindings.values().len()) as u64 / 8,
        )?;
        let (known, waiting) = (
            plan.order.steps[step].known,
            &mut self.progress[predicate].waiting,
        );
        let at = waiting
            .iter()
            .position(|waiting| waiting.known == known)
            .unwrap_or_else(|| {
                waiting.push(Waiting {
                    known,
                    keys: Relation::new(known.len()),
                    newest: Vec::new(),
                });
                waiting.len() - 1
            });
        let waiting = &mut waiting[at];
        let (key, _) = waiting.keys.insert(key);
        waiting.newest.resize(waiting.keys.len() as usize, NONE);
        let earlier = std::mem::replace(
            &mut waiting.newest[key as usize],
            self.suspended.len() as u32,
        );
        let seen = self.ground.extents[predicate].rows.len();
        self.suspended.push(Suspended {
            plan: plan.id,
            step: step as u32,
            seen,
            earlier,
        });
        self.suspended_values
            .push(frame.bindings.values().iter().copied());
        self.suspended_bodies.push(frame.body.iter().copied());
        Ok(())
    }

    /// Queues a new atom for the bodies that may be waiting for it.
    #[inline]
    pub fn announce(&mut self, predicate: PredicateId, row: u32) {
        if !self.progress[predicate].waiting.is_empty() {
            self.queues[self.planner.strata[predicate.index()] as usize]
                .push_back(Task::Answer { predicate, row });
        }
    }

    fn pass_on(&mut self, predicate: PredicateId, row: u32) -> Fallible<()> {
        for at in 0..self.progress[predicate].waiting.len() {
            let waiting = &self.progress[predicate].waiting[at];
            let key: Row = waiting
                .known
                .of(self.ground.extents[predicate].rows.row(row))
                .collect();
            let mut next = waiting
                .keys
                .find(&key)
                .map_or(NONE, |key| waiting.newest[key as usize]);
            while next != NONE {
                let Suspended {
                    plan,
                    step,
                    seen,
                    earlier,
                } = self.suspended[next as usize];
                if row >= seen {
                    let bindings = Bindings::resume(self.suspended_values.get(next));
                    let mut frame = Frame {
                        bindings,
                        body: self.suspended_bodies.get(next).into(),
                    };
                    self.take_row(
                        &self.plans[plan as usize].clone(),
                        step as usize,
                        predicate,
                        row,
                        &mut frame,
                    )?;
                }
                next = earlier;
            }
        }
        Ok(())
    }

    /// A placeholder for the negation of an atom that may still be derived.
    pub fn unsettled(
        &mut self,
        clause: ClauseId,
        predicate: PredicateId,
        args: Row,
    ) -> Fallible<GroundLiteral> {
        self.grow(clause, 1)?;
        self.unsettled.push((predicate, args));
        Ok(GroundLiteral::new(
            AtomId(LARGEST_SIZE + self.unsettled.len() as u32 - 1),
            false,
        ))
    }

    pub fn finish(mut self, goals: Vec<GroundGoal>) -> Ground {
        for literal in self.ground.rules.bodies.items_mut() {
            if let Some(placeholder) = literal.atom().0.checked_sub(LARGEST_SIZE) {
                let (predicate, args) = &self.unsettled[placeholder as usize];
                *literal = GroundLiteral::new(self.ground.extents[*predicate].find(args), false);
            }
        }
        Ground {
            goals,
            ..self.ground
        }
    }
}
