"""The least level that is enough, for many stages at once."""

import itertools
from collections.abc import Callable

import numpy as np

from safetystock.solver.arrays import Floats, Ints, ratio


def least_count(
    excess: Callable[[Floats, Ints], Floats], guess: Floats, scale: Floats, least: Floats
) -> Floats:
    """The least whole number from `least` up with no `excess`, which falls by about 1 a `scale`.

    Secant steps find it in three or four tries. Where they do not, every other step doubles or halves.
    """
    # Invariant: `low` is not enough, or too low to count, and `high` is enough.
    low = least - 1
    high = np.full(len(guess), np.inf)
    at = np.arange(len(guess))
    probe = np.maximum(np.round(guess), least)
    before = probe
    found_before = np.zeros(len(guess))
    for step in itertools.count():
        found = excess(probe, at)
        high[at[found <= 0]] = probe[found <= 0]
        low[at[found > 0]] = probe[found > 0]
        secant = ratio(np.abs(probe - before), (found_before - found) * np.sign(probe - before))
        run = np.where(secant > 0, np.minimum(secant, 4 * scale[at] + 1), scale[at])
        wanted = np.ceil(probe + np.clip(found, -4, 4) * run)
        if step >= 4 and step % 2:
            wanted = np.where(np.isinf(high[at]), low[at] + 2.0**step * scale[at], (low[at] + high[at]) / 2)
        # Past 2⁵³ whole numbers are more than 1 apart.
        apart = np.maximum(1.0, np.floor(1e-15 * np.abs(low[at])))
        goes_on = high[at] - low[at] > apart
        if not goes_on.any():
            break
        wanted = np.clip(np.ceil(wanted), low[at] + apart, high[at] - 1)
        at = at[goes_on]
        before, found_before, probe = (each[goes_on] for each in (probe, found, wanted))
    return high


def least_amount(
    excess: Callable[[Floats, Ints], Floats], rows: Ints, least: Floats, scale: Floats
) -> Floats:
    """For those rows: the least level from `least` up with no `excess`, which falls by about 1 a `scale`."""
    from scipy.optimize.elementwise import find_root

    level = least.copy()
    needy = rows[excess(level[rows], rows) > 0]
    low = np.zeros(len(level))
    high = np.full(len(level), 2.0)
    at = needy
    while len(at) and len(at := at[excess(least[at] + high[at] * scale[at], at) > 0]):
        low[at] = high[at]
        high[at] *= 2

    def at_multiple(k: Floats, at: Ints) -> Floats:
        at = at.astype(np.int64)
        return excess(least[at] + k * scale[at], at)

    if len(needy):
        root = find_root(at_multiple, (low[needy], high[needy]), args=(needy,), tolerances={"xatol": 1e-10})
        # Where demand is certain, the excess falls in one jump, and only the upper side of it will do.
        level[needy] += np.where(root.f_x > 1e-6, root.bracket[1], root.x) * scale[needy]
    return np.asarray(level[rows])
