//! The canonical layout of source text, for `atk fmt` and for editors.
//!
//! It works on tokens, not on trees, so that numbers, quotes and brackets keep their spelling:
//! `words` reads them with their comments, `plan` marks where lines may break, and `page` picks the
//! breaks. All that it takes from the old layout is which comments start a line, and where there are
//! empty lines between statements. The new layout has the same, so one pass settles.

mod page;
mod plan;
#[cfg(test)]
mod tests;
mod words;

use crate::base::{Code, Diagnostic, FileId};
use crate::syntax::parse_file;
use words::Words;

/// `text` in the canonical layout, or its syntax errors. Lines end as its first line does.
pub fn format(file: FileId, text: &str) -> Result<String, Vec<Diagnostic>> {
    let (_, errors) = parse_file(file, text);
    if !errors.is_empty() {
        return Err(errors);
    }
    let words = Words::read(file, text).map_err(|error| vec![error])?;
    let mut formatted = page::print(&plan::plan(&words));
    if text.find('\n').is_some_and(|at| text[..at].ends_with('\r')) {
        formatted = formatted.replace('\n', "\r\n");
    }
    // The result replaces the user's file, so it is checked and not trusted.
    if Words::read(file, &formatted).is_ok_and(|again| again.says_the_same_as(&words)) {
        return Ok(formatted);
    }
    let error = Diagnostic::error(
        Code::Syntax,
        "I cannot format this file without changing its meaning",
    )
    .help("This is a fault in AtkLog. The file is as it was.");
    Err(vec![error])
}
