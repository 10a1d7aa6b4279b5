"""The forecasts of products and stages as the columns of step 3's tables."""

from collections.abc import Iterable
from typing import Final

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pandas.api.extensions import ExtensionArray

from safetystock.solver.arrays import Bools, Floats, Ints, running_total
from safetystock.solver.demand.forecast import at_spans
from safetystock.solver.fitting.periods import Periods
from safetystock.solver.forecasting.demand_model import DemandModel
from safetystock.solver.forecasting.panel import Panel
from safetystock.solver.levels.of_forecasts import bounds_on
from safetystock.solver.network import SPANS, Demands, Forecasts, StageForecasts
from safetystock.tasks.config.settings import Settings
from safetystock.tasks.network.history_rules import day_numbers
from safetystock.tasks.network.solver_arrays import (
    FAMILY_NAMES,
)
from safetystock.tasks.schema.artifacts.demand import DEMAND_FORECASTS, FORECAST_ACCURACY
from safetystock.tasks.schema.storage import as_lists

# The report draws the forecast this far ahead.
COMING_DAYS: Final = 91
DROPPED_BITS: Final = 42  # of a number's 52
LIST_COLUMNS: Final = [
    column.name for column in DEMAND_FORECASTS.columns if column.kind in ("numbers", "integers")
]


def chart_columns(fits: pd.DataFrame, forecasts: Forecasts, settings: Settings) -> pd.DataFrame:
    """The forecasts for each product's fitted periods to come, and the bound on the next."""
    days = fits["period_days"].to_numpy(float)
    return pd.DataFrame(
        {
            "bound": bounds_on(forecasts, days, fits["safety_factor"].to_numpy(float), settings.target_days),
            "coming": _coming(forecasts.daily, days),
            "dispersion": at_spans(forecasts.dispersion, days),
            "drift": at_spans(forecasts.drift, days),
        },
        index=fits.index,
    )


def past_columns(
    fits: pd.DataFrame, panel: Panel, plain: Floats, rows: Ints, is_lifted: Bools
) -> pd.DataFrame:
    """For the products in those rows of the panel: what was `plain`, with events and, if lifted, without."""
    periods, events = panel.history.periods, panel.events
    expected, baseline = np.empty((2, len(rows)), object)
    steady = np.flatnonzero(~is_lifted) if events else np.arange(len(rows))
    expected[steady] = _in_fitted_periods(fits.iloc[steady], periods, plain, steady)
    if events:
        at = np.flatnonzero(is_lifted)
        for column, factor in (expected, events.learnt), (baseline, events.tried.regular):
            lifted = events.of_series(rows[at], factor)
            lifted *= plain[at]
            column[at] = _in_fitted_periods(fits.iloc[at], periods, lifted, np.arange(len(at)))
    return pd.DataFrame({"expected": expected, "baseline": baseline}, index=fits.index)


def event_columns(fits: pd.DataFrame, forecasts: Forecasts, is_lifted: Bools) -> pd.DataFrame:
    """For the products that events move: what is to come without them, and how wrong they may be."""
    days = fits["period_days"].to_numpy(float)
    daily, added, at_stake = (
        each[:, : _days_shown(days)] for each in (forecasts.daily, forecasts.added, forecasts.at_stake)
    )
    error = at_stake * at_spans(forecasts.event_error, days)[:, None]
    coming = {
        "coming_baseline": _coming(daily - added, days),
        "coming_event_error": _coming(np.broadcast_to(error, daily.shape), days),
    }
    return pd.DataFrame(coming, index=fits.index)[is_lifted]


def _days_shown(period_days: Floats) -> int:
    return int(np.ceil(period_days.max(initial=COMING_DAYS)))


def _coming(daily: Floats, days: Floats) -> ExtensionArray:
    """The totals of each row's next periods, which last its `days`."""
    ahead, coming = running_total(daily[:, : _days_shown(days)]), np.empty(len(daily), object)
    for length in np.unique(days):
        ends, at = np.arange(max(COMING_DAYS // length, 1) + 1) * length, np.flatnonzero(days == length)
        coming[at] = as_lists(np.diff(_read_at(ahead[at], np.arange(ahead.shape[1]), ends), axis=1))
    lists: ExtensionArray = as_lists(coming).array
    return lists


def _in_fitted_periods(
    fits: pd.DataFrame, periods: Periods, expected: Floats, rows: Ints
) -> NDArray[np.object_]:
    """To a little over three digits. More would tell nothing, and take most of the run's disk space."""
    sums, first = np.empty(len(fits), object), day_numbers(fits["first_date"])
    alike = pd.Series(first).groupby(
        [first, np.array([id(each) for each in fits["offsets"].tolist()], np.int64)]
    )
    for at in alike.indices.values():
        starts, days = first[at[0]] + fits["offsets"].iloc[at[0]], fits["period_days"].iloc[at[0]]
        # Months differ in length, so each ends where the next begins, unless that one is unknown.
        gaps = np.diff(starts, append=np.iinfo(np.int32).max)
        ends = starts + np.where(gaps < 1.2 * days, gaps, np.ceil(days))
        found = expected[rows[at]]
        if not (np.array_equal(starts, periods.edges[:-1]) and np.array_equal(ends, periods.edges[1:])):
            totals = running_total(found)
            found = _read_at(totals, periods.edges, ends) - _read_at(totals, periods.edges, starts)
        bits = found.view(np.int64)
        bits += 1 << (DROPPED_BITS - 1)
        bits &= -1 << DROPPED_BITS
        sums[at] = as_lists(found)
    return sums


def _read_at(totals: Floats, edges: Ints, times: Floats) -> Floats:
    place = np.interp(times, edges, np.arange(len(edges)))
    below = np.minimum(place.astype(np.int64), len(edges) - 2)
    reached = totals.take(below, axis=1)
    return np.asarray(reached + (place - below) * (totals.take(below + 1, axis=1) - reached))


def forecasts_table(
    model: DemandModel, planned: Demands, by_stage: StageForecasts, series: Ints, stages: pd.Index
) -> pd.DataFrame:
    """The rows of DEMAND_FORECASTS. Each forecast stands once, with the first stage that follows it."""
    at = np.flatnonzero(by_stage.row >= 0)
    first = at[np.unique(by_stage.row[at], return_index=True)[1]]
    owner = stages[first]
    owners = _forecast_columns(by_stage.series, model.safety_factors(planned)[first])
    owners = owners.join(_origins(model, series))
    table = pd.DataFrame({"stage": stages[at], "forecast_of": owner[by_stage.row[at]]})
    table = table.join(owners.assign(forecast_horizon=by_stage.horizon_days).set_axis(owner), on="stage")
    return table.assign(**{name: as_lists(table[name]) for name in LIST_COLUMNS})


def accuracy_table(
    model: DemandModel, rows: Ints, borrowers: Ints, stages: pd.Index, today: int
) -> pd.DataFrame:
    """The rows of FORECAST_ACCURACY, for those series."""
    combination = model.combination
    blended = combination.rows[combination.own_errors >= 0.5] if combination else rows[:0]
    kinds = [np.isin(rows, borrowers), rows >= model.series.histories, np.isin(rows, blended)]
    table = pd.DataFrame({"error_source": np.select(kinds, ["similar", "stated", "blend"], "history")}, rows)
    if combination and model.company and (found := combination.accuracy(model.company, today)):
        table = table.join(pd.DataFrame(vars(found)).set_index("row"))
    table = table.assign(stage=stages[model.series.stage[rows]]).reindex(
        columns=FORECAST_ACCURACY.column_names
    )
    untested = {"bias": 1 / model.common_factor, "weight": 1.0, "windows": 0}
    return table.fillna(untested).reset_index(drop=True)


def _forecast_columns(forecasts: Forecasts, safety_factor: Floats) -> pd.DataFrame:
    daily = forecasts.daily
    repeats: dict[int, Bools] = {days: (daily[:, days:] == daily[:, :-days]).all(axis=1) for days in (1, 7)}
    length = np.select(list(repeats.values()), list(repeats), daily.shape[1])
    even = np.asarray(np.isclose([forecasts.noise.min(axis=1), forecasts.noise.max(axis=1)], 1.0).all(axis=0))
    has_events = forecasts.has_events
    return pd.DataFrame(
        {
            "forecast_distribution": np.array(FAMILY_NAMES)[forecasts.family],
            "forecast_basis": forecasts.mean,
            "forecast": as_lists(row[:days] for row, days in zip(daily, length, strict=True)),
            "forecast_cycle": forecasts.cycle,
            "forecast_noise": as_lists(_if(~even, forecasts.noise)),
            "forecast_dispersion": as_lists(forecasts.dispersion),
            "forecast_drift": as_lists(forecasts.drift),
            "forecast_margin": as_lists(forecasts.margin_at(np.arange(len(daily)), safety_factor)),
            "forecast_tail": as_lists(forecasts.margin.reshape(len(daily), -1).round(3)),
            "forecast_added": as_lists(_if(has_events, forecasts.added)),
            "forecast_at_stake": as_lists(_if(has_events, forecasts.at_stake)),
            "forecast_event_error": as_lists(_if(has_events, forecasts.event_error)),
        }
    )


def _if(wanted: Bools, rows: Floats | Ints) -> Iterable[Floats | Ints | None]:
    return (row if is_wanted else None for row, is_wanted in zip(rows, wanted, strict=True))


def _origins(model: DemandModel, series: Ints) -> pd.DataFrame:
    """Where each forecast came from, and where its errors were measured."""
    is_adaptive = np.append(model.adaptive, np.ones(len(model.series.newcomers), np.bool_))
    # The last row is for a forecast that is of no series.
    measured = np.full((len(is_adaptive) + 1, 2), np.datetime64("NaT", "D"))
    counts, windows = np.full(len(measured), np.nan), np.zeros((len(measured), len(SPANS)), np.int64)
    if baseline := model.baseline:
        sources = [(baseline.calibrator, np.flatnonzero(model.adaptive))]
        if combination := model.combination:
            sources.append((combination.calibrator, combination.rows[combination.own_errors >= 0.5]))
            is_adaptive[combination.rows] = True
        panel = baseline.panel
        dates = panel.history.periods.edges.astype("datetime64[D]")
        is_measured = np.isin([panel.history.in_periods(span) for span in SPANS], panel.rolling.lengths)
        for calibrator, rows in sources:
            if calibrator is not None:
                counts[rows], by_length = calibrator.evidence(rows)
                windows[rows] = by_length[:, panel.rolling.nearest_lengths] * is_measured
                measured[rows] = dates[panel.launch[calibrator.pools.sample].min()], dates[-1] - 1
    kind = np.where(np.append(is_adaptive, False)[series], "adaptive", "stationary")
    is_product = np.append(model.series.stage, -1)[series] >= 0
    return pd.DataFrame(
        {
            "measured_from": measured[series, 0],
            "measured_to": measured[series, 1],
            "similar_series": counts[series],
            "measured_windows": as_lists(_if(~np.isnan(counts[series]), windows[series])),
            "forecast_source": np.select([series < 0, is_product], ["pooled", "product"], "exploded"),
            "demand_model": pd.Series(kind, dtype="str").where(series >= 0),
        }
    )
