//! The base rows of one aggregate: which subjects each reads, and which class it is in.

use std::ops::ControlFlow;
use std::sync::Arc;

use super::class::{Class, Classifier, Kind, Numbering, PrivatePart, Term};
use super::flatten::{Flat, Flattener, Source, Variable};
use super::reading::{Cells, Domain, Finder, Pool};
use super::{Noisy, Refusal};
use crate::base::index::{Id, NONE};
use crate::base::{Map, deeply};
use crate::sql::engine::{self, Inputs, Revealed, Watch, write_spelling};
use crate::sql::plan::{Column, ColumnId, Expr, Op, Operator, Part, Plan};
use crate::sql::session::Environment;
use crate::sql::types::{Datum, Numeric, Type};

pub struct Survey {
    pub private_part: PrivatePart,
    pub pools: Vec<Pool>,
    pub domains: Vec<Vec<Domain>>,
    /// For each variable, the first one that is always of the same subject.
    pub leaders: Vec<usize>,
    /// For each base row: the index of each variable, and then the class. They are sorted.
    rows: Vec<u32>,
    pub classes: Vec<Class>,
    /// The possible groups, in order.
    pub groups: Numbering,
    pub environment: Environment,
}

/// Rows of values that are numbered by their spelling, in an order that is the same on every run.
#[derive(Default)]
struct Spellings {
    numbers: Map<Vec<u8>, u32>,
    rows: Vec<(Vec<u32>, Vec<Datum>)>,
    key: Vec<u8>,
}

/// Finds a variable's index and domain from its locators.
enum Locator<'c> {
    Number,
    Key(Box<Finder<'c>>),
    Outer(Spellings),
}

/// What the engine has found.
struct Base {
    rows: Vec<u32>,
    classes: Spellings,
    domains: Vec<Vec<Domain>>,
    /// For each variable of a subquery, the values of its outer columns.
    outer: Vec<Vec<Vec<Datum>>>,
}

impl Survey {
    /// The expressions of `question` have been resolved by `flattener`, which made `flat`.
    pub fn new(
        mut flattener: Flattener,
        flat: Flat,
        mut private_part: PrivatePart,
        watch: &Arc<Watch>,
    ) -> Noisy<Survey> {
        let mut inputs = Vec::new();
        lift(&mut private_part.condition, &flattener, &mut inputs, false);
        let is_guarded = !private_part.condition.is_true();
        for expr in private_part
            .keys
            .iter_mut()
            .chain(private_part.terms.iter_mut().map(|term| &mut term.expr))
        {
            lift(expr, &flattener, &mut inputs, is_guarded);
        }

        let variables = std::mem::take(&mut flattener.variables);
        let locators = variables
            .iter()
            .flat_map(|variable| &variable.locators)
            .map(|&column| column.into());
        let plan = flattener
            .ids
            .project(
                flat.base.filtered(Expr::all(flat.public)),
                locators.chain(inputs).collect(),
            )
            .pruned();

        let cells: Vec<Option<Cells>> = variables.iter().map(cells_of).collect();
        let Base {
            mut rows,
            classes,
            domains,
            outer,
        } = Base::find(&plan, &variables, &cells, &flattener, watch)?;

        let environment = flattener.environment;
        let mut classifier = Classifier {
            private_part: &private_part,
            environment,
            watch,
            groups: Numbering::default(),
            distinct: Numbering::default(),
        };
        if private_part.keys.is_empty() {
            classifier.groups.number(&[], &[]);
        }
        let mut classes = classifier.classes(classes.rows, &domains)?;

        let mut groups = classifier.groups;
        let numbers = groups.sort();
        for class in &mut classes {
            class.outcomes.renumber(&numbers);
        }

        let leaders = (0..variables.len())
            .map(|at| leader(at, &variables, &cells))
            .collect();
        let mut pools = Vec::new();
        for ((variable, cells), outer) in variables.into_iter().zip(cells).zip(outer) {
            pools.push(match variable.source {
                Source::Presence(table) => Pool::Rows(table),
                Source::Cell(..) => Pool::Cells(cells.expect("a cell's variable has them")),
                Source::Exists(plan) => Pool::Subquery(Box::new(deeply(|| {
                    subquery(plan, variable.locators, outer, &mut flattener, watch)
                })?)),
            });
        }

        if !rows.chunks(pools.len() + 1).is_sorted() {
            let mut sorted: Vec<&[u32]> = rows.chunks(pools.len() + 1).collect();
            sorted.sort();
            rows = sorted.concat();
        }
        Ok(Survey {
            private_part,
            pools,
            domains,
            leaders,
            rows,
            classes,
            groups,
            environment: environment.clone(),
        })
    }

    /// The indexes of each base row's variables, and its class.
    pub fn rows(&self) -> impl Iterator<Item = (&[u32], usize)> {
        self.rows
            .chunks(self.pools.len() + 1)
            .map(|row| (&row[..row.len() - 1], row[row.len() - 1] as usize))
    }

    /// For the survey of a subquery, the index of the outer values that a group is for.
    pub fn outer_index(&self, group: u32) -> usize {
        match self.groups.rows[group as usize][..] {
            [Datum::Int(index)] => index as usize,
            _ => unreachable!("a subquery is grouped by that index"),
        }
    }
}

/// The survey of a subquery for all of its outer values at once, grouped by their index.
fn subquery(
    plan: Plan,
    mut columns: Vec<Column>,
    mut outer: Vec<Vec<Datum>>,
    around: &mut Flattener,
    watch: &Arc<Watch>,
) -> Noisy<Survey> {
    let index = around.ids.fresh(Type::Int8);
    columns.push(index);
    for (number, row) in (0..).zip(&mut outer) {
        row.push(Datum::Int(number));
    }

    let mut flattener = Flattener::new(around.environment, around.control, around.ids, vec![outer]);
    let flat = flattener.flatten(&Plan::leaf(Operator::Supplied(0), columns).crossed(plan))?;
    let terms = vec![Term {
        expr: Expr::truth(true),
        kind: Kind::Counted,
    }];
    let private_part = PrivatePart {
        condition: Expr::all(flat.private.clone()),
        keys: vec![index.into()],
        terms,
    };
    Survey::new(flattener, flat, private_part, watch)
}

fn cells_of(variable: &Variable) -> Option<Cells> {
    match &variable.source {
        Source::Cell(table, position) => Some(Cells::new(table.clone(), *position)),
        _ => None,
    }
}

fn leader(own: usize, variables: &[Variable], cells: &[Option<Cells>]) -> usize {
    let is_shared = |at: usize| cells[at].as_ref().is_some_and(Cells::is_shared);
    (0..own)
        .find(|&at| {
            is_shared(own) && is_shared(at) && variables[at].locators == variables[own].locators
        })
        .unwrap_or(own)
}

/// Turns columns into positions, and leaves public parts to the engine as `inputs`.
///
/// The engine works out an input for every row. So a call that may never be reached, and may fail, stays.
fn lift(expr: &mut Expr, flattener: &Flattener, inputs: &mut Vec<Expr>, is_guarded: bool) {
    let variables = &flattener.variables;
    let can_fail = || {
        expr.subquery().is_none()
            && expr.part().has(|part| {
                matches!(
                    part,
                    Part::Expr(Expr {
                        op: Op::Call(_),
                        ..
                    })
                )
            })
    };

    let position = match variables
        .iter()
        .position(|variable| Some(variable.column.id) == expr.as_column())
    {
        Some(at) => at,
        None if expr.as_constant().is_some() => return,
        None if flattener.is_private(expr) || is_guarded && can_fail() => {
            let is_lazy = matches!(expr.op, Op::Case | Op::Coalesce | Op::And | Op::Or);
            for (at, arg) in expr.args.iter_mut().enumerate() {
                deeply(|| lift(arg, flattener, inputs, is_guarded || is_lazy && at > 0));
            }
            return;
        }
        None => {
            if !inputs.contains(expr) {
                inputs.push(expr.clone());
            }
            variables.len() + inputs.iter().position(|input| input == expr).unwrap_or(0)
        }
    };
    *expr = Column {
        id: ColumnId::new(position),
        ty: expr.ty,
    }
    .into();
}

impl Base {
    fn find(
        plan: &Plan,
        variables: &[Variable],
        cells: &[Option<Cells>],
        flattener: &Flattener,
        watch: &Arc<Watch>,
    ) -> Noisy<Base> {
        let mut locators = Vec::new();
        for (variable, cells) in variables.iter().zip(cells) {
            locators.push(match (cells, &variable.source) {
                (Some(cells), _) => Locator::Key(Box::new(cells.finder()?)),
                (None, Source::Exists(_)) => Locator::Outer(Spellings::default()),
                (None, _) => Locator::Number,
            });
        }

        let mut rows = Vec::new();
        let mut classes = Spellings::default();
        let mut domains = Vec::new();
        let mut add = |mut row: &[Datum]| -> Noisy<()> {
            let mut columns = &plan.columns[..];
            domains.clear();

            for (locator, variable) in locators.iter_mut().zip(variables) {
                let width = variable.locators.len();
                let [index, domain] = match (locator, row) {
                    (Locator::Outer(values), _) => {
                        [values.number(&[], &row[..width], columns, watch)?, 1]
                    }
                    (Locator::Key(finder), _) => finder.find(&row[0])?,
                    (Locator::Number, &[Datum::Int(number), ..]) => [number as u32, 1],
                    (Locator::Number, _) => [NONE, 0],
                };
                rows.push(index);
                domains.push(domain);
                row = &row[width..];
                columns = &columns[width..];
            }

            rows.push(classes.number(&domains, row, columns, watch)?);
            watch.hold(size_of::<&[u32]>() + 2 * size_of::<u32>() * (variables.len() + 1))?;
            Ok(())
        };

        let mut outcome = Ok(());
        let inputs = Inputs {
            environment: flattener.environment,
            revealed: Revealed::NONE,
            supplied: &flattener.supplied,
        };
        engine::scan(plan, plan.columns.len(), &inputs, watch, &mut |row| {
            outcome = add(row);
            if outcome.is_ok() {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            }
        })?;
        outcome?;

        let mut base = Base {
            rows,
            classes,
            domains: Vec::new(),
            outer: Vec::new(),
        };
        let width = variables.len() + 1;
        base.classes
            .sort(base.rows.iter_mut().skip(width - 1).step_by(width));
        for (at, locator) in locators.into_iter().enumerate() {
            let (domains, outer) = match locator {
                Locator::Key(finder) => (finder.domains, Vec::new()),
                Locator::Number => (Domain::of_flag(), Vec::new()),
                Locator::Outer(mut values) => {
                    values.sort(base.rows.iter_mut().skip(at).step_by(width));
                    (
                        Domain::of_flag(),
                        values.rows.into_iter().map(|(_, row)| row).collect(),
                    )
                }
            };
            base.domains.push(domains);
            base.outer.push(outer);
        }
        Ok(base)
    }
}

impl Spellings {
    fn number(
        &mut self,
        domains: &[u32],
        values: &[Datum],
        columns: &[Column],
        watch: &Watch,
    ) -> Noisy<u32> {
        self.key.clear();
        for (value, column) in values.iter().zip(columns) {
            write_spelling(value, column.ty, &mut self.key);
        }
        self.key
            .extend(domains.iter().flat_map(|domain| domain.to_be_bytes()));
        if let Some(&number) = self.numbers.get(&self.key) {
            return Ok(number);
        }

        watch.hold(2 * self.key.len() + size_of_val(values) + 3 * size_of::<Vec<u8>>())?;
        self.numbers
            .insert(self.key.clone(), self.rows.len() as u32);
        self.rows.push((domains.to_vec(), values.to_vec()));
        Ok(self.rows.len() as u32 - 1)
    }

    /// Sorts the rows, and changes `uses` of their numbers to match.
    fn sort<'u>(&mut self, uses: impl Iterator<Item = &'u mut u32>) {
        let mut order: Vec<(Vec<u8>, u32)> = self.numbers.drain().collect();
        order.sort_unstable();

        let mut renumbered = vec![0; order.len()];
        for (new, (_, old)) in (0..).zip(&order) {
            renumbered[*old as usize] = new;
        }
        for number in uses {
            *number = renumbered[*number as usize];
        }
        self.rows = order
            .iter()
            .map(|&(_, old)| std::mem::take(&mut self.rows[old as usize]))
            .collect();
    }
}

impl Classifier<'_> {
    fn classes(
        &mut self,
        found: Vec<(Vec<u32>, Vec<Datum>)>,
        domains: &[Vec<Domain>],
    ) -> Result<Vec<Class>, Refusal> {
        let bytes_per_outcome =
            size_of::<u32>() + size_of::<Option<Numeric>>() * self.private_part.terms.len();
        let mut classes = Vec::new();

        for (own, inputs) in found {
            let variables: Vec<_> = own
                .iter()
                .zip(domains)
                .map(|(&domain, domains)| &domains[domain as usize].bounds)
                .collect();
            let known = self.groups.rows.len();
            let outcomes = self.outcomes(&variables, inputs)?;

            let new_groups = self.groups.rows[known..]
                .iter()
                .flatten()
                .map(Datum::bytes)
                .sum::<usize>();
            self.watch
                .hold(outcomes.groups().len() * bytes_per_outcome + 2 * new_groups)?;
            self.watch.check()?;
            classes.push(Class {
                domains: own,
                outcomes,
            });
        }
        Ok(classes)
    }
}
