//! The guarantee across reloads. Random scripts are played against every sequence of small databases,
//! and what the user then believes is worked out by Bayes' rule alone.
//!
//! Everyone in a ward hangs on one outbreak, so the first answer holds all of its rows.

use std::collections::BTreeMap;

use atklog::{Guard, Model, Options, Outcome};
use fastrand::Rng;

use crate::worlds::{Belief, Ratio, Rule, World, ratio};

/// Bit `i` of a world says that person `i` is ill.
const OUTBREAK: World = 1 << 4;
const PEOPLE: [World; 5] = [0b0111, 0b1110, 0b0110, 0b1111, 0b1011];
const SCRIPTS: usize = 10;

const QUERIES: [&str; 6] = [
    "ill({i})",
    "ill({i})",
    "ill({i}) or ill({i})",
    "ill({i}) iff ill({i})",
    "SELECT COUNT(*) FROM ill WHERE id IN ({i}, {i})",
    "SELECT id FROM ill WHERE id IN ({i}, {i}) ORDER BY id LIMIT 1",
];

/// The public rows and the policy of one day.
struct Ward {
    people: World,
    rates: [Ratio; 3],
    /// Each is that all of some atoms hold, and has a threshold.
    secrets: [(World, Ratio); 2],
}

/// The queries of each of three days. The third has the second's ward, with every row changed.
type Script = [Vec<String>; 3];

/// The private rows of the first two days.
type Sequence = [World; 2];

#[test]
fn nothing_that_a_user_sees_lifts_a_secret_or_shows_a_change_to_a_held_row() {
    let seeds = std::env::var("ATK_SEEDS").map_or(4, |count| count.parse().unwrap());
    let mut later = BTreeMap::<bool, usize>::new();

    for seed in 0..seeds {
        let mut random = Rng::with_seed(seed);
        let wards = [PEOPLE[0], PEOPLE[seed as usize % 5]].map(|it| Ward::new(it, &mut random));
        let scripts = Vec::from_iter((0..SCRIPTS).map(|_| script(&mut random)));

        let mut played = BTreeMap::new();
        for first in subsets(wards[0].people) {
            for second in subsets(wards[1].people) {
                played.insert([first, second], play(&wards, [first, second], &scripts));
            }
        }

        for (at, script) in scripts.iter().enumerate() {
            let seen = |sequence: Sequence| &played[&sequence][at][..];
            let context = format!("{script:?}\n{}\n{}", wards[0].model(0), wards[1].model(0));
            check_decisions(played.keys().map(|&it| seen(it)), &context);

            // The first query names one person of the first day.
            if seen([0, 0])[0].is_some() {
                check_holds(&wards, played.keys().copied(), &seen, &context);
                check_secrets(&wards, script, &seen, &context);
                let all_ill = wards.each_ref().map(|ward| ward.people);
                for reply in &seen(all_ill)[script[0].len()..] {
                    *later.entry(reply.is_some()).or_default() += 1;
                }
            }
        }
    }
    assert!(later[&true] > 15 && later[&false] > 15, "{later:?}");
}

/// All that the user was shown by each query. `None` for a denial.
type Transcript = [Option<String>];

/// Plays each script as a user of its own.
fn play(
    wards: &[Ward; 2],
    [first, second]: Sequence,
    scripts: &[Script],
) -> Vec<Vec<Option<String>>> {
    let third = wards[1].people & !second;
    let models = [
        wards[0].model(first),
        wards[1].model(second),
        wards[1].model(third),
    ];
    let models =
        models.map(|text| Model::from_text("ward.atk", &text, Options::default()).unwrap());

    let mut guard = Guard::open(&models[0]).unwrap();
    let mut transcripts = vec![Vec::new(); scripts.len()];
    for (day, model) in models.iter().enumerate() {
        if day > 0 {
            guard.reload(model).unwrap();
        }

        for (at, script) in scripts.iter().enumerate() {
            let user = format!("user{at}");
            for query in &script[day] {
                transcripts[at].push(match guard.ask(&user, query).unwrap() {
                    Outcome::Denied(_) => None,
                    answer => Some(format!("{answer:?} {}", guard.held_since(&user).is_some())),
                });
            }
        }
    }
    transcripts
}

/// Each decision follows from what the user has seen before it.
fn check_decisions<'t>(transcripts: impl Iterator<Item = &'t Transcript>, context: &str) {
    let mut decisions = BTreeMap::new();
    for transcript in transcripts {
        for (at, reply) in transcript.iter().enumerate() {
            let first = *decisions
                .entry(&transcript[..at])
                .or_insert(reply.is_some());
            assert_eq!(
                first,
                reply.is_some(),
                "decision {at} tells something: {context}"
            );
        }
    }
}

fn check_holds<'t>(
    wards: &[Ward; 2],
    sequences: impl Iterator<Item = Sequence>,
    seen: &impl Fn(Sequence) -> &'t Transcript,
    context: &str,
) {
    let held = wards[0].people & wards[1].people;
    for [first, second] in sequences {
        let unchanged = [first, second & !held | first & held];
        assert_eq!(
            seen([first, second]),
            seen(unchanged),
            "a change shows: {context}"
        );
    }
}

/// Under each day's belief, with the people whom it lacks as the other day has them.
fn check_secrets<'t>(
    wards: &[Ward; 2],
    script: &Script,
    seen: &impl Fn(Sequence) -> &'t Transcript,
    context: &str,
) {
    let seen = |world: World| seen(wards.each_ref().map(|ward| world & ward.people));

    for (day, ward) in wards.iter().enumerate() {
        let prior = ward.belief_beside(&wards[1 - day]);
        for step in day * script[0].len()..script[0].len() + script[1].len() {
            for before in prior.split(|world| &seen(world)[..step]).values() {
                for after in before.split(|world| &seen(world)[step]).values() {
                    for (atoms, threshold) in &ward.secrets {
                        let is_below = |it: &Belief| {
                            it.probability(|world| world & atoms == *atoms) < *threshold
                        };
                        assert!(
                            is_below(after) || !is_below(before),
                            "step {step} lifts {atoms:b} of day {day}: {context}"
                        );
                    }
                }
            }
        }
    }
}

impl Ward {
    fn new(people: World, random: &mut Rng) -> Self {
        let pair = random.choose_multiple(members(people), 2);
        let mut percent = |range| ratio(random.i64(range), 100);

        Self {
            people,
            secrets: [
                (OUTBREAK, percent(55..85)),
                (1 << pair[0] | 1 << pair[1], percent(45..101)),
            ],
            rates: [25..35, 15..30, 30..50].map(percent),
        }
    }

    fn model(&self, ill: World) -> String {
        let [outbreak, alone, caught] = &self.rates;
        let mut model = format!(
            "TABLE person(id) PUBLIC. TABLE ill(id). {outbreak}::outbreak.
            {alone}::ill(X) :- person(X). {caught}::ill(X) :- person(X), outbreak.\n"
        );

        for (atoms, threshold) in &self.secrets {
            let claim = match *atoms {
                OUTBREAK => "outbreak".to_owned(),
                _ => Vec::from_iter(members(*atoms).map(|it| format!("ill({it})"))).join(" and "),
            };
            model += &format!("SECRET {claim} FOR ALL USERS THRESHOLD {threshold}.\n");
        }

        let people = members(self.people).map(|it| format!("person({it}). "));
        let rows: String = people
            .chain(members(ill).map(|it| format!("ill({it}). ")))
            .collect();
        model + &format!("DATABASE {{ {rows} }}")
    }

    fn rules(&self, people: World, outbreak: World) -> Vec<Rule> {
        let rule = |head, rate: usize, needs| Rule {
            heads: vec![(head, self.rates[rate].clone())],
            needs,
            forbids: 0,
        };
        let own = members(people).flat_map(|it| [rule(1 << it, 1, 0), rule(1 << it, 2, outbreak)]);
        own.chain([rule(outbreak, 0, 0)]).collect()
    }

    fn belief_beside(&self, other: &Ward) -> Belief {
        let others = other.rules(other.people & !self.people, OUTBREAK << 1);
        Belief::of(&[self.rules(self.people, OUTBREAK), others]).unwrap()
    }
}

fn script(random: &mut Rng) -> Script {
    let first = format!("ill({})", random.u8(..3));
    let mut query = || {
        let mut text = random.choice(QUERIES).unwrap().to_owned();
        while text.contains("{i}") {
            text = text.replacen("{i}", &random.u8(..4).to_string(), 1);
        }
        text
    };
    [
        vec![first, query()],
        vec![query(), query(), query()],
        vec![query()],
    ]
}

fn members(people: World) -> impl Iterator<Item = u32> {
    (0..4).filter(move |it| people >> it & 1 == 1)
}

fn subsets(people: World) -> impl Iterator<Item = World> {
    (0..=people).filter(move |it| it & !people == 0)
}
