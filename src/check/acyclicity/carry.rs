//! Traces an annotation on derived predicates back through their rules, to annotations on the data.

use std::collections::BTreeSet;

use super::annotation::{Annotation, AnnotationId, Annotations, Arrow, Position};
use super::connect::{Connection, connect};
use super::graph::VertexId;
use super::rule::{Atom, Rule};
use crate::base::Set;
use crate::program::Pattern;

#[derive(Default)]
pub struct Proof {
    /// What the data must keep true.
    pub assumed: Vec<AnnotationId>,
    /// What the guards use, and the rules make of the others.
    pub implied: Vec<AnnotationId>,
}

/// The annotations that `used` ones come down to, and then those of `used` that follow from them.
/// One that follows from none stays a claim about what the rules derive from the data.
pub fn trace(used: BTreeSet<AnnotationId>, annotations: &mut Annotations) -> Proof {
    let mut pending: Vec<AnnotationId> = used.iter().copied().collect();
    let (mut seen, mut proof) = (used.clone(), Proof::default());
    while let Some(id) = pending.pop() {
        let premises = match annotations.get(id).clone() {
            Annotation::Unique(vertex, key) => unique(vertex, &key, annotations),
            Annotation::Disjoint(sides) => {
                (0..2).find_map(|side| disjoint(&sides[side], &sides[1 - side], annotations))
            }
            Annotation::Order(arrows) => {
                (0..arrows.len()).find_map(|at| order(&arrows, at, annotations))
            }
            Annotation::Table(_) => None,
        };
        match premises {
            None => proof.assumed.push(id),
            Some(premises) => {
                proof.implied.extend(used.get(&id));
                pending.extend(premises.into_iter().filter(|&premise| seen.insert(premise)));
            }
        }
    }
    proof
}

/// The rules of a vertex, if all its atoms come from them.
fn rules<'a>(vertex: VertexId, annotations: &mut Annotations<'a>) -> Option<Vec<&'a Rule>> {
    let graph = annotations.graph;
    let rules = &graph.vertices[vertex].rules;
    let is_derived =
        !rules.is_empty() && !graph.vertices[vertex].has_facts && annotations.spend(rules.len());
    is_derived.then(|| rules.iter().map(|&id| &graph.rules[id]).collect())
}

/// Where `link` has the terms that the head has in `position`.
pub fn copied(rule: &Rule, position: &[usize], link: &Atom) -> Option<Position> {
    position
        .iter()
        .map(|&column| {
            link.args
                .iter()
                .position(|arg| *arg == rule.head.args[column])
        })
        .collect()
}

/// The links of a rule that could pass a property on to its head, listed data first.
fn sources<'r>(rule: &'r Rule, annotations: &Annotations) -> Vec<&'r Atom> {
    let mut links: Vec<_> = rule
        .links()
        .map(|(_, link)| link)
        .filter(|link| link.vertex != rule.head.vertex)
        .collect();
    links.sort_by_key(|link| annotations.graph.is_derived(link.vertex));
    links
}

/// The key determines the head in each rule, and constants in the key tell the rules apart.
fn unique(
    vertex: VertexId,
    key: &[usize],
    annotations: &mut Annotations,
) -> Option<Vec<AnnotationId>> {
    let rules = rules(vertex, annotations)?;
    let is_constant = |column: &&usize| {
        rules
            .iter()
            .all(|rule| rule.head.args[**column].as_constant().is_some())
    };
    let tags: Vec<usize> = key.iter().filter(is_constant).copied().collect();
    let (mut premises, mut seen) = (Vec::new(), Set::new());
    for rule in rules {
        let given = key.iter().map(|&column| &rule.head.args[column]);
        let is_apart = seen.insert(Vec::from_iter(
            tags.iter().map(|&column| &rule.head.args[column]),
        ));
        match connect(
            rule,
            given,
            Pattern::variables(&rule.head.args).len(),
            annotations,
        ) {
            Connection::Connected(used) if is_apart => premises.extend(used),
            _ => return None,
        }
    }
    Some(premises)
}

/// Each rule of one side copies its values from something that is disjoint from the other side.
fn disjoint(
    (vertex, ours): &(VertexId, Position),
    (other, theirs): &(VertexId, Position),
    annotations: &mut Annotations,
) -> Option<Vec<AnnotationId>> {
    let rules = rules(*vertex, annotations)?;
    let premise = |rule: &Rule| {
        sources(rule, annotations).into_iter().find_map(|link| {
            let pairs = copied(rule, ours, link)?
                .into_iter()
                .zip(theirs)
                .map(|(ours, &theirs)| [ours, theirs]);
            annotations.derive(Annotation::disjoint(
                [link.vertex, *other],
                &Vec::from_iter(pairs),
            ))
        })
    };
    rules.into_iter().map(premise).collect()
}

/// Each rule of one arrow copies its rows from something that keeps the order.
fn order(arrows: &[Arrow], at: usize, annotations: &mut Annotations) -> Option<Vec<AnnotationId>> {
    let mut arrows = arrows.to_vec();
    let Arrow { vertex, from, to } = arrows.remove(at);
    let mut premise = None;
    for rule in rules(vertex, annotations)? {
        let (arrow, id) = sources(rule, annotations).into_iter().find_map(|link| {
            let arrow = Arrow {
                vertex: link.vertex,
                from: copied(rule, &from, link)?,
                to: copied(rule, &to, link)?,
            };
            let id = annotations.derive(Annotation::order(
                [&arrows[..], std::slice::from_ref(&arrow)].concat(),
            ))?;
            Some((arrow, id))
        })?;
        arrows.push(arrow);
        premise = Some(vec![id]);
    }
    premise
}
