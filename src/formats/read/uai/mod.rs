//! The format of the UAI inference competitions. It has no names, so variable 3 in state 1 is `v3(s1)`.

mod evidence;
mod order;

use super::net::{Net, Table, Unnormalised, Word, invalid};
use super::scanner::{Scanner, Syntax, Token};
use crate::base::diagnostic::counted;
use crate::base::{Diagnostic, Fallible, FileId, Rational, Span};

pub use evidence::read_evidence;
pub use order::UaiOrder;

const SYNTAX: Syntax = Syntax {
    format: "UAI",
    marks: "",
    line_comments: &["#"],
    block_comments: false,
};

/// A network, and how many of its variables the file numbers. The rest stand for factors.
pub struct Uai {
    pub net: Net,
    pub variables: usize,
}

/// Reads the tables in `order`, or else in the order that the file shows.
pub fn read(
    file: FileId,
    text: &str,
    order: Option<UaiOrder>,
    warnings: &mut Vec<Diagnostic>,
) -> Fallible<Uai> {
    let mut scanner = Scanner::new(file, text, &SYNTAX);
    let mut net = Net::new(Unnormalised::Factor);

    let is_markov = scanner.eat_keyword("MARKOV");
    if !is_markov && !scanner.eat_keyword("BAYES") {
        return Err(scanner.unexpected("`BAYES` or `MARKOV`"));
    }

    let variables = scanner.count("the number of variables")?;
    for variable in 0..variables {
        let span = scanner.span;
        let states = scanner.count("the number of states of a variable")?;
        net.reserve(states, span)?;

        let word = |text| Word { text, span };
        let names = (0..states).map(|state| word(format!("s{state}"))).collect();
        net.declare(word(format!("v{variable}")), names)?;
        if is_markov {
            let uniform = vec![Rational::ONE / Rational::from(states); states];
            net.define(variable, Table::new(span, Vec::new(), uniform))?;
        }
    }

    let mut tables = Vec::new();
    for (factor, (scope, mut parents)) in scopes(&mut scanner, variables)?.into_iter().enumerate() {
        // A factor is a variable with one state, whose rows weigh the configurations of its scope.
        let word = |text| Word { text, span: scope };
        let child = match parents.pop_if(|_| !is_markov) {
            Some(child) => child,
            None => net.declare(word(format!("f{factor}")), vec![word("s0".into())])?,
        };

        let size = scanner.span;
        let entries = scanner.count("the size of a table")?;
        net.check_size(child, &parents, entries, size)?;
        net.reserve(entries, size)?;

        let weights = (0..entries).map(|_| scanner.weight());
        let weights = weights.collect::<Fallible<_>>()?;
        net.define(child, Table::new(size, parents, weights))?;
        tables.push(order::Written { child, scope, size });
    }
    finish(&scanner)?;

    let written = order::File {
        text,
        is_markov,
        tables,
    };
    let order = match order {
        Some(order) => order,
        None => written.order(&net, warnings)?,
    };
    written.rearrange(&mut net, order);
    Ok(Uai { net, variables })
}

/// The variables of each table, and where they are listed.
fn scopes(scanner: &mut Scanner, variables: usize) -> Fallible<Vec<(Span, Vec<usize>)>> {
    let mut scopes = Vec::new();
    for _ in 0..scanner.count("the number of tables")? {
        let start = scanner.span;
        let size = scanner.count("the number of variables of a table")?;
        let scope = (0..size).map(|_| below(scanner, variables, "variable"));
        let scope = scope.collect::<Fallible<_>>()?;
        scopes.push((start.to(scanner.previous), scope));
    }
    Ok(scopes)
}

fn below(scanner: &mut Scanner, count: usize, noun: &str) -> Fallible<usize> {
    let span = scanner.span;
    let number = scanner.count(&format!("the number of a {noun}"))?;
    if number < count {
        return Ok(number);
    }

    Err(invalid(format!("there is no {noun} {number}"))
        .label(span, "it is used here")
        .help(format!(
            "Count from 0: the network has {} here.",
            counted(count, noun)
        )))
}

fn finish(scanner: &Scanner) -> Fallible<()> {
    if scanner.token == Token::End {
        Ok(())
    } else {
        Err(scanner.unexpected("nothing more"))
    }
}
