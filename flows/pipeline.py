"""The seven steps, wired once. Prefect runs each as a task; `--direct` calls them as they are."""

from collections.abc import Callable, Sequence
from typing import Final, TypeAlias

from safetystock.flows.alerts import alerting
from safetystock.tasks.build_gbom import build_gbom
from safetystock.tasks.collect_cost_and_time import collect_cost_and_time
from safetystock.tasks.fit_demand import fit_demand
from safetystock.tasks.publish import publish
from safetystock.tasks.run_dynamic_programme import run_dynamic_programme
from safetystock.tasks.run_spanning_tree import run_spanning_tree
from safetystock.tasks.runs.result import RunResult, result_of
from safetystock.tasks.runs.run import Run
from safetystock.tasks.runs.start import Request, opened_run
from safetystock.tasks.write_solver_inputs import write_solver_inputs

Steps: TypeAlias = Sequence[Callable[[Run], None]]

STEPS: Final[Steps] = (
    build_gbom,
    collect_cost_and_time,
    fit_demand,
    write_solver_inputs,
    run_spanning_tree,
    run_dynamic_programme,
    publish,
)


def plan_network(request: Request, steps: Steps = STEPS) -> RunResult:
    with alerting(request) as report, opened_run(request) as run:
        for step in steps:
            step(run)
        return report(result_of(run.folder))
