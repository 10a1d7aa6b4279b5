"""Where the company's forecast is silent, old or untested, and how good it has been."""

from typing import Final, SupportsInt

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.forecasting.company import UNDATED, ForecastVersions
from safetystock.solver.network import MEAN_DAYS
from safetystock.tasks.runs.run import Step
from safetystock.tasks.support.findings import Finding, about_rows
from safetystock.tasks.support.membership import is_among
from safetystock.tasks.support.wording import figure, first_few

# A forecast is old after this many days, unless versions usually come less than half as often.
STALE_DAYS: Final = 62
DIFFERS: Final = 2.0
NO_RECORD: Final = {
    "history": "its errors are those of our own forecast",
    "stated": "its errors are the stated demand_std",
    "similar": "its errors are those of items of about its size",
}


def days_reached(step: Step, lines: pd.DataFrame, counts: Bools) -> int:
    """How far the lines that count reach from today. Notes it if they are old."""
    made, end, closed = (lines[name].to_numpy()[counts] for name in ("made", "end", "closed_days"))
    file = str(lines["file"].array[counts][len(made) - 1 - made[::-1].argmax()])
    _note_age(step, np.sort(pd.unique(made[made > UNDATED])), int(end.min()), file)
    if (reach := int((end + closed).max()) - step.settings.today) <= 0:
        last = _date(step.settings.today + reach - 1)
        message = f"The forecast ends on {last}, before {step.settings.as_of}. Ours is used."
        step.note(Finding("forecast_stale", message, "Export it again.", file=file))
    return max(reach, 0)


def note_missing_days(
    step: Step, lines: pd.DataFrame, versions: ForecastVersions, stages: pd.Index, needed: Floats, reach: int
) -> None:
    """`needed` is how far ahead each stage's first level looks."""
    today, horizon = step.settings.today, step.settings.horizon_days
    own = np.unique(versions.stage)
    known = ~np.isnan(next(versions.as_known(own, np.array([today]), reach, _evenly)))
    first, end = known.argmax(axis=1), (known * np.arange(1, reach + 1)).max(axis=1)
    file_of = lines.drop_duplicates("position", keep="last").set_index("position")["file"]
    within = np.maximum(needed[own], horizon)
    for at in np.flatnonzero((end < np.minimum(reach, within)) | (end < needed[own])).tolist():
        last = (
            _date(int(versions.end[versions.stage == own[at]].max()) - 1)
            if end[at] == 0
            else _date(today + end[at] - 1)
        )
        why = f"before the table's {_date(today + reach - 1)}" if end[at] < reach else "within its lead time"
        message = f"Its forecast ends on {last}, {why}. After that, its last level or its history goes on."
        remedy = "Extend it. If the item ends then, write 0 for the periods after."
        step.note(Finding("forecast_ends_early", message, remedy, stages[own[at]], str(file_of[own[at]])))
    gaps = ~known & (np.arange(reach) < np.minimum(end, within)[:, None])
    for at in np.flatnonzero(gaps.any(axis=1)).tolist():
        inside = gaps[at] & (np.arange(reach) > first[at])
        days = inside if inside.any() else gaps[at]
        message = (
            f"Its forecast has no row for {days.sum():,} days, from {_date(today + days.argmax())} on. "
            "They are filled from the days before, or from its history."
        )
        place = stages[own[at]], str(file_of[own[at]])
        remedy = "Write 0 where nothing is expected."
        step.note(Finding("forecast_gap", message, remedy, *place, severity=None if inside.any() else "info"))


def _evenly(stages: Ints, days: Ints) -> Floats:
    return np.ones((len(stages), len(days)))


def _note_age(step: Step, made: Ints, first_end: int, file: str) -> None:
    if len(made) and step.settings.today - made[-1] > max(
        STALE_DAYS, 2 * np.median(np.diff(made, prepend=made[0]))
    ):
        message = (
            f"The newest forecast was made on {_date(made[-1])}, {step.settings.today - made[-1]:,} days ago."
        )
        step.note(Finding("forecast_stale", message, "Export it again.", file=file, column="made_on"))
    if not len(made) and first_end <= step.settings.today:
        message = (
            "Past forecasts count as known a whole lead time ahead. If they were made later, they flatter it."
        )
        step.note(
            Finding("forecast_undated", message, "Export its versions, each with `made_on`.", file=file)
        )


def note_records(step: Step, accuracy: pd.DataFrame, planned: Floats, own: Floats) -> None:
    """`planned` and `own` are the demand a day of the stages of `accuracy`, with the forecast and without."""
    # A forecast with holes may have a record of weeks, though of no whole month.
    untested = ((accuracy["windows"] == 0) & (accuracy["error_source"] != "blend")).to_numpy()
    for stage, source in accuracy.loc[untested, ["stage", "error_source"]].to_numpy():
        message = f"No past forecast could be held against its sales, so {NO_RECORD[source]}."
        step.note(Finding("forecast_untested", message, "Leave past forecasts in the table.", stage))
    apart = untested & (own > 0) & ((planned > DIFFERS * own) | (own > DIFFERS * planned))
    for stage, theirs, ours in zip(accuracy["stage"][apart], planned[apart], own[apart], strict=True):
        message = (
            f"Its forecast of {figure(theirs)} a day for the next {MEAN_DAYS} days counts in full, where "
            f"{figure(ours)} would be expected without it."
        )
        remedy = "Check its unit and period. With past forecasts in the table, a bias is corrected."
        step.note(Finding("forecast_differs", message, remedy, stage))


def note_forecast_parts(step: Step, lines: pd.DataFrame, demands: pd.DataFrame, components: pd.Index) -> None:
    unsold = demands.index[demands["demand_mean"].isna() & is_among(demands.index, components)]
    if unsold.empty:
        return
    message = "It is a component and has never sold, but its forecast counts on top of what its parents need."
    remedy = "If the forecast is of that need, remove it. If it is to be sold as well, enter its demand_mean."
    step.note(
        about_rows(lines[lines["stage"].isin(unsold)], "demand_twice", message, remedy, set_aside=False)
    )


def note_unforecast(step: Step, forecast: pd.Index, products: pd.Index) -> None:
    if len(unforecast := products[~is_among(products, forecast)]):
        names = first_few([repr(stage) for stage in unforecast], 5)
        step.note(
            Finding(
                "no_forecast", f"The forecast has no row for {names}, whose demand is planned without it."
            )
        )


def _date(day: SupportsInt) -> np.datetime64:
    return np.datetime64(int(day), "D")
