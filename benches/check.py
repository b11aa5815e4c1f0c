"""Times `atk check` on large models."""

import json
import random
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from driver import ATK
from hospital import SHAPES, Hospital

PREDICATES, RULES, PEOPLE, PATIENTS, ROUNDS = 200, 1_000, 10, 100_000, 3


def guarded() -> str:
    """Layers that fork and meet again, above a recursion. Every cycle is guarded."""
    layers, kinds = PREDICATES - 11, 9
    lines = ["0.5::p0(0).", "0.9::p0(Y) :- p0(X), next(X, Y)."]
    lines.append(" ".join(f"next({person}, {person + 1})." for person in range(PEOPLE - 1)))
    forks = [range(layer, RULES - 1, layers) for layer in range(layers)]
    for layer, cases in enumerate(forks):
        kind = f"kind{layer % kinds}"
        lines += (f"0.7::p{layer + 1}(X) :- p{layer}(X), {kind}(X, {layer}, {case})." for case in cases)
        lines.append(" ".join(f"{kind}({x}, {layer}, {cases[x % len(cases)]})." for x in range(PEOPLE)))
    return "\n".join(lines)


def tangled(people: int) -> str:
    """Rules between predicates drawn at random, some recursive. With no people, no loop is real."""
    draw, guards = random.Random(1), 20
    derived = PREDICATES - guards - 1
    lines = [" ".join(f"next({person}, {person + 1})." for person in range(PEOPLE))]
    lines += (f"g{guard}({draw.randrange(PEOPLE)}). g{guard}({PEOPLE})." for guard in range(guards))
    lines += (f"0.5::p{at}({person})." for at in range(derived) for person in [*range(people), -1 - at])
    for _ in range(RULES):
        low, high = sorted(draw.sample(range(derived), 2))
        if draw.random() < 0.2:
            lines.append(f"0.3::p{low}(Y) :- p{high}(X), next(X, Y).")
        else:
            lines.append(f"0.3::p{high}(X) :- p{low}(X), g{draw.randrange(guards)}(X).")
    return "\n".join(lines)


def measure(model: Path) -> tuple[str, str]:
    """The verdict, and the best of a few runs of the whole process."""
    times = []
    for _ in range(ROUNDS):
        start = time.perf_counter()
        done = subprocess.run([ATK, "check", model, "--json"], capture_output=True, check=True)
        times.append(time.perf_counter() - start)
    reply = json.loads(done.stdout)
    reports = sum(found["code"].startswith("unguarded") for found in reply["diagnostics"])
    verdict = "acyclic" if reply["beliefs"][0]["acyclic"] else f"{reports} unguarded"
    return verdict, f"{min(times) * 1e3:.0f} ms"


def rows() -> Iterator[tuple[str, ...]]:
    yield "Model", "Verdict", "Time"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        models = {"guarded": guarded(), "tangled": tangled(2), "tangled, no real loop": tangled(0)}
        for name, text in models.items():
            (folder / "rules.atk").write_text(text + "\n")
            yield f"{PREDICATES} predicates, {RULES:,} rules, {name}", *measure(folder / "rules.atk")
        for shape in SHAPES:
            hospital = Hospital(shape, PATIENTS)
            hospital.write_tables(folder)
            model = hospital.write_model(folder, hospital.secrets(100))
            yield f"{PATIENTS:,} patients, {shape}", *measure(model)
