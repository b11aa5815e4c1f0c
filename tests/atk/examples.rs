//! Every example is a test: `atk init` writes it out, and its script is piped into the REPL.

use crate::support::{Sandbox, project, snapshot};

fn written(name: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    assert_eq!(
        sandbox.atk(&format!("init --example {name}"), "").status,
        0,
        "`atk init` lacks {name}"
    );
    sandbox
}

#[test]
fn each_example_plays_as_its_snapshot_shows() {
    let paths = std::fs::read_dir(project("examples"))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    for path in paths.filter(|path| path.extension().is_some_and(|ending| ending == "atk")) {
        let name = path.file_stem().unwrap().to_str().unwrap();
        let sandbox = written(name);
        let script = std::fs::read(sandbox.path(&format!("{name}.repl"))).unwrap();
        let checked = sandbox.atk(&format!("check {name}.atk --deny-warnings"), "");
        assert_eq!(
            checked.status,
            i32::from(name == "cyclic"),
            "{name}: {}",
            checked.shown()
        );

        let command = format!("repl {name}.atk --transcript played");
        let seed = if name == "statistics" { "--seed 1" } else { "" };
        let played = sandbox.atk(&format!("{command} {seed}"), script);
        let is_quiet = played
            .err
            .lines()
            .all(|it| it.contains("drawn from the belief"));
        assert!(played.status == 0 && is_quiet, "{name}: {}", played.shown());
        let transcript = std::fs::read_to_string(sandbox.path("played")).unwrap();
        snapshot("examples", name, &transcript);
    }
}

#[test]
fn the_hospital_gives_the_figures_of_the_paper() {
    let results = &written("hospital")
        .atk("run hospital.atk --exact --json", "")
        .json()[0]["results"];
    assert_eq!(results[2]["exact"], "141/400");
}

#[test]
fn the_repair_keeps_the_probabilities() {
    for name in ["cyclic", "acyclic"] {
        assert_eq!(
            written(name)
                .atk(&format!("run {name}.atk --exact"), "")
                .out,
            "flu(bo):\t11/100\n"
        );
    }
}

#[test]
fn init_replaces_no_file() {
    let sandbox = Sandbox::new();
    sandbox.write("hospital.repl", "mine");
    let output = sandbox.atk("init --example hospital", "");
    assert!(
        output.status == 1 && output.err.contains("`hospital.repl` exists already"),
        "{}",
        output.err
    );
    assert_eq!(
        std::fs::read(sandbox.path("hospital.repl")).unwrap(),
        b"mine"
    );
    assert!(!sandbox.path("hospital.atk").exists());
}
