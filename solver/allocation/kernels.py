"""A trial's days counted at many levels at once, and its shortages traced back to their causes.

A day's need is the level that would have left nothing overdue on it. Only `counted` days are measured.
"""

import math
from typing import Final

from safetystock.solver.allocation.curves import MISSED, ON_HAND, SHORT
from safetystock.solver.arrays import Bools, Floats, Ints
from safetystock.solver.compiled import inner_kernel, kernel
from safetystock.solver.simulation.sweep import DUE, LOST, SHARE, SOLD, Series

# Periods with a smaller share of the mean error than this have too little demand to tell a level by.
LEAST_SHARE: Final = 0.05
# A seller's facts: its level in the plan, its review cycle and a day on which one opens, the days until a
# sale is replenished (0 unless it loses sales), and whether all its demand counts or only its customers'.
LEVEL, CYCLE, OPENS, LEAD, COUNTS_ALL = range(5)


@inner_kernel
def _below(grid: Floats, need: float) -> int:
    """How many of the levels are too low."""
    if need <= grid[0]:
        return 0
    first = 0
    left = len(grid)
    while left > 1:
        half = left // 2
        first += half * (grid[first + half] < need)
        left -= half
    return first + 1


@kernel
def count_stock(all_: Series, net: Floats, raised: Floats, counted: Bools, found: Floats) -> None:
    """Adds each supplier's stock on hand to the first row, and its days with any to the second."""
    for stage in range(len(net)):
        share = all_.values[all_.row[stage, SHARE]]
        stock = days = 0.0
        for t in range(len(counted) * all_.supplies[stage]):
            left = max(net[stage, t] + raised[stage] * share[t], 0.0) * counted[t]
            stock += left
            days += share[t] * (left > 0)
        found[0, stage] = stock
        found[1, stage] = days


@kernel
def count_with_backorders(
    all_: Series,
    net: Floats,
    sellers: Ints,
    facts: Floats,
    grids: Floats,
    counted: Bools,
    curves: Floats,
    bins: Floats,
) -> None:
    """Stock and shortage are straight lines in the level between two needs, so a day is binned once."""
    for row, stage in enumerate(sellers):
        grid = grids[row]
        shares = all_.values[all_.row[stage, SHARE]]
        dues = all_.values[all_.row[stage, DUE]]
        sold = all_.values[all_.row[stage, DUE if facts[row, COUNTS_ALL] else SOLD]]
        cycle = facts[row, CYCLE]
        for k in range(len(grid) + 1):
            for line in range(5):
                bins[k, line] = 0.0
        wanted = days = cycles = 0.0
        worst = 0
        is_whole = cycle <= 1
        age = (1e-9 - facts[row, OPENS]) % cycle
        for t in range(len(counted)):
            age += 1
            age -= cycle * (age >= cycle)
            closes = cycle <= 1 or age < 1
            if not counted[t]:
                is_whole = closes
                worst = 0
                continue
            share = shares[t]
            need = facts[row, LEVEL] - (net[stage, t] + all_.noise[stage]) / share
            k = _below(grid, need)
            worst = max(worst, k)
            is_whole = is_whole and share > LEAST_SHARE
            if closes:
                bins[worst, 4] += is_whole
                cycles += is_whole
                worst = 0
                is_whole = True
            days += 1
            bins[k, 0] += share
            bins[k, 1] += share * need
            units = min(max(sold[t], 0.0), max(dues[t], 0.0))
            wanted += units
            if k and units:
                weight = share * units / dues[t]
                before = need - dues[t] / share
                bins[k, 2] += weight
                bins[k, 3] += weight * need
                k = _below(grid, before)
                bins[k, 2] -= weight
                bins[k, 3] -= weight * before
        slope = offset = 0.0
        for k in range(len(grid)):
            slope += bins[k, 0]
            offset += bins[k, 1]
            curves[ON_HAND, row, k] = (slope * grid[k] - offset) / days
        slope = offset = late = 0.0
        for k in range(len(grid) - 1, -1, -1):
            slope += bins[k + 1, 2]
            offset += bins[k + 1, 3]
            late += bins[k + 1, 4]
            curves[SHORT, row, k] = max(offset - slope * grid[k], 0.0) / max(wanted, 1e-300)
            curves[MISSED, row, k] = late / max(cycles, 1.0)


@kernel
def count_with_lost_sales(
    all_: Series,
    net: Floats,
    sellers: Ints,
    facts: Floats,
    grids: Floats,
    counted: Bools,
    curves: Floats,
    more: Floats,
) -> None:
    """What another level loses `more` than the days' own stays on the shelf until its replacement."""
    for row, stage in enumerate(sellers):
        shares = all_.values[all_.row[stage, SHARE]]
        dues = all_.values[all_.row[stage, DUE]]
        sold = all_.values[all_.row[stage, SOLD]]
        lost = all_.values[all_.row[stage, LOST]]
        cycle = facts[row, CYCLE]
        for k in range(grids.shape[1] * (facts[row, LEAD] > 0)):
            if k and curves[MISSED, row, k - 1] == curves[SHORT, row, k - 1] == 0:
                curves[MISSED, row, k] = curves[SHORT, row, k] = 0.0
                curves[ON_HAND, row, k] = curves[ON_HAND, row, k - 1] + grids[row, k] - grids[row, k - 1]
                continue
            wanted = short = days = stock = cycles = late = 0.0
            is_late = False
            is_whole = cycle <= 1
            age = -facts[row, OPENS] % cycle
            more[0] = 0.0
            for t in range(len(counted)):
                since = max(t + 1 - int(facts[row, LEAD] + age + 1e-9), 0)
                left = net[stage, t] + (grids[row, k] - facts[row, LEVEL]) * shares[t] - lost[t]
                left += more[t] - more[since] + all_.noise[stage]
                units = max(sold[t] + lost[t], 0.0)
                gone = units * min(-left / max(dues[t] + lost[t], units), 1.0) if left < 0 and units else 0.0
                more[t + 1] = more[t] + gone - lost[t]
                is_late = is_late or gone > 0
                is_whole = is_whole and counted[t] and shares[t] > LEAST_SHARE
                age += 1
                if age >= cycle - 1e-9:
                    age -= cycle
                    late += is_whole and is_late
                    cycles += is_whole
                    is_late = False
                    is_whole = True
                if counted[t]:
                    days += 1
                    stock += max(left, 0.0)
                    wanted += units
                    short += gone
            curves[MISSED, row, k] = late / max(cycles, 1.0)
            curves[SHORT, row, k] = short / max(wanted, 1e-300)
            curves[ON_HAND, row, k] = stock / days


@kernel
def pass_blame(
    all_: Series, behind: Floats, worth: Floats, portion: Floats, lead_time: Ints, shares: Floats
) -> None:
    """What a day less of delay is worth at a stage goes to its latest components, as they caused it.

    Those that are nearly as late share in it, because making only one of them quicker would gain little.
    A source has its `portion` of a stock. `shares` is room to work in, with a cell for each arc.
    """
    for stage in all_.order[::-1]:
        for source in all_.source[all_.source_start[stage] : all_.source_start[stage + 1]]:
            parts = all_.component[all_.component_start[source] : all_.component_start[source + 1]]
            for day in range(lead_time[source], behind.shape[1] * (len(parts) > 0)):
                if worth[stage, day] == 0:
                    continue
                then = day - lead_time[source]
                latest = total = 0.0
                for k, part in enumerate(parts):
                    shares[k] = behind[part, then] + all_.service[part] - all_.wait[source]
                    latest = max(latest, shares[k])
                if latest <= 1e-6:
                    continue
                for k in range(len(parts)):
                    shares[k] = math.exp((shares[k] - latest) / (0.1 * latest)) if shares[k] > 1e-6 else 0.0
                    total += shares[k]
                for k, part in enumerate(parts):
                    worth[part, then] += worth[stage, day] * portion[source] * shares[k] / total
