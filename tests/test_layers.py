"""Imports run flows → tasks → solver, and every folder of the source is in the package."""

import ast
import tomllib

import pytest

from tests.networks import ROOT

FORBIDDEN = {
    "solver": ("safetystock.tasks", "safetystock.flows", "prefect", "pandas", "pyarrow"),
    "tasks": ("safetystock.flows", "prefect"),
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


def test_every_subpackage_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    folders = {path.parent for layer in ("flows", "tasks", "solver") for path in (ROOT / layer).rglob("*.py")}
    assert {".".join(["safetystock", *folder.relative_to(ROOT).parts]) for folder in folders} <= set(listed)
