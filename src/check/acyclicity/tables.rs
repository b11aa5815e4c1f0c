//! Finds the predicates whose atoms are the states of many-valued variables (the paper's β).

use std::collections::BTreeMap;

use petgraph::unionfind::UnionFind;

use super::graph::Groundings;
use crate::base::index::Lists;
use crate::base::limits::Budget;
use crate::base::relation::{Columns, Relation, Row};
use crate::base::{Map, Set, Symbols, Value};
use crate::program::{Bindings, ClauseId, Head, Pattern, PredicateId, Program};

/// CPT-like predicates. Atoms that agree outside the `states` columns are one variable.
#[derive(Clone)]
pub struct Table {
    pub predicates: Vec<PredicateId>,
    pub states: Columns,
    clauses: Vec<ClauseId>,
}

impl Table {
    /// The arguments that say which variable an atom belongs to.
    pub fn key<'a, T>(&self, args: &'a [T]) -> impl Iterator<Item = &'a T> + use<'a, T> {
        let states = self.states;
        args.iter()
            .enumerate()
            .filter(move |(column, _)| !states.contains(*column))
            .map(|(_, arg)| arg)
    }
}

/// The tables whose states exclude each other in the relaxed grounding.
pub fn find(program: &Program, groundings: &Groundings, symbols: &mut Symbols) -> Vec<Table> {
    // Rows of one table exclude each other by the states of another, so a failure can spread.
    const MOST_ROUNDS: usize = 8;
    let mut tables = candidates(program, &groundings.clauses);
    for _ in 0..MOST_ROUNDS {
        let members = tables
            .iter()
            .flat_map(|table| table.predicates.iter().map(move |&id| (id, table)));
        let mut test = Test {
            program,
            groundings,
            tables: members.collect(),
            numbers: Map::new(),
            symbols,
        };
        let kept: Vec<Table> = tables
            .iter()
            .filter(|table| test.is_variable(table))
            .cloned()
            .collect();
        drop(test);
        if kept.len() == tables.len() {
            return kept;
        }
        tables = kept;
    }
    Vec::new()
}

/// Sets of predicates that share disjunctions, whose heads differ only in constants.
fn candidates(program: &Program, clauses: &[ClauseId]) -> Vec<Table> {
    let mut joined = UnionFind::<u32>::new(program.predicates.list.len());
    let heads = |id: ClauseId| &program.clauses[id].heads[..];
    let mut tables = BTreeMap::new();
    for pair in clauses.iter().flat_map(|&id| heads(id).windows(2)) {
        joined.union(pair[0].atom.predicate.0, pair[1].atom.predicate.0);
    }
    let group = |id: ClauseId| joined.find(heads(id)[0].atom.predicate.0);
    for &id in clauses.iter().filter(|&&id| heads(id).len() > 1) {
        let blank = || Table {
            predicates: Vec::new(),
            states: Columns::NONE,
            clauses: Vec::new(),
        };
        let table = tables.entry(group(id)).or_insert_with(blank);
        for pair in heads(id).windows(2) {
            let differing = pair[0]
                .atom
                .args
                .iter()
                .zip(&pair[1].atom.args)
                .enumerate()
                .filter(|(_, (a, b))| a != b);
            table.states.0 |= differing.map(|(column, _)| column).collect::<Columns>().0;
        }
    }
    for &id in clauses {
        if let Some(table) = tables.get_mut(&group(id)) {
            table.clauses.push(id);
            table
                .predicates
                .extend(heads(id).iter().map(|head| head.atom.predicate));
        }
    }
    let finish = |mut table: Table| {
        table.predicates.sort_unstable();
        table.predicates.dedup();
        let arity = program.predicates[table.predicates[0]].arity;
        if table
            .predicates
            .iter()
            .any(|&id| program.predicates[id].arity != arity)
        {
            return None;
        }
        let names_a_state = |head: &Head| {
            table
                .states
                .iter()
                .all(|column| head.atom.args[column].as_constant().is_some())
        };
        let mut disjunctions = table
            .clauses
            .iter()
            .map(|&id| heads(id))
            .filter(|heads| heads.len() > 1);
        disjunctions
            .all(|heads| heads.iter().all(names_a_state))
            .then_some(table)
    };
    tables.into_values().filter_map(finish).collect()
}

/// A ground literal, as a claim about the state of a variable.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Claim {
    variable: u32,
    state: u32,
    positive: bool,
}

struct Test<'a> {
    program: &'a Program,
    groundings: &'a Groundings,
    tables: Map<PredicateId, &'a Table>,
    /// Numbers for ground atoms, and for the keys of tables.
    numbers: Map<(PredicateId, bool, Row), u32>,
    symbols: &'a mut Symbols,
}

impl Test<'_> {
    fn is_variable(&mut self, table: &Table) -> bool {
        let arity = self.program.predicates[table.predicates[0]].arity;
        let (mut keys, mut rows) = (Relation::new(arity - table.states.len()), Vec::new());
        for &id in &table.clauses {
            for values in self.groundings.of(id) {
                let key = table.key(&self.program.clauses[id].heads[0].atom.args);
                rows.push((
                    keys.insert(&Bindings::resume(values).build_row(key, self.symbols))
                        .0,
                    (id, values),
                ));
            }
        }
        let by_key = Lists::group(keys.len() as usize, || rows.iter().copied());
        by_key
            .iter()
            .all(|rows| rows.len() == 1 || self.is_one_table(rows))
    }

    /// Whether these ground rules, which share a key, make a single variable.
    fn is_one_table(&mut self, rows: &[(ClauseId, &[Value])]) -> bool {
        self.numbers.clear();
        let (mut heads, mut bodies, mut seen) = (Lists::default(), Vec::new(), Set::new());
        for &(id, values) in rows.iter().filter(|&&row| seen.insert(row)) {
            let (clause, bindings) = (&self.program.clauses[id], Bindings::resume(values));
            let atoms = clause.heads.iter().map(|head| &head.atom);
            heads.push(atoms.map(|atom| {
                self.claim(atom.predicate, &atom.args, true, &bindings)
                    .state
            }));
            let literals = clause
                .body
                .iter()
                .filter_map(|literal| Some((literal.predicate()?, literal)));
            let claims = literals
                .map(|(id, literal)| self.claim(id, &literal.args, literal.positive, &bindings));
            let mut claims: Vec<Claim> = claims.collect();
            claims.sort_unstable();
            bodies.push(claims);
        }
        let states = heads.items();
        if states.iter().all(|&state| state == states[0]) {
            return true;
        }
        // States that no disjunction ties together are lowered to separate variables.
        let mut tied = UnionFind::<u32>::new(self.numbers.len());
        heads
            .iter()
            .flat_map(|heads| heads.windows(2))
            .for_each(|pair| _ = tied.union(pair[0], pair[1]));
        states.iter().all(|&state| tied.equiv(state, states[0])) && are_exclusive(&bodies)
    }

    fn claim(
        &mut self,
        predicate: PredicateId,
        args: &[Pattern],
        positive: bool,
        bindings: &Bindings,
    ) -> Claim {
        let args = bindings.build_row(args, self.symbols);
        let key = self.tables.get(&predicate).map(|table| {
            (
                table.predicates[0],
                true,
                table.key(&args).copied().collect(),
            )
        });
        let mut number = |name| {
            let fresh = self.numbers.len() as u32;
            *self.numbers.entry(name).or_insert(fresh)
        };
        let state = number((predicate, false, args));
        Claim {
            variable: key.map_or(state, number),
            state,
            positive,
        }
    }
}

/// Whether no two of these sorted conjunctions can hold together. It splits on one variable at a time.
fn are_exclusive(bodies: &[Vec<Claim>]) -> bool {
    const STEPS_PER_CLAIM: usize = 64;
    let mut budget = Budget::new(
        (STEPS_PER_CLAIM * bodies.iter().map(|body| 1 + body.len()).sum::<usize>()) as u64,
    );
    let mut cases: Vec<Vec<&[Claim]>> = vec![bodies.iter().map(Vec::as_slice).collect()];
    while let Some(case) = cases.pop() {
        if case.len() < 2 {
            continue;
        }
        let Some(Some(variable)) = case.iter().map(|body| Some(body.first()?.variable)).min()
        else {
            return false;
        };
        let (mut pinned, mut loose) = (BTreeMap::<u32, Vec<&[Claim]>>::new(), Vec::new());
        for body in &case {
            let (here, rest) =
                body.split_at(body.partition_point(|claim| claim.variable == variable));
            match here.iter().find(|claim| claim.positive) {
                Some(claim) => pinned.entry(claim.state).or_default().push(rest),
                None => loose.push((here, rest)),
            }
        }
        if budget
            .spend((case.len() + pinned.len() * loose.len()) as u64)
            .is_err()
        {
            return false;
        }
        for (state, mut bodies) in pinned {
            let allowing = loose
                .iter()
                .filter(|(here, _)| here.iter().all(|claim| claim.state != state));
            bodies.extend(allowing.map(|(_, rest)| *rest));
            cases.push(bodies);
        }
        cases.push(loose.into_iter().map(|(_, rest)| rest).collect());
    }
    true
}
