//! Durable histories, through `atk repl --history` and `atk history`.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use rusqlite::Connection;
use serde_json::{Value as Json, json};

use crate::support::{Sandbox, project, snapshot};

const REPL: &str = "repl examples/server/clinic.atk --user mallory --history h.db --json";

fn clinic() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.copy("examples/server");
    sandbox
}

fn decisions(replies: &[Json]) -> Vec<&str> {
    replies
        .iter()
        .filter(|reply| reply.get("user").is_none() || reply.get("decision").is_some())
        .map(|reply| {
            reply["decision"]
                .as_str()
                .or(reply["error"]["code"].as_str())
                .unwrap()
        })
        .collect()
}

#[test]
fn a_restart_restores_each_users_beliefs() {
    let sandbox = clinic();
    let first = sandbox
        .atk(
            REPL,
            "SELECT name FROM cancer WHERE name = 'alice'\n:belief cancer(carl)\n",
        )
        .json();
    let second = sandbox
        .atk(
            REPL,
            "cancer(bob)\n:belief cancer(carl)\n:user eve\ncancer(bob)\n",
        )
        .json();
    assert_eq!(
        (&second[0]["decision"], &second[1]),
        (&json!("deny"), &first[1])
    );
    assert_eq!(second[3]["decision"], "permit");
    let log = sandbox.atk("history h.db --user MALLORY --json", "").json();
    assert_eq!(decisions(&log), ["permit", "deny"]);
    assert_eq!(
        (&log[0]["result"], &log[1]["secret"]),
        (&json!([["alice"]]), &second[0]["secret"])
    );
}

#[test]
fn undo_and_reset_erase_nothing() {
    let sandbox = clinic();
    let replies = sandbox
        .atk(REPL, "cancer(alice)\n:undo\n:reset\ncancer(bob)\n")
        .json();
    assert_eq!(
        decisions(&replies),
        ["permit", "repl-command", "repl-command", "deny"]
    );
    assert_eq!(sandbox.atk("history h.db --json", "").json().len(), 2);
}

#[test]
fn a_running_process_sees_what_another_has_granted() {
    let sandbox = clinic();
    let mut first = sandbox
        .command(REPL)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let (mut input, mut output) = (
        first.stdin.take().unwrap(),
        BufReader::new(first.stdout.take().unwrap()).lines(),
    );
    let mut ask = move |line: &str| {
        writeln!(input, "{line}").unwrap();
        serde_json::from_str::<Json>(&output.next().unwrap().unwrap()).unwrap()
    };
    let before = ask(":try cancer(bob)");
    let other = sandbox.atk(REPL, "cancer(alice)\n").json().remove(0);
    assert_eq!(
        decisions(&[before, other, ask("cancer(bob)")]),
        ["permit", "permit", "deny"]
    );
    drop(ask);
    assert!(first.wait().unwrap().success());
}

#[test]
fn damage_suspends_one_user_and_what_is_no_history_is_refused() {
    let sandbox = clinic();
    sandbox.atk(REPL, ":user eve\ncancer(alice)\nsmokes(bob)\n");
    let repl = |history: &str| {
        let command = format!("repl examples/server/clinic.atk --history {history}");
        let lines = ":user eve\n:try cancer(bob)\n:user ann\n:try cancer(bob)\n";
        sandbox.atk(&command, lines).shown()
    };

    let mut shown = Vec::new();
    for sql in [
        "UPDATE atk_events SET record = unhex(hex(record) || '00')",
        "DELETE FROM atk_events WHERE id = 1",
        "UPDATE atk_versions SET changes = x'00'",
        "PRAGMA user_version = 3",
    ] {
        let store = Connection::open(sandbox.path("h.db")).unwrap();
        store.execute_batch(sql).unwrap();
        shown.push(repl("h.db"));
    }
    Connection::open(sandbox.path("data.db"))
        .unwrap()
        .execute_batch("CREATE TABLE t(x)")
        .unwrap();
    let before = std::fs::read(sandbox.path("data.db")).unwrap();
    shown.extend(
        [
            "data.db",
            "examples/server/clinic.atk",
            "examples",
            "no/h.db",
        ]
        .map(repl),
    );
    shown.push(sandbox.atk("history missing.db", "").shown());
    snapshot("history", "refusals", &shown.join("\n\n"));
    assert_eq!(std::fs::read(sandbox.path("data.db")).unwrap(), before);
    assert!(!sandbox.path("missing.db").exists());
}

#[test]
fn an_answer_that_cannot_be_stored_is_neither_given_nor_learned() {
    let sandbox = clinic();
    sandbox.atk(REPL, "");
    let full = "CREATE TRIGGER full BEFORE INSERT ON atk_events WHEN new.query LIKE '%alice%'
        BEGIN SELECT raise(FAIL, 'the disk is full'); END";
    Connection::open(sandbox.path("h.db"))
        .unwrap()
        .execute_batch(full)
        .unwrap();
    let replies = sandbox
        .atk(
            REPL,
            "cancer(erin)\ncancer(alice)\n:observe cancer(alice)\ncancer(bob)\n",
        )
        .json();
    assert_eq!(
        decisions(&replies),
        ["permit", "history", "history", "permit"]
    );
}

#[test]
fn the_first_format_can_still_be_read() {
    let sandbox = clinic();
    std::fs::copy(project("tests/frozen/history-1.db"), sandbox.path("h.db")).unwrap();
    let log = sandbox.atk("history h.db", "").shown()
        + "\n\n"
        + &sandbox.atk("history h.db --json", "").shown();
    snapshot("history", "log", &log);
    assert_eq!(
        decisions(&sandbox.atk(REPL, "cancer(bob)\n").json()),
        ["deny"]
    );
}

/// Mallory's belief in the secret, exactly.
fn belief(sandbox: &Sandbox) -> Json {
    let replies = sandbox.atk(&format!("{REPL} --exact"), ":belief cancer(carl)\n");
    replies.json().remove(0)["exact"].take()
}

fn format_of(sandbox: &Sandbox) -> i32 {
    let store = Connection::open(sandbox.path("h.db")).unwrap();
    store
        .query_row("PRAGMA user_version", [], |row| row.get(0))
        .unwrap()
}

#[test]
fn every_format_gives_the_same_beliefs_and_the_same_log_before_and_after_it_is_opened() {
    for format in [1, 2] {
        let sandbox = clinic();
        let frozen = project(&format!("tests/frozen/history-{format}.db"));
        std::fs::copy(frozen, sandbox.path("h.db")).unwrap();

        let log = sandbox.atk("history h.db --json", "").out;
        assert_eq!((format_of(&sandbox), log.lines().count()), (format, 6));

        assert_eq!(belief(&sandbox), "99/200");
        assert_eq!(format_of(&sandbox), 2);
        assert_eq!(sandbox.atk("history h.db --json", "").out, log);
    }
}

#[test]
fn a_migration_that_fails_or_is_killed_loses_nothing() {
    let sandbox = clinic();
    let frozen = project("tests/frozen/history-1.db");
    std::fs::copy(&frozen, sandbox.path("h.db")).unwrap();
    let log = sandbox.atk("history h.db --json", "").out;

    // This stops it at its last step.
    let store = Connection::open(sandbox.path("h.db")).unwrap();
    store
        .execute_batch("CREATE TABLE atk_versions (x)")
        .unwrap();
    assert_eq!((sandbox.atk(REPL, "").status, format_of(&sandbox)), (1, 1));
    store.execute_batch("DROP TABLE atk_versions").unwrap();
    drop(store);
    assert_eq!(belief(&sandbox), "99/200");

    for delay in 0..20 {
        let sandbox = clinic();
        std::fs::copy(&frozen, sandbox.path("h.db")).unwrap();
        let mut process = sandbox.command(REPL).stdin(Stdio::piped()).spawn().unwrap();

        // The folder of locks is made just before the migration starts.
        while !sandbox.path("h.db-locks").exists() {
            std::thread::yield_now();
        }
        std::thread::sleep(std::time::Duration::from_micros(150 * delay));
        process.kill().unwrap();
        process.wait().unwrap();

        assert_eq!(belief(&sandbox), "99/200");
        assert_eq!(sandbox.atk("history h.db --json", "").out, log);
    }
}

#[test]
fn format_1_keeps_the_meaning_that_its_queries_had() {
    let sandbox = clinic();
    std::fs::copy(project("tests/frozen/history-1.db"), sandbox.path("h.db")).unwrap();

    // That release lost the order inside the brackets.
    let insert = r#"INSERT INTO atk_events VALUES (7, 'mallory', 6, 0,
        '(SELECT name FROM patient ORDER BY name DESC) LIMIT 1', 'permit',
        '{"columns":["name"],"rows":[["alice"]]}')"#;
    let store = Connection::open(sandbox.path("h.db")).unwrap();
    store.execute_batch(insert).unwrap();

    assert_eq!(belief(&sandbox), "99/200");
}

const WARDS: &str = "TABLE person(name, ward) PUBLIC. TABLE ill(name).
    0.3::ill(X) :- person(X, _).
    SECRET ill(ann) and ill(bob) FOR eve THRESHOLD 0.9.";

/// Eve's replies, after the model has become `model`.
fn replies(sandbox: &Sandbox, model: &str, lines: &str) -> Vec<Json> {
    sandbox.write("model.atk", model);
    sandbox
        .atk(
            "repl model.atk --user eve --history h.db --json --exact",
            lines,
        )
        .json()
}

#[test]
fn an_answer_keeps_its_meaning_when_public_rows_change() {
    let sandbox = Sandbox::new();
    let before = format!("{WARDS} DATABASE {{ person(ann, a). person(bob, b). ill(ann). }}");
    let asked = replies(
        &sandbox,
        &before,
        "exists X: person(X, a) and ill(X)\nperson(X, a)\n",
    );
    assert_eq!(decisions(&asked), ["permit", "permit"]);

    let after = format!("{WARDS} DATABASE {{ person(ann, b). person(bob, a). ill(ann). }}");
    let asked = replies(
        &sandbox,
        &after,
        ":belief ill(ann)\n:belief ill(bob)\nill(bob)\n",
    );
    assert_eq!([&asked[0]["exact"], &asked[1]["exact"]], ["1", "3/10"]);
    assert_eq!(asked[2]["decision"], "deny");
}

#[test]
fn a_row_that_an_edited_belief_allows_was_seen_to_be_absent() {
    let sandbox = Sandbox::new();
    let before = format!("{WARDS} DATABASE {{ person(ann, a). person(bob, b). }}");
    replies(&sandbox, &before, "ill(X) and X > bob\n");

    let asked = replies(
        &sandbox,
        &format!("{before} 0.5::ill(cy)."),
        ":belief ill(cy)\n",
    );
    assert_eq!(asked[0]["exact"], "0");
}

#[test]
fn no_decision_needs_the_logged_answers() {
    let sandbox = clinic();
    sandbox.atk(REPL, "cancer(alice)\n");
    let store = Connection::open(sandbox.path("h.db")).unwrap();
    store.execute_batch("DELETE FROM atk_answers").unwrap();

    assert_eq!(belief(&sandbox), "99/200");
    assert!(
        sandbox
            .atk("history h.db", "")
            .out
            .ends_with("the answer was not logged\n")
    );
}

#[test]
fn format_1_suspends_only_the_user_whose_answer_no_longer_holds() {
    let sandbox = clinic();
    std::fs::copy(project("tests/frozen/history-1.db"), sandbox.path("h.db")).unwrap();
    let cancer = "examples/server/tables/cancer.csv";
    let rows = std::fs::read_to_string(sandbox.path(cancer)).unwrap();
    let both = || {
        sandbox
            .atk(REPL, "cancer(alice)\n:user doctor\nsmokes(bob)\n")
            .json()
    };

    // The doctor had listed everyone with cancer.
    sandbox.write(cancer, rows.replace("carl\n", ""));
    assert_eq!(decisions(&both()), ["permit", "stale-history"]);

    // Mallory's answers now belong to a version.
    sandbox.write(cancer, rows.replace("alice\n", ""));
    assert_eq!(both()[0]["result"], true);

    sandbox.write(cancer, rows);
    assert_eq!(decisions(&both()), ["permit", "permit"]);
}
