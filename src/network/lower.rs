//! Visits the atoms of a ground program parents first, and gives each a literal of the network.

use super::causes::{Builder, Cause, Variable};
use super::{Literal, Network, NodeId};
use crate::base::index::{IdVec, Lists};
use crate::base::limits::{self, Budget};
use crate::base::{Fallible, Map, Symbols, Value, graph};
use crate::ground::{AtomId, Ground, GroundLiteral};
use crate::program::Program;

pub struct Lowering<'a> {
    pub program: &'a Program,
    pub ground: &'a Ground,
    pub symbols: &'a Symbols,
    pub builder: Builder<'a>,
    pub literals: IdVec<AtomId, Literal>,
    /// The rules that have each atom as a head, each with the position of that head.
    definitions: Lists<(u32, u32)>,
    /// The coin of each disjunction whose heads could not be one variable.
    choices: Map<u32, Variable>,
    pub unfolding: Budget,
}

/// The literal of an atom that has not been lowered yet.
pub const PENDING: Literal = Literal::new(NodeId(u32::MAX - 1), 0, true);

/// The network of a ground program, and the literals of some of its atoms.
pub fn lower(
    program: &Program,
    ground: &Ground,
    atoms: &[AtomId],
    symbols: &Symbols,
) -> Fallible<(Network, Vec<Literal>)> {
    let mut lowering = Lowering::new(program, ground, symbols);
    lowering.run()?;

    let literal = |&atom| lowering.literal(GroundLiteral::new(atom, true));
    let literals = atoms.iter().map(literal).collect();
    Ok((lowering.builder.network, literals))
}

impl<'a> Lowering<'a> {
    pub fn new(program: &'a Program, ground: &'a Ground, symbols: &'a Symbols) -> Self {
        let definitions = Lists::group(ground.atoms.len(), || {
            let heads = (0..)
                .zip(ground.rules.heads.iter())
                .flat_map(|(rule, heads)| {
                    (0..).zip(heads).map(move |(at, head)| (head.0, (rule, at)))
                });
            heads
                .filter(|(atom, _)| *atom != AtomId::CERTAIN)
                .map(|(atom, definition)| (atom.0, definition))
        });
        Self {
            program,
            ground,
            symbols,
            builder: Builder::new(symbols),
            literals: vec![PENDING; ground.atoms.len()].into(),
            definitions,
            choices: Map::new(),
            unfolding: Budget::new(limits::UNFOLDED_RULES + 20 * ground.rules.clauses.len() as u64),
        }
    }

    pub fn run(&mut self) -> Fallible<()> {
        let count = self.ground.atoms.len();
        let (mut order, mut causes) = (graph::Components::new(count, 0..count as u32), Vec::new());
        while let Some(members) = order.next(|atom, out| self.dependencies(atom, out)) {
            match *members {
                [atom] if self.lower_atom(AtomId(atom), &mut causes) => {}
                _ if self.lower_exclusive(members) => {}
                _ => self.untangle(members.to_vec())?,
            }
        }
        Ok(())
    }

    /// The heads of a disjunction point at each other in a ring, so that they come up together.
    fn dependencies(&self, atom: u32, out: &mut Vec<u32>) {
        let (count, rules) = (self.ground.atoms.len(), &self.ground.rules);
        for &(rule, head) in self.definitions.get(atom) {
            let heads = rules.heads.get(rule);
            let mut ring = heads[head as usize + 1..]
                .iter()
                .chain(heads)
                .map(|head| head.0);
            out.extend(
                ring.find(|&next| next != AtomId::CERTAIN)
                    .map(|next| next.0)
                    .filter(|&next| next != atom),
            );
            let read = rules
                .bodies
                .get(rule)
                .iter()
                .map(|literal| literal.atom().0);
            out.extend(read.filter(|&atom| (atom as usize) < count));
        }
    }

    #[inline]
    pub fn literal(&self, literal: GroundLiteral) -> Literal {
        let lowered = match literal.atom() {
            AtomId::CERTAIN => Literal::TRUE,
            AtomId::IMPOSSIBLE => Literal::FALSE,
            atom => self.literals[atom],
        };
        lowered.signed(literal.is_positive())
    }

    /// The rules of `atom` that can still fire, each with the position of its head.
    pub fn live_rules(&self, atom: AtomId) -> impl Iterator<Item = (u32, u32)> {
        let rules = &self.ground.rules;
        self.definitions
            .get(atom.0)
            .iter()
            .copied()
            .filter(move |&(rule, head)| {
                rules.heads.get(rule)[head as usize].1 != Value::ZERO
                    && rules
                        .bodies
                        .get(rule)
                        .iter()
                        .all(|&literal| self.literal(literal) != Literal::FALSE)
            })
    }

    /// The literals of a rule whose atoms have not been lowered.
    pub fn pending(&self, rule: u32) -> impl Iterator<Item = GroundLiteral> {
        self.ground
            .rules
            .bodies
            .get(rule)
            .iter()
            .copied()
            .filter(|&literal| self.literal(literal).node == PENDING.node)
    }

    /// What makes a rule choose one of its heads, apart from its pending literals.
    pub fn cause(&mut self, rule: u32, head: u32) -> Option<Cause> {
        let (heads, body) = (
            self.ground.rules.heads.get(rule),
            self.ground.rules.bodies.get(rule),
        );
        let clause = self.ground.rules.clauses[rule as usize];
        let (coin, probability) = if heads.len() == 1 {
            (Literal::TRUE, heads[0].1)
        } else {
            (self.choice(rule, head), Value::ONE)
        };
        let lowered = body
            .iter()
            .map(|&literal| self.literal(literal))
            .filter(|literal| literal.node != PENDING.node);
        let mut cause = Cause::sure(clause, lowered.chain([coin]))?;
        cause.outcomes[0].1 = probability;
        Some(cause)
    }

    fn choice(&mut self, rule: u32, head: u32) -> Literal {
        let variable = self.choices.entry(rule).or_insert_with(|| {
            let outcomes: smallvec::SmallVec<_> = (0..)
                .zip(self.ground.rules.heads.get(rule))
                .map(|(state, head)| (state, head.1))
                .collect();
            let states = outcomes.len() as u32;
            let coin = Cause {
                clause: self.ground.rules.clauses[rule as usize],
                body: Default::default(),
                outcomes,
            };
            self.builder
                .exclusive(&[coin], states)
                .expect("one cause without a body is exclusive")
        });
        self.builder.literal(variable, head)
    }

    /// Lowers an atom unless it reads one that is pending. `causes` is scratch space.
    fn lower_atom(&mut self, atom: AtomId, causes: &mut Vec<Cause>) -> bool {
        causes.clear();
        for at in 0..self.definitions.get(atom.0).len() {
            let (rule, head) = self.definitions.get(atom.0)[at];
            let (heads, body) = (
                self.ground.rules.heads.get(rule),
                self.ground.rules.bodies.get(rule),
            );
            if heads[head as usize].1 == Value::ZERO
                || body
                    .iter()
                    .any(|&literal| self.literal(literal) == Literal::FALSE)
            {
                continue;
            }
            if self.pending(rule).next().is_some() {
                return false;
            }
            causes.extend(self.cause(rule, head));
        }
        self.literals[atom] = if self.ground.is_named(atom, self.program) {
            self.builder.any(causes)
        } else {
            self.builder.any_or_alias(causes)
        };
        true
    }

    /// Lowers the heads of some disjunctions to one variable, if at most one can ever be true.
    fn lower_exclusive(&mut self, members: &[u32]) -> bool {
        let mut members = members.to_vec();
        members.sort_unstable();
        let mut rules: Vec<u32> = members
            .iter()
            .flat_map(|&atom| self.definitions.get(atom))
            .map(|&(rule, _)| rule)
            .collect();
        rules.sort_unstable();
        rules.dedup();
        let mut causes = Vec::new();
        for rule in rules {
            if self.pending(rule).next().is_some() {
                return false;
            }
            let body = self
                .ground
                .rules
                .bodies
                .get(rule)
                .iter()
                .map(|&literal| self.literal(literal));
            let state = |&(atom, probability): &(AtomId, Value)| {
                Some((members.binary_search(&atom.0).ok()? as u32, probability))
            };
            let outcomes: smallvec::SmallVec<_> = self
                .ground
                .rules
                .heads
                .get(rule)
                .iter()
                .filter_map(state)
                .collect();
            causes.extend(
                Cause::sure(self.ground.rules.clauses[rule as usize], body)
                    .map(|cause| Cause { outcomes, ..cause }),
            );
        }
        let Some(variable) = self.builder.exclusive(&causes, members.len() as u32) else {
            return false;
        };
        for (state, &atom) in (0..).zip(&members) {
            self.literals[AtomId(atom)] = self.builder.literal(&variable, state);
        }
        true
    }

    /// Lowers atoms that seem to depend on each other. Rules that cannot fire often break the cycle.
    fn untangle(&mut self, members: Vec<u32>) -> Fallible<()> {
        let (mut tangles, mut causes) = (vec![members], Vec::new());
        while let Some(mut members) = tangles.pop() {
            if members.len() == 1 && self.lower_atom(AtomId(members[0]), &mut causes) {
                continue;
            }
            let count = members.len();
            members.retain(|&atom| !self.settle_if_certain(AtomId(atom)));
            members.sort_unstable();
            let parts = graph::components(members.len(), 0..members.len() as u32, |member, out| {
                let read = self
                    .live_rules(AtomId(members[member as usize]))
                    .flat_map(|(rule, _)| self.pending(rule));
                out.extend(read.filter_map(|literal| {
                    Some(members.binary_search(&literal.atom().0).ok()? as u32)
                }));
            });
            if parts.len() == 1 && members.len() == count {
                self.lower_cycle(&members.into_iter().map(AtomId).collect::<Vec<_>>())?;
            } else {
                members
                    .first()
                    .map_or(Ok(()), |&atom| self.spend(members.len(), AtomId(atom)))?;
                tangles.extend(parts.iter().rev().map(|part| {
                    part.iter()
                        .map(|&member| members[member as usize])
                        .collect()
                }));
            }
        }
        Ok(())
    }

    fn settle_if_certain(&mut self, atom: AtomId) -> bool {
        let rules = &self.ground.rules;
        let is_certain = self.live_rules(atom).any(|(rule, head)| {
            rules.heads.get(rule)[head as usize].1 == Value::ONE
                && rules
                    .bodies
                    .get(rule)
                    .iter()
                    .all(|&literal| self.literal(literal) == Literal::TRUE)
        });
        if is_certain {
            self.literals[atom] = Literal::TRUE;
        }
        is_certain
    }

    pub fn first_rule(&self, atom: AtomId) -> u32 {
        self.definitions.get(atom.0)[0].0
    }
}
