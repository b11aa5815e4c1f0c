//! Writes a checked network as a program.

use std::fmt::Write;

use super::net::{Net, Table};
use crate::base::diagnostic::counted;
use crate::base::text::printable;
use crate::base::value::quoted;
use crate::base::{Code, Diagnostic, Fallible, Set, limits, number};

const WIDEST_LINE: usize = 100;

/// The predicate of each variable, and the one whose evidence weighs rows.
pub fn names(net: &Net, warnings: &mut Vec<Diagnostic>) -> (Vec<String>, String) {
    let mut taken: Set<String> = net
        .variables
        .iter()
        .map(|variable| variable.name.text.clone())
        .collect();
    let mut fresh = |name: &str| {
        let mut name = name.to_owned();
        while !taken.insert(name.clone()) {
            name.push('_');
        }
        name
    };
    let mut predicates = Vec::new();
    for name in net.variables.iter().map(|variable| &variable.name) {
        let is_built_in = matches!(&*name.text, "query" | "evidence" | "not" | "\\+" | "[]");
        let predicate = if is_built_in {
            fresh(&name.text)
        } else {
            name.text.clone()
        };
        if is_built_in {
            let message = format!(
                "{} is built in, so the program calls this variable `{predicate}`",
                name.shown()
            );
            let warning = Diagnostic::warning(Code::RenamedVariable, message)
                .label(name.span, "it is declared here");
            warnings
                .push(warning.help("Rename the variable in the network to choose another name."));
        }
        predicates.push(predicate);
    }
    (predicates, fresh("ruled_out"))
}

pub fn write(net: &Net, file_name: &str, warnings: &mut Vec<Diagnostic>) -> Fallible<String> {
    let (names, ruled_out) = names(net, warnings);
    let mut writer = Writer {
        net,
        predicates: names.iter().map(|name| quoted(name)).collect(),
        ruled_out,
        out: String::new(),
    };
    let size = counted(net.variables.len(), "variable");
    let _ = writeln!(
        writer.out,
        "% The Bayesian network in {}: {size}.",
        printable(file_name)
    );
    for (variable, table) in net
        .variables
        .iter()
        .enumerate()
        .filter_map(|(at, variable)| Some((at, variable.table.as_ref()?)))
    {
        writer.table(variable, table)?;
    }
    writer.goals();
    Ok(writer.out)
}

struct Writer<'a> {
    net: &'a Net,
    predicates: Vec<String>,
    /// The predicate whose evidence weighs the rows that did not add up to 1.
    ruled_out: String,
    out: String,
}

impl Writer<'_> {
    fn atom(&self, variable: usize, state: usize) -> String {
        format!(
            "{}({})",
            self.predicates[variable],
            quoted(&self.net.variables[variable].states[state])
        )
    }

    fn table(&mut self, variable: usize, table: &Table) -> Fallible<()> {
        let states = self.net.variables[variable].states.len();
        self.out.push('\n');
        if states == 1 {
            let _ = writeln!(self.out, "{}.", self.atom(variable, 0));
        }
        // Zeros are written too: sharing all their heads is what makes the rows one variable again.
        for (row, weights) in table
            .weights
            .chunks(states)
            .enumerate()
            .filter(|_| states > 1)
        {
            let head = |(state, weight)| {
                format!("{}::{}", number::spell(weight), self.atom(variable, state))
            };
            let heads: Vec<String> = weights.iter().enumerate().map(head).collect();
            self.clause(&heads, table, row)?;
        }
        if !table.losses.is_empty() {
            let atom = format!(
                "{}({})",
                self.ruled_out,
                quoted(&self.net.variables[variable].name.text)
            );
            for (row, loss) in &table.losses {
                let chance = if loss.is_one() {
                    String::new()
                } else {
                    number::spell(loss) + "::"
                };
                self.clause(&[chance + &atom], table, *row)?;
            }
            let _ = writeln!(self.out, "evidence({atom}, false).");
        }
        Ok(())
    }

    fn clause(&mut self, heads: &[String], table: &Table, row: usize) -> Fallible<()> {
        let states = table
            .parents
            .iter()
            .zip(self.net.states_in(&table.parents, row));
        let body: Vec<String> = states
            .map(|(&parent, state)| self.atom(parent, state))
            .collect();
        let body = body.join(", ");
        let mut line_start = self.out.len();
        for (at, head) in heads.iter().enumerate() {
            if at > 0 {
                self.out.push(';');
                self.gap(&mut line_start, head.len() + 3);
            }
            self.out.push_str(head);
        }
        if !body.is_empty() {
            self.out.push_str(" :-");
            self.gap(&mut line_start, body.len() + 1);
            self.out.push_str(&body);
        }
        self.out.push_str(".\n");
        if self.out.len() as u64 <= limits::SOURCE_BYTES {
            return Ok(());
        }
        Err(Diagnostic::error(
            Code::Limit,
            format!(
                "the program would be larger than {} MB",
                limits::SOURCE_BYTES >> 20
            ),
        )
        .label(table.span, "this table passes the limit")
        .help("Shorten the names, or give the largest variables fewer parents."))
    }

    /// A space, or a new line if `next` more bytes would not fit.
    fn gap(&mut self, line_start: &mut usize, next: usize) {
        if self.out.len() - *line_start + 1 + next <= WIDEST_LINE {
            return self.out.push(' ');
        }
        *line_start = self.out.len() + 1;
        self.out.push_str("\n    ");
    }

    fn goals(&mut self) {
        if !self.net.evidence.is_empty() {
            self.out.push('\n');
        }
        for &(variable, state) in &self.net.evidence {
            let _ = writeln!(self.out, "evidence({}, true).", self.atom(variable, state));
        }
        self.out.push('\n');
        for predicate in &self.predicates {
            let _ = writeln!(self.out, "query({predicate}(_)).");
        }
    }
}
