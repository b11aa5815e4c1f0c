//! Faults at each step of a turn. Whichever the answer, the user is told nothing or taken to know it.

use std::io::{Read, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::process::Command;

use postgres::{Client, NoTls};
use rusqlite::Connection;

use crate::serving::{SERVE, Server, add_accounts, ask};
use crate::support::Sandbox;

const FIRST: &str = "SELECT 'yes' FROM ill WHERE id = 1";
const SECOND: &str = "SELECT 'yes' FROM ill WHERE id = 2";

/// Either row may be asked about. After a yes about the first, the second may not.
fn clinic(people: usize, first_is_ill: bool) -> Sandbox {
    let rows: String = (1..=people).map(|id| format!("person({id}). ")).collect();
    let first = if first_is_ill { "ill(1)." } else { "" };
    let sandbox = Sandbox::with_model(&format!(
        "TABLE person(id) PUBLIC. TABLE ill(id).
        0.5::ill(X) :- person(X).
        SECRET ill(1) and ill(2) FOR eve THRESHOLD 0.9.
        DATABASE {{ {rows} {first} ill(2). }}"
    ));
    add_accounts(&sandbox, ["eve"]);
    sandbox
}

/// No rows for a no, and for a yes `copies` times `length` bytes, where `copies` is the people cubed.
fn amplified(length: usize) -> String {
    format!(
        "SELECT '{}' FROM person a, person b, person c WHERE EXISTS (SELECT 1 FROM ill WHERE id = 1)",
        "x".repeat(length)
    )
}

/// What a fresh process takes Eve to believe about the first row.
fn stored_belief(sandbox: &Sandbox) -> String {
    let repl = "repl model.atk --user eve --history h.db --exact";
    sandbox.atk(repl, ":belief ill(1)\n").out.trim().to_owned()
}

fn knowing(is_ill: bool) -> String {
    u8::from(is_ill).to_string()
}

fn fail_inserts_into(sandbox: &Sandbox, table: &str) -> Connection {
    let store = Connection::open(sandbox.path("h.db")).unwrap();
    let trigger = format!(
        "CREATE TRIGGER fault BEFORE INSERT ON {table} BEGIN SELECT raise(FAIL, 'fault'); END"
    );
    store.execute_batch(&trigger).unwrap();
    store
}

/// Serves under the shell's `ulimit`, with a write past the limit an error and not a signal.
fn serve_under(sandbox: &Sandbox, limit: &str) -> Server {
    let script = format!("trap '' XFSZ; ulimit {limit}; exec \"$0\" {SERVE}");
    let mut command = Command::new("sh");
    command.args(["-c", &script, env!("CARGO_BIN_EXE_atk")]);
    command.current_dir(sandbox.path(""));
    Server::spawn(command)
}

#[test]
fn a_permit_that_cannot_be_recorded_tells_nothing() {
    for is_ill in [false, true] {
        let sandbox = clinic(2, is_ill);
        let server = Server::start(&sandbox, "");
        let mut eve = server.client("eve");

        let store = fail_inserts_into(&sandbox, "atk_events");
        assert_eq!(ask(&mut eve, FIRST), "58030");
        store.execute_batch("DROP TRIGGER fault").unwrap();

        assert_eq!(stored_belief(&sandbox), "1/2 (0.5)");
        assert_eq!(ask(&mut eve, SECOND), "yes");
    }
}

#[test]
fn an_answer_whose_copy_cannot_be_logged_is_given_and_known() {
    for is_ill in [false, true] {
        let sandbox = clinic(2, is_ill);
        let server = Server::start(&sandbox, "");

        fail_inserts_into(&sandbox, "atk_answers");
        assert_eq!(ask(&mut server.client("eve"), FIRST) == "yes", is_ill);
        assert_eq!(stored_belief(&sandbox), knowing(is_ill));
    }
}

#[test]
fn the_record_of_a_permit_is_the_same_for_both_answers() {
    let records = [false, true].map(|is_ill| {
        let sandbox = clinic(5, is_ill);
        ask(
            &mut Server::start(&sandbox, "").client("eve"),
            &amplified(100),
        );

        let select = "SELECT query || decision || detail || version || hex(record) FROM atk_events";
        let store = Connection::open(sandbox.path("h.db")).unwrap();
        store
            .query_row(select, [], |row| row.get::<_, String>(0))
            .unwrap()
    });
    assert_eq!(records[0], records[1]);
}

#[test]
fn a_full_disk_fails_both_answers_alike() {
    let mut outcomes = Vec::new();
    for blocks in [128, 400, 1000] {
        let failed = [false, true].map(|is_ill| {
            let sandbox = clinic(5, is_ill);
            let server = serve_under(&sandbox, &format!("-f {blocks}"));
            let failed = ask(&mut server.client("eve"), &amplified(100_000)) == "58030";
            drop(server);

            let expected = if failed {
                "1/2 (0.5)".into()
            } else {
                knowing(is_ill)
            };
            assert_eq!(stored_belief(&sandbox), expected);
            failed
        });

        assert_eq!(failed[0], failed[1], "with {blocks} blocks");
        outcomes.push(failed[0]);
    }
    assert_eq!(outcomes, [true, false, false]);
}

/// The most memory that a process has held, in megabytes.
#[cfg(target_os = "linux")]
fn peak_megabytes(server: &Server) -> u64 {
    let status = std::fs::read_to_string(format!("/proc/{}/status", server.process.id())).unwrap();
    let (_, rest) = status.split_once("VmHWM:").unwrap();
    rest.split_whitespace()
        .next()
        .unwrap()
        .parse::<u64>()
        .unwrap()
        >> 10
}

#[cfg(target_os = "linux")]
#[test]
fn large_replies_take_little_memory_and_little_history() {
    use postgres::fallible_iterator::FallibleIterator;

    let sandbox = clinic(10, true);
    let server = Server::start(&sandbox, "");
    let mut eve = server.client("eve");
    let before = peak_megabytes(&server);

    for _ in 0..4 {
        let rows = eve.query_raw(&amplified(100_000), [0_i64; 0]).unwrap();
        assert_eq!(rows.count().unwrap(), 1000);
    }
    assert!(peak_megabytes(&server) < before + 50);

    let size = |name| sandbox.path(name).metadata().unwrap().len();
    assert!(size("h.db") + size("h.db-wal") < 4 << 20);
    let first = sandbox.atk("history h.db --json", "").json().remove(0);
    assert_eq!(first["omitted_rows"], 998);
}

#[cfg(target_os = "linux")]
#[test]
fn a_very_wide_statement_leaves_the_server_alive() {
    let sandbox = clinic(1000, true);
    let server = Server::start(&sandbox, "");
    let mut eve = server.client("eve");

    let subquery = |at| format!("(SELECT id FROM person WHERE id = 1) t{at}, ");
    let subqueries: String = (0..1000).map(subquery).collect();
    let wide = format!("SELECT COUNT(*) FROM {subqueries} person a, person b");

    assert!(["1000000", "54000"].contains(&&*ask(&mut eve, &wide)));
    assert!(peak_megabytes(&server) < 1000);
    assert_eq!(ask(&mut eve, FIRST), "yes");
}

/// A client whose connection passes on everything up to the first reply that has `mark` in it.
/// Then `strike` happens, and the connection is cut.
fn cut_off_at(
    server: &Server,
    mark: &'static [u8],
    strike: impl FnOnce() + Send + 'static,
) -> Client {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    let mut upstream = TcpStream::connect(("127.0.0.1", server.port)).unwrap();

    std::thread::spawn(move || {
        let (mut client, _) = listener.accept().unwrap();
        let mut requests = (client.try_clone().unwrap(), upstream.try_clone().unwrap());
        std::thread::spawn(move || std::io::copy(&mut requests.0, &mut requests.1));

        let mut chunk = [0; 4096];
        loop {
            let length = upstream.read(&mut chunk).unwrap();
            if length == 0 || chunk[..length].windows(mark.len()).any(|it| it == mark) {
                break;
            }
            client.write_all(&chunk[..length]).unwrap();
        }

        strike();
        let _ = upstream.shutdown(Shutdown::Both);
        let _ = client.shutdown(Shutdown::Both);
    });

    let mut config = Client::configure();
    config
        .host("127.0.0.1")
        .port(port)
        .user("eve")
        .password("secret");
    config.connect(NoTls).unwrap()
}

#[test]
fn from_the_first_byte_of_a_reply_the_answer_is_known() {
    for (is_ill, kills) in [(false, false), (false, true), (true, false), (true, true)] {
        let sandbox = clinic(10, is_ill);
        let server = Server::start(&sandbox, "");

        let kill = format!("kill -KILL {}", server.process.id());
        let mut eve = cut_off_at(&server, b"?column?", move || {
            if kills {
                Command::new("sh").args(["-c", &kill]).status().unwrap();
            }
        });
        assert_eq!(ask(&mut eve, &amplified(100_000)), "closed");
        assert_eq!(stored_belief(&sandbox), knowing(is_ill));

        let server = if kills {
            Server::start(&sandbox, "")
        } else {
            server
        };
        let expected = if is_ill { "42501" } else { "yes" };
        assert_eq!(ask(&mut server.client("eve"), SECOND), expected);
    }
}

#[test]
fn a_kill_before_the_commit_tells_nothing() {
    for is_ill in [false, true] {
        let sandbox = clinic(2, is_ill);
        let server = Server::start(&sandbox, "");
        let mut eve = server.client("eve");

        // The commit waits for this lock.
        let store = Connection::open(sandbox.path("h.db")).unwrap();
        store.execute_batch("BEGIN IMMEDIATE").unwrap();
        let asking = std::thread::spawn(move || ask(&mut eve, FIRST));
        std::thread::sleep(std::time::Duration::from_millis(100));
        drop(server);
        drop(store);

        assert_eq!(asking.join().unwrap(), "closed");
        assert_eq!(stored_belief(&sandbox), "1/2 (0.5)");
    }
}

#[test]
fn the_catalog_is_the_same_whether_or_not_the_top_level_belief_is_ruled_out() {
    let seen = ["", "score(2)."].map(|row| {
        let sandbox = Sandbox::with_model(&format!(
            "TABLE score(value).
            0.5::score(1).
            BELIEF FOR eve {{ 0.5::score(2). 1::\\+ score(none). }}
            0.5::score(none).
            SECRET score(2) FOR eve THRESHOLD 0.9.
            DATABASE {{ {row} }}"
        ));
        add_accounts(&sandbox, ["eve"]);

        let server = Server::start(&sandbox, "");
        let mut eve = server.client("eve");
        let tables = eve.query_one("SHOW TABLES", &[]).unwrap();
        let statement = eve.prepare("SELECT value FROM score").unwrap();
        (
            tables.get::<_, String>(1),
            statement.columns()[0].type_().clone(),
        )
    });
    assert_eq!(seen[0], seen[1]);
}
