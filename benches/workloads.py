"""The guard in long use, and under wide answers."""

import json
import random
import statistics
from collections.abc import Iterator
from pathlib import Path

from driver import Repl
from hospital import Hospital

Rows = Iterator[tuple[object, ...]]


def among(people: list[int]) -> str:
    return "FROM cancer WHERE name IN ({})".format(", ".join(f"'p{person}'" for person in people))


def mixed(size: int, count: int, seed: int) -> list[str]:
    """Single rows, counts over five random patients and `EXISTS` over three, in equal shares."""
    draw, queries = random.Random(seed), []
    for _ in range(count):
        people = draw.sample(range(size), draw.choice((1, 3, 5)))
        forms = {
            1: f"cancer(p{people[0]})",
            3: f"SELECT EXISTS (SELECT 1 {among(people)})",
            5: f"SELECT COUNT(*) {among(people)}",
        }
        queries.append(forms[len(people)])
    return queries


def verdict(reply: bytes) -> str:
    """`permit`, or the reason for a denial."""
    fields = json.loads(reply)
    return str(fields.get("reason", fields["decision"]))


def long_use(people: Hospital, model: Path, count: int, seed: int) -> tuple[object, ...]:
    """The time in all, that of the slowest query, the memory, and how many got each verdict."""
    with Repl(model) as repl:
        timed = [repl.send([query], may_run_out=True) for query in mixed(len(people), count, seed)]
        megabytes = repl.peak_megabytes()

    times = [time for time, _ in timed]
    verdicts = [verdict(replies[0]) for _, replies in timed]
    counts = (verdicts.count(it) for it in ("permit", "threshold", "budget"))
    return f"{sum(times):.2f} s", f"{max(times) * 1e3:.0f} ms", f"{megabytes:.0f} MB", *counts


def after_ties(people: Hospital, model: Path, ties: int) -> float:
    """The median time of a query about a row that has just been counted, by a user with `ties` counts."""
    draw, times = random.Random(ties), []
    ill = [person for person in range(len(people)) if people.is_ill[person]]
    with Repl(model) as repl:
        for user in range(20):
            repl.send([f":user u{user}"])
            for _ in range(ties):
                # A count of none or of all would tie nothing.
                counted = [draw.choice(ill), *draw.sample(range(len(people)), 4)]
                repl.send([f"SELECT COUNT(*) {among(counted)}"])
            times.append(repl.send([f"cancer(p{counted[1]})"])[0])
    return statistics.median(times)


def wide_answers(people: Hospital, folder: Path) -> Rows:
    """The memory after each step, and the time of its slowest query."""
    model = people.write_model(folder, people.secrets(100))
    model.write_text(model.read_text().replace("FOR ALL USERS", "FOR u0, u1, u2, u3"))
    counts = [f"SELECT COUNT(*) FROM cancer WHERE name <> 'p{person}'" for person in range(20)]
    healthy = next(it for it in range(len(people)) if not people.is_ill[it] and it not in people.secrets(100))
    forms = ("SELECT 1 FROM cancer LIMIT 1", "SELECT EXISTS (SELECT 1 FROM cancer)")
    steps = [("analyst", counts)] + [(f"u{at}", [forms[at % 2], f"cancer(p{healthy})"]) for at in range(4)]

    with Repl(model) as repl:
        yield "", "set-up", "", "", f"{repl.peak_megabytes():.0f} MB"
        for user, queries in steps:
            repl.send([f":user {user}"])
            timed = [repl.send([query]) for query in queries]
            verdicts = ", ".join(sorted({verdict(replies[0]) for _, replies in timed}))
            slowest = f"{max(time for time, _ in timed) * 1e3:.0f} ms"
            yield user, f"`{queries[0]}`, …", verdicts, slowest, f"{repl.peak_megabytes():.0f} MB"


def wide_counts(folder: Path, size: int) -> Rows:
    """A count over independent rows, and then a single row, under three policies."""
    draw = random.Random(size)
    rows = " ".join(f"ill({row})." for row in range(1, size + 1) if draw.random() < 0.3)
    belief = rf"""
        TABLE ill(id). DATABASE {{ {rows} }}
        0.1::gene(I) :- between(1, {size}, I).
        0.6::ill(I) :- gene(I).
        0.25::ill(I) :- between(1, {size}, I), \+ gene(I).
    """
    secrets = ("gene(I)", "0.5"), ("gene(1)", "0.2"), ("ill(1) and not ill(2)", "0.5")
    for claim, threshold in secrets:
        model = folder / "count.atk"
        model.write_text(f"{belief}SECRET {claim} FOR ALL USERS THRESHOLD {threshold}.\n")
        with Repl(model) as repl:
            timed = [repl.send([query]) for query in ("SELECT COUNT(*) FROM ill", "ill(7)")]
            cells = (f"{verdict(replies[0])}, {time * 1e3:.0f} ms" for time, replies in timed)
            yield f"`{claim}` at {threshold}", *cells
