//! `atk serve` and `atk user`, with rust-postgres as the client. Every server is on loopback.

use std::collections::BTreeSet;
use std::io::{Read, Write};
use std::net::TcpStream;
use std::process::Command;
use std::sync::{Barrier, mpsc};

use postgres::Client;

use crate::serving::{Server, ask, state};
use crate::support::{Sandbox, project, snapshot};

const ITEMS: i64 = 100;

/// For each item, `a` and `b` are safe to ask apart, and unsafe together.
fn pairs() -> Sandbox {
    let rows: String = (0..ITEMS)
        .map(|id| format!("item({id}). a({id}). b({id}).\n"))
        .collect();
    let sandbox = Sandbox::with_model(&format!(
        "TABLE item(id) PUBLIC. TABLE a(id). TABLE b(id).
         0.5::a(X) :- item(X). 0.5::b(X) :- item(X).
         SECRET a(X) and b(X) FOR USERS NOT IN {{doctor}} THRESHOLD 0.9.
         DATABASE {{ {rows} }}"
    ));
    std::fs::copy(
        project("tests/frozen/users-1.txt"),
        sandbox.path("users.txt"),
    )
    .unwrap();
    sandbox
}

#[test]
fn statements_are_answered_denied_or_refused() {
    let sandbox = pairs();
    let server = Server::start(&sandbox, "");
    let mut client = server.client("Mallory");
    for (sql, expected) in [
        ("SELECT 1; ; select(2)", "1 2"),
        ("", ""),
        ("EXPLAIN SELECT * FROM b WHERE id = 1", "permit"),
        ("BEGIN; SELECT * FROM a WHERE id = 1; ROLLBACK", "1"),
        ("EXPLAIN SELECT * FROM b WHERE id = 1", "deny"),
        ("BEGIN; SAVEPOINT s; SELECT * FROM b WHERE id = 1", "42501"),
        ("SELECT 1", "25P02"),
        ("ROLLBACK TO s; SELECT current_user; COMMIT", "mallory"),
        (
            "SET application_name TO 'a;b'; SHOW application_name",
            "a;b",
        ),
        ("SHOW TABLES", "a b item"),
        ("SET ROLE doctor", "0A000"),
        ("SET SESSION AUTHORIZATION doctor", "0A000"),
        ("EXPLAIN ANALYZE SELECT 1", "0A000"),
        ("EXPLAIN DELETE FROM a", "25006"),
        ("DELETE FROM a", "25006"),
        ("a(1)", "42601"),
        ("SELECT * FROM nothing", "42P01"),
        ("SELECT nothing FROM a", "42703"),
        ("DEALLOCATE nothing", "26000"),
    ] {
        assert_eq!(ask(&mut client, sql), expected, "{sql}");
    }
    let denial = client
        .simple_query("SELECT * FROM b WHERE id = 1")
        .unwrap_err();
    let denial = denial.as_db_error().unwrap();
    assert_eq!(
        (denial.message(), denial.detail(), denial.hint()),
        ("permission denied for this query", None, None)
    );
    let log = sandbox.atk("history h.db --json", "").json();
    assert_eq!(
        (log.len(), log[2]["secret"].as_str()),
        (3, Some("a(1) and b(1)"))
    );
}

#[test]
fn parameters_and_columns_have_types() {
    let sandbox = pairs();
    let server = Server::start(&sandbox, "");
    let mut client = server.client("doctor");
    let statement = client
        .prepare("SELECT id, $2, EXISTS (SELECT 1) FROM a WHERE id > $1 LIMIT $3")
        .unwrap();
    let text = "it's \\' -- $1; DROP TABLE a";
    let rows = client.query(&statement, &[&-5_i64, &text, &2_i64]).unwrap();
    let rows: Vec<(i64, &str, bool)> = rows
        .iter()
        .map(|row| (row.get(0), row.get(1), row.get(2)))
        .collect();
    assert_eq!(rows, [(0, text, true), (1, text, true)]);
    assert!(
        client
            .query(&statement, &[&None::<i64>, &"", &2_i64])
            .unwrap()
            .is_empty()
    );
    assert_eq!(
        state(
            client
                .query(&statement, &[&0_i64, &"\0", &2_i64])
                .unwrap_err()
        ),
        "22021"
    );

    let mut transaction = client.transaction().unwrap();
    let portal = transaction.bind("SELECT id FROM b", &[]).unwrap();
    assert_eq!(
        [(); 3].map(|()| transaction.query_portal(&portal, 60).unwrap().len()),
        [60, 40, 0]
    );
    transaction.commit().unwrap();
    assert_eq!(sandbox.atk("history h.db --json", "").json().len(), 3);
    // The stored text must replay without its parameters.
    Server::start(&sandbox, "");
}

#[test]
fn accounts_take_effect_at_once_and_failures_look_alike() {
    let sandbox = pairs();
    let server = Server::start(&sandbox, "");
    let refusal = |user, password| state(server.log_in(user, password).err().unwrap());
    assert_eq!(
        [refusal("mallory", "wrong"), refusal("zoë", "pässword")],
        ["28P01"; 2]
    );
    assert_eq!(
        sandbox
            .atk("user add ZOË --users users.txt", "pässword\r\n")
            .status,
        0
    );
    assert_eq!(
        ask(
            &mut server.log_in("Zoë", "pässword").unwrap(),
            "SELECT current_user"
        ),
        "zoë"
    );
    assert_eq!(
        sandbox
            .atk("user add mallory --users users.txt --replace", "new\n")
            .status,
        0
    );
    assert_eq!(refusal("mallory", "secret"), "28P01");
    assert!(
        !std::fs::read_to_string(sandbox.path("users.txt"))
            .unwrap()
            .contains("pässword")
    );
}

#[test]
fn mistakes_in_setting_up_are_explained() {
    let sandbox = pairs();
    sandbox.write("plain.txt", "mallory:hunter2\n");
    let shown = [
        ("user add Eve --users users.txt", "new\n"),
        ("user add kim --users users.txt", "\n"),
        ("user add kim --users plain.txt", "new\n"),
        ("serve model.atk --history h.db --users none.txt", ""),
        ("serve model.atk --history h.db --users users.txt --listen 0.0.0.0:0", ""),
        ("serve model.atk --history h.db --users users.txt --tls-cert plain.txt --tls-key plain.txt", ""),
    ]
    .map(|(args, input)| sandbox.atk(args, input).shown());
    snapshot("server", "mistakes", &shown.join("\n\n"));
}

fn race(mut left: Client, mut right: Client) {
    let start = Barrier::new(2);
    let run = |client: &mut Client, table: &str| -> Vec<String> {
        let one = |id| {
            start.wait();
            ask(
                client,
                &format!("SELECT 'granted' FROM {table} WHERE id = {id}"),
            )
        };
        (0..ITEMS).map(one).collect()
    };
    let (a, b) = std::thread::scope(|scope| {
        let a = scope.spawn(|| run(&mut left, "a"));
        let b = run(&mut right, "b");
        (a.join().unwrap(), b)
    });
    for (a, b) in a.iter().zip(&b) {
        assert_eq!(
            BTreeSet::from([&**a, &**b]),
            BTreeSet::from(["granted", "42501"])
        );
    }
}

#[test]
fn two_halves_of_an_attack_never_both_succeed() {
    let sandbox = pairs();
    let (one, other) = (Server::start(&sandbox, ""), Server::start(&sandbox, ""));
    race(one.client("mallory"), one.client("MALLORY"));
    race(one.client("eve"), other.client("eve"));
}

#[test]
fn no_answer_that_was_received_is_lost_to_a_kill() {
    // Every start replays the history, so ten short ones are much quicker than one long one.
    (0..10).for_each(|batch| kill_under_load(10 * batch..10 * (batch + 1)));
}

fn kill_under_load(rounds: std::ops::Range<usize>) {
    let (sandbox, mut received) = (pairs(), Vec::new());
    for round in rounds {
        let server = Server::start(&sandbox, "");
        let (sender, answers) = mpsc::channel();
        std::thread::scope(|scope| {
            for (number, user) in ["mallory", "mallory", "eve", "doctor"]
                .into_iter()
                .enumerate()
            {
                let (mut client, sender) = (server.client(user), sender.clone());
                scope.spawn(move || {
                    for turn in 0..1000 {
                        let sql = format!(
                            "SELECT id, {round}, {number}, {turn} FROM a WHERE id = {}",
                            turn % ITEMS
                        );
                        match client.simple_query(&sql) {
                            Ok(_) => sender.send(sql).unwrap(),
                            Err(error) => return assert_eq!(state(error), "closed"),
                        }
                    }
                });
            }
            drop(sender);
            received.extend(answers.iter().take(1 + round % 13));
            drop(server);
        });
        received.extend(answers);
    }
    let log = sandbox.atk("history h.db --json", "").json();
    let stored: BTreeSet<&str> = log
        .iter()
        .map(|event| event["query"].as_str().unwrap())
        .collect();
    assert!(received.len() >= 40);
    assert_eq!(
        received.iter().find(|sql| !stored.contains(sql.as_str())),
        None
    );
}

#[test]
fn nothing_is_released_while_the_store_cannot_be_written() {
    let sandbox = pairs();
    let server = Server::start(&sandbox, "");
    let (mut client, store) = (
        server.client("eve"),
        rusqlite::Connection::open(sandbox.path("h.db")).unwrap(),
    );
    assert_eq!(ask(&mut client, "SELECT * FROM a WHERE id = 0"), "0");
    store
        .execute_batch(
            "CREATE TRIGGER full BEFORE INSERT ON atk_events BEGIN SELECT raise(FAIL, 'full'); END",
        )
        .unwrap();
    assert_eq!(ask(&mut client, "SELECT * FROM a WHERE id = 1"), "58030");
    store.execute_batch("DROP TRIGGER full").unwrap();
    assert_eq!(ask(&mut client, "SELECT * FROM b WHERE id = 1"), "1");
    assert_eq!(ask(&mut client, "SELECT * FROM b WHERE id = 0"), "42501");
    std::fs::remove_file(sandbox.path("h.db")).unwrap();
    assert_eq!(ask(&mut client, "SELECT * FROM a WHERE id = 2"), "58030");
}

#[test]
fn one_user_who_is_held_up_holds_up_nobody_else() {
    let sandbox = pairs();
    let server = Server::start(&sandbox, "");
    let mut eve = server.client("eve");
    ask(&mut eve, "SELECT * FROM a WHERE id = 0");
    // Holding her lock makes her next turn last as long as this test likes.
    let locks = sandbox
        .path("h.db-locks")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let lock = std::fs::File::open(
        locks
            .into_iter()
            .find(|path| !path.ends_with("setup"))
            .unwrap(),
    )
    .unwrap();
    lock.lock().unwrap();
    let held_up = std::thread::spawn(move || ask(&mut eve, "SELECT * FROM a WHERE id = 1"));
    let mut mallory = server.client("mallory");
    (0..20).for_each(|id| {
        assert_eq!(
            ask(&mut mallory, &format!("SELECT * FROM a WHERE id = {id}")),
            id.to_string()
        )
    });
    assert!(!held_up.is_finished());
    drop(lock);
    assert_eq!(held_up.join().unwrap(), "1");
}

#[test]
fn connections_and_statements_have_limits() {
    let sandbox = pairs();
    let server = Server::start(&sandbox, "--max-connections 1");
    let mut client = server.client("eve");
    assert_eq!(
        state(server.log_in("eve", "secret").err().unwrap()),
        "53300"
    );
    assert_eq!(
        ask(&mut client, &format!("SELECT '{}'", "x".repeat(1 << 20))),
        "54000"
    );
    for garbage in [
        &b"GET / HTTP/1.1\r\n\r\n"[..],
        &[0xff; 64],
        &[0; 64],
        b"\0\0\0\x12\0\x03\0\0user\0eve\0\0Q\0\0\0\x05\0",
    ] {
        let mut socket = TcpStream::connect(("127.0.0.1", server.port)).unwrap();
        socket.write_all(garbage).unwrap();
        let mut reply = Vec::new();
        socket.read_to_end(&mut reply).unwrap();
        assert!(
            String::from_utf8_lossy(&reply).contains("08P01"),
            "{garbage:?}"
        );
    }
    assert_eq!(ask(&mut client, "SELECT 1"), "1");

    let server = Server::start(&sandbox, "--idle-timeout 1");
    let mut idle = server.client("eve");
    let ending = postgres::fallible_iterator::FallibleIterator::next(
        &mut idle.notifications().blocking_iter(),
    );
    assert_eq!(state(ending.unwrap_err()), "57P05");
}

#[test]
fn a_very_wide_statement_is_refused_and_the_server_lives() {
    let sandbox = pairs();
    let server = Server::start(&sandbox, "");
    let mut client = server.client("eve");
    let ones: String = (0..1000).map(|at| format!("(SELECT 1) t{at}, ")).collect();

    for tables in ["item x, item y", "item x, a y"] {
        assert_eq!(
            ask(&mut client, &format!("SELECT COUNT(*) FROM {ones}{tables}")),
            "54000"
        );
    }
    assert_eq!(
        ask(&mut client, "SELECT COUNT(*) FROM item x, item y"),
        "10000"
    );
}

#[test]
fn a_request_to_cancel_stops_the_statement() {
    let sandbox = pairs();
    let server = Server::start(&sandbox, "");
    let mut client = server.client("eve");
    let token = client.cancel_token();

    let endless = "SELECT count(*) FROM item a, item b, item c, item d, item e, item f";
    let busy = std::thread::spawn(move || client.simple_query(endless).unwrap_err());
    while !busy.is_finished() {
        token.cancel_query(postgres::NoTls).unwrap();
        std::thread::sleep(std::time::Duration::from_millis(20));
    }

    let error = busy.join().unwrap();
    assert_eq!(
        error.as_db_error().unwrap().message(),
        "the statement was cancelled"
    );
}

#[test]
fn sigterm_stops_the_server_cleanly() {
    let sandbox = pairs();
    let mut server = Server::start(&sandbox, "");
    let mut client = server.client("eve");
    ask(&mut client, "SELECT * FROM a WHERE id = 0");
    assert!(
        Command::new("sh")
            .args(["-c", &format!("kill -TERM {}", server.process.id())])
            .status()
            .unwrap()
            .success()
    );
    let ending = postgres::fallible_iterator::FallibleIterator::next(
        &mut client.notifications().blocking_iter(),
    );
    assert_eq!(state(ending.unwrap_err()), "57P01");
    assert!(server.process.wait().unwrap().success());
    // The one file is the whole history.
    std::fs::copy(sandbox.path("h.db"), sandbox.path("copy.db")).unwrap();
    assert_eq!(sandbox.atk("history copy.db --json", "").json().len(), 1);
}
