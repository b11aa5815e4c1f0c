//! Networks that are too tangled for a small junction tree, and so are solved on sparse tables.

use atklog::Model;
use fastrand::Rng;

use crate::marginals::{assert_agrees, options};
use crate::worlds::{Belief, Ratio, World};

/// Yes-or-no causes, and a sign of each pair of them that has been seen. Some signs rule states out.
struct Tangle {
    text: String,
    /// For each pair, the chance of its sign in each of their four states, in fifths.
    signs: Vec<([usize; 2], [u8; 4])>,
    priors: Vec<u8>,
}

impl Tangle {
    fn random(random: &mut Rng, causes: usize, zeros_in_a_hundred: u8) -> Self {
        let priors: Vec<u8> = (0..causes).map(|_| random.u8(1..5)).collect();
        let mut text = "query(c(_)).\n".to_owned();
        for (cause, prior) in priors.iter().enumerate() {
            text += &format!("{prior}/5::c({cause}).\n");
        }

        let mut signs = Vec::new();
        for (a, b) in (0..causes).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let chances = [(); 4].map(|()| match random.u8(..100) < zeros_in_a_hundred {
                true => 0,
                false => random.u8(1..=5),
            });
            for (states, chance) in chances.iter().enumerate() {
                let [first, second] =
                    [states & 1, states & 2].map(|it| if it > 0 { "" } else { "\\+ " });
                text += &format!("{chance}/5::s({a}, {b}) :- {first}c({a}), {second}c({b}).\n");
            }
            text += &format!("evidence(s({a}, {b})).\n");
            signs.push(([a, b], chances));
        }
        Self {
            text,
            signs,
            priors,
        }
    }

    fn belief(&self) -> Belief {
        let weigh = |world: World| {
            let bit = |cause: usize| (world >> cause & 1) as usize;
            let priors = (self.priors.iter().enumerate()).map(|(at, &it)| [5 - it, it][bit(at)]);
            let signs = (self.signs.iter()).map(|([a, b], chances)| chances[bit(*a) + 2 * bit(*b)]);

            let mut weight = Ratio::from_integer(1.into()).to_integer();
            for factor in priors.chain(signs) {
                weight *= Some(factor).filter(|&it| it > 0)?;
            }
            Some((world, Ratio::from_integer(weight)))
        };
        Belief((0..1 << self.priors.len()).filter_map(weigh).collect())
    }
}

#[test]
fn marginals_and_impossible_evidence() {
    const CAUSES: usize = 14;
    let mut compared = 0;
    let mut impossible = 0;

    for (case, mut random) in crate::seeds(24).enumerate() {
        let tangle = Tangle::random(&mut random, CAUSES, [1, 3, 5, 12][case % 4]);
        let belief = tangle.belief();
        let is_exact = case % 8 == 2;
        let model = Model::from_text("tangle.atk", &tangle.text, options(is_exact));
        let marginals = model.and_then(|model| model.run());

        if belief.0.is_empty() {
            let report = marginals.expect_err(&tangle.text);
            assert!(report.codes().eq(["impossible-evidence"]), "{report}");
            impossible += 1;
            continue;
        }

        let marginals = marginals.unwrap_or_else(|report| panic!("{report}"));
        assert_eq!(marginals.len(), CAUSES);
        for (cause, marginal) in marginals.iter().enumerate() {
            let expected = belief.probability(|world| world >> cause & 1 == 1);
            assert_agrees(&marginal.probability, &expected, &tangle.text);
        }
        compared += 1;
    }
    assert!(
        compared > 12 && impossible > 1,
        "{compared} compared, {impossible} impossible"
    );
}
