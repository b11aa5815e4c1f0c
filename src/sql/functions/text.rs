//! The functions of text. Positions count characters, from 1. As in the C collation, only ASCII has case.

use md5::{Digest, Md5};
use sqlparser::keywords::{RESERVED_FOR_COLUMN_ALIAS, RESERVED_FOR_TABLE_ALIAS};

use super::{Call, Function, Signature, Traits, check_size, function};
use crate::base::Map;
use crate::sql::error::{Error, Result};
use crate::sql::types::Datum;
use crate::sql::types::Type::{Any, Array, Bool, Bpchar, Int4, Int8, Text, Varchar};

const TEXT: &[Signature] = &[(&[Text], Text)];
const MEASURE: &[Signature] = &[(&[Text], Int4)];
const TRIM: &[Signature] = &[(&[Text], Text), (&[Text, Text], Text)];
const COUNTED: &[Signature] = &[(&[Text, Int4], Text)];
const PAD: &[Signature] = &[(&[Text, Int4], Text), (&[Text, Int4, Text], Text)];
const SLICE: &[Signature] = &[(&[Text, Int4], Text), (&[Text, Int4, Int4], Text)];
const THREE: &[Signature] = &[(&[Text, Text, Text], Text)];
const LENIENT: Traits = Traits::VARIADIC.union(Traits::TAKES_NULL);

#[rustfmt::skip]
pub static FUNCTIONS: &[Function] = &[
    function("||", &[(&[Text, Text], Text)], |c| joined(c, 0, "")),
    function("concat", &[(&[Any], Text)], |c| joined(c, 0, "")).with(LENIENT),
    function("concat_ws", &[(&[Text, Any], Text)], concat_ws).with(LENIENT),
    function("length", MEASURE, |c| Ok(length(c.text(0)).into())),
    function("char_length", MEASURE, |c| Ok(length(c.text(0)).into())),
    function("character_length", MEASURE, |c| Ok(length(c.text(0)).into())),
    function("octet_length", MEASURE, |c| Datum::integer(c.text(0).len(), Int4)),
    function("bit_length", MEASURE, |c| Datum::integer(8 * c.text(0).len(), Int4)),
    function("md5", TEXT, md5),
    function("to_hex", &[(&[Int4], Text)], |c| Ok(format!("{:x}", c.int(0) as i32).into())),
    function("to_hex", &[(&[Int8], Text)], |c| Ok(format!("{:x}", c.int(0)).into())),
    function("ascii", MEASURE, |c| Datum::integer(c.text(0).chars().next().map_or(0, u32::from), Int4)),
    function("chr", &[(&[Int4], Text)], chr),
    function("lower", TEXT, |c| Ok(c.text(0).to_ascii_lowercase().into())),
    function("upper", TEXT, |c| Ok(c.text(0).to_ascii_uppercase().into())),
    function("initcap", TEXT, initcap),
    function("reverse", TEXT, |c| Ok(c.text(0).chars().rev().collect::<String>().into())),
    function("btrim", TRIM, |c| Ok(c.text(0).trim_matches(trimmed(c)).into())),
    function("ltrim", TRIM, |c| Ok(c.text(0).trim_start_matches(trimmed(c)).into())),
    function("rtrim", TRIM, |c| Ok(c.text(0).trim_end_matches(trimmed(c)).into())),
    function("left", COUNTED, |c| Ok(split(c.text(0), c.int(1)).0.into())),
    function("right", COUNTED, right),
    function("substr", SLICE, substring),
    function("substring", SLICE, substring),
    function("overlay", &[(&[Text, Text, Int4], Text), (&[Text, Text, Int4, Int4], Text)], overlay),
    function("lpad", PAD, |c| padding(c).map(|[text, fill]| (fill + &text).into())),
    function("rpad", PAD, |c| padding(c).map(|[text, fill]| (text + &fill).into())),
    function("repeat", COUNTED, repeat),
    function("replace", THREE, replace),
    function("translate", THREE, translate),
    function("strpos", &[(&[Text, Text], Int4)], strpos),
    function("starts_with", &[(&[Text, Text], Bool)], |c| Ok(c.text(0).starts_with(c.text(1)).into())),
    function("split_part", &[(&[Text, Text, Int4], Text)], split_part),
    function("string_to_array", &[(&[Text, Text], Array(&Text))], string_to_array).with(Traits::TAKES_NULL),
    function("quote_ident", TEXT, |c| Ok(quote_identifier(c.text(0)).into())),
    function("string_to_table", &[(&[Text, Text], Text)], string_to_array).with(Traits::TAKES_NULL).with(Traits::SET),
    function("quote_literal", &[(&[Any], Text)], quoted),
    function("quote_nullable", &[(&[Any], Text)], quoted).with(Traits::TAKES_NULL),
    function("varchar", &[(&[Varchar, Int4], Varchar)], |c| Ok(split(c.text(0), c.int(1)).0.into())),
    function("bpchar", &[(&[Bpchar, Int4], Bpchar)], |c| padding(c).map(|[text, fill]| (text + &fill).into())),
];

pub fn quote_identifier(name: &str) -> String {
    const ALSO_RESERVED: &str = "all and any array as asc both case cast check column constraint create default desc \
        distinct do else false foreign grant in not null only or primary references table then to true unique user when";

    let is_plain = |c: char| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_';
    let mut in_both = RESERVED_FOR_COLUMN_ALIAS
        .iter()
        .filter(|keyword| RESERVED_FOR_TABLE_ALIAS.contains(keyword));
    let is_reserved = ALSO_RESERVED.split_whitespace().any(|word| word == name)
        || in_both.any(|keyword| format!("{keyword:?}").eq_ignore_ascii_case(name));

    if name.starts_with(|c: char| !c.is_ascii_digit()) && name.chars().all(is_plain) && !is_reserved
    {
        return name.into();
    }
    format!("\"{}\"", name.replace('"', "\"\""))
}

pub fn quote_literal(text: &str) -> String {
    let prefix = if text.contains('\\') { "E" } else { "" };
    format!(
        "{prefix}'{}'",
        text.replace('\\', "\\\\").replace('\'', "''")
    )
}

fn quoted(call: &Call) -> Result<Datum> {
    let text = match call.get(0) {
        Datum::Bool(holds) => Some(holds.to_string().into()),
        _ => call.shown(0),
    };
    Ok(text
        .map_or("NULL".into(), |text| quote_literal(&text))
        .into())
}

fn md5(call: &Call) -> Result<Datum> {
    let digest: [u8; 16] = Md5::digest(call.text(0)).into();
    Ok(format!("{:032x}", u128::from_be_bytes(digest)).into())
}

fn length(text: &str) -> i64 {
    text.chars().count() as i64
}

/// Splits after `count` characters, or before the last `-count`.
fn split(text: &str, count: i64) -> (&str, &str) {
    let count = if count < 0 {
        (length(text) + count).max(0)
    } else {
        count
    };
    text.split_at(
        text.char_indices()
            .nth(count as usize)
            .map_or(text.len(), |(at, _)| at),
    )
}

fn joined(call: &Call, first: usize, separator: &str) -> Result<Datum> {
    let parts: Vec<_> = (first..call.args.len())
        .filter_map(|at| call.shown(at))
        .collect();
    check_size(parts.iter().map(|part| part.len() + separator.len()).sum())?;
    Ok(parts.join(separator).into())
}

fn concat_ws(call: &Call) -> Result<Datum> {
    call.shown(0)
        .map_or(Ok(Datum::Null), |separator| joined(call, 1, &separator))
}

fn chr(call: &Call) -> Result<Datum> {
    let c = u32::try_from(call.int(0))
        .ok()
        .and_then(char::from_u32)
        .filter(|&c| c != '\0');
    c.map(|c| c.to_string().into())
        .ok_or_else(|| Error::invalid("no character has this number"))
}

fn initcap(call: &Call) -> Result<Datum> {
    let mut capitalised = String::new();
    let mut in_word = false;

    for c in call.text(0).chars() {
        capitalised.push(if in_word {
            c.to_ascii_lowercase()
        } else {
            c.to_ascii_uppercase()
        });
        in_word = c.is_ascii_alphanumeric();
    }
    Ok(capitalised.into())
}

fn trimmed(call: &Call) -> impl Fn(char) -> bool {
    let mut characters: Vec<char> = if call.has(1) { call.text(1) } else { " " }
        .chars()
        .collect();
    characters.sort_unstable();
    move |c| characters.binary_search(&c).is_ok()
}

fn right(call: &Call) -> Result<Datum> {
    Ok(if call.int(1) == 0 {
        ""
    } else {
        split(call.text(0), -call.int(1)).1
    }
    .into())
}

fn substring(call: &Call) -> Result<Datum> {
    let skipped = call.int(1) - 1;
    let (_, rest) = split(call.text(0), skipped.max(0));
    if !call.has(2) {
        return Ok(rest.into());
    }

    if call.int(2) < 0 {
        return Err(Error::invalid("a substring cannot have a negative length"));
    }
    Ok(split(rest, (call.int(2) + skipped.min(0)).max(0)).0.into())
}

fn overlay(call: &Call) -> Result<Datum> {
    let [text, new] = [call.text(0), call.text(1)];
    let kept = call.int(2) - 1;
    if kept < 0 {
        return Err(Error::invalid("a substring cannot have a negative length"));
    }

    let replaced = if call.has(3) {
        call.int(3)
    } else {
        length(new)
    };
    check_size(2 * text.len() + new.len())?;
    Ok([
        split(text, kept).0,
        new,
        split(text, (kept + replaced).max(0)).1,
    ]
    .concat()
    .into())
}

/// As much of the text as fits the width, and what fills the rest.
fn padding(call: &Call) -> Result<[String; 2]> {
    let width = call.int(1).max(0);
    check_size(width as usize)?;

    let (text, _) = split(call.text(0), width);
    let fill = if call.has(2) { call.text(2) } else { " " };
    Ok([
        text.into(),
        fill.chars()
            .cycle()
            .take((width - length(text)) as usize)
            .collect(),
    ])
}

fn repeat(call: &Call) -> Result<Datum> {
    let count = call.int(1).max(0) as usize;
    check_size(call.text(0).len().saturating_mul(count))?;
    Ok(call.text(0).repeat(count).into())
}

fn replace(call: &Call) -> Result<Datum> {
    let [text, old, new] = [0, 1, 2].map(|at| call.text(at));
    if old.is_empty() {
        return Ok(text.into());
    }

    check_size(
        text.matches(old)
            .count()
            .saturating_mul(new.len())
            .saturating_add(text.len()),
    )?;
    Ok(text.replace(old, new).into())
}

fn translate(call: &Call) -> Result<Datum> {
    let mut new = call.text(2).chars();
    let mut changes = Map::new();
    for old in call.text(1).chars() {
        changes.entry(old).or_insert(new.next());
    }

    let changed = call
        .text(0)
        .chars()
        .filter_map(|c| changes.get(&c).copied().unwrap_or(Some(c)));
    Ok(changed.collect::<String>().into())
}

fn strpos(call: &Call) -> Result<Datum> {
    let text = call.text(0);
    Ok(text
        .find(call.text(1))
        .map_or(0, |at| length(&text[..at]) + 1)
        .into())
}

fn split_part(call: &Call) -> Result<Datum> {
    let [text, separator] = [call.text(0), call.text(1)];
    let part = match call.int(2) {
        0 => return Err(Error::invalid("parts are counted from 1, or from -1")),
        position if separator.is_empty() => (position.abs() == 1).then_some(text),
        position @ 1.. => text.split(separator).nth(position as usize - 1),
        position => {
            let count = text.split(separator).count();
            count
                .checked_add_signed(position as isize)
                .and_then(|at| text.split(separator).nth(at))
        }
    };
    Ok(part.unwrap_or_default().into())
}

fn string_to_array(call: &Call) -> Result<Datum> {
    let Some(text) = call.shown(0) else {
        return Ok(Datum::Null);
    };
    check_size(text.len().saturating_mul(size_of::<Datum>()))?;

    Ok(Datum::Array(match call.shown(1).as_deref() {
        _ if text.is_empty() => Vec::new(),
        None => text.chars().map(|c| c.to_string().into()).collect(),
        Some("") => vec![(*text).into()],
        Some(separator) => text.split(separator).map(Datum::from).collect(),
    }))
}
