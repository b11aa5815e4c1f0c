//! BEGIN, COMMIT, ROLLBACK and savepoints.

use super::reader::Reader;
use crate::server::error::{Error, Served};

#[derive(Clone)]
pub enum TransactionCommand {
    Begin { isolation: Option<&'static str> },
    Commit { chains: bool },
    Rollback { chains: bool },
    Savepoint(String),
    Release(String),
    RollbackTo(String),
}

/// `None` if some other statement comes next.
pub fn read(reader: &mut Reader) -> Served<Option<TransactionCommand>> {
    const TWO_PHASE: [&str; 3] = [
        "prepare transaction",
        "commit prepared",
        "rollback prepared",
    ];
    const KEYWORDS: [&str; 8] = [
        "begin",
        "start transaction",
        "commit",
        "end",
        "rollback",
        "abort",
        "savepoint",
        "release",
    ];

    if reader.take_any(&TWO_PHASE).is_some() {
        return Err(Error::unsupported("a prepared transaction"));
    }
    let Some(keyword) = reader.take_any(&KEYWORDS) else {
        return Ok(None);
    };
    if !matches!(keyword, "savepoint" | "release") {
        reader.take_any(&["work", "transaction"]);
    }

    Ok(Some(match keyword {
        "begin" | "start transaction" => TransactionCommand::Begin {
            isolation: modes(reader)?,
        },
        "commit" | "end" => TransactionCommand::Commit {
            chains: chains(reader),
        },
        "savepoint" => TransactionCommand::Savepoint(reader.name()?),
        "release" => TransactionCommand::Release(savepoint(reader)?),
        _ if reader.take("to") => TransactionCommand::RollbackTo(savepoint(reader)?),
        _ => TransactionCommand::Rollback {
            chains: chains(reader),
        },
    }))
}

/// Takes a list of modes, and gives the isolation level if it names one.
pub fn modes(reader: &mut Reader) -> Served<Option<&'static str>> {
    const LEVELS: [&str; 4] = [
        "serializable",
        "repeatable read",
        "read committed",
        "read uncommitted",
    ];
    const OTHERS: [&str; 5] = [
        ",",
        "read only",
        "read write",
        "deferrable",
        "not deferrable",
    ];

    let mut isolation = None;
    loop {
        if reader.take("isolation level") {
            let level = reader.take_any(&LEVELS);
            isolation = Some(level.ok_or_else(|| reader.expected("an isolation level"))?);
        } else if reader.take_any(&OTHERS).is_none() {
            return Ok(isolation);
        }
    }
}

fn chains(reader: &mut Reader) -> bool {
    reader.take_any(&["and chain", "and no chain"]) == Some("and chain")
}

fn savepoint(reader: &mut Reader) -> Served<String> {
    if reader.len() > 1 {
        reader.take("savepoint");
    }
    reader.name()
}
