"""Every artifact, in the order in which it is written."""

from typing import Final

from safetystock.tasks.artifacts import analyses, costs, demand, published, solver_files, structure
from safetystock.tasks.artifacts.definition import Artifact
from safetystock.tasks.errors import Fault, InputError

_DEFINED: Final = [
    value
    for module in (structure, costs, demand, solver_files, published, analyses)
    for value in vars(module).values()
    if isinstance(value, Artifact)
]
ARTIFACTS: Final = {
    artifact.name: artifact for artifact in sorted(_DEFINED, key=lambda one: (one.step is None, one.step))
}


def artifact_named(name: str) -> Artifact:
    try:
        return ARTIFACTS[name.removesuffix(".parquet")]
    except KeyError:
        remedy = f"Choose from: {', '.join(ARTIFACTS)}."
        raise InputError(Fault("There is no such artifact.", remedy, value=name)) from None
