"""Random programs give the same probabilities as `problog -k sdd`."""

import signal
from pathlib import Path

import pytest
from problog import get_evaluatable
from problog.engine_stack import NegativeCycle
from problog.errors import InconsistentEvidenceError
from problog.program import PrologString
from programs import FAMILIES, generate, marginals, seeds

PATIENCE_SECONDS = 10


def give_up(*_: object) -> None:
    raise TimeoutError


def problog(program: str) -> dict[str, float] | None:
    """Its marginals, or None if it finds the evidence impossible."""
    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(PATIENCE_SECONDS)
    try:
        results = get_evaluatable("sdd").create_from(PrologString(program)).evaluate()
    except InconsistentEvidenceError:
        return None
    finally:
        signal.alarm(0)
    return {str(atom).replace(" ", ""): probability for atom, probability in results.items()}


def possible(results: dict[str, float] | None) -> dict[str, float] | None:
    """The two differ in which atoms of probability 0 they list."""
    return results and {atom: probability for atom, probability in results.items() if probability > 1e-12}


@pytest.mark.parametrize("family", FAMILIES)
def test_random_programs(family: str, tmp_path: Path) -> None:
    model, unanswered = tmp_path / "model.pl", []
    for seed in seeds(60):
        program = generate(family, seed)
        model.write_text(program)
        ours = possible(marginals(model))
        try:
            theirs = possible(problog(program))
        # On some positive cycles ProbLog trips an assertion, reports a negative cycle or runs on.
        except (AssertionError, NegativeCycle, TimeoutError):
            unanswered.append(seed)
            continue
        assert ours == (theirs and pytest.approx(theirs, abs=1e-9)), f"seed {seed}:\n{program}"
    assert len(unanswered) <= len(seeds(60)) // 5, f"ProbLog gave no answer for seeds {unanswered}"
