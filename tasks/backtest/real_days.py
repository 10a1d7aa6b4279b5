"""The demand that really followed a planning date."""

from datetime import date

import numpy as np
import pandas as pd

from safetystock.solver.arrays import Bools, Floats
from safetystock.solver.forecasting.history import Sales
from safetystock.solver.network import Family, Network
from safetystock.tasks.support.errors import Fault, InputError


class RealDays:
    """`sales` are the whole history, of `stages`."""

    def __init__(self, sales: Sales, stages: pd.Index) -> None:
        self._stages = stages[sales.stage]
        self._daily = sales.by_day()
        self._first_day = int(sales.calendar.finest().edges[0])

    def after(self, day: date, network: Network, days: int) -> tuple[dict[int, Floats], Bools]:
        """At most so many days, by the network's stages; and the stages that count as customers' on them."""
        position = pd.Index(network.stages, dtype="str").get_indexer(self._stages)
        start = days_since_1970(day) - self._first_day
        daily = self._daily[position >= 0, start : start + days]
        position = position[position >= 0]
        if not len(position):
            raise InputError(Fault("No stage of the network has a demand history yet.", "Give later dates."))
        sells = np.zeros(network.size, np.bool_)
        # An item that had ended, and stayed so, would count as perfectly served.
        sells[position] = (network.demands.mean[position] > 0) | (daily > 0).any(axis=1)
        sells &= network.demands.family != Family.NONE
        return dict(zip(position.tolist(), daily, strict=True)), sells


def days_since_1970(day: date) -> int:
    return int(np.datetime64(day).astype(np.int64))
