//! Plays the scripts in `tests/sql` against `atk serve`. CONTRIBUTING.md gives their format.

use std::fmt::Write;
use std::path::Path;

use postgres::{Client, SimpleQueryMessage};

use crate::serving::{Server, add_accounts};
use crate::support::{Sandbox, project};

const MODEL: &str = "tests/sql/models/shop.atk";
const USER: &str = "analyst";

#[test]
fn the_dialect_gives_the_recorded_results() {
    check_folder("tests/sql/dialect");
}

#[test]
fn the_guard_gives_the_recorded_results() {
    check_folder("tests/sql/guard");
}

fn check_folder(folder: &str) {
    let mut differences = String::new();
    let mut cases = 0;

    for entry in project(folder).read_dir().unwrap() {
        let path = entry.unwrap().path();
        let script = std::fs::read_to_string(&path).unwrap();
        let recorded: Vec<&str> = script.trim_end().split("\n\n").collect();
        let played = play(&recorded);
        cases += played.len();

        if std::env::var("INSTA_UPDATE").is_ok_and(|update| update == "always") {
            std::fs::write(&path, played.join("\n\n") + "\n").unwrap();
            continue;
        }
        for (recorded, played) in recorded.iter().zip(&played) {
            if recorded != played {
                let file = path.display();
                writeln!(differences, "{file} has\n{recorded}\nbut now\n{played}\n").unwrap();
            }
        }
    }

    assert!(cases > 0, "{folder} has no cases");
    assert!(differences.is_empty(), "{differences}");
}

/// Each paragraph of a script, with today's result in place of the recorded one.
fn play(paragraphs: &[&str]) -> Vec<String> {
    let arguments = |command: &'static str| {
        let lines = paragraphs.iter().flat_map(|paragraph| paragraph.lines());
        lines.filter_map(move |line| line.strip_prefix(command))
    };
    let sandbox = Sandbox::new();
    add_accounts(&sandbox, arguments("\\user ").chain([USER]));
    let server = serve(
        &sandbox,
        &project(arguments("\\model ").next().unwrap_or(MODEL)),
    );

    let mut client = server.client(USER);
    let mut played = Vec::new();
    for paragraph in paragraphs {
        let mut text = String::new();
        for line in paragraph.lines() {
            writeln!(text, "{line}").unwrap();

            if let Some(user) = line.strip_prefix("\\user ") {
                client = server.client(user);
            } else if line.ends_with(';') {
                let sql: Vec<&str> = text.lines().filter(|it| !it.starts_with('\\')).collect();
                let result = result(&mut client, &sql.join("\n"));
                text += &result.unwrap_or_else(failure);
                break;
            }
        }
        played.push(text.trim_end().to_owned());
    }
    played
}

fn serve(sandbox: &Sandbox, model: &Path) -> Server {
    let mut command =
        sandbox.command("serve --listen 127.0.0.1:0 --users users.txt --history h.db");
    command.arg(model);
    Server::spawn(command)
}

/// The names and types of the columns, and then the rows.
fn result(client: &mut Client, sql: &str) -> Result<String, postgres::Error> {
    let statement = client.prepare(sql)?;
    let columns = statement.columns().iter();
    let columns = columns.map(|column| format!("{} {}", column.name(), column.type_().name()));
    let mut text = format!("# {}\n", Vec::from_iter(columns).join(", "));

    for message in client.simple_query(sql)? {
        if let SimpleQueryMessage::Row(row) = message {
            let cells = (0..row.len()).map(|at| row.get(at).unwrap_or("NULL"));
            writeln!(text, "| {} |", Vec::from_iter(cells).join(" | ")).unwrap();
        }
    }
    Ok(text)
}

fn failure(error: postgres::Error) -> String {
    let error = error.as_db_error().expect("the server stays up");
    format!("! {} {}", error.code().code(), error.message())
}
