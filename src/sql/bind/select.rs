//! One SELECT: its list, DISTINCT and ORDER BY, and the order in which its clauses apply.

use sqlparser::ast::{
    self, Distinct, OrderByExpr, Select, SelectItem, SelectItemQualifiedWildcardKind,
};

use super::query::{Rows, position};
use super::scope::{Field, Scope, folded, named};
use super::{Allowed, Binder, Level};
use crate::base::{Map, limits};
use crate::sql::error::{Error, Result, state};
use crate::sql::plan::{Column, Expr, Op, Operator, Plan, SortKey};
use crate::sql::types::Type;

/// The keys of an ORDER BY, each with its position among the values that are selected.
#[derive(Default)]
pub struct Order(Vec<(usize, SortKey)>);

impl Order {
    /// The keys, once the values have become `columns`.
    pub fn sorting(self, columns: &[Column]) -> Vec<SortKey> {
        self.0
            .into_iter()
            .map(|(at, key)| SortKey {
                expr: columns[at].into(),
                ..key
            })
            .collect()
    }
}

impl Binder<'_> {
    pub(super) fn select(
        &mut self,
        select: &Select,
        order: &[OrderByExpr],
        outer: &Scope,
    ) -> Result<Rows> {
        self.check_select(select)?;
        self.level = Level::default();

        let source = self.from(&select.from, outer)?;
        let scope = Scope {
            windows: &select.named_window,
            ..outer.inner(&source.fields)
        };
        self.level.inputs = source.plan.outputs();
        self.level.input_order = source.order;

        let mut plan = source.plan;
        if let Some(condition) = &select.selection {
            plan = plan.filtered(self.condition(condition, &scope)?);
        }

        let is_grouped =
            !matches!(&select.group_by, ast::GroupByExpr::Expressions(keys, _) if keys.is_empty());
        self.level.subqueries = (is_grouped || select.distinct.is_some()).then(Map::new);
        self.level.allowed = Allowed::Sets;
        let (names, mut values) = self.select_list(&select.projection, &scope)?;
        let mut order = self.order_positions(order, &names, &mut values, &scope)?;
        let mut distinct_on = Vec::new();
        if let Some(Distinct::On(keys)) = &select.distinct {
            for key in keys {
                distinct_on.push(self.selected(key, &names, &mut values, &scope)?);
            }
        }

        let is_distinct = matches!(select.distinct, Some(Distinct::Distinct | Distinct::On(_)));
        match self.grouping(select, &names, &mut values, &scope)? {
            Some(grouping) => plan = self.grouped(plan, grouping, &mut values, &scope)?,
            None if order.0.is_empty() && !is_distinct && self.level.windows.is_empty() => {
                let inherited = self.level.input_order.iter();
                order.0.extend(
                    inherited.map(|key| (position(&mut values, key.expr.clone()), key.clone())),
                );
            }
            None => {}
        }
        if is_distinct {
            values = values
                .into_iter()
                .map(|value| self.settled(value))
                .collect::<Result<_>>()?;
        }

        let plan = self.windows_and_sets(plan);
        let plan = self.project(plan, values);
        let rows = Rows {
            order: order.sorting(&plan.columns),
            ..Rows::new(plan, names)
        };
        match select.distinct {
            Some(Distinct::Distinct) => self.distinct(rows),
            Some(Distinct::On(_)) => self.distinct_on(rows, &distinct_on),
            _ => Ok(rows),
        }
        .map_err(|error| self.at(error, select))
    }

    fn select_list(
        &mut self,
        items: &[SelectItem],
        scope: &Scope,
    ) -> Result<(Vec<String>, Vec<Expr>)> {
        let mut fields = Vec::new();
        for item in items {
            fields.extend(self.select_item(item, scope)?);

            if fields.len() > limits::SQL_COLUMNS {
                let message = format!("this query has more than {} columns", limits::SQL_COLUMNS);
                return Err(Error::limit(message).help("Select fewer."));
            }
        }

        self.spend(fields.len())?;
        Ok(fields
            .into_iter()
            .map(|field| (field.name, field.value))
            .unzip())
    }

    fn select_item(&mut self, item: &SelectItem, scope: &Scope) -> Result<Vec<Field>> {
        match item {
            SelectItem::UnnamedExpr(expr) => {
                let value = self.expression(expr, scope)?;
                Ok(vec![Field::new(self.column_name(expr, scope), value)])
            }
            SelectItem::ExprWithAlias { expr, alias } => Ok(vec![Field::new(
                folded(alias),
                self.expression(expr, scope)?,
            )]),
            SelectItem::Wildcard(_) if scope.fields.is_empty() => {
                Err(self.refuse("`*` without FROM", item))
            }
            SelectItem::Wildcard(options) if options.to_string().is_empty() => Ok(scope
                .fields
                .iter()
                .filter(|field| !field.is_merged)
                .cloned()
                .collect()),
            SelectItem::QualifiedWildcard(
                SelectItemQualifiedWildcardKind::ObjectName(table),
                options,
            ) if options.to_string().is_empty() => {
                let (_, table) = self.qualified(table)?;
                let of_table = |scope: &Scope| {
                    scope
                        .fields
                        .iter()
                        .filter(|field| field.belongs_to(table))
                        .cloned()
                        .collect::<Vec<_>>()
                };
                scope
                    .chain()
                    .map(of_table)
                    .find(|fields| !fields.is_empty())
                    .ok_or_else(|| self.not_in_from(table))
            }
            _ => Err(self.refuse("this form of `*`", item)),
        }
    }

    /// Adds to `values` those that only sort.
    pub(super) fn order_positions(
        &mut self,
        keys: &[OrderByExpr],
        names: &[String],
        values: &mut Vec<Expr>,
        scope: &Scope,
    ) -> Result<Order> {
        let mut order = Order::default();
        for key in keys {
            let at = self.selected(&key.expr, names, values, scope)?;
            let value = self.copy(&values[at])?;
            order.0.push((at, self.sort_key(key, value)?));
        }
        Ok(order)
    }

    /// The position of a value that is given by its position, its name or itself.
    fn selected(
        &mut self,
        key: &ast::Expr,
        names: &[String],
        values: &mut Vec<Expr>,
        scope: &Scope,
    ) -> Result<usize> {
        self.spend(values.len())?;
        let at = match self.output_position(key, names, values)? {
            Some(at) => at,
            None => position(values, self.expression(key, scope)?),
        };

        values[at] = self.settled(values[at].clone())?;
        Ok(at)
    }

    /// The column of the reply that `key` names or numbers, if it does.
    pub(super) fn output_position(
        &self,
        key: &ast::Expr,
        names: &[String],
        values: &[Expr],
    ) -> Result<Option<usize>> {
        let error = |state, message: &str| {
            let error = Error::new(state, message)
                .help("Give a column of the reply by its name or its position.");
            Err(self.at(error, key))
        };

        match key {
            ast::Expr::Nested(inner) => self.output_position(inner, names, values),
            ast::Expr::Value(literal) if let ast::Value::Number(digits, _) = &literal.value => {
                match digits.parse::<usize>() {
                    Ok(number) if (1..=names.len()).contains(&number) => Ok(Some(number - 1)),
                    _ => error(
                        state::INVALID_COLUMN_REFERENCE,
                        "no column has this position",
                    ),
                }
            }
            ast::Expr::Identifier(name) => {
                let found = named(name, names.iter(), |name| name);
                let positions: Vec<usize> = found
                    .into_iter()
                    .filter_map(|name| names.element_offset(name))
                    .collect();

                if positions
                    .iter()
                    .any(|&at| values[at] != values[positions[0]])
                {
                    return error(
                        state::AMBIGUOUS_COLUMN,
                        "more than one column of the reply has this name",
                    );
                }
                Ok(positions.first().copied())
            }
            _ => Ok(None),
        }
    }

    /// Adds the columns of the window functions, and then the rows of the functions that give some.
    fn windows_and_sets(&mut self, mut plan: Plan) -> Plan {
        let (columns, windows): (Vec<_>, Vec<_>) = self.level.windows.drain(..).unzip();
        if !windows.is_empty() {
            plan = plan.making(Operator::Window(windows), columns);
        }

        let sets = std::mem::take(&mut self.level.sets);
        self.unnested(plan, sets)
    }

    /// Each row of `plan` with the elements of these arrays, side by side.
    pub(super) fn unnested(&mut self, mut plan: Plan, sets: Vec<(Column, Expr)>) -> Plan {
        let (mut columns, arrays): (Vec<_>, Vec<_>) = sets.into_iter().unzip();
        if !arrays.is_empty() {
            columns.push(self.ids.fresh(Type::Int8));
            plan = plan.crossed(Plan::leaf(Operator::Unnest(arrays), columns));
        }
        plan
    }

    fn distinct(&mut self, mut rows: Rows) -> Result<Rows> {
        if rows.plan.columns.len() > rows.names.len() {
            let message = "with DISTINCT, ORDER BY can only name what is selected";
            return Err(Error::new(state::INVALID_COLUMN_REFERENCE, message)
                .help("Select it too, or use GROUP BY."));
        }
        for value in rows.values() {
            self.check_equatable(&value)?;
        }

        rows.plan = rows.plan.then(Operator::Distinct);
        Ok(rows)
    }

    /// The first row of each group is the one whose number there is 1.
    fn distinct_on(&mut self, mut rows: Rows, positions: &[usize]) -> Result<Rows> {
        let keys: Vec<Expr> = positions
            .iter()
            .map(|&at| rows.plan.columns[at].into())
            .collect();
        for key in &keys {
            self.check_equatable(key)?;
        }

        let leading = rows
            .order
            .iter()
            .take_while(|key| keys.contains(&key.expr))
            .count();
        let is_leading = |key: &Expr| {
            rows.order[..leading]
                .iter()
                .any(|sorted| sorted.expr == *key)
        };
        if leading < rows.order.len() && !keys.iter().all(is_leading) {
            let message = "ORDER BY must start with the expressions of DISTINCT ON";
            return Err(
                Error::new(state::INVALID_COLUMN_REFERENCE, message).help("Put them first.")
            );
        }

        let mut order = rows.order[leading..].to_vec();
        order.extend(rows.values().into_iter().map(SortKey::ascending));
        let (plan, number) = self.numbered("row_number", rows.plan, keys.clone(), order);
        rows.plan = plan.filtered(Expr::from(number).equals(Expr::constant(1, Type::Int8)));

        if rows.order.is_empty() {
            rows.order = keys.into_iter().map(SortKey::ascending).collect();
        }
        Ok(rows)
    }

    /// A WHERE, ON or HAVING.
    pub(super) fn condition(&mut self, written: &ast::Expr, scope: &Scope) -> Result<Expr> {
        let condition = self.boolean(written, scope)?;
        Ok(Expr::all(
            condition.conjuncts().iter().cloned().map(factored),
        ))
    }
}

/// `(a AND b) OR (a AND c)` as `a AND (b OR c)`, so that a join's condition is found inside an OR.
fn factored(condition: Expr) -> Expr {
    const MOST_TRIED: usize = 16;
    if condition.op != Op::Or {
        return condition;
    }

    let is_in_all = |part: &&Expr| {
        condition
            .args
            .iter()
            .all(|branch| branch.conjuncts().contains(part))
    };
    let common: Vec<Expr> = condition.args[0]
        .conjuncts()
        .iter()
        .take(MOST_TRIED)
        .filter(is_in_all)
        .cloned()
        .collect();
    if common.is_empty() {
        return condition;
    }

    let rest_of = |branch: &Expr| {
        Expr::all(
            branch
                .conjuncts()
                .iter()
                .filter(|part| !common.contains(part))
                .cloned(),
        )
    };
    let rest = Expr::any(condition.args.iter().map(rest_of));
    Expr::all(common.into_iter().chain([rest]))
}
