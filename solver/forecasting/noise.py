"""How the noise changes where a forecast departs from the demand at which that noise was measured.

A peak may bring more orders, or larger ones. Larger ones need more stock, so they are assumed unless past
peaks have shown otherwise. Below the usual demand, orders are taken to keep their size.
"""

import numpy as np

from safetystock.solver.arrays import Bools, Floats, ratio, running_total
from safetystock.solver.compiled import kernel
from safetystock.solver.forecasting.kernels import quotient
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.solver.forecasting.shrinkage import ramp, thresholded
from safetystock.solver.network import Forecasts
from safetystock.solver.structure.usage import Usage, sum_over_products


def growth_of_orders(sold: Floats, fitted: Floats, is_counted: Bools) -> Floats:
    """Of each series by periods: the share θ of a rise that has come as larger orders.

    With m expected and e the residual, e²/m is regressed on m. That is Taylor's power law (Nature 189, 1961)
    to first order. θ leaves 1 only beyond chance.
    """
    found = np.empty((5, len(sold)))
    _regress_noise(sold, fitted, found)
    total, dispersion, spread, surplus, squares = found
    growing = np.maximum(dispersion - is_counted, 0.0) * spread
    error = ratio(np.sqrt(squares), growing)
    share = np.where(growing > 0, np.clip(ratio(surplus, growing), 0.0, 1.0), 1.0)
    return 1 + thresholded(share - 1, TUNED.standard_errors * error) * ramp(ratio(spread, total), 0.01, 0.04)


@kernel
def _regress_noise(sold: Floats, fitted: Floats, found: Floats) -> None:
    """Σm, the dispersion d, Σm·r² for the relative rise r, and the sum and squares of (e² − d·m)·r."""
    for row in range(len(sold)):
        total = sizes = errors = 0.0
        for t in range(sold.shape[1]):
            if fitted[row, t] > 0 and not np.isnan(sold[row, t]):
                total += fitted[row, t]
                sizes += fitted[row, t] ** 2
                errors += (sold[row, t] - fitted[row, t]) ** 2
        dispersion = quotient(errors, total)
        per_usual = quotient(total, sizes)
        spread = surplus = squares = 0.0
        for t in range(sold.shape[1]):
            if fitted[row, t] > 0 and not np.isnan(sold[row, t]):
                rise = fitted[row, t] * per_usual - 1
                more = ((sold[row, t] - fitted[row, t]) ** 2 - dispersion * fitted[row, t]) * rise
                spread += fitted[row, t] * rise**2
                surplus += more
                squares += more**2
        for number, figure in enumerate((total, dispersion, spread, surplus, squares)):
            found[number, row] = figure


def risen(dispersion: Floats, rise: Floats, is_counted: Bools) -> Floats:
    """At that many times the usual demand. Counts vary by 1 from pure chance, which does not grow."""
    chance = np.minimum(dispersion, is_counted)
    return np.asarray(chance + (dispersion - chance) * rise)


def noise_of(forecasts: Forecasts, is_counted: Bools, growth: Floats) -> Floats:
    """Series by days. Each day takes the busier of the weeks before and after it."""
    days = forecasts.daily.shape[1]
    dispersion = forecasts.dispersion[:, :1]
    totals = running_total(forecasts.daily)
    weeks = (totals[:, 7:] - totals[:, :-7]) / 7
    busier = np.maximum(*(weeks[:, np.clip(np.arange(days) - back, 0, days - 7)] for back in (0, 6)))
    rise = 1 + growth[:, None] * np.maximum(busier / forecasts.usual[:, None] - 1, 0.0)
    grown = risen(dispersion, rise, is_counted[:, None])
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
