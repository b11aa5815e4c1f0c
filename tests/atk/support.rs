//! Runs the real binary in a folder of its own.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value as Json;

pub struct Sandbox(tempfile::TempDir);

pub struct Output {
    pub status: i32,
    pub out: String,
    pub err: String,
}

/// A path in the repository.
pub fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

impl Sandbox {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// A sandbox that holds `model.atk`.
    pub fn with_model(text: &str) -> Self {
        let sandbox = Self::new();
        sandbox.write("model.atk", text);
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    /// Copies a file or a folder of the repository to the same path in the sandbox.
    pub fn copy(&self, path: &str) {
        match std::fs::read_dir(project(path)) {
            Ok(entries) => entries.for_each(|entry| {
                self.copy(&format!("{path}/{}", entry.unwrap().file_name().display()))
            }),
            Err(_) => self.write(path, std::fs::read(project(path)).unwrap()),
        }
    }

    pub fn command(&self, args: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_atk"));
        command
            .args(args.split_whitespace())
            .current_dir(self.0.path())
            .env("HOME", self.0.path());
        command
    }

    /// Runs `atk` with `args`, split at spaces, and with `input` on standard input.
    pub fn atk(&self, args: &str, input: impl AsRef<[u8]>) -> Output {
        let mut child = self
            .command(args)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let (mut stdin, input) = (child.stdin.take().unwrap(), input.as_ref());
        let output = std::thread::scope(|scope| {
            // A command that fails early does not read its input.
            scope.spawn(move || stdin.write_all(input));
            child.wait_with_output().unwrap()
        });
        let (out, err) = (
            String::from_utf8(output.stdout).unwrap(),
            String::from_utf8(output.stderr).unwrap(),
        );
        let status = output
            .status
            .code()
            .filter(|status| *status <= 2)
            .unwrap_or_else(|| panic!("atk {args} crashed: {err}"));
        Output { status, out, err }
    }
}

impl Output {
    /// Each line of standard output.
    pub fn json(&self) -> Vec<Json> {
        self.out
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    /// All that a terminal would show, and the exit status.
    pub fn shown(&self) -> String {
        format!("{}{}[exit {}]", self.err, self.out, self.status)
    }
}

/// Compares `text` with `snapshots/FOLDER/NAME.snap`.
pub fn snapshot(folder: &str, name: &str, text: &str) {
    let mut settings = insta::Settings::clone_current();
    settings.set_snapshot_path(project("snapshots").join(folder));
    settings.set_prepend_module_to_snapshot(false);
    settings.set_omit_expression(true);
    settings.bind(|| insta::assert_snapshot!(name, text));
}
