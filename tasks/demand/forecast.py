"""The model of each history and each shared part, chosen, fitted and blended with any given forecast."""

from dataclasses import replace

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Ints
from safetystock.solver.fitting.periods import Calendar
from safetystock.solver.forecasting.demand_model import DemandModel, Method
from safetystock.solver.forecasting.history import History, Sales
from safetystock.solver.forecasting.record import Record
from safetystock.solver.forecasting.steady import Steady
from safetystock.solver.forecasting.with_given import NoErrorsKnownError, WithGiven
from safetystock.solver.network import FORECAST_DAYS, Demands, Forecasts
from safetystock.solver.structure.usage import usage_of
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.config.tracing import traced_to_input
from safetystock.tasks.demand.daily import DailyDemand
from safetystock.tasks.demand.double_counting import note_demand_counted_twice
from safetystock.tasks.demand.forecast_tables import accuracy_table, chart_columns, forecasts_table
from safetystock.tasks.demand.given import MOST_DAYS_AHEAD, as_given, refuse_too_long, write_forecast_lines
from safetystock.tasks.demand.given_doubts import note_forecast_parts, note_records, note_silences
from safetystock.tasks.demand.part import DemandInputs
from safetystock.tasks.demand.stated import wanted_family
from safetystock.tasks.demand.stockouts import note_likely_stockouts
from safetystock.tasks.network.solver_arrays import (
    FAMILY_NAMES,
    families,
    numbers,
    padded,
    service_targets,
)
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.demand import DEMAND_FORECASTS, FORECAST_ACCURACY
from safetystock.tasks.schema.storage import as_lists, flatten
from safetystock.tasks.support.errors import InputError
from safetystock.tasks.support.faults import faults_at
from safetystock.tasks.support.findings import Finding, about_rows
from safetystock.tasks.support.membership import is_among


def method_of(settings: Settings) -> Method:
    return Method(
        model="stationary" if settings.is_stationary else settings.demand_model,
        own_history=settings.pooling == "auto" and not settings.is_stationary,
        pooling=settings.pooling_rule,
        period=settings.demand_period,
        family=wanted_family(settings),
        target_days=settings.target_days,
        today=settings.today,
    )


def forecast_demand(
    step: Step,
    part: DemandInputs,
    history: tuple[DailyDemand, Steady] | None,
    demands: pd.DataFrame,
) -> pd.DataFrame:
    """Write the forecasts. Returns, by product, what DEMAND_FIT and DEMAND_HISTORY take in place of a fit.

    `demands` has a row for each product, with its stated or stationary demand and its fitted history.
    """
    settings, master, stages, arcs = step.settings, part.master, part.master.index, part.arcs
    products = demands.index[demands["demand_model"] != "stated"]
    sales, steady = _sales(history, products, stages, settings.today)
    lines = _of_products(step, part.given, demands.index)
    refuse_too_long(lines)
    given = as_given(lines) if len(lines) else None
    stated = _as_demands(demands.reindex(stages), master, settings)
    with traced_to_input(master.reset_index()):
        usage = usage_of(stages.tolist(), arcs, is_among(stages, demands.index))
        if given and part.reach:
            note_silences(step, lines, given, stages, part.ahead, part.reach)
        horizon = min(settings.horizon_days, part.reach or settings.horizon_days)
        days = FORECAST_DAYS * int(np.ceil(min(horizon + part.furthest, MOST_DAYS_AHEAD) / FORECAST_DAYS))
        method = replace(method_of(settings), horizon_days=horizon, days=days)
        model = DemandModel(sales, stated, usage, method, steady, forecast=given.stage if given else None)

    now = np.array([model.periods])
    forecasters = model.forecasters(now)
    forecasts, guidance = model.forecasts(forecasters, model.periods, settings.today), None
    has_ended = forecasts.mean == 0
    if given:
        with_given = WithGiven(model, given, forecasters, now)
        forecasts, guidance = (
            _with_given(step, model, with_given, forecasts, lines, stages),
            with_given.guidance,
        )
        note_forecast_parts(step, lines, demands, stages[arcs.component])
    planned, outlook, series = model.planned(forecasts)
    if outlook is not None:
        step.write(DEMAND_FORECASTS, forecasts_table(model, guidance, outlook, series, stages))

    is_given = np.isin(model.stages, given.stage if given else [])
    follows = np.flatnonzero(
        (is_given | np.r_[model.adaptive, np.ones(len(model.newcomers), np.bool_)]) & (model.stages >= 0)
    )
    at = model.stages[follows]
    figures = {
        "demand_model": "adaptive",
        "distribution": np.array(FAMILY_NAMES)[planned.family[at]],
        "demand_mean": planned.mean[at],
        "demand_std": planned.std[at],
        "source": np.where(is_given[follows], "forecast", "demand"),
    }
    adaptive = pd.DataFrame(figures, stages[at])
    if not len(products):
        return adaptive

    note_demand_counted_twice(step, sales, usage, stages)
    record = model.record
    if record is None:
        known = History.of(sales.daily, sales.calendar, settings.today)
        record = Record(known, steady.monthly, settings.target_days, len(known.periods))
    rows = follows[follows < len(products)]
    _note_launches_and_ends(step, record, products, rows[~is_given[rows]], forecasts)
    note_likely_stockouts(step, record, products, has_ended)
    fits = demands.loc[products[rows]]
    return adaptive.join(
        chart_columns(fits, record, forecasters, guidance, rows, forecasts.take(rows), settings)
    )


def _with_given(
    step: Step,
    model: DemandModel,
    with_given: WithGiven,
    ours: Forecasts,
    lines: pd.DataFrame,
    stages: pd.Index,
) -> Forecasts:
    """Also writes the forecast's lines and its accuracy."""
    without = np.r_[ours.mean, model.demands.mean[model.newcomers]]
    try:
        forecasts, borrowers = with_given.forecasts(ours, model.periods, step.settings.today)
    except NoErrorsKnownError as error:
        message = "Stage {stage!r} has a forecast, but no item has a history that shows how wrong it may be."
        remedy = "Add the table `demand`, or enter the demand_std of a day in `stages`."
        needy = lines[lines["position"].isin(error.stages)].drop_duplicates("stage")
        raise InputError(faults_at(needy, message, remedy, "stage")) from None
    write_forecast_lines(step, lines)
    rows = np.flatnonzero(np.isin(model.stages, lines["position"]))
    step.write(FORECAST_ACCURACY, accuracy := accuracy_table(model, with_given, rows, borrowers, stages))
    note_records(step, accuracy, forecasts.mean[rows], without[rows])
    return forecasts


def _sales(
    history: tuple[DailyDemand, Steady] | None, products: pd.Index, stages: pd.Index, today: int
) -> tuple[Sales, Steady]:
    at = stages.get_indexer(products).astype(np.int64)
    if history is None:
        return Sales(
            at, np.empty((0, 1)), Calendar(today - 1, today - 1, np.array([today - 1]))
        ), Steady.unfitted(0)
    daily, steady = history
    rows = daily.stages.get_indexer(products).astype(np.int64)
    return Sales(
        at, daily.daily if len(rows) == len(daily.daily) else daily.daily[rows], daily.calendar
    ), steady.take(rows)


def _of_products(step: Step, lines: pd.DataFrame, products: pd.Index) -> pd.DataFrame:
    idle = ~is_among(lines["stage"].astype("str"), products)
    message = "The stage has no demand in the history, and none is forecast from now on."
    step.note(about_rows(lines[idle], "forecast_not_due", message))
    return lines[~idle]


def _as_demands(demands: pd.DataFrame, master: pd.DataFrame, settings: Settings) -> Demands:
    sells = demands["distribution"].notna().to_numpy()
    safety_factor, fill_rate = (np.where(sells, each, np.nan) for each in service_targets(master, settings))
    loadings = as_lists(demands.get("demand_loadings", default=[None] * len(demands)))
    # A product that has only a forecast has no std yet.
    mean, std = (
        np.nan_to_num(numbers(demands["demand_mean"])),
        np.where(sells, numbers(demands["demand_std"]), 0.0),
    )
    return Demands(
        families(demands["distribution"]), mean, std, safety_factor, fill_rate, padded(*flatten(loadings))
    )


def _note_launches_and_ends(
    step: Step, record: Record, products: pd.Index, own: Ints, forecasts: Forecasts
) -> None:
    periods = record.history.periods
    for row in own[forecasts.mean[own] == 0].tolist():
        last = periods.edges[np.flatnonzero(record.history.values[row] > 0).max(initial=-1) + 1] - 1
        message = f"It has sold nothing since {np.datetime64(int(last), 'D')}, so it is planned as ended."
        remedy = "If it is only out of stock, list those days in `stockouts`."
        step.note(Finding("demand_ended", message, remedy, products[row], severity="info"))
    for row in own[(record.launch[own] > 0) & (forecasts.mean[own] > 0)].tolist():
        first = np.datetime64(int(periods.edges[record.launch[row]]), "D")
        step.note(
            Finding(
                "since_launch", f"It is taken to be new, and is fitted from {first} on.", stage=products[row]
            )
        )
