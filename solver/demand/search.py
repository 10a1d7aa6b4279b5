"""The least level that is enough, for many stages at once."""

from collections.abc import Callable

import numpy as np

from safetystock.solver.arrays import Bools, Floats, Ints


def least_count(
    suffices: Callable[[Floats, Ints], Bools], guess: Floats, stride: Floats, least: Floats
) -> Floats:
    """The least whole number from `least` up that suffices: doubling strides from the guess, then halving."""
    # Invariant: `low` does not suffice, or is too low to count, and `high` does.
    low = least - 1
    high = np.full(len(guess), np.inf)
    at = np.arange(len(guess))
    probe = np.maximum(np.round(guess), least)
    stride = np.maximum(np.floor(stride), 1.0)
    while len(at):
        enough = suffices(probe, at)
        high[at[enough]] = probe[enough]
        low[at[~enough]] = probe[~enough]
        # Past 2⁵³ whole numbers are more than 1 apart.
        at = at[high[at] - low[at] > np.maximum(1.0, 1e-15 * low[at])]
        middle = np.floor((low[at] + high[at]) / 2)
        downwards = np.where(low[at] < least[at], np.maximum(high[at] - stride[at], middle), middle)
        probe = np.where(np.isinf(high[at]), low[at] + stride[at], downwards)
        stride *= 2
    return high


def least_amount(excess: Callable[[Floats, Ints], Floats], least: Floats, scale: Floats) -> Floats:
    """The least level from `least` up at which `excess`, which falls by about 1 over a few `scale`, is 0."""
    from scipy.optimize.elementwise import find_root

    level = least.copy()
    needy = np.flatnonzero(excess(level, np.arange(len(level))) > 0)
    if not len(needy):
        return level
    low = np.zeros(len(level))
    high = np.full(len(level), 2.0)
    at = needy
    while len(at := at[excess(least[at] + high[at] * scale[at], at) > 0]):
        low[at] = high[at]
        high[at] *= 2

    def at_multiple(k: Floats, rows: Ints) -> Floats:
        rows = rows.astype(np.int64)
        return excess(least[rows] + k * scale[rows], rows)

    root = find_root(at_multiple, (low[needy], high[needy]), args=(needy,), tolerances={"xatol": 1e-10})
    # Where demand is certain, the excess falls in one jump, and only the upper side of it will do.
    level[needy] += np.where(root.f_x > 1e-6, root.bracket[1], root.x) * scale[needy]
    return level
