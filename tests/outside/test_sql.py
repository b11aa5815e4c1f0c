"""SQL through `atk serve` means what it does in a real PostgreSQL, in the C collation."""

import os
import random
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import beside
import psycopg
import pytest
import queries
from programs import seeds

ROOT = Path(__file__).parents[2]
sys.path.append(str(ROOT / "benches"))
import cluster

ATK = os.environ["ATK"]
SCRIPTS = ROOT / "tests" / "sql"
QUERIES_PER_SEED = 300


@pytest.fixture(scope="module")
def postgres() -> Iterator[cluster.Cluster]:
    with cluster.postgres() as running:
        yield running


@contextmanager
def database(postgres: cluster.Cluster, name: str) -> Iterator[psycopg.Connection]:
    with psycopg.connect(postgres.url(), autocommit=True) as owner:
        owner.execute(f"CREATE DATABASE {name}")
    with psycopg.connect(postgres.url(name), autocommit=True, options="-c TimeZone=UTC -c jit=off") as theirs:
        yield theirs


@contextmanager
def guarded(model: Path, folder: Path) -> Iterator[psycopg.Connection]:
    cluster.add_user(ATK, folder / "users.txt", "analyst")
    with (
        cluster.serve(ATK, model, "--users", folder / "users.txt", "--history", folder / "h.db") as port,
        psycopg.connect(cluster.address(port, "analyst"), autocommit=True) as ours,
    ):
        yield ours


def test_the_scripts_on_the_dialect_are_answered_alike_or_refused(
    postgres: cluster.Cluster, tmp_path: Path
) -> None:
    paragraphs = [it for script in SCRIPTS.glob("dialect/*.sql") for it in script.read_text().split("\n\n")]
    cases = [paragraph.partition(";\n") for paragraph in paragraphs]
    answered = [
        sql for sql, _, result in cases if result and not result.startswith(f"! {beside.NOT_SUPPORTED}")
    ]
    assert len(answered) > 150

    with guarded(SCRIPTS / "models" / "shop.atk", tmp_path) as ours, database(postgres, "shop") as theirs:
        beside.copy_tables(ours, theirs)
        for sql in answered:
            replies = beside.ask(ours, sql), beside.ask(theirs, sql)
            assert beside.difference(*replies, beside.is_ordered(sql)) is None, sql


@pytest.mark.parametrize("seed", seeds(4))
def test_random_typed_queries_are_answered_alike(
    postgres: cluster.Cluster, tmp_path: Path, seed: int
) -> None:
    rng, name, model = random.Random(seed), f"random{seed}", tmp_path / "model.atk"
    model.write_text(queries.model(postgres.url(name)))
    with_rows = 0

    with database(postgres, name) as theirs:
        theirs.pgconn.exec_(queries.tables(rng).encode())
        with guarded(model, tmp_path) as ours:
            for _ in range(QUERIES_PER_SEED):
                sql = queries.Writer(rng).statement()
                wanted = beside.ask(theirs, sql)
                if wanted.state is None:
                    assert beside.difference(beside.ask(ours, sql), wanted, beside.is_ordered(sql)) is None, (
                        sql
                    )
                    with_rows += bool(wanted.rows)

    assert with_rows > QUERIES_PER_SEED * 0.6
