//! SQLite databases, `atk init --db`, and URLs that never get as far as a connection.

use rusqlite::Connection;
use serde_json::json;

use crate::support::{Sandbox, snapshot};

fn with_database(model: &str, sql: &str) -> Sandbox {
    let sandbox = Sandbox::with_model(model);
    Connection::open(sandbox.path("data.db"))
        .unwrap()
        .execute_batch(sql)
        .unwrap();
    sandbox
}

#[test]
fn values_keep_their_kinds_and_the_file_is_not_touched() {
    let sandbox = with_database(
        "TABLE things(value) PUBLIC. TABLE 'odd \"name'('a b') PUBLIC. DATABASE 'data.db'.",
        "CREATE TABLE Things(extra, VALUE); CREATE VIEW \"odd \"\"name\" AS SELECT 1 AS \"a b\";
         INSERT INTO Things(value) VALUES (2), (2.0), (0.1), ('007'), ('2'), (''), (NULL), (9007199254740993)",
    );
    let before = std::fs::read(sandbox.path("data.db")).unwrap();
    let replies = sandbox
        .atk(
            "repl model.atk --json",
            "things(X)\nSELECT * FROM \"odd \"\"name\"\n",
        )
        .json();
    assert_eq!(
        replies[0]["result"],
        json!([
            [0.1],
            [2],
            [9007199254740993_i64],
            [""],
            ["007"],
            ["2"],
            [null]
        ])
    );
    assert_eq!(replies[1]["result"], json!([[1]]));
    assert_eq!(std::fs::read(sandbox.path("data.db")).unwrap(), before);
}

#[test]
fn errors_name_the_table_or_the_column() {
    let sandbox = with_database(
        "",
        "CREATE TABLE patients(name, scan); INSERT INTO patients VALUES ('7', x'00')",
    );
    sandbox.write(
        "notes.db",
        "name\nThis is some text, and no database at all.\n",
    );
    let shown = [
        "TABLE patient(name) PUBLIC.\nDATABASE 'data.db'.",
        "TABLE patients(age) PUBLIC.\nDATABASE 'data.db'.",
        "TABLE patients(scan) PUBLIC.\nDATABASE 'data.db'.",
        "TABLE patients(name).\nDATABASE 'data.db'.\n0.5::patients('7'). 0.5::patients(7).\nSECRET patients(7) FOR eve THRESHOLD 0.9.",
        "TABLE patients(name) PUBLIC.\nDATABASE 'notes.db'.",
        "TABLE patients(name) PUBLIC.\nDATABASE 'missing.db'.",
    ]
    .map(|model| {
        sandbox.write("model.atk", model);
        sandbox.atk("repl model.atk", "").shown()
    });
    snapshot("databases", "errors", &shown.join("\n\n"));
    assert!(!sandbox.path("missing.db").exists());
}

#[test]
fn a_draft_declares_every_table_and_loads() {
    let sandbox = with_database(
        "",
        "CREATE TABLE Patient(Name, \"date of birth\"); CREATE VIEW \"not\" AS SELECT 1 AS \"is\", 2 AS \"it's\n\"",
    );
    sandbox.write("sheets/Visit.CSV", "\u{feff}name;day\r\nbob;1\r\n");
    sandbox.write("sheets/readme.txt", "no table");
    let drafts = ["data.db", "sheets"].map(|location| {
        let draft = sandbox.atk(&format!("init --db {location}"), "");
        sandbox.write("model.atk", &draft.out);
        let loaded = sandbox.atk("repl model.atk", "");
        assert_eq!(loaded.status, 0, "{}", loaded.err);
        draft.shown()
    });
    snapshot("databases", "drafts", &drafts.join("\n\n"));
}

#[test]
fn a_draft_tells_apart_names_that_differ_only_in_case() {
    let sandbox = Sandbox::new();
    for (file, text) in [
        ("both.csv", "a,A\n1,2\n"),
        ("some.csv", "a,b,A,c,c\n1,2,3,4,5\n"),
        ("twin.csv", "x\n"),
        ("Twin.tsv", "y\n"),
    ] {
        sandbox.write(&format!("sheets/{file}"), text);
    }
    let draft = sandbox.atk("init --db sheets", "");
    sandbox.write("model.atk", &draft.out);
    let checked = sandbox.atk("check model.atk", "");
    assert_eq!(checked.status, 0, "{}", checked.err);
    snapshot("databases", "clashing_names", &draft.shown());
}

#[test]
fn a_draft_gives_private_columns_their_values_and_secrets() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "Ward Visits.csv",
        "Age,Blood Type,Cost,Seen,Smokes\n41,O,1250.5,2021-03-01,yes\n41,?,80,2019-12-24,no\n7,A,,2021-03-02,no\n9,B,3,2020-01-01,no\n",
    );
    let private = "Ward Visits.Blood Type,ward_visits.cost,seen,smokes";
    let draft = sandbox
        .command("init")
        .args(["--db", "Ward Visits.csv", "--private", private])
        .output()
        .unwrap();
    sandbox.write("model.atk", &draft.stdout);

    assert_eq!(sandbox.atk("check model.atk --deny-warnings", "").status, 0);
    assert_eq!(sandbox.atk("fmt model.atk --check", "").status, 0);
    snapshot(
        "databases",
        "private_draft",
        &String::from_utf8(draft.stdout).unwrap(),
    );
}

#[test]
fn declared_types_read_sqlite_as_they_read_a_file() {
    let sandbox = with_database(
        "TABLE t(ok BOOLEAN, day DATE, code TEXT, n INTEGER) PUBLIC FROM 'My Table'. DATABASE 'data.db'.",
        "CREATE TABLE \"My Table\"(ok BOOLEAN, day DATE, code, n TEXT);
         INSERT INTO \"My Table\" VALUES (1, '2020-02-29T00:00:00', 7, '07'), (0, NULL, '007', '')",
    );

    assert_eq!(
        sandbox
            .atk("repl model.atk --json", "t(O, D, C, N)\n")
            .json()[0]["result"],
        json!([["false", null, "007", null], ["true", "2020-02-29", "7", 7]])
    );
}

#[test]
fn no_message_shows_a_password() {
    for location in [
        "postgres://kim:hunter2@127.0.0.1:port/db",
        "postgres://kim:hun/ter2@127.0.0.1/db",
        "postgres://kim:hun@ter2@127.0.0.1/db",
        "postgres://kim:hun?ter2@127.0.0.1/db",
        "postgresql://127.0.0.1/db?password=hunter2&sslmode=wrong",
        "mysql://kim:hunter2@127.0.0.1/db",
        "host=127.0.0.1 password=hunter2",
    ] {
        let sandbox = Sandbox::with_model(&format!("TABLE t(x) PUBLIC. DATABASE '{location}'."));
        sandbox.write("broken.atk", format!("DATABASE DATABASE '{location}'."));
        let commands = [
            vec!["repl", "model.atk"],
            vec!["repl", "model.atk", "--json"],
            vec!["check", "broken.atk"],
            vec!["init", "--db", location],
            vec!["history", location],
        ];
        for args in commands {
            let output = sandbox.command("").args(&args).output().unwrap();
            let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
            assert_eq!(output.status.code(), Some(1), "{args:?}: {said}");
            assert!(
                !said.contains("hun") && !said.contains("ter2"),
                "{args:?}: {said}"
            );
        }
    }
}
