//! The chain of rules and earlier answers that leads from a denied query to a secret.

use super::{Finding, User};
use crate::base::{Fallible, Set, Span};
use crate::guard::answer::World;
use crate::guard::history::{Event, Verdict};
use crate::guard::lineage::TracedQuery;
use crate::guard::outcome::{Denial, Rendering};
use crate::guard::query::Query;
use crate::inference::{Cone, Observed};
use crate::model::Blame;
use crate::network::NodeId;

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

/// How a secret's node is connected to a query.
struct Trail {
    /// From the nearest node that the query reads, to the secret.
    nodes: Vec<NodeId>,
    /// The nodes with evidence that bears on the secret.
    observed: Set<NodeId>,
}

impl User {
    /// Explains a denial that came after the events `before`.
    pub fn explain(
        &self,
        denied: Event,
        before: &[Event],
        rendering: Rendering,
        world: &World,
    ) -> Fallible<Explanation> {
        let mut explanation = Explanation {
            denied,
            chain: Vec::new(),
            answers: Vec::new(),
            belief: None,
        };
        let Verdict::Deny(denial) = &explanation.denied.verdict else {
            return Ok(explanation);
        };
        if !matches!(denial.exact(), Denial::Threshold(_)) {
            return Ok(explanation);
        }

        // Going through it all again costs a little here, and spares every decision the bookkeeping.
        let policy = &self.policy;
        let mut earlier = self.blank();
        let mut evidence = Vec::new();
        for event in before {
            evidence.push(earlier.replay(event, world));
        }

        let Event { query, user, .. } = &explanation.denied;
        let query =
            Query::bind(query, user, rendering, policy).map_err(|error| error.diagnostic)?;
        let traced = TracedQuery::new(query, policy)?;
        let Ok(Some(finding)) = earlier.find_violation(&traced.lineage)? else {
            return Ok(explanation);
        };
        let trail = earlier.trail(&finding, &traced)?;

        let belief = earlier.alternatives[finding.alternative].belief;
        let blame = policy.blame(belief);
        let instance = finding.violation.secret as usize;
        let secret = blame
            .compiled
            .show_secret(instance, blame.program, blame.symbols);
        explanation.chain = links(blame, &trail.nodes, &secret);
        explanation.belief = policy.belief_name(belief).map(str::to_owned);

        for (event, claims) in before.iter().zip(&evidence) {
            let mut claims = claims.get(finding.alternative).into_iter().flatten();
            if claims.any(|claim| trail.observed.contains(&claim.node)) {
                explanation.answers.push(event.clone());
            }
        }
        Ok(explanation)
    }

    fn trail(&mut self, finding: &Finding, traced: &TracedQuery) -> Fallible<Trail> {
        let alternative = &mut self.alternatives[finding.alternative];
        alternative.state.network.begin_question();
        let query = alternative.ground(&traced.lineage, &self.policy)?;
        let network = &alternative.state.network;

        let candidates = finding
            .violation
            .values
            .iter()
            .map(|it| &query.candidates[it.candidate]);
        let outputs = candidates.filter_map(|it| Some(it.observable?.node()));
        let leaves = Cone::new(network, outputs, |node| !network.is_gate(node)).leaves;
        let is_read = |node: &NodeId| leaves.binary_search(node).is_ok();

        let secrets = &self.policy.beliefs[alternative.belief].compiled.secrets;
        let secret = secrets[finding.violation.secret as usize].literal.node;
        let reach = alternative
            .state
            .reach(&[secret], |node| match is_read(&node) {
                true => Observed::Partly,
                false => Observed::Not,
            });

        let nearest = reach.observed.iter().copied().find(is_read);
        let step = |node: &NodeId| {
            reach
                .came_from
                .get(node)
                .copied()
                .filter(|next| next != node)
        };
        Ok(Trail {
            nodes: std::iter::successors(nearest, step).collect(),
            observed: reach.observed.iter().copied().collect(),
        })
    }
}

/// One link for each stretch of `trail` between nodes that have names.
fn links(blame: Blame, trail: &[NodeId], secret: &str) -> Vec<Link> {
    let name = |node| {
        let is_secret = Some(&node) == trail.last();
        atoms_at(blame, node).or_else(|| is_secret.then(|| secret.to_owned()))
    };
    let Some(mut from) = trail.first().and_then(|&node| name(node)) else {
        return Vec::new();
    };

    let mut links = Vec::new();
    let mut rules = Vec::new();
    for pair in trail.windows(2) {
        // Of two neighbours the child has the higher number.
        rules.extend(rules_of_edge(
            blame,
            pair[0].min(pair[1]),
            pair[0].max(pair[1]),
        ));
        let Some(to) = name(pair[1]) else {
            continue;
        };

        rules.sort_unstable();
        rules.dedup();
        links.push(Link {
            from: std::mem::replace(&mut from, to.clone()),
            to,
            rules: std::mem::take(&mut rules),
        });
    }
    links
}

fn atoms_at(blame: Blame, node: NodeId) -> Option<String> {
    const MOST_ATOMS: usize = 3;
    let atoms = blame
        .compiled
        .atoms
        .at(node, blame.program)
        .take(MOST_ATOMS);
    let shown: Vec<String> = atoms
        .map(|(id, args, _)| blame.program.predicates[id].show(args, blame.symbols))
        .collect();

    (!shown.is_empty()).then(|| shown.join(" / "))
}

/// The clauses of `child` that read `parent`.
fn rules_of_edge(blame: Blame, parent: NodeId, child: NodeId) -> Vec<Span> {
    let atom = blame.compiled.atoms.at(parent, blame.program).next();
    let is_parent = |called| atom.is_none_or(|(predicate, ..)| called == predicate);

    let clauses = blame.compiled.origins.clauses(child).iter();
    clauses
        .map(|&id| &blame.program.clauses[id])
        .filter(|clause| {
            clause
                .body
                .iter()
                .filter_map(|it| it.predicate())
                .any(is_parent)
        })
        .map(|clause| clause.span)
        .collect()
}
