//! Microsoft's DSC, as bnlearn and GeNIe write it. It is BIF with numbers for the parents' states.

use super::bif::{self, Block, Entry};
use super::net::{Net, Unnormalised, Word, invalid, unsupported};
use super::scanner::{Scanner, Syntax, Token};
use crate::base::diagnostic::counted;
use crate::base::{Fallible, FileId};

const SYNTAX: Syntax = Syntax {
    format: "DSC",
    marks: "{}()[]|,;:=",
    line_comments: &["//"],
    block_comments: true,
};

pub fn read(file: FileId, text: &str) -> Fallible<Net> {
    let mut scanner = Scanner::new(file, text, &SYNTAX);
    let mut net = Net::new(Unnormalised::Mistake);
    let mut blocks = Vec::new();

    if scanner.token == Token::End {
        return Err(scanner.unexpected("`belief network`"));
    }
    scanner.eat_keyword("belief");
    if scanner.eat_keyword("network") {
        scanner.word("the name of the network")?;
    }
    while scanner.token != Token::End {
        if scanner.eat_keyword("node") {
            node(&mut scanner, &mut net)?;
        } else if scanner.eat_keyword("probability") {
            blocks.push(block(&mut scanner)?);
        } else if scanner.eat_keyword("properties") || scanner.token == Token::Mark('{') {
            scanner.skip_past('}')?;
        } else {
            return Err(scanner.unexpected("`node` or `probability`"));
        }
    }

    for block in blocks {
        bif::define(block, text, &mut net)?;
    }
    Ok(net)
}

fn node(scanner: &mut Scanner, net: &mut Net) -> Fallible<()> {
    let name = scanner.word("the name of a node")?;
    let mut states = Vec::new();

    scanner.expect('{')?;
    while !scanner.eat('}') {
        match scanner.eat_keyword("type") {
            true => states = state_list(scanner, &name)?,
            false => scanner.skip_past(';')?,
        }
    }
    net.declare(name, states).map(drop)
}

fn state_list(scanner: &mut Scanner, node: &Word) -> Fallible<Vec<Word>> {
    if !scanner.eat(':') {
        scanner.expect('=')?;
    }
    if !scanner.eat_keyword("discrete") {
        return Err(unsupported(&scanner.word("`discrete`")?));
    }

    scanner.expect('[')?;
    let span = scanner.span;
    let count = scanner.count("the number of states")?;
    scanner.expect(']')?;
    scanner.eat('=');
    scanner.expect('{')?;

    let mut states = Vec::new();
    while !scanner.eat('}') {
        states.push(scanner.word("a state or `}`")?);
        scanner.eat(',');
    }
    scanner.eat(';');

    if states.len() != count {
        let listed = counted(states.len(), "state");
        return Err(invalid(format!("{} lists {listed}", node.shown()))
            .label(span, format!("this says {count}"))
            .help("Correct the number, or the list."));
    }
    Ok(states)
}

fn block(scanner: &mut Scanner) -> Fallible<Block> {
    let mut block = Block::read_heading(scanner)?;

    while !scanner.eat('}') {
        let start = scanner.span;
        let entry = if scanner.eat('(') {
            Entry::Numbered(positions(scanner)?)
        } else if scanner.eat_keyword("default") {
            Entry::Default
        } else if scanner.eat_keyword("function") {
            scanner.advance();
            return Err(unsupported(&scanner.word("the name of a function")?));
        } else {
            Entry::Numbered(Vec::new())
        };

        if !scanner.eat(':') {
            scanner.eat('=');
        }
        block.read_weights(start, entry, scanner)?;
    }
    Ok(block)
}

fn positions(scanner: &mut Scanner) -> Fallible<Vec<usize>> {
    let mut positions = Vec::new();
    while !scanner.eat(')') {
        positions.push(scanner.count("the number of a state, or `)`")?);
        scanner.eat(',');
    }
    Ok(positions)
}
