//! Resolves the upper-case commands: tables, the database, constraints, beliefs and secrets.

use super::builtin::evaluate;
use super::clauses::check_arity;
use super::formula::{self, Lookup};
use super::resolve::Resolver;
use super::{
    Belief, Bindings, Collusion, Database, Noise, OpenFormula, Pattern, PredicateId, Program,
    Secret, Users, constant,
};
use crate::base::diagnostic::clipped;
use crate::base::{Code, Diagnostic, Fallible, Map, Rational, Span, Symbols, number};
use crate::syntax::ast::{self, Bound, Name, StatementKind, Term};

/// The most `ANSWERS` of a `NOISE` command.
const MOST_ANSWERS: i64 = 1_000_000;

/// The form in which user names are compared.
pub fn user_name(name: &str) -> String {
    // Going through upper case first folds `ß` with `SS`, and both forms of sigma.
    name.trim().to_uppercase().to_lowercase()
}

impl Program {
    /// Resolves one more secret against the finished program. Its spans point into `text`.
    pub fn resolve_secret(
        &self,
        written: &ast::Secret,
        text: &str,
        symbols: &mut Symbols,
        lookup: &mut Lookup,
    ) -> Fallible<Secret> {
        let formula = self.resolve_formula(&written.formula, text, symbols, lookup)?;
        let secret = secret_of(written, formula, symbols)?;

        self.check_unbelieved_secret(&secret)?;
        Ok(secret)
    }
}

pub fn resolve_secret(
    written: &ast::Secret,
    symbols: &mut Symbols,
    lookup: &mut Lookup,
) -> Fallible<Secret> {
    let formula = formula::resolve(&written.formula, symbols, lookup)?;
    secret_of(written, formula, symbols)
}

fn secret_of(
    written: &ast::Secret,
    formula: OpenFormula,
    symbols: &mut Symbols,
) -> Fallible<Secret> {
    let (Bound::Threshold(term) | Bound::Gain(term)) = &written.bound;
    let value = number_of(term, symbols);
    let refuse = |message: &str, help: &str| {
        let found = value
            .as_ref()
            .map_or("not a number".into(), |it| clipped(&number::spell(it)));
        Diagnostic::error(Code::Threshold, message)
            .label(term.span, format!("this is {found}"))
            .help(help)
    };

    let (threshold, gain) = match (&written.bound, value.clone()) {
        (Bound::Threshold(_), Some(value)) if number::is_probability(&value) => (value, None),
        (Bound::Gain(_), Some(value)) if value > Rational::ONE => (Rational::ONE, Some(value)),
        (Bound::Threshold(_), _) => {
            return Err(refuse(
                "a threshold must be a number between 0 and 1",
                "Write the belief that must not be reached, such as `1/2` or `0.9`.",
            ));
        }
        (Bound::Gain(_), _) => {
            return Err(refuse(
                "a gain must be a number over 1",
                "Write the factor that the odds must not rise by, such as `3`.",
            ));
        }
    };

    Ok(Secret {
        span: written.span,
        formula,
        users: users(&written.users),
        threshold,
        strict: written.strict || gain.is_some(),
        gain,
    })
}

fn number_of(term: &Term, symbols: &mut Symbols) -> Option<Rational> {
    let written = Pattern::Constant(constant(term, symbols)?);
    evaluate(&written, &Bindings::default(), symbols).ok()
}

fn users(written: &ast::Users) -> Users {
    Users {
        except: written.except,
        names: written
            .names
            .iter()
            .map(|name| user_name(&name.text))
            .collect(),
    }
}

impl Resolver<'_> {
    pub(super) fn command(&mut self, span: Span, command: StatementKind) -> Fallible<()> {
        let predicates = &mut self.program.predicates;
        let mut lookup = |name: &str, arity, span| {
            check_arity(arity, span).map(|()| predicates.intern(name, arity, span))
        };
        match command {
            StatementKind::Table(table) => self.table(span, &table)?,
            StatementKind::Missing(spellings) => self.missing(span, &spellings)?,
            StatementKind::Distinct(constants) => self.distinct(span, &constants)?,
            StatementKind::Noise { users, answers } => self.noise(span, &users, &answers)?,
            StatementKind::Collude(users) => self.collude(span, &users)?,
            StatementKind::DatabaseAt(name) => self.database(Database::At {
                span,
                location: name.text.into(),
            })?,
            StatementKind::DatabaseRows(rows) => {
                for row in &rows {
                    if let StatementKind::Clause { head, .. } = &row.kind
                        && let Some((name, args)) = head.as_apply()
                    {
                        self.slashes.note_atom(name, args);
                    }
                }
                self.database(Database::Inline { span })?
            }
            StatementKind::Constraint(written) => {
                let constraint = formula::resolve(&written, self.symbols, &mut lookup)?;
                if let Some(free) = constraint.columns().next() {
                    return Err(Diagnostic::error(
                        Code::UnsafeFormula,
                        "a constraint cannot have free variables",
                    )
                    .label(free.span, format!("`{}` is free", free.name))
                    .help(format!(
                        "Start it with `forall {0}:` or `exists {0}:`.",
                        free.name
                    )));
                }
                self.program.constraints.push(constraint);
            }
            StatementKind::Secret(written) => {
                let secret = resolve_secret(&written, self.symbols, &mut lookup)?;
                self.program.secrets.push(secret);
                self.note_users(&written.users);
            }
            StatementKind::Belief {
                name,
                users,
                statements,
            } => {
                let belief = self.belief(span, name.as_ref(), &users);
                let belief = self.program.beliefs.push(belief);
                self.note_users(&users);
                self.statements(statements, belief);
            }
            StatementKind::Clause { .. } | StatementKind::Directive(_) => {
                unreachable!("these are not commands")
            }
        }
        Ok(())
    }

    fn noise(&mut self, span: Span, written: &ast::Users, answers: &Term) -> Fallible<()> {
        let count = number_of(answers, self.symbols).and_then(|count| number::to_integer(&count));
        let Some(answers) = count.filter(|count| (1..=MOST_ANSWERS).contains(count)) else {
            let message = format!("ANSWERS must be a whole number from 1 to {MOST_ANSWERS}");
            return Err(Diagnostic::error(Code::InvalidCommand, message)
                .label(answers.span, "this is not")
                .help("Write how many statements about the same rows should fit, such as `20`. More of them means more noise in each."));
        };

        self.program.noise.push(Noise {
            span,
            users: users(written),
            answers: answers as u32,
        });
        self.note_users(written);
        Ok(())
    }

    fn collude(&mut self, span: Span, written: &ast::Users) -> Fallible<()> {
        let users = users(written);
        if !users.except && users.names.len() < 2 {
            return Err(
                Diagnostic::error(Code::InvalidCommand, "it takes two users to collude")
                    .label(span, "this names fewer")
                    .help("List them, as in `COLLUDE ann, bob.` Case does not tell names apart."),
            );
        }

        self.program.collusions.push(Collusion { span, users });
        Ok(())
    }

    fn distinct(&mut self, span: Span, written: &[Term]) -> Fallible<()> {
        let values: Option<Vec<_>> = written
            .iter()
            .map(|it| constant(it, self.symbols))
            .collect();
        let Some(values) = values.filter(|values| values.len() > 1) else {
            return Err(Diagnostic::error(
                Code::InvalidCommand,
                "DISTINCT takes two constants or more",
            )
            .label(span, "here")
            .help("Write it as in `DISTINCT no, 'No'.` A capitalised word needs quotes."));
        };

        self.program.distinct.push(values);
        Ok(())
    }

    fn database(&mut self, database: Database) -> Fallible<()> {
        if let Some(earlier) = &self.program.database {
            let keyword = |span: Span| Span {
                end: span.start + "DATABASE".len() as u32,
                ..span
            };
            return Err(Diagnostic::error(
                Code::InvalidCommand,
                "a model can only have one database",
            )
            .label(keyword(database.span()), "a second one")
            .label(keyword(earlier.span()), "the first one")
            .help("Remove one. `--db` picks another database for one run."));
        }
        self.program.database = Some(database);
        Ok(())
    }

    fn belief(&mut self, span: Span, name: Option<&Name>, written: &ast::Users) -> Belief {
        let names: Vec<&str> = written.names.iter().map(|name| &*name.text).collect();
        let base = match (name, written.except, &names[..]) {
            (Some(name), ..) => name.text.to_string(),
            (None, true, []) => "all users".to_owned(),
            (None, true, _) => format!("all but {}", names.join(", ")),
            (None, false, _) => names.join(", "),
        };
        let is_taken = self
            .program
            .beliefs
            .iter()
            .any(|belief| belief.name == base);
        let name = if is_taken {
            format!("{base} #{}", self.program.beliefs.len())
        } else {
            base
        };
        Belief {
            name,
            span: Some(span),
            users: users(written),
        }
    }

    fn note_users(&mut self, users: &ast::Users) {
        // Someone who is only named as an exception is no attacker to start the REPL as.
        if self.program.first_user.is_none() && !users.except {
            self.program.first_user = users.names.first().map(|name| user_name(&name.text));
        }
    }

    /// For each predicate that collects negated heads, the predicate that they negate.
    pub(super) fn inhibited(&self) -> Map<PredicateId, PredicateId> {
        let pairs = self.inhibitors.iter();
        pairs
            .map(|(&predicate, &inhibitor)| (inhibitor, predicate))
            .collect()
    }

    pub(super) fn check_public_tables(&mut self) {
        let inhibited = self.inhibited();
        for head in self.program.clauses.iter().flat_map(|clause| &clause.heads) {
            let predicate = &self.program.predicates[*inhibited
                .get(&head.atom.predicate)
                .unwrap_or(&head.atom.predicate)];
            if let Some(table) = predicate.table.as_ref().filter(|table| table.public) {
                self.diagnostics.push(
                    Diagnostic::error(
                        Code::PublicTableDefined,
                        format!("`{}` is a PUBLIC table, so no clause can define it", predicate.name),
                    )
                    .label(head.atom.span, "this defines it")
                    .label(table.span, "its rows come from the database")
                    .help("Put the row in the database, or drop PUBLIC if users are unsure of the rows."),
                );
            }
        }
    }
}
