//! Terms with variables, and matching them against constants.

use crate::base::diagnostic::clipped;
use crate::base::index::{Id, IdVec, id};
use crate::base::relation::Row;
use crate::base::{
    Code, Constant, Diagnostic, Fallible, Map, Rational, Span, Symbols, Value, limits,
};
use crate::syntax::ast::{Term, TermKind};

id! {
    /// A variable of one clause or formula.
    VariableId
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: Box<str>,
    /// Its first occurrence.
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Pattern {
    Constant(Value),
    Variable(VariableId),
    /// Holds at least one variable.
    Compound(Value, Box<[Pattern]>),
}

impl Pattern {
    /// The variables of `patterns`, each once, in order of their ids.
    pub fn variables<'p>(patterns: impl IntoIterator<Item = &'p Pattern>) -> Vec<VariableId> {
        let mut found = Vec::new();
        patterns
            .into_iter()
            .for_each(|pattern| pattern.visit(&mut |variable| found.push(variable)));
        found.sort_unstable();
        found.dedup();
        found
    }

    pub fn visit(&self, visit: &mut impl FnMut(VariableId)) {
        match self {
            Pattern::Constant(_) => {}
            Pattern::Variable(variable) => visit(*variable),
            Pattern::Compound(_, args) => args.iter().for_each(|arg| arg.visit(visit)),
        }
    }

    /// The first variable that `bound` does not mark.
    pub fn unbound(&self, bound: &[bool]) -> Option<VariableId> {
        match self {
            Pattern::Constant(_) => None,
            Pattern::Variable(variable) => (!bound[variable.index()]).then_some(*variable),
            Pattern::Compound(_, args) => args.iter().find_map(|arg| arg.unbound(bound)),
        }
    }

    pub fn is_bound(&self, bound: &[bool]) -> bool {
        self.unbound(bound).is_none()
    }

    pub fn mark_bound(&self, bound: &mut [bool]) {
        self.visit(&mut |variable| bound[variable.index()] = true);
    }

    pub fn as_constant(&self) -> Option<Value> {
        match self {
            Pattern::Constant(value) => Some(*value),
            _ => None,
        }
    }

    /// Translates a written term. `variable` gives the id of each occurrence of a variable.
    pub(super) fn of<'s>(
        term: &Term<'s>,
        symbols: &mut Symbols,
        variable: &mut impl FnMut(&'s str, Span) -> VariableId,
    ) -> Fallible<Pattern> {
        let mut all = |terms: &[Term<'s>], symbols: &mut Symbols| -> Fallible<Vec<Pattern>> {
            terms
                .iter()
                .map(|term| Pattern::of(term, symbols, variable))
                .collect()
        };
        let (functor, mut items) = match &term.kind {
            TermKind::Variable(name) => return Ok(Pattern::Variable(variable(name, term.span))),
            TermKind::Number(number) => return Ok(Pattern::Constant(symbols.number(number))),
            TermKind::Apply(name, args) if args.is_empty() => {
                return Ok(Pattern::Constant(symbols.text(name)));
            }
            TermKind::Apply(name, args) => {
                return Ok(match fraction(term).filter(|_| !symbols.has_slash_pairs) {
                    Some(number) => Pattern::Constant(symbols.number(&number)),
                    None => Pattern::compound(symbols.text(name), all(args, symbols)?, symbols),
                });
            }
            TermKind::And(items) => (symbols.text(","), all(items, symbols)?),
            TermKind::Or(items) => (symbols.text(";"), all(items, symbols)?),
            TermKind::List(items, tail) => {
                let mut items = all(items, symbols)?;
                items.push(
                    tail.as_ref()
                        .map_or(Ok(Pattern::Constant(Value::NIL)), |tail| {
                            Pattern::of(tail, symbols, variable)
                        })?,
                );
                (Value::CONS, items)
            }
        };
        // A list is flat in the text but nested here, down to its last variable.
        let depths = items
            .iter()
            .enumerate()
            .filter(|(_, item)| item.as_constant().is_none());
        if depths.map(|(position, item)| position + item.depth()).max()
            > Some(limits::NESTING.into())
        {
            return Err(
                Diagnostic::error(Code::Limit, "this list is too long to hold variables")
                    .label(
                        term.span,
                        format!("a variable lies more than {} items deep", limits::NESTING),
                    )
                    .help("Take the list apart with a recursive rule over `[Head|Tail]`."),
            );
        }
        let last = items.pop().unwrap_or(Pattern::Constant(Value::NIL));
        Ok(items.into_iter().rev().fold(last, |tail, item| {
            Pattern::compound(functor, vec![item, tail], symbols)
        }))
    }

    pub(super) fn compound(functor: Value, args: Vec<Pattern>, symbols: &mut Symbols) -> Pattern {
        match args
            .iter()
            .map(Pattern::as_constant)
            .collect::<Option<Row>>()
        {
            Some(values) => Pattern::Constant(symbols.compound(functor, &values)),
            None => Pattern::Compound(functor, args.into()),
        }
    }

    fn depth(&self) -> usize {
        match self {
            Pattern::Compound(_, args) => 1 + args.iter().map(Pattern::depth).max().unwrap_or(0),
            _ => 0,
        }
    }
}

/// The number that a term such as `1/2` spells.
pub(super) fn fraction(term: &Term) -> Option<Rational> {
    match term.as_apply()? {
        (
            "/",
            [
                Term {
                    kind: TermKind::Number(top),
                    ..
                },
                Term {
                    kind: TermKind::Number(bottom),
                    ..
                },
            ],
        ) if **bottom > Rational::ZERO => Some(&**top / &**bottom),
        _ => None,
    }
}

/// The constant that a written term spells, if it has no variables.
pub fn constant(term: &Term, symbols: &mut Symbols) -> Option<Value> {
    Pattern::of(term, symbols, &mut |_, _| VariableId(0))
        .ok()?
        .as_constant()
}

/// The variables of one clause, by name.
#[derive(Default)]
pub(super) struct Scope<'s> {
    pub variables: IdVec<VariableId, Variable>,
    ids: Map<&'s str, VariableId>,
}

impl<'s> Scope<'s> {
    pub fn has(&self, name: &str) -> bool {
        self.ids.contains_key(name)
    }

    pub fn id(&mut self, name: &'s str, span: Span) -> VariableId {
        let mut fresh = || {
            self.variables.push(Variable {
                name: name.into(),
                span,
            })
        };
        if name == "_" {
            fresh()
        } else {
            *self.ids.entry(name).or_insert_with(fresh)
        }
    }
}

/// The values of a clause's or a formula's variables during a search.
#[derive(Clone, Debug, Default)]
pub struct Bindings {
    values: Vec<Value>,
    /// The variables in the order that they were bound, for backtracking.
    trail: Vec<VariableId>,
}

impl Bindings {
    pub const UNBOUND: Value = Value(u32::MAX);

    pub fn new(variables: usize) -> Self {
        Self {
            values: vec![Self::UNBOUND; variables],
            trail: Default::default(),
        }
    }

    /// Takes up the [`values`](Self::values) of a suspended search.
    pub fn resume(values: &[Value]) -> Self {
        Self {
            values: values.into(),
            trail: Default::default(),
        }
    }

    pub fn values(&self) -> &[Value] {
        &self.values
    }

    /// The value of a constant or of a bound variable.
    pub fn value(&self, pattern: &Pattern) -> Option<Value> {
        match pattern {
            Pattern::Variable(variable) => self.get(*variable),
            _ => pattern.as_constant(),
        }
    }

    #[inline]
    pub fn get(&self, variable: VariableId) -> Option<Value> {
        Some(self.values[variable.index()]).filter(|&value| value != Self::UNBOUND)
    }

    #[inline]
    pub fn bind(&mut self, variable: VariableId, value: Value) {
        self.values[variable.index()] = value;
        self.trail.push(variable);
    }

    #[inline]
    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    #[inline]
    pub fn undo(&mut self, mark: usize) {
        for variable in &self.trail[mark..] {
            self.values[variable.index()] = Self::UNBOUND;
        }
        self.trail.truncate(mark);
    }

    /// Matches `pattern` against `value`. Even a failed match may bind: [`undo`](Self::undo) it.
    #[inline(always)]
    pub fn unify(&mut self, pattern: &Pattern, value: Value, symbols: &Symbols) -> bool {
        match pattern {
            Pattern::Constant(constant) => *constant == value,
            Pattern::Variable(variable) => match self.get(*variable) {
                Some(bound) => bound == value,
                None => {
                    self.bind(*variable, value);
                    true
                }
            },
            Pattern::Compound(functor, args) => self.unify_compound(*functor, args, value, symbols),
        }
    }

    #[inline]
    pub fn unify_row(&mut self, patterns: &[Pattern], row: &[Value], symbols: &Symbols) -> bool {
        patterns
            .iter()
            .zip(row)
            .all(|(pattern, &value)| self.unify(pattern, value, symbols))
    }

    /// The constant that `pattern` now stands for. Its variables must be bound.
    #[inline]
    pub fn build(&self, pattern: &Pattern, symbols: &mut Symbols) -> Value {
        match pattern {
            Pattern::Constant(value) => *value,
            Pattern::Variable(variable) => self.values[variable.index()],
            Pattern::Compound(functor, args) => self.build_compound(*functor, args, symbols),
        }
    }

    #[inline(always)]
    pub fn build_row<'p>(
        &self,
        patterns: impl IntoIterator<Item = &'p Pattern>,
        symbols: &mut Symbols,
    ) -> Row {
        let mut row = Row::new();
        patterns
            .into_iter()
            .for_each(|pattern| row.push(self.build(pattern, symbols)));
        row
    }

    pub fn is_ground(&self, pattern: &Pattern) -> bool {
        let mut ground = true;
        pattern.visit(&mut |variable| ground &= self.get(variable).is_some());
        ground
    }

    /// `X = bob, Y = 2`, if any named variable has a value.
    pub fn show(
        &self,
        variables: &IdVec<VariableId, Variable>,
        symbols: &Symbols,
    ) -> Option<String> {
        let named = variables
            .enumerate()
            .filter(|(_, variable)| &*variable.name != "_");
        let shown = named.filter_map(|(id, variable)| {
            Some(format!(
                "{} = {}",
                variable.name,
                clipped(&symbols.show(self.get(id)?))
            ))
        });
        shown.reduce(|all, next| all + ", " + &next)
    }

    #[inline(never)]
    fn unify_compound(
        &mut self,
        functor: Value,
        args: &[Pattern],
        value: Value,
        symbols: &Symbols,
    ) -> bool {
        matches!(symbols.get(value), Constant::Compound(found, values)
            if found == functor && values.len() == args.len() && self.unify_row(args, values, symbols))
    }

    #[inline(never)]
    fn build_compound(&self, functor: Value, args: &[Pattern], symbols: &mut Symbols) -> Value {
        let values = self.build_row(args, symbols);
        symbols.compound(functor, &values)
    }
}
