//! Noisy answers, from outside: the worst that their noise could do is worked out over all worlds.

use std::collections::BTreeMap;

use atklog::{Answer, Cell, Guard, Model, Options, Outcome};
use fastrand::Rng;
use num_traits::ToPrimitive;

use crate::support::{Sandbox, snapshot};
use crate::worlds::{Belief, Rule, World, ratio};

/// Bit `i` of a world says that person `i` is ill.
const PEOPLE: u32 = 4;
const GENE: World = 1 << PEOPLE;

/// A small random family, whose secrets each say that all of some atoms hold.
struct Family {
    rules: Vec<Rule>,
    secrets: Vec<(World, u32)>,
    answers: u32,
}

/// A query, and the numbers that it tells in each world. Each row changes one of them by 1 at most.
struct Query {
    text: String,
    numbers: Box<dyn Fn(World) -> Vec<i32>>,
}

#[test]
fn no_mix_of_exact_and_noisy_answers_could_lift_a_secret() {
    let seeds = std::env::var("ATK_SEEDS").map_or(30, |count| count.parse().unwrap());
    let mut nearest = 0.0f64;
    let mut exact_after_noise = 0;

    for seed in 0..seeds {
        let mut random = Rng::with_seed(seed);
        let family = Family::new(&mut random);
        let script = Vec::from_iter((0..6).map(|_| Query::new(&mut random)));
        let prior = Belief::of(std::slice::from_ref(&family.rules)).unwrap();
        let mut decisions = BTreeMap::new();

        for database in 0..GENE {
            let model = Model::from_text("family.atk", &family.model(database), Options::default());
            let mut guard = Guard::open(&model.unwrap()).unwrap();
            let mut belief = prior.clone();
            let mut told = Vec::new();
            let mut noisy = BTreeMap::new();

            for query in &script {
                let before = told.clone();
                let numbers = (query.numbers)(database);
                let decision = match guard.ask("eve", &query.text).unwrap() {
                    Outcome::Denied(denial) => format!("{denial:?}"),
                    Outcome::Answered(Answer::Noisy { noise, .. }) => {
                        // Asking again in other words may get the same draw, and counts once.
                        let meaning = Vec::from_iter((0..GENE).map(&query.numbers));
                        noisy.insert((meaning, noise.epsilon.to_bits()), (query, noise.epsilon));
                        format!("{noise:?}")
                    }
                    Outcome::Answered(_) => {
                        exact_after_noise += usize::from(!noisy.is_empty());
                        belief = belief.given(|world| (query.numbers)(world) == numbers);
                        told.extend(numbers);
                        "exact".to_owned()
                    }
                };

                let context = format!("{} in {}", query.text, family.model(database));
                let key = (std::ptr::from_ref(query), before);
                assert_eq!(
                    *decisions.entry(key).or_insert(decision.clone()),
                    decision,
                    "{context}"
                );

                for &(atoms, gain) in &family.secrets {
                    let noisy = Vec::from_iter(noisy.values().copied());
                    let rise = worst_odds(&belief, &noisy, atoms) / worst_odds(&prior, &[], atoms);
                    assert!(
                        rise < f64::from(gain),
                        "{atoms:b} rises by {rise} at {context}"
                    );
                    if !noisy.is_empty() {
                        nearest = nearest.max(rise / f64::from(gain));
                    }
                }
            }
        }
    }
    assert!(
        nearest > 0.9 && exact_after_noise > 50,
        "{nearest}, {exact_after_noise}"
    );
}

/// The highest odds that any outcome of the noisy queries, each with its ε, gives to all of `atoms`.
fn worst_odds(belief: &Belief, noisy: &[(&Query, f64)], atoms: World) -> f64 {
    let mut outcomes = vec![Vec::from_iter(
        belief.0.iter().map(|it| it.1.to_f64().unwrap()),
    )];

    for &(query, epsilon) in noisy {
        for cell in 0..(query.numbers)(0).len() {
            // Beyond the true numbers, the ratios of the likelihoods stay as they are.
            let truths = Vec::from_iter(belief.0.iter().map(|it| (query.numbers)(it.0)[cell]));
            let seen = |weights: &Vec<f64>, shown: i32| {
                let likelihoods = truths
                    .iter()
                    .map(|it| (-epsilon * f64::from((it - shown).abs())).exp());
                Vec::from_iter(weights.iter().zip(likelihoods).map(|(a, b)| a * b))
            };
            let range = 0..=*truths.iter().max().unwrap();
            let all = outcomes
                .iter()
                .flat_map(|it| range.clone().map(move |shown| seen(it, shown)));
            outcomes = all.collect();
        }
    }

    let odds = |weights: &Vec<f64>| {
        let mut sums = [0.0; 2];
        for ((world, _), weight) in belief.0.iter().zip(weights) {
            sums[usize::from(world & atoms == atoms)] += weight;
        }
        sums[1] / sums[0]
    };
    outcomes.iter().map(odds).fold(0.0, f64::max)
}

impl Family {
    fn new(random: &mut Rng) -> Self {
        let mut rules = Vec::new();
        let mut add = |head: World, needs, random: &mut Rng| {
            let heads = vec![(head, ratio(random.i64(1..9), 10))];
            let forbids = 0;
            rules.push(Rule {
                heads,
                needs,
                forbids,
            });
        };

        add(GENE, 0, random);
        for person in 0..PEOPLE {
            add(1 << person, 0, random);
            match random.u8(..3) {
                0 => add(1 << person, GENE, random),
                1 if person > 0 => add(1 << person, 1 << random.u32(..person), random),
                _ => {}
            }
        }

        let claims = random.choose_multiple([GENE, 0b1, 0b10, 0b1000, 0b101], 2);
        Self {
            rules,
            secrets: claims
                .into_iter()
                .map(|it| (it, random.u32(2..6)))
                .collect(),
            answers: random.u32(1..4),
        }
    }

    fn model(&self, database: World) -> String {
        let mut model = format!("TABLE ill(id). NOISE FOR eve ANSWERS {}.\n", self.answers);
        for Rule { heads, needs, .. } in &self.rules {
            let body = atoms(*needs).pop().unwrap_or("true".to_owned());
            model += &format!("{}::{} :- {body}.\n", heads[0].1, atoms(heads[0].0)[0]);
        }
        for (claim, gain) in &self.secrets {
            model += &format!(
                "SECRET {} FOR eve GAIN {gain}.\n",
                atoms(*claim).join(" and ")
            );
        }

        let rows: String = atoms(database).iter().map(|it| format!("{it}. ")).collect();
        model + &format!("DATABASE {{ {rows} }}")
    }
}

fn atoms(world: World) -> Vec<String> {
    let name = |bit| match bit {
        PEOPLE => "gene".to_owned(),
        _ => format!("ill({bit})"),
    };
    (0..=PEOPLE)
        .filter(|it| world >> it & 1 == 1)
        .map(name)
        .collect()
}

impl Query {
    fn new(random: &mut Rng) -> Self {
        let [a, b] = [(); 2].map(|()| random.u32(..PEOPLE));
        let some: World = random.u64(1..GENE);
        let count = |world: World| world.count_ones() as i32;
        let ids = Vec::from_iter(
            (0..PEOPLE)
                .filter(|it| some >> it & 1 == 1)
                .map(|it| it.to_string()),
        );

        let (text, numbers): (String, Box<dyn Fn(World) -> Vec<i32>>) = match random.u8(..6) {
            0 => (
                format!("ill({a})"),
                Box::new(move |world| vec![count(world & 1 << a)]),
            ),
            1 => (
                format!("ill({a}) iff ill({b})"),
                Box::new(move |world| vec![count((world >> a ^ world >> b) & 1)]),
            ),
            2 => (
                "SELECT id % 2, COUNT(*) FROM ill GROUP BY 1".to_owned(),
                Box::new(move |world| vec![count(world & 0b0101), count(world & 0b1010)]),
            ),
            _ => (
                format!("SELECT COUNT(*) FROM ill WHERE id IN ({})", ids.join(", ")),
                Box::new(move |world| vec![count(world & some)]),
            ),
        };
        Self { text, numbers }
    }
}

const INDEPENDENT: &str = "TABLE ill(id). 0.2::ill(X) :- between(1, 50, X).
    SECRET ill(X) FOR ALL USERS GAIN 3. NOISE FOR ALL USERS ANSWERS 4.";

#[test]
fn independent_rows_get_nearly_all_that_their_secret_leaves_and_intervals_cover() {
    let rows: String = (1..=30).map(|it| format!("ill({it}). ")).collect();
    let text = format!("{INDEPENDENT} DATABASE {{ {rows} }}");
    let mut guard =
        Guard::open(&Model::from_text("m.atk", &text, Options::default()).unwrap()).unwrap();

    let mut covered = 0;
    for user in 0..200 {
        let outcome = guard
            .ask(&format!("user{user}"), "SELECT COUNT(*) FROM ill")
            .unwrap();
        let Outcome::Answered(Answer::Noisy { rows, noise, .. }) = outcome else {
            panic!("{outcome:?}");
        };
        let Cell::Number(count) = &rows[0][0] else {
            panic!("{rows:?}");
        };

        assert!((0.99..1.0).contains(&(4.0 * noise.epsilon / 3f64.ln())));
        let error = (count.parse::<f64>().unwrap() - 30.0).abs();
        covered += usize::from(error <= noise.within[0].unwrap());
    }
    // The draws are the system's. Fewer would come once in 10¹⁰ runs.
    assert!(covered > 160, "{covered}");
}

#[test]
fn a_question_is_charged_once_however_it_is_worded_and_other_rows_do_not_compete() {
    let sandbox = Sandbox::with_model(&format!("{INDEPENDENT} DATABASE {{ ill(1). }}"));
    let lines = "SET atk.share = 4
        SELECT COUNT(*) FROM ill WHERE id <= 20
        select count(*) from ill i where i.id < 21
        SELECT COUNT(*) FROM ill WHERE id <= 19
        SELECT COUNT(*) FROM ill WHERE id > 20\n";
    let replies = sandbox
        .atk("repl model.atk --json --history h.db", lines)
        .json();
    assert_eq!(replies[1], replies[2]);
    assert_eq!(replies[3]["reason"], "allowance");

    let log = sandbox.atk("history h.db --json", "").json();
    let is_charged = log
        .iter()
        .map(|it| it["charge"].as_f64().map(|it| it > 0.0));
    assert_eq!(
        Vec::from_iter(is_charged),
        [Some(true), Some(false), None, Some(true)]
    );
}

#[test]
fn gain_and_strict_are_compared_exactly() {
    let decision = |secret: &str| {
        let sandbox = Sandbox::with_model(&format!(
            "TABLE test(id). 0.5::ill. 0.6::test(1) :- ill. 0.2::test(1) :- not ill.
            SECRET ill FOR eve {secret}. DATABASE {{ }}"
        ));
        sandbox.atk("repl model.atk --json", "test(1)\n").json()[0]["decision"].take()
    };

    // A positive test triples the odds.
    assert_eq!(decision("GAIN 3"), "deny");
    assert_eq!(decision("GAIN 3.000000000000000000001"), "permit");
    assert_eq!(decision("THRESHOLD 0.5"), "permit");
    assert_eq!(decision("THRESHOLD 0.5 STRICT"), "deny");
}

#[test]
fn colluders_may_differ_in_rates_but_not_each_know_what_the_other_doubts() {
    let refusal = |ann: &str, bob: &str| {
        let text = format!(
            "TABLE s. TABLE q. 0.5::s. 0.5::g. 0.5::h. q :- s, k1. q :- s, k2.
            BELIEF FOR ann {{ {ann} }} BELIEF FOR bob {{ {bob} }}
            SECRET s FOR ann, bob THRESHOLD 0.9. COLLUDE ann, bob. DATABASE {{ }}"
        );
        let model = Model::from_text("m.atk", &text, Options::default()).unwrap();
        Guard::open(&model).err().map(|error| error.to_string())
    };

    for [ann, bob] in [
        ["k1. 0.5::k2.", "k2. 0.5::k1."],
        ["0.5::k2.", "0.5::k1."],
        ["1.0::k1. 0.5::k2.", "0.5::k1. k2 :- g. k2 :- not g."],
    ] {
        let refusal = refusal(ann, bob).expect(ann);
        let reason = "only `ann` is certain about `k1`, and only `bob` about `k2`";
        assert!(refusal.contains(reason), "{refusal}");
    }
    let evidence = refusal("0.5::k1. 0.5::k2. evidence(k1).", "0.5::k1. 0.5::k2.");
    assert!(evidence.unwrap().contains("different evidence"));

    for [ann, bob] in [
        ["0.1::k1. 0.5::k2.", "0.3::k1. 0.9::k2."],
        ["k1. 0.5::k2.", "0.5::k1. 0.5::k2."],
        ["k1 :- g. k2.", "k1 :- h. k2."],
        ["0.5::mine. k1 :- mine. k2.", "0.5::yours. k1 :- yours. k2."],
    ] {
        assert_eq!(refusal(ann, bob), None, "{ann}");
    }
}

#[test]
fn a_check_shows_the_allowances() {
    let sandbox = Sandbox::with_model(&format!(
        "{INDEPENDENT} SECRET ill(7) FOR eve GAIN 1.5. NOISE FOR ann, bob ANSWERS 10."
    ));
    snapshot(
        "check",
        "allowances",
        &sandbox.atk("check model.atk", "").shown(),
    );

    let checked = sandbox.atk("check model.atk --json", "").json();
    assert_eq!(checked[0]["allowances"].as_array().unwrap().len(), 3);
}

#[test]
fn a_wide_count_gets_noise_just_when_it_is_not_safe_exactly() {
    // Two ill twins take their gene from 0.1 to 0.5, and one takes it to 0.25.
    for (threshold, rows, is_exact) in [
        (0.51, "true", true),
        (0.5, "true", false),
        (0.26, "id % 2 = 0", true),
        (0.25, "id % 2 = 0", false),
    ] {
        let sandbox = Sandbox::with_model(&format!(
            "TABLE ill(id). 0.1::gene(F) :- between(0, 119, F).
            twin(F, I) :- between(0, 239, I), F is I // 2.
            0.6::ill(I) :- twin(F, I), gene(F). 0.2::ill(I) :- twin(F, I), not gene(F).
            SECRET gene(F) FOR eve THRESHOLD {threshold}. NOISE FOR eve ANSWERS 1. DATABASE {{ }}"
        ));

        let query = format!("SELECT COUNT(*) FROM ill WHERE {rows}\n");
        let reply = sandbox
            .atk("repl model.atk --json", &query)
            .json()
            .remove(0);
        assert_eq!(reply["decision"], "permit");
        assert_eq!(reply.get("noise").is_none(), is_exact, "{threshold}");
    }
}
