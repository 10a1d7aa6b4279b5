"""The least level that meets a target on a sample."""

import numpy as np

from safetystock.solver.arrays import Floats


def level_for_service(need: Floats, risk: float) -> float:
    """The level that only the share `risk` of the needs lie above."""
    rank = len(need) - 1 - min(int(risk * len(need)), len(need) - 1)
    return float(np.partition(need, rank)[rank])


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
