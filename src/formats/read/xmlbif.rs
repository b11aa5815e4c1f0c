//! XMLBIF 0.3, the element names of 0.2, and what XDSL shares with them.

use roxmltree::{Document, Node, ParsingOptions};

use super::net::{Net, Table, Unnormalised, Word, invalid, unsupported};
use super::rows;
use crate::base::{Code, Diagnostic, Fallible, FileId, Span, limits};

/// The text of an XML file that is not UTF-8 and says which code page it is in.
pub fn decode_as_declared(bytes: &[u8]) -> Option<String> {
    std::str::from_utf8(bytes).err()?;
    let declaration = bytes
        .strip_prefix(b"<?xml")?
        .split(|&byte| byte == b'>')
        .next()?;
    let label = std::str::from_utf8(declaration)
        .ok()?
        .split_once("encoding")?
        .1
        .split(['"', '\''])
        .nth(1)?;
    // The web reads "ASCII" as Windows-1252, which here would be a guess.
    let encoding = encoding_rs::Encoding::for_label(label.as_bytes()).filter(|encoding| {
        encoding.is_ascii_compatible() && !label.to_lowercase().contains("ascii")
    })?;
    Some(
        encoding
            .decode_without_bom_handling_and_without_replacement(bytes)?
            .into_owned(),
    )
}

/// Reads XDSL too, if that is what the XML turns out to be.
pub fn read(file: FileId, text: &str, warnings: &mut Vec<Diagnostic>) -> Fallible<Net> {
    // The declaration must come first, but a blank line before it does no harm.
    let offset = text.len() - text.trim_start().len();
    let reader = Reader { file, offset };
    check_nesting(file, text)?;
    let options = ParsingOptions {
        allow_dtd: true,
        ..ParsingOptions::default()
    };
    // The parser recurses on nested elements.
    let document = stacker::grow(32 << 20, || {
        Document::parse_with_options(&text[offset..], options)
    });
    let document = document.map_err(|error| reader.malformed(&text[offset..], &error))?;
    if is(document.root_element(), &["smile"]) {
        return super::xdsl::read(document.root_element(), &reader, warnings);
    }

    let mut networks = document
        .descendants()
        .filter(|&node| is(node, &["NETWORK"]));
    let (Some(network), None) = (networks.next(), networks.next()) else {
        return Err(invalid("an XMLBIF file must hold exactly one NETWORK")
            .label(reader.span(document.root_element()), "in this element")
            .help("Save the network as XMLBIF 0.3, in a file of its own."));
    };
    let mut net = Net::new(Unnormalised::Mistake);
    for variable in children(network, &["VARIABLE"]) {
        let kind = variable
            .attributes()
            .find(|attribute| attribute.name().eq_ignore_ascii_case("TYPE"));
        if let Some(kind) = kind.filter(|kind| {
            !matches!(
                &*kind.value().to_lowercase(),
                "nature" | "chance" | "discrete"
            )
        }) {
            return Err(unsupported(&Word {
                text: kind.value().into(),
                span: reader.span(variable),
            }));
        }
        net.declare(
            reader.only(variable, &["NAME"])?,
            reader.words(variable, &["OUTCOME", "VALUE"]),
        )?;
    }
    for definition in children(network, &["DEFINITION", "PROBABILITY"]) {
        let child = net.find(&reader.only(definition, &["FOR"])?)?;
        let parents = net.find_all(&reader.words(definition, &["GIVEN"]))?;
        let table = reader.table(reader.only(definition, &["TABLE"])?, parents, &mut net)?;
        net.define(child, table)?;
    }
    Ok(net)
}

pub struct Reader {
    file: FileId,
    offset: usize,
}

pub fn is(node: Node, names: &[&str]) -> bool {
    names
        .iter()
        .any(|name| node.tag_name().name().eq_ignore_ascii_case(name))
}

pub fn children<'a, 's>(
    parent: Node<'a, 's>,
    names: &[&str],
) -> impl Iterator<Item = Node<'a, 's>> {
    parent.children().filter(move |&child| is(child, names))
}

impl Reader {
    /// The start of an element's opening tag.
    pub fn span(&self, element: Node) -> Span {
        let (start, text) = (element.range().start, element.document().input_text());
        let length = text[start..]
            .find(|c: char| c == '>' || c.is_whitespace())
            .unwrap_or(0);
        Span::new(self.file, self.offset + start..self.offset + start + length)
    }

    pub fn words(&self, parent: Node, names: &[&str]) -> Vec<Word> {
        let word = |element: Node| {
            let text: String = element
                .children()
                .filter(Node::is_text)
                .filter_map(|node| node.text())
                .collect();
            Word {
                text: text.trim().into(),
                span: self.span(element),
            }
        };
        children(parent, names).map(word).collect()
    }

    pub fn only(&self, parent: Node, names: &[&str]) -> Fallible<Word> {
        let words = <[Word; 1]>::try_from(self.words(parent, names));
        words.map(|[word]| word).map_err(|words| {
            invalid(format!(
                "a {} needs exactly one {}",
                parent.tag_name().name(),
                names[0]
            ))
            .label(self.span(parent), format!("this has {}", words.len()))
            .help("Correct the element, or save the file again from the tool that made it.")
        })
    }

    /// A table whose entries are listed with the child changing fastest.
    pub fn table(&self, list: Word, parents: Vec<usize>, net: &mut Net) -> Fallible<Table> {
        let Word { text, span } = list;
        let entries = text
            .split(|c: char| c.is_whitespace() || c == ',')
            .filter(|word| !word.is_empty());
        net.reserve(entries.clone().count(), span)?;

        let weights = entries.map(|word| rows::weight(word, span));
        Ok(Table::new(span, parents, weights.collect::<Fallible<_>>()?))
    }

    fn malformed(&self, text: &str, error: &roxmltree::Error) -> Diagnostic {
        let position = error.pos();
        let line: usize = text
            .split_inclusive('\n')
            .take(position.row as usize - 1)
            .map(str::len)
            .sum();
        let column: usize = text[line..]
            .chars()
            .take(position.col as usize - 1)
            .map(char::len_utf8)
            .sum();
        let at = self.offset + line + column;
        invalid("this file is not well-formed XML")
            .label(Span::new(self.file, at..at), error.to_string())
            .help("Correct it, and check that the file is complete.")
    }
}

/// Bounds what the XML parser may recurse on or expand.
fn check_nesting(file: FileId, text: &str) -> Fallible<()> {
    let (mut at, mut depth) = (0, 0u16);
    while let Some(found) = text[at..].find('<') {
        at += found;
        let (rest, span) = (&text[at..], Span::new(file, at..at + 1));
        if rest.starts_with("<!ENTITY") {
            return Err(Diagnostic::error(
                Code::Unsupported,
                "XML entities of a file's own are not supported",
            )
            .label(span, "this declares one")
            .help("Write out what it stands for."));
        }
        let opaque = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")]
            .into_iter()
            .find(|(open, _)| rest.starts_with(open));
        let length = match opaque {
            Some((open, close)) => rest[open.len()..]
                .find(close)
                .map(|length| open.len() + length),
            None => tag_length(rest),
        };
        let Some(length) = length else { break };
        match rest.as_bytes()[1] {
            b'!' | b'?' => {}
            b'/' => depth = depth.saturating_sub(1),
            _ => depth += u16::from(!rest[..length].ends_with('/')),
        }
        if depth > limits::NESTING {
            return Err(Diagnostic::error(
                Code::Limit,
                format!("elements can nest at most {} deep", limits::NESTING),
            )
            .label(span, "this one is deeper")
            .help("Check that the elements before it are closed."));
        }
        at += length;
    }
    Ok(())
}

/// How far the tag that `text` starts with runs: to `>`, or to the `[` of a document type.
fn tag_length(text: &str) -> Option<usize> {
    let mut quote = None;
    text.bytes().position(|byte| {
        match quote {
            Some(open) if open == byte => quote = None,
            None if matches!(byte, b'"' | b'\'') => quote = Some(byte),
            _ => {}
        }
        quote.is_none() && matches!(byte, b'>' | b'[')
    })
}
