//! The Bayesian Interchange Format, as JavaBayes, bnlearn, pgmpy and aGrUM write it.

use super::net::{Net, Table, Unnormalised, Word, invalid, unsupported};
use super::scanner::{Scanner, Syntax, Token};
use crate::base::diagnostic::counted;
use crate::base::{Fallible, FileId, Rational, Span};

const SYNTAX: Syntax = Syntax {
    format: "BIF",
    marks: "{}()[]|,;",
    line_comments: &["//"],
    block_comments: true,
};

/// A `probability` block. It may come before the variables that it names.
struct Block {
    child: Word,
    parents: Vec<Word>,
    entries: Vec<(Span, Entry, Vec<Rational>)>,
}

enum Entry {
    Row(Vec<Word>),
    /// The rows that are not listed.
    Default,
    /// All rows, with the child changing slowest.
    Table,
}

pub fn read(file: FileId, text: &str) -> Fallible<Net> {
    let (mut scanner, mut net, mut blocks) = (
        Scanner::new(file, text, &SYNTAX),
        Net::new(Unnormalised::Mistake),
        Vec::new(),
    );
    loop {
        if scanner.eat_keyword("network") {
            scanner.skip_past('{')?;
            while !scanner.eat('}') {
                property(&mut scanner, "`property` or `}`")?;
            }
        } else if scanner.eat_keyword("variable") {
            variable(&mut scanner, &mut net)?;
        } else if scanner.eat_keyword("probability") {
            blocks.push(block(&mut scanner)?);
        } else if !scanner.eat(';') {
            return Err(scanner.unexpected("`network`, `variable` or `probability`"));
        }
        if scanner.token == Token::End {
            break;
        }
    }
    blocks
        .into_iter()
        .try_for_each(|block| define(block, &mut net))?;
    Ok(net)
}

fn property(scanner: &mut Scanner, expected: &str) -> Fallible<()> {
    if scanner.eat_keyword("property") {
        scanner.skip_past(';')
    } else {
        Err(scanner.unexpected(expected))
    }
}

fn variable(scanner: &mut Scanner, net: &mut Net) -> Fallible<()> {
    let (name, mut states) = (scanner.word("the name of a variable")?, Vec::new());
    scanner.expect('{')?;
    while !scanner.eat('}') {
        if !scanner.eat_keyword("type") {
            property(scanner, "`type`, `property` or `}`")?;
            continue;
        }
        if !scanner.eat_keyword("discrete") {
            return Err(unsupported(&scanner.word("`discrete`")?));
        }
        scanner.expect('[')?;
        let (span, count) = (scanner.span, scanner.count("the number of states")?);
        scanner.expect(']')?;
        scanner.expect('{')?;
        states = state_list(scanner, '}', count)?;
        scanner.eat(';');
        if states.len() != count {
            return Err(invalid(format!(
                "{} lists {}",
                name.shown(),
                counted(states.len(), "state")
            ))
            .label(span, format!("this says {count}"))
            .help("Correct the number, or the list."));
        }
    }
    net.declare(name, states).map(drop)
}

/// Commas are optional. Where there are some, or just one state is due, a state may hold spaces.
fn state_list(scanner: &mut Scanner, close: char, due: usize) -> Fallible<Vec<Word>> {
    let mut groups = vec![Vec::new()];
    while !scanner.eat(close) {
        match groups.last_mut() {
            Some(group) if !scanner.eat(',') => {
                group.push(scanner.word(&format!("a state or `{close}`"))?)
            }
            _ => groups.push(Vec::new()),
        }
    }
    groups.retain(|group| !group.is_empty());
    if groups.len() != due {
        return Ok(groups.concat());
    }
    let join = |left: Word, right: Word| Word {
        text: left.text + " " + &right.text,
        span: left.span.to(right.span),
    };
    Ok(groups
        .into_iter()
        .filter_map(|group| group.into_iter().reduce(join))
        .collect())
}

fn block(scanner: &mut Scanner) -> Fallible<Block> {
    scanner.expect('(')?;
    let mut block = Block {
        child: scanner.word("the name of a variable")?,
        parents: Vec::new(),
        entries: Vec::new(),
    };
    scanner.eat('|');
    while !scanner.eat(')') {
        block.parents.push(scanner.word("a parent or `)`")?);
        scanner.eat(',');
    }
    scanner.expect('{')?;
    while !scanner.eat('}') {
        let start = scanner.span;
        let entry = if scanner.eat('(') {
            Entry::Row(state_list(scanner, ')', block.parents.len())?)
        } else if scanner.eat_keyword("default") {
            Entry::Default
        } else if scanner.eat_keyword("table") {
            Entry::Table
        } else {
            property(scanner, "a row, `table`, `default` or `}`")?;
            continue;
        };
        let mut weights = Vec::new();
        while !scanner.eat(';') {
            weights.push(scanner.weight()?);
            scanner.eat(',');
        }
        block
            .entries
            .push((start.to(scanner.previous), entry, weights));
    }
    Ok(block)
}

fn define(block: Block, net: &mut Net) -> Fallible<()> {
    let (child, parents) = (net.find(&block.child)?, net.find_all(&block.parents)?);
    let (states, count) = (
        net.variables[child].states.len(),
        net.configurations(&parents),
    );
    net.reserve(count.saturating_mul(states), block.child.span)?;
    let (mut rows, mut default) = (vec![None; count], None);
    let mut set =
        |at: usize, span: Span, weights: Vec<Rational>| match rows[at].replace((span, weights)) {
            None => Ok(()),
            Some((earlier, _)) => Err(invalid(format!(
                "{} has two rows{}",
                block.child.shown(),
                net.condition(&parents, at)
            ))
            .label(span, "again here")
            .label(earlier, "first here")
            .help("Remove one, or correct its states.")),
        };
    for (span, entry, weights) in block.entries {
        match entry {
            Entry::Table => {
                net.check_size(child, &parents, weights.len(), span)?;
                (0..count).try_for_each(|at| {
                    set(
                        at,
                        span,
                        weights[at..].iter().step_by(count).cloned().collect(),
                    )
                })?;
            }
            _ if weights.len() != states => {
                return Err(invalid(format!(
                    "{} has {}",
                    block.child.shown(),
                    counted(states, "state")
                ))
                .label(
                    span,
                    format!("this row has {}", counted(weights.len(), "number")),
                )
                .help("Give one probability for each state, with a decimal point."));
            }
            Entry::Default => {
                if let Some((earlier, _)) = default.replace((span, weights)) {
                    return Err(
                        invalid(format!("{} has two `default` rows", block.child.shown()))
                            .label(span, "again here")
                            .label(earlier, "first here")
                            .help("Remove one of them."),
                    );
                }
            }
            Entry::Row(given) if given.len() != parents.len() => {
                return Err(invalid(format!(
                    "{} has {}",
                    block.child.shown(),
                    counted(parents.len(), "parent")
                ))
                .label(
                    span,
                    format!("this row names {}", counted(given.len(), "state")),
                )
                .help("Name one state of each parent, in order."));
            }
            Entry::Row(given) => {
                let mut at = 0;
                for (&parent, state) in parents.iter().zip(&given) {
                    at = at * net.variables[parent].states.len()
                        + net.variables[parent].state(state)?;
                }
                set(at, span, weights)?;
            }
        }
    }
    let mut table = Table::new(block.child.span, parents, Vec::new());
    for (at, row) in rows.into_iter().enumerate() {
        let (span, weights) = row.or_else(|| default.clone()).ok_or_else(|| {
            invalid(format!(
                "{} has no row{}",
                block.child.shown(),
                net.condition(&table.parents, at)
            ))
            .label(table.span, "in this table")
            .help("Add the row, or a `default` one.")
        })?;
        table.rows.push(span);
        table.weights.extend(weights);
    }
    net.define(child, table)
}
