//! The exact route: a formula, and how its solutions become the reply.

use std::sync::Arc;

use super::bag::Side;
use super::counts::{self, Rest};
use super::translator::{NOWHERE, Stop, Term, Translated, Translator, all, constant, optional};
use crate::base::relation::Relation;
use crate::base::{Symbols, Value};
use crate::program::{OpenFormula, Pattern, VariableId, formula};
use crate::sql::engine::{Control, Sink};
use crate::sql::error::Result;
use crate::sql::plan::{Operator, Plan, SortKey};
use crate::sql::statement::Statement;
use crate::sql::types::Datum;
use crate::sql::types::constants::Reading;

/// A *line* is one value of the shown variables, and its count is the number of solutions that have it.
pub struct Exact {
    pub formula: OpenFormula,
    /// The free variables that the reply shows or is sorted by.
    pub shown: Vec<usize>,
    pub shape: Shape,
    /// Public relations. The formula knows them as the predicates after the program's own.
    pub relations: Vec<Arc<Relation>>,
    /// Whether the reply may tell less than the lines' counts do. The user must be taken to know those.
    pub is_lossy: bool,
    finish: Finish,
}

/// How lines become rows.
#[derive(Default)]
pub struct Shape {
    pub columns: Vec<Content>,
    pub order: Vec<Key>,
    /// How many of the shown variables are in a column. The rest only sort.
    pub visible: usize,
    pub offset: u64,
    pub limit: Option<u64>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    /// A position among the shown variables.
    Shown(usize),
    Constant(Value),
    /// The number of solutions. The reply then has one row.
    Count,
}

pub struct Key {
    /// A position among the shown variables.
    pub shown: usize,
    pub descending: bool,
    pub nulls_first: bool,
}

enum Finish {
    /// The shape's rows are the reply, and this is how each column reads.
    Rows(Vec<Reading>),
    Count,
    /// The lines are groups, and the engine does the rest.
    Rest(Rest),
}

/// A reply before its formula is planned.
struct Draft {
    rows: Side,
    order: Vec<(Term, SortKey)>,
    offset: u64,
    limit: Option<u64>,
    finish: Finish,
}

impl Shape {
    /// How many rows there are up to the last that is shown, if there is a limit.
    pub fn end(&self) -> Option<u64> {
        self.limit.map(|limit| limit.saturating_add(self.offset))
    }

    /// The values in the columns of a line.
    fn values(&self, line: &[Value]) -> impl Iterator<Item = Value> {
        self.columns.iter().map(|content| match *content {
            Content::Shown(at) => line[at],
            Content::Constant(value) => value,
            Content::Count => Value::NULL,
        })
    }
}

impl Exact {
    /// Whether the reply is just the shape's columns over the lines, as [`row`](Self::row) gives them.
    pub fn is_plain(&self) -> bool {
        matches!(self.finish, Finish::Rows(_))
    }

    /// The row of one line of a plain reply.
    pub fn row(&self, line: &[Value], symbols: &Symbols) -> Result<Vec<Datum>> {
        let readings = if let Finish::Rows(readings) = &self.finish {
            &readings[..]
        } else {
            &[]
        };
        readings
            .iter()
            .zip(self.shape.values(line))
            .map(|(reading, value)| reading.datum(value, symbols))
            .collect()
    }

    /// Hands `sink` the reply, given each line in the shape's order with its true count.
    pub fn reply(
        &self,
        statement: &Statement,
        lines: &[(&[Value], u64)],
        symbols: &Symbols,
        control: &Control,
        sink: &mut Sink,
    ) -> Result<()> {
        match &self.finish {
            Finish::Rows(_) => {}
            Finish::Rest(rest) => {
                let lines = lines
                    .iter()
                    .map(|&(line, count)| (self.shape.values(line).collect(), count));
                return rest.run(statement, lines, symbols, control, sink);
            }
            Finish::Count => {
                let total: u64 = lines.iter().map(|&(_, count)| count).sum();
                _ = sink(&[Datum::Int(total as i64)]);
                return Ok(());
            }
        }

        let end = self.shape.end().unwrap_or(u64::MAX);
        let mut position = 0_u64;
        for &(line, count) in lines {
            let shown = position.max(self.shape.offset)..position.saturating_add(count).min(end);
            position = position.saturating_add(count);
            if shown.is_empty() {
                continue;
            }

            let row = self.row(line, symbols)?;
            if shown.into_iter().any(|_| sink(&row).is_break()) {
                break;
            }
        }
        Ok(())
    }
}

/// `None` if the statement has no exact form.
pub fn exact(
    statement: &Statement,
    symbols: &mut Symbols,
    control: &Control,
) -> Result<Option<Exact>> {
    for attempt in [direct, with_rest] {
        let mut translator = Translator::new(
            &statement.environment,
            statement.ids.clone(),
            symbols,
            control,
        );
        match attempt(&mut translator, statement) {
            Ok(draft) => return planned(draft, translator, statement).map(Some),
            Err(Stop::NoForm) => {}
            Err(Stop::Failed(error)) => return Err(error),
        }
    }
    Ok(None)
}

/// The reply is rows of the formula, or their number.
fn direct(translator: &mut Translator, statement: &Statement) -> Translated<Draft> {
    let mut plan = &statement.plan;
    let (offset, limit) = match plan.operator {
        Operator::Limit { offset, limit } => {
            plan = &plan.inputs[0];
            (offset, limit)
        }
        _ => (0, None),
    };

    if let Some(rows) = optional(counted(translator, plan))? {
        if offset == 0 && limit != Some(0) {
            return Ok(Draft::plain(rows, Finish::Count));
        }
        return Ok(Draft {
            limit: Some(0),
            ..Draft::plain(rows, Finish::Rows(Vec::new()))
        });
    }

    let mut rows = translator.side(plan)?;
    rows.row.truncate(statement.columns.len());
    let readings = rows
        .row
        .iter()
        .map(|term| Ok(term.faithful()?.reading))
        .collect::<Translated<_>>()?;

    let mut order = Vec::new();
    if let Operator::Sort { keys, .. } = &plan.operator {
        for key in keys {
            order.push((
                translator
                    .term(&key.expr, &mut rows.bag)?
                    .comparable()?
                    .clone(),
                key.clone(),
            ));
        }
    }
    Ok(Draft {
        rows,
        order,
        offset,
        limit,
        finish: Finish::Rows(readings),
    })
}

/// The rows that a plan counts, if it is one COUNT and nothing else.
fn counted(translator: &mut Translator, plan: &Plan) -> Translated<Side> {
    let (Operator::Project(exprs), [input]) = (&plan.operator, &plan.inputs[..]) else {
        return Err(Stop::NoForm);
    };
    match (&exprs[..], &input.operator) {
        ([only], Operator::Aggregate { keys, calls })
            if keys.is_empty() && only.as_column() == Some(input.columns[0].id) =>
        {
            counts::counted_rows(translator, &input.inputs[0], keys, &calls[0])
        }
        _ => Err(Stop::NoForm),
    }
}

fn with_rest(translator: &mut Translator, statement: &Statement) -> Translated<Draft> {
    let (rows, rest) = counts::split(translator, &statement.plan)?;
    Ok(Draft::plain(rows, Finish::Rest(rest)))
}

impl Draft {
    fn plain(rows: Side, finish: Finish) -> Draft {
        Draft {
            rows,
            order: Vec::new(),
            offset: 0,
            limit: None,
            finish,
        }
    }
}

fn planned(draft: Draft, translator: Translator, statement: &Statement) -> Result<Exact> {
    let Draft {
        rows: Side { mut bag, mut row },
        order,
        offset,
        limit,
        finish,
    } = draft;
    let mut shape = Shape {
        offset,
        limit,
        ..Shape::default()
    };
    let mut shown = Vec::new();

    for term in &row {
        shape.columns.push(match term.pattern {
            Pattern::Variable(variable) => Content::Shown(position(&mut shown, variable)),
            _ => Content::Constant(term.pattern.as_constant().unwrap_or(Value::NULL)),
        });
    }
    if matches!(finish, Finish::Count) {
        shape.columns.push(Content::Count);
    }
    shape.visible = shown.len();

    for (
        term,
        SortKey {
            descending,
            nulls_first,
            ..
        },
    ) in order
    {
        if let Pattern::Variable(variable) = term.pattern {
            shape.order.push(Key {
                shown: position(&mut shown, variable),
                descending,
                nulls_first,
            });
            row.push(term);
        }
    }

    // The first row says nothing of how often it is repeated, so that need not be judged.
    if shape.end() == Some(1) {
        bag = bag.distinct(&row);
    }
    if shape.limit == Some(0) {
        bag.conditions.insert(0, constant(false));
    }

    let shown = shown
        .into_iter()
        .map(|variable| position(&mut bag.variables, variable))
        .collect();
    let formula = formula::planned(
        bag.variables,
        all(bag.conditions),
        translator.variables,
        NOWHERE,
    )?;
    let is_lossy =
        matches!(&finish, Finish::Rest(rest) if !rest.shows_all(statement.columns.len()));
    Ok(Exact {
        formula,
        shown,
        shape,
        relations: translator.relations,
        is_lossy,
        finish,
    })
}

/// Where `variable` is in `list`, to which it is added if it is new.
fn position(list: &mut Vec<VariableId>, variable: VariableId) -> usize {
    list.iter()
        .position(|&known| known == variable)
        .unwrap_or_else(|| {
            list.push(variable);
            list.len() - 1
        })
}
