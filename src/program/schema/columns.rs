//! Gives the columns of keyed tables their predicates.

use smallvec::smallvec;

use super::settings::invalid;
use super::{ColumnId, Place, Schema};
use crate::base::index::IdVec;
use crate::base::{Code, Diagnostic, Fallible, Map, Set, Span, Value};
use crate::program::resolve::Resolver;
use crate::program::{
    Atom, BeliefId, Clause, ClauseKind, Head, Literal, Pattern, PredicateId, Program, Table,
    Variable, VariableId,
};

impl Resolver<'_> {
    /// Moves the `private` columns of a table to predicates of their own.
    pub(super) fn separate(&mut self, schema: &mut Schema, private: &[usize]) -> Fallible<()> {
        let Some(&first) = private.first() else {
            return Ok(());
        };
        check_private_columns(schema, private, first)?;

        let predicates = &mut self.program.predicates;
        let mut arguments = 0;
        for at in 0..schema.columns.len() {
            let name = schema.column_predicate_name(at).unwrap_or_default();
            let column = &mut schema.columns[at];
            if private.contains(&at) {
                column.place = Place::Private {
                    predicate: predicates.intern(&name, 2, column.span),
                    has_belief: false,
                };
            } else {
                column.place = Place::Argument(arguments);
                arguments += 1;
            }
        }

        schema.predicate = predicates.unnamed(&schema.name, arguments, schema.span);
        Ok(())
    }

    /// Ties each column predicate that the model mentions to its column. The others are never made.
    pub(in crate::program) fn link_columns(&mut self) {
        let mut names = Map::new();
        for schema in 0..self.program.schemas.len() {
            for column in 0..self.program.schemas[schema].columns.len() {
                let linked = self.link(ColumnId { schema, column }, &mut names);
                self.diagnostics.extend(linked.err());
            }
        }

        let heads = self.program.clauses.iter().flat_map(|clause| &clause.heads);
        let mut defined: Set<PredicateId> = heads.map(|head| head.atom.predicate).collect();
        defined.extend(self.inhibitors.keys());

        for column in self
            .program
            .schemas
            .iter_mut()
            .flat_map(|it| &mut it.columns)
        {
            if let Place::Private {
                predicate,
                has_belief,
            } = &mut column.place
            {
                *has_belief = defined.contains(predicate);
                column.nullable |= *has_belief;
                self.program.predicates.list[*predicate].is_unbelieved = !*has_belief;
            }
        }

        self.check_heads();
    }

    fn link(&mut self, id: ColumnId, names: &mut Map<String, Span>) -> Fallible<()> {
        let schema = &self.program.schemas[id.schema];
        let column = &schema.columns[id.column];
        let Some(name) = schema.column_predicate_name(id.column) else {
            return Ok(());
        };

        let predicates = &mut self.program.predicates;
        let mentioned = predicates.find(&name, 2);
        let table = self
            .program
            .schemas
            .iter()
            .find(|it| it.name == name && it.columns.len() == 2);
        let rival = table.map(|table| table.span);
        if let Some(rival) = rival.or(names.insert(name.clone(), column.span)) {
            return Err(invalid(format!("`{name}` would mean two things"))
                .label(column.span, "it is the predicate of this column")
                .label(rival, "and of this")
                .help("Rename one. `FROM` keeps a column's name in the data, as in `new_name FROM 'old name'`."));
        }

        if let (Some(mentioned), Some(key)) = (mentioned, schema.key) {
            let predicate = &mut predicates.list[mentioned];
            predicate.column = Some(id);
            predicate.table = schema.public.then(|| Table {
                span: column.span,
                columns: vec![schema.columns[key].name.clone(), column.name.clone()],
                public: column.argument().is_some(),
            });
        }
        Ok(())
    }

    /// Refuses clauses for predicates that only stand for a part of a table, or for several parts.
    fn check_heads(&mut self) {
        let program = &self.program;
        let inhibited = self.inhibited();
        for head in program.clauses.iter().flat_map(|clause| &clause.heads) {
            let id = *inhibited
                .get(&head.atom.predicate)
                .unwrap_or(&head.atom.predicate);
            let predicate = &program.predicates[id];

            if let Some(schema) = program.split_table(id) {
                let private = schema.columns.iter().find_map(|it| it.private_predicate());
                let example = &program.predicates[private.unwrap_or(id)].name;
                let message = format!(
                    "`{}` is a PUBLIC table, so no clause can define it",
                    schema.name
                );
                self.diagnostics.push(
                    Diagnostic::error(Code::PublicTableDefined, message)
                        .label(head.atom.span, "this defines it")
                        .help(format!("Give each private column its own clauses, with heads such as `{example}(Key, Value)`.")),
                );
            } else if let (Some(column), None) = (predicate.column, &predicate.table) {
                let schema = &program.schemas[column.schema];
                self.diagnostics.push(
                    invalid(format!(
                        "`{}` is a column of the private table `{}`",
                        predicate.name, schema.name
                    ))
                    .label(head.atom.span, "so this cannot define it")
                    .help(format!(
                        "Write the clause for `{}`, or give this predicate another name.",
                        schema.name
                    )),
                );
            }
        }
    }

    /// Adds the clauses that the declarations imply.
    pub(in crate::program) fn define_columns(&mut self) {
        let program = &mut self.program;
        for id in program.predicates.list.ids() {
            let Some(ColumnId { schema, column }) = program.predicates[id].column else {
                continue;
            };
            let schema = &program.schemas[schema];
            let span = schema.columns[column].span;

            let mut variables = IdVec::default();
            let row = any_row(schema, span, &mut variables);
            let key = row.args[schema.key_argument().unwrap_or(0)].clone();
            let (value, kind) = match schema.columns[column].place {
                Place::Argument(at) if !schema.public => (row.args[at].clone(), ClauseKind::Plain),
                Place::Private {
                    has_belief: true, ..
                } => {
                    let is_read = is_null_read(program, id);
                    (
                        Pattern::Constant(Value::NULL),
                        ClauseKind::Fallback { is_read },
                    )
                }
                _ => continue,
            };

            let atom = Atom {
                span,
                predicate: id,
                args: [key, value].into(),
            };
            let clause = implied(atom, vec![row], variables);
            program.clauses.push(Clause { kind, ..clause });
        }
    }
}

/// An atom of the part of a table that is not `PRIVATE`, with a new variable for each argument.
pub(super) fn any_row(
    schema: &Schema,
    span: Span,
    variables: &mut IdVec<VariableId, Variable>,
) -> Atom {
    let fresh = |_| {
        let name = "_".into();
        Pattern::Variable(variables.push(Variable { name, span }))
    };

    Atom {
        span,
        predicate: schema.predicate,
        args: schema.arguments().map(fresh).collect(),
    }
}

/// A certain rule that is not written.
pub(super) fn implied(
    atom: Atom,
    body: Vec<Atom>,
    variables: IdVec<VariableId, Variable>,
) -> Clause {
    Clause {
        span: atom.span,
        kind: ClauseKind::Plain,
        belief: BeliefId::DEFAULT,
        heads: smallvec![Head {
            atom,
            probability: None
        }],
        body: body
            .into_iter()
            .map(|atom| Literal::calling(atom, true))
            .collect(),
        variables,
    }
}

/// Whether a body or a goal could match `column(Key, null)`.
fn is_null_read(program: &Program, column: PredicateId) -> bool {
    let could_match = |args: &[Pattern]| args[1].as_constant().is_none_or(|it| it == Value::NULL);
    let mut literals = program.clauses.iter().flat_map(|clause| &clause.body);
    let mut goals = program.goals.iter().map(|goal| &goal.atom);

    literals.any(|it| it.predicate() == Some(column) && could_match(&it.args))
        || goals.any(|it| it.predicate == column && could_match(&it.args))
}

fn check_private_columns(schema: &Schema, private: &[usize], first: usize) -> Fallible<()> {
    let span = schema.columns[first].span;
    let (message, span, help) = match schema.key {
        _ if !schema.public => (
            "only a PUBLIC table can have PRIVATE columns",
            span,
            "Without PUBLIC the whole table is private, even who is in it. Add PUBLIC before the full stop, or drop PRIVATE.",
        ),
        None => (
            "a table with PRIVATE columns needs a key",
            span,
            "Write KEY after a public column that tells the rows apart, or add the column `id ROW NUMBER`.",
        ),
        Some(key) if private.contains(&key) => (
            "a key cannot be PRIVATE",
            schema.columns[key].span,
            "Leave this column out, and add the column `id ROW NUMBER`.",
        ),
        Some(_) => return Ok(()),
    };

    Err(invalid(message).label(span, "this is PRIVATE").help(help))
}
