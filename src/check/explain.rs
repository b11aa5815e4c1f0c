//! The lesson for each code. Each is a section of `docs/diagnostics.md`, so the two cannot disagree.

use crate::base::Code;

const PAGE: &str = include_str!("../../docs/diagnostics.md");

/// The section on `code`, without its heading.
pub fn lesson(code: Code) -> Option<&'static str> {
    let (_, rest) = PAGE.split_once(&format!("\n### {}\n", code.name()))?;
    let end = ["\n## ", "\n### "]
        .iter()
        .filter_map(|heading| rest.find(heading))
        .min();
    Some(rest[..end.unwrap_or(rest.len())].trim())
}

/// The first sentence of the lesson on `code`.
pub fn summary(code: Code) -> String {
    let words = lesson(code).unwrap_or_default().split_whitespace();
    let text = Vec::from_iter(words).join(" ");
    text.split_inclusive(". ")
        .next()
        .unwrap_or_default()
        .trim_end()
        .to_owned()
}

/// A lesson for the terminal: examples are indented instead of fenced.
pub fn plain(lesson: &str) -> String {
    let (mut out, mut is_example) = (String::new(), false);
    for line in lesson.lines() {
        match line.starts_with("```") {
            true => {
                is_example = !is_example;
                out.extend(
                    line.split_once(" file=")
                        .map(|(_, name)| format!("  {name}:\n")),
                );
            }
            false => out.extend([
                if is_example && !line.is_empty() {
                    "    "
                } else {
                    ""
                },
                line,
                "\n",
            ]),
        }
    }
    out
}
