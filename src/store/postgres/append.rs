//! Commits the turns of many users in one statement, where a locked turn takes five round trips.
//!
//! Each turn was decided on the history as its server last knew it. So it is only added if that is
//! still all of it, and is otherwise taken again under the lock.

use super::pool::{Pool, Values};
use super::{column, user_key, with_columns};
use crate::store::entry::Entry;

/// The entries of one user, of whom there is at least one.
pub struct Append {
    pub entries: Vec<Entry>,
    pub version: u64,
}

/// A commit that this statement's snapshot misses breaks the uniqueness of positions, and fails it whole.
const APPEND: &str = "
    WITH turn AS MATERIALIZED (
        SELECT number
        FROM unnest($1::text[], $2::bigint[], $3::bigint[], $4::bigint[]) WITH ORDINALITY
            AS t(user_name, lock_key, position, version, number)
        WHERE version >= (SELECT max(version) FROM atk_versions WHERE is_echo = 0)
            AND (SELECT 1 FROM atk_events e
                WHERE e.user_name = t.user_name AND e.position = t.position) IS NULL
            AND pg_try_advisory_xact_lock(lock_key)
    ), added AS (
        INSERT INTO atk_events (user_name, position, time_us, query, decision, detail, version, record)
        SELECT user_name, position, time_us, query, decision, detail, version, record
        FROM unnest($5::bigint[], $6::text[], $7::bigint[], $8::bigint[], $9::text[], $10::text[],
                $11::text[], $12::bigint[], $13::bytea[])
            AS e(number, user_name, position, time_us, query, decision, detail, version, record)
        WHERE number IN (SELECT number FROM turn)
        ORDER BY position
    )
    SELECT number FROM turn";

/// For each turn, whether it is known to be on disk.
pub fn write(turns: &[Append], pool: &Pool) -> Vec<bool> {
    let mut numbers = Vec::new();
    let mut entries = Vec::new();
    for (number, turn) in (1i64..).zip(turns) {
        numbers.extend(turn.entries.iter().map(|_| number));
        entries.extend(&turn.entries);
    }

    let of_turns: Values = &[
        &column(turns, |it| &it.entries[0].user),
        &column(turns, |it| user_key(&it.entries[0].user).cast_signed()),
        &column(turns, |it| it.entries[0].position.cast_signed()),
        &column(turns, |it| it.version.cast_signed()),
        &numbers,
    ];
    let added = pool.lease().run("write", |link| {
        let rows = with_columns(&entries, |of_entries| {
            let values: Vec<_> = of_turns.iter().chain(of_entries).copied().collect();
            link.query(APPEND, &values)
        })?;
        rows.iter().map(|row| row.try_get(0)).collect()
    });

    // A failure will be met again under the lock, and reported there.
    let added: Vec<i64> = added.unwrap_or_default();
    (1..=turns.len() as i64)
        .map(|it| added.contains(&it))
        .collect()
}
