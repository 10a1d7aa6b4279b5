"""The seven steps, listed once. Prefect runs each as a task; `--direct` calls them as they are."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Final, TypeAlias

from safetystock.tasks.build_gbom import build_gbom
from safetystock.tasks.collect_cost_and_time import collect_cost_and_time
from safetystock.tasks.fit_demand import fit_demand
from safetystock.tasks.publish import publish
from safetystock.tasks.run_dynamic_programme import run_dynamic_programme
from safetystock.tasks.run_spanning_tree import run_spanning_tree
from safetystock.tasks.runs.request import Request
from safetystock.tasks.runs.result import RunResult, result_of
from safetystock.tasks.runs.run import PipelineStep, Run, Step
from safetystock.tasks.runs.start import opened_run
from safetystock.tasks.support.files import retrying
from safetystock.tasks.write_solver_inputs import write_solver_inputs

Steps: TypeAlias = Sequence[Callable[[Run], None]]

_IN_ORDER: Final[dict[Callable[[Step], None], str]] = {
    build_gbom: "Build the bill of materials",
    collect_cost_and_time: "Collect cost and time",
    fit_demand: "Fit demand",
    write_solver_inputs: "Write the solver's inputs",
    run_spanning_tree: "Run the spanning tree",
    run_dynamic_programme: "Run the dynamic programme",
    publish: "Publish",
}
STEPS: Final = tuple(PipelineStep(*step, n, len(_IN_ORDER)) for n, step in enumerate(_IN_ORDER.items(), 1))


def steps_before(work: Callable[[Step], None]) -> int:
    return list(_IN_ORDER).index(work)


def _retried(step: PipelineStep, run: Run) -> None:
    retrying(partial(step, run))


DIRECT_STEPS: Final[Steps] = tuple(partial(_retried, step) for step in STEPS)


def plan_network(request: Request, steps: Steps = DIRECT_STEPS) -> RunResult:
    with opened_run(request) as run:
        for step in steps:
            step(run)
        return result_of(run.folder)
