//! Writes constants as a program spells them.

use std::fmt::Write;

use super::{Constant, Symbols, Value};
use crate::base::text::is_unprintable;
use crate::base::{deeply, number};

/// The name of a predicate whose atoms are shown as their one argument, which is a goal.
pub const GOAL: &str = "\0goal";

impl Symbols {
    /// `value` as it is written in a program.
    pub fn show(&self, value: Value) -> String {
        let mut out = String::new();
        self.write(value, &mut out);
        out
    }

    /// An atom as it is written in a program, without spaces.
    pub fn show_atom(&self, name: &str, args: &[Value]) -> String {
        if let (GOAL, &[goal]) = (name, args) {
            return self.show(goal);
        }

        let mut out = quoted(name);
        self.write_args(args, &mut out);
        out
    }

    fn write(&self, value: Value, out: &mut String) {
        // Shared subterms can make the text exponentially longer than the term.
        const LONGEST_TEXT: usize = 4 << 20;
        if out.len() > LONGEST_TEXT {
            return out.push('…');
        }
        match self.get(value) {
            Constant::Number(number) => out.push_str(&number::spell(&number)),
            Constant::Text(_) if value == Value::NULL_TEXT => out.push_str("'null'"),
            Constant::Text(text) => write_quoted(text, out),
            Constant::Compound(Value::CONS, [_, _]) => {
                let mut rest = value;
                while let Constant::Compound(Value::CONS, &[item, tail]) = self.get(rest) {
                    out.push(if rest == value { '[' } else { ',' });
                    deeply(|| self.write(item, out));
                    rest = tail;
                }
                if rest != Value::NIL {
                    out.push('|');
                    deeply(|| self.write(rest, out));
                }
                out.push(']');
            }
            Constant::Compound(functor, args) => match (self.operator(value), args) {
                (Some((",", _)), _) => {
                    let mut rest = value;
                    while let (Some((",", _)), Constant::Compound(_, &[item, tail])) =
                        (self.operator(rest), self.get(rest))
                    {
                        out.push(if rest == value { '(' } else { ',' });
                        deeply(|| self.write(item, out));
                        rest = tail;
                    }
                    out.push(',');
                    deeply(|| self.write(rest, out));
                    out.push(')');
                }
                (Some((operator, tightness)), &[left, right]) => {
                    let groups_left = matches!(operator, "+" | "-" | "*" | "/");
                    deeply(|| self.write_operand(left, tightness + u8::from(!groups_left), out));
                    out.push_str(operator);
                    deeply(|| self.write_operand(right, tightness + 1, out));
                }
                (_, &[goal]) if self.as_text(functor) == Some("\\+") => {
                    out.push_str("\\+");
                    deeply(|| self.write(goal, out));
                }
                _ => {
                    self.write(functor, out);
                    deeply(|| self.write_args(args, out));
                }
            },
        }
    }

    /// The infix operator of a term, and how tightly it binds. A tuple brings its own brackets.
    fn operator(&self, value: Value) -> Option<(&str, u8)> {
        let Constant::Compound(functor, [_, _]) = self.get(value) else {
            return None;
        };
        match self.as_text(functor)? {
            operator @ ("=" | "<" | ">" | "=<" | ">=" | "==" | "\\=" | "\\==") => {
                Some((operator, 0))
            }
            operator @ ("+" | "-") => Some((operator, 1)),
            operator @ ("*" | "/") => Some((operator, 2)),
            operator @ (":" | "**" | "^") => Some((operator, 3)),
            operator @ "," => Some((operator, 4)),
            _ => None,
        }
    }

    fn write_operand(&self, value: Value, tightness: u8, out: &mut String) {
        let is_looser = self.operator(value).is_some_and(|(_, own)| own < tightness);
        out.extend(is_looser.then_some('('));
        self.write(value, out);
        out.extend(is_looser.then_some(')'));
    }

    fn write_args(&self, args: &[Value], out: &mut String) {
        for (position, &arg) in args.iter().enumerate() {
            out.push(if position == 0 { '(' } else { ',' });
            self.write(arg, out);
        }
        if !args.is_empty() {
            out.push(')');
        }
    }
}

/// A name as it is written in a program: bare if it can be, and otherwise in quotes.
pub fn quoted(text: &str) -> String {
    let mut out = String::new();
    write_quoted(text, &mut out);
    out
}

fn write_quoted(text: &str, out: &mut String) {
    let is_word = text.starts_with(char::is_lowercase)
        && text
            .chars()
            .all(|c| c.is_alphabetic() || c.is_ascii_digit() || c == '_');
    if is_word || text == "[]" {
        return out.push_str(text);
    }
    out.push('\'');
    for c in text.chars() {
        match c {
            '\'' | '\\' => out.extend(['\\', c]),
            '\n' => out.push_str("\\n"),
            '\t' => out.push_str("\\t"),
            _ if is_unprintable(c) => drop(write!(out, "\\x{:x}\\", c as u32)),
            _ => out.push(c),
        }
    }
    out.push('\'');
}
