"""The past dates from which forecasts are made again, and the windows that they are held against.

See Tashman, Out-of-sample tests of forecasting accuracy, International Journal of Forecasting 16(4), 2000.
"""

from dataclasses import dataclass
from typing import Final

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.forecasting.history import History
from safetystock.solver.forecasting.parameters import TUNED
from safetystock.solver.network import SPANS

# An error over some length of time counts as measured from this many windows that do not overlap.
FEWEST_WINDOWS: Final = 4


@dataclass(frozen=True)
class Windows:
    """Series by origins: `length` periods soon after each origin."""

    weight: Floats  # by the calendar; 0 where the window is not wholly known
    sold: Floats
    # Both without gaps and with a giant order cut down: what tells of the series' ordinary demand.
    clean_weight: Floats
    clean_sold: Floats
    end: Ints  # for each origin
    length: int
    worth: float  # of each, as a share of an independent window


class RollingOrigins:
    """An origin is a number of periods known. `asked` are those from which a forecast is wanted."""

    def __init__(self, history: History, target_days: int, until: int, asked: Ints) -> None:
        periods = history.periods
        self._stride = history.in_periods(TUNED.origin_days)
        self._today = history.today
        self._half_life = TUNED.error_half_life / min(periods.days, 7)
        # Counted from a fixed day, so that tonight's windows are last night's.
        number = int(periods.edges[0] / periods.days + 0.25) + np.arange(len(periods) + 1)
        self.origins: Ints = np.union1d(np.flatnonzero(number % self._stride == 0), np.append(asked, until))
        self.asked: Ints = np.unique(self.origins.searchsorted(asked))  # as columns, like the next
        self.now = int(self.origins.searchsorted(until))
        self.days: Ints = periods.edges[self.origins]
        # For each period, the column of the last origin before it.
        self.latest: Ints = np.maximum(self.origins.searchsorted(np.arange(len(periods)), "right") - 1, 0)

        # A window starts as long after its origin as the plan's will: on one of the days in force.
        late = int(np.clip((history.today - periods.edges[-1]) // periods.days, 0, until // 16))
        in_force = min(history.in_periods(target_days), max(until // 8, 1))
        # A prime, so that the turns reach every such day.
        self.starts: Ints = self.origins + late + number[self.origins] // self._stride * 367 % in_force

        spans = [history.in_periods(span) for span in SPANS]
        self.lengths = sorted({length for length in spans if length <= max(until // FEWEST_WINDOWS, 1)})
        # For each of SPANS, the number of the length whose errors stand for it.
        self.nearest_lengths: Ints = np.minimum(np.searchsorted(self.lengths, spans), len(self.lengths) - 1)
        self.week = min(history.in_periods(7), self.lengths[-1])
        self.month = min(history.in_periods(28), self.lengths[-1])

    def worth(self, length: int) -> float:
        """Of one window, as a share of an independent one: those of neighbouring origins overlap."""
        return min(self._stride / length, 1.0)

    def fading(self, age: Ints) -> Floats:
        """The weight of an error whose window ended that many periods ago. It is 0 until then."""
        return np.asarray((age >= 0) * 0.5 ** (np.abs(age) / self._half_life))

    def column(self, day: int) -> int:
        """Of the last origin that is known on that day. Today knows the whole history, wherever that ends."""
        if day >= self._today:
            return len(self.origins) - 1
        return max(int(self.days.searchsorted(day, "right")) - 1, 0)
