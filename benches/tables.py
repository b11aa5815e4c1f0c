"""Times the set-up of one wide CSV file that has a private column.

Each figure is the best of three runs of `atk repl`, from its start to its first reply.
"""

import random
import tempfile
from collections.abc import Iterator
from pathlib import Path

from driver import Repl, permits

COLUMNS = {
    "id": "INTEGER KEY",
    "name": "TEXT",
    "born": "DATE",
    "age": "INTEGER",
    "sex": "TEXT",
    "ward": "TEXT",
    "postcode": "TEXT",
    "code": "TEXT",
    "insured": "BOOLEAN",
    "smokes": "BOOLEAN",
    "height": "INTEGER",
    "weight": "NUMERIC",
    "visits": "INTEGER",
    "seen": "DATE",
    "result": "TEXT PRIVATE IN (low, high)",
}

DECLARATIONS = "TABLE visit({}) PUBLIC.\nDATABASE 'visit.csv'.\n".format(
    ", ".join(f"{name} {declaration}" for name, declaration in COLUMNS.items())
)

BELIEF = """
0.2::visit_result(I, high); 0.8::visit_result(I, low) :- visit_age(I, A), A < 40.
0.4::visit_result(I, high); 0.6::visit_result(I, low) :- visit_age(I, A), A >= 40.
SECRET visit_result(I, high) and visit_insured(I, true) FOR ALL USERS THRESHOLD 0.5.
"""

# The first row is insured, and the second is not.
QUERIES = ["visit_result(1, high)", "visit_result(2, high)"]


def write_table(path: Path, rows: int) -> None:
    rng = random.Random(1)
    with path.open("w") as out:
        print(",".join(COLUMNS), file=out)
        for key in range(1, rows + 1):
            age = rng.randrange(90)
            cells = [
                key,
                f"Patient {rng.getrandbits(40):x}",
                f"{2024 - age}-{rng.randint(1, 12):02}-{rng.randint(1, 28):02}",
                age,
                rng.choice("FM"),
                f"ward {rng.randrange(40)}",
                f"{rng.randrange(20_000):05}",
                f"E{rng.randrange(100)}.{rng.randrange(10)}",
                "TRUE" if key % 2 else "FALSE",
                rng.choice(["yes", "no", ""]),
                rng.randint(140, 200),
                f"{rng.uniform(40, 120):.1f}",
                rng.randrange(30),
                f"2024-{rng.randint(1, 12):02}-{rng.randint(1, 28):02}",
                rng.choice(["low", "high"]),
            ]
            print(",".join(map(str, cells)), file=out)


def write_model(path: Path) -> None:
    path.write_text(DECLARATIONS + BELIEF)


def measure(model: Path) -> tuple[float, float]:
    """Seconds and megabytes."""
    runs = []
    for _ in range(3):
        with Repl(model) as repl:
            if permits(repl.send(QUERIES)[1]) != [False, True]:
                raise SystemExit("atk decided wrongly")
            runs.append((repl.setup, repl.peak_megabytes()))
    return min(runs)


def rows() -> Iterator[tuple[object, ...]]:
    yield "Rows", "Set-up", "Peak memory"
    for size in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            write_table(Path(folder, "visit.csv"), size)
            write_model(Path(folder, "visit.atk"))
            seconds, megabytes = measure(Path(folder, "visit.atk"))
        yield f"{size:,}", f"{seconds:.2f} s", f"{megabytes:.0f} MB"
