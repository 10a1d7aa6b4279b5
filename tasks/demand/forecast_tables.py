"""The forecasts of products and stages as the columns of step 3's tables."""

from collections.abc import Iterable
from typing import Any, Final

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Floats, Ints, running_total
from safetystock.solver.demand.forecast import at_spans
from safetystock.solver.fitting.periods import Periods
from safetystock.solver.forecasting.demand_model import DemandModel
from safetystock.solver.forecasting.forecaster import MOST_POOLED, Forecaster
from safetystock.solver.forecasting.guidance import Guidance
from safetystock.solver.forecasting.record import Record
from safetystock.solver.forecasting.with_given import WithGiven
from safetystock.solver.levels.of_forecasts import bounds_on
from safetystock.solver.network import SPANS, Forecasts, Outlook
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


def chart_columns(
    fits: pd.DataFrame,
    record: Record,
    forecasters: list[Forecaster],
    guidance: Guidance | None,
    own: Ints,
    forecasts: Forecasts,
    settings: Settings,
) -> pd.DataFrame:
    """The forecasts for each product's fitted periods, past and to come, and the bound on the next."""
    days = fits["period_days"].to_numpy(float)
    past = np.zeros((len(record.launch), len(record.days)))
    for each in forecasters:
        past[each.rows] = each.past()
    if guidance is not None:
        past[guidance.rows] = guidance.expected
    ahead, coming = running_total(forecasts.daily), np.empty(len(own), object)
    for length in np.unique(days):
        ends, at = np.arange(max(COMING_DAYS // length, 1) + 1) * length, np.flatnonzero(days == length)
        coming[at] = as_lists(np.diff(_read_at(ahead[at], np.arange(ahead.shape[1]), ends), axis=1))
    return pd.DataFrame(
        {
            "bound": bounds_on(forecasts, days, fits["safety_factor"].to_numpy(float), settings.target_days),
            "expected": as_lists(_in_fitted_periods(fits, record.history.periods, past, own)).array,
            "coming": as_lists(coming).array,
            "dispersion": at_spans(forecasts.dispersion, days),
            "drift": at_spans(forecasts.drift, days),
        },
        index=fits.index,
    )


def _in_fitted_periods(
    fits: pd.DataFrame, periods: Periods, expected: Floats, rows: Ints
) -> Iterable[Floats]:
    """To a little over three digits. More would tell nothing, and take most of the run's disk space."""
    sums, first = np.empty(len(fits), object), day_numbers(fits["first_date"])
    alike = pd.Series(first).groupby([first, [id(each) for each in fits["offsets"]]])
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
    model: DemandModel, guidance: Guidance | None, outlook: Outlook, series: Ints, stages: pd.Index
) -> pd.DataFrame:
    """The rows of DEMAND_FORECASTS. Each forecast stands once, with the first stage that follows it."""
    owners = _forecast_columns(outlook.forecasts).join(_origins(model, guidance, series))
    at = np.flatnonzero(outlook.row >= 0)
    owner = stages[at[np.unique(outlook.row[at], return_index=True)[1]]]
    table = pd.DataFrame({"stage": stages[at], "forecast_of": owner[outlook.row[at]]})
    table = table.join(owners.assign(forecast_horizon=outlook.horizon_days).set_axis(owner), on="stage")
    return table.assign(**{name: as_lists(table[name]) for name in LIST_COLUMNS})


def accuracy_table(
    model: DemandModel, with_given: WithGiven, rows: Ints, borrowers: Ints, stages: pd.Index
) -> pd.DataFrame:
    """The rows of FORECAST_ACCURACY, for those series."""
    guidance = with_given.guidance
    blended = [row for each in guidance.measured for row in each.rows] if guidance else []
    kinds = [np.isin(rows, borrowers), rows >= len(model.adaptive), np.isin(rows, blended)]
    table = pd.DataFrame(
        {"error_source": np.select(kinds, ["similar", "stated", "blend"], "history")}, model.stages[rows]
    )
    if guidance:
        found = vars(guidance.accuracy(model.periods))
        table = table.join(pd.DataFrame(found).set_index("stage"))
    table = table.assign(stage=stages[table.index]).reindex(columns=FORECAST_ACCURACY.column_names)
    untested = {"bias": 1 / with_given.common_factor, "weight": 1.0, "windows": 0}
    return table.fillna(untested).reset_index(drop=True)


def _forecast_columns(forecasts: Forecasts) -> pd.DataFrame:
    daily = forecasts.daily
    repeats: dict[int, Bools] = {days: (daily[:, days:] == daily[:, :-days]).all(axis=1) for days in (1, 7)}
    length = np.select(list(repeats.values()), list(repeats), daily.shape[1])
    even = np.asarray(np.isclose(forecasts.noise, 1.0).all(axis=1))
    return pd.DataFrame(
        {
            "forecast_distribution": np.array(FAMILY_NAMES)[forecasts.family],
            "forecast_basis": forecasts.mean,
            "forecast": as_lists(row[:days] for row, days in zip(daily, length, strict=True)),
            "forecast_cycle": forecasts.cycle,
            "forecast_noise": as_lists(
                None if is_even else row for row, is_even in zip(forecasts.noise, even, strict=True)
            ),
            **{
                f"forecast_{name}": as_lists(getattr(forecasts, name))
                for name in ("dispersion", "drift", "margin")
            },
        }
    )


def _origins(model: DemandModel, guidance: Guidance | None, series: Ints) -> pd.DataFrame:
    """Where each row of the outlook came from, and where its errors were measured."""
    measured: dict[int, dict[str, Any]] = {}

    def note(record: Record, rows: Ints, similar: int, windows: list[int]) -> None:
        edges, by_length = record.history.periods.edges, dict(zip(record.lengths, windows, strict=True))
        facts = {
            "measured_from": np.datetime64(int(edges[record.launch[rows].min()]), "D"),
            "measured_to": np.datetime64(int(edges[-1] - 1), "D"),
            "similar_series": similar,
            "measured_windows": np.array(
                [by_length.get(record.history.in_periods(span), 0) for span in SPANS]
            ),
        }
        measured.update(dict.fromkeys(rows.tolist(), facts))

    if model.record is not None:
        for pool in model.pools:
            note(model.record, pool.rows, pool.series, [each.windows for each in pool.calibrations])
        for errors in guidance.measured if guidance else ():
            for rows, windows in errors.pools():
                note(model.record, rows, min(len(rows), MOST_POOLED), windows)
    columns = ["measured_from", "measured_to", "similar_series", "measured_windows"]
    is_adaptive = np.r_[model.adaptive, np.ones(len(model.newcomers), np.bool_)]
    is_adaptive[guidance.rows if guidance else []] = True
    kind = np.where(is_adaptive[series], "adaptive", "stationary")
    return pd.DataFrame([measured.get(each, {}) for each in series.tolist()], columns=columns).assign(
        forecast_source=np.select([series < 0, model.stages[series] >= 0], ["pooled", "product"], "exploded"),
        demand_model=pd.Series(kind, dtype="str").where(series >= 0),
    )
