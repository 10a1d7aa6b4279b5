"""How late components hold a stage up, and which of them is to blame. `behind` is stages by days."""

import math

import numpy as np
from numpy.typing import NDArray

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.compiled import kernel

Matrix = NDArray[np.float32]


def held_up(behind: Matrix, components: Ints, service: Floats, wait: float) -> Floats:
    """How many days of orders cannot start when those of each day should."""
    days = behind.shape[1]
    whole = int(wait)
    part = wait % 1
    late = np.zeros(days + whole + 2, np.float32)
    _note_latest(behind, components, service, wait, late)
    ahead = late[whole:].astype(np.float64)
    return (1 - part) * ahead[:days] + part * ahead[1 : days + 1]


@kernel
def _note_latest(behind: Matrix, components: Ints, service: Floats, wait: float, late: Matrix) -> None:
    for component in components:
        spare = np.float32(wait - service[component])
        for day in range(behind.shape[1]):
            late[day] = max(late[day], behind[component, day] - spare)


@kernel
def pass_blame(
    behind: Matrix,
    worth: Matrix,
    stage: int,
    components: Ints,
    service: Floats,
    wait: float,
    lead_time: int,
    shares: Floats,
) -> None:
    """What a day less of delay is worth at a stage goes to its latest components, as they caused it.

    Those that are nearly as late share in it, because making only one of them quicker would gain little.
    `shares` is room to work in, with a cell for each component.
    """
    for day in range(lead_time, behind.shape[1]):
        if worth[stage, day] == 0:
            continue
        then = day - lead_time
        latest = 0.0
        total = 0.0
        for k in range(len(components)):
            shares[k] = behind[components[k], then] + service[components[k]] - wait
            latest = max(latest, shares[k])
        if latest <= 1e-6:
            continue
        for k in range(len(components)):
            shares[k] = math.exp((shares[k] - latest) / (0.1 * latest)) if shares[k] > 1e-6 else 0.0
            total += shares[k]
        for k in range(len(components)):
            worth[components[k], then] += worth[stage, day] * shares[k] / total
