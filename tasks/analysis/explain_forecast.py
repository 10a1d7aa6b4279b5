"""The forecast behind one stage's level, its error, and where that was measured."""

from dataclasses import dataclass, fields
from datetime import date

import numpy as np
import pandas as pd

from safetystock.solver.demand.process import DemandProcess
from safetystock.solver.levels.newsvendor import Newsvendor
from safetystock.solver.network import SPANS
from safetystock.solver.placement.solving import PlannedNetwork
from safetystock.tasks.analysis.explain_bound import DemandBound
from safetystock.tasks.report.tables import records
from safetystock.tasks.runs.stored import StoredRun
from safetystock.tasks.schema.artifacts.analyses import HELD_OUT
from safetystock.tasks.schema.artifacts.demand import DEMAND_FORECASTS, FORECAST_ACCURACY
from safetystock.tasks.schema.artifacts.published import TARGETS


@dataclass(frozen=True)
class StageForecast:
    """Over the `days` that the stage covers, or over a week if it covers none. Figures are its own units."""

    source: str  # as `forecast_source`
    demand_model: str | None
    distribution: str
    days: float
    expected: float
    error: float  # the standard deviation of that demand, within and between the windows
    margin: float  # on z
    bound: float
    rhythm_days: int
    measured_from: date | None
    measured_to: date | None
    similar_series: int | None
    measured_days: int | None  # the nearest time over which errors were measured
    measured_windows: int | None


@dataclass(frozen=True)
class HeldOutShare:
    """As its row of held_out.parquet."""

    days: float
    measure: str
    target: float
    achieved: float
    windows: int
    first_date: date
    last_date: date


@dataclass(frozen=True)
class ForecastAccuracy:
    """As its row of forecast_accuracy.parquet."""

    error_source: str
    bias: float
    weight: float
    days: float | None
    windows: int
    forecast_error: float | None
    own_error: float | None
    blended_error: float | None


@dataclass(frozen=True)
class Period:
    """As its row of targets.parquet."""

    period_start: date
    forecast: float
    safety_stock: float
    level_changes: float
    base_stock: float
    closure_stock: float


def given_forecast_of(run: StoredRun, stage: str) -> ForecastAccuracy | None:
    table = run.read(FORECAST_ACCURACY)
    return next(
        (ForecastAccuracy(**row) for row in records(table[table["stage"] == stage].drop(columns="stage"))),
        None,
    )


def periods_of(run: StoredRun, stage: str) -> list[Period]:
    table = run.read(TARGETS, ["stage", *(each.name for each in fields(Period))])
    rows = records(table[table["stage"] == stage].drop(columns="stage").fillna({"closure_stock": 0.0}))
    return [Period(row.pop("period_start").date(), **row) for row in rows]


def forecast_of(
    run: StoredRun, solved: PlannedNetwork, stage: int, bound: DemandBound | None
) -> StageForecast | None:
    demand, table = DemandProcess(solved.network, solved.usage), run.read(DEMAND_FORECASTS).set_index("stage")
    if not demand.sales.is_forecast[stage]:
        return None
    facts = records(table.loc[[table["forecast_of"][solved.network.stages[stage]]]])[0]
    days = float(solved.plan.net_replenishment_time[stage]) or 7.0
    at, time = np.array([stage]), np.array([days])
    if bound:
        expected, error, margin, level = bound.mean, bound.std, bound.margin, bound.level
    else:
        quantiles = Newsvendor(demand).quantiles(at, time, np.array([np.nan]), 1)
        *_, found = (each for each in quantiles if not each.model.event_days)
        figures = found.covered.mean, np.sqrt(found.covered.variance), found.margin, found.level
        expected, error, margin, level = (each.item() for each in figures)
    measured = {span: count for span, count in zip(SPANS, facts["measured_windows"], strict=False) if count}
    span = min(measured, key=lambda each: abs(np.log(each / days)), default=None)
    return StageForecast(
        source=facts["forecast_source"],
        demand_model=facts["demand_model"],
        distribution=facts["forecast_distribution"],
        days=days,
        expected=expected,
        error=error,
        margin=margin,
        bound=level,
        rhythm_days=int(facts["forecast_cycle"]),
        measured_from=_day(facts["measured_from"]),
        measured_to=_day(facts["measured_to"]),
        similar_series=span and int(facts["similar_series"]),
        measured_days=span,
        measured_windows=span and measured[span],
    )


def held_out_of(run: StoredRun, stage: str) -> HeldOutShare | None:
    table = run.read(HELD_OUT)
    for row in records(table[table["stage"] == stage].drop(columns="stage")):
        return HeldOutShare(
            first_date=row.pop("first_date").date(), last_date=row.pop("last_date").date(), **row
        )
    return None


def _day(moment: pd.Timestamp | None) -> date | None:
    return moment and moment.date()
