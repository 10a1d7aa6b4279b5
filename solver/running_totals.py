"""The kernel behind `running_total`, for large tables."""

from safetystock.solver.compiled import Floats, kernel


@kernel
def add_up(values: Floats, totals: Floats) -> None:
    """Four rows at a time, as each sum has to wait for the one before it."""
    last = len(values) - 1
    for first in range(0, len(values), 4):
        second = min(first + 1, last)
        third = min(first + 2, last)
        fourth = min(first + 3, last)
        a = b = c = d = 0.0
        for t in range(values.shape[1]):
            totals[first, t] = a
            totals[second, t] = b
            totals[third, t] = c
            totals[fourth, t] = d
            a += values[first, t]
            b += values[second, t]
            c += values[third, t]
            d += values[fourth, t]
        totals[first, -1] = a
        totals[second, -1] = b
        totals[third, -1] = c
        totals[fourth, -1] = d
