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
from safetystock.solver.demand.families import Parametric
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
        level_errors = sample.level_errors(every)
        for number, length in enumerate(lengths):
            windows, expected = sample.over(length)
            dispersion = sample.dispersion_in(windows, expected)
            own = sample.own_drift(windows, expected, every)
            terms = [*level_errors, own, np.ones(own.shape), _past_season_error(sample, windows) ** 2]
            sold = windows.sold
            relevance = _relevance(sample, windows)
            of_events = []
            if events:
                lifted = events.lifted(windows, expected)
                sold, expected, of_events = lifted.sold, lifted.expected, [lifted.at_stake**2]
                relevance *= lifted.is_tried
            terms = [term * expected**2 for term in terms]
            terms[0] += dispersion * expected
            parts = np.stack(terms + of_events, axis=-1)
            relevance = relevance * (expected > 0) * (dispersion > 0)
            for pool, weight in enumerate(pools.weight.T):
                at = np.flatnonzero(weight)
                counts = relevance[at] * weight[at, None]
                found = _calibrate(
                    parts[at], sold[at], expected[at], sample.family[at], counts, windows, panel.rolling.month
                )
                self._weights[pool, number], self._margins[pool, number] = found[:2]
                self._event_errors[pool, number] = found[2]
                self._windows[pool, number] = np.count_nonzero(counts)

    def distribution(self, residuals: Residuals) -> ErrorDistribution:
        rows = residuals.smoothed.rows
        rolling = residuals.smoothed.panel.rolling
        at = rolling.asked
        membership = self.pools.membership[rows]
        weights = np.einsum("sp,plc->csl", membership, self._weights)[:, :, None, :]
        sampling, spread = (each[..., None] for each in residuals.level_errors(at))
        own = np.stack([residuals.own_drift(*residuals.over(length), at) for length in rolling.lengths], -1)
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
    fitted = panel.in_sample(rows) * (sample.seasonal > 0)
    # Where demand comes in batches, the windows that hold one decide the level.
    decides = ~panel.day_profiles.monthly[rows, None] | (windows.weight >= 0.8 * windows.length)
    return np.asarray(relevance * (1 - fitted) * decides)


def _calibrate(
    parts: Floats,
    sold: Floats,
    expected: Floats,
    family: Ints,
    counts: Floats,
    windows: Windows,
    month_length: int,
) -> tuple[Floats, Floats, float]:
    """A pool's weights, margins and ε. All arrays are series by origins, and each window `counts` as much."""
    cells = np.flatnonzero(counts)
    if not len(cells):
        return PRIOR, np.zeros(len(SCORES)), TUNED.event_error
    parts = parts.reshape(-1, parts.shape[-1]).take(cells, axis=0)
    sold = sold.take(cells)
    expected = expected.take(cells)
    scaled = np.zeros(counts.shape)
    scaled.put(cells, (sold - expected) / np.sqrt(parts @ WITH_EVENTS[: parts.shape[1]]))
    worth = counts.take(cells) * windows.worth * _independent_share(scaled, counts.max(axis=1))
    weights = _variance_weights(parts, (sold - expected) ** 2, worth)
    variance = parts @ weights
    family = family.take(cells)
    times = max(counts.any(axis=0).sum() * windows.worth, 2.0)
    if len(weights) == len(PRIOR):
        return weights, _fitted_margins(sold, expected, variance, family, worth, times), TUNED.event_error

    quiet = parts[:, :-1] @ weights[:-1]
    share = ratio(parts[:, -1] * WITH_EVENTS[-1], quiet + parts[:, -1] * WITH_EVENTS[-1])
    margins = _fitted_margins(sold, expected, variance, family, worth * (1 - share) ** 4, times)
    month = (windows.end // max(month_length, windows.length))[cells % counts.shape[1]]
    stake = np.sqrt(parts[:, -1])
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
        demand = Parametric.fitted(kind, expected[at, None], variance[at, None])
        total = worth[at].cumsum()
        some = demand.take(total.searchsorted(total[-1] * (np.arange(MOST_FORESEEN) + 0.5) / MOST_FORESEEN))
        foreseen += total[-1] * some.tail(_tried_bounds(some)).mean(axis=0)
        # No bound is missed by less than the lowest.
        high = np.flatnonzero(
            sold[at] > demand.mean[:, 0] + TRIED[0] * demand.std[:, 0] - 0.5 * demand.is_count
        )
        seen += worth[at[high]] @ (sold[at[high], None] > _tried_bounds(demand.take(high)) * (1 + 1e-9))
    return _margins(foreseen, seen, float(worth.sum()), times)


def _tried_bounds(demand: Parametric) -> Floats:
    bound = demand.mean + TRIED * demand.std
    return np.asarray(np.floor(bound + 0.5) if demand.is_count else bound)


def _independent_share(errors: Floats, weight: Floats) -> float:
    """Series whose errors move together tell less than as many that do not: Kish's design effect."""
    errors = np.clip(errors, -3.0, 3.0)
    unit = weight[:, None] * ratio(errors, np.sqrt((errors**2).sum(axis=1, keepdims=True)))
    pairs = weight.sum() ** 2 - weight @ weight
    correlation = ((unit.sum(axis=0) ** 2).sum() - weight @ weight) / pairs if pairs > 1e-9 else 0.0
    return float(1 / (1 + max(weight.sum() - 1, 0.0) * max(correlation, 0.0) ** 2))


def _variance_weights(parts: Floats, squares: Floats, worth: Floats) -> Floats:
    """Iteratively reweighted least squares on the squared errors, non-negative and shrunk towards PRIOR."""
    from scipy.optimize import nnls

    weights = prior = WITH_EVENTS[: parts.shape[1]]
    by_term = np.ascontiguousarray(parts.T)
    for _ in range(3):
        variance = np.maximum(weights, prior / 4) @ by_term
        terms = by_term / variance
        seen = np.minimum(squares / variance, TUNED.largest_error**2)
        weighted = terms * worth
        products = weighted @ terms.T
        pull = TUNED.prior_windows * np.maximum(products.diagonal() / worth.sum(), 0.01)
        # The same least squares as over all the windows, in five rows.
        root = np.linalg.cholesky(products + np.diag(pull))
        weights = nnls(root.T, np.linalg.solve(root, weighted @ seen + pull * prior))[0]
    return np.asarray(np.maximum(weights, (*TUNED.least_weights, 0.0)[: len(weights)]))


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
