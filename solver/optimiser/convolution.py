"""The one operation that all of the optimiser's time goes into: a minimum over a cost table."""

from typing import NamedTuple

import numpy as np

from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.compiled import inner_kernel

DOWNSTREAM = 1
UPSTREAM = -1

# A vectorised sweep of a whole range beats look-ups at single values unless they are sparser than this.
_SWEEP_SPACING = 5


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

    `times` and `targets` rise. `scratch` is at least as long as the targets' range.
    """
    table, first = tables.entries[tables.start[number] : tables.start[number + 1]], tables.first[number]
    # Going upstream is going downstream with all times negated and both lists read backwards.
    count, wanted = len(times), len(targets)
    source = 0 if direction == DOWNSTREAM else count - 1
    target = 0 if direction == DOWNSTREAM else wanted - 1
    earliest = direction * targets[np.uint64(target)] + first
    latest = direction * targets[np.uint64(wanted - 1 - target)] + first
    span = latest - earliest + 1
    sweep = len(table) > 1 and wanted > 8 and span <= _SWEEP_SPACING * wanted
    for j in range(wanted):
        least[j] = np.inf
    if sweep:
        for j in range(span):
            scratch[j] = np.inf

    # Only a time that is cheaper than all earlier ones can be best, since the table never falls.
    cheapest = np.inf
    passed = 0  # targets too early for the level part of the table to reach the current time
    for step in range(count):
        i = np.uint64(source + direction * step)
        cost = costs[i]
        if cost >= cheapest:
            continue
        time = direction * times[i]
        while passed < wanted:
            at = np.uint64(target + direction * passed)
            if direction * targets[at] + first >= time:
                break
            least[at] = cheapest + table[0]
            passed += 1
        cheapest = cost
        if sweep:
            # scratch[k] belongs to the time latest − k, so that it runs the same way as the table.
            near, far = max(1, time - latest), min(len(table) - 1, time - earliest)
            entry, slot = np.uint64(near), np.uint64(latest - time + near)
            for k in range(np.uint64(max(0, far - near + 1))):
                total, known = cost + table[entry + k], scratch[slot + k]
                scratch[slot + k] = total if total < known else known
        elif len(table) > 1:
            for j in range(passed):
                at = np.uint64(target + direction * j)
                excess = time - direction * targets[at] - first
                if excess < len(table):
                    total, known = cost + table[np.uint64(excess)], least[at]
                    least[at] = total if total < known else known
    for j in range(passed, wanted):
        least[np.uint64(target + direction * j)] = cheapest + table[0]
    if sweep:
        for j in range(wanted):
            total, known = scratch[np.uint64(latest - direction * targets[j] - first)], least[j]
            least[j] = total if total < known else known


@inner_kernel
def look_up(tables: Tables, table: int, difference: int) -> float:
    """A table's cost at one difference; infinite where that is forbidden."""
    entry = tables.start[table] + max(0, difference - tables.first[table])
    return tables.entries[np.uint64(entry)] if entry < tables.start[table + 1] else np.inf


@inner_kernel
def last_allowed(tables: Tables, table: int) -> int:
    return tables.first[table] + tables.start[table + 1] - tables.start[table] - 1
