//! Rewrites of the joins that SQLite would run as a loop over all pairs of rows.
//!
//! It has no hash join. It makes an index instead, but only on a plain column, and never for the right
//! side of a FULL JOIN.

use std::borrow::Cow;

use super::expression::plain_column;
use crate::base::{Set, deeply};
use crate::program::builtin::Comparison;
use crate::sql::plan::{
    Column, ColumnId, ColumnIds, Expr, JoinKind, Op, Operator, Part, Plan, SetOperator,
};

/// A FULL JOIN is written out twice, so a chain of them is only rewritten up to this many parts.
const LARGEST_COPY: usize = 5000;

struct Rewriter {
    ids: ColumnIds,
    keys: Set<ColumnId>,
}

/// Where the columns of one side of an equality come from.
#[derive(Clone, Copy, PartialEq)]
enum Home {
    /// The table or subquery at this position in the FROM clause.
    Factor(usize),
    /// Several of them, the other side of an outer join, or an enclosing query.
    Elsewhere,
}

/// The same rows, and the columns that were added to be indexed. Their subqueries must be materialised.
pub fn searchable(plan: &Plan) -> (Cow<'_, Plan>, Set<ColumnId>) {
    let may_change = plan.part().has(|part| match part {
        Part::Plan(plan) => matches!(plan.operator, Operator::Join { .. }),
        Part::Expr(expr) => expr.subquery().is_some(),
    });
    if !may_change {
        return (Cow::Borrowed(plan), Set::new());
    }

    let mut rewriter = Rewriter {
        ids: ColumnIds::after(plan),
        keys: Set::new(),
    };
    let mut plan = plan.clone();
    rewriter.split_full_joins(&mut plan);
    rewriter.add_keys(&mut plan, false);
    (Cow::Owned(plan), rewriter.keys)
}

impl Rewriter {
    /// A FULL JOIN is a LEFT JOIN, and then the rows on the right that have no partner.
    fn split_full_joins(&mut self, plan: &mut Plan) {
        for child in plan.children_mut() {
            deeply(|| self.split_full_joins(child));
        }
        let Operator::Join {
            kind: JoinKind::Full,
            on,
        } = &plan.operator
        else {
            return;
        };
        if plan.part().size() > LARGEST_COPY || plan.part().reads_outer_work_table() {
            return;
        }

        let [left, right] = [0, 1].map(|at| plan.inputs[at].clone());
        let columns = plan.outputs();
        let nulls = left
            .outputs()
            .into_iter()
            .map(|column| Expr::null(column.ty));
        let padded = nulls
            .chain(right.outputs().into_iter().map(Expr::from))
            .collect();

        let partners = left.clone().filtered(on.clone());
        let is_alone = Expr::condition(Op::Exists(Box::new(partners)), []).negated();
        let alone = self.ids.project(right.clone().filtered(is_alone), padded);

        let paired = left.joined(JoinKind::Left, right, on.clone());
        let paired = self
            .ids
            .project(paired, columns.iter().copied().map(Expr::from).collect());

        *plan = Plan {
            operator: Operator::Set(SetOperator::UnionAll),
            inputs: vec![paired, alone],
            columns,
        };
    }

    /// `is_inside` says that `plan` is part of a FROM clause that has been dealt with.
    fn add_keys(&mut self, plan: &mut Plan, is_inside: bool) {
        let is_outer = matches!(
            plan.operator,
            Operator::Join {
                kind: JoinKind::Left,
                ..
            }
        );

        if is_from_clause(plan) && !is_inside {
            let mut factors = Vec::new();
            let mut conditions = Vec::new();
            gather(plan, &mut factors, &mut conditions);
            self.key_factors(&mut factors, &mut conditions);
        }
        if let Operator::Join { on, .. } = &mut plan.operator
            && is_outer
        {
            self.key_factors(&mut [&mut plan.inputs[1]], &mut conjuncts_mut(on));
        }

        let goes_on = is_from_clause(plan);
        let inputs = if is_outer { 1 } else { plan.inputs.len() };
        for (at, child) in plan.children_mut().into_iter().enumerate() {
            deeply(|| self.add_keys(child, goes_on && at < inputs));
        }
    }

    /// Gives a factor a column for its side of an equality, if nothing else ties it to the other side.
    fn key_factors(&mut self, factors: &mut [&mut Plan], conditions: &mut [&mut Expr]) {
        let outputs: Vec<Set<Column>> = factors
            .iter()
            .map(|it| Set::from_iter(it.outputs()))
            .collect();
        let homes = |it: &&mut Expr| homes(it, &outputs);
        let pairs: Vec<Option<[Home; 2]>> = conditions.iter().map(homes).collect();

        let mut served = Vec::new();
        for (condition, pair) in conditions.iter().zip(&pairs) {
            let Some(pair) = pair else { continue };
            let is_indexed = |side: usize| {
                pair[side] != Home::Elsewhere && plain_column(&condition.args[side]).is_some()
            };
            if (is_indexed(0) || is_indexed(1)) && !served.contains(pair) {
                served.extend([*pair, [pair[1], pair[0]]]);
            }
        }

        for (at, pair) in pairs.into_iter().enumerate() {
            let Some(pair) = pair.filter(|pair| !served.contains(pair)) else {
                continue;
            };
            let side = usize::from(pair[1] != Home::Elsewhere);
            let Home::Factor(factor) = pair[side] else {
                continue;
            };
            if !factors[factor].is_closed() {
                continue;
            }

            // The key may fail on a row that the factor's own conditions leave out.
            let is_own = |it: &&&mut Expr| is_within(it, &outputs[factor]);
            let own = Expr::all(conditions.iter().filter(is_own).map(|it| Expr::clone(it)));
            self.add_key(factors[factor], own, &mut conditions[at].args[side]);
            served.extend([pair, [pair[1], pair[0]]]);
        }
    }

    /// The other columns keep their ids, so nothing else has to change.
    fn add_key(&mut self, factor: &mut Plan, condition: Expr, value: &mut Expr) {
        let key = self.ids.fresh(value.ty);
        self.keys.insert(key.id);

        let mut columns = factor.outputs();
        let mut exprs: Vec<Expr> = columns.iter().copied().map(Expr::from).collect();
        columns.push(key);
        exprs.push(std::mem::replace(value, key.into()));

        let rows = std::mem::replace(factor, Plan::unit()).filtered(condition);
        *factor = rows.making(Operator::Project(exprs), columns);
    }
}

fn is_from_clause(plan: &Plan) -> bool {
    matches!(
        plan.operator,
        Operator::Filter(_)
            | Operator::Join {
                kind: JoinKind::Inner | JoinKind::Left,
                ..
            }
    )
}

/// The factors of a FROM clause that no outer join pads with NULL, and the conditions on them.
fn gather<'p>(
    plan: &'p mut Plan,
    factors: &mut Vec<&'p mut Plan>,
    conditions: &mut Vec<&'p mut Expr>,
) {
    if !is_from_clause(plan) {
        return factors.push(plan);
    }

    let inputs = match &mut plan.operator {
        Operator::Filter(on)
        | Operator::Join {
            kind: JoinKind::Inner,
            on,
        } => {
            conditions.extend(conjuncts_mut(on));
            &mut plan.inputs[..]
        }
        _ => &mut plan.inputs[..1],
    };
    for input in inputs {
        deeply(|| gather(input, factors, conditions));
    }
}

fn conjuncts_mut(condition: &mut Expr) -> Vec<&mut Expr> {
    match condition.op {
        Op::And => condition.args.iter_mut().collect(),
        _ => vec![condition],
    }
}

/// The homes of the sides of an equality that joins.
fn homes(condition: &Expr, outputs: &[Set<Column>]) -> Option<[Home; 2]> {
    if !matches!(condition.op, Op::Compare(Comparison::Equal) | Op::Same) {
        return None;
    }

    let used = [0, 1].map(|side| condition.args[side].part().free_columns());
    let pair = [0, 1].map(|side| {
        let is_home = |columns: &Set<Column>| is_within(&condition.args[side], columns);
        outputs
            .iter()
            .position(is_home)
            .map_or(Home::Elsewhere, Home::Factor)
    });
    let is_apart = |side: usize| match pair[side] {
        Home::Factor(at) => !used[1 - side]
            .iter()
            .any(|column| outputs[at].contains(column)),
        Home::Elsewhere => true,
    };

    let is_join = !used.iter().any(Vec::is_empty) && is_apart(0) && is_apart(1);
    is_join.then_some(pair)
}

/// Whether it reads nothing but `columns`.
fn is_within(expr: &Expr, columns: &Set<Column>) -> bool {
    !expr.part().has_plan(|_| true)
        && expr
            .part()
            .free_columns()
            .iter()
            .all(|it| columns.contains(it))
}
