//! Tells the operator what a client may not be told.

use std::io::{self, Write};

use crate::base::report::Report;

pub fn log(text: &str) {
    let _ = io::stderr().write_all(text.as_bytes());
}

pub fn log_error(error: impl Into<Report>) {
    log(&error.into().draw(false));
}
