//! Reachability and strongly connected components, in graphs that are too deep to recurse on.

use super::index::{Lists, NONE};

/// The strongly connected components that `roots` reach, each listed after all that it points to.
pub fn components(
    count: usize,
    roots: impl IntoIterator<Item = u32>,
    mut successors: impl FnMut(u32, &mut Vec<u32>),
) -> Lists<u32> {
    let (mut search, mut found) = (Components::new(count, roots.into_iter()), Lists::default());
    while let Some(members) = search.next(&mut successors) {
        found.push(members.iter().copied());
    }
    found
}

/// The search behind [`components`], for a caller who works on each one while it is still in the cache.
///
/// This is Tarjan's algorithm on an explicit stack. petgraph's version recurses, and wants the
/// graph built first; ground programs are millions of atoms deep and only partly reachable.
pub struct Components<Roots> {
    roots: Roots,
    /// A vertex's depth in `open` while it is there.
    depth: Vec<u32>,
    open: Vec<u32>,
    /// Where in `open` the component that was last given starts.
    given: usize,
    edges: Vec<u32>,
    visits: Vec<Visit>,
}

struct Visit {
    vertex: u32,
    low: u32,
    /// Where this vertex's unexplored edges start.
    edges_from: u32,
}

impl<Roots: Iterator<Item = u32>> Components<Roots> {
    pub fn new(count: usize, roots: Roots) -> Self {
        Self {
            roots,
            depth: vec![NONE; count],
            open: Vec::new(),
            given: 0,
            edges: Vec::new(),
            visits: Vec::new(),
        }
    }

    pub fn next(&mut self, mut successors: impl FnMut(u32, &mut Vec<u32>)) -> Option<&[u32]> {
        const FINISHED: u32 = NONE - 1;
        let Self {
            roots,
            depth,
            open,
            given,
            edges,
            visits,
        } = self;
        open.drain(*given..)
            .for_each(|member| depth[member as usize] = FINISHED);
        loop {
            let unexplored = match visits.last() {
                None => Some(roots.next()?),
                Some(visit) => (edges.len() > visit.edges_from as usize)
                    .then(|| edges.pop())
                    .flatten(),
            };
            let low = match unexplored {
                Some(vertex) if depth[vertex as usize] == NONE => {
                    let (low, edges_from) = (open.len() as u32, edges.len());
                    depth[vertex as usize] = low;
                    open.push(vertex);
                    visits.push(Visit {
                        vertex,
                        low,
                        edges_from: edges_from as u32,
                    });
                    successors(vertex, edges);
                    edges[edges_from..].reverse();
                    continue;
                }
                Some(vertex) => depth[vertex as usize],
                None => match visits.pop()? {
                    Visit { vertex, low, .. } if low == depth[vertex as usize] => {
                        *given = low as usize;
                        return Some(&open[*given..]);
                    }
                    Visit { low, .. } => low,
                },
            };
            visits
                .last_mut()
                .into_iter()
                .for_each(|visit| visit.low = visit.low.min(low));
        }
    }
}

/// Whether each vertex is reached from `roots` along `arcs`.
pub fn reached(
    count: usize,
    roots: impl IntoIterator<Item = u32>,
    arcs: &[(u32, u32)],
) -> Vec<bool> {
    let successors = Lists::group(count, || arcs.iter().copied());
    let mut is_reached = vec![false; count];
    let found = components(count, roots, |vertex, out| {
        out.extend(successors.get(vertex))
    });
    found
        .items()
        .iter()
        .for_each(|&vertex| is_reached[vertex as usize] = true);
    is_reached
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn components_come_after_their_successors() {
        let edges: [&[u32]; 6] = [&[1], &[2, 3], &[1], &[4], &[3], &[0]];
        let found = components(6, [0], |vertex, out| out.extend(edges[vertex as usize]));
        assert_eq!(
            found.iter().collect::<Vec<_>>(),
            [&[3, 4][..], &[1, 2], &[0]]
        );
    }
}
