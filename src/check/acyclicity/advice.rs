//! What an unsafe structure costs, and how to repair it.

use super::annotation::Annotation;
use super::graph::{EdgeId, Kind};
use super::report::Reporter;
use super::structure::Structure;
use crate::base::Set;
use crate::check::Shape;
use crate::program::Pattern;

impl Reporter<'_> {
    pub fn cost(&self, structure: &Structure) -> String {
        let Shape {
            is_polytree,
            width,
            fits,
            ..
        } = self.shape;
        match structure.certain_vertex(self.graph) {
            Some(vertex) => format!(
                "Cost: only the proof. {} is certain, so it is no part of the network.",
                self.name(vertex)
            ),
            None if is_polytree => {
                "Cost: answers stay exact, and today's network is still a polytree.".to_owned()
            }
            None if fits => format!(
                "Cost: answers stay exact. Today's network has loops and width {width}; time and memory double with each step of width."
            ),
            None => format!(
                "Cost: today's network has width {width} or more, too wide for tables. Questions go to decision diagrams, and may be refused."
            ),
        }
    }

    pub fn repair(&self, structure: &Structure) -> String {
        let graph = self.graph;
        let code = structure.code();
        let literal = graph.literal(structure.blamed);
        let (text, head) = (
            graph.quote(literal.span),
            self.name(graph.ends(structure.blamed).1),
        );
        let is_certain = structure.certain_vertex(graph).is_some();
        let choice = structure.steps.iter().any(|&step| {
            matches!(
                graph.vertices[graph.start(step).vertex].kind,
                Kind::Choice(_)
            )
        });
        let lack = structure
            .lack
            .as_ref()
            .map(|lack| self.annotations.get(lack.annotation));
        let is_tail_guard = structure
            .lack
            .as_ref()
            .and_then(|lack| lack.turn)
            .is_some_and(|turn| !turn.is_down());
        let names = |annotation: &Annotation| {
            let mut vertices = annotation.vertices();
            vertices.dedup();
            self.names(vertices)
        };
        let repair = match lack {
            Some(lack @ Annotation::Order(_)) => {
                format!(
                    "Remove one row of that cycle from {}, or number the rounds with an argument that grows",
                    names(lack)
                )
            }
            None if structure.is_directed() => {
                "Let each recursive rule follow a relation without cycles, as in `p(Y) :- p(X), before(X, Y)`, or count up with `is`".to_owned()
            }
            _ if is_certain
                && graph.vertices[literal.vertex].is_certain
                && self.is_implied(structure.blamed) =>
            {
                format!("Remove `{text}` if another literal already implies it")
            }
            Some(Annotation::Unique(vertex, key)) if key.is_empty() && is_tail_guard => format!(
                "If any one row of {} will do, say so in a rule of its own, such as `any :- item(_).`, and read that here",
                self.name(*vertex)
            ),
            Some(Annotation::Unique(vertex, key)) if key.is_empty() => {
                format!(
                    "Join {} to the rest of the rule by a shared variable, so that it cannot pair with everything",
                    self.name(*vertex)
                )
            }
            Some(lack @ Annotation::Disjoint([(left, _), (right, _)])) if left != right => {
                format!("Make {} disjoint, to keep the guarantee as the data grows", names(lack))
            }
            Some(lack) => {
                format!("To keep the guarantee as the data grows, see to it that {}", lack.meaning(graph))
            }
            None if is_certain => {
                format!("Only the proof needs a repair: let {head} read that certain predicate by one path, not two")
            }
            None if choice => {
                "Give this disjunction a predicate of its own, with one constant for each head, and no two \
                 clauses that apply at once"
                    .to_owned()
            }
            None if self.could_merge(structure) =>
            {
                format!(
                    "Write these rules for {head} over the same atoms, with `\\+` where needed, so that they merge into one table"
                )
            }
            None => format!(
                "Let one path only lead from an atom of {} to one of {head}, or have the paths need rows of two disjoint tables",
                self.names(structure.corners(true, graph))
            ),
        };
        format!(
            "{repair}.\nIf the loop is part of the model, accept it with `% atk: allow({})`.",
            code.name()
        )
    }

    /// Whether the structure is two rules that reading the same predicates might merge.
    fn could_merge(&self, structure: &Structure) -> bool {
        let [one, other] = structure.steps[..] else {
            return false;
        };
        let rules = [one, other].map(|step| self.graph.rule(step.edge()));
        let [ours, theirs] =
            rules.map(|rule| rule.body.iter().map(|atom| atom.vertex).collect::<Set<_>>());
        ours != theirs && rules.iter().any(|rule| rule.family == 0)
    }

    /// Whether the other literals of its rule bind all the variables of an edge's literal.
    fn is_implied(&self, edge: EdgeId) -> bool {
        let own = self.graph.literal(edge);
        let others = self
            .graph
            .rule(edge)
            .links()
            .filter(|(_, link)| link.span != own.span);
        let bound = Pattern::variables(others.flat_map(|(_, link)| &link.args));
        own.is_link
            && own.args.len() <= 1
            && Pattern::variables(&own.args)
                .iter()
                .all(|variable| bound.contains(variable))
    }
}
