//! Turns the answers that are needed, and their derivations, into a ground program.
//!
//! The answers of logical tables are the atoms of their predicates, so all calls share them. Any
//! other answer is an atom with no name.

use std::collections::BTreeMap;

use super::tables::{AnswerId, CoinId, Premise, TableId, Tables};
use super::term::ground_row;
use crate::base::index::NONE;
use crate::base::relation::Relation;
use crate::base::{Code, Diagnostic, Fallible, Map, Set, Span, Value};
use crate::ground::{AtomId, Ground, GroundLiteral, Request, Rows, empty_extents};
use crate::program::{ClauseId, PredicateId};

pub struct Export<'a> {
    request: Request<'a>,
    found: &'a Tables,
    ground: Ground,
    atoms: Map<AnswerId, AtomId>,
    /// Answers whose rules are still to be written.
    pending: Vec<AnswerId>,
    /// Several calls can derive an atom in the same way.
    written: Set<(AtomId, Body)>,
    tosses: BTreeMap<CoinId, Toss>,
    /// Whether it reads an atom `t_c(Key, null)`, whose rule needs the whole column.
    reads_null: bool,
}

type Body = Vec<GroundLiteral>;

/// What is derived from one coin.
#[derive(Default)]
struct Toss {
    /// A head, the atom that it is, and a body that makes the coin count.
    uses: Vec<(u32, AtomId, Body)>,
    /// An atom for each head of the coin alone, if anything reads that.
    choices: Vec<AtomId>,
}

impl<'a> Export<'a> {
    pub fn new(request: Request<'a>, found: &'a Tables) -> Self {
        Self {
            request,
            found,
            ground: Ground {
                extents: empty_extents(request.program, request.public),
                ..Ground::default()
            },
            atoms: Map::new(),
            pending: Vec::new(),
            written: Set::new(),
            tosses: BTreeMap::new(),
            reads_null: false,
        }
    }

    pub fn add_table(&mut self, table: TableId) {
        for &answer in &self.found.tables[table].answers {
            self.atom(answer);
        }
    }

    pub fn mark_complete(&mut self, predicate: PredicateId) {
        self.ground.extents[predicate].complete = true;
    }

    pub fn atom(&mut self, id: AnswerId) -> AtomId {
        if let Some(&atom) = self.atoms.get(&id) {
            return atom;
        }

        let answer = &self.found.answers[id];
        let table = &self.found.tables[answer.table];
        let atom = match ground_row(&answer.args).filter(|_| table.is_logical()) {
            Some(row) => self.named(table.predicate, &row, id),
            None if answer.is_certain => AtomId::CERTAIN,
            None => self.unnamed(table.predicate),
        };

        self.atoms.insert(id, atom);
        self.pending.extend((atom != AtomId::CERTAIN).then_some(id));
        atom
    }

    /// Makes the answer of a table that is not logical the atom of its row, unless that has one.
    pub fn name(&mut self, id: AnswerId, row: &[Value]) -> bool {
        let atom = self.atom(id);
        let predicate = self.found.tables[self.found.answers[id].table].predicate;
        let extent = &mut self.ground.extents[predicate];
        let Rows::Derived(rows) = &mut extent.rows else {
            return true;
        };

        match rows.find(row) {
            Some(known) => extent.atoms[known as usize] == atom,
            None if extent.complete => false,
            None => {
                let (row, _) = rows.insert(row);
                extent.atoms.push(atom);
                if atom != AtomId::CERTAIN {
                    self.ground.atoms[atom].1 = row;
                }
                true
            }
        }
    }

    fn named(&mut self, predicate: PredicateId, args: &[Value], answer: AnswerId) -> AtomId {
        let is_certain = self.found.answers[answer].is_certain;
        let extent = &mut self.ground.extents[predicate];
        let rows: &mut Relation = match &mut extent.rows {
            Rows::Public(_) => return AtomId::CERTAIN,
            Rows::Derived(rows) => rows,
        };

        let (row, is_new) = rows.insert(args);
        if is_new {
            extent.atoms.push(match is_certain {
                true => AtomId::CERTAIN,
                false => self.ground.atoms.push((predicate, row)),
            });
        }
        extent.atoms[row as usize]
    }

    fn unnamed(&mut self, predicate: PredicateId) -> AtomId {
        self.ground.atoms.push((predicate, NONE))
    }

    /// Writes the rules of all the atoms so far, and of those that they read.
    pub fn write_rules(&mut self) {
        while let Some(answer) = self.pending.pop() {
            let atom = self.atoms[&answer];
            let derivations = &self.found.answers[answer].derivations;
            let predicate = self.found.tables[self.found.answers[answer].table].predicate;
            self.reads_null |= self.request.program.predicates[predicate].column.is_some()
                && self.found.answers[answer].args[1].as_ground() == Some(Value::NULL);

            for &derivation in derivations {
                let derivation = &self.found.derivations[derivation];
                let (Some(clause), Some(body)) =
                    (derivation.clause, self.body(&derivation.premises))
                else {
                    continue;
                };

                match derivation.choice {
                    Some((coin, head)) => {
                        let toss = self.tosses.entry(coin).or_default();
                        toss.uses.push((head, atom, body));
                    }
                    None => self.add_sure(clause, atom, body),
                }
            }
        }
    }

    /// The literals of some premises, unless one of them cannot hold.
    fn body(&mut self, premises: &[Premise]) -> Option<Body> {
        let mut body = Body::new();
        for &premise in premises {
            match premise {
                Premise::Holds(answer) => body.push(GroundLiteral::new(self.atom(answer), true)),
                Premise::Lacks(answer) => body.push(GroundLiteral::new(self.atom(answer), false)),
                Premise::Fails(table) => {
                    for &answer in &self.found.tables[table].answers {
                        body.push(GroundLiteral::new(self.atom(answer), false));
                    }
                }
                Premise::Chosen(coin, head) => {
                    body.push(GroundLiteral::new(self.choices(coin)[head as usize], true));
                }
            }
        }

        body.retain(|&literal| literal != GroundLiteral::new(AtomId::CERTAIN, true));
        (!body.contains(&GroundLiteral::new(AtomId::CERTAIN, false))).then_some(body)
    }

    fn choices(&mut self, coin: CoinId) -> &[AtomId] {
        let clause = &self.request.program.clauses[self.found.coins[coin].clause];
        let choices = &mut self.tosses.entry(coin).or_default().choices;

        for head in &clause.heads[choices.len()..] {
            choices.push(self.ground.atoms.push((head.atom.predicate, NONE)));
        }
        choices
    }

    fn add_sure(&mut self, clause: ClauseId, atom: AtomId, body: Body) {
        if self.written.insert((atom, body.clone())) {
            self.add_rule(clause, [(atom, Value::ONE)], &body);
        }
    }

    fn add_rule(
        &mut self,
        clause: ClauseId,
        heads: impl IntoIterator<Item = (AtomId, Value)>,
        body: &[GroundLiteral],
    ) {
        let rules = &mut self.ground.rules;
        rules.clauses.push(clause);
        rules.heads.push(heads);
        rules.bodies.push(body.iter().copied());
    }

    /// A coin is one rule if it always has the same body and heads. Otherwise it gets atoms of its own.
    fn write_toss(&mut self, id: CoinId) {
        let coin = &self.found.coins[id];
        let Some(toss) = self.tosses.get_mut(&id) else {
            return;
        };
        let mut uses = std::mem::take(&mut toss.uses);
        uses.sort_unstable();
        uses.dedup();

        let is_one_rule = toss.choices.is_empty()
            && uses
                .windows(2)
                .all(|pair| pair[0].0 != pair[1].0 && pair[0].2 == pair[1].2);
        if is_one_rule {
            let heads = &self.request.program.clauses[coin.clause].heads;
            let mut atoms = Vec::new();
            for (at, head) in (0..).zip(heads) {
                atoms.push(match uses.binary_search_by_key(&at, |it| it.0) {
                    Ok(found) => uses[found].1,
                    Err(_) => self.unnamed(head.atom.predicate),
                });
            }
            let heads = atoms.into_iter().zip(coin.probabilities.iter().copied());
            return self.add_rule(coin.clause, heads, &uses[0].2);
        }

        let choices = self.choices(id).to_vec();
        let heads = choices
            .iter()
            .copied()
            .zip(coin.probabilities.iter().copied());
        self.add_rule(coin.clause, heads, &[]);

        for (head, atom, mut body) in uses {
            body.push(GroundLiteral::new(choices[head as usize], true));
            self.add_sure(coin.clause, atom, body);
        }
    }

    pub fn finish(mut self) -> Ground {
        self.write_rules();
        for coin in Vec::from_iter(self.tosses.keys().copied()) {
            self.write_toss(coin);
        }
        self.ground
    }

    /// The ground program of a `subquery`, which will not get the rules for NULL.
    pub fn without_columns(mut self, subquery: Span) -> Fallible<Ground> {
        self.write_rules();
        if self.reads_null {
            return Err(Diagnostic::error(
                Code::Unsupported,
                "`subquery` cannot read a missing value of a private column",
            )
            .label(subquery, "this depends on one")
            .help("Ask for the values of the column one by one."));
        }
        Ok(self.finish())
    }
}
