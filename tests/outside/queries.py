"""Seeded random tables, and typed queries over them that have one right answer.

Values are small and divisors are guarded, so no query fails. Floats are multiples of a quarter, so their
sums are exact in any order. Where one of several equal values is picked, `numeric` has a fixed scale.
"""

import random
import re
from dataclasses import dataclass

# A letter for each type, and the name of the column that each table has of it.
TYPES = {
    "i": "int",
    "l": "bigint",
    "n": "numeric(8, 2)",
    "f": "float8",
    "s": "text",
    "b": "boolean",
    "d": "date",
    "t": "timestamp",
    "v": "interval",
}
VALUES = {
    "i": ["0", "1", "2", "3", "-4", "7"],
    "l": ["0", "1", "2", "-3", "12"],
    "n": ["0", "1", "2.5", "-0.05", "19.99", "3"],
    "f": ["0", "1", "0.25", "-2.5", "3"],
    "s": ["''", "'a'", "'Ab'", "'ab c'", "' b '", "'é%'", "'o''k'", "'12'", "'a_b,c'"],
    "b": ["true", "false"],
    "d": ["'2024-02-29'", "'2023-12-31'", "'2024-01-01'", "'2021-01-03'", "'1969-07-20'"],
    "t": ["'2024-01-01'", "'2024-01-31 23:59:59.5'", "'2023-06-15 12:30'", "'1969-12-31 06:00:01'"],
    "v": ["'1 day'", "'1 mon'", "'-3 hours'", "'1 year 2 days 00:00:01'", "'40 days'"],
}
STORED = "ilnfsbdt"
PUBLIC, PRIVATE = ["one", "two"], "some_of_one"

# `{i}` stands for an expression of the type `i`, `{x}` for one of a type that is picked once for the
# form, `{r}` for one of the type that the form gives, and `{a|b}` for either text.
FORMS = {
    "i": """({i} {+|-} {i}); ({i} % 9 * 3); ({i} {/|%} nullif({i}, 0)); (- {i}); abs({i}); length({s});
        position({s} IN {s}); {b}::int; ({d} - {d}); ({n} % 100)::int; ({f} / 4)::int; ascii({s});
        ({i} {&|#} {i}); gcd({i}, {i}); width_bucket({n}, 0, 10, 4); regexp_count({s}, {'a*'|'[b-k]'});
        cardinality(string_to_array({s}, {' '|','})); array_position(ARRAY[{i}, {i}, {i}], {i});
        num_nulls({x}, {s})""",
    "l": "({l} {+|-} {i}); ({l} % 9 * {i}); ({l} / nullif({i}, 0)); {i}::bigint; mod({l}, 5)",
    "n": """({n} {+|-|*} {n}); ({n} {+|*} {i}); ({n} {/|%} nullif({n}, 0)); ({l} / 3.0); {i}::numeric;
        {round|trunc}({n}, {0|1|3|-1}); {ceil|floor|abs|sign|round|trim_scale}({n}); {f}::numeric;
        sqrt(abs({n})); ln(abs({n}) + 1); power({n} % 5, {2|3}); ({n} % 100)::numeric(6, 1);
        extract({year|month|day|dow|doy|week|quarter|isoyear|epoch} FROM {d});
        extract({hour|minute|second|isodow|decade|milliseconds} FROM {t});
        extract({epoch|day|hour|month|year} FROM {v})""",
    "f": """({f} {+|-} {f}); ({f} * ({i} % 4)); ({f} / 2); {round|floor|ceil|abs|trunc}({f}); {i}::float8;
        date_part({'year'|'month'|'hour'}, {t}); sign({i})""",
    "s": """({s} || {s}); ({s} || {i}); {upper|lower|initcap|reverse|trim|ltrim|md5|quote_literal}({s});
        {left|right}({s}, {i}); substr({s}, {i}); substring({s} FROM {i} FOR 2); replace({s}, {s}, {s});
        {lpad|rpad}({s}, {i} % 9, {s}); split_part({s}, {s}, {1|2|-1}); translate({s}, {s}, {s});
        concat({s}, {i}, {b}, {d}); concat_ws('-', {n}, {t}, {s}); {i}::text; {n}::text; {t}::text;
        {v}::text; {b}::text; btrim({s}, {s}); format('%s=%L', {s}, {i}); {s}::varchar(2)::text;
        regexp_replace({s}, {'[ab]'|'\\s+'|'b*'|'^.'}, {'_'|'<\\&>'}{|, 'g'|, 'gi'});
        substring({s} FROM {'[a-z]+'|'(.) '}); array_to_string(regexp_split_to_array({s}, {' '|''|'b*'}), '/');
        to_char({t}, {'YYYY-MM-DD HH24:MI:SS'|'FMMonth FMDD, YY'|'Dy Mon HH12 am'|'IYYY-IW Q W DDD'});
        to_char({n}, '{|FM}{|S}{999|990|0000|9,999|$9G999|9}{|.99|.0|D09|.90}');
        to_char({n}, '{|FM}{99|90|099}{|.9|.00}{MI|PR|S|%}'); to_char({i}, '{|FM}{09|99.9}');
        array_to_string((ARRAY[{s}, {s}, {s}])[{i}:{i}], ',', '?')""",
    "b": """({x} {=|<>|<|<=|>|>=} {x}); ({x} {=|<} {x}); ({i} {=|<} {n}); ({l} {=|>} {f}); ({d} {=|<=} {t});
        ({x} IS {|NOT} NULL); ({x} IS {|NOT} DISTINCT FROM {x}); ({x} {|NOT} BETWEEN {x} AND {x});
        ({x} {|NOT} IN ({x}, {x}, {x})); ({b} {AND|OR} {b}); (NOT {b}); ({b} IS {|NOT} {TRUE|FALSE});
        ({s} {|NOT} {LIKE|ILIKE} {'a%'|'%b%'|'_'|'%\\%'|'%\\_%'}); ({s} {~|~*|!~} {'^a'|'b$'|'\\d'});
        ({s} {|NOT} LIKE {ANY|ALL} (ARRAY['a%', {s}])); ({x} {=|<} {ANY|ALL} (ARRAY[{x}, {x}]));
        (({i}, {s}) {=|<|>=|<>} ({i}, {s})); (({t}, {t}) OVERLAPS ({t}, {v})); starts_with({s}, {s})""",
    "d": "({d} {+|-} {i} % 400); {t}::date; make_date(2020, 1 + abs({i}) % 12, 28); to_date({d}::text, 'YYYY-MM-DD')",
    "t": """({t} {+|-} {v}); ({d} + {v}); {d}::timestamp; {t}::timestamp(0);
        date_trunc({'year'|'quarter'|'month'|'week'|'day'|'hour'|'second'}, {t})""",
    "v": """({t} - {t}); age({t}, {t}); ({v} {+|-} {v}); ({v} * ({i} % 4)); ({v} / {2|7}); (- {v});
        {justify_hours|justify_days|justify_interval}({v}); make_interval(days => {i} % 99, mins => {i});
        date_trunc({'day'|'hour'|'year'}, {v})""",
}
ANY_TYPE = """coalesce({r}, {r}); nullif({r}, {r}); {greatest|least}({r}, {r});
    CASE WHEN {b} THEN {r} ELSE {r} END; CASE {x} WHEN {x} THEN {r} WHEN {x} THEN {r} END"""
AGGREGATES = {
    "i": "{min|max|bit_or}({i})",
    "l": "count(*); count({|DISTINCT} {x}); sum({|DISTINCT} {i}); count(DISTINCT ({i}, {s})); max({l})",
    "n": "sum({l}); {sum|avg|min|variance|stddev_pop}({n}); avg({|DISTINCT} {i})",
    "f": "{sum|min|max}({f}); percentile_cont({0.5|0.25}) WITHIN GROUP (ORDER BY {i})",
    "s": "{min|max}({s}); mode() WITHIN GROUP (ORDER BY {s}); string_agg({s}, ',' ORDER BY {all})",
    "b": "{bool_and|bool_or}({b})",
    "d": "{min|max}({d}); percentile_disc(0.5) WITHIN GROUP (ORDER BY {d} DESC)",
    "t": "{min|max}({t})",
}
EDGES = "{UNBOUNDED PRECEDING|2 PRECEDING|CURRENT ROW} AND {CURRENT ROW|1 FOLLOWING|UNBOUNDED FOLLOWING}"
PEERS = "OVER ({|PARTITION BY {x}} ORDER BY {i} {|DESC} {|NULLS FIRST}"
TOTAL = "OVER ({|PARTITION BY {x}} ORDER BY {all}"
WINDOWS = {
    "l": f"{{rank|dense_rank}}() {PEERS}); row_number() {TOTAL}); count({{x}}) {PEERS} RANGE BETWEEN {EDGES})",
    "n": f"{{sum|avg}}({{n}}) {TOTAL} ROWS BETWEEN {EDGES}); sum({{l}}) {PEERS} GROUPS BETWEEN {EDGES})",
    "i": f"ntile(3) {TOTAL}); {{lag|lead}}({{i}}, {{1|2|-1}}, {{i}}) {TOTAL})",
    "s": f"{{first_value|last_value|min|max}}({{s}}) {TOTAL} ROWS BETWEEN {EDGES})",
}


@dataclass
class Column:
    name: str
    type: str


def tables(rng: random.Random) -> str:
    """The statements that make and fill the tables."""
    columns = ", ".join(f"{letter} {TYPES[letter]}" for letter in STORED)

    def row() -> str:
        return "(" + ", ".join(rng.choice([*VALUES[letter], "NULL"]) for letter in STORED) + ")"

    statements = []
    for table, count in zip(PUBLIC, (9, 40), strict=True):
        rows = [row() for _ in range(count)]
        statements.append(f"CREATE TABLE {table} ({columns})")
        statements.append(f"INSERT INTO {table} VALUES {', '.join([*rows, rows[0]])}")
    statements.append(f"CREATE TABLE {PRIVATE} AS SELECT DISTINCT * FROM one WHERE i IS DISTINCT FROM 1")
    return "; ".join(statements)


def model(url: str) -> str:
    """No user has a secret, so each route is taken and nothing is denied."""
    columns, variables = ", ".join(STORED), ", ".join(STORED.upper())
    lines = [f"TABLE {table}({columns}) PUBLIC." for table in PUBLIC]
    lines += [f"TABLE {PRIVATE}({columns}).", f"0.5::{PRIVATE}({variables}) :- one({variables})."]
    return "\n".join([*lines, f"DATABASE '{url}'."])


class Writer:
    def __init__(self, rng: random.Random) -> None:
        self.rng, self.aliases = rng, 0

    def statement(self) -> str:
        rng = self.rng
        if rng.random() < 0.3:
            source, scope = self.table(0)
            values = [self.value(rng.choice(list(TYPES)), scope, 3) for _ in range(2)]
            return f"SELECT {', '.join(values)} FROM {source}"

        types = rng.choices(STORED, k=rng.randint(1, 3))
        return self.query(types, [], 2) + rng.choice(["", self.order(len(types))])

    def fill(self, forms: str, type: str, scope: list[Column], depth: int, fixed: bool = False) -> str:
        """One of the forms, with its holes filled."""
        rng = self.rng
        form = rng.choice(forms.split(";")).strip()
        while choice := re.search(r"\{((?:[^{}]|\{\w+\})*\|(?:[^{}]|\{\w+\})*)\}", form):
            form = form[: choice.start()] + rng.choice(choice[1].split("|")) + form[choice.end() :]

        letters = {"r": type, "x": rng.choice(STORED)}

        def hole(found: re.Match[str]) -> str:
            if found[1] == "all":
                return ", ".join(column.name for column in scope)
            letter = letters.get(found[1], found[1])
            return self.key(letter, scope, depth) if fixed else self.value(letter, scope, depth)

        return re.sub(r"\{(\w|all)\}", hole, form)

    def value(self, type: str, scope: list[Column], depth: int) -> str:
        rng = self.rng
        kind = rng.random()
        if depth > 0 and kind < 0.7:
            return self.fill(FORMS[type] if kind < 0.6 else ANY_TYPE, type, scope, depth - 1)

        columns = [column.name for column in scope if column.type == type]
        if columns and rng.random() < 0.8:
            return rng.choice(columns)
        return f"({rng.choice([*VALUES[type] * 2, 'NULL'])})::{TYPES[type]}"

    def key(self, type: str, scope: list[Column], depth: int) -> str:
        """A value that is spelt as all that are equal to it are."""
        value = self.value(type, scope, depth)
        return f"round({value}, 2)" if type == "n" and value[0] != "t" else value

    def condition(self, scope: list[Column], depth: int) -> str:
        rng, type = self.rng, self.rng.choice(STORED)
        if depth == 0 or rng.random() < 0.6:
            return self.value("b", scope, 2)

        inner = self.query([type], scope, depth - 1)
        value = self.value(type, scope, 1)
        tests = ["EXISTS", "NOT EXISTS", *(f"{value} {test}" for test in ("IN", "NOT IN", "< ANY", ">= ALL"))]
        first = f"{value} <= (SELECT c0 FROM ({inner}) {self.alias()} ORDER BY 1 LIMIT 1)"
        return rng.choice([*(f"{test} ({inner})" for test in tests), first])

    def alias(self) -> str:
        self.aliases += 1
        return f"t{self.aliases}"

    def table(self, depth: int, outer: list[Column] | None = None) -> tuple[str, list[Column]]:
        rng, alias = self.rng, self.alias()
        if depth > 0 and rng.random() < 0.3:
            types = ["i", *rng.choices(STORED, k=2)]
            inner = self.query(types, outer or [], depth - 1) + rng.choice(["", "", self.order(3)])
            columns = [Column(f"{alias}.c{at}", type) for at, type in enumerate(types)]
            return f"{'LATERAL ' if outer else ''}({inner}) {alias}", columns

        name = rng.choice(["one", "one", PRIVATE, *(["two"] if depth != 1 else [])])
        return f"{name} {alias}", [Column(f"{alias}.{letter}", letter) for letter in STORED]

    def source(self, outer: list[Column], depth: int) -> tuple[str, list[Column]]:
        """FROM and WHERE, and the columns that they offer."""
        rng = self.rng
        text, scope = self.table(depth)

        for _ in range(rng.choice([0, 0, 1, 1, 2]) if depth > 0 else 0):
            kind = rng.choice(["", "", "LEFT", "LEFT", "RIGHT", "FULL"])
            is_lateral = kind in ("", "LEFT") and rng.random() < 0.3
            other, columns = self.table(depth, scope if is_lateral else None)

            type, shifts = rng.choice("iiilns"), ["", "", " + 1", "::numeric"]
            sides = [
                rng.choice([it.name for it in side if it.type == "i"]) + rng.choice(shifts)
                if type == "i" or kind == "FULL"
                else self.value(type, side, 1)
                for side in (scope, columns)
            ]
            scope = scope + columns
            more = f" AND {self.value('b', scope, 1)}" if rng.random() < 0.3 else ""
            text += f" {kind} JOIN {other} ON {sides[0]} = {sides[1]}{more}"

        if rng.random() < 0.6:
            text += f" WHERE {self.condition(scope + outer, depth)}"
        return text, scope

    def select(self, types: list[str], outer: list[Column], depth: int) -> str:
        rng = self.rng
        source, scope = self.source(outer, depth)
        kind, tail = rng.random(), ""

        if kind < 0.35:
            keys = {at: self.grouped(types[at], scope) for at in range(len(types)) if rng.random() < 0.5}
            values = [keys.get(at) or self.aggregate(type, scope) for at, type in enumerate(types)]
            if keys:
                form = rng.choice(["{}", "{}", "{}", "ROLLUP ({})", "CUBE ({})", "GROUPING SETS ({}, ())"])
                tail = " GROUP BY " + form.format(", ".join(keys.values()))
            if rng.random() < 0.2:
                tail += f" HAVING {self.aggregate('l', scope)} > 1"
        elif kind < 0.5:
            # Equal rows may swap their places, so one column at most depends on those.
            values = [self.key(type, scope, 1) for type in types]
            if types[0] in WINDOWS:
                values[0] = self.scaled(types[0], self.fill(WINDOWS[types[0]], types[0], scope, 0, True))
        else:
            values = [self.key(type, scope + outer, 1) for type in types]

        items = ", ".join(f"{value} AS c{at}" for at, value in enumerate(values))
        return f"SELECT {rng.choice(['', '', '', 'DISTINCT '])}{items} FROM {source}{tail}"

    def grouped(self, type: str, scope: list[Column]) -> str:
        return f"CASE WHEN {scope[0].name} IS NOT NULL THEN {self.key(type, scope, 1)} END"

    def aggregate(self, type: str, scope: list[Column]) -> str:
        call = self.fill(AGGREGATES[type], type, scope, 1, True)
        if self.rng.random() < 0.2:
            call += f" FILTER (WHERE {self.value('b', scope, 1)})"
        return self.scaled(type, call)

    def scaled(self, type: str, value: str) -> str:
        return f"round({value}, 12)" if type == "n" else value

    def query(self, types: list[str], outer: list[Column], depth: int) -> str:
        rng, kind = self.rng, self.rng.random()
        first = self.select(types, outer, depth)
        if kind < 0.1:
            name = self.alias()
            return f"WITH {name} AS ({first}) SELECT * FROM (TABLE {name} UNION ALL TABLE {name}) twice"
        if kind < 0.3 and "n" not in types:
            operator = rng.choice(["UNION", "INTERSECT", "EXCEPT"]) + rng.choice(["", " ALL"])
            return f"{first} {operator} {self.select(types, outer, depth)}"
        return first

    def order(self, width: int) -> str:
        rng = self.rng
        ways = ["", " DESC", " NULLS FIRST", " DESC NULLS LAST"]
        keys = [f"{at + 1}{rng.choice(ways)}" for at in rng.sample(range(width), width)]
        return f" ORDER BY {', '.join(keys)}" + rng.choice(["", " LIMIT 1", " LIMIT 5", " LIMIT 3 OFFSET 2"])
