"""Random programs give the same probabilities as `problog -k sdd`."""

import json
import random
import re
import signal
from pathlib import Path

import pytest
from problog import get_evaluatable
from problog.engine_stack import NegativeCycle
from problog.errors import InconsistentEvidenceError
from problog.learning import lfi
from problog.program import PrologString
from programs import FAMILIES, atk, generate, marginals, seeds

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


def ordinary() -> list[tuple[str, str]]:
    """The title and the text of each program in `ordinary.pl`."""
    sections = (Path(__file__).parent / "ordinary.pl").read_text().split("\n%% ")[1:]
    return [(title, text) for title, _, text in (section.partition("\n") for section in sections)]


def spelt_alike(results: dict[str, float] | None) -> dict[str, float]:
    """ProbLog writes `2.0` for 2, and a tuple without its brackets."""
    alike: dict[str, float] = {}
    for atom, probability in (possible(results) or {}).items():
        key = re.sub(r"[()]|(?<=\d)\.0(?!\d)", "", atom)
        alike[key] = alike.get(key, 0) + probability
    return alike


@pytest.mark.parametrize(("title", "program"), ordinary(), ids=[title for title, _ in ordinary()])
def test_ordinary_programs(title: str, program: str, tmp_path: Path) -> None:
    model = tmp_path / "model.pl"
    model.write_text(program)
    theirs = spelt_alike(problog(program))
    assert theirs

    if refusal := title.partition(" ")[2]:
        assert f"error[{refusal}]" in atk("run", model).stderr
    else:
        assert spelt_alike(marginals(model)) == pytest.approx(theirs, abs=1e-9)


def collecting(seed: int) -> str:
    """Layers of rules over a few facts, and a `findall` or an `all` over the top."""
    rng = random.Random(seed)
    lines = [":- use_module(library(lists))."]
    for name in "ab":
        lines += [
            f"{rng.choice(['', '', '0.4::'])}{name}({rng.randint(1, 3)})." for _ in range(rng.randint(1, 3))
        ]

    def body(names: str) -> str:
        def atom(variable: str) -> str:
            return f"{rng.choice(names)}({variable})"

        first = rng.choice(
            [atom("X"), atom("X"), "member(X,[2,1,2])", f"({atom('X')} ; {atom('X')})", "X = 3"]
        )
        tests = [atom("X"), atom("_"), f"\\+ {atom('X')}", "X > 1", f"({atom('X')} ; X = 1)"]
        return ", ".join([first, *rng.sample(tests, rng.choice([0, 0, 1]))])

    for name, below in [("c", "ab"), ("d", "abc")]:
        lines += [
            f"{rng.choice(['', '', '', '0.5::'])}{name}(X) :- {body(below)}."
            for _ in range(rng.randint(1, 2))
        ]
    if seed % 3 == 0:
        lines.append(f"0.5::\\+{rng.choice('abcd')}({rng.randint(1, 3)}).")
    lines.append(f"q(L) :- {rng.choice(['findall', 'findall', 'all'])}(X, ({body('cd')}), L). query(q(_)).")
    return "\n".join(lines)


def test_random_collections(tmp_path: Path) -> None:
    model, unanswered, refused = tmp_path / "model.pl", [], []
    for seed in seeds(100):
        program = collecting(seed)
        model.write_text(program)
        if "would depend on the order of execution" in atk("run", model).stderr:
            refused.append(seed)
            continue
        try:
            theirs = spelt_alike(problog(program))
        except TimeoutError:
            unanswered.append(seed)
            continue
        assert spelt_alike(marginals(model)) == pytest.approx(theirs, abs=1e-9), f"seed {seed}:\n{program}"
    assert len(unanswered) <= len(seeds(100)) // 5, f"ProbLog gave no answer for seeds {unanswered}"
    assert len(refused) <= 1 + len(seeds(100)) // 20, f"seeds {refused} were refused"


# A model with its true rates in braces, and what is observed of it. Each has one optimum.
LEARNABLE = {
    "noisy or": ("{0.3}::b. {0.2}::e. {0.8}::a :- b. {0.4}::a :- e.", "b e a"),
    "hidden cause": ("{0.3}::h. 0.9::x :- h. 0.2::x :- \\+h.", "x"),
    "disjunction": ("{0.2}::c(r); {0.3}::c(g); {0.5}::c(b).", "c(_)"),
    "first order": ("p(1). p(2). {0.3}::s(X) :- p(X). {0.6}::k(X) :- s(X).", "s(_) k(_)"),
}


@pytest.mark.parametrize("name", LEARNABLE)
def test_learning_agrees_with_lfi(name: str, tmp_path: Path) -> None:
    text, observed = LEARNABLE[name]
    truth, model, examples = (tmp_path / file for file in ("truth.pl", "model.pl", "examples.pl"))
    truth.write_text(re.sub("[{}]", "", text) + "".join(f" query({atom})." for atom in observed.split()))
    model.write_text(re.sub(r"\{.*?\}", "t(0.3)", text))
    examples.write_text(atk("sample", truth, "-n", "300", "--evidence").stdout)

    ours = json.loads(atk("learn", model, examples, "--smoothing", "0", "--json").stdout)
    theirs = lfi.run_lfi(
        PrologString(model.read_text()),
        list(lfi.read_examples(str(examples))),
        knowledge=get_evaluatable("sdd"),
        normalize=True,
        min_improv=1e-10,
    )[1]
    assert [it["rate"] for it in ours["rates"]] == pytest.approx(theirs, abs=1e-4)
