//! Decoding files as people save them, and keeping their text harmless on a terminal.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::{Code, Diagnostic, Fallible, FileId, Span};

/// Decodes UTF-8, or UTF-16 with or without a byte-order mark.
///
/// A legacy code page is refused: which one it is cannot be told from the bytes, and a wrong guess
/// would turn the subject of a secret into another constant.
pub fn decode(name: &str, mut bytes: Vec<u8>) -> Fallible<String> {
    const SAVE: &str = "Save the file as UTF-8.";
    if bytes.starts_with(b"\xff\xfe\0\0") || bytes.starts_with(b"\0\0\xfe\xff") {
        return Err(
            Diagnostic::error(Code::Encoding, format!("`{name}` is encoded as UTF-32")).help(SAVE),
        );
    }
    let (encoding, mark) =
        Encoding::for_bom(&bytes).unwrap_or_else(|| (unmarked_encoding(&bytes), 0));
    bytes.drain(..mark);
    if encoding != UTF_8 {
        let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes);
        let damaged = || {
            Diagnostic::error(Code::Encoding, format!("`{name}` is not valid UTF-16")).help(SAVE)
        };
        return text.map(Cow::into_owned).ok_or_else(damaged);
    }
    String::from_utf8(bytes).map_err(|error| {
        let at = error.utf8_error().valid_up_to();
        let place = Span::new(FileId::ATTACHED, at..at + char::REPLACEMENT_CHARACTER.len_utf8());
        Diagnostic::error(Code::Encoding, format!("`{name}` is not encoded as UTF-8 or UTF-16"))
            .label(place, format!("the byte 0x{:02X} is not UTF-8", error.as_bytes()[at]))
            .note("It may be in a legacy code page such as Windows-1252. Guessing which one could change a name.")
            .help(SAVE)
            .attach(name, &String::from_utf8_lossy(error.as_bytes()))
    })
}

/// Decodes text in an encoding that the user has named.
pub fn decode_as(name: &str, bytes: &[u8], encoding: &'static Encoding) -> Fallible<String> {
    let (encoding, mark) = Encoding::for_bom(bytes).unwrap_or((encoding, 0));
    let bytes = &bytes[mark..];
    let refuse = |problem: String| {
        Diagnostic::error(Code::Encoding, format!("`{name}` {problem}"))
            .help("Correct its ENCODING, or remove that if the file is UTF-8.")
    };

    // Any bytes are valid in such a code page, but hardly any such text is valid UTF-8.
    if encoding.is_single_byte() && !bytes.is_ascii() && str::from_utf8(bytes).is_ok() {
        return Err(refuse(format!("is UTF-8, and not {}", encoding.name())));
    }
    let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
    text.map(Cow::into_owned)
        .ok_or_else(|| refuse(format!("is not valid {}", encoding.name())))
}

/// Mostly-ASCII text in UTF-16 has a zero in every other byte.
fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    let sample = &bytes[..bytes.len().min(512)];
    let zeros = |offset| {
        sample
            .iter()
            .skip(offset)
            .step_by(2)
            .filter(|&&byte| byte == 0)
            .count()
    };
    match (zeros(0) * 4 > sample.len(), zeros(1) * 4 > sample.len()) {
        (false, true) => UTF_16LE,
        (true, false) => UTF_16BE,
        _ => UTF_8,
    }
}

/// Whether a character shows as nothing.
pub fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\0' | '\u{200b}' | '\u{feff}')
}

/// Whether a terminal would obey `c` instead of showing it.
pub fn is_unprintable(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// `text` with its control characters spelt out.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unprintable) {
        return text.into();
    }
    let spelt = |c: char| {
        if is_unprintable(c) {
            c.escape_default().to_string()
        } else {
            c.to_string()
        }
    };
    text.chars().map(spelt).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_unicode_form_gives_the_same_text() {
        let text = "name\nzoë\n";
        let little: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let big: Vec<u8> = text.encode_utf16().flat_map(u16::to_be_bytes).collect();
        let marked = [
            [b"\xef\xbb\xbf", text.as_bytes()].concat(),
            [b"\xff\xfe", &little[..]].concat(),
        ];
        for bytes in marked.into_iter().chain([little, big]) {
            assert_eq!(decode("t.csv", bytes).unwrap(), text);
        }
    }

    #[test]
    fn a_legacy_code_page_is_named_as_the_cause() {
        let error = decode("t.csv", b"name\nzo\xeb\n".to_vec()).unwrap_err();
        assert_eq!(
            (error.code, error.labels[0].span.start),
            (Code::Encoding, 7)
        );
    }
}
