//! Orders the literals of a body, given which arguments of the head a call supplies.

use std::collections::VecDeque;

use crate::base::index::{Id, Lists};
use crate::base::relation::Columns;
use crate::base::{Map, Span, deeply, graph};
use crate::program::meta::Inspection;
use crate::program::{
    BeliefId, Builtin, Callee, Clause, ClauseId, Literal, Pattern, PredicateId, Program, VariableId,
};

/// A clause, and which of its heads.
pub type Definition = (ClauseId, u32);

pub struct Step<'p> {
    pub literal: &'p Literal,
    /// The arguments that have values by now.
    pub known: Columns,
    /// Whether it calls the stratum that is being evaluated, whose answers may be still to come.
    pub recursive: bool,
}

pub struct Order<'p> {
    pub steps: Vec<Step<'p>>,
    /// A variable that has no value after the steps, and the place that needs one.
    pub stuck: Option<(VariableId, Span)>,
    /// Whether a step calls a predicate with fewer arguments than it needs.
    forced: bool,
}

/// How the predicates of one belief depend on each other.
pub struct Planner<'p> {
    program: &'p Program,
    pub definitions: Lists<Definition>,
    /// Predicates share a stratum if they are mutually recursive or are heads of one clause.
    /// Calls only go to the same stratum or a lower one.
    pub strata: Vec<u32>,
    /// For each predicate, whether it or anything that it calls does arithmetic.
    computes: Vec<bool>,
    /// For each predicate, whether it or anything that it calls is recursive.
    pub recurses: Vec<bool>,
    /// For each stratum, whether a recursive call may have a value that no table or earlier call had.
    may_lack_end: Vec<bool>,
    callable: Map<(PredicateId, Columns), bool>,
    /// Calls found callable, in order. Later ones may rest on an earlier one still being checked.
    assumed: Vec<(PredicateId, Columns)>,
}

impl<'p> Planner<'p> {
    pub fn new(program: &'p Program, belief: BeliefId) -> Self {
        let count = program.predicates.list.len();
        let definitions = Lists::group(count, || {
            let clauses = program
                .clauses
                .enumerate()
                .filter(|(_, clause)| clause.is_grounded_for(belief));
            clauses.flat_map(|(id, clause)| {
                (0..)
                    .zip(&clause.heads)
                    .map(move |(at, head)| (head.atom.predicate.0, (id, at)))
            })
        });
        let components = graph::components(count, 0..count as u32, |predicate, out| {
            for &(clause, head) in definitions.get(predicate) {
                // A ring through the heads joins them, and the first stands for the body.
                let Clause { heads, body, .. } = &program.clauses[clause];
                out.push(heads[(head as usize + 1) % heads.len()].atom.predicate.0);
                out.extend(
                    body.iter()
                        .filter(|_| head == 0)
                        .filter_map(|literal| Some(literal.predicate()?.0)),
                );
            }
        });
        let (mut strata, mut computes) = (vec![0; count], vec![false; count]);
        let mut recurses = vec![false; count];
        let mut may_lack_end = Vec::new();
        for (stratum, members) in (0..).zip(components.iter()) {
            let defined = members
                .iter()
                .flat_map(|&predicate| definitions.get(predicate));
            let mut clauses = defined
                .filter(|(_, head)| *head == 0)
                .map(|&(id, _)| &program.clauses[id]);
            let does = clauses
                .clone()
                .flat_map(|clause| &clause.body)
                .any(|literal| is_computed(literal, &computes));
            for &predicate in members {
                (strata[predicate as usize], computes[predicate as usize]) = (stratum, does);
            }
            let is_recursive = |literal: &Literal| {
                literal
                    .predicate()
                    .is_some_and(|id| strata[id.index()] == stratum)
            };
            let mut called = clauses.clone().flat_map(|clause| &clause.body);
            let leads_to_recursion = called.any(|it| {
                is_recursive(it) || it.predicate().is_some_and(|id| recurses[id.index()])
            });
            for &predicate in members {
                recurses[predicate as usize] = leads_to_recursion;
            }
            may_lack_end.push(
                does && clauses.any(|clause| passes_new_value(clause, &computes, is_recursive)),
            );
        }
        Self {
            program,
            definitions,
            strata,
            computes,
            recurses,
            may_lack_end,
            callable: Map::new(),
            assumed: Vec::new(),
        }
    }

    /// Whether every clause of `predicate` binds all its variables when called with `known`.
    pub fn is_callable(&mut self, predicate: PredicateId, known: Columns) -> bool {
        if let Some(&answer) = self.callable.get(&(predicate, known)) {
            return answer;
        }
        let mark = self.assumed.len();
        self.callable.insert((predicate, known), true);
        self.assumed.push((predicate, known));
        let answer = (0..self.definitions.get(predicate.0).len()).all(|at| {
            let definition = self.definitions.get(predicate.0)[at];
            self.program.clauses[definition.0].variables.is_empty() || {
                let order = deeply(|| self.order(definition, known));
                order.stuck.is_none() && !order.forced
            }
        });
        if !answer {
            for call in self.assumed.drain(mark..) {
                self.callable.remove(&call);
            }
            self.callable.insert((predicate, known), false);
        }
        answer
    }

    pub fn order(&mut self, (clause, head): Definition, known: Columns) -> Order<'p> {
        let clause = &self.program.clauses[clause];
        let called = &clause.heads[head as usize].atom;
        let mut bound = vec![false; clause.variables.len()];
        known
            .iter()
            .for_each(|column| called.args[column].mark_bound(&mut bound));

        let stratum = self.strata[called.predicate.index()];
        let mut waiting: VecDeque<&Literal> = clause.body.iter().collect();
        let mut order = Order {
            steps: Vec::with_capacity(waiting.len()),
            stuck: None,
            forced: false,
        };
        while let Some(first) = waiting.front() {
            let at = self.choose(&waiting, &bound, stratum).or_else(|| {
                // Let the callee report which of its variables lacks a value, if it comes to that.
                order.forced = true;
                waiting
                    .iter()
                    .position(|literal| literal.positive && literal.predicate().is_some())
            });
            let Some(at) = at else {
                order.stuck = first
                    .args
                    .iter()
                    .rev()
                    .find_map(|arg| arg.unbound(&bound))
                    .map(|variable| (variable, first.span));
                return order;
            };
            let step = self.step(waiting[at], &bound, stratum);
            step.literal
                .args
                .iter()
                .for_each(|arg| arg.mark_bound(&mut bound));
            order.steps.push(step);
            waiting.remove(at);
        }
        order.stuck = clause.heads.iter().find_map(|head| {
            let loose = head
                .atom
                .args
                .iter()
                .chain(&head.probability)
                .find_map(|arg| arg.unbound(&bound));
            loose.map(|variable| (variable, head.atom.span))
        });
        order
    }

    /// Keeps to the written order, which the author chose so that tests guard what follows them,
    /// with two exceptions: a lookup goes before a scan, and whatever can go before a recursive
    /// call does, since it may be what ends the recursion.
    ///
    /// A rule that does arithmetic may rely on the recursive call as its guard. It only goes first if
    /// the recursion could lack an end.
    fn choose(
        &mut self,
        waiting: &VecDeque<&'p Literal>,
        bound: &[bool],
        stratum: u32,
    ) -> Option<usize> {
        const LOOKAHEAD: usize = 64;
        let (mut scan, mut recursive_call, mut recursive_negation) = (None, None, None);
        for (at, &literal) in waiting.iter().enumerate() {
            if at > LOOKAHEAD && scan.or(recursive_call).or(recursive_negation).is_some() {
                break;
            }
            let step = self.step(literal, bound, stratum);
            if !self.can_run(&step) {
                continue;
            }
            let is_scan = step.known == Columns::NONE && !literal.args.is_empty();
            match literal.callee {
                _ if step.recursive && !literal.positive => {
                    recursive_negation = recursive_negation.or(Some(at))
                }
                _ if is_scan => scan = scan.or(Some(at)),
                _ if step.recursive => recursive_call = recursive_call.or(Some(at)),
                Callee::Predicate(predicate)
                    if self.computes[predicate.index()]
                        && recursive_call.is_some()
                        && !self.may_lack_end[stratum as usize] => {}
                _ if scan.is_none() => return Some(at),
                Callee::Builtin(Builtin::Unify) => return Some(at),
                Callee::Predicate(predicate) if self.is_callable(predicate, Columns::NONE) => {
                    return Some(at);
                }
                _ => {}
            }
        }
        scan.into_iter()
            .chain(recursive_call)
            .min()
            .or(recursive_negation)
    }

    fn step(&self, literal: &'p Literal, bound: &[bool], stratum: u32) -> Step<'p> {
        let known = (0..literal.args.len())
            .filter(|&column| literal.args[column].is_bound(bound))
            .collect();
        let recursive = literal
            .predicate()
            .is_some_and(|predicate| self.strata[predicate.index()] == stratum);
        Step {
            literal,
            known,
            recursive,
        }
    }

    fn can_run(&mut self, &Step { literal, known, .. }: &Step) -> bool {
        let missing = literal.args.len() - known.len();
        match literal.callee {
            _ if missing == 0 => true,
            _ if !literal.positive => false,
            Callee::Predicate(predicate) => self.is_callable(predicate, known),
            Callee::Builtin(builtin) => has_inputs(builtin, known, literal.args.len()),
        }
    }
}

/// Whether a built-in can run when its `known` arguments have values.
pub fn has_inputs(builtin: Builtin, known: Columns, arity: usize) -> bool {
    let missing = arity - known.len();
    match builtin {
        _ if missing == 0 => true,
        Builtin::Unify | Builtin::Successor | Builtin::Plus => missing == 1,
        Builtin::Is => known.contains(1),
        Builtin::Length | Builtin::Sort | Builtin::Call => known.contains(0),
        Builtin::Between => known.contains(0) && known.contains(1),
        Builtin::Numeric(_) | Builtin::Canonical(_) | Builtin::Ordered(_) | Builtin::Type(_) => {
            false
        }
        Builtin::Inspect(Inspection::Functor) => known.contains(0) || missing == 1,
        Builtin::Inspect(_) => missing == 1 && arity > 1,
        Builtin::Collect(..) => true,
    }
}

fn is_computed(literal: &Literal, computes: &[bool]) -> bool {
    literal.is_arithmetic()
        || literal
            .predicate()
            .is_some_and(|predicate| computes[predicate.index()])
}

/// Whether a recursive literal has an argument that neither the head nor a plain lookup supplies.
fn passes_new_value(
    clause: &Clause,
    computes: &[bool],
    is_recursive: impl Fn(&Literal) -> bool,
) -> bool {
    let mut supplied = vec![false; clause.variables.len()];
    let lookups = clause
        .body
        .iter()
        .filter(|it| it.positive && it.predicate().is_some() && !is_computed(it, computes));
    let sources = clause
        .heads
        .iter()
        .flat_map(|head| &head.atom.args)
        .chain(lookups.flat_map(|it| &it.args));
    sources.for_each(|arg| arg.mark_bound(&mut supplied));
    let mut passed = clause
        .body
        .iter()
        .filter(|literal| is_recursive(literal))
        .flat_map(|literal| &literal.args);
    passed.any(|arg| matches!(arg, Pattern::Compound(..)) || !arg.is_bound(&supplied))
}
