//! Reads each constant that is compared with a declared column as a value of that column.

use super::{Column, Domain, Schema};
use crate::base::diagnostic::{clipped, closest};
use crate::base::{
    Code, ColumnType, Constant, Diagnostic, Fallible, Map, Span, Symbols, Value, number, value,
};
use crate::program::builtin::Comparison;
use crate::program::formula::Formula;
use crate::program::resolve::Resolver;
use crate::program::{
    Builtin, Callee, Clause, OpenFormula, Pattern, PredicateId, Program, VariableId,
};
use crate::syntax::lexer::{Context, Lexer};
use crate::syntax::token::{Token, unquote};

/// The text of one statement. A constant has lost its spelling, but `250.00` is not `250` as text.
#[derive(Clone, Copy)]
pub struct Spellings<'t>(pub &'t str);

/// The declared columns that each variable stands in.
type Typing<'p> = Map<VariableId, Vec<&'p Column>>;

impl Resolver<'_> {
    pub(in crate::program) fn type_clauses(&mut self) {
        let mut clauses = std::mem::take(&mut self.program.clauses);
        let mut goals = std::mem::take(&mut self.program.goals);
        let program = &self.program;

        // The clauses that one statement became share its variables.
        for statement in clauses.chunk_by_mut(|a, b| a.span == b.span) {
            let mut reader = Reader {
                program,
                spellings: Spellings(program.text(statement[0].span)),
                symbols: self.symbols,
            };
            let mut shared = Typing::new();
            for clause in statement.iter() {
                program.note_clause(clause, &mut shared);
            }

            let typed = statement
                .iter_mut()
                .try_for_each(|it| reader.clause(it, &shared));
            self.diagnostics.extend(typed.err());
        }

        for goal in &mut goals {
            let mut reader = Reader {
                program,
                spellings: Spellings(program.text(goal.span)),
                symbols: self.symbols,
            };
            let typed = reader.arguments(goal.atom.predicate, &mut goal.atom.args, goal.atom.span);
            self.diagnostics.extend(typed.err());
        }

        self.program.clauses = clauses;
        self.program.goals = goals;
    }
}

impl Program {
    /// The column that an argument of a predicate is, if it is one.
    pub fn column_at(&self, predicate: PredicateId, argument: usize) -> Option<super::ColumnId> {
        if let Some(id) = self.predicates[predicate].column {
            let column = [self.schemas[id.schema].key?, id.column][argument];
            return Some(super::ColumnId { column, ..id });
        }

        let mut schemas = self.schemas.iter().enumerate();
        let (at, schema) = schemas.find(|(_, it)| [it.whole, it.predicate].contains(&predicate))?;
        let column = match predicate == schema.whole {
            true => argument,
            false => schema.arguments().nth(argument)?.0,
        };
        Some(super::ColumnId { schema: at, column })
    }

    pub(super) fn type_formula(
        &self,
        formula: &mut OpenFormula,
        text: &str,
        symbols: &mut Symbols,
    ) -> Fallible<()> {
        let mut typing = Typing::new();
        formula.visit_atoms(&mut |atom| self.note_atom(atom.predicate, &atom.args, &mut typing));

        let mut reader = Reader {
            program: self,
            spellings: Spellings(text.get(formula.span.range()).unwrap_or(text)),
            symbols,
        };
        reader.formula(&mut formula.search.body, &typing, formula.span)
    }

    fn declared_column(&self, predicate: PredicateId, argument: usize) -> Option<&Column> {
        let id = self.column_at(predicate, argument)?;
        Some(&self.schemas[id.schema].columns[id.column]).filter(|it| it.is_declared())
    }

    fn note_atom<'p>(&'p self, predicate: PredicateId, args: &[Pattern], typing: &mut Typing<'p>) {
        for (at, arg) in args.iter().enumerate() {
            if let Pattern::Variable(variable) = arg
                && let Some(column) = self.declared_column(predicate, at)
            {
                typing.entry(*variable).or_default().push(column);
            }
        }
    }

    fn note_clause<'p>(&'p self, clause: &Clause, typing: &mut Typing<'p>) {
        for literal in &clause.body {
            if let Some(predicate) = literal.predicate() {
                self.note_atom(predicate, &literal.args, typing);
            }
        }
        for head in &clause.heads {
            self.note_atom(head.atom.predicate, &head.atom.args, typing);
        }
    }
}

impl Schema {
    /// Whether it only names its columns.
    pub fn is_plain(&self) -> bool {
        self.key.is_none() && !self.columns.iter().any(Column::is_declared)
    }
}

struct Reader<'a, 'p> {
    program: &'p Program,
    spellings: Spellings<'a>,
    symbols: &'a mut Symbols,
}

#[derive(Clone, Copy, PartialEq)]
enum Use {
    /// It must be a value that the column can have.
    Equality,
    /// It only has to be comparable with them.
    Order,
}

impl<'p> Reader<'_, 'p> {
    fn clause(&mut self, clause: &mut Clause, shared: &Typing<'p>) -> Fallible<()> {
        let mut own = Typing::new();
        self.program.note_clause(clause, &mut own);
        let columns = |variable| own.get(&variable).or(shared.get(&variable));

        for head in &mut clause.heads {
            self.arguments(head.atom.predicate, &mut head.atom.args, head.atom.span)?;
        }
        for literal in &mut clause.body {
            let usage = match literal.callee {
                Callee::Predicate(predicate) => {
                    self.arguments(predicate, &mut literal.args, literal.span)?;
                    continue;
                }
                Callee::Builtin(Builtin::Unify) => Use::Equality,
                Callee::Builtin(Builtin::Canonical(comparison)) => Use::of(comparison),
                Callee::Builtin(Builtin::Numeric(_)) => Use::Order,
                Callee::Builtin(_) => continue,
            };
            let is_arithmetic = literal.is_arithmetic();
            let is_expression = |side: &Pattern| {
                side.as_constant()
                    .is_some_and(|it| self.symbols.depth(it) > 0)
            };
            if is_arithmetic && literal.args.iter().any(is_expression) {
                continue;
            }

            let nullable = self.comparison(&mut literal.args, usage, literal.span, columns)?;
            if let Callee::Builtin(Builtin::Canonical(comparison)) = literal.callee
                && !nullable.is_empty()
            {
                literal.callee = Callee::Builtin(Builtin::Ordered(comparison));
            }
        }
        Ok(())
    }

    fn formula(&mut self, formula: &mut Formula, typing: &Typing<'p>, span: Span) -> Fallible<()> {
        for part in formula.children_mut() {
            self.formula(part, typing, span)?;
        }

        match formula {
            Formula::Atom(atom) => self.arguments(atom.predicate, &mut atom.args, atom.span)?,
            Formula::Compare(comparison, sides) => {
                let usage = Use::of(*comparison);
                let nullable = self.comparison(sides, usage, span, |id| typing.get(&id))?;

                let is_known = |side| {
                    Formula::Compare(Comparison::Unequal, [side, Pattern::Constant(Value::NULL)])
                };
                let mut parts: Vec<Formula> = nullable.into_iter().map(is_known).collect();
                if !parts.is_empty() {
                    parts.push(formula.clone());
                    *formula = Formula::And(parts);
                }
            }
            _ => {}
        }
        Ok(())
    }

    fn arguments(
        &mut self,
        predicate: PredicateId,
        args: &mut [Pattern],
        span: Span,
    ) -> Fallible<()> {
        for (at, arg) in args.iter_mut().enumerate() {
            if let Pattern::Constant(value) = arg
                && let Some(column) = self.program.declared_column(predicate, at)
            {
                *value = self.constant(*value, column, Use::Equality, span)?;
            }
        }
        Ok(())
    }

    /// Returns the sides of an order comparison that may be NULL, which is in no order.
    fn comparison<'t>(
        &mut self,
        sides: &mut [Pattern],
        usage: Use,
        span: Span,
        columns: impl Fn(VariableId) -> Option<&'t Vec<&'p Column>>,
    ) -> Fallible<Vec<Pattern>>
    where
        'p: 't,
    {
        let mut nullable = Vec::new();
        for (side, other) in [(0, 1), (1, 0)] {
            let Pattern::Variable(variable) = sides[side] else {
                continue;
            };
            let Some(columns) = columns(variable) else {
                continue;
            };

            if usage == Use::Order && columns.iter().any(|column| column.nullable) {
                nullable.push(sides[side].clone());
            }
            if let Pattern::Constant(value) = &mut sides[other] {
                let readings = columns
                    .iter()
                    .map(|column| self.constant(*value, column, usage, span));
                *value = readings
                    .reduce(|first, next| first.or_else(|error| next.or(Err(error))))
                    .unwrap_or(Ok(*value))?;
            }
        }
        Ok(nullable)
    }

    fn constant(
        &mut self,
        written: Value,
        column: &Column,
        usage: Use,
        span: Span,
    ) -> Fallible<Value> {
        let value = match &column.kind {
            Some(kind) if usage == Use::Order && kind.is_number() => {
                self.spellings
                    .read(written, &ColumnType::Numeric { scale: None }, self.symbols)
            }
            Some(kind) => self.spellings.read(written, kind, self.symbols),
            None => Some(written),
        };
        let shown = |value| clipped(&self.symbols.show(value));
        let error = |message: String| {
            Diagnostic::error(Code::WrongType, message)
                .label(span, format!("it is compared with `{}` here", column.name))
                .label(column.span, "the column is declared here")
        };

        match (value, &column.kind) {
            (_, Some(ColumnType::Text)) if usage == Use::Order && written.is_number() => {
                let message = format!(
                    "`{}` is a number, but `{}` is TEXT, in which '9' comes after '18'",
                    shown(written),
                    column.name
                );
                Err(error(message).help(format!(
                    "Declare `{} NUMERIC`, with `MISSING` for any cells that are not numbers. To order it by its spelling, put the constant in quotes.",
                    value::quoted(&column.name)
                )))
            }
            (None, Some(kind)) => Err(error(format!("`{}` is not {}", shown(written), kind.one()))
                .help(how_to_write(kind))),
            // To rule NULL out is harmless where there is none.
            (Some(value), _)
                if usage == Use::Equality
                    && value != Value::NULL
                    && !column.domain.contains(value, self.symbols) =>
            {
                let message = format!("`{}` is not a value of `{}`", shown(value), column.name);
                Err(error(message).help(outside_help(value, &column.domain, self.symbols)))
            }
            _ => Ok(value.unwrap_or(written)),
        }
    }
}

impl Use {
    fn of(comparison: Comparison) -> Use {
        if comparison.is_order() {
            Use::Order
        } else {
            Use::Equality
        }
    }
}

impl Spellings<'_> {
    /// A constant of this statement as a value of `kind`.
    pub fn read(self, value: Value, kind: &ColumnType, symbols: &mut Symbols) -> Option<Value> {
        let text = match symbols.get(value) {
            _ if value == Value::NULL && !(*kind == ColumnType::Text && self.quotes_null()) => {
                return Some(value);
            }
            Constant::Number(exact) if kind.is_number() => return kind.number(&exact, symbols),
            Constant::Number(exact) => self.number(&exact)?,
            Constant::Text(text) => text.to_owned(),
            Constant::Compound(..) => return None,
        };
        kind.read(&text, symbols)
    }

    /// How a number is spelt, unless that is in several ways.
    fn number(self, exact: &number::Rational) -> Option<String> {
        let is_negative = *exact < number::Rational::ZERO;
        let magnitude = if is_negative { -exact } else { exact.clone() };
        let mut spellings = self.tokens().filter_map(|token| match token {
            Token::Number(digits) if number::parse(digits).as_ref() == Some(&magnitude) => {
                Some(digits)
            }
            _ => None,
        });

        let first = spellings.next()?;
        let sign = if is_negative { "-" } else { "" };
        spellings
            .all(|other| other == first)
            .then(|| format!("{sign}{first}"))
    }

    fn quotes_null(self) -> bool {
        self.tokens()
            .any(|it| matches!(it, Token::Quoted(text) if unquote(text) == "null"))
            && !self.tokens().any(|it| it == Token::Name("null"))
    }

    fn tokens(&self) -> impl Iterator<Item = Token<'_>> {
        Lexer::new(self.0, Context::Formula).map(|(_, token, _)| token)
    }
}

pub(super) fn how_to_write(kind: &ColumnType) -> &'static str {
    match kind {
        ColumnType::Text | ColumnType::Opaque(_) => "Put it in quotes.",
        ColumnType::Integer => "Write a whole number, with no separators.",
        ColumnType::Numeric { .. } | ColumnType::Double => {
            "Write a number with a decimal point, and no other separators."
        }
        ColumnType::Boolean => "Write `true` or `false`.",
        ColumnType::Date => "Write it in quotes, as in '1970-12-31'.",
        ColumnType::Time => "Write it in quotes, as in '23:59:00'.",
        ColumnType::Timestamp => "Write it in quotes, as in '1970-12-31 23:59:00'.",
        ColumnType::TimestampTz => "Write it in quotes, as in '1970-12-31 23:59:00+01'.",
    }
}

fn outside_help(value: Value, domain: &Domain, symbols: &Symbols) -> String {
    let meant = match (domain, symbols.as_text(value)) {
        (Domain::List(values), Some(text)) => {
            closest(text, values.iter().filter_map(|&it| symbols.as_text(it)))
        }
        _ => None,
    };

    match meant {
        Some(meant) => format!("Did you mean `{}`?", value::quoted(meant)),
        None => format!("Its values are {}.", domain.describe(symbols)),
    }
}
