//! Built-ins that treat goals and terms as data.
//!
//! A goal that is written out becomes a predicate of its own, so every later pass sees what it reads.
//! Only a goal that is held in a variable is left to the grounder.

use smallvec::smallvec;

use super::body::{Body, Context};
use super::builtin::Type;
use super::resolve::Resolver;
use super::{Atom, Builtin, Callee, Head, Literal, Pattern, PredicateId, Program, VariableId};
use crate::base::index::Id;
use crate::base::value::GOAL;
use crate::base::{Fallible, Set, Span, Value, graph};
use crate::syntax::ast::{Term, TermKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Inspection {
    Var,
    NonVar,
    Ground,
    Simple,
    Callable,
    Float,
    /// `=..`
    Univ,
    Functor,
    Arg,
    Compare,
    AtomNumber,
    /// For the library `cut`.
    RuleNumbers,
    Error,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Collection {
    FindAll,
    All,
    AllOrNone,
    Once,
    Subquery,
}

impl Collection {
    pub fn name(self) -> &'static str {
        match self {
            Collection::FindAll => "findall",
            Collection::All => "all",
            Collection::AllOrNone => "all_or_none",
            Collection::Once => "once",
            Collection::Subquery => "subquery",
        }
    }
}

/// What a name means, unless the program defines it.
#[derive(Clone, Copy, PartialEq)]
pub enum Meaning {
    Builtin(Builtin),
    Collect(Collection),
    ForAll,
    /// It would print. Here it just holds.
    Output,
}

pub fn meaning(name: &str, arity: usize) -> Option<Meaning> {
    let inspect = |inspection| Meaning::Builtin(Builtin::Inspect(inspection));
    Some(match (name, arity) {
        ("call" | "call_nc", 1..) => Meaning::Builtin(Builtin::Call),
        ("findall", 3) => Meaning::Collect(Collection::FindAll),
        ("all", 3) => Meaning::Collect(Collection::All),
        ("all_or_none", 3) => Meaning::Collect(Collection::AllOrNone),
        ("once", 1) => Meaning::Collect(Collection::Once),
        ("subquery", 2 | 3) => Meaning::Collect(Collection::Subquery),
        ("forall", 2) => Meaning::ForAll,
        ("write" | "writeln" | "writenl" | "debugprint", 1..) | ("print", 1) | ("nl", 0) => {
            Meaning::Output
        }
        ("var", 1) => inspect(Inspection::Var),
        ("nonvar", 1) => inspect(Inspection::NonVar),
        ("ground", 1) => inspect(Inspection::Ground),
        ("simple", 1) => inspect(Inspection::Simple),
        ("callable", 1) => inspect(Inspection::Callable),
        ("float", 1) => inspect(Inspection::Float),
        ("=..", 2) => inspect(Inspection::Univ),
        ("functor", 3) => inspect(Inspection::Functor),
        ("arg", 3) => inspect(Inspection::Arg),
        ("compare", 3) => inspect(Inspection::Compare),
        ("atom_number", 2) => inspect(Inspection::AtomNumber),
        ("error", 1..) => inspect(Inspection::Error),
        ("primitive", 1) => Meaning::Builtin(Builtin::Type(Type::Atomic)),
        _ => return None,
    })
}

/// How a program uses these built-ins.
#[derive(Clone, Debug, Default)]
pub struct Meta {
    /// The first that the user's text leads to. Such a program can only be grounded from the top down.
    pub first: Option<Span>,
    /// Whether that text leads to a goal that is held in a variable.
    pub calls_terms: bool,
    /// Whether it has a `findall` or an `all`.
    pub counts_proofs: bool,
    /// The tests that must not run before their variables have values.
    pub early_tests: Set<Span>,
}

impl Meta {
    pub(super) fn of(program: &Program) -> Self {
        let literals = || program.clauses.iter().flat_map(|clause| &clause.body);
        if !literals().any(Literal::is_meta) {
            return Self::default();
        }

        let is_reached = reached_by_user(program);
        let clauses = program.clauses.iter();
        let reached = clauses.filter(|it| is_reached[it.heads[0].atom.predicate.index()]);
        let used: Vec<&Literal> = reached
            .flat_map(|it| &it.body)
            .filter(|it| it.is_meta())
            .collect();

        let calls_terms = used
            .iter()
            .any(|it| it.callee == Callee::Builtin(Builtin::Call));
        let collects = |it: &&Literal| matches!(it.callee, Callee::Builtin(Builtin::Collect(..)));
        Self {
            first: used.first().map(|literal| literal.span),
            calls_terms,
            counts_proofs: calls_terms || used.iter().any(collects),
            early_tests: Set::new(),
        }
    }
}

/// For each predicate, whether the user's clauses, goals or formulas lead to it.
fn reached_by_user(program: &Program) -> Vec<bool> {
    let mut roots = Vec::new();
    let mut arcs = Vec::new();

    for clause in program.clauses.iter() {
        let head = clause.heads[0].atom.predicate.0;
        roots.extend((!program.is_library(clause.span)).then_some(head));
        arcs.extend(
            clause
                .body
                .iter()
                .filter_map(|it| Some((head, it.reads()?.0))),
        );
    }
    roots.extend(program.goals.iter().map(|goal| goal.atom.predicate.0));
    for formula in program
        .secrets
        .iter()
        .map(|it| &it.formula)
        .chain(&program.constraints)
    {
        formula.visit_atoms(&mut |atom| roots.push(atom.predicate.0));
    }

    graph::reached(program.predicates.list.len(), roots, &arcs)
}

impl Resolver<'_> {
    /// The meaning of `term` as a goal, if it is one of these built-ins.
    pub(super) fn meta_body<'s>(
        &mut self,
        context: &mut Context<'s>,
        term: &Term<'s>,
    ) -> Fallible<Option<Body>> {
        let span = term.span;
        let (name, args) = match &term.kind {
            // A variable that is new here can have no value. It is a name with a capital letter.
            TermKind::Variable(name) if context.scope.has(name) => {
                return self.literal(context, Builtin::Call, std::slice::from_ref(term), span);
            }
            TermKind::Apply(name, args) => (&**name, &args[..]),
            _ => return Ok(None),
        };

        // The library spells a built-in with `$` where a program could have defined the name.
        if let Some(name) = name
            .strip_prefix('$')
            .filter(|_| self.program.is_library(span))
        {
            let numbers =
                (name == "rule_numbers").then_some(Builtin::Inspect(Inspection::RuleNumbers));
            return match numbers.or(Builtin::named(name, args.len())) {
                Some(builtin) => self.literal(context, builtin, args, span),
                None => Ok(None),
            };
        }
        let Some(meaning) = meaning(name, args.len()).filter(|_| self.assume_builtin(term)) else {
            return Ok(None);
        };

        Ok(Some(match meaning {
            Meaning::Output => Body::And(Vec::new()),
            Meaning::Builtin(Builtin::Call) if let Some(goal) = written_goal(args, span) => {
                self.body(context, &goal)?
            }
            Meaning::Builtin(builtin) => return self.literal(context, builtin, args, span),
            Meaning::ForAll => {
                let condition = self.body(context, &args[0])?;
                let action = Box::new(self.body(context, &args[1])?);
                let exception = Body::And(vec![condition, Body::Not(args[1].span, action)]);
                Body::Not(span, Box::new(exception))
            }
            Meaning::Collect(collection) => self.collection(context, collection, args, span)?,
        }))
    }

    /// Whether to read `term` as a built-in. If the program turns out to define it, it is read again.
    fn assume_builtin(&mut self, term: &Term) -> bool {
        let Some((name, args)) = term.as_apply() else {
            return false;
        };
        if self.program.is_library(term.span) {
            return true;
        }

        let signature = (name.to_owned(), args.len());
        let is_builtin = !self.reading.own_names.contains(&signature);
        self.assumed_builtins
            .extend(is_builtin.then_some(signature));
        is_builtin
    }

    fn literal<'s>(
        &mut self,
        context: &mut Context<'s>,
        builtin: Builtin,
        args: &[Term<'s>],
        span: Span,
    ) -> Fallible<Option<Body>> {
        super::clauses::check_arity(args.len(), span)?;
        if builtin == Builtin::Call {
            self.load_control(span);
        }

        let args = args.iter().map(|arg| self.pattern(context, arg));
        Ok(Some(Body::Literal(Literal {
            span,
            positive: true,
            callee: Callee::Builtin(builtin),
            args: args.collect::<Fallible<_>>()?,
        })))
    }

    /// The literal has the result, and then the arguments of a predicate that stands for the goal:
    /// a template, and the goal's variables.
    fn collection<'s>(
        &mut self,
        context: &mut Context<'s>,
        collection: Collection,
        args: &[Term<'s>],
        span: Span,
    ) -> Fallible<Body> {
        let nothing = Pattern::Constant(Value::NIL);
        let (template, goal, result) = match collection {
            Collection::Once => (nothing.clone(), self.body(context, &args[0])?, nothing),
            Collection::Subquery => (
                Pattern::Variable(context.scope.id("_", span)),
                self.body(context, &args[0])?,
                self.pattern(context, &args[1])?,
            ),
            _ => (
                self.pattern(context, &args[0])?,
                self.body(context, &args[1])?,
                self.pattern(context, &args[2])?,
            ),
        };

        let mut variables = goal.variables(true);
        let mut definitions = vec![(template.clone(), goal)];
        if collection == Collection::Subquery {
            let evidence = self.evidence(context, args.get(2))?;
            variables.extend(evidence.variables(true));
            definitions[0].0 = Pattern::Constant(Value::ONE);
            definitions.push((Pattern::Constant(Value::ZERO), evidence));
        }

        let variables: Vec<Pattern> = variables.into_iter().map(Pattern::Variable).collect();
        super::clauses::check_arity(variables.len() + 2, span)?;
        let predicates = &mut self.program.predicates;
        let predicate = predicates.auxiliary(collection.name(), variables.len() + 1, span);

        for (first, body) in definitions {
            let args = [&[first], &variables[..]].concat().into();
            self.define_sure(
                context,
                Atom {
                    span,
                    predicate,
                    args,
                },
                &body,
            );
        }
        Ok(Body::Literal(Literal {
            span,
            positive: true,
            callee: Callee::Builtin(Builtin::Collect(collection, predicate)),
            args: [&[result, template], &variables[..]].concat().into(),
        }))
    }

    /// A body that holds if each item of a list does.
    fn evidence<'s>(
        &mut self,
        context: &mut Context<'s>,
        list: Option<&Term<'s>>,
    ) -> Fallible<Body> {
        let Some(list) = list else {
            return Ok(Body::And(Vec::new()));
        };

        self.load_control(list.span);
        let each = TermKind::Apply("$each".into(), vec![list.clone()]);
        let atom = self.atom(context, &Term::new(list.span, each))?;
        Ok(Body::Literal(Literal::calling(atom, true)))
    }

    /// What a query or evidence is about. Anything but an atom of a predicate gets a predicate of its own.
    pub(super) fn goal_atom<'s>(
        &mut self,
        context: &mut Context<'s>,
        term: &Term<'s>,
        has_body: bool,
    ) -> Fallible<Atom> {
        let is_atom = match (&term.kind, term.as_apply()) {
            (TermKind::Variable(_), _) => !has_body,
            (_, Some(("true" | "fail" | "false", []) | ("\\=", [_, _]))) => false,
            (_, Some((name, [_, _]))) if Builtin::operator(name).is_some() => false,
            (_, Some((name, args))) => {
                let is_known = meaning(name, args.len()).is_some()
                    || Builtin::named(name, args.len()).is_some();
                !(is_known && self.assume_builtin(term))
            }
            _ => true,
        };
        if is_atom {
            return self.atom(context, term);
        }

        let span = term.span;
        let args = [self.pattern(context, term)?].into();
        self.load_control(span);

        let predicate: PredicateId = self.program.predicates.unnamed(GOAL, 1, span);
        self.program.predicates.list[predicate].auxiliary = true;
        let mut own = Context::new(span, context.belief);
        let goal: VariableId = own.scope.id("_", span);
        let goal: Box<[Pattern]> = [Pattern::Variable(goal)].into();

        let call = Body::Literal(Literal {
            span,
            positive: true,
            callee: Callee::Builtin(Builtin::Call),
            args: goal.clone(),
        });
        self.define_sure(
            &own,
            Atom {
                span,
                predicate,
                args: goal,
            },
            &call,
        );
        Ok(Atom {
            span,
            predicate,
            args,
        })
    }

    pub(super) fn define_sure(&mut self, context: &Context, atom: Atom, body: &Body) {
        let head = Head {
            atom,
            probability: None,
        };
        self.define(context, smallvec![head], Some(body));
    }
}

/// The goal of `call(Goal, More…)`, if its name is written there.
fn written_goal<'s>(args: &[Term<'s>], span: Span) -> Option<Term<'s>> {
    match (&args[0].kind, &args[1..]) {
        (TermKind::Variable(_), _) => None,
        (_, []) => Some(args[0].clone()),
        (TermKind::Apply(name, first), more) => {
            let kind = TermKind::Apply(name.clone(), [first, more].concat());
            Some(Term::new(span, kind))
        }
        _ => None,
    }
}
