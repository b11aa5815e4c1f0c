//! Networks too large to enumerate: long chains and ladders, where tree contraction and the secrets'
//! certificates do their work. The oracle here is the forward-backward algorithm, in integers.

use atklog::{Guard, Model, Outcome};
use fastrand::Rng;

use crate::marginals::{assert_agrees, options};
use crate::worlds::{Ratio, ratio};

/// Each node depends on the `memory` nodes before it. Chances are in tenths.
struct Ladder {
    memory: usize,
    chances: Vec<Vec<i64>>,
}

impl Ladder {
    /// The belief in each node, given the nodes that have a value.
    fn beliefs(&self, known: &[Option<bool>]) -> Vec<Ratio> {
        let (states, integer) = (1 << self.memory, |value: i64| ratio(value, 1).to_integer());
        // Each way for a node to take the last `memory` values from one state to the next.
        let moves = |node: usize| {
            let all = (0..states).flat_map(move |from| [false, true].map(|value| (from, value)));
            all.filter(move |&(_, value)| known[node].is_none_or(|known| known == value))
                .map(move |(from, value)| {
                    let chance = self.chances[node][from];
                    (
                        from,
                        (from << 1 | usize::from(value)) % states,
                        if value { chance } else { 10 - chance },
                    )
                })
        };
        let mut forward = vec![
            (0..states)
                .map(|state| integer((state == 0).into()))
                .collect::<Vec<_>>(),
        ];
        for node in 0..known.len() {
            let mut next = vec![integer(0); states];
            moves(node).for_each(|(from, to, chance)| next[to] += &forward[node][from] * chance);
            forward.push(next);
        }
        let (mut backward, mut beliefs) = (vec![integer(1); states], Vec::new());
        for node in (0..known.len()).rev() {
            let weight = |state: usize| &forward[node + 1][state] * &backward[state];
            beliefs.push(Ratio::new_raw(
                (1..states).step_by(2).map(weight).sum(),
                (0..states).map(weight).sum(),
            ));
            let mut earlier = vec![integer(0); states];
            moves(node).for_each(|(from, to, chance)| earlier[from] += &backward[to] * chance);
            backward = earlier;
        }
        beliefs.reverse();
        beliefs
    }

    fn clauses(&self) -> String {
        let rows = self.chances.iter().enumerate().flat_map(|(node, row)| {
            row.iter()
                .enumerate()
                .map(move |(state, chance)| (node, state, chance))
        });
        let clause = |(node, state, chance): (usize, usize, &i64)| {
            let body = (0..self.memory.min(node)).map(|back| {
                format!(
                    ", {}a({})",
                    if state >> back & 1 == 1 { "" } else { "\\+ " },
                    node - 1 - back
                )
            });
            format!(
                "{chance}/10::a({node}) :- true{}.\n",
                body.collect::<String>()
            )
        };
        rows.filter(|&(node, state, _)| state >> node.min(self.memory) == 0)
            .map(clause)
            .collect()
    }
}

fn is_below(belief: &Ratio, threshold: &Ratio) -> bool {
    belief.numer() * threshold.denom() < threshold.numer() * belief.denom()
}

fn play(random: &mut Rng) -> [usize; 2] {
    let (size, memory) = (
        *crate::programs::pick(random, &[40, 90, 300]),
        random.usize(1..=2),
    );
    // Sticky chances carry an answer's influence a long way.
    let chance = |random: &mut Rng, state: usize| {
        if state & 1 == 1 {
            random.i64(6..10)
        } else {
            random.i64(1..5)
        }
    };
    let ladder = Ladder {
        memory,
        chances: (0..size)
            .map(|_| {
                (0..1 << memory)
                    .map(|state| chance(random, state))
                    .collect()
            })
            .collect(),
    };
    let world: Vec<bool> = (0..size).map(|_| random.bool()).collect();
    let mut known = vec![None; size];

    let queries: Vec<usize> = (0..40).map(|_| random.usize(..size)).collect();
    let hint = ladder.beliefs(
        &(0..size)
            .map(|node| queries[..3].contains(&node).then_some(world[node]))
            .collect::<Vec<_>>(),
    );
    let threshold = |random: &mut Rng, node: usize| {
        if random.u8(..12) == 0 {
            hint[node].reduced()
        } else {
            ratio(random.i64(300..1000), 1000)
        }
    };
    let secrets: Vec<(usize, Ratio)> = random
        .choose_multiple(0..size, size / 5)
        .into_iter()
        .map(|node| (node, threshold(random, node)))
        .collect();

    let mut text = ladder.clauses() + "TABLE a(x).\nDATABASE {";
    (0..size)
        .filter(|&node| world[node])
        .for_each(|node| text += &format!(" a({node})."));
    text += "}\n";
    secrets.iter().for_each(|(node, threshold)| {
        text += &format!("SECRET a({node}) FOR eve THRESHOLD {threshold}.\n")
    });
    let mut guard =
        Guard::open(&Model::from_text("ladder.atk", &text, options(random.bool())).unwrap())
            .unwrap();

    let (mut now, mut counts) = (ladder.beliefs(&known), [0; 2]);
    for query in queries {
        text += &format!("%> a({query})\n");
        let after = [false, true].map(|value| {
            let mut supposed = known.clone();
            supposed[query].get_or_insert(value);
            ladder.beliefs(&supposed)
        });
        let crosses = |(node, threshold): &(usize, Ratio)| {
            is_below(&now[*node], threshold)
                && after
                    .iter()
                    .any(|after| !is_below(&after[*node], threshold))
        };
        let is_safe = !secrets.iter().any(crosses);
        let outcome = guard.ask("eve", &format!("a({query})")).unwrap();
        assert_eq!(
            matches!(outcome, Outcome::Answered(_)),
            is_safe,
            "{outcome:?}\n{text}"
        );
        if is_safe {
            (known[query], now) = (Some(world[query]), after[usize::from(world[query])].clone());
        }
        counts[usize::from(is_safe)] += 1;
    }
    let node = random.usize(..size);
    assert_agrees(
        &guard.belief("eve", &format!("a({node})")).unwrap(),
        &now[node].reduced(),
        &text,
    );
    counts
}

#[test]
fn decisions_on_long_chains_and_ladders() {
    let [denials, permits] = crate::seeds(16)
        .map(|mut random| play(&mut random))
        .fold([0; 2], |all, one| [all[0] + one[0], all[1] + one[1]]);
    assert!(
        denials > 100 && permits > 100,
        "{denials} denials, {permits} permits"
    );
}
