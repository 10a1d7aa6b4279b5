"""The pipeline as Prefect sees it: seven tasks, and the flows for a run on demand, resumed or on schedule.

Users' deployments store this module's path as their entry point, so it must keep its name.
"""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from datetime import UTC, date, datetime
from functools import partial
from pathlib import Path
from typing import Any, Final

from prefect import Flow, Task, flow
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import FlowRun, State, TaskRun
from prefect.context import TaskRunContext
from prefect.runtime import flow_run
from prefect.states import Completed

from safetystock.flows.orchestration import journal
from safetystock.flows.orchestration.alerts import alert, reported_run, reporting_failure
from safetystock.flows.orchestration.schedule_mark import ScheduleMark
from safetystock.flows.orchestration.server import ended_tasks
from safetystock.flows.orchestration.ui_artifacts import (
    current_flow_run,
    introduce_in_prefect,
    send_progress_to_prefect,
    show_in_prefect,
)
from safetystock.flows.pipeline import STEPS, advance, through_steps
from safetystock.tasks.runs.request import Request
from safetystock.tasks.runs.result import RunResult
from safetystock.tasks.runs.resuming import reopened_run
from safetystock.tasks.runs.start import opened_run
from safetystock.tasks.support.files import RETRY_DELAYS_SECONDS, may_pass


def _worth_retrying(_task: Task[..., Any], _run: TaskRun, state: State[Any]) -> bool:
    return isinstance(state.data, BaseException) and may_pass(state.data)


def _note_end() -> None:
    if context := TaskRunContext.get():
        ended_tasks.add(context.task_run.id)


def as_task(function: Callable[[Any], Any], name: str) -> Task[..., Any]:
    # In place of Prefect's hooks, which would each put two lines in the log.
    def noted(run: Any) -> Any:
        try:
            return function(run)
        finally:
            _note_end()

    noted.__qualname__ = name  # Prefect tells tasks apart by this
    # No caching: Prefect's policies miss changed files, and the run's folder is the only result.
    return Task(
        noted,
        name=name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_DELAYS_SECONDS),
        retry_delay_seconds=list(RETRY_DELAYS_SECONDS),
        retry_condition_fn=_worth_retrying,
    )


TASKS: Final = tuple(
    as_task(partial(advance, step), step.work.__name__).with_options(description=step.work.__doc__)
    for step in STEPS
)
send_progress_to_prefect()


def _plan(request: Request) -> RunResult:
    with opened_run(replace(request, flow_run=current_flow_run())) as run:
        introduce_in_prefect(run)
        return through_steps(run, TASKS)


def _final_state(result: RunResult) -> State[RunResult]:
    show_in_prefect(result)
    summary = f"{result.network}: {result.total_cost:,.0f} a year, {result.status}, in {result.run_dir}"
    return Completed(
        name="Held" if result.held else "Completed", message=" ".join([summary, *result.held]), data=result
    )


def _name_before_settings_are_read() -> str:
    given = flow_run.parameters
    return Request.of(given["folder"], given["out"]).network


@flow(name="safetystock", flow_run_name=_name_before_settings_are_read, persist_result=False)
def on_demand(
    folder: str,
    out: str,
    overrides: dict[str, Any],
    config: str | None,
    guard: bool,
    tables: dict[str, str] | None = None,
    night: date | None = None,
) -> State[RunResult]:
    return _final_state(
        _plan(replace(Request.of(folder, out, overrides, config, guard, tables), night=night))
    )


@flow(name="safetystock-resume", persist_result=False)
def resumed(run_dir: str) -> State[RunResult]:
    with reopened_run(Path(run_dir), current_flow_run()) as run:
        introduce_in_prefect(run)
        result = through_steps(run, TASKS)
    return _final_state(result)


def run_flow(request: Request, definition: Flow[..., Any] = on_demand) -> RunResult:
    config = str(request.config) if request.config else None
    tables = {table: str(path) for table, path in request.tables.items()}
    result: Any = definition(
        str(request.folder),
        str(request.out),
        dict(request.overrides),
        config,
        request.guard,
        tables,
        request.night,
    )
    assert isinstance(result, RunResult)
    return result


def _network_of(run: FlowRun) -> str:
    return Request.of(run.parameters["folder"], run.parameters["out"]).network


def _report_crash(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    reason = state.message or "The process was killed."
    journal.write_line(_network_of(flow_run), "failed", reason)
    alert(_network_of(flow_run), "failed", [reason])


def _report_stop(flow: Flow[..., Any], flow_run: FlowRun, state: State[Any]) -> None:
    journal.write_line(_network_of(flow_run), "stopped", "The run was cancelled.")


@flow(
    name="safetystock-nightly",
    flow_run_name=_name_before_settings_are_read,
    persist_result=False,
    on_crashed=[_report_crash],
    on_cancellation=[_report_stop],
)
def nightly(folder: str, out: str, config: str | None = None) -> State[Any]:
    """Plan a network with the guard on, unless a run that began after this one was due has done so."""
    request = Request.of(folder, out, config=config, guard=True)
    mark = ScheduleMark(request.history)
    with ExitStack() as stack:
        stack.enter_context(journal.writing_trouble(request.network))
        with reporting_failure([request]):
            stack.enter_context(mark.locked())
            due = flow_run.scheduled_start_time
            # A second attempt is someone's "Retry" in the UI, and is wanted.
            if flow_run.run_count <= 1 and mark.covers(due):
                message = (
                    f"A later run has made up for the one due at {due.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}."
                )
                journal.write_line(request.network, "skipped", message)
                return Completed(name="Skipped", message=message)
        with mark.moving_to(datetime.now(UTC)):
            result = reported_run(request, partial(_plan, request))
        journal.write_result(result)
        return _final_state(result)
