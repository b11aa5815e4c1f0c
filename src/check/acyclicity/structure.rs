//! An unsafe structure, and the guard that comes closest to covering it.

use super::annotation::{Annotation, AnnotationId, Annotations, Refutation};
use super::connect::{Connection, connect};
use super::graph::{EdgeId, Graph, RuleId, Step, VertexId};
use super::links::{self, Fact};
use super::loops::{GroundGraph, Loop};
use crate::base::{Code, Set, Value};

pub struct Structure {
    /// A closed walk. If it has a turn, it starts where two paths part.
    pub steps: Vec<Step>,
    /// The atom at the start of each step, if today's data goes round it.
    pub atoms: Option<Vec<u32>>,
    /// The edge that closes it.
    pub blamed: EdgeId,
    pub lack: Option<Lack>,
}

/// An annotation that would guard a structure.
pub struct Lack {
    pub annotation: AnnotationId,
    /// For an undirected structure, the step that leaves the turn that it would guard.
    pub turn: Option<Step>,
    pub refutation: Refutation,
}

/// What structures have in common if one repair serves them all.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Cause {
    Lacks(AnnotationId),
    /// The paths part at atoms that no coin has a say in.
    Certain(VertexId),
    /// Nothing could tell the paths between these apart.
    Paths(VertexId, VertexId),
    /// Nothing could order the cycle that an edge between these closes.
    Cycle(VertexId, VertexId),
}

impl Structure {
    pub fn of_loop(mut found: Loop, blamed: EdgeId) -> Self {
        let parts = |at: usize| {
            found[at].0.is_down() && !found[(at + found.len() - 1) % found.len()].0.is_down()
        };
        let first = (0..found.len())
            .filter(|&at| parts(at))
            .min_by_key(|&at| found[at]);
        found.rotate_left(first.unwrap_or(0));
        let (steps, atoms) = found.into_iter().unzip();
        Self {
            steps,
            atoms: Some(atoms),
            blamed,
            lack: None,
        }
    }

    pub fn of_walk(steps: Vec<Step>, blamed: EdgeId) -> Self {
        Self {
            steps,
            atoms: None,
            blamed,
            lack: None,
        }
    }

    pub fn is_directed(&self) -> bool {
        self.steps.iter().all(|step| step.is_down())
    }

    pub fn code(&self) -> Code {
        if self.is_directed() {
            Code::UnguardedDirected
        } else {
            Code::UnguardedUndirected
        }
    }

    /// The stretches between turns. They go down and up by turns.
    pub fn legs(&self) -> Vec<&[Step]> {
        self.steps
            .chunk_by(|a, b| a.is_down() == b.is_down())
            .collect()
    }

    /// Each edge once, in the order of the walk.
    pub fn edges(&self) -> Vec<EdgeId> {
        let mut seen = Set::new();
        self.steps
            .iter()
            .map(|step| step.edge())
            .filter(|&edge| seen.insert(edge))
            .collect()
    }

    /// The vertices at which paths part, or else those at which they meet.
    pub fn corners(&self, parting: bool, graph: &Graph) -> Vec<VertexId> {
        let (legs, mut seen) = (self.legs(), Set::new());
        let corners = legs
            .iter()
            .filter(|leg| leg[0].is_down() == parting)
            .map(|leg| graph.start(leg[0]).vertex);
        corners.filter(|&vertex| seen.insert(vertex)).collect()
    }

    /// A vertex of the structure that compiling leaves out.
    pub fn certain_vertex(&self, graph: &Graph) -> Option<VertexId> {
        let starts = self.steps.iter().map(|&step| graph.start(step).vertex);
        [graph.literal(self.blamed).vertex]
            .into_iter()
            .chain(starts)
            .find(|&vertex| graph.vertices[vertex].is_certain)
    }

    pub fn cause(&self, graph: &Graph) -> Cause {
        let (from, to) = graph.ends(self.blamed);
        match (
            self.certain_vertex(graph).filter(|_| !self.is_directed()),
            &self.lack,
        ) {
            (Some(vertex), _) => Cause::Certain(vertex),
            (None, Some(lack)) => Cause::Lacks(lack.annotation),
            (None, None) if self.is_directed() => Cause::Cycle(from, to),
            (None, None) => {
                Cause::Paths(self.corners(true, graph)[0], self.corners(false, graph)[0])
            }
        }
    }

    /// Settles on the likeliest of `candidates`: among equals, the one that the fewest rows refute.
    pub fn choose_lack(
        &mut self,
        mut candidates: Vec<(AnnotationId, Option<Step>)>,
        ground: &GroundGraph,
        annotations: &mut Annotations,
    ) {
        const MOST_CANDIDATES: usize = 4;
        let graph = annotations.graph;
        let oddity = |id: AnnotationId| annotations.get(id).oddity(graph);
        let (least, mut seen) = (
            candidates.iter().map(|&(id, _)| oddity(id)).min(),
            Set::new(),
        );
        candidates.retain(|&(id, _)| Some(oddity(id)) == least && seen.insert(id));
        let atoms = self.atoms.iter().flatten();
        let values: Set<Value> = atoms
            .flat_map(|&atom| ground.atom(atom, graph).1)
            .copied()
            .collect();
        let lacks =
            candidates
                .into_iter()
                .take(MOST_CANDIDATES)
                .filter_map(|(annotation, turn)| {
                    Some(Lack {
                        annotation,
                        turn,
                        refutation: annotations.refute(annotation, Some(&values))?,
                    })
                });
        self.lack = lacks.min_by_key(|lack| lack.refutation.cases);
    }

    /// The annotations that would guard one of the turns.
    pub fn possible_guards(
        &self,
        annotations: &mut Annotations,
    ) -> Vec<(AnnotationId, Option<Step>)> {
        const MOST_TURNS: usize = 64;
        let (graph, legs, mut found) = (annotations.graph, self.legs(), Vec::new());
        let on_the_walk: Set<(RuleId, usize)> = self
            .steps
            .iter()
            .map(|step| graph.edges[step.edge()])
            .collect();
        for (at, after) in legs.iter().enumerate().take(MOST_TURNS) {
            let (before, turn) = (legs[(at + legs.len() - 1) % legs.len()], after[0]);
            if before[before.len() - 1] == turn.reversed() {
                let rule = graph.rule(turn.edge());
                if let Connection::Open(open) =
                    connect(rule, &graph.start(turn).args, rule.visible, annotations)
                {
                    found.extend(open.into_iter().map(|(_, id)| (id, Some(turn))));
                }
            }
            let ours = facts_at_end(graph, before.iter().copied(), &on_the_walk);
            let theirs = facts_at_end(
                graph,
                after.iter().rev().map(|step| step.reversed()),
                &on_the_walk,
            );
            // A guard that rests on what both legs need would only hold if neither could be taken.
            for one in ours.iter().filter(|&fact| !theirs.contains(fact)) {
                for other in theirs.iter().filter(|&fact| !ours.contains(fact)) {
                    if let Some(annotation) = one.separator(other)
                        && !matches!(&annotation, Annotation::Disjoint([left, right]) if left == right)
                    {
                        found.push((annotations.intern(annotation), Some(turn)));
                    }
                }
            }
        }
        found
    }
}

/// What the literals beside a leg say about the atom at its end. The nearest come first.
fn facts_at_end(
    graph: &Graph,
    leg: impl DoubleEndedIterator<Item = Step>,
    on_the_walk: &Set<(RuleId, usize)>,
) -> Vec<Fact> {
    const MOST_STEPS: usize = 32;
    const MOST_FACTS: usize = 32;
    let mut known: Vec<Fact> = Vec::new();
    for step in Vec::from_iter(leg.rev().take(MOST_STEPS)).into_iter().rev() {
        let is_beside = |at: usize| !on_the_walk.contains(&(graph.edges[step.edge()].0, at));
        let own = links::facts(graph, step.reversed())
            .into_iter()
            .filter(|(_, at)| at.is_some_and(is_beside));
        let carried = known.iter().filter_map(|fact| fact.carried(graph, step));
        known = own
            .map(|(fact, _)| fact)
            .chain(carried)
            .take(MOST_FACTS)
            .collect();
    }
    known
}
