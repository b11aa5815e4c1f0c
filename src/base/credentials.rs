//! Keeps the passwords of database URLs out of whatever is shown or stored.

use std::borrow::Cow;
use std::ops::Range;

/// `text` with each byte of each URL's password turned into `*`, so that offsets stay as they are.
pub fn masked(text: &str) -> Cow<'_, str> {
    const LONGEST_URL: usize = 4096;
    let mut masked = Cow::Borrowed(text);
    let mut from = 0;
    while let Some(found) = text[from..].find("://") {
        let start = from + found + 3;
        let rest = &text[start..text.floor_char_boundary(start + LONGEST_URL)];
        let url = &rest[..end_of_url(rest)];
        for Range { start: first, end } in passwords(url) {
            masked
                .to_mut()
                .replace_range(start + first..start + end, &"*".repeat(end - first));
        }
        from = start + url.len();
    }
    // libpq's other form of address is refused, but its line is still quoted.
    for (at, key) in text.match_indices(" password=") {
        let before = &text[text.ceil_char_boundary(at.saturating_sub(LONGEST_URL))..at];
        let rest = &text[at + key.len()..];
        let length = rest.find([' ', '\n', '\r']).unwrap_or(rest.len());
        if ["host=", "dbname=", "user="]
            .iter()
            .any(|other| before.contains(other))
        {
            masked
                .to_mut()
                .replace_range(at + key.len()..at + key.len() + length, &"*".repeat(length));
        }
    }
    masked
}

/// A location without its password, if it is a well-formed URL that has one.
pub fn removed(location: &str) -> String {
    let Some((scheme, rest)) = location.split_once("://") else {
        return location.to_owned();
    };
    let (place, query) = rest.split_once('?').unwrap_or((rest, ""));
    let place = match place.rsplit_once('@') {
        Some((account, host)) => {
            format!("{}@{host}", account.split(':').next().unwrap_or_default())
        }
        None => place.to_owned(),
    };
    let options: Vec<&str> = query
        .split('&')
        .filter(|option| !option.starts_with("password="))
        .collect();
    format!("{scheme}://{place}?{}", options.join("&"))
        .trim_end_matches('?')
        .to_owned()
}

/// A password may hold spaces and quotes, so the URL only ends after the line's last `@`.
fn end_of_url(rest: &str) -> usize {
    let line = &rest[..rest.find(['\n', '\r']).unwrap_or(rest.len())];
    let is_end = |c: char| c.is_whitespace() || matches!(c, '\'' | '"' | '`');
    let has_colon = line[..line.find(is_end).unwrap_or(line.len())].contains(':');
    let host = line.rfind('@').filter(|_| has_colon).unwrap_or(0);
    line[host..]
        .find(is_end)
        .map_or(line.len(), |length| host + length)
}

fn passwords(url: &str) -> Vec<Range<usize>> {
    // A URL that a message has clipped may have lost its `@`.
    let user_end = url.rfind('@').or_else(|| url.find('…'));
    let mut found = Vec::from_iter(user_end.and_then(|end| Some(url[..end].find(':')? + 1..end)));
    for (at, key) in url.match_indices("password=") {
        let start = at + key.len();
        found.push(
            start
                ..url[start..]
                    .find('&')
                    .map_or(url.len(), |length| start + length),
        );
    }
    found
}

#[cfg(test)]
mod tests {
    use super::masked;

    #[test]
    fn passwords_are_masked_wherever_a_url_has_them() {
        for (text, shown) in [
            (
                "DATABASE 'postgres://kim:pä@s/s@db:5432/x'.",
                "DATABASE 'postgres://kim:*******@db:5432/x'.",
            ),
            ("`postgres://kim:a 'b@db`", "`postgres://kim:****@db`"),
            (
                "postgres://db/x?password=abc&user=kim",
                "postgres://db/x?password=***&user=kim",
            ),
            ("postgres://kim:abc…", "postgres://kim:***…"),
            (
                "postgres://kim@db:5432/x, password=X",
                "postgres://kim@db:5432/x, password=X",
            ),
            (
                "host=db password=abc user=kim",
                "host=db password=*** user=kim",
            ),
        ] {
            assert_eq!(masked(text), shown);
        }
    }
}
