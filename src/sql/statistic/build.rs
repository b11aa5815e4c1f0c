//! Finding the aggregates of private rows in a plan, and putting supplied rows in their place.

use std::sync::Arc;

use super::class::{Kind, PrivatePart, Term};
use super::digest::{Fingerprint, Writer};
use super::estimate::{Estimate, Source};
use super::fingerprint::SurveyDigest;
use super::flatten::{Flat, Flattener};
use super::measure::{Grid, Measure, Power, Subjects};
use super::survey::Survey;
use super::{Aggregation, CELLS, Noisy, Refusal, Statistic, Sum, Truth};
use crate::base::deeply;
use crate::sql::engine::{self, Control, Watch};
use crate::sql::error::{Error, Result};
use crate::sql::functions::Aggregate;
use crate::sql::functions::aggregate::AGGREGATES;
use crate::sql::plan::{AggregateCall, Column, ColumnIds, Expr, JoinKind, Op, Operator, Plan};
use crate::sql::statement::Statement;
use crate::sql::types::{Datum, Type};

/// The most sums of one statement, and the most effects in all of them.
const SUMS: usize = 200;
const EFFECTS: usize = 32 << 20;
/// The most parts that it evaluates on private values. No time limit can stop that, as it must not fail.
const STEPS: usize = 1 << 30;

struct Builder<'a> {
    statement: &'a Statement,
    control: &'a Control,
    watch: &'a Arc<Watch>,
    ids: ColumnIds,
    subjects: Subjects,
    sums: Vec<(Fingerprint, Sum)>,
    aggregates: Vec<Aggregation>,
    measures: usize,
    steps: usize,
}

pub fn statistic(statement: &Statement, control: &Control) -> Noisy<Statistic> {
    let watch = Watch::new(control);
    let mut builder = Builder {
        statement,
        control,
        watch: &watch,
        ids: statement.ids.clone(),
        subjects: Subjects::default(),
        sums: Vec::new(),
        aggregates: Vec::new(),
        measures: 0,
        steps: 0,
    };
    let mut rest = statement.plan.clone();
    builder.replace_aggregates(&mut rest)?;

    let Builder {
        subjects,
        sums,
        mut aggregates,
        ..
    } = builder;
    if sums.iter().map(|(_, sum)| sum.cells).sum::<usize>() > CELLS {
        return Err(Refusal::of(&format!(
            "a reply of more than {CELLS} noisy cells"
        )));
    }

    // In the order of their fingerprints, the sums do not depend on that of the select list.
    let mut sums: Vec<(usize, (Fingerprint, Sum))> = sums.into_iter().enumerate().collect();
    sums.sort_by_key(|(_, (fingerprint, _))| *fingerprint);
    for source in aggregates
        .iter_mut()
        .flat_map(|aggregate| &mut aggregate.estimates)
        .flat_map(|estimate| &mut estimate.sums)
    {
        if let Source::Noisy(at) = source {
            *at = sums
                .iter()
                .position(|(old, _)| old == at)
                .expect("each sum is kept");
        }
    }

    let mut writer = Writer::default();
    for (_, (fingerprint, sum)) in &mut sums {
        writer.fixed(fingerprint);
        sum.effects.resize(subjects.list.len(), 0);
    }
    let sums = sums.into_iter().map(|(_, (_, sum))| sum).collect();
    Ok(Statistic {
        subjects: subjects.list,
        sums,
        fingerprint: writer.finish(),
        aggregates,
        rest,
    })
}

impl Builder<'_> {
    fn replace_aggregates(&mut self, plan: &mut Plan) -> Noisy<()> {
        if !plan.part().is_private() {
            return Ok(());
        }
        if plan.is_private_scan() {
            return Err(Refusal::of(
                "a private value outside COUNT, SUM, AVG, VARIANCE and STDDEV",
            ));
        }

        let mut reason = None;
        if matches!(&plan.operator, Operator::Aggregate { calls, .. } if !calls.is_empty()) {
            match self.aggregate(plan) {
                Ok(replacement) => {
                    *plan = replacement;
                    return Ok(());
                }
                Err(Refusal::NoForm(own)) => reason = Some(own),
                Err(failed) => return Err(failed),
            }
        }

        // An aggregate of aggregates is free, if those have a noisy form.
        for child in plan.children_mut() {
            match (deeply(|| self.replace_aggregates(child)), &reason) {
                (Err(Refusal::NoForm(_)), Some(reason)) => {
                    return Err(Refusal::NoForm(reason.clone()));
                }
                (outcome, _) => outcome?,
            }
        }
        Ok(())
    }

    /// The plan that stands for an aggregate.
    fn aggregate(&mut self, plan: &Plan) -> Noisy<Plan> {
        let Operator::Aggregate { keys, calls } = &plan.operator else {
            unreachable!("only an aggregate comes here");
        };
        if !plan.is_closed() {
            return Err(Refusal::of("an aggregate in a correlated subquery")
                .help("Use a join and GROUP BY."));
        }

        let mut flattener = Flattener::new(
            &self.statement.environment,
            self.control,
            &mut self.ids,
            Vec::new(),
        );
        let flat = flattener.flatten(&plan.inputs[0])?;
        let keys: Vec<Expr> = keys
            .iter()
            .map(|key| flattener.resolve(key))
            .collect::<Noisy<_>>()?;
        let has_public_groups =
            flat.private.is_empty() && !keys.iter().any(|key| flattener.is_private(key));

        let (key_columns, call_columns) = plan.columns.split_at(keys.len());
        let mut noisy = Vec::new();
        let mut exact = Vec::new();
        for (call, &column) in calls.iter().zip(call_columns) {
            let mut call = call.clone();
            let mut is_public = has_public_groups && call.function != Aggregate::Count;
            for expr in call
                .args
                .iter_mut()
                .chain(&mut call.filter)
                .chain(call.order.iter_mut().map(|key| &mut key.expr))
            {
                *expr = flattener.resolve(expr)?;
                is_public &= !flattener.is_private(expr);
            }
            if is_public { &mut exact } else { &mut noisy }.push((column, call));
        }

        let terms = noisy
            .iter()
            .map(|(_, call)| term(call))
            .collect::<Noisy<_>>()?;
        let private_part = PrivatePart {
            condition: Expr::all(flat.private.clone()),
            keys: keys.clone(),
            terms,
        };
        let (exact_columns, exact_calls): (Vec<_>, Vec<_>) = exact.into_iter().unzip();
        let exact = exact_rows(&flat, &keys, exact_calls, &mut flattener)?;
        let survey = Survey::new(flattener, flat, private_part, self.watch)?;

        let digest = SurveyDigest::of(&survey);
        let estimates = noisy
            .iter()
            .enumerate()
            .map(|(term, (_, call))| self.estimate(&survey, &digest, term, call));
        let estimates = estimates.collect::<Result<_>>()?;
        self.aggregates.push(Aggregation {
            survey,
            estimates,
            exact,
        });

        let columns = key_columns
            .iter()
            .copied()
            .chain(noisy.iter().map(|(column, _)| *column))
            .collect();
        let slot = 2 * (self.aggregates.len() - 1);
        let noisy = Plan::leaf(Operator::Supplied(slot), columns);
        if exact_columns.is_empty() {
            return Ok(noisy);
        }

        let twins: Vec<Column> = keys.iter().map(|key| self.ids.fresh(key.ty)).collect();
        let pairs = key_columns.iter().zip(&twins);
        let same = pairs.map(|(&key, &twin)| Expr::condition(Op::Same, [key.into(), twin.into()]));
        let on = Expr::all(same);
        let exact = Plan::leaf(
            Operator::Supplied(slot + 1),
            [twins, exact_columns].concat(),
        );
        Ok(noisy.joined(JoinKind::Inner, exact, on))
    }

    fn estimate(
        &mut self,
        survey: &Survey,
        digest: &SurveyDigest,
        term: usize,
        call: &AggregateCall,
    ) -> Result<Estimate> {
        let (grid, powers): (Grid, &[Power]) = match call.function {
            Aggregate::Count => (Grid::default(), &[Power::Count]),
            Aggregate::Sum => (Grid::new(survey, term), &[Power::Sum]),
            Aggregate::Avg => (
                Grid::new(survey, term).centred(),
                &[Power::Count, Power::Sum],
            ),
            _ => (
                Grid::new(survey, term).centred(),
                &[Power::Count, Power::Sum, Power::Squares],
            ),
        };

        let mut is_possible = vec![false; survey.groups.rows.len()];
        survey.for_each_possible(term, |group, _| is_possible[group as usize] = true);

        let mut sums = Vec::new();
        for &power in powers {
            self.watch.check()?;
            self.steps += survey.steps(term);
            if self.steps > STEPS {
                let error = Error::limit("this statement computes too much from private ranges");
                return Err(error.help("Read fewer rows, or ask for fewer aggregates at a time."));
            }

            self.measures += 1;
            if self.measures > SUMS || self.sums.len() * self.subjects.list.len() > EFFECTS {
                let error = Error::limit("this statement has too many noisy aggregates");
                return Err(error.help("Ask for fewer at a time."));
            }
            sums.push(self.source(survey, digest, Measure { term, grid, power }));
        }

        let count = Measure {
            term,
            grid,
            power: Power::Count,
        };
        Ok(Estimate {
            capacities: count.is_distinct(survey).then(|| count.capacities(survey)),
            function: call.function,
            ty: call.ty,
            grid,
            is_possible,
            sums,
        })
    }

    fn source(&mut self, survey: &Survey, digest: &SurveyDigest, measure: Measure) -> Source {
        let effects = measure.effects(survey, &mut self.subjects);
        if effects.iter().all(|&effect| effect == 0) {
            // It is the same whatever the private values, so any will do.
            return Source::Public(measure.sums(
                survey,
                &Truth {
                    holds: &|_, _| false,
                    private: None,
                },
            ));
        }

        let fingerprint = digest.fingerprint(survey, measure);
        let known = self
            .sums
            .iter()
            .position(|(known, _)| *known == fingerprint);
        Source::Noisy(known.unwrap_or_else(|| {
            let sum = Sum {
                cells: survey.groups.rows.len(),
                effects,
                aggregate: self.aggregates.len(),
                measure,
            };
            self.sums.push((fingerprint, sum));
            self.sums.len() - 1
        }))
    }
}

/// Calls that read nothing private, over groups that are public, are left to the engine.
fn exact_rows(
    flat: &Flat,
    keys: &[Expr],
    calls: Vec<AggregateCall>,
    flattener: &mut Flattener,
) -> Result<Vec<Vec<Datum>>> {
    if calls.is_empty() {
        return Ok(Vec::new());
    }
    let types = keys
        .iter()
        .map(|key| key.ty)
        .chain(calls.iter().map(|call| call.ty));
    let columns = types.map(|ty| flattener.ids.fresh(ty)).collect();

    let keys = keys.to_vec();
    let rows = flat.base.clone().filtered(Expr::all(flat.public.clone()));
    engine::collect(
        &rows
            .making(Operator::Aggregate { keys, calls }, columns)
            .pruned(),
        flattener.environment,
        &flattener.supplied,
        flattener.control,
    )
}

/// What a call takes from each row.
fn term(call: &AggregateCall) -> Noisy<Term> {
    use Aggregate::*;
    let kind = match call.function {
        Count if call.is_distinct => Kind::Distinct,
        Count => Kind::Counted,
        Sum | Avg | Variance(_) | Deviation(_)
            if !call.is_distinct && call.ty != Type::Interval =>
        {
            Kind::Summed
        }
        function => {
            let name = AGGREGATES
                .iter()
                .find(|(_, known, _)| *known == function)
                .map_or("this aggregate", |(name, ..)| name);
            let distinct = if call.is_distinct { "(DISTINCT)" } else { "" };
            return Err(Refusal::of(&format!(
                "{}{distinct} of these rows",
                name.to_uppercase()
            )));
        }
    };

    // A count asks only whether its argument is NULL, so rows that differ in it share a class.
    let mut conditions = Vec::from_iter(call.filter.clone());
    let value = match kind {
        Kind::Counted => {
            conditions.extend(
                call.args
                    .iter()
                    .map(|arg| Expr::condition(Op::IsNull, [arg.clone()]).negated()),
            );
            Expr::truth(true)
        }
        _ => call.args[0].clone(),
    };

    let ty = value.ty;
    let expr = match Expr::all(conditions) {
        condition if condition.is_true() => value,
        condition => Expr::new(Op::Case, ty, vec![condition, value, Expr::null(ty)]),
    };
    Ok(Term { expr, kind })
}
