//! The dependency graph in Graphviz's DOT language.

use std::fmt::Write;

use super::graph::{EdgeId, Graph};
use crate::base::Set;
use crate::base::text::printable;

/// A cluster of a `digraph`, with the `unguarded` edges in red. Its vertices' ids start with `prefix`.
pub fn cluster(graph: &Graph, unguarded: &Set<EdgeId>, title: &str, prefix: &str) -> String {
    const RED: &str = r#", color="red", fontcolor="red", penwidth=2"#;
    let mut out = format!(
        "  subgraph cluster_{prefix} {{\n    label={};\n",
        quoted(title)
    );
    for (id, vertex) in graph.vertices.enumerate() {
        let steps = graph.leaving.get(id.0);
        if !steps.is_empty() {
            let shape = if vertex.is_certain { "box" } else { "ellipse" };
            let tint = if steps.iter().any(|step| unguarded.contains(&step.edge())) {
                RED
            } else {
                ""
            };
            let _ = writeln!(
                out,
                "    {prefix}_{} [label={}, shape={shape}{tint}];",
                id.0,
                quoted(&graph.name(id))
            );
        }
    }
    for edge in graph.edges.ids() {
        let ((from, to), literal) = (graph.ends(edge), graph.literal(edge));
        let label = quoted(&format!(
            "{}: {}",
            graph.line(literal.span),
            graph.quote(literal.span)
        ));
        let style = if literal.is_link {
            ""
        } else {
            ", style=dashed"
        };
        let tint = if unguarded.contains(&edge) { RED } else { "" };
        let _ = writeln!(
            out,
            "    {prefix}_{} -> {prefix}_{} [label={label}{style}{tint}];",
            from.0, to.0
        );
    }
    out + "  }\n"
}

/// Graphviz reads escapes and HTML entities in a label.
fn quoted(text: &str) -> String {
    format!(
        "\"{}\"",
        printable(text)
            .replace('\\', "\\\\")
            .replace('"', "\\\"")
            .replace('&', "&amp;")
    )
}
