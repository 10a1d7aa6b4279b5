"""Forecasts by day that take the place of ours, and what goes on where they say nothing."""

from dataclasses import replace

import numpy as np

from safetystock.solver.arrays import Bools, Floats, ratio, running_total
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.solver.network import MEAN_DAYS, Forecasts


def continued(daily: Floats, own: Floats, profile: Floats) -> Floats:
    """Where `daily` is NaN, `own` takes its place, scaled to go on from the last days that are known."""
    known = ~np.isnan(daily)
    days = np.arange(daily.shape[1])
    end = np.maximum.accumulate(known * (days + 1), axis=1)

    def recent(values: Floats | Bools, length: int = MEAN_DAYS) -> Floats:
        totals = running_total(np.where(known, values, 0.0))
        return np.take_along_axis(totals, end, 1) - np.take_along_axis(totals, np.maximum(end - length, 0), 1)

    sold = recent(daily)
    expected = recent(own)
    carried = np.where(days - end < TUNED.carried_days, own * ratio(sold, expected), own)
    carried = np.where(expected > 0, carried, profile * ratio(sold, recent(profile)))
    # A forecast that ends in zeros says that the item has ended.
    has_ended = (recent(daily, TUNED.lasting_days) <= 0) & (
        recent(known, TUNED.lasting_days) == TUNED.lasting_days
    )
    has_ended &= end == end[:, -1:]
    return np.where(known, daily, np.where(end == 0, own, carried * ~has_ended))


def following(forecasts: Forecasts, daily: Floats) -> Forecasts:
    """The same errors about other days. What begins only later has the mean of the whole year."""
    mean = daily[:, :MEAN_DAYS].mean(axis=1)
    varies = np.ptp(daily, axis=1) > 1e-9 * daily.max(axis=1)
    cycle = np.where(varies, np.maximum(forecasts.cycle, 7), 1)
    return replace(forecasts, daily=daily, mean=np.where(mean > 0, mean, daily.mean(axis=1)), cycle=cycle)
