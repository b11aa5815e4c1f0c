//! The format of the UAI inference competitions. It has no names, so variable 3 in state 1 is `v3(s1)`.

use super::net::{Net, Table, Unnormalised, Word, invalid};
use super::scanner::{Scanner, Syntax, Token};
use crate::base::diagnostic::counted;
use crate::base::{Code, Diagnostic, Fallible, FileId, Rational, Span};

const SYNTAX: Syntax = Syntax {
    format: "UAI",
    marks: "",
    line_comments: &["#"],
    block_comments: false,
};

pub fn read(file: FileId, text: &str, warnings: &mut Vec<Diagnostic>) -> Fallible<Net> {
    let (mut scanner, mut net) = (
        Scanner::new(file, text, &SYNTAX),
        Net::new(Unnormalised::Factor),
    );
    let is_markov = scanner.eat_keyword("MARKOV");
    if !is_markov && !scanner.eat_keyword("BAYES") {
        return Err(scanner.unexpected("`BAYES` or `MARKOV`"));
    }
    let variables = scanner.count("the number of variables")?;
    for variable in 0..variables {
        let (span, states) = (
            scanner.span,
            scanner.count("the number of states of a variable")?,
        );
        net.reserve(states, span)?;
        let word = |text| Word { text, span };
        net.declare(
            word(format!("v{variable}")),
            (0..states).map(|state| word(format!("s{state}"))).collect(),
        )?;
        if is_markov {
            let uniform = vec![Rational::ONE / Rational::from(states); states];
            net.define(variable, Table::new(span, Vec::new(), uniform))?;
        }
    }
    let mut scopes: Vec<(Span, Vec<usize>)> = Vec::new();
    for _ in 0..scanner.count("the number of tables")? {
        let (start, size) = (
            scanner.span,
            scanner.count("the number of variables of a table")?,
        );
        let scope = (0..size)
            .map(|_| below(&mut scanner, variables, "variable"))
            .collect::<Fallible<_>>()?;
        scopes.push((start.to(scanner.previous), scope));
    }
    warnings.extend(
        scopes
            .iter()
            .find(|(_, scope)| scope.len() > 2)
            .and_then(|&(span, _)| agrum_warning(text, span)),
    );
    for (factor, (scope_span, mut parents)) in scopes.into_iter().enumerate() {
        // A factor is a variable with one state, whose rows weigh the configurations of its scope.
        let word = |text| Word {
            text,
            span: scope_span,
        };
        let child = match parents.pop_if(|_| !is_markov) {
            Some(child) => child,
            None => net.declare(word(format!("f{factor}")), vec![word("s0".into())])?,
        };
        let (span, entries) = (scanner.span, scanner.count("the size of a table")?);
        net.check_size(child, &parents, entries, span)?;
        net.reserve(entries, span)?;
        let weights = (0..entries)
            .map(|_| scanner.weight())
            .collect::<Fallible<_>>()?;
        net.define(child, Table::new(span, parents, weights))?;
    }
    finish(&scanner).map(|()| net)
}

/// Reads an `.evid` file: a count and that many pairs. The older form first says that there is 1 sample.
pub fn read_evidence(file: FileId, text: &str, net: &mut Net) -> Fallible<()> {
    let mut scanner = Scanner::new(file, text, &SYNTAX);
    if scanner.token == Token::End {
        return Ok(());
    }
    if text.split_whitespace().count().is_multiple_of(2) {
        scanner.eat_keyword("1");
    }
    for _ in 0..scanner.count("the number of observations")? {
        let variable = below(&mut scanner, net.variables.len(), "variable")?;
        net.evidence.push((
            variable,
            below(&mut scanner, net.variables[variable].states.len(), "state")?,
        ));
    }
    finish(&scanner)
}

fn below(scanner: &mut Scanner, count: usize, noun: &str) -> Fallible<usize> {
    let (span, number) = (
        scanner.span,
        scanner.count(&format!("the number of a {noun}"))?,
    );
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

/// aGrUM lists rows in another order than the format says. Only its comments give it away.
fn agrum_warning(text: &str, scope: Span) -> Option<Diagnostic> {
    text[scope.end as usize..].starts_with("   # ").then(|| {
        Diagnostic::warning(
            Code::Network,
            "this file seems to come from aGrUM, which orders rows its own way",
        )
        .label(scope, "I read this table with its last parent changing fastest, as the format says")
        .help("aGrUM has the first parent changing fastest. If it wrote this file, save as BIF instead.")
    })
}
