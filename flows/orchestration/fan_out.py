"""Many networks, a sweep's points, or one network's parts, as Prefect tasks on threads or on Dask."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any, TypeVar

from prefect import Task, flow
from prefect.states import Completed, Failed

from safetystock.flows.backfill_nights import BackfillResult, backfill_nights
from safetystock.flows.compare_scenarios import CompareResult, compare_scenarios
from safetystock.flows.orchestration.outcome import Outcome, attempt
from safetystock.flows.orchestration.server import ended_tasks
from safetystock.flows.orchestration.task_runners import result_of, task_runner, threads_of_cluster
from safetystock.flows.orchestration.ui_artifacts import current_flow_run
from safetystock.flows.prefect_flows import TASKS, as_task, on_demand, run_flow
from safetystock.flows.sweep_setting import Point, SweepResult, plan_point, sweep_network
from safetystock.tasks.config.scenarios import Scenario
from safetystock.tasks.runs.request import Request
from safetystock.tasks.runs.result import RunResult
from safetystock.tasks.support.interruption import interrupted
from safetystock.tasks.support.wording import first_few
from safetystock.tasks.support.workers import Workers, cores, on_one_core, using

T = TypeVar("T")


def _do(job: Callable[[], T]) -> T:
    with on_one_core():
        return job()


_work_on_part = as_task(_do, "work_on_part")
_plan_point = as_task(plan_point, "plan_point")
# Its steps are retried, so the whole is not.
_plan_network = as_task(run_flow, "plan_network").with_options(retries=0)


def networks_flow(requests: Sequence[Request], dask: str | None, workers: int | None) -> tuple[Outcome, ...]:
    def plan_all() -> tuple[Outcome, ...]:
        return _each(_plan_network, [(request.network, request) for request in requests])

    title = first_few([request.network for request in requests], 3)
    return _as_flow("safetystock-networks", title, plan_all, lambda outcomes: outcomes, dask, workers)


def backfill_flow(
    request: Request, nights: Sequence[date], plan: Callable[[Request], RunResult]
) -> BackfillResult:
    """Each night is a subflow."""
    title = f"{request.network} {nights[0]} to {nights[-1]}"
    action = partial(backfill_nights, request, nights, plan)
    return _as_flow("safetystock-backfill", title, action, lambda result: result.runs, None, 1)


def parts_flow(request: Request, dask: str, workers: int | None) -> RunResult:
    """The seven tasks run here, and hand their parts to Dask as tasks of their own."""

    def submit(job: Callable[[], Any]) -> Callable[[], Any]:
        return partial(result_of, _work_on_part.submit(job))

    runner = task_runner(dask, workers or cores())
    with using(Workers(workers, submit, threads_of_cluster)):
        return run_flow(request, on_demand.with_options(task_runner=runner))


def sweep_flow(
    request: Request, setting: str, values: list[Any], dask: str | None, workers: int | None
) -> SweepResult:
    def sweep() -> SweepResult:
        return sweep_network(
            replace(request, flow_run=current_flow_run()), setting, values, TASKS, _plan_points
        )

    title = f"{request.network} over {setting}"
    return _as_flow("safetystock-sweep", title, sweep, lambda result: result.points, dask, workers)


def compare_flow(
    request: Request, scenarios: Sequence[Scenario], dask: str | None, workers: int | None
) -> CompareResult:
    def compare() -> CompareResult:
        own = replace(request, flow_run=current_flow_run())
        return compare_scenarios(own, scenarios, TASKS, _plan_points)

    title = f"{request.network} in its scenarios"
    return _as_flow("safetystock-compare", title, compare, lambda result: result.points, dask, workers)


def _plan_points(points: Sequence[Point]) -> tuple[Outcome, ...]:
    return _each(_plan_point, [(point.label, point) for point in points])


def _each(work: Task[..., Any], arguments: Sequence[tuple[str, object]]) -> tuple[Outcome, ...]:
    futures = [
        (label, work.with_options(task_run_name=_as_is(label)).submit(argument))
        for label, argument in arguments
    ]
    try:
        outcomes = tuple(attempt(label, partial(result_of, future)) for label, future in futures)
    except BaseException:
        interrupted.set()
        raise
    done = zip(futures, outcomes, strict=True)
    ended_tasks.update(future.task_run_id for (_, future), outcome in done if outcome.result)
    return outcomes


def _as_is(name: str) -> str:
    """Prefect takes a run's name for a template."""
    return name.replace("{", "{{").replace("}", "}}")


def _as_flow(
    name: str,
    title: str,
    action: Callable[[], T],
    outcomes_of: Callable[[T], Sequence[Outcome]],
    dask: str | None,
    workers: int | None,
) -> T:
    """The flow run counts as failed if any part did, and the caller still gets the other parts."""
    results: list[T] = []

    @flow(
        name=name,
        flow_run_name=_as_is(title),
        task_runner=task_runner(dask, workers or cores()),
        persist_result=False,
    )
    def fan_out() -> Any:
        results.append(action())
        failed = [outcome.label for outcome in outcomes_of(results[0]) if outcome.error]
        return Failed(message=f"Failed: {', '.join(failed)}") if failed else Completed()

    try:
        state = fan_out(return_state=True)
    finally:
        interrupted.clear()  # the task runner has waited for its threads
    if not results:
        state.result()
    return results[0]
