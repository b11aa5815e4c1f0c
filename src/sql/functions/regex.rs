//! PostgreSQL's regular expressions on `regex_lite`.
//!
//! The two agree on whether there is a match. Of several that start together, PostgreSQL takes the
//! longest, and the library the first. Where that could differ, the call is refused.

use std::cell::RefCell;

use regex_lite::{Captures, Regex, RegexBuilder};

use super::Call;
use super::pattern::check_work;
use crate::base::diagnostic::clipped;
use crate::sql::error::{Error, Result, state};
use crate::sql::types::Datum;

struct Compiled {
    pattern: String,
    flags: String,
    regex: Regex,
    /// The same with its alternatives in the opposite order, if it has any.
    mirrored: Option<Regex>,
    /// Whether it has both lazy and greedy repetitions.
    is_mixed: bool,
}

/// Runs `work` with the second argument as a regular expression.
pub fn with_regex(
    call: &Call,
    flags: &str,
    work: impl FnOnce(&Regex) -> Result<Datum>,
) -> Result<Datum> {
    with_compiled(call, flags, |compiled| work(&compiled.regex))
}

/// The same, for work that depends on where the matches end.
pub fn with_extents(
    call: &Call,
    flags: &str,
    work: impl FnOnce(&Regex) -> Result<Datum>,
) -> Result<Datum> {
    with_compiled(call, flags, |compiled| {
        if compiled.is_mixed {
            return Err(Error::unsupported(
                "a regular expression with both lazy and greedy repetitions",
            )
            .help("Make them all lazy, or use a class such as `[^,]*`."));
        }

        if let Some(mirrored) = &compiled.mirrored {
            let [own, other] =
                [&compiled.regex, mirrored].map(|regex| regex.find_iter(call.text(0)));
            if own.zip(other).any(|(own, other)| own.end() < other.end()) {
                return Err(Error::unsupported("an alternative that starts a later one")
                    .help("Put the longer alternative first."));
            }
        }
        work(&compiled.regex)
    })
}

/// Every match. Unlike the library, PostgreSQL takes an empty one right after one that is not.
pub fn matches<'t>(regex: &Regex, text: &'t str) -> impl Iterator<Item = Captures<'t>> {
    let mut start = 0;
    std::iter::from_fn(move || {
        let found = (start <= text.len()).then(|| regex.captures_at(text, start))??;
        let whole = found.get(0)?;

        start = whole.end();
        if whole.is_empty() {
            start += text[start..].chars().next().map_or(1, char::len_utf8);
        }
        Some(found)
    })
}

/// The last one is kept for the next row.
fn with_compiled(
    call: &Call,
    flags: &str,
    work: impl FnOnce(&Compiled) -> Result<Datum>,
) -> Result<Datum> {
    const STEPS_PER_PAIR: usize = 16;
    thread_local!(static LAST: RefCell<Option<Compiled>> = const { RefCell::new(None) });

    let pattern = call.text(1);
    check_work(call.text(0), pattern, STEPS_PER_PAIR)?;

    LAST.with_borrow_mut(|last| {
        let compiled = match last.take() {
            Some(known) if known.pattern == pattern && known.flags == flags => known,
            _ => Compiled::new(pattern, flags)?,
        };
        work(last.insert(compiled))
    })
}

impl Compiled {
    fn new(pattern: &str, flags: &str) -> Result<Compiled> {
        let regex = compile(pattern, flags)?;
        let pieces = pieces(pattern);
        let mirrored = pieces
            .contains(&"|")
            .then(|| compile(&mirrored(&mut pieces.iter().copied()), flags));

        let is_repetition = |piece: &&&str| {
            piece.starts_with(['*', '+', '?']) || piece.starts_with('{') && piece.contains(',')
        };
        let is_lazy = |piece: &&str| piece.len() > 1 && piece.ends_with('?');
        let (lazy, greedy): (Vec<&str>, Vec<&str>) = pieces
            .iter()
            .filter(is_repetition)
            .copied()
            .partition(is_lazy);

        Ok(Compiled {
            pattern: pattern.into(),
            flags: flags.into(),
            regex,
            mirrored: mirrored.transpose()?,
            is_mixed: !lazy.is_empty() && !greedy.is_empty(),
        })
    }
}

/// The escapes, classes, starts of groups, repetitions and single characters of a pattern.
fn pieces(pattern: &str) -> Vec<&str> {
    const PIECE: &str =
        r"(?s)\\.|\[\^?\]?(?:\[:\w+:\]|\\.|[^\]])*\]|\(\?\w*[:)]|(?:[*+?]|\{[\d,]+\})\??|.";
    thread_local!(static PIECES: Regex = Regex::new(PIECE).expect("the pattern is well formed"));

    PIECES.with(|regex| {
        regex
            .find_iter(pattern)
            .map(|piece| piece.as_str())
            .collect()
    })
}

/// Takes the pieces up to the end of a group.
fn mirrored<'p>(pieces: &mut impl Iterator<Item = &'p str>) -> String {
    let mut settings = String::new();
    let mut branches = Vec::new();
    let mut branch = String::new();

    while let Some(piece) = pieces.next().filter(|&piece| piece != ")") {
        match piece {
            "|" => branches.push(std::mem::take(&mut branch)),
            _ if !piece.starts_with('(') => branch += piece,
            _ if piece.ends_with(')') => settings += piece,
            _ => branch += &format!("{piece}{})", mirrored(pieces)),
        }
    }

    branches.push(branch);
    branches.reverse();
    settings + &branches.join("|")
}

fn compile(pattern: &str, flags: &str) -> Result<Regex> {
    const COMPILED_BYTES: usize = 256 << 10;

    if let Some(flag) = flags.chars().find(|flag| !"icg".contains(*flag)) {
        return Err(Error::unsupported(format!(
            "the flag `{flag}` of a regular expression"
        )));
    }

    let mut translated = String::new();
    let mut characters = pattern.chars();
    while let Some(c) = characters.next() {
        match (c == '\\').then(|| characters.next()).flatten() {
            None => translated.push(c),
            Some('y') => translated.push_str("\\b"),
            Some('Y') => translated.push_str("\\B"),
            Some('m') => translated.push_str("\\b{start}"),
            Some('M') => translated.push_str("\\b{end}"),
            Some('Z') => translated.push_str("\\z"),
            Some(next) if "dDsSwWAnrtfv".contains(next) => translated.extend(['\\', next]),
            Some(next) if next.is_ascii_alphanumeric() => {
                return Err(Error::unsupported(format!(
                    "`\\{next}` in a regular expression"
                )));
            }
            Some(next) => translated.push_str(&format!("\\x{{{:x}}}", u32::from(next))),
        }
    }

    RegexBuilder::new(&translated)
        .case_insensitive(flags.rfind('i') > flags.rfind('c'))
        .dot_matches_new_line(true)
        .size_limit(COMPILED_BYTES)
        .build()
        .map_err(|error| {
            let message = format!(
                "I cannot use the regular expression `{}`: {error}",
                clipped(pattern)
            );
            let state = match error.to_string().contains("not supported") {
                true => state::FEATURE_NOT_SUPPORTED,
                false => state::INVALID_REGULAR_EXPRESSION,
            };
            Error::new(state, message).help("Correct it, or make it simpler.")
        })
}
