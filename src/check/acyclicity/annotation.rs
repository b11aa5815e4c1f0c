//! Annotations: claims about the relaxed grounding, decided when they are first needed.

use std::rc::Rc;

use smallvec::SmallVec;

use super::graph::{Graph, Kind, VertexId};
use super::loops::shortest_cycle;
use super::vacuity::is_vacuous;
use crate::base::diagnostic::listed;
use crate::base::index::{IdVec, id};
use crate::base::limits::{self, Budget};
use crate::base::relation::{Columns, Relation, Row};
use crate::base::{Map, Set, Symbols, Value};

id!(AnnotationId);

/// Some columns of a vertex, in an order.
pub type Position = SmallVec<[usize; 2]>;

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Annotation {
    /// `ORD`: following rows of these never leads back to the start.
    Order(Vec<Arrow>),
    /// `DIS`: no row of one agrees with a row of the other.
    Disjoint([(VertexId, Position); 2]),
    /// `UNQ`: no two rows agree in these columns.
    Unique(VertexId, Position),
    /// `CPT`: the atoms of each key of this table exclude each other.
    Table(VertexId),
}

/// A relation, read as leading from the values in some columns to those in others.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Arrow {
    pub vertex: VertexId,
    pub from: Position,
    pub to: Position,
}

/// Rows that make an annotation false.
pub struct Refutation {
    pub rows: Vec<(VertexId, u32)>,
    /// How many such cases there are, as far as they were counted.
    pub cases: usize,
}

impl Annotation {
    /// `DIS` over pairs of columns, in its one spelling.
    pub fn disjoint(vertices: [VertexId; 2], pairs: &[[usize; 2]]) -> Self {
        let from_side = |first: usize| {
            let mut pairs = pairs.to_vec();
            pairs.sort_unstable_by_key(|pair| (pair[first], pair[1 - first]));
            [first, 1 - first].map(|side| {
                (
                    vertices[side],
                    pairs.iter().map(|pair| pair[side]).collect(),
                )
            })
        };
        Annotation::Disjoint(from_side(0).min(from_side(1)))
    }

    /// `ORD`, in its one spelling: turning every arrow round says the same.
    pub fn order(mut arrows: Vec<Arrow>) -> Self {
        arrows.sort_unstable();
        arrows.dedup();
        if arrows.iter().all(|arrow| arrow.from > arrow.to) {
            arrows
                .iter_mut()
                .for_each(|arrow| std::mem::swap(&mut arrow.from, &mut arrow.to));
        }
        Annotation::Order(arrows)
    }

    pub fn vertices(&self) -> Vec<VertexId> {
        match self {
            Annotation::Order(arrows) => arrows.iter().map(|arrow| arrow.vertex).collect(),
            Annotation::Disjoint([(left, _), (right, _)]) => vec![*left, *right],
            Annotation::Unique(vertex, _) | Annotation::Table(vertex) => vec![*vertex],
        }
    }

    /// Low for what data is commonly built to satisfy, and high for what tends to hold by accident.
    pub fn oddity(&self, graph: &Graph) -> u8 {
        let shape = match self {
            Annotation::Unique(_, key) if key.is_empty() => 4,
            Annotation::Disjoint([(left, ours), (right, theirs)]) => u8::from(
                ours != theirs || graph.columns(*left).len() != graph.columns(*right).len(),
            ),
            _ => 0,
        };
        shape
            + 2 * u8::from(
                self.vertices()
                    .iter()
                    .any(|&vertex| graph.is_derived(vertex)),
            )
    }

    /// As the paper writes it. Columns are counted from 1, and left out where they are the usual ones.
    pub fn show(&self, graph: &Graph) -> String {
        let numbers = |vertex, position: &[usize]| {
            let columns = graph.columns(vertex);
            Vec::from_iter(position.iter().map(|&at| (columns[at] + 1).to_string())).join(", ")
        };
        let is_whole = |vertex, position: &[usize]| {
            position.iter().copied().eq(0..graph.columns(vertex).len())
        };
        match self {
            Annotation::Order(arrows) => {
                let show = |Arrow { vertex, from, to }: &Arrow| match is_whole(
                    *vertex,
                    &[&from[..], to].concat(),
                ) {
                    true => graph.name(*vertex),
                    false => format!(
                        "{}[{} → {}]",
                        graph.name(*vertex),
                        numbers(*vertex, from),
                        numbers(*vertex, to)
                    ),
                };
                format!(
                    "ORD({{{}}})",
                    Vec::from_iter(arrows.iter().map(show)).join(", ")
                )
            }
            Annotation::Disjoint(sides) => {
                let is_plain = sides
                    .iter()
                    .all(|(vertex, position)| is_whole(*vertex, position));
                let [left, right] = sides.each_ref().map(|(vertex, position)| match is_plain {
                    true => graph.name(*vertex),
                    false => format!("{}[{}]", graph.name(*vertex), numbers(*vertex, position)),
                });
                format!("DIS({left}, {right})")
            }
            Annotation::Unique(vertex, key) => {
                format!(
                    "UNQ({}, {{{}}})",
                    graph.name(*vertex),
                    numbers(*vertex, key)
                )
            }
            Annotation::Table(vertex) => {
                let Kind::Table(table) = &graph.vertices[*vertex].kind else {
                    unreachable!("it names a table")
                };
                let states =
                    Vec::from_iter(table.states.iter().map(|column| (column + 1).to_string()));
                format!("CPT({}, {{{}}})", graph.name(*vertex), states.join(", "))
            }
        }
    }

    /// What it says, for someone who has not read the paper.
    pub fn meaning(&self, graph: &Graph) -> String {
        let name = |vertex| format!("`{}`", graph.name(vertex));
        match self {
            Annotation::Order(arrows) => {
                let mut names: Vec<String> =
                    arrows.iter().map(|arrow| name(arrow.vertex)).collect();
                names.dedup();
                format!(
                    "no chain of {} rows leads back to its start",
                    listed(names, "and")
                )
            }
            Annotation::Disjoint(sides) => {
                let [left, right] = sides.each_ref().map(|(vertex, position)| {
                    match position.iter().copied().eq(0..graph.columns(*vertex).len()) {
                        true => name(*vertex),
                        false => format!(
                            "{} of {}",
                            column_names(graph, *vertex, position),
                            name(*vertex)
                        ),
                    }
                });
                format!("nothing is both in {left} and in {right}")
            }
            Annotation::Unique(vertex, key) if key.is_empty() => {
                format!("{} has at most one row", name(*vertex))
            }
            Annotation::Unique(vertex, key) => {
                format!(
                    "no two rows of {} agree in {}",
                    name(*vertex),
                    column_names(graph, *vertex, key)
                )
            }
            Annotation::Table(vertex) => {
                format!(
                    "no two clauses or groundings can choose the same {} at once",
                    name(*vertex)
                )
            }
        }
    }
}

fn column_names(graph: &Graph, vertex: VertexId, position: &[usize]) -> String {
    let (columns, plural) = (
        graph.columns(vertex),
        if position.len() == 1 { "" } else { "s" },
    );
    let written = position.iter().map(|&at| columns[at]);
    match graph.vertices[vertex].kind {
        Kind::Predicate(id) if let Some(table) = &graph.program.predicates[id].table => {
            format!(
                "column{plural} {}",
                listed(written.map(|at| format!("`{}`", table.columns[at])), "and")
            )
        }
        _ => format!(
            "argument{plural} {}",
            listed(written.map(|at| at + 1), "and")
        ),
    }
}

/// Every annotation that has been asked about.
pub struct Annotations<'a> {
    pub graph: &'a Graph<'a>,
    pub symbols: &'a Symbols,
    /// Whether an empty relation is really empty, and not just waiting for its data.
    pub has_data: bool,
    /// All the work of the analysis is charged to this. Once it is spent, nothing more is proved.
    budget: Budget,
    pub is_exhausted: bool,
    list: IdVec<AnnotationId, (Annotation, Option<bool>)>,
    ids: Map<Annotation, AnnotationId>,
    projections: Map<(VertexId, Position), Rc<Relation>>,
}

impl<'a> Annotations<'a> {
    pub fn new(graph: &'a Graph, symbols: &'a Symbols, has_data: bool) -> Self {
        let rows: u64 = graph
            .vertices
            .iter()
            .map(|vertex| u64::from(vertex.rows.len()))
            .sum();
        let size = rows + graph.edges.len() as u64;
        let budget = Budget::new(limits::ANALYSIS_STEPS + limits::ANALYSIS_STEPS_PER_ITEM * size);
        let (list, ids, projections) = Default::default();
        Self {
            graph,
            symbols,
            has_data,
            budget,
            is_exhausted: false,
            list,
            ids,
            projections,
        }
    }

    /// Whether `steps` more are within the limit.
    pub fn spend(&mut self, steps: usize) -> bool {
        self.is_exhausted |= self.budget.spend(steps as u64).is_err();
        !self.is_exhausted
    }

    pub fn steps_left(&self) -> u64 {
        self.budget.left()
    }

    pub fn intern(&mut self, annotation: Annotation) -> AnnotationId {
        *self
            .ids
            .entry(annotation)
            .or_insert_with_key(|new| self.list.push((new.clone(), None)))
    }

    pub fn get(&self, id: AnnotationId) -> &Annotation {
        &self.list[id].0
    }

    /// The annotation's id, if it holds.
    pub fn derive(&mut self, annotation: Annotation) -> Option<AnnotationId> {
        let id = self.intern(annotation);
        self.holds(id).then_some(id)
    }

    pub fn holds(&mut self, id: AnnotationId) -> bool {
        if self.list[id].1.is_none() && !self.is_exhausted {
            let holds = self.refute(id, None).is_none();
            self.list[id].1 =
                Some(holds && (self.has_data || !is_vacuous(self.get(id), self.graph)));
        }
        self.list[id].1 == Some(true)
    }

    /// Rows that refute an annotation. Given `preferred` values, it counts all cases, and picks one among those.
    pub fn refute(
        &mut self,
        id: AnnotationId,
        preferred: Option<&Set<Value>>,
    ) -> Option<Refutation> {
        let vertices = &self.graph.vertices;
        let choose = |cases: &mut dyn Iterator<Item = [(VertexId, u32); 2]>| {
            let Some(preferred) = preferred else {
                return Some(Refutation {
                    rows: cases.next()?.into(),
                    cases: 1,
                });
            };
            let cases: Vec<_> = cases.collect();
            let values = |&(vertex, row): &(VertexId, u32)| vertices[vertex].rows.row(row);
            let strangers = |case: &&[_; 2]| {
                case.iter()
                    .flat_map(values)
                    .filter(|value| !preferred.contains(*value))
                    .count()
            };
            Some(Refutation {
                rows: cases.iter().min_by_key(strangers)?.to_vec(),
                cases: cases.len(),
            })
        };
        match self.get(id).clone() {
            Annotation::Table(_) => None,
            Annotation::Order(arrows) => self.cycle(&arrows),
            Annotation::Unique(vertex, key) => {
                let rows = &*vertices[vertex].rows;
                self.spend(rows.len() as usize);
                let index = rows.index(key.iter().copied().collect::<Columns>());
                choose(
                    &mut (0..rows.len())
                        .filter_map(|row| Some([(vertex, index.next(row)?), (vertex, row)])),
                )
            }
            Annotation::Disjoint([left, right]) if left == right => {
                choose(&mut (0..vertices[left.0].rows.len().min(1)).map(|row| [(left.0, row); 2]))
            }
            Annotation::Disjoint(mut sides) => {
                let is_swapped = vertices[sides[0].0].rows.len() > vertices[sides[1].0].rows.len();
                sides.rotate_left(usize::from(is_swapped));
                let [(small, ours), (large, theirs)] = sides;
                self.spend(vertices[small].rows.len() as usize);
                let keys = self.projection(large, &theirs);
                let (small_rows, large_rows) = (&*vertices[small].rows, &*vertices[large].rows);
                let mut partners = None;
                choose(
                    &mut (0..).zip(small_rows.rows()).filter_map(|(row, values)| {
                        let key = keys.find(&project(values, &ours))?;
                        let partner = preferred.map_or(0, |_| {
                            partners.get_or_insert_with(|| first_rows(large_rows, &theirs, &keys))
                                [key as usize]
                        });
                        let mut case = [(small, row), (large, partner)];
                        case.rotate_left(usize::from(is_swapped));
                        Some(case)
                    }),
                )
            }
        }
    }

    fn projection(&mut self, vertex: VertexId, position: &Position) -> Rc<Relation> {
        if let Some(known) = self.projections.get(&(vertex, position.clone())) {
            return known.clone();
        }
        let (rows, mut keys) = (
            &self.graph.vertices[vertex].rows,
            Relation::new(position.len()),
        );
        rows.rows()
            .for_each(|row| _ = keys.insert(&project(row, position)));
        self.spend(rows.len() as usize);
        self.projections
            .entry((vertex, position.clone()))
            .or_insert(Rc::new(keys))
            .clone()
    }

    fn cycle(&mut self, arrows: &[Arrow]) -> Option<Refutation> {
        let (mut points, mut arcs, mut rows) = (
            Relation::new(arrows.first()?.from.len()),
            Vec::new(),
            Vec::new(),
        );
        for Arrow { vertex, from, to } in arrows {
            for (row, values) in (0..).zip(self.graph.vertices[*vertex].rows.rows()) {
                arcs.push((
                    points.insert(&project(values, from)).0,
                    points.insert(&project(values, to)).0,
                ));
                rows.push((*vertex, row));
            }
        }
        self.spend(arcs.len());
        let cycle = shortest_cycle(points.len() as usize, &arcs)?;
        Some(Refutation {
            rows: cycle.into_iter().map(|arc| rows[arc]).collect(),
            cases: 1,
        })
    }
}

fn project(row: &[Value], position: &[usize]) -> Row {
    position.iter().map(|&column| row[column]).collect()
}

/// For each of `keys`, the first row that has it.
fn first_rows(rows: &Relation, position: &[usize], keys: &Relation) -> Vec<u32> {
    let mut first = vec![0; keys.len() as usize];
    for row in (0..rows.len()).rev() {
        keys.find(&project(rows.row(row), position))
            .into_iter()
            .for_each(|key| first[key as usize] = row);
    }
    first
}
