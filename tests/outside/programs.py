"""Seeded random programs that mean the same in AtkLog and in ProbLog.

Tests follow the literals that bind their variables, and negation only reaches lower layers of
predicates or earlier time steps.
"""

import json
import os
import random
import subprocess
from collections.abc import Callable
from pathlib import Path

Predicate = tuple[str, int]
VARIABLES = ["X", "Y", "Z"]


def atk(*args: str | Path) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        [os.environ["ATK"], *args], check=False, capture_output=True, text=True, timeout=300
    )


def marginals(model: Path) -> dict[str, float] | None:
    """What `atk run` gives, or None if it finds the evidence impossible."""
    reply = json.loads(atk("run", model, "--json").stdout)
    errors = [found for found in reply["diagnostics"] if found["severity"] == "error"]
    if [error["code"] for error in errors] == ["impossible-evidence"]:
        return None
    assert not errors
    return {result["atom"]: result["probability"] for result in reply["results"]}


def seeds(usual: int) -> range:
    """`ATK_SEEDS=1000` runs more of them."""
    return range(int(os.environ.get("ATK_SEEDS", usual)))


def atom(name: str, args: list[str]) -> str:
    return f"{name}({','.join(args)})" if args else name


def chance(rng: random.Random) -> str:
    return rng.choice(["0.1", "0.25", "0.3", "1/3", "0.5", "0.7", "0.9"])


def disjunction(rng: random.Random, heads: list[str]) -> str:
    weights = [rng.randint(1, 5) for _ in heads]
    total = sum(weights) + rng.choice([0, 0, 2])
    return "; ".join(f"{weight}/{total}::{head}" for weight, head in zip(weights, heads, strict=True))


class Layers:
    """Function-free programs. A layer may call itself, so positive cycles are common."""

    def __init__(self, rng: random.Random, most_arity: int):
        self.rng, self.domain = rng, ["1", "2", "3"][: rng.randint(2, 3)]
        self.layers = [
            [(f"{letter}{i}", rng.randint(0, most_arity)) for i in range(rng.randint(1, 3))]
            for letter in "pqr"
        ]

    def up_to(self, level: int) -> list[Predicate]:
        return [predicate for layer in self.layers[: level + 1] for predicate in layer]

    def ground(self, predicate: Predicate) -> str:
        return atom(predicate[0], self.rng.choices(self.domain, k=predicate[1]))

    def over(self, predicate: Predicate, variables: list[str]) -> str:
        return atom(predicate[0], self.rng.choices(variables * 3 + self.domain[:1], k=predicate[1]))

    def literal(self, level: int, variables: list[str], depth: int = 0) -> str:
        rng, kind = self.rng, self.rng.random()
        if kind < 0.15 and depth < 2:
            parts = [self.literal(level, variables, depth + 1) for _ in range(2)]
            return "(" + rng.choice([" ; ", " ; ", ", "]).join(parts) + ")"
        if kind < 0.2 and level > 0 and depth < 2:
            parts = [self.literal(level - 1, variables, depth + 1) for _ in range(2)]
            return "\\+ (" + rng.choice([" ; ", ", "]).join(parts) + ")"
        if kind < 0.45 and level > 0:
            return "\\+ " + self.over(rng.choice(self.up_to(level - 1)), variables + ["_"] * (kind < 0.25))
        if kind < 0.55 and variables:
            test = rng.choice(["{} < {}", "{} \\= {}", "{} = {}", "{} + 1 >= {} * 2", "{} mod 2 =:= {} - 1"])
            return test.format(rng.choice(variables), rng.choice(variables + self.domain))
        return self.over(rng.choice(self.layers[level] + self.up_to(level)), variables)

    def rule(self, level: int) -> str:
        rng, variables, body = self.rng, [], []
        for _ in range(rng.randint(0, 2)):
            name, arity = rng.choice([("d", 1), *self.up_to(level)])
            args = rng.choices(VARIABLES + ["_", "1"], weights=[4, 3, 1, 1, 1], k=arity)
            variables += [arg for arg in args if arg in VARIABLES]
            body.append(atom(name, args))
        body += [self.literal(level, variables) for _ in range(rng.randint(not body, 2))]
        heads, kind = [self.over(rng.choice(self.layers[level]), variables) for _ in range(3)], rng.random()
        head = heads[0] if kind < 0.4 else f"{chance(rng)}::{heads[0]}"
        if kind > 0.8:
            head = disjunction(rng, heads[: rng.randint(2, 3)])
        return f"{head} :- {', '.join(body)}."

    def program(self) -> list[str]:
        rng, everything = self.rng, self.up_to(2)
        lines = [f"d({value})." for value in self.domain]
        for predicate in everything:
            lines += [f"{chance(rng)}::{self.ground(predicate)}." for _ in range(1 + predicate[1])]
        lines.append(disjunction(rng, [self.ground(rng.choice(self.layers[0])) for _ in range(2)]) + ".")
        lines += [self.rule(level) for level in (0, 1, 1, 2, 2, rng.randrange(3), rng.randrange(3))]
        for _ in range(rng.choice([0, 0, 1, 2])):
            lines.append(f"evidence({self.ground(rng.choice(everything))}, {rng.choice(['true', 'false'])}).")
        lines += [f"query({atom(name, ['_'] * arity)})." for name, arity in self.layers[1] + self.layers[2]]
        return lines + [f"query(\\+ {self.ground(rng.choice(everything))})."]


def propositional(rng: random.Random) -> list[str]:
    return Layers(rng, 0).program()


def relational(rng: random.Random) -> list[str]:
    return Layers(rng, 2).program()


def inhibited(rng: random.Random) -> list[str]:
    """Negated heads, with and without variables and chances."""
    lines = ["d(1). d(2).", f"{chance(rng)}::a(X) :- d(X).", f"{chance(rng)}::b(X) :- d(X)."]
    known = ["a", "b"]
    for name in "ceg":
        for sign in ["", *rng.choices(["", "\\+", "\\+"], k=rng.randint(1, 3))]:
            body = [rng.choice(["", "\\+ "]) + f"{rng.choice(known)}({rng.choice('XX12')})" for _ in range(2)]
            weight = rng.choice(["", chance(rng) + "::"])
            lines.append(f"{weight}{sign}{name}(X) :- d(X), {', '.join(body[: rng.randint(1, 2)])}.")
        known.append(name)
    lines += [f"evidence({rng.choice(known)}(1), {rng.choice(['true', 'false', 'none'])})."]
    return lines + [f"query({name}(X)) :- d(X)." for name in known]


def graph(rng: random.Random) -> list[str]:
    """Reachability and influence on a graph with cycles, by each kind of recursion."""
    size = rng.randint(3, 5)
    pairs = [(a, b) for a in range(size) for b in range(size)]
    lines = [
        f"{rng.choice(['', *[chance(rng) + '::'] * 4])}e({a},{b})." for a, b in rng.sample(pairs, size + 2)
    ]
    lines.append(rng.choice(["arc(X,Y) :- e(X,Y).", "arc(X,Y) :- e(X,Y) ; e(Y,X)."]))
    step = rng.choice(["arc(X,Z), path(Z,Y)", "path(X,Z), arc(Z,Y)"] + ["path(X,Z), path(Z,Y)"] * (size < 4))
    lines += ["path(X,Y) :- arc(X,Y).", f"path(X,Y) :- {step}."]
    lines += [f"{chance(rng)}::on({rng.randrange(size)}).", f"{chance(rng)}::on(Y) :- on(X), e(X,Y)."]
    lines += [f"cut(X) :- between(0,{size - 1},X), \\+ path(0,X), \\+ on(X)."]
    lines += [f"evidence(path({rng.randrange(size)},1), {rng.choice(['true', 'false', 'none'])})."]
    return lines + ["query(path(0,_)).", "query(on(_)).", "query(cut(_))."]


def timed(rng: random.Random) -> list[str]:
    """Clauses that need their time step from the call, with computed chances."""
    lines = [disjunction(rng, ["s(a,0)", "s(b,0)", "s(c,0)"]) + ".", f"{chance(rng)}::noise(T).", "n(0,0)."]
    back = "T > 0, S is T - 1"
    for state in rng.choices("abc", k=4):
        heads = [f"s({following},T)" for following in rng.sample("abc", 2)]
        extra = rng.choice(["", ", noise(T)", ", \\+ noise(S)", f", \\+ s({rng.choice('abc')},S)"])
        lines.append(f"{disjunction(rng, heads)} :- {back}, s({state},S){extra}.")
    weight = rng.choice(
        ["1 / (T + 2)", "0.5 ** T", "min(0.9, T * 0.2)", "(T mod 3 + 1) / 4", "abs(2 - T) / 8"]
    )
    lines.append(f"P::seen(T) :- s({rng.choice('abc')},T), P is {weight}.")
    lines.append(f"n(T,K) :- {back}, n(S,J), (seen(T), K is J + 1 ; \\+ seen(T), K = J).")
    last = rng.randint(1, 3)
    lines.append(f"evidence(seen({rng.randint(0, last)}), {rng.choice(['true', 'false', 'none'])}).")
    return lines + [f"query(n({last},_)).", f"query(s(_,T)) :- between(0,{last},T)."]


def lists(rng: random.Random) -> list[str]:
    def some() -> str:
        return "[" + ",".join(rng.choices("1234", k=rng.randint(1, 3))) + "]"

    calls = [
        "member(R,L), ok(R)",
        "append(R,_,L), all_ok(R)",
        "append(L,[5],R)",
        "keep(L,R)",
        "keep(L,K), length(K,R)",
        "keep(L,K), sum_list(K,R)",
        "reverse(L,R)",
        "select(X,L,R), ok(X)",
        "nth0(R,L,X), ok(X)",
        "nth1(1,L,R)",
        "last(L,R)",
        "max_list(L,R)",
        "min_list(L,R)",
        "permutation(L,R)",
        "keep(L,K), sort(K,R)",
        "between(1,4,R), \\+ member(R,L)",
        "between(1,4,R), memberchk(R,L)",
        "select_uniform(id,L,R,_)",
        "select_uniform(id,L,_,R)",
        "select_weighted(id,L,L,R,_)",
        "L = [H|_], numlist(1,H,R)",
        "L = [H|T], R = pair(H,T)",
        "f(R,L) = f(H,[H|_])",
    ]
    lines = [
        ":- use_module(library(lists)).",
        f"{chance(rng)}::ok(X).",
        "all_ok([]). all_ok([H|T]) :- ok(H), all_ok(T).",
        "keep([],[]). keep([H|T],[H|K]) :- ok(H), keep(T,K). keep([H|T],K) :- \\+ ok(H), keep(T,K).",
        disjunction(rng, [f"l({some()})", f"l({some()})"]) + ".",
    ]
    lines += [f"q({i},R) :- l(L), {call}." for i, call in enumerate(rng.sample(calls, 5))]
    return lines + [f"evidence(ok(1), {rng.choice(['true', 'false', 'none'])}).", "query(q(_,_))."]


FAMILIES: dict[str, Callable[[random.Random], list[str]]] = {
    family.__name__: family for family in (propositional, relational, inhibited, graph, timed, lists)
}


def generate(family: str, seed: int) -> str:
    return "\n".join(FAMILIES[family](random.Random(f"{family} {seed}"))) + "\n"
