//! The standard library, against figures that these tests work out by other means.

use std::collections::BTreeMap;

use crate::support::{Sandbox, snapshot};

fn model(module: &str, text: &str) -> Sandbox {
    Sandbox::with_model(&format!(":- use_module(library({module})).\n{text}\n"))
}

/// The probability of each query. There must be no warning.
fn run(module: &str, text: &str) -> BTreeMap<String, f64> {
    let output = model(module, text)
        .atk("run model.atk --json", "")
        .json()
        .remove(0);
    assert_eq!(output["diagnostics"], serde_json::json!([]));
    let results = output["results"].as_array().unwrap().iter();
    results
        .map(|found| {
            (
                found["atom"].as_str().unwrap().into(),
                found["probability"].as_f64().unwrap(),
            )
        })
        .collect()
}

fn certain(module: &str, text: &str) -> String {
    Vec::from_iter(
        run(module, text)
            .into_iter()
            .filter(|(_, p)| *p == 1.0)
            .map(|(atom, _)| atom),
    )
    .join(" ")
}

#[track_caller]
fn assert_close(found: &BTreeMap<String, f64>, atom: &str, expected: f64) {
    let found = found.get(atom).copied().unwrap_or(0.0);
    assert!(
        (found - expected).abs() < 1e-10,
        "{atom} is {found}, not {expected}"
    );
}

/// Every way for independent coins to fall, with its probability.
fn worlds(coins: &[f64]) -> impl Iterator<Item = (Vec<bool>, f64)> {
    (0..1u32 << coins.len()).map(move |bits| {
        let world: Vec<bool> = (0..coins.len()).map(|at| bits >> at & 1 == 1).collect();
        let chance = world
            .iter()
            .zip(coins)
            .map(|(&heads, p)| if heads { *p } else { 1.0 - p })
            .product();
        (world, chance)
    })
}

#[test]
fn lists() {
    let queries = "query(member(_, [a, b])). query(append(_, _, [a])). query(append([a], [b], _)). query(length([a, b], _)).";
    let expected = "append([],[a],[a]) append([a],[],[a]) append([a],[b],[a,b]) length([a,b],2) member(a,[a,b]) member(b,[a,b])";
    assert_eq!(certain("lists", queries), expected);
}

#[test]
fn kinship() {
    let family =
        "father(al, cy). mother(bo, cy). father(al, di). mother(bo, di). father(al, ed). mother(di, fi).
        father(null, fi). father(null, gus). person(hal).";
    let ask = |query: &str| certain("kinship", &format!("{family} query({query})."));
    assert_eq!(
        ask("founder(_)"),
        "founder(al) founder(bo) founder(gus) founder(hal)"
    );
    assert_eq!(ask("sibling(cy, _)"), "sibling(cy,di) sibling(cy,ed)");
    assert_eq!(
        ask("full_sibling(_, _)"),
        "full_sibling(cy,di) full_sibling(di,cy)"
    );
    assert_eq!(
        ask("half_sibling(_, ed)"),
        "half_sibling(cy,ed) half_sibling(di,ed)"
    );
    assert_eq!(
        ask("ancestor(_, fi)"),
        "ancestor(al,fi) ancestor(bo,fi) ancestor(di,fi)"
    );
}

#[test]
fn genetics_agrees_with_following_each_allele() {
    // Siblings c and d have the child e, which makes a loop. The father of f is not known.
    let found = run(
        "genetics",
        "father(a, c). mother(b, c). father(a, d). mother(b, d). father(c, e). mother(d, e). mother(e, f).
         allele_frequency(g, 0.2). recessive(r, g). dominant(d, g). penetrance(d, 0.6). sporadic_rate(d, 0.05).
         evidence(trait(f, r)). evidence(trait(a, d), false). query(genotype(_, g, _)). query(trait(_, d)). query(carrier(b, g)).",
    );
    let shows = |copies: usize| 1.0 - 0.95 * if copies > 0 { 0.4 } else { 1.0 };
    let mut weights = [[0.0; 3]; 6];
    // Five alleles come from the population, and seven times a parent picks one of two.
    for (coin, chance) in worlds(&[[0.2; 5].as_slice(), &[0.5; 7]].concat()) {
        let pick = |pair: [bool; 2], at: usize| pair[usize::from(coin[at])];
        let (a, b) = ([coin[0], coin[1]], [coin[2], coin[3]]);
        let (c, d) = ([pick(a, 5), pick(b, 6)], [pick(a, 7), pick(b, 8)]);
        let e = [pick(c, 9), pick(d, 10)];
        let copies =
            [a, b, c, d, e, [coin[4], pick(e, 11)]].map(|[x, y]| usize::from(x) + usize::from(y));
        for person in (0..6).filter(|_| copies[5] == 2) {
            weights[person][copies[person]] += chance * (1.0 - shows(copies[0]));
        }
    }
    let total: f64 = weights[0].iter().sum();
    for (person, weights) in ('a'..).zip(weights) {
        (0..3).for_each(|copies| {
            assert_close(
                &found,
                &format!("genotype({person},g,{copies})"),
                weights[copies] / total,
            )
        });
    }
    assert_close(&found, "carrier(b,g)", 1.0 - weights[1][0] / total);
    assert_close(
        &found,
        "trait(c,d)",
        (0..3)
            .map(|copies| weights[2][copies] * shows(copies) / total)
            .sum(),
    );
}

#[test]
fn social_agrees_with_playing_out_each_cascade() {
    // A triangle with a tail. One friendship is listed in both directions.
    let facts = "friend(0, 1). friend(1, 0). friend(1, 2). friend(2, 0). friend(2, 3). person(4).
        base_rate(s, 0.1). influence(s, 0.3). own_rate(0, s, 0.5). evidence(has(3, s)). query(has(_, s)).";
    let ties = [
        (0, 1),
        (1, 0),
        (1, 2),
        (2, 1),
        (2, 0),
        (0, 2),
        (2, 3),
        (3, 2),
    ];
    for (tuning, rounds) in [("", 4), ("spreads_once(s).", 1)] {
        let mut weights = [0.0; 5];
        for (coin, chance) in worlds(&[[0.5, 0.1, 0.1, 0.1, 0.1].as_slice(), &[0.3; 8]].concat()) {
            let mut has = coin[..5].to_vec();
            for _ in 0..rounds {
                let before = has.clone();
                ties.iter()
                    .zip(&coin[5..])
                    .for_each(|(&(from, to), &works)| has[to] |= before[from] && works);
            }
            (0..5)
                .filter(|&person| has[3] && has[person])
                .for_each(|person| weights[person] += chance);
        }
        let found = run("social", &format!("{facts} {tuning}"));
        (0..5).for_each(|person| {
            assert_close(
                &found,
                &format!("has({person},s)"),
                weights[person] / weights[3],
            )
        });
    }
}

#[test]
fn mobility_agrees_with_multiplying_matrices() {
    // With 19 places the exits of place 0 and the start take two pages. The last place has no exit.
    for (places, starts) in [(4, true), (19, false)] {
        let weight = |from: usize, to: usize| match from {
            0 => to + 1,
            _ if from == places - 1 || from.abs_diff(to) > 1 => 0,
            _ => (from + 2 * to) % 4,
        };
        let pairs = (0..places).flat_map(|from| (0..places).map(move |to| (from, to)));
        let moves: String = pairs
            .map(|(from, to)| format!("move({from}, {to}, {}).\n", weight(from, to)))
            .collect();
        let start = if starts {
            "start(0, 3). start(2, 1)."
        } else {
            ""
        };
        let rest = "person(p). horizon(3). sensor(1, 0.9, 0.2). evidence(seen(p, 1, 1)). evidence(seen(p, 2, 1), false).";
        let found = run(
            "mobility",
            &format!("{moves}{start} {rest} query(at(p, 3, _))."),
        );

        let mut belief = if starts {
            vec![3.0, 0.0, 1.0, 0.0]
        } else {
            vec![1.0; places]
        };
        for likelihood in [[0.2, 0.9], [0.8, 0.1], [1.0, 1.0]] {
            let step = |from, to| match (0..places).map(|to| weight(from, to)).sum() {
                0usize => f64::from(from == to),
                total => weight(from, to) as f64 / total as f64,
            };
            let arrive = |to| {
                (0..places)
                    .map(|from| belief[from] * step(from, to))
                    .sum::<f64>()
            };
            belief = (0..places)
                .map(|to| arrive(to) * likelihood[usize::from(to == 1)])
                .collect();
        }
        let total: f64 = belief.iter().sum();
        (0..places).for_each(|place| {
            assert_close(&found, &format!("at(p,3,{place})"), belief[place] / total)
        });
    }
}

#[test]
fn a_genotype_and_a_step_of_the_chain_are_one_node_each() {
    let ring = "person(p). horizon(2). start(0, 1). move(A, B, 1) :- between(0, 69, A), (B = A ; B is (A + 1) mod 70).";
    let models = [
        (
            "genetics",
            "TABLE genotype(a, b, c). father(a, c). mother(b, c). mother(c, d). allele_frequency(g, 0.1).",
            4,
        ),
        ("mobility", &format!("TABLE at(a, b, c). {ring}"), 2),
    ];
    for (module, text, nodes) in models {
        let sandbox = model(module, text);
        let output = sandbox.atk("compile model.atk -o network.json", "");
        assert_eq!(output.status, 0, "{}", output.err);
        let network: serde_json::Value =
            serde_json::from_slice(&std::fs::read(sandbox.path("network.json")).unwrap()).unwrap();
        assert_eq!(
            network["nodes"].as_array().unwrap().len(),
            nodes,
            "{module}"
        );
    }
}

#[test]
fn a_problem_inside_a_module_points_at_the_users_line() {
    let cases = [
        (
            "genetics",
            "person(a).\nallele_frequency(g, 1.5).\nquery(genotype(a, g, _)).",
        ),
        (
            "genetics",
            "father(a, c).\nfather(b, c).\nallele_frequency(g, 0.1).\nquery(carrier(c, g)).",
        ),
        (
            "genetics",
            "father(a, a).\nallele_frequency(g, 0.1).\nquery(carrier(a, g)).",
        ),
        (
            "social",
            "friend(a, b).\nbase_rate(s, 0.1).\nquery(has(a, s)).",
        ),
        (
            "mobility",
            "person(p).\nhorizon(1).\nmove(a, b, -1).\nquery(at(p, 1, _)).",
        ),
        ("lists", "odd :- member(a, _).\nquery(odd)."),
    ];
    let shown = cases.map(|(module, text)| {
        let output = model(module, text).atk("run model.atk", "");
        assert!(
            output.status == 1
                && output.err.contains("<stdlib>/")
                && output.err.contains("model.atk:"),
            "{}",
            output.err
        );
        output.err
    });
    snapshot("stdlib", "problems", &shown.join("\n"));
}

#[test]
fn dynamic_excuses_only_the_predicates_that_it_names() {
    let codes = |text: &str| {
        let output = Sandbox::with_model(text)
            .atk("run model.atk --json", "")
            .json()
            .remove(0);
        Vec::from_iter(
            output["diagnostics"]
                .as_array()
                .unwrap()
                .iter()
                .map(|found| found["code"].to_string()),
        )
    };
    assert!(codes(":- dynamic(a/0, [b/1]). c :- \\+ a, \\+ b(1). query(c).").is_empty());
    for wrong in [
        "query(a).",
        "query(b(1)). TABLE b(x).",
        "SECRET b(1) FOR eve THRESHOLD 1.",
    ] {
        assert_eq!(
            codes(&format!(":- dynamic(b/1). {wrong}")),
            ["\"undefined-predicate\""],
            "{wrong}"
        );
    }
    assert_eq!(codes(":- dynamic(b)."), ["\"invalid-clause\""]);
}
