//! GeNIe's XDSL.

use roxmltree::Node;

use super::net::{Net, Table, Unnormalised, Word, invalid, unsupported};
use super::xmlbif::{Reader, children, is};
use crate::base::{Code, Diagnostic, Fallible, Rational, Span};

/// Reads the element `smile`.
pub fn read(smile: Node, reader: &Reader, warnings: &mut Vec<Diagnostic>) -> Fallible<Net> {
    if let Some(dynamic) = children(smile, &["dynamic"]).next() {
        return Err(unsupported(&kind(dynamic, reader)));
    }

    let nodes = children(smile, &["nodes"]).flat_map(|nodes| nodes.children());
    let nodes: Vec<Node> = nodes.filter(Node::is_element).collect();
    let mut net = Net::new(Unnormalised::Mistake);

    for &node in &nodes {
        if !is(node, &["cpt", "deterministic"]) {
            return Err(unsupported(&kind(node, reader)).help(
                "I read `cpt` and `deterministic` nodes. Have GeNIe convert a noisy node to a general one, and remove the others.",
            ));
        }

        let states = children(node, &["state"]).map(|state| id(state, reader));
        net.declare(id(node, reader)?, states.collect::<Fallible<_>>()?)?;
    }

    let is_from_agrum = is_from_agrum(smile);
    let mut reordered = None;
    for (child, &node) in nodes.iter().enumerate() {
        let parents = reader.words(node, &["parents"]);
        let mut parents = net.find_all(&Vec::from_iter(parents.iter().flat_map(split)))?;
        if is_from_agrum && parents.len() > 1 {
            parents.reverse();
            reordered.get_or_insert(reader.span(node));
        }

        let table = match is(node, &["cpt"]) {
            true => reader.table(reader.only(node, &["probabilities"])?, parents, &mut net)?,
            false => function(
                reader.only(node, &["resultingstates"])?,
                child,
                parents,
                &mut net,
            )?,
        };
        net.define(child, table)?;
    }

    warnings.extend(reordered.map(read_as_agrum));
    Ok(net)
}

/// aGrUM has the first parent changing fastest, where GeNIe has the last. It signs a file in two places.
fn is_from_agrum(smile: Node) -> bool {
    let comments = smile.prev_siblings().filter(Node::is_comment);
    let extensions = children(smile, &["extensions"]).flat_map(|it| children(it, &["genie"]));

    match extensions.filter_map(|genie| genie.attribute("app")).next() {
        Some(app) => app.to_lowercase().contains("agrum"),
        None => comments
            .filter_map(|it| it.text())
            .any(|text| text.contains("created by pyAgrum") || text.contains("created by aGrUM")),
    }
}

fn read_as_agrum(node: Span) -> Diagnostic {
    let message =
        "I read this file's tables in pyAgrum's order, since it says that pyAgrum wrote it";
    Diagnostic::warning(Code::Network, message)
        .label(
            node,
            "GeNIe's order would give this node other probabilities",
        )
        .help("To leave no doubt, have pyAgrum save the network as BIF.")
}

/// The table of a node that has one state for each configuration of its parents.
fn function(results: Word, child: usize, parents: Vec<usize>, net: &mut Net) -> Fallible<Table> {
    let states = net.variables[child].states.len();
    net.reserve(split(&results).count().saturating_mul(states), results.span)?;

    let mut weights = Vec::new();
    for result in split(&results) {
        let result = net.variables[child].state(&result)?;
        weights.extend((0..states).map(|state| Rational::from(u8::from(state == result))));
    }
    Ok(Table::new(results.span, parents, weights))
}

fn split(list: &Word) -> impl Iterator<Item = Word> {
    list.text.split_whitespace().map(|text| Word {
        text: text.into(),
        span: list.span,
    })
}

fn kind(element: Node, reader: &Reader) -> Word {
    Word {
        text: element.tag_name().name().into(),
        span: reader.span(element),
    }
}

fn id(element: Node, reader: &Reader) -> Fallible<Word> {
    let span = reader.span(element);
    match element.attribute("id") {
        Some(id) => Ok(Word {
            text: id.into(),
            span,
        }),
        None => Err(invalid("every node and state needs an `id`")
            .label(span, "this has none")
            .help("Add one, or save the file again from the tool that made it.")),
    }
}
