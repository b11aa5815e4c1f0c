//! The semantics, by brute force: toss every coin that matters, and add up the worlds.

use std::collections::BTreeMap;

pub use num_rational::BigRational as Ratio;
use num_traits::{One, Zero};

/// A set of atoms, as bits.
pub type World = u64;

pub fn ratio(top: i64, bottom: i64) -> Ratio {
    Ratio::new(top.into(), bottom.into())
}

/// A ground rule with one coin.
#[derive(Clone)]
pub struct Rule {
    pub heads: Vec<(World, Ratio)>,
    pub needs: World,
    pub forbids: World,
}

/// Weighted worlds. The weights need not add up to 1.
#[derive(Clone)]
pub struct Belief(pub Vec<(World, Ratio)>);

impl Belief {
    /// Rules only forbid atoms of earlier layers. `None` if there is too much to enumerate.
    pub fn of(layers: &[Vec<Rule>]) -> Option<Belief> {
        const MOST_OUTCOMES: usize = 6_000;
        let mut worlds = BTreeMap::from([(0, Ratio::one())]);
        for layer in layers {
            let mut open: Vec<_> = std::mem::take(&mut worlds)
                .into_iter()
                .map(|(world, weight)| (world, weight, vec![false; layer.len()]))
                .collect();
            let mut outcomes = 0;
            while let Some((world, weight, mut tossed)) = open.pop() {
                let applies = |rule: &Rule| rule.needs & !world == 0 && rule.forbids & world == 0;
                let adds = |rule: &Rule| rule.heads.iter().any(|(head, _)| head & !world != 0);
                let Some(at) = (0..layer.len())
                    .find(|&at| !tossed[at] && applies(&layer[at]) && adds(&layer[at]))
                else {
                    *worlds.entry(world).or_default() += weight;
                    outcomes += 1;
                    (outcomes <= MOST_OUTCOMES).then_some(())?;
                    continue;
                };
                tossed[at] = true;
                let none = layer[at]
                    .heads
                    .iter()
                    .fold(Ratio::one(), |rest, (_, chance)| rest - chance);
                for (head, chance) in layer[at]
                    .heads
                    .iter()
                    .chain([&(0, none)])
                    .filter(|(_, chance)| !chance.is_zero())
                {
                    open.push((world | head, &weight * chance, tossed.clone()));
                }
            }
        }
        // Whole weights keep the later sums free of divisions.
        let common = worlds.values().fold(Ratio::one(), |common, weight| {
            Ratio::from((&common * weight).denom().clone()) * common
        });
        Some(Belief(
            worlds
                .into_iter()
                .map(|(world, weight)| (world, weight * &common))
                .collect(),
        ))
    }

    pub fn given(&self, holds: impl Fn(World) -> bool) -> Belief {
        Belief(
            self.0
                .iter()
                .filter(|(world, _)| holds(*world))
                .cloned()
                .collect(),
        )
    }

    pub fn probability(&self, holds: impl Fn(World) -> bool) -> Ratio {
        let sum = |wanted: &dyn Fn(World) -> bool| {
            self.0
                .iter()
                .filter(|(world, _)| wanted(*world))
                .map(|(_, weight)| weight.numer())
                .sum()
        };
        Ratio::new(sum(&holds), sum(&|_| true))
    }

    /// The belief after each possible value of `answer`.
    pub fn split<A: Ord>(&self, answer: impl Fn(World) -> A) -> BTreeMap<A, Belief> {
        let mut parts = BTreeMap::<A, Belief>::new();
        for entry in &self.0 {
            parts
                .entry(answer(entry.0))
                .or_insert(Belief(Vec::new()))
                .0
                .push(entry.clone());
        }
        parts
    }
}
