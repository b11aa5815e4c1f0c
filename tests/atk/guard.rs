//! The guard, on models whose right answers follow from a line of arithmetic.

use std::fmt::Write;

use serde_json::Value as Json;

use crate::support::Sandbox;

/// The paper's family. Carl's risk is 141/400; 99/200 if Alice is ill; 3/5 if Bob is too.
pub fn family(policy: &str, ill: &str) -> String {
    let example = include_str!("../../examples/hospital.atk");
    let rules = example
        .lines()
        .filter(|line| line.starts_with("TABLE") || line.contains("::"));
    let public = "patient(alice). patient(bob). patient(carl). smokes(bob). smokes(carl).\n\
                  father(bob, carl). mother(alice, carl).";
    format!(
        "{}\n{policy}\nDATABASE {{\n{public}\n{ill}\n}}\n",
        rules.collect::<Vec<_>>().join("\n")
    )
}

pub const ALL_ILL: &str = "cancer(alice). cancer(bob). cancer(carl).";

fn coins(count: usize, rest: &str) -> String {
    format!("TABLE a(x).\n1/2::a(X) :- between(1, {count}, X).\n{rest}")
}

/// Plays a script as `eve`. Each line is `input => reply`, with the reply as [`gist`] gives it.
#[track_caller]
fn play(model: &str, script: &str) {
    let steps = script
        .lines()
        .map(str::trim)
        .filter(|line| !line.is_empty());
    let (inputs, expected): (Vec<&str>, Vec<&str>) =
        steps.map(|step| step.rsplit_once(" => ").unwrap()).unzip();
    let output = Sandbox::with_model(model).atk(
        "repl model.atk --user eve --exact --json",
        inputs.join("\n"),
    );
    let replies: Vec<String> = output.json().iter().map(gist).collect();
    assert_eq!(replies, expected, "{}", output.shown());
}

fn gist(reply: &Json) -> String {
    let telling = [
        &reply["error"]["code"],
        &reply["reason"],
        &reply["result"],
        &reply["decision"],
        &reply["exact"],
    ];
    let part = telling.into_iter().find(|part| !part.is_null());
    part.map_or("ok".to_owned(), |part| part.to_string().replace('"', ""))
}

#[test]
fn the_papers_attack_is_stopped() {
    let model = family("SECRET cancer(X) FOR Eve THRESHOLD 1/2.", ALL_ILL);
    play(
        &model,
        "smokes(carl) => true
         cancer(alice) => threshold
         :belief cancer(carl) => 141/400
         :observe cancer(alice) => true
         :belief cancer(carl) => 99/200
         :observe cancer(bob) => true
         :belief cancer(carl) => 3/5
         :user carl => ok
         cancer(carl) => true",
    );
}

#[test]
fn a_denial_does_not_depend_on_the_answer() {
    for ill in ["", "cancer(bob)."] {
        let model = family("SECRET cancer(carl) FOR eve THRESHOLD 0.4.", ill);
        play(
            &model,
            "cancer(bob) => threshold\nnot cancer(bob) => threshold\ncancer(nobody) => false",
        );
    }
}

#[test]
fn a_tie_is_denied_and_a_hair_above_it_is_not() {
    let policy = "SECRET cancer(carl) FOR eve THRESHOLD 3/5.
                  SECRET cancer(carl) FOR USERS NOT IN {eve} THRESHOLD 0.6000000000000000000000001.";
    play(
        &family(policy, ALL_ILL),
        "cancer(alice) => true
         cancer(bob) => threshold
         :user dan => ok
         cancer(alice) => true
         cancer(bob) => true",
    );
}

#[test]
fn a_secret_is_protected_again_once_its_belief_drops() {
    play(
        &family(
            "SECRET cancer(carl) FOR eve THRESHOLD 0.35.",
            "cancer(alice).",
        ),
        ":try cancer(carl) => permit
         cancer(bob) => false
         :belief cancer(carl) => 123/400
         cancer(carl) => threshold",
    );
}

#[test]
fn extreme_probabilities_are_not_rounded() {
    play(
        "TABLE up(x). 1 - 1e-30::up(a). SECRET up(a) FOR eve THRESHOLD 1. DATABASE { up(a). }",
        "up(a) => threshold",
    );
    let spy = "TABLE seen(x). 1e-300::spy. 1e-300::seen(a) :- spy. SECRET spy FOR eve THRESHOLD 1/2. DATABASE { }";
    play(spy, "seen(a) => threshold");
}

/// Each "no" makes the cause a thousand times less likely, until floats could no longer hold it.
#[test]
fn many_answers_do_not_underflow() {
    let model = "TABLE sign(x). TABLE proof(x).
        1/2::cause. 0.999::sign(X) :- between(1, 200, X), cause. 1/2::proof(p) :- cause.
        SECRET cause FOR eve THRESHOLD 0.9. DATABASE { }";
    let script: String = (1..200)
        .map(|sign| format!(":observe sign({sign}) => false\n"))
        .collect();
    play(
        model,
        &(script + "proof(p) => threshold\nsign(200) => threshold\nsign(1) => false"),
    );
}

#[test]
fn compound_answers_tie_families_together() {
    play(
        &coins(
            3,
            "SECRET a(1) FOR eve THRESHOLD 0.9. DATABASE { a(1). a(3). }",
        ),
        "a(1) or a(2) => true
         :belief a(1) => 2/3
         a(2) => threshold
         a(2) or a(3) => threshold
         a(1) or a(2) => true
         :belief a(1) given not a(2) => 1
         :belief a(1) given not a(1) and not a(2) => impossible-evidence
         :undo => ok
         :undo => ok
         a(2) => false",
    );
}

#[test]
fn a_set_is_judged_over_every_answer() {
    for rows in ["", "a(1). a(2)."] {
        let model = coins(
            3,
            &format!("SECRET a(1) and a(2) FOR eve THRESHOLD 0.9. DATABASE {{ {rows} }}"),
        );
        play(
            &model,
            "a(X) => threshold\n:try a(X) and X \\= 2 => permit\na(X) and X > 2 => []",
        );
    }
}

#[test]
fn large_formulas_are_judged_on_their_merits() {
    let model = coins(
        40,
        "SECRET a(1) FOR eve THRESHOLD 0.6. DATABASE { a(30). a(7). a(20). }",
    );
    play(
        &model,
        ":try a(X) and X > 1 => permit
         exists X: a(X) => true
         exists X: a(X) => true
         a(X) and X > 2 => threshold
         :observe a(X) and X > 9 => [[20],[30]]
         :belief a(1) => 1/2
         exists X: a(X) and X < 3 => threshold",
    );
}

/// Sixty signs that are all present multiply the odds by 1.02 ^ 60, which gives a belief of 0.7664.
#[test]
fn rows_that_are_independent_given_the_secret_are_searched_apart() {
    let model = |threshold| {
        format!(
            "TABLE sign(x). 1/2::cause. SECRET cause FOR eve THRESHOLD {threshold}. DATABASE {{ sign(9). }}
             0.51::sign(X) :- between(1, 60, X), cause. 0.5::sign(X) :- between(1, 60, X), \\+ cause."
        )
    };
    play(&model("0.7665"), "sign(X) => [[9]]");
    play(&model("0.7664"), "sign(X) => threshold");
}

/// Sixty signs of a cause. Even all of them together lift it to only 0.7664.
const SIGNS: &str = "TABLE sign(x). TABLE other(x). 1/2::cause. 1/2::other(X) :- between(1, 60, X).
    0.51::sign(X) :- between(1, 60, X), cause. 0.5::sign(X) :- between(1, 60, X), \\+ cause.
    SECRET cause FOR eve THRESHOLD 0.99. DATABASE { other(1). }";

#[test]
fn an_answer_that_would_make_the_network_too_wide_is_denied() {
    play(
        SIGNS,
        "sign(X) and other(Y) => budget\nsign(X) and X < 6 => []",
    );
}

#[test]
fn claims_about_pairs_do_not_make_the_network_wide() {
    play(
        SIGNS,
        "exists X, Y: sign(X) and sign(Y) and X < Y => false
         exists X, Y: other(X) and sign(Y) => false
         sign(1) => false",
    );
    let model = coins(30, "SECRET a(1) FOR eve THRESHOLD 0.9. DATABASE { a(2). }");
    play(
        &model,
        "exists X, Y: a(X) and a(Y) and X < Y => false\n:belief a(1) => 1/31",
    );
}

#[test]
fn a_query_is_safe_if_all_that_it_reads_is() {
    play(SIGNS, "sign(X) and (exists Y: other(Y)) => []");
    let model = coins(
        40,
        "0.6::s :- a(1). SECRET s FOR eve THRESHOLD 0.7. DATABASE { a(2). }",
    );
    play(&model, "exists X: a(X) => true\na(X) => [[2]]");
}

#[test]
fn a_leak_in_an_extreme_answer_is_found_however_wide_the_query() {
    let model = coins(40, "SECRET a(1) FOR eve THRESHOLD 0.9. DATABASE { a(2). }");
    play(
        &model,
        "a(X) and a(Y) => threshold\nexists X: a(X) => true\na(X) and X > 1 => threshold",
    );
}

#[test]
fn the_top_level_need_not_allow_the_database_if_nothing_is_kept_from_those_who_hold_it() {
    let model = |users| {
        format!(
            "TABLE a(x). BELIEF FOR eve {{ 0.5::a(1). 0.5::a(2). }}
             SECRET a(1) FOR {users} THRESHOLD 0.9. DATABASE {{ a(2). }}"
        )
    };
    play(
        &model("eve"),
        "a(2) => true\na(1) => threshold\n:user dan => ok\na(2) => impossible-database",
    );
    play(&model("eve, dan"), "a(2) => impossible-database");
}

#[test]
fn a_variable_that_spells_a_constant_and_a_secret_with_no_instance_are_warned_of() {
    let sandbox = Sandbox::with_model(&family(
        "SECRET cancer(karl) FOR eve THRESHOLD 0.5.",
        ALL_ILL,
    ));
    let output = sandbox.atk("repl model.atk --json", "smokes(Bob)\nsmokes(Who)\n");
    assert!(
        output.err.contains("warning[impossible-secret]"),
        "{}",
        output.shown()
    );
    let codes: Vec<Json> = output
        .json()
        .iter()
        .map(|reply| reply["diagnostics"][0]["code"].clone())
        .collect();
    assert_eq!(codes, ["capitalised-constant".into(), Json::Null]);
}

#[test]
fn a_comparison_may_touch_a_sign() {
    play(
        &coins(2, "DATABASE { a(2). }"),
        "a(X) and X<-1 => []\nSELECT x FROM a WHERE x>-1 AND x<>-2 => [[2]]",
    );
}

#[test]
fn public_parts_fold_away() {
    play(
        &family("SECRET cancer(carl) FOR eve THRESHOLD 0.65.", ALL_ILL),
        ":try exists X: cancer(X) => threshold
         exists P: father(P, carl) and cancer(P) => true
         :belief cancer(carl) => 183/400
         forall X: smokes(X) implies cancer(X) => threshold
         mother(X, _), cancer(X) => [[alice]]
         (X = zoe ; patient(X)), \\+ smokes(X) => [[alice],[zoe]]
         not cancer(X) => unsafe-formula
         cancer(X) or smokes(Y) => unsafe-formula",
    );
}

#[test]
fn a_query_must_be_safe_under_each_alternative() {
    let policy = "BELIEF outsider FOR eve { }
        BELIEF insider FOR eve, nurse { evidence(cancer(bob)). }
        SECRET cancer(carl) FOR ALL USERS THRESHOLD 0.55.";
    play(
        &family(policy, ALL_ILL),
        "cancer(alice) => threshold
         :belief cancer(carl) => 183/400
         :user nurse => ok
         cancer(bob) => true
         :user dan => ok
         cancer(alice) => true",
    );
}

#[test]
fn constraints_condition_every_belief() {
    let model = |rows| {
        coins(
            3,
            &format!(
                "CONSTRAINT a(1) or a(2). SECRET a(1) FOR eve THRESHOLD 0.9. DATABASE {{ {rows} }}"
            ),
        )
    };
    play(
        &model("a(2)."),
        ":belief a(1) => 2/3\na(2) => threshold\na(3) => false",
    );
    play(&model("a(3)."), "a(3) => constraint-violated");
}

#[test]
fn hidden_predicates_can_be_believed_but_not_asked() {
    let model = "TABLE ill(name). 0.1::gene(kim). 0.3::gene(lee). 0.5::ill(kim) :- gene(kim). DATABASE { ill(kim). }";
    play(
        model,
        "gene(kim) => not-a-table\nill(kim) => true\n:belief gene(kim) => 1\n:belief gene(lee) => 3/10",
    );
}

#[test]
fn secrets_that_are_too_wide_together_are_still_kept() {
    let model = coins(
        30,
        "SECRET a(X) and a(Y) and X < Y FOR eve THRESHOLD 0.6. DATABASE { a(1). }",
    );
    play(&model, "a(1) => true\na(2) => threshold");
}

#[test]
fn a_line_of_descent_is_no_deeper_than_the_stack() {
    const GENERATIONS: usize = 60_000;
    let sandbox = Sandbox::with_model(
        "TABLE heir(of, name) PUBLIC. TABLE rich(name). DATABASE 'tables'.
         1/2::rich(0). 0.9::rich(X) :- rich(P), heir(P, X). 0.1::rich(X) :- heir(P, X), \\+ rich(P).
         SECRET rich(30000) FOR eve THRESHOLD 0.82.",
    );
    let mut heirs = "of,name\n".to_owned();
    (0..GENERATIONS)
        .rev()
        .for_each(|person| writeln!(heirs, "{person},{}", person + 1).unwrap());
    sandbox.write("tables/heir.csv", heirs);
    sandbox.write("tables/rich.csv", "name\n");
    let replies = sandbox
        .atk("repl model.atk --json", "rich(29999)\n:try rich(29997)\n")
        .json();
    assert_eq!(
        replies.iter().map(gist).collect::<Vec<_>>(),
        ["threshold", "permit"]
    );
}
