//! Changes that could make the guard forget what a user knows, or tell them more.

use atklog::{Decision, Guard, Model, Options};

use super::{FAMILY, PAIR, WARD, WITH_ALICE, day, family, gist, ward};
use crate::support::Sandbox;

#[test]
fn a_held_row_that_was_certain_for_a_day_stays_untold() {
    let model = |rows: &str| {
        format!(
            "TABLE person(id) PUBLIC. TABLE vaccinated(id) PUBLIC. TABLE immune(id).
            0.7::immune(X) :- person(X). immune(X) :- vaccinated(X).
            SECRET immune(1) and not immune(2) FOR eve THRESHOLD 0.9.
            DATABASE {{ person(1). person(2). immune(1). {rows} }}"
        )
    };

    for first in ["", "immune(2)."] {
        let sandbox = Sandbox::new();
        let both = "immune(1)\nimmune(2)\n";
        let replies = [first, "vaccinated(2). immune(2).", "immune(2)."]
            .map(|rows| day(&sandbox, &model(rows), both));

        let expected = "true, threshold, true held, true, true held, threshold";
        assert_eq!(gist(&replies.concat()).join(", "), expected);
    }
}

#[test]
fn a_deleted_relative_counts_against_secrets_that_come_later() {
    let opting =
        "TABLE opted(name) PUBLIC. SECRET opted(X) and ill(X) FOR ALL USERS THRESHOLD 0.5.";
    let of_carl = |threshold| format!("SECRET ill(carl) FOR ALL USERS THRESHOLD {threshold}.");

    for (then, now, rows) in [
        (opting.to_owned(), opting.to_owned(), "opted(carl)."),
        (of_carl(0.9), of_carl(0.5), ""),
    ] {
        let sandbox = Sandbox::new();
        let first = family(&then, &format!("{WITH_ALICE} ill(alice)."));
        day(&sandbox, &first, "ill(alice)\n");

        let lines = "ill(bob)\n:user ann\nill(bob)\n";
        let replies = day(&sandbox, &family(&now, rows), lines);
        assert_eq!(gist(&replies), ["threshold", "false"]);
        assert_eq!(replies[0]["belief"], 0.559);
    }
}

#[test]
fn and_against_relatives_that_come_later() {
    let model = |rows: &str, threshold: f64| {
        format!(
            "{FAMILY} SECRET ill(kim) FOR eve THRESHOLD {threshold}.
            DATABASE {{ person(carl). person(dora). person(kim). {rows} }}"
        )
    };

    // Carl is ill with chance 0.37, so an ill Dora takes Kim to 1 - 0.9 × 0.7 × (1 - 0.3 × 0.37).
    for (threshold, expected) in [(0.43993, "threshold"), (0.43994, "false")] {
        let sandbox = Sandbox::new();
        let first = model(&format!("{WITH_ALICE} ill(alice)."), threshold);
        day(&sandbox, &first, "ill(alice)\n");

        let later = model("parent(carl, kim). parent(dora, kim).", threshold);
        assert_eq!(gist(&day(&sandbox, &later, "ill(dora)\n")), [expected]);
    }
}

#[test]
fn a_deletion_changes_no_decision_about_a_new_grandchild() {
    let plain = "0.1::ill(X) :- person(X). 0.6::ill(C) :- parent(P, C), ill(P).";
    let genetic = "0.1::gene(X) :- person(X). 0.6::gene(C) :- parent(P, C), gene(P). 0.95::ill(X) :- gene(X).";
    let seen = "person(lou). parent(carl, lou). ill(lou).";

    for (belief, secret, threshold, later) in [
        (
            format!("{plain} any :- kid(X), ill(X)."),
            "any",
            0.8,
            ["", ""],
        ),
        (genetic.to_owned(), "kid(X) and ill(X)", 0.7, ["", ""]),
        (genetic.to_owned(), "kid(X) and gene(X)", 0.7, ["", ""]),
        (
            plain.to_owned(),
            "kid(X) and ill(X)",
            0.82,
            ["evidence(ill(lou)).", seen],
        ),
    ] {
        let model = |more: &str, rows: &str| {
            format!(
                "TABLE person(n) PUBLIC. TABLE parent(p, c) PUBLIC. TABLE kid(n) PUBLIC. TABLE ill(n).
                {belief} {more} SECRET {secret} FOR eve THRESHOLD {threshold}.
                DATABASE {{ person(carl). person(dora).
                    person(joe). kid(joe). parent(carl, joe). {rows} }}"
            )
        };
        let alice = format!("{WITH_ALICE} ill(alice).");

        let beliefs = [&*alice, ""].map(|alice_now| {
            let sandbox = Sandbox::new();
            day(&sandbox, &model("", &alice), "ill(alice)\n");
            let rows = format!(
                "{alice_now} person(kim). kid(kim). parent(carl, kim). parent(dora, kim). {}",
                later[1]
            );
            let mut replies = day(&sandbox, &model(later[0], &rows), "ill(dora)\n");
            replies[0]["belief"].take().as_f64()
        });
        let [Some(kept), Some(deleted)] = beliefs else {
            panic!("{secret}: {beliefs:?}");
        };
        assert!((kept - deleted).abs() < 1e-9, "{secret}: {beliefs:?}");
    }
}

#[test]
fn an_old_answer_that_ruled_a_secret_out_buys_no_noise_on_todays_rows() {
    let policy = format!("{PAIR} SECRET ill(X) and X > 2 FOR eve GAIN 3. NOISE FOR eve ANSWERS 1.");
    let people: String = (3..=9).map(|it| format!("person({it}). ")).collect();
    let count = |it| format!("SELECT COUNT(*) FROM ill WHERE id IN (1, 2, {it})\n");

    let sandbox = Sandbox::new();
    day(&sandbox, &ward(&policy, &people), "ill(1)\n");
    let later = ward(&policy, &format!("{people} ill(1). ill(2)."));
    let replies = day(&sandbox, &later, &String::from_iter((3..=9).map(count)));

    let gist = gist(&replies);
    assert_eq!(gist[..3], ["noisy"; 3]);
    assert_eq!(gist[3..], ["allowance"; 4]);
}

/// Bob reads one half of the secret while he colludes with Ann, who goes on to collude with Eve.
fn partnerships() -> [String; 3] {
    ["COLLUDE ann, bob.", "COLLUDE ann, eve.", ""]
        .map(|groups| ward(&format!("{PAIR} {groups}"), "person(3). ill(1)."))
}

#[test]
fn those_who_no_longer_collude_still_know_what_they_shared() {
    let sandbox = Sandbox::new();
    let [first, second, last] = partnerships();
    day(&sandbox, &first, ":user bob\nill(1)\n");
    day(&sandbox, &second, ":user bob\nill(3)\n");
    for _ in 0..5 {
        day(&sandbox, &last, "");
    }

    let lines = "ill(2)\nill(1)\nill(3)\n:user ann\nill(2)\n:user kim\nill(2)\n";
    assert_eq!(
        gist(&day(&sandbox, &last, lines)),
        ["threshold", "true held", "false", "threshold", "false"]
    );

    assert_eq!(sandbox.atk("history h.db --afresh eve", "").status, 0);
    assert_eq!(gist(&day(&sandbox, &last, "ill(2)\n")), ["false"]);
}

#[test]
fn starting_afresh_clears_just_what_that_user_knew_then() {
    let sandbox = Sandbox::new();
    let model = |groups| ward(&format!("{PAIR} {groups}"), "ill(1).");
    let afresh = |user| sandbox.atk(&format!("history h.db --afresh {user}"), "");

    day(
        &sandbox,
        &model("COLLUDE bob, eve."),
        ":user bob\nill(1)\n:user kim\nill(1)\n",
    );
    afresh("kim");
    day(&sandbox, &model("COLLUDE ann, kim."), "");
    afresh("bob");
    assert_eq!(
        gist(&day(&sandbox, &model(""), ":user ann\nill(2)\n")),
        ["false"]
    );

    let replies = day(
        &sandbox,
        &model("COLLUDE eve, kim."),
        ":try ill(1)\n:belief ill(1)\n",
    );
    assert_eq!(replies[1]["belief"], 1.0);
}

#[test]
fn and_so_they_do_with_no_store() {
    let models =
        partnerships().map(|it| Model::from_text("ward.atk", &it, Options::default()).unwrap());
    let mut guard = Guard::open(&models[0]).unwrap();
    guard.ask("bob", "ill(1)").unwrap();
    for at in [1, 2, 0, 2] {
        guard.reload(&models[at]).unwrap();
    }

    let may_ask = |user| guard.decide(user, "ill(2)").unwrap() == Decision::Permit;
    assert_eq!(
        ["ann", "bob", "eve", "kim"].map(may_ask),
        [false, false, false, true]
    );
}

#[test]
fn an_edit_that_gives_rows_other_names_suspends_those_who_read_them() {
    let keyed = |columns: &str, first: &str| {
        format!(
            "TABLE p({columns}, r TEXT PRIVATE IN (low, high)) PUBLIC.
            0.5::p_r(I, low); 0.5::p_r(I, high). SECRET p_r({first}, high) FOR ALL USERS GAIN 3.
            NOISE FOR ALL USERS ANSWERS 1. DATABASE {{ p(1, 2, low). p(2, 1, low). }}"
        )
    };
    let count = "SELECT COUNT(*) FROM p WHERE r = 'low'\n";
    let by_id = keyed("id INTEGER KEY, bed INTEGER", "1");
    let wider = "TABLE person(id) PUBLIC. TABLE ill(id, year). 0.3::ill(X, 2026) :- person(X).
        SECRET ill(2, 2026) FOR ALL USERS THRESHOLD 0.9. DATABASE { person(1). person(2). }";

    for (then, query, now, expected) in [
        (
            &by_id,
            count,
            keyed("id TEXT KEY, bed INTEGER", "'1'"),
            "stale-history",
        ),
        (
            &by_id,
            count,
            keyed("id INTEGER, bed INTEGER KEY", "2"),
            "stale-history",
        ),
        (
            &by_id,
            count,
            keyed("number INTEGER KEY, bed TEXT", "1"),
            "[[1]]",
        ),
        (
            &ward(PAIR, ""),
            "ill(1)\n",
            wider.to_owned(),
            "stale-history",
        ),
    ] {
        let sandbox = Sandbox::new();
        day(&sandbox, then, &format!("{query}:user ann\nSELECT 2\n"));
        let replies = day(&sandbox, &now, "SELECT 1\n:user ann\nSELECT 1\n");
        assert_eq!(gist(&replies), [expected, "[[1]]"], "{now}");
    }
}

#[test]
fn the_operator_is_warned_of_edits_that_the_history_cannot_follow() {
    let guarded = ward(PAIR, "");
    let public = "TABLE person(id) PUBLIC. TABLE ill(id) PUBLIC. DATABASE { person(1). }";
    let with_more = format!("{WARD} TABLE sad(id). 0.1::sad(1). DATABASE {{ person(1). }}");

    for (then, now, expected) in [
        (public, &guarded, Some("what users have read of `ill.id`")),
        (
            &guarded,
            &guarded.replace("ill", "sick"),
            Some("`ill` went as `sick` came"),
        ),
        (&guarded, &with_more, None),
    ] {
        let sandbox = Sandbox::new();
        day(&sandbox, then, "ill(1)\n");
        sandbox.write("model.atk", now);

        let shown = sandbox.atk("repl model.atk --history h.db", "").shown();
        assert_eq!(shown.contains("warning[stale-history]"), expected.is_some());
        assert!(shown.contains(expected.unwrap_or_default()), "{shown}");
    }
}

#[test]
fn an_event_of_a_version_that_never_was_suspends_its_user_alone() {
    let sandbox = Sandbox::new();
    day(&sandbox, &ward(PAIR, ""), "ill(1)\n");
    let store = rusqlite::Connection::open(sandbox.path("h.db")).unwrap();
    store
        .execute("UPDATE atk_events SET version = 999", [])
        .unwrap();

    let replies = day(&sandbox, &ward(PAIR, ""), "ill(1)\n:user ann\nill(1)\n");
    let message = replies[0]["error"]["message"].as_str().unwrap();
    assert!(message.starts_with("`eve` is suspended"), "{message}");
    assert_eq!(replies[1]["result"], false);
}
