//! `atk mpe` and `atk sample`, against an enumeration of the coins.

use std::collections::BTreeMap;

use serde_json::Value as Json;

use crate::support::Sandbox;

const ATOMS: usize = 5;

/// A rule chooses at most one of its heads, each with so many tenths, if its body holds.
struct Rule {
    heads: Vec<(usize, u32)>,
    body: Vec<(usize, bool)>,
}

/// Rules over `a(0)` to `a(4)`. They may make positive cycles, and only negate `a(0)`, which is a fact.
struct Program {
    rules: Vec<Rule>,
    evidence: (usize, bool),
}

impl Program {
    fn random(random: &mut fastrand::Rng) -> Self {
        let mut rules = vec![Rule {
            heads: vec![(0, random.u32(1..10))],
            body: Vec::new(),
        }];

        for _ in 0..7 {
            let heads = (0..random.usize(1..=2))
                .map(|_| (random.usize(1..ATOMS), random.u32(1..=5)))
                .collect();
            let literal = |_| match random.usize(..=ATOMS) {
                ATOMS => (0, false),
                atom => (atom, true),
            };
            let body = (0..rules.len() % 3).map(literal).collect();
            rules.push(Rule { heads, body });
        }

        let evidence = (rules[3].heads[0].0, random.bool());
        Self { rules, evidence }
    }

    fn text(&self) -> String {
        let mut text = format!("evidence(a({}), {}).\n", self.evidence.0, self.evidence.1);
        for Rule { heads, body } in &self.rules {
            let heads: Vec<_> = heads
                .iter()
                .map(|(atom, tenths)| format!("0.{tenths}::a({atom})"))
                .collect();
            let body = body
                .iter()
                .map(|&(atom, holds)| format!(", {}a({atom})", if holds { "" } else { "\\+ " }));
            text += &format!(
                "{} :- true{}.\n",
                heads.join("; "),
                body.collect::<String>()
            );
        }
        text
    }

    /// The chance of each set of true atoms, as bits, given the evidence. It is empty if that is impossible.
    fn worlds(&self) -> BTreeMap<u32, f64> {
        let mut worlds = BTreeMap::new();
        let tosses: usize = self.rules.iter().map(|rule| rule.heads.len() + 1).product();

        for mut toss in 0..tosses {
            let mut chance = 1.0;
            let mut chosen = Vec::new();
            for Rule { heads, body } in &self.rules {
                let head = heads.get(toss % (heads.len() + 1));
                toss /= heads.len() + 1;
                chance *= f64::from(
                    head.map_or(10 - heads.iter().map(|it| it.1).sum::<u32>(), |it| it.1),
                ) / 10.0;
                chosen.extend(head.map(|head| (head.0, body)));
            }

            let mut world = 0;
            for (head, body) in chosen.repeat(ATOMS) {
                world |= u32::from(
                    body.iter()
                        .all(|&(atom, holds)| (world >> atom & 1 == 1) == holds),
                ) << head;
            }
            if chance > 0.0 && (world >> self.evidence.0 & 1 == 1) == self.evidence.1 {
                *worlds.entry(world).or_default() += chance;
            }
        }

        let total: f64 = worlds.values().sum();
        worlds
            .into_iter()
            .map(|(world, chance)| (world, chance / total))
            .collect()
    }
}

fn bits(reply: &Json) -> u32 {
    let holds = |atom: &usize| reply["atoms"][format!("a({atom})")] == true;
    (0..ATOMS).filter(holds).map(|atom| 1 << atom).sum()
}

#[test]
fn the_most_probable_world_is_that_of_enumeration() {
    for seed in 0..60 {
        let program = Program::random(&mut fastrand::Rng::with_seed(seed));
        let (worlds, text) = (program.worlds(), program.text());
        let reply = Sandbox::with_model(&text)
            .atk("mpe model.atk --json", "")
            .json()
            .remove(0);
        if worlds.is_empty() {
            assert_eq!(reply["diagnostics"][0]["code"], "impossible-evidence");
            continue;
        }

        let best = worlds.values().copied().fold(0.0, f64::max);
        for chance in [
            reply["probability"].as_f64(),
            worlds.get(&bits(&reply)).copied(),
        ] {
            assert!(
                chance.is_some_and(|it| (it - best).abs() < 1e-9),
                "{best} {reply}\n{text}"
            );
        }
    }
}

#[test]
fn with_queries_the_other_atoms_are_summed_out() {
    let sandbox = Sandbox::with_model("0.4::c(x); 0.3::c(y); 0.3::c(z). query(c(x)).");

    assert_eq!(
        sandbox.atk("mpe model.atk", "").out,
        "c(x)\n\\+c(y)\n\\+c(z)\n% Probability: 0.4\n"
    );
    assert_eq!(
        sandbox.atk("mpe model.atk --queries", "").out,
        "\\+c(x)\n% Probability: 0.6\n"
    );
}

#[test]
fn a_world_too_unlikely_for_a_float_keeps_its_digits() {
    let output = Sandbox::with_model("0.6::a(X) :- between(1, 2000, X).").atk("mpe model.atk", "");
    // 2000 log10(0.6) = -443.69750
    assert!(
        output.out.ends_with("% Probability: 2.0068e-444\n"),
        "{:?}",
        output.out.lines().last()
    );
}

#[test]
fn samples_pass_a_test_of_fit() {
    const DRAWS: f64 = 2000.0;
    let mut statistic = 0.0;
    let mut freedom = 0.0;

    for seed in 0..20 {
        let program = Program::random(&mut fastrand::Rng::with_seed(seed));
        let worlds = program.worlds();
        let sandbox = Sandbox::with_model(&program.text());
        let mut counts = BTreeMap::<u32, f64>::new();
        for reply in sandbox
            .atk(
                &format!("sample model.atk --json -n {DRAWS} --seed {seed}"),
                "",
            )
            .json()
        {
            *counts.entry(bits(&reply)).or_default() += 1.0;
        }
        if worlds.is_empty() {
            continue;
        }

        assert!(
            counts.keys().all(|world| worlds.contains_key(world)),
            "{}",
            program.text()
        );
        for (world, chance) in worlds.iter().filter(|it| it.1 * DRAWS >= 5.0) {
            statistic +=
                (counts.get(world).unwrap_or(&0.0) - chance * DRAWS).powi(2) / (chance * DRAWS);
            freedom += 1.0 - chance;
        }
    }

    // Pearson's statistic has that mean, and about twice that variance.
    assert!(
        freedom > 50.0 && (statistic - freedom).abs() < 4.0 * f64::sqrt(2.0 * freedom),
        "{statistic} for {freedom}"
    );
}

#[test]
fn a_sampled_folder_is_a_database_for_the_same_model() {
    let sandbox = Sandbox::with_model(
        "TABLE visit(id ROW NUMBER, ward TEXT FROM 'Ward, name', flu TEXT PRIVATE IN (yes, no)) PUBLIC FROM 'v.tsv' SEPARATOR ';'.
        TABLE pay(id INTEGER KEY, sum INTEGER PRIVATE BETWEEN 1 AND 9) PUBLIC.
        TABLE closed(ward).
        DATABASE { visit('a;\"b', no). visit(c, no). pay(1, 5). }
        visit_flu(I, yes).
        0.5::closed(W) :- visit_ward(_, W).
        CONSTRAINT closed(c).
        SECRET pay_sum(I, 3) FOR eve GAIN 2.",
    );

    assert_eq!(
        sandbox.atk("sample model.atk --csv trial", "").shown(),
        "[exit 0]"
    );
    let visits = std::fs::read_to_string(sandbox.path("trial/v.tsv")).unwrap();
    assert_eq!(visits, "Ward, name;flu\n\"a;\"\"b\";yes\nc;yes\n");

    let output = sandbox.atk("repl model.atk --db trial --json", "closed(c)\n");
    assert_eq!(output.json()[0]["result"], true, "{}", output.shown());
    assert!(
        sandbox
            .atk("sample model.atk --csv trial", "")
            .err
            .contains("`trial` is not empty")
    );
}

#[test]
fn the_steps_of_a_library_are_no_part_of_a_world() {
    let world = |program: &str| {
        let sandbox = Sandbox::with_model(&format!(":- use_module(library(lists)). {program}"));
        sandbox.atk("mpe model.atk --json", "").json().remove(0)
    };

    let best = world("q(A) :- select_weighted(id, [4, 3, 3], [a, b, c], A, _). query(q(_)).");
    assert_eq!(
        best["atoms"],
        serde_json::json!({"q(a)": true, "q(b)": false, "q(c)": false})
    );
    assert!((best["probability"].as_f64().unwrap() - 0.4).abs() < 1e-9);

    let asked = world("query(select_weighted(id, [4, 3, 3], [a, b, c], _, _)).");
    assert_eq!(asked["atoms"].as_object().unwrap().len(), 3);
}
