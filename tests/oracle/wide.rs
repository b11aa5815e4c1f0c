//! Queries that read too many nodes to go through their states: large sets, formulas and counts.

use atklog::{Denial, Guard, Model, Outcome};

use crate::marginals::{assert_agrees, options};
use crate::programs::{Program, pick};
use crate::worlds::{World, ratio};

/// A query, and its answer given the signs as bits.
type Query = (&'static str, fn(World) -> u64);

const QUERIES: [Query; 11] = [
    ("a(X)", |signs| signs),
    ("exists X: a(X)", |signs| (signs != 0).into()),
    ("SELECT COUNT(*) FROM a", |signs| signs.count_ones().into()),
    (
        "a(0) iff a(1) iff a(2) iff a(3) iff a(4) iff a(5) iff a(6) iff a(7) iff a(8)",
        |signs| (signs.count_ones() % 2).into(),
    ),
    ("a(X) and (X > 0 or not a(8))", |signs| {
        signs & !(signs >> 8)
    }),
    ("exists X, Y: a(X) and a(Y) and X < Y", |signs| {
        (signs.count_ones() >= 2).into()
    }),
    (
        "exists X, Y: a(X) and X < 4 and not a(Y) and (Y = 4 or Y = 5 or Y = 6 or Y = 7 or Y = 8)",
        |signs| (signs & 0b1111 != 0 && signs >> 4 != 0b1_1111).into(),
    ),
    ("a(X) and a(Y) and X < 5 and Y >= 5", |signs| {
        if signs & 31 == 0 || signs >> 5 == 0 {
            0
        } else {
            signs
        }
    }),
    (
        "SELECT COUNT(*) FROM a p, a q WHERE p.x < 3 AND q.x >= 3",
        |signs| ((signs & 7).count_ones() * (signs >> 3).count_ones()).into(),
    ),
    ("a(2) or a(6)", |signs| (signs & 0b100_0100 != 0).into()),
    ("a(4)", |signs| signs & 0b1_0000),
];

#[test]
fn the_worst_answer_is_found_to_a_hair() {
    let (mut counts, mut budgets) = ([0; 2], 0);
    for mut random in crate::seeds(40) {
        let program = Program::star(&mut random);
        let (mut belief, world) = (
            program.belief.clone(),
            pick(&mut random, &program.belief.0).0,
        );
        let is_cause = |world: World| world & 1 == 1;
        let attack: Vec<_> = (0..3).map(|_| *pick(&mut random, &QUERIES)).collect();

        // The threshold is the worst that one of the queries could do, if those before it are answered.
        let earlier = &attack[..random.usize(..3)];
        let (_, answer) = attack[earlier.len()];
        let then = belief.given(|other| {
            earlier
                .iter()
                .all(|(_, answer)| answer(other >> 1) == answer(world >> 1))
        });
        let worst = then
            .split(|other| answer(other >> 1))
            .values()
            .map(|after| after.probability(is_cause))
            .max()
            .unwrap();
        let threshold =
            worst + ratio(random.i64(0..2), 1) * ratio(1, 10).pow(*pick(&mut random, &[6, 25]));

        let rows: String = (0..9)
            .filter(|sign| world >> (sign + 1) & 1 == 1)
            .map(|sign| format!("a({sign}). "))
            .collect();
        let mut text = format!(
            "{}TABLE a(x). DATABASE {{ {rows}}} SECRET cause FOR eve THRESHOLD {threshold}.\n",
            program.text
        );
        let mut guard =
            Guard::open(&Model::from_text("star.atk", &text, options(random.bool())).unwrap())
                .unwrap();
        for (query, answer) in attack {
            text += &format!("%> {query}\n");
            let mut answers = belief.split(|other| answer(other >> 1));
            let is_safe = belief.probability(is_cause) >= threshold
                || answers
                    .values()
                    .all(|after| after.probability(is_cause) < threshold);
            let outcome = guard.ask("eve", query).unwrap();
            if outcome == Outcome::Denied(Denial::Budget) {
                budgets += 1;
                continue;
            }
            assert_eq!(
                matches!(outcome, Outcome::Answered(_)),
                is_safe,
                "{outcome:?}\n{text}"
            );
            if is_safe {
                belief = answers.remove(&answer(world >> 1)).unwrap();
            }
            assert_agrees(
                &guard.belief("eve", "cause").unwrap(),
                &belief.probability(is_cause),
                &text,
            );
            counts[usize::from(is_safe)] += 1;
        }
    }
    assert!(
        counts.iter().all(|&count| count > 20),
        "{counts:?} denials and permits"
    );
    assert!(
        100 * budgets <= counts[0] + counts[1],
        "{budgets} denials for budget, beside {counts:?}"
    );
}
