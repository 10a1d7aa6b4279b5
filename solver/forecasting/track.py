"""What the history up to each past date said of a series' level, and what was then sold."""

from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ratio
from safetystock.solver.forecasting.history import running_total, smoothed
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
        known = ~np.isnan(values)
        sold, weights = np.nan_to_num(values), weights * known
        self._sold, self._weight, self._unknown = (running_total(each) for each in (sold, weights, ~known))
        # Time passes by the calendar's weight, so that a season is not forgotten while nothing sells. With
        # no more of it than there are periods, the powers of 2 below stay far inside a float's range.
        self._time = self._weight / np.maximum(self._weight[:, -1:] / values.shape[1], 1.0)

        levels, exposures = [], []
        for number, days in enumerate(HALF_LIVES):
            ageing = self._ageing(max(days / period_days, 0.5 * 2**number))
            exposures.append(smoothed(weights, ageing))
            levels.append(ratio(smoothed(sold, ageing), exposures[-1]))
        self.levels = np.stack([level[:, origins] for level in levels], axis=-1)
        seen = self._weight[:, origins]
        self.plain_mean = ratio(self._sold[:, origins], seen)
        # The weight of history that each average in effect rests on.
        self.support = np.stack([np.minimum(2 * each[:, origins], seen) for each in exposures], axis=-1)
        periods, sales = running_total(weights > 0), running_total(sold > 0)
        self.is_ready: Bools = (periods[:, origins] >= FEWEST_PERIODS) & (sales[:, origins] >= FEWEST_SALES)

        self.has_ended = has_ended(values, period_days, origins)
        counts = weights * (periods[:, :-1] > 0)
        error = (sold - weights * (levels[1] + levels[2])[:, :-1] / 2) * (counts > 0)
        # The first levels rest on few periods, whose own noise is then in the error too.
        error /= np.sqrt(1 + ratio(weights, self._weight[:, :-1]))
        self.usual_noise, self.noise = self._noise(error, counts, (sold > 0) & ~batched[:, None])

    def weekly_variation(self, noise: Floats) -> Floats:
        """The standard deviation that this noise gives a week's demand, as a share of that demand."""
        return ratio(np.sqrt(noise * self.period_days / 7), self.levels[..., 2])

    def _ageing(self, half_life: float) -> Floats:
        return np.asarray(np.exp2(self._time / half_life))

    def _noise(self, error: Floats, counts: Floats, ordinary: Bools) -> tuple[Floats, Floats]:
        """The variance of one period about the level: over a long time, and as it is now.

        Where most periods have an ordinary sale, the errors' mean size follows a change sooner than
        their squares do, and makes less of an outlier.
        """

        def averages(days: float, *series: Floats) -> list[Floats]:
            ageing = self._ageing(max(days / self.period_days, days / 14))
            exposure = smoothed(counts, ageing)[:, self.origins]
            return [ratio(smoothed(each, ageing)[:, self.origins], exposure) for each in series]

        size = np.abs(error) * np.sqrt(counts)
        usual, usual_size, often = averages(USUAL_NOISE_DAYS, error**2, size, ordinary * counts)
        (recent_size,) = averages(RECENT_NOISE_DAYS, size)
        from_size = often * recent_size**2 * np.pi / 2 + (1 - often) * usual
        return usual, np.sqrt(from_size * usual * ratio(recent_size, usual_size) ** (2 * often))

    def windows(self, length: int, leads: Ints, until: int, worth: float) -> Windows:
        """Each starts `leads` periods after its origin. Those that run past period `until` do not count."""
        end = self.origins + leads + length
        fits = end <= until
        stop = np.where(fits, end, 0)

        def within(totals: Floats, periods: int) -> Floats:
            return totals[:, stop] - totals[:, np.maximum(stop - periods, 0)]

        counts = fits & self.is_ready & (within(self._unknown, length) == 0)
        weight = within(self._weight, length)
        counts &= weight > 1e-6
        sold, sold_last = (np.maximum(within(self._sold, n), 0.0) * counts for n in (length, 1))
        last = within(self._weight, 1) * counts
        return Windows(weight * counts, sold, sold_last, last, end, length, worth)
