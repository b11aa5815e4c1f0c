"""The guard and plain inference on ProbLog and pyAgrum, used as someone who knows them would.

Each builds its model once and afterwards only changes evidence, with the secrets as its targets.
"""

import itertools
import multiprocessing
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from hospital import RULES, Hospital, risk

T = TypeVar("T")
# The belief in each subject of a secret, given whether some people are ill.
Beliefs = Callable[[dict[int, bool]], dict[int, float]]


@dataclass
class Played:
    setup: float
    decision: float
    permits: list[bool]


def within(seconds: float, work: Callable[..., T], *args: Any) -> T | None:
    """The result of `work` in a process of its own, or None if it takes too long or recurses too deep."""
    with multiprocessing.get_context("fork").Pool(1) as pool:
        try:
            return pool.apply_async(work, args).get(seconds)
        except (multiprocessing.TimeoutError, RecursionError):
            return None


def play(
    peer: str, hospital: Hospital, secrets: dict[int, str], queries: list[int], seconds: float
) -> Played:
    """Decides as many of `queries` as fit in `seconds`. Two propagations settle each."""
    start = time.perf_counter()
    beliefs = {"pyAgrum": _pyagrum, "ProbLog": _problog}[peer](hospital, list(secrets), queries)
    known: dict[int, bool] = {}
    now, permits = beliefs(known), []
    ready = time.perf_counter()
    for person in queries:
        after = (
            {} if person in known else {answer: beliefs(known | {person: answer}) for answer in (False, True)}
        )
        lifted = (
            now[who] < float(limit) <= then[who] for who, limit in secrets.items() for then in after.values()
        )
        permits.append(not any(lifted))
        if after and permits[-1]:
            known[person] = bool(hospital.is_ill[person])
            now = after[known[person]]
        if time.perf_counter() - ready > seconds:
            break
    return Played(ready - start, (time.perf_counter() - ready) / len(permits), permits)


def _pyagrum(hospital: Hospital, subjects: list[int], _queries: list[int]) -> Beliefs:
    import pyagrum

    network = pyagrum.BayesNet()
    for person in range(len(hospital)):
        network.add(pyagrum.LabelizedVariable(f"p{person}", "", 2), person)
    network.beginTopologyTransformation()
    for person in range(len(hospital)):
        for parent in hospital.parents(person):
            network.addArc(parent, person)
    network.endTopologyTransformation()
    for person in range(len(hospital)):
        cases = itertools.product((0, 1), repeat=len(hospital.parents(person)))
        risks = [risk(bool(hospital.smokes[person]), sum(case)) for case in cases]
        network.cpt(person).fillWith([chance for ill in risks for chance in (1 - ill, ill)])
    engine = pyagrum.LazyPropagation(network)
    engine.setTargets({f"p{person}" for person in subjects})
    applied: dict[int, bool] = {}

    def beliefs(known: dict[int, bool]) -> dict[int, float]:
        for person in applied.keys() - known.keys():
            engine.eraseEvidence(person)
            del applied[person]
        for person, is_ill in known.items() - applied.items():
            (engine.chgEvidence if person in applied else engine.addEvidence)(person, int(is_ill))
            applied[person] = is_ill
        engine.makeInference()
        return {person: engine.posterior(person)[1] for person in subjects}

    # The engine does not keep its network alive.
    beliefs.__dict__["network"] = network
    return beliefs


def _problog(hospital: Hospital, subjects: list[int], queries: list[int]) -> Beliefs:
    from problog import get_evaluatable
    from problog.engine import DefaultEngine
    from problog.logic import Term
    from problog.program import PrologString

    needed = ((name, rows) for name, _, rows in hospital.tables() if name not in ("cancer", "opted_out"))
    facts = "".join(f"{name}({row}).\n" for name, rows in needed for row in rows)
    atoms = {person: Term("cancer", Term(f"p{person}")) for person in (*subjects, *queries)}
    engine = DefaultEngine()
    ground = engine.ground_all(
        engine.prepare(PrologString(facts + RULES)),
        queries=[atoms[person] for person in subjects],
        evidence=[(atoms[person], None) for person in set(queries)],
    )
    compiled = get_evaluatable("sdd").create_from(ground)

    def beliefs(known: dict[int, bool]) -> dict[int, float]:
        found = compiled.evaluate(evidence={atoms[person]: is_ill for person, is_ill in known.items()})
        return {person: found[atoms[person]] for person in subjects}

    return beliefs


def all_marginals(path: Path) -> tuple[float, float, list[list[float]]] | None:
    """pyAgrum's best times of three to load a network and to find every marginal, and those."""
    import pyagrum

    loads, times = [], []
    for _ in range(3):
        start = time.perf_counter()
        try:
            network = pyagrum.loadBN(str(path))
        except pyagrum.GumException:
            return None
        loads.append(time.perf_counter() - start)

        start = time.perf_counter()
        engine = pyagrum.LazyPropagation(network)
        engine.makeInference()
        marginals = [engine.posterior(node) for node in network.nodes()]
        times.append(time.perf_counter() - start)
    return min(loads), min(times), [marginal.tolist() for marginal in marginals]
