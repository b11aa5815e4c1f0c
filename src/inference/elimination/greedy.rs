//! Greedy elimination orders, by min-fill: always take the variable that adds the fewest, or the
//! lightest, edges.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::graph::{CostedOrder, Graph, Order};
use crate::base::Set;
use crate::base::limits::Budget;

/// A search passed its limits, having reached this width.
pub struct GaveUp {
    pub width: usize,
}

/// The best order found for a connected graph, with at most `clique_entries` in one table and
/// `most_entries` in all.
///
/// Attempts go on for as long as they cost much less than the tree that they might shrink.
pub fn order(graph: &Graph, clique_entries: u64, most_entries: u64) -> Result<CostedOrder, GaveUp> {
    const ENTRIES_PER_STEP: u64 = 60;
    const STEPS_WITHOUT_AN_ORDER: u64 = 100_000;

    let mut first = Search::new(graph, clique_entries, 0);
    let mut best = first.run(most_entries);
    let mut steps = first.steps;
    drop(first);

    for attempt in 1.. {
        let (steps_allowed, entries_allowed) = match &best {
            Ok(best) => (best.entries / ENTRIES_PER_STEP, best.entries - 1),
            Err(_) => (STEPS_WITHOUT_AN_ORDER, most_entries),
        };
        if steps > steps_allowed {
            break;
        }

        let mut search = Search::new(graph, clique_entries, attempt);
        if let Ok(better) = search.run(entries_allowed) {
            best = Ok(better);
        }
        steps += search.steps;
    }
    best
}

/// The order of the first attempt alone, for any graph. It is given up once `budget` is spent.
pub fn first_order(
    graph: &Graph,
    clique_entries: u64,
    budget: &mut Budget,
) -> Result<CostedOrder, GaveUp> {
    let mut search = Search::new(graph, clique_entries, 0);
    search.most_steps = budget.left();

    let found = search.run(u64::MAX);
    _ = budget.spend(search.steps.min(search.most_steps));
    found
}

/// No table within the limits has more variables than this.
const MOST_NEIGHBOURS: u32 = 62;

struct Search<'g> {
    graph: &'g Graph,
    clique_entries: u64,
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
    most_steps: u64,
}

/// What eliminating a variable would cost. The lowest goes first.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Score {
    /// The weight of the edges that it would add.
    fill_in: u64,
    /// The size of its table.
    entries: u64,
}

impl<'g> Search<'g> {
    fn new(graph: &'g Graph, clique_entries: u64, attempt: u64) -> Self {
        let neighbours: Vec<Vec<u32>> = graph.neighbours().iter().map(<[u32]>::to_vec).collect();
        Self {
            graph,
            clique_entries,
            attempt,
            random: fastrand::Rng::with_seed(attempt),
            edges: Edges::new(graph),
            degrees: neighbours.iter().map(|list| list.len() as u32).collect(),
            scores: vec![Some(Score::default()); neighbours.len()],
            neighbours,
            steps: 10 * graph.edges.len() as u64 + 100,
            most_steps: u64::MAX,
        }
    }

    fn run(&mut self, most_entries: u64) -> Result<CostedOrder, GaveUp> {
        let mut order = Order::default();
        let mut entries = 0u64;
        let mut touched = Vec::new();

        let mut scored = Vec::with_capacity(self.scores.len());
        for variable in 0..self.scores.len() as u32 {
            scored.push(Reverse((self.rescore(variable), variable)));
        }
        let mut queue = BinaryHeap::from(scored);

        while let Some(Reverse((score, variable))) = queue.pop() {
            let is_outdated = self.scores[variable as usize] != Some(score);
            if is_outdated {
                continue;
            }

            entries = entries.saturating_add(score.entries);
            if score.entries > self.clique_entries
                || entries > most_entries
                || self.steps > self.most_steps
            {
                let width = order.width().max(self.degrees[variable as usize] as usize);
                return Err(GaveUp { width });
            }

            let separator = self.eliminate(variable, &mut touched);
            order.push(variable, separator);
            for &other in &touched {
                queue.push(Reverse((self.rescore(other), other)));
            }
        }
        Ok(CostedOrder { order, entries })
    }

    /// Links a variable's neighbours and returns them. Leaves in `touched` the variables to rescore.
    fn eliminate(&mut self, variable: u32, touched: &mut Vec<u32>) -> Vec<u32> {
        self.scores[variable as usize] = None;
        let around = std::mem::take(&mut self.neighbours[variable as usize]);
        touched.clone_from(&around);

        for (at, &a) in around.iter().enumerate() {
            self.degrees[a as usize] -= 1;
            for &b in &around[..at] {
                self.connect(a, b, touched);
            }
        }

        touched.sort_unstable();
        touched.dedup();
        around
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
            .take(MOST_NEIGHBOURS as usize);
        self.steps += candidates.len() as u64;
        for &other in candidates {
            if self.scores[other as usize].is_some() && self.edges.contains(other, many) {
                touched.push(other);
            }
        }

        for (from, to) in [(a, b), (b, a)] {
            self.neighbours[from as usize].push(to);
            self.degrees[from as usize] += 1;
        }
    }

    fn rescore(&mut self, variable: u32) -> Score {
        let mut score = Score {
            fill_in: u64::MAX,
            entries: u64::MAX,
        };

        if self.degrees[variable as usize] <= MOST_NEIGHBOURS {
            let around = &mut self.neighbours[variable as usize];
            around.retain(|&other| self.scores[other as usize].is_some());
            score.entries = self.graph.entries(variable, around);

            if score.entries <= self.clique_entries {
                self.steps += (around.len() * around.len() / 2) as u64 + 10;
                score.fill_in = self.fill_in(variable) * self.noise();
            }
        }

        self.scores[variable as usize] = Some(score);
        score
    }

    fn fill_in(&self, variable: u32) -> u64 {
        let around = &self.neighbours[variable as usize];
        let is_weighted = self.attempt.is_multiple_of(2);
        let states = |end: u32| u64::from(self.graph.states[end as usize]);

        let mut fill_in = 0;
        for (at, &a) in around.iter().enumerate() {
            for &b in &around[..at] {
                if !self.edges.contains(a, b) {
                    fill_in += if is_weighted {
                        states(a) * states(b)
                    } else {
                        1
                    };
                }
            }
        }
        fill_in
    }

    /// A factor for a score, in 64ths.
    fn noise(&mut self) -> u64 {
        if self.attempt < 2 {
            64
        } else {
            self.random.u64(64..112)
        }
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
            let cells = vec![false; side * side];
            Edges::Matrix { side, cells }
        } else {
            Edges::Hashed(Set::new())
        };

        for &[a, b] in &graph.edges {
            edges.insert(a, b);
        }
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
