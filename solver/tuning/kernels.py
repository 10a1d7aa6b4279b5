"""How late components hold a stage up, and which of them is to blame. `behind` is stages by days."""

import math

import numpy as np
from numpy.typing import NDArray

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.compiled import kernel

Matrix = NDArray[np.float32]


@kernel
def held_up(behind: Matrix, components: Ints, service: Floats, wait: float) -> Floats:
    """How many days of orders cannot start when those of each day should."""
    days = behind.shape[1]
    late = np.zeros(days + int(wait) + 2, np.float32)
    for component in components:
        row, spare = behind[component], np.float32(wait - service[component])
        for day in range(days):
            late[day] = max(late[day], row[day] - spare)
    whole, part = int(wait), wait % 1
    return (1 - part) * late[whole : whole + days].astype(np.float64) + part * late[
        whole + 1 : whole + 1 + days
    ]


@kernel
def pass_blame(
    behind: Matrix, worth: Matrix, stage: int, components: Ints, service: Floats, wait: float, lead_time: int
) -> None:
    """What a day less of delay is worth at a stage goes to its latest components, as they caused it.

    Those that are nearly as late share in it, because making only one of them quicker would gain little.
    """
    shares = np.empty(len(components))
    for day in range(lead_time, behind.shape[1]):
        if worth[stage, day] == 0:
            continue
        then = day - lead_time
        for k in range(len(components)):
            shares[k] = behind[components[k], then] + service[components[k]] - wait
        latest = shares.max()
        if latest <= 1e-6:
            continue
        for k in range(len(components)):
            shares[k] = math.exp((shares[k] - latest) / (0.1 * latest)) if shares[k] > 1e-6 else 0.0
        total = shares.sum()
        for k in range(len(components)):
            worth[components[k], then] += worth[stage, day] * shares[k] / total
