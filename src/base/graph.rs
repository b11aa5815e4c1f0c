//! Reachability and strongly connected components, in graphs that are too deep to recurse on.

use super::index::{Lists, NONE};

/// The strongly connected components that `roots` reach, each listed after all that it points to.
///
/// This is Tarjan's algorithm on an explicit stack. petgraph's version recurses, and wants the
/// graph built first; ground programs are millions of atoms deep and only partly reachable.
pub fn components(
    count: usize,
    roots: impl IntoIterator<Item = u32>,
    mut successors: impl FnMut(u32, &mut Vec<u32>),
) -> Lists<u32> {
    struct Visit {
        vertex: u32,
        low: u32,
        /// Where this vertex's unexplored edges start in `edges`.
        edges_from: u32,
    }
    const FINISHED: u32 = NONE - 1;

    let mut found = Lists::default();
    // A vertex's depth in `open` while it is there.
    let mut depth = vec![NONE; count];
    let (mut open, mut edges, mut visits) = (Vec::new(), Vec::new(), Vec::<Visit>::new());
    for root in roots {
        edges.push(root);
        loop {
            if edges.len() > visits.last().map_or(0, |visit| visit.edges_from as usize) {
                let Some(vertex) = edges.pop() else { break };
                if depth[vertex as usize] == NONE {
                    let (low, edges_from) = (open.len() as u32, edges.len());
                    depth[vertex as usize] = low;
                    open.push(vertex);
                    visits.push(Visit { vertex, low, edges_from: edges_from as u32 });
                    successors(vertex, &mut edges);
                    edges[edges_from..].reverse();
                } else if let Some(visit) = visits.last_mut() {
                    visit.low = visit.low.min(depth[vertex as usize]);
                }
                continue;
            }
            let Some(Visit { vertex, low, .. }) = visits.pop() else { break };
            if low == depth[vertex as usize] {
                found.push(open.drain(low as usize..).inspect(|&member| depth[member as usize] = FINISHED));
            } else if let Some(caller) = visits.last_mut() {
                caller.low = caller.low.min(low);
            }
        }
    }
    found
}

/// Whether each vertex is reached from `roots` along `arcs`.
pub fn reached(count: usize, roots: impl IntoIterator<Item = u32>, arcs: &[(u32, u32)]) -> Vec<bool> {
    let successors = Lists::group(count, || arcs.iter().copied());
    let mut is_reached = vec![false; count];
    let found = components(count, roots, |vertex, out| out.extend(successors.get(vertex)));
    found.items().iter().for_each(|&vertex| is_reached[vertex as usize] = true);
    is_reached
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn components_come_after_their_successors() {
        let edges: [&[u32]; 6] = [&[1], &[2, 3], &[1], &[4], &[3], &[0]];
        let found = components(6, [0], |vertex, out| out.extend(edges[vertex as usize]));
        assert_eq!(found.iter().collect::<Vec<_>>(), [&[3, 4][..], &[1, 2], &[0]]);
    }
}
