"""Our own forecaster: a mix of exponentially smoothed levels, with growth, times the calendar's weights."""

import itertools
from collections.abc import Iterator
from typing import Final

import numpy as np

from safetystock.solver.arrays import Floats, Ints, ratio
from safetystock.solver.compiled import kernel
from safetystock.solver.fitting.series import count_by_row
from safetystock.solver.forecasting.forecaster import PastForecasts
from safetystock.solver.forecasting.history import rates
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.solver.forecasting.pools import Pools
from safetystock.solver.forecasting.residuals import Residuals, mixed
from safetystock.solver.forecasting.rolling_origin import Windows
from safetystock.solver.forecasting.shrinkage import ramp
from safetystock.solver.forecasting.smoothed import Smoothed, Summed
from safetystock.solver.forecasting.smoothing_filter import AVERAGES, LEVEL, USUAL_NOISE

# Every way to share out four quarters among the averages.
MIXES: Final = np.array([mix for mix in itertools.product(range(5), repeat=AVERAGES) if sum(mix) == 4]) / 4
_PAIRS: Final = np.einsum("ma,mb->abm", MIXES, MIXES).reshape(-1, len(MIXES))


class ExponentialSmoothing:
    """forecast for a day = level × growth × weekday × day of the month × season.

    The mix of averages is the posterior mean over MIXES, from the rolling-origin errors of the series and of
    its pools (Bayesian model averaging: Hoeting, Madigan, Raftery and Volinsky, Statistical Science 14(4),
    1999). A series can be predicted once it has been fitted.
    """

    is_dated = True

    def __init__(self, pools: Pools, sample: Smoothed) -> None:
        """`sample` is that of the pools."""
        self._panel = panel = sample.panel
        self.rows: Ints = np.flatnonzero(pools.membership.any(axis=1))
        shape = len(panel.launch), len(panel.rolling.origins)
        self._level = np.zeros(shape)
        self._lag = np.zeros(shape)  # the days by which the level lags behind steady growth
        self._growth = np.zeros(len(panel.launch))  # as a share a day
        self._unseasonal = np.zeros(shape)

        evidence = _mix_evidence(sample)
        size = pools.weight.sum(axis=0)
        pooled = ratio(np.clip(size - 1, 0, TUNED.pool_weight), size)[:, None] * (pools.weight.T @ evidence)
        self._pool_evidence = pools.membership @ pooled

    def fit(self, smoothed: Smoothed) -> Residuals:
        rows = smoothed.rows
        self._unseasonal[rows] = smoothed.unseasonal
        evidence = _mix_evidence(smoothed) + self._pool_evidence[rows]
        chance = np.exp(evidence - evidence.max(axis=1, keepdims=True))
        even = np.clip(2 * smoothed.weekly_variation(smoothed.usual_noise), *TUNED.even_share)
        mix = (chance @ MIXES / chance.sum(axis=1, keepdims=True)).T[..., None] * (1 - even) + even / AVERAGES
        level = mixed(mix, smoothed.levels)
        self._level[rows] = level * ~smoothed.has_ended
        self._lag[rows] = mixed(mix, smoothed.support) / 2 * self._panel.history.periods.days
        self._growth[rows] = _growth(smoothed, level, self._lag[rows])
        return Residuals(smoothed, mix, level, self._expected, 1 - smoothed.unseasonal)

    def predict(self, rows: Ints, first_days: Ints, count: int) -> Iterator[Floats]:
        panel = self._panel
        for first in first_days.tolist():
            days = first + np.arange(count)
            at = panel.rolling.column(first)
            weights = panel.weights(rows, days)
            early = np.flatnonzero(self._unseasonal[rows, at])
            weights[early] += self._unseasonal[rows[early], at, None] * panel.shortfall(rows[early], days)
            ahead = np.maximum(days - panel.rolling.days[at], 0.0)
            yield self._ahead(rows, np.full(count, at), ahead, weights) / panel.history.periods.days

    def fitted(self, rows: Ints) -> Floats:
        """Series by periods: what was expected of each at the last origin before it."""
        panel = self._panel
        at = panel.rolling.latest
        weights = panel.weights(rows, panel.days)
        early = np.flatnonzero(self._unseasonal[rows].any(axis=1))
        weights[early] += self._unseasonal[rows[early]][:, at] * panel.shortfall(rows[early], panel.days)
        return self._ahead(rows, at, np.maximum(panel.days - panel.rolling.days[at], 0.0), weights)

    def past(self, summed: Summed) -> PastForecasts:
        """What `cross_validate` would find, from running totals and not day by day."""
        windows = summed.windows(self._panel.rolling.lengths, len(self._panel.days))
        expected = np.array([self._expected(summed.rows, each) for each in windows])
        return PastForecasts(expected.transpose(1, 2, 0), self.fitted(summed.rows))

    def _expected(self, rows: Ints, windows: Windows) -> Floats:
        panel = self._panel
        days = (windows.end - panel.rolling.origins - windows.length / 2) * panel.history.periods.days
        return self._ahead(rows, np.arange(len(days)), days, windows.weight)

    def _ahead(self, rows: Ints, columns: Ints, days: Floats, weights: Floats) -> Floats:
        """Series by k: `weights` times the level `days[k]` after the origin in `columns[k]`."""
        found = np.empty(weights.shape)
        carried = np.minimum(days, TUNED.carried_days)
        _grow(self._level, self._lag, self._growth, rows, columns, carried, weights, found)
        return found


@kernel
def _grow(
    level: Floats,
    lag: Floats,
    growth: Floats,
    rows: Ints,
    columns: Ints,
    days: Floats,
    weights: Floats,
    found: Floats,
) -> None:
    for at, row in enumerate(rows):
        for k in range(len(columns)):
            found[at, k] = weights[at, k] * level[row, columns[k]]
        for k in range(len(columns) if growth[row] else 0):
            change = growth[row] * (lag[row, columns[k]] + days[k])
            found[at, k] *= 1 + change if change > 0 else np.exp(change)


def _mix_evidence(smoothed: Smoothed) -> Floats:
    """Series by MIXES: the log likelihood −n/2·ln Σe² of each, over windows of a week and of a month."""
    panel = smoothed.panel
    lengths = sorted({panel.rolling.week, panel.rolling.month})
    evidence = np.zeros((len(smoothed.rows), len(MIXES)))
    products = np.empty((len(smoothed.rows), AVERAGES, AVERAGES))
    errors = np.empty((AVERAGES, len(panel.rolling.origins)))
    for windows in smoothed.windows(lengths, panel.until):
        weight = windows.weight
        _error_products(smoothed.states, weight, windows.sold, errors, products)
        squares = products.reshape(len(products), -1) @ _PAIRS
        independent = count_by_row(weight > 0)[:, None] * windows.worth / len(lengths)
        least = 1e-9 * squares.max(axis=1, keepdims=True) + 1e-300
        evidence -= independent / 2 * np.log(np.maximum(squares, 0.0) + least)
    return np.asarray(evidence - evidence.max(axis=1, keepdims=True))


@kernel
def _error_products(states: Floats, weight: Floats, sold: Floats, errors: Floats, products: Floats) -> None:
    """For each series and two averages, the sum of the products of their scaled errors."""
    for row in range(len(states)):
        for at in range(weight.shape[1]):
            even = 0.0
            for one in range(AVERAGES):
                even += states[row, LEVEL + one, at] / AVERAGES
            even *= weight[row, at]
            variance = weight[row, at] * states[row, USUAL_NOISE, at] + (0.1 * even) ** 2
            # As under Student's t, one freak window must not settle the mix.
            scale = 1 / np.sqrt(variance + (sold[row, at] - even) ** 2 / 9) if variance > 0 else 0.0
            for one in range(AVERAGES):
                errors[one, at] = (sold[row, at] - weight[row, at] * states[row, LEVEL + one, at]) * scale
        for one in range(AVERAGES):
            for other in range(one + 1):
                total = 0.0
                for at in range(weight.shape[1]):
                    total += errors[one, at] * errors[other, at]
                products[row, one, other] = products[row, other, one] = total


def _growth(smoothed: Smoothed, level: Floats, lag: Floats) -> Floats:
    """What the level's errors show, as far as they lay clearly on one side in both halves of a year."""
    panel = smoothed.panel
    week = next(smoothed.windows([panel.rolling.week], panel.until))
    at = np.flatnonzero((week.weight > 0).any(axis=0))
    if len(at) < 2:
        return np.zeros(len(level))
    halves = np.array_split(at[panel.rolling.days[at[-1]] - panel.rolling.days[at] < 365], 2)
    expected = week.clean_weight * level
    errors = ratio(week.clean_sold - expected, np.sqrt(week.clean_weight * smoothed.noise))
    # Rare large orders leave most errors small and below 0, so each counts as at least of the usual size.
    squares = np.maximum(errors**2, errors != 0)
    first, second = (ratio(errors[:, h].sum(axis=1), np.sqrt(squares[:, h].sum(axis=1))) for h in halves)
    score = np.maximum(np.minimum(first, second), -np.maximum(first, second))
    bias = np.maximum(rates(week.clean_sold[:, halves[1]], expected[:, halves[1]])[:, 0], 0.1)
    behind = lag[:, halves[1]].mean(axis=1) + week.length * panel.history.periods.days
    believed = ramp(score - TUNED.standard_errors, -0.5, 0.5)
    return np.asarray(believed * np.where(bias > 1, bias - 1, np.log(bias)) / behind)
