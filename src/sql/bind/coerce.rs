//! Giving expressions the types that their places need, and checking what a type allows.

use std::borrow::Cow;

use sqlparser::ast;

use super::Binder;
use super::scope::Scope;
use crate::base::ColumnType;
use crate::base::limits::Budget;
use crate::model;
use crate::sql::error::{Error, Result, state};
use crate::sql::functions::{Call, Traits};
use crate::sql::plan::{Expr, Op};
use crate::sql::types::constants::Sorts;
use crate::sql::types::{Datum, Type, cast, time};

impl Binder<'_> {
    /// `expr` as a `ty`. A literal is read as one at once, and a parameter takes the type.
    pub(super) fn coerce(&mut self, expr: Expr, ty: Type) -> Result<Expr> {
        match expr.op {
            _ if expr.ty == ty => Ok(expr),
            Op::Parameter(at) if expr.ty == Type::Unknown => {
                self.parameters[at].ty = if ty == Type::Mixed { Type::Text } else { ty };
                Ok(Expr { ty, ..expr })
            }
            Op::Constant(Datum::Text(ref word))
                if expr.ty == Type::Unknown
                    && matches!(ty, Type::Date | Type::Timestamp | Type::Timestamptz)
                    && let Some(moment) = self.moment_in_words(word) =>
            {
                self.uses_session = true;
                self.coerce(
                    Expr::constant(Datum::Timestamp(moment), Type::Timestamptz),
                    ty,
                )
            }
            Op::Constant(_) if expr.ty == Type::Unknown => {
                let datum = self
                    .value_of(&expr.cast(ty))
                    .expect("its argument is a constant")?;
                self.spend(datum.bytes() / 64)?;
                Ok(Expr::constant(datum, ty))
            }
            _ => Ok(self.folded(expr.cast(ty))),
        }
    }

    fn moment_in_words(&self, word: &str) -> Option<i64> {
        let now = self.environment.session.now;
        let today = time::midnight(time::day_of(now));
        match &*word.trim().to_lowercase() {
            "now" => Some(now),
            "today" => Some(today),
            "tomorrow" => Some(today + time::DAY),
            "yesterday" => Some(today - time::DAY),
            _ => None,
        }
    }

    /// What has no type yet becomes text.
    pub(super) fn settled(&mut self, expr: Expr) -> Result<Expr> {
        if expr.ty == Type::Unknown {
            self.coerce(expr, Type::Text)
        } else {
            Ok(expr)
        }
    }

    pub(super) fn settled_expression(
        &mut self,
        written: &ast::Expr,
        scope: &Scope,
    ) -> Result<Expr> {
        let expr = self.expression(written, scope)?;
        self.settled(expr)
    }

    pub(super) fn explicit_cast(&mut self, expr: Expr, ty: Type) -> Result<Expr> {
        if !cast::exists(expr.ty, ty) {
            let message = format!("there is no cast from {} to {}", expr.ty.name(), ty.name());
            return Err(
                Error::new(state::CANNOT_COERCE, message).help("Try casting to text first.")
            );
        }
        if !ty.is_text() {
            self.check_doubt(&expr)?;
        }
        self.coerce(expr, ty)
    }

    /// The value of a call of constants, where it has one. An error is left for the rows that reach it.
    pub(super) fn folded(&mut self, expr: Expr) -> Expr {
        const BYTES_PER_CALL: usize = 64;
        if self.folding.left() == 0 {
            return expr;
        }
        let Some(value) = self.value_of(&expr) else {
            return expr;
        };

        let read: usize = expr
            .args
            .iter()
            .filter_map(Expr::as_constant)
            .map(Datum::bytes)
            .sum();
        let bytes = BYTES_PER_CALL + read + value.as_ref().map_or(0, Datum::bytes);
        let is_affordable = self.folding.spend(bytes as u64).is_ok();
        if !is_affordable {
            self.folding = Budget::new(0);
        }

        match value {
            Ok(datum) if is_affordable => Expr::constant(datum, expr.ty),
            _ => expr,
        }
    }

    fn value_of(&self, expr: &Expr) -> Option<Result<Datum>> {
        let Op::Call(function) = expr.op else {
            return None;
        };
        let args: Vec<_> = expr
            .args
            .iter()
            .map(|arg| arg.as_constant().map(Cow::Borrowed))
            .collect::<Option<_>>()?;
        let types: Vec<Type> = expr.args.iter().map(|arg| arg.ty).collect();

        let call = Call {
            args: &args,
            types: &types,
            result: expr.ty,
            environment: self.environment,
        };
        (!function.traits.contains(Traits::SET)).then(|| function.call(&call))
    }

    /// The type that holds values of all these types.
    pub(super) fn common_type(&self, types: impl Iterator<Item = Type>) -> Result<Type> {
        let mut common = Type::Unknown;
        for ty in types {
            common = match (common, ty) {
                (Type::Mixed, other) | (other, Type::Mixed)
                    if other.element().is_none() && other != Type::Opaque =>
                {
                    Type::Mixed
                }
                _ => common.common(ty).ok_or_else(|| {
                    let message = format!("{} and {} cannot be matched", common.name(), ty.name());
                    Error::new(state::DATATYPE_MISMATCH, message)
                        .help("Cast one of them to the type of the other.")
                })?,
            };
        }
        Ok(if common == Type::Unknown {
            Type::Text
        } else {
            common
        })
    }

    /// All of `exprs`, in their common type.
    pub(super) fn unified(&mut self, exprs: Vec<Expr>) -> Result<(Vec<Expr>, Type)> {
        let exprs: Vec<Expr> = exprs
            .into_iter()
            .map(|expr| self.untyped_if_blank(expr))
            .collect();
        let ty = self.common_type(exprs.iter().map(|expr| expr.ty))?;
        let exprs = exprs
            .into_iter()
            .map(|expr| self.coerce(expr, ty))
            .collect::<Result<_>>()?;
        Ok((exprs, ty))
    }

    /// An undeclared column with nothing in it but NULL fits any type, as NULL does.
    pub(super) fn untyped_if_blank(&self, expr: Expr) -> Expr {
        let is_blank = expr.ty == Type::Mixed
            && self
                .sorts(&expr)
                .is_some_and(|sorts| Sorts::NULL.contains(sorts));
        if is_blank {
            Expr::null(Type::Unknown)
        } else {
            expr
        }
    }

    /// Whether it is a NULL that became text for want of another type.
    pub(super) fn is_blank(&self, expr: &Expr) -> bool {
        match &expr.op {
            Op::Constant(Datum::Null) => matches!(expr.ty, Type::Unknown | Type::Text),
            Op::Column(id) => self.blanks.contains(id),
            _ => false,
        }
    }

    /// The sorts of constant that `expr` could be, if it is a table's column.
    pub(super) fn sorts(&self, expr: &Expr) -> Option<Sorts> {
        let origin = self.origin(expr).filter(|origin| !origin.is_partial)?;
        Some(origin.table.facts(origin.at).sorts)
    }

    /// Refuses a value from a column whose cells disagree on its type.
    pub(super) fn check_doubt(&self, expr: &Expr) -> Result<()> {
        let doubt = self
            .doubtful_origin(expr)
            .and_then(|origin| origin.table.doubt(origin.at));
        doubt.map_or(Ok(()), |doubt| {
            Err(Error {
                state: state::DATATYPE_MISMATCH,
                diagnostic: doubt.clone(),
            })
        })
    }

    pub(super) fn check_equatable(&self, expr: &Expr) -> Result<()> {
        match self.declared(expr) {
            Some(declared) if declared.has_one_spelling => Ok(()),
            _ => self.check_modelled(expr),
        }
    }

    pub(super) fn check_sortable(&self, expr: &Expr) -> Result<()> {
        self.check_modelled(expr)?;
        self.check_doubt(expr)
    }

    fn check_modelled(&self, expr: &Expr) -> Result<()> {
        let name = match (
            expr.ty,
            self.declared(expr)
                .and_then(|declared| declared.kind.as_ref()),
        ) {
            (Type::Opaque, Some(ColumnType::Opaque(name))) => name,
            (Type::Opaque, _) => "that is not modelled",
            (Type::Json, _) => "json",
            // Equal elements may be spelt differently, and an array is compared by its spelling.
            (Type::Array(Type::Numeric | Type::Interval | Type::Bpchar), _) => &expr.ty.name(),
            _ => return Ok(()),
        };
        Err(
            Error::unsupported(format!("comparing or ordering the type {name}"))
                .help("Cast it to text to use its spelling."),
        )
    }

    fn declared(&self, expr: &Expr) -> Option<&model::Column> {
        let origin = self.origin(expr)?;
        origin.table.columns[origin.at].declared.as_ref()
    }

    /// The declaration that a column's cells seem to call for.
    pub(super) fn hint(&self, expr: &Expr) -> Option<&str> {
        self.declared(expr)?.hint.as_deref()
    }

    /// Puts a column's hint, if there is one, in place of the help of an error about types.
    pub(super) fn hinted(&self, error: Error, exprs: &[&Expr]) -> Error {
        match exprs.iter().find_map(|expr| self.hint(expr)) {
            Some(hint) => error.help(hint),
            None => error,
        }
    }

    /// `written` as a condition.
    pub(super) fn boolean(&mut self, written: &ast::Expr, scope: &Scope) -> Result<Expr> {
        let expr = self.expression(written, scope)?;
        self.as_condition(expr)
            .map_err(|error| self.at(error, written))
    }

    /// A column of numbers works as a condition too, since SQLite keeps booleans as 1 and 0.
    pub(super) fn as_condition(&mut self, expr: Expr) -> Result<Expr> {
        self.check_doubt(&expr)?;
        match expr.ty {
            Type::Bool | Type::Unknown | Type::Mixed => {
                let expr = self.untyped_if_blank(expr);
                self.coerce(expr, Type::Bool)
            }
            ty if ty.is_number()
                && (expr.as_column().is_some() || expr.as_constant().is_some()) =>
            {
                Ok(expr
                    .equals(self.coerce(Expr::constant("0", Type::Unknown), ty)?)
                    .negated())
            }
            ty => {
                let message = format!(
                    "a condition is a boolean, and this is of type {}",
                    ty.name()
                );
                let error = Error::new(state::DATATYPE_MISMATCH, message)
                    .help("Compare it with something.");
                Err(self.hinted(error, &[&expr]))
            }
        }
    }
}
