//! Annotations that can only hold if some rule never fires.
//!
//! Without the PUBLIC rows nothing refutes an annotation, so these must be known by the rules alone.
//! A proof that rested on one would be valid, but of no use for real data.

use super::annotation::{Annotation, Arrow, Position};
use super::carry::copied;
use super::graph::{Graph, VertexId};
use super::rule::Rule;
use crate::base::{Map, deeply};

/// Some columns of a vertex.
type Side = (VertexId, Position);

pub fn is_vacuous(annotation: &Annotation, graph: &Graph) -> bool {
    const STEPS: usize = 2_000;
    let mut flow = Flow {
        graph,
        known: Map::new(),
        steps: STEPS,
        is_whole: false,
    };
    match annotation {
        Annotation::Disjoint([left, right]) => {
            let mut whole = Flow {
                graph,
                known: Map::new(),
                steps: STEPS,
                is_whole: true,
            };
            [(left, right), (right, left)]
                .into_iter()
                .any(|(one, other)| {
                    flow.feeds(one, other)
                        || partners(one, graph).any(|partner| whole.feeds(&partner, other))
                })
        }
        // A row that one arrow has forwards and another backwards is a cycle.
        Annotation::Order(arrows) => {
            let forwards = |Arrow { vertex, from, to }: &Arrow| {
                (*vertex, from.iter().chain(to).copied().collect())
            };
            let backwards = |Arrow { vertex, from, to }: &Arrow| {
                (*vertex, to.iter().chain(from).copied().collect())
            };
            let pairs = arrows
                .iter()
                .flat_map(|one| arrows.iter().map(move |other| (one, other)));
            pairs
                .take(STEPS)
                .any(|(one, other)| flow.feeds(&forwards(one), &backwards(other)))
        }
        // Two rules give the same key different constants.
        Annotation::Unique(vertex, key) => {
            let rules = || rules_of(*vertex, graph);
            let pairs = rules().flat_map(|one| rules().map(move |other| (one, other)));
            pairs.take(STEPS).any(|(one, other)| {
                let mut args = one.head.args.iter().zip(&other.head.args);
                args.any(|(a, b)| a != b && a.as_constant().and(b.as_constant()).is_some())
                    && sources(one, key).any(|source| flow.fires(&source, other, key))
            })
        }
        Annotation::Table(_) => false,
    }
}

/// The links that some rule needs to hold the same values as this side.
fn partners((vertex, position): &Side, graph: &Graph) -> impl Iterator<Item = Side> {
    const MOST_STEPS: usize = 64;
    let steps = graph.leaving.get(vertex.0).iter().take(MOST_STEPS);
    steps
        .filter(|step| step.is_down() && graph.start(**step).is_link)
        .flat_map(move |&step| {
            graph
                .rule(step.edge())
                .links()
                .filter_map(move |(_, link)| {
                    let column = |&at: &usize| {
                        link.args
                            .iter()
                            .position(|arg| *arg == graph.start(step).args[at])
                    };
                    Some((
                        link.vertex,
                        position.iter().map(column).collect::<Option<_>>()?,
                    ))
                })
        })
}

fn rules_of<'g>(vertex: VertexId, graph: &'g Graph) -> impl Iterator<Item = &'g Rule> {
    graph.vertices[vertex]
        .rules
        .iter()
        .map(|&id| &graph.rules[id])
}

/// The links from which a rule copies these columns of its head.
fn sources(rule: &Rule, position: &[usize]) -> impl Iterator<Item = Side> {
    rule.links()
        .filter_map(move |(_, link)| Some((link.vertex, copied(rule, position, link)?)))
}

/// Follows values from rule to rule. When it runs out of steps, it finds nothing more.
struct Flow<'g> {
    graph: &'g Graph<'g>,
    known: Map<[Side; 2], bool>,
    steps: usize,
    /// Whether all the rules of a source count, or one is enough.
    is_whole: bool,
}

impl Flow<'_> {
    /// Whether what `from` holds is in `to` as well.
    fn feeds(&mut self, from: &Side, to: &Side) -> bool {
        if from == to || self.steps == 0 {
            return from == to;
        }
        self.steps -= 1;
        let (graph, pair) = (self.graph, [from.clone(), to.clone()]);
        if let Err(known) = self.known.try_insert(pair.clone(), false) {
            return *known.entry.get();
        }
        let feeds = deeply(|| {
            let (is_whole, most) = (self.is_whole, self.steps);
            let is_copied = |rule| sources(rule, &from.1).any(|source| self.feeds(&source, to));
            let comes_from = match is_whole {
                true => {
                    graph.is_derived(from.0)
                        && !graph.vertices[from.0].has_facts
                        && rules_of(from.0, graph).all(is_copied)
                }
                false => rules_of(from.0, graph).take(most).any(is_copied),
            };
            comes_from
                || rules_of(to.0, graph)
                    .take(self.steps)
                    .any(|rule| self.fires(from, rule, &to.1))
        });
        self.known.insert(pair, feeds);
        feeds
    }

    /// Whether the values of `from` are all that a rule needs to put them in `position` of its head.
    fn fires(&mut self, from: &Side, rule: &Rule, position: &[usize]) -> bool {
        let mut links = rule
            .links()
            .map(|(_, link)| link)
            .filter(|link| !link.args.is_empty())
            .peekable();
        rule.equations.is_empty()
            && rule.exclusions.is_empty()
            && links.peek().is_some()
            && links.all(|link| {
                link.args.iter().all(|arg| arg.as_constant().is_none())
                    && copied(rule, position, link)
                        .is_some_and(|columns| self.feeds(from, &(link.vertex, columns)))
            })
    }
}
