"""A backtest: the first six steps as of each of several past dates, and the real days after each."""

import shutil
import tempfile
import time
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from safetystock.flows.pipeline import STEPS, steps_before
from safetystock.solver.network import Family
from safetystock.tasks.backtest import DATES
from safetystock.tasks.backtest.dates import (
    SPAN_DAYS,
    check_options,
    checked_dates,
    spread_dates,
    stretch_edges,
)
from safetystock.tasks.backtest.page import render_backtest
from safetystock.tasks.backtest.playing import SeparateDates
from safetystock.tasks.backtest.policies import policies_of
from safetystock.tasks.backtest.real_days import RealDays
from safetystock.tasks.backtest.start import Start
from safetystock.tasks.backtest.stretch import Stretch
from safetystock.tasks.backtest.verdict import compare, verdict_of, verdict_table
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
from safetystock.tasks.schema.artifacts.backtest import (
    BACKTEST,
    BACKTEST_PLANS,
    BACKTEST_STAGES,
    BACKTEST_VERDICT,
)
from safetystock.tasks.schema.artifacts.demand import FORECAST_LINES
from safetystock.tasks.schema.storage import write_artifact
from safetystock.tasks.support.errors import Fault, InputError
from safetystock.tasks.support.files import write_text
from safetystock.tasks.support.progress import progress


@dataclass(frozen=True)
class BacktestResult:
    """`results` are the rows of backtest.parquet at a scale of 1; `comparisons` back the `verdict`."""

    backtest_dir: Path
    report: Path
    dates: list[date]
    days: int
    results: list[dict[str, Any]]
    caveats: list[str]
    verdict: str
    comparisons: list[dict[str, Any]]
    every: int | None
    last_day: date | None  # of the stretch, with `every`


def backtest_folder(
    request: Request,
    count: int | None,
    wanted: Sequence[date],
    days: int | None,
    every: int | None = None,
    from_stock: bool = False,
) -> BacktestResult:
    """On the `wanted` dates, or else on `count` of them. Each plan stays in force for `days`.

    With `every`, plans that many days apart follow each other, `count` of them from the one `wanted` date.
    With `from_stock` they open at the stock that was counted then.
    """
    check_options(count, wanted, days, every)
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
        periods = sales.calendar.finest()
        days = every or days or whole.settings.target_days
        player: SeparateDates | Stretch
        last_day = None
        if every is not None:
            *dates, end = stretch_edges(periods, every, count, wanted)
            last_day = end - timedelta(1)
            player = Stretch(RealDays(sales, stages), end)
        else:
            dates = (
                checked_dates(periods, wanted)
                if wanted
                else spread_dates(periods, network, count or DATES, days)
            )
            player = SeparateDates(RealDays(sales, stages), days)
        refused = _try_dates(whole, dates, player, from_stock)
        manifest = read_manifest(whole.folder)
        is_undated = has_forecast and Step(whole).read(FORECAST_LINES)["made_on"].isna().any()
        has_undated_events = Step(whole).peek("events").frame["made_on"].hasnans

    products = network.demands.family != Family.NONE
    caveats = history_caveats(sales, int(products.sum()))
    if is_undated:
        caveats.append(
            "Forecasts without `made_on` count as known on every date, which may flatter the plan."
        )
    if has_undated_events:
        caveats.append("Events without `made_on` count as planned on every date, which may flatter the plan.")
    if from_stock:
        caveats.append(
            "Every policy opened at the counted stock, with the orders that `receipts` shows as open then "
            "and no backlog. A stage without a count opened at its level."
        )
    if network.lead_times.std.any():
        caveats.append("Lead times that vary were drawn.")
    caveats += [
        f"No plan could be made on {day}: {error.faults[0].message}" for day, error in refused.items()
    ]
    dates = [day for day in dates if day not in refused]
    sums = player.finish()
    overall = sums.overall()
    by_stage = sums.by_stage()
    if not (overall["on_time_share"].notna().any()):
        message = "The history ends before any customer stage's first order is due."
        if every is not None:
            message = f"The stretch ends on {last_day}, before any customer stage's first order is due."
        raise InputError(Fault(message, "Export a longer history, or give earlier dates with --date."))
    comparisons = compare(overall, whole.settings.service_weight)

    folder = request.history.folder / "backtests" / new_id()
    tables = {
        BACKTEST: overall,
        BACKTEST_STAGES: by_stage,
        BACKTEST_PLANS: sums.plans(),
        BACKTEST_VERDICT: verdict_table(comparisons),
    }
    for artifact, table in tables.items():
        write_artifact(folder / artifact.file_name, artifact, table)
    result = BacktestResult(
        backtest_dir=folder,
        report=folder / "backtest.html",
        dates=dates,
        days=days,
        results=records(overall[overall["scale"] == 1].drop(columns="scale")),
        caveats=caveats,
        verdict=verdict_of(comparisons),
        comparisons=[asdict(each) for each in comparisons],
        every=every,
        last_day=last_day,
    )
    by_fill_rate = (np.isnan(network.demands.safety_factor) | network.is_priced)[products].all()
    measure = "fill_rate" if by_fill_rate else "on_time_share"
    page = render_backtest(
        overall, sums.by_date(), by_stage, vars(result) | {"measure": measure, "manifest": manifest}
    )
    write_text(result.report, page)
    return result


def _try_dates(
    whole: Run, dates: list[date], player: SeparateDates | Stretch, from_stock: bool
) -> dict[date, InputError]:
    """Returns why no plan could be made on some dates, and raises it if that was so on all."""
    refused: dict[date, InputError] = {}
    for number, day in enumerate(dates, 1):
        started = time.perf_counter()
        settings = whole.settings.model_copy(
            update={"as_of": day, "look_back": True, "min_saving": 0, "calm": False}
        )
        run = replace(
            branch_run(whole.folder, whole.folder.with_name(str(day)), settings, "what_if"),
            keeps_all_stages=True,
            quiet=True,
        )
        try:
            for step in STEPS[: steps_before(publish)]:
                step(run)
            network, plans = policies_of(Step(run))
            opens = isinstance(player, SeparateDates) or len(refused) == number - 1
            player.add(day, Start.of(Step(run), network, plans["plan"], from_stock and opens), plans)
        except InputError as error:
            refused[day] = error
        shutil.rmtree(run.folder)
        outcome = "planned" if isinstance(player, Stretch) else "planned and played"
        if day in refused:
            outcome = "no plan could be made"
        progress.info(
            f"{f'[{number}/{len(dates)}] As of {day}':<34}{time.perf_counter() - started:6.2f} s  {outcome}"
        )
    if len(refused) == len(dates):
        day = dates[-1]
        raise InputError(
            replace(fault, message=f"As of {day}: {fault.message}") for fault in refused[day].faults
        )
    return refused
