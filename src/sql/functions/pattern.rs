//! LIKE, SIMILAR TO and regular expressions.

use regex_lite::Captures;

use super::regex::{matches, with_extents, with_regex};
use super::{Call, Function, Signature, Traits, check_size, function};
use crate::base::limits;
use crate::program::like;
use crate::sql::error::{Error, Result};
use crate::sql::types::Datum;
use crate::sql::types::Type::{Array, Bool, Int4, Text};

/// The most that a text's length times a pattern's may be. One match cannot be interrupted.
const MATCH_STEPS: usize = 1 << 28;

const TEST: &[Signature] = &[(&[Text, Text], Bool)];
const TWO: &[Signature] = &[(&[Text, Text], Text)];

#[rustfmt::skip]
pub static FUNCTIONS: &[Function] = &[
    function("~~", TEST, |c| is_like(c.text(0), c.text(1))),
    function("~~*", TEST, |c| is_like(&c.text(0).to_ascii_lowercase(), &c.text(1).to_ascii_lowercase())),
    function("like_escape", TWO, |c| Ok(like::normalised(c.text(0), escape(c)?).into())),
    function("similar_to_escape", TWO, similar_to_escape),
    function("~", TEST, |c| with_regex(c, "", |regex| Ok(regex.is_match(c.text(0)).into()))),
    function("~*", TEST, |c| with_regex(c, "i", |regex| Ok(regex.is_match(c.text(0)).into()))),
    function("regexp_like", &[(&[Text, Text], Bool), (&[Text, Text, Text], Bool)], regexp_like),
    function("regexp_match", &[(&[Text, Text], Array(&Text)), (&[Text, Text, Text], Array(&Text))], regexp_match),
    function("regexp_replace", &[(&[Text, Text, Text], Text), (&[Text, Text, Text, Text], Text)], regexp_replace),
    function("regexp_count", &[(&[Text, Text], Int4)], regexp_count),
    function("regexp_substr", TWO, regexp_substr),
    function("regexp_split_to_array", &[(&[Text, Text], Array(&Text)), (&[Text, Text, Text], Array(&Text))], regexp_split),
    function("regexp_split_to_table", &[(&[Text, Text], Text), (&[Text, Text, Text], Text)], regexp_split).with(Traits::SET),
    function("substring", TWO, substring),
];

pub fn check_work(text: &str, pattern: &str, steps_per_pair: usize) -> Result<()> {
    if pattern.len() > limits::LIKE_BYTES {
        let message = format!("a pattern is longer than {} bytes", limits::LIKE_BYTES);
        return Err(Error::limit(message).help("Shorten it."));
    }
    if text.len().saturating_mul(pattern.len() * steps_per_pair) > MATCH_STEPS {
        return Err(Error::limit("a text is too long for its pattern").help("Shorten one of them."));
    }
    Ok(())
}

fn is_like(text: &str, pattern: &str) -> Result<Datum> {
    check_work(text, pattern, 1)?;

    let inside = pattern
        .strip_prefix('%')
        .and_then(|rest| rest.strip_suffix('%'));
    Ok(Datum::Bool(
        match inside.filter(|inside| !inside.contains(['%', '_', '\\'])) {
            Some(literal) => text.contains(literal),
            None => like::matches(text, pattern),
        },
    ))
}

fn escape(call: &Call) -> Result<Option<char>> {
    let mut characters = call.text(1).chars();
    match (characters.next(), characters.next()) {
        (escape, None) => Ok(escape),
        _ => Err(Error::invalid("an ESCAPE is one character, or none")),
    }
}

/// The regular expression that a SIMILAR TO pattern means.
fn similar_to_escape(call: &Call) -> Result<Datum> {
    let escape = escape(call)?;
    let mut regex = String::from("^(?:");
    let mut in_class = false;

    let mut characters = call.text(0).chars();
    while let Some(c) = characters.next() {
        match c {
            _ if Some(c) == escape => {
                regex.extend(characters.next().into_iter().flat_map(|next| ['\\', next]))
            }
            '%' if !in_class => regex.push_str(".*"),
            '_' if !in_class => regex.push('.'),
            '.' | '^' | '$' | '\\' if !in_class => regex.extend(['\\', c]),
            _ => {
                in_class = c == '[' || in_class && c != ']';
                regex.push(c);
            }
        }
    }
    Ok((regex + ")$").into())
}

fn flags<'c>(call: &'c Call, at: usize) -> &'c str {
    if call.has(at) { call.text(at) } else { "" }
}

fn regexp_like(call: &Call) -> Result<Datum> {
    with_regex(call, flags(call, 2), |regex| {
        Ok(regex.is_match(call.text(0)).into())
    })
}

/// The groups of a match, or all of it if there are none.
fn groups(found: Captures) -> Vec<Datum> {
    let first = usize::from(found.len() > 1);
    found
        .iter()
        .skip(first)
        .map(|group| group.map(|group| group.as_str()).into())
        .collect()
}

fn regexp_match(call: &Call) -> Result<Datum> {
    with_extents(call, flags(call, 2), |regex| {
        Ok(regex
            .captures(call.text(0))
            .map(groups)
            .map(Datum::Array)
            .into())
    })
}

fn substring(call: &Call) -> Result<Datum> {
    with_extents(call, "", |regex| {
        Ok(regex
            .captures(call.text(0))
            .map(|found| groups(found).swap_remove(0))
            .into())
    })
}

fn regexp_count(call: &Call) -> Result<Datum> {
    with_extents(call, "", |regex| {
        Datum::integer(matches(regex, call.text(0)).count(), Int4)
    })
}

fn regexp_substr(call: &Call) -> Result<Datum> {
    with_extents(call, "", |regex| {
        Ok(regex.find(call.text(0)).map(|found| found.as_str()).into())
    })
}

/// An empty match splits nothing at either end, or right after another match.
fn regexp_split(call: &Call) -> Result<Datum> {
    let text = call.text(0);
    check_size(text.len().saturating_mul(size_of::<Datum>()))?;

    with_extents(call, flags(call, 2), |regex| {
        let mut parts = Vec::new();
        let mut done = 0;
        for found in regex.find_iter(text) {
            if found.start() < text.len() && found.end() > done {
                parts.push(text[done..found.start()].into());
                done = found.end();
            }
        }
        parts.push(text[done..].into());
        Ok(Datum::Array(parts))
    })
}

fn regexp_replace(call: &Call) -> Result<Datum> {
    let text = call.text(0);
    let flags = flags(call, 3);
    let most = if flags.contains('g') { usize::MAX } else { 1 };

    with_extents(call, flags, |regex| {
        let mut replaced = String::new();
        let mut done = 0;
        for found in matches(regex, text).take(most) {
            let whole = found.get(0).expect("group 0 is the match");
            replaced.push_str(&text[done..whole.start()]);
            expand(call.text(2), &found, &mut replaced)?;
            done = whole.end();
        }
        Ok((replaced + &text[done..]).into())
    })
}

/// Appends a replacement, in which `\1` is a group and `\&` the whole match.
fn expand(template: &str, found: &Captures, out: &mut String) -> Result<()> {
    let group = |at: usize| found.get(at).map_or("", |group| group.as_str());

    let mut characters = template.chars();
    while let Some(c) = characters.next() {
        match (c == '\\').then(|| characters.next()).flatten() {
            None | Some('\\') => out.push(c),
            Some('&') => out.push_str(group(0)),
            Some(digit @ '1'..='9') => out.push_str(group(digit as usize - '0' as usize)),
            Some(other) => out.extend([c, other]),
        }
        check_size(out.len())?;
    }
    Ok(())
}
