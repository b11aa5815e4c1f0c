"""Queries over PUBLIC tables through `atk serve`, beside the PostgreSQL that the tables come from.

Each side has one core, and PostgreSQL has its keys, indexes for its joins, and fresh statistics. The first
run of a query in atk also copies the columns that it reads, so it is shown apart from the best of three more.
"""

import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import cluster
import duckdb
import duckdb_extension_tpch
import psycopg
from driver import ATK

sys.path.append(str(Path(__file__).parents[1] / "tests" / "outside"))
import beside

Row = tuple[object, ...]
Queries = dict[str, str]

SALES = """
SELECT setseed(0.5);
CREATE TABLE customer AS SELECT id, 'Customer ' || id AS name, 'region ' || id % 25 AS region
    FROM generate_series(1, 100000) id;
CREATE TABLE product AS SELECT id, 'kind ' || id % 40 AS kind FROM generate_series(1, 2000) id;
CREATE TABLE sale AS SELECT id, 1 + (random() * 99999)::int AS customer, 1 + (random() * 1999)::int AS product,
    1 + (random() * 9)::int AS quantity, (random() * 500)::numeric(8, 2) AS price, random() AS score,
    DATE '2020-01-01' + (random() * 1460)::int AS day, 'state ' || (random() * 4)::int AS state
    FROM generate_series(1, 1000000) id;
ALTER TABLE customer ADD PRIMARY KEY (id);
ALTER TABLE product ADD PRIMARY KEY (id);
ALTER TABLE sale ADD PRIMARY KEY (id);
CREATE INDEX ON sale (customer);
"""
JOINED = "sale s JOIN customer c ON c.id = s.customer"
SALES_QUERIES = {
    "Count with a filter": "SELECT count(*) FROM sale WHERE quantity > 5 AND price < 100",
    "Sums and averages": "SELECT sum(quantity), sum(price), avg(score), max(day) FROM sale",
    "5 groups": "SELECT state, count(*), sum(price * quantity), avg(price) FROM sale GROUP BY 1",
    "100,000 groups": "SELECT customer, sum(price) FROM sale GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 10",
    "Groups by month": "SELECT date_trunc('month', day), count(*), sum(quantity) FROM sale GROUP BY 1",
    "Distinct values": "SELECT count(DISTINCT customer) FROM sale",
    "Median": "SELECT percentile_cont(0.5) WITHIN GROUP (ORDER BY score) FROM sale",
    "Join": f"SELECT region, sum(price) FROM {JOINED} GROUP BY 1",
    "Two joins": f"""SELECT region, kind, count(*) FROM {JOINED} JOIN product p ON p.id = s.product
        WHERE day >= '2023-01-01' GROUP BY 1, 2""",
    "Left join": """SELECT count(*) FROM customer c
        LEFT JOIN sale s ON s.customer = c.id AND quantity = 10 WHERE s.id IS NULL""",
    "Full join": """SELECT count(*) FROM (SELECT customer, count(*) FROM sale WHERE quantity = 1 GROUP BY 1) a
        FULL JOIN (SELECT customer, count(*) FROM sale WHERE quantity = 10 GROUP BY 1) b USING (customer)""",
    "Join on expressions": "SELECT count(*) FROM sale s JOIN customer c ON c.id + 1 = s.customer + 2",
    "Subquery": "SELECT count(*) FROM customer WHERE id IN (SELECT customer FROM sale WHERE price > 499)",
    "Window": """SELECT count(*) FROM (SELECT rank() OVER (PARTITION BY customer ORDER BY price DESC) AS place
        FROM sale) ranked WHERE place = 1""",
}

TPCH_KEYS = {
    "region": "r_regionkey",
    "nation": "n_nationkey",
    "part": "p_partkey",
    "supplier": "s_suppkey",
    "partsupp": "ps_partkey, ps_suppkey",
    "customer": "c_custkey",
    "orders": "o_orderkey",
    "lineitem": "l_orderkey, l_linenumber",
}


def fill_sales(owner: psycopg.Connection) -> Queries:
    owner.execute(SALES)
    return SALES_QUERIES


def fill_tpch(owner: psycopg.Connection) -> Queries:
    """The data and the 22 queries come from DuckDB's extension."""
    generator = duckdb.connect()
    generator.load_extension(str(next(Path(duckdb_extension_tpch.__path__[0]).rglob("*.duckdb_extension"))))
    generator.execute("CALL dbgen(sf = 0.1)")

    for table, key in TPCH_KEYS.items():
        columns = [f"{name} {type}" for name, type, *_ in generator.execute(f"DESCRIBE {table}").fetchall()]
        owner.execute(f"CREATE TABLE {table} ({', '.join(columns)}, PRIMARY KEY ({key}))")

        with (
            tempfile.NamedTemporaryFile() as file,
            owner.cursor().copy(f"COPY {table} FROM STDIN CSV") as copy,
        ):
            generator.execute(f"COPY {table} TO '{file.name}' (FORMAT csv, HEADER false)")
            copy.write(Path(file.name).read_bytes())

    owner.execute("CREATE INDEX ON lineitem (l_partkey, l_suppkey); CREATE INDEX ON orders (o_custkey)")
    return {f"Q{number}": sql for number, sql in generator.execute("FROM tpch_queries()").fetchall()}


def model(owner: psycopg.Connection, url: str) -> str:
    listing = """SELECT table_name, string_agg(column_name, ', ' ORDER BY ordinal_position)
        FROM information_schema.columns WHERE table_schema = 'public' GROUP BY 1"""
    tables = [f"TABLE {table}({columns}) PUBLIC.\n" for table, columns in owner.execute(listing)]
    return "".join(tables) + f"DATABASE '{url}'.\n"


def timed(connection: psycopg.Connection, sql: str) -> float:
    start = time.perf_counter()
    connection.execute(sql)
    return time.perf_counter() - start


def compare(ours: psycopg.Connection, theirs: psycopg.Connection, queries: Queries) -> Iterator[Row]:
    yield "Query", "atk, first run", "atk", "PostgreSQL", "Ratio"
    ratios = []

    for name, sql in queries.items():
        first = timed(ours, sql)
        if problem := beside.difference(
            beside.ask(ours, sql), beside.ask(theirs, sql), beside.is_ordered(sql)
        ):
            raise SystemExit(f"{name} gives {problem}")

        own, other = (min(timed(side, sql) for _ in range(3)) for side in (ours, theirs))
        ratios.append(own / other)
        yield name, *(f"{seconds * 1e3:,.0f} ms" for seconds in (first, own, other)), f"{own / other:.2f}×"
    yield "Geometric mean", "", "", "", f"{statistics.geometric_mean(ratios):.2f}×"


def rows(fill: Callable[[psycopg.Connection], Queries]) -> Iterator[Row]:
    with (
        tempfile.TemporaryDirectory() as name,
        cluster.postgres() as postgres,
        psycopg.connect(postgres.url(), autocommit=True) as theirs,
    ):
        queries, folder = fill(theirs), Path(name)
        theirs.execute("VACUUM ANALYZE")
        theirs.execute("SET max_parallel_workers_per_gather = 0; SET TimeZone = 'UTC'")

        (folder / "model.atk").write_text(model(theirs, postgres.url()))
        cluster.add_user(ATK, folder / "users.txt", "analyst")
        flags: list[str | Path] = ["--users", folder / "users.txt", "--history", folder / "h.db"]
        with (
            cluster.serve(ATK, folder / "model.atk", *flags) as port,
            psycopg.connect(cluster.address(port, "analyst"), autocommit=True) as ours,
        ):
            yield from compare(ours, theirs, queries)
