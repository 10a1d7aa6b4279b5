"""At given prices: each seller's best level on its curves, and each part's best trial."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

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
        # They are most of a large network's memory. Counted from its least, the stock keeps its digits.
        curves = np.array([each.curves[[SHORT, ON_HAND]] for each in outcomes])
        self._least_stock = curves[:, 1, :, 0].copy()
        curves[:, 1] -= self._least_stock[..., None]
        self._curves = curves.astype(np.float32)
        self._grid = placement.grid
        self._sellers = placement.sellers
        # No price changes the level that a service_level asks for.
        self._for_cycles = np.empty((len(outcomes), len(self._sellers)))
        for each, found in zip(outcomes, self._for_cycles, strict=True):
            _least_levels(self._grid, each.curves[MISSED], placement.cycle_risk[self._sellers], found)
        self._supplies = placement.supplies
        self._risks = placement.fill_risk, placement.floor_risk
        self._unit = placement.unit
        self._highest = placement.highest
        self.part = placement.part
        self.expected = placement.expected
        self.early = placement.plan.early_arrival_stock
        engine = placement.model.engine
        self._is_rounded = placement.network.policies.whole_units & engine.demand.moves & engine.holds_stock
        self._planned = placement.level

    def extend(self, other: "Menu") -> None:
        self._levels = np.concatenate([self._levels, other._levels])
        self._on_hand = np.concatenate([self._on_hand, other._on_hand])
        self._curves = np.concatenate([self._curves, other._curves])
        self._least_stock = np.concatenate([self._least_stock, other._least_stock])
        self._for_cycles = np.concatenate([self._for_cycles, other._for_cycles])

    def stock_of_rounding(self, choice: Choice) -> Floats:
        """Tuned levels that move are rounded up in each period, by half a unit on average."""
        is_tuned = ~np.isclose(choice.levels, self._planned, rtol=1e-8)
        return np.asarray(0.5 * (self._is_rounded & is_tuned) * (1 - choice.short))

    def choose(self, prices: Prices, trial: Ints | None = None) -> Choice:
        """Each part takes its cheapest trial, unless `trial` names one."""
        at = self._sellers
        fill_risk, floor_risk = self._risks
        fill_risk = np.minimum(fill_risk, floor_risk if prices.floor_risk is None else prices.floor_risk)
        terms = prices.holding, prices.shortage, fill_risk, self._unit, self._highest
        facts = np.column_stack([each[at] for each in terms])
        levels = self._levels.copy()
        on_hand = self._on_hand.copy()
        short, over = np.zeros((2, *levels.shape))
        # A seller that also supplies has at least the level that the others were served from.
        found = np.zeros((4, len(levels), len(at)))
        found[0] = levels[:, at] * self._supplies[at]
        only = np.full(len(at), -1) if trial is None else trial[self.part[at]]
        _choose_levels(self._grid, self._curves, self._for_cycles, facts, only, found)
        found[1] += self._least_stock
        levels[:, at], on_hand[:, at], short[:, at], over[:, at] = found
        held = on_hand if prices.on_hand else np.maximum(levels - self.expected, 0.0) + self.early
        cost = prices.holding * (held + OVER_LIMIT * over) + prices.shortage * short
        cost = np.array([np.bincount(self.part, each) for each in cost])
        trial = cost.argmin(axis=0) if trial is None else trial
        own = trial[self.part], np.arange(len(self.part))
        return Choice(levels[own], on_hand[own], short[own], cost[trial, np.arange(len(trial))], trial)


@kernel
def _least_levels(grids: Floats, missed: Floats, risk: Floats, found: Floats) -> None:
    for row in range(len(grids)):
        found[row] = _enough(grids[row], missed[row], risk[row])


@kernel
def _choose_levels(
    grids: Floats, curves: NDArray[Any], for_cycles: Floats, facts: Floats, only: Ints, found: Floats
) -> None:
    """By trial and seller, `found` comes with the least level, and gets level, stock, shortage and excess.

    A seller is passed over in all trials but its `only` one, unless that is −1.
    """
    for trial in range(len(curves)):
        for row in range(len(grids)):
            if only[row] < 0 or only[row] == trial:
                least = found[0, trial, row]
                short = curves[trial, 0, row]
                own = _choose(
                    grids[row], short, curves[trial, 1, row], for_cycles[trial, row], least, facts[row]
                )
                found[0, trial, row], found[1, trial, row], found[2, trial, row], found[3, trial, row] = own


@inner_kernel
def _choose(
    grid: Floats, short: Floats, on_hand: Floats, for_cycles: float, least: float, facts: Floats
) -> tuple[float, float, float, float]:
    holding, price, fill_risk, unit, highest = facts[0], facts[1], facts[2], facts[3], facts[4]
    needed = max(for_cycles, _enough(grid, short, fill_risk))
    best = _cheapest(grid, short, on_hand, price, holding, highest) if price > 0 else grid[0]
    if unit > 0:
        needed = math.ceil(needed / unit - 1e-4) * unit if needed > grid[0] else needed
        best = round(best / unit) * unit if best > grid[0] else best
    level = min(max(needed, best, grid[0], least), highest)
    k = 0
    while k < len(grid) - 2 and grid[k + 1] <= level:
        k += 1
    part = (level - grid[k]) / (grid[k + 1] - grid[k])
    late = short[k] * ((short[k + 1] / short[k]) ** part if short[k + 1] > 0 else max(1 - part, 0.0))
    return level, on_hand[k] + part * (on_hand[k + 1] - on_hand[k]), late, max(needed - highest, 0.0)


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
