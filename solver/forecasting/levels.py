"""The level: the mix of a series' averages that has forecast it best, and its growth if that was steady."""

import itertools
from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.arrays import Floats, Ints, ratio
from safetystock.solver.forecasting.history import rates
from safetystock.solver.forecasting.track import HALF_LIVES, Track, Windows

MIXES: Final = (
    np.array([mix for mix in itertools.product(range(5), repeat=len(HALF_LIVES)) if sum(mix) == 4]) / 4
)
_PAIRS: Final = np.einsum("ma,mb->abm", MIXES, MIXES).reshape(-1, len(MIXES))
# Growth is carried forward for this long.
GROWTH_DAYS: Final = 91
# The t statistic that the errors of each half year must reach to show it.
GROWTH_EVIDENCE: Final = 2.5
# Similar series together count for as much as this many times a series' own record.
COMMON_WEIGHT: Final = 6
# This share of the mix stays even, more for a noisier series: a dip may be a stock-out, and end.
EVEN_SHARE: Final = (0.05, 0.5)


@dataclass(frozen=True)
class Level:
    """Series by origins."""

    value: Floats
    spread: Floats  # the variance among its averages
    support: Floats
    growth: Floats  # of each series, as a share a day
    lag: Floats  # the days by which the mix lags behind steady growth

    def ahead(self, origins: Ints, days: Floats) -> Floats:
        """Series by k: the level `days[k]` after the origin in column `origins[k]`."""
        level = self.value.take(np.broadcast_to(origins, days.shape), axis=1)
        at = np.flatnonzero(self.growth)
        change = self.growth[at] * (self.lag[at][:, origins] + np.minimum(days, GROWTH_DAYS))
        level[at] *= np.where(change > 0, 1 + change, np.exp(np.minimum(change, 0.0)))
        return level


def mix_evidence(track: Track, windows: list[Windows]) -> Floats:
    """Series by MIXES: the log likelihood of each."""
    evidence = np.zeros((len(track.is_ready), len(MIXES)))
    even = track.levels.mean(axis=0)
    for each in windows:
        scale = np.sqrt(each.weight * track.usual_noise + (0.1 * each.weight * even) ** 2)
        # One freak window must not settle the mix.
        scale = np.sqrt(scale**2 + (each.sold - each.weight * even) ** 2 / 9) * (scale > 0)
        errors = (each.sold - each.weight * track.levels) * ratio(np.ones(1), scale)
        products = errors.transpose(1, 0, 2) @ errors.transpose(1, 2, 0)
        squares = products.reshape(len(products), -1) @ _PAIRS
        independent = (each.weight > 0).sum(axis=1, keepdims=True) * each.worth / len(windows)
        least = 1e-9 * squares.max(axis=1, keepdims=True) + 1e-300
        evidence -= independent / 2 * np.log(np.maximum(squares, 0.0) + least)
    return np.asarray(evidence - evidence.max(axis=1, keepdims=True))


def common_evidence(evidence: Floats) -> Floats:
    return np.asarray(evidence.mean(axis=0) * min(len(evidence) - 1, COMMON_WEIGHT))


def level_of(track: Track, evidence: Floats, week: Windows) -> Level:
    """Each mix counts as far as the `evidence` makes it likely."""
    chance = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    even = np.clip(2 * track.weekly_variation(track.usual_noise), *EVEN_SHARE)
    mix = (chance @ MIXES / chance.sum(axis=1, keepdims=True)).T[..., None] * (1 - even)
    mix += even / len(HALF_LIVES)

    def mixed(values: Floats) -> Floats:
        return np.asarray(np.einsum("hso,hso->so", mix, values))

    value = mixed(track.levels)
    apart = track.levels - value
    # A surge may last, however little the quickest average counts.
    spread = mixed(apart**2) + np.maximum(apart[0], 0.0) ** 2
    support = ratio(np.ones(1), mixed(ratio(np.ones(1), np.sqrt(track.support))) ** 2)
    lag = mixed(track.support) / 2 * track.period_days
    return Level(value, spread, support, _growth(track, value, lag, week), lag)


def _growth(track: Track, value: Floats, lag: Floats, week: Windows) -> Floats:
    """What the level's errors show, where they lay clearly on the same side in both halves of a year."""
    at = np.flatnonzero((week.weight > 0).any(axis=0))
    at = at[(track.origins[at].max(initial=0) - track.origins[at]) * track.period_days < 365]
    expected = week.weight * value
    errors = ratio(week.sold - expected, np.sqrt(week.weight * track.noise))
    # Rare large orders leave most errors small and below 0, so each counts as at least of the usual size.
    squares = np.maximum(errors**2, errors != 0)
    halves = np.array_split(at, 2)
    first, second = (ratio(errors[:, h].sum(axis=1), np.sqrt(squares[:, h].sum(axis=1))) for h in halves)
    steady = (np.minimum(first, second) > GROWTH_EVIDENCE) | (np.maximum(first, second) < -GROWTH_EVIDENCE)
    if not steady.any():
        return np.zeros((len(value), 1))
    bias = np.maximum(rates(week.sold[:, halves[1]], expected[:, halves[1]]), 0.1)
    behind = lag[:, halves[1]].mean(axis=1, keepdims=True) + week.length * track.period_days
    return np.asarray(steady[:, None] * np.where(bias > 1, bias - 1, np.log(bias)) / behind)
