//! A small random belief, as a model and as enumerated worlds.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::worlds::{Belief, Ratio, Rule, World, ratio};

/// Bit `i` of a world is atom `i`. All but the last are private rows.
const ATOMS: [&str; 6] = [
    "ill(1)",
    "ill(2)",
    "ill(3)",
    "tag(1, 1)",
    "tag(1, '1')",
    "gene",
];
const ILL: [World; 3] = [1, 2, 4];
const NUMBER_TAG: World = 8;
const TEXT_TAG: World = 16;
const GENE: World = 32;

const SCHEMA: &str = "TABLE person(id, ward) PUBLIC. TABLE ill(id). TABLE tag(id, label).\n";
const PEOPLE: &str = "person(1, a). person(2, a). person(3, b).";

/// A sentence, and the worlds in which it holds.
#[derive(Clone, Copy)]
pub struct Claim {
    pub text: &'static str,
    pub holds: fn(World) -> bool,
}

const CLAIMS: [Claim; 5] = [
    Claim {
        text: "gene",
        holds: |world| world & GENE != 0,
    },
    Claim {
        text: "ill(1) and ill(2)",
        holds: |world| world & ILL[0] != 0 && world & ILL[1] != 0,
    },
    Claim {
        text: "ill(3) and not ill(1)",
        holds: |world| world & ILL[2] != 0 && world & ILL[0] == 0,
    },
    Claim {
        text: "tag(1, 1) and ill(2)",
        holds: |world| world & NUMBER_TAG != 0 && world & ILL[1] != 0,
    },
    Claim {
        text: "tag(1, '1')",
        holds: |world| world & TEXT_TAG != 0,
    },
];

pub struct Secret {
    pub claim: Claim,
    pub threshold: Ratio,
}

pub struct Clinic {
    pub belief: Belief,
    pub secrets: Vec<Secret>,
    rules: Vec<Rule>,
}

impl Clinic {
    pub fn new(random: &mut Rng) -> Self {
        let mut chance = || ratio(random.i64(1..5), 10);
        let rule = |heads: Vec<(World, Ratio)>, needs| Rule {
            heads,
            needs,
            forbids: 0,
        };

        let mut rules = vec![rule(vec![(GENE, chance())], 0)];
        rules.extend(ILL.map(|ill| rule(vec![(ill, chance())], 0)));
        rules.extend([ILL[0], ILL[2], TEXT_TAG].map(|head| rule(vec![(head, chance())], GENE)));
        rules.push(rule(vec![(NUMBER_TAG, chance()), (TEXT_TAG, chance())], 0));

        let chosen = random.choose_multiple(CLAIMS[..4].iter().copied(), 2);
        let secrets = chosen.into_iter().map(|claim| Secret {
            claim,
            threshold: ratio(random.i64(4..=10), 10),
        });

        Self {
            belief: Belief::of(std::slice::from_ref(&rules)).unwrap(),
            secrets: secrets.collect(),
            rules,
        }
    }

    pub fn claims(&self) -> impl Iterator<Item = &Claim> {
        CLAIMS.iter()
    }

    /// What the tables hold in a world.
    pub fn database(&self, world: World) -> World {
        world & !GENE
    }

    pub fn databases(&self) -> BTreeSet<World> {
        self.belief
            .0
            .iter()
            .map(|(world, _)| self.database(*world))
            .collect()
    }

    pub fn model(&self, database: World) -> String {
        let mut model = SCHEMA.to_owned();

        for rule in &self.rules {
            let head = |(atom, chance): &(World, Ratio)| format!("{chance}::{}", atoms(*atom)[0]);
            model += &Vec::from_iter(rule.heads.iter().map(head)).join("; ");
            if rule.needs != 0 {
                model += &format!(" :- {}", atoms(rule.needs).join(", "));
            }
            model += ".\n";
        }
        for Secret { claim, threshold } in &self.secrets {
            model += &format!(
                "SECRET {} FOR ALL USERS THRESHOLD {threshold}.\n",
                claim.text
            );
        }

        let rows: String = atoms(database)
            .iter()
            .map(|row| format!(" {row}."))
            .collect();
        model + &format!("DATABASE {{ {PEOPLE}{rows} }}\n")
    }
}

fn atoms(world: World) -> Vec<&'static str> {
    let all = ATOMS.into_iter().enumerate();
    all.filter(|(bit, _)| world >> bit & 1 == 1)
        .map(|(_, atom)| atom)
        .collect()
}
