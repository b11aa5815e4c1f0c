//! The REPL's commands, and what it prints.

use crate::guard::{ALL_ILL, family};
use crate::support::{Sandbox, snapshot};

fn hospital() -> Sandbox {
    Sandbox::with_model(&family(
        "SECRET cancer(carl) FOR mallory THRESHOLD 1/2.",
        ALL_ILL,
    ))
}

const TOUR: &str = "\
:why
cancer(alice)?
% a comment

cancer(bob).
:why
:secrets
:try cancer(X)
father(P, C);
:belief cancer(carl) given cancer(bob)
SECRET cancer(bob) FOR mallory THRESHOLD 0.25.
:secrets
:history
:undo
:undo
:observe cancer(bob)
:reload
:reset
:user Dan
:secrets
:help
:quit
cancer(carl)
";

#[test]
fn every_command_as_text() {
    snapshot(
        "repl",
        "tour",
        &hospital().atk("repl model.atk --exact", TOUR).shown(),
    );
}

#[test]
fn every_command_as_one_line_of_json() {
    let output = hospital().atk("repl model.atk --exact --json", TOUR);
    assert_eq!(
        (output.json().len(), &*output.err),
        (TOUR.lines().count() - 3, "")
    );
    snapshot("repl", "tour_json", &output.shown());
}

#[test]
fn bad_lines_change_nothing() {
    let input = b"cancr(bob)\ncancer(bob\ncancer(a, b)\n:hisory\n:try\nnot cancer(Who)\n:belief cancer(X)\n\
                  SECRET cancer(bob) FOR mallory THRESHOLD 2\ncancer('\x1b[2J\n\xff\n:history\n";
    snapshot(
        "repl",
        "bad_lines",
        &hospital().atk("repl model.atk", input).shown(),
    );
}

#[test]
fn why_follows_earlier_compound_answers() {
    let sandbox = Sandbox::with_model(
        "TABLE ill(name).\n0.2::gene(kim).\n0.8::ill(kim) :- gene(kim).\n0.3::ill(lee).\n\
         SECRET gene(kim) FOR eve THRESHOLD 0.9.\nDATABASE { ill(lee). }",
    );
    snapshot(
        "repl",
        "why_compound",
        &sandbox
            .atk("repl model.atk", "ill(kim) or ill(lee)\nill(lee)\n:why\n")
            .shown(),
    );
}

#[test]
fn a_transcript_replays_the_attack() {
    let sandbox = hospital();
    let first = sandbox.atk(
        "repl model.atk --json --user dan --transcript attack.txt",
        "cancer(alice)\noops(\n:user mallory\ncancer(X)\n",
    );
    let again = sandbox.atk(
        "repl model.atk --json",
        std::fs::read(sandbox.path("attack.txt")).unwrap(),
    );
    let mut accepted = first.json();
    accepted.remove(1);
    assert_eq!((again.status, &again.json()[1..]), (0, &accepted[..]));
    assert!(
        sandbox
            .atk("repl model.atk --transcript model.atk", "")
            .err
            .contains("is not a transcript")
    );
}

#[test]
fn a_model_without_a_database_gets_a_world_from_its_seed() {
    let sandbox = Sandbox::with_model(
        "1/2::a(X) :- between(1, 40, X). evidence(a(1)). evidence(a(2), false).",
    );
    let world = |seed: u8| {
        sandbox.atk(
            &format!("repl model.atk --json --seed {seed}"),
            "a(1)\na(2)\na(X)\n",
        )
    };
    assert!(world(1).err.contains("drawn from the belief"));
    assert_eq!(world(1).out, world(1).out);
    assert_ne!(world(1).out, world(2).out);
    assert_eq!(
        [&world(3).json()[0]["result"], &world(3).json()[1]["result"]],
        [true, false]
    );
}

#[test]
fn a_closed_pipe_ends_quietly() {
    use std::process::Stdio;
    let sandbox = Sandbox::with_model("1/2::a(X) :- between(1, 20000, X). query(a(_)).");
    let mut child = sandbox
        .command("run model.atk")
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}
