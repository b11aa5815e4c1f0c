//! Errors and notices as clients get them.

use pgwire::messages::response::{ErrorResponse, NoticeResponse};

use super::log::log_error;
use crate::base::text::printable;
use crate::base::{Code, Diagnostic, FileId};
use crate::guard::INTERNAL_ERROR;
use crate::sql;

const STALE_PLAN: &str = "cached plan must not change result type";

pub type Served<T> = Result<T, Error>;

#[derive(Clone, Debug)]
pub struct Error {
    /// The SQLSTATE.
    state: &'static str,
    message: String,
    hint: Option<String>,
    /// Where in the statement it is, in bytes.
    offset: Option<usize>,
    /// Where in all that the client sent, in characters from 1.
    position: Option<usize>,
}

impl Error {
    pub fn new(state: &'static str, message: impl Into<String>) -> Self {
        Self {
            state,
            message: message.into(),
            hint: None,
            offset: None,
            position: None,
        }
    }

    /// Every denial is the same, whichever secret or budget caused it.
    pub fn denied() -> Self {
        Self::new("42501", "permission denied for this query")
    }

    pub fn protocol(message: impl Into<String>) -> Self {
        Self::new("08P01", message)
    }

    pub fn unsupported(what: &str) -> Self {
        Self::new("0A000", format!("{what} is not supported"))
    }

    pub fn limit(message: impl Into<String>) -> Self {
        Self::new("54000", message)
    }

    pub fn cancelled() -> Self {
        Self::new("57014", "the statement was cancelled")
    }

    /// Drivers know this error by PostgreSQL's words and routine, and then prepare the statement again.
    pub fn stale_plan() -> Self {
        Self::new("0A000", STALE_PLAN).hint("Prepare the statement again.")
    }

    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self {
            hint: Some(hint.into()),
            ..self
        }
    }

    /// Places the error after so many characters of what the client sent.
    pub fn after(self, characters: usize) -> Self {
        Self {
            position: Some(characters + 1),
            ..self
        }
    }

    /// Places an error that arose in `text`, which came after `skipped` characters.
    pub fn within(self, text: &str, skipped: usize) -> Self {
        match self.offset.and_then(|offset| text.get(..offset)) {
            Some(before) => self.after(skipped + before.chars().count()),
            None => self,
        }
    }

    pub fn response(self, severity: &str) -> ErrorResponse {
        ErrorResponse::new(self.fields(severity))
    }

    /// For what is refused while the session goes on.
    pub fn warning(self) -> NoticeResponse {
        NoticeResponse::new(self.fields("WARNING"))
    }

    fn fields(self, severity: &str) -> Vec<(u8, String)> {
        let position = self.position.map(|position| position.to_string());
        let fields = [
            (b'S', Some(severity)),
            (b'V', Some(severity)),
            (b'C', Some(self.state)),
            (b'M', Some(&self.message)),
            (b'H', self.hint.as_deref()),
            (b'P', position.as_deref()),
            (
                b'R',
                (self.message == STALE_PLAN).then_some("RevalidateCachedQuery"),
            ),
        ];

        let written = |(key, text): (u8, Option<&str>)| Some((key, printable(text?).into_owned()));
        fields.into_iter().filter_map(written).collect()
    }

    /// The cause may speak of the model, so only the operator gets it.
    fn internal(cause: Diagnostic) -> Self {
        log_error(cause);
        Error::new(
            INTERNAL_ERROR,
            "the server could not carry out this statement",
        )
    }

    fn of_diagnostic(state: &'static str, diagnostic: &Diagnostic) -> Self {
        let label = diagnostic.labels.first();
        let in_statement = label.filter(|label| label.span.file == FileId::ATTACHED);

        Self {
            hint: diagnostic.help.clone(),
            offset: in_statement.map(|label| label.span.start as usize),
            ..Self::new(state, &diagnostic.message)
        }
    }
}

pub fn notice(message: String) -> NoticeResponse {
    NoticeResponse::new(Error::new("00000", message).fields("NOTICE"))
}

impl From<sql::error::Error> for Error {
    fn from(error: sql::error::Error) -> Self {
        match error.state {
            INTERNAL_ERROR => Self::internal(error.diagnostic),
            state => Self::of_diagnostic(state, &error.diagnostic),
        }
    }
}

/// An error in a user's SQL speaks of nothing but that and the catalog. Any other is for the operator.
impl From<Diagnostic> for Error {
    fn from(error: Diagnostic) -> Self {
        let state = match error.code {
            Code::Syntax => "42601",
            Code::Unsupported => "0A000",
            Code::ReadOnly => "25006",
            Code::NotATable => "42P01",
            Code::UnknownColumn => "42703",
            Code::Sql => "42000",
            Code::Limit => "54000",
            _ => return Self::internal(error),
        };
        Self::of_diagnostic(state, &error)
    }
}
