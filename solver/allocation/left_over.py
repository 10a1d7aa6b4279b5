"""No stock is returned, so what tuning adds to an event's level stays on the shelf until it is sold."""

from typing import Final

import numpy as np

from safetystock.solver.allocation.kernels import LEAST_SHARE
from safetystock.solver.allocation.tunable import Tunable
from safetystock.solver.arrays import Floats
from safetystock.solver.compiled import kernel
from safetystock.solver.simulation.flow import Flow

# In a stage's own scale: a rise that stands for a very small one, and is far above rounding errors.
LEAST_RISE: Final = 1e-4


class LeftOver:
    """One stage on the laps of a flow.

    Its orders add up to the highest that the total of its demand and the rises in its level has been.
    """

    def __init__(self, placement: Tunable, flow: Flow, stage: int) -> None:
        assert flow.clock.lap is not None
        self._wanted = flow.policy.wanted(stage, flow.demand[stage])
        period = np.maximum((flow.clock.lap + 1) // placement.targets.days, 0)
        self._by_order = placement.period_share[stage].take(period, mode="clip")
        self._lag = placement.days_to_shelf(stage)
        self._least_rise = LEAST_RISE * (placement.scale[stage] or 1.0)

    def find_shares(self, raised: float, shares: Floats) -> None:
        """What each unit of a level that is `raised` by so much puts on the shelf, on each day."""
        rise = raised if abs(raised) > self._least_rise else self._least_rise
        _find_shares(self._wanted, self._by_order, self._lag, rise, LEAST_SHARE, shares)


@kernel
def _find_shares(
    wanted: Floats, by_order: Floats, lag: int, rise: float, least: float, shares: Floats
) -> None:
    days = len(by_order)
    for first in range(0, len(wanted), days):
        total = 0.0
        ordered = -np.inf
        with_rise = -np.inf
        for t in range(days):
            if t == 0 or t > lag:
                day = max(t - lag, 0)
                total += wanted[first + day]
                ordered = max(ordered, total)
                with_rise = max(with_rise, total + rise * by_order[day])
            shares[first + t] = max((with_rise - ordered) / rise, least)
