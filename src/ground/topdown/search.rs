//! The search's state, and its stack of work.
//!
//! A call that is new runs all its clauses before its caller goes on, so most tables are complete when
//! they are read. A caller that finds one still open takes the answers so far and listens for more.
//! The tables that wait for each other in this way are completed together.

use std::rc::Rc;

use smallvec::SmallVec;

use super::tables::{AnswerId, Derivation, Event, Premises, Table, TableId, Tables};
use super::term::{Args, Store, Term, Terms, ground_row};
use crate::base::relation::{Columns, Row};
use crate::base::{Code, Diagnostic, Fallible, Map, Set, Span, Symbols, limits};
use crate::ground::plan::{Definition, Planner};
use crate::ground::{Request, allowance, endless};
use crate::program::{ClauseId, Collection, PredicateId, Program};

pub struct Search<'a> {
    pub program: &'a Program,
    pub request: Request<'a>,
    pub planner: Planner<'a>,
    pub terms: Terms<'a>,
    pub found: Tables,
    pub tasks: Vec<Task>,
    /// The tables that may still gain answers, oldest first.
    open: Vec<TableId>,
    /// The position in `open` of the first table of each group that must be completed together.
    leaders: Vec<u32>,
    pub listeners: Map<TableId, Vec<Rc<Caller>>>,
    indexes: Map<(PredicateId, Columns), ClauseIndex>,
    /// What each `findall`, `all` and `subquery` has made of a table.
    pub collected: Map<(TableId, Collection), TableId>,
    /// Those of them whose lists are in an order that means nothing.
    pub unordered: Set<TableId>,
    size: u64,
    /// The table that was being filled most recently, and by which clause.
    pub latest: Option<(TableId, ClauseId)>,
}

/// The clauses of a predicate, by the constants that their heads have in some columns.
#[derive(Default)]
struct ClauseIndex {
    by_key: Map<Row, SmallVec<[Definition; 1]>>,
    others: Vec<Definition>,
}

/// A partly proved body.
#[derive(Clone)]
pub struct Frame {
    pub table: TableId,
    pub definition: Definition,
    /// The position of the next literal.
    pub next: usize,
    /// The clause's variables, then those of the call, then any others.
    pub store: Store,
    pub premises: Premises,
    /// The built-ins that have been passed over, since their inputs had no values yet.
    pub delayed: SmallVec<[u32; 2]>,
}

/// A body that waits for the answers to one of its literals.
#[derive(Clone)]
pub struct Caller {
    pub frame: Frame,
    pub span: Span,
    /// What each answer is unified with.
    pub args: Args,
}

#[derive(Clone, Copy)]
pub enum Usage {
    Positive,
    Negative,
    /// The term is the result.
    Collect(Collection, Term),
}

pub enum Task {
    Try(TableId, Definition),
    Complete(TableId),
    /// The table has been filled as far as it can be.
    Return(Rc<Caller>, TableId, Usage),
    /// Hands over the answers at these positions.
    Answers(Rc<Caller>, TableId, std::ops::Range<u32>),
    /// Hands over these integers.
    Count(Rc<Caller>, std::ops::RangeInclusive<i64>),
}

impl<'a> Search<'a> {
    pub fn new(request: Request<'a>, symbols: &'a mut Symbols) -> Self {
        let size =
            request.size.min(limits::TOP_DOWN_SIZE) + allowance(request.program, request.public);
        Self {
            program: request.program,
            request,
            planner: Planner::new(request.program, request.belief),
            terms: Terms::new(symbols, size * limits::TOP_DOWN_STEPS_PER_SIZE),
            found: Tables::default(),
            tasks: Vec::new(),
            open: Vec::new(),
            leaders: Vec::new(),
            listeners: Map::new(),
            indexes: Map::new(),
            collected: Map::new(),
            unordered: Set::new(),
            size,
            latest: None,
        }
    }

    /// The complete table of a call. After an error, the search can go on with other calls.
    pub fn solve(
        &mut self,
        predicate: PredicateId,
        args: &[Term],
        store: &Store,
    ) -> Fallible<TableId> {
        let call = self.terms.variant(args, store);
        let (table, is_new) = self.table(predicate, &call.terms, call.variables.len());
        if is_new {
            self.fill(table);
        }

        while let Some(task) = self.tasks.pop() {
            // Past a limit, any other error may be an effect of stopping short.
            let outcome = match self.perform(task) {
                Err(error) if error.code == Code::EndlessGrounding => Err(error),
                outcome => self.check_limits().and(outcome),
            };
            if let Err(error) = outcome {
                self.abandon();
                return Err(error);
            }
        }
        Ok(table)
    }

    /// The table of a call, and whether it is new.
    pub fn table(
        &mut self,
        predicate: PredicateId,
        args: &[Term],
        variables: usize,
    ) -> (TableId, bool) {
        let Tables {
            tables, by_call, ..
        } = &mut self.found;
        let count = tables.len();

        let id = by_call
            .entry((predicate, args.into()))
            .or_insert_with_key(|(_, args)| {
                tables.push(Table::new(predicate, args.clone(), variables as u32))
            });
        (*id, tables.len() > count)
    }

    /// Starts on a new table.
    pub fn fill(&mut self, table: TableId) {
        let Table {
            predicate, args, ..
        } = &self.found.tables[table];
        let (predicate, args) = (*predicate, args.clone());
        let known: Columns = (0..args.len())
            .filter(|&column| args[column].as_ground().is_some())
            .collect();
        let key: Row = args.iter().filter_map(|arg| arg.as_ground()).collect();

        if self.request.public[predicate].is_some() {
            return self.look_up(table, known, &key);
        }

        let position = self.open.len() as u32;
        self.found.tables[table].open_at = Some(position);
        self.open.push(table);
        self.leaders.push(position);
        self.tasks.push(Task::Complete(table));

        let defined = self.program.predicates[predicate].twin.unwrap_or(predicate);
        let index = self.clause_index(defined, known);
        let mut definitions: SmallVec<[Definition; 4]> = SmallVec::from_slice(&index.others);
        definitions.extend(index.by_key.get(&key).into_iter().flatten().copied());
        definitions.sort_unstable();

        for &definition in definitions.iter().rev() {
            self.tasks.push(Task::Try(table, definition));
        }
    }

    fn clause_index(&mut self, predicate: PredicateId, known: Columns) -> &ClauseIndex {
        self.indexes.entry((predicate, known)).or_insert_with(|| {
            let mut index = ClauseIndex::default();
            for &(clause, head) in self.planner.definitions.get(predicate.0) {
                let args = &self.program.clauses[clause].heads[head as usize].atom.args;
                let key = known.iter().map(|column| args[column].as_constant());
                match key.collect() {
                    Some(key) => index.by_key.entry(key).or_default().push((clause, head)),
                    None => index.others.push((clause, head)),
                }
            }
            index
        })
    }

    /// Fills a table with the PUBLIC rows that match its call, in their own order.
    fn look_up(&mut self, table: TableId, known: Columns, key: &[crate::base::Value]) {
        let call = &self.found.tables[table];
        let (args, variables) = (call.args.clone(), call.variables);
        let Some(rows) = &self.request.public[call.predicate] else {
            return;
        };

        let mut matches: Vec<u32> = match known {
            Columns::NONE => (0..rows.len()).collect(),
            _ if key.len() == args.len() => rows.find(key).into_iter().collect(),
            _ => rows.index(known).matches(rows, key).collect(),
        };
        matches.sort_unstable();

        for row in matches {
            let row: Args = rows.row(row).iter().copied().map(Term::Ground).collect();
            let mut store = Store::default();
            store.extend(variables);

            if self.terms.step() && self.terms.unify(&args, &row, &mut store) {
                let answer = self.add_answer(table, &row, 0);
                self.record(Derivation {
                    answer,
                    clause: None,
                    premises: Premises::new(),
                    choice: None,
                });
            }
        }
    }

    /// Finds or lists an answer, and tells those who listen of a new one.
    pub fn add_answer(&mut self, table: TableId, args: &[Term], variables: u32) -> AnswerId {
        let (answer, is_new) = self.found.answer(table, args, variables);
        if !is_new {
            return answer;
        }

        let filled = &mut self.found.tables[table];
        let position = filled.answers.len() as u32;
        filled.answers.push(answer);
        if !self.found.pruned.is_empty()
            && let Some(&expected) = self.found.pruned.get(&(table, args.into()))
        {
            filled.is_reordered |= expected != position;
        }
        filled.has_open_answer |= variables > 0;

        for listener in self.listeners.get(&table).into_iter().flatten() {
            let task = Task::Answers(listener.clone(), table, position..position + 1);
            self.tasks.push(task);
        }
        answer
    }

    pub fn record(&mut self, derivation: Derivation) {
        let answer = &self.found.answers[derivation.answer];
        let table = answer.table;
        if answer.is_certain && !self.program.meta.counts_proofs {
            return;
        }

        let derivation = self.found.derive(derivation);
        self.note(table, Event::Derived(derivation));
    }

    pub fn note(&mut self, table: TableId, event: Event) {
        if self.program.meta.counts_proofs {
            self.found.tables[table].events.push(event);
        }
    }

    fn perform(&mut self, task: Task) -> Fallible<()> {
        self.terms.step();
        match task {
            Task::Try(table, definition) => self.try_clause(table, definition),
            Task::Complete(table) => {
                self.complete(table);
                Ok(())
            }
            Task::Return(caller, table, usage) => {
                if let Some(position) = self.found.tables[table].open_at {
                    self.found.tables[table].is_cyclic = true;
                    while self.leaders.pop_if(|leader| *leader > position).is_some() {}
                }
                self.resume(caller, table, usage)
            }
            Task::Answers(caller, table, mut positions) => {
                let Some(position) = positions.next() else {
                    return Ok(());
                };
                if !positions.is_empty() {
                    self.tasks
                        .push(Task::Answers(caller.clone(), table, positions));
                }
                self.take_answer(caller, self.found.tables[table].answers[position as usize])
            }
            Task::Count(caller, mut integers) => {
                let Some(integer) = integers.next() else {
                    return Ok(());
                };
                self.tasks.push(Task::Count(caller.clone(), integers));

                let mut frame = caller.frame.clone();
                let integer = Term::Ground(self.terms.symbols.integer(integer));
                match self.terms.unify(&caller.args, &[integer], &mut frame.store) {
                    true => self.run(frame),
                    false => Ok(()),
                }
            }
        }
    }

    /// Closes the group that `table` leads, if it leads one.
    fn complete(&mut self, table: TableId) {
        let position = self.found.tables[table].open_at;
        let Some(position) = self.leaders.pop_if(|leader| Some(*leader) == position) else {
            return;
        };

        let tables = &mut self.found.tables;
        let group = self.open.drain(position as usize..);
        let is_tested = group.as_slice().iter().any(|&id| tables[id].tested != 0);

        for member in group {
            let table = &mut tables[member];
            table.open_at = None;
            if table.is_cyclic {
                self.listeners.remove(&member);
                // Its callers in the group may have read this before it was final.
                if is_tested && table.variables > 0 {
                    table.tested = u64::MAX;
                }
            }
        }
    }

    /// Forgets the tables that an error has left unfinished.
    fn abandon(&mut self) {
        for table in self.open.drain(..) {
            let table = &self.found.tables[table];
            self.found
                .by_call
                .remove(&(table.predicate, table.args.clone()));
        }
        self.tasks.clear();
        self.leaders.clear();
        self.listeners.clear();
    }

    pub fn check_limits(&mut self) -> Fallible<()> {
        let Some((table, clause)) = self.latest else {
            return Ok(());
        };
        let span = self.program.clauses[clause].span;

        // A call that is still open holds its caller's frame and tasks too.
        let size = self.found.size() + self.terms.open_terms() + 4 * self.open.len() as u64;
        let reason = if size > self.size {
            "it has made too many calls, answers and terms"
        } else if self.terms.steps == 0 {
            "it takes too many steps"
        } else if self.terms.symbols.built_bytes() > limits::BUILT_BYTES {
            "it has built too many new terms and numbers"
        } else if self.terms.has_looped {
            return Err(
                Diagnostic::error(Code::Unsupported, "a term cannot hold itself")
                    .label(
                        span,
                        "this unifies a variable with a term that it is part of",
                    )
                    .help("Use a new variable for the larger term."),
            );
        } else {
            return Ok(());
        };

        Err(endless(span, reason).note(self.growth(table)))
    }

    /// Names the latest call that the user wrote, or its latest answer.
    fn growth(&mut self, latest: TableId) -> String {
        let predicates = &self.program.predicates;
        let tables = &self.found.tables;
        let is_named = |id: &&TableId| !predicates[tables[**id].predicate].auxiliary;
        let named = self.open.iter().filter(is_named);
        let table = named.max_by_key(|&&id| tables[id].answers.len() / 100);
        let table = &tables[*table.unwrap_or(&latest)];

        let name = &predicates[table.predicate].name;
        let call = self.terms.show(name, &table.args);
        match table.answers.last() {
            Some(&answer) if table.answers.len() >= 100 => {
                let answer = self.terms.show(name, &self.found.answers[answer].args);
                format!("The answers to `{call}` have come to `{answer}`.")
            }
            _ => format!("The calls have come to `{call}`."),
        }
    }

    /// The arguments of an answer that must have no variables.
    pub fn ground_answer(&mut self, answer: AnswerId, asked: Span) -> Fallible<Row> {
        let answer = &self.found.answers[answer];
        if let Some(row) = ground_row(&answer.args) {
            return Ok(row);
        }

        let predicate = &self.program.predicates.list[self.found.tables[answer.table].predicate];
        let shown = self.terms.show(&predicate.name, &answer.args);
        let error = Diagnostic::error(
            Code::UnboundVariable,
            format!("nothing gives a value to all of `{shown}`"),
        );
        let mut clauses = answer.derivations.iter();
        let clause = clauses.find_map(|&id| self.found.derivations[id].clause);
        let span = clause.map(|clause| self.program.clauses[clause].span);

        Err(match span.filter(|&span| span != asked) {
            Some(span) => error.label(span, "this derives it"),
            None => error,
        }
        .label(asked, "this needs each answer whole")
        .help("Add a positive literal that lists the values, or ask with that argument known."))
    }
}
