//! Whether `1/2` in a program's data is a number or a pair, such as a cell of a grid.

use super::pattern::fraction;
use super::{Builtin, Callee, Pattern, Program};
use crate::base::{Code, Diagnostic, Map, Rational, Set, Span};
use crate::syntax::ast::{Term, TermKind};

/// The terms with a `/` that are data, and not arithmetic.
#[derive(Default)]
pub(super) struct Slashes {
    fractions: Vec<Fraction>,
    /// The first that can only be a pair, such as `X/Y` or `1/0`.
    pair: Option<Span>,
    /// For each predicate's name, the arguments in which a number stands without a `/`.
    plain_numbers: Map<String, Set<usize>>,
}

struct Fraction {
    span: Span,
    value: Rational,
    /// As it is written.
    bottom: Rational,
    /// The predicate's name and the position, if it is a whole argument of an atom.
    column: Option<(Box<str>, usize)>,
}

impl Fraction {
    fn is_in(&self, columns: &Set<(&str, usize)>) -> bool {
        let column = self.column.as_ref();
        column.is_some_and(|(name, position)| columns.contains(&(&**name, *position)))
    }

    /// Whether this is how its number is printed, so that no other fraction can merge with it.
    fn is_reduced(&self) -> bool {
        !self.value.is_int() && self.bottom == Rational::from(self.value.denominator().clone())
    }
}

impl Slashes {
    pub fn note_atom(&mut self, name: &str, args: &[Term]) {
        for (position, arg) in args.iter().enumerate() {
            match arg.kind {
                TermKind::Number(_) => {
                    let positions = self.plain_numbers.entry_ref(name).or_default();
                    positions.insert(position);
                }
                _ => self.note(arg, Some((name, position))),
            }
        }
    }

    pub fn note(&mut self, term: &Term, column: Option<(&str, usize)>) {
        let is_simple =
            |side: &Term| matches!(side.kind, TermKind::Variable(_) | TermKind::Number(_));

        term.walk(&mut |part| {
            let Some(("/", [top, bottom])) = part.as_apply() else {
                return;
            };
            if let (Some(value), TermKind::Number(bottom)) = (fraction(part), &bottom.kind) {
                let column = column.filter(|_| part.span == term.span);
                self.fractions.push(Fraction {
                    span: part.span,
                    value,
                    bottom: Rational::clone(bottom),
                    column: column.map(|(name, position)| (name.into(), position)),
                });
            } else if is_simple(top) && is_simple(bottom) {
                self.pair.get_or_insert(part.span);
            }
        });
    }

    /// Whether reading them as numbers could match other terms than Prolog does.
    pub fn are_pairs(&self, program: &Program) -> bool {
        if self.pair.is_some() || self.fractions.iter().all(Fraction::is_reduced) {
            return self.pair.is_some() && !self.fractions.is_empty();
        }

        let mut numeric = numeric_columns(program);
        for (name, positions) in &self.plain_numbers {
            numeric.extend(positions.iter().map(|&at| (&**name, at)));
        }

        let mut unreduced = self.fractions.iter().filter(|it| !it.is_reduced());
        unreduced.any(|it| !it.is_in(&numeric))
    }

    /// A model with data has to read them as numbers. Where pairs seem to be meant, that must not pass in silence.
    pub fn check_numbers(&self, program: &Program) -> Option<Diagnostic> {
        let first = self.fractions.first()?;
        let error = Diagnostic::error(
            Code::Unsupported,
            "`/` cannot make a pair in a model with data or secrets that uses fractions as constants",
        );

        if let Some(pair) = self.pair {
            return Some(
                error
                    .label(pair, "this is a pair")
                    .label(
                        first.span,
                        "this is one number, so the pair cannot match it",
                    )
                    .help("Write pairs as `X-Y` or `pair(X, Y)`. To divide, use `is`."),
            );
        }

        let [earlier, later] = self.merged(program)?;
        Some(
            error
                .label(earlier, "this is one number")
                .label(later, "and this is the same one")
                .help(
                    "Write pairs as `X-Y` or `pair(X, Y)`. If numbers are meant, spell them alike.",
                ),
        )
    }

    /// Two spellings of one number, neither of which the program calculates with.
    fn merged(&self, program: &Program) -> Option<[Span; 2]> {
        let numeric = numeric_columns(program);
        let mut by_value = Map::new();

        let fractions = self.fractions.iter();
        let mut fractions = fractions.filter(|it| !it.is_in(&numeric));
        fractions.find_map(|later| {
            let earlier = *by_value.entry(&later.value).or_insert(later);
            (earlier.bottom != later.bottom).then_some([earlier.span, later.span])
        })
    }
}

/// The arguments that a rule takes as a probability or into arithmetic.
fn numeric_columns(program: &Program) -> Set<(&str, usize)> {
    let mut columns = Set::new();

    for clause in program.clauses.iter().filter(|it| !it.body.is_empty()) {
        let arithmetic = clause.body.iter().filter(|literal| {
            matches!(
                literal.callee,
                Callee::Builtin(Builtin::Is | Builtin::Numeric(_))
            )
        });
        let chances = clause.heads.iter().flat_map(|head| &head.probability);
        let numbers = Pattern::variables(arithmetic.flat_map(|it| &it.args[..]).chain(chances));

        for literal in &clause.body {
            for (position, arg) in literal.args.iter().enumerate() {
                if let (Some(id), Pattern::Variable(variable)) = (literal.predicate(), arg)
                    && numbers.contains(variable)
                {
                    columns.insert((&*program.predicates[id].name, position));
                }
            }
        }
    }
    columns
}
