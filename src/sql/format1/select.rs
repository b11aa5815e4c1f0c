//! Whole queries: the select list, COUNT, set operations, ORDER BY and LIMIT.

use sqlparser::ast::{
    Distinct, DuplicateTreatment, Expr, Function, FunctionArg, FunctionArgExpr, FunctionArguments,
    LimitClause, OrderByExpr, OrderByKind, OrderBySort, Query, Select, SelectItem,
    SelectItemQualifiedWildcardKind, SetExpr, SetOperator, SetQuantifier, Value as Literal,
};

use super::catalog::Domain;
use super::operand::Operand;
use super::translator::{Bag, Column, Scope, Translator, alias, all, any, constant, equal, named};
use super::{Content, Key, Output, Shape, Translation};
use crate::base::diagnostic::counted;
use crate::base::{Code, Constant, Diagnostic, Fallible, Value, limits, number};
use crate::program::formula::{self, Formula};
use crate::program::{Pattern, VariableId};

/// The rows of a query, before ORDER BY and LIMIT.
#[derive(Default)]
struct Selection {
    rows: Bag,
    /// The columns of its FROM clause, which ORDER BY may name too.
    source: Vec<Column>,
    /// The name of the reply's one column, if the rows are only counted.
    count: Option<String>,
}

impl Translator<'_> {
    pub fn statement(mut self, mut query: &Query) -> Fallible<Translation> {
        self.check_query(query)?;
        while let SetExpr::Query(inner) = &*query.body
            && (query.order_by.is_none() && query.limit_clause.is_none() && query.fetch.is_none())
        {
            query = inner;
            self.check_query(query)?;
        }
        let mut selection = self.body(&query.body, &Scope::default())?;
        let keys = self.order(query, &selection)?;
        let (offset, limit) = self.window(query)?;
        let mut shape = Shape {
            offset,
            limit,
            ..Shape::default()
        };
        if let Some(name) = selection.count.take() {
            let is_shown = offset == 0 && limit != Some(0);
            let content = if is_shown {
                Content::Count
            } else {
                Content::Constant(Value::ZERO)
            };
            shape = Shape {
                limit: (!is_shown).then_some(0),
                ..Shape::default()
            };
            shape.columns.push(Output { name, content });
            selection.rows.columns.clear();
        }

        let (mut rows, mut shown) = (selection.rows, Vec::new());
        for Column { name, value, .. } in &rows.columns {
            let content = match value.term {
                Pattern::Variable(variable) => Content::Shown(position(&mut shown, variable)),
                _ => Content::Constant(value.term.as_constant().unwrap_or(Value::NULL)),
            };
            shape.columns.push(Output {
                name: name.clone(),
                content,
            });
        }
        shape.visible = shown.len();
        for (value, key) in keys {
            let Pattern::Variable(variable) = value.term else {
                continue;
            };
            let descending = key.options.sort == Some(OrderBySort::Desc);
            let nulls_first = key.options.nulls_first.unwrap_or(descending);
            shape.order.push(Key {
                shown: position(&mut shown, variable),
                descending,
                nulls_first,
            });
            rows.columns.push(Column::new("", value));
        }
        // The first row says nothing of how often it is repeated, so that need not be judged.
        if shape.end() == Some(1) {
            rows = rows.distinct();
        }
        if shape.limit == Some(0) {
            rows.conditions.insert(0, constant(false));
        }
        let shown = shown
            .into_iter()
            .map(|variable| position(&mut rows.variables, variable))
            .collect();
        let span = self.whole();
        let formula = formula::planned(rows.variables, all(rows.conditions), self.variables, span)?;
        Ok(Translation {
            formula,
            shown,
            shape,
        })
    }

    pub fn subquery(&mut self, query: &Query, outer: &Scope) -> Fallible<Bag> {
        match self.inner(query, outer)? {
            (rows, (0, None)) => Ok(rows),
            _ => Err(self.refuse("LIMIT or OFFSET in a subquery", query)),
        }
    }

    pub fn exists(&mut self, query: &Query, outer: &Scope) -> Fallible<Formula> {
        match self.inner(query, outer)? {
            (rows, (0, limit)) => Ok(rows.has_row([constant(limit != Some(0))])),
            _ => Err(self.refuse("OFFSET in a subquery", query)),
        }
    }

    fn inner(&mut self, query: &Query, outer: &Scope) -> Fallible<(Bag, (u64, Option<u64>))> {
        self.check_query(query)?;
        let selection = self.body(&query.body, outer)?;
        self.order(query, &selection)?;
        Ok((self.uncounted(selection, &query.body)?, self.window(query)?))
    }

    fn uncounted(&self, selection: Selection, place: &SetExpr) -> Fallible<Bag> {
        match selection.count {
            Some(_) => Err(self.refuse("COUNT in a subquery or a set operation", place)),
            None => Ok(selection.rows),
        }
    }

    fn body(&mut self, body: &SetExpr, outer: &Scope) -> Fallible<Selection> {
        self.nested(|this| {
            let rows = match body {
                SetExpr::Select(select) => return this.select(select, outer),
                SetExpr::Query(query) => this.subquery(query, outer)?,
                SetExpr::SetOperation {
                    op, set_quantifier, ..
                } => this.set_operation(body, *op, *set_quantifier, outer)?,
                _ => return Err(this.refuse_body(body)),
            };
            Ok(Selection {
                rows,
                ..Selection::default()
            })
        })
    }

    fn select(&mut self, select: &Select, outer: &Scope) -> Fallible<Selection> {
        self.check_select(select)?;
        let mut rows = self.from(&select.from, outer)?;
        let source = std::mem::take(&mut rows.columns);
        let scope = Scope {
            columns: &source,
            outer: Some(outer),
        };
        if let Some(condition) = &select.selection {
            rows.conditions
                .push(self.condition(condition, true, &scope)?);
        }
        if let [item] = &select.projection[..]
            && let Some((Expr::Function(function), name)) = expression_of(item)
            && function.name.to_string().eq_ignore_ascii_case("count")
        {
            let (mut rows, name) = (
                self.counted(rows, function, &scope)?,
                name.unwrap_or("count".into()),
            );
            // ORDER BY may name the count, but one row needs no sorting.
            rows.columns = vec![Column::new(&name, self.number(&0.into()))];
            return Ok(Selection {
                rows,
                source: Vec::new(),
                count: Some(name),
            });
        }
        for item in &select.projection {
            self.project(item, &mut rows, &scope)?;
            if rows.columns.len() > limits::SQL_COLUMNS {
                let message = format!("this query has more than {} columns", limits::SQL_COLUMNS);
                return Err(Diagnostic::error(Code::Limit, message).help("Select fewer."));
            }
        }
        let rows = if select.distinct == Some(Distinct::Distinct) {
            rows.distinct()
        } else {
            rows
        };
        Ok(Selection {
            rows,
            source,
            count: None,
        })
    }

    fn project(&mut self, item: &SelectItem, rows: &mut Bag, scope: &Scope) -> Fallible<()> {
        let copy = |column: &Column| Column::new(&column.name, column.value.clone());
        match (item, expression_of(item)) {
            (SelectItem::Wildcard(_), _) if rows.conditions.is_empty() => {
                return Err(self.refuse("`*` without FROM", item));
            }
            (SelectItem::Wildcard(options), _) if options.to_string().is_empty() => {
                rows.columns.extend(
                    scope
                        .columns
                        .iter()
                        .filter(|column| !column.is_merged)
                        .map(copy),
                );
            }
            (
                SelectItem::QualifiedWildcard(
                    SelectItemQualifiedWildcardKind::ObjectName(table),
                    options,
                ),
                _,
            ) if options.to_string().is_empty() => {
                let table = self.unqualified(table)?;
                let before = rows.columns.len();
                rows.columns.extend(
                    scope
                        .columns
                        .iter()
                        .filter(|column| column.belongs_to(table))
                        .map(copy),
                );
                if rows.columns.len() == before {
                    return Err(self.not_in_from(table));
                }
            }
            (_, Some((exists @ Expr::Exists { .. }, name))) => {
                let value = self.fresh(rows, "exists", Domain::BOOLEAN)?;
                let [yes, no] =
                    [true, false].map(|holds| equal(&value.term, &self.boolean(holds).term));
                rows.conditions.push(any([yes.clone(), no]));
                rows.conditions.push(Formula::Iff(Box::new([
                    yes,
                    self.condition(exists, true, scope)?,
                ])));
                rows.columns
                    .push(Column::new(name.unwrap_or("exists".into()), value));
            }
            (_, Some((expression, name))) => {
                let value = self.operand(expression, scope)?;
                let own = match expression {
                    Expr::Identifier(name) => &self.column(None, name, scope)?.name,
                    Expr::CompoundIdentifier(names) if let [.., table, name] = &names[..] => {
                        &self.column(Some(table), name, scope)?.name
                    }
                    _ => "?column?",
                };
                rows.columns
                    .push(Column::new(name.unwrap_or_else(|| own.to_owned()), value));
            }
            (_, None) => return Err(self.refuse("this form of `*`", item)),
        }
        Ok(())
    }

    /// The rows that a COUNT counts.
    fn counted(&mut self, mut rows: Bag, count: &Function, scope: &Scope) -> Fallible<Bag> {
        let list = match &count.args {
            _ if count.over.is_some() => return Err(self.refuse("a window function (OVER)", count)),
            FunctionArguments::List(list)
                if list.clauses.is_empty()
                    && count.within_group.is_empty()
                    && count.parameters == FunctionArguments::None =>
            {
                list
            }
            _ => return Err(self.refuse("this form of COUNT", count)),
        };
        if let Some(filter) = &count.filter {
            rows.conditions.push(self.condition(filter, true, scope)?);
        }
        let is_distinct = list.duplicate_treatment == Some(DuplicateTreatment::Distinct);
        match &list.args[..] {
            [FunctionArg::Unnamed(FunctionArgExpr::Wildcard)] if !is_distinct => Ok(rows),
            [FunctionArg::Unnamed(FunctionArgExpr::Expr(expression))] => {
                let value = self.operand(expression, scope)?;
                rows.conditions.push(value.is_null(false));
                rows.columns.push(Column::new("", value));
                Ok(if is_distinct { rows.distinct() } else { rows })
            }
            _ => Err(self.refuse("this form of COUNT", count)),
        }
    }

    fn set_operation(
        &mut self,
        whole: &SetExpr,
        operator: SetOperator,
        quantifier: SetQuantifier,
        outer: &Scope,
    ) -> Fallible<Bag> {
        let keeps_duplicates = match (operator, quantifier) {
            (_, SetQuantifier::None | SetQuantifier::Distinct) => false,
            (SetOperator::Union, SetQuantifier::All) => true,
            _ => return Err(self.refuse(&format!("{operator} {quantifier}"), whole)),
        };
        // A chain of one operator is taken whole, so that its length is not a depth.
        let (mut first, mut later) = (whole, Vec::new());
        while let SetExpr::SetOperation {
            left,
            op,
            set_quantifier,
            right,
        } = first
            && (*op, *set_quantifier) == (operator, quantifier)
        {
            later.push(&**right);
            first = left;
        }
        let mut sides = Vec::<Bag>::new();
        for side in std::iter::once(first).chain(later.into_iter().rev()) {
            let selection = self.body(side, outer)?;
            sides.push(self.uncounted(selection, side)?);
            let [first, this] = [0, sides.len() - 1].map(|at| sides[at].columns.len());
            if first != this {
                return Err(Diagnostic::error(
                    Code::Sql,
                    format!("the sides of this {operator} differ in width"),
                )
                .label(
                    self.place_of(side),
                    format!(
                        "this has {}, and the first has {first}",
                        counted(this, "column")
                    ),
                )
                .help("Select as many columns on each side."));
            }
        }
        if operator == SetOperator::Union {
            return self.union(sides, keeps_duplicates);
        }
        let mut rows = sides.remove(0).distinct();
        for side in sides {
            let is_there = side.contains(&rows.columns);
            rows.conditions.push(if operator == SetOperator::Intersect {
                is_there
            } else {
                is_there.negated()
            });
        }
        Ok(rows)
    }

    fn union(&mut self, sides: Vec<Bag>, keeps_duplicates: bool) -> Fallible<Bag> {
        let mut rows = Bag::default();
        for (at, column) in sides[0].columns.iter().enumerate() {
            let domain = sides
                .iter()
                .map(|side| side.columns[at].value.domain)
                .fold(Domain::default(), Domain::or);
            let value = self.fresh(&mut rows, &column.name, domain)?;
            rows.columns.push(Column::new(&column.name, value));
        }
        // To keep duplicates apart, a row also says which side it is from, and which solution there.
        let width = sides
            .iter()
            .map(|side| 1 + side.variables.len())
            .max()
            .filter(|_| keeps_duplicates);
        let origin =
            (0..width.unwrap_or(0)).map(|_| self.fresh(&mut rows, "origin", Domain::default()));
        let origin: Vec<Operand> = origin.collect::<Fallible<_>>()?;
        self.spend(sides.len() * rows.variables.len())?;
        let options = (0..).zip(sides).map(|(number, mut side)| {
            let own = [Pattern::Constant(self.symbols.integer(number))].into_iter();
            let own = own.chain(
                side.variables
                    .iter()
                    .map(|&variable| Pattern::Variable(variable)),
            );
            let padded = own.chain(std::iter::repeat(Pattern::Constant(Value::ZERO)));
            side.conditions.extend(
                origin
                    .iter()
                    .zip(padded)
                    .map(|(slot, value)| equal(&slot.term, &value)),
            );
            side.contains(&rows.columns)
        });
        let either = any(options);
        rows.conditions.push(either);
        Ok(rows)
    }

    fn order<'q>(
        &mut self,
        query: &'q Query,
        selection: &Selection,
    ) -> Fallible<Vec<(Operand, &'q OrderByExpr)>> {
        let Some(order) = &query.order_by else {
            return Ok(Vec::new());
        };
        let is_plain = |key: &OrderByExpr| {
            key.with_fill.is_none() && !matches!(key.options.sort, Some(OrderBySort::Using(_)))
        };
        match &order.kind {
            OrderByKind::Expressions(keys)
                if keys.iter().all(is_plain) && order.interpolate.is_none() =>
            {
                keys.iter()
                    .map(|key| Ok((self.key(&key.expr, selection)?, key)))
                    .collect()
            }
            _ => Err(self.refuse("this form of ORDER BY", order)),
        }
    }

    fn key(&mut self, key: &Expr, Selection { rows, source, .. }: &Selection) -> Fallible<Operand> {
        self.spend(rows.columns.len())?;
        let error = |this: &Self, message: &str| {
            Diagnostic::error(Code::Sql, message)
                .label(this.place_of(key), "here")
                .help("Sort by a column of the reply, given by its name or its position.")
        };
        match key {
            Expr::Value(literal) if let Literal::Number(digits, _) = &literal.value => {
                let column = digits
                    .parse::<usize>()
                    .ok()
                    .and_then(|at| rows.columns.get(at.checked_sub(1)?));
                return Ok(column
                    .ok_or_else(|| error(self, "no column has this position"))?
                    .value
                    .clone());
            }
            Expr::Identifier(name) => {
                match &named(name, rows.columns.iter(), |column| &column.name)[..] {
                    [first, rest @ ..]
                        if rest
                            .iter()
                            .all(|other| other.value.term == first.value.term) =>
                    {
                        return Ok(first.value.clone());
                    }
                    [] => {}
                    _ => {
                        return Err(error(
                            self,
                            "more than one column of the reply has this name",
                        ));
                    }
                }
            }
            _ => {}
        }
        let columns = if source.is_empty() {
            &rows.columns
        } else {
            source
        };
        let value = self.operand(
            key,
            &Scope {
                columns,
                outer: None,
            },
        )?;
        match value.term {
            Pattern::Variable(variable) if !rows.variables.contains(&variable) => Err(error(
                self,
                "with DISTINCT, ORDER BY can only name what is selected",
            )),
            _ => Ok(value),
        }
    }

    /// The offset and the limit.
    fn window(&mut self, query: &Query) -> Fallible<(u64, Option<u64>)> {
        let (offset, limit) = match &query.limit_clause {
            None => (None, None),
            Some(LimitClause::LimitOffset {
                limit,
                offset,
                limit_by,
            }) if limit_by.is_empty() => {
                (offset.as_ref().map(|offset| &offset.value), limit.as_ref())
            }
            Some(other) => return Err(self.refuse("this form of LIMIT", other)),
        };
        let limit = match &query.fetch {
            None => self.amount(limit)?,
            Some(fetch) if fetch.with_ties || fetch.percent || limit.is_some() => {
                return Err(self.refuse("FETCH with TIES, PERCENT or a LIMIT", query));
            }
            Some(fetch) => self
                .amount(fetch.quantity.as_ref())?
                .or(fetch.quantity.is_none().then_some(1)),
        };
        Ok((self.amount(offset)?.unwrap_or(0), limit))
    }

    fn amount(&mut self, written: Option<&Expr>) -> Fallible<Option<u64>> {
        let Some(written) = written else {
            return Ok(None);
        };
        let operand = self.operand(written, &Scope::default())?;
        let operand = self.adapt(
            operand,
            &Operand::new(Pattern::Constant(Value::ZERO), Domain::INTEGER),
        );
        match operand.literal().map(|value| self.symbols.get(value)) {
            None => Ok(None),
            Some(Constant::Number(number))
                if let Some(amount @ 0..) = number::to_integer(&number) =>
            {
                Ok(Some(amount.unsigned_abs()))
            }
            _ => Err(
                Diagnostic::error(Code::Sql, "LIMIT and OFFSET take a whole number of rows")
                    .label(self.place_of(written), "this is not one")
                    .help("Give a number that is 0 or more."),
            ),
        }
    }
}

/// An item of the select list that is no `*`, and its alias.
fn expression_of(item: &SelectItem) -> Option<(&Expr, Option<String>)> {
    let (mut expression, name) = match item {
        SelectItem::UnnamedExpr(expr) => (expr, None),
        SelectItem::ExprWithAlias { expr, alias: name } => (expr, Some(alias(name))),
        _ => return None,
    };
    while let Expr::Nested(inner) = expression {
        expression = inner;
    }
    Some((expression, name))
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
