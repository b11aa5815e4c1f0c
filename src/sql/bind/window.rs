//! Windows and their frames.

use sqlparser::ast::{
    self, Ident, NamedWindowDefinition, NamedWindowExpr, WindowFrameBound, WindowFrameUnits,
    WindowSpec, WindowType,
};

use super::Binder;
use super::scope::{Scope, folded};
use crate::sql::error::{Error, Result, state};
use crate::sql::functions::Aggregate;
use crate::sql::plan::{
    AggregateCall, Column, Expr, Frame, FrameEdge, FrameUnit, Op, Operator, Plan, SortKey,
    WindowCall,
};
use crate::sql::types::{Datum, Type, time};

/// A window's clauses, with those that it takes from a named one.
#[derive(Default)]
struct Clauses<'w> {
    partition: &'w [ast::Expr],
    order: &'w [ast::OrderByExpr],
    frame: Option<&'w ast::WindowFrame>,
}

impl Binder<'_> {
    pub(super) fn window(
        &mut self,
        mut call: AggregateCall,
        written: &WindowType,
        scope: &Scope,
    ) -> Result<Expr> {
        if call.is_distinct || !call.order.is_empty() {
            return Err(Error::unsupported(
                "DISTINCT or ORDER BY among the arguments of a window function",
            ));
        }
        face_forward(&mut call);
        let is_plain = |distance: &Expr| {
            matches!(
                distance.op,
                Op::Constant(Datum::Int(0..)) | Op::Parameter(_)
            )
        };
        if matches!(call.function, Aggregate::Positional("lag" | "lead"))
            && !call.args.get(1).is_none_or(is_plain)
        {
            return Err(Error::unsupported("lag or lead by other than a constant"));
        }

        let clauses = match written {
            WindowType::WindowSpec(spec) => self.clauses(spec, scope.windows)?,
            WindowType::NamedWindow(name) => self.named_clauses(name, scope.windows)?,
        };

        let mut partition = Vec::new();
        for key in clauses.partition {
            let key = self.settled_expression(key, scope)?;
            self.check_equatable(&key)?;
            partition.push(key);
        }

        let mut order = Vec::new();
        for key in clauses.order {
            let expr = self.expression(&key.expr, scope)?;
            order.push(self.sort_key(key, expr)?);
        }
        let frame = clauses
            .frame
            .map(|frame| self.frame(frame, &order))
            .transpose()?;

        // `row_number() OVER ()` numbers the rows of an ordered subquery in their order.
        if order.is_empty()
            && matches!(
                call.function,
                Aggregate::Positional("row_number" | "lag" | "lead" | "ntile")
            )
            && self.level.aggregates.is_empty()
        {
            order = self.level.input_order.clone();
        }

        let window = WindowCall {
            call,
            partition,
            order,
            frame,
        };
        self.spend(self.level.windows.len())?;
        if let Some((column, _)) = self
            .level
            .windows
            .iter()
            .find(|(_, known)| *known == window)
        {
            return Ok((*column).into());
        }
        let column = self.ids.fresh(window.call.ty);
        self.level.windows.push((column, window));
        Ok(column.into())
    }

    /// `plan` with the `row_number` or the `rank` of each row in its partition.
    pub(super) fn numbered(
        &mut self,
        function: &'static str,
        plan: Plan,
        partition: Vec<Expr>,
        order: Vec<SortKey>,
    ) -> (Plan, Column) {
        let call = AggregateCall::plain(Aggregate::Positional(function), Type::Int8, Vec::new());
        let number = self.ids.fresh(Type::Int8);
        let window = WindowCall {
            call,
            partition,
            order,
            frame: None,
        };
        (
            plan.making(Operator::Window(vec![window]), vec![number]),
            number,
        )
    }

    fn clauses<'w>(
        &mut self,
        spec: &'w WindowSpec,
        named: &'w [NamedWindowDefinition],
    ) -> Result<Clauses<'w>> {
        let base = match &spec.window_name {
            Some(name) => self.named_clauses(name, named)?,
            None => Clauses::default(),
        };
        Ok(Clauses {
            partition: if spec.partition_by.is_empty() {
                base.partition
            } else {
                &spec.partition_by
            },
            order: if spec.order_by.is_empty() {
                base.order
            } else {
                &spec.order_by
            },
            frame: spec.window_frame.as_ref(),
        })
    }

    /// A named window can only build on those before it.
    fn named_clauses<'w>(
        &mut self,
        name: &Ident,
        named: &'w [NamedWindowDefinition],
    ) -> Result<Clauses<'w>> {
        self.spend(named.len())?;
        let Some(at) = named
            .iter()
            .position(|definition| folded(&definition.0) == folded(name))
        else {
            let known: Vec<&str> = named
                .iter()
                .map(|definition| &*definition.0.value)
                .collect();
            return Err(self.unknown(state::UNDEFINED_OBJECT, "window", name, &known));
        };

        self.nested(|this| match &named[at].1 {
            NamedWindowExpr::WindowSpec(spec) => this.clauses(spec, &named[..at]),
            NamedWindowExpr::NamedWindow(other) => this.named_clauses(other, &named[..at]),
        })
    }

    fn frame(&mut self, written: &ast::WindowFrame, order: &[SortKey]) -> Result<Frame> {
        let unit = match written.units {
            WindowFrameUnits::Rows => FrameUnit::Rows,
            WindowFrameUnits::Range => FrameUnit::Range,
            WindowFrameUnits::Groups => FrameUnit::Groups,
        };
        let start = self.edge(&written.start_bound, unit, order)?;
        let end = self.edge(
            written
                .end_bound
                .as_ref()
                .unwrap_or(&WindowFrameBound::CurrentRow),
            unit,
            order,
        )?;

        use FrameEdge::*;
        if matches!(
            (start, end),
            (Last, _)
                | (_, First)
                | (Current | Following(_), Preceding(_))
                | (Following(_), Current)
        ) {
            return Err(
                Error::new(state::WINDOWING_ERROR, "this frame ends before it starts")
                    .help("Put the earlier edge first."),
            );
        }
        Ok(Frame { unit, start, end })
    }

    fn edge(
        &mut self,
        written: &WindowFrameBound,
        unit: FrameUnit,
        order: &[SortKey],
    ) -> Result<FrameEdge> {
        let mut distance = |written: &ast::Expr| match unit {
            FrameUnit::Range => self.range(written, order),
            _ => Ok(self.amount(Some(written))?.unwrap_or(0)),
        };

        Ok(match written {
            WindowFrameBound::Preceding(None) => FrameEdge::First,
            WindowFrameBound::Preceding(Some(written)) => FrameEdge::Preceding(distance(written)?),
            WindowFrameBound::CurrentRow => FrameEdge::Current,
            WindowFrameBound::Following(Some(written)) => FrameEdge::Following(distance(written)?),
            WindowFrameBound::Following(None) => FrameEdge::Last,
        })
    }

    /// A distance in the units that the one sort key is kept in.
    fn range(&mut self, written: &ast::Expr, order: &[SortKey]) -> Result<u64> {
        let ty = match order {
            [key] => key.expr.ty,
            _ => {
                return Err(Error::new(
                    state::WINDOWING_ERROR,
                    "RANGE with a distance needs one key to sort by",
                )
                .help("Use ROWS, or one key."));
            }
        };
        let is_moment = matches!(ty, Type::Date | Type::Timestamp | Type::Timestamptz);

        let mut distance = self.expression(written, &Scope::default())?;
        if distance.ty == Type::Unknown {
            distance = self.coerce(
                distance,
                if is_moment {
                    Type::Interval
                } else {
                    Type::Int8
                },
            )?;
        }
        let units = match distance.as_constant() {
            Some(&Datum::Int(units)) if ty.is_integer() || ty.is_float() => Some(units.into()),
            Some(Datum::Interval(interval))
                if ty == Type::Date && interval.months == 0 && interval.micros % time::DAY == 0 =>
            {
                Some(interval.length() / i128::from(time::DAY))
            }
            Some(Datum::Interval(interval))
                if is_moment && ty != Type::Date && interval.months == 0 =>
            {
                Some(interval.length())
            }
            _ => None,
        };

        units
            .and_then(|units| u64::try_from(units).ok())
            .ok_or_else(|| {
                Error::unsupported("RANGE with this distance").help(
                    "Give a whole number for integers and floats, or days and less for dates.",
                )
            })
    }
}

/// `lag` by a negative distance is `lead`, and the other way round.
fn face_forward(call: &mut AggregateCall) {
    let opposite = match call.function {
        Aggregate::Positional("lag") => "lead",
        Aggregate::Positional("lead") => "lag",
        _ => return,
    };
    if let Some(Op::Constant(Datum::Int(distance @ ..0))) =
        call.args.get_mut(1).map(|it| &mut it.op)
    {
        *distance = -*distance;
        call.function = Aggregate::Positional(opposite);
    }
}
