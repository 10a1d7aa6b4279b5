"""What the history up to each past date said of a series' level, and what was then sold."""

from dataclasses import dataclass
from functools import cached_property
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.forecasting import kernels as k
from safetystock.solver.forecasting.silences import has_ended

# The level is a mix of averages that forget at these rates, in days.
HALF_LIVES: Final = (7.0, 28.0, 112.0, 448.0)
RECENT_NOISE_DAYS: Final = 56.0
USUAL_NOISE_DAYS: Final = 224.0
# An error counts only if its forecast rested on this many periods, and sales.
FEWEST_PERIODS: Final = 6
FEWEST_SALES: Final = 2


@dataclass(frozen=True)
class Windows:
    """Series by origins: a stretch of periods soon after each origin."""

    weight: Floats  # by the calendar; 0 where the stretch is not wholly known
    sold: Floats
    sold_last: Floats  # in its last period
    weight_last: Floats
    end: Ints  # for each origin
    length: int
    worth: float  # of each, as a share of an independent window

    def take(self, rows: Ints) -> "Windows":
        by_series = self.weight, self.sold, self.sold_last, self.weight_last
        weight, sold, sold_last, weight_last = (each[rows] for each in by_series)
        return Windows(weight, sold, sold_last, weight_last, self.end, self.length, self.worth)


class Track:
    """An origin is a number of periods known. Levels and noise are for one unit of the calendar's weight."""

    def __init__(
        self, values: Floats, weights: Floats, batched: Bools, period_days: float, origins: Ints
    ) -> None:
        """`batched` marks the series whose few large periods are their rule, and no outliers."""
        self.origins, self.period_days = origins, period_days
        half_lives = [max(days / period_days, 0.5 * 2**number) for number, days in enumerate(HALF_LIVES)]
        half_lives += [max(days / period_days, days / 14) for days in (USUAL_NOISE_DAYS, RECENT_NOISE_DAYS)]
        self._totals = np.empty((3, len(values), values.shape[1] + 1))
        found = np.empty((k.PLANES, len(values), len(origins)))
        values, weights = np.ascontiguousarray(values), np.ascontiguousarray(weights)
        k.follow(values, weights, batched, np.array(half_lives), origins, self._totals, found)

        # Both by half-lives, series and origins. The support is the weight that each average in effect has.
        self.levels, self.support = found[k.LEVEL : k.SUPPORT], found[k.SUPPORT : k.SQUARES]
        self.is_ready: Bools = (found[k.PERIODS] >= FEWEST_PERIODS) & (found[k.SALES] >= FEWEST_SALES)
        self.has_ended = has_ended(
            found[k.SALES], found[k.SILENT], found[k.PAUSE], found[k.SELLING], period_days
        )
        self.usual_noise = found[k.SQUARES]  # the variance of one period about the level, over a long time
        self._sizes = found[k.SIZE : k.PERIODS]

    @cached_property
    def plain_mean(self) -> Floats:
        return ratio(*self._totals[:2].take(self.origins, axis=2))

    @cached_property
    def noise(self) -> Floats:
        """That variance as it is now.

        Where most periods have an ordinary sale, the errors' mean size follows a change sooner than
        their squares do, and makes less of an outlier.
        """
        return _noise(self.usual_noise, *self._sizes)

    def last_variation(self) -> Floats:
        """The `weekly_variation` of that noise, at the last origin."""
        noise = _noise(self.usual_noise[:, -1:], *self._sizes[..., -1:])
        return self.weekly_variation(noise)[:, -1]

    def weekly_variation(self, noise: Floats) -> Floats:
        """The standard deviation that this noise gives a week's demand, as a share of that demand."""
        return ratio(np.sqrt(noise * self.period_days / 7), self.levels[2])

    def windows(self, length: int, leads: Ints, until: int, worth: float) -> Windows:
        """Each starts `leads` periods after its origin. Those that run past period `until` do not count."""
        end, found = self.origins + leads + length, np.zeros((4, *self.is_ready.shape))
        k.sum_windows(self._totals, self.is_ready, np.where(end <= until, end, 0), length, found)
        weight, sold, sold_last, weight_last = found
        return Windows(weight, sold, sold_last, weight_last, end, length, worth)


def _noise(usual: Floats, usual_size: Floats, often: Floats, recent_size: Floats) -> Floats:
    from_size = often * recent_size**2 * np.pi / 2 + (1 - often) * usual
    return np.asarray(np.sqrt(from_size * usual) * ratio(recent_size, usual_size) ** often)
