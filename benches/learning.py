"""Learning rates with a hidden cause, beside `problog lfi` on the same examples."""

import json
import re
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from driver import ATK

PEOPLE, EXAMPLES = 4, 1_000
TOLERANCE = 1e-3
# The fixed rates tell the hidden cause from its absence, so there is one optimum.
MODEL = """{}::flu(P) :- person(P).
0.05::fever(P) :- person(P).
{}::fever(P) :- flu(P).
0.1::cough(P) :- person(P).
0.7::cough(P) :- flu(P).
"""
RATES = (0.3, 0.8)
Row = tuple[object, ...]


def write(folder: Path) -> None:
    people = "".join(f"person({person}).\n" for person in range(PEOPLE))
    (folder / "model.pl").write_text(people + MODEL.format(*["t(0.5)"] * len(RATES)))
    (folder / "truth.pl").write_text(people + MODEL.format(*RATES) + "query(fever(_)). query(cough(_)).\n")

    command = [ATK, "sample", "truth.pl", "-n", str(EXAMPLES), "--evidence"]
    drawn = subprocess.run(command, cwd=folder, stdout=subprocess.PIPE, check=True)
    (folder / "examples.pl").write_bytes(drawn.stdout)


def timed(folder: Path, *command: str) -> tuple[float, str]:
    start = time.perf_counter()
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return time.perf_counter() - start, done.stdout


def rows() -> Iterator[Row]:
    yield f"{EXAMPLES} examples of {PEOPLE} people", "Time", "Rates"
    with tempfile.TemporaryDirectory() as name:
        folder, files = Path(name), ("model.pl", "examples.pl")
        write(folder)
        seconds, reply = timed(folder, ATK, "learn", *files, "--smoothing", "0", "--json")
        peer_seconds, report = timed(folder, "problog", "lfi", *files, "-k", "sdd", "-d", "1e-6")

    ours = [it["rate"] for it in json.loads(reply)["rates"]]
    theirs = json.loads(re.findall(r"\[.*?\]", report)[0])
    if any(abs(our - their) > TOLERANCE for our, their in zip(ours, theirs, strict=True)):
        raise SystemExit(f"atk learns {ours}, and ProbLog {theirs}")

    yield "atk learn", f"{seconds * 1e3:.1f} ms", ", ".join(f"{rate:.4f}" for rate in ours)
    slower = f"{peer_seconds:.1f} s ({peer_seconds / seconds:,.0f}×)"
    yield "problog lfi", slower, ", ".join(f"{rate:.4f}" for rate in theirs)
