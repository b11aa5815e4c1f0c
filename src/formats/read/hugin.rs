//! Hugin's NET language, for discrete chance nodes.

use super::net::{Net, Table, Unnormalised, Word, unsupported};
use super::scanner::{Scanner, Syntax, Token};
use crate::base::{Code, Diagnostic, Fallible, FileId, Rational, Span};

pub const SYNTAX: Syntax = Syntax {
    format: "Hugin",
    marks: "{}()|=,;",
    line_comments: &["%"],
    block_comments: false,
};

struct Potential {
    child: Word,
    parents: Vec<Word>,
    /// With the child changing fastest.
    data: Option<Vec<Rational>>,
    /// Where a formula for the table is written.
    expression: Option<Span>,
}

pub fn read(file: FileId, text: &str) -> Fallible<Net> {
    let (mut scanner, mut net, mut potentials) = (
        Scanner::new(file, text, &SYNTAX),
        Net::new(Unnormalised::Counts),
        Vec::new(),
    );
    let is_class = scanner.eat_keyword("class");
    if is_class {
        scanner.skip_past('{')?;
    }
    loop {
        scanner.eat_keyword("discrete");
        if scanner.eat_keyword("net") {
            attributes(&mut scanner, |scanner, _| scanner.skip_past(';'))?;
        } else if scanner.eat_keyword("node") {
            node(&mut scanner, &mut net)?;
        } else if scanner.eat_keyword("potential") {
            potentials.push(potential(&mut scanner)?);
        } else if let Token::Word(
            "continuous" | "decision" | "utility" | "function" | "instance" | "temporal",
        ) = scanner.token
        {
            return Err(unsupported(&scanner.word("a kind of node")?));
        } else if is_class {
            scanner.word("`node`, `potential` or `}`")?;
            scanner.expect('=')?;
            scanner.skip_past(';')?;
        } else {
            return Err(scanner.unexpected("`net`, `node` or `potential`"));
        }
        if if is_class {
            scanner.eat('}')
        } else {
            scanner.token == Token::End
        } {
            break;
        }
    }
    if scanner.token != Token::End {
        return Err(scanner.unexpected("just one class"));
    }
    potentials
        .into_iter()
        .try_for_each(|potential| define(potential, &mut net))?;
    Ok(net)
}

/// Reads `{ name = value; … }`. `value` reads each value and its semicolon.
fn attributes(
    scanner: &mut Scanner,
    mut value: impl FnMut(&mut Scanner, Word) -> Fallible<()>,
) -> Fallible<()> {
    scanner.expect('{')?;
    while !scanner.eat('}') {
        let name = scanner.word("an attribute or `}`")?;
        scanner.expect('=')?;
        value(scanner, name)?;
    }
    Ok(())
}

fn names(scanner: &mut Scanner, expected: &str) -> Fallible<Vec<Word>> {
    let mut names = Vec::new();
    while !scanner.eat(')') {
        names.push(scanner.word(expected)?);
        scanner.eat(',');
    }
    Ok(names)
}

fn node(scanner: &mut Scanner, net: &mut Net) -> Fallible<()> {
    let (name, mut states, mut values) =
        (scanner.word("the name of a node")?, Vec::new(), Vec::new());
    attributes(scanner, |scanner, attribute| {
        let list = match &*attribute.text {
            "states" => &mut states,
            "state_values" => &mut values,
            _ => return scanner.skip_past(';'),
        };
        scanner.expect('(')?;
        *list = names(scanner, "a state or `)`")?;
        scanner.expect(';')
    })?;
    // Numbered nodes have a value for each state, and interval nodes one more. Neither needs labels.
    let is_interval = values.len() > states.len();
    for (at, state) in states
        .iter_mut()
        .enumerate()
        .filter(|(_, state)| state.text.is_empty())
    {
        state.text = match values.get(at..) {
            Some([low, high, ..]) if is_interval => format!("{} - {}", low.text, high.text),
            Some([value, ..]) => value.text.clone(),
            _ => format!("s{at}"),
        };
    }
    net.declare(name, states).map(drop)
}

fn potential(scanner: &mut Scanner) -> Fallible<Potential> {
    scanner.expect('(')?;
    let child = scanner.word("the name of a node")?;
    let parents = match scanner.eat('|') {
        true => names(scanner, "a parent or `)`")?,
        false => scanner.expect(')').map(|()| Vec::new())?,
    };
    let mut potential = Potential {
        child,
        parents,
        data: None,
        expression: None,
    };
    attributes(scanner, |scanner, attribute| {
        if attribute.text != "data" {
            potential.expression = potential
                .expression
                .or((attribute.text == "model_data").then_some(attribute.span));
            return scanner.skip_past(';');
        }
        let data = potential.data.insert(Vec::new());
        while !scanner.eat(';') {
            if !scanner.eat('(') && !scanner.eat(')') && !scanner.eat(',') {
                data.push(scanner.weight()?);
            }
        }
        Ok(())
    })?;
    Ok(potential)
}

fn define(
    Potential {
        child: name,
        parents,
        data,
        expression,
    }: Potential,
    net: &mut Net,
) -> Fallible<()> {
    let (child, parents) = (net.find(&name)?, net.find_all(&parents)?);
    let states = net.variables[child].states.len();
    let entries = net.configurations(&parents).saturating_mul(states);
    net.reserve(entries, name.span)?;
    let weights = match (data, expression) {
        (Some(data), _) => data,
        (None, None) => vec![Rational::ONE / Rational::from(states); entries],
        (None, Some(span)) => {
            return Err(Diagnostic::error(
                Code::Unsupported,
                "tables that are given by expressions are not supported",
            )
            .label(span, format!("{} has this, and no `data`", name.shown()))
            .help("Have Hugin generate the table, and save the network with its data."));
        }
    };
    net.define(child, Table::new(name.span, parents, weights))
}
