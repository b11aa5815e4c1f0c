//! What must hold of a row for it to matter to a statement.
//!
//! Going down the plan gathers the conditions above each private scan, and the relations that they
//! also read. A mistake here could give a wrong reply, but no leak: the engine sees only judged rows.

use crate::base::deeply;
use crate::program::builtin::Comparison;
use crate::sql::plan::{Column, ColumnId, Expr, JoinKind, Op, Operator, Part, Plan};

/// Putting definitions in place can make a condition grow. Past this many calls and columns, it is dropped.
const LARGEST_CONDITION: usize = 100_000;

/// A row matters only if some rows of `factors` make all of `conditions` true.
#[derive(Clone, Default)]
pub struct Context<'p> {
    /// Each is a scan, or is public and closed.
    pub factors: Vec<&'p Plan>,
    /// They may name columns that no factor has, and must be [`weakened`] before use.
    pub conditions: Vec<Expr>,
    definitions: Vec<(ColumnId, Expr)>,
}

/// Each private scan in `plan`, with its context.
pub fn private_scans(plan: &Plan) -> Vec<(&Plan, Context<'_>)> {
    let mut found = Vec::new();
    Context::default().descend(plan, &mut found);
    found
}

/// A condition that holds whenever `condition` does, made of the parts that are usable.
pub fn weakened(condition: &Expr, is_usable: &impl Fn(&Expr) -> bool) -> Expr {
    let parts = || {
        condition
            .args
            .iter()
            .map(|part| deeply(|| weakened(part, is_usable)))
    };

    match condition.op {
        Op::And => Expr::all(parts()),
        Op::Or => {
            let parts: Vec<Expr> = parts().collect();
            if parts.iter().any(Expr::is_true) {
                Expr::truth(true)
            } else {
                Expr::any(parts)
            }
        }
        _ if is_usable(condition) => condition.clone(),
        _ => Expr::truth(true),
    }
}

impl<'p> Context<'p> {
    fn descend(mut self, plan: &'p Plan, found: &mut Vec<(&'p Plan, Context<'p>)>) {
        if !plan.part().is_private() {
            return;
        }

        match &plan.operator {
            Operator::Scan { .. } => return found.push((plan, self)),
            Operator::Filter(condition)
            | Operator::Join {
                kind: JoinKind::Inner,
                on: condition,
            } => self.require(condition),
            Operator::Project(exprs) | Operator::Aggregate { keys: exprs, .. } => {
                self.define(&plan.columns, exprs)
            }
            // A row that fails a later condition still takes up a place, or a partner, here.
            Operator::Limit { .. }
            | Operator::Window(_)
            | Operator::Join {
                kind: JoinKind::Full,
                ..
            } => self.forget(&plan.outputs()),
            Operator::Join {
                kind: JoinKind::Left,
                ..
            } => self.forget(&plan.inputs[1].outputs()),
            _ => {}
        }

        for (at, input) in plan
            .inputs
            .iter()
            .enumerate()
            .filter(|(_, input)| input.part().is_private())
        {
            let context = self.clone().of_input(plan, at);
            deeply(|| context.descend(input, found));
        }

        let exprs = plan.operator.expressions();
        if exprs.iter().any(|expr| expr.part().is_private()) {
            for input in &plan.inputs {
                self.add(input);
            }
            for expr in exprs {
                self.descend_subqueries(expr, found);
            }
        }
    }

    fn of_input(mut self, plan: &'p Plan, at: usize) -> Self {
        match &plan.operator {
            Operator::Join {
                kind: JoinKind::Inner,
                ..
            } => self.add(&plan.inputs[1 - at]),
            Operator::Join {
                kind: JoinKind::Left,
                on,
            } if at == 1 => {
                self.require(on);
                self.add(&plan.inputs[0]);
            }
            Operator::Set(_) => {
                let outputs: Vec<Expr> = plan.inputs[at]
                    .outputs()
                    .into_iter()
                    .map(Expr::from)
                    .collect();
                self.define(&plan.columns, &outputs);
            }
            _ => {}
        }
        self
    }

    fn descend_subqueries(&self, expr: &'p Expr, found: &mut Vec<(&'p Plan, Context<'p>)>) {
        if let Some(plan) = expr.subquery() {
            let mut context = self.clone();

            // A row of an IN matters only if it could be equal, or if it makes the result unknown.
            if let [
                test @ Expr {
                    op: Op::Compare(Comparison::Equal),
                    ..
                },
            ] = &expr.args[..]
            {
                let nulls = test
                    .args
                    .iter()
                    .map(|side| Expr::condition(Op::IsNull, [side.clone()]));
                context.require(&Expr::any(nulls.chain([test.clone()])));
            }
            context.descend(plan, found);
        }

        for arg in &expr.args {
            deeply(|| self.descend_subqueries(arg, found));
        }
    }

    /// Adds what is known of a relation that is joined to the rows in question.
    fn add(&mut self, plan: &'p Plan) {
        let inputs = match &plan.operator {
            Operator::Scan { .. } => return self.factors.push(plan),
            Operator::Filter(condition)
            | Operator::Join {
                kind: JoinKind::Inner,
                on: condition,
            } => {
                self.require(condition);
                &plan.inputs[..]
            }
            Operator::Project(exprs) => {
                self.define(&plan.columns, exprs);
                &plan.inputs[..]
            }
            _ if !plan.part().is_private() && plan.is_closed() => return self.factors.push(plan),
            Operator::Join {
                kind: JoinKind::Full,
                ..
            } => &[],
            _ if plan.passes_inputs() => &plan.inputs[..1],
            _ => &[],
        };

        for input in inputs {
            deeply(|| self.add(input));
        }
    }

    fn require(&mut self, condition: &Expr) {
        let public = weakened(condition, &|part| !part.part().is_private());
        let mut conditions = public.conjuncts().to_vec();

        for (column, definition) in &self.definitions {
            substitute(&mut conditions, *column, definition);
        }
        self.conditions.extend(conditions);
    }

    fn define(&mut self, columns: &[Column], exprs: &[Expr]) {
        for (column, definition) in columns
            .iter()
            .zip(exprs)
            .filter(|(_, expr)| !expr.part().is_private())
        {
            substitute(&mut self.conditions, column.id, definition);
            self.definitions.push((column.id, definition.clone()));
        }
    }

    fn forget(&mut self, columns: &[Column]) {
        let is_usable = |part: &Expr| {
            !part
                .part()
                .free_columns()
                .iter()
                .any(|column| columns.contains(column))
        };
        for condition in &mut self.conditions {
            *condition = weakened(condition, &is_usable);
        }
    }
}

fn substitute(conditions: &mut Vec<Expr>, column: ColumnId, definition: &Expr) {
    let size = definition.part().size();

    conditions.retain_mut(|condition| {
        let mut grown = 0;
        condition.part().visit(&mut |part| {
            grown += if matches!(part, Part::Expr(expr) if expr.as_column() == Some(column)) {
                size
            } else {
                1
            };
        });

        if grown <= LARGEST_CONDITION {
            condition.replace(&mut |part| {
                (part.as_column() == Some(column)).then(|| definition.clone())
            });
        }
        grown <= LARGEST_CONDITION
    });
}
