"""From any forecaster's rolling-origin errors to the distribution of demand over any window.

Where m units are expected, demand has the variance

    c₀·dispersion·m + (c₀·sampling + c₁·spread + c₂·own drift + c₃ + c₄·season²)·m² + (ε·a)²

with the terms of `Residuals`, and a the units that rest on events. The weights c are fitted for each pool
and length of window. A gamma or negative binomial with that variance gives the shape, and a margin on each
standard score corrects its tail to the misses that were seen. That is quantile recalibration (Kuleshov,
Fenner and Ermon, ICML 2018). The margin is that of quiet windows, and ε then gives the others their target.
"""

from dataclasses import dataclass, replace
from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Floats, Ints, ratio
from safetystock.solver.compiled import kernel
from safetystock.solver.demand.families import Parametric
from safetystock.solver.fitting.series import sum_of_squares
from safetystock.solver.forecasting.events.error import event_error
from safetystock.solver.forecasting.events.past import EventWindows
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.solver.forecasting.pools import Pools
from safetystock.solver.forecasting.residuals import Residuals
from safetystock.solver.forecasting.rolling_origin import Windows
from safetystock.solver.network import SCORES, Family, Forecasts

PRIOR: Final = np.array(TUNED.prior_weights)
WITH_EVENTS: Final = np.append(PRIOR, TUNED.event_error**2)
# Bounds this many standard deviations above the forecast are held against what was sold.
TRIED: Final = np.array([-0.5, 0.0, 0.5, 1.0, 1.5, 2.0, 2.75, 3.5, 4.5, 6.0])
# The misses that the family foresees vary little between windows, so this many show them.
MOST_FORESEEN: Final = 200
# The pull towards PRIOR keeps the weights' equations well apart, so that some hundred sweeps solve them.
MOST_SWEEPS: Final = 100_000
_LARGEST_SQUARE: Final = TUNED.largest_error**2


@dataclass(frozen=True)
class ErrorDistribution:
    """Of some series: by the origins that were asked for, and by the lengths of the windows."""

    rows: Ints
    family: Ints  # series by origins, as are the next two
    usual: Floats
    seasonal: Floats
    dispersion: Floats  # series by origins by lengths, as is the next
    squared_drift: Floats
    season_weight: Floats  # series by lengths
    event_error: Floats  # likewise
    margin: Floats  # series by lengths by SCORES

    def about(self, forecasts: Forecasts, at: int, used: Ints, beyond: Floats, season: Floats) -> Forecasts:
        """Those forecasts with the errors of origin `at`. The last three arguments are series by SPANS.

        A span takes the errors of the length `used`, than which it is `beyond` times longer. As for a level
        that wanders, the drift grows on. `season` is the share by which the season may be understated.
        """
        each = np.arange(len(self.rows))[:, None]
        squared_drift = self.squared_drift[each, at, used] * np.sqrt(beyond)
        squared_drift += self.season_weight[each, used] * (self.seasonal[:, at, None] * season) ** 2
        return replace(
            forecasts,
            family=self.family[:, at],
            dispersion=self.dispersion[each, at, used],
            drift=np.sqrt(squared_drift),
            margin=self.margin[each, used],
            usual=self.usual[:, at],
            event_error=self.event_error[each, used],
        )


class Calibrator:
    def __init__(self, pools: Pools, sample: Residuals) -> None:
        """`sample` has the residuals of the pools' sample."""
        self.pools = pools
        panel = sample.smoothed.panel
        rows = sample.smoothed.rows
        lengths = panel.rolling.lengths
        events = panel.events and EventWindows(panel.events, rows, panel.weights(rows, panel.days))
        shape = pools.weight.shape[1], len(lengths)
        self._weights = np.empty((*shape, len(PRIOR)))
        self._event_errors = np.empty(shape)
        self._margins = np.empty((*shape, len(SCORES)))
        self._windows = np.empty(shape, np.int64)  # how many each pool had of each length
        every = np.arange(sample.level.shape[1])
        sampling, spread = sample.level_errors(every)
        fairness = 1 - panel.in_sample(rows) * (sample.seasonal > 0)
        for number, (windows, expected) in enumerate(sample.by_length()):
            dispersion = sample.dispersion_in(windows, expected)
            own = sample.own_drift(windows, expected, dispersion, every)
            season = _past_season_error(sample, windows)
            relevance = fairness * _relevance(sample, windows)
            sold, at_stake = windows.sold, np.empty((0, 0))
            if events:
                sold, expected, at_stake, is_tried = events.lifted(windows, expected)
                relevance *= is_tried
            relevance *= (expected > 0) & (dispersion > 0)
            for pool, weight in enumerate(pools.weight.T):
                at = np.flatnonzero(weight)
                counts = relevance[at] * weight[at, None]
                cells = (at[:, None] * len(every) + every)[counts > 0]
                parts = np.empty((len(PRIOR) + bool(events), len(cells)))
                _variance_parts(cells, expected, dispersion, sampling, spread, own, season, at_stake, parts)
                seen = sold.take(cells), expected.take(cells), sample.family.take(cells)
                found = _calibrate(parts, *seen, counts, windows, panel.rolling.month)
                self._weights[pool, number], self._margins[pool, number] = found[:2]
                self._event_errors[pool, number] = found[2]
                self._windows[pool, number] = len(cells)

    def distribution(self, residuals: Residuals) -> ErrorDistribution:
        rows = residuals.smoothed.rows
        rolling = residuals.smoothed.panel.rolling
        at = rolling.asked
        membership = self.pools.membership[rows]
        weights = np.einsum("sp,plc->csl", membership, self._weights)[:, :, None, :]
        sampling, spread = (each[..., None] for each in residuals.level_errors(at))
        drifts = [
            residuals.own_drift(*each, residuals.dispersion_in(*each), at) for each in residuals.by_length()
        ]
        own = np.stack(drifts, -1)
        usual = np.zeros((len(rows), len(at))) if residuals.usual is None else residuals.usual[:, at]
        return ErrorDistribution(
            rows=rows,
            family=residuals.family[:, at],
            usual=np.where(usual > 0, usual, np.inf),
            seasonal=residuals.seasonal[:, at],
            dispersion=weights[0] * residuals.dispersion[:, at, None],
            squared_drift=weights[0] * sampling + weights[1] * spread + weights[2] * own + weights[3],
            season_weight=weights[4, :, 0],
            event_error=membership @ self._event_errors,
            margin=np.einsum("sp,plz->slz", membership, self._margins),
        )

    def evidence(self, rows: Ints) -> tuple[Ints, Ints]:
        """Of each series' nearest pool: how many series it has, and how many windows of each length."""
        pool = self.pools.membership[rows].argmax(axis=1)
        return np.count_nonzero(self.pools.weight, axis=0)[pool], self._windows[pool]


def _past_season_error(sample: Residuals, windows: Windows) -> Floats:
    panel = sample.smoothed.panel
    periods = panel.history.periods
    first = periods.edges[np.minimum(windows.end - windows.length, len(periods))]
    if not sample.seasonal.any():
        return sample.seasonal
    return sample.seasonal * panel.seasons.error(
        sample.smoothed.rows, first, round(windows.length * periods.days)
    )


def _relevance(sample: Residuals, windows: Windows) -> Floats:
    """Series by origins: how much each window tells of the errors that are to come."""
    panel = sample.smoothed.panel
    rows = sample.smoothed.rows
    relevance = panel.rolling.fading(panel.until - windows.end)
    # Where demand comes in batches, the windows that hold one decide the level.
    decides = ~panel.day_profiles.monthly[rows, None] | (windows.weight >= 0.8 * windows.length)
    return np.asarray(relevance * decides)


@kernel
def _variance_parts(
    cells: Ints,
    expected: Floats,
    dispersion: Floats,
    sampling: Floats,
    spread: Floats,
    own: Floats,
    season: Floats,
    at_stake: Floats,
    parts: Floats,
) -> None:
    """What each weight multiplies in the variance, for those cells of arrays of series by origins."""
    for k, cell in enumerate(cells):
        mean = expected.flat[cell]
        parts[0, k] = sampling.flat[cell] * mean**2 + dispersion.flat[cell] * mean
        parts[1, k] = spread.flat[cell] * mean**2
        parts[2, k] = own.flat[cell] * mean**2
        parts[3, k] = mean**2
        parts[4, k] = (season.flat[cell] * mean) ** 2
        if at_stake.size:
            parts[5, k] = at_stake.flat[cell] ** 2


def _calibrate(
    parts: Floats,
    sold: Floats,
    expected: Floats,
    family: Ints,
    counts: Floats,
    windows: Windows,
    month_length: int,
) -> tuple[Floats, Floats, float]:
    """A pool's weights, margins and ε. `counts` is series by origins, the others its cells above 0."""
    cells = np.flatnonzero(counts > 0)
    if not len(cells):
        return PRIOR, np.zeros(len(SCORES)), TUNED.event_error
    errors = sold - expected
    scaled = np.zeros(counts.shape)
    scaled.ravel()[cells] = errors / np.sqrt(WITH_EVENTS[: len(parts)] @ parts)
    worth = counts.take(cells) * (windows.worth * _independent_share(scaled, counts.max(axis=1)))
    weights = _variance_weights(parts, errors**2, worth)
    variance = weights @ parts
    times = max(counts.any(axis=0).sum() * windows.worth, 2.0)
    if len(weights) == len(PRIOR):
        return weights, _fitted_margins(sold, expected, variance, family, worth, times), TUNED.event_error

    quiet = weights[:-1] @ parts[:-1]
    share = ratio(parts[-1] * WITH_EVENTS[-1], quiet + parts[-1] * WITH_EVENTS[-1])
    margins = _fitted_margins(sold, expected, variance, family, worth * np.square((1 - share) ** 2), times)
    month = (windows.end // max(month_length, windows.length))[cells % counts.shape[1]]
    stake = np.sqrt(parts[-1])
    error = event_error(
        sold, expected, quiet, stake, family, worth * share, month, margins, np.sqrt(weights[-1])
    )
    return weights[:-1], margins, error


def _fitted_margins(
    sold: Floats, expected: Floats, variance: Floats, family: Ints, worth: Floats, times: float
) -> Floats:
    foreseen, seen = np.zeros((2, len(TRIED)))
    for kind in map(Family, np.flatnonzero(np.bincount(family)).tolist()):
        at = np.flatnonzero(family == kind)
        demand = Parametric.fitted(kind, expected[at], variance[at])
        total = worth[at].cumsum()
        picks = total.searchsorted(total[-1] * (np.arange(MOST_FORESEEN) + 0.5) / MOST_FORESEEN)
        some = demand.take(picks[:, None])
        bounds = some.mean + TRIED * some.std
        foreseen += total[-1] * some.tail(np.floor(bounds + 0.5) if some.is_count else bounds).mean(axis=0)
        _count_misses(sold[at], demand.mean, demand.std, worth[at], demand.is_count, seen)
    return _margins(foreseen, seen, float(worth.sum()), times)


@kernel
def _count_misses(
    sold: Floats, mean: Floats, std: Floats, worth: Floats, is_count: bool, seen: Floats
) -> None:
    """Add each window's `worth` to the bounds of TRIED that it exceeds. Those of counts are whole."""
    for at in range(len(sold)):
        for k in range(len(TRIED)):
            bound = mean[at] + TRIED[k] * std[at]
            if not sold[at] > (np.floor(bound + 0.5) if is_count else bound) * (1 + 1e-9):
                break
            seen[k] += worth[at]


def _independent_share(errors: Floats, weight: Floats) -> float:
    """Series whose errors move together tell less than as many that do not: Kish's design effect."""
    errors = np.clip(errors, -3.0, 3.0)
    together = ratio(weight, np.sqrt(sum_of_squares(errors))) @ errors
    pairs = weight.sum() ** 2 - weight @ weight
    correlation = (together @ together - weight @ weight) / pairs if pairs > 1e-9 else 0.0
    return float(1 / (1 + max(weight.sum() - 1, 0.0) * max(correlation, 0.0) ** 2))


def _variance_weights(parts: Floats, squares: Floats, worth: Floats) -> Floats:
    """Iteratively reweighted least squares on the squared errors, non-negative and shrunk towards PRIOR."""
    prior = WITH_EVENTS[: len(parts)]
    weights = prior.copy()
    moments = np.zeros((len(parts) + 1, len(parts) + 1))
    terms = np.empty((len(parts) + 1, len(worth)))
    root_worth = np.sqrt(worth)
    for _ in range(3):
        _weighted_terms(parts, squares, root_worth, np.maximum(weights, prior / 4) @ parts, terms)
        # A row at a time is three times as quick as one product of matrices that are so thin.
        for row in range(len(parts)):
            moments[row, row:] = moments[row:, row] = terms[row:] @ terms[row]
        products = moments[:-1, :-1]
        pull = TUNED.prior_windows * np.maximum(products.diagonal() / worth.sum(), 0.01)
        _descend(products + np.diag(pull), moments[-1, :-1] + pull * prior, weights)
    return np.asarray(np.maximum(weights, (*TUNED.least_weights, 0.0)[: len(weights)]))


@kernel
def _weighted_terms(
    parts: Floats, squares: Floats, root_worth: Floats, variance: Floats, terms: Floats
) -> None:
    """The rows of one regression: each of the `parts`, and then the squared errors. `variance` is used up."""
    for at in range(len(squares)):
        precision = 1 / variance[at]
        terms[-1, at] = min(squares[at] * precision, _LARGEST_SQUARE) * root_worth[at]
        variance[at] = precision * root_worth[at]
    for number in range(len(parts)):
        for at in range(len(squares)):
            terms[number, at] = parts[number, at] * variance[at]


@kernel
def _descend(products: Floats, targets: Floats, weights: Floats) -> None:
    """Non-negative least squares, one weight at a time. scipy's takes longer to import than this to run."""
    for _ in range(MOST_SWEEPS):
        largest = 0.0
        for one in range(len(weights)):
            rest = targets[one]
            for other in range(len(weights)):
                rest -= products[one, other] * weights[other]
            step = max(rest / products[one, one], -weights[one])
            weights[one] += step
            largest = max(largest, abs(step) * np.sqrt(products[one, one] / products[0, 0]))
        if largest < 1e-12:
            break


def _margins(foreseen: Floats, seen: Floats, total: float, times: float) -> Floats:
    """At SCORES. Where few misses were foreseen, the ratio of seen to foreseen stays that of lower bounds."""
    factors = [1.0]
    for expected, found in zip(foreseen, seen, strict=True):
        prior = max(factors[-1], 1.0)
        factors.append((found + TUNED.prior_misses * prior) / (expected + TUNED.prior_misses))
    risk = np.clip(foreseen / total, 1e-12, 0.9)
    achieved = np.maximum.accumulate(-special.ndtri(np.clip(risk * factors[1:], 1e-12, 0.9)))
    margin = np.interp(SCORES, achieved, np.clip(-special.ndtri(risk) - achieved, *TUNED.margin_range))
    z = np.array(SCORES)
    return np.asarray(margin + TUNED.short_history * z * np.minimum(z**2 + 1, 10.0) / (4 * times))
