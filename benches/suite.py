"""The benchmarks of the guard and of inference. Each prints a table, and fails if a peer disagrees."""

import argparse
import functools
import random
import statistics
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import analytics
import classics
import driver
import learning
import noise
import peers
import tables
import versions
import workloads
from driver import Repl
from hospital import SHAPES, Hospital

import check
import lsp
import server

Rows = Iterator[tuple[object, ...]]
SCRATCH = tempfile.TemporaryDirectory()
ROUNDS = 3


def show(seconds: float) -> str:
    unit, scale = next(
        pair for pair in (("s", 1), ("ms", 1e3), ("µs", 1e6)) if seconds * pair[1] >= 1 or pair[1] == 1e6
    )
    return f"{seconds * scale:.3g} {unit}"


def versus(ours: float, theirs: float | None) -> str:
    return (
        "no result" if theirs is None else f"{show(theirs)} ({theirs / ours:,.{int(theirs < 10 * ours)}f}×)"
    )


@functools.cache
def hospital(shape: str, size: int) -> tuple[Hospital, Path]:
    people, folder = Hospital(shape, size), Path(SCRATCH.name, f"{shape}-{size}")
    people.write_tables(folder)
    return people, folder


def asking(people: list[int]) -> list[str]:
    return [f"cancer(p{person})" for person in people]


def measure(model: Path, queries: list[str], rounds: int = ROUNDS) -> tuple[float, float, float, list[bool]]:
    """The median set-up time and decision time of fresh processes, their memory, and the decisions."""
    setups, decisions = [], []
    for _ in range(rounds):
        with Repl(model) as repl:
            megabytes = repl.peak_megabytes()
            decision, replies = repl.send(queries)
            setups.append(repl.setup)
            decisions.append(decision)
    return statistics.median(setups), statistics.median(decisions), megabytes, driver.permits(replies)


def played(
    peer: str, people: Hospital, queries: list[int], permits: list[bool], limit: int
) -> peers.Played | None:
    result = peers.within(limit, peers.play, peer, people, people.secrets(100), queries[:100], 8)
    if result and result.permits != permits[: len(result.permits)]:
        raise SystemExit(f"{peer} and atk decide differently")
    return result


def decisions(_: argparse.Namespace) -> Rows:
    """A decision: 10,000 patients, 100 secrets"""
    yield "Shape", "atk", "pyAgrum", "ProbLog"
    for shape in SHAPES:
        people, folder = hospital(shape, 10_000)
        queries = people.queries(2_000, people.secrets(100))
        _setup, ours, _memory, permits = measure(
            people.write_model(folder, people.secrets(100)), asking(queries)
        )
        theirs = [played(peer, people, queries, permits, 40) for peer in ("pyAgrum", "ProbLog")]
        yield shape, show(ours), *(versus(ours, peer.decision if peer else None) for peer in theirs)


def setup(options: argparse.Namespace) -> Rows:
    """Set-up and memory: 100 secrets"""
    yield "Shape", "Patients", "Set-up", "Memory", "A decision", "From .atkb", "ProbLog's set-up"
    curves: dict[str, list[tuple[int, float, float, float]]] = {}
    for shape in SHAPES:
        for size in (10_000, 100_000, 1_000_000, 10_000_000)[
            : 4 if options.huge and shape == "families" else 3
        ]:
            people, folder = hospital(shape, size)
            model = people.write_model(folder, people.secrets(100))
            queries = people.queries(2_000, people.secrets(100))
            ours, decision, megabytes, permits = measure(
                model, asking(queries), 1 if size > 1_000_000 else ROUNDS
            )
            curves.setdefault(shape, []).append((size, ours, megabytes, decision))
            stored, peer = "", ""
            if size in (100_000, 1_000_000):
                subprocess.run(
                    [driver.ATK, "compile", model, "-o", folder / "model.atkb"],
                    check=True,
                    capture_output=True,
                )
                opened = measure(folder / "model.atkb", asking(queries))[0]
                stored = f"{show(opened)} ({ours / opened:.1f}×)"
            if (shape, size) == ("families", 100_000):
                theirs = played("ProbLog", people, queries, permits, 90)
                peer = versus(ours, theirs.setup if theirs else None)
            if size >= 100_000:
                yield shape, f"{size:,}", show(ours), f"{megabytes:,.0f} MB", show(decision), stored, peer
    if options.plot:
        plot(curves, options.plot)


def plot(curves: dict[str, list[tuple[int, float, float, float]]], path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.2), layout="constrained")
    titles = (("Set-up (s)", 1), ("Memory (MB)", 1), ("A decision (µs)", 1e6))
    for column, (axes, (title, scale)) in enumerate(zip(figure.subplots(1, 3), titles, strict=True), 1):
        for shape, points in curves.items():
            axes.plot(
                [point[0] for point in points], [point[column] * scale for point in points], "o-", label=shape
            )
        axes.set(
            title=title,
            xlabel="patients",
            xscale="log",
            **({"yscale": "log"} if scale == 1 else {"ylim": (0, None)}),
        )
        axes.grid(alpha=0.3)
    figure.axes[0].legend()
    figure.savefig(path, dpi=110)


def dense(_: argparse.Namespace) -> Rows:
    """A decision with every second patient secret"""
    yield "Shape", "100,000 patients", "1,000,000 patients", "Ratio"
    for shape in ("polytree", "lineage"):
        times = []
        for size in (100_000, 1_000_000):
            people, folder = hospital(shape, size)
            queries = asking(people.queries(10_000, range(0, len(people), 2)))
            times.append(measure(people.write_model(folder, None), queries)[1])
        yield shape, *map(show, times), f"{times[1] / times[0]:.2f}"


def history(_: argparse.Namespace) -> Rows:
    """A decision after 100,000 answers: 1,000,000 patients, 100 secrets"""
    yield "Shape", "The first 5,000", "5,000 more, afterwards", "Ratio"
    for shape in SHAPES:
        people, folder = hospital(shape, 1_000_000)
        queries = asking(people.queries(10_000, people.secrets(100)))
        with Repl(people.write_model(folder, people.secrets(100))) as repl:
            first = repl.send(queries[:5_000])[0]
            repl.send([":user another"])
            answers = sum(
                driver.permits(repl.send(asking(random.Random(1).sample(range(len(people)), 101_000)))[1])
            )
            later = repl.send(queries[:5_000])[0]
        assert answers >= 100_000
        yield shape, show(first), show(later), f"{later / first:.2f}"


def users(_: argparse.Namespace) -> Rows:
    """10,000 users with 100 answers each: 100,000 patients"""
    yield "Shape", "Memory in all", "A decision"
    for shape in SHAPES:
        people, folder = hospital(shape, 100_000)
        draw, lines = random.Random(1), []
        for user in range(10_000):
            lines += [f":user u{user}", *asking(draw.sample(range(len(people)), 101))]
        with Repl(people.write_model(folder, people.secrets(100))) as repl:
            decision, replies = repl.send(lines)
            assert sum(b"permit" in reply for reply in replies) >= 1_000_000
            yield shape, f"{repl.peak_megabytes():,.0f} MB", show(decision)


def ties(_: argparse.Namespace) -> Rows:
    """A threshold of 9/20 that is hit exactly: a polytree of 1,000,000 patients"""
    people, folder = hospital("polytree", 1_000_000)
    # A smoker with a healthy father: an ill mother would make the risk exactly 9/20.
    fit = [
        who
        for who in range(len(people))
        if people.smokes[who] and people.parents(who) and not people.is_ill[people.fathers[who]]
    ]
    subjects = random.Random(1).sample(fit, 100)
    yield "Threshold", "A decision", "Denied, of 100"
    for threshold in ("9/20", "0.451"):
        with Repl(people.write_model(folder, dict.fromkeys(subjects, threshold))) as repl:
            repl.send(f":observe cancer(p{people.fathers[who]})" for who in subjects)
            decision, replies = repl.send([f":try cancer(p{people.mothers[who]})" for who in subjects] * 10)
        yield threshold, show(decision), driver.permits(replies[:100]).count(False)


def formulas(_: argparse.Namespace) -> Rows:
    """Formulas and sets: 100,000 patients, 100 secrets"""
    wide = ("exists X: cancer(X)", "cancer(X) and not opted_out(X)")
    yield "Shape", "Five patients", "The next query", *(f"`{query}`" for query in wide)
    for shape in SHAPES:
        people, folder = hospital(shape, 100_000)
        asked = asking(people.queries(100, people.secrets(100)))
        with Repl(people.write_model(folder, people.secrets(100))) as repl:
            five, following = [], []
            for at in range(0, len(asked), 5):
                repl.send([f":user u{at}"])
                five.append(repl.send(["({} and {}) or ({} iff {}) or {}".format(*asked[at : at + 5])])[0])
                following.append(repl.send([asked[at]])[0])
            whole = []
            for query in wide:
                repl.send([f":user '{query}'"])
                elapsed, replies = repl.send([query])
                whole.append(f"{show(elapsed)}, {'permit' if driver.permits(replies)[0] else 'deny'}")
        yield shape, show(statistics.mean(five)), show(statistics.mean(following)), *whole


def programs(_: argparse.Namespace) -> Rows:
    """Classic ProbLog programs, as whole processes"""
    yield "Program", "atk run", "problog -k sdd"
    sizes = {
        classics.smokers: (8, 12, 15),
        classics.grid: (5, 6, 7),
        classics.clique: (6,),
        classics.hmm: (100_000,),
    }
    for write, size in ((family, size) for family in sizes for size in sizes[family]):
        path = Path(SCRATCH.name, "program.pl")
        path.write_text(write(size))
        ours, _inference, probabilities = driver.run(path)
        start, theirs = time.perf_counter(), None
        try:
            lines = subprocess.run(
                ["problog", path, "-k", "sdd"], capture_output=True, text=True, timeout=30, check=True
            ).stdout
            theirs = time.perf_counter() - start
            for atom, value in (line.rsplit(":", 1) for line in lines.splitlines()):
                if abs(probabilities[atom.strip()] - float(value)) > 1e-7:
                    raise SystemExit(f"ProbLog and atk differ on {atom}")
        except subprocess.TimeoutExpired:
            pass
        yield f"{write.__name__} {size:,}", show(ours), versus(ours, theirs)


def networks(options: argparse.Namespace) -> Rows:
    """All marginals of each .bif in the folders given as --networks"""
    yield "Network", "atk's inference", "pyAgrum's", "All of `atk run`", "pyAgrum's load and inference"
    ratios = []
    for path in network_files(options, "*.bif"):
        whole, ours, probabilities = driver.run(path)
        if not (solved := peers.within(60, peers.all_marginals, path)):
            yield path.stem, show(ours), "no result", show(whole), "no result"
            continue
        load, theirs, marginals = solved
        expected = sorted(chance for marginal in marginals for chance in marginal)
        if any(abs(a - b) > 1e-5 for a, b in zip(sorted(probabilities.values()), expected, strict=True)):
            raise SystemExit(f"pyAgrum and atk differ on {path.name}")
        ratios.append((theirs / ours, (load + theirs) / whole))
        yield path.stem, show(ours), versus(ours, theirs), show(whole), versus(whole, load + theirs)
    if ratios:
        means = [f"{statistics.geometric_mean(column):.1f}×" for column in zip(*ratios, strict=True)]
        yield "Geometric mean", "", means[0], "", means[1]


def hard(options: argparse.Namespace) -> Rows:
    """All marginals of each .uai in those folders, with its evidence, and of 17 smokers"""
    yield "Network", "All of `atk run`"
    smokers = Path(SCRATCH.name, "smokers 17.pl")
    smokers.write_text(classics.smokers(17).replace("evidence(asthma(16)).", ""))
    for path in [*network_files(options, "*.uai"), smokers]:
        yield path.stem, show(driver.run(path, rounds=1)[0])


def network_files(options: argparse.Namespace, pattern: str) -> list[Path]:
    return [path for folder in options.networks for path in sorted(folder.glob(pattern))]


def long(_: argparse.Namespace) -> Rows:
    """One user asks 3,000 single rows, counts of five and `EXISTS` of three: 1,000 patients, 100 secrets"""
    yield "Shape", "Seed", "In all", "The slowest", "Memory", "Permitted", "Over a threshold", "Out of budget"
    for shape, seed in (("families", 1), ("families", 2), ("families", 3), ("siblings", 1)):
        people, folder = hospital(shape, 1_000)
        model = people.write_model(folder, people.secrets(100))
        yield shape, seed, *workloads.long_use(people, model, 3_000, seed)


def tied(_: argparse.Namespace) -> Rows:
    """The query after counts of five: one tree of 100,000 patients, 100 secrets"""
    yield "Shape", "After one count", "After three"
    for shape in ("polytree", "lineage"):
        people, folder = hospital(shape, 100_000)
        model = people.write_model(folder, people.secrets(100))
        yield shape, *(show(workloads.after_ties(people, model, ties)) for ties in (1, 3))


def wide(_: argparse.Namespace) -> Rows:
    """Wide answers to one user after another: 100,000 patients, and only the analyst has no secrets"""
    yield "User", "Queries", "Decisions", "The slowest", "Memory in all"
    yield from workloads.wide_answers(*hospital("families", 100_000))


def counts(_: argparse.Namespace) -> Rows:
    """An exact count of 10,000 independent rows"""
    yield "Secret", "The count", "A single row afterwards"
    yield from workloads.wide_counts(Path(SCRATCH.name), 10_000)


def editing(_: argparse.Namespace) -> Rows:
    """From an edit to its diagnostics, in the language server"""
    return lsp.rows()


def checking(_: argparse.Namespace) -> Rows:
    """`atk check`, as a whole process"""
    return check.rows()


def serving(_: argparse.Namespace) -> Rows:
    """Durable decisions: 100,000 patients, 16 clients on loopback. It needs PostgreSQL installed"""
    return server.rows()


def aggregates(_: argparse.Namespace) -> Rows:
    """Public aggregates and joins over 1,000,000 rows. It needs PostgreSQL installed"""
    return analytics.rows(analytics.fill_sales)


def tpch(_: argparse.Namespace) -> Rows:
    """The queries of TPC-H at scale 0.1, over PUBLIC tables. It needs PostgreSQL installed"""
    return analytics.rows(analytics.fill_tpch)


def wide_table(_: argparse.Namespace) -> Rows:
    """Setting up one CSV file of 15 columns, one of them private with a belief"""
    return tables.rows()


def noisy(_: argparse.Namespace) -> Rows:
    """Noisy counts, at equal epsilon"""
    return noise.rows()


def learn(_: argparse.Namespace) -> Rows:
    """Learning rates, with a hidden cause"""
    return learning.rows()


def reloads(_: argparse.Namespace) -> Rows:
    """Changing data: 1,000,000 patients, 1% changed a day, 30 days, 100 users"""
    return versions.rows()


BENCHMARKS: list[Callable[[argparse.Namespace], Rows]] = [
    decisions,
    setup,
    dense,
    history,
    users,
    ties,
    formulas,
    long,
    tied,
    wide,
    counts,
    programs,
    networks,
    hard,
    checking,
    serving,
    aggregates,
    tpch,
    wide_table,
    noisy,
    learn,
    reloads,
    editing,
]


def main() -> None:
    names = [benchmark.__name__ for benchmark in BENCHMARKS]
    parser = argparse.ArgumentParser(prog="benches/run", description=__doc__)
    parser.add_argument("only", nargs="*", metavar="NAME", help=f"any of {', '.join(names)}; by default, all")
    parser.add_argument("--huge", action="store_true", help="also set up 10,000,000 patients")
    parser.add_argument(
        "--networks", type=Path, action="append", default=[], metavar="FOLDER", help="of .bif or .uai files"
    )
    parser.add_argument("--plot", type=Path, metavar="FILE", help="draw cost against size")
    options = parser.parse_args()
    if unknown := set(options.only) - set(names):
        parser.error(f"there is no benchmark {unknown.pop()}")
    for benchmark in (benchmark for benchmark in BENCHMARKS if benchmark.__name__ in (options.only or names)):
        print(f"\n### {benchmark.__doc__}\n")
        for number, row in enumerate(benchmark(options)):
            print(
                "| " + " | ".join(map(str, row)) + " |" + ("\n" + "|---" * len(row) + "|") * (number == 0),
                flush=True,
            )


if __name__ == "__main__":
    main()
