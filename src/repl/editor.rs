//! Line editing, with a history of the lines.

use std::io;
use std::path::PathBuf;

use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::{ColorMode, CompletionType, Config};

use super::assistant::Assistant;
use super::session::Session;
use crate::base::text::printable;

pub struct Editor {
    lines: rustyline::Editor<Assistant, FileHistory>,
    history: Option<PathBuf>,
}

impl Editor {
    pub fn new(colour: bool) -> io::Result<Self> {
        let colour = if colour {
            ColorMode::Enabled
        } else {
            ColorMode::Disabled
        };
        let config = Config::builder()
            .completion_type(CompletionType::List)
            .color_mode(colour);
        let mut lines = rustyline::Editor::with_config(config.build()).map_err(io::Error::other)?;

        // A history that is missing or cannot be written is no reason not to start.
        let history = std::env::home_dir().map(|home| home.join(".atk_history"));
        if let Some(path) = &history {
            let _ = lines.load_history(path);
        }
        Ok(Self { lines, history })
    }

    /// The next entry, or `None` at the end of input. Ctrl-C gives an empty one.
    pub fn read(&mut self, session: &Session) -> io::Result<Option<String>> {
        let policy = session.guard.policy.clone();
        self.lines.set_helper(Some(Assistant { policy }));

        let prompt = format!("{}> ", printable(&session.user));
        let line = match self.lines.readline(&prompt) {
            Ok(line) => line,
            Err(ReadlineError::Interrupted) => return Ok(Some(String::new())),
            Err(ReadlineError::Eof) => return Ok(None),
            Err(error) => return Err(io::Error::other(error)),
        };

        if let (Ok(true), Some(path)) = (self.lines.add_history_entry(line.trim()), &self.history) {
            let _ = self.lines.append_history(path);
        }
        Ok(Some(line))
    }
}
