//! Servers whose data changes while they run.

use std::sync::{Arc, Mutex};

use postgres::{Client, NoTls};

use crate::serving::{Server, add_accounts, ask};
use crate::support::Sandbox;

const MODEL: &str = "TABLE person(id) PUBLIC. TABLE ill(id).
    0.3::ill(X) :- person(X).
    SECRET ill(1) and ill(2) FOR eve THRESHOLD 0.9.";
const FIRST: &str = "person(1). person(2). ill(1).";
const SECOND: &str = "person(1). person(2). person(7). ill(7).";

fn ward() -> Sandbox {
    let sandbox = Sandbox::new();
    set_rows(&sandbox, FIRST);
    add_accounts(&sandbox, ["eve", "doctor"]);
    sandbox
}

fn set_rows(sandbox: &Sandbox, rows: &str) {
    sandbox.write("next.atk", format!("{MODEL} DATABASE {{ {rows} }}"));
    std::fs::rename(sandbox.path("next.atk"), sandbox.path("model.atk")).unwrap();
}

fn is_ill(client: &mut Client, id: u32) -> String {
    ask(client, &format!("SELECT COUNT(*) FROM ill WHERE id = {id}"))
}

#[test]
fn a_reload_keeps_connections_and_a_notice_says_what_is_held() {
    let sandbox = ward();
    let mut server = Server::start(&sandbox, "");
    let notices = Arc::new(Mutex::new(Vec::new()));
    let heard = notices.clone();
    let mut eve = Client::configure()
        .host("127.0.0.1")
        .port(server.port)
        .user("eve")
        .password("secret")
        .notice_callback(move |notice| heard.lock().unwrap().push(notice.message().to_owned()))
        .connect(NoTls)
        .unwrap();
    assert_eq!(is_ill(&mut eve, 1), "1");

    set_rows(&sandbox, SECOND);
    server.hang_up();
    server.said("Now serving version 2");
    assert_eq!(ask(&mut eve, "SELECT COUNT(*) FROM person"), "3");
    assert_eq!(is_ill(&mut eve, 7), "1");
    assert!(notices.lock().unwrap().is_empty());

    assert_eq!([1, 2].map(|id| is_ill(&mut eve, id)), ["1", "42501"]);
    assert!(matches!(&notices.lock().unwrap()[..], [only] if only.contains("held")));
    assert_eq!(is_ill(&mut server.client("doctor"), 1), "0");
}

#[test]
fn bad_data_leaves_the_old_version_serving_until_a_refresh_finds_good_data() {
    let sandbox = ward();
    let mut server = Server::start(&sandbox, "--refresh 1s");
    let mut doctor = server.client("doctor");

    set_rows(&sandbox, "ill(9).");
    assert!(server.said("Still serving").contains("impossible-database"));
    assert_eq!(is_ill(&mut doctor, 1), "1");

    set_rows(&sandbox, SECOND);
    server.said("Now serving");
    assert_eq!(is_ill(&mut doctor, 1), "0");
}

#[test]
fn a_server_that_is_behind_catches_up_or_refuses() {
    let sandbox = ward();
    let first = Server::start(&sandbox, "");
    let mut doctor = first.client("doctor");

    set_rows(&sandbox, SECOND);
    let mut second = Server::start(&sandbox, "");
    assert_eq!(is_ill(&mut doctor, 7), "1");
    assert_eq!(is_ill(&mut second.client("doctor"), 7), "1");
    assert_eq!(
        sandbox
            .atk("history h.db --versions --json", "")
            .json()
            .len(),
        3
    );

    second.hang_up();
    second.said("Now serving");
    set_rows(&sandbox, "ill(9).");
    assert_eq!(is_ill(&mut doctor, 7), "57P03");
}

#[test]
fn reloads_that_race_or_are_killed_lose_nothing() {
    let sandbox = ward();
    assert_eq!(
        is_ill(&mut Server::start(&sandbox, "").client("eve"), 1),
        "1"
    );

    for round in 0..12 {
        let servers = [(); 2].map(|()| Server::start(&sandbox, ""));
        set_rows(&sandbox, if round % 2 == 0 { SECOND } else { FIRST });
        for server in &servers {
            server.hang_up();
        }

        if round % 3 == 0 {
            let [first, second] = servers.each_ref().map(|it| it.client("eve"));
            for mut eve in [first, second] {
                assert_eq!([1, 2].map(|id| is_ill(&mut eve, id)), ["1", "42501"]);
            }
        }
        std::thread::sleep(std::time::Duration::from_micros(700 * round));
    }

    set_rows(&sandbox, SECOND);
    let server = Server::start(&sandbox, "");
    let mut eve = server.client("eve");
    assert_eq!(
        [1, 2, 7].map(|id| is_ill(&mut eve, id)),
        ["1", "42501", "1"]
    );
}

#[test]
fn colluders_share_one_history_across_servers_and_no_draw_goes_uncharged() {
    let sandbox = Sandbox::with_model(
        "TABLE ill(id). 0.3::ill(X) :- between(1, 40, X).
        SECRET ill(X) FOR ALL USERS GAIN 3. NOISE FOR ALL USERS ANSWERS 5.
        COLLUDE ALL USERS. DATABASE { ill(1). }",
    );
    add_accounts(&sandbox, ["ann", "bob"]);
    let servers = [(); 2].map(|()| Server::start(&sandbox, ""));

    let answered = |server: &Server, user: &str, first: u32| {
        let mut client = server.client(user);
        let count = |top| {
            ask(
                &mut client,
                &format!("SELECT COUNT(*) FROM ill WHERE id < {top}"),
            )
        };
        (first..first + 8)
            .map(count)
            .filter(|it| it != "42501")
            .count()
    };
    let total = std::thread::scope(|scope| {
        let ann = scope.spawn(|| answered(&servers[0], "ann", 10));
        answered(&servers[1], "bob", 20) + ann.join().unwrap()
    });
    assert_eq!(total, 5);

    drop(servers);
    assert_eq!(answered(&Server::start(&sandbox, ""), "ann", 30), 0);
}
