//! Writes resolved formulas back as text.

use super::builtin::Comparison;
use super::formula::Formula;
use super::{Atom, Bindings, Pattern, Program, Variable, VariableId};
use crate::base::index::IdVec;
use crate::base::{Symbols, value};

/// How tightly a connective binds. A formula gets brackets where its place needs a tighter one.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Tightness {
    Quantifier,
    Iff,
    Or,
    And,
    Not,
}

pub struct Writer<'a> {
    pub variables: &'a IdVec<VariableId, Variable>,
    pub bindings: Bindings,
    pub program: &'a Program,
    pub symbols: &'a Symbols,
}

impl Writer<'_> {
    pub fn formula(&self, formula: &Formula, place: Tightness) -> String {
        let joined = |parts: &[Formula], word, inner| {
            parts
                .iter()
                .map(|part| self.formula(part, inner))
                .collect::<Vec<_>>()
                .join(word)
        };
        let (tightness, text) = match formula {
            Formula::Atom(atom) => return self.atom(atom),
            Formula::Compare(comparison, [left, right]) => {
                return format!(
                    "{} {} {}",
                    self.pattern(left),
                    operator(*comparison),
                    self.pattern(right)
                );
            }
            Formula::And(parts) | Formula::Or(parts) if parts.is_empty() => {
                return matches!(formula, Formula::And(_)).to_string();
            }
            Formula::Not(inner) => (
                Tightness::Not,
                format!("not {}", self.formula(inner, Tightness::Not)),
            ),
            Formula::And(parts) => (Tightness::And, joined(parts, " and ", Tightness::And)),
            Formula::Or(parts) => (Tightness::Or, joined(parts, " or ", Tightness::Or)),
            Formula::Iff(pair) => (Tightness::Iff, joined(&pair[..], " iff ", Tightness::Or)),
            Formula::Exists(search) => {
                let names: Vec<&str> = search
                    .variables
                    .iter()
                    .map(|&variable| &*self.variables[variable].name)
                    .collect();
                if names[0] == "_" {
                    return self.formula(&search.body, place);
                }
                (
                    Tightness::Quantifier,
                    format!(
                        "exists {}: {}",
                        names.join(", "),
                        self.formula(&search.body, Tightness::Quantifier)
                    ),
                )
            }
        };
        if tightness < place {
            format!("({text})")
        } else {
            text
        }
    }

    /// The public part of a table is written as the table, with `_` for its private columns.
    fn atom(&self, atom: &Atom) -> String {
        let name = value::quoted(&self.program.predicates[atom.predicate].name);
        let mut schemas = self.program.schemas.iter();
        let Some(schema) =
            schemas.find(|it| it.predicate == atom.predicate && it.has_private_columns())
        else {
            return self.application(name, &atom.args);
        };

        let show = |at: usize| self.pattern(&atom.args[at]);
        let args = schema
            .columns
            .iter()
            .map(|it| it.argument().map_or("_".to_owned(), show));
        format!("{name}({})", args.collect::<Vec<_>>().join(","))
    }

    fn pattern(&self, pattern: &Pattern) -> String {
        match pattern {
            Pattern::Constant(value) => self.symbols.show(*value),
            Pattern::Variable(variable) => self.bindings.get(*variable).map_or_else(
                || self.variables[*variable].name.to_string(),
                |value| self.symbols.show(value),
            ),
            Pattern::Compound(functor, args) => self.application(self.symbols.show(*functor), args),
        }
    }

    fn application(&self, name: String, args: &[Pattern]) -> String {
        let args: Vec<String> = args.iter().map(|arg| self.pattern(arg)).collect();
        if args.is_empty() {
            name
        } else {
            format!("{name}({})", args.join(","))
        }
    }
}

fn operator(comparison: Comparison) -> &'static str {
    match comparison {
        Comparison::Equal => "=",
        Comparison::Unequal => "\\=",
        Comparison::Less => "<",
        Comparison::AtMost => "=<",
        Comparison::Greater => ">",
        Comparison::AtLeast => ">=",
        Comparison::Like { .. } => "like",
    }
}
