"""A server whose data changes every day, and one that starts on a long history."""

import random
import re
import signal
import sqlite3
import statistics
import subprocess
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Self

import cluster
import psycopg
from driver import ATK
from hospital import Hospital

PATIENTS, DAYS, USERS, QUERIES = 1_000_000, 30, 100, 10
Row = tuple[object, ...]


class Server:
    """`setup` is the time until it listens."""

    def __init__(self, folder: Path, history: str) -> None:
        start = time.perf_counter()
        flags = ["--listen", "127.0.0.1:0", "--users", "users.txt", "--history", history]
        command = [ATK, "serve", next(folder.glob("*.atk")).name, *flags]
        self.process = subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True)
        self.port = int(self.wait_for(r"Listening on 127\.0\.0\.1:(\d+)"))
        self.setup = time.perf_counter() - start

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.process.terminate()
        self.process.communicate()

    def wait_for(self, pattern: str) -> str:
        assert self.process.stderr
        for line in self.process.stderr:
            if found := re.match(pattern, line):
                return found[1]
            if line.startswith("error"):
                raise SystemExit(line)
        raise SystemExit("the server has ended")

    def connect(self, user: int) -> psycopg.Connection:
        return psycopg.connect(cluster.address(self.port, f"user{user}"), autocommit=True)

    def reload(self) -> tuple[float, float]:
        """Its time, and that of the slowest reply meanwhile."""
        waits, done = [], threading.Event()

        def keep_asking(connection: psycopg.Connection) -> None:
            while not done.wait(0.02):
                waits.append(ask(connection, 0))

        with self.connect(0) as connection:
            asker = threading.Thread(target=keep_asking, args=[connection])
            asker.start()
            start = time.perf_counter()
            self.process.send_signal(signal.SIGHUP)
            self.wait_for(r"Now serving version (\d+)")
            elapsed = time.perf_counter() - start
            done.set()
            asker.join()
        return elapsed, max(waits, default=0)

    def peak_megabytes(self) -> float:
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6


def ask(connection: psycopg.Connection, person: int) -> float:
    start = time.perf_counter()
    with suppress(psycopg.errors.InsufficientPrivilege):
        connection.execute("SELECT name FROM cancer WHERE name = %s", [f"p{person}"])
    return time.perf_counter() - start


def change(hospital: Hospital, tables: Path, day: int, draw: random.Random) -> None:
    """Half of 1% are born to couples who have a child, and as many fall ill or recover."""
    count = len(hospital) // 200
    for person in draw.sample(range(len(hospital)), count):
        hospital.is_ill[person] ^= 1
    ill = (f"p{person}\n" for person, is_ill in enumerate(hospital.is_ill) if is_ill)
    (tables / "cancer.csv").write_text("name\n" + "".join(ill))

    couples = [it for it in map(hospital.parents, draw.sample(range(len(hospital)), 4 * count)) if it]
    with (
        open(tables / "patient.csv", "a") as patients,
        open(tables / "father.csv", "a") as fathers,
        open(tables / "mother.csv", "a") as mothers,
    ):
        for number, (father, mother) in enumerate(couples[:count]):
            print(f"d{day}_{number}", file=patients)
            print(f"p{father},d{day}_{number}", file=fathers)
            print(f"p{mother},d{day}_{number}", file=mothers)


def stored_megabytes(history: Path) -> float:
    with closing(sqlite3.connect(history)) as store:
        return float(store.execute("SELECT sum(length(changes)) FROM atk_versions").fetchone()[0]) / 1e6


def month(folder: Path, hospital: Hospital) -> Iterator[Row]:
    draw, history = random.Random(1), folder / "month.db"
    reloads, asked = [], []

    with Server(folder, history.name) as server:
        first_size, first_peak = stored_megabytes(history), server.peak_megabytes()
        for day in range(DAYS):
            for user in range(USERS):
                with server.connect(user) as connection:
                    asked.append([ask(connection, draw.randrange(PATIENTS)) for _ in range(QUERIES)])
            change(hospital, folder / "tables", day, draw)
            reloads.append(server.reload())

        yield "The first start", f"{server.setup:.1f} s, {first_peak:,.0f} MB"
        yield "A reload: the first, the last", f"{reloads[0][0]:.1f} s, {reloads[-1][0]:.1f} s"
        yield "Peak memory over the month", f"{server.peak_megabytes():,.0f} MB"
        yield (
            "The slowest reply during a reload: median",
            f"{statistics.median(it[1] for it in reloads):.2f} s",
        )
        yield (
            "A user's first reply on the last day",
            f"{statistics.median(it[0] for it in asked[-USERS:]):.2f} s",
        )

    growth = (stored_megabytes(history) - first_size) / DAYS
    yield "The store: the first version, each later one", f"{first_size:.1f} MB, {growth:.1f} MB"
    with Server(folder, history.name) as server:
        yield "A start after the month", f"{server.setup:.1f} s, {server.peak_megabytes():,.0f} MB"


def long_history(folder: Path) -> Iterator[Row]:
    """One user's 100 events are copied to 9,999 others."""
    with Server(folder, "long.db") as server, server.connect(0) as connection:
        for person in range(100):
            ask(connection, 997 * person)
    with Server(folder, "long.db") as server:
        yield "A start on 100 events", f"{server.setup:.1f} s"

    with closing(sqlite3.connect(folder / "long.db")) as store, store:
        store.execute(
            """WITH RECURSIVE users(n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM users WHERE n < 9999)
            INSERT INTO atk_events (user_name, position, time_us, query, decision, detail, version, record)
            SELECT 'user' || n, position, time_us, query, decision, detail, version, record
            FROM users, atk_events ORDER BY n, position"""
        )
    with Server(folder, "long.db") as server, server.connect(7) as connection:
        yield (
            "The first reply on 1,000,000 events from 10,000 users",
            f"{server.setup + ask(connection, 1):.1f} s",
        )


def rows() -> Iterator[Row]:
    yield "Case", "Cost"
    hospital = Hospital("families", PATIENTS)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        hospital.write_tables(folder)
        hospital.write_model(folder, hospital.secrets(100))
        for user in range(USERS):
            cluster.add_user(ATK, folder / "users.txt", f"user{user}")

        yield from long_history(folder)
        yield from month(folder, hospital)
