"""The model of each history and each shared part, chosen and fitted, as tables."""

from typing import Any, Final, NamedTuple

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.fitting.periods import Periods
from safetystock.solver.forecasting.demand_model import DemandModel, Method
from safetystock.solver.forecasting.forecaster import Forecaster
from safetystock.solver.forecasting.history import History, Sales, running_total
from safetystock.solver.forecasting.record import Record
from safetystock.solver.forecasting.steady import Steady
from safetystock.solver.model.forecast_bounds import ForecastBounds, Wishes, at_spans
from safetystock.solver.model.usage import usage_of
from safetystock.solver.network import SPANS, Demands, Forecasts, Outlook
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.demand.double_counting import note_demand_counted_twice
from safetystock.tasks.demand.lines import DailyDemand
from safetystock.tasks.demand.stated import wanted_family
from safetystock.tasks.demand.stockouts import note_likely_stockouts
from safetystock.tasks.network.history_rules import day_numbers
from safetystock.tasks.network.solver_arrays import (
    FAMILY_NAMES,
    as_arcs,
    families,
    numbers,
    padded,
    service_targets,
)
from safetystock.tasks.runs.run import Step
from safetystock.tasks.schema.artifacts.demand import DEMAND_FORECASTS
from safetystock.tasks.schema.artifacts.structure import GBOM
from safetystock.tasks.schema.storage import as_lists, flatten
from safetystock.tasks.support.faults import traced_to_input
from safetystock.tasks.support.findings import Finding

# The report draws the forecast this far ahead.
COMING_DAYS: Final = 91
LIST_COLUMNS: Final = [
    column.name for column in DEMAND_FORECASTS.columns if column.kind in ("numbers", "integers")
]


class Forecast(NamedTuple):
    """`adaptive` is indexed by product, and has what DEMAND_FIT and DEMAND_HISTORY take in place of a fit."""

    adaptive: pd.DataFrame
    stages: pd.DataFrame  # the rows of DEMAND_FORECASTS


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
    step: Step, master: pd.DataFrame, daily: DailyDemand, steady: Steady, demands: pd.DataFrame
) -> Forecast:
    """`demands` has a row for each product, with its stated or stationary demand and its fitted history."""
    settings, stages = step.settings, master.index
    products = demands.index[demands["demand_model"] != "stated"]
    rows = daily.stages.get_indexer(products).astype(np.int64)
    sales = Sales(stages.get_indexer(products).astype(np.int64), daily.daily[rows], daily.calendar)
    stated = _as_demands(demands.reindex(stages), master, settings)
    with traced_to_input(master.reset_index()):
        arcs = as_arcs(stages.tolist(), step.read(GBOM, ["parent", "component", "quantity"]))
        usage = usage_of(stages.tolist(), arcs, stages.isin(demands.index))
        model = DemandModel(sales, stated, usage, method_of(settings), steady.take(rows))

    note_demand_counted_twice(step, sales, usage, stages)
    forecasters = model.forecasters(np.array([model.periods]))
    forecasts = model.forecasts(forecasters, model.periods, settings.today)
    planned, outlook, series = model.planned(forecasts)
    record = model.record
    if record is None:
        history = History.of(sales.daily, sales.calendar, settings.today)
        record = Record(history, steady.monthly[rows], settings.target_days, len(history.periods))
    own = np.flatnonzero(model.adaptive[: len(products)])
    _note_launches_and_ends(step, record, products, own, forecasts)
    note_likely_stockouts(step, record, products, forecasts.mean == 0)

    at = sales.stage[own]
    adaptive = _charts(
        demands.loc[products[own]], record, forecasters, own, forecasts.take(own), settings
    ).assign(
        demand_model="adaptive",
        distribution=np.array(FAMILY_NAMES)[planned.family[at]],
        demand_mean=planned.mean[at],
        demand_std=planned.std[at],
    )
    if outlook is None:
        return Forecast(adaptive, pd.DataFrame(columns=DEMAND_FORECASTS.column_names))
    owners = _forecast_columns(outlook.forecasts).join(_origins(model, record, series, len(products)))
    return Forecast(adaptive, _by_stage(outlook, owners, stages))


def _as_demands(demands: pd.DataFrame, master: pd.DataFrame, settings: Settings) -> Demands:
    sells = demands["distribution"].notna().to_numpy()
    safety_factor, fill_rate = (np.where(sells, each, np.nan) for each in service_targets(master, settings))
    loadings = as_lists(demands.get("demand_loadings", default=[None] * len(demands)))
    mean, std = (np.nan_to_num(numbers(demands[name])) for name in ("demand_mean", "demand_std"))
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


def _charts(
    fits: pd.DataFrame,
    record: Record,
    forecasters: list[Forecaster],
    own: Ints,
    forecasts: Forecasts,
    settings: Settings,
) -> pd.DataFrame:
    """The forecasts for each product's fitted periods, past and to come, and the bound on the next."""
    days, rows = fits["period_days"].to_numpy(float), np.arange(len(own))
    none = np.full(len(own), np.nan)
    wishes = Wishes(
        rows, days, fits["safety_factor"].to_numpy(float), none, np.ones(len(own)), np.zeros(len(own))
    )
    past = np.zeros((len(record.launch), len(record.days)))
    for each in forecasters:
        past[each.rows] = each.past()
    ahead = running_total(forecasts.daily)
    coming = [
        np.diff(
            np.interp(np.arange(max(COMING_DAYS // length, 1) + 1) * length, np.arange(len(total)), total)
        )
        for length, total in zip(days, ahead, strict=True)
    ]
    return pd.DataFrame(
        {
            "bound": ForecastBounds(forecasts, settings.target_days).bound(wishes),
            "expected": as_lists(
                _in_fitted_periods(fits, record.history.periods, running_total(past[own]))
            ).array,
            "coming": as_lists(coming).array,
            "dispersion": at_spans(forecasts.dispersion, days),
            "drift": at_spans(forecasts.drift, days),
        },
        index=fits.index,
    )


def _in_fitted_periods(fits: pd.DataFrame, periods: Periods, totals: Floats) -> list[Floats]:
    sums = []
    for first, offsets, days, total in zip(
        day_numbers(fits["first_date"]), fits["offsets"], fits["period_days"], totals, strict=True
    ):
        starts = first + offsets
        # Months differ in length, so each ends where the next begins, unless that one is unknown.
        gaps = np.diff(starts, append=np.iinfo(np.int32).max)
        ends = starts + np.where(gaps < 1.2 * days, gaps, np.ceil(days))
        sums.append(np.interp(ends, periods.edges, total) - np.interp(starts, periods.edges, total))
    return sums


def _forecast_columns(forecasts: Forecasts) -> pd.DataFrame:
    daily = forecasts.daily
    repeats: dict[int, Bools] = {days: (daily[:, days:] == daily[:, :-days]).all(axis=1) for days in (1, 7)}
    length = np.select(list(repeats.values()), list(repeats), daily.shape[1])
    return pd.DataFrame(
        {
            "forecast_distribution": np.array(FAMILY_NAMES)[forecasts.family],
            "forecast_basis": forecasts.mean,
            "forecast": as_lists(row[:days] for row, days in zip(daily, length, strict=True)),
            "forecast_cycle": forecasts.cycle,
            **{
                f"forecast_{name}": as_lists(getattr(forecasts, name))
                for name in ("dispersion", "drift", "margin")
            },
        }
    )


def _origins(model: DemandModel, record: Record, series: Ints, products: int) -> pd.DataFrame:
    """Where each row of the outlook came from, and where its errors were measured."""
    edges, lengths = record.history.periods.edges, [record.history.in_periods(span) for span in SPANS]
    measured: dict[int, dict[str, Any]] = {}
    for pool in model.pools:
        windows = dict(zip(record.lengths, (each.windows for each in pool.calibrations), strict=True))
        facts = {
            "measured_from": np.datetime64(int(edges[record.launch[pool.rows].min()]), "D"),
            "measured_to": np.datetime64(int(edges[-1] - 1), "D"),
            "similar_series": pool.series,
            "measured_windows": np.array([windows.get(length, 0) for length in lengths]),
        }
        measured |= dict.fromkeys(pool.rows.tolist(), facts)
    columns = ["measured_from", "measured_to", "similar_series", "measured_windows"]
    kind = np.where(model.adaptive[series], "adaptive", "stationary")
    return pd.DataFrame([measured.get(each, {}) for each in series.tolist()], columns=columns).assign(
        forecast_source=np.select([series < 0, series < products], ["pooled", "product"], "exploded"),
        demand_model=pd.Series(kind, dtype="str").where(series >= 0),
    )


def _by_stage(outlook: Outlook, owners: pd.DataFrame, stages: pd.Index) -> pd.DataFrame:
    """Each forecast stands once, with the first stage that follows it."""
    at = np.flatnonzero(outlook.row >= 0)
    owner = stages[at[np.unique(outlook.row[at], return_index=True)[1]]]
    table = pd.DataFrame({"stage": stages[at], "forecast_of": owner[outlook.row[at]]})
    table = table.join(owners.set_axis(owner), on="stage")
    return table.assign(**{name: as_lists(table[name]) for name in LIST_COLUMNS})
