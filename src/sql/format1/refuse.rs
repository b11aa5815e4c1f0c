//! What SQL has and the guard does not. Each is refused by name, and none is ignored.

use sqlparser::ast::{
    BinaryOperator, Distinct, Expr, GroupByExpr, Query, Select, SetExpr, Spanned, UnaryOperator,
};

use super::translator::Translator;
use crate::base::diagnostic::clipped;
use crate::base::{Code, Diagnostic, Fallible, Span};
use crate::sql::text;

const SUPPORTED: &str = "A query can use SELECT, DISTINCT, WHERE, inner joins, IN, EXISTS, UNION, INTERSECT, \
    EXCEPT, ORDER BY, LIMIT and COUNT.";

fn unsupported(what: &str) -> Diagnostic {
    Diagnostic::error(Code::Unsupported, format!("{what} is not supported")).help(SUPPORTED)
}

fn write(what: &str) -> Diagnostic {
    Diagnostic::error(
        Code::ReadOnly,
        format!("{what} is not allowed: the database is read-only"),
    )
    .help("The guard answers SELECT from a snapshot that never changes.")
}

impl Translator<'_> {
    pub fn refuse(&self, what: &str, place: &impl Spanned) -> Diagnostic {
        unsupported(what).label(self.place_of(place), "here")
    }

    pub fn place_of(&self, part: &impl Spanned) -> Span {
        // Finding a span recurses through the part, with large frames.
        const LONGEST_TEXT: usize = 2000;
        const STACK: usize = 64 << 20;
        if self.sql.len() > LONGEST_TEXT {
            return self.whole();
        }
        text::span(self.sql, stacker::grow(STACK, || part.span()))
    }

    pub fn check_query(&self, query: &Query) -> Fallible<()> {
        let Query {
            with,
            locks,
            for_clause,
            settings,
            format_clause,
            pipe_operators,
            ..
        } = query;
        let clauses = [
            (with.is_some(), "WITH"),
            (!locks.is_empty(), "FOR UPDATE or FOR SHARE"),
            (for_clause.is_some(), "a FOR clause"),
            (settings.is_some(), "SETTINGS"),
            (format_clause.is_some(), "FORMAT"),
            (!pipe_operators.is_empty(), "the pipe operator"),
        ];
        self.check(&clauses, query)
    }

    pub fn check_select(&self, select: &Select) -> Fallible<()> {
        if select.into.is_some() {
            return Err(write("SELECT INTO").label(self.place_of(select), "here"));
        }
        let is_ungrouped = matches!(&select.group_by, GroupByExpr::Expressions(keys, more) if keys.is_empty() && more.is_empty());
        let clauses = [
            (!is_ungrouped, "GROUP BY"),
            (select.having.is_some(), "HAVING"),
            (
                matches!(select.distinct, Some(Distinct::On(_))),
                "DISTINCT ON",
            ),
            (!select.named_window.is_empty(), "WINDOW"),
            (select.qualify.is_some(), "QUALIFY"),
            (select.top.is_some(), "TOP"),
            (select.exclude.is_some(), "EXCLUDE"),
            (select.prewhere.is_some(), "PREWHERE"),
            (!select.lateral_views.is_empty(), "LATERAL VIEW"),
            (!select.connect_by.is_empty(), "CONNECT BY"),
            (!select.cluster_by.is_empty(), "CLUSTER BY"),
            (!select.distribute_by.is_empty(), "DISTRIBUTE BY"),
            (!select.sort_by.is_empty(), "SORT BY"),
            (
                select.select_modifiers.is_some() || select.value_table_mode.is_some(),
                "a modifier of SELECT",
            ),
            (select.projection.is_empty(), "an empty select list"),
        ];
        self.check(&clauses, select)
    }

    fn check(&self, clauses: &[(bool, &str)], place: &impl Spanned) -> Fallible<()> {
        clauses
            .iter()
            .find(|(is_there, _)| *is_there)
            .map_or(Ok(()), |(_, name)| Err(self.refuse(name, place)))
    }

    pub fn refuse_body(&self, body: &SetExpr) -> Diagnostic {
        let error = match body {
            SetExpr::Insert(_) => write("INSERT"),
            SetExpr::Update(_) => write("UPDATE"),
            SetExpr::Delete(_) => write("DELETE"),
            SetExpr::Merge(_) => write("MERGE"),
            SetExpr::Values(_) => unsupported("VALUES"),
            _ => unsupported("TABLE"),
        };
        error.label(self.whole(), "here")
    }

    pub fn refuse_expression(&self, expression: &Expr) -> Diagnostic {
        const AS_VALUE: &str = "a condition used as a value";
        let name = match expression {
            Expr::Function(function) => match clipped(&function.name.to_string().to_uppercase()) {
                _ if function.over.is_some() => "a window function (OVER)",
                name if name == "COUNT" => "COUNT other than as the whole select list",
                name => &format!("the function {name}"),
            },
            Expr::BinaryOp {
                op: BinaryOperator::And | BinaryOperator::Or,
                ..
            }
            | Expr::UnaryOp {
                op: UnaryOperator::Not,
                ..
            } => AS_VALUE,
            Expr::BinaryOp { op, .. } if super::condition::comparison(op).is_some() => AS_VALUE,
            Expr::BinaryOp { op, .. } => &format!("the operator `{}`", clipped(&op.to_string())),
            Expr::UnaryOp { op, .. } => &format!("the operator `{op}`"),
            Expr::In { .. }
            | Expr::Between { .. }
            | Expr::Like { .. }
            | Expr::ILike { .. }
            | Expr::Exists { .. }
            | Expr::IsNull(_)
            | Expr::IsNotNull(_) => AS_VALUE,
            Expr::IsUnknown(_) | Expr::IsNotUnknown(_) => "IS UNKNOWN",
            Expr::Case { .. } => "CASE",
            Expr::Subquery(_) => "a scalar subquery",
            Expr::Tuple(_) => "a row value",
            Expr::AnyOp { .. } => "ANY",
            Expr::AllOp { .. } => "ALL",
            Expr::SimilarTo { .. } => "SIMILAR TO",
            Expr::RLike { .. } => "REGEXP",
            Expr::Collate { .. } => "COLLATE",
            Expr::Array(_) => "ARRAY",
            Expr::Interval(_) => "INTERVAL",
            Expr::AtTimeZone { .. } => "AT TIME ZONE",
            Expr::Cast { .. } | Expr::Convert { .. } => "this form of CAST",
            Expr::Extract { .. } => "the function EXTRACT",
            Expr::Ceil { .. } => "the function CEIL",
            Expr::Floor { .. } => "the function FLOOR",
            Expr::Position { .. } => "the function POSITION",
            Expr::Substring { .. } => "the function SUBSTRING",
            Expr::Trim { .. } => "the function TRIM",
            Expr::Overlay { .. } => "the function OVERLAY",
            Expr::CompoundFieldAccess { .. } | Expr::JsonAccess { .. } => "a subscript or a field",
            _ => "this kind of expression",
        };
        self.refuse(name, expression)
    }
}
