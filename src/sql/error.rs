//! An error in a statement: a diagnostic for people, and an SQLSTATE for clients.

use crate::base::diagnostic::clipped;
use crate::base::{Code, Diagnostic, Span};

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Debug)]
pub struct Error {
    /// PostgreSQL's code for the same error.
    pub state: &'static str,
    pub diagnostic: Diagnostic,
}

/// The SQLSTATEs, under PostgreSQL's names.
pub mod state {
    pub const FEATURE_NOT_SUPPORTED: &str = "0A000";
    pub const CARDINALITY_VIOLATION: &str = "21000";
    pub const NUMERIC_VALUE_OUT_OF_RANGE: &str = "22003";
    pub const INVALID_DATETIME_FORMAT: &str = "22007";
    pub const DATETIME_FIELD_OVERFLOW: &str = "22008";
    pub const DIVISION_BY_ZERO: &str = "22012";
    pub const INVALID_REGULAR_EXPRESSION: &str = "2201B";
    pub const INVALID_ARGUMENT_FOR_LOG: &str = "2201E";
    pub const INVALID_ARGUMENT_FOR_POWER: &str = "2201F";
    pub const INVALID_ROW_COUNT: &str = "2201W";
    pub const INVALID_PARAMETER_VALUE: &str = "22023";
    pub const INVALID_TEXT_REPRESENTATION: &str = "22P02";
    pub const READ_ONLY_SQL_TRANSACTION: &str = "25006";
    pub const SYNTAX_ERROR: &str = "42601";
    pub const AMBIGUOUS_COLUMN: &str = "42702";
    pub const UNDEFINED_COLUMN: &str = "42703";
    pub const UNDEFINED_OBJECT: &str = "42704";
    pub const DUPLICATE_ALIAS: &str = "42712";
    pub const GROUPING_ERROR: &str = "42803";
    pub const DATATYPE_MISMATCH: &str = "42804";
    pub const CANNOT_COERCE: &str = "42846";
    pub const UNDEFINED_FUNCTION: &str = "42883";
    pub const UNDEFINED_TABLE: &str = "42P01";
    pub const UNDEFINED_PARAMETER: &str = "42P02";
    pub const AMBIGUOUS_ALIAS: &str = "42P09";
    pub const INVALID_COLUMN_REFERENCE: &str = "42P10";
    pub const INVALID_RECURSION: &str = "42P19";
    pub const WINDOWING_ERROR: &str = "42P20";
    pub const OUT_OF_MEMORY: &str = "53200";
    pub const PROGRAM_LIMIT_EXCEEDED: &str = "54000";
    pub const QUERY_CANCELED: &str = "57014";
    pub const INTERNAL_ERROR: &str = "XX000";
}

impl Error {
    pub fn new(state: &'static str, message: impl Into<String>) -> Self {
        let code = match state {
            state::FEATURE_NOT_SUPPORTED => Code::Unsupported,
            state::READ_ONLY_SQL_TRANSACTION => Code::ReadOnly,
            state::UNDEFINED_TABLE => Code::NotATable,
            state::UNDEFINED_COLUMN => Code::UnknownColumn,
            _ if state.starts_with('5') => Code::Limit,
            _ => Code::Sql,
        };
        let diagnostic = Diagnostic::error(code, message);
        Self { state, diagnostic }
    }

    pub fn unsupported(what: impl std::fmt::Display) -> Self {
        let message = format!("{what} is not supported");
        Self::new(state::FEATURE_NOT_SUPPORTED, message)
            .help("The manual's page on SQL lists what a query can use.")
    }

    pub fn limit(message: impl Into<String>) -> Self {
        Self::new(state::PROGRAM_LIMIT_EXCEEDED, message)
    }

    /// A function was given a value that it has no result for.
    pub fn invalid(message: impl Into<String>) -> Self {
        Self::new(state::INVALID_PARAMETER_VALUE, message)
            .help("Leave such values out with WHERE or CASE.")
    }

    pub fn no_logarithm() -> Self {
        Self {
            state: state::INVALID_ARGUMENT_FOR_LOG,
            ..Self::invalid("only a positive number has a logarithm")
        }
    }

    pub fn no_square_root() -> Self {
        Self {
            state: state::INVALID_ARGUMENT_FOR_POWER,
            ..Self::invalid("a negative number has no square root")
        }
    }

    pub fn out_of_range(name: &str) -> Self {
        let message = format!("{name} out of range");
        Self::new(state::NUMERIC_VALUE_OUT_OF_RANGE, message).help("Cast to a wider type first.")
    }

    pub fn division_by_zero() -> Self {
        Self::new(state::DIVISION_BY_ZERO, "division by zero")
            .help("Divide by `NULLIF(x, 0)` to get NULL instead.")
    }

    pub fn not_a_value(state: &'static str, text: &str, name: &str) -> Self {
        let message = format!("`{}` is not a value of type {name}", clipped(text));
        Self::new(state, message).help("Correct the value, or use it as another type.")
    }

    /// Whether the statement ran out of something, or was cancelled.
    pub fn is_limit(&self) -> bool {
        self.diagnostic.code == Code::Limit
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.diagnostic = self.diagnostic.help(help);
        self
    }

    /// Gives the error a place, unless it has one.
    pub fn placed(mut self, span: impl FnOnce() -> Span) -> Self {
        if self.diagnostic.labels.is_empty() {
            self.diagnostic = self.diagnostic.label(span(), "here");
        }
        self
    }
}

impl From<Diagnostic> for Error {
    fn from(diagnostic: Diagnostic) -> Self {
        let state = match diagnostic.code {
            Code::Syntax => state::SYNTAX_ERROR,
            Code::Unsupported => state::FEATURE_NOT_SUPPORTED,
            Code::ReadOnly => state::READ_ONLY_SQL_TRANSACTION,
            Code::Limit => state::PROGRAM_LIMIT_EXCEEDED,
            _ => state::DATATYPE_MISMATCH,
        };
        Self { state, diagnostic }
    }
}
