"""Patterns within a week or a month. They raise a day's variance without making demand less certain."""

from enum import IntEnum
from itertools import pairwise
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.fitting import series
from safetystock.solver.fitting.periods import Calendar, Periods, day_of_month, weekday

SIGNIFICANCE: Final = 1e-5
LEAST_SHARE: Final = 0.05  # of the daily variance
FEWEST_PERIODS: Final = 4
MID_MONTH: Final = 16


class Rhythm(IntEnum):
    NONE = 0
    WEEKLY = 1
    MONTHLY = 2


def rhythms(daily: Floats, calendar: Calendar) -> Ints:
    """Each item's longest pattern that is both certain and large, and has enough whole periods to fit."""
    days = np.arange(calendar.first, calendar.last + 1)
    date, ahead = day_of_month(days), day_of_month(days + 3)
    by_date = series.indicators(np.where(day_of_month(days + 1) == 1, 31, date))
    # Closing dates wander around the turn of the month, which a test date by date is slow to see.
    at_turn = series.indicators((ahead <= 5).astype(np.int64))
    by_weekday = series.indicators(weekday(days))
    weeks, months = calendar.weeks(), calendar.months()

    rhythm = np.full(len(daily), Rhythm.NONE, dtype=np.int64)
    for rows in series.item_batches(np.arange(len(daily)), len(days)):
        history = daily[rows]
        deviation, known = series.deviations(history), series.known_periods(history)
        weekly = _is_clear(series.effect(deviation, known, by_weekday))
        rhythm[rows[weekly][_can_fit(history[weekly], weeks, calendar)]] = Rhythm.WEEKLY
        # With weekdays taken out, so that they neither hide nor mimic a monthly pattern.
        rest = series.residual(deviation, by_weekday)
        rest[np.isnan(history)] = 0.0
        monthly = _is_clear(series.effect(rest, known - 6, by_date))
        monthly |= _is_clear(series.effect(rest, known - 6, at_turn, persistent_noise=True))
        rhythm[rows[monthly][_can_fit(history[monthly], months, calendar)]] = Rhythm.MONTHLY
    return rhythm


def months_around_batches(daily: Floats, items: Ints, calendar: Calendar) -> Periods:
    """Calendar months, unless batches fall on both sides of their turn: then months from the 16th."""
    months, shifted = calendar.months(), calendar.months(MID_MONTH)
    if len(shifted) < FEWEST_PERIODS:
        return months
    profile = np.zeros((1, daily.shape[1]))
    for rows in series.item_batches(items, daily.shape[1]):
        history = daily[rows]
        profile += ratio(np.nan_to_num(history), series.means(history)[:, None]).sum(axis=0)
    # The busiest day around each turn of the month.
    starts = shifted.edges - calendar.first
    peaks = [max(a, 0) + profile[0, max(a, 0) : b].argmax() for a, b in pairwise(starts)]
    date = day_of_month(calendar.first + np.array(peaks, dtype=np.int64))
    early, late = (date <= 5).mean(), (date >= 26).mean()
    return shifted if min(early, late) > 0 and early + late >= 0.75 else months


def _is_clear(effect: series.Regression) -> Bools:
    return (effect.p_value < SIGNIFICANCE) & (effect.share > LEAST_SHARE)


def _can_fit(daily: Floats, periods: Periods, calendar: Calendar) -> Bools:
    return series.known_periods(periods.totals(daily, calendar.first)) >= FEWEST_PERIODS
