//! Long attacks with counts and `exists`, whose answers tie families together and let them go again.
//!
//! Which method decides depends on the size of the network. So each model is a few rows that are
//! enumerated, and padding whose effect on them is nil or has a closed form.

use atklog::{Denial, Guard, Model, Outcome};
use fastrand::Rng;
use num_traits::{One, Zero};

use crate::marginals::{assert_agrees, options};
use crate::programs::pick;
use crate::worlds::{Belief, Ratio, Rule, World, ratio};

/// The rows `a(0)`, `a(1)` and so on are the first bits of a world, and the hidden `h(0)` and `h(1)` follow.
const ROWS: u32 = 7;
const HIDDEN: [u32; 2] = [ROWS, ROWS + 1];
/// The bits from here on say how many rows of the padding are there, or just whether any is.
const PADDING: u32 = ROWS + 2;

struct Query {
    text: String,
    answer: Box<dyn Fn(World) -> u64>,
}

struct Game {
    text: String,
    belief: Belief,
}

#[derive(Default)]
struct Score {
    permits: u32,
    denials: u32,
    budgets: u32,
}

impl Game {
    /// Each row has a chance of its own, and may follow from a hidden cause or from earlier rows.
    fn random(random: &mut Rng) -> Self {
        let atom = |bit: u32| match bit.checked_sub(ROWS) {
            None => format!("a({bit})"),
            Some(hidden) => format!("h({hidden})"),
        };
        let mut text = "TABLE a(x).\n".to_owned();
        let mut layers = Vec::new();

        for head in HIDDEN.into_iter().chain(0..ROWS) {
            let mut causes = vec![None];
            if head < ROWS {
                causes.extend(HIDDEN.map(Some).iter().filter(|_| random.u8(..4) == 0));
                causes.extend((0..head).map(Some).filter(|_| random.u8(..6) == 0));
            }

            for cause in causes {
                let chance = ratio(random.i64(1..4), 7);
                let body = cause.map_or(String::new(), |it| format!(" :- {}", atom(it)));
                text += &format!("{chance}::{}{body}.\n", atom(head));
                layers.push(vec![Rule {
                    heads: vec![(1 << head, chance)],
                    needs: cause.map_or(0, |it| 1 << it),
                    forbids: 0,
                }]);
            }
        }

        let belief = Belief::of(&layers).unwrap();
        Self { text, belief }
    }

    /// Hangs a hidden chain from two of the rows, which makes their components large.
    fn with_chains(mut self, length: u32) -> Self {
        for row in [0, ROWS - 1] {
            self.text += &format!(
                "0.5::chain({row}, 0) :- a({row}).
                 0.7::chain({row}, I) :- between(1, {length}, I), J is I - 1, chain({row}, J).
                 0.2::chain({row}, I) :- between(1, {length}, I), J is I - 1, \\+ chain({row}, J).
                 SECRET chain({row}, {length}) FOR someone_else THRESHOLD 0.9.\n"
            );
        }
        self
    }

    /// Adds the rows from `a(100)` on. `weights` gives, for a world, the weight of each number of them.
    fn with_rows(mut self, rules: &str, weights: impl Fn(World) -> Vec<Ratio>) -> Self {
        let mut worlds = Vec::new();
        for (world, weight) in &self.belief.0 {
            let numbers = (0..).zip(weights(*world)).filter(|it| !it.1.is_zero());
            worlds.extend(
                numbers.map(|(rows, more): (World, _)| (world | rows << PADDING, weight * more)),
            );
        }

        self.text += rules;
        self.belief = Belief(worlds);
        self
    }

    /// Holds each decision and belief against the oracle's. A threshold is the worst that the attack
    /// could do up to some point, and one of `hairs` more.
    fn play(self, attack: &[Query], hairs: &[Ratio], random: &mut Rng, score: &mut Score) {
        let Game {
            mut text,
            mut belief,
        } = self;
        let world = pick(random, &belief.0).0;
        let secrets = HIDDEN.map(|bit| {
            let start = &attack[..random.usize(1..=attack.len())];
            let threshold = worst_belief(&belief, bit, start, world) + pick(random, hairs);
            text += &format!("SECRET h({}) FOR eve THRESHOLD {threshold}.\n", bit - ROWS);
            (bit, threshold)
        });

        let own = (0..ROWS)
            .map(World::from)
            .filter(|row| world >> row & 1 == 1);
        let rows = own.chain(100..100 + (world >> PADDING));
        text += &format!(
            "DATABASE {{ {} }}\n",
            String::from_iter(rows.map(|it| format!("a({it}). ")))
        );
        let model = Model::from_text("ties.atk", &text, options(false));
        let guard = model.and_then(|model| Guard::open(&model));
        let mut guard = guard.unwrap_or_else(|report| panic!("{report}"));

        for query in attack {
            text += &format!("%> {}\n", query.text);
            let mut answers = belief.split(&query.answer);
            let is_safe = secrets.iter().all(|(bit, threshold)| {
                let is_below = |belief: &Belief| belief_in(belief, *bit) < *threshold;
                !is_below(&belief) || answers.values().all(is_below)
            });

            let outcome = guard.ask("eve", &query.text).unwrap();
            if outcome == Outcome::Denied(Denial::Budget) {
                score.budgets += 1;
                continue;
            }
            assert_eq!(
                matches!(outcome, Outcome::Answered(_)),
                is_safe,
                "{outcome:?}\n{text}"
            );
            if is_safe {
                belief = answers.remove(&(query.answer)(world)).unwrap();
                score.permits += 1;
            } else {
                score.denials += 1;
            }

            // Asking for a belief builds a tree, so that must not happen every time.
            if random.u8(..6) == 0 {
                let found = guard.belief("eve", "h(0)").unwrap();
                assert_agrees(&found, &belief_in(&belief, HIDDEN[0]), &text);
            }
        }
    }
}

impl Query {
    fn random(random: &mut Rng) -> Self {
        let mut rows: Vec<u32> = (0..ROWS).collect();
        random.shuffle(&mut rows);
        rows.truncate(random.usize(2..=4));
        let mask: World = rows.iter().map(|row| 1 << row).sum();
        let list = Vec::from_iter(rows.iter().map(u32::to_string)).join(", ");
        let [first, second] = [rows[0], rows[1]];

        match random.u8(..8) {
            0 | 1 => Query::new(format!("a({first})"), move |world| world >> first & 1),
            2 | 3 => Query::new(
                format!("SELECT COUNT(*) FROM a WHERE x IN ({list})"),
                move |world| (world & mask).count_ones().into(),
            ),
            4 | 5 => Query::new(
                format!("SELECT EXISTS (SELECT 1 FROM a WHERE x IN ({list}))"),
                move |world| (world & mask != 0).into(),
            ),
            6 => Query::new(format!("a({first}) iff a({second})"), move |world| {
                (world >> first ^ world >> second) & 1
            }),
            _ => Query::new(
                format!("SELECT x FROM a WHERE x IN ({list})"),
                move |world| world & mask,
            ),
        }
    }

    fn any_row() -> Self {
        Query::new("SELECT 1 FROM a LIMIT 1".into(), |world| {
            (world & !(3 << ROWS) != 0).into()
        })
    }

    fn new(text: String, answer: impl Fn(World) -> u64 + 'static) -> Self {
        let answer = Box::new(answer);
        Self { text, answer }
    }
}

impl Score {
    #[track_caller]
    fn assert_is_full(&self, least: u32) {
        let Score {
            permits,
            denials,
            budgets,
        } = *self;
        let counts = format!("{permits} permits, {denials} denials, {budgets} for budget");
        assert!(
            permits >= 2 * least && denials >= least && budgets == 0,
            "{counts}"
        );
    }
}

fn belief_in(belief: &Belief, bit: u32) -> Ratio {
    belief.probability(|world| world >> bit & 1 == 1)
}

/// The highest belief that any answer to any of `attack` gives, if those before it are answered.
fn worst_belief(belief: &Belief, bit: u32, attack: &[Query], world: World) -> Ratio {
    let mut belief = belief.clone();
    let mut worst = Ratio::zero();

    for query in attack {
        let mut answers = belief.split(&query.answer);
        worst = answers
            .values()
            .map(|it| belief_in(it, bit))
            .fold(worst, Ratio::max);
        belief = answers.remove(&(query.answer)(world)).unwrap();
    }
    worst
}

fn attack(random: &mut Rng, length: usize) -> Vec<Query> {
    (0..length).map(|_| Query::random(random)).collect()
}

fn play_with_chains(length: u32, cases: u64) {
    let hairs = [Ratio::zero(), ratio(1, 10).pow(25), ratio(1, 10).pow(6)];
    let mut score = Score::default();

    for mut random in crate::seeds(cases) {
        let game = Game::random(&mut random).with_chains(length);
        game.play(&attack(&mut random, 10), &hairs, &mut random, &mut score);
    }
    score.assert_is_full(cases as u32);
}

#[test]
fn small_regions_form_and_split() {
    play_with_chains(1, 60);
}

#[test]
fn larger_regions_are_solved_answer_by_answer() {
    play_with_chains(260, 40);
}

#[test]
fn ties_in_large_trees_are_solved_on_their_skeletons() {
    play_with_chains(1200, 30);
}

/// Besides the chains, 1,500 rows that only `exists` reads. Each has an even chance if both causes hold.
#[test]
fn a_wide_answer_is_an_overlay_on_a_shared_tree() {
    const MORE: i32 = 1500;
    let rules = format!("0.5::a(I) :- between(100, {}, I), h(0), h(1).\n", 99 + MORE);
    let all = ratio(2, 1).pow(MORE);
    let weights = |world: World| match world >> ROWS & 3 {
        3 => vec![Ratio::one(), &all - Ratio::one()],
        _ => vec![all.clone()],
    };

    let mut score = Score::default();
    for mut random in crate::seeds(3) {
        let game = Game::random(&mut random)
            .with_chains(4300)
            .with_rows(&rules, weights);
        let mut attack = attack(&mut random, 5);
        attack.insert(random.usize(..2), Query::any_row());
        game.play(&attack, &[ratio(1, 10).pow(6)], &mut random, &mut score);
    }
    score.assert_is_full(1);
}

/// Besides the others, 1,100 rows of even chance that only `exists` reads. A "yes" then moves beliefs
/// by far less than floats can show, and yet may take one over its threshold.
#[test]
fn a_negligible_answer_is_left_out_of_floats_and_kept_in_fractions() {
    const MORE: i32 = 1100;
    let rules = format!("0.5::a(I) :- between(100, {}, I).\n", 99 + MORE);
    let weights = vec![Ratio::one(), ratio(2, 1).pow(MORE) - Ratio::one()];

    let mut score = Score::default();
    for mut random in crate::seeds(10) {
        let game = Game::random(&mut random).with_rows(&rules, |_| weights.clone());
        let mut attack = attack(&mut random, 5);
        attack.insert(random.usize(..2), Query::any_row());
        game.play(
            &attack,
            &[Ratio::zero(), ratio(1, 10).pow(6)],
            &mut random,
            &mut score,
        );
    }
    score.assert_is_full(5);
}

/// Gates are shared, so such a query may be one of the answer's own.
#[test]
fn a_negligible_answer_counts_once_a_query_covers_most_of_its_rows() {
    let text = "TABLE r(id). 0.1::r(I) :- between(1, 1200, I).
        SECRET r(1200) FOR eve THRESHOLD 0.5. SECRET r(1) FOR eve THRESHOLD 0.5. DATABASE { r(1200). }";
    let model = Model::from_text("negligible.atk", text, options(false)).unwrap();

    for (rows, is_safe) in [
        ("id < 1200", false),
        ("id < 1199", false),
        ("id < 1198", true),
        ("id < 600", true),
        ("id > 1", false),
        ("id > 2", false),
        ("id > 3", true),
    ] {
        let mut guard = Guard::open(&model).unwrap();
        let mut is_answered = |rows| {
            let query = format!("SELECT EXISTS (SELECT 1 FROM r WHERE {rows})");
            matches!(guard.ask("eve", &query).unwrap(), Outcome::Answered(_))
        };
        assert!(is_answered("true"));
        assert_eq!(is_answered(rows), is_safe, "{rows}");
    }
}

/// Besides the others, 140 rows that only a count reads.
#[test]
fn a_wide_count_is_convolved() {
    const MORE: i64 = 140;
    let binomial = |heads: i64| {
        let mut weights = vec![ratio(10 - heads, 1).pow(MORE as i32)];
        for k in 1..=MORE {
            weights.push(weights.last().unwrap() * ratio((MORE + 1 - k) * heads, k * (10 - heads)));
        }
        weights
    };

    let mut score = Score::default();
    for mut random in crate::seeds(6) {
        let rules = format!("0.3::a(I) :- between(100, {}, I).\n", 99 + MORE);
        let weights = binomial(3);
        let game = Game::random(&mut random).with_rows(&rules, |_| weights.clone());

        let mut attack = attack(&mut random, 3);
        let wide = Query::new("SELECT COUNT(*) FROM a".into(), |world| {
            u64::from((world % (1 << ROWS)).count_ones()) + (world >> PADDING)
        });
        attack.insert(random.usize(..2), wide);
        let hairs = [ratio(1, 10).pow(6), -ratio(1, 10).pow(6)];
        game.play(&attack, &hairs, &mut random, &mut score);
    }
    score.assert_is_full(3);
}
