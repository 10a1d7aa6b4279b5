"""Numbers that stand for "unknown" or "no limit", such as a lead time of 9999 days."""

from typing import Final

import numpy as np

from safetystock.solver.arrays import Bools, Floats
from safetystock.solver.field_definition import Field

# The fewest nines in a row that no real figure has. A limit of all nines works as it is meant to.
_NINES: Final = {
    **dict.fromkeys(("lead_time", "lead_time_std", "days", "review_period", "min_service_time"), 3),
    **dict.fromkeys(("lot_size", "min_safety_stock"), 5),
    **dict.fromkeys(("cost", "unit_value", "unit_cost", "min_order_value", "current_safety_stock"), 6),
    **dict.fromkeys(("quantity", "demand_mean", "demand_std"), 8),
}
_LARGEST_INTEGERS: Final = (2**15 - 1, 2**16 - 1, 2**31 - 1, 2**32 - 1)


def are_placeholders(values: Floats, column: Field) -> Bools:
    """All nines before the decimal mark, a longer run of another digit, or a database's largest integer."""
    if column.name not in _NINES:
        return np.zeros(len(values), np.bool_)
    nines = [10.0**digits - 1 for digits in range(_NINES[column.name], 16)]
    others = [*_LARGEST_INTEGERS, *(each * digit / 9 for each in nines[1:] for digit in range(1, 9))]
    return np.isin(np.floor(values), [*nines, *(each for each in others if each > nines[0])])
