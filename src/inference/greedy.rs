//! Greedy elimination orders: always take the variable that adds the fewest, or lightest, edges.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::order::{Graph, Order};
use crate::base::Set;

/// The best order found for a connected graph with its total of table entries, or else the width
/// at which the first attempt passed `clique` entries in one table or `total` in all.
///
/// Attempts go on for as long as they cost much less than the tree that they might shrink.
pub fn order(graph: &Graph, clique: u64, total: u64) -> Result<(Order, u64), usize> {
    const ENTRIES_PER_STEP: u64 = 60;
    const STEPS_WHILE_STUCK: u64 = 100_000;
    let (mut best, mut steps) = (Err(0), 0);
    for attempt in 0.. {
        let bound = best
            .as_ref()
            .map_or(total, |(_, entries): &(Order, u64)| entries - 1);
        let mut search = Search::new(graph, attempt);
        match search.run(clique, bound) {
            Err(width) if attempt == 0 => best = Err(width),
            Err(_) => {}
            found => best = found,
        }
        steps += search.steps;
        if steps
            > best
                .as_ref()
                .map_or(STEPS_WHILE_STUCK, |(_, entries)| entries / ENTRIES_PER_STEP)
        {
            break;
        }
    }
    best
}

struct Search<'g> {
    graph: &'g Graph,
    /// Even attempts weigh an edge by the states of its ends. Later ones add seeded noise.
    attempt: u64,
    random: fastrand::Rng,
    edges: Edges,
    /// May still list eliminated variables: a hub's list is only cleaned once it is short.
    neighbours: Vec<Vec<u32>>,
    degrees: Vec<u32>,
    /// `None` once the variable is eliminated.
    scores: Vec<Option<Score>>,
    steps: u64,
}

/// The edges that taking a variable would add, and then the size of its table.
type Score = (u64, u64);

/// No table within the limits has more variables than this.
const MOST_NEIGHBOURS: u32 = 30;

impl<'g> Search<'g> {
    fn new(graph: &'g Graph, attempt: u64) -> Self {
        let neighbours: Vec<Vec<u32>> = graph.neighbours().iter().map(<[u32]>::to_vec).collect();
        Self {
            graph,
            attempt,
            random: fastrand::Rng::with_seed(attempt),
            edges: Edges::new(graph),
            degrees: neighbours.iter().map(|list| list.len() as u32).collect(),
            scores: vec![Some((0, 0)); neighbours.len()],
            neighbours,
            steps: 10 * graph.edges.len() as u64 + 100,
        }
    }

    fn run(&mut self, clique: u64, total: u64) -> Result<(Order, u64), usize> {
        let (mut order, mut entries, mut touched) = (Order::default(), 0u64, Vec::new());
        let mut queue: BinaryHeap<_> = (0..self.scores.len() as u32)
            .map(|variable| self.rescore(variable, clique))
            .collect();
        while let Some(Reverse((score, variable))) = queue.pop() {
            if self.scores[variable as usize] != Some(score) {
                continue;
            }
            entries = entries.saturating_add(score.1);
            if score.1 > clique || entries > total {
                return Err(order
                    .separators
                    .iter()
                    .map(<[u32]>::len)
                    .fold(self.degrees[variable as usize] as usize, usize::max));
            }
            self.scores[variable as usize] = None;
            let around = std::mem::take(&mut self.neighbours[variable as usize]);
            touched.clone_from(&around);
            for (at, &a) in around.iter().enumerate() {
                self.degrees[a as usize] -= 1;
                around[..at]
                    .iter()
                    .for_each(|&b| self.connect(a, b, &mut touched));
            }
            touched.sort_unstable();
            touched.dedup();
            queue.extend(touched.iter().map(|&other| self.rescore(other, clique)));
            order.variables.push(variable);
            order.separators.push(around);
        }
        Ok((order, entries))
    }

    /// Adds an edge if it is new, and notes the variables that no longer have to add it.
    fn connect(&mut self, a: u32, b: u32, touched: &mut Vec<u32>) {
        if !self.edges.insert(a, b) {
            return;
        }
        let (few, many) = if self.degrees[a as usize] < self.degrees[b as usize] {
            (a, b)
        } else {
            (b, a)
        };
        let candidates = self.neighbours[few as usize]
            .iter()
            .rev()
            .take(2 * MOST_NEIGHBOURS as usize);
        self.steps += candidates.len() as u64;
        touched.extend(candidates.filter(|&&other| {
            self.scores[other as usize].is_some() && self.edges.contains(other, many)
        }));
        for (from, to) in [(a, b), (b, a)] {
            self.neighbours[from as usize].push(to);
            self.degrees[from as usize] += 1;
        }
    }

    fn rescore(&mut self, variable: u32, clique: u64) -> Reverse<(Score, u32)> {
        let mut score = (u64::MAX, u64::MAX);
        if self.degrees[variable as usize] <= MOST_NEIGHBOURS {
            let around = &mut self.neighbours[variable as usize];
            around.retain(|&other| self.scores[other as usize].is_some());
            score.1 = self.graph.entries(variable, around);
            if score.1 <= clique {
                let weight = |end: u32| {
                    if self.attempt.is_multiple_of(2) {
                        self.graph.states[end as usize].into()
                    } else {
                        1u64
                    }
                };
                let pairs = around
                    .iter()
                    .enumerate()
                    .flat_map(|(at, &a)| around[..at].iter().map(move |&b| (a, b)));
                let fill: u64 = pairs
                    .filter(|&(a, b)| !self.edges.contains(a, b))
                    .map(|(a, b)| weight(a) * weight(b))
                    .sum();
                score.0 = fill
                    * if self.attempt < 2 {
                        64
                    } else {
                        self.random.u64(64..112)
                    };
                self.steps += (around.len() * around.len() / 2) as u64 + 10;
            }
        }
        self.scores[variable as usize] = Some(score);
        Reverse((score, variable))
    }
}

/// The search does little but test for edges, so a graph that is small enough gets a matrix.
enum Edges {
    Matrix { side: usize, cells: Vec<bool> },
    Hashed(Set<(u32, u32)>),
}

impl Edges {
    fn new(graph: &Graph) -> Self {
        const LARGEST_SIDE: usize = 1500;
        let side = graph.states.len();
        let mut edges = if side <= LARGEST_SIDE {
            Edges::Matrix {
                side,
                cells: vec![false; side * side],
            }
        } else {
            Edges::Hashed(Set::new())
        };
        graph
            .edges
            .iter()
            .for_each(|&[a, b]| _ = edges.insert(a, b));
        edges
    }

    #[inline]
    fn contains(&self, a: u32, b: u32) -> bool {
        match self {
            Edges::Matrix { side, cells } => cells[a as usize * side + b as usize],
            Edges::Hashed(edges) => edges.contains(&(a.min(b), a.max(b))),
        }
    }

    /// Whether it is new.
    fn insert(&mut self, a: u32, b: u32) -> bool {
        match self {
            Edges::Matrix { side, cells } => {
                cells[b as usize * *side + a as usize] = true;
                !std::mem::replace(&mut cells[a as usize * *side + b as usize], true)
            }
            Edges::Hashed(edges) => edges.insert((a.min(b), a.max(b))),
        }
    }
}
