//! `atk run` gives the oracle's marginals, in floats and exactly.

use atklog::{Model, Options, Probability};
use num_traits::ToPrimitive;

use crate::programs::{Program, pick, spell};
use crate::worlds::Ratio;

pub fn options(exact: bool) -> Options {
    let mut options = Options::default();
    options.exact = exact;
    options
}

#[track_caller]
pub fn assert_agrees(found: &Probability, expected: &Ratio, context: &str) {
    let float = expected.to_f64().unwrap();
    assert!(
        (found.value() - float).abs() <= 1e-9 * float + 1e-300,
        "{found:?} is not {expected}\n{context}"
    );
    assert!(
        found
            .fraction()
            .is_none_or(|fraction| fraction == expected.to_string()),
        "{found:?} is not {expected}\n{context}"
    );
}

#[test]
fn marginals_and_impossible_evidence() {
    let (mut compared, mut impossible) = (0, 0);
    for mut random in crate::seeds(250) {
        let program = Program::random(&mut random);
        let (mut text, mut belief) = (program.text.clone(), program.belief.clone());
        for _ in 0..random.usize(..3) {
            let ((name, args), value) = (pick(&mut random, &program.atoms), random.bool());
            text += &format!("evidence({}, {value}).\n", spell(name, args));
            belief = belief.given(|world| (world & program.bit(name, args) != 0) == value);
        }
        // A few ground queries are grounded on demand and weighed in integers; many are not.
        let share = *pick(&mut random, &[1, 4]);
        let asked: Vec<_> = program
            .atoms
            .iter()
            .filter(|_| random.u8(..share) == 0)
            .collect();
        asked
            .iter()
            .for_each(|(name, args)| text += &format!("query({}).\n", spell(name, args)));
        if random.bool() {
            let (name, arity) = *pick(&mut random, &program.predicates());
            text += &format!("query({}).\n", spell(name, &vec!["_"; arity]));
        }

        for exact in [false, true] {
            let marginals =
                Model::from_text("random.atk", &text, options(exact)).and_then(|model| model.run());
            if belief.0.is_empty() {
                assert_eq!(
                    marginals.expect_err(&text).codes().collect::<Vec<_>>(),
                    ["impossible-evidence"],
                    "{text}"
                );
                impossible += 1;
                continue;
            }
            let marginals = marginals.unwrap_or_else(|report| panic!("{report}\n{text}"));
            assert!(marginals.len() >= asked.len(), "{text}");
            for marginal in marginals {
                let bit = program
                    .atoms
                    .iter()
                    .position(|(name, args)| spell(name, args) == marginal.atom)
                    .unwrap();
                assert_agrees(
                    &marginal.probability,
                    &belief.probability(|world| world >> bit & 1 == 1),
                    &format!("{}\n{text}", marginal.atom),
                );
                compared += 1;
            }
        }
    }
    assert!(
        compared > 1_500 && impossible > 20,
        "{compared} marginals, {impossible} impossible"
    );
}
