//! Turns the ground rules of an atom, or of a set of exclusive atoms, into tables.

use std::collections::BTreeMap;

use petgraph::unionfind::UnionFind;
use smallvec::SmallVec;

use super::recipe::{Coin, Recipe, RecipeKind};
use super::{Literal, Network, NodeId, Table, TableId};
use crate::base::index::{IdVec, Lists};
use crate::base::{Constant, Map, Rational, Symbols, Value};
use crate::program::ClauseId;

/// A ground rule whose body has been lowered. It holds no constant literal.
#[derive(Clone, Debug)]
pub struct Cause {
    pub clause: ClauseId,
    pub body: SmallVec<[Literal; 3]>,
    /// The states that it may choose, with their probabilities. For one atom, just state 1.
    pub outcomes: SmallVec<[(u32, Value); 1]>,
}

impl Cause {
    /// A cause that works whenever its body holds, if that is not plainly never.
    pub fn sure(clause: ClauseId, body: impl IntoIterator<Item = Literal>) -> Option<Self> {
        let body: SmallVec<_> = body
            .into_iter()
            .filter(|&literal| literal != Literal::TRUE)
            .collect();
        (!body.contains(&Literal::FALSE)).then(|| Self {
            clause,
            body,
            outcomes: [(1, Value::ONE)].into(),
        })
    }

    pub fn is_sure(&self) -> bool {
        self.outcomes[..] == [(1, Value::ONE)]
    }
}

/// A network under construction, with the clauses behind each node.
pub struct Builder<'a> {
    pub network: Network,
    symbols: &'a Symbols,
    pub origins: Origins,
    /// One for each origin, if they are wanted.
    pub recipes: Option<Vec<Recipe>>,
    /// What causes of the same shape came to before. Most atoms of a large model are a hit.
    shapes: Map<Vec<u32>, Shape>,
    key: Vec<u32>,
}

/// The clauses that each node was made from. Gates have none.
#[derive(Debug, Default)]
pub struct Origins {
    pub of_node: IdVec<NodeId, u32>,
    pub clauses: Lists<ClauseId>,
}

impl Origins {
    pub fn clauses(&self, node: NodeId) -> &[ClauseId] {
        let list = self
            .of_node
            .get(node.0 as usize)
            .filter(|&&list| (list as usize) < self.clauses.len());
        list.map_or(&[], |&list| self.clauses.get(list))
    }
}

#[derive(Clone, Copy)]
enum Shape {
    Node { table: TableId, origin: u32 },
    Constant(u32),
    NotExclusive,
}

/// What became of a set of causes.
pub enum Variable {
    Node(NodeId),
    /// It has this state in every world.
    Constant(u32),
}

type Parents = SmallVec<[NodeId; 4]>;

impl<'a> Builder<'a> {
    pub fn new(symbols: &'a Symbols) -> Self {
        Self {
            network: Network::default(),
            symbols,
            origins: Origins::default(),
            recipes: None,
            shapes: Map::new(),
            key: Vec::new(),
        }
    }

    /// The literal that holds when any of `causes` works.
    pub fn any(&mut self, causes: &[Cause]) -> Literal {
        const FEW_CONFIGURATIONS: u64 = 16;
        if causes
            .iter()
            .any(|cause| cause.body.is_empty() && cause.is_sure())
        {
            return Literal::TRUE;
        }
        if let Some(parents) = self
            .parents_within(causes, FEW_CONFIGURATIONS)
            .filter(|_| causes.len() <= MOST_CAUSES)
        {
            return self.noisy_or(causes, &parents);
        }
        let mut bundles = self.bundles(causes);
        self.network
            .sort_by_locality(&mut bundles, |bundle| Some(bundle[0].body.first()?.node));
        bundles
            .into_iter()
            .fold(Literal::FALSE, |so_far, mut bundle| {
                bundle.extend(Cause::sure(bundle[0].clause, [so_far]));
                self.noisy_or(&bundle, &parents(&bundle, usize::MAX))
            })
    }

    /// Like [`any`](Self::any), but makes no node that would only copy another.
    pub fn any_or_alias(&mut self, causes: &[Cause]) -> Literal {
        match causes {
            [only] if only.is_sure() && only.body.len() == 1 => only.body[0],
            _ => self.any(causes),
        }
    }

    /// One variable with `states` states and a last one for "none", if no two causes can both apply.
    pub fn exclusive(&mut self, causes: &[Cause], states: u32) -> Option<Variable> {
        let written: usize = causes.iter().map(|cause| cause.outcomes.len()).sum();
        let within = |entries: u64| self.parents_within(causes, entries / u64::from(states));
        // A sparse table over one or two many-valued parents still beats a node for each state.
        let parents = within((8 * written as u64).max(4096))
            .or_else(|| within(1 << 17).filter(|parents| parents.len() <= 2))?;
        self.variable(causes, &parents, states, |builder, cards| {
            builder.exclusive_table(causes, &parents, cards, states)
        })
    }

    pub fn literal(&self, variable: &Variable, state: u32) -> Literal {
        match *variable {
            Variable::Node(node) => self.network.literal(node, state),
            Variable::Constant(always) => Literal::constant(always == state),
        }
    }

    fn noisy_or(&mut self, causes: &[Cause], parents: &[NodeId]) -> Literal {
        match self.variable(causes, parents, 0, |builder, cards| {
            Some(builder.noisy_or_table(causes, parents, cards))
        }) {
            Some(Variable::Node(node)) => Literal::new(node, 1, true),
            constant => Literal::constant(matches!(constant, Some(Variable::Constant(1)))),
        }
    }

    /// Adds the node for `causes`. `kind` tells apart the different ways to `tabulate` them.
    fn variable(
        &mut self,
        causes: &[Cause],
        parents: &[NodeId],
        kind: u32,
        tabulate: impl FnOnce(&Self, Box<[u32]>) -> Option<Table>,
    ) -> Option<Variable> {
        self.key.clear();
        self.key.extend([kind, parents.len() as u32]);
        self.key
            .extend(parents.iter().map(|&parent| self.network.states(parent)));
        for cause in causes {
            self.key.extend([
                cause.clause.0,
                cause.outcomes.len() as u32,
                cause.body.len() as u32,
            ]);
            for &(state, probability) in &cause.outcomes {
                self.key.extend([state, probability.0]);
            }
            for literal in &cause.body {
                self.key.extend([
                    position(parents, literal.node) as u32,
                    literal.state_and_sign,
                ]);
            }
        }
        let shape = self.shapes.get(&self.key).copied().unwrap_or_else(|| {
            let table = tabulate(
                self,
                parents
                    .iter()
                    .map(|&parent| self.network.states(parent))
                    .collect(),
            );
            let shape = table.map_or(Shape::NotExclusive, |table| self.shape(table, causes));
            if let (Shape::Node { table, .. }, Some(recipes)) = (shape, &mut self.recipes) {
                recipes.push(recipe(
                    causes,
                    parents,
                    kind,
                    self.network.table_by_id(table),
                ));
            }
            self.shapes.insert(self.key.clone(), shape);
            shape
        });
        match shape {
            Shape::Node { table, origin } => {
                self.origins.of_node.resize(self.network.len(), u32::MAX);
                self.origins.of_node.push(origin);
                Some(Variable::Node(self.network.add(table, parents)))
            }
            Shape::Constant(state) => Some(Variable::Constant(state)),
            Shape::NotExclusive => None,
        }
    }

    fn shape(&mut self, table: Table, causes: &[Cause]) -> Shape {
        if let Some(state) = table.forced(0).filter(|&state| {
            (0..table.configurations() as usize).all(|at| table.forced(at) == Some(state))
        }) {
            return Shape::Constant(state);
        }
        let mut clauses: Vec<ClauseId> = causes.iter().map(|cause| cause.clause).collect();
        clauses.sort_unstable();
        clauses.dedup();
        Shape::Node {
            table: self.network.intern(table),
            origin: self.origins.clauses.push(clauses),
        }
    }

    fn noisy_or_table(&self, causes: &[Cause], parents: &[NodeId], cards: Box<[u32]>) -> Table {
        let mut all_fail = vec![Rational::ONE; cards.iter().product::<u32>() as usize];
        for cause in causes {
            let fails = Rational::ONE - self.probability(cause.outcomes[0].1);
            for_each_match(&cause.body, parents, &cards, 0, &mut |at| {
                all_fail[at] *= &fails
            });
        }
        Table::new(
            2,
            cards,
            all_fail
                .into_iter()
                .flat_map(|fails| [fails.clone(), Rational::ONE - fails])
                .collect(),
        )
    }

    fn exclusive_table(
        &self,
        causes: &[Cause],
        parents: &[NodeId],
        cards: Box<[u32]>,
        states: u32,
    ) -> Option<Table> {
        let (configurations, none) = (cards.iter().product::<u32>() as usize, states as usize);
        let blank = || {
            (0..=none)
                .map(|state| Rational::from(u8::from(state == none)))
                .collect()
        };
        let mut rows: Vec<Option<Vec<Rational>>> = vec![None; configurations];
        let mut overlaps = false;
        for cause in causes {
            let mut row: Vec<Rational> = blank();
            for &(state, probability) in &cause.outcomes {
                let probability = self.probability(probability);
                row[none] -= &probability;
                row[state as usize] += probability;
            }
            for_each_match(&cause.body, parents, &cards, 0, &mut |at| {
                overlaps |= rows[at].replace(row.clone()).is_some()
            });
            if overlaps {
                return None;
            }
        }
        let rows: Vec<Vec<Rational>> = rows
            .into_iter()
            .map(|row| row.unwrap_or_else(blank))
            .collect();
        let kept = none + usize::from(rows.iter().any(|row| !row[none].is_zero()));
        Some(Table::new(
            kept as u32,
            cards,
            rows.into_iter()
                .flat_map(|row| row.into_iter().take(kept))
                .collect(),
        ))
    }

    fn probability(&self, value: Value) -> Rational {
        match self.symbols.get(value) {
            Constant::Number(number) => number,
            _ => unreachable!("probabilities are checked when they are computed"),
        }
    }

    /// The parents of `causes`, if they have at most `most` configurations.
    fn parents_within(&self, causes: &[Cause], most: u64) -> Option<Parents> {
        let parents = parents(causes, most.max(1).ilog2() as usize + 1);
        let configurations = parents.iter().fold(1u64, |product, &parent| {
            product.saturating_mul(self.network.states(parent).into())
        });
        (configurations <= most.max(1)).then_some(parents)
    }

    /// Splits causes into sets that each make a small table. Causes that share a parent stay together
    /// if they can, since parting them would put a loop in the network.
    fn bundles(&mut self, causes: &[Cause]) -> Vec<Vec<Cause>> {
        const SHARED_CONFIGURATIONS: u64 = 256;
        const LONE_CONFIGURATIONS: u64 = 8;
        let fits = |builder: &Self, causes: &[Cause]| {
            let most = if causes.len() == 1 {
                LONE_CONFIGURATIONS
            } else {
                SHARED_CONFIGURATIONS.max(4 * causes.len() as u64)
            };
            builder.parents_within(causes, most).is_some()
        };
        let mut sharing = UnionFind::<usize>::new(causes.len());
        let mut first_user = Map::new();
        for (at, cause) in causes.iter().enumerate() {
            let nodes = cause
                .body
                .iter()
                .map(|literal| Some(literal.node))
                .chain(cause.body.is_empty().then_some(None));
            nodes.for_each(|node| _ = sharing.union(at, *first_user.entry(node).or_insert(at)));
        }
        let mut labels = sharing.into_labeling().into_iter();
        let mut bundles = Vec::new();
        for connected in grouped(causes.to_vec(), |_| labels.next()) {
            let sorted_parents = |cause: &Cause| {
                cause
                    .body
                    .iter()
                    .map(|literal| literal.node)
                    .collect::<std::collections::BTreeSet<_>>()
            };
            let parts = if fits(self, &connected) {
                vec![connected]
            } else {
                grouped(connected, sorted_parents)
            };
            for part in parts {
                if fits(self, &part) {
                    let most = MOST_CAUSES
                        * self
                            .parents_within(&part, u64::MAX)
                            .map_or(1, |parents| 1 << parents.len().min(20));
                    bundles.extend(part.chunks(most).map(<[Cause]>::to_vec));
                    continue;
                }
                for cause in part {
                    let gate = self.network.and(cause.body.to_vec());
                    bundles.extend(Cause::sure(cause.clause, [gate]).map(|sure| {
                        vec![Cause {
                            body: sure.body,
                            ..cause
                        }]
                    }));
                }
            }
        }
        bundles
    }
}

/// Each cause that applies multiplies the digits of an exact entry, so a table takes only so many.
const MOST_CAUSES: usize = 64;

/// `kind` is 0 for a noisy "or", and otherwise the number of exclusive states.
fn recipe(causes: &[Cause], parents: &[NodeId], kind: u32, table: &Table) -> Recipe {
    let coin = |cause: &Cause| {
        let mut configurations = Vec::new();
        for_each_match(&cause.body, parents, &table.parents, 0, &mut |at| {
            configurations.push(at as u32)
        });
        Coin {
            outcomes: cause.outcomes.clone(),
            configurations,
        }
    };

    Recipe {
        kind: match kind as usize {
            0 => RecipeKind::NoisyOr,
            none => RecipeKind::Exclusive { none },
        },
        states: table.states as usize,
        coins: causes.iter().map(coin).collect(),
    }
}

fn grouped<K: Ord>(causes: Vec<Cause>, mut key: impl FnMut(&Cause) -> K) -> Vec<Vec<Cause>> {
    let mut groups = BTreeMap::<K, Vec<Cause>>::new();
    causes
        .into_iter()
        .for_each(|cause| groups.entry(key(&cause)).or_default().push(cause));
    groups.into_values().collect()
}

/// The nodes that `causes` read, in order of first use, stopping once there are `most`.
fn parents(causes: &[Cause], most: usize) -> Parents {
    let mut parents = Parents::new();
    for literal in causes.iter().flat_map(|cause| &cause.body) {
        if !parents.contains(&literal.node) {
            parents.push(literal.node);
            if parents.len() >= most {
                break;
            }
        }
    }
    parents
}

fn position(parents: &[NodeId], node: NodeId) -> usize {
    parents.iter().take_while(|&&parent| parent != node).count()
}

/// Calls `visit` with the number of each configuration of `parents` in which `body` holds.
fn for_each_match(
    body: &[Literal],
    parents: &[NodeId],
    cards: &[u32],
    prefix: usize,
    visit: &mut impl FnMut(usize),
) {
    let Some((&parent, later)) = parents.split_first() else {
        return visit(prefix);
    };
    // With a rule for each of many states, trying them all would take quadratic time.
    let pinned = body
        .iter()
        .find(|literal| literal.node == parent && literal.is_positive());
    for state in pinned
        .map_or(0..cards[0], |literal| literal.state()..literal.state() + 1)
        .filter(|&state| {
            body.iter()
                .all(|literal| literal.node != parent || literal.holds_in(state))
        })
    {
        for_each_match(
            body,
            later,
            &cards[1..],
            prefix * cards[0] as usize + state as usize,
            visit,
        );
    }
}
