"""How far demand has strayed from the forecast over some time: its variance, and the weight of its tail."""

from dataclasses import dataclass
from typing import Final

import numpy as np
from scipy import special

from safetystock.solver.arrays import Bools, Floats, Ints, evenly, ratio
from safetystock.solver.demand.families import Parametric
from safetystock.solver.forecasting.levels import Level
from safetystock.solver.forecasting.track import Track, Windows
from safetystock.solver.network import Family

# The terms of the variance: noise, the spread among the averages, the series' own past drift, the square
# of the forecast, and doubt about the season. Where the past says little, they count this much.
PRIOR: Final = np.array([1.0, 0.5, 0.5, 0.0, 1.0])
LEAST: Final = np.array([0.05, 0.0, 0.0, 0.0, 0.5])
OWN_DRIFT_DAYS: Final = 182.0
# Bounds this many standard deviations above the forecast are held against what was sold.
TRIED: Final = np.array([0.0, 0.5, 1.0, 1.5, 2.0, 2.75, 3.5, 4.5, 6.0])
# What the model foresees varies little between windows, so this many show it.
MOST_FORESEEN: Final = 250
MARGIN_RANGE: Final = (-0.5, 2.0)
# PRIOR counts for this many independent windows, and the family's own tail for this many misses.
PRIOR_WINDOWS: Final = 400.0
PRIOR_MISSES: Final = 15.0
# An error beyond this many standard deviations is left to the tail.
LARGEST_ERROR: Final = 4.0
# Series share their good and bad times, so a short record understates the tail. This share of Student's
# allowance for so few windows in time is added.
SHORT_RECORD: Final = 0.4


@dataclass(frozen=True)
class Terms:
    """Series by origins. With weights c, the variance is c₀·dispersion·m + (drifts · c)·m²."""

    dispersion: Floats
    drifts: Floats

    def with_season(self, doubt: Floats) -> "Terms":
        return Terms(self.dispersion, np.concatenate([self.drifts[..., :-1], doubt[..., None] ** 2], axis=-1))

    def weighted(self, weights: Floats) -> tuple[Floats, Floats]:
        return weights[0] * self.dispersion, np.sqrt(self.drifts @ weights)


@dataclass(frozen=True)
class Calibration:
    """What a pool of series showed over one length of time."""

    weights: Floats
    # Each holds the z that was achieved, and the margin that it took, for service levels and fill rates.
    margins: tuple[tuple[Floats, Floats], tuple[Floats, Floats]]
    windows: int

    def margin(self, safety_factor: Floats, by_fill_rate: Bools) -> Floats:
        level, fill_rate = (np.interp(safety_factor, *curve) for curve in self.margins)
        return np.where(by_fill_rate, fill_rate, level)


def variance_terms(track: Track, level: Level, windows: Windows, expected: Floats, at: Ints) -> Terms:
    """For the origins in those columns."""
    dispersion, squared = ratio(track.noise, level.value), level.value[:, at] ** 2
    own = past_drift(track.origins[at], track.period_days, windows, expected, dispersion)
    estimate = ratio(track.noise[:, at], level.support[:, at] * squared)
    drifts = estimate, ratio(level.spread[:, at], squared), own, np.ones(own.shape), np.zeros(own.shape)
    return Terms(dispersion[:, at], np.stack(drifts, axis=-1))


def past_drift(
    origins: Ints, period_days: float, windows: Windows, expected: Floats, dispersion: Floats
) -> Floats:
    """The square of the share by which each series had strayed, in the windows before each origin."""
    since = origins[None, :] - windows.end[:, None]
    memory = np.where(since >= 0, 0.5 ** (np.abs(since) * period_days / OWN_DRIFT_DAYS), 0.0)
    unexplained = (windows.sold - expected) ** 2 - dispersion * expected
    size = np.maximum(expected, (windows.sold + expected) / 2) ** 2
    return np.maximum(ratio(unexplained @ memory, size @ memory), 0.0)


def families_of(whole: Bools, dispersion: Floats) -> Ints:
    """Counts that vary as much as chance makes them are negative binomial, and all else is gamma."""
    return np.where(whole & (dispersion > 0.7), Family.NEGATIVE_BINOMIAL, Family.GAMMA)


def calibrate(terms: Terms, windows: Windows, expected: Floats, family: Ints) -> Calibration:
    """From the windows for which anything is `expected`."""
    counts = (expected > 0) & (terms.dispersion > 0)
    cells = np.flatnonzero(counts)
    mean, sold, sold_last = (each.take(cells) for each in (expected, windows.sold, windows.sold_last))
    dispersion, family = terms.dispersion.take(cells), family.take(cells)
    drifts = terms.drifts.reshape(-1, len(PRIOR)).take(cells, axis=0)
    parts = drifts * mean[:, None] ** 2
    parts[:, 0] += dispersion * mean
    scaled = np.zeros(counts.shape)
    scaled.put(cells, (sold - mean) / np.sqrt(parts @ PRIOR))
    # How many independent windows each one is worth.
    worth = windows.worth * _independent_share(scaled, counts)
    weights = _weights(parts, (sold - mean) ** 2, worth)

    dispersion, drift = Terms(dispersion, drifts).weighted(weights)
    before_last = 1 - windows.weight_last.take(cells) / windows.weight.take(cells)
    # Units short count in each series' own demand a period, so that no large series drowns the rest.
    unit = np.repeat(ratio(counts.sum(axis=1) * windows.length, expected.sum(axis=1)), counts.sum(axis=1))

    def demand_in(at: Ints, kind: Family, share: Floats | float = 1.0) -> Parametric:
        m = mean[at] * share
        return Parametric.fitted(kind, m[:, None], (dispersion[at] * m + (drift[at] * m) ** 2)[:, None])

    def bounds(demand: Parametric) -> Floats:
        bound = demand.mean + TRIED * demand.std
        return np.asarray(np.floor(bound + 0.5) if demand.is_count else bound)

    misses = np.zeros((2, 2, len(TRIED)))  # of windows and of units, as foreseen and as seen
    for kind in map(Family, np.flatnonzero(np.bincount(family)).tolist()):
        alike = np.flatnonzero(family == kind)
        # No bound is missed by less than the lowest.
        at = alike[sold[alike] > mean[alike] - 0.5]
        bound = bounds(demand_in(at, kind))
        over = sold[at, None] - bound
        short = np.minimum(np.maximum(over, 0.0), sold_last[at, None])
        misses[:, 1] += [np.count_nonzero(over > 1e-9 * bound, axis=0), unit[at] @ short]
        at = alike[evenly(len(alike), MOST_FORESEEN)]
        bound = bounds(demand := demand_in(at, kind))
        tail, loss, _ = demand.losses(bound)
        short = np.maximum(loss - demand_in(at, kind, before_last[at]).losses(bound)[1], 0.0)
        misses[:, 0] += len(alike) / len(at) * np.array([tail.sum(axis=0), unit[at] @ short])
    times = max(counts.any(axis=0).sum() * windows.worth, 2.0)
    level, fill_rate = (
        _margins(foreseen, seen, len(mean) * worth, times) for foreseen, seen in misses * worth
    )
    return Calibration(weights, (level, fill_rate), len(mean))


def _independent_share(errors: Floats, counts: Bools) -> float:
    """Series whose errors move together tell less than as many that do not."""
    errors = np.clip(errors, -3.0, 3.0)
    series = counts.any(axis=1).sum()
    if series < 2:
        return 1.0
    unit = ratio(errors, np.sqrt((errors**2).sum(axis=1, keepdims=True)))
    correlation = max(((unit.sum(axis=0) ** 2).sum() - series) / (series * (series - 1)), 0.0)
    return float(1 / (1 + (series - 1) * correlation**2))


def _weights(parts: Floats, squares: Floats, worth: float) -> Floats:
    """Those that best explain the squared errors, none below 0, drawn towards PRIOR."""
    from scipy.optimize import nnls

    weights, by_term = PRIOR, np.ascontiguousarray(parts.T)
    for _ in range(3 if len(parts) else 0):
        variance = np.maximum(weights, PRIOR / 4) @ by_term
        terms, seen = by_term / variance, np.minimum(squares / variance, LARGEST_ERROR**2)
        products = terms @ terms.T
        pull = PRIOR_WINDOWS * np.maximum(products.diagonal() / len(parts), 0.01)
        # The same least squares as over all the windows, in five rows.
        root = np.linalg.cholesky(worth * products + np.diag(pull))
        weights = nnls(root.T, np.linalg.solve(root, worth * (terms @ seen) + pull * PRIOR))[0]
    return np.asarray(np.maximum(weights, LEAST))


def _margins(foreseen: Floats, seen: Floats, total: float, times: float) -> tuple[Floats, Floats]:
    """Where few misses were foreseen, the ratio of seen to foreseen stays that of the lower bounds."""
    if not total:
        return np.zeros(1), np.zeros(1)
    factors = [1.0]
    for expected, found in zip(foreseen, seen, strict=True):
        prior = max(factors[-1], 1.0)
        factors.append((found + PRIOR_MISSES * prior) / (expected + PRIOR_MISSES))
    risk = np.clip(foreseen / total, 1e-12, 0.9)
    achieved = np.maximum.accumulate(-special.ndtri(np.clip(risk * factors[1:], 1e-12, 0.9)))
    student = achieved * np.minimum(achieved**2 + 1, 10.0) / (4 * times)
    return achieved, np.clip(-special.ndtri(risk) - achieved, *MARGIN_RANGE) + SHORT_RECORD * student
