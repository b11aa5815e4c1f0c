//! Expressions as SQLite's SQL. Each comes out as one term, so that precedence plays no part.

use rusqlite::types::Value;

use super::block::balanced;
use super::callbacks::{Aggregation, Callback, Code};
use super::encoding::encode;
use super::generate::{Generator, collated};
use super::sorting::direction;
use crate::base::deeply;
use crate::program::builtin::Comparison;
use crate::sql::functions::Aggregate;
use crate::sql::plan::{
    AggregateCall, ColumnId, Expr, FrameEdge, FrameUnit, Op, Plan, SortKey, WindowCall,
};
use crate::sql::types::{Datum, Type, cast};

/// A longer list of values goes in a table.
const LISTED_VALUES: usize = 50;

impl Generator {
    /// The parts of a WHERE or an ON. A column that is looked up by `=` gets an index.
    pub(super) fn conditions(&mut self, condition: &Expr) -> Vec<String> {
        let mut parts = Vec::new();
        for part in condition.conjuncts() {
            let looked_up = match &part.op {
                Op::Compare(Comparison::Equal) | Op::Same | Op::Among(_) => &part.args[..],
                Op::Any(_) if part.args[0].op == Op::Compare(Comparison::Equal) => {
                    &part.args[0].args[..1]
                }
                _ => &[],
            };
            for side in looked_up {
                self.want_index([plain_column(side)].into_iter());
            }
            parts.push(self.expression(part));
        }
        parts
    }

    pub(super) fn expression(&mut self, expr: &Expr) -> String {
        deeply(|| self.term(without_relabelling(expr)))
    }

    /// An expression that is compared, sorted or grouped.
    pub(super) fn operand(&mut self, expr: &Expr) -> String {
        collated(&self.expression(expr), expr.ty)
    }

    /// An operand in an ORDER BY, where a bare integer would be taken for a position.
    pub(super) fn key(&mut self, expr: &Expr) -> String {
        if expr.as_constant().is_some() {
            "NULL".into()
        } else {
            self.operand(expr)
        }
    }

    fn expressions(&mut self, exprs: &[Expr]) -> Vec<String> {
        exprs.iter().map(|expr| self.expression(expr)).collect()
    }

    fn term(&mut self, expr: &Expr) -> String {
        let weight = expr.as_column().and_then(|id| self.weights.get(&id));
        self.program.terms = self
            .program
            .terms
            .saturating_add(weight.copied().unwrap_or(1));

        let args = &expr.args[..];
        match &expr.op {
            Op::Column(id) => self.names[id].clone(),
            Op::Constant(datum) => self.constant(datum, expr.ty),
            Op::Parameter(_) => unreachable!("a statement is run with its parameters in place"),
            Op::Call(_) => {
                let mut inputs = Vec::new();
                let code = self.code(expr, &mut inputs);
                self.callback(Callback::Scalar(code), &inputs.join(", "))
            }
            Op::Compare(how) => format!(
                "({} {} {})",
                self.operand(&args[0]),
                symbol(*how),
                self.operand(&args[1])
            ),
            Op::Same => format!(
                "({} IS ({}))",
                self.operand(&args[0]),
                self.operand(&args[1])
            ),
            Op::Among(values) if values.len() > LISTED_VALUES => format!(
                "({} IN {})",
                self.operand(&args[0]),
                self.list(values, args[0].ty)
            ),
            Op::Among(values) => {
                let values: Vec<String> = values
                    .iter()
                    .map(|value| self.constant(value, args[0].ty))
                    .collect();
                format!("({} IN ({}))", self.operand(&args[0]), values.join(", "))
            }
            Op::And => balanced(&self.expressions(args), " AND "),
            Op::Or => balanced(&self.expressions(args), " OR "),
            Op::Not => format!("(NOT {})", self.expression(&args[0])),
            Op::IsNull => format!("({} IS NULL)", self.expression(&args[0])),
            Op::IsTrue => format!("({} IS 1)", self.expression(&args[0])),
            Op::Case => {
                let parts = self.expressions(args);
                let arms: String = parts
                    .as_chunks()
                    .0
                    .iter()
                    .map(|[when, then]| format!("WHEN {when} THEN {then} "))
                    .collect();
                format!("(CASE {arms}ELSE {} END)", parts[parts.len() - 1])
            }
            Op::Coalesce => format!("coalesce({}, NULL)", self.expressions(args).join(", ")),
            Op::Exists(plan) => format!("(EXISTS ({}))", self.subquery(plan)),
            Op::Scalar(plan) if plan.is_single() => format!("({})", self.subquery(plan)),
            Op::Scalar(plan) => {
                let args = vec![Code::Input(0, expr.ty)];
                let single = Aggregation {
                    function: Aggregate::Single,
                    args,
                    result: expr.ty,
                    is_moving: false,
                    sorts: false,
                };
                format!(
                    "(SELECT {} FROM ({}))",
                    self.callback(Callback::Aggregate(single), "a0"),
                    self.subquery(plan)
                )
            }
            Op::Any(plan) => self.any(plan, &args[0]),
        }
    }

    fn constant(&mut self, datum: &Datum, ty: Type) -> String {
        match encode(datum.clone(), ty) {
            Value::Null => "NULL".into(),
            Value::Integer(integer) => format!("({integer})"),
            value => {
                self.program.constants.push(value);
                format!("?{}", self.program.constants.len())
            }
        }
    }

    /// The chain of calls at the top of `expr`. What lies below it is added to `inputs`.
    pub(super) fn code(&mut self, expr: &Expr, inputs: &mut Vec<String>) -> Code {
        match &expr.op {
            Op::Constant(datum) => Code::Constant(datum.clone(), expr.ty),
            Op::Call(function) if std::ptr::eq(expr, without_relabelling(expr)) => Code::Call {
                function,
                args: expr
                    .args
                    .iter()
                    .map(|arg| deeply(|| self.code(arg, inputs)))
                    .collect(),
                types: expr.args.iter().map(|arg| arg.ty).collect(),
                result: expr.ty,
            },
            Op::Column(id) if let Some(at) = inputs.iter().position(|it| *it == self.names[id]) => {
                Code::Input(at, expr.ty)
            }
            _ => {
                inputs.push(self.expression(expr));
                Code::Input(inputs.len() - 1, expr.ty)
            }
        }
    }

    pub(super) fn callback(&mut self, callback: Callback, arguments: &str) -> String {
        self.program.callbacks.push(callback);
        format!("f{}({arguments})", self.program.callbacks.len() - 1)
    }

    fn subquery(&mut self, plan: &Plan) -> String {
        let repeats = usize::from(!plan.is_closed());
        self.repeats += repeats;
        let block = self.block(plan);
        self.repeats -= repeats;
        self.select(&block)
    }

    fn any(&mut self, plan: &Plan, test: &Expr) -> String {
        let outputs = plan.outputs();
        let reads_row = |expr: &Expr| {
            expr.part()
                .free_columns()
                .iter()
                .any(|column| outputs.contains(column))
        };
        let is_lookup =
            |pair: &Expr| pair.op == Op::Compare(Comparison::Equal) && !reads_row(&pair.args[0]);
        let pairs = test.conjuncts();

        let is_in = !pairs.is_empty() && pairs.iter().all(is_lookup);
        let repeats = usize::from(!is_in || !plan.is_closed());
        self.repeats += repeats;
        let block = if is_in {
            self.held_rows(plan)
        } else {
            self.rows(plan)
        };
        self.repeats -= repeats;

        if is_in {
            let [needle, row] = [0, 1].map(|side| {
                pairs
                    .iter()
                    .map(|pair| self.operand(&pair.args[side]))
                    .collect::<Vec<_>>()
            });
            return format!("(({}) IN ({}))", needle.join(", "), block.sql(&row));
        }

        // True comes before unknown, and unknown before false.
        let tests = block.sql(&[format!("{} AS a0", self.expression(test))]);
        format!(
            "(SELECT CASE max(ifnull(2 * a0, 1)) WHEN 2 THEN 1 WHEN 1 THEN NULL ELSE 0 END FROM ({tests}))"
        )
    }

    /// `is_moving` says that it is over a frame whose start moves.
    pub(super) fn aggregate_call(&mut self, call: &AggregateCall, is_moving: bool) -> String {
        let native = match call.function {
            Aggregate::Count => Some("count"),
            Aggregate::Min => Some("min"),
            Aggregate::Max => Some("max"),
            Aggregate::Sum if call.ty == Type::Int8 => Some("sum"),
            Aggregate::Positional(name) => Some(name),
            _ => None,
        };

        let mut inputs = Vec::new();
        let mut args = Vec::new();
        for (at, arg) in call.args.iter().enumerate() {
            // SQLite must see the very values that are to be distinct.
            if native.is_some() || at == 0 && (call.is_distinct || arg.as_constant().is_some()) {
                args.push(Code::Input(inputs.len(), arg.ty));
                inputs.push(self.operand(arg));
            } else {
                args.push(self.code(arg, &mut inputs));
            }
        }

        // SQLite would sort the values of a percentile by putting them in a B-tree, one by one.
        let is_quick = |key: &SortKey| !key.descending && key.expr.ty.is_number();
        let sorts = call.function.is_within_group() && call.order.iter().all(is_quick);

        let distinct = if call.is_distinct { "DISTINCT " } else { "" };
        let arguments = format!(
            "{distinct}{}{}",
            inputs.join(", "),
            self.order_by(if sorts { &[] } else { &call.order })
        );
        let mut sql = match native {
            Some("count") if inputs.is_empty() => "count(*)".into(),
            Some(name) => format!("{name}({arguments})"),
            None => self.callback(
                Callback::Aggregate(Aggregation {
                    function: call.function,
                    args,
                    result: call.ty,
                    is_moving,
                    sorts,
                }),
                &arguments,
            ),
        };

        if let Some(filter) = &call.filter {
            sql += &format!(" FILTER (WHERE {})", self.expression(filter));
        }
        sql
    }

    pub(super) fn window_call(&mut self, window: &WindowCall) -> String {
        let is_moving = window
            .frame
            .is_some_and(|frame| frame.start != FrameEdge::First);
        let mut sql = self.aggregate_call(&window.call, is_moving) + " OVER (";

        if !window.partition.is_empty() {
            let keys: Vec<String> = window.partition.iter().map(|key| self.key(key)).collect();
            sql += &format!("PARTITION BY {}", keys.join(", "));
        }
        sql += &self.order_by(&window.order);

        if let Some(frame) = window.frame {
            let unit = match frame.unit {
                FrameUnit::Rows => "ROWS",
                FrameUnit::Range => "RANGE",
                FrameUnit::Groups => "GROUPS",
            };
            sql += &format!(
                " {unit} BETWEEN {} AND {}",
                edge(frame.start),
                edge(frame.end)
            );
        }
        sql + ")"
    }

    fn order_by(&mut self, keys: &[SortKey]) -> String {
        let terms: Vec<String> = keys
            .iter()
            .map(|key| self.key(&key.expr) + direction(key))
            .collect();
        if terms.is_empty() {
            String::new()
        } else {
            format!(" ORDER BY {}", terms.join(", "))
        }
    }
}

fn without_relabelling(mut expr: &Expr) -> &Expr {
    while let Some(inner) = expr
        .cast_of()
        .filter(|inner| cast::is_relabelling(inner.ty, expr.ty))
    {
        expr = inner;
    }
    expr
}

pub fn plain_column(expr: &Expr) -> Option<ColumnId> {
    without_relabelling(expr).as_column()
}

fn symbol(how: Comparison) -> &'static str {
    match how {
        Comparison::Equal => "=",
        Comparison::Unequal => "<>",
        Comparison::Less => "<",
        Comparison::AtMost => "<=",
        Comparison::Greater => ">",
        Comparison::AtLeast => ">=",
        Comparison::Like { .. } => unreachable!("LIKE is a call in a plan"),
    }
}

fn edge(edge: FrameEdge) -> String {
    match edge {
        FrameEdge::First => "UNBOUNDED PRECEDING".into(),
        FrameEdge::Preceding(distance) => format!("{distance} PRECEDING"),
        FrameEdge::Current => "CURRENT ROW".into(),
        FrameEdge::Following(distance) => format!("{distance} FOLLOWING"),
        FrameEdge::Last => "UNBOUNDED FOLLOWING".into(),
    }
}
