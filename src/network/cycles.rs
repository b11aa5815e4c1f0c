//! Ground cycles. A negative one is an error. A positive one is unfolded into acyclic nodes that
//! compute its least fixpoint, so the rest of the pipeline only ever sees a Bayesian network.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap, VecDeque};

use super::Literal;
use super::causes::Cause;
use super::lower::Lowering;
use crate::base::diagnostic::clipped;
use crate::base::{Code, Diagnostic, Fallible, Map};
use crate::ground::{AtomId, GroundLiteral};
use crate::program::ClauseId;

/// The rules of one atom: for each set of the cycle's atoms, when those are enough to make it true.
type Equation = BTreeMap<Vec<usize>, Literal>;

/// An atom, one of its rules, and a literal in the body of that.
type Step = (AtomId, u32, GroundLiteral);

impl Lowering<'_> {
    /// Lowers a strongly connected set of atoms, which is sorted.
    pub fn lower_cycle(&mut self, atoms: &[AtomId]) -> Fallible<()> {
        for &atom in atoms {
            let negation = self.live_rules(atom).find_map(|(rule, _)| {
                Some((
                    rule,
                    self.pending(rule).find(|literal| !literal.is_positive())?,
                ))
            });
            if let Some((rule, literal)) = negation {
                return Err(self.negative_cycle(atom, rule, literal));
            }
        }
        let equations: Vec<Equation> = (0..atoms.len())
            .map(|member| self.equation(atoms, member))
            .collect();
        let is_linear = equations
            .iter()
            .flat_map(Equation::keys)
            .all(|needs| needs.len() <= 1);
        let solution = if is_linear {
            self.eliminate(atoms, equations)?
        } else {
            self.iterate(atoms, &equations)?
        };
        for (&atom, literal) in atoms.iter().zip(solution) {
            // The atom gets a node of its own, to carry its name.
            let copy = Cause::sure(self.clause_of(atom), [literal]);
            self.literals[atom] = self.builder.any(copy.as_slice());
        }
        Ok(())
    }

    pub fn spend(&mut self, rules: usize, atom: AtomId) -> Fallible<()> {
        self.unfolding.spend(rules as u64).map_err(|_| {
            Diagnostic::error(Code::TooWide, format!("the cycle through `{}` is too dense to solve exactly", self.show(atom)))
                .label(self.program.clauses[self.clause_of(atom)].span, "this rule takes part in it")
                .help("Break the cycle, or let each rule have just one recursive literal, as in `path(X, Y) :- edge(X, Z), path(Z, Y).`")
        })
    }

    /// Each coin ends up inside exactly one node here, so unfolding may use that node many times.
    fn equation(&mut self, atoms: &[AtomId], member: usize) -> Equation {
        let mut causes = BTreeMap::<Vec<usize>, Vec<Cause>>::new();
        for (rule, head) in self.live_rules(atoms[member]).collect::<Vec<_>>() {
            let needs: BTreeSet<usize> = self
                .pending(rule)
                .filter_map(|literal| atoms.binary_search(&literal.atom()).ok())
                .collect();
            if !needs.contains(&member) {
                causes
                    .entry(needs.into_iter().collect())
                    .or_default()
                    .extend(self.cause(rule, head));
            }
        }
        causes
            .into_iter()
            .map(|(needs, causes)| (needs, self.builder.any_or_alias(&causes)))
            .collect()
    }

    /// Gaussian elimination over "and" and "or". On a sparse graph it keeps the network narrow.
    fn eliminate(
        &mut self,
        atoms: &[AtomId],
        mut equations: Vec<Equation>,
    ) -> Fallible<Vec<Literal>> {
        let mut readers = vec![BTreeSet::new(); atoms.len()];
        for (member, equation) in equations.iter().enumerate() {
            equation
                .keys()
                .flatten()
                .for_each(|&needed| _ = readers[needed].insert(member));
        }
        let cost = |member: usize, equations: &[Equation], readers: &[BTreeSet<usize>]| {
            equations[member].len() * readers[member].len()
        };
        let mut queue: BinaryHeap<_> = (0..atoms.len())
            .map(|member| Reverse((cost(member, &equations, &readers), member)))
            .collect();
        let (mut order, mut is_eliminated) = (Vec::new(), vec![false; atoms.len()]);
        while let Some(Reverse((queued, pivot))) = queue.pop() {
            if is_eliminated[pivot] || queued != cost(pivot, &equations, &readers) {
                continue;
            }
            self.spend(queued, atoms[pivot])?;
            is_eliminated[pivot] = true;
            order.push(pivot);
            let (definition, users) = (
                equations[pivot].clone(),
                std::mem::take(&mut readers[pivot]),
            );
            for &user in &users {
                let via = equations[user]
                    .remove(&vec![pivot])
                    .unwrap_or(Literal::FALSE);
                // An atom gains nothing from a path that starts at itself.
                for (needs, &enough) in definition
                    .iter()
                    .filter(|(needs, _)| !needs.contains(&user))
                {
                    let direct = equations[user]
                        .get(needs)
                        .copied()
                        .unwrap_or(Literal::FALSE);
                    equations[user].insert(
                        needs.clone(),
                        self.either(atoms[user], [vec![direct], vec![via, enough]]),
                    );
                    needs
                        .iter()
                        .for_each(|&needed| _ = readers[needed].insert(user));
                }
            }
            definition
                .keys()
                .flatten()
                .for_each(|&needed| _ = readers[needed].remove(&pivot));
            let touched = users.iter().chain(definition.keys().flatten());
            queue.extend(
                touched.map(|&member| Reverse((cost(member, &equations, &readers), member))),
            );
        }
        let mut solution = vec![Literal::FALSE; atoms.len()];
        for member in order.into_iter().rev() {
            solution[member] = self.evaluate(atoms[member], &equations[member], &solution);
        }
        Ok(solution)
    }

    /// Starts from "all false". A round that changes anything makes an atom true, so one per atom is enough.
    fn iterate(&mut self, atoms: &[AtomId], equations: &[Equation]) -> Fallible<Vec<Literal>> {
        self.spend(
            atoms
                .len()
                .saturating_mul(equations.iter().map(Equation::len).sum()),
            atoms[0],
        )?;
        let mut solution = vec![Literal::FALSE; atoms.len()];
        for _ in atoms {
            for (member, equation) in equations.iter().enumerate() {
                solution[member] = self.evaluate(atoms[member], equation, &solution);
            }
        }
        Ok(solution)
    }

    fn evaluate(&mut self, atom: AtomId, equation: &Equation, values: &[Literal]) -> Literal {
        let bodies = equation.iter().map(|(needs, &enough)| {
            needs
                .iter()
                .map(|&needed| values[needed])
                .chain([enough])
                .collect()
        });
        // One rule at a time keeps each table at three parents or so.
        bodies.fold(Literal::FALSE, |so_far, body| {
            self.either(atom, [vec![so_far], body])
        })
    }

    fn either(&mut self, atom: AtomId, bodies: [Vec<Literal>; 2]) -> Literal {
        let clause = self.clause_of(atom);
        let causes: Vec<Cause> = bodies
            .into_iter()
            .filter_map(|body| Cause::sure(clause, body))
            .collect();
        self.builder.any_or_alias(&causes)
    }

    /// Reports the shortest cycle through `negation`, which is in the body of a rule for `start`.
    fn negative_cycle(&self, start: AtomId, rule: u32, negation: GroundLiteral) -> Diagnostic {
        const LONGEST_LISTING: usize = 50;
        let mut reached_by = Map::from([(negation.atom(), (start, rule, negation))]);
        let mut frontier = VecDeque::from([negation.atom()]);
        while let Some(atom) = frontier
            .pop_front()
            .filter(|_| !reached_by.contains_key(&start))
        {
            for (rule, literal) in self
                .live_rules(atom)
                .flat_map(|(rule, _)| self.pending(rule).map(move |literal| (rule, literal)))
            {
                if reached_by
                    .try_insert(literal.atom(), (atom, rule, literal))
                    .is_ok()
                {
                    frontier.push_back(literal.atom());
                }
            }
        }
        let mut steps: Vec<_> = std::iter::successors(reached_by.get(&start), |(reader, ..)| {
            reached_by.get(reader).filter(|_| *reader != start)
        })
        .collect();
        steps.reverse();
        let steps = self.as_written(&steps);
        let start = steps[0].0;

        let written = |literal: GroundLiteral| {
            format!(
                "{}{}",
                if literal.is_positive() { "" } else { "\\+ " },
                self.show(literal.atom())
            )
        };
        let mut error = Diagnostic::error(
            Code::NegativeCycle,
            format!("`{}` depends on its own negation", self.show(start)),
        );
        let mut labelled = BTreeSet::new();
        for &(reader, rule, literal) in &steps {
            let span = self.program.clauses[self.ground.rules.clauses[rule as usize]].span;
            if labelled.len() < LONGEST_LISTING && labelled.insert(span) {
                error = error.label(
                    span,
                    format!("`{}` needs `{}`", self.show(reader), written(literal)),
                );
            }
        }
        let listing: Vec<String> = steps
            .iter()
            .take(LONGEST_LISTING)
            .map(|step| written(step.2))
            .collect();
        let rest = if steps.len() > listing.len() {
            format!(" ← … ({} steps in all)", steps.len())
        } else {
            String::new()
        };
        error
            .note(format!("The cycle: {} ← {}{rest}", self.show(start), listing.join(" ← ")))
            .help("No world can satisfy such rules in just one way. Remove one step, or index the atoms by time so that each looks back.")
    }

    /// A cycle without the atoms that stand for pieces of clauses. Their negations move to the next atom.
    fn as_written(&self, cycle: &[&Step]) -> Vec<Step> {
        let is_named = |atom: AtomId| self.ground.is_named(atom, self.program);
        let first = cycle.iter().position(|step| is_named(step.0)).unwrap_or(0);
        let mut steps = Vec::<Step>::new();
        for &&(reader, rule, literal) in cycle[first..].iter().chain(&cycle[..first]) {
            match steps.last_mut().filter(|_| !is_named(reader)) {
                Some(last) => {
                    let is_positive = last.2.is_positive() && literal.is_positive();
                    *last = (
                        last.0,
                        rule,
                        GroundLiteral::new(literal.atom(), is_positive),
                    );
                }
                None => steps.push((reader, rule, literal)),
            }
        }
        steps
    }

    fn clause_of(&self, atom: AtomId) -> ClauseId {
        self.ground.rules.clauses[self.first_rule(atom) as usize]
    }

    fn show(&self, atom: AtomId) -> String {
        let (predicate, row) = self.ground.atoms[atom];
        if row == crate::base::index::NONE {
            return self.program.predicates[predicate].signature();
        }
        clipped(
            &self.program.predicates[predicate]
                .show(self.ground.extents[predicate].rows.row(row), self.symbols),
        )
    }
}
