//! Terms that may hold variables, and their unification.

use std::rc::Rc;

use smallvec::SmallVec;

use crate::base::relation::Row;
use crate::base::{Constant, Map, Symbols, Value, deeply};
use crate::program::Pattern;

/// Equal terms are equal values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    Ground(Value),
    /// A position in a [`Store`].
    Variable(u32),
    /// A compound term with a variable in it.
    Open(u32),
}

pub type Args = SmallVec<[Term; 4]>;

impl Term {
    pub const NIL: Term = Term::Ground(Value::NIL);

    pub fn as_ground(self) -> Option<Value> {
        match self {
            Term::Ground(value) => Some(value),
            _ => None,
        }
    }

    pub fn is_variable(self) -> bool {
        matches!(self, Term::Variable(_))
    }
}

/// The values of `terms`, if they have no variables.
pub fn ground_row(terms: &[Term]) -> Option<Row> {
    terms.iter().map(|term| term.as_ground()).collect()
}

/// What each variable stands for. One that is unbound stands for itself.
#[derive(Clone, Default)]
pub struct Store(SmallVec<[Term; 8]>);

impl Store {
    /// Adds `count` unbound variables, and returns the first.
    pub fn extend(&mut self, count: u32) -> u32 {
        let first = self.len();
        self.0.extend((first..first + count).map(Term::Variable));
        first
    }

    pub fn fresh(&mut self) -> Term {
        Term::Variable(self.extend(1))
    }

    pub fn len(&self) -> u32 {
        self.0.len() as u32
    }

    /// Follows bindings until `term` is an unbound variable or no variable.
    pub fn follow(&self, mut term: Term) -> Term {
        while let Term::Variable(variable) = term
            && self.0[variable as usize] != term
        {
            term = self.0[variable as usize];
        }
        term
    }
}

/// Terms with their bindings in place, and their variables numbered from 0 as they first occur.
pub struct Variant {
    pub terms: Args,
    /// For each of those variables, which it was in the store.
    pub variables: Vec<u32>,
}

/// The table of open terms, over that of constants.
pub struct Terms<'a> {
    pub symbols: &'a mut Symbols,
    open: Vec<(Value, Rc<[Term]>)>,
    ids: Map<(Value, Rc<[Term]>), u32>,
    /// Terms share their parts, so one walk can take for ever. Once this is 0, every walk stops short,
    /// and its result must not be used.
    pub steps: u64,
    /// Whether a variable has been unified with a term that holds it.
    pub has_looped: bool,
}

impl<'a> Terms<'a> {
    pub fn new(symbols: &'a mut Symbols, steps: u64) -> Self {
        Self {
            symbols,
            open: Vec::new(),
            ids: Map::new(),
            steps,
            has_looped: false,
        }
    }

    pub fn open_terms(&self) -> u64 {
        self.open.len() as u64
    }

    /// Takes one step, if any is left.
    pub fn step(&mut self) -> bool {
        self.steps = self.steps.saturating_sub(1);
        self.steps > 0
    }

    pub fn text(&mut self, text: &str) -> Term {
        Term::Ground(self.symbols.text(text))
    }

    pub fn integer(&mut self, integer: usize) -> Term {
        Term::Ground(self.symbols.integer(integer as i64))
    }

    pub fn compound(&mut self, functor: Value, args: &[Term]) -> Term {
        if let Some(values) = ground_row(args) {
            return Term::Ground(self.symbols.compound(functor, &values));
        }

        let id = self
            .ids
            .entry((functor, args.into()))
            .or_insert_with_key(|key| {
                self.open.push(key.clone());
                self.open.len() as u32 - 1
            });
        Term::Open(*id)
    }

    pub fn list(&mut self, items: &[Term]) -> Term {
        let cons = |tail, &item| self.compound(Value::CONS, &[item, tail]);
        items.iter().rev().fold(Term::NIL, cons)
    }

    /// The terms of a clause. Its variables come first in a store.
    pub fn of_patterns(&mut self, patterns: &[Pattern]) -> Args {
        let of_pattern = |pattern: &Pattern| match pattern {
            Pattern::Constant(value) => Term::Ground(*value),
            Pattern::Variable(variable) => Term::Variable(variable.0),
            Pattern::Compound(functor, args) => {
                let args = self.of_patterns(args);
                self.compound(*functor, &args)
            }
        };
        patterns.iter().map(of_pattern).collect()
    }

    /// The functor and the arguments of a compound term.
    pub fn parts(&self, term: Term) -> Option<(Value, Args)> {
        match term {
            Term::Open(id) => {
                let (functor, args) = &self.open[id as usize];
                Some((*functor, Args::from_slice(args)))
            }
            Term::Ground(value)
                if self.symbols.depth(value) > 0
                    && let Constant::Compound(functor, args) = self.symbols.get(value) =>
            {
                Some((functor, args.iter().copied().map(Term::Ground).collect()))
            }
            _ => None,
        }
    }

    /// Like [`parts`](Self::parts), but a constant is its own functor.
    pub fn functor(&self, term: Term) -> Option<(Value, Args)> {
        self.parts(term)
            .or_else(|| Some((term.as_ground()?, Args::new())))
    }

    /// The items that a list starts with, and what follows them.
    pub fn items(&mut self, list: Term, store: &Store) -> (Vec<Term>, Term) {
        let mut items = Vec::new();
        let mut rest = store.follow(list);

        while let Some((Value::CONS, cell)) = self.parts(rest)
            && cell.len() == 2
            && self.step()
        {
            items.push(cell[0]);
            rest = store.follow(cell[1]);
        }
        (items, rest)
    }

    /// Makes each of `left` equal to its place in `right`. Even a failure may bind.
    pub fn unify(&mut self, left: &[Term], right: &[Term], store: &mut Store) -> bool {
        let pairs = left.iter().copied().zip(right.iter().copied());
        let mut pending: SmallVec<[_; 8]> = pairs.rev().collect();

        while let Some((left, right)) = pending.pop() {
            match (store.follow(left), store.follow(right)) {
                (left, right) if left == right => {}
                (Term::Ground(_), Term::Ground(_)) => return false,
                (Term::Variable(variable), term) | (term, Term::Variable(variable)) => {
                    if matches!(term, Term::Open(_))
                        && self.variables(&[term], store).contains(&variable)
                    {
                        self.has_looped = true;
                        return false;
                    }
                    store.0[variable as usize] = term;
                }
                (left, right) => match (self.parts(left), self.parts(right)) {
                    (Some((f, left)), Some((g, right)))
                        if f == g && left.len() == right.len() && self.step() =>
                    {
                        pending.extend(left.into_iter().zip(right).rev());
                    }
                    _ => return false,
                },
            }
        }
        true
    }

    /// Each occurrence of an unbound variable in `terms`.
    pub fn variables(&mut self, terms: &[Term], store: &Store) -> SmallVec<[u32; 8]> {
        let mut found = SmallVec::new();
        let mut pending = Args::from_slice(terms);

        while let Some(term) = pending.pop() {
            match store.follow(term) {
                Term::Variable(variable) => found.push(variable),
                Term::Open(id) if self.step() => {
                    pending.extend_from_slice(&self.open[id as usize].1);
                }
                _ => {}
            }
        }
        found
    }

    pub fn variant(&mut self, terms: &[Term], store: &Store) -> Variant {
        let mut variables = Vec::new();
        let mut numbers = SmallVec::<[u32; 16]>::new();
        let mut rename = |variable: u32| {
            numbers.resize(store.len() as usize, u32::MAX);
            let number = &mut numbers[variable as usize];
            if *number == u32::MAX {
                *number = variables.len() as u32;
                variables.push(variable);
            }
            *number
        };

        let terms = self.copy(terms, Some(store), &mut rename);
        Variant { terms, variables }
    }

    /// The value of `term`, if its variables are bound.
    pub fn value(&mut self, term: Term, store: &Store) -> Option<Value> {
        match store.follow(term) {
            open @ Term::Open(_) => self.variant(&[open], store).terms[0].as_ground(),
            other => other.as_ground(),
        }
    }

    /// The terms of a [`Variant`], with their variables numbered from `first`.
    pub fn shifted(&mut self, terms: &[Term], first: u32) -> Args {
        self.copy(terms, None, &mut |variable| first + variable)
    }

    fn copy(
        &mut self,
        terms: &[Term],
        store: Option<&Store>,
        rename: &mut dyn FnMut(u32) -> u32,
    ) -> Args {
        let copy = |&term: &Term| match store.map_or(term, |store| store.follow(term)) {
            Term::Variable(variable) => Term::Variable(rename(variable)),
            Term::Open(_) if !self.step() => Term::NIL,
            Term::Open(id) => {
                let (functor, args) = self.open[id as usize].clone();
                let args = deeply(|| self.copy(&args, store, rename));
                self.compound(functor, &args)
            }
            ground => ground,
        };
        terms.iter().map(copy).collect()
    }

    /// An atom, for a message, with `_` for each variable and `…` for what lies deep.
    pub fn show(&mut self, name: &str, args: &[Term]) -> String {
        const LEVELS: u32 = 6;
        let row: Row = args.iter().map(|&arg| self.sketch(arg, LEVELS)).collect();

        let text = self.symbols.show_atom(name, &row);
        crate::base::diagnostic::clipped(&text.replace("'_'", "_").replace("'…'", "…"))
    }

    fn sketch(&mut self, term: Term, levels: u32) -> Value {
        match (term, self.parts(term)) {
            (Term::Ground(value), None) => value,
            (_, None) => self.symbols.text("_"),
            _ if levels == 0 => self.symbols.text("…"),
            (_, Some((functor, args))) => {
                let shown = args.iter().take(8);
                let args: Row = shown.map(|&arg| self.sketch(arg, levels - 1)).collect();
                self.symbols.compound(functor, &args)
            }
        }
    }
}
