"""Any forecaster's rolling-origin errors, and the terms by which their variance is explained."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from safetystock.solver.arrays import Floats, Ints, ratio
from safetystock.solver.compiled import kernel
from safetystock.solver.forecasting.kernels import quotient
from safetystock.solver.forecasting.noise import risen
from safetystock.solver.forecasting.rolling_origin import Windows
from safetystock.solver.forecasting.smoothed import Smoothed
from safetystock.solver.forecasting.smoothing_filter import AVERAGES, LEVEL, NOISE, SUPPORT
from safetystock.solver.network import Family


def mixed(mix: Floats, averages: Floats) -> Floats:
    return np.asarray(np.einsum("hso,hso->so", mix, averages))


@dataclass(frozen=True)
class Residuals:
    """The forecast of a period is `level` times its weight in `smoothed`. Arrays are series by origins."""

    smoothed: Smoothed
    mix: Floats  # of its averages, with a plane for each
    level: Floats
    expected: Callable[[Ints, Windows], Floats]  # of those series in those windows; 0 where none counts
    seasonal: Floats  # how far the forecast rests on the season that the panel has learnt
    # The demand a day at which the noise was measured, for a forecast that may depart far from it.
    usual: Floats | None = None
    growth: Floats | float = 1.0  # of the noise above that, as in noise.py

    def by_length(self) -> Iterator[tuple[Windows, Floats]]:
        """The windows of each length in the whole history, and what was expected in them."""
        panel = self.smoothed.panel
        for windows in self.smoothed.windows(panel.rolling.lengths, len(panel.days)):
            yield windows, self.expected(self.smoothed.rows, windows)

    @cached_property
    def dispersion(self) -> Floats:
        """The variance that noise gives each unit expected."""
        return ratio(self.smoothed.noise, self.level)

    @cached_property
    def family(self) -> Ints:
        """Counts that vary about as much as chance makes them are negative binomial. All else is gamma."""
        is_whole = self.smoothed.panel.is_whole(self.smoothed.rows)[:, None]
        return np.where(is_whole & (self.dispersion > 0.7), Family.NEGATIVE_BINOMIAL, Family.GAMMA)

    def dispersion_in(self, windows: Windows, expected: Floats) -> Floats:
        if self.usual is None:
            return self.dispersion
        days = windows.length * self.smoothed.panel.history.periods.days
        rise = 1 + self.growth * np.maximum(ratio(expected, self.usual * days) - 1, 0.0)
        return risen(self.dispersion, rise, self.family >= Family.POISSON)

    def level_errors(self, at: Ints) -> tuple[Floats, Floats]:
        """At those origins, as squared shares of the level: its sampling error, and the averages' spread."""
        found = np.empty((2, len(self.level), len(at)))
        _level_errors(self.smoothed.states, self.mix, self.level, at, found)
        return found[0], found[1]

    def own_drift(self, windows: Windows, expected: Floats, dispersion: Floats, at: Ints) -> Floats:
        """At those origins: the squared share by which each series had strayed, beyond its noise.

        Gaps, steps and giant orders are left out.
        """
        rolling = self.smoothed.panel.rolling
        memory = rolling.fading(rolling.origins[None, at] - windows.end[:, None])
        unexplained, size = found = np.empty((2, *expected.shape))
        _strays(windows.weight, windows.clean_weight, windows.clean_sold, expected, dispersion, found)
        return np.maximum(ratio(unexplained @ memory, size @ memory), 0.0)


@kernel
def _level_errors(states: Floats, mix: Floats, levels: Floats, origins: Ints, found: Floats) -> None:
    for row in range(len(levels)):
        for k, at in enumerate(origins):
            level = levels[row, at]
            noise = states[row, NOISE, at]
            error = spread = 0.0
            for number in range(AVERAGES):
                apart = states[row, LEVEL + number, at] - level
                share = quotient(1.0, states[row, SUPPORT + number, at])
                # Only what their own noise does not explain.
                square = max(apart**2 - 2 * noise * share, 0.0)
                # A surge may last, however little the quickest average counts.
                spread += square * (mix[number, row, at] + ((number == 0) & (apart > 0)))
                error += mix[number, row, at] * np.sqrt(share)
            found[0, row, k] = quotient(noise * error**2, level**2)
            found[1, row, k] = quotient(spread, level**2)


@kernel
def _strays(
    weight: Floats, clean_weight: Floats, clean_sold: Floats, expected: Floats, noise: Floats, found: Floats
) -> None:
    """Each cleaned window's squared error beyond its noise, and its squared size."""
    for row in range(len(weight)):
        for at in range(weight.shape[1]):
            mean = expected[row, at] * quotient(clean_weight[row, at], weight[row, at])
            sold = clean_sold[row, at] * (mean > 0)
            found[0, row, at] = (sold - mean) ** 2 - noise[row, at] * mean
            found[1, row, at] = max(mean, (sold + mean) / 2) ** 2
