"""Declared tables in a real PostgreSQL."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psycopg
import pytest

sys.path.append(str(Path(__file__).parents[2] / "benches"))
import cluster

ATK = os.environ["ATK"]
SETUP = """
    CREATE TYPE severity AS ENUM ('low', 'medium', 'high');
    CREATE DOMAIN day AS date;
    CREATE TABLE visit(id int PRIMARY KEY, born day, seen timestamptz, price numeric(6, 2), ok bool,
        note text, level severity, result text);
    INSERT INTO visit VALUES
        (2, '1985-11-02', '2024-01-05 09:30+01', 5, true, 'null', 'medium', 'high'),
        (1, '1960-03-21', '2024-01-05 08:30:00.25+00', 2.5, false, NULL, 'low', 'low');
    CREATE SCHEMA lab;
    CREATE TABLE lab.test(id int);
    INSERT INTO lab.test VALUES (7);
"""
CSV = """id,born,seen,price,ok
2,2 Nov 1985,2024-01-05T08:30:00Z,5.00,Yes
1,1960/3/21,2024-01-05 3:30:00.25 am -05:00,2.5,FALSE
"""


@pytest.fixture(scope="module")
def url() -> Iterator[str]:
    with cluster.postgres() as running:
        with psycopg.connect(running.url()) as owner:
            owner.execute(SETUP)
        yield running.url()


def atk(*args: str | Path, stdin: str = "") -> subprocess.CompletedProcess[str]:
    return subprocess.run([ATK, *args], input=stdin, capture_output=True, text=True, check=False)


def ask(folder: Path, model: str, location: str | Path, query: str) -> Any:
    (folder / "model.atk").write_text(model)
    return json.loads(atk("repl", folder / "model.atk", "--json", "--db", location, stdin=query).stdout)


def test_a_database_and_a_file_give_the_same_constants(url: str, tmp_path: Path) -> None:
    typed = "TABLE visit(id INTEGER, born DATE, seen TIMESTAMPTZ, price NUMERIC, ok BOOLEAN) PUBLIC."
    untyped = "TABLE visit(id, born, seen, price, ok) PUBLIC."
    (tmp_path / "visit.csv").write_text(CSV)

    for model, location in [(typed, url), (untyped, url), (typed, str(tmp_path))]:
        assert ask(tmp_path, model, location, "visit(I, B, S, P, O)")["result"] == [
            [1, "1960-03-21", "2024-01-05 08:30:00.25+00", 2.5, "false"],
            [2, "1985-11-02", "2024-01-05 08:30:00+00", 5, "true"],
        ]


@pytest.mark.parametrize(
    ("condition", "code"),
    [("visit(I, L, _) and L > low", "unsettled-type"), ("visit(I, _, null)", "near-miss")],
)
def test_a_secret_that_would_miss_a_row_is_refused(
    url: str, tmp_path: Path, condition: str, code: str
) -> None:
    model = f"""TABLE visit(id, level, note) PUBLIC. 0.1::ill(I) :- visit(I, _, _).
        SECRET ill(I) and {condition} FOR ALL USERS THRESHOLD 0.5."""
    assert ask(tmp_path, model, url, "")["error"]["code"] == code


def test_rows_that_have_no_order_get_no_numbers(url: str, tmp_path: Path) -> None:
    reply = ask(tmp_path, "TABLE visit(n ROW NUMBER, ok) PUBLIC.", url, "")
    assert "no order" in reply["error"]["message"]


def test_a_table_in_another_schema_is_named_with_it(url: str, tmp_path: Path) -> None:
    assert "FROM 'lab.test'" in ask(tmp_path, "TABLE test(id) PUBLIC.", url, "")["error"]["help"]
    assert ask(tmp_path, "TABLE test(id) PUBLIC FROM 'lab.test'.", url, "test(I)")["result"] == [[7]]


def test_a_draft_has_the_types_of_the_database(url: str, tmp_path: Path) -> None:
    draft = atk("init", "--db", url, "--private", "visit.result").stdout
    assert (
        "TABLE visit(id INTEGER KEY, born DATE, seen TIMESTAMPTZ, price NUMERIC, ok BOOLEAN, note TEXT, "
        "level, result TEXT PRIVATE IN (high, low)) PUBLIC."
    ) in " ".join(draft.split())

    (tmp_path / "model.atk").write_text(draft)
    assert atk("check", tmp_path / "model.atk", "--db", url, "--deny-warnings").returncode == 0
