//! The items of `findall` and `all`, in the order that ProbLog lists them.
//!
//! `all` has an item for each answer, and `findall` one for each proof. ProbLog grounds the goal afresh,
//! numbers each fact, built-in and conjunction as it first meets it, and sorts the proofs by their
//! highest number. A negation counts as minus the number of what it negates. Replaying the events of
//! the tables gives the same numbers.

use std::rc::Rc;

use smallvec::smallvec;

use super::collect::Item;
use super::search::Search;
use super::tables::{AnswerId, CoinId, DerivationId, Event, Premise, Premises, TableId};
use super::term::{Term, ground_row};
use crate::base::{Code, Diagnostic, Fallible, Map, Set, Span, deeply, limits};
use crate::ground::endless;
use crate::program::{Builtin, Callee, ClauseId, Literal, PredicateId};

/// The number of a proof that only negates goals with no answer. It absorbs the other proofs of its answer.
const TRUE: i64 = 0;

pub struct Prover<'s, 'a> {
    search: &'s mut Search<'a>,
    span: Span,
    pub is_order_unknown: bool,
    lists_proofs: bool,
    replayed: Set<TableId>,
    clock: i64,
    leaves: Map<Leaf, i64>,
    derivations: Map<DerivationId, i64>,
    /// The derivations that only pass an answer on, so that each of its proofs keeps its own number.
    aliases: Map<DerivationId, AnswerId>,
    answers: Map<AnswerId, i64>,
    /// The latest answer that is each ground atom. A call for that atom would find it cached.
    atoms: Map<(PredicateId, Rc<[Term]>), AnswerId>,
    cached: Map<AnswerId, AnswerId>,
    /// None while they are being listed.
    proofs: Map<AnswerId, Option<Rc<[Proof]>>>,
    listed: u64,
    /// The answers whose derivations all contradict themselves.
    absurd: Set<AnswerId>,
}

/// What keeps its number, however often it is met.
#[derive(PartialEq, Eq, Hash)]
enum Leaf {
    Fact(ClauseId),
    Row(PredicateId, Rc<[Term]>),
    Choice(CoinId, u32),
    Builtin(Builtin, Rc<[Term]>),
    /// The body of a fact that has variables.
    True,
}

#[derive(Clone)]
struct Proof {
    rank: i64,
    premises: Premises,
}

impl<'s, 'a> Prover<'s, 'a> {
    pub fn new(search: &'s mut Search<'a>, span: Span) -> Self {
        Self {
            search,
            span,
            is_order_unknown: false,
            lists_proofs: false,
            replayed: Set::new(),
            clock: 0,
            leaves: Map::new(),
            derivations: Map::new(),
            aliases: Map::new(),
            answers: Map::new(),
            atoms: Map::new(),
            cached: Map::new(),
            proofs: Map::new(),
            listed: 0,
            absurd: Set::new(),
        }
    }

    pub fn answers(&mut self, goal: TableId) -> Fallible<Vec<Item>> {
        self.replay(goal)?;

        let item = |&answer| Item {
            answer,
            premises: smallvec![Premise::Holds(answer)],
        };
        let answers = &self.search.found.tables[goal].answers;
        Ok(answers.iter().map(item).collect())
    }

    pub fn proofs(&mut self, goal: TableId) -> Fallible<Vec<Item>> {
        self.lists_proofs = true;
        self.replay(goal)?;

        let mut ranked = Vec::new();
        for answer in self.search.found.tables[goal].answers.clone() {
            for proof in self.proofs_of(answer)?.iter() {
                let premises = proof.premises.clone();
                ranked.push((proof.rank, Item { answer, premises }));
            }
        }

        ranked.sort_by_key(|(rank, _)| *rank);
        Ok(ranked.into_iter().map(|(_, item)| item).collect())
    }

    fn replay(&mut self, id: TableId) -> Fallible<()> {
        if !self.replayed.insert(id) {
            return Ok(());
        }

        let table = &self.search.found.tables[id];
        if let Some(&earlier) = self.atoms.get(&(table.predicate, table.args.clone())) {
            self.cached
                .extend(table.answers.first().map(|&own| (own, earlier)));
            return Ok(());
        }
        self.is_order_unknown |= table.is_cyclic || (table.is_reordered && self.lists_proofs);

        for at in 0..table.events.len() {
            self.spend(0)?;
            match self.search.found.tables[id].events[at] {
                Event::Called(callee) => deeply(|| self.replay(callee))?,
                Event::Derived(derivation) => {
                    let number = self.number(derivation);
                    self.derivations.insert(derivation, number);
                }
            }
        }

        for answer in self.search.found.tables[id].answers.clone() {
            let found = &self.search.found;
            let args = &found.answers[answer].args;
            if ground_row(args).is_some() {
                let atom = (found.tables[id].predicate, args.clone());
                self.atoms.insert(atom, answer);
            }

            let derivations = &found.answers[answer].derivations;
            let number = match derivations[..] {
                _ if derivations
                    .iter()
                    .any(|it| self.derivations.get(it) == Some(&TRUE)) =>
                {
                    TRUE
                }
                [only] if let Some(&number) = self.derivations.get(&only) => number,
                _ => self.tick(),
            };
            self.answers.insert(answer, number);

            if !self.lists_proofs {
                self.note_contradictions(answer);
            }
        }
        Ok(())
    }

    /// Within an `all`, ProbLog drops some proofs that need both `a` and `\+ a`. If an answer is first
    /// found by one, its place depends on which.
    fn note_contradictions(&mut self, answer: AnswerId) {
        let derivations = &self.search.found.answers[answer].derivations;
        match derivations.iter().position(|&it| !self.is_absurd(it)) {
            Some(first) => self.is_order_unknown |= first > 0,
            None => self
                .absurd
                .extend((!derivations.is_empty()).then_some(answer)),
        }
    }

    fn is_absurd(&self, id: DerivationId) -> bool {
        let found = &self.search.found;
        let original = |answer: AnswerId| self.cached.get(&answer).copied().unwrap_or(answer);
        let number = |answer| self.answers.get(&original(answer)).copied();
        let mut numbers = Set::new();

        for &premise in &found.derivations[id].premises {
            numbers.extend(match premise {
                Premise::Holds(answer) if self.absurd.contains(&original(answer)) => return true,
                Premise::Holds(answer) => number(answer),
                Premise::Fails(table) if let [only] = found.tables[table].answers[..] => {
                    number(only).map(|it| -it)
                }
                _ => None,
            });
        }
        numbers
            .iter()
            .any(|&it| it != TRUE && numbers.contains(&-it))
    }

    fn number(&mut self, id: DerivationId) -> i64 {
        let found = &self.search.found;
        let derivation = &found.derivations[id];
        let answer = &found.answers[derivation.answer];
        let Some(clause_id) = derivation.clause else {
            return self.leaf(Leaf::Row(
                found.tables[answer.table].predicate,
                answer.args.clone(),
            ));
        };
        let clause = &self.search.program.clauses[clause_id];
        let is_fact = clause.body.is_empty() && clause.variables.is_empty();

        let premises = derivation.premises.iter().copied();
        let premises: Premises = premises.filter(|&it| !self.is_true(it)).collect();
        // To ProbLog, `\=` is a built-in like any other.
        let builtins: Vec<&Literal> = clause
            .body
            .iter()
            .filter(|it| match it.callee {
                _ if !it.positive => !self
                    .search
                    .program
                    .is_written_as_negation(it.span, it.predicate()),
                Callee::Builtin(builtin) => {
                    !matches!(builtin, Builtin::Call | Builtin::Collect(..))
                }
                Callee::Predicate(_) => false,
            })
            .collect();

        match (&builtins[..], &premises[..], derivation.choice) {
            ([], [], Some((coin, head)))
                if !clause.body.is_empty() || (is_fact && clause.heads.len() == 1) =>
            {
                self.leaf(Leaf::Choice(coin, head))
            }
            ([], [], Some(_)) => {
                self.leaf(Leaf::True);
                self.tick()
            }
            ([], [], None) if is_fact => self.leaf(Leaf::Fact(clause_id)),
            ([], [], None) if clause.body.is_empty() => self.leaf(Leaf::True),
            ([], [], None)
                if clause.body.len() == 1
                    && clause.body[0].positive
                    && derivation.premises.is_empty() =>
            {
                self.tick()
            }
            ([], [], None) => TRUE,
            ([], &[Premise::Holds(answer)], None) => {
                self.aliases.insert(id, answer);
                self.answer_number(answer)
            }
            ([], &[Premise::Fails(table)], None) => -match found.tables[table].answers[..] {
                [only] => self.answer_number(only),
                _ => self.tick(),
            },
            ([only], [], None) if let Callee::Builtin(builtin) = only.callee => {
                self.leaf(Leaf::Builtin(builtin, answer.args.clone()))
            }
            _ => self.tick(),
        }
    }

    /// Whether ProbLog has no node for a premise.
    fn is_true(&self, premise: Premise) -> bool {
        match premise {
            Premise::Holds(answer) => {
                let answer = self.cached.get(&answer).unwrap_or(&answer);
                self.answers.get(answer) == Some(&TRUE)
            }
            Premise::Fails(table) if self.search.found.tables[table].has_pruned => false,
            _ => self.search.found.is_certain(premise),
        }
    }

    fn answer_number(&mut self, answer: AnswerId) -> i64 {
        let answer = self.cached.get(&answer).unwrap_or(&answer);
        self.answers
            .get(answer)
            .copied()
            .unwrap_or_else(|| self.tick())
    }

    fn leaf(&mut self, leaf: Leaf) -> i64 {
        let next = self.tick();
        *self.leaves.entry(leaf).or_insert(next)
    }

    fn tick(&mut self) -> i64 {
        self.clock += 1;
        self.clock
    }

    fn proofs_of(&mut self, answer: AnswerId) -> Fallible<Rc<[Proof]>> {
        let answer = self.cached.get(&answer).copied().unwrap_or(answer);
        match self.proofs.get(&answer) {
            Some(Some(proofs)) => return Ok(proofs.clone()),
            Some(None) => return Err(self.circular()),
            None => self.proofs.insert(answer, None),
        };

        let found = &self.search.found;
        let mut proofs = Vec::new();
        // A list that another built-in collected, or a NULL, counts as a fact.
        if self.replayed.contains(&found.answers[answer].table)
            && !self.is_true(Premise::Holds(answer))
        {
            for derivation in found.answers[answer].derivations.clone() {
                proofs.extend(deeply(|| self.proofs_by(derivation))?);
            }
        }

        if proofs.len() <= 1 {
            let rank = match proofs.first() {
                Some(only) => only.rank,
                None => self.answer_number(answer),
            };
            let premise = Premise::Holds(answer);
            let is_certain = self.search.found.is_certain(premise);
            let premises = Premises::from_iter((!is_certain).then_some(premise));
            proofs = vec![Proof { rank, premises }];
        }

        let proofs: Rc<[Proof]> = proofs.into();
        self.proofs.insert(answer, Some(proofs.clone()));
        Ok(proofs)
    }

    fn proofs_by(&mut self, id: DerivationId) -> Fallible<Vec<Proof>> {
        let derivation = &self.search.found.derivations[id];
        let alias = self.aliases.get(&id).copied();

        let chosen = derivation
            .choice
            .map(|(coin, head)| Premise::Chosen(coin, head));
        let mut proofs = vec![Proof {
            rank: self.derivations.get(&id).copied().unwrap_or(0),
            premises: chosen.into_iter().collect(),
        }];

        for premise in derivation.premises.clone() {
            let Premise::Holds(answer) = premise else {
                for proof in &mut proofs {
                    proof.premises.push(premise);
                }
                continue;
            };

            let parts = self.proofs_of(answer)?;
            let mut product = Vec::new();
            for (proof, part) in proofs
                .iter()
                .flat_map(|it| parts.iter().map(move |p| (it, p)))
            {
                let premises: Premises = proof
                    .premises
                    .iter()
                    .chain(&part.premises)
                    .copied()
                    .collect();
                self.spend(1 + premises.len() as u64 / 4)?;
                product.push(Proof {
                    rank: if alias == Some(answer) {
                        part.rank
                    } else {
                        proof.rank
                    },
                    premises,
                });
            }
            proofs = product;
        }
        Ok(proofs)
    }

    /// Takes a step, and memory for `size` proofs.
    fn spend(&mut self, size: u64) -> Fallible<()> {
        self.listed += size;
        match self.search.terms.step() && self.listed <= limits::PROOFS {
            true => Ok(()),
            false => Err(endless(self.span, "its goal has too many proofs")
                .help("`all/3` has an item for each answer, and not for each proof.")),
        }
    }

    fn circular(&self) -> Diagnostic {
        Diagnostic::error(
            Code::Unsupported,
            "`findall/3` cannot count the proofs of a goal that depends on itself",
        )
        .label(
            self.span,
            "a proof of this can go round a cycle any number of times",
        )
        .help("Use `all/3` or `all_or_none/3`, which have an item for each answer.")
    }
}
