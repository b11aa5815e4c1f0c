//! Explains an unsafe structure to someone who has not read the paper.

use super::annotation::Annotations;
use super::graph::{EdgeId, Graph, Kind, Step, VertexId};
use super::loops::GroundGraph;
use super::structure::{Lack, Structure};
use crate::base::diagnostic::{counted, listed};
use crate::base::{Diagnostic, Set, Span};
use crate::check::Shape;
use crate::program::Pattern;

/// The most edges, steps or rows that one report lists.
const MOST_ITEMS: usize = 10;

pub struct Reporter<'a> {
    pub graph: &'a Graph<'a>,
    pub ground: &'a GroundGraph,
    pub annotations: &'a Annotations<'a>,
    pub shape: Shape,
}

impl Reporter<'_> {
    /// `alike` are the closing edges of other structures with the same cause.
    pub fn report(&self, structure: &Structure, alike: &[EdgeId]) -> Diagnostic {
        let code = structure.code();
        let mut warning = self.label_edges(
            Diagnostic::warning(code, self.headline(structure)),
            structure,
        );
        warning = warning.note(self.outline(structure));
        warning = match &structure.lack {
            Some(lack) => self.explain_lack(warning, lack),
            None => warning.note(self.no_guard(structure)),
        };
        warning = warning
            .note(self.ground_loop(structure))
            .note(self.cost(structure));
        let mut lines: Vec<usize> = alike
            .iter()
            .map(|&edge| self.graph.line(self.graph.literal(edge).span))
            .collect();
        lines.sort_unstable();
        lines.dedup();
        if !lines.is_empty() {
            let plural = if lines.len() == 1 { "" } else { "s" };
            warning = warning.note(format!(
                "The same cause leaves more unguarded, on line{plural} {}.",
                some_of(lines)
            ));
        }
        warning.help(self.repair(structure))
    }

    pub fn name(&self, vertex: VertexId) -> String {
        format!("`{}`", self.graph.name(vertex))
    }

    pub fn names(&self, vertices: Vec<VertexId>) -> String {
        some_of(
            vertices
                .into_iter()
                .map(|vertex| self.name(vertex))
                .collect(),
        )
    }

    fn headline(&self, structure: &Structure) -> String {
        let graph = self.graph;
        if structure.is_directed() {
            let name = self.name(graph.ends(structure.blamed).1);
            return format!("nothing keeps an atom of {name} from depending on itself");
        }
        let [from, to] = [true, false].map(|parting| self.names(structure.corners(parting, graph)));
        match structure.legs()[..] {
            [[one], [other]] if one.edge() == other.edge() => {
                format!("one rule can derive the same {to} from the same {from} in several ways")
            }
            [[one], [other]] if graph.edges[one.edge()].0 == graph.edges[other.edge()].0 => {
                format!("one rule can read the same {from} twice to derive {to}")
            }
            [[_], [_]] => format!("two rules can derive {to} from the same {from}"),
            [_, _] if from == to => {
                format!("two paths can lead from one atom of {from} to another")
            }
            _ if from == to => format!("several atoms of {to} can share the same ancestors"),
            [_, _] => format!("two paths can lead from the same {from} to the same {to}"),
            _ => format!("several atoms of {to} can depend on the same atoms of {from}"),
        }
    }

    fn label_edges(&self, mut warning: Diagnostic, structure: &Structure) -> Diagnostic {
        let (graph, legs, mut edges) = (self.graph, structure.legs(), structure.edges());
        edges.sort_by_key(|&edge| {
            (
                graph.program.is_library(graph.literal(edge).span),
                edge != structure.blamed,
            )
        });
        // The path that is written first is read first.
        let is_on = |leg: usize, edge| legs[leg].iter().any(|step| step.edge() == edge);
        let first = edges
            .iter()
            .min()
            .map_or(0, |&edge| usize::from(!is_on(0, edge)));
        let mut labelled = Set::new();
        for &edge in edges
            .iter()
            .filter(|&&edge| labelled.insert(graph.literal(edge).span))
            .take(MOST_ITEMS)
        {
            let (from, to) = graph.ends(edge);
            let (from, to) = (self.name(from), self.name(to));
            let role = match legs[..] {
                [_, _] if is_on(0, edge) && is_on(1, edge) => {
                    format!("both paths, from {from} to {to}")
                }
                [_, _] if is_on(first, edge) => format!("one path, from {from} to {to}"),
                [_, _] => format!("a second path, from {from} to {to}"),
                _ => format!("from {from} to {to}"),
            };
            warning = warning.label(
                graph.literal(edge).span,
                role + &self.condition(edge, &edges),
            );
        }
        warning
    }

    /// The literals that decide whether an edge is taken.
    fn condition(&self, edge: EdgeId, structure: &[EdgeId]) -> String {
        const MOST_LITERALS: usize = 2;
        let (graph, own) = (self.graph, self.graph.literal(edge));
        let variables = Pattern::variables(&own.args);
        let is_related = |args| {
            Pattern::variables(args)
                .iter()
                .any(|variable| variables.contains(variable))
        };
        let is_beside = |span| {
            structure
                .iter()
                .all(|&edge| graph.literal(edge).span != span)
        };
        let beside = graph
            .rule(edge)
            .links()
            .filter(|(_, link)| is_beside(link.span) && is_related(&link.args));
        let literals: Vec<String> = beside
            .take(MOST_LITERALS)
            .map(|(_, link)| graph.quote(link.span))
            .collect();
        if literals.is_empty() {
            String::new()
        } else {
            format!(", taken when {}", literals.join(" and "))
        }
    }

    fn outline(&self, structure: &Structure) -> String {
        let graph = self.graph;
        let path = |leg: &[Step]| {
            let mut edges: Vec<EdgeId> = leg.iter().map(|step| step.edge()).collect();
            if !leg[0].is_down() {
                edges.reverse();
            }
            // A ground loop may take one edge for many generations.
            edges.dedup();
            let hop = |&edge: &EdgeId| {
                format!(
                    " → {} (line {})",
                    graph.name(graph.ends(edge).1),
                    graph.line(graph.literal(edge).span)
                )
            };
            let hops: String = edges.iter().take(MOST_ITEMS).map(hop).collect();
            graph.name(graph.ends(edges[0]).0)
                + &hops
                + if edges.len() > MOST_ITEMS {
                    " → …"
                } else {
                    ""
                }
        };
        let mut legs = structure.legs();
        legs.sort_by_key(|leg| leg.iter().map(|step| step.edge()).min());
        // A long walk takes the same paths many times, but a structure has at least two.
        let (mut paths, mut seen) = (Vec::from_iter(legs.iter().map(|leg| path(leg))), Set::new());
        if paths.len() > 2 {
            paths.retain(|path| seen.insert(path.clone()));
        }
        if paths.len() == 1 && !structure.is_directed() {
            paths.push(paths[0].clone());
        }
        let more = if paths.len() > MOST_ITEMS {
            ", …"
        } else {
            ""
        };
        let paths = paths[..paths.len().min(MOST_ITEMS)].join(", ");
        match structure.is_directed() {
            true => format!("Unsafe structure: the cycle {paths}, which no order guards."),
            false => format!("Unsafe structure: ⟨{paths}{more}⟩, neither head- nor tail-guarded."),
        }
    }

    fn explain_lack(&self, mut warning: Diagnostic, lack: &Lack) -> Diagnostic {
        let (graph, annotation) = (self.graph, self.annotations.get(lack.annotation));
        let text = annotation.show(graph);
        let guard = match lack.turn {
            Some(turn) if turn.is_down() => {
                format!("a head guard at {}", self.name(graph.start(turn).vertex))
            }
            Some(turn) => format!("a tail guard at {}", self.name(graph.start(turn).vertex)),
            None => "an order".to_owned(),
        };
        let mut rows = lack.refutation.rows.clone();
        rows.dedup();
        let others = match lack.refutation.cases - 1 {
            0 => String::new(),
            others => format!(", and by {}", counted(others, "more case")),
        };
        let mut labelled = Set::new();
        for &row in rows.iter().take(MOST_ITEMS) {
            for source in self.sources(row) {
                let Some((span, is_table)) = self
                    .place(source)
                    .filter(|(span, _)| labelled.insert(*span))
                else {
                    continue;
                };
                let subject = if is_table {
                    "a row of this table"
                } else {
                    "this"
                };
                warning = warning.label(
                    span,
                    match source == row {
                        true => format!("{subject} breaks {text}"),
                        false => {
                            format!("{subject} leads to {}, which breaks {text}", self.row(row))
                        }
                    },
                );
            }
        }
        warning.note(format!(
            "Closest guard: {guard}. It lacks {text}: {}.\nThat is refuted by {}{others}.",
            annotation.meaning(graph),
            some_of(rows.into_iter().map(|row| self.row(row)).collect()),
        ))
    }

    fn row(&self, (vertex, row): (VertexId, u32)) -> String {
        self.graph.show_atom(
            vertex,
            self.graph.vertices[vertex].rows.row(row),
            self.annotations.symbols,
        )
    }

    /// A few of the facts and table rows that an atom is first derived from.
    fn sources(&self, row: (VertexId, u32)) -> Vec<(VertexId, u32)> {
        const MOST_STEPS: usize = 16;
        const MOST_SOURCES: usize = 2;
        let (mut pending, mut found) = (std::collections::VecDeque::from([row]), Vec::new());
        for _ in 0..MOST_STEPS {
            let Some(atom) = pending.pop_front().filter(|_| found.len() < MOST_SOURCES) else {
                break;
            };
            match self.place(atom) {
                Some(_) => found.push(atom),
                None => pending.extend(self.ground.support(atom, self.graph)),
            }
        }
        found
    }

    /// The fact that states an atom, or else the declaration of the PUBLIC table that holds it.
    fn place(&self, (vertex, row): (VertexId, u32)) -> Option<(Span, bool)> {
        let (program, vertex) = (self.graph.program, &self.graph.vertices[vertex]);
        let Kind::Predicate(id) = vertex.kind else {
            return None;
        };
        if program.predicates[id].is_public() {
            return program.predicates[id]
                .table
                .as_ref()
                .map(|table| (table.span, true));
        }
        let facts = program
            .clauses
            .iter()
            .filter(|clause| clause.body.is_empty() && clause.belongs_to(self.graph.belief));
        let values = || vertex.rows.row(row).iter().map(|&value| Some(value));
        let mut atoms = facts
            .flat_map(|clause| &clause.heads)
            .map(|head| &head.atom);
        let fact = atoms.find(|atom| {
            atom.predicate == id && atom.args.iter().map(Pattern::as_constant).eq(values())
        });
        fact.map(|atom| (atom.span, false))
    }

    fn no_guard(&self, structure: &Structure) -> String {
        let graph = self.graph;
        if structure.is_directed() {
            return "Closest guard: none. ORD needs a literal that leads from an argument of the recursive call \
                    to one of the head, somewhere on every cycle."
                .to_owned();
        }
        let edges = structure.edges();
        let beside = edges
            .iter()
            .flat_map(|&edge| &graph.rule(edge).body)
            .filter(|atom| {
                !atom.is_link
                    && !atom.args.is_empty()
                    && edges
                        .iter()
                        .all(|&edge| graph.literal(edge).span != atom.span)
            });
        let mut negated: Vec<String> = beside
            .map(|atom| format!("`{}`", graph.quote(atom.span)))
            .collect();
        negated.retain(|text| text.starts_with("`\\+") || text.starts_with("`not"));
        negated.dedup();
        match negated.len() < 2 {
            true => "Closest guard: none. No two literals beside the paths could tell them apart by DIS."
                .to_owned(),
            false => format!(
                "Closest guard: none. Only positive literals can tell paths apart by DIS, so {} cannot.",
                some_of(negated)
            ),
        }
    }

    fn ground_loop(&self, structure: &Structure) -> String {
        let Some(atoms) = &structure.atoms else {
            return "Ground loop: none of its own in today's data, but nothing rules one out."
                .to_owned();
        };
        let atom = |&atom: &u32| {
            let (vertex, row) = self.ground.atom(atom, self.graph);
            self.graph.show_atom(vertex, row, self.annotations.symbols)
        };
        let hop = |(start, step): (&u32, &Step)| {
            format!(
                "{} {} ",
                atom(start),
                if step.is_down() { '→' } else { '←' }
            )
        };
        let hops: String = atoms
            .iter()
            .zip(&structure.steps)
            .take(MOST_ITEMS)
            .map(hop)
            .collect();
        let rest = atoms.len().saturating_sub(MOST_ITEMS);
        let rest = if rest > 0 {
            format!("… {rest} more … ")
        } else {
            String::new()
        };
        format!("Ground loop: {hops}{rest}{}", atom(&atoms[0]))
    }
}

/// The first items as a sentence, and how many more there are.
fn some_of<T: ToString>(items: Vec<T>) -> String {
    let rest = items
        .len()
        .checked_sub(MOST_ITEMS)
        .filter(|&rest| rest > 0)
        .map(|rest| format!("{rest} more"));
    listed(
        items.iter().take(MOST_ITEMS).map(T::to_string).chain(rest),
        "and",
    )
}
