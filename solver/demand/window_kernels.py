"""The kernels of forecast.py: a retailer's cost tables ask for tens of millions of windows."""

import math

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.compiled import inner_kernel, kernel

DISPERSION, DRIFT, EVENT_ERROR = range(3)


@kernel
def totals_between(totals: Floats, row: Ints, start: Floats, end: Floats, found: Floats) -> None:
    for k in range(len(row)):
        found[k] = _between(totals, row[k], start[k], end[k])


@kernel
def window_moments(
    totals: Floats,
    noisy: Floats,
    at_stake: Floats,
    errors: Floats,
    row: Ints,
    start: Floats,
    days: Floats,
    means: Floats,
    variances: Floats,
) -> None:
    """The first three are running totals. Without events, `at_stake` has no rows."""
    for k in range(len(row)):
        for each in range(start.shape[1]):
            begins = start[k, each]
            ends = begins + days[k]
            mean = _between(totals, row[k], begins, ends)
            variance = errors[k, DISPERSION] * _between(noisy, row[k], begins, ends)
            variance += (errors[k, DRIFT] * mean) ** 2
            if len(at_stake):
                variance += (errors[k, EVENT_ERROR] * _between(at_stake, row[k], begins, ends)) ** 2
            means[k, each] = mean
            variances[k, each] = variance


@inner_kernel
def _between(totals: Floats, row: int, start: float, end: float) -> float:
    return max(_until(totals, row, end) - _until(totals, row, start), 0.0)


@inner_kernel
def _until(totals: Floats, row: int, time: float) -> float:
    width = totals.shape[1] - 1
    before = 0.0
    if not 0 <= time <= width:
        length = min(7, width) if time < 0 else width
        rounds = math.floor(time / length)
        time -= rounds * length
        before = rounds * totals[row, length]
    day = min(max(int(time), 0), width)
    reached = totals[row, day]
    if time > day:
        reached += (time - day) * (totals[row, min(day + 1, width)] - reached)
    return float(before + reached)
