//! What SQL has and the guard does not. Each is refused by name, and none is ignored.

use sqlparser::ast::{Expr, Query, Select, SetExpr, Spanned};

use super::Binder;
use crate::base::{FileId, Span};
use crate::sql::error::{Error, Result, state};
use crate::sql::text;

/// The refusal of an SQL statement that is no query, if `sql` starts as one does.
pub fn statement(sql: &str) -> Option<Error> {
    const WRITES: &str = "ALTER CLUSTER COMMENT COPY CREATE DELETE DROP GRANT IMPORT INSERT LOCK MERGE REASSIGN \
        REFRESH REINDEX REPLACE REVOKE TRUNCATE UPDATE VACUUM";
    const OTHERS: &str = "ANALYZE ATTACH BEGIN CALL CHECKPOINT CLOSE COMMIT DECLARE DO EXECUTE EXPLAIN FETCH LISTEN \
        LOAD MOVE NOTIFY PRAGMA PREPARE ROLLBACK SET SHOW UNLISTEN";

    let (word, rest) = text::first_word(sql);
    let name = word.to_uppercase();
    let is_in =
        |words: &str| words.split_whitespace().any(|known| known == name) && !rest.starts_with('(');

    let error = if is_in(WRITES) {
        write(&name)
    } else {
        is_in(OTHERS).then(|| Error::unsupported(&name))?
    };
    let end = sql.len() - rest.len();
    Some(error.placed(|| Span::new(FileId::ATTACHED, end - word.len()..end)))
}

fn write(what: &str) -> Error {
    let message = format!("{what} is not allowed: the database is read-only");
    Error::new(state::READ_ONLY_SQL_TRANSACTION, message)
        .help("The guard answers SELECT from a snapshot that never changes.")
}

pub fn expression_name(written: &Expr) -> &'static str {
    match written {
        Expr::Tuple(_) => "a row as a value",
        Expr::RLike { .. } => "REGEXP",
        Expr::Like { .. } | Expr::ILike { .. } => "LIKE ANY",
        Expr::Cast { .. } | Expr::Convert { .. } => "this form of CAST",
        Expr::IsJson { .. } | Expr::JsonAccess { .. } => "JSON",
        Expr::Wildcard(_) | Expr::QualifiedWildcard(..) => "`*` as a value",
        _ => "this kind of expression",
    }
}

impl Binder<'_> {
    pub(super) fn check_query(&self, query: &Query) -> Result<()> {
        let clauses = [
            (!query.locks.is_empty(), "FOR UPDATE or FOR SHARE"),
            (query.for_clause.is_some(), "a FOR clause"),
            (query.settings.is_some(), "SETTINGS"),
            (query.format_clause.is_some(), "FORMAT"),
            (!query.pipe_operators.is_empty(), "the pipe operator"),
        ];
        self.check(&clauses, query)
    }

    pub(super) fn check_select(&self, select: &Select) -> Result<()> {
        if select.into.is_some() {
            return Err(self.at(write("SELECT INTO"), select));
        }

        let clauses = [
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

    fn check(&self, clauses: &[(bool, &str)], place: &impl Spanned) -> Result<()> {
        let found = clauses.iter().find(|(is_there, _)| *is_there);
        found.map_or(Ok(()), |(_, name)| Err(self.refuse(name, place)))
    }

    pub(super) fn refuse_body(&self, body: &SetExpr) -> Error {
        let error = match body {
            SetExpr::Insert(_) => write("INSERT"),
            SetExpr::Update(_) => write("UPDATE"),
            SetExpr::Delete(_) => write("DELETE"),
            SetExpr::Merge(_) => write("MERGE"),
            _ => Error::unsupported("this kind of query"),
        };
        error.placed(|| Span::new(FileId::ATTACHED, 0..self.sql.len()))
    }
}
