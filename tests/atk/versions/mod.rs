//! Data and policies that change under a history.

mod edits;
mod sequences;

use atklog::{Answer, DurableGuard, Model, Options, Outcome};
use serde_json::{Value as Json, json};

use crate::support::Sandbox;

const WARD: &str = "TABLE person(id) PUBLIC. TABLE ill(id).
    0.3::ill(X) :- person(X).";
const PAIR: &str = "SECRET ill(1) and ill(2) FOR USERS NOT IN {doctor} THRESHOLD 0.9.";

/// Runs a REPL on the sandbox's history, as Eve, with `model` for the model and the data.
fn day(sandbox: &Sandbox, model: &str, lines: &str) -> Vec<Json> {
    sandbox.write("model.atk", model);
    let command = "repl model.atk --user eve --history h.db --json";

    let mut replies = sandbox.atk(command, lines).json();
    replies.retain(|reply| reply.get("user").is_none());
    replies
}

/// Each reply in a word or two.
fn gist(replies: &[Json]) -> Vec<String> {
    let gist = |reply: &Json| match (&reply["result"], &reply["held"]) {
        _ if reply.get("noise").is_some() => "noisy".to_owned(),
        (Json::Null, _) => {
            let reason = reply["reason"].as_str();
            reason
                .or(reply["error"]["code"].as_str())
                .unwrap()
                .to_owned()
        }
        (result, Json::Null) => result.to_string(),
        (result, _) => format!("{result} held"),
    };
    replies.iter().map(gist).collect()
}

fn ward(policy: &str, rows: &str) -> String {
    format!("{WARD} {policy} DATABASE {{ person(1). person(2). {rows} }}")
}

#[test]
fn a_user_keeps_the_rows_that_they_have_read_and_all_else_is_current() {
    let sandbox = Sandbox::new();
    day(
        &sandbox,
        &ward(PAIR, "ill(1)."),
        "ill(1)\n:user doctor\nill(1)\n",
    );

    let lines =
        "SELECT COUNT(*) FROM person\nill(7)\nill(1)\nill(2)\nSELECT SUM(id) FROM ill WHERE id <> 2
        :user doctor\nill(1)\n:user newcomer\nill(1)\n";
    assert_eq!(
        gist(&day(&sandbox, &ward(PAIR, "person(7). ill(7)."), lines)),
        [
            "[[3]]",
            "true",
            "true held",
            "threshold",
            "[[8]] held",
            "false",
            "false"
        ]
    );

    let status = sandbox.atk("history h.db --status model.atk --user eve --json", "");
    let held = status.json()[0]["held"].take();
    let rows = [0, 1].map(|at| json!([held[at]["version"], held[at]["rows"]]));
    assert_eq!(rows, [json!([1, 2]), json!([2, 1])]);
}

#[test]
fn the_library_follows_the_same_rules() {
    let sandbox = Sandbox::new();
    let history = sandbox.path("h.db").display().to_string();
    let model = |rows| Model::from_text("ward.atk", &ward(PAIR, rows), Options::default()).unwrap();
    let yes = Outcome::Answered(Answer::Boolean(true));

    let mut guard = DurableGuard::open(&model("ill(1)."), &history).unwrap();
    assert_eq!(guard.ask("eve", "ill(1)").unwrap(), yes);
    assert_eq!(guard.held_since("eve"), None);

    guard.reload(&model("")).unwrap();
    assert!(guard.reload(&model("ill(9).")).is_err());
    assert_eq!(guard.ask("eve", "ill(1)").unwrap(), yes);
    assert!(guard.held_since("eve").is_some());

    let mut reopened = DurableGuard::open(&model(""), &history).unwrap();
    assert_ne!(
        reopened.decide("eve", "ill(2)").unwrap(),
        atklog::Decision::Permit
    );
}

const FAMILY: &str =
    "TABLE person(name) PUBLIC. TABLE parent(parent, child) PUBLIC. TABLE ill(name).
    0.1::ill(X) :- person(X).
    0.3::ill(Y) :- parent(X, Y), ill(X).";
const WITH_ALICE: &str = "person(alice). parent(alice, carl).";

fn family(policy: &str, rows: &str) -> String {
    format!("{FAMILY} {policy} DATABASE {{ person(bob). person(carl). parent(bob, carl). {rows} }}")
}

#[test]
fn a_deleted_relative_still_counts_against_the_secret() {
    let sandbox = Sandbox::new();
    let secret = "SECRET ill(carl) FOR ALL USERS THRESHOLD 0.5.";
    day(
        &sandbox,
        &family(secret, &format!("{WITH_ALICE} ill(alice).")),
        "ill(alice)\n",
    );

    let replies = day(
        &sandbox,
        &family(secret, ""),
        "ill(bob)\nill(alice)\n:user ann\nill(bob)\n",
    );
    assert_eq!(gist(&replies), ["threshold", "false", "false"]);
    assert_eq!(replies[0]["secret"], "ill(carl)");
    assert_eq!(replies[0]["belief"], 0.559);
}

#[test]
fn a_secret_that_is_relaxed_or_removed_still_binds_on_held_rows() {
    let other = "SECRET ill(3) FOR ALL USERS THRESHOLD 0.9.";
    let relaxed = "SECRET ill(1) and ill(2) FOR ALL USERS THRESHOLD 0.1.";

    for (policy, expected) in [(other, "threshold"), (relaxed, "threshold"), ("", "false")] {
        let sandbox = Sandbox::new();
        day(&sandbox, &ward(PAIR, "ill(1)."), "ill(1)\n");
        let replies = day(&sandbox, &ward(policy, "person(3). ill(1)."), "ill(2)\n");
        assert_eq!(gist(&replies), [expected], "{policy}");
    }
}

#[test]
fn a_reload_does_not_renew_the_ledger() {
    let sandbox = Sandbox::new();
    let policy = "SECRET ill(X) FOR ALL USERS GAIN 3. NOISE FOR ALL USERS ANSWERS 2.";
    let count = "SELECT COUNT(*) FROM ill\n";

    let first = day(&sandbox, &ward(policy, ""), &count.repeat(2));
    assert_eq!(first[0], first[1]);
    assert_eq!(
        gist(&day(&sandbox, &ward(policy, "ill(1)."), count)),
        ["noisy"]
    );
    assert_eq!(
        gist(&day(&sandbox, &ward(policy, "person(3)."), count)),
        ["allowance"]
    );
}

#[test]
fn noise_on_a_deleted_relative_still_counts_too() {
    let policy = "SECRET ill(carl) FOR ALL USERS GAIN 1.1. NOISE FOR ALL USERS ANSWERS 1.";
    let about = |name| format!("SELECT COUNT(*) FROM ill WHERE name = '{name}'\n");
    let sandbox = Sandbox::new();
    let first = day(&sandbox, &family(policy, WITH_ALICE), &about("alice"));

    // With a smaller family the allowance is larger, and a newcomer gets all of it.
    let both = "SELECT COUNT(*) FROM ill\n";
    let later = day(
        &sandbox,
        &family(policy, ""),
        &format!("{both}:user ann\n{both}"),
    );
    assert_eq!(
        gist(&[first, later].concat()),
        ["noisy", "allowance", "noisy"]
    );
}

#[test]
fn a_mixture_that_the_belief_might_rule_out_is_denied_whatever_its_values() {
    // A child's parent is ill whenever the child is.
    let model = |rows| {
        format!(
            "TABLE person(id) PUBLIC. TABLE child(parent, child) PUBLIC. TABLE ill(id).
            0.3::ill(X) :- person(X). ill(P) :- child(P, C), ill(C).
            SECRET ill(9) FOR eve THRESHOLD 0.9.
            DATABASE {{ person(1). person(5). person(9). {rows} }}"
        )
    };

    for rows in [
        "person(2). child(1, 2).",
        "person(2). child(1, 2). ill(1). ill(2).",
    ] {
        let sandbox = Sandbox::new();
        day(&sandbox, &model(""), "ill(1)\n");
        let replies = day(
            &sandbox,
            &model(rows),
            "ill(2)\nill(1)\n:observe ill(2)\nill(5)\n",
        );
        assert_eq!(gist(&replies), ["mixture", "mixture", "mixture", "false"]);

        let status = sandbox.atk("history h.db --status model.atk --json", "");
        assert_eq!(status.json()[0]["mixtures"], 1);
    }
}

#[test]
fn a_private_column_goes_on_through_new_rates_and_new_relatives() {
    let model = |rate: f64, rows| {
        format!(
            "TABLE visit(id INTEGER KEY, result TEXT PRIVATE IN (low, high, NULL)) PUBLIC.
            0.5::outbreak.
            {rate}::visit_result(I, high); 0.3::visit_result(I, low) :- outbreak.
            0.1::visit_result(I, high); 0.6::visit_result(I, low) :- not outbreak.
            SECRET outbreak FOR eve THRESHOLD 0.99. DATABASE {{ {rows} }}"
        )
    };
    let sandbox = Sandbox::new();
    let all = "SELECT result FROM visit ORDER BY id\n";
    day(&sandbox, &model(0.4, "visit(1, high)."), all);

    let replies = day(&sandbox, &model(0.3, "visit(1, low). visit(2, low)."), all);
    assert_eq!(gist(&replies), [r#"[["high"],["low"]] held"#]);
}

#[test]
fn answers_count_from_when_their_user_is_given_secrets() {
    let sandbox = Sandbox::new();
    let ask_both = "ill(1)\n:user ann\nill(3)\n";
    day(&sandbox, &ward("", "person(3). ill(1). ill(3)."), ask_both);
    day(&sandbox, &ward(PAIR, "person(3). ill(1)."), "");

    let later = ward(PAIR, "person(3).");
    let replies = day(&sandbox, &later, &format!("ill(2)\n{ask_both}"));
    assert_eq!(gist(&replies), ["threshold", "true held", "stale-history"]);

    let status = sandbox.atk("history h.db --status model.atk", "").out;
    assert!(status.starts_with("`ann` is suspended"), "{status}");
    assert_eq!(sandbox.atk("history h.db --afresh bob", "").status, 1);
    assert_eq!(sandbox.atk("history h.db --afresh Ann", "").status, 0);
    assert_eq!(
        gist(&day(&sandbox, &later, ask_both)),
        ["true held", "false"]
    );

    let log = sandbox.atk("history h.db --user ann --json", "").json();
    let decisions = Vec::from_iter(log.iter().map(|it| it["decision"].as_str().unwrap()));
    assert_eq!(decisions, ["permit", "afresh", "permit"]);
}

#[test]
fn a_group_that_is_formed_later_inherits_what_its_members_hold() {
    let sandbox = Sandbox::new();
    day(&sandbox, &ward(PAIR, "ill(1)."), "ill(1)\n");

    let policy = format!("{PAIR} COLLUDE USERS IN {{eve, ann}}.");
    let replies = day(&sandbox, &ward(&policy, ""), ":user ann\nill(1)\nill(2)\n");
    assert_eq!(gist(&replies), ["true held", "threshold"]);
}

#[test]
fn numbered_rows_may_only_be_appended_to() {
    let model = |rows| {
        format!(
            "TABLE test(id ROW NUMBER, age INTEGER, result TEXT PRIVATE) PUBLIC.
            0.5::test_result(I, high); 0.5::test_result(I, low). DATABASE {{ {rows} }}"
        )
    };
    let sandbox = Sandbox::new();
    let count = |rows| gist(&day(&sandbox, &model(rows), "SELECT COUNT(*) FROM test\n"));

    assert_eq!(count("test(30, low). test(40, high)."), ["[[2]]"]);
    assert_eq!(count("test(40, high). test(30, low)."), ["stale-history"]);
    assert_eq!(count("test(30, low)."), ["stale-history"]);
    assert_eq!(
        count("test(30, high). test(40, high). test(50, low)."),
        ["[[3]]"]
    );
}

#[test]
fn versions_that_nobody_needs_are_dropped_and_the_rest_stay_whole() {
    let sandbox = Sandbox::new();
    for number in 1..=12 {
        let ill = if number == 4 { "ill(1)." } else { "" };
        let rows = format!("person(10{number}). ill(10{number}). {ill}");
        day(
            &sandbox,
            &ward(PAIR, &rows),
            if number == 4 {
                "ill(1)\nill(104)\n"
            } else {
                ""
            },
        );
    }

    let versions = sandbox.atk("history h.db --versions --json", "").json();
    let numbers = Vec::from_iter(versions.iter().map(|it| it["version"].as_u64().unwrap()));
    assert_eq!(numbers, [4, 9, 10, 11, 12]);

    let replies = day(
        &sandbox,
        &ward(PAIR, "person(104)."),
        "ill(1)\nill(104)\nill(2)\n",
    );
    assert_eq!(gist(&replies), ["true held", "true held", "threshold"]);
}
