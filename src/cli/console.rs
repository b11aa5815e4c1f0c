//! Standard output and standard error: colour, progress, and ways to fail.

use std::io::{self, IsTerminal, Write};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

use crate::base::report::Report;
use crate::base::text::printable;
use crate::base::{Diagnostic, timing};

/// How long work goes on before its progress shows.
const QUIET: Duration = Duration::from_millis(400);
const PROGRESS_WIDTH: usize = 60;

/// Why a command did not succeed.
pub enum Failure {
    /// Problems in the input, still to be shown.
    Report(Report),
    /// Problems that the command has shown itself.
    Shown,
    Io(io::Error),
}

impl From<Report> for Failure {
    fn from(report: Report) -> Self {
        Failure::Report(report)
    }
}

impl From<Diagnostic> for Failure {
    fn from(error: Diagnostic) -> Self {
        Failure::Report(error.into())
    }
}

impl From<io::Error> for Failure {
    fn from(error: io::Error) -> Self {
        Failure::Io(error)
    }
}

pub type Done = Result<(), Failure>;

pub struct Console {
    pub colours_output: bool,
    pub colours_errors: bool,
}

impl Console {
    pub fn new() -> Self {
        let is_allowed = std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
            && std::env::var_os("TERM").is_none_or(|term| term != "dumb");
        Self {
            colours_output: is_allowed && io::stdout().is_terminal(),
            colours_errors: is_allowed && io::stderr().is_terminal(),
        }
    }

    /// Writes results.
    pub fn print(&self, text: &str) -> io::Result<()> {
        let mut out = io::stdout().lock();
        out.write_all(text.as_bytes()).and_then(|()| out.flush())
    }

    /// Draws diagnostics. If even standard error fails, there is nobody left to tell.
    pub fn show(&self, report: &Report) {
        let _ = io::stderr().write_all(report.draw(self.colours_errors).as_bytes());
    }

    pub fn notice(&self, line: &str) {
        let _ = writeln!(io::stderr(), "{}", printable(line));
    }

    /// Runs `work`. If that takes a while, a terminal shows how far it has come.
    pub fn with_progress<T>(&self, work: impl FnOnce() -> T) -> T {
        if !io::stderr().is_terminal() {
            return work();
        }
        let (running, stopped) = mpsc::channel::<()>();
        std::thread::scope(|scope| {
            scope.spawn(move || {
                let (start, mut pause) = (Instant::now(), QUIET);
                while stopped.recv_timeout(pause) == Err(RecvTimeoutError::Timeout) {
                    let _ = write!(
                        io::stderr(),
                        "\r{:<PROGRESS_WIDTH$}\r",
                        progress(start.elapsed())
                    );
                    pause = Duration::from_millis(100);
                }
                if pause < QUIET {
                    let _ = write!(io::stderr(), "\r{:PROGRESS_WIDTH$}\r", "");
                }
            });
            let _running = running;
            work()
        })
    }
}

/// A bar for the current stage. If the stage cannot tell how far it is, a block moves along the bar.
fn progress(elapsed: Duration) -> String {
    const CELLS: usize = 20;
    let tick = (elapsed.as_millis() / 100) as usize % CELLS;
    let filled = match timing::fraction() {
        Some(fraction) => 0..(fraction * CELLS as f64) as usize,
        None => tick..tick + 3,
    };

    let bar: String = (0..CELLS)
        .map(|at| if filled.contains(&at) { '█' } else { '░' })
        .collect();
    format!(
        "{bar} {}… {:.0} s",
        timing::current().unwrap_or("working"),
        elapsed.as_secs_f64()
    )
}
