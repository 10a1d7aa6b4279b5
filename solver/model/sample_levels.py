"""The least level that meets a target on a sample."""

import numpy as np

from safetystock.solver.arrays import Floats


def level_for_service(need: Floats, risk: float) -> float:
    """The level that only the share `risk` of the needs lie above."""
    above = min(int(risk * len(need)), len(need) - 1)
    # Only the tail is sorted. np.partition is ten times slower where most needs are equal.
    few = np.sort(need[::31])
    cut = few[max(len(few) - 3 - int(1.5 * risk * len(few)), 0)]
    tail = need[need > cut]
    if len(tail) <= above:
        if np.count_nonzero(need >= cut) > above:
            return float(cut)
        tail = need
    return float(np.sort(tail)[-1 - above])


def level_for_fill_rate(need: Floats, before: Floats, allowed: float) -> float:
    """Demand takes the need from `before` to `need`.

    At the level, a mean of `allowed` of it finds no stock.
    """
    ends = np.concatenate([need, before])
    order = np.argsort(-ends)
    ends, open_spans = ends[order], np.cumsum(np.where(order < len(need), 1, -1))
    short = np.concatenate([[0.0], np.cumsum(open_spans[:-1] * -np.diff(ends))]) / len(need)
    past = int((short > allowed).argmax())
    return float(np.interp(allowed, short[past - 1 : past + 1], ends[past - 1 : past + 1])) if past else 0.0
