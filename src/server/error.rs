//! Errors as clients get them.

use pgwire::messages::response::ErrorResponse;

use crate::base::{Code, Diagnostic, FileId};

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

    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self {
            hint: Some(hint.into()),
            ..self
        }
    }

    /// Places an error in the statement that starts at `start` in `text`.
    pub fn within(self, text: &str, start: usize) -> Self {
        let before = self.offset.and_then(|offset| text.get(..start + offset));
        Self {
            position: before.map(|before| before.chars().count() + 1),
            ..self
        }
    }

    pub fn response(self, severity: &str) -> ErrorResponse {
        let fields = [
            (b'S', Some(severity.to_owned())),
            (b'V', Some(severity.to_owned())),
            (b'C', Some(self.state.to_owned())),
            (b'M', Some(self.message)),
            (b'H', self.hint),
            (b'P', self.position.map(|position| position.to_string())),
        ];
        let printable = |text: String| crate::base::text::printable(&text).into_owned();
        ErrorResponse::new(
            fields
                .into_iter()
                .filter_map(|(key, text)| Some((key, printable(text?))))
                .collect(),
        )
    }
}

/// For errors in a user's SQL, which speak of nothing but that and the catalog.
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
            _ => {
                super::log_error(error);
                return Error::new("XX000", "the server could not carry out this statement");
            }
        };
        let place = error
            .labels
            .first()
            .filter(|label| label.span.file == FileId::ATTACHED);
        let offset = place.map(|label| label.span.start as usize);
        Self {
            hint: error.help.clone(),
            offset,
            ..Self::new(state, &error.message)
        }
    }
}
