"""The Python interface. Prefect is imported only where a flow runs."""

from collections.abc import Iterable, Mapping
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from safetystock.flows.backfill_nights import (
    BackfillResult,
    backfill_nights,
    nights_between,
    require_backfill_allowed,
)
from safetystock.flows.backtest_folder import BacktestResult, backtest_folder
from safetystock.flows.check_folder import CheckResult, check_folder
from safetystock.flows.compare_scenarios import CompareResult, compare_scenarios, scenarios_of
from safetystock.flows.orchestration.alerts import reported_run
from safetystock.flows.orchestration.server import prefect_server
from safetystock.flows.pipeline import through_steps
from safetystock.flows.run_networks import plan_one, require_prefect_for, run_one
from safetystock.flows.sweep_setting import SweepResult, sweep_network
from safetystock.tasks.audit.history import table_history
from safetystock.tasks.fetching.frames import as_files
from safetystock.tasks.runs.manifest import read_manifest
from safetystock.tasks.runs.network_runs import find_network, find_run
from safetystock.tasks.runs.request import PathArgument, Request, plain_value
from safetystock.tasks.runs.result import RunResult
from safetystock.tasks.runs.resuming import reopened_run
from safetystock.tasks.schema.artifacts.published import FINDINGS
from safetystock.tasks.schema.storage import no_rows
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.workers import MOST_THREADS, cores


def run(
    folder: PathArgument,
    *,
    out: PathArgument = "data/processed",
    overrides: Mapping[str, Any] | None = None,
    config: PathArgument | None = None,
    guard: bool = False,
    direct: bool = False,
    tables: Mapping[str, pd.DataFrame] | None = None,
) -> RunResult:
    """Take a folder of extracts through the seven steps, as a Prefect flow run.

    Args:
        out: The run is kept in `out/NETWORK/runs/RUN_ID`, where NETWORK is the folder's name.
        overrides: Settings by name. They make the run a what-if, which does not become the latest.
        config: A settings file to use in place of the folder's safetystock.toml.
        guard: Hold the run back if it differs sharply from the published one.
        direct: Call the same steps without Prefect.
        tables: DataFrames by table, in place of the folder's. With them the folder need not exist.

    Returns:
        The run's figures, its folder and its tables.

    Raises:
        OrchestrationError: Prefect cannot be started or reached.
        InputError: The input cannot be used. Its `faults` name file, row, value and remedy.
    """
    with as_files(tables) as files:
        return run_one(Request.of(folder, out, overrides, config, guard, files), direct)


def resume(run: PathArgument, *, out: PathArgument = "data/processed", direct: bool = False) -> RunResult:
    """Go on with a run from the first step that did not finish, on the inputs and settings that it copied.

    Args:
        run: Its folder or id, or a network's name for its newest run.

    Raises:
        InputError: The run was begun with other code, or its files were changed.
    """
    folder = find_run(str(run), Path(out), newest=True).absolute()
    manifest = read_manifest(folder)

    def go_on() -> RunResult:
        if direct:
            with reopened_run(folder) as reopened:
                return through_steps(reopened)
        with prefect_server():
            from safetystock.flows.prefect_flows import resumed

            result: Any = resumed(str(folder))
            assert isinstance(result, RunResult)
            return result

    if manifest.backfill or manifest.is_what_if or manifest.state == "complete":
        return go_on()
    return reported_run(Request.of(manifest.network, out), go_on)


def backfill(
    folder: PathArgument,
    first: date | str,
    last: date | str,
    *,
    out: PathArgument,
    every: int = 1,
    overrides: Mapping[str, Any] | None = None,
    config: PathArgument | None = None,
    guard: bool = False,
    direct: bool = False,
    dask: str | None = None,
    workers: int | None = None,
) -> BackfillResult:
    """Plan the nights from `first` to `last` in order, each from only what was known before it.

    Each is compared with the one before, and published within `out`. No export or alert is sent.

    Args:
        out: A folder without live runs.
        every: The days from one night to the next.

    The other arguments are those of `run` and `sweep`.
    """
    request = Request.of(folder, out, overrides, config, guard)
    nights = nights_between(_as_date(first), _as_date(last), every)
    require_prefect_for(dask, direct)
    require_backfill_allowed(request, nights[0])
    plan = partial(plan_one, direct=direct, dask=dask, workers=workers)
    if direct:
        return backfill_nights(request, nights, plan, workers or min(cores(), MOST_THREADS))
    with prefect_server():
        from safetystock.flows.orchestration.fan_out import backfill_flow

        return backfill_flow(request, nights, plan)


def backtest(
    folder: PathArgument,
    *,
    every: int | None = None,
    dates: int | None = None,
    on: Iterable[date | str] | date | str = (),
    days: int | None = None,
    from_stock: bool = False,
    out: PathArgument = "data/processed",
    overrides: Mapping[str, Any] | None = None,
    config: PathArgument | None = None,
) -> BacktestResult:
    """Plan as of past dates from what was known then, and play the real days that followed.

    Args:
        every: Play one unbroken stretch, with so many days from one plan to the next.
        dates: How many plans to make. By default 8, or with `every` those of a year.
        on: The dates to plan on, or with `every` the first.
        days: For how long each plan is measured, without `every`. By default `target_days`.
        from_stock: Open at the count of the day before, and not at the levels.

    The other arguments are those of `run`.
    """
    wanted = [_as_date(day) for day in ([on] if isinstance(on, date | str) else on)]
    return backtest_folder(Request.of(folder, out, overrides, config), dates, wanted, days, every, from_stock)


def _as_date(day: date | str) -> date:
    try:
        return date.fromisoformat(str(day)[:10])
    except ValueError:
        raise InputError(Fault("This is not a date.", "Write it as 2025-06-30.", value=str(day))) from None


def history(
    network: PathArgument, table: str = "plan", *, out: PathArgument = "data/processed"
) -> pd.DataFrame:
    """That table of every published run of a network, with `network`, `run_id` and `as_of` in front."""
    rows = table_history(find_network(str(network), Path(out)), table, {})
    frame: pd.DataFrame = rows.to_pandas(date_as_object=False)
    return frame


def approve(run: PathArgument, *, reason: str | None = None, out: PathArgument = "data/processed") -> None:
    """Make a held run the latest, or go back to an earlier one, as `safetystock publish` does."""
    from safetystock.tasks.audit import approval

    approval.approve(find_run(str(run), Path(out)), reason)


def check(
    folder: PathArgument,
    *,
    overrides: Mapping[str, Any] | None = None,
    config: PathArgument | None = None,
    tables: Mapping[str, pd.DataFrame] | None = None,
) -> CheckResult:
    """Find everything that would stop or trouble a run. Nothing is solved, kept or raised.

    The arguments are those of `run`.

    Returns:
        The faults that would stop a run, and the findings that would not.
    """
    try:
        with as_files(tables) as files:
            return check_folder(Request.of(folder, ".", overrides, config, tables=files))
    except InputError as error:
        return CheckResult(error.faults, no_rows(FINDINGS))


def sweep(
    folder: PathArgument,
    setting: str,
    values: Iterable[Any],
    *,
    out: PathArgument = "data/processed",
    overrides: Mapping[str, Any] | None = None,
    config: PathArgument | None = None,
    direct: bool = False,
    dask: str | None = None,
    workers: int | None = None,
) -> SweepResult:
    """Plan once for each of the setting's `values`. A point that fails does not stop the others.

    Args:
        dask: "local", or a scheduler's address. Without it the points run in threads.
        workers: How many threads or local Dask workers; by default one a core.

    The other arguments are those of `run`.

    Returns:
        For each value, a complete what-if run or its error.
    """
    request = Request.of(folder, out, overrides, config)
    require_prefect_for(dask, direct)
    points = [plain_value(value) for value in values]
    if direct:
        return sweep_network(request, setting, points)
    request.require_folders()
    with prefect_server():
        from safetystock.flows.orchestration.fan_out import sweep_flow

        return sweep_flow(request, setting, points, dask, workers)


def compare(
    folder: PathArgument,
    names: Iterable[str] | str = (),
    *,
    out: PathArgument = "data/processed",
    overrides: Mapping[str, Any] | None = None,
    config: PathArgument | None = None,
    direct: bool = False,
    dask: str | None = None,
    workers: int | None = None,
) -> CompareResult:
    """Plan the folder as it stands and in the named scenarios, or in all. One that fails stops no other.

    The other arguments are those of `sweep`.
    """
    request = Request.of(folder, out, overrides, config)
    require_prefect_for(dask, direct)
    scenarios = scenarios_of(request, [names] if isinstance(names, str) else list(names))
    if direct:
        return compare_scenarios(request, scenarios)
    with prefect_server():
        from safetystock.flows.orchestration.fan_out import compare_flow

        return compare_flow(request, scenarios, dask, workers)
