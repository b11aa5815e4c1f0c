//! Runs the failing and the repaired example of each code in `docs/diagnostics.md`.
//!
//! A `prolog` block is `model.atk`, one whose fence ends in `file=NAME` is that file, and an `sh` block
//! is the command. What follows the paragraph that starts with "Repair" replaces what came before.

use std::path::Path;
use std::process::Command;

use crate::support::{Sandbox, project, snapshot};

/// Reaching this limit takes minutes without optimisation.
const SLOW: &str = "too-wide";

fn codes() -> Vec<String> {
    let listing = Sandbox::new().atk("explain", "").out;
    listing
        .lines()
        .map(|line| line.split(' ').next().unwrap().to_owned())
        .collect()
}

fn section(code: &str) -> String {
    let page = std::fs::read_to_string(project("docs/diagnostics.md")).unwrap();
    let Some((_, rest)) = page.split_once(&format!("\n### {code}\n")) else {
        panic!(
            "docs/diagnostics.md needs a section `### {code}`, with a failing and a repaired example"
        );
    };
    rest.split("\n##").next().unwrap().to_owned()
}

/// Writes the files of an example, runs its command, and returns the status and all that it printed.
fn run(example: &str, sandbox: &Sandbox, script: &mut String) -> (i32, String) {
    for block in example.split("```").skip(1).step_by(2) {
        let (fence, text) = block.split_once('\n').unwrap();
        match fence.split_once(" file=") {
            Some((_, name)) => sandbox.write(name, text),
            None if fence == "prolog" => sandbox.write("model.atk", text),
            None => *script = text.to_owned(),
        }
    }
    let binaries = Path::new(env!("CARGO_BIN_EXE_atk")).parent().unwrap();
    let output = Command::new("sh")
        .args(["-ec", &format!("exec 2>&1\n{script}")])
        .current_dir(sandbox.path(""))
        .env(
            "PATH",
            format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap()),
        )
        .env("HOME", sandbox.path(""))
        .output()
        .unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8(output.stdout).unwrap(),
    )
}

fn try_examples(code: &str) {
    let section = section(code);
    let (failing, repaired) = section
        .split_once("\nRepair")
        .unwrap_or_else(|| panic!("{code} has no repair"));
    let (sandbox, mut script) = (Sandbox::new(), "atk check model.atk\n".to_owned());

    let (status, printed) = run(failing, &sandbox, &mut script);
    let is_error = printed.contains(&format!("error[{code}]"));
    assert!(
        is_error || printed.contains(&format!("warning[{code}]")),
        "{code} is not reported:\n{printed}"
    );
    assert_eq!(status, i32::from(is_error), "{code}:\n{printed}");
    snapshot("codes", code, &printed);

    let (status, printed) = run(repaired, &sandbox, &mut script);
    let is_clean = !printed.contains("error[") && !printed.contains("warning[");
    assert!(
        status == 0 && is_clean,
        "the repair of {code} is not clean:\n{printed}"
    );
}

#[test]
fn each_failing_example_gives_its_code_and_each_repair_is_clean() {
    let is_built = |code: &str| code != "server" || cfg!(feature = "server");
    codes()
        .iter()
        .filter(|code| *code != SLOW && is_built(code))
        .for_each(|code| try_examples(code));
}

#[test]
#[cfg_attr(
    debug_assertions,
    ignore = "slow without optimisation; .ci/run runs it with --release"
)]
fn so_does_the_example_that_is_too_wide() {
    try_examples(SLOW);
}

#[test]
fn explain_teaches_every_code() {
    let (sandbox, codes) = (Sandbox::new(), codes());
    assert!(codes.len() > 50);
    for code in codes {
        let lesson = sandbox.atk(&format!("explain {code}"), "");
        assert_eq!(lesson.status, 0, "{}", lesson.err);
        assert!(
            lesson
                .out
                .contains(section(&code).trim().lines().next().unwrap())
                && lesson.out.contains("\nRepair")
        );
    }
}

#[test]
fn explain_takes_a_code_as_it_was_printed_and_corrects_a_wrong_one() {
    let sandbox = Sandbox::new();
    snapshot(
        "check",
        "explain",
        &sandbox.atk("explain warning[suspicious-cell]:", "").shown(),
    );
    let wrong = sandbox.atk("explain never-ture", "");
    assert!(
        wrong.status == 1 && wrong.err.contains("Did you mean `never-true`?"),
        "{}",
        wrong.err
    );
}
