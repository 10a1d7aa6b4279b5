"""Our own forecaster: a mix of exponentially smoothed levels, with growth, times the calendar's weights."""

import itertools
from collections.abc import Iterator
from typing import Final

import numpy as np

from safetystock.solver.arrays import Floats, Ints, ratio
from safetystock.solver.forecasting.forecaster import PastForecasts
from safetystock.solver.forecasting.history import rates
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.solver.forecasting.pools import Pools
from safetystock.solver.forecasting.residuals import Residuals, mixed
from safetystock.solver.forecasting.rolling_origin import Windows
from safetystock.solver.forecasting.shrinkage import ramp
from safetystock.solver.forecasting.smoothed import Smoothed
from safetystock.solver.forecasting.smoothing_filter import AVERAGES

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
            level = self._ahead(rows, np.array([at]), np.maximum(days - panel.rolling.days[at], 0.0))
            yield level * weights / panel.history.periods.days

    def fitted(self, rows: Ints) -> Floats:
        """Series by periods: what was expected of each at the last origin before it."""
        panel = self._panel
        at = panel.rolling.latest
        weights = panel.weights(rows, panel.days)
        early = np.flatnonzero(self._unseasonal[rows].any(axis=1))
        weights[early] += self._unseasonal[rows[early]][:, at] * panel.shortfall(rows[early], panel.days)
        return self._ahead(rows, at, np.maximum(panel.days - panel.rolling.days[at], 0.0)) * weights

    def past(self, residuals: Residuals) -> PastForecasts:
        """What `cross_validate` would find, from running totals and not day by day."""
        windows = [residuals.over(length)[1] for length in self._panel.rolling.lengths]
        return PastForecasts(np.stack(windows, axis=-1), self.fitted(residuals.smoothed.rows))

    def _expected(self, rows: Ints, windows: Windows) -> Floats:
        panel = self._panel
        days = (windows.end - panel.rolling.origins - windows.length / 2) * panel.history.periods.days
        return windows.weight * self._ahead(rows, np.arange(len(days)), days)

    def _ahead(self, rows: Ints, columns: Ints, days: Floats) -> Floats:
        """Series by k: the level `days[k]` after the origin in `columns[k]`."""
        level = self._level[rows].take(np.broadcast_to(columns, days.shape), axis=1)
        at = np.flatnonzero(self._growth[rows])
        elapsed = self._lag[rows[at]][:, columns] + np.minimum(days, TUNED.carried_days)
        change = self._growth[rows[at], None] * elapsed
        level[at] *= np.where(change > 0, 1 + change, np.exp(np.minimum(change, 0.0)))
        return level


def _mix_evidence(smoothed: Smoothed) -> Floats:
    """Series by MIXES: the log likelihood −n/2·ln Σe² of each, over windows of a week and of a month."""
    panel = smoothed.panel
    lengths = sorted({panel.rolling.week, panel.rolling.month})
    evidence = np.zeros((len(smoothed.rows), len(MIXES)))
    even = smoothed.levels.mean(axis=0)
    for length in lengths:
        windows = smoothed.windows(length, panel.until)
        weight = windows.weight
        sold = windows.sold
        variance = weight * smoothed.usual_noise + (0.1 * weight * even) ** 2
        # As under Student's t, one freak window must not settle the mix.
        scale = np.sqrt(variance + (sold - weight * even) ** 2 / 9) * (variance > 0)
        errors = (sold - weight * smoothed.levels) * ratio(np.ones(1), scale)
        products = errors.transpose(1, 0, 2) @ errors.transpose(1, 2, 0)
        squares = products.reshape(len(products), -1) @ _PAIRS
        independent = (weight > 0).sum(axis=1, keepdims=True) * windows.worth / len(lengths)
        least = 1e-9 * squares.max(axis=1, keepdims=True) + 1e-300
        evidence -= independent / 2 * np.log(np.maximum(squares, 0.0) + least)
    return np.asarray(evidence - evidence.max(axis=1, keepdims=True))


def _growth(smoothed: Smoothed, level: Floats, lag: Floats) -> Floats:
    """What the level's errors show, as far as they lay clearly on one side in both halves of a year."""
    panel = smoothed.panel
    week = smoothed.windows(panel.rolling.week, panel.until)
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
