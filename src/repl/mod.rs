//! The REPL: play an attacker against the guard, and look behind the scenes.

mod assistant;
mod command;
mod editor;
pub mod json;
mod session;
pub mod text;

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, IsTerminal, Read, Write};

use crate::base::report::Report;
use crate::base::{Code, Diagnostic};
use session::Reply;
pub use session::Session;

/// How replies are written.
pub struct Style {
    pub json: bool,
    pub colour: bool,
    pub colour_errors: bool,
    /// Gets each accepted line, with its reply as a comment, so that it can be piped back in.
    pub transcript: Option<File>,
}

/// Runs until the input ends. `false` if piped input had a bad line.
pub fn run(session: Session, style: Style) -> io::Result<bool> {
    let mut repl = Repl {
        session,
        out: BufWriter::with_capacity(1 << 16, io::stdout().lock()),
        style,
        has_failed: false,
    };
    if let Some(transcript) = &mut repl.style.transcript {
        transcript.write_all(repl.session.preamble().as_bytes())?;
    }

    if io::stdin().is_terminal() && io::stdout().is_terminal() && !repl.style.json {
        repl.interact()?;
        repl.has_failed = false;
    } else {
        repl.read_pipe()?;
    }

    repl.out.flush()?;
    repl.session.close();

    // The process is about to end, and freeing a large network piece by piece only delays that.
    std::mem::forget(repl.session);
    Ok(!repl.has_failed)
}

struct Repl {
    session: Session,
    out: BufWriter<io::StdoutLock<'static>>,
    style: Style,
    has_failed: bool,
}

impl Repl {
    fn interact(&mut self) -> io::Result<()> {
        writeln!(self.out, "{}", self.session.greeting())?;
        let mut editor = editor::Editor::new(self.style.colour)?;
        loop {
            self.out.flush()?;
            match editor.read(&self.session)? {
                Some(line) if self.respond(&line)? => {}
                _ => return Ok(()),
            }
        }
    }

    fn read_pipe(&mut self) -> io::Result<()> {
        const LONGEST_LINE: u64 = 16 << 20;
        let mut input = BufReader::with_capacity(1 << 16, io::stdin().lock());
        let mut line = Vec::new();

        loop {
            // Replies may pile up while there is more to read, but not while we wait.
            if !input.buffer().contains(&b'\n') {
                self.out.flush()?;
            }

            line.clear();
            let length = input
                .by_ref()
                .take(LONGEST_LINE)
                .read_until(b'\n', &mut line)? as u64;
            if length == 0 {
                return Ok(());
            }

            if length == LONGEST_LINE && !line.ends_with(b"\n") {
                input.skip_until(b'\n')?;
                let message = format!("this line is longer than {} MB", LONGEST_LINE >> 20);
                self.fail(
                    &Diagnostic::error(Code::Limit, message)
                        .help("Ask a shorter query.")
                        .into(),
                )?;
            } else if !self.respond_to_bytes(&line)? {
                return Ok(());
            }
        }
    }

    fn respond_to_bytes(&mut self, line: &[u8]) -> io::Result<bool> {
        match str::from_utf8(line) {
            Ok(text) if !text.contains('\0') => self.respond(text),
            _ => {
                let error = Diagnostic::error(Code::Encoding, "this line is not UTF-8")
                    .help("Pipe in UTF-8, and not UTF-16 or a legacy code page.");
                self.fail(&error.into()).map(|()| true)
            }
        }
    }

    /// `false` once the user has quit.
    fn respond(&mut self, line: &str) -> io::Result<bool> {
        let line = line.trim_start_matches('\u{feff}').trim();
        let reply = match self.session.execute(line) {
            Ok(Some(reply)) => reply,
            Ok(None) => return Ok(true),
            Err(report) => return self.fail(&report).map(|()| true),
        };

        let doubts = self.session.doubts(line);
        if self.style.json {
            json::write_reply(&mut self.out, &reply, doubts, &self.session)?;
        } else {
            doubts.map_or(Ok(()), |report| self.show(&report))?;
            let page = text::reply(&reply, &self.session, self.style.colour);
            self.out.write_all(page.as_bytes())?;
        }

        self.transcribe(line, &reply)?;
        Ok(!matches!(reply, Reply::Quit))
    }

    fn transcribe(&mut self, line: &str, reply: &Reply) -> io::Result<()> {
        let Some(transcript) = &mut self.style.transcript else {
            return Ok(());
        };

        let mut entry = format!("{}\n", crate::syntax::on_one_line(line));
        for line in text::reply(reply, &self.session, false).lines() {
            entry.extend(["% ", line, "\n"]);
        }
        transcript.write_all(entry.as_bytes())
    }

    fn fail(&mut self, report: &Report) -> io::Result<()> {
        self.has_failed = true;
        if self.style.json {
            return writeln!(self.out, "{}", json::error(report));
        }
        self.show(report)
    }

    fn show(&mut self, report: &Report) -> io::Result<()> {
        self.out.flush()?;
        io::stderr().write_all(report.draw(self.style.colour_errors).as_bytes())
    }
}
