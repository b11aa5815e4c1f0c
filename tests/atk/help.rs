//! `--help`, the manual pages and shell completions.

use std::process::Command;

use crate::support::Sandbox;

fn commands(sandbox: &Sandbox) -> Vec<String> {
    let help = sandbox.atk("-h", "").out;
    let listed = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .take_while(|line| !line.is_empty());
    let names = listed
        .filter_map(|line| line.split_whitespace().next())
        .filter(|name| *name != "help");
    names.map(str::to_owned).collect()
}

#[test]
fn every_command_has_examples_and_a_manual_page() {
    let sandbox = Sandbox::new();
    assert_eq!(sandbox.atk("man -o pages", "").shown(), "[exit 0]");
    assert_eq!(
        sandbox.atk("man", "").out,
        std::fs::read_to_string(sandbox.path("pages/atk.1")).unwrap()
    );
    let commands = commands(&sandbox);
    assert!(commands.len() > 10);
    for command in commands {
        let help = sandbox.atk(&format!("{command} --help"), "").out;
        let examples = help.split_once("Example").map(|(_, examples)| examples);
        assert!(
            examples.is_some_and(|text| text.contains(&format!("atk {command}"))),
            "{help}"
        );
        assert!(sandbox.path(&format!("pages/atk-{command}.1")).is_file());
    }
}

#[test]
fn bash_completes_the_names_of_examples() {
    let script = Sandbox::new().atk("completions bash", "").out;
    let typed = "COMP_WORDS=(atk init --example gen); COMP_CWORD=3; _atk atk gen --example; echo $COMPREPLY";
    let output = Command::new("bash")
        .args(["-c", &format!("{script}\n{typed}")])
        .output()
        .unwrap();
    assert_eq!(output.stdout, b"genome\n");
}
