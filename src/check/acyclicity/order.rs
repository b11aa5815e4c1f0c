//! Guards the directed cycles of a recursive component with one order.
//!
//! Each predicate of the component gets a position: the columns that say where an atom is in the
//! order. Every edge must keep the position or advance it, and every cycle must advance it somewhere.

use std::cmp::Ordering;

use petgraph::graphmap::DiGraphMap;

use super::annotation::{Annotation, AnnotationId, Annotations, Arrow, Position};
use super::graph::{EdgeId, Graph, Step, VertexId};
use super::rule::Rule;
use crate::base::{Constant, Map, Rational, Set, Symbols, deeply};
use crate::program::builtin::Comparison;
use crate::program::{Builtin, Pattern};

pub enum Order {
    /// By this annotation, or by arithmetic alone.
    Guarded(Option<AnnotationId>),
    /// With the annotation that would guard it, if it held.
    Unguarded(Option<AnnotationId>),
}

/// The edges inside each strongly connected component that has any.
pub fn recursive_components(graph: &Graph) -> Vec<Vec<EdgeId>> {
    let ends = |edge| graph.sites.ends(Step::down(edge));
    let dependencies: DiGraphMap<u32, ()> = graph.edges.ids().map(ends).collect();
    let components = petgraph::algo::kosaraju_scc(&dependencies);
    let numbered = components
        .iter()
        .enumerate()
        .flat_map(|(at, members)| members.iter().map(move |&id| (id, at)));
    let (component, mut inside) = (
        numbered.collect::<Map<_, _>>(),
        vec![Vec::new(); components.len()],
    );
    for edge in graph.edges.ids() {
        let (from, to) = ends(edge);
        if component[&from] == component[&to] {
            inside[component[&from]].push(edge);
        }
    }
    inside.retain(|edges| !edges.is_empty());
    inside.sort_unstable();
    inside
}

pub fn order(edges: &[EdgeId], annotations: &mut Annotations) -> Order {
    const STEPS_PER_SEED: usize = 2_000;
    let (graph, mut closest) = (annotations.graph, None);
    for (vertex, position) in seeds(graph, edges) {
        let mut search = Search {
            edges: outwards(graph, edges, vertex),
            positions: [(vertex, position)].into_iter().collect(),
            moves: Vec::new(),
            steps: STEPS_PER_SEED + 8 * edges.len(),
            closest: &mut closest,
            annotations,
        };
        if let Some(annotation) = search.extend() {
            return Order::Guarded(annotation);
        }
    }
    Order::Unguarded(closest)
}

/// Positions to start from: each column of one vertex, and the halves of links with four or more.
fn seeds(graph: &Graph, edges: &[EdgeId]) -> Vec<(VertexId, Position)> {
    const MOST_WIDE_SEEDS: usize = 16;
    let first = graph.literal(edges[0]);
    let mut wide = Vec::new();
    for &edge in edges {
        let literal = graph.literal(edge);
        let links = graph
            .rule(edge)
            .links()
            .filter(|(_, link)| link.args.len() >= 4 && link.args.len() % 2 == 0);
        for half in links.flat_map(|(_, link)| link.args.chunks(link.args.len() / 2)) {
            let seed = find(half, &literal.args).map(|position| (literal.vertex, position));
            wide.extend(seed.filter(|seed| wide.len() < MOST_WIDE_SEEDS && !wide.contains(seed)));
        }
    }
    (0..first.args.len())
        .map(|column| (first.vertex, Position::from_elem(column, 1)))
        .chain(wide)
        .collect()
}

/// The edges in an order in which each starts where an earlier one ends, or at `root`.
fn outwards(graph: &Graph, edges: &[EdgeId], root: VertexId) -> Vec<EdgeId> {
    let (mut ordered, mut seen) = (Vec::new(), Set::new());
    let (mut vertex, mut done) = (Some(root), 0);
    while let Some(here) = vertex {
        if seen.insert(here) {
            let down = graph
                .leaving
                .get(here.0)
                .iter()
                .filter(|step| step.is_down())
                .map(|&step| Step::edge(step));
            ordered.extend(down.filter(|edge| edges.binary_search(edge).is_ok()));
        }
        (vertex, done) = (ordered.get(done).map(|&edge| graph.ends(edge).1), done + 1);
    }
    ordered
}

/// Where `args` has each of `terms`.
fn find<'p>(terms: impl IntoIterator<Item = &'p Pattern>, args: &[Pattern]) -> Option<Position> {
    terms
        .into_iter()
        .map(|term| args.iter().position(|arg| arg == term))
        .collect()
}

/// What an edge does to the position.
#[derive(Clone, PartialEq)]
enum Move {
    Stays,
    Follows(Arrow),
    /// The head's number is greater or less.
    Counts(Ordering),
    /// The head's term is larger or smaller.
    Nests(Ordering),
}

struct Search<'s, 'a> {
    edges: Vec<EdgeId>,
    positions: Map<VertexId, Position>,
    /// The move of each edge so far.
    moves: Vec<Move>,
    steps: usize,
    closest: &'s mut Option<AnnotationId>,
    annotations: &'s mut Annotations<'a>,
}

impl Search<'_, '_> {
    fn extend(&mut self) -> Option<Option<AnnotationId>> {
        self.steps = self
            .steps
            .checked_sub(1)
            .filter(|_| self.annotations.spend(1))?;
        let Some(&edge) = self.edges.get(self.moves.len()) else {
            return self.judge();
        };
        let head = self.annotations.graph.ends(edge).1;
        for (position, how) in self.options(edge) {
            let is_new = self.positions.try_insert(head, position).is_ok();
            self.moves.push(how);
            if let Some(found) = deeply(|| self.extend()) {
                return Some(found);
            }
            self.moves.pop();
            if is_new {
                self.positions.remove(&head);
            }
        }
        None
    }

    /// Whether the moves chosen for all edges make an order.
    fn judge(&mut self) -> Option<Option<AnnotationId>> {
        let graph = self.annotations.graph;
        self.steps = self.steps.saturating_sub(self.edges.len());
        let staying = self
            .edges
            .iter()
            .zip(&self.moves)
            .filter(|(_, how)| **how == Move::Stays);
        let staying: DiGraphMap<u32, ()> = staying
            .map(|(&edge, _)| graph.sites.ends(Step::down(edge)))
            .collect();
        petgraph::algo::toposort(&staying, None).ok()?;
        let advancing: Vec<&Move> = self
            .moves
            .iter()
            .filter(|how| **how != Move::Stays)
            .collect();
        let arrows = advancing.iter().map(|how| {
            if let Move::Follows(arrow) = how {
                Some(arrow.clone())
            } else {
                None
            }
        });
        let Some(arrows) = arrows.collect::<Option<Vec<Arrow>>>() else {
            return advancing
                .iter()
                .all(|how| *how == advancing[0])
                .then_some(None);
        };
        let id = self.annotations.intern(Annotation::order(arrows));
        if self.annotations.holds(id) {
            return Some(Some(id));
        }
        let oddity = |id: &AnnotationId| self.annotations.get(*id).oddity(graph);
        *self.closest = self.closest.iter().copied().chain([id]).min_by_key(oddity);
        None
    }

    /// The positions that the head can have, and how the edge gets there. The likeliest are first.
    fn options(&mut self, edge: EdgeId) -> Vec<(Position, Move)> {
        let (graph, symbols) = (self.annotations.graph, self.annotations.symbols);
        let (rule, literal) = (graph.rule(edge), graph.literal(edge));
        let terms: Vec<&Pattern> = self.positions[&literal.vertex]
            .iter()
            .map(|&at| &literal.args[at])
            .collect();
        self.annotations.spend(rule.body.len());
        let mut options = Vec::new();
        if let [term] = terms[..] {
            for (column, next) in rule.head.args.iter().enumerate() {
                let mut add = |how| options.push((Position::from_elem(column, 1), how));
                compare(rule, term, next, symbols)
                    .into_iter()
                    .for_each(&mut add);
                for (_, link) in rule.links() {
                    let to = link
                        .args
                        .iter()
                        .rposition(|arg| arg == next)
                        .map(|to| Position::from_elem(to, 1));
                    if let Some((from, to)) = find([term], &link.args)
                        .zip(to)
                        .filter(|(from, to)| from != to)
                    {
                        add(Move::Follows(Arrow {
                            vertex: link.vertex,
                            from,
                            to,
                        }));
                    }
                }
            }
        } else {
            options.extend(
                find(terms.iter().copied(), &rule.head.args)
                    .map(|position| (position, Move::Stays)),
            );
            let half = terms.len();
            for (_, link) in rule.links().filter(|(_, link)| link.args.len() == 2 * half) {
                for (from, to) in [(0..half, half..2 * half), (half..2 * half, 0..half)] {
                    let starts_here = link.args[from.clone()].iter().eq(terms.iter().copied());
                    let position =
                        find(&link.args[to.clone()], &rule.head.args).filter(|_| starts_here);
                    let arrow = Arrow {
                        vertex: link.vertex,
                        from: from.collect(),
                        to: to.collect(),
                    };
                    options.extend(position.map(|position| (position, Move::Follows(arrow))));
                }
            }
        }
        options.retain(|(position, _)| {
            self.positions
                .get(&rule.head.vertex)
                .is_none_or(|fixed| fixed == position)
        });
        options.sort_by_cached_key(|(_, how)| match how {
            Move::Follows(arrow) => {
                let is_cyclic = self
                    .annotations
                    .derive(Annotation::order(vec![arrow.clone()]))
                    .is_none();
                Some((is_cyclic, graph.is_derived(arrow.vertex)))
            }
            _ => None,
        });
        options
    }
}

/// How the rule's own terms and built-ins lead from `term` to `next`.
fn compare(rule: &Rule, term: &Pattern, next: &Pattern, symbols: &Symbols) -> Option<Move> {
    let both_ways = |exceeds: &dyn Fn(&Pattern, &Pattern) -> bool| {
        let greater = exceeds(next, term).then_some(Ordering::Greater);
        greater.or_else(|| exceeds(term, next).then_some(Ordering::Less))
    };
    let counts =
        |large: &Pattern, small: &Pattern| match (number(large, symbols), number(small, symbols)) {
            (Some(large), Some(small)) => large > small,
            _ => rule
                .equations
                .iter()
                .any(|(builtin, args)| says_greater(*builtin, args, [large, small], symbols)),
        };
    let stays = (term == next).then_some(Move::Stays);
    stays
        .or_else(|| both_ways(&counts).map(Move::Counts))
        .or_else(|| both_ways(&contains).map(Move::Nests))
}

fn contains(outer: &Pattern, inner: &Pattern) -> bool {
    matches!(outer, Pattern::Compound(_, args) if args.iter().any(|arg| arg == inner || contains(arg, inner)))
}

fn number(term: &Pattern, symbols: &Symbols) -> Option<crate::base::Rational> {
    match symbols.get(term.as_constant()?) {
        Constant::Number(number) => Some(number),
        _ => None,
    }
}

fn says_greater(
    builtin: Builtin,
    args: &[Pattern],
    [large, small]: [&Pattern; 2],
    symbols: &Symbols,
) -> bool {
    let is_positive = |term| number(term, symbols).is_some_and(|found| found > Rational::ZERO);
    let adds = |a, b| (a == small && is_positive(b)) || (b == small && is_positive(a));
    match (builtin, args) {
        (Builtin::Numeric(Comparison::Greater), [a, b])
        | (Builtin::Numeric(Comparison::Less) | Builtin::Successor, [b, a]) => {
            a == large && b == small
        }
        (Builtin::Plus, [a, b, sum]) => sum == large && adds(a, b),
        (Builtin::Is, [result, Pattern::Compound(functor, operands)]) => {
            match (symbols.as_text(*functor), &operands[..]) {
                (Some("+"), [a, b]) => result == large && adds(a, b),
                (Some("-"), [a, b]) => result == small && a == large && is_positive(b),
                _ => false,
            }
        }
        _ => false,
    }
}
