//! Groups and counts as the exact part of a statement, and the rest as a plan over their rows.
//!
//! A group's COUNT is how often its key is in a bag. So each count is a bag of keys, and several
//! counts are one bag in which each key has the number of its count before it.

use super::bag::Side;
use super::translator::{Stop, Translated, Translator};
use crate::base::relation::Row;
use crate::base::{Map, Symbols, deeply};
use crate::sql::engine::{self, Control, Inputs, Revealed, Sink};
use crate::sql::error::Result;
use crate::sql::functions::Aggregate;
use crate::sql::plan::{AggregateCall, ColumnId, Expr, Op, Operator, Plan, SetOperator};
use crate::sql::statement::Statement;
use crate::sql::types::constants::Reading;
use crate::sql::types::{Datum, Type};

/// A statement in which supplied rows stand for all that is private.
pub struct Rest {
    plan: Plan,
    /// One for each slot of supplied rows.
    groupings: Vec<Grouping>,
    tallies: Vec<Tally>,
}

struct Grouping {
    /// How the keys read.
    readings: Vec<Reading>,
    counts: usize,
}

/// What one bag of keys counts.
struct Tally {
    grouping: usize,
    /// Which of the grouping's counts it is. Without one, it only says which groups there are.
    count: Option<usize>,
}

/// The exact part of `plan`, and the rest.
pub fn split(translator: &mut Translator, plan: &Plan) -> Translated<(Side, Rest)> {
    let mut rest = Rest {
        plan: Plan::unit(),
        groupings: Vec::new(),
        tallies: Vec::new(),
    };
    let mut sides = Vec::new();
    let mut plan = plan.clone();
    rest.take_groupings(&mut plan, translator, &mut sides)?;
    rest.plan = plan;

    if sides.len() == 1 {
        return Ok((sides.remove(0), rest));
    }

    let width = sides.iter().map(|side| side.row.len()).max().unwrap_or(0);
    for (number, side) in (0..).zip(&mut sides) {
        side.row
            .resize(width, translator.constant(&Datum::Null, Type::Int8)?);
        side.row
            .insert(0, translator.constant(&Datum::Int(number), Type::Int8)?);
    }
    Ok((translator.union(sides, SetOperator::UnionAll)?, rest))
}

/// A bag that has each group's key as often as `call` counts in that group.
pub fn counted_rows(
    translator: &mut Translator,
    input: &Plan,
    keys: &[Expr],
    call: &AggregateCall,
) -> Translated<Side> {
    if call.function != Aggregate::Count {
        return Err(Stop::NoForm);
    }
    let is_known = call
        .args
        .iter()
        .map(|arg| Expr::condition(Op::IsNull, [arg.clone()]).negated());
    let counted = input
        .clone()
        .filtered(Expr::all(call.filter.clone().into_iter().chain(is_known)));

    let distinct = call.args.iter().filter(|_| call.is_distinct);
    let plan = translator
        .ids
        .project(counted, keys.iter().chain(distinct).cloned().collect());
    let plan = if call.is_distinct {
        plan.then(Operator::Distinct)
    } else {
        plan
    };

    let mut side = translator.side(&plan.pruned())?;
    side.row.truncate(keys.len());
    Ok(side)
}

impl Rest {
    /// Puts supplied rows in place of the outermost groupings of private rows, and adds their bags to `sides`.
    fn take_groupings(
        &mut self,
        plan: &mut Plan,
        translator: &mut Translator,
        sides: &mut Vec<Side>,
    ) -> Translated<()> {
        if !plan.part().is_private() {
            return Ok(());
        }
        if plan.is_private_scan() {
            return Err(Stop::NoForm);
        }

        if let Some(bags) = super::translator::optional(self.add_grouping(plan, translator))? {
            sides.extend(bags);
            *plan = Plan::leaf(Operator::Supplied(self.groupings.len() - 1), plan.outputs());
            return Ok(());
        }
        for child in plan.children_mut() {
            deeply(|| self.take_groupings(child, translator, sides))?;
        }
        Ok(())
    }

    fn add_grouping(&mut self, plan: &Plan, translator: &mut Translator) -> Translated<Vec<Side>> {
        let (keys, calls) = match &plan.operator {
            Operator::Aggregate { keys, calls }
                if calls.iter().all(|call| call.function == Aggregate::Count) =>
            {
                (keys.clone(), &calls[..])
            }
            Operator::Distinct => (
                plan.outputs().into_iter().map(Expr::from).collect(),
                &[][..],
            ),
            _ => return Err(Stop::NoForm),
        };
        if !plan.is_closed() {
            return Err(Stop::NoForm);
        }

        let input = &plan.inputs[0];
        let mut sides = calls
            .iter()
            .map(|call| counted_rows(translator, input, &keys, call))
            .collect::<Translated<Vec<_>>>()?;
        let counts_all = calls
            .iter()
            .any(|call| call.args.is_empty() && call.filter.is_none());
        if !keys.is_empty() && !counts_all {
            let groups = translator
                .ids
                .project(input.clone(), keys)
                .then(Operator::Distinct);
            sides.push(translator.side(&groups.pruned())?);
        }

        let readings: Vec<Reading> = sides[0].row.iter().map(|term| term.reading).collect();
        for (term, reading) in sides.iter().flat_map(|side| side.row.iter().zip(&readings)) {
            if term.comparable()?.faithful()?.reading != *reading {
                return Err(Stop::NoForm);
            }
        }

        let grouping = self.groupings.len();
        self.tallies.extend((0..sides.len()).map(|at| Tally {
            grouping,
            count: (at < calls.len()).then_some(at),
        }));
        self.groupings.push(Grouping {
            readings,
            counts: calls.len(),
        });
        Ok(sides)
    }

    /// Whether the first `width` outputs show every supplied row and value, with no chance of an error.
    pub fn shows_all(&self, width: usize) -> bool {
        let mut plan = &self.plan;
        let mut shown: Vec<ColumnId> = plan.outputs()[..width]
            .iter()
            .map(|column| column.id)
            .collect();

        loop {
            match &plan.operator {
                Operator::Supplied(_) => {
                    return plan.columns.iter().all(|column| shown.contains(&column.id));
                }
                Operator::Sort { .. } => {}
                Operator::Limit {
                    offset: 0,
                    limit: Some(1..),
                } if self.groupings[0].readings.is_empty() => {}
                Operator::Project(exprs)
                    if exprs
                        .iter()
                        .all(|expr| matches!(expr.op, Op::Column(_) | Op::Constant(_))) =>
                {
                    let kept = plan
                        .columns
                        .iter()
                        .zip(exprs)
                        .filter(|(column, _)| shown.contains(&column.id));
                    shown = kept.filter_map(|(_, expr)| expr.as_column()).collect();
                }
                _ => return false,
            }
            plan = &plan.inputs[0];
        }
    }

    /// `lines` are the rows of the exact part, each with its true count.
    pub fn run(
        &self,
        statement: &Statement,
        lines: impl Iterator<Item = (Row, u64)>,
        symbols: &Symbols,
        control: &Control,
        sink: &mut Sink,
    ) -> Result<()> {
        let zeros = |grouping: &Grouping| vec![Datum::Int(0); grouping.counts];
        let mut supplied = vec![Vec::new(); self.groupings.len()];
        let mut places = Map::<(usize, Row), usize>::new();

        for (line, count) in lines.filter(|&(_, count)| count > 0) {
            let (tally, key) = match &self.tallies[..] {
                [only] => (only, &line[..]),
                tallies => (
                    &tallies[line[0].as_small().unwrap_or(0) as usize],
                    &line[1..],
                ),
            };
            let grouping = &self.groupings[tally.grouping];
            let rows = &mut supplied[tally.grouping];

            let place = *places
                .entry((tally.grouping, key.into()))
                .or_insert(rows.len());
            if place == rows.len() {
                let key = grouping
                    .readings
                    .iter()
                    .zip(key)
                    .map(|(reading, &value)| reading.datum(value, symbols));
                rows.push(
                    key.chain(zeros(grouping).into_iter().map(Ok))
                        .collect::<Result<Vec<_>>>()?,
                );
            }
            if let Some(at) = tally.count {
                rows[place][grouping.readings.len() + at] = Datum::Int(count as i64);
            }
        }

        for (grouping, rows) in self.groupings.iter().zip(&mut supplied) {
            if grouping.readings.is_empty() && rows.is_empty() {
                rows.push(zeros(grouping));
            }
        }
        let inputs = Inputs {
            environment: &statement.environment,
            revealed: Revealed::NONE,
            supplied: &supplied,
        };
        engine::run(&self.plan, statement.columns.len(), &inputs, control, sink)
    }
}
