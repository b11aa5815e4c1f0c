//! Runs the commands in README.md and docs/*.md, and checks the output that the pages show.
//!
//! Each page gets one sandbox, which holds a copy of `examples/`, and its blocks run in order.
//!
//! - A fenced block whose first line is `% file: NAME` is written to `NAME`, that line included, so
//!   that line numbers agree with the page. One whose fence reads `csv file=NAME` (in any language) is
//!   written as it stands.
//! - In a `console` block, each `$ ` line is run by `sh`, with `atk` on the path. `$ cd FOLDER` and
//!   `$?` carry over to later commands.
//! - After an `atk repl` command, lines with a prompt such as `mallory> ` are its input. It is piped
//!   in, so there is no greeting.
//! - Every other line of the block must be printed, on standard output or standard error. A line of
//!   `...` stands for any number of lines. Runs of blanks count as one, and empty lines do not count.
//! - Other blocks, `sh` among them, are not run.

use std::path::{Path, PathBuf};
use std::process::Command;

use crate::support::{Sandbox, project};

#[test]
fn every_page_shows_what_its_commands_print() {
    let docs = std::fs::read_dir(project("docs"))
        .into_iter()
        .flatten()
        .map(|entry| entry.unwrap().path());
    let pages = docs.chain([project("README.md")]);
    let mut failures = Vec::new();
    for page in
        pages.filter(|page| page.is_file() && page.extension().is_some_and(|ending| ending == "md"))
    {
        let found = mismatches(&std::fs::read_to_string(&page).unwrap());
        failures.extend(
            found
                .into_iter()
                .map(|failure| format!("{}:{failure}", page.display())),
        );
    }
    assert!(failures.is_empty(), "\n{}", failures.join("\n"));
}

#[test]
fn a_page_with_wrong_output_fails() {
    let page = |shown: &str| {
        format!(
            "```prolog\n% file: coin.atk\n0.5::a. query(a).\n```\n\n\
             ```console\n$ atk run coin.atk\na: {shown}\n$ atk repl coin.atk\n...\neve> :belief a\n{shown}\n\
             $ atk run missing.atk\n...\n$ echo $?\n1\n```\n"
        )
    };
    assert_eq!(mismatches(&page("0.5")), Vec::<String>::new());
    assert_eq!(mismatches(&page("0.6")).len(), 2);
}

/// A `$ ` line, with what follows it.
struct Step<'p> {
    line: usize,
    command: &'p str,
    input: String,
    shown: String,
}

/// A shell that keeps its folder and its last status between commands.
struct Shell {
    sandbox: Sandbox,
    folder: PathBuf,
    status: i32,
}

fn mismatches(page: &str) -> Vec<String> {
    let sandbox = Sandbox::new();
    sandbox.copy("examples");
    let mut shell = Shell {
        folder: sandbox.path(""),
        sandbox,
        status: 0,
    };
    let (mut lines, mut failures) = ((1..).zip(page.lines()), Vec::new());
    while let Some((_, line)) = lines.next() {
        let Some(fence) = line.trim_start().strip_prefix("```") else {
            continue;
        };
        let indent = &line[..line.len() - line.trim_start().len()];
        let block = lines.by_ref().take_while(|(_, line)| line.trim() != "```");
        let block: Vec<_> = block
            .map(|(at, line)| (at, line.strip_prefix(indent).unwrap_or(line)))
            .collect();
        let named_inside = block
            .first()
            .and_then(|(_, first)| first.strip_prefix("% file: "));
        if let Some(name) = named_inside.or(fence.split_once(" file=").map(|(_, name)| name)) {
            let text: String = block.iter().flat_map(|(_, line)| [line, "\n"]).collect();
            shell
                .sandbox
                .write(shell.folder.join(name.trim()).to_str().unwrap(), text);
        } else if fence == "console" {
            for step in steps(&block) {
                let printed = shell.run(&step);
                if !agrees(&words(&step.shown), &words(&printed)) {
                    let Step {
                        line,
                        command,
                        shown,
                        ..
                    } = step;
                    failures.push(format!(
                        "{line}: $ {command}\n--- shown\n{shown}--- printed\n{printed}"
                    ));
                }
            }
        }
    }
    failures
}

fn steps<'p>(block: &[(usize, &'p str)]) -> Vec<Step<'p>> {
    let mut steps = Vec::new();
    for &(line, text) in block {
        if let Some(command) = text.strip_prefix("$ ") {
            steps.push(Step {
                line,
                command,
                input: String::new(),
                shown: String::new(),
            });
            continue;
        }
        let step = steps
            .last_mut()
            .unwrap_or_else(|| panic!("line {line}: a console block starts with `$ `"));
        let is_name =
            |word: &str| !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || c == '_');
        match text
            .split_once("> ")
            .filter(|(user, _)| is_name(user) && step.command.contains("atk repl"))
        {
            Some((_, typed)) => step.input.extend([typed, "\n"]),
            None => step.shown.extend([text, "\n"]),
        }
    }
    steps
}

impl Shell {
    fn run(&mut self, step: &Step) -> String {
        if let Some(folder) = step
            .command
            .strip_prefix("cd ")
            .filter(|folder| !folder.contains(' '))
        {
            self.folder.push(folder);
            return String::new();
        }
        let binaries = Path::new(env!("CARGO_BIN_EXE_atk")).parent().unwrap();
        self.sandbox.write(".input", &step.input);
        let output = Command::new("sh")
            .args([
                "-c",
                &format!("exec 2>&1; (exit {}); {}", self.status, step.command),
            ])
            .current_dir(&self.folder)
            .env(
                "PATH",
                format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap()),
            )
            .env("HOME", self.sandbox.path(""))
            .stdin(std::fs::File::open(self.sandbox.path(".input")).unwrap())
            .output()
            .unwrap();
        self.status = output.status.code().unwrap_or(-1);
        let printed = String::from_utf8_lossy(&output.stdout).into_owned();
        assert!(
            (0..=2).contains(&self.status),
            "line {}: `{}` crashed: {printed}",
            step.line,
            step.command
        );
        printed
    }
}

fn words(text: &str) -> Vec<Vec<&str>> {
    text.lines()
        .map(|line| line.split_whitespace().collect())
        .filter(|line: &Vec<_>| !line.is_empty())
        .collect()
}

fn agrees(shown: &[Vec<&str>], printed: &[Vec<&str>]) -> bool {
    match shown.split_first() {
        None => printed.is_empty(),
        Some((first, rest)) if first[..] == ["..."] => {
            (0..=printed.len()).any(|at| agrees(rest, &printed[at..]))
        }
        Some((first, rest)) => printed.first() == Some(first) && agrees(rest, &printed[1..]),
    }
}
