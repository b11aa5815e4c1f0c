//! Calls of functions.

use sqlparser::ast::{
    self, DuplicateTreatment, FunctionArg, FunctionArgExpr, FunctionArgumentClause,
    FunctionArguments, ObjectName, OrderByExpr, Query,
};

use super::resolve::{Candidate, Resolved};
use super::scope::{Scope, folded};
use super::{Allowed, Binder};
use crate::base::diagnostic::{clipped, closest};
use crate::program::builtin::Comparison;
use crate::sql::error::{Error, Result};
use crate::sql::functions::aggregate::AGGREGATES;
use crate::sql::functions::{self, Aggregate, Traits};
use crate::sql::plan::{AggregateCall, Expr, Op, Operator};
use crate::sql::types::{Datum, Type};

/// The most arguments of a function.
const ARGUMENTS: usize = 100;

/// What stands between the brackets of a call.
#[derive(Default)]
pub struct Arguments<'w> {
    pub values: Vec<&'w ast::Expr>,
    pub is_star: bool,
    pub is_distinct: bool,
    pub order: &'w [OrderByExpr],
}

impl<'w> Arguments<'w> {
    fn of(list: &'w [FunctionArg]) -> Result<Self> {
        if list.len() > ARGUMENTS {
            return Err(Error::limit(format!(
                "a function is given more than {ARGUMENTS} arguments"
            ))
            .help("Give it fewer."));
        }

        let mut arguments = Arguments::default();
        for argument in list {
            match argument {
                FunctionArg::Unnamed(FunctionArgExpr::Expr(value)) => arguments.values.push(value),
                FunctionArg::Unnamed(FunctionArgExpr::Wildcard) if list.len() == 1 => {
                    arguments.is_star = true
                }
                _ => {
                    return Err(Error::unsupported(
                        "a named argument, or a whole row as one,",
                    ));
                }
            }
        }
        Ok(arguments)
    }

    fn of_call(call: &'w ast::Function) -> Result<Self> {
        let FunctionArguments::List(list) = &call.args else {
            return Ok(Arguments::default());
        };
        let order = match &list.clauses[..] {
            [] => &[][..],
            [FunctionArgumentClause::OrderBy(keys)] => keys,
            _ => {
                return Err(Error::unsupported(
                    "this clause among a function's arguments",
                ));
            }
        };
        Ok(Arguments {
            is_distinct: list.duplicate_treatment == Some(DuplicateTreatment::Distinct),
            order,
            ..Arguments::of(&list.args)?
        })
    }
}

impl Binder<'_> {
    pub(super) fn function(&mut self, written: &ast::Function, scope: &Scope) -> Result<Expr> {
        let name = self.function_name(&written.name)?;
        match &written.args {
            FunctionArguments::Subquery(query) if name == "array" => {
                return self.array_subquery(query, scope);
            }
            FunctionArguments::Subquery(_) => {
                return Err(Error::unsupported("a subquery without brackets of its own"));
            }
            _ if written.null_treatment.is_some()
                || written.parameters != FunctionArguments::None =>
            {
                return Err(Error::unsupported(format!(
                    "this form of {}",
                    clipped(&name)
                )));
            }
            _ => {}
        }

        if let ("make_interval", FunctionArguments::List(list)) = (&*name, &written.args) {
            return self.make_interval(&list.args, scope);
        }

        let arguments = Arguments::of_call(written)?;
        if AGGREGATES.iter().any(|(known, ..)| *known == name) {
            return self.aggregate(&name, written, arguments, scope);
        }

        let is_plain = !arguments.is_star && !arguments.is_distinct && arguments.order.is_empty();
        if !is_plain
            || written.over.is_some()
            || written.filter.is_some()
            || !written.within_group.is_empty()
        {
            return Err(Error::unsupported(format!(
                "the aggregate {}",
                clipped(&name)
            )));
        }
        if name == "grouping" {
            return self.grouping_call(&arguments.values, scope);
        }
        let args = self.expressions(arguments.values, scope)?;
        self.conditional_or_call(&name, args)
    }

    /// The one function whose arguments are mostly given by name.
    fn make_interval(&mut self, list: &[FunctionArg], scope: &Scope) -> Result<Expr> {
        const NAMES: [&str; 7] = ["years", "months", "weeks", "days", "hours", "mins", "secs"];

        let mut args = vec![Expr::constant(0, Type::Int4); NAMES.len()];
        for (at, argument) in list.iter().enumerate() {
            let (at, value) = match argument {
                FunctionArg::Unnamed(value) => (Some(at), value),
                FunctionArg::Named { name, arg, .. }
                | FunctionArg::ExprNamed {
                    name: ast::Expr::Identifier(name),
                    arg,
                    ..
                } => (NAMES.iter().position(|known| *known == folded(name)), arg),
                FunctionArg::ExprNamed { arg, .. } => (None, arg),
            };
            let (Some(slot), FunctionArgExpr::Expr(value)) =
                (at.and_then(|at| args.get_mut(at)), value)
            else {
                return Err(Error::unsupported("this argument of make_interval")
                    .help(format!("It takes {}.", NAMES.join(", "))));
            };
            *slot = self.expression(value, scope)?;
        }
        self.call("make_interval", args)
    }

    pub(super) fn function_in_from(
        &mut self,
        name: &ObjectName,
        arguments: &[FunctionArg],
        scope: &Scope,
    ) -> Result<Expr> {
        let arguments = Arguments::of(arguments)?;
        let args = self.allowing(Allowed::Scalars, |this| {
            this.expressions(arguments.values, scope)
        })?;
        self.conditional_or_call(&self.function_name(name)?, args)
    }

    fn function_name(&self, written: &ObjectName) -> Result<String> {
        match self.qualified(written)? {
            (Some(schema), name) if schema != "pg_catalog" => {
                Ok(format!("{schema}.{}", folded(name)))
            }
            (_, name) => Ok(folded(name)),
        }
    }

    fn conditional_or_call(&mut self, name: &str, mut args: Vec<Expr>) -> Result<Expr> {
        match (name, args.len()) {
            ("coalesce", 1..) => {
                let (args, ty) = self.unified(args)?;
                Ok(Expr::new(Op::Coalesce, ty, args))
            }
            ("nullif", 2) => {
                let [value, other] = [self.copy(&args[0])?, args.remove(1)];
                let equal = self.compare(Comparison::Equal, value, other)?;
                let is_as_compared = args[0].ty == Type::Unknown
                    || equal.args[0].ty == Type::Numeric
                    || equal.args[0].ty.is_float() && !args[0].ty.is_float()
                    || args[0].ty.is_text();
                let value = if is_as_compared {
                    equal.args[0].clone()
                } else {
                    args.remove(0)
                };
                Ok(Expr::new(
                    Op::Case,
                    value.ty,
                    vec![equal, Expr::null(value.ty), value],
                ))
            }
            ("greatest" | "least", 1..) => {
                let (args, ty) = self.unified(args)?;
                self.check_sortable(&args[0])?;
                if ty == Type::Mixed {
                    return Err(Error::unsupported(format!("{name} of an untyped column")));
                }
                self.call(name, args)
            }
            (_, 1)
                if functions::named(name).is_empty()
                    && let Some(ty) = Type::named(name) =>
            {
                self.explicit_cast(args.remove(0), ty)
            }
            _ => self.call(name, args),
        }
    }

    /// A call of a function or an operator from the tables.
    pub(super) fn call(&mut self, name: &str, args: Vec<Expr>) -> Result<Expr> {
        let functions = functions::named(name);
        if functions.is_empty() {
            return Err(no_such_function(name));
        }

        let candidates = functions.iter().flat_map(|&function| {
            let is_variadic = function.traits.contains(Traits::VARIADIC);
            function.signatures.iter().map(move |&signature| Candidate {
                function,
                signature,
                is_variadic,
            })
        });
        let Resolved {
            function,
            args,
            result,
        } = self.resolve(name, candidates, args)?;
        self.uses_session |= function.traits.contains(Traits::SESSION);

        if function.traits.contains(Traits::SET) {
            let ty = result
                .array()
                .ok_or_else(|| Error::unsupported("a set of this type"))?;
            return self.set_call(Expr::new(Op::Call(function), ty, args), result);
        }
        Ok(self.folded(Expr::new(Op::Call(function), result, args)))
    }

    fn set_call(&mut self, array: Expr, element: Type) -> Result<Expr> {
        let used = array.part().free_columns();
        if self.level.allowed < Allowed::Sets
            || self
                .level
                .sets
                .iter()
                .any(|(column, _)| used.contains(column))
        {
            return Err(
                Error::unsupported("a function that gives rows, in this place,")
                    .help("Call it in FROM."),
            );
        }

        let column = self.ids.fresh(element);
        self.level.sets.push((column, array));
        Ok(column.into())
    }

    /// `ARRAY(SELECT …)`.
    fn array_subquery(&mut self, query: &Query, scope: &Scope) -> Result<Expr> {
        let rows = self.one_column(query, scope)?;
        let mut value = rows.values().remove(0);
        if value.ty == Type::Mixed {
            value = value.cast(Type::Text);
        }
        let ty = value
            .ty
            .array()
            .ok_or_else(|| Error::unsupported("an array of arrays"))?;

        let calls = vec![AggregateCall {
            order: rows.order,
            ..AggregateCall::plain(Aggregate::ArrayAgg, ty, vec![value])
        }];
        let plan = rows.plan.making(
            Operator::Aggregate {
                keys: Vec::new(),
                calls,
            },
            vec![self.ids.fresh(ty)],
        );
        let gathered = Expr::new(Op::Scalar(Box::new(plan)), ty, Vec::new());
        Ok(Expr::new(
            Op::Coalesce,
            ty,
            vec![gathered, Expr::constant(Datum::Array(Vec::new()), ty)],
        ))
    }
}

fn no_such_function(name: &str) -> Error {
    let error = Error::unsupported(format!("the function {}", clipped(name)));
    match closest(
        name,
        functions::names().chain(AGGREGATES.iter().map(|(name, ..)| *name)),
    ) {
        Some(meant) => error.help(format!("Did you mean `{meant}`?")),
        None => error,
    }
}
