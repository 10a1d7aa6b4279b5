"""The company's forecast without the events that it has foreseen, so that none counts twice."""

from dataclasses import replace
from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints, ratio, running_total
from safetystock.solver.forecasting.company import ForecastVersions
from safetystock.solver.forecasting.events.lift import Lift
from safetystock.solver.forecasting.shrinkage import ramp

NEIGHBOURING_DAYS: Final = 7  # of quiet lines on each side
QUIET: Final = 0.02  # a line is, if events move it by less than this share
# A line that shows less than this share of an event's rise only follows its season.
SHOWN: Final = (0.1, 0.2)


def without_events(versions: ForecastVersions, lift: Lift, known_until: int) -> ForecastVersions:
    """A line loses as much of the lift as it shows against the quiet lines about it, and no more.

    So an event that the forecast lacks is added later, and one that it puts higher stays so.
    """
    at = np.flatnonzero(np.isin(versions.stage, lift.stages))
    if not len(at):
        return versions
    at = at[np.lexsort((versions.first[at], versions.part[at]))]
    first, end = versions.first[at], versions.end[at]
    start = int(first.min())
    factors = lift.whole_and_regular(start, int(end.max()), known_until)
    row = lift.stages.searchsorted(versions.stage[at])
    whole, regular = (
        (totals[row, end - start] - totals[row, first - start]) / (end - first)
        for totals in map(running_total, factors)
    )
    rise = whole / regular
    rate = versions.quantity[at] / (end - first) / regular
    count = -(-NEIGHBOURING_DAYS // (end - first))
    plain = _of_neighbours(rate, np.abs(rise - 1) < QUIET, versions.part[at], count)
    lifted_out = np.where(rise > 1e-9, ratio(rate, rise), plain)
    shown = np.clip(plain, np.minimum(rate, lifted_out), np.maximum(rate, lifted_out)) - rate
    believed = ramp(ratio(np.abs(shown), np.abs(lifted_out - rate)), *SHOWN)
    rate = np.where(np.isnan(plain), lifted_out, rate + believed * shown)
    quantity = versions.quantity.copy()
    quantity[at] = np.nan_to_num(rate) * (end - first)
    return replace(versions, quantity=quantity)


def _of_neighbours(rate: Floats, is_quiet: Bools, part: Ints, count: Ints) -> Floats:
    """The mean of the nearest `count` quiet lines of the same part on each side, or NaN."""
    before = np.concatenate([[0], np.cumsum(is_quiet)]).astype(np.int64)
    totals = np.concatenate([[0.0], np.cumsum(rate[is_quiet])])
    low = np.maximum(before[:-1] - count, before[part.searchsorted(part, "left")])
    high = np.minimum(before[:-1] + count, before[part.searchsorted(part, "right")])
    return np.where(high > low, ratio(totals[high] - totals[low], high - low), np.nan)
