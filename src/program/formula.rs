//! Relational-calculus formulas with their names resolved.

use super::builtin::Comparison;
use super::safe_range::{self, Generator};
use super::show::{Tightness, Writer};
use super::{Atom, Bindings, Pattern, PredicateId, Program, Variable, VariableId};
use crate::base::index::IdVec;
use crate::base::{Code, Diagnostic, Fallible, Span, Symbols, Value};
use crate::syntax::ast::{self, FormulaKind, Term};

/// Finds the predicate of a name and an arity, or says why a formula may not use it.
pub type Lookup<'a> = dyn FnMut(&str, usize, Span) -> Fallible<PredicateId> + 'a;

/// A safe-range formula, and the search for the values of its free variables.
#[derive(Clone, Debug)]
pub struct OpenFormula {
    pub span: Span,
    pub search: Search,
    pub variables: IdVec<VariableId, Variable>,
}

/// A formula with some of its variables singled out.
#[derive(Clone, Debug)]
pub struct Search {
    pub variables: Vec<VariableId>,
    /// Yields every binding of `variables` that could satisfy `body`, and perhaps others.
    pub candidates: Vec<Generator>,
    pub body: Formula,
}

/// `true` is the empty `And`, and `false` the empty `Or`.
#[derive(Clone, Debug)]
pub enum Formula {
    Atom(Atom),
    Compare(Comparison, [Pattern; 2]),
    Not(Box<Formula>),
    And(Vec<Formula>),
    Or(Vec<Formula>),
    Iff(Box<[Formula; 2]>),
    Exists(Box<Search>),
}

impl OpenFormula {
    /// The free variables, in order of first appearance.
    pub fn columns(&self) -> impl ExactSizeIterator<Item = &Variable> {
        self.search
            .variables
            .iter()
            .map(|&variable| &self.variables[variable])
    }

    /// The formula with `values` in place of its free variables, and its atoms without spaces.
    pub fn show(&self, values: &[Value], program: &Program, symbols: &Symbols) -> String {
        let mut bindings = Bindings::new(self.variables.len());
        self.search
            .variables
            .iter()
            .zip(values)
            .for_each(|(&variable, &value)| bindings.bind(variable, value));
        Writer {
            variables: &self.variables,
            bindings,
            program,
            symbols,
        }
        .formula(&self.search.body, Tightness::Quantifier)
    }

    pub fn visit_atoms<'f>(&'f self, visit: &mut impl FnMut(&'f Atom)) {
        self.search.body.visit(&mut |part| {
            if let Formula::Atom(atom) = part {
                visit(atom);
            }
        });
    }
}

impl Formula {
    /// Calls `visit` on this formula and on all the formulas inside it.
    pub fn visit<'f>(&'f self, visit: &mut impl FnMut(&'f Formula)) {
        visit(self);
        match self {
            Formula::Atom(_) | Formula::Compare(..) => {}
            Formula::Not(inner) => inner.visit(visit),
            Formula::And(parts) | Formula::Or(parts) => {
                parts.iter().for_each(|part| part.visit(visit))
            }
            Formula::Iff(pair) => pair.iter().for_each(|part| part.visit(visit)),
            Formula::Exists(search) => search.body.visit(visit),
        }
    }

    pub fn children_mut(&mut self) -> &mut [Formula] {
        match self {
            Formula::Atom(_) | Formula::Compare(..) => &mut [],
            Formula::Not(inner) => std::slice::from_mut(inner),
            Formula::And(parts) | Formula::Or(parts) => parts,
            Formula::Iff(pair) => &mut pair[..],
            Formula::Exists(search) => std::slice::from_mut(&mut search.body),
        }
    }

    pub fn negated(self) -> Formula {
        match self {
            Formula::Not(inner) => *inner,
            formula => Formula::Not(Box::new(formula)),
        }
    }

    pub fn exists(variables: Vec<VariableId>, body: Formula) -> Formula {
        if variables.is_empty() {
            body
        } else {
            Formula::Exists(Box::new(Search {
                variables,
                candidates: Vec::new(),
                body,
            }))
        }
    }
}

/// Resolves a formula and checks that it is safe-range.
pub fn resolve(
    written: &ast::Formula,
    symbols: &mut Symbols,
    lookup: &mut Lookup,
) -> Fallible<OpenFormula> {
    let mut resolver = Resolver {
        symbols,
        lookup,
        names: Names::default(),
    };
    let body = resolver.formula(written)?;
    let Names {
        variables, free, ..
    } = resolver.names;
    planned(
        free.into_iter().map(|(_, id)| id).collect(),
        body,
        variables,
        written.span,
    )
}

/// Plans the search for the `free` variables of a formula whose names are resolved.
pub fn planned(
    free: Vec<VariableId>,
    body: Formula,
    variables: IdVec<VariableId, Variable>,
    span: Span,
) -> Fallible<OpenFormula> {
    let mut search = Search {
        variables: free,
        candidates: Vec::new(),
        body,
    };
    safe_range::plan(&mut search, &variables, span)?;
    Ok(OpenFormula {
        span,
        search,
        variables,
    })
}

struct Resolver<'a, 'l, 's> {
    symbols: &'a mut Symbols,
    lookup: &'a mut Lookup<'l>,
    names: Names<'s>,
}

#[derive(Default)]
struct Names<'s> {
    variables: IdVec<VariableId, Variable>,
    free: Vec<(&'s str, VariableId)>,
    /// The enclosing quantifiers, innermost last. A variable gets its id when it is first used.
    quantified: Vec<(&'s str, Option<VariableId>)>,
    /// The `_`s of the current atom.
    anonymous: Vec<VariableId>,
}

impl<'s> Names<'s> {
    fn id(&mut self, name: &'s str, span: Span) -> VariableId {
        let mut fresh = || {
            self.variables.push(Variable {
                name: name.into(),
                span,
            })
        };
        if name == "_" {
            self.anonymous.push(fresh());
            return self.anonymous[self.anonymous.len() - 1];
        }
        if let Some((_, id)) = self
            .quantified
            .iter_mut()
            .rfind(|(known, _)| *known == name)
        {
            return *id.get_or_insert_with(fresh);
        }
        self.free
            .iter()
            .find(|(known, _)| *known == name)
            .map(|(_, id)| *id)
            .unwrap_or_else(|| {
                self.free.push((name, fresh()));
                self.free[self.free.len() - 1].1
            })
    }
}

impl<'s> Resolver<'_, '_, 's> {
    fn formula(&mut self, written: &ast::Formula<'s>) -> Fallible<Formula> {
        const MOST_VARIABLES: usize = 10_000;
        let span = written.span;
        if self.names.variables.len() + self.names.quantified.len() > MOST_VARIABLES {
            return Err(safe_range::too_intricate(span));
        }
        Ok(match &written.kind {
            FormulaKind::Atom(name, args) => match (&**name, &args[..]) {
                ("true", []) => Formula::And(Vec::new()),
                ("false" | "fail", []) => Formula::Or(Vec::new()),
                _ => {
                    let predicate = (self.lookup)(name, args.len(), span)?;
                    let args = args
                        .iter()
                        .map(|arg| self.pattern(arg))
                        .collect::<Fallible<_>>()?;
                    self.close_anonymous(Formula::Atom(Atom {
                        span,
                        predicate,
                        args,
                    }))
                }
            },
            FormulaKind::Compare(operator, sides) => {
                let sides = [self.pattern(&sides[0])?, self.pattern(&sides[1])?];
                self.close_anonymous(Formula::Compare(comparison(operator, span)?, sides))
            }
            FormulaKind::Not(inner) => self.formula(inner)?.negated(),
            FormulaKind::And(parts) => Formula::And(self.all(parts)?),
            FormulaKind::Or(parts) => Formula::Or(self.all(parts)?),
            FormulaKind::Implies(pair) => Formula::Or(vec![
                self.formula(&pair[0])?.negated(),
                self.formula(&pair[1])?,
            ]),
            FormulaKind::Iff(pair) => {
                Formula::Iff(Box::new([self.formula(&pair[0])?, self.formula(&pair[1])?]))
            }
            FormulaKind::Exists(names, body) | FormulaKind::Forall(names, body) => {
                let outer = self.names.quantified.len();
                self.names
                    .quantified
                    .extend(names.iter().map(|&(name, _)| (name, None)));
                let body = self.formula(body)?;
                let used = self
                    .names
                    .quantified
                    .drain(outer..)
                    .filter_map(|(_, id)| id)
                    .collect();
                match written.kind {
                    FormulaKind::Exists(..) => Formula::exists(used, body),
                    _ => Formula::exists(used, body.negated()).negated(),
                }
            }
        })
    }

    fn all(&mut self, parts: &[ast::Formula<'s>]) -> Fallible<Vec<Formula>> {
        parts.iter().map(|part| self.formula(part)).collect()
    }

    fn pattern(&mut self, term: &Term<'s>) -> Fallible<Pattern> {
        Pattern::of(term, self.symbols, &mut |name, span| {
            self.names.id(name, span)
        })
    }

    fn close_anonymous(&mut self, atom: Formula) -> Formula {
        Formula::exists(std::mem::take(&mut self.names.anonymous), atom)
    }
}

fn comparison(operator: &str, span: Span) -> Fallible<Comparison> {
    Ok(match operator {
        "=" | "==" | "=:=" => Comparison::Equal,
        "\\=" | "\\==" | "=\\=" | "!=" | "<>" => Comparison::Unequal,
        "<" | "@<" => Comparison::Less,
        "=<" | "<=" | "@=<" => Comparison::AtMost,
        ">" | "@>" => Comparison::Greater,
        ">=" | "@>=" => Comparison::AtLeast,
        _ => {
            return Err(Diagnostic::error(
                Code::Unsupported,
                format!("`{operator}` is not supported in a formula"),
            )
            .label(span, "here")
            .help("Compare with `=`, `\\=`, `<`, `=<`, `>` or `>=`."));
        }
    })
}
