"""Numbers with which an ERP system's own rule keeps the inventory position where the plan has it.

The plan orders whole lots of Q below the level s, so its position is uniform on [s, s + Q). Demand from
one use of the rule to the next has mean μ and standard deviation σ. Quantities are multiples of `step`.
"""

from typing import Final

import numpy as np

from safetystock.solver.arrays import Floats, ratio

# The days on which a rule is played. All stages get the same, so none depends on another.
DAYS, SEED = 1500, 26
# Demand exceeds this many standard deviations too rarely to matter.
RARE: Final = 8.0


def span_to_maximum(lot: Floats, mean: Floats, std: Floats, step: float) -> Floats:
    """S − s, for a rule that orders up to S from below s.

    An order is S − s plus the undershoot, whose mean is (μ² + σ²) / 2μ + step / 2 (Silver, Pyke and Thomas,
    Inventory and Production Management in Supply Chains, chapter 7). With that at Q, the position is as often
    near s as the plan's. A smaller lot is ordered every time, so S is the plan's mean position.
    """
    undershoot = ratio(mean**2 + std**2, 2 * mean) + step / 2
    span = np.maximum(np.maximum(lot - undershoot, (lot - step) / 2), 0.0)
    return np.asarray(step * np.floor(span / step + 0.5))


def shift_of_trigger(lot: Floats, mean: Floats, std: Floats, step: float) -> Floats:
    """r − s, for a rule that orders max(Q, r − position) at or below r.

    That is −step while Q is enough. A day that takes more leaves the position at r itself, so r rises by what
    the position's mean would lack. That mean is found by playing the rule on lognormal days.
    """
    surplus = (lot + step) / 2
    at = np.flatnonzero((mean > 0) & (lot < mean + RARE * std + step))
    own = lot[at]
    variance = np.log1p((std[at] / mean[at]) ** 2)
    above = own.copy()
    total, asked = np.zeros((2, len(at)))
    for score in np.random.default_rng(SEED).standard_normal(DAYS * bool(len(at))).tolist():
        asked += mean[at] * np.exp(np.sqrt(variance) * score - variance / 2) / step
        above -= step * np.floor(asked)
        asked %= 1
        above = np.where(above > step / 2, above, np.maximum(above + own, 0.0))
        total += above
    lacking = np.zeros(len(lot))
    lacking[at] = np.maximum(surplus[at] - total / DAYS, 0.0)
    return np.asarray(step * (np.floor(lacking / step + 0.5) - 1))
