//! What a client's text asks for: a query, or one of the statements that drivers send around it.

mod copy;
mod cursor;
mod query;
mod reader;
mod setting;
mod transaction;

use super::error::{Error, Served};
use super::values::CopyFormat;
pub use cursor::{Declaration, Fetch, Motion};
pub use query::Query;
use reader::Reader;
pub use setting::Assignment;
pub use transaction::TransactionCommand;

#[derive(Clone)]
pub enum Statement {
    Empty,
    Query(Query),
    Explain(Query),
    Copy(Query, CopyFormat),
    Declare(Declaration),
    Fetch(Fetch),
    Move(Fetch),
    Close(Target),
    Prepare(Preparation),
    Execute(Execution),
    Deallocate(Target),
    Transaction(TransactionCommand),
    Set(Vec<Assignment>),
    Reset(Target),
    Show(Target),
    ShowTables,
    ShowAllowance,
    DiscardAll,
    /// Has nothing to do here but report its tag.
    Nothing(&'static str),
}

#[derive(Clone)]
pub enum Target {
    All,
    Named(String),
}

#[derive(Clone)]
pub struct Preparation {
    pub name: String,
    /// The types of the first parameters, as written.
    pub types: Vec<String>,
    pub query: Query,
}

#[derive(Clone)]
pub struct Execution {
    pub name: String,
    /// An expression for each parameter.
    pub arguments: Vec<String>,
}

/// The statements in `text`, or the empty one. One that is refused is only an error once its turn comes.
pub fn split(text: &str) -> Served<Vec<Served<Statement>>> {
    let tokens = reader::tokens(text)?;

    let mut statements = Vec::new();
    for mut reader in Reader::statements(text, &tokens) {
        let statement = read(&mut reader);
        statements.push(statement.and_then(|statement| reader.expect_end().map(|()| statement)));
    }

    if statements.is_empty() {
        statements.push(Ok(Statement::Empty));
    }
    Ok(statements)
}

impl Statement {
    /// The query that takes this statement's parameters.
    pub fn query(&self) -> Option<&Query> {
        match self {
            Statement::Query(query) | Statement::Explain(query) | Statement::Copy(query, _) => {
                Some(query)
            }
            Statement::Declare(declaration) => Some(&declaration.query),
            _ => None,
        }
    }

    /// Whether it can run in a transaction that has failed.
    pub fn survives_failure(&self) -> bool {
        use TransactionCommand::{Commit, Rollback, RollbackTo};
        matches!(
            self,
            Statement::Empty
                | Statement::Transaction(Commit { .. } | Rollback { .. } | RollbackTo(_))
        )
    }
}

fn read(reader: &mut Reader) -> Served<Statement> {
    const KEYWORDS: [&str; 13] = [
        "explain",
        "copy",
        "declare",
        "fetch",
        "move",
        "close",
        "prepare",
        "execute",
        "deallocate",
        "set",
        "reset",
        "show",
        "discard",
    ];

    if query::is_next(reader) {
        return Query::read(reader).map(Statement::Query);
    }
    if let Some(command) = transaction::read(reader)? {
        return Ok(Statement::Transaction(command));
    }
    if reader.take("unlisten *") || reader.take("unlisten") && reader.name().is_ok() {
        return Ok(Statement::Nothing("UNLISTEN"));
    }

    Ok(match reader.take_any(&KEYWORDS) {
        Some("explain") => Statement::Explain(explained(reader)?),
        Some("copy") => Statement::Copy(copy::source(reader)?, copy::format(reader)?),
        Some("declare") => Statement::Declare(Declaration::read(reader)?),
        Some("fetch") => Statement::Fetch(Fetch::read(reader)?),
        Some("move") => Statement::Move(Fetch::read(reader)?),
        Some("close") => Statement::Close(target(reader, Reader::name)?),
        Some("prepare") => Statement::Prepare(preparation(reader)?),
        Some("execute") => Statement::Execute(execution(reader)?),
        Some("deallocate") => {
            reader.take("prepare");
            Statement::Deallocate(target(reader, Reader::name)?)
        }
        Some("set") => Statement::Set(setting::assignments(reader)?),
        Some("reset") => Statement::Reset(target(reader, setting::name)?),
        Some("show") => show(reader)?,
        Some("discard") => discard(reader)?,
        _ => return Err(query::refusal(reader)),
    })
}

fn target<'t>(
    reader: &mut Reader<'t>,
    name: fn(&mut Reader<'t>) -> Served<String>,
) -> Served<Target> {
    if reader.take("all") {
        return Ok(Target::All);
    }
    name(reader).map(Target::Named)
}

fn explained(reader: &mut Reader) -> Served<Query> {
    let options = ["analyze", "analyse", "verbose", "("];

    if !query::is_next(reader) && reader.take_any(&options).is_some() {
        return Err(Error::unsupported("EXPLAIN with an option")
            .hint("`EXPLAIN query` tells whether the query would be answered."));
    }
    Query::read(reader)
}

fn preparation(reader: &mut Reader) -> Served<Preparation> {
    let name = reader.name()?;
    let types = list(reader)?;
    reader.expect("as")?;

    let query = Query::read(reader)?;
    Ok(Preparation { name, types, query })
}

fn execution(reader: &mut Reader) -> Served<Execution> {
    let name = reader.name()?;

    if query::has_subquery(reader) || query::changes_settings(reader) {
        return Err(Error::unsupported(
            "a subquery or set_config as an argument of EXECUTE",
        ));
    }
    let arguments = list(reader)?;
    Ok(Execution { name, arguments })
}

/// The items of a list in brackets, if one comes next.
fn list(reader: &mut Reader) -> Served<Vec<String>> {
    let items = reader.bracketed()?.map(Reader::items).unwrap_or_default();
    Ok(items.iter().map(|item| item.text().to_owned()).collect())
}

fn show(reader: &mut Reader) -> Served<Statement> {
    Ok(match target(reader, setting::name)? {
        Target::Named(name) if name == "tables" => Statement::ShowTables,
        Target::Named(name) if name == "atk.allowance" => Statement::ShowAllowance,
        target => Statement::Show(target),
    })
}

fn discard(reader: &mut Reader) -> Served<Statement> {
    match reader.take_any(&["all", "plans", "sequences", "temp", "temporary"]) {
        Some("all") => Ok(Statement::DiscardAll),
        Some("plans") => Ok(Statement::Nothing("DISCARD PLANS")),
        Some("sequences") => Ok(Statement::Nothing("DISCARD SEQUENCES")),
        Some(_) => Ok(Statement::Nothing("DISCARD TEMP")),
        None => Err(reader.expected("`ALL`")),
    }
}
