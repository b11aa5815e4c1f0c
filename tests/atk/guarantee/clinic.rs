//! A small random belief, as a model and as enumerated worlds.

use std::collections::BTreeSet;

use fastrand::Rng;

use crate::worlds::{Belief, Ratio, Rule, World, ratio};

/// How the private data is laid out.
#[derive(Clone, Copy)]
pub enum Tables {
    /// In tables of its own.
    Private,
    /// As a column of a public table.
    Wide,
}

/// Bit `i` of a world is atom `i`. All but the first are private rows.
const GENE: World = 1;
const ATOMS: [&str; 6] = [
    "gene",
    "ill(1)",
    "ill(2)",
    "ill(3)",
    "tag(1, 1)",
    "tag(1, '1')",
];
const ILL: [World; 3] = [2, 4, 8];
const NUMBER_TAG: World = 16;
const TEXT_TAG: World = 32;

/// A visit that has neither dose has NULL.
const WIDE_ATOMS: [&str; 7] = [
    "gene",
    "visit_dose(1, 0)",
    "visit_dose(1, 2)",
    "visit_dose(2, 0)",
    "visit_dose(2, 2)",
    "visit_dose(3, 0)",
    "visit_dose(3, 2)",
];
const LOW: [World; 3] = [2, 8, 32];
const HIGH: [World; 3] = [4, 16, 64];

/// A sentence, and the worlds in which it holds.
#[derive(Clone, Copy)]
pub struct Claim {
    pub text: &'static str,
    pub holds: fn(World) -> bool,
}

const fn claim(text: &'static str, holds: fn(World) -> bool) -> Claim {
    Claim { text, holds }
}

fn has(world: World, atoms: World) -> bool {
    world & atoms == atoms
}

const CLAIMS: [Claim; 5] = [
    claim("gene", |it| has(it, GENE)),
    claim("ill(1) and ill(2)", |it| has(it, ILL[0] | ILL[1])),
    claim("ill(3) and not ill(1)", |it| {
        has(it, ILL[2]) && !has(it, ILL[0])
    }),
    claim("tag(1, 1) and ill(2)", |it| has(it, NUMBER_TAG | ILL[1])),
    claim("tag(1, '1')", |it| has(it, TEXT_TAG)),
];

const WIDE_CLAIMS: [Claim; 5] = [
    claim("gene", |it| has(it, GENE)),
    claim("visit_dose(1, 2) and visit_dose(2, 2)", |it| {
        has(it, HIGH[0] | HIGH[1])
    }),
    claim("visit_dose(3, null) and gene", |it| {
        it & (LOW[2] | HIGH[2] | GENE) == GENE
    }),
    claim("visit_dose(2, 0) and visit_dose(3, 0)", |it| {
        has(it, LOW[1] | LOW[2])
    }),
    claim("visit_dose(1, 0)", |it| has(it, LOW[0])),
];

pub struct Secret {
    pub claim: Claim,
    pub threshold: Ratio,
}

pub struct Clinic {
    pub belief: Belief,
    pub secrets: Vec<Secret>,
    tables: Tables,
    rules: Vec<Rule>,
}

impl Clinic {
    pub fn new(tables: Tables, random: &mut Rng) -> Self {
        let mut rule = |heads: &[World], needs, forbids| Rule {
            heads: Vec::from_iter(heads.iter().map(|&it| (it, ratio(random.i64(1..5), 10)))),
            needs,
            forbids,
        };

        let first = vec![rule(&[GENE], 0, 0)];
        let mut rest = Vec::new();
        match tables {
            Tables::Private => {
                rest.extend(ILL.map(|ill| rule(&[ill], 0, 0)));
                rest.extend([ILL[0], ILL[2], TEXT_TAG].map(|head| rule(&[head], GENE, 0)));
                rest.push(rule(&[NUMBER_TAG, TEXT_TAG], 0, 0));
            }
            Tables::Wide => {
                for doses in LOW.into_iter().zip(HIGH).map(<[World; 2]>::from) {
                    rest.extend([rule(&doses, GENE, 0), rule(&doses, 0, GENE)]);
                }
            }
        }

        let chosen = random.choose_multiple(tables.claims()[..4].iter().copied(), 2);
        let secrets = chosen.into_iter().map(|claim| Secret {
            claim,
            threshold: ratio(random.i64(4..=10), 10),
        });

        let layers = [first, rest];
        Self {
            belief: Belief::of(&layers).unwrap(),
            secrets: secrets.collect(),
            tables,
            rules: layers.concat(),
        }
    }

    pub fn claims(&self) -> impl Iterator<Item = &Claim> {
        self.tables.claims().iter()
    }

    /// What the tables hold in a world.
    pub fn database(&self, world: World) -> World {
        world & !GENE
    }

    pub fn databases(&self) -> BTreeSet<World> {
        let worlds = self.belief.0.iter();
        worlds.map(|(world, _)| self.database(*world)).collect()
    }

    pub fn model(&self, database: World) -> String {
        let mut model = self.tables.with_rows(database);

        for rule in &self.rules {
            let head = |(atom, chance): &(World, Ratio)| {
                format!("{chance}::{}", self.tables.atoms(*atom)[0])
            };
            model += &Vec::from_iter(rule.heads.iter().map(head)).join("; ");
            model += match (rule.needs, rule.forbids) {
                (GENE, _) => " :- gene.\n",
                (_, GENE) => " :- not gene.\n",
                _ => ".\n",
            };
        }
        for Secret { claim, threshold } in &self.secrets {
            model += &format!(
                "SECRET {} FOR ALL USERS THRESHOLD {threshold}.\n",
                claim.text
            );
        }
        model
    }
}

impl Tables {
    fn claims(self) -> &'static [Claim] {
        match self {
            Tables::Private => &CLAIMS,
            Tables::Wide => &WIDE_CLAIMS,
        }
    }

    fn atoms(self, world: World) -> Vec<&'static str> {
        let names: &[&str] = match self {
            Tables::Private => &ATOMS,
            Tables::Wide => &WIDE_ATOMS,
        };
        let bits = (0..names.len()).filter(|bit| world >> bit & 1 == 1);
        bits.map(|bit| names[bit]).collect()
    }

    fn with_rows(self, database: World) -> String {
        if let Tables::Private = self {
            let rows: String = self
                .atoms(database)
                .iter()
                .map(|row| format!(" {row}."))
                .collect();
            return format!(
                "TABLE person(id, ward) PUBLIC. TABLE ill(id). TABLE tag(id, label).
                DATABASE {{ person(1, a). person(2, a). person(3, b).{rows} }}\n"
            );
        }

        let [first, second, third] = [0, 1, 2].map(|at| match database {
            _ if has(database, LOW[at]) => "0",
            _ if has(database, HIGH[at]) => "2",
            _ => "null",
        });
        format!(
            "TABLE visit(id INTEGER KEY, ward TEXT, dose INTEGER PRIVATE IN (0, 2, NULL)) PUBLIC.
            TABLE bed(ward TEXT) PUBLIC.
            DATABASE {{ bed(a). bed(a). bed(b). visit(1, a, {first}). visit(2, a, {second}). visit(3, b, {third}). }}\n"
        )
    }
}
