//! Turns written clauses into [`Clause`]s and [`Goal`]s: heads, probabilities, queries and evidence.

use smallvec::{SmallVec, smallvec};

use super::body::Context;
use super::builtin::evaluate;
use super::resolve::Resolver;
use super::{
    Atom, BeliefId, Bindings, Builtin, Clause, ClauseKind, Goal, Head, INHIBITED, Literal, Pattern,
    Variable, VariableId,
};
use crate::base::diagnostic::clipped;
use crate::base::{Code, Constant, Diagnostic, Fallible, Rational, Span, limits, number};
use crate::syntax::ast::{Term, TermKind};

/// Scales probabilities whose sum passes 1 by rounding. `Ok` says whether it had to; `Err` is a sum
/// that rounding does not explain.
pub fn fit_to_one(probabilities: &mut [Rational]) -> Result<bool, Rational> {
    let sum = probabilities
        .iter()
        .fold(Rational::ZERO, |sum, probability| sum + probability);
    if sum <= Rational::ONE {
        return Ok(false);
    }
    if sum > Rational::from_parts(1_000_001.into(), 1_000_000u32.into()) {
        return Err(sum);
    }
    probabilities
        .iter_mut()
        .for_each(|probability| *probability /= &sum);
    Ok(true)
}

impl Resolver<'_> {
    pub(super) fn clause<'s>(
        &mut self,
        span: Span,
        head: &Term<'s>,
        body: Option<&Term<'s>>,
        belief: BeliefId,
    ) -> Fallible<()> {
        let mut context = Context::new(span, belief);
        if let Some(("query", args @ [_]) | ("evidence", args @ ([_] | [_, _]))) = head.as_apply() {
            let is_evidence = head.as_apply().is_some_and(|(name, _)| name == "evidence");
            return self.goal(&mut context, is_evidence, args, body);
        }
        let written = match &head.kind {
            TermKind::Or(heads) => &heads[..],
            _ => std::slice::from_ref(head),
        };
        let mut heads: SmallVec<[Head; 1]> = written
            .iter()
            .map(|head| self.head(&mut context, head))
            .collect::<Fallible<_>>()?;
        self.note_rates(&mut context, &heads)?;
        if heads.len() > 1 {
            self.check_disjunction(head.span, &mut heads)?;
        }
        let body = body.map(|body| self.body(&mut context, body)).transpose()?;
        self.define(&context, heads, body.as_ref());
        Ok(())
    }

    fn head<'s>(&mut self, context: &mut Context<'s>, term: &Term<'s>) -> Fallible<Head> {
        let annotated = annotated_head(term);
        let (probability, term) = match term.as_apply() {
            _ if let Some((head, probability)) = &annotated => (Some(probability), *head),
            Some(("::", [probability, head])) => (Some(probability), head),
            _ => (None, term),
        };
        let (term, positive) = without_negation(term);
        let name = term.as_apply().map(|(name, args)| (name, args.len()));
        let is_reserved = |(name, arity)| match arity {
            0 => matches!(name, "true" | "fail" | "false"),
            1 => matches!(name, "query" | "evidence"),
            2 => matches!(name, "evidence" | "\\=") || Builtin::operator(name).is_some(),
            _ => false,
        };
        if name.is_some_and(is_reserved) {
            return Err(Diagnostic::error(
                Code::InvalidClause,
                "a built-in cannot be defined or given a probability",
            )
            .label(term.span, "this is built in")
            .help("Give your predicate another name."));
        }
        let mut atom = self.atom(context, term)?;
        if !positive {
            let inhibitor = || {
                self.program
                    .predicates
                    .auxiliary(INHIBITED, atom.args.len(), atom.span)
            };
            atom.predicate = *self
                .inhibitors
                .entry(atom.predicate)
                .or_insert_with(inhibitor);
        }
        Ok(Head {
            atom,
            probability: probability
                .map(|probability| self.probability(context, probability, term.span))
                .transpose()?,
        })
    }

    /// `term` is the probability of the head at `head`.
    pub(super) fn probability<'s>(
        &mut self,
        context: &mut Context<'s>,
        term: &Term<'s>,
        head: Span,
    ) -> Fallible<Pattern> {
        match term.as_apply() {
            Some(("t", args @ [_, ..])) => return self.rate(context, args, term.span, head),
            Some(("?", [])) => {
                return Err(Diagnostic::error(
                    Code::Unsupported,
                    "decisions, `?::`, are not supported",
                )
                .label(term.span, "here")
                .help("Write the probability that the attacker believes."));
            }
            _ => {}
        }

        let pattern = self.arithmetic(context, term)?;
        if pattern.as_constant().is_none() {
            return Ok(pattern);
        }
        let value = evaluate(&pattern, &Bindings::default(), self.symbols)
            .map_err(|undefined| undefined.at(term.span))?;
        if !number::is_probability(&value) {
            return Err(Diagnostic::error(
                Code::Probability,
                "a probability must be between 0 and 1",
            )
            .label(
                term.span,
                format!("this is {}", clipped(&number::spell(&value))),
            )
            .help("Write a fraction or a decimal, such as `1/4` or `0.25`."));
        }
        Ok(Pattern::Constant(self.symbols.number(&value)))
    }

    fn check_disjunction(&mut self, span: Span, heads: &mut [Head]) -> Fallible<()> {
        if let Some(bare) = heads.iter().find(|head| head.probability.is_none()) {
            return Err(Diagnostic::error(
                Code::InvalidClause,
                "each head of a disjunction needs a probability",
            )
            .label(bare.atom.span, "this has none")
            .help("Write it as in `0.4::heads; 0.6::tails.`"));
        }
        let fixed = |head: &Head| match self.symbols.get(head.probability.as_ref()?.as_constant()?)
        {
            Constant::Number(number) => Some(number),
            _ => None,
        };
        let Some(mut probabilities) = heads.iter().map(fixed).collect::<Option<Vec<_>>>() else {
            return Ok(());
        };
        let rescaled = fit_to_one(&mut probabilities).map_err(|sum| {
            Diagnostic::error(
                Code::Probability,
                "the probabilities of this disjunction add up to more than 1",
            )
            .label(span, format!("they add up to {}", clipped(&number::spell(&sum))))
            .help("At most one head is chosen. Lower them, or write separate clauses for independent causes.")
        })?;
        if rescaled {
            self.diagnostics.push(
                Diagnostic::warning(
                    Code::RescaledDisjunction,
                    "these probabilities add up to slightly more than 1",
                )
                .label(span, "I scaled them down to add up to 1")
                .help("Write exact fractions, such as `1/3`, instead of rounded decimals."),
            );
            for (head, probability) in heads.iter_mut().zip(&probabilities) {
                head.probability = Some(Pattern::Constant(self.symbols.number(probability)));
            }
        }
        Ok(())
    }

    fn goal<'s>(
        &mut self,
        context: &mut Context<'s>,
        is_evidence: bool,
        args: &[Term<'s>],
        body: Option<&Term<'s>>,
    ) -> Fallible<()> {
        let (term, positive) = without_negation(&args[0]);
        let atom = self.goal_atom(context, term, body.is_some())?;
        let observed = match args.get(1) {
            None => is_evidence.then(|| Pattern::Constant(self.symbols.text("true"))),
            Some(value) => match (&value.kind, value.as_apply()) {
                (TermKind::Variable(_), _) if body.is_some() => Some(self.pattern(context, value)?),
                (_, Some(("true" | "false" | "none", []))) => Some(self.pattern(context, value)?),
                _ => return Err(Goal::bad_value(value.span, "this is none of them")),
            },
        };
        let condition = match body {
            Some(body) => {
                let body = self.body(context, body)?;
                let in_body = body.variables(false);
                let mut shared = Pattern::variables(atom.args.iter().chain(&observed));
                shared.retain(|variable| {
                    in_body.contains(variable) || observed == Some(Pattern::Variable(*variable))
                });
                Some(self.name_body(context, "condition", &shared, &body))
            }
            None => None,
        };
        let (span, belief, variables) =
            (context.span, context.belief, context.scope.variables.len());
        self.program.goals.push(Goal {
            span,
            belief,
            atom,
            positive,
            observed,
            condition,
            variables,
        });
        Ok(())
    }

    pub(super) fn atom<'s>(
        &mut self,
        context: &mut Context<'s>,
        term: &Term<'s>,
    ) -> Fallible<Atom> {
        let Some((name, args)) = term.as_apply() else {
            return Err(not_an_atom(term));
        };
        if let Some(error) = unsupported_operator(name, args.len(), term.span) {
            return Err(error);
        }
        check_arity(args.len(), term.span)?;
        let predicate = self.program.predicates.intern(name, args.len(), term.span);
        self.slashes.note_atom(name, args);
        let args = args
            .iter()
            .map(|arg| self.expression(context, arg))
            .collect::<Fallible<_>>()?;
        Ok(Atom {
            span: term.span,
            predicate,
            args,
        })
    }

    /// A term that is data.
    pub(super) fn pattern<'s>(
        &mut self,
        context: &mut Context<'s>,
        term: &Term<'s>,
    ) -> Fallible<Pattern> {
        self.slashes.note(term, None);
        self.expression(context, term)
    }

    pub(super) fn expression<'s>(
        &mut self,
        context: &mut Context<'s>,
        term: &Term<'s>,
    ) -> Fallible<Pattern> {
        Pattern::of(term, self.symbols, &mut |name, span| {
            context.scope.id(name, span)
        })
    }

    /// Rewrites each predicate `a` that has a negated head as `a :- caused, \+ inhibited`.
    pub(super) fn apply_inhibitors(&mut self) {
        let mut inhibitors: Vec<_> = self.inhibitors.drain().collect();
        inhibitors.sort_unstable();
        let mut causes = crate::base::Map::new();
        let mut links = Vec::new();
        for (predicate, inhibitor) in inhibitors {
            let (arity, span) = (
                self.program.predicates[inhibitor].arity,
                self.program.predicates[inhibitor].span,
            );
            let cause = self.program.predicates.auxiliary("caused", arity, span);
            causes.insert(predicate, cause);
            let atom = |predicate| Atom {
                span,
                predicate,
                args: (0..arity as u32)
                    .map(|id| Pattern::Variable(VariableId(id)))
                    .collect(),
            };
            links.push(Clause {
                span,
                kind: ClauseKind::Plain,
                belief: BeliefId::DEFAULT,
                heads: smallvec![Head {
                    atom: atom(predicate),
                    probability: None
                }],
                body: [
                    Literal::calling(atom(cause), true),
                    Literal::calling(atom(inhibitor), false),
                ]
                .into(),
                variables: (0..arity)
                    .map(|_| Variable {
                        name: "_".into(),
                        span,
                    })
                    .collect(),
            });
        }
        for head in self
            .program
            .clauses
            .iter_mut()
            .flat_map(|clause| &mut clause.heads)
        {
            head.atom.predicate = causes
                .get(&head.atom.predicate)
                .copied()
                .unwrap_or(head.atom.predicate);
        }
        self.program.clauses.extend(links);
    }
}

impl Goal {
    pub fn bad_value(span: Span, label: impl Into<String>) -> Diagnostic {
        Diagnostic::error(
            Code::Evidence,
            "the value of evidence must be `true`, `false` or `none`",
        )
        .label(span, label)
        .help("To observe a value, put it in the atom: `evidence(colour(red), true).`")
    }
}

pub(super) fn check_arity(arity: usize, span: Span) -> Fallible<()> {
    if arity <= limits::ARITY {
        return Ok(());
    }
    Err(Diagnostic::error(
        Code::Limit,
        format!("a predicate can have at most {} arguments", limits::ARITY),
    )
    .label(span, format!("this needs {arity}"))
    .help("Leave out what no rule reads, or split it into several predicates."))
}

/// The two sides of cplint's `head:0.3`. The colon binds tighter than the `/` of `head:1/3`.
fn annotated_head<'t, 's>(term: &'t Term<'s>) -> Option<(&'t Term<'s>, Term<'s>)> {
    let TermKind::Apply(operator, sides) = &term.kind else {
        return None;
    };
    match (&**operator, &sides[..]) {
        (":", [head, probability]) => {
            let is_arithmetic = matches!(
                probability.as_apply(),
                Some(("+" | "-" | "*" | "/" | "**", _))
            );
            let is_plain = matches!(
                probability.kind,
                TermKind::Number(_) | TermKind::Variable(_)
            );
            let is_learned = matches!(probability.as_apply(), Some(("t", [_])));
            (is_arithmetic || is_plain || is_learned).then(|| (head, probability.clone()))
        }
        ("+" | "-" | "*" | "/", [left, right]) => {
            let (head, left) = annotated_head(left)?;
            let span = left.span.to(right.span);
            let kind = TermKind::Apply(operator.clone(), vec![left, right.clone()]);
            Some((head, Term::new(span, kind)))
        }
        _ => None,
    }
}

fn without_negation<'t, 's>(mut term: &'t Term<'s>) -> (&'t Term<'s>, bool) {
    let mut positive = true;
    while let Some(("\\+", [inner])) = term.as_apply() {
        (term, positive) = (inner, !positive);
    }
    (term, positive)
}

fn not_an_atom(term: &Term) -> Diagnostic {
    let (found, help) = match &term.kind {
        TermKind::Variable(name) => {
            return Diagnostic::error(
                Code::Unsupported,
                format!("the variable `{name}` stands where an atom should"),
            )
            .label(term.span, "a capitalised word is a variable")
            .help(format!(
                "If it is a predicate, write `{}` or `'{name}'`. A variable can only be a goal in a body, once it has a value.",
                name.to_lowercase()
            ));
        }
        TermKind::And(_) => (
            "a conjunction",
            "End each fact with a full stop, or name the conjunction with a rule.",
        ),
        TermKind::Or(_) => ("a disjunction", "Name the disjunction with a rule."),
        TermKind::Number(_) => (
            "a number",
            "A probability goes before an atom, as in `0.5::heads.`",
        ),
        _ => ("a list", "A list can only be an argument."),
    };
    Diagnostic::error(
        Code::InvalidClause,
        "I expected an atom, such as `smokes(bob)`",
    )
    .label(term.span, format!("this is {found}"))
    .help(help)
}

fn unsupported_operator(name: &str, arity: usize, span: Span) -> Option<Diagnostic> {
    let (code, message, help) = match (name, arity) {
        ("!", 0) => (
            Code::Unsupported,
            "the cut, `!`, is not supported",
            "Make the clauses exclusive with `\\+`, or number them and use `library(cut)`.",
        ),
        ("->", 2) => (
            Code::Unsupported,
            "if-then-else, `->`, is not supported",
            "Write `(If, Then ; \\+ If, Else)`.",
        ),
        (":", 2) => (
            Code::Unsupported,
            "scopes, `Scope:Goal`, are not supported",
            "Probabilities take two colons, and rules take `:-`.",
        ),
        ("::", 2) => (
            Code::InvalidClause,
            "a probability can only stand before a head",
            "Move it into a clause of its own.",
        ),
        ("<=", 2) => (
            Code::InvalidClause,
            "`<=` is not an operator in a clause",
            "Prolog spells it `=<`.",
        ),
        ("!=" | "<>", 2) => (
            Code::InvalidClause,
            "this is not how a clause spells inequality",
            "Write `\\=`.",
        ),
        _ => return None,
    };
    Some(
        Diagnostic::error(code, message)
            .label(span, "here")
            .help(help),
    )
}
