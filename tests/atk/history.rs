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
fn a_history_that_no_longer_fits_is_refused() {
    let sandbox = clinic();
    sandbox.atk(REPL, ":user eve\ncancer(alice)\nsmokes(bob)\n");
    let repl = |history: &str| {
        sandbox
            .atk(
                &format!("repl examples/server/clinic.atk --history {history}"),
                "",
            )
            .shown()
    };
    let tamper = |sql: &str| {
        Connection::open(sandbox.path("h.db"))
            .unwrap()
            .execute_batch(sql)
            .unwrap()
    };
    let mut shown = Vec::new();
    sandbox.write("examples/server/tables/cancer.csv", "name\nbob\n");
    shown.push(repl("h.db"));
    sandbox.copy("examples/server");
    for sql in [
        "UPDATE atk_events SET detail = '?'",
        "DELETE FROM atk_events WHERE id = 1",
        "PRAGMA user_version = 2",
    ] {
        tamper(sql);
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
