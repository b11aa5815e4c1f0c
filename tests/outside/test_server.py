"""`atk serve` under real psql and psycopg, and real PostgreSQL as a database and as a history."""

import datetime
import json
import os
import subprocess
import sys
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from pathlib import Path

import psycopg
import pytest

ROOT = Path(__file__).parents[2]
sys.path.append(str(ROOT / "benches"))
import cluster
from cluster import PASSWORD, address

ATK = os.environ["ATK"]
CLINIC = ROOT / "examples" / "server" / "clinic.atk"
# What mallory was told in the frozen histories.
ASKED = ["cancer(alice)"]


@pytest.fixture(scope="module")
def postgres():
    with cluster.postgres() as running:
        yield running


@pytest.fixture
def database(postgres):
    """The name of a new, empty database."""
    name = f"test_{uuid.uuid4().hex}"
    with psycopg.connect(postgres.url(), autocommit=True) as owner:
        owner.execute(f"CREATE DATABASE {name}")
    return name


@pytest.fixture
def serve(tmp_path):
    users = tmp_path / "users.txt"
    for name in ("mallory", "doctor"):
        cluster.add_user(ATK, users, name)

    def start(model=CLINIC, history=tmp_path / "history.db", flags=()):
        return cluster.serve(ATK, model, "--users", users, "--history", history, *flags)

    return start


def run(*command, stdin="", **variables):
    environment = {key: value for key, value in os.environ.items() if not key.startswith("PG")} | variables
    return subprocess.run(
        command, check=False, input=stdin, capture_output=True, text=True, env=environment, timeout=60
    )


def psql(url, *statements):
    commands = [word for statement in statements for word in ("-c", statement)]
    done = run(cluster.tool("psql"), "-XAtw", "-v", "VERBOSITY=verbose", url, *commands)
    return done.stdout + done.stderr


def ask(connection, sql, *values):
    try:
        return connection.execute(sql, values).fetchall()
    except psycopg.Error as error:
        return error.sqlstate


def test_psql_gets_an_answer_a_denial_and_a_refusal(serve):
    with serve() as port:
        mallory = address(port, "Mallory")
        assert psql(mallory, "SELECT name FROM cancer WHERE name = 'alice'") == "alice\n"
        denial = psql(mallory, "SELECT name FROM cancer WHERE name = 'bob'")
        assert denial == "ERROR:  42501: permission denied for this query\n"
        assert psql(mallory, "EXPLAIN SELECT * FROM cancer", "SHOW TABLES").startswith(
            "deny\ncancer|name text\n"
        )
        pointed = psql(mallory, "SELECT 'zoë'; SELECT nme FROM smokes").splitlines()
        assert pointed[2].index("nme") == pointed[3].index("^")
        assert "password authentication failed" in psql(mallory.replace(PASSWORD, "wrong"), "SELECT 1")


def test_tls_is_offered_and_then_required(serve, tmp_path):
    cluster.make_certificate(tmp_path)
    with serve(flags=["--tls-cert", tmp_path / "server.crt", "--tls-key", tmp_path / "server.key"]) as port:
        verified = address(port, "doctor", f"sslmode=verify-full&sslrootcert={tmp_path / 'ca.crt'}")
        assert psql(verified, "SELECT COUNT(*) FROM cancer") == "4\n"
        with psycopg.connect(verified) as connection:
            assert connection.pgconn.ssl_in_use
            # Both directions take many TLS records.
            assert ask(connection, "SELECT %s FROM smokes", "x" * 200_000) == [("x" * 200_000,)] * 3
        assert "requires TLS" in psql(address(port, "doctor"), "SELECT 1")


def test_psycopg_with_transactions_prepared_statements_and_pipelines(serve):
    ill = "SELECT name FROM cancer WHERE name = %s"
    with serve() as port:
        with pytest.raises(psycopg.OperationalError, match="password authentication failed"):
            psycopg.connect(address(port, "mallory"), password="wrong")
        with psycopg.connect(address(port, "mallory"), prepare_threshold=1) as connection:
            assert [ask(connection, ill, "alice") for _ in range(4)] == [[("alice",)]] * 4
            connection.rollback()
            with connection.transaction():
                with pytest.raises(psycopg.errors.InsufficientPrivilege), connection.transaction():
                    connection.execute(ill, ["bob"])
                assert ask(connection, ill, "x' OR '1'='1") == []
            with connection.pipeline():
                cursors = [connection.execute(ill, [name]) for name in ("erin", "dana")]
            assert [cursor.fetchall() for cursor in cursors] == [[("erin",)], []]
            assert connection.execute("SELECT version()").fetchall()[0][0].startswith("PostgreSQL")


@pytest.mark.parametrize("binary", [False, True])
@pytest.mark.parametrize("placeholder", ["%s", "%t", "%b"])
def test_values_survive_the_wire(serve, binary, placeholder):
    day, key = datetime.date(1999, 12, 31), uuid.uuid4()
    same: list[object] = [None, True, False, 0, -7, 2**40, 10**30, "", "zoë\\'\n$1", "''", "\\"]
    same += [Decimal(text) for text in ("0.00001", "-12345.678", "100000000.5")]
    with serve() as port, psycopg.connect(address(port, "doctor")) as connection:
        for sent, got in [*zip(same, same, strict=True), (0.5, 0.5), (day, day)]:
            assert connection.execute(f"SELECT {placeholder}", [sent], binary=binary).fetchall() == [(got,)]
        assert connection.execute("SELECT %b", [key]).fetchall() == [(key,)]
        born = f"SELECT name, born FROM patient WHERE born > {placeholder} ORDER BY 2 LIMIT {placeholder}"
        assert connection.execute(born, [1950, 1], binary=binary).fetchall() == [("alice", 1951)]


def test_postgres_as_the_database(postgres, database, tmp_path):
    with psycopg.connect(postgres.url(database)) as owner:
        owner.execute(
            """CREATE TABLE "Lab ""Test" (id int, "Level" numeric(5, 2), share float8, ok bool, day date, code char(5));
            INSERT INTO "Lab ""Test" VALUES (1, 2.50, 0.1, true, '2020-02-29', '007'), (2, NULL, 'NaN', NULL, NULL, '');
            CREATE VIEW ids AS SELECT id FROM "Lab ""Test" """
        )
    draft = run(ATK, "init", "--db", postgres.url(database)).stdout
    assert PASSWORD not in draft
    model = tmp_path / "model.atk"
    model.write_text(draft.replace(").\n", ") PUBLIC.\n"))
    replies = run(ATK, "repl", model, "--json", stdin="SELECT * FROM lab_test\nids(2)\n", PGPASSWORD=PASSWORD)
    assert [json.loads(line)["result"] for line in replies.stdout.splitlines()] == [
        [[1, 2.5, 0.1, "true", "2020-02-29", "007"], [2, None, "NaN", None, None, ""]],
        True,
    ]

    for declaration, problem in [("idz(id)", "no table `idz`"), ("ids(name)", "no column `name`")]:
        model.write_text(f"TABLE {declaration} PUBLIC. DATABASE '{postgres.url(database)}'.")
        said = run(ATK, "repl", model).stderr
        assert problem in said and PASSWORD not in said
    model.write_text(f"TABLE ids(id) PUBLIC. DATABASE '{postgres.url(database)}'.")
    assert run(ATK, "compile", model, "-o", tmp_path / "model.atkb").returncode == 0
    assert PASSWORD.encode() not in (tmp_path / "model.atkb").read_bytes()
    said = run(ATK, "repl", model, "--db", postgres.url(database).replace(PASSWORD, "letmein")).stderr
    assert "password authentication failed" in said and "letmein" not in said


def test_the_certificate_of_postgres_is_checked_as_sslmode_says(postgres, database, tmp_path):
    with psycopg.connect(postgres.url(database)) as owner:
        owner.execute("CREATE VIEW tls AS SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()")
    model = tmp_path / "model.atk"
    model.write_text("TABLE tls(ssl) PUBLIC.")
    cluster.make_certificate(tmp_path)
    right, wrong = (f"sslrootcert={folder / 'ca.crt'}" for folder in (postgres.folder, tmp_path))

    def is_encrypted(options, host="127.0.0.1"):
        url = postgres.url(database, options).replace("127.0.0.1", host)
        reply = json.loads(run(ATK, "repl", model, "--json", "--db", url, stdin="tls(true)").stdout)
        return (
            reply["result"] if "result" in reply else "certificate" in reply["error"]["message"] and "refused"
        )

    assert is_encrypted("sslmode=disable") is False
    for options in ("", "sslmode=require", f"sslmode=verify-full&{right}"):
        assert is_encrypted(options) is True
    for options in ("sslmode=verify-full", f"sslmode=verify-full&{wrong}", f"sslmode=require&{wrong}"):
        assert is_encrypted(options) == "refused"
    assert is_encrypted(f"sslmode=verify-ca&{right}", "localhost") is True
    assert is_encrypted(f"sslmode=verify-full&{right}", "localhost") == "refused"


def test_two_servers_on_one_history_never_grant_both_halves(serve, postgres, database, tmp_path):
    items, model, history = range(100), tmp_path / "pairs.atk", postgres.url(database)
    model.write_text(
        "TABLE item(id) PUBLIC. TABLE a(id). TABLE b(id). 0.5::a(X) :- item(X). 0.5::b(X) :- item(X).\n"
        "SECRET a(X) and b(X) FOR ALL USERS THRESHOLD 0.9.\n"
        f"DATABASE {{ {' '.join(f'item({item}). a({item}). b({item}).' for item in items)} }}"
    )
    start = threading.Barrier(2, timeout=60)

    def half(port, table):
        with psycopg.connect(address(port, "mallory"), autocommit=True) as connection:
            for item in items:
                start.wait()
                yield str(ask(connection, f"SELECT 'granted' FROM {table} WHERE id = %s", item))

    with serve(model, history) as one, serve(model, history) as other, ThreadPoolExecutor(2) as threads:
        for pair in zip(*threads.map(list, [half(one, "a"), half(other, "b")]), strict=True):
            assert set(pair) == {"[('granted',)]", "42501"}
    log = [json.loads(line) for line in run(ATK, "history", history, "--json").stdout.splitlines()]
    assert [event["position"] for event in log] == list(range(1, 201))
    replay = run(
        ATK, "repl", model, "--history", history, "--user", "mallory", "--json", stdin=":belief a(7) and b(7)"
    )
    assert json.loads(replay.stdout)["belief"] == 0.5


def test_nothing_is_released_while_postgres_is_down(serve, postgres, database):
    ill = "SELECT name FROM cancer WHERE name = %s"
    with (
        serve(history=postgres.url(database)) as port,
        psycopg.connect(address(port, "mallory"), autocommit=True) as connection,
    ):
        assert ask(connection, ill, "alice") == [("alice",)]
        postgres.stop()
        try:
            assert ask(connection, ill, "erin") == "58030"
        finally:
            postgres.start()
        assert [ask(connection, ill, name) for name in ("erin", "bob")] == [[("erin",)], "42501"]
        postgres.stop()
        postgres.start()
        assert ask(connection, ill, "dana") == []


def restore(url, format):
    with psycopg.connect(url) as owner:
        owner.execute((ROOT / "tests" / "frozen" / f"history-{format}.sql").read_bytes())


def beliefs(*history):
    """What mallory believes of each patient."""
    patients = (CLINIC.parent / "tables" / "patient.csv").read_text().splitlines()[1:]
    lines = [f":belief cancer({row.split(',')[0]})" for row in patients]
    if not history:
        lines = [*ASKED, *lines]

    done = run(ATK, "repl", CLINIC, "--user", "mallory", "--json", *history, stdin="\n".join(lines))
    assert done.returncode == 0, done.stdout + done.stderr
    return [json.loads(line)["belief"] for line in done.stdout.splitlines()[-len(patients) :]]


def stored(url):
    """The format, the tables, and each event as format 1 has it."""
    queries = [
        "SELECT format FROM atk_format",
        "SELECT table_name, count(*) FROM information_schema.columns WHERE table_name LIKE 'atk%' GROUP BY 1 ORDER BY 1",
        "SELECT id, user_name, position, time_us, query, decision, detail FROM atk_events ORDER BY id",
    ]
    with psycopg.connect(url) as owner:
        return [owner.execute(query).fetchall() for query in queries]


def test_the_first_format_of_a_shared_history_migrates_to_the_same_beliefs(serve, postgres, database):
    history, clerk = postgres.url(database), f"clerk_{database}"
    assert "holds no history" in run(ATK, "history", history).stderr
    restore(history, 1)
    with psycopg.connect(history) as owner:
        owner.execute(f"CREATE ROLE {clerk} LOGIN PASSWORD '{PASSWORD}'")
        owner.execute(f"GRANT SELECT, INSERT ON atk_events TO {clerk}; GRANT SELECT ON atk_format TO {clerk}")
    restricted = history.replace("owner:", f"{clerk}:")
    before, log = stored(history), run(ATK, "history", history).stdout

    # Neither reading it nor a role that may not alter it changes anything.
    assert "as the owner" in run(ATK, "repl", CLINIC, "--history", restricted).stderr
    assert stored(history) == before

    assert beliefs("--history", history) == beliefs("--history", restricted) == beliefs()
    assert (stored(history)[0], stored(history)[2]) == ([(2,)], before[2])
    assert run(ATK, "history", restricted).stdout == log

    with (
        serve(history=restricted) as port,
        psycopg.connect(address(port, "mallory"), autocommit=True) as user,
    ):
        ill = "SELECT name FROM cancer WHERE name = %s"
        assert [ask(user, ill, name) for name in ("bob", "erin")] == ["42501", [("erin",)]]
    assert run(ATK, "history", restricted).stdout.splitlines()[-1].endswith("1 row")


@pytest.mark.parametrize(
    "fault", ["RAISE 'the disk is full'", "PERFORM pg_terminate_backend(pg_backend_pid()), pg_sleep(5)"]
)
def test_a_migration_that_fails_midway_loses_nothing(postgres, database, fault):
    history = postgres.url(database)
    restore(history, 1)
    before = stored(history)

    with psycopg.connect(history, autocommit=True) as owner:
        owner.execute(
            f"""CREATE FUNCTION fail() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN {fault}; END $$;
            CREATE TRIGGER last_step AFTER UPDATE ON atk_format EXECUTE FUNCTION fail()"""
        )
        assert run(ATK, "repl", CLINIC, "--history", history).returncode == 1
        assert stored(history) == before
        owner.execute("DROP TRIGGER last_step ON atk_format")

    assert beliefs("--history", history) == beliefs()
    assert stored(history)[2] == before[2]


def test_the_second_format_of_a_shared_history_opens_whole(postgres, database):
    history = postgres.url(database)
    restore(history, 2)
    log = run(ATK, "history", history).stdout

    assert beliefs("--history", history) == beliefs()
    assert run(ATK, "history", history).stdout == log and log.count("\n") == 3


def test_a_shared_history_holds_rows_drops_versions_and_starts_afresh(serve, postgres, database, tmp_path):
    model, history = tmp_path / "ward.atk", postgres.url(database)
    ill = "SELECT COUNT(*) FROM ill WHERE id = %s"

    def write(rows):
        model.write_text(
            "TABLE person(id) PUBLIC. TABLE ill(id). 0.3::ill(X) :- person(X).\n"
            "SECRET ill(1) and ill(2) FOR mallory THRESHOLD 0.9.\n"
            f"DATABASE {{ person(1). person(2). {rows} }}"
        )

    write("ill(1).")
    with serve(model, history) as port, psycopg.connect(address(port, "mallory"), autocommit=True) as mallory:
        assert ask(mallory, ill, 1) == [(1,)]
        for day in range(3, 9):
            write(f"person({day}). ill({day}).")
            assert run(ATK, "repl", model, "--history", history).returncode == 0
        assert [ask(mallory, ill, id) for id in (8, 1, 2)] == [[(1,)], [(1,)], "42501"]

        versions = run(ATK, "history", history, "--versions", "--json").stdout.splitlines()
        assert [json.loads(line)["version"] for line in versions] == [1, 5, 6, 7, 8]
        assert run(ATK, "history", history, "--afresh", "mallory").returncode == 0
        assert [ask(mallory, ill, id) for id in (1, 2)] == [[(0,)], [(0,)]]
