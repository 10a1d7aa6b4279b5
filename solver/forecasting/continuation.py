"""Forecasts by day that take the place of ours, and what goes on where they say nothing."""

from dataclasses import replace

import numpy as np

from safetystock.solver.arrays import Floats
from safetystock.solver.forecasting.kernels import carry_on
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.solver.network import MEAN_DAYS, Forecasts


def continued(daily: Floats, own: Floats, profile: Floats) -> Floats:
    """Where `daily` is NaN, `own` takes its place, scaled to go on from the last days that are known.

    Where `own` had none on those, `profile` does. A forecast that ends in zeros says that the item has ended.
    """
    daily, own, profile = (np.require(each, np.float64, ["C", "W"]) for each in (daily, own, profile))
    found = np.empty(daily.shape)
    spans = MEAN_DAYS, TUNED.carried_days, TUNED.lasting_days
    carry_on(daily, own, profile, spans, np.zeros((4, daily.shape[1] + 1)), found)
    return found


def following(forecasts: Forecasts, daily: Floats) -> Forecasts:
    """The same errors about other days. What begins only later has the mean of the whole year."""
    mean = daily[:, :MEAN_DAYS].mean(axis=1)
    varies = np.ptp(daily, axis=1) > 1e-9 * daily.max(axis=1)
    cycle = np.where(varies, np.maximum(forecasts.cycle, 7), 1)
    return replace(forecasts, daily=daily, mean=np.where(mean > 0, mean, daily.mean(axis=1)), cycle=cycle)
