//! Mistakes in a PostgreSQL URL, which are found before any connection is made.
//! `tests/outside/test_connecting.py` holds connections against psql, on a real cluster.
#![cfg(feature = "postgres")]

use crate::support::{Sandbox, snapshot};

#[test]
fn mistakes_are_named_without_quoting_the_url() {
    let sandbox = Sandbox::new();
    sandbox.write("empty.crt", "");

    // Should a mistake go unnoticed, the connection goes to this socket, which never answers.
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let server = listener.local_addr().unwrap();

    let mut shown = Vec::new();
    for options in [
        "sslmode=verify",
        "sslmod=require",
        "password=hunter&2=3",
        "currentSchema=clinic",
        "port=99999",
        "port=1,2",
        "connect_timeout=soon",
        "sslmode",
        "gssencmode=require",
        "sslpassword=hunter2",
        "sslrootcert=empty.crt",
        "sslcert=empty.crt",
        "ssl_max_protocol_version=TLSv1.1",
        "service=clinic",
    ] {
        let mut command =
            sandbox.command(&format!("init --db postgres://kim@{server}/x?{options}"));
        command
            .env_clear()
            .env("HOME", sandbox.path(""))
            .env("PGSYSCONFDIR", sandbox.path(""));
        let output = command.output().unwrap();

        let said = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(1), "{said}");
        assert!(!said.contains("hunter"), "{said}");
        shown.push(format!("?{options}\n{said}"));
    }
    snapshot("connecting", "mistakes", &shown.join("\n"));
}
