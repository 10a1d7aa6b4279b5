"""How the noise changes where a given forecast departs from the demand at which that noise was measured.

A history cannot show whether a peak brings more orders or larger ones. Larger ones need more stock, so they
are assumed. Below the usual demand, orders are taken to keep their size.
"""

import numpy as np

from safetystock.solver.arrays import Floats, Ints, ratio, running_total
from safetystock.solver.network import Family, Forecasts
from safetystock.solver.structure.usage import Usage, sum_over_products


def risen(dispersion: Floats, rise: Floats, family: Ints) -> Floats:
    """At that many times the usual demand. Counts vary by 1 from pure chance, which does not grow."""
    chance = np.minimum(dispersion, family >= Family.POISSON)
    return np.asarray(chance + (dispersion - chance) * rise)


def noise_of(forecasts: Forecasts) -> Floats:
    """Series by days. Each day takes the busier of the weeks before and after it."""
    days, dispersion = forecasts.daily.shape[1], forecasts.dispersion[:, :1]
    totals = running_total(forecasts.daily)
    weeks = (totals[:, 7:] - totals[:, :-7]) / 7
    busier = np.maximum(*(weeks[:, np.clip(np.arange(days) - back, 0, days - 7)] for back in (0, 6)))
    grown = risen(dispersion, np.maximum(busier / forecasts.usual[:, None], 1.0), forecasts.family[:, None])
    return np.where(dispersion > 0, ratio(grown, dispersion), 1.0)


def noise_of_sums(
    units: Usage, parts: Forecasts, dispersion: Floats, more: tuple[Floats, Floats] | None = None
) -> Floats:
    """A sum is as lumpy as the parts that sell on that day. `dispersion` is what they usually give it.

    `more` are the mean and variance of what else each has in it.
    """
    mean, variance = (each[:, None] for each in more or np.zeros((2, units.shape[0])))
    variance = variance + sum_over_products(
        units.power(2), parts.dispersion[:, :1] * parts.noise * parts.daily
    )
    found = ratio(ratio(variance, mean + sum_over_products(units, parts.daily)), dispersion[:, None])
    return np.where(found > 0, found, 1.0)
