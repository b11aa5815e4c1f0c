//! The Bayesian Interchange Format, as JavaBayes, bnlearn, pgmpy and aGrUM write it.

use super::bare_states::{self, Parents};
use super::net::{Net, Table, Unnormalised, Variable, Word, invalid, unsupported};
use super::scanner::{Scanner, Syntax, Token};
use crate::base::diagnostic::counted;
use crate::base::{Diagnostic, Fallible, FileId, Rational, Span};

const SYNTAX: Syntax = Syntax {
    format: "BIF",
    marks: "{}()[]|,;",
    line_comments: &["//"],
    block_comments: true,
};

/// A `probability` block. It may come before the variables that it names.
pub struct Block {
    child: Word,
    parents: Vec<Word>,
    entries: Vec<(Span, Entry, Vec<Rational>)>,
}

pub enum Entry {
    /// The text that names a row, and its words if it has no stray punctuation.
    Row(Span, Option<Vec<Word>>),
    /// A row, by the position of each parent's state.
    Numbered(Vec<usize>),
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
        .try_for_each(|block| define(block, text, &mut net))?;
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
        states = declared_states(scanner, count)?;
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

/// The list of a variable's states, from its `{`.
fn declared_states(scanner: &mut Scanner, count: usize) -> Fallible<Vec<Word>> {
    let open = scanner.clone();
    scanner.expect('{')?;

    let words = state_list(scanner, '}', count);
    if !words.as_ref().is_ok_and(|words| words.len() == count)
        && let Some(length) = open.rest().find(['{', '}'])
        && open.rest()[length..].starts_with('}')
        && let Some(states) = bare_states::divide(open.text, open.ahead(length), count)
    {
        *scanner = open.beyond(length + 1);
        return Ok(states);
    }
    words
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

impl Block {
    /// Reads up to the `{` that the rows follow.
    pub fn read_heading(scanner: &mut Scanner) -> Fallible<Self> {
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
        scanner.expect('{').map(|()| block)
    }

    /// Reads the rest of an entry that begins at `start`.
    pub fn read_weights(
        &mut self,
        start: Span,
        entry: Entry,
        scanner: &mut Scanner,
    ) -> Fallible<()> {
        let mut weights = Vec::new();
        while !scanner.eat(';') {
            weights.push(scanner.weight()?);
            scanner.eat(',');
        }

        self.entries
            .push((start.to(scanner.previous), entry, weights));
        Ok(())
    }
}

fn block(scanner: &mut Scanner) -> Fallible<Block> {
    let mut block = Block::read_heading(scanner)?;

    while !scanner.eat('}') {
        let start = scanner.span;
        let entry = if scanner.token == Token::Mark('(') {
            row(scanner, block.parents.len())?
        } else if scanner.eat_keyword("default") {
            Entry::Default
        } else if scanner.eat_keyword("table") {
            Entry::Table
        } else {
            property(scanner, "a row, `table`, `default` or `}`")?;
            continue;
        };
        block.read_weights(start, entry, scanner)?;
    }
    Ok(block)
}

/// The name of a row, from its `(`.
fn row(scanner: &mut Scanner, parents: usize) -> Fallible<Entry> {
    let open = scanner.clone();
    scanner.advance();

    let words = state_list(scanner, ')', parents);
    let is_plain = words.is_ok() && matches!(scanner.token, Token::Word(_));
    match (!is_plain)
        .then(|| bare_states::row_name(open.rest()))
        .flatten()
    {
        Some(length) => {
            let name = open.ahead(length);
            *scanner = open.beyond(length + 1);
            Ok(Entry::Row(name, None))
        }
        None => {
            let length = scanner.previous.start.saturating_sub(open.span.end);
            Ok(Entry::Row(open.ahead(length as usize), Some(words?)))
        }
    }
}

/// The number of the configuration in which the parents have the states at these positions.
fn configuration(positions: &[usize], parents: &[usize], span: Span, net: &Net) -> Fallible<usize> {
    let mut at = 0;
    for (&parent, &position) in parents.iter().zip(positions) {
        let Variable { name, states, .. } = &net.variables[parent];
        if position >= states.len() {
            let count = counted(states.len(), "state");
            return Err(invalid(format!("{} has {count}", name.shown()))
                .label(span, format!("this row is for state {position}"))
                .help("Count the states from 0."));
        }
        at = at * states.len() + position;
    }
    Ok(at)
}

fn check_parents(block: &Word, parents: usize, named: usize, span: Span) -> Fallible<()> {
    if named == parents {
        return Ok(());
    }
    Err(invalid(format!(
        "{} has {}",
        block.shown(),
        counted(parents, "parent")
    ))
    .label(span, format!("this row names {}", counted(named, "state")))
    .help("Name one state of each parent, in order."))
}

/// `text` is that of the whole file.
pub fn define(block: Block, text: &str, net: &mut Net) -> Fallible<()> {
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
    let mut bare = None;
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
            Entry::Numbered(positions) => {
                check_parents(&block.child, parents.len(), positions.len(), span)?;
                set(
                    configuration(&positions, &parents, span, net)?,
                    span,
                    weights,
                )?;
            }
            Entry::Row(name, words) => {
                let by_words = words.map(|words| -> Fallible<Vec<usize>> {
                    check_parents(&block.child, parents.len(), words.len(), span)?;
                    let states = parents.iter().zip(&words);
                    states
                        .map(|(&parent, state)| net.variables[parent].state(state))
                        .collect()
                });

                let positions =
                    match by_words.unwrap_or_else(|| Err(unknown_row(&block.child, name))) {
                        Ok(positions) => positions,
                        Err(error) => {
                            let bare = bare.get_or_insert_with(|| Parents::new(&parents, net));
                            bare.find(&text[name.range()]).ok_or(error)?
                        }
                    };
                set(
                    configuration(&positions, &parents, span, net)?,
                    span,
                    weights,
                )?;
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

fn unknown_row(child: &Word, name: Span) -> Diagnostic {
    invalid(format!("I cannot tell which row of {} this is", child.shown()))
        .label(name, "this should name one state of each parent")
        .help("Spell the states as they are declared, in the order of the parents. Put quotes round those that hold commas.")
}
