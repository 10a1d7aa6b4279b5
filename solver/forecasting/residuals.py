"""Any forecaster's rolling-origin errors, and the terms by which their variance is explained."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from safetystock.solver.arrays import Floats, Ints, ratio
from safetystock.solver.forecasting.noise import risen
from safetystock.solver.forecasting.rolling_origin import Windows
from safetystock.solver.forecasting.smoothed import Smoothed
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

    def over(self, length: int) -> tuple[Windows, Floats]:
        """The windows of that length in the whole history, and what was expected in them."""
        windows = self.smoothed.windows(length, len(self.smoothed.panel.days))
        return windows, self.expected(self.smoothed.rows, windows)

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
        smoothed = self.smoothed
        mix = self.mix[..., at]
        level = self.level[:, at]
        apart = smoothed.levels[..., at] - level
        # Only what their own noise does not explain.
        squares = np.maximum(apart**2 - 2 * ratio(smoothed.noise[:, at], smoothed.support[..., at]), 0.0)
        # A surge may last, however little the quickest average counts.
        spread = mixed(mix, squares) + squares[0] * (apart[0] > 0)
        sampling = (
            smoothed.noise[:, at] * mixed(mix, ratio(np.ones(1), np.sqrt(smoothed.support[..., at]))) ** 2
        )
        return ratio(sampling, level**2), ratio(spread, level**2)

    def own_drift(self, windows: Windows, expected: Floats, at: Ints) -> Floats:
        """At those origins: the squared share by which each series had strayed, beyond its noise.

        Gaps, steps and giant orders are left out.
        """
        rolling = self.smoothed.panel.rolling
        memory = rolling.fading(rolling.origins[None, at] - windows.end[:, None])
        dispersion = self.dispersion_in(windows, expected)
        expected = expected * ratio(windows.clean_weight, windows.weight)
        sold = windows.clean_sold * (expected > 0)
        unexplained = (sold - expected) ** 2 - dispersion * expected
        size = np.maximum(expected, (sold + expected) / 2) ** 2
        return np.maximum(ratio(unexplained @ memory, size @ memory), 0.0)
