"""The pipeline as Prefect sees it: seven tasks, a flow for a run on demand, and one for the schedule."""

from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Final

from prefect import Flow, Task, flow
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import FlowRun, State, TaskRun
from prefect.logging.handlers import APILogHandler
from prefect.runtime import flow_run
from prefect.states import Completed

from safetystock.flows.alerts import alert
from safetystock.flows.api import request_for
from safetystock.flows.pipeline import STEPS, Steps, plan_network
from safetystock.flows.prefect_artifacts import show_in_prefect
from safetystock.flows.schedule_mark import ScheduleMark
from safetystock.flows.server import ended_tasks
from safetystock.tasks.files import RETRY_DELAYS_SECONDS, may_pass
from safetystock.tasks.progress import progress
from safetystock.tasks.runs.result import RunResult
from safetystock.tasks.runs.start import Request


def _worth_retrying(_task: Task[..., Any], _run: TaskRun, state: State[Any]) -> bool:
    return isinstance(state.data, BaseException) and may_pass(state.data)


def _note_end(_task: Task[..., Any], run: TaskRun, _state: State[Any]) -> None:
    ended_tasks.add(run.id)


def as_task(function: Callable[..., Any]) -> Task[..., Any]:
    # No caching: Prefect's policies miss changed files, and the run's folder is the only result.
    return Task(
        function,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_DELAYS_SECONDS),
        retry_delay_seconds=list(RETRY_DELAYS_SECONDS),
        retry_condition_fn=_worth_retrying,
        on_completion=[_note_end],
        on_failure=[_note_end],
    )


TASKS: Final[Steps] = tuple(as_task(step) for step in STEPS)


def _plan(request: Request) -> State[RunResult]:
    result = plan_network(request, TASKS)
    show_in_prefect(result)
    summary = f"{result.network}: {result.total_cost:,.0f} a year, {result.status}, in {result.run_dir}"
    return Completed(
        name="Held" if result.held else "Completed", message=" ".join([summary, *result.held]), data=result
    )


@flow(name="safetystock", persist_result=False)
def on_demand(
    folder: str, out: str, overrides: dict[str, Any], config: str | None, guard: bool
) -> State[RunResult]:
    return _plan(request_for(folder, out, overrides, config, guard))


def run_flow(request: Request) -> RunResult:
    config = str(request.config) if request.config else None
    result: Any = on_demand(
        str(request.folder), str(request.out), dict(request.overrides), config, request.guard
    )
    assert isinstance(result, RunResult)
    return result


def _alert_crash(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    alert(Path(flow_run.parameters["folder"]).name, "failed", [state.message or "The process was killed."])


@flow(name="safetystock-nightly", persist_result=False, on_crashed=[_alert_crash])
def nightly(folder: str, out: str, config: str | None = None) -> State[Any]:
    """Plan a network with the guard on, unless a run that began after this one was due has done so."""
    request = request_for(folder, out, config=config, guard=True)
    mark = ScheduleMark(request.history)
    handler = APILogHandler()
    progress.addHandler(handler)
    progress.setLevel("INFO")
    try:
        with mark.locked():
            if mark.covers(flow_run.scheduled_start_time):
                return Completed(name="Skipped", message="A later run has caught up with this one.")
            with mark.moving_to(datetime.now(UTC)):
                return _plan(request)
    finally:
        progress.removeHandler(handler)
