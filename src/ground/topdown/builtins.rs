//! Built-ins on terms that may be partly known.

use std::cmp::Ordering;
use std::ops::RangeInclusive;

use super::body::Subgoal;
use super::search::{Frame, Search};
use super::term::{Args, Store, Term, ground_row};
use crate::base::diagnostic::clipped;
use crate::base::relation::Columns;
use crate::base::{Code, Constant, Diagnostic, Fallible, Span, Value, limits, number};
use crate::ground::builtins::{self, has_type};
use crate::ground::join::with_bindings;
use crate::ground::plan::has_inputs;
use crate::program::builtin::{Comparison, Type};
use crate::program::meta::Inspection;
use crate::program::{Bindings, Builtin, Pattern, VariableId};

pub enum Outcome {
    Holds(bool),
    /// Its inputs have no values yet.
    Waits,
    /// `between/3` offers each of these to its last argument.
    Range(RangeInclusive<i64>),
}

impl Search<'_> {
    pub fn builtin(
        &mut self,
        builtin: Builtin,
        subgoal: &Subgoal,
        frame: &mut Frame,
    ) -> Fallible<Outcome> {
        if subgoal.positive {
            return self.positive(builtin, subgoal, frame);
        }

        let holds = match self.positive(builtin, subgoal, &mut frame.clone())? {
            Outcome::Waits => return Ok(Outcome::Waits),
            Outcome::Holds(holds) => holds,
            Outcome::Range(integers) => !integers.is_empty(),
        };
        // A test that binds nothing has noted this itself, if it had to.
        if holds && !matches!(builtin, Builtin::Type(_) | Builtin::Canonical(_)) {
            self.test_early(&subgoal.args, subgoal.span, frame)?;
        }
        Ok(Outcome::Holds(!holds))
    }

    fn positive(
        &mut self,
        builtin: Builtin,
        subgoal: &Subgoal,
        frame: &mut Frame,
    ) -> Fallible<Outcome> {
        let Subgoal { span, args, .. } = subgoal;
        let holds = match builtin {
            Builtin::Unify => self.terms.unify(&args[..1], &args[1..], &mut frame.store),
            Builtin::Canonical(test @ (Comparison::Equal | Comparison::Unequal)) => {
                self.are_identical(subgoal, frame)? == (test == Comparison::Equal)
            }
            Builtin::Type(kind) => self.has_type(kind, subgoal, frame)?,
            Builtin::Length => return self.length(args, *span, &mut frame.store),
            Builtin::Inspect(inspection) => return self.inspect(inspection, subgoal, frame),
            _ => return self.on_values(builtin, subgoal, frame),
        };
        Ok(Outcome::Holds(holds))
    }

    /// Runs a built-in that needs each of its inputs whole.
    fn on_values(
        &mut self,
        builtin: Builtin,
        subgoal: &Subgoal,
        frame: &mut Frame,
    ) -> Fallible<Outcome> {
        let pattern = |(at, &arg)| match self.terms.value(arg, &frame.store) {
            Some(value) => Pattern::Constant(value),
            None => Pattern::Variable(VariableId(at)),
        };
        let patterns: Vec<Pattern> = (0..).zip(&subgoal.args).map(pattern).collect();
        let known: Columns = (0..patterns.len())
            .filter(|&column| patterns[column].as_constant().is_some())
            .collect();
        if !has_inputs(builtin, known, patterns.len()) {
            return Ok(Outcome::Waits);
        }

        let mut outputs = Bindings::new(patterns.len());
        match builtins::run(builtin, &patterns, known, &mut outputs, self.terms.symbols) {
            Ok(builtins::Outcome::Holds(true)) => {}
            Ok(builtins::Outcome::Holds(false)) => return Ok(Outcome::Holds(false)),
            Ok(builtins::Outcome::Range(integers)) => return Ok(Outcome::Range(integers)),
            Err(undefined) => {
                let bindings = self.bindings(frame);
                let error = undefined.at(subgoal.span);
                let clause = self.clause(frame);
                return Err(with_bindings(error, clause, &bindings, self.terms.symbols));
            }
        }

        let values = outputs.build_row(&patterns, self.terms.symbols);
        let values: Args = values.into_iter().map(Term::Ground).collect();
        let holds = self.terms.unify(&subgoal.args, &values, &mut frame.store);
        Ok(Outcome::Holds(holds))
    }

    fn are_identical(&mut self, subgoal: &Subgoal, frame: &Frame) -> Fallible<bool> {
        let args = &subgoal.args;
        let sides = self.terms.variant(args, &frame.store).terms;
        if sides[0] == sides[1] {
            return Ok(true);
        }

        let could_be = self
            .terms
            .unify(&args[..1], &args[1..], &mut frame.store.clone());
        self.terms.has_looped = false;
        if could_be {
            self.test_early(args, subgoal.span, frame)?;
        }
        Ok(false)
    }

    fn has_type(&mut self, kind: Type, subgoal: &Subgoal, frame: &Frame) -> Fallible<bool> {
        let term = frame.store.follow(subgoal.args[0]);
        let (holds, decisive) = match (kind, term) {
            (_, Term::Ground(value)) => return Ok(has_type(value, kind, self.terms.symbols)),
            (_, Term::Variable(_)) => (false, term),
            // To ProbLog, a list may end in a variable.
            (Type::List, _) => {
                let (_, rest) = self.terms.items(term, &frame.store);
                (rest == Term::NIL || rest.is_variable(), rest)
            }
            _ => (kind == Type::Compound, term),
        };

        if decisive.is_variable() {
            self.test_early(&[decisive], subgoal.span, frame)?;
        }
        Ok(holds)
    }

    fn length(&mut self, args: &[Term], span: Span, store: &mut Store) -> Fallible<Outcome> {
        let (items, rest) = self.terms.items(args[0], store);
        let holds = match (rest, store.follow(args[1])) {
            (Term::NIL, _) => {
                let length = self.terms.integer(items.len());
                self.terms.unify(&args[1..], &[length], store)
            }
            (Term::Variable(_), Term::Variable(_)) => return Ok(Outcome::Waits),
            (Term::Variable(_), length) => match self.count(length, span)? {
                Some(length) if length >= items.len() => {
                    let more: Vec<Term> = (items.len()..length).map(|_| store.fresh()).collect();
                    let more = self.terms.list(&more);
                    self.terms.unify(&[rest], &[more], store)
                }
                _ => false,
            },
            _ => false,
        };
        Ok(Outcome::Holds(holds))
    }

    /// How many new variables `term` asks for, if it is a count at all.
    fn count(&self, term: Term, span: Span) -> Fallible<Option<usize>> {
        let Some(Constant::Number(count)) = term.as_ground().map(|it| self.terms.symbols.get(it))
        else {
            return Ok(None);
        };
        if count > limits::TERM_DEPTH.into() {
            let label = format!("this asks for more than {}", limits::TERM_DEPTH);
            return Err(
                Diagnostic::error(Code::Limit, "this term would have too many parts")
                    .label(span, label)
                    .help("Count with a number instead of a term."),
            );
        }
        Ok(number::to_integer(&count).and_then(|count| count.try_into().ok()))
    }

    fn inspect(
        &mut self,
        inspection: Inspection,
        subgoal: &Subgoal,
        frame: &mut Frame,
    ) -> Fallible<Outcome> {
        let args: Args = subgoal
            .args
            .iter()
            .map(|&it| frame.store.follow(it))
            .collect();
        let store = &mut frame.store;

        let results = match inspection {
            Inspection::Univ => self.univ(&args, subgoal.span, store)?,
            Inspection::Functor => self.functor(&args, subgoal.span, store)?,
            Inspection::Arg => self.arg(&args),
            Inspection::Compare => self.compare(&args, store),
            Inspection::AtomNumber => self.atom_number(&args),
            Inspection::RuleNumbers => self.rule_numbers(&args, subgoal.span, store)?,
            Inspection::Error => return Err(self.user_error(&args, subgoal.span, store)),
            test => {
                return self
                    .test(test, args[0], subgoal.span, frame)
                    .map(Outcome::Holds);
            }
        };
        Ok(match results {
            Results::Waits => Outcome::Waits,
            Results::None => Outcome::Holds(false),
            Results::One(terms) => Outcome::Holds(self.terms.unify(&args, &terms, store)),
        })
    }

    fn test(&mut self, test: Inspection, term: Term, span: Span, frame: &Frame) -> Fallible<bool> {
        let unbound = match test {
            _ if term.is_variable() => self.terms.variables(&[term], &frame.store),
            Inspection::Ground => self.terms.variables(&[term], &frame.store),
            _ => Default::default(),
        };
        self.mark_tested(&unbound, frame);

        let constant = term.as_ground().map(|value| self.terms.symbols.get(value));
        let is_atomic = matches!(constant, Some(Constant::Number(_) | Constant::Text(_)));
        Ok(match (test, constant) {
            (Inspection::Var, _) => term.is_variable(),
            (Inspection::NonVar, _) => !term.is_variable(),
            (Inspection::Ground, _) => unbound.is_empty(),
            (Inspection::Simple, _) => term.is_variable() || is_atomic,
            (Inspection::Callable, Some(Constant::Number(_))) => false,
            (Inspection::Callable, _) => !term.is_variable(),
            (Inspection::Float, Some(Constant::Number(number))) if number.is_int() => {
                return Err(Diagnostic::error(
                    Code::Unsupported,
                    "`float/1` cannot tell `2` from `2.0`, which are one number",
                )
                .label(span, "this tests a whole number")
                .help("Use `number/1`, or `\\+ integer(X)`."));
            }
            (Inspection::Float, constant) => matches!(constant, Some(Constant::Number(_))),
            _ => unreachable!("the others are no tests"),
        })
    }

    fn univ(&mut self, args: &[Term], span: Span, store: &Store) -> Fallible<Results> {
        if let Some((functor, parts)) = self.terms.functor(args[0]) {
            let items = [&[Term::Ground(functor)], &parts[..]].concat();
            return Ok(Results::of([args[0], self.terms.list(&items)]));
        }

        let (items, rest) = self.terms.items(args[1], store);
        match items.first().map(|&name| store.follow(name)) {
            _ if rest.is_variable() => Ok(Results::Waits),
            Some(Term::Variable(_)) => Ok(Results::Waits),
            Some(name) if rest == Term::NIL => {
                Ok(Results::of([self.build(name, &items[1..], span)?, args[1]]))
            }
            _ => Err(wrong_argument(span, "a list of a name and its arguments")),
        }
    }

    fn functor(&mut self, args: &[Term], span: Span, store: &mut Store) -> Fallible<Results> {
        if let Some((functor, parts)) = self.terms.functor(args[0]) {
            let arity = self.terms.integer(parts.len());
            return Ok(Results::of([args[0], Term::Ground(functor), arity]));
        }
        if args[1].is_variable() || args[2].is_variable() {
            return Ok(Results::Waits);
        }

        let Some(arity) = self.count(args[2], span)? else {
            return Err(wrong_argument(span, "a number of arguments"));
        };
        let parts: Vec<Term> = (0..arity).map(|_| store.fresh()).collect();
        let term = self.build(args[1], &parts, span)?;
        Ok(Results::of([term, args[1], args[2]]))
    }

    fn build(&mut self, name: Term, args: &[Term], span: Span) -> Fallible<Term> {
        match name.as_ground() {
            _ if args.is_empty() => Ok(name),
            Some(name) if name.text_index().is_some() => Ok(self.terms.compound(name, args)),
            _ => Err(wrong_argument(span, "a name for the term")),
        }
    }

    fn arg(&mut self, args: &[Term]) -> Results {
        let (Some(position), Some((_, parts))) = (args[0].as_ground(), self.terms.functor(args[1]))
        else {
            return Results::waiting_for(&args[..2]);
        };

        let index = position
            .as_small()
            .and_then(|it| usize::try_from(it - 1).ok());
        match index.and_then(|index| parts.get(index)) {
            Some(&part) => Results::of([args[0], args[1], part]),
            None => Results::None,
        }
    }

    fn compare(&mut self, args: &[Term], store: &Store) -> Results {
        let Some(sides) = ground_row(&self.terms.variant(&args[1..], store).terms) else {
            return Results::Waits;
        };

        let order = match self.terms.symbols.compare(sides[0], sides[1]) {
            Ordering::Less => "<",
            Ordering::Equal => "=",
            Ordering::Greater => ">",
        };
        Results::of([self.terms.text(order), args[1], args[2]])
    }

    fn atom_number(&mut self, args: &[Term]) -> Results {
        let symbols = &mut *self.terms.symbols;
        let constant = |term: Term| Some(symbols.get(term.as_ground()?));

        match (constant(args[0]), constant(args[1])) {
            (Some(Constant::Text(text)), _) => match number::parse(text) {
                Some(number) => Results::of([args[0], Term::Ground(symbols.number(&number))]),
                None => Results::None,
            },
            (None, Some(Constant::Number(number))) => {
                Results::of([self.terms.text(&number::spell(&number)), args[1]])
            }
            _ if args[0].is_variable() && args[1].is_variable() => Results::Waits,
            _ => Results::None,
        }
    }

    /// The first arguments, sorted, of the heads that match a goal. The library `cut` tries them in turn.
    fn rule_numbers(&mut self, args: &[Term], span: Span, store: &Store) -> Fallible<Results> {
        let goal = self.terms.variant(&args[..1], store);
        let Some((name, parts)) = self.terms.parts(goal.terms[0]) else {
            return Ok(Results::None);
        };
        let name = self.terms.symbols.as_text(name).unwrap_or_default();
        let predicate = self.program.predicates.find(name, parts.len());
        let definitions = predicate.map_or(&[][..], |id| self.planner.definitions.get(id.0));

        let mut numbers: Vec<Value> = Vec::new();
        for &(clause, head) in definitions {
            let clause = &self.program.clauses[clause];
            let mut store = Store::default();
            store.extend(clause.variables.len() as u32);
            let first = store.extend(goal.variables.len() as u32);
            let called = self.terms.shifted(&parts, first);
            let head = self
                .terms
                .of_patterns(&clause.heads[head as usize].atom.args);

            if self.terms.unify(&head, &called, &mut store) {
                let number = self.terms.value(head[0], &store);
                numbers.push(number.ok_or_else(|| {
                    wrong_argument(span, "rules that have a number as their first argument")
                        .label(clause.span, "this has none")
                })?);
            }
        }

        numbers.sort_by(|&left, &right| self.terms.symbols.compare(left, right));
        numbers.dedup();
        let numbers: Vec<Term> = numbers.into_iter().map(Term::Ground).collect();
        Ok(Results::of([args[0], self.terms.list(&numbers)]))
    }

    fn user_error(&mut self, args: &[Term], span: Span, store: &Store) -> Diagnostic {
        let args = self.terms.variant(args, store).terms;
        let message = format!("the program reaches `{}`", self.terms.show("error", &args));

        Diagnostic::error(Code::Unsupported, clipped(&message))
            .label(
                span,
                "some world could get here, and that stops all of them",
            )
            .help("Rule this case out with certain literals further to the left.")
    }
}

/// What a built-in makes of its arguments.
enum Results {
    Waits,
    None,
    One(Args),
}

impl Results {
    fn of<const N: usize>(terms: [Term; N]) -> Self {
        Results::One(Args::from_slice(&terms))
    }

    fn waiting_for(inputs: &[Term]) -> Self {
        match inputs.iter().any(|input| input.is_variable()) {
            true => Results::Waits,
            false => Results::None,
        }
    }
}

fn wrong_argument(span: Span, needed: &str) -> Diagnostic {
    Diagnostic::error(Code::InvalidClause, "a built-in cannot use its argument")
        .label(span, format!("this needs {needed}"))
        .help("Check the order of its arguments.")
}
