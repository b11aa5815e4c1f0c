//! Rewrites the atoms of tables that have private columns, so that each reads one kind of cell.

use super::Schema;
use super::columns::{any_row, implied};
use crate::base::index::{Id, IdVec};
use crate::base::{Fallible, Set, Span, Symbols};
use crate::program::formula::{self, Formula, Lookup};
use crate::program::resolve::Resolver;
use crate::program::{
    Atom, Clause, Literal, OpenFormula, Pattern, PredicateId, Program, Variable, VariableId,
};
use crate::syntax::ast::{self, FormulaKind, Term, TermKind};

impl Resolver<'_> {
    pub(in crate::program) fn expand_tables(&mut self) {
        let program = &mut self.program;
        if !program.schemas.iter().any(Schema::has_private_columns) {
            return;
        }

        let mut clauses = std::mem::take(&mut program.clauses);
        for clause in clauses.iter_mut() {
            program.expand_body(clause);
            program.limit_to_keys(clause);
        }
        program.clauses = clauses;

        for schema in program.schemas.iter().filter(|it| it.has_private_columns()) {
            // Only a goal or a negation still needs the whole table as one predicate.
            let mut literals = program.clauses.iter().flat_map(|clause| &clause.body);
            let is_needed = literals.any(|it| it.predicate() == Some(schema.whole))
                || program
                    .goals
                    .iter()
                    .any(|it| it.atom.predicate == schema.whole);

            program
                .clauses
                .extend(is_needed.then(|| whole_table(schema)));
            program.predicates.list[schema.whole].auxiliary = true;
        }
    }
}

impl Program {
    /// Resolves a formula against the finished program. Its spans point into `text`.
    pub fn resolve_formula(
        &self,
        written: &ast::Formula,
        text: &str,
        symbols: &mut Symbols,
        lookup: &mut Lookup,
    ) -> Fallible<OpenFormula> {
        if self.schemas.iter().all(Schema::is_plain) {
            return formula::resolve(written, symbols, lookup);
        }

        let mut written = written.clone();
        self.widen_columns(&mut written);
        let mut find = |name: &str, arity, span| {
            let named = self.predicates.find(name, arity);
            match named.filter(|&id| self.split_table(id).is_some()) {
                Some(whole) => Ok(whole),
                None => lookup(name, arity, span),
            }
        };
        let resolved = formula::resolve(&written, symbols, &mut find)?;
        let expanded = self.apply_schemas(resolved, text, symbols)?;

        // The caller has its say on the private columns that the expansion brought in.
        let mut verdict = Ok(());
        expanded.visit_atoms(&mut |atom| {
            let predicate = &self.predicates[atom.predicate];
            if predicate.column.is_some() && verdict.is_ok() {
                verdict = lookup(&predicate.name, predicate.arity, atom.span).map(drop);
            }
        });
        verdict.map(|()| expanded)
    }

    /// Reads the constants of a formula as the types of their columns, and expands its tables.
    pub(in crate::program) fn apply_schemas(
        &self,
        mut formula: OpenFormula,
        text: &str,
        symbols: &mut Symbols,
    ) -> Fallible<OpenFormula> {
        self.type_formula(&mut formula, text, symbols)?;
        self.expand_formula(
            &mut formula.search.body,
            &formula.variables,
            &mut Set::new(),
        );

        let OpenFormula {
            span,
            search,
            variables,
        } = formula;
        formula::planned(search.variables, search.body, variables, span)
    }

    /// The table with private columns whose whole predicate this is.
    pub fn split_table(&self, predicate: PredicateId) -> Option<&Schema> {
        let mut schemas = self.schemas.iter();
        schemas.find(|it| it.whole == predicate && it.has_private_columns())
    }

    /// Writes `t_c(K, V)` as `t(K, _, V, _)`, since the predicate may not have been made.
    fn widen_columns(&self, written: &mut ast::Formula) {
        let FormulaKind::Atom(name, args) = &mut written.kind else {
            for part in written.children_mut() {
                self.widen_columns(part);
            }
            return;
        };
        let [key, value] = &args[..] else { return };

        for schema in self.schemas.iter().filter(|it| name.starts_with(&it.name)) {
            let is_named = |at| schema.column_predicate_name(at).as_deref() == Some(name);
            let Some((column, _)) = schema.arguments().find(|&(at, _)| is_named(at)) else {
                continue;
            };
            let argument = |at| match at {
                _ if at == column => value.clone(),
                _ if Some(at) == schema.key => key.clone(),
                _ => Term::new(written.span, TermKind::Variable("_")),
            };

            *args = (0..schema.columns.len()).map(argument).collect();
            *name = schema.name.clone().into();
            return;
        }
    }

    /// `dropped` collects each `_` that is no longer there to quantify.
    fn expand_formula(
        &self,
        formula: &mut Formula,
        variables: &IdVec<VariableId, Variable>,
        dropped: &mut Set<VariableId>,
    ) {
        for part in formula.children_mut() {
            self.expand_formula(part, variables, dropped);
        }

        match formula {
            Formula::Atom(atom) if let Some(schema) = self.split_table(atom.predicate) => {
                let mut is_unused = |id| &*variables[id].name == "_" && dropped.insert(id);
                let mut parts: Vec<Formula> = parts(schema, &atom.args, atom.span, &mut is_unused)
                    .into_iter()
                    .map(Formula::Atom)
                    .collect();
                *formula = match parts.len() {
                    1 => parts.remove(0),
                    _ => Formula::And(parts),
                };
            }
            Formula::Exists(search) => {
                search.variables.retain(|id| !dropped.contains(id));
                if search.variables.is_empty() {
                    *formula = std::mem::replace(&mut search.body, Formula::And(Vec::new()));
                }
            }
            _ => {}
        }
    }

    fn expand_body(&self, clause: &mut Clause) {
        let table_of = |it: &Literal| self.split_table(it.predicate().filter(|_| it.positive)?);
        if !clause
            .body
            .iter()
            .any(|literal| table_of(literal).is_some())
        {
            return;
        }

        let mut uses = vec![0; clause.variables.len()];
        let in_heads = clause
            .heads
            .iter()
            .flat_map(|it| it.atom.args.iter().chain(&it.probability));
        for pattern in in_heads.chain(clause.body.iter().flat_map(|it| &it.args)) {
            pattern.visit(&mut |id| uses[id.index()] += 1);
        }

        let mut body = Vec::new();
        for literal in std::mem::take(&mut clause.body) {
            let Some(schema) = table_of(&literal) else {
                body.push(literal);
                continue;
            };
            let parts = parts(schema, &literal.args, literal.span, &mut |id| {
                uses[id.index()] == 1
            });
            body.extend(parts.into_iter().map(|atom| Literal::calling(atom, true)));
        }
        clause.body = body.into();
    }

    /// A clause for a private column only speaks of the keys that its table has.
    fn limit_to_keys(&self, clause: &mut Clause) {
        for head in &clause.heads {
            let Some(column) = self.predicates[head.atom.predicate].column else {
                continue;
            };
            let schema = &self.schemas[column.schema];
            let key = &head.atom.args[0];
            let at = schema.key_argument().unwrap_or(0);

            let finds_key =
                |literal: &Literal| match literal.predicate().filter(|_| literal.positive) {
                    Some(id) if id == schema.predicate => literal.args[at] == *key,
                    Some(id) => {
                        let table = self.predicates[id].column.map(|it| it.schema);
                        table == Some(column.schema) && literal.args[0] == *key
                    }
                    None => false,
                };
            if !clause.body.iter().any(finds_key) {
                let mut row = any_row(schema, head.atom.span, &mut clause.variables);
                row.args[at] = key.clone();

                let mut body = std::mem::take(&mut clause.body).into_vec();
                body.insert(0, Literal::calling(row, true));
                clause.body = body.into();
            }
        }
    }
}

/// The atoms that together mean `schema.whole(args)`. Each key has one value in a private column, so
/// a variable there that nothing else uses needs no atom.
fn parts(
    schema: &Schema,
    args: &[Pattern],
    span: Span,
    is_unused: &mut dyn FnMut(VariableId) -> bool,
) -> Vec<Atom> {
    let key = &args[schema.key.unwrap_or(0)];
    let mut parts = vec![Atom {
        span,
        predicate: schema.predicate,
        args: schema.arguments().map(|(at, _)| args[at].clone()).collect(),
    }];

    for (column, value) in schema.columns.iter().zip(args) {
        if let Some(predicate) = column.private_predicate()
            && !matches!(value, Pattern::Variable(id) if is_unused(*id))
        {
            parts.push(Atom {
                span,
                predicate,
                args: [key.clone(), value.clone()].into(),
            });
        }
    }
    parts
}

fn whole_table(schema: &Schema) -> Clause {
    let span = schema.span;
    let variable = |_| Variable {
        name: "_".into(),
        span,
    };
    let variables: IdVec<VariableId, Variable> = schema.columns.iter().map(variable).collect();
    let args: Box<[Pattern]> = variables.ids().map(Pattern::Variable).collect();

    let body = parts(schema, &args, span, &mut |_| false);
    let head = Atom {
        span,
        predicate: schema.whole,
        args,
    };
    implied(head, body, variables)
}
