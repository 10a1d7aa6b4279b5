"""The past dates to plan on."""

from collections.abc import Sequence
from datetime import date
from typing import Final

import numpy as np

from safetystock.solver.arrays import evenly
from safetystock.solver.fitting.diagnostics import FEWEST_PERIODS
from safetystock.solver.fitting.periods import Periods
from safetystock.solver.network import Network
from safetystock.solver.structure.lead_times import review_wait
from safetystock.solver.structure.topology import build_topology
from safetystock.tasks.support.errors import Fault, InputError

# The first plan knows at least this share of the history, and the dates span at most so many days.
KNOWN_SHARE: Final = 0.45
SPAN_DAYS: Final = 364


def spread_dates(periods: Periods, network: Network, count: int, days: int) -> list[date]:
    """The last leaves time to see what it did, as far as the history allows. Each begins a period."""
    edges = periods.edges
    first = max(int(KNOWN_SHARE * len(periods)), FEWEST_PERIODS // 2)
    if len(periods) < FEWEST_PERIODS:
        message = (
            f"The demand history has {len(periods)} {periods.name}s, and a backtest needs {FEWEST_PERIODS}."
        )
        raise InputError(Fault(message, "Export a longer history."))
    own = network.lead_times.mean + review_wait(network)
    path = build_topology(network.stages, network.arcs).longest_paths(own).max()
    latest = edges[-1] - min(path + days - 1, (edges[-1] - edges[first]) * 2 / 3)
    possible = edges[first:-1][edges[first:-1] <= latest]
    possible = possible[possible >= possible[-1] - SPAN_DAYS]
    return list(possible[evenly(len(possible), count)].astype("datetime64[D]").tolist())


def checked_dates(periods: Periods, wanted: Sequence[date]) -> list[date]:
    """A total that runs past the planning date would tell the plan of its future."""
    starts = periods.edges[2:-1].astype("datetime64[D]")
    for day in wanted:
        if not len(starts) or np.datetime64(day) not in starts:
            message = (
                f"No {periods.name} of the demand history with two others before it begins on this date."
            )
            near = starts[np.abs(starts - np.datetime64(day)).argmin()] if len(starts) else None
            remedy = "Export a longer history." if near is None else f"The nearest is {near}."
            raise InputError(Fault(message, remedy, "--date", value=str(day)))
    return sorted(set(wanted))
