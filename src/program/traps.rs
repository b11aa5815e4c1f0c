//! Warnings about text that is valid, but hardly means what its author thought. Every command shows them.

use super::formula::Formula;
use super::{Clause, Literal, OpenFormula, Pattern, PredicateId, Program, Variable};
use crate::base::diagnostic::clipped;
use crate::base::relation::Relation;
use crate::base::{
    Code, Constant, Diagnostic, FileId, Map, Set, Span, Symbols, Value, limits, value,
};
use crate::syntax::ast::StatementKind;
use crate::syntax::lexer::{Context, Lexer};
use crate::syntax::parse_file;
use crate::syntax::token::Token;

/// `tables` are the rows of the PUBLIC tables.
pub fn traps(program: &Program, symbols: &Symbols, tables: &[&Relation]) -> Vec<Diagnostic> {
    let mut found = capitalised_constants(program, symbols, tables);
    found.extend(unevaluated_arithmetic(program, symbols));
    found
}

/// Each occurrence of a variable in the text under `span`.
pub fn written_variables(program: &Program, span: Span) -> impl Iterator<Item = (&str, Span)> {
    let from = span.start as usize;
    Lexer::new(program.text(span), Context::Clause).filter_map(move |(start, token, end)| {
        match token {
            Token::Variable(name) => Some((name, Span::new(span.file, from + start..from + end))),
            _ => None,
        }
    })
}

fn formulas(program: &Program) -> impl Iterator<Item = &OpenFormula> {
    program
        .secrets
        .iter()
        .map(|secret| &secret.formula)
        .chain(&program.constraints)
}

/// A list of terms that are data, and where it is written.
struct Site<'p> {
    span: Span,
    args: &'p [Pattern],
    /// The predicate, and whether this defines it. An equation has none.
    usage: Option<(PredicateId, bool)>,
    clause: Option<&'p Clause>,
}

fn visit_sites<'p>(program: &'p Program, visit: &mut impl FnMut(Site<'p>)) {
    let site = |atom: &'p super::Atom, defines, clause| Site {
        span: atom.span,
        args: &atom.args,
        usage: Some((atom.predicate, defines)),
        clause,
    };
    for clause in program.clauses.iter() {
        clause
            .heads
            .iter()
            .for_each(|head| visit(site(&head.atom, true, Some(clause))));
        for literal in clause
            .body
            .iter()
            .filter(|literal| !literal.is_arithmetic() && !literal.is_meta())
        {
            let usage = literal.predicate().map(|predicate| (predicate, false));
            visit(Site {
                span: literal.span,
                args: &literal.args,
                usage,
                clause: Some(clause),
            });
        }
    }
    program
        .goals
        .iter()
        .for_each(|goal| visit(site(&goal.atom, false, None)));
    for formula in formulas(program) {
        formula.search.body.visit(&mut |part| {
            if let Formula::Atom(atom) = part {
                visit(site(atom, false, None));
            }
        });
    }
}

/// `X` is a variable to everyone, whatever constants there are.
fn is_word(name: &str) -> bool {
    !name.starts_with('_') && name.chars().filter(|c| c.is_alphabetic()).count() > 1
}

/// A warning for each variable of a query that spells a constant, as it is or in lower case.
pub fn in_query(text: &str, symbols: &Symbols) -> Vec<Diagnostic> {
    let mut seen = Set::new();
    let warn = |(start, token, end)| {
        let Token::Variable(name) = token else {
            return None;
        };
        let constant = [name.to_lowercase(), name.to_owned()]
            .into_iter()
            .find(|text| symbols.has_text(text))?;
        let span = Span::new(FileId::ATTACHED, start..end);
        (is_word(name) && seen.insert(name))
            .then(|| not_the_constant(name, span, &value::quoted(&constant)))
    };
    Lexer::new(text, Context::Formula)
        .filter_map(warn)
        .take(limits::DIAGNOSTICS)
        .collect()
}

fn capitalised_constants(
    program: &Program,
    symbols: &Symbols,
    tables: &[&Relation],
) -> Vec<Diagnostic> {
    let has_word =
        |variables: &[Variable]| variables.iter().any(|variable| is_word(&variable.name));
    let clauses = program
        .clauses
        .iter()
        .filter(|clause| has_word(&clause.variables))
        .map(|clause| clause.span);
    let goals = program
        .goals
        .iter()
        .filter(|goal| goal.variables > 0)
        .map(|goal| goal.span);
    let policy = formulas(program)
        .filter(|formula| has_word(&formula.variables))
        .map(|formula| formula.span);
    let mut statements: Vec<Span> = clauses
        .chain(goals)
        .chain(policy)
        .filter(|&span| !program.is_library(span))
        .collect();
    statements.sort_unstable();
    statements.dedup();

    let words = statements
        .iter()
        .flat_map(|&span| written_variables(program, span));
    let words: Set<String> = words
        .filter(|(name, _)| is_word(name))
        .map(|(name, _)| name.to_lowercase())
        .collect();
    let constants = constants_among(&words, program, symbols, tables);
    let mut found = Vec::new();
    for &statement in statements.iter().filter(|_| !constants.is_empty()) {
        let (mut uses, mut order) = (Map::<&str, Vec<Span>>::new(), Vec::new());
        for (name, span) in written_variables(program, statement) {
            let uses = uses.entry(name).or_default();
            order.extend(uses.is_empty().then_some(name));
            uses.push(span);
        }
        for name in order.into_iter().filter(|name| is_word(name)) {
            if let Some(constant) = constants.get(&name.to_lowercase()) {
                found.push(capitalised_constant(program, name, &uses[name], constant));
            }
        }
    }
    found
}

/// The constants of the program and its tables that are one of `words` apart from case, by that word.
fn constants_among<'s>(
    words: &Set<String>,
    program: &Program,
    symbols: &'s Symbols,
    tables: &[&Relation],
) -> Map<String, &'s str> {
    let (mut constants, mut folded) = (Map::new(), String::new());
    let mut is_word = |text: &str| {
        folded.clear();
        folded.extend(text.chars().flat_map(char::to_lowercase));
        words.contains(&folded)
    };
    // The table of symbols also holds functors, but it is short and rules most programs out.
    if words.is_empty() || !symbols.texts().any(&mut is_word) {
        return constants;
    }
    let mut note = |value: Value| {
        if let Some(text) = symbols.as_text(value).filter(|text| is_word(text)) {
            constants.entry(text.to_lowercase()).or_insert(text);
        }
    };
    visit_sites(program, &mut |site| {
        site.args
            .iter()
            .filter_map(Pattern::as_constant)
            .for_each(&mut note)
    });
    tables
        .iter()
        .flat_map(|table| table.rows())
        .flatten()
        .copied()
        .for_each(note);
    constants
}

fn capitalised_constant(
    program: &Program,
    name: &str,
    uses: &[Span],
    constant: &str,
) -> Diagnostic {
    let (constant, whole) = (value::quoted(constant), uses[0].to(uses[uses.len() - 1]));
    let gaps = uses.windows(2).map(|pair| {
        program.text(Span {
            start: pair[0].end,
            end: pair[1].start,
            ..whole
        })
    });
    let replacement = gaps.fold(constant.clone(), |text, gap| text + gap + &constant);
    not_the_constant(name, uses[0], &constant).fix(whole, replacement)
}

fn not_the_constant(name: &str, span: Span, constant: &str) -> Diagnostic {
    Diagnostic::warning(
        Code::CapitalisedConstant,
        format!("`{name}` is a variable, not the constant `{constant}`"),
    )
    .label(span, "a capitalised word stands for any value")
    .help(format!(
        "Write `{constant}` if you mean the constant. If you mean a variable, give it another name."
    ))
}

fn unevaluated_arithmetic(program: &Program, symbols: &Symbols) -> Vec<Diagnostic> {
    let (mut suspects, mut shapes) = (Vec::new(), Set::new());
    visit_sites(program, &mut |site| {
        for (column, arg) in site.args.iter().enumerate() {
            let Some(operator) = operator(arg, symbols) else {
                continue;
            };
            shapes.extend(
                site.usage
                    .map(|(predicate, defines)| (predicate, column, operator, defines)),
            );
            if looks_like_a_sum(arg, symbols)
                && !program.is_library(site.span)
                && !is_evaluated_later(&site, column)
            {
                suspects.push((site.span, site.usage, column, operator));
            }
        }
    });
    // A term that is both built and taken apart in one place is meant as a term.
    suspects.retain(|&(_, usage, column, operator)| {
        usage.is_none_or(|(predicate, defines)| {
            !program.predicates[predicate].auxiliary
                && !shapes.contains(&(predicate, column, operator, !defines))
        })
    });
    let warn = |(span, usage, column, _): (Span, Option<_>, usize, _)| {
        let args = written_arguments(program, span);
        let place = args.get(column).copied().unwrap_or(span);
        let term = clipped(program.text(place));
        let warning = Diagnostic::warning(
            Code::UnevaluatedArithmetic,
            format!("`{term}` is not worked out here"),
        )
        .label(place, "this is a term, which equals no number")
        .note("Only `is`, arithmetic comparisons and probabilities evaluate expressions.");
        match (usage, &args[..]) {
            (None, &[left, right])
                if program
                    .text(Span {
                        start: left.end,
                        end: right.start,
                        ..span
                    })
                    .trim()
                    == "=" =>
            {
                let other = program.text([right, left][column]);
                let repaired = format!("{other} is {}", program.text(place));
                warning
                    .help(format!("Write `{}`.", clipped(&repaired)))
                    .fix(left.to(right), repaired)
            }
            (None, _) => warning.help("Compare numbers with `=:=` or `=\\=`."),
            _ => warning.help(format!(
                "Put a new variable in its place, and add `Value is {term}` to the body of a rule."
            )),
        }
    };
    suspects
        .into_iter()
        .take(10 * limits::DIAGNOSTICS)
        .map(warn)
        .collect()
}

/// The arithmetic operator at the top of a term.
fn operator(term: &Pattern, symbols: &Symbols) -> Option<Value> {
    let (functor, arity) = match term {
        Pattern::Compound(functor, args) => (*functor, args.len()),
        Pattern::Constant(value) if symbols.depth(*value) > 0 => match symbols.get(*value) {
            Constant::Compound(functor, args) => (functor, args.len()),
            _ => return None,
        },
        _ => return None,
    };
    let name = symbols.as_text(functor)?;
    (arity == 2 && matches!(name, "+" | "-" | "*" | "/" | "//" | "**" | "^" | "mod"))
        .then_some(functor)
}

/// Whether a term that has an operator could be evaluated, and is not a pair such as `K-V` or `1-2`.
fn looks_like_a_sum(term: &Pattern, symbols: &Symbols) -> bool {
    fn operands(term: &Pattern, symbols: &Symbols) -> Vec<Pattern> {
        match term {
            Pattern::Compound(_, args) => args.to_vec(),
            Pattern::Constant(value) if let Constant::Compound(_, args) = symbols.get(*value) => {
                args.iter().copied().map(Pattern::Constant).collect()
            }
            _ => Vec::new(),
        }
    }
    let (mut pending, mut numbers, mut variables, mut only_pairs) =
        (vec![term.clone()], false, false, true);
    while let Some(term) = pending.pop() {
        match (operator(&term, symbols), &term) {
            (Some(operator), _) => {
                only_pairs &= matches!(symbols.as_text(operator), Some("-" | "/"));
                pending.extend(operands(&term, symbols));
            }
            (None, Pattern::Variable(_)) => variables = true,
            (None, Pattern::Constant(value))
                if matches!(symbols.get(*value), Constant::Number(_)) =>
            {
                numbers = true
            }
            _ => return false,
        }
    }
    !only_pairs || (numbers && variables)
}

/// In `E = N+1, V is E` the term is only a name for an expression.
fn is_evaluated_later(site: &Site, column: usize) -> bool {
    let (None, Some(clause), [left, right]) = (site.usage, site.clause, site.args) else {
        return false;
    };
    let Pattern::Variable(name) = [right, left][column] else {
        return false;
    };
    let mut uses = clause
        .body
        .iter()
        .filter(|literal| literal.span != site.span && literal.variables().contains(name));
    let in_heads = Pattern::variables(clause.heads.iter().flat_map(|head| &head.atom.args));
    !in_heads.contains(name) && uses.all(Literal::is_arithmetic)
}

/// The places of the arguments of the atom or the literal under `span`.
fn written_arguments(program: &Program, span: Span) -> Vec<Span> {
    let text = format!("x :- {} .", program.text(span));
    let shift = |at: u32| (span.start + at).saturating_sub("x :- ".len() as u32);
    let (statements, _) = parse_file(span.file, &text);
    let Some(StatementKind::Clause {
        body: Some(body), ..
    }) = statements.first().map(|first| &first.kind)
    else {
        return Vec::new();
    };
    let mut term = body;
    while let Some(("\\+", [inner])) = term.as_apply() {
        term = inner;
    }
    term.children()
        .map(|arg| Span {
            start: shift(arg.span.start),
            end: shift(arg.span.end),
            ..span
        })
        .collect()
}
