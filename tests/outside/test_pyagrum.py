"""Networks go to pyAgrum and come from it with the same marginals, and Graphviz draws them."""

import json
import random
import subprocess
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pyagrum as gum
import pytest
from programs import FAMILIES, atk, generate, marginals, seeds

# pyAgrum reads probabilities as 32-bit floats.
TOLERANCE = 1e-5
EXTENSIONS = {"bif": "bif", "xmlbif": "bifxml", "net": "net", "uai": "uai"}

AWKWARD = r"""
0.2::c(1,'<5'); 0.3::c(1,'Asy/Patch'); 0.1::c(1,table); 0.1::c(1,7); 0.1::c(1,'7'); 0.1::c(1,none).
0.5::n(0); 0.25::n(1); 0.25::n(2).
0.5::node :- c(1,7). 0.4::'zoë "&<\\>"' :- node, n(1). 0.3::'9 lives'. 0.6::''. 1e-9::variable.
0.5::p('a b'). 0.25::p(a_b). 0.1::p(-1.5). 0.2::p([x,f(y)]). sure.
evidence(\+ c(1,table)). CONSTRAINT node or p(a_b) or n(0).
query(c(_,_)). query(n(_)). query(node). query('zoë "&<\\>"'). query('9 lives'). query('').
query(variable). query(p(_)). query(sure). query(p(never)).
"""


def export(model: Path, form: str) -> Path:
    out = model.with_suffix("." + EXTENSIONS.get(form, form))
    done = atk("compile", model, "-o", out, "--format", form)
    assert done.returncode == 0, done.stderr
    return out


def reverse_parents(uai: Path) -> None:
    """pyAgrum has the first parent of a UAI table changing fastest, where the format has the last."""
    lines = uai.read_text().split("\n")
    for at in range(4, 4 + int(lines[3])):
        size, *parents, child = lines[at].split()
        lines[at] = " ".join([size, *reversed(parents), child])
    uai.write_text("\n".join(lines))


def posteriors(network: Any, evidence: dict[Any, Any]) -> Any:
    inference = gum.LazyPropagation(network)
    inference.setEvidence(evidence)
    inference.makeInference()
    return inference.posterior


def check_exports(model: Path) -> bool:
    """Whether the model could be compared: it cannot if its evidence is impossible."""
    expected = marginals(model)
    if expected is None:
        return False
    chart = json.loads(export(model, "json").read_text())
    numbers = {node["name"]: number for number, node in enumerate(chart["nodes"])}
    states = {node["name"]: node["states"] for node in chart["nodes"]}
    for form in EXTENSIONS:
        path, evidence = export(model, form), chart["evidence"]
        if form == "uai":
            reverse_parents(path)
            pairs = [int(word) for word in Path(f"{path}.evid").read_text().split()[1:]] if evidence else []
            evidence = dict(zip(pairs[::2], pairs[1::2], strict=True))
        network = gum.loadBN(str(path))
        if form != "uai":
            assert {name: list(network.variable(name).labels()) for name in network.names()} == states
        posterior = posteriors(network, evidence)
        for atom, probability in expected.items():
            place = chart["atoms"][atom.removeprefix("\\+")]
            node = numbers[place["node"]] if form == "uai" else place["node"]
            found = posterior(node).tolist()[states[place["node"]].index(place["state"])]
            found = 1 - found if atom.startswith("\\+") else found
            assert found == pytest.approx(probability, abs=TOLERANCE), (
                f"{atom} in {form}:\n{model.read_text()}"
            )
    return True


@pytest.mark.parametrize("family", FAMILIES)
def test_exported_programs(family: str, tmp_path: Path) -> None:
    model, compared = tmp_path / "model.pl", 0
    for seed in seeds(12):
        model.write_text(generate(family, seed))
        compared += check_exports(model)
    assert compared >= len(seeds(12)) // 2


def test_awkward_names_and_evidence(tmp_path: Path) -> None:
    model = tmp_path / "model.atk"
    model.write_text(AWKWARD, encoding="utf-8")
    assert check_exports(model)


def test_graphviz_shows_atoms_as_they_are_written(tmp_path: Path) -> None:
    model = tmp_path / "model.atk"
    model.write_text(AWKWARD, encoding="utf-8")
    svg = subprocess.run(["dot", "-Tsvg", export(model, "dot")], capture_output=True, check=True)
    shown = {element.text for element in ElementTree.fromstring(svg.stdout).findall(".//{*}text")}
    assert set(marginals(model) or ["no atom"]) <= shown


def random_network(seed: int) -> Any:
    rng, network = random.Random(seed), gum.BayesNet()
    for node in range(rng.randint(2, 9)):
        size = rng.randint(2, 4)
        network.add(gum.LabelizedVariable(f"v{node}", "", [f"s{state}" for state in range(size)]))
        for parent in rng.sample(range(node), min(node, rng.randint(0, 3))):
            network.addArc(parent, node)
        table = network.cpt(node)
        rows = [
            [rng.choice([0, 1, 3, 7]) for _ in range(size - 1)] + [2]
            for _ in range(table.domainSize() // size)
        ]
        table.fillWith([weight / sum(row) for row in rows for weight in row])
    return network


def by_atom(network: Any, posterior: Any) -> dict[str, float]:
    return {
        f"{name}(s{state})": probability
        for name in network.names()
        for state, probability in enumerate(posterior(name).tolist())
    }


def test_imported_uai_networks(tmp_path: Path) -> None:
    path, model = tmp_path / "network.uai", tmp_path / "model.atk"
    for seed in seeds(15):
        network = random_network(seed)
        gum.saveBN(network, str(path))
        assert atk("import", path, "-o", model).returncode == 0
        expected = by_atom(network, posteriors(network, {}))
        assert marginals(model) == pytest.approx(expected, abs=TOLERANCE), f"seed {seed}"


def test_imported_markov_networks(tmp_path: Path) -> None:
    path, model = tmp_path / "network.uai", tmp_path / "model.atk"
    for seed in seeds(10):
        rng, field = random.Random(seed), gum.MarkovRandomField()
        names = [f"v{node}" for node in range(4)]
        for name in names:
            field.add(gum.LabelizedVariable(name, "", rng.randint(2, 4)))
        for scope in (rng.sample(names[:3], 3), rng.sample(names[2:], 2)):
            factor = field.addFactor(scope)
            factor.fillWith([rng.randint(1, 9) for _ in range(factor.domainSize())])
        gum.saveMRF(field, str(path))
        assert atk("import", path, "-o", model).returncode == 0

        inference = gum.ShaferShenoyMRFInference(field)
        inference.makeInference()
        found = {atom: p for atom, p in (marginals(model) or {}).items() if atom.startswith("v")}
        assert found == pytest.approx(by_atom(field, inference.posterior), abs=TOLERANCE), f"seed {seed}"


@pytest.mark.parametrize("form", ["bif", "xmlbif", "net", "xdsl"])
def test_imported_networks(form: str, tmp_path: Path) -> None:
    path, model = tmp_path / f"network.{EXTENSIONS.get(form, form)}", tmp_path / "model.atk"
    for seed in seeds(15):
        network = random_network(seed)
        gum.saveBN(network, str(path))
        said = atk("import", path, "-o", model).stderr
        is_reordered = form == "xdsl" and any(len(network.parents(node)) > 1 for node in network.nodes())
        assert "pyAgrum's order" in said if is_reordered else said == ""
        expected = by_atom(network, posteriors(network, {}))
        assert marginals(model) == pytest.approx(expected, abs=TOLERANCE), f"seed {seed}"
        assert {
            node["name"] for node in json.loads(export(model, "json").read_text())["nodes"]
        } == network.names()


@pytest.mark.parametrize("is_empirical", [False, True])
def test_interval_states_in_hugin_files(is_empirical: bool, tmp_path: Path) -> None:
    size = gum.DiscretizedVariable("size", "", [-1, 1.5, 3, 10])
    size.setEmpirical(is_empirical)
    network = gum.BayesNet()
    network.add(size)
    network.cpt("size").fillWith([0.5, 0.125, 0.375])
    gum.saveBN(network, str(tmp_path / "network.net"))

    expected = {f"size('{label}')": p for label, p in zip(size.labels(), [0.5, 0.125, 0.375], strict=True)}
    assert marginals(tmp_path / "network.net") == pytest.approx(expected)
