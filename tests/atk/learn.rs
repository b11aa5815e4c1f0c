//! `atk learn`.

use serde_json::Value as Json;

use crate::support::{Sandbox, snapshot};

fn learn(sandbox: &Sandbox, args: &str) -> Json {
    let output = sandbox.atk(&format!("learn model.atk --json {args}"), "");
    assert_eq!(output.status, 0, "{}", output.shown());
    output.json().remove(0)
}

#[track_caller]
fn assert_rates(learned: &Json, expected: &[f64], tolerance: f64) {
    let rates = learned["rates"].as_array().unwrap().iter();
    let rates: Vec<f64> = rates.map(|it| it["rate"].as_f64().unwrap()).collect();

    let is_close = |(rate, expected): (&f64, &f64)| (rate - expected).abs() <= tolerance;
    assert!(
        rates.len() == expected.len() && rates.iter().zip(expected).all(is_close),
        "{rates:?}"
    );
}

/// Each example is some atoms, with `-` before those that are false, and how often it occurs.
fn with_examples(model: &str, examples: &[(&str, usize)]) -> Sandbox {
    let claim = |atom: &str| {
        format!(
            "evidence({}, {}).\n",
            atom.trim_start_matches('-'),
            !atom.starts_with('-')
        )
    };
    let example = |&(atoms, times): &(&str, usize)| {
        (atoms.split(' ').map(claim).collect::<String>() + "----\n").repeat(times)
    };

    let sandbox = Sandbox::with_model(model);
    sandbox.write(
        "examples.pl",
        examples.iter().map(example).collect::<String>(),
    );
    sandbox
}

#[test]
fn what_is_observed_is_counted_and_the_source_is_kept() {
    let model = "% A comment.\r\nt(_)::a.  t(0.9)::b :- a. /* t(_) */\r\nt(_)::c(x); t(_)::c(y); 1/4::c(z).\r\n";
    let sandbox = with_examples(
        model,
        &[("a b c(x)", 3), ("a -b c(y)", 1), ("-a -b c(z)", 4)],
    );

    let learned = learn(&sandbox, "examples.pl --smoothing 0");
    let filled = "% A comment.\r\n0.5::a.  0.75::b :- a. /* t(_) */\r\n0.5625::c(x); 0.1875::c(y); 1/4::c(z).\r\n";
    assert_eq!(learned["model"], filled);
    assert_eq!(learned["iterations"], 0);
    assert_eq!(
        [
            &learned["rates"][1]["chosen"],
            &learned["rates"][1]["tosses"]
        ]
        .map(|it| it.as_f64().unwrap().round()),
        [3.0, 4.0]
    );

    let likelihood =
        (0.5f64 * 0.75 * 0.5625).powi(3) * (0.5 * 0.25 * 0.1875) * (0.5f64 * 0.25).powi(4);
    assert!((learned["log_likelihood"].as_f64().unwrap() - likelihood.ln()).abs() < 1e-9);
}

#[test]
fn no_rate_is_0_or_1_unless_that_is_asked_for() {
    let sandbox = with_examples(
        "t(_)::a. t(_)::b. t(_)::c(1); t(_)::c(2).",
        &[("a -b c(1)", 9)],
    );

    assert_rates(
        &learn(&sandbox, "examples.pl"),
        &[0.95, 0.05, 0.95, 0.05],
        0.0,
    );
    assert_rates(
        &learn(&sandbox, "examples.pl --smoothing 0"),
        &[1.0, 0.0, 1.0, 0.0],
        0.0,
    );
    assert_rates(
        &learn(&sandbox, "examples.pl --smoothing 1e-30"),
        &[1.0 - 1e-15, 1e-15, 1.0 - 1e-15, 1e-15],
        1e-16,
    );
}

#[test]
fn em_finds_the_optimum_where_that_has_a_closed_form() {
    // 1 - 0.8 (1 - p) = 0.6
    let noisy_or = with_examples("0.2::a. t(_)::a.", &[("a", 6), ("-a", 4)]);
    assert_rates(&learn(&noisy_or, "examples.pl --smoothing 0"), &[0.5], 1e-6);

    // 0.9 p + 0.1 (1 - p) = 0.3
    let hidden = with_examples(
        "t(_)::h. 0.9::s :- h. 0.1::s :- \\+ h.",
        &[("s", 3), ("-s", 7)],
    );
    assert_rates(
        &learn(&hidden, "examples.pl --smoothing 0 --seed 7"),
        &[0.25],
        1e-6,
    );

    // Half are `x`, and the others are as 1 to 3.
    let coarse = with_examples(
        "t(_)::c(x); t(_)::c(y); t(_)::c(z).",
        &[("c(x)", 8), ("-c(x)", 4), ("c(y)", 1), ("c(z)", 3)],
    );
    assert_rates(
        &learn(&coarse, "examples.pl --smoothing 0"),
        &[0.5, 0.125, 0.375],
        1e-6,
    );

    let neither = with_examples("t(_)::x; t(_)::y.", &[("x", 2), ("y", 1), ("-x -y", 1)]);
    assert_rates(
        &learn(&neither, "examples.pl --smoothing 0"),
        &[0.5, 0.25],
        1e-6,
    );
}

#[test]
fn a_hidden_disjunction_leaves_room_if_that_is_much_likelier() {
    let model = "t(_)::c(r); t(_)::c(g). 0.5::r :- c(r). 0.5::g :- c(g).";
    let learned = |neither: usize| {
        let sandbox = with_examples(model, &[("r", 20), ("g", 30), ("-r -g", neither)]);
        learn(&sandbox, "examples.pl --smoothing 0")
    };

    assert_rates(&learned(150), &[0.2, 0.3], 1e-6);
    assert_rates(&learned(55), &[0.4, 0.6], 1e-6);
}

/// Draws from `truth` with `sample`, and learns each probability of it again.
fn relearned(truth: &str, rates: &[f64], sample: &str, data: &str) -> Json {
    let fill = |text: String, rate: &f64| text.replacen('?', &rate.to_string(), 1);
    let sandbox = Sandbox::with_model(&truth.replace('?', "t(_)"));
    sandbox.write("truth.atk", rates.iter().fold(truth.to_owned(), fill));

    let drawn = sandbox.atk(&format!("sample truth.atk {sample}"), "");
    assert_eq!(drawn.status, 0, "{}", drawn.shown());
    sandbox.write("examples.pl", drawn.out);
    learn(&sandbox, data)
}

#[test]
fn known_rates_are_recovered_from_examples() {
    let cycle =
        "?::s(X) :- between(1, 3, X). ?::s(X) :- between(1, 3, X), s(Y), Y \\= X. query(s(_)).";
    let rates = [0.2, 0.4];
    assert_rates(
        &relearned(cycle, &rates, "-n 4000 --evidence", "examples.pl"),
        &rates,
        0.03,
    );

    let chain = "0.5::at(0, a); 0.5::at(0, b).
        ?::at(T, a); ?::at(T, b) :- between(1, 3, T), S is T - 1, at(S, a).
        ?::at(T, a); ?::at(T, b) :- between(1, 3, T), S is T - 1, at(S, b).
        0.9::beep(T) :- at(T, a). 0.1::beep(T) :- at(T, b). query(beep(_)).";
    let rates = [0.8, 0.2, 0.35, 0.65];
    assert_rates(
        &relearned(chain, &rates, "-n 4000 --evidence", "examples.pl"),
        &rates,
        0.04,
    );

    let count =
        "?::up(X) :- between(1, 4, X). n(N) :- findall(x, up(_), L), length(L, N). query(n(_)).";
    assert_rates(
        &relearned(count, &[0.3], "-n 2000 --evidence", "examples.pl"),
        &[0.3],
        0.03,
    );
}

#[test]
fn known_rates_are_recovered_from_a_database_with_a_hidden_cause() {
    let model = "TABLE fever(id). TABLE cough(id). TABLE ache(id).
        ?::flu(P) :- between(1, 20000, P).
        0.05::fever(P) :- between(1, 20000, P). ?::fever(P) :- flu(P).
        0.1::cough(P) :- between(1, 20000, P). ?::cough(P) :- flu(P).
        ?::ache(P) :- between(1, 20000, P). 0.7::ache(P) :- flu(P).";
    let rates = [0.3, 0.8, 0.6, 0.2];

    let learned = relearned(model, &rates, "--csv tables", "--db tables");
    // The second rate is the least certain, with a standard error of about 0.01.
    assert_rates(&learned, &rates, 0.04);
    assert_eq!(learned["private"], true);
}

#[test]
fn a_private_column_is_learned_with_its_missing_cells() {
    let sandbox = Sandbox::with_model(
        "TABLE visit(id INTEGER KEY, result TEXT PRIVATE IN (low, high, NULL)) PUBLIC.
        DATABASE { visit(1, low). visit(2, low). visit(3, high). visit(4, null). }
        t(_)::visit_result(I, low); t(_)::visit_result(I, high).",
    );

    let learned = learn(&sandbox, "--smoothing 0");
    assert_rates(&learned, &[0.5, 0.25], 1e-9);
    assert_eq!(learned["diagnostics"][0]["code"], "few-rows");
}

#[test]
fn mistakes_are_named() {
    let cases = [
        ("0.5::a.", "evidence(a)."),
        ("t(_)::rain.", "evidence(rian)."),
        ("t(_)::a(1).", "evidence(a(1)).\n---\nevidence(a(2))."),
        (
            "t(_)::a. b :- a.",
            "evidence(a).\n---\nevidence(b).\nevidence(a, false).",
        ),
        ("t(_)::a(1).", "evidence(a(X))."),
        ("t(_)::a.", "a."),
        ("t(_)::a.", ""),
        ("t(_, X)::a(X).", "evidence(a(1))."),
        ("t(_)::a; 1::b.", "evidence(a)."),
        ("t(_)::a. P::b :- subquery(a, P).", "evidence(b)."),
        ("t(_)::a.\nt(0.3)::b.", "evidence(a)."),
    ];

    let shown = cases.map(|(model, examples)| {
        let sandbox = Sandbox::with_model(model);
        sandbox.write("examples.pl", examples);
        sandbox.atk("learn model.atk examples.pl", "").shown()
    });
    snapshot("learn", "mistakes", &shown.join("\n\n"));
}
