"""The seven steps, listed once. Prefect runs each as a task; `--direct` calls them as they are."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Final, TypeAlias

from safetystock.flows.run_handle import OpenRun, for_steps
from safetystock.tasks.build_gbom import build_gbom
from safetystock.tasks.collect_cost_and_time import collect_cost_and_time
from safetystock.tasks.exports.publication import publish_if_due
from safetystock.tasks.fit_demand import fit_demand
from safetystock.tasks.publish import publish
from safetystock.tasks.run_dynamic_programme import run_dynamic_programme
from safetystock.tasks.run_spanning_tree import run_spanning_tree
from safetystock.tasks.runs.manifest import read_manifest
from safetystock.tasks.runs.request import Request
from safetystock.tasks.runs.result import RunResult, result_of
from safetystock.tasks.runs.run import PipelineStep, Run, Step
from safetystock.tasks.runs.start import opened_run
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.files import retrying
from safetystock.tasks.support.progress import progress
from safetystock.tasks.write_solver_inputs import write_solver_inputs

Steps: TypeAlias = Sequence[Callable[[OpenRun], Any]]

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


def advance(step: PipelineStep, run: OpenRun) -> Any:
    """Do a step unless it is finished. It returns the run for the next step, and the last one the result."""
    finished = len(read_manifest(run.run_dir).finished_steps)
    if finished < step.number - 1:
        message = f"{step.work.__name__} cannot come before {STEPS[finished].work.__name__} has finished."
        raise InputError(Fault(message, "Call the seven tasks in order.", str(run.run_dir)))
    if finished < step.number:
        step(for_steps(run))
    elif not for_steps(run).quiet:
        progress.info(f"{step.heading}finished earlier")
    if step.number < step.of:
        return run
    # Last of all: until then the earlier run stays the latest, whatever happens.
    publish_if_due(run.run_dir)
    return result_of(run.run_dir)


def _retried(step: PipelineStep, run: OpenRun) -> Any:
    return retrying(partial(advance, step, run))


DIRECT_STEPS: Final[Steps] = tuple(partial(_retried, step) for step in STEPS)


def through_steps(run: Run, steps: Steps = DIRECT_STEPS) -> RunResult:
    handle = OpenRun(run)
    *_, result = (step(handle) for step in steps)
    assert isinstance(result, RunResult)
    return result


def plan_network(request: Request) -> RunResult:
    with opened_run(request) as run:
        return through_steps(run)
