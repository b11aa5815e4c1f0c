//! SQL through the library: what is learned, and the limits. Single cases are scripts in `tests/sql`.

use atklog::{Answer, Cell, Guard, Model, Options, Outcome};
use serde_json::json;

use crate::support::{Sandbox, project, snapshot};

fn clinic() -> Guard {
    Guard::open(&Model::load(project("examples/server/clinic.atk"), Options::default()).unwrap())
        .unwrap()
}

pub fn open(text: &str) -> Guard {
    Guard::open(&Model::from_text("model.atk", text, Options::default()).unwrap()).unwrap()
}

/// Rows are split by `;` and cells by `,`.
fn reply(guard: &mut Guard, user: &str, sql: &str) -> String {
    let row = |row: &Vec<Cell>| {
        row.iter()
            .map(Cell::to_string)
            .collect::<Vec<_>>()
            .join(",")
    };
    match guard.ask(user, sql) {
        Ok(Outcome::Answered(Answer::Rows { rows, .. })) => {
            rows.iter().map(row).collect::<Vec<_>>().join(";")
        }
        Ok(Outcome::Denied(_)) => "denied".into(),
        Ok(other) => panic!("{sql} gave {other:?}"),
        Err(report) => format!("error: {}", report.codes().next().unwrap()),
    }
}

#[test]
fn duplicates_are_judged() {
    let mut guard = open(
        "TABLE t(x). 0.5::t(1). 0.5::t(2). SECRET t(1) and t(2) FOR eve THRESHOLD 0.9. DATABASE { t(1). }",
    );
    assert_eq!(reply(&mut guard, "eve", "SELECT 'x' FROM t"), "denied");
    assert_eq!(
        reply(
            &mut guard,
            "eve",
            "SELECT 'x' FROM t WHERE x = 1 UNION ALL SELECT 'x' FROM t WHERE x = 2"
        ),
        "denied"
    );
    assert_eq!(reply(&mut guard, "eve", "SELECT DISTINCT 'x' FROM t"), "x");
    assert_eq!(reply(&mut guard, "eve", "SELECT 'x' FROM t LIMIT 1"), "x");
}

/// With fair coins, a user who has been told exactly the reply believes equally in every world that
/// gives it, and in no other.
#[test]
fn a_user_learns_exactly_what_the_reply_shows() {
    const ROWS: [&str; 5] = ["t(a, 1)", "t(a, 2)", "t(a, 4)", "t(b, 3)", "t(null, 0)"];
    let held = |world: usize| {
        ROWS.iter()
            .enumerate()
            .map(move |(at, row)| (row, world >> at & 1 == 1))
    };
    let coins: String = ROWS.iter().map(|row| format!("0.5::{row}.\n")).collect();
    let mut guards: Vec<Guard> = (0..1 << ROWS.len())
        .map(|world| {
            let rows: String = held(world)
                .filter(|(_, is)| *is)
                .map(|(row, _)| format!("{row}.\n"))
                .collect();
            open(&format!(
                "TABLE t(k, v). TABLE p(k) PUBLIC. {coins} DATABASE {{ p(a). p(c). {rows} }}"
            ))
        })
        .collect();
    let sentence = |world| {
        let literals: Vec<_> = held(world)
            .map(|(row, is)| format!("{}{row}", if is { "" } else { "not " }))
            .collect();
        literals.join(" and ")
    };
    let queries = [
        "SELECT k FROM t",
        "SELECT DISTINCT k FROM t",
        "SELECT COUNT(*) FROM t",
        "SELECT COUNT(DISTINCT k) FROM t",
        "SELECT 1 FROM t LIMIT 3",
        "SELECT k FROM t LIMIT 1",
        "SELECT k FROM t LIMIT 2",
        "SELECT k FROM t ORDER BY k DESC LIMIT 3",
        "SELECT k, v FROM t ORDER BY v LIMIT 2",
        "SELECT v FROM t ORDER BY k, v DESC LIMIT 2",
        "SELECT k FROM p UNION ALL SELECT k FROM t ORDER BY 1 LIMIT 2 OFFSET 1",
        "SELECT k FROM p UNION ALL SELECT k FROM t ORDER BY 1 LIMIT 4",
        "SELECT k FROM p WHERE k NOT IN (SELECT k FROM t)",
        "SELECT EXISTS (SELECT * FROM t WHERE v > 2), k FROM p",
        "SELECT k FROM t ORDER BY v",
        "SELECT k FROM t ORDER BY v DESC LIMIT 2",
        "SELECT k FROM t ORDER BY v LIMIT 2 OFFSET 1",
        "SELECT k, v FROM t OFFSET 1",
        "SELECT k FROM t OFFSET 2",
        "SELECT k FROM t LIMIT 1 OFFSET 3",
        "SELECT k FROM p UNION ALL SELECT k FROM t ORDER BY 1 DESC LIMIT 2 OFFSET 2",
        "SELECT p.k FROM p, t ORDER BY t.k, p.k DESC LIMIT 3 OFFSET 1",
    ];
    for (user, sql) in queries.iter().enumerate() {
        let user = user.to_string();
        let replies: Vec<String> = guards
            .iter_mut()
            .map(|guard| reply(guard, &user, sql))
            .collect();
        for (guard, own) in guards.iter_mut().zip(&replies) {
            assert!(!own.starts_with("error"), "{sql}: {own}");
            let alike: Vec<usize> = (0..replies.len())
                .filter(|&world| replies[world] == *own)
                .collect();
            for &world in &alike {
                let belief = guard.belief(&user, &sentence(world)).unwrap().value();
                assert!(
                    (belief * alike.len() as f64 - 1.0).abs() < 1e-9,
                    "{sql} gave {own}; {belief} in {world:05b}"
                );
            }
        }
    }
}

#[test]
fn a_reply_that_could_come_from_other_rows_is_bounded() {
    let mut guard = open(
        "TABLE t(x). 0.5::t(X) :- between(1, 300, X). 0.5::s. 0.01::t(X) :- s, between(1, 40, X).
         SECRET s FOR eve THRESHOLD 0.9. DATABASE { t(1). t(3). t(50). t(60). }",
    );
    for (sql, expected) in [
        ("SELECT x FROM t WHERE x < 6 OFFSET 1", "3"),
        ("SELECT x FROM t WHERE x > 40 OFFSET 1", "60"),
        ("SELECT x FROM t OFFSET 1", "denied"),
        ("SELECT x FROM t OFFSET 257", "error: limit"),
        ("SELECT 1 FROM t ORDER BY x", "error: limit"),
    ] {
        assert_eq!(reply(&mut guard, "eve", sql), expected, "{sql}");
    }
}

#[test]
fn errors_show_the_place_and_a_remedy() {
    let sandbox =
        Sandbox::with_model("TABLE t(x, y). 0.5::hidden(1). t(X, X) :- hidden(X). DATABASE { }");
    let lines = "SELECT 'zoë', z FROM t\nSELECT * FROM hidden\nSELECT x FROM t a, t b\nSELECT x FROM t WHERE\n\
        SELECT 'open\nSELECT x FROM t UNION SELECT x, y FROM t\nSELECT x FROM t FOR UPDATE\nDELETE FROM t\n";
    snapshot(
        "sql",
        "errors",
        &sandbox.atk("repl model.atk", lines).shown(),
    );
}

#[test]
fn the_repl_names_columns_and_keeps_percent_signs() {
    let sandbox = Sandbox::new();
    sandbox.copy("examples/server");
    let lines = "SELECT name AS Who, born FROM patient WHERE name LIKE '%d' /* 100% */;\n:try SELECT 1 % 2\n";
    let replies = sandbox
        .atk("repl examples/server/clinic.atk --json", lines)
        .json();
    assert_eq!(
        replies[0],
        json!({"decision": "permit", "columns": ["who", "born"], "result": [["fred", null]]})
    );
    assert_eq!(replies[1]["decision"], "permit");
}

#[test]
fn a_subquery_that_is_the_same_for_every_row_is_worked_out_once() {
    let mut guard = open("TABLE t(x). 0.5::t(X) :- between(1, 4000, X). DATABASE { t(7). t(9). }");
    let sql = "SELECT x FROM t WHERE EXISTS (SELECT * FROM t WHERE x > 8) AND x <> 9";
    assert_eq!(reply(&mut guard, "eve", sql), "7");
}

#[test]
fn long_statements_are_answered_and_deep_ones_refused() {
    let mut guard = clinic();
    let names: Vec<String> = (0..20_000).map(|at| format!("'n{at}'")).collect();
    let from = "SELECT name FROM patient WHERE";
    for (sql, expected) in [
        (
            format!("{from} name IN ({}, 'bob')", names.join(", ")),
            "bob",
        ),
        (
            format!("{from} {} name = 'bob'", "name = 'x' OR ".repeat(500)),
            "bob",
        ),
        (
            format!("{from} name = 'bob'{}", " AND TRUE".repeat(20_000)),
            "bob",
        ),
        (
            format!(
                "SELECT 1{}",
                " UNION SELECT name FROM opted_out".repeat(500)
            ),
            "1;carl",
        ),
        (format!("SELECT 1{}", "+1".repeat(100_000)), "error: limit"),
        (
            format!("{from} TRUE{}", " IS TRUE".repeat(20_000)),
            "error: limit",
        ),
        (
            format!("{from} {}TRUE{}", "(".repeat(5000), ")".repeat(5000)),
            "error: limit",
        ),
        (
            format!(
                "SELECT '{}' FROM cancer a, cancer b, cancer c, cancer d",
                "x".repeat(500_000)
            ),
            "error: limit",
        ),
        (
            format!(
                "SELECT 1 FROM {}smokes{}",
                "((SELECT 1 FROM ".repeat(20),
                ") a JOIN smokes ON TRUE)".repeat(20)
            ),
            "error: limit",
        ),
        (format!("SELECT '{}'", "x".repeat(2 << 20)), "error: limit"),
    ] {
        assert_eq!(
            reply(&mut guard, "doctor", &sql),
            expected,
            "{}",
            &sql[..60]
        );
    }
}
