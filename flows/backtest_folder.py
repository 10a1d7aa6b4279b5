"""A backtest: the first six steps as of each of several past dates, and the real days after each."""

import shutil
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from safetystock.flows.pipeline import STEPS, steps_before
from safetystock.solver.network import Family
from safetystock.tasks.backtest.dates import SPAN_DAYS, checked_dates, spread_dates
from safetystock.tasks.backtest.page import render_backtest
from safetystock.tasks.backtest.playing import Trials
from safetystock.tasks.backtest.policies import policies_of
from safetystock.tasks.demand.days import history_caveats, read_sales
from safetystock.tasks.extracts.locate import names_of
from safetystock.tasks.network.solver_arrays import read_network
from safetystock.tasks.publish import publish
from safetystock.tasks.report.tables import records
from safetystock.tasks.run_spanning_tree import run_spanning_tree
from safetystock.tasks.runs.branch import branch_run
from safetystock.tasks.runs.manifest import read_manifest
from safetystock.tasks.runs.request import Request
from safetystock.tasks.runs.run import INPUTS, Run, Step
from safetystock.tasks.runs.start import new_id, prepare_run
from safetystock.tasks.schema.artifacts.backtest import BACKTEST, BACKTEST_PLANS, BACKTEST_STAGES
from safetystock.tasks.schema.artifacts.demand import FORECAST_LINES
from safetystock.tasks.schema.storage import write_artifact
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.files import write_text
from safetystock.tasks.support.progress import progress


@dataclass(frozen=True)
class BacktestResult:
    """`results` are the rows of backtest.parquet at a scale of 1."""

    backtest_dir: Path
    report: Path
    dates: list[date]
    days: int
    results: list[dict[str, Any]]
    caveats: list[str]


def backtest_folder(request: Request, count: int, wanted: Sequence[date], days: int | None) -> BacktestResult:
    """On the `wanted` dates, or else on `count` of them. Each plan stays in force for `days`."""
    request.require_folders()
    with tempfile.TemporaryDirectory(prefix="safetystock-") as scratch:
        whole = prepare_run(replace(request, out=Path(scratch)), Path(scratch) / "whole")
        files = [record.path.removeprefix(f"{INPUTS}/") for record in read_manifest(whole.folder).inputs]
        # All of the history can be played, however little of it one plan may use.
        longer = {"history_days": whole.settings.history_days + 2 * SPAN_DAYS, "demand_model": "stationary"}
        if has_forecast := any(
            names_of(each.file, "forecast", files) for each in whole.settings.sections("forecast")
        ):
            del longer["demand_model"]  # a new item has no demand but its forecast
        progress.info("Reading the whole history.")
        for step in STEPS[: steps_before(run_spanning_tree)]:
            step(Run(whole.folder, whole.settings.model_copy(update=longer), quiet=True))
        network, _ = read_network(Step(whole))
        stages = pd.Index(network.stages, dtype="str")
        if (sales := read_sales(Step(whole), stages)) is None:
            raise InputError(
                Fault("There is no demand history to test on.", "Add a `demand` table.", str(request.folder))
            )
        trials, periods = Trials(sales, stages, days or whole.settings.target_days), sales.calendar.finest()
        dates = (
            checked_dates(periods, wanted) if wanted else spread_dates(periods, network, count, trials.days)
        )
        refused = _try_dates(whole, dates, trials)
        manifest = read_manifest(whole.folder)
        is_undated = has_forecast and Step(whole).read(FORECAST_LINES)["made_on"].isna().any()

    products = network.demands.family != Family.NONE
    caveats = history_caveats(sales, int(products.sum()))
    if is_undated:
        caveats.append(
            "Forecasts without `made_on` count as known on every date, which may flatter the plan."
        )
    if network.lead_times.std.any():
        caveats.append("Lead times that vary were drawn.")
    caveats += [
        f"No plan could be made on {day}: {error.faults[0].message}" for day, error in refused.items()
    ]
    dates = [day for day in dates if day not in refused]
    overall, by_stage = trials.overall(), trials.by_stage()
    if not (overall["on_time_share"].notna().any()):
        message = "The history ends before any customer stage's first order is due."
        raise InputError(Fault(message, "Export a longer history, or give earlier dates with --date."))

    folder = request.history.folder / "backtests" / new_id()
    for artifact, table in (BACKTEST, overall), (BACKTEST_STAGES, by_stage), (BACKTEST_PLANS, trials.plans()):
        write_artifact(folder / artifact.file_name, artifact, table)
    by_fill_rate = np.isnan(network.demands.safety_factor[products]).all()
    facts = {"manifest": manifest, "dates": dates, "days": trials.days, "caveats": caveats}
    measure = "fill_rate" if by_fill_rate else "on_time_share"
    page = render_backtest(overall, trials.overall("planning_date"), by_stage, measure=measure, **facts)
    write_text(folder / "backtest.html", page)
    results = records(overall[overall["scale"] == 1].drop(columns="scale"))
    return BacktestResult(folder, folder / "backtest.html", dates, trials.days, results, caveats)


def _try_dates(whole: Run, dates: list[date], trials: Trials) -> dict[date, InputError]:
    """Returns why no plan could be made on some dates, and raises it if that was so on all."""
    refused = {}
    for number, day in enumerate(dates, 1):
        started = time.perf_counter()
        settings = whole.settings.model_copy(update={"as_of": day, "look_back": True, "min_saving": 0})
        run = replace(
            branch_run(whole.folder, whole.folder.with_name(str(day)), settings, "what_if"),
            keeps_all_stages=True,
            quiet=True,
        )
        try:
            for step in STEPS[: steps_before(publish)]:
                step(run)
            trials.add(day, *policies_of(Step(run)))
        except InputError as error:
            refused[day] = error
        shutil.rmtree(run.folder)
        outcome = "no plan could be made" if day in refused else "planned and played"
        progress.info(
            f"{f'[{number}/{len(dates)}] As of {day}':<34}{time.perf_counter() - started:6.2f} s  {outcome}"
        )
    if not trials.counts:
        day = dates[-1]
        raise InputError(
            replace(fault, message=f"As of {day}: {fault.message}") for fault in refused[day].faults
        )
    return refused
