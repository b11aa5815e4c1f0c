"""Asks `atk serve` and a real PostgreSQL the same statement, and compares the replies."""

import math
import re
from dataclasses import dataclass, field

import psycopg
from psycopg import pq

Row = list[str | None]
FLOATS = {700: 1e-5, 701: 1e-9}
NOT_SUPPORTED = "0A000"


@dataclass
class Reply:
    """An SQLSTATE and its message, or the columns' names and types and the rows as text."""

    state: str | None = None
    message: str = ""
    columns: list[tuple[str, int]] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)


def ask(connection: psycopg.Connection, sql: str) -> Reply:
    result = connection.pgconn.exec_(sql.encode())
    if result.status != pq.ExecStatus.TUPLES_OK:
        state = result.error_field(pq.DiagnosticField.SQLSTATE) or b"closed"
        return Reply(state.decode(), result.get_error_message())

    def cell(row: int, column: int) -> str | None:
        value = result.get_value(row, column)
        return None if value is None else value.decode()

    places = range(result.nfields)
    columns = [((result.fname(at) or b"").decode(), result.ftype(at)) for at in places]
    return Reply(columns=columns, rows=[[cell(row, at) for at in places] for row in range(result.ntuples)])


def is_ordered(sql: str) -> bool:
    """Whether the outermost query has an ORDER BY, or a comment says that its order counts."""
    outermost = sql
    while (shorter := re.sub(r"\([^()]*\)", "", outermost)) != outermost:
        outermost = shorter
    return "order by" in outermost.lower() or "/* in order */" in sql


def difference(ours: Reply, theirs: Reply, in_order: bool) -> str | None:
    """Any two errors agree. Floats agree but for their last digits, which depend on the order of a sum."""
    if ours.state or theirs.state:
        return None if ours.state and theirs.state else f"{ours} where PostgreSQL gives {theirs}"
    if ours.columns != theirs.columns:
        return f"the columns {ours.columns} where PostgreSQL has {theirs.columns}"
    if len(ours.rows) != len(theirs.rows):
        return f"{len(ours.rows)} rows where PostgreSQL has {len(theirs.rows)}"

    types = [oid for _, oid in ours.columns]

    def key(row: Row) -> list[str]:
        cells = zip(row, types, strict=True)
        return [f"{float(it) + 0.0:.4e}" if it and oid in FLOATS else repr(it) for it, oid in cells]

    sides = [reply.rows if in_order else sorted(reply.rows, key=key) for reply in (ours, theirs)]
    for own, other in zip(*sides, strict=True):
        if not all(map(is_same, own, other, types)):
            return f"the row {own} where PostgreSQL has {other}"
    return None


def is_same(own: str | None, other: str | None, oid: int) -> bool:
    if own == other or own is None or other is None or oid not in FLOATS:
        return own == other
    return math.isclose(float(own), float(other), rel_tol=FLOATS[oid], abs_tol=FLOATS[oid])


def copy_tables(source: psycopg.Connection, target: psycopg.Connection) -> None:
    """Gives PostgreSQL the tables that the guard serves, with their types, keys and rows."""
    listing = """SELECT table_name, string_agg(column_name || ' ' || data_type, ', ' ORDER BY ordinal_position)
        FROM information_schema.columns WHERE table_schema = 'public' GROUP BY 1"""
    for table, columns in source.execute(listing).fetchall():
        target.execute(f"CREATE TABLE {table} ({columns})")
        with (
            source.cursor().copy(f"COPY {table} TO STDOUT") as rows,
            target.cursor().copy(f"COPY {table} FROM STDIN") as copy,
        ):
            for chunk in rows:
                copy.write(chunk)

    keys = "SELECT table_name, column_name FROM information_schema.key_column_usage"
    for table, column in source.execute(keys).fetchall():
        target.execute(f"ALTER TABLE {table} ADD PRIMARY KEY ({column})")
    target.execute("ANALYZE")
