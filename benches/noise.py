"""Noisy counts, beside SmartNoise SQL on the same table at the same epsilon.

SmartNoise pins old versions of its dependencies, so it runs under the Python that `SMARTNOISE` names.
"""

import csv
import json
import math
import os
import random
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import tables
from driver import ATK, Repl

ROWS, GROUPS, RUNS = 32_000, 16, 100
GROUPED = "SELECT ward, COUNT(*) AS n FROM visit WHERE result = 'high' GROUP BY ward"
NARROW = """TABLE visit(id INTEGER KEY, ward TEXT, result TEXT PRIVATE IN (low, high)) PUBLIC.
DATABASE 'visit.csv'.
"""
POLICY = "SECRET visit_result(I, R) FOR ALL USERS GAIN 3. NOISE FOR ALL USERS ANSWERS 20.\n"
BELIEF = "0.25::visit_result(I, high); 0.75::visit_result(I, low).\n"
Row = tuple[object, ...]


def write_long(folder: Path, size: int, belief: str) -> None:
    draw = random.Random(1)
    table = [(f"w{draw.randrange(GROUPS)}", "high" if draw.random() < 0.25 else "low") for _ in range(size)]
    lines = (f"{key},{ward},{result}\n" for key, (ward, result) in enumerate(table))

    (folder / "visit.csv").write_text("id,ward,result\n" + "".join(lines))
    (folder / "visit.atk").write_text(NARROW + POLICY + belief)


def write_wide(folder: Path) -> Counter[str]:
    """A table of 15 columns. Gives the true counts."""
    tables.write_table(folder / "visit.csv", ROWS)
    (folder / "visit.atk").write_text(tables.DECLARATIONS + POLICY)

    with (folder / "visit.csv").open() as table:
        return Counter(row["ward"] for row in csv.DictReader(table) if row["result"] == "high")


def figures(name: str, seconds: float, results: list[list[tuple[str, int]]], truth: Counter[str]) -> Row:
    errors = [(count - truth[ward]) ** 2 for result in results for ward, count in result]
    return name, f"{seconds * 1e3:.1f} ms", f"{math.sqrt(statistics.mean(errors)):.1f}"


def grouped(folder: Path) -> Iterator[Row]:
    truth = write_wide(folder)
    with Repl(folder / "visit.atk") as repl:
        seconds, lines = repl.send(line for run in range(RUNS) for line in (f":user u{run}", GROUPED))
    replies = [json.loads(line) for line in lines[1::2]]
    yield figures(
        f"atk, a grouped count of {ROWS:,} rows", 2 * seconds, [it["result"] for it in replies], truth
    )

    command = [os.environ["SMARTNOISE"], __file__, str(folder), str(replies[0]["noise"]["epsilon"])]
    seconds, results = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    yield figures("SmartNoise SQL, the same", seconds, results, truth)


def whole(folder: Path, kind: str, belief: str) -> Row:
    write_long(folder, 1_000_000, belief)
    history = folder / f"{len(belief)}.db"
    command = [ATK, "repl", str(folder / "visit.atk"), "--json", "--history", str(history)]

    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as repl:
        assert repl.stdin and repl.stdout
        for line in (":user analyst", "SELECT COUNT(*) FROM visit WHERE result = 'high'"):
            start = time.perf_counter()
            print(line, file=repl.stdin, flush=True)
            reply = json.loads(repl.stdout.readline())
        seconds = time.perf_counter() - start
    if "noise" not in reply:
        raise SystemExit(f"the count was not answered with noise: {reply}")

    with closing(sqlite3.connect(history)) as store:
        (size,) = store.execute("SELECT length(record) FROM atk_events").fetchone()
    return (
        f"atk, a first count of 1,000,000 rows {kind}, with a record of {size} bytes",
        f"{seconds:.2f} s",
        "",
    )


def rows() -> Iterator[Row]:
    yield "Query", "Time", "Root mean square error"
    with tempfile.TemporaryDirectory() as name:
        yield from grouped(Path(name))
        yield whole(Path(name), "with no belief", "")
        yield whole(Path(name), "with a belief", BELIEF)


def smartnoise(folder: Path, epsilon: float) -> None:
    """Prints the time of one query, and the results of all."""
    import pandas
    import snsql

    columns = {"id": {"type": "int"}, "ward": {"type": "string"}, "result": {"type": "string"}}
    table = {"row_privacy": True, "censor_dims": False, **columns}
    reader = snsql.from_df(
        pandas.read_csv(folder / "visit.csv"),
        privacy=snsql.Privacy(epsilon=epsilon, delta=1e-6),
        metadata={"": {"": {"visit": table}}},
    )
    reader.execute(GROUPED)

    start = time.perf_counter()
    results = [reader.execute(GROUPED)[1:] for _ in range(RUNS)]
    print(json.dumps([(time.perf_counter() - start) / RUNS, results]))


if __name__ == "__main__":
    smartnoise(Path(sys.argv[1]), float(sys.argv[2]))
