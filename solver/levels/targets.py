"""The two measures of service, each as a rule that gives the least level that meets it.

A stage orders up to y at a review. X is the demand from then until the last day before the next order
arrives, and X₀ that until the day before this one does. Its net stock on those days is y − X and y − X₀.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from safetystock.solver.arrays import Floats, Ints, ratio
from safetystock.solver.demand.distribution import Distribution
from safetystock.solver.demand.search import least_amount, least_count


@dataclass(frozen=True)
class CycleService:
    """P(X ≤ y) ≥ Φ(z). A lot is left out, so a stage that orders in lots exceeds it.

    Levels are multiples of `step`, unless that is 0. `margin` is a forecast's, in standard scores.
    """

    z: Floats
    margin: Floats
    step: Floats

    def level(self, demand: Distribution) -> Floats:
        level = np.empty(len(demand))
        rows = np.flatnonzero(demand.count == 1)
        level[rows] = demand.quantile((self.z + self.margin)[rows], rows, self.step[rows])

        def excess(level: Floats, rows: Ints) -> Floats:
            risk = demand.tail(level, rows, self.step[rows], self.margin[rows])
            return np.asarray(self.z[rows] + special.ndtri(np.clip(risk, 1e-30, 1 - 1e-9)))

        rows = np.flatnonzero(demand.count > 1)
        level[rows] = _least_level(excess, demand, rows, self.z, self.step)
        return level


@dataclass(frozen=True)
class FillRate:
    """B(y, X) − B(y, X₀) ≤ (1 − Φ(z))·E[X − X₀]: what a cycle adds to the backorders, against its demand.

    See Axsäter, Inventory Control, chapter 5. Levels are multiples of `step`, unless that is 0.
    """

    z: Floats
    step: Floats
    lot: Floats
    lot_step: Floats

    def level(self, demand: Distribution, earlier: Distribution, cycle_demand: Floats) -> Floats:
        std = np.sqrt(demand.variance)
        allowed = special.ndtr(-self.z) * np.maximum(cycle_demand, 1e-9 * np.abs(demand.mean)) + 1e-200

        def excess(level: Floats, rows: Ints) -> Floats:
            now, before = (
                backorders(each, level, rows, self.lot, self.lot_step) for each in (demand, earlier)
            )
            return np.asarray(np.log(np.maximum((now - before) / allowed[rows], 1e-9)))

        # A rough inverse of the normal loss function, which only saves steps.
        guess = -special.ndtri(np.clip(ratio(allowed * (2 + 3 * ratio(self.lot, std)), std), 1e-9, 0.5))
        return _least_level(excess, demand, np.arange(len(demand)), guess, self.step)


def backorders(demand: Distribution, level: Floats, rows: Ints, lot: Floats, lot_step: Floats) -> Floats:
    """B(y, X) = E[(X − y − U)⁺], with the position U above y: uniform over a lot Q, in steps of g.

    With the first- and second-order losses G and H: (H(y) − H(y + Q) + g·(G(y) − G(y + Q))/2) / Q.
    """
    first, second = demand.losses(level, rows)
    lot = lot[rows]
    step = lot_step[rows]
    # A lot this small changes nothing, and dividing by it would only magnify rounding errors.
    std = np.sqrt(demand.variance[rows])
    at = np.flatnonzero((lot > np.maximum(1e-3 * std, step * (1 + 1e-9))) & (first > 1e-12 * std))
    if len(at):
        first_after, second_after = demand.losses(level[at] + lot[at], rows[at])
        first[at] = (second[at] - second_after + step[at] * (first[at] - first_after) / 2) / lot[at]
    return first


def _least_level(
    excess: Callable[[Floats, Ints], Floats], demand: Distribution, rows: Ints, z: Floats, step: Floats
) -> Floats:
    """Where `excess` has fallen to 0, near mean + z·std. No level below the mean is asked for."""
    mean = demand.mean
    std = np.maximum(np.sqrt(demand.variance), 1e-6 * np.abs(mean) + 1e-100)
    level = np.empty(len(rows))
    whole = rows[step[rows] > 0]
    unit = step[whole]
    level[step[rows] > 0] = unit * least_count(
        lambda count, at: excess(count * unit[at], whole[at]) - 1e-11,
        (mean + z * std)[whole] / unit,
        std[whole] / unit / 1.5,
        np.floor(mean[whole] / unit),
    )
    if len(others := rows[step[rows] == 0]):
        level[step[rows] == 0] = least_amount(excess, others, mean, std)
    return level
