"""Stock clients against `atk serve`. Where the protocol leaves no choice, a real PostgreSQL is the oracle."""

import asyncio
import datetime
import os
import random
import subprocess
import sys
import threading
import uuid
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

import adbc_driver_postgresql.dbapi as adbc
import asyncpg
import psycopg
import psycopg2
import pytest
import sqlalchemy
from psycopg import pq

HERE = Path(__file__).parent
sys.path.append(str(HERE.parents[1] / "benches"))
import cluster
from cluster import PASSWORD, address

ATK = os.environ["ATK"]
MODEL = """
TABLE patient(id INTEGER KEY, name TEXT, born DATE, seen TIMESTAMP, weight NUMERIC, insured BOOLEAN) PUBLIC.
TABLE cancer(name).
DATABASE 'tables'.
1/10::cancer(X) :- patient(_, X, _, _, _, _).
1/2::frail(X) :- cancer(X).
SECRET cancer(carl) FOR ALL USERS THRESHOLD 1/2.
"""
PATIENTS = """id,name,born,seen,weight,insured
1,alice,1960-03-01,2024-01-05 09:30:00,61.25,true
2,bob,1958-11-20,2024-01-05 15:00:00,82.25,false
3,carl,1990-07-04,2024-02-01 08:00:00,,true
"""
NAMES = ["alice", "bob", "carl"]
ALL = "SELECT name FROM patient ORDER BY id"
DENIED = "SELECT name FROM cancer WHERE name = 'carl'"
NOON = datetime.datetime(2024, 1, 5, 12)
ENDLESS = "SELECT sum(a + b + c) FROM " + ", ".join(f"generate_series(1, 10000) {name}" for name in "abc")


def serving(folder: Path, ill: list[str], users: list[str]) -> Any:
    (folder / "tables").mkdir(parents=True)
    (folder / "model.atk").write_text(MODEL)
    (folder / "tables" / "patient.csv").write_text(PATIENTS)
    (folder / "tables" / "cancer.csv").write_text("\n".join(["name", *ill, ""]))
    for user in users:
        cluster.add_user(ATK, folder / "users.txt", user)
    return cluster.serve(
        ATK, folder / "model.atk", "--users", folder / "users.txt", "--history", folder / "h.db"
    )


@pytest.fixture(scope="module")
def port(tmp_path_factory: pytest.TempPathFactory) -> Iterator[int]:
    with serving(tmp_path_factory.mktemp("clinic"), ["alice"], ["mallory"]) as port:
        yield port


@pytest.fixture(scope="module")
def url(port: int) -> str:
    return address(port, "mallory")


@pytest.fixture(scope="module")
def postgres() -> Iterator[str]:
    with cluster.postgres() as running:
        with psycopg.connect(running.url(), autocommit=True) as owner:
            owner.execute("ALTER DATABASE postgres SET TimeZone = 'UTC'")
        yield running.url()


def psql(url: str, *commands: str) -> str:
    flags = [word for command in commands for word in ("-c", command)]
    environment = {key: value for key, value in os.environ.items() if not key.startswith("PG")}
    command = [str(cluster.tool("psql")), "-XAtw", url, *flags]
    done = subprocess.run(command, check=False, capture_output=True, text=True, env=environment, timeout=60)
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def transcript(url: str, statements: list[str], binary: bool = False) -> list[object]:
    """Each statement's SQLSTATE, or its tag, types and raw bytes."""
    replies: list[object] = []
    with psycopg.connect(url, autocommit=True) as connection:
        client = connection.pgconn
        for statement in statements:
            text = statement.encode()
            result = client.exec_params(text, [], result_format=1) if binary else client.exec_(text)

            copied = []
            if result.status == pq.ExecStatus.COPY_OUT:
                while (chunk := client.get_copy_data(0))[0] > 0:
                    copied.append(bytes(chunk[1]))
                while last := client.get_result():
                    result = last

            columns = range(result.nfields)
            rows = [[result.get_value(row, column) for column in columns] for row in range(result.ntuples)]
            types = [(result.ftype(column), result.fformat(column)) for column in columns]
            state = result.error_field(pq.DiagnosticField.SQLSTATE)
            replies.append((statement, state or (result.command_status, types, rows, copied)))
    return replies


def assert_alike(url: str, postgres: str, statements: list[str], binary: bool = False) -> None:
    for got, wanted in zip(*(transcript(it, statements, binary) for it in (url, postgres)), strict=True):
        assert got == wanted


VALUES = {
    "bool": ["t", "f"],
    "int2": ["-32768"],
    "int4": ["2147483647"],
    "int8": ["-9223372036854775808"],
    "oid": ["4294967295"],
    "numeric": ["0", "0.000", "-0.00001", "10000", "12345678901234567890.12345"],
    "float4": ["0.1", "NaN"],
    "float8": ["1e100", "-Infinity"],
    "text": ["", 'zoë "\\ {,}', "NULL"],
    "varchar": ["a b"],
    "name": ["n"],
    "date": ["1999-12-31", "infinity"],
    "time": ["23:59:59.000001"],
    "timestamp": ["1960-03-01 09:30:00.25", "-infinity"],
    "timestamptz": ["2024-01-05 09:30:00+02"],
    "interval": ["1 year 2 mons -3 days 04:05:06.5"],
    "uuid": ["00000000-0000-4000-8000-0000000000ff"],
    "regtype": ["integer"],
}


def selections() -> Iterator[str]:
    for name, texts in VALUES.items():
        values = [f"'{text}'::{name}" for text in texts] + [f"NULL::{name}"]
        yield f"SELECT {', '.join(values)}, ARRAY[{', '.join(values)}], '{{}}'::{name}[]"


@pytest.mark.parametrize("binary", [False, True])
def test_results_have_the_bytes_that_postgres_sends(url: str, postgres: str, binary: bool) -> None:
    assert_alike(url, postgres, list(selections()), binary)


@pytest.mark.parametrize("form", [pq.Format.TEXT, pq.Format.BINARY])
def test_every_value_that_postgres_writes_is_read_as_a_parameter(
    url: str, postgres: str, form: pq.Format
) -> None:
    with psycopg.connect(url) as ours, psycopg.connect(postgres) as theirs:
        for selection in selections():
            written = theirs.pgconn.exec_params(selection.encode(), [], result_format=form)
            columns = range(written.nfields)
            values = [written.get_value(0, column) for column in columns]
            types = [written.ftype(column) for column in columns]

            echo = "SELECT " + ", ".join(f"${column + 1}" for column in columns)
            reply = ours.pgconn.exec_params(echo.encode(), values, types, [form] * len(values), form)
            assert reply.status == pq.ExecStatus.TUPLES_OK, reply.get_error_message()
            assert [reply.get_value(0, column) for column in columns] == values


def test_copy_writes_what_postgres_writes(url: str, postgres: str) -> None:
    rows = r"""(VALUES (1, '', NULL), (2, E'a\tb\nc\\', 'x,"y"|'), (3, '\.', 'NA')) t(id, "A b", c)"""
    options = [
        "",
        "(FORMAT binary)",
        "WITH (FORMAT csv, HEADER)",
        "(FORMAT text, HEADER true, DELIMITER '|', NULL 'NA')",
        "(FORMAT csv, NULL 'NA', QUOTE '''', ESCAPE '\\', FORCE_QUOTE (id, c), ENCODING 'UTF8')",
        "CSV HEADER DELIMITER AS ';' FORCE QUOTE *",
        "WITH BINARY",
        "(FORMAT csv, FORCE_QUOTE (nothing), FORMAT",
    ]
    statements = [f"COPY (SELECT * FROM {rows}) TO STDOUT {option}" for option in options]
    statements += [r"COPY (SELECT '\.') TO STDOUT CSV", "COPY (SELECT 1 WHERE false) TO STDOUT BINARY"]
    assert_alike(url, postgres, statements)
    assert psql(url, "COPY public.patient (name, weight) TO STDOUT CSV") == "alice,61.25\nbob,82.25\ncarl,\n"


@pytest.mark.parametrize("seed", range(4))
def test_a_cursor_moves_as_in_postgres(url: str, postgres: str, seed: int) -> None:
    chance = random.Random(seed)
    plain = ["NEXT", "PRIOR", "FIRST", "LAST", "ALL", "BACKWARD ALL", "FORWARD"]
    counted = ["", "ABSOLUTE", "RELATIVE", "FORWARD", "BACKWARD"]

    statements = ["BEGIN", f"DECLARE c SCROLL CURSOR FOR SELECT * FROM generate_series(1, {2 * seed})"]
    for _ in range(300):
        motion = chance.choice([chance.choice(plain), f"{chance.choice(counted)} {chance.randint(-7, 7)}"])
        statements.append(f"{chance.choice(['FETCH', 'FETCH', 'MOVE'])} {motion} FROM c")
    assert_alike(url, postgres, statements)


def test_transactions_settings_and_prepared_statements_behave_as_in_postgres(url: str, postgres: str) -> None:
    script = """
        DECLARE c CURSOR FOR SELECT 1
        BEGIN; DECLARE c NO SCROLL CURSOR WITH HOLD FOR VALUES (1), (2), (3); DECLARE d CURSOR FOR SELECT 1
        FETCH c
        COMMIT
        FETCH d
        FETCH ABSOLUTE 3 IN c
        FETCH PRIOR FROM c
        CLOSE ALL
        BEGIN; DECLARE b BINARY CURSOR WITH HOLD FOR SELECT 7; FETCH b
        SAVEPOINT s; DECLARE later CURSOR FOR SELECT 1; SET app.x = 'inner'
        DECLARE b CURSOR FOR SELECT 2
        SELECT 1
        ROLLBACK TO SAVEPOINT s
        FETCH later
        ROLLBACK TO nothing
        COMMIT
        FETCH b
        SET application_name = 'one'; SET statement_timeout TO '90000'; SHOW statement_timeout
        BEGIN ISOLATION LEVEL REPEATABLE READ, READ ONLY; SET LOCAL application_name TO two
        SHOW TRANSACTION ISOLATION LEVEL
        SELECT current_setting('application_name')
        COMMIT AND CHAIN; SHOW transaction_isolation
        SET application_name = 'three'; ROLLBACK; SHOW application_name
        SET application_name = 'four'; SELECT 1 / 0
        SELECT current_setting('application_name'), pg_catalog.set_config('application_name', 'five', false)
        SHOW application_name
        SET statement_timeout = 'soon'
        SET server_version = '1'
        SET TIME ZONE 'UTC'; SET DateStyle = ISO, DMY; SHOW datestyle
        SET search_path = information_schema, public; SELECT current_schema, current_schemas(true)
        RESET ALL; SHOW statement_timeout
        PREPARE p(int, text[]) AS SELECT $1 + 1, $2, $3::date
        PREPARE p AS SELECT 1
        EXECUTE p(2 * 3, ARRAY['a', 'b'], '2020-02-29')
        EXECUTE p(1)
        EXECUTE p((SELECT 1), NULL, NULL)
        DISCARD ALL
        EXECUTE p(1, NULL, NULL)
        UNLISTEN *
    """
    assert_alike(url, postgres, [line.strip() for line in script.strip().splitlines()])


def test_the_catalog_has_the_columns_that_postgres_has(url: str, postgres: str) -> None:
    listing = (
        "SELECT table_name, column_name FROM information_schema.columns WHERE table_schema = 'pg_catalog'"
    )
    with psycopg.connect(url) as ours, psycopg.connect(postgres) as theirs:
        own = set(ours.execute(listing))
        tables = {table for table, _ in own}
        # Later versions have more columns than the one that the server follows.
        real = {row for row in theirs.execute(listing) if row[0] in tables}
        assert len(tables) > 50
        assert real <= own if theirs.info.server_version < 170000 else len(real & own) > 0.98 * len(own)


def test_the_catalog_is_the_same_whatever_is_private(tmp_path: Path) -> None:
    def dump(folder: Path, ill: list[str], users: list[str]) -> str:
        with serving(folder, ill, users) as port:
            url = address(port, "mallory")
            listing = "SELECT table_schema || '.' || table_name FROM information_schema.tables"
            tables = [name for name in psql(url, listing).split() if not name.startswith("public.")]
            lines = psql(url, *[f"TABLE {table}" for table in tables]).splitlines()
            return "\n".join(line for line in lines if not line.startswith("atk.process|"))

    one = dump(tmp_path / "one", [], ["mallory"])
    assert one == dump(tmp_path / "other", NAMES, ["mallory", "zelda"])
    assert "patient_pkey" in one and "frail" not in one


def test_psql_describes_the_model(url: str) -> None:
    assert psql(url, r"\dt").splitlines() == [
        "public|cancer|table|pg_database_owner",
        "public|patient|table|pg_database_owner",
    ]
    assert psql(url, r"\d patient").splitlines()[:3] == [
        "id|bigint||not null|",
        "name|text|||",
        "born|date|||",
    ]
    assert "private" in psql(url, r"\dt+ cancer")
    assert psql(url, r"\set FETCH_COUNT 2", ALL).split() == NAMES

    others = r"\d+ \di+ \dvS \dn+ \l+ \du+ \df \dT \dD \dx \dp \db \dy \da \dC \dO \dP \dX \des"
    detailed = [r"\d+ patient", r"\d patient_pkey", r"\d pg_class", r"\d+ pg_roles", r"\df+ lower", r"\dTS+"]
    assert "patient_pkey" in psql(url, *others.split(), *detailed)


def test_psycopg2_with_a_named_cursor(url: str) -> None:
    with psycopg2.connect(url) as connection, connection.cursor("c") as cursor:
        cursor.itersize = 1
        cursor.execute(
            "SELECT name FROM patient WHERE seen > %s AND id = ANY(%s) ORDER BY id", [NOON, [1, 2, 3]]
        )
        assert list(cursor) == [("bob",), ("carl",)]


def test_psycopg_with_a_named_cursor_and_copy(url: str) -> None:
    with psycopg.connect(url) as connection:
        with connection.cursor("c", binary=True) as cursor:
            cursor.execute("SELECT born, weight FROM patient WHERE id > %s ORDER BY id", [1])
            assert cursor.fetchone() == (datetime.date(1958, 11, 20), Decimal("82.25"))
        with connection.cursor().copy(f"COPY ({ALL}) TO STDOUT") as copy:
            assert [name for (name,) in copy.rows()] == NAMES


def test_a_query_is_cancelled_with_its_own_key_alone(url: str) -> None:
    with psycopg.connect(url, autocommit=True) as busy, psycopg.connect(url, autocommit=True) as other:
        stopped = threading.Event()

        def keep_cancelling(connection: psycopg.Connection) -> None:
            while not stopped.wait(0.05):
                connection.cancel_safe()

        for canceller, timeout, cause in [(other, "300ms", "ran for"), (busy, "0", "cancelled")]:
            busy.execute(f"SET statement_timeout = '{timeout}'")
            stopped.clear()
            thread = threading.Thread(target=keep_cancelling, args=[canceller])
            thread.start()
            try:
                with pytest.raises(psycopg.errors.QueryCanceled, match=cause):
                    busy.execute(ENDLESS)
            finally:
                stopped.set()
                thread.join()

        assert busy.execute("SELECT 1").fetchall() == other.execute("SELECT 1").fetchall() == [(1,)]


def test_a_setting_that_is_not_supported_at_login_draws_a_warning(url: str) -> None:
    command = [str(cluster.tool("psql")), "-XAtw", url, "-c", "SHOW TimeZone", "-c", "SHOW statement_timeout"]
    environment = {"PGTZ": "Europe/Zurich", "PGOPTIONS": "-c statement_timeout=5s"}
    done = subprocess.run(command, check=True, capture_output=True, text=True, env=environment, timeout=60)

    assert done.stdout == "UTC\n5s\n"
    assert "`Europe/Zurich` as TimeZone is not supported" in done.stderr


def test_asyncpg_with_a_pool_arrays_and_a_cursor(url: str) -> None:
    async def work() -> None:
        async with asyncpg.create_pool(url, min_size=1, max_size=1) as pool:
            chosen = "SELECT array_agg(born ORDER BY id) FROM patient WHERE id = ANY($1) AND seen > $2"
            assert await pool.fetchval(chosen, [1, 2], NOON) == [datetime.date(1958, 11, 20)]

            key = uuid.uuid4()
            assert await pool.fetchval("SELECT $1::uuid[]", [key]) == [key]
            with pytest.raises(asyncpg.InsufficientPrivilegeError):
                await pool.fetch(DENIED)

            async with pool.acquire() as connection, connection.transaction():
                assert [row["name"] async for row in connection.cursor(ALL, prefetch=2)] == NAMES

    asyncio.run(work())


@pytest.mark.parametrize("driver", ["psycopg2", "psycopg"])
def test_sqlalchemy_reflects_the_model(url: str, driver: str) -> None:
    engine = sqlalchemy.create_engine(
        url.replace("postgres:", f"postgresql+{driver}:"), poolclass=sqlalchemy.NullPool
    )
    metadata = sqlalchemy.MetaData()
    metadata.reflect(engine)
    patient = metadata.tables["patient"]

    assert sorted(metadata.tables) == ["cancer", "patient"]
    assert [column.name for column in patient.primary_key] == ["id"]
    assert [str(column.type) for column in patient.c] == [
        "BIGINT",
        "TEXT",
        "DATE",
        "TIMESTAMP",
        "NUMERIC",
        "BOOLEAN",
    ]
    with engine.connect() as connection:
        later = sqlalchemy.select(patient.c.name).where(patient.c.seen > NOON).order_by(patient.c.id)
        assert connection.scalars(later).all() == ["bob", "carl"]


def test_adbc_reads_arrow(url: str) -> None:
    with adbc.connect(url) as connection, connection.cursor() as cursor:
        cursor.execute("SELECT id, seen FROM patient WHERE name = 'bob'")
        assert cursor.fetch_arrow_table().to_pylist() == [{"id": 2, "seen": NOON.replace(hour=15)}]
        assert connection.adbc_get_table_schema("patient").names[:2] == ["id", "name"]


def test_jdbc_with_metadata_and_a_timestamp(port: int) -> None:
    url = f"jdbc:postgresql://127.0.0.1:{port}/atk?user=mallory&password={PASSWORD}"
    command = [
        "java",
        "-Duser.timezone=Asia/Tokyo",
        "-cp",
        "/usr/share/java/postgresql.jar",
        "Jdbc.java",
        url,
    ]
    done = subprocess.run(command, cwd=HERE, check=False, capture_output=True, text=True, timeout=120)

    assert done.stderr == ""
    assert dict(line.split(": ") for line in done.stdout.splitlines()) == {
        "tables": "[cancer, patient]",
        "schemas": "[information_schema, pg_catalog, public]",
        "catalogs": "[atk]",
        "columns": "[int8, text, date, timestamp, numeric, bool]",
        "key": "[id]",
        "indexes": "[id]",
        "identifier": "[id]",
        "references": "[]",
        "procedures": "[]",
        "functions": "[pi]",
        "own types": "[]",
        "privileges": "[]",
        "types": "true",
        "keywords": "true",
        "name length": "63",
        "timestamp": "[[2024-01-05 15:00:00.0, 2024-02-01 08:00:00.0]]",
        "several": "[bob]",
        "described": "text",
        "in twos": "[alice, bob, carl]",
        "denied": "42501",
        "timeout": "57014",
        "valid": "true",
    }


def test_postgres_fdw_imports_and_queries_the_model(port: int, postgres: str) -> None:
    with psycopg.connect(postgres, autocommit=True) as owner:
        owner.execute(
            f"""CREATE EXTENSION postgres_fdw; CREATE SCHEMA guarded;
            CREATE SERVER atk FOREIGN DATA WRAPPER postgres_fdw
                OPTIONS (host '127.0.0.1', port '{port}', dbname 'atk', fetch_size '2');
            CREATE USER MAPPING FOR owner SERVER atk OPTIONS (user 'mallory', password '{PASSWORD}');
            IMPORT FOREIGN SCHEMA public FROM SERVER atk INTO guarded;
            SET search_path = guarded"""
        )

        for query, rows in [
            (ALL, [(name,) for name in NAMES]),
            ("SELECT name FROM patient WHERE seen > '2024-01-06' AND id IN (1, 3) LIMIT 1", [("carl",)]),
            ("SELECT insured, count(*) FROM patient GROUP BY 1 ORDER BY 1", [(False, 1), (True, 2)]),
            (
                "SELECT (SELECT name FROM patient WHERE id = n) FROM generate_series(1, 2) n",
                [("alice",), ("bob",)],
            ),
            ("SELECT name FROM cancer WHERE name = 'alice'", [("alice",)]),
        ]:
            assert owner.execute(query).fetchall() == rows
        with pytest.raises(psycopg.errors.InsufficientPrivilege):
            owner.execute(DENIED)
