//! `findall`, `all`, `forall`, `call` and partly known terms, against each world in turn.

use std::collections::BTreeMap;

use atklog::{Model, Options};
use num_rational::BigRational;
use num_traits::{One, Zero};

use crate::seeds;

const NODES: u8 = 4;

/// Uncertain links between a few nodes. The same link may be stated twice.
struct Graph(Vec<(u8, u8, u8)>);

/// The links that are there, in the order of the facts.
type World = Vec<(u8, u8)>;

impl Graph {
    fn random(random: &mut fastrand::Rng) -> Self {
        let link = |_| (random.u8(..NODES), random.u8(..NODES), random.u8(1..=4));
        Self((0..6).map(link).collect())
    }

    fn text(&self) -> String {
        let fact =
            |&(from, to, quarters): &(u8, u8, u8)| format!("{quarters}/4::e({from}, {to}).\n");
        self.0.iter().map(fact).collect()
    }

    /// The chance of each atom that `atoms` lists in some world.
    fn chances(&self, atoms: impl Fn(&World) -> Vec<String>) -> BTreeMap<String, String> {
        let mut chances = BTreeMap::<String, BigRational>::new();

        for bits in 0..1u32 << self.0.len() {
            let mut world = World::new();
            let mut chance = BigRational::one();
            for (at, &(from, to, quarters)) in self.0.iter().enumerate() {
                let is_there = bits >> at & 1 == 1;
                world.extend(is_there.then_some((from, to)));
                chance *= BigRational::new(
                    if is_there { quarters } else { 4 - quarters }.into(),
                    4.into(),
                );
            }

            let mut atoms = atoms(&world);
            atoms.sort();
            atoms.dedup();
            for atom in atoms {
                *chances.entry(atom).or_insert_with(BigRational::zero) += &chance;
            }
        }

        let possible = chances.into_iter().filter(|(_, chance)| !chance.is_zero());
        possible
            .map(|(atom, chance)| (atom, chance.to_string()))
            .collect()
    }
}

fn check(rules: &str, atoms: impl Fn(&World) -> Vec<String>) {
    for mut random in seeds(25) {
        let graph = Graph::random(&mut random);
        let text = format!(":- use_module(library(lists)).\n{}{rules}", graph.text());

        let mut options = Options::default();
        options.exact = true;
        let results = Model::from_text("model.atk", &text, options).and_then(|model| model.run());
        let results = results.unwrap_or_else(|report| panic!("{report}\n{text}"));

        let found = results
            .into_iter()
            .map(|it| (it.atom, it.probability.to_string()));
        let found: BTreeMap<_, _> = found.filter(|it| it.1 != "0").collect();
        assert_eq!(found, graph.chances(&atoms), "\n{text}");
    }
}

fn next(world: &World, node: u8) -> Vec<u8> {
    world
        .iter()
        .filter(|link| link.0 == node)
        .map(|link| link.1)
        .collect()
}

/// Each walk of `steps` links from node 0, once for each way to take it.
fn walks(world: &World, steps: usize) -> Vec<Vec<u8>> {
    let mut walks = vec![vec![0]];
    for _ in 0..steps {
        let longer = |walk: &Vec<u8>| -> Vec<Vec<u8>> {
            let ends = next(world, walk[walk.len() - 1]).into_iter();
            ends.map(|end| [&walk[..], &[end]].concat()).collect()
        };
        walks = walks.iter().flat_map(longer).collect();
    }
    walks
}

fn list(items: &[u8]) -> String {
    format!("{items:?}").replace(' ', "")
}

#[test]
fn findall_lists_the_facts_of_each_world_in_order() {
    check(
        "q(X, L) :- between(0, 1, X), findall(Y, e(X, Y), L). query(q(_, _)).",
        |world| Vec::from([0, 1].map(|node| format!("q({node},{})", list(&next(world, node))))),
    );
}

#[test]
fn findall_counts_the_proofs_of_a_rule() {
    let rules = "two(Z) :- e(0, Y), e(Y, Z). q(N, S) :- findall(Z, two(Z), L), length(L, N), sum_list(L, S).";
    check(&format!("{rules} query(q(_, _))."), |world| {
        let ends: Vec<u8> = walks(world, 2).iter().map(|walk| walk[2]).collect();
        vec![format!("q({},{})", ends.len(), ends.iter().sum::<u8>())]
    });
}

#[test]
fn all_lists_what_a_cycle_reaches() {
    let rules =
        "p(X, Y) :- e(X, Y). p(X, Y) :- p(X, Z), p(Z, Y). q(S) :- all(Y, p(0, Y), L), sort(L, S).";
    check(&format!("{rules} query(q(_))."), |world| {
        let reaches = |node: &u8| {
            (1..=NODES.into())
                .flat_map(|steps| walks(world, steps))
                .any(|it| it.last() == Some(node))
        };
        let reached: Vec<u8> = (0..NODES).filter(reaches).collect();
        Vec::from_iter((!reached.is_empty()).then(|| format!("q({})", list(&reached))))
    });
}

#[test]
fn an_open_list_bounds_a_walk() {
    let rules = "walk([_]). walk([X, Y|Rest]) :- e(X, Y), walk([Y|Rest]).
        query(walk([0|L])) :- length(L, 3). query(walk([0, X, X])).";
    check(rules, |world| {
        let stays = walks(world, 2)
            .into_iter()
            .filter(|walk| walk[1] == walk[2]);
        stays
            .chain(walks(world, 3))
            .map(|walk| format!("walk({})", list(&walk)))
            .collect()
    });
}

#[test]
fn a_goal_in_a_variable_means_what_it_would_written_out() {
    let rules = "every(Step, X, Test) :- forall(call(Step, X, Y), call(Test, Y)). sink(X) :- G = e(X, _), \\+ G.
        q(X) :- between(0, 3, X), every(e, X, sink). query(q(_)).";
    check(rules, |world| {
        let holds = |&node: &u8| {
            next(world, node)
                .iter()
                .all(|&end| next(world, end).is_empty())
        };
        (0..NODES)
            .filter(holds)
            .map(|node| format!("q({node})"))
            .collect()
    });
}
