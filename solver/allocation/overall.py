"""A company's one target, and the price of a shortage at which it is met: a Lagrange multiplier.

See Everett, Generalized Lagrange multiplier method, Operations Research 11(3), 1963.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Final, TypeAlias

import numpy as np

from safetystock.solver.allocation.batches import Jobs
from safetystock.solver.allocation.calibration import Stocks, service_shifts, shift_to, shifted, stock_factor
from safetystock.solver.allocation.choosing import Menu, Prices
from safetystock.solver.allocation.history import History
from safetystock.solver.arrays import Bools, Floats, Ints, groups, ratio
from safetystock.solver.errors import NetworkError
from safetystock.solver.fields import DAYS_A_YEAR
from safetystock.solver.network import Network
from safetystock.solver.overall_target import OverallTarget, ServiceCurve
from safetystock.solver.structure.stock_points import StockPoints
from safetystock.solver.structure.usage import Usage, serves_any

# A price is the days of holding an average unit that a late one costs. These are the logarithms of the
# prices that the history is played at, of the least and the most that are tried, and of the curve's steps.
LADDER: Final = np.array([0.75, 2.0, 2.75, 3.5, 4.25, 5.0, 5.75, 6.5, 7.5, 8.5, 10.0, 11.5])
LEAST, MOST, CURVE_STEP = math.log(1e-4), math.log(1e9), 0.25
HALVINGS, MOST_MOVES = 22, 100
# A history is too short to tell shares of late units apart that differ by less than this factor.
UNSURE: Final = 2.0
# So much of a budget, or of the late units that are allowed, is near enough.
CLOSE: Final = 0.97
# Two levels that differ by less than this share are the same.
LEAST_JUMP: Final = 1e-3
# Stock that costs nothing is given this share of the usual cost, so that it has a best level.
NEXT_TO_NOTHING: Final = 1e-6

# Each batch's stages, and its menu.
Menus: TypeAlias = list[tuple[Ints, Menu]]


@dataclass(frozen=True)
class Solved:
    """By stage. `short` is each product's share of late units, and `trial` is by batch."""

    price: Floats
    levels: Floats
    on_hand: Floats
    short: Floats
    trial: list[Ints]

    def jumps_to(self, other: "Solved") -> Bools:
        return np.asarray(np.abs(self.levels - other.levels) > LEAST_JUMP * (1 + self.levels))

    def taking(self, stages: Bools, other: "Solved") -> "Solved":
        names = "levels", "on_hand", "short"
        columns = {name: np.where(stages, getattr(other, name), getattr(self, name)) for name in names}
        return replace(self, **columns)


def never_free(cost: Floats) -> Floats:
    return np.maximum(cost, NEXT_TO_NOTHING * (np.median(cost[cost > 0]) if cost.any() else 1.0))


class Market:
    """All batches' `menus` at one price for each group. `demand` is each product's a day."""

    def __init__(
        self, network: Network, usage: Usage, target: OverallTarget, demand: Floats, menus: Menus, run: Jobs
    ) -> None:
        self._run = run
        self._usage = usage
        self._network = network
        self._target = target
        self._holder = StockPoints(network).holder
        self.menus = menus
        self.ends: tuple[Solved, ...] = ()  # on both sides of the last price, if parts may change trials
        self._demand = demand
        self._groups = len(target.fill_rates)
        value = never_free(network.cumulative_cost)
        self._holding = value if target.budget else never_free(network.policies.holding_rate * value)
        self._weight = np.ones(network.size) if target.by_units else value
        cost = (
            (network.policies.shortage_cost if target.by_cost else self._weight) * network.is_priced * demand
        )
        # What a price of one day makes of a unit's weight or cost.
        self._rate = float(self._holding @ (demand * (cost > 0)) / cost.sum()) if cost.any() else 1.0
        self._shortage = cost * self._rate
        self._is_tried, self._serves_tried = np.zeros((2, network.size), np.bool_)
        self._shifts = np.zeros((len(LADDER), self._groups))
        self._stock_factors = np.ones(len(LADDER))
        self._luck = np.zeros(network.size)

    def prices(self, price: Floats, most_short: Floats | float = 1.0) -> Prices:
        size = self._network.size
        shortage = np.bincount(self._holder, self._shortage * np.exp(price)[self._target.group], size)
        floors = np.maximum(self._network.policies.min_fill_rate, 1 - most_short) * self._network.is_priced
        risk = np.ones(size)
        at = np.flatnonzero(floors)
        np.minimum.at(risk, self._holder[at], shifted(1 - floors[at], -self._shift(price)[at]))
        return Prices(self._holding, shortage.astype(np.float64), on_hand=True, floor_risk=risk)

    def at(
        self,
        price: Floats,
        trial: list[Ints] | None = None,
        calibrated: bool = True,
        most_short: Floats | float = 1.0,
    ) -> Solved:
        prices = self.prices(price, most_short)
        levels, on_hand, short, rounding = np.zeros((4, self._network.size))
        chosen = []
        for number, (stages, menu) in enumerate(self.menus):
            choice = menu.choose(prices.take(stages), trial[number] if trial else None)
            levels[stages], on_hand[stages], short[stages] = choice.levels, choice.on_hand, choice.short
            rounding[stages] = menu.stock_of_rounding(choice)
            chosen.append(choice.trial)
        short = short[self._holder]
        if calibrated:
            short = shifted(short, self._shift(price))
            on_hand *= np.where(
                self._serves_tried, np.interp(self._usual(price), LADDER, self._stock_factors), 1.0
            )
            on_hand += rounding  # the history is played without it
        return Solved(price, levels, on_hand, short, chosen)

    def calibrate(self, history: History, stages: Ints, stands_for: Floats, is_tried: Bools) -> None:
        """On those stages, each of which stands for so many, for all stocks that are like the tried ones.

        A floor rests on the calibration and moves it, so with one it is done twice.
        """
        network = self._network
        demand = np.bincount(self._holder, self._demand, network.size).astype(np.float64)
        weight = self._weight[stages] * stands_for
        stocks = Stocks(weight, demand[stages], self._target.group[stages], history.covered_days)
        value = network.cumulative_cost[stages] * stands_for
        self._is_tried = is_tried[self._holder]
        self._serves_tried = serves_any(self._usage, self._is_tried)
        for _ in range(1 + bool((network.policies.min_fill_rate * network.is_priced).any())):
            jobs = (partial(self.at, np.full(self._groups, price), calibrated=False) for price in LADDER)
            found = list(self._run(jobs, here=True))
            for rung, each in enumerate(found):
                played = history.play(self._safety(each)[stages], each.on_hand[stages])
                self._shifts[rung] = service_shifts(
                    played, history.days, stocks, each.short[stages], self._groups
                )
                self._stock_factors[rung] = stock_factor(played, history.days, value, history.covered_days)

    def untried_share(self, stages: Ints) -> float:
        """Of those stages' demand, by weight: what the history has not calibrated."""
        weight = (self._weight * self._demand)[stages]
        return float(weight @ ~self._is_tried[stages] / max(weight.sum(), 1e-300))

    def allow_for_luck(self, solved: Solved, on_other_days: Floats) -> float:
        """Of many levels, those are chosen that had luck on the drawn days, so other days give less service.

        `on_other_days` are the stocks' shares of late units there, or NaN. Each group's are moved to that
        sum. Stocks that the history has tried need none of this, as its days are others too. Returns how many
        times as much was late as `solved` says.
        """
        found = on_other_days[self._holder]
        weight = self._weight * self._demand
        stages = np.flatnonzero(~np.isnan(found) & ~self._is_tried & (weight > 0))
        for _, own in groups(self._target.group[stages]):
            at = stages[own]
            wanted = float(np.average(found[at], weights=weight[at]))
            self._luck[at] += shift_to(solved.short[at], weight[at], wanted)
        return float(
            weight[stages] @ found[stages] / max(float(weight[stages] @ solved.short[stages]), 1e-300)
        )

    def solve(self) -> Solved:
        """Raises a NetworkError, with the nearest value that works, for a target out of reach."""
        if self._target.by_cost:
            return self._least_cost()
        self._check_reach()
        self.ends = self._bracket(None)
        # Each part then keeps its trial, so that few levels jump.
        enough, lacking = self._bracket(self.ends[0].trial)
        solved = self._between(enough, lacking)
        return self._part_way(solved, lacking) if self.is_overshot(solved) else solved

    def is_overshot(self, solved: Solved) -> bool:
        """Whether it gives clearly more service than was asked for, or leaves clearly some of the budget."""
        target = self._target
        if target.budget:
            return self.stock_value(solved) < CLOSE * target.budget
        return bool((1 - self.fill_rates(solved) < CLOSE * (1 - target.fill_rates)).any())

    def _between(self, enough: Solved, lacking: Solved) -> Solved:
        """Levels that jump at the price go over to `lacking` while the target is met, the dearest first."""
        order = np.argsort(-np.abs(enough.on_hand - lacking.on_hand) * self._holding, kind="stable")
        left = order[enough.jumps_to(lacking)[order]]
        size = len(left)
        for _ in range(MOST_MOVES):
            if not len(left):
                break
            mixed = enough.taking(np.isin(self._holder, left[:size]), lacking)
            if fits := (self._meets(mixed) >= self._meets(enough)).all():
                enough = mixed
            if fits or size == 1:
                left = left[size:]
            else:
                size //= 2
        return enough

    def _part_way(self, enough: Solved, lacking: Solved) -> Solved:
        """No price gives a level within a jump, so a floor on the service of those that are left does."""
        jumps = enough.jumps_to(lacking)[self._holder]
        price = np.minimum(enough.price, lacking.price)
        group = self._target.group
        found = enough
        good, bad = np.zeros(self._groups), np.ones(self._groups)
        for _ in range(HALVINGS // 2):
            share = (good + bad) / 2
            short = np.where(jumps, enough.short + share[group] * (lacking.short - enough.short), 1.0)
            tried = enough.taking(jumps, self.at(price, enough.trial, most_short=short))
            meets = self._meets(tried) >= self._meets(enough)
            good = np.where(meets, share, good)
            bad = np.where(meets, bad, share)
            found = tried if meets.all() else found
        return found

    def fill_rates(self, solved: Solved) -> Floats:
        weight = self._weight * self._demand
        late, due = (
            np.bincount(self._target.group, each, self._groups) for each in (weight * solved.short, weight)
        )
        return 1 - ratio(late, due)

    def stock_value(self, solved: Solved) -> float:
        return float(self._network.cumulative_cost @ solved.on_hand)

    def curve(self, solved: Solved) -> ServiceCurve:
        """With all groups' prices moved alike. Only points that give more for more stock are kept."""
        centre = float(np.clip(self._usual(solved.price), LADDER[0], LADDER[-1]))
        steps = np.arange(LADDER[0] - 4, LADDER[-1], CURVE_STEP) - centre
        price = np.clip(solved.price, LADDER[0], LADDER[-1])
        weight = self._weight * self._demand
        holding = self._network.policies.holding_rate * self._network.cumulative_cost

        def point(each: Solved) -> tuple[float, float, float]:
            fill_rate = 1 - weight @ each.short / max(weight.sum(), 1e-300)
            return (
                float(fill_rate),
                self.stock_value(each),
                float(holding @ self._safety(each, with_early=True)),
            )

        own = point(solved)
        kept = [own]
        jobs = (partial(self.at, np.minimum(price + step, LADDER[-1])) for step in steps)
        for other in map(point, self._run(jobs, here=True)):
            is_apart = all(abs(other[0] - each[0]) > 0.05 * (1 - each[0]) + 1e-4 for each in kept)
            if is_apart and all((other[0] - each[0]) * (other[1] - each[1]) > 0 for each in kept):
                kept.append(other)
        kept.sort()
        fill_rate, stock_value, total_cost = np.array(kept).T
        return ServiceCurve(fill_rate, stock_value, total_cost, kept.index(own))

    def _safety(self, solved: Solved, with_early: bool = False) -> Floats:
        safety = np.zeros(self._network.size)
        for stages, menu in self.menus:
            safety[stages] = np.maximum(solved.levels[stages] - menu.expected, 0.0) + with_early * menu.early
        return safety

    @property
    def _most(self) -> float:
        """No price is taken that the history has not tried."""
        return float(LADDER[-1]) if self._is_tried.any() else MOST

    def _usual(self, price: Floats) -> float:
        """The groups' mean price, by what is at stake in each."""
        stake = np.bincount(self._target.group, self._shortage, self._groups)
        return float(np.average(price, weights=stake if stake.any() else None))

    def _shift(self, price: Floats) -> Floats:
        by_group = [np.interp(own, LADDER, shifts) for own, shifts in zip(price, self._shifts.T, strict=True)]
        return np.asarray(np.where(self._is_tried, np.array(by_group)[self._target.group], self._luck))

    def _meets(self, solved: Solved) -> Floats:
        """For each group. One without a target always does."""
        if self._target.budget:
            return np.full(self._groups, self.stock_value(solved) <= self._target.budget)
        return np.asarray(~(self.fill_rates(solved) < self._target.fill_rates))

    def _bracket(self, trial: list[Ints] | None) -> tuple[Solved, Solved]:
        """Just at the target, and just past it."""
        ends = (LEAST, self._most) if self._target.budget else (self._most, LEAST)
        good, bad = (np.full(self._groups, end) for end in ends)
        has_target = ~np.isnan(self._target.fill_rates) | bool(self._target.budget)
        for _ in range(HALVINGS if trial else HALVINGS // 2):
            middle = (good + bad) / 2
            middle[~has_target] = middle[has_target].mean()
            meets = self._meets(self.at(middle, trial))
            good = np.where(meets, middle, good)
            bad = np.where(meets, bad, middle)
        bad[~has_target] = good[~has_target]
        return self.at(good, trial), self.at(bad, trial)

    def _least_cost(self) -> Solved:
        """At the shortage costs as they are. Where real demand misses more, another price may do better."""
        stated = math.log(DAYS_A_YEAR / self._rate)
        steps = np.arange(-2, 4, CURVE_STEP) if self._is_tried.any() else [0.0]
        return min(
            (self.at(np.full(self._groups, stated + step)) for step in steps),
            key=lambda each: (
                self._holding @ each.on_hand + DAYS_A_YEAR / self._rate * self._shortage @ each.short
            ),
        )

    def _check_reach(self) -> None:
        target = self._target
        if target.budget:
            least = self.stock_value(self.at(np.full(self._groups, LEAST)))
            if least > target.budget:
                digits = max(3 - math.floor(math.log10(least)), 0)
                nearest = math.ceil(least * 1.001 * 10**digits) / 10**digits
                raise NetworkError(
                    f"The stock_budget of {target.budget:,.10g} is less than the stock that lots, "
                    "review periods, lead times and the stages' own targets and limits leave on hand.",
                    f"The least that works is {nearest:.{digits}f}.",
                    field="stock_budget",
                )
            return
        allowed = self.fill_rates(self.at(np.full(self._groups, MOST), calibrated=False))
        best = self.fill_rates(self.at(np.full(self._groups, self._most)))
        is_limited = allowed < target.fill_rates
        for group in np.flatnonzero(is_limited | (1 - best > UNSURE * (1 - target.fill_rates))).tolist():
            where = f" of segment {target.segments[group]!r}" if target.segments else ""
            why = "the history has surprises that no sensible stock covers"
            if is_limited[group]:
                why = (
                    "the stages' own targets, max_safety_stock or hold_stock = false keep their stock too low"
                    + ", or manual levels do" * (self._network.manual is not None)
                )
            raise NetworkError(
                f"The overall_fill_rate{where} of {target.fill_rates[group]:g} is out of reach: {why}.",
                f"The most that works is {math.floor(best[group] * 1000 - 0.2) / 1000:g}.",
                field="overall_fill_rate",
            )
