"""At given prices: each seller's best level on its curves, and each part's best trial."""

import math
from dataclasses import dataclass

import numpy as np

from safetystock.solver.allocation.curves import MISSED, ON_HAND, SHORT
from safetystock.solver.allocation.tunable import Tunable
from safetystock.solver.arrays import Floats, Ints
from safetystock.solver.compiled import inner_kernel, kernel

# A level past its limit counts so many times, so that the other stages make it needless if they can.
OVER_LIMIT = 100.0


@dataclass(frozen=True)
class Prices:
    """By stage. A unit of stock costs `holding`, and a stock whose units were all late would cost `shortage`.

    With `on_hand` all stock counts, and without it only safety stock. `floor_risk` replaces the placement's.
    """

    holding: Floats
    shortage: Floats
    on_hand: bool
    floor_risk: Floats | None = None

    def take(self, stages: Ints) -> "Prices":
        floor = None if self.floor_risk is None else self.floor_risk[stages]
        return Prices(self.holding[stages], self.shortage[stages], self.on_hand, floor)


@dataclass(frozen=True)
class Outcome:
    """A trial: every stage's level, the suppliers' stock on hand, and the sellers' curves behind them."""

    levels: Floats
    on_hand: Floats
    curves: Floats


@dataclass(frozen=True)
class Choice:
    """By stage: the levels, their stock, and the share of units that is late. The last two are by part."""

    levels: Floats
    on_hand: Floats
    short: Floats
    cost: Floats
    trial: Ints


class Menu:
    """Trials of one placement, which differ in the levels upstream."""

    def __init__(self, placement: Tunable, outcomes: list[Outcome]) -> None:
        """It keeps none of the placement's large arrays."""
        self._levels = np.array([each.levels for each in outcomes])
        self._on_hand = np.array([each.on_hand for each in outcomes])
        self._curves = np.array([each.curves for each in outcomes])
        self._grid = placement.grid
        self._sellers = placement.sellers
        self._supplies = placement.supplies
        self._risks = placement.cycle_risk, placement.fill_risk, placement.floor_risk
        self._unit = placement.unit
        self._highest = placement.highest
        self.part = placement.part
        self.expected = placement.expected
        self.early = placement.plan.early_arrival_stock

    def extend(self, other: "Menu") -> None:
        self._levels = np.concatenate([self._levels, other._levels])
        self._on_hand = np.concatenate([self._on_hand, other._on_hand])
        self._curves = np.concatenate([self._curves, other._curves])

    def choose(self, prices: Prices, trial: Ints | None = None) -> Choice:
        """Each part takes its cheapest trial, unless `trial` names one."""
        at = self._sellers
        cycle_risk, fill_risk, floor_risk = self._risks
        fill_risk = np.minimum(fill_risk, floor_risk if prices.floor_risk is None else prices.floor_risk)
        terms = prices.holding, prices.shortage, cycle_risk, fill_risk, self._unit, self._highest
        facts = np.column_stack([each[at] for each in terms])
        levels = self._levels.copy()
        on_hand = self._on_hand.copy()
        short, over = np.zeros((2, *levels.shape))
        for number, curves in enumerate(self._curves):
            # A seller that also supplies has at least the level that the others were served from.
            found = np.array([levels[number, at] * self._supplies[at], *np.empty((3, len(at)))])
            _choose_levels(self._grid, curves, facts, found)
            levels[number, at], on_hand[number, at], short[number, at], over[number, at] = found
        held = on_hand if prices.on_hand else np.maximum(levels - self.expected, 0.0) + self.early
        cost = prices.holding * (held + OVER_LIMIT * over) + prices.shortage * short
        cost = np.array([np.bincount(self.part, each) for each in cost])
        trial = cost.argmin(axis=0) if trial is None else trial
        own = trial[self.part], np.arange(len(self.part))
        return Choice(levels[own], on_hand[own], short[own], cost[trial, np.arange(len(trial))], trial)


@kernel
def _choose_levels(grids: Floats, curves: Floats, facts: Floats, found: Floats) -> None:
    """`found` comes with each seller's least level, and gets its level, stock, shortage and excess."""
    for row in range(len(grids)):
        holding, price, cycle_risk = facts[row, 0], facts[row, 1], facts[row, 2]
        fill_risk, unit, highest = facts[row, 3], facts[row, 4], facts[row, 5]
        grid = grids[row]
        short = curves[SHORT, row]
        on_hand = curves[ON_HAND, row]
        needed = max(_enough(grid, curves[MISSED, row], cycle_risk), _enough(grid, short, fill_risk))
        best = _cheapest(grid, short, on_hand, price, holding, highest) if price > 0 else grid[0]
        if unit > 0:
            needed = math.ceil(needed / unit - 1e-4) * unit if needed > grid[0] else needed
            best = round(best / unit) * unit if best > grid[0] else best
        level = min(max(needed, best, grid[0], found[0, row]), highest)
        k = 0
        while k < len(grid) - 2 and grid[k + 1] <= level:
            k += 1
        part = (level - grid[k]) / (grid[k + 1] - grid[k])
        found[0, row] = level
        found[1, row] = on_hand[k] + part * (on_hand[k + 1] - on_hand[k])
        if short[k + 1] > 0:
            found[2, row] = short[k] * (short[k + 1] / short[k]) ** part
        else:
            found[2, row] = short[k] * max(1 - part, 0.0)
        found[3, row] = max(needed - highest, 0.0)


@inner_kernel
def _enough(grid: Floats, missed: Floats, risk: float) -> float:
    """The least level that misses no more. Between two levels a tail falls geometrically."""
    k = 0
    while k < len(grid) and missed[k] > risk * (1 + 1e-6):
        k += 1
    if k == 0 or k == len(grid):
        return float(grid[min(k, len(grid) - 1)])
    if missed[k] > 0:
        part = math.log(missed[k - 1] / risk) / math.log(missed[k - 1] / missed[k])
    else:
        part = 1 - risk / missed[k - 1]
    return float(grid[k - 1] + min(part, 1.0) * (grid[k] - grid[k - 1]))


@inner_kernel
def _cheapest(
    grid: Floats, short: Floats, on_hand: Floats, price: float, holding: float, highest: float
) -> float:
    """The newsvendor's condition: where the last unit saves as much shortage as it costs to hold.

    The cost need not be convex, so the grid's cheapest level is found first.
    """
    k = 0
    for other in range(1, len(grid)):
        gain = price * (short[k] - short[other]) - holding * (on_hand[other] - on_hand[k])
        if gain > 0 and grid[other - 1] < highest:
            k = other
    if k == len(grid) - 1:
        return float(grid[k])
    # The saving over the cost is taken to fall geometrically from the middle of one step to the next.
    middle = max(k, 1)
    below = price * (short[middle - 1] - short[middle]) / (holding * (on_hand[middle] - on_hand[middle - 1]))
    above = price * (short[middle] - short[middle + 1]) / (holding * (on_hand[middle + 1] - on_hand[middle]))
    if not 0 < above < below < math.inf:
        return float(grid[k])
    part = math.log(below) / math.log(below / above)
    level = (grid[middle - 1] + grid[middle] + part * (grid[middle + 1] - grid[middle - 1])) / 2
    return float(min(max(level, (grid[middle - 1] + grid[k]) / 2), (grid[k] + grid[k + 1]) / 2))
