"""Classic ProbLog benchmarks, as programs that both ProbLog and atk accept."""

import itertools
import random
from collections.abc import Iterable


def smokers(size: int) -> str:
    """Friends who influence each other, on a graph grown by preferential attachment."""
    draw = random.Random(size)
    friendships = [(0, 1)]
    for newcomer in range(2, size):
        known = {draw.choice(draw.choice(friendships)) for _ in range(2)}
        friendships += [(person, newcomer) for person in sorted(known)]
    facts = [f"person({person})." for person in range(size)]
    facts += [f"friend({a}, {b})." for pair in friendships for a, b in (pair, pair[::-1])]
    return (
        "\n".join(facts)
        + f"""
        0.3::smokes(P) :- person(P).
        0.2::smokes(P) :- friend(P, Other), smokes(Other).
        0.4::asthma(P) :- smokes(P).
        evidence(asthma({size - 1})).
        query(smokes(_))."""
    )


def _routes(links: Iterable[tuple[int, ...]], goal: int) -> str:
    return (
        "\n".join(f"0.5::link({a}, {b})." for a, b in links)
        + f"""
        route(From, To) :- link(From, To).
        route(From, To) :- link(From, Via), route(Via, To).
        query(route(0, {goal}))."""
    )


def grid(size: int) -> str:
    """From one corner to the other, by unreliable links that go right, down and diagonally."""
    moves = itertools.product(range(size), range(size), ((0, 1), (1, 0), (1, 1)))
    inside = ((row, column, row + down, column + right) for row, column, (down, right) in moves)
    return _routes(
        ((a * size + b, c * size + d) for a, b, c, d in inside if c < size and d < size), size**2 - 1
    )


def clique(size: int) -> str:
    """Between two nodes of a complete graph of unreliable links."""
    return _routes(itertools.permutations(range(size), 2), size - 1)


def hmm(size: int) -> str:
    """A hidden Markov model with an observation at each step."""
    draw = random.Random(size)
    sightings = (
        f"evidence(umbrella({day}), {('false', 'true')[draw.getrandbits(1)]})." for day in range(size)
    )
    return (
        "\n".join(sightings)
        + rf"""
        0.5::rain(0).
        0.7::rain(Day) :- Day > 0, Eve is Day - 1, rain(Eve).
        0.2::rain(Day) :- Day > 0, Eve is Day - 1, \+ rain(Eve).
        0.9::umbrella(Day) :- rain(Day).
        0.1::umbrella(Day) :- \+ rain(Day).
        query(rain(0)).
        query(rain({size}))."""
    )
