//! The chain of rules and earlier answers that leads from a denied query to a secret.

use super::decide::Violation;
use super::{Denial, Event, Outcome, Query, User, World};
use crate::base::{Fallible, Set, Span};
use crate::inference::{Cone, Observed};
use crate::network::{Compiled, Literal, NodeId};

pub struct Explanation {
    /// The event that was denied.
    pub denied: Event,
    /// From the query to the secret. Empty if the query reads the secret itself.
    pub chain: Vec<Link>,
    /// The earlier answers that bear on the secret.
    pub answers: Vec<Event>,
    /// The belief under which it was denied, if the model has several.
    pub belief: Option<String>,
}

pub struct Link {
    pub from: String,
    pub to: String,
    /// The clauses that join the two. None if it is an earlier answer or a formula that does.
    pub rules: Vec<Span>,
}

impl User {
    /// Explains a denial that came after the first `position` events of the history.
    pub fn explain(&self, denied: Event, position: usize, world: &World) -> Fallible<Explanation> {
        let mut explanation = Explanation {
            denied,
            chain: Vec::new(),
            answers: Vec::new(),
            belief: None,
        };
        if !matches!(
            explanation.denied.outcome,
            Outcome::Denied(Denial::Threshold(_))
        ) {
            return Ok(explanation);
        }
        // Going through it all again costs a little here, and spares every decision the bookkeeping.
        let mut earlier = User::new(&self.name, &self.policy);
        let lessons: Vec<_> = self.history[..position]
            .iter()
            .map(|event| earlier.replay(event.clone(), world))
            .collect::<Fallible<_>>()?;
        let query = explanation.denied.query.clone();
        let mut posed = earlier.pose(Query::parse(&query, &self.policy)?)?;
        let Ok(Some((alternative, Violation { secret, values, .. }))) = posed.violation() else {
            return Ok(explanation);
        };
        let (mind, question) = posed.under(alternative);
        let (compiled, network) = (
            &*self.policy.beliefs[mind.belief].compiled,
            &mind.knowledge.network,
        );

        let secret_node = compiled.secrets[secret as usize].literal.node;
        let tops = values
            .iter()
            .filter_map(|&(line, _)| Some(question.lines[line].probe?.node()));
        let read = Cone::new(network, tops, |node| !network.is_gate(node)).leaves;
        let reach = mind.knowledge.reach(&[secret_node], |node| {
            if read.binary_search(&node).is_ok() {
                Observed::Partly
            } else {
                Observed::Not
            }
        });
        let nearest = reach
            .observed
            .iter()
            .copied()
            .find(|node| read.binary_search(node).is_ok());
        let trail: Vec<NodeId> = std::iter::successors(nearest, |node| {
            reach
                .came_from
                .get(node)
                .copied()
                .filter(|next| next != node)
        })
        .collect();
        explanation.chain = self.links(
            compiled,
            &trail,
            compiled.show_secret(
                secret as usize,
                self.policy.program(),
                &self.policy.model.symbols,
            ),
        );

        let observed: Set<NodeId> = reach.observed.into_iter().collect();
        let bears = |lesson: &Vec<Vec<Literal>>| {
            lesson
                .get(alternative)
                .into_iter()
                .flatten()
                .any(|literal| observed.contains(&literal.node))
        };
        explanation.answers = self
            .history
            .iter()
            .zip(&lessons)
            .filter(|(_, lesson)| bears(lesson))
            .map(|(event, _)| event.clone())
            .collect();
        explanation.belief = self.policy.belief_name(mind.belief).map(str::to_owned);
        Ok(explanation)
    }

    /// One link for each stretch of `trail` between nodes that have names.
    fn links(&self, compiled: &Compiled, trail: &[NodeId], secret: String) -> Vec<Link> {
        let (program, symbols) = (self.policy.program(), &self.policy.model.symbols);
        let name = |node| {
            let atoms: Vec<String> = compiled
                .atoms
                .at(node, program)
                .take(3)
                .map(|(id, args, _)| program.predicates[id].show(args, symbols))
                .collect();
            (!atoms.is_empty())
                .then(|| atoms.join(" / "))
                .or_else(|| (Some(&node) == trail.last()).then(|| secret.clone()))
        };
        let (mut links, mut rules) = (Vec::new(), Vec::new());
        let Some(mut from) = trail.first().and_then(|&node| name(node)) else {
            return links;
        };
        for pair in trail.windows(2) {
            // Of two neighbours the child has the higher number, and its clauses make the edge.
            let clauses = compiled
                .origins
                .clauses(pair[0].max(pair[1]))
                .iter()
                .map(|&clause| &program.clauses[clause]);
            let parent = compiled
                .atoms
                .at(pair[0].min(pair[1]), program)
                .next()
                .map(|(predicate, ..)| predicate);
            let reads_parent = |called| parent.is_none_or(|parent| called == parent);
            rules.extend(
                clauses
                    .filter(|clause| {
                        clause
                            .body
                            .iter()
                            .filter_map(|literal| literal.predicate())
                            .any(reads_parent)
                    })
                    .map(|clause| clause.span),
            );
            if let Some(to) = name(pair[1]) {
                rules.sort_unstable();
                rules.dedup();
                links.push(Link {
                    from: std::mem::replace(&mut from, to.clone()),
                    to,
                    rules: std::mem::take(&mut rules),
                });
            }
        }
        links
    }
}
