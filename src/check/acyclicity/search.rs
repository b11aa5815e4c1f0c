//! Looks for a proof of acyclicity, and failing that, for one unsafe structure for each cause.

use std::collections::BTreeSet;

use super::annotation::{Annotation, AnnotationId, Annotations};
use super::carry::{self, Proof};
use super::graph::{EdgeId, Graph, Kind, RuleId, Step};
use super::loops::{Forest, GroundGraph, shortest_cycle};
use super::order::{self, Order};
use super::structure::{Cause, Structure};
use super::turns::Turns;
use super::walks::{Finding, Walks};
use crate::base::index::IdVec;
use crate::base::{Map, Set, limits};
use crate::program::Allowed;

#[derive(Default)]
pub struct Outcome {
    /// The annotations that guard every structure, if there are such.
    pub proof: Option<Proof>,
    /// One structure for each cause, and the closing edges of others with that cause.
    pub causes: Vec<(Structure, Vec<EdgeId>)>,
    /// Whether a limit ended the search.
    pub is_partial: bool,
    /// The rules on any unguarded structure, reported or not.
    pub suspects: Set<RuleId>,
    /// The rules of recursive components that have no order, although today's data has no cycle in them.
    pub unordered: Set<RuleId>,
    /// How many such components there are.
    pub unordered_components: usize,
}

impl Outcome {
    /// Less for the better of two attempts at one belief.
    pub fn trouble(&self) -> impl Ord + use<> {
        (
            self.proof.is_none(),
            self.is_partial,
            self.unordered_components,
            self.causes.len(),
        )
    }
}

pub struct Search<'s, 'a> {
    graph: &'a Graph<'a>,
    ground: &'s GroundGraph,
    allowed: &'s Allowed,
    /// The edges that no structure has been blamed on. Once these hold no loop, every loop is reported.
    innocent: IdVec<EdgeId, bool>,
    /// The edges that lack an order but make no ground cycle. Their ground loops need reports of their own.
    unordered: Vec<EdgeId>,
    structures: usize,
    by_cause: Map<Cause, usize>,
    by_rule: Map<RuleId, Option<usize>>,
    outcome: Outcome,
}

pub fn search<'a>(
    ground: &GroundGraph,
    allowed: &Allowed,
    annotations: &mut Annotations<'a>,
) -> Outcome {
    let graph = annotations.graph;
    let everything = || IdVec::from(vec![true; graph.edges.len()]);
    let (unordered, structures, by_cause, by_rule, outcome) = Default::default();
    let mut search = Search {
        graph,
        ground,
        allowed,
        innocent: everything(),
        unordered,
        structures,
        by_cause,
        by_rule,
        outcome,
    };
    let orders = search.directed(annotations);
    let is_ordered = search.structures == 0;
    search.ground_loops(annotations);
    let mut turns = Turns::new(annotations);
    debug_assert!(
        !is_ordered
            || search.structures == 0
            || !matches!(
                Walks::new(everything()).find(&mut turns),
                Finding::AllGuarded
            ),
        "the annotations guard a program whose ground graph has a loop"
    );
    search.walks(&mut turns);
    if search.structures == 0 && !search.outcome.is_partial {
        let mut proof = minimal(&mut turns);
        proof.extend(orders);
        let tables = graph
            .vertices
            .ids()
            .filter(|&id| matches!(graph.vertices[id].kind, Kind::Table(_)));
        proof.extend(tables.map(|id| annotations.intern(Annotation::Table(id))));
        search.outcome.proof = Some(carry::trace(proof, annotations));
    }
    search.outcome
}

impl<'a> Search<'_, 'a> {
    /// Checks each recursive component, and returns the orders of those that have one.
    fn directed(&mut self, annotations: &mut Annotations<'a>) -> Vec<AnnotationId> {
        let mut orders = Vec::new();
        let components = order::recursive_components(self.graph).into_iter();
        let mut components: Vec<_> = components
            .map(|edges| (self.ground.directed_loop(&edges), edges))
            .collect();
        // The first structure of a cause speaks for the others, so it should have a real loop.
        components.sort_by_key(|(found, _)| found.is_none());
        for (found, edges) in components {
            if !self.can_go_on() {
                break;
            }
            let (found, closest) = match (found, order::order(&edges, annotations)) {
                (None, Order::Guarded(order)) => {
                    orders.extend(order);
                    continue;
                }
                (None, Order::Unguarded(_)) if annotations.is_exhausted => {
                    self.outcome.is_partial = true;
                    continue;
                }
                (found, Order::Unguarded(closest)) => (found, closest),
                (found, Order::Guarded(_)) => {
                    debug_assert!(
                        false,
                        "an order guards a component whose ground graph has a cycle"
                    );
                    (found, None)
                }
            };
            let rules = edges.iter().map(|&edge| self.graph.edges[edge].0);
            self.outcome.suspects.extend(rules.clone());
            if found.is_some() {
                edges.iter().for_each(|&edge| self.innocent[edge] = false);
            } else {
                self.outcome.unordered.extend(rules);
                self.outcome.unordered_components += 1;
                self.unordered.extend(&edges);
            }
            let mut structure = match found {
                Some(found) => Structure::of_loop(found, edges[0]),
                None => Structure::of_walk(self.cycle_among(&edges), edges[0]),
            };
            structure.blamed = structure.edges().into_iter().max().unwrap_or(edges[0]);
            structure.choose_lack(
                closest.map(|id| (id, None)).into_iter().collect(),
                self.ground,
                annotations,
            );
            if let Some(at) = self.add(structure) {
                let (first, alike) = &mut self.outcome.causes[at];
                let shown = first.edges();
                alike.extend(edges.into_iter().filter(|edge| !shown.contains(edge)));
            }
        }
        orders
    }

    fn cycle_among(&self, edges: &[EdgeId]) -> Vec<Step> {
        let arcs: Vec<_> = edges
            .iter()
            .map(|&edge| self.graph.sites.ends(Step::down(edge)))
            .collect();
        let cycle = shortest_cycle(self.graph.sites.leaving.len(), &arcs)
            .expect("a recursive component has a cycle");
        cycle.into_iter().map(|at| Step::down(edges[at])).collect()
    }

    /// Later edges take the blame, and those from certain atoms first: their loops cost nothing.
    fn blame_order(&self, edge: EdgeId) -> (bool, EdgeId) {
        (
            self.graph.vertices[self.graph.literal(edge).vertex].is_certain,
            edge,
        )
    }

    /// Structures that today's data goes round. These make the clearest reports, so they come first.
    fn ground_loops(&mut self, annotations: &mut Annotations<'a>) {
        let mut edges: Vec<EdgeId> = self
            .graph
            .edges
            .ids()
            .filter(|&edge| self.innocent[edge])
            .collect();
        edges.sort_by_key(|&edge| self.blame_order(edge));
        let mut forest = Forest::new(self.ground);
        for edge in edges {
            if let Err(closing) = forest.add(edge) {
                if !self.can_go_on() {
                    return;
                }
                self.add_undirected(
                    Structure::of_loop(forest.shortest_loop(edge, &closing), edge),
                    annotations,
                );
            }
        }
    }

    /// Structures that no guard covers, although today's data does not go round them.
    fn walks(&mut self, turns: &mut Turns<'_, 'a>) {
        let mut walks = Walks::new(self.innocent.clone());
        self.unordered
            .iter()
            .for_each(|&edge| walks.in_doubt[edge] = false);
        while !self.outcome.is_partial {
            match walks.find(turns) {
                Finding::AllGuarded => return,
                Finding::TooHard => self.outcome.is_partial = true,
                Finding::Unguarded(steps) if self.can_go_on() => {
                    let edges = steps.iter().map(|step| step.edge());
                    let blamed = edges
                        .max_by_key(|&edge| self.blame_order(edge))
                        .expect("a walk has steps");
                    walks.in_doubt[blamed] = false;
                    self.add_undirected(Structure::of_walk(steps, blamed), turns.annotations);
                }
                Finding::Unguarded(_) => {}
            }
        }
    }

    /// Whether there is room for one more structure.
    fn can_go_on(&mut self) -> bool {
        self.outcome.is_partial |= self.outcome.causes.len() >= limits::UNSAFE_CAUSES
            || self.structures >= limits::UNSAFE_STRUCTURES;
        !self.outcome.is_partial
    }

    fn add_undirected(&mut self, mut structure: Structure, annotations: &mut Annotations<'a>) {
        self.innocent[structure.blamed] = false;
        structure.choose_lack(
            structure.possible_guards(annotations),
            self.ground,
            annotations,
        );
        self.add(structure);
    }

    /// Files a structure under its cause, and says where, unless nobody wants to hear of it.
    fn add(&mut self, structure: Structure) -> Option<usize> {
        let (graph, program, edges) = (self.graph, self.graph.program, structure.edges());
        self.structures += 1;
        self.outcome
            .suspects
            .extend(edges.iter().map(|&edge| graph.edges[edge].0));
        let code = structure.code();
        let clauses = || {
            edges
                .iter()
                .flat_map(|&edge| &graph.rule(edge).members)
                .map(|member| program.clauses[member.clause].span)
        };
        let (cause, rule) = (structure.cause(graph), graph.edges[structure.blamed].0);
        // Loops through the certain atoms of a rule add nothing to what is said of its uncertain ones.
        if let Some(&known) = self
            .by_rule
            .get(&rule)
            .filter(|_| matches!(cause, Cause::Certain(_)))
        {
            return known;
        }
        if clauses().any(|span| self.allowed.covers(code, span))
            || clauses().all(|span| program.is_library(span))
        {
            self.by_rule.entry(rule).or_insert(None);
            return None;
        }
        let at = *self
            .by_cause
            .entry(cause)
            .or_insert(self.outcome.causes.len());
        self.by_rule.entry(rule).or_insert(Some(at));
        match self.outcome.causes.get_mut(at) {
            Some((first, _)) if graph.edges[first.blamed].0 == rule => {}
            Some((_, alike)) => alike.push(structure.blamed),
            None => self.outcome.causes.push((structure, Vec::new())),
        }
        Some(at)
    }
}

/// The annotations that the search used, less those that it can do without, as far as time allows.
/// Small data satisfies many by accident, and users should not be told to keep those true.
fn minimal(turns: &mut Turns) -> BTreeSet<AnnotationId> {
    const STEPS: u64 = 200_000;
    let graph = turns.annotations.graph;
    let mut proof = std::mem::take(&mut turns.used);
    let mut suspects: Vec<AnnotationId> = proof.iter().copied().collect();
    suspects
        .sort_by_cached_key(|&id| std::cmp::Reverse((turns.annotations.get(id).oddity(graph), id)));
    let floor = turns
        .annotations
        .steps_left()
        .saturating_sub(STEPS)
        .max(STEPS);
    for id in suspects {
        if !proof.contains(&id)
            || turns.annotations.steps_left() <= floor
            || !turns.annotations.spend(4 * graph.edges.len())
        {
            continue;
        }
        turns.allowed = Some(proof.iter().copied().filter(|&other| other != id).collect());
        turns.used.clear();
        if let Finding::AllGuarded = Walks::new(vec![true; graph.edges.len()].into()).find(turns) {
            proof = std::mem::take(&mut turns.used);
        }
    }
    proof
}
