//! SQL through the guard: what is decided, what is learned, and what is refused.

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
fn sql_is_judged_as_the_formula_that_it_means() {
    let mut guard = clinic();
    for (sql, expected) in [
        ("SELECT name FROM smokes;", "bob;carl;erin"),
        ("SELECT * FROM cancer", "denied"),
        ("SELECT COUNT(*) FROM patient", "6"),
        ("SELECT COUNT(*) FROM cancer", "denied"),
        ("SELECT COUNT(*) FROM cancer WHERE name <> 'carl'", "denied"),
        (
            "SELECT COUNT(*) FROM cancer WHERE name IN ('dana', 'erin', 'nobody')",
            "1",
        ),
        (
            "select c.name from cancer c join mother m on m.parent = c.name",
            "alice",
        ),
        // Safe at first, but not once the mother is known to be ill.
        ("SELECT name FROM cancer WHERE name = 'bob'", "denied"),
        (
            "SELECT EXISTS (SELECT 1 FROM cancer WHERE name = 'bob')",
            "denied",
        ),
        (
            "SELECT EXISTS (SELECT 1 FROM cancer WHERE name = 'fred')",
            "false",
        ),
        (
            "SELECT name FROM patient WHERE name = 'x'' OR ''1''=''1'",
            "",
        ),
        ("SELECT * FROM cancer LIMIT 0", ""),
        ("SELECT COUNT(*) FROM cancer OFFSET 1", ""),
    ] {
        assert_eq!(reply(&mut guard, "mallory", sql), expected, "{sql}");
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

#[test]
fn the_dialect_is_postgresql() {
    let mut guard = clinic();
    for (sql, expected) in [
        (
            "SELECT born FROM patient WHERE name > 'd' ORDER BY 1",
            "1962;1985;null",
        ),
        (
            "SELECT name FROM patient ORDER BY born DESC FETCH FIRST 2 ROWS ONLY",
            "fred;dana",
        ),
        (
            "SELECT name FROM patient WHERE born = '1951' OR name LIKE 'B%' OR name ILIKE 'E_I%'",
            "alice;erin",
        ),
        (
            "SELECT 1 WHERE '5%' LIKE '5!%' ESCAPE '!' AND 'a\\' LIKE 'a\\\\' -- it's a comment",
            "1",
        ),
        (
            "/* first */ (SELECT -1.50, E'a\\tb', '7'::int, NULL, TRUE)",
            "-1.5,'a\\tb',7,null,true",
        ),
        (
            "SELECT * FROM father f JOIN mother m USING (child)",
            "carl,bob,alice",
        ),
        (
            "SELECT f.* FROM public.father AS f NATURAL JOIN smokes s(child)",
            "bob,carl",
        ),
        (
            "SELECT COUNT(born) FILTER (WHERE name IS DISTINCT FROM 'bob') FROM PATIENT",
            "4",
        ),
        (
            "SELECT COUNT(*) AS n FROM smokes WHERE '2' IN (1, 2) ORDER BY n",
            "3",
        ),
        (
            "SELECT COUNT(*) FROM smokes ORDER BY name",
            "error: unknown-column",
        ),
        ("SELECT \"NAME\" FROM patient", "error: unknown-column"),
        (
            "SELECT DISTINCT name FROM patient ORDER BY born",
            "error: sql",
        ),
    ] {
        assert_eq!(reply(&mut guard, "doctor", sql), expected, "{sql}");
    }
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
fn anything_else_is_refused_by_name() {
    let mut guard = clinic();
    for (sql, name) in [
        ("INSERT INTO cancer VALUES ('dana')", "INSERT"),
        ("update cancer set name = 'x'", "UPDATE"),
        ("DELETE FROM cancer", "DELETE"),
        ("DROP TABLE cancer", "DROP"),
        ("SELECT * INTO copy FROM smokes", "SELECT INTO"),
        ("WITH s AS (SELECT 1) SELECT * FROM s", "WITH"),
        (
            "SELECT * FROM (WITH s AS (SELECT 1) SELECT * FROM s) x",
            "WITH",
        ),
        ("SELECT name FROM smokes FOR UPDATE", "FOR UPDATE"),
        (
            "SELECT name, COUNT(*) FROM smokes GROUP BY name",
            "GROUP BY",
        ),
        ("SELECT 1 FROM smokes HAVING 1 = 1", "HAVING"),
        ("SELECT DISTINCT ON (name) name FROM smokes", "DISTINCT ON"),
        (
            "SELECT * FROM smokes LEFT JOIN cancer USING (name)",
            "LEFT JOIN",
        ),
        (
            "SELECT * FROM smokes TABLESAMPLE SYSTEM (10)",
            "TABLESAMPLE",
        ),
        ("SELECT max(born) FROM patient", "MAX"),
        ("SELECT COUNT(*) OVER () FROM patient", "OVER"),
        ("SELECT name, COUNT(*) FROM patient", "COUNT"),
        ("SELECT 1 / born FROM patient", "`/`"),
        ("SELECT born % 2 FROM patient", "`%`"),
        ("SELECT name::int FROM cancer", "cast of a column"),
        ("SELECT CASE WHEN born > 1 THEN 1 END FROM patient", "CASE"),
        ("SELECT (SELECT name FROM cancer)", "scalar subquery"),
        ("SELECT * FROM (SELECT name FROM cancer LIMIT 1) x", "LIMIT"),
        (
            "SELECT name FROM smokes EXCEPT ALL SELECT name FROM cancer",
            "EXCEPT ALL",
        ),
        ("SELECT 1; DROP TABLE cancer", "one statement"),
    ] {
        let error = guard.ask("doctor", sql).unwrap_err().to_string();
        assert!(
            error.lines().next().unwrap().contains(name),
            "{sql}: {error}"
        );
    }
}

#[test]
fn errors_show_the_place_and_a_remedy() {
    let sandbox =
        Sandbox::with_model("TABLE t(x, y). 0.5::hidden(1). t(X, X) :- hidden(X). DATABASE { }");
    let lines = "SELECT 'zoë', z FROM t\nSELECT * FROM hidden\nSELECT x FROM t a, t b\nSELECT x FROM t WHERE\n\
        SELECT 'open\nSELECT x FROM t UNION SELECT x, y FROM t\nSELECT x + 1 FROM t\nDELETE FROM t\n";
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
    assert_eq!(replies[1]["error"]["code"], "unsupported");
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
        (
            format!("SELECT 1{}", "+1".repeat(100_000)),
            "error: unsupported",
        ),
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
