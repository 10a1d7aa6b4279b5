"""Imports run flows → tasks → solver, and every folder of the source is in the package."""

import ast
import tomllib

import networkx as nx
import pytest

from safetystock.flows.pipeline import STEPS
from tests.networks import ROOT

FORBIDDEN = {
    "solver": ("safetystock.tasks", "safetystock.flows", "prefect", "pandas", "pyarrow"),
    "tasks": ("safetystock.flows", "prefect"),
}


# Each folder imports only from those before it. The solver's single files, its data types, come before all.
FOLDERS = {
    "solver": "optimiser structure demand simulation orders levels placement fitting forecasting "
    "allocation scorecard analysis api",
    "tasks": "support schema extracts config fetching runs network successors sites drivers demand stock "
    "parts plans orders report exports scorecard audit calm analysis backtest scenarios",
}


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", FORBIDDEN)
def test_imports_run_one_way(layer):
    found = [(path.name, name) for path in (ROOT / layer).rglob("*.py") for name in imports(path)]
    assert len(found) > 100
    assert [(file, name) for file, name in found if name.startswith(FORBIDDEN[layer])] == []


@pytest.mark.parametrize("layer", FOLDERS)
def test_folders_keep_their_order(layer):
    order = FOLDERS[layer].split()
    assert set(order) == {path.parent.name for path in (ROOT / layer).glob("*/__init__.py")}
    own_files = -1 if layer == "solver" else len(order)

    def place(name):
        return order.index(name) if name in order else own_files

    backwards = [
        (str(path.relative_to(ROOT)), name)
        for path in (ROOT / layer).rglob("*.py")
        for name in imports(path)
        if name.startswith(f"safetystock.{layer}.") and path != ROOT / layer / "__init__.py"
        if place(name.split(".")[2]) > place(path.relative_to(ROOT / layer).parts[0])
    ]
    assert backwards == []


def test_no_modules_import_each_other_in_a_circle():
    paths = [path for layer in ("flows", "tasks", "solver") for path in (ROOT / layer).rglob("*.py")]
    names = {".".join(["safetystock", *path.relative_to(ROOT).with_suffix("").parts]): path for path in paths}
    pairs = ((name, other) for name, path in names.items() for other in imports(path))
    graph = nx.DiGraph((name, other if other in names else other.rpartition(".")[0]) for name, other in pairs)
    assert graph.has_edge("safetystock.flows.api", "safetystock.flows.prefect_flows")
    assert list(nx.simple_cycles(graph)) == []


def test_tasks_shows_the_steps_and_folders_only():
    assert {path.stem for path in (ROOT / "tasks").glob("[!_]*.py")} == {step.work.__name__ for step in STEPS}


def test_every_subpackage_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {path.parent for layer in ("flows", "tasks", "solver") for path in (ROOT / layer).rglob("*.py")}
    assert {".".join(["safetystock", *folder.relative_to(ROOT).parts]) for folder in folders} <= set(listed)
