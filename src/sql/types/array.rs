//! The text of an array, as in `{1,NULL,"a b"}`.

/// The elements as they are written, with `None` for NULL.
pub fn split(text: &str) -> Option<Vec<Option<String>>> {
    let inside = text.trim().strip_prefix('{')?.strip_suffix('}')?;
    if inside.trim().is_empty() {
        return Some(Vec::new());
    }

    let mut elements = Vec::new();
    let mut rest = inside;
    loop {
        let (element, later) = first_element(rest.trim_start())?;
        elements.push(element);

        match later.trim_start() {
            "" => return Some(elements),
            later => rest = later.strip_prefix(',')?,
        }
    }
}

fn first_element(text: &str) -> Option<(Option<String>, &str)> {
    let Some(quoted) = text.strip_prefix('"') else {
        let (bare, rest) = text.split_at(text.find(',').unwrap_or(text.len()));
        let bare = bare.trim_end();
        let is_plain = !bare.is_empty() && !bare.contains(['{', '}', '"', '\\']);
        return is_plain.then(|| {
            (
                (!bare.eq_ignore_ascii_case("null")).then(|| bare.into()),
                rest,
            )
        });
    };

    let mut element = String::new();
    let mut characters = quoted.chars();
    loop {
        match characters.next()? {
            '"' => return Some((Some(element), characters.as_str())),
            '\\' => element.push(characters.next()?),
            other => element.push(other),
        }
    }
}

pub fn join(elements: impl Iterator<Item = Option<impl AsRef<str>>>) -> String {
    let written: Vec<String> = elements
        .map(|element| element.map_or("NULL".into(), |text| quoted(text.as_ref())))
        .collect();
    format!("{{{}}}", written.join(","))
}

fn quoted(text: &str) -> String {
    let is_special = |c: char| c.is_ascii_whitespace() || "{},\"\\".contains(c);
    if text.is_empty() || text.eq_ignore_ascii_case("null") || text.contains(is_special) {
        return format!("\"{}\"", text.replace('\\', "\\\\").replace('"', "\\\""));
    }
    text.into()
}
