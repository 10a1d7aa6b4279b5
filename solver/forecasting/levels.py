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
        change = self.growth * (self.lag[:, origins] + np.minimum(days, GROWTH_DAYS))
        return self.value[:, origins] * np.where(change > 0, 1 + change, np.exp(np.minimum(change, 0.0)))


def mix_evidence(track: Track, windows: list[Windows]) -> Floats:
    """Series by MIXES: the log likelihood of each."""
    evidence = np.zeros((len(track.levels), len(MIXES)))
    even = track.levels.mean(axis=-1)
    for each in windows:
        scale = np.sqrt(each.weight * track.usual_noise + (0.1 * each.weight * even) ** 2)
        errors = ratio(each.sold[..., None] - each.weight[..., None] * track.levels, scale[..., None])
        # One freak window must not settle the mix.
        errors /= np.sqrt(1 + errors.mean(axis=-1, keepdims=True) ** 2 / 9)
        squares = np.einsum("ma,sab,mb->sm", MIXES, errors.transpose(0, 2, 1) @ errors, MIXES, optimize=True)
        independent = (each.weight > 0).sum(axis=1, keepdims=True) * each.worth / len(windows)
        least = 1e-9 * squares.max(axis=1, keepdims=True) + 1e-300
        evidence -= independent / 2 * np.log(np.maximum(squares, 0.0) + least)
    return np.asarray(evidence - evidence.max(axis=1, keepdims=True))


def common_evidence(evidence: Floats) -> Floats:
    return np.asarray(evidence.mean(axis=0) * min(len(evidence) - 1, COMMON_WEIGHT))


def level_of(track: Track, evidence: Floats, week: Windows) -> Level:
    """Each mix counts as far as the `evidence` makes it likely."""
    chance = np.exp(evidence - evidence.max(axis=1, keepdims=True))
    even = np.clip(2 * track.weekly_variation(track.usual_noise), *EVEN_SHARE)[..., None]
    mix = (chance @ MIXES / chance.sum(axis=1, keepdims=True))[:, None] * (1 - even) + even / len(HALF_LIVES)
    value = (track.levels * mix).sum(axis=-1)
    apart = track.levels - value[..., None]
    # A surge may last, however little the quickest average counts.
    spread = (mix * apart**2).sum(axis=-1) + np.maximum(apart[..., 0], 0.0) ** 2
    support = ratio(np.ones(value.shape), ratio(mix, np.sqrt(track.support)).sum(axis=-1) ** 2)
    lag = (mix * track.support).sum(axis=-1) / 2 * track.period_days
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
