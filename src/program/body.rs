//! Flattens written bodies into conjunctions, naming the parts that do not flatten.

use std::collections::{BTreeMap, BTreeSet};

use smallvec::{SmallVec, smallvec};

use super::clauses::check_arity;
use super::pattern::Scope;
use super::resolve::Resolver;
use super::{
    Atom, BeliefId, Builtin, Callee, Clause, ClauseKind, Head, Literal, Pattern, VariableId,
};
use crate::base::{Code, Diagnostic, Fallible, Span, limits};
use crate::syntax::ast::{Term, TermKind};

/// The written clause that is being resolved.
pub(super) struct Context<'s> {
    pub span: Span,
    pub belief: BeliefId,
    pub scope: Scope<'s>,
    /// The rates to learn among its heads so far.
    pub rates: Vec<super::rates::Rate>,
}

impl Context<'_> {
    pub fn new(span: Span, belief: BeliefId) -> Self {
        Self {
            span,
            belief,
            scope: Scope::default(),
            rates: Vec::new(),
        }
    }
}

pub(super) enum Body {
    Literal(Literal),
    Not(Span, Box<Body>),
    And(Vec<Body>),
    Or(Span, Vec<Body>),
}

type Variables = BTreeSet<VariableId>;

/// A conjunct of one branch of a body.
#[derive(Clone)]
enum Item<'b> {
    Literal(Literal),
    Not(Span, &'b Body),
}

impl Body {
    /// Terms that both hold variables are unified part by part, since `=` needs one side whole.
    fn test(span: Span, builtin: Builtin, left: Pattern, right: Pattern) -> Body {
        match (builtin, left, right) {
            (Builtin::Unify, Pattern::Compound(f, left), Pattern::Compound(g, right)) => {
                if f != g || left.len() != right.len() {
                    return Body::Or(span, Vec::new());
                }
                let parts = left
                    .into_iter()
                    .zip(right)
                    .map(|(left, right)| Body::test(span, builtin, left, right));
                Body::And(parts.collect())
            }
            (_, left, right) => Body::Literal(Literal {
                span,
                positive: true,
                callee: Callee::Builtin(builtin),
                args: [left, right].into(),
            }),
        }
    }

    /// Its variables, with or without those under a negation.
    pub fn variables(&self, negated: bool) -> Variables {
        match self {
            Body::Literal(literal) => literal.variables().into_iter().collect(),
            Body::Not(_, inner) if negated => inner.variables(true),
            Body::Not(..) => Variables::new(),
            Body::And(parts) | Body::Or(_, parts) => parts
                .iter()
                .flat_map(|part| part.variables(negated))
                .collect(),
        }
    }
}

impl Resolver<'_> {
    pub(super) fn body<'s>(
        &mut self,
        context: &mut Context<'s>,
        term: &Term<'s>,
    ) -> Fallible<Body> {
        let span = term.span;
        if let TermKind::And(parts) | TermKind::Or(parts) = &term.kind {
            if parts.len() > limits::BODY_LITERALS {
                return Err(Diagnostic::error(
                    Code::Limit,
                    format!("a body can have at most {} literals", limits::BODY_LITERALS),
                )
                .label(
                    Span {
                        end: span.start,
                        ..span
                    },
                    format!("this one has {}", parts.len()),
                )
                .help("Split it into several rules."));
            }
            let parts = parts
                .iter()
                .map(|part| self.body(context, part))
                .collect::<Fallible<_>>()?;
            return Ok(if matches!(term.kind, TermKind::And(_)) {
                Body::And(parts)
            } else {
                Body::Or(span, parts)
            });
        }
        if let Some(body) = self.meta_body(context, term)? {
            return Ok(body);
        }

        let mut builtin = |builtin: Builtin, left: &Term<'s>, right: &Term<'s>| -> Fallible<Body> {
            let mut side = |term| match builtin {
                Builtin::Is | Builtin::Numeric(_) => self.arithmetic(context, term),
                _ => self.pattern(context, term),
            };
            Ok(Body::test(span, builtin, side(left)?, side(right)?))
        };
        Ok(match term.as_apply() {
            Some(("true", [])) => Body::And(Vec::new()),
            Some(("fail" | "false", [])) => Body::Or(span, Vec::new()),
            Some(("\\=", [left, right])) => {
                Body::Not(span, Box::new(builtin(Builtin::Unify, left, right)?))
            }
            Some((name, [left, right])) if let Some(operator) = Builtin::operator(name) => {
                builtin(operator, left, right)?
            }
            Some(("\\+", [inner])) => Body::Not(span, Box::new(self.body(context, inner)?)),
            _ => Body::Literal(Literal::calling(self.atom(context, term)?, true)),
        })
    }

    /// Adds the clauses that together mean `heads :- body`.
    pub(super) fn define(
        &mut self,
        context: &Context,
        heads: SmallVec<[Head; 1]>,
        body: Option<&Body>,
    ) {
        let Some(body) = body else {
            return self.add_clause(context, heads, Vec::new());
        };
        let in_heads = heads
            .iter()
            .flat_map(|head| head.atom.args.iter().chain(&head.probability));
        let in_heads: Variables = Pattern::variables(in_heads).into_iter().collect();

        let keeps_order = self.reading.keeps_proofs && heads[0].probability.is_none();
        let branches = match keeps_order {
            true => self.outer_branches(context, body, &in_heads),
            false => self.branches(context, body, &in_heads),
        };

        // Branches that bind the same variables share one coin.
        let mut by_coin: BTreeMap<Variables, Vec<Vec<Literal>>> = BTreeMap::new();
        for branch in branches {
            let (literals, bound) = self.conjunction(context, branch, &in_heads);
            let coin = if keeps_order { Variables::new() } else { bound };
            by_coin.entry(coin).or_default().push(literals);
        }
        if by_coin.is_empty() {
            // `h :- fail.` still defines `h`.
            let args = [crate::base::Value::NIL; 2].map(Pattern::Constant).into();
            let never = Literal {
                span: context.span,
                positive: false,
                callee: Callee::Builtin(Builtin::Unify),
                args,
            };
            return self.add_clause(context, heads, vec![never]);
        }
        for (bound, mut branches) in by_coin {
            if heads[0].probability.is_some() && branches.len() > 1 {
                let in_branches: Variables = branches
                    .iter()
                    .flatten()
                    .flat_map(Literal::variables)
                    .collect();
                let atom = self.auxiliary_atom(
                    "either",
                    &Vec::from_iter(&bound & &in_branches),
                    context.span,
                );
                for branch in std::mem::replace(
                    &mut branches,
                    vec![vec![Literal::calling(atom.clone(), true)]],
                ) {
                    self.add_clause(
                        context,
                        smallvec![Head {
                            atom: atom.clone(),
                            probability: None
                        }],
                        branch,
                    );
                }
            }
            branches
                .into_iter()
                .for_each(|branch| self.add_clause(context, heads.clone(), branch));
        }
    }

    /// Defines an auxiliary atom over `variables` that holds when `body` does.
    pub(super) fn name_body(
        &mut self,
        context: &Context,
        purpose: &str,
        variables: &[VariableId],
        body: &Body,
    ) -> Atom {
        let span = match body {
            Body::Literal(Literal { span, .. }) | Body::Not(span, _) | Body::Or(span, _) => *span,
            Body::And(_) => context.span,
        };
        let atom = self.auxiliary_atom(purpose, variables, span);
        self.define(
            context,
            smallvec![Head {
                atom: atom.clone(),
                probability: None
            }],
            Some(body),
        );
        atom
    }

    fn auxiliary_atom(&mut self, purpose: &str, variables: &[VariableId], span: Span) -> Atom {
        self.diagnostics
            .extend(check_arity(variables.len(), span).err());
        let predicate = self
            .program
            .predicates
            .auxiliary(purpose, variables.len(), span);
        Atom {
            span,
            predicate,
            args: variables
                .iter()
                .map(|&variable| Pattern::Variable(variable))
                .collect(),
        }
    }

    fn add_clause(&mut self, context: &Context, heads: SmallVec<[Head; 1]>, body: Vec<Literal>) {
        let (span, belief, variables) = (
            context.span,
            context.belief,
            context.scope.variables.clone(),
        );
        self.program.clauses.push(Clause {
            span,
            kind: ClauseKind::Plain,
            belief,
            heads,
            body: body.into(),
            variables,
        });
    }

    /// The branches of a body, in which each inner disjunction has a name. Multiplying those out would
    /// change the order of the proofs.
    fn outer_branches<'b>(
        &mut self,
        context: &Context,
        body: &'b Body,
        in_heads: &Variables,
    ) -> Vec<Vec<Item<'b>>> {
        if let Body::Or(_, parts) = body {
            let branches = |part| self.outer_branches(context, part, in_heads);
            return parts.iter().flat_map(branches).collect();
        }

        let outside = in_heads | &body.variables(false);
        let mut branch = Vec::new();
        let mut pending = vec![body];
        while let Some(part) = pending.pop() {
            match part {
                Body::Literal(literal) => branch.push(Item::Literal(literal.clone())),
                Body::Not(span, inner) => branch.push(Item::Not(*span, inner)),
                Body::And(parts) => pending.extend(parts.iter().rev()),
                Body::Or(..) => {
                    let visible = Vec::from_iter(&outside & &part.variables(true));
                    let atom = self.name_body(context, "either", &visible, part);
                    branch.push(Item::Literal(Literal::calling(atom, true)));
                }
            }
        }
        vec![branch]
    }

    /// The disjunctive normal form, except that parts which would multiply it too far get a name.
    fn branches<'b>(
        &mut self,
        context: &Context,
        body: &'b Body,
        in_heads: &Variables,
    ) -> Vec<Vec<Item<'b>>> {
        const MOST_BRANCHES: usize = 64;
        match body {
            Body::Literal(literal) => vec![vec![Item::Literal(literal.clone())]],
            Body::Not(span, inner) => vec![vec![Item::Not(*span, inner)]],
            Body::Or(_, parts) => parts
                .iter()
                .flat_map(|part| self.branches(context, part, in_heads))
                .collect(),
            Body::And(parts) => {
                let mut product = vec![Vec::new()];
                for part in parts {
                    let mut factor = self.branches(context, part, in_heads);
                    if product.len() > 1
                        && factor.len() > 1
                        && product.len() * factor.len() > MOST_BRANCHES
                    {
                        let visible = &(in_heads | &body.variables(false)) & &part.variables(true);
                        let atom =
                            self.name_body(context, "either", &Vec::from_iter(visible), part);
                        factor = vec![vec![Item::Literal(Literal::calling(atom, true))]];
                    }
                    match &factor[..] {
                        [only] => product
                            .iter_mut()
                            .for_each(|branch| branch.extend_from_slice(only)),
                        _ => {
                            product = product
                                .iter()
                                .flat_map(|left| {
                                    factor.iter().map(|right| [&left[..], right].concat())
                                })
                                .collect()
                        }
                    }
                }
                product
            }
        }
    }

    /// The literals of a branch, and the variables that it shares with the heads or binds itself.
    fn conjunction(
        &mut self,
        context: &Context,
        branch: Vec<Item>,
        in_heads: &Variables,
    ) -> (Vec<Literal>, Variables) {
        let mut bound = in_heads.clone();
        for item in &branch {
            if let Item::Literal(literal) = item {
                bound.extend(literal.variables());
            }
        }
        let literal = |item| match item {
            Item::Literal(literal) => literal,
            Item::Not(span, Body::Literal(inner))
                if inner
                    .variables()
                    .iter()
                    .all(|variable| bound.contains(variable)) =>
            {
                Literal {
                    span,
                    positive: false,
                    ..inner.clone()
                }
            }
            Item::Not(span, inner) => {
                let shared = Vec::from_iter(&inner.variables(true) & &bound);
                Literal {
                    span,
                    ..Literal::calling(self.name_body(context, "negated", &shared, inner), false)
                }
            }
        };
        let literals = branch.into_iter().map(literal).collect();
        (literals, bound)
    }
}
