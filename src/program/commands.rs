//! Resolves the upper-case commands: tables, the database, constraints, beliefs and secrets.

use super::builtin::evaluate;
use super::clauses::check_arity;
use super::formula::{self, Lookup};
use super::resolve::Resolver;
use super::{Belief, Bindings, Database, Pattern, Secret, Table, Users, constant};
use crate::base::diagnostic::clipped;
use crate::base::{Code, Diagnostic, Fallible, Span, Symbols, number};
use crate::syntax::ast::{self, Name, StatementKind};

/// The form in which user names are compared.
pub fn user_name(name: &str) -> String {
    // Going through upper case first folds `ß` with `SS`, and both forms of sigma.
    name.trim().to_uppercase().to_lowercase()
}

pub fn resolve_secret(
    secret: &ast::Secret,
    symbols: &mut Symbols,
    lookup: &mut Lookup,
) -> Fallible<Secret> {
    let written = constant(&secret.threshold, symbols).map(Pattern::Constant);
    let value = written.and_then(|written| evaluate(&written, &Bindings::default(), symbols).ok());
    let Some(threshold) = value.clone().filter(number::is_probability) else {
        let found = value.map_or("not a number".into(), |value| {
            clipped(&number::spell(&value))
        });
        return Err(Diagnostic::error(
            Code::Threshold,
            "a threshold must be a number between 0 and 1",
        )
        .label(secret.threshold.span, format!("this is {found}"))
        .help("Write the belief that must not be reached, such as `1/2` or `0.9`."));
    };
    let formula = formula::resolve(&secret.formula, symbols, lookup)?;
    Ok(Secret {
        span: secret.span,
        formula,
        users: users(&secret.users),
        threshold,
    })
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
            StatementKind::Table {
                name,
                columns,
                public,
            } => self.table(span, &name, &columns, public)?,
            StatementKind::DatabaseAt(name) => self.database(Database::At {
                span,
                location: name.text.into(),
            })?,
            StatementKind::DatabaseRows(_) => self.database(Database::Inline { span })?,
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

    fn table(&mut self, span: Span, name: &Name, columns: &[Name], public: bool) -> Fallible<()> {
        check_arity(columns.len(), name.span)?;
        let invalid = |message: String| Diagnostic::error(Code::InvalidCommand, message);
        let predicates = &mut self.program.predicates;
        if let Some(earlier) = predicates
            .named(&name.text)
            .iter()
            .find_map(|&id| predicates[id].table.as_ref())
        {
            return Err(
                invalid(format!("the table `{}` is declared twice", name.text))
                    .label(span, "again here")
                    .label(earlier.span, "first here")
                    .help("Remove one of the declarations."),
            );
        }
        let folded: Vec<String> = columns
            .iter()
            .map(|column| column.text.to_lowercase())
            .collect();
        if let Some(at) = (0..folded.len()).find(|&at| folded[..at].contains(&folded[at])) {
            return Err(
                invalid(format!("the column `{}` is listed twice", columns[at].text))
                    .label(columns[at].span, "again here")
                    .help("Give each column its own name. Case does not tell names apart."),
            );
        }
        let id = predicates.intern(&name.text, columns.len(), name.span);
        let columns = columns
            .iter()
            .map(|column| column.text.to_string())
            .collect();
        predicates.list[id].table = Some(Table {
            span,
            columns,
            public,
        });
        predicates.has_tables = true;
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

    pub(super) fn check_public_tables(&mut self) {
        let inhibited: crate::base::Map<_, _> = self
            .inhibitors
            .iter()
            .map(|(&predicate, &inhibitor)| (inhibitor, predicate))
            .collect();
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
