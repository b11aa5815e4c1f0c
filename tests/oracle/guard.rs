//! The guard makes the oracle's decisions, and the guarantee that they are meant to give holds.

use std::collections::BTreeMap;

use atklog::{Answer, Cell, Decision, Denial, Guard, Model, Outcome};
use fastrand::Rng;
use num_traits::Zero;

use crate::formula::{Circuit, Formula};
use crate::marginals::{assert_agrees, options};
use crate::programs::{Program, pick, spell};
use crate::worlds::{Belief, Ratio, World, ratio};

/// A model without its database, and an attack on it.
struct Game {
    program: Program,
    text: String,
    /// The bits of the atoms that tables hold.
    visible: World,
    /// The user's alternative beliefs. Each allows `world`.
    beliefs: Vec<Belief>,
    secrets: Vec<(Circuit, Ratio)>,
    queries: Vec<Formula>,
    world: World,
}

impl Game {
    fn random(random: &mut Rng, most_beliefs: usize) -> Game {
        let program = Program::random(random);
        let (predicates, world) = (program.predicates(), pick(random, &program.belief.0).0);
        let mut tables: Vec<_> = predicates
            .iter()
            .copied()
            .filter(|_| random.u8(..5) > 0)
            .collect();
        tables.extend(tables.is_empty().then_some(predicates[0]));
        let visible = program
            .atoms
            .iter()
            .filter(|(name, args)| tables.contains(&(name, args.len())))
            .map(|(name, args)| program.bit(name, args))
            .sum();
        let mut text = program.text.clone();
        tables.iter().for_each(|(name, arity)| {
            text += &format!("TABLE {}.\n", spell(name, &["x", "y"][..*arity]))
        });

        let mut belief = program.belief.clone();
        if random.u8(..4) == 0 {
            let constraint = Formula::random(random, &program, &tables, false);
            text += &format!(
                "CONSTRAINT {}{constraint}.\n",
                if constraint.holds(world) { "" } else { "not " }
            );
            belief = belief.given(|other| constraint.holds(other) == constraint.holds(world));
        }
        let mut beliefs = vec![belief.clone()];
        text += "BELIEF FOR eve { }\n";
        while beliefs.len() < most_beliefs && random.u8(..4) == 0 {
            let (name, args) = pick(random, &program.atoms);
            let bit = program.bit(name, args);
            text += &format!(
                "BELIEF FOR eve {{ evidence({}, {}). }}\n",
                spell(name, args),
                world & bit != 0
            );
            beliefs.push(belief.given(|other| other & bit == world & bit));
        }

        let formula = |random: &mut Rng, over: &[(&str, usize)]| {
            let is_open = random.u8(..4) == 0;
            Formula::random(random, &program, over, is_open)
        };
        let queries: Vec<Formula> = (0..8).map(|_| formula(random, &tables)).collect();
        let mut secrets = Vec::new();
        for _ in 0..random.usize(1..4) {
            let secret = formula(random, &predicates);
            // A belief that some answers to come would give: an exact tie, or a hair to either side.
            let (target, asked) = (pick(random, &belief.0).0, &queries[..random.usize(..4)]);
            let later = belief.given(|other| {
                asked
                    .iter()
                    .all(|query| query.answer(other) == query.answer(target))
            });
            let row = &pick(random, &secret.rows).1;
            let (tie, hair) = (
                later.probability(|other| row.holds(other)),
                ratio(1, 10).pow(25),
            );
            let threshold = match random.u8(..6) {
                _ if tie.is_zero() => ratio(random.i64(5..=10), 10),
                0 => &tie + (ratio(1, 1) - &tie) * hair,
                1 => &tie - &tie * hair,
                2 => ratio(random.i64(0..=10), 10),
                _ => tie,
            };
            text += &format!("SECRET {secret} FOR eve THRESHOLD {threshold}.\n");
            secrets.extend(
                secret
                    .rows
                    .into_iter()
                    .map(|(_, row)| (row, threshold.clone())),
            );
        }
        text += &format!(
            "SECRET {} FOR someone_else THRESHOLD 1/2.\n",
            formula(random, &predicates)
        );
        secrets.retain(|(row, _)| belief.0.iter().any(|(other, _)| row.holds(*other)));
        Game {
            program,
            text,
            visible,
            beliefs,
            secrets,
            queries,
            world,
        }
    }

    fn open(&self, world: World, exact: bool) -> (Guard, String) {
        let rows = self
            .program
            .atoms
            .iter()
            .enumerate()
            .filter(|(bit, _)| (world & self.visible) >> bit & 1 == 1);
        let text = format!(
            "{}DATABASE {{ {} }}\n",
            self.text,
            rows.map(|(_, (name, args))| spell(name, args) + ". ")
                .collect::<String>()
        );
        let guard = Model::from_text("random.atk", &text, options(exact))
            .and_then(|model| Guard::open(&model));
        (
            guard.unwrap_or_else(|report| panic!("{report}\n{text}")),
            text,
        )
    }

    /// Whether going from one belief to another takes a secret from below its threshold up to it.
    fn leaks<'b>(&self, before: &Belief, after: impl Iterator<Item = &'b Belief> + Clone) -> bool {
        self.secrets.iter().any(|(secret, threshold)| {
            let is_below =
                |belief: &Belief| belief.probability(|world| secret.holds(world)) < *threshold;
            is_below(before) && !after.clone().all(is_below)
        })
    }
}

/// The values that an outcome lists, or `None` for a denial.
fn shown(outcome: &Outcome) -> Option<Vec<u8>> {
    let number = |row: &Vec<Cell>| row[0].to_string().parse::<u8>().unwrap();
    match outcome {
        Outcome::Answered(Answer::Boolean(holds)) => Some(vec![0; (*holds).into()]),
        Outcome::Answered(Answer::Rows { rows, .. }) => Some(rows.iter().map(number).collect()),
        _ => None,
    }
}

#[test]
fn decisions_answers_and_beliefs() {
    let (mut permits, mut denials, mut sets, mut budgets) = (0, 0, 0, 0);
    for mut random in crate::seeds(200) {
        let game = Game::random(&mut random, 3);
        let ((mut guard, mut log), mut beliefs) =
            (game.open(game.world, random.bool()), game.beliefs.clone());
        for query in &game.queries {
            log += &format!("%> {query}\n");
            let answers: Vec<_> = beliefs
                .iter()
                .map(|belief| belief.split(|world| query.answer(world)))
                .collect();
            let is_safe = !beliefs
                .iter()
                .zip(&answers)
                .any(|(belief, answers)| game.leaks(belief, answers.values()));

            let tried = guard
                .decide("eve", &query.to_string())
                .unwrap_or_else(|report| panic!("{report}\n{log}"));
            let outcome = guard.ask("Eve", &query.to_string()).unwrap();
            assert_eq!(
                tried == Decision::Permit,
                shown(&outcome).is_some(),
                "{log}"
            );
            if outcome == Outcome::Denied(Denial::Budget) {
                budgets += 1;
                continue;
            }
            assert_eq!(
                shown(&outcome),
                is_safe.then(|| query.answer(game.world)),
                "{outcome:?}\n{log}"
            );
            if is_safe {
                beliefs = answers
                    .into_iter()
                    .map(|mut answers| answers.remove(&query.answer(game.world)).unwrap())
                    .collect();
            }
            *(if is_safe { &mut permits } else { &mut denials }) += 1;
            sets += usize::from(query.is_open);

            let [claim, given] = [(); 2].map(|()| {
                Formula::random(
                    &mut random,
                    &game.program,
                    &game.program.predicates(),
                    false,
                )
            });
            let (is_conditional, mut asked) =
                (given.holds(game.world) && random.bool(), claim.to_string());
            if is_conditional {
                asked += &format!(" given {given}");
            }
            let each = beliefs.iter().map(|belief| {
                belief
                    .given(|world| !is_conditional || given.holds(world))
                    .probability(|world| claim.holds(world))
            });
            let found = guard
                .belief("eve", &asked)
                .unwrap_or_else(|report| panic!("{report}\n{log}"));
            assert_agrees(
                &found,
                &each.max().unwrap(),
                &format!("{log}%> :belief {asked}"),
            );
        }
    }
    assert!(
        permits > 500 && denials > 200 && sets > 200,
        "{permits} permits, {denials} denials, {sets} sets"
    );
    assert!(
        budgets * 200 <= permits + denials,
        "{budgets} denials for budget"
    );
}

/// The paper's theorem. Whatever an attacker sees, denials included, narrows the possible databases
/// to those that would have shown the same. No step of that may lift a protected secret.
#[test]
fn no_transcript_lifts_a_protected_secret() {
    let (mut groups_seen, mut denials) = (0, 0);
    for mut random in crate::seeds(150) {
        let game = Game::random(&mut random, 1);
        let databases = game.beliefs[0].split(|world| world & game.visible);
        if databases.len() > 24 || game.program.predicates().contains(&("r", 2)) {
            continue;
        }
        let play = |&database: &World| {
            let (mut guard, _) = game.open(database, false);
            (
                database,
                game.queries
                    .iter()
                    .map(|query| shown(&guard.ask("eve", &query.to_string()).unwrap()))
                    .collect::<Vec<_>>(),
            )
        };
        let transcripts: BTreeMap<World, Vec<_>> = databases.keys().map(play).collect();
        for step in 0..game.queries.len() {
            for before in game.beliefs[0]
                .split(|world| &transcripts[&(world & game.visible)][..step])
                .values()
            {
                let after = before.split(|world| &transcripts[&(world & game.visible)][step]);
                assert!(
                    !game.leaks(before, after.values()),
                    "step {step}, {}\n{}",
                    game.queries[step],
                    game.text
                );
                assert!(
                    !after.contains_key(&None) || after.len() == 1,
                    "a denial depends on the data\n{}",
                    game.text
                );
                groups_seen += after.len();
                denials += usize::from(after.contains_key(&None));
            }
        }
    }
    assert!(
        groups_seen > 1_000 && denials > 100,
        "{groups_seen} groups, {denials} denials"
    );
}
