//! GeNIe's XDSL.

use roxmltree::Node;

use super::net::{Net, Table, Unnormalised, Word, invalid, unsupported};
use super::xmlbif::{Reader, children, is};
use crate::base::{Fallible, Rational};

/// Reads the element `smile`.
pub fn read(smile: Node, reader: &Reader) -> Fallible<Net> {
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

    for (child, &node) in nodes.iter().enumerate() {
        let parents = reader.words(node, &["parents"]);
        let parents = net.find_all(&Vec::from_iter(parents.iter().flat_map(split)))?;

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
    Ok(net)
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
