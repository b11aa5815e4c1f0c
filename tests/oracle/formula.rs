//! Random safe-range formulas, evaluated by trying every value for every variable.

use std::fmt;

use fastrand::Rng;

use crate::programs::{Program, pick, spell};
use crate::worlds::World;

/// A constant from 0 to 9, or the variable of number `term - VARIABLE`.
type Term = u8;
const VARIABLE: Term = 10;

#[derive(Clone)]
enum Shape {
    Atom(String, Vec<Term>),
    Compare(&'static str, Term, Term),
    Not(Box<Shape>),
    Binary(&'static str, Box<[Shape; 2]>),
    Quantified(&'static str, Term, Box<Shape>),
}

/// A formula without variables, over the bits of a world.
#[derive(Clone)]
pub enum Circuit {
    Atom(World),
    Not(Box<Circuit>),
    All(Vec<Circuit>),
    Same(Box<[Circuit; 2]>),
}

impl Circuit {
    pub fn holds(&self, world: World) -> bool {
        match self {
            Circuit::Atom(bit) => world & bit != 0,
            Circuit::Not(inner) => !inner.holds(world),
            Circuit::All(parts) => parts.iter().all(|part| part.holds(world)),
            Circuit::Same(pair) => pair[0].holds(world) == pair[1].holds(world),
        }
    }

    fn not(self) -> Circuit {
        Circuit::Not(Box::new(self))
    }
}

#[derive(Clone)]
pub struct Formula {
    shape: Shape,
    pub is_open: bool,
    /// For each value of the free variable, or just once for a sentence, when the formula holds.
    pub rows: Vec<(u8, Circuit)>,
}

impl Formula {
    pub fn random(
        random: &mut Rng,
        program: &Program,
        tables: &[(&str, usize)],
        is_open: bool,
    ) -> Formula {
        let depth = *pick(random, &[0, 0, 1, 1, 2, 3]);
        let mut writer = Writer {
            random,
            program,
            tables,
        };
        let opened = is_open
            .then(|| writer.ranging(VARIABLE, depth.min(2), "and"))
            .flatten();
        let (is_open, shape) = (
            opened.is_some(),
            opened.unwrap_or_else(|| writer.any(VARIABLE, depth)),
        );
        let rows = (0..if is_open { 10 } else { 1 })
            .map(|value| {
                (
                    value,
                    shape.ground(program, &mut vec![value; is_open.into()]),
                )
            })
            .collect();
        Formula {
            shape,
            is_open,
            rows,
        }
    }

    pub fn answer(&self, world: World) -> Vec<u8> {
        self.rows
            .iter()
            .filter(|(_, circuit)| circuit.holds(world))
            .map(|(value, _)| *value)
            .collect()
    }

    pub fn holds(&self, world: World) -> bool {
        self.rows.iter().any(|(_, circuit)| circuit.holds(world))
    }
}

struct Writer<'a> {
    random: &'a mut Rng,
    program: &'a Program,
    tables: &'a [(&'a str, usize)],
}

impl Writer<'_> {
    /// A formula whose free variables are below `next`, and so already ranged.
    fn any(&mut self, next: Term, depth: u8) -> Shape {
        let variable = (next > VARIABLE).then(|| self.random.u8(VARIABLE..next));
        match (self.random.u8(..10), variable) {
            (0 | 1, Some(variable)) => Shape::Compare(
                ["=", "\\=", "<", ">="][self.random.usize(..4)],
                variable,
                self.random.u8(..next),
            ),
            (2, _) => Shape::Not(Box::new(self.any(next, depth))),
            _ if depth == 0 => self.atom(variable, false).unwrap(),
            (3, _) if let Some(body) = self.ranging(next, depth - 1, "and") => {
                Shape::Quantified("exists", next, Box::new(body))
            }
            (4, _) if let Some(body) = self.ranging(next, depth - 1, "implies") => {
                Shape::Quantified("forall", next, Box::new(body))
            }
            _ => Shape::Binary(
                ["and", "or", "or", "iff", "implies"][self.random.usize(..5)],
                Box::new([self.any(next, depth - 1), self.any(next, depth - 1)]),
            ),
        }
    }

    /// A formula that starts by giving `variable` its range.
    fn ranging(&mut self, variable: Term, depth: u8, connective: &'static str) -> Option<Shape> {
        let mut range = self.atom(Some(variable), true)?;
        if self.random.u8(..4) == 0 {
            range = Shape::Binary(
                "or",
                Box::new([range, Shape::Compare("=", variable, self.random.u8(..10))]),
            );
        }
        if depth == 0 && connective == "and" {
            return Some(range);
        }
        Some(Shape::Binary(
            connective,
            Box::new([range, self.any(variable + 1, depth.saturating_sub(1))]),
        ))
    }

    fn atom(&mut self, variable: Option<Term>, must_use: bool) -> Option<Shape> {
        let usable = |(name, args): &&(String, Vec<u8>)| {
            self.tables.contains(&(name, args.len())) && !(must_use && args.is_empty())
        };
        let usable: Vec<_> = self.program.atoms.iter().filter(usable).collect();
        let (name, mut args) = (*usable.get(self.random.usize(..usable.len().max(1)))?).clone();
        if let Some(variable) = variable.filter(|_| !args.is_empty()) {
            let at = self.random.usize(..args.len());
            args[at] = variable;
        }
        Some(Shape::Atom(name, args))
    }
}

impl Shape {
    fn ground(&self, program: &Program, values: &mut Vec<u8>) -> Circuit {
        let value = |term: Term| {
            term.checked_sub(VARIABLE)
                .map_or(term, |variable| values[usize::from(variable)])
        };
        match self {
            Shape::Atom(name, args) => Circuit::Atom(program.bit(
                name,
                &args.iter().map(|&term| value(term)).collect::<Vec<_>>(),
            )),
            Shape::Compare(operator, left, right) => {
                let order = value(*left).cmp(&value(*right));
                let holds = [
                    ("=", order.is_eq()),
                    ("\\=", order.is_ne()),
                    ("<", order.is_lt()),
                    (">=", order.is_ge()),
                ]
                .contains(&(operator, true));
                if holds {
                    Circuit::Atom(0).not()
                } else {
                    Circuit::Atom(0)
                }
            }
            Shape::Not(inner) => inner.ground(program, values).not(),
            Shape::Binary(connective, pair) => {
                let [left, right] = [
                    pair[0].ground(program, values),
                    pair[1].ground(program, values),
                ];
                match *connective {
                    "and" => Circuit::All(vec![left, right]),
                    "or" => Circuit::All(vec![left.not(), right.not()]).not(),
                    "implies" => Circuit::All(vec![left, right.not()]).not(),
                    _ => Circuit::Same(Box::new([left, right])),
                }
            }
            Shape::Quantified(quantifier, _, body) => {
                let instance = |value| {
                    values.push(value);
                    let instance = body.ground(program, values);
                    values.pop();
                    if *quantifier == "exists" {
                        instance.not()
                    } else {
                        instance
                    }
                };
                let all = Circuit::All((0..10).map(instance).collect());
                if *quantifier == "exists" {
                    all.not()
                } else {
                    all
                }
            }
        }
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let term = |term: &Term| {
            term.checked_sub(VARIABLE)
                .map_or(term.to_string(), |variable| format!("V{variable}"))
        };
        match self {
            Shape::Atom(name, args) => {
                out.write_str(&spell(name, &args.iter().map(term).collect::<Vec<_>>()))
            }
            Shape::Compare(operator, left, right) => {
                write!(out, "{} {operator} {}", term(left), term(right))
            }
            Shape::Not(inner) => write!(out, "not {inner}"),
            Shape::Binary(connective, pair) => {
                write!(out, "({} {connective} {})", pair[0], pair[1])
            }
            Shape::Quantified(quantifier, variable, body) => {
                write!(out, "({quantifier} {}: {body})", term(variable))
            }
        }
    }
}

impl fmt::Display for Formula {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.shape.fmt(out)
    }
}
