"""Errors for the products that have a forecast, and no history that could show how good it is."""

from typing import Final

import numpy as np

from safetystock.solver.arrays import Floats, Ints, ratio
from safetystock.solver.forecasting.noise import risen
from safetystock.solver.network import SPANS, Family, Forecasts

MOST_SIMILAR: Final = 15
# Errors say nothing of this many times the demand at which they were measured.
OUTGROWN: Final = 10.0


def typical_rate(daily: Floats) -> Floats:
    """The demand a day in the week in which the average unit sells."""
    weeks = daily.reshape(len(daily), daily.shape[1] // 7, 7).mean(axis=2)
    return ratio((weeks**2).sum(axis=1), weeks.sum(axis=1))


def with_stated_errors(daily: Floats, family: Ints, mean: Floats, std: Floats) -> Forecasts:
    """`std` is that of a day at `mean`, or where that is 0 at the forecast's typical level."""
    usual, none = np.where(mean > 0, mean, typical_rate(daily)), np.zeros((len(daily), len(SPANS)))
    dispersion = none + ratio(std**2, usual)[:, None]
    cycle = np.ones(len(daily), np.int64)
    return Forecasts(
        family,
        usual,
        daily,
        cycle,
        dispersion,
        none,
        none.copy(),
        none[:, :1] + 1,
        np.where(usual > 0, usual, np.inf),
    )


def borrow_errors(forecasts: Forecasts, needy: Ints, lenders: Ints) -> None:
    """Give those rows the median errors of the `lenders` whose demand is nearest to theirs in size."""
    sizes = np.where(np.isfinite(forecasts.usual), forecasts.usual, forecasts.mean)[lenders]
    for row, size in zip(needy.tolist(), typical_rate(forecasts.daily[needy]).tolist(), strict=True):
        at = np.argsort(np.abs(np.log(sizes / size)), kind="stable")[:MOST_SIMILAR]
        similar, rise = forecasts.take(lenders[at]), size / sizes[at, None]
        # A larger item is taken to vary as much in proportion, and a smaller one more.
        dispersion = risen(similar.dispersion, np.maximum(rise, np.sqrt(rise)), similar.family[:, None])
        counted = (similar.family >= Family.POISSON).mean() > 0.5
        forecasts.family[row], forecasts.usual[row] = (
            Family.NEGATIVE_BINOMIAL if counted else Family.GAMMA,
            size,
        )
        forecasts.dispersion[row] = np.median(dispersion, axis=0)
        forecasts.drift[row], forecasts.margin[row] = np.median([similar.drift, similar.margin], axis=1)
