//! Improves an order by simulated annealing.
//!
//! An order is a binary tree, whose leaves are tables and whose other nodes each multiply two. A
//! rotation of that tree changes just two products, so millions can be tried in a second.

use super::graph::Order;
use super::sizes::Sizes;
use crate::base::index::NONE;
use crate::base::limits::{self, Budget};
use crate::base::parallel;

/// A rotation takes about as long as this many entries of an elimination.
const STEPS_PER_MOVE: u64 = 12;

pub struct Annealer {
    /// The variables that go first in any case, since they have two neighbours at most.
    fringe: Vec<u32>,
    /// The others, which are numbered afresh.
    core: Vec<u32>,
    sizes: Sizes,
    tree: Tree,
}

/// The leaves come first, and the root last.
#[derive(Clone)]
struct Tree {
    leaves: usize,
    /// The length of a set of variables.
    words: usize,
    children: Vec<[usize; 2]>,
    /// For each node, the variables that it shares with the rest of the tree. A leaf has all its own.
    shared: Vec<u64>,
    /// For each node, the size of its product.
    costs: Vec<f64>,
}

impl Annealer {
    /// Starts from `order`, for tables over `scopes`. `None` if there is too little to improve, or too much.
    pub fn new<'s>(
        scopes: impl Iterator<Item = &'s [u32]>,
        order: &'s Order,
        sizes: &Sizes,
    ) -> Option<Self> {
        const MOST_VARIABLES: usize = 4096;

        let mut fringe = Vec::new();
        let mut core = Vec::new();
        let mut renumbered = vec![NONE; order.variables.len()];
        let mut is_in_core = vec![false; order.variables.len()];
        let mut scopes: Vec<&[u32]> = scopes.collect();

        for (variable, separator) in order.cliques() {
            if separator.len() <= 2 && !is_in_core[variable as usize] {
                fringe.push(variable);
                scopes.push(separator);
                continue;
            }

            renumbered[variable as usize] = core.len() as u32;
            core.push(variable);
            for &other in separator {
                is_in_core[other as usize] = true;
            }
        }
        if core.is_empty() || core.len() > MOST_VARIABLES {
            return None;
        }

        let new = |variable: u32| Some(renumbered[variable as usize]).filter(|&it| it != NONE);
        let leaves = scopes
            .iter()
            .filter_map(|scope| scope.iter().map(|&it| new(it)).collect());
        let sizes = sizes.restricted(&core, new);
        let tree = Tree::new(maximal(leaves.collect(), core.len()), core.len(), &sizes);
        Some(Self {
            fringe,
            core,
            sizes,
            tree,
        })
    }

    /// The best order that is found in ever longer runs, until they cost as much as it does.
    pub fn search(self, budget: &mut Budget) -> Vec<u32> {
        /// The longer the search has gone on, the nearer it must be to an order that can be followed.
        const HOPELESS: f64 = 1e28;

        let mut best = self.tree;
        let mut spent = 0;
        let products = (best.children.len() - best.leaves) as u64;

        for round in 0.. {
            let sweeps = 8 << round;
            let steps = STEPS_PER_MOVE * sweeps * products.max(1);
            spent += steps;

            let is_worthwhile = 2 * spent <= best.cost() as u64;
            let is_hopeless = best.cost() * spent as f64 * spent as f64 > HOPELESS;
            if !is_worthwhile
                || is_hopeless
                || spent > limits::ORDERING_STEPS
                || steps > budget.left() / 4
            {
                break;
            }
            _ = budget.spend(steps);

            // One run starts hot enough to find another shape, and one polishes the best so far.
            let run = |seed, start| best.clone().annealed(&self.sizes, sweeps, start, seed);
            let (bold, careful) = parallel::both(
                steps as usize / 16,
                || run(2 * round, 2.0),
                || run(2 * round + 1, 6.0),
            );
            for tree in [bold, careful] {
                if tree.cost() < best.cost() {
                    best = tree;
                }
            }
        }

        let core = best.order().into_iter().map(|it| self.core[it as usize]);
        self.fringe.into_iter().chain(core).collect()
    }
}

/// The scopes that are not empty, and not within another.
fn maximal(mut scopes: Vec<Vec<u32>>, variables: usize) -> Vec<Vec<u32>> {
    scopes.retain(|scope| !scope.is_empty());
    scopes.sort_by_key(|scope| !scope.len());

    let mut kept = Vec::<Vec<u32>>::new();
    let mut kept_with = vec![Vec::<usize>::new(); variables];
    for scope in scopes {
        let covers = |&at: &usize| scope.iter().all(|it| kept[at].contains(it));
        if kept_with[scope[0] as usize].iter().any(covers) {
            continue;
        }

        for &variable in &scope {
            kept_with[variable as usize].push(kept.len());
        }
        kept.push(scope);
    }
    kept
}

impl Tree {
    /// The tree that eliminates the variables in the order of their numbers.
    fn new(scopes: Vec<Vec<u32>>, variables: usize, sizes: &Sizes) -> Self {
        let words = variables.div_ceil(64);
        let mut tree = Tree {
            leaves: scopes.len(),
            words,
            children: vec![[0, 0]; scopes.len()],
            shared: vec![0; (2 * scopes.len() - 1) * words],
            costs: vec![0.0; 2 * scopes.len() - 1],
        };
        for (leaf, scope) in scopes.iter().enumerate() {
            for &variable in scope {
                tree.shared[leaf * words + variable as usize / 64] |= 1 << (variable % 64);
            }
        }

        // The last bucket takes the tables that have no variable left.
        let mut buckets = vec![Vec::new(); variables + 1];
        for leaf in 0..scopes.len() {
            buckets[members(tree.set(leaf)).fold(u32::MAX, u32::min) as usize].push(leaf);
        }
        for variable in 0..=variables {
            let tables = std::mem::take(&mut buckets[variable]).into_iter();
            let Some(product) = tables.reduce(|left, right| tree.multiply(left, right)) else {
                continue;
            };
            let next = members(tree.set(product)).find(|&it| it as usize > variable);
            buckets[next.map_or(variables, |it| it as usize)].push(product);
        }

        tree.keep_shared(sizes);
        tree
    }

    /// Adds a node, with all the variables of the leaves below it for now.
    fn multiply(&mut self, left: usize, right: usize) -> usize {
        let node = self.children.len();
        self.children.push([left, right]);

        for word in 0..self.words {
            self.shared[node * self.words + word] = self.set(left)[word] | self.set(right)[word];
        }
        node
    }

    /// Cuts each node down to the variables that are also outside it, and works out the costs.
    fn keep_shared(&mut self, sizes: &Sizes) {
        let words = self.words;
        let root = self.children.len() - 1;
        if root >= self.leaves {
            self.shared[root * words..].fill(0);
        }

        let mut union = vec![0; words];
        for node in (self.leaves..=root).rev() {
            let [left, right] = self.children[node];
            for (child, other) in [(left, right), (right, left)] {
                for word in (0..words).filter(|_| child >= self.leaves) {
                    self.shared[child * words + word] &=
                        self.set(other)[word] | self.set(node)[word];
                }
            }
            self.costs[node] = size(self.set(left), self.set(right), sizes, &mut union);
        }
    }

    fn cost(&self) -> f64 {
        self.costs.iter().sum()
    }

    #[inline]
    fn set(&self, node: usize) -> &[u64] {
        &self.shared[node * self.words..][..self.words]
    }

    /// A rotation that makes its two products `r` times dearer is taken with chance `r` to the minus
    /// strictness, which starts at `start` and rises.
    fn annealed(mut self, sizes: &Sizes, sweeps: u64, start: f64, seed: u64) -> Tree {
        const LAST_STRICTNESS: f64 = 24.0;

        let mut random = fastrand::Rng::with_seed(seed);
        let mut buffers = [vec![0; self.words], vec![0; self.words]];
        for sweep in 0..sweeps {
            let progress = sweep as f64 / sweeps as f64;
            let strictness = start + (LAST_STRICTNESS - start) * progress * progress;

            for node in self.leaves..self.children.len() {
                self.try_rotation(node, sizes, strictness as i32, &mut random, &mut buffers);
            }
        }
        self
    }

    /// From `(stays × leaves) × enters` to `(stays × enters) × leaves`.
    #[inline]
    fn try_rotation(
        &mut self,
        node: usize,
        sizes: &Sizes,
        strictness: i32,
        random: &mut fastrand::Rng,
        [shared, union]: &mut [Vec<u64>; 2],
    ) {
        let [mut inner, mut enters] = self.children[node];
        if inner < self.leaves || (enters >= self.leaves && random.bool()) {
            std::mem::swap(&mut inner, &mut enters);
        }
        if inner < self.leaves {
            return;
        }
        let [mut stays, mut leaves] = self.children[inner];
        if random.bool() {
            std::mem::swap(&mut stays, &mut leaves);
        }

        let inner_cost = size(self.set(stays), self.set(enters), sizes, union);
        let outside = self.set(leaves).iter().zip(self.set(node));
        for ((shared, inside), (sibling, above)) in shared.iter_mut().zip(&*union).zip(outside) {
            *shared = inside & (sibling | above);
        }
        let cost = size(shared, self.set(leaves), sizes, union);

        // Products alone give the same result on every machine, which `powi` need not.
        let gain = (self.costs[inner] + self.costs[node]) / (inner_cost + cost);
        if gain < 1.0 && random.f64() >= (0..strictness).map(|_| gain).product() {
            return;
        }

        self.children[inner] = [stays, enters];
        self.children[node] = [inner, leaves];
        self.costs[inner] = inner_cost;
        self.costs[node] = cost;
        self.shared[inner * self.words..][..self.words].copy_from_slice(shared);
    }

    /// Each variable goes at the node that is the last to have it.
    fn order(&self) -> Vec<u32> {
        let root = self.children.len() - 1;
        if root < self.leaves {
            return members(self.set(root)).collect();
        }

        let mut reversed = Vec::new();
        let mut pending = vec![root];
        while let Some(node) = pending.pop() {
            let [left, right] = self.children[node];
            let words = 0..self.words;
            let ends =
                words.map(|at| (self.set(left)[at] | self.set(right)[at]) & !self.set(node)[at]);

            reversed.extend(members(&ends.collect::<Vec<u64>>()));
            pending.extend([left, right].into_iter().filter(|&it| it >= self.leaves));
        }
        reversed.reverse();
        reversed
    }
}

/// The size of the product of two tables. Leaves its variables in `union`.
#[inline]
fn size(left: &[u64], right: &[u64], sizes: &Sizes, union: &mut [u64]) -> f64 {
    for ((both, left), right) in union.iter_mut().zip(left).zip(right) {
        *both = left | right;
    }
    sizes.of(members(union), |it| {
        union[it as usize / 64] >> (it % 64) & 1 == 1
    })
}

#[inline]
fn members(set: &[u64]) -> impl Iterator<Item = u32> {
    let mut words = set.iter();
    let mut word = 0u64;
    let mut end = 0;

    std::iter::from_fn(move || {
        while word == 0 {
            word = *words.next()?;
            end += 64;
        }
        let bit = word.trailing_zeros();
        word &= word - 1;
        Some(end - 64 + bit)
    })
}
