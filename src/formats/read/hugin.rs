//! Hugin's NET language, for discrete chance nodes.

use super::net::{Net, Table, Unnormalised, Word, invalid, unsupported};
use super::scanner::{Scanner, Syntax, Token};
use crate::base::diagnostic::counted;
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
    is_empty: bool,
    data: Option<Data>,
    /// Where a formula for the table is written.
    expression: Option<Span>,
}

#[derive(Default)]
struct Data {
    /// With the child changing fastest.
    weights: Vec<Rational>,
    /// Each innermost pair of parentheses, and how many weights it holds.
    groups: Vec<(Span, usize)>,
}

pub fn read(file: FileId, text: &str, warnings: &mut Vec<Diagnostic>) -> Fallible<Net> {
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

    // An empty potential is uniform on purpose. Any other may have misspelt its data.
    let lacks_data = |potential: &&Potential| potential.data.is_none() && !potential.is_empty;
    let doubtful = potentials.iter().find(lacks_data);
    warnings.extend(doubtful.map(|potential| uniform_warning(&potential.child)));
    for potential in potentials {
        define(potential, &mut net)?;
    }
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
        names.push(match interval(scanner) {
            Some(interval) => interval,
            None => scanner.word(expected)?,
        });
        scanner.eat(',');
    }
    Ok(names)
}

/// A state such as `[0;1.5[`, which pyAgrum leaves unquoted.
fn interval(scanner: &mut Scanner) -> Option<Word> {
    let start = scanner.span.start as usize;
    let is_numeric = |c: char| c.is_ascii_alphanumeric() || ".+-".contains(c);
    let rest = scanner.text[start..]
        .strip_prefix(['[', ']', '('])?
        .trim_start_matches(is_numeric)
        .strip_prefix(';')?
        .trim_start_matches(is_numeric)
        .strip_prefix(['[', ']', ')'])?;

    let end = scanner.text.len() - rest.len();
    let further = end - scanner.span.end as usize;
    let word = Word {
        text: scanner.text[start..end].into(),
        span: scanner.span.to(scanner.ahead(further)),
    };
    *scanner = scanner.beyond(further);
    Some(word)
}

fn node(scanner: &mut Scanner, net: &mut Net) -> Fallible<()> {
    let (name, mut states, mut values) =
        (scanner.word("the name of a node")?, Vec::new(), Vec::new());
    attributes(scanner, |scanner, attribute| {
        let list = match &*attribute.text.to_lowercase() {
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
        is_empty: true,
        data: None,
        expression: None,
    };
    attributes(scanner, |scanner, attribute| {
        potential.is_empty = false;
        match &*attribute.text.to_lowercase() {
            "data" if potential.data.is_some() => {
                let message = format!("{} has `data` twice", potential.child.shown());
                return Err(invalid(message)
                    .label(attribute.span, "again here")
                    .help("Remove one of them."));
            }
            "data" => potential.data = Some(data(scanner)?),
            "model_data" => {
                potential.expression.get_or_insert(attribute.span);
                scanner.skip_past(';')?;
            }
            _ => scanner.skip_past(';')?,
        }
        Ok(())
    })?;
    Ok(potential)
}

fn data(scanner: &mut Scanner) -> Fallible<Data> {
    let mut data = Data::default();
    let mut innermost = None;

    while !scanner.eat(';') {
        if scanner.eat('(') {
            innermost = Some((scanner.previous, data.weights.len()));
        } else if scanner.eat(')') {
            if let Some((open, start)) = innermost.take() {
                let length = data.weights.len() - start;
                data.groups.push((open.to(scanner.previous), length));
            }
        } else if !scanner.eat(',') {
            data.weights.push(scanner.weight()?);
        }
    }
    Ok(data)
}

fn define(potential: Potential, net: &mut Net) -> Fallible<()> {
    let name = potential.child;
    let child = net.find(&name)?;
    let parents = net.find_all(&potential.parents)?;
    let states = net.variables[child].states.len();
    let entries = net.configurations(&parents).saturating_mul(states);
    net.reserve(entries, name.span)?;

    let weights = match (potential.data, potential.expression) {
        (Some(data), _) => {
            net.check_size(child, &parents, data.weights.len(), name.span)?;
            check_groups(&data, &name, states)?;
            data.weights
        }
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

/// Rows are rescaled, so only the parentheses can show that a table is the wrong way round.
fn check_groups(data: &Data, child: &Word, states: usize) -> Fallible<()> {
    let splits_a_row = |(_, length): &&(Span, usize)| *length > 1 && !length.is_multiple_of(states);
    let Some(&(span, length)) = data.groups.iter().find(splits_a_row) else {
        return Ok(());
    };

    let message = format!("{} has {}", child.shown(), counted(states, "state"));
    Err(invalid(message)
        .label(span, format!("this row has {}", counted(length, "number")))
        .help(
            "Give a row for each combination of the parents' states, with a number for each state.",
        ))
}

fn uniform_warning(child: &Word) -> Diagnostic {
    let message = format!("the potential of {} has no `data`", child.shown());
    Diagnostic::warning(Code::Network, message)
        .label(
            child.span,
            "I take all states to be equally likely, here and in any like it",
        )
        .help("If that is not meant, add `data = ( … );`.")
}
