"""Durable decisions through `atk serve`, beside plain PostgreSQL answering the same SELECTs.

Each client waits for a reply before it sends again. All of them run in this one process, through libpq.
"""

import select
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import cluster
import psycopg
from driver import ATK
from hospital import Hospital
from psycopg import pq

PATIENTS, CLIENTS, QUERIES = 100_000, 16, 40_000
Row = tuple[object, ...]


def load(addresses: list[str], queries: list[bytes]) -> Row:
    """Shares the queries among one client for each address, and gives the figures."""
    connections = [psycopg.connect(address) for address in addresses]
    clients = {connection.pgconn.socket: connection.pgconn for connection in connections}
    pending, poller = iter(queries), select.poll()
    sent: dict[int, float] = {}
    waits: list[float] = []
    denied = 0

    def send(socket: int) -> None:
        if query := next(pending, None):
            sent[socket] = time.perf_counter()
            clients[socket].send_query(query)

    start = time.perf_counter()
    for socket in clients:
        poller.register(socket, select.POLLIN)
        send(socket)
    while len(waits) < len(queries):
        ready = poller.poll(60_000)
        if not ready:
            raise SystemExit("the server stopped answering")
        for socket, _ in ready:
            client = clients[socket]
            client.consume_input()
            while not client.is_busy():
                if (result := client.get_result()) is None:
                    waits.append(time.perf_counter() - sent[socket])
                    send(socket)
                    break
                if result.status != pq.ExecStatus.TUPLES_OK:
                    if result.error_field(pq.DiagnosticField.SQLSTATE) != b"42501":
                        raise SystemExit(result.get_error_message())
                    denied += 1
    elapsed = time.perf_counter() - start
    for connection in connections:
        connection.close()
    cuts = statistics.quantiles(waits, n=100)
    return (
        f"{len(waits) / elapsed:,.0f}",
        f"{cuts[49] * 1e3:.2f} ms",
        f"{cuts[98] * 1e3:.2f} ms",
        f"{denied:,}",
    )


def compare(folder: Path, postgres: cluster.Cluster) -> Iterator[Row]:
    hospital = Hospital("families", PATIENTS)
    secrets = hospital.secrets(100)
    hospital.write_tables(folder)
    model, users = hospital.write_model(folder, secrets), folder / "users.txt"
    people = hospital.queries(QUERIES, secrets)
    queries = [f"SELECT name FROM cancer WHERE name = 'p{person}'".encode() for person in people]
    for client in range(CLIENTS):
        cluster.add_user(ATK, users, f"user{client}")

    with psycopg.connect(postgres.url(), autocommit=True) as owner:
        owner.execute("CREATE TABLE cancer (name text PRIMARY KEY)")
        with owner.cursor().copy("COPY cancer FROM STDIN (FORMAT csv, HEADER)") as copy:
            copy.write((folder / "tables" / "cancer.csv").read_bytes())
        owner.execute("VACUUM ANALYZE cancer")
        for accounts in (CLIENTS, 1):
            owner.execute(f"CREATE DATABASE history{accounts}")
    yield "PostgreSQL, with no guard and no log", 1, *load([postgres.url()] * CLIENTS, queries)

    for store in ("SQLite", "PostgreSQL"):
        for accounts in (CLIENTS, 1):
            name = f"history{accounts}"
            history = str(folder / f"{name}.db") if store == "SQLite" else postgres.url(name)
            with cluster.serve(ATK, model, "--users", users, "--history", history) as port:
                figures = load(
                    [cluster.address(port, f"user{at % accounts}") for at in range(CLIENTS)], queries
                )
            log = subprocess.run([ATK, "history", history], capture_output=True, check=True).stdout
            if log.count(b"\n") != QUERIES:
                raise SystemExit("the history does not hold every decision")
            yield f"atk, history in {store}", accounts, *figures


def rows() -> Iterator[Row]:
    yield "Server", "Users", "Replies a second", "p50", "p99", "Denied"
    with tempfile.TemporaryDirectory() as folder, cluster.postgres() as postgres:
        yield from compare(Path(folder), postgres)
