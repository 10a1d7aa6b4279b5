"""Many networks, or the points of a sweep, as Prefect tasks on threads or on Dask."""

import os
from collections.abc import Callable, Sequence
from typing import Any, Final, TypeVar

from prefect import Task, flow
from prefect.states import Completed, Failed
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from safetystock.flows.errors import OrchestrationError
from safetystock.flows.orchestration.outcome import Outcome, attempt
from safetystock.flows.orchestration.server import ended_tasks
from safetystock.flows.prefect_flows import TASKS, as_task, run_flow
from safetystock.flows.sweep_setting import Point, SweepResult, plan_point, sweep_network
from safetystock.tasks.runs.interruption import interrupted
from safetystock.tasks.runs.request import Request
from safetystock.tasks.support.progress import progress

T = TypeVar("T")

CONNECT_SECONDS: Final = 10

_plan_point = as_task(plan_point, "plan_point")
# Its steps are retried, so the whole is not.
_plan_network = as_task(run_flow, "plan_network").with_options(retries=0)


def networks_flow(requests: Sequence[Request], dask: str | None, workers: int | None) -> tuple[Outcome, ...]:
    def plan_all() -> tuple[Outcome, ...]:
        return _each(_plan_network, [(request.network, request) for request in requests])

    return _as_flow("safetystock-networks", plan_all, lambda outcomes: outcomes, dask, workers)


def sweep_flow(
    request: Request, setting: str, values: list[Any], dask: str | None, workers: int | None
) -> SweepResult:
    def plan_points(points: Sequence[Point]) -> tuple[Outcome, ...]:
        return _each(_plan_point, [(point.label, point) for point in points])

    def sweep() -> SweepResult:
        return sweep_network(request, setting, values, TASKS, plan_points)

    return _as_flow("safetystock-sweep", sweep, lambda result: result.points, dask, workers)


def _each(work: Task[..., Any], arguments: Sequence[tuple[str, object]]) -> tuple[Outcome, ...]:
    futures = [(label, work.submit(argument)) for label, argument in arguments]
    try:
        outcomes = tuple(attempt(label, future.result) for label, future in futures)
    except BaseException:
        interrupted.set()
        raise
    done = zip(futures, outcomes, strict=True)
    ended_tasks.update(future.task_run_id for (_, future), outcome in done if outcome.result)
    return outcomes


def _as_flow(
    name: str,
    action: Callable[[], T],
    outcomes_of: Callable[[T], Sequence[Outcome]],
    dask: str | None,
    workers: int | None,
) -> T:
    """The flow run counts as failed if any part did, and the caller still gets the other parts."""
    results: list[T] = []

    @flow(name=name, task_runner=_task_runner(dask, workers or os.cpu_count() or 1), persist_result=False)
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


def _task_runner(dask: str | None, workers: int) -> TaskRunner[Any]:
    if dask is None:
        return ThreadPoolTaskRunner(max_workers=workers)
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError as error:
        raise OrchestrationError(
            "Dask is not installed. Install safetystock with its `dask` extra."
        ) from error
    if dask != "local":
        _require_scheduler(dask)
        return DaskTaskRunner(address=dask)
    cluster = {"n_workers": workers, "threads_per_worker": 1, "host": "127.0.0.1"}
    return DaskTaskRunner(
        cluster_kwargs={
            **cluster,
            "dashboard_address": "127.0.0.1:0",
            "worker_dashboard_address": "127.0.0.1:0",
        }
    )


def _require_scheduler(address: str) -> None:
    import distributed

    connect: Any = distributed.Client
    parse: Any = distributed.comm.addressing.get_address_host_port
    try:
        # A client that is given a malformed address hangs as it closes.
        parse(address)
        with connect(address, timeout=CONNECT_SECONDS, set_as_default=False) as client:
            if not client.nthreads():
                progress.warning(f"The Dask scheduler at {address} has no workers yet. Waiting for one.")
    except (OSError, ValueError) as error:
        raise OrchestrationError(
            f"No Dask scheduler answers at {address}. Give tcp://HOST:PORT, or use --dask local."
        ) from error
