"""Every artifact, in the order in which it is written."""

from typing import Final

from safetystock.tasks.schema.artifacts import (
    analyses,
    backtest,
    closures,
    costs,
    demand,
    drivers,
    lineage,
    manual_levels,
    orders,
    published,
    scenarios,
    scorecard,
    solver_files,
    stock,
    structure,
)
from safetystock.tasks.schema.definition import Artifact
from safetystock.tasks.support.errors import Fault, InputError

GROUPS: Final = {
    module: [value for value in vars(module).values() if isinstance(value, Artifact)]
    for module in (
        structure,
        costs,
        closures,
        demand,
        drivers,
        solver_files,
        published,
        stock,
        orders,
        manual_levels,
        analyses,
        scorecard,
        lineage,
        backtest,
        scenarios,
    )
}
ARTIFACTS: Final = {artifact.name: artifact for group in GROUPS.values() for artifact in group}
_OF_SOME_COMMANDS: Final = (published.SWEEP, analyses.SIMULATION, *GROUPS[backtest], *GROUPS[scenarios])
OF_EVERY_RUN: Final = [name for name, artifact in ARTIFACTS.items() if artifact not in _OF_SOME_COMMANDS]


def artifact_named(name: str) -> Artifact:
    try:
        return ARTIFACTS[name.removesuffix(".parquet")]
    except KeyError:
        remedy = f"Choose from: {', '.join(ARTIFACTS)}."
        raise InputError(Fault("There is no such artifact.", remedy, value=name)) from None
