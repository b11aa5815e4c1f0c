//! Calls of aggregates and of window functions.

use sqlparser::ast;

use super::call::Arguments;
use super::resolve::{Candidate, Resolved};
use super::scope::Scope;
use super::{Allowed, Binder};
use crate::sql::error::{Error, Result, state};
use crate::sql::functions::Aggregate;
use crate::sql::functions::aggregate::AGGREGATES;
use crate::sql::plan::{AggregateCall, Expr, Op, SortKey};
use crate::sql::types::Datum;

impl Binder<'_> {
    pub(super) fn aggregate(
        &mut self,
        name: &str,
        written: &ast::Function,
        arguments: Arguments,
        scope: &Scope,
    ) -> Result<Expr> {
        if let Some(window) = &written.over {
            self.check_allowed(Allowed::Windows)?;
            return self.allowing(Allowed::Aggregates, |this| {
                let call = this.aggregate_call(name, written, arguments, scope)?;
                this.window(call, window, scope)
            });
        }

        let mut call = self.allowing(Allowed::Scalars, |this| {
            this.aggregate_call(name, written, arguments, scope)
        })?;
        if let Aggregate::Positional(_) = call.function {
            let error = Error::new(state::WINDOWING_ERROR, format!("{name} needs a window"));
            return Err(error.help("Add `OVER (ORDER BY …)`."));
        }

        let used: Vec<_> = call
            .args
            .iter()
            .chain(&call.filter)
            .flat_map(|arg| arg.part().free_columns())
            .collect();
        if !used.is_empty() && !used.iter().any(|column| self.level.inputs.contains(column)) {
            return Err(Error::unsupported(
                "an aggregate of an outer query's columns alone",
            ));
        }
        self.check_allowed(Allowed::Aggregates)?;

        if matches!(call.function, Aggregate::StringAgg | Aggregate::ArrayAgg)
            && call.order.is_empty()
        {
            call.order = match call.is_distinct {
                true => vec![SortKey::ascending(self.copy(&call.args[0])?)],
                false => self.level.input_order.clone(),
            };
        }

        self.spend(self.level.aggregates.len() / 16)?;
        if let Some((column, _)) = self
            .level
            .aggregates
            .iter()
            .find(|(_, known)| *known == call)
        {
            return Ok((*column).into());
        }
        let column = self.ids.fresh(call.ty);
        self.level.aggregates.push((column, call));
        Ok(column.into())
    }

    pub(super) fn check_allowed(&self, needed: Allowed) -> Result<()> {
        match needed {
            _ if self.level.allowed >= needed => Ok(()),
            Allowed::Aggregates => Err(Error::new(
                state::GROUPING_ERROR,
                "an aggregate cannot stand here",
            )
            .help("Use HAVING, or work it out in a subquery.")),
            _ => Err(Error::new(
                state::WINDOWING_ERROR,
                "a window function cannot stand here",
            )
            .help("Work it out in a subquery.")),
        }
    }

    fn aggregate_call(
        &mut self,
        name: &str,
        written: &ast::Function,
        arguments: Arguments,
        scope: &Scope,
    ) -> Result<AggregateCall> {
        let entries = AGGREGATES.iter().filter(|(known, ..)| *known == name);
        let candidates = entries.flat_map(|&(_, function, signatures)| {
            signatures.iter().map(move |&signature| Candidate {
                function,
                signature,
                is_variadic: false,
            })
        });

        let within_group = written.within_group.iter().map(|key| &key.expr);
        let args = match arguments.values[..] {
            [ast::Expr::Tuple(parts)] if name == "count" => vec![self.row_key(parts, scope)?],
            _ => self.expressions(within_group.chain(arguments.values), scope)?,
        };
        let Resolved {
            function,
            mut args,
            result,
        } = self.resolve(name, candidates, args)?;

        let needs_star = function == Aggregate::Count && args.is_empty();
        if function.is_within_group() != (written.within_group.len() == 1)
            || arguments.is_star != needs_star
            || arguments.is_distinct && needs_star
        {
            return Err(Error::unsupported(format!("this form of {name}")));
        }
        if arguments.is_distinct {
            self.check_equatable(&args[0])?;
            if args
                .get(1)
                .is_some_and(|second| !second.part().free_columns().is_empty())
            {
                return Err(Error::unsupported("DISTINCT over two arguments"));
            }
        }
        if matches!(function, Aggregate::Min | Aggregate::Max) {
            self.check_ordered(&args[0])?;
        }
        if name == "regr_count" {
            let is_known = Expr::condition(Op::IsNull, [args.remove(0)]).negated();
            let value = args.remove(0);
            let ty = value.ty;
            args.push(Expr::new(
                Op::Case,
                ty,
                vec![is_known, value, Expr::null(ty)],
            ));
        }
        if function == Aggregate::Count && !arguments.is_distinct {
            args.retain(|arg| arg.as_constant().is_none_or(Datum::is_null));
        }

        let mut order = Vec::new();
        for key in arguments.order.iter().chain(&written.within_group) {
            let expr = self.expression(&key.expr, scope)?;
            order.push(self.sort_key(key, expr)?);
        }
        let filter = written
            .filter
            .as_ref()
            .map(|filter| self.boolean(filter, scope))
            .transpose()?;
        Ok(AggregateCall {
            function,
            ty: result,
            args,
            is_distinct: arguments.is_distinct,
            filter,
            order,
        })
    }
}
