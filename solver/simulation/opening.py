"""Starting a simulation from the stock that is really there."""

from dataclasses import dataclass

import numpy as np

from safetystock.solver.arrays import Bools, Floats


@dataclass(frozen=True)
class Opening:
    """By stage, after the orders of the close before the first day. Those not `is_known` open at their level.

    `course` has a column for that close and for each day after it: how far the net stock would lie above the
    level if there were no new demand. Its last column is the inventory position's surplus.
    """

    is_known: Bools
    course: Floats

    def by_tick(self, stage: int, ticks: int, ticks_per_day: int) -> Floats:
        days = np.arange(self.course.shape[1])
        return np.asarray(np.interp(np.arange(1, ticks + 1) / ticks_per_day, days, self.course[stage]))
