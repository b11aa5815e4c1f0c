//! Identifiers that every format and tool accepts.

use std::fmt::Write;

use crate::base::Map;

/// The keywords of BIF and Hugin.
const RESERVED: &[&str] = &[
    "class",
    "continuous",
    "data",
    "decision",
    "default",
    "discrete",
    "function",
    "instance",
    "net",
    "network",
    "node",
    "potential",
    "probability",
    "property",
    "table",
    "temporal",
    "type",
    "utility",
    "variable",
];

/// Hands out names that differ from each other.
#[derive(Default)]
pub struct Names {
    /// Each name that is taken, and the last suffix that was tried on it.
    taken: Map<String, u32>,
}

impl Names {
    pub fn node(&mut self, words: &[impl AsRef<str>]) -> String {
        self.unique(identifier(words, 'n'))
    }

    /// Like a node's name, except that a small whole number stays as it is.
    pub fn state(&mut self, words: &[impl AsRef<str>]) -> String {
        let is_number = |word: &str| {
            word.parse::<u16>()
                .is_ok_and(|number| number.to_string() == word)
        };
        match words {
            [word] if is_number(word.as_ref()) && !self.taken.contains_key(word.as_ref()) => {
                self.unique(word.as_ref().into())
            }
            _ => self.unique(identifier(words, 's')),
        }
    }

    fn unique(&mut self, wanted: String) -> String {
        let mut name = wanted.clone();
        while self.taken.try_insert(name.clone(), 1).is_err() {
            let suffix = self.taken.entry_ref(&wanted).or_default();
            *suffix += 1;
            name = format!("{wanted}_{suffix}");
        }
        name
    }
}

/// ASCII letters, digits and underscores, starting with a letter, which is `initial` if need be.
fn identifier(words: &[impl AsRef<str>], initial: char) -> String {
    const LONGEST: usize = 100;
    let mut name = String::new();
    let separate =
        |name: &mut String| name.extend((!name.is_empty() && !name.ends_with('_')).then_some('_'));
    for word in words.iter().map(AsRef::as_ref) {
        separate(&mut name);
        for (at, c) in word.char_indices().take(LONGEST) {
            match c {
                _ if c.is_ascii_alphanumeric() || c == '_' => name.push(c),
                '<' => name.push_str("lt"),
                '>' => name.push_str("gt"),
                '=' => name.push_str("eq"),
                '+' => name.push_str("plus"),
                '-' if at == 0 => name.push_str("minus"),
                _ if c.is_alphanumeric() => drop(write!(name, "u{:x}", c as u32)),
                _ if word[at..].contains(char::is_alphanumeric) => separate(&mut name),
                _ => {}
            }
        }
    }
    name.truncate(LONGEST);
    if !name.starts_with(|c: char| c.is_ascii_alphabetic()) {
        name.insert(0, initial);
    }
    if RESERVED.contains(&&*name) {
        name.push('_');
    }
    name
}
