//! The name that PostgreSQL gives a column that has no alias.

use sqlparser::ast::{self, AccessExpr, Ident, SelectItem, SetExpr};

use super::Binder;
use super::literal::TypeName;
use super::predicate::trim_function;
use super::scope::{Scope, folded};

/// A name from a column or a function is strong, and outlasts a cast around it.
enum Name {
    Strong(String),
    Weak(&'static str),
}

impl Binder<'_> {
    /// `written` has been bound, so its depth is limited.
    pub(super) fn column_name(&mut self, written: &ast::Expr, scope: &Scope) -> String {
        match self.name(written, scope) {
            Name::Strong(name) => name,
            Name::Weak(name) => name.into(),
        }
    }

    fn name(&mut self, written: &ast::Expr, scope: &Scope) -> Name {
        use ast::Expr::*;
        const NONE: &str = "?column?";
        let type_name =
            |written| TypeName::of(written).map_or(NONE, |name| name.ty.entry().short_name);

        let name = match written {
            Nested(inner) | Collate { expr: inner, .. } => return self.name(inner, scope),
            Identifier(name) => return self.field_name(None, name, scope),
            CompoundIdentifier(names) if let [.., table, name] = &names[..] => {
                return self.field_name(Some(table), name, scope);
            }
            CompoundFieldAccess { root, access_chain } => match &access_chain[..] {
                [AccessExpr::Dot(field), ..] => return self.name(field, &Scope::default()),
                _ => return self.name(root, scope),
            },
            Cast {
                expr, data_type, ..
            } => return self.name_or(expr, type_name(data_type), scope),
            Case {
                else_result: Some(otherwise),
                ..
            } => return self.name_or(otherwise, "case", scope),
            Case { .. } => return Name::Weak("case"),
            TypedString(typed) => return Name::Weak(type_name(&typed.data_type)),
            Interval(_) => return Name::Weak("interval"),
            Subquery(query) => return Name::Strong(self.first_name(&query.body)),
            Function(function) => &self
                .qualified(&function.name)
                .map_or(NONE.into(), |(_, name)| folded(name)),
            Exists { negated: false, .. } => "exists",
            Array(_) => "array",
            Extract { .. } => "extract",
            Substring {
                shorthand: true, ..
            } => "substr",
            Substring { .. } => "substring",
            Trim { trim_where, .. } => trim_function(*trim_where),
            Overlay { .. } => "overlay",
            Ceil { .. } => "ceil",
            Floor { .. } => "floor",
            Position { .. } => "position",
            AtTimeZone { .. } => "timezone",
            BinaryOp {
                op: ast::BinaryOperator::Overlaps,
                ..
            } => "overlaps",
            _ => return Name::Weak(NONE),
        };
        Name::Strong(name.into())
    }

    fn name_or(&mut self, inner: &ast::Expr, fallback: &'static str, scope: &Scope) -> Name {
        match crate::base::deeply(|| self.name(inner, scope)) {
            Name::Weak(_) => Name::Weak(fallback),
            strong => strong,
        }
    }

    fn field_name(&mut self, table: Option<&Ident>, name: &Ident, scope: &Scope) -> Name {
        Name::Strong(
            self.field(table, name, scope)
                .map_or_else(|_| folded(name), |field| field.name.clone()),
        )
    }

    fn first_name(&mut self, mut body: &SetExpr) -> String {
        loop {
            body = match body {
                SetExpr::Query(query) => &query.body,
                SetExpr::SetOperation { left, .. } => left,
                SetExpr::Select(select) => match select.projection.first() {
                    Some(SelectItem::ExprWithAlias { alias, .. }) => return folded(alias),
                    Some(SelectItem::UnnamedExpr(expr)) => {
                        return self.column_name(expr, &Scope::default());
                    }
                    _ => return "?column?".into(),
                },
                _ => return "column1".into(),
            };
        }
    }
}
