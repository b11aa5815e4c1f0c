//! The ground graph, and its shortest loops.

use std::collections::VecDeque;

use super::graph::{EdgeId, Graph, Step, VertexId};
use super::rule::Atom;
use crate::base::index::{Id, IdVec, Lists, NONE};
use crate::base::relation::Row;
use crate::base::{Map, Symbols, Value, graph};
use crate::program::Bindings;

/// Once a loop is known, the search for a shorter one may take this many steps.
const SHORTENING_STEPS: usize = 100_000;

/// An arc from body atom to head for each edge of each instance of a rule.
pub struct GroundGraph {
    /// The number of each vertex's first atom, and then of the first of `absent`.
    firsts: Vec<u32>,
    /// Atoms that are read, but that nothing derives.
    absent: Vec<(VertexId, Row)>,
    arcs: Vec<(u32, u32)>,
    /// Where each edge's arcs start, and then where the last one's end.
    starts: Vec<usize>,
}

/// Each step of a loop, with the atom that it starts from.
pub type Loop = Vec<(Step, u32)>;

impl GroundGraph {
    pub fn new(graph: &Graph, symbols: &mut Symbols) -> Self {
        let mut firsts = vec![0];
        graph
            .vertices
            .iter()
            .for_each(|vertex| firsts.push(firsts[firsts.len() - 1] + vertex.rows.len()));
        let (mut absent, mut absent_ids) = (Vec::new(), Map::new());
        let mut number = |atom: &Atom, values: &[Value]| {
            let row = Bindings::resume(values).build_row(&atom.args, symbols);
            match graph.vertices[atom.vertex].rows.find(&row) {
                Some(row) => firsts[atom.vertex.index()] + row,
                None => *absent_ids
                    .entry((atom.vertex, row))
                    .or_insert_with_key(|new| {
                        absent.push(new.clone());
                        firsts[graph.vertices.len()] + absent.len() as u32 - 1
                    }),
            }
        };
        let (mut arcs, mut starts) = (Vec::new(), vec![0]);
        for rule in graph.rules.iter() {
            let instances = graph.instances(rule);
            let heads: Vec<u32> = instances
                .rows()
                .map(|values| number(&rule.head, values))
                .collect();
            for atom in &rule.body {
                arcs.extend(
                    instances
                        .rows()
                        .zip(&heads)
                        .map(|(values, &head)| (number(atom, values), head)),
                );
                starts.push(arcs.len());
            }
        }
        Self {
            firsts,
            absent,
            arcs,
            starts,
        }
    }

    pub fn atom<'a>(&'a self, atom: u32, graph: &'a Graph) -> (VertexId, &'a [Value]) {
        let vertex = self.firsts.partition_point(|&first| first <= atom) - 1;
        let row = atom - self.firsts[vertex];
        match graph.vertices.get(vertex) {
            Some(listed) => (VertexId::new(vertex), listed.rows.row(row)),
            None => (self.absent[row as usize].0, &self.absent[row as usize].1),
        }
    }

    /// The atoms that the first rule instance to derive `atom` reads and needs.
    pub fn support(&self, (vertex, row): (VertexId, u32), graph: &Graph) -> Vec<(VertexId, u32)> {
        let edges = || {
            graph
                .leaving
                .get(vertex.0)
                .iter()
                .filter(|step| !step.is_down())
                .map(|step| step.edge())
        };
        let head = self.firsts[vertex.index()] + row;
        let instance = |edge| {
            Some((
                graph.edges[edge].0,
                self.arcs_of(edge)
                    .position(|arc| self.arcs[arc].1 == head)?,
            ))
        };
        let Some((rule, instance)) = edges().find_map(instance) else {
            return Vec::new();
        };
        let links =
            edges().filter(|&edge| graph.edges[edge].0 == rule && graph.literal(edge).is_link);
        let read = |edge: EdgeId| {
            let vertex = graph.literal(edge).vertex;
            (
                vertex,
                self.arcs[self.starts[edge.index()] + instance].0 - self.firsts[vertex.index()],
            )
        };
        links.map(read).collect()
    }

    /// A shortest loop that follows `edges` in their direction.
    pub fn directed_loop(&self, edges: &[EdgeId]) -> Option<Loop> {
        let chosen: Vec<usize> = edges.iter().flat_map(|&edge| self.arcs_of(edge)).collect();
        let mut numbers = Map::new();
        let mut number = |atom| {
            let fresh = numbers.len() as u32;
            *numbers.entry(atom).or_insert(fresh)
        };
        let arcs: Vec<_> = chosen
            .iter()
            .map(|&arc| (number(self.arcs[arc].0), number(self.arcs[arc].1)))
            .collect();
        let cycle = shortest_cycle(numbers.len(), &arcs)?
            .into_iter()
            .map(|at| chosen[at]);
        Some(
            cycle
                .map(|arc| (Step::down(self.edge_of(arc)), self.arcs[arc].0))
                .collect(),
        )
    }

    fn len(&self) -> usize {
        self.firsts[self.firsts.len() - 1] as usize + self.absent.len()
    }

    fn arcs_of(&self, edge: EdgeId) -> std::ops::Range<usize> {
        self.starts[edge.index()]..self.starts[edge.index() + 1]
    }

    fn edge_of(&self, arc: usize) -> EdgeId {
        EdgeId::new(self.starts.partition_point(|&start| start <= arc) - 1)
    }
}

/// The part of a ground graph that some edges make without a loop.
pub struct Forest<'a> {
    ground: &'a GroundGraph,
    holds: IdVec<EdgeId, bool>,
    /// Disjoint sets of atoms. Paths are not compressed, so that joins can be taken back.
    parents: Vec<u32>,
    sizes: Vec<u32>,
    /// The arcs at each atom with their edges, once a loop has to be traced.
    incident: Option<Lists<(u32, EdgeId)>>,
}

impl<'a> Forest<'a> {
    pub fn new(ground: &'a GroundGraph) -> Self {
        let (holds, count) = (vec![false; ground.starts.len() - 1].into(), ground.len());
        Self {
            ground,
            holds,
            parents: (0..count as u32).collect(),
            sizes: vec![1; count],
            incident: None,
        }
    }

    /// Adds all the arcs of an edge. If some would close a loop, it adds none, and returns those.
    pub fn add(&mut self, edge: EdgeId) -> Result<(), Vec<usize>> {
        let (mut joined, mut closing) = (Vec::new(), Vec::new());
        for arc in self.ground.arcs_of(edge) {
            let mut roots = <[u32; 2]>::from(self.ground.arcs[arc]).map(|atom| self.root(atom));
            roots.sort_unstable_by_key(|&root| self.sizes[root]);
            match roots {
                [small, large] if small == large => closing.push(arc),
                [small, large] => {
                    (self.parents[small], self.sizes[large]) =
                        (large as u32, self.sizes[large] + self.sizes[small]);
                    joined.push(small);
                }
            }
        }
        self.holds[edge] = closing.is_empty();
        if closing.is_empty() {
            return Ok(());
        }
        for small in joined.into_iter().rev() {
            let large = std::mem::replace(&mut self.parents[small], small as u32);
            self.sizes[large as usize] -= self.sizes[small];
        }
        Err(closing)
    }

    /// A shortest loop of the forest together with `edge`. Every loop has one of the `closing` arcs.
    pub fn shortest_loop(&mut self, edge: EdgeId, closing: &[usize]) -> Loop {
        let ground = self.ground;
        let incident = self.incident.get_or_insert_with(|| {
            let arcs = || {
                self.holds
                    .ids()
                    .flat_map(|edge| ground.arcs_of(edge).map(move |arc| (arc, edge)))
            };
            let ends = |(arc, edge): (usize, _)| {
                <[u32; 2]>::from(ground.arcs[arc]).map(|atom| (atom, (arc as u32, edge)))
            };
            Lists::group(ground.len(), || arcs().flat_map(ends))
        });
        let mut search = Search::new(ground.len());
        for &first in closing {
            let other_end = |arc: usize, atom| ground.arcs[arc].0 ^ ground.arcs[arc].1 ^ atom;
            let onward = |atom| {
                let arcs = incident
                    .get(atom)
                    .iter()
                    .filter(|&&(arc, of)| (self.holds[of] || of == edge) && arc as usize != first);
                arcs.map(move |&(arc, _)| (arc as usize, other_end(arc as usize, atom)))
            };
            if !search.try_closing(first, ground.arcs[first], onward) {
                break;
            }
        }
        let step = |(arc, from): (usize, u32)| {
            let down = Step::down(ground.edge_of(arc));
            (
                if ground.arcs[arc].0 == from {
                    down
                } else {
                    down.reversed()
                },
                from,
            )
        };
        search.best.into_iter().map(step).collect()
    }

    fn root(&self, mut atom: u32) -> usize {
        while self.parents[atom as usize] != atom {
            atom = self.parents[atom as usize];
        }
        atom as usize
    }
}

/// The positions of the arcs of a short directed cycle: the shortest, unless the graph is large.
pub fn shortest_cycle(count: usize, arcs: &[(u32, u32)]) -> Option<Vec<usize>> {
    let leaving = Lists::group(count, || arcs.iter().map(|arc| arc.0).zip(0..));
    let target = |arc: usize| arcs[arc].1;
    let components = graph::components(count, 0..count as u32, |from, out| {
        out.extend(leaving.get(from).iter().map(|&arc| target(arc)))
    });
    let mut component = vec![0; count];
    for (number, members) in components.iter().enumerate() {
        members
            .iter()
            .for_each(|&member| component[member as usize] = number);
    }
    let is_inside =
        |&arc: &usize| component[arcs[arc].0 as usize] == component[target(arc) as usize];
    let mut search = Search::new(count);
    for first in (0..arcs.len()).filter(is_inside) {
        let onward = |from| {
            leaving
                .get(from)
                .iter()
                .copied()
                .filter(is_inside)
                .map(|arc| (arc, target(arc)))
        };
        if !search.try_closing(first, arcs[first], onward) {
            break;
        }
    }
    (!search.best.is_empty()).then(|| search.best.into_iter().map(|(arc, _)| arc).collect())
}

/// Breadth-first searches for the shortest way back along which an arc becomes a loop.
struct Search {
    /// Each arc of the shortest loop so far, with the point that it is taken from.
    best: Vec<(usize, u32)>,
    /// For each point that the present search has reached, the arc and the point before it.
    came_by: Vec<(u32, u32)>,
    steps: usize,
}

impl Search {
    fn new(count: usize) -> Self {
        Self {
            best: Vec::new(),
            came_by: vec![(NONE, NONE); count],
            steps: 0,
        }
    }

    /// Looks for a shorter loop that starts with the arc `first`. Says whether to try another.
    fn try_closing<I>(
        &mut self,
        first: usize,
        (goal, start): (u32, u32),
        onward: impl Fn(u32) -> I,
    ) -> bool
    where
        I: Iterator<Item = (usize, u32)>,
    {
        let (mut queue, mut reached) = (VecDeque::from([(start, 1)]), vec![start]);
        self.came_by[start as usize] = (first as u32, goal);
        while self.came_by[goal as usize].0 == NONE
            && let Some((point, length)) = queue.pop_front()
            && (self.best.is_empty() || length + 1 < self.best.len())
        {
            for (arc, next) in onward(point) {
                self.steps += 1;
                if self.came_by[next as usize].0 == NONE {
                    self.came_by[next as usize] = (arc as u32, point);
                    reached.push(next);
                    queue.push_back((next, length + 1));
                }
            }
        }
        if self.came_by[goal as usize].0 != NONE {
            let before =
                |&(_, point): &(u32, u32)| (point != goal).then(|| self.came_by[point as usize]);
            let back = std::iter::successors(Some(self.came_by[goal as usize]), before);
            self.best = back.map(|(arc, point)| (arc as usize, point)).collect();
            self.best.reverse();
        }
        reached
            .into_iter()
            .for_each(|point| self.came_by[point as usize] = (NONE, NONE));
        self.steps += 1;
        self.best.is_empty() || (self.best.len() > 1 && self.steps < SHORTENING_STEPS)
    }
}
