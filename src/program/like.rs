//! SQL's LIKE: `%` is any text, `_` is any one character, and `\` takes the next one literally.

use std::borrow::Cow;

use crate::base::{Symbols, Value};

/// A value that is not text is matched as it is spelt.
pub fn holds(text: Value, pattern: Value, folds_case: bool, symbols: &Symbols) -> bool {
    let [text, pattern] = [text, pattern].map(|value| {
        let spelling = symbols
            .as_text(value)
            .map_or_else(|| symbols.show(value).into(), Cow::Borrowed);
        if folds_case {
            spelling.to_lowercase().into()
        } else {
            spelling
        }
    });
    matches(&text, &pattern)
}

/// The same pattern with `\` as its escape character, and with no `%` after a `%`.
pub fn normalised(pattern: &str, escape: Option<char>) -> String {
    let (mut plain, mut rest, mut after_any) = (String::new(), pattern.chars(), false);
    while let Some(c) = rest.next() {
        let is_escape = Some(c) == escape;
        match c {
            _ if is_escape => plain.extend(['\\', rest.next().unwrap_or(c)]),
            '\\' => plain.push_str("\\\\"),
            '%' if after_any => {}
            _ => plain.push(c),
        }
        after_any = c == '%' && !is_escape;
    }
    plain
}

pub fn matches(text: &str, pattern: &str) -> bool {
    let (mut text, mut pattern) = (text.chars(), pattern.chars());
    // Only the last `%` ever needs to take more text.
    let mut retry = None;
    loop {
        let agrees = match pattern.next() {
            Some('%') => {
                retry = Some((text.clone(), pattern.clone()));
                true
            }
            Some('_') => text.next().is_some(),
            Some('\\') => text.next() == pattern.next().or(Some('\\')),
            None if text.as_str().is_empty() => return true,
            None => false,
            literal => text.next() == literal,
        };
        if !agrees {
            let Some((later, rest)) = &mut retry else {
                return false;
            };
            if later.next().is_none() {
                return false;
            }
            (text, pattern) = (later.clone(), rest.clone());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wildcards_and_escapes() {
        for (text, pattern) in [
            ("", "%"),
            ("zoë", "zo_"),
            ("abab", "%ab"),
            ("50%", "%\\%"),
            ("a\\", "a\\"),
        ] {
            assert!(matches(text, pattern), "{text} LIKE {pattern}");
        }
        for (text, pattern) in [("", "_"), ("Bob", "b%"), ("aba", "%ab"), ("50", "%\\%")] {
            assert!(!matches(text, pattern), "{text} NOT LIKE {pattern}");
        }
        assert_eq!(normalised("%%!%%\\", Some('!')), "%\\%%\\\\");
    }
}
