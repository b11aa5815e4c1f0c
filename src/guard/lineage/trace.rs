//! Works out the lineage of a query, and the values in each row that its reply might show.

use std::cmp::Ordering;
use std::sync::Arc;

use super::{Candidate, Circuit, Gate, Lineage};
use crate::base::index::Lists;
use crate::base::memory::Memory;
use crate::base::relation::Relation;
use crate::base::{Code, Diagnostic, Fallible, Map, Symbols, Value, limits};
use crate::guard::outcome::{Cell, Rendering};
use crate::guard::policy::{Policy, RowId};
use crate::guard::query::{Query, Selection, Window};
use crate::network::Literal;
use crate::network::evaluate::{Evaluator, Target};
use crate::program::PredicateId;
use crate::sql::route::{Cells, Content, Key, Route};

/// A query with its lineage.
pub struct TracedQuery {
    pub query: Query,
    pub lineage: Lineage,
    /// For each candidate, the values of the shown variables.
    pub values: Lists<Value>,
    /// Reserved for as long as the query or its reply is held.
    pub memory: Memory,
    /// The limit that tracing it ran into. It then has no lineage, and only noise could answer it.
    pub past_limit: Option<Diagnostic>,
}

/// The solutions of a formula, cut down to the shown variables.
struct Solutions {
    width: usize,
    values: Vec<Value>,
    conditions: Vec<Literal>,
}

impl TracedQuery {
    pub fn new(query: Query, policy: &Policy) -> Fallible<Self> {
        let mut traced = TracedQuery::attempt(query, policy)?;
        traced.past_limit.take().map_or(Ok(traced), Err)
    }

    /// The same, but a query that is past a limit is kept.
    pub fn attempt(query: Query, policy: &Policy) -> Fallible<Self> {
        let mut traced = TracedQuery::reading_nothing(query, policy);

        match traced.trace(policy) {
            Err(limit) if limit.code == Code::Limit && traced.query.as_sql().is_some() => {
                Ok(Self {
                    past_limit: Some(limit),
                    ..TracedQuery::reading_nothing(traced.query, policy)
                })
            }
            outcome => outcome.map(|()| traced),
        }
    }

    fn reading_nothing(query: Query, policy: &Policy) -> Self {
        Self {
            query,
            lineage: Lineage::default(),
            values: Lists::default(),
            memory: Memory::for_statement(policy.possible.total()),
            past_limit: None,
        }
    }

    /// Works out the lineage for the route that the query now has.
    pub fn trace(&mut self, policy: &Policy) -> Fallible<()> {
        match self.query.as_sql().map(|sql| &sql.route) {
            _ if self.query.lacks_belief() => {}
            Some(Route::Public) => {}
            Some(Route::Cells(cells)) => {
                self.lineage = Lineage::of_cells(cells, policy, &mut self.memory)?
            }
            Some(Route::Exact(exact)) => {
                self.lineage.is_assumed = exact.is_lossy;
                self.trace_solutions(policy)?;
            }
            _ => self.trace_solutions(policy)?,
        }

        self.lineage.is_assumed &= !self.lineage.circuit.is_empty();
        Ok(())
    }

    /// The values that a candidate shows. That of a cell is its private row.
    pub fn values_of<'a>(&'a self, candidate: u32, policy: &'a Policy) -> &'a [Value] {
        if self.query.body.selection().is_some() {
            return self.values.get(candidate);
        }
        match self.lineage.circuit.gate(candidate) {
            Gate::Row(id) => policy.possible.values(id),
            _ => &[],
        }
    }

    fn trace_solutions(&mut self, policy: &Policy) -> Fallible<()> {
        let query = &mut self.query;
        let selection = query.body.selection().expect("it has an exact form");
        let (mut solutions, circuit) =
            Solutions::find(selection, &mut query.symbols, policy, &mut self.memory)?;
        if selection.is_plain {
            solutions.merge_lookalikes(selection.shape.visible, query.rendering, &query.symbols);
        }

        self.lineage.circuit = circuit;
        self.lineage.window = Window {
            offset: selection.shape.offset,
            limit: selection.shape.limit,
        };
        self.add_candidates(&solutions);
        self.check_size()
    }

    /// One candidate for each distinct solution, up to where the public rows alone fill the limit.
    fn add_candidates(&mut self, solutions: &Solutions) {
        let symbols = &self.query.symbols;
        let selection = self.query.body.selection().expect("it has an exact form");
        let lineage = &mut self.lineage;
        let has_hidden_keys = selection.shape.visible < solutions.width;
        let mut looks = Map::<&[Value], u32>::new();
        let mut filled = 0;

        let order = solutions.sorted(selection, symbols);
        for same in order.chunk_by(|&a, &b| solutions.row(a) == solutions.row(b)) {
            let row = solutions.row(same[0]);
            let conditions = same.iter().map(|&at| solutions.conditions[at as usize]);
            let certain = conditions.clone().filter(|&it| it == Literal::TRUE).count() as u64;

            let mut look = self.values.push(row.iter().copied());
            if has_hidden_keys {
                look = *looks.entry(&row[..selection.shape.visible]).or_insert(look);
            }
            lineage.candidates.push(Candidate { certain, look });

            filled += certain;
            if lineage.window.end().is_some_and(|end| filled >= end) {
                lineage.conditions.push([]);
                break;
            }
            lineage
                .conditions
                .push(conditions.filter(|&it| it != Literal::TRUE));
        }

        lineage.circuit.prune(lineage.conditions.items_mut());
    }

    /// Refuses a reply that could be too large. Going by its real size would reveal that size.
    fn check_size(&self) -> Fallible<()> {
        const BYTES_PER_CELL: u64 = 32;
        let Some(Selection { shape, .. }) = self.query.body.selection().filter(|it| it.is_plain)
        else {
            return Ok(());
        };
        let length = |value| spelt_length(value, &self.query.symbols);

        let mut fixed = BYTES_PER_CELL * shape.columns.len() as u64;
        let mut uses = vec![0; shape.visible];
        for content in &shape.columns {
            match *content {
                Content::Constant(value) => fixed += length(value),
                Content::Shown(at) => uses[at] += 1,
                Content::Count => {}
            }
        }

        let mut total = 0u64;
        let mut widest = 0;
        for (at, candidate) in (0..).zip(&self.lineage.candidates) {
            let cells = uses.iter().zip(self.values.get(at));
            let width = fixed
                + cells
                    .map(|(uses, &value)| uses * length(value))
                    .sum::<u64>();
            let copies = candidate.certain + self.lineage.conditions.get(at).len() as u64;

            total = total.saturating_add(width.saturating_mul(copies));
            widest = widest.max(width);
        }

        let most_rows = self.lineage.window.limit.unwrap_or(u64::MAX);
        let (what, limit) = if total.min(widest.saturating_mul(most_rows)) > limits::REPLY_BYTES {
            ("the reply to this query", limits::REPLY_BYTES)
        } else if widest > limits::ROW_BYTES {
            ("a row of this query", limits::ROW_BYTES)
        } else {
            return Ok(());
        };
        let message = format!("{what} could be larger than {} MB", limit >> 20);
        Err(Diagnostic::error(Code::Limit, message).help("Select fewer columns, or fewer rows."))
    }
}

impl Lineage {
    /// That of a reply which shows, for each of `cells`, whether it is there.
    fn of_cells(cells: &Cells, policy: &Policy, memory: &mut Memory) -> Fallible<Self> {
        const BYTES_PER_CELL: usize = 150;
        let mut lineage = Lineage {
            is_assumed: true,
            ..Lineage::default()
        };

        for (table, rows) in &cells.tables {
            memory
                .take(BYTES_PER_CELL * rows.len())
                .map_err(|error| error.explain())?;
            for id in rows
                .iter()
                .filter_map(|row| policy.possible.find(*table, row))
            {
                lineage.add_row(id);
            }
        }
        Ok(lineage)
    }

    /// Adds a candidate that is there just if the row is.
    pub fn add_row(&mut self, id: RowId) {
        let look = self.conditions.push([self.circuit.add(Gate::Row(id), [])]);
        self.candidates.push(Candidate { certain: 0, look });
    }
}

impl Solutions {
    fn find(
        selection: Selection,
        symbols: &mut Symbols,
        policy: &Policy,
        memory: &mut Memory,
    ) -> Fallible<(Self, Circuit)> {
        // What a solution goes on to take as a candidate, and under a belief.
        const BYTES_PER_SOLUTION: usize = 64;
        let Selection { formula, shown, .. } = selection;
        let mut solutions = Self {
            width: shown.len(),
            values: Vec::new(),
            conditions: Vec::new(),
        };
        let mut builder = Builder {
            policy,
            relations: selection.relations,
            circuit: Circuit::default(),
            rows: Map::new(),
            size: 0,
        };

        let evaluator = Evaluator::new(formula, &mut builder, symbols, memory);
        evaluator.solutions(&mut |row, condition| {
            solutions.values.extend(shown.iter().map(|&at| row[at]));
            solutions.conditions.push(condition);
            BYTES_PER_SOLUTION + 2 * size_of::<Value>() * shown.len()
        })?;
        Ok((solutions, builder.circuit))
    }

    fn row(&self, at: u32) -> &[Value] {
        &self.values[at as usize * self.width..][..self.width]
    }

    /// Makes one value of those in a column that the user could not tell apart.
    fn merge_lookalikes(&mut self, visible: usize, rendering: Rendering, symbols: &Symbols) {
        for column in 0..visible {
            let values = || self.values[column..].iter().step_by(self.width).copied();
            if self.conditions.len() < 2 || !may_look_alike(values(), symbols) {
                continue;
            }

            let mut distinct: Vec<Value> = values().collect();
            distinct.sort_unstable_by(|&a, &b| symbols.compare(a, b));
            distinct.dedup();

            let mut first_with = Map::new();
            let mut stand_ins = Map::new();
            for value in distinct {
                let appearance = rendering.appearance(&Cell::of(value, symbols));
                stand_ins.insert(value, *first_with.entry(appearance).or_insert(value));
            }

            for value in self.values[column..].iter_mut().step_by(self.width) {
                *value = stand_ins[&*value];
            }
        }
    }

    /// In the order of the reply. Ties go by their values, since the order of storage is private.
    fn sorted(&self, selection: Selection, symbols: &Symbols) -> Vec<u32> {
        let mut order: Vec<u32> = (0..self.conditions.len() as u32).collect();
        order.sort_by(|&a, &b| {
            let left = self.row(a);
            let right = self.row(b);
            let keys = selection.shape.order.iter();

            keys.map(|key| compare(key, left[key.shown], right[key.shown], symbols))
                .find(|order| order.is_ne())
                .unwrap_or_else(|| symbols.compare_rows(left, right))
        });
        order
    }
}

/// Numbers never look alike among themselves, and nor do texts.
fn may_look_alike(values: impl Iterator<Item = Value>, symbols: &Symbols) -> bool {
    let mut has_text = false;
    let mut has_number = false;

    for value in values.filter(|&value| value != Value::NULL) {
        if symbols.depth(value) > 0 {
            return true;
        }
        let is_text = value.as_small().is_none() && symbols.as_text(value).is_some();
        has_text |= is_text;
        has_number |= !is_text;
    }
    has_text && has_number
}

fn compare(key: &Key, left: Value, right: Value, symbols: &Symbols) -> Ordering {
    let reversed_if =
        |reverse: bool, order: Ordering| if reverse { order.reverse() } else { order };
    let nulls_last = (left == Value::NULL).cmp(&(right == Value::NULL));

    reversed_if(key.nulls_first, nulls_last)
        .then_with(|| reversed_if(key.descending, symbols.compare(left, right)))
}

fn spelt_length(value: Value, symbols: &Symbols) -> u64 {
    let length = match symbols.as_text(value) {
        Some(text) => text.len(),
        None if value.as_small().is_some() => 0,
        None => symbols.show(value).len(),
    };
    length as u64
}

/// Public rows fold away, and private ones become the leaves of a circuit.
struct Builder<'p> {
    policy: &'p Policy,
    relations: &'p [Arc<Relation>],
    circuit: Circuit,
    rows: Map<RowId, Literal>,
    size: usize,
}

impl Builder<'_> {
    /// A network takes a node for each input after the first.
    fn gate(&mut self, gate: Gate, inputs: &[Literal]) -> Literal {
        if let [only] = *inputs {
            return only;
        }
        self.size += inputs.len() - 1;
        self.circuit.add(gate, inputs.iter().copied())
    }
}

impl<'p> Target<'p> for Builder<'p> {
    fn possible_rows(&self, table: PredicateId) -> &'p Relation {
        match (table.0 as usize).checked_sub(self.policy.program().predicates.list.len()) {
            Some(extra) => &self.relations[extra],
            None => self.policy.possible.of(table),
        }
    }

    fn total_rows(&self) -> u64 {
        let extra = self.relations.iter().map(|rows| u64::from(rows.len()));
        self.policy.possible.total() + extra.sum::<u64>()
    }

    fn row(&mut self, table: PredicateId, row: u32) -> Literal {
        let predicate = self.policy.program().predicates.list.get(table.0 as usize);
        if predicate.is_none_or(|predicate| predicate.is_public()) {
            return Literal::TRUE;
        }

        let id = RowId { table, row };
        *self.rows.entry(id).or_insert_with(|| {
            self.size += 1;
            self.circuit.add(Gate::Row(id), [])
        })
    }

    fn and(&mut self, mut inputs: Vec<Literal>) -> Literal {
        inputs.sort_unstable();
        inputs.dedup();

        if inputs.is_empty() {
            Literal::TRUE
        } else if inputs.windows(2).any(|pair| pair[0] == !pair[1]) {
            Literal::FALSE
        } else {
            self.gate(Gate::All, &inputs)
        }
    }

    fn any_of(&mut self, terms: &Lists<Literal>) -> Literal {
        match terms.len() {
            0 => Literal::FALSE,
            1 => self.and(terms.items().to_vec()),
            _ => {
                let terms: Vec<_> = terms.iter().map(|it| self.gate(Gate::Term, it)).collect();
                self.gate(Gate::AnyTerm, &terms)
            }
        }
    }

    fn iff(&mut self, left: Literal, right: Literal) -> Literal {
        match (left.as_constant(), right.as_constant()) {
            (Some(value), _) => right.signed(value),
            (_, Some(value)) => left.signed(value),
            _ => self.gate(Gate::Iff, &[left, right]),
        }
    }

    fn size(&self) -> usize {
        self.size
    }

    /// The circuit is pruned once, at the end.
    fn forget_since(&mut self, _: usize) {}
}
