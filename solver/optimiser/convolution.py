"""The one operation that all of the optimiser's time goes into: a minimum over a cost table."""

from typing import NamedTuple

import numpy as np
from numpy import uint64 as uint  # an unsigned index spares numba its check for negative ones

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.compiled import inner_kernel
from safetystock.solver.optimiser.vector_loop import LANES, least_of_rows

DOWNSTREAM = 1
UPSTREAM = -1

_FEW_PAIRS = 24  # below about this many, single look-ups beat setting up a sweep


class Tables(NamedTuple):
    """Costs against an upstream time minus a downstream time.

    Table t is `entries[start[t]:start[t + 1]]`, from the difference `first[t]` on. It never falls, is level
    before its start and forbids what lies past its end.
    """

    first: Ints
    start: Ints
    entries: Floats


@inner_kernel
def convolve(
    times: Ints,
    costs: Floats,
    tables: Tables,
    number: int,
    direction: int,
    targets: Ints,
    least: Floats,
    scratch: Floats,
) -> None:
    """Set least[j] to the minimum over i of costs[i] + the table at direction · (times[i] − targets[j]).

    `times` and `targets` rise, and `scratch` comes from `scratch_for`.
    """
    # Going upstream is going downstream with all times negated and both lists read backwards.
    count, wanted = len(times), len(targets)
    source = 0 if direction == DOWNSTREAM else count - 1
    target = 0 if direction == DOWNSTREAM else wanted - 1
    begin, first = tables.start[uint(number)], tables.first[uint(number)]
    length, level = tables.start[uint(number + 1)] - begin, tables.entries[uint(begin)]

    # The level part of the table needs only a running minimum.
    cheapest, i, left = np.inf, source, count
    for step in range(wanted):
        j = uint(target + direction * step)
        reach = direction * targets[j] + first
        while left > 0 and direction * times[uint(i)] <= reach:
            cheapest = lesser(costs[uint(i)], cheapest)
            i += direction
            left -= 1
        least[j] = cheapest + level
    if length == 1:
        return

    # On the rising part, only a time that is cheaper than all earlier ones can be best: a record.
    earliest = direction * targets[uint(target)] + first
    latest = direction * targets[uint(wanted - 1 - target)] + first
    ahead, record = scratch[0], scratch[1]  # by how much each record's time passes `latest`, and its cost
    cheapest, records = np.inf, 0
    for step in range(count):
        at = uint(source + direction * step)
        time, cost = direction * times[at], costs[at]
        ahead[uint(records)], record[uint(records)] = time - latest, cost
        records += (cost < cheapest) & (time > earliest)
        cheapest = lesser(cost, cheapest)

    span = latest - earliest + 1
    if records * wanted <= _FEW_PAIRS + span * (1 + records // LANES):
        for step in range(wanted):
            j = uint(target + direction * step)
            back, best = latest - direction * targets[j] - first, least[j]
            for r in range(records - 1, -1, -1):
                entry = int(ahead[uint(r)]) + back
                if entry <= 0:
                    break
                if entry < length:
                    best = lesser(record[uint(r)] + tables.entries[uint(begin + entry)], best)
            least[j] = best
        return

    # Sweep the targets' whole range, from `latest` back, over a copy of the table with room at both ends.
    padded, swept = scratch[2], scratch[3]
    lowest, highest = max(0, int(ahead[0])), int(ahead[records - 1]) + span
    for k in range(LANES):
        padded[k] = level
    for k in range(uint(max(0, min(highest, length) - lowest))):
        padded[uint(LANES) + k] = tables.entries[uint(begin + lowest) + k]
    for entry in range(max(length, lowest), highest):
        padded[uint(LANES + entry - lowest)] = np.inf
    r = records
    for back in range(0, span, LANES):
        while r > 0 and ahead[uint(r - 1)] + back + LANES > 1:
            r -= 1
        least_of_rows(padded, LANES - lowest, ahead, record, r, records, back, swept)
    for step in range(wanted):
        least[step] = lesser(swept[uint(latest - direction * targets[step] - first)], least[step])


def scratch_for(latest: int) -> Floats:
    """Working space for times from 0 to `latest`: four rows for `convolve`, and one for its caller."""
    return np.zeros((5, 2 * (latest + 1 + LANES)))


@inner_kernel
def lesser(a: float, b: float) -> float:
    # Unlike min, which looks out for NaN, this is one instruction.
    return a if a < b else b


@inner_kernel
def look_up(tables: Tables, table: int, difference: int) -> float:
    """A table's cost at one difference; infinite where that is forbidden."""
    entry = tables.start[table] + max(0, difference - tables.first[table])
    return tables.entries[uint(entry)] if entry < tables.start[table + 1] else np.inf


@inner_kernel
def last_allowed(tables: Tables, table: int) -> int:
    return int(tables.first[table] + tables.start[table + 1] - tables.start[table] - 1)
