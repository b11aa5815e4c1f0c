//! The data to learn from, as findings about a network.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::base::diagnostic::{clipped, closest};
use crate::base::relation::Row;
use crate::base::{Code, Diagnostic, Fallible, Set, SourceFile, Span, Symbols};
use crate::data::PrivateRows;
use crate::data::disk::Disk;
use crate::inference::buckets::Findings;
use crate::model::Model;
use crate::network::{Compiled, Literal};
use crate::program::{Atom, BeliefId, Files, Goal, Pattern, PredicateId, Program, constant};
use crate::syntax::ast::{Statement, StatementKind, Term};
use crate::syntax::parse_file;

pub enum Examples {
    /// One example, in which each private table has just these rows.
    Database(Arc<PrivateRows>),
    Written(Vec<Vec<Claim>>),
}

pub struct Claim {
    span: Span,
    predicate: PredicateId,
    args: Row,
    holds: bool,
}

/// Examples that say the same.
pub struct Observation {
    pub findings: Findings,
    pub times: u64,
    /// The start of the first, if it is written.
    pub span: Option<Span>,
}

impl Examples {
    /// Reads the data, and adds a query to the model for each atom that a file of examples is about.
    pub fn read(
        model: &mut Model,
        belief: BeliefId,
        paths: &[PathBuf],
        symbols: &mut Symbols,
        warnings: &mut Vec<Diagnostic>,
    ) -> Fallible<Self> {
        if paths.is_empty() {
            return match model.private_rows(warnings)? {
                Some(rows) => Ok(Examples::Database(rows)),
                None if model.program.goals.iter().any(|it| it.observed.is_some()) => {
                    Ok(Examples::Written(vec![Vec::new()]))
                }
                None => Err(no_data()),
            };
        }

        let program = Arc::make_mut(&mut model.program);
        let mut examples = Vec::new();
        for path in paths {
            examples.extend(read_file(path, program, symbols)?);
        }
        if examples.is_empty() {
            return Err(no_data());
        }

        program.goals.retain(|goal| goal.observed.is_some());
        let mut asked = Set::new();
        for claim in examples.iter().flatten() {
            if asked.insert((claim.predicate, claim.args.clone())) {
                program.goals.push(claim.query(belief));
            }
        }
        Ok(Examples::Written(examples))
    }

    /// How many are written.
    pub fn count(&self) -> Option<u64> {
        match self {
            Examples::Database(_) => None,
            Examples::Written(examples) => Some(examples.len() as u64),
        }
    }

    /// The model's own evidence and constraints are part of each example.
    pub fn findings(
        &self,
        program: &Program,
        compiled: &Compiled,
        symbols: &mut Symbols,
    ) -> Fallible<Vec<Observation>> {
        let mut shared = Findings::default();
        for observation in &compiled.evidence {
            if shared.add(observation.literal, &compiled.network).is_err() {
                return Err(impossible(Some(observation.describe(program, symbols).0)));
            }
        }

        let examples = match self {
            Examples::Written(examples) => examples,
            Examples::Database(rows) => {
                add_rows(rows, program, compiled, symbols, &mut shared)?;
                return Ok(vec![Observation {
                    findings: shared,
                    times: 1,
                    span: None,
                }]);
            }
        };

        let mut distinct = BTreeMap::new();
        for example in examples {
            let mut findings = shared.clone();
            for claim in example {
                let literal = compiled.atoms.literal(claim.predicate, &claim.args);
                if findings
                    .add(literal.signed(claim.holds), &compiled.network)
                    .is_err()
                {
                    return Err(impossible(Some(claim.span)));
                }
            }
            distinct
                .entry(findings)
                .or_insert((0, example.first().map(|it| it.span)))
                .0 += 1;
        }

        let observation = |(findings, (times, span))| Observation {
            findings,
            times,
            span,
        };
        Ok(distinct.into_iter().map(observation).collect())
    }
}

impl Claim {
    fn query(&self, belief: BeliefId) -> Goal {
        Goal {
            span: self.span,
            belief,
            atom: Atom {
                span: self.span,
                predicate: self.predicate,
                args: self.args.iter().copied().map(Pattern::Constant).collect(),
            },
            positive: true,
            observed: None,
            condition: None,
            variables: 0,
        }
    }
}

/// A table says of every row that it could have whether it has it.
fn add_rows(
    private: &PrivateRows,
    program: &Program,
    compiled: &Compiled,
    symbols: &mut Symbols,
    findings: &mut Findings,
) -> Fallible<()> {
    for (table, rows) in private
        .tables
        .iter()
        .filter(|it| compiled.atoms.extents[it.0].complete)
    {
        let present: Vec<Row> = rows
            .rows()
            .map(|row| symbols.import_row(&private.symbols, row))
            .collect();
        let is_present: Set<&[_]> = present.iter().map(|row| &row[..]).collect();

        let holds = present
            .iter()
            .map(|row| (&row[..], compiled.atoms.literal(*table, row), true));
        // Without TABLE commands, the program's plain facts need not be repeated in the database.
        let is_implied = |literal| literal == Literal::TRUE && !program.predicates.has_tables;
        let absent = compiled
            .atoms
            .of(*table)
            .filter(|(row, literal)| !is_present.contains(row) && !is_implied(*literal));

        for (row, literal, is_there) in
            holds.chain(absent.map(|(row, literal)| (row, literal, false)))
        {
            if findings
                .add(literal.signed(is_there), &compiled.network)
                .is_err()
            {
                let predicate = &program.predicates[*table];
                let verb = if is_there { "holds" } else { "lacks" };
                let row = clipped(&predicate.show(row, symbols));

                let message =
                    format!("the database {verb} `{row}`, which the belief rules out at any rates");
                return Err(Diagnostic::error(Code::ImpossibleDatabase, message)
                    .label(
                        predicate
                            .table
                            .as_ref()
                            .map_or(predicate.span, |it| it.span),
                        "in this table",
                    )
                    .help("Correct the rows, or add a clause that gives them a chance."));
            }
        }
    }
    Ok(())
}

/// The error for data that no rates explain. `span` is in the example.
pub fn impossible(span: Option<Span>) -> Diagnostic {
    let help = "Correct the data, or add a clause that gives it a chance, such as a `t(_)` with no other cause.";
    match span {
        Some(span) => Diagnostic::error(
            Code::ImpossibleEvidence,
            "an example is impossible at any rates",
        )
        .label(span, "this is part of it")
        .help(help),
        None => Diagnostic::error(
            Code::ImpossibleDatabase,
            "the belief rules out the data at any rates",
        )
        .help(help),
    }
}

fn no_data() -> Diagnostic {
    Diagnostic::error(Code::Database, "there is no data to learn from")
        .help("Pass `--db LOCATION`, or name a file of `evidence` facts with a line of `---` between examples.")
}

fn read_file(
    path: &Path,
    program: &mut Program,
    symbols: &mut Symbols,
) -> Fallible<Vec<Vec<Claim>>> {
    let source: Arc<SourceFile> = Disk.read(path)?;
    let file = program.sources.push(source.clone());

    // A line of dashes becomes a comment, so that every place stays where it is.
    let mut text = String::new();
    let mut breaks = Vec::new();
    for line in source.text.split_inclusive(['\n', '\r']) {
        if line.trim_start().starts_with("---") {
            breaks.push(text.len() as u32);
            text += &line.replacen('-', "%", 1);
        } else {
            text += line;
        }
    }

    let (statements, errors) = parse_file(file, &text);
    if let Some(error) = errors.into_iter().next() {
        return Err(error);
    }

    let mut examples: Vec<Vec<Claim>> = (0..=breaks.len()).map(|_| Vec::new()).collect();
    for statement in &statements {
        let example = breaks.partition_point(|&at| at < statement.span.start);
        examples[example].extend(claim(statement, program, symbols)?);
    }
    examples.retain(|example| !example.is_empty());
    Ok(examples)
}

/// What a statement observes, unless its value is `none`.
fn claim(
    statement: &Statement,
    program: &Program,
    symbols: &mut Symbols,
) -> Fallible<Option<Claim>> {
    let span = statement.span;
    let malformed = |label: &str| {
        Diagnostic::error(
            Code::Evidence,
            "an example can only hold evidence about atoms without variables",
        )
        .label(span, label)
        .help("Write `evidence(smokes(bob), true).` or `evidence(smokes(bob), false).`")
    };

    let fact = match &statement.kind {
        StatementKind::Clause { head, body: None } => head.as_apply(),
        _ => None,
    };
    let (mut atom, mut holds): (&Term, bool) = match fact {
        Some(("evidence" | "observe", [atom])) => (atom, true),
        Some(("evidence", [atom, value])) => match value.as_apply() {
            Some(("none", [])) => return Ok(None),
            Some((value @ ("true" | "false"), [])) => (atom, value == "true"),
            _ => return Err(Goal::bad_value(value.span, "this is none of them")),
        },
        _ => return Err(malformed("this is no fact of evidence")),
    };
    while let Some(("\\+", [inner])) = atom.as_apply() {
        (atom, holds) = (inner, !holds);
    }

    let (name, args) = atom
        .as_apply()
        .ok_or_else(|| malformed("this is about no atom"))?;
    let predicate = program.predicates.find(name, args.len());
    let predicate = predicate
        .filter(|&id| program.predicates[id].is_defined && !program.predicates[id].auxiliary);
    let args: Option<Row> = args.iter().map(|arg| constant(arg, symbols)).collect();

    Ok(Some(Claim {
        span,
        predicate: predicate.ok_or_else(|| undefined(atom, name, program))?,
        args: args.ok_or_else(|| malformed("this has a variable"))?,
        holds,
    }))
}

fn undefined(atom: &Term, name: &str, program: &Program) -> Diagnostic {
    let known = program
        .predicates
        .list
        .iter()
        .filter(|it| !it.auxiliary && it.is_defined);
    let help = match closest(name, known.map(|it| &*it.name)) {
        Some(near) if near != name => format!("Did you mean `{near}`?"),
        _ => "Check its name and its number of arguments. Of a table with private columns, observe `table_column(Key, Value)`.".to_owned(),
    };

    Diagnostic::error(
        Code::UndefinedPredicate,
        format!("the model does not define `{}` like this", clipped(name)),
    )
    .label(atom.span, "it is observed here")
    .help(help)
}
