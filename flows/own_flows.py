"""For a user's own Prefect flow: a run to open, and the seven tasks that take it."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any

import pandas as pd

from safetystock.flows.orchestration.alerts import reported_run, reporting_failure
from safetystock.flows.orchestration.ui_artifacts import (
    current_flow_run,
    introduce_in_prefect,
    show_in_prefect,
)
from safetystock.flows.prefect_flows import TASKS
from safetystock.flows.run_handle import OpenRun
from safetystock.tasks.fetching.frames import as_files
from safetystock.tasks.runs.manifest import read_manifest
from safetystock.tasks.runs.network_runs import find_run
from safetystock.tasks.runs.request import PathArgument, Request
from safetystock.tasks.runs.result import result_of
from safetystock.tasks.runs.resuming import reopened_run
from safetystock.tasks.runs.start import opened_run

(
    build_gbom,
    collect_cost_and_time,
    fit_demand,
    write_solver_inputs,
    run_spanning_tree,
    run_dynamic_programme,
    publish,
) = TASKS


@contextmanager
def open_run(
    folder: PathArgument,
    *,
    out: PathArgument = "data/processed",
    overrides: Mapping[str, Any] | None = None,
    config: PathArgument | None = None,
    guard: bool = False,
    tables: Mapping[str, pd.DataFrame] | None = None,
    resume: PathArgument | None = None,
) -> Iterator[OpenRun]:
    """Copy the extracts into a new run, and hold the network's lock until the block ends.

    Call the seven tasks on it in order. A run that is left before `publish` counts as failed.

    Args:
        resume: The id or folder of a run to open again instead, on its own inputs and settings.
            The tasks that it has finished return at once.

    The other arguments are those of `run`.
    """
    request = Request.of(folder, out, overrides, config, guard)
    with reporting_failure([request]), ExitStack() as stack:
        if resume is None:
            with as_files(tables) as files:
                run = stack.enter_context(
                    opened_run(replace(request, tables=files, flow_run=current_flow_run()))
                )
        else:
            run = stack.enter_context(reopened_run(find_run(str(resume), request.out), current_flow_run()))
        introduce_in_prefect(run, rename=False)
        yield OpenRun(run)
    if read_manifest(run.folder).state == "complete":
        result = reported_run(request, lambda: result_of(run.folder))
        if current_flow_run():
            show_in_prefect(result)
