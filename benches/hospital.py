"""The paper's hospital at any size, in four shapes of family tree."""

import random
from array import array
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path

SHAPES = ("families", "polytree", "siblings", "lineage")
UNKNOWN = -1

RULES = r"""
1/20::cancer(X) :- patient(X).
5/19::cancer(X) :- smokes(X).
3/14::cancer(C) :- father(F, C), mother(M, C), cancer(F), \+ cancer(M).
3/14::cancer(C) :- father(F, C), mother(M, C), \+ cancer(F), cancer(M).
3/7::cancer(C) :- father(F, C), mother(M, C), cancer(F), cancer(M).
"""


def risk(smokes: bool, ill_parents: int) -> float:
    """The chance of cancer that RULES give."""
    return 1 - 19 / 20 * (14 / 19 if smokes else 1) * (1 - 3 * ill_parents / 14)


class Hospital:
    """People are numbered from 0, and the same shape and size always give the same people.

    families  small trees of about 3 to 31 people, in which each couple has one child
    polytree  one such tree that holds everybody
    siblings  small trees whose couples have up to four children, which makes loops
    lineage   one line of descent, half as many generations deep as there are people
    """

    def __init__(self, shape: str, size: int) -> None:
        self.random = random.Random(f"{shape} {size}")
        self.fathers, self.mothers, self.is_male = array("i"), array("i"), bytearray()
        while len(self) < size:
            founder = self._add()
            goal = size if shape in ("polytree", "lineage") else founder + self.random.randint(3, 31)
            while len(self) < goal:
                self._extend(
                    len(self) - 1 if shape == "lineage" else self.random.randrange(founder, len(self)), shape
                )
        self.smokes = bytearray(self.random.random() < 0.3 for _ in range(len(self)))
        self.is_ill = self._draw_illness()

    def __len__(self) -> int:
        return len(self.is_male)

    def parents(self, person: int) -> tuple[int, ...]:
        return () if self.fathers[person] == UNKNOWN else (self.fathers[person], self.mothers[person])

    def secrets(self, count: int) -> dict[int, str]:
        """Some people, each with a threshold."""
        draw = random.Random(count)
        return {
            person: draw.choice(("0.27", "0.41", "0.47")) for person in draw.sample(range(len(self)), count)
        }

    def queries(self, count: int, subjects: Iterable[int]) -> list[int]:
        """People to ask about. Every second one is a close relative of a subject, so decisions are real."""
        draw, near, asked = random.Random(0), list(subjects), []
        for turn in range(count):
            person = draw.choice(near) if turn % 2 else draw.randrange(len(self))
            for _ in range(draw.randint(1, 3) * (turn % 2)):
                person = draw.choice([*self.parents(person), *self._children.get(person, ())] or [person])
            asked.append(person)
        return asked

    def tables(self) -> Iterator[tuple[str, str, Iterable[str]]]:
        """Each table's name, columns and rows."""
        people = range(len(self))
        yield "patient", "name", (f"p{person}" for person in people)
        yield "smokes", "name", (f"p{person}" for person in people if self.smokes[person])
        for name, parents in (("father", self.fathers), ("mother", self.mothers)):
            yield (
                name,
                "parent,child",
                (f"p{parent},p{child}" for child, parent in enumerate(parents) if parent != UNKNOWN),
            )
        yield "opted_out", "name", (f"p{person}" for person in people[::2])
        yield "cancer", "name", (f"p{person}" for person in people if self.is_ill[person])

    def write_tables(self, folder: Path) -> None:
        (folder / "tables").mkdir(parents=True, exist_ok=True)
        for name, columns, rows in self.tables():
            with open(folder / "tables" / f"{name}.csv", "w") as file:
                file.write(columns + "\n")
                file.writelines(row + "\n" for row in rows)

    def write_model(self, folder: Path, secrets: dict[int, str] | None) -> Path:
        """A model over the tables in `folder`. Without `secrets`, every second patient is one."""
        public = {name: "" if name == "cancer" else " PUBLIC" for name, _, _ in self.tables()}
        schema = "".join(f"TABLE {name}({columns}){public[name]}.\n" for name, columns, _ in self.tables())
        claims = {f"cancer(p{person})": threshold for person, threshold in (secrets or {}).items()}
        policy = (claims or {"opted_out(X) and cancer(X)": "0.47"}).items()
        commands = "".join(f"SECRET {claim} FOR ALL USERS THRESHOLD {limit}.\n" for claim, limit in policy)
        path = folder / "model.atk"
        path.write_text(f"{schema}DATABASE 'tables'.\n{RULES}\n{commands}")
        return path

    @cached_property
    def _children(self) -> dict[int, list[int]]:
        children: dict[int, list[int]] = {}
        for child in range(len(self)):
            for parent in self.parents(child):
                children.setdefault(parent, []).append(child)
        return children

    def _add(self, is_male: bool | None = None, father: int = UNKNOWN, mother: int = UNKNOWN) -> int:
        self.is_male.append(self.random.getrandbits(1) if is_male is None else is_male)
        self.fathers.append(father)
        self.mothers.append(mother)
        return len(self) - 1

    def _extend(self, person: int, shape: str) -> None:
        """Gives `person` parents, or else a new partner and children."""
        if shape != "lineage" and not self.parents(person) and self.random.getrandbits(1):
            self.fathers[person], self.mothers[person] = self._add(True), self._add(False)
            return
        partner = self._add(not self.is_male[person])
        father, mother = (person, partner) if self.is_male[person] else (partner, person)
        for _ in range(self.random.randint(1, 4) if shape == "siblings" else 1):
            self._add(None, father, mother)

    def _draw_illness(self) -> bytearray:
        undrawn = 2
        is_ill = bytearray([undrawn]) * len(self)
        pending = list(reversed(range(len(self))))
        while pending:
            person = pending.pop()
            earlier = [parent for parent in self.parents(person) if is_ill[parent] == undrawn]
            if earlier:
                pending += [person, *earlier]
            elif is_ill[person] == undrawn:
                ill_parents = sum(is_ill[parent] for parent in self.parents(person))
                is_ill[person] = self.random.random() < risk(bool(self.smokes[person]), ill_parents)
        return is_ill
