"""Networks that pgmpy saves are imported with the marginals that pgmpy gives them."""

import math
import random
from pathlib import Path
from typing import Any

import pytest
from pgmpy import readwrite
from pgmpy.factors.discrete import TabularCPD
from pgmpy.inference import VariableElimination
from pgmpy.models import DiscreteBayesianNetwork
from programs import atk, marginals, seeds

WRITERS = {"uai": "UAIWriter", "bif": "BIFWriter", "xml": "XMLBIFWriter", "net": "NETWriter"}


def random_network(seed: int) -> Any:
    rng, network = random.Random(seed), DiscreteBayesianNetwork()
    # UAI has no names, and pgmpy numbers the variables by their sizes.
    sizes = {f"v{at}": size for at, size in enumerate(sorted(rng.choices([2, 3, 4], k=rng.randint(2, 7))))}
    states = {name: [f"s{state}" for state in range(size)] for name, size in sizes.items()}
    names = rng.sample(list(sizes), len(sizes))

    for at, name in enumerate(names):
        parents = rng.sample(names[:at], min(at, rng.randint(0, 3)))
        network.add_node(name)
        network.add_edges_from((parent, name) for parent in parents)

        rows = [random_row(rng, sizes[name]) for _ in range(math.prod(sizes[p] for p in parents))]
        columns = [list(column) for column in zip(*rows, strict=True)]
        family = {member: states[member] for member in [name, *parents]}
        network.add_cpds(TabularCPD(name, sizes[name], columns, parents, [sizes[p] for p in parents], family))
    return network


def random_row(rng: random.Random, size: int) -> list[float]:
    cuts = [0, *sorted(rng.choices(range(101), k=size - 1)), 100]
    return [(cuts[at + 1] - cuts[at]) / 100 for at in range(size)]


@pytest.mark.parametrize("extension", WRITERS)
def test_imported_networks(extension: str, tmp_path: Path) -> None:
    path, model = tmp_path / f"network.{extension}", tmp_path / "model.atk"
    for seed in seeds(15):
        network = random_network(seed)
        getattr(readwrite, WRITERS[extension])(network).write(str(path))
        done = atk("import", path, "-o", model)
        assert done.returncode == 0, done.stderr

        inference = VariableElimination(network)
        expected = {
            f"{name}(s{state})": probability
            for name in network.nodes
            for state, probability in enumerate(inference.query([name], show_progress=False).values)
        }
        assert marginals(model) == pytest.approx(expected, abs=1e-9), f"seed {seed}"
